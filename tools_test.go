// Tests of the gate, and of how a call runs and is confirmed.

package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
)

func TestEveryToolWorksAgainstTheFake(t *testing.T) {
	play(t, func(r *rig) {
		untested := strings.Fields(r.listed())
		try := func(tool, arguments string, says ...string) string {
			r.Helper()
			untested = slices.DeleteFunc(untested, func(name string) bool { return name == tool })
			return r.ok(tool, arguments, says...).get("uid").text()
		}
		try("search_projects", `{"parent_uid":"orbit"}`, "Ground Station", "!Meadow")
		try("get_project", `{"uid":"$PROJECT"}`, `"base":{`, "R&D", `"settings":{`, "!warnings")

		try("search_committees", `{"project_uid":"$PROJECT","name":"steering"}`, "$TSC", "!Newsletter")
		try("get_committee", `{"uid":"$TSC"}`, "Steering", "basic_profile")
		try("search_committee_members", `{"committee_uid":"$TSC"}`, "morgan@acme.example", "!Riley")
		try("get_committee_member", `{"committee_uid":"$TSC","member_uid":"$CHAIR"}`, "Morgan")

		if !isMinimal {
			try("get_person", `{"email":"morgan@acme.example"}`, "$CHAIR", "$SUBSCRIBER", "$REGISTRANT")
			try("search_documents", `{"committee_uid":"$TSC"}`, "Charter")
			try("search_mailing_list_messages", `{"mailing_list_id":"$LIST"}`, `"subject":`)
		}

		try("search_mailing_lists", `{"project_uid":"orbit","name":"tsc"}`, "orbit-tsc", "!orbit-announce")
		try("get_mailing_list", `{"id":$LIST}`, "orbit-tsc")
		try("get_mailing_list_service", `{"uid":"$SERVICE"}`, "lists.orbit.example")
		try("search_mailing_list_members", `{"mailing_list_id":"$LIST"}`, "Morgan", "!Riley")
		try("get_mailing_list_member", `{"mailing_list_id":"$LIST","member_id":"$SUBSCRIBER"}`, "morgan@acme.example")

		try("search_members", `{"project_uid":"orbit","tier_name":"Gold"}`, "Acme", `"tier_range":"500-4999"`,
			"!Cinder", "!Bramble", "!project_sfid", `!"tier":`)
		try("search_members", `{"tier_name":"Gold","include_inactive":true}`, "Acme", "Cinder")
		try("search_members", `{"b2b_org_uid":"`+fakelfx.OrgUID[:15]+`"}`, "Acme", "!Bramble")
		try("search_b2b_orgs", `{"search_name":"bram"}`, "Bramble", "!Acme")
		try("get_member_membership", `{"membership_uid":"$GOLD"}`, "Acme", "!project_sfid")
		try("get_membership_key_contact", `{"membership_uid":"$GOLD","contact_uid":"$CONTACT"}`, "Casey",
			"!project_sfid")
		try("get_membership_key_contacts", `{"membership_uid":"$GOLD"}`, "Casey", "!Ledger", "!project_sfid")

		try("search_meetings", `{"committee_uid":"$TSC","project_uid":"orbit"}`, "Orbit TSC Weekly", "!91400000002",
			"!host_key")
		try("search_meetings", `{"committee_uid":"$TSC","project_uid":"meadow"}`, `"resources":[]`)
		try("get_meeting", `{"uid":$MEETING}`, "Orbit TSC Weekly", "!host_key")
		try("search_meeting_registrants", `{"meeting_id":"$MEETING","committee_uid":"$TSC"}`, "$REGISTRANT")
		try("search_meeting_registrants", `{"meeting_id":"$MEETING","committee_uid":"$NEWS"}`, `"resources":[]`)
		try("get_meeting_registrant", `{"uid":"$REGISTRANT"}`, "Morgan")
		try("search_past_meetings",
			`{"project_uid":"orbit","date_from":"1999-12-27","date_to":"Dec 27, 1999","sort":"name_desc"}`, "$PAST",
			"!91400000002")
		try("get_past_meeting", `{"uid":"$PAST"}`, `"meeting":{`, `"recording":{`, `"transcript":{`)
		try("search_past_meeting_participants", `{"past_meeting_id":"$PAST","project_uid":"orbit"}`, "$PARTICIPANT")
		try("get_past_meeting_participant", `{"uid":"$PARTICIPANT"}`, "is_attended")
		try("search_past_meeting_summaries", `{"past_meeting_id":"$PAST","project_uid":"orbit"}`, "version 2.0",
			"!zoom_webhook_event")
		try("get_past_meeting_summary", `{"uid":"$SUMMARY"}`, "version 2.0", "!zoom_webhook_event")

		try("count_lfx_resources", `{"type":"committee_member","parent":"committee:$TSC"}`, `"count":5`)
		try("get_committee_attendance", `{"committee_uid":"$TSC"}`, "Yuki Sato")
		try("get_org_committee_seats", `{"b2b_org_uid":"$ORG"}`, `"seats_total":10`)
		try("audit_committee_coverage", `{"foundation_uid":"$FOUNDATION"}`, "empty_board")
		try("list_meeting_occurrences", `{}`, "Orbit TSC Weekly")
		try("search_meeting_attachments", `{"meeting_kind":"upcoming","meeting_id":"$MEETING"}`, "Agenda", "!file_url")

		if !isMinimal {
			try("search_votes", `{"committee_uid":"$TSC"}`, "Scheduler rewrite", "!Silver dues")
			try("get_vote", `{"uid":"90000000-0000-4000-8000-000000000002"}`, `"Lisbon","vote_count":7`)
			try("get_meeting_rsvps", `{"meeting_id":"$MEETING"}`, `"accepted":2`)
		}

		tryWritesAndOtherServices(r, try)

		try("hello_world", `{}`, "Hello, World!")
		try("user_info", `{}`, "sam@foundation.example")
		try("get_my_profile", `{}`, "Sam Staff")
		equal(t, "tools with no test", fmt.Sprint(untested), "[]")
	}, "tools=all")
}

