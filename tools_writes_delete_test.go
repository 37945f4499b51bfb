// Tests of what every delete shares.

package main

import (
	"net/http"
	"testing"
	"time"
)

func TestADeleteCanBeUndone(t *testing.T) {
	for _, row := range []struct {
		noun, ids, setting string
		keeps              []string
	}{
		{"committee_member", chairSeat, "tools=all",
			[]string{"Chair", "1999-04-01", "2001-03-31", "$ORG", "job_title"}},
		{"group_member", chairSeat, "committees_as_groups=true", []string{`"group_uid":"$TSC"`}},
		{"committee", `"uid":"$TSC"`, "tools=all", []string{`"join_mode":"open"`, "calendar_public", "git.orbit"}},
		{"membership_key_contact", `"membership_uid":"$GOLD","contact_uid":"$CONTACT"`, "tools=all", []string{"Casey"}},
	} {
		play(t, func(r *rig) {
			deleted := r.as("manager").ok("delete_"+row.noun, `{`+row.ids+`}`, "!project_sfid", "!correction")
			contains(t, string(deleted.get("record")), row.keeps...)
			contains(t, string(deleted.get("other_fields")), `"uid":`, "!email")

			restored := r.ok("create_"+row.noun, string(deleted.get("record")), "!warnings")
			sameIDs := mustParse(`{` + ids.Replace(row.ids) + `}`)
			for name := range sameIDs.members() {
				if name != "committee_uid" && name != "membership_uid" {
					sameIDs = sameIDs.with(name, restored.get("uid"))
				}
			}
			again := r.ok("delete_"+row.noun, string(sameIDs))
			equal(t, row.noun, string(again.get("record")), string(deleted.get("record")))
		}, row.setting)
	}
	play(t, func(r *rig) {
		r.on("GET /lfx/committees", 1, answering(200, `{"appointed_by":"None","status":"Active"}`, "ETag", "1"))
		r.on("DELETE", 1, answering(204, ""))
		r.ok("delete_committee_member", `{`+chairSeat+`}`, "needs a correction", "email is required")
		r.ok("delete_committee", `{"uid":"$TSC"}`, "Yearly roadmap", "settings and members")
	})
}

func TestAContactThatCannotBeReadIsStillDeleted(t *testing.T) {
	play(t, func(r *rig) {
		r.on("GET /lfx/project_memberships", always, answering(500, ""))
		r.ok("delete_membership_key_contact", `{"membership_uid":"$GOLD","contact_uid":"$CONTACT"}`,
			`"deleted":true`, `!"record"`, "no record to undo")
		r.wantSent("DELETE", 1)
	})
}

func TestAnUnclearDeleteIsLookedInto(t *testing.T) {
	play(t, func(r *rig) {
		faults := []http.HandlerFunc{hangingUp, answering(503, ""), answering(200, "<html>"), r.after(time.Hour)}
		for _, fault := range faults {
			r.on("DELETE", 1, fault)
			r.fails("delete_committee_member", `{`+chairSeat+`}`, "still there", "!unknown")
		}
		r.wantSent("DELETE", len(faults))
		r.forget()

		r.on("DELETE", 1, func(w http.ResponseWriter, _ *http.Request) {
			r.on("GET /lfx/committees", 1, answering(403, `{}`))
			w.WriteHeader(http.StatusBadGateway)
		})
		r.fails("delete_committee_member", `{`+chairSeat+`}`, "outcome is unknown")

		r.platform.IndexerDown = true
		r.ok("delete_committee_member", `{`+chairSeat+`}`, `"deleted":true`, "503, but the record is gone", "Chair")
		r.ok("delete_committee", `{"uid":"$TSC"}`, `"deleted":true`, "503, but the record is gone")
		r.wantSent("DELETE", 3)
	})
}
