package main

import (
	"net/url"
	"slices"
)

func memberTools() []*tool {
	membershipID := idArg("membership_uid", "From search_members", "project_membership").must()
	membership := record{kind: "project_membership", route: "/project_memberships/{membership_uid}", ids: []arg{membershipID}}
	contact := record{
		kind: "key_contact", route: "/project_memberships/{membership_uid}/key_contacts/{contact_uid}", partial: true,
		ids: []arg{membershipID, idArg("contact_uid", "From get_membership_key_contacts", "key_contact").must()},
	}
	person := []arg{emailArg("email", "").must(), textArg("first_name", "").must(), textArg("last_name", "").must(), textArg("title", "Job title")}
	return []*tool{
		search{
			name: "search_members",
			description: "Find member organisations: the paid memberships of projects, active ones unless include_inactive. " +
				"tier_name is the level; tier_range is a range of employee counts. For people, use search_committee_members.",
			kind: "project_membership",
			filters: []filter{
				byField(projectArg("project_uid")),
				byField(idArg("b2b_org_uid", "From search_b2b_orgs", "b2b_org").then(longSalesforceID)),
				byName("search_name", "Company name or domain"),
				byField(idArg("tier_uid", "From a membership", "membership_tier")),
				byField(textArg("tier_name", "Exactly as a membership shows it")),
				{arg: switchArg("include_inactive", "")},
			},
			finish:  onlyActive,
			reshape: func(data rawJSON) rawJSON { return data.with("tier_range", data.get("tier")).without("tier") },
		}.tool(),
		membership.getTool("get_member_membership", "Get one organisation's membership of a project: tier, dates and price."),
		search{
			name:        "search_b2b_orgs",
			description: "Find organisations, members or not. Gives the b2b_org_uid for search_members.",
			kind:        "b2b_org",
			filters:     []filter{byName("search_name", "Name or domain")},
		}.tool(),
		search{
			name:        "get_membership_key_contacts",
			description: "List the key contacts (voting, billing, legal and so on) of a membership.",
			kind:        "key_contact",
			filters:     []filter{byField(membershipID.then(longSalesforceID))},
		}.tool(),
		contact.getTool("get_membership_key_contact", "Get one key contact of a membership."),
		contact.createTool("create_membership_key_contact",
			"Add a key contact to a membership. Each role has a limit on holders: one for the voting contact and the signatory.",
			slices.Concat(person, requiring(contactFields(), "role"))...),
		contact.updateTool("update_membership_key_contact", "Change a key contact. Fields that you leave out are kept; names cannot be changed.",
			nil, contactFields()...),
		contact.deleteTool("delete_membership_key_contact", "Remove a key contact from a membership."),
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

func onlyActive(c *call, query url.Values) string {
	if !c.args.get("include_inactive").isTrue() {
		query.Add("filters_all", "status:Active")
	}
	return ""
}