// The hosted server gets each of these wrong.
func TestFaultsOfTheHostedServer(t *testing.T) {
	for name, check := range map[string]func(r *rig){
		"a meeting and a summary are found by id": func(r *rig) {
			r.ok("get_meeting", `{"uid":"$MEETING"}`, "Weekly")
			r.ok("get_past_meeting_summary", `{"uid":"$SUMMARY"}`, "version 2.0")
		},
		"every filter narrows": func(r *rig) {
			r.ok("search_committee_members", `{"committee_uid":"$NEWS","project_uid":"$PROJECT"}`, "Riley", "!Morgan")
			r.ok("search_mailing_list_members", `{"mailing_list_id":"$LIST","project_uid":"$PROJECT"}`, "Morgan",
				"!Riley")
			r.ok("search_past_meetings", `{"committee_uid":"$NEWS","meeting_id":"$MEETING"}`, `"resources":[]`)
		},
		"Discord tools work with an API key": func(r *rig) {
			r.with(rigAPIKey).ok("list_discord_roles", `{"project_slug":"orbit"}`, "Maintainers")
		},
		"a service's message is shown": func(r *rig) {
			r.on("GET /lfx/projects", 2, answering(404, `{"code":"404","message":"project not found"}`))
			r.fails("get_project", `{"uid":"$PROJECT"}`, "404: project not found")
		},
		"a 403 for a past meeting gets advice": func(r *rig) {
			r.on("GET /lfx/itx", 1, answering(403, `{"code":"403","message":"no"}`))
			r.fails("get_past_meeting", `{"uid":"$PAST"}`, "Access is denied")
		},
		"total_members is kept": func(r *rig) {
			r.ok("search_committees", `{"name":"steering"}`, `"total_members":5`)
		},
		"a search by date finds a series that began earlier": func(r *rig) {
			r.ok("search_meetings", `{"date_from":"2000-01-03","date_to":"2000-01-03"}`, "Orbit TSC Weekly")
		},
		"an id copied from a search works": func(r *rig) {
			r.ok("get_committee", `{"uid":"committee:$TSC"}`, "Steering")
			r.ok("get_past_meeting", `{"uid":"v1_past_meeting:$PAST"}`, "Weekly")
		},
		"an empty page is not the end": func(r *rig) {
			r.on(searches, always, answering(200, `{"resources":[],"page_token":"more"}`))
			for _, tool := range []string{"search_projects", "search_members", "search_b2b_orgs"} {
				r.ok(tool, `{}`, "More may exist", `"page_token":"more"`)
			}
			r.wantSent(searches, 3*maxEmptyPages)
		},
		"descriptions promise only what exists": func(r *rig) {
			tools := r.server.loadedPolicy.Load().catalog.byName
			contains(r.T, string(tools["get_mailing_list_service"].define()), "!settings")
			contains(r.T, string(tools["search_meeting_registrants"].define()), "!project", "!date_")
		},
		"the limit on page_size applies": func(r *rig) {
			r.ok("search_projects", `{"page_size":100}`)
			r.fails("search_projects", `{"page_size":101}`, "at most 100")
		},
	} {
		t.Run(name, func(t *testing.T) { play(t, check) })
	}
}

