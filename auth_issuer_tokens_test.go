//go:build !minimal

// Tests of the tokens that issuer mode seals, redeems, refreshes and revokes.

package main

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
)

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
				answering(200, `{"access_token":"`+r.platform.Token("manager", test.claims)+`"`+test.scope+`}`))
			tokens := a.redeem(a.code("manager"))
			equal(t, fmt.Sprint(test), cmp.Or(field(tokens, "error"), field(tokens, "scope")), test.wants)
		}
	}, issuerKeys, "policy="+policy)
}

func TestNoChallengeForAScopeThatTheProviderWithheld(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		refused := r.with(field(a.redeem(a.code("reader")), "access_token")).fails("delete_committee", `{}`,
			"will not help")
		equal(t, "status", refused.status, 200)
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
		person := r.newApp()
		tokens := person.redeem(person.code("reader"))
		equal(t, "a real sign-in", tokens.status, 200)

		contains(t, location(stranger.madeUpCode("&error=stranger-wrote")), "error=server_error")
		contains(t, location(stranger.madeUpCode("&code=a&code=b")), "error=server_error")
		contains(t, r.logs.String(), "!stranger-wrote")

		r.forget()
		for range 2 * refreshesOfSignIn.calls {
			if next := person.refresh(tokens); next.status == 200 {
				tokens = next
			}
			person.send("/revoke", url.Values{"token": {field(tokens, "access_token")}})
		}
		r.wantSent(grants, refreshesOfSignIn.calls)
		r.wantSent("POST /oauth/revoke", refreshesOfSignIn.calls)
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
		unknown := r.do(r.Context(), "POST", rigOrigin+"/token", "grant_type=refresh_token",
			append(basic("unknown"), "Content-Type", mediaForm)...)
		equal(t, "a failed Basic", verdictOf(unknown)+" "+unknown.header.Get("WWW-Authenticate"),
			`401 invalid_client Basic realm="lfx-mcp"`)
		equal(t, "without Basic", a.redeem("x", "client_id", "unknown").header.Get("WWW-Authenticate"), "")
		equal(t, "the resource goes to the provider", r.last(grants).form().Get("resource"), rigURL)
		equal(t, "a scope goes too", r.last(grants).form().Has("scope"), false)
		weak := a.code("reader", "code_challenge", hashOf("short"))
		equal(t, "a short verifier", verdictOf(a.redeem(weak, "code_verifier", "short")), "400 invalid_grant")
		r.on(grants, 1, answering(400, `{"error":"invalid_request"}`))
		equal(t, "our own request is refused", verdictOf(a.redeem(a.code("reader"))), "503 temporarily_unavailable")
		contains(t, r.logs.String(), "!does not rotate")
	}, issuerKeys)
}

func TestNothingIsSpentThatCannotBeUsed(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		code := a.code("reader")
		stop := r.on(keySets, always, answering(503, ""))
		equal(t, "with no keys", verdictOf(a.redeem(code)), "503 temporarily_unavailable")
		r.wantSent(grants, 0)
		stop()
		elapse(minOutageMemory)
		tokens := a.redeem(code)

		r.on(grants, 1, r.after(time.Hour))
		started := time.Now()
		equal(t, "a refresh that hangs", verdictOf(a.refresh(tokens)), "503 temporarily_unavailable")
		equal(t, "waited", time.Since(started), redeemTimeout)
		synctest.Wait()
		contains(t, r.logs.String(), "!does not rotate")
		equal(t, "afterwards", r.with(field(a.refresh(tokens), "access_token")).status(), 200)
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
		"names no scope":  {200, ``, "read:all 120"},
		"grants nothing":  {200, `,"scope":"openid"`, " 120"},
		"meets an outage": {503, ``, "read:all 60 refreshable"},
		"is not allowed":  {400, `,"error":"unauthorized_client"`, "read:all 60"},
	} {
		play(t, func(r *rig) {
			lasting := func(seconds int64) string {
				claims := jwt.MapClaims{"exp": time.Now().Unix() + seconds}
				return `{"access_token":"` + r.platform.Token("manager", claims) + `"`
			}
			a := r.newApp()
			r.on(grants, 1, answering(200, lasting(60)+`,"refresh_token":"first","scope":"read:all"}`))
			r.on(grants, 1, answering(test.status, lasting(120)+test.more+`}`))
			tokens := a.redeem(a.code("manager"))
			got := field(tokens, "scope") + " " + field(tokens, "expires_in")
			if field(tokens, "refresh_token") != "" {
				got += " refreshable"
			}
			equal(t, name, got, test.want)
		}, issuerKeys)
	}
}

