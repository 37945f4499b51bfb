// How a search's arguments and the caller's view become queries to LFX.

package main

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strings"
)

// setScope makes the first query, from the filters that say where to look and nothing about a person.
func (q *searchRun) setScope() (err error) {
	q.scope, err = q.call.readScope(cmp.Or(q.given["project_uid"], q.given["parent_uid"]))
	rule := q.viewer.containerRule
	if rule != nil && q.has(rule.arg) {
		q.containers = []string{q.given[rule.arg]}
	}
	query := url.Values{"type": {q.search.kind}}
	for _, f := range q.search.filters {
		switch {
		case !q.has(f.name) || f.parameter == "":
		case f.field != "":
			q.fieldFilters = append(q.fieldFilters, f)
		case q.containers != nil && f.name == rule.personalArg:
			q.fieldFilters = append(q.fieldFilters, byField(f.arg, f.name))
		case f.isProject() && len(q.scope.projects) > 1:
			parameter := "filters_or"
			if q.viewer.hasEmail || rule != nil { // A query has one filters_or, which views and addresses need.
				parameter = "tags"
			}
			query[parameter] = withPrefix(f.name+":", q.scope.projects)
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
	q.queries = querySet{query}
	return err
}

// narrowToView asks LFX only for what the caller's views show. Where a view is limited, filters, order and paging
// stay here, so that neither a match, a page token nor a total can depend on someone who is hidden.
func (q *searchRun) narrowToView() (err error) {
	v := q.viewer
	if !v.isLimited() || q.countsHidden {
		return nil
	}
	isNamed := q.containers != nil
	if !isNamed && q.scope.isEmpty() && !v.onlyOwn {
		v.onlyOwn = true
		notice := "This finds only your own records. For other people's, give " + v.containerRule.arg + "."
		q.caveats.partial(q.caveats.aboutHidden(q.call.catalog.reword(notice)))
	}
	if v.onlyOwn {
		q.queries, q.limitedQueries = nil, q.queries.anyOf("filters_or", "", v.self.terms())
		q.filterLocally = true
		return nil
	}
	if !isNamed {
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
	if len(whole) > 0 && len(whole) == len(q.containers) && isNamed {
		return
	}
	q.filterLocally = q.filterLocally || v.mergesPeople // LFX would filter and page records, not people.
	if !isNamed && (len(whole) == 0 || len(whole) < len(q.containers)) {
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
	for _, f := range q.fieldFilters {
		value := q.given[f.name]
		q.queries = q.queries.and(f.parameter, f.prefix+value)
		if value != f.assumed {
			q.relyOn(f.field)
		}
	}
	emails := q.call.args.textsAt("email")
	if q.viewer.hasEmail && emailInText.MatchString(q.given["name"]) {
		emails = append(emails, emailInText.FindAllString(q.given["name"], -1)...)
		delete(q.given, "name")
	}
	if q.has("name") {
		q.queries = q.queries.and("name", q.given["name"])
	}
	q.caveats.partialUnless(len(emails) < 2,
		"Only someone with all of these addresses is found. Ask for one at a time.")
	for _, email := range emails {
		q.relyOn("email")
		q.addLocalFilter(hasAddress(email))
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

const oddCapitals = "An address that LFX stores with odd capitals can be missed here. "

// askForEmail finds an address in any letter case, although the index compares exactly: it asks for the usual
// spellings, and for a wider set that holds the others.
func (q *searchRun) askForEmail(email string) {
	q.widerQueries = q.queries
	isScoped := q.containers != nil || !q.scope.isEmpty()
	if (!q.viewer.nameLacksEmail || !isScoped) && !q.has("name") {
		local, _, _ := strings.Cut(email, "@")
		q.widerQueries = q.queries.and("name", local)
	}
	q.caveats.partialUnless(!q.viewer.nameLacksEmail || isScoped,
		oddCapitals+"A project or committee makes it certain.")
	terms := withPrefix("email:", spellingsOf(email))
	if !q.queries.uses("filters_or") {
		q.queries = q.queries.anyOf("filters_or", "", append(terms, "emails:"+strings.ToLower(email)))
	} else if !q.queries.uses("tags") { // filters_or lists containers. Every type that has them tags its addresses.
		q.queries = q.queries.anyOf("tags", "", terms)
	}
}

// isPagedByLFX reports whether one request gives the page that the call asks for.
func (q *searchRun) isPagedByLFX() bool {
	isOneRequest := len(q.queries.split(q.call.reads.bounds.termsPerRequest)) == 1 && len(q.limitedQueries) == 0
	continuesExactFirst := q.putsExactFirst() && strings.HasPrefix(q.given["page_token"], offsetToken)
	return isOneRequest && !q.readAllPages && !continuesExactFirst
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

// exactQueries ask for the records that have the searched name whole, in its usual spellings.
func (q *searchRun) exactQueries() (qs querySet) {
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
	for _, term := range terms {
		qs = append(qs, q.queries.and("filters_all", term)...)
	}
	return qs
}
