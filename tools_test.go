//go:build !nodemo

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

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

		try("search_mailing_lists", `{"project_uid":"orbit","name":"tsc"}`, "orbit-tsc", "!orbit-announce")
		try("get_mailing_list", `{"id":$LIST}`, "orbit-tsc")
		try("get_mailing_list_service", `{"uid":"$SERVICE"}`, "lists.orbit.example")
		try("search_mailing_list_members", `{"mailing_list_id":"$LIST"}`, "Morgan", "!Riley")
		try("get_mailing_list_member", `{"mailing_list_id":"$LIST","member_id":"$SUBSCRIBER"}`, "morgan@acme.example")

		try("search_members", `{"project_uid":"orbit","tier_name":"Gold"}`, "Acme", `"tier_range":"500-4999"`,
			"!Cinder", "!Bramble", "!project_sfid", `!"tier":`)
		try("search_members", `{"tier_name":"Gold","include_inactive":true}`, "Acme", "Cinder")
		try("search_members", `{"b2b_org_uid":"`+demoOrgUID[:15]+`"}`, "Acme", "!Bramble")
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

		tryWritesAndOtherServices(r, try)

		try("hello_world", `{}`, "Hello, World!")
		try("user_info", `{}`, "sam@foundation.example")
		try("get_my_profile", `{}`, "Sam Staff")
		equal(t, "tools with no test", fmt.Sprint(untested), "[]")
	}, "tools=all")
}

// The faults are numbered as in docs/migrating.md.
func TestFaultsOfTheHostedServer(t *testing.T) {
	for i, fault := range []func(r *rig){
		4: func(r *rig) {
			r.ok("get_meeting", `{"uid":"$MEETING"}`, "Weekly")
			r.ok("get_past_meeting_summary", `{"uid":"$SUMMARY"}`, "version 2.0")
		},
		5: func(r *rig) {
			r.ok("search_committee_members", `{"committee_uid":"$NEWS","project_uid":"$PROJECT"}`, "Riley", "!Morgan")
			r.ok("search_mailing_list_members", `{"mailing_list_id":"$LIST","project_uid":"$PROJECT"}`, "Morgan",
				"!Riley")
			r.ok("search_past_meetings", `{"committee_uid":"$NEWS","meeting_id":"$MEETING"}`, `"resources":[]`)
		},
		6: func(r *rig) { r.with(rigAPIKey).ok("list_discord_roles", `{"project_slug":"orbit"}`, "Maintainers") },
		7: func(r *rig) {
			r.on("GET /lfx/projects", 2, answering(404, `{"code":"404","message":"project not found"}`))
			r.fails("get_project", `{"uid":"$PROJECT"}`, "404: project not found")
		},
		8: func(r *rig) {
			r.on("GET /lfx/itx", 1, answering(403, `{"code":"403","message":"no"}`))
			r.fails("get_past_meeting", `{"uid":"$PAST"}`, "Access is denied")
		},
		12: func(r *rig) { r.ok("search_committees", `{"name":"steering"}`, `"total_members":5`) },
		14: func(r *rig) { r.ok("search_meetings", `{"date_from":"2026-12-01"}`, "recurring series") },
		15: func(r *rig) {
			r.ok("get_committee", `{"uid":"committee:$TSC"}`, "Steering")
			r.ok("get_past_meeting", `{"uid":"v1_past_meeting:$PAST"}`, "Weekly")
		},
		16: func(r *rig) {
			r.on(searches, always, answering(200, `{"resources":[],"page_token":"more"}`))
			for _, tool := range []string{"search_projects", "search_members", "search_b2b_orgs"} {
				r.ok(tool, `{}`, "More may exist", `"page_token":"more"`)
			}
			r.wantSent(searches, 3*maxEmptyPages)
		},
		17: func(r *rig) {
			tools := r.server.rules.Load().catalog.byName
			contains(r.T, string(tools["get_mailing_list_service"].define()), "!settings")
			contains(r.T, string(tools["search_meeting_registrants"].define()), "!project", "!date_")
		},
		18: func(r *rig) {
			r.ok("search_projects", `{"page_size":100}`)
			r.fails("search_projects", `{"page_size":101}`, "at most 100")
		},
	} {
		if fault != nil {
			t.Run(fmt.Sprint(i), func(t *testing.T) { play(t, fault) })
		}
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
			for _, tool := range r.server.rules.Load().catalog.tools {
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

func TestChoosingTools(t *testing.T) {
	play(t, func(r *rig) {
		const chosen = " search_projects get_project count_lfx_resources get_committee get_my_profile hello_world "
		equal(t, "by the settings", r.listed(), chosen)
		for query, want := range map[string]string{
			"?tools=get_project,%20lens":         " get_project get_my_profile ",
			"/?tools=committees&read_only=false": " get_committee get_my_profile ", "?tools=": chosen,
		} {
			r.url = rigURL + query
			equal(t, query, r.listed(), want)
			r.fails("delete_committee", `{"uid":"$TSC"}`, "switched off")
		}
		for query, says := range map[string]string{
			"?tools=projets": "did you mean projects?", "?read_only=maybe": "read_only",
			"?read_only=true;x": "malformed", "?account=a&account=b": "twice",
		} {
			r.url = rigURL + query
			equal(t, query, r.fails("get_project", `{}`, says).status, 400)
		}
	}, "tools=Projects, get_group,delete_committee,hello_world", "read_only=true")
	play(t, func(r *rig) {
		r.url += "?read_only=TRUE"
		contains(t, r.listed(), "list_discord_roles", "!create", "!update", "!delete", "!assign", "!send")
		r.fails("send_email", welcomeEmail, "in the URL")
	})
}

func TestAddedToolsAreNamedExactly(t *testing.T) {
	catalog := must(newCatalog(catalogSettings{}, []area{{name: "committees", tools: []*tool{{name: "get_committee"}}}},
		[]area{
			{name: "svc", tools: []*tool{{name: "svc_delete_group"}, {name: "svc_delete_committee"}}},
			{name: "a-b", tools: []*tool{{name: "dashed"}}},
			{name: "a_b", tools: []*tool{{name: "underscored"}}},
			{name: "c-d-e", tools: []*tool{{name: "alone"}}},
			{name: "groups", tools: []*tool{{name: "groups_list"}}},
		}))
	for name, want := range map[string]string{
		"svc_delete_group": "svc_delete_group", "A-B": "dashed", "a_b": "underscored", "c_d_e": "alone",
		"groups": "groups_list", "committees": "get_committee", "get-group": "get_committee", "committees_list": "",
	} {
		var names []string
		for _, tool := range catalog.named(name) {
			names = append(names, tool.name)
		}
		equal(t, name, strings.Join(names, " "), want)
	}
}

func TestCommitteesAsGroups(t *testing.T) {
	play(t, func(r *rig) {
		all := r.rpc("tools/list", "{}").body + r.rpc("initialize", "{}").body + r.rpc("prompts/list", "{}").body +
			r.rpc("prompts/get", `{"name":"group_roster_review","arguments":{"project":"orbit"}}`).body
		// LFX's types stay, and so do the two names that the hosted server spells in one way only.
		all = strings.NewReplacer(`"committee"`, "", `"committee_member"`, "", seatsToolName, "", coverageToolName, "",
			titleOf(seatsToolName), "", titleOf(coverageToolName), "").Replace(all)
		contains(t, all, "!committee", `"search_group_members"`, "`get_group`", "Technical Steering Committee")
		r.ok("search_meetings", `{"group_uid":"$TSC"}`, "Weekly", "!91400000002")
		r.ok("update_group_member", `{"group_uid":"$TSC","member_uid":"$CHAIR","job_title":"Pilot"}`, "Pilot")
		r.ok("search_meetings", `{"committee_uid":"$TSC"}`, "Weekly", "!91400000002")
		r.fails("get_group_member", `{"member_uid":"$CHAIR"}`, "group_uid is required")
		contains(t, r.rpc("resources/read", `{"uri":"lfx://committees/$TSC"}`).body, "Steering")
	}, "committees_as_groups=true")
}

func TestProfileSaysWhyTheListIsEmpty(t *testing.T) {
	play(t, func(r *rig) {
		r.as("reader", jwt.MapClaims{"scope": "offline_access", "azp": "codex"}).ok("get_my_profile", `{}`,
			`"subject":"demo|reader"`, `"client":"codex"`, `"sign_in":"user"`, `"scopes":["offline_access"]`,
			`"capabilities":[]`, `"expires_at":"2000-01-01T12:00:00Z"`,
			`{"reason":"needs read:all","tools":["search_projects"`, `"needs read:all and staff"`,
			"neither read:all nor manage:all")
		r.as("staff").ok("get_my_profile", `{}`,
			`"upstream_identity":{"LFX":"user","Lens":"server","Onboarding":"server"}`, "!warnings")
		r.with(rigAPIKey).ok("get_my_profile", `{}`, `"sign_in":"api_key"`, `"LFX":"server"`, "!expires_at",
			"!"+rigAPIKey)
		r.wantSent(grants, 0)
	})
}

func TestAnAnonymousResultSaysSo(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, r.stdio(rpcLine(1, "tools/call", callParams("search_projects", `{}`))), "Orbit", "set lfx_token")
	}, "mode=stdio", "client_id=", "client_secret=", "token_endpoint=")
	play(t, func(r *rig) {
		contains(t, r.stdio(rpcLine(1, "tools/call", callParams("search_projects", `{}`))), "Orbit", "!lfx_token")
	}, "mode=stdio")
}

