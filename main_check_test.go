// Tests of -check: each wrong set-up gives one line, which names the one setting to change.

package main

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

// checkCase is a set-up, and what -check must say of it.
type checkCase struct {
	settings []string
	script   func(*rig)
	person   jwt.MapClaims // changes to the claims of a token to try
	fails    string        // how the only FAIL line starts; empty if the check passes
	blames   string        // the only setting that its fix names
	says     []string
}

func answeringAt(route string, status int, body string) func(*rig) {
	return func(r *rig) { r.on(route, always, answering(status, body)) }
}

func redirectingOnboardingTo(location string) func(*rig) {
	return func(r *rig) {
		r.on("GET /onboarding", always, http.RedirectHandler(location, http.StatusFound).ServeHTTP)
	}
}

// namedSettings lists the settings in a text. Those that are plain words, such as policy, are not counted.
func namedSettings(text string) (names []string) {
	words := regexp.MustCompile(`\w+([._]\w+)+`).FindAllString(text, -1)
	for _, s := range new(config).settings() {
		names = append(names, s.name)
	}
	return union(nil, intersect(words, names)...)
}

func (test checkCase) run(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		if test.person != nil {
			test.settings = append(test.settings, "check_token_file="+writeFile(t, "token",
				"Bearer "+r.platform.Token("reader", test.person)+"\r\n"))
		}
		if test.script != nil {
			test.script(r)
		}
		s, startErr := r.build(test.settings...)
		var out strings.Builder
		equal(t, "passes", s.check(t.Context(), startErr, &out) == nil, test.fails == "")
		contains(t, out.String(), test.says...)
		equal(t, "requests that are neither reads nor to the provider",
			len(r.seen(""))-len(r.seen("GET"))-len(r.seen(grants))-len(r.seen("POST /nowhere")), 0)
		failures := regexp.MustCompile(`(?m)^FAIL.*`).FindAllString(out.String(), -1)
		if test.fails == "" {
			return
		}
		if len(failures) != 1 {
			t.Fatalf("want one FAIL line, and got:\n%s", &out)
		}
		contains(t, failures[0], "FAIL  "+test.fails)
		_, fix, _ := strings.Cut(failures[0], "Fix: ")
		equal(t, "settings named in "+failures[0], strings.Join(namedSettings(fix), " "), test.blames)
	})
}

