//go:build !minimal

// Tests of the answers to invitations. Their view is tested in tools_lfx_votes_views_test.go.

package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

const testSeries = "91400000900"

// weekOf is the start of testSeries so many weeks after its next date.
func weekOf(week int) time.Time {
	return time.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, 1+7*week)
}

// addWeeklySeries adds testSeries, whose third date to come is cancelled.
func addWeeklySeries(r *rig) {
	var dates []fakeData
	for week := -1; week < 4; week++ {
		dates = append(dates, fakeData{
			"occurrence_id": fmt.Sprint(weekOf(week).Unix()), "start_time": rfc3339(weekOf(week)),
			"is_cancelled": week == 2,
		})
	}
	r.platform.Add("v1_meeting", fakeData{
		"id": testSeries, "project_uid": fakelfx.ProjectUID, "title": "Series", "visibility": "public", "duration": 60,
		"timezone": "Asia/Tokyo", "start_time": rfc3339(weekOf(-1)), "occurrences": dates,
	})
}

func inviteToSeries(r *rig, uid, email string, more ...any) {
	r.platform.Add("v1_meeting_registrant",
		append([]any{fakeData{"uid": uid, "meeting_id": testSeries, "email": email, "first_name": uid}}, more...)...)
}

// answerInvitation adds an answer that was given so many days ago.
func answerInvitation(r *rig, uid, response, scope string, occurrence int64, daysAgo int) {
	r.platform.Add("v1_meeting_rsvp", fakeData{
		"id": fmt.Sprint(uid, response, daysAgo), "meeting_id": testSeries, "registrant_id": uid,
		"response_type": response, "scope": scope, "occurrence_id": fmt.Sprint(occurrence),
		"modified_at": rfc3339(time.Now().AddDate(0, 0, -daysAgo)), "email": "whoever@sender.example",
	})
}

func answersIn(report rawJSON) string {
	var answers []string
	for person := range report.get("people").elements() {
		answers = append(answers, person.get("name").text()+":"+person.get("response").text())
	}
	return strings.Join(answers, " ")
}

func TestTheLatestAnswerThatCoversADateHolds(t *testing.T) {
	play(t, func(r *rig) {
		addWeeklySeries(r)
		for _, uid := range []string{"single", "following", "overruled", "tied", "twice"} {
			inviteToSeries(r, uid, uid+"@acme.example")
		}
		inviteToSeries(r, "again", "TWICE@acme.example", fakeData{"first_name": "twice"})
		inviteToSeries(r, "guest", "guest@acme.example", fakeData{"occurrence": fmt.Sprint(weekOf(1).Unix())})
		answerInvitation(r, "single", "accepted", "all", 0, 9)
		answerInvitation(r, "single", "declined", "single", weekOf(0).UnixMilli(), 2)
		answerInvitation(r, "following", "maybe", "this_and_following", weekOf(1).Unix(), 2)
		answerInvitation(r, "overruled", "declined", "single", weekOf(0).Unix(), 9)
		answerInvitation(r, "overruled", "accepted", "all", 0, 2)
		answerInvitation(r, "tied", "accepted", "single", weekOf(0).Unix(), 2)
		answerInvitation(r, "tied", "declined", "all", 0, 2)
		answerInvitation(r, "twice", "declined", "all", 0, 9)
		answerInvitation(r, "again", "maybe", "all", 0, 2)
		answerInvitation(r, "removed", "accepted", "all", 0, 1)

		next := r.ok("get_meeting_rsvps", `{"meeting_id":"`+testSeries+`"}`, `"complete":true`, "!warnings",
			`"counts":{"accepted":2,"declined":1,"maybe":1,"none":1}`, `T09:00:00+09:00"`, "!sender.example")
		equal(t, "the next date", answersIn(next),
			"following:none single:declined twice:maybe overruled:accepted tied:accepted")
		on := func(id int64) string { return fmt.Sprintf(`{"meeting_id":%q,"occurrence_id":%d}`, testSeries, id) }
		const later = "tied:declined following:maybe twice:maybe overruled:accepted single:accepted"
		equal(t, "a week on", answersIn(r.ok("get_meeting_rsvps", on(weekOf(1).UnixMilli()))), "guest:none "+later)
		equal(t, "three weeks on", answersIn(r.ok("get_meeting_rsvps", on(weekOf(3).Unix()))), later)

		for _, id := range []int64{weekOf(2).Unix(), 12345} {
			r.fails("get_meeting_rsvps", on(id), "not a date", fmt.Sprint("The next are ", weekOf(0).Unix(), " on "))
		}
		r.fails("get_meeting_rsvps", `{"meeting_id":"$PAST"}`, "the part before the dash")

		running := weekOf(0)
		elapse(time.Until(running) + 30*time.Minute)
		r.as("staff").ok("get_meeting_rsvps", `{"meeting_id":"`+testSeries+`"}`, fmt.Sprint(running.Unix()))
		elapse(30 * 24 * time.Hour)
		r.as("staff").fails("get_meeting_rsvps", `{"meeting_id":"`+testSeries+`"}`, "no date to come")
	})
}

