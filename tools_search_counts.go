// Counting: LFX's count route, a search's count_only and group_by, and count_lfx_resources.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

const (
	maxCountTerms    = 40
	maxGroups        = 1000
	maxGroupedValues = 200_000
	noValue          = "(none)"
)

// countEach asks the count route about each query. If LFX did not count exactly, the answer is marked as partial.
func (c *call) countEach(qs querySet) ([]rawJSON, error) {
	qs = qs.split(c.reads.bounds.termsPerRequest)
	answers := make([]rawJSON, len(qs))
	return answers, c.inParallel(len(qs), func(i int) (err error) {
		answers[i], err = c.client.queryCount(qs[i])
		c.recordInexact(answers[i])
		return err
	})
}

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
	if count.hasMore {
		c.caveats.partial("The count may be too low, since LFX examines a limited number of private records. " +
			c.howToNarrow())
	} else if count.isCut || count.errorBound > 0 {
		advice := c.howToNarrow()
		if c.args.get("group_by") != nil && c.args.get("group_by_size").integer() < maxGroups {
			advice = "Raise group_by_size."
		}
		c.caveats.partial("LFX did not count every group exactly, so counts may be too low. " + advice)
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

func (c *call) recordInexact(count rawJSON) {
	if count.get("has_more").isTrue() {
		c.caveats.partial("The count may be too low, since LFX examines a limited number of private records. " +
			c.howToNarrow())
		return
	}
	isCut := count.get("groups_complete").text() == "false" || count.get("metric_complete").text() == "false"
	if isCut || count.get("group_count_error_upper_bound").integer() > 0 {
		advice := c.howToNarrow()
		if c.args.get("group_by") != nil && c.args.get("group_by_size").integer() < maxGroups {
			advice = "Raise group_by_size."
		}
		c.caveats.partial("LFX did not count every group exactly, so counts may be too low. " + advice)
	}
}

func (c *call) describeCount(result rawJSON) rawJSON {
	c.caveats.statesComplete()
	result = result.with("visibility", quote("caller"))
	return result.with("note", quote("Records that LFX hides from you are not counted."))
}

func (q *searchRun) count() (rawJSON, error) {
	count, err := q.total()
	if err != nil {
		return nil, err
	}
	q.explainTally(count)
	return q.call.describeCount(objectOf("count", encode(count)).with("has_more", encode(q.caveats.hasGap()))), nil
}

// total leaves to LFX what it can count, and reads and counts the rest here.
func (q *searchRun) total() (int, error) {
	if !q.isCountedByLFX() {
		resources, err := q.allMatches()
		q.explainQualified(q.countQualified(resources))
		return len(resources), err
	}
	var limited []rawJSON
	var whole recordCount
	qualifiers := q.countedQualifiers()
	qualified := make([]int, len(qualifiers))
	jobs := []func() error{func() (err error) {
		whole, err = q.call.countAll(q.queries)
		return err
	}, func() (err error) {
		limited, err = q.limitedMatches()
		return err
	}}
	for i, qualifier := range qualifiers {
		jobs = append(jobs, func() error {
			count, err := q.call.countAll(q.queries.and("filters_all", qualifier.term))
			qualified[i] = count.total
			return err
		})
	}
	err := q.call.together(jobs...)
	for i, count := range q.countQualified(limited) {
		qualified[i] += count
	}
	q.explainQualified(qualified)
	return whole.total + len(limited), err
}

// isCountedByLFX reports whether LFX's count route can apply every filter to the records that are seen whole.
func (q *searchRun) isCountedByLFX() bool {
	hasNoTerm := func(f fieldQualifier) bool { return f.term == "" }
	switch {
	case q.localFilters != nil, q.readAllPages && !q.countsHidden, q.testsLocally() && q.has("name"):
		return false
	case q.queries.uses("filter_grants"): // The count route ignores it.
		return false
	}
	return !slices.ContainsFunc(q.countedQualifiers(), hasNoTerm)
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
	}))
}

func (q *searchRun) groups() (rawJSON, error) {
	resources, err := q.allMatches()
	if err != nil {
		return nil, err
	}
	field := q.given["group_by"]
	values := 0
	for _, data := range dataOf(resources) {
		values += len(data.valuesAt(field))
	}
	if values > maxGroupedValues {
		return nil, errors.New(field + " has too many values to group; narrow the filters, or group by another field")
	}
	q.relyOn(field)
	counts := countByField(dataOf(resources), field)
	if len(resources) > 0 && counts[noValue] == len(resources) {
		q.caveats.warn("No record has a plain value at " + field + ". " + theirFields(resources))
	}
	groups := []valueCount{}
	for key, count := range counts {
		groups = append(groups, valueCount{key, count})
	}
	slices.SortFunc(groups, func(a, b valueCount) int { return cmp.Or(b.Count-a.Count, strings.Compare(a.Key, b.Key)) })
	q.explainQualified(q.countQualified(resources))
	q.explainTally(len(resources))
	q.caveats.statesComplete()
	return objectOf("groups", encode(groups)), nil
}

