//go:build !minimal

// Tests of the links to a meeting's page and to its attachments.

package main

import (
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestAMeetingHasTheURLOfItsPage(t *testing.T) {
	const page = `"url":"https://lfx.example/app/meetings/`
	play(t, func(r *rig) {
		r.as("member").ok("get_meeting", `{"uid":"$MEETING"}`, page+`$MEETING"`, "!"+fakelfx.Passcode, "!meet.example")
		r.ok("search_meetings", `{"name":"Board","fields":["url"]}`,
			page+fakelfx.BoardMeetingID+"?password="+fakelfx.JoinPassword)
		r.ok(calendarTool, `{"only_mine":true}`, page+`$MEETING"`, page+fakelfx.BoardMeetingID+"?password=", "!"+fakelfx.Passcode)
		r.ok("search_meetings", `{"name":"Marketing"}`, "?password=") // It is public, but restricted.
		r.as("outsider").ok(calendarTool, `{}`, "!"+fakelfx.BoardMeetingID)
	}, "lfx_app_url=https://lfx.example/app/")
	play(t, func(r *rig) {
		r.ok("get_meeting", `{"uid":"$MEETING"}`, `!"url"`)
		r.ok(calendarTool, `{}`, `!"url"`)
	}, "lfx_app_url=")
}

func TestGettingAnAttachment(t *testing.T) {
	const tool = "get_meeting_attachment"
	play(t, func(r *rig) {
		find := func(arguments string) string {
			return `{"uid":` + string(r.ok("search_meeting_attachments", arguments).valuesAt("resources.id")[0]) + `}`
		}
		const board = `{"meeting_kind":"upcoming","meeting_id":"` + fakelfx.BoardMeetingID + `",`
		preRead, budget := find(board+`"name":"Pre-read"}`), find(board+`"name":"Budget"}`)
		plan := find(`{"meeting_kind":"past","past_meeting_id":"$PAST"}`)
		r.as("member").ok(tool, preRead, `"link":"https://notes.example/pre-read"`)
		r.wantSent("GET /lfx/itx/", 0)
		r.ok(tool, budget, `"link":"https://files.example/budget.pdf?signature=demo"`, "!storage/", "!created_by")
		r.ok(tool, plan, "https://files.example/release-plan.pdf")
		r.as("outsider").fails(tool, budget, "no attachment", "may not see")
		r.on("GET /lfx/itx/meetings/", always, answering(200, `{}`))
		r.as("member").fails(tool, budget, "!no attachment")
	})
}
