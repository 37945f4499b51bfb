//go:build !nodemo && !minimal

package main

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	issuerKeys  = "issuer.keys=k1:fictional-sealing-key-0123456789abcdef"
	appCallback = "https://app.example/callback"
	appVerifier = "a-fictional-verifier-of-at-least-43-characters"
)

// app is an OAuth client and the browser of the person who uses it.
type app struct {
	*rig
	id  string
	jar http.CookieJar
}

func (r *rig) register(metadata string) answer {
	return r.do(r.Context(), "POST", rigOrigin+"/register", metadata)
}

func (r *rig) newApp() *app {
	registered := r.register(`{"client_name":"Test App","redirect_uris":["` + appCallback +
		`","http://localhost/cb","cursor://app/cb"]}`)
	return &app{r, registered.message().get("client_id").text(), must(cookiejar.New(nil))}
}

func (a *app) browse(method, address, form string) answer {
	target := must(url.Parse(address))
	var cookies []string
	for _, cookie := range a.jar.Cookies(target) {
		cookies = append(cookies, cookie.String())
	}
	page := a.do(a.Context(), method, address, form, "Cookie", strings.Join(cookies, "; "), "Content-Type", mediaForm)
	a.jar.SetCookies(target, (&http.Response{Header: page.header}).Cookies())
	return page
}

// overlay sets name and value pairs, and removes a name whose value is empty.
func overlay(form url.Values, pairs []string) string {
	for i := 0; i < len(pairs); i += 2 {
		if form.Set(pairs[i], pairs[i+1]); pairs[i+1] == "" {
			form.Del(pairs[i])
		}
	}
	return form.Encode()
}

func (a *app) authorize(changes ...string) answer {
	return a.browse("GET", rigOrigin+"/authorize?"+overlay(url.Values{
		"response_type": {"code"}, "client_id": {a.id}, "redirect_uri": {appCallback}, "state": {"app state"},
		"resource":       {rigURL},
		"code_challenge": {hashOf(appVerifier)}, "code_challenge_method": {"S256"},
	}, changes), "")
}

var sealedForm = regexp.MustCompile(`name="request" value="([^"]+)"`)

func (a *app) decide(page answer, decision string) answer {
	a.Helper()
	request := sealedForm.FindStringSubmatch(page.body)
	if request == nil {
		a.Fatalf("no consent form: %d %s", page.status, page.body[max(0, len(page.body)-400):])
	}
	return a.browse("POST", rigOrigin+"/consent", "decision="+decision+"&request="+request[1])
}

func location(a answer) string     { return a.header.Get("Location") }
func returned(a answer) url.Values { return must(url.Parse(location(a))).Query() }

// atProvider signs in there, and returns the callback URL that it sends the browser to.
func (a *app) atProvider(approved answer, person string) string {
	return location(a.browse("GET", location(approved)+"&person="+person, ""))
}

func (a *app) code(person string, changes ...string) string {
	return returned(a.browse("GET", a.atProvider(a.decide(a.authorize(changes...), "approve"), person), "")).Get("code")
}

func (a *app) send(path string, form url.Values, changes ...string) answer {
	form.Set("client_id", a.id)
	return a.do(a.Context(), "POST", rigOrigin+path, overlay(form, changes), "Content-Type", mediaForm)
}

func (a *app) redeem(code string, changes ...string) answer {
	return a.send("/token", url.Values{"grant_type": {"authorization_code"}, "code": {code},
		"code_verifier": {appVerifier}, "redirect_uri": {appCallback}}, changes...)
}

func (a *app) refresh(tokens answer, changes ...string) answer {
	return a.send("/token",
		url.Values{"grant_type": {"refresh_token"}, "refresh_token": {field(tokens, "refresh_token")}}, changes...)
}

func field(a answer, name string) string { return a.message().get(name).text() }
func verdictOf(a answer) string          { return fmt.Sprint(a.status, " ", field(a, "error")) }

func TestIssuerFlow(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, r.get(resourceMetadataPath).body, `"authorization_servers":["`+rigOrigin+`",`)
		contains(t, r.get(serverMetadataPath).body, `"issuer":"`+rigOrigin+`"`, `"registration_endpoint"`, `["S256"]`,
			`"none"`, "offline_access", `iss_parameter_supported":true`)
		equal(t, "OpenID's routes, which only an issuer under a path needs", r.get("/jwks").status, 404)
		a := r.newApp()
		approved := a.decide(a.authorize("scope", "manage:all read:all admin", "resource", ""), "approve")
		asked := returned(approved)
		equal(t, "scopes asked of the provider", asked.Get("scope"),
			"openid profile email offline_access read:all manage:all")
		contains(t, location(approved), "!"+hashOf(appVerifier), "!app.example", "!app+state", "audience=http")
		callback := a.atProvider(approved, "manager")
		back := a.browse("GET", callback, "")
		equal(t, "state and iss", returned(back).Get("state")+" "+returned(back).Get("iss"), "app state "+rigOrigin)
		r.wantSent(grants, 0)

		code := returned(back).Get("code")
		tokens := a.redeem(code)
		equal(t, "scope and lifetime", field(tokens, "scope")+" "+field(tokens, "expires_in"),
			"read:all manage:all 3600")
		contains(t, r.seen(grants)[0].body, "!"+appVerifier)
		access := field(tokens, "access_token")
		r.with(access).ok("update_committee", `{"uid":"$TSC","name":"Renamed"}`)
		inner := r.last(grants).form().Get("subject_token")
		equal(t, "the inner token is exchanged", strings.HasPrefix(inner, "eyJ"), true)
		equal(t, "sealing adds under 150 characters", len(access)-len(inner) < 150, true)
		r.ok("get_my_profile", `{}`, `"client":"dcr:`)
		equal(t, "a replayed code", verdictOf(a.redeem(code)), "400 invalid_grant")

		for name, bearer := range map[string]string{"refresh token": field(tokens, "refresh_token"), "code": code,
			"client id": a.id, "altered": access[:len(access)-2]} {
			equal(t, name+" as a bearer", r.with(bearer).status(), 401)
		}
		equal(t, "the provider's own token", r.as("reader").status(), 200)
		equal(t, "an API key", r.with(rigAPIKey).status(), 200)
		elapse(time.Hour)
		equal(t, "after the provider's token has expired", r.with(access).status(), 401)
		contains(t, r.logs.String(), `"route":"GET /callback"`, "!"+sealPrefix, "!eyJ", "!state", "!@",
			"!"+must(url.Parse(callback)).Query().Get("code"))
	}, issuerKeys, "debug=true", "debug_traffic=true")
}

func TestIssuerChecksTheClientBeforeSpendingTheCode(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		code := a.code("reader")
		for change, want := range map[[2]string]string{
			{"code_verifier", appVerifier + "x"}: "400 invalid_grant", {"code_verifier", ""}: "400 invalid_grant",
			{"redirect_uri", "http://localhost/cb"}:   "400 invalid_grant",
			{"client_id", r.newApp().id}:              "400 invalid_grant",
			{"client_id", "forgotten"}:                "401 invalid_client",
			{"resource", "https://other.example/mcp"}: "400 invalid_target",
			{"grant_type", "password"}:                "400 unsupported_grant_type",
			{"client_assertion", "bad"}:               "401 invalid_client",
		} {
			equal(t, change[0], verdictOf(a.redeem(code, change[:]...)), want)
		}
		r.wantSent(grants, 0)
		for _, outage := range []http.HandlerFunc{answering(503, ""), hangingUp,
			answering(500, `{"error":"invalid_grant"}`)} {
			r.forget()
			r.on(grants, 1, outage)
			equal(t, "an outage", verdictOf(a.redeem(code)), "503 temporarily_unavailable")
			r.wantSent(grants, 1)
		}
		equal(t, "afterwards", a.redeem(code).status, 200)
		code = a.code("reader")
		elapse(codeLifetime)
		r.forget()
		equal(t, "an old code", verdictOf(a.redeem(code)), "400 invalid_grant")
		r.wantSent(grants, 0)
	}, issuerKeys)
}

