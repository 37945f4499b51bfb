package main

import (
	"cmp"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// How a search is declared, and how its arguments become queries.

const (
	defaultPageSize = 10
	maxPageSize     = 100
	maxFields       = 50
)

// search declares a tool over the query service.
type search struct {
	name, description string
	kind              string // the indexed type
	filters           []filter
	check             func(args rawJSON) error
	// prepare adds what is not one argument to one parameter.
	prepare func(*inquiry) error
	// reshape changes a record's data, after the view.
	reshape func(q *inquiry, data rawJSON) rawJSON
	// finish adds to a page, given its records or, if all were read, all that matched.
	finish func(q *inquiry, result rawJSON, resources []rawJSON) rawJSON
	// forAuditors marks a type that LFX leaves out, without a word, for everyone else.
	forAuditors bool
}

// filter is an argument and the query parameter that it feeds, if it feeds one directly.
type filter struct {
	arg
	parameter, prefix string
	// field is what the filter tests in a record. One without it is sent whatever the view, so it must
	// say nothing about a person.
	field string
}

func asParameter(a arg, parameter string) filter { return filter{arg: a, parameter: parameter} }

func byParent(a arg, kind string) filter { return filter{a, "parent", kind + ":", ""} }

func byTag(a arg, tag string) filter { return filter{a, "tags_all", tag + ":", ""} }

func byID(a arg) filter { return filter{a, "filters_all", a.name + ":", ""} }

func byField(a arg, field string) filter { return filter{a, "filters_all", field + ":", field} }

func (f filter) asTag(tag string) filter { return filter{f.arg, "tags_all", tag + ":", f.field} }

// byName answers to "name" whatever it is called.
func byName(name, searches string) filter {
	return filter{arg: textArg(name, searches).upTo(200).storedAt("name")}
}

func byEmail() filter { return filter{arg: emailArg("email", "")} }

func bySort() filter {
	return filter{arg: enumArg("sort", "", "name_asc", "name_desc", "updated_asc", "updated_desc", "best_match")}
}

func dateRange() (from, to arg) {
	from = textArg("date_from", "YYYY-MM-DD or RFC 3339, inclusive").checkedBy(dateOrUTC)
	return from, textArg("date_to", "").checkedBy(dateOrUTC)
}

func byDates(fields ...string) []filter {
	from, to := dateRange()
	return []filter{
		asParameter(enumArg("date_field", "Default start_time", fields...), "date_field"),
		asParameter(from, "date_from"), asParameter(to, "date_to"),
	}
}

// isProject reports whether the filter is the one that include_subprojects widens.
func (f filter) isProject() bool { return f.name == "project_uid" || f.name == "parent_uid" }

func subprojectsArg() arg { return switchArg("include_subprojects", "") }

func (s search) tool() *tool {
	var args []arg
	for _, f := range s.filters {
		args = append(args, f.arg)
		if f.isProject() {
			args = append(args, subprojectsArg())
		}
	}
	pageSize := intArg("page_size", "", 1, maxPageSize)
	pageSize.fallback = encode(defaultPageSize)
	args = append(args, pageSize, textArg("page_token", ""),
		listArg("fields", "Only these data fields", textArg("", "").checkedBy(fieldName)).upTo(maxFields),
		enumArg("format", "", "records", "table"),
		textArg("group_by", "Count all matches by this field").checkedBy(fieldName),
		switchArg("count_only", ""))
	check := func(args rawJSON) error {
		if err := checkDateOrder(args); err != nil || s.check == nil {
			return err
		}
		return s.check(args)
	}
	return &tool{
		name: s.name, description: s.description, access: accessRead, effect: reads,
		args: args, check: check, run: s.run,
	}
}

func checkDateOrder(args rawJSON) error {
	from := args.get("date_from").text()
	to := args.get("date_to").text()
	if to != "" && from[:min(len(from), len(to))] > to { // A bare date_to stands for its whole day.
		return errors.New("date_from is after date_to; swap them")
	}
	return nil
}

// inquiry is one run of a search.
type inquiry struct {
	*call
	caveats
	search  search
	viewer  *viewer
	given   map[string]string // the arguments' text, without switches that are off
	scope   scope
	queries queries
	// containers are the committees, lists or meetings that the people are in, if the arguments say.
	containers []string
	// tests are matched here, against what the view shows.
	tests []func(data rawJSON) bool
	// gathers has every page read and the result paged here. testsHere also keeps the filters from LFX.
	gathers, testsHere bool
	countsHidden       bool // every view in scope allows a count of all
}

func (s search) run(c *call) (rawJSON, error) {
	q := &inquiry{call: c, search: s, viewer: c.viewerOf(s.kind), given: map[string]string{}}
	for name, value := range c.args.members() {
		if string(value) != "false" {
			q.given[name] = value.text()
		}
	}
	if err := q.setScope(); err != nil {
		return nil, err
	}
	if s.prepare != nil {
		if err := s.prepare(q); err != nil {
			return nil, err
		}
	}
	if err := q.narrowToView(); err != nil {
		return nil, err
	}
	q.addFilters()
	result, err := q.answer()
	if err != nil {
		return nil, err
	}
	return q.addTo(result), nil
}

func (q *inquiry) has(name string) bool { return q.given[name] != "" }

func (q *inquiry) isAboutPeople() bool {
	return q.viewer.people != nil || q.search.kind == "key_contact"
}

func (q *inquiry) setScope() (err error) {
	q.scope, err = q.scopeOf(cmp.Or(q.given["project_uid"], q.given["parent_uid"]), &q.caveats)
	query := url.Values{"type": {q.search.kind}}
	q.queries = queries{query}
	var family *filter
	for i, f := range q.search.filters {
		isSentInAnyView := f.parameter != "" && f.field == ""
		switch {
		case !q.has(f.name) || !isSentInAnyView:
		case f.isProject() && len(q.scope.projects) > 1:
			family = &q.search.filters[i]
		case f.parameter == "parent" && query.Has("parent"): // LFX takes one, and every filter must narrow.
			parameter := "filters_all"
			if q.search.kind == summaryKind && f.name == "committee_uid" { // It is only a tag there.
				parameter = "tags_all"
			}
			query.Add(parameter, f.name+":"+q.given[f.name])
		default:
			query.Add(f.parameter, f.prefix+q.given[f.name])
		}
	}
	if query.Has("date_from") || query.Has("date_to") {
		query.Set("date_field", cmp.Or(query.Get("date_field"), "start_time"))
	}
	if family != nil {
		parameter := "filters_or"
		if q.isAboutPeople() { // Views and addresses need filters_or.
			parameter = "tags"
		}
		q.queries = q.queries.anyOf(parameter, family.name+":", q.scope.projects)
	}
	if people := q.viewer.people; people != nil && q.has(people.arg) {
		q.containers = []string{q.given[people.arg]}
	}
	return err
}

// narrowToView asks LFX only for what the caller's views show, and keeps filters, order and paging
// here. So neither a match, a page token nor a total can depend on someone who is hidden.
func (q *inquiry) narrowToView() error {
	v := q.viewer
	if !v.isLimited() || q.countsHidden {
		return nil
	}
	isNamed := q.containers != nil
	switch {
	case v.onlyOwn:
		q.containers = []string{""}
	case !isNamed && q.scope.isEmpty():
		v.onlyOwn = true
		q.containers = []string{""}
		q.partialUnless(false, "Without a scope you see only your own records. For others, give "+v.people.arg+".")
	case !isNamed:
		if err := q.listContainers(); err != nil {
			return err
		}
	}
	if err := v.decide(q.containers); err != nil {
		return err
	}
	if isNamed && !slices.ContainsFunc(q.containers, func(id string) bool { return v.viewOf(id) != wholeView }) {
		return nil
	}
	terms := v.terms(q.containers, &q.caveats)
	if !isNamed { // LFX can show the caller a record, and not what it belongs to.
		terms = union(terms, v.terms([]string{""}, &caveats{})...)
	}
	var byContainer queries
	if len(q.queries) > 1 && !q.has(v.people.arg) { // These containers are in the scope: no need to ask in each chunk.
		unscoped := maps.Clone(q.queries[0])
		unscoped.Del("tags")
		whole := intersect(terms, prefixed(v.people.field+":", q.containers))
		byContainer = queries{unscoped}.anyOf("filters_or", "", whole)
		terms = except(terms, whole)
	}
	q.queries = append(q.queries.anyOf("filters_or", "", terms), byContainer...)
	q.testsHere = true
	return nil
}

func (q *inquiry) listContainers() error {
	people := q.viewer.people
	found, complete, err := q.gather(q.scope.holding(people.container).and("sort", "name_desc")) // latest first
	q.partialUnless(complete && len(found) <= maxContainers,
		"This is partial: the scope is too wide to tell whom you may see. Give "+people.arg+".")
	q.viewer.listed = dataOf(found[:min(len(found), maxContainers)])
	q.containers = idsOf(q.viewer.listed)
	return err
}

// addFilters adds whatever could test for a person.
func (q *inquiry) addFilters() {
	for _, f := range q.search.filters {
		value := q.given[f.name]
		switch {
		case value == "" || f.field == "":
		case q.testsHere:
			q.require(hasValue(f.field, value))
		default:
			q.queries = q.queries.and(f.parameter, f.prefix+value)
		}
	}
	emails := q.args.textsAt("email")
	if q.isAboutPeople() && emailInText.MatchString(q.given["name"]) {
		emails = append(emails, emailInText.FindAllString(q.given["name"], -1)...)
		delete(q.given, "name")
	}
	if q.has("name") && !q.testsHere {
		q.queries = q.queries.and("name", q.given["name"])
	}
	q.partialUnless(len(emails) < 2, "Only someone with all of these addresses is found. Ask for one at a time.")
	for _, email := range emails {
		q.relyOn("email")
		q.require(func(data rawJSON) bool {
			addresses := append(data.textsAt("email"), data.textsAt("emails")...)
			return slices.ContainsFunc(addresses, func(address string) bool { return sameAddress(address, email) })
		})
	}
	if emails != nil && !q.testsHere {
		q.askForEmail(emails[0])
	}
	q.gathers = q.gathers || q.testsHere || len(q.queries) != 1
}

func hasValue(field, value string) func(data rawJSON) bool {
	isValue := func(text string) bool { return strings.EqualFold(strings.TrimSpace(text), value) }
	return func(data rawJSON) bool { return slices.ContainsFunc(data.textsAt(field), isValue) }
}

// relyOn says so if a view shows people without a field that the answer depends on.
func (q *inquiry) relyOn(field string) {
	for _, id := range q.containers {
		shown := q.viewer.viewOf(id).fields
		q.partialUnless(shown == nil || slices.Contains(shown, field),
			"This cannot tell about others, since you may not see their "+field+".")
	}
}

func (q *inquiry) require(test func(data rawJSON) bool) {
	q.tests = append(q.tests, test)
	q.gathers = true
}

// askForEmail finds an address in any letter case, although the index compares exactly: it asks for
// the usual spellings, and for a wider set that holds the others.
func (q *inquiry) askForEmail(email string) {
	nameHasEmail := q.search.kind != "committee_member" && q.search.kind != participantKind
	isScoped := q.containers != nil || !q.scope.isEmpty()
	wider := q.queries
	if (nameHasEmail || !isScoped) && !q.has("name") {
		local, _, _ := strings.Cut(email, "@")
		wider = wider.and("name", local)
	}
	q.partialUnless(nameHasEmail || isScoped,
		"An address that LFX stores with odd capitals can be missed; a project or committee makes it certain.")
	q.queries = append(q.queries.anyOf("filters_or", "email:", spellingsOf(email)), wider...)
}

// namesOf is the words by which a person is found. An address's domain would find all their colleagues.
func namesOf(data rawJSON) (names string) {
	for _, field := range []string{"first_name", "last_name", "username", "email"} {
		name, _, _ := strings.Cut(data.get(field).text(), "@")
		names += " " + name
	}
	return names
}

func wordsOf(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(char rune) bool {
		return !unicode.IsLetter(char) && !unicode.IsDigit(char)
	})
}

