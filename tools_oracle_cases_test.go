// What the oracle expects of each search, count and report.

package main

import (
	"cmp"
	"fmt"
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
			name:    "name=last_name", groups: "organization.name role.name committee_uid", more: seatFilters},
		{tool: "search_mailing_lists", kind: "groupsio_mailing_list", project: "project_uid", name: "name=title",
			groups: "project_uid"},
		{tool: "search_mailing_list_members", kind: "groupsio_member", project: "project_uid",
			container: "mailing_list_id", filters: "email", name: "name=last_name", groups: "organization"},
		{tool: "search_members", kind: "project_membership", project: "project_uid", filters: "b2b_org_uid tier_name",
			name: "search_name=company_name", groups: "tier_name tier_range", more: membershipTerms},
		{tool: "search_b2b_orgs", kind: "b2b_org", name: "search_name=name", groups: "name"},
		{tool: "get_membership_key_contacts", kind: "key_contact", project: "project_uid", needsScope: true,
			filters: "membership_uid b2b_org_uid role email", name: "name=last_name", groups: "role",
			more: activeContacts},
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
	// isOfToday says that the call means today's seats, with the role and vote that they have today.
	isOfToday bool
}

// asMeant returns a record as the call's filters and tallies should read it, or nil if the call does not mean it.
func (q *oracleQuery) asMeant(data fakeData) fakeData {
	if q.isOfToday && data != nil {
		return q.w.asOfToday(data)
	}
	return data
}

func newOracleQuery(w *oracleWorld, tool string) *oracleQuery {
	return &oracleQuery{w: w, oracleCase: oracleCase{tool: tool, args: fakeData{}}}
}

func (q *oracleQuery) isInScope(r *fakeRecord) bool {
	return !slices.ContainsFunc(q.inScope, func(test func(*fakeRecord) bool) bool { return !test(r) })
}

func (q *oracleQuery) passes(data fakeData) bool {
	data = q.asMeant(data)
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
		if r.Kind == "committee_member" {
			r = w.Owner(r)
		}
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
	if value == "" {
		return
	}
	values := []string{value}
	if other := map[string]string{"role.name": "Chair", "voting.status": "Observer", "category": "Board"}[field]; other != "" && q.w.oneIn(2) {
		values = append(values, other)
	}
	q.args[argument] = strings.Join(values, ",")
	q.filters = append(q.filters, func(data fakeData) bool {
		return slices.ContainsFunc(values, func(value string) bool { return strings.EqualFold(fakelfx.Text(data, field), value) })
	})
}