func TestIssuerScopesOnlyNarrow(t *testing.T) {
	policy := writeFile(t, "p.json",
		`{"version":1,"grants":[{"claim":"sub","value":"demo|staff","capabilities":["manage:all"]}],"revoked":{"subjects":["gone"]}}`)
	play(t, func(r *rig) {
		a := r.newApp()
		equal(t, "granted less than consented", field(a.redeem(a.code("reader")), "scope"), canRead)
		tokens := a.redeem(a.code("staff", "scope", canRead))
		equal(t, "consented less than granted, by the provider or the policy",
			r.with(field(tokens, "access_token")).capabilities(), "[read:all staff full_view]")
		equal(t, "widening", verdictOf(a.refresh(tokens, "scope", canManage)), "400 invalid_scope")
		equal(t, "asking for more as well", field(a.refresh(tokens, "scope", "read:all manage:all"), "scope"), canRead)

		narrowed := a.refresh(a.redeem(a.code("manager")), "scope", "read:all offline_access")
		equal(t, "narrowed", r.with(field(narrowed, "access_token")).capabilities(), "[read:all]")
		equal(t, "and it stays so", field(a.refresh(narrowed), "scope"), canRead)

		for _, test := range []struct {
			claims       jwt.MapClaims
			scope, wants string
		}{
			{jwt.MapClaims{"scope": nil}, ``, "read:all manage:all"},
			{jwt.MapClaims{"scope": canRead}, ``, canRead},
			{jwt.MapClaims{"scope": ""}, ``, ""},
			{nil, `,"scope":"api://app/read:all"`, canRead},
			{jwt.MapClaims{"scope": nil}, `,"scope":"api://other/manage:all"`, ""},
			{jwt.MapClaims{"aud": "other"}, ``, "server_error"},
			{jwt.MapClaims{"sub": "gone"}, ``, "invalid_grant"},
		} {
			r.on(grants, 1,
				answering(200, `{"access_token":"`+r.platform.token("manager", test.claims)+`"`+test.scope+`}`))
			tokens := a.redeem(a.code("manager"))
			equal(t, fmt.Sprint(test), cmp.Or(field(tokens, "error"), field(tokens, "scope")), test.wants)
		}
	}, issuerKeys, "policy="+policy)
}

func TestIssuerRefreshAndRevoke(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		tokens := a.redeem(a.code("manager"))
		equal(t, "by another client", verdictOf(r.newApp().refresh(tokens)), "400 invalid_grant")
		equal(t, "an access token", verdictOf(a.refresh(tokens, "refresh_token", field(tokens, "access_token"))),
			"400 invalid_grant")
		for range 2 {
			elapse(50 * time.Minute)
			tokens = a.refresh(tokens)
			equal(t, "refreshed", r.with(field(tokens, "access_token")).status(), 200)
		}
		elapse(20 * time.Minute)
		equal(t, "past the absolute end", verdictOf(a.refresh(tokens)), "400 invalid_grant")

		tokens = a.redeem(a.code("manager"))
		revoke := func(by *app, token string) int { return by.send("/revoke", url.Values{"token": {token}}).status }
		equal(t, "an unknown token", revoke(a, "x"), 200)
		equal(t, "another client's", revoke(r.newApp(), field(tokens, "refresh_token")), 200)
		r.wantSent("POST /oauth/revoke", 0)
		r.on("POST /oauth/revoke", 1, answering(502, ""))
		equal(t, "in an outage", revoke(a, field(tokens, "refresh_token")), 503)
		equal(t, "revoked", revoke(a, field(tokens, "refresh_token")), 200)
		equal(t, "afterwards", verdictOf(a.refresh(tokens)), "400 invalid_grant")

		tokens = a.redeem(a.code("manager"))
		r.on(grants, 1, answering(200, `{"access_token":"`+r.platform.token("manager", nil)+`"}`))
		contains(t, a.refresh(tokens).body, "access_token", "!refresh_token")
		r.on(grants, 2, answering(200,
			`{"access_token":"`+r.platform.token("manager", nil)+`","refresh_token":"always the same"}`))
		contains(t, a.redeem(a.code("manager")).body, "access_token", "!refresh_token")
	}, issuerKeys, "issuer.refresh_lifetime=2h")
}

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

func TestConsent(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		a.id = field(r.register(`{"client_name":"<script>\u202eApp","redirect_uris":["`+appCallback+`"]}`), "client_id")
		page := a.authorize("scope", canRead)
		contains(t, page.body, "&lt;script&gt; App", "Access goes to app.example", appCallback, "read:all",
			"!manage:all", "!<script", "!src=", "!href=")
		contains(t, fmt.Sprint(page.header), "frame-ancestors 'none'", "default-src 'none'", "DENY", "!form-action",
			"!lfx-state")
		equal(t, "in another browser", r.newApp().decide(page, "approve").status, 400)
		other := r.newApp()
		other.authorize()
		equal(t, "with another request's cookie", other.decide(page, "approve").status, 400)
		denied := a.decide(page, "deny")
		contains(t, fmt.Sprint(denied.header), "error=access_denied", "!lfx-state")

		first, second := a.authorize("state", "first"), a.authorize("state", "second")
		first, second = a.decide(first, "approve"), a.decide(second, "approve")
		contains(t, fmt.Sprint(first.header["Set-Cookie"]), "lfx-state-", "Max-Age=600; HttpOnly; SameSite=Lax")
		for state, approved := range map[string]answer{"first": first, "second": second} {
			callback := a.atProvider(approved, "reader")
			equal(t, "the callback in another browser", other.browse("GET", callback, "").status, 400)
			back := returned(a.browse("GET", callback, ""))
			equal(t, "state", back.Get("state"), state)
			equal(t, "redeemed", a.redeem(back.Get("code")).status, 200)
			equal(t, "the callback again", a.browse("GET", callback, "").status, 400)
		}
		equal(t, "cookies left", len(a.jar.Cookies(must(url.Parse(rigOrigin)))), 0)

		for _, change := range []string{"iss=https://other.example&x=", "x="} {
			callback := strings.Replace(a.atProvider(a.decide(a.authorize(), "approve"), "reader"), "iss=", change, 1)
			contains(t, location(a.browse("GET", callback, "")), "error=server_error", "!code=")
		}
		approved := a.decide(a.authorize(), "approve")
		kept := (&http.Response{Header: approved.header}).Cookies()[1]
		elapse(signInLifetime)
		equal(t, "a cookie kept past its time", r.do(r.Context(), "GET", a.atProvider(approved, "reader"), "", "Cookie",
			kept.Name+"="+kept.Value).status, 400)
	}, issuerKeys)
	play(t, func(r *rig) {
		contains(t, r.newApp().authorize("resource", "").header.Get("Set-Cookie"), "__Host-", "Secure")
		contains(t, r.get(serverMetadataPath).body, `iss_parameter_supported":false`)
	}, issuerKeys, "mcp_api.public_url=https://mcp.example/mcp", "issuer.advertise_iss=false")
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
		&observer{log: slog.New(slog.NewTextHandler(&logs, nil))})
	directory.transport.(*http.Transport).TLSClientConfig = own.Client().Transport.(*http.Transport).TLSClientConfig
	_, _ = directory.find(t.Context(), own.URL+"/stranger.json")
	contains(t, logs.String(), "cannot fetch", "!127.0.0.1")
	directory.trust(own.URL + "/client.json")
	_, err := directory.find(t.Context(), own.URL+"/client.json")
	equal(t, "refused before connecting", err != nil && !reached.Load(), true)
	contains(t, logs.String(), "not a public address")
}