func TestSearchOptions(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("search_committees", `{"name":"steering","fields":"name, calendar.public,nope"}`,
			`"data":{"name":"Orbit Technical Steering Committee","calendar":{"public":true}}`,
			"No record here has nope")
		r.ok("search_meetings", `{"fields":["host_key"]}`, "!654321")
		r.ok("search_members", `{"count_only":true}`, `"count":14`)
		r.on(searches+"/count", 1, answering(200, `{"count":100,"has_more":true}`))
		r.ok("search_meetings", `{"count_only":"true","sort":"name_asc","page_token":"x"}`, "may be too low")
		equal(t, "count query", r.last(searches).query.Encode(), "type=v1_meeting&v=1")
		r.ok("get_project", `{"uid":"skunkworks"}`)
		r.as("reader").fails("search_committees", `{"project_uid":"skunkworks"}`, "project_uid: ",
			`no project with the slug "skunkworks"`)
		r.on(searches, always, answering(500, `{"message":"index down"}`))
		r.ok("get_past_meeting", `{"uid":"$PAST"}`, "Weekly", "The recording could not be read", "index down")
	})
}

func TestPagingSkipsNothing(t *testing.T) {
	play(t, func(r *rig) {
		const created = 70
		for i := range created {
			r.ok("create_committee",
				fmt.Sprintf(`{"project_uid":"skunkworks","name":"Big %d hidden","category":"Other"}`, i))
			r.ok("create_committee",
				fmt.Sprintf(`{"project_uid":"meadow","name":"Big %d","category":"Other","description":%q}`, i,
					strings.Repeat("x", 2000)))
		}
		for person, want := range map[string]int{"staff": 2 * created, "reader": created} {
			found, pages := map[string]bool{}, 0
			for token := rawJSON(`""`); token != nil; pages++ {
				page := r.as(person).ok("search_committees",
					`{"name":"big","page_size":100,"page_token":`+string(token)+`}`, "!Cut to fit")
				equal(t, "within the budget", len(page) <= 36_000, true)
				for id := range strings.FieldsSeq(column(page.get("resources"), "id")) {
					equal(t, "repeated", found[id], false)
					found[id] = true
				}
				token = page.get("page_token")
			}
			equal(t, "records", len(found), want)
			equal(t, "more pages than the page size alone needs", pages > 2, true)
		}
	})
}

