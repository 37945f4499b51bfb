// Tests of verifying a bearer.

package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// signed makes a reader's token with any method and key.
func signed(method, keyID string, key any, changes jwt.MapClaims) string {
	claims := jwt.MapClaims{"iss": platformURL + "/", "aud": rigURL, "sub": "demo|reader", "scope": canRead,
		"exp": time.Now().Add(48 * time.Hour).Unix()}
	maps.Copy(claims, changes)
	token := jwt.NewWithClaims(jwt.GetSigningMethod(method), claims)
	token.Header["kid"] = keyID
	return must(token.SignedString(key))
}

func TestBadTokensAreRefusedWithTheirCause(t *testing.T) {
	play(t, func(r *rig) {
		token := func(changes jwt.MapClaims) string { return r.platform.Token("reader", changes) }
		in := func(d time.Duration) int64 { return time.Now().Add(d).Unix() }
		otherKey := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
		for bearer, cause := range map[string]string{
			token(jwt.MapClaims{"exp": in(-11 * time.Second)}):             "expired",
			token(jwt.MapClaims{"nbf": in(time.Minute)}):                   "not valid yet",
			token(jwt.MapClaims{"exp": nil}):                               "exp claim",
			token(jwt.MapClaims{"aud": platformURL + "/lfx"}):              "another audience",
			token(jwt.MapClaims{"aud": nil}):                               "audience",
			token(jwt.MapClaims{"sub": nil}):                               "no sub",
			token(jwt.MapClaims{"iss": platformURL + "/lens"}):             "issuer",
			token(jwt.MapClaims{"pad": strings.Repeat("x", 16<<10)}):       "16 KiB",
			signed("ES256", "", otherKey, nil):                             "signature",
			signed("ES256", "made-up", otherKey, nil):                      "does not publish",
			signed("none", "", jwt.UnsafeAllowNoneSignatureType, nil):      "signature",
			signed("HS256", "", must(r.platform.PublicKey().Bytes()), nil): "as that issuer signs",
			rigAPIKey + "x": "neither a known API key",
		} {
			a := r.with(bearer).rpc("tools/list", "{}")
			equal(t, cause, a.status, 401)
			contains(t, a.header.Get("WWW-Authenticate"), `error="invalid_token"`, "resource_metadata=", cause)
		}
		r.wantSent("GET /lens", 0)
		for _, changes := range []jwt.MapClaims{
			{"exp": in(-5 * time.Second)}, {"nbf": in(5 * time.Second)}, {"aud": rigURL + "/"},
			{"aud": []string{"x", "api://extra"}}, {"iss": platformURL},
		} {
			equal(t, fmt.Sprint(changes), r.as("reader", changes).status(), 200)
		}
	}, "mcp_api.audiences=api://extra")
}

func TestNoAnonymousAccess(t *testing.T) {
	for _, servers := range []string{"$PLATFORM/", ""} {
		play(t, func(r *rig) {
			for _, header := range []string{"", "Bearer", "Basic " + rigAPIKey, rigAPIKey} {
				a := r.rpc("initialize", "{}", "Authorization", header)
				equal(t, "status", a.status, 401)
				equal(t, "challenge", a.header.Get("WWW-Authenticate"),
					`Bearer resource_metadata="`+rigOrigin+
						`/.well-known/oauth-protected-resource/mcp", scope="openid profile email read:all manage:all"`)
			}
			equal(t, "an API key", r.rpc("ping", "{}", "Authorization", "bearer  "+rigAPIKey).status, 200)
		}, "mcp_api.auth_servers="+servers)
	}
}

func TestRememberedTokenExpires(t *testing.T) {
	play(t, func(r *rig) {
		equal(t, "fresh", r.as("reader", jwt.MapClaims{"exp": time.Now().Add(time.Minute).Unix()}).status(), 200)
		elapse(time.Minute + clockLeeway)
		equal(t, "expired", r.status(), 401)
	})
}

