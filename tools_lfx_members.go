// The tools that read member organisations, their memberships and their key contacts.

package main

import (
	"strings"
	"time"
)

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
