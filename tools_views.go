// Who may see whom. LFX shows the people of a committee, meeting or list to anyone who may view it, so these
// rules are all that protects them. docs/people.md has the same table.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// hiddenFromEveryone are the fields that no caller gets, from any record, at any depth.
var hiddenFromEveryone = []string{
	"join_url", "passcode", "recording_password", "host_key", // Joining belongs in LFX itself.
	"file_url",           // a storage key
	"zoom_webhook_event", // a second copy of a summary, approved or not
	"project_sfid",       // No tool takes it, and models mistake it for project_uid.
}

// withoutSecrets removes from any answer of LFX what is hidden from everyone.
func withoutSecrets(answer rawJSON) rawJSON { return answer.withoutAnywhere(hiddenFromEveryone) }

// view is what a caller sees of the people of one committee, list or meeting. The zero view is nobody.
type view struct {
	everyone bool
	only     []string // or those with one of these, as field:value
	fields   []string // of them; nil for all
	own      bool     // and the caller's own records, whole
	counts   bool     // and the number of all, shown or not
	notice   string   // what is left out, and why
}

var (
	wholeView = &view{everyone: true, counts: true}
	basicView = &view{
		everyone: true,
		fields: strings.Fields("uid committee_uid committee_name committee_category first_name last_name email " +
			"organization.name organization.website role.name voting.status"),
		notice: "Of a committee that you sit on you see basic profiles. Other fields need writer access to it.",
	}
	chairsView = &view{
		only:   []string{"role.name:Chair", "role.name:Vice Chair"},
		fields: strings.Fields("uid committee_uid committee_name first_name last_name role.name"),
		notice: "Without writer access to a committee you see only its chairs' names, unless it shows " +
			"its members to each other. only_mine gives your own seats.",
	}
	guestView = &view{
		everyone: true, own: true, counts: true,
		fields: strings.Fields("uid meeting_id occurrence first_name last_name avatar_url host job_title org_name " +
			"type committee_uid"),
		notice: "Other invitees' addresses and usernames are shown only to a meeting's organisers.",
	}
	uninvitedView = &view{notice: "A meeting's invitees are shown only to its organisers and to each other."}
	hostsView     = &view{
		only: []string{"host:true"}, own: true, counts: true,
		fields: strings.Fields("uid meeting_and_occurrence_id first_name last_name host is_attended"),
		notice: "Of a meeting that you do not organise you see only the hosts and yourself. count_only counts all.",
	}
	strangerView   = &view{own: true, notice: "Of a private meeting that you had no part in, others are not shown."}
	subscriberView = &view{own: true, notice: "Of a list that you do not run or audit you see only yourself."}
	ownView        = &view{own: true}
)

// audience says whose view decides about a type of person: that of the record that they belong to.
type audience struct {
	container string // its type
	parent    string // its prefix in a parent reference
	field     string // that holds its id in a person's record
	arg       string // that names one
	least     *view  // for anyone whom decide gives no other
	decide    func(v *viewer, ids []string) error
}

// privacy is the rules for one type of record, for callers without full_view.
type privacy struct {
	people    *audience
	removed   []string // at any depth
	namesOnly []string // people who are cut to name and email
	// countable says which parameters a count may have, since others could test for a person.
	countable countRule
}

var editors = []string{"created_by", "updated_by"}