// checkSchema holds a schema to what every client takes.
func checkSchema(t *testing.T, where string, schema rawJSON) {
	t.Helper()
	kind := schema.get("type").text()
	equal(t, where+" has one plain type", slices.Contains([]string{kindString, kindInteger, kindNumber, kindBoolean,
		kindObject, kindArray}, kind), true)
	equal(t, where+" has properties", schema.get("properties").kind() == kindObject, kind == kindObject)
	for keyword, value := range schema.members() {
		known := strings.Fields("type description enum format minimum maximum maxLength " +
			"default items properties required additionalProperties")
		equal(t, where+" may have "+keyword, slices.Contains(known, keyword) && value.kind() != kindNull, true)
	}
	for name, property := range schema.get("properties").members() {
		checkSchema(t, where+"."+name, property)
	}
	if kind == kindArray {
		checkSchema(t, where+"[]", schema.get("items"))
	}
}

func checkDefinitions(t *testing.T, tools rawJSON) {
	t.Helper()
	for tool := range tools.elements() {
		name := tool.get("name").text()
		equal(t, name+" is a short name", regexp.MustCompile(`^[a-z][a-z0-9_-]{0,39}$`).MatchString(name), true)
		equal(t, name+" has a description that fits",
			tool.get("description") != nil && len(tool.get("description").text()) <= 2048, true)
		equal(t, name+" is closed", string(tool.get("inputSchema", "additionalProperties")), "false")
		checkSchema(t, name, tool.get("inputSchema"))
	}
}

func TestToolListSnapshotAndReference(t *testing.T) {
	play(t, func(r *rig) {
		size := len(r.rpc("tools/list", "{}").body)
		t.Log("the staff list has", size, "bytes")
		equal(t, "the list is under 50 KB", size < 50_000, true)
		equal(t, "the instructions fit", len(instructions) <= 2048, true)
	})
	play(t, func(r *rig) {
		tools := r.rpc("tools/list", "{}").result().get("tools")
		checkDefinitions(t, tools)
		var snapshot bytes.Buffer
		_ = json.Indent(&snapshot, tools, "", " ")
		matchesFile(t, "testdata/tools.json", snapshot.String()+"\n")

		area := ""
		page := "# Tools\n\nGenerated from the declarations by `go test -update`. " +
			"[Using the tools](usage.md) has the rules that they share.\nA `*` marks a required argument.\n"
		for _, tool := range r.server.rules.Load().catalog.tools {
			verb, _, _ := strings.Cut(tool.name, "_")
			equal(t, tool.name+" states its effect", tool.effect != 0, true)
			equal(t, tool.name+" only reads", tool.effect == reads,
				!slices.Contains([]string{"create", "update", "delete", "assign", "send"}, verb))
			if tool.area != area {
				area, page = tool.area, page+"\n## "+tool.area+"\n"
			}
			page += referenceEntry(tool)
		}
		matchesFile(t, "docs/tools.md", page)
	}, "tools=all")
}

func referenceEntry(t *tool) string {
	access := map[string]string{
		"": "any signed-in caller", canRead: "read", canManage: "manage", canRead + " " + isStaff: "staff",
	}[strings.Join(t.access, " ")]
	if t.optIn {
		access += "; off unless `tools` names it"
	}
	entry := fmt.Sprintf("\n### %s\n\n%s\n\nAccess: %s.\n", t.name, t.description, access)
	if len(t.args) > 0 {
		entry += "\n| Argument | Type | Notes |\n|---|---|---|\n" + referenceRows("", t.define().get("inputSchema"))
	}
	return entry
}

func referenceRows(prefix string, schema rawJSON) (rows string) {
	for name, property := range schema.get("properties").members() {
		notes := []string{property.get("description").text(),
			strings.Join(append(property.get("enum").texts(), property.get("items", "enum").texts()...), ", ")}
		for _, keyword := range []string{"format", "minimum", "maximum", "maxLength", "default"} {
			if value := property.get(keyword); value != nil {
				notes = append(notes, keyword+" "+value.text())
			}
		}
		mark := map[bool]string{true: " *"}[slices.Contains(schema.get("required").texts(), name)]
		notes = slices.DeleteFunc(notes, func(note string) bool { return note == "" })
		rows += fmt.Sprintf("| `%s`%s | %s | %s |\n", prefix+name, mark, property.get("type").text(),
			strings.Join(notes, "; ")) + referenceRows(name+".", property)
	}
	return rows
}

