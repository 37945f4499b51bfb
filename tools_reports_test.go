// Tests of the attendance, coverage and seats reports.

package main

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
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
		members, votes := r.attendance(tsc, `"complete":true`, "recognised by their name", "!could_vote",
			`"committee_name":"Orbit Technical Steering Committee","project_name":"Orbit"`, `"members_total":5`)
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

		seat("gus", "Active", fakeData{"end_date": "1999-01-01"})
		r.attendance(tsc, `"attended":0,"by_meeting":"------"`, `"complete":true`)

		seat("gus", "Inactive", fakeData{})
		r.attendance(lastOfTheTSC, `"complete":false`, "when a former member left", "!gus", "!left@", "!voting_total")

		members, _ = r.attendance(`{"committee_uid":"` + fakelfx.BoardUID + `"}`)
		contains(t, members, "Mark Ellis YYNYYY", "Ravi Menon YY----")
	})
}

func TestVotersAreCountedOnlyWhereTheyCanBeEstablished(t *testing.T) {
	const two, changed = `{"committee_uid":"$TSC","max_meetings":2}`, "may have changed since"
	const between, after = "1999-12-25T00:00:00Z", "1999-12-30T00:00:00Z" // They met on the 20th and the 27th.
	vote := func(status string, dates ...string) fakeData {
		dates = append(dates, "", "")
		return fakeData{"status": status, "start_date": dates[0], "end_date": dates[1]}
	}
	for name, test := range map[string]struct {
		seat        fakeData // of someone who was invited as a member to both meetings, and came to neither
		votes, says string
	}{
		"untouched": {fakeData{"voting": vote(votingRep)}, "3 5; 4 5", `"complete":true`},
		"deleted":   {nil, "; ", "has no seat in LFX now"},
		"edited, with dates": {
			fakeData{"voting": vote(votingRep, "1999-01-01"), "updated_at": after}, "3 5; 4 5", `"complete":true`,
		},
		"edited, without":         {fakeData{"voting": vote("Observer"), "updated_at": between}, "3 4; ", `"could_vote":"N?"`},
		"made emeritus":           {fakeData{"voting": vote(emeritus, "1999-01-01"), "updated_at": after}, "; ", changed},
		"made observer":           {fakeData{"voting": vote("Observer", "1999-01-01"), "updated_at": after}, "; ", changed},
		"long emeritus":           {fakeData{"voting": vote(emeritus)}, "3 4; 4 4", `"complete":true`},
		"made anew":               {fakeData{"voting": vote("Observer"), "created_at": after, "updated_at": after}, "; ", changed},
		"emeritus, with no times": {fakeData{"voting": vote(emeritus), "updated_at": ""}, "; ", changed},
		"renewed": {
			fakeData{"voting": vote(votingRep, "1999-12-25"), "role": fakeData{"start_date": "1999-12-25"}},
			"3 5; ", `"attended":0,"could_vote":"Y?"`,
		},
		"vote ended": {
			fakeData{"voting": vote(votingRep, "1999-01-01", "1999-12-25")}, "3 4; 4 5", `"could_vote":"NY"`,
		},
		"left on a known day": {
			fakeData{"voting": vote(votingRep, "", "1999-12-25"), "status": "Inactive", "updated_at": between},
			"3 4; 4 5", `"complete":true`,
		},
		"left on no known day": {
			fakeData{"voting": vote(votingRep), "status": "Inactive", "updated_at": between}, "3 4; ", changed,
		},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				const created = "1999-01-01T00:00:00Z"
				eve := fakeData{"first_name": "Eve", "email": "eve@dune.example"}
				if test.seat != nil {
					r.plant(seatKind, "eve", fakelfx.Merge(eve, fakeData{"created_at": created, "updated_at": created},
						test.seat))
				}
				for _, id := range []string{fakelfx.PastMeetingID, fakelfx.MeetingID + "-945698400000"} {
					r.plant(participantKind, id, fakelfx.Merge(eve, fakeData{
						"meeting_and_occurrence_id": id, "is_invited": true, "is_attended": false,
					}))
				}
				_, votes := r.attendance(two, test.says)
				equal(t, "votes", votes, test.votes)
			})
		})
	}
}

