//go:build !minimal

// Tests of registration, metadata documents and client assertions.

package main

import (
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func TestRedirectURIs(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		for uri, allowed := range map[string]bool{
			appCallback: true, "http://localhost:53211/cb": true, "cursor://app/cb": true,
			appCallback + "/": false, appCallback + "?x=1": false, "https://app.example:8443/callback": false,
			"http://127.0.0.1/cb":                 false,
			"http://localhost:1@other.example/cb": false, "http://localhost:1/cb/../x": false, "": false,
		} {
			equal(t, uri+" gets the consent page", a.authorize("redirect_uri", uri).status == 200, allowed)
			page := a.authorize("redirect_uri", uri, "response_type", "token")
			equal(t, uri+" is sent an error with no click", location(page) != "", allowed &&
				strings.HasPrefix(uri, "http://localhost"))
		}
		equal(t, "an unknown client", location(a.authorize("client_id", "x")), "")
		for change, want := range map[[2]string]string{
			{"code_challenge_method", "plain"}: "invalid_request", {"code_challenge", ""}: "invalid_request",
			{"resource", "https://other.example"}: "invalid_target",
		} {
			got := returned(a.authorize(change[0], change[1], "redirect_uri", "http://localhost/cb"))
			equal(t, change[0], got.Get("error")+got.Get("state")+got.Get("iss"), want+"app state"+rigOrigin)
		}
		for _, uri := range []string{"javascript:alert(1)", "JavaScript://x", "data:text/html,x", "file:///x",
			"http://app.example/", "https://a.example/#x", "https://u@a.example/", "/x", "https://аpp.example/",
			"https://%D0%B0pp.example/"} {
			equal(t, uri, verdictOf(r.register(`{"redirect_uris":["`+appCallback+`","`+uri+`"]}`)),
				"400 invalid_redirect_uri")
		}
		contains(t, r.register(`{"redirect_uris":["cursor://a/b"],"application_type":"web","grant_types":["urn:ietf:params:oauth:grant-type:device_code"]}`).body, "client_id", "!device_code")
		equal(t, "not JSON", verdictOf(r.register("x")), "400 invalid_client_metadata")
	}, issuerKeys)
	play(t, func(r *rig) {
		a := r.newApp()
		equal(t, "on the allow-list", a.authorize().status, 200)
		equal(t, "loopback on the allow-list", a.authorize("redirect_uri", "http://localhost:7/cb").status, 200)
		contains(t, location(a.authorize("response_type", "token")), appCallback+"?error=")
		contains(t, a.authorize("redirect_uri", "cursor://app/cb").body, "does not allow")
		equal(t, "a wildcard stays in its part",
			r.register(`{"redirect_uris":["https://other.test/.example/callback"]}`).status, 400)
	}, issuerKeys, "issuer.redirect_uris=https://*.example/callback, http://localhost:*/cb")
}

// servingDocuments sends the directory's fetches to the fake platform, in place of the internet.
type servingDocuments struct{ network http.RoundTripper }

func (s servingDocuments) RoundTrip(req *http.Request) (*http.Response, error) {
	req.URL.Scheme, req.URL.Host = "http", "127.0.0.1:9000"
	return s.network.RoundTrip(req)
}

func clientDocument(path, more string) string {
	return `{"client_id":"https://app.example` + path + `","client_name":"Documented","redirect_uris":["` +
		appCallback + `"]` + more + `}`
}

