// Memberships and key contacts.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// memberTypes are shown by LFX only to auditors.
func memberTypes() indexedTypeSet {
	return indexedTypeSet{
		"b2b_org": {auditedThrough: map[string]string{}, exactFields: []string{"name"}},
		"project_membership": {
			auditedThrough: map[string]string{"b2b_org_uid": "b2b_org"}, exactFields: []string{"company_name"},
			qualifiers: []fieldQualifier{unlessItIs("status", "Active")},
			countNote:  "This counts ended memberships too, unless filters_all has status:Active.",
		},
		"key_contact": {
			auditedThrough: map[string]string{"b2b_org_uid": "b2b_org", "membership_uid": "project_membership"},
			hasEmail:       true,
			qualifiers: []fieldQualifier{{
				fields: []string{"status"}, applies: isInactive, term: "status:Inactive",
				counted: "are inactive contacts. group_by status counts them apart.",
			}},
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
				{arg: switchArg("include_inactive", "")},
				{arg: dateArg("end_date_from").storedAt("date_from")},
				{arg: dateArg("end_date_to").storedAt("date_to")},
			},
			prepare: chooseMemberships,
			reshape: func(_ *searchRun, data rawJSON) rawJSON {
				return data.with("tier_range", data.get("tier")).without("tier")
			},
		}.tool(),
		membership.getTool("get_member_membership",
			"Get one organisation's membership of a project: tier, dates and price."),
		searchTool{
			name:        "search_b2b_orgs",
			description: "Find organisations, members or not. Gives the legal name and the b2b_org_uid.",
			kind:        "b2b_org",
			filters:     []searchFilter{byName("search_name", "Name or domain")},
		}.tool(),
		searchTool{
			name: "get_membership_key_contacts",
			description: "Find key contacts (voting, billing, legal and so on) of one membership, or across " +
				"memberships, ended ones included. Each has company_name and membership_uid.",
			kind: "key_contact",
			filters: []searchFilter{
				byID(membershipArg().then(longSalesforceID)), inProject, ofOrganization, byName("name", ""), byEmail(),
				byField(choiceArg("role", "Such as Billing Contact", contactFields(), "role"), "role"),
			},
			check: needsOneOf("membership_uid", "project_uid", "b2b_org_uid", "role", "email", "name"),
			prepare: func(q *searchRun) error {
				if q.has("membership_uid") {
					return nil
				}
				return q.call.requireOwnAccess("key contacts without membership_uid")
			},
		}.tool(),
		contactRecord().getTool("get_membership_key_contact", "Get one key contact of a membership."),
	}
}

func chooseMemberships(q *searchRun) error {
	if !q.has("include_inactive") {
		q.queries = q.queries.and("filters_all", "status:Active")
		q.caveats.warn("Expired and inactive memberships are left out; include_inactive adds them.")
	}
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
		day, _, _ := strings.Cut(data.get("end_date").text(), "T")
		return day >= from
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
		report: nameMembership,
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
	c, organization := p.call, p.stored.get("b2b_org_uid").text()
	if organization == "" || c.requireOwnAccess("memberships") != nil {
		return result
	}
	const kind = "project_membership"
	memberships, err := c.viewerOf(kind).showAll(queriesFor(kind).and("filters_all", "b2b_org_uid:"+organization))
	if err != nil {
		c.caveats.warn("The organisation's memberships could not be read. Check that this is the right one.")
		return result
	}
	summary := []string{"uid", "company_name", "project_slug", "tier_name", "status", "end_date"}
	var others []rawJSON
	for _, membership := range memberships {
		isActive := membership.get("status").text() == "Active"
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
