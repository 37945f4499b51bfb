//go:build !minimal

// Tests of changing and cancelling one date of a series.

package main

import (
	"testing"
)

// The TSC meets on Mondays at 14:00 UTC. Its next date is 3 January 2000, and the one after that is cancelled.
const (
	nextTSCDateID      = "946908000"
	cancelledTSCDateID = "947512800"
	nextTSCDate        = tscCall + `,"occurrence_id":"` + nextTSCDateID + `"`
	tscJanuary         = `{"committee_uid":"$TSC","date_from":"2000-01-01","date_to":"2000-01-20"}`
)

func TestOneDateNeverBecomesTheSeries(t *testing.T) {
	play(t, func(r *rig) {
		single := r.schedule(``)
		r.forget()
		for tool, others := range map[string]string{
			"delete_meeting_occurrence": ``,
			"update_meeting_occurrence": `,"duration":30`,
			"create_meeting_registrant": `,` + guest,
			"respond_to_meeting":        `,"response":"declined","scope":"single"`,
		} {
			for _, id := range []string{
				`""`, `" "`, `null`, `0`, `[]`, `".."`, `"12345"`, `"2000-01-03"`, `"946303200"`, cancelledTSCDateID,
			} {
				r.as("manager").fails(tool, `{`+tscCall+`,"occurrence_id":`+id+others+`}`, "occurrence_id")
			}
			r.fails(tool, `{`+tscCall+`,"occurrence_id":"1"`+others+`}`, nextTSCDateID, "Monday")
			r.fails(tool, `{`+single+`,"occurrence_id":"953830800"`+others+`}`, "not a series")
		}
		r.fails("update_meeting_occurrence", `{`+nextTSCDate+`,"recurrence":{"type":1}}`, "unknown")
		r.wantNoWrite()
	})
}

func TestCancellingOneDate(t *testing.T) {
	play(t, func(r *rig) {
		cancelled := r.as("manager").ok("delete_meeting_occurrence",
			`{`+tscCall+`,"occurrence_id":`+nextTSCDateID+`000}`, `"type":"v1_meeting_occurrence"`, "!warnings")
		equal(t, "request", r.last("DELETE").line,
			ids.Replace("DELETE "+meetingsRoute+"/$MEETING/occurrences/"+nextTSCDateID))
		contains(t, string(cancelled.get("next_dates")), "!2000-01-03", "2000-01-17")
		r.wantMail("cancelled", tscInvitees)
		r.ok("list_meeting_occurrences", tscJanuary, "!2000-01-03T", "2000-01-17T14")
		r.fails("delete_meeting_occurrence", `{`+nextTSCDate+`}`, "may be cancelled")

		r.ok("create_meeting", string(cancelled.get("record")), "2000-01-03T14:00:00Z", "!recurrence")
		r.on("DELETE", 1, r.losingTheAnswer)
		later := `{` + tscCall + `,"occurrence_id":` + string(cancelled.valuesAt("next_dates.occurrence_id")[0]) + `}`
		r.ok("delete_meeting_occurrence", later, "504, but the record is gone")
		r.wantSent("DELETE", 2)
	})
}

func TestChangingOneDateKeepsTheRestOfIt(t *testing.T) {
	play(t, func(r *rig) {
		r.as("manager").ok("update_meeting_occurrence", `{`+nextTSCDate+`,"title":"Election","duration":90}`,
			`"title":"Election"`, "!warnings")
		r.wantMail("updated", tscInvitees)
		r.ok("update_meeting_occurrence", `{`+nextTSCDate+`,"title":"Election"}`, "already so")
		r.fails("update_meeting_occurrence", `{`+nextTSCDate+`,"start_time":"1999-01-04T15:00"}`, "in the past")

		r.on("PUT", 1, r.losingTheAnswer)
		r.ok("update_meeting_occurrence", `{`+nextTSCDate+`,"start_time":"2000-01-04T15:00"}`,
			`"occurrence_id":"946998000"`, `"weekday":"Tuesday"`, `"title":"Election"`, "but the change is there")
		equal(t, "sent", r.last("PUT").body, `{"start_time":"2000-01-04T15:00:00Z","duration":90,"topic":"Election"}`)
		r.wantSent("PUT", 2)
		calendar := r.ok("list_meeting_occurrences", tscJanuary).get("occurrences")
		equal(t, "titles", column(calendar, "title"), " Election Orbit TSC Weekly ")
		equal(t, "starts", column(calendar, "start_time"), " 2000-01-04T15:00:00Z 2000-01-17T14:00:00Z ")

		r.on(searches, 1, answering(400, "")) // Only the index has a date's own title, which a PUT might erase.
		r.fails("update_meeting_occurrence", `{`+tscCall+`,"occurrence_id":946998000,"duration":30}`, "400")
		r.wantSent("PUT", 2)
		r.ok("update_meeting_occurrence", `{`+tscCall+`,"occurrence_id":946998000,"description":"Ballots"}`,
			"Election", "Ballots", "!warnings")

		series := r.schedule(`"recurrence":{"type":2}`)
		r.ok("update_meeting_occurrence", `{`+series+`,"occurrence_id":953830800,"start_time":"2000-03-23 10:00"}`,
			`"start_time":"2000-03-23T10:00:00-08:00"`)
	})
}
