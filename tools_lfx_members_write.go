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
		createFields: slices.Concat(person, requiring(contactFields(), "role")),
		partialPut:   true,
		label:        personLabel,
	}
	return []*tool{
		contact.createTool("create_membership_key_contact",
			"Add a key contact to a membership. Each role has a limit: one for the voting contact and the signatory. "+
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
