//go:build !nodemo

package main

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func jwkOf(id string, public crypto.PublicKey) rawJSON {
	entry := objectOf("kid", quote(id))
	add := func(name string, data []byte) {
		entry = entry.with(name, quote(base64.RawURLEncoding.EncodeToString(data)))
	}
	switch key := public.(type) {
	case *rsa.PublicKey:
		add("n", key.N.Bytes())
		return entry.merged(rawJSON(`{"kty":"RSA","e":"AQAB"}`))
	case ed25519.PublicKey:
		add("x", key)
		return entry.merged(rawJSON(`{"kty":"OKP","crv":"Ed25519"}`))
	case *ecdsa.PublicKey:
		point := must(key.Bytes())[1:]
		add("x", point[:len(point)/2])
		add("y", point[len(point)/2:])
		return entry.with("kty", quote("EC")).with("crv", quote(key.Params().Name))
	}
	return nil
}

func keySetOf(keys ...rawJSON) string { return string(objectOf("keys", arrayOf(keys...))) }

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
		token := func(changes jwt.MapClaims) string { return r.platform.token("reader", changes) }
		in := func(d time.Duration) int64 { return time.Now().Add(d).Unix() }
		otherKey := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
		for bearer, cause := range map[string]string{
			token(jwt.MapClaims{"exp": in(-11 * time.Second)}):               "expired",
			token(jwt.MapClaims{"nbf": in(time.Minute)}):                     "not valid yet",
			token(jwt.MapClaims{"exp": nil}):                                 "exp claim",
			token(jwt.MapClaims{"aud": platformURL + "/lfx"}):                "another audience",
			token(jwt.MapClaims{"aud": nil}):                                 "audience",
			token(jwt.MapClaims{"sub": nil}):                                 "no sub",
			token(jwt.MapClaims{"iss": platformURL + "/lens"}):               "issuer",
			token(jwt.MapClaims{"pad": strings.Repeat("x", 16<<10)}):         "16 KiB",
			signed("ES256", "", otherKey, nil):                               "signature",
			signed("ES256", "made-up", otherKey, nil):                        "does not publish",
			signed("none", "", jwt.UnsafeAllowNoneSignatureType, nil):        "signature",
			signed("HS256", "", must(r.platform.key.PublicKey.Bytes()), nil): "as that issuer signs",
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

func TestSignatureFamiliesAndKeySetEntries(t *testing.T) {
	play(t, func(r *rig) {
		rsaKey, p384, p521 := testKey(), must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)),
			must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader))
		public := jwkOf("rsa", rsaKey.Public())
		r.on(keySets, always, answering(200, keySetOf(
			rawJSON(`{"kty":"OKP"}`), rawJSON(`7`), public.merged(rawJSON(`{"kid":"enc","use":"enc"}`)),
			public.merged(rawJSON(`{"kid":"oaep","alg":"RSA-OAEP"}`)),
			public.merged(rawJSON(`{"kid":"pinned","alg":"RS256"}`)), public, jwkOf("p384", p384.Public()),
			jwkOf("p521", p521.Public()))))
		for _, method := range publicKeyMethods[:6] {
			equal(t, method, r.with(signed(method, "rsa", rsaKey, nil)).status(), 200)
		}
		equal(t, "ES384", r.with(signed("ES384", "p384", p384, nil)).status(), 200)
		equal(t, "ES512 with no kid", r.with(signed("ES512", "", p521, nil)).status(), 200)
		for _, id := range []string{"enc", "oaep", "pinned"} {
			equal(t, id, r.with(signed("PS256", id, rsaKey, nil)).status(), 401)
		}
	})
}

func TestKeyRotationRemovalAndOutage(t *testing.T) {
	play(t, func(r *rig) {
		old, next := r.bearer, signed("RS256", "next", testKey(), nil)
		equal(t, "first key", r.status(), 200)
		stop := r.on(keySets, always, answering(200, keySetOf(jwkOf("next", testKey().Public()))))
		together(30, func(i int) {
			r.rpc("ping", "{}", "Authorization", "Bearer "+signed("RS256", fmt.Sprint(i), testKey(), nil))
		})
		r.wantSent(keySets, 1)
		elapse(keyRefetchPause)
		equal(t, "new key", r.with(next).status(), 200)
		equal(t, "a remembered token whose key is gone", r.with(old).status(), 401)

		stop()
		stop = r.on(keySets, always, answering(503, ""))
		elapse(time.Hour)
		equal(t, "during an outage", r.with(next).status(), 200)
		equal(t, "an unknown key during an outage", r.with(old).status(), 503)
		stop()
		elapse(time.Hour)
		r.on(keySets, 1, r.after(3*time.Second))
		r.with(next)
		together(5, func(int) { equal(t, "removed at a refresh that no unknown key caused", r.status(), 401) })
	})
}

func TestNoKeysIs503(t *testing.T) {
	play(t, func(r *rig) {
		for _, broken := range []string{"<html>", `{"keys":[]}`} {
			stop := r.on(keySets, always, answering(200, broken))
			a := r.rpc("ping", "{}")
			equal(t, broken, fmt.Sprint(a.status, " ", a.header.Get("Retry-After"), a.header.Get("WWW-Authenticate")),
				"503 10")
			stop()
			elapse(outageRetryPause)
		}
		equal(t, "recovered", r.status(), 200)
	})
}

func TestRememberedTokenExpires(t *testing.T) {
	play(t, func(r *rig) {
		equal(t, "fresh", r.as("reader", jwt.MapClaims{"exp": time.Now().Add(time.Minute).Unix()}).status(), 200)
		elapse(time.Minute + clockLeeway)
		equal(t, "expired", r.status(), 401)
	})
}

