// The calendar, which lists each date on which a meeting takes place. LFX calls one such date an occurrence.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	maxOccurrencesIndexed = 100 // the most that LFX's index holds for one series
	defaultCalendarDays   = 7
)

func occurrencesTool() *tool {
	asWritten := func(text string) (string, error) {
		_, _, err := parseDate(text, time.UTC)
		return text, err
	}
	return &tool{
		name: "list_meeting_occurrences",
		description: "List the meetings that take place in a range of days, in order, without cancelled ones. " +
			"By default the next seven days. only_mine gives your calendar.",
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
	MeetingID    string    `json:"meeting_id"`
	Title        string    `json:"title"`
	Start        time.Time `json:"start_time"`
	Minutes      int       `json:"duration,omitempty"`
	OccurrenceID string    `json:"occurrence_id,omitempty"`
	ProjectUID   string    `json:"project_uid,omitempty"`
}

type calendarReport struct {
	Occurrences []calendarEntry `json:"occurrences"`
	Timezone    string          `json:"timezone"`
	From        time.Time       `json:"date_from"`
	To          time.Time       `json:"date_to"`
	Complete    bool            `json:"complete"`
}

func listOccurrences(c *call) (rawJSON, error) {
	zone, err := loadZone(cmp.Or(c.text("timezone"), "UTC"))
	if err != nil {
		return nil, argumentError("timezone " + err.Error())
	}
	from := cmp.Or(c.text("date_from"), time.Now().Format(time.RFC3339))
	wanted := readTimeRange(c.args.with("date_from", quote(from)), zone)
	wanted.to = cmp.Or(wanted.to, daysAfter(from, defaultCalendarDays, zone).Add(-time.Second)).In(zone)
	if wanted.to.Before(wanted.from) {
		return nil, argumentError("date_to is before date_from, which by default is now")
	}
	var notes caveats
	meetings, err := c.meetingsAround(wanted, &notes)
	if err != nil {
		return nil, err
	}
	found := []calendarEntry{}
	var unlisted []string
	for _, meeting := range dataOf(meetings) {
		found = append(found, occurrencesOf(meeting, wanted)...)
		if mayHaveUnlisted(meeting, wanted) {
			unlisted = append(unlisted, meeting.get("title").text())
		}
	}
	slices.SortFunc(found, func(a, b calendarEntry) int {
		return cmp.Or(a.Start.Compare(b.Start), strings.Compare(a.MeetingID, b.MeetingID))
	})
	notes.partialUnless(unlisted == nil, "LFX does not list every date in this range for: "+
		shorten(strings.Join(unlisted, "; "), 300)+". get_meeting has their recurrence.")
	if time.Since(wanted.from) > 24*time.Hour {
		notes.warn("This is the schedule, which can lack past days. search_past_meetings has what took place.")
	}
	kept, _, _ := countFitting(encode(found).elements(), c.resultLimit-3*roomForWarning)
	if kept < len(found) && found[kept].Start.After(found[0].Start) {
		next := found[kept].Start
		found = slices.DeleteFunc(found, func(o calendarEntry) bool { return !o.Start.Before(next) })
		notes.partialUnless(false, "To fit the size limit this ends early. Continue with date_from "+
			next.Format(time.RFC3339)+" and date_to "+wanted.to.Format(time.RFC3339)+".")
		wanted.to = next.Add(-time.Second)
	}
	return notes.addTo(encode(calendarReport{found, zone.String(), wanted.from, wanted.to, !notes.isPartial})), nil
}

// meetingsAround returns the meetings that may have an occurrence in the range, and perhaps some that have none.
func (c *call) meetingsAround(wanted timeRange, notes *caveats) ([]rawJSON, error) {
	where, err := c.scopeOf(c.text("project_uid"), notes)
	if err != nil {
		return nil, err
	}
	qs, err := c.onlyMine(where.queriesIn("v1_meeting"), notes)
	if err != nil {
		return nil, err
	}
	// With a scope, all its meetings are read, so that we notice a series for which LFX lists no dates.
	// Without one that would be too many, so LFX is asked only for those with a date near the range.
	if where.isEmpty() && !c.args.get("only_mine").isTrue() {
		notes.partialUnless(false, "A series for which LFX lists no date in this range is missed. "+
			"With project_uid, committee_uid or only_mine it is noticed.")
		// The index compares times as text and ignores their offsets, so the range is widened by a day each way.
		near := qs.and("date_from", wanted.from.UTC().AddDate(0, 0, -1).Format(time.DateOnly))
		near = near.and("date_to", wanted.to.UTC().AddDate(0, 0, 1).Format(time.DateOnly))
		qs = slices.Concat(near.and("date_field", "occurrences.start_time"), near.and("date_field", "start_time"),
			near.and("date_field", "next_occurrence_start_time"))
	}
	meetings, complete, err := c.gather(qs)
	notes.partialUnless(complete, readTooMany)
	if err != nil {
		return nil, err
	}
	return c.viewerOf("v1_meeting").show(meetings)
}

// occurrencesOf returns a meeting's dates within the range, in the range's time zone. A one-off meeting lists
// no occurrences, so its start_time is used.
func occurrencesOf(meeting rawJSON, wanted timeRange) (found []calendarEntry) {
	occurrences, listed := activeOccurrences(meeting)
	if listed == 0 {
		cancelled := meeting.textsAt("cancelled_occurrences")
		for _, start := range append(meeting.textsAt("start_time"), meeting.textsAt("next_occurrence_start_time")...) {
			single := objectOf("start_time", quote(start))
			if !slices.Contains(cancelled, fmt.Sprint(startOf(single).Unix())) {
				occurrences = append(occurrences, single)
			}
		}
		occurrences = slices.CompactFunc(occurrences, func(a, b rawJSON) bool { return startOf(a).Equal(startOf(b)) })
	}
	for _, o := range occurrences {
		if start := startOf(o); wanted.has(start) {
			found = append(found, calendarEntry{
				MeetingID: idOf(meeting), Title: cmp.Or(o.get("title").text(), meeting.get("title").text()),
				Start:        start.In(wanted.from.Location()),
				Minutes:      cmp.Or(o.get("duration").integer(), meeting.get("duration").integer()),
				OccurrenceID: o.get("occurrence_id").text(), ProjectUID: meeting.get("project_uid").text(),
			})
		}
	}
	return found
}

// mayHaveUnlisted reports whether a series may have dates in the range that LFX does not list: its list of
// occurrences is missing, or is full and stops before the range ends.
func mayHaveUnlisted(meeting rawJSON, wanted timeRange) bool {
	lastEnd := int64(meeting.get("last_end_time").integer())
	isOver := lastEnd > 0 && lastEnd < wanted.from.Unix()
	if isOver || startOf(meeting).After(wanted.to) {
		return false
	}
	listed := meeting.valuesAt("occurrences")
	if len(listed) < maxOccurrencesIndexed {
		return len(listed) == 0 && meeting.get("recurrence") != nil
	}
	return startOf(listed[len(listed)-1]).Before(wanted.to)
}

// timeRange includes both of its ends. An end that is zero sets no limit.
type timeRange struct{ from, to time.Time }

// readTimeRange reads date_from and date_to in a zone. A date_to without a time includes that whole day.
func readTimeRange(args rawJSON, zone *time.Location) (p timeRange) {
	if from := args.get("date_from").text(); from != "" {
		p.from = daysAfter(from, 0, zone)
	}
	if to, hasTime, err := parseDate(args.get("date_to").text(), zone); hasTime {
		p.to = to
	} else if err == nil {
		p.to = daysAfter(args.get("date_to").text(), 1, zone).Add(-time.Second)
	}
	return p
}

// daysAfter adds calendar days to a valid date. A date without a time means the first moment of that day.
func daysAfter(date string, days int, zone *time.Location) time.Time {
	if moment, hasTime, _ := parseDate(date, zone); hasTime {
		return moment.In(zone).AddDate(0, 0, days)
	}
	day, _, _ := parseDate(date, time.UTC)
	day = day.AddDate(0, 0, days)
	start := time.Date(day.Year(), day.Month(), day.Day(), 0, 0, 0, 0, zone)
	if start.Day() != day.Day() { // The clocks skip this midnight.
		_, start = start.ZoneBounds()
	}
	return start
}

func (p timeRange) has(moment time.Time) bool {
	return !moment.Before(p.from) && (p.to.IsZero() || !moment.After(p.to))
}

// startOf is zero for a record that has no start.
func startOf(data rawJSON) time.Time {
	moment, _ := time.Parse(time.RFC3339, data.get("start_time").text())
	return moment
}

// activeOccurrences returns a meeting's occurrences that are not cancelled, and how many it lists in all.
func activeOccurrences(meeting rawJSON) (occurrences []rawJSON, listed int) {
	cancelled := meeting.textsAt("cancelled_occurrences")
	all := meeting.valuesAt("occurrences")
	return slices.DeleteFunc(all, func(occurrence rawJSON) bool {
		status := strings.ToLower(occurrence.get("status").text())
		isOff := strings.HasPrefix(status, "cancel") || status == "deleted"
		isMarked := isOff || occurrence.get("is_cancelled").isTrue()
		return isMarked || slices.Contains(cancelled, occurrence.get("occurrence_id").text())
	}), len(all)
}
