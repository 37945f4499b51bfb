//go:build !minimal

// The tools that schedule, change and delete a whole meeting or series.

package main

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	meetingRoute      = "/itx/meetings/{meeting_id}"
	maxMeetingMinutes = 600
)

// meetingWriteTools are all the tools that change meetings, their dates and their invitations.
func meetingWriteTools() []*tool {
	meeting := mailSendingType{
		writableType: writableType{
			recordType:   recordType{kind: "v1_meeting", route: meetingRoute, ids: []arg{meetingIDArg()}},
			createFields: newMeetingFields(),
			hasNoETag:    true,
			prepare:      prepareMeeting,
			present:      presentMeeting,
			afterWrite:   warnAboutSchedule,
			afterDelete:  explainDeletedMeeting,
			label:        meetingTitle,
		},
		question:    askAboutMeeting,
		findCreated: findCreatedMeeting,
	}
	withNote := meeting
	withNote.options = []arg{textArg("update_note", "Goes in the mail").upTo(500)}
	tools := []*tool{
		meeting.createTool("create_meeting",
			"Schedule a meeting, or with recurrence a series. LFX mails the members of committee_uids an "+
				"invitation. Check next_dates in the result."),
		withNote.updateTool("update_meeting",
			"Change a meeting, on every date of a series; for one date use update_meeting_occurrence. "+
				"LFX mails everyone invited. Fields are those of create_meeting, and any left out are kept. "+
				"A list replaces the old one.",
			withoutDescriptions(meetingFields()),
			"description", "committee_uids", "allowed_voting_statuses", "recurrence"),
		meeting.deleteTool("delete_meeting",
			"Delete a meeting, with every date of a series; for one date use delete_meeting_occurrence. "+
				"LFX mails everyone invited."),
	}
	return slices.Concat(tools, occurrenceWriteTools(), registrantWriteTools(), []*tool{respondTool()})
}

func meetingIDArg() arg { return idArg("meeting_id", "", "v1_meeting", "meeting").require() }

func meetingTitle(meeting rawJSON) string { return meeting.get("title").text() }

func newMeetingFields() []arg {
	fields := append([]arg{projectArg("project_uid")}, meetingFields()...)
	return withRequired(fields, "project_uid", "title", "start_time", "duration", "timezone", "visibility")
}

func meetingFields() []arg {
	zoneName := func(text string) (string, error) {
		zone, err := loadZone(text)
		if err != nil {
			return "", err
		}
		return zone.String(), nil
	}
	return []arg{
		textArg("title", ""),
		textArg("start_time", "Of the first date, in timezone, such as 2031-01-09T09:00"),
		intArg("duration", "Minutes", 1, maxMeetingMinutes),
		textArg("timezone", "Such as Asia/Tokyo").checkedBy(zoneName),
		enumArg("visibility", "", "public", "private"),
		textArg("description", "").upTo(2000),
		listArg("committee_uids", "", uuidArg("", "", "committee")).upTo(maxFields),
		listArg("allowed_voting_statuses", "Invite only these members",
			enumArg("", "", "voting_rep", "alt_voting_rep", "observer", "emeritus", "none")),
		recurrenceArg(),
		boolArg("restricted", "Only invitees can join"),
		enumArg("meeting_type", "", "Board", "Maintainers", "Marketing", "Technical", "Legal", "Other", "None"),
		intArg("early_join_time_minutes", "", 10, 60),
		boolArg("recording_enabled", ""),
		boolArg("transcript_enabled", ""),
		boolArg("youtube_upload_enabled", ""),
		boolArg("ai_summary_enabled", ""),
		boolArg("require_ai_summary_approval", ""),
		enumArg("artifact_visibility", "Needed to record, transcribe or summarise",
			"meeting_hosts", "meeting_participants", "public"),
		boolArg("auto_email_reminder_enabled", ""),
		intArg("auto_email_reminder_time", "Minutes before", 120, 1440),
		objectArg("owner", "", textArg("username", ""), textArg("name", ""), emailArg("email", "")),
	}
}

