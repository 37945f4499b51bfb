// Tests of the calendar.

package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

func TestTheCalendarsEdges(t *testing.T) {
	const tool = "list_meeting_occurrences"
	addMeeting := func(r *rig, id string, fields fakeData) {
		r.platform.Add("v1_meeting", fakeData{"id": id, "title": "Edge " + id, "project_uid": fakelfx.ProjectUID}, fields)
	}
	play(t, func(r *rig) {
		r.ok(tool, `{}`, `"complete":true`)
		addMeeting(r, "1", fakeData{"start_time": "2027-09-04T23:30:00-04:00"})
		addMeeting(r, "2", fakeData{"start_time": "2027-09-05T23:30:00-03:00"})
		const santiago = `{"project_uid":"orbit","timezone":"America/Santiago",`
		r.ok(tool, santiago+`"date_from":"2027-09-05","date_to":"2027-09-05"}`, "!Edge 1", "Edge 2")
		r.ok(tool, santiago+`"date_from":"2027-09-04","date_to":"2027-09-04"}`, "Edge 1", "!Edge 2")
		r.ok(tool, santiago+`"date_from":"2027-08-29"}`, "Edge 1", "!Edge 2")

		addMeeting(r, "3", fakeData{
			"start_time": "2000-01-02T10:00:00Z", "next_occurrence_start_time": "2000-01-02T10:00:00.000Z",
		})
		equal(t, "one instant", strings.Count(string(r.ok(tool, `{"project_uid":"orbit"}`)), "Edge 3"), 1)
		addMeeting(r, "4", fakeData{"recurrence": fakeData{"type": 2}, "occurrences": []any{}})
		r.ok(tool, `{"project_uid":"orbit"}`, `"complete":false`, "for: Edge 4")
	})
	play(t, func(r *rig) {
		for i := range 300 {
			start := time.Now().Add(time.Duration(i/3) * time.Hour)
			addMeeting(r, fmt.Sprint(i), fakeData{"start_time": rfc3339(start.UTC())})
		}
		first := r.ok(tool, `{}`, "!Cut to fit", "too many meetings to check each")
		end, _ := time.Parse(time.RFC3339, first.get("date_to").text())
		next := rfc3339(end.Add(time.Second))
		contains(t, string(first), "Continue with date_from "+next)
		rest := r.ok(tool, `{"date_from":"`+next+`"}`, "!Continue")
		equal(t, "each once", strings.Count(string(first)+string(rest), "Edge "), 300)
	})
}

func TestOccurrences(t *testing.T) {
	play(t, func(r *rig) {
		starts := func(arguments string, says ...string) string {
			return cells(r.ok("list_meeting_occurrences", arguments, says...).get("occurrences"), "start_time")
		}
		const tsc = `"committee_uid":"$TSC",`
		equal(t, "a day in a zone", starts(`{"date_from":"6 Jan 2000","date_to":"2000-01-06","timezone":"asia/tokyo"}`),
			"2000-01-06T01:00:00+09:00; 2000-01-06T18:00:00+09:00")
		equal(t, "without the cancelled", starts(`{`+tsc+`"date_to":"2000-01-17"}`, `"complete":true`),
			"2000-01-03T14:00:00Z; 2000-01-17T14:00:00Z")
		equal(t, "into summer time",
			starts(`{`+tsc+`"date_from":"2000-03-27","date_to":"2000-04-03 10:00","timezone":"America/New York"}`),
			"2000-03-27T09:00:00-05:00; 2000-04-03T10:00:00-04:00")
		starts(`{`+tsc+`"date_from":"2002-06-01"}`, `"complete":false`, "Orbit TSC Weekly")
		r.platform.Add("v1_meeting", fakeData{
			"id": "5", "title": "Unlisted", "project_uid": fakelfx.ProjectUID, "recurrence": fakeData{"type": 2},
			"start_time": "1999-01-01T10:00:00Z", "next_occurrence_start_time": "2000-01-07T10:00:00Z",
		})
		contains(t, starts(`{"project_uid":"orbit"}`, `"complete":false`, "for: Unlisted"), "2000-01-07T10:00:00Z")
		r.fails("list_meeting_occurrences", `{"timezone":"Mars/Olympus"}`, "timezone takes")
		r.fails("list_meeting_occurrences", `{"date_to":"1999-01-01"}`, "before date_from")
		r.as("machine").fails("list_meeting_occurrences", `{"only_mine":true}`, "needs a person")

		const next = `{"name":"TSC","fields":["occurrences.start_time","occurrences_omitted"]}`
		elapse(2*24*time.Hour + 15*time.Hour + 39*time.Minute)
		r.as("staff").ok("search_meetings", next, `[{"start_time":"2000-01-03T14:00:00Z"},{"start_time":"2000-01-17`,
			`"occurrences_omitted":95`)
		elapse(2 * time.Minute)
		r.ok("search_meetings", next, `[{"start_time":"2000-01-17`)
		equal(t, "get_meeting keeps all", len(r.ok("get_meeting", `{"uid":"$MEETING"}`).valuesAt("data.occurrences")),
			100)
	})
}

