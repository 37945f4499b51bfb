// The random foundations of the oracle test, with records as untidy as LFX's, and what a caller may see of them.

package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// An oracleWorld is a fake platform that holds one random foundation, and the person who is asking about it.
type oracleWorld struct {
	*fakelfx.Platform
	random        *rand.Rand
	added         int // records so far, for ids that differ
	now           time.Time
	people        []oraclePerson
	byKind        map[string][]*fakeRecord
	dates         map[string][]time.Time // when each meeting really takes place, whatever LFX lists
	caller        oracleCaller
	isTight       bool // the present call has bounds and a size limit that may cut its answer short
	hasSmallPages bool
	// personOf says whose each seat and visit really is, whatever its fields say.
	personOf map[*fakeRecord]oraclePerson
	// deletedVoters sat and voted on a committee at all its past meetings. LFX has nothing left of their seats.
	deletedVoters map[*fakeRecord][]oraclePerson
	renewals      map[string]string        // the term that follows a membership, by its id
	movedBy       map[string]time.Duration // how far a series was moved after its invitations and answers were given
}

// An oraclePerson signs in with their home address, if they have one. Most records have their work address.
type oraclePerson struct {
	first, last, username string
	work, home            string
	org                   *fakeRecord
}

var (
	oracleWords      = []string{"kiln", "kilnworks", "tide", "tidewater", "moss", "mossy", "reef", "glen", "peat", "yew"}
	oracleCategories = []string{"Board", "Board", "Working Group", "Other"}
)

// oracleEditorID is in the created_by and updated_by of meetings' records, where only the full view may show it.
const oracleEditorID = "organiser-id"

func oneOf[T any](w *oracleWorld, choices ...T) T { return choices[w.random.IntN(len(choices))] }

func (w *oracleWorld) oneIn(n int) bool { return w.random.IntN(n) == 0 }

func (w *oracleWorld) any(kind string) *fakeRecord { return oneOf(w, w.byKind[kind]...) }

func (w *oracleWorld) day(days int) string { return w.now.AddDate(0, 0, days).Format(time.DateOnly) }

// somePeople returns up to most different people.
func (w *oracleWorld) somePeople(most int) (people []oraclePerson) {
	for _, i := range w.random.Perm(len(w.people))[:w.random.IntN(most+1)] {
		people = append(people, w.people[i])
	}
	return people
}

// newID is random, so that the order of ids says nothing.
func (w *oracleWorld) newID() string {
	return fmt.Sprintf("%08x-0000-4000-8000-%012d", w.random.Uint32(), w.added)
}

func (w *oracleWorld) put(kind string, layers ...any) *fakeRecord {
	w.added++
	r := w.Add(kind, layers...)
	w.byKind[kind] = append(w.byKind[kind], r)
	return r
}

// newOracleWorld replaces the demo's records in p.
func newOracleWorld(p *fakelfx.Platform, seed uint64) *oracleWorld {
	p.Clear()
	w := &oracleWorld{
		Platform: p, random: rand.New(rand.NewPCG(seed, 21)), now: time.Now().UTC(),
		byKind: map[string][]*fakeRecord{}, dates: map[string][]time.Time{},
		personOf: map[*fakeRecord]oraclePerson{}, deletedVoters: map[*fakeRecord][]oraclePerson{},
		renewals: map[string]string{}, movedBy: map[string]time.Duration{},
	}
	w.addProjects()
	w.addPeople()
	for range 7 {
		w.addMembership()
		w.addCommittee()
	}
	for range 4 {
		w.addList()
	}
	for range 6 {
		w.addMeeting()
	}
	w.addGrants()
	return w
}

func (w *oracleWorld) addProjects() {
	for i, word := range w.random.Perm(len(oracleWords))[:8] {
		parent := fakelfx.RootUID
		if i > 0 && !w.oneIn(8) {
			parent = w.any("project").ID
		}
		w.put("project", fakeData{
			"uid": w.newID(), "slug": oracleWords[word], "name": "The " + oracleWords[word] + " project",
			"parent_uid": parent, "public": !w.oneIn(4),
		})
	}
}

