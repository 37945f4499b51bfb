package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Scheduled meetings and their occurrences.

const (
	occurrencesShown  = 5
	occurrencesListed = 100              // the most that LFX lists for a series
	overrun           = 40 * time.Minute // for which a meeting still counts as going on
	defaultDays       = 7

	mineNeedsUsername = "only_mine finds meetings where you are a host, invitee or attendee under your LFX username. " +
		"It misses those that you only organise, and invitations to a bare address."
)

func meetingArg(name string) arg { return idArg(name, "From search_meetings", "v1_meeting", "meeting") }

func onlyMineArg() arg { return switchArg("only_mine", "") }

func meetingTools() []*tool {
	inCommittee := byParent(committeeArg("committee_uid"), "committee")
	dates := byDates("start_time", "occurrences.start_time", "next_occurrence_start_time", "created_at", "updated_at")
	return []*tool{
		occurrencesTool(),
		search{
			name: "search_meetings",
			description: "Find scheduled meetings: committee calls, not conferences. A series' start_time is its " +
				"first occurrence; for what is on when, use list_meeting_occurrences.",
			kind: "v1_meeting",
			filters: append([]filter{
				byName("name", "Title"), inCommittee, byParent(projectArg("project_uid"), "project"),
				{arg: onlyMineArg()}, bySort(),
			}, dates...),
			prepare: prepareMeetings,
			reshape: trimOccurrences,
		}.tool(),
		indexedTool("get_meeting", "Get one scheduled meeting, with all its occurrences.",
			"v1_meeting", "id", meetingArg("uid")),
		search{
			name: "search_meeting_registrants",
			description: "Find who is invited to a scheduled meeting, or to a committee's meetings. " +
				"For who attended, use search_past_meeting_participants.",
			kind: "v1_meeting_registrant",
			filters: []filter{
				byParent(meetingArg("meeting_id"), "meeting"), inCommittee,
				byName("name", "Name or username"), byEmail(), bySort(),
			},
		}.tool(),
		indexedTool("get_meeting_registrant", "Get one invitee of a meeting.", "v1_meeting_registrant", "uid",
			idArg("uid", "From search_meeting_registrants", "v1_meeting_registrant")),
		attachmentsTool(),
	}
}

func attachmentsTool() *tool {
	upcoming := search{
		name:        "search_meeting_attachments",
		description: "Find the files and links attached to scheduled or past meetings. Give a meeting or a project.",
		kind:        "v1_meeting_attachment",
		filters: []filter{
			{arg: enumArg("meeting_kind", "", "upcoming", "past").must()},
			byParent(meetingArg("meeting_id"), "meeting"), byParent(pastMeetingArg("past_meeting_id"), "past_meeting"),
			byParent(projectArg("project_uid"), "project"), byTag(enumArg("type", "", "file", "link"), "type"),
			byName("name", ""), bySort(),
		},
		check: func(args rawJSON) error {
			own, other := "meeting_id", "past_meeting_id"
			if args.get("meeting_kind").text() == "past" {
				own, other = other, own
			}
			if args.get(other) != nil {
				return fmt.Errorf("this meeting_kind takes %s, not %s", own, other)
			}
			return needsOneOf(own, "project_uid")(args)
		},
	}
	past := upcoming
	past.kind = "v1_past_meeting_attachment"
	t := upcoming.tool()
	t.run = func(c *call) (rawJSON, error) {
		if c.text("meeting_kind") == "past" {
			return past.run(c)
		}
		return upcoming.run(c)
	}
	return t
}

// onlyMine narrows to the meetings that LFX grants to the caller directly, if the call asks for that.
func (c *call) onlyMine(qs queries, notes *caveats) (queries, error) {
	if !c.args.get("only_mine").isTrue() {
		return qs, nil
	}
	if !c.actsAsSelf() && c.sender.actingAs(c.platform) != asConfigured {
		return nil, deniedError("only_mine needs a person whom LFX knows; machines and partners have no meetings.")
	}
	notes.warn(mineNeedsUsername)
	return qs.and("filter_grants", "direct"), nil
}

