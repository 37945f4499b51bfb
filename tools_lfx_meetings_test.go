// Tests of the tools that read scheduled meetings.

package main

import (
	"testing"
)

func TestARangeOnOccurrencesKeepsOneOffMeetings(t *testing.T) {
	play(t, func(r *rig) {
		const orbit = `{"project_uid":"orbit","date_field":"occurrences.start_time",`
		const week = orbit + `"date_from":"2000-01-02","date_to":"2000-01-08"`
		r.ok("search_meetings", week+`}`, "Orbit TSC Weekly", "Release Review", "!Newsletter", `!"complete"`)
		r.ok("search_meetings", week+`,"count_only":true}`, `"count":2`, `"complete":true`)
		r.ok("search_meetings", orbit+`"date_from":"1999-11-22","date_to":"1999-11-22"}`, `"complete":false`, "are over")
		r.ok("search_meetings", orbit+`"date_from":"2002-06-01"}`, `"complete":false`)
		const whole = `{"name":"TSC","group_by":"occurrences.start_time"}`
		equal(t, "a tally has every date", len(r.ok("search_meetings", whole).valuesAt("groups")), 100)
	})
}

func TestAnInvitationDoesNotNameItsOrganiser(t *testing.T) {
	const tool = "search_meeting_registrants"
	play(t, func(r *rig) {
		r.plant("v1_meeting_registrant", "guest", fakeData{
			"username": "member", "created_by": fakeData{"user_id": "zoom-1"}, "updated_by": fakeData{"user_id": "zoom-2"},
		})
		r.ok(tool, `{"meeting_id":"$MEETING"}`, "zoom-1", "zoom-2")
		r.as("member").ok(tool, `{"meeting_id":"$MEETING"}`, `"uid":"guest"`, "!zoom-1", "!zoom-2")
	})
}
