// The declarations of the reports, each of which joins several kinds of record.

package main

import (
	"strings"
)

const (
	seatsToolName    = "get_org_committee_seats"
	coverageToolName = "audit_committee_coverage"
)

func governanceTools() []*tool {
	return []*tool{
		attendanceTool(),
		{
			name: seatsToolName,
			description: "Tally the committee seats that one organisation holds, everywhere or in a foundation and " +
				"its direct children. Needs auditor access to the organisation.",
			access: accessRead, effect: effectReads,
			args: []arg{
				organizationArg("From search_b2b_orgs").require(), projectArg("foundation_uid"), subprojectsArg(),
				categoryArg(), switchArg("include_seats", "List each seat"),
				switchArg("include_membership_contacts", "Add key contacts, and who represents it in each project"),
			},
			run: getOrganizationSeats,
		},
		{
			name: coverageToolName,
			description: "Find which projects of a foundation (it and its direct children) have active memberships " +
				"but no committee, no board or an empty one.",
			access: accessRead, effect: effectReads,
			args: []arg{projectArg("foundation_uid").require(), subprojectsArg(), categoryArg()},
			run:  auditCoverage,
		},
	}
}

// isOfCategory is true for any category if the call names none.
func (c *call) isOfCategory(category string) bool {
	return c.text("category") == "" || strings.EqualFold(strings.TrimSpace(category), c.text("category"))
}

func isBoard(category string) bool { return strings.EqualFold(strings.TrimSpace(category), "Board") }
