// Tests of progress and log notifications.

package main

import (
	"strings"
	"testing"
	"time"
)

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