func TestKeysAreFoundByDiscoveryFallbackOrOverride(t *testing.T) {
	for name, test := range map[string]struct{ document, keysAt, setting string }{
		"discovery":    {"/realm/.well-known/openid-configuration", "/realm/certs", ""},
		"RFC 8414":     {"/.well-known/oauth-authorization-server/realm", "/realm/certs", ""},
		"no discovery": {"/nowhere", "/realm/.well-known/jwks.json", ""},
		"by the setting": {"/realm/.well-known/openid-configuration", "/own",
			"$PLATFORM/.well-known/jwks.json,$PLATFORM/own"},
	} {
		play(t, func(r *rig) {
			r.on("GET "+test.document, always,
				answering(200, `{"issuer":"$PLATFORM/realm","jwks_uri":"$PLATFORM/realm/certs"}`))
			r.on("GET "+test.keysAt, always, answering(200, keySetOf(jwkOf("k", testKey().Public()))))
			elapse(outageRetryPause)
			equal(t, name,
				r.with(signed("RS256", "k", testKey(), jwt.MapClaims{"iss": platformURL + "/realm"})).status(), 200)
			equal(t, "one issuer's key for another's token", r.with(signed("RS256", "k", testKey(), nil)).status(), 401)
		}, "mcp_api.auth_servers=$PLATFORM/,$PLATFORM/realm", "mcp_api.jwks_urls="+test.setting)
	}
}

func TestMetadata(t *testing.T) {
	play(t, func(r *rig) {
		for _, path := range []string{resourceMetadataPath, resourceMetadataPath + "/mcp",
			"/mcp" + resourceMetadataPath} {
			a := r.get(path, "Host", "internal.example")
			contains(t, a.body, `"resource":"https://mcp.example/mcp"`, `"authorization_servers":["$PLATFORM/"]`,
				`"scopes_supported":["read:all","offline_access"]`)
			equal(t, "CORS", a.header.Get("Access-Control-Allow-Origin"), "*")
		}
		contains(t, r.get(serverMetadataPath).body, `"token_endpoint":"$PLATFORM/oauth/token"`)
		contains(t, r.logs.String(), "disagrees with the provider's discovery document")
	}, "mcp_api.public_url=https://mcp.example/mcp/", "mcp_api.auth_servers=$PLATFORM",
		"mcp_api.scopes=read:all, offline_access")
}

func FuzzKeySet(f *testing.F) {
	ec := jwkOf("ec", must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)).Public())
	f.Add([]byte(keySetOf(ec, jwkOf("rsa", testKey().Public()))))
	f.Add([]byte(keySetOf(ec.with("x", quote("AA")), rawJSON(`{"kty":"RSA","n":"AQAB","e":"AQ"}`),
		ec.with("crv", quote("P-521")))))
	f.Fuzz(func(t *testing.T, data []byte) {
		document, _ := parseJSON(data)
		for _, key := range parseKeySet(document).keys {
			switch public := key.public.(type) {
			case *rsa.PublicKey:
				equal(t, "a strong RSA key", public.N.BitLen() >= minRSABits && public.E > 1, true)
			case *ecdsa.PublicKey:
				_, err := public.ECDH()
				equal(t, "a point on its curve", err, nil)
			case ed25519.PublicKey:
				equal(t, "a whole point", len(public), ed25519.PublicKeySize)
			default:
				t.Fatalf("kept a %T", public)
			}
		}
	})
}

// rediscover has the provider publish another discovery document.
func (r *rig) rediscover(fields string) {
	r.on(discovery, always, answering(200, `{"issuer":"$PLATFORM/",`+fields+`}`))
	elapse(keepThroughOutage)
	r.as("staff")
}

