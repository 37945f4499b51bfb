// Tests of what this server asks the provider as its client.

package main

import (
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
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func TestClientAssertionIsSignedAnewForEachAttempt(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.TrustAssertions(&testKey().PublicKey)
		r.on(grants, 1, answering(503, ""))
		r.ok("search_projects", `{}`)
		sent := r.seen(grants)
		equal(t, "same assertion twice",
			sent[0].form().Get("client_assertion") == sent[1].form().Get("client_assertion"), false)
		equal(t, "secret sent", sent[1].form().Has("client_secret"), false)
	}, "client_assertion_signing_key="+testKeyPEM())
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

func TestWhatAFailedGrantSays(t *testing.T) {
	const signIn, check = "Sign in again", "run lfx-mcp -check"
	for name, test := range map[string]struct {
		serve http.HandlerFunc
		says  string
	}{
		"the person's token":  {answering(400, `{"error":"invalid_grant"}`), signIn},
		"a bare 403":          {answering(403, ""), "Try again shortly"},
		"a bare 401":          {answering(401, ""), check},
		"an unknown grant":    {answering(400, `{"error":"unsupported_grant_type"}`), check},
		"a blocked address":   {answering(429, `{"error":"too_many_attempts"}`), "Try again in"},
		"an echo of a secret": {answering(400, `{"error_description":"not fictional-secret"}`), "not [hidden]"},
		"a very long code":    {answering(400, `{"error":"`+strings.Repeat("x", 99)+`end"}`), "!xend"},
		"an outage":           {answering(503, `{"error":"temporarily_unavailable"}`), "Try again in"},
		"a bare 500":          {answering(500, ""), "answered 500"},
		"no answer":           {hangingUp, "no complete answer"},
		"a form, untyped":     {answering(200, "access_token=a"), "without an access token"},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.on(grants, always, test.serve)
				r.fails("search_projects", `{}`, test.says)
				r.forget()
				r.fails("search_projects", `{}`)
				r.wantSent(grants, 0)
				elapse(minOutageMemory)
				r.fails("search_projects", `{}`)
				equal(t, "remembered for long", r.seen(grants) == nil, test.says == signIn)
				r.with(rigAPIKey).fails("search_projects", `{}`, "!"+signIn)
			}, "client_secret=fictional-secret")
		})
	}
}

func TestEachEndpointHasItsOwnWayToAuthenticate(t *testing.T) {
	const basic, form = authByBasic, authInForm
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
			equal(t, name, r.server.client.authMethodAt(r.Context(), test.endpoint), test.want)
		})
	}
	play(t, func(r *rig) {
		r.on(discovery, always, r.after(time.Hour))
		elapse(keepThroughOutage)
		started := time.Now()
		equal(t, "while discovery hangs", r.server.client.authMethodAt(r.Context(), platformURL+"/t"), form)
		equal(t, "waited", time.Since(started), discoveryHintTimeout)
	})
	equal(t, "with no provider", (&providerClient{}).authMethodAt(t.Context(), platformURL+"/t"), form)
}

func TestWhatIsNotSetIsNotSent(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.TrustAssertions(&testKey().PublicKey)
		r.ok("search_projects", `{}`)
		sent := r.last(grants)
		assertion, _, _ := jwt.NewParser().ParseUnverified(sent.form().Get("client_assertion"), jwt.MapClaims{})
		equal(t, "the assertion's header", fmt.Sprint(assertion.Header), "map[alg:RS256 typ:JWT]")
		contains(t, fmt.Sprint(sent.header, sent.body), "!Auth0-Forwarded-For", "!requested_token_type")
		contains(t, fmt.Sprint(r.last(searches).header), "!Content-Type", "!Tracestate")
	}, "client_assertion_signing_key="+testKeyPEM())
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

