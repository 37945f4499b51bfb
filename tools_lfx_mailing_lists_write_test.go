//go:build !minimal

// Tests of subscribing and unsubscribing.

package main

import (
	"testing"
)

const tscList = `"mailing_list_id":"$LIST"`

func TestOnAndOffAList(t *testing.T) {
	play(t, func(r *rig) {
		added := r.as("manager").ok("create_mailing_list_member", `{`+tscList+`,"email":"gil@guest.example",`+
			`"name":"Gil Guest","organization":"Guestco","job_title":"Guest","delivery_mode":"Digest",`+
			`"mod_status":"moderator"}`, "email_delivery_digest", `Subscribed to the list \"orbit-tsc\"`)
		sent := r.last("POST /lfx/groupsio").body
		r.wantMail("subscribed and invited to LFX", "gil@guest.example")
		r.ok("search_mailing_list_members", `{`+tscList+`}`, "gil@guest.example")
		r.fails("create_mailing_list_member", `{`+tscList+`,"email":"GIL@guest.example"}`, "409")
		r.fails("create_mailing_list_member", `{`+tscList+`,"email":"a@guest.example, b@guest.example"}`, "one bare")

		removed := r.ok("delete_mailing_list_member", `{`+tscList+`,"member_id":`+added.get("id").text()+`}`,
			`"name":"Gil Guest gil@guest.example"`, "!other_fields", "!warnings")
		r.wantMail("unsubscribed", "gil@guest.example")
		r.ok("search_mailing_list_members", `{`+tscList+`}`, "!gil@guest.example")

		r.on("POST /lfx/groupsio", 1, r.losingTheAnswer)
		r.ok("create_mailing_list_member", string(removed.get("record")), "504, but the record is there")
		equal(t, "made again with", r.last("POST /lfx/groupsio").body, sent)
		r.wantMail("subscribed and invited to LFX", "gil@guest.example")
	})
}
