package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Reports that join several kinds of record: attendance, an organisation's seats, and coverage.

const (
	seatsToolName    = "get_org_committee_seats"
	coverageToolName = "audit_committee_coverage"
)

func governanceTools() []*tool {
	from, to := dateRange()
	return []*tool{
		{
			name: "get_committee_attendance",
			description: "Show who came to a committee's last meetings and how many voters were present, " +
				"by today's roster. For who missed the last one, set max_meetings to 1.",
			access: accessRead, effect: reads,
			args: []arg{
				committeeArg("committee_uid").must(), from, to,
				intArg("max_meetings", "The latest so many; default 6, or 50 with dates", 1, maxMeetingsInRange),
			},
			check: checkDateOrder, run: getAttendance,
		},
		{
			name: seatsToolName,
			description: "Tally the committee seats that one organisation holds, everywhere or in a foundation and " +
				"its direct children. Needs auditor access to the organisation.",
			access: accessRead, effect: reads,
			args: []arg{
				organizationArg("From search_b2b_orgs").must(), projectArg("foundation_uid"), subprojectsArg(),
				categoryArg(), switchArg("include_seats", "List each seat"),
				switchArg("include_membership_contacts", "Add key contacts, and who represents it in each project"),
			},
			run: getOrganizationSeats,
		},
		{
			name: coverageToolName,
			description: "Find which projects of a foundation (it and its direct children) have active memberships " +
				"but no committee, no board or an empty one.",
			access: accessRead, effect: reads,
			args: []arg{projectArg("foundation_uid").must(), subprojectsArg(), categoryArg()},
			run:  auditCoverage,
		},
	}
}

// foundationFamily is foundation_uid and its direct children, or with include_subprojects all below it.
func (c *call) foundationFamily(notes *caveats) ([]string, error) {
	depth := maxFamilyDepth
	if !c.args.get("include_subprojects").isTrue() {
		depth = 1
		notes.warn("Projects below the foundation's direct children are left out; include_subprojects adds them.")
	}
	family, err := allOrNothing(c.family(c.text("foundation_uid"), depth))
	if len(family) == 1 {
		notes.warn("No project was found under foundation_uid. get_project says whether it exists.")
	}
	return family, err
}

// isOfCategory is true for any category if the call names none.
func (c *call) isOfCategory(category string) bool {
	return c.text("category") == "" || strings.EqualFold(strings.TrimSpace(category), c.text("category"))
}

func isBoard(category string) bool { return strings.EqualFold(strings.TrimSpace(category), "Board") }

type seatsReport struct {
	Organization         string         `json:"b2b_org_uid"`
	Foundation           string         `json:"foundation_uid,omitempty"`
	Projects             int            `json:"project_uids_in_scope,omitempty"`
	Category             string         `json:"category,omitempty"`
	Total                int            `json:"seats_total"`
	People               int            `json:"people"`
	Board                int            `json:"board_seats"`
	Committee            int            `json:"committee_seats"`
	Editable             int            `json:"editable"`
	FoundationControlled int            `json:"foundation_controlled"`
	ByCategory           map[string]int `json:"by_category"`
	ByProject            map[string]int `json:"by_project"`
	ByRole               map[string]int `json:"by_role"`
	ByVotingStatus       map[string]int `json:"by_voting_status"`
	Visibility           string         `json:"visibility"`
	Note                 string         `json:"note"`
	Seats                []rawJSON      `json:"seats,omitzero"`
	Contacts             []rawJSON      `json:"membership_contacts,omitzero"`
	ContactsNote         string         `json:"contacts_note,omitempty"`
	Representation       []represented  `json:"representation,omitzero"`
}

type represented struct {
	ProjectUID  string    `json:"project_uid"`
	ProjectSlug string    `json:"project_slug"`
	Contacts    []rawJSON `json:"voting_contacts"`
	Seats       []rawJSON `json:"seats"`
}

