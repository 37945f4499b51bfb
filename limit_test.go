//go:build !nodemo

package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/textproto"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func partnerBearer(subject string) string {
	now := time.Now().Unix()
	return signed("HS256", "", []byte(partnerSecret),
		jwt.MapClaims{"iss": "https://acme.example", "sub": subject, "iat": now, "exp": now + 600})
}

// hold starts calls that last until the test ends, and says how many were let in.
func (r *rig) hold(calls int, bearer func(i int) string) int64 {
	before := r.server.runner.limiter.calls.inUse()
	for i := range calls {
		go r.rpc("tools/call", `{"name":"hello_world"}`, "Authorization", "Bearer "+bearer(i))
	}
	synctest.Wait()
	return r.server.runner.limiter.calls.inUse() - before
}

func TestEachCallerAndPartnerHasAShareOfTheSlots(t *testing.T) {
	play(t, func(r *rig) {
		r.server.rules.Load().catalog.byName["hello_world"].run = func(c *call) (rawJSON, error) {
			<-c.ctx.Done()
			return nil, c.ctx.Err()
		}
		person := func(n int) func(int) string {
			token := r.platform.token("reader", jwt.MapClaims{"sub": fmt.Sprint("person-", n)})
			return func(int) string { return token }
		}
		equal(t, "one partner with many subjects",
			r.hold(520, func(i int) string { return partnerBearer(fmt.Sprint(i)) }), maxCallsInFlight/2)
		equal(t, "a second greedy caller", r.hold(maxCallsInFlight/4+1, person(-1)), maxCallsInFlight/4)
		equal(t, "one more caller", r.hold(callsForEach+1, person(0)), callsForEach)
		r.ok("search_projects", `{}`)
		for n := 1; n < maxCallsInFlight/4/callsForEach; n++ {
			r.hold(callsForEach, person(n))
		}
		a := r.call("search_projects", `{}`)
		equal(t, "with every slot taken", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "503 1")
		elapse(callTimeout)
		r.ok("search_projects", `{}`)
		equal(t, "parties still known", len(r.server.runner.limiter.calls.held), 0)
	}, "tools=all", "LFXMCP_PARTNER_SECRETS_ACME="+partnerSecret, "policy="+writeFile(t, "p.json",
		`{"version":1,"partners":[{"name":"acme","issuer":"https://acme.example","capabilities":["read:all"]}]}`))
}

func TestAPartnersSubjectsEvictNobodyElsesWindow(t *testing.T) {
	play(t, func(r *rig) {
		r.with(rigAPIKey).ok("get_my_profile", `{}`)
		for i := range 2 * maxRateWindows {
			id := &identity{kind: signInPartner, issuer: "https://acme.example", pseudonym: fmt.Sprint(i)}
			box := &toolbox{runner: r.server.runner, caller: &caller{identity: id, rate: rate{1, 24 * time.Hour}}}
			equal(t, "error", box.spend(), nil)
		}
		equal(t, "the other caller's second call", r.call("get_my_profile", `{}`).status, 429)
	}, "rate_limit=1/h")
}

func TestRefusedCallsCountAgainstTheRate(t *testing.T) {
	for name, request := range map[string][2]string{
		"an unknown tool":     {"tools/call", `{"name":"nothing"}`},
		"a tool not allowed":  {"tools/call", `{"name":"delete_committee"}`},
		"an unknown resource": {"resources/read", `{"uri":"lfx://nothing"}`},
	} {
		play(t, func(r *rig) {
			equal(t, name+" is first refused for itself", r.as("reader").rpc(request[0], request[1]).status == 429,
				false)
			equal(t, name+", a second time", r.rpc(request[0], request[1]).status, 429)
		}, "rate_limit=1/d")
	}
}

