// Tests of JSON-RPC, MCP's methods and revisions, and the two transports.

package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
)

// In a transcript, > is a line sent and < a line received.
func TestTranscripts(t *testing.T) {
	for _, path := range must(filepath.Glob("testdata/transcripts/*.txt")) {
		play(t, func(r *rig) {
			in, send := io.Pipe()
			var out lockedBuffer
			go func() { _ = r.server.mcp.serveStdio(r.Context(), r.server.stdioToolbox, in, &out) }()
			defer send.Close()
			var got strings.Builder
			for line := range strings.Lines(readFile(t, path)) {
				if strings.HasPrefix(line, "<") {
					continue
				}
				got.WriteString(line)
				if message, isSent := strings.CutPrefix(line, "> "); isSent {
					before := len(out.String())
					fmt.Fprint(send, message)
					synctest.Wait()
					for reply := range strings.Lines(out.String()[before:]) {
						got.WriteString("< " + strings.NewReplacer(string(quote(serverInstructions)), `"…"`,
							string(quote(version())), `"…"`).Replace(reply))
					}
				}
			}
			matchesFile(t, path, got.String())
		}, "apps=false") // so that every build has the same capabilities
	}
}

// The rules are those of the error objects in each revision's JSON Schema.
func TestErrorsInTheTranscriptsFollowTheirRevision(t *testing.T) {
	everywhere := []string{"-32700", "-32600", "-32601", "-32602", "-32603"}
	for _, path := range must(filepath.Glob("testdata/transcripts/*.txt")) {
		revision, checked := versionWithoutHeader, 0
		for line := range strings.Lines(readFile(t, path)) {
			message, _ := parseJSON([]byte(strings.TrimLeft(line, "<>"))) // Comments and some requests are not JSON.
			if message.get("params", "_meta", metaVersion) != nil {
				revision = modernVersion
			}
			revision = cmp.Or(message.get("result", "protocolVersion").text(), revision)
			replies := []rawJSON{message}
			if message.kind() == kindArray {
				replies = slices.Collect(message.elements())
			}
			for _, reply := range replies {
				failure := reply.get("error")
				if !strings.HasPrefix(line, "<") || failure == nil {
					continue
				}
				checked++
				codes, unknownID := union(everywhere, "-32002"), "null"
				if revision == modernVersion {
					codes = union(everywhere, "-32020", "-32021", "-32022")
				}
				if revision >= "2025-11-25" {
					unknownID = ""
				}
				id, code := reply.member("id"), string(failure.get("code"))
				hasID := id.kind() == kindString || isWholeNumber(string(id))
				isUnreadable := code == "-32700" || code == "-32600"
				equal(t, line+"has a valid id", hasID || (isUnreadable && string(id) == unknownID), true)
				equal(t, line+"has other members", string(reply.without("id", "error")), `{"jsonrpc":"2.0"}`)
				equal(t, line+"has a code of "+revision, slices.Contains(codes, code), true)
				equal(t, line+"has a message", failure.get("message").kind(), kindString)
				if code == "-32022" {
					equal(t, line+"requested", failure.get("data", "requested").kind(), kindString)
					equal(t, line+"supported", failure.get("data", "supported").kind(), kindArray)
				}
			}
		}
		equal(t, path+" has errors to check", checked > 0, true)
	}
}

// FuzzMessages sends anything to a server with no services: every reply must be a response, and none a panic's.
func FuzzMessages(f *testing.F) {
	for _, path := range must(filepath.Glob("testdata/transcripts/*.txt")) {
		for line := range strings.Lines(readFile(f, path)) {
			if message, isSent := strings.CutPrefix(line, "> "); isSent {
				f.Add([]byte(message))
			}
		}
	}
	s := serverWith(nil,
		map[string]string{"tools": "all", "rate_limit": "off", "audit": "off", "confirm_writes": "true"})
	f.Fuzz(func(t *testing.T, data []byte) {
		requests, _ := readRequests(&rpcPeer{tools: s.stdioToolbox(), assumedVersion: versionWithoutHeader,
			notify: func(rawJSON) {}}, data)
		for _, r := range requests {
			if reply := s.mcp.answer(t.Context(), r); reply != nil {
				if text := reply.appendTo(nil); !json.Valid(text) || reply.err != nil &&
					strings.HasPrefix(reply.err.Message, "internal error") {
					t.Fatalf("%q got %s", data, text)
				}
			}
		}
	})
}