func TestClientMetadataDocuments(t *testing.T) {
	play(t, func(r *rig) {
		r.server.issuer.clients.transport = servingDocuments{r.network}
		a := r.newApp()
		for path, serve := range map[string]http.HandlerFunc{
			"/other": answering(200, clientDocument("/client", "")),
			"/moved": answering(302, "", "Location", "/client"), "/bot": answering(403, "<html>"),
			"/large": answering(200, clientDocument("/large",
				`,"x":"`+strings.Repeat("x", maxClientDocumentBytes)+`"`)), "/slow": r.after(time.Hour),
		} {
			r.on("GET "+path, always, serve)
			contains(t, a.authorize("client_id", "https://app.example"+path).body, "metadata document", "!<form")
		}
		r.forget()
		for _, id := range []string{"http://app.example/client", "http://127.0.0.1:9000/client", "https://app.example",
			"https://app.example/", "https://app.example/a/../client", "https://u@app.example/client"} {
			contains(t, a.authorize("client_id", id).body, "the client is unknown")
		}
		contains(t, a.authorize("client_id", "https://app.example/pinned").body, "Documented")
		r.wantSent("", 0)

		a.id = "https://app.example/client"
		r.on("GET /client", 1, answering(200, clientDocument("/client",
			`,"token_endpoint_auth_method":"private_key_jwt","token_endpoint_auth_methods_supported":["none"]`),
			"Cache-Control", "max-age=600"))
		contains(t, a.authorize().body, "Documented", "described by <b>app.example")
		elapse(9 * time.Minute)
		r.with(field(a.redeem(a.code("reader")), "access_token")).ok("get_my_profile", `{}`, `"client":"`+a.id+`"`)
		r.wantSent("GET /client", 1)
		elapse(2 * time.Minute)
		r.on("GET /client", 1, answering(200, `{"message":"checking your browser"}`))
		equal(t, "on the last good copy", a.authorize().status, 200)
		r.wantSent("GET /client", 2)

		together(100, func(i int) { a.authorize("client_id", fmt.Sprint("https://app.example/slow/", i)) })
		r.wantSent("GET /slow/", maxDocumentFetches/2)

		a.id = "https://app.example/signing"
		r.on("GET /signing", always, answering(200, clientDocument("/signing",
			`,"token_endpoint_auth_method":"private_key_jwt","jwks_uri":"https://app.example/keys"`)))
		r.on("GET /keys", always, answering(200, keySetOf(jwkOf("k", testKey().Public()))))
		code := a.code("reader")
		asserting := func(changes jwt.MapClaims) int {
			claims := jwt.MapClaims{"iss": a.id, "sub": a.id, "aud": rigOrigin + "/token",
				"exp": time.Now().Unix() + 60}
			maps.Copy(claims, changes)
			id := map[bool]string{true: a.id}[changes != nil] // With no client_id, the assertion names the client.
			return a.redeem(code, "client_id", id, "client_assertion_type", jwtAssertionType, "client_assertion",
				signed("RS256", "k", testKey(), claims)).status
		}
		equal(t, "no assertion", a.redeem(code).status, 401)
		for name, wrong := range map[string]jwt.MapClaims{
			"an assertion for another server":   {"aud": "other"},
			"an assertion by another issuer":    {"iss": "other"},
			"an assertion about another client": {"sub": "other"},
			"an assertion that lasts an hour":   {"exp": time.Now().Unix() + 3600},
			"an assertion that never ends":      {"exp": nil},
		} {
			equal(t, name, asserting(wrong), 401)
		}
		equal(t, "a good assertion", asserting(nil), 200)
	}, issuerKeys, "issuer.pinned_clients="+writeFile(t, "pinned.json", byteOrderMark+clientDocument("/pinned", "")))
}

func TestDocumentsComeFromPublicAddressesOnly(t *testing.T) {
	for want, addresses := range map[bool]string{
		true: "1.2.3.4 100.128.0.1 2600::1 ::ffff:1.2.3.4",
		false: "0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 169.254.1.1 172.16.0.1 192.0.0.1 192.168.0.1 198.18.0.1 224.0.0.1 255.255.255.255 " +
			":: ::1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1 2001::1 2002:a00:1:: fc00::1 fe80::1%eth0 " +
			"fec0::1 ff02::1 2001:db8::1%eth0",
	} {
		for address := range strings.FieldsSeq(addresses) {
			equal(t, address, isPublicAddress(netip.MustParseAddr(address)), want)
		}
	}
	var logs lockedBuffer
	var reached atomic.Bool
	own := httptest.NewTLSServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached.Store(true) }))
	defer own.Close()
	directory := newClientDirectory(clientSettings{refreshLifetime: time.Hour}, keyRing{},
		&observer{log: slog.New(slog.NewTextHandler(&logs, nil)), floods: newRateCounter()})
	directory.transport.(*http.Transport).TLSClientConfig = own.Client().Transport.(*http.Transport).TLSClientConfig
	_, _ = directory.find(t.Context(), own.URL+"/stranger.json")
	contains(t, logs.String(), "cannot fetch", "!127.0.0.1")
	directory.trust(own.URL + "/client.json")
	_, err := directory.find(t.Context(), own.URL+"/client.json")
	equal(t, "refused before connecting", err != nil && !reached.Load(), true)
	contains(t, logs.String(), "not a public address")
}

func TestWhichDocumentsNeedAnAssertion(t *testing.T) {
	for fields, isPublic := range map[string]bool{
		``: true, `,"token_endpoint_auth_method":"none"`: true,
		`,"token_endpoint_auth_method":"private_key_jwt"`:                     false,
		`,"token_endpoint_auth_methods_supported":["private_key_jwt"]`:        false,
		`,"token_endpoint_auth_methods_supported":[]`:                         false,
		`,"token_endpoint_auth_methods_supported":["private_key_jwt","none"]`: true,
	} {
		client := oauthClient{clientMetadata: must(readClientDocument(rawJSON(clientDocument("/c", fields))))}
		equal(t, fields, client.isPublic(), isPublic)
	}
	for _, fields := range []string{`,"token_endpoint_auth_methods_supported":"private_key_jwt"`,
		`,"client_name":"Again"`} {
		_, err := readClientDocument(rawJSON(clientDocument("/c", fields)))
		equal(t, fields+" is refused", err != nil, true)
	}
}

