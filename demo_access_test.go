//go:build !nodemo

// Tests that the fake's permissions follow LFX's model.

package main

import (
	"strings"
	"testing"
)

func TestFakeRelations(t *testing.T) {
	withFake(t, func(c *fakeClient) {
		c.permit("outsider", "groupsio_mailing_list:$LIST#writer")
		c.add("committee_member", fakeData{"uid": "added", "committee_uid": demoNewsletterUID, "username": "outsider"})
		for relation, want := range map[string]string{
			"committee:$TSC#writer":               "manager staff",
			"committee:$TSC#auditor":              "member manager staff",
			"committee:$TSC#member":               "member manager",
			"committee:$NEWS#member":              "outsider reader",
			"v1_meeting:$MEETING#organizer":       "manager staff",
			"v1_past_meeting:$PAST#host":          "manager",
			"v1_past_meeting:$PAST#invitee":       "member manager",
			"v1_past_meeting:$PAST#attendee":      "member manager",
			"groupsio_mailing_list:$LIST#writer":  "outsider manager staff",
			"groupsio_mailing_list:$LIST#auditor": "manager staff",
		} {
			var holders []string
			for _, person := range []string{"outsider", "reader", "member", "manager", "staff"} {
				c.person = person
				if strings.Contains(c.said("POST /lfx/access-check?v=1", `{"requests":["`+relation+`"]}`), "true") {
					holders = append(holders, person)
				}
			}
			equal(t, relation, strings.Join(holders, " "), want)
		}
	})
}
