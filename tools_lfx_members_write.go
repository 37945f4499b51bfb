// The tools that change the key contacts of a membership.

package main

import (
	"slices"
)

func contactWriteTools() []*tool {
	person := []arg{
		emailArg("email", "").require(),
		textArg("first_name", "").require(),
		textArg("last_name", "").require(),
		textArg("title", "Job title"),
	}
	contact := writableType{
		recordType:   contactRecord(),
		createFields: slices.Concat(person, withRequired(contactFields(), "role")),
		partialPut:   true,
		afterWrite:   nameMembership,
		label:        personLabel,
	}
	return []*tool{
		contact.createTool("create_membership_key_contact",
			"Add a key contact to one membership; an organisation has one for each project, so check which. "+
				"Each role has a limit: one for the voting contact and the signatory. "+
				"If they have an LFX account, this gives them access to the organisation's dashboard: "+
				"writer for the voting contact, else auditor."),
		contact.updateTool("update_membership_key_contact",
			"Change a key contact. Fields that you leave out are kept; names cannot be changed.", contactFields()),
		contact.deleteTool("delete_membership_key_contact",
			"Remove a key contact. To undo it, give the returned record to create_membership_key_contact."),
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

// nameMembership says which membership a contact belongs to, and which others the organisation has. Each has
// contacts of its own, and their ids are easily mixed up.
func nameMembership(c *call, change recordChange, result rawJSON) rawJSON {
	organization := change.stored.get("b2b_org_uid").text()
	if organization == "" || c.requireOwnAccess("memberships") != nil {
		return result
	}
	const kind = "project_membership"
	memberships, err := c.viewerOf(kind).showAll(queriesFor(kind).and("filters_all", "b2b_org_uid:"+organization))
	if err != nil {
		return withWarning(result,
			"The organisation's memberships could not be read. Check that this is the right one.")
	}
	summary := []string{"uid", "company_name", "project_slug", "tier_name", "status", "end_date"}
	var others []rawJSON
	for _, membership := range memberships {
		isActive := membership.get("status").text() == "Active"
		switch {
		case membership.get("uid").text() == change.stored.get("membership_uid").text():
			result = result.with("membership", membership.pick(summary))
			if !isActive {
				result = withWarning(result, "This membership is not active. Check that it is the one that was meant.")
			}
		case isActive:
			others = append(others, membership.pick([]string{"uid", "project_slug"}))
		}
	}
	if others != nil {
		result = result.with("other_active_memberships", arrayOf(others...))
	}
	return withResultNote(result, "This changes the contacts of this membership alone. Tell the person which "+
		"project it is of. The organisation may have others that you cannot see.")
}
