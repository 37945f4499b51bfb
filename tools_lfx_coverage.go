// The coverage report: which projects have paying members but no board or committee.

package main

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

type coverageReport struct {
	Foundation string              `json:"foundation_uid"`
	InScope    int                 `json:"projects_in_scope"`
	Category   string              `json:"category,omitempty"`
	ErrorBound int                 `json:"count_accuracy_bound"`
	Visibility string              `json:"visibility"`
	Note       string              `json:"note"`
	Projects   []projectCoverage   `json:"projects,omitzero"`
	Gaps       map[string][]string `json:"gaps,omitzero"` // projects by gap, if Projects would not fit
}

type projectCoverage struct {
	UID         string              `json:"project_uid"`
	Memberships int                 `json:"active_memberships"`
	Committees  []committeeCoverage `json:"committees"`
	Empty       []string            `json:"committees_with_no_visible_members"`
	HasBoard    bool                `json:"has_board_committee"`
	Gap         string              `json:"gap,omitempty"`
	// GapUnknown marks a project whose memberships or committees LFX may hide from the caller, or were not all read.
	GapUnknown bool `json:"gap_unknown,omitempty"`
}

type committeeCoverage struct {
	UID      string `json:"uid"`
	Name     string `json:"name"`
	Category string `json:"category"`
	Members  int    `json:"visible_members"`
}

func auditCoverage(c *call) (rawJSON, error) {
	family, err := c.readFoundation()
	if err != nil {
		return nil, err
	}
	inFamily := func(kind string) querySet { return queriesFor(kind).anyOf("tags", "project_uid:", family.uids) }
	var committees []rawJSON
	var isAudited map[string]bool
	var seats, inactive, memberships groupCounts
	err = c.together(func() (err error) {
		if committees, err = c.findAll(inFamily("committee")); err == nil {
			committees, err = c.viewerOf("committee").show(committees)
		}
		return err
	}, func() (err error) {
		isAudited, err = c.auditedAmong(family)
		return err
	}, func() error {
		return seats.read(c, inFamily(seatKind), "committee_uid")
	}, func() error {
		return inactive.read(c, inFamily(seatKind).and("filters_all", "status:Inactive"), "committee_uid")
	}, func() error {
		return memberships.read(c, inFamily("project_membership").and("filters_all", "status:Active"), "project_uid")
	})
	if err != nil {
		return nil, err
	}
	isRead := !c.caveats.hasGap() // A committee or seat that was not read would make a false gap.
	byProject := map[string][]committeeCoverage{}
	for _, data := range dataOf(committees) {
		project, members := data.get("project_uid").text(), seats.byKey[idOf(data)]
		if isAudited[project] { // Others may count seats, but not by status.
			members = max(members-inactive.byKey[idOf(data)], 0)
		}
		byProject[project] = append(byProject[project],
			committeeCoverage{idOf(data), data.get("name").text(), data.get("category").text(), members})
	}
	report := coverageReport{
		Foundation: family.uids[0], InScope: len(family.uids), Category: c.text("category"), Visibility: "caller",
		ErrorBound: max(seats.errorBound, inactive.errorBound, memberships.errorBound),
		Note:       "Only a project with active memberships can have a gap.",
	}
	for _, uid := range family.uids {
		project := c.coverageOf(uid, memberships.byKey[uid], byProject[uid], isAudited[uid] && isRead)
		report.Projects = append(report.Projects, project)
	}
	c.caveats.partialUnless(isRead, "Not everything was read, so no gap can be told.")
	c.caveats.partialUnless(family.isAudited, "You are no auditor of this foundation, so LFX may hide projects, "+
		"memberships and committees from you. Where gap_unknown is true, a zero or a missing board proves nothing, "+
		"and inactive seats are counted. An auditor of the foundation gets the whole report.")
	c.caveats.partialUnless(len(family.uids)+len(committees)+len(memberships.byKey) > 1,
		"Nothing at all was found to audit.")
	c.caveats.statesComplete()
	return c.fitCoverage(report), nil
}

// auditedAmong says which projects of a tree the caller audits.
func (c *call) auditedAmong(tree projectTree) (isAudited map[string]bool, err error) {
	var holds map[string]bool
	if !tree.isAudited && c.actsAsSelf() {
		holds, err = c.checkRelations(relationsOn("project", tree.uids, "auditor"))
	}
	isAudited = map[string]bool{}
	for _, uid := range tree.uids {
		isAudited[uid] = tree.isAudited || holds[relationOn("project", uid, "auditor")]
	}
	return isAudited, err
}

// groupCounts are LFX's counts of records by the values of one tag.
type groupCounts struct {
	byKey      map[string]int
	errorBound int
}

func (g *groupCounts) read(c *call, qs querySet, tag string) error {
	answers, err := c.countEach(qs.and("group_by", tag).and("group_by_size", strconv.Itoa(maxGroups)))
	g.byKey = map[string]int{}
	for _, answer := range answers {
		if answer.get("count").integer() > 0 && answer.valuesAt("groups") == nil {
			return errors.New("LFX counted records without grouping them, so no coverage can be told")
		}
		for group := range answer.get("groups").elements() {
			g.byKey[group.get("key").text()] += group.get("count").integer()
		}
		g.errorBound = max(g.errorBound, answer.get("group_count_error_upper_bound").integer())
	}
	return err
}

// fitCoverage makes a report that is over the size limit briefer. Cutting its list short could lose a gap.
func (c *call) fitCoverage(report coverageReport) rawJSON {
	room := c.resultLimit - 3*roomForWarning
	if resultSize(encode(report)) > room {
		report.Projects = slices.DeleteFunc(report.Projects, func(p projectCoverage) bool { return p.Gap == "" })
		c.caveats.warn("To fit the size limit, only projects with a known gap are listed. Audit one for its details.")
	}
	if resultSize(encode(report)) > room {
		report.Gaps = map[string][]string{}
		for _, project := range report.Projects {
			report.Gaps[project.Gap] = append(report.Gaps[project.Gap], project.UID)
		}
		report.Projects = nil
	}
	return encode(report)
}

func (c *call) coverageOf(uid string, memberships int, committees []committeeCoverage, isKnown bool) projectCoverage {
	project := projectCoverage{UID: uid, Memberships: memberships, Committees: []committeeCoverage{}, Empty: []string{}}
	slices.SortFunc(committees, func(a, b committeeCoverage) int { return strings.Compare(a.Name, b.Name) })
	hasEmptyBoard := false
	for _, committee := range committees {
		if isBoard(committee.Category) {
			project.HasBoard = true
			hasEmptyBoard = hasEmptyBoard || committee.Members == 0
		}
		if !c.isOfCategory(committee.Category) {
			continue
		}
		project.Committees = append(project.Committees, committee)
		if committee.Members == 0 {
			project.Empty = append(project.Empty, committee.UID)
		}
	}
	switch {
	case !isKnown:
		project.GapUnknown = true
	case memberships == 0:
	case len(committees) == 0:
		project.Gap = "no_committee"
	case !project.HasBoard:
		project.Gap = "no_board_committee"
	case hasEmptyBoard:
		project.Gap = "empty_board"
	}
	return project
}
