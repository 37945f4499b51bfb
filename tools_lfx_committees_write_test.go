//go:build !nodemo

// Tests of changing committees and seats.

package main

import (
	"fmt"
	"strings"
	"testing"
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
		{"a new id drops the name and website", `{"id":"other"}`, `{"id":"other"}`},
		{"a rename keeps the website", `{"id":"$ORG","name":"Apex"}`, `{"id":"$ORG","name":"Apex",` + acme + `}`},
		{"letter case is no change", `{"name":"ACME ROCKETS"}`, `{"id":"$ORG","name":"ACME ROCKETS",` + acme + `}`},
		{"a short id is the same id", `{"id":"` + demoOrgUID[:15] + `"}`,
			`{"id":"$ORG","name":"Acme Rockets",` + acme + `}`},
	} {
		play(t, func(r *rig) {
			r.call("update_committee_member", `{`+chairSeat+`,"organization":`+row.given+`}`)
			equal(t, row.name, string(mustParse(r.last("PUT").body).get("organization")), expand(row.want))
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
		equal(t, "notifications", len(r.platform.notifications), 0)
		restored := `{"committee_uid":"$TSC","member_uid":` + string(uid)
		r.fails("update_committee_member", restored+`,"notify":false}`, "nothing to change")
		r.ok("delete_committee_member", restored+`}`)
		equal(t, "by default", fmt.Sprint(r.platform.notifications), "[removed morgan@acme.example]")
	})
}
