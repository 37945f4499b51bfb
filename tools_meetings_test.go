// Tests of scheduled meetings, their dates and the calendar.

package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
)

func TestARangeOnOccurrencesKeepsOneOffMeetings(t *testing.T) {
	play(t, func(r *rig) {
		const orbit = `{"project_uid":"orbit","date_field":"occurrences.start_time",`
		const week = orbit + `"date_from":"2000-01-02","date_to":"2000-01-08"`
		r.ok("search_meetings", week+`}`, "Orbit TSC Weekly", "Release Review", "!Newsletter", `!"complete"`)
		r.ok("search_meetings", week+`,"count_only":true}`, `"count":2`, `"complete":true`)
		r.ok("search_meetings", orbit+`"date_from":"1999-11-22","date_to":"1999-11-22"}`, `"complete":false`, "are over")
		r.ok("search_meetings", orbit+`"date_from":"2002-06-01"}`, `"complete":false`)
		const whole = `{"name":"TSC","group_by":"occurrences.start_time"}`
		equal(t, "a tally has every date", len(r.ok("search_meetings", whole).valuesAt("groups")), 100)
	})
}

func TestAnInvitationDoesNotNameItsOrganiser(t *testing.T) {
	const tool = "search_meeting_registrants"
	play(t, func(r *rig) {
		r.plant("v1_meeting_registrant", "guest", fakeData{
			"username": "member", "created_by": fakeData{"user_id": "zoom-1"}, "updated_by": fakeData{"user_id": "zoom-2"},
		})
		r.ok(tool, `{"meeting_id":"$MEETING"}`, "zoom-1", "zoom-2")
		r.as("member").ok(tool, `{"meeting_id":"$MEETING"}`, `"uid":"guest"`, "!zoom-1", "!zoom-2")
	})
}

func TestTheDatesThatLFXHasDropped(t *testing.T) {
	for recurrence, want := range map[string]string{
		`"type":1,"repeat_interval":30`:                    "01-31 03-01 03-31 04-30",
		`"type":2,"repeat_interval":4`:                     "01-31 03-27 04-24", // 02-28 was cancelled.
		`"type":2,"repeat_interval":6,"weekly_days":"2,5"`: "01-31 02-03 03-13 03-16 04-24 04-27",
		`"type":3,"monthly_day":31`:                        "01-31 02-29 03-31 04-30",
		`"type":3,"repeat_interval":3`:                     "01-31 04-30",
		`"type":3,"monthly_week":-1,"monthly_week_day":2`:  "01-31 03-27 04-24",
		`"type":3,"monthly_week":2,"monthly_week_day":4`:   "02-09 03-08 04-12",
	} {
		meeting := mustParse(`{"start_time":"2000-01-31T17:00:00Z","timezone":"America/Los_Angeles","duration":60,` +
			`"cancelled_occurrences":["951757200"],"occurrences":[{"start_time":"2000-05-01T16:00:00Z"}],` +
			`"recurrence":{` + recurrence + `}}`)
		var days []string
		for _, start := range scheduledMeetingOf(meeting).droppedDates(timeRange{time.Unix(0, 0), time.Unix(1e9, 0)}) {
			equal(t, "the time on its own clock", start.Format("15:04"), "09:00")
			days = append(days, start.Format("01-02"))
		}
		equal(t, recurrence, strings.Join(days, " "), want)
	}
}

func TestOnlyMineGoesByInvitations(t *testing.T) {
	play(t, func(r *rig) {
		const month = `{"only_mine":true,"date_to":"2000-01-31"}`
		equal(t, "by address, and for one date", r.as("reader").calendar(month, `"complete":true`),
			"Release Review 2000-01-06T09:00:00Z; Marketing Weekly 2000-01-10T11:00:00Z")
		r.ok("search_meetings", `{"only_mine":true,"fields":["title","occurrences.start_time"]}`, "Release Review",
			`"occurrences":[{"start_time":"2000-01-10T11:00:00Z"}]`)
		r.ok("search_meetings", `{"only_mine":true,"project_uid":"orbit","count_only":true}`, `"count":2`)
		r.ok("search_meetings", `{"only_mine":true,"date_field":"occurrences.start_time","date_from":"2000-01-11"}`,
			"!Marketing")

		r.plant("v1_meeting_registrant", "odd", fakeData{
			"email": "oLiVe@outside.example", "case_insensitive_email": "olive@outside.example",
			"occurrence": "948117600000",
		})
		equal(t, "odd capitals, and milliseconds", r.as("outsider").calendar(month),
			"Orbit TSC Weekly 2000-01-17T14:00:00Z")
		r.plant(participantKind, "bare", fakeData{"email": "Olive@outside.example"})
		r.ok("search_past_meetings", `{"only_mine":true}`, "$PAST")
		equal(t, "a past day", r.calendar(`{"only_mine":true,"date_from":"1999-12-01","date_to":"1999-12-31"}`),
			"Orbit TSC Weekly 1999-12-27T14:00:00Z")
		r.as("member", jwt.MapClaims{emailClaim: ""}).calendar(month, `"complete":false`, "your address")
	})
}

func TestAnInvitationFollowsADateThatWasMoved(t *testing.T) {
	meeting := mustParse(`{"id":"1","updated_occurrences":[{"old_occurrence_id":"60","new_occurrence_id":"120"}]}`)
	invited := invitedDates{"1": {"60"}}
	equal(t, "the new date", invited.includes(scheduledMeetingOf(meeting), "120"), true)
	equal(t, "another", invited.includes(scheduledMeetingOf(meeting), "180"), false)
}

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

func TestZonesAsPeopleNameThem(t *testing.T) {
	july := time.Date(2027, 7, 7, 16, 0, 0, 0, time.UTC)
	for name, want := range map[string]string{
		"EST": "12:00", "edt": "12:00", "Eastern Time": "12:00", "Pacific Standard Time": "09:00", "MST": "10:00",
		"CET": "18:00", "cest": "18:00", "BST": "17:00", "GMT": "16:00", "utc": "16:00", "JST": "01:00",
		"america/new york": "12:00", "America/Phoenix": "09:00",
	} {
		zone, err := loadZone(name)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		equal(t, name, july.In(zone).Format("15:04"), want)
	}
	for abbreviations, region := range zonesByAbbreviation {
		zone, _ := loadZone(strings.Fields(abbreviations)[0])
		equal(t, abbreviations, zone.String(), region)
	}
	for name, want := range map[string]string{
		"cst": "America/Chicago or Asia/Shanghai", "IST": "Asia/Kolkata", "Local": "takes", "Mars/Olympus": "takes",
	} {
		if _, err := loadZone(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}
