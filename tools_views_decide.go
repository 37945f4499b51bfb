// Which view a caller gets of a committee, list or meeting, by asking LFX what they are to it. Any failure is an
// error, since an empty page would read as "nobody".

package main

import (
	"maps"
	"net/http"
	"slices"
)

const (
	relationsPerCheck = 100
	maxContainers     = 500 // committees, lists or meetings that one search decides about
)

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
	case len(undecided) > maxContainers:
		return errTooManyToRead
	}
	return v.containerRule.decide(v, undecided)
}

func relationOn(kind, id, name string) string { return kind + ":" + id + "#" + name }

func relationsOn(kind string, ids []string, names ...string) (all []string) {
	for _, id := range ids {
		for _, name := range names {
			all = append(all, relationOn(kind, id, name))
		}
	}
	return all
}

// check asks LFX which relations the caller holds. With the server's token it would answer for the
// server, so such a caller holds none, unless the operator gave it the full view.
func (v *viewer) check(asked []string) (map[string]bool, error) {
	if !v.hasFullView && !v.call.actsAsSelf() {
		return nil, nil
	}
	asked = slices.Compact(slices.Sorted(slices.Values(asked)))
	batches := slices.Collect(slices.Chunk(asked, relationsPerCheck))
	answers := make([]map[string]bool, len(batches))
	err := v.call.inParallel(len(batches), func(i int) (err error) {
		answers[i], err = v.call.client.checkAccess(batches[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	holds := map[string]bool{}
	for _, answer := range answers {
		maps.Copy(holds, answer)
	}
	for _, question := range asked {
		if _, answered := holds[question]; !answered {
			return nil, &upstreamError{service: serviceLFX, problem: "left an access check open", advice: "Try again."}
		}
	}
	return holds, nil
}

// checkAndFindOwn runs a check beside a search for the containers in which the caller has a record.
func (v *viewer) checkAndFindOwn(asked []string, own querySet) (holds, isIn map[string]bool, err error) {
	isIn = map[string]bool{}
	err = v.call.together(func() (err error) {
		holds, err = v.check(asked)
		return err
	}, func() error {
		records, err := allOrNothing(v.call.gather(own))
		for _, data := range dataOf(records) {
			if v.self.owns(data) {
				isIn[v.containerOf(data)] = true
			}
		}
		return err
	})
	return holds, isIn, err
}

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
		uid := objectOf("uid", quote(candidates[i]))
		settings[i], _, err = v.call.client.lfx(serviceRequest{method: http.MethodGet, route: "/committees/{uid}/settings", values: uid})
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

func decideSubscribers(v *viewer, lists []string) error {
	const list = "groupsio_mailing_list"
	holds, err := v.check(relationsOn(list, lists, "writer", "auditor")) // Neither implies the other.
	for _, uid := range lists {
		if holds[relationOn(list, uid, "writer")] || holds[relationOn(list, uid, "auditor")] {
			v.views[uid] = wholeView
		}
	}
	return err
}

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

// decideParticipants takes a meeting that is not found for a private one with no committees.
func decideParticipants(v *viewer, ids []string) error {
	const past = "v1_past_meeting"
	unread := queriesFor(past).anyOf("filters_or", "meeting_and_occurrence_id:", except(ids, idsOf(v.knownContainers)))
	meetings, err := allOrNothing(v.call.gather(unread))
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
		asked = append(asked, takingPart(id)...)
	}
	holds, err := v.check(asked)
	for _, id := range ids {
		if holds[relationOn(past, id, "organizer")] {
			v.views[id] = wholeView
		} else if isOpen[id] || slices.ContainsFunc(takingPart(id), func(r string) bool { return holds[r] }) {
			v.views[id] = hostsView
		}
	}
	return err
}
