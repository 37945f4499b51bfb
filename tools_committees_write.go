// The tools that change committees and their seats.

package main

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

func committeeWriteTools() []*tool {
	// The committee service answers 409 both for a duplicate and for a stale write, and passes on its store's
	// refusal of a stale write as 409 or 500. Only the message tells them apart.
	staleMessages := []string{"wrong last sequence", "modified by another process"}
	committee := writableType{
		recordType: committeeRecord(),
		createFields: slices.Concat(
			withRequired(committeeFields(), "project_uid", "name", "category"), settingsFields()),
		staleMessages: staleMessages,
		prepare:       checkParentAndMove,
		afterWrite:    warnAboutMove,
		label:         func(committee rawJSON) string { return committee.get("name").text() },
		afterDelete: func(c *call, _, result rawJSON) rawJSON {
			c.caveats.warn(c.catalog.reword(
				"record lacks the committee's settings and members. Searches may still list the members."))
			return result
		},
	}
	settings := writableType{
		recordType:    recordType{kind: "committee_settings", route: "/committees/{uid}/settings", ids: committee.ids},
		staleMessages: staleMessages,
		prepare:       omitWritersAndAuditors,
	}
	member := writableType{
		recordType:    seatRecord(),
		createFields:  withRequired(memberFields(), "email", "appointed_by", "status", "role.name", "voting.status"),
		options:       []arg{boolArg("notify", "false: no email about being added or removed")},
		header:        notifyHeader,
		staleMessages: staleMessages,
		prepare:       settleOrganization,
		afterWrite:    explainSeat,
		afterDelete:   explainRemovedSeat,
		label:         personLabel,
	}
	return []*tool{
		committee.createTool("create_committee", "Create a committee in a project. Its name must be unique there."),
		committee.updateTool("update_committee",
			"Change a committee. Fields that you leave out are kept. "+
				"Moving it to a project that you do not manage can end your access to it.",
			committeeFields(),
			"description", "website", "display_name", "parent_uid", "mailing_list", "chat_channel", "repository"),
		settings.updateTool("update_committee_settings",
			"Change a committee's settings. Fields that you leave out are kept.",
			settingsFields(), "member_visibility", "last_reviewed_at", "last_reviewed_by"),
		committee.deleteTool("delete_committee",
			"Delete a committee. create_committee takes the returned record, but its members and settings are lost."),
		member.createTool("create_committee_member",
			"Add a person to a committee. "+
				"One that votes or requires a business email needs the organization: its name, and its id or website."),
		member.updateTool("update_committee_member",
			"Change a person's seat on a committee. Fields that you leave out are kept, inside role and voting too. "+
				"A new organization replaces the old one whole, so give its name and website. Nobody is mailed.",
			memberFields(),
			"first_name", "last_name", "job_title", "linkedin_profile", "role", "role.start_date", "role.end_date",
			"voting", "voting.start_date", "voting.end_date",
			"organization", "organization.id", "organization.website"),
		member.deleteTool("delete_committee_member",
			"Remove a person from a committee, and so from its attendance reports; to keep those, update the seat to "+
				"Inactive with end dates instead. To undo it, give the returned record to create_committee_member."),
	}
}

func committeeFields() []arg {
	return []arg{
		projectArg("project_uid"),
		textArg("name", "").upTo(100),
		enumArg("category", "",
			"Ambassador", "Board", "Code of Conduct", "Committers", "Expert Group", "Finance Committee",
			"Government Advisory Council", "Legal Committee", "Maintainers", "Marketing Committee/Sub Committee",
			"Marketing Mailing List", "Marketing Oversight Committee/Marketing Advisory Committee", "Newsletter",
			"Other", "Product Security", "Special Interest Group", "Technical Advisory Committee",
			"Technical Mailing List", "Technical Oversight Committee", "Technical Steering Committee",
			"Working Group"),
		textArg("description", "").upTo(2000),
		urlArg("website"),
		urlArg("repository"),
		emailArg("mailing_list", "Its address"),
		textArg("chat_channel", "").upTo(500),
		enumArg("join_mode", "", "open", "invite_only", "application", "closed"),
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
		"Governing Board", "TSC Committee", "TAC Committee", "TOC Committee", "Marketing Committee",
		"End User Committee", "End User Member Class", "Academic Member Class", "Lab Member Class",
		"General Member Class", "Gold Member Class", "Silver Member Class", "Strategic Membership Class",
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
		objectArg("organization", "",
			idArg("id", "From search_b2b_orgs", "b2b_org").then(longSalesforceID),
			textArg("name", "").upTo(200), urlArg("website")),
	}
}

// movesCommittee reports whether the call puts an existing committee in another project.
func movesCommittee(c *call, old rawJSON) bool {
	project := c.text("project_uid")
	return old != nil && project != "" && !strings.EqualFold(project, old.get("project_uid").text())
}