func TestAnswersAndInvitationsFollowADateThatIsMoved(t *testing.T) {
	play(t, func(r *rig) {
		addWeeklySeries(r)
		was, now := weekOf(0), weekOf(0).Add(-time.Hour)
		r.platform.Add("v1_meeting", r.platform.Find("v1_meeting", testSeries).Data, fakeData{
			"occurrences": []fakeData{
				{"occurrence_id": occurrenceIDAt(now), "start_time": rfc3339(now)},
				{"occurrence_id": occurrenceIDAt(weekOf(1)), "start_time": rfc3339(weekOf(1))},
			},
			"updated_occurrences": []fakeData{
				{"old_occurrence_id": occurrenceIDAt(was), "new_occurrence_id": occurrenceIDAt(now)},
			},
		})
		inviteToSeries(r, "away", "away@acme.example")
		inviteToSeries(r, "leaving", "leaving@acme.example")
		inviteToSeries(r, "guest", "guest@acme.example", fakeData{"occurrence": occurrenceIDAt(was)})
		answerInvitation(r, "away", "accepted", "all", 0, 9)
		answerInvitation(r, "away", "declined", "single", was.UnixMilli(), 2)
		answerInvitation(r, "leaving", "declined", "this_and_following", was.Unix(), 2)

		const meeting = `{"meeting_id":"` + testSeries + `"`
		equal(t, "the moved date", answersIn(r.ok("get_meeting_rsvps", meeting+`}`, "was moved")),
			"guest:none away:declined leaving:declined")
		after := r.ok("get_meeting_rsvps", meeting+`,"occurrence_id":`+occurrenceIDAt(weekOf(1))+`}`, "!was moved")
		equal(t, "the date after", answersIn(after), "leaving:declined away:accepted")
	})
}

func TestAnswersToAMeetingThatDoesNotRecur(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.Add("v1_meeting", fakeData{
			"id": testSeries, "project_uid": fakelfx.ProjectUID, "title": "Once", "start_time": rfc3339(weekOf(0)),
		})
		inviteToSeries(r, "ann", "ann@acme.example")
		inviteToSeries(r, "bo", "bo@acme.example")
		const arguments = `{"meeting_id":"` + testSeries + `"}`
		r.ok("get_meeting_rsvps", arguments, `"none":2`, "!occurrence_id", "!is_over")
		answerInvitation(r, "ann", "accepted", "single", weekOf(-1).Unix(), 1) // The meeting has since been moved.
		equal(t, "answers", answersIn(r.ok("get_meeting_rsvps", arguments, "!warnings")), "bo:none ann:accepted")
		elapse(48 * time.Hour)
		r.as("staff").ok("get_meeting_rsvps", arguments, `"is_over":true`)
	})
}

