//go:build !nodemo

package main

import (
	"bufio"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	lensQuestion = `{"project_slug":"orbit","input":"Who maintains it?"}`
	welcomeEmail = `{"project_slug":"orbit","mode":"send","template_name":"welcome","to_email":"kim@acme.example","to_name":"Kim","variables":{"name":"Kim","company":"Acme"}}`
	lensRuns     = "POST /lens/workflows"
	emailSends   = "POST /onboarding/member-onboarding/tools/email/orbit/send"
)

// holder says whose token a request carried, and for which audience.
func holder(sent sentRequest) string {
	claims := jwt.RegisteredClaims{}
	if _, _, err := jwt.NewParser().ParseUnverified(strings.TrimPrefix(sent.header.Get("Authorization"), "Bearer "),
		&claims); err != nil {
		return "nobody"
	}
	return claims.Subject + " for " + strings.Join(claims.Audience, " ")
}

func TestUserFlowExchangesTheTokenOnce(t *testing.T) {
	play(t, func(r *rig) {
		r.as("reader").ok("search_projects", `{}`, "Orbit", "!Skunkworks")
		r.ok("get_committee", `{"uid":"$TSC"}`, "Orbit Technical", `"warnings"`, `!"settings":`)
		r.wantSent(grants, 1)
		form := r.last(grants).form()
		equal(t, "grant", form.Get("grant_type"), "urn:ietf:params:oauth:grant-type:token-exchange")
		equal(t, "subject token", form.Get("subject_token"), r.bearer)
		equal(t, "its type", form.Get("subject_token_type"), rigURL)
		equal(t, "upstream", holder(r.last(searches)), "demo|reader for "+platformURL+"/lfx")

		r.as("staff").ok("search_projects", `{}`, "Skunkworks")
		equal(t, "the next user", holder(r.last(searches)), "demo|staff for "+platformURL+"/lfx")
	})
}

func TestMachineFlowSharesOneToken(t *testing.T) {
	play(t, func(r *rig) {
		r.with(rigAPIKey).ok("search_projects", `{}`, "Skunkworks")
		for _, sign := range []jwt.MapClaims{
			{"sub": "a@clients", "azp": nil}, {"sub": "a@clients", "azp": "a"}, {"gty": "client-credentials"},
			{"sub": "app", "azp": "app"},
			{"sub": "app", "azp": nil, "client_id": "app"}, {"sub": "app", "azp": nil, "cid": "app"}, {"idtyp": "app"},
		} {
			r.as("reader", sign).ok("search_projects", `{}`)
			equal(t, "upstream", holder(r.last(searches)), demoServer+" for "+platformURL+"/lfx")
		}
		r.wantSent(grants, 1)
		r.as("reader", jwt.MapClaims{"gty": "password"}).ok("search_projects", `{}`, "!Skunkworks")
	})
}

func TestLensFlowUsesItsOwnAudience(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("query_lfx_lens", lensQuestion, "Who maintains it?", `!"status"`)
		equal(t, "upstream", holder(r.last(lensRuns)), demoServer+" for "+demoLensAudience)
		contains(t, r.last(lensRuns).body, "demo|staff-2000-01-01T00:00:00Z", `{"project_slugs":["orbit"]}`)
		r.fails("query_lfx_lens", `{"project_slug":"nowhere","input":"x"}`, "Lens could not answer")
	})
}

func TestOnboardingFlowChecksAccessEveryTime(t *testing.T) {
	play(t, func(r *rig) {
		r.as("manager").ok("send_email", welcomeEmail)
		equal(t, "the check", holder(r.last("POST /lfx/access-check")), "demo|manager for "+platformURL+"/lfx")
		equal(t, "the email", holder(r.last(emailSends)), demoServer+" for "+demoOnboardingAudience)
		r.fails("list_email_templates", `{"project_slug":"meadow"}`, "access denied")

		for _, results := range []string{
			`["project:$PROJECT#writer@user:m\tfalse"]`, `[]`, `["project:$PROJECT#viewer@user:m\ttrue"]`,
			`["project:$FOUNDATION#writer@user:m\ttrue"]`,
			`["project:$PROJECT#writer@user:m\ttrue\tfalse"]`,
			`["project:$PROJECT#writer@user:m\tfalse","project:$PROJECT#writer@user:m\ttrue"]`,
		} {
			r.on("POST /lfx/access-check", 1, answering(200, `{"results":`+results+`}`))
			r.fails("send_email", welcomeEmail, "access denied")
		}
		r.on("POST /lfx/access-check", 1, answering(500, `{"message":"broken"}`))
		r.fails("send_email", welcomeEmail, "broken")
		equal(t, "emails", r.platform.sentEmails(), 1)
	})
}

