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
)

func meetingArg(name string) arg { return idArg(name, "From search_meetings", "v1_meeting", "meeting") }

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
		}.tool(),
		withPageURL(indexedTool("get_meeting", "Get one scheduled meeting, with up to 100 occurrences. "+
			"search_meetings gives it with only the next few.", "v1_meeting", "id", meetingArg("uid"))),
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

func prepareMeetings(q *searchRun) error {
	queries, invited, err := q.call.onlyMine("v1_meeting", q.queries)
	q.queries = queries
	q.search.reshape = func(q *searchRun, meeting rawJSON) rawJSON {
		return q.call.withMeetingURL(trimOccurrences(q, meeting, invited))
	}
	switch field := cmp.Or(q.given["date_field"], "start_time"); {
	case field == "start_time" && q.has("date_from"):
		q.caveats.warn("A recurring series that began before date_from is not included. " +
			"date_field occurrences.start_time finds it, and so does list_meeting_occurrences.")
	case field == "occurrences.start_time" && hasDates(q.call.args):
		findByAnyDate(q, invited)
	}
	return err
}

// findByAnyDate finds the meetings that start on any of their dates in the range. A one-off meeting lists no
// occurrences, so it is asked for by its start_time.
func findByAnyDate(q *searchRun, invited invitedDates) {
	wanted := readTimeRange(q.call.args, time.UTC)
	q.queries = append(q.queries, q.queries.without("date_field").and("date_field", "start_time")...)
	q.addLocalFilter(func(meeting rawJSON) bool {
		isInvited := invited.testFor(meeting)
		return slices.ContainsFunc(knownDates(meeting), func(date rawJSON) bool {
			return wanted.overlaps(startOf(date), 0) && isInvited(startOf(date))
		})
	})
	// LFX is sure to list a series' dates from now on, and as far ahead as a daily one's list reaches.
	isListed := time.Since(wanted.from) < meetingOverrun && time.Until(wanted.from) < maxOccurrencesIndexed*24*time.Hour
	q.caveats.partialUnless(isListed, "LFX lists only a series' next 100 dates, so one is missed if all its dates in "+
		"this range are over, or later than those. list_meeting_occurrences notices that.")
}

// trimOccurrences keeps only a series' next few occurrences, or those to come in the range that was asked for.
// LFX lists up to a hundred for each series, which would leave room for only one or two series on a page.
func trimOccurrences(q *searchRun, meeting rawJSON, invited invitedDates) rawJSON {
	if q.has("group_by") {
		return meeting
	}
	var wanted timeRange
	if strings.HasSuffix(cmp.Or(q.given["date_field"], "start_time"), "start_time") {
		wanted = readTimeRange(q.call.args, time.UTC)
	}
	toCome := timeRange{from: time.Now().Add(-meetingOverrun - time.Second)}
	isInvited := invited.testFor(meeting)
	kept, listed := activeOccurrences(meeting)
	kept = slices.DeleteFunc(kept, func(occurrence rawJSON) bool {
		start := startOf(occurrence)
		isWanted := toCome.overlaps(start, minutesOf(meeting, occurrence)) && wanted.overlaps(start, 0)
		return !start.IsZero() && (!isWanted || !isInvited(start))
	})
	if wanted == (timeRange{}) {
		kept = kept[:min(len(kept), occurrencesShown)]
	}
	if len(kept) == listed {
		return meeting
	}
	q.caveats.warn("occurrences has only the next few, or those to come in the range, and none that is cancelled. " +
		"get_meeting has more, and search_past_meetings those that took place.")
	return meeting.with("occurrences", arrayOf(kept...)).with("occurrences_omitted", encode(listed-len(kept)))
}
