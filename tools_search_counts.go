// Counting: LFX's count route, a search's count_only and group_by, and count_lfx_resources.

package main

import (
	"cmp"
	"errors"
	"fmt"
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
)

// recordCount is a count of the records that match a set of queries.
type recordCount struct {
	total      int
	groups     map[string]int // by the value of the tag that the queries name in group_by
	distinct   int            // values of the tag that they name in metric
	errorBound int            // by how much LFX says that a group's count may be too low
	hasMore    bool           // LFX stopped before it had examined every private record
	isCut      bool           // it left out some groups or distinct values
}

// countAll has LFX count what matches. No record may match two of the queries. If LFX did not count exactly, the call's
// answer is marked as partial.
func (c *call) countAll(qs querySet) (recordCount, error) {
	count, err := c.countSome(qs)
	c.partialUnless(!count.hasMore, "The count may be too low, since LFX examines a limited number of private records.")
	c.partialUnless(count.hasMore || !count.isCut && count.errorBound == 0,
		"Not every group was counted exactly, so some may be missing or too low.")
	return count, err
}

// countSome is countAll for code that deals with an inexact count itself.
func (c *call) countSome(qs querySet) (recordCount, error) {
	answers, err := mapInParallel(c, qs.split(c.reads.bounds.termsPerRequest), c.client.queryCount)
	count := recordCount{groups: map[string]int{}}
	for _, answer := range answers {
		count.total += answer.get("count").integer()
		count.distinct += answer.get("metric_value").integer()
		for group := range answer.get("groups").elements() {
			count.groups[group.get("key").text()] += group.get("count").integer()
		}
		count.errorBound = max(count.errorBound, answer.get("group_count_error_upper_bound").integer())
		count.hasMore = count.hasMore || answer.get("has_more").isTrue()
		count.isCut = count.isCut || answer.get("groups_complete").text() == "false" ||
			answer.get("metric_complete").text() == "false"
	}
	return count, err
}

// countToday is countAll without the records that have ended, if onlyToday is set. Those are subtracted, since LFX
// cannot ask for a status that is missing, and such a record has not ended.
func (v *viewer) countToday(qs querySet, onlyToday bool) (recordCount, error) {
	if !onlyToday || v.ended == "" {
		return v.call.countAll(qs)
	}
	counts, err := mapInParallel(v.call, []querySet{qs, qs.and("filters_all", v.ended)}, v.call.countAll)
	count, ended := counts[0], counts[1]
	count.total = max(0, count.total-ended.total)
	for key, records := range ended.groups {
		if count.groups[key] -= records; count.groups[key] <= 0 {
			delete(count.groups, key)
		}
	}
	return count, err
}

func (c *call) describeCount(result rawJSON) rawJSON {
	c.caveats.statesComplete()
	result = result.with("visibility", quote("caller"))
	return result.with("note", quote("Records that LFX hides from you are not counted."))
}

// count and groups answer a search that has count_only or group_by.
func (q *searchRun) count() (rawJSON, error) {
	count, err := q.total()
	if err != nil {
		return nil, err
	}
	q.explain(count == 0)
	return q.call.describeCount(objectOf("count", encode(count)).with("has_more", encode(q.caveats.hasGap()))), nil
}

// total is the length of the search's list. LFX counts the records that the caller sees whole, if it can apply every
// filter to them, and the rest are read and counted here.
func (q *searchRun) total() (int, error) {
	needsReading := q.readAllPages || q.comparesTextHere() || q.testsLocally() && q.has("name") || q.mayHaveLapsed() ||
		q.queries.uses("filter_grants") // The count route ignores that.
	if !needsReading {
		if total, err := q.totalByLFX(); err != nil || total > 0 || !q.mayBeSpelledOtherwise() {
			return total, err
		}
	}
	matches, err := q.allMatches()
	return len(matches), err
}

func (q *searchRun) totalByLFX() (int, error) {
	qs := q.queries
	if q.has("name") {
		qs = qs.and("name", q.given["name"])
	}
	var whole recordCount
	var limited []rawJSON
	err := q.call.together(func() (err error) {
		whole, err = q.viewer.countToday(qs, q.onlyToday)
		return err
	}, func() (err error) {
		if limited, err = q.call.findAll(q.limitedQueries); err == nil {
			limited, err = q.matches(slices.DeleteFunc(limited, q.isInWholeContainer), true)
		}
		return err
	})
	return whole.total + len(limited), err
}

