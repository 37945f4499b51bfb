// The report of the committee seats that one organisation holds.

package main

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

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
