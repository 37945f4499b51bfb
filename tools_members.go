// Memberships and key contacts.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	membershipKind = "project_membership"
	// A term that begins later than this after the last one ended is a return, and no renewal.
	maxRenewalGap = 90 * 24 * time.Hour
)

// memberTypes are shown by LFX only to auditors.
func memberTypes() indexedTypeSet {
	return indexedTypeSet{
		"b2b_org": {auditedThrough: map[string]string{}, exactFields: []string{"name"}},
		"project_membership": {
			auditedThrough: map[string]string{"b2b_org_uid": "b2b_org"}, exactFields: []string{"company_name"},
			current:    "status:Active",
			qualifiers: []fieldQualifier{unlessStatusIs("Active"), wherePresent("renewed_as", "")},
		},
		"key_contact": {
			auditedThrough: map[string]string{"b2b_org_uid": "b2b_org", "membership_uid": "project_membership"},
			hasEmail:       true, ended: "status:Inactive",
			qualifiers: []fieldQualifier{
				unlessStatusIs("Active"), wherePresent("membership_status", ""),
				wherePresent("membership_renewed_as", ""),
			},
		},
	}
}

func membershipArg() arg { return idArg("membership_uid", "From search_members", "project_membership") }

func contactRecord() recordType {
	contactID := idArg("contact_uid", "From get_membership_key_contacts", "key_contact")
	return recordType{
		kind: "key_contact", route: "/project_memberships/{membership_uid}/key_contacts/{contact_uid}",
		ids: []arg{membershipArg().require(), contactID.require()},
	}
}

func organizationArg(description string) arg {
	return idArg("b2b_org_uid", description, "b2b_org").then(longSalesforceID)
}

func memberTools() []*tool {
	membership := recordType{
		kind: "project_membership", route: "/project_memberships/{membership_uid}",
		ids: []arg{membershipArg().require()},
	}
	inProject := byID(projectArg("project_uid"))
	ofOrganization := byID(organizationArg("From search_b2b_orgs"))
	return []*tool{
		searchTool{
			name: "search_members",
			description: "Find member organisations: the paid memberships of projects, active ones unless " +
				"include_inactive. Fields include company_name, status, end_date, tier_name (the level) and " +
				"tier_range (employees). For people, use search_committee_members.",
			kind: membership.kind,
			filters: []searchFilter{
				inProject, ofOrganization, byName("search_name", "Company name or domain"),
				byID(idArg("tier_uid", "", "membership_tier").then(longSalesforceID)),
				byField(textArg("tier_name", "Exactly as a membership shows it"), "tier_name"),
				includeInactive(),
				{arg: dateArg("end_date_from").storedAt("date_from")},
				{arg: dateArg("end_date_to").storedAt("date_to")},
			},
			prepare: chooseMemberships, annotate: onPages(markRenewals),
			reshape: func(_ *searchRun, data rawJSON) rawJSON {
				return data.with("tier_range", data.get("tier")).without("tier")
			},
		}.tool(),
		markedBy(markRenewals, membership.getTool("get_member_membership",
			"Get one organisation's membership of a project: tier, dates and price.")),
		searchTool{
			name:        "search_b2b_orgs",
			description: "Find organisations, members or not. Gives the legal name and the b2b_org_uid.",
			kind:        "b2b_org",
			filters:     []searchFilter{byName("search_name", "Name or domain")},
		}.tool(),
		searchTool{
			name: "get_membership_key_contacts",
			description: "Find key contacts (voting, billing, legal and so on) of one membership, or across " +
				"memberships. Each has company_name, membership_uid and, if that has ended, membership_status.",
			kind: "key_contact",
			filters: []searchFilter{
				byID(membershipArg().then(longSalesforceID)), inProject, ofOrganization, byName("name", ""), byEmail(),
				byField(choiceArg("role", "Such as Billing Contact", contactFields(), "role"), "role"),
				includeInactive(),
			},
			annotate: onPages(markLapsedContacts),
			check:    needsOneOf("membership_uid", "project_uid", "b2b_org_uid", "role", "email", "name"),
			prepare: func(q *searchRun) error {
				if q.has("membership_uid") {
					return nil
				}
				return q.call.requireOwnAccess("key contacts without membership_uid")
			},
		}.tool(),
		markedBy(markLapsedContacts,
			contactRecord().getTool("get_membership_key_contact", "Get one key contact of a membership.")),
	}
}

