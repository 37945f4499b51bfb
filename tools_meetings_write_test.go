//go:build !minimal

// Tests of scheduling and changing meetings.

package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

const (
	meetingsRoute = "/lfx/itx/meetings"
	tscCall       = `"meeting_id":"$MEETING"`
	tscInvitees   = "Priya.Nair@Bramble.example alex@acme.example devon@bramble.example morgan@acme.example " +
		"yuki@gale.example"
)

// newMeeting is the arguments of create_meeting for a Thursday, with some changed or added.
func newMeeting(changes string) string {
	const usual = `{"project_uid":"orbit","title":"Security","start_time":"2000-03-23T09:00","duration":60,` +
		`"timezone":"America/Los_Angeles","visibility":"public"}`
	return string(mustParse(usual).merged(mustParse(ids.Replace("{" + changes + "}"))))
}

// schedule creates a meeting, and returns its meeting_id argument.
func (r *rig) schedule(changes string) string {
	r.Helper()
	return `"meeting_id":` + string(r.ok("create_meeting", newMeeting(changes)).get("id"))
}

// store changes the fields of a meeting behind the tools' back.
func (r *rig) store(meetingID, fields string) {
	stored := r.platform.Find("v1_meeting", mustParse(`{`+ids.Replace(meetingID)+`}`).get("meeting_id").text())
	r.platform.Add("v1_meeting", stored.Data, mustParse(ids.Replace(fields)))
}

// wantDates checks all of a meeting's dates from today to the end of March, as month, day and hour in UTC.
func (r *rig) wantDates(meetingID, want string) {
	r.Helper()
	id := mustParse(`{` + meetingID + `}`).get("meeting_id").text()
	var got []string
	for _, start := range fakelfx.Values(r.platform.Find("v1_meeting", id).Data, "occurrences.start_time") {
		if start < "2000-04" {
			got = append(got, start[5:13])
		}
	}
	equal(r.T, "dates", strings.Join(got, " "), want)
}

// wantMail checks who was mailed about an event since the last check, and that there was no other mail.
func (r *rig) wantMail(event, addresses string) {
	r.Helper()
	got := slices.Sorted(slices.Values(r.platform.TakeNotifications()))
	equal(r.T, "mail", strings.Join(got, ", "), strings.Join(withPrefix(event+" ", strings.Fields(addresses)), ", "))
}

func (r *rig) wantNoWrite() {
	r.Helper()
	for _, prefix := range []string{"POST /lfx/itx", "POST /lfx/groupsio", "PUT", "DELETE"} {
		r.wantSent(prefix, 0)
	}
}

// losingTheAnswer lets the platform make a change, and then answers as a gateway does that gave up on it.
func (r *rig) losingTheAnswer(w http.ResponseWriter, req *http.Request) {
	r.platform.ServeHTTP(&discardingWriter{header: http.Header{}}, req)
	w.WriteHeader(http.StatusGatewayTimeout)
}

func TestASeriesIsScheduledInItsOwnZone(t *testing.T) {
	play(t, func(r *rig) {
		made := r.as("manager").ok("create_meeting", newMeeting(`"timezone":"PST","committee_uids":"$TSC",`+
			`"recurrence":{"type":"weekly","repeat_interval":2,"weekly_days":"Thursdays"}`),
			`"timezone":"America/Los_Angeles"`, "!warnings", "!passcode", "!public_link")
		contains(t, r.last("POST "+meetingsRoute).body, `"start_time":"2000-03-23T17:00:00Z"`, `"weekly_days":"5"`,
			`"type":2`, `"committees":[{"uid":"$TSC"}]`, "!committee_uids")
		equal(t, "dates", column(made.get("next_dates"), "start_time"), " 2000-03-23T09:00:00-08:00 "+
			"2000-04-06T09:00:00-07:00 2000-04-20T09:00:00-07:00 2000-05-04T09:00:00-07:00 2000-05-18T09:00:00-07:00 ")
		equal(t, "weekdays", column(made.get("next_dates"), "weekday"), strings.Repeat(" Thursday", 5)+" ")
		r.wantMail("invited", tscInvitees)
		r.ok("list_meeting_occurrences", `{"committee_uid":"$TSC","date_from":"2000-04-06","date_to":"2000-04-06"}`,
			"Security", "2000-04-06T16:00:00Z")
	})
}

func TestANewMeetingHasTheLinkToItsPage(t *testing.T) {
	play(t, func(r *rig) {
		made := r.as("manager").ok("create_meeting", newMeeting(`"visibility":"private"`), "?password=")
		found := r.ok("get_meeting", `{"uid":`+string(made.get("id"))+`}`)
		equal(t, "url", made.get("url").text(), found.get("data", "url").text())
		r.ok("delete_meeting", `{"meeting_id":`+string(made.get("id"))+`}`, "!lfx.example")
	}, "lfx_app_url=https://lfx.example")
}

func TestAMeetingThatWouldBeAGuessIsRefused(t *testing.T) {
	play(t, func(r *rig) {
		for changes, says := range map[string]string{
			`"start_time":"2000-04-02T02:30"`:      "does not exist in America/Los_Angeles",
			`"start_time":"2000-10-29T01:30"`:      "comes twice",
			`"start_time":"2000-03-23"`:            "a time of day",
			`"start_time":"1999-03-23T09:00"`:      "in the past; it is now Friday 31 December 1999, 16:00",
			`"timezone":"CST"`:                     "could be",
			`"recording_enabled":true`:             "needs artifact_visibility",
			`"auto_email_reminder_time":120`:       "needs auto_email_reminder_enabled",
			`"allowed_voting_statuses":"observer"`: "needs committee_uids",
		} {
			r.fails("create_meeting", newMeeting(changes), says)
		}
		r.fails("create_meeting", newMeeting(`"recurrence":{"type":2,"weekly_days":4}`),
			"start_time is Thursday", "weekly on Wednesday", "start_time 2000-03-29T09:00", "counts Sunday as 1")
		r.fails("create_meeting", newMeeting(`"recurrence":{"type":3,"monthly_week":-1}`), "the last Thursday")
		r.fails("create_meeting", newMeeting(`"start_time":"1999-03-25T09:00","recurrence":{"type":1,"end_times":2}`),
			"no date to come")
		r.wantNoWrite()
		r.ok("create_meeting", newMeeting(`"start_time":"2000-10-29T01:30-08:00"`), `"2000-10-29T01:30:00-08:00"`)
	})
}

