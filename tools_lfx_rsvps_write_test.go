//go:build !minimal

// Tests of answering an invitation.

package main

import (
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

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
