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
	"time"
	_ "time/tzdata"
)

const (
	occurrencesShown = 5 // of each series, in a search that has no range of dates
	// meetingOverrun is how long after its scheduled end LFX still lists an occurrence as upcoming.
	meetingOverrun        = 40 * time.Minute
	maxOccurrencesIndexed = 100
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
				defaultView: uninvitedView, decide: decideRegistrants, atMost: maxMeetingsDecided,
			},
			removed:   []string{"created_by", "updated_by"},
			countable: countableInOneMeeting, hasEmail: true, idHint: meetingIDs,
			qualifiers: []fieldQualifier{wherePresent("occurrence", "")}, // invited to that date only
		},
		"v1_meeting_attachment":      attachment,
		"v1_past_meeting_attachment": attachment,
	}
}

// meetingURL is the address of a meeting's page, or empty if lfx_app_url is not set. Unless a meeting is open to
// all, its page needs the record's password, which LFX gives to all its viewers. Zoom's passcode is another one.
func (c *call) meetingURL(meeting rawJSON) string {
	if c.appURL == "" || !isPlainID(idOf(meeting)) {
		return ""
	}
	page := strings.TrimRight(c.appURL, "/") + "/meetings/" + idOf(meeting)
	isOpen := meeting.get("visibility").text() == "public" && !meeting.get("restricted").isTrue()
	if password := meeting.get("password").text(); password != "" && !isOpen {
		page += "?password=" + url.QueryEscape(password)
	}
	return page
}

// withPageURL has a tool that gets one meeting add its url.
func withPageURL(t *tool) *tool {
	get := t.run
	t.run = func(c *call) (rawJSON, error) {
		resource, err := get(c)
		if err != nil {
			return nil, err
		}
		return resource.with("data", c.withMeetingURL(resource.get("data"))), nil
	}
	return t
}