// privacyOf has every type that leaves the server. One that is missing here is never shown.
var privacyOf = map[string]privacy{
	"committee_member": {
		people:    &audience{"committee", "committee", "committee_uid", "committee_uid", chairsView, decideSeats},
		countable: countableByTags("committee_uid", "project_uid", "committee_category", "voting_status"),
	},
	"groupsio_member": {
		people: &audience{
			"groupsio_mailing_list", "groupsio_mailing_list", "mailing_list_uid", "mailing_list_id",
			subscriberView, decideSubscribers,
		},
		countable: countableInOneList,
	},
	"v1_meeting_registrant": {
		people:    &audience{"v1_meeting", "meeting", "meeting_id", "meeting_id", uninvitedView, decideRegistrants},
		countable: countableInOneMeeting,
	},
	participantKind: {
		people: &audience{
			"v1_past_meeting", "past_meeting", "meeting_and_occurrence_id", "past_meeting_id",
			strangerView, decideParticipants,
		},
		countable: countableInOnePastMeeting,
	},
	"committee_settings": {removed: []string{"writers", "auditors", "last_reviewed_by"}},
	"v1_meeting": {
		removed:   []string{"organizers", "user_id", "updated_by", "updated_by_list", "registrant_count"},
		namesOnly: []string{"created_by", "owner"},
		countable: countableMeetings,
	},
	"v1_past_meeting": {
		removed: []string{"updated_by", "updated_by_list"}, namesOnly: []string{"created_by"},
		countable: countableMeetings,
	},
	"v1_past_meeting_recording":  {removed: union(editors, "host_email", "host_id")},
	"v1_past_meeting_transcript": {removed: union(editors, "host_email", "host_id")},
	summaryKind:                  {removed: union(editors, "zoom_meeting_host_email", "zoom_meeting_host_id")},
	"v1_meeting_attachment":      {removed: union(editors, "file_uploaded_by"), countable: countableAttachments},
	"v1_past_meeting_attachment": {removed: union(editors, "file_uploaded_by"), countable: countableAttachments},

	// LFX shows these only to auditors.
	"project_settings": {}, "project_membership": {}, "key_contact": {}, "b2b_org": {}, "organization_seat": {},
	// These are not about people.
	"project": {}, "committee": {}, "groupsio_service": {}, "groupsio_mailing_list": {},
}

// viewer applies one caller's views to one type of record. Its verdicts end with the call.
type viewer struct {
	*call
	privacy
	kind       string
	isDeclared bool
	full       bool
	self       person           // empty unless LFX takes the caller for that person
	views      map[string]*view // by container
	listed     []rawJSON        // containers that were read already, which decide need not read again
	onlyOwn    bool             // nothing but the caller's own records was asked for
	merges     bool             // a participant's records become one
}

func (c *call) viewerOf(kind string) *viewer {
	v := &viewer{call: c, kind: kind, full: c.caller.holds(hasFullView), views: map[string]*view{}}
	v.privacy, v.isDeclared = privacyOf[kind]
	if v.people != nil && c.actsAsSelf() {
		v.self = claimedPerson(c.caller.claims)
	}
	return v
}

// actsAsSelf is false for a partner, whose claims are its own writing and whose LFX token is the server's.
func (c *call) actsAsSelf() bool { return c.sender.actingAs(c.platform) == asUser }

// requireOwnAccess guards what only LFX protects, since for a partner it would check the server's access.
func (c *call) requireOwnAccess(what string) error {
	if !c.caller.holds(hasFullView) && !c.actsAsSelf() {
		return deniedError("access denied: " + what + " need full_view, or an auditor's own sign-in")
	}
	return nil
}

// isLimited reports whether some people may be left out.
func (v *viewer) isLimited() bool { return v.people != nil && (v.onlyOwn || !v.full) }

func (v *viewer) viewOf(container string) *view {
	switch {
	case !v.isLimited():
		return wholeView
	case v.onlyOwn:
		return ownView
	}
	return cmp.Or(v.views[container], v.people.least)
}

// viewOfNamed decides the view of the committee, list or meeting that the call names.
func (v *viewer) viewOfNamed() (*view, error) {
	if !v.isLimited() {
		return wholeView, nil
	}
	err := v.decide([]string{v.text(v.people.arg)})
	return v.viewOf(v.text(v.people.arg)), err
}

func (v *viewer) containerOf(data rawJSON) string { return data.get(v.people.field).text() }

// show is the one way out for records of LFX, given as the index's resources. It drops the people
// whom the caller may not see, then merges, then cuts fields. Filter, count and tally only its result.
func (v *viewer) show(resources []rawJSON) ([]rawJSON, error) {
	if !v.isDeclared {
		return nil, fmt.Errorf("this server has no rule for who may see a record of the type %q", v.kind)
	}
	if v.isLimited() {
		var containers []string
		for _, data := range dataOf(resources) {
			containers = append(containers, v.containerOf(data))
		}
		if err := v.decide(containers); err != nil {
			return nil, err
		}
		resources = slices.DeleteFunc(resources, func(r rawJSON) bool { return !v.mayShow(r.get("data")) })
	}
	if v.merges {
		resources = mergeParticipants(resources, v.mergeKey)
	}
	if v.kind == summaryKind {
		v.withholdUnapproved(resources)
	}
	for i, resource := range resources {
		resources[i] = v.cut(withoutSecrets(resource))
	}
	return resources, nil
}

