// The tools that change committees and their seats.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	committeeSettingsRoute = "/committees/{uid}/settings"
	maxListsExplained      = 8
	minSeatBytes           = 60 // as arguments: an address, appointed_by and status
)

func committeeWriteTools() []*tool {
	committee := writableRecord{
		recordType: committeeRecord(), noun: "committee",
		createFields: slices.Concat(
			withRequired(committeeFields(), "project_uid", "name", "category"), settingsFields()),
		label:      func(committee rawJSON) string { return committee.get("name").text() },
		read:       readCommittee,
		plan:       planCommittee,
		dependents: readSeatsAndSettings,
		howToSave:  "Save what get_committee and every page of search_committee_members with include_inactive give.",
		find:       func(p *changePlan) ([]rawJSON, error) { return findNamesakes(p.call, p.body) },
		identity: func(committee rawJSON) string {
			return committee.get("project_uid").text() + " " + committee.get("name").text()
		},
	}
	settings := writableRecord{
		recordType: recordType{kind: "committee_settings", route: committeeSettingsRoute, ids: committee.ids},
		noun:       "settings of the committee",
		plan: func(p *changePlan) error {
			// The service keeps these people if they are absent, but looks each of them up again if they are sent.
			p.body = p.body.without("writers", "auditors")
			return nil
		},
	}
	seat := writableRecord{
		recordType: seatRecord(), noun: "committee member",
		createFields: newSeatFields(),
		options:      []arg{boolArg("notify", "false: no email about being added or removed")},
		label:        personLabel,
		plan:         planSeat,
		find:         findSeatByAddress,
		identity:     addressOf,
		report:       reportSeat,
	}
	return []*tool{
		committee.createTool("create_committee", "Create a committee in a project. Its name must be unique there."),
		committee.updateTool("update_committee", "Change a committee. Fields that you leave out are kept.",
			committeeFields(),
			"description", "website", "display_name", "parent_uid", "mailing_list", "chat_channel", "repository"),
		settings.updateTool("update_committee_settings",
			"Change a committee's settings. Fields that you leave out are kept.",
			settingsFields(), "member_visibility", "last_reviewed_at", "last_reviewed_by"),
		committee.deleteTool("delete_committee", "Delete a committee with its seats, and get a copy of both."),
		seat.createTool("create_committee_member",
			"Add a person to a committee. "+
				"One that votes or requires a business email needs the organization: its name, and its id or website."),
		seat.updateTool("update_committee_member",
			"Change a person's seat, or end it with status Inactive. Fields that you leave out are kept, but a new "+
				"role or vote starts today. A new organization needs its name and website. Nobody is mailed.",
			memberFields(),
			"first_name", "last_name", "job_title", "linkedin_profile", "role", "role.start_date", "role.end_date",
			"voting", "voting.start_date", "voting.end_date",
			"organization", "organization.id", "organization.website"),
		seat.deleteTool("delete_committee_member",
			"Erase a person's seat, from past attendance too. For someone who leaves, set its status to Inactive."),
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
		emailArg("mailing_list", "Only a label; makes no list"),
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

// readCommittee adds the settings for a create, which sets both and so must be compared with both.
func readCommittee(c *call, _ rawJSON) (rawJSON, string, error) {
	committee, etag, err := c.client.lfx(serviceRequest{method: http.MethodGet, route: "/committees/{uid}"})
	if err != nil || c.tool.effect != effectCreates {
		return committee, etag, err
	}
	settings, _, err := c.client.lfx(serviceRequest{method: http.MethodGet, route: committeeSettingsRoute})
	return committee.merged(asArguments(settingsFields(), settings)), etag, err
}

func planCommittee(p *changePlan) error {
	if p.deletes() {
		p.subject += " (" + p.text("uid") + ")"
		p.expect("Its lists, meetings and subgroups stay, but lose their link to it. Applications are lost.")
		p.undo = p.catalog.reword("To undo this, give record to create_committee. Then give each of members to " +
			"create_committee_member, with the new committee_uid and notify false.")
		return nil
	}
	if p.args.get("mailing_list") != nil {
		p.expect("Its mailing_list is only a label: no list is made or linked, and nobody is subscribed.")
	}
	switch {
	case p.creates():
		return nil
	case p.text("parent_uid") == p.text("uid"): // The service would accept it.
		return argumentError("parent_uid is its own uid; give another, or name parent_uid in clear")
	case !strings.EqualFold(p.body.get("project_uid").text(), p.old.get("project_uid").text()):
		return planMove(p)
	}
	return nil
}

// planMove makes two checks that the service leaves out of a move to another project: that the name is free there, and
// that the mover has rights there. A committee's writers come from its project, so they could not move it back.
func planMove(p *changePlan) error {
	var namesakes []rawJSON
	var mayWrite bool
	err := p.together(func() (err error) {
		namesakes, err = findNamesakes(p.call, p.body)
		return err
	}, func() error {
		writer := relationOn("project", p.text("project_uid"), "writer")
		holds, err := p.client.checkAccess([]string{writer})
		if mayWrite = holds[writer]; err == nil && !mayWrite { // Only a later LFX knows this second relation.
			holds, _ = p.client.checkAccess([]string{writer + "_guard"})
			mayWrite = holds[writer+"_guard"]
		}
		return err
	})
	switch {
	case err != nil:
		return fmt.Errorf("nothing was moved, since the new project could not be checked: %w", err)
	case !mayWrite:
		return deniedError("nothing was changed: you are no writer of the project in project_uid, so you could not " +
			"change it there or move it back. Ask someone who is a writer of both projects to move it")
	case len(except(idsOf(namesakes), []string{p.text("uid")})) > 0: // The index can lag behind an earlier move.
		return argumentError(nameInQuotes(p.body.get("name").text()) + " is taken in that project; give a new name too")
	}
	p.expect("LFX may keep the name " + nameInQuotes(p.old.get("name").text()) + " blocked in the former project.")
	return nil
}

func findNamesakes(c *call, committee rawJSON) ([]rawJSON, error) {
	inProject := queriesFor("committee").and("parent", "project:"+committee.get("project_uid").text())
	return c.viewerOf("committee").showAll(inProject.and("filters_all", "name:"+committee.get("name").text()))
}

// readSeatsAndSettings gives all that a committee takes with it, in the arguments that would make it again.
func readSeatsAndSettings(p *changePlan) (rawJSON, error) {
	uid, v := p.text("uid"), p.viewerOf(seatKind)
	var seats, documents []rawJSON
	var settings rawJSON
	err := p.together(func() (err error) {
		switch err = v.decide([]string{uid}); {
		case err == nil && v.viewOf(uid) == wholeView:
			seats, err = readRoster(p, v)
		case err == nil && p.actsAsSelf():
			err = deniedError("access denied: this needs writer access; ask one of the project's administrators")
		case err == nil:
			err = errors.New("its seats are shown only to its writers")
		}
		return err
	}, func() error {
		for _, kind := range []string{"committee_link", "committee_document"} {
			if v := p.viewerOf(kind); v.isDeclared { // The minimal build knows neither.
				found, err := v.showAll(queriesFor(kind).and("parent", "committee:"+uid))
				if documents = append(documents, found...); err != nil {
					return err
				}
			}
		}
		return nil
	}, func() (err error) {
		settings, err = recordType{kind: "committee_settings", route: committeeSettingsRoute}.get(p.call)
		return err
	})
	if err != nil {
		return nil, err
	}
	p.subject += fmt.Sprintf(", with its settings and its seats (%d)", len(seats))
	others := withoutArgs(settings, settingsFields()).without("uid", "created_at", "updated_at")
	saved := objectOf("record", asArguments(settingsFields(), settings)).with("other_fields", others)
	if !v.hasFullView {
		p.expect("If it has writers or auditors of its own, they are not in the copy.")
	}
	if documents != nil {
		saved = saved.with("documents", arrayOf(documents...).pick([]string{"name", "description", "url", "file_name"}))
		p.expect(fmt.Sprintf("Its documents and links (%d) are lost, and only listed in the result.", len(documents)))
	}
	return saved.with("members", arrayOf(seats...)), nil
}

// readRoster finds a committee's seats in the index, which lags, and so reads each from the committee service.
func readRoster(p *changePlan, v *viewer) ([]rawJSON, error) {
	seats, err := v.showAll(seatsOn(p.text("uid")))
	if err = cmp.Or(err, p.checkIndexed(seatKind, p.text("uid"), seats)); err != nil {
		return nil, err
	}
	if total := p.old.get("total_members").integer(); total > len(seats) {
		return nil, fmt.Errorf("a search finds %d of its %d seats, and may find all in a minute", len(seats), total)
	}
	if len(seats) > p.resultLimit/minSeatBytes {
		return nil, errors.New("its seats are too many for one result")
	}
	err = p.inParallel(len(seats), func(i int) error {
		ids := objectOf("committee_uid", p.args.get("uid")).with("member_uid", seats[i].get("uid"))
		seat, _, err := p.client.lfx(serviceRequest{method: http.MethodGet, route: seatRecord().route, values: ids})
		if seats[i] = withoutIdleVote(asArguments(newSeatFields(), seat)); hasStatus(err, http.StatusNotFound) {
			return nil
		}
		return err
	})
	return slices.DeleteFunc(seats, isEmptyValue), err
}

func seatsOn(committee string) querySet {
	return queriesFor(seatKind).and("tags_all", "committee_uid:"+committee)
}

func newSeatFields() []arg {
	return withRequired(memberFields(), "email", "appointed_by", "status", "role.name", "voting.status")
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
	employer := idArg("id", "Name or id", "b2b_org").then(longSalesforceID)
	employer.normalize = namingOf("b2b_org").idOrName(employer.normalize)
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
			employer, textArg("name", "").upTo(200), urlArg("website")),
	}
}