func TestKeysThatAreRefused(t *testing.T) {
	play(t, func(r *rig) {
		weak := must(rsa.GenerateKey(rand.Reader, 1024))
		public, private, _ := ed25519.GenerateKey(rand.Reader)
		edwards := jwkOf("ed", public)
		r.on(keySets, always, answering(200, keySetOf(jwkOf("weak", weak.Public()), edwards,
			edwards.merged(rawJSON(`{"kid":1}`)),
			edwards.merged(rawJSON(`{"kid":"x","crv":"X25519"}`)),
			edwards.merged(rawJSON(`{"kid":"ops","key_ops":["encrypt"]}`)))))
		equal(t, "Ed25519", r.with(signed("EdDSA", "ed", private, nil)).status(), 200)
		equal(t, "a number as its id", r.with(signed("EdDSA", "1", private, nil)).status(), 200)
		equal(t, "another curve", r.with(signed("EdDSA", "x", private, nil)).status(), 401)
		equal(t, "not for verifying", r.with(signed("EdDSA", "ops", private, nil)).status(), 401)
		equal(t, "RSA of 1,024 bits", r.with(signed("RS256", "weak", weak, nil)).status(), 401)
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

func TestDiscoveredEndpointsMustBeHTTPS(t *testing.T) {
	play(t, func(r *rig) {
		r.rediscover(`"jwks_uri":"http://remote.example/keys","token_endpoint":"http://remote.example/token","userinfo_endpoint":"http://remote.example/me"`)
		equal(t, "keys come from the conventional path", r.status(), 200)
		r.ok("user_info", `{}`, "Sam")
		r.fails("search_projects", `{}`, "names no https token endpoint")
	}, "token_endpoint=", "tools=all")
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
		elapse(introspectionMemory)
		equal(t, "a minute after it was revoked", r.status(), 401)

		r.forget()
		foreign := signed("RS256", "", testKey(), jwt.MapClaims{"iss": "https://other.example/"})
		for _, bearer := range []string{foreign, rigAPIKey + "x", rigAPIKey[:20], sealPrefix + "k1.abcdef", "two words",
			"x", strings.Repeat("x", 5000)} {
			equal(t, shorten(bearer, 30), r.with(bearer).status(), 401)
		}
		r.wantSent(introspections, 0)
		for i := range 100 {
			r.with(fmt.Sprint("made-up-", i)).status()
		}
		r.wantSent(introspections, failuresOfAddress.burst+vainWaitsOfAddress.burst)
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

func TestEachIssuersClaims(t *testing.T) {
	for name, test := range map[string]struct {
		entry  string
		claims jwt.MapClaims
		says   string
	}{
		"a machine's mark": {`"machine":{"claim":"clientHost","value":"*"}`, jwt.MapClaims{"clientHost": "h"},
			`"sign_in":"machine"`},
		"and no other mark": {`"machine":{"claim":"clientHost","value":"*"}`, jwt.MapClaims{"sub": "a", "azp": "a"},
			`"sign_in":"user"`},
		"machines off": {`"machines":false`, jwt.MapClaims{"gty": "client-credentials"}, `"LFX":"user"`},
		"staff off":    {`"staff":false`, jwt.MapClaims{staffClaim: true}, `"capabilities":["read:all"]`},
		"where scopes are": {`"scope_claim":"app.roles"`, jwt.MapClaims{"app": map[string]string{"roles": "x"}},
			`"scopes":["x"]`},
		"a prefix": {`"scope_prefix":"mcp/"`,
			jwt.MapClaims{"scope": "manage:all other/manage:all mcp/read:all"}, `"capabilities":["read:all"]`},
		"where the client is": {`"client_claim":"app"`, jwt.MapClaims{"app": "one"}, `"client":"one"`},
		"where the id is":     {`"token_id_claim":"uti"`, jwt.MapClaims{"uti": "leaked"}, "revoked"},
		"the audience's claim": {`"audience_claim":"client_id"`, jwt.MapClaims{"aud": nil, "client_id": rigURL},
			`"sign_in":"user"`},
		"and not aud":      {`"audience_claim":"client_id"`, nil, "needs the audience"},
		"another type":     {`"type":"at+jwt"`, nil, "its typ is not at+jwt"},
		"staff on":         {`"staff":true`, jwt.MapClaims{staffClaim: true}, `"read:all","staff"`},
		"a mark with a *":  {`"machine":{"claim":"a","value":"b*"}`, jwt.MapClaims{"a": "b1"}, `:"machine"`},
		"a required scope": {`"require":{"scope":"b"}`, jwt.MapClaims{"scope": "a b"}, `"sign_in":"user"`},
		"a scope lacking":  {`"require":{"scope":"b"}`, jwt.MapClaims{"scope": "a"}, "check its claim scope"},
		"true as text":     {`"require":{"a":true}`, jwt.MapClaims{"a": "true"}, "check its claim a"},
		"the type":         {`"type":"application/jwt"`, nil, `"sign_in":"user"`},
		"a claim lacking": {`"require":{"token_use":"access"}`, jwt.MapClaims{"token_use": "id"},
			"check its claim token_use"},
		"the claim": {`"require":{"token_use":"access"}`, jwt.MapClaims{"token_use": "access"},
			`"sign_in":"user"`},
	} {
		t.Run(name, func(t *testing.T) {
			path := writeFile(t, "p.json", `{"version":1}`)
			play(t, func(r *rig) {
				r.as("reader", test.claims).status() // A remembered token is read again under a new policy.
				writeFile(t, path,
					`{"version":1,"revoked":{"jti":["leaked"]},"issuers":[{"issuer":"$PLATFORM",`+test.entry+`}]}`)
				elapse(2 * policyPollInterval)
				contains(t, r.call("get_my_profile", `{}`).said(), test.says)
			}, "policy="+path)
		})
	}
}

func TestASecondIssuersReachIsAnnounced(t *testing.T) {
	for entries, says := range map[string][]string{
		``: {"the machines of https://b.example/ act as this server", "the staff claim of https://b.example/",
			"!of $PLATFORM"},
		`{"issuer":"https://b.example","machines":true,"staff":false}`: {"[] <nil>"},
		`{"issuer":"https://c.example"}`:                               {"needs an issuer that is in mcp_api.auth_servers"},
		`{"issuer":"$PLATFORM"},{"issuer":"$PLATFORM/"}`:               {"has another entry"},
	} {
		synctest.Test(t, func(t *testing.T) {
			policy := writeFile(t, "p.json", `{"version":1,"issuers":[`+entries+`]}`)
			s, err := newRig(t).build("mcp_api.auth_servers=$PLATFORM/,https://b.example/", "policy="+policy)
			contains(t, fmt.Sprintln(s.rules.Load().file.warnings, err), says...)
		})
	}
}

func TestWhichKeySetEntriesAreKept(t *testing.T) {
	rsaKey := jwkOf("k", testKey().Public())
	ecKey := jwkOf("k", must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)).Public())
	edwardsKey := jwkOf("k", make(ed25519.PublicKey, ed25519.PublicKeySize))
	ones := func(bytes int) string { return base64.RawURLEncoding.EncodeToString(slices.Repeat([]byte{255}, bytes)) }
	for name, test := range map[string]struct {
		key    rawJSON
		isKept bool
	}{
		"for verifying":             {rsaKey.with("key_ops", rawJSON(`["verify"]`)), true},
		"key_ops that is no list":   {rsaKey.with("key_ops", quote("encrypt")), false},
		"for an encryption method":  {rsaKey.with("alg", quote("RSA-OAEP")), false},
		"RSA of 8,192 bits":         {rsaKey.with("n", quote(ones(1024))), true},
		"RSA of 8,200 bits":         {rsaKey.with("n", quote(ones(1025))), false},
		"a modulus that ends badly": {rsaKey.with("n", quote(ones(300)+"!")), false},
		"an exponent of 1":          {rsaKey.with("e", quote("AQ")), false},
		"an exponent of 32 bits":    {rsaKey.with("e", quote(ones(4))), false},
		"an unknown curve":          {ecKey.with("crv", quote("secp256k1")), false},
		"a coordinate too long":     {ecKey.with("x", quote(ones(33))), false},
		"Ed25519 by its newer name": {edwardsKey.with("alg", quote("Ed25519")), true},
		"a short Ed25519 point":     {edwardsKey.with("x", quote(ones(31))), false},
		"a point that ends badly":   {edwardsKey.with("x", quote(ones(32)+"=!")), false},
	} {
		equal(t, name, len(parseKeySet(rawJSON(keySetOf(test.key))).keys) == 1, test.isKept)
	}
}

func TestWhenKeysAreFetchedAndHowLongTheyLast(t *testing.T) {
	play(t, func(r *rig) {
		r.on(keySets, 1, answering(200, keySetOf(jwkOf("k", testKey().Public()))))
		known := signed("RS256", "k", testKey(), nil)
		equal(t, "at first", r.with(known).status(), 200)
		elapse(outageRetryPause)
		equal(t, "an unknown key within the pause", r.as("reader").status(), 401)
		elapse(keyRefetchPause)
		equal(t, "a new token with a known key", r.with(signed("RS256", "k", testKey(), nil)).status(), 200)
		r.wantSent(keySets, 1)
		r.on(keySets, always, answering(200, `{"message":"back soon"}`))
		elapse(time.Hour)
		equal(t, "while the answer is no key set", r.with(known).status(), 200)
		elapse(keepThroughOutage)
		equal(t, "after a day of that", r.status(), 503)
	})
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

func TestUserInfoIsAProfileOrAnError(t *testing.T) {
	play(t, func(r *rig) {
		for says, serve := range map[string]http.HandlerFunc{
			"answered 403":        answering(403, `{"error":"insufficient_scope"}`),
			"gives no profile":    answering(200, `["ada"]`),
			"more than the limit": answering(200, "{}"+strings.Repeat(" ", maxDocumentBytes)),
		} {
			r.on("GET /userinfo", 1, serve)
			r.fails("user_info", `{}`, says)
		}
	}, "tools=all")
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

func TestAnOpaqueTokenMayHaveThreeParts(t *testing.T) {
	for token, isJWT := range map[string]bool{"a.e30.c": true, "a.bcd.e": false, "a.MTIz.c": false} {
		equal(t, token, unverifiedClaims(newSecret(token)) != nil, isJWT)
	}
}

func TestDigestsAreSalted(t *testing.T) {
	var one, other authenticator
	one.start(nil)
	other.start(nil)
	equal(t, "alike in two processes", one.digestOf(newSecret("key")) == other.digestOf(newSecret("key")), false)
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

		allowed := failuresOfAddress.burst + vainWaitsOfAddress.burst
		r.on(introspections, allowed, activeToken(`{"active":false}`))
		for i := range allowed {
			from("192.0.2.2", fmt.Sprint("made-up-", i))
		}
		r.on(introspections, 1, activeToken(`{}`))
		equal(t, "over its address's budget", from("192.0.2.2", "genuine-token").status, 503)
		equal(t, "from another address", from("192.0.2.3", "genuine-token").status, 200)
	}, "mcp_api.introspection_url=$PLATFORM/introspect", "http.client_ip_header=X-Forwarded-For")
}

// The policy file.

// samplePolicy is a stored version 1 file, which every release must go on reading. The minimal build
// gets it without its added service.
func samplePolicy(t *testing.T, more ...string) []string {
	path := "testdata/policy-v1.json"
	if isMinimal {
		path = writeFile(t, "p.json", string(mustParse(readFile(t, path)).without("services")))
	}
	return append(more, "policy="+path, "LFXMCP_PARTNER_SECRETS_ACME="+partnerSecret)
}

func (r *rig) capabilities() string {
	return fmt.Sprint(r.ok("get_my_profile", `{}`).get("capabilities").texts())
}

func TestGrants(t *testing.T) {
	play(t, func(r *rig) {
		const agent = "https://agent.example/abc/client.json"
		for _, test := range []struct {
			claims jwt.MapClaims
			want   string
		}{
			{jwt.MapClaims{"realm_access": map[string][]string{"roles": {"x", "lfx-admin"}}},
				"[manage:all paid free read:all]"},
			{jwt.MapClaims{"realm_access.roles": "lfx-admins"}, "[free]"},
			{jwt.MapClaims{"https://claims.example/plan": "trial pro"}, "[paid free]"},
			{jwt.MapClaims{"beta": true}, "[beta free]"},
			{jwt.MapClaims{"beta": "true", "scope": "paid"}, "[free]"},
			{jwt.MapClaims{"azp": agent}, "[read:all free]"},
			{jwt.MapClaims{"azp": "https://agent.example/a/b/client.json"}, "[free]"},
			{jwt.MapClaims{"azp": agent, "scope": canManage}, "[manage:all free read:all]"},
			{jwt.MapClaims{"sub": "reports@clients", "azp": "reports", "scope": canRead},
				"[read:all staff free full_view]"},
			{jwt.MapClaims{"sub": "reports@clients"}, "[free]"},
			{jwt.MapClaims{"realm_access.roles": "lfx-admin", "realm_access": map[string]string{"roles": "x"}},
				"[free]"},
			{jwt.MapClaims{"sub": "reports@clients x"}, "[free]"},
		} {
			if test.claims["scope"] == nil {
				test.claims["scope"] = nil
			}
			equal(t, fmt.Sprint(test.claims), r.as("reader", test.claims).capabilities(), test.want)
		}
		contains(t, fmt.Sprint(r.server.rules.Load().file.warnings), "grants[6] never matches")
		r.as("machine", jwt.MapClaims{"sub": "reports@clients"}).ok("query_lfx_lens", lensQuestion)
	}, samplePolicy(t)...)
	play(t, func(r *rig) {
		equal(t, "an API key", r.with(rigAPIKey).capabilities(), "[read:all manage:all paid full_view]")
	}, "policy="+writeFile(t, "p.json",
		`{"version":1,"grants":[{"claim":"sub","value":"api-key:ROBOT","capabilities":[" Paid","staff"]}]}`))
}

func TestToolRules(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, r.listed(), " search_members ", "! get_meeting ")
		a := r.fails("search_members", `{}`, "needs the Pro plan", `"link":"https://plans.example/"`,
			`"retryable":false`)
		equal(t, "a result that the model reads", a.result().get("isError").isTrue(), true)
		r.fails("get_meeting", `{"uid":"$MEETING"}`, "needs beta")
		equal(t, "as a resource", r.rpc("resources/read", `{"uri":"lfx://memberships/$GOLD"}`).failed(), true)
		contains(t, r.as("reader").listed(), "!create_membership_key_contact")
		equal(t, "no step-up that would not be enough", r.call("create_membership_key_contact", `{}`).status, 200)
		r.wantSent(grants, 0)
		r.as("staff", jwt.MapClaims{"https://claims.example/plan": "pro"}).ok("search_members", `{}`, "Acme")
	}, samplePolicy(t)...)
}

