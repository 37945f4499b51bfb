// The tools that read scheduled meetings, their invitees and their attachments.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	occurrencesShown = 5 // of each series, in a search that has no range of dates
	// meetingOverrun is how long after its scheduled end LFX still lists an occurrence as upcoming.
	meetingOverrun = 40 * time.Minute

	mineNeedsUsername = "only_mine finds meetings where you are a host, invitee or attendee under your LFX username. " +
		"It misses those that you only organise, and invitations to a bare address."
)

func meetingArg(name string) arg { return idArg(name, "From search_meetings", "v1_meeting", "meeting") }

func onlyMineArg() arg { return switchArg("only_mine", "") }

func meetingTools() []*tool {
	inCommittee := byParent(committeeArg("committee_uid"), "committee")
	dates := byDates("start_time", "occurrences.start_time", "next_occurrence_start_time", "created_at", "updated_at")
	return []*tool{
		occurrencesTool(),
		searchTool{
			name: "search_meetings",
			description: "Find scheduled meetings: committee calls, not conferences. A series' start_time is its " +
				"first occurrence; for what is on when, use list_meeting_occurrences.",
			kind: "v1_meeting",
			filters: append([]searchFilter{
				byName("name", "Title"), inCommittee, byParent(projectArg("project_uid"), "project"),
				{arg: onlyMineArg()}, bySort(),
			}, dates...),
			prepare: prepareMeetings,
			reshape: trimOccurrences,
		}.tool(),
		indexedTool("get_meeting", "Get one scheduled meeting, with all its occurrences.",
			"v1_meeting", "id", meetingArg("uid")),
		searchTool{
			name: "search_meeting_registrants",
			description: "Find who is invited to a scheduled meeting, or to a committee's meetings. " +
				"For who attended, use search_past_meeting_participants.",
			kind: "v1_meeting_registrant",
			filters: []searchFilter{
				byParent(meetingArg("meeting_id"), "meeting"), inCommittee,
				byName("name", "Name or username"), byEmail(), bySort(),
			},
		}.tool(),
		indexedTool("get_meeting_registrant", "Get one invitee of a meeting.", "v1_meeting_registrant", "uid",
			idArg("uid", "From search_meeting_registrants", "v1_meeting_registrant")),
		attachmentsTool(),
	}
}

// attachmentsTool is one tool over two indexed types. meeting_kind chooses which is searched.
func attachmentsTool() *tool {
	upcoming := searchTool{
		name:        "search_meeting_attachments",
		description: "Find the files and links attached to scheduled or past meetings. Give a meeting or a project.",
		kind:        "v1_meeting_attachment",
		filters: []searchFilter{
			{arg: enumArg("meeting_kind", "", "upcoming", "past").require()},
			byParent(meetingArg("meeting_id"), "meeting"), byParent(pastMeetingArg("past_meeting_id"), "past_meeting"),
			byParent(projectArg("project_uid"), "project"), byTag(enumArg("type", "", "file", "link"), "type"),
			byName("name", ""), bySort(),
		},
		check: func(args rawJSON) error {
			wanted, other := "meeting_id", "past_meeting_id"
			if args.get("meeting_kind").text() == "past" {
				wanted, other = other, wanted
			}
			if args.get(other) != nil {
				return fmt.Errorf("this meeting_kind takes %s, not %s", wanted, other)
			}
			return needsOneOf(wanted, "project_uid")(args)
		},
	}
	past := upcoming
	past.kind = "v1_past_meeting_attachment"
	t := upcoming.tool()
	t.run = func(c *call) (rawJSON, error) {
		if c.text("meeting_kind") == "past" {
			return past.run(c)
		}
		return upcoming.run(c)
	}
	return t
}

// onlyMine applies the argument only_mine. It narrows the queries to the meetings on which the caller has a
// relation of their own, such as host or invitee, and not one that comes from a project or committee.
func (c *call) onlyMine(qs querySet, notes *caveats) (querySet, error) {
	if !c.args.get("only_mine").isTrue() {
		return qs, nil
	}
	if !c.actsAsSelf() && c.client.sender.actingAs(c.client.lfxService) != asConfigured {
		return nil, deniedError("only_mine needs a person whom LFX knows; machines and partners have no meetings.")
	}
	notes.warn(mineNeedsUsername)
	return qs.and("filter_grants", "direct"), nil
}

// prepareMeetings serves the searches for both scheduled and past meetings.
func prepareMeetings(q *searchRun) (err error) {
	isByFirstStart := cmp.Or(q.given["date_field"], "start_time") == "start_time"
	if q.search.kind == "v1_meeting" && q.has("date_from") && isByFirstStart {
		q.caveats.warn("A recurring series that began before date_from is not included. " +
			"date_field occurrences.start_time finds it, and so does list_meeting_occurrences.")
	}
	q.queries, err = q.call.onlyMine(q.queries, q.caveats)
	return err
}

// trimOccurrences keeps only a series' next few occurrences, or those to come in the range that was asked for.
// LFX lists up to a hundred for each series, which would leave room for only one or two series on a page.
func trimOccurrences(q *searchRun, meeting rawJSON) rawJSON {
	var wanted timeRange
	if strings.HasSuffix(cmp.Or(q.given["date_field"], "start_time"), "start_time") {
		wanted = readTimeRange(q.call.args, time.UTC)
	}
	minutes := meeting.get("duration").integer()
	kept, listed := activeOccurrences(meeting)
	kept = slices.DeleteFunc(kept, func(occurrence rawJSON) bool {
		start := startOf(occurrence)
		length := time.Duration(cmp.Or(occurrence.get("duration").integer(), minutes)) * time.Minute
		return !start.IsZero() && (time.Since(start) > length+meetingOverrun || !wanted.has(start))
	})
	if wanted == (timeRange{}) {
		kept = kept[:min(len(kept), occurrencesShown)]
	}
	if len(kept) == listed {
		return meeting
	}
	q.caveats.warn("occurrences has only the next few, or those to come in the range, and none that is cancelled. " +
		"get_meeting has them all, and search_past_meetings those that took place.")
	return meeting.with("occurrences", arrayOf(kept...)).with("occurrences_omitted", encode(listed-len(kept)))
}
