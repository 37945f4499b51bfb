// Tests of the dates of one meeting.

package main

import (
	"strings"
	"testing"
	"time"
)

func TestTheDatesThatLFXHasDropped(t *testing.T) {
	for recurrence, want := range map[string]string{
		`"type":1,"repeat_interval":30`:                    "01-31 03-01 03-31 04-30",
		`"type":2,"repeat_interval":4`:                     "01-31 03-27 04-24", // 02-28 was cancelled.
		`"type":2,"repeat_interval":6,"weekly_days":"2,5"`: "01-31 02-03 03-13 03-16 04-24 04-27",
		`"type":3,"monthly_day":31`:                        "01-31 02-29 03-31 04-30",
		`"type":3,"repeat_interval":3`:                     "01-31 04-30",
		`"type":3,"monthly_week":-1,"monthly_week_day":2`:  "01-31 03-27 04-24",
		`"type":3,"monthly_week":2,"monthly_week_day":4`:   "02-09 03-08 04-12",
	} {
		meeting := mustParse(`{"start_time":"2000-01-31T17:00:00Z","timezone":"America/Los_Angeles","duration":60,` +
			`"cancelled_occurrences":["951757200"],"occurrences":[{"start_time":"2000-05-01T16:00:00Z"}],` +
			`"recurrence":{` + recurrence + `}}`)
		var days []string
		for _, start := range droppedDates(meeting, timeRange{time.Unix(0, 0), time.Unix(1e9, 0)}) {
			equal(t, "the time on its own clock", start.Format("15:04"), "09:00")
			days = append(days, start.Format("01-02"))
		}
		equal(t, recurrence, strings.Join(days, " "), want)
	}
}
