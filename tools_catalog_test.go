// Tests of the catalog, and the snapshot of every tool's definition.

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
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
		contains(t, all, "!committee", `"search_group_members"`, "`get_group`", "Technical Steering Committee")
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
			"[Using the tools](usage.md) has the rules that they share.\nA `*` marks a required argument. " +
			"Every search also takes these:\n\n" + referenceTable(searchTool{}.tool().args)
		for _, tool := range r.server.loadedPolicy.Load().catalog.tools {
			verb, _, _ := strings.Cut(tool.name, "_")
			equal(t, tool.name+" states its effect", tool.effect != 0, true)
			equal(t, tool.name+" only reads", tool.effect == effectReads,
				!slices.Contains([]string{"create", "update", "delete", "assign", "send", "respond"}, verb))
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