func addressOf(person rawJSON) string { return plainAddress(person.get("email").text()) }

func findSeatByAddress(p *changePlan) ([]rawJSON, error) {
	spellings := spellingsOf(p.text("email"))
	return p.viewerOf(seatKind).showAll(seatsOn(p.text("committee_uid")).anyOf("filters_or", "email:", spellings))
}

func planSeat(p *changePlan) error {
	if p.tool.effect != effectUpdates {
		planJoiningOrLeaving(p)
	} else if err := cmp.Or(settleTerm(p, "role", "name"), settleTerm(p, "voting", "status")); err != nil {
		return err
	} else if isInactive(p.body) && !isInactive(p.old) {
		p.expect("They may stay on its mailing lists and be invited to its meetings, until they are removed there.")
	}
	for _, part := range []string{"role", "voting"} {
		start, end := dayIn(p.body, part, "start_date"), dayIn(p.body, part, "end_date")
		if p.args.get(part) != nil && end != "" && end < start {
			return argumentError(fmt.Sprintf("%s.end_date, %s, is before its start_date, %s", part, end, start))
		}
	}
	return settleOrganization(p)
}

// planJoiningOrLeaving says what follows when a seat is added or removed.
func planJoiningOrLeaving(p *changePlan) {
	if p.text("notify") == "false" {
		p.header.Set("X-Skip-Notification", "true")
	} else {
		p.expect("LFX mails them.")
	}
	switch {
	case p.deletes():
		p.expect("They may still be invited to its meetings.")
		p.undo = p.catalog.reword("To undo this, give record to create_committee_member.")
	case isInactive(p.body):
		return
	default:
		p.expect("LFX itself invites them to those of its meetings that admit their voting status.")
	}
	lists, err := readListsOf(p.briefly(), p.text("committee_uid"))
	if err != nil {
		p.expect("What follows for its mailing lists is not known, so check those afterwards.")
		return
	}
	for _, list := range lists {
		p.expect(effectOnList(list, p.deletes()))
	}
}

