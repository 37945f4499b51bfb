// Tests of the one path to a service.

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/textproto"
	"strings"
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

func TestAPathCannotLeaveItsServicesHost(t *testing.T) {
	to := &service{url: "https://lfx.example"}
	const refused = "does not begin with a slash"
	for name, test := range map[string]struct {
		out  serviceRequest
		says string
	}{
		"a route":                        {serviceRequest{route: "/a"}, "https://lfx.example/a"},
		"a target":                       {serviceRequest{route: "/{a}", target: "/b"}, "https://lfx.example/b"},
		"a route that extends the host":  {serviceRequest{route: ".other.example/a"}, refused},
		"a route that starts with data":  {serviceRequest{route: "{a}", values: rawJSON(`{"a":".other.example"}`)}, refused},
		"a target that makes it a login": {serviceRequest{route: "/a", target: "@other.example/a"}, refused},
	} {
		address, err := to.requestURL(test.out)
		contains(t, fmt.Sprint(name, ": ", address, err), test.says)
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
		notIDs := []string{"..", "../../projects", "1/members/2", "1?x=y", "1#", "%2e%2e", "1 2", "a:b"}
		for _, id := range notIDs {
			r.fails("search_members", `{"tier_uid":"`+id+`"}`, "Invalid arguments: tier_uid")
		}
		for _, name := range []string{".", "..", "a/../../b", `..\\x`} {
			r.fails("find_discord_role", `{"project_slug":"orbit","role_name":"`+name+`"}`,
				"Invalid arguments: role_name")
		}
		r.wantSent(grants, 0)
		r.call("find_discord_role", `{"project_slug":"orbit","role_name":"a/b?c#{role_name}"}`)
		contains(t, r.last("GET /onboarding").line, "/roles/a%2Fb%3Fc%23%7Brole_name%7D")
		r.forget()
		r.ok("search_members", `{"search_name":"x&type=project","tier_name":"Gold,status:Inactive"}`)
		query := r.seen(searches)[0].query
		equal(t, "query", fmt.Sprint(query["type"], query["name"], query["filters_all"]),
			"[project_membership] [x&type=project] [status:Active tier_name:Gold,status:Inactive]")
		for _, id := range notIDs { // These are taken for names, so they reach no path.
			r.fails("get_mailing_list", `{"id":"`+id+`"}`)
		}
		r.wantSent("GET /lfx/groupsio", 0)
	})
}

func TestOurTokenIsHiddenInEveryReply(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, 1, answering(200, `{"access_token":"fictional/upstream-token"}`))
		for _, echo := range []string{`fictional/upstream-token`, `fictional\/upstream\u002dtoken`} {
			r.on("GET /lfx/groupsio", 1, answering(200, `{"echo":"Bearer `+echo+`"}`))
			r.ok("get_mailing_list", `{"id":1}`, "Bearer [hidden]")
		}
	})
	echoed := httpAnswer{header: http.Header{"Location": {"/next?token=fictional-upstream-token"}}}
	echoed.hide(newSecret("fictional-upstream-token"))
	equal(t, "in a header", echoed.header.Get("Location"), "/next?token=[hidden]")
}

func TestAMalformedReplyIsNotQuoted(t *testing.T) {
	for name, answer := range map[string]string{
		"as the status line":   "%s\r\n\r\n",
		"as a header":          "HTTP/1.1 400 Bad Request\r\nrejected %s\r\n\r\n",
		"as an indented line":  "HTTP/1.1 400 Bad Request\r\n rejected: %s\r\n\r\n",
		"as the length":        "HTTP/1.1 200 OK\r\nContent-Length: %s\r\n\r\n",
		"as the body's coding": "HTTP/1.1 200 OK\r\nTransfer-Encoding: %s\r\n\r\n",
		"as a trailer":         "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nrejected %s\r\n\r\n",
	} {
		play(t, func(r *rig) {
			r.on(grants, 1, answering(200, `{"access_token":"fictional-upstream-token"}`))
			r.on("GET /lfx/groupsio", always, func(w http.ResponseWriter, req *http.Request) {
				conn, _, _ := http.NewResponseController(w).Hijack()
				defer conn.Close()
				fmt.Fprintf(conn, answer, strings.TrimPrefix(req.Header.Get("Authorization"), "Bearer "))
			})
			said := r.with(rigAPIKey).call("get_mailing_list", `{"id":1}`).said()
			contains(t, name+": "+said, "gave no complete answer", "!fictional")
		})
	}
	unquoted := fmt.Errorf("connection broken: %w", textproto.ProtocolError("malformed MIME header line: fictional"))
	contains(t, connectionFailure(serviceLFX, unquoted).Error(), "a header is malformed", "!fictional")
}