// withoutDescriptions leaves out descriptions that another tool gives already, to keep the list of tools small.
func withoutDescriptions(args []arg) []arg {
	for i := range args {
		args[i].description = ""
		withoutDescriptions(args[i].fields)
	}
	return args
}

// readMeeting asks the meeting service, which unlike the index does not lag.
func readMeeting(c *call) (rawJSON, error) {
	meeting, _, err := c.client.lfx(serviceRequest{method: http.MethodGet, route: meetingRoute})
	return meeting, err
}

// readIndexedMeeting is for the few fields that only the index has. It is nil if the meeting is not indexed yet.
func readIndexedMeeting(c *call) (rawJSON, error) {
	resource, err := c.client.findResource("v1_meeting", "id", c.text("meeting_id"))
	if hasStatus(err, http.StatusNotFound) {
		return nil, nil
	}
	return resource.get("data"), err
}

// meetingReadOnlyFields come with a meeting, but a PUT does not take them.
var meetingReadOnlyFields = strings.Fields(`id passcode password public_link created_at modified_at occurrences
	next_occurrence_start_time registrant_count is_invite_responses_enabled email_delivery_error_count
	response_count_yes response_count_no response_count_maybe
	last_bulk_registrant_job_status last_bulk_registrants_job_warning_count last_mailing_list_members_sync_job_status
	last_mailing_list_members_sync_job_failed_count last_mailing_list_members_sync_job_warning_count`)

func prepareMeeting(c *call, old, body rawJSON) (rawJSON, error) {
	body = body.without(meetingReadOnlyFields...).with("update_note", c.args.get("update_note"))
	if owner := c.args.get("owner"); owner != nil { // A new owner must not inherit the old one's username.
		body = body.with("owner", owner)
	}
	if c.args.get("auto_email_reminder_time") != nil && !body.get("auto_email_reminder_enabled").isTrue() {
		return nil, argumentError("auto_email_reminder_time needs auto_email_reminder_enabled")
	}
	var err error
	for _, step := range []func(c *call, old, body rawJSON) (rawJSON, error){
		checkNewZone, settleStartTime, settleRecurrence, checkKeptSchedule, settleCommittees, checkArtifactVisibility,
	} {
		if body, err = step(c, old, body); err != nil {
			return nil, err
		}
	}
	return body, nil
}

func setsOrClears(c *call, field string) bool {
	return c.args.get(field) != nil || slices.Contains(c.args.get("clear").texts(), field)
}

// checkNewZone refuses a new zone that comes alone, since either the moment or the time on the clock would change.
func checkNewZone(c *call, old, body rawJSON) (rawJSON, error) {
	zone := c.text("timezone")
	if zone == "" || c.args.get("start_time") != nil || zone == zoneOf(old).String() {
		return body, nil
	}
	const layout = "2006-01-02T15:04"
	start := startOf(old)
	return nil, argumentError(fmt.Sprintf("a new timezone needs start_time too: %s keeps the time on the clock, and "+
		"%s keeps the moment", start.In(zoneOf(old)).Format(layout), start.In(zoneOf(body)).Format(layout)))
}

// settleStartTime reads the call's start_time in the meeting's zone, and sends it in UTC.
func settleStartTime(c *call, _, body rawJSON) (rawJSON, error) {
	if c.args.get("start_time") == nil {
		return body, nil
	}
	zone, err := loadZone(body.get("timezone").text())
	if err != nil {
		return nil, fmt.Errorf("the meeting's time zone, %s, is unknown; set its timezone with update_meeting",
			nameInQuotes(body.get("timezone").text()))
	}
	start, err := parseMoment(c.text("start_time"), zone)
	if err != nil {
		return nil, argumentError("start_time " + err.Error())
	}
	body = body.with("start_time", quote(start.UTC().Format(time.RFC3339)))
	if body.get("recurrence") == nil && hasEnded(body) { // A series may well have begun in the past.
		return nil, argumentError("start_time is in the past; it is now " + dateInWords(time.Now().In(zone)))
	}
	return body, nil
}

