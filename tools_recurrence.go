// The rule by which a series of meetings repeats, and the dates that follow from it. They are worked out as LFX's
// meeting service does for its index.

package main

import (
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"
)

// LFX refuses a series with no end. Its own pages send an end a hundred years away in that case, and show any that is
// fifty or more years away as none.
const (
	farEndYears = 100
	noEndYears  = 50
)

// recurrence is the rule of a series. Its zero value is that of a single meeting. Weekdays count from 1 for Sunday.
type recurrence struct {
	Type           int       `json:"type"`
	Interval       int       `json:"repeat_interval"`
	WeeklyDays     string    `json:"weekly_days,omitempty"` // such as "2,5"
	MonthlyDay     int       `json:"monthly_day,omitempty"`
	MonthlyWeek    int       `json:"monthly_week,omitempty"` // -1 is the last
	MonthlyWeekDay int       `json:"monthly_week_day,omitempty"`
	EndTimes       int       `json:"end_times,omitempty"` // counts from the series' start_time
	End            time.Time `json:"end_date_time,omitzero"`
}

// recurrenceOf reads a meeting's rule. It has at most one of the two ends, and neither if the series is endless.
func recurrenceOf(meeting rawJSON) recurrence {
	stored := meeting.get("recurrence")
	number := func(field string) int { return stored.get(field).integer() }
	if number("type") < repeatsDaily || number("type") > repeatsMonthly { // A single meeting can come with {}.
		return recurrence{}
	}
	rule := recurrence{
		Type: number("type"), Interval: max(1, number("repeat_interval")), WeeklyDays: stored.get("weekly_days").text(),
		MonthlyDay: number("monthly_day"), MonthlyWeek: number("monthly_week"),
		MonthlyWeekDay: number("monthly_week_day"),
	}
	switch end, err := time.Parse(time.RFC3339, stored.get("end_date_time").text()); {
	case err != nil:
		rule.EndTimes = max(0, number("end_times"))
	case end.Before(time.Now().AddDate(noEndYears, 0, 0)):
		rule.End = end.UTC()
	}
	return rule
}

func (r recurrence) repeats() bool { return r.Type != 0 }

func (r recurrence) isEndless() bool { return r.repeats() && r.EndTimes == 0 && r.End.IsZero() }

func isSeries(meeting rawJSON) bool { return recurrenceOf(meeting).repeats() }

// withPlainRecurrence leaves out a recurrence that is none, and an end that stands for none.
func withPlainRecurrence(meeting rawJSON) rawJSON {
	switch rule := recurrenceOf(meeting); {
	case !rule.repeats():
		return meeting.without("recurrence")
	case rule.isEndless():
		return meeting.with("recurrence", meeting.get("recurrence").without("end_date_time", "end_times"))
	}
	return meeting
}

// starts gives the start of each date, in order, for at most a hundred years. They keep the time on the clock that
// first has in its zone. first is itself a date only if it is on a day that the rule chooses.
func (r recurrence) starts(first time.Time) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		if !r.repeats() {
			yield(first)
			return
		}
		firstDay, count := calendarDay(first), 0
		hour, minute, second := first.Clock()
		for days := range farEndYears * 365 {
			day := firstDay.Add(time.Duration(days) * 24 * time.Hour)
			if r.periodOf(firstDay, day, days)%r.Interval != 0 || !r.choosesDay(firstDay, day) {
				continue
			}
			start := time.Date(day.Year(), day.Month(), day.Day(), hour, minute, second, 0, first.Location())
			if count++; (!r.End.IsZero() && start.After(r.End)) || !yield(start) || count == r.EndTimes {
				return
			}
		}
	}
}

// calendarDay is a moment's day in its own zone, given as midnight in UTC, where every day has 24 hours.
func calendarDay(moment time.Time) time.Time {
	year, month, day := moment.Date()
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}

// periodOf numbers the day, week or month that a day is in, from 0 for that of the first. Weeks begin on Sunday.
func (r recurrence) periodOf(first, day time.Time, daysBetween int) int {
	switch r.Type {
	case repeatsWeekly:
		return (daysBetween + int(first.Weekday())) / 7
	case repeatsMonthly:
		return 12*(day.Year()-first.Year()) + int(day.Month()-first.Month())
	}
	return daysBetween
}

