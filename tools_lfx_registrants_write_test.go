//go:build !minimal

// Tests of inviting one person, and of withdrawing an invitation.

package main

import (
	"testing"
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
		r.fails("create_meeting_registrant", `{`+nextTSCDate+`,`+guest+`}`, "409")

		removed := r.ok("delete_meeting_registrant", `{`+tscCall+`,"registrant_uid":`+string(invited.get("uid"))+`}`,
			"!warnings", "!note")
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