func getOrganizationSeats(c *call) (result rawJSON, err error) {
	if err := c.requireOwnAccess("an organisation's seats"); err != nil {
		return nil, err
	}
	var notes caveats
	var family []string
	if c.text("foundation_uid") != "" {
		family, err = c.foundationFamily(&notes)
		if err != nil {
			return nil, err
		}
	}
	wantsContacts := c.args.get("include_membership_contacts").isTrue()
	var seats, contacts []rawJSON
	err = c.together(func() (err error) {
		seats, err = c.readSeats(family)
		return err
	}, func() (err error) {
		if wantsContacts {
			contacts, err = c.readContacts(family)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	chosen := slices.DeleteFunc(append([]rawJSON{}, seats...), func(seat rawJSON) bool {
		return !c.isOfCategory(seat.get("committee_category").text())
	})
	report := tallySeats(chosen)
	report.Organization = c.text("b2b_org_uid")
	report.Foundation = c.text("foundation_uid")
	report.Projects = len(family)
	report.Category = c.text("category")
	if c.args.get("include_seats").isTrue() {
		report.Seats = chosen
	}
	if wantsContacts {
		report.Contacts = contacts
		report.Representation = representation(seats, contacts)
		report.ContactsNote = "A membership's voting contact and the holder of its seat often differ: show both. " +
			"Contacts need auditor access to the membership."
	}
	return notes.addTo(encode(report)), nil
}

func (c *call) readSeats(family []string) ([]rawJSON, error) {
	qs := queries{url.Values{}}
	if family != nil {
		qs = qs.anyOf("project_uids", "", family)
	}
	rows, err := allOrNothing(c.readAll("/committees/b2b-org/{b2b_org_uid}/seats", "seats", qs))
	if hasStatus(err, http.StatusForbidden) {
		return nil, deniedError("LFX answered 403: you lack auditor access to the organisation, " +
			"or the id is unknown. That does not mean that it has no seats.")
	}
	if err != nil {
		return nil, err
	}
	for i, seat := range rows {
		kind := "committee_seat"
		if isBoard(seat.get("committee_category").text()) {
			kind = "board_seat"
		}
		rows[i] = objectOf("data", seat.with("kind", quote(kind)))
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

func (c *call) readContacts(family []string) ([]rawJSON, error) {
	fields := strings.Fields("kind uid membership_uid project_uid project_name role status board_member " +
		"primary_contact first_name last_name email title updated_at")
	ofOrganization := queriesFor("key_contact").and("tags_all", "b2b_org_uid:"+c.text("b2b_org_uid"))
	all, err := c.viewerOf("key_contact").showAll(ofOrganization)
	contacts := []rawJSON{}
	for _, contact := range all {
		if family == nil || slices.Contains(family, contact.get("project_uid").text()) {
			contacts = append(contacts, contact.with("kind", quote("membership_contact")).pick(fields))
		}
	}
	return contacts, err
}

func tallySeats(seats []rawJSON) seatsReport {
	people := map[string]bool{}
	for i, seat := range seats {
		people[cmp.Or(personIn(seat).email, strconv.Itoa(i))] = true
	}
	boards := tally(seats, "kind")["board_seat"]
	editable := tally(seats, "is_org_editable")["true"]
	return seatsReport{
		Total: len(seats), People: len(people), Board: boards, Committee: len(seats) - boards,
		Editable: editable, FoundationControlled: len(seats) - editable,
		ByCategory: tally(seats, "committee_category"), ByProject: tally(seats, "project_slug", "project_uid"),
		ByRole: tally(seats, "role_name"), ByVotingStatus: tally(seats, "voting_status"), Visibility: "organization",
		Note: "Only seats that LFX links to the organisation. Some governing bodies are filed under Other.",
	}
}

func representation(seats, contacts []rawJSON) []represented {
	projects := map[string]*represented{}
	projectOf := func(record rawJSON) *represented {
		uid := record.get("project_uid").text()
		if projects[uid] == nil {
			projects[uid] = &represented{ProjectUID: uid, Contacts: []rawJSON{}, Seats: []rawJSON{}}
		}
		return projects[uid]
	}
	for _, contact := range contacts {
		if contact.get("role").text() == "Representative/Voting Contact" {
			project := projectOf(contact)
			project.Contacts = append(project.Contacts, contact)
		}
	}
	for _, seat := range seats {
		if seat.get("kind").text() == "board_seat" || strings.HasSuffix(seat.get("voting_status").text(), votingRep) {
			project := projectOf(seat)
			project.Seats = append(project.Seats, seat)
		}
	}
	for _, seat := range seats {
		if project := projects[seat.get("project_uid").text()]; project != nil {
			project.ProjectSlug = cmp.Or(project.ProjectSlug, seat.get("project_slug").text())
		}
	}
	ordered := []represented{}
	for _, uid := range slices.Sorted(maps.Keys(projects)) {
		ordered = append(ordered, *projects[uid])
	}
	return ordered
}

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
	family, err := c.foundationFamily(&notes)
	if err != nil {
		return nil, err
	}
	slices.Sort(family[1:])
	inFamily := func(kind string) queries { return queriesFor(kind).anyOf("tags", "project_uid:", family) }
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
	if weight(encode(report)) > room { // Cutting the list could lose a gap.
		report.Projects = slices.DeleteFunc(report.Projects, func(p projectCoverage) bool { return p.Gap == "" })
		notes.warn("To fit the size limit, only projects with a gap are listed. Audit one for its details.")
	}
	if weight(encode(report)) > room {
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

// A committee's roster, joined to the people who came to its meetings.

const (
	defaultMeetingsAttended = 6
	votingRep               = "Voting Rep"
)

type attendance struct {
	Meetings []sitting  `json:"meetings"`
	Members  []attendee `json:"members"`
	Complete bool       `json:"complete"`
	Note     string     `json:"note"`
	strays   int        // visits that count for nobody
}

type sitting struct {
	ID      string    `json:"past_meeting_id"`
	Start   time.Time `json:"start_time"`
	*quorum           // nil if records are lacking or hidden
}

type quorum struct {
	Present int `json:"voting_present"`
	Total   int `json:"voting_total"`
}

type attendee struct {
	Name     string `json:"name"`
	Email    string `json:"email,omitempty"`
	Votes    bool   `json:"votes,omitempty"`
	Attended int    `json:"attended"`
	Unknown  int    `json:"unknown,omitempty"` // meetings that have no records, or hide theirs
	person   person
	isOwn    bool
}

func getAttendance(c *call) (rawJSON, error) {
	var notes caveats
	var seats, meetings, records []rawJSON
	roster := c.viewerOf("committee_member")
	participants := c.viewerOf(participantKind)
	err := c.together(func() (err error) {
		seats, err = roster.readRoster()
		return err
	}, func() (err error) {
		meetings, records, err = participants.readSittings(&notes)
		return err
	})
	if err != nil {
		return nil, err
	}
	notes.partialUnless(!roster.onlyOwn, "You may not see this committee's roster, so only your own seat is listed.")
	notes.partialUnless(roster.viewOf(c.text("committee_uid")) != basicView, "You see only basic profiles, so "+
		"inactive seats are counted, and whoever came under another address counts as absent.")
	notes.partialUnless(len(seats) > 0, emptyRoster)
	report := attendance{Meetings: []sitting{}, Members: activeMembers(seats, roster.self),
		Note: "By today's roster, not that of the day. Only Voting Reps vote; alternates are not counted."}
	for _, meeting := range meetings {
		isElsewhere := func(record rawJSON) bool { return participants.containerOf(record) != idOf(meeting) }
		seesAll := participants.viewOf(idOf(meeting)) == wholeView
		figures := report.mark(slices.DeleteFunc(slices.Clone(records), isElsewhere), seesAll, &notes)
		if roster.onlyOwn || len(seats) == 0 {
			figures = nil
		}
		report.Meetings = append(report.Meetings, sitting{idOf(meeting), startOf(meeting), figures})
	}
	if report.strays > 0 && !roster.onlyOwn {
		notes.warn(fmt.Sprintf("Visits that fit no single seat, and count for nobody: %d.", report.strays))
	}
	// Nothing is known of these, and "attended 0" would read as absence.
	report.Members = slices.DeleteFunc(report.Members, func(m attendee) bool {
		return m.Unknown > 0 && m.Unknown == len(meetings)
	})
	if len(meetings) == 0 {
		notes.warn("No past meeting of this committee was found that you may see.")
	}
	report.Complete = !notes.isPartial
	return notes.addTo(encode(report)), nil
}

// readRoster gives the seats. Those who see only the chairs get their own, since the chairs' names
// alone cannot be matched to visits.
func (v *viewer) readRoster() ([]rawJSON, error) {
	view, err := v.viewOfNamed()
	if err != nil {
		return nil, err
	}
	qs := queriesFor(v.kind).and("tags_all", "committee_uid:"+v.text("committee_uid"))
	if !view.everyone {
		v.onlyOwn = true
		qs = qs.anyOf("filters_or", "", v.self.terms())
	}
	return v.showAll(qs)
}

func activeMembers(seats []rawJSON, self person) []attendee {
	members := []attendee{}
	for _, seat := range seats {
		if seat.get("status").text() != "Inactive" {
			members = append(members, attendee{
				Name:  strings.TrimSpace(seat.get("first_name").text() + " " + seat.get("last_name").text()),
				Email: seat.get("email").text(), Votes: seat.get("voting", "status").text() == votingRep,
				person: personIn(seat), isOwn: self.owns(seat),
			})
		}
	}
	return members
}

// readSittings returns the committee's latest meetings, latest first, and their participants.
func (v *viewer) readSittings(notes *caveats) (meetings, records []rawJSON, err error) {
	limit := defaultMeetingsAttended
	if hasDates(v.args) {
		limit = defaultMeetingsInRange
	}
	limit = cmp.Or(v.args.get("max_meetings").integer(), limit)
	meetings, err = allOrNothing(v.listPastMeetings(scope{committee: v.text("committee_uid")}))
	if err != nil {
		return nil, nil, err
	}
	slices.Reverse(meetings)
	notes.partialUnless(len(meetings) <= limit || !hasDates(v.args),
		"The range has more meetings than max_meetings, so the earlier ones are left out.")
	meetings = meetings[:min(len(meetings), limit)]
	if err := v.decide(idsOf(meetings)); err != nil {
		return nil, nil, err
	}
	whole := slices.DeleteFunc(idsOf(meetings), func(id string) bool { return v.viewOf(id) != wholeView })
	own := participantsOf(except(idsOf(meetings), whole)).anyOf("filters_or", "", v.self.terms())
	v.merges = true
	records, err = v.showAll(append(participantsOf(whole), own...))
	return meetings, records, err
}

// mark counts one meeting for each member, given the participants that the caller sees.
func (a *attendance) mark(records []rawJSON, seesAll bool, notes *caveats) *quorum {
	isKnown := seesAll && len(records) > 0
	visits := slices.DeleteFunc(records, func(record rawJSON) bool { return !record.get("is_attended").isTrue() })
	notes.partialUnless(seesAll, "Only a meeting's organisers see who else came, so others are left out.")
	notes.partialUnless(!seesAll || len(visits) > 0,
		"LFX has no visit at all for some meetings. They may not have been held, or not recorded.")
	came := a.place(visits, notes)
	var figures quorum
	for i, member := range a.Members {
		isOwnRow := !seesAll && member.isOwn // Then the visits are the caller's own.
		switch {
		case !isKnown && !isOwnRow:
			a.Members[i].Unknown++
		case came[i] || (isOwnRow && len(visits) > 0):
			a.Members[i].Attended++
		}
		if member.Votes {
			figures.Total++
		}
		if member.Votes && came[i] {
			figures.Present++
		}
	}
	if !isKnown {
		return nil
	}
	return &figures
}

// place finds the members who came. A visit that fits two seats counts for neither.
func (a *attendance) place(visits []rawJSON, notes *caveats) map[int]bool {
	came := map[int]bool{}
	for _, visit := range visits {
		visitor := personIn(visit)
		fits := func(m attendee) bool {
			isKnownAs := m.person.username == "" && slices.Contains(visit.textsAt("emails"), m.person.email)
			return isKnownAs || m.person.isSameAs(visitor)
		}
		if first := slices.IndexFunc(a.Members, fits); first >= 0 && !slices.ContainsFunc(a.Members[first+1:], fits) {
			came[first] = true
			continue
		}
		a.strays++
		isNamesake := func(m attendee) bool { return visitor.name != "" && visitor.name == m.person.name }
		notes.partialUnless(!slices.ContainsFunc(a.Members, isNamesake),
			"A visit in a member's name has no username or address that ties it to one seat, so is not counted.")
	}
	return came
}
