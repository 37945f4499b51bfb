// Whether a seat on a committee is current. LFX keeps a former member's seat as Inactive, with its role and vote, and
// a role or a vote has dates of its own.

package main

import (
	"slices"
	"strings"
	"time"
)

const seatKind = "committee_member"

func isInactive(data rawJSON) bool { return strings.EqualFold(data.get("status").text(), "Inactive") }

// holdsOn reports whether the dates of a seat's "role" or "voting" include a day, given as YYYY-MM-DD.
func holdsOn(seat rawJSON, part, day string) bool {
	start, _, _ := strings.Cut(seat.get(part, "start_date").text(), "T")
	end, _, _ := strings.Cut(seat.get(part, "end_date").text(), "T")
	return start <= day && (end == "" || day <= end)
}

func holdsToday(seat rawJSON, part string) bool {
	return holdsOn(seat, part, time.Now().UTC().Format(time.DateOnly))
}

// currentSeat is a seat without a role or vote that does not hold today. It is nil for an inactive seat.
func currentSeat(seat rawJSON) rawJSON {
	if isInactive(seat) {
		return nil
	}
	holds := func(part string) bool { return holdsToday(seat, part) }
	return seat.without(slices.DeleteFunc([]string{"role", "voting"}, holds)...)
}

func seatQualifiers() []fieldQualifier {
	dates := func(part, counted string) fieldQualifier {
		return fieldQualifier{
			fields: []string{part + ".start_date", part + ".end_date"}, of: part,
			applies: func(seat rawJSON) bool { return !isInactive(seat) && !holdsToday(seat, part) },
			counted: counted + " that has ended or not yet begun. List them to see " + part + ".end_date.",
		}
	}
	return []fieldQualifier{
		{
			fields: []string{"status"}, applies: isInactive, term: "status:Inactive",
			counted: "are inactive seats. To leave those out, set status to Active.",
		},
		dates("role", "have a role"), dates("voting", "have a voting status"),
	}
}
