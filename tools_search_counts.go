// Counting: LFX's count route, a search's count_only and group_by, and count_lfx_resources.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const (
	maxCountTerms    = 40
	maxGroups        = 1000
	maxGroupedValues = 200_000
	defaultGroups    = 100
	noValue          = "(none)"
	inexactGroups    = "Not every group was counted exactly, so some may be missing or too low."
)

// recordCount is LFX's count of the records that match a set of queries, added up over its requests.
type recordCount struct {
	total      int
	groups     map[string]int // by the value of the tag that the queries name in group_by
	errorBound int            // by how much LFX says that a group's count may be too low
	hasMore    bool           // LFX stopped before it had examined every private record
	isCut      bool           // it left out some groups or distinct values
	answer     rawJSON        // the last answer, as LFX sent it
}

// countAll has LFX count what matches. No record may match two of the queries. If LFX did not count exactly, the call's
// answer is marked as partial.
func (c *call) countAll(qs querySet) (recordCount, error) {
	count, err := c.countSome(qs)
	c.partialUnless(!count.hasMore, "The count may be too low, since LFX examines a limited number of private records.")
	c.partialUnless(count.hasMore || !count.isCut && count.errorBound == 0, inexactGroups)
	return count, err
}

// countToday is countAll without the records that have ended. Those are subtracted, since LFX cannot ask for a status
// that is missing, and such a record has not ended.
func (v *viewer) countToday(qs querySet) (count recordCount, err error) {
	var ended recordCount
	err = v.call.together(func() (err error) {
		count, err = v.call.countAll(qs)
		return err
	}, func() (err error) {
		if v.ended != "" {
			ended, err = v.call.countAll(qs.and("filters_all", v.ended))
		}
		return err
	})
	count.total = max(0, count.total-ended.total)
	for key, records := range ended.groups {
		if count.groups[key] -= records; count.groups[key] <= 0 {
			delete(count.groups, key)
		}
	}
	return count, err
}

// countSome is countAll for code that deals with an inexact count itself.
func (c *call) countSome(qs querySet) (recordCount, error) {
	qs = qs.split(c.reads.bounds.termsPerRequest)
	answers := make([]rawJSON, len(qs))
	err := c.inParallel(len(qs), func(i int) (err error) {
		answers[i], err = c.client.queryCount(qs[i])
		return err
	})
	count := recordCount{groups: map[string]int{}}
	for _, answer := range answers {
		count.add(answer)
	}
	return count, err
}

func (r *recordCount) add(answer rawJSON) {
	r.answer = answer
	r.total += answer.get("count").integer()
	for group := range answer.get("groups").elements() {
		r.groups[group.get("key").text()] += group.get("count").integer()
	}
	r.errorBound = max(r.errorBound, answer.get("group_count_error_upper_bound").integer())
	r.hasMore = r.hasMore || answer.get("has_more").isTrue()
	r.isCut = r.isCut || answer.get("groups_complete").text() == "false" ||
		answer.get("metric_complete").text() == "false"
}

func (c *call) describeCount(result rawJSON) rawJSON {
	c.caveats.statesComplete()
	result = result.with("visibility", quote("caller"))
	return result.with("note", quote("Records that LFX hides from you are not counted."))
}

// tally answers a search that has group_by or count_only.
func (q *searchRun) tally() (result rawJSON, err error) {
	count := q.count
	if q.has("group_by") {
		count = q.groups
	}
	err = q.noteSubprojects(func() (err error) {
		result, err = count()
		return err
	})
	return result, err
}

func (q *searchRun) count() (rawJSON, error) {
	count, err := q.total()
	if err != nil {
		return nil, err
	}
	q.explain(count == 0)
	return q.call.describeCount(objectOf("count", encode(count)).with("has_more", encode(q.caveats.hasGap()))), nil
}

// total is the length of the search's list. LFX counts what it can, and the rest is read and counted here.
func (q *searchRun) total() (int, error) {
	if q.isCountedByLFX() {
		total, err := q.totalByLFX()
		if err != nil || total > 0 || !q.mayBeSpelledOtherwise() {
			return total, err
		}
	}
	matches, err := q.allMatches()
	return len(matches), err
}

