//go:build !minimal

// Scheduling and changing meetings: first a whole meeting, then one date of a series, then the rule by which a series
// repeats.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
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
		c.caveats.warn("LFX lists no date to come for this series: " + scheduleInWords(meeting) + ".")
	}
	if !startsOnRepeatedDay(meeting) {
		c.caveats.warn("start_time is not on a day on which the series repeats. It is " +
			scheduleInWords(meeting) + ". If that was not meant, change its recurrence.")
	}
	return result
}

func explainDeletedMeeting(c *call, _, result rawJSON) rawJSON {
	result = result.withPath([]string{"other_fields", "url"}, nil)
	if result.get("other_fields", "committees") != nil {
		c.caveats.warn(c.catalog.reword("record has no committee_uids, since they admitted different " +
			"voting statuses. other_fields has them."))
	}
	return withResultNote(result, "create_meeting takes record, and invites anew. People invited one by one, "+
		"attachments, and moved or cancelled dates do not come back.")
}

func occurrenceWriteTools() []*tool {
	occurrence := mailSendingType{
		writableType: writableType{
			recordType: recordType{
				kind: "v1_meeting", route: meetingRoute + "/occurrences/{occurrence_id}",
				ids: []arg{meetingIDArg(), occurrenceIDArg("From list_meeting_occurrences").require()},
			},
			hasNoETag:   true,
			read:        readOccurrence,
			prepare:     prepareOccurrence,
			present:     presentOccurrence,
			afterDelete: explainCancelledOccurrence,
			label:       occurrenceTitle,
		},
		question: askAboutOccurrence,
	}
	return []*tool{
		occurrence.updateTool("update_meeting_occurrence",
			"Move or change one date of a series. LFX may mail everyone invited to it.",
			[]arg{
				textArg("start_time", "In the meeting's time zone, such as 2031-01-09T09:00"),
				intArg("duration", "Minutes", 1, maxMeetingMinutes),
				textArg("title", "").storedAt("topic"),
				textArg("description", "").upTo(2000).storedAt("agenda"),
			}),
		occurrence.deleteTool("delete_meeting_occurrence",
			"Cancel one date of a series, for good. LFX may mail everyone invited to it."),
	}
}

func occurrenceIDArg(description string) arg {
	return textArg("occurrence_id", description).checkedBy(func(id string) (string, error) {
		return occurrenceIDInSeconds(strings.TrimSuffix(id, ".0")), nil
	})
}

// findOccurrence returns the date to come that has this id. Otherwise its error is a 404 that offers the next dates.
func findOccurrence(meeting rawJSON, id string) (rawJSON, error) {
	upcoming := upcomingOccurrences(meeting)
	for _, occurrence := range upcoming {
		if occurrenceIDInSeconds(occurrence.get("occurrence_id").text()) == id {
			return occurrence, nil
		}
	}
	advice := "It may be cancelled, moved or over. The next are " + string(nextDates(meeting))
	switch {
	case !isSeries(meeting):
		advice = "It is a single meeting and not a series, so use the tools that take no occurrence_id."
	case upcoming == nil:
		advice = "It has no dates to come."
	}
	return nil, &upstreamError{
		service: serviceLFX, status: http.StatusNotFound, problem: "has no such occurrence_id", advice: advice,
		message: fmt.Sprintf("%s has none to come with the id %.30q", nameInQuotes(meetingTitle(meeting)), id),
	}
}

