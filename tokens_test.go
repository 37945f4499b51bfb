//go:build !nodemo

package main

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"math/big"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func TestClientAssertionIsSignedAnewForEachAttempt(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.trustAssertions(&testKey().PublicKey)
		r.on(grants, 1, answering(503, ""))
		r.ok("search_projects", `{}`)
		sent := r.seen(grants)
		equal(t, "same assertion twice",
			sent[0].form().Get("client_assertion") == sent[1].form().Get("client_assertion"), false)
		equal(t, "secret sent", sent[1].form().Has("client_secret"), false)
	}, "client_assertion_signing_key="+testKeyPEM())
}

func TestExchangeSettings(t *testing.T) {
	play(t, func(r *rig) {
		r.rpc("tools/call", `{"name":"search_projects"}`, "X-Forwarded-For", "192.0.2.1, 192.0.2.7")
		sent := r.last(grants)
		contains(t, sent.body, "subject_token_type=urn%3Aa", "requested_token_type=urn%3Ab", "audience=lfx")
		equal(t, "address", sent.header.Get("Auth0-Forwarded-For"), "192.0.2.7")
		claims := jwt.RegisteredClaims{}
		_, _, _ = jwt.NewParser().ParseUnverified(sent.form().Get("client_assertion"), &claims)
		equal(t, "audience of the assertion", fmt.Sprint(claims.Audience), "[urn:c]")
	}, "token_exchange.subject_token_type=urn:a", "token_exchange.requested_token_type=urn:b", "lfx_api_audience=lfx",
		"http.client_ip_header=X-Forwarded-For", "client_assertion_audience=urn:c",
		"client_assertion_signing_key="+testKeyPEM())
}

func TestOneFetchSurvivesItsFirstCaller(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, always, r.after(time.Second))
		ctx, hangUp := context.WithCancel(r.Context())
		go r.do(ctx, "POST", rigURL, rpcLine(1, "tools/call", `{"name":"search_projects"}`), "Authorization",
			"Bearer "+r.bearer)
		synctest.Wait()
		time.AfterFunc(time.Second/2, hangUp)
		together(30, func(int) { equal(t, "failed", r.call("search_projects", `{}`).failed(), false) })
		r.wantSent(grants, 1)
	})
}

func TestTokensAreRenewedEarlyAndKeptThroughAnOutage(t *testing.T) {
	play(t, func(r *rig) {
		r.with(rigAPIKey).ok("search_projects", `{}`)
		elapse(47 * time.Minute)
		r.ok("search_projects", `{}`)
		r.wantSent(grants, 1)
		elapse(2 * time.Minute)
		r.ok("search_projects", `{}`)
		r.wantSent(grants, 2)

		r.on(grants, always, answering(503, ""))
		elapse(50 * time.Minute)
		r.ok("search_projects", `{}`)
		elapse(8 * time.Minute)
		r.fails("search_projects", `{}`, "the identity provider answered 503")
	})
}

func TestHangingProviderHoldsNobodyUp(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("search_projects", `{}`)
		r.on(grants, always, r.after(time.Hour))
		r.on(keySets, always, r.after(time.Hour))
		wait := func() time.Duration {
			started := time.Now()
			r.ok("search_projects", `{}`)
			return time.Since(started)
		}
		elapse(48 * time.Minute)
		equal(t, "for keys that are long overdue, and the token", wait(), providerTimeout+renewalPatience)
		elapse(time.Minute)
		equal(t, "once the keys are known to be unavailable", wait(), 2*renewalPatience)
	})
}

func TestExchangedTokenEndsWithItsBearer(t *testing.T) {
	play(t, func(r *rig) {
		r.as("reader", jwt.MapClaims{"exp": time.Now().Add(time.Minute).Unix()}).ok("search_projects", `{}`)
		elapse(time.Minute + time.Second) // The bearer still passes, by the leeway.
		r.rpc("logging/setLevel", `{"level":"debug"}`)
		a := r.call("search_projects", `{}`)
		equal(t, "status", a.status, 401)
		contains(t, a.header.Get("WWW-Authenticate"), "invalid_token")
		r.wantSent(grants, 1)
		r.wantSent(searches, 1)
	})
}