func TestAProvidersErrorDoesNotRepeatOurSecret(t *testing.T) {
	const clientSecret = "fictional+client/secret0123456789="
	for name, answer := range map[string]string{
		"in the code":        `{"error":"their words ` + clientSecret + `"}`,
		"in the description": `{"error":"invalid_client","error_description":"their words ` + clientSecret + `"}`,
		"as the form has it": `{"error":"a","error_description":"their words ` + url.QueryEscape(clientSecret) + `"}`,
	} {
		play(t, func(r *rig) {
			r.on(grants, always, answering(401, answer))
			said := r.with(rigAPIKey).call("search_projects", `{}`).said()
			contains(t, name+": "+said, "their words [hidden]", "!fictional")
			contains(t, name+": "+r.logs.String(), "token grant failed", "!their words", "!fictional")
		}, "client_secret="+clientSecret)
	}
}

func TestAShortSecretDoesNotGarbleAnErrorCode(t *testing.T) {
	for name, test := range map[string]struct{ secret, code, says string }{
		"a short secret within a code":     {"client", "invalid_client", "401: invalid_client"},
		"a short secret within a sentence": {"pepper", "not pepper", "401: not [hidden]"},
		"a long secret as the code":        {"fictional_client_secret", "fictional_client_secret", "401: [hidden]"},
	} {
		play(t, func(r *rig) {
			r.on(grants, always, answering(401, `{"error":"`+test.code+`"}`))
			contains(t, name+": "+r.with(rigAPIKey).call("search_projects", `{}`).said(), test.says)
		}, "client_secret="+test.secret)
	}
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

func TestAProfileDoesNotEchoTheToken(t *testing.T) {
	play(t, func(r *rig) {
		r.on("GET /userinfo", always, func(w http.ResponseWriter, req *http.Request) {
			fmt.Fprintf(w, `{"sent":%q}`, req.Header.Get("Authorization"))
		})
		r.ok("user_info", `{}`, `{"sent":"Bearer [hidden]"}`)
	}, "tools=user_info")
}

// attemptsFrom tries one after another from an address, each with a new source, and counts those that were let through.
func (b *failureBudget) attemptsFrom(address string, times int, outcome providerBlame) (asked int) {
	for i := range times {
		_ = b.try(address, fmt.Sprint(address, outcome, i), func() providerBlame { asked++; return outcome })
	}
	return asked
}

func TestFailureBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		regular := func(outcome providerBlame) error {
			return budget.try("a", "regular", func() providerBlame { return outcome })
		}
		equal(t, "a first success", regular(blameNobody), nil)
		equal(t, "successes", budget.attemptsFrom("a", 1000, blameNobody), 1000)
		equal(t, "refusals of one address", budget.attemptsFrom("a", 1000, blameToken), 300)
		equal(t, "of another", budget.attemptsFrom("b", 200, blameToken), 200)
		equal(t, "of everyone", budget.attemptsFrom("c", 1000, blameToken), 100)
		for range refusalsOfSender.calls {
			equal(t, "a source that has succeeded before", regular(blameToken), nil)
		}
		equal(t, "past its own allowance", regular(blameNobody), errTooManyFailures)
		elapse(recoveryTime)
		equal(t, "ten seconds later", budget.attemptsFrom("a", 1000, blameToken), 300)
	})
}

func TestAnOutageIsChargedToNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		for range 8 {
			equal(t, "attempts in a second", budget.attemptsFrom("a", 100, blameOutage), outagesOfAll.calls)
			elapse(time.Second)
		}
		equal(t, "the address's whole allowance is left", budget.attemptsFrom("a", 300, blameToken), 300)
	})
}

func TestNobodyWaitsForTheBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget, started := newFailureBudget(), time.Now()
		var asked atomic.Int64
		together(1000, func(i int) {
			_ = budget.try("a", fmt.Sprint(i), func() providerBlame {
				asked.Add(1)
				<-time.After(providerTimeout)
				return blameOutage
			})
		})
		equal(t, "under way at once from one address", asked.Load(), maxAttemptsAtOnce/2)
		equal(t, "the longest that anyone waited", time.Since(started), providerTimeout)
	})
}
