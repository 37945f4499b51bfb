// Tests of the program as a whole: starting, the policy file, routes and shutdown.

package main

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
)

func TestStdioCallsAService(t *testing.T) {
	lfx := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		equal(t, "token", r.Header.Get("Authorization"), "Bearer pasted")
		fmt.Fprintf(w, `{"resources":[{"data":{"name":%q}}]}`, r.URL.Query().Get("name"))
	}))
	defer lfx.Close()
	line := rpcLine(1, "tools/call", callParams("search_projects", `{"name":"Orbit"}`))
	out, err := runProgram(t.Context(), line, nil, "-lfx_api_url="+lfx.URL, "-lfx_token=pasted")
	equal(t, "error", err, nil)
	contains(t, out, "Orbit", "!isError")
}

func TestStrayBytesOfAReplyReachNoLog(t *testing.T) {
	var standardLog lockedBuffer
	defer log.SetOutput(log.Writer())
	log.SetOutput(&standardLog)
	dropped := make(chan struct{})
	lfx := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		fmt.Fprint(conn, "HTTP/1.1 200 OK\r\nContent-Length: 16\r\n\r\n"+`{"resources":[]}{"host_key":"654321"}`)
		_, _ = io.Copy(io.Discard, conn) // net/http hangs up once it has seen them.
		close(dropped)
	}))
	defer lfx.Close()
	call := rpcLine(1, "tools/call", callParams("search_projects", "{}"))
	out, _ := runProgram(t.Context(), call, nil, "-lfx_api_url="+lfx.URL)
	<-dropped
	contains(t, out+standardLog.String(), "resources", "!654321")
}

func TestMinimalBuildNamesItsTag(t *testing.T) {
	policy := writeFile(t, "p.json", `{"version":1,"services":[{"name":"s"}]}`)
	for name, given := range map[string]struct{ environ, args []string }{
		"a flag":          {args: []string{"-issuer.scopes=openid"}},
		"a variable":      {environ: []string{"LFXMCP_ISSUER_KEYS=short"}},
		"a secret's file": {environ: []string{"LFXMCP_ISSUER_KEYS_FILE=/nowhere"}},
		"added services":  {args: []string{"-policy=" + policy}},
		"-call":           {args: []string{"-call", "no_such_tool"}},
	} {
		_, err := runProgram(t.Context(), "", given.environ, given.args...)
		equal(t, name+" is refused", err != nil, true)
		equal(t, name+" names the tag", strings.Contains(fmt.Sprint(err), "-tags minimal"), isMinimal)
	}
}

func TestDemoNamesItsTag(t *testing.T) {
	info, _ := debug.ReadBuildInfo()
	isLeftOut := slices.ContainsFunc(info.Settings, func(s debug.BuildSetting) bool {
		return s.Key == "-tags" && strings.Contains(s.Value, "nodemo")
	})
	_, err := runProgram(t.Context(), "", nil, "-demo")
	equal(t, "-demo is refused with the tag", strings.Contains(fmt.Sprint(err), "-tags nodemo"), isLeftOut)
}

const (
	lensQuestion = `{"project_slug":"orbit","input":"Who maintains it?"}`
	welcomeEmail = `{"project_slug":"orbit","mode":"send","template_name":"welcome","to_email":"kim@acme.example","to_name":"Kim","variables":{"name":"Kim","company":"Acme"}}`
	lensRuns     = "POST /lens/workflows"
	emailSends   = "POST /onboarding/member-onboarding/tools/email/orbit/send"
)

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
			equal(t, "upstream", holder(r.last(searches)), fakelfx.ServerSubject+" for "+platformURL+"/lfx")
		}
		r.wantSent(grants, 1)
		r.as("reader", jwt.MapClaims{"gty": "password"}).ok("search_projects", `{}`, "!Skunkworks")
	})
}

func TestLensFlowUsesItsOwnAudience(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("query_lfx_lens", lensQuestion, "Who maintains it?", `!"status"`)
		equal(t, "upstream", holder(r.last(lensRuns)), fakelfx.ServerSubject+" for "+fakelfx.LensAudience)
		contains(t, r.last(lensRuns).body, "demo|staff-2000-01-01T00:00:00Z", `{"project_slugs":["orbit"]}`)
		r.fails("query_lfx_lens", `{"project_slug":"nowhere","input":"x"}`, "Lens could not answer")
	})
}