// A marker adds to resources, in place, what only other records tell about them.
type marker func(c *call, resources []rawJSON) error

func onPages(mark marker) func(*searchRun, []rawJSON) error {
	return func(q *searchRun, resources []rawJSON) error {
		if q.has("count_only") {
			return nil
		}
		return mark(q.call, resources)
	}
}

func markedBy(mark marker, getTool *tool) *tool {
	get := getTool.run
	getTool.run = func(c *call) (rawJSON, error) {
		record, err := get(c)
		resources := []rawJSON{objectOf("data", record)}
		if err == nil {
			err = mark(c, resources)
		}
		return resources[0].get("data"), err
	}
	return getTool
}

// markRenewals gives each membership that has ended the uid of the term that follows it, if one does. LFX makes a new
// record for each term, so a renewal would look like a member lost.
func markRenewals(c *call, resources []rawJSON) error {
	isCurrent := func(term rawJSON) bool { return !termHasEnded(term) }
	terms, err := termsByOrganization(c, slices.DeleteFunc(dataOf(resources), isCurrent))
	for i, term := range dataOf(resources) {
		if next := renewalOf(term, terms[term.get("b2b_org_uid").text()]); next != nil {
			resources[i] = resources[i].withPath([]string{"data", "renewed_as"}, next.get("uid"))
		}
	}
	return err
}

// markLapsedContacts says of each key contact whose membership has ended that it has, since the contact's own status
// stays Active.
func markLapsedContacts(c *call, resources []rawJSON) error {
	terms, err := termsByOrganization(c, dataOf(resources))
	for i, contact := range dataOf(resources) {
		ofOrganization := terms[contact.get("b2b_org_uid").text()]
		for _, term := range ofOrganization {
			if idOf(term) == contact.get("membership_uid").text() && termHasEnded(term) {
				marks := objectOf("membership_status", term.get("status"))
				marks = marks.with("membership_end_date", term.get("end_date"))
				marks = marks.with("membership_renewed_as", renewalOf(term, ofOrganization).get("uid"))
				resources[i] = resources[i].merged(objectOf("data", marks))
			}
		}
	}
	return err
}

// termsByOrganization reads all the memberships, past ones included, of the organisations that the records name.
func termsByOrganization(c *call, records []rawJSON) (map[string][]rawJSON, error) {
	organizations := slices.Compact(slices.Sorted(slices.Values(arrayOf(records...).textsAt("b2b_org_uid"))))
	found, err := c.viewerOf(membershipKind).showAll(
		queriesFor(membershipKind).anyOf("filters_or", "b2b_org_uid:", organizations))
	terms := map[string][]rawJSON{}
	for _, term := range found {
		organization := term.get("b2b_org_uid").text()
		terms[organization] = append(terms[organization], term)
	}
	return terms, err
}

func termHasEnded(term rawJSON) bool { return unlessStatusIs("Active").applies(term) }

// renewalOf returns the first of an organisation's terms that carries an ended one on, in the same project.
func renewalOf(term rawJSON, terms []rawJSON) (next rawJSON) {
	end, err := time.Parse(time.DateOnly, dayIn(term, "end_date"))
	if err != nil || !termHasEnded(term) {
		return nil
	}
	latestStart := end.Add(maxRenewalGap).Format(time.DateOnly)
	for _, other := range terms {
		start := dayIn(other, "start_date")
		goesOn := dayIn(other, "end_date") == "" || dayIn(other, "end_date") > dayIn(term, "end_date")
		follows := goesOn && start > dayIn(term, "start_date") && start <= latestStart
		isFirst := next == nil || start < dayIn(next, "start_date")
		if follows && isFirst && isSameValue(other.get("project_uid"), term.get("project_uid")) {
			next = other
		}
	}
	return next
}

// dayIn gives the day of a field that holds a date, with or without a time.
func dayIn(record rawJSON, path ...string) string {
	day, _, _ := strings.Cut(record.get(path...).text(), "T")
	return day
}

