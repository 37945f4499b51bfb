// Past meetings, their participants and their summaries.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
)

const (
	participantKind = "v1_past_meeting_participant"
	summaryKind     = "v1_past_meeting_summary"

	defaultMeetingsInRange = 50
	maxMeetingsInRange     = 200

	ownVisitHidden = "If you joined without signing in, you can be shown as absent. The organisers see that visit."
)

func pastMeetingTools() []*tool {
	inProject := byParent(projectArg("project_uid"), "project")
	inCommittee := byParent(committeeArg("committee_uid"), "committee")
	inPastMeeting := byParent(pastMeetingArg("past_meeting_id"), "past_meeting")
	from, to := dateRange()
	dedupe := boolArg("dedupe", "Merge a person's records in each meeting")
	dedupe.defaultValue = encode(true)
	return []*tool{
		searchTool{
			name:        "search_past_meetings",
			description: "Find meetings that took place, one record each time. sort name_desc gives the latest first.",
			kind:        "v1_past_meeting",
			filters: append([]searchFilter{
				byName("name", "Title"), inProject, byTag(committeeArg("committee_uid"), "committee_uid"),
				byTag(meetingArg("meeting_id"), "meeting_id"), {arg: onlyMineArg()}, bySort(),
			}, byDates("start_time", "end_time", "created_at", "updated_at")...),
			prepare: func(q *searchRun) (err error) {
				q.queries, _, err = narrowToMine(q.call, "v1_past_meeting", q.queries)
				return err
			},
		}.tool(),
		{
			name: "get_past_meeting",
			description: "Get one past meeting, with its attachments, such as minutes, and links to its recording " +
				"and transcript (not their text).",
			access: accessRead, effect: effectReads,
			args: []arg{pastMeetingArg("uid").require()},
			run: combineParts(resultPart{"meeting", getPastMeeting},
				resultPart{"recording", artifactHandler("v1_past_meeting_recording")},
				resultPart{"transcript", artifactHandler("v1_past_meeting_transcript")},
				resultPart{"attachments", listPastAttachments}),
		},
		searchTool{
			name: "search_past_meeting_participants",
			description: "Find who was invited to past meetings (is_invited) and who came (is_attended). Dates need " +
				"a committee or project. For absentees and quorum, use get_committee_attendance.",
			kind: participantKind,
			filters: []searchFilter{
				inPastMeeting, inCommittee, inProject, {arg: from}, {arg: to},
				{arg: intArg("max_meetings", "Default 50, earliest first", 1, maxMeetingsInRange)},
				byName("name", "Name or username"), byEmail(), byField(textArg("org_name", ""), "org_name"),
				byField(switchArg("attended_only", ""), "is_attended").asTag("is_attended"),
				{arg: dedupe}, bySort(),
			},
			check: checkParticipantRange, prepare: prepareParticipants, finish: addParticipantTotals,
		}.tool(),
		indexedTool("get_past_meeting_participant", "Get one record of a participant: an invitation or a visit.",
			participantKind, "uid", idArg("uid", "From search_past_meeting_participants", participantKind)),
		searchTool{
			name: "search_past_meeting_summaries",
			description: "Find AI summaries of past meetings, not in order of date: find the latest meeting with " +
				"search_past_meetings. Prefer edited_content to content. " +
				"Only organisers get an unapproved or original text.",
			kind: summaryKind,
			filters: []searchFilter{
				inPastMeeting, inCommittee, inProject, byName("name", "Meeting topic"), bySort(),
				byTag(meetingArg("meeting_id"), "meeting_id"),
				{arg: textArg("contains", "A phrase in the text. Gives start_time, latest first").upTo(200)},
			},
			check: checkTextSearch, prepare: prepareTextSearch,
		}.tool(),
		indexedTool("get_past_meeting_summary", "Get one summary of a past meeting.", summaryKind, "id",
			idArg("uid", "From search_past_meeting_summaries", summaryKind)),
	}
}

func pastMeetingArg(name string) arg {
	return idArg(name, "meeting_and_occurrence_id from search_past_meetings", "v1_past_meeting", "past_meeting")
}