// isCountedByLFX reports whether LFX's count route can apply every filter to the records that are seen whole.
func (q *searchRun) isCountedByLFX() bool {
	switch {
	case q.localFilters != nil, q.readAllPages:
		return false
	case q.comparesNameHere(), q.testsLocally() && q.has("name"):
		return false
	case q.onlyToday && q.viewer.withoutLapsed != nil && q.fieldFilters != nil: // The field may have lapsed.
		return false
	}
	return !q.queries.uses("filter_grants") // The count route ignores it.
}

func (q *searchRun) totalByLFX() (int, error) {
	qs, count := q.queries, q.call.countAll
	if q.has("name") {
		qs = qs.and("name", q.given["name"])
	}
	if q.onlyToday {
		count = q.viewer.countToday
	}
	var whole recordCount
	var limited []rawJSON
	err := q.call.together(func() (err error) {
		whole, err = count(qs)
		return err
	}, func() (err error) {
		limited, err = q.limitedMatches()
		return err
	})
	return whole.total + len(limited), err
}

// limitedMatches are the matches outside the containers that the caller sees whole.
func (q *searchRun) limitedMatches() ([]rawJSON, error) {
	if len(q.limitedQueries) == 0 {
		return nil, nil
	}
	found, err := q.call.findAll(q.limitedQueries)
	if err != nil {
		return nil, err
	}
	return q.matches(slices.DeleteFunc(found, func(resource rawJSON) bool {
		container := q.viewer.containerOf(resource.get("data"))
		return q.viewer.viewOf(container) == wholeView && slices.Contains(q.containers, container)
	}), true)
}

func (q *searchRun) groups() (rawJSON, error) {
	resources, err := q.allMatches()
	if err != nil {
		return nil, err
	}
	field, records := q.given["group_by"], q.counted(dataOf(resources))
	values := 0
	for _, data := range records {
		values += len(data.valuesAt(field))
	}
	if values > maxGroupedValues {
		return nil, errors.New(field + " has too many values to group; narrow the filters, or group by another field")
	}
	q.relyOn(field)
	counts := countByField(records, field)
	if len(records) > 0 && counts[noValue] == len(records) {
		q.caveats.advise("No record has a plain value at " + field + ". " + theirFields(resources))
	}
	q.explain(len(records) == 0)
	q.caveats.statesComplete()
	return objectOf("groups", encode(largestFirst(counts))), nil
}

type valueCount struct {
	Key   string `json:"key"`
	Count int    `json:"count"`
}

func largestFirst(counts map[string]int) []valueCount {
	groups := []valueCount{}
	for key, count := range counts {
		groups = append(groups, valueCount{key, count})
	}
	slices.SortFunc(groups, func(a, b valueCount) int { return cmp.Or(b.Count-a.Count, strings.Compare(a.Key, b.Key)) })
	return groups
}

// countByField counts records by each value of the first of the fields that has any.
func countByField(records []rawJSON, fields ...string) map[string]int {
	counts := map[string]int{}
	for _, data := range records {
		keys := []string{noValue}
		for _, field := range slices.Backward(fields) {
			if texts := data.textsAt(field); texts != nil {
				slices.Sort(texts)
				keys = slices.Compact(texts)
			}
		}
		for _, key := range keys {
			counts[key]++
		}
	}
	return counts
}