// addPeople includes two pairs of namesakes, a name with an accent, and people with no LFX account.
func (w *oracleWorld) addPeople() {
	for i, name := range []string{"Acme", "Bramble", "Cinder"} {
		w.put("b2b_org", fakeData{"uid": fmt.Sprintf("00100000000000%dAAA", i), "name": name})
	}
	for i, name := range []string{
		"Sam Staff", "Ada Voss", "Ben Ulm", "Cleo Börjesson", "Dev Rao", "Eve Wynn", "Ada Voss", "Flo Nash", "Flo Nash",
	} {
		p := oraclePerson{org: w.any("b2b_org")}
		p.first, p.last, _ = strings.Cut(name, " ")
		p.work = strings.ToLower(fmt.Sprintf("%s.n%d@%s.example", p.first, i, p.org.Text("name")))
		switch {
		case i == 0:
			p.username = "staff"
		case i < 6:
			p.username = fmt.Sprint("user", i)
			p.home = oneOf(w, "", fmt.Sprintf("h%d@home.example", i))
		}
		w.people = append(w.people, p)
	}
}

// named returns the fields that name a person in a record. Some records are not linked to the person's account, and
// addresses are stored as they were typed. docs/access.md says that an unlinked record with odd capitals can be
// missed by its owner, so only the others get those.
func (w *oracleWorld) named(p oraclePerson) fakeData {
	fields := fakeData{"first_name": p.first, "last_name": strings.ReplaceAll(p.last, "ö", oneOf(w, "ö", "o\u0308"))}
	spellings := []string{p.work, p.work, p.work, strings.ToUpper(p.work), strings.ToUpper(p.work[:1]) + p.work[1:]}
	isUnlinked := p.username != "" && w.oneIn(4)
	if !isUnlinked {
		fields["username"] = p.username
		spellings = append(spellings, p.work[:1]+strings.ToUpper(p.work[1:2])+p.work[2:])
	}
	fields["email"] = oneOf(w, spellings...)
	return fields
}

// plain is a name as someone types it in a hurry.
func plain(name string) string {
	return strings.ToLower(strings.NewReplacer("ö", "o", "\u0308", "").Replace(name))
}

// addMembership gives some ended terms a renewal.
func (w *oracleWorld) addMembership() {
	org, project := w.any("b2b_org"), w.any("project")
	if slices.ContainsFunc(w.byKind["project_membership"], func(r *fakeRecord) bool {
		return r.Text("b2b_org_uid") == org.ID && r.Text("project_uid") == project.ID
	}) {
		return
	}
	membership := w.put("project_membership", fakeData{
		"uid": fmt.Sprintf("02i%012dAAA", w.added), "b2b_org_uid": org.ID, "company_name": org.Text("name"),
		"project_uid": project.ID, "project_slug": project.Text("slug"),
		"status": oneOf(w, "Active", "Active", "Expired"), "tier_name": oneOf(w, "Gold", "Silver"),
		"tier": oneOf(w, "1-99", "100-499"), "start_date": w.day(-365),
		"end_date": w.day(w.random.IntN(6)) + oneOf(w, "", "T00:00:00Z"),
	})
	if membership.Data["status"] == "Expired" && w.oneIn(2) {
		w.renewals[membership.ID] = w.put("project_membership", membership.Data, fakeData{
			"uid": fmt.Sprintf("02i%012dAAA", w.added), "status": "Active", "start_date": w.day(6), "end_date": w.day(371),
		}).ID
	}
	inherited := fakelfx.Pick(membership.Data, "membership_uid=uid project_uid b2b_org_uid company_name")
	for _, p := range w.somePeople(3) {
		w.put("key_contact", inherited, w.named(p), fakeData{
			"uid": fmt.Sprintf("a0C%012dAAA", w.added), "email": p.work, "status": oneOf(w, "Active", "Active", "Inactive"),
			"role": oneOf(w, "Representative/Voting Contact", "Billing Contact"),
		})
	}
}

