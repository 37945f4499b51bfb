// Reading scheduled meetings. From top to bottom: the tools, the calendar, whose meetings they are, the dates of one
// meeting, and times in a zone.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "time/tzdata"
)

const (
	occurrencesShown = 5 // of each series, in a search that has no range of dates
	// meetingOverrun is how long after its scheduled end LFX still lists an occurrence as upcoming.
	meetingOverrun        = 40 * time.Minute
	maxOccurrencesIndexed = 100
	maxYearsWorkedOut     = 5    // how far ahead a series' dates are worked out from its rule
	lastYear              = 9999 // that a date can be written with
	defaultCalendarDays   = 7
)

// The values of a recurrence's type.
const (
	repeatsDaily = iota + 1
	repeatsWeekly
	repeatsMonthly
)

func meetingArg(name string) arg { return idArg(name, "From search_meetings", "v1_meeting", "meeting") }

func meetingTools() []*tool {
	inCommittee := byParent(committeeArg("committee_uid"), "committee")
	dates := byDates("start_time", "occurrences.start_time", "next_occurrence_start_time", "created_at", "updated_at")
	dates[0].description = "Default: any of its dates"
	return []*tool{
		occurrencesTool(),
		searchTool{
			name: "search_meetings",
			description: "Find scheduled meetings: committee calls, not conferences. A series' start_time is its " +
				"first date; for a calendar, use list_meeting_occurrences.",
			kind: "v1_meeting",
			filters: append([]searchFilter{
				byName("name", "Title"), inCommittee, byParent(projectArg("project_uid"), "project"),
				{arg: onlyMineArg()}, bySort(),
			}, dates...),
			prepare: prepareMeetings,
		}.tool(),
		indexedTool("get_meeting", "Get one scheduled meeting, with up to 100 occurrences. Each has a title or "+
			"description only if it differs.", "v1_meeting", "id", meetingArg("uid"), describeMeeting),
		searchTool{
			name: "search_meeting_registrants",
			description: "Find who is invited to a scheduled meeting, or to a committee's meetings. " +
				"For who attended, use search_past_meeting_participants.",
			kind: "v1_meeting_registrant",
			filters: []searchFilter{
				byParent(meetingArg("meeting_id"), "meeting"), inCommittee,
				byName("name", "Name or username"), byEmail(), bySort(),
			},
			annotate: onPages(followInvitedDates),
		}.tool(),
		indexedTool("get_meeting_registrant", "Get one invitee of a meeting.", "v1_meeting_registrant", "uid",
			idArg("uid", "From search_meeting_registrants", "v1_meeting_registrant"), followInvitedDates),
		attachmentsTool(),
	}
}