func TestSealing(t *testing.T) {
	old, next := sealKey{"old", newSecret(rand.Text())}, sealKey{"next", newSecret(rand.Text())}
	before, rotated := keyRing{[]sealKey{old}, "here"}, keyRing{[]sealKey{next, old}, "here"}
	text := "content"
	opens := func(ring keyRing, use purpose, sealed string) bool {
		var got string
		_, valid := ring.open(use, sealed, &got)
		return valid && got == text
	}
	sealed := before.seal(sealedClient, time.Time{}, &text)
	equal(t, "after rotation", opens(rotated, sealedClient, sealed), true)
	equal(t, "by a ring without the key", opens(before, sealedClient, rotated.seal(sealedClient, time.Time{}, &text)),
		false)
	equal(t, "for another purpose", opens(before, sealedAccess, sealed), false)
	equal(t, "at another issuer or resource", opens(keyRing{[]sealKey{old}, "there"}, sealedClient, sealed), false)
	equal(t, "under another key id", opens(keyRing{[]sealKey{{"alias", old.secret}}, "here"}, sealedClient,
		strings.Replace(sealed, "old", "alias", 1)), false)
	equal(t, "expired", opens(before, sealedClient, before.seal(sealedClient, time.Unix(1, 0), &text)), false)
	equal(t, "with a line break", opens(before, sealedClient, sealed+"\n"), false)
	equal(t, "shorter than a salt", opens(before, sealedClient, sealPrefix+"old.AAAA"), false)
	_, valid := rotated.open(sealedAccess, sealed)
	equal(t, "for another purpose, with no field read", valid, false)
	for padding := range 3 { // At one of these lengths, the decoder returns the whole value beside its error.
		filler := strings.Repeat("x", padding)
		extended := before.seal(sealedClient, time.Time{}, &text, &filler) + "!"
		equal(t, "with more after it", opens(before, sealedClient, extended), false)
	}
	equal(t, "sealed alike twice", sealed == before.seal(sealedClient, time.Time{}, &text), false)
}

// The stored values were sealed by the first release, and are never to be regenerated.
func TestStoredSealedValuesStillOpen(t *testing.T) {
	stored := mustParse(readFile(t, "testdata/sealed-v1.json"))
	play(t, func(r *rig) {
		i := r.server.issuer
		client, err := i.clients.find(r.Context(), stored.get("client").text())
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "client", fmt.Sprint(client.Name, client.RedirectURIs),
			"Test App[https://app.example/callback http://localhost/cb cursor://app/cb]")
		var code signInFlow
		access, _ := i.ring.openAccess(stored.get("access").text())
		refresh, _ := i.ring.openRefresh(stored.get("refresh").text())
		claims := must(sealEncoding.DecodeString(strings.Split(access.providerAccess.reveal(), ".")[1]))
		i.ring.open(sealedCode, stored.get("code").text(), code.fields()...)
		contains(t, fmt.Sprint(access.client, "|", access.consented, "|", access.granted, "|", string(claims)),
			client.ref+"|read:all manage:all|read:all|{", "demo|reader")
		equal(t, "refresh", fmt.Sprint(refresh.client, refresh.consented, refresh.granted,
			refresh.providerRefresh.isSet(), refresh.end.UTC().Format(time.DateOnly)),
			client.ref+"read:all manage:allread:alltrue2000-01-31")
		equal(t, "code", code.client+code.redirectURI+code.challenge+code.scopes,
			client.ref+appCallback+hashOf(appVerifier)+"read:all manage:all")
		deadline := int64(946685400)
		c := r.server.localTools().newCall(r.Context(), requestLog{}, &tool{key: "delete_committee"})
		c.args = rawJSON(`{"uid":"1"}`)
		equal(t, "confirmation", r.server.runner.state(c, deadline), stored.get("confirmation").text())
	}, issuerKeys, "client_secret=fictional")
}

// FuzzOpen checks that nothing opens but the very text that was sealed.
func FuzzOpen(f *testing.F) {
	ring := keyRing{[]sealKey{{"k1", newSecret("fictional-sealing-key-0123456789abcdef")}}, rigOrigin + " " + rigURL}
	sealed := mustParse(readFile(f, "testdata/sealed-v1.json")).get("client").text()
	for _, seed := range []string{sealed, sealed + "\n", sealed + "=", sealed[:20], "lfx1.k1.", ".", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var name string
		_, valid := ring.open(sealedClient, text, &name)
		equal(t, text, valid, text == sealed)
	})
}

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

// signIn gives tokens for a person with changed claims.
func (a *app) signIn(claims jwt.MapClaims) answer {
	code := a.code("manager")
	a.on(grants, 1, answering(200, `{"access_token":"`+a.platform.token("manager", claims)+`"}`))
	return a.redeem(code)
}

func TestBrowserSignInIsAlwaysAPerson(t *testing.T) {
	play(t, func(r *rig) {
		for _, claims := range []jwt.MapClaims{{"sub": "bob@clients", "azp": nil}, {"sub": "app", "azp": "app"},
			{"gty": "client-credentials"}} {
			r.with(field(r.newApp().signIn(claims), "access_token"))
			r.ok("get_my_profile", `{}`, `"sign_in":"user"`, `"LFX":"user"`, "!"+hasFullView)
		}
	}, issuerKeys)
}

func TestConsentNamesAndCapsAddedServices(t *testing.T) {
	description := writeFile(t, "notes.json",
		`{"openapi":"3.0.3","paths":{"/notes":{"delete":{"operationId":"wipe"}}}}`)
	policy := `{"version":1,"grants":[{"claim":"sub","value":"*","capabilities":["editor"]}],"services":[{"name":"payroll","openapi":"` + description + `",
		"url":"$PLATFORM/notes","audience":"$PLATFORM/lfx","tokens":"exchange","operations":["*"],"overrides":{"wipe":{"needs":"editor"}},
		"accounts":{"claim":"teams","header":"X-Team"}}]}`
	play(t, func(r *rig) {
		a := r.newApp()
		page := a.authorize()
		contains(t, page.body, "Read and change what you can in <b>payroll</b>, for any account",
			"<b>Lens</b>, with its staff tools", `value="read"`)
		contains(t, a.authorize("scope", canRead).body, "Read what you can in <b>payroll", `!value="read"`)
		reading := a.redeem(returned(a.browse("GET", a.atProvider(a.decide(page, "read"), "manager"), "")).Get("code"))
		equal(t, "approved for reading alone", field(reading, "scope"), canRead)
		contains(t, r.with(field(reading, "access_token")).listed(), "!payroll_wipe")
		equal(t, "a delete", r.call("payroll_wipe", `{}`).status, 403)
		contains(t, r.with(field(a.redeem(a.code("manager")), "access_token")).listed(), "payroll_wipe")
		contains(t, location(a.decide(a.authorize(), "read&decision=approve")), "error=access_denied")
	}, issuerKeys, "policy="+writeFile(t, "p.json", policy))
}

func TestNoChallengeForAScopeThatTheProviderWithheld(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		refused := r.with(field(a.redeem(a.code("reader")), "access_token")).fails("delete_committee", `{}`,
			"will not help")
		equal(t, "status", refused.status, 200)
	}, issuerKeys)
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
		clear(clients.othersDocuments.entries)
		equal(t, "on its last good copy", a.authorize().status, 200)
		for _, status := range []int{404, 410} {
			r.on("GET /client", 1, answering(status, ""))
			elapse(2 * time.Minute)
			contains(t, a.authorize().body, "no longer published")
		}
		contains(t, r.logs.String(), "!.example/slow", "!site0")
	}, issuerKeys)
}

// madeUpCode goes through our side of a sign-in, and skips the provider's.
func (a *app) madeUpCode(query string) answer {
	state := returned(a.decide(a.authorize(), "approve")).Get("state")
	return a.browse("GET", rigOrigin+"/callback?state="+state+"&iss="+url.QueryEscape(platformURL+"/")+query, "")
}

