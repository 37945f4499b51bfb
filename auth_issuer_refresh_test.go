//go:build !minimal

// Tests of refreshing and revoking, and issuer mode's rows in the table of faults.

package main

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"testing"
	"time"
)

func init() {
	withProfiles := []string{issuerKeys, "issuer.claims_from=profile"}
	withDiscovery := []string{issuerKeys, "token_endpoint="}
	providerEndpoints = append(providerEndpoints, []providerEndpoint{
		{"code", grants, []string{issuerKeys}, redeemingThenCalling},
		{"userinfo at sign-in", "GET /userinfo", withProfiles, redeemingThenCalling},
		{"refresh", grants, []string{issuerKeys}, refreshingThenCalling},
		{"userinfo at refresh", "GET /userinfo", withProfiles, refreshingThenCalling},
		{"keys at refresh", keySets, []string{issuerKeys}, refreshingThenCalling},
		{"discovery at refresh", "GET /.well-known/o", withDiscovery, refreshingThenCalling},
		{"revocation", "POST /oauth/revoke", []string{issuerKeys}, func(r *rig) func() answer {
			a := r.newApp()
			token := field(a.redeem(a.code("reader")), "refresh_token")
			return func() answer { return a.send("/revoke", url.Values{"token": {token}}) }
		}},
	}...)
}

func redeemingThenCalling(r *rig) func() answer {
	a := r.newApp()
	code := a.code("reader")
	var tokens answer
	return func() answer {
		if tokens.status != 200 {
			if tokens = a.redeem(code); tokens.status != 200 {
				return tokens
			}
		}
		return r.with(field(tokens, "access_token")).call("get_my_profile", `{}`)
	}
}

// refreshingThenCalling comes back after a day away. Each refresh reaches a replica that has not seen the last.
func refreshingThenCalling(r *rig) func() answer {
	a := r.newApp()
	tokens := a.redeem(a.code("reader"))
	elapse(keepThroughOutage)
	return func() answer {
		r.server.issuer.answers = newCache[sha256Digest, tokenAnswer](1)
		next := a.refresh(tokens)
		if next.status != 200 {
			return next
		}
		tokens = next
		return r.with(field(tokens, "access_token")).call("get_my_profile", `{}`)
	}
}

func TestARefreshWhoseAnswerWasLostCanBeRepeated(t *testing.T) {
	for name, test := range map[string]struct {
		patience, later time.Duration
		want            int
	}{
		"the client hung up":           {time.Second, 30 * time.Minute, 200},
		"and came back the next day":   {time.Second, 20 * time.Hour, 200},
		"a proxy lost the answer":      {time.Minute, sentAnswerMemory - time.Second, 200},
		"a late replay, maybe a theft": {time.Minute, sentAnswerMemory, 400},
	} {
		play(t, func(r *rig) {
			a := r.newApp()
			first := a.redeem(a.code("reader"))
			form := url.Values{
				"grant_type": {"refresh_token"}, "refresh_token": {field(first, "refresh_token")}, "client_id": {a.id},
			}
			r.on(grants, 1, r.after(2*time.Second))
			ctx, hangUp := context.WithTimeout(r.Context(), test.patience)
			defer hangUp()
			r.do(ctx, "POST", rigOrigin+"/token", form.Encode(), "Content-Type", mediaForm)
			elapse(test.later)
			again := a.refresh(first)
			equal(t, name, again.status, test.want)
			equal(t, name+": the next refresh", a.refresh(again).status, test.want)
		}, issuerKeys)
	}
}