// FuzzStdioLines checks that whatever comes first, every line of output is one message and the next request is served.
func FuzzStdioLines(f *testing.F) {
	ping := rpcLine(1, "ping", "{}")
	for _, seed := range []string{
		"", "\r\n\n", byteOrderMark, ping + ping, ping + "\r" + ping, "[" + ping + ",\n" + ping + "]", "\x00\xff{",
		savedForms(ping + "\n")["UTF-16LE"], rpcLine(1, "initialize", `{"protocolVersion":"x\ny"}`),
		`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":"last"}}`,
		rpcLine(1, "tools/call", `{"name":"hello_world","arguments":{"name":"a\u2028\n"}}`),
	} {
		f.Add(seed)
	}
	s := serverWith(nil, map[string]string{"tools": "all", "rate_limit": "off", "audit": "off"})
	f.Fuzz(func(t *testing.T, input string) {
		var out lockedBuffer
		in := strings.NewReader(input + "\n" + `{"jsonrpc":"2.0","id":"last","method":"ping"}`)
		equal(t, "the error", s.mcp.serveStdio(t.Context(), s.stdioToolbox, in, &out), nil)
		for line := range strings.Lines(out.String()) {
			equal(t, line+" is JSON in UTF-8", json.Valid([]byte(line)) && utf8.ValidString(line), true)
		}
		contains(t, out.String(), `{"jsonrpc":"2.0","id":"last","result":{}}`+"\n")
	})
}

// FuzzRequestHeaders changes one header of a good request. None may bring a fault, a broken answer, or a caller's
// line break in the answer's headers.
func FuzzRequestHeaders(f *testing.F) {
	names := []string{
		"Accept", "Content-Type", "MCP-Protocol-Version", "Mcp-Method", "Mcp-Name", "Origin", "Host", "Traceparent",
		"Tracestate",
	}
	for i := range names {
		for _, value := range []string{
			"", ",", "*/*;q=0", mediaSSE + ";q=", "2025-11-25, 2026-07-28", "=?base64?=", "=?base64?/w==?=", "null",
			"http://[::1", "[::1]:x", "a\r\nb: c", "\xff\"", "00-" + strings.Repeat("1", 32) + "-1111111111111111-01",
		} {
			f.Add(uint8(i), value)
		}
	}
	cfg := newConfig(must(readSettings([]string{"-mode=http", "-rate_limit=off", "-audit=off"},
		[]string{"LFXMCP_API_CREDENTIALS_ROBOT=" + rigAPIKey})))
	routes := must(newServer(cfg, newObserver(cfg, io.Discard), nil)).routes()
	meta := objectOf(metaVersion, quote(modernVersion)).with(metaCapabilities, rawJSON("{}"))
	body := rpcLine(1, "tools/call", string(objectOf("name", quote("get_my_profile")).with("_meta", meta)))
	serve := func(name, value string) *httptest.ResponseRecorder {
		request := httptest.NewRequest(http.MethodPost, rigURL, strings.NewReader(body))
		request.Header = http.Header{
			"Authorization": {"Bearer " + rigAPIKey}, "Mcp-Protocol-Version": {modernVersion},
			"Mcp-Method": {"tools/call"}, "Mcp-Name": {"get_my_profile"},
		}
		request.Header.Set(name, value)
		request.Host = cmp.Or(request.Header.Get("Host"), request.Host)
		w := httptest.NewRecorder()
		routes.ServeHTTP(w, request)
		return w
	}
	if good := serve("Accept", mediaJSON); good.Code != http.StatusOK {
		f.Fatal(good.Body)
	}
	f.Fuzz(func(t *testing.T, which uint8, value string) {
		name := names[int(which)%len(names)]
		w := serve(name, value)
		message := strings.TrimPrefix(w.Body.String(), "event: message\ndata: ")
		if w.Code >= 500 || !json.Valid([]byte(message)) || strings.Contains(message, "internal error") {
			t.Errorf("%s: %q got %d %s", name, value, w.Code, message)
		}
		equal(t, "a line break in the headers", strings.ContainsAny(fmt.Sprint(w.Header()), "\r\n"), false)
		if name == "Mcp-Method" {
			equal(t, "served", w.Code == http.StatusOK, value == "tools/call")
		}
	})
}

