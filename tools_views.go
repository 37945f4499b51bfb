// Who may see whom. Every record of LFX leaves through a viewer, which decides the caller's view of each committee,
// list or meeting, admits the records that the view shows, and cuts the fields that it hides.

package main

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// viewer applies one caller's views to one type of record. What it learns is forgotten when the call ends.
type viewer struct {
	call *call
	indexedType
	kind            string
	isDeclared      bool
	hasFullView     bool
	neverShown      []string               // the fields that cut removes at any depth, joined so that it takes one pass
	self            personKeys             // empty unless LFX takes the caller for that person
	views           map[string]*peopleView // by the container's id
	knownContainers []rawJSON              // containers that were read already, which decide need not read again
	onlyOwn         bool                   // nothing but the caller's own records was asked for
	getsOne         bool                   // a record was asked for by its id, so an own one is shown whole
	mergesPeople    bool                   // show makes one record of each person's several
}

func (c *call) viewerOf(kind string) *viewer {
	v := &viewer{call: c, kind: kind, hasFullView: c.caller.holds(hasFullView), views: map[string]*peopleView{}}
	v.indexedType, v.isDeclared = c.catalog.types[kind]
	v.neverShown = hiddenFromEveryone
	if !v.hasFullView {
		v.neverShown = union(hiddenFromEveryone, v.removed...)
	}
	if v.containerRule != nil && c.actsAsSelf() {
		v.self = claimedPerson(c.caller.claims)
	}
	return v
}

// show is the one way out for records of LFX, given as the index's resources. Code that has to filter or tally first
// takes its two steps apart: admitRecords, and then presentRecords.
func (v *viewer) show(resources []rawJSON) ([]rawJSON, error) {
	people, err := v.admitRecords(resources)
	return presentRecords(people), err
}

// showAll returns the data of every match that the caller may see, or fails.
func (v *viewer) showAll(qs querySet) ([]rawJSON, error) {
	resources, err := v.call.findAllOrFail(qs)
	if err != nil {
		return nil, err
	}
	resources, err = v.show(resources)
	return dataOf(resources), err
}

// showByID is showAll for the records that have one of the ids in a field. It returns them by that id.
func (v *viewer) showByID(field string, ids []string) (map[string]rawJSON, error) {
	found, err := v.showAll(queriesFor(v.kind).anyOf("filters_or", field+":", distinct(except(ids, []string{""}))))
	records := map[string]rawJSON{}
	for _, data := range found {
		records[data.get(field).text()] = data
	}
	return records, err
}

// showRecord is show for the answer of a REST route. It is nil if the caller may not see it.
func (v *viewer) showRecord(data rawJSON) (rawJSON, error) {
	if v.isLimited() && v.containerOf(data) == "" { // Not every REST record names its container.
		data = data.with(v.containerRule.field, v.call.args.get(v.containerRule.arg))
	}
	shown, err := v.showOne(objectOf("data", data))
	return shown.get("data"), err
}

// showOne is show for a resource that was asked for by its id. It is nil if the caller may not see it.
func (v *viewer) showOne(resource rawJSON) (rawJSON, error) {
	one := *v
	one.getsOne = true
	shown, err := one.show([]rawJSON{resource})
	if len(shown) == 0 {
		return nil, err
	}
	return shown[0], nil
}

// showWritten is show for a record that was just written or deleted. If the view hides it, only its id is given.
func (v *viewer) showWritten(data rawJSON) rawJSON {
	if shown, _ := v.showRecord(data); shown != nil {
		return shown
	}
	return data.pick([]string{"uid", "id"})
}

// admitted is a record that the caller may see or, if a person's records are merged, all of one person's. It still has
// the fields that the view hides. It has no JSON form, so it reaches a result only through its methods, which cut them.
type admitted struct {
	viewer *viewer
	uncut  []rawJSON
}

// admitRecords drops the records that the caller may not see.
func (v *viewer) admitRecords(resources []rawJSON) ([]admitted, error) {
	if !v.isDeclared {
		return nil, fmt.Errorf("this server has no rule for who may see a record of the type %q", v.kind)
	}
	if v.reduce != nil {
		for i, resource := range resources {
			resources[i] = resource.with("data", v.reduce(resource.get("data")))
		}
	}
	if v.withhold != nil {
		v.withhold(v, resources)
	}
	var containers []string
	for i := 0; i < len(resources) && v.isLimited(); i++ {
		containers = append(containers, v.containerOf(resources[i].get("data")))
	}
	if err := v.decide(containers); err != nil {
		return nil, err
	}
	hidesSome := slices.ContainsFunc(containers, func(id string) bool { return v.viewOf(id) != wholeView })
	people := make([]admitted, 0, len(resources))
	for _, records := range v.byPerson(resources, hidesSome) {
		if hidesSome {
			records = v.visibleAmong(records)
		}
		if v.mergesPeople && len(records) > 0 {
			people = append(people, admitted{v, records})
			continue
		}
		for record := range slices.Chunk(records, 1) { // Each stands, and must pass any filter, by itself.
			people = append(people, admitted{v, record})
		}
	}
	return people, nil
}