func TestRejectedTokenIsReplacedOnce(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, 1, answering(401, ""))
		r.ok("search_projects", `{}`)
		r.wantSent(grants, 2)
		r.on(searches, always, answering(401, ""))
		for range 5 {
			r.fails("search_projects", `{}`, "401")
		}
		r.wantSent(grants, 3)
		r.wantSent(searches, 2+2+4)

		r.on(grants, always, answering(200, `{"access_token":"always the same","expires_in":"3600"}`))
		for range 5 {
			r.with(rigAPIKey).fails("search_projects", `{}`, "401")
		}
		r.wantSent(grants, 3+2)
	})
}

func TestRefusedExchangeIsRememberedAndNeverFallsBack(t *testing.T) {
	for name, test := range map[string]struct {
		refuse http.HandlerFunc
		memory time.Duration
	}{
		"invalid_request":   {answering(400, `{"error":"invalid_request"}`), refusalMemory},
		"any other code":    {answering(403, `{"error":"not_today"}`), refusalMemory},
		"an Action's error": {answering(500, `{"error":"server_error"}`), briefMemory},
		"an error in a 200": {answering(200, `{"error":"access_denied"}`), briefMemory},
		"a blocked address": {answering(429, `{"error":"too_many_attempts"}`), briefMemory},
		"a quota":           {answering(429, `{"error":"too_many_requests"}`, "Retry-After", "120"), 2 * time.Minute},
		"a very long wait":  {answering(429, `{}`, "Retry-After", "86400"), refusalMemory},
		"our own secret":    {answering(401, `{"error":"invalid_client"}`), briefMemory},
		"a rate limit":      {answering(429, `{}`, "X-RateLimit-Reset", "946684860"), time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.on(grants, 1, test.refuse)
				r.fails("search_projects", `{}`, "the identity provider")
				elapse(test.memory - time.Second)
				r.fails("send_email", welcomeEmail)
				r.wantSent(grants, 1)
				r.wantSent(searches, 0)
				elapse(time.Second)
				r.ok("search_projects", `{}`)
			})
		})
	}
}

func TestAnswerWithoutATokenIsAFailure(t *testing.T) {
	play(t, func(r *rig) {
		for _, body := range []string{`{}`, "<html>"} {
			r.on(grants, 1, answering(200, body))
			r.fails("search_projects", `{}`, "without an access token")
		}
		r.wantSent(searches, 0)
	})
}

func TestTokenGoesOnlyToItsOwnProvider(t *testing.T) {
	for setting, exchanges := range map[string]int{"": 0, "$PLATFORM/other": 1} {
		play(t, func(r *rig) {
			r.on("GET /other/.well-known/jwks.json", always, answering(200, keySetOf(jwkOf("k", testKey().Public()))))
			r.on("GET /other/userinfo", 1, answering(200, `{"sub":"from-other"}`))
			r.with(signed("RS256", "k", testKey(),
				jwt.MapClaims{"iss": platformURL + "/other"})).call("search_projects", `{}`)
			r.wantSent(grants, exchanges)
			r.ok("user_info", `{}`, "from-other")
			r.with(rigAPIKey).fails("user_info", `{}`, "no identity provider")
			r.wantSent("GET /userinfo", 0)
		}, "mcp_api.auth_servers=$PLATFORM/other,$PLATFORM/", "token_exchange.issuers="+setting, "tools=all")
	}
}

func TestCacheIsBoundedInEntriesAndTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache[int, int](100)
		for i := range 5000 {
			c.put(i, i, time.Now().Add(time.Minute))
		}
		equal(t, "entries", len(c.entries), 100)
		newest, _ := c.get(4999)
		equal(t, "newest", newest, 4999)
		elapse(time.Minute)
		_, found := c.get(4999)
		equal(t, "found after its expiry", found, false)
		_, err := c.load(t.Context(), 1, func(context.Context) cached[int] { panic("bug") })
		contains(t, fmt.Sprint(err), "internal error")
	})
}

