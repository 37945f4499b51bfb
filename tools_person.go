//go:build !minimal

// get_person: one person's seats, subscriptions, invitations and key contact roles.

package main

import (
	"cmp"
	"slices"
	"strings"
)

func personTool() *tool {
	return &tool{
		name: "get_person",
		description: "List what one email address is on: committee seats, mailing lists, meeting invitations and " +
			"key contact roles, with the ids that remove each. via marks what came by way of a committee. " +
			"For someone else, give project_uid unless you are staff.",
		access: accessRead, effect: effectReads,
		args: []arg{
			emailArg("email", "").require(), projectArg("project_uid"), subprojectsArg(), includeInactive().arg,
		},
		run: getPerson,
	}
}

// personReport lacks a list that could not be searched for this person, since an empty one would read as "none".
type personReport struct {
	Email         string               `json:"email"`
	Name          string               `json:"name,omitempty"`
	Seats         []personSeat         `json:"seats,omitzero"`
	Subscriptions []personSubscription `json:"subscriptions,omitzero"`
	Invitations   []personInvitation   `json:"invitations,omitzero"`
	KeyContacts   []personKeyContact   `json:"key_contacts,omitzero"`

	scope callScope
}

type personSeat struct {
	Committee    string `json:"committee"`
	Project      string `json:"project,omitempty"` // Many projects have a committee of the same name.
	Role         string `json:"role,omitempty"`
	RoleStarts   string `json:"role_start_date,omitempty"` // only if the role does not hold today
	RoleEnds     string `json:"role_end_date,omitempty"`
	VotingStatus string `json:"voting_status,omitempty"`
	VotingStarts string `json:"voting_start_date,omitempty"`
	VotingEnds   string `json:"voting_end_date,omitempty"`
	Inactive     bool   `json:"inactive,omitempty"`
	CommitteeUID string `json:"committee_uid"`
	MemberUID    string `json:"member_uid"`
}

type personSubscription struct {
	List     string `json:"list,omitempty"`
	Status   string `json:"status,omitempty"` // only if it is not the normal one
	Via      string `json:"via,omitempty"`
	ListID   string `json:"mailing_list_id"`
	MemberID string `json:"member_id"`
}

type personInvitation struct {
	Meeting       string `json:"meeting,omitempty"`
	OnlyOn        string `json:"occurrence_id,omitempty"` // for an invitation to one date
	DateUnknown   bool   `json:"date_unknown,omitempty"`  // if that date cannot be found since a move
	Host          bool   `json:"host,omitempty"`
	Ended         bool   `json:"ended,omitempty"`
	Via           string `json:"via,omitempty"`
	MeetingID     string `json:"meeting_id"`
	RegistrantUID string `json:"registrant_uid"`
}

type personKeyContact struct {
	Role          string `json:"role"`
	Company       string `json:"company_name,omitempty"`
	Project       string `json:"project_name,omitempty"`
	Inactive      bool   `json:"inactive,omitempty"`
	Membership    string `json:"membership_status,omitempty"` // only if it has ended
	MembershipUID string `json:"membership_uid"`
	ContactUID    string `json:"contact_uid"`
}

// personSection is one list of the report, and the search that fills it.
type personSection struct {
	what, search string
	add          func(c *call, records []rawJSON) error
	hiddenWhere  string // completes "Seats may be missing", for a caller without the full view
}