// choosesDay reports whether the rule picks a day within its week or month. A rule that names no day follows the first.
func (r recurrence) choosesDay(first, day time.Time) bool {
	lastOfMonth := func() int { return day.AddDate(0, 1, -day.Day()).Day() }
	switch {
	case r.MonthlyDay != 0 && day.Day() != min(r.MonthlyDay, lastOfMonth()): // The 31st is the last of a short month.
		return false
	case r.WeeklyDays != "": // LFX applies these whatever the type is.
		return strings.Contains(r.WeeklyDays, strconv.Itoa(weekdayNumber(day)))
	case r.MonthlyWeek != 0 && r.MonthlyWeekDay != 0:
		return r.MonthlyWeekDay == weekdayNumber(day) &&
			(r.MonthlyWeek == (day.Day()+6)/7 || (r.MonthlyWeek == -1 && day.Day()+7 > lastOfMonth()))
	case r.MonthlyDay != 0 || r.Type == repeatsDaily:
		return true
	case r.Type == repeatsWeekly:
		return day.Weekday() == first.Weekday()
	}
	return day.Day() == first.Day()
}

func weekdayNumber(day time.Time) int { return int(day.Weekday()) + 1 }

// A seriesPart is the dates that follow one rule. In LFX's own pages an organiser can change "this and all following"
// dates, which starts a new part. The meeting's own fields stay those of the first, and only the index has the rest.
type seriesPart struct {
	fields   rawJSON   // its title, description, duration, timezone and recurrence
	start    time.Time // of its first date
	replaces time.Time // the date of the part before that it takes the place of; zero for the first part
}

// laidOver gives a meeting the part's fields. Its recurrence is replaced whole.
func (part seriesPart) laidOver(meeting rawJSON) rawJSON {
	return meeting.without("recurrence").merged(part.fields)
}

func partsOf(indexed rawJSON) []seriesPart {
	inherited := []string{"title", "description", "duration", "timezone", "recurrence"}
	parts := []seriesPart{{fields: indexed.pick(inherited), start: startOf(indexed)}}
	startsPart := func(change rawJSON) bool { return change.get("all_following").isTrue() && isSeries(parts[0].fields) }
	changes := keepIf(indexed.valuesAt("updated_occurrences"), startsPart)
	newStart := func(change rawJSON) time.Time { return momentOfID(change.get("new_occurrence_id").text()) }
	slices.SortFunc(changes, func(a, b rawJSON) int { return newStart(a).Compare(newStart(b)) })
	for _, change := range changes {
		fields := parts[len(parts)-1].fields
		for name, value := range withPlainRecurrence(change).pick(inherited).members() {
			if !isEmptyValue(value) {
				fields = fields.with(name, value)
			}
		}
		parts = append(parts, seriesPart{fields, newStart(change), momentOfID(change.get("old_occurrence_id").text())})
	}
	return parts
}

// momentOfID is the start that an occurrence id stands for.
func momentOfID(id string) time.Time {
	seconds, _ := strconv.ParseInt(occurrenceIDInSeconds(id), 10, 64)
	return time.Unix(seconds, 0)
}

// partAt is the part of a series that is in force at a moment.
func partAt(indexed rawJSON, moment time.Time) seriesPart {
	parts := partsOf(indexed)
	for len(parts) > 1 && !parts[1].start.After(moment) {
		parts = parts[1:]
	}
	return parts[0]
}

// nextPart is the part of a series that its next date is in.
func nextPart(indexed rawJSON) seriesPart {
	dates, _ := activeOccurrences(indexed)
	if i := slices.IndexFunc(dates, func(date rawJSON) bool { return !hasEnded(date) }); i >= 0 {
		return partAt(indexed, startOf(dates[i]))
	}
	return partAt(indexed, time.Now())
}

// inForce gives an indexed meeting the title, description, duration, timezone and recurrence of its next date.
func inForce(indexed rawJSON) rawJSON {
	if indexed.get("updated_occurrences") != nil {
		indexed = nextPart(indexed).laidOver(indexed)
	}
	return withPlainRecurrence(indexed)
}

// hasEnded takes a single meeting or one occurrence.
func hasEnded(date rawJSON) bool {
	return time.Since(startOf(date)) > time.Duration(date.get("duration").integer())*time.Minute
}

// scheduledStarts gives the starts of all of a meeting's dates as its rules have them, before any single date is moved
// or cancelled. The index keeps only the rule that was in force when it was written, so earlier dates can be off.
func scheduledStarts(indexed rawJSON) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		parts := partsOf(indexed)
		for i, part := range parts {
			for start := range recurrenceOf(part.fields).starts(part.start.In(zoneOf(part.fields))) {
				if i+1 < len(parts) && !start.Before(parts[i+1].replaces) {
					break
				}
				if !yield(start) {
					return
				}
			}
		}
	}
}
