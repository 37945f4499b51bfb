// The search engine. A search is a declaration. A run of it turns arguments into queries, narrows them to the caller's
// view, reads a page, and says what the page may lack.

package main

import (
	"cmp"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const (
	defaultPageSize = 10
	maxPageSize     = 100
	maxFields       = 50
	maxColumns      = 200
	maxPathOfField  = 200 // in bytes; an object that lies deeper is one value

	// maxReadsForPage bounds the requests that make up for the records which are dropped from one of LFX's pages.
	maxReadsForPage = 5

	oddCapitals     = "An address that LFX stores with odd capitals can be missed here."
	pageMadeSmaller = "The page was made smaller to fit the size limit. " +
		"Continue with page_token; fields makes records smaller."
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
	// annotate changes all the matches at once, in place, for what would otherwise take a request for each.
	annotate func(q *searchRun, resources []rawJSON) error
	// finish adds to a page, given its records or, if all were read, all that matched.
	finish func(q *searchRun, result rawJSON, resources []rawJSON) rawJSON
}

// searchFilter is an argument and the query parameter that it feeds, if it feeds one directly.
type searchFilter struct {
	arg
	parameter, prefix string
	// field is what the filter tests in a record, so that it can be tested here when a view applies. A filter
	// without a field is always sent to LFX, so it must reveal nothing about a person.
	field string
	// isChoice says that the argument is one or more of a fixed set of values.
	isChoice bool
}

func asParameter(a arg, parameter string) searchFilter {
	return searchFilter{arg: a, parameter: parameter}
}

func byParent(a arg, kind string) searchFilter {
	return searchFilter{arg: a, parameter: "parent", prefix: kind + ":"}
}

func byTag(a arg, tag string) searchFilter { return byValue(a).asTag(tag) }

func byID(a arg) searchFilter {
	return searchFilter{arg: a, parameter: "filters_all", prefix: a.name + ":"}
}

func byField(a arg, field string) searchFilter {
	f := byValue(a)
	f.parameter, f.prefix, f.field = "filters_all", field+":", field
	return f
}

// byValue lets a filter take several values if they are a choice, and not an id or free text.
func byValue(a arg) searchFilter {
	if a.enum != nil || a.normalize != nil && a.refersTo == "" && a.format == "" {
		return searchFilter{arg: orSeveral(a), isChoice: true}
	}
	return searchFilter{arg: a}
}

// orSeveral lets an argument that takes a choice take several, as a list or as people write them. The handler gets
// them as one text, for choicesIn.
func orSeveral(one arg) arg {
	each := one.checkedBy(func(text string) (string, error) {
		choice, err := one.convertText(quote(text))
		hasSlash := strings.Contains(text, "/") && !strings.Contains(choice.text(), "/")
		if err == nil && (hasSlash || len(wordsOf(text)) > len(wordsOf(choice.text()))) { // as in Chair/Vice Chair
			err = errors.New("takes commas between several values")
		}
		return choice.text(), err
	})
	commas := strings.NewReplacer(";", ",", "|", ",", " or ", ",", " OR ", ",", " and ", ",")
	several := one
	several.converter = func(_ arg, given rawJSON, where string) (rawJSON, error) {
		list, err := listArg("", "", each).convert(rawJSON(commas.Replace(string(given))), where)
		if err == nil && list.texts() == nil {
			return one.convert(given, where)
		}
		return quote(strings.Join(union(nil, list.texts()...), ",")), err
	}
	return several
}

func choicesIn(text string) []string {
	return strings.FieldsFunc(text, func(char rune) bool { return char == ',' })
}

// values are what a record may have, given the argument's text.
func (f searchFilter) values(given string) []string {
	if f.isChoice {
		return choicesIn(given)
	}
	return []string{given}
}

func (f searchFilter) asTag(tag string) searchFilter {
	f.parameter, f.prefix = "tags_all", tag+":"
	return f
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

func (f searchFilter) isFreeText() bool {
	return f.kind == kindString && f.normalize == nil && f.enum == nil
}

func subprojectsArg() arg { return switchArg("include_subprojects", "") }

// includeInactive makes a search leave out the records that have ended, unless the call sets it.
func includeInactive() searchFilter { return searchFilter{arg: switchArg("include_inactive", "")} }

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
		args: args, check: check, run: s.run, search: &s,
	}
}

