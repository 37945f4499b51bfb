package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

func committeeArg(name string) arg { return uuidArg(name, "From search_committees", "committee") }

func membershipArg() arg { return idArg("membership_uid", "From search_members", "project_membership") }

func committeeRecord() record {
	return record{kind: "committee", route: "/committees/{uid}", ids: []arg{committeeArg("uid").must()}}
}

func seatRecord() record {
	seatID := uuidArg("member_uid", "From search_committee_members", "committee_member")
	return record{
		kind: "committee_member", route: "/committees/{committee_uid}/members/{member_uid}",
		ids: []arg{committeeArg("committee_uid").must(), seatID.must()},
	}
}

func contactRecord() record {
	contactID := idArg("contact_uid", "From get_membership_key_contacts", "key_contact")
	return record{
		kind: "key_contact", route: "/project_memberships/{membership_uid}/key_contacts/{contact_uid}",
		ids: []arg{membershipArg().must(), contactID.must()},
	}
}

func categoryArg() arg {
	return choiceArg("category", "Such as Board or Working Group", committeeFields(), "category")
}

func organizationArg(description string) arg {
	return idArg("b2b_org_uid", description, "b2b_org").then(longSalesforceID)
}

func projectTools() []*tool {
	project := record{kind: "project", route: "/projects/{uid}", ids: []arg{projectArg("uid").must()}}
	return []*tool{
		search{
			name: "search_projects",
			description: "Find projects and foundations by name, or a project's children with parent_uid. " +
				"Gives the uid and slug that other tools take.",
			kind: "project",
			filters: []filter{
				byName("name", "Name or slug; the last word may be a prefix"),
				byParent(projectArg("parent_uid"), "project"),
				{arg: textArg("slug", "").checkedBy(lowerCase), parameter: "tags", prefix: "project_slug:"},
				byField(textArg("name_exact", ""), "name"),
				byID(projectArg("legal_parent_uid")),
				{arg: switchArg("include_total", "")},
			},
			finish: addTotal,
		}.tool(),
		project.withSettingsTool("get_project",
			"Get one project, with its settings (mission, writers, auditors) if you may read them."),
		countTool(),
	}
}

func addTotal(q *inquiry, result rawJSON, _ []rawJSON) rawJSON {
	if !q.has("include_total") {
		return result
	}
	total, err := q.total()
	if err != nil {
		return result.with("note", quote("The total could not be counted. "+shorten(err.Error(), 200)))
	}
	q.explainTally(total)
	return result.with("total", encode(total)).with("total_complete", encode(!q.isPartial))
}

func committeeTools() []*tool {
	return []*tool{
		search{
			name: "search_committees",
			description: "Find committees (boards, steering bodies, working groups) by name, project or category. " +
				"For your own, use search_committee_members.",
			kind: "committee",
			filters: []filter{
				byName("name", ""), byParent(projectArg("project_uid"), "project"),
				byField(categoryArg(), "category").asTag("category"),
			},
		}.tool(),
		committeeRecord().withSettingsTool("get_committee",
			"Get one committee, with its settings if you may read them. total_members can lag."),
		search{
			name: "search_committee_members",
			description: "Find seats on committees. Fields include committee_name, first_name, last_name, email, " +
				"organization.name, role.name, role.end_date, voting.status and voting.end_date.",
			kind: "committee_member",
			filters: []filter{
				byTag(committeeArg("committee_uid"), "committee_uid"),
				byTag(projectArg("project_uid"), "project_uid"),
				byName("name", "Name or username; it also matches the committee's name"), byEmail(),
				byField(choiceArg("role", "Such as Chair", memberFields(), "role", "name"), "role.name"),
				byField(choiceArg("voting_status", "Such as Voting Rep", memberFields(), "voting", "status"),
					"voting.status").asTag("voting_status"),
				byField(textArg("organization_name", "Exact"), "organization.name").asTag("organization_name"),
				{arg: switchArg("only_mine", "Your own seats")},
			},
			prepare: onlyOwnSeats,
		}.tool(),
		seatRecord().getTool("get_committee_member", "Get one person's seat on a committee."),
	}
}

func onlyOwnSeats(q *inquiry) error {
	q.viewer.onlyOwn = q.has("only_mine")
	if q.viewer.onlyOwn && q.viewer.self.terms() == nil {
		return deniedError("only_mine needs a person whose sign-in names their LFX username or email. " +
			"Use email instead.")
	}
	return nil
}

