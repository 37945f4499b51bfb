//go:build !minimal

// How a series repeats: the recurrence argument, and the words for a schedule in results and questions.

package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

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

// hasEnded takes a single meeting or one occurrence.
func hasEnded(date rawJSON) bool {
	return time.Since(startOf(date)) > time.Duration(date.get("duration").integer())*time.Minute
}