// addName searches for the first word of a sample's name, or for all its words backwards. A word also finds the longer
// words that begin with it.
func (q *oracleQuery) addName(entry string, sample fakeData) {
	argument, field := nameAndField(entry)
	words := strings.Fields(plain(fakelfx.Text(sample, field)))
	if len(words) == 0 {
		return
	}
	words = words[:oneOf(q.w, 1, len(words))]
	slices.Reverse(words)
	q.args[argument] = strings.Join(words, " ")
	q.filters = append(q.filters, func(data fakeData) bool {
		return allPass(words, func(word string) bool { return strings.Contains(" "+plain(fakelfx.Text(data, field)), " "+word) })
	})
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

	comparesHere := cmp.Or(q.args["name"], q.args["search_name"], q.args["organization_name"], q.args["tier_name"]) != nil ||
		s.kind == "v1_meeting" && q.args["date_from"] != nil
	q.mayBePartial = because(comparesHere && w.hasSmallPages, "only a few pages are read to compare names or dates")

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
		return fakelfx.Merge(r.Data, fakelfx.Pick(r.Data, "tier_range=tier"), fakeData{"renewed_as": q.w.renewals[r.ID]})
	case s.kind == "key_contact":
		return fakelfx.Merge(r.Data, fakeData{"membership_status": because(q.w.Owner(r).Data["status"] == "Expired", "Expired")})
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
		factsOf = func(_ string, data fakeData) string { return cmp.Or(fakelfx.Text(q.asMeant(data), field), "(none)") }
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
		for _, field := range []string{"renewed_as", "membership_status"} {
			if want != nil && fakelfx.Text(got, field) != fakelfx.Text(want, field) && (got["uid"] != nil || got[field] != nil) {
				facts = append(facts, id+" has the wrong "+field)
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

// activeContacts leaves out the inactive ones unless the call asks for them.
func activeContacts(q *oracleQuery) {
	if q.args["include_inactive"] = q.w.oneIn(3); q.args["include_inactive"] == false {
		q.filters = append(q.filters, func(data fakeData) bool { return data["status"] == "Active" })
	}
}

func seatFilters(q *oracleQuery) {
	if q.args["status"] == nil && q.w.oneIn(4) {
		q.args["include_inactive"] = true
	}
	q.isOfToday = q.args["include_inactive"] == nil && q.args["status"] != "Inactive"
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

// meetingDates asks for the meetings that take place on some days.
func meetingDates(q *oracleQuery) {
	if q.w.oneIn(2) {
		q.addDays("date_from", "date_to", oneOf(q.w, 2, 12), func(data fakeData) (dates []string) {
			for _, date := range q.w.dates[fakelfx.Text(data, "id")] {
				dates = append(dates, rfc3339(date), rfc3339(date.Add(time.Hour-time.Second)))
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

// chooseMeetings narrows to the meetings of a committee or of a project.
func (q *oracleQuery) chooseMeetings() {
	if q.w.oneIn(2) {
		q.chooseProject("project_uid", "project_uid")
		return
	}
	committee := oneOf(q.w, q.w.byKind["committee"][:4]...)
	q.args["committee_uid"], q.project = committee.ID, q.w.projectOf(committee)
	q.inScope = append(q.inScope, func(r *fakeRecord) bool { return r.Text("committee_uid") == committee.ID })
}

// chooseRange returns the times that a call to the calendar asks about, and the zone that it asks in.
func (q *oracleQuery) chooseRange() (from, to time.Time, zone *time.Location) {
	w := q.w
	name, meant := nameAndField(oneOf(w, "UTC", "Asia/Tokyo", "Europe/London", "EST=America/New_York"))
	q.args["timezone"], zone = name, must(time.LoadLocation(meant))
	if w.oneIn(3) {
		return w.now, w.now.AddDate(0, 0, 7).Add(-time.Second), zone
	}
	first := oneOf(w, -20, -9, -3, 0, 2, 84, 95) // The last two are when the clocks change, and after.
	last := first + oneOf(w, 0, 6, 20)
	q.args["date_from"], q.args["date_to"] = w.day(first), w.day(last)
	midnight := func(days int) time.Time { return must(time.ParseInLocation(time.DateOnly, w.day(days), zone)) }
	return midnight(first), midnight(last + 1).Add(-time.Second), zone
}

func calendarCase(w *oracleWorld) oracleCase {
	q := newOracleQuery(w, "list_meeting_occurrences")
	onlyMine := w.caller.username != "" && w.oneIn(2)
	q.args["only_mine"] = onlyMine
	switch {
	case onlyMine && !w.oneIn(3):
	case w.oneIn(6):
		q.mayFallShort = because(!onlyMine, "all the meetings of LFX are too many to read")
	default:
		q.chooseMeetings()
	}
	from, to, zone := q.chooseRange()
	isAnyHidden := false
	for _, meeting := range keepIf(w.byKind["v1_meeting"], q.isInScope) {
		listed := fakelfx.Values(meeting.Data, "occurrences.start_time")
		if w.lfxShows(meeting) && meeting.Data["recurrence"] != nil && !listsAllBetween(meeting, from, to) {
			q.mayBePartial = "the range is outside the dates that LFX lists for a series"
		}
		for _, start := range w.dates[meeting.ID] {
			isInvited := slices.ContainsFunc(w.ownInvitations(meeting), func(invitation *fakeRecord) bool {
				return slices.Contains([]string{"", w.dateID(meeting.ID, start)}, invitation.Text("occurrence"))
			})
			fact := meeting.ID + " at " + start.In(zone).Format(time.RFC3339)
			isUnderWay := q.args["date_from"] == nil && start.Add(time.Hour).After(from)
			held := w.Find("v1_past_meeting", fmt.Sprint(meeting.ID, "-", start.UnixMilli()))
			isRecorded := held != nil && w.lfxShows(held) && (!onlyMine || w.tookPartIn(held))
			switch {
			case start.After(to) || from.Sub(start) > 2*time.Hour:
			case onlyMine && !isInvited:
				if held != nil && w.tookPartIn(held) { // as a guest
					q.eitherWay = append(q.eitherWay, fact)
				}
			case start.Before(from) && !isUnderWay: // It ended just now, or runs into a range of days.
				q.eitherWay = append(q.eitherWay, fact)
			case !w.lfxShows(meeting) && !isRecorded:
				isAnyHidden = true
			default:
				q.facts = append(q.facts, fact)
				if meeting.Data["recurrence"] != nil && !slices.Contains(listed, rfc3339(start)) && !isRecorded {
					q.mayFallShort = "LFX does not list a date"
				}
			}
		}
	}
	if w.isTight && len(q.facts) > 6 {
		q.mayFallShort = "so many dates may not fit the size limit"
	}
	q.mustBePartial = because(isAnyHidden && len(q.facts)+len(q.eitherWay) == 0, "LFX hides all the matches")
	q.mayBePartial = cmp.Or(q.mayBePartial, because(!q.auditsScope(), "the caller may not see everything here"))
	q.mustMention = strings.ToLower(from.In(zone).Format(time.RFC3339))
	q.read = func(answer fakeData) (facts []string) {
		for _, entry := range objectsAt(answer, "occurrences") {
			facts = append(facts, fakelfx.Text(entry, "meeting_id")+" at "+fakelfx.Text(entry, "start_time"))
		}
		return facts
	}
	return q.oracleCase
}

func (w *oracleWorld) tookPartIn(pastMeeting *fakeRecord) bool {
	return len(w.ownAmong(w.recordsIn(pastMeeting, "v1_past_meeting_participant"))) > 0
}

// listsAllBetween says whether a series' own record shows that its list of dates lacks none in the range.
func listsAllBetween(series *fakeRecord, from, to time.Time) bool {
	first, listed := series.Text("start_time"), fakelfx.Values(series.Data, "occurrences.start_time")
	since, until := rfc3339(from.Add(-2*time.Hour).UTC()), rfc3339(to.UTC())
	lastEnd := time.Unix(must(series.Data["last_end_time"].(interface{ Int64() (int64, error) }).Int64()), 0)
	if until < first || from.Sub(lastEnd) > 2*time.Hour {
		return true
	}
	return listed != nil && listed[0] <= max(since, first) && (len(listed) < 100 || until <= listed[len(listed)-1])
}

// peopleAt groups a past meeting's records by person. Records that share a username or an address are one person's.
// A visit with only a display name is that of the one person who has the name.
func (w *oracleWorld) peopleAt(meeting *fakeRecord) (people [][]*fakeRecord) {
	records := w.recordsIn(meeting, "v1_past_meeting_participant")
	for _, r := range keepIf(records, func(r *fakeRecord) bool { return r.Text("email") != "" }) {
		person := []*fakeRecord{r}
		people = slices.DeleteFunc(people, func(other []*fakeRecord) bool {
			isSame := slices.ContainsFunc(other, func(o *fakeRecord) bool { return sharesKey(o, r) })
			if isSame {
				person = append(person, other...)
			}
			return isSame
		})
		people = append(people, person)
	}
	unplaced := map[string][]*fakeRecord{}
	for _, r := range keepIf(records, func(r *fakeRecord) bool { return r.Text("email") == "" }) {
		name := plain(r.Text("zoom_user_name"))
		hasName := func(person []*fakeRecord) bool { return fullName(person[0].Data) == name }
		if i := slices.IndexFunc(people, hasName); len(keepIf(people, hasName)) == 1 {
			people[i] = append(people[i], r)
		} else {
			unplaced[name] = append(unplaced[name], r)
		}
	}
	return slices.AppendSeq(people, maps.Values(unplaced))
}

func sharesKey(a, b *fakeRecord) bool {
	same := func(field string) bool { return a.Text(field) != "" && strings.EqualFold(a.Text(field), b.Text(field)) }
	return same("username") || same("email")
}

func fullName(data fakeData) string {
	return plain(fakelfx.Text(data, "first_name") + " " + fakelfx.Text(data, "last_name"))
}

func anyHas(records []*fakeRecord, field, value string) bool {
	return slices.ContainsFunc(records, func(r *fakeRecord) bool { return plain(r.Text(field)) == plain(value) })
}

// participantsCase searches for merged people, of whom each matches if any of their records does.
func participantsCase(w *oracleWorld) oracleCase {
	const kind = "v1_past_meeting_participant"
	if len(w.byKind[kind]) == 0 {
		return calendarCase(w)
	}
	q, sample := newOracleQuery(w, "search_past_meeting_participants"), w.any(kind)
	argument, field := nameAndField(oneOf(w, "", "", "attended_only=is_attended", "email", "org_name", "name=last_name"))
	value := sample.Text(field)
	if field == "is_attended" {
		value = "true"
	}
	if value != "" {
		q.args[argument] = cmp.Or(because(argument == "name", plain(value)), value)
	}
	if meeting := w.Owner(sample); w.oneIn(2) {
		q.args["past_meeting_id"], q.project = meeting.ID, w.projectOf(meeting)
		q.inScope = append(q.inScope, func(r *fakeRecord) bool { return r == meeting })
	} else {
		q.chooseMeetings()
		if w.oneIn(2) {
			q.addDays("date_from", "date_to", -15, func(data fakeData) []string { return fakelfx.Values(data, "start_time") })
		}
	}

	personOf := map[string]string{} // by the id of each record
	for _, meeting := range keepIf(w.byKind["v1_past_meeting"], q.isInScope) {
		for _, records := range w.peopleAt(meeting) {
			for _, r := range records {
				personOf[r.ID] = records[0].ID
			}
			if !q.passes(meeting.Data) || value != "" && !anyHas(records, field, value) {
				continue
			}
			own, view := w.ownAmong(records), w.viewOf(meeting)
			host := fakeData{"host": anyHas(records, "host", "true"), "is_attended": true, "last_name": "", field: value}
			seen, shown := w.throughView(view, host, len(own) > 0), records
			if w.throughView(view, host, false) == nil {
				shown = own // A visit with only their name on it is not the caller's own.
			}
			tested := shown
			if _, isShownOfOthers := w.throughView(view, host, false)[field]; !isShownOfOthers {
				tested = own // A host's visit under another address is not known to be the caller's.
			}
			switch _, showsField := seen[field]; {
			case !w.lfxShows(meeting):
				q.mustBePartial = cmp.Or(q.mustBePartial, "LFX hides all the matches")
			case seen == nil || value != "" && (!showsField || !anyHas(tested, field, value)):
				q.mustBePartial = "a view hides some of the matches"
			default:
				q.facts = append(q.facts, fmt.Sprint(records[0].ID, " came: ", anyHas(shown, "is_attended", "true")))
			}
		}
	}
	if len(q.facts) > 0 && strings.HasPrefix(q.mustBePartial, "LFX") {
		q.mustBePartial = ""
	}
	q.mayBePartial = because(!w.holds("writer", q.project), "the caller may not see everything here")
	q.isDerived, q.args["page_size"] = true, oneOf(w, 3, 100)
	if w.caller.hasFullView && w.oneIn(2) {
		q.args["count_only"], q.facts = true, tallyFacts("person", len(q.facts))
	}
	q.read = func(answer fakeData) (facts []string) {
		facts = tallyFacts("person", numberAt(answer, "count"))
		for _, resource := range objectsAt(answer, "resources") {
			person := personOf[fakelfx.Text(resource, "data.uid")]
			facts = append(facts, person+" came: "+fakelfx.Text(resource, "data.is_attended"))
		}
		return facts
	}
	return q.oracleCase
}

func attendanceCase(w *oracleWorld) oracleCase {
	committees := w.byKind["committee"][:4] // Only these hold meetings.
	hasOwnSeat := func(r *fakeRecord) bool { return len(w.ownAmong(w.recordsIn(r, "committee_member"))) > 0 }
	committee := oneOf(w, append(slices.Repeat(keepIf(committees, hasOwnSeat), 3), committees...)...)
	c := oracleCase{tool: "get_committee_attendance", args: fakeData{"committee_uid": committee.ID}, read: attendanceFacts}
	limit := oneOf(w, 1, 3, 50)
	c.args["max_meetings"] = limit
	held := keepIf(w.byKind["v1_past_meeting"], func(r *fakeRecord) bool { return r.Text("committee_uid") == committee.ID })
	slices.SortFunc(held, func(a, b *fakeRecord) int { return strings.Compare(b.Text("start_time"), a.Text("start_time")) })
	c.mustBePartial = because(!allPass(held[:min(limit, len(held))], w.lfxShows), "LFX hides one of the meetings")
	held = keepIf(held, w.lfxShows)

	seats, view := w.recordsIn(committee, "committee_member"), w.viewOf(committee)
	c.mayBePartial = because(len(seats) == 0 || view != "whole" || !w.holds("writer", w.projectOf(committee)),
		"the roster is empty, or the caller may not see everything here")
	if view == "basic" {
		c.mayFallShort, c.isDerived = "a basic profile has no dates", true
	}
	for _, meeting := range held[:min(limit, len(held))] {
		w.expectAttendance(&c, meeting, committee, view)
	}
	return c
}

// expectAttendance adds the facts of one meeting to c. Only those who see both the roster and everyone at the
// meeting learn of others.
func (w *oracleWorld) expectAttendance(c *oracleCase, meeting, committee *fakeRecord, rosterView string) {
	records := w.recordsIn(meeting, "v1_past_meeting_participant")
	visits := keepIf(records, func(r *fakeRecord) bool { return r.Data["is_attended"] == true })
	seesVisits := w.viewOf(meeting) == "whole"
	if seesVisits && len(visits) == 0 {
		c.mustBePartial = "LFX has no visit for a meeting"
		return
	}
	isAmong := func(records []*fakeRecord, p oraclePerson) bool {
		return slices.ContainsFunc(records, func(r *fakeRecord) bool { return w.personOf[r] == p })
	}
	voters := slices.Clone(w.deletedVoters[committee]) // who could really vote that day
	isPastKept := len(voters) == 0
	for _, seat := range w.recordsIn(committee, "committee_member") {
		p, start := w.personOf[seat], meeting.Text("start_time")
		if slices.ContainsFunc(visits, func(visit *fakeRecord) bool {
			return plain(visit.Text("zoom_user_name")) == fullName(seat.Data) && !sharesKey(visit, seat)
		}) {
			c.mayFallShort, isPastKept = "a visit in a member's name has neither their username nor their address", false
		}
		sat, leftUnrecorded := termIncludes(seat.Data, start), seat.Data["status"] == "Inactive" && !w.hasEnded(seat)
		if leftUnrecorded { // They sat for as long as they took part.
			sat = sat && isAmong(records, p)
		}
		if sat && seat.Text("voting.status") != "Observer" {
			voters = append(voters, p)
		}
		isPastKept = isPastKept && !leftUnrecorded && seat.Text("voting.status") != "Emeritus"
		if !sat || leftUnrecorded {
			continue
		}
		fact := attendanceFact(p.work, isAmong(visits, p), meeting.ID)
		switch seesAll := seesVisits && rosterView != "chairs"; {
		case !w.lfxShows(seat) || !seesAll && !w.isOwn(seat.Data):
			c.mustBePartial = "a member, or who came, is hidden"
		case len(visits) == 0: // The caller cannot see that nobody's visit was recorded.
			c.eitherWay = append(c.eitherWay, fact)
		default:
			c.facts = append(c.facts, fact)
		}
	}
	present := keepIf(voters, func(p oraclePerson) bool { return isAmong(visits, p) })
	quorum := quorumFact(meeting.ID, len(present), len(voters))
	switch {
	case !seesVisits || rosterView != "whole":
	case isPastKept && len(w.recordsIn(committee, "committee_member")) > 0:
		c.facts = append(c.facts, quorum)
	default: // The figures may be left out, but not be wrong.
		c.eitherWay, c.mayBePartial = append(c.eitherWay, quorum), "LFX has not kept who could vote"
	}
}

func (w *oracleWorld) hasEnded(seat *fakeRecord) bool {
	end := seat.Text("role.end_date")
	return end != "" && end <= w.day(0)
}

func attendanceFact(email string, came bool, meeting string) string {
	return fmt.Sprint(email, " at ", meeting, ": ", came)
}

func quorumFact(meeting string, present, voters int) string {
	return fmt.Sprintf("%d of %d voters at %s", present, voters, meeting)
}

func attendanceFacts(answer fakeData) (facts []string) {
	meetings := objectsAt(answer, "meetings")
	for _, meeting := range meetings {
		if answer["page_token"] == nil && meeting["voting_total"] != nil { // Each page repeats them.
			facts = append(facts, quorumFact(fakelfx.Text(meeting, "past_meeting_id"),
				numberAt(meeting, "voting_present"), numberAt(meeting, "voting_total")))
		}
	}
	for _, member := range objectsAt(answer, "members") {
		email, marks := strings.ToLower(fakelfx.Text(member, "email")), fakelfx.Text(member, "by_meeting")
		if marks == "" { // They are left out if they are all alike.
			marks = strings.Repeat(cmp.Or(because(numberAt(member, "attended") > 0, "Y"), "N"), len(meetings))
		}
		for i, mark := range marks {
			if mark == 'Y' || mark == 'N' {
				facts = append(facts, attendanceFact(email, mark == 'Y', fakelfx.Text(meetings[i], "past_meeting_id")))
			}
		}
		if numberAt(member, "attended") != strings.Count(marks, "Y") {
			facts = append(facts, email+" has a total that is not the sum")
		}
	}
	return facts
}

// resourceCountCase counts the records under one parent. It counts people whom a view hides, where that is allowed.
func resourceCountCase(w *oracleWorld) oracleCase {
	form := oneOf(w, []struct {
		kind, parent, prefix, field string
		group                       string // "tag=field"
		views                       string // that may count; empty for all
	}{
		{"committee", "project", "project", "project_uid", "category", ""},
		{"project_membership", "project", "project", "project_uid", "b2b_org_uid", ""},
		{"v1_past_meeting", "committee", "committee", "committee_uid", "meeting_id", ""},
		{"committee_member", "project", "project", "project_uid", "committee_uid", ""},
		{"committee_member", "committee", "committee", "committee_uid", "voting_status=voting.status", ""},
		{"groupsio_member", "groupsio_mailing_list", "groupsio_mailing_list", "mailing_list_uid", "project_uid", "whole"},
		{"v1_meeting_registrant", "v1_meeting", "meeting", "meeting_id", "", "whole guest"},
		{"v1_past_meeting_participant", "v1_past_meeting", "past_meeting", "meeting_and_occurrence_id", "", "whole hosts"},
	}...)
	if len(w.byKind[form.parent]) == 0 {
		return resourceCountCase(w)
	}
	parent := w.any(form.parent)
	c := oracleCase{tool: "count_lfx_resources", args: fakeData{"type": form.kind, "parent": form.prefix + ":" + parent.ID}}
	all := keepIf(w.byKind[form.kind], func(r *fakeRecord) bool {
		isUnder := r.Text(form.field) == parent.ID || r.Kind == "committee_member" && w.projectOf(r) == parent
		return isUnder && cmp.Or(r.Text("status"), "Active") == "Active"
	})
	shown := keepIf(all, w.lfxShows)
	c.facts = tallyFacts("count", len(shown))
	if form.kind == "v1_past_meeting_participant" && len(shown) > 0 {
		c.facts = tallyFacts("count", len(w.peopleAt(parent)))
		c.mayFallShort = because(w.isTight, "the records are too many to merge")
	}
	c.read = func(answer fakeData) []string {
		return append(tallyFacts("count", numberAt(answer, "count")), groupFacts(answer)...)
	}
	if tag, field := nameAndField(form.group); tag != "" && w.oneIn(2) {
		c.args["group_by"] = tag
		for _, r := range shown {
			c.facts = append(c.facts, fakelfx.Values(w.asOfToday(r.Data), field)...)
		}
	}
	mayCount := form.views == "" || strings.Contains(form.views, w.viewOf(parent))
	if !w.lfxShows(parent) && form.views != "" && w.viewOf(parent) != "whole" {
		mayCount = false // LFX hides the records that would give the caller a view.
	}
	c.mustFail = because(!mayCount, "the count could reveal people")
	c.mustBePartial = because(len(shown) == 0 && len(all) > 0, "LFX hides all the matches")
	c.mayBePartial = because(!w.holds("auditor", w.projectOf(parent)), "the caller may not see everything here")
	return c
}

// namedCase gets a committee by its name, or by one word of it. Several may have the name, and some may be hidden.
func namedCase(w *oracleWorld) oracleCase {
	whole := w.any("committee").Text("name")
	word, _, _ := strings.Cut(whole, " ")
	meant := keepIf(w.byKind["committee"], func(r *fakeRecord) bool { return r.Text("name") == whole && w.lfxShows(r) })
	c := oracleCase{
		tool: "get_committee", args: fakeData{"uid": oneOf(w, whole, strings.ToUpper(whole)+".", word)},
		mustFail: because(len(meant) != 1, "the caller sees no committee of that name, or several"),
		read: func(answer fakeData) []string {
			return append(fakelfx.Values(answer, "base.uid"), fakelfx.Values(answer, "resolved.id")...)
		},
		mayBePartial: because(!w.caller.hasFullView, "the settings may be hidden"),
	}
	for _, r := range w.byKind["committee"] {
		if r.Text("name") == whole && !w.lfxShows(r) {
			c.mustNotMention = r.ID
		}
	}
	if len(meant) == 1 {
		c.facts = []string{meant[0].ID, meant[0].ID}
	}
	return c
}

func (w *oracleWorld) projectOf(r *fakeRecord) *fakeRecord {
	if r.Kind == "project" {
		return r
	}
	if r.Kind == "committee_member" {
		r = w.Owner(r)
	}
	return w.Find("project", r.Text("project_uid"))
}

// chooseFoundation names a project, which stands for itself and its children, or sometimes for all below it.
func (q *oracleQuery) chooseFoundation() []*fakeRecord {
	w := q.w
	q.project = oneOf(w, w.byKind["project"][0], w.any("project"))
	q.args["foundation_uid"], q.args["include_subprojects"] = q.project.ID, w.oneIn(2)
	family := keepIf(w.subtree(q.project), func(r *fakeRecord) bool {
		return q.args["include_subprojects"] == true || r == q.project || r.Text("parent_uid") == q.project.ID
	})
	q.mayFallShort = because(!allPass(family[1:], w.lfxShows), "a project in the tree is hidden")
	q.mayBePartial = because(!q.auditsScope(), "the caller may not see everything here")
	return family
}

// coverageCase holds the audit to the gaps that there really are, whatever the caller sees.
func coverageCase(w *oracleWorld) oracleCase {
	q := newOracleQuery(w, "audit_committee_coverage")
	family := q.chooseFoundation()
	for _, project := range family {
		active := func(r *fakeRecord) bool { return w.projectOf(r) == project && r.Data["status"] == "Active" }
		memberships := keepIf(w.byKind["project_membership"], active)
		committees := keepIf(w.byKind["committee"], func(r *fakeRecord) bool { return w.projectOf(r) == project })
		q.facts = append(q.facts, tallyFacts("membership of "+project.ID, len(memberships))...)
		gap := cmp.Or(because(len(committees) == 0, "no_committee"), "no_board_committee")
		for _, committee := range committees {
			seats := len(keepIf(w.recordsIn(committee, "committee_member"), active))
			q.facts = append(q.facts, tallyFacts("seat on "+committee.ID, seats)...)
			if committee.Data["category"] == "Board" && gap != "empty_board" {
				gap = because(seats == 0, "empty_board")
			}
		}
		if gap != "" && len(memberships) > 0 {
			q.facts = append(q.facts, project.ID+" has the gap "+gap)
		}
	}
	if w.isTight { // To fit the size limit, an audit may list only its gaps.
		isGap := func(fact string) bool { return strings.Contains(fact, " has the gap ") }
		q.facts, q.eitherWay = keepIf(q.facts, isGap), slices.DeleteFunc(q.facts, isGap)
	}
	q.mayFallShort = q.mayBePartial
	q.mayBePartial = because(len(q.facts)+len(q.eitherWay) == 0, "there is nothing to audit")
	q.read = func(answer fakeData) (facts []string) {
		for _, project := range objectsAt(answer, "projects") {
			uid := fakelfx.Text(project, "project_uid")
			facts = append(facts, tallyFacts("membership of "+uid, numberAt(project, "active_memberships"))...)
			if project["gap_unknown"] == true { // The audit disowns its counts of seats there.
				delete(project, "committees")
			}
			for _, committee := range objectsAt(project, "committees") {
				facts = append(facts, tallyFacts("seat on "+fakelfx.Text(committee, "uid"), numberAt(committee, "visible_members"))...)
			}
			if project["gap"] != nil {
				facts = append(facts, fmt.Sprint(uid, " has the gap ", project["gap"]))
			}
		}
		return facts
	}
	return q.oracleCase
}

// organizationSeatsCase counts present seats. LFX gives an organisation's auditors even those on private committees,
// but does not say which are inactive.
func organizationSeatsCase(w *oracleWorld) oracleCase {
	q := newOracleQuery(w, "get_org_committee_seats")
	org, family := w.any("b2b_org"), w.byKind["project"]
	for _, other := range w.byKind["b2b_org"] {
		if !w.holds("auditor", org) {
			org = other
		}
	}
	q.args["b2b_org_uid"] = org.ID
	if w.oneIn(2) {
		family = q.chooseFoundation()
	}
	q.mustFail = because(!w.holds("auditor", org), "the caller is no auditor of the organisation")
	q.isDerived = true // A seat whose status could not be read is counted.
	people, total, boards := map[string]bool{}, 0, 0
	for _, seat := range w.byKind["committee_member"] {
		if seat.Text("organization.id") != org.ID || !slices.Contains(family, w.projectOf(seat)) {
			continue
		}
		if !w.lfxShows(seat) {
			q.mayFallShort = "the status of a seat on a hidden committee is unknown"
		}
		if seat.Data["status"] == "Active" {
			total++
			boards += strings.Count(seat.Text("committee_category"), "Board")
			people[w.personOf[seat].work] = true
		}
	}
	tally := func(seats, boards, people int) []string {
		return slices.Concat(tallyFacts("seat", seats), tallyFacts("board seat", boards), tallyFacts("person", people))
	}
	q.facts = tally(total, boards, len(people))
	q.read = func(answer fakeData) []string {
		return tally(numberAt(answer, "seats_total"), numberAt(answer, "board_seats"), numberAt(answer, "people"))
	}
	return q.oracleCase
}

// oracleBallot is in every cast ballot, and nobody may see it.
const oracleBallot = "secret-ballot"

// fullBuildOracleSubjects also adds their records to the world.
func fullBuildOracleSubjects(w *oracleWorld) []oracleSubject {
	if isMinimal {
		return nil
	}
	for range 5 {
		w.addVote()
	}
	for _, invitation := range w.byKind["v1_meeting_registrant"] {
		w.addAnswers(invitation)
	}
	votes := oracleSearch{
		tool: "search_votes", kind: "vote", project: "project_uid", filters: "committee_uid", name: "name",
		groups: "committee_uid", more: voteFilters,
	}
	for range 12 {
		w.addDocumentAndMessage()
	}
	return []oracleSubject{votes.randomCase, voteCase, rsvpCase, summaryTextCase, personCase, documentsCase, messagesCase}
}

// oracleUploader added every document, and nobody may see that.
const oracleUploader = "uploader-id"

func (w *oracleWorld) addDocumentAndMessage() {
	owner := w.any(oneOf(w, "committee", "project"))
	w.put(owner.Kind+oneOf(w, "_document", "_link"), fakeData{
		"uid": w.newID(), owner.Kind + "_uid": owner.ID, "name": oneOf(w, "Charter", "Budget notes"),
		"created_by": fakeData{"username": oracleUploader},
	})
	w.put("groupsio_mailing_list_message", fakeData{
		"id": fmt.Sprint(w.added), "message_id": fmt.Sprint(w.added),
		"mailing_list_uid": w.any("groupsio_mailing_list").ID,
		"subject":          oneOf(w, "Agenda", "Release notes"),
		"created_at":       rfc3339(w.now.AddDate(0, 0, -oneOf(w, 1, 3, 30, 400)).Add(time.Duration(w.added) * time.Second)),
	})
}

func documentsCase(w *oracleWorld) oracleCase {
	q, owner := newOracleQuery(w, "search_documents"), w.any(oneOf(w, "committee", "project"))
	q.args[owner.Kind+"_uid"], q.mustNotMention = owner.ID, oracleUploader
	if w.oneIn(2) {
		q.addName("name", fakeData{"name": "Budget notes"})
	}
	rows := oracleRows{inLFX: map[string]fakeData{}, shown: map[string]fakeData{}}
	for _, kind := range []string{"project_document", "project_link", "committee_document", "committee_link"} {
		for _, r := range w.byKind[kind] {
			if w.Owner(r) == owner || w.projectOf(w.Owner(r)) == owner { // A project's include its committees'.
				rows.add(q, r.ID, w.lfxShows(r), r.Data, r.Data)
			}
		}
	}
	q.mayBePartial = because(!w.holds("auditor", w.projectOf(owner)), "the caller may not see everything here")
	return q.expect(rows, "name")
}

// messagesCase wants a list's messages newest first, across pages.
func messagesCase(w *oracleWorld) oracleCase {
	q, list := newOracleQuery(w, "search_mailing_list_messages"), w.any("groupsio_mailing_list")
	q.args["mailing_list_id"], q.args["page_size"], q.isDerived = list.ID, oneOf(w, 1, 2, 10), true
	switch w.random.IntN(4) {
	case 0:
		q.addName("name=subject", fakeData{"subject": "Release notes"})
	case 1:
		q.addDays("date_from", "date_to", -5, func(data fakeData) []string { return fakelfx.Values(data, "created_at") })
	}
	messages := keepIf(w.recordsIn(list, "groupsio_mailing_list_message"), func(r *fakeRecord) bool {
		return w.lfxShows(r) && q.passes(r.Data)
	})
	slices.SortFunc(messages, func(a, b *fakeRecord) int { return strings.Compare(b.Text("created_at"), a.Text("created_at")) })
	for place, message := range messages {
		q.facts = append(q.facts, fmt.Sprint(message.ID, " in place ", place))
	}
	q.mustBePartial = because(len(messages) == 0, "LFX may not index messages")
	place := 0
	q.read = func(answer fakeData) (facts []string) {
		for _, id := range fakelfx.Values(answer, "resources.data.message_id") {
			facts, place = append(facts, fmt.Sprint(id, " in place ", place)), place+1
		}
		return facts
	}
	return q.oracleCase
}

// addVote has, as LFX's index does, a status in mixed letter case that can still be active after the deadline.
func (w *oracleWorld) addVote() {
	voters := w.somePeople(7)
	vote := w.put("vote", fakelfx.Pick(w.any("committee").Data, "committee_uid=uid project_uid"), fakeData{
		"vote_uid": w.newID(), "name": oneOf(w, oracleWords...), "status": oneOf(w, "active", "Active", "ended"),
		"end_time": w.day(oneOf(w, -2, 2, 9)) + "T12:00:00Z", "poll_questions": []any{fakeData{"prompt": "Agreed?"}},
		"total_voting_request_invitations": len(voters),
	})
	if vote.Data["status"] == "ended" && w.oneIn(2) {
		w.Add("vote", vote.Data, fakeData{"early_end_time": w.day(-4) + "T12:00:00Z"})
	}
	for _, p := range voters {
		response := fakelfx.Merge(fakelfx.Pick(w.named(p), "username user_email=email"), fakeData{
			"uid": w.newID(), "user_name": p.first + " " + p.last, "vote_status": "awaiting_response",
			"voter_removed": w.oneIn(8),
		})
		if w.oneIn(2) {
			response["vote_status"] = "responded"
			response["comment_responses"] = []any{fakeData{"comment_text": oracleBallot}}
		}
		w.put("vote_response", fakelfx.Pick(vote.Data, "vote_uid project_uid"), response)
	}
}

func (w *oracleWorld) votersIn(vote *fakeRecord) []*fakeRecord {
	return keepIf(w.recordsIn(vote, "vote_response"), func(r *fakeRecord) bool { return r.Data["voter_removed"] != true })
}

func (w *oracleWorld) isOwnVoter(r *fakeRecord) bool {
	return w.isOwn(fakelfx.Pick(r.Data, "username email=user_email"))
}

func voteFilters(q *oracleQuery) {
	w := q.w
	if status := oneOf(w, "", "active", "ended"); status != "" {
		q.args["status"] = status
		q.filters = append(q.filters, func(vote fakeData) bool {
			isOpen := vote["status"] != "ended" && fakelfx.Text(vote, "end_time") > rfc3339(w.now)
			return isOpen == (status == "active")
		})
	}
	if w.oneIn(3) {
		q.addDays("date_from", "date_to", -6, func(vote fakeData) []string {
			return []string{cmp.Or(fakelfx.Text(vote, "early_end_time"), fakelfx.Text(vote, "end_time"))}
		})
	}
	if w.caller.username != "" && w.oneIn(2) {
		q.args["only_mine"] = true
		q.inScope = append(q.inScope, func(vote *fakeRecord) bool {
			return slices.ContainsFunc(w.votersIn(vote), w.isOwnVoter)
		})
	}
}

func voteCase(w *oracleWorld) oracleCase {
	vote := w.any("vote")
	c := oracleCase{tool: "get_vote", args: fakeData{"uid": vote.ID}, mustNotMention: oracleBallot}
	c.mustFail = because(!w.lfxShows(vote), "the vote is hidden")
	for _, voter := range w.votersIn(vote) {
		hasVoted := voter.Data["vote_status"] == "responded"
		if w.isOwnVoter(voter) {
			c.facts = append(c.facts, fmt.Sprint("you voted: ", hasVoted))
		}
		if w.holds("writer", vote) {
			c.facts = append(c.facts, fmt.Sprint(voter.Text("user_email"), " voted: ", hasVoted))
		}
	}
	c.mustBePartial = because(!w.holds("writer", vote), "only a vote's writers see its voters")
	c.read = func(answer fakeData) (facts []string) {
		for _, voter := range objectsAt(answer, "voters") {
			facts = append(facts, fakelfx.Text(voter, "email")+" voted: "+fakelfx.Text(voter, "voted"))
		}
		if answer["you_voted"] != nil {
			facts = append(facts, "you voted: "+fakelfx.Text(answer, "you_voted"))
		}
		return facts
	}
	return c
}

// addAnswers gives an invitation several answers, the latest last. One in eight answers an invitation that is gone.
func (w *oracleWorld) addAnswers(invitation *fakeRecord) {
	dates := w.upcomingDates(w.Owner(invitation))
	for i := range w.random.IntN(4) {
		answer := fakeData{
			"id": w.newID(), "registrant_id": invitation.ID, "scope": "all", "modified_at": w.day(i-9) + "T00:00:00Z",
			"response_type": oneOf(w, "accepted", "declined", "maybe"),
		}
		if len(dates) > 1 && !w.oneIn(3) {
			date := oneOf(w, dates...)
			answer["scope"] = oneOf(w, "single", "this_and_following")
			answer["occurrence_id"] = w.dateID(invitation.Text("meeting_id"), date) + oneOf(w, "", "000")
		}
		if w.oneIn(8) {
			answer["registrant_id"] = w.newID()
		}
		w.put("v1_meeting_rsvp", fakelfx.Pick(invitation.Data, "meeting_id email username"), answer)
	}
}

// upcomingDates returns the first three dates of a meeting that are not over.
func (w *oracleWorld) upcomingDates(meeting *fakeRecord) []time.Time {
	dates := keepIf(w.dates[meeting.ID], func(start time.Time) bool { return start.Add(time.Hour).After(w.now) })
	return dates[:min(len(dates), 3)]
}

// rsvpCase wants, for each invitee, the latest answer that covers the date.
func rsvpCase(w *oracleWorld) oracleCase {
	meeting := w.any("v1_meeting")
	dates := w.upcomingDates(meeting)
	if len(dates) == 0 {
		return voteCase(w)
	}
	c, date := oracleCase{tool: "get_meeting_rsvps", args: fakeData{"meeting_id": meeting.ID}}, dates[0]
	if len(dates) > 1 && w.oneIn(2) {
		date = oneOf(w, dates...)
		c.args["occurrence_id"] = fmt.Sprint(date.Unix())
	}
	id, isOrganizer := w.dateID(meeting.ID, date), w.holds("organizer", meeting)
	c.mustFail = because(!w.lfxShows(meeting), "the meeting is hidden")
	c.mustBePartial = because(!isOrganizer, "only organisers see others' answers")
	for _, invitation := range w.recordsIn(meeting, "v1_meeting_registrant") {
		response := "none"
		for _, answer := range w.byKind["v1_meeting_rsvp"] {
			named, scope := (answer.Text("occurrence_id") + id)[:len(id)], answer.Text("scope")
			if answer.Text("registrant_id") == invitation.ID && (named == id || scope != "single" && named < id) {
				response = answer.Text("response_type")
			}
		}
		if cmp.Or(invitation.Text("occurrence"), id) == id && (isOrganizer || w.isOwn(invitation.Data)) {
			c.facts = append(c.facts, invitation.Text("email")+" "+response)
			if isOrganizer {
				c.facts = append(c.facts, response)
			}
		}
	}
	c.read = func(answer fakeData) (facts []string) {
		for _, person := range objectsAt(answer, "people") {
			facts = append(facts, fakelfx.Text(person, "email")+" "+fakelfx.Text(person, "response"))
		}
		counts, _ := answer["counts"].(fakeData)
		for response := range counts {
			facts = append(facts, slices.Repeat([]string{response}, numberAt(counts, response))...)
		}
		return facts
	}
	return c
}

// summaryTextCase searches the text that the caller may read. Until a summary is approved, only organisers may.
func summaryTextCase(w *oracleWorld) oracleCase {
	q := newOracleQuery(w, "search_past_meeting_summaries")
	q.chooseMeetings()
	word := oneOf(w, "dues", "Licences", "weather")
	q.args["contains"], q.isDerived = word, true // A bound can leave a match without its date.
	isAnyHidden := false
	for _, summary := range keepIf(w.byKind["v1_past_meeting_summary"], q.isInScope) {
		meeting, text := w.Owner(summary), summary.Text("edited_content")
		if text == "" || w.holds("organizer", meeting) {
			text += summary.Text("content")
		}
		switch {
		case !strings.Contains(text, strings.ToLower(word)):
		case !w.lfxShows(summary):
			isAnyHidden = true
		case summary.Data["approved"] != true && !w.holds("organizer", meeting):
			q.mustBePartial = "the text of a match is withheld"
		default:
			q.facts = append(q.facts, summary.ID+" of "+meeting.Text("start_time"))
		}
	}
	q.mustBePartial = cmp.Or(q.mustBePartial, because(isAnyHidden && q.facts == nil, "LFX hides all the matches"))
	q.mayBePartial = because(!w.holds("writer", q.project), "the caller may not see everything here")
	q.read = func(answer fakeData) (facts []string) {
		for _, resource := range objectsAt(answer, "resources") {
			facts = append(facts, fakelfx.Text(resource, "data.id")+" of "+fakelfx.Text(resource, "data.start_time"))
		}
		return facts
	}
	return q.oracleCase
}

// personCase wants what the caller's four searches for one address would show.
func personCase(w *oracleWorld) oracleCase {
	q, email := newOracleQuery(w, "get_person"), oneOf(w, w.people...).work
	q.addFilter("email", fakeData{"email": email})
	if q.args["include_inactive"] = w.oneIn(2); q.args["include_inactive"] == false {
		q.filters = append(q.filters, func(data fakeData) bool { return data["status"] != "Inactive" })
	}
	if w.oneIn(3) {
		q.mayFallShort = "LFX cannot find a seat's address in every letter case"
	} else {
		q.chooseProject("project_uid", "project_uid")
	}
	for _, search := range oracleSearches() {
		if search.container == "" && search.kind != "key_contact" {
			continue
		}
		for _, r := range w.byKind[search.kind] {
			switch container := w.Owner(r); {
			case !q.isInScope(container) || !q.passes(r.Data) || !w.lfxShows(r):
			case !q.passes(search.seen(q, r, false)) && !w.isOwn(fakeData{"email": email}):
				q.mustBePartial = cmp.Or(q.mustBePartial, because(r.Data["status"] != "Inactive", "a view hides an entry"))
			default:
				q.facts = append(q.facts, fmt.Sprint(r.ID, " is inactive: ", r.Data["status"] == "Inactive"))
			}
		}
	}
	q.mayBePartial = because(!w.caller.hasFullView && !w.holds("writer", q.project), "the caller may not see everything here")
	q.read = func(answer fakeData) (facts []string) {
		for list, id := range map[string]string{
			"seats": "member_uid", "subscriptions": "member_id", "invitations": "registrant_uid", "key_contacts": "contact_uid",
		} {
			for _, entry := range objectsAt(answer, list) {
				facts = append(facts, fmt.Sprint(entry[id], " is inactive: ", entry["inactive"] == true))
			}
		}
		return facts
	}
	return q.oracleCase
}
