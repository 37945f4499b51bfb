// Tests of the attendance report.

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

const (
	attendanceToolName = "get_committee_attendance"
	lastOfTheTSC       = `{"committee_uid":"$TSC","max_meetings":1}`
)

func (r *rig) attendance(arguments string, says ...string) (members, votes string) {
	r.Helper()
	report := r.ok(attendanceToolName, arguments, says...)
	return cells(report.get("members"), "name", "by_meeting"),
		cells(report.get("meetings"), "voting_present", "voting_total")
}

func TestAttendanceGoesByWhoSatAtEachMeeting(t *testing.T) {
	play(t, func(r *rig) {
		const tsc = `{"committee_uid":"$TSC"}`
		members, votes := r.attendance(tsc, `"complete":true`, "display name alone: 2.")
		equal(t, "members", members,
			"Alex Kim YYYYNY; Devon Developer YNYYYY; Morgan Manager; Priya Nair YYNYNY; Yuki Sato NYNYNN")
		equal(t, "votes", votes, "3 4; 4 4; 2 4; 4 4; 1 4; 3 4")

		seat := func(name, status string, term fakeData) {
			r.plant(seatKind, name, fakeData{
				"first_name": name, "email": name + "@visitor.example", "status": status,
				"role": term, "voting": fakelfx.Merge(term, fakeData{"status": votingRep}),
			})
		}
		seat("gus", "Active", fakeData{"start_date": "1999-12-20"})
		seat("left", "Inactive", fakeData{"end_date": "1999-11-22"})
		members, votes = r.attendance(tsc, `"complete":true`, `"inactive":true,"attended":0`)
		contains(t, members, "gus YN----", "left ----NN")
		equal(t, "votes", votes, "4 5; 4 5; 2 4; 4 4; 1 5; 3 5")

		r.attendance(tsc, "!outside their seat's dates")
		seat("gus", "Active", fakeData{"end_date": "1999-01-01"})
		r.attendance(tsc, `"attended":0,"by_meeting":"------"`, "outside their seat's dates")

		seat("gus", "Inactive", fakeData{})
		r.attendance(lastOfTheTSC, `"complete":false`, "inactive seat that has no end date", "!gus", "!left")

		members, _ = r.attendance(`{"committee_uid":"` + fakelfx.BoardUID + `"}`)
		contains(t, members, "Mark Ellis YYNYYY", "Ravi Menon YY----")
	})
}

func TestAttendanceSaysWhatItCannotTell(t *testing.T) {
	play(t, func(r *rig) {
		r.attendance(lastOfTheTSC, `"complete":true`, "deleted member came: 1.")
		r.permit("member", "v1_past_meeting:$PAST#organizer")
		r.as("member").attendance(lastOfTheTSC, `"complete":false`, "as they sit and vote today")

		const two = `{"committee_uid":"$TSC","max_meetings":2}`
		r.plant(participantKind, "1", fakeData{"first_name": "Yuki", "last_name": "Sato", "email": "y@home.example"})
		members, _ := r.as("staff").attendance(two, `"complete":false`, "deleted member came: 2.", "in a member's name")
		contains(t, members, "Yuki Sato ?Y")

		r.platform.Add("v1_past_meeting", fakeData{
			"id": "7-7", "meeting_and_occurrence_id": "7-7", "start_time": "1999-12-31T10:00:00Z",
			"project_uid": fakelfx.ProjectUID, "committees": []any{fakeData{"uid": fakelfx.CommitteeUID}},
		})
		r.plant(participantKind, "2", fakeData{"meeting_and_occurrence_id": "7-7", "is_attended": false})
		r.attendance(lastOfTheTSC, `"members":[]`, "!voting_present", `"complete":false`, "no visit at all")
		r.attendance(two, `"attended":1,"unknown":1,"by_meeting":"?Y"`)
		r.attendance(`{"committee_uid":"`+plantedUID+`"}`, `"complete":false`, "no proof")
		r.attendance(`{"committee_uid":"$TSC","date_from":"1999-12-01","max_meetings":2}`, `"complete":false`,
			"set date_to to 1999-12-20T14:00:00Z")
	})
}

func TestAMemberGetsTheirOwnAttendanceByEveryKey(t *testing.T) {
	play(t, func(r *rig) {
		const three = `{"committee_uid":"$TSC","max_meetings":3}`
		r.as("member", jwt.MapClaims{emailClaim: "devon@home.example"})
		members, _ := r.attendance(three, `"complete":false`, "!voting_present", "without signing in", "!basic profiles")
		r.attendance(lastOfTheTSC, `"attended":1`, "!without signing in")
		equal(t, "under another address", members, "Devon Developer YNY")
		for want, visit := range map[string]fakeData{
			"":    {"email": "Devon@Bramble.example"},
			"Y?Y": {"zoom_user_name": "Devon Developer"},
			"YNY": {"zoom_user_name": "Devon Developer", "email": "namesake@dune.example"},
		} {
			visit["meeting_and_occurrence_id"] = fakelfx.MeetingID + "-945698400000"
			r.plant(participantKind, "visit", visit)
			members, _ = r.attendance(three, fmt.Sprint(`"attended":`, 3-len(strings.Trim(want, "Y"))))
			equal(t, fmt.Sprint(visit), members, strings.TrimSpace("Devon Developer "+want))
		}
	})
}

func TestALargeCommitteesAttendance(t *testing.T) {
	play(t, func(r *rig) {
		for i := range 40 {
			r.plant(seatKind, fmt.Sprint(i), fakeData{"first_name": "Crowd", "email": fmt.Sprint(i, "@dune.example")})
		}
		seen, pages := 0, 0
		for token := `""`; token != ""; pages++ {
			page := r.ok(attendanceToolName, `{"committee_uid":"$TSC","page_token":`+token+`}`, `"complete":true`)
			seen += strings.Count(string(page), `"name":"Crowd"`)
			token = string(page.get("page_token"))
		}
		equal(t, "each member once", seen, 40)
		equal(t, "in several pages", pages > 1, true)
		r.fails(attendanceToolName, `{"committee_uid":"$TSC","page_token":"x"}`, "page_token belongs")

		for i := range 60 {
			r.plant(participantKind, fmt.Sprint(i), fakeData{"first_name": "Crowd", "is_invited": true})
		}
		r.limitReads(func(b *readBounds) { b.records, b.pageSize = 50, 5 })
		r.fails(attendanceToolName, `{"committee_uid":"$TSC"}`, "lower max_meetings")
	}, "result_limit=5KB")
}