func TestCallsThatReachNoToolAreCountedAndAudited(t *testing.T) {
	fill := func(r *rig, leaving int64) {
		memory := r.server.runner.limiter.memory
		memory.giveBack("others", leaving-memory.size+memory.inUse())
	}
	for name, test := range map[string]struct {
		send    func(r *rig) answer
		status  int
		outcome string
	}{
		"a repeated key": {func(r *rig) answer { return r.call("a", `{"b":1,"b":2}`) }, 400, outcomeInvalid},
		"two methods": {
			func(r *rig) answer { return r.post(`{"jsonrpc":"2.0","id":1,"method":"tools/call","method":"ping"}`) },
			400, outcomeInvalid,
		},
		"cut off": {func(r *rig) answer { return r.post(`{"method":"tools/call"`) }, 400, outcomeInvalid},
		"a wrong header": {
			func(r *rig) answer { return r.modern("tools/call", `{"name":"a"}`, "Mcp-Name", "b") }, 400, outcomeInvalid,
		},
		"a wrong URL option": {
			func(r *rig) answer { r.url = rigURL + "?tools=none"; return r.call("a", `{}`) }, 400, outcomeInvalid,
		},
		"no memory for the request": {func(r *rig) answer { fill(r, 0); return r.call("a", `{}`) }, 503, outcomeBusy},
		"none for the result":       {func(r *rig) answer { fill(r, 9000); return r.call("a", `{}`) }, 503, outcomeBusy},
	} {
		play(t, func(r *rig) {
			equal(t, name, test.send(r).status, test.status)
			contains(t, r.logs.String(), `"outcome":"`+test.outcome+`"`)
			equal(t, name+", again", test.send(r).status, 429)
		}, "rate_limit=1/m")
	}
}

func TestRepliesShareOneMemoryBudget(t *testing.T) {
	play(t, func(r *rig) {
		memory := r.server.runner.limiter.memory
		own := r.ok("get_my_profile", `{}`).get("audit_pseudonym").text()
		memory.take(signInUser+own, maxBytesInFlight/2-100_000)
		large := `{"resources":[]}` + strings.Repeat(" ", 200_000)
		for _, headers := range [][]string{nil, {"Content-Length", fmt.Sprint(len(large))}} {
			r.on(searches, 1, answering(200, large, headers...))
			r.fails("search_projects", `{}`, "has memory for just now")
		}
		r.wantSent(searches, 2)
		equal(t, "a large request", r.rpc("ping", `{"a":"`+strings.Repeat("x", 200_000)+`"}`).status, 503)
		r.on("POST /lfx/committees", 1, answering(201, large))
		r.fails("create_committee", `{"project_uid":"$PROJECT","name":"New","category":"Board"}`, "outcome is unknown")

		r.on(searches, 1, answering(200, large))
		r.as("reader").ok("search_projects", `{}`)
		equal(t, "held once the calls have ended", memory.inUse(), maxBytesInFlight/2-100_000)
	})
}

func TestAReplyOfTinyValuesCountsForWhatListingThemTakes(t *testing.T) {
	play(t, func(r *rig) {
		pageOf := func(list string) http.HandlerFunc {
			return answering(200, `{"resources":[{"data":{"list":[0`+list+`]}}]}`)
		}
		r.on(searches, 1, pageOf(strings.Repeat(",0", 3_000_000)))
		r.fails("search_projects", `{"group_by":"list"}`, "memory for")
		r.on(searches, 1, pageOf(strings.Repeat(`,"`+strings.Repeat("x", 57)+`"`, 100_000)))
		r.ok("search_projects", `{"group_by":"list"}`, `"count":1`)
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
	echoed := reply{header: http.Header{"Location": {"/next?token=fictional-upstream-token"}}}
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

func TestEachSpellingOfASecretIsHidden(t *testing.T) {
	said := []byte(`error: a+b/c= or a%2Bb%2Fc%3D or "a+b\/c="`)
	equal(t, "hidden", string(newSecret("a+b/c=").hideIn(said)), `error: [hidden] or [hidden] or "[hidden]"`)
	equal(t, "with no secret", string(secret{}.hideIn(said)), string(said))
}

// unread is a stderr that takes nothing until it is opened.
type unread struct {
	lockedBuffer
	opened chan struct{}
}

func (u *unread) Write(data []byte) (int, error) {
	<-u.opened
	return u.lockedBuffer.Write(data)
}

func TestAProfileDoesNotEchoTheToken(t *testing.T) {
	play(t, func(r *rig) {
		r.on("GET /userinfo", always, func(w http.ResponseWriter, req *http.Request) {
			fmt.Fprintf(w, `{"sent":%q}`, req.Header.Get("Authorization"))
		})
		r.ok("user_info", `{}`, `{"sent":"Bearer [hidden]"}`)
	}, "tools=user_info")
}

func TestLoggingNeverWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const calls = 8000
		stderr := &unread{opened: make(chan struct{})}
		var stdout lockedBuffer
		input := strings.Repeat(rpcLine(1, "tools/call", `{"name":"hello_world"}`)+"\n", calls)
		args := []string{"-tools=all", "-rate_limit=off"}
		// The pipe keeps the calls within the limit of those in flight.
		in, send := io.Pipe()
		go func() {
			for line := range strings.Lines(input) {
				_, _ = io.WriteString(send, line)
				synctest.Wait()
			}
			send.Close()
		}()
		equal(t, "exit", run(t.Context(), process{args, nil, in, &stdout, stderr}), nil)
		equal(t, "answers", strings.Count(stdout.String(), "Hello"), calls)
		close(stderr.opened)
		elapse(time.Minute)
		lines := strings.Split(strings.TrimSpace(stderr.String()), "\n")
		last := mustParse(lines[len(lines)-1])
		contains(t, string(last), "log lines were dropped")
		equal(t, "lines said to be dropped", last.get("count").text(), fmt.Sprint(calls-len(lines)+1))
	})
}