func TestPartners(t *testing.T) {
	play(t, func(r *rig) {
		partnerToken := func(secret string, changes jwt.MapClaims) string {
			claims := jwt.MapClaims{"iss": "https://acme.example", "iat": time.Now().Unix(),
				"exp": time.Now().Add(15 * time.Minute).Unix()}
			maps.Copy(claims, changes)
			return signed("HS256", "", []byte(secret), claims)
		}
		r.with(partnerToken(partnerSecret, jwt.MapClaims{"scope": canManage, staffClaim: true, "beta": true}))
		equal(t, "capabilities", r.capabilities(), "[read:all partner]")
		equal(t, "no step-up", r.call("delete_committee", `{}`).code(), "-32602")
		r.ok("search_projects", `{}`)
		equal(t, "upstream", holder(r.last(searches)), demoServer+" for "+platformURL+"/lfx")
		for name, bearer := range map[string]string{
			"another secret":   partnerToken(partnerSecret+"x", nil),
			"another issuer":   partnerToken(partnerSecret, jwt.MapClaims{"iss": platformURL + "/"}),
			"another audience": partnerToken(partnerSecret, jwt.MapClaims{"aud": "other"}),
			"too long a life":  partnerToken(partnerSecret, jwt.MapClaims{"iat": time.Now().Unix() - 1}),
			"issued in advance": partnerToken(partnerSecret,
				jwt.MapClaims{"iat": time.Now().Unix() + 3600, "exp": time.Now().Unix() + 3700}),
			"no iat":           partnerToken(partnerSecret, jwt.MapClaims{"iat": nil}),
			"a provider's key": r.platform.token("staff", jwt.MapClaims{"iss": "https://acme.example"}),
			"revoked":          partnerToken(partnerSecret, jwt.MapClaims{"jti": "leaked-token"}),
		} {
			equal(t, name, r.with(bearer).status(), 401)
		}
		r.as("staff", jwt.MapClaims{"iss": "https://acme.example"})
		r.fails("get_my_profile", `{}`, "as that issuer signs")
	}, samplePolicy(t)...)
}