func TestAMeetingsUpdateKeepsTheRest(t *testing.T) {
	play(t, func(r *rig) {
		id := r.as("manager").schedule(`"description":"Plans","restricted":true,"meeting_type":"Legal",` +
			`"committee_uids":["$TSC"],"allowed_voting_statuses":["observer"],"early_join_time_minutes":15,` +
			`"recording_enabled":true,"transcript_enabled":true,"youtube_upload_enabled":true,` +
			`"ai_summary_enabled":true,"require_ai_summary_approval":true,"artifact_visibility":"meeting_hosts",` +
			`"auto_email_reminder_enabled":true,"auto_email_reminder_time":120,"owner":{"username":"member"},` +
			`"start_time":"2000-03-30T09:00","recurrence":{"type":"monthly","monthly_week":-1,"end_times":6}`)
		r.wantMail("invited", "devon@bramble.example")
		r.ok("update_meeting", `{`+id+`,"duration":90,"update_note":"Longer"}`, `"duration":90`, "!warnings",
			"duration to 90")
		created, sent := mustParse(r.last("POST "+meetingsRoute).body), mustParse(r.last("PUT").body)
		created = created.without("owner", "auto_email_reminder_enabled", "auto_email_reminder_time") // LFX keeps them.
		want := created.with("duration", encode(90)).with("update_note", quote("Longer"))
		if !isSameValue(sent, want) {
			t.Errorf("sent %s\nwant %s", sent, want)
		}
		r.wantMail("updated", "devon@bramble.example")

		r.ok("update_meeting", `{`+id+`,"duration":90,"start_time":"2000-03-30T09:00","restricted":true}`, "already so")
		r.fails("update_meeting", `{`+id+`,"update_note":"Hello"}`, "nothing to change")
		r.wantSent("PUT", 1)

		r.ok("update_meeting", `{`+id+`,"start_time":"2000-03-30T10:00","owner":{"email":"kim@acme.example"}}`,
			"2000-03-30T10:00:00-08:00", `"owner":{"email":"kim@acme.example"}`)
		r.fails("update_meeting", `{`+id+`,"owner":{"name":"Kim"}}`, "needs a username or an email")
		r.ok("update_meeting", `{`+id+`,"owner":{"username":"kim","email":"kim@acme.example"}}`)
		r.ok("update_meeting", `{`+id+`,"owner":{"username":"kim","name":"Kim"}}`, "kim@acme.example")
		r.ok("update_meeting", `{`+id+`,"clear":"description,recurrence"}`, "!Plans", `!"recurrence"`, "!next_dates",
			"!warnings")
	})
}

func TestHalfAScheduleIsNotChangedAlone(t *testing.T) {
	play(t, func(r *rig) {
		weekly := r.schedule(`"recurrence":{"type":"weekly"}`) // All begin on the fourth Thursday, 23 March.
		byDay := r.schedule(`"title":"By day","recurrence":{"type":"monthly"}`)
		byWeek := r.schedule(`"title":"By week","recurrence":{"type":"monthly","monthly_week":4}`)
		last := r.schedule(`"start_time":"2000-03-30T09:00","recurrence":{"type":"monthly","monthly_week":-1}`)
		r.forget()
		const stillEndless = `,"clear":"recurrence.end_date_time"`
		const needsDays = "Give the days that are meant in recurrence"
		rows := []struct{ id, refused, says, accepted string }{
			{weekly, `"timezone":"Asia/Tokyo"`, "2000-03-23T09:00 keeps the time on the clock, and 2000-03-24T02:00",
				`"timezone":"PT","duration":30`},
			{weekly, `"start_time":"2000-03-24T09:00"`, needsDays, `"start_time":"2000-03-23T10:00"`},
			{weekly, `"recurrence":{"weekly_days":"4"}`, "counts Sunday as 1", `"recurrence":{"weekly_days":"Wed"}`},
			{weekly, `"start_time":"2000-03-24T09:00","recurrence":{"end_times":3}`, needsDays,
				`"start_time":"2000-03-24T02:00","timezone":"Asia/Tokyo","recurrence":{"weekly_days":"Friday"}`},
			{byDay, `"start_time":"2000-03-30T09:00"`, needsDays, `"start_time":"2000-04-23T09:00"` + stillEndless},
			{byWeek, `"start_time":"2000-03-30T09:00"`, needsDays, `"start_time":"2000-04-27T09:00"` + stillEndless},
			{last, `"start_time":"2000-03-23T09:00"`, needsDays, `"start_time":"2000-04-27T09:00"` + stillEndless},
			{tscCall, `"clear":"recurrence"`, "Monday 16 August 1999, 14:00 UTC, which is over",
				`"clear":"recurrence","start_time":"2000-01-04T14:00"`},
		}
		for _, row := range rows {
			r.fails("update_meeting", `{`+row.id+`,`+row.refused+`}`, row.says)
		}
		r.wantNoWrite()
		for _, row := range rows {
			r.ok("update_meeting", `{`+row.id+`,`+row.accepted+`}`, "!warnings")
		}
	})
}

func TestASeriesCanBeEndless(t *testing.T) {
	play(t, func(r *rig) {
		id := `"meeting_id":` + string(r.ok("create_meeting", newMeeting(`"recurrence":{"type":"weekly"}`),
			"with no end", "!until", "!end_date_time").get("id"))
		contains(t, r.last("POST "+meetingsRoute).body, `"end_date_time":"2100-01-01T00:00:00Z"`)
		r.ok("update_meeting", `{`+id+`,"clear":"recurrence.end_times"}`, "already so")
		for _, end := range []string{`"end_times":3`, `"end_date_time":"2000-04-06"`} {
			r.ok("update_meeting", `{`+id+`,"recurrence":{`+end+`}}`, "until 6 April 2000")
			r.ok("update_meeting", `{`+id+`,"clear":"recurrence.end_times"}`, "!warnings")
			contains(t, r.last("PUT").body, `"end_date_time":"2100-01-01T00:00:00Z"`, "!end_times")
		}
		for stored, sent := range map[string]string{``: "2100-01-01", `,"end_date_time":"2999-12-31T00:00:00Z"`: "2999"} {
			r.store(id, `{"title":"Old","recurrence":{"type":2`+stored+`}}`)
			r.ok("update_meeting", `{`+id+`,"title":"New"}`, "!until", "!warnings")
			contains(t, r.last("PUT").body, `"end_date_time":"`+sent, `"repeat_interval":1`)
		}
	})
}

func TestAnEmptyRecurrenceIsNoSeries(t *testing.T) {
	play(t, func(r *rig) {
		id := r.schedule(``)
		r.store(id, `{"recurrence":{}}`)
		r.fails("update_meeting", `{`+id+`,"start_time":"1999-03-23T09:00"}`, "in the past")
		r.ok("update_meeting", `{`+id+`,"title":"Once"}`, `!"recurrence"`)
		contains(t, r.last("PUT").body, "!recurrence")
	})
}

// begunSeries is weekly on Thursdays at 15:00 UTC. Eight of its dates are over, and the next is on 6 January.
func (r *rig) begunSeries(end string) string {
	return r.schedule(`"title":` + string(quote(end)) + `,"start_time":"1999-11-11T15:00","timezone":"UTC",` +
		`"recurrence":{"type":"weekly",` + end + `}`)
}