func TestStrangersCannotSpendTheProvidersQuota(t *testing.T) {
	play(t, func(r *rig) {
		stranger := r.newApp()
		code := returned(stranger.madeUpCode("&code=made-up")).Get("code")
		for range 20 {
			equal(t, "one code", verdictOf(stranger.redeem(code)), "400 invalid_grant")
		}
		r.wantSent(grants, 1)
		for range 20 {
			stranger.redeem(returned(stranger.madeUpCode("&code=made-up")).Get("code"))
		}
		r.wantSent(grants, failuresOfSource.burst+vainWaitsOfAddress.burst)
		person := r.newApp()
		tokens := person.redeem(person.code("reader"))
		equal(t, "a real sign-in", tokens.status, 200)

		contains(t, location(stranger.madeUpCode("&error=stranger-wrote")), "error=server_error")
		contains(t, location(stranger.madeUpCode("&code=a&code=b")), "error=server_error")
		contains(t, r.logs.String(), "!stranger-wrote")

		r.forget()
		for range 2 * refreshesOfSignIn.burst {
			if next := person.refresh(tokens); next.status == 200 {
				tokens = next
			}
			person.send("/revoke", url.Values{"token": {field(tokens, "access_token")}})
		}
		r.wantSent(grants, refreshesOfSignIn.burst)
		r.wantSent("POST /oauth/revoke", refreshesOfSignIn.burst)
	}, issuerKeys)
}

func TestWindowsRefreshAtOnce(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		first := a.redeem(a.code("manager"))
		r.forget()
		r.on(grants, 1, r.after(time.Second))
		answers := make([]answer, 5)
		together(len(answers), func(i int) { answers[i] = a.refresh(first) })
		for _, tokens := range answers {
			equal(t, "each window's next refresh", a.refresh(tokens).status, 200)
		}
		equal(t, "a window that is two refreshes behind", a.refresh(first).status, 200)
		r.wantSent(grants, 2)
		elapse(repeatWindow)
		for range 3 {
			equal(t, "a later repeat", verdictOf(a.refresh(first)), "400 invalid_grant")
		}
		r.wantSent(grants, 3)
	}, issuerKeys)
}

func TestANewSigningKeyDoesNotLoseTheSignIn(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		tokens := a.redeem(a.code("manager"))
		rotate := func(keyID string) {
			r.on(grants, 1, answering(200,
				`{"access_token":"`+signed("RS256", keyID, testKey(), nil)+`","refresh_token":"`+keyID+`"}`))
			r.on(keySets, 1, answering(200, keySetOf(jwkOf(keyID, testKey().Public()))))
		}
		rotate("second")
		tokens = a.refresh(tokens)
		equal(t, "just after a fetch of the keys", tokens.status, 200)

		r.on(keySets, 1, answering(503, ""))
		rotate("third")
		equal(t, "while the keys cannot be fetched", verdictOf(a.refresh(tokens)), "503 temporarily_unavailable")
		elapse(time.Minute)
		r.forget()
		equal(t, "afterwards", a.refresh(tokens).status, 200)
		r.wantSent(grants, 0)
	}, issuerKeys)
}

func TestCallbackNeedsItsOwnStateCookie(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		own, other := a.decide(a.authorize(), "approve"), a.decide(a.authorize(), "approve")
		stateCookie := func(approved answer) *http.Cookie {
			return (&http.Response{Header: approved.header}).Cookies()[1]
		}
		swapped := stateCookie(own).Name + "=" + stateCookie(other).Value
		equal(t, "another flow's value under this one's name",
			r.do(r.Context(), "GET", a.atProvider(own, "reader"), "", "Cookie", swapped).status, 400)
	}, issuerKeys)
}

// opaqueSignIn has the provider answer a code with an opaque token, and its user route with a profile.
func (a *app) opaqueSignIn(idClaims jwt.MapClaims, more string, userRoute http.HandlerFunc) answer {
	if idClaims != nil {
		claims := jwt.MapClaims{"aud": a.server.client.id, "azp": nil, "scope": nil}
		maps.Copy(claims, idClaims)
		more += `,"id_token":"` + a.platform.token("reader", claims) + `"`
	}
	code := a.code("reader")
	a.on(grants, 1, answering(200, `{"access_token":"opaque-fictional","scope":"openid"`+more+`}`))
	defer a.on("GET /userinfo", always, userRoute)()
	return a.redeem(code)
}

func TestIssuerWithOpaqueTokens(t *testing.T) {
	policy := `{"version":1,"grants":[{"claim":"groups","value":"board","capabilities":["manage:all"]},
		{"claim":"email","value":"boss@acme.example","capabilities":["boss"]}],"revoked":{"subjects":["7"]}}`
	play(t, func(r *rig) {
		a := r.newApp()
		profile := answering(200,
			`{"sub":"demo|reader","groups":["board"],"scope":"read:all","avatar":"https://pictures.example/`+
				strings.Repeat("x", 2000)+`"}`)
		r.server.issuer.rotates.Store(true)
		tokens := a.opaqueSignIn(jwt.MapClaims{}, `,"refresh_token":"first"`, profile)
		equal(t, "its life", field(tokens, "expires_in"), "600")
		equal(t, "it is short", len(field(tokens, "access_token")) < 600, true)
		r.with(field(tokens, "access_token")).ok("get_my_profile", `{}`, `"subject":"demo|reader"`, `"sign_in":"user"`,
			`"scopes":[]`, `"capabilities":["manage:all","read:all"]`)
		r.call("search_projects", `{}`)
		equal(t, "exchanged", r.last(grants).form().Get("subject_token"), "opaque-fictional")
		elapse(profileLifetime)
		equal(t, "at its end", r.status(), 401)
		r.on(grants, 1, answering(200, `{"access_token":"opaque-second","refresh_token":"second"}`))
		r.on("GET /userinfo", 1,
			answering(200, `{"sub":"demo|reader","email":"boss@acme.example","email_verified":false}`))
		contains(t, r.with(field(a.refresh(tokens), "access_token")).capabilities(), "!boss")

		for name, test := range map[string]struct {
			idClaims  jwt.MapClaims
			userRoute http.HandlerFunc
			want      string
		}{
			"an ID token alone":          {jwt.MapClaims{}, answering(403, ""), "200 "},
			"a user route alone":         {nil, answering(200, `{"id":12}`), "200 "},
			"a revoked account":          {nil, answering(200, `{"id":7}`), "400 invalid_grant"},
			"neither":                    {nil, answering(403, ""), "502 server_error"},
			"no subject":                 {nil, answering(200, `{"login":"ada"}`), "502 server_error"},
			"two subjects":               {nil, answering(200, `{"sub":"a","sub":"b"}`), "502 server_error"},
			"two people":                 {jwt.MapClaims{"sub": "other"}, profile, "502 server_error"},
			"another client's ID token":  {jwt.MapClaims{"aud": "other"}, profile, "502 server_error"},
			"an ID token through others": {jwt.MapClaims{"azp": "other"}, profile, "502 server_error"},
			"another issuer's ID token":  {jwt.MapClaims{"iss": "https://other.example/"}, profile, "502 server_error"},
			"an expired ID token":        {jwt.MapClaims{"exp": 1}, profile, "502 server_error"},
			"a user route that fails":    {jwt.MapClaims{}, answering(500, ""), "503 temporarily_unavailable"},
			"a user route that is busy":  {jwt.MapClaims{}, answering(429, ""), "503 temporarily_unavailable"},
			"claims over 8 KiB":          {jwt.MapClaims{"a": strings.Repeat("x", 8<<10)}, profile, "502 server_error"},
			"a user route that is down":  {jwt.MapClaims{}, answering(503, ""), "503 temporarily_unavailable"},
		} {
			equal(t, name, verdictOf(a.opaqueSignIn(test.idClaims, "", test.userRoute)), test.want)
		}
		contains(t, r.logs.String(), "answered 403")
		equal(t, "a token of a day", field(a.opaqueSignIn(nil, `,"expires_in":86400`, profile), "expires_in"), "3600")
	}, issuerKeys, "policy="+writeFile(t, "p.json", policy))
	play(t, func(r *rig) {
		equal(t, "when a JWT is wanted", verdictOf(r.newApp().opaqueSignIn(jwt.MapClaims{}, "", answering(403, ""))),
			"502 server_error")
	}, issuerKeys, "issuer.claims_from=access_token")
}