func checkDateOrder(args rawJSON) error {
	from, to := args.get("date_from").text(), args.get("date_to").text()
	if to != "" && from[:min(len(from), len(to))] > to { // A bare date_to stands for its whole day.
		return errors.New("date_from is after date_to; swap them")
	}
	return nil
}

// searchRun is one run of a search.
type searchRun struct {
	call    *call
	caveats *caveats // the call's
	search  searchTool
	viewer  *viewer
	given   map[string]string // the arguments' text, without switches that are off
	scope   callScope
	// queries ask for records of which the caller sees every field, so LFX may test any filter on them.
	queries querySet
	// limitedQueries ask for what the other views show. No filter that could test for a person is added to them.
	limitedQueries querySet
	// widerQueries may hold the address that was asked for, in a spelling that the other queries miss.
	widerQueries querySet
	// untypedQueries are queries without the name and other free text, which LFX finds only if it is spelled alike.
	untypedQueries     querySet
	triedEverySpelling bool // they were read to their end
	// In a scope of several projects or committees, a record has one of scopeIDs in scopeField. The queries list them
	// in scopeParameter.
	scopeField, scopeParameter string
	scopeIDs                   []string
	// containers are the committees, lists or meetings that the people are in, if that is known.
	containers []string
	// fieldFilters are the filters that were given and that test a field.
	fieldFilters []searchFilter
	// localFilters are tested here, on what the view shows of each record.
	localFilters []func(data rawJSON) bool
	// readAllPages has every page read, and the result paged or counted here. filterLocally also keeps from LFX the
	// filters that could test for a person.
	readAllPages, filterLocally bool
	// whenEmpty is why an empty answer is partial, for a type that LFX may not have at all.
	whenEmpty    string
	onlyToday    bool // what has ended or lapsed is left out
	talliesEnded bool // except for the records that have ended, since the call groups by status
	// truncatedContainers and truncatedRecords say that a bound left out containers, or matching records.
	truncatedContainers, truncatedRecords bool
}

func (s searchTool) run(c *call) (rawJSON, error) {
	q, err := s.start(c)
	switch {
	case err != nil:
		return nil, err
	case q.has("group_by"):
		return c.withSubprojectsNoted(q.scope, q.groups)
	case q.has("count_only"):
		return c.withSubprojectsNoted(q.scope, q.count)
	}
	if query := q.pagedQuery(); query != nil {
		return q.upstreamPage(query)
	}
	return q.gatheredPage()
}

