// The coverage and seats reports.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

const (
	seatsToolName    = "get_org_committee_seats"
	coverageToolName = "audit_committee_coverage"
)

func governanceTools() []*tool {
	return []*tool{
		attendanceTool(),
		{
			name: seatsToolName,
			description: "Tally the committee seats that one organisation holds, everywhere or in a foundation and " +
				"its direct children. Needs auditor access to the organisation.",
			access: accessRead, effect: effectReads,
			args: []arg{
				organizationArg("From search_b2b_orgs").require(), projectArg("foundation_uid"), subprojectsArg(),
				categoryArg(), switchArg("include_seats", "List each seat"),
				switchArg("include_membership_contacts", "Add key contacts, and who represents it in each project"),
			},
			run: getOrganizationSeats,
		},
		{
			name: coverageToolName,
			description: "Find which projects of a foundation (it and its direct children) have active memberships " +
				"but no committee, no board or an empty one.",
			access: accessRead, effect: effectReads,
			args: []arg{projectArg("foundation_uid").require(), subprojectsArg(), categoryArg()},
			run:  auditCoverage,
		},
	}
}

// isOfCategory is true for any category if the call names none.
func (c *call) isOfCategory(category string) bool {
	return c.text("category") == "" || strings.EqualFold(strings.TrimSpace(category), c.text("category"))
}

func isBoard(category string) bool { return strings.EqualFold(strings.TrimSpace(category), "Board") }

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

const (
	maxSeatsInPage = 500
	unknownStatus  = "Unknown"
)

type seatsReport struct {
	Organization         string                  `json:"b2b_org_uid"`
	Foundation           string                  `json:"foundation_uid,omitempty"`
	Projects             int                     `json:"project_uids_in_scope,omitempty"`
	Category             string                  `json:"category,omitempty"`
	Total                int                     `json:"seats_total"`
	Inactive             int                     `json:"inactive_seats,omitempty"` // left out of everything else
	People               int                     `json:"people"`
	Board                int                     `json:"board_seats"`
	Committee            int                     `json:"committee_seats"`
	Editable             int                     `json:"editable"`
	FoundationControlled int                     `json:"foundation_controlled"`
	ByCategory           map[string]int          `json:"by_category"`
	ByProject            map[string]int          `json:"by_project"`
	ByRole               map[string]int          `json:"by_role"`
	ByVotingStatus       map[string]int          `json:"by_voting_status"`
	Visibility           string                  `json:"visibility"`
	Note                 string                  `json:"note"`
	Seats                []rawJSON               `json:"seats,omitzero"`
	Contacts             []rawJSON               `json:"membership_contacts,omitzero"`
	ContactsNote         string                  `json:"contacts_note,omitempty"`
	Representation       []projectRepresentation `json:"representation,omitzero"`
}

type projectRepresentation struct {
	ProjectUID  string    `json:"project_uid"`
	ProjectSlug string    `json:"project_slug"`
	Contacts    []rawJSON `json:"voting_contacts"`
	Seats       []rawJSON `json:"seats"`
}

