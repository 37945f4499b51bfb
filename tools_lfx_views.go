// Who may see whom: the views of each type of person, and which caller gets which. docs/people.md has the same table.

package main

import (
	"net/http"
	"slices"
	"strings"
)

// hiddenFromEveryone are the fields that no caller gets, from any record, at any depth.
var hiddenFromEveryone = []string{
	"join_url", "passcode", "recording_password", "host_key", // People join a meeting from LFX's own page.
	"file_url",           // a storage key
	"zoom_webhook_event", // a second copy of a summary, approved or not
	"project_sfid",       // No tool takes it, and models mistake it for project_uid.
}

// withoutSecrets removes from any answer of LFX what is hidden from everyone.
func withoutSecrets(answer rawJSON) rawJSON { return answer.withoutAnywhere(hiddenFromEveryone) }

var (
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
		notice: "Without writer access to a committee you see only its chairs of today, by name. " +
			"only_mine gives your own seats.",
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
	strangerView = &peopleView{
		own: true, notice: "Of a private meeting that you had no part in, others are not shown.",
	}
	subscriberView = &peopleView{own: true, notice: "Of a list that you do not run or audit you see only yourself."}
)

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
		uids := append(data.textsAt("committee_uid"), data.textsAt("committees.uid")...)
		committees[idOf(data)] = slices.DeleteFunc(uids, func(uid string) bool { return !isPlainID(uid) })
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

// withholdUnapproved leaves the text of a summary that awaits approval to the meeting's organisers.
func withholdUnapproved(v *viewer, resources []rawJSON) {
	pending := map[int]string{}
	var relations []string
	for i, data := range dataOf(resources) {
		if data.get("requires_approval").isTrue() && !data.get("approved").isTrue() {
			pending[i] = relationOn("v1_past_meeting", data.get("meeting_and_occurrence_id").text(), "organizer")
			relations = append(relations, pending[i])
		}
	}
	// If the check fails, the text is withheld and the rest is still of use.
	holds, _ := v.call.checkRelations(relations)
	for i, organizer := range pending {
		if !holds[organizer] {
			data := resources[i].get("data").without("content", "edited_content")
			resources[i] = resources[i].with("data", data.with("content_withheld", encode(true)))
		}
	}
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