func TestRateLimits(t *testing.T) {
	spend := func(r *rig, calls int) (allowed int) {
		for range calls {
			if !r.call("get_my_profile", `{}`).failed() {
				allowed++
			}
		}
		return allowed
	}
	play(t, func(r *rig) {
		equal(t, "allowed", spend(r, 5), 3)
		elapse(20 * time.Second)
		a := r.as("staff").fails("search_projects", `{}`, "3/m", "40s")
		equal(t, "with a new token", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "429 40")
		equal(t, "another caller", spend(r.as("reader"), 1), 1)
		elapse(40 * time.Second)
		equal(t, "the next window", spend(r.as("staff"), 1), 1)
	}, "rate_limit=3/m")
	play(t, func(r *rig) {
		equal(t, "free", spend(r, 101), 100)
		elapse(11 * time.Hour)
		equal(t, "free, later that day", spend(r, 1), 0)
		equal(t, "paid too", spend(r.as("staff", jwt.MapClaims{"https://claims.example/plan": "pro"}), 201), 200)
		partner := signed("HS256", "", []byte(partnerSecret),
			jwt.MapClaims{"iss": "https://acme.example", "iat": time.Now().Unix(), "exp": time.Now().Unix() + 60})
		equal(t, "a partner", spend(r.with(partner), 5), 5)
	}, samplePolicy(t, "rate_limit=3/m")...)
}

func TestPolicyReloadsAndRevokesRememberedTokens(t *testing.T) {
	path := writeFile(t, "policy.json", `{"version":1}`)
	play(t, func(r *rig) {
		edit := func(content string) {
			writeFile(t, path, content)
			elapse(10 * time.Second)
		}
		leaked, departed := r.platform.token("staff", jwt.MapClaims{"jti": "leaked"}), r.platform.token("reader", nil)
		statuses := func() string {
			return fmt.Sprint(r.with(leaked).status(), r.with(departed).status(), r.as("staff").status())
		}
		equal(t, "before", statuses(), "200 200 200")
		for name, content := range savedForms("{\"version\":1,\n\"revoked\":{\"jti\":[\" leaked\"],\"subjects\":[\"demo|reader\"]}}") {
			edit(content)
			equal(t, name, statuses(), "401 401 200")
		}
		contains(t, r.logs.String(), "!ERROR", `"sign_in":"user","outcome":"sign_in_refused"`)
		edit("{\"version\":1,\n  \"revoked\": {,}}")
		contains(t, r.logs.String(), "line 2, column 15", "last good one")
		_ = os.Remove(path)
		elapse(10 * time.Second)
		equal(t, "after a broken edit", statuses(), "401 401 200")
		edit(`{"version":1}`)
		equal(t, "mended", statuses(), "200 200 200")
	}, "policy="+path)
}