func TestIssuerWithNoDiscoveryAndAClientOfItsOwn(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		approved := a.decide(a.authorize(), "approve")
		contains(t, location(approved), "$PLATFORM/hub/authorize?", "client_id=web")
		code := returned(a.browse("GET", rigOrigin+"/callback?code=c&state="+returned(approved).Get("state"),
			"")).Get("code")
		r.on("POST /hub/token", 1,
			answering(200, "access_token=opaque&scope=user%2Cread%3Aall", "Content-Type", mediaForm))
		r.on("GET /hub/user", 1, answering(200, `{"id":12}`))
		tokens := a.redeem(code)
		contains(t, r.last("POST /hub/token").body, "client_id=web", "client_secret=its-own", "scope=user")
		equal(t, "scope and life", field(tokens, "scope")+" "+field(tokens, "expires_in"), "read:all 3600")
		r.with(field(tokens, "access_token")).fails("search_projects", `{}`, "not sent there")
		r.wantSent(grants, 0)
	}, issuerKeys, "mcp_api.auth_servers=$PLATFORM/hub", "issuer.client_id=web", "issuer.client_secret=its-own",
		"issuer.scopes=user", "issuer.send_scope=true",
		"issuer.authorization_endpoint=$PLATFORM/hub/authorize", "issuer.token_endpoint=$PLATFORM/hub/token",
		"issuer.userinfo_endpoint=$PLATFORM/hub/user")
}

func TestAConfiguredSignInPageLeavesDiscoveryRemembered(t *testing.T) {
	play(t, func(r *rig) {
		elapse(discoveryRefresh / 2)
		r.get(resourceMetadataPath)
		r.wantSent(discovery, 1)
	}, issuerKeys, "issuer.authorization_endpoint=$PLATFORM/authorize")
}

func TestADeadRefreshTokenSaysToSignInAgain(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		for _, test := range []struct {
			status     int
			code, want string
		}{
			{400, "invalid_request", "400 invalid_grant"}, {403, "invalid_grant", "400 invalid_grant"},
			{200, "bad_refresh_token", "400 invalid_grant"},
			{403, "access_denied", "400 invalid_grant"}, {403, "other", "502 server_error"},
			{429, "too_many_requests", "503 temporarily_unavailable"},
			{400, "unauthorized_client", "502 server_error"}, {401, "invalid_client", "502 server_error"},
			{200, "incorrect_client_credentials", "502 server_error"},
		} {
			tokens := a.redeem(a.code("reader"))
			r.on(grants, 1, answering(test.status, `{"error":"`+test.code+`"}`))
			equal(t, test.code, verdictOf(a.refresh(tokens)), test.want)
		}
		tokens := a.redeem(a.code("reader"))
		r.on(grants, 1, answering(200, `{"access_token":"`+r.platform.token("reader", nil)+`"}`))
		a.refresh(tokens)
		contains(t, r.logs.String(), "does not rotate refresh tokens")
	}, issuerKeys)
}

func TestIssuerUnderAPath(t *testing.T) {
	stored := mustParse(readFile(t, "testdata/sealed-v1.json"))
	play(t, func(r *rig) {
		const own = rigOrigin + "/lfx"
		for _, path := range []string{serverMetadataPath + "/lfx", "/lfx" + serverMetadataPath,
			"/lfx" + openIDMetadataPath} {
			contains(t, r.get(path).body, `"issuer":"`+own+`"`, own+"/token", `document_supported":false`)
		}
		contains(t, r.get("/mcp").header.Get("WWW-Authenticate"), rigURL+resourceMetadataPath)
		a := r.newApp()
		a.id = stored.get("client").text() // Moving the routes voids no client id.
		page := a.authorize("resource", "HTTP://127.0.0.1:8080/mcp/?tools=projects")
		contains(t, page.body, `action="/lfx/consent"`)
		equal(t, "callback", returned(a.decide(page, "approve")).Get("redirect_uri"), own+callbackPath)
		equal(t, "under the prefix", verdictOf(a.send("/lfx/token", url.Values{})), "400 unsupported_grant_type")
	}, issuerKeys, "issuer.url="+rigOrigin+"/lfx/", "issuer.client_documents=false")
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

// The sample was sealed by the first release that had profiles, and is never to be regenerated.
func TestStoredProfileStillOpens(t *testing.T) {
	play(t, func(r *rig) {
		r.with(mustParse(readFile(t, "testdata/sealed-v1-profile.json")).get("access").text())
		r.ok("get_my_profile", `{}`, `"subject":"12"`, `"name":"Ada Fictional"`, `"client":"dcr:sample"`,
			`"capabilities":["read:all"]`)
		r.call("search_projects", `{}`)
		equal(t, "the provider's token", r.last(grants).form().Get("subject_token"), "opaque-fictional")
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

func TestWhatTheConsentPageAccepts(t *testing.T) {
	const notice = "a program on this computer"
	play(t, func(r *rig) {
		a := r.newApp()
		withOne := func(uri string) string { return field(r.register(`{"redirect_uris":["`+uri+`"]}`), "client_id") }
		for name, test := range map[string]struct {
			changes []string
			says    string
		}{
			"a site":                  {nil, "!" + notice},
			"loopback":                {[]string{"redirect_uri", "http://localhost/cb"}, notice},
			"an application's scheme": {[]string{"redirect_uri", "cursor://app/cb"}, notice},
			"its only URI, unnamed":   {[]string{"client_id", withOne(appCallback), "redirect_uri", ""}, "<form"},
			"not its only URI":        {[]string{"client_id", withOne("app://a")}, "not one that the application"},
			"a long state":            {[]string{"state", strings.Repeat("x", maxStateBytes+1)}, "state is longer"},
			"a padded challenge":      {[]string{"code_challenge", hashOf(appVerifier) + "="}, "PKCE is required"},
			"a scheme's localhost": {
				[]string{"client_id", withOne("app://localhost/"), "redirect_uri", "", "response_type", "token"},
				"must be code",
			},
		} {
			page := a.authorize(test.changes...)
			equal(t, name+": sent on", location(page), "")
			contains(t, page.body, test.says)
		}
		a.id = withOne(appCallback + "?own=1")
		back := returned(a.decide(a.authorize("redirect_uri", "", "state", ""), "deny"))
		equal(t, "its own query", back.Get("own"), "1")
		equal(t, "a state that it never sent", back.Has("state"), false)
	}, issuerKeys)
}

func TestConsentNeedsItsOwnCurrentForm(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		equal(t, "no form and no cookie", a.browse("POST", rigOrigin+"/consent", "decision=approve").status, 400)
		equal(t, "over 64 KiB", a.decide(a.authorize(), "approve&x="+strings.Repeat("x", maxFormBytes)).status, 400)
		page := a.authorize()
		elapse(signInLifetime)
		kept := (&http.Response{Header: page.header}).Cookies()[0]
		a.jar.SetCookies(must(url.Parse(rigOrigin)), []*http.Cookie{kept})
		equal(t, "too old, with its cookie kept", a.decide(page, "approve").status, 400)

		r.rediscover(`"authorization_endpoint":"http://remote.example/authorize"`)
		back := returned(a.decide(a.authorize(), "approve"))
		equal(t, "no https sign-in page", back.Get("error"), "temporarily_unavailable")
	}, issuerKeys)
}

func TestWhatTheCallbackPassesOn(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		for query, want := range map[string]string{
			"&code=a": "", "": "server_error", "&code=a&error=other": "server_error",
			"&error=access_denied": "access_denied", "&error=temporarily_unavailable": "temporarily_unavailable",
		} {
			equal(t, query, returned(a.madeUpCode(query)).Get("error"), want)
		}
		callback := func() string {
			return rigOrigin + "/callback?code=a&state=" + returned(a.decide(a.authorize(), "approve")).Get("state")
		}
		errorAt := func(address string) string { return returned(a.browse("GET", address, "")).Get("error") }
		r.rediscover(`"authorization_endpoint":"$PLATFORM/authorize"`)
		equal(t, "a wrong iss, though none is due", errorAt(callback()+"&iss=https://other.example/"), "server_error")
		address := callback()
		r.loseDiscovery()
		equal(t, "when nothing says whether iss is due", errorAt(address), "temporarily_unavailable")
	}, issuerKeys)
}