// addCommittee has seats that begin and end between its meetings, and inactive ones that keep their role and vote.
// Some seats are so old that they have no project, some voters have just been made Emeritus, and some were deleted.
func (w *oracleWorld) addCommittee() {
	project := w.any("project")
	committee := w.put("committee", fakeData{
		"uid": w.newID(), "name": oneOf(w, oracleWords...) + " group", "category": oneOf(w, oracleCategories...),
		"project_uid": project.ID, "project_slug": project.Text("slug"), "public": !w.oneIn(3),
	})
	w.SetSettings(committee, fakeData{"member_visibility": oneOf(w, "hidden", "basic_profile", "basic_profile")})
	for _, p := range w.somePeople(7) {
		if w.oneIn(15) {
			w.deletedVoters[committee] = append(w.deletedVoters[committee], p)
			continue
		}
		inherited := fakelfx.Pick(committee.Data, fakelfx.SeatInherits)
		if w.oneIn(5) {
			delete(inherited, "project_uid")
			delete(inherited, "project_slug")
		}
		vote, created := oneOf(w, "Voting Rep", "Voting Rep", "Observer"), w.day(-400)+"T00:00:00Z"
		inherited["created_at"], inherited["updated_at"] = created, created
		status, term := oneOf(w, "Active", "Active", "Active", "Inactive"), fakeData{}
		if w.oneIn(4) {
			term["start_date"] = w.day(-w.random.IntN(20))
		} else if w.oneIn(3) {
			term["end_date"] = w.day(10 - w.random.IntN(30))
		}
		if w.oneIn(15) {
			vote = "Emeritus"
		}
		if vote == "Emeritus" || status == "Inactive" {
			inherited["updated_at"] = rfc3339(w.now)
		}
		seat := w.put("committee_member", inherited, w.named(p), fakeData{
			"uid": w.newID(), "status": status, "appointed_by": oneOf(w, "Community", "Membership Entitlement"),
			"role":         fakelfx.Merge(term, fakeData{"name": oneOf(w, "Chair", "Vice Chair", "Director", "None")}),
			"voting":       fakelfx.Merge(term, fakeData{"status": vote}),
			"organization": fakeData{"id": p.org.ID, "name": p.org.Text("name")},
		})
		w.personOf[seat] = p
	}
}

func (w *oracleWorld) addList() {
	list := w.put("groupsio_mailing_list", fakeData{
		"uid": fmt.Sprint(1000 + w.added), "title": oneOf(w, oracleWords...) + " list",
		"project_uid": w.any("project").ID, "public": !w.oneIn(3),
	})
	for _, p := range w.somePeople(8) {
		w.put("groupsio_member", fakelfx.Pick(list.Data, "mailing_list_uid=uid project_uid"), w.named(p),
			fakeData{"uid": fmt.Sprint(5000 + w.added), "organization": p.org.Text("name")})
	}
}

// addMeeting adds a one-off meeting or a series. One of its dates is today, and may be under way.
func (w *oracleWorld) addMeeting() {
	id := fmt.Sprint(91400000000 + w.added)
	scope := fakeData{"meeting_id": id, "project_uid": w.any("project").ID}
	if !w.oneIn(5) {
		committee := oneOf(w, w.byKind["committee"][:4]...)
		scope = fakelfx.Merge(scope, fakelfx.Pick(committee.Data, "committee_uid=uid project_uid"),
			fakeData{"committees": []any{fakeData{"uid": committee.ID}}})
	}
	details := fakeData{
		"title": oneOf(w, oracleWords...) + " call", "duration": 60, "timezone": "UTC",
		"visibility": oneOf(w, "public", "public", "private"), "restricted": w.oneIn(4),
		"created_by": fakeData{"user_id": oracleEditorID}, "updated_by": fakeData{"user_id": oracleEditorID},
	}
	today := w.now.Truncate(time.Minute).Add(time.Duration(oneOf(w, -200, -55, -9, 30, 300)+len(w.dates)) * time.Minute)
	step, times := oneOf(w, 1, 7, 7), oneOf(w, 1, 1, 4, 9, 130)
	first := today.AddDate(0, 0, -step*oneOf(w, -2, 0, 1, 3, 4))
	meeting := w.put("v1_meeting", fakelfx.Pick(scope, "id=meeting_id project_uid committee_uid committees"), details,
		w.schedule(id, first, step, times))
	w.put("v1_meeting_attachment", scope, fakeData{"uid": w.newID(), "type": oneOf(w, "file", "link"), "name": "Agenda"})

	if times > 1 && first.Hour() > 0 && w.oneIn(3) {
		w.movedBy[id] = time.Hour
	}

	invited := w.somePeople(6)
	for i, p := range invited {
		fields := fakeData{"uid": w.newID(), "meeting_id": id, "host": i == 0, "org_name": p.org.Text("name")}
		if times > 1 && len(w.dates[id]) > 0 && w.oneIn(4) {
			fields["occurrence"] = w.dateID(id, oneOf(w, w.dates[id][:min(len(w.dates[id]), 8)]...))
		} else if !w.oneIn(3) {
			fields["committee_uid"] = scope["committee_uid"]
		}
		person := w.named(p)
		fields["case_insensitive_email"] = p.work
		w.put("v1_meeting_registrant", person, fields, fakelfx.Pick(meeting.Data, "created_by updated_by"))
	}
	for _, start := range w.dates[id] {
		if w.now.Sub(start) > 2*time.Hour {
			w.addPastMeeting(scope, details, start, invited)
		}
	}
}

