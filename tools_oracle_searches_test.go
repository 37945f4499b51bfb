// The oracle's answers to searches: their pages, tables, counts and tallies.

package main

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// An oracleSearch describes one search to the oracle.
type oracleSearch struct {
	tool, kind string
	fixed      fakeData // arguments that every call has
	project    string   // the argument that names a project, if any
	container  string   // for people: the argument that names their committee, list or meeting
	// filters are "argument=field", for arguments that a field must equal. name is the same for a search by name.
	filters, name string
	groups        string // fields to group by
	needsScope    bool
	more          func(q *oracleQuery) // adds what only this search has
}

func oracleSearches() []oracleSearch {
	return []oracleSearch{
		{tool: "search_projects", kind: "project", project: "parent_uid", filters: "slug", name: "name=slug", groups: "public"},
		{tool: "search_committees", kind: "committee", project: "project_uid", filters: "category", name: "name",
			groups: "category project_uid"},
		{tool: "search_committee_members", kind: "committee_member", project: "project_uid", container: "committee_uid",
			filters: "email role=role.name voting_status=voting.status organization_name=organization.name status",
			name:    "name=last_name", groups: "organization.name role.name committee_uid", more: ownSeats},
		{tool: "search_mailing_lists", kind: "groupsio_mailing_list", project: "project_uid", name: "name=title",
			groups: "project_uid"},
		{tool: "search_mailing_list_members", kind: "groupsio_member", project: "project_uid",
			container: "mailing_list_id", filters: "email", name: "name=last_name", groups: "organization"},
		{tool: "search_members", kind: "project_membership", project: "project_uid", filters: "b2b_org_uid tier_name",
			name: "search_name=company_name", groups: "tier_name status tier_range", more: membershipTerms},
		{tool: "search_b2b_orgs", kind: "b2b_org", name: "search_name=name", groups: "name"},
		{tool: "get_membership_key_contacts", kind: "key_contact", project: "project_uid", needsScope: true,
			filters: "membership_uid b2b_org_uid role email", name: "name=last_name", groups: "role"},
		{tool: "search_meetings", kind: "v1_meeting", project: "project_uid", filters: "committee_uid", name: "name=title",
			groups: "visibility", more: meetingDates},
		{tool: "search_meeting_registrants", kind: "v1_meeting_registrant", container: "meeting_id", filters: "email",
			name: "name=last_name", groups: "org_name host"},
		{tool: "search_meeting_attachments", kind: "v1_meeting_attachment", fixed: fakeData{"meeting_kind": "upcoming"},
			project: "project_uid", needsScope: true, filters: "meeting_id type", groups: "type"},
		{tool: "search_meeting_attachments", kind: "v1_past_meeting_attachment", fixed: fakeData{"meeting_kind": "past"},
			project: "project_uid", needsScope: true, filters: "past_meeting_id=meeting_and_occurrence_id", groups: "type"},
		{tool: "search_past_meetings", kind: "v1_past_meeting", project: "project_uid", filters: "committee_uid meeting_id",
			name: "name=title", groups: "meeting_id", more: pastMeetingDates},
		{tool: "search_past_meeting_summaries", kind: "v1_past_meeting_summary", project: "project_uid",
			filters: "committee_uid past_meeting_id=meeting_and_occurrence_id", groups: "approved"},
	}
}

// An oracleQuery is a case in the making.
type oracleQuery struct {
	oracleCase
	w       *oracleWorld
	inScope []func(*fakeRecord) bool // tests of where a record is, which no view hides
	filters []func(fakeData) bool    // tests of what the caller sees of it
	project *fakeRecord              // that the call names, if any
	onlyOwn bool
}

func newOracleQuery(w *oracleWorld, tool string) *oracleQuery {
	return &oracleQuery{w: w, oracleCase: oracleCase{tool: tool, args: fakeData{}}}
}

func (q *oracleQuery) isInScope(r *fakeRecord) bool {
	return !slices.ContainsFunc(q.inScope, func(test func(*fakeRecord) bool) bool { return !test(r) })
}

func (q *oracleQuery) passes(data fakeData) bool {
	return data != nil && !slices.ContainsFunc(q.filters, func(test func(fakeData) bool) bool { return !test(data) })
}

