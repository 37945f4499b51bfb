// Tests of discovery.

package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestDiscoveredEndpointsMustBeHTTPS(t *testing.T) {
	play(t, func(r *rig) {
		r.rediscover(`"jwks_uri":"http://remote.example/keys","token_endpoint":"http://remote.example/token","userinfo_endpoint":"http://remote.example/me"`)
		equal(t, "keys come from the conventional path", r.status(), 200)
		r.ok("user_info", `{}`, "Sam")
		r.fails("search_projects", `{}`, "names no https token endpoint")
	}, "token_endpoint=", "tools=all")
}

func TestUntrustedCertificateIsNamed(t *testing.T) {
	private := httptest.NewUnstartedServer(http.NotFoundHandler())
	private.Config.ErrorLog = log.New(io.Discard, "", 0)
	private.StartTLS()
	defer private.Close()
	out, err := runProgram(t.Context(), "", nil, "-check", "-mode=http", "-tools=diagnostics",
		"-mcp_api.auth_servers="+private.URL)
	equal(t, "fails", err != nil, true)
	contains(t, out, "certificate that is not trusted", "Fix: if a private CA", "!RSA, EC")
}

func TestDiscoveryOfAnotherIssuerIsNotBelieved(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, r.logs.String(), "!disagrees")
		const foreign = `{"issuer":"https://other.example/","token_endpoint":"$PLATFORM/t"}`
		stop := r.on(discovery, always, answering(200, foreign))
		elapse(keepThroughOutage)
		contains(t, r.get(resourceMetadataPath).body, `["$PLATFORM/"]`)
		r.as("staff").fails("search_projects", `{}`, "no https token endpoint of its own")
		stop()
		r.on("GET /.well-known/o", always, answering(503, ""))
		elapse(keepThroughOutage)
		equal(t, "the provider's metadata in an outage", r.get(serverMetadataPath).status, 503)
		r.as("staff").fails("search_projects", `{}`, "answered 503")
		r.wantSent("POST", 0)
	}, "token_endpoint=")
}

func TestTheProviderIsBoundedInTimeAndSize(t *testing.T) {
	play(t, func(r *rig) {
		p := r.server.auth.resource.providers[0]
		for name, test := range map[string]struct {
			route    string
			patience time.Duration
			ask      func() (any, error)
		}{
			"discovery": {"GET /.well-known/o", providerTimeout, func() (any, error) {
				return p.discover(r.Context())
			}},
			"keys": {keySets, providerTimeout, func() (any, error) { return p.fetchKeys(r.Context()) }},
			"introspection": {introspections, providerTimeout, func() (any, error) {
				return r.server.auth.introspection.ask(r.Context(), newSecret("opaque-token"))
			}},
		} {
			stop := r.on(test.route, always, r.after(time.Hour))
			started := time.Now()
			_, err := test.ask()
			equal(t, name+" is waited for", time.Since(started), test.patience)
			contains(t, fmt.Sprint(err), "did not answer in time")
			stop()
			r.on(test.route, always, answering(200, "{}"+strings.Repeat(" ", maxDocumentBytes)))
			_, err = test.ask()
			contains(t, fmt.Sprint(err), "more than the limit")
		}
	}, "mcp_api.introspection_url=$PLATFORM/introspect")
}