func TestANewTimeKeepsTheDatesToCome(t *testing.T) {
	for _, end := range []string{`"end_times":10`, `"end_date_time":"2000-01-13T15:00"`} {
		play(t, func(r *rig) {
			id := r.begunSeries(end)
			r.fails("update_meeting", `{`+id+`,"start_time":"2000-01-06T16:00","recurrence":{"type":2,`+end+`}}`,
				"longer or shorter")
			for _, start := range []string{"2000-01-06T16:00", "1999-11-11T14:00", "1999-12-30T17:00"} {
				r.ok("update_meeting", `{`+id+`,"start_time":"`+start+`"}`, "until 13 January 2000", "!warnings")
				r.wantDates(id, "01-06T"+start[11:13]+" 01-13T"+start[11:13])
			}
			r.ok("update_meeting", `{`+id+`,"start_time":"2000-01-06T23:00","timezone":"EST","recurrence":{"type":2}}`)
			r.wantDates(id, "01-07T04 01-14T04")
			r.forget()
			r.fails("update_meeting", `{`+id+`,"start_time":"2000-01-13T23:00"}`, "also give the end")
			r.fails("update_meeting", `{`+id+`,"start_time":"2000-01-13T16:00"}`, "6 January 2000, 13 January 2000")
			r.fails("update_meeting", `{`+id+`,"start_time":"2000-02-03T17:00"}`, "also give the end")
			r.fails("update_meeting", `{`+id+`,"start_time":"1999-12-30T23:00","recurrence":{"end_times":1}}`,
				"no date to come")
			elapse(30 * 24 * time.Hour)
			r.as("staff").fails("update_meeting", `{`+id+`,"start_time":"2000-02-03T17:00"}`, "the series is over")
			r.fails("update_meeting", `{`+id+`,"title":"Late"}`, "no date to come")
			r.fails("create_meeting_registrant", `{`+id+`,`+guest+`}`, "no date to come")
			r.wantNoWrite()
		})
	}
	play(t, func(r *rig) {
		id := r.begunSeries(`"end_times":10`)
		r.ok("update_meeting", `{`+id+`,"recurrence":{"repeat_interval":2}}`)
		r.wantDates(id, "01-06T15 01-20T15")
		r.ok("update_meeting", `{`+id+`,"start_time":"2000-01-07T15:00","recurrence":{"weekly_days":"Friday"}}`)
		r.wantDates(id, "01-07T15 01-21T15")
		r.ok("update_meeting", `{`+id+`,"start_time":"2000-01-14T15:00","recurrence":{"end_times":2}}`)
		r.wantDates(id, "01-14T15 01-28T15")
	})
}

func TestANewTimeDoesNotUndoChangesToSingleDates(t *testing.T) {
	const second = `,"occurrence_id":"947775600"` // 13 January
	for change, row := range map[string]struct{ tool, restored string }{
		``:                                 {"delete_meeting_occurrence", "01-06T16 01-13T16 01-20T16"},
		`,"title":"Vote"`:                  {"update_meeting_occurrence", "01-06T16 01-13T15 01-13T16 01-20T16"},
		`,"start_time":"2000-01-14T15:00"`: {"update_meeting_occurrence", "01-06T16 01-13T16 01-14T15 01-20T16"},
	} {
		play(t, func(r *rig) {
			id := r.begunSeries(`"end_times":11`)
			r.ok("create_meeting_registrant", `{`+id+`,"occurrence_id":"947170800",`+guest+`}`)
			r.platform.IndexLag = 3 * time.Second
			r.ok(row.tool, `{`+id+second+change+`}`)
			r.forget()
			const later = `,"start_time":"2000-01-06T16:00"`
			r.fails("update_meeting", `{`+id+later+`}`, "13 January 2000", "restore_dates")
			r.wantNoWrite()
			r.ok("update_meeting", `{`+id+`,"recurrence":{"end_times":12}}`, "!warnings")
			r.ok("update_meeting", `{`+id+`,"recurrence":{"end_times":11}}`, "!warnings")
			r.ok("update_meeting", `{`+id+later+`,"restore_dates":true}`, "doubled or lost: 13 January 2000",
				"guests who come only on 6 January 2000")
			elapse(r.platform.IndexLag)
			r.wantDates(id, row.restored)
		})
	}
	play(t, func(r *rig) {
		id := r.begunSeries(`"end_times":11`)
		r.ok("update_meeting_occurrence", `{`+id+second+`,"duration":30}`)
		r.ok("update_meeting", `{`+id+`,"duration":60}`, "keep a duration of their own: 13 January 2000")
		r.fails("update_meeting", `{`+id+`,"recurrence":{"end_times":9}}`, "restore_dates") // That date would stay.
		r.ok("delete_meeting_occurrence", `{`+id+second+`}`)
		r.ok("update_meeting", `{`+id+`,"recurrence":{"end_times":10}}`, "until 6 January 2000.")
		r.ok("update_meeting", `{`+id+`,"recurrence":{"end_times":9}}`)
		r.wantDates(id, "01-06T15")
		r.ok("update_meeting", `{`+id+`,"start_time":"2000-01-06T15:00","clear":"recurrence"}`)
		r.fails("update_meeting", `{`+id+`,"recurrence":{"type":"weekly"}}`, "13 January 2000") // Still cancelled.
	})
}

func TestASeriesChangedMidwayGoesByTheRuleInForce(t *testing.T) {
	play(t, func(r *rig) {
		id := r.begunSeries(`"end_times":30`)
		r.store(id, `{"updated_occurrences":[{"old_occurrence_id":"945356400","new_occurrence_id":"945360000",`+
			`"all_following":true,"title":"Monthly","duration":90,"recurrence":{"type":3,"repeat_interval":1,`+
			`"monthly_week":3,"monthly_week_day":5,"end_times":4}}]}`)
		const inForce = `Monthly\" (monthly on the third Thursday, next on Thursday 20 January 2000, 16:00 UTC, until 16 March`
		r.fails("update_meeting", `{`+id+`,"duration":60}`, "monthly on the third Thursday", "from 16 December 1999",
			"update_meeting_occurrence")
		r.wantSent("PUT", 0)
		r.ok("create_meeting_registrant", `{`+id+`,`+guest+`}`, inForce)
		r.ok("update_meeting_occurrence", `{`+id+`,"occurrence_id":"948384000","description":"Plans"}`)
		equal(t, "sent", r.last("PUT").body,
			`{"start_time":"2000-01-20T16:00:00Z","duration":90,"topic":"Monthly","agenda":"Plans"}`)

		record := r.ok("delete_meeting", `{`+id+`}`, inForce).get("record")
		again := r.ok("create_meeting", string(record), `"title":"Monthly"`, `"duration":90`)
		r.wantDates(`"meeting_id":`+string(again.get("id")), "01-20T16 02-17T16 03-16T16")
	})
	play(t, func(r *rig) { // The change is for later dates, and the index does not have it yet.
		id := r.begunSeries(`"end_times":30`)
		elapse(time.Second)
		r.platform.IndexLag = 2 * time.Second
		r.store(id, `{"updated_at":"2000-01-01T00:00:01Z","updated_occurrences":[{"old_occurrence_id":"948380400",`+
			`"new_occurrence_id":"948380400","all_following":true,"duration":90}]}`)
		r.fails("update_meeting", `{`+id+`,"title":"New"}`, "and changed from 20 January 2000 on")
	})
}