// readListsOf asks the list service about each of a committee's lists, since the index may lack their sync_mode.
func readListsOf(c *call, committee string) ([]rawJSON, error) {
	const kind = "groupsio_mailing_list"
	lists, err := c.viewerOf(kind).showAll(queriesFor(kind).and("parent", "committee:"+committee))
	if err != nil || len(lists) > maxListsExplained {
		return nil, cmp.Or(err, c.tooManyToRead())
	}
	return lists, c.inParallel(len(lists), func(i int) error {
		list, err := readList(c, idOf(lists[i]))
		lists[i] = lists[i].pick([]string{"public"}).merged(list)
		return err
	})
}

func readList(c *call, id string) (rawJSON, error) {
	list, _, err := c.client.lfx(serviceRequest{
		method: http.MethodGet, route: "/groupsio/mailing-lists/{id}", values: objectOf("id", quote(id)),
	})
	return list, err
}

// The values of a list's sync_mode, beside "manual". A list with none follows its committee in an older LFX, and does
// not in a later one.
const (
	listFollowsCommittee = "auto_c_to_ml"
	committeeFollowsList = "auto_ml_to_c"
)

func syncModeOf(list rawJSON) string {
	return strings.Join(union(list.textsAt("sync_mode"), list.textsAt("committees.sync_mode")...), ",")
}

