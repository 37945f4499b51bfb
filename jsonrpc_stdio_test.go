// Tests of the stdio transport.

package main

import (
	"strings"
	"testing"
	"time"
)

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