func prepareMeetings(q *inquiry) (err error) {
	isByFirstStart := cmp.Or(q.given["date_field"], "start_time") == "start_time"
	if q.search.kind == "v1_meeting" && q.has("date_from") && isByFirstStart {
		q.warn("A recurring series that began before date_from is not included. " +
			"date_field occurrences.start_time finds it, and so does list_meeting_occurrences.")
	}
	q.queries, err = q.onlyMine(q.queries, &q.caveats)
	return err
}

// period is a range of time. A zero end is open.
type period struct{ from, to time.Time }

// readPeriod reads date_from and date_to in a zone. A bare date_to stands for its whole day.
func readPeriod(args rawJSON, zone *time.Location) (p period) {
	if from := args.get("date_from").text(); from != "" {
		p.from = daysAfter(from, 0, zone)
	}
	if to, hasTime, err := parseDate(args.get("date_to").text(), zone); hasTime {
		p.to = to
	} else if err == nil {
		p.to = daysAfter(args.get("date_to").text(), 1, zone).Add(-time.Second)
	}
	return p
}

// daysAfter takes a date that was checked. A bare one stands for its day's first moment.
func daysAfter(date string, days int, zone *time.Location) time.Time {
	if moment, hasTime, _ := parseDate(date, zone); hasTime {
		return moment.In(zone).AddDate(0, 0, days)
	}
	day, _, _ := parseDate(date, time.UTC)
	day = day.AddDate(0, 0, days)
	start := time.Date(day.Year(), day.Month(), day.Day(), 0, 0, 0, 0, zone)
	if start.Day() != day.Day() { // The clocks skip this midnight.
		_, start = start.ZoneBounds()
	}
	return start
}

func (p period) has(moment time.Time) bool {
	return !moment.Before(p.from) && (p.to.IsZero() || !moment.After(p.to))
}

// startOf is zero for a record that has no start.
func startOf(data rawJSON) time.Time {
	moment, _ := time.Parse(time.RFC3339, data.get("start_time").text())
	return moment
}

// scheduled returns a meeting's occurrences that are not cancelled, and how many it lists in all.
func scheduled(meeting rawJSON) (occurrences []rawJSON, listed int) {
	cancelled := meeting.textsAt("cancelled_occurrences")
	all := meeting.valuesAt("occurrences")
	return slices.DeleteFunc(all, func(occurrence rawJSON) bool {
		status := strings.ToLower(occurrence.get("status").text())
		isOff := strings.HasPrefix(status, "cancel") || status == "deleted"
		isMarked := isOff || occurrence.get("is_cancelled").isTrue()
		return isMarked || slices.Contains(cancelled, occurrence.get("occurrence_id").text())
	}), len(all)
}

// trimOccurrences keeps a search's page from being crowded out by up to a hundred for each series.
func trimOccurrences(q *inquiry, meeting rawJSON) rawJSON {
	var wanted period
	if strings.HasSuffix(cmp.Or(q.given["date_field"], "start_time"), "start_time") {
		wanted = readPeriod(q.args, time.UTC)
	}
	minutes := meeting.get("duration").integer()
	kept, listed := scheduled(meeting)
	kept = slices.DeleteFunc(kept, func(occurrence rawJSON) bool {
		start := startOf(occurrence)
		length := time.Duration(cmp.Or(occurrence.get("duration").integer(), minutes)) * time.Minute
		return !start.IsZero() && (time.Since(start) > length+overrun || !wanted.has(start))
	})
	if wanted == (period{}) {
		kept = kept[:min(len(kept), occurrencesShown)]
	}
	if len(kept) == listed {
		return meeting
	}
	q.warn("occurrences has only the next few, or those to come in the range, and none that is cancelled. " +
		"get_meeting has them all, and search_past_meetings those that took place.")
	return meeting.with("occurrences", arrayOf(kept...)).with("occurrences_omitted", encode(listed-len(kept)))
}

