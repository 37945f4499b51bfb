//go:build !nodemo

// The demo's fictional answers to invitations.

package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// demoAnswers are given in this order. Each names people by the start of their address.
var demoAnswers = []struct{ meeting, response, scope, people string }{
	{demoBoardMeetingID, "accepted", "all", "sam@ ada@ priya mark@ ines@ alex@acme tomas@ sigrid@ kofi@ hana@ " +
		"elena@ jonas@ lars@ yuki@ omar@ morgan@ devon@"},
	{demoBoardMeetingID, "maybe", "all", "grace@ wen@"},
	{demoBoardMeetingID, "declined", "this_and_following", "noor@"},
	{demoBoardMeetingID, "declined", "single", "mark@ sigrid@"},
	{demoMeetingID, "accepted", "all", "morgan@ priya alex@acme"},
	{demoMeetingID, "declined", "single", "priya"},
}

// addAnswers stores demoAnswers. Those that name a date name the meeting's next one.
func (p *fakePlatform) addAnswers(now time.Time) {
	for i, answer := range demoAnswers {
		meeting := p.find("v1_meeting", answer.meeting)
		fields := fakeData{
			"project_uid": meeting.text("project_uid"), "response_type": answer.response, "scope": answer.scope,
			"modified_at": demoTime(now.UTC().AddDate(0, 0, i-len(demoAnswers))),
		}
		if answer.scope != "all" {
			ids := fakeValues(meeting.data, "occurrences.occurrence_id")
			next := slices.IndexFunc(ids, func(id string) bool { return id > strconv.FormatInt(now.Unix(), 10) })
			fields["occurrence_id"] = ids[next] + "000" // An answer has it in milliseconds.
		}
		for j, invitation := range sortedByID(p.where("v1_meeting_registrant", "meeting_id", meeting.id)) {
			email := strings.ToLower(invitation.text("email"))
			isNamed := func(start string) bool { return strings.HasPrefix(email, start) }
			if slices.ContainsFunc(strings.Fields(answer.people), isNamed) {
				p.store("v1_meeting_rsvp", fields,
					fakePick(invitation.data, "registrant_id=uid meeting_id email username"),
					fakeData{"id": fmt.Sprintf("92000000-0000-4000-8000-%04d%08d", i, j)})
			}
		}
	}
}
