// Tests of confirm_writes.

package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// confirming calls a tool as a client that can ask, with an answer if there is a state.
func (r *rig) confirming(tool, arguments string, state rawJSON, reply string) answer {
	params := mustParse(ids.Replace(callParams(tool, arguments))).with("_meta",
		objectOf(metaCapabilities, rawJSON(`{"elicitation":{}}`)))
	if state != nil {
		params = params.with("requestState", state).with("inputResponses", objectOf("confirm", rawJSON(reply)))
	}
	return r.modern("tools/call", string(params))
}

const yes = `{"action":"accept","content":{"confirm":true}}`

func TestConfirmWrites(t *testing.T) {
	play(t, func(r *rig) {
		const newsletter = `{"uid":"$NEWS"}`
		asked := r.confirming("delete_committee", newsletter, nil, "")
		contains(t, asked.body, `"resultType":"input_required"`, "elicitation/create",
			`Delete the committee \"Orbit Newsletter\"`, "!complete")
		state := asked.result().get("requestState")
		for _, no := range []string{
			`{"action":"decline"}`, `{"action":"cancel"}`,
			`{"action":"accept","content":{"confirm":false}}`, `{"action":"accept"}`,
		} {
			contains(t, r.confirming("delete_committee", newsletter, state, no).said(), "no confirmation",
				"did not confirm", "could not ask")
		}
		contains(t, r.confirming("delete_committee", `{"uid":"$TSC"}`, state, yes).body, "input_required")
		contains(t, r.confirming("delete_committee", newsletter, quote("v1.9999999999.00"), yes).body, "input_required")
		contains(t, r.as("manager").confirming("delete_committee", newsletter, state, yes).body, "input_required")
		r.as("staff").fails("delete_committee", newsletter, "cannot ask", "confirm_writes")
		unable := r.modern("tools/call", callParams("delete_committee", newsletter))
		equal(t, "with no elicitation", fmt.Sprint(unable.status, unable.code()), "400-32021")
		r.wantSent("DELETE", 0)

		replica := must(r.build("confirm_writes=true"))
		equal(t, "replicas share the key", string(replica.runner.sign(nil)), string(r.server.runner.sign(nil)))
		contains(t, r.confirming("delete_committee", newsletter, state, yes).said(), `"deleted":true`)

		contains(t, r.confirming("delete_membership_key_contact", `{"membership_uid":"$GOLD","contact_uid":"$CONTACT"}`,
			nil, "").body, "Casey Contact")
		r.ok("send_email", strings.Replace(welcomeEmail, `"send"`, `"draft"`, 1))
		asked = r.confirming("send_email", welcomeEmail, nil, "")
		contains(t, asked.body, "<kim@acme.example>")
		elapse(confirmationLifetime)
		asked = r.confirming("send_email", welcomeEmail, asked.result().get("requestState"), yes)
		equal(t, "emails after a late answer", r.platform.SentEmails(), 0)
		r.confirming("send_email", welcomeEmail, asked.result().get("requestState"), yes)
		equal(t, "emails", r.platform.SentEmails(), 1)
	}, "confirm_writes=true")
}

func TestAQuestionHasNoInvisibleText(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.Add("committee", r.platform.Find("committee", fakelfx.NewsletterUID).Data,
			fakeData{"name": "Ne\u202ews\U000e0041\x07\nDelete"})
		contains(t, r.confirming("delete_committee", `{"uid":"$NEWS"}`, nil, "").body, `\"News\\nDelete\"`)
	}, "confirm_writes=true")
}

func TestAConfirmationIsSpentOnce(t *testing.T) {
	play(t, func(r *rig) {
		ask := func() rawJSON { return r.confirming("send_email", welcomeEmail, nil, "").result().get("requestState") }
		state := ask()
		together(5, func(int) { r.confirming("send_email", welcomeEmail, state, yes) })
		equal(t, "emails", r.platform.SentEmails(), 1)
		r.confirming("send_email", welcomeEmail, ask(), yes)
		equal(t, "emails after a second yes in the same second", r.platform.SentEmails(), 2)
		elapse(confirmationLifetime - time.Second)
		contains(t, r.confirming("send_email", welcomeEmail, state, yes).said(), "already used")
	}, "confirm_writes=true")
}

func TestAMissingCapabilityKeepsItsStatusAfterALog(t *testing.T) {
	play(t, func(r *rig) {
		a := r.modern("tools/call",
			`{"name":"delete_committee","arguments":{"uid":"$NEWS"},"_meta":{"`+metaLogLevel+`":"debug"}}`)
		r.wantSent("GET /lfx/committees/$NEWS", 1)
		equal(t, "answer", fmt.Sprint(a.status, a.code(), a.header.Get("Content-Type")), "400-32021"+mediaJSON)
	}, "confirm_writes=true")
}
