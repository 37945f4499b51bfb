//go:build !minimal

// Scheduling and changing meetings: first a whole meeting, then its schedule, then one date of a series.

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
	audienceField     = "artifact_visibility"
	statusesField     = "allowed_voting_statuses"
	// A change that depends on the index waits for it, with pauses that double from the first up to the last.
	firstIndexPause = 250 * time.Millisecond
	lastIndexPause  = 4 * time.Second
	// endlessDatesCompared is how many dates of an endless series a plan works out. LFX lists only a hundred.
	endlessDatesCompared = 1000
)

var (
	meetingTypeNames = []string{"Board", "Maintainers", "Marketing", "Technical", "Legal", "Other", "None"}
	inviteeFilters   = []string{"voting_rep", "alt_voting_rep", "observer", "emeritus", "none"}

	// meetingReadOnlyFields come with a meeting, or from withIndexed, but a PUT does not take them.
	meetingReadOnlyFields = strings.Fields(`id passcode password public_link created_at modified_at occurrences
		next_occurrence_start_time registrant_count is_invite_responses_enabled email_delivery_error_count
		response_count_yes response_count_no response_count_maybe last_bulk_registrant_job_status
		last_bulk_registrants_job_warning_count last_mailing_list_members_sync_job_status
		last_mailing_list_members_sync_job_failed_count last_mailing_list_members_sync_job_warning_count
		indexed cancelled_occurrences updated_occurrences use_new_invite_email_address`)

	// occurrenceTexts are the names of a date's texts in its PUT, and in a meeting.
	occurrenceTexts = map[string]string{"topic": "title", "agenda": "description"}

	// LFX numbers the entries of these two lists from 1.
	recurrenceTypes = []string{"daily", "weekly", "monthly"}
	weekdayNames    = []string{"Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"}
)

// meetingWriteTools are all the tools that change meetings, their dates and their invitations.
func meetingWriteTools() []*tool {
	meeting := writableRecord{
		recordType:   recordType{kind: "v1_meeting", route: meetingRoute, ids: []arg{meetingIDArg()}},
		noun:         "meeting",
		createFields: newMeetingFields(),
		hasNoETag:    true,
		label:        meetingTitle,
		read:         readMeetingToChange,
		plan:         planMeeting,
		dependents:   readMeetingDependents,
		howToSave:    "Save it with search_meeting_registrants, search_meeting_attachments and get_meeting_attachment.",
		find:         findSameMeeting,
		identity:     meetingIdentity,
		allowsTwins:  true,
		present:      presentMeeting,
	}
	updatable := meeting
	updatable.options = []arg{
		textArg("update_note", "Goes in the mail").upTo(500),
		switchArg("restore_dates", "Only after a refusal that names it"),
	}
	tools := []*tool{
		meeting.createTool("create_meeting",
			"Schedule a meeting, or with recurrence a series. LFX mails the members of committee_uids an invitation."),
		updatable.updateTool("update_meeting",
			"Change a meeting or a whole series; for one date use update_meeting_occurrence. "+
				"LFX mails everyone invited. Fields are those of create_meeting, and any left out are kept. "+
				"A list replaces the old one.",
			undescribed(objectArg("", "", meetingFields()...)).fields,
			"description", "committee_uids", "allowed_voting_statuses",
			"recurrence", "recurrence.end_times", "recurrence.end_date_time"),
		meeting.deleteTool("delete_meeting",
			"Delete a meeting or a whole series; for one date use delete_meeting_occurrence. "+
				"LFX mails everyone invited."),
	}
	return slices.Concat(tools, occurrenceWriteTools(), registrantWriteTools(), []*tool{respondTool()})
}

func meetingIDArg() arg { return undescribed(meetingArg("meeting_id")).require() }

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
		listArg("committee_uids", "", undescribed(committeeArg(""))).upTo(maxFields),
		listArg("allowed_voting_statuses", "Invite only these members", enumArg("", "", inviteeFilters...)),
		recurrenceArg(),
		boolArg("restricted", "Only invitees can join"),
		enumArg("meeting_type", "", meetingTypeNames...),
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

// undescribed leaves out descriptions that another tool gives already, to keep the list of tools small.
func undescribed(a arg) arg {
	a.description = ""
	for i, field := range a.fields {
		a.fields[i] = undescribed(field)
	}
	return a
}

// readMeetingToChange gives an update the meeting's first rule and texts, since those are what it sends back.
func readMeetingToChange(c *call, sent rawJSON) (meeting rawJSON, etag string, err error) {
	switch {
	case c.tool.effect == effectDeletes:
		keepsCopy := !c.args.get("without_undo").isTrue()
		if meeting, err = readWholeMeeting(c, func(m rawJSON) bool { return keepsCopy && isSeries(m) }); err == nil {
			meeting = asOfNextDate(meeting)
		}
	case c.tool.effect == effectUpdates && sent == nil:
		meeting, err = readWholeMeeting(c, func(meeting rawJSON) bool {
			namesSchedule := c.args.get("start_time") != nil || c.setsOrClears("recurrence")
			return lacksAudience(meeting) || isSeries(meeting) && (namesSchedule || departsFromRule(meeting))
		})
	default:
		meeting, err = readMeeting(c)
	}
	return meeting, "", err
}

// readMeeting asks the meeting service, which unlike the index does not lag. Where the service gives a value that it
// would not take back, but that can mean only one thing, this gives the form that it takes.
func readMeeting(c *call) (rawJSON, error) {
	meeting, _, err := c.client.lfx(serviceRequest{method: http.MethodGet, route: meetingRoute})
	if err != nil {
		return nil, err
	}
	for _, name := range meetingTypeNames {
		if strings.EqualFold(name, meeting.get("meeting_type").text()) {
			meeting = meeting.with("meeting_type", quote(name))
		}
	}
	return withWholeRecurrence(meeting), nil
}