func countTool() *tool {
	terms := func(name, description string) arg {
		return listArg(name, description, textArg("", "").upTo(200)).upTo(maxCountTerms)
	}
	from, to := dateRange()
	parent := textArg("parent", "project:<name or id>, committee:, meeting:, past_meeting: or groupsio_mailing_list:")
	parent.normalize, parent.refersTo = parentReference, anyParent
	return &tool{
		name: "count_lfx_resources",
		description: "Count indexed records of one type across LFX, exactly and by tag. " +
			"A search's count_only and group_by are simpler.",
		access: accessRead, effect: effectReads,
		args: []arg{
			enumArg("type", "", "project", "committee", seatKind, "project_membership", "b2b_org",
				"groupsio_mailing_list", "groupsio_member", "v1_meeting", "v1_meeting_registrant", "v1_past_meeting",
				participantKind, "v1_meeting_attachment", "v1_past_meeting_attachment").require(),
			parent,
			textArg("name", "").upTo(200),
			terms("tags", "Any of, as project_uid:<uid>"), terms("tags_all", ""),
			terms("filters_all", "field:value, exact"), terms("filters_or", ""),
			textArg("date_field", "").checkedBy(fieldName), from, to,
			textArg("group_by", "A tag's name").upTo(64), intArg("group_by_size", "", 1, maxGroups),
			textArg("metric", "cardinality:<tag name>").upTo(80), includeInactive().arg,
		},
		check: checkCount, run: runCount,
	}
}

// parentReference checks a parent such as committee:<uid>. It also takes an id as a search shows it, with the "v1_"
// that LFX's parents do not have, and a name.
func parentReference(text string) (string, error) {
	kind, id, _ := strings.Cut(text, ":")
	kind, id = strings.TrimPrefix(strings.ToLower(kind), "v1_"), strings.TrimSpace(id)
	if kind == "group" { // as committees_as_groups describes it
		kind = "committee"
	}
	asID := idArg("", "", kind).normalize
	if kind == "b2b_org" {
		asID = organizationArg("").normalize
	}
	if n := namingOf(typeOfParent(kind)); n.isID != nil {
		asID = n.idOrName(asID)
	}
	id, err := asID(id)
	if err != nil || !isPlainID(kind) {
		return "", errors.New("takes a type and an id or name, such as committee:<uid>")
	}
	return kind + ":" + id, nil
}

func typeOfParent(prefix string) string {
	if prefix == "meeting" {
		return "v1_meeting"
	}
	return prefix
}

func checkCount(args rawJSON) error {
	filters := append(args.textsAt("filters_all"), args.textsAt("filters_or")...)
	if slices.ContainsFunc(filters, func(filter string) bool { return !strings.Contains(filter, ":") }) {
		return errors.New("each filter takes field:value")
	}
	for _, term := range append(filters, args.textsAt("date_field")...) {
		if hidden := intersect(strings.Split(termName(term), "."), hiddenFromEveryone); hidden != nil {
			return fmt.Errorf("%s is hidden, so nothing is counted by it", hidden[0])
		}
	}
	for _, term := range slices.Concat(filters, args.textsAt("tags"), args.textsAt("tags_all")) {
		_, value, _ := strings.Cut(term, ":")
		kind, isUID := strings.CutSuffix(termName(term), "_uid")
		if isUID && (kind == "project" || kind == "committee") && !isUUID(strings.TrimSpace(value)) {
			return fmt.Errorf("%[1]s_uid in a tag or filter takes a uid; for a name, set parent to %[1]s:<name>", kind)
		}
	}
	hasBound := args.get("date_from") != nil || args.get("date_to") != nil
	switch {
	case hasBound && args.get("date_field") == nil:
		return errors.New("date_from and date_to need date_field, such as start_time")
	case args.get("group_by") != nil && args.get("metric") != nil:
		return errors.New("group_by and metric exclude each other")
	case args.get("group_by") == nil && args.get("group_by_size") != nil:
		return errors.New("group_by_size needs group_by")
	}
	return checkDateOrder(args)
}

// countRun is one call of count_lfx_resources.
type countRun struct {
	*viewer
	query     url.Values
	onlyToday bool
}