func TestScopesThatTheProviderDidNotGrantStayOut(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		r.server.issuer.rotates.Store(true)
		token := `{"access_token":"` + r.platform.Token("manager", nil) + `"`
		r.on(grants, 1, answering(200, token+`,"refresh_token":"first","scope":"read:all"}`))
		tokens := a.redeem(a.code("manager"))
		equal(t, "though its JWT has more", r.with(field(tokens, "access_token")).capabilities(), "[read:all]")
		r.on(grants, 1, answering(200, token+`}`))
		equal(t, "though a refresh names none", field(a.refresh(tokens), "scope"), canRead)

		r.on(keySets, always, answering(200, keySetOf(jwkOf("next", testKey().Public()))))
		elapse(keyRefreshInterval)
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
		a := r.newApp()
		r.server.issuer.failures.attemptsFrom("192.0.2.1", refusalsOfSender.calls-1, blameToken)
		equal(t, "the last of an address's allowance", failFrom(a, "192.0.2.1"), "400 invalid_grant")
		equal(t, "a new client at a spent address", failFrom(r.newApp(), "192.0.2.1"), "503 temporarily_unavailable")
		equal(t, "the same client at a new address", failFrom(a, "192.0.2.2"), "400 invalid_grant")

		elapse(time.Minute)
		b := r.newApp()
		earlier := a.redeem(a.code("reader"))
		elapse(time.Second)
		others, busy := b.redeem(b.code("reader")), a.redeem(a.code("reader"))
		for range refreshesOfSignIn.calls {
			busy = a.refresh(busy)
		}
		equal(t, "a busy sign-in", a.refresh(busy).status, 503)
		equal(t, "the same client's other sign-in", a.refresh(earlier).status, 200)
		equal(t, "another client's, of the same second", b.refresh(others).status, 200)
	}, issuerKeys, "http.client_ip_header=X-Real-IP")
}