func TestAStoredValueThatLFXWouldRefuseIsNotSentBack(t *testing.T) {
	play(t, func(r *rig) {
		id := r.schedule(``)
		r.store(id, `{"meeting_type":"board","auto_email_reminder_enabled":true,"auto_email_reminder_time":30,`+
			`"owner":{"email":"not an address"},"early_join_time_minutes":5}`)
		r.fails("update_meeting", `{`+id+`,"title":"New"}`, "early_join_time_minutes 5", "10")
		r.fails("update_meeting", `{`+id+`,"early_join_time_minutes":10,"auto_email_reminder_enabled":true}`,
			"auto_email_reminder_time 30")
		r.wantSent("PUT", 0)
		r.ok("update_meeting", `{`+id+`,"title":"New","early_join_time_minutes":10}`, `"meeting_type":"Board"`,
			`"auto_email_reminder_time":30`, "!not an address", "!warnings")
		contains(t, r.last("PUT").body, "!owner")
		r.ok("update_meeting", `{`+id+`,"auto_email_reminder_enabled":false}`, "!auto_email_reminder_time", "!warnings")
	})
}

func TestAMeetingCanBeUsedAtOnceAndIsMadeOnce(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.IndexLag, r.platform.PermissionLag = 30*time.Second, 2*time.Second
		const series = `"committee_uids":"Orbit TSC","recurrence":{"type":"weekly"}`
		id := r.as("manager").schedule(series)
		r.wantMail("invited", tscInvitees)
		equal(t, "repeat", r.schedule(series), id)
		r.wantMail("", "")
		r.ok("create_meeting_registrant", `{`+id+`,`+guest+`}`)
		r.fails("delete_meeting", `{`+id+`}`, "added just now", "without_undo")
		together(2, func(i int) {
			r.ok("update_meeting", `{`+id+`,`+[]string{`"duration":90`, `"visibility":"private"`}[i]+`}`, "!warnings")
		})
		contains(t, r.last("PUT").body, `"duration":90`, `"visibility":"private"`)
	})
}

func TestAChangeToAMeetingTakesItsWholeNameAndADeleteItsID(t *testing.T) {
	play(t, func(r *rig) {
		const date = `,"occurrence_id":"` + nextTSCDateID + `"`
		r.as("manager").fails("delete_meeting", `{"meeting_id":"Orbit TSC Weekly"}`, "id")
		r.fails("delete_meeting_occurrence", `{"meeting_id":"Orbit TSC Weekly"`+date+`}`, "id")
		changes := map[string]string{
			"update_meeting": `,"duration":90`, "update_meeting_occurrence": date + `,"duration":30`,
			"create_meeting_registrant": date + `,` + guest, "respond_to_meeting": date + `,` + decline,
		}
		for tool, others := range changes {
			r.fails(tool, `{"meeting_id":"TSC Weekly"`+others+`}`, "TSC Weekly")
		}
		r.wantNoWrite()
		for tool, others := range changes {
			r.ok(tool, `{"meeting_id":"orbit tsc weekly"`+others+`}`, "Orbit TSC Weekly")
		}
		r.wantSent("PUT "+meetingsRoute+"/"+fakelfx.MeetingID, 2)
		r.wantSent("POST "+meetingsRoute+"/"+fakelfx.MeetingID, 2)
	})
}

func TestAPartnerDoesNotDeleteGuestsWhomItCannotSee(t *testing.T) {
	play(t, func(r *rig) {
		id := r.as("manager").schedule(``)
		r.ok("create_meeting_registrant", `{`+id+`,`+guest+`}`)
		r.asPartner().fails("delete_meeting", `{`+id+`}`, "may not see who is invited", "!gil@")
		r.wantSent("DELETE", 0)
	}, partnerPolicy(t, `"manage:all"`)...)
}

func TestADeletedMeetingsGuestsAndLinksAreReturned(t *testing.T) {
	play(t, func(r *rig) {
		id := r.as("manager").schedule(`"committee_uids":"$TSC","recurrence":{"type":"weekly"}`)
		meetingID := mustParse(`{` + id + `}`)
		r.ok("create_meeting_registrant", `{`+id+`,"email":"bo@guest.example","first_name":"Bo","last_name":"Once",`+
			`"occurrence_id":"954435600"}`)
		r.ok("create_meeting_registrant", `{`+id+`,`+guest+`,"org":"Guestco","host":true}`)
		r.ok("delete_meeting_occurrence", `{`+id+`,"occurrence_id":"953830800"}`, "!registrants")
		attachment := fakelfx.Data{"uid": plantedUID, "name": "Notes", "type": "file"}
		r.platform.Add("v1_meeting_attachment", meetingID, attachment)
		r.fails("delete_meeting", `{`+id+`}`, `cannot hold the file "Notes"`, "get_meeting_attachment", "without_undo")
		r.platform.Add("v1_meeting_attachment", meetingID, attachment,
			fakelfx.Data{"type": "link", "link": "https://notes.example"})

		r.platform.IndexLag = 3 * time.Second
		cancelled := r.ok("delete_meeting_occurrence", `{`+id+`,"occurrence_id":"954435600"}`)
		equal(t, "guests of the date", string(cancelled.get("registrants")),
			`[{"email":"bo@guest.example","first_name":"Bo","last_name":"Once","occurrence_id":"954435600","host":false}]`)
		deleted := r.ok("delete_meeting", `{`+id+`}`, `"attachments":[{"name":"Notes","link":"https://notes.example"}]`,
			`"cancelled_occurrences":["953830800","954435600"]`)
		equal(t, "guests", string(deleted.get("registrants")),
			`[{`+guest+`,"occurrence_id":"all","host":true,"org":"Guestco"}]`)
	})
}

func TestAMeetingsCommitteesKeepTheirFilters(t *testing.T) {
	const observers = `{"allowed_voting_statuses":["observer"],"uid":"$TSC"}`
	play(t, func(r *rig) {
		id := r.schedule(`"committee_uids":["$TSC"],"allowed_voting_statuses":["observer"]`)
		for _, step := range [][2]string{
			{`"committee_uids":["$TSC","$NEWS","$TSC"]`,
				`[` + observers + `,{"uid":"$NEWS","allowed_voting_statuses":["observer"]}]`},
			{`"committee_uids":"$NEWS"`, `[{"allowed_voting_statuses":["observer"],"uid":"$NEWS"}]`},
			{`"committee_uids":"$TSC"`, `[{"uid":"$TSC","allowed_voting_statuses":["observer"]}]`},
			{`"clear":"allowed_voting_statuses"`, `[{"uid":"$TSC"}]`},
			{`"clear":"committee_uids"`, `[]`},
		} {
			r.ok("update_meeting", `{`+id+`,`+step[0]+`}`, "!warnings")
			sent := mustParse(r.last("PUT").body).get("committees")
			if !isSameValue(sent, mustParse(ids.Replace(step[1]))) {
				t.Errorf("%s: sent %s, want %s", step[0], sent, step[1])
			}
		}
	})
	play(t, func(r *rig) {
		r.ok("update_meeting", `{`+tscCall+`,"clear":"group_uids"}`)
		contains(t, r.last("PUT").body, `"committees":[]`)
	}, "committees_as_groups=true")
}

