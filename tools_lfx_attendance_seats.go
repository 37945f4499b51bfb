// Who sat on a committee, and could vote, on a given day, as far as the seats' dates tell.

package main

import (
	"slices"
	"time"
)

const votingRep = "Voting Rep"

// seatTerm is the period of a seat's role or of its vote. Its days are YYYY-MM-DD, inclusive, and empty if open.
type seatTerm struct{ start, end string }

func termOf(part rawJSON) seatTerm {
	return seatTerm{dayOf(part.get("start_date")), dayOf(part.get("end_date"))}
}

func dayOf(date rawJSON) string {
	text := date.text()
	return text[:min(len(text), len(time.DateOnly))]
}

func (t seatTerm) includes(day string) bool { return t.start <= day && (t.end == "" || day <= t.end) }

// seatHistory is what a seat's record says of time. LFX keeps only the latest role and vote.
type seatHistory struct {
	terms      []seatTerm // those of the role and the vote that have a date
	created    string
	isInactive bool
	leftOn     string    // the last day of an inactive seat, if a term has ended
	vote       *seatTerm // nil unless the member is a Voting Rep
}

func historyOf(seat rawJSON, today string) seatHistory {
	h := seatHistory{created: dayOf(seat.get("created_at")), isInactive: isInactive(seat)}
	for _, term := range []seatTerm{termOf(seat.get("role")), termOf(seat.get("voting"))} {
		if term != (seatTerm{}) {
			h.terms = append(h.terms, term)
		}
		if term.end <= today {
			h.leftOn = max(h.leftOn, term.end)
		}
	}
	if seat.get("voting", "status").text() == votingRep {
		h.vote = new(termOf(seat.get("voting")))
	}
	return h
}

// satOn reports whether the member held the seat on a day. One date alone does not prove that they did not: a
// member can become chair or gain a vote, and a seat can be entered in LFX late. In that case it goes by whether
// they took part in that day's meeting, by being invited or by coming.
func (h seatHistory) satOn(day string, tookPart bool) bool {
	existed := h.created <= day || tookPart || h.isInactive // This stands in for a start date that is missing.
	covers := func(t seatTerm) bool { return t.includes(day) && (t.start != "" || existed) }
	switch {
	case h.isInactive && day > h.leftOn:
		return false
	case h.terms == nil:
		return existed
	}
	return slices.ContainsFunc(h.terms, covers) || (len(h.terms) == 1 && tookPart)
}

func (h seatHistory) couldVoteOn(day string) bool { return h.vote != nil && h.vote.includes(day) }