func TestIssuerGivesNothingForARevokedTokenID(t *testing.T) {
	path := writeFile(t, "policy.json", `{"version":1,"revoked":{"jti":["leaked"]}}`)
	play(t, func(r *rig) {
		a := r.newApp()
		equal(t, "the revoked id", verdictOf(a.signIn(jwt.MapClaims{"jti": "leaked"})), "400 invalid_grant")
		equal(t, "another id", a.signIn(jwt.MapClaims{"jti": "other"}).status, 200)
	}, issuerKeys, "policy="+path)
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

func TestBrowserSignInIsAlwaysAPerson(t *testing.T) {
	play(t, func(r *rig) {
		for _, claims := range []jwt.MapClaims{{"sub": "bob@clients", "azp": nil}, {"sub": "app", "azp": "app"},
			{"gty": "client-credentials"}} {
			r.with(field(r.newApp().signIn(claims), "access_token"))
			r.ok("get_my_profile", `{}`, `"sign_in":"user"`, `"LFX":"user"`, "!"+hasFullView)
		}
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
		r.with(field(a.refresh(tokens), "access_token"))
		equal(t, "while the keys cannot be fetched", r.status(), 503)
		elapse(minOutageMemory)
		r.forget()
		equal(t, "afterwards", r.status(), 200)
		r.wantSent(grants, 0)
	}, issuerKeys)
}

// opaqueSignIn has the provider answer a code with an opaque token, and its userinfo endpoint with a profile.
func (a *app) opaqueSignIn(idClaims jwt.MapClaims, more string, userRoute http.HandlerFunc) answer {
	if idClaims != nil {
		claims := jwt.MapClaims{"aud": a.server.client.id, "azp": nil, "scope": nil}
		maps.Copy(claims, idClaims)
		more += `,"id_token":"` + a.platform.Token("reader", claims) + `"`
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
			"a userinfo endpoint alone":  {nil, answering(200, `{"id":12}`), "200 "},
			"a revoked account":          {nil, answering(200, `{"id":7}`), "400 invalid_grant"},
			"neither":                    {nil, answering(403, ""), "502 server_error"},
			"no subject":                 {nil, answering(200, `{"login":"ada"}`), "502 server_error"},
			"two subjects":               {nil, answering(200, `{"sub":"a","sub":"b"}`), "502 server_error"},
			"two people":                 {jwt.MapClaims{"sub": "other"}, profile, "502 server_error"},
			"another client's ID token":  {jwt.MapClaims{"aud": "other"}, profile, "502 server_error"},
			"an ID token through others": {jwt.MapClaims{"azp": "other"}, profile, "502 server_error"},
			"another issuer's ID token":  {jwt.MapClaims{"iss": "https://other.example/"}, profile, "502 server_error"},
			"an expired ID token":        {jwt.MapClaims{"exp": 1}, profile, "502 server_error"},
			"claims over 8 KiB":          {jwt.MapClaims{"a": strings.Repeat("x", 8<<10)}, profile, "502 server_error"},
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

func TestAnUnverifiedTokenOpensNothingUntilItIsVerified(t *testing.T) {
	policy := `{"version":1,"revoked":{"subjects":["gone"]},
		"issuers":[{"issuer":"$PLATFORM/","require":{"hd":"corp.example"}}]}`
	for name, test := range map[string]struct {
		idClaims jwt.MapClaims
		profile  string
		want     int
	}{
		"a good account":              {nil, `{"sub":"ada","hd":"corp.example"}`, 200},
		"a claim of the ID token":     {jwt.MapClaims{"hd": "corp.example"}, `{"sub":"demo|reader"}`, 200},
		"a revoked account":           {nil, `{"sub":"gone","hd":"corp.example"}`, 401},
		"a missing required claim":    {nil, `{"sub":"ada"}`, 401},
		"an ID token that expired":    {jwt.MapClaims{"exp": time.Date(2000, 1, 1, 0, 0, 5, 0, time.UTC).Unix()}, `{}`, 401},
		"an ID token of other people": {jwt.MapClaims{"hd": "corp.example"}, `{"sub":"ada"}`, 503},
	} {
		play(t, func(r *rig) {
			r.with(field(r.newApp().opaqueSignIn(test.idClaims, "", errorPage(502)), "access_token"))
			stop := r.on("GET /userinfo", always, errorPage(502))
			equal(t, name+", in the outage", r.status(), 503)
			stop()
			r.on("GET /userinfo", 1, answering(200, test.profile))
			elapse(time.Minute)
			for range 2 {
				equal(t, name, r.status(), test.want)
			}
		}, issuerKeys, "policy="+writeFile(t, "p.json", policy))
	}
	play(t, func(r *rig) {
		a := r.newApp()
		tokens := a.redeem(a.code("manager"))
		forged := signed("RS256", fakelfx.KeyID, testKey(), nil)
		r.on(grants, 1, answering(200, `{"access_token":"`+forged+`","refresh_token":"next"}`))
		tokens = a.refresh(tokens)
		contains(t, tokens.body, "refresh_token")
		equal(t, "a JWT that the provider's keys do not verify", r.with(field(tokens, "access_token")).status(), 401)
	}, issuerKeys)
}

func TestWhichClaimsAreSealed(t *testing.T) {
	active := &policy{Grants: []capabilityGrant{{claimTest: claimTest{Claim: "team"}}}}
	issuerRules := claimRules{Require: map[string]rawJSON{"org": quote("*")}}
	for name, test := range map[string]struct{ claims, want string }{
		"a token's own claims":  {`{"sub":"a","scope":"manage:all","gty":"a","azp":"a"}`, `{"sub":"a"}`},
		"a verified address":    {`{"email":"a","email_verified":true}`, `{"email":"a","email_verified":true}`},
		"a subject as a link":   {`{"sub":"https://a.example/"}`, `{"sub":"https://a.example/"}`},
		"a link that is needed": {`{"org":"https://a.example/"}`, `{"org":"https://a.example/"}`},
		"a link that is read":   {`{"team":"https://a.example/"}`, `{"team":"https://a.example/"}`},
		"other links, and null": {`{"picture":"https://a.example/","name":"Ada","bio":null}`, `{"name":"Ada"}`},
	} {
		equal(t, name, string(claimsToKeep(active, issuerRules, rawJSON(test.claims))), test.want)
	}
}

func TestAnIDTokenAloneNeedsToKnowThatThereIsNoUserRoute(t *testing.T) {
	play(t, func(r *rig) {
		i := r.server.issuer
		r.rediscover(`"userinfo_endpoint":"http://remote.example/me"`)
		_, err := i.readUserinfo(r.Context(), newSecret("opaque"), false)
		equal(t, "with no https route", err, nil)
		r.loseDiscovery()
		_, err = i.readUserinfo(r.Context(), newSecret("opaque"), true)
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
		equal(t, "a token that the userinfo endpoint refuses", verdictOf(a.opaqueSignIn(nil, "", answering(401, ""))),
			"400 invalid_grant")
		equal(t, "a prefixed scope",
			field(a.signIn(jwt.MapClaims{"hd": "corp.example", "scope": "lfx.read:all"}), "scope"), canRead)
	}, issuerKeys, "issuer.scopes=lfx.read:all",
		"policy="+writeFile(t, "p.json", `{"version":1,"issuers":[`+entry+`]}`))
}

func TestANewKeyUnderTheOldID(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		tokens := a.redeem(a.code("manager"))
		key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
		r.on(grants, 1, answering(200, `{"access_token":"`+signed("ES256", fakelfx.KeyID, key, nil)+`"}`))
		r.on(keySets, 1, answering(200, keySetOf(jwkOf(fakelfx.KeyID, key.Public()))))
		equal(t, "refresh", a.refresh(tokens).status, 200)
	}, issuerKeys)
}

func init() {
	withProfiles := []string{issuerKeys, "issuer.claims_from=profile"}
	withDiscovery := []string{issuerKeys, "token_endpoint="}
	providerEndpoints = append(providerEndpoints, []providerEndpoint{
		{"code", grants, []string{issuerKeys}, redeemingThenCalling},
		{"userinfo at sign-in", "GET /userinfo", withProfiles, redeemingThenCalling},
		{"refresh", grants, []string{issuerKeys}, refreshingThenCalling},
		{"userinfo at refresh", "GET /userinfo", withProfiles, refreshingThenCalling},
		{"keys at refresh", keySets, []string{issuerKeys}, refreshingThenCalling},
		{"discovery at refresh", "GET /.well-known/o", withDiscovery, refreshingThenCalling},
		{"revocation", "POST /oauth/revoke", []string{issuerKeys}, func(r *rig) func() answer {
			a := r.newApp()
			token := field(a.redeem(a.code("reader")), "refresh_token")
			return func() answer { return a.send("/revoke", url.Values{"token": {token}}) }
		}},
	}...)
}

func redeemingThenCalling(r *rig) func() answer {
	a := r.newApp()
	code := a.code("reader")
	var tokens answer
	return func() answer {
		if tokens.status != 200 {
			if tokens = a.redeem(code); tokens.status != 200 {
				return tokens
			}
		}
		return r.with(field(tokens, "access_token")).call("get_my_profile", `{}`)
	}
}

// refreshingThenCalling comes back after a day away. Each refresh reaches a replica that has not seen the last.
func refreshingThenCalling(r *rig) func() answer {
	a := r.newApp()
	tokens := a.redeem(a.code("reader"))
	elapse(keepThroughOutage)
	return func() answer {
		r.server.issuer.answers = newCache[sha256Digest, tokenAnswer](1)
		next := a.refresh(tokens)
		if next.status != 200 {
			return next
		}
		tokens = next
		return r.with(field(tokens, "access_token")).call("get_my_profile", `{}`)
	}
}

func TestARefreshWhoseAnswerWasLostCanBeRepeated(t *testing.T) {
	for name, test := range map[string]struct {
		patience, later time.Duration
		want            int
	}{
		"the client hung up":           {time.Second, 30 * time.Minute, 200},
		"and came back the next day":   {time.Second, 20 * time.Hour, 200},
		"a proxy lost the answer":      {time.Minute, sentAnswerMemory - time.Second, 200},
		"a late replay, maybe a theft": {time.Minute, sentAnswerMemory, 400},
	} {
		play(t, func(r *rig) {
			a := r.newApp()
			first := a.redeem(a.code("reader"))
			form := url.Values{
				"grant_type": {"refresh_token"}, "refresh_token": {field(first, "refresh_token")}, "client_id": {a.id},
			}
			r.on(grants, 1, r.after(2*time.Second))
			ctx, hangUp := context.WithTimeout(r.Context(), test.patience)
			defer hangUp()
			r.do(ctx, "POST", rigOrigin+"/token", form.Encode(), "Content-Type", mediaForm)
			elapse(test.later)
			again := a.refresh(first)
			equal(t, name, again.status, test.want)
			equal(t, name+": the next refresh", a.refresh(again).status, test.want)
		}, issuerKeys)
	}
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
		r.on(grants, 1, answering(200, `{"access_token":"`+r.platform.Token("manager", nil)+`"}`))
		contains(t, a.refresh(tokens).body, "access_token", "!refresh_token")
		r.on(grants, 2, answering(200,
			`{"access_token":"`+r.platform.Token("manager", nil)+`","refresh_token":"always the same"}`))
		contains(t, a.redeem(a.code("manager")).body, "access_token", "!refresh_token")
	}, issuerKeys, "issuer.refresh_lifetime=2h")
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