func getPerson(c *call) (rawJSON, error) {
	c.caveats.statesComplete()
	scope, err := c.readScope(c.text("project_uid")) // Its warnings are for all sections.
	if err != nil {
		return nil, err
	}
	report := personReport{Email: c.text("email"), scope: scope}
	sections := []personSection{
		{"Seats", "search_committee_members", report.addSeats, "on committees that you do not manage"},
		{"Subscriptions", "search_mailing_list_members", report.addSubscriptions,
			"on lists that you do not manage or audit"},
		{"Invitations", "search_meeting_registrants", report.addInvitations, "to meetings that you do not organise"},
		{"Key contact roles", "get_membership_key_contacts", report.addKeyContacts,
			"where you do not audit the project or the organisation"},
	}
	found, notes := make([][]rawJSON, len(sections)), make([]caveats, len(sections))
	err = c.noteSubprojects(scope, func() error {
		return c.inParallel(len(sections), func(i int) (err error) {
			part := *c // Each has its own caveats, so that their order does not depend on which search ends first.
			part.caveats = &notes[i]
			found[i], err = sections[i].fill(&part)
			return err
		})
	})
	for i := range notes {
		for _, warning := range notes[i].warnings {
			c.caveats.add(warning, notes[i].isPartial)
		}
		for _, advice := range notes[i].advice {
			c.caveats.advise(advice)
		}
	}
	for _, data := range slices.Concat(found...) {
		report.Name = cmp.Or(report.Name, nameOfPerson(data))
	}
	return encode(report), err
}

// fill runs the section's search, and adds what it finds to the report.
func (s personSection) fill(c *call) ([]rawJSON, error) {
	search := c.catalog.builtIn(s.search)
	if verdict := c.gate(search); !verdict.allows() {
		c.caveats.partial(s.what + " are left out, since you cannot search them here.")
		c.caveats.advise(search.name + " is not available: " + verdict.reason() + ".")
		return nil, nil
	}
	v := c.viewerOf(search.search.kind)
	isCaller := v.isLimited() && sameAddress(v.self.email, c.text("email"))
	findsOnlyOwn := v.isLimited() && (isCaller || c.text("project_uid") == "")
	switch {
	case isCaller:
		c.caveats.inPlaceOfHidden = s.what + " may be missing where LFX has not linked them to your account."
	case findsOnlyOwn:
		c.caveats.partial("Someone else's seats, subscriptions and invitations can be searched only within a project.")
		c.caveats.advise("For someone else, give project_uid.")
	case !v.hasFullView:
		c.caveats.inPlaceOfHidden = c.catalog.reword(s.what + " may be missing " + s.hiddenWhere + ".")
	default:
		c.caveats.inPlaceOfHidden = s.what + " may be missing where LFX hides them from you."
	}
	found, err := allMatchesOf(c, search, findsOnlyOwn)
	switch {
	case isError[deniedError](err):
		c.caveats.partial(s.what + " are left out: " + err.Error() + ".")
		return nil, nil
	case err != nil:
		return nil, err
	case findsOnlyOwn && !isCaller && len(found) == 0:
		return nil, nil
	}
	return found, s.add(c, found)
}

// allMatchesOf runs a built-in search within this call, and returns the data of all its matches as that search would
// show them. onlyOwn asks for the caller's own records, which they may see wherever those are.
func allMatchesOf(c *call, t *tool, onlyOwn bool) ([]rawJSON, error) {
	taken := []string{"project_uid", "include_subprojects"} // They also say where a view is looked for.
	for _, a := range t.args {
		taken = append(taken, a.path()[0])
	}
	inner, search := *c, *t.search
	inner.args = c.args.pick(taken)
	if search.kind == registrantKind {
		search.annotate = nil // addInvitations reads their meetings anyway, and follows their dates.
	}
	search.prepare = func(q *searchRun) (err error) {
		if t.search.prepare != nil {
			err = t.search.prepare(q)
		}
		q.viewer.onlyOwn = onlyOwn
		return err
	}
	q, err := search.start(&inner)
	if err != nil {
		return nil, err
	}
	resources, err := q.allMatches()
	if err != nil {
		return nil, err
	}
	q.sortLocally(resources)
	q.recordHidden(len(resources) == 0)
	return dataOf(resources), nil
}

