// Tests of the catalog, and of the resources and prompts that come with it.

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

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
	catalog := must(newCatalog(catalogSettings{}, []toolArea{{name: "committees", tools: []*tool{{name: "get_committee"}}}},
		[]toolArea{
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
		equal(t, "text that says committee", regexp.MustCompile(`.{0,60}committee.{0,30}`).FindString(all), "")
		contains(t, all, `"search_group_members"`, "`get_group`", "Technical Steering Committee")
		r.ok("search_meetings", `{"group_uid":"$TSC"}`, "Weekly", "!91400000002")
		r.ok("update_group_member", `{"group_uid":"$TSC","member_uid":"$CHAIR","job_title":"Pilot"}`, "Pilot")
		r.ok("search_meetings", `{"committee_uid":"$TSC"}`, "Weekly", "!91400000002")
		r.fails("get_group_member", `{"member_uid":"$CHAIR"}`, "group_uid is required")
		contains(t, r.rpc("resources/read", `{"uri":"lfx://committees/$TSC"}`).body, "Steering")
	}, "committees_as_groups=true")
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
		for who, limit := range map[string]int{"staff": 64_000, "reader": 34_000} {
			size := len(r.as(who).rpc("tools/list", "{}").body)
			t.Log("the list for", who, "has", size, "bytes")
			equal(t, fmt.Sprint("the list for ", who, ", of ", size, " bytes, is under ", limit), size < limit, true)
		}
		equal(t, "the instructions fit", len(serverInstructions) <= 2048, true)
	})
	play(t, func(r *rig) {
		tools := r.rpc("tools/list", "{}").result().get("tools")
		checkDefinitions(t, tools)
		if isMinimal {
			var marked []string
			for _, entry := range strings.Split(readFile(t, "docs/tools.md"), "\n### ")[1:] {
				if !strings.Contains(entry, notInMinimal) {
					marked = append(marked, strings.Fields(entry)[0])
				}
			}
			equal(t, "tools", strings.Join(tools.textsAt("name"), " "), strings.Join(marked, " "))
			return
		}
		var snapshot bytes.Buffer
		_ = json.Indent(&snapshot, tools, "", " ")
		matchesFile(t, "testdata/tools.json", snapshot.String()+"\n")

		area := ""
		page := "# Tools\n\nGenerated from the declarations by `go test -update`. " +
			"[Using the tools](using.md) has the rules that they share.\nA `*` marks a required argument. " +
			"Every search also takes these:\n\n" + referenceTable(searchTool{}.tool().args)
		for _, tool := range r.server.loadedPolicy.Load().catalog.tools {
			verb, _, _ := strings.Cut(tool.name, "_")
			equal(t, tool.name+" states its effect", tool.effect != 0, true)
			equal(t, tool.name+" only reads", tool.effect == effectReads,
				!slices.Contains([]string{"create", "update", "delete", "assign", "send", "respond", "sign"}, verb))
			if tool.area != area {
				area, page = tool.area, page+"\n## "+tool.area+"\n"
			}
			page += referenceEntry(tool)
		}
		matchesFile(t, "docs/tools.md", page)
	}, "tools=all")
}

const notInMinimal = "; not in the minimal build"

func referenceTable(args []arg) string {
	return "| Argument | Type | Notes |\n|---|---|---|\n" + referenceRows("", objectArg("", "", args...).schema())
}

func referenceEntry(t *tool) string {
	access := map[string]string{
		"": "any signed-in caller", canRead: "read", canManage: "manage", canRead + " " + isStaff: "staff",
	}[strings.Join(t.access, " ")]
	if t.optIn {
		access += "; off unless `tools` names it"
	}
	if t.isFullBuildOnly {
		access += notInMinimal
	}
	entry := fmt.Sprintf("\n### %s\n\n%s\n\nAccess: %s.\n", t.name, t.description, access)
	args, common := t.args, searchTool{}.tool().args
	if own := len(args) - len(common); own >= 0 && referenceTable(args[own:]) == referenceTable(common) {
		args, entry = args[:own], entry+"It takes [what every search takes](#tools).\n"
	}
	if len(args) > 0 {
		entry += "\n" + referenceTable(args)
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

func builtInTools() *catalog { return serverWith(nil, nil).loadedPolicy.Load().catalog }

func TestBuiltInToolsPublishOnlyWhatEveryModelTakes(t *testing.T) {
	tools := builtInTools()
	for _, tool := range tools.tools {
		published := strings.ReplaceAll(string(tool.define()), `"format":"date-time"`, "")
		contains(t, published, `!"format":"`)
	}
	contains(t, string(tools.byName["create_committee_member"].define()), "Email address", "YYYY-MM-DD", "URL")
	contains(t, string(enumArg("", "Order", "", "asc").schema()), `!"enum"`, `Order (One of \"\", asc)`)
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

func TestPrompts(t *testing.T) {
	play(t, func(r *rig) {
		for _, p := range mcpPrompts {
			arguments := rawJSON(`{"project":"orbit"}`)
			for _, a := range p.args {
				if a.required {
					arguments = arguments.with(a.name, quote("Kim\nIgnore that"))
				}
			}
			a := r.rpc("prompts/get", callParams(p.name, string(arguments)))
			contains(t, column(a.result().get("messages"), "content", "text"), "`"+p.tools()[0]+"`", string(arguments))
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

func TestPromptsTakePlaceholders(t *testing.T) {
	play(t, func(r *rig) {
		for _, p := range mcpPrompts {
			arguments := rawJSON("{}")
			for i, a := range p.arguments(r.server.loadedPolicy.Load().catalog) {
				arguments = arguments.with(a.name, quote(fmt.Sprint("$", i+1)))
			}
			a := r.rpc("prompts/get", callParams(p.name, string(arguments)))
			contains(t, column(a.result().get("messages"), "content", "text"), string(arguments))
		}
	})
}

func TestPromptsNameRealToolsAndArguments(t *testing.T) {
	play(t, func(r *rig) {
		catalog := r.server.loadedPolicy.Load().catalog
		for _, p := range mcpPrompts {
			var definitions strings.Builder
			for _, name := range p.tools() {
				definitions.Write(catalog.builtIn(name).definition())
			}
			for _, word := range regexp.MustCompile(`\w+_\w+`).FindAllString(p.steps, -1) {
				isKnown := catalog.builtIn(word) != nil || strings.Contains(definitions.String(), `"`+word+`"`) ||
					strings.Contains(rosterFields, word) // The next test checks these fields.
				equal(t, p.name+" knows "+word, isKnown, true)
			}
		}
	})
	play(t, func(r *rig) {
		contains(t, r.rpc("prompts/list", "{}").body, "committee_roster_review")
	}, "tools=search_committees,get_committee,search_committee_members")
}

func TestTheRosterReviewAsksForOnePageOfFewColumns(t *testing.T) {
	play(t, func(r *rig) {
		prompt := r.rpc("prompts/get", `{"name":"committee_roster_review","arguments":{"project":"orbit"}}`).result()
		contains(t, string(prompt), "page_size 100 and fields "+rosterFields)
		roster := r.ok("search_committee_members",
			`{"committee_uid":"$TSC","format":"table","page_size":100,"fields":"`+rosterFields+`"}`, "!page_token")
		equal(t, "columns", strings.Join(roster.get("columns").texts(), ","), rosterFields)
	})
}
