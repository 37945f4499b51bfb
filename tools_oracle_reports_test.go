// The oracle's answers to count_lfx_resources, the coverage audit and the tally of an organisation's seats.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"lfx-mcp/internal/fakelfx"
)

// resourceCountCase counts the records under one parent. It counts people whom a view hides, where that is allowed.
func resourceCountCase(w *oracleWorld) oracleCase {
	form := oneOf(w, []struct {
		kind, parent, prefix, field string
		group                       string // "tag=field"
		views                       string // that may count; empty for all
	}{
		{"committee", "project", "project", "project_uid", "category", ""},
		{"project_membership", "project", "project", "project_uid", "b2b_org_uid", ""},
		{"v1_past_meeting", "committee", "committee", "committee_uid", "meeting_id", ""},
		{"committee_member", "project", "project", "project_uid", "committee_uid", ""},
		{"committee_member", "committee", "committee", "committee_uid", "voting_status=voting.status", ""},
		{"groupsio_member", "groupsio_mailing_list", "groupsio_mailing_list", "mailing_list_uid", "project_uid", "whole"},
		{"v1_meeting_registrant", "v1_meeting", "meeting", "meeting_id", "", "whole guest"},
		{"v1_past_meeting_participant", "v1_past_meeting", "past_meeting", "meeting_and_occurrence_id", "", "whole hosts"},
	}...)
	if len(w.byKind[form.parent]) == 0 {
		return resourceCountCase(w)
	}
	parent := w.any(form.parent)
	c := oracleCase{tool: "count_lfx_resources", args: fakeData{"type": form.kind, "parent": form.prefix + ":" + parent.ID}}
	all := keepIf(w.byKind[form.kind], func(r *fakeRecord) bool { return r.Text(form.field) == parent.ID })
	shown := keepIf(all, w.lfxShows)
	c.facts = tallyFacts("count", len(shown))
	c.read = func(answer fakeData) []string {
		return append(tallyFacts("count", numberAt(answer, "count")), groupFacts(answer)...)
	}
	for _, r := range shown {
		c.mustMention = cmp.Or(c.mustMention, because(r.Data["status"] == "Inactive", "inactive"))
	}
	if tag, field := nameAndField(form.group); tag != "" && w.oneIn(2) {
		c.args["group_by"] = tag
		for _, r := range shown {
			c.facts = append(c.facts, r.Text(field))
		}
	}
	mayCount := form.views == "" || strings.Contains(form.views, w.viewOf(parent))
	if !w.lfxShows(parent) && form.views != "" && w.viewOf(parent) != "whole" {
		mayCount = false // LFX hides the records that would give the caller a view.
	}
	c.mustFail = because(!mayCount, "the count could reveal people")
	c.mustBePartial = because(len(shown) == 0 && len(all) > 0, "LFX hides all the matches")
	c.mayBePartial = because(!w.holds("auditor", w.projectOf(parent)), "the caller may not see everything here")
	return c
}

func (w *oracleWorld) projectOf(r *fakeRecord) *fakeRecord {
	if r.Kind == "project" {
		return r
	}
	return w.Find("project", r.Text("project_uid"))
}

// chooseFoundation names a project, which stands for itself and its children, or sometimes for all below it.
func (q *oracleQuery) chooseFoundation() []*fakeRecord {
	w := q.w
	q.project = oneOf(w, w.byKind["project"][0], w.any("project"))
	q.args["foundation_uid"], q.args["include_subprojects"] = q.project.ID, w.oneIn(2)
	family := keepIf(w.subtree(q.project), func(r *fakeRecord) bool {
		return q.args["include_subprojects"] == true || r == q.project || r.Text("parent_uid") == q.project.ID
	})
	q.mayFallShort = because(!allPass(family[1:], w.lfxShows), "a project in the tree is hidden")
	q.mayBePartial = because(!q.auditsScope(), "the caller may not see everything here")
	return family
}