func TestEachSpellingOfASecretIsHidden(t *testing.T) {
	said := []byte(`error: a+b/c= or a%2Bb%2Fc%3D or "a+b\/c="`)
	equal(t, "hidden", string(newSecret("a+b/c=").hideIn(said)), `error: [hidden] or [hidden] or "[hidden]"`)
	equal(t, "with no secret", string(secret{}.hideIn(said)), string(said))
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
		equal(t, name, httpAnswer{body: []byte(test.body)}.errorMessage(serviceLFX), test.want)
	}
}

func TestAReplyThatBreaksOffIsNoAnswer(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, always, answering(200, "{", "Content-Length", "100"))
		r.fails("search_projects", `{}`, "no complete answer")
		contains(t, r.server.observer.metrics.text(), `service="LFX",status="0"`, `!status="200"`)
	}, "admin.addr=127.0.0.1:9090")
}

func TestARequestOverTheBoundIsNotSent(t *testing.T) {
	play(t, func(r *rig) {
		r.server.loadedPolicy.Load().catalog.byName["get_project"].run = func(c *call) (rawJSON, error) {
			body := objectOf("text", quote(strings.Repeat("x", maxRequestBytes)))
			return c.client.sendForJSON(serviceRequest{method: http.MethodPost, route: "/large", body: body}, "")
		}
		r.fails("get_project", `{"uid":"$PROJECT"}`, "LFX was not asked", "larger than 1 MiB", "!outcome is unknown")
		r.wantSent("POST /lfx/large", 0)
		r.on(searches, 1, answering(http.StatusRequestURITooLong, ""))
		r.fails("search_projects", `{}`, "Give fewer or shorter values")
	})
}

// FuzzErrorAnswers has a service fail with any body and Retry-After, in which TOKEN stands for the token that it got.
func FuzzErrorAnswers(f *testing.F) {
	const token = "fictional/token+0123456789abcdef"
	for _, body := range []string{
		"", "TOKEN", `{"message":"TOKEN"}`, `{"detail":[{"input":"TOKEN"}]}`, `{"error":{"message":"a","errors":["TOKEN"]}}`,
		`{"message":"\u0066` + token[1:] + `"}`, "<html>TOKEN", "\xff\xfeT\x00", `{"message":7,"errors":null}`,
		strings.Repeat("é", 490) + "TOKEN", strings.Repeat("[", 200), "a\xffb", "\u202eTOKEN",
	} {
		for _, wait := range []string{"", "-1", "99999999999", "Mon, 02 Jan 2006 15:04:05 GMT"} {
			f.Add(body, wait, uint8(103))
		}
	}
	f.Fuzz(func(t *testing.T, body, wait string, status uint8) {
		answer := httpAnswer{
			status: 400 + int(status), header: http.Header{"Retry-After": {wait}, "X-Ratelimit-Reset": {wait}},
			body: []byte(strings.ReplaceAll(body, "TOKEN", token)),
		}
		answer.hide(newSecret(token))
		failure := answer.failure(serviceLFX, newSecret(token))
		said := quote(visibleError{failure}.Error())
		contains(t, said.text(), "!"+token, "!\u202e")
		equal(t, "short, valid JSON", json.Valid(said) && len(failure.Error()) < 1200, true)
		equal(t, "the wait is not negative", failure.retryAfter >= 0, true)
		equal(t, "what is logged", errorForLog(failure), fmt.Sprint("LFX answered ", answer.status))
	})
}