func TestStdioFlowChoosesItsToken(t *testing.T) {
	for name, test := range map[string]struct {
		settings []string
		sends    string
		says     []string
	}{
		"client credentials": {nil, "Bearer ey", []string{"Skunkworks"}},
		"lfx_token wins":     {[]string{"lfx_token=Bearer pasted"}, "Bearer pasted", []string{"401", "lfx_token"}},
		"no token": {[]string{"client_id=", "client_secret=", "token_endpoint="}, "",
			[]string{"Orbit", "!Skunkworks"}},
		"no URL": {[]string{"lfx_api_url="}, "", []string{"LFXMCP_LFX_API_URL", "-demo"}},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				contains(t, r.stdio(rpcLine(1, "tools/call", callParams("search_projects", `{}`))), test.says...)
				for _, sent := range r.seen(searches) {
					if got := sent.header.Get("Authorization"); !strings.HasPrefix(got, test.sends) ||
						(got == "") != (test.sends == "") {
						t.Errorf("sent %q, want %q", got, test.sends)
					}
				}
			}, append(test.settings, "mode=stdio")...)
		})
	}
}

func TestShutdownFinishesCallsInFlight(t *testing.T) {
	play(t, func(r *rig) {
		r.on(lensRuns, 1, r.after(100*time.Second))
		answered := make(chan answer)
		go func() { answered <- r.call("query_lfx_lens", lensQuestion) }()
		synctest.Wait()
		equal(t, "ready", r.get("/readyz").status, 200)
		stopped := make(chan error)
		go func() { stopped <- r.stop() }()
		elapse(time.Second)
		equal(t, "ready while draining", r.get("/readyz").status, 503)
		equal(t, "alive while draining", r.get("/livez").status, 200)
		r.ok("search_projects", `{}`)
		elapse(5 * time.Second)
		contains(t, r.get("/livez").body, "refused")
		contains(t, (<-answered).said(), "Who maintains it?")
		equal(t, "shutdown", <-stopped, nil)
	}, "http.drain_delay=5s")
}

func TestHangingUpCancelsUpstreamWork(t *testing.T) {
	play(t, func(r *rig) {
		ctx, hangUp := context.WithCancel(r.Context())
		ended := make(chan time.Time, 1)
		r.on(searches, 1, func(_ http.ResponseWriter, req *http.Request) {
			hangUp()
			<-req.Context().Done()
			ended <- time.Now()
		})
		started := time.Now()
		r.do(ctx, "POST", rigURL, rpcLine(1, "tools/call", callParams("search_projects", `{}`)), "Authorization",
			"Bearer "+r.bearer)
		equal(t, "upstream ran for", (<-ended).Sub(started), 0)
		synctest.Wait()
		contains(t, r.logs.String(), `"outcome":"cancelled"`)
	})
}

func TestPanicFailsOneCall(t *testing.T) {
	play(t, func(r *rig) {
		tools := r.server.rules.Load().catalog.byName
		explode := func(c *call) (rawJSON, error) { panic(c.text("uid")) }
		tools["get_project"].run, tools["get_committee"].run = explode, sideBySide(part{"base", explode})
		equal(t, "code", r.call("get_project", `{"uid":"$PROJECT"}`).code(), "-32603")
		equal(t, "code from another goroutine", r.call("get_committee", `{"uid":"$TSC"}`).code(), "-32603")
		r.ok("search_projects", `{}`)
		contains(t, r.logs.String(), `"msg":"panic"`, "!$PROJECT")
		equal(t, "calls in flight", r.server.runner.limiter.calls.inUse(), 0)
	})
}

func TestTheREADMEsQuestionGetsItsAnswer(t *testing.T) {
	blocks := strings.Split(readFile(t, "README.md"), "```")
	realSettings := []string{"LFXMCP_LFX_TOKEN=real", "LFXMCP_CLIENT_ID=real", "LFXMCP_LFX_API_AUDIENCE=real"}
	out, err := runProgram(t.Context(), strings.Split(blocks[1], "'")[1], realSettings, "-demo")
	equal(t, "error", err, nil)
	got := answer{messages: []rawJSON{mustParse(out)}}
	equal(t, "answer", got.said(), string(mustParse(strings.TrimPrefix(blocks[3], "json"))))

	_, err = runProgram(t.Context(), "", nil, "-demo", "-mode=http", "-http.host=0.0.0.0")
	contains(t, err.Error(), "loopback")
}