func runCount(c *call) (rawJSON, error) {
	r := countRun{viewer: c.viewerOf(c.text("type")), query: url.Values{}}
	for name := range c.args.without("include_inactive").members() {
		r.query[name] = c.args.textsAt(name)
	}
	if err := r.mayCount(r.query); err != nil {
		return nil, err
	}
	if r.containerRule != nil && emailInText.MatchString(r.query.Get("name")) {
		return nil, argumentError("name would match others too; give the address to a search, with count_only")
	}
	named := r.idsNamedBy(r.query)
	r.onlyToday = (r.current != "" || r.ended != "") && !c.args.get("include_inactive").isTrue() &&
		(!r.mentions("status") || named["status"] == "Active")
	scope := callScope{committee: named["committee_uid"], projects: strings.Fields(named["project_uid"])}
	var count recordCount
	err := c.noteSubprojects(scope, func() (err error) {
		count, err = r.count()
		return err
	})
	if err != nil {
		return nil, err
	}
	answer := r.describe(count)
	if r.recount != nil {
		if answer, err = r.recount(c, r.query, answer); err != nil {
			return nil, err
		}
	}
	r.recordHidden(scope, func(arg string) string { return named[arg] }, count.total == 0)
	return c.describeCount(answer.without("has_more")), nil
}

// termParameters are the parameters of a query that take name:value. The first two need all of theirs to match.
var termParameters = []string{"tags_all", "filters_all", "tags", "filters_or"}

// mentions reports whether the call filters or groups by one of the tags or fields.
func (r countRun) mentions(names ...string) bool {
	return slices.ContainsFunc(union(termParameters, "group_by"), func(parameter string) bool {
		isOneOfThem := func(term string) bool { return slices.Contains(names, termName(term)) }
		return slices.ContainsFunc(r.query[parameter], isOneOfThem)
	})
}

// count leaves the counting to LFX wherever LFX means the same as a search does.
func (r countRun) count() (recordCount, error) {
	qs, err := r.queries()
	if err != nil {
		return recordCount{}, err
	}
	name, isGrouped := r.query.Get("name"), r.query.Has("group_by") || r.query.Has("metric")
	isOneRequest := len(qs.split(r.call.reads.bounds.termsPerRequest)) == 1 && (!r.onlyToday || r.ended == "")
	mayHaveLapsed := r.onlyToday && r.mentions("voting_status", "voting.status", "role.name")
	switch {
	case r.kind == seatKind && (name != "" || mayHaveLapsed || r.query.Has("metric") && !isOneRequest):
		return r.countByReading(qs)
	case len(wordsOf(name)) > 1 && (isGrouped || r.recount != nil):
		return recordCount{}, argumentError("LFX would count every record that has any one word of this name. " +
			"Give it to a search, with count_only or group_by")
	case name != "" && !isGrouped && r.recount == nil:
		return r.countByReading(qs)
	case r.query.Has("group_by") && !isOneRequest: // The largest groups are known only once the counts are added.
		qs = qs.without("group_by_size").and("group_by_size", strconv.Itoa(maxGroups))
	}
	if r.onlyToday {
		return r.countToday(qs)
	}
	return r.call.countAll(qs)
}

// queries are what the call means. A project's seats are asked for by its committees.
func (r countRun) queries() (querySet, error) {
	query := maps.Clone(r.query)
	if r.onlyToday && r.current != "" {
		query["filters_all"] = union(query["filters_all"], r.current)
	}
	var projects []string
	for _, parameter := range append([]string{"parent"}, termParameters...) {
		isProject := func(term string) bool { return termName(term) == "project" || termName(term) == "project_uid" }
		others := slices.DeleteFunc(slices.Clone(query[parameter]), isProject)
		terms, isAnyOf := except(query[parameter], others), parameter == "tags" || parameter == "filters_or"
		if r.isFoundByCommittee && projects == nil && (isAnyOf && len(others) == 0 || !isAnyOf && len(terms) == 1) {
			for _, term := range terms {
				projects = append(projects, strings.TrimSpace(term[strings.Index(term, ":")+1:]))
			}
			query[parameter] = others
		}
	}
	if projects == nil {
		return querySet{query}, nil
	}
	committees, err := r.call.committeesIn(callScope{projects: projects})
	for _, parameter := range []string{"tags", "filters_or"} {
		if len(query[parameter]) == 0 {
			return querySet{query}.anyOf(parameter, "committee_uid:", committees), err
		}
	}
	return querySet{query}.eachOf("tags_all", "committee_uid:", committees), err
}

