// Tests of the log, the audit line, metrics and traces.

package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestPanicFailsOneCall(t *testing.T) {
	play(t, func(r *rig) {
		tools := r.server.loadedPolicy.Load().catalog.byName
		explode := func(c *call) (rawJSON, error) { panic(c.text("uid")) }
		tools["get_project"].run, tools["get_committee"].run = explode, combineParts(resultPart{"base", explode})
		equal(t, "code", r.call("get_project", `{"uid":"$PROJECT"}`).code(), "-32603")
		equal(t, "code from another goroutine", r.call("get_committee", `{"uid":"$TSC"}`).code(), "-32603")
		r.ok("search_projects", `{}`)
		contains(t, r.logs.String(), `"msg":"panic"`, "!$PROJECT")
		equal(t, "calls in flight", r.server.runner.limiter.calls.inUse(), 0)
	})
}

func TestAuditHasOneLineForEachCallOrRefusal(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, 1, r.after(1500*time.Millisecond))
		r.as("reader").ok("search_projects", `{}`)
		r.fails("delete_committee", `{}`)
		r.fails("search_projects", `{"page_size":"x"}`)
		r.fails("made_up_name", `{}`)
		r.fails("get_project", `{"uid":"skunkworks"}`)
		r.with("wrong").status()
		lines := r.auditLines()
		equal(t, "outcomes", column(arrayOf(lines...), "outcome"),
			" ok denied invalid_arguments denied error sign_in_refused ")
		mac := hmac.New(sha256.New, []byte("pepper"))
		mac.Write([]byte(platformURL + "/ demo|reader")) // as docs/deploy.md says to look one up
		contains(t, string(lines[0]), fmt.Sprintf(`"caller":"%.8x"`, mac.Sum(nil)), `"sign_in":"user"`,
			`"upstream_identity":"user"`,
			`"tool":"search_projects"`, `"duration_ms":1500`, `"time":`, `!"client":""`, `!"trace_id":""`)
		contains(t, r.logs.String(), "!demo|reader", "!made_up_name")
	}, "audit_key=pepper")
	for setting, want := range map[string]string{"audit=names": " demo|staff ", "audit=off": " "} {
		play(t, func(r *rig) {
			r.ok("search_projects", `{}`)
			equal(t, setting, column(arrayOf(r.auditLines()...), "caller"), want)
		}, setting)
	}
}

func TestWithAuditOffAFloodNamesNoCaller(t *testing.T) {
	for setting, isNamed := range map[string]bool{"audit=off": false, "audit=names": true} {
		play(t, func(r *rig) {
			pseudonym := r.ok("get_my_profile", `{}`).get("audit_pseudonym").text()
			for range 2 * linesBeforeFlood {
				r.call("get_my_profile", `{}`)
			}
			elapse(floodWindow)
			equal(t, setting, strings.Contains(r.logs.String(), pseudonym), isNamed)
		}, setting, "rate_limit=1/m")
	}
}

func TestLogsHoldNoSecretsArgumentsOrBodies(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("search_projects", `{"name":"orbit-argument"}`)
		r.ok("send_email", welcomeEmail)
		r.on("GET /lfx/groupsio", 1, answering(500, `{"message":"upstream-words"}`))
		r.fails("get_mailing_list", `{"id":"7654321987654"}`, "upstream-words")
		r.on("GET /lfx/groupsio", always, hangingUp)
		r.fails("get_mailing_list", `{"id":"7654321987654"}`)
		r.on(grants, 1, answering(403, `{"error":"access_denied","error_description":"provider-words"}`))
		r.as("reader").fails("search_projects", `{}`, "provider-words")
		r.url += "?account=query-argument"
		r.with(rigAPIKey).ok("search_projects", `{}`)
		logs := r.logs.String()
		contains(t, logs, `"route":"/groupsio/mailing-lists/{id}"`, `"status":500`, `"route":"/mcp"`, "access_denied",
			"!-argument", "!7654321987654", "!-words", "!kim@", "!orbit", "!eyJ", "!"+rigAPIKey, "!"+r.platform.Settings()["client_secret"])
	}, "debug=true", "debug_traffic=true")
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

func TestWhatCountsAsAFlood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logs lockedBuffer
		o := &observer{log: slog.New(slog.NewJSONHandler(&logs, nil)), floods: newRateCounter()}
		for range 2 * linesBeforeFlood {
			o.warn("a warning")
			o.toolCall(auditActor{}, traceContext{}, "a", "", outcomeBusy, 0)
		}
		equal(t, "lines of two kinds", strings.Count(logs.String(), "\n"), 2*linesBeforeFlood)
		equal(t, "a rare kind", o.isFlood("rare"), false)
		elapse(floodWindow)
		equal(t, "summaries", strings.Count(logs.String(), `"count":10`), 2)
		equal(t, "in the next window", o.isFlood("a warning"), false)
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