func effectOnList(list rawJSON, isRemoval bool) string {
	name, mode := "the list "+nameInQuotes(list.get("name").text()), syncModeOf(list)
	mayFollow := mode == "" || mode == listFollowsCommittee
	switch {
	case isRemoval && mayFollow && !list.get("public").isTrue():
		return "LFX may take them off " + name + "."
	case isRemoval:
		return "LFX does not take them off " + name + "."
	case mode == listFollowsCommittee:
		return "LFX itself adds them to " + name + ", if it admits their voting status."
	case mayFollow:
		return "LFX may add them to " + name + ", so look before you do."
	}
	return "LFX does not add them to " + name + "."
}

// settleTerm keeps the dates of a seat's role or vote true when that is replaced, or when the seat ends or resumes.
// Attendance goes by these dates. One that the call sets or clears is left as it is.
func settleTerm(p *changePlan, part, heldField string) error {
	isKept := func(field string) bool {
		isCleared := pathsOutside([]string{part + "." + field}, p.args.get("clear").texts()) == nil
		return !isCleared && p.args.get(part, field) == nil
	}
	set := func(field string, value rawJSON) {
		if isKept(field) {
			p.body = p.body.withPath([]string{part, field}, value)
			p.implies(part + "." + field)
		}
	}
	today := time.Now().UTC().Format(time.DateOnly)
	lastDay := cmp.Or(p.args.get("voting", "end_date").text(), p.args.get("role", "end_date").text(), today)
	held := cmp.Or(p.body.get(part, heldField).text(), "None")
	start, end := dayIn(p.body, part, "start_date"), dayIn(p.body, part, "end_date")
	isNamed, isOver := p.args.get(part, heldField) != nil, end != "" && end < today
	switch resumes := isInactive(p.old); {
	case isInactive(p.body):
		if !isInactive(p.old) && (held != "None" || part == "role") && (end == "" || end > lastDay) {
			set("end_date", quote(lastDay))
			if start > lastDay { // It had not begun.
				set("start_date", quote(lastDay))
			}
		}
	case isOver && !isKept("end_date"): // The call tells of a term in the past.
	case isNamed && held != cmp.Or(p.old.get(part, heldField).text(), "None"):
		if start < today {
			set("start_date", quote(today))
		}
		if isOver || end < start || resumes && end == today {
			set("end_date", nil)
		}
	case end < start && !isKept("start_date"): // A new term in the same role.
		set("end_date", nil)
	case isOver && held != "None" && (resumes || isNamed):
		return argumentError(fmt.Sprintf("the seat's term as %s ended on %s; to renew it, give a later %s.end_date "+
			"or name that in clear, and to leave it ended, give that date again", held, end, part))
	case resumes && end <= today:
		set("end_date", nil)
	}
	return nil
}

