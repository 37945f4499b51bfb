// Tests of sending to a service, and of what is retried.

package main

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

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

func TestWhatAWriteSaysWhenNothingWasDone(t *testing.T) {
	const arguments = `{"project_uid":"$PROJECT","name":"New","category":"Board"}`
	play(t, func(r *rig) {
		r.fails("create_committee", arguments, "could not be reached", "!outcome is unknown")
	}, "lfx_api_url=http://127.0.0.1:9001", "lfx_api_audience=$PLATFORM/lfx")
	play(t, func(r *rig) {
		r.ok("search_projects", `{}`)
		r.on("POST /lfx/committees", 1, answering(401, ""))
		r.on(grants, 1, answering(400, `{"error":"invalid_grant"}`))
		r.fails("create_committee", arguments, "invalid_grant")
		r.wantSent("POST /lfx/committees", 1)
		equal(t, "its type", r.last("POST /lfx/committees").header.Get("Content-Type"), mediaJSON)
	})
}

func TestATokenThatLFXIgnoredIsNeverAnEmptyAnswer(t *testing.T) {
	asToAnyone := answering(200, `{"resources":[],"count":0}`, "Cache-Control", "max-age=300, Public")
	for _, caller := range []string{"reader", "machine", "API key"} {
		play(t, func(r *rig) {
			if r.with(rigAPIKey); caller != "API key" {
				r.as(caller)
			}
			r.on(searches, 1, asToAnyone)
			r.ok("search_projects", `{}`, "Orbit")
			r.wantSent(grants, 2)
			stop := r.on(searches, always, asToAnyone)
			r.fails("search_committees", `{}`, "ignored the token", "audience")
			r.fails("search_committees", `{"count_only":true}`, "ignored the token")
			stop()
			r.ok("search_projects", `{}`, "Orbit")
		})
	}
	play(t, func(r *rig) {
		expired := r.platform.Token("reader", jwt.MapClaims{"exp": time.Now().Unix() - 60})
		r.on(grants, always, answering(200, `{"access_token":"`+expired+`","token_type":"Bearer","expires_in":600}`))
		r.fails("search_committees", `{}`, "The token expired at")
	})
}
