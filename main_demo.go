//go:build !nodemo

// Starting the demo for -demo, and telling the person what to try.

package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"lfx-mcp/internal/fakelfx"
)

const demoCommand = "lfx-mcp -demo"

// startDemo serves the fake platform on loopback and points the settings at it. In HTTP mode it also returns a guide.
func startDemo(given *givenSettings, onTerminal bool) (guide string, stop func(), err error) {
	// Drop the settings of a real deployment, so that no real secret goes to the fake, nor a fake token to a real host.
	maps.DeleteFunc(given.values, func(name, _ string) bool {
		group, _, _ := strings.Cut(strings.ReplaceAll(name, ".", "_"), "_")
		if name == "issuer.pinned_clients" || name == "lfx_app_url" { // Nothing is sent to these.
			return false
		}
		return slices.Contains([]string{"client", "token", "lfx", "issuer"}, group) ||
			name == "mcp_api.jwks_urls" || name == "mcp_api.introspection_url"
	})
	cfg := newConfig(given)
	if !isLoopback(cfg.host) {
		const problem = "the demo hands out tokens to anyone, so it stays on loopback; leave http.host unset"
		return "", nil, errors.New(problem)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, err
	}
	platform := fakelfx.New("http://"+listener.Addr().String(), cfg.resource())
	maps.Copy(given.values, platform.Settings())
	given.values["lfx_app_url"] = cmp.Or(given.values["lfx_app_url"], "https://lfx.example")
	if cfg.mode == modeStdio { // The person is a member of staff, who has meetings and seats and may see everything.
		claims := map[string]any{"aud": given.values["lfx_api_url"], "exp": time.Now().AddDate(1, 0, 0).Unix()}
		given.values["lfx_token"], given.lfxTokenPath = platform.Token("staff", claims), ""
	}
	fake := &http.Server{Handler: platform, ReadHeaderTimeout: readHeaderTimeout}
	go func() { _ = fake.Serve(listener) }() // It ends when it is closed.

	if cfg.mode == modeHTTP && !given.asksFor("check") {
		given.values["issuer.keys"] = "demo:" + rand.Text() + rand.Text() // The minimal build ignores it.
		given.values["issuer.client_documents"] = "false"                 // so that signing in needs no internet
		given.apiKeys["DEMO"] = "demo-" + rand.Text()
		guide = demoGuide(cfg.resource(), given.apiKeys["DEMO"], platform, onTerminal)
	}
	return guide, func() { _ = fake.Close() }, nil
}

// demoGuide says what to try, as lines for a shell. The people's tokens would fill a screen, so they are left out on
// a terminal.
func demoGuide(address, apiKey string, platform *fakelfx.Platform, onTerminal bool) string {
	const call = `{"jsonrpc":"2.0","id":1,"method":"tools/call",` +
		`"params":{"name":"search_projects","arguments":{"name":"orbit"}}}`
	var guide strings.Builder
	fmt.Fprintf(&guide, "# The demo is at %s, with fictional data.\n", address)
	fmt.Fprint(&guide, "# Give that URL to an assistant and sign in, or paste these lines into another shell:\n\n")
	fmt.Fprintf(&guide, "# An API key, which sees everything and is nobody in particular\nTOKEN=%s\n", apiKey)
	fmt.Fprintf(&guide, "curl -s %s -H \"Authorization: Bearer $TOKEN\" \\\n", address)
	fmt.Fprintf(&guide, "  -H 'Content-Type: application/json' \\\n  -d '%s'\n\n", call)
	if onTerminal {
		return guide.String() + "# For a token of each fictional person, send this output to a file: 2>demo.log\n\n"
	}
	for _, person := range []string{"outsider", "reader", "member", "manager", "staff", "machine"} {
		fmt.Fprintf(&guide, "# %s\n", fakelfx.About(person))
		fmt.Fprintf(&guide, "%s=%s\n\n", strings.ToUpper(person), platform.Token(person, nil))
	}
	return guide.String()
}