// byPerson groups records if they are to be merged, or if one of a person's records may admit the others.
func (v *viewer) byPerson(resources []rawJSON, hidesSome bool) [][]rawJSON {
	if v.group == nil || !v.mergesPeople && !hidesSome {
		return slices.Collect(slices.Chunk(resources, 1))
	}
	if hidesSome { // LFX's order can follow a hidden field, and the first of a person's records gives their id.
		slices.SortStableFunc(resources, func(a, b rawJSON) int { return bytes.Compare(a.get("id"), b.get("id")) })
	}
	return v.group(resources)
}

// visibleAmong takes one person's records. If the view lists one of them it admits all, and otherwise only those that
// are the caller's own.
func (v *viewer) visibleAmong(records []rawJSON) []rawJSON {
	view := v.viewOf(v.containerOf(records[0].get("data")))
	if slices.ContainsFunc(dataOf(records), view.lists) {
		return records
	}
	records = slices.DeleteFunc(records, func(r rawJSON) bool { return !v.showsAsOwn(r.get("data")) })
	if len(records) == 0 && !view.everyone && !v.getsOne && !v.call.caveats.hasGap() {
		v.recordView(view) // A search has done so before reading. This is for code that did not.
	}
	return records
}

// showsAsOwn reports whether a record is the caller's own, in a view that shows those with all their fields.
func (v *viewer) showsAsOwn(data rawJSON) bool {
	return (v.getsOne || v.viewOf(v.containerOf(data)).own) && v.self.owns(data)
}

// presentRecords makes the resources that the caller gets.
func presentRecords(people []admitted) []rawJSON { return mapEach(people, admitted.shown) }

// shown is the resource that the caller gets.
func (a admitted) shown() rawJSON {
	v := a.viewer
	switch {
	case len(a.uncut) == 1:
		return v.cut(a.uncut[0])
	case v.isLimited() && slices.ContainsFunc(dataOf(a.uncut), v.showsAsOwn):
		// The result is shown whole. A namesake's record may be among these, and must add no hidden field to it.
		return v.merge(mapEach(a.uncut, v.cut))
	}
	return v.cut(v.merge(a.uncut))
}

// shownData is the data of each record, as the view shows it. A filter is given only this, or it would reveal the rest.
func (a admitted) shownData() []rawJSON { return dataOf(mapEach(a.uncut, a.viewer.cut)) }

// person is for matching the record with others. Its keys may be hidden, and have no JSON form either.
func (a admitted) person() personKeys { return personIn(a.uncut[0].get("data")) }

// ownData is the whole of a record that is the caller's own, and nil for anyone else's.
func (a admitted) ownData() rawJSON {
	if data := a.uncut[0].get("data"); a.viewer.self.owns(data) {
		return withoutSecrets(data)
	}
	return nil
}

// cut removes from an admitted resource the fields that the caller may not see.
func (v *viewer) cut(resource rawJSON) rawJSON {
	resource = resource.withoutAnywhere(v.neverShown)
	if v.hasFullView || (v.namesOnly == nil && v.containerRule == nil) {
		return resource
	}
	data := resource.get("data")
	for _, name := range v.namesOnly {
		data = data.with(name, data.get(name).pick([]string{"name", "email"}))
	}
	if v.containerRule != nil && !v.showsAsOwn(data) {
		view := v.viewOf(v.containerOf(data))
		if view.current != nil {
			data = view.current(data)
		}
		if view.fields != nil {
			data = data.pick(view.fields)
		}
	}
	return resource.with("data", data)
}

// hiddenFromEveryone are the fields that no caller gets, from any record, at any depth.
var hiddenFromEveryone = []string{
	"join_url", "passcode", "recording_password", "host_key", // People join a meeting from LFX's own page.
	"file_url",           // a storage key
	"zoom_webhook_event", // a second copy of a summary, approved or not
	"project_sfid",       // No tool takes it, and models mistake it for project_uid.
}