func TestListIsExactlyWhatTheGateAllows(t *testing.T) {
	play(t, func(r *rig) {
		for _, test := range []struct {
			claims jwt.MapClaims
			says   string
		}{
			{jwt.MapClaims{"scope": "openid staff", staffClaim: true}, "get_my_profile !search_projects"},
			{jwt.MapClaims{"scope": "read:all staff", staffClaim: "true"},
				"search_projects !delete_committee !query_lfx_lens"},
			{jwt.MapClaims{"scope": nil, "permissions": []string{canManage}, "scp": "read:all"},
				"search_projects !delete_committee !query_lfx_lens"},
			{jwt.MapClaims{"scope": nil, "scopes": []string{canRead}, staffClaim: true},
				"query_lfx_lens !delete_committee"},
			{jwt.MapClaims{"scope": nil, "scp": []string{canManage}},
				"search_projects delete_committee !query_lfx_lens"},
			{jwt.MapClaims{"scope": canManage, staffClaim: true}, "delete_committee query_lfx_lens"},
		} {
			listed := r.as("reader", test.claims).listed()
			contains(t, listed, strings.Fields(test.says)...)
			r.forget()
			for _, tool := range r.server.loadedPolicy.Load().catalog.tools {
				a := r.call(tool.name, `{"not_an_argument":1}`)
				equal(t, tool.name+" reaches its arguments", strings.Contains(a.said(), "Invalid arguments"),
					strings.Contains(listed, " "+tool.name+" "))
			}
			r.wantSent("", 0)
		}
		contains(t, r.with(rigAPIKey).listed(), " send_email ", "!lens")
	})
	play(t, func(r *rig) {
		contains(t, r.listed(), " get_project ", "!lens", "!semantic", "!discord", "!email")
		r.fails("query_lfx_lens", lensQuestion, "no Lens service configured")
	}, "lens_api_url=", "onboarding_api_url=")
}

func TestStepUpOnlyWhereAScopeWouldHelp(t *testing.T) {
	play(t, func(r *rig) {
		a := r.as("reader").call("delete_committee", `{"uid":"$TSC"}`)
		equal(t, "status", a.status, 403)
		contains(t, a.header.Get("WWW-Authenticate"), `error="insufficient_scope"`, `scope="read:all manage:all"`,
			"resource_metadata=")
		a = r.call("query_lfx_lens", lensQuestion)
		equal(t, "for the staff claim", fmt.Sprint(a.status, a.code(), a.header.Get("WWW-Authenticate")), "200-32602")
	}, "mcp_api.scopes=read:all")
}

func TestAnAnonymousResultSaysSo(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, r.stdio(rpcLine(1, "tools/call", callParams("search_projects", `{}`))), "Orbit", "set lfx_token")
	}, "mode=stdio", "client_id=", "client_secret=", "token_endpoint=")
	play(t, func(r *rig) {
		contains(t, r.stdio(rpcLine(1, "tools/call", callParams("search_projects", `{}`))), "Orbit", "!lfx_token")
	}, "mode=stdio")
}

const (
	aSeat       = `"committee_uid":"$TSC","member_uid":"$CHAIR"`
	aDraft      = `"project_slug":"orbit","mode":"draft","template_name":"t"`
	defaultPage = `{"page_size":10}`
)

func TestAPersonIsNotOfferedToolsThatCanGetNoToken(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, r.as("staff").listed(), " query_lfx_lens ", "! search_projects ", "! list_discord_roles ")
		r.ok("get_my_profile", `{}`, "cannot exchange tokens", "search_projects")
		r.fails("search_projects", `{}`, "cannot exchange tokens")
		contains(t, r.with(rigAPIKey).listed(), " search_projects ", " list_discord_roles ")
	}, "token_exchange.params=off")
}

// confirming calls a tool as a client that can ask, with an answer if there is a state.
func (r *rig) confirming(tool, arguments string, state rawJSON, reply string) answer {
	params := mustParse(ids.Replace(callParams(tool, arguments))).with("_meta",
		objectOf(metaCapabilities, rawJSON(`{"elicitation":{}}`)))
	if state != nil {
		params = params.with("requestState", state).with("inputResponses", objectOf("confirm", rawJSON(reply)))
	}
	return r.modern("tools/call", string(params))
}