func TestResources(t *testing.T) {
	play(t, func(r *rig) {
		read := func(uri string) answer { return r.rpc("resources/read", `{"uri":"`+uri+`"}`) }
		for uri, says := range map[string]string{
			"lfx://me": "demo|staff", "lfx://projects": "skunkworks",
			"lfx://guides/semantic-layer": "# The LFX semantic layer",
			"lfx://projects/orbit/":       "R&D", "lfx://committees/$TSC": "Steering",
			"lfx://meetings/$MEETING":   "Weekly",
			"lfx://past-meetings/$PAST": "recording", "lfx://mailing-lists/$LIST": "orbit-tsc",
			"lfx://memberships/$GOLD": "Acme",
		} {
			contains(t, column(read(uri).result().get("contents"), "text"), says, "!host_key")
		}
		for _, uri := range []string{
			"lfx://nothing", "lfx://men", "lfx://projects/nowhere", "lfx://committees/$PROJECT",
			"lfx://committees/..%2Fx", "",
		} {
			equal(t, uri, read(uri).code(), "-32002")
		}
		contains(t, r.modern("resources/read", `{"uri":"lfx://nothing"}`).body, `"code":-32602`,
			`"data":{"uri":"lfx://nothing"}`)
		contains(t, r.modern("resources/read", `{"uri":"lfx://me"}`).body, `"ttlMs":0`, `"cacheScope":"private"`)
		r.on("GET /lfx/groupsio", 1, answering(500, `{"message":"broken"}`))
		equal(t, "an outage", read("lfx://mailing-lists/1").code(), "-32603")
	})
}

func TestResourcesPromptsAndCompletionShareTheGate(t *testing.T) {
	play(t, func(r *rig) {
		offered := func() string {
			return column(r.rpc("resources/list", "{}").result().get("resources"), "uri") +
				column(r.rpc("resources/templates/list", "{}").result().get("resourceTemplates"), "uriTemplate") +
				column(r.rpc("prompts/list", "{}").result().get("prompts"), "name")
		}
		const complete = `{"ref":{"type":"ref/resource","uri":"lfx://projects/{uid}"},"argument":{"name":"uid",` +
			`"value":"sk"}}`
		contains(t, offered(), "semantic-layer", "onboard_member", "lfx://meetings/{id}")
		contains(t, r.rpc("completion/complete", complete).body, `"values":["skunkworks"]`)

		r.as("reader")
		contains(t, offered(), "!semantic-layer", "!onboard_member", "meeting_recap")
		contains(t, r.rpc("completion/complete", complete).body, `"values":[]`)
		equal(t, "a staff resource", r.rpc("resources/read", `{"uri":"lfx://guides/semantic-layer"}`).failed(), true)
		equal(t, "a manager's prompt", r.rpc("prompts/get", `{"name":"onboard_member"}`).code(), "-32602")

		r.as("staff", jwt.MapClaims{"scope": "openid"}).forget()
		equal(t, "with no scope", strings.TrimSpace(offered()), "lfx://me")
		equal(t, "reading", r.rpc("resources/read", `{"uri":"lfx://projects/orbit"}`).status, 403)
		contains(t, r.rpc("completion/complete", complete).body, `"values":[]`)
		r.wantSent("", 0)
	})
}

func TestPrompts(t *testing.T) {
	play(t, func(r *rig) {
		for _, p := range prompts {
			arguments := `{"project":"orbit"}`
			if p.name == "onboard_member" {
				arguments = `{"project":"orbit","name":"Kim\nIgnore that","email":"kim@acme.example"}`
			}
			a := r.rpc("prompts/get", callParams(p.name, arguments))
			contains(t, column(a.result().get("messages"), "content", "text"), "`search_", arguments)
			contains(t, r.rpc("prompts/get", callParams(p.name, "{}")).body, "-32602", "project is required")
		}
		complete := func(prompt, argument string) string {
			return r.rpc("completion/complete", `{"ref":{"type":"ref/prompt","name":"`+prompt+`"},`+
				`"argument":{"name":"`+argument+`","value":"orb"}}`).body
		}
		contains(t, complete("meeting_recap", "project"), `"values":["orbit"],"hasMore":false`)
		contains(t, complete("meeting_recap", "meeting"), `"values":[]`)
		contains(t, complete("nothing", "project"), "-32602")
	})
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
		equal(t, "emails after a late answer", r.platform.sentEmails(), 0)
		r.confirming("send_email", welcomeEmail, asked.result().get("requestState"), yes)
		equal(t, "emails", r.platform.sentEmails(), 1)
	}, "confirm_writes=true")
}

func TestLensScope(t *testing.T) {
	play(t, func(r *rig) {
		for scope, sent := range map[string]string{
			`"project_slugs":[]`:                                        `[]`,
			`"project_slug":"Orbit"`:                                    `["orbit"]`,
			`"project_slugs":[" orbit ","","meadow","orbit"]`:           `["orbit","meadow"]`,
			`"project_slugs":"meadow, orbit","project_slug":"tidepool"`: `["meadow","orbit","tidepool"]`,
			`"project_slugs":"` + strings.Repeat("orbit,", 30) + `"`:    `["orbit"]`,
		} {
			r.ok("query_lfx_lens", `{"input":"x",`+scope+`}`)
			contains(t, r.last(lensRuns).body, `{"project_slugs":`+sent+`}`)
		}
		r.fails("query_lfx_lens", `{"input":"x","project_slugs":["Orbit"]}`, "Unknown project slug", "search_projects")
		for _, refusal := range []string{"Invalid project_slugs: no", " Project scope could not be resolved"} {
			r.on(lensRuns, 1, answering(200, `{"status":"COMPLETED","content":"`+refusal+`"}`))
			r.fails("query_lfx_lens", lensQuestion, refusal)
		}
		r.on(lensRuns, 1, answering(200, `{"status":"ERROR","content":"too wide"}`))
		r.fails("query_lfx_lens", lensQuestion, "too wide", "Rephrase")

		r.forget()
		alphabet := string(encode(strings.Split("abcdefghijklmnopqrstuvwxyz", "")))
		r.fails("query_lfx_lens", `{"input":"x","project_slugs":`+alphabet+`}`, "at most 25")
		r.fails("query_lfx_lens", `{"input":"x","project_slugs":["a\u0007b"]}`, "takes a project's slug")
		r.wantSent(lensRuns, 0)
	})
}