func chooseMemberships(q *searchRun) error {
	from := q.given["date_from"]
	to := q.given["date_to"]
	if from+to == "" {
		return nil
	}
	// The index compares text, and a bare day sorts before its own midnight. So ask for a day more.
	q.queries = q.queries.and("date_field", "end_date")
	if day, err := time.Parse(time.DateOnly, from); err == nil {
		q.queries = q.queries.and("date_from", day.AddDate(0, 0, -1).Format(time.DateOnly))
	}
	if to != "" {
		q.queries = q.queries.and("date_to", to)
	}
	q.addLocalFilter(func(data rawJSON) bool {
		return dayIn(data, "end_date") >= from
	})
	return nil
}

func contactWriteTools() []*tool {
	person := []arg{
		emailArg("email", "").require(),
		textArg("first_name", "").require(),
		textArg("last_name", "").require(),
		textArg("title", "Job title"),
	}
	contact := writableRecord{
		recordType: contactRecord(), noun: "key contact",
		createFields: slices.Concat(person, withRequired(contactFields(), "role")),
		partialPut:   true,
		label:        personLabel,
		howToSave:    "Save what get_membership_key_contacts gives.",
		plan:         planContact,
		find:         findContactByAddress,
		identity: func(contact rawJSON) string {
			return fmt.Sprint(addressOf(contact), " ", contact.get("role").text(), " ", isInactive(contact))
		},
		allowsTwins: true, // It answers a repeat as if it had made the record.
		report:      nameMembership,
	}
	return []*tool{
		contact.createTool("create_membership_key_contact",
			"Add a key contact to one membership; an organisation has one for each project, so check which. "+
				"Each role has a limit: one for the voting contact and the signatory. "+
				"If they have an LFX account, this gives them access to the organisation's dashboard: "+
				"writer for the voting contact, else auditor."),
		contact.updateTool("update_membership_key_contact",
			"Change a key contact. Fields that you leave out are kept; names cannot be changed.", contactFields()),
		contact.deleteTool("delete_membership_key_contact", "Remove a key contact."),
	}
}

func contactFields() []arg {
	return []arg{
		enumArg("role", "", "Representative/Voting Contact", "Authorized Signatory", "Billing Contact", "Legal Contact",
			"Event Sponsorship Contact", "PO Contact", "PR Contact", "Marketing Contact", "Technical Contact"),
		enumArg("status", "", "Active", "Inactive"),
		boolArg("board_member", ""),
		boolArg("primary_contact", ""),
	}
}

func planContact(p *changePlan) error {
	if p.deletes() && p.old != nil {
		p.subject += " as " + cmp.Or(p.shown.get("role").text(), "a contact")
		p.undo = "To undo this, give record to create_membership_key_contact."
	}
	return nil
}

func findContactByAddress(p *changePlan) ([]rawJSON, error) {
	ofMembership := queriesFor("key_contact").and("filters_all", "membership_uid:"+p.text("membership_uid"))
	return p.viewerOf("key_contact").showAll(ofMembership.and("filters_all", "email:"+addressOf(p.body)))
}

// nameMembership says which membership a contact belongs to, and which others the organisation has. Each has
// contacts of its own, and their ids are easily mixed up.
func nameMembership(p *changePlan, result rawJSON) rawJSON {
	if p.stored != nil && !p.creates() { // An update reads nothing beforehand.
		p.subject = "the key contact " + nameInQuotes(personLabel(p.stored))
	}
	c, organization := p.call, p.stored.get("b2b_org_uid").text()
	if organization == "" || c.requireOwnAccess("memberships") != nil {
		return result
	}
	terms, err := termsByOrganization(c, []rawJSON{p.stored})
	if err != nil {
		c.caveats.warn("The organisation's memberships could not be read. Check that this is the right one.")
		return result
	}
	summary := []string{"uid", "company_name", "project_slug", "tier_name", "status", "end_date"}
	var others []rawJSON
	for _, membership := range terms[organization] {
		isActive := !termHasEnded(membership)
		switch {
		case membership.get("uid").text() == p.stored.get("membership_uid").text():
			result = result.with("membership", membership.pick(summary))
			if !isActive {
				c.caveats.warn("This membership is not active. Check that it is the one that was meant.")
			}
		case isActive:
			others = append(others, membership.pick([]string{"uid", "project_slug"}))
		}
	}
	if others != nil {
		result = result.with("other_active_memberships", arrayOf(others...))
	}
	p.expect("This is for one membership alone. Tell the person which project it is of. " +
		"The organisation may have others that you cannot see.")
	return result
}
