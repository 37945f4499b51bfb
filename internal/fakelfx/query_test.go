// Tests of the fake query service.

package fakelfx

import (
	"strings"
	"testing"
)

func TestSearches(t *testing.T) {
	const week = "&date_field=occurrences.start_time&date_from=2000-01-01&date_to=2000-01-07"
	withFake(t, func(c *client) {
		for _, test := range []struct{ name, person, query, field, want string }{
			{
				"any word matches, alphabetically", "staff", "type=project&name=Zephyr+Foundation",
				"slug", "aurora,example-foundation,zephyr-wind",
			},
			{
				"the best match comes first", "staff", "type=project&name=Zephyr+Foundation&sort=best_match",
				"slug", "zephyr-wind,example-foundation,aurora",
			},
			{"an exact slug ties with longer names", "staff", "type=project&name=wind&sort=best_match", "slug",
				"zephyr-wind,wind"},
			{
				"an inactive seat keeps its role", "staff",
				"type=committee_member&tags=project_slug:wind&filters=role.name:Chair", "status", "Active,Inactive",
			},
			{
				"an address is several words", "staff",
				"parent=groupsio_mailing_list:$LIST&name=devon@bramble.example",
				"first_name", "Alex,Morgan,Priya,Tomas",
			},
			{"a tag keeps its case", "staff", "type=groupsio_member&tags=email:priya.nair@bramble.example", "uid", ""},
			{
				"a member matches by the committee's name", "staff", "type=committee_member&name=Mark",
				"first_name", "Elena,Mark,Noor,Omar,Sam",
			},
			{
				"dates reach into lists, which lack cancelled occurrences", "member",
				"type=v1_meeting&filter_grants=direct" + week,
				"title", "Governing Board Weekly,Orbit TSC Weekly",
			},
			{
				"organizing is no direct grant", "manager", "type=v1_meeting&filter_grants=direct",
				"title", "Governing Board Weekly,Orbit TSC Weekly",
			},
			{
				"an outsider reads the addresses of a public committee", "outsider", "type=committee_member&parent=committee:$NEWS",
				"email", "riley@reader.example",
			},
			{
				"a visit and an invitation are two records", "staff",
				"type=v1_past_meeting_participant&parent=past_meeting:$PAST&name=Morgan", "is_attended", "true,false",
			},
		} {
			c.person = test.person
			equal(t, test.name, c.found(test.query, test.field), test.want)
		}
		contains(t, c.counted("tags="+strings.Repeat("x", maxRequestLine)), "414")
	})
}

func TestCounts(t *testing.T) {
	const seats = "type=committee_member&group_by=organization_name&group_by_size=2"
	withFake(t, func(c *client) {
		contains(t, c.counted(seats+"&parent=committee:"+BoardUID), `"count":25`, `"groups_complete":false`,
			`[{"key":"Acme Rockets","count":4},{"key":"Bramble Labs","count":3}]`)
		contains(t, c.counted(seats+"&name=nobody"), `"groups_complete":true`, `!"groups":`)
		contains(t, c.counted("parent=past_meeting:$PAST&metric=cardinality:username"), `"metric_value":4`)
		contains(t, c.counted(seats+"&metric=cardinality:email"), "400 ")
		c.CountLimit = 1
		contains(t, c.counted(seats), `"count":5`, `"has_more":true`)
		c.OlderQuery = true
		contains(t, c.counted(seats), "200 ", "!group")
	})
}

func TestTheFakeFindsARecordByItsPresentValuesOnly(t *testing.T) {
	withFake(t, func(c *client) {
		for _, username := range []string{"before", "after", "before"} {
			c.Add("committee_member", Data{"uid": "seat", "committee_uid": CommitteeUID, "username": username})
		}
		equal(t, "once", c.found("type=committee_member&tags=username:before&tags=username:after", "uid"), "seat")
		equal(t, "an old value", c.found("type=committee_member&filters=username:after", "uid"), "")
	})
}