// seatField gives the field that each tag of a seat is made from, where their names differ.
var seatField = strings.NewReplacer("voting_status", "voting.status", "organization_", "organization.",
	"committee_member_uid", "uid").Replace

// countByReading counts records here. They have passed no view, so only what mayCount allowed is looked at.
func (r countRun) countByReading(qs querySet) (recordCount, error) {
	name := r.query.Get("name")
	qs = qs.without("name").without("group_by").without("group_by_size").without("metric")
	counted := func(data rawJSON) rawJSON { return data }
	if r.onlyToday {
		counted = r.asOfToday
	}
	records, complete, err := r.call.findFitting(qs, name, func(data rawJSON) bool {
		data = counted(data)
		return data != nil && r.stillMatches(data) && (name == "" || r.hasName(name, data))
	})
	r.call.recordBound(complete)
	for i, data := range records {
		records[i] = counted(data)
	}
	count := recordCount{total: len(records)}
	distinct, isMetric := strings.CutPrefix(r.query.Get("metric"), "cardinality:")
	if r.query.Has("group_by") || isMetric {
		count.groups = countByField(records, seatField(cmp.Or(distinct, r.query.Get("group_by"))))
		delete(count.groups, noValue)
	}
	if isMetric {
		count.answer = objectOf("metric_value", encode(len(count.groups))).with("metric_complete", encode(complete))
	}
	return count, err
}

// stillMatches reports whether a seat has the role or vote that was asked for, once those that have lapsed are gone.
func (r countRun) stillMatches(seat rawJSON) bool {
	for i, parameter := range termParameters {
		lapsed := slices.DeleteFunc(slices.Clone(r.query[parameter]), func(term string) bool {
			field := seatField(termName(term))
			return field != "voting.status" && field != "role.name" || seat.textsAt(field) != nil
		})
		if len(lapsed) > 0 && (i < 2 || len(lapsed) == len(r.query[parameter])) {
			return false
		}
	}
	return true
}

// describe gives a count the form of LFX's own answer, and says what could be misread in it.
func (r countRun) describe(count recordCount) rawJSON {
	c := r.call
	answer := objectOf("count", encode(count.total)).merged(count.answer.without("count"))
	lacksTag := answer.get("metric_value").text() == "0"
	if r.query.Has("group_by") {
		groups, size := largestFirst(count.groups), cmp.Or(c.args.get("group_by_size").integer(), defaultGroups)
		c.caveats.partialUnless(len(groups) <= size, inexactGroups)
		if (len(groups) > size || count.isCut) && size < maxGroups {
			c.caveats.advise("Raise group_by_size.")
		}
		answer = answer.with("groups", encode(groups[:min(len(groups), size)]))
		answer = answer.with("groups_complete", encode(!c.caveats.hasGap()))
		answer = answer.with("group_count_error_upper_bound", encode(count.errorBound))
		lacksTag = len(groups) == 0
	}
	if count.total == 0 {
		c.caveats.advise("Values must match exactly, and a field, tag or parent that the type lacks also gives 0.")
	} else if lacksTag {
		c.caveats.advise("No record has that tag. For the values of a field, use group_by on a search.")
	}
	return answer
}

// idsNamedBy gives the values that every counted record must have, by the argument that a search has for each.
func (v *viewer) idsNamedBy(query url.Values) map[string]string {
	named := map[string]string{}
	terms := slices.Concat(query["tags_all"], query["filters_all"])
	for _, alternatives := range [][]string{query["tags"], query["filters_or"]} {
		if len(alternatives) == 1 {
			terms = append(terms, alternatives[0])
		}
	}
	for _, term := range terms {
		if _, value, _ := strings.Cut(term, ":"); isPlainID(value) {
			named[termName(term)] = value
		}
	}
	kind, id, _ := strings.Cut(query.Get("parent"), ":")
	named[kind+"_uid"] = id
	if rule := v.containerRule; rule != nil && kind == rule.parent {
		named[rule.arg] = id
	}
	return named
}