// settleOrganization keeps a member who changes employer from inheriting the old id, name or website. It also
// completes an id that comes alone, which the service would store with no name, or drop if it does not know it.
func settleOrganization(p *changePlan) error {
	given, former := p.args.get("organization"), p.old.get("organization")
	if given == nil {
		return nil
	}
	p.implies("organization")
	// An id that comes alone may be the organisation's name. Beside a name it is sent as it is, as old seats have it.
	if id := given.get("id").text(); id != "" && given.get("name") == nil {
		named, err := p.resolveName("b2b_org", id)
		if err != nil {
			return err
		}
		given = given.with("id", quote(named.ID))
		p.body = p.body.withPath([]string{"organization", "id"}, quote(named.ID))
	}
	isNew, err := isAnotherEmployer(given, p.body.get("organization"), former)
	if err != nil {
		return err
	}
	if isNew {
		p.body = p.body.with("organization", given)
	}
	id := given.get("id").text()
	isComplete := !isNew && former.get("id").text() != "" && former.get("name").text() != ""
	if id == "" || given.get("name") != nil || isComplete {
		return nil
	}
	known, err := findOrganization(p.call, id)
	switch {
	case err == nil:
		p.body = p.body.with("organization", known.merged(given))
	case pathsUnlike(leafPaths(former), former, nil) != nil: // With nothing to lose, reportSeat tells the outcome.
		return fmt.Errorf("nothing was changed, since an unknown organization.id would erase the present "+
			"organization. Give its name and website too. %w", err)
	}
	return nil
}

// isAnotherEmployer goes by ids, as a company can be renamed, then by websites, and last by the words of the names.
// merged is the former organization with what the call gives and clears.
func isAnotherEmployer(given, merged, former rawJSON) (bool, error) {
	if id, formerID := given.get("id").text(), former.get("id").text(); id != "" && formerID != "" {
		formerID, _ = longSalesforceID(formerID) // It never fails.
		return id != formerID, nil
	}
	site := func(organization rawJSON) string {
		return strings.Join(except(wordsOf(organization.get("website").text()), []string{"http", "https", "www"}), " ")
	}
	legalForms := strings.Fields("the inc incorporated corp corporation co company ltd limited llc plc gmbh ag bv sa")
	words := except(wordsOf(given.get("name").text()), legalForms)
	formerWords := except(wordsOf(former.get("name").text()), legalForms)
	isSameName := strings.Join(words, "") == strings.Join(formerWords, "")
	isPart := len(formerWords) > 0 && len(intersect(words, formerWords)) == min(len(words), len(formerWords))
	hasSites := site(given) != "" && site(former) != ""
	switch {
	case given.get("name") == nil, hasSites && site(given) == site(former), isSameName && !hasSites:
		return false, nil
	case merged.get("id").text() != "" && (isSameName || isPart && !hasSites):
		return false, argumentError(fmt.Sprintf("the organization could still be %s, or another company; give its id "+
			"too, or for another company name organization.id in clear", nameInQuotes(former.get("name").text())))
	}
	return true, nil
}

// findOrganization returns an organization's name and website.
func findOrganization(c *call, id string) (rawJSON, error) {
	if err := c.requireOwnAccess("organisations' names"); err != nil {
		return nil, err
	}
	resource, err := c.client.findResource("b2b_org", "uid", id)
	found := asArguments([]arg{{name: "name"}, {name: "website"}}, resource.get("data"))
	if website := found.get("website").text(); website != "" && !strings.Contains(website, "://") {
		found = found.with("website", quote("https://"+website)) // A seat takes only a full URL.
	}
	return found, err
}

// reportSeat says what LFX did to a seat by itself.
func reportSeat(p *changePlan, result rawJSON) rawJSON {
	if p.deletes() {
		return result.with("record", withoutIdleVote(result.get("record")))
	}
	switch stored := p.stored.get("organization"); {
	case p.args.get("organization", "id") == nil:
	case stored.get("id").text() == "":
		p.caveats.warn("LFX does not know the organisation's id, and dropped it.")
		p.caveats.advise("Find organization.id with search_b2b_orgs.")
	case stored.get("name").text() == "":
		p.caveats.warn("The organisation has an id but no name, so counts by company miss this seat.")
		p.caveats.advise("Update the seat with organization.name.")
	}
	username := p.old.get("username").text()
	if p.seesWhole && username != "" && username != p.stored.get("username").text() {
		p.caveats.warn("The new address is not on the LFX account " + nameInQuotes(username) + ", so that account " +
			"has lost this seat and the access that it gave. The former address would link it again.")
	}
	return result
}

// withoutIdleVote leaves the voting status None out of a seat's arguments. It is the default, and a committee that
// votes refuses it for a new member.
func withoutIdleVote(seat rawJSON) rawJSON {
	if isSameValue(seat.get("voting"), rawJSON(`{"status":"None"}`)) {
		return seat.without("voting")
	}
	return seat
}
