// How a search is declared, and how its arguments become queries.

package main

import (
	"cmp"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strings"
	"unicode"
)

const (
	defaultPageSize = 10
	maxPageSize     = 100
	maxFields       = 50
)

// searchTool declares a tool over the query service.
type searchTool struct {
	name, description string
	kind              string // the indexed type
	filters           []searchFilter
	check             func(args rawJSON) error
	// prepare adds to the queries whatever the filters cannot express, before the view narrows them.
	prepare func(*searchRun) error
	// reshape changes a record's data, after the view.
	reshape func(q *searchRun, data rawJSON) rawJSON
	// finish adds to a page, given its records or, if all were read, all that matched.
	finish func(q *searchRun, result rawJSON, resources []rawJSON) rawJSON
	// forAuditors marks a type that LFX silently leaves out for a caller who is no auditor.
	forAuditors bool
}

// searchFilter is an argument and the query parameter that it feeds, if it feeds one directly.
type searchFilter struct {
	arg
	parameter, prefix string
	// field is what the filter tests in a record, so that it can be tested here when a view applies. A filter
	// without a field is always sent to LFX, so it must reveal nothing about a person.
	field string
}

func asParameter(a arg, parameter string) searchFilter {
	return searchFilter{arg: a, parameter: parameter}
}

func byParent(a arg, kind string) searchFilter { return searchFilter{a, "parent", kind + ":", ""} }

func byTag(a arg, tag string) searchFilter { return searchFilter{a, "tags_all", tag + ":", ""} }

func byID(a arg) searchFilter { return searchFilter{a, "filters_all", a.name + ":", ""} }

func byField(a arg, field string) searchFilter {
	return searchFilter{a, "filters_all", field + ":", field}
}

func (f searchFilter) asTag(tag string) searchFilter {
	return searchFilter{f.arg, "tags_all", tag + ":", f.field}
}

// byName is the search by name. Whatever the argument is called, the engine reads it as "name".
func byName(name, searches string) searchFilter {
	return searchFilter{arg: textArg(name, searches).upTo(200).storedAt("name")}
}

func byEmail() searchFilter { return searchFilter{arg: emailArg("email", "")} }

func bySort() searchFilter {
	return searchFilter{arg: enumArg("sort", "", "name_asc", "name_desc", "updated_asc", "updated_desc", "best_match")}
}

func dateRange() (from, to arg) {
	from = textArg("date_from", "YYYY-MM-DD or RFC 3339, inclusive").checkedBy(dateOrUTC)
	return from, textArg("date_to", "").checkedBy(dateOrUTC)
}

func byDates(fields ...string) []searchFilter {
	from, to := dateRange()
	return []searchFilter{
		asParameter(enumArg("date_field", "Default start_time", fields...), "date_field"),
		asParameter(from, "date_from"), asParameter(to, "date_to"),
	}
}

// isProject reports whether the filter is the one that include_subprojects widens.
func (f searchFilter) isProject() bool { return f.name == "project_uid" || f.name == "parent_uid" }

func subprojectsArg() arg { return switchArg("include_subprojects", "") }