func TestDemoOverRealSockets(t *testing.T) {
	spare, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	_, port, _ := net.SplitHostPort(spare.Addr().String())
	spare.Close()
	if _, err := runProgram(t.Context(), "", nil, "-healthcheck", "-http.port="+port); err == nil {
		t.Error("the health check passed with no server")
	}
	ctx, stop := context.WithCancel(t.Context())
	printed, stderr := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		ended <- run(ctx, process{args: []string{"-demo", "-mode=http", "-http.port=" + port}, stderr: stderr})
		stderr.Close()
	}()
	shell := map[string]string{}
	for lines := bufio.NewScanner(printed); lines.Scan() && !strings.Contains(lines.Text(), "listening"); {
		name, value, _ := strings.Cut(lines.Text(), "=")
		shell[name] = value
	}
	go func() { _, _ = io.Copy(io.Discard, printed) }()

	r := &rig{T: t, network: &pipeNetwork{Transport: &http.Transport{}}, url: "http://127.0.0.1:" + port + "/mcp"}
	for person, want := range map[string]string{"READER": "!Skunkworks", "MANAGER": "!Skunkworks",
		"STAFF": "Skunkworks", "MACHINE": "Skunkworks"} {
		r.with(shell[person]).ok("search_projects", `{}`, "Orbit", want)
	}
	_, err = runProgram(t.Context(), "", nil, "-healthcheck", "-http.port="+port)
	equal(t, "health check", err, nil)
	stop()
	equal(t, "exit", <-ended, nil)
}

func TestSecurityContact(t *testing.T) {
	play(t, func(r *rig) { equal(t, "unset", r.get("/.well-known/security.txt").status, 404) })
	play(t, func(r *rig) {
		equal(t, "at the old place", r.get("/security.txt").body, r.get("/.well-known/security.txt").body)
		contains(t, r.get("/.well-known/security.txt").body, "Contact: mailto:security@foundation.example\n",
			"Expires: 2000-07-01T00:00:00Z\n")
	}, "security_contact=security@foundation.example")
}

func TestCheck(t *testing.T) {
	for name, test := range map[string]struct {
		settings       []string
		broken, answer string // a route, and what it gives in place of a 502
		person         jwt.MapClaims
		says           []string
	}{
		"all well": {says: []string{"ok    issuer spelling", "ok    signing keys",
			"ok    grant for " + demoLensAudience, "ok    Onboarding at", "!FAIL"}},
		"issuer spelling": {settings: []string{"mcp_api.auth_servers=$PLATFORM"},
			says: []string{`FAIL  issuer spelling: the provider calls itself "$PLATFORM/"`}},
		"secret": {settings: []string{"client_secret=wrong"},
			says: []string{"FAIL  grant for $PLATFORM/lfx", "Fix: check client_id, client_secret and client_auth"}},
		"a token for another audience": {broken: grants, answer: `{"access_token":"` + signed("RS256", "", testKey(),
			nil) + `"}`, says: []string{"FAIL  audience of that token", "client_credentials.params"}},
		"no exchange on offer": {broken: discovery,
			answer: `{"issuer":"$PLATFORM/","token_endpoint":"$PLATFORM/oauth/token","grant_types_supported":["client_credentials"]}`, says: []string{"FAIL  exchange by", "token_exchange.params"}},
		"Basic is not on offer": {settings: []string{"client_auth=basic"},
			says: []string{"FAIL  client authentication by client_secret_basic"}},
		"introspection": {settings: []string{"mcp_api.introspection_url=$PLATFORM/nowhere"},
			says: []string{"FAIL  introspection", "mcp_api.introspection_url"}},
		"all well for a person": {person: jwt.MapClaims{}, says: []string{"ok    capabilities [read:all]",
			"ok    exchange for", "ok    a read of LFX as that person"}},
		"a person's audience": {person: jwt.MapClaims{"aud": "other"},
			says: []string{"FAIL  the person's token", "mcp_api.audiences"}},
		"a person's scopes": {person: jwt.MapClaims{"scope": "openid"},
			says: []string{"FAIL  capabilities", "mcp_api.scopes"}},
		"a machine for a person": {person: jwt.MapClaims{"gty": "client-credentials"},
			says: []string{"taken for that of a machine"}},
		"a person's exchange": {person: jwt.MapClaims{},
			settings: []string{"token_exchange.subject_token_type=urn:other"},
			says:     []string{"FAIL  exchange for", "token_exchange.params"}},
		"audience": {settings: []string{"lens_api_audience=other"},
			says: []string{"FAIL  grant for other", "ok    LFX at"}},
		"keys":    {broken: keySets, says: []string{"FAIL  signing keys"}},
		"service": {broken: "GET /onboarding", says: []string{"FAIL  Onboarding at"}},
		"settings": {settings: []string{"http.port=x"},
			says: []string{"FAIL  settings: http.port"}},
		"policy": {settings: []string{"policy=" + writeFile(t, "p.json", "{")},
			says: []string{"FAIL  policy", "line 1"}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				if test.person != nil {
					test.settings = append(test.settings, "check_token_file="+writeFile(t, "token",
						"Bearer "+r.platform.token("reader", test.person)+"\r\n"))
				}
				if test.answer != "" {
					r.on(test.broken, always, answering(200, test.answer))
				} else if test.broken != "" {
					r.on(test.broken, always, answering(502, ""))
				}
				s, startErr := r.build(test.settings...)
				var out strings.Builder
				equal(t, "passes", s.check(t.Context(), startErr, &out) == nil, strings.HasPrefix(name, "all well"))
				contains(t, out.String(), test.says...)
				equal(t, "requests that are neither reads nor grants",
					len(r.seen(""))-len(r.seen("GET"))-len(r.seen(grants))-len(r.seen("POST /nowhere")), 0)
			})
		})
	}
}