const calendarTool = "list_meeting_occurrences"

func (r *rig) calendar(arguments string, says ...string) string {
	r.Helper()
	return cells(r.ok(calendarTool, arguments, says...).get("occurrences"), "title", "start_time")
}

func TestAMeetingUnderWayIsInTheCalendar(t *testing.T) {
	play(t, func(r *rig) {
		const tsc = `{"committee_uid":"$TSC"`
		elapse(2*24*time.Hour + 14*time.Hour + 59*time.Minute)
		r.as("staff").ok(calendarTool, tsc+`}`, "2000-01-03T14:00:00Z")
		r.ok(calendarTool, tsc+`,"date_from":"2000-01-17T14:30Z"}`, "2000-01-17T14:00:00Z")
		elapse(time.Minute)
		r.ok(calendarTool, tsc+`}`, "!2000-01-03T14:00:00Z")
		equal(t, "over midnight", r.calendar(`{"project_uid":"ground-station","date_from":"2000-01-12"}`),
			"Antenna Sync 2000-01-11T23:30:00Z; Antenna Sync 2000-01-18T23:30:00Z")
	})
}

func TestTheCalendarKeepsItsZonesClock(t *testing.T) {
	play(t, func(r *rig) {
		const tsc = `{"committee_uid":"$TSC",`
		r.ok(calendarTool, tsc+`"date_from":"2000-07-03","timezone":"EST"}`, "2000-07-03T10:00:00-04:00", "New_York")
		const london = tsc + `"timezone":"Europe/London",`
		r.ok(calendarTool, london+`"date_from":"2000-10-29T01:30:00+01:00"}`, `"date_from":"2000-10-29T01:30:00+01:00"`)
		r.ok(calendarTool, london+`"date_from":"2000-10-29 01:30","date_to":"2000-10-29 01:30"}`,
			`"date_from":"2000-10-29T01:30:00+01:00","date_to":"2000-10-29T01:30:00Z"`)
	})
}

func TestPastDaysComeFromPastMeetings(t *testing.T) {
	play(t, func(r *rig) {
		const tsc = `{"committee_uid":"$TSC",`
		// LFX still lists the last of these dates, and has dropped the others.
		got := r.ok(calendarTool, tsc+`"date_from":"1999-11-15","date_to":"1999-12-13"}`, `"complete":true`)
		equal(t, "each once", cells(got.get("occurrences"), "start_time"),
			"1999-11-15T14:00:00Z; 1999-11-22T14:00:00Z; 1999-11-29T14:00:00Z; 1999-12-06T14:00:00Z")
		equal(t, "with their records", len(got.valuesAt("occurrences.past_meeting_id")), 4)
		r.ok(calendarTool, tsc+`"date_from":"1999-11-08"}`, `"complete":false`, "may be missing for: Orbit TSC Weekly")
		r.ok(calendarTool, tsc+`"date_from":"1999-11-09"}`, `"complete":true`)
		r.as("outsider").ok(calendarTool, `{"committee_uid":"`+fakelfx.BoardUID+`"}`, `"occurrences":[]`, `"complete":false`)
	})
}

func TestASeriesThatIsOverIsCompleteWhereItsDatesWereRecorded(t *testing.T) {
	play(t, func(r *rig) {
		series := fakeData{"title": "Ended", "project_uid": fakelfx.ProjectUID, "duration": 60}
		r.platform.Add("v1_meeting", series, fakeData{
			"id": "6", "start_time": "1998-03-02T10:00:00Z",
			"recurrence": fakeData{"type": repeatsWeekly, "end_date_time": "1998-03-17T00:00:00Z"},
		})
		r.platform.Add("v1_past_meeting", series, fakeData{
			"id": "6-1", "meeting_and_occurrence_id": "6-1", "meeting_id": "6", "start_time": "1998-03-16T10:00:00Z",
		})
		const orbit = `{"project_uid":"orbit","date_to":"1998-03-31",`
		equal(t, "the last date", r.calendar(orbit+`"date_from":"1998-03-10"}`, `"complete":true`),
			"Ended 1998-03-16T10:00:00Z")
		r.calendar(orbit+`"date_from":"1998-03-09"}`, `"complete":false`, "may be missing for: Ended")
	})
}

func TestYearsOfOldMeetingsDoNotCrowdOutThisWeek(t *testing.T) {
	play(t, func(r *rig) {
		for i := range 30 {
			r.platform.Add("v1_meeting", fakeData{
				"id": fmt.Sprint(i), "title": "An old call", "project_uid": fakelfx.ProjectUID,
				"start_time": "1998-01-01T10:00:00Z",
			})
		}
		all := r.calendar(`{"project_uid":"orbit"}`, `"complete":true`, "Orbit TSC Weekly")
		r.limitReads(func(b *readBounds) { b.records, b.bulkyPageSize = 20, 5 })
		equal(t, "the week", r.calendar(`{"project_uid":"orbit"}`, `"complete":false`, "is missed"), all)
	})
}
