// Tests of the Onboarding tools.

package main

import (
	"strings"
	"testing"
)

func TestAnEmailWithAGapIsNotSent(t *testing.T) {
	play(t, func(r *rig) {
		incomplete := strings.Replace(welcomeEmail, `,"company":"Acme"`, "", 1)
		r.fails("send_email", incomplete, "nothing was sent", "for: company.")
		r.fails("send_email", strings.Replace(welcomeEmail, `"Acme"`, `""`, 1), "for: company.")
		r.ok("send_email", strings.Replace(incomplete, `"send"`, `"draft"`, 1), "${company}", "cannot be sent")
		r.on("POST /onboarding/member-onboarding/tools/email/orbit/render", 1, answering(500, `{"detail":"broken"}`))
		r.fails("send_email", welcomeEmail, "broken")
		equal(t, "emails", r.platform.SentEmails(), 0)
	})
	const variables = `{"name":"Kim","note":"Write {{ code }} there"}`
	for text, want := range map[string]string{
		"${a} {b} {{c}} {{ d | upper }} {{ .E }} ${a}": "a b c d E",
		"Write {{ code }} there":                       "",
		"Hello {{ name }}":                             "name",
		"$5, {}, {1} and p {color: red}":               "",
	} {
		draft := objectOf("email", objectOf("body", quote(text)))
		equal(t, text, strings.Join(unfilledVariables(draft, rawJSON(variables)), " "), want)
	}
}