// checkParentAndMove makes two checks that the service leaves out: that a committee does not become its own parent,
// and that it does not move to a project where its name is taken.
func checkParentAndMove(c *call, old, merged rawJSON) (rawJSON, error) {
	if old != nil && c.text("parent_uid") == c.text("uid") {
		return nil, argumentError("parent_uid is its own uid; give another, or name parent_uid in clear")
	}
	if !movesCommittee(c, old) {
		return merged, nil
	}
	name := merged.get("name").text()
	found, err := c.client.queryPage(url.Values{
		"type": {"committee"}, "parent": {"project:" + c.text("project_uid")}, "filters_all": {"name:" + name},
	})
	if err != nil {
		return nil, fmt.Errorf("nothing was moved, since the name could not be checked: %w", err)
	}
	for _, other := range found.records {
		isItself := other.get("data", "uid").text() == c.text("uid") // The index can lag behind a move.
		if !isItself && other.get("data", "name").text() == name {
			return nil, argumentError(nameInQuotes(name) + " is taken in that project; give a new name too")
		}
	}
	return merged, nil
}

// warnAboutMove says what the service does not: it keeps the committee's old name reserved, and it needs no rights
// in the new project, although a committee's writers come from its project.
func warnAboutMove(c *call, change recordChange, result rawJSON) rawJSON {
	if !movesCommittee(c, change.old) {
		return result
	}
	c.caveats.warn(
		"LFX may keep the name " + nameInQuotes(change.old.get("name").text()) + " blocked in the former project.")
	writer := relationOn("project", c.text("project_uid"), "writer")
	if holds, _ := c.client.checkAccess([]string{writer}); !holds[writer] {
		c.caveats.warn(c.catalog.reword("LFX does not confirm that you are a writer of the new " +
			"project, so you may be unable to change this committee or move it back. A writer there can."))
	}
	return result
}

// omitWritersAndAuditors leaves two lists of people out of an update. The service keeps them as they are if they are
// absent, but looks every person up again if they are sent.
func omitWritersAndAuditors(_ *call, _, merged rawJSON) (rawJSON, error) {
	return merged.without("writers", "auditors"), nil
}

func notifyHeader(c *call) http.Header {
	header := http.Header{}
	if c.text("notify") == "false" {
		header.Set("X-Skip-Notification", "true")
	}
	return header
}

// settleOrganization keeps a member who changes employer from inheriting the old id, name or website. It also
// completes an id that comes alone, which the service would store with no name, or drop if it does not know it.
func settleOrganization(c *call, old, body rawJSON) (rawJSON, error) {
	given := c.args.get("organization")
	former := old.get("organization")
	id, name := given.get("id").text(), given.get("name").text()
	isNew := name != "" && !strings.EqualFold(name, former.get("name").text())
	if id != "" && former.get("id").text() != "" { // Prefer ids, as a company can be renamed.
		formerID, _ := longSalesforceID(former.get("id").text()) // It never fails.
		isNew = id != formerID
	}
	if isNew {
		body = body.with("organization", given)
	}
	if id == "" || name != "" || (!isNew && former.get("id").text() != "" && former.get("name").text() != "") {
		return body, nil
	}
	known, err := findOrganization(c, id)
	switch {
	case err == nil:
		return body.with("organization", known.merged(given)), nil
	case isEmptyValue(former):
		return body, nil // There is nothing to lose, and explainSeat warns of the outcome.
	}
	return nil, fmt.Errorf("nothing was changed, since an unknown organization.id would erase the present "+
		"organization. Give its name and website too. %w", err)
}

// findOrganization returns an organization's name and website.
func findOrganization(c *call, id string) (rawJSON, error) {
	if err := c.requireOwnAccess("organisations' names"); err != nil {
		return nil, err
	}
	resource, err := c.client.findResource("b2b_org", "uid", id)
	if err != nil {
		return nil, err
	}
	website := resource.get("data", "website").text()
	if website != "" && !strings.Contains(website, "://") { // A seat takes only a full URL.
		website = "https://" + website
	}
	found := objectOf("name", resource.get("data", "name"))
	if website != "" {
		found = found.with("website", quote(website))
	}
	return found, nil
}

// explainSeat warns of an organization that LFX did not store in full, and says what follows from a new seat.
// The mailing-list service's README and the meeting service's contract for registrants are the sources.
func explainSeat(c *call, change recordChange, result rawJSON) rawJSON {
	switch stored := change.stored.get("organization"); {
	case c.args.get("organization", "id") == nil:
	case stored.get("id").text() == "":
		c.caveats.warn(
			"LFX dropped organization.id, which it does not know. Find it with search_b2b_orgs.")
	case stored.get("name").text() == "":
		c.caveats.warn("The organization has an id but no name, so tallies by name miss this seat. " +
			"Update the seat with organization.name.")
	}
	if change.old != nil {
		return result
	}
	return withResultNote(result, c.catalog.reword("LFX itself will add them to the committee's mailing lists and "+
		"meetings that admit their voting status. Do not add them there by hand."))
}

func explainRemovedSeat(c *call, _, result rawJSON) rawJSON {
	return withResultNote(result, c.catalog.reword("LFX itself will take them off the committee's private mailing "+
		"lists, but not its public ones. Check later whether they are still invited to its meetings."))
}
