package main

import "net/url"

func meetingArg(name string) arg { return idArg(name, "From search_meetings", "v1_meeting", "meeting") }

func pastMeetingArg(name string) arg {
	return idArg(name, "meeting_and_occurrence_id from search_past_meetings", "v1_past_meeting", "past_meeting")
}

func meetingTools() []*tool {
	inProject := byParent(projectArg("project_uid"), "project")
	inCommittee := byParent(committeeArg("committee_uid"), "committee")
	inPastMeeting := byParent(pastMeetingArg("past_meeting_id"), "past_meeting")
	return []*tool{
		search{
			name: "search_meetings",
			description: "Find scheduled meetings: committee calls, not conferences. A recurring meeting's start_time is its first occurrence, " +
				"so date_from misses a series that began earlier; for upcoming calls, leave it out and read occurrences.",
			kind: "v1_meeting",
			filters: append([]filter{byName("name", "Title"), inCommittee, inProject, bySort()},
				byDates("start_time", "created_at", "updated_at")...),
			finish: warnOfRecurringSeries,
		}.tool(),
		indexedTool("get_meeting", "Get one scheduled meeting, with its upcoming occurrences.", "v1_meeting", "id", meetingArg("uid")),
		search{
			name:        "search_meeting_registrants",
			description: "Find who is invited to a scheduled meeting, or to a committee's meetings. For who attended, use search_past_meeting_participants.",
			kind:        "v1_meeting_registrant",
			filters:     []filter{byParent(meetingArg("meeting_id"), "meeting"), inCommittee, byName("name", "Name, username or email"), bySort()},
		}.tool(),
		indexedTool("get_meeting_registrant", "Get one invitee of a meeting.", "v1_meeting_registrant", "uid",
			idArg("uid", "From search_meeting_registrants", "v1_meeting_registrant")),
		search{
			name:        "search_past_meetings",
			description: "Find meetings that took place, one record for each occurrence. sort name_desc gives the latest first.",
			kind:        "v1_past_meeting",
			filters: append([]filter{
				byName("name", "Title"), inProject,
				byTag(committeeArg("committee_uid"), "committee_uid"),
				byTag(meetingArg("meeting_id"), "meeting_id"), bySort(),
			}, byDates("start_time", "end_time", "created_at", "updated_at")...),
		}.tool(),
		{
			name:        "get_past_meeting",
			description: "Get one past meeting, with links to its recording and transcript (not their text).",
			access:      accessRead, effect: reads,
			args: []arg{pastMeetingArg("uid").must()},
			run: sideBySide(
				part{"meeting", record{kind: "v1_past_meeting", route: "/itx/past_meetings/{uid}"}.get},
				part{"recording", artifact("v1_past_meeting_recording")},
				part{"transcript", artifact("v1_past_meeting_transcript")}),
		},
		search{
			name:        "search_past_meeting_participants",
			description: "Find who was invited to a past meeting (is_invited) and who came (is_attended).",
			kind:        "v1_past_meeting_participant",
			filters:     []filter{inPastMeeting, inProject, byName("name", "Name or username, not email"), bySort()},
		}.tool(),
		indexedTool("get_past_meeting_participant", "Get one participant of a past meeting.", "v1_past_meeting_participant", "uid",
			idArg("uid", "From search_past_meeting_participants", "v1_past_meeting_participant")),
		search{
			name:        "search_past_meeting_summaries",
			description: "Find AI summaries of past meetings. Prefer edited_content to content, and say so if one is not approved.",
			kind:        "v1_past_meeting_summary",
			filters:     []filter{inPastMeeting, inProject, byName("name", "Meeting topic"), bySort()},
		}.tool(),
		indexedTool("get_past_meeting_summary", "Get one summary of a past meeting.", "v1_past_meeting_summary", "id",
			idArg("uid", "From search_past_meeting_summaries", "v1_past_meeting_summary")),
	}
}

func warnOfRecurringSeries(_ *call, query url.Values) string {
	if query.Has("date_from") && query.Get("date_field") == "start_time" {
		return "A recurring series that began before date_from is not included. To find it, search without date_from and read its occurrences."
	}
	return ""
}

// artifact is a past meeting's recording or transcript, or null if there is none to see.
func artifact(kind string) handler {
	return func(c *call) (rawJSON, error) {
		found, err := c.queryPage(url.Values{"type": {kind}, "parent": {"past_meeting:" + c.text("uid")}})
		if err != nil || len(found.resources) == 0 {
			return rawJSON("null"), err
		}
		first := found.resources[0].get("data")
		if len(found.resources) > 1 {
			return withWarning(first, "This meeting has more than one; this is the first."), nil
		}
		return first, nil
	}
}