func TestStrangersDoNotCrowdOutAKnownClient(t *testing.T) {
	play(t, func(r *rig) {
		clients := r.server.issuer.clients
		clients.transport = servingDocuments{r.network}
		a := r.newApp()
		a.id = "https://app.example/client"
		stop := r.on("GET /client", always, answering(200, clientDocument("/client", "")))
		tokens := a.redeem(a.code("reader"))
		r.on("GET /slow", always, r.after(time.Hour))
		flood := func() {
			for i := range 2 * maxDocumentFetches {
				go a.authorize("client_id", fmt.Sprintf("https://site%d.example/slow", i))
			}
			synctest.Wait()
		}
		elapse(2 * time.Minute)
		flood()
		r.forget()
		equal(t, "with every fetch taken", a.authorize().status, 200)
		r.wantSent("GET /client", 1)
		clients.trusted.forget(a.id)
		clients.trustedDocuments.forget(a.id)
		equal(t, "known only by its refresh token", a.refresh(tokens).status, 200)

		stop()
		r.on("GET /client", 1, answering(403, "<html>"))
		elapse(2 * time.Minute)
		clear(clients.untrustedDocuments.entries)
		equal(t, "on its last good copy", a.authorize().status, 200)
		for _, status := range []int{404, 410} {
			r.on("GET /client", 1, answering(status, ""))
			elapse(2 * time.Minute)
			contains(t, a.authorize().body, "no longer published")
		}
		contains(t, r.logs.String(), "!.example/slow", "!site0")
	}, issuerKeys)
}

func TestWhatCanBeRegistered(t *testing.T) {
	const uri = `"` + appCallback + `"`
	const plain = `{"redirect_uris":[` + uri + `]}`
	withURIs := func(uris string) string { return `{"redirect_uris":[` + uris + `]}` }
	play(t, func(r *rig) {
		for name, test := range map[string]struct{ body, want string }{
			"ten URIs":           {withURIs(strings.Repeat(uri+",", 9) + uri), "201 "},
			"eleven":             {withURIs(strings.Repeat(uri+",", 10) + uri), "400 invalid_redirect_uri"},
			"a long URI":         {withURIs(`"app:` + strings.Repeat("x", 512) + `"`), "400 invalid_redirect_uri"},
			"a malformed URI":    {withURIs(`"https://app.example/%zz"`), "400 invalid_redirect_uri"},
			"a key twice":        {`{"redirect_uris":[],` + plain[1:], "400 invalid_client_metadata"},
			"a body over 64 KiB": {plain + strings.Repeat(" ", maxFormBytes), "400 invalid_client_metadata"},
		} {
			equal(t, name, verdictOf(r.register(test.body)), test.want)
		}
	}, issuerKeys)
	equal(t, "a name with gaps", displayName(" My \u202e  App"), "My App")
	equal(t, "a long name is cut", len(displayName(strings.Repeat("x", 500))) < 100, true)
}

func TestWhichClientDocumentsAreUsed(t *testing.T) {
	play(t, func(r *rig) {
		clients := r.server.issuer.clients
		clients.transport = servingDocuments{r.network}
		a := r.newApp()
		const incomplete = "needs its own URL as client_id"
		for path, test := range map[string]struct{ changes, says string }{
			"/unnamed":     {`{"client_name":""}`, incomplete},
			"/no-uris":     {`{"redirect_uris":[]}`, incomplete},
			"/hidden-text": {`{"client_name":"My\u202eApp"}`, "My App"},
			"/script":      {`{"redirect_uris":["javascript:alert(1)"]}`, "does not allow"},
			"/other-json":  {`{"client_id":null}`, "could not be fetched"},
		} {
			document := rawJSON(clientDocument(path, "")).merged(mustParse(test.changes))
			r.on("GET "+path, 1, answering(200, string(document)))
			contains(t, a.authorize("client_id", "https://app.example"+path, "redirect_uri", "").body, test.says)
		}
		for maxAge, want := range map[string]time.Duration{"0": time.Minute, "999999": time.Hour} {
			r.on("GET /c", 1, answering(200, clientDocument("/c", ""), "Cache-Control", "max-age="+maxAge))
			equal(t, "max-age="+maxAge, time.Until(clients.download(r.Context(), "https://app.example/c").renewAt), want)
		}
		r.on("GET /c", 1, r.after(time.Minute))
		contains(t, fmt.Sprint(clients.download(r.Context(), "https://app.example/c").err), "did not answer in time")

		ended := r.server.issuer.ring.sealRefresh(&signInSession{client: "https://app.example/c", end: time.Now()})
		a.refresh(answer{}, "refresh_token", ended)
		a.redeem(a.code("reader"))
		equal(t, "trusted for an ended sign-in, or with no document", len(clients.trusted.entries), 0)
	}, issuerKeys)
	play(t, func(r *rig) {
		const id = "https://app.example/c"
		r.server.issuer.clients.transport = servingDocuments{r.network}
		r.on("GET /c", 1, answering(200, clientDocument("/c", "")))
		for range 2 {
			r.server.issuer.clients.trust(id)
			equal(t, "on the one copy", r.newApp().authorize("client_id", id).status, 200)
		}
		contains(t, r.logs.String(), "!cannot fetch a client's")
	}, issuerKeys)
}

