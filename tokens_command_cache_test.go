//go:build !minimal

// Tests of when lfx_token_command is run.

package main

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"
)

// fakeTokenCommand replaces the running of lfx_token_command, which would need the real clock.
func (r *rig) fakeTokenCommand(output func() (string, error)) (runs *atomic.Int32) {
	runs = new(atomic.Int32)
	run := func(context.Context) (secret, error) {
		runs.Add(1)
		<-time.After(100 * time.Millisecond)
		text, err := output()
		return newSecret(text), err
	}
	r.server.upstream.tokens.stdioToken.stdioTokenOrigin = newCommandOrigin(tokenCommandSetting, run)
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
