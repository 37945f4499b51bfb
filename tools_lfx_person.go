//go:build !minimal

// The get_person tool: all that one person is on, from the caller's own searches.

package main

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

func personTool() *tool {
	return &tool{
		name: "get_person",
		description: "List all that one email address is on: committee seats, mailing lists, meeting invitations and " +
			"key contact roles, each with the ids that remove it. via marks what came by way of a committee.",
		access: accessRead, effect: effectReads,
		args: []arg{emailArg("email", "").require(), projectArg("project_uid"), subprojectsArg()},
		run:  getPerson,
	}
}

// personReport lacks a list that the caller cannot search for at all, since an empty one would read as "none".
type personReport struct {
	Email         string               `json:"email"`
	Name          string               `json:"name,omitempty"`
	Seats         []personSeat         `json:"seats,omitzero"`
	Subscriptions []personSubscription `json:"subscriptions,omitzero"`
	Invitations   []personInvitation   `json:"invitations,omitzero"`
	KeyContacts   []personKeyContact   `json:"key_contacts,omitzero"`
}

type personSeat struct {
	Committee    string `json:"committee"`
	Role         string `json:"role,omitempty"`
	RoleEnds     string `json:"role_end_date,omitempty"`
	VotingStatus string `json:"voting_status,omitempty"`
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
	MembershipUID string `json:"membership_uid"`
	ContactUID    string `json:"contact_uid"`
}

func getPerson(c *call) (rawJSON, error) {
	c.caveats.statesComplete()
	report := personReport{Email: c.text("email")}
	sections := []struct {
		search string
		add    func(c *call, records []rawJSON) error
	}{
		{"search_committee_members", report.addSeats},
		{"search_mailing_list_members", report.addSubscriptions},
		{"search_meeting_registrants", report.addInvitations},
		{"get_membership_key_contacts", report.addKeyContacts},
	}
	found := make([][]rawJSON, len(sections))
	err := c.inParallel(len(sections), func(i int) (err error) {
		search := c.catalog.builtIn(sections[i].search)
		if verdict := c.gate(search); !verdict.allows() {
			c.caveats.partial("What " + search.name + " would find is left out: " + verdict.reason() + ".")
			return nil
		}
		found[i], err = c.searchAll(sections[i].search, c.args)
		if isError[deniedError](err) {
			c.caveats.partial("What " + search.name + " would find is left out: " + err.Error() + ".")
			return nil
		}
		if err != nil {
			return err
		}
		return sections[i].add(c, found[i])
	})
	for _, data := range slices.Concat(found...) {
		name := strings.TrimSpace(data.get("first_name").text() + " " + data.get("last_name").text())
		report.Name = cmp.Or(report.Name, name)
	}
	return encode(report), err
}

func (r *personReport) addSeats(_ *call, seats []rawJSON) error {
	unlessNone := func(value rawJSON) string { return strings.TrimPrefix(value.text(), "None") }
	r.Seats = []personSeat{}
	for _, seat := range seats {
		r.Seats = append(r.Seats, personSeat{
			Committee: seat.get("committee_name").text(), Inactive: isInactive(seat),
			Role: unlessNone(seat.get("role", "name")), RoleEnds: seat.get("role", "end_date").text(),
			VotingStatus: unlessNone(seat.get("voting", "status")), VotingEnds: seat.get("voting", "end_date").text(),
			CommitteeUID: seat.get("committee_uid").text(), MemberUID: idOf(seat),
		})
	}
	return nil
}

func (r *personReport) addSubscriptions(c *call, subscriptions []rawJSON) error {
	lists, err := c.containersOf(subscriptions, "mailing_list_uid", "groupsio_mailing_list", "uid")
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
	scope, err := c.readScope(c.text("project_uid"))
	if err != nil {
		return err
	}
	meetings, err := c.containersOf(invitations, "meeting_id", "v1_meeting", "id")
	r.Invitations = []personInvitation{}
	for _, data := range invitations {
		meeting := meetings[data.get("meeting_id").text()]
		if !scope.isEmpty() && !slices.Contains(scope.projects, meeting.get("project_uid").text()) {
			c.caveats.partialUnless(meeting != nil, "An invitation is left out because its meeting, and so its "+
				"project, was not found. Without project_uid it is listed.")
			continue
		}
		lastEnd := int64(meeting.get("last_end_time").integer())
		r.Invitations = append(r.Invitations, personInvitation{
			Meeting: meeting.get("title").text(), OnlyOn: data.get("occurrence").text(), Via: invitedVia(data),
			Ended:     lastEnd > 0 && lastEnd < time.Now().Unix(),
			MeetingID: data.get("meeting_id").text(), RegistrantUID: idOf(data),
		})
	}
	return err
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
			MembershipUID: data.get("membership_uid").text(), ContactUID: idOf(data),
		})
	}
	return nil
}

// containersOf reads the lists or meetings that some records name in a field, and returns them by their idField.
func (c *call) containersOf(records []rawJSON, field, kind, idField string) (map[string]rawJSON, error) {
	ids := arrayOf(records...).textsAt(field)
	slices.Sort(ids)
	found, err := c.viewerOf(kind).showAll(queriesFor(kind).anyOf("filters_or", idField+":", slices.Compact(ids)))
	containers := map[string]rawJSON{}
	for _, data := range found {
		containers[data.get(idField).text()] = data
	}
	return containers, err
}