// readOccurrence returns the meeting as it is on one date, with topic and agenda if that date has its own.
func readOccurrence(c *call, sent rawJSON) (rawJSON, error) {
	var meeting, indexed rawJSON
	var indexErr error // It matters only if the date is there.
	err := c.together(func() (err error) {
		meeting, err = readMeeting(c)
		return err
	}, func() error {
		indexed, indexErr = readIndexedMeeting(c)
		return nil
	})
	if err != nil {
		return nil, err
	}
	occurrence, err := findOccurrence(meeting, c.text("occurrence_id"))
	if err != nil && sent != nil { // A date's id is its start, so moving it gives it a new one.
		occurrence, err = findOccurrence(meeting, strconv.FormatInt(startOf(sent).Unix(), 10))
	}
	if err != nil {
		return nil, err
	}
	date := meeting.without("recurrence").merged(occurrence.pick([]string{"occurrence_id", "start_time", "duration"}))
	for _, listed := range indexed.valuesAt("occurrences") {
		if !startOf(listed).Equal(startOf(date)) {
			continue
		}
		for _, field := range [][2]string{{"topic", "title"}, {"agenda", "description"}} {
			if own := listed.get(field[1]); !isEmptyValue(own) && !isSameValue(own, indexed.get(field[1])) {
				date = date.with(field[0], own)
			}
		}
	}
	return date, indexErr
}

// prepareOccurrence sends all that the date has of its own, since LFX does not say whether this PUT keeps what is
// left out. It never sends a recurrence, which would change the following dates too.
func prepareOccurrence(c *call, old, body rawJSON) (rawJSON, error) {
	body, err := settleStartTime(c, old, body)
	return body.pick([]string{"start_time", "duration", "topic", "agenda"}), err
}

func askAboutOccurrence(c *call, change recordChange) (string, error) {
	invitees, err := inviteesInWords(c, c.text("occurrence_id"))
	date := nameInQuotes(occurrenceTitle(change.old)) + " on " + scheduleInWords(change.old)
	if change.sent == nil {
		return fmt.Sprintf("Cancel %s? Its other dates stay. LFX may mail %s.", date, invitees), err
	}
	return fmt.Sprintf("Change %s: %s? Its other dates stay. LFX may mail %s.",
		date, changesInWords(c, change), invitees), err
}

// asSingleMeeting puts a date's own title and description in place of those of its series.
func asSingleMeeting(date rawJSON) rawJSON {
	return date.merged(objectOf("title", date.get("topic")).with("description", date.get("agenda")))
}

func occurrenceTitle(date rawJSON) string { return meetingTitle(asSingleMeeting(date)) }

func presentOccurrence(c *call, date rawJSON) rawJSON {
	fields := []string{"title", "description", "start_time", "weekday", "duration", "timezone", "next_dates"}
	ids := objectOf("meeting_id", c.args.get("meeting_id")).with("occurrence_id", date.get("occurrence_id"))
	return ids.merged(presentMeeting(c, asSingleMeeting(date)).pick(fields))
}

// explainCancelledOccurrence gives as the record a single meeting in the date's place, as no route restores a date.
func explainCancelledOccurrence(c *call, date, result rawJSON) rawJSON {
	single := presentMeeting(c, asSingleMeeting(date))
	isCancelled := func(other rawJSON) bool { return startOf(other).Equal(startOf(date)) }
	remaining := date.with("occurrences", arrayOf(slices.DeleteFunc(date.valuesAt("occurrences"), isCancelled)...))
	result = result.without("other_fields").with("type", quote("v1_meeting_occurrence"))
	result = result.merged(single.pick([]string{"start_time", "weekday"}))
	result = result.with("record", asArguments(c.catalog.rewordArgs(newMeetingFields()), single))
	return withResultNote(result.with("next_dates", nextDates(remaining)),
		"A cancelled date cannot be restored. create_meeting takes record, and makes a separate meeting in its place.")
}

// LFX numbers the entries of these lists from 1.
var (
	recurrenceTypes = []string{"daily", "weekly", "monthly"}
	weekdayNames    = []string{"Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"}
)

// recurrenceDayFields are the fields that choose the days, by the type of recurrence that they belong to.
var recurrenceDayFields = map[int][]string{
	repeatsWeekly: {"weekly_days"}, repeatsMonthly: {"monthly_day", "monthly_week", "monthly_week_day"},
}