// readWholeMeeting is readMeeting with what only the index has. While the index is behind the meeting service, and
// lagMatters says that the change cannot rest on it, this waits.
func readWholeMeeting(c *call, lagMatters func(meeting rawJSON) bool) (rawJSON, error) {
	for pause := firstIndexPause; ; pause *= 2 {
		var meeting, resource rawJSON
		var indexErr error // The meeting service's own refusal comes first.
		err := c.together(func() (err error) {
			meeting, err = readMeeting(c)
			return err
		}, func() error {
			resource, indexErr = c.client.findResource("v1_meeting", "id", c.text("meeting_id"))
			return nil
		})
		knownAsOf := momentAt(resource.get("data"), "updated_at")
		if hasStatus(indexErr, http.StatusNotFound) { // That will do for a meeting that was never changed.
			knownAsOf, indexErr = momentAt(meeting, "created_at"), nil
		}
		if err = cmp.Or(err, indexErr); err != nil {
			return nil, err
		}
		meeting = withIndexed(meeting, resource.get("data"), c.args)
		if knownAsOf.IsZero() || !knownAsOf.Before(momentAt(meeting, "modified_at")) || !lagMatters(meeting) {
			return meeting, nil
		}
		if pause > lastIndexPause || !sleepWithinDeadline(c.client.ctx, pause) {
			return nil, errors.New("LFX's index does not show the last change to this meeting yet, which could be " +
				"lost, so nothing was sent. Try again in a minute. delete_meeting can go ahead with without_undo")
		}
	}
}

// withIndexed adds the index's record to a meeting, and corrects what GET gives wrongly, which would be written back.
func withIndexed(meeting, indexed, changes rawJSON) rawJSON {
	// GET marks a cancelled date at once, and the index also knows those far ahead.
	cancelled := indexed.textsAt("cancelled_occurrences")
	for _, date := range meeting.valuesAt("occurrences") {
		if isMarkedCancelled(date) {
			cancelled = union(cancelled, date.get("occurrence_id").text())
		}
	}
	// LFX stores an audience for each kind of artifact. GET gives the first, and a PUT writes that one to all.
	for _, artifact := range artifactsOf(meeting.merged(changes)) {
		if own := indexed.get(artifact + "_access").text(); own != "" && own != meeting.get(audienceField).text() {
			meeting = meeting.without(audienceField)
		}
	}
	// GET leaves out voting statuses that are stored in other words, and without them every member would be invited.
	committees := meeting.valuesAt("committees")
	for i, committee := range committees {
		if stored := entryWith(indexed.valuesAt("committees"), committee.get("uid"), "uid"); hasUnknownFilter(stored) {
			committees[i] = committee.with(statusesField, stored.get(statusesField))
			meeting = meeting.with("committees", arrayOf(committees...))
		}
	}
	meeting = meeting.merged(indexed.pick([]string{"updated_occurrences", "use_new_invite_email_address"}))
	return meeting.with("cancelled_occurrences", encode(cancelled)).with("indexed", indexed)
}

func hasUnknownFilter(committee rawJSON) bool {
	return len(except(committee.textsAt(statusesField), inviteeFilters)) > 0
}

// readMeetingInForce gives a series as if it began with the part that its next date is in. It takes the index as it is.
func readMeetingInForce(c *call) (rawJSON, error) {
	meeting, err := readWholeMeeting(c, func(rawJSON) bool { return false })
	if err != nil {
		return nil, err
	}
	return asOfNextDate(meeting), nil
}

func asOfNextDate(meeting rawJSON) rawJSON {
	part := nextPart(meeting)
	return part.laidOver(meeting).with("start_time", encodeUTC(part.start))
}

// waitForSecondAfter keeps a change out of the second in which the last one was made. LFX stamps changes in whole
// seconds, and nothing else tells which of two is the later, or whether the index has both.
func waitForSecondAfter(c *call, last time.Time) {
	if wait := time.Until(last.Add(time.Second)); wait > 0 {
		sleepWithinDeadline(c.client.ctx, min(wait, time.Second)) // LFX's clock may be ahead.
	}
}

// momentAt is a time in a record, in whole seconds, or zero.
func momentAt(record rawJSON, field string) time.Time {
	moment, _ := time.Parse(time.RFC3339, record.get(field).text())
	return moment.Truncate(time.Second)
}

func encodeUTC(moment time.Time) rawJSON { return quote(moment.UTC().Format(time.RFC3339)) }

func planMeeting(p *changePlan) error {
	if p.deletes() {
		p.subject = meetingInWords(p.old)
		p.undo = "create_meeting takes record, and invites the committees anew. Invite registrants again one by one."
		if p.old.get("owner", "username") != nil && p.shown.get("owner", "username") == nil {
			p.undo += " Its owner's account is not in record, so name the owner again."
		}
		return expectMail(p, "LFX mails %s.")
	}
	if parts := partsOf(p.old); len(parts) > 1 {
		return fmt.Errorf("nothing was changed: %s was changed for all dates from %s on. An update would send its "+
			"first schedule again, and LFX does not say what becomes of the dates to come. Change or cancel single "+
			"dates with update_meeting_occurrence and delete_meeting_occurrence, or use the meeting's page in LFX",
			meetingInWords(asOfNextDate(p.old)), dayInWords(parts[len(parts)-1].start, p.old))
	}
	p.body = p.body.without(meetingReadOnlyFields...).with("update_note", p.args.get("update_note"))
	return p.runSteps(settleOwner, settleReminder, settleCommittees, settleArtifacts, checkStoredValues,
		settleStartTime, settleRecurrence, keepDatesToCome, checkDatesToCome, checkSingleDates, describeMeetingChange)
}

func (p *changePlan) runSteps(steps ...func(*changePlan) error) error {
	for _, step := range steps {
		if err := step(p); err != nil {
			return err
		}
	}
	return nil
}

func (c *call) setsOrClears(field string) bool {
	isWithin := func(cleared string) bool { return strings.HasPrefix(cleared+".", field+".") }
	return valueAt(c.args, field) != nil || slices.ContainsFunc(c.args.get("clear").texts(), isWithin)
}

// settleOwner leaves the owner out unless the call names one. LFX then keeps it, even if it would refuse it.
func settleOwner(p *changePlan) error {
	given, old := personIn(p.args.get("owner")), personIn(p.old.get("owner"))
	p.implies("owner")
	switch {
	case p.args.get("owner") != nil && given.username+given.email == "" && old.username+old.email != "":
		return argumentError("owner needs a username or an email, or the meeting would lose its owner's account")
	case !given.owns(p.old.get("owner")): // Another person must not inherit the old owner's account or address.
		p.body = p.body.with("owner", p.args.get("owner"))
	}
	return nil
}

// settleReminder leaves the reminder out unless the call names it, for the same reason.
func settleReminder(p *changePlan) error {
	const isOn, minutes = "auto_email_reminder_enabled", "auto_email_reminder_time"
	switch {
	case p.args.get(minutes) != nil && !p.body.get(isOn).isTrue():
		return argumentError(minutes + " needs " + isOn)
	case p.args.get(minutes) == nil && p.args.get(isOn) == nil:
		p.body = p.body.without(isOn, minutes)
	case !p.body.get(isOn).isTrue():
		p.body = p.body.without(minutes)
	}
	return nil
}