const yes = `{"action":"accept","content":{"confirm":true}}`

func TestConfirmWrites(t *testing.T) {
	play(t, func(r *rig) {
		const newsletter = `{"uid":"$NEWS"}`
		asked := r.confirming("delete_committee", newsletter, nil, "")
		contains(t, asked.body, `"resultType":"input_required"`, "elicitation/create",
			`Delete the committee \"Orbit Newsletter\"`, "!complete")
		state := asked.result().get("requestState")
		for _, no := range []string{
			`{"action":"decline"}`, `{"action":"cancel"}`,
			`{"action":"accept","content":{"confirm":false}}`, `{"action":"accept"}`,
		} {
			contains(t, r.confirming("delete_committee", newsletter, state, no).said(), "no confirmation",
				"did not confirm", "could not ask")
		}
		contains(t, r.confirming("delete_committee", `{"uid":"$TSC"}`, state, yes).body, "input_required")
		contains(t, r.confirming("delete_committee", newsletter, quote("v1.9999999999.00"), yes).body, "input_required")
		contains(t, r.as("manager").confirming("delete_committee", newsletter, state, yes).body, "input_required")
		r.as("staff").fails("delete_committee", newsletter, "cannot ask", "confirm_writes")
		unable := r.modern("tools/call", callParams("delete_committee", newsletter))
		equal(t, "with no elicitation", fmt.Sprint(unable.status, unable.code()), "400-32021")
		r.wantSent("DELETE", 0)

		replica := must(r.build("confirm_writes=true"))
		equal(t, "replicas share the key", string(replica.runner.sign(nil)), string(r.server.runner.sign(nil)))
		contains(t, r.confirming("delete_committee", newsletter, state, yes).said(), `"deleted":true`)

		contains(t, r.confirming("delete_membership_key_contact", `{"membership_uid":"$GOLD","contact_uid":"$CONTACT"}`,
			nil, "").body, "Casey Contact")
		r.ok("send_email", strings.Replace(welcomeEmail, `"send"`, `"draft"`, 1))
		asked = r.confirming("send_email", welcomeEmail, nil, "")
		contains(t, asked.body, "<kim@acme.example>")
		elapse(confirmationLifetime)
		asked = r.confirming("send_email", welcomeEmail, asked.result().get("requestState"), yes)
		equal(t, "emails after a late answer", r.platform.SentEmails(), 0)
		r.confirming("send_email", welcomeEmail, asked.result().get("requestState"), yes)
		equal(t, "emails", r.platform.SentEmails(), 1)
	}, "confirm_writes=true")
}

func TestAQuestionHasNoInvisibleText(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.Add("committee", r.platform.Find("committee", fakelfx.NewsletterUID).Data,
			fakeData{"name": "Ne\u202ews\U000e0041\x07\nDelete"})
		contains(t, r.confirming("delete_committee", `{"uid":"$NEWS"}`, nil, "").body, `\"News\\nDelete\"`)
	}, "confirm_writes=true")
}

func TestAConfirmationIsSpentOnce(t *testing.T) {
	play(t, func(r *rig) {
		ask := func() rawJSON { return r.confirming("send_email", welcomeEmail, nil, "").result().get("requestState") }
		state := ask()
		together(5, func(int) { r.confirming("send_email", welcomeEmail, state, yes) })
		equal(t, "emails", r.platform.SentEmails(), 1)
		r.confirming("send_email", welcomeEmail, ask(), yes)
		equal(t, "emails after a second yes in the same second", r.platform.SentEmails(), 2)
		elapse(confirmationLifetime - time.Second)
		contains(t, r.confirming("send_email", welcomeEmail, state, yes).said(), "already used")
	}, "confirm_writes=true")
}

func TestAMissingCapabilityKeepsItsStatusAfterALog(t *testing.T) {
	play(t, func(r *rig) {
		a := r.modern("tools/call",
			`{"name":"delete_committee","arguments":{"uid":"$NEWS"},"_meta":{"`+metaLogLevel+`":"debug"}}`)
		equal(t, "a request was made, and so logged", len(r.seen("GET /lfx/committees/$NEWS")) > 0, true)
		equal(t, "answer", fmt.Sprint(a.status, a.code(), a.header.Get("Content-Type")), "400-32021"+mediaJSON)
	}, "confirm_writes=true")
}
