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

func TestASearchByDatesFindsWhatTakesPlaceThen(t *testing.T) {
	play(t, func(r *rig) {
		const week = `"date_from":"2000-01-02","date_to":"2000-01-08"`
		for arguments, want := range map[string]string{
			week: "Orbit TSC Weekly, Release Review",
			week + `,"date_field":"occurrences.start_time"`:                              "Orbit TSC Weekly, Release Review",
			week + `,"date_field":"start_time"`:                                          "Release Review",
			`"date_from":"2000-01-11","date_to":"2000-01-11","include_subprojects":true`: "Antenna Sync",
			week + `,"name":"release"`:                                                   "Release Review",
			`"date_from":"2000-01-10","date_to":"2000-01-10"`:                            "",                 // cancelled
			`"date_from":"1999-11-22","date_to":"1999-11-22"`:                            "Orbit TSC Weekly", // no longer listed
			`"date_from":"2002-06-01"`:                                                   "Orbit TSC Weekly", // not yet listed
			`"date_from":"2003-01-01"`:                                                   "",
			`"date_to":"1999-12-31"`:                                                     "Orbit Newsletter Planning, Orbit TSC Weekly",
		} {
			arguments = `{"project_uid":"orbit",` + arguments
			titles := r.ok("search_meetings", arguments+`}`, `!"complete"`).textsAt("resources.data.title")
			equal(t, arguments, strings.Join(titles, ", "), want)
			r.ok("search_meetings", arguments+`,"count_only":true}`, fmt.Sprint(`"count":`, len(titles)), `"complete":true`)
		}
		r.ok("search_meetings", `{"project_uid":"orbit","date_from":"1999-11-08","date_to":"1999-11-08"}`,
			`"resources":[]`, `"complete":false`, "may be missing for: Orbit TSC Weekly")
		const whole = `{"name":"TSC","group_by":"occurrences.start_time"}`
		equal(t, "a tally has every date", len(r.ok("search_meetings", whole).valuesAt("groups")), 100)
	})
}

func TestASeriesIsDescribedByTheRuleInForce(t *testing.T) {
	play(t, func(r *rig) {
		const since = "946375200" // 28 December, 10:00
		r.platform.Add("v1_meeting", fakeData{
			"id": "7", "project_uid": fakelfx.ProjectUID, "title": "First title", "duration": 60,
			"start_time": "1999-11-02T10:00:00Z", "last_end_time": 4102444800, "recurrence": fakeData{"type": 2},
			"occurrences": []fakeData{{"start_time": "2000-01-28T10:00:00Z", "title": "Monthly", "duration": 90}},
			"updated_occurrences": []fakeData{{
				"old_occurrence_id": since, "new_occurrence_id": since, "all_following": true, "title": "Monthly",
				"duration": 90, "recurrence": fakeData{"type": 3, "end_date_time": "2099-12-28T10:00:00Z"},
			}},
		})
		r.platform.Add("v1_meeting", fakeData{
			"id": "8", "project_uid": fakelfx.ProjectUID, "title": "Single", "start_time": "2000-01-04T10:00:00Z",
			"recurrence": fakeData{},
		})
		found := r.ok("search_meetings", `{"name":"First title"}`).valuesAt("resources.data")[0]
		for _, meeting := range []rawJSON{r.ok("get_meeting", `{"uid":"7"}`).get("data"), found} {
			equal(t, "the series", cells(arrayOf(meeting), "title", "duration", "start_time"),
				"Monthly 90 1999-11-02T10:00:00Z")
			equal(t, "its rule has no end", string(meeting.get("recurrence"))+meeting.get("last_end_time").text(),
				`{"type":3}`)
		}
		r.ok("get_meeting", `{"uid":"8"}`, "!recurrence")
		contains(t, r.calendar(`{"project_uid":"orbit"}`, `"complete":true`), "Single 2000-01-04")
	})
}

func TestAMeetingSaysOnceWhatItsDatesRepeat(t *testing.T) {
	play(t, func(r *rig) {
		meeting := r.platform.Find("v1_meeting", fakelfx.MeetingID).Data
		meeting["occurrences"].([]any)[4].(fakeData)["description"] = "Its own agenda"
		r.platform.Add("v1_meeting", meeting)
		for tool, arguments := range map[string]string{
			"get_meeting": `{"uid":"$MEETING"}`, "search_meetings": `{"name":"TSC"}`,
		} {
			got := r.ok(tool, arguments, `"description":"Its own agenda"`, `!"registrant_count":0`)
			equal(t, "agendas from "+tool, strings.Count(string(got), "Add topics"), 1)
		}
		r.ok("search_meetings", `{"name":"TSC","fields":["occurrences.title"]}`, `{"title":"Orbit TSC Weekly"}`)
	})
}