// start turns a call's arguments into queries.
func (s searchTool) start(c *call) (*searchRun, error) {
	q := &searchRun{call: c, caveats: c.caveats, search: s, viewer: c.viewerOf(s.kind), given: map[string]string{}}
	for name, value := range c.args.members() {
		if string(value) != "false" {
			q.given[name] = value.text()
		}
	}
	for _, f := range s.filters {
		if f.field != "" && f.name == q.given["group_by"] { // such as organization_name for organization.name
			q.given["group_by"] = f.field
		}
		if f.name == "include_inactive" {
			q.chooseByStatus()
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
	return q, nil
}

func (q *searchRun) has(name string) bool { return q.given[name] != "" }

// chooseByStatus leaves out what has ended, unless the call asks for it. LFX is not asked for the status Active, since
// a record that has no status counts as active too.
func (q *searchRun) chooseByStatus() {
	statuses := choicesIn(q.given["status"])
	wantsAll := len(statuses) > 1 || len(statuses) == 0 && q.has("include_inactive")
	q.talliesEnded = len(statuses) == 0 && q.given["group_by"] == "status"
	wantsEnded := slices.Equal(statuses, []string{"Inactive"})
	q.onlyToday = !wantsAll && !wantsEnded
	if !wantsEnded {
		delete(q.given, "status")
	}
}

// setScope makes the first queries, from the filters that say where to look and nothing about a person.
func (q *searchRun) setScope() (err error) {
	if q.scope, err = q.call.readScope(cmp.Or(q.given["project_uid"], q.given["parent_uid"])); err != nil {
		return err
	}
	rule := q.viewer.containerRule
	if rule != nil && q.has(rule.arg) {
		q.containers = []string{q.given[rule.arg]}
	}
	q.queries = queriesFor(q.search.kind)
	for _, f := range q.search.filters {
		switch {
		case !q.has(f.name) || f.parameter == "":
		case f.field != "":
			q.fieldFilters = append(q.fieldFilters, f)
		case q.containers != nil && f.name == rule.personalArg:
			q.fieldFilters = append(q.fieldFilters, byField(f.arg, f.name))
		case f.isProject() && q.viewer.isFoundByCommittee:
			var committees []string
			committees, err = q.call.committeesIn(q.scope)
			q.narrowToAnyOf("committee_uid", committees)
		case f.isProject() && len(q.scope.projects) > 1:
			q.narrowToAnyOf(f.name, q.scope.projects)
		case f.parameter == "parent" && q.queries.uses("parent"): // LFX takes only one parent.
			parameter := "filters_all"
			if slices.Contains(q.viewer.tagsOnly, f.name) {
				parameter = "tags_all"
			}
			q.queries = q.queries.and(parameter, f.name+":"+q.given[f.name])
		default:
			q.queries = q.queries.eachOf(f.parameter, f.prefix, f.values(q.given[f.name]))
		}
	}
	if (q.queries.uses("date_from") || q.queries.uses("date_to")) && !q.queries.uses("date_field") {
		q.queries = q.queries.and("date_field", "start_time")
	}
	if q.onlyToday && !q.talliesEnded && q.viewer.current != "" {
		q.queries = q.queries.and("filters_all", q.viewer.current)
	}
	return err
}

func (q *searchRun) narrowToAnyOf(field string, ids []string) {
	q.scopeField, q.scopeIDs, q.scopeParameter = field, ids, "filters_or"
	if q.viewer.hasEmail || q.viewer.containerRule != nil { // Views and addresses need a query's one filters_or.
		q.scopeParameter = "tags"
	}
	q.queries = q.queries.anyOf(q.scopeParameter, field+":", ids)
}

// narrowToView asks LFX only for what the caller's views show. Where a view is limited, filters, order and paging
// stay here, so that neither a match, a page token nor a total can depend on someone who is hidden.
func (q *searchRun) narrowToView() (err error) {
	v := q.viewer
	if !v.isLimited() {
		return nil
	}
	isNamed := q.containers != nil
	if !isNamed && q.scope.isEmpty() && !v.onlyOwn {
		v.onlyOwn = true
		q.caveats.partial(q.caveats.aboutHidden("This finds only your own records."))
		q.caveats.advise(q.call.catalog.reword("For other people's records, give " + v.containerRule.arg + "."))
	}
	if v.onlyOwn {
		q.queries, q.limitedQueries = nil, q.queries.anyOf("filters_or", "", v.self.terms())
		q.filterLocally = true
		return nil
	}
	switch {
	case isNamed:
	case v.isFoundByCommittee && len(q.scopeIDs) <= v.maxContainers(): // setScope has listed them.
		q.containers = q.scopeIDs
	default:
		if q.containers, err = v.listContainers(q.scope); err != nil {
			return err
		}
	}
	if err := v.decide(q.containers); err != nil {
		return err
	}
	q.splitByView(isNamed)
	return nil
}

// splitByView divides the queries between the containers that the caller sees whole and the others.
func (q *searchRun) splitByView(isNamed bool) {
	v := q.viewer
	var whole, readWhole, grouped, terms []string
	for _, id := range q.containers {
		view := v.viewOf(id)
		v.recordView(view)
		switch {
		case view == wholeView:
			whole = append(whole, id)
		case view.everyone:
			readWhole = append(readWhole, id)
		case v.group != nil && view.only != nil: // Only one of a listed person's records may have the term.
			grouped = append(grouped, id)
		default:
			terms = union(terms, v.termsOf(view)...)
		}
	}
	isAllWhole := len(whole) > 0 && len(whole) == len(q.containers)
	if isAllWhole && isNamed {
		return
	}
	q.filterLocally = q.filterLocally || v.mergesPeople // LFX would filter and page records, not people.
	if !isNamed && !v.isFoundByCommittee && !isAllWhole {
		// LFX can show the caller a record, and not the container that it belongs to.
		terms = union(terms, v.termsOf(v.containerRule.defaultView)...)
	}
	byContainer, ofAnyone := q.queries, q.queries
	if !isNamed { // The containers were found in the scope, so it need not be asked for again.
		byContainer = q.queries.without("tags")
		ofAnyone = byContainer.without("parent") // which may be the personalArg
	}
	field := v.containerRule.field + ":"
	q.limitedQueries = slices.Concat(q.queries.anyOf("filters_or", "", terms),
		byContainer.anyOf("filters_or", field, readWhole), ofAnyone.anyOf("filters_or", field, grouped))
	q.queries = byContainer.anyOf("filters_or", field, whole)
}

// termsOf is the filters_or that finds the people whom a view shows, unless it shows everyone.
func (v *viewer) termsOf(view *peopleView) []string {
	if view.own {
		return union(view.only, v.self.terms()...)
	}
	return view.only
}

// testsLocally reports whether some records will come from LFX unfiltered.
func (q *searchRun) testsLocally() bool { return q.filterLocally || len(q.limitedQueries) > 0 }

// addFilters adds the filters that could test for a person. They go to LFX only for records that are shown whole.
func (q *searchRun) addFilters() {
	if q.filterLocally {
		q.queries, q.limitedQueries = nil, append(q.limitedQueries, q.queries...)
		q.readAllPages = true
	}
	emails := q.call.args.textsAt("email")
	if q.viewer.hasEmail && emailInText.MatchString(q.given["name"]) {
		emails = append(emails, emailInText.FindAllString(q.given["name"], -1)...)
		delete(q.given, "name")
	}
	if emails == nil && (q.has("name") || slices.ContainsFunc(q.fieldFilters, searchFilter.isFreeText)) {
		q.untypedQueries = q.queries
	}
	for _, f := range q.fieldFilters {
		if emails == nil || !f.isFreeText() { // An address leaves few enough records to compare the text here.
			q.queries = q.queries.eachOf(f.parameter, f.prefix, f.values(q.given[f.name]))
		}
		q.relyOn(f.field)
	}
	q.caveats.partialUnless(len(emails) < 2,
		"Only someone with all of these addresses is found. Ask for one at a time.")
	for _, email := range emails {
		q.relyOn("email")
		q.addLocalFilter(func(data rawJSON) bool {
			isIt := func(address string) bool { return sameAddress(address, email) }
			return slices.ContainsFunc(textsIn(data, []string{"email", "emails"}), isIt)
		})
	}
	if emails != nil && len(q.queries) > 0 {
		q.askForEmail(emails[0])
	}
}

func (q *searchRun) addLocalFilter(test func(data rawJSON) bool) {
	q.localFilters = append(q.localFilters, test)
	q.readAllPages = true
}

// relyOn marks the answer as partial if it depends on a field that a view hides.
func (q *searchRun) relyOn(field string) {
	if slices.ContainsFunc(q.containers, func(id string) bool { return !q.viewer.viewOf(id).shows(field) }) {
		notice := "This cannot tell about others, since you may not see their " + field + "."
		q.caveats.partial(q.caveats.aboutHidden(notice))
	}
}

// askForEmail finds an address in any letter case, although the index compares exactly: it asks for the usual
// spellings, and for a wider set that holds the others.
func (q *searchRun) askForEmail(email string) {
	q.widerQueries = q.queries
	isScoped := q.containers != nil || !q.scope.isEmpty()
	if !q.viewer.nameLacksEmail || !isScoped {
		local, _, _ := strings.Cut(email, "@")
		q.widerQueries = q.queries.and("name", local)
	}
	q.call.partialUnless(!q.viewer.nameLacksEmail || isScoped, oddCapitals)
	terms := withPrefix("email:", spellingsOf(email))
	if !q.queries.uses("filters_or") {
		q.queries = q.queries.anyOf("filters_or", "", append(terms, "emails:"+strings.ToLower(email)))
	} else if !q.queries.uses("tags") { // filters_or lists containers. Every type that has them tags its addresses.
		q.queries = q.queries.anyOf("tags", "", terms)
	}
}

// pagedQuery is the one query by which LFX can page the search. It is nil if every match has to be read.
func (q *searchRun) pagedQuery() url.Values {
	token := q.given["page_token"]
	isGathered := strings.HasPrefix(token, ownPageToken) || token == "" && q.comparesTextHere()
	if isGathered || q.readAllPages || len(q.queries) != 1 || len(q.limitedQueries) > 0 {
		return nil
	}
	query, most := maps.Clone(q.queries[0]), q.call.reads.bounds.termsPerRequest
	// A scope that is most of LFX is quicker to pick out of all of it than to read in parts, each to its end.
	// splitByView has replaced the scope's terms wherever the rest of LFX could hold someone who is hidden.
	terms := query[q.scopeParameter]
	if q.scope.isMostOfLFX && len(terms) > most && slices.Equal(terms, withPrefix(q.scopeField+":", q.scopeIDs)) {
		query.Del(q.scopeParameter)
	}
	if len(query["tags"]) > most || len(query["filters_or"]) > most {
		return nil
	}
	for parameter, value := range map[string]string{"name": q.given["name"], "sort": q.order(), "page_token": token} {
		if value != "" {
			query.Set(parameter, value)
		}
	}
	return query
}

// upstreamPage asks again with a smaller size when a page is over the budget. Dropping records from the end instead
// would leave a token that points past them.
func (q *searchRun) upstreamPage(query url.Values) (rawJSON, error) {
	for size := q.call.args.get("page_size").integer(); ; {
		page, isSparse, err := q.fillPage(maps.Clone(query), size)
		if err != nil {
			return nil, err
		}
		if len(page.records) > 0 && q.exactRank(page.records[0]) > 0 { // Usually LFX has put the best match first.
			q.moveExactFirst(page.records)
		}
		render := func(records []rawJSON) rawJSON { return q.render(records, page.next) }
		result, kept := fitList(q.call, page.records, render)
		switch {
		case len(kept) == len(page.records):
		case len(page.records) > size: // LFX ignores the size, so asking again would not help.
			result = render(page.records)
		default:
			q.caveats.advisePaging(pageMadeSmaller)
			size = len(kept)
			continue
		}
		switch {
		case q.has("page_token"):
		case page.next == "" && len(page.records) == 0 && q.mayBeSpelledOtherwise():
			q.queries = nil // They found nothing.
			return q.gatheredPage()
		case page.next != "" && (isSparse || q.missesExactMatch(page.records)):
			return q.gatheredPage()
		}
		if page.next != "" && len(page.records) < size {
			q.caveats.advisePaging("The page is short. More may exist: continue with page_token.")
		}
		return q.finishPage(result, page.records, page.records)
	}
}

// fillPage reads a page of matches. Where some of LFX's records are dropped here, it asks for as many again, a few
// times. isSparse says that even so the page is not half full.
func (q *searchRun) fillPage(query url.Values, size int) (page queryResultPage, isSparse bool, err error) {
	for range maxReadsForPage {
		query.Set("page_size", strconv.Itoa(size-len(page.records)))
		found, err := q.call.client.queryPage(query)
		if err != nil {
			return page, false, err
		}
		sent := len(found.records)
		if q.queries[0].Has(q.scopeParameter) && !query.Has(q.scopeParameter) {
			found.records = slices.DeleteFunc(found.records, func(resource rawJSON) bool {
				return !slices.Contains(q.scopeIDs, resource.get("data", q.scopeField).text())
			})
		}
		matches, err := q.matches(found.records, false)
		page = queryResultPage{append(page.records, matches...), found.next}
		if err != nil || found.next == "" || len(matches) == sent || len(page.records) >= size {
			return page, false, err
		}
		query.Set("page_token", found.next)
	}
	return page, 2*len(page.records) < size, nil
}

// missesExactMatch reports whether a first page has no record with exactly the searched name, although LFX has one.
func (q *searchRun) missesExactMatch(page []rawJSON) bool {
	isExact := func(record rawJSON) bool { return q.exactRank(record) < len(q.viewer.exactFields) }
	if !q.putsExactFirst() || len(page) > 0 && isExact(page[0]) {
		return false
	}
	found, _, err := q.call.briefly().findWithin(q.exactQueries(), 1)
	q.caveats.partialUnless(err == nil, "LFX did not say whether a record has exactly this name. "+
		"If one does, it is on a later page.")
	return slices.ContainsFunc(found, isExact)
}

// exactQueries ask for the records that have the searched name whole, in its usual spellings.
func (q *searchRun) exactQueries() querySet {
	name := q.given["name"]
	lower := strings.ToLower(name)
	spellings := union([]string{name}, lower, anyWord.ReplaceAllStringFunc(lower, withCapital), strings.ToUpper(name))
	var terms []string
	for _, field := range q.viewer.exactFields {
		terms = append(terms, withPrefix(field+":", spellings)...)
	}
	if !q.queries.uses("filters_or") {
		return q.queries.anyOf("filters_or", "", terms)
	}
	return q.queries.eachOf("filters_all", "", terms)
}

// gatheredPage reads all the matches, and gives the part of them that the call asks for.
func (q *searchRun) gatheredPage() (rawJSON, error) {
	all, err := q.allMatches()
	if err != nil {
		return nil, err
	}
	q.readAllPages = true
	q.sortLocally(all)
	result, page, err := pageOf(q.call, all, pageMadeSmaller, q.render)
	if err != nil {
		return nil, err
	}
	return q.finishPage(result, page, all)
}

// allMatches reads every page, within the bounds.
func (q *searchRun) allMatches() ([]rawJSON, error) {
	name, isByAddress := q.given["name"], q.widerQueries != nil
	if isByAddress {
		name = "" // It is compared here.
	}
	var limited, whole, wider []rawJSON
	var hasLimited, hasWhole, hasWider bool
	err := q.call.together(func() (err error) {
		limited, hasLimited, err = q.call.findSome(q.limitedQueries)
		return err
	}, func() (err error) {
		whole, hasWhole, err = q.call.findNamed(q.queries, name)
		return err
	}, func() (err error) {
		if isByAddress {
			wider, hasWider, err = q.call.findSome(q.widerQueries)
		} else if q.viewer.hasEmail {
			wider, q.triedEverySpelling, err = q.call.findWithin(q.untypedQueries, 1)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	q.truncatedRecords = !hasLimited || !hasWhole
	q.call.recordBound(!q.truncatedRecords)
	q.call.partialUnless(hasWider || !isByAddress, oddCapitals)
	testsAll := isByAddress || q.testsLocally() || q.comparesTextHere()
	matches, err := q.matches(withoutRepeats(slices.Concat(limited, whole, wider)), testsAll)
	if err != nil || len(matches) > 0 || !q.mayBeSpelledOtherwise() {
		return matches, err
	}
	if whole, q.triedEverySpelling, err = q.call.findWithin(q.untypedQueries, pagesForOtherSpellings); err != nil {
		return nil, err
	}
	return q.matches(whole, true)
}

// mayBeSpelledOtherwise reports whether it is worth comparing the call's text here, once LFX has found nothing.
func (q *searchRun) mayBeSpelledOtherwise() bool {
	isNarrow := q.containers != nil || !q.scope.isEmpty() || !q.viewer.hasEmail && !q.viewer.isBulky
	requests := len(q.untypedQueries.split(q.call.reads.bounds.termsPerRequest))
	return isNarrow && !q.triedEverySpelling && requests > 0 && requests <= requestsAtOnce
}

// matches passes resources through the view and the local filters, and returns them as the caller gets them. With
// testsAll, it also tests the filters that LFX could have.
func (q *searchRun) matches(resources []rawJSON, testsAll bool) ([]rawJSON, error) {
	people, err := q.viewer.admitRecords(resources)
	if err != nil {
		return nil, err
	}
	if testsAll || q.localFilters != nil || q.onlyToday {
		people = slices.DeleteFunc(people, func(person admitted) bool { return !q.passesFilters(person, testsAll) })
	}
	resources = presentRecords(people)
	if q.has("count_only") && !q.has("group_by") {
		return resources, nil
	}
	if q.search.reshape != nil {
		for i, resource := range resources {
			resources[i] = resource.with("data", q.search.reshape(q, resource.get("data")))
		}
	}
	if q.search.annotate != nil {
		err = q.search.annotate(q, resources)
	}
	return resources, err
}

// passesFilters is true if each filter matches at least one of a person's records. A filter is given only the fields
// that the view shows, or it would reveal the others.
func (q *searchRun) passesFilters(person admitted, testsAll bool) bool {
	shown := q.counted(person.shownData())
	if len(shown) == 0 || testsAll && q.has("name") && !q.viewer.hasName(q.given["name"], shown...) {
		return false
	}
	for _, f := range q.fieldFilters {
		if (testsAll || q.mayHaveLapsed()) && !slices.ContainsFunc(shown, f.matching(q.given[f.name])) {
			return false
		}
	}
	return !slices.ContainsFunc(q.localFilters, func(passes func(rawJSON) bool) bool {
		return !slices.ContainsFunc(shown, passes)
	})
}

// mayHaveLapsed reports whether LFX could match a role or vote whose dates do not include today.
func (q *searchRun) mayHaveLapsed() bool {
	return q.onlyToday && q.viewer.withoutLapsed != nil && q.fieldFilters != nil
}

// counted is what a filter or a tally goes by: the records as they are, or as far as they hold today.
func (q *searchRun) counted(records []rawJSON) (kept []rawJSON) {
	if !q.onlyToday {
		return records
	}
	for _, data := range records {
		if today := q.viewer.asOfToday(data); today != nil {
			kept = append(kept, today)
		} else if q.talliesEnded {
			kept = append(kept, data)
		}
	}
	return kept
}

// comparesTextHere is true where LFX would not match what a person means. It takes any one word of a name, and only
// the same accents, which people's names often have.
func (q *searchRun) comparesTextHere() bool {
	return q.viewer.hasEmail && len(q.untypedQueries) > 0 || q.has("name") && !isPlainWord(q.given["name"])
}

func (f searchFilter) matching(given string) func(data rawJSON) bool {
	values := f.values(given)
	isValue := func(text string) bool {
		return slices.ContainsFunc(values, func(value string) bool { return sameName(text, value) })
	}
	return func(data rawJSON) bool { return slices.ContainsFunc(data.textsAt(f.field), isValue) }
}

// order is the sort that was asked for. With a name, the best match comes first.
func (q *searchRun) order() string {
	if q.has("name") {
		return cmp.Or(q.given["sort"], "best_match")
	}
	return q.given["sort"]
}

// putsExactFirst reports whether a record with exactly the searched name should lead. LFX takes the last word for a
// prefix, and so ranks "Orbit" no higher than "Orbital".
func (q *searchRun) putsExactFirst() bool {
	return q.viewer.exactFields != nil && q.has("name") && q.order() == "best_match"
}

// exactRank is the place among exactFields of the first that is the searched name. It is past the last if none is.
func (q *searchRun) exactRank(resource rawJSON) int {
	for i, field := range q.viewer.exactFields {
		// sameName is slower, and LFX pages only the names that are spelled alike.
		text, name := resource.get("data", field).text(), q.given["name"]
		if strings.EqualFold(text, name) || q.readAllPages && sameName(text, name) {
			return i
		}
	}
	return len(q.viewer.exactFields)
}

// moveExactFirst keeps LFX's order among the rest.
func (q *searchRun) moveExactFirst(resources []rawJSON) {
	if !q.putsExactFirst() {
		return
	}
	byRank := make([][]rawJSON, len(q.viewer.exactFields)+1)
	for _, resource := range resources {
		rank := q.exactRank(resource)
		byRank[rank] = append(byRank[rank], resource)
	}
	copy(resources, slices.Concat(byRank...))
}

// sortLocally orders by fields that the view shows. LFX sorts some people by their address, which may be hidden.
func (q *searchRun) sortLocally(resources []rawJSON) {
	type ranked struct {
		key      string
		resource rawJSON
	}
	fields := usualSortFields
	switch {
	case strings.HasPrefix(q.order(), "updated"):
		fields = []string{"updated_at"}
	case q.viewer.sortFields != nil:
		fields = q.viewer.sortFields
	}
	list := mapEach(resources, func(resource rawJSON) ranked {
		data := resource.get("data")
		texts := mapEach(fields, func(field string) string { return strings.ToLower(data.get(field).text()) })
		return ranked{strings.Join(texts, " ") + "\x00" + resource.get("id").text(), resource}
	})
	slices.SortFunc(list, func(a, b ranked) int { return strings.Compare(a.key, b.key) })
	if strings.HasSuffix(q.order(), "_desc") {
		slices.Reverse(list)
	}
	for i := range list {
		resources[i] = list[i].resource
	}
	q.moveExactFirst(resources)
}

// finishPage is given the records on the page and, if all were read, all that matched.
func (q *searchRun) finishPage(result rawJSON, shown, matched []rawJSON) (rawJSON, error) {
	isEmpty := len(matched) == 0 && !q.has("page_token")
	finish := func() (rawJSON, error) {
		q.adviseOnFields(shown)
		q.explain(isEmpty)
		if q.search.finish != nil {
			return q.search.finish(q, result, matched), nil
		}
		return result, nil
	}
	if isEmpty {
		return q.call.withSubprojectsNoted(q.scope, finish)
	}
	return finish()
}

func (q *searchRun) render(resources []rawJSON, next string) rawJSON {
	fields := q.call.args.get("fields").texts()
	var open rawJSON
	if q.given["format"] == "table" {
		records := dataOf(resources)
		if fields != nil {
			fields = q.withQualifiers(fields, records...)
		}
		open = tableOf(records, fields)
	} else {
		open = q.listOf(resources, fields)
	}
	if next != "" {
		open = appendMember(open, "page_token", quote(next))
	}
	return append(open, '}')
}

// listOf returns an object without its closing brace. It allocates once, since every search comes through here.
func (q *searchRun) listOf(resources []rawJSON, fields []string) rawJSON {
	size := roomForWarning
	for _, resource := range resources {
		size += len(resource) + len(",")
	}
	open := append(make(rawJSON, 0, size), `{"resources":[`...)
	for i, resource := range resources {
		if fields != nil {
			data := resource.get("data")
			resource = resource.with("data", data.pick(q.withQualifiers(fields, data)))
		}
		if i > 0 {
			open = append(open, ',')
		}
		open = append(open, resource...)
	}
	return append(open, ']')
}

// withQualifiers adds to the fields that were asked for those that any of the records needs beside them. A filter
// counts as asking: the names found with role=Chair read as chairs, whether or not the role is shown.
func (q *searchRun) withQualifiers(fields []string, records ...rawJSON) []string {
	asked := append(mapEach(q.fieldFilters, func(f searchFilter) string { return f.field }), fields...)
	for _, qualifier := range q.viewer.qualifiers {
		if qualifier.qualifies(asked) && slices.ContainsFunc(records, qualifier.applies) {
			fields = union(fields, qualifier.fields...)
		}
	}
	return fields
}

// tableOf returns an object without its closing brace. If no columns are given, every field gets one.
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

// theirFields is a sentence that lists the records' fields. It sorts them, since the order of the records can
// depend on what a view hides.
func theirFields(resources []rawJSON) string {
	paths := slices.Sorted(slices.Values(pathsOf(dataOf(resources))))
	return "They have " + shorten(strings.Join(paths, ", "), 400) + "."
}

func (q *searchRun) adviseOnFields(shown []rawJSON) {
	absent := slices.DeleteFunc(q.call.args.get("fields").texts(), func(field string) bool {
		return slices.ContainsFunc(shown, func(r rawJSON) bool { return r.get("data").valuesAt(field) != nil })
	})
	if len(absent) > 0 && len(shown) > 0 {
		q.caveats.advise("No record here has " + shorten(strings.Join(absent, ", "), 200) + ". " + theirFields(shown))
	}
	if q.given["format"] == "table" && q.call.args.get("fields") == nil && len(pathsOf(dataOf(shown))) > maxColumns {
		q.caveats.advise("The records have more fields than a table shows. Name those that you need in fields.")
	}
}

// recordHidden marks the answer as partial where LFX may have hidden matches. It is also partial if the call asks for
// what has ended, and a view leaves that out.
func (q *searchRun) recordHidden(isEmpty bool) {
	for _, id := range q.containers {
		if view := q.viewer.viewOf(id); view.current != nil && !q.onlyToday {
			q.caveats.partial(q.caveats.aboutHidden(view.notice))
		}
	}
	q.viewer.recordHidden(q.scope, q.call.text, isEmpty)
}

// explain says why an answer may lack something, so that "none" is not taken for proof.
func (q *searchRun) explain(isEmpty bool) {
	q.recordHidden(isEmpty)
	if len(q.untypedQueries) > 0 && (isEmpty || q.viewer.hasEmail) {
		q.call.partialUnless(q.triedEverySpelling, "There are too many records to compare each, so a name is missed "+
			"if its accents differ. In a filter, letter case matters too.")
	}
	if !isEmpty {
		return
	}
	q.caveats.partialUnless(q.whenEmpty == "", q.whenEmpty)
	if !q.viewer.onlyOwn && len(q.fieldFilters) == 0 && q.localFilters == nil && !q.has("name") {
		q.caveats.warn(q.viewer.emptyNote)
	}
	showsOwn := func(id string) bool { return q.viewer.viewOf(id).own }
	if q.viewer.onlyOwn || slices.ContainsFunc(q.containers, showsOwn) {
		q.caveats.warn("A record of your own is missed if it has no username, and odd capitals in its address.")
	}
	showsEnded := func(id string) bool { return q.viewer.viewOf(id).current == nil }
	if q.onlyToday && !q.talliesEnded && (q.containers == nil || slices.ContainsFunc(q.containers, showsEnded)) {
		q.caveats.warn("Only current records were searched; include_inactive adds those that have ended.")
	}
	if len(wordsOf(q.given["name"])) > 1 {
		q.caveats.advise("Every word of a name has to match. Try fewer words.")
	}
	q.caveats.advise(q.viewer.hintAboutID(q.call))
}