func TestRequestsWithTwoReadingsAreRefused(t *testing.T) {
	play(t, func(r *rig) {
		r.on(keySets, always, answering(200, keySetOf(jwkOf("k", testKey().Public()))))
		claims := fmt.Sprintf(`{"iss":"%s/","aud":%q,"sub":"a","exp":%d`, platformURL, rigURL, time.Now().Unix()+60)
		for name, test := range map[string]struct {
			header, more string
			want         int
		}{
			"a plain token":    {`{"alg":"RS256"}`, `}`, 200},
			"a crit header":    {`{"alg":"RS256","crit":["x"]}`, `}`, 401},
			"a repeated claim": {`{"alg":"RS256"}`, `,"sub":"b"}`, 401},
		} {
			encoded := base64.RawURLEncoding.EncodeToString
			text := encoded([]byte(test.header)) + "." + encoded([]byte(claims+test.more))
			equal(t, name, r.with(text+"."+encoded(must(jwt.SigningMethodRS256.Sign(text, testKey())))).status(),
				test.want)
		}
		respelt := []byte(signed("RS256", "k", testKey(), nil))
		respelt[len(respelt)-1]++ // Only bits that base64 leaves over change.
		equal(t, "a second spelling of a signature", r.with(string(respelt)).status(), 401)
		_, err := readBearer(http.Header{"Authorization": {"Bearer " + rigAPIKey, "Bearer other"}})
		contains(t, fmt.Sprint(err), "one Authorization header")
	})
}

func TestEverySpellingOfOurURLIsOurAudience(t *testing.T) {
	play(t, func(r *rig) {
		for audience, want := range map[string]int{
			"HTTPS://MCP.example:443/mcp/": 200, "https://mcp.example/mcp?tools=projects": 200,
			"https://mcp.example/%6Dcp": 200,
			"https://mcp.example/MCP":   401, "https://mcp.example:8443/mcp": 401, "http://mcp.example/mcp": 401,
			"https://mcp.example": 401, "other https://mcp.example/mcp": 401,
			"https://other.example/?https://mcp.example/mcp": 401,
		} {
			equal(t, audience, r.as("reader", jwt.MapClaims{"aud": audience}).status(), want)
		}
	}, "mcp_api.public_url=https://mcp.example/mcp")
}

func TestWhereARequestComesFrom(t *testing.T) {
	for name, test := range map[string]struct{ trusted, forwarded, want string }{
		"no header is trusted":     {"", "192.0.2.1", "192.0.2.9"},
		"the proxy's own entry":    {"X-Forwarded-For", "192.0.2.1, 192.0.2.2", "192.0.2.2"},
		"an entry that is no host": {"X-Forwarded-For", "192.0.2.1, unknown", "192.0.2.9"},
		"an IPv6 host":             {"X-Forwarded-For", "2001:db8:1:2:3::4", "2001:db8:1:2::/64"},
	} {
		request := &http.Request{RemoteAddr: "192.0.2.9:1234", Header: http.Header{"X-Forwarded-For": {test.forwarded}}}
		equal(t, name, (&authenticator{clientIPHeader: test.trusted}).senderAddress(request), test.want)
	}
}

func TestATokenIsVerifiedOnce(t *testing.T) {
	play(t, func(r *rig) {
		first := r.admitted()
		equal(t, "the identity, a second time", r.admitted().identity, first.identity)
	})
}

func TestDigestsAreSalted(t *testing.T) {
	var one, other authenticator
	one.start(nil)
	other.start(nil)
	equal(t, "alike in two processes", one.digestOf(newSecret("key")) == other.digestOf(newSecret("key")), false)
}

func TestARepeatedBearerIsNamed(t *testing.T) {
	play(t, func(r *rig) {
		for _, form := range []string{
			"Bearer %s, Bearer %[1]s", "Bearer %s,bearer x", "Bearer Bearer %s", "Bearer %s, %[1]s",
		} {
			a := r.rpc("ping", "{}", "Authorization", fmt.Sprintf(form, r.bearer))
			equal(t, form, a.status, 401)
			contains(t, a.body, "more than once", "!opaque")
		}
	})
}