// settleCommittees turns committee_uids and allowed_voting_statuses into LFX's list of committees. A committee that
// stays keeps its own voting statuses, unless the call names others.
func settleCommittees(c *call, old, body rawJSON) (rawJSON, error) {
	const uidsField, statusesField = "committee_uids", "allowed_voting_statuses"
	former := map[string]rawJSON{}
	var uids []string
	for committee := range old.get("committees").elements() {
		uid := committee.get("uid").text()
		former[uid], uids = committee, append(uids, uid)
	}
	if setsOrClears(c, uidsField) {
		uids = union(nil, c.args.get(uidsField).texts()...)
	}
	switch {
	case slices.Contains(uids, ""): // The service blanks an id that it fails to translate.
		return nil, fmt.Errorf("nothing was changed: LFX left out the id of one of the meeting's committees, which an "+
			"update would remove. Try again, or name them all in %s", c.catalog.reword(uidsField))
	case uids == nil && c.args.get(statusesField) != nil:
		return nil, argumentError(statusesField + " needs " + c.catalog.reword(uidsField))
	case !setsOrClears(c, uidsField) && !setsOrClears(c, statusesField):
		return body, nil
	}
	var committees []rawJSON
	for _, uid := range uids {
		committee, stays := former[uid]
		if !stays {
			committee = objectOf("uid", quote(uid))
		}
		if setsOrClears(c, statusesField) {
			committee = committee.with(statusesField, c.args.get(statusesField))
		}
		committees = append(committees, committee)
	}
	return body.without(uidsField, statusesField).with("committees", arrayOf(committees...)), nil
}

// checkArtifactVisibility keeps an update from showing a transcript or summary to more people. LFX stores an
// audience for each kind of artifact, but its route reads only the first, and writes that one to all three.
func checkArtifactVisibility(c *call, old, body rawJSON) (rawJSON, error) {
	var audienceFields []string
	for _, artifact := range []string{"recording", "transcript", "ai_summary"} {
		if body.get(artifact + "_enabled").isTrue() {
			audienceFields = append(audienceFields, artifact+"_access")
		}
	}
	visibility := body.get("artifact_visibility").text()
	switch {
	case audienceFields == nil || c.args.get("artifact_visibility") != nil:
		return body, nil
	case old == nil || visibility == "":
		return nil, argumentError("a recording, transcript or summary needs artifact_visibility: " +
			"meeting_hosts, meeting_participants or public")
	}
	indexed, err := readIndexedMeeting(c)
	for _, field := range audienceFields {
		if audience := indexed.get(field).text(); audience != "" && audience != visibility {
			return nil, argumentError(fmt.Sprintf("this meeting's %s is %s, but any update sets it to the "+
				"artifact_visibility, now %s; ask which is wanted, and give that", field, audience, visibility))
		}
	}
	return body, err
}

func meetingInWords(meeting rawJSON) string {
	return nameInQuotes(meetingTitle(meeting)) + " (" + scheduleInWords(meeting) + ")"
}

func askAboutMeeting(c *call, change recordChange) (string, error) {
	if change.old == nil {
		return askAboutNewMeeting(c, change.sent)
	}
	invitees, err := inviteesInWords(c, "")
	meeting := meetingInWords(change.old)
	if err != nil || change.sent == nil {
		return fmt.Sprintf("Delete the meeting %s, with all its dates? LFX mails %s.", meeting, invitees), err
	}
	if uids := committeesWithNewTerms(change); uids != nil {
		var members string
		members, err = committeeMembersInWords(c, uids)
		invitees += ", and may invite " + members
	}
	return fmt.Sprintf("Change the meeting %s, on all its dates: %s? LFX mails %s.",
		meeting, changesInWords(c, change), invitees), err
}

// committeesWithNewTerms are the uids of the committees that an update adds, or whose voting statuses it changes.
func committeesWithNewTerms(change recordChange) (uids []string) {
	for _, committee := range change.sent.valuesAt("committees") {
		isSame := func(former rawJSON) bool { return isSameValue(former, committee) }
		if !slices.ContainsFunc(change.old.valuesAt("committees"), isSame) {
			uids = append(uids, committee.get("uid").text())
		}
	}
	return uids
}

