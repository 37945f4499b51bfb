// The search for the people who were invited to past meetings, or came to them.

package main

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

const (
	defaultMeetingsInRange = 50
	maxMeetingsInRange     = 200

	countsRecords = "This counts records, and a person can have several for one meeting: an invitation and visits. " +
		"A search without count_only gives people."
	mergedInPart = "Some of a person's records may not have been read, so people can be missing, counts too low, " +
		"and is_attended or is_invited wrongly false. Give past_meeting_id or dates to avoid that."
	ownVisitHidden = "If you joined without signing in, you can be shown as absent. The organisers see that visit."
)

func hasDates(args rawJSON) bool { return args.get("date_from") != nil || args.get("date_to") != nil }

func checkParticipantRange(args rawJSON) error {
	switch {
	case !hasDates(args):
		return nil
	case args.get("past_meeting_id") != nil:
		return errors.New("past_meeting_id is one meeting already; leave out it or the dates")
	}
	return needsOneOf("committee_uid", "project_uid")(args)
}

// listPastMeetings returns the past meetings of a scope within the call's dates, earliest first. The viewer
// remembers them, so that it need not read them again to decide whom the caller may see.
func (v *viewer) listPastMeetings(where callScope) (meetings []rawJSON, complete bool, err error) {
	qs := where.queriesIn("v1_past_meeting")
	if hasDates(v.call.args) {
		qs = qs.and("date_field", "start_time")
	}
	for _, bound := range []string{"date_from", "date_to"} {
		if date := v.call.text(bound); date != "" {
			qs = qs.and(bound, date)
		}
	}
	found, complete, err := v.call.findSome(qs)
	v.knownContainers = dataOf(found)
	slices.SortStableFunc(v.knownContainers, func(a, b rawJSON) int { return startOf(a).Compare(startOf(b)) })
	return v.knownContainers, complete, err
}

func participantsOf(meetings []string) querySet {
	return queriesFor(participantKind).anyOf("tags", "meeting_and_occurrence_id:", meetings)
}

// participantsInParallel is quicker for reading many records, since the pages of one query come one after another.
func participantsInParallel(meetings []string) (qs querySet) {
	for some := range slices.Chunk(meetings, len(meetings)/requestsAtOnce+1) {
		qs = append(qs, participantsOf(some)...)
	}
	return qs
}

// prepareParticipants decides which meetings are read, and whether each person's records are merged into one.
func prepareParticipants(q *searchRun) (err error) {
	isCount := q.has("count_only") && !q.has("group_by")
	q.viewer.mergesPeople = q.has("dedupe") && !isCount
	// If LFX filtered or paged the records, a person's invitation could come back without their visit.
	isFiltered := q.has("attended_only") || q.has("org_name") || q.has("name") || q.has("email")
	isPagedByLFX := q.has("page_token") && !strings.HasPrefix(q.given["page_token"], offsetToken)
	needsAllRecords := q.viewer.mergesPeople && !isPagedByLFX
	switch {
	case hasDates(q.call.args):
		err = chooseMeetingsInRange(q)
	case needsAllRecords && (isFiltered || q.has("group_by")):
		err = chooseMeetingsInScope(q)
	}
	if err != nil {
		return err
	}
	q.filterLocally = needsAllRecords && q.containers != nil
	q.caveats.partialUnless(!q.has("committee_uid") || q.containers != nil,
		"Without dates, only records that name the committee are found, which can leave out guests.")
	if isCount {
		return prepareParticipantCount(q)
	}
	mayMergeInPart := q.viewer.mergesPeople && isFiltered && !q.filterLocally && !q.viewer.isLimited()
	q.caveats.partialUnless(!mayMergeInPart, mergedInPart)
	return nil
}

// chooseMeetingsInRange is needed since a participant's record has no date.
func chooseMeetingsInRange(q *searchRun) error {
	meetings, complete, err := q.viewer.listPastMeetings(q.scope)
	limit := cmp.Or(q.call.args.get("max_meetings").integer(), defaultMeetingsInRange)
	q.truncatedContainers = !complete || len(meetings) > limit
	q.caveats.partialUnless(!q.truncatedContainers, "The range has more meetings than max_meetings, so the later "+
		"ones are left out. Raise it, or move date_from.")
	q.containers = idsOf(meetings[:min(len(meetings), limit)])
	q.queries = participantsOf(q.containers)
	q.call.args = q.call.args.with("page_size", encode(maxGatheredRecords)) // One page, if it fits.
	q.readAllPages = true
	return err
}

