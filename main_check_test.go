//go:build !nodemo

// Tests of -check.

package main

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/golang-jwt/jwt/v5"
)

func TestCheck(t *testing.T) {
	for name, test := range map[string]struct {
		settings       []string
		broken, answer string // a route, and what it gives in place of a 502
		person         jwt.MapClaims
		says           []string
	}{
		"all well": {says: []string{"ok    issuer spelling", "ok    signing keys",
			"ok    grant for " + demoLensAudience, "ok    Onboarding at", "!FAIL"}},
		"issuer spelling": {settings: []string{"mcp_api.auth_servers=$PLATFORM"},
			says: []string{`FAIL  issuer spelling: the provider calls itself "$PLATFORM/"`}},
		"secret": {settings: []string{"client_secret=wrong"},
			says: []string{"FAIL  grant for $PLATFORM/lfx", "Fix: check client_id, client_secret and client_auth"}},
		"a token for another audience": {broken: grants, answer: `{"access_token":"` + signed("RS256", "", testKey(),
			nil) + `"}`, says: []string{"FAIL  audience of that token", "client_credentials.params"}},
		"no exchange on offer": {broken: discovery,
			answer: `{"issuer":"$PLATFORM/","token_endpoint":"$PLATFORM/oauth/token","grant_types_supported":["client_credentials"]}`, says: []string{"FAIL  exchange by", "token_exchange.params"}},
		"Basic is not on offer": {settings: []string{"client_auth=basic"},
			says: []string{"FAIL  client authentication by client_secret_basic"}},
		"introspection": {settings: []string{"mcp_api.introspection_url=$PLATFORM/nowhere"},
			says: []string{"FAIL  introspection", "mcp_api.introspection_url"}},
		"all well for a person": {person: jwt.MapClaims{}, says: []string{"ok    capabilities [read:all]",
			"ok    exchange for", "ok    a read of LFX as that person"}},
		"a person's audience": {person: jwt.MapClaims{"aud": "other"},
			says: []string{"FAIL  the person's token", "mcp_api.audiences"}},
		"a person's scopes": {person: jwt.MapClaims{"scope": "openid"},
			says: []string{"FAIL  capabilities", "mcp_api.scopes"}},
		"a machine for a person": {person: jwt.MapClaims{"gty": "client-credentials"},
			says: []string{"taken for that of a machine"}},
		"a person's exchange": {person: jwt.MapClaims{},
			settings: []string{"token_exchange.subject_token_type=urn:other"},
			says:     []string{"FAIL  exchange for", "token_exchange.params"}},
		"audience": {settings: []string{"lens_api_audience=other"},
			says: []string{"FAIL  grant for other", "ok    LFX at"}},
		"keys":    {broken: keySets, says: []string{"FAIL  signing keys"}},
		"service": {broken: "GET /onboarding", says: []string{"FAIL  Onboarding at"}},
		"settings": {settings: []string{"http.port=x"},
			says: []string{"FAIL  settings: http.port"}},
		"policy": {settings: []string{"policy=" + writeFile(t, "p.json", "{")},
			says: []string{"FAIL  policy", "line 1"}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				if test.person != nil {
					test.settings = append(test.settings, "check_token_file="+writeFile(t, "token",
						"Bearer "+r.platform.token("reader", test.person)+"\r\n"))
				}
				if test.answer != "" {
					r.on(test.broken, always, answering(200, test.answer))
				} else if test.broken != "" {
					r.on(test.broken, always, answering(502, ""))
				}
				s, startErr := r.build(test.settings...)
				var out strings.Builder
				equal(t, "passes", s.check(t.Context(), startErr, &out) == nil, strings.HasPrefix(name, "all well"))
				contains(t, out.String(), test.says...)
				equal(t, "requests that are neither reads nor grants",
					len(r.seen(""))-len(r.seen("GET"))-len(r.seen(grants))-len(r.seen("POST /nowhere")), 0)
			})
		})
	}
}
