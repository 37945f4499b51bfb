// The reports on a foundation's governance: the seats that an organisation holds, and the projects that lack a board.

package main

import (
	"cmp"
	"encoding/json"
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

	maxSeatsInPage = 500
	unknownStatus  = "Unknown"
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
				orSeveral(categoryArg()), switchArg("include_seats", "List each seat"),
				switchArg("include_membership_contacts", "Add key contacts, and who represents it in each project"),
			},
			run: getOrganizationSeats,
		},
		{
			name: coverageToolName,
			description: "Find which projects of a foundation (it and its direct children) have active memberships " +
				"but no committee, no board or an empty one.",
			access: accessRead, effect: effectReads,
			args: []arg{projectArg("foundation_uid").require(), subprojectsArg(), orSeveral(categoryArg())},
			run:  auditCoverage,
		},
	}
}

// isOfCategory reports whether a committee's category is among the wanted ones. If none is wanted, any will do.
func isOfCategory(category, wanted string) bool {
	isIt := func(choice string) bool { return strings.EqualFold(strings.TrimSpace(category), choice) }
	return wanted == "" || slices.ContainsFunc(choicesIn(wanted), isIt)
}

func isBoard(category string) bool { return isOfCategory(category, "Board") }

type seatsReport struct {
	Organization         string                  `json:"b2b_org_uid"`
	OrganizationName     string                  `json:"organization_name,omitempty"`
	Foundation           string                  `json:"foundation_uid,omitempty"`
	FoundationName       string                  `json:"foundation_name,omitempty"`
	HasSubprojects       bool                    `json:"include_subprojects,omitempty"`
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
	ProjectNames         map[string]string       `json:"project_names,omitempty"` // by the keys of ByProject
	ByRole               map[string]int          `json:"by_role"`
	ByVotingStatus       map[string]int          `json:"by_voting_status"`
	Visibility           string                  `json:"visibility"`
	Note                 string                  `json:"note"`
	Seats                []heldSeat              `json:"seats,omitzero"`
	Contacts             []rawJSON               `json:"membership_contacts,omitzero"`
	ContactsNote         string                  `json:"contacts_note,omitempty"`
	Representation       []projectRepresentation `json:"representation,omitzero"`
}

type projectRepresentation struct {
	ProjectUID  string     `json:"project_uid"`
	ProjectSlug string     `json:"project_slug"`
	Contacts    []rawJSON  `json:"voting_contacts"`
	Seats       []heldSeat `json:"seats"`
}

// heldSeat is one of an organisation's seats, with the fields that the report computes with.
type heldSeat struct {
	UID          string `json:"uid"`
	CommitteeUID string `json:"committee_uid"`
	Committee    string `json:"committee_name"`
	Category     string `json:"committee_category"`
	ProjectUID   string `json:"project_uid"`
	ProjectSlug  string `json:"project_slug"`
	FirstName    string `json:"first_name"`
	LastName     string `json:"last_name"`
	Email        string `json:"email"`
	Role         string `json:"role_name"`
	VotingStatus string `json:"voting_status"`
	IsEditable   bool   `json:"is_org_editable"`

	status                   string
	roleIsOver, votingIsOver bool    // or has not begun
	record                   rawJSON // what the result lists
}

var _ json.Marshaler = heldSeat{}

// MarshalJSON passes LFX's record on, with what the report found out about it.
func (s heldSeat) MarshalJSON() ([]byte, error) {
	kind := "committee_seat"
	if isBoard(s.Category) {
		kind = "board_seat"
	}
	record := s.record.with("kind", quote(kind)).with("status", quote(s.status))
	if s.ProjectUID != "" {
		record = record.with("project_uid", quote(s.ProjectUID)).with("project_slug", quote(s.ProjectSlug))
	}
	if s.roleIsOver {
		record = record.with("role_is_current", encode(false))
	}
	if s.votingIsOver {
		record = record.with("voting_is_current", encode(false))
	}
	return record, nil
}

func (s heldSeat) project() string { return cmp.Or(s.ProjectSlug, s.ProjectUID) }

func (s heldSeat) isInactive() bool { return s.status == "Inactive" }

