// The tools that read past meetings, with their recordings and summaries.

package main

import (
	"cmp"
	"net/url"
	"strings"
)

const (
	participantKind = "v1_past_meeting_participant"
	summaryKind     = "v1_past_meeting_summary"
)

func pastMeetingArg(name string) arg {
	return idArg(name, "meeting_and_occurrence_id from search_past_meetings", "v1_past_meeting", "past_meeting")
}

func pastMeetingTools() []*tool {
	inProject := byParent(projectArg("project_uid"), "project")
	inCommittee := byParent(committeeArg("committee_uid"), "committee")
	inPastMeeting := byParent(pastMeetingArg("past_meeting_id"), "past_meeting")
	from, to := dateRange()
	dedupe := boolArg("dedupe", "Merge a person's records in each meeting")
	dedupe.defaultValue = encode(true)
	return []*tool{
		searchTool{
			name:        "search_past_meetings",
			description: "Find meetings that took place, one record each time. sort name_desc gives the latest first.",
			kind:        "v1_past_meeting",
			filters: append([]searchFilter{
				byName("name", "Title"), inProject, byTag(committeeArg("committee_uid"), "committee_uid"),
				byTag(meetingArg("meeting_id"), "meeting_id"), {arg: onlyMineArg()}, bySort(),
			}, byDates("start_time", "end_time", "created_at", "updated_at")...),
			prepare: func(q *searchRun) (err error) {
				q.queries, _, err = q.call.onlyMine("v1_past_meeting", q.queries)
				return err
			},
		}.tool(),
		{
			name: "get_past_meeting",
			description: "Get one past meeting, with its attachments, such as minutes, and links to its recording " +
				"and transcript (not their text).",
			access: accessRead, effect: effectReads,
			args: []arg{pastMeetingArg("uid").require()},
			run: combineParts(resultPart{"meeting", getPastMeeting},
				resultPart{"recording", artifactHandler("v1_past_meeting_recording")},
				resultPart{"transcript", artifactHandler("v1_past_meeting_transcript")},
				resultPart{"attachments", listPastAttachments}),
		},
		searchTool{
			name: "search_past_meeting_participants",
			description: "Find who was invited to past meetings (is_invited) and who came (is_attended). Dates need " +
				"a committee or project. For absentees and quorum, use get_committee_attendance.",
			kind: participantKind,
			filters: []searchFilter{
				inPastMeeting, inCommittee, inProject, {arg: from}, {arg: to},
				{arg: intArg("max_meetings", "Default 50, earliest first", 1, maxMeetingsInRange)},
				byName("name", "Name or username"), byEmail(), byField(textArg("org_name", "Exact"), "org_name"),
				byField(switchArg("attended_only", ""), "is_attended").asTag("is_attended"),
				{arg: dedupe}, bySort(),
			},
			check: checkParticipantRange, prepare: prepareParticipants, finish: addParticipantTotals,
		}.tool(),
		indexedTool("get_past_meeting_participant", "Get one record of a participant: an invitation or a visit.",
			participantKind, "uid", idArg("uid", "From search_past_meeting_participants", participantKind)),
		withTextSearch(searchTool{
			name: "search_past_meeting_summaries",
			description: "Find AI summaries of past meetings, not in order of date: find the latest meeting with " +
				"search_past_meetings. Prefer edited_content to content. " +
				"Until one is approved, its text is withheld from all but the organisers.",
			kind:    summaryKind,
			filters: []searchFilter{inPastMeeting, inCommittee, inProject, byName("name", "Meeting topic"), bySort()},
		}).tool(),
		indexedTool("get_past_meeting_summary", "Get one summary of a past meeting.", summaryKind, "id",
			idArg("uid", "From search_past_meeting_summaries", summaryKind)),
	}
}

// mistakenMeetingID returns a hint if the id of a series, such as 914, was given for that of a past meeting,
// such as 914-1771596000000, or the other way round.
func mistakenMeetingID(series, past string) string {
	switch {
	case past != "" && !strings.Contains(past, "-"):
		return "That looks like the id of a series, and past_meeting_id takes one occurrence's. " +
			"search_past_meetings with meeting_id lists them."
	case strings.Count(series, "-") == 1:
		return "That looks like the id of one occurrence. meeting_id takes the part before the dash."
	}
	return ""
}

func getPastMeeting(c *call) (rawJSON, error) {
	meeting, err := recordType{kind: "v1_past_meeting", route: "/itx/past_meetings/{uid}"}.get(c)
	return meeting, withHint(err, mistakenMeetingID("", c.text("uid")))
}

func listPastAttachments(c *call) (rawJSON, error) {
	const kind = "v1_past_meeting_attachment"
	attachments, err := c.viewerOf(kind).showAll(queriesFor(kind).and("parent", "past_meeting:"+c.text("uid")))
	for i, data := range attachments {
		attachments[i] = data.pick(strings.Fields("uid type category name description link file_name"))
	}
	return arrayOf(attachments...), err
}

// artifactHandler gets a past meeting's recording or transcript, or null if it has none that the caller may see.
func artifactHandler(kind string) toolHandler {
	return func(c *call) (rawJSON, error) {
		found, err := c.client.queryPage(url.Values{"type": {kind}, "parent": {"past_meeting:" + c.text("uid")}})
		shown, viewErr := c.viewerOf(kind).show(found.records)
		if len(shown) == 0 {
			return rawJSON("null"), cmp.Or(err, viewErr)
		}
		first := shown[0].get("data")
		if len(shown) > 1 {
			return withWarning(first, "This meeting has more than one; this is the first."), nil
		}
		return first, nil
	}
}