func TestAnUpdateThatLFXWouldWidenIsRefused(t *testing.T) {
	play(t, func(r *rig) {
		const change = `{` + tscCall + `,"duration":90`
		r.on("GET "+meetingsRoute, 1, answering(200, `{"committees":[{"uid":"$TSC"},{"uid":""}]}`))
		r.fails("update_meeting", change+`}`, "left out the id of one of the meeting's committees")

		r.platform.Add("v1_meeting", r.platform.Find("v1_meeting", fakelfx.MeetingID).Data,
			fakeData{"recording_access": "public", "transcript_access": "meeting_hosts"})
		r.fails("update_meeting", change+`}`, "none that holds for all three")
		r.wantNoWrite()
		r.ok("update_meeting", `{`+tscCall+`,"artifact_visibility":"public"}`, "!already so")
		equal(t, "transcript", r.platform.Find("v1_meeting", fakelfx.MeetingID).Text("transcript_access"), "public")
	})
	play(t, func(r *rig) {
		id := r.schedule(`"committee_uids":"$TSC"`)
		r.store(id, `{"committees":[{"uid":"$TSC","allowed_voting_statuses":["observer"]},{"uid":"$NEWS"}]}`)
		r.fails("update_meeting", `{`+id+`,"committee_uids":["$TSC","`+fakelfx.BoardUID+`"]}`, "different voting statuses")
		r.store(id, `{"committees":[{"uid":"$TSC","allowed_voting_statuses":["Voting Rep"]}]}`) // GET leaves it out.
		r.fails("update_meeting", `{`+id+`,"duration":90}`, "an update would drop")
		r.fails("update_meeting", `{`+id+`,"artifact_visibility":"public","clear":"allowed_voting_statuses"}`, "ignores")
		r.wantSent("PUT", 0)
		r.ok("update_meeting", `{`+id+`,"clear":"allowed_voting_statuses"}`, "!already so")
	})
}

func TestADeletedMeetingCanBeMadeAgain(t *testing.T) {
	for _, setting := range []string{"tools=all", "committees_as_groups=true"} {
		play(t, func(r *rig) {
			id := r.as("manager").schedule(`"committee_uids":["$TSC"],"allowed_voting_statuses":["observer"],` +
				`"recurrence":{"type":2,"weekly_days":"mon,thu","end_date_time":"2000-06-30"},"owner":{"name":"Kim"}`)
			created := mustParse(r.last("POST " + meetingsRoute).body)
			r.wantMail("invited", "devon@bramble.example")
			r.fails("delete_meeting", `{`+id+`,"occurrence_id":"953830800"}`, "occurrence_id")
			deleted := r.ok("delete_meeting", `{`+id+`}`, `"name":"Security"`, "!warnings", "!passcode", "!password")
			r.wantMail("cancelled", "devon@bramble.example")
			r.ok("search_meetings", `{"name":"Security"}`, `"resources":[]`)

			r.ok("create_meeting", string(deleted.get("record")))
			if again := mustParse(r.last("POST " + meetingsRoute).body); !isSameValue(again, created) {
				t.Errorf("made again with %s\nfirst with %s", again, created)
			}
		}, setting)
	}
	play(t, func(r *rig) {
		id := r.schedule(`"committee_uids":["$TSC"],"allowed_voting_statuses":["observer"]`)
		r.store(id, `{"committees":[{"uid":"$TSC","allowed_voting_statuses":["observer"]},{"uid":"$NEWS"}]}`)
		deleted := r.ok("delete_meeting", `{`+id+`}`, "admitted different voting statuses")
		contains(t, string(deleted.get("record")), "!committee")
	})
	play(t, func(r *rig) {
		id := r.schedule(`"recording_enabled":true,"transcript_enabled":true,"artifact_visibility":"public"`)
		r.store(id, `{"transcript_access":"meeting_hosts"}`)
		record := r.ok("delete_meeting", `{`+id+`}`, "not the same for all artifacts").get("record")
		r.fails("create_meeting", string(record), "needs artifact_visibility")
	})
}

func TestAnUnclearChangeToAMeetingIsReadBack(t *testing.T) {
	play(t, func(r *rig) {
		r.on("POST "+meetingsRoute, 1, r.losingTheAnswer)
		made := r.ok("create_meeting", newMeeting(`"recurrence":{"type":1}`), "504, but the record is there",
			"next_dates", "!host_key", "!passcode")
		r.on("POST "+meetingsRoute, 1, hangingUp)
		r.fails("create_meeting", newMeeting(`"title":"Other"`), "outcome is unknown", "not found just afterwards")
		r.wantSent("POST "+meetingsRoute, 2)

		change := `{"meeting_id":` + string(made.get("id")) + `,"title":"Renamed"}`
		r.on("PUT", 1, answering(503, ""))
		r.fails("update_meeting", change, "outcome is unknown", "did not show the change")
		r.on("PUT", 1, answering(204, ""))
		r.fails("update_meeting", change, "does not show the new title")
		r.on("PUT", 1, func(w http.ResponseWriter, _ *http.Request) {
			r.on("GET "+meetingsRoute, 1, answering(400, ""))
			w.WriteHeader(http.StatusNoContent)
		})
		r.ok("update_meeting", change, `"updated":true`, "could not be read back")
		r.on("PUT", 1, r.losingTheAnswer)
		r.ok("update_meeting", change, "504, but the change is there", "Renamed")
		r.wantSent("PUT", 4)

		r.on("DELETE", 1, r.losingTheAnswer)
		r.ok("delete_meeting", `{"meeting_id":`+string(made.get("id"))+`}`, "504, but the record is gone")
		r.wantSent("DELETE", 1)
	})
}

func TestWhatMailsAWholeMeetingIsConfirmed(t *testing.T) {
	play(t, func(r *rig) {
		const series = `"Orbit TSC Weekly" (weekly on Monday, next on Monday 3 January 2000, 14:00 UTC, ` +
			`until 24 June 2002)`
		const deletion = `{` + tscCall + `,"without_undo":true}`
		const date = `"Orbit TSC Weekly" on Monday 3 January 2000, 14:00 UTC`
		r.as("manager")
		for _, row := range [][]string{
			{"create_meeting", newMeeting(`"committee_uids":"$NEWS","recurrence":{"type":3,"monthly_week":4}`),
				`"Security" (monthly on the fourth Thursday, next on Thursday 23 March 2000, 09:00 America/`,
				"with no end",
				`up to 1 person on "Orbit Newsletter"`},
			{"create_meeting", newMeeting(`"committee_uids":["$TSC","` + plantedUID + `"]`), "an unknown number"},
			{"update_meeting", `{` + tscCall + `,"committee_uids":["$TSC","$NEWS"]}`,
				`["Orbit Technical Steering Committee","Orbit Newsletter"]`,
				`the 5 people invited. It may also invite up to 1 person on "Orbit Newsletter".`},
			{"update_meeting", `{` + tscCall + `,"allowed_voting_statuses":"observer"}`, "also invite up to"},
			{"update_meeting", `{` + tscCall + `,"duration":90}`, series, "duration to 90", "the 5 people invited."},
			{"update_meeting", `{` + tscCall + `,"recurrence":{"end_date_time":"2000-02-01"}}`,
				"until 31 January 2000?"},
			{"delete_meeting", deletion, series, "cannot be undone", "the 5 people"},
			{"update_meeting_occurrence", `{` + nextTSCDate + `,"start_time":"2000-01-04T15:00"}`, date,
				"it becomes Tuesday 4 January 2000, 15:00 UTC", "the 5 people"},
			{"delete_meeting_occurrence", `{` + nextTSCDate + `}`, date, "the 5 people"},
			{"delete_meeting_registrant", `{` + tscCall + `,"registrant_uid":"$REGISTRANT"}`, `of "Morgan`, "TSC Weekly"},
			{"delete_mailing_list_member", `{"mailing_list_id":"$LIST","member_id":"$SUBSCRIBER"}`, "Morgan Manager",
				`off the list "orbit-tsc"`},
		} {
			asked := r.confirming(row[0], row[1], nil, "").result()
			contains(t, asked.get("inputRequests", "confirm", "params", "message").text(), row[2:]...)
		}
		contains(t, r.confirming("create_meeting", newMeeting(`"start_time":"soon"`), nil, "").said(), "Invalid")
		r.wantNoWrite()

		state := r.confirming("delete_meeting", deletion, nil, "").result().get("requestState")
		r.confirming("delete_meeting", deletion, state, yes)
		r.wantMail("cancelled", tscInvitees)
		r.ok("create_meeting", newMeeting(``)) // It invites nobody.
	}, "confirm_writes=true")
}