func TestWhichClientsCanBePinned(t *testing.T) {
	for name, test := range map[string]struct {
		content string
		isTaken bool
	}{
		"a list":        {`[` + clientDocument("/a", "") + `,` + clientDocument("/b", "") + `]`, true},
		"an id, no URL": {`{"client_id":"app"}`, false},
	} {
		_, err := parsePinnedClients(writeFile(t, "pinned.json", test.content))
		equal(t, name, err == nil, test.isTaken)
	}
	_, err := parsePinnedClients(t.TempDir() + "/missing.json")
	contains(t, fmt.Sprint(err), "missing.json")
}

func TestAMistypedFieldOfAClientMattersOnlyIfItIsUsed(t *testing.T) {
	for more, says := range map[string]string{
		`,"response_types":"code"`:                          "Documented",
		`,"grant_types":"authorization_code"`:               "Documented",
		`,"client_id_issued_at":"2026-01-01"`:               "Documented",
		`,"token_endpoint_auth_method":["private_key_jwt"]`: "token_endpoint_auth_method has the wrong type",
		`,"client_name":"Twice"`:                            "a key is repeated",
	} {
		play(t, func(r *rig) {
			r.server.issuer.clients.transport = servingDocuments{r.network}
			r.on("GET /fetched", always, answering(200, clientDocument("/fetched", more)))
			for _, id := range []string{"https://app.example/pinned", "https://app.example/fetched"} {
				contains(t, r.newApp().authorize("client_id", id).body, says)
			}
		}, issuerKeys, "issuer.pinned_clients="+writeFile(t, "pinned.json", clientDocument("/pinned", more)))
	}
}

func TestClientAssertions(t *testing.T) {
	const inline, remote = "https://app.example/inline", "https://app.example/remote"
	const signs = `,"token_endpoint_auth_method":"private_key_jwt"`
	pinned := `[` + clientDocument("/inline", signs+`,"jwks":`+keySetOf(jwkOf("k", testKey().Public()))) + `,` +
		clientDocument("/remote", signs+`,"jwks_uri":"https://app.example/keys"`) + `]`
	play(t, func(r *rig) {
		r.server.issuer.clients.transport = servingDocuments{r.network}
		r.on("GET /keys", always, answering(503, ""))
		for name, test := range map[string]struct {
			client, kind string
			secondsLeft  int64
			want         int
		}{
			"keys in the document":        {inline, jwtAssertionType, 60, 200},
			"expired within the leeway":   {inline, jwtAssertionType, -5, 200},
			"another type of assertion":   {inline, "saml", 60, 401},
			"keys that cannot be fetched": {remote, jwtAssertionType, 60, 503},
		} {
			claims := jwt.MapClaims{"iss": test.client, "sub": test.client, "aud": rigOrigin}
			claims["exp"] = time.Now().Unix() + test.secondsLeft
			form := url.Values{"client_assertion": {signed("RS256", "k", testKey(), claims)}}
			a := &app{rig: r, id: test.client}
			equal(t, name, a.send("/revoke", form, "client_assertion_type", test.kind).status, test.want)
		}
	}, issuerKeys, "issuer.pinned_clients="+writeFile(t, "pinned.json", pinned))
}

func TestADocumentIsGoneWhateverTheSizeOfTheErrorPage(t *testing.T) {
	play(t, func(r *rig) {
		r.server.issuer.clients.transport = servingDocuments{r.network}
		a := r.newApp()
		a.id = "https://app.example/client"
		r.on("GET /client", 1, answering(200, clientDocument("/client", "")))
		tokens := a.redeem(a.code("reader"))
		r.on("GET /client", always, answering(404, "<html>"+strings.Repeat("x", maxClientDocumentBytes)))
		elapse(2 * time.Hour)
		equal(t, "authorize", a.authorize().status, 401)
		equal(t, "refresh", a.refresh(tokens).status, 401)
	}, issuerKeys)
}
