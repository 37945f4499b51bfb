// Tests of who sat on a committee on a given day.

package main

import (
	"testing"
)

func TestWhoSatAndVotedOnADay(t *testing.T) {
	const since, until = `"start_date":"2000-03-01"`, `"end_date":"2000-03-01T00:00:00Z"`
	const votes = `"voting":{"status":"Voting Rep"`
	// Each mark is for one day: V sat and voted, S sat, - did not sit. They took part on only the second and last.
	days := []string{"2000-01-01", "2000-02-01", "2000-03-01", "2000-04-01", "2000-05-01"}
	for seat, want := range map[string]string{
		votes + `}`: "VVVVV",
		votes + `,` + since + `},"role":{` + since + `}`:                   "--VVV",
		votes + `,` + until + `},"role":{` + until + `}`:                   "VVV--",
		votes + `,` + since + `},"role":{"start_date":"1999-01-01"}`:       "SSVVV",
		votes + `,` + since + `}`:                                          "-SVVV",
		votes + `,` + until + `}`:                                          "VVV-S",
		votes + `},"role":{"name":"Chair",` + since + `}`:                  "-VVVV",
		`"created_at":"2000-03-01T10:00:00Z"`:                              "-SSSS",
		`"status":"Inactive",` + votes + `,` + until + `}`:                 "VVV--",
		`"created_at":"2000-03-01",` + votes + `,"end_date":"2001-01-01"}`: "-VVVV",
		`"status":"Inactive",` + votes + `}`:                               "-----",
		`"status":"Inactive","role":{"end_date":"2999-01-01"}`:             "-----",
	} {
		history, got := mustParse("{"+seat+"}"), ""
		for i, day := range days {
			switch {
			case !satOn(history, day, i == 1 || i == 4):
				got += "-"
			case couldVoteOn(history, day):
				got += "V"
			default:
				got += "S"
			}
		}
		equal(t, seat, got, want)
	}
}
