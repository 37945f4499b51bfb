//go:build !nodemo && !minimal

// Tests of issuer mode's settings and of its steps in -check.

package main

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
)

func TestIssuerSettingsThatCannotWork(t *testing.T) {
	const twoProviders = "-mcp_api.auth_servers=https://a.example/,https://b.example/"
	for says, args := range map[string][]string{
		"without issuer.keys":             {"-issuer.scopes=openid"},
		"must be the first auth server's": {"-" + issuerKeys, twoProviders, "-token_endpoint=https://b.example/token"},
		"needed in issuer mode":           {"-" + issuerKeys},
		"must be https in issuer mode":    {"-" + issuerKeys, "-mcp_api.public_url=http://mcp.example/mcp"},
		"such as k1:":                     {"-issuer.keys=k.1:fictional-sealing-key-0123456789abcdef"},
		"give whole URIs":                 {"-" + issuerKeys, "-issuer.redirect_uris=app.example"},
		"write each key as ID:SECRET":     {"-issuer.keys=k1:short"},
	} {
		_, err := runProgram(t.Context(), "", nil, append(args, "-mode=http")...)
		contains(t, fmt.Sprint(err), says)
	}
}

func TestCheckOfIssuerMode(t *testing.T) {
	for name, test := range map[string]struct {
		setting, route, answer, says string
	}{
		"an exchange elsewhere": {"issuer.token_endpoint=$PLATFORM/oauth/token token_endpoint=http://127.0.0.1:9001/token", "", "", "FAIL  the endpoint of exchanges"},
		"all well":              {says: "!FAIL"},
		"another client": {"issuer.token_endpoint=$PLATFORM/nowhere", "", "",
			"FAIL  the client that redeems sign-ins"},
		"opaque tokens": {"issuer.claims_from=access_token", grants, `{"access_token":"opaque"}`,
			"FAIL  a source of people's claims"},
		"no sign-in page": {"", discovery, `{"issuer":"$PLATFORM/"}`, "FAIL  a sign-in page"},
		"no PKCE": {"", discovery,
			`{"issuer":"$PLATFORM/","authorization_endpoint":"$PLATFORM/a","code_challenge_methods_supported":["plain"]}`, "FAIL  PKCE"},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t)
			if test.route != "" {
				r.on(test.route, always, answering(200, test.answer))
			}
			s, err := r.build(append(strings.Fields(test.setting), issuerKeys)...)
			var out strings.Builder
			equal(t, name+" passes", s.check(t.Context(), err, &out) == nil, name == "all well")
			contains(t, out.String(), test.says)
		})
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