// dateID is the id by which an invitation or an answer names a date: its start before the series was moved.
func (w *oracleWorld) dateID(meeting string, start time.Time) string {
	return fmt.Sprint(start.Add(-w.movedBy[meeting]).Unix())
}

// schedule lists, as LFX does, at most 100 dates, and only those that were to come when the series was last indexed.
func (w *oracleWorld) schedule(id string, first time.Time, step, times int) fakeData {
	last := first.AddDate(0, 0, step*(times-1))
	fields := fakeData{"start_time": rfc3339(first), "last_end_time": last.Add(time.Hour).Unix()}
	if times == 1 {
		w.dates[id] = []time.Time{first}
		return fields
	}
	indexed := w.now.AddDate(0, 0, -oneOf(w, 1, 10, 60))
	listed, cancelled := []any{}, []any{}
	for i := range times {
		start := first.AddDate(0, 0, step*i)
		if i > 0 && i < 10 && w.oneIn(8) {
			cancelled = append(cancelled, fmt.Sprint(start.Unix()))
			continue
		}
		w.dates[id] = append(w.dates[id], start)
		if start.After(indexed) && len(listed) < 100 {
			listed = append(listed, fakeData{"occurrence_id": fmt.Sprint(start.Unix()), "start_time": rfc3339(start)})
		}
	}
	recurrence := fakeData{"type": 1, "repeat_interval": 1, "end_times": times}
	if step == 7 {
		recurrence["type"], recurrence["weekly_days"] = 2, fmt.Sprint(int(first.Weekday())+1)
	}
	return fakelfx.Merge(fields, fakeData{"occurrences": listed, "cancelled_occurrences": cancelled, "recurrence": recurrence})
}