func TestCheck(t *testing.T) {
	tokenFor := func(audience string) string {
		return `{"access_token":"` + signed("RS256", "", testKey(), jwt.MapClaims{"aud": audience}) + `"}`
	}
	for name, test := range map[string]checkCase{
		"all well": {says: []string{"ok    discovery", "ok    signing keys", "ok    grant for " + fakelfx.LensAudience,
			"ok    Onboarding at", "!FAIL"}},
		"all well for a person": {person: jwt.MapClaims{}, says: []string{"ok    capabilities [read:all]",
			"ok    exchange for", "ok    a read of LFX as that person", "!only_mine"}},
		"a person with no username or email": {person: jwt.MapClaims{usernameClaim: nil, emailClaim: nil},
			says: []string{"only_mine will not work"}},
		"stdio with no token": {settings: []string{"mode=stdio", "client_id=", "client_secret=", "tools=projects"},
			says: []string{"note  no token is set", "ok    LFX at"}},
		"a warning": {settings: []string{"lfx_token=unused-token"}, says: []string{"warn  lfx_token is ignored"}},

		"a setting": {settings: []string{"http.port=x"}, fails: "http.port"},
		"the policy": {settings: []string{"policy=" + writeFile(t, "p.json", "{")}, fails: "policy",
			says: []string{"line 1"}},
		"the issuer": {settings: []string{"mcp_api.auth_servers=$PLATFORM/wrong"},
			fails: "discovery", blames: "mcp_api.auth_servers"},
		"the issuer's spelling": {settings: []string{"mcp_api.auth_servers=$PLATFORM"},
			fails: `discovery at $PLATFORM: the provider calls itself "$PLATFORM/"`, blames: "mcp_api.auth_servers"},
		"no keys": {script: answeringAt(keySets, 502, ""), fails: "signing keys", blames: "mcp_api.jwks_urls"},

		"the secret": {settings: []string{"client_secret=wrong"}, fails: "grant for", blames: "client_secret"},
		"the secret, with introspection too": {
			settings: []string{"client_secret=wrong", "mcp_api.introspection_url=$PLATFORM/oauth/token"},
			fails:    "introspection", blames: "client_secret"},
		"the secret in the wrong place": {settings: []string{"client_auth=basic"},
			fails: "grant for", blames: "client_auth", says: []string{"set client_auth=form"}},
		"the audience of the assertion": {
			settings: []string{"client_assertion_signing_key=" + testKeyPEM(), "client_assertion_audience=other"},
			script:   func(r *rig) { r.platform.TrustAssertions(&testKey().PublicKey) },
			fails:    "grant for", blames: "client_assertion_audience", says: []string{"audience=$PLATFORM/"}},
		"a signing key that is not registered": {settings: []string{"client_assertion_signing_key=" + testKeyPEM()},
			script: answeringAt(grants, 401, `{"error":"invalid_client"}`),
			fails:  "grant for", blames: "client_assertion_key_id"},
		"the token endpoint": {settings: []string{"token_endpoint=$PLATFORM/nowhere"},
			fails: "grant for", blames: "token_endpoint"},
		"the introspection endpoint": {settings: []string{"mcp_api.introspection_url=$PLATFORM/nowhere"},
			fails: "introspection", blames: "mcp_api.introspection_url"},
		"a client without the grant": {script: answeringAt(grants, 403, `{"error":"unauthorized_client"}`),
			fails: "grant for", blames: "client_id"},
		"an unknown audience": {settings: []string{"lens_api_audience=other"},
			fails: "grant for other", blames: "lens_api_audience", says: []string{"ok    LFX at"}},
		"a provider that ignores the audience": {script: answeringAt(grants, 200, tokenFor("other")),
			fails: "grant for", blames: "client_credentials.params"},
		"a provider that wants resource": {
			settings: []string{"tools=projects"},
			script: func(r *rig) {
				r.on(grants, always, func(w http.ResponseWriter, req *http.Request) {
					if resource := req.PostFormValue("resource"); resource != "" {
						fmt.Fprint(w, tokenFor(resource))
					} else {
						fmt.Fprint(w, `{"access_token":"opaque-and-for-nobody"}`)
					}
				})
			},
			fails: "LFX at", blames: "client_credentials.params", says: []string{"resource={audience}"}},

		"a service's URL": {settings: []string{"lfx_api_url=$PLATFORM/nowhere", "lfx_api_audience=$PLATFORM/lfx"},
			fails: "LFX at", blames: "lfx_api_url"},
		"a service that is down": {script: answeringAt("GET /onboarding", 502, "Bad\ngateway"),
			fails: "Onboarding at", blames: "onboarding_api_url"},
		"a root that redirects within the service": {script: redirectingOnboardingTo("/docs")},
		"a root that redirects elsewhere": {script: redirectingOnboardingTo("https://moved.example/"),
			fails: "Onboarding at", blames: "onboarding_api_url"},
		"another service's audience": {settings: []string{"lens_api_audience=" + fakelfx.OnboardingAudience},
			fails: "Lens at", blames: "lens_api_audience"},

		"no exchange on offer": {script: answeringAt(discovery, 200, `{"issuer":"$PLATFORM/",
			"token_endpoint":"$PLATFORM/oauth/token","grant_types_supported":["client_credentials"]}`),
			fails: "exchange by", blames: "token_exchange.params"},
		"the type of the exchanged token": {person: jwt.MapClaims{},
			settings: []string{"token_exchange.subject_token_type=urn:other"},
			fails:    "exchange for", blames: "token_exchange.subject_token_type"},
		"a person's audience": {person: jwt.MapClaims{"aud": "other"},
			fails: "the person's token", blames: "mcp_api.audiences"},
		"a person's token with no audience": {person: jwt.MapClaims{"aud": nil},
			fails: "the person's token", says: []string{"audience_claim"}},
		"a person's scopes": {person: jwt.MapClaims{"scope": "openid"}, fails: "capabilities", blames: "mcp_api.scopes"},
		"a machine for a person": {person: jwt.MapClaims{"gty": "client-credentials"},
			fails: "the person's token: it is taken for that of a machine"},
	} {
		t.Run(name, test.run)
	}
}

func TestCheckWritesNoLogsAmongItsLines(t *testing.T) {
	var stdout, stderr strings.Builder
	err := run(t.Context(), processInputs{
		args:    []string{"-check", "-mode=http", "-tools=diagnostics"},
		environ: []string{"LFXMCP_API_CREDENTIALS_A=short"}, stdout: &stdout, stderr: &stderr,
	})
	equal(t, "error", err, nil)
	contains(t, stdout.String(), "warn  LFXMCP_API_CREDENTIALS_A is short enough to guess")
	equal(t, "stderr", stderr.String(), "")
}
