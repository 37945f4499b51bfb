// The report of the committee seats that one organisation holds.

package main

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

type seatsReport struct {
	Organization         string                  `json:"b2b_org_uid"`
	Foundation           string                  `json:"foundation_uid,omitempty"`
	Projects             int                     `json:"project_uids_in_scope,omitempty"`
	Category             string                  `json:"category,omitempty"`
	Total                int                     `json:"seats_total"`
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

func getOrganizationSeats(c *call) (result rawJSON, err error) {
	if err := c.requireOwnAccess("an organisation's seats"); err != nil {
		return nil, err
	}
	var notes caveats
	var family []string
	if c.text("foundation_uid") != "" {
		family, err = c.foundationProjects(&notes)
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
		report.Representation = representationByProject(seats, contacts)
		report.ContactsNote = "A membership's voting contact and the holder of its seat often differ: show both. " +
			"Contacts need auditor access to the membership."
	}
	return notes.addTo(encode(report)), nil
}

func (c *call) readSeats(family []string) ([]rawJSON, error) {
	qs := querySet{url.Values{}}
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
	ordered := []projectRepresentation{}
	for _, uid := range slices.Sorted(maps.Keys(projects)) {
		ordered = append(ordered, *projects[uid])
	}
	return ordered
}
