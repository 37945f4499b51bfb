// Tests of what an answer says about itself.

package main

import (
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestAHandlerCannotForgetAGap(t *testing.T) {
	forgetful := func(c *call) (rawJSON, error) {
		found, err := c.findAll(queriesFor(seatKind).and("tags_all", "committee_uid:"+fakelfx.CommitteeUID))
		if err == nil {
			found, err = c.viewerOf(seatKind).show(found)
		}
		return objectOf("seats", encode(len(found))).with("complete", encode(true)), err
	}
	play(t, func(r *rig) {
		r.server.loadedPolicy.Load().catalog.byName["search_projects"].run = forgetful
		r.ok("search_projects", `{}`, `{"seats":5,"complete":true}`)
		r.as("outsider").ok("search_projects", `{}`, `{"seats":2,"complete":false`, "only its chairs")
		r.limitReads(func(b *readBounds) { b.pageSize, b.records = 2, 2 })
		r.as("staff").ok("search_projects", `{}`, `{"seats":2,"complete":false`, "so many records")
	})
}

func TestAdviceNamesOnlyWhatTheCallCanStillDo(t *testing.T) {
	play(t, func(r *rig) {
		r.limitReads(func(b *readBounds) { b.pageSize, b.records = 1, 1 })
		r.ok("search_group_members", `{"group_by":"status"}`, "one of: group_uid, project_uid, name, email.")
		r.ok("search_group_members", `{"group_uid":"$TSC","group_by":"status"}`, "one of: name, email.")
		r.ok("search_past_meetings", `{"group_uid":"$TSC","date_from":"1999-01-01","group_by":"title"}`,
			"a shorter range of dates", "!date_from")
	}, "committees_as_groups=true")
}