func TestADeadRefreshTokenSaysToSignInAgain(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		for _, test := range []struct {
			status     int
			code, want string
		}{
			{400, "invalid_request", "400 invalid_grant"}, {403, "invalid_grant", "400 invalid_grant"},
			{200, "bad_refresh_token", "400 invalid_grant"},
			{403, "access_denied", "400 invalid_grant"}, {403, "other", "503 temporarily_unavailable"},
			{429, "too_many_requests", "503 temporarily_unavailable"},
			{400, "unauthorized_client", "503 temporarily_unavailable"},
			{401, "access_denied", "503 temporarily_unavailable"},
			{200, "incorrect_client_credentials", "503 temporarily_unavailable"},
		} {
			tokens := a.redeem(a.code("reader"))
			r.on(grants, 1, answering(test.status, `{"error":"`+test.code+`"}`))
			equal(t, test.code, verdictOf(a.refresh(tokens)), test.want)
		}
		tokens := a.redeem(a.code("reader"))
		r.on(grants, 1, answering(200, `{"access_token":"`+r.platform.Token("reader", nil)+`"}`))
		a.refresh(tokens)
		contains(t, r.logs.String(), "does not rotate refresh tokens")
	}, issuerKeys)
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
			"503 temporarily_unavailable": r.after(time.Minute),
		} {
			r.on(revocations, 1, serve)
			equal(t, "the provider's failure", revoke("refresh_token"), want)
			elapse(refusalMemory)
		}
		equal(t, "a refresh after those", a.refresh(tokens).status, 200)
		r.forget()
		equal(t, "by an unknown client", revoke("refresh_token", "client_id", "x"), "401 invalid_client")
		elapse(time.Hour)
		equal(t, "an expired token", revoke("access_token"), "200 ")
		r.rediscover(`"revocation_endpoint":"http://remote.example/revoke"`)
		equal(t, "with no https endpoint", revoke("refresh_token"), "400 unsupported_token_type")
		elapse(refusalMemory)
		r.loseDiscovery()
		equal(t, "with no discovery", revoke("refresh_token"), "503 temporarily_unavailable")
		r.wantSent("POST", 0)
	}, issuerKeys)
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
			for range refreshesOfSignIn.calls {
				a.send("/revoke", url.Values{"token": {field(tokens, "access_token")}})
			}
		}
		r.wantSent("POST /oauth/revoke", 1)
		stop := r.on("POST /oauth/revoke", always, answering(400, `{"error":"unsupported_token_type"}`))
		for range 6 {
			a.send("/revoke", url.Values{"token": {field(last, "refresh_token")}})
			elapse(recoveryTime)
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

func TestARevocationGetsThrough(t *testing.T) {
	const revocations = "POST /oauth/revoke"
	for name, trouble := range map[string]func(r *rig, form url.Values){
		"after an outage": func(r *rig, form url.Values) {
			stop := r.on(revocations, always, answering(503, ""))
			for range 5 {
				a := r.do(r.Context(), "POST", rigOrigin+"/revoke", form.Encode(), "Content-Type", mediaForm)
				equal(t, "in the outage", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "503 10")
			}
			r.wantSent(revocations, revocationsOfToken.calls)
			stop()
			r.forget()
			elapse(recoveryTime)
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
			elapse(refusalMemory)
			equal(t, name+": the provider ended it", a.refresh(tokens).status, 400)
		}, issuerKeys)
	}
}