func TestLogIsFlushedAtExit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stderr := &unread{opened: make(chan struct{})}
		time.AfterFunc(maxFlushWait/2, func() { close(stderr.opened) })
		in := strings.NewReader(rpcLine(1, "tools/call", `{"name":"get_my_profile"}`))
		equal(t, "exit", run(t.Context(), process{nil, nil, in, io.Discard, stderr}), nil)
		contains(t, stderr.String(), `"tool":"get_my_profile"`)
	})
}

func TestFloodsAreSummedUp(t *testing.T) {
	play(t, func(r *rig) {
		const strangers = "00-11111111111111111111111111111111-2222222222222222-00"
		for range 100 {
			r.rpc("ping", "{}", "Authorization", "Bearer stranger-wrote", "traceparent", strangers)
			r.call("get_my_profile", "{}")
		}
		r.do(r.Context(), "STRANGER", rigURL, "")
		equal(t, "audit lines", len(r.auditLines()), 1+2*linesBeforeFlood)
		elapse(floodWindow)
		contains(t, r.logs.String(), `"kind":"sign_in_refused malformed","count":90`, `"count":89`, "!stranger",
			"!STRANGER", "!11111111")
	}, "rate_limit=1/d", "debug_traffic=true")
}

func TestFailureBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		asked := func(times int, succeeds bool, sender func(i int) (address, source string)) (count int) {
			for i := range times {
				address, source := sender(i)
				_ = budget.try(t.Context(), address, source, func() bool { count++; return succeeds })
			}
			return count
		}
		regular := func(int) (string, string) { return "a", "regular" }
		newcomer := func(int) (string, string) { return "b", "newcomer" }
		equal(t, "successes", asked(100, true, regular), 100)
		equal(t, "failures of one source", asked(100, false, func(int) (string, string) { return "a", "stranger" }),
			5+4)
		elapse(time.Minute)
		equal(t, "of one address", asked(100, false, func(i int) (string, string) { return "a", fmt.Sprint(i) }), 15+4)
		equal(t, "from another address", asked(1, true, newcomer), 1)
		elapse(time.Minute)
		started := time.Now()
		asked(100, false, func(i int) (string, string) { return fmt.Sprint(i), fmt.Sprint(-i) })
		equal(t, "time for 100 failures from everywhere", time.Since(started), (100-30)*time.Second/5)
		asked(1, true, regular)
		equal(t, "one who has succeeded before does not wait", time.Since(started), (100-30)*time.Second/5)
		elapse(time.Second)
		equal(t, "a second later", asked(1, true, func(int) (string, string) { return "a", "late" }), 1)

		var slow atomic.Int64
		together(100, func(int) {
			_ = budget.try(t.Context(), "c", "parallel", func() bool {
				slow.Add(1)
				<-time.After(time.Millisecond)
				return false
			})
		})
		equal(t, "at once", slow.Load() <= 2*maxAskingAtOnce, true)
		equal(t, "a real attempt straight after", asked(1, true, func(int) (string, string) { return "c", "parallel" }),
			1)
	})
}

