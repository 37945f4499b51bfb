// Tests of the prompts.

package main

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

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