func TestSealing(t *testing.T) {
	old, next := sealKey{"old", newSecret(rand.Text())}, sealKey{"next", newSecret(rand.Text())}
	before, rotated := keyRing{[]sealKey{old}, "here"}, keyRing{[]sealKey{next, old}, "here"}
	text := "content"
	opens := func(ring keyRing, purpose sealPurpose, sealed string) bool {
		var got string
		_, valid := ring.open(purpose, sealed, &got)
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
		c := r.server.stdioToolbox().newCall(r.Context(), requestLog{}, &tool{key: "delete_committee"})
		c.args = rawJSON(`{"uid":"1"}`)
		equal(t, "confirmation", r.server.runner.isValidState(c, stored.get("confirmation").text(), "Any?"), true)
		second := mustParse(readFile(t, "testdata/confirmation-v2.json")).get("confirmation").text()
		equal(t, "confirmation v2", r.server.runner.isValidState(c, second, "Delete it?"), true)
		equal(t, "confirmation v2 of another question", r.server.runner.isValidState(c, second, "Any?"), false)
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

// The sample was sealed by the first release that had unverified tokens, and is never to be regenerated.
func TestStoredUnverifiedTokenStillOpens(t *testing.T) {
	play(t, func(r *rig) {
		stored := mustParse(readFile(t, "testdata/sealed-v1-unverified.json")).get("access").text()
		s, valid := r.server.issuer.ring.openAccess(stored)
		equal(t, "valid and unverified", valid && s.isUnverified, true)
		equal(t, "fields", s.client+" "+s.granted+" "+s.providerAccess.reveal()+" "+s.idToken.reveal(),
			"dcr:sample read:all opaque-fictional fictional-id-token")
	}, issuerKeys)
}
