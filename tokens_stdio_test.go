//go:build !nodemo

// Tests of the person's own token on stdio.

package main

import (
	"context"
	"errors"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// ownToken is what the LF's command line would print for one of the demo's people.
func (r *rig) ownToken(person string, lifetime time.Duration) string {
	return r.platform.token(person, jwt.MapClaims{"aud": r.platform.lfxURL(), "exp": time.Now().Add(lifetime).Unix()})
}

func (r *rig) callOnStdio(tool, arguments string) string {
	r.Helper()
	return answer{messages: []rawJSON{mustParse(r.stdio(rpcLine(1, "tools/call", callParams(tool, arguments))))}}.said()
}

// fakeTokenCommand replaces the running of lfx_token_command, which would need the real clock.
func (r *rig) fakeTokenCommand(output func() (string, error)) (runs *atomic.Int32) {
	runs = new(atomic.Int32)
	r.server.upstream.tokens.stdioToken.read = func(context.Context) (secret, error) {
		runs.Add(1)
		<-time.After(100 * time.Millisecond)
		text, err := output()
		return newSecret(text), err
	}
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
		contains(t, r.callOnStdio("search_committees", `{}`), "no LFX token", path)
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
