//go:build !minimal

// Tests of issuer mode's set-up, clients and sign-in.

package main

import (
	"fmt"
	"log/slog"
	"maps"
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
	"unicode"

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

func location(a answer) string { return a.header.Get("Location") }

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

func verdictOf(a answer) string { return fmt.Sprint(a.status, " ", field(a, "error")) }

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

// signIn gives tokens for a person with changed claims.
func (a *app) signIn(claims jwt.MapClaims) answer {
	code := a.code("manager")
	a.on(grants, 1, answering(200, `{"access_token":"`+a.platform.Token("manager", claims)+`"}`))
	return a.redeem(code)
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
		elapse(discoveryRefreshInterval / 2)
		r.get(resourceMetadataPath)
		r.wantSent(discovery, 1)
	}, issuerKeys, "issuer.authorization_endpoint=$PLATFORM/authorize")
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
		kept := (&http.Response{Header: approved.header}).Cookies()[0]
		elapse(signInLifetime)
		equal(t, "a cookie kept past its time", r.do(r.Context(), "GET", a.atProvider(approved, "reader"), "", "Cookie",
			kept.Name+"="+kept.Value).status, 400)
	}, issuerKeys)
	play(t, func(r *rig) {
		contains(t, r.newApp().authorize("resource", "").header.Get("Set-Cookie"), "__Host-", "Secure")
		contains(t, r.get(serverMetadataPath).body, `iss_parameter_supported":false`)
	}, issuerKeys, "mcp_api.public_url=https://mcp.example/mcp", "issuer.advertise_iss=false")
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

func TestCallbackNeedsItsOwnStateCookie(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		own, other := a.decide(a.authorize(), "approve"), a.decide(a.authorize(), "approve")
		stateCookie := func(approved answer) *http.Cookie {
			return (&http.Response{Header: approved.header}).Cookies()[0]
		}
		swapped := stateCookie(own).Name + "=" + stateCookie(other).Value
		equal(t, "another flow's value under this one's name",
			r.do(r.Context(), "GET", a.atProvider(own, "reader"), "", "Cookie", swapped).status, 400)
	}, issuerKeys)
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
	directory := newClientDirectory(issuerSettings{refreshLifetime: time.Hour}, keyRing{},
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

func TestASecondClickOnTheConsentPageDoesNoHarm(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		page := a.authorize()
		contains(t, page.body, "votes", "invitations")
		a.decide(page, "approve")
		callback := a.atProvider(a.decide(page, "approve"), "reader")
		equal(t, "redeemed", a.redeem(returned(a.browse("GET", callback, "")).Get("code")).status, 200)
		for _, afterBack := range []answer{a.browse("GET", callback, ""), a.decide(page, "approve")} {
			contains(t, afterBack.body, "already finished", "!Nothing was shared")
		}

		page = a.authorize()
		a.decide(page, "deny")
		clickOn := func(site, decision string) answer {
			form := "decision=" + decision + "&request=" + sealedForm.FindStringSubmatch(page.body)[1]
			return r.do(r.Context(), "POST", rigOrigin+"/consent", form, "Content-Type", mediaForm, "Sec-Fetch-Site", site)
		}
		equal(t, "Deny again", returned(clickOn("same-origin", "deny")).Get("error"), "access_denied")
		equal(t, "Deny from another site", clickOn("cross-site", "deny").status, 400)
		equal(t, "Approve with no cookie", clickOn("same-origin", "approve").status, 400)
	}, issuerKeys)
}

// FuzzRedirectURI checks where a browser can be sent, and that a client gets no address but its own.
func FuzzRedirectURI(f *testing.F) {
	for _, seed := range []string{
		appCallback, "http://localhost:7/cb", "http://localhost:7@b.example/cb", "http://[::1]/cb", "cursor://app/cb",
		"JavaScript:alert(1)", "https://app.example\\@b.example/", "https://a%2f.example/#x", "https:app.example", "",
	} {
		f.Add(seed)
	}
	client := &oauthClient{clientMetadata: clientMetadata{RedirectURIs: []string{appCallback, "http://localhost/cb"}}}
	isLocalCallback := lazyMatcher(`^http://localhost(:\d+)?/cb$`)
	f.Fuzz(func(t *testing.T, uri string) {
		_, refusal := new(clientDirectory).redirectFor(client, uri)
		if refusal == nil && uri != appCallback && !isLocalCallback(uri) {
			t.Errorf("%q is not the client's", uri)
		}
		if !isRedirectURI(uri) {
			return
		}
		address := must(url.Parse(uri))
		contains(t, uri, "!#", "!\\", "! ", "!\n", "!\t")
		isScript := address.Scheme == "javascript" || address.Scheme == "data"
		isExposed := address.Scheme == "http" && !isLoopback(address.Hostname())
		equal(t, uri+" is unsafe", isScript || isExposed || address.User != nil, false)
	})
}

// FuzzClientDocument checks that a document, fetched or sent to register, gives only its own id and a printable name.
func FuzzClientDocument(f *testing.F) {
	const id = "https://app.example/client.json"
	for _, rest := range []string{
		`"client_name":"App\u202e"`, `"client_name":7,"jwks":{"keys":[{"kty":"EC","crv":"P-256"}]}`,
		`"client_name":"App","client_id":"other"`, `"client_name":" ","grant_types":1`,
	} {
		f.Add(`{"client_id":"` + id + `","redirect_uris":["` + appCallback + `"],` + rest + `}`)
	}
	ring := keyRing{keys: []sealKey{{"k1", newSecret(strings.Repeat("k", minSealKeyBytes))}}}
	f.Fuzz(func(t *testing.T, text string) {
		document, _ := parseJSON([]byte(text))
		clients := &clientDirectory{ring: ring, settings: issuerSettings{pinnedClients: map[string]rawJSON{id: document}}}
		found := map[string]*oauthClient{}
		if client, refusal := clients.find(t.Context(), id); refusal == nil {
			equal(t, "its id", document.get("client_id").text(), id)
			parseKeySet(client.Keys)
			found["published"] = client
		}
		registered, refusal := clients.register(httptest.NewRequest(http.MethodPost, "/register", strings.NewReader(text)))
		if refusal == nil {
			found["registered"], _ = clients.find(t.Context(), registered.get("client_id").text())
			equal(t, "its redirect URIs are safe", allPass(found["registered"].RedirectURIs, isRedirectURI), true)
		}
		for how, client := range found {
			equal(t, how+" name is printable", client.Name != "" && allPass([]rune(client.Name), unicode.IsPrint), true)
		}
	})
}