func TestSomeoneWhoCameBackIsCountedByTheSeatOfTheDay(t *testing.T) {
	play(t, func(r *rig) {
		eve := fakeData{"first_name": "Eve", "email": "eve@dune.example"}
		r.plant(participantKind, "eve", fakelfx.Merge(eve, fakeData{"is_invited": true}))
		r.plant(seatKind, "old", fakelfx.Merge(eve, fakeData{
			"status": "Inactive", "voting": fakeData{"status": votingRep, "end_date": "1999-12-28"},
		}))
		r.plant(seatKind, "new", fakelfx.Merge(eve, fakeData{
			"voting": fakeData{"status": "Observer", "start_date": "1999-12-29"},
		}))
		_, votes := r.attendance(lastOfTheTSC, `"complete":true`)
		equal(t, "votes", votes, "4 5")
	})
}

func TestAttendanceSaysWhatItCannotTell(t *testing.T) {
	play(t, func(r *rig) {
		r.attendance(lastOfTheTSC, `"complete":true`, `"guests":1`)
		r.permit("member", "v1_past_meeting:$PAST#organizer")
		r.as("member").attendance(lastOfTheTSC, `"complete":false`, "only today's members", "!voting_total",
			"!guests", "whole roster is not known")

		const two = `{"committee_uid":"$TSC","max_meetings":2}`
		r.plant(participantKind, "1", fakeData{"first_name": "Yuki", "last_name": "Sato", "email": "y@home.example"})
		members, votes := r.as("staff").attendance(two, `"complete":false`, `"guests":1`, "under a member's name")
		equal(t, "votes", votes, "; 4 4")
		contains(t, members, "Yuki Sato ?Y")

		r.platform.Add("v1_past_meeting", fakeData{
			"id": "7-7", "meeting_and_occurrence_id": "7-7", "start_time": "1999-12-31T10:00:00Z",
			"project_uid": fakelfx.ProjectUID, "committees": []any{fakeData{"uid": fakelfx.CommitteeUID}},
		})
		r.plant(participantKind, "2", fakeData{"meeting_and_occurrence_id": "7-7", "is_attended": false})
		r.attendance(lastOfTheTSC, `"members":[]`, "!voting_present", `"complete":false`, "recorded nobody")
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
		members, _ := r.attendance(three, `"complete":false`, "!voting_present", "without signing in", "!today's members")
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
		history, got := seatHistoryOf(mustParse("{"+seat+"}")), ""
		for i, day := range days {
			switch {
			case !history.satOn(day, i == 1 || i == 4):
				got += "-"
			case history.couldVoteOn(day):
				got += "V"
			default:
				got += "S"
			}
		}
		equal(t, seat, got, want)
	}
}

func TestAWideAuditKeepsEveryGap(t *testing.T) {
	play(t, func(r *rig) {
		r.addProjects(300)
		for i := range 300 {
			project := fmt.Sprintf("88888888-0000-4000-8000-%012d", i)
			r.platform.Add("project_membership", fakeData{"uid": project, "project_uid": project, "status": "Active"})
		}
		report := r.ok("audit_committee_coverage", `{"foundation_uid":"$FOUNDATION"}`, `"complete":true`, "empty_board")
		equal(t, "Orbit and the new ones", len(report.textsAt("gaps.no_board_committee")), 301)
	})
}

func TestAGapIsStatedOnlyToAnAuditor(t *testing.T) {
	const foundation = `{"foundation_uid":"example-foundation"}`
	play(t, func(r *rig) {
		r.permit("kim", "b2b_org:$ORG#auditor")
		r.permit("kim", "project:$PROJECT#auditor")
		report := r.asKim().ok(coverageToolName, foundation, `"complete":false`)
		equal(t, "gaps", cells(report.get("projects"), "gap_unknown", "gap"),
			"true; no_board_committee; true; true; true")

		r.platform.Add("committee", fakeData{"uid": plantedUID, "project_uid": fakelfx.ProjectUID, "category": "Board"})
		r.plant(seatKind, plantedUID, fakeData{"committee_uid": plantedUID, "status": "Inactive"})
		r.ok(coverageToolName, `{"foundation_uid":"orbit"}`, `"gap":"empty_board"`, `"complete":true`)

		r.plant(seatKind, "former", fakeData{"status": "Inactive"})
		r.as("outsider").ok(coverageToolName, `{"foundation_uid":"orbit"}`, `"visible_members":5`, `!"visible_members":6`)
	})
}

func TestCoverageAndCounts(t *testing.T) {
	play(t, func(r *rig) {
		const foundation = `{"foundation_uid":"example-foundation"}`
		const byProject = `{"type":"committee","group_by":"project_slug"`
		report := r.ok("audit_committee_coverage", foundation, `"complete":true`)
		equal(t, "gaps", cells(report.get("projects"), "has_board_committee", "gap"),
			"true; false no_board_committee; false; false; true empty_board; false no_committee")
		r.ok("audit_committee_coverage", `{"foundation_uid":"orbit","category":"newsletter"}`, "Newsletter",
			"!Steering", "no_board_committee")
		r.ok(coverageToolName, `{"foundation_uid":"orbit","category":"Newsletter,Technical Steering Committee"}`,
			"Newsletter", `"name":"Orbit Technical Steering Committee"`)
		r.ok("count_lfx_resources", byProject+`}`, `"complete":true`, `{"key":"orbit","count":2}`)
		r.ok("count_lfx_resources", byProject+`,"group_by_size":1}`, `"complete":false`)
		r.ok("count_lfx_resources", `{"type":"committee","group_by":"name"}`, `"groups":[]`, "No record has that tag")
		r.ok("count_lfx_resources", `{"type":"committee","metric":"cardinality:project_uid"}`, `"metric_value":8`)
		for arguments, says := range map[string]string{
			`"date_from":"2000-01-01"`: "need date_field", `"filters_all":["title"]`: "field:value",
			`"parent":"orbit"`:            "a type and an id",
			`"group_by":"a","metric":"b"`: "exclude", `"group_by_size":5`: "needs group_by",
			`"filters_or":["zoom_config.passcode:1"]`: "passcode is hidden",
		} {
			r.fails("count_lfx_resources", `{"type":"v1_meeting",`+arguments+`}`, says)
		}
		r.as("reader").fails("get_org_committee_seats", `{"b2b_org_uid":"$ORG"}`, "does not mean that it has no seats")
		r.as("staff").platform.CountLimit = 1
		r.ok("audit_committee_coverage", foundation, `"complete":false`, "too low", "gap_unknown", `!"gap":`)
		r.platform.OlderQuery = true
		r.fails("audit_committee_coverage", foundation, "too old")
		r.fails("count_lfx_resources", byProject+`}`, "too old")
		r.ok("search_committees", `{"group_by":"project_slug"}`, `{"key":"orbit","count":2}`)
		r.on(searches+"/count", always, answering(500, `{"message":"down"}`))
		r.ok("search_projects", `{"slug":"Orbit","include_total":true}`, "$PROJECT", "could not be counted", `!"total"`)
	})
}

// plantFormerChairs adds three chairs to the TSC, of whom none is its chair today.
func (r *rig) plantFormerChairs() {
	chair := func(uid, name, status string, dates fakeData) {
		r.plant(seatKind, uid, fakelfx.Merge(fakeData{
			"first_name": name, "status": status, "committee_category": "Board",
			"organization": fakeData{"id": fakelfx.OrgUID},
			"role":         fakelfx.Merge(fakeData{"name": "Chair"}, dates),
			"voting":       fakelfx.Merge(fakeData{"status": "Voting Rep"}, dates),
		}))
	}
	chair(plantedUID, "Gone", "Inactive", fakeData{})
	chair("ended", "Ended", "Active", fakeData{"end_date": "1999-12-31"})
	chair("elect", "Elect", "Active", fakeData{"start_date": "2000-01-02"})
}

func TestASeatThatIsNotCurrentNeverPassesForOne(t *testing.T) {
	const names = `"fields":["first_name"],"format":"table"`
	play(t, func(r *rig) {
		r.plantFormerChairs()
		for _, test := range []struct {
			person, arguments string
			says              []string
		}{
			{"outsider", `"role":"Chair",` + names, []string{`"rows":[["Morgan"]]`}},
			{"outsider", `"status":"Active","count_only":true`, []string{`"count":2,`}},
			{"member", `"role":"Chair",` + names, []string{`"rows":[["Morgan"]]`, `!"complete"`}},
			{"member", `"name":"Ended"`, []string{"Ended", "!Chair", "!Voting Rep"}},
			{"member", `"status":"Active","count_only":true`, []string{`"count":7,`, `"complete":true`, "active seats"}},
			{"member", `"name":"Gone","include_inactive":true`, []string{`"resources":[]`, `"complete":false`}},
			{"member", `"name":"Nemo","include_inactive":true`, []string{`"resources":[]`, `"complete":false`}},
			{"member", `"name":"Gone","count_only":true`, []string{`"count":0,`, `"complete":true`}},
			{"member", `"status":"Inactive"`, []string{`"resources":[]`, `"complete":false`, "their status"}},
			{"manager", `"status":"Inactive",` + names, []string{`"rows":[["Gone","Inactive"]]`}},
			{"manager", `"status":"Active","count_only":true`, []string{`"count":7,`, "!warnings"}},
			{"manager", `"include_inactive":true,"count_only":true`, []string{`"count":8,`, "!warnings"}},
			{"manager", `"group_by":"status"`, []string{`{"key":"Inactive","count":1}`, "!warnings"}},
			{"staff", `"group_by":"role.name"`, []string{`{"key":"Chair","count":1}`, "!warnings"}},
			{"staff", `"voting_status":"Voting Rep","count_only":true`, []string{`"count":4,`, "!warnings"}},
			{"staff", `"role":"Chair",` + names, []string{`"rows":[["Morgan"]]`}},
			{"staff", `"include_inactive":true,"fields":["first_name","role.name"]`, []string{
				`{"first_name":"Gone","role":{"name":"Chair"},"status":"Inactive"}`,
				`{"first_name":"Ended","role":{"name":"Chair","end_date":"1999-12-31"}}`,
				`{"first_name":"Elect","role":{"name":"Chair","start_date":"2000-01-02"}}`,
				`{"first_name":"Morgan","role":{"name":"Chair"}}`,
			}},
		} {
			r.as(test.person).ok("search_committee_members", `{"committee_uid":"$TSC",`+test.arguments+`}`, test.says...)
		}
		for _, person := range []string{"member", "outsider"} {
			r.as(person).fails("get_committee_member", `{"committee_uid":"$TSC","member_uid":"`+plantedUID+`"}`,
				"found nothing")
		}
		r.ok("count_lfx_resources", `{"type":"committee_member","parent":"committee:$TSC"}`, `"count":7,`)
	})
}

func TestOwnSeatsAreFoundByTheCommitteesName(t *testing.T) {
	play(t, func(r *rig) {
		r.as("member").ok("search_committee_members", `{"only_mine":true,"name":"technical"}`, "Steering", "!Board")
		r.ok("search_committee_members", `{"only_mine":true,"name":"devon","count_only":true}`, `"count":3,`)
	})
}

func TestARoleHoldsOnItsFirstAndLastDay(t *testing.T) {
	seat := mustParse(`{"role":{"start_date":"2026-01-01","end_date":"2026-12-31T00:00:00Z"}}`)
	for day, want := range map[string]bool{
		"2025-12-31": false, "2026-01-01": true, "2026-12-31": true, "2027-01-01": false,
	} {
		equal(t, day, holdsOn(seat, "role", day), want)
		equal(t, day+" without dates", holdsOn(seat, "voting", day), true)
	}
}

func TestAMemberGetsHerOwnSeatButAFormerOneNoProfiles(t *testing.T) {
	const own = `{"committee_uid":"$TSC","member_uid":"` + plantedUID + `"}`
	play(t, func(r *rig) {
		r.plant(seatKind, plantedUID, fakeData{"username": "kim", "job_title": "Rigger", "status": "Inactive"})
		r.asKim().ok("get_committee_member", own, "Rigger", "Inactive")
		r.permit("kim", "committee:$TSC#auditor")
		r.ok("search_committee_members", `{"committee_uid":"$TSC"}`, "!Yuki")
		r.asPartner().fails("get_committee_member", `{"committee_uid":"$TSC","member_uid":"`+plantedUID+`"}`, "nothing")
	}, partnerPolicy(t, `"read:all"`)...)
}

func TestTheSeatsReportCountsOnlyActiveSeats(t *testing.T) {
	const orbit = `{"b2b_org_uid":"$ORG","foundation_uid":"orbit","include_seats":true}`
	play(t, func(r *rig) {
		before := r.ok(seatsToolName, orbit, `"complete":true`, "!inactive")
		r.plantFormerChairs()
		after := r.ok(seatsToolName, orbit, `"inactive_seats":1`, "!Gone", `"role_is_current":false`,
			`"complete":true`)
		for path, want := range map[string]int{
			"seats_total": 2, "by_role.Chair": 0, "by_voting_status.Voting Rep": 0, "by_voting_status.None": 2,
		} {
			at := strings.Split(path, ".")
			equal(t, "added to "+path, after.get(at...).integer()-before.get(at...).integer(), want)
		}
	})
}

func TestAnOldSeatBelongsToItsCommitteesProject(t *testing.T) {
	const orbit = `{"b2b_org_uid":"$ORG","foundation_uid":"orbit"}`
	play(t, func(r *rig) {
		before := r.ok(seatsToolName, orbit).get("by_project", "orbit").integer()
		old := fakeData{"project_uid": "", "project_slug": "", "organization": fakeData{"id": fakelfx.OrgUID}}
		r.plant(seatKind, plantedUID, old)
		equal(t, "seats", r.ok(seatsToolName, orbit, `"complete":true`).get("by_project", "orbit").integer(), before+1)

		r.platform.Add("committee", fakeData{"uid": plantedUID, "project_uid": fakelfx.ProjectUID, "category": "Board"})
		r.plant(seatKind, plantedUID, fakelfx.Merge(old, fakeData{"committee_uid": plantedUID}))
		r.ok(coverageToolName, `{"foundation_uid":"orbit"}`, `"category":"Board","visible_members":1`, "!empty_board")

		r.on("GET /lfx/committees/b2b-org", always, answering(200, `{"seats":[{"uid":"1","committee_uid":"hidden"}]}`))
		r.ok(seatsToolName, orbit, `"complete":false`, "the project of 1 of the organisation's seats")
	})
}

func TestTheReportsNameTheirSubjectsAndSayEachSeatOnce(t *testing.T) {
	const family = `{"b2b_org_uid":"$ORG","foundation_uid":"$FOUNDATION","include_membership_contacts":true`
	play(t, func(r *rig) {
		report := r.ok(seatsToolName, family+`,"include_seats":true,"include_subprojects":true}`,
			`"organization_name":"Acme`, `"foundation_name":"Example Foundation","include_subprojects":true`,
			`"orbit":"Orbit"`)
		contains(t, string(report.get("representation")), "morgan@", "board_seat", "!is_org_editable", "!updated_at")
		contains(t, string(r.ok(seatsToolName, family+`}`).get("representation")), "is_org_editable")
		r.ok(coverageToolName, `{"foundation_uid":"$FOUNDATION"}`, `"foundation_name":"Example Foundation"`,
			`"project_name":"Orbit"`)
	})
}

func TestTheContactOfAnEndedMembershipRepresentsNobody(t *testing.T) {
	const asked = `{"b2b_org_uid":"$ORG","include_membership_contacts":true}`
	play(t, func(r *rig) {
		of := fakeData{"b2b_org_uid": fakelfx.OrgUID, "project_uid": fakelfx.ProjectUID, "membership_uid": "term"}
		r.platform.Add("key_contact", of,
			fakeData{"uid": "vera", "first_name": "Vera", "role": "Representative/Voting Contact"})
		r.platform.Add("project_membership", of, fakeData{"uid": "term", "status": "Active"})
		contains(t, string(r.ok(seatsToolName, asked).get("representation")), "Vera")
		r.platform.Add("project_membership", of, fakeData{"uid": "term", "status": "Expired"})
		report := r.ok(seatsToolName, asked, "Vera", `"membership_status":"Expired"`)
		contains(t, string(report.get("representation")), "!Vera")
	})
}

func TestTheSeatsReportSaysWhatACompanysAuditorCannotSee(t *testing.T) {
	play(t, func(r *rig) {
		r.permit("kim", "b2b_org:$ORG#auditor")
		r.asKim().ok(seatsToolName, `{"b2b_org_uid":"$ORG","include_seats":true}`, `"seats_total":10`,
			`"status":"Unknown"`, "are still active", `"complete":false`, "!no auditor")
		const family = `{"b2b_org_uid":"$ORG","foundation_uid":"$FOUNDATION","include_subprojects":true}`
		r.ok(seatsToolName, family, `"seats_total":8`, "Leave out foundation_uid", `"complete":false`)
		r.permit("kim", "project:$FOUNDATION#auditor")
		r.ok(seatsToolName, family, `"seats_total":9`, `"complete":true`, "!warnings")
	})
}

// BenchmarkReports shows how the cost of each report grows: ten times the records should take at most twelve times
// as long. Run it with -cpu 1, so that time is CPU.
func BenchmarkReports(b *testing.B) {
	for _, size := range []int{100, 1000} {
		platform := fakelfx.New(platformURL, rigURL)
		addReportRecords(platform, size)
		values := platform.Settings()
		values["mode"], values["rate_limit"] = modeHTTP, "off"
		routes, token := serverWith(&replaying{platform: platform}, values).routes(), platform.Token("staff", nil)
		for tool, arguments := range map[string]string{
			attendanceToolName:                 `{"committee_uid":"$TSC","max_meetings":1}`,
			seatsToolName:                      `{"b2b_org_uid":"$ORG","foundation_uid":"$FOUNDATION","include_seats":true}`,
			coverageToolName:                   `{"foundation_uid":"$FOUNDATION"}`,
			"search_past_meeting_participants": `{"past_meeting_id":"$PAST","count_only":true}`,
		} {
			ask := func(b *testing.B) {
				body := strings.NewReader(ids.Replace(rpcLine(1, "tools/call", callParams(tool, arguments))))
				req, recorder := httptest.NewRequestWithContext(b.Context(), "POST", rigURL, body), httptest.NewRecorder()
				req.Header.Set("Authorization", "Bearer "+token)
				routes.ServeHTTP(recorder, req)
				if said := recorder.Body.String(); !strings.Contains(said, "complete") {
					b.Fatal(said)
				}
			}
			b.Run(fmt.Sprint(tool, "/", size), func(b *testing.B) {
				ask(b)
				for b.Loop() {
					ask(b)
				}
			})
		}
	}
}

// addReportRecords adds so many projects with a board each, and as many seats on the TSC, whose holders all came.
func addReportRecords(platform *fakelfx.Platform, size int) {
	for i := range size {
		uid := fmt.Sprintf("88888888-0000-4000-8000-%012d", i)
		platform.Add("project", fakeData{"uid": uid, "name": uid, "slug": uid, "parent_uid": ids.Replace("$FOUNDATION")})
		platform.Add("committee", fakeData{"uid": uid, "project_uid": uid, "category": "Board"})
		platform.Add("project_membership", fakeData{"uid": uid, "project_uid": uid, "status": "Active"})
		person := fakeData{
			"uid": uid, "username": uid, "email": uid + "@dune.example", "first_name": "Crowd",
			"committee_uid": fakelfx.CommitteeUID, "project_uid": uid, "organization": fakeData{"id": fakelfx.OrgUID},
			"meeting_and_occurrence_id": fakelfx.PastMeetingID,
		}
		platform.Add(seatKind, person)
		platform.Add(participantKind, person, fakeData{"is_invited": true})
		platform.Add(participantKind, person, fakeData{"uid": "visit" + uid, "is_attended": true})
	}
}

// replaying asks the fake once for each URL, so that a benchmark measures only the server.
type replaying struct {
	platform *fakelfx.Platform
	replies  sync.Map // of *httptest.ResponseRecorder, by URL
}

func (p *replaying) RoundTrip(req *http.Request) (*http.Response, error) {
	stored, isKnown := p.replies.Load(req.URL.String())
	if !isKnown {
		recorder := httptest.NewRecorder()
		p.platform.ServeHTTP(recorder, req)
		stored, _ = p.replies.LoadOrStore(req.URL.String(), recorder)
	}
	reply := stored.(*httptest.ResponseRecorder)
	body := io.NopCloser(bytes.NewReader(reply.Body.Bytes()))
	return &http.Response{StatusCode: reply.Code, Header: reply.Header(), Body: body, Request: req}, nil
}