func TestThePicturesExtensionIsDeclaredWhilePicturesAreOn(t *testing.T) {
	for setting, want := range map[string]bool{"apps=false": false, "debug=false": !isMinimal} {
		play(t, func(r *rig) {
			for _, a := range []answer{r.rpc("initialize", "{}"), r.modern("server/discover", "{}")} {
				declared := a.result().get("capabilities", "extensions", "io.modelcontextprotocol/ui")
				equal(t, "with "+setting, string(declared) == "{}", want)
			}
		}, setting)
	}
}

func TestHandshakeNegotiates(t *testing.T) {
	play(t, func(r *rig) {
		for asked, want := range map[string]string{
			"2024-11-05": "2024-11-05", "2025-03-26": "2025-03-26", "2025-06-18": "2025-06-18",
			"2025-11-25": "2025-11-25",
			"2026-07-28": "2025-11-25", "2031-01-01": "2025-11-25",
		} {
			a := r.rpc("initialize", `{"protocolVersion":"`+asked+`"}`, "MCP-Protocol-Version", asked)
			equal(t, asked, a.result().get("protocolVersion").text(), want)
			equal(t, "session", a.header.Get("Mcp-Session-Id"), "")
		}
	})
}

func TestSlowCallsReportProgress(t *testing.T) {
	play(t, func(r *rig) {
		r.on(lensRuns, always, r.after(14*time.Second))
		withToken := `{"name":"query_lfx_lens","arguments":` + lensQuestion + `,"_meta":{"progressToken":0}}`
		a := r.rpc("tools/call", withToken)
		equal(t, "progress", column(arrayOf(a.messages...), "params", "progress"), " 3 8 13  ")
		contains(t, a.body, `"progressToken":0`, "Who maintains it?")
		equal(t, "buffering", a.header.Get("X-Accel-Buffering"), "no")
		equal(t, "heartbeats", strings.Count(r.call("query_lfx_lens", lensQuestion).body, ": working\n\n"), 3)
		equal(t, "for a client of JSON alone",
			r.rpc("tools/call", withToken, "Accept", mediaJSON).header.Get("Content-Type"), mediaJSON)
		equal(t, "on stdio", strings.Count(r.stdio(rpcLine(1, "tools/call", withToken)), "notifications/progress"), 3)
		equal(t, "a quick call", r.call("search_projects", "{}").header.Get("Content-Type"), mediaJSON)
	})
}

func TestLogNotificationsOverHTTP(t *testing.T) {
	play(t, func(r *rig) {
		levels := func(a answer) string { return strings.TrimSpace(column(arrayOf(a.messages...), "params", "level")) }
		const search = `{"name":"search_projects"}`
		equal(t, "unasked", levels(r.rpc("tools/call", search)), "")
		r.rpc("logging/setLevel", `{"level":"debug"}`)
		equal(t, "after setLevel", levels(r.rpc("tools/call", search)), "debug info")
		equal(t, "modern, unasked", levels(r.modern("tools/call", search)), "")
		equal(t, "modern, errors only",
			levels(r.modern("tools/call", `{"name":"get_project","_meta":{"`+metaLogLevel+`":"warning"}}`)), "error")
		equal(t, "another caller", levels(r.as("reader").rpc("tools/call", search)), "")
	})
}

