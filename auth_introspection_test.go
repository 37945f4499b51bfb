// Tests of opaque tokens.

package main

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const introspections = "POST /introspect"

func activeToken(changes string) http.HandlerFunc {
	usual := fmt.Sprintf(`{"active":true,"iss":"$PLATFORM/","aud":%q,"sub":"ada","scope":"read:all","exp":%d}`, rigURL,
		time.Now().Unix()+600)
	return answering(200, string(rawJSON(usual).merged(rawJSON(changes))))
}

func TestOpaqueTokens(t *testing.T) {
	play(t, func(r *rig) {
		for changes, want := range map[string]int{
			`{}`: 200, `{"iss":null}`: 200, `{"token_use":"access_token","token_type":"Bearer"}`: 200,
			`{"active":false}`: 401, `{"iss":"https://other.example/"}`: 401, `{"aud":"other"}`: 401,
			`{"aud":null}`: 401,
			`{"exp":1}`:    401, `{"exp":null}`: 401, `{"nbf":9999999999}`: 401, `{"sub":null}`: 401, `{"sub":7}`: 401,
			`{"token_use":"refresh_token"}`: 401, `{"token_type":"id_token"}`: 401, `{"active":"true"}`: 503,
		} {
			r.on(introspections, 1, activeToken(changes))
			equal(t, changes, r.with("opaque-"+rand.Text()).status(), want)
			elapse(time.Second)
		}
		r.forget()
		r.on(introspections, 1, activeToken(`{}`))
		together(5, func(int) {
			equal(t, "status", r.rpc("ping", "{}", "Authorization", "Bearer opaque-good").status, 200)
		})
		r.with("opaque-good").call("search_projects", `{}`)
		equal(t, "exchanged", r.last(grants).form().Get("subject_token"), "opaque-good")
		r.wantSent(introspections, 1)
		r.on(introspections, always, answering(200, `{"active":false}`))
		elapse(introspectionLifetime)
		equal(t, "a minute after it was revoked", r.status(), 401)

		r.forget()
		foreign := signed("RS256", "", testKey(), jwt.MapClaims{"iss": "https://other.example/"})
		for _, bearer := range []string{foreign, rigAPIKey + "x", rigAPIKey[:20], sealPrefix + "k1.abcdef", "two words",
			"x", strings.Repeat("x", 5000)} {
			equal(t, shorten(bearer, 30), r.with(bearer).status(), 401)
		}
		r.wantSent(introspections, 0)
	}, "mcp_api.introspection_url=$PLATFORM/introspect")
}

func TestAnOpaqueTokenIsNotAmongTheClaimsThatToolsGet(t *testing.T) {
	path := writeFile(t, "policy.json", `{"version":1,"revoked":{"jti":["opaque-leaked"]},
		"grants":[{"claim":"ext.role","value":"admin","capabilities":["granted"]}]}`)
	play(t, func(r *rig) {
		r.on(introspections, 1, activeToken(`{"jti":"opaque-good","client_id":"opaque-good","opaque-good":1,`+
			`"ext":{"role":"admin","of":"opaque\u002dgood"}}`))
		id := r.with("opaque-good").admitted().identity
		contains(t, fmt.Sprintf("%+v %s", *id, id.claims), "!opaque")
		contains(t, r.capabilities(), "granted")
		r.on(introspections, 1, activeToken(`{"jti":"opaque-leaked"}`))
		equal(t, "revoked by an id that is the token", r.with("opaque-leaked").status(), 401)
		r.on(introspections, 1, activeToken(`{"sub":"opaque-subject"}`))
		equal(t, "a subject that is the token", r.with("opaque-subject").status(), 401)
	}, "mcp_api.introspection_url=$PLATFORM/introspect", "policy="+path)
}

func TestAMachinesOpaqueTokenNeedsNoSubject(t *testing.T) {
	for rule, want := range map[string]string{
		`"machine":{"claim":"client_id","value":"robot"}`:                  `\"subject\":\"robot@clients\"`,
		`"machine":{"claim":"client_id","value":"other"}`:                  "machine rule",
		`"machine":{"claim":"client_id","value":"robot"},"machines":false`: "machine rule",
		`"staff":false`: "machine rule",
	} {
		path := writeFile(t, "policy.json", `{"version":1,"issuers":[{"issuer":"$PLATFORM/",`+rule+`}]}`)
		play(t, func(r *rig) {
			r.on(introspections, 1, activeToken(`{"sub":null,"client_id":"robot","gty":"client-credentials"}`))
			contains(t, r.with("opaque-token").call("get_my_profile", `{}`).body, want)
		}, "mcp_api.introspection_url=$PLATFORM/introspect", "policy="+path)
	}
}

func TestAnOpaqueTokenMayHaveThreeParts(t *testing.T) {
	for token, isJWT := range map[string]bool{"a.e30.c": true, "a.bcd.e": false, "a.MTIz.c": false} {
		equal(t, token, unverifiedClaims(newSecret(token)) != nil, isJWT)
	}
}

func TestWhyAnOpaqueTokenIsRefused(t *testing.T) {
	play(t, func(r *rig) {
		from := func(address, bearer string) answer {
			return r.with(bearer).rpc("ping", "{}", "X-Forwarded-For", address)
		}
		for name, test := range map[string]struct {
			serve http.HandlerFunc
			says  string
		}{
			"inactive":          {activeToken(`{"active":false}`), "nor an active access token"},
			"a malformed claim": {activeToken(`{"nbf":"later"}`), "is malformed"},
			"within the leeway": {activeToken(fmt.Sprintf(`{"exp":%d}`, time.Now().Unix()-5)), `"result"`},
			"an outage":         {answering(503, ""), "cannot be checked"},
		} {
			r.on(introspections, 1, test.serve)
			contains(t, from("192.0.2.1", strings.ReplaceAll(name, " ", "-")).body, test.says)
		}
		r.on(introspections, 1, activeToken(`{}`))
		equal(t, "an outage is not remembered", from("192.0.2.1", "an-outage").status, 200)

		elapse(recoveryTime)
		allowed := refusalsOfSender.calls
		r.on(introspections, allowed, activeToken(`{"active":false}`))
		for i := range allowed {
			from("192.0.2.2", fmt.Sprint("made-up-", i))
		}
		r.on(introspections, 1, activeToken(`{}`))
		equal(t, "over its address's budget", from("192.0.2.2", "genuine-token").status, 503)
		equal(t, "from another address", from("192.0.2.3", "genuine-token").status, 200)
	}, "mcp_api.introspection_url=$PLATFORM/introspect", "http.client_ip_header=X-Forwarded-For")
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