func getOrganizationSeats(c *call) (rawJSON, error) {
	if err := c.requireOwnAccess("an organisation's seats"); err != nil {
		return nil, err
	}
	wantsContacts := c.args.get("include_membership_contacts").isTrue()
	var family projectTree
	var seats []heldSeat
	var contacts []rawJSON
	var projects map[string]rawJSON
	var organizationNames map[string]string
	err := c.together(func() (err error) {
		seats, projects, err = readHeldSeats(c)
		return err
	}, func() error {
		organizationNames = c.recordNames("b2b_org", c.text("b2b_org_uid"))
		return nil
	}, func() (err error) {
		if c.text("foundation_uid") != "" {
			family, err = c.readFoundation()
		}
		return err
	}, func() (err error) {
		if wantsContacts {
			contacts, err = readOrganizationContacts(c)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	seats = withinFamily(c, family, seats, func(seat heldSeat) string { return seat.ProjectUID })
	contacts = withinFamily(c, family, contacts, func(data rawJSON) string { return data.get("project_uid").text() })
	report := seatsReport{
		Organization: c.text("b2b_org_uid"), Foundation: c.text("foundation_uid"), Projects: len(family.uids),
		OrganizationName: organizationNames[c.text("b2b_org_uid")],
		FoundationName:   projects[c.text("foundation_uid")].get("name").text(),
		HasSubprojects:   c.args.get("include_subprojects").isTrue(),
		Category:         c.text("category"), Visibility: "organization",
		Note: "Only seats that LFX links to the organisation. Some governing bodies are filed under Other.",
	}
	counted := report.tally(seats, projects)
	if c.args.get("include_seats").isTrue() {
		report.Seats = counted
	}
	if wantsContacts {
		report.Contacts = contacts
		report.addRepresentation(slices.DeleteFunc(seats, heldSeat.isInactive))
		report.ContactsNote = "A membership's voting contact and the holder of its seat often differ: show both."
	}
	if unknown := countBy(counted, func(s heldSeat) string { return s.status })[unknownStatus]; unknown > 0 {
		c.caveats.partial(fmt.Sprintf("LFX does not show you whether %d of these seats are still active.", unknown))
		c.caveats.advise("include_seats gives those seats the status " + unknownStatus + ".")
	}
	c.caveats.statesComplete()
	return encode(report), nil
}

// readHeldSeats returns all of the organisation's seats, in order, and by uid their projects and the foundation.
func readHeldSeats(c *call) (seats []heldSeat, projects map[string]rawJSON, err error) {
	everyPage := querySet{{"page_size": {strconv.Itoa(min(maxSeatsInPage, c.reads.bounds.pageSize))}}}
	rows, complete, err := c.readPages("/committees/b2b-org/{b2b_org_uid}/seats", "seats", everyPage)
	if hasStatus(err, http.StatusForbidden) {
		err = deniedError("LFX answered 403: you lack auditor access to the organisation, " +
			"or the id is unknown. That does not mean that it has no seats.")
	}
	if err != nil {
		return nil, nil, err
	}
	c.caveats.partialUnless(complete, "The organisation has too many seats to read them all, so some are left out.")
	rows = mapEach(rows, func(row rawJSON) rawJSON { return objectOf("data", row) })
	if rows, err = c.viewerOf("organization_seat").show(rows); err != nil {
		return nil, nil, err
	}
	for _, row := range dataOf(rows) {
		seat, _ := decodeObject[heldSeat](row) // A field of the wrong type counts as missing.
		seat.record = row
		seats = append(seats, seat)
	}
	slices.SortStableFunc(seats, func(a, b heldSeat) int {
		return cmp.Or(strings.Compare(a.Committee, b.Committee), strings.Compare(a.LastName, b.LastName),
			strings.Compare(a.FirstName, b.FirstName), strings.Compare(a.Email, b.Email))
	})
	uids := mapEach(seats, func(s heldSeat) string { return s.UID }) // The two jobs below write different fields.
	err = c.together(func() error { return readSeatStatuses(c, seats, uids) }, func() (err error) {
		projects, err = readSeatProjects(c, seats)
		return err
	})
	return seats, projects, err
}

// readSeatStatuses is needed since the organisation's route gives no status and no dates. They come from each seat's
// record in the index, which LFX hides if the caller cannot view the committee.
func readSeatStatuses(c *call, seats []heldSeat, uids []string) error {
	found, _, err := c.findSome(queriesFor(seatKind).anyOf("tags", "committee_member_uid:", uids))
	indexed := map[string]rawJSON{}
	for _, data := range dataOf(found) {
		indexed[idOf(data)] = data
	}
	for i, uid := range uids {
		seat, data := &seats[i], indexed[uid]
		seat.roleIsOver, seat.votingIsOver = !holdsToday(data, "role"), !holdsToday(data, "voting")
		seat.status = "Active"
		if data == nil {
			seat.status = unknownStatus
		} else if isInactive(data) {
			seat.status = "Inactive"
		}
	}
	return err
}

// readSeatProjects also gives an old seat, which can lack its project, that of its committee.
func readSeatProjects(c *call, seats []heldSeat) (map[string]rawJSON, error) {
	var unplaced []string
	for i := range seats {
		if seats[i].ProjectUID == "" {
			unplaced = append(unplaced, seats[i].CommitteeUID)
		}
	}
	committees, err := c.viewerOf("committee").showByID("uid", unplaced)
	if err != nil {
		return nil, err
	}
	uids := []string{c.text("foundation_uid")}
	for i := range seats {
		seat := &seats[i]
		seat.ProjectUID = cmp.Or(seat.ProjectUID, committees[seat.CommitteeUID].get("project_uid").text())
		uids = append(uids, seat.ProjectUID)
	}
	projects, err := c.viewerOf("project").showByID("uid", uids)
	for i := range seats {
		seats[i].ProjectSlug = cmp.Or(seats[i].ProjectSlug, projects[seats[i].ProjectUID].get("slug").text())
	}
	return projects, err
}

// readOrganizationContacts needs no check of its own: an auditor of the organisation, who alone gets its seats, sees
// them all.
func readOrganizationContacts(c *call) ([]rawJSON, error) {
	fields := strings.Fields("kind uid membership_uid project_uid project_name role status board_member " +
		"primary_contact first_name last_name email title updated_at membership_status membership_end_date " +
		"membership_renewed_as")
	found, err := c.findAll(queriesFor("key_contact").and("tags_all", "b2b_org_uid:"+c.text("b2b_org_uid")))
	if err != nil {
		return nil, err
	}
	if found, err = c.viewerOf("key_contact").show(found); err == nil {
		err = markLapsedContacts(c, found)
	}
	contacts := []rawJSON{}
	for _, contact := range dataOf(found) {
		contacts = append(contacts, contact.with("kind", quote("membership_contact")).pick(fields))
	}
	return contacts, err
}

// withinFamily keeps the records of a foundation's projects, or all if the call names no foundation.
func withinFamily[T any](c *call, family projectTree, records []T, projectOf func(T) string) []T {
	if family.uids == nil {
		return records
	}
	isInFamily := map[string]bool{}
	for _, uid := range family.uids {
		isInFamily[uid] = true
	}
	all := len(records)
	unplaced := countBy(records, projectOf)[noValue]
	c.caveats.partialUnless(unplaced == 0, fmt.Sprintf("LFX does not show you the project of %d of the organisation's "+
		"seats or contacts, so they are left out.", unplaced))
	records = slices.DeleteFunc(records, func(record T) bool { return !isInFamily[projectOf(record)] })
	mayBeHidden := !family.isAudited && len(records) < all
	c.caveats.partialUnless(!mayBeHidden, "You are no auditor of the foundation, so LFX may hide some of its "+
		"projects from you. The organisation's seats and contacts in those are left out.")
	if unplaced > 0 || mayBeHidden {
		c.caveats.advise("Leave out foundation_uid to get them all.")
	}
	return records
}

func countBy[T any](records []T, keyOf func(T) string) map[string]int {
	counts := map[string]int{}
	for _, record := range records {
		counts[cmp.Or(keyOf(record), noValue)]++
	}
	return counts
}

// tally counts the active seats of the report's category, by the role and vote that each has today, and returns them.
func (r *seatsReport) tally(all []heldSeat, projects map[string]rawJSON) []heldSeat {
	seats := []heldSeat{}
	r.ProjectNames = map[string]string{}
	for _, seat := range all {
		switch {
		case !isOfCategory(seat.Category, r.Category):
		case seat.isInactive():
			r.Inactive++
		default:
			seats = append(seats, seat)
			r.Board += oneIf(isBoard(seat.Category))
			r.Editable += oneIf(seat.IsEditable)
			if project := projects[seat.ProjectUID]; project != nil {
				r.ProjectNames[seat.project()] = project.get("name").text()
			}
		}
	}
	r.Total, r.Committee, r.FoundationControlled = len(seats), len(seats)-r.Board, len(seats)-r.Editable
	r.People = len(groupByPerson(seats, func(s heldSeat) personKeys { return personIn(s.record) }))
	r.ByCategory = countBy(seats, func(s heldSeat) string { return s.Category })
	r.ByProject = countBy(seats, heldSeat.project)
	r.ByRole = countBy(seats, func(s heldSeat) string { return unlessOver(s.Role, s.roleIsOver) })
	r.ByVotingStatus = countBy(seats, func(s heldSeat) string { return unlessOver(s.VotingStatus, s.votingIsOver) })
	return seats
}

func unlessOver(value string, isOver bool) string {
	if isOver {
		return "None" // as LFX says of a seat that has no role or vote
	}
	return value
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// addRepresentation lists who speaks for the organisation in each project: its voting contacts, and the holders of
// its board seats and votes. A record that the report lists whole elsewhere is given briefly.
func (r *seatsReport) addRepresentation(seats []heldSeat) {
	brief := strings.Fields("kind uid committee_name first_name last_name email role role_name voting_status")
	votingContacts, votingSeats, slugs := map[string][]rawJSON{}, map[string][]heldSeat{}, map[string]string{}
	for _, contact := range r.Contacts {
		isCurrent := !isInactive(contact) && contact.get("membership_status") == nil
		if contact.get("role").text() == "Representative/Voting Contact" && isCurrent {
			uid := contact.get("project_uid").text()
			votingContacts[uid] = append(votingContacts[uid], contact.pick(brief))
		}
	}
	for _, seat := range seats {
		slugs[seat.ProjectUID] = cmp.Or(slugs[seat.ProjectUID], seat.ProjectSlug)
		if r.Seats != nil && isOfCategory(seat.Category, r.Category) {
			seat.record = seat.record.pick(brief)
		}
		if isBoard(seat.Category) || (strings.HasSuffix(seat.VotingStatus, votingRep) && !seat.votingIsOver) {
			votingSeats[seat.ProjectUID] = append(votingSeats[seat.ProjectUID], seat)
		}
	}
	r.Representation = []projectRepresentation{}
	uids := slices.AppendSeq(slices.Collect(maps.Keys(votingContacts)), maps.Keys(votingSeats))
	for _, uid := range distinct(uids) {
		contacts, seats := append([]rawJSON{}, votingContacts[uid]...), append([]heldSeat{}, votingSeats[uid]...)
		r.Representation = append(r.Representation, projectRepresentation{uid, slugs[uid], contacts, seats})
	}
}

type coverageReport struct {
	Foundation string              `json:"foundation_uid"`
	Name       string              `json:"foundation_name,omitempty"`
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
	Name        string              `json:"project_name,omitempty"`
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
	var names map[string]string
	var isAudited map[string]bool
	var seats, memberships recordCount
	err = c.together(func() (err error) {
		if committees, err = c.findAll(inFamily("committee")); err == nil {
			committees, err = c.viewerOf("committee").show(committees)
		}
		if err == nil {
			byCommittee := queriesFor(seatKind).anyOf("tags", "committee_uid:", idsOf(dataOf(committees)))
			seats, err = countByTag(c.viewerOf(seatKind), byCommittee, "committee_uid") // Old seats have no project.
		}
		return err
	}, func() (err error) {
		isAudited, err = auditedAmong(c, family)
		return err
	}, func() error {
		names = c.recordNames("project", family.uids...)
		return nil
	}, func() (err error) {
		active := inFamily("project_membership").and("filters_all", "status:Active")
		memberships, err = countByTag(c.viewerOf("project_membership"), active, "project_uid")
		return err
	})
	if err != nil {
		return nil, err
	}
	isRead := !c.caveats.hasGap() // A committee or seat that was not read would make a false gap.
	byProject := map[string][]committeeCoverage{}
	for _, data := range dataOf(committees) {
		project, members := data.get("project_uid").text(), seats.groups[idOf(data)]
		byProject[project] = append(byProject[project],
			committeeCoverage{idOf(data), data.get("name").text(), data.get("category").text(), members})
	}
	report := coverageReport{
		Foundation: family.uids[0], Name: names[family.uids[0]], InScope: len(family.uids),
		Category: c.text("category"), Visibility: "caller",
		ErrorBound: max(seats.errorBound, memberships.errorBound),
		Note:       "Only a project with active memberships can have a gap.",
	}
	for _, uid := range family.uids {
		project := projectCoverage{UID: uid, Name: names[uid], Memberships: memberships.groups[uid]}
		project.GapUnknown = !isAudited[uid] || !isRead
		report.addProject(project, byProject[uid])
	}
	c.caveats.partialUnless(isRead, "Not everything was read, so no gap can be told.")
	c.caveats.partialUnless(family.isAudited, "You are no auditor of this foundation, so LFX may hide projects, "+
		"memberships and committees from you. In a project that you do not audit no gap can be told.")
	c.caveats.partialUnless(len(family.uids)+len(committees)+len(memberships.groups) > 1,
		"Nothing at all was found to audit.")
	c.caveats.statesComplete()
	return report.fittedTo(c), nil
}

// auditedAmong says which projects of a tree the caller audits.
func auditedAmong(c *call, tree projectTree) (isAudited map[string]bool, err error) {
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

// countByTag has LFX count today's records by the values of one tag.
func countByTag(v *viewer, qs querySet, tag string) (recordCount, error) {
	count, err := v.countToday(qs.and("group_by", tag).and("group_by_size", strconv.Itoa(maxGroups)), true)
	if err == nil && count.total > 0 && len(count.groups) == 0 {
		err = errors.New("LFX counted records without grouping them, so no coverage can be told")
	}
	return count, err
}

func (r *coverageReport) addProject(project projectCoverage, committees []committeeCoverage) {
	project.Committees, project.Empty = []committeeCoverage{}, []string{}
	slices.SortFunc(committees, func(a, b committeeCoverage) int { return strings.Compare(a.Name, b.Name) })
	hasEmptyBoard := false
	for _, committee := range committees {
		if isBoard(committee.Category) {
			project.HasBoard = true
			hasEmptyBoard = hasEmptyBoard || committee.Members == 0
		}
		if !isOfCategory(committee.Category, r.Category) {
			continue
		}
		project.Committees = append(project.Committees, committee)
		if committee.Members == 0 {
			project.Empty = append(project.Empty, committee.UID)
		}
	}
	switch {
	case project.GapUnknown, project.Memberships == 0:
	case len(committees) == 0:
		project.Gap = "no_committee"
	case !project.HasBoard:
		project.Gap = "no_board_committee"
	case hasEmptyBoard:
		project.Gap = "empty_board"
	}
	r.Projects = append(r.Projects, project)
}

// fittedTo makes a report that is over the size limit briefer. Cutting its list short could lose a gap.
func (r *coverageReport) fittedTo(c *call) rawJSON {
	if whole := encode(r); c.fits(whole) {
		return whole
	}
	c.caveats.warn("To fit the size limit, only projects with a known gap are listed.")
	c.caveats.advise("For a project's details, give it as foundation_uid.")
	r.Projects = slices.DeleteFunc(r.Projects, func(p projectCoverage) bool { return p.Gap == "" })
	if !c.fits(encode(r)) {
		r.Gaps = map[string][]string{}
		for _, project := range r.Projects {
			r.Gaps[project.Gap] = append(r.Gaps[project.Gap], project.UID)
		}
		r.Projects = nil
	}
	return encode(r)
}