func TestHTTPStatusesAndCodes(t *testing.T) {
	play(t, func(r *rig) {
		const search = `{"name":"search_projects"}`
		ping := rpcLine(0, "ping", "{}")
		for name, test := range map[string]struct {
			got  answer
			want string
		}{
			"notification":    {r.post(`{"jsonrpc":"2.0","method":"notifications/initialized"}`), "202 "},
			"not JSON":        {r.post(`{`), "400 -32700"},
			"unknown method":  {r.rpc("no/such", "{}"), "200 -32601"},
			"unknown version": {r.post(ping, "MCP-Protocol-Version", "2031-01-01"), "400 -32022"},
			"form":            {r.post(ping, "Content-Type", mediaForm), "415 -32600"},
			"charset":         {r.post(ping, "Content-Type", "Application/JSON; charset=utf-8"), "200 "},
			"UTF-16":          {r.post(savedForms(ping)["UTF-16LE"]), "200 "},
			"body of 1 MiB":   {r.post(ping + strings.Repeat(" ", maxMessageBytes-len(ping))), "200 "},
			"body over 1 MiB": {r.post(ping + strings.Repeat(" ", maxMessageBytes)), "413 -32600"},
			"64 levels": {r.rpc("ping", `{"a":`+strings.Repeat("[", 62)+strings.Repeat("]", 62)+`}`),
				"200 "},
			"65 levels": {r.rpc("ping", `{"a":`+strings.Repeat("[", 63)+strings.Repeat("]", 63)+`}`),
				"400 -32600"},
			"a repeated method": {r.post(`{"jsonrpc":"2.0","id":1,"method":"x","method":"ping"}`),
				"400 -32600"},
			"a method in two cases": {r.post(`{"jsonrpc":"2.0","id":1,"Method":"x","method":"ping"}`),
				"400 -32600"},
			"a name in two cases":       {r.rpc("ping", `{"name":"a","NAME":"b"}`), "400 -32600"},
			"a deep repeat, escaped":    {r.rpc("ping", `{"a":[{"b\n":1,"b\u000a":2}]}`), "400 -32600"},
			"one key in two objects":    {r.rpc("ping", `{"a":{"a":"\":{","A":1},"b":[{"a":1},{"a":1}]}`), "200 "},
			"batch of 20":               {r.post("[" + strings.Repeat(ping+",", 19) + ping + "]"), "200 "},
			"batch of 21":               {r.post("[" + strings.Repeat(ping+",", 20) + ping + "]"), "400 -32600"},
			"batch on a later revision": {r.post("["+ping+"]", "MCP-Protocol-Version", "2025-06-18"), "400 -32600"},
			"modern unknown method":     {r.modern("ping", "{}"), "404 -32601"},
			"modern with no _meta": {r.rpc("tools/list", "{}", "MCP-Protocol-Version", modernVersion),
				"400 -32602"},
			"version header differs": {r.modern("tools/list", "{}", "MCP-Protocol-Version", "2025-06-18"),
				"400 -32020"},
			"outdated header": {r.modern("tools/list", "{}", "MCP-Protocol-Version", "2025-11-25"), "200 "},
			"outdated header alone": {r.modern("tools/list", "{}", "MCP-Protocol-Version", "2025-11-25",
				"Mcp-Method", ""), "200 "},
			"outdated header, wrong name": {r.modern("tools/call", search, "MCP-Protocol-Version", "2025-11-25",
				"Mcp-Name", "get_project"), "400 -32020"},
			"one version twice": {r.modern("tools/list", "{}", "MCP-Protocol-Version", "2026-07-28, 2026-07-28"), "200 "},
			"two versions":      {r.post(ping, "MCP-Protocol-Version", "2025-11-25,2025-06-18"), "400 -32022"},
			"notification of an unknown version": {r.post(`{"jsonrpc":"2.0","method":"notifications/initialized"}`,
				"MCP-Protocol-Version", "2031-01-01"), "400 -32022"},
			"arguments that are no object": {r.call("search_projects", `"orbit"`), "200 -32602"},
			"a bad completion value": {r.rpc("completion/complete", `{"ref":{"type":"ref/resource","uri":"`+
				projectResource+`"},"argument":{"name":"uid","value":{"a":1}}}`), "200 -32602"},
			"no method header":    {r.modern("tools/list", "{}", "Mcp-Method", ""), "400 -32020"},
			"name header differs": {r.modern("tools/call", search, "Mcp-Name", "get_project"), "400 -32020"},
			"name header in base64": {r.modern("tools/call", search, "Mcp-Name", "=?base64?c2VhcmNoX3Byb2plY3Rz?="),
				"200 "},
		} {
			equal(t, name, fmt.Sprint(test.got.status, " ", test.got.code()), test.want)
		}
		r.wantSent(searches, 1)
		contains(t, r.post(ping, "MCP-Protocol-Version", "2031-01-01").body, `"id":0,`)
		contains(t, r.modern("tools/list", "{}").body, `"resultType":"complete"`, `"ttlMs":60000`,
			`"cacheScope":"private"`)
		contains(t, r.rpc("tools/list", "{}").body, "!resultType", "!ttlMs")
	})
}

