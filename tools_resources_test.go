// Tests of resources and completion.

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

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