func meetingTypes() indexedTypeSet {
	meetingIDs := func(c *call) string { return mistakenMeetingID(c.text("meeting_id"), c.text("past_meeting_id")) }
	attachment := indexedType{
		removed:   []string{"created_by", "updated_by", "file_uploaded_by"},
		countable: countableAttachments, idHint: meetingIDs,
	}
	return indexedTypeSet{
		"v1_meeting": {
			removed:   []string{"organizers", "user_id", "updated_by", "updated_by_list", "registrant_count"},
			namesOnly: []string{"created_by", "owner"},
			countable: countableMeetings, isBulky: true,
			qualifiers: []fieldQualifier{wherePresent("occurrences_omitted", "occurrences")},
			idHint:     func(c *call) string { return mistakenMeetingID(c.text("uid"), "") },
		},
		"v1_meeting_registrant": {
			containerRule: &containerRule{
				container: "v1_meeting", parent: "meeting", field: "meeting_id", arg: "meeting_id",
				defaultView: uninvitedView, decide: decideRegistrants,
			},
			removed:   []string{"created_by", "updated_by"},
			countable: countableInOneMeeting, hasEmail: true, idHint: meetingIDs,
			qualifiers: []fieldQualifier{wherePresent("occurrence", ""), wherePresent("date_unknown", "")},
		},
		"v1_meeting_attachment":      attachment,
		"v1_past_meeting_attachment": attachment,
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

func followInvitedDates(c *call, invitations []rawJSON) error {
	isForAll := func(data rawJSON) bool { return data.get("occurrence").text() == "" }
	forOneDate := slices.DeleteFunc(dataOf(invitations), isForAll)
	records, err := c.viewerOf("v1_meeting").showByID("id", arrayOf(forOneDate...).textsAt("meeting_id"))
	for i, data := range dataOf(invitations) {
		if !isForAll(data) {
			m := scheduledMeetingOf(records[data.get("meeting_id").text()])
			invitations[i] = invitations[i].with("data", m.withCurrentDate(data))
		}
	}
	return err
}

func describeMeeting(c *call, found []rawJSON) error {
	found[0] = found[0].with("data", withoutRepeatedTexts(meetingAsItIsNow(c, found[0].get("data"))))
	return nil
}

// meetingAsItIsNow describes a series by the rule in force, and adds the address of the meeting's page.
func meetingAsItIsNow(c *call, meeting rawJSON) rawJSON {
	meeting = inForce(meeting)
	if recurrenceOf(meeting).isEndless() {
		meeting = meeting.without("last_end_time")
	}
	return c.withMeetingURL(meeting)
}

// withoutRepeatedTexts takes out of each occurrence the title and description of its series. It also takes out the
// counts of people, which LFX indexes as 0 whatever they are.
func withoutRepeatedTexts(meeting rawJSON) rawJSON {
	if meeting.get("occurrences").kind() != kindArray {
		return meeting
	}
	shared := meeting.pick([]string{"title", "description"})
	return meeting.with("occurrences", meeting.get("occurrences").mapElements(func(occurrence rawJSON) rawJSON {
		for name, text := range shared.members() {
			if occurrence.get(name).text() == text.text() {
				occurrence = occurrence.without(name)
			}
		}
		return occurrence.without("registrant_count", "response_count_yes", "response_count_no")
	}))
}

// withMeetingURL adds the address of a meeting's page, if lfx_app_url is set. Unless a meeting is open to all, its page
// needs the record's password, which LFX gives to all its viewers. Zoom's passcode is another one.
func (c *call) withMeetingURL(meeting rawJSON) rawJSON {
	if c.appURL == "" || !isPlainID(idOf(meeting)) {
		return meeting
	}
	page := strings.TrimRight(c.appURL, "/") + "/meetings/" + idOf(meeting)
	isOpen := meeting.get("visibility").text() == "public" && !meeting.get("restricted").isTrue()
	if password := meeting.get("password").text(); password != "" && !isOpen {
		page += "?password=" + url.QueryEscape(password)
	}
	return meeting.with("url", quote(page))
}

func prepareMeetings(q *searchRun) (err error) {
	var invited invitedDates
	if field := q.given["date_field"]; hasDates(q.call.args) && (field == "" || field == "occurrences.start_time") {
		invited, err = findByAnyDate(q)
	} else {
		q.queries, invited, err = narrowToMine(q.call, "v1_meeting", q.queries)
	}
	q.search.reshape = func(q *searchRun, meeting rawJSON) rawJSON {
		meeting = meetingAsItIsNow(q.call, meeting)
		switch {
		case q.has("group_by"):
			return meeting
		case q.call.args.get("fields") != nil:
			return trimOccurrences(q, meeting, invited)
		}
		return withoutRepeatedTexts(trimOccurrences(q, meeting, invited))
	}
	return err
}

// findByAnyDate narrows the search to the meetings that the calendar has in its range. The index alone cannot tell
// which they are, since it lists neither a series' past dates nor its far ones.
func findByAnyDate(q *searchRun) (invitedDates, error) {
	wanted := readTimeRange(q.call.args, time.UTC)
	wanted.to = cmp.Or(wanted.to, time.Date(lastYear, 1, 1, 0, 0, 0, 0, time.UTC))
	r := &calendarRun{call: q.call, wanted: wanted, scope: q.scope, isSearch: true}
	entries, err := r.read()
	ids := mapEach(entries, func(entry calendarEntry) string { return entry.MeetingID })
	q.queries = queriesFor("v1_meeting").anyOf("filters_or", "id:", distinct(ids))
	return r.invited, err
}

// trimOccurrences keeps only a series' next few occurrences, or those to come in the range that was asked for.
// LFX lists up to a hundred for each series, which would leave room for only one or two series on a page.
func trimOccurrences(q *searchRun, meeting rawJSON, invited invitedDates) rawJSON {
	var wanted timeRange
	if strings.HasSuffix(cmp.Or(q.given["date_field"], "start_time"), "start_time") {
		wanted = readTimeRange(q.call.args, time.UTC)
	}
	toCome := timeRange{from: time.Now().Add(-meetingOverrun - time.Second)}
	m := scheduledMeetingOf(meeting)
	kept := slices.DeleteFunc(meeting.valuesAt("occurrences"), func(occurrence rawJSON) bool {
		date := m.dateOf(occurrence)
		isWanted := toCome.overlaps(date.start, date.minutes) && wanted.overlaps(date.start, date.minutes)
		return date.isCancelled || !date.start.IsZero() && (!isWanted || !invited.includes(m, date))
	})
	if wanted == (timeRange{}) {
		kept = kept[:min(len(kept), occurrencesShown)]
	}
	if len(kept) == m.listed {
		return meeting
	}
	q.caveats.advise("occurrences has only the next few, or those to come in the range, and none that is cancelled. " +
		"get_meeting has more, and search_past_meetings those that took place.")
	return meeting.with("occurrences", arrayOf(kept...)).with("occurrences_omitted", encode(m.listed-len(kept)))
}

func occurrencesTool() *tool {
	asWritten := func(text string) (string, error) {
		_, _, err := parseDate(text, time.UTC)
		return text, err
	}
	return &tool{
		name: "list_meeting_occurrences",
		description: "List the meetings that take place in a range of days, in order, without cancelled ones. " +
			"By default the next seven days. only_mine gives your calendar: those that you are invited to.",
		access: accessRead, effect: effectReads,
		args: []arg{
			textArg("date_from", "YYYY-MM-DD or RFC 3339, inclusive").checkedBy(asWritten),
			textArg("date_to", "").checkedBy(asWritten),
			textArg("timezone", "Of days and times, such as Asia/Tokyo; default UTC").upTo(64),
			onlyMineArg(), projectArg("project_uid"), subprojectsArg(), committeeArg("committee_uid"),
		},
		run: listOccurrences,
	}
}

type calendarEntry struct {
	MeetingID     string    `json:"meeting_id"`
	Title         string    `json:"title"`
	Start         time.Time `json:"start_time"`
	Minutes       int       `json:"duration,omitempty"`
	OccurrenceID  string    `json:"occurrence_id,omitempty"`
	PastMeetingID string    `json:"past_meeting_id,omitempty"`
	ProjectUID    string    `json:"project_uid,omitempty"`
	ProjectName   string    `json:"project_name,omitempty"`
	URL           string    `json:"url,omitempty"`
}

type calendarReport struct {
	// Whose calendar it is, and what narrows it
	OnlyMine        bool   `json:"only_mine,omitempty"`
	PersonName      string `json:"person_name,omitempty"`
	ProjectName     string `json:"project_name,omitempty"`
	WithSubprojects bool   `json:"include_subprojects,omitempty"`
	CommitteeName   string `json:"committee_name,omitempty"`

	Occurrences []calendarEntry `json:"occurrences"`
	Timezone    string          `json:"timezone"`
	From        time.Time       `json:"date_from"`
	To          time.Time       `json:"date_to"`
}

// calendarRun finds what takes place in a range, for the calendar and for a search by dates.
type calendarRun struct {
	call      *call
	wanted    timeRange
	startsNow bool
	scope     callScope
	isSearch  bool // for which one date of each meeting is enough

	scheduled []scheduledMeeting
	invited   invitedDates
	held      map[string][]calendarEntry // past meetings, by the id of their series
	gaps      map[string][]string        // by warning, the titles of the series that may have a date which is missing
}

// These warnings take the titles of the series that they are about.
const (
	unlistedGap   = "LFX does not list every date in this range for: %s."
	unrecordedGap = "Some past dates may be missing for: %s. They were not held, or LFX shows you no record of them."
	unmatchedGap  = "You are invited to one date of a series that has since been moved, and LFX does not say which " +
		"date that now is: %s."
)

func listOccurrences(c *call) (rawJSON, error) {
	wanted, err := calendarRange(c)
	if err != nil {
		return nil, err
	}
	r := &calendarRun{call: c, wanted: wanted, startsNow: c.text("date_from") == ""}
	if r.scope, err = c.readScope(c.text("project_uid")); err != nil {
		return nil, err
	}
	entries, err := r.read()
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 && !c.caveats.hasGap() {
		c.caveats.partialUnless(c.seesAllIn(r.scope), "None was found that you may see. LFX hides a private "+
			"meeting unless it has linked your invitation to your account.")
	}
	c.caveats.statesComplete()
	report := calendarReport{
		Occurrences: entries, Timezone: wanted.from.Location().String(), From: wanted.from, To: wanted.to,
	}
	if err := c.noteSubprojects(r.scope, func() error { return report.addNames(c) }); err != nil {
		return nil, err
	}
	return r.fitted(report), nil
}

// addNames says whose calendar it is, and names its filters and each date's project. An id stands in for the name of a
// filter that the caller may not see, so that a narrowed calendar never passes for a whole one.
func (report *calendarReport) addNames(c *call) error {
	project, committee := c.text("project_uid"), c.text("committee_uid")
	report.WithSubprojects = project != "" && c.args.get("include_subprojects").isTrue()
	if report.OnlyMine = c.args.get("only_mine").isTrue(); report.OnlyMine {
		self := claimedPerson(c.caller.claims)
		report.PersonName = cmp.Or(c.caller.claims.get("name").text(), self.email, self.username)
	}
	return c.together(func() error {
		report.CommitteeName = cmp.Or(c.recordNames("committee", committee)[committee], committee)
		return nil
	}, func() error {
		uids := mapEach(report.Occurrences, func(entry calendarEntry) string { return entry.ProjectUID })
		names := c.recordNames("project", append(uids, project)...)
		report.ProjectName = cmp.Or(names[project], project)
		for i, entry := range report.Occurrences {
			report.Occurrences[i].ProjectName = names[entry.ProjectUID]
		}
		return nil
	})
}

// calendarRange returns the range that was asked for, with both ends set and in the calendar's time zone.
func calendarRange(c *call) (timeRange, error) {
	zone, err := loadZone(cmp.Or(c.text("timezone"), "UTC"))
	if err != nil {
		return timeRange{}, argumentError("timezone " + err.Error())
	}
	wanted := readTimeRange(c.args, zone)
	if c.text("date_from") == "" {
		wanted.from = time.Now().Truncate(time.Second).In(zone)
	}
	if day, hasTime, err := parseDate(c.text("date_from"), time.UTC); c.text("date_to") == "" {
		wanted.to = wanted.from.AddDate(0, 0, defaultCalendarDays).Add(-time.Second)
		if err == nil && !hasTime {
			_, wanted.to = momentsOf(day.AddDate(0, 0, defaultCalendarDays-1).Format(time.DateOnly), zone)
		}
	}
	if wanted.to.Before(wanted.from) {
		return timeRange{}, argumentError("date_to is before date_from, which by default is now")
	}
	return wanted, nil
}

// read returns each date in the range once, in order, and warns of the series that may have others.
func (r *calendarRun) read() ([]calendarEntry, error) {
	r.held, r.gaps = map[string][]calendarEntry{}, map[string][]string{}
	if err := r.call.together(r.readSchedule, r.readPastMeetings); err != nil {
		return nil, err
	}
	entries := []calendarEntry{}
	for _, m := range r.scheduled {
		entries = append(entries, r.entriesOf(m)...)
	}
	for _, held := range r.held {
		entries = append(entries, held...)
	}
	entries = slices.DeleteFunc(entries, func(entry calendarEntry) bool { return !r.includes(entry) })
	for _, warning := range slices.Sorted(maps.Keys(r.gaps)) {
		r.call.caveats.partial(fmt.Sprintf(warning, shorten(strings.Join(r.gaps[warning], "; "), 300)))
	}
	inOrder := func(a, b calendarEntry) int {
		return cmp.Or(a.Start.Compare(b.Start), strings.Compare(a.MeetingID, b.MeetingID))
	}
	slices.SortStableFunc(entries, inOrder) // Of a date that both sources have, the scheduled entry stays.
	return slices.CompactFunc(entries, func(a, b calendarEntry) bool { return inOrder(a, b) == 0 }), nil
}

func (r *calendarRun) includes(entry calendarEntry) bool {
	return r.wanted.overlaps(entry.Start, entry.Minutes)
}

// readSchedule reads all the meetings that the call is about, so that we notice a series for which LFX lists no
// dates. If they are too many, LFX is asked only for those with a date near the range.
func (r *calendarRun) readSchedule() error {
	c := r.call
	qs, invited, err := narrowToMine(c, "v1_meeting", r.scope.queriesIn("v1_meeting"))
	if err != nil {
		return err
	}
	var found []rawJSON
	var hasAll bool
	switch {
	case !r.scope.isEmpty() || c.args.get("only_mine").isTrue() || r.lfxHasFewMeetings():
		found, hasAll, err = c.findSome(qs)
	case c.text("name") != "": // Only now, since LFX needs the accents that the search forgives.
		qs = qs.and("name", c.text("name"))
		found, hasAll, err = c.findSome(qs)
	}
	if err == nil && !hasAll {
		c.partialUnless(hasAll, "There are too many meetings to check each, so a series is missed if LFX lists none "+
			"of its dates in this range.")
		found, err = c.findAll(slices.Concat(r.wanted.near(qs, "occurrences.start_time"),
			r.wanted.near(qs, "start_time"), r.wanted.near(qs, "next_occurrence_start_time")))
	}
	if err != nil {
		return err
	}
	found, err = c.viewerOf("v1_meeting").show(found)
	r.scheduled, r.invited = mapEach(dataOf(found), scheduledMeetingOf), invited
	return err
}

// lfxHasFewMeetings reports whether all the meetings that the caller can see are known to fit on one page.
func (r *calendarRun) lfxHasFewMeetings() bool {
	all, err := r.call.countSome(queriesFor("v1_meeting"))
	return err == nil && !all.hasMore && all.total <= r.call.reads.bounds.bulkyPageSize
}

func (r *calendarRun) readPastMeetings() error {
	if r.startsNow || r.wanted.from.After(time.Now()) {
		return nil
	}
	qs, _, err := narrowToMine(r.call, "v1_past_meeting", r.scope.queriesIn("v1_past_meeting"))
	if err != nil {
		return err
	}
	found, err := r.call.findAll(r.wanted.near(qs, "start_time"))
	if err != nil {
		return err
	}
	found, err = r.call.viewerOf("v1_past_meeting").show(found)
	for _, past := range dataOf(found) {
		entry := calendarEntry{
			MeetingID: past.get("meeting_id").text(), Title: past.get("title").text(), PastMeetingID: idOf(past),
			Start: startOf(past).In(r.wanted.from.Location()), Minutes: past.get("duration").integer(),
			ProjectUID: past.get("project_uid").text(),
		}
		r.held[entry.MeetingID] = append(r.held[entry.MeetingID], entry)
	}
	return err
}

// entriesOf returns a scheduled meeting's dates in the range, and records a gap if it may have others.
func (r *calendarRun) entriesOf(m scheduledMeeting) (entries []calendarEntry) {
	dropped, later, isAll := m.unlistedDates(r.wanted)
	m.dates = append(m.dates, later...)
	gaps := map[string]bool{unlistedGap: !isAll}
	heldNear := func(date meetingDate, margin time.Duration) (id string) {
		isNear := func(past calendarEntry) bool { return past.Start.Sub(date.start).Abs() < margin }
		if i := slices.IndexFunc(r.held[m.id], isNear); i >= 0 {
			id = r.held[m.id][i].PastMeetingID
		}
		return id
	}
	page := r.call.withMeetingURL(m.record.without("url")).get("url").text()
	entry := calendarEntry{MeetingID: m.id, ProjectUID: m.record.get("project_uid").text(), URL: page}
	for _, date := range m.dates {
		entry.Title, entry.Start, entry.Minutes = date.title, date.start.In(r.wanted.from.Location()), date.minutes
		if m.listed > 0 {
			entry.OccurrenceID = date.id
		}
		switch {
		case !r.includes(entry):
		case r.invited.includes(m, date):
			entry.PastMeetingID = heldNear(date, time.Second)
			entries = append(entries, entry)
		default:
			for _, id := range r.invited[m.id] {
				mayBe, _ := m.mayBeFor(id, date.id)
				gaps[unmatchedGap] = gaps[unmatchedGap] || mayBe
			}
		}
	}
	if r.isSearch && (entries != nil || slices.ContainsFunc(r.held[m.id], r.includes)) {
		return entries[:min(len(entries), 1)]
	}
	gaps[unrecordedGap] = slices.ContainsFunc(dropped, func(date meetingDate) bool {
		return r.invited.includes(m, date) && heldNear(date, 12*time.Hour) == ""
	})
	for warning, applies := range gaps {
		if applies {
			r.gaps[warning] = append(r.gaps[warning], m.title)
		}
	}
	return entries
}

// fitted ends a calendar that is too long at a moment from which the next call can go on. A page token would skip
// dates, since a range that starts now has lost its first ones by the next call.
func (r *calendarRun) fitted(report calendarReport) rawJSON {
	entries := report.Occurrences
	render := func(kept []calendarEntry) rawJSON {
		report.Occurrences = kept
		return encode(report)
	}
	result, kept := fitList(r.call, entries, render)
	if len(kept) == len(entries) {
		return result
	}
	next := entries[len(kept)].Start
	if !next.After(report.From) || next.Equal(entries[0].Start) {
		return render(entries) // No moment divides them, so the runner cuts the list.
	}
	r.call.caveats.partial("There are too many meetings for one answer, so this ends early.")
	r.call.caveats.advise("Continue with date_from " + next.Format(time.RFC3339) + " and date_to " +
		report.To.Format(time.RFC3339) + ", which repeats the meetings that are then under way.")
	report.To = next.Add(-time.Second)
	return render(slices.DeleteFunc(kept, func(e calendarEntry) bool { return !e.Start.Before(next) }))
}

func onlyMineArg() arg { return switchArg("only_mine", "") }

// narrowToMine narrows queries for scheduled or past meetings to the caller's own, if the call asks for that. LFX finds
// those on which the caller's username has a relation, such as host or invitee. An invitation to a bare address
// gives no relation, so those meetings are found through the invitations.
func narrowToMine(c *call, kind string, qs querySet) (querySet, invitedDates, error) {
	if !c.args.get("only_mine").isTrue() {
		return qs, nil, nil
	}
	if !c.actsAsSelf() {
		return nil, nil, deniedError("only_mine needs a person whom LFX knows; machines and partners have no meetings.")
	}
	self := claimedPerson(c.caller.claims)
	c.caveats.partialUnless(self.email != "", "Your sign-in does not tell this server your address, so an "+
		"invitation that is not linked to your LFX account may be missing.")
	own := queriesFor(participantKind).anyOf("filters_or", "email:", spellingsOf(self.email))
	field, tag := "meeting_and_occurrence_id", "past_meeting_id:"
	if kind == "v1_meeting" {
		terms := self.terms()
		if self.email != "" {
			terms = append(terms, "case_insensitive_email:"+strings.ToLower(self.email))
		}
		own = queriesFor("v1_meeting_registrant").anyOf("filters_or", "", terms)
		field, tag = "meeting_id", "meeting_id:"
	}
	records, complete, err := c.findSome(own)
	c.caveats.partialUnless(complete, "You have more invitations than one call can read, so some may be missed.")
	invited := invitedDates{}
	var byAddress []string
	for _, data := range dataOf(records) {
		if meeting := data.get(field).text(); self.owns(data) {
			invited[meeting] = append(invited[meeting], occurrenceIDInSeconds(data.get("occurrence").text()))
			if username := data.get("username").text(); username == "" || username != self.username {
				byAddress = union(byAddress, meeting)
			}
		}
	}
	return append(qs.and("filter_grants", "direct"), qs.anyOf("tags", tag, byAddress)...), invited, err
}

// invitedDates has the occurrence id of each of the caller's invitations, by meeting. An invitation to a whole
// series has an empty one.
type invitedDates map[string][]string

// includes is false only if none of the caller's invitations to the meeting is surely for the date.
func (d invitedDates) includes(m scheduledMeeting, date meetingDate) bool {
	return d[m.id] == nil || slices.ContainsFunc(d[m.id], func(id string) bool { return m.isFor(id, date.id) })
}

// scheduledMeeting is what the reports compute with. A series' record is long, so it is read only once, into this.
type scheduledMeeting struct {
	id, title string
	minutes   int
	record    rawJSON // with an empty list of occurrences
	// dates are those that are not cancelled, in order. If LFX lists none, the meeting's start and next start stand in.
	dates                   []meetingDate
	listed                  int // how many dates LFX lists, cancelled or not
	firstListed, lastListed time.Time
	isSeries                bool
	cancelled               []string          // ids
	moves, formerIDs        map[string]string // a changed date's new id by its old one, and the reverse
	zone                    func() *time.Location
}

type meetingDate struct {
	id, title   string
	start       time.Time
	minutes     int
	isCancelled bool
}

func (d meetingDate) isOver() bool { return time.Since(d.start) > time.Duration(d.minutes)*time.Minute }

// scheduledMeetingOf takes a meeting from the index or from the meeting service.
func scheduledMeetingOf(meeting rawJSON) scheduledMeeting {
	occurrences, record := meeting.cutElements("occurrences")
	m := scheduledMeeting{
		id: idOf(record), title: record.get("title").text(), minutes: record.get("duration").integer(), record: record,
		listed: len(occurrences), isSeries: len(occurrences) > 0 || recurrenceOf(record).repeats(),
		cancelled: record.textsAt("cancelled_occurrences"), moves: map[string]string{}, formerIDs: map[string]string{},
		zone: sync.OnceValue(func() *time.Location { return zoneOf(record) }),
	}
	for _, change := range record.valuesAt("updated_occurrences") {
		former, current := change.get("old_occurrence_id").text(), change.get("new_occurrence_id").text()
		m.moves[former], m.formerIDs[current] = current, former
	}
	if m.listed > 0 {
		m.firstListed, m.lastListed = startOf(occurrences[0]), startOf(occurrences[m.listed-1])
	} else {
		for _, start := range append(record.textsAt("start_time"), record.textsAt("next_occurrence_start_time")...) {
			occurrences = append(occurrences, objectOf("start_time", quote(start)))
		}
	}
	m.dates = keepIf(mapEach(occurrences, m.dateOf), func(date meetingDate) bool { return !date.isCancelled })
	slices.SortFunc(m.dates, func(a, b meetingDate) int { return a.start.Compare(b.start) })
	m.dates = slices.CompactFunc(m.dates, func(a, b meetingDate) bool { return a.start.Equal(b.start) })
	return m
}

// dateOf reads an occurrence. What it lacks comes from the meeting.
func (m scheduledMeeting) dateOf(occurrence rawJSON) meetingDate {
	start := startOf(occurrence)
	id := cmp.Or(occurrenceIDInSeconds(occurrence.get("occurrence_id").text()), occurrenceIDAt(start))
	return meetingDate{
		id: id, start: start, isCancelled: isMarkedCancelled(occurrence) || slices.Contains(m.cancelled, id),
		title:   cmp.Or(occurrence.get("title").text(), m.title),
		minutes: cmp.Or(occurrence.get("duration").integer(), m.minutes),
	}
}

// follow is the one rule by which an answer or an invitation stays with its date. A date's id is its start, so a date
// that is moved gets a new id while they keep the old one. It returns the id that the date has now. If that is not
// sure, as after a move to another weekday, it returns the ids of the dates that may be meant.
func (m scheduledMeeting) follow(id string) (ids []string, isSure bool) {
	id = occurrenceIDInSeconds(id)
	isKnown := func(id string) bool {
		return slices.Contains(m.cancelled, id) ||
			slices.ContainsFunc(m.dates, func(date meetingDate) bool { return date.id == id })
	}
	moved := cmp.Or(m.moves[id], id)
	for steps := 0; steps < len(m.moves) && !isKnown(moved); steps++ { // A date can be moved several times.
		moved = cmp.Or(m.moves[moved], moved)
	}
	switch {
	case moved != id && isKnown(id) && !slices.Contains(m.cancelled, id): // Another date has taken its place.
		return []string{id, moved}, false
	case isKnown(moved) || !m.isSeries:
		return []string{moved}, true
	}
	return m.followMovedSeries(moved)
}

// followMovedSeries is follow for an id that no date has, since LFX keeps no record of a move of the whole series.
// It means the date on that day in the meeting's zone, or else one within twelve hours, as a move can cross midnight.
func (m scheduledMeeting) followMovedSeries(id string) (ids []string, isSure bool) {
	moment, rule := momentOfID(id).In(m.zone()), recurrenceOf(m.record)
	interval := cmp.Or(rule.Interval*map[int]int{repeatsDaily: 1, repeatsWeekly: 7, repeatsMonthly: 28}[rule.Type], 7)
	var sameDay, within12Hours, withinInterval []string
	for _, other := range append(mapEach(m.dates, func(date meetingDate) string { return date.id }), m.cancelled...) {
		start := momentOfID(cmp.Or(m.formerIDs[other], other)).In(m.zone())
		switch hours := start.Sub(moment).Abs().Hours(); {
		case calendarDay(start).Equal(calendarDay(moment)):
			sameDay = append(sameDay, other)
		case hours < 12:
			within12Hours = append(within12Hours, other)
		case hours+12 < float64(24*interval):
			withinInterval = append(withinInterval, other)
		}
	}
	isBeyondList := m.listed >= maxOccurrencesIndexed && moment.After(m.lastListed)
	switch {
	case sameDay != nil:
		return sameDay, len(sameDay) == 1
	case within12Hours != nil:
		return within12Hours, len(within12Hours) == 1
	case withinInterval == nil || isBeyondList || moment.Before(time.Now()):
		return []string{id}, true
	}
	return withinInterval, false
}

// mayBeFor reports whether an invitation may be for a date, and whether it surely is. An invitation to a whole series
// has an empty invitedID.
func (m scheduledMeeting) mayBeFor(invitedID, dateID string) (mayBe, surelyIs bool) {
	if invitedID == "" || !m.isSeries {
		return true, true
	}
	ids, isSure := m.follow(invitedID)
	return slices.Contains(ids, dateID), isSure && ids[0] == dateID
}

func (m scheduledMeeting) isFor(invitedID, dateID string) bool {
	_, surelyIs := m.mayBeFor(invitedID, dateID)
	return surelyIs
}

// withCurrentDate gives an invitation to one date the id that the date has now, or says that it is unknown.
func (m scheduledMeeting) withCurrentDate(invitation rawJSON) rawJSON {
	stored := invitation.get("occurrence").text()
	if stored == "" {
		return invitation
	}
	if ids, isSure := m.follow(stored); isSure {
		return invitation.with("occurrence", quote(ids[0]))
	}
	return invitation.with("date_unknown", encode(true))
}

// isOver is false unless the meeting's last date is known to have ended.
func (m scheduledMeeting) isOver() bool {
	rule := recurrenceOf(m.record)
	switch seconds := m.record.get("last_end_time").integer(); {
	case slices.ContainsFunc(m.dates, func(date meetingDate) bool { return !date.isOver() }):
		return false
	case seconds > 0:
		return time.Unix(int64(seconds), 0).Before(time.Now())
	case !rule.End.IsZero():
		return rule.End.Before(time.Now())
	}
	return len(m.dates) > 0 && !rule.isEndless() && m.listed < maxOccurrencesIndexed
}

// unlistedDates works out from a series' rule its dates in a range that LFX does not list. LFX drops those that are
// over, and lists at most a hundred to come. isAll is false if there may be later ones than these.
func (m scheduledMeeting) unlistedDates(wanted timeRange) (dropped, later []meetingDate, isAll bool) {
	now := time.Now()
	isCut := m.listed >= maxOccurrencesIndexed && m.lastListed.Before(wanted.to)
	mayGoOn := isCut || (m.listed == 0 && m.isSeries && !m.isOver())
	if !recurrenceOf(m.record).repeats() || startOf(m.record).IsZero() {
		return nil, nil, !mayGoOn
	}
	if !mayGoOn && now.Sub(wanted.from) < meetingOverrun {
		return nil, nil, true
	}
	isAll = true
	for _, id := range m.moves { // The rule does not give a date that was changed by itself.
		if isCut && momentOfID(id).After(m.lastListed) && wanted.overlaps(momentOfID(id), m.minutes) {
			isAll = false
		}
	}
	for start := range scheduledStarts(m.record) {
		date := meetingDate{id: occurrenceIDAt(start), title: m.title, start: start, minutes: m.minutes}
		switch {
		case start.After(wanted.to) || (!mayGoOn && start.After(now)):
			return dropped, later, isAll
		case start.After(now.AddDate(maxYearsWorkedOut, 0, 0)) || len(later) == maxOccurrencesIndexed:
			return dropped, later, false
		case !wanted.overlaps(start, m.minutes) || slices.Contains(m.cancelled, date.id) || m.moves[date.id] != "":
		case start.Before(cmp.Or(m.firstListed, now)) && start.Before(now):
			dropped = append(dropped, date)
		case m.listed == 0: // LFX found no date to come, so it does not go by this rule.
			return dropped, nil, false
		case isCut && start.After(m.lastListed):
			later = append(later, m.dateOf(partAt(m.record, start).fields.with("start_time", encode(start))))
		}
	}
	return dropped, later, isAll
}

// activeOccurrences returns a meeting's occurrences that are not cancelled, and how many it lists in all.
func activeOccurrences(meeting rawJSON) (occurrences []rawJSON, listed int) {
	cancelled := meeting.textsAt("cancelled_occurrences")
	all := meeting.valuesAt("occurrences")
	return slices.DeleteFunc(all, func(occurrence rawJSON) bool {
		return isMarkedCancelled(occurrence) || slices.Contains(cancelled, occurrence.get("occurrence_id").text())
	}), len(all)
}

func isMarkedCancelled(occurrence rawJSON) bool {
	status := strings.ToLower(occurrence.get("status").text())
	return strings.HasPrefix(status, "cancel") || status == "deleted" || occurrence.get("is_cancelled").isTrue()
}

// timeIn is zero for a record that has no time in that field.
func timeIn(data rawJSON, field string) time.Time {
	moment, _ := time.Parse(time.RFC3339, data.get(field).text())
	return moment
}

func startOf(data rawJSON) time.Time { return timeIn(data, "start_time") }

// zoneOf is the time zone in which a meeting was scheduled, or UTC if it names none that is known.
func zoneOf(meeting rawJSON) *time.Location {
	zone, _ := loadZone(meeting.get("timezone").text())
	return cmp.Or(zone, time.UTC)
}

// occurrenceIDAt returns the id that LFX gives to an occurrence, which is its start in Unix seconds.
func occurrenceIDAt(start time.Time) string { return strconv.FormatInt(start.Unix(), 10) }

// occurrenceIDInSeconds gives the form that the meeting service lists. Elsewhere LFX also uses milliseconds.
func occurrenceIDInSeconds(id string) string {
	if len(id) > len("1767225600") {
		return strings.TrimSuffix(id, "000")
	}
	return id
}

// timeRange includes both of its ends. An end that is zero sets no limit.
type timeRange struct{ from, to time.Time }

// readTimeRange reads date_from and date_to in a zone. A date_to without a time includes that whole day.
func readTimeRange(args rawJSON, zone *time.Location) (r timeRange) {
	if from := args.get("date_from").text(); from != "" {
		r.from, _ = momentsOf(from, zone)
	}
	if to := args.get("date_to").text(); to != "" {
		_, r.to = momentsOf(to, zone)
	}
	return r
}

// overlaps reports whether a meeting starts in the range, or is under way when the range begins.
func (r timeRange) overlaps(start time.Time, minutes int) bool {
	reachesRange := !start.Before(r.from) || start.Add(time.Duration(minutes)*time.Minute).After(r.from)
	return reachesRange && (r.to.IsZero() || !start.After(r.to))
}

// near narrows queries to the records with a date in the range, or up to a day outside it. The margin is for
// meetings that are under way, and because the index compares times as text and ignores their offsets.
func (r timeRange) near(qs querySet, field string) querySet {
	if !r.from.IsZero() {
		qs = qs.and("date_from", r.from.UTC().AddDate(0, 0, -1).Format(time.DateOnly))
	}
	if !r.to.IsZero() && r.to.Year() < lastYear {
		qs = qs.and("date_to", r.to.UTC().AddDate(0, 0, 1).Format(time.DateOnly))
	}
	if !qs.uses("date_from") && !qs.uses("date_to") {
		return qs
	}
	return qs.and("date_field", field)
}

// zonesByAbbreviation maps what people type to the region that they mean. Someone who says EST in July means
// the time in New York, whereas the time zone database's EST stays at UTC-5 all year.
var zonesByAbbreviation = map[string]string{
	"ET EST EDT EASTERN":  "America/New_York",
	"CT CDT CENTRAL":      "America/Chicago",
	"MT MST MDT MOUNTAIN": "America/Denver",
	"PT PST PDT PACIFIC":  "America/Los_Angeles",
	"AKST AKDT":           "America/Anchorage",
	"BRT":                 "America/Sao_Paulo",
	"BST UK":              "Europe/London",
	"WEST":                "Europe/Lisbon",
	"CEST":                "Europe/Paris",
	"EEST":                "Europe/Athens",
	"MSK":                 "Europe/Moscow",
	"SAST":                "Africa/Johannesburg",
	"SGT":                 "Asia/Singapore",
	"HKT":                 "Asia/Hong_Kong",
	"JST":                 "Asia/Tokyo",
	"KST":                 "Asia/Seoul",
	"AET AEST AEDT":       "Australia/Sydney",
	"NZT NZST NZDT":       "Pacific/Auckland",
}

// ambiguousZones are abbreviations that are in common use in regions hours apart.
var ambiguousZones = map[string]string{
	"CST": "America/Chicago or Asia/Shanghai",
	"IST": "Asia/Kolkata, Europe/Dublin or Asia/Jerusalem",
	"AST": "America/Halifax or Asia/Riyadh",
}

// loadZone takes a zone's name in any usual letter case, or a common abbreviation.
func loadZone(name string) (*time.Location, error) {
	short := strings.ToUpper(name)
	for _, suffix := range []string{" TIME", " STANDARD", " DAYLIGHT"} { // as in Pacific Standard Time
		short = strings.TrimSuffix(short, suffix)
	}
	if choices := ambiguousZones[short]; choices != "" {
		return nil, fmt.Errorf("%s could be %s; give the one that you mean", short, choices)
	}
	for abbreviations, region := range zonesByAbbreviation {
		if slices.Contains(strings.Fields(abbreviations), short) {
			return time.LoadLocation(region)
		}
	}
	name = strings.ReplaceAll(name, " ", "_")
	titled := anyWord.ReplaceAllStringFunc(strings.ToLower(name), withCapital)
	for _, spelling := range []string{name, titled, strings.ToUpper(name)} {
		if zone, err := time.LoadLocation(spelling); err == nil && spelling != "Local" {
			return zone, nil
		}
	}
	return nil, errors.New("takes the name of a time zone, such as Europe/Paris or UTC")
}

// momentsOf returns the first and the last moment that a valid date can mean in a zone. A date with no time of
// day means that whole day. A time that comes twice, as the clocks go back, has two moments an hour apart. One
// that is skipped, as they go forward, means the moment at which they do so.
func momentsOf(date string, zone *time.Location) (first, last time.Time) {
	clock, hasTime, _ := parseDate(date, time.UTC)
	switch {
	case hasOffset(date):
		return clock.In(zone), clock.In(zone)
	case hasTime:
		return momentsOnClock(clock, zone)
	}
	first, _ = momentsOnClock(clock, zone)
	nextDay, _ := momentsOnClock(clock.AddDate(0, 0, 1), zone)
	return first, nextDay.Add(-time.Second)
}

// hasOffset reports whether a date gives its own offset from UTC, so that it is the same moment in any zone.
func hasOffset(date string) bool {
	inUTC, _, _ := parseDate(date, time.UTC)
	elsewhere, _, _ := parseDate(date, time.FixedZone("", 3600))
	return inUTC.Equal(elsewhere)
}

// momentsOnClock finds when a zone's clocks first and last show a date and time, which is given as if in UTC.
func momentsOnClock(clock time.Time, zone *time.Location) (first, last time.Time) {
	atOffsetOf := func(other time.Time) (moment time.Time, isShown bool) {
		_, offset := other.In(zone).Zone()
		moment = clock.Add(-time.Duration(offset) * time.Second).In(zone)
		_, actual := moment.Zone()
		return moment, actual == offset
	}
	before, isShownBefore := atOffsetOf(clock.AddDate(0, 0, -1))
	after, isShownAfter := atOffsetOf(clock.AddDate(0, 0, 1))
	switch {
	case isShownBefore && isShownAfter:
		return before, after
	case isShownBefore:
		return before, before
	case isShownAfter:
		return after, after
	}
	change, _ := before.ZoneBounds()
	return change, change
}