func TestAnInviteeSeesTheAnswerToTheirOwnInvitation(t *testing.T) {
	play(t, func(r *rig) {
		addWeeklySeries(r)
		inviteToSeries(r, "devon", "Devon@Bramble.example")
		inviteToSeries(r, "ann", "ann@acme.example")
		answerInvitation(r, "devon", "maybe", "all", 0, 1) // It was sent from another address.
		const arguments = `{"meeting_id":"` + testSeries + `"}`
		own := r.as("member").ok("get_meeting_rsvps", arguments, `"complete":false`, "organisers", "!counts")
		equal(t, "answers", answersIn(own), "devon:maybe")

		r.on("POST /lfx/access-check", always, answering(500, `{"message":"down"}`))
		r.as("manager").fails("get_meeting_rsvps", arguments, "!ann@")
	})
}

func TestAnswersFollowASeriesThatMovesOrAreUnknown(t *testing.T) {
	play(t, func(r *rig) {
		addWeeklySeries(r)
		anHourEarlier, onAnotherDay := weekOf(0).Add(-time.Hour).Unix(), weekOf(0).AddDate(0, 0, 2).Unix()
		for uid, was := range map[string]int64{"hour": anHourEarlier, "day": onAnotherDay} {
			inviteToSeries(r, uid+"-guest", uid+"-guest@acme.example", fakeData{"occurrence": fmt.Sprint(was)})
			for name, scope := range map[string]string{uid + "-away": "single", uid + "-leaves": "this_and_following"} {
				inviteToSeries(r, name, name+"@acme.example")
				answerInvitation(r, name, "accepted", "all", 0, 9)
				answerInvitation(r, name, "declined", scope, was, 2)
			}
		}
		on := func(week int, says ...string) string {
			arguments := fmt.Sprintf(`{"meeting_id":%q,"occurrence_id":%d}`, testSeries, weekOf(week).Unix())
			return answersIn(r.ok("get_meeting_rsvps", arguments, says...))
		}
		equal(t, "the next date", on(0, `"complete":false`, `"unknown":3`),
			"hour-guest:none day-away:unknown day-guest:unknown day-leaves:unknown hour-away:declined hour-leaves:declined")
		equal(t, "a week on", on(1), "day-away:unknown day-guest:unknown day-leaves:declined hour-leaves:declined "+
			"hour-away:accepted")
		equal(t, "three weeks on", on(3, `"complete":true`, "!unknown"),
			"day-leaves:declined hour-leaves:declined day-away:accepted hour-away:accepted")
		r.ok("get_person", `{"email":"hour-guest@acme.example"}`, occurrenceIDAt(weekOf(0)), "!date_unknown")
		r.ok("get_person", `{"email":"day-guest@acme.example"}`, `"date_unknown":true`)
	})
}

func TestNobodyIsSilentWhereLFXCollectsNoAnswers(t *testing.T) {
	play(t, func(r *rig) {
		meeting := r.platform.Find("v1_meeting", fakelfx.MeetingID).Data
		r.platform.Add("v1_meeting", meeting, fakeData{"use_new_invite_email_address": false})
		for _, person := range []string{"manager", "member"} {
			r.as(person).ok("get_meeting_rsvps", `{"meeting_id":"$MEETING"}`, `"collects_answers":false`,
				"does not collect answers", "devon@bramble.example", `!"counts"`, `!"response"`)
		}
	})
}

// allPages follows page_token, and returns the texts at a path of every page.
func allPages(r *rig, tool, arguments, path string) (texts []string, pages int) {
	for token := ""; token != "" || pages == 0; pages++ {
		page := r.ok(tool, string(mustParse(arguments).with("page_token", quote(token))), "!Cut to fit")
		texts, token = append(texts, page.textsAt(path)...), page.get("page_token").text()
	}
	return texts, pages
}

func TestALongListOfAnswersGoesOnToItsEnd(t *testing.T) {
	play(t, func(r *rig) {
		addWeeklySeries(r)
		for i := range 600 {
			inviteToSeries(r, fmt.Sprint("invitee", i), fmt.Sprintf("invitee%d@crowd.example", i))
		}
		const arguments = `{"meeting_id":"` + testSeries + `"}`
		r.ok("get_meeting_rsvps", arguments, `"none":600`)
		emails, pages := allPages(r, "get_meeting_rsvps", arguments, "people.email")
		equal(t, "entries, people and pages", fmt.Sprint(len(emails), len(union(nil, emails...)), pages), "600 600 2")
	})
}
