// The calendar, which lists each date on which a meeting takes place. It joins the schedule to the records of
// past meetings, since LFX drops a date from the schedule once it is over.

package main

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
)

const defaultCalendarDays = 7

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
	scheduled []rawJSON
	invited   invitedDates
	held      map[string][]rawJSON // past meetings, by the id of their series
}

func listOccurrences(c *call) (rawJSON, error) {
	wanted, err := calendarRange(c)
	if err != nil {
		return nil, err
	}
	r := &calendarRun{call: c, wanted: wanted, held: map[string][]rawJSON{}}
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

// near narrows queries to the records with a date in the range, or up to a day outside it. The margin is for
// meetings that are under way, and because the index compares times as text and ignores their offsets.
func (r *calendarRun) near(qs querySet, field string) querySet {
	qs = qs.and("date_from", r.wanted.from.UTC().AddDate(0, 0, -1).Format(time.DateOnly))
	return qs.and("date_to", r.wanted.to.UTC().AddDate(0, 0, 1).Format(time.DateOnly)).and("date_field", field)
}

// readSchedule reads all the meetings that the call is about, so that we notice a series for which LFX lists no
// dates. If they are too many, LFX is asked only for those with a date near the range.
func (r *calendarRun) readSchedule() error {
	c := r.call
	qs, invited, err := c.onlyMine("v1_meeting", r.scope.queriesIn("v1_meeting"))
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
	r.scheduled, r.invited = dataOf(found), invited
	return err
}

// lfxHasFewMeetings reports whether all the meetings that the caller can see are known to fit on one page.
func (r *calendarRun) lfxHasFewMeetings() bool {
	all, err := r.call.client.queryCount(queriesFor("v1_meeting")[0])
	isExact := err == nil && !all.get("has_more").isTrue()
	return isExact && all.get("count").integer() <= r.call.reads.bounds.bulkyPageSize
}

func (r *calendarRun) readPastMeetings() error {
	if r.call.text("date_from") == "" || r.wanted.from.After(time.Now()) {
		return nil
	}
	qs, _, err := r.call.onlyMine("v1_past_meeting", r.scope.queriesIn("v1_past_meeting"))
	if err != nil {
		return err
	}
	found, err := r.call.findAll(r.near(qs, "start_time"))
	if err != nil {
		return err
	}
	found, err = r.call.viewerOf("v1_past_meeting").show(found)
	for _, meeting := range dataOf(found) {
		series := meeting.get("meeting_id").text()
		r.held[series] = append(r.held[series], meeting)
	}
	return err
}

// entries returns each date in the range once, in order.
func (r *calendarRun) entries() []calendarEntry {
	type dateKey struct {
		series string
		start  int64
	}
	byDate := map[dateKey]calendarEntry{}
	add := func(entry calendarEntry, date rawJSON) {
		entry.Title = cmp.Or(date.get("title").text(), entry.Title)
		entry.Minutes = cmp.Or(date.get("duration").integer(), entry.Minutes)
		entry.Start = startOf(date).In(r.wanted.from.Location())
		if key := (dateKey{entry.MeetingID, entry.Start.Unix()}); r.wanted.overlaps(entry.Start, entry.Minutes) {
			entry.PastMeetingID = cmp.Or(entry.PastMeetingID, byDate[key].PastMeetingID)
			byDate[key] = entry
		}
	}
	for series, meetings := range r.held {
		for _, past := range meetings {
			project := past.get("project_uid").text()
			add(calendarEntry{MeetingID: series, PastMeetingID: idOf(past), ProjectUID: project}, past)
		}
	}
	for _, meeting := range r.scheduled {
		// A series' record is long, so it is read here, and not again for each of its dates.
		entry := calendarEntry{
			MeetingID: idOf(meeting), Title: meeting.get("title").text(), Minutes: meeting.get("duration").integer(),
			ProjectUID: meeting.get("project_uid").text(), URL: r.call.meetingURL(meeting),
		}
		isInvited := r.invited.testFor(meeting)
		for _, date := range knownDates(meeting) {
			if isInvited(startOf(date)) {
				entry.OccurrenceID = date.get("occurrence_id").text()
				add(entry, date)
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
	for _, meeting := range r.scheduled {
		if mayHaveLaterDates(meeting, r.wanted) {
			unlisted = append(unlisted, meeting.get("title").text())
		}
		isUnrecorded := func(start time.Time) bool {
			isThatDay := func(past rawJSON) bool { return startOf(past).Sub(start).Abs() < 12*time.Hour }
			return r.invited.testFor(meeting)(start) && !slices.ContainsFunc(r.held[idOf(meeting)], isThatDay)
		}
		if slices.ContainsFunc(droppedDates(meeting, r.wanted), isUnrecorded) {
			unrecorded = append(unrecorded, meeting.get("title").text())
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
	kept, _, _ := countFitting(encode(entries).elements(), r.call.resultLimit-4*roomForWarning)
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