func occurrencesTool() *tool {
	asWritten := func(text string) (string, error) {
		_, _, err := parseDate(text, time.UTC)
		return text, err
	}
	return &tool{
		name: "list_meeting_occurrences",
		description: "List the meetings that take place in a range of days, in order, without cancelled ones. " +
			"By default the next seven days. only_mine gives your calendar.",
		access: accessRead, effect: reads,
		args: []arg{
			textArg("date_from", "YYYY-MM-DD or RFC 3339, inclusive").checkedBy(asWritten),
			textArg("date_to", "").checkedBy(asWritten),
			textArg("timezone", "Of days and times, such as Asia/Tokyo; default UTC").upTo(64),
			onlyMineArg(), projectArg("project_uid"), subprojectsArg(), committeeArg("committee_uid"),
		},
		run: listOccurrences,
	}
}

type occurrence struct {
	MeetingID    string    `json:"meeting_id"`
	Title        string    `json:"title"`
	Start        time.Time `json:"start_time"`
	Minutes      int       `json:"duration,omitempty"`
	OccurrenceID string    `json:"occurrence_id,omitempty"`
	ProjectUID   string    `json:"project_uid,omitempty"`
}

type calendar struct {
	Occurrences []occurrence `json:"occurrences"`
	Timezone    string       `json:"timezone"`
	From        time.Time    `json:"date_from"`
	To          time.Time    `json:"date_to"`
	Complete    bool         `json:"complete"`
}

func listOccurrences(c *call) (rawJSON, error) {
	zone, err := loadZone(cmp.Or(c.text("timezone"), "UTC"))
	if err != nil {
		return nil, argumentError("timezone " + err.Error())
	}
	from := cmp.Or(c.text("date_from"), time.Now().Format(time.RFC3339))
	wanted := readPeriod(c.args.with("date_from", quote(from)), zone)
	wanted.to = cmp.Or(wanted.to, daysAfter(from, defaultDays, zone).Add(-time.Second)).In(zone)
	if wanted.to.Before(wanted.from) {
		return nil, argumentError("date_to is before date_from, which by default is now")
	}
	var notes caveats
	meetings, err := c.meetingsAround(wanted, &notes)
	if err != nil {
		return nil, err
	}
	found := []occurrence{}
	var unlisted []string
	for _, meeting := range dataOf(meetings) {
		found = append(found, occurrencesOf(meeting, wanted)...)
		if mayHaveUnlisted(meeting, wanted) {
			unlisted = append(unlisted, meeting.get("title").text())
		}
	}
	slices.SortFunc(found, func(a, b occurrence) int {
		return cmp.Or(a.Start.Compare(b.Start), strings.Compare(a.MeetingID, b.MeetingID))
	})
	notes.partialUnless(unlisted == nil, "LFX does not list every date in this range for: "+
		shorten(strings.Join(unlisted, "; "), 300)+". get_meeting has their recurrence.")
	if time.Since(wanted.from) > 24*time.Hour {
		notes.warn("This is the schedule, which can lack past days. search_past_meetings has what took place.")
	}
	kept, _, _ := countFitting(encode(found).elements(), c.resultLimit-3*roomForWarning)
	if kept < len(found) && found[kept].Start.After(found[0].Start) {
		next := found[kept].Start
		found = slices.DeleteFunc(found, func(o occurrence) bool { return !o.Start.Before(next) })
		notes.partialUnless(false, "To fit the size limit this ends early. Continue with date_from "+
			next.Format(time.RFC3339)+" and date_to "+wanted.to.Format(time.RFC3339)+".")
		wanted.to = next.Add(-time.Second)
	}
	return notes.addTo(encode(calendar{found, zone.String(), wanted.from, wanted.to, !notes.isPartial})), nil
}