func pastMeetingTypes() indexedTypeSet {
	editors := []string{"created_by", "updated_by"}
	meetingIDs := func(c *call) string { return mistakenMeetingID(c.text("meeting_id"), c.text("past_meeting_id")) }
	recording := indexedType{removed: union(editors, "host_email", "host_id")}
	return indexedTypeSet{
		"v1_past_meeting": {
			removed: []string{"updated_by", "updated_by_list"}, namesOnly: []string{"created_by"},
			countable: countableMeetings, sortFields: []string{"start_time", "title"}, idHint: meetingIDs,
		},
		participantKind: {
			containerRule: &containerRule{
				container: "v1_past_meeting", parent: "past_meeting", field: "meeting_and_occurrence_id",
				arg: "past_meeting_id", defaultView: strangerView, decide: decideParticipants,
				atMost: maxMeetingsDecided, personalArg: "committee_uid",
			},
			removed: editors, countable: countableInOnePastMeeting,
			group: groupParticipants, merge: mergeParticipant, hasEmail: true, nameLacksEmail: true,
			sortFields: []string{"meeting_and_occurrence_id", "first_name", "last_name"},
			recount:    countPeople, idHint: meetingIDs,
		},
		summaryKind: {
			removed:  union(editors, "zoom_meeting_host_email", "zoom_meeting_host_id"),
			withhold: withholdSummaryText, tagsOnly: []string{"committee_uid"}, isBulky: true, idHint: meetingIDs,
			qualifiers: []fieldQualifier{
				wherePresent("content_withheld", ""), wherePresent("edited_content", "content"),
			},
		},
		"v1_past_meeting_recording":  recording,
		"v1_past_meeting_transcript": recording,
	}
}

// mistakenMeetingID returns a hint if the id of a series, such as 914, was given for that of a past meeting,
// such as 914-1771596000000, or the other way round.
func mistakenMeetingID(series, past string) string {
	switch {
	case past != "" && !strings.Contains(past, "-"):
		return "That looks like the id of a series, and past_meeting_id takes one occurrence's. " +
			"search_past_meetings with meeting_id lists them."
	case strings.Count(series, "-") == 1:
		return "That looks like the id of one occurrence. meeting_id takes the part before the dash."
	}
	return ""
}

func getPastMeeting(c *call) (rawJSON, error) {
	meeting, err := recordType{kind: "v1_past_meeting", route: "/itx/past_meetings/{uid}"}.get(c)
	return meeting, withHint(err, mistakenMeetingID("", c.text("uid")))
}

func listPastAttachments(c *call) (rawJSON, error) {
	const kind = "v1_past_meeting_attachment"
	attachments, err := c.viewerOf(kind).showAll(queriesFor(kind).and("parent", "past_meeting:"+c.text("uid")))
	for i, data := range attachments {
		attachments[i] = data.pick(strings.Fields("uid type category name description link file_name"))
	}
	return arrayOf(attachments...), err
}

// artifactHandler gets a past meeting's recording or transcript, or null if it has none that the caller may see.
func artifactHandler(kind string) toolHandler {
	return func(c *call) (rawJSON, error) {
		found, err := c.client.queryPage(url.Values{"type": {kind}, "parent": {"past_meeting:" + c.text("uid")}})
		shown, viewErr := c.viewerOf(kind).show(found.records)
		if len(shown) == 0 {
			return rawJSON("null"), cmp.Or(err, viewErr)
		}
		first, others := shown[0].get("data"), dataOf(shown[1:])
		if len(others) > 0 {
			first = first.with("others", arrayOf(others...))
		}
		return first, nil
	}
}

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

// prepareParticipants decides which meetings are read, and whether each person's records are merged into one.
func prepareParticipants(q *searchRun) (err error) {
	q.viewer.mergesPeople = q.has("dedupe")
	// If LFX filtered or paged the records, a person's invitation could come back without their visit.
	isPagedByLFX := q.has("page_token") && !strings.HasPrefix(q.given["page_token"], ownPageToken)
	needsAllRecords := q.viewer.mergesPeople && !isPagedByLFX
	switch {
	case hasDates(q.call.args), q.has("max_meetings") && q.containers == nil && !q.scope.isEmpty():
		err = chooseMeetingsInRange(q)
	case needsAllRecords, !q.viewer.mergesPeople && q.has("committee_uid"): // A guest's record names no committee.
		err = chooseMeetingsInScope(q)
	}
	if err != nil {
		return err
	}
	q.filterLocally = needsAllRecords && q.containers != nil
	if q.has("committee_uid") && q.containers == nil {
		q.caveats.partial("Guests are left out, since the committee has too many meetings to read them all.")
		q.caveats.advise("Give date_from and date_to to include guests.")
	}
	isFiltered := q.has("attended_only") || q.has("org_name") || q.has("name") || q.has("email")
	if q.viewer.mergesPeople && isFiltered && !q.filterLocally && !q.viewer.isLimited() {
		noteMergedInPart(q.caveats)
	}
	if q.has("count_only") && !q.has("group_by") {
		return prepareParticipantCount(q)
	}
	return nil
}

