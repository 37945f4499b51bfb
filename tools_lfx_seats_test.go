// Tests of inactive seats, and of roles and votes that have ended or not begun.

package main

import (
	"testing"

	"lfx-mcp/internal/fakelfx"
)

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
			{"member", `"name":"Gone","count_only":true`, []string{`"count":0,`, `"complete":false`, "active seats"}},
			{"member", `"name":"Nemo","count_only":true`, []string{`"count":0,`, `"complete":false`, "active seats"}},
			{"member", `"name":"Gone","status":"Active","count_only":true`, []string{`"count":0,`, `"complete":true`}},
			{"member", `"status":"Inactive"`, []string{`"resources":[]`, `"complete":false`, "their status"}},
			{"manager", `"status":"Inactive",` + names, []string{`"rows":[["Gone","Inactive"]]`}},
			{"manager", `"status":"Active","count_only":true`, []string{`"count":7,`, "!warnings"}},
			{"manager", `"count_only":true`, []string{`"count":8,`, "1 are inactive", "!role"}},
			{"manager", `"group_by":"status"`, []string{`{"key":"Inactive","count":1}`, "!warnings"}},
			{"staff", `"group_by":"role.name"`, []string{"1 are inactive", "2 have a role that has ended"}},
			{"staff", `"voting_status":"Voting Rep","count_only":true`, []string{"2 have a voting status"}},
			{"staff", `"role":"Chair","status":"Active","fields":["first_name"]`, []string{
				`{"first_name":"Ended","role":{"end_date":"1999-12-31"}}`, `{"first_name":"Morgan"}`,
			}},
			{"staff", `"voting_status":"Voting Rep","status":"Active",` + names, []string{`["Ended",null,"1999-12-31"]`}},
			{"staff", `"fields":["first_name","role.name"]`, []string{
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
		r.ok("count_lfx_resources", `{"type":"committee_member","parent":"committee:$TSC"}`, "inactive seats too")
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
