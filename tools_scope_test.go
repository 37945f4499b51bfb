// Tests of trees of projects, and of answers about what LFX may hide.

package main

import (
	"fmt"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestWhatLFXMayHideIsNotAbsent(t *testing.T) {
	const zephyr = `{"project_uid":"zephyr-wind","include_subprojects":true,"count_only":true}`
	for _, test := range []struct {
		tool, arguments string
		relation        string // which makes the answer certain
	}{
		{"search_committees", `{"project_uid":"$FOUNDATION","include_subprojects":true,"count_only":true}`,
			"project:$FOUNDATION#auditor"},
		{"search_committees", `{"project_uid":"meadow"}`, "project:$FOUNDATION#auditor"},
		{"search_committee_members", `{"committee_uid":"` + fakelfx.BoardUID + `"}`, "project:$FOUNDATION#writer"},
		{"search_past_meetings", `{"committee_uid":"$TSC","name":"nothing"}`, "project:$PROJECT#auditor"},
		{"search_members", `{"project_uid":"orbit"}`, "project:$PROJECT#auditor"},
		{"search_members", `{"b2b_org_uid":"$ORG"}`, "b2b_org:$ORG#auditor"},
		{"get_membership_key_contacts", `{"membership_uid":"$GOLD"}`, "b2b_org:$ORG#auditor"},
		{"count_lfx_resources", `{"type":"project_membership","parent":"project:orbit"}`, "project:$PROJECT#auditor"},
		{"count_lfx_resources", `{"type":"committee_member","tags":["committee_uid:` + fakelfx.BoardUID + `"]}`,
			"committee:" + fakelfx.BoardUID + "#member"},
		{coverageToolName, `{"foundation_uid":"$FOUNDATION"}`, "project:$FOUNDATION#auditor"},
	} {
		play(t, func(r *rig) {
			r.ok(test.tool, test.arguments, `!"complete":false`)
			r.wantSent(accessChecks, 0)
			r.asKim().ok(test.tool, test.arguments, `"complete":false`, "warnings")
			r.permit("kim", test.relation)
			r.ok(test.tool, test.arguments, `!"complete":false`, "!auditor")
		})
	}
	play(t, func(r *rig) {
		r.ok("search_committees", zephyr, `"count":2,`, `"complete":true`)
		r.as("outsider").ok("search_committees", zephyr, `"count":0,`, `"has_more":true`, "even if it is public")
		r.on(accessChecks, always, answering(500, ""))
		r.as("manager").ok("search_members", `{"project_uid":"orbit"}`, "Acme", `"complete":false`)
	})
}

// The full view says nothing about what LFX shows its holder.
func TestTheFullViewIsNoProofOfSeeingEverything(t *testing.T) {
	const policy = `{"version":1,"grants":[{"claim":"scope","value":"read:all","capabilities":["full_view"]}]}`
	play(t, func(r *rig) {
		r.as("outsider").ok("search_committee_members", `{"committee_uid":"`+fakelfx.BoardUID+`","count_only":true}`,
			`"count":0,`, `"complete":false`)
		r.ok("search_committee_members", `{"committee_uid":"$TSC","name":"Nemo","count_only":true}`,
			`"count":0,`, `"complete":true`)
	}, "policy="+writeFile(t, "p.json", policy))
}

func TestATreeOfMoreThanAThousandProjects(t *testing.T) {
	play(t, func(r *rig) {
		uid := func(i int) string { return fmt.Sprintf("88888888-0000-4000-8000-%012d", i) }
		for i := range 1100 {
			parent := uid(i / 40)
			if i == 0 {
				parent = fakelfx.ProjectUID
			}
			r.platform.Add("project", fakeData{"uid": uid(i), "parent_uid": parent})
		}
		r.platform.Add("committee", fakeData{"uid": plantedUID, "project_uid": uid(1099), "name": "Farthest"})
		r.ok("search_committees", `{"project_uid":"`+uid(0)+`","include_subprojects":true,"group_by":"name"}`,
			`{"groups":[{"key":"Farthest","count":1}],"complete":true}`)
	})
}