func mailingListTools() []*tool {
	listID := func(name string) arg {
		return idArg(name, "Groups.io number, from search_mailing_lists", "groupsio_mailing_list")
	}
	list := record{
		kind: "groupsio_mailing_list", route: "/groupsio/mailing-lists/{id}", ids: []arg{listID("id").must()},
	}
	memberID := idArg("member_id", "From search_mailing_list_members", "groupsio_member")
	member := record{
		kind: "groupsio_member", route: "/groupsio/mailing-lists/{mailing_list_id}/members/{member_id}",
		ids: []arg{listID("mailing_list_id").must(), memberID.must()},
	}
	serviceID := idArg("uid", "A list's service_uid", "groupsio_service")
	listService := record{kind: "groupsio_service", route: "/groupsio/services/{uid}", ids: []arg{serviceID.must()}}
	return []*tool{
		search{
			name:        "search_mailing_lists",
			description: "Find Groups.io mailing lists by name or project.",
			kind:        list.kind,
			filters:     []filter{byName("name", ""), byParent(projectArg("project_uid"), "project")},
		}.tool(),
		list.getTool("get_mailing_list", "Get one mailing list."),
		listService.getTool("get_mailing_list_service",
			"Get the Groups.io service (the domain and its owner project) that hosts a mailing list."),
		search{
			name: "search_mailing_list_members",
			description: "Find the subscribers of a list or a project, or the lists that an email is on. " +
				"Each names its list only by mailing_list_uid, the uid in search_mailing_lists.",
			kind: member.kind,
			filters: []filter{
				byTag(listID("mailing_list_id"), "mailing_list_uid"),
				byTag(projectArg("project_uid"), "project_uid"),
				byName("name", "Name or username"), byEmail(),
			},
		}.tool(),
		member.getTool("get_mailing_list_member", "Get one subscription to a mailing list."),
	}
}

func memberTools() []*tool {
	membership := record{
		kind: "project_membership", route: "/project_memberships/{membership_uid}", ids: []arg{membershipArg().must()},
	}
	inProject := byID(projectArg("project_uid"))
	ofOrganization := byID(organizationArg("From search_b2b_orgs"))
	return []*tool{
		search{
			name: "search_members",
			description: "Find member organisations: the paid memberships of projects, active ones unless " +
				"include_inactive. Fields include company_name, status, end_date, tier_name (the level) and " +
				"tier_range (employees). For people, use search_committee_members.",
			kind: membership.kind, forAuditors: true,
			filters: []filter{
				inProject, ofOrganization, byName("search_name", "Company name or domain"),
				byID(idArg("tier_uid", "", "membership_tier").then(longSalesforceID)),
				byField(textArg("tier_name", "Exactly as a membership shows it"), "tier_name"),
				{arg: switchArg("include_inactive", "")},
				{arg: dateArg("end_date_from").storedAt("date_from")},
				{arg: dateArg("end_date_to").storedAt("date_to")},
			},
			prepare: chooseMemberships,
			reshape: func(_ *inquiry, data rawJSON) rawJSON {
				return data.with("tier_range", data.get("tier")).without("tier")
			},
		}.tool(),
		membership.getTool("get_member_membership",
			"Get one organisation's membership of a project: tier, dates and price."),
		search{
			name:        "search_b2b_orgs",
			description: "Find organisations, members or not. Gives the legal name and the b2b_org_uid.",
			kind:        "b2b_org", forAuditors: true,
			filters: []filter{byName("search_name", "Name or domain")},
		}.tool(),
		search{
			name: "get_membership_key_contacts",
			description: "Find key contacts (voting, billing, legal and so on) of one membership, or across " +
				"memberships, ended ones included. Each has company_name and membership_uid.",
			kind: "key_contact", forAuditors: true,
			filters: []filter{
				byID(membershipArg().then(longSalesforceID)), inProject, ofOrganization, byName("name", ""), byEmail(),
				byField(choiceArg("role", "Such as Billing Contact", contactFields(), "role"), "role"),
			},
			check: needsOneOf("membership_uid", "project_uid", "b2b_org_uid", "role", "email", "name"),
			prepare: func(q *inquiry) error {
				if q.has("membership_uid") {
					return nil
				}
				return q.requireOwnAccess("key contacts without membership_uid")
			},
		}.tool(),
		contactRecord().getTool("get_membership_key_contact", "Get one key contact of a membership."),
	}
}

func needsOneOf(names ...string) func(args rawJSON) error {
	return func(args rawJSON) error {
		if !slices.ContainsFunc(names, func(name string) bool { return args.get(name) != nil }) {
			return errors.New("give at least one of " + strings.Join(names, ", "))
		}
		return nil
	}
}