func TestInvisibleTextInATitleReachesNobody(t *testing.T) {
	play(t, func(r *rig) {
		const title = `"title":"Or\u202ebit\udb40\udc41 call"`
		id := r.schedule(title + `,"recurrence":{"type":"weekly"}`)
		for _, call := range [][2]string{
			{"update_meeting", `{` + tscCall + `,` + title + `}`},
			{"delete_meeting", `{` + id + `}`},
			{"delete_meeting_occurrence", `{` + id + `,"occurrence_id":"953830800"}`},
			{"delete_meeting_occurrence", `{` + id + `,"occurrence_id":"1"}`},
			{"create_meeting_registrant", `{` + id + `,` + guest + `}`},
		} {
			contains(t, r.confirming(call[0], call[1], nil, "").body, "Orbit call")
		}
	}, "confirm_writes=true")
}

// The TSC meets on Mondays at 14:00 UTC. Its next date is 3 January 2000, and the one after that is cancelled.
const (
	nextTSCDateID      = "946908000"
	cancelledTSCDateID = "947512800"
	nextTSCDate        = tscCall + `,"occurrence_id":"` + nextTSCDateID + `"`
	tscJanuary         = `{"committee_uid":"$TSC","date_from":"2000-01-01","date_to":"2000-01-20"}`
)

func TestOneDateNeverBecomesTheSeries(t *testing.T) {
	play(t, func(r *rig) {
		single := r.schedule(``)
		r.forget()
		for tool, others := range map[string]string{
			"delete_meeting_occurrence": ``,
			"update_meeting_occurrence": `,"duration":30`,
			"create_meeting_registrant": `,` + guest,
			"respond_to_meeting":        `,"response":"declined","scope":"single"`,
		} {
			for _, id := range []string{
				`""`, `" "`, `null`, `0`, `[]`, `".."`, `"12345"`, `"2000-01-03"`, `"946303200"`, cancelledTSCDateID,
			} {
				r.as("manager").fails(tool, `{`+tscCall+`,"occurrence_id":`+id+others+`}`, "occurrence_id")
			}
			r.fails(tool, `{`+tscCall+`,"occurrence_id":"1"`+others+`}`, nextTSCDateID, "Monday")
			r.fails(tool, `{`+single+`,"occurrence_id":"953830800"`+others+`}`, "not a series")
		}
		r.fails("update_meeting_occurrence", `{`+nextTSCDate+`,"recurrence":{"type":1}}`, "unknown")
		r.wantNoWrite()
	})
}

func TestCancellingOneDate(t *testing.T) {
	play(t, func(r *rig) {
		cancelled := r.as("manager").ok("delete_meeting_occurrence",
			`{`+tscCall+`,"occurrence_id":`+nextTSCDateID+`000}`, `"type":"v1_meeting_occurrence"`, "!warnings")
		equal(t, "request", r.last("DELETE").line,
			ids.Replace("DELETE "+meetingsRoute+"/$MEETING/occurrences/"+nextTSCDateID))
		contains(t, string(cancelled.get("next_dates")), "!2000-01-03", "2000-01-17")
		r.wantMail("cancelled", tscInvitees)
		r.ok("list_meeting_occurrences", tscJanuary, "!2000-01-03T", "2000-01-17T14")
		r.fails("delete_meeting_occurrence", `{`+nextTSCDate+`}`, "may be cancelled")

		r.ok("create_meeting", string(cancelled.get("record")), "2000-01-03T14:00:00Z", `!"recurrence"`)
		r.on("DELETE", 1, r.losingTheAnswer)
		later := `{` + tscCall + `,"occurrence_id":` + string(cancelled.valuesAt("next_dates.occurrence_id")[0]) + `}`
		r.ok("delete_meeting_occurrence", later, "504, but the record is gone")
		r.wantSent("DELETE", 2)
	})
}

func TestChangingOneDateKeepsTheRestOfIt(t *testing.T) {
	play(t, func(r *rig) {
		r.as("manager").ok("update_meeting_occurrence", `{`+nextTSCDate+`,"title":"Election","duration":90}`,
			`"title":"Election"`, "!warnings")
		r.wantMail("updated", tscInvitees)
		r.ok("update_meeting_occurrence", `{`+nextTSCDate+`,"title":"Election"}`, "already so")
		r.fails("update_meeting_occurrence", `{`+nextTSCDate+`,"start_time":"1999-01-04T15:00"}`, "in the past")

		r.on("PUT", 1, r.losingTheAnswer)
		r.ok("update_meeting_occurrence", `{`+nextTSCDate+`,"start_time":"2000-01-04T15:00"}`,
			`"occurrence_id":"946998000"`, `"weekday":"Tuesday"`, `"title":"Election"`, "but the change is there")
		equal(t, "sent", r.last("PUT").body, `{"start_time":"2000-01-04T15:00:00Z","duration":90,"topic":"Election"}`)
		r.wantSent("PUT", 2)
		calendar := r.ok("list_meeting_occurrences", tscJanuary).get("occurrences")
		equal(t, "titles", column(calendar, "title"), " Election Orbit TSC Weekly ")
		equal(t, "starts", column(calendar, "start_time"), " 2000-01-04T15:00:00Z 2000-01-17T14:00:00Z ")

		r.on(searches, 1, answering(400, "")) // Only the index has a date's own title, which a PUT might erase.
		r.fails("update_meeting_occurrence", `{`+tscCall+`,"occurrence_id":946998000,"duration":30}`, "400")
		r.wantSent("PUT", 2)
		r.ok("update_meeting_occurrence", `{`+tscCall+`,"occurrence_id":946998000,"description":"Ballots"}`,
			"Election", "Ballots", "!warnings")

		series := r.schedule(`"recurrence":{"type":2}`)
		r.ok("update_meeting_occurrence", `{`+series+`,"occurrence_id":953830800,"start_time":"2000-03-23 10:00"}`,
			`"start_time":"2000-03-23T10:00:00-08:00"`)
	})
}