func TestAnUnknownIDIsWrittenAsTheRevisionWants(t *testing.T) {
	play(t, func(r *rig) {
		for version, want := range map[string]string{
			"": "null", "2025-06-18": "null", "2025-11-25": "", modernVersion: "",
		} {
			for _, body := range []string{"{", `{"jsonrpc":"2.0","id":null,"method":"ping"}`} {
				a := r.post(body, "MCP-Protocol-Version", version)
				equal(t, version+" "+body, fmt.Sprint(a.status, string(a.message().member("id"))), "400"+want)
			}
		}
	})
}

func TestHTTPRoutesAndFormats(t *testing.T) {
	play(t, func(r *rig) {
		r.with(rigAPIKey)
		for accept, want := range map[string]string{"": mediaJSON, "*/*": mediaJSON, "text/html": mediaJSON,
			mediaSSE: mediaSSE + "; charset=utf-8", mediaSSE + ";q=0": mediaJSON} {
			a := r.rpc("ping", "{}", "Accept", accept)
			equal(t, "Accept "+accept, a.header.Get("Content-Type")+string(a.result()), want+"{}")
		}
		contains(t, r.get("/mcp").header.Get("WWW-Authenticate"), "resource_metadata")
		a := r.get("/mcp", "Authorization", "Bearer "+rigAPIKey)
		equal(t, "GET", fmt.Sprint(a.status, a.header.Get("Allow")), "405POST, OPTIONS")
		for _, path := range []string{"/mcp/", "/lfx/mcp"} {
			r.url = rigOrigin + path
			equal(t, path, r.status(), 200)
		}
	}, "mcp_api.public_url=https://mcp.example/lfx/mcp")
}

func TestOriginAndHostGuards(t *testing.T) {
	play(t, func(r *rig) {
		r.with(rigAPIKey)
		for header, want := range map[[2]string]int{
			{"Host", "rebound.example"}: 403, {"Host", "MCP.example:443"}: 200, {"Host", "internal.example"}: 200,
			{"Host", "localhost:1"}:             200,
			{"Origin", "https://other.example"}: 403, {"Origin", "null"}: 403, {"Origin", "http://127.0.0.1:1"}: 403,
			{"Origin", "https://mcp.example"}: 200, {"Origin", "https://app.example"}: 200, {"Origin", rigOrigin}: 200,
		} {
			equal(t, fmt.Sprint(header), r.rpc("ping", "{}", header[:]...).status, want)
		}
		preflight := r.do(r.Context(), "OPTIONS", rigURL, "", "Origin", "https://app.example")
		equal(t, "preflight", preflight.status, 204)
		contains(t, fmt.Sprint(preflight.header), "Allow-Origin:[https://app.example]", "Authorization",
			"MCP-Protocol-Version", "Mcp-Method", "Mcp-Name")
		contains(t, r.with("").rpc("ping", "{}", "Origin",
			"https://app.example").header.Get("Access-Control-Expose-Headers"), "WWW-Authenticate")
	}, "mcp_api.public_url=https://mcp.example/mcp", "http.allowed_hosts=internal.example",
		"http.allowed_origins=https://App.example/")
}

