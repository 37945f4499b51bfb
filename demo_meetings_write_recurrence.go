//go:build !nodemo

// How the fake works out the dates of a series from its recurrence. It shares no code with the tools.

package main

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"
)

type fakeRecurrence struct {
	Type           int       `json:"type"` // 1 is daily, 2 weekly and 3 monthly
	Interval       int       `json:"repeat_interval"`
	WeeklyDays     string    `json:"weekly_days,omitempty"` // 1 is Sunday
	MonthlyDay     int       `json:"monthly_day,omitempty"`
	MonthlyWeek    int       `json:"monthly_week,omitempty"` // -1 is the last
	MonthlyWeekDay int       `json:"monthly_week_day,omitempty"`
	EndTimes       int       `json:"end_times,omitempty"`
	End            time.Time `json:"end_date_time,omitzero"`
}

// A fakeSchedule is the part of an indexed meeting from which its dates follow.
type fakeSchedule struct {
	fakeMeeting
	Cancelled []string               `json:"cancelled_occurrences"`
	Changes   []fakeOccurrenceChange `json:"updated_occurrences"`
}

// A fakeOccurrenceChange overrides one date. An id is a start time, so a move gives the date a new one.
type fakeOccurrenceChange struct {
	OldID       string `json:"old_occurrence_id"`
	NewID       string `json:"new_occurrence_id"`
	Duration    int    `json:"duration"`
	Title       string `json:"title"`
	Description string `json:"description"`
}

type fakeOccurrence struct {
	ID          string    `json:"occurrence_id"`
	StartTime   time.Time `json:"start_time"`
	Duration    int       `json:"duration"`
	Title       string    `json:"title"`
	Description string    `json:"description"`
	IsCancelled bool      `json:"is_cancelled"`
}

func fakeScheduleOf(meeting fakeData) (s fakeSchedule) {
	_ = json.Unmarshal(fakeMust(json.Marshal(meeting)), &s) // A field that a test made malformed stays empty.
	return s
}

// fakeOccurrencesOf returns a series' dates that are not over, cancelled ones included. A single meeting has none.
func fakeOccurrencesOf(meeting fakeData) (occurrences []fakeOccurrence) {
	const horizonDays = 20 * 365
	s := fakeScheduleOf(meeting)
	zone, err := time.LoadLocation(s.Timezone)
	if s.Recurrence == nil || err != nil {
		return nil
	}
	rule, first, count := s.Recurrence, s.StartTime.In(zone), 0
	for day := 0; day < horizonDays && len(occurrences) < demoMaxOccurrences; day++ {
		start := first.AddDate(0, 0, day) // This keeps the time of day when the clocks change.
		if (rule.EndTimes > 0 && count == rule.EndTimes) || (!rule.End.IsZero() && start.After(rule.End)) {
			break
		}
		if !rule.includes(first, start, day) {
			continue
		}
		count++
		if o := s.occurrenceAt(start); time.Since(o.StartTime) < time.Duration(o.Duration)*time.Minute {
			occurrences = append(occurrences, o)
		}
	}
	slices.SortFunc(occurrences, func(a, b fakeOccurrence) int { return a.StartTime.Compare(b.StartTime) })
	return occurrences
}

// includes says whether a series that begins at first takes place on date, which is so many days later.
func (r *fakeRecurrence) includes(first, date time.Time, days int) bool {
	interval, weekday := max(r.Interval, 1), int(date.Weekday())+1
	switch r.Type {
	case 1:
		return days%interval == 0
	case 2:
		weeks := (days + int(first.Weekday())) / 7
		chosen := cmp.Or(r.WeeklyDays, strconv.Itoa(int(first.Weekday())+1))
		return weeks%interval == 0 && strings.Contains(chosen, strconv.Itoa(weekday))
	}
	months := (date.Year()-first.Year())*12 + int(date.Month()-first.Month())
	isLastWeek := date.AddDate(0, 0, 7).Month() != date.Month()
	isInWeek := r.MonthlyWeek == (date.Day()+6)/7 || (r.MonthlyWeek == -1 && isLastWeek)
	return months%interval == 0 && (date.Day() == r.MonthlyDay || (isInWeek && weekday == r.MonthlyWeekDay))
}

// occurrenceAt is the date that the recurrence puts at start, after any change to it.
func (s fakeSchedule) occurrenceAt(start time.Time) fakeOccurrence {
	change := fakeOccurrenceChange{NewID: demoOccurrenceID(start)}
	for _, stored := range s.Changes {
		if stored.OldID == demoOccurrenceID(start) {
			change = stored
		}
	}
	return fakeOccurrence{
		ID: change.NewID, StartTime: time.Unix(fakeMust(strconv.ParseInt(change.NewID, 10, 64)), 0).UTC(),
		Duration: cmp.Or(change.Duration, s.Duration), Title: cmp.Or(change.Title, s.Title),
		Description: cmp.Or(change.Description, s.Description), IsCancelled: slices.Contains(s.Cancelled, change.NewID),
	}
}