func TestBrokenPolicyIsFatalAtStart(t *testing.T) {
	const service = `{"version":1,"services":[{"name":"s","url":"https://s.example","audience":"a",`
	control := must(os.Getwd()) + "/testdata/control.json"
	for content, says := range map[string]string{
		``:                                 "line 1, column 1",
		`[]`:                               "line 1, column 1",
		`{}`:                               `this release reads "version": 1`,
		`{"version":2}`:                    "column 12: version",
		"{\"version\":1,\n \"grnats\":[]}": `line 2, column 2: unknown key "grnats"; did you mean grants?`,
		`{"version":1,"grants":[{"claim":"a","valeu":"b"}]}`:                                 `column 37: unknown key "valeu"`,
		"{\"version\":1,\"tool_rules\":[{\"message\":\"a\"}],\n\"revoked\":{\"message\":1}}": `line 2, column 12: unknown key "message"`,
		`{"version":1,"rate_limits":{"a":"off"," a":"1/d"}}`:                                 "has another limit",
		`{"version":1,"grants":{}}`:                                                          "grants cannot be a JSON object",
		`{"version":1,"revoked":{},"Revoked":{}}`:                                            "appears twice",
		"{\"version\":1,\"grants\":[\n\n{\"claim\":\"a\"}]}":                                 "line 3, column 1: grants[0]",
		`{"version":1,"tool_rules":[{"tools":["lense"],"needs":"x"}]}`:                       "did you mean lens?",
		`{"version":1,"tool_rules":[{"tools":["lens"]}]}`:                                    "name of a capability",
		`{"version":1,"rate_limits":{"free":"lots"}}`:                                        "rate_limits.free",
		`{"version":1,"revoked":{"jti":[""]}}`:                                               "empty entry",
		`{"version":1,"partners":[{"name":"new-co","issuer":"i","capabilities":["x"]}]}`:     "LFXMCP_PARTNER_SECRETS_NEW_CO",
		`{"version":1,"partners":[{"name":"a","issuer":"$PLATFORM","capabilities":["x"]}]}`:  "no other partner or auth server",
		`{"version":1,"partners":[{"secret":"x"}]}`:                                          `unknown key "secret"`,
		service + `"tokens":"client_credentials","operations":["*"],"openapi":"` + control +
			`"}]}`: "name the capability",
		service + `"tokens":"exchange","openapi":"` + control +
			`"}]}`: "nothing is exposed",
		service + `"tokens":"exchange","operations":["listRoute"],"openapi":"` + control +
			`"}]}`: "the nearest is listRoutes",
		service + `"tokens":"exchange","operations":["*"],"overrides":{"listRoutes":{"name":"get_project"}},"openapi":"` + control + `"}]}`: "two tools are named get_project",
		service + `"openapi":"` + writeFile(t, "a.yaml",
			"openapi: 3.0.0") + `"}]}`: "yq -o=json",
		service + `"openapi":"` + writeFile(t, "a.json",
			`{"swagger":"2.0"}`) + `"}]}`: "swagger2openapi",
	} {
		if isMinimal && strings.HasPrefix(content, service) {
			says = "-tags minimal"
		}
		synctest.Test(t, func(t *testing.T) {
			_, err := newRig(t).build("policy=" + writeFile(t, "p.json", content))
			contains(t, fmt.Sprint(err), says)
		})
	}
}

func TestPolicyPageExampleLoads(t *testing.T) {
	example := strings.Split(readFile(t, "docs/policy.md"), "```")[1]
	synctest.Test(t, func(t *testing.T) {
		_, err := newRig(t).build("policy="+writeFile(t, "p.json", strings.TrimPrefix(example, "json")),
			samplePolicy(t)[1])
		equal(t, "error", err, nil)
	})
}

func TestWhoIsAMachine(t *testing.T) {
	play(t, func(r *rig) {
		for name, test := range map[string]struct {
			claims jwt.MapClaims
			want   string
		}{
			"the client's own subject":          {jwt.MapClaims{"sub": "app@clients", "azp": "app"}, signInMachine},
			"that form, with no client named":   {jwt.MapClaims{"sub": "app@clients", "azp": nil}, signInMachine},
			"that form, through another client": {jwt.MapClaims{"sub": "bob@clients"}, signInUser},
			"the client's id after other text":  {jwt.MapClaims{"sub": "auth0|app@clients", "azp": "app"}, signInUser},
			"the client's id, by a password": {jwt.MapClaims{"sub": "app", "azp": "app", "gty": "password"},
				signInUser},
			"the client's id, marked as a user": {jwt.MapClaims{"sub": "app", "azp": "app", "idtyp": "user"},
				signInUser},
			"a subject in a claim in other case": {jwt.MapClaims{"sub": "bob", "ſub": "app", "SUB": "app",
				"azp": "app"}, signInUser},
		} {
			equal(t, name, r.as("reader", test.claims).ok("get_my_profile", `{}`).get("sign_in").text(), test.want)
		}
	})
}

func TestKindsOfCallerNeverCollide(t *testing.T) {
	policy := `{"version":1,"grants":[{"claim":"sub","value":"api-key:*","capabilities":["key"]},
		{"claim":"sub","value":"job","sign_in":"Machine","capabilities":["job"]},
		{"claim":"team","value":"API-KEY:Team","capabilities":["team"]}]}`
	play(t, func(r *rig) {
		contains(t, r.with(rigAPIKey).capabilities(), "key")
		contains(t, r.as("reader", jwt.MapClaims{"sub": "api-key:robot"}).capabilities(), "!key")
		contains(t, r.as("reader", jwt.MapClaims{"sub": "job", "azp": "job"}).capabilities(), "job")
		contains(t, r.as("reader", jwt.MapClaims{"sub": "job"}).capabilities(), "!job")
		contains(t, r.as("reader", jwt.MapClaims{"team": "API-KEY:Team"}).capabilities(), "team")
	}, "policy="+writeFile(t, "p.json", policy))
	_, err := runProgram(t.Context(), "", []string{"LFXMCP_API_CREDENTIALS_A=" + rigAPIKey,
		"LFXMCP_API_CREDENTIALS_B=" + rigAPIKey}, "-mode=http", "-check")
	equal(t, "one key under two names is refused", err != nil, true)
}