// chooseProject names a project, and sometimes all below it. field holds a record's project.
func (q *oracleQuery) chooseProject(argument, field string) {
	w := q.w
	q.project = oneOf(w, w.byKind["project"][0], w.any("project"), w.Find("project", w.any("committee").Text("project_uid")))
	q.args[argument] = q.project.ID
	if w.lfxShows(q.project) && w.oneIn(2) {
		q.args[argument] = q.project.Text("slug")
	}
	projects := []*fakeRecord{q.project}
	if w.oneIn(2) {
		q.args["include_subprojects"] = true
		projects = w.subtree(q.project)
		q.mayFallShort = because(!allPass(projects[1:], w.lfxShows), "a project in the tree is hidden")
	}
	q.inScope = append(q.inScope, func(r *fakeRecord) bool {
		return slices.Contains(projects, w.Find("project", r.Text(field)))
	})
}

// auditsScope says whether the caller can know that LFX hides nothing in the project, or anywhere if none is named.
func (q *oracleQuery) auditsScope() bool {
	return q.w.caller.hasFullView || q.w.holds("auditor", q.project)
}

// addFilter asks for the value that a sample record has in a field, given as "argument=field".
func (q *oracleQuery) addFilter(entry string, sample fakeData) {
	argument, field := nameAndField(entry)
	value := fakelfx.Text(sample, field)
	if field == "email" {
		value = strings.ToLower(value)
	}
	if value != "" {
		q.args[argument] = value
		q.filters = append(q.filters, func(data fakeData) bool { return strings.EqualFold(fakelfx.Text(data, field), value) })
	}
}

// addName searches for the first word of a sample's name, which also finds the longer words that begin with it.
func (q *oracleQuery) addName(entry string, sample fakeData) {
	argument, field := nameAndField(entry)
	word, _, _ := strings.Cut(fakelfx.Text(sample, field), " ")
	if word != "" {
		q.args[argument] = word
		q.filters = append(q.filters, func(data fakeData) bool { return strings.HasPrefix(fakelfx.Text(data, field), word) })
	}
}

func (s oracleSearch) randomCase(w *oracleWorld) oracleCase {
	q := newOracleQuery(w, s.tool)
	maps.Copy(q.args, s.fixed)
	var container *fakeRecord
	sample := &fakeRecord{}
	if len(w.byKind[s.kind]) > 0 {
		sample = w.any(s.kind)
	}
	switch {
	case s.container != "" && sample.Data != nil && !w.oneIn(3):
		container = w.Owner(sample)
		q.args[s.container] = container.ID
		q.inScope = append(q.inScope, func(r *fakeRecord) bool { return w.Owner(r) == container })
	case s.project != "" && (s.needsScope || !w.oneIn(4)):
		q.chooseProject(s.project, s.project)
	}
	for entry := range strings.FieldsSeq(s.filters) {
		if w.oneIn(5) {
			q.addFilter(entry, sample.Data)
		}
	}
	if s.name != "" && w.oneIn(6) {
		q.addName(s.name, sample.Data)
	}
	if s.more != nil {
		s.more(q)
	}
	if q.args["email"] != nil && container == nil && q.project == nil && s.kind == "committee_member" {
		q.mayFallShort = "LFX cannot find a seat's address in every letter case"
	}

	rows := oracleRows{inLFX: map[string]fakeData{}, shown: map[string]fakeData{}}
	for _, r := range keepIf(w.byKind[s.kind], q.isInScope) {
		rows.add(q, r.ID, w.lfxShows(r), s.whole(q, r), s.seen(q, r, container != nil))
	}
	seesWhole := s.container == "" || w.caller.hasFullView || w.holds("writer", q.project)
	isCertain := q.auditsScope() && seesWhole || container != nil && w.viewOf(container) == "whole"
	q.mayBePartial = cmp.Or(q.mayBePartial, because(!isCertain, "the caller may not see everything here"))
	return q.expect(rows, s.groups)
}

