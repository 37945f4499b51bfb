//go:build !minimal

// Tests of issuer mode as a whole, and the OAuth client that its tests sign in with.

package main

import (
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"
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
