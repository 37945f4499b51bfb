// The dates of one meeting. LFX calls each date of a series an occurrence. Its index lists only those that were
// still to come when it last indexed the series, up to a hundred, and none for a one-off meeting.

package main

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const maxOccurrencesIndexed = 100

// The values of a recurrence's type.
const (
	repeatsDaily = iota + 1
	repeatsWeekly
	repeatsMonthly
)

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

// knownDates returns a meeting's active occurrences. If it lists none, its own start and its next start stand in.
func knownDates(meeting rawJSON) []rawJSON {
	dates, listed := activeOccurrences(meeting)
	if listed > 0 {
		return dates
	}
	for _, start := range append(meeting.textsAt("start_time"), meeting.textsAt("next_occurrence_start_time")...) {
		date := objectOf("start_time", quote(start))
		if !slices.Contains(meeting.textsAt("cancelled_occurrences"), occurrenceIDAt(startOf(date))) {
			dates = append(dates, date)
		}
	}
	return slices.CompactFunc(dates, func(a, b rawJSON) bool { return startOf(a).Equal(startOf(b)) })
}

// lastEndOf is when a series is over, or zero if LFX does not say.
func lastEndOf(meeting rawJSON) time.Time {
	if seconds := meeting.get("last_end_time").integer(); seconds > 0 {
		return time.Unix(int64(seconds), 0)
	}
	end, _ := time.Parse(time.RFC3339, meeting.get("recurrence", "end_date_time").text())
	return end
}

// mayHaveLaterDates reports whether a series may go on in the range beyond what LFX lists: its list of occurrences
// is missing although it is not over, or is full and stops before the range ends.
func mayHaveLaterDates(meeting rawJSON, wanted timeRange) bool {
	end := lastEndOf(meeting)
	if (!end.IsZero() && end.Before(wanted.from)) || startOf(meeting).After(wanted.to) {
		return false
	}
	listed := meeting.valuesAt("occurrences")
	if len(listed) < maxOccurrencesIndexed {
		isOver := !end.IsZero() && end.Before(time.Now())
		return len(listed) == 0 && meeting.get("recurrence") != nil && !isOver
	}
	return startOf(listed[len(listed)-1]).Before(wanted.to)
}

// droppedDates returns the starts in the range that a series' recurrence gives, and that come before the first one
// that LFX lists. They only show that a date may be missing from an answer, since the series may have been changed.
func droppedDates(meeting rawJSON, wanted timeRange) (starts []time.Time) {
	first, listedFrom := startOf(meeting), lastEndOf(meeting) // A series that is over lists none.
	if listed := meeting.valuesAt("occurrences"); len(listed) > 0 {
		listedFrom = startOf(listed[0])
	}
	if first.IsZero() || !wanted.from.Before(listedFrom) {
		return nil
	}
	first = first.In(zoneOf(meeting))
	rule, minutes := meeting.get("recurrence"), meeting.get("duration").integer()
	changed := slices.Concat(meeting.textsAt("cancelled_occurrences"),
		meeting.textsAt("updated_occurrences.old_occurrence_id"))
	end := slices.MinFunc([]time.Time{listedFrom.Add(-time.Second), wanted.to, time.Now()}, time.Time.Compare)
	for day := max(0, int(wanted.from.Sub(first).Hours()/24)-1); !first.AddDate(0, 0, day).After(end); day++ {
		start := first.AddDate(0, 0, day)
		isDue := recursOn(rule, first, day) && !slices.Contains(changed, occurrenceIDAt(start))
		if isDue && wanted.overlaps(start, minutes) {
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