// askAboutNewMeeting asks nothing about a meeting that invites nobody.
func askAboutNewMeeting(c *call, meeting rawJSON) (string, error) {
	uids := meeting.textsAt("committees.uid")
	if uids == nil {
		return "", nil
	}
	members, err := committeeMembersInWords(c, uids)
	return fmt.Sprintf("Schedule %s? LFX mails an invitation to %s.", meetingInWords(meeting), members), err
}

// changesInWords lists what an update's arguments change, for the person who is to confirm it.
func changesInWords(c *call, change recordChange) string {
	var changes []string
	if c.args.get("start_time") != nil || setsOrClears(c, "recurrence") {
		timezone := change.old.pick([]string{"timezone"}) // The body for one date has none.
		changes = append(changes, "it becomes "+scheduleInWords(timezone.merged(change.sent)))
	}
	for name, value := range c.args.without("meeting_id", "occurrence_id", "start_time", "recurrence").members() {
		changes = append(changes, name+" "+shorten(string(value), 100))
	}
	return strings.Join(changes, "; ")
}

func findCreatedMeeting(c *call, sent rawJSON) ([]rawJSON, error) {
	inProject := queriesFor("v1_meeting").and("parent", "project:"+c.text("project_uid"))
	meetings, err := c.viewerOf("v1_meeting").showAll(inProject.and("filters_all", "title:"+meetingTitle(sent)))
	return slices.DeleteFunc(meetings, func(m rawJSON) bool { return !startOf(m).Equal(startOf(sent)) }), err
}

// presentMeeting gives a meeting in the form that create_meeting takes, with its next dates.
func presentMeeting(c *call, meeting rawJSON) rawJSON {
	fields := append(objectArg("", "", newMeetingFields()...).fieldNames(), "id", "url", "committees")
	shown := c.withMeetingURL(meeting).pick(fields)
	if start := startOf(meeting); !start.IsZero() {
		shown = shown.merged(localDate(start, zoneOf(meeting)))
	}
	// The arguments hold one list of voting statuses for all committees. Dropping a filter would invite more people.
	committees := meeting.valuesAt("committees")
	isUnlikeFirst := func(committee rawJSON) bool {
		return !isSameValue(committee.get("allowed_voting_statuses"), committees[0].get("allowed_voting_statuses"))
	}
	if uids := meeting.textsAt("committees.uid"); uids != nil && !slices.ContainsFunc(committees, isUnlikeFirst) {
		shown = shown.without("committees").with("committee_uids", encode(uids))
		if statuses := committees[0].textsAt("allowed_voting_statuses"); statuses != nil {
			shown = shown.with("allowed_voting_statuses", encode(statuses))
		}
	}
	return shown.with("next_dates", nextDates(meeting))
}

// warnAboutSchedule points out a series that does not take place when its start_time suggests.
func warnAboutSchedule(c *call, change recordChange, result rawJSON) rawJSON {
	meeting := change.stored
	if meeting.get("recurrence") == nil || cmp.Or(c.text("start_time"), string(c.args.get("recurrence"))) == "" {
		return result
	}
	if upcomingOccurrences(meeting) == nil {
		result = withWarning(result, "LFX lists no date to come for this series: "+scheduleInWords(meeting)+".")
	}
	if !startsOnRepeatedDay(meeting) {
		result = withWarning(result, "start_time is not on a day on which the series repeats. It is "+
			scheduleInWords(meeting)+". If that was not meant, change its recurrence.")
	}
	return result
}

func explainDeletedMeeting(c *call, _, result rawJSON) rawJSON {
	result = result.withPath([]string{"other_fields", "url"}, nil)
	if result.get("other_fields", "committees") != nil {
		result = withWarning(result, c.catalog.reword("record has no committee_uids, since they admitted different "+
			"voting statuses. other_fields has them."))
	}
	return withResultNote(result, "create_meeting takes record, and invites anew. People invited one by one, "+
		"attachments, and moved or cancelled dates do not come back.")
}