func (c *call) meetingsAround(wanted period, notes *caveats) ([]rawJSON, error) {
	where, err := c.scopeOf(c.text("project_uid"), notes)
	if err != nil {
		return nil, err
	}
	qs, err := c.onlyMine(where.holding("v1_meeting"), notes)
	if err != nil {
		return nil, err
	}
	// All of LFX is too much to read. Elsewhere no dates are sent, so that a series with none is noticed.
	if where.isEmpty() && !c.args.get("only_mine").isTrue() {
		notes.partialUnless(false, "A series for which LFX lists no date in this range is missed. "+
			"With project_uid, committee_uid or only_mine it is noticed.")
		// The index compares times as text, whatever their zones.
		near := qs.and("date_from", wanted.from.UTC().AddDate(0, 0, -1).Format(time.DateOnly))
		near = near.and("date_to", wanted.to.UTC().AddDate(0, 0, 1).Format(time.DateOnly))
		qs = slices.Concat(near.and("date_field", "occurrences.start_time"), near.and("date_field", "start_time"),
			near.and("date_field", "next_occurrence_start_time"))
	}
	meetings, complete, err := c.gather(qs)
	notes.partialUnless(complete, readTooMany)
	if err != nil {
		return nil, err
	}
	return c.viewerOf("v1_meeting").show(meetings)
}

// occurrencesOf gives times in the period's zone. A meeting that lists none has its own start.
func occurrencesOf(meeting rawJSON, wanted period) (found []occurrence) {
	occurrences, listed := scheduled(meeting)
	if listed == 0 {
		cancelled := meeting.textsAt("cancelled_occurrences")
		for _, start := range append(meeting.textsAt("start_time"), meeting.textsAt("next_occurrence_start_time")...) {
			single := objectOf("start_time", quote(start))
			if !slices.Contains(cancelled, fmt.Sprint(startOf(single).Unix())) {
				occurrences = append(occurrences, single)
			}
		}
		occurrences = slices.CompactFunc(occurrences, func(a, b rawJSON) bool { return startOf(a).Equal(startOf(b)) })
	}
	for _, o := range occurrences {
		if start := startOf(o); wanted.has(start) {
			found = append(found, occurrence{
				MeetingID: idOf(meeting), Title: cmp.Or(o.get("title").text(), meeting.get("title").text()),
				Start:        start.In(wanted.from.Location()),
				Minutes:      cmp.Or(o.get("duration").integer(), meeting.get("duration").integer()),
				OccurrenceID: o.get("occurrence_id").text(), ProjectUID: meeting.get("project_uid").text(),
			})
		}
	}
	return found
}

// mayHaveUnlisted reports a series that can run in the period, and whose list is absent or stops before its end.
func mayHaveUnlisted(meeting rawJSON, wanted period) bool {
	lastEnd := int64(meeting.get("last_end_time").integer())
	isOver := lastEnd > 0 && lastEnd < wanted.from.Unix()
	if isOver || startOf(meeting).After(wanted.to) {
		return false
	}
	listed := meeting.valuesAt("occurrences")
	if len(listed) < occurrencesListed {
		return len(listed) == 0 && meeting.get("recurrence") != nil
	}
	return startOf(listed[len(listed)-1]).Before(wanted.to)
}

// Past meetings, and who took part in them.

const (
	participantKind = "v1_past_meeting_participant"
	summaryKind     = "v1_past_meeting_summary"

	defaultMeetingsInRange = 50
	maxMeetingsInRange     = 200

	countsRecords = "This counts records, and a person can have several for one meeting: an invitation and visits. " +
		"A search without count_only gives people."
	mergedInPart = "Only the records that were read are merged, so is_attended or is_invited may be false for " +
		"someone who has another. past_meeting_id or dates give whole people."
)

func pastMeetingArg(name string) arg {
	return idArg(name, "meeting_and_occurrence_id from search_past_meetings", "v1_past_meeting", "past_meeting")
}