// withoutSecrets removes from any answer of LFX what is hidden from everyone.
func withoutSecrets(answer rawJSON) rawJSON { return answer.withoutAnywhere(hiddenFromEveryone) }

// peopleView is what a caller sees of the people of one committee, list or meeting. The zero view is nobody.
type peopleView struct {
	everyone bool
	only     []string // or else only the people with a record that has one of these, each as field:value
	fields   []string // the fields that are shown of those people; nil for all
	// current is for a view whose fields cannot show that something has ended. It removes from a record what no longer
	// holds, and returns nil if that is the whole record.
	current func(data rawJSON) rawJSON
	own     bool   // the caller also sees their own records, with all fields
	counts  bool   // the caller may count everyone, including those who are not shown
	notice  string // tells the caller what is left out, and why
	advice  string // tells the model how to get more
}

// lists reports whether the view shows a record of someone other than the caller.
func (p *peopleView) lists(data rawJSON) bool {
	if p.current != nil {
		if data = p.current(data); data == nil {
			return false
		}
	}
	return p.everyone || slices.ContainsFunc(p.only, func(term string) bool {
		field, value, _ := strings.Cut(term, ":")
		return slices.Contains(data.textsAt(field), value)
	})
}

// shows reports whether the view gives a field of the people whom it lists.
func (p *peopleView) shows(field string) bool {
	return p.fields == nil || slices.Contains(p.fields, field)
}

var (
	wholeView = &peopleView{everyone: true, counts: true}
	ownView   = &peopleView{own: true}
	basicView = &peopleView{
		everyone: true,
		fields: strings.Fields("uid committee_uid committee_name committee_category first_name last_name email " +
			"organization.name organization.website role.name voting.status"),
		current: currentSeat,
		notice: "You see basic profiles of the active seats, with a role or vote only while it is current. " +
			"The rest needs writer access to the committee.",
	}
	chairsView = &peopleView{
		only:    []string{"role.name:Chair", "role.name:Vice Chair"},
		fields:  strings.Fields("uid committee_uid committee_name first_name last_name role.name"),
		current: currentSeat,
		notice:  "Without writer access to a committee you see only its chairs of today, by name.",
		advice:  "only_mine gives your own seats.",
	}
	guestView = &peopleView{
		everyone: true, own: true, counts: true,
		fields: strings.Fields("uid meeting_id occurrence first_name last_name avatar_url host job_title org_name " +
			"type committee_uid"),
		notice: "Other invitees' addresses and usernames are shown only to a meeting's organisers.",
	}
	uninvitedView = &peopleView{notice: "A meeting's invitees are shown only to its organisers and to each other."}
	hostsView     = &peopleView{
		only: []string{"host:true"}, own: true, counts: true,
		fields: strings.Fields("uid meeting_and_occurrence_id first_name last_name host is_attended"),
		notice: "Of a meeting that you do not organise you see only the hosts and yourself.",
	}
	// headcountView stands in for hostsView while everyone is counted. Only the count leaves.
	headcountView = &peopleView{everyone: true, fields: []string{"is_attended"}}
	strangerView  = &peopleView{
		own: true, notice: "Of a private meeting that you had no part in, others are not shown.",
	}
	subscriberView = &peopleView{own: true, notice: "Of a list that you do not run or audit you see only yourself."}
)

// containerRule is how the view is chosen for a type of record that describes a person. Each such record belongs to
// a container: a committee, list or meeting. The caller's relation to that container decides the view.
type containerRule struct {
	container   string      // the container's type
	parent      string      // its prefix in a parent reference, such as "meeting" in meeting:123
	field       string      // the field of a person's record that holds the container's id
	arg         string      // the argument by which a call names one container
	defaultView *peopleView // for a caller to whom decide gives no other view
	atMost      int         // containers in one search, if deciding for so many as the usual bound costs too much
	// personalArg is an argument that chooses containers, but that LFX tests on each person's own record. Sent as it
	// is, it would reveal that field of someone whose view hides it.
	personalArg string
	// decide sets v.views for those of the containers where the caller gets more than the default.
	decide func(v *viewer, ids []string) error
}

// isLimited reports whether some people may be left out.
func (v *viewer) isLimited() bool { return v.containerRule != nil && (v.onlyOwn || !v.hasFullView) }

func (v *viewer) containerOf(data rawJSON) string { return data.get(v.containerRule.field).text() }

