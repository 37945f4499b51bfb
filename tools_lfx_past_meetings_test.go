// Tests of the tools that read past meetings.

package main

import (
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestASecondScopeOfSummariesIsATag(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("search_past_meeting_summaries", `{"past_meeting_id":"$PAST","committee_uid":"$TSC"}`, "version 2.0")
		contains(t, r.last(searches).query.Encode(), "tags_all=committee_uid", "!filters_all")
	})
}

func TestAPastMeetingNamesItsAttachments(t *testing.T) {
	play(t, func(r *rig) {
		r.as("member").ok("get_past_meeting", `{"uid":"`+fakelfx.BoardMeetingID+`-946483200000"}`,
			`"category":"Meeting Minutes"`, "https://notes.example/minutes", "!created_by")
		r.ok("get_past_meeting", `{"uid":"$MEETING-945698400000"}`, `"attachments":[]`)
	})
}