func TestRevocationsApplyWhateverElseIsBroken(t *testing.T) {
	const revoked = `"revoked":{"jti":["leaked"],"subjects":["a}\"b","demo|reader"]}`
	for name, content := range map[string]string{
		"an unknown key":         `{"version":1,"grnats":[],` + revoked + `}`,
		"another version":        `{"version":2,` + revoked + `}`,
		"a wrong type":           `{"version":1,"grants":{},` + revoked + `}`,
		"broken JSON before":     `{"version":1 "grants":[,` + revoked + `}`,
		"a file cut short":       `{"version":1,` + strings.TrimSuffix(revoked, "]}"),
		"a final comma":          `{"version":1,` + strings.ReplaceAll(revoked, "]", ",]") + `}`,
		"the key twice":          `{"version":1,` + revoked + `,"Revoked":{}}`,
		"text in place of lists": `{"version":1,"revoked":{"JTI":"leaked","subjects":"demo|reader"}}`,
		"a missing description":  `{"version":1,` + revoked + `,"services":[{"name":"s","openapi":"gone.json"}]}`,
		"a key after the lists":  `{"version":1,` + revoked + `,"subjects":["demo|staff"]}`,
	} {
		path := writeFile(t, "policy.json", `{"version":1,"revoked":{"subjects":["demo|manager"]}}`)
		play(t, func(r *rig) {
			writeFile(t, path, content)
			elapse(2 * policyPollInterval)
			equal(t, name+": the subject", r.as("reader").status(), 401)
			equal(t, name+": the token", r.as("staff", jwt.MapClaims{"jti": "leaked"}).status(), 401)
			equal(t, name+": revoked earlier", r.as("manager").status(), 401)
			equal(t, name+": anyone else", r.as("staff").status(), 200)
			contains(t, fmt.Sprint(r.server.readings()), "in force. 1}")
			writeFile(t, path, `{"version":1}`)
			elapse(2 * policyPollInterval)
			contains(t, fmt.Sprint(r.server.readings()), "in force. 0}")
		}, "policy="+path)
	}
}

func TestWhomAGrantMatches(t *testing.T) {
	const anyone = `"claim":"sub","value":"*"`
	nullInside := rawJSON(`{"b":null}`)
	for name, test := range map[string]struct {
		grant   string
		claims  jwt.MapClaims
		matches bool
	}{
		"* takes any text":        {`"claim":"a","value":"*"`, jwt.MapClaims{"a": "https://b.example/c"}, true},
		"* needs some text":       {`"claim":"client_id","value":"*"`, jwt.MapClaims{"azp": nil}, false},
		"a value with a space":    {`"claim":"a","value":"b c"`, jwt.MapClaims{"a": "b c"}, true},
		"a subject's case":        {`"claim":"sub","value":"Ada"`, jwt.MapClaims{"sub": "ada"}, false},
		"a person's subject":      {`"claim":"sub","value":"Ada"`, jwt.MapClaims{"sub": "Ada"}, true},
		"a path with no start":    {`"claim":".b","value":"c"`, jwt.MapClaims{"a": rawJSON(`{"b":"c"}`)}, false},
		"null is no reading":      {`"claim":"a.b","value":"c"`, jwt.MapClaims{"a.b": "c", "a": nullInside}, true},
		"its own issuer":          {anyone + `,"issuer":"$PLATFORM"`, nil, true},
		"a scope that isn't ours": {anyone + `,"only_without_scopes":true`, jwt.MapClaims{"scope": "x"}, true},
		"a borrowed subject":      {`"claim":"a","value":"b"`, jwt.MapClaims{"a": "b", "sub": "api-key:robot"}, true},
	} {
		policy := `{"version":1,"grants":[{` + test.grant + `,"capabilities":["granted"]}]}`
		play(t, func(r *rig) {
			equal(t, name, strings.Contains(r.as("reader", test.claims).capabilities(), "granted"), test.matches)
			equal(t, name+": warnings", len(r.server.rules.Load().file.warnings), 0)
		}, "policy="+writeFile(t, "p.json", policy))
	}
}

func TestPolicyEntriesThatAreRefused(t *testing.T) {
	for says, entries := range map[string]string{
		"needs a claim":           `"grants":[{"value":"b","capabilities":["c"]}]`,
		"a value that is text":    `"grants":[{"claim":"a","value":" ","capabilities":["c"]}]`,
		"at least one capability": `"grants":[{"claim":"a","value":"b"}]`,
		"grants[0].sign_in":       `"grants":[{"claim":"a","value":"b","capabilities":["c"],"sign_in":"robot"}]`,
		"needs an issuer":         `"partners":[{"name":"acme","capabilities":["c"]}]`,
	} {
		synctest.Test(t, func(t *testing.T) {
			path := writeFile(t, "p.json", `{"version":1,`+entries+`}`)
			_, err := newRig(t).build("policy="+path, "LFXMCP_PARTNER_SECRETS_ACME="+partnerSecret)
			contains(t, fmt.Sprint(err), says)
		})
	}
}

func TestAnIssuersRulesAreItsAlone(t *testing.T) {
	path := writeFile(t, "p.json", `{"version":1,"issuers":[{"issuer":"$PLATFORM/other","staff":false}],
		"grants":[{"issuer":"$PLATFORM/other","claim":"sub","value":"*","capabilities":["other"]}]}`)
	play(t, func(r *rig) {
		contains(t, r.capabilities(), isStaff, "!other")
	}, "policy="+path, "mcp_api.auth_servers=$PLATFORM/,$PLATFORM/other")
	synctest.Test(t, func(t *testing.T) {
		s, err := newRig(t).build("mode=stdio", "policy="+path, "mcp_api.auth_servers=$PLATFORM/,https://b.example/")
		equal(t, "on stdio, where no issuer counts", fmt.Sprint(s.rules.Load().file.warnings, err), "[] <nil>")
	})
}

