//go:build !minimal

// Tests of the recurrence argument.

package main

import (
	"strings"
	"testing"
)

func TestARecurrenceGivesTheDatesThatWereMeant(t *testing.T) {
	play(t, func(r *rig) {
		for recurrence, want := range map[string]string{
			`"type":"Daily","repeat_interval":3,"end_times":3`:                   "03-23 03-26 03-29",
			`"type":"weekly","end_date_time":"2000-04-06"`:                       "03-23 03-30 04-06",
			`"type":"2","weekly_days":["Thu","sunday"],"end_times":3`:            "03-23 03-26 03-30",
			`"type":2,"weekly_days":"5, 1, Thurs","end_times":3`:                 "03-23 03-26 03-30",
			`"type":"monthly","end_times":2,"monthly_week":0,"monthly_day":0`:    "03-23 04-23",
			`"type":3,"monthly_week":4,"end_times":2`:                            "03-23 04-27",
			`"type":3,"monthly_week":-1,"monthly_week_day":"Tues","end_times":2`: "03-28 04-25",
		} {
			var days []string
			made := r.ok("create_meeting", newMeeting(`"recurrence":{`+recurrence+`}`))
			for _, start := range made.textsAt("next_dates.start_time") {
				days = append(days, start[5:10])
			}
			equal(t, recurrence, strings.Join(days, " "), want)
		}
	})
}

func TestARecurrenceThatLFXWouldMisreadIsRefused(t *testing.T) {
	play(t, func(r *rig) {
		for recurrence, says := range map[string]string{
			`"repeat_interval":2`:                                 "type is required",
			`"type":"yearly"`:                                     "daily, weekly, monthly",
			`"type":2,"weekly_days":"0,8"`:                        "Sunday, Monday",
			`"type":2,"weekly_days":"T"`:                          "Sunday, Monday",
			`"type":2,"weekly_days":","`:                          "names no day",
			`"type":1,"weekly_days":"Monday"`:                     "only for the type weekly",
			`"type":2,"monthly_day":3`:                            "only for the type monthly",
			`"type":3,"monthly_week_day":3`:                       "needs monthly_week",
			`"type":3,"monthly_day":3,"monthly_week":1`:           "not both",
			`"type":1,"end_times":3,"end_date_time":"2000-06-01"`: "not both",
			`"type":1,"end_date_time":"2000-03-22"`:               "before start_time",
			`"type":1,"end_date_time":"2000-10-29T01:30"`:         "comes twice",
		} {
			r.fails("create_meeting", newMeeting(`"recurrence":{`+recurrence+`}`), says)
		}
		r.wantNoWrite()
	})
}

func TestAChangedRecurrenceKeepsWhatStillApplies(t *testing.T) {
	play(t, func(r *rig) {
		id := r.schedule(`"recurrence":{"type":2,"weekly_days":"2,5","end_times":9}`)
		for _, step := range [][2]string{
			{`"repeat_interval":2`, `"type":2,"repeat_interval":2,"weekly_days":"2,5","end_times":9`},
			{`"type":"monthly"`, `"type":3,"repeat_interval":1,"monthly_day":23,"end_times":9`},
			{`"monthly_week":4,"end_date_time":"2000-06-30"`,
				`"type":3,"repeat_interval":1,"monthly_week":4,"monthly_week_day":5,` +
					`"end_date_time":"2000-07-01T06:59:59Z"`},
			{`"monthly_day":1,"end_times":2`, `"type":3,"repeat_interval":1,"monthly_day":1,"end_times":2`},
		} {
			r.ok("update_meeting", `{`+id+`,"recurrence":{`+step[0]+`}}`)
			if sent := mustParse(r.last("PUT").body).get("recurrence"); !isSameValue(sent, mustParse(`{`+step[1]+`}`)) {
				t.Errorf("%s: sent %s, want %s", step[0], sent, step[1])
			}
		}
	})
}
