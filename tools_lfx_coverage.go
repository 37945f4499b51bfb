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
	Complete   bool                `json:"complete"`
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
}

type committeeCoverage struct {
	UID      string `json:"uid"`
	Name     string `json:"name"`
	Category string `json:"category"`
	Members  int    `json:"visible_members"`
}

func auditCoverage(c *call) (rawJSON, error) {
	var notes caveats
	family, err := c.foundationProjects(&notes)
	if err != nil {
		return nil, err
	}
	slices.Sort(family[1:])
	inFamily := func(kind string) querySet { return queriesFor(kind).anyOf("tags", "project_uid:", family) }
	grouped := append(inFamily("committee_member").and("group_by", "committee_uid"),
		inFamily("project_membership").and("group_by", "project_uid").and("filters_all", "status:Active")...)
	var committees, answers []rawJSON
	err = c.together(func() (err error) {
		committees, err = c.viewerOf("committee").showAll(inFamily("committee"))
		return err
	}, func() (err error) {
		answers, err = c.countEach(grouped.and("group_by_size", strconv.Itoa(maxGroups)))
		return err
	})
	if err != nil {
		return nil, err
	}
	report := coverageReport{
		Foundation: family[0], InScope: len(family), Category: c.text("category"), Visibility: "caller",
		Note: "Only what LFX shows you. Without auditor access a project has no memberships, and so no gap.",
	}
	counts := map[string]int{} // by the uid of a committee or a project
	for _, answer := range answers {
		if answer.get("count").integer() > 0 && answer.valuesAt("groups") == nil {
			return nil, errors.New("LFX counted records without grouping them, so no coverage can be told")
		}
		for group := range answer.get("groups").elements() {
			counts[group.get("key").text()] += group.get("count").integer()
		}
		notes.partialUnless(isExact(answer), "Counts are too low, so a gap may be false or missed. Audit each child.")
		report.ErrorBound = max(report.ErrorBound, answer.get("group_count_error_upper_bound").integer())
	}
	byProject := map[string][]committeeCoverage{}
	for _, data := range committees {
		project := data.get("project_uid").text()
		byProject[project] = append(byProject[project],
			committeeCoverage{idOf(data), data.get("name").text(), data.get("category").text(), counts[idOf(data)]})
	}
	for _, uid := range family {
		report.Projects = append(report.Projects, c.coverageOf(uid, counts[uid], byProject[uid]))
	}
	notes.partialUnless(len(family)+len(committees)+len(counts) > 1, "Nothing at all was found to audit.")
	room := c.resultLimit - 2*roomForWarning
	if resultSize(encode(report)) > room { // Cutting the list could lose a gap.
		report.Projects = slices.DeleteFunc(report.Projects, func(p projectCoverage) bool { return p.Gap == "" })
		notes.warn("To fit the size limit, only projects with a gap are listed. Audit one for its details.")
	}
	if resultSize(encode(report)) > room {
		report.Gaps = map[string][]string{}
		for _, project := range report.Projects {
			report.Gaps[project.Gap] = append(report.Gaps[project.Gap], project.UID)
		}
		report.Projects = nil
	}
	report.Complete = !notes.isPartial
	return notes.addTo(encode(report)), nil
}

func (c *call) coverageOf(uid string, memberships int, committees []committeeCoverage) projectCoverage {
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