func TestABrokenPolicyRevokesOnlyWhatItLists(t *testing.T) {
	before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
	after := before.withRevocationsOf([]byte(`{"revoked":{"note":"ada","jti":["","leaked"]`))
	equal(t, "tokens and subjects", fmt.Sprint(after.revokedTokens, after.revokedSubjects), "map[leaked:true] map[]")
}

func TestAMachineIsToldApartAndCanAskForMore(t *testing.T) {
	play(t, func(r *rig) {
		person := r.as("reader", jwt.MapClaims{"sub": "job"}).admitted()
		machine := r.as("reader", jwt.MapClaims{"sub": "job", "azp": "job"}).admitted()
		equal(t, "it shares a person's slots", machine.party() == person.party(), false)
		contains(t, r.capabilities(), hasFullView)
		equal(t, "a scope that it lacks", r.call("delete_committee", `{}`).status, 403)
	})
}

func TestWhichRevocationsAreReadFromABrokenFile(t *testing.T) {
	for name, file := range map[string]string{
		"a comment straight after":   "\"revoked\":{\"subjects\" /* people */ :[583231// ticket 4711\n]}",
		"an old list in a comment":   `{/* "revoked":{"subjects":["kept"]}, */ "revoked":{"subjects":[583231]}}`,
		"one after other text":       `{"revoked":{"subjects":[583231]}} // "revoked":{"subjects":["kept"]}`,
		"a comment after the colon":  `"revoked":{"subjects":/* ["kept"] */[583231]}`,
		"a comment for a comma":      `"revoked":{"subjects":[583231/* again */583231]}`,
		"a false comment before":     `{"a":'Ask in #help',"revoked":{"subjects":["583231"]}}`,
		"an unclosed comment before": "{/* staff\n" + `"revoked":{"subjects":[/* left */ "583231"]}}`,
		"a comment before the colon": `{"revoked" /* leavers */ :{"subjects":["583231",]}}`,
		"the word as a value":        `{"a":"revoked","subjects":["kept"],"revoked":{"subjects":["583231",]}}`,
		"a comment that ends in CR":  "{\"revoked\":{// left\r\"subjects\":[\"583231\"]}}",
		"no object":                  `{"revoked":/**/false,"subjects":["kept"]},{"revoked":{"subjects":["583231"]}}`,
		"the word with no colon":     `["revoked" /**/ {"subjects":["kept"]}],"revoked":{"subjects":["583231"]}`,
		"a no-break space":           "{\"revoked\"\u00a0:\u00a0{\"subjects\":[\"583231\"]}}",
		"an object in a list":        `{"revoked":[ {"subjects":["583231"]}]}`,
		"a bare key":                 `"revoked":{"subjects":"583231", by: "kept"}`,
		"URLs with broken quotes":    `"a:"https://a.example/*","b":"c#d","revoked":{"subjects":["583231"]},"e":"*/"`,
		"a bare number":              `"revoked":{"subjects":[583231, auth0|1]}`,
		"no list":                    `"revoked":{"subjects":"583231"}`,
		"no commas, or too many":     `"revoked":{"jti":["a" "b",,] "subjects":["583231",],}`,
		"an unclosed list":           `"revoked":{"jti":["a", "subjects":["583231"}`,
		"the end of the file":        `"revoked":{"subjects":["583231"`,
		"a broken quote before":      `{"version:1, "revoked":{"subjects":["583231"]}`,
		"an object before":           `"revoked":{"why":{"kept":"kept"},"subjects":["583231"]}`,
		"a list within one after":    `"revoked":{"subjects":["583231"],"restored":{"subjects":["kept"]}}`,
		"an object in the list":      `"revoked":{"subjects":[{"by":"kept","jti":["kept"]},"583231"]}`,
		"words after the list":       `"revoked":{"subjects":["583231"] -- asked by "kept", 20 May}`,
		"a list after the object":    `"revoked":{"subjects":["583231"]},"subjects":["kept"]`,
		"a longer key":               `"unrevoked":{"subjects":["kept"]},"revoked":{"subjects":["583231"]}`,
		"comments":                   "\"revoked\":{ # {\n\"subjects\":[ // by \"kept\"\n/* 20 } */ \"583231\"]}",
		"one commented out": `{// "revoked":{"subjects":["kept"]}` + "\n" +
			`"revoked":{"subjects":["583231"]}}`,
	} {
		before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
		equal(t, name, fmt.Sprint(before.withRevocationsOf([]byte(file)).revokedSubjects), "map[583231:true]")
	}
	before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
	after := before.withRevocationsOf([]byte(`"revoked":{"subjects":[007, "a // b", "#c"]}`))
	equal(t, "as written", fmt.Sprint(after.revokedSubjects), "map[#c:true 007:true a // b:true]")
}

func TestAPolicyInALegacyEncodingIsWarnedOf(t *testing.T) {
	for subject, want := range map[string]string{"zo\xeb": "line 2, column 27: this is not UTF-8", "zoë": "!UTF-8"} {
		path := writeFile(t, "p.json", "{\"version\":1,\n"+`"revoked":{"subjects":["`+subject+`"]}}`)
		play(t, func(r *rig) { contains(t, fmt.Sprint(r.server.rules.Load().file.warnings), want) }, "policy="+path)
	}
}

func BenchmarkRevocationsOfALongBrokenFile(b *testing.B) {
	file := []byte(`{"pasted":[` + strings.Repeat(`{"revoked":true,"status":"revoked"},`,
		4000) + `],"revoked":{"jti":["a"]}}`)
	before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
	for b.Loop() {
		if !before.withRevocationsOf(file).revokedTokens["a"] {
			b.Fatal("the revocation was not read")
		}
	}
}