// addPastMeeting has a record for each invitation and each visit. Only an invitation says who is a host. A visit
// has the address and employer of the person's profile, or nothing but a display name.
func (w *oracleWorld) addPastMeeting(series, details fakeData, start time.Time, invited []oraclePerson) {
	id := fmt.Sprint(series["meeting_id"], "-", start.UnixMilli())
	scope := fakelfx.Merge(series, fakeData{"meeting_and_occurrence_id": id})
	w.put("v1_past_meeting", scope, details, fakeData{"id": id, "start_time": rfc3339(start)})
	w.put("v1_past_meeting_attachment", scope, fakeData{"uid": w.newID(), "type": "link", "name": "Minutes"})
	edit := oneOf(w, nil, nil, fakeData{"edited_content": "They spoke of the weather."})
	w.put("v1_past_meeting_summary", scope, edit, fakeData{
		"id": w.newID(), "zoom_meeting_topic": details["title"], "requires_approval": true, "approved": !w.oneIn(3),
		"content": "They spoke of " + oneOf(w, "dues", "dues", "licences") + ".",
	})
	if w.oneIn(10) {
		return // LFX has no record of who came.
	}
	committee := w.Find("committee", fakelfx.Text(scope, "committee_uid"))
	delete(scope, "committees")
	delete(scope, "committee_uid") // A participant's record has that person's own committee.
	participant := func(p oraclePerson, layers ...any) {
		blank := fakeData{"uid": w.newID(), "host": false, "is_invited": false, "is_attended": false}
		w.personOf[w.put("v1_past_meeting_participant", scope, blank, fakelfx.Merge(layers...))] = p
	}
	deleted := w.deletedVoters[committee]
	for i, p := range slices.Concat(invited, keepIf(deleted, func(p oraclePerson) bool { return !slices.Contains(invited, p) })) {
		invitation := fakeData{"is_invited": true, "host": i == 0, "org_name": p.org.Text("name")}
		if slices.Contains(deleted, p) || w.satAt(committee, p, start) {
			invitation["committee_uid"] = committee.ID
		}
		participant(p, w.named(p), invitation)
	}
	for _, p := range slices.Concat(invited[:w.random.IntN(len(invited)+1)], w.somePeople(3)) {
		visit := fakelfx.Merge(w.named(p), fakeData{"org_name": oneOf(w, p.org.Text("name"), "Self")})
		isSignedIn := p.home != "" && w.oneIn(2)
		switch {
		case isSignedIn:
			visit["email"], visit["username"] = p.home, p.username
		case p.home != "" && w.oneIn(2): // Only their seat or invitation ties this visit to their sign-in.
			visit["email"], visit["username"] = p.work, ""
		case slices.Contains(invited, p) && w.oneIn(8):
			visit = fakeData{"first_name": "", "last_name": "", "email": "", "is_unknown": true}
		}
		participant(p, visit, fakeData{"is_attended": true, "zoom_user_name": p.first + " " + p.last})
	}
}

// satAt says whether a person's seat on a committee shows that they sat on it at a time.
func (w *oracleWorld) satAt(committee *fakeRecord, p oraclePerson, at time.Time) bool {
	return committee != nil && slices.ContainsFunc(w.recordsIn(committee, "committee_member"), func(seat *fakeRecord) bool {
		return w.personOf[seat] == p && termIncludes(seat.Data, rfc3339(at))
	})
}

func (w *oracleWorld) addGrants() {
	for _, p := range w.people[1:6] {
		for range w.random.IntN(5) {
			kind, relation, _ := strings.Cut(oneOf(w,
				"project#writer", "project#auditor", "project#meeting_coordinator", "b2b_org#auditor",
				"committee#writer", "committee#auditor", "committee#auditor", "committee#auditor",
				"groupsio_mailing_list#writer", "groupsio_mailing_list#auditor"), "#")
			w.Permit(p.username, w.any(kind).Ref()+"#"+relation)
		}
	}
	w.Permit("user1", w.byKind["project"][0].Ref()+oneOf(w, "#writer", "#auditor"))
}

// An oracleCaller is who is asking. Staff and machines have the full view.
type oracleCaller struct {
	principal, username, email string
	hasFullView                bool
}

func (w *oracleWorld) holds(relation string, r *fakeRecord) bool {
	return w.Allows(w.caller.principal, relation, r)
}

// lfxShows says whether LFX's searches show a record to the caller.
func (w *oracleWorld) lfxShows(r *fakeRecord) bool { return w.Shows(w.caller.principal, r) }

func (w *oracleWorld) isOwn(data fakeData) bool {
	hasUsername := w.caller.username != "" && data["username"] == w.caller.username
	return hasUsername || w.caller.email != "" && strings.EqualFold(fakelfx.Text(data, "email"), w.caller.email)
}

// recordsIn returns the records of a kind that belong to a committee, list or meeting.
func (w *oracleWorld) recordsIn(container *fakeRecord, kind string) []*fakeRecord {
	return keepIf(w.byKind[kind], func(r *fakeRecord) bool { return w.Owner(r) == container })
}

// subtree returns a project and all below it, hidden or not.
func (w *oracleWorld) subtree(project *fakeRecord) []*fakeRecord {
	projects := []*fakeRecord{project}
	for _, child := range w.byKind["project"] {
		if child.Text("parent_uid") == project.ID {
			projects = append(projects, w.subtree(child)...)
		}
	}
	return projects
}

