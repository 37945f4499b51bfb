//go:build !nodemo

// Tests of the attendance report.

package main

import (
	"testing"
)

func TestAttendanceSaysWhatItCannotTell(t *testing.T) {
	const tool, last = "get_committee_attendance", `{"committee_uid":"$TSC","max_meetings":1}`
	play(t, func(r *rig) {
		r.ok(tool, last, `"complete":true`, "count for nobody: 1.")
		r.platform.permit("member", "v1_past_meeting:$PAST#organizer")
		r.as("member").ok(tool, last, `"complete":false`, "inactive seats are counted")

		r.plant(participantKind, "1", fakeData{"first_name": "Morgan", "last_name": "Manager", "email": "m@home.example"})
		r.as("staff").ok(tool, last, `"complete":false`, "count for nobody: 2.", "in a member's name")

		r.platform.add("v1_past_meeting", fakeData{
			"id": "7-7", "meeting_and_occurrence_id": "7-7", "start_time": "1999-12-31T10:00:00Z",
			"committees": []any{fakeData{"uid": demoCommitteeUID}},
		})
		r.ok(tool, last, `"members":[]`, "!voting_present", `"complete":false`, "no visit at all")
		r.ok(tool, `{"committee_uid":"$TSC","max_meetings":2}`, `"attended":1,"unknown":1`)
		r.ok(tool, `{"committee_uid":"`+plantedUID+`"}`, `"complete":false`, "no proof")
	})
}