func (v *viewer) viewOf(container string) *peopleView {
	switch {
	case !v.isLimited():
		return wholeView
	case v.onlyOwn:
		return ownView
	}
	return cmp.Or(v.views[container], v.containerRule.defaultView)
}

// viewOfNamed decides the view of the committee, list or meeting that the call names.
func (v *viewer) viewOfNamed() (*peopleView, error) {
	if !v.isLimited() {
		return wholeView, nil
	}
	err := v.decide([]string{v.call.text(v.containerRule.arg)})
	return v.viewOf(v.call.text(v.containerRule.arg)), err
}

// recordView says what a view leaves out.
func (v *viewer) recordView(view *peopleView) {
	notice := v.call.caveats.aboutHidden(view.notice)
	if notice == view.notice {
		v.call.caveats.advise(view.advice)
	}
	if view.everyone || view == ownView {
		v.call.caveats.warn(notice)
	} else {
		v.call.caveats.partial(notice)
	}
}

// decide settles the views of the containers that have none yet.
func (v *viewer) decide(containers []string) error {
	if v.onlyOwn || !v.isLimited() {
		return nil
	}
	var undecided []string
	for _, id := range containers {
		if v.views[id] == nil && isPlainID(id) {
			v.views[id] = v.containerRule.defaultView
			undecided = append(undecided, id)
		}
	}
	switch {
	case undecided == nil:
		return nil
	case len(undecided) > v.maxContainers():
		return v.call.tooManyToRead()
	}
	return v.containerRule.decide(v, undecided)
}

// maxContainers is the number of containers for which one call decides the view.
func (v *viewer) maxContainers() int {
	bound := v.call.reads.bounds.containers
	return min(bound, cmp.Or(v.containerRule.atMost, bound))
}

// listContainers returns the ids of the committees, lists or meetings in a scope, the latest first.
func (v *viewer) listContainers(scope callScope) ([]string, error) {
	found, complete, err := v.call.findSome(scope.queriesIn(v.containerRule.container).and("sort", "name_desc"))
	v.call.partialUnless(complete && len(found) <= v.maxContainers(),
		"This is partial: the scope is too wide to tell whom you may see.")
	v.knownContainers = dataOf(found[:min(len(found), v.maxContainers())])
	return idsOf(v.knownContainers), err
}

// decideSeats gives a committee's writers the whole view. A member who is also its auditor gets basic profiles, if
// its settings allow that.
func decideSeats(v *viewer, committees []string) error {
	var ownSeats querySet
	if v.self.username != "" {
		ownSeats = queriesFor(v.kind).and("tags_all", "username:"+v.self.username)
	}
	holds, isMember, err := v.checkAndFindOwn(relationsOn("committee", committees, "writer", "auditor"), ownSeats)
	if err != nil {
		return err
	}
	var candidates []string
	for _, uid := range committees {
		if holds[relationOn("committee", uid, "writer")] {
			v.views[uid] = wholeView
		} else if holds[relationOn("committee", uid, "auditor")] && isMember[uid] {
			candidates = append(candidates, uid)
		}
	}
	settings := make([]rawJSON, len(candidates))
	err = v.call.inParallel(len(candidates), func(i int) (err error) {
		settings[i], _, err = v.call.client.lfx(serviceRequest{
			method: http.MethodGet, route: "/committees/{uid}/settings", values: objectOf("uid", quote(candidates[i])),
		})
		if hasStatus(err, http.StatusForbidden, http.StatusNotFound) {
			return nil
		}
		return err
	})
	for i, uid := range candidates {
		if settings[i].get("member_visibility").text() == "basic_profile" {
			v.views[uid] = basicView
		}
	}
	return err
}

// decideSubscribers gives the whole view to those who run or audit a list.
func decideSubscribers(v *viewer, lists []string) error {
	const list = "groupsio_mailing_list"
	holds, err := v.call.checkRelations(relationsOn(list, lists, "writer", "auditor")) // Neither implies the other.
	for _, uid := range lists {
		if holds[relationOn(list, uid, "writer")] || holds[relationOn(list, uid, "auditor")] {
			v.views[uid] = wholeView
		}
	}
	return err
}

// decideRegistrants gives a meeting's organisers the whole view, and lets its invitees see each other.
func decideRegistrants(v *viewer, meetings []string) error {
	own := queriesFor(v.kind).anyOf("filters_or", "", v.self.terms())
	if len(meetings) == 1 {
		own = own.and("parent", "meeting:"+meetings[0])
	}
	holds, isInvited, err := v.checkAndFindOwn(relationsOn("v1_meeting", meetings, "organizer"), own)
	for _, id := range meetings {
		if holds[relationOn("v1_meeting", id, "organizer")] {
			v.views[id] = wholeView
		} else if isInvited[id] {
			v.views[id] = guestView
		}
	}
	return err
}