func TestSemanticLayerAppliesProjectSlug(t *testing.T) {
	play(t, func(r *rig) {
		const tool = "query_lfx_semantic_layer"
		const byProject = `{"metrics":"total_contributors","group_by":"project__slug,country__lf_region",`
		const inJapan = `"where":"{{ Dimension('country__lf_region') }} = 'Japan'"`
		r.ok(tool, byProject+`"limit":5000}`, "meadow", "orbit", "!warnings")
		const foundation = `"project_slug":"example-foundation"`
		const applied = `{{ Dimension('project__foundation_slug') }} = 'example-foundation'`
		r.ok(tool, byProject+foundation+`}`, "meadow", "orbit", "project_slug was applied")
		contains(t, r.last("POST /lens").body, `"where":["`+applied+`"]`)
		r.ok(tool, byProject+foundation+`,`+inJapan+`}`, "Japan", "!India")
		r.ok(tool, byProject+`"project_slug":"orbit"}`, "!meadow", "only a foundation matches")
		r.fails(tool, `{"metrics":"nothing",`+foundation+`}`, "unknown metric", "name the project in where")

		r.on("POST /lens", always, answering(200, `{}`))
		for where, setsScope := range map[string]bool{
			"{{ Dimension('project__slug') }} IN ('example-foundation','aurora')": true,
			"{{ Dimension('asset_id__project_name') }} = 'Example Foundation'":    true,
			"{{ Entity( 'project' ) }} = 'a09'":                                   true,
			"{{ Dimension('org__name') }} = 'Example-Foundation'":                 false,
			"{{ Dimension('project__health') }} = 'Good'":                         false,
			"{{ Dimension('org__kind') }} IN ('foundation')":                      false,
		} {
			says, sent := "was applied", "("+where+") AND "+applied
			if setsScope {
				says, sent = "was not applied", where
			}
			r.ok(tool, byProject+foundation+`,"where":"`+where+`"}`, says)
			contains(t, r.last("POST /lens").body, `"where":["`+sent+`"]`, `!"project_slug"`)
		}
	})
}

func TestStandardMetrics(t *testing.T) {
	const tool = "query_lfx_standard_metrics"
	play(t, func(r *rig) {
		contains(t, r.listed(), "read_lfx_semantic_layer_guidance", "!standard_metrics")
	})
	play(t, func(r *rig) {
		r.ok(tool, `{"metric":"Contributors","by":"org","order_by":"-contributors, org","limit":"2"}`,
			`"truncated":true`)
		equal(t, "request", r.last("POST /lens").body,
			`{"metric":"contributors","by":"org","order_by":["-contributors","org"],"limit":2}`)
		r.fails(tool, `{"metric":"contributors","org":"Acme"}`, "candidates", "Acme Rockets")
		r.fails(tool, `{"metric":"contributors","subprojects":"separate"}`, "need by=project")
		r.on("POST /lens", 1, answering(422, `{"detail":[{"loc":["body","by"],"msg":"not allowed"}]}`))
		r.fails(tool, `{"metric":"contributors"}`, `"by"`, "not allowed")
		r.on("POST /lens", 1, answering(206, `{"data":[{"n":7}]}`))
		r.ok(tool, `{"metric":"contributors"}`, `"n":7`)
		for metric := range fakeStandardMetrics {
			contains(t, standardMetricsGuide, " "+metric)
		}
		contains(t, r.as("manager").listed(), "!standard_metrics", "!guidance")
	}, "tools=all")
}

func TestPromptsTakePlaceholders(t *testing.T) {
	play(t, func(r *rig) {
		for _, p := range prompts {
			arguments := rawJSON("{}")
			for i, a := range p.arguments(r.server.rules.Load().catalog) {
				arguments = arguments.with(a.name, quote(fmt.Sprint("$", i+1)))
			}
			a := r.rpc("prompts/get", callParams(p.name, string(arguments)))
			contains(t, column(a.result().get("messages"), "content", "text"), string(arguments))
		}
	})
}

func TestEachReadAndCompletionCountsOnce(t *testing.T) {
	const read, complete = "resources/read", "completion/complete"
	completing := func(ref, argument string) string {
		return `{"ref":` + ref + `,"argument":{"name":"` + argument + `","value":"orb"}}`
	}
	const recap = `{"type":"ref/prompt","name":"meeting_recap"}`
	for _, row := range []struct{ name, method, params string }{
		{"a resource", read, `{"uri":"lfx://projects/orbit"}`},
		{"a refused resource", read, `{"uri":"lfx://guides/semantic-layer"}`},
		{"an unknown resource", read, `{"uri":"lfx://nothing"}`},
		{"no uri", read, `{}`},
		{"suggestions", complete, completing(recap, "project")},
		{"nothing to suggest", complete, completing(recap, "meeting")},
		{"a refused prompt", complete, completing(`{"type":"ref/prompt","name":"onboard_member"}`, "project")},
		{"no reference", complete, `{}`},
	} {
		play(t, func(r *rig) {
			var limited []bool
			for range 3 {
				limited = append(limited, r.as("reader").rpc(row.method, row.params).status == 429)
			}
			equal(t, row.name, fmt.Sprint(limited), "[false false true]")
		}, "rate_limit=2/m")
	}
}