// settleCommittees turns committee_uids and allowed_voting_statuses into LFX's list of committees. Unless the call
// names voting statuses, a committee that stays keeps its own, and a new one takes those that the others share.
func settleCommittees(p *changePlan) error {
	const uidsField = "committee_uids"
	former := p.old.valuesAt("committees")
	uids := mapEach(former, recordID)
	if p.setsOrClears(uidsField) {
		uids = union(nil, p.args.get(uidsField).texts()...)
	}
	switch {
	case slices.Contains(uids, ""): // The service blanks an id that it fails to translate.
		return fmt.Errorf("nothing was changed: LFX left out the id of one of the meeting's committees, which an "+
			"update would remove. Try again, or name them all in %s", p.catalog.reword(uidsField))
	case uids == nil && p.args.get(statusesField) != nil:
		return argumentError(statusesField + " needs " + p.catalog.reword(uidsField))
	case uids != nil && !p.setsOrClears(statusesField) && slices.ContainsFunc(former, hasUnknownFilter):
		return argumentError(p.catalog.reword("the meeting invites only some members of a committee, by voting " +
			"statuses that an update would drop. Give allowed_voting_statuses, or name it in clear to invite them all"))
	case !p.setsOrClears(uidsField) && !p.setsOrClears(statusesField):
		return nil
	}
	statuses, areShared := sharedVotingStatuses(former)
	var committees []rawJSON
	for _, uid := range uids {
		committee := entryWith(former, quote(uid), "uid")
		switch {
		case p.setsOrClears(statusesField):
			committee = objectOf("uid", quote(uid)).with(statusesField, p.args.get(statusesField))
		case committee == nil && !areShared:
			return argumentError(p.catalog.reword("the meeting's committees invite members with different voting " +
				"statuses, so it is unclear whom a new one should invite. Give allowed_voting_statuses, which then " +
				"holds for all of them, or name it in clear to invite every member"))
		case committee == nil:
			committee = objectOf("uid", quote(uid)).with(statusesField, statuses)
		}
		committees = append(committees, committee)
	}
	p.implies("committees")
	p.body = p.body.without(uidsField, statusesField).with("committees", arrayOf(committees...))
	return nil
}

// sharedVotingStatuses is the filter of a meeting's committees, if all have the same. It is nil for no filter.
func sharedVotingStatuses(committees []rawJSON) (statuses rawJSON, areShared bool) {
	filterOf := func(committee rawJSON) string { return strings.Join(distinct(committee.textsAt(statusesField)), ",") }
	if len(committees) > 0 && filterOf(committees[0]) != "" {
		statuses = committees[0].get(statusesField)
	}
	return statuses, len(distinct(mapEach(committees, filterOf))) <= 1
}

func artifactsOf(meeting rawJSON) []string {
	isOff := func(artifact string) bool { return !meeting.get(artifact + "_enabled").isTrue() }
	return slices.DeleteFunc([]string{"recording", "transcript", "ai_summary"}, isOff)
}

func lacksAudience(meeting rawJSON) bool {
	return len(artifactsOf(meeting)) > 0 && meeting.get(audienceField) == nil
}

func settleArtifacts(p *changePlan) error {
	switch {
	case lacksAudience(p.body):
		return argumentError("a recording, transcript or summary needs artifact_visibility, and the meeting has " +
			"none that holds for all three. Ask which is wanted: meeting_hosts, meeting_participants or public")
	case len(artifactsOf(p.body)) > 0:
	case !p.creates() && !isSameValue(p.body.get(audienceField), p.old.get(audienceField)):
		return argumentError("LFX ignores artifact_visibility unless a recording, transcript or summary is enabled")
	default:
		p.body = p.body.without(audienceField)
	}
	return nil
}

// checkStoredValues names a value that an older meeting has, and that LFX would refuse to take back.
func checkStoredValues(p *changePlan) error {
	for _, a := range meetingFields() {
		value := p.body.get(a.name)
		isBounded := a.isNumeric() || a.enum != nil || a.name == "description"
		if !isBounded || isEmptyValue(value) || p.args.get(a.name) != nil {
			continue
		}
		if _, err := a.convert(value, a.name); err != nil {
			return argumentError(fmt.Sprintf("the meeting has the %s %s, with which LFX refuses any update. "+
				"Give a new one too: %v", a.name, shorten(string(value), 40), err))
		}
	}
	return nil
}

// describeMeetingChange asks for no confirmation of a new meeting that invites nobody.
func describeMeetingChange(p *changePlan) error {
	var uids []string // of the committees that are new, or have another filter
	for _, committee := range p.body.valuesAt("committees") {
		if !isSameValue(committee, entryWith(p.old.valuesAt("committees"), committee.get("uid"), "uid")) {
			uids = append(uids, recordID(committee))
		}
	}
	if p.creates() {
		p.describe("Schedule", "Scheduled", meetingInWords(p.body))
		p.needsYes = uids != nil
		return expectMembersInvited(p, "LFX mails an invitation to %s.", uids)
	}
	p.subject, p.changes, p.needsYes = meetingInWords(p.old), changesInWords(p), true
	for _, field := range []string{"title", "description", "duration"} {
		var ids []string
		for _, change := range p.old.valuesAt("updated_occurrences") {
			id, own := change.get("new_occurrence_id").text(), change.get(field)
			if !isEmptyValue(own) && !isSameValue(own, p.body.get(field)) && momentOfID(id).After(time.Now()) {
				ids = append(ids, id)
			}
		}
		if ids != nil && p.setsOrClears(field) && isSeries(p.body) {
			p.caveats.warn("These dates keep a " + field + " of their own: " + daysInWords(ids, p.old) + ".")
		}
	}
	waitForSecondAfter(p.call, momentAt(p.old, "modified_at"))
	return cmp.Or(expectMail(p, "LFX mails %s."), expectMembersInvited(p, "It may also invite %s.", uids))
}

// changesInWords lists what an update's arguments change, with the schedule in words and in its own zone.
func changesInWords(p *changePlan) (changes []string) {
	if changesSchedule(p) {
		after := p.body.with("cancelled_occurrences", p.old.get("cancelled_occurrences"))
		changes = append(changes, "it becomes "+scheduleInWords(after))
	}
	saidElsewhere := strings.Fields("meeting_id occurrence_id start_time timezone recurrence restore_dates clear")
	for name, value := range p.args.without(saidElsewhere...).members() {
		if name == "committee_uids" {
			names := p.briefly().recordNames("committee", value.texts()...)
			value = encode(mapEach(value.texts(), func(uid string) string { return cmp.Or(names[uid], uid) }))
		}
		if !isSameValue(value, p.old.get(name)) {
			name = p.catalog.reword(cmp.Or(occurrenceTexts[name], name))
			changes = append(changes, name+" to "+shorten(string(value), 100))
		}
	}
	for _, name := range pathsOutside(p.args.get("clear").texts(), saidElsewhere) {
		changes = append(changes, p.catalog.reword(name)+" emptied")
	}
	return changes
}