// chooseMeetingsInScope has the meetings of a project or committee read whole, unless they are too many.
func chooseMeetingsInScope(q *searchRun) error {
	isLeftToView := q.viewer.isLimited() && q.scope.committee == "" // narrowToView lists a project's meetings.
	if q.containers != nil || q.scope.isEmpty() || isLeftToView {
		return nil
	}
	meetings, complete, err := q.viewer.listPastMeetings(q.scope)
	if !complete || len(meetings) > maxMeetingsInRange {
		return err
	}
	q.containers = idsOf(meetings)
	if q.viewer.isLimited() {
		q.queries = participantsOf(q.containers)
		return err
	}
	// LFX's own matches for a person come first, so that they are found even if a bound stops the reading.
	matches := q.queries.anyOf("filters_or", "email:", spellingsOf(q.given["email"]))
	if q.has("name") {
		matches = q.queries.and("name", q.given["name"])
	}
	q.queries = slices.Concat(matches, participantsInParallel(q.containers))
	return err
}

// prepareParticipantCount lets a count include people whom the caller may not see, in the meetings whose view
// allows that. It does not if a filter is given that could reveal whether one particular person was there.
func prepareParticipantCount(q *searchRun) error {
	q.caveats.warn(countsRecords)
	revealsCommittee := q.has("past_meeting_id") && q.has("committee_uid")
	if revealsCommittee || q.has("name") || q.has("email") || q.has("org_name") {
		return nil
	}
	if err := q.viewer.decide(q.containers); err != nil {
		return err
	}
	isUncounted := func(id string) bool { return !q.viewer.viewOf(id).counts }
	countable := slices.DeleteFunc(slices.Clone(q.containers), isUncounted)
	if len(countable) > 0 {
		q.caveats.partialUnless(len(countable) == len(q.containers),
			"Private meetings that you had no part in are left out.")
		if len(countable) < len(q.containers) { // They are those of a range of dates.
			q.queries = participantsOf(countable)
		}
		q.containers = countable
		q.countsHidden = true
	}
	return nil
}

// noteOwnAbsence is needed since a view hides a visit that has only a name: it could be a namesake's. The warning does
// not depend on whether there is one, or it would reveal that visit.
func noteOwnAbsence(q *searchRun, people []rawJSON) {
	v := q.viewer
	isOwnAbsence := func(data rawJSON) bool {
		return v.viewOf(v.containerOf(data)) != wholeView && v.self.owns(data) && !data.get("is_attended").isTrue()
	}
	q.caveats.partialUnless(!slices.ContainsFunc(dataOf(people), isOwnAbsence), ownVisitHidden)
}

// addParticipantTotals adds the numbers of people, records and meetings, as the hosted server gives them.
func addParticipantTotals(q *searchRun, result rawJSON, people []rawJSON) rawJSON {
	records := 0
	var meetings []string
	for _, resource := range people {
		records += max(1, resource.get("merged_records").integer())
		meetings = union(meetings, resource.get("data", "meeting_and_occurrence_id").text())
	}
	if q.viewer.mergesPeople {
		result = result.with("people", encode(len(people))).with("records", encode(records))
		if len(meetings) > 1 {
			result = result.with("note", quote("A person appears, and is counted, once for each meeting."))
		}
		isPaged := !q.readAllPages && (q.has("page_token") || result.get("page_token") != nil)
		q.caveats.partialUnless(!isPaged, mergedInPart)
		noteOwnAbsence(q, people)
	}
	if !hasDates(q.call.args) {
		return result
	}
	if q.viewer.hasFullView {
		meetings = q.containers
	}
	result = result.with("meetings", encode(len(meetings)))
	if q.truncatedContainers {
		result = result.with("truncated_meetings", encode(true))
	}
	if q.truncatedRecords {
		result = result.with("truncated_records", encode(true))
	}
	return result
}