func (c *call) withMeetingURL(meeting rawJSON) rawJSON {
	if page := c.meetingURL(meeting); page != "" {
		return meeting.with("url", quote(page))
	}
	return meeting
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
	queries, invited, err := narrowToMine(q.call, "v1_meeting", q.queries)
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
		m := scheduledMeetingOf(meeting)
		return slices.ContainsFunc(m.dates, func(date meetingDate) bool {
			return wanted.overlaps(date.start, 0) && invited.includes(m, date.id)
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
	m := scheduledMeetingOf(meeting)
	kept, listed := activeOccurrences(meeting)
	kept = slices.DeleteFunc(kept, func(occurrence rawJSON) bool {
		date := m.dateOf(occurrence)
		isWanted := toCome.overlaps(date.start, date.minutes) && wanted.overlaps(date.start, 0)
		return !date.start.IsZero() && (!isWanted || !invited.includes(m, date.id))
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
	URL           string    `json:"url,omitempty"`
}

type calendarReport struct {
	Occurrences []calendarEntry `json:"occurrences"`
	Timezone    string          `json:"timezone"`
	From        time.Time       `json:"date_from"`
	To          time.Time       `json:"date_to"`
}

// calendarRun is one call of the calendar.
type calendarRun struct {
	call      *call
	wanted    timeRange
	scope     callScope
	scheduled []scheduledMeeting
	invited   invitedDates
	held      map[string][]calendarEntry // past meetings, by the id of their series
}

func listOccurrences(c *call) (rawJSON, error) {
	wanted, err := calendarRange(c)
	if err != nil {
		return nil, err
	}
	r := &calendarRun{call: c, wanted: wanted, held: map[string][]calendarEntry{}}
	if r.scope, err = c.readScope(c.text("project_uid")); err != nil {
		return nil, err
	}
	if err := c.together(r.readSchedule, r.readPastMeetings); err != nil {
		return nil, err
	}
	r.noteMissingDates()
	report := calendarReport{r.entries(), wanted.from.Location().String(), wanted.from, wanted.to}
	if len(report.Occurrences) == 0 && !c.caveats.hasGap() {
		c.caveats.partialUnless(c.seesAllIn(r.scope), "None was found that you may see. LFX hides a private "+
			"meeting unless it has linked your invitation to your account.")
	}
	r.fitToLimit(&report)
	c.caveats.statesComplete()
	return encode(report), nil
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
	if !r.scope.isEmpty() || c.args.get("only_mine").isTrue() || r.lfxHasFewMeetings() {
		found, hasAll, err = c.findSome(qs)
	}
	if err == nil && !hasAll {
		c.caveats.partial("There are too many meetings to check each, so a series is missed if LFX lists none of its " +
			"dates in this range. The calendar of one project or committee names such a series.")
		found, err = c.findAll(slices.Concat(r.near(qs, "occurrences.start_time"),
			r.near(qs, "start_time"), r.near(qs, "next_occurrence_start_time")))
	}
	if err != nil {
		return err
	}
	found, err = c.viewerOf("v1_meeting").show(found)
	for _, meeting := range dataOf(found) {
		r.scheduled = append(r.scheduled, scheduledMeetingOf(meeting))
	}
	r.invited = invited
	return err
}

// lfxHasFewMeetings reports whether all the meetings that the caller can see are known to fit on one page.
func (r *calendarRun) lfxHasFewMeetings() bool {
	all, err := r.call.countSome(queriesFor("v1_meeting"))
	return err == nil && !all.hasMore && all.total <= r.call.reads.bounds.bulkyPageSize
}

func (r *calendarRun) readPastMeetings() error {
	if r.call.text("date_from") == "" || r.wanted.from.After(time.Now()) {
		return nil
	}
	qs, _, err := narrowToMine(r.call, "v1_past_meeting", r.scope.queriesIn("v1_past_meeting"))
	if err != nil {
		return err
	}
	found, err := r.call.findAll(r.near(qs, "start_time"))
	if err != nil {
		return err
	}
	found, err = r.call.viewerOf("v1_past_meeting").show(found)
	for _, past := range dataOf(found) {
		entry := calendarEntry{
			MeetingID: past.get("meeting_id").text(), Title: past.get("title").text(), Start: startOf(past),
			Minutes: past.get("duration").integer(), PastMeetingID: idOf(past),
			ProjectUID: past.get("project_uid").text(),
		}
		r.held[entry.MeetingID] = append(r.held[entry.MeetingID], entry)
	}
	return err
}

// near narrows queries to the records with a date in the range, or up to a day outside it. The margin is for
// meetings that are under way, and because the index compares times as text and ignores their offsets.
func (r *calendarRun) near(qs querySet, field string) querySet {
	qs = qs.and("date_from", r.wanted.from.UTC().AddDate(0, 0, -1).Format(time.DateOnly))
	return qs.and("date_to", r.wanted.to.UTC().AddDate(0, 0, 1).Format(time.DateOnly)).and("date_field", field)
}

// entries returns each date in the range once, in order.
func (r *calendarRun) entries() []calendarEntry {
	type dateKey struct {
		series string
		start  int64
	}
	byDate := map[dateKey]calendarEntry{}
	add := func(entry calendarEntry) {
		entry.Start = entry.Start.In(r.wanted.from.Location())
		if key := (dateKey{entry.MeetingID, entry.Start.Unix()}); r.wanted.overlaps(entry.Start, entry.Minutes) {
			entry.PastMeetingID = cmp.Or(entry.PastMeetingID, byDate[key].PastMeetingID)
			byDate[key] = entry
		}
	}
	for _, entries := range r.held {
		for _, entry := range entries {
			add(entry)
		}
	}
	for _, m := range r.scheduled {
		entry := calendarEntry{
			MeetingID: m.id, ProjectUID: m.record.get("project_uid").text(), URL: r.call.meetingURL(m.record),
		}
		for _, date := range m.dates {
			entry.Title, entry.Start, entry.Minutes = date.title, date.start, date.minutes
			if m.listed > 0 {
				entry.OccurrenceID = date.id
			}
			if r.invited.includes(m, date.id) {
				add(entry)
			}
		}
	}
	entries := slices.AppendSeq([]calendarEntry{}, maps.Values(byDate))
	slices.SortFunc(entries, func(a, b calendarEntry) int {
		return cmp.Or(a.Start.Compare(b.Start), strings.Compare(a.MeetingID, b.MeetingID))
	})
	return entries
}

// noteMissingDates names the series that may have a date in the range which neither source has.
func (r *calendarRun) noteMissingDates() {
	var unlisted, unrecorded []string
	for _, m := range r.scheduled {
		if m.mayHaveLaterDates(r.wanted) {
			unlisted = append(unlisted, m.title)
		}
		isUnrecorded := func(start time.Time) bool {
			isThatDay := func(past calendarEntry) bool { return past.Start.Sub(start).Abs() < 12*time.Hour }
			return r.invited.includes(m, occurrenceIDAt(start)) && !slices.ContainsFunc(r.held[m.id], isThatDay)
		}
		if slices.ContainsFunc(m.droppedDates(r.wanted), isUnrecorded) {
			unrecorded = append(unrecorded, m.title)
		}
	}
	r.call.caveats.partialUnless(unlisted == nil, "LFX does not list every date in this range for: "+
		shorten(strings.Join(unlisted, "; "), 300)+". get_meeting has their recurrence.")
	r.call.caveats.partialUnless(unrecorded == nil, "Some past dates may be missing for: "+
		shorten(strings.Join(unrecorded, "; "), 300)+". They were not held, or LFX shows you no record of them.")
}

// fitToLimit ends a calendar that is too long at a moment from which the next call can go on.
func (r *calendarRun) fitToLimit(report *calendarReport) {
	entries := report.Occurrences
	_, fitting := fitList(r.call, entries, func(kept []calendarEntry) rawJSON {
		shorter := *report
		shorter.Occurrences = kept
		return encode(shorter)
	})
	kept := len(fitting)
	if kept == len(entries) || !entries[kept].Start.After(report.From) || entries[kept].Start.Equal(entries[0].Start) {
		return
	}
	next := entries[kept].Start
	r.call.caveats.partial("To fit the size limit this ends early. Continue with date_from " +
		next.Format(time.RFC3339) + " and date_to " + report.To.Format(time.RFC3339) +
		", which repeats the meetings that are then under way.")
	report.Occurrences = slices.DeleteFunc(entries, func(e calendarEntry) bool { return !e.Start.Before(next) })
	report.To = next.Add(-time.Second)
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
	c.caveats.partialUnless(self.email != "", "Your sign-in does not tell this server your address, so only_mine "+
		"misses invitations to a bare address, and can take one for a single date as one for the whole series.")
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

func (c *call) onlyMine(kind string, qs querySet) (querySet, invitedDates, error) {
	return narrowToMine(c, kind, qs)
}

// invitedDates has the occurrence id of each of the caller's invitations, by meeting. An invitation to a whole
// series has an empty one.
type invitedDates map[string][]string

// includes is false only if all the caller's invitations to the meeting are for other dates.
func (d invitedDates) includes(m scheduledMeeting, dateID string) bool {
	isForIt := func(id string) bool { return id == "" || id == dateID || m.currentID(id) == dateID }
	return d[m.id] == nil || slices.ContainsFunc(d[m.id], isForIt)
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
	moves                   map[string]string // by the id of each date that was changed, the id that it got
}

type meetingDate struct {
	id, title string
	start     time.Time
	minutes   int
}

func (d meetingDate) end() time.Time { return d.start.Add(time.Duration(d.minutes) * time.Minute) }

// scheduledMeetingOf takes a meeting from the index or from the meeting service.
func scheduledMeetingOf(meeting rawJSON) scheduledMeeting {
	occurrences, record := meeting.cutElements("occurrences")
	m := scheduledMeeting{
		id: idOf(record), title: record.get("title").text(), minutes: record.get("duration").integer(), record: record,
		listed: len(occurrences), isSeries: len(occurrences) > 0 || record.get("recurrence") != nil,
		cancelled: record.textsAt("cancelled_occurrences"), moves: map[string]string{},
	}
	for _, change := range record.valuesAt("updated_occurrences") {
		m.moves[change.get("old_occurrence_id").text()] = change.get("new_occurrence_id").text()
	}
	if m.listed > 0 {
		m.firstListed, m.lastListed = startOf(occurrences[0]), startOf(occurrences[m.listed-1])
	} else {
		for _, start := range append(record.textsAt("start_time"), record.textsAt("next_occurrence_start_time")...) {
			occurrences = append(occurrences, objectOf("start_time", quote(start)))
		}
	}
	for _, occurrence := range occurrences {
		if date := m.dateOf(occurrence); !isMarkedCancelled(occurrence) && !slices.Contains(m.cancelled, date.id) {
			m.dates = append(m.dates, date)
		}
	}
	slices.SortFunc(m.dates, func(a, b meetingDate) int { return a.start.Compare(b.start) })
	m.dates = slices.CompactFunc(m.dates, func(a, b meetingDate) bool { return a.start.Equal(b.start) })
	return m
}

// dateOf reads an occurrence or a past meeting. What it lacks comes from the meeting.
func (m scheduledMeeting) dateOf(occurrence rawJSON) meetingDate {
	start := startOf(occurrence)
	return meetingDate{
		id:    cmp.Or(occurrenceIDInSeconds(occurrence.get("occurrence_id").text()), occurrenceIDAt(start)),
		title: cmp.Or(occurrence.get("title").text(), m.title),
		start: start, minutes: cmp.Or(occurrence.get("duration").integer(), m.minutes),
	}
}

// currentID is the id that a date has now, in seconds. An id is a start time, so a date that is moved gets a new one,
// while answers and invitations can keep the old.
func (m scheduledMeeting) currentID(id string) string {
	id = occurrenceIDInSeconds(id)
	return cmp.Or(m.moves[id], id)
}

// lastEnd is when a series is over, or zero if LFX does not say.
func (m scheduledMeeting) lastEnd() time.Time {
	if seconds := m.record.get("last_end_time").integer(); seconds > 0 {
		return time.Unix(int64(seconds), 0)
	}
	end, _ := time.Parse(time.RFC3339, m.record.get("recurrence", "end_date_time").text())
	return end
}

// mayHaveLaterDates reports whether a series may go on in the range beyond what LFX lists: its list of occurrences
// is missing although it is not over, or is full and stops before the range ends.
func (m scheduledMeeting) mayHaveLaterDates(wanted timeRange) bool {
	end := m.lastEnd()
	if (!end.IsZero() && end.Before(wanted.from)) || startOf(m.record).After(wanted.to) {
		return false
	}
	if m.listed < maxOccurrencesIndexed {
		isOver := !end.IsZero() && end.Before(time.Now())
		return m.listed == 0 && m.isSeries && !isOver
	}
	return m.lastListed.Before(wanted.to)
}

// droppedDates returns the starts in the range that a series' recurrence gives, and that come before the first one
// that LFX lists. They only show that a date may be missing from an answer, since the series may have been changed.
func (m scheduledMeeting) droppedDates(wanted timeRange) (starts []time.Time) {
	first, listedFrom := startOf(m.record), cmp.Or(m.firstListed, m.lastEnd()) // A series that is over lists none.
	if first.IsZero() || !wanted.from.Before(listedFrom) {
		return nil
	}
	first = first.In(zoneOf(m.record))
	rule := m.record.get("recurrence")
	end := slices.MinFunc([]time.Time{listedFrom.Add(-time.Second), wanted.to, time.Now()}, time.Time.Compare)
	for day := max(0, int(wanted.from.Sub(first).Hours()/24)-1); !first.AddDate(0, 0, day).After(end); day++ {
		start := first.AddDate(0, 0, day)
		id := occurrenceIDAt(start)
		isDue := recursOn(rule, first, day) && !slices.Contains(m.cancelled, id) && m.moves[id] == ""
		if isDue && wanted.overlaps(start, m.minutes) {
			starts = append(starts, start)
		}
	}
	return starts
}

// recursOn reports whether a recurrence has a date so many days after its first. LFX numbers Sunday 1.
func recursOn(rule rawJSON, first time.Time, days int) bool {
	date := first.AddDate(0, 0, days)
	weekday := int(date.Weekday()) + 1
	interval := max(1, rule.get("repeat_interval").integer())
	switch rule.get("type").integer() {
	case repeatsDaily:
		return days%interval == 0
	case repeatsWeekly:
		weekdays := cmp.Or(rule.get("weekly_days").text(), strconv.Itoa(int(first.Weekday())+1))
		return (days+int(first.Weekday()))/7%interval == 0 && strings.Contains(weekdays, strconv.Itoa(weekday))
	case repeatsMonthly:
		months := 12*(date.Year()-first.Year()) + int(date.Month()-first.Month())
		lastDay := date.AddDate(0, 1, -date.Day()).Day()
		week := rule.get("monthly_week").integer()
		if week == 0 {
			day := cmp.Or(rule.get("monthly_day").integer(), first.Day())
			return months%interval == 0 && date.Day() == min(day, lastDay)
		}
		isInWeek := week == (date.Day()+6)/7 || (week == -1 && date.Day()+7 > lastDay)
		return months%interval == 0 && isInWeek && weekday == rule.get("monthly_week_day").integer()
	}
	return false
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

// startOf is zero for a record that has no start.
func startOf(data rawJSON) time.Time {
	moment, _ := time.Parse(time.RFC3339, data.get("start_time").text())
	return moment
}

// minutesOf is the length of one of a meeting's dates.
func minutesOf(meeting, date rawJSON) int {
	if minutes := date.get("duration").integer(); minutes > 0 {
		return minutes
	}
	return meeting.get("duration").integer()
}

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
