// Tests of what every create, update and delete shares.

package main

import (
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// tryWritesAndOtherServices is a part of TestEveryToolWorksAgainstTheFake. try returns the result's uid.
func tryWritesAndOtherServices(r *rig, try func(tool, arguments string, says ...string) string) {
	t := r.T
	created := try("create_committee", `{"project_uid":"orbit","name":"Docs","category":"Working Group",`+
		`"calendar_public":true,"member_visibility":"basic_profile"}`, `"calendar":{"public":true}`)
	committee := `"uid":"` + created + `"`
	try("search_committees", `{"project_uid":"$PROJECT","name":"docs"}`, committee, "!Newsletter")
	try("update_committee", `{`+committee+`,"description":"Writes things"}`, "Writes things")
	try("update_committee_settings", `{`+committee+`,"show_meeting_attendees":true}`, `"show_meeting_attendees":true`)
	try("get_committee", `{`+committee+`}`, "Writes things", "basic_profile")
	seat := try("create_committee_member", `{"committee_`+committee[1:]+`,"email":"kim@acme.example",`+
		`"appointed_by":"Community","status":"Active","role":{"name":"Chair"}}`)
	member := `"committee_` + committee[1:] + `,"member_uid":"` + seat + `"`
	try("update_committee_member", `{`+member+`,"job_title":"Writer"}`, "Writer", "Chair")
	try("search_committee_members", `{"committee_`+committee[1:]+`}`, "kim@acme.example", "!Morgan")
	try("get_committee_member", `{`+member+`}`, "Writer")
	try("delete_committee_member", `{`+member+`}`, `"deleted":true`, seat, "kim@acme.example")
	try("delete_committee", `{`+committee+`}`, `"name":"Docs"`, created)
	try("search_committees", `{"name":"docs"}`, `"resources":[]`)

	added := try("create_membership_key_contact", `{"membership_uid":"$GOLD","email":"lee@acme.example",`+
		`"first_name":"Lee","last_name":"Ledger","role":"Billing Contact"}`, "!project_sfid")
	contact := `"membership_uid":"$GOLD","contact_uid":"` + added + `"`
	try("update_membership_key_contact", `{`+contact+`,"board_member":true}`, `"board_member":true`, "Billing Contact")
	try("get_membership_key_contact", `{`+contact+`}`, "Ledger", "!project_sfid")
	try("delete_membership_key_contact", `{`+contact+`}`, added)

	tryFullBuildWrites(r, try)

	const holds = `"project_slug":"orbit","user_id":$USER,"role_id":$ROLE`
	try("list_discord_roles", `{"project_slug":"Orbit"}`, "Maintainers")
	try("find_discord_role", `{"project_slug":"orbit","role_name":"Core Team/EU"}`, "Core Team/EU")
	try("find_discord_user", `{"project_slug":"orbit","name":"Morgan"}`, "$USER")
	try("check_discord_user_role", `{`+holds+`}`, `"has_role":false`)
	try("assign_discord_role", `{`+holds+`,"user_name":"Morgan Manager","role_name":"Maintainers"}`)
	try("check_discord_user_role", `{`+holds+`}`, `"has_role":true`)
	try("list_email_templates", `{"project_slug":"orbit"}`, "welcome")
	try("send_email", strings.Replace(welcomeEmail, `"send"`, `"draft"`, 1), "Kim")
	equal(t, "emails after a draft", r.platform.SentEmails(), 0)
	try("send_email", welcomeEmail)
	equal(t, "emails", r.platform.SentEmails(), 1)

	try("query_lfx_lens", lensQuestion, "orbit")
	try("explore_lfx_semantic_layer", `{"action":"list_metrics","search":"contrib"}`, "total_contributors")
	try("explore_lfx_semantic_layer", `{"action":"get_dimensions","metrics":["total_contributors"]}`,
		"country__lf_region")
	try("explore_lfx_semantic_layer",
		`{"action":"get_dimension_values","metrics":"total_contributors","dimension":"country__lf_region"}`, "Japan")
	try("explore_lfx_semantic_layer", `{"action":"describe","target":"query"}`, "MetricFlow")
	try("read_lfx_semantic_layer_guidance", `{}`, "project__foundation_slug")
	try("read_lfx_standard_metrics_guidance", `{}`, "member_organizations")
	try("query_lfx_standard_metrics", `{"metric":"contributors","by":"org"}`, "Acme Rockets")
	try("query_lfx_semantic_layer", `{"metrics":"total_contributors, ","group_by":"[\"country__lf_region\"]",`+
		`"order_by":"-total_contributors","limit":"5","project_slug":""}`, "Japan")
	equal(t, "query", r.last("POST /lens/lfx-lens").body, `{"metrics":["total_contributors"],`+
		`"group_by":["country__lf_region"],"order_by":["-total_contributors"],"limit":5}`)
}

// The hosted server gets each of these wrong.
func TestWriteFaultsOfTheHostedServer(t *testing.T) {
	const chair = `"committee_uid":"$TSC","member_uid":"$CHAIR"`
	for name, check := range map[string]func(r *rig){
		"an update keeps a committee's other fields": func(r *rig) {
			r.ok("update_committee", `{"uid":"$TSC","name":"Renamed"}`)
			r.ok("get_committee", `{"uid":"$TSC"}`, "Renamed", `"join_mode":"open"`, "orbit-tsc@", "chat.orbit",
				"git.orbit", "Releases", "Yearly roadmap", "Chair election")
		},
		"an update keeps who last reviewed": func(r *rig) {
			r.ok("update_committee_settings", `{"uid":"$TSC","show_meeting_attendees":true}`,
				`"last_reviewed_by":"manager"`, "1999-12-02T10:00:00Z", "Morgan")
			contains(r.T, r.last("PUT").body, "!writers")
		},
		"an update merges a member's nested fields": func(r *rig) {
			r.ok("update_committee_member", `{`+chair+`,"role":{"name":"Secretary"},`+
				`"organization":{"website":"https://new.example"}}`, "Secretary", "1999-04-01", "$ORG")
			r.ok("update_committee_member",
				`{`+chair+`,"organization":{"name":"Newco","website":"https://newco.example"}}`, "Newco", "!$ORG")
		},
		"unknown categories and fields survive": func(r *rig) {
			r.on("GET /lfx/committees/$NEWS", 1, answering(200, `{"project_uid":"$PROJECT","name":"N",`+
				`"category":"Newsletter","novel":{"n":12345678901234567890}}`, "ETag", `W/"1"`))
			r.ok("update_committee", `{"uid":"$NEWS","public":false}`, "Newsletter")
			contains(r.T, r.seen("PUT")[0].body, `"novel":{"n":12345678901234567890}`)
			equal(r.T, "If-Match", r.seen("PUT")[0].header.Get("If-Match"), "1")
		},
		"a timestamp becomes a date": func(r *rig) {
			r.ok("update_committee_member", `{`+chair+`,"role":{"end_date":"2028-01-31T23:00:00-08:00"}}`,
				`"end_date":"2028-01-31"`)
		},
		"a wrong role is told the real ones": func(r *rig) {
			r.fails("update_membership_key_contact", `{"membership_uid":"$GOLD","contact_uid":"$CONTACT",`+
				`"role":"Voting Representative"}`, "Representative/Voting Contact")
			r.wantSent("PUT", 0)
		},
		"a slug is not cached for ever": func(r *rig) {
			r.as("manager").ok("list_discord_roles", `{"project_slug":"orbit"}`)
			r.ok("list_discord_roles", `{"project_slug":"orbit"}`)
			r.wantSent(searches, 1)
			r.on(searches, 1, answering(200, `{"resources":[{"data":{"uid":"$FOUNDATION","slug":"orbit"}}]}`))
			elapse(time.Minute)
			r.fails("list_discord_roles", `{"project_slug":"orbit"}`, "access denied")
		},
	} {
		t.Run(name, func(t *testing.T) { play(t, check) })
	}
}

func TestTwoCallersChangeDifferentFields(t *testing.T) {
	play(t, func(r *rig) {
		r.on("PUT", always, r.after(time.Second))
		changes := []string{`"name":"Renamed"`, `"description":"Changed"`, `"public":false`}
		together(len(changes), func(i int) {
			equal(t, changes[i], r.call("update_committee", `{"uid":"$TSC",`+changes[i]+`}`).failed(), false)
		})
		r.ok("get_committee", `{"uid":"$TSC"}`, changes...)
	})
	play(t, func(r *rig) {
		r.fails("update_committee", `{"uid":"$TSC","name":"Orbit Newsletter"}`, "409")
		r.wantSent("PUT", 1)
		r.on("DELETE", always, answering(409, `{"message":"modified by another process"}`))
		r.fails("delete_committee", `{"uid":"$TSC"}`, "modified by another process")
		r.wantSent("DELETE", maxWriteAttempts)
		r.on("GET /lfx/committees", 1, answering(200, `{}`))
		r.fails("update_committee", `{"uid":"$TSC","name":"x"}`, "without an ETag")
	})
}

const chairSeat = `"committee_uid":"$TSC","member_uid":"$CHAIR"`

func TestALostRaceIsTriedAgain(t *testing.T) {
	for tool, arguments := range map[string]string{
		"update_committee":          `{"uid":"$TSC","description":"Changed"}`,
		"update_committee_settings": `{"uid":"$TSC","show_meeting_attendees":true}`,
		"update_committee_member":   `{` + chairSeat + `,"job_title":"Changed"}`,
	} {
		play(t, func(r *rig) {
			r.platform.RacesToLose = 2
			r.ok(tool, arguments)
			r.wantSent("PUT", 3)
			r.platform.RacesToLose = maxWriteAttempts
			r.fails(tool, arguments, "changed nothing", "!unknown")
			r.forget()
			r.on("PUT", 1, answering(500, `{"message":"broken"}`))
			r.fails(tool, arguments, "outcome is unknown")
			r.wantSent("PUT", 1)
		})
	}
}

func TestClearAndAValueClash(t *testing.T) {
	play(t, func(r *rig) {
		const change = `{` + chairSeat + `,"role":{"end_date":"2002-01-01"},"clear":`
		r.fails("update_committee_member", change+`["role"]}`, "role is both given a value")
		r.fails("update_committee_member", change+`["job_title","role.end_date"]}`, "role.end_date is both")
		r.ok("update_committee_member", change+`["role.start_date"]}`, "2002-01-01")
	})
}

// Results lose the characters that people cannot see. What is sent back to LFX must not.
func TestAnUpdateLeavesOtherFieldsExactlyAsTheyWere(t *testing.T) {
	const text = " Plans\u200b for \u202ethe\u202c year\U000e0041\x07 <&>\r\n"
	rows := []struct{ tool, ids, kind, id, change, field string }{
		{"update_committee", `"uid":"$TSC"`, "committee", fakelfx.CommitteeUID, `"public":false`, "description"},
		{"update_committee_member", chairSeat, "committee_member", fakelfx.MemberUID, `"status":"Inactive"`, "job_title"},
		{"update_membership_key_contact", `"membership_uid":"$GOLD","contact_uid":"$CONTACT"`, "key_contact",
			fakelfx.ContactUID, `"board_member":false`, "title"},
		{"update_meeting", `"meeting_id":"$MEETING"`, "v1_meeting", fakelfx.MeetingID, `"duration":90`, "title"},
	}
	if isMinimal {
		rows = rows[:len(rows)-1]
	}
	play(t, func(r *rig) {
		for _, row := range rows {
			r.platform.Add(row.kind, r.platform.Find(row.kind, row.id).Data, fakeData{row.field: text})
			r.ok(row.tool, `{`+row.ids+`,`+row.change+`}`, row.change)
			equal(t, row.tool, r.platform.Find(row.kind, row.id).Text(row.field), text)
		}
		r.wantSent("PUT", len(rows))
	})
}