func recurrenceArg() arg {
	repeats := numberedArg("type", "", recurrenceTypes)
	repeats.enum = recurrenceTypes
	weekdays := listArg("weekly_days", "Such as Monday,Thursday", numberedArg("", "", weekdayNames))
	weekdays.commaSeparated = true
	weekdays.converter = func(a arg, given rawJSON, where string) (rawJSON, error) {
		days, err := a.convertByKind(given, where)
		return quote(strings.Join(slices.Compact(slices.Sorted(slices.Values(days.texts()))), ",")), err
	}
	week := arg{name: "monthly_week", description: "-1 is the last", kind: kindInteger}
	week.enum = []string{"1", "2", "3", "4", "-1"}
	return objectArg("recurrence", "",
		repeats, intArg("repeat_interval", "2 is every other", 1, 99), weekdays,
		intArg("monthly_day", "", 1, 31), week, numberedArg("monthly_week_day", "Such as Monday", weekdayNames),
		intArg("end_times", "", 1, 999), textArg("end_date_time", ""))
}

// numberedArg takes one of the names, its first three or more letters, or its number from 1. It gives the number.
func numberedArg(name, description string, names []string) arg {
	a := textArg(name, description).checkedBy(func(text string) (string, error) {
		text = strings.TrimSuffix(strings.ToLower(text), "s") // as in Mondays
		for i, name := range names {
			number := strconv.Itoa(i + 1)
			if text == number || (len(text) >= 3 && strings.HasPrefix(strings.ToLower(name), text)) {
				return number, nil
			}
		}
		return "", errors.New("takes one of " + strings.Join(names, ", "))
	})
	a.converter = func(a arg, given rawJSON, where string) (rawJSON, error) {
		number, err := a.convertByKind(given, where)
		return rawJSON(number.text()), err
	}
	return a
}

// settleRecurrence lays the call's recurrence over the old one, and fills in from start_time the day that it lacks.
func settleRecurrence(c *call, old, body rawJSON) (rawJSON, error) {
	given := c.args.get("recurrence")
	if given == nil {
		return body, nil
	}
	recurrence := keptRecurrence(old.get("recurrence"), given).merged(given)
	if err := checkRecurrence(given, recurrence); err != nil {
		return nil, argumentError(err.Error())
	}
	zone := zoneOf(body)
	start := startOf(body).In(zone)
	defaults := objectOf("repeat_interval", encode(1))
	switch repeats, weekday := recurrence.get("type").integer(), int(start.Weekday())+1; {
	case repeats == repeatsWeekly:
		defaults = defaults.with("weekly_days", quote(strconv.Itoa(weekday)))
	case repeats == repeatsMonthly && recurrence.get("monthly_week") != nil:
		defaults = defaults.with("monthly_week_day", encode(weekday))
	case repeats == repeatsMonthly:
		defaults = defaults.with("monthly_day", encode(start.Day()))
	}
	if text := given.get("end_date_time").text(); text != "" {
		end, err := parseEnd(text, zone)
		if err == nil && end.Before(start) {
			err = errors.New("is before start_time")
		}
		if err != nil {
			return nil, argumentError("recurrence.end_date_time " + err.Error())
		}
		recurrence = recurrence.with("end_date_time", quote(end.UTC().Format(time.RFC3339)))
	}
	return body.with("recurrence", defaults.merged(recurrence)), nil
}

// parseEnd takes a bare date for the end of that day.
func parseEnd(text string, zone *time.Location) (time.Time, error) {
	_, hasTime, err := parseDate(text, time.UTC)
	if err != nil {
		return time.Time{}, err
	}
	if hasTime {
		return parseMoment(text, zone)
	}
	_, last := momentsOf(text, zone)
	return last, nil
}

// keptRecurrence is the old recurrence without the fields that the given one replaces by others.
func keptRecurrence(old, given rawJSON) rawJSON {
	if old == nil {
		return rawJSON("{}")
	}
	if given.get("type") != nil && !isSameValue(given.get("type"), old.get("type")) {
		old = old.pick([]string{"end_times", "end_date_time"})
	}
	for field, replaced := range map[string][]string{
		"end_times": {"end_date_time"}, "end_date_time": {"end_times"},
		"monthly_day": {"monthly_week", "monthly_week_day"}, "monthly_week": {"monthly_day"},
	} {
		if given.get(field) != nil {
			old = old.without(replaced...)
		}
	}
	return old
}

