// Tests of the HTTP transport.

package main

import (
	"fmt"
	"strings"
	"testing"
)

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
