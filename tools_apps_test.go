//go:build !minimal

// Tests of which tools name the page of pictures, and of serving it. e2e/apps tests the page itself.

package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

const readPage = `{"uri":"ui://lfx/pictures"}`

func toolsNamingThePage(r *rig) string {
	var names []string
	for definition := range r.rpc("tools/list", "{}").result().get("tools").elements() {
		if definition.get("_meta", "ui", "resourceUri").text() == picturePageURI {
			equal(r.T, "only reads", definition.get("annotations", "readOnlyHint").isTrue(), true)
			names = append(names, definition.get("name").text())
		}
	}
	return strings.Join(names, " ")
}

func TestOnlyTheReportsHaveAPicture(t *testing.T) {
	const others = " get_org_committee_seats list_meeting_occurrences get_meeting_rsvps get_vote"
	play(t, func(r *rig) {
		equal(t, "tools", toolsNamingThePage(r), "get_committee_attendance"+others)
		content := r.rpc("resources/read", readPage).result().valuesAt("contents")[0]
		equal(t, "type", content.get("mimeType").text(), "text/html;profile=mcp-app")
		equal(t, "the page is served whole", content.get("text").text() == picturePage, true)
		contains(t, r.rpc("resources/list", "{}").body, "!ui://")
		equal(t, "another page", r.rpc("resources/read", `{"uri":"ui://lfx/other"}`).code(), "-32002")

		r.as("staff", jwt.MapClaims{"scope": "openid"})
		equal(t, "with no report to show", r.rpc("resources/read", readPage).code(), "-32002")
	})
	play(t, func(r *rig) {
		equal(t, "as groups", toolsNamingThePage(r), "get_group_attendance"+others)
	}, "committees_as_groups=true")
}

func TestSwitchingPicturesOffChangesNoResult(t *testing.T) {
	var results []string
	for _, setting := range []string{"apps=true", "apps=false"} {
		play(t, func(r *rig) {
			results = append(results, r.call("list_meeting_occurrences", `{}`).body)
			isOn := setting == "apps=true"
			equal(t, setting+" names the page", strings.Contains(r.rpc("tools/list", "{}").body, `"_meta"`), isOn)
			equal(t, setting+" serves it", !r.rpc("resources/read", readPage).failed(), isOn)
		}, setting)
	}
	equal(t, "results", results[0], results[1])
}

func TestThePageMakesNoMarkupAndCallsOneTool(t *testing.T) {
	forbidden := regexp.MustCompile(
		`(inner|outer|Adjacent|set)HTML|document\.write|DOMParser|\b(src|href)\b|url\(|[^@]import\b`)
	equal(t, "a way to make markup or to load something", forbidden.FindString(picturePage), "")
	equal(t, "places that call a tool", strings.Count(picturePage, "tools/call"), 1)
	contains(t, picturePage, "?? 'list_meeting_occurrences'")
}