func (v *viewer) mayShow(data rawJSON) bool {
	view := v.viewOf(v.containerOf(data))
	isListed := slices.ContainsFunc(view.only, func(term string) bool {
		field, value, _ := strings.Cut(term, ":")
		return slices.Contains(data.textsAt(field), value)
	})
	if view.everyone || isListed {
		return true
	}
	return view.own && v.self.owns(data)
}

func (v *viewer) cut(resource rawJSON) rawJSON {
	if v.full || (v.people == nil && v.removed == nil) {
		return resource
	}
	data := resource.get("data").withoutAnywhere(v.removed)
	for _, name := range v.namesOnly {
		data = data.with(name, data.get(name).pick([]string{"name", "email"}))
	}
	if v.people != nil {
		view := v.viewOf(v.containerOf(data))
		isOwn := view.own && v.self.owns(data)
		if view.fields != nil && !isOwn {
			data = data.pick(view.fields)
		}
	}
	return resource.with("data", data)
}

// mergeKey keeps meetings apart, and an own record from another's, whose hidden fields it would gain.
func (v *viewer) mergeKey(data rawJSON) string {
	meeting := v.containerOf(data)
	return fmt.Sprint(meeting, v.viewOf(meeting) != wholeView && v.self.owns(data))
}

// withholdUnapproved leaves the text of a summary that awaits approval to the meeting's organisers.
func (v *viewer) withholdUnapproved(resources []rawJSON) {
	pending := map[int]string{}
	var relations []string
	for i, data := range dataOf(resources) {
		if data.get("requires_approval").isTrue() && !data.get("approved").isTrue() {
			pending[i] = relation("v1_past_meeting", data.get("meeting_and_occurrence_id").text(), "organizer")
			relations = append(relations, pending[i])
		}
	}
	holds, _ := v.check(relations) // A failed check holds nothing, and the rest of the record is still of use.
	for i, organizer := range pending {
		if !holds[organizer] {
			data := resources[i].get("data").without("content", "edited_content")
			resources[i] = resources[i].with("data", data.with("content_withheld", encode(true)))
		}
	}
}

// showRecord is show for the answer of a REST route. It is nil if the caller may not see it.
func (v *viewer) showRecord(data rawJSON) (rawJSON, error) {
	if v.isLimited() && v.containerOf(data) == "" { // A subscription does not name its list there.
		data = data.with(v.people.field, v.args.get(v.people.arg))
	}
	shown, err := v.show([]rawJSON{objectOf("data", data)})
	if len(shown) == 0 {
		return nil, err
	}
	return shown[0].get("data"), nil
}

// showWritten is for a record that was just written or deleted, of which the least to say is its id.
func (v *viewer) showWritten(data rawJSON) rawJSON {
	if shown, _ := v.showRecord(data); shown != nil {
		return shown
	}
	return data.pick([]string{"uid"})
}

// showAll returns the data of every match that the caller may see, or fails.
func (v *viewer) showAll(qs queries) ([]rawJSON, error) {
	resources, err := allOrNothing(v.gather(qs))
	if err != nil {
		return nil, err
	}
	resources, err = v.show(resources)
	return dataOf(resources), err
}

// terms is the filters_or of a query that finds all that some containers' views show.
func (v *viewer) terms(containers []string, notes *caveats) (terms []string) {
	for _, id := range containers {
		view := v.viewOf(id)
		notes.warn(view.notice)
		notes.partialUnless(view.everyone || view == ownView, view.notice)
		terms = union(terms, view.only...)
		if view.everyone {
			terms = append(terms, v.people.field+":"+id)
		} else if view.own {
			terms = union(terms, v.self.terms()...)
		}
	}
	return terms
}