// loseDiscovery is an outage of the provider's metadata, at a replica that has no copy.
func (r *rig) loseDiscovery() {
	r.script = nil
	r.on("GET /.well-known/o", always, answering(503, ""))
	r.server.issuer.provider.discovery.forget(r.server.issuer.provider.issuer)
}

func (a *app) codeForm(code string) string {
	return "grant_type=authorization_code&code_verifier=" + appVerifier + "&client_id=" + a.id + "&code=" + code
}

// redeemWith sends a code with more text in the form, and with headers.
func (a *app) redeemWith(code, more string, headers ...string) answer {
	headers = append([]string{"Content-Type", mediaForm}, headers...)
	return a.do(a.Context(), "POST", rigOrigin+"/token", a.codeForm(code)+more, headers...)
}

func TestFormsAtTheTokenEndpoint(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		basic := func(user string) []string {
			return []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"))}
		}
		for name, test := range map[string]struct {
			more    string
			headers []string
			want    string
		}{
			"two resources of ours":   {"&resource=" + rigURL + "&resource=" + rigOrigin, nil, "200 "},
			"an empty resource":       {"&resource=", nil, "200 "},
			"the client in both":      {"", basic(a.id), "200 "},
			"another in the header":   {"", basic("other"), "400 invalid_request"},
			"another type of content": {"", []string{"Content-Type", mediaJSON}, "400 invalid_request"},
			"over 64 KiB":             {"&x=" + strings.Repeat("x", maxFormBytes), nil, "400 invalid_request"},
		} {
			equal(t, name, verdictOf(a.redeemWith(a.code("reader"), test.more, test.headers...)), test.want)
		}
		equal(t, "the resource goes to the provider", r.last(grants).form().Get("resource"), rigURL)
		equal(t, "a scope goes too", r.last(grants).form().Has("scope"), false)
		weak := a.code("reader", "code_challenge", hashOf("short"))
		equal(t, "a short verifier", verdictOf(a.redeem(weak, "code_verifier", "short")), "400 invalid_grant")
		r.on(grants, 1, answering(400, `{"error":"invalid_request"}`))
		equal(t, "our own request is refused", verdictOf(a.redeem(a.code("reader"))), "502 server_error")
		contains(t, r.logs.String(), "!does not rotate")
	}, issuerKeys)
	equal(t, "a failure with no answer", *passOn(context.DeadlineExceeded, "", nil), *providerUnavailable())
}

func TestNothingIsSpentThatCannotBeUsed(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		code := a.code("reader")
		stop := r.on(keySets, always, answering(503, ""))
		equal(t, "with no keys", verdictOf(a.redeem(code)), "503 temporarily_unavailable")
		r.wantSent(grants, 0)
		stop()
		elapse(outageRetryPause)
		tokens := a.redeem(code)

		r.on(grants, 1, r.after(time.Hour))
		started := time.Now()
		equal(t, "a refresh that hangs", verdictOf(a.refresh(tokens)), "503 temporarily_unavailable")
		equal(t, "waited", time.Since(started), redeemTimeout)
		synctest.Wait()
		contains(t, r.logs.String(), "!does not rotate")
		equal(t, "afterwards", a.refresh(tokens).status, 200)
		elapse(repeatWindow - time.Second)
		equal(t, "a repeat", a.refresh(tokens).status, 200)
		elapse(time.Second)
		equal(t, "which does not prolong the window", a.refresh(tokens).status, 400)
	}, issuerKeys)
	play(t, func(r *rig) {
		r.on(keySets, always, answering(503, ""))
		tokens := r.newApp().signIn(jwt.MapClaims{"aud": "other"})
		equal(t, "a profile needs no keys, even for a JWT", tokens.status, 200)
	}, issuerKeys, "issuer.claims_from=profile")
}

func TestARedemptionOutlivesItsClientButNotItsTime(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		started := time.Now()
		r.on(grants, 1, r.after(time.Hour))
		equal(t, "a provider that hangs", verdictOf(a.redeem(a.code("reader"))), "503 temporarily_unavailable")
		equal(t, "given up after", time.Since(started), redeemTimeout)

		r.forget()
		r.on(grants, 1, r.after(2*time.Second))
		ctx, hangUp := context.WithTimeout(r.Context(), time.Second)
		defer hangUp()
		r.do(ctx, "POST", rigOrigin+"/token", a.codeForm(a.code("reader")), "Content-Type", mediaForm)
		elapse(time.Minute)
		r.wantSent(grants, 2) // The code, and then the refresh that probes for rotation.
	}, issuerKeys)
}

func TestTheRefreshThatProbesForRotation(t *testing.T) {
	for name, test := range map[string]struct {
		status     int
		more, want string
	}{
		"names no scope": {200, ``, "read:all 120"},
		"grants nothing": {200, `,"scope":"openid"`, " 120"},
		"fails":          {503, ``, "read:all 60"},
	} {
		play(t, func(r *rig) {
			lasting := func(seconds int64) string {
				claims := jwt.MapClaims{"exp": time.Now().Unix() + seconds}
				return `{"access_token":"` + r.platform.token("manager", claims) + `"`
			}
			a := r.newApp()
			r.on(grants, 1, answering(200, lasting(60)+`,"refresh_token":"first","scope":"read:all"}`))
			r.on(grants, 1, answering(test.status, lasting(120)+test.more+`}`))
			tokens := a.redeem(a.code("manager"))
			equal(t, name, field(tokens, "scope")+" "+field(tokens, "expires_in"), test.want)
		}, issuerKeys)
	}
}

func TestScopesThatTheProviderDidNotGrantStayOut(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		r.server.issuer.rotates.Store(true)
		token := `{"access_token":"` + r.platform.token("manager", nil) + `"`
		r.on(grants, 1, answering(200, token+`,"refresh_token":"first","scope":"read:all"}`))
		tokens := a.redeem(a.code("manager"))
		equal(t, "though its JWT has more", r.with(field(tokens, "access_token")).capabilities(), "[read:all]")
		r.on(grants, 1, answering(200, token+`}`))
		equal(t, "though a refresh names none", field(a.refresh(tokens), "scope"), canRead)

		r.on(keySets, always, answering(200, keySetOf(jwkOf("next", testKey().Public()))))
		elapse(keyRefresh)
		equal(t, "once the provider's key is gone", r.status(), 401)
	}, issuerKeys)
	asking := &issuer{issuerSettings: issuerSettings{scopes: []string{"api://app/read:all"}}}
	granted := asking.grantedByProvider(tokenAnswer{}, &identity{}, claimRules{})
	equal(t, "Entra's form, if we asked for it", fmt.Sprint(granted), "[read:all]")
}

func TestOneSendersLimitIsNotAnothers(t *testing.T) {
	play(t, func(r *rig) {
		failFrom := func(a *app, address string) string {
			code := returned(a.madeUpCode("&code=made-up")).Get("code")
			return verdictOf(a.redeemWith(code, "", "X-Real-IP", address))
		}
		var a *app
		for i := range failuresOfAddress.burst + vainWaitsOfAddress.burst {
			if i%failuresOfSource.burst == 0 {
				a = r.newApp()
			}
			failFrom(a, "192.0.2.1")
		}
		equal(t, "a new client at a spent address", failFrom(r.newApp(), "192.0.2.1"), "503 temporarily_unavailable")
		started := time.Now()
		for range failuresOfSource.burst {
			equal(t, "a spent client at a new address", failFrom(a, "192.0.2.2"), "400 invalid_grant")
		}
		equal(t, "it waited", time.Since(started), 0)

		elapse(time.Minute)
		b := r.newApp()
		earlier := a.redeem(a.code("reader"))
		elapse(time.Second)
		others, busy := b.redeem(b.code("reader")), a.redeem(a.code("reader"))
		for range refreshesOfSignIn.burst {
			busy = a.refresh(busy)
		}
		equal(t, "a busy sign-in", a.refresh(busy).status, 503)
		equal(t, "the same client's other sign-in", a.refresh(earlier).status, 200)
		equal(t, "another client's, of the same second", b.refresh(others).status, 200)
	}, issuerKeys, "http.client_ip_header=X-Real-IP")
}