func getOrganizationSeats(c *call) (rawJSON, error) {
	if err := c.requireOwnAccess("an organisation's seats"); err != nil {
		return nil, err
	}
	wantsContacts := c.args.get("include_membership_contacts").isTrue()
	var family projectTree
	var seats, contacts []rawJSON
	err := c.together(func() (err error) {
		seats, err = c.readSeats()
		return err
	}, func() (err error) {
		if c.text("foundation_uid") != "" {
			family, err = c.readFoundation()
		}
		return err
	}, func() (err error) {
		if wantsContacts {
			contacts, err = c.readContacts()
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	seats, contacts = c.withinFamily(family, seats), c.withinFamily(family, contacts)
	chosen := slices.DeleteFunc(append([]rawJSON{}, seats...), func(seat rawJSON) bool {
		return !c.isOfCategory(seat.get("committee_category").text())
	})
	inactive := countByField(chosen, "status")["Inactive"]
	chosen = slices.DeleteFunc(chosen, isInactive)
	report := tallySeats(chosen)
	report.Organization = c.text("b2b_org_uid")
	report.Foundation = c.text("foundation_uid")
	report.Projects = len(family.uids)
	report.Category = c.text("category")
	report.Inactive = inactive
	if c.args.get("include_seats").isTrue() {
		report.Seats = chosen
	}
	if wantsContacts {
		report.Contacts = contacts
		report.Representation = representationByProject(slices.DeleteFunc(seats, isInactive), contacts)
		report.ContactsNote = "A membership's voting contact and the holder of its seat often differ: show both. " +
			"Contacts of ended memberships are included."
	}
	c.explainSeats(chosen)
	c.caveats.statesComplete()
	return encode(report), nil
}

// withinFamily keeps the records of a foundation's projects, or all if the call names no foundation.
func (c *call) withinFamily(family projectTree, records []rawJSON) []rawJSON {
	if family.uids == nil {
		return records
	}
	all := len(records)
	if unplaced := countByField(records, "project_uid")[noValue]; unplaced > 0 { // Old seats can lack a project.
		c.caveats.partial(fmt.Sprintf("%d of the organisation's seats or contacts name no project in LFX, and are "+
			"left out. Leave out foundation_uid to get them.", unplaced))
	}
	records = slices.DeleteFunc(records, func(data rawJSON) bool {
		return !slices.Contains(family.uids, data.get("project_uid").text())
	})
	c.caveats.partialUnless(family.isAudited || len(records) == all, "You are no auditor of the foundation, so LFX "+
		"may hide some of its projects from you. The organisation has seats or contacts in other projects, which may "+
		"lie in or below those. Leave out foundation_uid to get them all.")
	return records
}

func (c *call) explainSeats(seats []rawJSON) {
	if unknown := countByField(seats, "status")[unknownStatus]; unknown > 0 {
		c.caveats.partial(fmt.Sprintf("For %d of these seats LFX does not show you whether they are still active. "+
			"They are counted; include_seats gives them the status %s.", unknown, unknownStatus))
	}
	for _, part := range []string{"role", "voting"} {
		if ended := countByField(seats, part+"_is_current")["false"]; ended > 0 {
			c.caveats.warn(fmt.Sprintf("In %d of these seats the dates of the %s do not include today, and they are "+
				"tallied all the same. include_seats marks them with %s_is_current.", ended, part, part))
		}
	}
}

// readSeats returns all of the organisation's seats, in order.
func (c *call) readSeats() ([]rawJSON, error) {
	everyPage := querySet{{"page_size": {strconv.Itoa(min(maxSeatsInPage, c.reads.bounds.pageSize))}}}
	rows, complete, err := c.readPages("/committees/b2b-org/{b2b_org_uid}/seats", "seats", everyPage)
	if hasStatus(err, http.StatusForbidden) {
		return nil, deniedError("LFX answered 403: you lack auditor access to the organisation, " +
			"or the id is unknown. That does not mean that it has no seats.")
	}
	if err != nil {
		return nil, err
	}
	c.caveats.partialUnless(complete, "This is partial: the organisation has more seats than one call can read.")
	indexed, _, err := c.findSome(queriesFor(seatKind).anyOf("tags", "committee_member_uid:", idsOf(rows)))
	if err != nil {
		return nil, err
	}
	indexedByID := map[string]rawJSON{}
	for _, data := range dataOf(indexed) {
		indexedByID[idOf(data)] = data
	}
	for i, seat := range rows {
		rows[i] = objectOf("data", describeSeat(seat, indexedByID[idOf(seat)]))
	}
	rows, err = c.viewerOf("organization_seat").show(rows)
	order := func(seat rawJSON) (key []string) {
		for _, field := range []string{"committee_name", "last_name", "first_name", "email"} {
			key = append(key, seat.get(field).text())
		}
		return key
	}
	seats := dataOf(rows)
	slices.SortStableFunc(seats, func(a, b rawJSON) int { return slices.Compare(order(a), order(b)) })
	return seats, err
}

// describeSeat adds a seat's kind, and whether it is current. The organisation's route gives no status and no dates,
// so they come from the seat's record in the index, which LFX hides if the caller cannot view the committee.
func describeSeat(seat, indexed rawJSON) rawJSON {
	kind := "committee_seat"
	if isBoard(seat.get("committee_category").text()) {
		kind = "board_seat"
	}
	status := "Active"
	if indexed == nil {
		status = unknownStatus
	} else if isInactive(indexed) {
		status = "Inactive"
	}
	seat = seat.with("kind", quote(kind)).with("status", quote(status))
	for _, part := range []string{"role", "voting"} {
		if !holdsToday(indexed, part) {
			seat = seat.with(part+"_is_current", encode(false))
		}
	}
	return seat
}

// readContacts needs no check of its own: an auditor of the organisation, who alone gets its seats, sees them all.
func (c *call) readContacts() ([]rawJSON, error) {
	fields := strings.Fields("kind uid membership_uid project_uid project_name role status board_member " +
		"primary_contact first_name last_name email title updated_at")
	found, err := c.findAll(queriesFor("key_contact").and("tags_all", "b2b_org_uid:"+c.text("b2b_org_uid")))
	if err != nil {
		return nil, err
	}
	found, err = c.viewerOf("key_contact").show(found)
	contacts := []rawJSON{}
	for _, contact := range dataOf(found) {
		contacts = append(contacts, contact.with("kind", quote("membership_contact")).pick(fields))
	}
	return contacts, err
}

func tallySeats(seats []rawJSON) seatsReport {
	people := map[string]bool{}
	for i, seat := range seats {
		people[cmp.Or(personIn(seat).email, strconv.Itoa(i))] = true
	}
	boards := countByField(seats, "kind")["board_seat"]
	editable := countByField(seats, "is_org_editable")["true"]
	return seatsReport{
		Total: len(seats), People: len(people), Board: boards, Committee: len(seats) - boards,
		Editable: editable, FoundationControlled: len(seats) - editable,
		ByCategory: countByField(seats, "committee_category"),
		ByProject:  countByField(seats, "project_slug", "project_uid"),
		ByRole:     countByField(seats, "role_name"), ByVotingStatus: countByField(seats, "voting_status"),
		Visibility: "organization",
		Note:       "Only seats that LFX links to the organisation. Some governing bodies are filed under Other.",
	}
}

func representationByProject(seats, contacts []rawJSON) []projectRepresentation {
	projects := map[string]*projectRepresentation{}
	projectOf := func(record rawJSON) *projectRepresentation {
		uid := record.get("project_uid").text()
		if projects[uid] == nil {
			projects[uid] = &projectRepresentation{ProjectUID: uid, Contacts: []rawJSON{}, Seats: []rawJSON{}}
		}
		return projects[uid]
	}
	for _, contact := range contacts {
		if contact.get("role").text() == "Representative/Voting Contact" && !isInactive(contact) {
			project := projectOf(contact)
			project.Contacts = append(project.Contacts, contact)
		}
	}
	for _, seat := range seats {
		votes := strings.HasSuffix(seat.get("voting_status").text(), votingRep) && seat.get("voting_is_current") == nil
		if seat.get("kind").text() == "board_seat" || votes {
			project := projectOf(seat)
			project.Seats = append(project.Seats, seat)
		}
	}
	for _, seat := range seats {
		if project := projects[seat.get("project_uid").text()]; project != nil {
			project.ProjectSlug = cmp.Or(project.ProjectSlug, seat.get("project_slug").text())
		}
	}
	ordered := []projectRepresentation{}
	for _, uid := range slices.Sorted(maps.Keys(projects)) {
		ordered = append(ordered, *projects[uid])
	}
	return ordered
}