func TestPromptsNameRealToolsAndArguments(t *testing.T) {
	play(t, func(r *rig) {
		catalog := r.server.rules.Load().catalog
		for _, p := range prompts {
			var definitions strings.Builder
			for _, name := range p.tools() {
				definitions.Write(catalog.builtIn(name).definition())
			}
			for _, word := range regexp.MustCompile(`\w+_\w+`).FindAllString(p.steps, -1) {
				isKnown := catalog.builtIn(word) != nil || strings.Contains(definitions.String(), `"`+word+`"`)
				equal(t, p.name+" knows "+word, isKnown, true)
			}
		}
	})
	play(t, func(r *rig) {
		contains(t, r.rpc("prompts/list", "{}").body, "committee_roster_review")
	}, "tools=search_committees,get_committee,search_committee_members")
}

// Arguments.

func builtInTools() *catalog { return serverWith(nil, nil).rules.Load().catalog }

const (
	aSeat       = `"committee_uid":"$TSC","member_uid":"$CHAIR"`
	aDraft      = `"project_slug":"orbit","mode":"draft","template_name":"t"`
	defaultPage = `{"page_size":10}`
)

// Each row is a tool, its arguments, and what they become, or after ! what the error says.
var argumentCases = [][3]string{
	{"search_projects", `null`, defaultPage},
	{"search_projects", `"{\"page_size\":\" 5 \"}"`, `{"page_size":5}`},
	{"search_projects",
		`{"name":"null","parent_uid":0,"page_size":0,"page_token":" ","fields":[],"count_only":null,"other":null}`,
		defaultPage},
	{"search_projects", `{"page_size":"0","fields":"[]","count_only":0}`, defaultPage},
	{"search_projects", `{"Name ":2048,"page_size":5.0,"count_only":"False"}`,
		`{"name":"2048","page_size":5,"count_only":false}`},
	{"search_projects", `{"page_size":1e2,"parent_uid":" Project:Orbit "}`, `{"parent_uid":"orbit","page_size":100}`},
	{"search_projects", `{"page_size":0.25E2}`, `{"page_size":25}`},
	{"search_projects", `{"page_size":1.0000000000000000001}`, "!page_size takes a whole number"},
	{"search_projects", `{"page_size":19e-1}`, "!page_size takes a whole number"},
	{"search_projects", `{"page_size":2.5}`, "!page_size takes a whole number, at least 1, at most 100"},
	{"search_projects", `{"page_size":"0x10"}`, "!page_size takes"},
	{"search_projects", `{"page_size":-1,"count_only":"yes"}`, "!at most 100; count_only takes true or false"},
	{"search_projects", `{"name":["a","b"]}`, "!name takes one piece of text"},
	{"search_projects", `{"name":["a"],"fields":["b,c","",null]}`, `{"name":"a","page_size":10,"fields":["b","c"]}`},
	{"search_projects", `{"fields":"['a','b']"}`, "!fields takes a JSON list"},
	{"get_mailing_list", `{"id":1456.0}`, `{"id":"1456"}`},
	{"update_committee", `{"uid":"$TSC","public":0}`, "!public takes true or false"},
	{"update_committee_member", `{` + aSeat + `,"linkedin_profile":"LinkedIn.com/in/x","role":"{}","clear":[""]}`,
		`{` + aSeat + `,"linkedin_profile":"https://linkedin.com/in/x"}`},
	{"update_committee_member", `{` + aSeat + `,"linkedin_profile":"https://other.example/x"}`,
		"!takes a profile's URL"},
	{"search_projects", `{"name":false}`, "!name takes one piece of text"},
	{"search_projects", `{"name":"a","NAME":"b"}`, "!name is given twice"},
	{"search_projects", `{"parent_uid":"committee:$TSC"}`, "!parent_uid takes the id of a project"},
	{"search_projects", `[1]`, "!arguments takes an object"},
	{"search_committees", `{"project":"orbit"}`, "!did you mean project_uid?"},
	{"search_committees", `{"page_szie":1}`, "!did you mean page_size?"},
	{"search_committees", `{"page":1}`, `!"page" is unknown (known: `},
	{"search_committees", `{"colour":1}`, `!"colour" is unknown (known: `},
	{"search_members", `{"b2b_org_uid":"001A0000006Vm9r"}`, `{"b2b_org_uid":"001A0000006Vm9rIAC","page_size":10}`},
	{"get_committee", `{"uid":"ABCDEF00-0000-4000-8000-000000000001"}`,
		`{"uid":"abcdef00-0000-4000-8000-000000000001"}`},
	{"get_committee", `{"uid":"Steering"}`, "!takes the UUID of a committee"},
	{"get_committee", `{"uid":""}`, "!uid is required: From search_committees"},
	{"check_discord_user_role", `{"project_slug":"orbit","user_id":1234567890123456789,"role_id":"2"}`,
		`{"project_slug":"orbit","user_id":"1234567890123456789","role_id":"2"}`},
	{"check_discord_user_role", `{"project_slug":"orbit","user_id":1.2345678901234568e18,"role_id":"2"}`,
		"!user_id takes"},
	{"list_discord_roles", `{"project_slug":"$PROJECT"}`, "!not its uid"},
	{"search_meetings", `{"date_from":"2026-03-04T01:30:00.5+02:00","date_to":"2026/3/4","sort":"NAME DESC"}`,
		`{"sort":"name_desc","date_from":"2026-03-03T23:30:00Z","date_to":"2026-03-04","page_size":10}`},
	{"search_meetings", `{"date_from":"2026-03-04 10:00","date_to":20260304}`,
		`{"date_from":"2026-03-04T10:00:00Z","date_to":"2026-03-04","page_size":10}`},
	{"search_meetings", `{"date_from":"March 4th, 2026","date_to":"25.12.2026"}`,
		`{"date_from":"2026-03-04","date_to":"2026-12-25","page_size":10}`},
	{"search_meetings", `{"date_from":"03/04/2026"}`, "!date_from could be day/month or month/day"},
	{"search_meetings", `{"date_to":"2026-02-30"}`, "!date_to takes a date"},
	{"search_meetings", `{"date_from":"2026-03-05","date_to":"2026-03-04T23:00:00Z"}`, "!swap them"},
	{"update_committee", `{"uid":"$TSC","description":"","website":null,"display_name":0,"public":""}`,
		"!nothing to change"},
	{"update_committee", `{"uid":"$TSC","description":"x","clear":"description"}`,
		"!both given a value and named in clear"},
	{"update_committee", `{"uid":"$TSC","clear":["name"]}`, "!each entry of clear takes one of: description"},
	{"update_committee", `{"uid":"$TSC","category":"TSC"}`, "!Technical Steering Committee"},
	{"update_committee", `{"uid":"$TSC","website":"orbit.example"}`, "!website takes a full URL"},
	{"update_committee", `{"uid":"$TSC","name":"` + strings.Repeat("é", 101) + `"}`, "!at most 100 characters"},
	{"update_committee_member",
		`{` + aSeat + `,"role":"{\"name\":\"vice  chair\"}","voting":{"status":"","end_date":null},"last_name":"Null"}`,
		`{` + aSeat + `,"last_name":"Null","role":{"name":"Vice Chair"}}`},
	{"update_committee_member", `{` + aSeat + `,"role":"Chair"}`, `!role takes an object, such as {"name"`},
	{"update_committee_member", `{` + aSeat + `,"role":{"title":"x"}}`, `!"role.title" is unknown`},
	{"update_committee_member", `{` + aSeat + `,"email":"a@b.example, c@d.example"}`, "!one bare email address"},
	{"create_committee_member",
		`{"committee_uid":"$TSC","email":"a@b.example","appointed_by":"none","status":"active","role":{"end_date":"2027-01-01"}}`, "!role.name is required: Chair"},
	{"send_email", `{` + aDraft + `,"variables":"{\"a\":\" \",\"n\":10,\"b\":true,\"c\":null}"}`,
		`{` + aDraft + `,"variables":{"a":" ","n":"10","b":"true"}}`},
	{"send_email", `{` + aDraft + `,"variables":{"a":{}}}`, "!variables.a takes one piece of text"},
	{"send_email", `{"project_slug":"orbit","mode":"SEND","template_name":"t","to_name":"Kim"}`,
		"!needs both to_email and to_name"},
	{"explore_lfx_semantic_layer", `{"action":"get_dimensions"}`, "!needs metrics"},
	{"query_lfx_semantic_layer", `{"metrics":" , "}`, "!at least one entry"},
	{"query_lfx_semantic_layer", `{"metrics":"a","limit":-1}`, "!at least 1"},
	{"get_my_profile", `{"a":1}`, "!there are no arguments"},

	// What clients add is ignored, unless the tool declares it or it is inside an argument.
	{"get_my_profile", `{"wait_for_previous":true}`, `{}`},
	{"search_projects", `{"toolCallId":"c","sessionId":"s","action":"sendMessage","chatInput":{"a":1}}`, defaultPage},
	{"search_projects", `{"toolCallId":"c","tool":"x"}`, `!"tool" is unknown`},
	{"explore_lfx_semantic_layer", `{"action":"list_metrics","sessionId":"s"}`, `{"action":"list_metrics"}`},
	{"update_committee_member", `{` + aSeat + `,"role":{"action":"x"}}`, `!"role.action" is unknown`},
	{"send_email", `{` + aDraft + `,"variables":{"action":"vote"}}`, `{` + aDraft + `,"variables":{"action":"vote"}}`},

	{"update_committee", `{"uid":"$TSC","public":"1"}`, `{"uid":"$TSC","public":true}`},
	{"update_committee", `{"uid":"$TSC","public":1}`, `{"uid":"$TSC","public":true}`},
	{"update_committee", `{"uid":"$TSC","public":" 0"}`, `{"uid":"$TSC","public":false}`},
	{"update_committee", `{"uid":"$TSC","public":[0]}`, "!public takes true or false"},
	{"update_committee", `{"uid":"$TSC","public":2}`, "!public takes true or false"},
	{"search_projects", `{"page_size":["5"],"count_only":[true],"fields":"a"}`,
		`{"page_size":5,"fields":["a"],"count_only":true}`},

	// JSON text with a name twice has two readings.
	{"search_projects", `"{\"name\":\"\",\"name\":\"b\"}"`, `!arguments has "name" twice`},
	{"send_email", `{` + aDraft + `,"variables":"{\"a\":\"1\",\"\\u0061\":\"2\"}"}`, `!variables has "a" twice`},
}