func TestWhatARevocationAnswers(t *testing.T) {
	const revocations = "POST /oauth/revoke"
	play(t, func(r *rig) {
		a := r.newApp()
		tokens := a.redeem(a.code("reader"))
		revoke := func(kind string, changes ...string) string {
			return verdictOf(a.send("/revoke", url.Values{"token": {field(tokens, kind)}}, changes...))
		}
		for want, serve := range map[string]http.HandlerFunc{
			"400 unsupported_token_type":  answering(400, `{"error":"unsupported_token_type"}`),
			"502 server_error":            answering(401, `{"error":"invalid_client"}`),
			"503 temporarily_unavailable": r.after(time.Minute),
		} {
			r.on(revocations, 1, serve)
			equal(t, "the provider's failure", revoke("refresh_token"), want)
			elapse(answerMemory)
		}
		equal(t, "a refresh after those", a.refresh(tokens).status, 200)
		r.forget()
		equal(t, "by an unknown client", revoke("refresh_token", "client_id", "x"), "401 invalid_client")
		elapse(time.Hour)
		equal(t, "an expired token", revoke("access_token"), "200 ")
		r.rediscover(`"revocation_endpoint":"http://remote.example/revoke"`)
		equal(t, "with no https endpoint", revoke("refresh_token"), "400 unsupported_token_type")
		elapse(answerMemory)
		r.loseDiscovery()
		equal(t, "with no discovery", revoke("refresh_token"), "503 temporarily_unavailable")
		r.wantSent("POST", 0)
	}, issuerKeys)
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
			equal(t, "max-age="+maxAge, time.Until(clients.download(r.Context(), "https://app.example/c").renew), want)
		}
		r.on("GET /c", 1, r.after(time.Minute))
		contains(t, fmt.Sprint(clients.download(r.Context(), "https://app.example/c").err), "did not answer in time")

		ended := r.server.issuer.ring.sealRefresh(&session{client: "https://app.example/c", end: time.Now()})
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

func TestCheckFindsAPinnedClientThatCannotSignIn(t *testing.T) {
	pinned := `[` + clientDocument("/good", "") + `,` + clientDocument("/bad", `,"client_name":"Twice"`) + `]`
	play(t, func(r *rig) {
		var out strings.Builder
		equal(t, "passes", r.server.check(r.Context(), nil, &out) == nil, false)
		contains(t, out.String(), "the pinned client https://app.example/bad", "a key is repeated", "!app.example/good")
	}, issuerKeys, "issuer.pinned_clients="+writeFile(t, "pinned.json", pinned))
}

func TestIssuerGivesNothingForARevokedTokenID(t *testing.T) {
	path := writeFile(t, "policy.json", `{"version":1,"revoked":{"jti":["leaked"]}}`)
	play(t, func(r *rig) {
		a := r.newApp()
		equal(t, "the revoked id", verdictOf(a.signIn(jwt.MapClaims{"jti": "leaked"})), "400 invalid_grant")
		equal(t, "another id", a.signIn(jwt.MapClaims{"jti": "other"}).status, 200)
	}, issuerKeys, "policy="+path)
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

func TestWhichClaimsAreSealed(t *testing.T) {
	rules := &policy{Grants: []grant{{claimTest: claimTest{Claim: "team"}}}}
	issuerRules := claimRules{Require: map[string]rawJSON{"org": quote("*")}}
	for name, test := range map[string]struct{ claims, want string }{
		"a token's own claims":  {`{"sub":"a","scope":"manage:all","gty":"a","azp":"a"}`, `{"sub":"a"}`},
		"a verified address":    {`{"email":"a","email_verified":true}`, `{"email":"a","email_verified":true}`},
		"a subject as a link":   {`{"sub":"https://a.example/"}`, `{"sub":"https://a.example/"}`},
		"a link that is needed": {`{"org":"https://a.example/"}`, `{"org":"https://a.example/"}`},
		"a link that is read":   {`{"team":"https://a.example/"}`, `{"team":"https://a.example/"}`},
		"other links, and null": {`{"picture":"https://a.example/","name":"Ada","bio":null}`, `{"name":"Ada"}`},
	} {
		equal(t, name, string(worthSealing(rules, issuerRules, rawJSON(test.claims))), test.want)
	}
}

func TestAnIDTokenAloneNeedsToKnowThatThereIsNoUserRoute(t *testing.T) {
	play(t, func(r *rig) {
		i := r.server.issuer
		r.rediscover(`"userinfo_endpoint":"http://remote.example/me"`)
		_, err := i.readUserRoute(r.Context(), newSecret("opaque"), false)
		equal(t, "with no https route", err, nil)
		r.loseDiscovery()
		_, err = i.readUserRoute(r.Context(), newSecret("opaque"), true)
		contains(t, fmt.Sprint(err), "not answering")
		r.wantSent("GET /userinfo", 0)
	}, issuerKeys)
}

func TestOnlyAnUnknownKeyIsFetchedOutOfTurn(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		equal(t, "a good token", a.signIn(nil).status, 200)
		r.wantSent(grants, 1)
		equal(t, "one for another audience", a.signIn(jwt.MapClaims{"aud": "other"}).status, 502)
		r.wantSent(keySets, 1)
	}, issuerKeys)
}

func TestOnlyAgreeingSignsMakeAMachine(t *testing.T) {
	for name, test := range map[string]struct {
		entry  string
		claims jwt.MapClaims
	}{
		"two clients":               {"", jwt.MapClaims{"sub": "eve", "client_id": "eve"}},
		"a client that is no text":  {"", jwt.MapClaims{"sub": "eve@clients", "azp": []string{"app"}}},
		"a grant against a type":    {"", jwt.MapClaims{"gty": "client-credentials", "idtyp": "user"}},
		"a claim under other names": {`,"machine":{"claim":"client_id","value":"*"}`, nil},
		"a word within the claim": {`,"machine":{"claim":"name","value":"service-*"}`,
			jwt.MapClaims{"name": "eve service-x"}},
	} {
		play(t, func(r *rig) {
			equal(t, name, r.as("reader", test.claims).ok("get_my_profile", `{}`).get("sign_in").text(), signInUser)
		}, "policy="+writeFile(t, "p.json", `{"version":1,"issuers":[{"issuer":"$PLATFORM"`+test.entry+`}]}`))
	}
	play(t, func(r *rig) {
		r.as("reader", jwt.MapClaims{"sub": "job@clients"}).ok("get_my_profile", `{}`)
		r.as("reader", jwt.MapClaims{"sub": "job@clients", "azp": "job"}).ok("get_my_profile", `{}`)
	}, "rate_limit=1/d")
}

func TestAnIssuersRulesHoldForProfiles(t *testing.T) {
	const entry = `{"issuer":"$PLATFORM","staff":false,"scope_prefix":"lfx.","require":{"hd":"corp.example","scope":"*"}}`
	play(t, func(r *rig) {
		a := r.newApp()
		refused := answering(403, "")
		equal(t, "another domain", verdictOf(a.opaqueSignIn(jwt.MapClaims{"hd": "not corp.example"}, "", refused)),
			"400 invalid_grant")
		tokens := a.opaqueSignIn(jwt.MapClaims{"hd": "corp.example", staffClaim: true}, "", refused)
		equal(t, "the staff claim", r.with(field(tokens, "access_token")).capabilities(), "[]")
		large := jwt.MapClaims{"hd": "corp.example", "bio": strings.Repeat("x", maxProfileBytes)}
		equal(t, "too many claims", verdictOf(a.opaqueSignIn(large, "", refused)), "502 server_error")
		equal(t, "a token that the user route refuses", verdictOf(a.opaqueSignIn(nil, "", answering(401, ""))),
			"400 invalid_grant")
		equal(t, "a prefixed scope",
			field(a.signIn(jwt.MapClaims{"hd": "corp.example", "scope": "lfx.read:all"}), "scope"), canRead)
	}, issuerKeys, "issuer.scopes=lfx.read:all",
		"policy="+writeFile(t, "p.json", `{"version":1,"issuers":[`+entry+`]}`))
}