// wordsMissing counts the words of a name with which no word of the text begins.
func wordsMissing(name, text string) int {
	words := wordsOf(text)
	return len(slices.DeleteFunc(wordsOf(name), func(prefix string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, prefix) })
	}))
}

// order is the sort that was asked for. With a name, the best match comes first.
func (q *inquiry) order() string {
	if q.has("name") {
		return cmp.Or(q.given["sort"], "best_match")
	}
	return q.given["sort"]
}

// firstQuery is the one query of a search that LFX pages.
func (q *inquiry) firstQuery() url.Values {
	query := maps.Clone(q.queries[0])
	for parameter, value := range map[string]string{"sort": q.order(), "page_token": q.given["page_token"]} {
		if value != "" {
			query.Set(parameter, value)
		}
	}
	return query
}

// The answers of a search: a page of records or a table, a count, or counts by a field.

const (
	// offsetToken begins a page token of our own, for a result that is paged here.
	offsetToken = "o1."
	noValue     = "(none)"

	maxColumns       = 200
	maxPathOfField   = 200 // in bytes; an object that lies deeper is one value
	maxGroupedValues = 200_000
)

func (q *inquiry) answer() (rawJSON, error) {
	switch {
	case q.has("group_by"):
		return q.groups()
	case q.has("count_only"):
		return q.count()
	case q.gathers:
		return q.gatheredPage()
	}
	return q.upstreamPage()
}

