// Tests of searching the text of summaries.

package main

import (
	"testing"
)

func TestSearchingTheTextOfSummaries(t *testing.T) {
	const tool, tsc = "search_past_meeting_summaries", `{"committee_uid":"$TSC",`
	play(t, func(r *rig) {
		starts := func(arguments string, says ...string) string {
			return cells(r.ok(tool, arguments, says...).get("resources"), "data.start_time")
		}
		equal(t, "latest first", starts(tsc+`"contains":"THE"}`, `!"complete"`),
			"1999-12-27T14:00:00Z; 1999-12-20T14:00:00Z")
		equal(t, "a phrase", starts(`{"meeting_id":"$MEETING","contains":"release  Version"}`), "1999-12-27T14:00:00Z")
		r.ok(tool, tsc+`"contains":"scheduler","count_only":true}`, `"count":1`)
		r.fails(tool, `{"contains":"release"}`, "with contains", "committee_uid")

		withheld := r.as("member").ok(tool, tsc+`"contains":"scheduler"}`, `"resources":[]`, `"complete":false`)
		equal(t, "withheld text", string(withheld), string(r.ok(tool, tsc+`"contains":"nowhere"}`, "await approval")))
	})
}