func noteMergedInPart(notes *caveats) {
	notes.partial("Not all of each person's records were read, so people can be missing, or wrongly shown as absent " +
		"or not invited.")
	notes.advise("To read them all, give past_meeting_id, or dates with a committee or project.")
}

// chooseMeetingsInRange is needed since a participant's record has no date.
func chooseMeetingsInRange(q *searchRun) error {
	meetings, complete, err := q.viewer.listPastMeetings(q.scope)
	limit := defaultMeetingsInRange
	if q.has("count_only") || q.has("group_by") { // No page has to hold them.
		limit = maxMeetingsInRange
	}
	limit = cmp.Or(q.call.args.get("max_meetings").integer(), limit)
	q.truncatedContainers = !complete || len(meetings) > limit
	if q.truncatedContainers {
		q.caveats.partial("There are too many meetings, so the later ones are left out.")
		q.caveats.advise("Raise max_meetings, or move date_from.")
	}
	q.containers = idsOf(meetings[:min(len(meetings), limit)])
	q.queries = participantsOf(q.containers)
	q.call.args = q.call.args.with("page_size", encode(maxGatheredRecords)) // One page, if it fits.
	q.readAllPages = true
	return err
}

// chooseMeetingsInScope has the meetings of a project or committee read whole, unless they are too many.
func chooseMeetingsInScope(q *searchRun) error {
	// narrowToView lists a project's meetings, but a count has to know them before that.
	isLeftToView := q.viewer.isLimited() && q.scope.committee == "" && !q.has("count_only")
	if q.containers != nil || q.scope.isEmpty() || isLeftToView {
		return nil
	}
	meetings, complete, err := q.viewer.listPastMeetings(q.scope)
	if !complete || len(meetings) > maxMeetingsInRange {
		return err
	}
	q.containers = idsOf(meetings)
	if q.viewer.isLimited() || !q.viewer.mergesPeople {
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

// prepareParticipantCount lets a count include people whom the caller may not see, in the meetings whose view
// allows that. It does not if a filter is given that could reveal whether one particular person was there.
func prepareParticipantCount(q *searchRun) error {
	q.readAllPages = q.readAllPages || q.viewer.mergesPeople // LFX can count only records.
	revealsCommittee := q.has("past_meeting_id") && q.has("committee_uid")
	if revealsCommittee || q.has("name") || q.has("email") || q.has("org_name") {
		return nil
	}
	err := q.viewer.decide(q.containers)
	for _, id := range q.containers {
		if q.viewer.viewOf(id) == hostsView {
			q.viewer.views[id] = headcountView
		}
	}
	return err
}

// countPeople turns LFX's answer to a count of records into one of people, who count once in each meeting.
func countPeople(c *call, query url.Values, answer rawJSON) (rawJSON, error) {
	answer = answer.with("records", answer.get("count"))
	people, complete, err := matchingPeople(c, query, answer.get("count").integer())
	if err != nil || !complete {
		c.caveats.partial("There are too many invitations and visits to tell how many people they are.")
		c.caveats.advise("records counts them unmerged. " + c.howToNarrow())
		return answer.without("count", "groups"), err
	}
	if answer.get("groups") != nil {
		counts := countByField(people, query.Get("group_by")) // A participant's tags are named as its fields are.
		delete(counts, noValue)
		groups := largestFirst(counts)
		size := cmp.Or(c.args.get("group_by_size").integer(), defaultGroups)
		answer = answer.with("groups", encode(groups[:min(len(groups), size)]))
	}
	return answer.with("count", encode(len(people))), nil
}

// matchingPeople gives each person as a list of the data of their matching records. It reads their meetings whole,
// since a record that does not match can be what ties two others together.
func matchingPeople(c *call, count url.Values, records int) (people []rawJSON, complete bool, err error) {
	if records > c.reads.bounds.records {
		return nil, false, nil
	}
	qs := querySet{count}.without("group_by", "group_by_size", "metric")
	if committee, found := strings.CutPrefix(count.Get("parent"), "committee:"); found { // A guest's record lacks it.
		held, err := c.findAllOrFail(callScope{committee: committee}.queriesIn("v1_past_meeting"))
		if err != nil {
			return nil, false, err
		}
		qs = qs.without("parent").eachOf("parent", "past_meeting:", idsOf(dataOf(held)))
	}
	matches, complete, err := c.findSome(qs)
	if err != nil || !complete {
		return nil, false, err
	}
	isMatch, meetings := map[string]bool{}, map[string]bool{}
	for _, data := range dataOf(matches) {
		isMatch[idOf(data)], meetings[data.get("meeting_and_occurrence_id").text()] = true, true
	}
	all, complete, err := c.findSome(participantsInParallel(slices.Sorted(maps.Keys(meetings))))
	for _, person := range groupParticipants(all) {
		if own := keepIf(dataOf(person), func(data rawJSON) bool { return isMatch[idOf(data)] }); len(own) > 0 {
			people = append(people, arrayOf(own...))
		}
	}
	return people, complete, err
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
		if !q.readAllPages && (q.has("page_token") || result.get("page_token") != nil) {
			noteMergedInPart(q.caveats)
		}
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

// noteOwnAbsence is needed since a view hides a visit that has only a name: it could be a namesake's. The warning does
// not depend on whether there is one, or it would reveal that visit.
func noteOwnAbsence(q *searchRun, people []rawJSON) {
	v := q.viewer
	isOwnAbsence := func(data rawJSON) bool {
		return v.viewOf(v.containerOf(data)) != wholeView && v.self.owns(data) && !data.get("is_attended").isTrue()
	}
	q.caveats.partialUnless(!slices.ContainsFunc(dataOf(people), isOwnAbsence), ownVisitHidden)
}

// participantRecord is one record of a past meeting's participant, with what identifies its person.
type participantRecord struct {
	personKeys
	resource, data rawJSON
	person         string // the same in all records that were found to be one person's
}

func participantRecords(resources []rawJSON) (records []participantRecord) {
	for i, data := range dataOf(resources) {
		keys := personIn(data)
		if keys.name == "" {
			keys.name = plainName(data.get("zoom_user_name").text())
		}
		records = append(records, participantRecord{keys, resources[i], data, ""})
	}
	return records
}

// mappedName is the name of the invitee to whom LFX itself has matched a visit.
func (p participantRecord) mappedName() string {
	return plainName(p.data.get("mapped_invitee_name").text())
}

func (p participantRecord) isVisit() bool { return p.data.get("is_attended").isTrue() }

func (p participantRecord) isInvited() bool { return p.data.get("is_invited").isTrue() }

// groupParticipants returns each person's records of each meeting, in order of first appearance.
func groupParticipants(resources []rawJSON) (people [][]rawJSON) {
	byMeeting := func(p participantRecord) string { return "of " + p.data.get("meeting_and_occurrence_id").text() }
	for _, records := range groupByKey(participantRecords(resources), byMeeting) {
		for _, person := range peopleAmong(records) {
			people = append(people, mapEach(person, func(p participantRecord) rawJSON { return p.resource }))
		}
	}
	return people
}

// peopleAmong groups the records of one meeting by person: by username, else by address, else by name.
func peopleAmong(records []participantRecord) [][]participantRecord {
	var index peopleIndex
	for _, record := range records {
		index.add(record.personKeys)
	}
	for i, record := range records {
		records[i].person = index.idOf(record.personKeys)
	}
	identifyByName(records)
	return groupByKey(records, func(p participantRecord) string { return p.person })
}

// identifyByName gives a record that has only a name to the one person who has that name. Anyone can type any
// name in Zoom, so an account gains only visits that way, and only if it was invited. LFX does some such matching
// itself, and puts the result in mapped_invitee_name.
func identifyByName(records []participantRecord) {
	peopleNamed := map[string][]string{}
	isInvited, hasAccount := map[string]bool{}, map[string]bool{}
	for _, p := range records {
		if p.person != "" && p.name != "" && len(peopleNamed[p.name]) < 3 { // More would change nothing below.
			peopleNamed[p.name] = union(peopleNamed[p.name], p.person)
		}
		isInvited[p.person] = isInvited[p.person] || p.isInvited()
		hasAccount[p.person] = hasAccount[p.person] || p.username != ""
	}
	for i, p := range records {
		mapped := p.mappedName()
		name := cmp.Or(mapped, p.name)
		if name == "" || hasAccount[p.person] || (mapped == "" && !p.hasOnlyName()) {
			continue
		}
		others := except(peopleNamed[name], []string{p.person})
		if len(others) == 1 && (!hasAccount[others[0]] || (p.isVisit() && isInvited[others[0]])) {
			records[i].person = others[0]
		} else if p.hasOnlyName() {
			records[i].person = "name " + name
		}
	}
}

// mergeParticipant makes one resource of one person's several. It starts from the first visit, and fills in what the
// other records add.
func mergeParticipant(resources []rawJSON) rawJSON {
	records := participantRecords(resources)
	base := records[max(slices.IndexFunc(records, participantRecord.isVisit), 0)]
	data := base.data
	var invitedEmail, firstEmail string
	var emails []string
	for _, record := range records {
		for _, flag := range []string{"is_attended", "is_invited", "host", "org_is_member", "org_is_project_member"} {
			if record.data.get(flag).isTrue() {
				data = data.with(flag, encode(true))
			}
		}
		for _, field := range []string{"avatar_url", "job_title", "org_name", "username"} {
			if data.get(field).text() == "" && record.data.get(field).text() != "" {
				data = data.with(field, record.data.get(field))
			}
		}
		if record.isInvited() && !record.hasOnlyName() && base.hasOnlyName() { // A full name beats a display name.
			data = data.merged(record.data.pick([]string{"first_name", "last_name"}))
		}
		email := strings.TrimSpace(record.data.get("email").text())
		firstEmail = cmp.Or(firstEmail, email)
		emails = union(emails, record.email)
		if record.isInvited() {
			invitedEmail = cmp.Or(invitedEmail, email)
		}
	}
	if email := cmp.Or(invitedEmail, firstEmail); email != "" {
		data = data.with("email", quote(email))
	}
	if emails := except(emails, []string{""}); len(emails) > 1 { // A search by any of them finds the person.
		data = data.with("emails", encode(emails))
	}
	return base.resource.with("data", data).with("merged_records", encode(len(records)))
}

func checkTextSearch(args rawJSON) error {
	err := needsOneOf("committee_uid", "project_uid", "meeting_id", "past_meeting_id")(args)
	if err != nil && args.get("contains") != nil {
		return fmt.Errorf("with contains, %w", err)
	}
	return nil
}

func prepareTextSearch(q *searchRun) error {
	if !q.has("contains") {
		return nil
	}
	phrase := foldText(q.given["contains"])
	q.addLocalFilter(func(summary rawJSON) bool {
		q.caveats.partialUnless(!summary.get("content_withheld").isTrue(),
			"Summaries that await approval were not searched, since only their meeting's organisers may read them.")
		return strings.Contains(foldText(summary.get("edited_content").text()), phrase) ||
			strings.Contains(foldText(summary.get("content").text()), phrase)
	})
	q.search.annotate = addStartTimes
	q.viewer.sortFields = []string{"start_time"}
	q.given["sort"] = cmp.Or(q.given["sort"], "name_desc")
	return nil
}

// foldText makes letter case, accents, line breaks and Markdown's emphasis count for nothing.
func foldText(text string) string {
	return strings.Join(strings.Fields(foldAccents(strings.ReplaceAll(text, "*", ""))), " ")
}

// addStartTimes gives each summary the start of its meeting. LFX can show a summary and hide the meeting, and then
// the time at which Zoom began the summary stands in.
func addStartTimes(q *searchRun, summaries []rawJSON) error {
	const idField = "meeting_and_occurrence_id"
	ids := arrayOf(summaries...).textsAt("data." + idField)
	meetings, err := q.call.findAll(queriesFor("v1_past_meeting").anyOf("filters_or", idField+":", ids))
	starts := map[string]string{}
	for _, meeting := range dataOf(meetings) {
		starts[idOf(meeting)] = meeting.get("start_time").text()
	}
	for i, summary := range dataOf(summaries) {
		if start := cmp.Or(starts[summary.get(idField).text()], summary.get("summary_start_time").text()); start != "" {
			summaries[i] = summaries[i].with("data", summary.with("start_time", quote(start)))
		}
	}
	return err
}