func chooseMemberships(q *inquiry) error {
	if !q.has("include_inactive") {
		q.queries = q.queries.and("filters_all", "status:Active")
		q.warn("Expired and inactive memberships are left out; include_inactive adds them.")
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
	q.require(func(data rawJSON) bool {
		day, _, _ := strings.Cut(data.get("end_date").text(), "T")
		return day >= from
	})
	return nil
}

// record is a kind of LFX record with a REST route. Its methods declare the usual tools.
type record struct {
	kind  string // as the index names it
	route string
	ids   []arg // that fill the route, the record's own last
}

func (r record) getTool(name, description string) *tool {
	return &tool{name: name, description: description, access: accessRead, effect: reads, args: r.ids, run: r.get}
}

// get decides the view first, so that a missing person and a hidden one fail alike whatever goes wrong.
func (r record) get(c *call) (rawJSON, error) {
	v := c.viewerOf(r.kind)
	view, err := v.viewOfNamed()
	if err != nil {
		return nil, err
	}
	answer, _, err := c.lfx(outbound{method: http.MethodGet, route: r.route})
	if err == nil {
		answer, err = v.showRecord(answer)
	}
	isMissing := !view.everyone && hasStatus(err, http.StatusNotFound, http.StatusBadRequest)
	if isMissing || (err == nil && answer == nil) {
		return nil, notFound(r.kind, "id", c.text(r.ids[len(r.ids)-1].name))
	}
	return answer, err
}

func hasStatus(err error, statuses ...int) bool { return slices.Contains(statuses, lfxStatus(err)) }

// indexedTool gets a record that has no REST route from the index, by the field that holds its id.
func indexedTool(name, description, kind, idField string, id arg) *tool {
	run := func(c *call) (rawJSON, error) {
		resource, err := c.findResource(kind, idField, c.text(id.name))
		if kind == "v1_meeting" {
			err = withHint(err, mistakenMeetingID(c.text(id.name), ""))
		}
		if err != nil {
			return nil, err
		}
		shown, err := c.viewerOf(kind).show([]rawJSON{resource})
		if len(shown) == 0 {
			return nil, cmp.Or(err, notFound(kind, idField, c.text(id.name)))
		}
		return shown[0], nil
	}
	args := []arg{id.must()}
	return &tool{name: name, description: description, access: accessRead, effect: reads, args: args, run: run}
}

// part is one member of a result that is made of several.
type part struct {
	name string
	get  handler
}

// sideBySide fetches all parts at once. Only the first is essential: the failure of another is a warning.
func sideBySide(parts ...part) handler {
	return func(c *call) (rawJSON, error) {
		values := make([]rawJSON, len(parts))
		failures := make([]error, len(parts))
		err := c.inParallel(len(parts), func(i int) error {
			values[i], failures[i] = parts[i].get(c)
			return nil
		})
		if err := cmp.Or(failures[0], err); err != nil {
			return nil, err
		}
		result := rawJSON("{}")
		for i, p := range parts {
			if failures[i] != nil {
				result = withWarning(result, fmt.Sprintf("The %s could not be read. %v", p.name, failures[i]))
			} else {
				result = result.with(p.name, values[i])
			}
		}
		return result, nil
	}
}

// withSettingsTool gets a record together with its settings, which fewer people may read.
func (r record) withSettingsTool(name, description string) *tool {
	t := r.getTool(name, description)
	settings := record{kind: r.kind + "_settings", route: r.route + "/settings"}
	t.run = sideBySide(part{"base", r.get}, part{"settings", settings.get})
	return t
}

// Counts across LFX.

const (
	maxCountTerms = 40
	maxGroups     = 1000
)

func countTool() *tool {
	terms := func(name, description string) arg {
		return listArg(name, description, textArg("", "").upTo(200)).upTo(maxCountTerms)
	}
	from, to := dateRange()
	return &tool{
		name: "count_lfx_resources",
		description: "Count indexed records of one type across LFX, exactly and by tag. " +
			"A search's count_only and group_by are simpler.",
		access: accessRead, effect: reads,
		args: []arg{
			enumArg("type", "", "project", "committee", "committee_member", "project_membership", "b2b_org",
				"groupsio_mailing_list", "groupsio_member", "v1_meeting", "v1_meeting_registrant", "v1_past_meeting",
				participantKind, "v1_meeting_attachment", "v1_past_meeting_attachment").must(),
			textArg("parent", "project:<uid>, committee:, meeting:, past_meeting: or groupsio_mailing_list:").
				checkedBy(parentReference),
			textArg("name", "").upTo(200),
			terms("tags", "Any of, as project_uid:<uid>"), terms("tags_all", ""),
			terms("filters_all", "field:value, exact"), terms("filters_or", ""),
			textArg("date_field", "").checkedBy(fieldName), from, to,
			textArg("group_by", "A tag's name").upTo(64), intArg("group_by_size", "", 1, maxGroups),
			textArg("metric", "cardinality:<tag name>").upTo(80),
		},
		check: checkCount, run: runCount,
	}
}

// parentReference also takes an id as a search shows it, though LFX's parents have no "v1_".
func parentReference(text string) (string, error) {
	kind, id, _ := strings.Cut(text, ":")
	id = strings.TrimSpace(id)
	if !isPlainID(kind) || !isPlainID(id) {
		return "", errors.New("takes a type and an id, such as committee:<uid>")
	}
	kind = strings.TrimPrefix(strings.ToLower(kind), "v1_")
	if kind == "group" { // as committees_as_groups describes it
		kind = "committee"
	}
	return kind + ":" + id, nil
}

// termName is the field or tag of "name:value", as LFX reads it.
func termName(term string) string {
	name, _, _ := strings.Cut(term, ":")
	return strings.TrimSpace(name)
}

func checkCount(args rawJSON) error {
	filters := append(args.textsAt("filters_all"), args.textsAt("filters_or")...)
	if slices.ContainsFunc(filters, func(filter string) bool { return !strings.Contains(filter, ":") }) {
		return errors.New("each filter takes field:value")
	}
	for _, term := range append(filters, args.textsAt("date_field")...) {
		if hidden := intersect(strings.Split(termName(term), "."), hiddenFromEveryone); hidden != nil {
			return fmt.Errorf("%s is hidden, so nothing is counted by it", hidden[0])
		}
	}
	hasBound := args.get("date_from") != nil || args.get("date_to") != nil
	switch {
	case hasBound && args.get("date_field") == nil:
		return errors.New("date_from and date_to need date_field, such as start_time")
	case args.get("group_by") != nil && args.get("metric") != nil:
		return errors.New("group_by and metric exclude each other")
	case args.get("group_by") == nil && args.get("group_by_size") != nil:
		return errors.New("group_by_size needs group_by")
	}
	return checkDateOrder(args)
}

func runCount(c *call) (rawJSON, error) {
	query := url.Values{}
	for name := range c.args.members() {
		query[name] = c.args.textsAt(name)
	}
	if err := c.viewerOf(query.Get("type")).mayCount(query); err != nil {
		return nil, err
	}
	if privacyOf[query.Get("type")].people != nil && emailInText.MatchString(query.Get("name")) {
		return nil, argumentError("name would match others too; give the address to a search, with count_only")
	}
	if project, inProject := strings.CutPrefix(query.Get("parent"), "project:"); inProject {
		if err := c.countInProject(query, strings.ToLower(project)); err != nil {
			return nil, err
		}
	}
	answer, err := c.queryCount(query)
	if err != nil {
		return nil, err
	}
	var notes caveats
	notes.partialUnless(!answer.get("has_more").isTrue(), countTooLow)
	notes.partialUnless(isExact(answer), "This is not exact. Narrow the filters, or raise group_by_size.")
	if query.Has("name") {
		notes.warn(looseCount)
	}
	if query.Get("type") == participantKind {
		notes.warn(countsRecords)
	}
	if query.Has("group_by") && answer.get("groups") == nil {
		answer = answer.with("groups", arrayOf())
		notes.warn("No record has that tag. To group by a field, use group_by on a search.")
	}
	if answer.get("count").integer() == 0 {
		notes.warn("Values must match exactly, and a field, tag or parent that the type lacks also gives 0.")
	}
	return notes.addTo(notes.describeCount(answer.without("has_more"))), nil
}

// countInProject mends two parents that would count as 0: a slug, and the project of a seat.
func (c *call) countInProject(query url.Values, project string) (err error) {
	if !isUUID(project) {
		project, err = c.projectUID(project)
	}
	query.Set("parent", "project:"+project)
	if query.Get("type") == "committee_member" {
		query.Del("parent")
		query.Add("tags_all", "project_uid:"+project)
	}
	return err
}

func isExact(count rawJSON) bool {
	isCut := count.get("groups_complete").text() == "false" || count.get("metric_complete").text() == "false"
	return !isCut && !count.get("has_more").isTrue() && count.get("group_count_error_upper_bound").integer() == 0
}