func TestStdioRunsCallsSideBySideAndCancels(t *testing.T) {
	play(t, func(r *rig) {
		r.on(lensRuns, always, r.after(2*time.Second))
		slow := callParams("query_lfx_lens", lensQuestion)
		started := time.Now()
		out := r.stdio(strings.Join([]string{
			rpcLine(1, "tools/call", slow), rpcLine(2, "tools/call", slow), rpcLine(3, "tools/call", slow),
			rpcLine(4, "ping", "{}"),
			`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":2}}`,
		}, "\n"))
		equal(t, "time on the fake clock", time.Since(started), 2*time.Second)
		contains(t, out, `"id":1,`, `!"id":2,`, `"id":3,`)
		equal(t, "first answer", strings.HasPrefix(out, `{"jsonrpc":"2.0","id":4,`), true)
	})
}

// stalledStdio serves a client that writes the lines and reads nothing. It returns how many lines were taken from it.
func (r *rig) stalledStdio(ctx context.Context, line string, lines int, endsInput bool) (taken int, err error) {
	in, toServer := io.Pipe()
	fromServer, out := io.Pipe()
	defer fromServer.Close()
	var writing sync.WaitGroup
	writing.Go(func() {
		for ; taken < lines; taken++ {
			if _, err := io.WriteString(toServer, line+"\n"); err != nil {
				return
			}
			synctest.Wait()
		}
		if endsInput {
			toServer.Close()
		}
	})
	err = r.server.mcp.serveStdio(ctx, r.server.stdioToolbox, in, out)
	in.Close()
	writing.Wait()
	return taken, err
}

func TestStdioEndsAlthoughNobodyReadsItsAnswers(t *testing.T) {
	play(t, func(r *rig) {
		r.on(lensRuns, always, r.after(time.Hour))
		quick := rpcLine(1, "tools/call", `{"name":"hello_world"}`)
		slow := rpcLine(1, "tools/call", callParams("query_lfx_lens", lensQuestion))
		for name, row := range map[string]struct {
			line       string
			lines      int
			endsInput  bool
			signalAt   time.Duration
			lasts      time.Duration
			complaints error
		}{
			"endless calls":            {quick, 1000, false, time.Hour, stdioPatience, errNotRead},
			"the end of input":         {quick, 3, true, time.Hour, stdioPatience, errNotRead},
			"a pause is no fault":      {quick, 3, false, time.Minute, time.Minute + stdioPatience, nil},
			"a signal with slow calls": {slow, 3, false, time.Second, time.Second + stdioPatience, nil},
		} {
			ctx, cancel := context.WithTimeout(r.Context(), row.signalAt)
			started := time.Now()
			taken, err := r.stalledStdio(ctx, row.line, row.lines, row.endsInput)
			cancel()
			equal(t, name+": it lasts", time.Since(started), row.lasts)
			equal(t, name+": the error", err, row.complaints)
			equal(t, fmt.Sprint(name, ": it took ", taken, " lines"), taken < maxWaitingMessages+10, true)
		}
	}, "tools=all")
}

