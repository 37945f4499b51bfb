//go:build !nodemo

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"
)

func (r *rig) stdio(input string) string {
	r.Helper()
	var out lockedBuffer
	if err := r.server.mcp.serveStdio(r.Context(), r.server.localTools, strings.NewReader(input), &out); err != nil {
		r.Fatal(err)
	}
	return out.String()
}

// In a transcript, > is a line sent and < a line received.
func TestTranscripts(t *testing.T) {
	for _, path := range must(filepath.Glob("testdata/transcripts/*.txt")) {
		play(t, func(r *rig) {
			in, send := io.Pipe()
			var out lockedBuffer
			go func() { _ = r.server.mcp.serveStdio(r.Context(), r.server.localTools, in, &out) }()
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
						got.WriteString("< " + strings.NewReplacer(string(quote(instructions)), `"…"`,
							string(quote(version())), `"…"`).Replace(reply))
					}
				}
			}
			matchesFile(t, path, got.String())
		})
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
			"version header differs": {r.modern("tools/list", "{}", "MCP-Protocol-Version", "2025-11-25"),
				"400 -32020"},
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

func TestStdioReadsWhatShellsWrite(t *testing.T) {
	play(t, func(r *rig) {
		for name, input := range savedForms(rpcLine(1, "tools/call",
			callParams("hello_world", `{"name":"Zoë 🚀"}`)) + "\n\n") {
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

func hasRepeats(v rawJSON) bool {
	seen := map[string]bool{}
	for name, member := range v.members() {
		if seen[name] || hasRepeats(member) {
			return true
		}
		seen[name] = true
	}
	return slices.ContainsFunc(slices.Collect(v.elements()), hasRepeats)
}

// FuzzRawJSON holds the walker to encoding/json.
func FuzzRawJSON(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,{"b":"\\"},"\"]"], "\u0026":"\\u0026\u003c\ud83d\ude80\ud83d\u0022\u0000\u2028"}`, `[]`, `{}`,
		`"\\\\"`, ` 1e400 `, "\"\xff\"", `{"":null}`, `{"a":[[],[1]],"b":[],"c":["]"]}`,
		`{"a\"b":1,"a\nb":2,"host\u005fkey":"c:d"}`, `[{"a":{"b":1,"b":2}}]`,
		`[1,]`, `{"a":1,}`, `{"a"}`, `{1:2}`, `[1}`, `[01]`, `[tru]`, `"\x"`, `"\u12g4"`, "\"\t\"", `"a`, `[`, `{"a":`,
		`1 2`, ``, `{"a":[{},[],-1.5E+3,true,"\/\u00e9"]}`,
	} {
		f.Add([]byte(seed))
	}
	decode := func(data []byte) (value any) {
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.UseNumber()
		_ = decoder.Decode(&value)
		return value
	}
	var rebuild func(rawJSON) rawJSON
	rebuild = func(v rawJSON) rawJSON {
		switch v.kind() {
		case kindString:
			return quote(v.text())
		case kindArray:
			var elements []rawJSON
			for element := range v.elements() {
				elements = append(elements, rebuild(element))
			}
			return arrayOf(elements...)
		case kindObject:
			object := rawJSON("{}")
			for name, member := range v.members() {
				object = object.with(name, rebuild(member))
			}
			return object
		}
		return v
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := parseJSON(data)
		if !utf8.Valid(data) {
			data = bytes.ToValidUTF8(data, []byte("\uFFFD"))
		}
		if (err == nil) != json.Valid(data) {
			t.Fatalf("%q: %v", data, err)
		}
		if _, repeats := value.repeatedName(); repeats != hasRepeats(value) {
			t.Fatalf("%q: repeats is %v", data, repeats)
		}
		if err == nil && !reflect.DeepEqual(decode(rebuild(value)), decode(data)) {
			t.Fatalf("%q became %q", data, rebuild(value))
		}
		if value != nil && value.kind() != kindString {
			equal(t, "as text", string(appendAsText(nil, value)), string(quote(string(value))))
		}
		_, repeats := value.repeatedName()
		for name, member := range value.members() {
			if !repeats && !bytes.Equal(value.member(name), member) {
				t.Fatalf("%q: %q is not found", data, name)
			}
			elements, rest := value.cutElements(name)
			if member.kind() == kindArray && !repeats {
				equal(t, "cut elements", string(arrayOf(elements...)), string(member))
				equal(t, "the rest", string(rebuild(rest)), string(rebuild(value.with(name, arrayOf()))))
			}
			if isPlainID(name) && !value.mayHave([]string{name}) {
				t.Fatalf("%q: %q would not be removed", data, name)
			}
		}
	})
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
		requests, _ := readRequests(&peer{tools: s.localTools(), assumedVersion: versionWithoutHeader,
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