func TestIssuerRefreshAndRevoke(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		tokens := a.redeem(a.code("manager"))
		equal(t, "by another client", verdictOf(r.newApp().refresh(tokens)), "400 invalid_grant")
		equal(t, "an access token", verdictOf(a.refresh(tokens, "refresh_token", field(tokens, "access_token"))),
			"400 invalid_grant")
		for range 2 {
			elapse(50 * time.Minute)
			tokens = a.refresh(tokens)
			equal(t, "refreshed", r.with(field(tokens, "access_token")).status(), 200)
		}
		elapse(20 * time.Minute)
		equal(t, "past the absolute end", verdictOf(a.refresh(tokens)), "400 invalid_grant")

		tokens = a.redeem(a.code("manager"))
		revoke := func(by *app, token string) int { return by.send("/revoke", url.Values{"token": {token}}).status }
		equal(t, "an unknown token", revoke(a, "x"), 200)
		equal(t, "another client's", revoke(r.newApp(), field(tokens, "refresh_token")), 200)
		r.wantSent("POST /oauth/revoke", 0)
		r.on("POST /oauth/revoke", 1, answering(502, ""))
		equal(t, "in an outage", revoke(a, field(tokens, "refresh_token")), 503)
		equal(t, "revoked", revoke(a, field(tokens, "refresh_token")), 200)
		equal(t, "afterwards", verdictOf(a.refresh(tokens)), "400 invalid_grant")

		tokens = a.redeem(a.code("manager"))
		r.on(grants, 1, answering(200, `{"access_token":"`+r.platform.Token("manager", nil)+`"}`))
		contains(t, a.refresh(tokens).body, "access_token", "!refresh_token")
		r.on(grants, 2, answering(200,
			`{"access_token":"`+r.platform.Token("manager", nil)+`","refresh_token":"always the same"}`))
		contains(t, a.redeem(a.code("manager")).body, "access_token", "!refresh_token")
	}, issuerKeys, "issuer.refresh_lifetime=2h")
}

func TestWindowsRefreshAtOnce(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		first := a.redeem(a.code("manager"))
		r.forget()
		r.on(grants, 1, r.after(time.Second))
		answers := make([]answer, 5)
		together(len(answers), func(i int) { answers[i] = a.refresh(first) })
		for _, tokens := range answers {
			equal(t, "each window's next refresh", a.refresh(tokens).status, 200)
		}
		equal(t, "a window that is two refreshes behind", a.refresh(first).status, 200)
		r.wantSent(grants, 2)
		elapse(repeatWindow)
		for range 3 {
			equal(t, "a later repeat", verdictOf(a.refresh(first)), "400 invalid_grant")
		}
		r.wantSent(grants, 3)
	}, issuerKeys)
}

func TestADeadRefreshTokenSaysToSignInAgain(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		for _, test := range []struct {
			status     int
			code, want string
		}{
			{400, "invalid_request", "400 invalid_grant"}, {403, "invalid_grant", "400 invalid_grant"},
			{200, "bad_refresh_token", "400 invalid_grant"},
			{403, "access_denied", "400 invalid_grant"}, {403, "other", "503 temporarily_unavailable"},
			{429, "too_many_requests", "503 temporarily_unavailable"},
			{400, "unauthorized_client", "503 temporarily_unavailable"},
			{401, "access_denied", "503 temporarily_unavailable"},
			{200, "incorrect_client_credentials", "503 temporarily_unavailable"},
		} {
			tokens := a.redeem(a.code("reader"))
			r.on(grants, 1, answering(test.status, `{"error":"`+test.code+`"}`))
			equal(t, test.code, verdictOf(a.refresh(tokens)), test.want)
		}
		tokens := a.redeem(a.code("reader"))
		r.on(grants, 1, answering(200, `{"access_token":"`+r.platform.Token("reader", nil)+`"}`))
		a.refresh(tokens)
		contains(t, r.logs.String(), "does not rotate refresh tokens")
	}, issuerKeys)
}

