// Tests of the identity provider's discovery, keys and failures.

package main

import (
	"context"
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
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func TestDiscoveredEndpointsMustBeHTTPS(t *testing.T) {
	play(t, func(r *rig) {
		r.rediscover(`"jwks_uri":"http://remote.example/keys","token_endpoint":"http://remote.example/token","userinfo_endpoint":"http://remote.example/me"`)
		equal(t, "keys come from the conventional path", r.status(), 200)
		r.ok("user_info", `{}`, "Sam")
		r.fails("search_projects", `{}`, "names no https token endpoint")
	}, "token_endpoint=", "tools=all")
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
			elapse(minOutageMemory)
		}
		equal(t, "recovered", r.status(), 200)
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
			elapse(minOutageMemory)
			equal(t, name,
				r.with(signed("RS256", "k", testKey(), jwt.MapClaims{"iss": platformURL + "/realm"})).status(), 200)
			equal(t, "one issuer's key for another's token", r.with(signed("RS256", "k", testKey(), nil)).status(), 401)
		}, "mcp_api.auth_servers=$PLATFORM/,$PLATFORM/realm", "mcp_api.jwks_urls="+test.setting)
	}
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
		elapse(minOutageMemory)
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

// providerEndpoint is one use of the provider. prepare returns what an honest caller does, which needs the endpoint.
type providerEndpoint struct {
	name, route string
	settings    []string
	prepare     func(r *rig) (attempt func() answer)
}

func searchingAs(bearer func(r *rig) string) func(*rig) func() answer {
	return func(r *rig) func() answer {
		elapse(keepThroughOutage) // Nothing that was fetched at the start is left.
		r.with(bearer(r))
		return func() answer { return r.call("search_projects", `{}`) }
	}
}

func readersToken(r *rig) string { return r.platform.Token("reader", nil) }

// providerEndpoints gets issuer mode's rows from auth_issuer_refresh_test.go, in the builds that have it.
var providerEndpoints = []providerEndpoint{
	{"discovery", "GET /.well-known/o", []string{"token_endpoint="}, searchingAs(readersToken)},
	{"keys", keySets, nil, searchingAs(readersToken)},
	{"exchange", grants, nil, searchingAs(readersToken)},
	{"client credentials", grants, nil, searchingAs(func(*rig) string { return rigAPIKey })},
	{"userinfo", "GET /userinfo", []string{"tools=all"}, func(r *rig) func() answer {
		return func() answer { return r.call("user_info", `{}`) }
	}},
	{"introspection", introspections, []string{"mcp_api.introspection_url=$PLATFORM/introspect"},
		func(r *rig) func() answer {
			return func() answer {
				defer r.on(introspections, 1, activeToken(`{}`))() // A fault was scripted earlier, and so comes first.
				return r.with("opaque-token").call("get_my_profile", `{}`)
			}
		}},
}

func errorPage(status int) http.HandlerFunc {
	return answering(status, "<html><h1>Error</h1>nginx</html>", "Content-Type", "text/html")
}

func TestAFaultThatHasPassedCostsNothing(t *testing.T) {
	faults := map[string]http.HandlerFunc{
		"a wrong secret":       answering(401, `{"error":"access_denied","error_description":"Unauthorized"}`),
		"an HTML 400":          errorPage(400),
		"an HTML 404":          errorPage(404),
		"an HTML 502":          errorPage(502),
		"a 429":                answering(429, `{"error":"too_many_requests"}`, "Retry-After", "3600"),
		"a maintenance notice": answering(200, `{"status":"back soon"}`),
		"a hang":               func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"a dropped connection": hangingUp,
	}
	// At these endpoints such an answer has a meaning of its own: a profile, a success, or a refusal of the token.
	notFaults := []string{"userinfo/a maintenance notice", "userinfo at sign-in/a maintenance notice",
		"revocation/a maintenance notice", "userinfo at sign-in/a wrong secret"}
	for _, endpoint := range providerEndpoints {
		for name, fault := range faults {
			if slices.Contains(notFaults, endpoint.name+"/"+name) {
				continue
			}
			t.Run(endpoint.name+"/"+name, func(t *testing.T) {
				play(t, func(r *rig) {
					attempt := endpoint.prepare(r)
					r.forget()
					endFault := r.on(endpoint.route, always, fault)
					for tries, first := 0, time.Now(); tries < 3 && time.Since(first) < recoveryTime; tries++ {
						started := time.Now()
						during := attempt()
						equal(t, "succeeded in the fault", succeeded(during), false)
						equal(t, "answered in time", time.Since(started) <= 30*time.Second, true)
						contains(t, during.body, "!invalid_grant", "!server_error")
						// Only a bearer's own endpoint may refuse it with 401, which a client answers by refreshing.
						mayRefuse := strings.HasPrefix(endpoint.name, "userinfo") && name == "a wrong secret"
						equal(t, "told to sign in", during.status == 401 && !mayRefuse, false)
					}
					r.last(endpoint.route)
					endFault()
					elapse(recoveryTime)
					after := attempt()
					equal(t, "succeeded afterwards: "+shorten(after.body, 200), succeeded(after), true)
				}, endpoint.settings...)
			})
		}
	}
}

