//go:build !nodemo

package main

import (
	"context"
	"fmt"
	"net/http"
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
		equal(t, "same assertion twice", sent[0].form().Get("client_assertion") == sent[1].form().Get("client_assertion"), false)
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
		"http.client_ip_header=X-Forwarded-For", "client_assertion_audience=urn:c", "client_assertion_signing_key="+testKeyPEM())
}

func TestOneFetchSurvivesItsFirstCaller(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, always, r.after(time.Second))
		ctx, hangUp := context.WithCancel(r.Context())
		go r.do(ctx, "POST", rigURL, rpcLine(1, "tools/call", `{"name":"search_projects"}`), "Authorization", "Bearer "+r.bearer)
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
			r.with(signed("RS256", "k", testKey(), jwt.MapClaims{"iss": platformURL + "/other"})).call("search_projects", `{}`)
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
