//go:build !nodemo

package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"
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
