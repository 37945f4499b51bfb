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
			edwards.merged(rawJSON(`{"kid":"x","crv":"X25519"}`)),
			edwards.merged(rawJSON(`{"kid":"ops","key_ops":["encrypt"]}`)))))
		equal(t, "Ed25519", r.with(signed("EdDSA", "ed", private, nil)).status(), 200)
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