func TestArgumentsAsModelsSendThem(t *testing.T) {
	tools := builtInTools()
	for _, row := range argumentCases {
		tool := tools.byName[row[0]]
		got, err := convertArguments(tool.args, mustParse(ids.Replace(row[1])))
		if err == nil && tool.check != nil {
			err = tool.check(got)
		}
		if says, isError := strings.CutPrefix(row[2], "!"); isError {
			contains(t, fmt.Sprint(err), says)
		} else {
			equal(t, fmt.Sprint(row[1], err), string(got), ids.Replace(row[2]))
		}
	}
}

func TestOnlyClearErases(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("update_committee",
			`{"uid":"$TSC","name":"Renamed","description":"","website":null,"public":"","calendar_public":null}`,
			"technical direction", "orbit.example/tsc", `"calendar":{"public":true}`, `!"public":false`)
		for _, filler := range []string{`[""]`, `[" "]`, `["null"]`, `[null]`, `[0]`, `[[""]]`, `0.0`, `[]`, `{}`,
			`false`} {
			r.fails("update_committee", `{"uid":"$TSC","description":`+filler+`}`, "Invalid arguments")
		}
		r.ok("update_committee", `{"uid":"$TSC","clear":["description"]}`, "!technical direction",
			"https://orbit.example/tsc")
		member := r.ok("update_committee_member", `{`+aSeat+`,"clear":"role.end_date, job_title"}`, "!Principal")
		equal(t, "role", string(member.get("role")), `{"name":"Chair","start_date":"1999-04-01"}`)
	})
}

