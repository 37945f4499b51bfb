//go:build !minimal

// Tests of who has signed in, with JWTs and with opaque tokens.

package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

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