func TestStdioAnswersASlowReaderInFull(t *testing.T) {
	play(t, func(r *rig) {
		fromServer, out := io.Pipe()
		answers := make(chan int)
		go func() {
			count := 0
			for lines := bufio.NewScanner(fromServer); lines.Scan(); count++ {
				time.Sleep(time.Second)
			}
			answers <- count
		}()
		in := strings.NewReader(strings.Repeat(rpcLine(1, "tools/call", `{"name":"get_my_profile"}`)+"\n", 300))
		equal(t, "the error", r.server.mcp.serveStdio(r.Context(), r.server.stdioToolbox, in, out), nil)
		out.Close()
		equal(t, "answers", <-answers, 300)
	})
}

func TestStdioReadsWhatShellsWrite(t *testing.T) {
	play(t, func(r *rig) {
		line := rpcLine(1, "tools/call", callParams("hello_world", `{"name":"Zoë 🚀"}`))
		for name, input := range map[string]string{"plain": line + "\n\n", "Windows": byteOrderMark + line + "\r\n"} {
			equal(t, name, r.stdio(input),
				`{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"Hello, Zoë 🚀!"}]}}`+"\n")
		}
		padded := func(id, size int) string {
			return rpcLine(id, "ping", `{"a":"`+strings.Repeat("x", size)+`"}`) + "\n"
		}
		contains(t, r.stdio(padded(1, 1<<19)+padded(2, 3<<20)+padded(3, 0)), `"id":1,`, `!"id":2,`, "larger than 1 MiB",
			`"id":3,`)
	}, "tools=all")
}

func BenchmarkStart(b *testing.B) {
	for b.Loop() {
		if out, err := runProgram(b.Context(), rpcLine(1, "tools/list", "{}"), nil); err != nil ||
			!strings.Contains(out, "search_projects") {
			b.Fatal(out, err)
		}
	}
}

func BenchmarkRequest(b *testing.B) {
	platform := fakelfx.New(platformURL, rigURL)
	var records []rawJSON
	for slug := range strings.FieldsSeq("orbit a b c d e f g h i") {
		records = append(records, fmt.Appendf(nil, `{"type":"project","id":"project:%s","data":{"uid":%[1]q,"slug":%q,`+
			`"name":"Orbit %[2]s","description":%q,"public":true,"stage":"Active","category":"Sandbox",`+
			`"funding_model":["Membership"],"website_url":"https://orbit.example","created_at":"2024-01-01T00:00:00Z",`+
			`"updated_at":"2026-01-01T00:00:00Z"}}`,
			fakelfx.ProjectUID, slug, strings.Repeat(`An open project for "orbital" tooling. `, 8)))
	}
	page := string(objectOf("page_token", quote("next")).with("resources", arrayOf(records...)))
	values := platform.Settings()
	values["mode"], values["rate_limit"] = modeHTTP, "off"
	s := serverWith(inMemory{platform, page}, values)
	routes, token := s.routes(), platform.Token("staff", jwt.MapClaims{})
	for _, work := range []struct {
		name, body string
		atLeast    int
		forgetting bool
	}{
		{"list", rpcLine(1, "tools/list", "{}"), 30_000, false},
		{"search", rpcLine(1, "tools/call", callParams("search_projects", `{"name":"orbit"}`)), len(page), false},
		{"search with fields", rpcLine(1, "tools/call", callParams("search_projects", `{"fields":["description"]}`)),
			4000, false},
		{"ping with an unseen token", rpcLine(1, "ping", "{}"), 30, true},
	} {
		b.Run(work.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if work.forgetting {
					clear(s.auth.verified.entries)
				}
				req, _ := http.NewRequestWithContext(b.Context(), http.MethodPost, rigURL, strings.NewReader(work.body))
				req.Header.Set("Authorization", "Bearer "+token)
				w := &discardingWriter{header: http.Header{}}
				if routes.ServeHTTP(w, req); w.status != http.StatusOK || w.size < work.atLeast {
					b.Fatalf("status %d with %d bytes", w.status, w.size)
				}
			}
		})
	}
}