func TestWhatARevocationAnswers(t *testing.T) {
	const revocations = "POST /oauth/revoke"
	play(t, func(r *rig) {
		a := r.newApp()
		tokens := a.redeem(a.code("reader"))
		revoke := func(kind string, changes ...string) string {
			return verdictOf(a.send("/revoke", url.Values{"token": {field(tokens, kind)}}, changes...))
		}
		for want, serve := range map[string]http.HandlerFunc{
			"400 unsupported_token_type":  answering(400, `{"error":"unsupported_token_type"}`),
			"503 temporarily_unavailable": r.after(time.Minute),
		} {
			r.on(revocations, 1, serve)
			equal(t, "the provider's failure", revoke("refresh_token"), want)
			elapse(refusalMemory)
		}
		equal(t, "a refresh after those", a.refresh(tokens).status, 200)
		r.forget()
		equal(t, "by an unknown client", revoke("refresh_token", "client_id", "x"), "401 invalid_client")
		elapse(time.Hour)
		equal(t, "an expired token", revoke("access_token"), "200 ")
		r.rediscover(`"revocation_endpoint":"http://remote.example/revoke"`)
		equal(t, "with no https endpoint", revoke("refresh_token"), "400 unsupported_token_type")
		elapse(refusalMemory)
		r.loseDiscovery()
		equal(t, "with no discovery", revoke("refresh_token"), "503 temporarily_unavailable")
		r.wantSent("POST", 0)
	}, issuerKeys)
}

func TestRepeatsOfARefreshCostTheProviderNothing(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		first := a.redeem(a.code("manager"))
		r.forget()
		var last answer
		for range 5 {
			last = a.refresh(first)
			r.with(field(last, "access_token")).ok("search_projects", `{}`)
		}
		r.wantSent(grants, 2)
		for _, tokens := range []answer{last, a.refresh(first)} {
			for range refreshesOfSignIn.calls {
				a.send("/revoke", url.Values{"token": {field(tokens, "access_token")}})
			}
		}
		r.wantSent("POST /oauth/revoke", 1)
		stop := r.on("POST /oauth/revoke", always, answering(400, `{"error":"unsupported_token_type"}`))
		for range 6 {
			a.send("/revoke", url.Values{"token": {field(last, "refresh_token")}})
			elapse(recoveryTime)
		}
		r.wantSent("POST /oauth/revoke", 2)
		stop()
		elapse(time.Hour)
		first = a.redeem(a.code("manager"))
		a.send("/revoke", url.Values{"token": {field(a.refresh(a.refresh(first)), "refresh_token")}})
		equal(t, "a repeat after its successor was revoked", verdictOf(a.refresh(first)), "400 invalid_grant")

		code := returned(a.madeUpCode("&code=made-up")).Get("code")
		r.forget()
		r.on(grants, always, r.after(time.Second))
		together(20, func(int) { a.redeem(code) })
		r.wantSent(grants, 1)
	}, issuerKeys)
}

func TestARevocationGetsThrough(t *testing.T) {
	const revocations = "POST /oauth/revoke"
	for name, trouble := range map[string]func(r *rig, form url.Values){
		"after an outage": func(r *rig, form url.Values) {
			stop := r.on(revocations, always, answering(503, ""))
			for range 5 {
				a := r.do(r.Context(), "POST", rigOrigin+"/revoke", form.Encode(), "Content-Type", mediaForm)
				equal(t, "in the outage", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "503 10")
			}
			r.wantSent(revocations, revocationsOfToken.calls)
			stop()
			r.forget()
			elapse(recoveryTime)
		},
		"though the client hangs up": func(r *rig, form url.Values) {
			r.on(revocations, always, r.after(time.Second))
			for range 3 {
				ctx, cancel := context.WithTimeout(r.Context(), 100*time.Millisecond)
				r.do(ctx, "POST", rigOrigin+"/revoke", form.Encode(), "Content-Type", mediaForm)
				cancel()
			}
		},
		"once for many at a time": func(r *rig, _ url.Values) { r.on(revocations, always, r.after(time.Second)) },
	} {
		play(t, func(r *rig) {
			a := r.newApp()
			tokens := a.redeem(a.code("manager"))
			form := url.Values{"token": {field(tokens, "refresh_token")}, "client_id": {a.id}}
			trouble(r, form)
			together(5, func(int) { equal(t, name, a.send("/revoke", maps.Clone(form)).status, 200) })
			r.wantSent(revocations, 1)
			elapse(refusalMemory)
			equal(t, name+": the provider ended it", a.refresh(tokens).status, 400)
		}, issuerKeys)
	}
}