// whole returns all of a record, as a tool gives it, unless the call leaves it out whoever asks.
func (s oracleSearch) whole(q *oracleQuery, r *fakeRecord) fakeData {
	switch {
	case q.onlyOwn && !q.w.isOwn(r.Data):
		return nil
	case s.kind == "project_membership":
		return fakelfx.Merge(r.Data, fakelfx.Pick(r.Data, "tier_range=tier"))
	}
	return r.Data
}

// seen returns what the caller's view shows of a record, or nil. A search for people with no scope gives one's own.
func (s oracleSearch) seen(q *oracleQuery, r *fakeRecord, namesContainer bool) fakeData {
	w := q.w
	switch {
	case s.container == "" || w.caller.hasFullView || q.onlyOwn:
		return s.whole(q, r)
	case !namesContainer && q.project == nil:
		return w.throughView("own", r.Data, w.isOwn(r.Data))
	}
	return w.throughView(w.viewOf(w.Owner(r)), r.Data, w.isOwn(r.Data))
}

// oracleRows has the matches of a search, by id.
type oracleRows struct {
	inLFX        map[string]fakeData // those that LFX shows the caller
	shown        map[string]fakeData // those that the caller's views show, as they show them
	lfxHidesSome bool
}

func (rows *oracleRows) add(q *oracleQuery, id string, lfxShows bool, whole, seen fakeData) {
	rows.lfxHidesSome = rows.lfxHidesSome || !lfxShows && q.passes(whole)
	// A view that cannot show a seat's status and dates is of today's seats, and lacks nothing without the others.
	if whole["appointed_by"] != nil && seen["appointed_by"] == nil && q.args["status"] != "Inactive" {
		whole = q.w.asOfToday(whole)
	}
	if lfxShows && q.passes(whole) {
		rows.inLFX[id] = whole
	}
	if lfxShows && q.passes(seen) {
		rows.shown[id] = seen
	}
}

// expect asks for the rows as a page, a count or a tally, and works out that answer.
func (q *oracleQuery) expect(rows oracleRows, groups string) oracleCase {
	var factsOf func(id string, data fakeData) string
	switch shape := oneOf(q.w, "page", "page", "fields", "count", "groups"); shape {
	case "count":
		q.args["count_only"] = true
		factsOf = func(string, fakeData) string { return "a match" }
		q.read = func(answer fakeData) []string { return slices.Repeat([]string{"a match"}, numberAt(answer, "count")) }
	case "groups":
		field := oneOf(q.w, strings.Fields(groups)...)
		q.args["group_by"], q.args["count_only"] = field, q.w.oneIn(3)
		factsOf = func(_ string, data fakeData) string { return cmp.Or(fakelfx.Text(data, field), "(none)") }
		q.read = groupFacts
	default:
		q.args["page_size"] = oneOf(q.w, 3, 10, 100)
		if shape == "fields" {
			q.args["fields"] = []string{"last_name", "role.name", "name", "title"}
		}
		factsOf = func(id string, _ fakeData) string { return id }
		q.read = func(answer fakeData) []string { return pageFacts(answer, rows.shown) }
	}
	list := func(rows map[string]fakeData) (facts []string) {
		for id, data := range rows {
			facts = append(facts, factsOf(id, data))
		}
		return facts
	}
	q.facts = list(rows.shown)
	q.mustBePartial = cmp.Or(because(!sameFacts(q.facts, list(rows.inLFX)), "a view hides some of the matches"),
		because(len(rows.shown) == 0 && len(rows.inLFX) == 0 && rows.lfxHidesSome, "LFX hides all the matches"))
	for _, data := range rows.shown {
		if data["status"] == "Inactive" && q.args["status"] == nil {
			q.mustMention = "inactive"
		}
	}
	return q.oracleCase
}

func groupFacts(answer fakeData) (facts []string) {
	for _, group := range objectsAt(answer, "groups") {
		facts = append(facts, slices.Repeat([]string{fakelfx.Text(group, "key")}, numberAt(group, "count"))...)
	}
	return facts
}