func TestADateIsNotWrittenBackFromAnIndexThatIsBehind(t *testing.T) {
	play(t, func(r *rig) {
		date := r.begunSeries(`"end_times":10`) + `,"occurrence_id":"947170800"`
		for _, lag := range []time.Duration{100 * time.Millisecond, 3 * time.Second} {
			r.platform.IndexLag = lag
			for _, title := range []string{"Draft", "Vote"} {
				r.ok("update_meeting_occurrence", `{`+date+`,"title":"`+title+`"}`, `"title":"`+title, "!warnings")
			}
			r.ok("update_meeting_occurrence", fmt.Sprintf(`{%s,"description":"%s"}`, date, lag))
			contains(t, r.last("PUT").body, `"topic":"Vote"`)
		}
		r.platform.IndexLag = time.Hour
		r.ok("delete_meeting_occurrence", `{`+strings.Replace(date, "947170800", "947775600", 1)+`}`)
		r.forget()
		r.fails("update_meeting_occurrence", `{`+date+`,"duration":30}`, "does not show the last change")
		id, _, _ := strings.Cut(date, ",")
		r.fails("delete_meeting", `{`+id+`}`, "does not show the last change", "without_undo")
		r.wantNoWrite()
		r.ok("delete_meeting", `{`+id+`,"without_undo":true}`)
	})
	play(t, func(r *rig) { // LFX takes the change, and neither its modified_at nor its index shows it.
		r.on("PUT", always, answering(http.StatusNoContent, ""))
		r.ok("update_meeting_occurrence", `{`+nextTSCDate+`,"title":"Vote"}`, `title to \"Vote\"`)
		r.ok("update_meeting_occurrence", `{`+nextTSCDate+`,"description":"Ballots"}`)
		contains(t, r.last("PUT").body, `"topic":"Vote"`)
	})
}

func TestADateIsNotMovedOntoAnother(t *testing.T) {
	play(t, func(r *rig) {
		id := r.begunSeries(`"end_times":200`)
		move := func(from, to string) string {
			return `{` + id + `,"occurrence_id":` + from + `,"start_time":"` + to + `"}`
		}
		r.ok("delete_meeting_occurrence", `{`+id+`,"occurrence_id":947775600}`)
		r.ok("update_meeting_occurrence", move("948380400", "2000-01-21T15:00"))
		for _, taken := range []string{"2000-01-13", "2000-01-20", "2000-01-21", "2000-01-27"} {
			r.fails("update_meeting_occurrence", move("947170800", taken+"T15:00"), "could not tell the two apart")
		}
		r.ok("update_meeting_occurrence", move("948466800", "2000-01-20T15:00"), `"occurrence_id":"948380400"`)
	})
}

// The fake works out dates with code of its own, so the two check each other.
func TestRandomRulesGiveTheDatesThatLFXLists(t *testing.T) {
	play(t, func(r *rig) {
		random := rand.New(rand.NewPCG(1, 2))
		id := r.schedule(``)
		for range 150 {
			rule := recurrence{Type: 1 + random.IntN(3), Interval: 1 + random.IntN(3), EndTimes: 1 + random.IntN(30)}
			switch variant := random.IntN(4); {
			case variant == 0:
				rule.WeeklyDays = fmt.Sprintf("%d,%d", 1+random.IntN(7), 1+random.IntN(7))
			case variant == 1 && rule.Type == repeatsMonthly:
				rule.MonthlyDay = 26 + random.IntN(6)
			case variant == 2 && rule.Type == repeatsMonthly:
				rule.MonthlyWeek, rule.MonthlyWeekDay = []int{-1, 1, 4}[random.IntN(3)], 1+random.IntN(7)
			}
			start := time.Now().UTC().Add(time.Duration(random.IntN(9000)-3000) * time.Hour)
			if random.IntN(3) == 0 {
				rule.End = start.AddDate(0, 0, random.IntN(90))
			}
			zone := []string{"America/Los_Angeles", "Australia/Sydney", "Asia/Kolkata"}[random.IntN(3)]
			fields := fmt.Sprintf(`{"start_time":%s,"timezone":%q,"duration":1,"recurrence":%s}`,
				encodeUTC(start), zone, encode(rule))
			r.store(id, fields)
			listed := r.do(r.Context(), http.MethodGet, r.platform.Settings()["lfx_api_url"]+"/itx/meetings/"+
				mustParse(`{`+id+`}`).get("meeting_id").text(), "")
			starts, _ := startsToCome(mustParse(fields))
			var want []string
			for _, start := range starts {
				want = append(want, encodeUTC(start).text())
			}
			equal(t, fields, fmt.Sprint(mustParse(listed.body).textsAt("occurrences.start_time")), fmt.Sprint(want))
		}
	})
}

func TestTheRuleInForceIsThatOfTheNextDate(t *testing.T) {
	play(t, func(*rig) {
		series := mustParse(`{"title":"First","duration":60,"timezone":"UTC","start_time":"1999-12-16T15:00:00Z",` +
			`"recurrence":{"type":2,"weekly_days":"5","end_times":99},"updated_occurrences":[` +
			`{"old_occurrence_id":"948380400","new_occurrence_id":"948466800","all_following":true,"duration":30,` +
			`"recurrence":{"type":1,"end_times":2}},` +
			`{"old_occurrence_id":"947170800","new_occurrence_id":"947170800","all_following":true,"title":"Second"},` +
			`{"old_occurrence_id":"947775600","new_occurrence_id":"947775600","title":"Only this"}]}`)
		var days []string
		for start := range scheduledStarts(series) {
			days = append(days, start.Format("01-02"))
		}
		equal(t, "starts", strings.Join(days, " "), "12-16 12-23 12-30 01-06 01-13 01-21 01-22")
		for next, want := range map[string]string{"05": "First 60 2", "06": "Second 60 2", "21": "Second 30 1"} {
			listed := mustParse(`[{"start_time":"2000-01-` + next + `T15:00:00Z"}]`)
			m := inForce(series.with("occurrences", listed))
			equal(t, next, fmt.Sprint(meetingTitle(m), " ", m.get("duration").text(), " ", recurrenceOf(m).Type), want)
			equal(t, "days", recurrenceOf(m).WeeklyDays == "", next == "21")
		}
	})
}

func TestARecurrenceGivesTheDatesThatWereMeant(t *testing.T) {
	play(t, func(r *rig) {
		for recurrence, want := range map[string]string{
			`"type":"Daily","repeat_interval":3,"end_times":3`:                   "03-23 03-26 03-29",
			`"type":"weekly","end_date_time":"2000-04-06"`:                       "03-23 03-30 04-06",
			`"type":"2","weekly_days":["Thu","sunday"],"end_times":3`:            "03-23 03-26 03-30",
			`"type":2,"weekly_days":"5, 1, Thurs","end_times":3`:                 "03-23 03-26 03-30",
			`"type":"monthly","end_times":2,"monthly_week":0,"monthly_day":0`:    "03-23 04-23",
			`"type":3,"monthly_week":4,"end_times":2`:                            "03-23 04-27",
			`"type":3,"monthly_week":4,"monthly_week_day":"Thurs","end_times":3`: "03-23 04-27 05-25",
		} {
			var days []string
			title := `"title":` + string(quote(recurrence))
			made := r.ok("create_meeting", newMeeting(title+`,"recurrence":{`+recurrence+`}`))
			for _, start := range made.textsAt("next_dates.start_time") {
				days = append(days, start[5:10])
			}
			equal(t, recurrence, strings.Join(days, " "), want)
		}
	})
}