// decideParticipants gives a past meeting's organisers the whole view. The hosts are shown if the meeting was open
// to all or the caller had a part in it. A meeting that is not found is treated as private, with no committees.
func decideParticipants(v *viewer, ids []string) error {
	const past = "v1_past_meeting"
	unread := queriesFor(past).anyOf("filters_or", "meeting_and_occurrence_id:", except(ids, idsOf(v.knownContainers)))
	meetings, err := v.call.findAllOrFail(unread)
	if err != nil {
		return err
	}
	isOpen := map[string]bool{}
	committees := map[string][]string{}
	for _, data := range append(dataOf(meetings), v.knownContainers...) {
		isOpen[idOf(data)] = data.get("visibility").text() == "public" && !data.get("restricted").isTrue()
		committees[idOf(data)] = keepIf(textsIn(data, []string{"committee_uid", "committees.uid"}), isPlainID)
	}
	takingPart := func(id string) []string {
		asMember := relationsOn("committee", committees[id], "member")
		return append(asMember, relationsOn(past, []string{id}, "host", "invitee", "attendee")...)
	}
	asked := relationsOn(past, ids, "organizer")
	for _, id := range ids {
		if !isOpen[id] {
			asked = append(asked, takingPart(id)...)
		}
	}
	holds, err := v.call.checkRelations(asked)
	for _, id := range ids {
		if holds[relationOn(past, id, "organizer")] {
			v.views[id] = wholeView
		} else if isOpen[id] || slices.ContainsFunc(takingPart(id), func(r string) bool { return holds[r] }) {
			v.views[id] = hostsView
		}
	}
	return err
}

// checkAndFindOwn runs a check beside a search for the containers in which the caller has an active record.
func (v *viewer) checkAndFindOwn(asked []string, own querySet) (holds, isIn map[string]bool, err error) {
	isIn = map[string]bool{}
	err = v.call.together(func() (err error) {
		holds, err = v.call.checkRelations(asked)
		return err
	}, func() error {
		records, err := v.call.findAllOrFail(own)
		for _, data := range dataOf(records) {
			if v.self.owns(data) && !isInactive(data) {
				isIn[v.containerOf(data)] = true
			}
		}
		return err
	})
	return holds, isIn, err
}

// withholdSummaryText leaves two texts to a meeting's organisers: that of a summary which awaits approval, and the
// original of one that was edited, since the edit may have taken something out.
func withholdSummaryText(v *viewer, resources []rawJSON) {
	awaitsApproval := func(data rawJSON) bool {
		return data.get("requires_approval").isTrue() && !data.get("approved").isTrue()
	}
	needs := map[int]string{}
	for i, data := range dataOf(resources) {
		if awaitsApproval(data) || data.get("edited_content").text() != "" {
			needs[i] = relationOn("v1_past_meeting", data.get("meeting_and_occurrence_id").text(), "organizer")
		}
	}
	holds, err := v.call.checkRelations(slices.Collect(maps.Values(needs)))
	v.call.caveats.partialUnless(err == nil, // The rest is still of use.
		"LFX did not say whether you organise these meetings, so what only organisers may read is left out.")
	for i, organizer := range needs {
		switch data := resources[i].get("data"); {
		case holds[organizer]:
		case awaitsApproval(data):
			data = data.without("content", "edited_content").with("content_withheld", encode(true))
			resources[i] = resources[i].with("data", data)
		default:
			resources[i] = resources[i].with("data", data.with("content", data.get("edited_content")))
		}
	}
}

// actsAsSelf reports whether LFX sees the caller's own identity. It does not for a partner, which writes its own
// claims and reaches LFX with the server's token.
func (c *call) actsAsSelf() bool {
	actingAs := c.client.sender.actingAs(c.client.lfxService)
	return actingAs == asUser || actingAs == asConfigured
}

// requireOwnAccess refuses a partner the records that have no view, and that only LFX's access check protects.
// LFX would check the server's access, not the partner's.
func (c *call) requireOwnAccess(what string) error {
	if !c.caller.holds(hasFullView) && !c.actsAsSelf() {
		return deniedError("access denied: " + what + " need full_view, or an auditor's own sign-in")
	}
	return nil
}