// succeeded takes the answer of a tool call, or of /revoke.
func succeeded(a answer) bool { return !a.failed() || a.body == "{}" }

func TestWhoIsToBlame(t *testing.T) {
	for _, test := range []struct {
		request providerRequest
		status  int
		code    string
		want    providerBlame
	}{
		{requestWithToken, 400, "invalid_grant", blameToken},
		{requestWithToken, 403, "access_denied", blameToken},
		{requestWithToken, 400, "invalid_request", blameToken},
		{requestWithToken, 200, "bad_refresh_token", blameToken},
		{requestWithCode, 200, "bad_verification_code", blameToken},
		{requestToIntrospect, 400, "invalid_token", blameToken},
		{requestForUserinfo, 401, "", blameToken},
		{requestWithToken, 401, "access_denied", blameCredentials},
		{requestWithToken, 401, "invalid_grant", blameCredentials},
		{requestWithCode, 400, "invalid_client", blameCredentials},
		{requestWithCode, 200, "incorrect_client_credentials", blameCredentials},
		{requestWithCode, 400, "invalid_request", blameSettings},
		{requestToIntrospect, 400, "invalid_request", blameSettings},
		{requestWithToken, 400, "unauthorized_client", blameSettings},
		{requestWithToken, 400, "invalid_target", blameSettings},
		{requestWithoutToken, 403, "access_denied", blameSettings},
		{requestWithToken, 400, "", blameOutage},
		{requestWithToken, 400, "Bad Request", blameOutage},
		{requestWithToken, 400, "temporarily_unavailable", blameOutage},
		{requestWithToken, 404, "invalid_request", blameOutage},
		{requestWithToken, 429, "access_denied", blameOutage},
		{requestWithToken, 500, "invalid_grant", blameOutage},
		{requestForUserinfo, 404, "", blameOutage},
	} {
		failure := fmt.Errorf("wrapped: %w", &upstreamError{status: test.status, code: test.code})
		equal(t, fmt.Sprint(test), blameFor(test.request, failure), test.want)
	}
	equal(t, "no answer", blameFor(requestWithToken, context.DeadlineExceeded), blameOutage)
}

func TestAHungGrantIsForgottenInTime(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, 1, r.after(time.Hour))
		go r.call("search_projects", `{}`)
		elapse(recoveryTime + time.Millisecond)
		r.ok("search_projects", `{}`)
	})
}

func TestAnAdmittedCallOutlivesItsBearer(t *testing.T) {
	play(t, func(r *rig) {
		who := r.as("reader", jwt.MapClaims{"exp": time.Now().Add(5 * time.Second).Unix()}).admitted()
		tokens, to := r.server.upstream.tokens, tokenRecipient{audience: r.platform.Settings()["lfx_api_url"], usesTokenExchange: true}
		first := must(tokens.token(r.Context(), who, to))
		elapse(5 * time.Minute)
		equal(t, "the token for its next request", must(tokens.token(r.Context(), who, to)).equals(first), true)
		equal(t, "a new call", r.call("search_projects", `{}`).status, 401)
		r.wantSent(grants, 1)
	})
}