func TestRateWindows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLimiter()
		perMinute, perDay := rate{1, time.Minute}, rate{1, 24 * time.Hour}
		equal(t, "a day's call", l.spend("", "ada", perDay), nil)
		equal(t, "under another window", l.spend("", "ada", perMinute), nil)
		elapse(time.Minute - time.Millisecond)
		contains(t, fmt.Sprint(l.spend("", "ada", perMinute)), "try again in 1s")
		elapse(time.Millisecond)
		equal(t, "a refusal does not prolong the window", l.spend("", "ada", perMinute), nil)

		rules := &policy{rates: map[string]rate{"day": perDay, "minute": perMinute, "off": {}}}
		equal(t, "the more generous", rules.rateOf([]string{"day", "minute"}), perMinute)
		equal(t, "no limit is the most generous", rules.rateOf([]string{"minute", "off"}), rate{})
	})
}

func TestABodyTakesNoMoreMemoryThanItsLimit(t *testing.T) {
	for name, test := range map[string]struct{ limit, announced, taken int64 }{
		"announced as too large":        {limit: 1100, announced: 1101, taken: 0},
		"of unknown length":             {limit: 1100, announced: -1, taken: 1101},
		"after its buffer had to widen": {limit: usualBodyBytes + 100, announced: -1, taken: usualBodyBytes + 101},
	} {
		memory := &holding{pool: newPool(1<<20, 1<<20)}
		body := strings.NewReader(strings.Repeat("x", int(test.limit)+1))
		_, err := memory.readAll(body, test.announced, test.limit)
		equal(t, name, err, errTooLarge)
		equal(t, name+": taken", memory.pool.inUse(), test.taken)
		memory.release()
		equal(t, name+": parties still known", len(memory.pool.held), 0)
	}
}

func TestHowMuchMemoryIsSetAsideForABody(t *testing.T) {
	const length = maxAnnouncedBytes + 100
	for name, test := range map[string]struct{ announced, sent, taken int }{
		"sent whole":        {announced: length, sent: length, taken: length + 1},
		"never sent":        {announced: length, sent: 0, taken: maxAnnouncedBytes},
		"of unknown length": {announced: -1, sent: 100, taken: usualBodyBytes},
	} {
		memory := &holding{pool: newPool(1<<20, 1<<20)}
		must(memory.readAll(strings.NewReader(strings.Repeat("x", test.sent)), int64(test.announced), 1<<20))
		equal(t, name, memory.pool.inUse(), int64(test.taken))
	}
}

func TestAWaitForATurnEnds(t *testing.T) {
	for name, test := range map[string]struct{ patience, want time.Duration }{
		"by itself":       {time.Minute, maxWaitForTurn},
		"with its caller": {time.Second, time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			budget, hourly := newFailureBudget(), pace{1, time.Hour}
			budget.count("a", hourly, 1)
			ctx, cancel := context.WithTimeout(t.Context(), test.patience)
			defer cancel()
			started := time.Now()
			_, hasTurn := budget.waitForTurn(ctx, "a", map[string]pace{"a": hourly})
			equal(t, name+": got a turn", hasTurn, false)
			equal(t, name, time.Since(started), test.want)
		})
	}
}

func TestASpentSourceDoesNotWaitInLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		for range failuresOfSource.burst + vainWaitsOfAddress.burst {
			_ = budget.try(t.Context(), "a", "spent", func() bool { return false })
		}
		for range maxAskingAtOnce {
			budget.asking <- struct{}{}
		}
		time.AfterFunc(time.Minute, func() { <-budget.asking })
		equal(t, "error", budget.try(t.Context(), "a", "spent", func() bool { return true }), errTooManyFailures)
	})
}

func TestWhatCountsAsAFlood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logs lockedBuffer
		o := &observer{log: slog.New(slog.NewJSONHandler(&logs, nil))}
		for range 2 * linesBeforeFlood {
			o.warn("a warning")
			o.toolCall(actor{}, traceContext{}, "a", "", outcomeBusy, 0)
		}
		equal(t, "lines of two kinds", strings.Count(logs.String(), "\n"), 2*linesBeforeFlood)
		for i := range 2 * maxFloodKinds {
			o.isFlood(fmt.Sprint(i))
		}
		equal(t, "kinds kept, with other", len(o.repeats), maxFloodKinds+1)
		equal(t, "a rare kind that came in time", o.isFlood("0"), false)
		elapse(floodWindow)
		equal(t, "summaries", strings.Count(logs.String(), "were left out"), 3)
	})
}

