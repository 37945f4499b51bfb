//go:build !minimal

// Tests of redeeming codes, and of the tokens that issuer mode issues.

package main

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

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