func TestAnInvitationToOneDateFollowsASeriesThatMoves(t *testing.T) {
	play(t, func(r *rig) {
		invite := func(start string) {
			r.plant("v1_meeting_registrant", "guest", fakeData{
				"email": "olive@outside.example", "occurrence": occurrenceIDAt(must(time.Parse(time.RFC3339, start))),
			})
		}
		const month = `{"only_mine":true,"date_to":"2000-01-31"}`
		invite("2000-01-17T13:00:00Z")
		equal(t, "to another hour", r.as("outsider").calendar(month, `"complete":true`),
			"Orbit TSC Weekly 2000-01-17T14:00:00Z")
		r.ok("search_meeting_registrants", `{"meeting_id":"$MEETING"}`, `"occurrence":"948117600"`, "!date_unknown")
		r.ok("get_meeting_registrant", `{"uid":"guest"}`, `"occurrence":"948117600"`)
		invite("2000-01-19T14:00:00Z")
		r.ok("search_meeting_registrants", `{"meeting_id":"$MEETING","fields":["uid"]}`, `"date_unknown":true`)
		equal(t, "to another weekday", r.calendar(month, `"complete":false`, "now is: Orbit TSC Weekly"), "")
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
		`"type":3,"repeat_interval":3`:                     "01-31", // April has no 31st.
		`"type":3,"monthly_week":-1,"monthly_week_day":2`:  "01-31 03-27 04-24",
		`"type":3,"monthly_week":2,"monthly_week_day":4`:   "02-09 03-08 04-12",
	} {
		meeting := mustParse(`{"start_time":"2000-01-31T17:00:00Z","timezone":"America/Los_Angeles","duration":60,` +
			`"cancelled_occurrences":["951757200"],"occurrences":[{"start_time":"2000-05-01T16:00:00Z"}],` +
			`"recurrence":{` + recurrence + `}}`)
		var days []string
		dropped, _, _ := scheduledMeetingOf(meeting).unlistedDates(timeRange{time.Unix(0, 0), time.Unix(1e9, 0)})
		for _, date := range dropped {
			start := date.start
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

func TestAStoredIDFollowsItsDate(t *testing.T) {
	id := func(dayAndHour string) string {
		return occurrenceIDAt(must(time.Parse("2006-01-02 15 Z07", "2099-03-"+dayAndHour+" +09")))
	}
	var dates []fakeData
	for _, start := range []string{"03 10", "11 10", "17 10", "31 01"} { // Tuesdays in Tokyo, but for the second
		dates = append(dates, fakeData{"occurrence_id": id(start), "start_time": rfc3339(momentOfID(id(start)))})
	}
	move := func(from, to string) fakeData {
		return fakeData{"old_occurrence_id": id(from), "new_occurrence_id": id(to)}
	}
	m := scheduledMeetingOf(encode(fakeData{
		"timezone": "Asia/Tokyo", "recurrence": fakeData{"type": repeatsWeekly}, "occurrences": dates,
		"cancelled_occurrences": []string{id("24 10")},
		"updated_occurrences":   []fakeData{move("10 10", "12 10"), move("12 10", "11 10")},
	}))
	for _, row := range []struct {
		what, stored string
		want         []string
		isSure       bool
	}{
		{"unchanged, in milliseconds", id("03 10") + "000", []string{id("03 10")}, true},
		{"moved twice by itself", id("10 10"), []string{id("11 10")}, true},
		{"the series had another hour", id("17 23"), []string{id("17 10")}, true},
		{"and then that date was cancelled", id("24 09"), []string{id("24 10")}, true},
		{"the series crossed midnight", id("30 23"), []string{id("31 01")}, true},
		{"the series had another weekday", id("06 10"), []string{id("03 10"), id("11 10")}, false},
		{"over", "946900000", []string{"946900000"}, true},
		{"after the series' end", "4200000000", []string{"4200000000"}, true},
	} {
		ids, isSure := m.follow(row.stored)
		equal(t, row.what, fmt.Sprint(ids, isSure), fmt.Sprint(row.want, row.isSure))
		equal(t, row.what+", as an invitation", m.isFor(row.stored, row.want[0]), row.isSure)
	}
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

		endless := r.platform.Find("v1_meeting", fakelfx.MeetingID).Data
		r.platform.Add("v1_meeting", endless, fakeData{"recurrence": fakeData{"type": 2}, "last_end_time": 0})
		r.ok(tool, `{"committee_uid":"$TSC","date_from":"2004-06-01"}`, `"complete":true`, "2004-06-07T14:00:00Z")
		r.ok(tool, `{"committee_uid":"$TSC","date_from":"2090-06-01"}`, `"complete":false`, "for: Orbit TSC")
		r.ok(tool, `{"committee_uid":"$TSC","date_from":"2001-12-01","date_to":"2004-06-01"}`, `"complete":false`)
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
		equal(t, "later than LFX lists", starts(`{`+tsc+`"date_from":"2002-06-01"}`, `"complete":true`,
			`"occurrence_id":"1023112800"`), "2002-06-03T14:00:00Z")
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

func TestTheCalendarSaysWhoseItIsAndWhatNarrowsIt(t *testing.T) {
	play(t, func(r *rig) {
		mine := r.ok(calendarTool, `{"only_mine":true}`, `{"only_mine":true,"person_name":"Sam Staff","occurrences"`)
		equal(t, "the week", cells(mine.get("occurrences"), "title", "project_name"), "Marketing Weekly Example "+
			"Foundation; Prototype Demo Skunkworks; Governing Board Weekly Example Foundation; Release Review Orbit")
		r.ok(calendarTool, `{"project_uid":"orbit","include_subprojects":true,"committee_uid":"$TSC"}`,
			`{"project_name":"Orbit","include_subprojects":true,"committee_name":"Orbit Technical Steering Committee",`)
		r.ok(calendarTool, `{"project_uid":"orbit"}`, "below this one are not included")
		r.ok(calendarTool, `{"project_uid":"ground-station"}`, "!warnings")
		r.as("outsider").ok(calendarTool, `{"committee_uid":"`+fakelfx.BoardUID+`"}`,
			`"committee_name":"`+fakelfx.BoardUID, "!Governing")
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