// present passes resources through the view, and only then through the tests.
func (q *inquiry) present(resources []rawJSON) ([]rawJSON, error) {
	resources, err := q.viewer.show(resources)
	for _, passes := range q.tests {
		resources = slices.DeleteFunc(resources, func(r rawJSON) bool { return !passes(r.get("data")) })
	}
	if q.testsHere && q.has("name") {
		resources = q.bestNamed(resources)
	}
	if q.search.reshape != nil && !q.has("count_only") {
		for i, resource := range resources {
			resources[i] = resource.with("data", q.search.reshape(q, resource.get("data")))
		}
	}
	return resources, err
}

// bestNamed keeps those who have every word of the name. If nobody has, a page has the nearest, as LFX's would.
func (q *inquiry) bestNamed(resources []rawJSON) []rawJSON {
	missing := func(r rawJSON) int { return wordsMissing(q.given["name"], namesOf(r.get("data"))) }
	fewest := len(wordsOf(q.given["name"])) - 1
	for _, resource := range resources {
		fewest = min(fewest, missing(resource))
	}
	if q.has("count_only") || q.has("group_by") {
		fewest = min(fewest, 0)
	}
	return slices.DeleteFunc(resources, func(r rawJSON) bool { return missing(r) > fewest })
}

func (q *inquiry) allMatches() ([]rawJSON, error) {
	qs := q.queries
	if q.has("name") && !q.testsHere { // If there are too many, the best are among those read.
		qs = qs.and("sort", "best_match")
	}
	resources, complete, err := q.gather(qs)
	if err != nil {
		return nil, err
	}
	q.partialUnless(complete, readTooMany)
	return q.present(resources)
}

