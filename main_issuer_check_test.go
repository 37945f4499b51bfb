//go:build !minimal

// Tests of the steps of -check that try issuer mode.

package main

import (
	"net/http"
	"strings"
	"testing"
)

func TestCheckOfIssuerMode(t *testing.T) {
	// The fake has one client, so these answer for a second one.
	refusing := func(field, value string, status int, code string) func(*rig) {
		return func(r *rig) {
			r.on(grants, always, func(w http.ResponseWriter, req *http.Request) {
				if id, _, _ := req.BasicAuth(); req.PostFormValue(field) == value || id == value {
					answering(status, `{"error":"`+code+`"}`)(w, req)
				} else {
					r.platform.ServeHTTP(w, req)
				}
			})
		}
	}
	noRefresh := refusing("grant_type", "refresh_token", 400, "unauthorized_client")
	for name, test := range map[string]checkCase{
		"all well": {says: []string{"ok    the client that redeems sign-ins", "!FAIL"}},
		"an exchange elsewhere": {
			settings: []string{"issuer.token_endpoint=$PLATFORM/oauth/token", "token_endpoint=http://127.0.0.1:9001/token"},
			fails:    "grant for", blames: "token_endpoint"},
		"the token endpoint": {settings: []string{"issuer.token_endpoint=$PLATFORM/nowhere"},
			fails: "the client that redeems sign-ins", blames: "issuer.token_endpoint"},
		"the secret of both uses": {settings: []string{"client_secret=wrong"}, fails: "grant for", blames: "client_secret"},
		"the sign-in client's secret, as Auth0 refuses it": {
			settings: []string{"issuer.client_id=web", "issuer.client_secret=wrong"},
			script:   refusing("client_id", "web", 401, "access_denied"),
			fails:    "the client that redeems sign-ins", blames: "issuer.client_secret"},
		"no refresh grant": {script: noRefresh, fails: "refreshing a sign-in", blames: "client_id"},
		"no refresh grant, and none asked for": {settings: []string{"issuer.scopes=openid"}, script: noRefresh,
			says: []string{"warn  the client may not use refresh_token"}},
		"opaque tokens": {settings: []string{"issuer.claims_from=access_token", "tools=projects"},
			script: func(r *rig) {
				r.on(grants, 1, answering(200, `{"access_token":"opaque-token"}`))
				r.on("GET /lfx", always, answering(200, `{"count":1}`))
			},
			fails: "a source of people's claims", blames: "issuer.claims_from"},
		"no sign-in page": {script: answeringAt(discovery, 200, `{"issuer":"$PLATFORM/"}`),
			fails: "a sign-in page", blames: "issuer.authorization_endpoint"},
		"no PKCE": {script: answeringAt(discovery, 200, `{"issuer":"$PLATFORM/","authorization_endpoint":"$PLATFORM/a",
			"code_challenge_methods_supported":["plain"]}`), fails: "PKCE", blames: "issuer.keys"},
	} {
		test.settings = append(test.settings, issuerKeys)
		t.Run(name, test.run)
	}
}

func TestCheckFindsAPinnedClientThatCannotSignIn(t *testing.T) {
	pinned := `[` + clientDocument("/good", "") + `,` + clientDocument("/bad", `,"client_name":"Twice"`) + `]`
	play(t, func(r *rig) {
		var out strings.Builder
		equal(t, "passes", r.server.check(r.Context(), nil, &out) == nil, false)
		contains(t, out.String(), "the pinned client https://app.example/bad", "a key is repeated", "!app.example/good")
	}, issuerKeys, "issuer.pinned_clients="+writeFile(t, "pinned.json", pinned))
}