// checkRecurrence refuses what LFX would silently ignore. merged is the given recurrence with what is kept.
func checkRecurrence(given, merged rawJSON) error {
	repeats := merged.get("type").integer()
	has := func(field string) bool { return given.get(field) != nil }
	switch {
	case repeats == 0:
		return errors.New("recurrence.type is required: " + strings.Join(recurrenceTypes, ", "))
	case has("weekly_days") && isEmptyValue(given.get("weekly_days")):
		return errors.New("recurrence.weekly_days names no day")
	case has("end_times") && has("end_date_time"):
		return errors.New("recurrence takes end_times or end_date_time, not both")
	case has("monthly_day") && (has("monthly_week") || has("monthly_week_day")):
		return errors.New("recurrence takes monthly_day, or monthly_week with monthly_week_day, not both")
	case has("monthly_week_day") && merged.get("monthly_week") == nil:
		return errors.New("recurrence.monthly_week_day needs monthly_week")
	}
	for other, fields := range recurrenceDayFields {
		if i := slices.IndexFunc(fields, has); i >= 0 && other != repeats {
			return fmt.Errorf("recurrence.%s is only for the type %s", fields[i], recurrenceTypes[other-1])
		}
	}
	return nil
}

// checkKeptSchedule refuses an update that changes one half of a schedule so that the other half no longer fits.
// Everyone would be mailed dates that nobody meant.
func checkKeptSchedule(c *call, old, body rawJSON) (rawJSON, error) {
	start, formerStart := startOf(body).In(zoneOf(body)), startOf(old).In(zoneOf(old))
	movesToAnotherDay := old != nil && start.Format(time.DateOnly) != formerStart.Format(time.DateOnly)
	dayFields := slices.Concat(recurrenceDayFields[repeatsWeekly], recurrenceDayFields[repeatsMonthly])
	namesDays := slices.ContainsFunc(dayFields, func(name string) bool { return c.args.get("recurrence", name) != nil })
	switch {
	case old.get("recurrence") != nil && body.get("recurrence") == nil && hasEnded(body):
		return nil, argumentError("without its recurrence the meeting would have only its first date, " +
			dateInWords(start) + ", which is over; give the start_time of the date to keep")
	case movesToAnotherDay && !namesDays && !startsOnRepeatedDay(body):
		return nil, argumentError(fmt.Sprintf("start_time is %s, but the series is %s. To move the series, give the "+
			"new days in recurrence too; to move one date, use update_meeting_occurrence",
			dateInWords(start), scheduleInWords(old)))
	}
	return body, nil
}

// startsOnRepeatedDay reports whether a series' start_time is on one of the days that its recurrence chooses.
func startsOnRepeatedDay(meeting rawJSON) bool {
	start, recurrence := startOf(meeting).In(zoneOf(meeting)), meeting.get("recurrence")
	weekdays := recurrenceWeekdays(recurrence)
	day, week := recurrence.get("monthly_day").integer(), recurrence.get("monthly_week").integer()
	switch {
	case weekdays != nil && !slices.Contains(weekdays, start.Weekday().String()):
		return false
	case week == -1:
		return start.AddDate(0, 0, 7).Month() != start.Month()
	case week != 0:
		return week == (start.Day()+6)/7
	}
	return day == 0 || day == start.Day()
}

// recurrenceWeekdays names the weekdays on which a series takes place, if its recurrence goes by weekdays.
func recurrenceWeekdays(recurrence rawJSON) (names []string) {
	numbers := splitList(recurrence.get("weekly_days").text() + "," + recurrence.get("monthly_week_day").text())
	for i, name := range weekdayNames {
		if slices.Contains(numbers, strconv.Itoa(i+1)) {
			names = append(names, name)
		}
	}
	return names
}

