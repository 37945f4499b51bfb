// Tests of the tokens that go to services.

package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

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
		equal(t, "for keys that are long overdue, and the token", wait(), providerTimeout+renewalWait)
		elapse(time.Minute)
		equal(t, "once the keys are known to be unavailable", wait(), 2*renewalWait)
	})
}

func TestAnExpiredTokenIsNotOfferedForExchange(t *testing.T) {
	play(t, func(r *rig) {
		r.as("reader", jwt.MapClaims{"exp": time.Now().Add(time.Minute).Unix()})
		elapse(time.Minute + time.Second) // The bearer still passes, by the leeway.
		r.rpc("logging/setLevel", `{"level":"debug"}`)
		a := r.call("search_projects", `{}`)
		equal(t, "status", a.status, 401)
		contains(t, a.header.Get("WWW-Authenticate"), "invalid_token")
		r.wantSent(grants, 0)
		r.wantSent(searches, 0)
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
		"access_denied":     {answering(403, `{"error":"access_denied"}`), refusalMemory},
		"an error in a 200": {answering(200, `{"error":"access_denied"}`), refusalMemory},
		"an unknown code":   {answering(403, `{"error":"not_today"}`), time.Second},
		"an Action's error": {answering(500, `{"error":"server_error"}`), time.Second},
		"a gateway's page":  {errorPage(404), time.Second},
		"a blocked address": {answering(429, `{"error":"too_many_attempts"}`), time.Second},
		"a short block":     {answering(429, `{"error":"too_many_attempts"}`, "Retry-After", "3"), 3 * time.Second},
		"a quota":           {answering(429, `{"error":"too_many_requests"}`, "Retry-After", "120"), maxOutageMemory},
		"our own secret":    {answering(401, `{"error":"access_denied"}`), time.Second},
		"a rate limit":      {answering(429, `{}`, "X-RateLimit-Reset", "946684860"), maxOutageMemory},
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

func TestTokenGoesOnlyToItsOwnProvider(t *testing.T) {
	for setting, exchanges := range map[string]int{"": 0, "$PLATFORM/other": 1} {
		play(t, func(r *rig) {
			r.on("GET /other/.well-known/jwks.json", always, answering(200, keySetOf(jwkOf("k", testKey().Public()))))
			r.on("GET /other/userinfo", 1, answering(200, `{"sub":"from-other"}`))
			r.with(signed("RS256", "k", testKey(),
				jwt.MapClaims{"iss": platformURL + "/other"})).call("search_projects", `{}`)
			r.wantSent(grants, exchanges)
			equal(t, "LFX's tools are listed", strings.Contains(r.listed(), " search_projects "), exchanges > 0)
			r.ok("user_info", `{}`, "from-other")
			r.with(rigAPIKey).fails("user_info", `{}`, "no identity provider")
			r.wantSent("GET /userinfo", 0)
		}, "mcp_api.auth_servers=$PLATFORM/other,$PLATFORM/", "token_exchange.issuers="+setting, "tools=all")
	}
}

func TestEachAudienceAndFormHasItsOwnToken(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, always, func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"access_token":%q}`, rand.Text())
		})
		scoped := grantForms{exchange: must(parseExchangeForm("grant_type=x&t={token}")),
			clientCredentials: must(parseClientCredentialsForm("grant_type=y"))}
		for _, bearer := range []string{r.bearer, rigAPIKey} {
			who := must(r.server.auth.admit(r.Context(), r.server.loadedPolicy.Load().policy, newSecret(bearer), ""))
			var tokens []string
			for _, to := range []tokenRecipient{{audience: "a"}, {audience: "b"}, {audience: "a", grants: scoped},
				{audience: "a"}} {
				to.usesTokenExchange = true
				tokens = union(tokens, must(r.server.upstream.tokens.token(r.Context(), who, to)).reveal())
			}
			equal(t, "different tokens", len(tokens), 3)
		}
	})
}

func TestAServicesOwnEndpointIsOnTheProvidersHost(t *testing.T) {
	play(t, func(r *rig) {
		r.on("POST /other/token", always, answering(200, `{"access_token":"other"}`))
		who := must(r.server.auth.admit(r.Context(), r.server.loadedPolicy.Load().policy, newSecret(r.bearer), ""))
		for endpoint, says := range map[string]string{platformURL + "/other/token": "<nil>",
			"http://127.0.0.1:9001/token": "not sent there"} {
			_, err := r.server.upstream.tokens.token(r.Context(), who,
				tokenRecipient{usesTokenExchange: true, grants: grantForms{endpoint: endpoint}})
			contains(t, fmt.Sprint(err), says)
		}
		r.wantSent(grants, 0)
	})
}

// admitted is the credential behind the rig's bearer.
func (r *rig) admitted() credential {
	return must(r.server.auth.admit(r.Context(), r.server.loadedPolicy.Load().policy, newSecret(r.bearer), ""))
}

func newTokenEachTime(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprintf(w, `{"access_token":%q}`, rand.Text())
}

func TestWhoNeverSharesAToken(t *testing.T) {
	play(t, func(r *rig) {
		r.on("POST /", always, newTokenEachTime)
		tokens := r.server.upstream.tokens
		tokenOf := func(who credential, endpoint string) string {
			to := tokenRecipient{usesTokenExchange: true, grants: grantForms{endpoint: endpoint}}
			return must(tokens.token(r.Context(), who, to)).reveal()
		}
		ada, bob, robot := r.as("staff").admitted(), r.as("reader").admitted(), r.with(rigAPIKey).admitted()
		equal(t, "two people", tokenOf(ada, "") == tokenOf(bob, ""), false)
		equal(t, "a person and the server", tokenOf(ada, "") == tokenOf(robot, ""), false)
		equal(t, "a person at two endpoints", tokenOf(ada, "") == tokenOf(ada, platformURL+"/t"), false)
		equal(t, "the server at two endpoints", tokenOf(robot, "") == tokenOf(robot, platformURL+"/t"), false)
		equal(t, "entries that can evict the server's", len(tokens.serverTokens.entries), 2)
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
		own := (&config{lfxToken: newSecret(test.lfxToken)}).stdioToken(nil)
		tokens := newTokenSource(&providerClient{}, tokenSettings{}, own, &observer{})
		who := credential{identity: &identity{kind: test.kind}}
		to := tokenRecipient{isLFX: test.isLFX, usesTokenExchange: true}
		equal(t, name, tokens.actingAs(who, to), test.want)
		_, err := tokens.token(t.Context(), who, to)
		needsClient := test.want == asServer || test.want == asUser
		equal(t, name+" asks for a client", strings.Contains(fmt.Sprint(err), "set token_endpoint"), needsClient)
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
		to := tokenRecipient{grants: grantForms{endpoint: endpoint}}
		equal(t, endpoint, tokens.checkEndpoint(issuer, to) == nil, want)
	}
}

func TestHowLongATokenIsUsed(t *testing.T) {
	for name, test := range map[string]struct {
		more     string
		lifetime time.Duration
	}{
		"with no expires_in": {``, assumedTokenLifetime},
		"with one of years":  {`,"expires_in":99999999`, maxTokenLifetime},
	} {
		play(t, func(r *rig) {
			r.on(grants, 1, answering(200, `{"access_token":"a"`+test.more+`}`))
			entry := r.server.upstream.tokens.obtain(r.Context(), tokenRecipient{}, providerForm{})
			equal(t, name, time.Until(entry.expiry), test.lifetime*95/100)
		})
	}
}

func TestOnlyTheRejectedTokenIsDiscarded(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, always, newTokenEachTime)
		tokens, who := r.server.upstream.tokens, r.with(rigAPIKey).admitted()
		isReplacedAfter := func(rejected func(held secret) secret) bool {
			held := must(tokens.token(r.Context(), who, tokenRecipient{}))
			tokens.discard(who, tokenRecipient{}, rejected(held))
			return !must(tokens.token(r.Context(), who, tokenRecipient{})).equals(held)
		}
		itself := func(held secret) secret { return held }
		older := func(secret) secret { return newSecret("older") }
		equal(t, "after an older one's rejection", isReplacedAfter(older), false)
		for range 2 {
			tokens.pauseDiscards(who, tokenRecipient{})
			equal(t, "during a pause", isReplacedAfter(itself), false)
			elapse(freshTokenRejectedFor / 2)
		}
		equal(t, "a pause is not prolonged", isReplacedAfter(itself), true)
	})
}

func TestACallThatRunsOutOfTimeNamesTheProvider(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, 1, r.after(2*time.Second))
		ctx, cancel := context.WithTimeout(r.Context(), time.Second)
		defer cancel()
		_, err := r.server.upstream.tokens.token(ctx, r.with(rigAPIKey).admitted(), tokenRecipient{})
		contains(t, fmt.Sprint(err), "the identity provider did not answer in time")
	})
}

func TestTheServersOwnRefusalIsRememberedBriefly(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, 1, answering(403, `{"error":"access_denied"}`))
		r.with(rigAPIKey).fails("search_projects", `{}`, "access_denied")
		elapse(minOutageMemory)
		r.ok("search_projects", `{}`)
	})
}

func TestARefusedGrantOfTheServersIsRemembered(t *testing.T) {
	play(t, func(r *rig) {
		for range 5 {
			r.with(rigAPIKey).fails("search_projects", `{}`, "access_denied", "lfx-mcp -check", "!Sign in")
		}
		r.wantSent(grants, 1)
	}, "client_secret=wrong")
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

// ownToken is what the LF's command line would print for one of the demo's people.
func (r *rig) ownToken(person string, lifetime time.Duration) string {
	return r.platform.Token(person, jwt.MapClaims{"aud": r.platform.Settings()["lfx_api_url"], "exp": time.Now().Add(lifetime).Unix()})
}

func (r *rig) callOnStdio(tool, arguments string) string {
	r.Helper()
	return answer{messages: []rawJSON{mustParse(r.stdio(rpcLine(1, "tools/call", callParams(tool, arguments))))}}.said()
}

func TestATokenFileIsReadAgainAndSaysWhoThePersonIs(t *testing.T) {
	path := writeFile(t, "token", "opaque")
	play(t, func(r *rig) {
		for _, person := range []string{"member", "manager"} {
			writeFile(t, path, r.ownToken(person, time.Hour)+"\r\n")
			overHTTP := r.as(person).ok("get_my_profile", `{}`)
			contains(t, r.callOnStdio("get_my_profile", `{}`), `"subject":`+string(overHTTP.get("subject")),
				`"username":`+string(overHTTP.get("username")), `"full_view":true`, `"expires_at":"2000-01-01T01:00:00Z"`)
			const mine = `{"only_mine":true,"fields":["committee_name","username"]}`
			equal(t, "own seats", r.callOnStdio("search_committee_members", mine),
				string(r.ok("search_committee_members", mine, "committee_name")))
		}
		elapse(time.Hour)
		contains(t, r.callOnStdio("search_committees", `{}`), "expired at 2000-01-01T01:00:00Z", "Save a new token")
		equal(t, "removed", os.Remove(path), nil)
		contains(t, r.callOnStdio("search_committees", `{}`), "no LFX token", "readable file")
	}, "lfx_token_file="+path)
}

func TestATokenForAnotherAudienceGetsAWarningAndIsSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.server = must(r.build("lfx_token="+r.ownToken("staff", time.Hour), "lfx_api_audience=https://proxy.example"))
		contains(t, r.callOnStdio("search_projects", `{}`), "Skunkworks")
		contains(t, r.logs.String(), "WARN", "https://proxy.example", "lfx_api_audience")
	})
}

func TestCheckFailsOnAnExpiredOrIgnoredToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		for token, want := range map[string]string{
			r.ownToken("staff", -time.Hour): "expired at", "not-a-token-of-LFX": "ignored the token",
			r.ownToken("staff", time.Hour): "",
		} {
			var report strings.Builder
			err := must(r.build("mode=stdio", "lfx_token="+token)).check(t.Context(), nil, &report)
			equal(t, "failed, saying "+report.String(), err != nil, want != "")
			contains(t, report.String(), want)
		}
	})
}

func TestAdviceNamesTheTokenCommandOnlyInABuildThatHasIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		for _, token := range []string{"", r.ownToken("staff", -time.Hour)} {
			r.server = must(r.build("mode=stdio", "client_id=", "lfx_token="+token))
			advice := r.callOnStdio("search_projects", `{}`)
			contains(t, advice, "lfx_token")
			contains(t, advice, "lfx_token_command")
		}
	})
}

func TestSecretPrintsAsNothing(t *testing.T) {
	value := newSecret("fictional-value")
	holder := struct {
		Shown  secret
		hidden secret
		inMap  map[string]*secret
	}{value, value, map[string]*secret{"a": &value}}
	var out strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		equal(t, verb, fmt.Sprintf(verb, value), "")
		fmt.Fprintf(&out, verb, holder)
	}
	out.Write(must(json.Marshal(holder)))
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value, "holder", holder)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value, "holder", holder)
	contains(t, out.String(), "!fictional")
}

func TestACommandIsSplitWithoutAShell(t *testing.T) {
	spaced := writeFile(t, "kim's own token", "")
	for text, want := range map[string][]string{
		" lfx  auth token\r\n":                    {"lfx", "auth", "token"},
		`"lfx auth token"`:                        {"lfx", "auth", "token"},
		`"C:\Program Files\lfx.exe" auth "token"`: {`C:\Program Files\lfx.exe`, "auth", "token"},
		`get --name="a b" '' '$HOME' ; x`:         {"get", "--name=a b", "", "$HOME", ";", "x"},
		`~/bin/lfx auth`:                          {expandHome("~") + "/bin/lfx", "auth"},
		spaced:                                    {spaced},
		`"` + spaced + `"`:                        {spaced},
		`""`:                                      nil,
	} {
		for _, cfg := range []*config{
			configOf(t, nil, "LFXMCP_LFX_TOKEN_COMMAND="+text), configOf(t, []string{"-lfx_token_command", text}),
		} {
			equal(t, text, fmt.Sprintf("%q %v", cfg.lfxTokenCommand, cfg.problems), fmt.Sprintf("%q []", want))
		}
	}
	contains(t, fmt.Sprint(configOf(t, []string{`-lfx_token_command=lfx "auth`}).problems), "not closed")
	contains(t, fmt.Sprint(configOf(t, []string{"-lfx_token_command=lfx", "-lfx_token=a"}).problems), "not both")
}

func TestWhatATokenCommandMayDo(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("the commands are shell scripts")
	}
	const token = "eyJhbGciOiJub25lIn0.eyJzdWIiOiJraW0ifQ.c2lnbmF0dXJl"
	for script, want := range map[string][]string{
		`echo note >&2; cat; printf 'Bearer good\r\n'`:     {"good<nil>"},
		`echo "no session; run lfx auth login" >&2; false`: {"(sh) failed (exit status 1): no session; run lfx auth login"},
		`echo "please sign in"; false`:                     {"please sign in"},
		`echo short-one; false`:                            {"failed", "!short-one"},
		`echo "bad token ` + token + `" >&2; false`:        {"bad token [hidden]", "!eyJ", "!c2ln"},
		`echo "your token is short-one"`:                   {"a token and nothing else", "!short-one"},
		`echo '{"refresh_token":"short-one"}'`:             {"a token and nothing else", "!short-one"},
		`true`:                                             {"a token and nothing else"},
		`exec yes`:                                         {"more than 64 KiB"},
	} {
		got, err := runTokenCommand(t.Context(), []string{"sh", "-c", script}, time.Minute)
		contains(t, got.reveal()+fmt.Sprint(err), want...)
	}
	_, err := runTokenCommand(t.Context(), []string{"sh", "-c", "exec sleep 60"}, 10*time.Millisecond)
	contains(t, fmt.Sprint(err), "did not finish within")
	for _, missing := range []string{"no-such-program", t.TempDir() + "/lfx", token} {
		_, err = runTokenCommand(t.Context(), []string{missing}, time.Minute)
		contains(t, fmt.Sprint(err), "not found", "full path", "!eyJ")
	}

	lfx := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"resources":[{"data":{"name":%q}}]}`, r.Header.Get("Authorization"))
	}))
	defer lfx.Close()
	out, err := runProgram(t.Context(), rpcLine(1, "tools/call", callParams("search_projects", "{}")), nil,
		"-lfx_api_url="+lfx.URL, "-lfx_token_command=sh -c 'echo printed'")
	contains(t, out+fmt.Sprint(err), "Bearer printed")
}

func TestNoChildOutlivesTheTokenCommand(t *testing.T) {
	for name, ending := range map[string]string{"cancelled": "wait", "finished": "echo token"} {
		pipe := filepath.Join(t.TempDir(), "pipe")
		if exec.Command("mkfifo", pipe).Run() != nil {
			t.Skip("the commands are shell scripts")
		}
		ctx, cancel := context.WithCancel(t.Context())
		script := `exec 3>"$0"; (echo started; sleep 5; echo survived) >&3 2>&3 & ` + ending
		var running sync.WaitGroup
		running.Go(func() { _, _ = runTokenCommand(ctx, []string{"sh", "-c", script, pipe}, time.Minute) })
		fromChild := must(os.Open(pipe))
		if name == "cancelled" {
			_, _ = fromChild.Read(make([]byte, 1))
			cancel()
		}
		contains(t, name+": "+string(must(io.ReadAll(fromChild))), "!survived") // It ends when no child is left.
		running.Wait()
		cancel()
		fromChild.Close()
	}
}

func TestComplaintsKeepTheirWordsAndLoseTheirTokens(t *testing.T) {
	const plain = "unauthenticated: see https://docs.example/command-line/authentication or --insecure-storage"
	equal(t, "plain words", hideTokens(plain), plain)
	for _, token := range []string{
		"3f2b8c1e-9d4a-4e7b-a6c5-0d1e2f3a4b5c", "v1.MXkq-Tr_Zp/ab+CDef==", "gho_AbCdEfGhIjKl", strings.Repeat("q", 20),
	} {
		equal(t, token, hideTokens(`refused "`+token+`"`), `refused "[hidden]"`)
	}
}

// FuzzParseCommand checks that any words, each put in quotes, come back as they were.
func FuzzParseCommand(f *testing.F) {
	f.Add(`C:\a b\`, "it's")
	f.Fuzz(func(t *testing.T, first, second string) {
		_, _ = parseCommand(first)
		words := []string{"x" + strings.ToValidUTF8(first, ""), "x" + strings.ToValidUTF8(second, "")}
		got, err := parseCommand(`"` + strings.Join(words, `" "`) + `"`)
		if !strings.Contains(first+second, `"`) && (err != nil || !slices.Equal(got, words)) {
			t.Errorf("%q became %q, %v", words, got, err)
		}
	})
}

