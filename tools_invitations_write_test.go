//go:build !minimal

// Tests of inviting people, and of answering an invitation.

package main

import (
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const guest = `"email":"gil@guest.example","first_name":"Gil","last_name":"Guest"`

func TestAnInvitationIsForTheDatesThatWereNamed(t *testing.T) {
	play(t, func(r *rig) {
		invited := r.as("manager").ok("create_meeting_registrant", `{`+nextTSCDate+`,`+guest+`,"org":"Guestco",`+
			`"job_title":"Guest","host":true}`, `Orbit TSC Weekly\" on Monday 3 January 2000, 14:00 UTC`, "!created_by")
		sent := r.last("POST " + meetingsRoute).body
		contains(t, sent, `"occurrence":"`+nextTSCDateID+`"`, "!occurrence_id", "!meeting_id")
		r.wantMail("invited", "gil@guest.example")
		r.ok("search_meeting_registrants", `{`+tscCall+`}`, "gil@guest.example")
		r.fails("create_meeting_registrant", `{`+nextTSCDate+`,`+guest+`,"host":false}`, "exists already", "host")
		r.ok("create_meeting_registrant", `{`+nextTSCDate+`,`+guest+`}`, "already so")

		removed := r.ok("delete_meeting_registrant", `{`+tscCall+`,"registrant_uid":`+string(invited.get("uid"))+`}`,
			"!warnings", "Monday 3 January 2000")
		r.wantMail("uninvited", "gil@guest.example")
		r.ok("search_meeting_registrants", `{`+tscCall+`}`, "!gil@guest.example")
		r.ok("create_meeting_registrant", string(removed.get("record")))
		equal(t, "made again", isSameValue(mustParse(r.last("POST "+meetingsRoute).body), mustParse(sent)), true)

		r.ok("create_meeting_registrant", `{`+tscCall+`,`+guest+`,"occurrence_id":"All"}`, "weekly on Monday")
		contains(t, r.last("POST "+meetingsRoute).body, "!occurrence")
		r.ok("create_meeting_registrant", `{`+r.schedule(``)+`,`+guest+`,"occurrence_id":null}`, "Thursday 23 March")
		r.ok("delete_meeting_registrant", `{`+tscCall+`,"registrant_uid":"$REGISTRANT"}`, "by way of a committee")
	})
}

func TestEveryDateOfAClosedSeriesMustBeAskedFor(t *testing.T) {
	for _, closed := range []string{`"visibility":"private"`, `"restricted":true`} {
		play(t, func(r *rig) {
			id := r.schedule(closed + `,"recurrence":{"type":"weekly"}`)
			r.fails("create_meeting_registrant", `{`+id+`,`+guest+`}`, `"all" for every date`, "953830800")
			r.wantMail("", "")
			uid := r.ok("create_meeting_registrant", `{`+id+`,`+guest+`,"occurrence_id":"all"}`).get("uid")
			oneDate := `{` + id + `,` + guest + `,"occurrence_id":953830800}`
			r.fails("create_meeting_registrant", oneDate, "invited to every date already", uid.text())
			r.wantSent("POST "+meetingsRoute+"/", 1)
			r.platform.IndexLag = time.Minute
			record := r.ok("delete_meeting_registrant", `{`+id+`,"registrant_uid":`+string(uid)+`}`).get("record")
			r.ok("create_meeting_registrant", oneDate, "23 March 2000")
			r.ok("create_meeting_registrant", string(record), "weekly on Thursday", "!already so")
			r.ok("create_meeting_registrant", `{`+r.schedule(closed)+`,`+guest+`}`) // A single meeting has one date.
		})
	}
}

func TestAnInvitationFollowsItsDate(t *testing.T) {
	play(t, func(r *rig) {
		id := r.begunSeries(`"end_times":10`)
		uid := r.ok("create_meeting_registrant", `{`+id+`,"occurrence_id":947170800,"email":"olive@outside.example",`+
			`"first_name":"Olive","last_name":"Outsider"}`).get("uid")
		r.ok("update_meeting", `{`+id+`,"start_time":"2000-01-06T16:00"}`)
		const moved = `"occurrence_id":"947174400"`
		r.as("outsider", jwt.MapClaims{"scope": canManage}).ok("respond_to_meeting", `{`+id+`,`+moved+`,`+decline+`}`)
		r.as("staff").ok("delete_meeting_registrant", `{`+id+`,"registrant_uid":`+string(uid)+`}`, moved, "16:00 UTC")
	})
}

func TestAnInvitationIsNeverSentTwice(t *testing.T) {
	play(t, func(r *rig) {
		r.as("manager").on("POST "+meetingsRoute, 1, r.losingTheAnswer)
		r.ok("create_meeting_registrant", `{`+nextTSCDate+`,`+guest+`}`, "504, but the record is there", `"uid"`)
		r.on("POST "+meetingsRoute, 1, answering(503, ""))
		r.fails("create_meeting_registrant", `{`+tscCall+`,`+guest+`}`, "outcome is unknown") // One date is not all.
		r.wantSent("POST "+meetingsRoute, 2)
		r.wantMail("invited", "gil@guest.example")
	})
}

func TestAnInvitationThatCannotBeReadIsNotWithdrawn(t *testing.T) {
	play(t, func(r *rig) {
		r.fails("delete_meeting_registrant", `{`+r.schedule(``)+`,"registrant_uid":"$REGISTRANT"}`, "404")
		r.fails("delete_meeting_registrant", `{`+tscCall+`,"registrant_uid":""}`, "required")
		r.on("GET "+meetingsRoute, always, answering(500, ""))
		r.fails("delete_meeting_registrant", `{`+tscCall+`,"registrant_uid":"$REGISTRANT"}`, "500")
		r.wantSent("DELETE", 0)
	})
}

const decline = `"response":"declined","scope":"single"`

func TestPeopleAnswerOnlyTheirOwnInvitation(t *testing.T) {
	play(t, func(r *rig) {
		const answer = `{` + nextTSCDate + `,` + decline + `}`
		r.as("outsider", jwt.MapClaims{"scope": canManage}).fails("respond_to_meeting", answer, "only their own")
		r.as("staff").fails("respond_to_meeting", answer, "only their own")
		r.as("machine").fails("respond_to_meeting", answer)
		r.asPartner().fails("respond_to_meeting", answer, "machines and partners")
		r.as("manager").fails("respond_to_meeting", answer[:len(answer)-1]+`,"registrant_id":"x"}`, "unknown")
		// An index that ignored the filter must not make someone else's invitation the caller's.
		r.on(searches, 1,
			answering(200, `{"resources":[{"data":{"uid":"x","meeting_id":"$MEETING","username":"pnair"}}]}`))
		r.as("staff").fails("respond_to_meeting", answer, "only their own")
		r.wantNoWrite()

		r.as("manager").ok("respond_to_meeting", answer, "Monday 3 January 2000")
		want := `{"response":"declined","scope":"single","occurrence_id":"` + nextTSCDateID +
			`","registrant_id":"$REGISTRANT"}`
		equal(t, "sent", r.last("POST "+meetingsRoute).body, ids.Replace(want))
		r.wantMail("", "")
	}, partnerPolicy(t, `"manage:all"`)...)
}

func TestAnAnswerIsForTheDatesThatWereNamed(t *testing.T) {
	play(t, func(r *rig) {
		single := r.schedule(`"committee_uids":"$TSC"`)
		r.ok("create_meeting_registrant", `{`+nextTSCDate+`,"email":"Olive@Outside.example",`+
			`"first_name":"Olive","last_name":"Outsider"}`)
		r.forget()
		r.as("manager")
		r.fails("respond_to_meeting", `{`+nextTSCDate+`,"response":"declined","scope":"all"}`, "every date")
		r.fails("respond_to_meeting", `{`+tscCall+`,"response":"declined","scope":"this_and_following"}`,
			"needs an occurrence_id", nextTSCDateID)
		r.as("outsider", jwt.MapClaims{"scope": canManage}).fails("respond_to_meeting",
			`{`+tscCall+`,"response":"maybe","scope":"all"}`, "only to single dates", nextTSCDateID)
		r.wantNoWrite()
		r.ok("respond_to_meeting", `{`+nextTSCDate+`,`+decline+`}`)
		series := r.as("manager").ok("create_meeting_registrant", `{`+tscCall+`,"email":"olive@outside.example",`+
			`"first_name":"Olive","last_name":"Outsider"}`).get("uid").text()
		r.as("outsider", jwt.MapClaims{"scope": canManage})
		r.ok("respond_to_meeting", `{`+nextTSCDate+`,`+decline+`}`, "!"+series)
		r.ok("respond_to_meeting", `{`+nextTSCDate+`,"response":"maybe","scope":"this_and_following"}`, series)
		r.as("manager").ok("respond_to_meeting", `{`+single+`,`+decline+`}`, `"scope":"all"`, "Thursday 23 March")
	})
}

func TestAnUnclearAnswerIsReadBack(t *testing.T) {
	play(t, func(r *rig) {
		r.as("manager").on("POST "+meetingsRoute, 1, r.losingTheAnswer)
		r.ok("respond_to_meeting", `{`+nextTSCDate+`,`+decline+`}`, "504, but the record is there", "declined")
		r.on("POST "+meetingsRoute, 1, answering(503, ""))
		r.fails("respond_to_meeting", `{`+nextTSCDate+`,"response":"maybe","scope":"single"}`, "outcome is unknown")
		r.wantSent("POST "+meetingsRoute, 2)
	})
}

func TestAnEarlierAnswerIsNoProofOfANewOne(t *testing.T) {
	const acceptAll = `{` + tscCall + `,"response":"accepted","scope":"all"}`
	for _, lag := range []time.Duration{0, time.Minute} {
		play(t, func(r *rig) {
			r.as("manager").ok("respond_to_meeting", acceptAll)
			r.platform.IndexLag = lag
			r.ok("respond_to_meeting", `{`+nextTSCDate+`,`+decline+`}`)
			r.on("POST "+meetingsRoute, 1, answering(503, ""))
			r.fails("respond_to_meeting", acceptAll, "outcome is unknown")
			r.ok("respond_to_meeting", acceptAll)
			elapse(lag)
			people := r.ok("get_meeting_rsvps", `{`+nextTSCDate+`}`).valuesAt("people")
			equal(t, "answer", entryWith(people, quote("morgan@acme.example"), "email").get("response").text(), "accepted")
		})
	}
}

func TestNoAnswerIsSentWhereLFXCollectsNone(t *testing.T) {
	play(t, func(r *rig) {
		r.store(tscCall, `{"use_new_invite_email_address":false}`)
		r.as("manager").fails("respond_to_meeting", `{`+nextTSCDate+`,`+decline+`}`, "collects no answers")
		r.wantNoWrite()
	})
}