func (r *personReport) addSeats(c *call, seats []rawJSON) error {
	unlessNone := func(value rawJSON) string { return strings.TrimPrefix(value.text(), "None") }
	old := keepIf(seats, func(seat rawJSON) bool { return seat.get("project_slug") == nil })
	committees, err := c.viewerOf("committee").showByID("uid", arrayOf(old...).textsAt("committee_uid"))
	r.Seats = []personSeat{}
	for _, seat := range seats {
		project := committees[seat.get("committee_uid").text()].get("project_slug") // An old seat names none.
		lapsed := seat.without(keepIf([]string{"role", "voting"}, func(part string) bool {
			return holdsToday(seat, part)
		})...)
		r.Seats = append(r.Seats, personSeat{
			RoleStarts:   lapsed.get("role", "start_date").text(),
			VotingStarts: lapsed.get("voting", "start_date").text(),
			Committee:    seat.get("committee_name").text(),
			Project:      cmp.Or(seat.get("project_slug").text(), project.text()),
			Role:         unlessNone(seat.get("role", "name")), RoleEnds: seat.get("role", "end_date").text(),
			VotingStatus: unlessNone(seat.get("voting", "status")), VotingEnds: seat.get("voting", "end_date").text(),
			CommitteeUID: seat.get("committee_uid").text(), MemberUID: idOf(seat), Inactive: isInactive(seat),
		})
	}
	return err
}

func (r *personReport) addSubscriptions(c *call, subscriptions []rawJSON) error {
	listIDs := arrayOf(subscriptions...).textsAt("mailing_list_uid")
	lists, err := c.viewerOf("groupsio_mailing_list").showByID("uid", listIDs)
	r.Subscriptions = []personSubscription{}
	for _, data := range subscriptions {
		listID := data.get("mailing_list_uid").text()
		entry := personSubscription{List: lists[listID].get("group_name").text(), ListID: listID, MemberID: idOf(data)}
		if status := data.get("status").text(); !strings.EqualFold(status, "normal") {
			entry.Status = status
		}
		if data.get("member_type").text() == "committee" {
			entry.Via = "committee"
		}
		r.Subscriptions = append(r.Subscriptions, entry)
	}
	return err
}

// addInvitations applies project_uid itself, since an invitation does not name its project. Only its meeting does.
func (r *personReport) addInvitations(c *call, invitations []rawJSON) error {
	meetings, err := c.viewerOf("v1_meeting").showByID("id", arrayOf(invitations...).textsAt("meeting_id"))
	r.Invitations = []personInvitation{}
	for _, data := range invitations {
		record := meetings[data.get("meeting_id").text()]
		if !r.scope.isEmpty() && !slices.Contains(r.scope.projects, record.get("project_uid").text()) {
			c.caveats.partialUnless(record != nil, "An invitation is left out because its meeting, and so its "+
				"project, was not found.")
			continue
		}
		r.Invitations = append(r.Invitations, invitationTo(scheduledMeetingOf(inForce(record)), data))
	}
	return err
}

func invitationTo(m scheduledMeeting, registrant rawJSON) personInvitation {
	registrant = m.withCurrentDate(registrant)
	date, isOver := meetingDate{id: invitedDate(registrant), minutes: m.minutes}, m.isOver()
	if date.start = momentOfID(date.id); date.id != "" {
		isOver = date.isOver() || slices.Contains(m.cancelled, date.id)
	}
	return personInvitation{
		Meeting: m.title, OnlyOn: date.id, DateUnknown: registrant.get("date_unknown").isTrue(), Ended: isOver,
		Host: registrant.get("host").isTrue(), Via: invitedVia(registrant),
		MeetingID: registrant.get("meeting_id").text(), RegistrantUID: idOf(registrant),
	}
}

// invitedVia is empty for someone who was invited in their own name.
func invitedVia(registrant rawJSON) string {
	switch kind := registrant.get("type").text(); {
	case kind == "committee", kind == "mailing_list":
		return kind
	case kind == "" && registrant.get("committee_uid").text() != "":
		return "committee"
	}
	return ""
}

func (r *personReport) addKeyContacts(_ *call, contacts []rawJSON) error {
	r.KeyContacts = []personKeyContact{}
	for _, data := range contacts {
		r.KeyContacts = append(r.KeyContacts, personKeyContact{
			Role: data.get("role").text(), Company: data.get("company_name").text(),
			Project: data.get("project_name").text(), Inactive: isInactive(data),
			Membership:    data.get("membership_status").text(),
			MembershipUID: data.get("membership_uid").text(), ContactUID: idOf(data),
		})
	}
	return nil
}
