// Tests of the coverage report.

package main

import (
	"fmt"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestAWideAuditKeepsEveryGap(t *testing.T) {
	play(t, func(r *rig) {
		r.addProjects(300)
		for i := range 300 {
			project := fmt.Sprintf("88888888-0000-4000-8000-%012d", i)
			r.platform.Add("project_membership", fakeData{"uid": project, "project_uid": project, "status": "Active"})
		}
		report := r.ok("audit_committee_coverage", `{"foundation_uid":"$FOUNDATION"}`, `"complete":true`, "empty_board")
		equal(t, "Orbit and the new ones", len(report.textsAt("gaps.no_board_committee")), 301)
	})
}

func TestAGapIsStatedOnlyToAnAuditor(t *testing.T) {
	const foundation = `{"foundation_uid":"example-foundation"}`
	play(t, func(r *rig) {
		r.permit("kim", "b2b_org:$ORG#auditor")
		r.permit("kim", "project:$PROJECT#auditor")
		report := r.asKim().ok(coverageToolName, foundation, `"complete":false`)
		equal(t, "gaps", cells(report.get("projects"), "gap_unknown", "gap"),
			"true; no_board_committee; true; true; true")

		r.platform.Add("committee", fakeData{"uid": plantedUID, "project_uid": fakelfx.ProjectUID, "category": "Board"})
		r.plant(seatKind, plantedUID, fakeData{"committee_uid": plantedUID, "status": "Inactive"})
		r.ok(coverageToolName, `{"foundation_uid":"orbit"}`, `"gap":"empty_board"`, `"complete":true`)
	})
}

func TestCoverageAndCounts(t *testing.T) {
	play(t, func(r *rig) {
		const foundation = `{"foundation_uid":"example-foundation"}`
		const byProject = `{"type":"committee","group_by":"project_slug"`
		report := r.ok("audit_committee_coverage", foundation, `"complete":true`)
		equal(t, "gaps", cells(report.get("projects"), "has_board_committee", "gap"),
			"true; false no_board_committee; false; false; true empty_board; false no_committee")
		r.ok("audit_committee_coverage", `{"foundation_uid":"orbit","category":"newsletter"}`, "Newsletter",
			"!Steering", "no_board_committee")
		r.ok("count_lfx_resources", byProject+`}`, `"complete":true`, `{"key":"orbit","count":2}`)
		r.ok("count_lfx_resources", byProject+`,"group_by_size":1}`, `"complete":false`)
		r.ok("count_lfx_resources", `{"type":"committee","group_by":"name"}`, `"groups":[]`, "No record has that tag")
		r.ok("count_lfx_resources", `{"type":"committee","metric":"cardinality:project_uid"}`, `"metric_value":8`)
		for arguments, says := range map[string]string{
			`"date_from":"2000-01-01"`: "need date_field", `"filters_all":["title"]`: "field:value",
			`"parent":"orbit"`:            "a type and an id",
			`"group_by":"a","metric":"b"`: "exclude", `"group_by_size":5`: "needs group_by",
			`"filters_or":["zoom_config.passcode:1"]`: "passcode is hidden",
		} {
			r.fails("count_lfx_resources", `{"type":"v1_meeting",`+arguments+`}`, says)
		}
		r.as("reader").fails("get_org_committee_seats", `{"b2b_org_uid":"$ORG"}`, "does not mean that it has no seats")
		r.as("staff").platform.CountLimit = 1
		r.ok("audit_committee_coverage", foundation, `"complete":false`, "too low", "gap_unknown", `!"gap":`)
		r.platform.OlderQuery = true
		r.fails("audit_committee_coverage", foundation, "too old")
		r.fails("count_lfx_resources", byProject+`}`, "too old")
		r.ok("search_committees", `{"group_by":"project_slug"}`, `{"key":"orbit","count":2}`)
		r.on(searches+"/count", always, answering(500, `{"message":"down"}`))
		r.ok("search_projects", `{"slug":"Orbit","include_total":true}`, "$PROJECT", "could not be counted", `!"total"`)
	})
}
