//go:build !nodemo

// Tests of the tools that read past meetings.

package main

import (
	"testing"
)

func TestASecondScopeOfSummariesIsATag(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("search_past_meeting_summaries", `{"past_meeting_id":"$PAST","committee_uid":"$TSC"}`, "version 2.0")
		contains(t, r.last(searches).query.Encode(), "tags_all=committee_uid", "!filters_all")
	})
}