// meetingIdentity tells a series from a single meeting, which may be made in place of its cancelled first date.
func meetingIdentity(meeting rawJSON) string {
	return fmt.Sprint(meeting.get("project_uid").text(), " ", startOf(meeting).Unix(), " ",
		isSeries(meeting), " ", meetingTitle(meeting))
}

func findSameMeeting(p *changePlan) ([]rawJSON, error) {
	inProject := queriesFor("v1_meeting").and("parent", "project:"+p.text("project_uid"))
	meetings, err := p.viewer.showAll(inProject.and("filters_all", "title:"+meetingTitle(p.body)))
	return slices.DeleteFunc(meetings, func(m rawJSON) bool { return !startOf(m).Equal(startOf(p.body)) }), err
}

// readMeetingDependents gives what create_meeting does not bring back.
func readMeetingDependents(p *changePlan) (rawJSON, error) {
	var dependents rawJSON
	var attachments []rawJSON
	err := p.together(func() (err error) {
		dependents, err = readGuests(p)
		return err
	}, func() (err error) {
		inMeeting := queriesFor("v1_meeting_attachment").and("parent", "meeting:"+p.text("meeting_id"))
		attachments, err = p.viewerOf("v1_meeting_attachment").showAll(inMeeting)
		return err
	})
	for i, attachment := range attachments {
		if attachment.get("type").text() == "file" {
			err = cmp.Or(err, errors.New("a result cannot hold the file "+nameInQuotes(attachment.get("name").text())))
		}
		attachments[i] = attachment.pick([]string{"name", "description", "category", "link"})
	}
	if len(attachments) > 0 {
		dependents = dependents.with("attachments", arrayOf(attachments...))
	}
	for _, field := range []string{"cancelled_occurrences", "updated_occurrences"} {
		if dates := p.shown.get(field); !isEmptyValue(dates) {
			dependents = dependents.with(field, dates)
			p.expect("A new series would not have its cancellations or its changes to dates.")
		}
	}
	return dependents, err
}

// presentMeeting gives a meeting in the form that create_meeting takes, with its next dates.
func presentMeeting(c *call, meeting rawJSON) rawJSON {
	fields := append(objectArg("", "", newMeetingFields()...).fieldNames(), "id", "committees")
	if c.tool.effect != effectDeletes {
		fields = append(fields, "url")
	}
	shown := withPlainRecurrence(c.withMeetingURL(meeting)).pick(fields)
	if !startOf(meeting).IsZero() {
		shown = shown.merged(localDate(firstDateOf(meeting), zoneOf(meeting)))
	}
	if !meeting.get("auto_email_reminder_enabled").isTrue() {
		shown = shown.without("auto_email_reminder_time")
	}
	// An old meeting can have a word in place of an address, which LFX would not take back.
	if email := shown.get("owner", "email"); email != nil && !strings.Contains(email.text(), "@") {
		shown = shown.withPath([]string{"owner", "email"}, nil)
	}
	if lacksAudience(meeting) && c.tool.effect == effectDeletes {
		c.caveats.advise("record has no artifact_visibility, since it was not the same for all artifacts.")
	}
	// The arguments hold one list of voting statuses for all committees. Dropping a filter would invite more people.
	statuses, areShared := sharedVotingStatuses(meeting.valuesAt("committees"))
	if uids := meeting.textsAt("committees.uid"); uids != nil && areShared {
		shown = shown.without("committees").with("committee_uids", encode(uids))
		shown = shown.with(statusesField, statuses)
	} else if uids != nil && c.tool.effect == effectDeletes {
		c.caveats.advise(c.catalog.reword("record has no committee_uids, since they admitted different voting " +
			"statuses. other_fields has them."))
	}
	return shown.with("next_dates", nextDates(meeting))
}

func recurrenceArg() arg {
	repeats := namedNumberArg("type", "", recurrenceTypes)
	repeats.enum = recurrenceTypes
	weekdays := listArg("weekly_days", "Such as Monday,Thursday", namedNumberArg("", "", weekdayNames))
	weekdays.commaSeparated = true
	week := arg{name: "monthly_week", description: "-1 is the last", kind: kindInteger}
	week.enum = []string{"1", "2", "3", "4", "-1"}
	return objectArg("recurrence", "Endless unless it has an end",
		repeats, intArg("repeat_interval", "2 is every other", 1, 99), weekdays,
		intArg("monthly_day", "", 1, 31), week, namedNumberArg("monthly_week_day", "Such as Monday", weekdayNames),
		intArg("end_times", "", 1, 999), textArg("end_date_time", ""))
}

// namedNumberArg takes one of the names, its first three or more letters, or its number from 1. It gives the whole name
// or the number, whichever was used, since a number may have been meant by another way of counting.
func namedNumberArg(name, description string, names []string) arg {
	return textArg(name, description).checkedBy(func(text string) (string, error) {
		text = strings.TrimSuffix(strings.ToLower(text), "s") // as in Mondays
		for i, name := range names {
			if text == strconv.Itoa(i+1) {
				return text, nil
			} else if len(text) >= 3 && strings.HasPrefix(strings.ToLower(name), text) {
				return name, nil
			}
		}
		return "", errors.New("takes one of " + strings.Join(names, ", "))
	})
}

// givenRecurrence is the call's recurrence in LFX's numbers, but for its end_date_time, which needs a zone.
func givenRecurrence(given rawJSON) recurrence {
	numberOf := func(value rawJSON, names []string) int {
		return cmp.Or(slices.Index(names, value.text())+1, value.integer())
	}
	dayNumber := func(day rawJSON) string { return strconv.Itoa(numberOf(day, weekdayNames)) }
	return recurrence{
		Type: numberOf(given.get("type"), recurrenceTypes), Interval: given.get("repeat_interval").integer(),
		WeeklyDays: strings.Join(distinct(mapEach(given.valuesAt("weekly_days"), dayNumber)), ","),
		MonthlyDay: given.get("monthly_day").integer(), MonthlyWeek: given.get("monthly_week").integer(),
		MonthlyWeekDay: numberOf(given.get("monthly_week_day"), weekdayNames),
		EndTimes:       given.get("end_times").integer(),
	}
}

