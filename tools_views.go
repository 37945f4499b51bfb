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

// peopleView is what a caller sees of the people of one committee, list or meeting. The zero view is nobody.
type peopleView struct {
	everyone bool
	only     []string // or those with one of these, as field:value
	fields   []string // of them; nil for all
	own      bool     // and the caller's own records, whole
	counts   bool     // and the number of all, shown or not
	notice   string   // what is left out, and why
}

var (
	wholeView = &peopleView{everyone: true, counts: true}
	basicView = &peopleView{
		everyone: true,
		fields: strings.Fields("uid committee_uid committee_name committee_category first_name last_name email " +
			"organization.name organization.website role.name voting.status"),
		notice: "Of a committee that you sit on you see basic profiles. Other fields need writer access to it.",
	}
	chairsView = &peopleView{
		only:   []string{"role.name:Chair", "role.name:Vice Chair"},
		fields: strings.Fields("uid committee_uid committee_name first_name last_name role.name"),
		notice: "Without writer access to a committee you see only its chairs' names, unless it shows " +
			"its members to each other. only_mine gives your own seats.",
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
		notice: "Of a meeting that you do not organise you see only the hosts and yourself. count_only counts all.",
	}
	strangerView   = &peopleView{own: true, notice: "Of a private meeting that you had no part in, others are not shown."}
	subscriberView = &peopleView{own: true, notice: "Of a list that you do not run or audit you see only yourself."}
	ownView        = &peopleView{own: true}
)

// containerRule says whose view decides about a type of person: that of the record that they belong to.
type containerRule struct {
	container   string      // its type
	parent      string      // its prefix in a parent reference
	field       string      // that holds its id in a person's record
	arg         string      // that names one
	defaultView *peopleView // for anyone whom decide gives no other
	decide      func(v *viewer, ids []string) error
}

// privacyRule is the rules for one type of record, for callers without full_view.
type privacyRule struct {
	containerRule *containerRule
	removed       []string // at any depth
	namesOnly     []string // people who are cut to name and email
	// countable says which parameters a count may have, since others could test for a person.
	countable countRule
}

var editorFields = []string{"created_by", "updated_by"}

// privacyOf has every type that leaves the server. One that is missing here is never shown.
var privacyOf = map[string]privacyRule{
	"committee_member": {
		containerRule: &containerRule{"committee", "committee", "committee_uid", "committee_uid", chairsView, decideSeats},
		countable:     countableByTags("committee_uid", "project_uid", "committee_category", "voting_status"),
	},
	"groupsio_member": {
		containerRule: &containerRule{
			"groupsio_mailing_list", "groupsio_mailing_list", "mailing_list_uid", "mailing_list_id",
			subscriberView, decideSubscribers,
		},
		countable: countableInOneList,
	},
	"v1_meeting_registrant": {
		containerRule: &containerRule{"v1_meeting", "meeting", "meeting_id", "meeting_id", uninvitedView, decideRegistrants},
		countable:     countableInOneMeeting,
	},
	participantKind: {
		containerRule: &containerRule{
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
	"v1_past_meeting_recording":  {removed: union(editorFields, "host_email", "host_id")},
	"v1_past_meeting_transcript": {removed: union(editorFields, "host_email", "host_id")},
	summaryKind:                  {removed: union(editorFields, "zoom_meeting_host_email", "zoom_meeting_host_id")},
	"v1_meeting_attachment":      {removed: union(editorFields, "file_uploaded_by"), countable: countableAttachments},
	"v1_past_meeting_attachment": {removed: union(editorFields, "file_uploaded_by"), countable: countableAttachments},

	// LFX shows these only to auditors.
	"project_settings": {}, "project_membership": {}, "key_contact": {}, "b2b_org": {}, "organization_seat": {},
	// These are not about people.
	"project": {}, "committee": {}, "groupsio_service": {}, "groupsio_mailing_list": {},
}

// viewer applies one caller's views to one type of record. Its verdicts end with the call.
type viewer struct {
	call *call
	privacyRule
	kind               string
	isDeclared         bool
	hasFullView        bool
	self               personKeys             // empty unless LFX takes the caller for that person
	views              map[string]*peopleView // by container
	knownContainers    []rawJSON              // containers that were read already, which decide need not read again
	onlyOwn            bool                   // nothing but the caller's own records was asked for
	mergesParticipants bool                   // a participant's records become one
}

func (c *call) viewerOf(kind string) *viewer {
	v := &viewer{call: c, kind: kind, hasFullView: c.caller.holds(hasFullView), views: map[string]*peopleView{}}
	v.privacyRule, v.isDeclared = privacyOf[kind]
	if v.containerRule != nil && c.actsAsSelf() {
		v.self = claimedPerson(c.caller.claims)
	}
	return v
}

// actsAsSelf is false for a partner, whose claims are its own writing and whose LFX token is the server's.
func (c *call) actsAsSelf() bool { return c.client.sender.actingAs(c.client.lfxService) == asUser }

// requireOwnAccess guards what only LFX protects, since for a partner it would check the server's access.
func (c *call) requireOwnAccess(what string) error {
	if !c.caller.holds(hasFullView) && !c.actsAsSelf() {
		return deniedError("access denied: " + what + " need full_view, or an auditor's own sign-in")
	}
	return nil
}

// isLimited reports whether some people may be left out.
func (v *viewer) isLimited() bool { return v.containerRule != nil && (v.onlyOwn || !v.hasFullView) }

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

func (v *viewer) containerOf(data rawJSON) string { return data.get(v.containerRule.field).text() }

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
	if v.mergesParticipants {
		resources = mergeParticipants(resources, v.mergeKey)
	}
	if v.kind == summaryKind {
		v.withholdUnapproved(resources)
	}
	for i, resource := range resources {
		resources[i] = v.cutFields(withoutSecrets(resource))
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

func (v *viewer) cutFields(resource rawJSON) rawJSON {
	if v.hasFullView || (v.containerRule == nil && v.removed == nil) {
		return resource
	}
	data := resource.get("data").withoutAnywhere(v.removed)
	for _, name := range v.namesOnly {
		data = data.with(name, data.get(name).pick([]string{"name", "email"}))
	}
	if v.containerRule != nil {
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
			pending[i] = relationOn("v1_past_meeting", data.get("meeting_and_occurrence_id").text(), "organizer")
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
		data = data.with(v.containerRule.field, v.call.args.get(v.containerRule.arg))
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
func (v *viewer) showAll(qs querySet) ([]rawJSON, error) {
	resources, err := allOrNothing(v.call.gather(qs))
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
			terms = append(terms, v.containerRule.field+":"+id)
		} else if view.own {
			terms = union(terms, v.self.terms()...)
		}
	}
	return terms
}