// coverageCase holds the audit to the gaps that there really are, whatever the caller sees.
func coverageCase(w *oracleWorld) oracleCase {
	q := newOracleQuery(w, "audit_committee_coverage")
	family := q.chooseFoundation()
	for _, project := range family {
		active := func(r *fakeRecord) bool { return w.projectOf(r) == project && r.Data["status"] == "Active" }
		memberships := keepIf(w.byKind["project_membership"], active)
		committees := keepIf(w.byKind["committee"], func(r *fakeRecord) bool { return w.projectOf(r) == project })
		q.facts = append(q.facts, tallyFacts("membership of "+project.ID, len(memberships))...)
		gap := cmp.Or(because(len(committees) == 0, "no_committee"), "no_board_committee")
		for _, committee := range committees {
			seats := len(keepIf(w.recordsIn(committee, "committee_member"), active))
			q.facts = append(q.facts, tallyFacts("seat on "+committee.ID, seats)...)
			if committee.Data["category"] == "Board" && gap != "empty_board" {
				gap = because(seats == 0, "empty_board")
			}
		}
		if gap != "" && len(memberships) > 0 {
			q.facts = append(q.facts, project.ID+" has the gap "+gap)
		}
	}
	if w.isTight { // To fit the size limit, an audit may list only its gaps.
		isGap := func(fact string) bool { return strings.Contains(fact, " has the gap ") }
		q.facts, q.eitherWay = keepIf(q.facts, isGap), slices.DeleteFunc(q.facts, isGap)
	}
	q.mayFallShort = q.mayBePartial
	q.mayBePartial = because(len(q.facts)+len(q.eitherWay) == 0, "there is nothing to audit")
	q.read = func(answer fakeData) (facts []string) {
		for _, project := range objectsAt(answer, "projects") {
			uid := fakelfx.Text(project, "project_uid")
			facts = append(facts, tallyFacts("membership of "+uid, numberAt(project, "active_memberships"))...)
			if project["gap_unknown"] == true { // The audit disowns its counts of seats there.
				delete(project, "committees")
			}
			for _, committee := range objectsAt(project, "committees") {
				facts = append(facts, tallyFacts("seat on "+fakelfx.Text(committee, "uid"), numberAt(committee, "visible_members"))...)
			}
			if project["gap"] != nil {
				facts = append(facts, fmt.Sprint(uid, " has the gap ", project["gap"]))
			}
		}
		return facts
	}
	return q.oracleCase
}

// organizationSeatsCase counts present seats. LFX gives an organisation's auditors even those on private committees,
// but does not say which are inactive.
func organizationSeatsCase(w *oracleWorld) oracleCase {
	q := newOracleQuery(w, "get_org_committee_seats")
	org, family := w.any("b2b_org"), w.byKind["project"]
	for _, other := range w.byKind["b2b_org"] {
		if !w.holds("auditor", org) {
			org = other
		}
	}
	q.args["b2b_org_uid"] = org.ID
	if w.oneIn(2) {
		family = q.chooseFoundation()
	}
	q.mustFail = because(!w.holds("auditor", org), "the caller is no auditor of the organisation")
	q.isDerived = true // A seat whose status could not be read is counted.
	people, total, boards := map[string]bool{}, 0, 0
	for _, seat := range w.byKind["committee_member"] {
		if seat.Text("organization.id") != org.ID || !slices.Contains(family, w.projectOf(seat)) {
			continue
		}
		if !w.lfxShows(seat) {
			q.mayFallShort = "the status of a seat on a hidden committee is unknown"
		}
		if seat.Data["status"] == "Active" {
			total++
			boards += strings.Count(seat.Text("committee_category"), "Board")
			people[w.personOf[seat].work] = true
		}
	}
	tally := func(seats, boards, people int) []string {
		return slices.Concat(tallyFacts("seat", seats), tallyFacts("board seat", boards), tallyFacts("person", people))
	}
	q.facts = tally(total, boards, len(people))
	q.read = func(answer fakeData) []string {
		return tally(numberAt(answer, "seats_total"), numberAt(answer, "board_seats"), numberAt(answer, "people"))
	}
	return q.oracleCase
}