func TestOnboardingFlowChecksAccessEveryTime(t *testing.T) {
	play(t, func(r *rig) {
		r.as("manager").ok("send_email", welcomeEmail)
		equal(t, "the check", holder(r.last("POST /lfx/access-check")), "demo|manager for "+platformURL+"/lfx")
		equal(t, "the email", holder(r.last(emailSends)), fakelfx.ServerSubject+" for "+fakelfx.OnboardingAudience)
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
		equal(t, "emails", r.platform.SentEmails(), 1)
	})
}

func TestStdioFlowChoosesItsToken(t *testing.T) {
	for name, test := range map[string]struct {
		settings []string
		sends    string
		says     []string
	}{
		"client credentials": {nil, "Bearer ey", []string{"Skunkworks"}},
		"lfx_token wins":     {[]string{"lfx_token=Bearer pasted"}, "Bearer pasted", []string{"ignored the token"}},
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

func TestPolicyReloadsAndRevokesRememberedTokens(t *testing.T) {
	path := writeFile(t, "policy.json", `{"version":1}`)
	play(t, func(r *rig) {
		edit := func(content string) {
			writeFile(t, path, content)
			elapse(10 * time.Second)
		}
		leaked, departed := r.platform.Token("staff", jwt.MapClaims{"jti": "leaked"}), r.platform.Token("reader", nil)
		statuses := func() string {
			return fmt.Sprint(r.with(leaked).status(), r.with(departed).status(), r.as("staff").status())
		}
		equal(t, "before", statuses(), "200 200 200")
		for name, content := range savedForms("{\"version\":1,\n\"revoked\":{\"jti\":[\" leaked\"],\"subjects\":[\"demo|reader\"]}}") {
			edit(content)
			equal(t, name, statuses(), "401 401 200")
		}
		contains(t, r.logs.String(), "!ERROR", `"sign_in":"user","outcome":"sign_in_refused"`)
		edit("{\"version\":1,\n  \"revoked\": {,}}")
		contains(t, r.logs.String(), "line 2, column 15", "last good one")
		_ = os.Remove(path)
		elapse(10 * time.Second)
		equal(t, "after a broken edit", statuses(), "401 401 200")
		edit(`{"version":1}`)
		equal(t, "mended", statuses(), "200 200 200")
	}, "policy="+path)
}

func TestBrokenPolicyIsFatalAtStart(t *testing.T) {
	const service = `{"version":1,"services":[{"name":"s","url":"https://s.example","audience":"a",`
	control := must(os.Getwd()) + "/testdata/control.json"
	for content, says := range map[string]string{
		``:                                 "line 1, column 1",
		`[]`:                               "line 1, column 1",
		`{}`:                               `this release reads "version": 1`,
		`{"version":2}`:                    "column 12: version",
		"{\"version\":1,\n \"grnats\":[]}": `line 2, column 2: unknown key "grnats"; did you mean grants?`,
		`{"version":1,"grants":[{"claim":"a","valeu":"b"}]}`:                                 `column 37: unknown key "valeu"`,
		"{\"version\":1,\"tool_rules\":[{\"message\":\"a\"}],\n\"revoked\":{\"message\":1}}": `line 2, column 12: unknown key "message"`,
		`{"version":1,"rate_limits":{"a":"off"," a":"1/d"}}`:                                 "has another limit",
		`{"version":1,"grants":{}}`:                                                          "grants cannot be a JSON object",
		`{"version":1,"revoked":{},"Revoked":{}}`:                                            "appears twice",
		"{\"version\":1,\"grants\":[\n\n{\"claim\":\"a\"}]}":                                 "line 3, column 1: grants[0]",
		`{"version":1,"tool_rules":[{"tools":["lense"],"needs":"x"}]}`:                       "did you mean lens?",
		`{"version":1,"tool_rules":[{"tools":["lens"]}]}`:                                    "name of a capability",
		`{"version":1,"rate_limits":{"free":"lots"}}`:                                        "rate_limits.free",
		`{"version":1,"revoked":{"jti":[""]}}`:                                               "empty entry",
		`{"version":1,"partners":[{"name":"new-co","issuer":"i","capabilities":["x"]}]}`:     "LFXMCP_PARTNER_SECRETS_NEW_CO",
		`{"version":1,"partners":[{"name":"a","issuer":"$PLATFORM","capabilities":["x"]}]}`:  "no other partner or auth server",
		`{"version":1,"partners":[{"secret":"x"}]}`:                                          `unknown key "secret"`,
		service + `"tokens":"client_credentials","operations":["*"],"openapi":"` + control +
			`"}]}`: "name the capability",
		service + `"tokens":"exchange","openapi":"` + control +
			`"}]}`: "nothing is exposed",
		service + `"tokens":"exchange","operations":["listRoute"],"openapi":"` + control +
			`"}]}`: "the nearest is listRoutes",
		service + `"tokens":"exchange","operations":["*"],"overrides":{"listRoutes":{"name":"get_project"}},"openapi":"` + control + `"}]}`: "two tools are named get_project",
		service + `"openapi":"` + writeFile(t, "a.yaml",
			"openapi: 3.0.0") + `"}]}`: "npx @redocly/cli",
		service + `"openapi":"` + writeFile(t, "a.json",
			`{"swagger":"2.0"}`) + `"}]}`: "swagger2openapi",
	} {
		if isMinimal && strings.HasPrefix(content, service) {
			says = "-tags minimal"
		}
		synctest.Test(t, func(t *testing.T) {
			_, err := newRig(t).build("policy=" + writeFile(t, "p.json", content))
			contains(t, fmt.Sprint(err), says)
		})
	}
}

func TestPolicyPageExampleLoads(t *testing.T) {
	example := strings.Split(readFile(t, "docs/access.md"), "```")[1]
	synctest.Test(t, func(t *testing.T) {
		_, err := newRig(t).build("policy="+writeFile(t, "p.json", strings.TrimPrefix(example, "json")),
			samplePolicy(t)[1])
		equal(t, "error", err, nil)
	})
}

func TestRevocationsApplyWhateverElseIsBroken(t *testing.T) {
	const revoked = `"revoked":{"jti":["leaked"],"subjects":["a}\"b","demo|reader"]}`
	for name, content := range map[string]string{
		"a list around them":     `{"version":1,"revoked":[{"jti":["leaked"]},{"subjects":["demo|reader"]}]}`,
		"entries of other types": `{"version":1,"revoked":{"jti":[7,null,"leaked"],"subjects":[{},"demo|reader"]}}`,
		"an unknown key":         `{"version":1,"grnats":[],` + revoked + `}`,
		"another version":        `{"version":2,` + revoked + `}`,
		"a wrong type":           `{"version":1,"grants":{},` + revoked + `}`,
		"the key twice":          `{"version":1,` + revoked + `,"Revoked":{}}`,
		"text in place of lists": `{"version":1,"revoked":{"JTI":"leaked","subjects":"demo|reader"}}`,
		"a missing description":  `{"version":1,` + revoked + `,"services":[{"name":"s","openapi":"gone.json"}]}`,
		"a key after the lists":  `{"version":1,` + revoked + `,"subjects":["demo|staff"]}`,
	} {
		path := writeFile(t, "policy.json", `{"version":1,"revoked":{"subjects":["demo|manager"]}}`)
		play(t, func(r *rig) {
			writeFile(t, path, content)
			elapse(2 * policyPollInterval)
			equal(t, name+": the subject", r.as("reader").status(), 401)
			equal(t, name+": the token", r.as("staff", jwt.MapClaims{"jti": "leaked"}).status(), 401)
			equal(t, name+": revoked earlier", r.as("manager").status(), 401)
			equal(t, name+": anyone else", r.as("staff").status(), 200)
			contains(t, fmt.Sprint(r.server.sampledMetrics()), "in force. 1}")
			writeFile(t, path, `{"version":1}`)
			elapse(2 * policyPollInterval)
			contains(t, fmt.Sprint(r.server.sampledMetrics()), "in force. 0}")
		}, "policy="+path)
	}
}

func TestABrokenPolicyRevokesOnlyWhatItLists(t *testing.T) {
	for name, file := range map[string]string{
		"a number":             `{"revoked":{"subjects":[583231]}}`,
		"an empty entry":       `{"revoked":{"subjects":["", null, " 583231"]}}`,
		"another key":          `{"revoked":{"note":"kept","subjects":["583231"]}}`,
		"a nested list":        `{"revoked":{"subjects":["583231"],"restored":{"subjects":["kept"]}}}`,
		"an object as entry":   `{"revoked":{"subjects":[{"by":"kept"},"583231"]}}`,
		"a list set aside":     `{"old":{"revoked":{"subjects":["kept"]}},"revoked":{"subjects":["583231"]}}`,
		"text not in UTF-8":    `{"by":"zo` + "\xeb" + `","revoked":{"subjects":["583231"]}}`,
		"an escape in the key": `{"r\u0065voked":{"subjects":["583231"]}}`,
	} {
		before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
		after := before.withRevocationsOf([]byte(file))
		equal(t, name, fmt.Sprint(after.revokedTokens, after.revokedSubjects), "map[] map[583231:true]")
	}
}

func TestAPolicyThatIsNotJSONChangesNothingAndIsReported(t *testing.T) {
	path := writeFile(t, "policy.json", `{"version":1,"revoked":{"subjects":["demo|manager"]}}`)
	play(t, func(r *rig) {
		writeFile(t, path, `{"version":1,"revoked":{"subjects":["demo|reader",]}}`)
		elapse(2 * policyPollInterval)
		equal(t, "listed in the broken file", r.as("reader").status(), 200)
		equal(t, "revoked earlier", r.as("manager").status(), 401)
		contains(t, r.logs.String(), `"level":"ERROR"`, "line 1, column 51")
		contains(t, fmt.Sprint(r.server.sampledMetrics()), "in force. 1}")
	}, "policy="+path)
}

func TestAPolicyInALegacyEncodingIsWarnedOf(t *testing.T) {
	for subject, want := range map[string]string{"zo\xeb": "line 2, column 27: this is not UTF-8", "zoë": "!UTF-8"} {
		path := writeFile(t, "p.json", "{\"version\":1,\n"+`"revoked":{"subjects":["`+subject+`"]}}`)
		play(t, func(r *rig) { contains(t, fmt.Sprint(r.server.loadedPolicy.Load().file.warnings), want) }, "policy="+path)
	}
}

func TestSecurityContact(t *testing.T) {
	play(t, func(r *rig) { equal(t, "unset", r.get("/.well-known/security.txt").status, 404) })
	play(t, func(r *rig) {
		equal(t, "at the old place", r.get("/security.txt").body, r.get("/.well-known/security.txt").body)
		contains(t, r.get("/.well-known/security.txt").body, "Contact: mailto:security@foundation.example\n",
			"Expires: 2000-07-01T00:00:00Z\n")
	}, "security_contact=security@foundation.example")
}

func TestTheRootNamesTheURLToUse(t *testing.T) {
	play(t, func(r *rig) {
		for method, status := range map[string]int{"GET": 200, "POST": 404} {
			a := r.do(r.Context(), method, rigOrigin+"/", "")
			equal(t, method, a.status, status)
			contains(t, a.body, "https://mcp.example/mcp")
		}
		contains(t, r.get("/other").body, "not found")
	}, "mcp_api.public_url=https://mcp.example")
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

// fakeTerminal is a stream that says it is a character device.
type fakeTerminal struct {
	io.Reader
	lockedBuffer
}

func (*fakeTerminal) Stat() (fs.FileInfo, error) {
	return fstest.MapFS{"tty": {Mode: fs.ModeDevice | fs.ModeCharDevice}}.Stat("tty")
}

func TestStdioSaysWhatItWaitsForOnlyOnATerminal(t *testing.T) {
	null := must(os.Open(os.DevNull))
	defer null.Close()
	for stdin, want := range map[io.Reader]string{
		&fakeTerminal{Reader: strings.NewReader("")}: waitingMessage + "\n", strings.NewReader(""): "", null: "",
	} {
		var stdout, stderr lockedBuffer
		equal(t, "error", run(t.Context(), processInputs{stdin: stdin, stdout: &stdout, stderr: &stderr}), nil)
		equal(t, "stderr", stderr.String(), want)
		equal(t, "stdout", stdout.String(), "")
	}
}