func pastMeetingTools() []*tool {
	inProject := byParent(projectArg("project_uid"), "project")
	inCommittee := byParent(committeeArg("committee_uid"), "committee")
	inPastMeeting := byParent(pastMeetingArg("past_meeting_id"), "past_meeting")
	from, to := dateRange()
	dedupe := boolArg("dedupe", "Merge a person's records in each meeting")
	dedupe.fallback = encode(true)
	return []*tool{
		search{
			name:        "search_past_meetings",
			description: "Find meetings that took place, one record each time. sort name_desc gives the latest first.",
			kind:        "v1_past_meeting",
			filters: append([]filter{
				byName("name", "Title"), inProject, byTag(committeeArg("committee_uid"), "committee_uid"),
				byTag(meetingArg("meeting_id"), "meeting_id"), {arg: onlyMineArg()}, bySort(),
			}, byDates("start_time", "end_time", "created_at", "updated_at")...),
			prepare: prepareMeetings,
		}.tool(),
		{
			name:        "get_past_meeting",
			description: "Get one past meeting, with links to its recording and transcript (not their text).",
			access:      accessRead, effect: reads,
			args: []arg{pastMeetingArg("uid").must()},
			run: sideBySide(part{"meeting", getPastMeeting},
				part{"recording", artifact("v1_past_meeting_recording")},
				part{"transcript", artifact("v1_past_meeting_transcript")}),
		},
		search{
			name: "search_past_meeting_participants",
			description: "Find who was invited to past meetings (is_invited) and who came (is_attended). Dates need " +
				"a committee or project. For absentees and quorum, use get_committee_attendance.",
			kind: participantKind,
			filters: []filter{
				inPastMeeting, inCommittee, inProject, {arg: from}, {arg: to},
				{arg: intArg("max_meetings", "Default 50, earliest first", 1, maxMeetingsInRange)},
				byName("name", "Name or username"), byEmail(), byField(textArg("org_name", "Exact"), "org_name"),
				byField(switchArg("attended_only", ""), "is_attended").asTag("is_attended"),
				{arg: dedupe}, bySort(),
			},
			check: checkParticipantRange, prepare: prepareParticipants, finish: addParticipantTotals,
		}.tool(),
		indexedTool("get_past_meeting_participant", "Get one record of a participant: an invitation or a visit.",
			participantKind, "uid", idArg("uid", "From search_past_meeting_participants", participantKind)),
		search{
			name: "search_past_meeting_summaries",
			description: "Find AI summaries of past meetings, not in order of date: find the latest meeting with " +
				"search_past_meetings. Prefer edited_content to content. " +
				"Until one is approved, its text is withheld from all but the organisers.",
			kind:    summaryKind,
			filters: []filter{inPastMeeting, inCommittee, inProject, byName("name", "Meeting topic"), bySort()},
		}.tool(),
		indexedTool("get_past_meeting_summary", "Get one summary of a past meeting.", summaryKind, "id",
			idArg("uid", "From search_past_meeting_summaries", summaryKind)),
	}
}

// mistakenMeetingID explains an empty answer, if one kind of meeting id looks like the other.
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
	meeting, err := record{kind: "v1_past_meeting", route: "/itx/past_meetings/{uid}"}.get(c)
	return meeting, withHint(err, mistakenMeetingID("", c.text("uid")))
}

// withHint adds to an error that a wrong id can cause.
func withHint(err error, hint string) error {
	if hint != "" && hasStatus(err, http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound) {
		return fmt.Errorf("%w %s", err, hint)
	}
	return err
}