func TestEachAudienceAndFormHasItsOwnToken(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, always, func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"access_token":%q}`, rand.Text())
		})
		scoped := grantForms{exchange: must(parseExchangeForm("grant_type=x&t={token}")),
			own: must(parseOwnForm("grant_type=y"))}
		for _, bearer := range []string{r.bearer, rigAPIKey} {
			who := must(r.server.auth.admit(r.Context(), r.server.rules.Load().policy, newSecret(bearer), ""))
			var tokens []string
			for _, to := range []recipient{{audience: "a"}, {audience: "b"}, {audience: "a", grants: scoped},
				{audience: "a"}} {
				to.exchanges = true
				tokens = union(tokens, must(r.server.upstream.tokens.token(r.Context(), who, to)).reveal())
			}
			equal(t, "different tokens", len(tokens), 3)
		}
	})
}

func TestAServicesOwnEndpointIsOnTheProvidersHost(t *testing.T) {
	play(t, func(r *rig) {
		r.on("POST /other/token", always, answering(200, `{"access_token":"other"}`))
		who := must(r.server.auth.admit(r.Context(), r.server.rules.Load().policy, newSecret(r.bearer), ""))
		for endpoint, says := range map[string]string{platformURL + "/other/token": "<nil>",
			"http://127.0.0.1:9001/token": "not sent there"} {
			_, err := r.server.upstream.tokens.token(r.Context(), who,
				recipient{exchanges: true, grants: grantForms{endpoint: endpoint}})
			contains(t, fmt.Sprint(err), says)
		}
		r.wantSent(grants, 0)
	})
}

func TestFormsThatTheOperatorWrites(t *testing.T) {
	play(t, func(r *rig) {
		r.call("search_projects", `{}`)
		contains(t, r.last(grants).body, "assertion="+r.bearer, "scope=api%3A%2F%2Flfx%2F.default", "!audience",
			"!subject_token")
		r.with(rigAPIKey).call("search_projects", `{}`)
		contains(t, r.last(grants).body, "scope=openid+api%3A%2F%2Flfx", "!audience")
	}, "lfx_api_audience=api://lfx", "token_endpoint=",
		"client_credentials.params=?grant_type=client_credentials& scope=openid+{audience}",
		"token_exchange.params=grant_type=bearer&assertion={token}&scope={audience}/.default")
	play(t, func(r *rig) {
		r.fails("search_projects", `{}`, "cannot exchange tokens")
		r.wantSent(grants, 0)
	}, "token_exchange.params=OFF")
	for text, says := range map[string]string{
		"scope=a&t={token}": "whole form", "grant_type=a": "give {token} once",
		"grant_type=a&t=x{token}":                         "for a whole one",
		"grant_type=a&t={token}&s={scope}":                "only {audience}",
		"grant_type=a&t={token}&client_secret=hunter2":    "credentials out",
		"grant_type=a&t={token}&client_assertion=hunter2": "credentials out",
		"grant_type=a&t={token}&s=%zz":                    "whole form",
	} {
		_, err := parseExchangeForm(text)
		contains(t, fmt.Sprint(err), says, "!hunter2")
	}
}

func TestWhereTheSecretGoes(t *testing.T) {
	for name, test := range map[string]struct {
		setting, offered string
		isBasic          bool
	}{
		"by default":            {"", `["client_secret_basic","client_secret_post"]`, false},
		"only Basic is offered": {"", `["client_secret_basic"]`, true},
		"by the setting":        {"Client_Secret_Basic", `null`, true},
		"against discovery":     {"form", `["client_secret_basic"]`, false},
	} {
		play(t, func(r *rig) {
			r.rediscover(`"token_endpoint":"$PLATFORM/oauth/token","token_endpoint_auth_methods_supported":` +
				test.offered)
			r.call("search_projects", `{}`)
			sent := r.last(grants)
			_, password, _ := (&http.Request{Header: sent.header}).BasicAuth()
			equal(t, name+": in the header", password == "a%2Bb%3Ac", test.isBasic)
			equal(t, name+": in the form", sent.form().Has("client_secret"), !test.isBasic)
		}, "client_auth="+test.setting, "client_secret=a+b:c")
	}
}

func TestTheAssertionFollowsAndNamesItsKey(t *testing.T) {
	_, edwards, _ := ed25519.GenerateKey(rand.Reader)
	for method, key := range map[string]crypto.Signer{"RS256": testKey(),
		"ES384": must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)), "EdDSA": edwards} {
		template := &x509.Certificate{SerialNumber: big.NewInt(1)}
		certificate := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
		certificatePEM := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
		keyPEM := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY",
			Bytes: must(x509.MarshalPKCS8PrivateKey(key))}))
		play(t, func(r *rig) {
			r.call("search_projects", `{}`)
			token := must(jwt.Parse(r.last(grants).form().Get("client_assertion"), func(*jwt.Token) (any, error) {
				return key.Public(), nil
			}))
			sum := sha1.Sum(certificate)
			contains(t, fmt.Sprint(token.Header), "alg:"+method, "kid:second",
				"x5t:"+base64.RawURLEncoding.EncodeToString(sum[:]))
			contains(t, fmt.Sprint(token.Claims), "aud:$PLATFORM/ ")
		}, "client_assertion_signing_key="+certificatePEM+keyPEM, "client_assertion_key_id=second", "token_endpoint=")
		cfg := configOf(t, nil, "LFXMCP_CLIENT_ASSERTION_SIGNING_KEY="+testKeyPEM(),
			"LFXMCP_CLIENT_ASSERTION_CERTIFICATE="+certificatePEM)
		equal(t, method+": with no key", (&providerClient{certificate: certificate}).certifiesOwnKey(), false)
		equal(t, method+": another key's certificate is refused", cfg.problems != nil, method != "RS256")
	}
}

// admitted is the credential behind the rig's bearer.
func (r *rig) admitted() credential {
	return must(r.server.auth.admit(r.Context(), r.server.rules.Load().policy, newSecret(r.bearer), ""))
}

func newTokenEachTime(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprintf(w, `{"access_token":%q}`, rand.Text())
}

func TestAPathCannotLeaveItsServicesHost(t *testing.T) {
	to := &service{url: "https://lfx.example"}
	const refused = "does not begin with a slash"
	for name, test := range map[string]struct {
		out  outbound
		says string
	}{
		"a route":                        {outbound{route: "/a"}, "https://lfx.example/a"},
		"a target":                       {outbound{route: "/{a}", target: "/b"}, "https://lfx.example/b"},
		"a route that extends the host":  {outbound{route: ".other.example/a"}, refused},
		"a route that starts with data":  {outbound{route: "{a}", values: rawJSON(`{"a":".other.example"}`)}, refused},
		"a target that makes it a login": {outbound{route: "/a", target: "@other.example/a"}, refused},
	} {
		address, err := to.address(test.out)
		contains(t, fmt.Sprint(name, ": ", address, err), test.says)
	}
}

func TestWhoNeverSharesAToken(t *testing.T) {
	play(t, func(r *rig) {
		r.on("POST /", always, newTokenEachTime)
		tokens := r.server.upstream.tokens
		tokenOf := func(who credential, endpoint string) string {
			to := recipient{exchanges: true, grants: grantForms{endpoint: endpoint}}
			return must(tokens.token(r.Context(), who, to)).reveal()
		}
		ada, bob, robot := r.as("staff").admitted(), r.as("reader").admitted(), r.with(rigAPIKey).admitted()
		equal(t, "two people", tokenOf(ada, "") == tokenOf(bob, ""), false)
		equal(t, "a person and the server", tokenOf(ada, "") == tokenOf(robot, ""), false)
		equal(t, "a person at two endpoints", tokenOf(ada, "") == tokenOf(ada, platformURL+"/t"), false)
		equal(t, "the server at two endpoints", tokenOf(robot, "") == tokenOf(robot, platformURL+"/t"), false)
		equal(t, "entries that can evict the server's", len(tokens.own.entries), 2)
	})
}

func TestWhoseIdentityGoesUpstream(t *testing.T) {
	for name, test := range map[string]struct {
		kind, lfxToken string
		isLFX          bool
		want           string
	}{
		"stdio to LFX":                {signInLocal, "pasted", true, asConfigured},
		"stdio with no token":         {signInLocal, "", true, asAnonymous},
		"stdio to another service":    {signInLocal, "pasted", false, asServer},
		"an API key":                  {signInAPIKey, "pasted", true, asServer},
		"an API key, with no token":   {signInAPIKey, "", true, asServer},
		"a person, despite the token": {signInUser, "pasted", true, asUser},
	} {
		tokens := newTokenSource(&providerClient{}, tokenSettings{}, newSecret(test.lfxToken), &observer{})
		who := credential{identity: &identity{kind: test.kind}}
		to := recipient{isLFX: test.isLFX, exchanges: true}
		equal(t, name, tokens.actingAs(who, to), test.want)
		_, err := tokens.token(t.Context(), who, to)
		needsClient := test.want == asServer || test.want == asUser
		equal(t, name+" asks for a client", strings.Contains(fmt.Sprint(err), "set token_endpoint"), needsClient)
	}
}

func TestWhatAClientNeeds(t *testing.T) {
	proof := newSecret("fictional")
	for name, test := range map[string]struct {
		client providerClient
		want   bool
	}{
		"a secret and an endpoint": {providerClient{id: "a", secret: proof, tokenEndpoint: "t"}, true},
		"a key and discovery":      {providerClient{id: "a", signingKey: proof, provider: &provider{}}, true},
		"no id":                    {providerClient{secret: proof, tokenEndpoint: "t"}, false},
		"no proof":                 {providerClient{id: "a", tokenEndpoint: "t"}, false},
		"no endpoint":              {providerClient{id: "a", secret: proof}, false},
	} {
		equal(t, name, test.client.isConfigured(), test.want)
	}
}

func TestWhichEndpointsMayGetAPersonsToken(t *testing.T) {
	const issuer = "https://login.example/"
	tokens := &tokenSource{
		client:   &providerClient{tokenEndpoint: "https://tokens.example/t"},
		settings: tokenSettings{issuers: []string{issuer}},
	}
	for endpoint, want := range map[string]bool{
		issuer + "other": true, "https://tokens.example/other": true, "https://other.example/t": false,
	} {
		to := recipient{grants: grantForms{endpoint: endpoint}}
		equal(t, endpoint, tokens.checkEndpoint(issuer, to) == nil, want)
	}
}

func TestHowLongATokenIsUsed(t *testing.T) {
	for name, test := range map[string]struct {
		more     string
		lifetime time.Duration
	}{
		"with no expires_in": {``, assumedLifetime},
		"with one of years":  {`,"expires_in":99999999`, maxTokenLifetime},
	} {
		play(t, func(r *rig) {
			r.on(grants, 1, answering(200, `{"access_token":"a"`+test.more+`}`))
			entry := r.server.upstream.tokens.obtain(r.Context(), recipient{}, providerForm{})
			equal(t, name, time.Until(entry.expiry), test.lifetime*95/100)
		})
	}
}

func TestOnlyTheRejectedTokenIsDiscarded(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, always, newTokenEachTime)
		tokens, who := r.server.upstream.tokens, r.with(rigAPIKey).admitted()
		isReplacedAfter := func(rejected func(held secret) secret) bool {
			held := must(tokens.token(r.Context(), who, recipient{}))
			tokens.discard(who, recipient{}, rejected(held))
			return !must(tokens.token(r.Context(), who, recipient{})).equals(held)
		}
		itself := func(held secret) secret { return held }
		older := func(secret) secret { return newSecret("older") }
		equal(t, "after an older one's rejection", isReplacedAfter(older), false)
		for range 2 {
			tokens.pauseDiscards(who, recipient{})
			equal(t, "during a pause", isReplacedAfter(itself), false)
			elapse(futileMemory / 2)
		}
		equal(t, "a pause is not prolonged", isReplacedAfter(itself), true)
	})
}

func TestWhatAFailedGrantSays(t *testing.T) {
	const signIn, check = "Sign in again", "run lfx-mcp -check"
	for name, test := range map[string]struct {
		serve        http.HandlerFunc
		says         string
		isRemembered bool
	}{
		"the person's token":  {answering(400, `{"error":"invalid_grant"}`), signIn, true},
		"a bare 403":          {answering(403, ""), signIn, true},
		"a bare 401":          {answering(401, ""), check, true},
		"an unknown grant":    {answering(400, `{"error":"unsupported_grant_type"}`), check, true},
		"a blocked address":   {answering(429, `{"error":"too_many_attempts"}`), "Try again in", true},
		"an echo of a secret": {answering(400, `{"error_description":"not fictional-secret"}`), "not [hidden]", true},
		"a very long code":    {answering(400, `{"error":"`+strings.Repeat("x", 99)+`end"}`), "!xend", true},
		"an outage":           {answering(503, `{"error":"temporarily_unavailable"}`), "Try again in", false},
		"a bare 500":          {answering(500, ""), "answered 500", false},
		"no answer":           {hangingUp, "no complete answer", false},
		"a form, untyped":     {answering(200, "access_token=a"), "without an access token", false},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.on(grants, always, test.serve)
				r.fails("search_projects", `{}`, test.says)
				r.forget()
				r.fails("search_projects", `{}`)
				equal(t, "remembered", r.seen(grants) == nil, test.isRemembered)
				r.with(rigAPIKey).fails("search_projects", `{}`, "!"+signIn)
			}, "client_secret=fictional-secret")
		})
	}
}

func TestEachEndpointHasItsOwnWayToAuthenticate(t *testing.T) {
	const basic, form = "client_secret_basic", "client_secret_post"
	const document = `"token_endpoint":"$PLATFORM/t","introspection_endpoint":"$PLATFORM/i",` +
		`"token_endpoint_auth_methods_supported":["client_secret_basic"]`
	const ownList = `,"introspection_endpoint_auth_methods_supported":["client_secret_post"]`
	for name, test := range map[string]struct{ more, endpoint, want string }{
		"introspection, by its own list": {ownList, platformURL + "/i", form},
		"introspection, with no list":    {"", platformURL + "/i", basic},
		"the token endpoint":             {ownList, platformURL + "/t", basic},
		"another host":                   {"", "https://other.example/t", form},
	} {
		play(t, func(r *rig) {
			r.rediscover(document + test.more)
			equal(t, name, r.server.client.methodAt(r.Context(), test.endpoint), test.want)
		})
	}
	play(t, func(r *rig) {
		r.on(discovery, always, r.after(time.Hour))
		elapse(keepThroughOutage)
		started := time.Now()
		equal(t, "while discovery hangs", r.server.client.methodAt(r.Context(), platformURL+"/t"), form)
		equal(t, "waited", time.Since(started), hintPatience)
	})
	equal(t, "with no provider", (&providerClient{}).methodAt(t.Context(), platformURL+"/t"), form)
}

func TestWhatIsNotSetIsNotSent(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.trustAssertions(&testKey().PublicKey)
		r.ok("search_projects", `{}`)
		sent := r.last(grants)
		assertion, _, _ := jwt.NewParser().ParseUnverified(sent.form().Get("client_assertion"), jwt.MapClaims{})
		equal(t, "the assertion's header", fmt.Sprint(assertion.Header), "map[alg:RS256 typ:JWT]")
		contains(t, fmt.Sprint(sent.header, sent.body), "!Auth0-Forwarded-For", "!requested_token_type")
		contains(t, fmt.Sprint(r.last(searches).header), "!Content-Type", "!Tracestate")
	}, "client_assertion_signing_key="+testKeyPEM())
}

func TestACallThatRunsOutOfTimeNamesTheProvider(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, 1, r.after(2*time.Second))
		ctx, cancel := context.WithTimeout(r.Context(), time.Second)
		defer cancel()
		_, err := r.server.upstream.tokens.token(ctx, r.with(rigAPIKey).admitted(), recipient{})
		contains(t, fmt.Sprint(err), "the identity provider did not answer in time")
		equal(t, "remembered for", memoryOfRefusal(ctx.Err()), 0)
	})
}

func TestAnAssertionsAudience(t *testing.T) {
	client := &providerClient{tokenEndpoint: "https://login.example/token"}
	grant := providerForm{endpoint: "https://login.example/other", plain: url.Values{"grant_type": {"a"}}}
	equal(t, "of a grant", client.audienceFor(t.Context(), grant), grant.endpoint)
	revocation := providerForm{endpoint: "https://login.example/revoke"}
	equal(t, "of a revocation", client.audienceFor(t.Context(), revocation), client.tokenEndpoint)
}

func TestWhichPrivateKeysCanSign(t *testing.T) {
	onCurve := func(curve elliptic.Curve) []byte {
		return must(x509.MarshalECPrivateKey(must(ecdsa.GenerateKey(curve, rand.Reader))))
	}
	for name, test := range map[string]struct {
		der     []byte
		canSign bool
	}{
		"P-256, as SEC 1":   {onCurve(elliptic.P256()), true},
		"P-224":             {onCurve(elliptic.P224()), false},
		"RSA of 1,024 bits": {x509.MarshalPKCS1PrivateKey(must(rsa.GenerateKey(rand.Reader, 1024))), false},
	} {
		key, _ := readPrivateKey(test.der)
		equal(t, name, key != nil, test.canSign)
		client := &providerClient{signingKey: newSecret(string(test.der)), certificate: []byte("not a certificate")}
		equal(t, name+" is certified", client.certifiesOwnKey(), false)
	}
}

func TestTheServersOwnRefusalIsRememberedBriefly(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, 1, answering(403, `{"error":"access_denied"}`))
		r.with(rigAPIKey).fails("search_projects", `{}`, "access_denied")
		elapse(renewalPause)
		r.ok("search_projects", `{}`)
	})
}

// Requests to services, which carry those tokens.

func TestReadsAreRetried(t *testing.T) {
	play(t, func(r *rig) {
		for _, fault := range []http.HandlerFunc{hangingUp, answering(429, ""), answering(502, "<html>"),
			answering(503, ""), answering(504, "")} {
			r.on(searches, 2, fault)
			r.ok("search_projects", `{}`, "Orbit")
		}
		r.on("POST /lfx/access-check", 1, answering(503, ""))
		r.ok("list_email_templates", `{"project_slug":"orbit"}`)
		for status, attempts := range map[int]int{400: 1, 500: 1, 503: maxAttempts} {
			r.forget()
			stop := r.on(searches, always, answering(status, `{"message":"its own words"}`))
			r.fails("search_projects", `{}`, fmt.Sprint("LFX answered ", status, ": its own words"))
			r.wantSent(searches, attempts)
			stop()
		}
		r.on(lensRuns, 1, answering(504, ""))
		r.fails("query_lfx_lens", lensQuestion, "504")
	})
}

func TestRetryAfterAndDeadlinesAreRespected(t *testing.T) {
	play(t, func(r *rig) {
		took := func(work func()) time.Duration {
			started := time.Now()
			work()
			return time.Since(started).Truncate(time.Second)
		}
		r.on(searches, 1, answering(429, "", "Retry-After", "4"))
		equal(t, "wait", took(func() { r.ok("search_projects", `{}`) }), 4*time.Second)
		r.on(searches, 1, answering(503, "", "Retry-After", time.Now().Add(time.Hour).UTC().Format(http.TimeFormat)))
		equal(t, "too long to wait", took(func() { r.fails("search_projects", `{}`, "Try again in 3600 s") }), 0)
		r.on(searches, 1, r.after(time.Hour))
		equal(t, "one request", took(func() { r.fails("search_projects", `{}`, "did not answer in time") }),
			upstreamTimeout)
		r.on(lensRuns, 1, r.after(time.Hour))
		equal(t, "Lens", took(func() { r.fails("query_lfx_lens", lensQuestion, "did not answer in time") }),
			120*time.Second)
		for _, step := range []string{searches, "POST /lfx/access-check", emailSends} {
			r.on(step, 1, r.after(25*time.Second))
		}
		equal(t, "a whole call", took(func() { r.fails("send_email", welcomeEmail, "outcome is unknown") }),
			callTimeout)
	})
}

func TestWritesAreNeverRepeated(t *testing.T) {
	play(t, func(r *rig) {
		for route, call := range map[string][2]string{
			emailSends:             {"send_email", welcomeEmail},
			"POST /lfx/committees": {"create_committee", `{"project_uid":"orbit","name":"New","category":"Board"}`},
			"PUT /lfx/committees":  {"update_committee", `{"uid":"$TSC","name":"New"}`},
			"POST /onboarding/member-onboarding/tools/discord": {"assign_discord_role",
				`{"project_slug":"orbit","user_id":"1","user_name":"a","role_id":"2","role_name":"b"}`},
		} {
			for says, faults := range map[string][]http.HandlerFunc{
				"outcome is unknown": {hangingUp, answering(502, ""), answering(503, ""), answering(200, "<html>"),
					r.after(time.Hour)},
				"!outcome is unknown": {answering(429, ""), answering(409, `{"message":"exists"}`)},
			} {
				for _, fault := range faults {
					r.forget()
					r.on(route, 1, fault)
					r.fails(call[0], call[1], says)
					r.wantSent(route, 1)
				}
			}
		}
	})
	play(t, func(r *rig) {
		r.fails("send_email", welcomeEmail, "could not be reached", "!outcome is unknown")
	}, "onboarding_api_url=http://127.0.0.1:1")
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	for _, route := range []string{searches, grants, keySets} {
		play(t, func(r *rig) {
			r.on(route, always, answering(307, "", "Location", platformURL+"/elsewhere"))
			r.fails("search_projects", `{}`)
			r.wantSent("GET /elsewhere", 0)
			r.wantSent("POST /elsewhere", 0)
		})
	}
}

func TestRepliesThatBreakThePromise(t *testing.T) {
	play(t, func(r *rig) {
		for _, body := range []string{"<html>Sign in</html>", "", `[]`, `{"resources":{}}`, `{"ok":true}`,
			`{"resources":[]} x`} {
			r.on(searches, 1, answering(200, body))
			r.fails("search_projects", `{}`, "other than the JSON")
		}
		r.on(searches, 1, answering(200, `{"resources":[]}`+strings.Repeat(" ", maxReplyBytes)))
		r.fails("search_projects", `{}`, "more than the limit")
		r.on("GET /onboarding", 1, answering(404, `{"detail":"no such server"}`))
		r.fails("list_discord_roles", `{"project_slug":"orbit"}`, "no such server")
		r.on("GET /lens", 1, func(w http.ResponseWriter, req *http.Request) {
			answering(400, `{"message":"bad `+req.Header.Get("Authorization")+`"}`)(w, req)
		})
		r.fails("explore_lfx_semantic_layer", `{"action":"list_metrics"}`, "bad Bearer [hidden]")
	})
}

func TestTextStaysData(t *testing.T) {
	play(t, func(r *rig) {
		for _, id := range []string{"..", "../../projects", "1/members/2", "1?x=y", "1#", "%2e%2e", "1 2", "a:b"} {
			r.fails("get_mailing_list", `{"id":"`+id+`"}`, "Invalid arguments: id")
			r.fails("search_members", `{"tier_uid":"`+id+`"}`, "Invalid arguments: tier_uid")
		}
		for _, name := range []string{".", "..", "a/../../b", `..\\x`} {
			r.fails("find_discord_role", `{"project_slug":"orbit","role_name":"`+name+`"}`,
				"Invalid arguments: role_name")
		}
		r.wantSent(grants, 0)
		r.call("find_discord_role", `{"project_slug":"orbit","role_name":"a/b?c#{role_name}"}`)
		contains(t, r.last("GET /onboarding").line, "/roles/a%2Fb%3Fc%23%7Brole_name%7D")
		r.ok("search_members", `{"search_name":"x&type=project","tier_name":"Gold,status:Inactive"}`)
		equal(t, "query", fmt.Sprint(r.last(searches).query),
			"map[filters_all:[status:Active tier_name:Gold,status:Inactive] name:[x&type=project] page_size:[10] sort:[best_match] type:[project_membership] v:[1]]")
	})
}

func TestWhatAnErrorPassesOn(t *testing.T) {
	for name, test := range map[string]struct{ body, want string }{
		"a message alone":       {`{"message":"No","code":7}`, "No"},
		"RFC 7807's parameters": {`{"detail":"No","invalid-params":[1]}`, `No {"invalid-params":[1]}`},
		"a nested list":         {`{"error":{"message":"No","errors":[1]}}`, `No {"error":{"errors":[1]}}`},
		"both lists": {
			`{"message":"No","errors":[1],"error":{"errors":[]}}`, `No {"errors":[1],"error":{"errors":[]}}`,
		},
		"an error that is a list":               {`{"message":"No","error":["a"]}`, "No"},
		"a record beside the message":           {`{"message":"No","errors":null,"current":{"errors":0}}`, "No"},
		"plain text":                            {"No\n", "No"},
		"UTF-16, in which a token is not found": {"\xff\xfeN\x00o\x00", ""},
	} {
		equal(t, name, reply{body: []byte(test.body)}.errorMessage(serviceLFX), test.want)
	}
}

func TestAReplyThatBreaksOffIsNoAnswer(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, always, answering(200, "{", "Content-Length", "100"))
		r.fails("search_projects", `{}`, "no complete answer")
		contains(t, r.server.observer.metrics.text(), `service="LFX",status="0"`, `!status="200"`)
	}, "admin.addr=127.0.0.1:9090")
}