// scheduleInWords says when a meeting is, such as "weekly on Thursday, from Thursday 9 January 2031, 09:00 UTC".
func scheduleInWords(meeting rawJSON) string {
	zone := zoneOf(meeting)
	start := dateInWords(startOf(meeting).In(zone))
	recurrence := meeting.get("recurrence")
	repeats := recurrence.get("type").integer()
	if repeats < repeatsDaily || repeats > repeatsMonthly {
		return start
	}
	words := recurrenceTypes[repeats-1]
	if interval := recurrence.get("repeat_interval").integer(); interval > 1 {
		words = fmt.Sprintf("every %d %s", interval, []string{"days", "weeks", "months"}[repeats-1])
	}
	week := map[int]string{1: "first", 2: "second", 3: "third", 4: "fourth", -1: "last"}
	days := strings.Join(recurrenceWeekdays(recurrence), " and ")
	switch {
	case recurrence.get("monthly_week") != nil:
		words += " on the " + week[recurrence.get("monthly_week").integer()] + " " + days
	case recurrence.get("monthly_day") != nil:
		words += " on day " + recurrence.get("monthly_day").text()
	case days != "":
		words += " on " + days
	}
	words += ", from " + start
	if end, err := time.Parse(time.RFC3339, recurrence.get("end_date_time").text()); err == nil {
		words += ", until " + end.In(zone).Format("2 January 2006")
	} else if times := recurrence.get("end_times").integer(); times > 0 {
		words += fmt.Sprintf(", %d times in all", times)
	}
	if upcoming := upcomingOccurrences(meeting); upcoming != nil {
		words += ", next on " + dateInWords(startOf(upcoming[0]).In(zone))
	}
	return words
}

func dateInWords(moment time.Time) string {
	return moment.Format("Monday 2 January 2006, 15:04 ") + moment.Location().String()
}

func localDate(moment time.Time, zone *time.Location) rawJSON {
	moment = moment.In(zone)
	return objectOf("start_time", quote(moment.Format(time.RFC3339))).with("weekday", quote(moment.Weekday().String()))
}

// nextDates lists the next few dates of a series in its own zone, so that a wrong recurrence shows at once.
func nextDates(meeting rawJSON) rawJSON {
	upcoming := upcomingOccurrences(meeting)
	if upcoming == nil {
		return nil
	}
	zone := zoneOf(meeting)
	dates := upcoming[:min(len(upcoming), occurrencesShown)]
	for i, occurrence := range dates {
		dates[i] = localDate(startOf(occurrence), zone).with("occurrence_id", occurrence.get("occurrence_id"))
	}
	return arrayOf(dates...)
}

// upcomingOccurrences are a series' dates that are neither cancelled nor over, in order. It is nil if there are none.
func upcomingOccurrences(meeting rawJSON) (upcoming []rawJSON) {
	active, _ := activeOccurrences(meeting)
	for _, occurrence := range active {
		if !hasEnded(occurrence) {
			upcoming = append(upcoming, occurrence)
		}
	}
	slices.SortFunc(upcoming, func(a, b rawJSON) int { return startOf(a).Compare(startOf(b)) })
	return upcoming
}

// parseMoment reads a date with a time of day, in the zone unless it has an offset of its own. It refuses a time
// that the clocks skip or repeat, since any choice would be a guess.
func parseMoment(text string, zone *time.Location) (time.Time, error) {
	clock, hasTime, err := parseDate(text, time.UTC)
	if err != nil || !hasTime {
		return time.Time{}, errors.New("takes a date and a time of day, such as 2031-01-09T09:00")
	}
	first, last := momentsOf(text, zone)
	switch {
	case !first.Equal(last):
		return time.Time{}, fmt.Errorf("comes twice in %s, as the clocks go back; write %s or %s",
			zone, first.Format(time.RFC3339), last.Format(time.RFC3339))
	case !hasOffset(text) && first.Format(time.DateTime) != clock.Format(time.DateTime):
		return time.Time{}, fmt.Errorf("does not exist in %s, where the clocks go forward to %s; choose another time",
			zone, first.Format("15:04"))
	}
	return first, nil
}
