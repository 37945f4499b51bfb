// Tests of only_mine for meetings.

package main

import (
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

func TestOnlyMineGoesByInvitations(t *testing.T) {
	play(t, func(r *rig) {
		const month = `{"only_mine":true,"date_to":"2000-01-31"}`
		equal(t, "by address, and for one date", r.as("reader").calendar(month, `"complete":true`),
			"Release Review 2000-01-06T09:00:00Z; Marketing Weekly 2000-01-09T11:00:00Z")
		r.ok("search_meetings", `{"only_mine":true,"fields":["title","occurrences.start_time"]}`, "Release Review",
			`"occurrences":[{"start_time":"2000-01-09T11:00:00Z"}]`)
		r.ok("search_meetings", `{"only_mine":true,"project_uid":"orbit","count_only":true}`, `"count":2`)
		r.ok("search_meetings", `{"only_mine":true,"date_field":"occurrences.start_time","date_from":"2000-01-10"}`,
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
	at := func(clock string) bool {
		return invitedDates{"1": {"60"}}.testFor(meeting)(startOf(objectOf("start_time", quote(clock))))
	}
	equal(t, "the new date", at("1970-01-01T00:02:00Z"), true)
	equal(t, "another", at("1970-01-01T00:03:00Z"), false)
}