func TestSlowClientsAreDisconnected(t *testing.T) {
	play(t, func(r *rig) {
		head := "POST /mcp HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer " + rigAPIKey +
			"\r\nContent-Length: 100\r\n"
		for sent, want := range map[string]time.Duration{
			head: 10 * time.Second, head + "\r\n{": 30 * time.Second,
			"GET /livez HTTP/1.1\r\nHost: localhost\r\n\r\n": 120 * time.Second,
		} {
			conn, started := must(r.network.DialContext(r.Context(), "tcp", "127.0.0.1:8080")), time.Now()
			_ = conn.SetDeadline(started.Add(time.Hour))
			_, _ = io.WriteString(conn, sent)
			_, _ = io.Copy(io.Discard, conn)
			equal(t, "connection held for", time.Since(started).Truncate(time.Second), want)
			conn.Close()
		}
	})
}

func (r *rig) auditLines() (lines []rawJSON) {
	for line := range strings.Lines(r.logs.String()) {
		if entry := mustParse(line); entry.get("msg").text() == "audit" {
			lines = append(lines, entry)
		}
	}
	return lines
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
		mac.Write([]byte(platformURL + "/ demo|reader")) // as docs/operations.md says to look one up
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
		r.fails("get_mailing_list", `{"id":"path-argument"}`, "upstream-words")
		r.on("GET /lfx/groupsio", always, hangingUp)
		r.fails("get_mailing_list", `{"id":"path-argument"}`)
		r.on(grants, 1, answering(403, `{"error":"access_denied","error_description":"provider-words"}`))
		r.as("reader").fails("search_projects", `{}`, "provider-words")
		r.url += "?account=query-argument"
		r.with(rigAPIKey).ok("search_projects", `{}`)
		logs := r.logs.String()
		contains(t, logs, `"route":"/groupsio/mailing-lists/{id}"`, `"status":500`, `"route":"/mcp"`, "access_denied",
			"!-argument", "!-words", "!kim@", "!orbit", "!eyJ", "!"+rigAPIKey, "!"+r.platform.secret)
	}, "debug=true", "debug_traffic=true")
}

func TestMetrics(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, 1, r.after(2*time.Second))
		r.ok("search_projects", `{}`)
		r.ok("search_projects", `{}`)
		r.fails("made_up_name", `{}`)
		r.with("wrong").status()
		contains(t, r.server.observer.metrics.text(r.server.readings()...), "lfxmcp_calls_in_flight 0\n",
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
		for _, bad := range []string{"nonsense", strings.Replace(inMeta, "1", "0", 32)} {
			r.rpc("tools/call", `{"name":"search_projects"}`, "traceparent", bad)
			sent := r.last(searches).header.Get("traceparent")
			equal(t, "replaced by a new trace", sent != bad && isTraceParent(sent), true)
		}
	})
}