// pageFacts has the id of each record, and a fact that no oracle expects for one that shows too much or too little.
func pageFacts(answer fakeData, shown map[string]fakeData) (facts []string) {
	for _, resource := range objectsAt(answer, "resources") {
		_, id, _ := strings.Cut(fakelfx.Text(resource, "id"), ":")
		got, want := resource["data"].(fakeData), shown[id]
		facts = append(facts, id)
		for _, field := range []string{"email", "username", "organization", "voting"} {
			if want != nil && got[field] != nil && want[field] == nil {
				facts = append(facts, id+" shows its "+field)
			}
		}
		isFormer := func(seat fakeData) bool {
			return seat["status"] == "Inactive" || cmp.Or(fakelfx.Text(seat, "role.end_date"), day(0)) < day(0)
		}
		if isFormer(want) && !isFormer(got) {
			facts = append(facts, id+" seems to be current")
		}
	}
	return facts
}

func ownSeats(q *oracleQuery) {
	if q.onlyOwn = q.w.caller.username != "" && q.w.oneIn(6); q.onlyOwn {
		q.args["only_mine"] = true
	}
}

func membershipTerms(q *oracleQuery) {
	if q.args["include_inactive"] = q.w.oneIn(2); q.args["include_inactive"] == false {
		q.filters = append(q.filters, func(data fakeData) bool { return data["status"] == "Active" })
	}
	if q.w.oneIn(3) {
		q.addDays("end_date_from", "end_date_to", 0, func(data fakeData) []string { return fakelfx.Values(data, "end_date") })
	}
}

// addDays asks for a range of days near the given one, in which one of a record's dates must lie.
func (q *oracleQuery) addDays(fromArgument, toArgument string, near int, dates func(fakeData) []string) {
	first := near + q.w.random.IntN(4)
	from, to := q.w.day(first), q.w.day(first+oneOf(q.w, 0, 2, 14))
	q.args[fromArgument], q.args[toArgument] = from, to
	q.filters = append(q.filters, func(data fakeData) bool {
		return slices.ContainsFunc(dates(data), func(date string) bool {
			return from <= date[:len(time.DateOnly)] && date[:len(time.DateOnly)] <= to
		})
	})
}

func meetingDates(q *oracleQuery) {
	if q.w.oneIn(2) {
		q.args["date_field"] = "occurrences.start_time"
		q.addDays("date_from", "date_to", oneOf(q.w, 1, 12), func(data fakeData) (dates []string) {
			for _, date := range q.w.dates[fakelfx.Text(data, "id")] {
				dates = append(dates, rfc3339(date))
			}
			return dates
		})
	}
}

func pastMeetingDates(q *oracleQuery) {
	if q.w.oneIn(2) {
		q.addDays("date_from", "date_to", -10, func(data fakeData) []string { return fakelfx.Values(data, "start_time") })
	}
}

// exactSlugCase wants the project with exactly the slug asked for to come before those that only begin with it.
func exactSlugCase(w *oracleWorld) oracleCase {
	project := w.any("project")
	if !w.lfxShows(project) {
		return exactSlugCase(w)
	}
	return oracleCase{
		tool: "search_projects", args: fakeData{"name": project.Text("slug"), "page_size": 1},
		facts: []string{project.ID}, mayBePartial: because(!w.caller.hasFullView, "some projects may be hidden"),
		read: func(answer fakeData) []string {
			delete(answer, "page_token") // Only the first page is of interest.
			return fakelfx.Values(answer, "resources.data.uid")
		},
	}
}

// ownSeatCase gets a seat by its id. People may always get their own.
func ownSeatCase(w *oracleWorld) oracleCase {
	seats := w.ownAmong(w.byKind["committee_member"])
	seat := oneOf(w, append(seats, w.any("committee_member"))...)
	isShown := w.isOwn(seat.Data) || w.throughView(w.viewOf(w.Owner(seat)), seat.Data, false) != nil
	return oracleCase{
		tool: "get_committee_member", args: fakeData{"committee_uid": seat.Text("committee_uid"), "member_uid": seat.ID},
		facts: []string{seat.ID}, read: func(answer fakeData) []string { return fakelfx.Values(answer, "uid") },
		mustFail:    because(!isShown || !w.lfxShows(seat), "the seat is hidden"),
		mustMention: because(seat.Data["status"] == "Inactive", "inactive"),
	}
}
