// Tests of changing key contacts.

package main

import (
	"testing"
)

func TestANewContactNamesItsMembership(t *testing.T) {
	play(t, func(r *rig) {
		const contact = `"email":"lee@acme.example","first_name":"Lee","last_name":"Ledger","role":"Billing Contact"}`
		added := r.ok("create_membership_key_contact", `{"membership_uid":"$GOLD",`+contact, "!warnings")
		contains(t, string(added.get("membership")), "Acme Rockets", `"project_slug":"orbit"`, "Gold")
		equal(t, "others", column(added.get("other_active_memberships"), "project_slug"), " example-foundation ")
		r.ok("create_membership_key_contact", `{"membership_uid":"02i000000000003AAA",`+contact, "is not active")
		r.on(searches, always, answering(500, ""))
		r.ok("create_membership_key_contact", `{"membership_uid":"$GOLD",`+contact, "could not be read")
	})
}
