// Tests of which counts a caller may have.

package main

import (
	"fmt"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestACountOfHiddenParticipantsCannotBeNarrowed(t *testing.T) {
	play(t, func(r *rig) {
		r.plant(participantKind, plantedUID, fakeData{"committee_uid": fakelfx.NewsletterUID})
		const count = `{"past_meeting_id":"$PAST","committee_uid":"$NEWS","attended_only":true,"count_only":true}`
		r.ok("search_past_meeting_participants", count, `"count":1`)
		r.as("member").ok("search_past_meeting_participants", count, `"count":0`, `"complete":false`)
	})
}

func TestACountExplainsWhatLFXWouldAnswerWithZero(t *testing.T) {
	const tool = "count_lfx_resources"
	play(t, func(r *rig) {
		r.fails(tool, `{"type":"committee","tags":["project_uid:orbit"]}`, "takes a uid", "parent")
		r.ok(tool, `{"type":"committee","tags":["project_uid:$PROJECT"]}`, `"count":2,`)
		r.ok(tool, `{"type":"committee","parent":"project:orbit"}`, `"count":2,`, "no further down")
		r.ok(tool, `{"type":"committee","metric":"cardinality:name"}`, "No record has that tag")
		r.ok(tool, `{"type":"committee","metric":"cardinality:category"}`, "!warnings")
	})
}

func TestCountsThatTheRulesAllow(t *testing.T) {
	const visits = `"type":"v1_past_meeting_participant","parent":"past_meeting:$PAST"`
	const refused = -1
	for _, test := range []struct {
		person, arguments string
		count             int
	}{
		{"outsider", `"type":"committee_member","parent":"project:orbit","group_by":"voting_status"`, 6},
		{"outsider", `"type":"committee_member","tags":[" voting_status :x","email:yuki@gale.example"]`, refused},
		{"outsider", `"type":"committee_member","metric":"cardinality:committee_uid"`, refused},
		{"manager", `"type":"committee_member","parent":"committee:$TSC","name":"Yuki"`, refused},
		{"staff", `"type":"committee_member","parent":"committee:$TSC","name":"Yuki"`, 1},
		{"member", `"type":"groupsio_member","parent":"groupsio_mailing_list:145603","name":"Kofi"`, 1},
		{"member", `"type":"groupsio_member","parent":"groupsio_mailing_list:145602"`, refused},
		{"manager", `"type":"groupsio_member"`, refused},
		{"member", `"type":"v1_meeting_registrant","parent":"v1_meeting:$MEETING"`, 5},
		{"member", `"type":"v1_meeting_registrant","parent":"meeting:$MEETING","group_by":"email"`, refused},
		{"outsider", `"type":"v1_meeting_registrant","parent":"meeting:$MEETING"`, refused},
		{"outsider", visits + `,"tags":["is_attended:true"]`, 5},
		{"outsider", visits + `,"group_by":"email"`, refused},
		{"manager", visits + `,"group_by":"email"`, 10},
		{"outsider", `"type":"v1_meeting","filters_all":[" title :Release Review"]`, 1},
		{"outsider", `"type":"v1_meeting","filters_or":["organizers:manager"]`, refused},
		{"outsider", `"type":"v1_past_meeting","date_field":"updated_by.email","date_from":"2000-01-01"`, refused},
		{"outsider", `"type":"v1_meeting_attachment","filters_all":["created_by.username:manager"]`, refused},
	} {
		play(t, func(r *rig) {
			if test.count != refused {
				r.as(test.person).ok("count_lfx_resources", "{"+test.arguments+"}",
					fmt.Sprintf(`"count":%d,`, test.count))
				return
			}
			r.as(test.person).fails("count_lfx_resources", "{"+test.arguments+"}", "could reveal people")
			r.wantSent(searches+"/count", 0)
		})
	}
}
