package main

import (
	"slices"
	"strings"
)

func committeeArg(name string) arg { return uuidArg(name, "From search_committees", "committee") }

func committeeTools() []*tool {
	ids := []arg{committeeArg("uid").must()}
	committee := record{kind: "committee", route: "/committees/{uid}", ids: ids}
	settings := record{route: "/committees/{uid}/settings", ids: ids, adjust: keepPeopleAsTheyAre}
	member := record{
		kind: "committee_member", route: "/committees/{committee_uid}/members/{member_uid}", adjust: unlinkOldOrganization,
		ids: []arg{committeeArg("committee_uid").must(), uuidArg("member_uid", "From search_committee_members", "committee_member").must()},
	}
	return []*tool{
		search{
			name:        "search_committees",
			description: "Find committees (boards, steering bodies, working groups) by name or project.",
			kind:        "committee",
			filters:     []filter{byName("name", ""), byParent(projectArg("project_uid"), "project")},
		}.tool(),
		committee.withSettingsTool("get_committee", "Get one committee, with its settings if you may read them. total_members can lag."),
		committee.createTool("create_committee", "Create a committee in a project. Its name must be unique there.",
			slices.Concat(requiring(committeeFields(), "project_uid", "name", "category"), settingsFields())...),
		committee.updateTool("update_committee", "Change a committee. Fields that you leave out are kept.",
			[]string{"description", "website", "display_name", "parent_uid"}, committeeFields()...),
		settings.updateTool("update_committee_settings", "Change a committee's settings. Fields that you leave out are kept.",
			[]string{"member_visibility", "last_reviewed_at", "last_reviewed_by"}, settingsFields()...),
		committee.deleteTool("delete_committee", "Delete a committee for good."),
		search{
			name:        "search_committee_members",
			description: "Find the people on a committee, or on any committee of a project, with their roles, votes and organisations.",
			kind:        "committee_member",
			filters: []filter{
				byTag(committeeArg("committee_uid"), "committee_uid"),
				byTag(projectArg("project_uid"), "project_uid"),
				byName("name", "Name or username, not email"),
			},
		}.tool(),
		member.getTool("get_committee_member", "Get one person's seat on a committee."),
		member.createTool("create_committee_member",
			"Add a person to a committee; LFX may notify them. A committee that votes or requires a business email needs the organization's name and website.",
			requiring(memberFields(), "email", "appointed_by", "status", "role.name", "voting.status")...),
		member.updateTool("update_committee_member", "Change a person's seat on a committee. Fields that you leave out are kept, inside role, voting and organization too; for a new organisation, give its name and website.",
			[]string{
				"first_name", "last_name", "job_title", "linkedin_profile", "role", "role.start_date", "role.end_date",
				"voting", "voting.start_date", "voting.end_date", "organization", "organization.website",
			}, memberFields()...),
		member.deleteTool("delete_committee_member", "Remove a person from a committee; LFX may notify them."),
	}
}

// requiring marks the named arguments as required. A dot names a field of an object.
func requiring(args []arg, names ...string) []arg {
	for _, name := range names {
		outer, inner, nested := strings.Cut(name, ".")
		if a := &args[slices.IndexFunc(args, func(a arg) bool { return a.name == outer })]; nested {
			requiring(a.fields, inner)
		} else {
			a.required = true
		}
	}
	return args
}

func committeeFields() []arg {
	return []arg{
		projectArg("project_uid"),
		textArg("name", "").upTo(100),
		enumArg("category", "", "Ambassador", "Board", "Code of Conduct", "Committers", "Expert Group", "Finance Committee",
			"Government Advisory Council", "Legal Committee", "Maintainers", "Marketing Committee/Sub Committee", "Marketing Mailing List",
			"Marketing Oversight Committee/Marketing Advisory Committee", "Newsletter", "Other", "Product Security", "Special Interest Group",
			"Technical Advisory Committee", "Technical Mailing List", "Technical Oversight Committee", "Technical Steering Committee", "Working Group"),
		textArg("description", "").upTo(2000),
		urlArg("website"),
		textArg("display_name", "").upTo(100),
		uuidArg("parent_uid", "The parent committee", "committee"),
		boolArg("public", "Visible to everyone"),
		boolArg("calendar_public", "").storedAt("calendar", "public"),
		boolArg("enable_voting", ""),
		boolArg("sso_group_enabled", ""),
		boolArg("requires_review", ""),
	}
}

func settingsFields() []arg {
	return []arg{
		boolArg("business_email_required", ""),
		enumArg("member_visibility", "What members see of each other", "hidden", "basic_profile"),
		boolArg("show_meeting_attendees", ""),
	}
}

func memberFields() []arg {
	appointers := []string{"None", "Community", "Membership Entitlement"}
	for _, body := range []string{
		"Governing Board", "TSC Committee", "TAC Committee", "TOC Committee", "Marketing Committee", "End User Committee",
		"End User Member Class", "Academic Member Class", "Lab Member Class", "General Member Class", "Gold Member Class",
		"Silver Member Class", "Strategic Membership Class",
	} {
		appointers = append(appointers, "Vote of "+body)
	}
	return []arg{
		emailArg("email", ""),
		enumArg("appointed_by", "", appointers...),
		enumArg("status", "", "Active", "Inactive"),
		textArg("first_name", "").upTo(100),
		textArg("last_name", "").upTo(100),
		textArg("job_title", "").upTo(200),
		linkedInArg("linkedin_profile"),
		objectArg("role", "",
			enumArg("name", "", "Chair", "Vice Chair", "Secretary", "Treasurer", "Director", "Lead", "Technical Lead",
				"Developer Seat", "TAC/TOC Representative", "LF Staff", "None"),
			dateArg("start_date"), dateArg("end_date")),
		objectArg("voting", "",
			enumArg("status", "", "Voting Rep", "Alternate Voting Rep", "Observer", "Emeritus", "None"),
			dateArg("start_date"), dateArg("end_date")),
		objectArg("organization", "", textArg("name", "").upTo(200), urlArg("website")),
	}
}

// keepPeopleAsTheyAre omits two lists that the service keeps if absent, but looks up again if sent.
func keepPeopleAsTheyAre(_, merged rawJSON) rawJSON { return merged.without("writers", "auditors") }

// unlinkOldOrganization drops the id that would keep the member linked to the former organisation.
func unlinkOldOrganization(old, merged rawJSON) rawJSON {
	if strings.EqualFold(old.get("organization", "name").text(), merged.get("organization", "name").text()) {
		return merged
	}
	return merged.withPath([]string{"organization", "id"}, nil)
}