type valueCount struct {
	Key   string `json:"key"`
	Count int    `json:"count"`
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

const looseCount = "A count by name is loose: it includes records that match only one word, or its beginning."

func (q *searchRun) explainTally(count int) {
	if q.has("name") && !q.testsLocally() && count > 0 {
		q.caveats.warn(looseCount)
	}
	q.explain(count == 0)
}

// countedQualifiers are those that a count has to mention, given the fields that it filters and groups by.
func (q *searchRun) countedQualifiers() []fieldQualifier {
	fields := append(q.filteredFields(), q.given["group_by"])
	return slices.DeleteFunc(slices.Clone(q.viewer.qualifiers), func(f fieldQualifier) bool {
		return f.counted == "" || !f.qualifies(fields) || intersect(f.fields, fields) != nil
	})
}

// countQualified says to how many records each of the counted qualifiers applies.
func (q *searchRun) countQualified(resources []rawJSON) (counts []int) {
	for _, qualifier := range q.countedQualifiers() {
		counts = append(counts, len(resources)-len(slices.DeleteFunc(dataOf(resources), qualifier.applies)))
	}
	return counts
}

// explainQualified says how many of the counted records are not what the count suggests, such as inactive seats.
func (q *searchRun) explainQualified(counts []int) {
	for i, qualifier := range q.countedQualifiers() {
		if counts[i] > 0 {
			q.caveats.warn(fmt.Sprintf("Of these, %d %s", counts[i], qualifier.counted))
		}
	}
}

func countTool() *tool {
	terms := func(name, description string) arg {
		return listArg(name, description, textArg("", "").upTo(200)).upTo(maxCountTerms)
	}
	from, to := dateRange()
	return &tool{
		name: "count_lfx_resources",
		description: "Count indexed records of one type across LFX, exactly and by tag. " +
			"A search's count_only and group_by are simpler.",
		access: accessRead, effect: effectReads,
		args: []arg{
			enumArg("type", "", "project", "committee", seatKind, "project_membership", "b2b_org",
				"groupsio_mailing_list", "groupsio_member", "v1_meeting", "v1_meeting_registrant", "v1_past_meeting",
				participantKind, "v1_meeting_attachment", "v1_past_meeting_attachment").require(),
			textArg("parent", "project:<uid>, committee:, meeting:, past_meeting: or groupsio_mailing_list:").
				checkedBy(parentReference),
			textArg("name", "").upTo(200),
			terms("tags", "Any of, as project_uid:<uid>"), terms("tags_all", ""),
			terms("filters_all", "field:value, exact"), terms("filters_or", ""),
			textArg("date_field", "").checkedBy(fieldName), from, to,
			textArg("group_by", "A tag's name").upTo(64), intArg("group_by_size", "", 1, maxGroups),
			textArg("metric", "cardinality:<tag name>").upTo(80),
		},
		check: checkCount, run: runCount,
	}
}

// parentReference checks a parent such as committee:<uid>. It also takes an id as a search shows it, with the
// "v1_" that LFX's parents do not have.
func parentReference(text string) (string, error) {
	kind, id, _ := strings.Cut(text, ":")
	id = strings.TrimSpace(id)
	if !isPlainID(kind) || !isPlainID(id) {
		return "", errors.New("takes a type and an id, such as committee:<uid>")
	}
	kind = strings.TrimPrefix(strings.ToLower(kind), "v1_")
	if kind == "group" { // as committees_as_groups describes it
		kind = "committee"
	}
	return kind + ":" + id, nil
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
		if termName(term) == "project_uid" && !isUUID(strings.TrimSpace(value)) { // LFX would count 0.
			return errors.New("project_uid in a tag or filter takes a uid; for a slug, set parent to project:<slug>")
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

// termName is the field or tag of "name:value", as LFX reads it.
func termName(term string) string {
	name, _, _ := strings.Cut(term, ":")
	return strings.TrimSpace(name)
}

func runCount(c *call) (rawJSON, error) {
	query := url.Values{}
	for name := range c.args.members() {
		query[name] = c.args.textsAt(name)
	}
	v := c.viewerOf(query.Get("type"))
	if err := v.mayCount(query); err != nil {
		return nil, err
	}
	if v.containerRule != nil && emailInText.MatchString(query.Get("name")) {
		return nil, argumentError("name would match others too; give the address to a search, with count_only")
	}
	if project, inProject := strings.CutPrefix(query.Get("parent"), "project:"); inProject {
		if err := v.countInProject(query, strings.ToLower(project)); err != nil {
			return nil, err
		}
	}
	count, err := c.countAll(querySet{query})
	if err != nil {
		return nil, err
	}
	answer, isEmpty := count.answer, count.total == 0
	named := v.idsNamedBy(query)
	scope := callScope{committee: named["committee_uid"], projects: strings.Fields(named["project_uid"])}
	v.recordHidden(scope, func(arg string) string { return named[arg] }, isEmpty)
	if query.Has("name") {
		c.caveats.warn(looseCount)
	}
	if query.Has("group_by") && answer.get("groups") == nil {
		answer = answer.with("groups", arrayOf())
		c.caveats.warn("No record has that tag. To group by a field, use group_by on a search.")
	}
	if !isEmpty && answer.get("metric_value").text() == "0" {
		c.caveats.warn("No record has that tag. For a field's distinct values, use group_by on a search.")
	}
	if isEmpty {
		c.caveats.warn("Values must match exactly, and a field, tag or parent that the type lacks also gives 0.")
	} else if named["status"] == "" {
		c.caveats.warn(v.countNote)
	}
	return c.describeCount(answer.without("has_more")), nil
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

// countInProject corrects two project parents for which LFX would count 0: a slug, and any project for a type whose
// project is only a tag.
func (v *viewer) countInProject(query url.Values, project string) (err error) {
	if !isUUID(project) {
		project, err = v.call.client.projectUID(project)
	}
	v.call.caveats.warn("This goes no further down the tree of projects; a search with include_subprojects does.")
	query.Set("parent", "project:"+project)
	if v.projectIsNoParent {
		query.Del("parent")
		query.Add("tags_all", "project_uid:"+project)
	}
	return err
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