func TestRepeatsOfARefreshCostTheProviderNothing(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		first := a.redeem(a.code("manager"))
		r.forget()
		var last answer
		for range 5 {
			last = a.refresh(first)
			r.with(field(last, "access_token")).ok("search_projects", `{}`)
		}
		r.wantSent(grants, 2)
		for _, tokens := range []answer{last, a.refresh(first)} {
			for range refreshesOfSignIn.burst {
				a.send("/revoke", url.Values{"token": {field(tokens, "access_token")}})
			}
		}
		r.wantSent("POST /oauth/revoke", 1)
		stop := r.on("POST /oauth/revoke", always, answering(400, `{"error":"unsupported_token_type"}`))
		for range 6 {
			a.send("/revoke", url.Values{"token": {field(last, "refresh_token")}})
			elapse(retryPause)
		}
		r.wantSent("POST /oauth/revoke", 2)
		stop()
		elapse(time.Hour)
		first = a.redeem(a.code("manager"))
		a.send("/revoke", url.Values{"token": {field(a.refresh(a.refresh(first)), "refresh_token")}})
		equal(t, "a repeat after its successor was revoked", verdictOf(a.refresh(first)), "400 invalid_grant")

		code := returned(a.madeUpCode("&code=made-up")).Get("code")
		r.forget()
		r.on(grants, always, r.after(time.Second))
		together(20, func(int) { a.redeem(code) })
		r.wantSent(grants, 1)
	}, issuerKeys)
}

func TestANewKeyUnderTheOldID(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		tokens := a.redeem(a.code("manager"))
		key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
		r.on(grants, 1, answering(200, `{"access_token":"`+signed("ES256", fakeKeyID, key, nil)+`"}`))
		r.on(keySets, 1, answering(200, keySetOf(jwkOf(fakeKeyID, key.Public()))))
		equal(t, "refresh", a.refresh(tokens).status, 200)
	}, issuerKeys)
}

func TestOthersSecretsAreNotIntrospected(t *testing.T) {
	play(t, func(r *rig) {
		for _, bearer := range []string{signed("RS256", "", testKey(), nil) + ".", rigAPIKey[1:], "x" + rigAPIKey} {
			equal(t, shorten(bearer, 30), r.with(bearer).status(), 401)
		}
		r.wantSent(introspections, 0)
	}, "mcp_api.introspection_url=$PLATFORM/introspect")
	play(t, func(r *rig) {
		r.on(introspections, 1, activeToken(`{"iss":null}`))
		equal(t, "no iss, from an endpoint that could be either issuer's", r.with("opaque-token").status(), 401)
	}, "mcp_api.introspection_url=$PLATFORM/introspect", "mcp_api.auth_servers=$PLATFORM/a,$PLATFORM/b")
}

func TestARefusedGrantOfTheServersIsRemembered(t *testing.T) {
	play(t, func(r *rig) {
		for range 5 {
			r.with(rigAPIKey).fails("search_projects", `{}`, "invalid_client")
		}
		r.wantSent(grants, 1)
	}, "client_secret=wrong")
}

func TestAnnouncingMuchOrReadingNothingCosts(t *testing.T) {
	play(t, func(r *rig) {
		memory := r.server.runner.limiter.memory
		open := func(length int, body string) net.Conn {
			conn := must(r.network.DialContext(r.Context(), "tcp", "127.0.0.1:8080"))
			fmt.Fprintf(conn,
				"POST /mcp HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s",
				rigAPIKey, length, body)
			synctest.Wait()
			return conn
		}
		defer open(maxMessageBytes, "").Close()
		equal(t, "set aside on a sender's word", memory.inUse(), maxAnnouncedBytes)
		list := rpcLine(1, "tools/list", "{}")
		defer open(len(list), list).Close()
		equal(t, "an unread answer counts", memory.inUse() > maxAnnouncedBytes+30_000, true)

		contains(t, r.post(list, "MCP-Protocol-Version", strings.Repeat("x", 1000)).body, "unsupported",
			"!"+strings.Repeat("x", 50))
		before := memory.inUse()
		unknown := rpcLine(1, "resources/read", `{"uri":"`+strings.Repeat("x", 10_000)+`"}`)
		defer open(len(unknown), unknown).Close()
		equal(t, "an unread error counts",
			memory.inUse()-before > 36_000+(1+copiesOfRequest)*int64(len(unknown))+10_000, true)

		slow := rpcLine(1, "tools/call", `{"name":"search_projects"}`)
		batch := "[" + strings.Repeat(list+",", maxBatch-1) + slow + "]"
		r.on(searches, always, r.after(time.Second))
		for range 60 {
			defer open(len(batch), batch).Close()
		}
		equal(t, "while the batches wait, they count", memory.inUse() > maxBytesInFlight/4, true)
		elapse(2 * time.Second)
		equal(t, "one caller's unread batches stay within half", memory.inUse() <= maxBytesInFlight/2, true)
		r.as("reader").ok("get_my_profile", `{}`)
	})
}

func TestARevocationGetsThrough(t *testing.T) {
	const revocations = "POST /oauth/revoke"
	for name, trouble := range map[string]func(r *rig, form url.Values){
		"after an outage": func(r *rig, form url.Values) {
			stop := r.on(revocations, always, answering(503, ""))
			for range 5 {
				a := r.do(r.Context(), "POST", rigOrigin+"/revoke", form.Encode(), "Content-Type", mediaForm)
				equal(t, "in the outage", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "503 5")
			}
			r.wantSent(revocations, revocationsOfToken.burst)
			stop()
			r.forget()
			elapse(retryPause)
		},
		"after a gateway's refusal": func(r *rig, form url.Values) {
			r.on(revocations, 1, answering(404, ""))
			a := r.do(r.Context(), "POST", rigOrigin+"/revoke", form.Encode(), "Content-Type", mediaForm)
			equal(t, "at the gateway", a.status, 502)
			equal(t, "the wait that is advised", a.header.Get("Retry-After"), "")
			r.forget()
		},
		"though the client hangs up": func(r *rig, form url.Values) {
			r.on(revocations, always, r.after(time.Second))
			for range 3 {
				ctx, cancel := context.WithTimeout(r.Context(), 100*time.Millisecond)
				r.do(ctx, "POST", rigOrigin+"/revoke", form.Encode(), "Content-Type", mediaForm)
				cancel()
			}
		},
		"once for many at a time": func(r *rig, _ url.Values) { r.on(revocations, always, r.after(time.Second)) },
	} {
		play(t, func(r *rig) {
			a := r.newApp()
			tokens := a.redeem(a.code("manager"))
			form := url.Values{"token": {field(tokens, "refresh_token")}, "client_id": {a.id}}
			trouble(r, form)
			together(5, func(int) { equal(t, name, a.send("/revoke", maps.Clone(form)).status, 200) })
			r.wantSent(revocations, 1)
			elapse(answerMemory)
			equal(t, name+": the provider ended it", a.refresh(tokens).status, 400)
		}, issuerKeys)
	}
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

func TestRealSignInsAtOnceGetThroughAfterAFewFailures(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		var codes []string
		for range 8 {
			codes = append(codes, a.code("reader"))
		}
		for range 3 {
			a.redeem(returned(a.madeUpCode("&code=made-up")).Get("code"))
		}
		r.on(grants, always, r.after(100*time.Millisecond))
		together(len(codes), func(i int) { equal(t, "a real code", a.redeem(codes[i]).status, 200) })
	}, issuerKeys)
}