func (q *inquiry) total() (count int, err error) {
	if q.tests != nil || q.testsHere || q.has("only_mine") { // The count route ignores filter_grants.
		resources, err := q.allMatches()
		return len(resources), err
	}
	answers, err := q.countEach(q.queries)
	for _, answer := range answers {
		count += answer.get("count").integer()
		q.partialUnless(!answer.get("has_more").isTrue(), countTooLow)
	}
	return count, err
}

func (c *call) countEach(qs queries) ([]rawJSON, error) {
	answers := make([]rawJSON, len(qs))
	return answers, c.inParallel(len(qs), func(i int) (err error) {
		answers[i], err = c.queryCount(qs[i])
		return err
	})
}

func (q *inquiry) count() (rawJSON, error) {
	count, err := q.total()
	q.explainTally(count)
	return q.describeCount(objectOf("count", encode(count)).with("has_more", encode(q.isPartial))), err
}

func (c *caveats) describeCount(result rawJSON) rawJSON {
	result = result.with("complete", encode(!c.isPartial)).with("visibility", quote("caller"))
	return result.with("note", quote("Records that LFX hides from you are not counted."))
}

type group struct {
	Key   string `json:"key"`
	Count int    `json:"count"`
}

// tally counts records by each value of the first of the fields that has any.
func tally(records []rawJSON, fields ...string) map[string]int {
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

func (q *inquiry) groups() (rawJSON, error) {
	resources, err := q.allMatches()
	field := q.given["group_by"]
	values := 0
	for _, data := range dataOf(resources) {
		values += len(data.valuesAt(field))
	}
	if values > maxGroupedValues {
		return nil, errors.New(field + " has too many values to group; narrow the filters, or group by another field")
	}
	q.relyOn(field)
	counts := tally(dataOf(resources), field)
	if len(resources) > 0 && counts[noValue] == len(resources) {
		q.warn("No record has a plain value at " + field + ". " + theirFields(resources))
	}
	groups := []group{}
	for key, count := range counts {
		groups = append(groups, group{key, count})
	}
	slices.SortFunc(groups, func(a, b group) int { return cmp.Or(b.Count-a.Count, strings.Compare(a.Key, b.Key)) })
	q.explainTally(len(resources))
	return objectOf("groups", encode(groups)).with("complete", encode(!q.isPartial)), err
}

// upstreamPage asks again with a smaller size when a page is over the budget. Dropping records from
// the end instead would leave a token that points past them.
func (q *inquiry) upstreamPage() (rawJSON, error) {
	query := q.firstQuery()
	for size := q.args.get("page_size").integer(); ; {
		query.Set("page_size", strconv.Itoa(size))
		found, err := q.queryPage(query)
		if err != nil {
			return nil, err
		}
		sent := len(found.records)
		resources, err := q.present(found.records)
		if err != nil {
			return nil, err
		}
		if q.search.kind == "committee_member" && q.order() == "best_match" {
			q.sortHere(resources) // LFX gives the committee's name as much weight as the person's.
		}
		result := q.render(resources, found.next)
		if smaller := q.sizeThatFits(result, len(resources)); smaller < len(resources) && sent <= size {
			size = smaller
			continue
		}
		if found.next != "" && sent < size {
			q.warn("The page is short because records that you may not see were left out. " +
				"More may exist: continue with page_token.")
		}
		return q.finishPage(result, resources, resources), nil
	}
}

func (q *inquiry) gatheredPage() (rawJSON, error) {
	digits, isOurs := strings.CutPrefix(cmp.Or(q.given["page_token"], offsetToken+"0"), offsetToken)
	offset, err := strconv.ParseUint(digits, 10, 31)
	if !isOurs || err != nil {
		return nil, argumentError("page_token belongs to another search; repeat that one's filters, or leave it out")
	}
	all, err := q.allMatches()
	if err != nil {
		return nil, err
	}
	q.sortHere(all)
	rest := all[min(int(offset), len(all)):]
	for size := min(q.args.get("page_size").integer(), len(rest)); ; {
		next := ""
		if size < len(rest) {
			next = offsetToken + strconv.Itoa(int(offset)+size)
		}
		result := q.render(rest[:size], next)
		smaller := q.sizeThatFits(result, size)
		if smaller == size {
			return q.finishPage(result, rest[:size], all), nil
		}
		size = smaller
	}
}

// sizeThatFits is the number of records to try for, given a page of so many.
func (q *inquiry) sizeThatFits(result rawJSON, size int) int {
	budget := q.resultLimit - 3*roomForWarning
	if weight(result) <= budget || size <= 1 {
		return size
	}
	q.warn("The page was made smaller to fit the size limit. Continue with page_token; fields makes records smaller.")
	return max(1, min(size*budget/weight(result), size*19/20))
}

// sortHere orders by what the view shows: LFX sorts some people by their address.
func (q *inquiry) sortHere(resources []rawJSON) {
	type ranked struct {
		missing  int
		key, id  string
		resource rawJSON
	}
	order := q.order()
	fields := strings.Fields("first_name last_name name company_name title group_name zoom_meeting_topic")
	switch {
	case strings.HasPrefix(order, "updated"):
		fields = []string{"updated_at"}
	case q.search.kind == "v1_past_meeting":
		fields = []string{"start_time", "title"}
	case q.search.kind == participantKind:
		fields = []string{"meeting_and_occurrence_id", "first_name", "last_name"}
	}
	list := make([]ranked, len(resources))
	for i, data := range dataOf(resources) {
		list[i] = ranked{id: resources[i].get("id").text(), resource: resources[i]}
		for _, field := range fields {
			list[i].key += strings.ToLower(data.get(field).text()) + " "
		}
		if order == "best_match" {
			list[i].missing = wordsMissing(q.given["name"], list[i].key+namesOf(data))
		}
	}
	slices.SortFunc(list, func(a, b ranked) int {
		return cmp.Or(a.missing-b.missing, strings.Compare(a.key, b.key), strings.Compare(a.id, b.id))
	})
	if strings.HasSuffix(order, "_desc") {
		slices.Reverse(list)
	}
	for i := range list {
		resources[i] = list[i].resource
	}
}

func (q *inquiry) render(resources []rawJSON, next string) rawJSON {
	fields := q.args.get("fields").texts()
	var open rawJSON
	if q.given["format"] == "table" {
		open = tableOf(dataOf(resources), fields)
	} else {
		open = listOf(resources, fields)
	}
	if next != "" {
		open = appendMember(open, "page_token", quote(next))
	}
	return append(open, '}')
}

// listOf returns an object that is still open. It is sized once, since every search comes through here.
func listOf(resources []rawJSON, fields []string) rawJSON {
	size := roomForWarning
	for _, resource := range resources {
		size += len(resource) + len(",")
	}
	open := append(make(rawJSON, 0, size), `{"resources":[`...)
	for i, resource := range resources {
		if fields != nil {
			resource = resource.with("data", resource.get("data").pick(fields))
		}
		if i > 0 {
			open = append(open, ',')
		}
		open = append(open, resource...)
	}
	return append(open, ']')
}

// tableOf returns an object that is still open. Without columns, it has one for every field.
func tableOf(records []rawJSON, columns []string) rawJSON {
	if columns == nil {
		columns = pathsOf(records)
		columns = columns[:min(len(columns), maxColumns)]
	}
	rows := make([][]rawJSON, len(records))
	for i, data := range records {
		for _, column := range columns {
			cell := data.get(strings.SplitN(column, ".", maxPathOfField)...)
			if cell == nil {
				if inLists := data.valuesAt(column); inLists != nil {
					cell = arrayOf(inLists...)
				}
			}
			rows[i] = append(rows[i], cell)
		}
	}
	return appendMember(appendMember(rawJSON("{"), "columns", encode(columns)), "rows", encode(rows))
}

// pathsOf lists the fields of some records, up to one more than maxColumns.
func pathsOf(records []rawJSON) []string {
	paths := []string{}
	seen := map[string]bool{}
	var add func(object rawJSON, prefix string)
	add = func(object rawJSON, prefix string) {
		for name, value := range object.members() {
			switch path := prefix + name; {
			case len(paths) > maxColumns:
				return
			case value.kind() == kindObject && len(path) < maxPathOfField:
				add(value, path+".")
			case !seen[path]:
				seen[path] = true
				paths = append(paths, path)
			}
		}
	}
	for _, data := range records {
		add(data, "")
	}
	return paths
}

// theirFields sorts the names, since the order of records can depend on what a view hides.
func theirFields(resources []rawJSON) string {
	paths := slices.Sorted(slices.Values(pathsOf(dataOf(resources))))
	return "They have " + shorten(strings.Join(paths, ", "), 400) + "."
}

func (q *inquiry) finishPage(result rawJSON, shown, matched []rawJSON) rawJSON {
	absent := slices.DeleteFunc(q.args.get("fields").texts(), func(field string) bool {
		return slices.ContainsFunc(shown, func(r rawJSON) bool { return r.get("data").valuesAt(field) != nil })
	})
	if len(absent) > 0 && len(shown) > 0 {
		names := shorten(strings.Join(absent, ", "), 200)
		q.warn("No record here has " + names + ". " + theirFields(shown))
	}
	showsAllFields := q.given["format"] == "table" && q.args.get("fields") == nil
	if showsAllFields && len(pathsOf(dataOf(shown))) > maxColumns {
		q.warn("The records have more fields than a table shows. Name those that you need in fields.")
	}
	if len(wordsOf(q.given["name"])) > 1 && len(shown) > 0 {
		last := string(shown[len(shown)-1])
		if q.testsHere {
			last = namesOf(shown[len(shown)-1].get("data"))
		}
		if wordsMissing(q.given["name"], last) > 0 {
			q.warn("Some of these match only a part of the name, and perhaps all do.")
		}
	}
	q.explain(len(matched) == 0 && !q.has("page_token"))
	if q.search.finish != nil {
		result = q.search.finish(q, result, matched)
	}
	return result
}

const (
	looseCount  = "A count by name is loose: it includes records that match only one word, or its beginning."
	emptyRoster = "That no seat was found is no proof: LFX may hide the committee from you, or lack its roster so far."
)

func (q *inquiry) explainTally(count int) {
	if q.has("name") && !q.testsHere && count > 0 {
		q.warn(looseCount)
	}
	q.explain(count == 0)
}

// explain says what an answer may lack, so that "none" is not taken for proof.
func (q *inquiry) explain(isEmpty bool) {
	if q.search.forAuditors && (isEmpty || !q.viewer.full) {
		q.warn("LFX leaves out these records unless you have auditor access to their project or organisation.")
		q.isPartial = q.isPartial || (isEmpty && !q.viewer.full)
	}
	if !isEmpty {
		return
	}
	if q.search.kind == "committee_member" {
		q.warn(emptyRoster)
	}
	if q.viewer.isLimited() {
		q.warn("A record of your own is missed if it has no username, and odd capitals in its address.")
	}
	if len(wordsOf(q.given["name"])) > 1 {
		q.warn("Every word of a name may have to match. Try fewer words.")
	}
	q.warn(mistakenMeetingID(q.given["meeting_id"], q.given["past_meeting_id"]))
	for _, f := range q.search.filters {
		isFreeText := f.field != "" && f.kind == kindString && f.tidy == nil
		if isFreeText && q.has(f.name) && !q.testsHere {
			q.warn(f.name + " must match exactly, letter case included. Without it, group_by " + f.field +
				" lists the spellings.")
		}
	}
}