func TestOnlyARuntimeErrorIsLoggedInFull(t *testing.T) {
	var logs strings.Builder
	o := &observer{log: slog.New(slog.NewJSONHandler(&logs, nil))}
	equal(t, "a value", o.recoverPanic(func() error { panic("a caller's data") }), errPanic)
	equal(t, "a runtime error", o.recoverPanic(func() error { return []error{}[logs.Len()] }), errPanic)
	contains(t, logs.String(), "index out of range", "!a caller's data")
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
		equal(t, "exit", run(t.Context(), processInputs{args, nil, in, &stdout, stderr}), nil)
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
		equal(t, "exit", run(t.Context(), processInputs{nil, nil, in, io.Discard, stderr}), nil)
		contains(t, stderr.String(), `"tool":"get_my_profile"`)
	})
}

func TestMetrics(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, 1, r.after(2*time.Second))
		r.ok("search_projects", `{}`)
		r.ok("search_projects", `{}`)
		r.fails("made_up_name", `{}`)
		r.with("wrong").status()
		contains(t, r.server.observer.metrics.text(r.server.sampledMetrics()...), "lfxmcp_calls_in_flight 0\n",
			"lfxmcp_policy_stale 0\n", "!made_up_name",
			`lfxmcp_tool_calls_total{tool="search_projects",outcome="ok"} 2`,
			`lfxmcp_tool_calls_total{tool="unknown",outcome="denied"} 1`,
			`_bucket{tool="search_projects",outcome="ok",le="1"} 1`,
			`_bucket{tool="search_projects",outcome="ok",le="2.5"} 2`,
			`_sum{tool="search_projects",outcome="ok"} 2`,
			`lfxmcp_upstream_responses_total{service="LFX",status="200"} 2`,
			`lfxmcp_token_grants_total{grant="token-exchange",outcome="ok"} 1`, `{cache="upstream_token",hit="true"} 1`,
			`{cache="verified_token",hit="true"} 2`, `lfxmcp_sign_in_failures_total{reason="malformed"} 1`)
		equal(t, "on the public port", r.get("/metrics").status, 404)
	}, "admin.addr=127.0.0.1:9090")
}

func TestEachMetricIsDescribedOnce(t *testing.T) {
	m := &metrics{series: map[string]*metricSeries{}}
	m.count("a_total", "b", "1")
	m.count("a_total", "b", "2")
	equal(t, "TYPE lines", strings.Count(m.text(), "# TYPE a_total counter"), 1)
}

func TestTraceContextGoesUpstreamAndIntoLogs(t *testing.T) {
	const inHeader, inMeta = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01",
		"00-11111111111111111111111111111111-2222222222222222-00"
	play(t, func(r *rig) {
		r.rpc("tools/call", `{"name":"search_projects"}`, "traceparent", inHeader, "tracestate", "a=b")
		equal(t, "from the header",
			r.last(searches).header.Get("traceparent")+r.last(searches).header.Get("tracestate"), inHeader+"a=b")
		r.rpc("tools/call", `{"name":"search_projects","_meta":{"traceparent":"`+inMeta+`","tracestate":"a\r\nX: y"}}`,
			"traceparent", inHeader)
		equal(t, "from _meta", r.last(searches).header.Get("traceparent")+r.last(searches).header.Get("tracestate"),
			inMeta)
		equal(t, "logged", column(arrayOf(r.auditLines()...), "trace_id"), " "+inHeader[3:35]+" "+inMeta[3:35]+" ")
		for _, bad := range []string{"", "nonsense", strings.Replace(inMeta, "1", "0", 32)} {
			r.rpc("tools/call", `{"name":"search_projects"}`, "traceparent", bad)
			sent, lines := r.last(searches).header, r.auditLines()
			equal(t, "a decision on sampling", len(sent.Values("Traceparent")), 0)
			equal(t, "the length of our own id", len(sent.Get("X-Request-Id")), 32)
			equal(t, "its line in the log", lines[len(lines)-1].get("trace_id").text(), sent.Get("X-Request-Id"))
		}
	})
}

func TestMalformedTracesAreDropped(t *testing.T) {
	for name, parent := range map[string]string{
		"a span of zeros":  "00-11111111111111111111111111111111-0000000000000000-00",
		"text of any kind": "00-11111111111111111111111111111111-2222222222222222-00 and more",
	} {
		equal(t, name, parseTrace(parent, "a=b"), traceContext{})
	}
}