// fakeTokenCommand replaces the running of lfx_token_command, which would need the real clock.
func (r *rig) fakeTokenCommand(output func() (string, error)) (runs *atomic.Int32) {
	runs = new(atomic.Int32)
	run := func(context.Context) (secret, error) {
		runs.Add(1)
		<-time.After(100 * time.Millisecond)
		text, err := output()
		return newSecret(text), err
	}
	own := r.server.upstream.tokens.stdioToken
	own.read = own.keeping(run)
	return runs
}

func TestTheTokenCommandRunsOnceAndAgainNearTheEnd(t *testing.T) {
	play(t, func(r *rig) {
		runs := r.fakeTokenCommand(func() (string, error) { return r.ownToken("staff", time.Hour), nil })
		contains(t, r.stdio(rpcLine(1, "tools/list", "{}")), "search_projects")
		equal(t, "runs for a list", runs.Load(), 0)
		together(5, func(int) { contains(t, r.callOnStdio("search_projects", `{}`), "Skunkworks") })
		elapse(time.Hour - time.Minute)
		r.callOnStdio("search_projects", `{}`)
		equal(t, "runs", runs.Load(), 1)
		elapse(45 * time.Second)
		r.callOnStdio("search_projects", `{}`)
		equal(t, "runs in the token's last seconds", runs.Load(), 2)

		for range 2 { // A rejection does not stop the next one from being mended.
			r.on(searches, 2, answering(401, `{}`))
			contains(t, r.callOnStdio("search_projects", `{}`), "401", "lfx auth login", "!operator")
			r.on(searches, 1, answering(200, `{"resources":[]}`, "Cache-Control", "public"))
			contains(t, r.callOnStdio("search_projects", `{}`), "Skunkworks")
		}
		equal(t, "runs after four rejections", runs.Load(), 6)
	}, "lfx_token_command=never-run")
}

func TestSigningInLaterNeedsNoRestart(t *testing.T) {
	play(t, func(r *rig) {
		token, failure := "", errors.New("run lfx auth login")
		r.fakeTokenCommand(func() (string, error) { return token, failure })
		contains(t, r.callOnStdio("search_meetings", `{"only_mine":true}`), "run lfx auth login")
		contains(t, r.callOnStdio("get_my_profile", `{}`), `"warnings":["run lfx auth login"]`)
		token, failure = r.ownToken("staff", -time.Second), nil
		contains(t, r.callOnStdio("search_projects", `{}`), "lfx_token_command expired at")
		r.wantSent("GET /lfx", 0)
		token = r.ownToken("staff", time.Hour)
		contains(t, r.callOnStdio("search_projects", `{}`), "Skunkworks")
	}, "lfx_token_command=never-run")
}