// isInWholeContainer finds the records that limitedQueries share with the queries that LFX counts.
func (q *searchRun) isInWholeContainer(resource rawJSON) bool {
	container := q.viewer.containerOf(resource.get("data"))
	return q.viewer.viewOf(container) == wholeView && slices.Contains(q.containers, container)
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
	counts, err := q.viewer.groupBy(records, field)
	if len(records) > 0 && counts[noValue] == len(records) {
		q.caveats.advise("No record has a plain value at " + field + ". " + theirFields(resources))
	}
	q.explain(len(records) == 0)
	q.caveats.statesComplete()
	return objectOf("groups", encode(largestFirst(counts))), err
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

// groupBy is countByField for records of this type.
func (v *viewer) groupBy(records []rawJSON, field string) (counts map[string]int, err error) {
	if v.isFoundByCommittee && slices.Contains(projectFields, field) {
		err = fillInProjects(v.call, records)
	}
	return countByField(records, field), err
}

// countByField counts records by each value that they have in a field.
func countByField(records []rawJSON, field string) map[string]int {
	counts := map[string]int{}
	for _, data := range records {
		keys := distinct(data.textsAt(field))
		if len(keys) == 0 {
			counts[noValue]++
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
	kind, id := cutTerm(text)
	kind = strings.TrimPrefix(strings.ToLower(kind), "v1_")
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
		if name, uid := cutTerm(term); (name == "project_uid" || name == "committee_uid") && !isUUID(uid) {
			return errors.New(name + " in a tag or filter takes a uid; parent takes a name too") // LFX would count 0.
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
	for name := range c.args.without("include_inactive", "group_by_size").members() {
		r.query[name] = c.args.textsAt(name)
	}
	if err := r.mayCount(r.query); err != nil {
		return nil, err
	}
	if r.containerRule != nil && emailInText.MatchString(r.query.Get("name")) {
		return nil, argumentError("name would match others too; give the address to a search, with count_only")
	}
	named := r.idsNamedBy(r.query)
	r.onlyToday = !c.args.get("include_inactive").isTrue() && (!r.filtersBy("status") || named["status"] == "Active")
	scope := callScope{committee: named["committee_uid"], projects: strings.Fields(named["project_uid"])}
	return c.withSubprojectsNoted(scope, func() (rawJSON, error) {
		count, err := r.count()
		if err != nil {
			return nil, err
		}
		answer := r.describe(count)
		if r.recount != nil {
			answer, err = r.recount(c, r.query, answer)
		}
		r.recordHidden(scope, func(arg string) string { return named[arg] }, count.total == 0)
		return c.describeCount(answer), err
	})
}

// seatField gives the field that a tag of a seat is made from.
var seatField = strings.NewReplacer("voting_status", "voting.status", "organization_", "organization.",
	"committee_member_uid", "uid").Replace

// filtersBy reports whether the call tests a field, itself or by its tag.
func (r countRun) filtersBy(field string) bool {
	terms := slices.Concat(r.query["tags"], r.query["tags_all"], r.query["filters_or"], r.query["filters_all"])
	return slices.ContainsFunc(terms, func(term string) bool { return seatField(termName(term)) == field })
}

// count leaves the counting to LFX wherever LFX means the same as a search does.
func (r countRun) count() (count recordCount, err error) {
	qs := querySet{r.query}
	if r.onlyToday && r.current != "" {
		qs = qs.and("filters_all", r.current)
	}
	if r.isFoundByCommittee {
		if qs, err = r.byCommittees(); err != nil {
			return count, err
		}
	}
	name, group := r.query.Get("name"), r.query.Get("group_by")
	mayHaveLapsed := r.filtersBy("voting.status") || r.filtersBy("role.name") || group == "voting_status"
	needsTags := group != "" || r.query.Has("metric") || r.recount != nil // Only a seat's can be told from its fields.
	switch {
	case r.kind == seatKind && (r.onlyToday && mayHaveLapsed || name != "" || r.query.Has("metric")),
		name != "" && !needsTags:
		return r.countByReading(qs)
	case len(wordsOf(name)) > 1:
		return count, argumentError("LFX would count every record that has any one word of this name. " +
			"Give it to a search, with count_only or group_by")
	case group != "": // The largest groups are known only once all the counts are added up.
		qs = qs.and("group_by_size", strconv.Itoa(maxGroups))
	}
	count, err = r.countToday(qs, r.onlyToday)
	grouped := 0
	for _, records := range count.groups {
		grouped += records
	}
	if err == nil && r.isFoundByCommittee && slices.Contains(projectFields, group) && grouped < count.total {
		return r.countByReading(qs) // Some are old seats, which have no such tag.
	}
	return count, err
}

// byCommittees asks for seats by their projects' committees, wherever the call names projects.
func (r countRun) byCommittees() (querySet, error) {
	qs := querySet{r.query}
	for _, parameter := range []string{"tags", "filters_or", "parent", "tags_all", "filters_all"} {
		var projects, others []string
		for _, term := range r.query[parameter] {
			if name, uid := cutTerm(term); name == "project" || name == "project_uid" {
				projects = append(projects, uid)
			} else {
				others = append(others, term)
			}
		}
		isAnyOf := parameter == "tags" || parameter == "filters_or"
		if projects == nil || len(projects) > 1 && !isAnyOf {
			continue
		}
		committees, err := r.call.committeesIn(callScope{projects: projects})
		if err != nil {
			return nil, err
		}
		switch qs = qs.without(parameter); {
		case isAnyOf:
			qs = qs.anyOf(parameter, "", append(others, withPrefix("committee_uid:", committees)...))
		case qs.uses("filters_or"):
			qs = qs.and(parameter, others...).eachOf("tags_all", "committee_uid:", committees)
		default:
			qs = qs.and(parameter, others...).anyOf("filters_or", "committee_uid:", committees)
		}
	}
	return qs, nil
}

// countByReading counts records here. They have passed no view, so only what mayCount allowed is looked at.
func (r countRun) countByReading(qs querySet) (recordCount, error) {
	name, asked := r.query.Get("name"), keepIf([]string{"voting.status", "role.name"}, r.filtersBy)
	qs = qs.without("name", "group_by", "group_by_size", "metric")
	records, complete, err := r.call.findFitting(qs, name, r.hasEmail, func(data rawJSON) bool {
		return name == "" || r.hasName(name, data)
	})
	if err != nil {
		return recordCount{}, err
	}
	r.call.recordBound(complete)
	if r.onlyToday {
		records = keepIf(mapEach(records, r.asOfToday), func(data rawJSON) bool {
			return data != nil && len(textsIn(data, asked)) == len(asked) // or else the role or vote has lapsed
		})
	}
	tag := cmp.Or(r.query.Get("group_by"), strings.TrimPrefix(r.query.Get("metric"), "cardinality:"))
	groups, err := r.groupBy(records, seatField(tag))
	delete(groups, noValue)
	return recordCount{total: len(records), groups: groups, distinct: len(groups)}, err
}

// describe gives a count the form of LFX's own answer, and says what could be misread in it.
func (r countRun) describe(count recordCount) rawJSON {
	notes, answer := r.call.caveats, objectOf("count", encode(count.total))
	if r.query.Has("metric") {
		answer = answer.with("metric_value", encode(count.distinct)).with("metric_complete", encode(!notes.hasGap()))
	}
	if r.query.Has("group_by") {
		groups, size := largestFirst(count.groups), cmp.Or(r.call.args.get("group_by_size").integer(), defaultGroups)
		if len(groups) > size {
			notes.partial("Only the largest groups are listed.")
			notes.advise("Raise group_by_size.")
		}
		answer = answer.with("groups", encode(groups[:min(len(groups), size)]))
		answer = answer.with("groups_complete", encode(!notes.hasGap()))
		answer = answer.with("group_count_error_upper_bound", encode(count.errorBound))
	}
	if count.total == 0 {
		notes.advise("Values must match exactly, and a field, tag or parent that the type lacks also gives 0.")
	} else if (r.query.Has("group_by") || r.query.Has("metric")) && count.distinct+len(count.groups) == 0 {
		notes.advise("No record has that tag. For the values of a field, use group_by on a search.")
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
		if name, value := cutTerm(term); isPlainID(value) {
			named[name] = value
		}
	}
	kind, id := cutTerm(query.Get("parent"))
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
	free           string              // the parameters that may have any value
	freeIfWhole    string              // and those that may, for someone who sees that container whole
	allows         map[string][]string // for any other parameter, the tags, fields or types that it may name
}

func countableByTags(tags ...string) countRule {
	return countRule{
		form: "a committee or project as parent, and tags or group_by among " + strings.Join(tags, ", "),
		allows: map[string][]string{
			"parent": {"committee", "project"}, "tags": tags, "tags_all": tags, "group_by": tags,
		},
	}
}

func countableByFields(fields, dates string) countRule {
	names := splitList(fields)
	return countRule{
		form:   "filters on " + fields + "; and dates on " + dates,
		free:   "parent name tags tags_all date_from date_to group_by metric",
		allows: map[string][]string{"filters_all": names, "filters_or": names, "date_field": splitList(dates)},
	}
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
	free := "type " + rule.free
	if rule.inOneContainer {
		id, found := strings.CutPrefix(query.Get("parent"), v.containerRule.parent+":")
		if !found {
			return refusal
		}
		if err := v.decide([]string{id}); err != nil || !v.viewOf(id).counts {
			return cmp.Or[error](err, refusal)
		}
		if v.viewOf(id) == wholeView {
			free += " " + rule.freeIfWhole
		}
	}
	for parameter, terms := range query {
		isFree := slices.Contains(strings.Fields(free), parameter)
		if !isFree && len(except(mapEach(terms, termName), rule.allows[parameter])) > 0 {
			return refusal
		}
	}
	return nil
}

var (
	countableInOneList = countRule{
		form: "the parent groupsio_mailing_list:<id> of a list that you run or audit", inOneContainer: true,
		allows: map[string][]string{"parent": {"groupsio_mailing_list"}},
		free:   "name tags tags_all filters_all filters_or date_field date_from date_to group_by metric",
	}
	countableInOneMeeting = countRule{
		form: "only the parent meeting:<id> of a meeting that you organise or are invited to", inOneContainer: true,
		allows: map[string][]string{"parent": {"meeting"}},
	}
	countableInOnePastMeeting = countRule{
		form: "the parent past_meeting:<id> of a public meeting or one of yours, " +
			"and at most the tag is_attended:true",
		inOneContainer: true, freeIfWhole: "group_by metric",
		allows: map[string][]string{"parent": {"past_meeting"}, "tags": {"is_attended"}, "tags_all": {"is_attended"}},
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