func changesSchedule(p *changePlan) bool {
	return !startOf(p.body).Equal(startOf(p.old)) || p.setsOrClears("recurrence") ||
		p.args.get("timezone") != nil && p.text("timezone") != zoneOf(p.old).String()
}

// settleStartTime reads the call's start_time in the meeting's zone, and sends it in UTC. A new zone must not come
// without it, since either the moment or the time on the clock would change.
func settleStartTime(p *changePlan) error {
	if p.args.get("start_time") == nil {
		if zone := p.text("timezone"); zone != "" && zone != zoneOf(p.old).String() {
			return argumentError(fmt.Sprintf("a new timezone needs start_time too: %s keeps the time on the clock, "+
				"and %s keeps the moment", asStartTime(localStart(p.old)), asStartTime(localStart(p.body))))
		}
		return nil
	}
	zone, err := loadZone(p.body.get("timezone").text())
	if err != nil {
		return fmt.Errorf("the meeting's time zone, %s, is unknown; set its timezone with update_meeting",
			nameInQuotes(p.body.get("timezone").text()))
	}
	start, err := parseMoment(p.text("start_time"), zone)
	if err != nil {
		return argumentError("start_time " + err.Error())
	}
	p.body = p.body.with("start_time", encodeUTC(start))
	if p.body.get("recurrence") == nil && hasEnded(p.body) { // A series may well have begun in the past.
		return argumentError("start_time is in the past; it is now " + dateInWords(time.Now().In(zone)))
	}
	return nil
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

// settleRecurrence lays the call's recurrence over the old one. Clearing either end makes a series endless.
func settleRecurrence(p *changePlan) (err error) {
	if p.body.get("recurrence") == nil || !changesSchedule(p) {
		return nil
	}
	start, given := localStart(p.body), givenRecurrence(p.args.get("recurrence"))
	if text := p.args.get("recurrence", "end_date_time").text(); text != "" {
		if given.End, err = parseEnd(text, start); err != nil {
			return argumentError("recurrence.end_date_time " + err.Error())
		}
	}
	rule := recurrenceOf(p.old).withPattern(given, start)
	if namesEnd(p) {
		rule.EndTimes, rule.End = given.EndTimes, given.End.UTC()
	}
	if err := checkRecurrence(given, rule); err != nil {
		return err
	}
	if rule.isEndless() && recurrenceOf(p.old).isEndless() { // It keeps the far end that it has.
		rule.End = momentAt(p.old.get("recurrence"), "end_date_time")
	}
	p.body = withWholeRecurrence(p.body.with("recurrence", encode(rule)))
	p.implies("recurrence")
	return checkStartIsADate(p)
}

// withPattern takes the type, interval and days that are given. It keeps what still applies of its own, and fills in
// from start a day that is then lacking.
func (r recurrence) withPattern(given recurrence, start time.Time) recurrence {
	if given.Type != 0 && given.Type != r.Type {
		r = recurrence{Type: given.Type, EndTimes: r.EndTimes, End: r.End}
	}
	r.Interval = cmp.Or(given.Interval, r.Interval, 1)
	if given.WeeklyDays != "" || given.MonthlyDay != 0 || given.MonthlyWeek != 0 {
		r.WeeklyDays, r.MonthlyDay, r.MonthlyWeek = given.WeeklyDays, given.MonthlyDay, given.MonthlyWeek
	}
	switch {
	case r.Type == repeatsWeekly:
		r.WeeklyDays = cmp.Or(r.WeeklyDays, strconv.Itoa(weekdayNumber(start)))
	case r.Type == repeatsMonthly && r.MonthlyWeek != 0:
		r.MonthlyWeekDay = cmp.Or(given.MonthlyWeekDay, r.MonthlyWeekDay, weekdayNumber(start))
	case r.Type == repeatsMonthly && r.WeeklyDays == "":
		r.MonthlyDay, r.MonthlyWeekDay = cmp.Or(r.MonthlyDay, start.Day()), 0
	}
	return r
}

func namesEnd(p *changePlan) bool {
	return p.setsOrClears("recurrence.end_times") || p.setsOrClears("recurrence.end_date_time")
}

// withWholeRecurrence gives a recurrence the interval and the end that LFX requires, and drops one that is none. The
// far end is the same all year, so that a call which is repeated sends the same.
func withWholeRecurrence(meeting rawJSON) rawJSON {
	rule := recurrenceOf(meeting)
	if !rule.repeats() {
		return meeting.without("recurrence")
	}
	whole := meeting.get("recurrence").with("repeat_interval", encode(rule.Interval))
	if rule.isEndless() && isEmptyValue(whole.get("end_date_time")) {
		farEnd := time.Date(time.Now().UTC().Year()+farEndYears, time.January, 1, 0, 0, 0, 0, time.UTC)
		whole = whole.with("end_date_time", encodeUTC(farEnd))
	}
	return meeting.with("recurrence", whole)
}

// parseEnd reads an end in the start's zone. It takes a bare date for the end of that day.
func parseEnd(text string, start time.Time) (end time.Time, err error) {
	_, hasTime, err := parseDate(text, time.UTC)
	if hasTime {
		end, err = parseMoment(text, start.Location())
	} else if err == nil {
		_, end = momentsOf(text, start.Location())
	}
	if err == nil && end.Before(start) {
		err = errors.New("is before start_time")
	}
	return end, err
}

// checkRecurrence refuses what LFX would silently ignore. merged is the given recurrence with what is kept.
func checkRecurrence(given, merged recurrence) error {
	hasWeek := given.MonthlyWeek != 0 || given.MonthlyWeekDay != 0
	switch {
	case !merged.repeats():
		return argumentError("recurrence.type is required: " + strings.Join(recurrenceTypes, ", "))
	case given.EndTimes != 0 && !given.End.IsZero():
		return argumentError("recurrence takes end_times or end_date_time, not both")
	case given.WeeklyDays != "" && merged.Type != repeatsWeekly:
		return argumentError("recurrence.weekly_days is only for the type weekly")
	case (given.MonthlyDay != 0 || hasWeek) && merged.Type != repeatsMonthly:
		return argumentError("a day or week of the month in recurrence is only for the type monthly")
	case given.MonthlyDay != 0 && hasWeek:
		return argumentError("recurrence takes monthly_day, or monthly_week with monthly_week_day, not both")
	case hasWeek && merged.MonthlyWeek == 0:
		return argumentError("recurrence.monthly_week_day needs monthly_week")
	}
	return nil
}

// checkStartIsADate refuses a start_time and days that disagree, as one of the two is then a mistake. Only days that
// are given in words may replace those of a series whose start_time stays.
func checkStartIsADate(p *changePlan) error {
	start, first := localStart(p.body), firstDateOf(p.body)
	weekdays := slices.Concat(p.args.textsAt("recurrence.weekly_days"), p.args.textsAt("recurrence.monthly_week_day"))
	hasNumbers := len(except(weekdays, weekdayNames)) > 0
	movesToAnotherDay := p.creates() || !isSameDay(start, localStart(p.old))
	if first.Equal(start) || !movesToAnotherDay && !hasNumbers {
		return nil
	}
	advice := fmt.Sprintf("Give the days that are meant in recurrence, or the start_time %s", asStartTime(first))
	if hasNumbers {
		advice += ". Name the days in words, since LFX counts Sunday as 1"
	}
	if !p.creates() {
		advice += ". To move only one date, use update_meeting_occurrence"
	}
	return argumentError(fmt.Sprintf("start_time is %s, but the series would be %s. %s",
		dateInWords(start), ruleInWords(recurrenceOf(p.body)), advice))
}

// keepDatesToCome corrects the end that a series keeps, so that a new schedule leaves it as long as it was: end_times
// counts from start_time, and end_date_time may fall between a date's old time and its new one. It goes by what
// differs, since a model often repeats the recurrence that it has read.
func keepDatesToCome(p *changePlan) error {
	old, rule := recurrenceOf(p.old).withPattern(recurrence{}, localStart(p.old)), recurrenceOf(p.body)
	hasNewEnd := rule.EndTimes != old.EndTimes || !rule.End.Equal(old.End)
	if !rule.repeats() || !old.repeats() || !changesSchedule(p) || hasNewEnd {
		return nil
	}
	before, _ := startsToCome(p.old)
	switch {
	case before == nil && namesEnd(p):
		return nil
	case before == nil:
		return argumentError("the series is over; to take it up again, give a new end in recurrence too")
	}
	keepsDays := func(rule recurrence) bool {
		after, _ := startsToCome(p.body.with("recurrence", encode(rule)))
		return slices.EqualFunc(before, after, isSameDay)
	}
	kept := rule
	if rule.EndTimes > 0 {
		_, over := startsToCome(p.body.withPath([]string{"recurrence", "end_times"}, nil))
		kept.EndTimes = over + len(before)
	} else if !rule.End.IsZero() && !keepsDays(rule) {
		_, endOfLastDay := momentsOf(before[len(before)-1].Format(time.DateOnly), zoneOf(p.body))
		if kept.End = endOfLastDay.UTC(); !keepsDays(kept) {
			kept = rule
		}
	}
	dates := "Its dates to come are " + daysInWords(mapEach(before, occurrenceIDAt), p.old)
	switch {
	case kept != rule && namesEnd(p):
		return argumentError("with the end that it has now, the new schedule would make the series longer or " +
			"shorter. " + dates + ". To keep that many, leave the end out; otherwise give another end_date_time")
	case rule == old && !namesEnd(p) && !keepsDays(kept):
		return argumentError("this start_time would change on which days the series takes place. " + dates + ". To " +
			"keep them, give the first with its new time as start_time. If other days are meant, also give the end " +
			"in recurrence or, for no end, name recurrence.end_date_time in clear")
	case kept != rule:
		p.body = p.body.with("recurrence", encode(kept))
	}
	return nil
}

// startsToCome gives the starts that a meeting's own rule has and that are not over, and how many are over.
func startsToCome(meeting rawJSON) (starts []time.Time, over int) {
	rule := recurrenceOf(meeting)
	earliest := time.Now().Add(-time.Duration(meeting.get("duration").integer()) * time.Minute)
	for start := range rule.starts(localStart(meeting)) {
		if start.Before(earliest) {
			over++
		} else if starts = append(starts, start); rule.isEndless() && len(starts) == endlessDatesCompared {
			break
		}
	}
	return starts, over
}

// firstDateOf is later than start_time if that is not on a day which the recurrence chooses.
func firstDateOf(meeting rawJSON) time.Time {
	rule := recurrenceOf(meeting)
	rule.End = time.Time{}
	for start := range rule.starts(localStart(meeting)) {
		return start
	}
	return localStart(meeting)
}

// isSameDay takes each moment in its own zone.
func isSameDay(a, b time.Time) bool { return calendarDay(a).Equal(calendarDay(b)) }

func localStart(meeting rawJSON) time.Time { return startOf(meeting).In(zoneOf(meeting)) }

// departsFromRule reports whether the dates that LFX lists show a change which the meeting's own fields do not.
func departsFromRule(meeting rawJSON) bool {
	starts, _ := startsToCome(meeting)
	listed := slices.DeleteFunc(meeting.valuesAt("occurrences"), hasEnded)
	return !slices.EqualFunc(listed, starts[:min(len(listed), len(starts))], func(date rawJSON, start time.Time) bool {
		return startOf(date).Equal(start) && isSameValue(date.get("duration"), meeting.get("duration"))
	})
}

// checkDatesToCome keeps people from being mailed about a meeting that will not take place.
func checkDatesToCome(p *changePlan) error {
	starts, _ := startsToCome(p.body)
	takesPlace := len(starts) > 0
	if !p.creates() && !changesSchedule(p) {
		takesPlace = datesToCome(p.old) != nil
	} else if isSeries(p.body) {
		takesPlace = len(except(mapEach(starts, occurrenceIDAt), p.old.textsAt("cancelled_occurrences"))) > 0
	}
	switch {
	case takesPlace:
		return nil
	case isSeries(p.old) && !isSeries(p.body):
		return argumentError("without its recurrence the meeting would have only its first date, " +
			dateInWords(localStart(p.body)) + ", which is over; give the start_time of the date to keep")
	}
	return argumentError(fmt.Sprintf("%s would have no date to come, as it is now %s. Give a later start_time, or a "+
		"later end in recurrence", meetingInWords(p.body), dateInWords(time.Now().In(zoneOf(p.body)))))
}

// checkSingleDates refuses a new schedule that would undo what was done to single dates. LFX keeps that under each
// date's start, so at another time a cancelled date comes back, and a changed one is there twice.
func checkSingleDates(p *changePlan) error {
	if p.creates() || !changesSchedule(p) || !isSeries(p.body) {
		return nil
	}
	before, _ := startsToCome(p.old)
	after, _ := startsToCome(p.body)
	lost, gained := exceptStarts(before, after), exceptStarts(after, before)
	cancelled := p.old.textsAt("cancelled_occurrences")
	var keys []string  // under which LFX keeps something
	if gained != nil { // If no date is added or moved, none that was cancelled comes back.
		keys = slices.Clone(cancelled)
	}
	for _, change := range p.old.valuesAt("updated_occurrences") {
		if gained != nil || !slices.Contains(cancelled, change.get("new_occurrence_id").text()) {
			keys = append(keys, change.get("old_occurrence_id").text())
		}
	}
	if affected := intersect(keys, slices.Concat(lost, gained)); len(affected) > 0 {
		days := daysInWords(affected, p.old)
		if !p.args.get("restore_dates").isTrue() {
			return argumentError("these single dates were cancelled or changed: " + days + ". LFX keeps that " +
				"under their former times, so the new schedule could bring them back, double them or lose them. To " +
				"go ahead and put them right afterwards, give restore_dates")
		}
		p.expect("Check these dates, which were cancelled or changed and may be back, doubled or lost: " + days + ".")
	}
	return expectGuestsLeftBehind(p, lost)
}

// exceptStarts returns the ids of those starts that are not among the others, which are in order.
func exceptStarts(starts, others []time.Time) (ids []string) {
	for _, start := range starts {
		if _, isOther := slices.BinarySearchFunc(others, start, time.Time.Compare); !isOther {
			ids = append(ids, occurrenceIDAt(start))
		}
	}
	return ids
}

func meetingInWords(meeting rawJSON) string {
	return nameInQuotes(meetingTitle(meeting)) + " (" + scheduleInWords(meeting) + ")"
}

// scheduleInWords says when a meeting is, such as "weekly on Thursday, next on Thursday 9 January 2031, 09:00 UTC".
func scheduleInWords(meeting rawJSON) string {
	rule := recurrenceOf(meeting)
	if !rule.repeats() {
		return dateInWords(localStart(meeting))
	}
	starts, _ := startsToCome(meeting)
	cancelled, parts := meeting.textsAt("cancelled_occurrences"), partsOf(meeting)
	isCancelled := func(start time.Time) bool { return slices.Contains(cancelled, occurrenceIDAt(start)) }
	starts = slices.DeleteFunc(starts, isCancelled)
	if len(starts) == 0 {
		return ruleInWords(rule) + " from " + dateInWords(localStart(meeting))
	}
	next := starts[0]
	if listed := datesToCome(meeting); meeting.get("occurrences") != nil && listed != nil {
		next = listed[0].start.In(zoneOf(meeting))
	}
	words := ruleInWords(rule) + ", next on " + dateInWords(next)
	switch last := parts[len(parts)-1]; {
	case len(parts) > 1 && last.start.After(next):
		return words + ", and changed from " + dayInWords(last.start, meeting) + " on"
	case rule.isEndless():
		return words + ", with no end"
	}
	return words + ", until " + dayInWords(starts[len(starts)-1], meeting)
}

func ruleInWords(rule recurrence) string {
	words := recurrenceTypes[rule.Type-1]
	if rule.Interval > 1 {
		words = fmt.Sprintf("every %d %s", rule.Interval, []string{"days", "weeks", "months"}[rule.Type-1])
	}
	var days []string
	for i, name := range weekdayNames {
		if strings.Contains(rule.WeeklyDays, strconv.Itoa(i+1)) || rule.MonthlyWeekDay == i+1 {
			days = append(days, name)
		}
	}
	week := map[int]string{1: "the first ", 2: "the second ", 3: "the third ", 4: "the fourth ", -1: "the last "}
	switch {
	case days != nil:
		return words + " on " + week[rule.MonthlyWeek] + strings.Join(days, " and ")
	case rule.MonthlyDay != 0:
		return words + " on day " + strconv.Itoa(rule.MonthlyDay)
	}
	return words
}

func dateInWords(moment time.Time) string {
	return moment.Format("Monday 2 January 2006, 15:04 ") + moment.Location().String()
}

func dayInWords(moment time.Time, meeting rawJSON) string {
	return moment.In(zoneOf(meeting)).Format("2 January 2006")
}

// daysInWords names the days of the first few dates, given by their ids.
func daysInWords(ids []string, meeting rawJSON) string {
	ids = distinct(ids)
	inWords := func(id string) string { return dayInWords(momentOfID(id), meeting) }
	days := slices.Compact(mapEach(ids[:min(len(ids), occurrencesShown)], inWords))
	if len(ids) > occurrencesShown {
		days = append(days, "and later ones")
	}
	return strings.Join(days, ", ")
}

func asStartTime(moment time.Time) string { return moment.Format("2006-01-02T15:04") }

// localDate has the offset from UTC that was used, so that old rules for a zone show.
func localDate(moment time.Time, zone *time.Location) rawJSON {
	moment = moment.In(zone)
	return objectOf("start_time", quote(moment.Format(time.RFC3339))).with("weekday", quote(moment.Weekday().String()))
}

// datesToCome are the dates that LFX lists and that are neither cancelled nor over, in order, or else nil.
func datesToCome(meeting rawJSON) (dates []meetingDate) {
	for _, date := range scheduledMeetingOf(meeting).dates {
		if !date.isOver() {
			dates = append(dates, date)
		}
	}
	return dates
}

// nextDates lists the next few dates of a series in its own zone.
func nextDates(meeting rawJSON) rawJSON {
	if meeting.valuesAt("occurrences") == nil { // A single meeting lists none.
		return nil
	}
	dates, zone := datesToCome(meeting), zoneOf(meeting)
	return arrayOf(mapEach(dates[:min(len(dates), occurrencesShown)], func(date meetingDate) rawJSON {
		return localDate(date.start, zone).with("occurrence_id", quote(date.id))
	})...)
}

func occurrenceWriteTools() []*tool {
	occurrence := writableRecord{
		recordType: recordType{
			kind: "v1_meeting", route: meetingRoute + "/occurrences/{occurrence_id}",
			ids: []arg{meetingIDArg(), occurrenceIDArg("From list_meeting_occurrences").require()},
		},
		hasNoETag:  true,
		label:      func(date rawJSON) string { return date.get("topic").text() },
		read:       readOccurrence,
		plan:       planOccurrence,
		dependents: readGuests,
		howToSave:  "Save its guests with search_meeting_registrants.",
		present:    presentOccurrence,
		report:     reportOccurrence,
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
func findOccurrence(meeting rawJSON, id string) (meetingDate, error) {
	dates := datesToCome(meeting)
	advice := "It may be cancelled, moved or over. The next are " + string(nextDates(meeting))
	switch i := slices.IndexFunc(dates, func(date meetingDate) bool { return date.id == id }); {
	case !isSeries(meeting):
		advice = "It is a single meeting and not a series, so use the tools that take no occurrence_id."
	case i >= 0:
		return dates[i], nil
	case dates == nil:
		advice = "It has no dates to come."
	}
	return meetingDate{}, &upstreamError{
		service: serviceLFX, status: http.StatusNotFound, problem: "has no such occurrence_id", advice: advice,
		message: fmt.Sprintf("%s has none to come with the id %.30q", nameInQuotes(meetingTitle(meeting)), id),
	}
}

// readOccurrence returns the meeting as it is on one date, whose title and description are in topic and agenda. Only
// the index has a date's own, so after a change they are taken to be as sent.
func readOccurrence(c *call, sent rawJSON) (meeting rawJSON, etag string, err error) {
	if sent != nil {
		meeting, err = readMeeting(c)
	} else {
		meeting, err = readWholeMeeting(c, func(rawJSON) bool { return c.tool.effect == effectUpdates })
	}
	if err != nil {
		return nil, "", err
	}
	date, err := findOccurrence(meeting, c.text("occurrence_id"))
	if err != nil && sent != nil { // A date's id is its start, so moving it gives it a new one.
		date, err = findOccurrence(meeting, occurrenceIDAt(startOf(sent)))
	}
	if texts, found := (&changePlan{call: c}).recall(sentTextsKey(meeting, date.id)); found && sent == nil {
		sent = rawJSON(texts)
	}
	indexed, id := meeting.get("indexed"), quote(date.id)
	sources := []rawJSON{ // The last is the most exact, but the index lists only a hundred dates.
		partAt(meeting, date.start).fields, entryWith(meeting.valuesAt("updated_occurrences"), id, "new_occurrence_id"),
		entryWith(indexed.valuesAt("occurrences"), id, "occurrence_id"),
	}
	for field, name := range occurrenceTexts {
		text := meeting.get(name)
		for _, source := range sources {
			if own := source.get(name); !isEmptyValue(own) && !isSameValue(own, indexed.get(name)) {
				text = own
			}
		}
		meeting = meeting.with(field, text).merged(sent.pick([]string{field}))
	}
	meeting = meeting.without("recurrence", "indexed").with("occurrence_id", id)
	return meeting.with("start_time", encodeUTC(date.start)).with("duration", encode(date.minutes)), "", err
}

// sentTextsKey is where a replica keeps the texts that it sent for a date. They count only while the meeting's
// modified_at stays the same: if LFX does not raise that for one date, nothing else shows that the index is behind.
func sentTextsKey(meeting rawJSON, dateID string) string {
	return "texts of " + idOf(meeting) + " " + dateID + " " + meeting.get("modified_at").text()
}

func planOccurrence(p *changePlan) error {
	p.subject = nameInQuotes(p.old.get("topic").text()) + " on " + dateInWords(localStart(p.old))
	if p.deletes() {
		p.describe("Cancel", "Cancelled", p.subject)
		p.undo = "A cancelled date cannot be restored. create_meeting takes record, and makes a separate meeting."
	} else if err := p.runSteps(settleStartTime, checkStartIsFree, settleOccurrenceBody); err != nil {
		return err
	}
	p.expect("Its other dates stay.")
	waitForSecondAfter(p.call, momentAt(p.old, "modified_at"))
	return expectMail(p, "LFX may mail %s.")
}

// checkStartIsFree keeps a date from being moved to a start that another has or had. A date's id is its start, so one
// of the two would vanish.
func checkStartIsFree(p *changePlan) error {
	change := entryWith(p.old.valuesAt("updated_occurrences"), p.old.get("occurrence_id"), "new_occurrence_id")
	own := []string{p.old.get("occurrence_id").text(), change.get("old_occurrence_id").text()}
	taken := slices.Concat(p.old.textsAt("occurrences.occurrence_id"), p.old.textsAt("cancelled_occurrences"),
		p.old.textsAt("updated_occurrences.old_occurrence_id"))
	if slices.Contains(except(taken, own), occurrenceIDAt(startOf(p.body))) {
		return argumentError("another date of the series starts at that time, or did before it was moved or " +
			"cancelled, and LFX could not tell the two apart. Choose another start_time, if only by a minute")
	}
	return nil
}

// settleOccurrenceBody sends all that the date has of its own, since LFX does not say whether this PUT keeps what is
// left out. It never sends a recurrence, which would change the following dates too.
func settleOccurrenceBody(p *changePlan) error {
	p.changes, p.needsYes, p.unverified = changesInWords(p), true, []string{"topic", "agenda"}
	p.body = p.body.pick([]string{"start_time", "duration", "topic", "agenda"})
	for field, name := range occurrenceTexts {
		if p.args.get(field) == nil && isSameValue(p.body.get(field), p.old.get(name)) {
			p.body = p.body.without(field)
		}
	}
	return nil
}

// asSingleMeeting puts a date's title and description in place of those of its series.
func asSingleMeeting(date rawJSON) rawJSON {
	return date.with("title", date.get("topic")).with("description", date.get("agenda"))
}

func presentOccurrence(c *call, date rawJSON) rawJSON {
	fields := []string{"title", "description", "start_time", "weekday", "duration", "timezone", "next_dates"}
	ids := objectOf("meeting_id", c.args.get("meeting_id")).with("occurrence_id", date.get("occurrence_id"))
	return ids.merged(presentMeeting(c, asSingleMeeting(date)).pick(fields))
}

// reportOccurrence gives as a cancelled date's record a single meeting in its place, since no route restores a date.
func reportOccurrence(p *changePlan, result rawJSON) rawJSON {
	if !p.deletes() {
		texts := p.body.pick([]string{"topic", "agenda"})
		p.remember(sentTextsKey(p.old, p.stored.get("occurrence_id").text()), string(texts))
		return result
	}
	single := presentMeeting(p.call, asSingleMeeting(p.shown))
	remaining := p.shown.with("cancelled_occurrences", arrayOf(p.shown.get("occurrence_id")))
	result = result.without("other_fields").with("type", quote("v1_meeting_occurrence"))
	result = result.merged(single.pick([]string{"start_time", "weekday"})).with("next_dates", nextDates(remaining))
	return result.with("record", asArguments(p.catalog.rewordArgs(newMeetingFields()), single))
}