// viewOf names the caller's view of the people of a committee, list or meeting.
func (w *oracleWorld) viewOf(container *fakeRecord) string {
	if w.caller.hasFullView {
		return "whole"
	}
	holdsAny := func(relations ...string) bool {
		return slices.ContainsFunc(relations, func(relation string) bool { return w.holds(relation, container) })
	}
	switch container.Kind {
	case "committee":
		if holdsAny("writer") {
			return "whole"
		}
		isSitting := slices.ContainsFunc(w.recordsIn(container, "committee_member"), func(seat *fakeRecord) bool {
			return seat.Data["username"] == w.caller.username && seat.Data["status"] == "Active"
		})
		if isSitting && holdsAny("auditor") && container.Settings["member_visibility"] == "basic_profile" {
			return "basic"
		}
		return "chairs"
	case "groupsio_mailing_list":
		if holdsAny("writer", "auditor") {
			return "whole"
		}
	case "v1_meeting":
		if holdsAny("organizer") {
			return "whole"
		}
		if len(w.ownInvitations(container)) > 0 {
			return "guest"
		}
		return "none"
	case "v1_past_meeting":
		if holdsAny("organizer") {
			return "whole"
		}
		isOpen := container.Data["visibility"] == "public" && container.Data["restricted"] != true
		isMember := w.holds("member", w.Find("committee", container.Text("committee_uid")))
		if isOpen || isMember || holdsAny("host", "invitee", "attendee") {
			return "hosts"
		}
	}
	return "own"
}

func (w *oracleWorld) ownInvitations(meeting *fakeRecord) []*fakeRecord {
	return w.ownAmong(w.recordsIn(meeting, "v1_meeting_registrant"))
}

func (w *oracleWorld) ownAmong(records []*fakeRecord) []*fakeRecord {
	return keepIf(records, func(r *fakeRecord) bool { return w.isOwn(r.Data) })
}

// throughView returns the fields of a person that a view shows, or nil if it does not show the person. The views
// that show only active seats thereby tell their status.
func (w *oracleWorld) throughView(view string, data fakeData, isOwn bool) fakeData {
	if view == "basic" || view == "chairs" {
		data, isOwn = w.asOfToday(data), false
	}
	switch {
	case data == nil, view == "whole", isOwn && view != "none":
		return data
	case view == "basic":
		return onlyFields(data, "uid committee_uid committee_name committee_category first_name last_name email "+
			"organization.name role.name voting.status status")
	case view == "chairs" && strings.HasSuffix(fakelfx.Text(data, "role.name"), "Chair"):
		return onlyFields(data, "uid committee_uid committee_name first_name last_name role.name status")
	case view == "guest":
		return onlyFields(data, "uid meeting_id occurrence first_name last_name host org_name type committee_uid")
	case view == "hosts" && data["host"] == true:
		return onlyFields(data, "uid meeting_and_occurrence_id first_name last_name host is_attended")
	}
	return nil
}

// asOfToday returns a seat without a role or vote that is not current, or nil if it is inactive.
func (w *oracleWorld) asOfToday(seat fakeData) fakeData {
	switch {
	case seat["status"] == "Inactive":
		return nil
	case !termIncludes(seat, w.day(0)):
		return fakelfx.Merge(seat, fakeData{"role": nil, "voting": nil})
	}
	return seat
}

// termIncludes says whether a seat's term includes the day of a date. Here a role and a vote have the same term.
func termIncludes(seat fakeData, date string) bool {
	day := date[:len(time.DateOnly)]
	return fakelfx.Text(seat, "role.start_date") <= day && day <= cmp.Or(fakelfx.Text(seat, "role.end_date"), day)
}

func onlyFields(data fakeData, paths string) fakeData {
	kept := fakeData{}
	for path := range strings.FieldsSeq(paths) {
		if outer, inner, isNested := strings.Cut(path, "."); isNested {
			kept[outer] = fakeData{inner: fakelfx.Text(data, path)}
		} else {
			kept[path] = data[path]
		}
	}
	return kept
}