func TestARecurrenceThatLFXWouldMisreadIsRefused(t *testing.T) {
	play(t, func(r *rig) {
		for recurrence, says := range map[string]string{
			`"repeat_interval":2`:                                 "type is required",
			`"type":"yearly"`:                                     "daily, weekly, monthly",
			`"type":2,"weekly_days":"0,8"`:                        "Sunday, Monday",
			`"type":2,"weekly_days":"T"`:                          "Sunday, Monday",
			`"type":1,"weekly_days":"Monday"`:                     "only for the type weekly",
			`"type":2,"monthly_day":3`:                            "only for the type monthly",
			`"type":3,"monthly_week_day":3`:                       "needs monthly_week",
			`"type":3,"monthly_day":3,"monthly_week":1`:           "not both",
			`"type":1,"end_times":3,"end_date_time":"2000-06-01"`: "not both",
			`"type":1,"end_date_time":"2000-03-22"`:               "before start_time",
			`"type":1,"end_date_time":"2000-10-29T01:30"`:         "comes twice",
		} {
			r.fails("create_meeting", newMeeting(`"recurrence":{`+recurrence+`}`), says)
		}
		r.wantNoWrite()
	})
}

func TestAChangedRecurrenceKeepsWhatStillApplies(t *testing.T) {
	play(t, func(r *rig) {
		id := r.schedule(`"recurrence":{"type":2,"weekly_days":"2,5","end_times":9}`)
		for _, step := range [][2]string{
			{`"repeat_interval":2`, `"type":2,"repeat_interval":2,"weekly_days":"2,5","end_times":9`},
			{`"type":"monthly"`, `"type":3,"repeat_interval":1,"monthly_day":23,"end_times":9`},
			{`"monthly_week":4,"end_date_time":"2000-06-30"`,
				`"type":3,"repeat_interval":1,"monthly_week":4,"monthly_week_day":5,` +
					`"end_date_time":"2000-07-01T06:59:59Z"`},
			{`"monthly_day":1,"end_times":2`, `"type":3,"repeat_interval":1,"monthly_day":1,"end_times":2`},
		} {
			r.ok("update_meeting", `{`+id+`,"recurrence":{`+step[0]+`}}`)
			if sent := mustParse(r.last("PUT").body).get("recurrence"); !isSameValue(sent, mustParse(`{`+step[1]+`}`)) {
				t.Errorf("%s: sent %s, want %s", step[0], sent, step[1])
			}
		}
	})
}

func TestTheMomentsThatADateCanMean(t *testing.T) {
	for _, test := range []struct{ zone, date, first, last, refusal string }{
		{"Europe/London", "2027-07-07 09:00", "07-07 09:00:00+01", "07-07 09:00:00+01", ""},
		{"Europe/London", "2027-10-31T01:30", "10-31 01:30:00+01", "10-31 01:30:00+00", "comes twice"},
		{"Europe/London", "2027-10-31T01:30:00+01:00", "10-31 01:30:00+01", "10-31 01:30:00+01", ""},
		{"Europe/London", "2027-03-28T01:30", "03-28 02:00:00+01", "03-28 02:00:00+01", "does not exist"},
		{"America/New_York", "2027-03-14T02:30", "03-14 03:00:00-04", "03-14 03:00:00-04", "does not exist"},
		{"America/New_York", "2027-03-14T02:30Z", "03-13 21:30:00-05", "03-13 21:30:00-05", ""},
		{"Pacific/Auckland", "2027-04-04T02:30", "04-04 02:30:00+13", "04-04 02:30:00+12", "comes twice"},
		{"America/Santiago", "2027-09-05", "09-05 01:00:00-03", "09-05 23:59:59-03", "time of day"},
		{"America/Havana", "2027-11-07", "11-07 00:00:00-04", "11-07 23:59:59-05", "time of day"},
	} {
		const layout = "01-02 15:04:05-07"
		zone, _ := loadZone(test.zone)
		first, last := momentsOf(test.date, zone)
		equal(t, test.date, first.Format(layout)+" to "+last.Format(layout), test.first+" to "+test.last)
		moment, err := parseMoment(test.date, zone)
		if err != nil && (test.refusal == "" || !strings.Contains(err.Error(), test.refusal)) {
			t.Errorf("%s: %v", test.date, err)
		} else if err == nil && (test.refusal != "" || !moment.Equal(first)) {
			t.Errorf("%s was taken as %s", test.date, moment)
		}
	}
}

func TestAMeetingHasTheURLOfItsPage(t *testing.T) {
	const page = `"url":"https://lfx.example/app/meetings/`
	play(t, func(r *rig) {
		r.as("member").ok("get_meeting", `{"uid":"$MEETING"}`, page+`$MEETING"`, "!"+fakelfx.Passcode, "!meet.example")
		r.ok("search_meetings", `{"name":"Board","fields":["url"]}`,
			page+fakelfx.BoardMeetingID+"?password="+fakelfx.JoinPassword)
		r.ok(calendarTool, `{"only_mine":true}`, page+`$MEETING"`, page+fakelfx.BoardMeetingID+"?password=", "!"+fakelfx.Passcode)
		r.ok("search_meetings", `{"name":"Marketing"}`, "?password=") // It is public, but restricted.
		r.as("outsider").ok(calendarTool, `{}`, "!"+fakelfx.BoardMeetingID)
	}, "lfx_app_url=https://lfx.example/app/")
	play(t, func(r *rig) {
		r.ok("get_meeting", `{"uid":"$MEETING"}`, `!"url"`)
		r.ok(calendarTool, `{}`, `!"url"`)
	}, "lfx_app_url=")
}

func TestGettingAnAttachment(t *testing.T) {
	const tool = "get_meeting_attachment"
	play(t, func(r *rig) {
		find := func(arguments string) string {
			return `{"uid":` + string(r.ok("search_meeting_attachments", arguments).valuesAt("resources.id")[0]) + `}`
		}
		const board = `{"meeting_kind":"upcoming","meeting_id":"` + fakelfx.BoardMeetingID + `",`
		preRead, budget := find(board+`"name":"Pre-read"}`), find(board+`"name":"Budget"}`)
		plan := find(`{"meeting_kind":"past","past_meeting_id":"$PAST"}`)
		r.as("member").ok(tool, preRead, `"link":"https://notes.example/pre-read"`)
		r.wantSent("GET /lfx/itx/", 0)
		r.ok(tool, budget, `"link":"https://files.example/budget.pdf?signature=demo"`, "!storage/", "!created_by")
		r.ok(tool, plan, "https://files.example/release-plan.pdf")
		r.as("outsider").fails(tool, budget, "no attachment", "may not see")
		r.on("GET /lfx/itx/meetings/", always, answering(200, `{}`))
		r.as("member").fails(tool, budget, "!no attachment")
	})
}