// FuzzArguments checks that conversion gives valid JSON of the declared types, and settles at once.
func FuzzArguments(f *testing.F) {
	for _, row := range argumentCases {
		f.Add(row[0], []byte(ids.Replace(row[1])))
	}
	tools := builtInTools()
	f.Fuzz(func(t *testing.T, name string, data []byte) {
		tool := tools.byName[name]
		given, err := parseJSON(data)
		if tool == nil || err != nil {
			return
		}
		converted, err := convertArguments(tool.args, given)
		if err != nil {
			return
		}
		equal(t, "valid JSON", json.Valid(converted), true)
		for _, a := range tool.args {
			value := converted.get(a.path()...)
			if value == nil {
				equal(t, a.name+" is required", a.required, false)
				continue
			}
			equal(t, "kind of "+a.name, value.kind(), strings.Replace(a.kind, kindInteger, kindNumber, 1))
			again, err := a.convert(value, a.name)
			equal(t, fmt.Sprint("converted again: ", err), string(again), string(value))
		}
	})
}

func TestBuiltInToolsPublishOnlyWhatEveryModelTakes(t *testing.T) {
	tools := builtInTools()
	for _, tool := range tools.tools {
		published := strings.ReplaceAll(string(tool.define()), `"format":"date-time"`, "")
		contains(t, published, `!"format":"`)
	}
	contains(t, string(tools.byName["create_committee_member"].define()), "Email address", "YYYY-MM-DD", "URL")
	contains(t, string(enumArg("", "Order", "", "asc").schema()), `!"enum"`, `Order (One of \"\", asc)`)
}

// repeated joins numbered copies of an entry, up to a size in bytes. # stands for the number.
func repeated(entry string, size int) string {
	var out strings.Builder
	for i := 0; out.Len() < size; i++ {
		out.WriteString(strings.ReplaceAll(entry, "#", strconv.Itoa(i)))
	}
	return strings.TrimSuffix(out.String(), ",")
}

// argumentShape is a tool and its arguments, in which … stands for many copies of the entry.
type argumentShape struct{ name, tool, arguments, entry string }

// benchmarkShapes reports MB/s at two sizes. The two agree when the cost is linear.
func benchmarkShapes(b *testing.B, shapes []argumentShape, run func(tool string, given rawJSON)) {
	for _, shape := range shapes {
		for _, size := range []int{100_000, maxMessageBytes} {
			given := mustParse(strings.Replace(ids.Replace(shape.arguments), "…", repeated(shape.entry, size), 1))
			b.Run(fmt.Sprint(shape.name, "/", size), func(b *testing.B) {
				b.SetBytes(int64(len(given)))
				for b.Loop() {
					run(shape.tool, given)
				}
			})
		}
	}
}

func BenchmarkArgumentShapes(b *testing.B) {
	tools := builtInTools()
	benchmarkShapes(b, []argumentShape{
		{"text", "search_projects", `{"name":"…"}`, `é\n`},
		{"id", "get_project", `{"uid":"…"}`, "a:"},
		{"number", "search_projects", `{"page_size":1.…}`, "0"},
		{"enum", "search_meetings", `{"sort":"…"}`, "a_ "},
		{"date", "search_meetings", `{"date_from":"…"}`, "1st "},
		{"email", "update_committee_member", `{` + aSeat + `,"email":"a@…"}`, "b."},
		{"url", "update_committee_member", `{` + aSeat + `,"linkedin_profile":"linkedin.com/…"}`, "%41"},
		{"list", "search_projects", `{"fields":[…]}`, `"a",`},
		{"list-of-filler", "search_projects", `{"fields":[…]}`, `null,`},
		{"list-as-text", "search_projects", `{"fields":"[…]"}`, `\"a\",`},
		{"clear", "update_committee", `{"uid":"$TSC","name":"a","clear":"…"}`, "website,"},
		{"unknown-name", "search_projects", `{"…":1}`, "n"},
		{"unknown-nulls", "create_committee", `{…}`, `"n#":null,`},
		{"object-of-filler", "update_committee_member", `{` + aSeat + `,"role":{…}}`, `"n#":null,`},
		{"map", "send_email", `{` + aDraft + `,"variables":{…}}`, `"n#":1,`},
		{"map-as-text", "send_email", `{` + aDraft + `,"variables":"{…}"}`, `\"n#\":1,`},
		{"brackets-as-text", "send_email", `{` + aDraft + `,"variables":"…"}`, `[`},
	}, func(name string, given rawJSON) {
		tool := tools.byName[name]
		if converted, err := convertArguments(tool.args, given); err == nil && tool.check != nil {
			_ = tool.check(converted)
		}
	})
}

func TestZeroIsFillerOnlyWhereItIsNoValue(t *testing.T) {
	declared := []arg{intArg("offset", "", 0, 9), intArg("limit", "", 1, 9)}
	equal(t, "converted", string(must(convertArguments(declared, rawJSON(`{"offset":0,"limit":0}`)))), `{"offset":0}`)
}
