// Tests of changing committees and seats.

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

func TestACommitteeIsNotMisplaced(t *testing.T) {
	play(t, func(r *rig) {
		r.fails("update_committee", `{"uid":"$TSC","parent_uid":"committee:$TSC"}`, "its own uid")
		r.ok("create_committee", `{"project_uid":"meadow","name":"Orbit Newsletter","category":"Other"}`, "!warnings")
		r.fails("update_committee", `{"uid":"$NEWS","project_uid":"meadow"}`, "is taken in that project")
		r.on(searches, 1, answering(400, `{"message":"broken"}`))
		r.fails("update_committee", `{"uid":"$NEWS","project_uid":"$FOUNDATION"}`, "could not be checked")
		r.wantSent("PUT", 0)
		r.ok("update_committee", `{"uid":"$NEWS","project_uid":"orbit","parent_uid":"$TSC"}`, "!warnings")
		r.ok("update_committee", `{"uid":"$NEWS","project_uid":"meadow","name":"News"}`, `\"Orbit Newsletter\" blocked`)
	})
}

func TestAMembersOrganization(t *testing.T) {
	const acme = `"website":"https://acme.example"`
	for _, row := range []struct{ name, given, want string }{
		{"a new name drops the id and website", `{"name":"Newco"}`, `{"name":"Newco"}`},
		{"an id alone gets its own name and website", `{"id":"001000000000002AAA"}`,
			`{"name":"Bramble Labs","website":"https://bramble.example","id":"001000000000002AAA"}`},
		{"a rename keeps the website", `{"id":"$ORG","name":"Apex"}`, `{"id":"$ORG","name":"Apex",` + acme + `}`},
		{"letter case is no change", `{"name":"ACME ROCKETS"}`, `{"id":"$ORG","name":"ACME ROCKETS",` + acme + `}`},
		{"a short id is the same id", `{"id":"` + fakelfx.OrgUID[:15] + `"}`,
			`{"id":"$ORG","name":"Acme Rockets",` + acme + `}`},
	} {
		play(t, func(r *rig) {
			r.call("update_committee_member", `{`+chairSeat+`,"organization":`+row.given+`}`)
			equal(t, row.name, string(mustParse(r.last("PUT").body).get("organization")), ids.Replace(row.want))
		})
	}
}

func TestAWriteSaysWhatLFXDidOtherwise(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("update_committee_member", `{`+chairSeat+`,"clear":["first_name","job_title"]}`,
			"first_name was cleared, but", "!job_title")
		const person = `"committee_uid":"$NEWS","appointed_by":"None","status":"Active"`
		r.ok("create_committee_member", `{`+person+`,"email":"a@acme.example","organization":{"id":"$ORG"}}`, "$ORG",
			"!warnings")
		r.ok("create_committee_member", `{`+person+`,"email":"b@acme.example","organization":{"id":"x"}}`,
			"dropped organization.id")
	})
}

func TestCommitteeLinksAreSetAndCleared(t *testing.T) {
	play(t, func(r *rig) {
		links := []string{
			`"join_mode":"closed"`, `"mailing_list":"news@lists.example"`, `"chat_channel":"#news"`,
			`"repository":"https://git.example/news"`,
		}
		r.ok("update_committee", `{"uid":"$NEWS",`+strings.Join(links, ",")+`}`, links...)
		r.ok("update_committee", `{"uid":"$NEWS","clear":"mailing_list,chat_channel,repository"}`,
			"closed", "!news@", "!#news", "!git.example", "!warnings")
	})
}

func TestNotifyFalseSendsNoEmail(t *testing.T) {
	play(t, func(r *rig) {
		seat := r.ok("delete_committee_member", `{`+chairSeat+`,"notify":false}`, "!notify").get("record")
		uid := r.ok("create_committee_member", string(seat.with("notify", rawJSON("false")))).get("uid")
		contains(t, r.last("POST /lfx/committees").body, "!notify")
		contains(t, fmt.Sprint(r.platform.TakeNotifications()), "!added", "!removed")
		restored := `{"committee_uid":"$TSC","member_uid":` + string(uid)
		r.fails("update_committee_member", restored+`,"notify":false}`, "nothing to change")
		r.ok("update_committee_member", restored+`,"job_title":"Unannounced"}`)
		r.ok("delete_committee_member", restored+`}`)
		equal(t, "by default", fmt.Sprint(r.platform.TakeNotifications()), "[removed morgan@acme.example]")
	})
}

func TestAMoveThatEndsTheMoversAccessSaysSo(t *testing.T) {
	play(t, func(r *rig) {
		r.permit("outsider", "project:$PROJECT#writer")
		r.as("outsider", jwt.MapClaims{"scope": canManage})
		r.ok("update_committee", `{"uid":"$NEWS","project_uid":"ground-station"}`, "!move it back")
		r.ok("update_committee", `{"uid":"$NEWS","project_uid":"meadow"}`, "move it back")
		r.fails("update_committee", `{"uid":"$NEWS","project_uid":"orbit"}`, "403")
	})
}

func TestAnOrganizationsIDAloneLosesNothing(t *testing.T) {
	play(t, func(r *rig) {
		r.fails("update_committee_member", `{`+chairSeat+`,"organization":{"id":"unknown"}}`, "would erase",
			"Give its name and website")
		r.wantSent("PUT", 0)
		const person = `{"committee_uid":"$NEWS","appointed_by":"None","status":"Active","organization":{"id":"`
		r.ok("create_committee_member", person+`$ORG"},"email":"a@acme.example"}`, "Acme Rockets", "!warnings")
		// The manager may not read this organisation, which is a member of no project of theirs.
		r.as("manager").ok("create_committee_member", person+`001000000000012AAA"},"email":"b@lumen.example"}`,
			"has an id but no name", "!Lumen Textiles")
	})
}

func TestAFailedUpdateTellsNothingOfAHiddenSeat(t *testing.T) {
	play(t, func(r *rig) {
		r.as("outsider", jwt.MapClaims{"scope": canManage})
		for _, guess := range []string{"$ORG", "001000000000002AAA"} { // The first is the chair's employer.
			r.fails("update_committee_member", `{`+chairSeat+`,"organization":{"id":"`+guess+`"}}`, "403", "!erase")
		}
	})
}

func TestASeatBringsListsAndInvitations(t *testing.T) {
	play(t, func(r *rig) {
		const onList = `{"mailing_list_id":"$LIST","email":"kim@acme.example"}`
		subscribeAndRemove := func() {
			seat := r.ok("create_committee_member", `{"committee_uid":"$TSC","email":"kim@acme.example",`+
				`"appointed_by":"None","status":"Active","organization":{"id":"$ORG"}}`, "Do not add them there")
			r.ok("search_mailing_list_members", onList, `"member_type":"committee"`)
			r.ok("search_meeting_registrants", `{"meeting_id":"$MEETING"}`, "kim@acme.example")
			r.ok("delete_committee_member", `{"committee_uid":"$TSC","member_uid":`+string(seat.get("uid"))+`}`,
				"private mailing lists, but not its public ones")
		}
		subscribeAndRemove()
		r.ok("search_mailing_list_members", onList, "kim@acme.example")
		const kind = "groupsio_mailing_list"
		r.platform.Add(kind, r.platform.Find(kind, fakelfx.ListID).Data, fakeData{"public": false})
		subscribeAndRemove()
		r.ok("search_mailing_list_members", onList, `"resources":[]`)
	})
}
