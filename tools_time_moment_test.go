//go:build !minimal

// Tests of the moments that a date can mean, and of refusing one that would be a guess.

package main

import (
	"strings"
	"testing"
)

func TestTheMomentsThatADateCanMean(t *testing.T) {
	for _, test := range []struct{ zone, date, first, last, refusal string }{
		{"Europe/London", "2027-07-07 09:00", "07-07 09:00:00+01", "07-07 09:00:00+01", ""},
		{"Europe/London", "2027-10-31T01:30", "10-31 01:30:00+01", "10-31 01:30:00+00", "comes twice"},
		{"Europe/London", "2027-10-31T01:30:00+01:00", "10-31 01:30:00+01", "10-31 01:30:00+01", ""},
		{"Europe/London", "2027-03-28T01:30", "03-28 02:00:00+01", "03-28 02:00:00+01", "does not exist"},
		{"America/New_York", "2027-03-14T02:30", "03-14 03:00:00-04", "03-14 03:00:00-04", "does not exist"},
		{"America/New_York", "2027-03-14T02:30Z", "03-13 21:30:00-05", "03-13 21:30:00-05", ""},
		{"Pacific/Auckland", "2027-04-04T02:30", "04-04 02:30:00+13", "04-04 02:30:00+12", "comes twice"},
		{"America/Santiago", "2027-09-05", "09-05 01:00:00-03", "09-05 23:59:59-03", "time of day"},
		{"America/Havana", "2027-11-07", "11-07 00:00:00-04", "11-07 23:59:59-05", "time of day"},
	} {
		const layout = "01-02 15:04:05-07"
		zone, _ := loadZone(test.zone)
		first, last := momentsOf(test.date, zone)
		equal(t, test.date, first.Format(layout)+" to "+last.Format(layout), test.first+" to "+test.last)
		moment, err := parseMoment(test.date, zone)
		if err != nil && (test.refusal == "" || !strings.Contains(err.Error(), test.refusal)) {
			t.Errorf("%s: %v", test.date, err)
		} else if err == nil && (test.refusal != "" || !moment.Equal(first)) {
			t.Errorf("%s was taken as %s", test.date, moment)
		}
	}
}
