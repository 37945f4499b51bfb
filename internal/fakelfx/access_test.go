// Tests of the fake's permissions.

package fakelfx

import (
	"strings"
	"testing"
)

func TestRelations(t *testing.T) {
	withFake(t, func(c *client) {
		c.permit("outsider", "groupsio_mailing_list:$LIST#writer")
		c.Add("committee_member", Data{"uid": "added", "committee_uid": NewsletterUID, "username": "outsider"})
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
			"groupsio_mailing_list:$LIST#auditor": "member manager staff",
			"committee:$NEWS#auditor":             "manager staff",
			"committee:" + BoardUID + "#viewer":   "member manager staff",
			"project:$PROJECT#meetings_creator":   "manager staff",
			"project_membership:$GOLD#writer":     "manager staff",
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

func TestWhatTheFakeShowsToWhom(t *testing.T) {
	withFake(t, func(c *client) {
		c.person = "outsider"
		equal(t, "a public project under a hidden one", c.found("type=project&name=wind+incubator", "slug"),
			"wind,zephyr-wind")
		equal(t, "memberships", c.found("type=project_membership", "uid"), "")
		c.permit("outsider", "b2b_org:"+c.where("b2b_org", "name", "Nimbus Kites")[0].ID+"#auditor")
		equal(t, "a company's auditor sees its membership", c.found("type=project_membership", "project_slug"),
			"zephyr-wind")
		equal(t, "but not the private board", c.found("type=committee&name=Zephyr", "name"), "")

		const boardMeetings = "type=v1_past_meeting&parent=committee:" + BoardUID
		c.Add("committee_member", Data{"uid": "added", "committee_uid": BoardUID, "username": "outsider"})
		equal(t, "a member sees her committee", c.found("type=committee&tags="+BoardUID, "uid"), BoardUID)
		equal(t, "but not its private past meetings", c.found(boardMeetings, "id"), "")
		c.permit("outsider", "project:$FOUNDATION#auditor")
		equal(t, "the project's auditor does", c.found(boardMeetings, "id") != "", true)
	})
}

func TestTheFakeTakesABadTokenForNone(t *testing.T) {
	withFake(t, func(c *client) {
		for _, route := range []string{"", "/count"} {
			query := "GET /lfx/query/resources" + route + "?v=1&type=project&name=Skunkworks"
			bad := c.send(query, "", "Authorization", "Bearer expired")
			equal(t, "status", bad.Code, 200)
			contains(t, bad.Header().Get("Cache-Control"), "public")
			contains(t, bad.Body.String(), "!Skunkworks", `!"count":1`)
			equal(t, "a good token", c.send(query, "").Header().Get("Cache-Control"), "")
		}
		contains(t, c.said("GET /lfx/committees/$TSC/settings", "", "Authorization", "Bearer expired"), "401")
	})
}
