//go:build !nodemo

// Starting the demo for -demo, and telling the person what to try.

package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
)

const demoCommand = "lfx-mcp -demo"

// startDemo serves the fake platform on loopback and points the settings at it.
func startDemo(given *givenSettings, out io.Writer) (stop func(), err error) {
	// Drop the settings of a real deployment, so that no real secret goes to the fake, nor a fake token to a real host.
	maps.DeleteFunc(given.values, func(name, _ string) bool {
		group, _, _ := strings.Cut(strings.ReplaceAll(name, ".", "_"), "_")
		if name == "issuer.pinned_clients" {
			return false
		}
		return slices.Contains([]string{"client", "token", "lfx", "issuer"}, group) ||
			name == "mcp_api.jwks_urls" || name == "mcp_api.introspection_url"
	})
	cfg := newConfig(given)
	if !isLoopback(cfg.host) {
		return nil, errors.New("the demo hands out tokens to anyone, so it stays on loopback; leave http.host unset")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	platform := newFakePlatform("http://"+listener.Addr().String(), cfg.resource())
	maps.Copy(given.values, platform.settings())
	fake := &http.Server{Handler: platform, ReadHeaderTimeout: readHeaderTimeout}
	go func() { _ = fake.Serve(listener) }() // It ends when it is closed.

	if cfg.mode == modeHTTP && !given.asksFor("check") {
		given.values["issuer.keys"] = "demo:" + rand.Text() + rand.Text() // The minimal build ignores it.
		given.values["issuer.client_documents"] = "false"                 // so that signing in needs no internet
		printDemoGuide(out, platform, cfg.resource())
	}
	return func() { _ = fake.Close() }, nil
}

func printDemoGuide(out io.Writer, platform *fakePlatform, address string) {
	fmt.Fprintf(out, "# The demo is at %s, with fictional data.\n", address)
	fmt.Fprint(out, "# Point an MCP client there and sign in, or paste these lines into a shell:\n\n")
	for _, person := range []string{"outsider", "reader", "member", "manager", "staff", "machine"} {
		fmt.Fprintf(out, "%s=%s\n\n", strings.ToUpper(person), platform.token(person, nil))
	}
	const call = `{"jsonrpc":"2.0","id":1,"method":"tools/call",` +
		`"params":{"name":"search_projects","arguments":{"name":"orbit"}}}`
	fmt.Fprintf(out, "curl -s %s -H \"Authorization: Bearer $READER\" -H 'Content-Type: application/json' -d '%s'\n\n",
		address, call)
}
