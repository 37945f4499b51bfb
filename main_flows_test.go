// Tests of each token flow, from the client's request to the service.

package main

import (
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

const (
	lensQuestion = `{"project_slug":"orbit","input":"Who maintains it?"}`
	welcomeEmail = `{"project_slug":"orbit","mode":"send","template_name":"welcome","to_email":"kim@acme.example","to_name":"Kim","variables":{"name":"Kim","company":"Acme"}}`
	lensRuns     = "POST /lens/workflows"
	emailSends   = "POST /onboarding/member-onboarding/tools/email/orbit/send"
)

func TestUserFlowExchangesTheTokenOnce(t *testing.T) {
	play(t, func(r *rig) {
		r.as("reader").ok("search_projects", `{}`, "Orbit", "!Skunkworks")
		r.ok("get_committee", `{"uid":"$TSC"}`, "Orbit Technical", `"warnings"`, `!"settings":`)
		r.wantSent(grants, 1)
		form := r.last(grants).form()
		equal(t, "grant", form.Get("grant_type"), "urn:ietf:params:oauth:grant-type:token-exchange")
		equal(t, "subject token", form.Get("subject_token"), r.bearer)
		equal(t, "its type", form.Get("subject_token_type"), rigURL)
		equal(t, "upstream", holder(r.last(searches)), "demo|reader for "+platformURL+"/lfx")

		r.as("staff").ok("search_projects", `{}`, "Skunkworks")
		equal(t, "the next user", holder(r.last(searches)), "demo|staff for "+platformURL+"/lfx")
	})
}

func TestMachineFlowSharesOneToken(t *testing.T) {
	play(t, func(r *rig) {
		r.with(rigAPIKey).ok("search_projects", `{}`, "Skunkworks")
		for _, sign := range []jwt.MapClaims{
			{"sub": "a@clients", "azp": nil}, {"sub": "a@clients", "azp": "a"}, {"gty": "client-credentials"},
			{"sub": "app", "azp": "app"},
			{"sub": "app", "azp": nil, "client_id": "app"}, {"sub": "app", "azp": nil, "cid": "app"}, {"idtyp": "app"},
		} {
			r.as("reader", sign).ok("search_projects", `{}`)
			equal(t, "upstream", holder(r.last(searches)), fakelfx.ServerSubject+" for "+platformURL+"/lfx")
		}
		r.wantSent(grants, 1)
		r.as("reader", jwt.MapClaims{"gty": "password"}).ok("search_projects", `{}`, "!Skunkworks")
	})
}

func TestLensFlowUsesItsOwnAudience(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("query_lfx_lens", lensQuestion, "Who maintains it?", `!"status"`)
		equal(t, "upstream", holder(r.last(lensRuns)), fakelfx.ServerSubject+" for "+fakelfx.LensAudience)
		contains(t, r.last(lensRuns).body, "demo|staff-2000-01-01T00:00:00Z", `{"project_slugs":["orbit"]}`)
		r.fails("query_lfx_lens", `{"project_slug":"nowhere","input":"x"}`, "Lens could not answer")
	})
}

func TestOnboardingFlowChecksAccessEveryTime(t *testing.T) {
	play(t, func(r *rig) {
		r.as("manager").ok("send_email", welcomeEmail)
		equal(t, "the check", holder(r.last("POST /lfx/access-check")), "demo|manager for "+platformURL+"/lfx")
		equal(t, "the email", holder(r.last(emailSends)), fakelfx.ServerSubject+" for "+fakelfx.OnboardingAudience)
		r.fails("list_email_templates", `{"project_slug":"meadow"}`, "access denied")

		for _, results := range []string{
			`["project:$PROJECT#writer@user:m\tfalse"]`, `[]`, `["project:$PROJECT#viewer@user:m\ttrue"]`,
			`["project:$FOUNDATION#writer@user:m\ttrue"]`,
			`["project:$PROJECT#writer@user:m\ttrue\tfalse"]`,
			`["project:$PROJECT#writer@user:m\tfalse","project:$PROJECT#writer@user:m\ttrue"]`,
		} {
			r.on("POST /lfx/access-check", 1, answering(200, `{"results":`+results+`}`))
			r.fails("send_email", welcomeEmail, "access denied")
		}
		r.on("POST /lfx/access-check", 1, answering(500, `{"message":"broken"}`))
		r.fails("send_email", welcomeEmail, "broken")
		equal(t, "emails", r.platform.SentEmails(), 1)
	})
}

func TestStdioFlowChoosesItsToken(t *testing.T) {
	for name, test := range map[string]struct {
		settings []string
		sends    string
		says     []string
	}{
		"client credentials": {nil, "Bearer ey", []string{"Skunkworks"}},
		"lfx_token wins":     {[]string{"lfx_token=Bearer pasted"}, "Bearer pasted", []string{"ignored the token"}},
		"no token": {[]string{"client_id=", "client_secret=", "token_endpoint="}, "",
			[]string{"Orbit", "!Skunkworks"}},
		"no URL": {[]string{"lfx_api_url="}, "", []string{"LFXMCP_LFX_API_URL", "-demo"}},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				contains(t, r.stdio(rpcLine(1, "tools/call", callParams("search_projects", `{}`))), test.says...)
				for _, sent := range r.seen(searches) {
					if got := sent.header.Get("Authorization"); !strings.HasPrefix(got, test.sends) ||
						(got == "") != (test.sends == "") {
						t.Errorf("sent %q, want %q", got, test.sends)
					}
				}
			}, append(test.settings, "mode=stdio")...)
		})
	}
}