// countRule is the counts of one type that a caller without full_view may have. The zero rule allows all.
type countRule struct {
	form string // describes the allowed counts, for the refusal
	// inOneContainer requires a parent that names a container in which the caller's view allows counting everyone.
	inOneContainer bool
	// allows judges one parameter of the query. in is the view of that container, if one is required.
	allows func(parameter, value string, in *peopleView) bool
}

// mayCount refuses a count that could tell more than the views show. LFX does the counting, so hidden people cannot
// be left out of it.
func (v *viewer) mayCount(query url.Values) error {
	rule := v.countable
	if v.hasFullView || rule.allows == nil {
		return nil
	}
	refusal := deniedError("That count could reveal people whom you may not see. A count of " + v.kind +
		" can have " + rule.form + ". A search with count_only counts what you see.")
	var in *peopleView
	if rule.inOneContainer {
		id, found := strings.CutPrefix(query.Get("parent"), v.containerRule.parent+":")
		if !found {
			return refusal
		}
		if err := v.decide([]string{id}); err != nil {
			return err
		}
		in = v.viewOf(id)
		if !in.counts {
			return refusal
		}
	}
	for parameter, values := range query {
		isNeutral := parameter == "type" || parameter == "group_by_size"
		isRefused := func(value string) bool { return !rule.allows(parameter, value, in) }
		if !isNeutral && slices.ContainsFunc(values, isRefused) {
			return refusal
		}
	}
	return nil
}

func countableByTags(tags ...string) countRule {
	return countRule{
		form: "a committee or project as parent, and tags or group_by among " + strings.Join(tags, ", "),
		allows: func(parameter, value string, _ *peopleView) bool {
			switch parameter {
			case "parent":
				return termName(value) == "committee" || termName(value) == "project"
			case "tags", "tags_all", "group_by":
				return slices.Contains(tags, termName(value))
			}
			return false
		},
	}
}

func countableByFields(fields, dates string) countRule {
	return countRule{
		form: "filters on " + fields + "; and dates on " + dates,
		allows: func(parameter, value string, _ *peopleView) bool {
			switch parameter {
			case "filters_all", "filters_or":
				return slices.Contains(splitList(fields), termName(value))
			case "date_field":
				return slices.Contains(splitList(dates), value)
			}
			return true
		},
	}
}

var (
	countableInOneList = countRule{
		form: "the parent groupsio_mailing_list:<id> of a list that you run or audit", inOneContainer: true,
		allows: func(string, string, *peopleView) bool { return true },
	}
	countableInOneMeeting = countRule{
		form: "only the parent meeting:<id> of a meeting that you organise or are invited to", inOneContainer: true,
		allows: func(parameter, _ string, _ *peopleView) bool { return parameter == "parent" },
	}
	countableInOnePastMeeting = countRule{
		form: "the parent past_meeting:<id> of a public meeting or one of yours, " +
			"and at most the tag is_attended:true",
		inOneContainer: true,
		allows: func(parameter, value string, in *peopleView) bool {
			switch parameter {
			case "tags", "tags_all":
				return value == "is_attended:true"
			case "group_by", "metric":
				return in == wholeView
			}
			return parameter == "parent"
		},
	}
	countableMeetings = countableByFields("id, project_uid, project_slug, committee, committee_uid, meeting_id, "+
		"meeting_and_occurrence_id, occurrence_id, visibility, restricted, meeting_type, platform, title, duration, "+
		"timezone, is_manually_created, show_meeting_attendees, artifact_visibility, recording_enabled, "+
		"recording_access, transcript_enabled, transcript_access, ai_summary_access, zoom_ai_enabled, "+
		"youtube_upload_enabled", "start_time, end_time, created_at, updated_at")
	countableAttachments = countableByFields("uid, meeting_id, meeting_and_occurrence_id, project_uid, project_slug, "+
		"type, category, name, source, file_name, file_content_type, file_upload_status, file_uploaded",
		"created_at, modified_at, file_uploaded_at")
)