func (s searchTool) tool() *tool {
	var args []arg
	for _, f := range s.filters {
		args = append(args, f.arg)
		if f.isProject() {
			args = append(args, subprojectsArg())
		}
	}
	pageSize := intArg("page_size", "", 1, maxPageSize)
	pageSize.defaultValue = encode(defaultPageSize)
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
		name: s.name, description: s.description, access: accessRead, effect: effectReads,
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

// searchRun is one run of a search.
type searchRun struct {
	call    *call
	caveats caveats
	search  searchTool
	viewer  *viewer
	given   map[string]string // the arguments' text, without switches that are off
	scope   callScope
	queries querySet
	// containers are the committees, lists or meetings that the people are in, if the arguments say.
	containers []string
	// localFilters are matched here, against what the view shows.
	localFilters []func(data rawJSON) bool
	// readAllPages has every page read and the result paged here. filterLocally also keeps the filters from LFX.
	readAllPages, filterLocally bool
	countsHidden                bool // every view in scope allows a count of all
	// truncatedContainers and truncatedRecords say that a bound left out containers, or matching records.
	truncatedContainers, truncatedRecords bool
}

func (s searchTool) run(c *call) (rawJSON, error) {
	q := &searchRun{call: c, search: s, viewer: c.viewerOf(s.kind), given: map[string]string{}}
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
	return q.caveats.addTo(result), nil
}

func (q *searchRun) has(name string) bool { return q.given[name] != "" }

func (q *searchRun) setScope() (err error) {
	q.scope, err = q.call.scopeOf(cmp.Or(q.given["project_uid"], q.given["parent_uid"]), &q.caveats)
	query := url.Values{"type": {q.search.kind}}
	q.queries = querySet{query}
	var family *searchFilter
	for i, f := range q.search.filters {
		isSentInAnyView := f.parameter != "" && f.field == ""
		switch {
		case !q.has(f.name) || !isSentInAnyView:
		case f.isProject() && len(q.scope.projects) > 1:
			family = &q.search.filters[i]
		case f.parameter == "parent" && query.Has("parent"): // LFX takes only one parent.
			parameter := "filters_all"
			if slices.Contains(q.viewer.tagsOnly, f.name) {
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
		if q.viewer.hasEmail { // A query has one filters_or, which views and addresses need.
			parameter = "tags"
		}
		q.queries = q.queries.anyOf(parameter, family.name+":", q.scope.projects)
	}
	if people := q.viewer.containerRule; people != nil && q.has(people.arg) {
		q.containers = []string{q.given[people.arg]}
	}
	return err
}

// narrowToView asks LFX only for what the caller's views show, and keeps filters, order and paging
// here. So neither a match, a page token nor a total can depend on someone who is hidden.
func (q *searchRun) narrowToView() error {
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
		q.caveats.partialUnless(false,
			"Without a scope you see only your own records. For others, give "+v.containerRule.arg+".")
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
	var byContainer querySet
	// These containers are known to be in the scope, so they need not be combined with each chunk of projects.
	if len(q.queries) > 1 && !q.has(v.containerRule.arg) {
		unscoped := maps.Clone(q.queries[0])
		unscoped.Del("tags")
		whole := intersect(terms, prefixed(v.containerRule.field+":", q.containers))
		byContainer = querySet{unscoped}.anyOf("filters_or", "", whole)
		terms = except(terms, whole)
	}
	q.queries = append(q.queries.anyOf("filters_or", "", terms), byContainer...)
	q.filterLocally = true
	return nil
}

func (q *searchRun) listContainers() error {
	people := q.viewer.containerRule
	found, complete, err := q.call.gather(q.scope.queriesIn(people.container).and("sort", "name_desc")) // latest first
	q.caveats.partialUnless(complete && len(found) <= maxContainers,
		"This is partial: the scope is too wide to tell whom you may see. Give "+people.arg+".")
	q.viewer.knownContainers = dataOf(found[:min(len(found), maxContainers)])
	q.containers = idsOf(q.viewer.knownContainers)
	return err
}

// addFilters adds the filters that could test for a person. They go to LFX only if the view hides nothing.
func (q *searchRun) addFilters() {
	for _, f := range q.search.filters {
		value := q.given[f.name]
		switch {
		case value == "" || f.field == "":
		case q.filterLocally:
			q.addLocalFilter(hasValue(f.field, value))
		default:
			q.queries = q.queries.and(f.parameter, f.prefix+value)
		}
	}
	emails := q.call.args.textsAt("email")
	if q.viewer.hasEmail && emailInText.MatchString(q.given["name"]) {
		emails = append(emails, emailInText.FindAllString(q.given["name"], -1)...)
		delete(q.given, "name")
	}
	if q.has("name") && !q.filterLocally {
		q.queries = q.queries.and("name", q.given["name"])
	}
	q.caveats.partialUnless(len(emails) < 2,
		"Only someone with all of these addresses is found. Ask for one at a time.")
	for _, email := range emails {
		q.relyOn("email")
		q.addLocalFilter(func(data rawJSON) bool {
			addresses := append(data.textsAt("email"), data.textsAt("emails")...)
			return slices.ContainsFunc(addresses, func(address string) bool { return sameAddress(address, email) })
		})
	}
	if emails != nil && !q.filterLocally {
		q.askForEmail(emails[0])
	}
	q.readAllPages = q.readAllPages || q.filterLocally || len(q.queries) != 1
}

func hasValue(field, value string) func(data rawJSON) bool {
	isValue := func(text string) bool { return strings.EqualFold(strings.TrimSpace(text), value) }
	return func(data rawJSON) bool { return slices.ContainsFunc(data.textsAt(field), isValue) }
}

// relyOn marks the answer as partial if it depends on a field that a view hides.
func (q *searchRun) relyOn(field string) {
	for _, id := range q.containers {
		shown := q.viewer.viewOf(id).fields
		q.caveats.partialUnless(shown == nil || slices.Contains(shown, field),
			"This cannot tell about others, since you may not see their "+field+".")
	}
}

func (q *searchRun) addLocalFilter(test func(data rawJSON) bool) {
	q.localFilters = append(q.localFilters, test)
	q.readAllPages = true
}

// askForEmail finds an address in any letter case, although the index compares exactly: it asks for
// the usual spellings, and for a wider set that holds the others.
func (q *searchRun) askForEmail(email string) {
	nameHasEmail := !q.viewer.nameLacksEmail
	isScoped := q.containers != nil || !q.scope.isEmpty()
	wider := q.queries
	if (nameHasEmail || !isScoped) && !q.has("name") {
		local, _, _ := strings.Cut(email, "@")
		wider = wider.and("name", local)
	}
	q.caveats.partialUnless(nameHasEmail || isScoped,
		"An address that LFX stores with odd capitals can be missed; a project or committee makes it certain.")
	q.queries = append(q.queries.anyOf("filters_or", "email:", spellingsOf(email)), wider...)
}

// namesOf is the words by which a person is found. An address's domain is left out, since it would find all their
// colleagues too.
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
func (q *searchRun) order() string {
	if q.has("name") {
		return cmp.Or(q.given["sort"], "best_match")
	}
	return q.given["sort"]
}

// firstQuery is the one query of a search that LFX pages.
func (q *searchRun) firstQuery() url.Values {
	query := maps.Clone(q.queries[0])
	for parameter, value := range map[string]string{"sort": q.order(), "page_token": q.given["page_token"]} {
		if value != "" {
			query.Set(parameter, value)
		}
	}
	return query
}