// artifact is a past meeting's recording or transcript, or null if there is none to see.
func artifact(kind string) handler {
	return func(c *call) (rawJSON, error) {
		found, err := c.queryPage(url.Values{"type": {kind}, "parent": {"past_meeting:" + c.text("uid")}})
		shown, refused := c.viewerOf(kind).show(found.records)
		if len(shown) == 0 {
			return rawJSON("null"), cmp.Or(err, refused)
		}
		first := shown[0].get("data")
		if len(shown) > 1 {
			return withWarning(first, "This meeting has more than one; this is the first."), nil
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

// listPastMeetings returns the past meetings of a scope within the call's dates, earliest first.
func (v *viewer) listPastMeetings(where scope) (meetings []rawJSON, complete bool, err error) {
	qs := where.holding("v1_past_meeting")
	if hasDates(v.args) {
		qs = qs.and("date_field", "start_time")
	}
	for _, bound := range []string{"date_from", "date_to"} {
		if date := v.text(bound); date != "" {
			qs = qs.and(bound, date)
		}
	}
	found, complete, err := v.gather(qs)
	v.listed = dataOf(found)
	slices.SortStableFunc(v.listed, func(a, b rawJSON) int { return startOf(a).Compare(startOf(b)) })
	return v.listed, complete, err
}

func participantsOf(meetings []string) queries {
	return queriesFor(participantKind).anyOf("tags", "meeting_and_occurrence_id:", meetings)
}

const truncatedMeetings = "The range has more meetings than max_meetings, so the later ones are left out. " +
	"Raise it, or move date_from."

// prepareParticipants turns dates into meetings, since a participant's record has no date.
func prepareParticipants(q *inquiry) error {
	if hasDates(q.args) {
		meetings, complete, err := q.viewer.listPastMeetings(q.scope)
		if err != nil {
			return err
		}
		limit := cmp.Or(q.args.get("max_meetings").integer(), defaultMeetingsInRange)
		q.partialUnless(complete && len(meetings) <= limit, truncatedMeetings)
		q.containers = idsOf(meetings[:min(len(meetings), limit)])
		q.args = q.args.with("page_size", encode(maxGatheredRecords)) // A range comes whole, if it fits.
		q.gathers = true
	} else if q.has("committee_uid") && q.containers == nil {
		q.warn("Without dates, only records that name the committee are found, which can leave out guests.")
	}
	if q.has("count_only") && !q.has("group_by") {
		if err := prepareParticipantCount(q); err != nil {
			return err
		}
	} else if q.has("dedupe") {
		// A filter must see the whole person, and a page must not part an invitation from its visit.
		q.viewer.merges = true
		isPagedByLFX := q.has("page_token") && !strings.HasPrefix(q.given["page_token"], offsetToken)
		q.testsHere = q.containers != nil && !isPagedByLFX
		isFiltered := q.has("attended_only") || q.has("org_name")
		q.partialUnless(!isFiltered || q.testsHere || q.viewer.isLimited(), mergedInPart)
	}
	if hasDates(q.args) {
		q.queries = participantsOf(q.containers)
	}
	return nil
}

// prepareParticipantCount counts everyone at the meetings whose view allows that, unless a filter
// could test for a person.
func prepareParticipantCount(q *inquiry) error {
	q.warn(countsRecords)
	picksFromMeeting := q.has("past_meeting_id") && q.has("committee_uid")
	if picksFromMeeting || q.has("name") || q.has("email") || q.has("org_name") {
		return nil
	}
	if err := q.viewer.decide(q.containers); err != nil {
		return err
	}
	isUncounted := func(id string) bool { return !q.viewer.viewOf(id).counts }
	countable := slices.DeleteFunc(slices.Clone(q.containers), isUncounted)
	if len(countable) > 0 {
		q.partialUnless(len(countable) == len(q.containers), "Private meetings that you had no part in are left out.")
		q.containers = countable
		q.countsHidden = true
	}
	return nil
}

func addParticipantTotals(q *inquiry, result rawJSON, people []rawJSON) rawJSON {
	records := 0
	var meetings []string
	for _, resource := range people {
		records += max(1, resource.get("merged_records").integer())
		meetings = union(meetings, resource.get("data", "meeting_and_occurrence_id").text())
	}
	if q.viewer.merges {
		result = result.with("people", encode(len(people))).with("records", encode(records))
		if len(meetings) > 1 {
			result = result.with("note", quote("A person appears, and is counted, once for each meeting."))
		}
		isPaged := !q.gathers && (q.has("page_token") || result.get("page_token") != nil)
		q.partialUnless(!isPaged, mergedInPart)
	}
	if !hasDates(q.args) {
		return result
	}
	if q.viewer.full {
		meetings = q.containers
	}
	result = result.with("meetings", encode(len(meetings)))
	if slices.Contains(q.warnings, truncatedMeetings) {
		result = result.with("truncated_meetings", encode(true))
	}
	if slices.Contains(q.warnings, readTooMany) {
		result = result.with("truncated_records", encode(true))
	}
	return result
}

func personIn(data rawJSON) person {
	tidy := func(field string) string { return strings.ToLower(strings.TrimSpace(data.get(field).text())) }
	p := person{username: data.get("username").text(), email: tidy("email")}
	name := []string{tidy("first_name"), tidy("last_name")}
	if len(except(name, []string{"", "unknown", "[unknown]"})) > 0 {
		p.name = strings.TrimSpace(strings.Join(name, " "))
	}
	return p
}

// isSameAs goes by the strongest thing that both have.
func (p person) isSameAs(other person) bool {
	switch {
	case p.username != "" && other.username != "":
		return p.username == other.username
	case p.email != "" && other.email != "":
		return p.email == other.email
	case p.username != "" || other.username != "":
		return false
	}
	return p.name != "" && p.name == other.name
}

// participant is one record while it is merged.
type participant struct {
	person
	resource, data rawJSON
	group          int
}

// partition groups by a key, in order of first appearance. Whoever has no key stands alone.
func partition(records []participant, key func(participant) string) (groups [][]participant) {
	places := map[string]int{}
	for _, record := range records {
		place, known := places[key(record)]
		if !known || key(record) == "" {
			place = len(groups)
			places[key(record)] = place
			groups = append(groups, nil)
		}
		groups[place] = append(groups[place], record)
	}
	return groups
}

// mergeParticipants makes one resource of each person's records. Those with different keys stay apart.
func mergeParticipants(resources []rawJSON, key func(data rawJSON) string) (merged []rawJSON) {
	var records []participant
	for i, data := range dataOf(resources) {
		records = append(records, participant{personIn(data), resources[i], data, i})
	}
	for _, candidates := range partition(records, func(p participant) string { return key(p.data) }) {
		chain(candidates)
		for _, chained := range partition(candidates, func(p participant) string { return fmt.Sprint(p.group) }) {
			for _, one := range splitNamesakes(chained) {
				merged = append(merged, mergeRecords(one))
			}
		}
	}
	return merged
}

// chain gives one group to all records that a series of matches connects.
func chain(records []participant) {
	for i := range records {
		for _, earlier := range records[:i] {
			joining := records[i].group
			if earlier.group == joining || !earlier.isSameAs(records[i].person) {
				continue
			}
			for j := range records[:i+1] {
				if records[j].group == joining {
					records[j].group = earlier.group
				}
			}
		}
	}
}

// splitNamesakes undoes a chain that joined two people through a record that could be either's.
func splitNamesakes(records []participant) [][]participant {
	var usernames, bareEmails []string
	for _, record := range records {
		if record.username != "" {
			usernames = union(usernames, record.username)
		} else if record.email != "" {
			bareEmails = union(bareEmails, record.email)
		}
	}
	switch {
	case len(usernames) > 1:
		return partition(records, func(p participant) string { return p.username })
	case len(bareEmails) > 1:
		return partition(records, func(p participant) string { return p.email })
	}
	return [][]participant{records}
}

func mergeRecords(records []participant) rawJSON {
	firstVisit := slices.IndexFunc(records, func(p participant) bool { return p.data.get("is_attended").isTrue() })
	base := records[max(firstVisit, 0)]
	if len(records) == 1 {
		return base.resource
	}
	data := base.data
	var invitedAs, knownAs string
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
		email := strings.TrimSpace(record.data.get("email").text())
		knownAs = cmp.Or(knownAs, email)
		emails = union(emails, record.email)
		if record.data.get("is_invited").isTrue() {
			invitedAs = cmp.Or(invitedAs, email)
		}
	}
	if email := cmp.Or(invitedAs, knownAs); email != "" {
		data = data.with("email", quote(email))
	}
	if emails := except(emails, []string{""}); len(emails) > 1 { // so that each of them still finds the person
		data = data.with("emails", encode(emails))
	}
	return base.resource.with("data", data).with("merged_records", encode(len(records)))
}
