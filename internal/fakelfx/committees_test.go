// Tests of the fake committee service.

package fakelfx

import (
	"fmt"
	"testing"
)

func TestSeats(t *testing.T) {
	const seats = "/lfx/committees/b2b-org/$ORG/seats?v=1"
	withFake(t, func(c *client) {
		orbit := seats + "&project_uids=$PROJECT&page_size=1"
		equal(t, "the first page", c.values(orbit, "seats.first_name"), "Morgan")
		next := orbit + "&page_token=" + c.values(orbit, "page_token")
		contains(t, c.said("GET "+next, ""), "Alex", "!Morgan", "!page_token")
		c.person = "member"
		equal(t, "without a grant", c.said("GET "+seats, ""), "403 ")
	})
}

func TestWriteQuirks(t *testing.T) {
	const (
		tsc     = "/lfx/committees/$TSC"
		chair   = tsc + "/members/$CHAIR?v=1"
		morgan  = `{"email":"morgan@acme.example","organization":{"id":"$ORG"}}`
		renamed = `{"project_uid":"$PROJECT","name":"Renamed","category":"Other"}`
	)
	for name, test := range map[string]func(c *client){
		"a lost race": func(c *client) {
			c.RacesToLose = 2
			contains(c.T, c.write("PUT", tsc, renamed), "500 ", "wrong last sequence")
			contains(c.T, c.write("PUT", chair, morgan), "409 ", "wrong last sequence")
			contains(c.T, c.write("PUT", chair, morgan), "200 ", `"first_name":"Morgan"`)
			c.CloseRaces = true
			contains(c.T, c.said("PUT "+tsc, renamed, "If-Match", "0"), "500 ", "wrong last sequence")
		},
		"a move skips the check on the name, and blocks it": func(c *client) {
			const body = `{"project_uid":%q,"name":"Orbit Technical Steering Committee","category":"Other"}`
			contains(c.T, c.said("POST /lfx/committees", fmt.Sprintf(body, FoundationUID)), "201 ")
			contains(c.T, c.write("PUT", tsc, fmt.Sprintf(body, FoundationUID)), "200 ")
			contains(c.T, c.said("POST /lfx/committees", fmt.Sprintf(body, ProjectUID)), "409 ")
		},
		"a delete with the indexer down": func(c *client) {
			c.IndexerDown = true
			contains(c.T, c.write("DELETE", tsc, "", "X-Sync", "true"), "503 ")
			equal(c.T, "the committee", c.said("GET "+tsc, ""), "403 ")
			contains(c.T, c.found("parent=committee:$TSC&type=committee_member", "first_name"), "Morgan")
		},
		"notifications": func(c *client) {
			contains(c.T, c.write("DELETE", chair, "", "X-Skip-Notification", "true"), "204 ")
			contains(c.T, c.said("POST "+tsc+"/members?v=1", morgan), "201 ")
			equal(c.T, "sent", fmt.Sprint(c.notifications), "[added morgan@acme.example]")
		},
	} {
		t.Run(name, func(t *testing.T) { withFake(t, test) })
	}
}
