// Who sat on a committee, and could vote, on a given day, as far as the seats' dates tell.

package main

import "time"

const votingRep = "Voting Rep"

// dayOf gives a date or a timestamp as YYYY-MM-DD, in which form days can be compared as text.
func dayOf(date rawJSON) string {
	text := date.text()
	return text[:min(len(text), len(time.DateOnly))]
}

// leftOn is the last day of an inactive seat. It is empty if neither its role nor its vote has ended.
func leftOn(seat rawJSON) (day string) {
	today := time.Now().UTC().Format(time.DateOnly)
	for _, part := range []string{"role", "voting"} {
		if end := dayOf(seat.get(part, "end_date")); end <= today {
			day = max(day, end)
		}
	}
	return day
}

// satOn reports whether the member held the seat on a day. LFX keeps the dates of only the latest role and vote. One
// of those alone does not prove that they did not sit: a member can become chair or gain a vote, and a seat can be
// entered in LFX late. In that case it goes by whether they took part in that day's meeting, by being invited or by
// coming.
func satOn(seat rawJSON, day string, tookPart bool) bool {
	if isInactive(seat) && day > leftOn(seat) {
		return false
	}
	existed := dayOf(seat.get("created_at")) <= day || tookPart || isInactive(seat) // for want of a start date
	datedParts := 0
	for _, part := range []string{"role", "voting"} {
		hasStart, hasEnd := dayOf(seat.get(part, "start_date")) != "", dayOf(seat.get(part, "end_date")) != ""
		if !hasStart && !hasEnd {
			continue
		}
		if holdsOn(seat, part, day) && (hasStart || existed) {
			return true
		}
		datedParts++
	}
	return (datedParts == 0 && existed) || (datedParts == 1 && tookPart)
}

func couldVoteOn(seat rawJSON, day string) bool {
	return seat.get("voting", "status").text() == votingRep && holdsOn(seat, "voting", day)
}