func TestWhichUpstreamRequestsAreLogged(t *testing.T) {
	for name, test := range map[string]struct {
		debug, traffic bool
		want           string
	}{
		"by default":         {false, false, " "},
		"with debug":         {true, false, " 0 500 "},
		"with debug_traffic": {false, true, " 0 404 500 "},
	} {
		var logs strings.Builder
		o := &observer{log: slog.New(slog.NewJSONHandler(&logs, nil)), debug: test.debug, debugTraffic: test.traffic}
		for _, status := range []int{0, 404, 500} {
			o.upstreamRequest(requestLog{toClient: func(string, ...string) {}}, "LFX", "GET", "/", status, 0)
		}
		lines := mustParse("[" + strings.ReplaceAll(strings.TrimSpace(logs.String()), "\n", ",") + "]")
		equal(t, name, column(lines, "status"), test.want)
	}
}

func TestMalformedTracesAreDropped(t *testing.T) {
	for name, parent := range map[string]string{
		"a span of zeros":  "00-11111111111111111111111111111111-0000000000000000-00",
		"text of any kind": "00-11111111111111111111111111111111-2222222222222222-00 and more",
	} {
		equal(t, name, parseTrace(parent, "a=b"), traceContext{})
	}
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

func TestOnlyARuntimeErrorIsLoggedInFull(t *testing.T) {
	var logs strings.Builder
	o := &observer{log: slog.New(slog.NewJSONHandler(&logs, nil))}
	equal(t, "a value", o.survive(func() error { panic("a caller's data") }), errPanic)
	equal(t, "a runtime error", o.survive(func() error { return []error{}[logs.Len()] }), errPanic)
	contains(t, logs.String(), "index out of range", "!a caller's data")
}

func TestEachMetricIsDescribedOnce(t *testing.T) {
	m := &metrics{series: map[string]*series{}}
	m.count("a_total", "b", "1")
	m.count("a_total", "b", "2")
	equal(t, "TYPE lines", strings.Count(m.text(), "# TYPE a_total counter"), 1)
}

func TestOneFailureTurnsNobodyAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		_ = budget.try(t.Context(), "a", "shared", func() bool { return false })
		together(12, func(int) {
			err := budget.try(t.Context(), "a", "shared", func() bool {
				<-time.After(200 * time.Millisecond)
				return true
			})
			equal(t, "error", err, nil)
		})
	})
}

func TestOneTurnLetsOneAttemptThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		var asked atomic.Int64
		end := time.Now().Add(10 * time.Second)
		together(12, func(loop int) {
			for i := 0; time.Now().Before(end); i++ {
				_ = budget.try(t.Context(), "a", fmt.Sprint(loop, " ", i), func() bool {
					asked.Add(1)
					<-time.After(100 * time.Millisecond)
					return false
				})
				<-time.After(time.Millisecond)
			}
		})
		equal(t, fmt.Sprint(asked.Load(), " are within a burst and two a second"),
			asked.Load() <= 15+maxAskingAtOnce+20, true)
	})
}

func TestAttemptsSideBySide(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		attempt := func(times int, succeeds bool) int64 {
			var asked atomic.Int64
			together(times, func(int) {
				_ = budget.try(t.Context(), "a", fmt.Sprint(succeeds), func() bool {
					asked.Add(1)
					<-time.After(time.Millisecond)
					return succeeds
				})
			})
			return asked.Load()
		}
		started := time.Now()
		equal(t, "successes", attempt(maxAskingAtOnce, true), maxAskingAtOnce)
		equal(t, "the time that they took", time.Since(started), time.Millisecond)
		equal(t, "a first burst of failures is bounded", attempt(100, false) <= 2*maxAskingAtOnce, true)
		elapse(failuresOfSource.interval)
		equal(t, "the next turn comes on time", budget.allows("source false", failuresOfSource), true)

		for range maxWaitingAtOnce {
			budget.waiting <- struct{}{}
		}
		_, hasTurn := budget.waitForTurn(t.Context(), "a", nil)
		equal(t, "a turn, with the line full", hasTurn, false)
	})
}
