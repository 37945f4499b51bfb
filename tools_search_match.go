// Filtering and ordering records here, for what LFX cannot be asked or may not be told.

package main

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
)

// matches passes resources through the view and the local filters, and returns them as the caller gets them.
func (q *searchRun) matches(resources []rawJSON) ([]rawJSON, error) {
	people, err := q.viewer.admit(resources)
	if err != nil {
		return nil, err
	}
	if !q.viewer.mergesPeople && q.viewer.group != nil { // Each record stands, and must match, by itself.
		people = slices.Collect(slices.Chunk(slices.Concat(people...), 1))
	}
	if q.localFilters != nil || q.testsLocally() && q.fieldFilters != nil {
		people = slices.DeleteFunc(people, func(records []rawJSON) bool { return !q.passesFilters(records) })
	}
	if q.testsLocally() && q.has("name") {
		people = q.bestNamed(people)
	}
	resources = q.viewer.present(people)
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
func (q *searchRun) passesFilters(records []rawJSON) bool {
	shown := dataOf(q.viewer.cutEach(records))
	for _, f := range q.fieldFilters {
		if q.testsLocally() && !slices.ContainsFunc(shown, f.matching(q.given[f.name])) {
			return false
		}
	}
	return !slices.ContainsFunc(q.localFilters, func(passes func(rawJSON) bool) bool {
		return !slices.ContainsFunc(shown, passes)
	})
}

func (f searchFilter) matching(value string) func(data rawJSON) bool {
	isValue := func(text string) bool { return strings.EqualFold(strings.TrimSpace(text), value) }
	return func(data rawJSON) bool {
		texts := data.textsAt(f.field)
		return slices.ContainsFunc(texts, isValue) || texts == nil && value == f.assumed
	}
}

func hasAddress(email string) func(data rawJSON) bool {
	return func(data rawJSON) bool {
		addresses := append(data.textsAt("email"), data.textsAt("emails")...)
		return slices.ContainsFunc(addresses, func(address string) bool { return sameAddress(address, email) })
	}
}

// bestNamed keeps those who have every word of the name. If nobody has, a page has the nearest, as LFX's would.
func (q *searchRun) bestNamed(people [][]rawJSON) (best [][]rawJSON) {
	name := q.given["name"]
	allowed := len(wordsOf(name)) - 1
	if q.has("count_only") || q.has("group_by") {
		allowed = min(allowed, 0)
	}
	for _, records := range people {
		missing := wordsMissing(name, namesOf(dataOf(q.viewer.cutEach(records))...))
		if missing < allowed {
			allowed, best = missing, nil
		}
		if missing == allowed {
			best = append(best, records)
		}
	}
	return best
}

// namesOf is the words by which a person is found. An address's domain is left out, since it would find all their
// colleagues too.
func namesOf(records ...rawJSON) string {
	var names []string
	for _, data := range records {
		for _, field := range []string{"first_name", "last_name", "username", "email"} {
			name, _, _ := strings.Cut(data.get(field).text(), "@")
			names = append(names, name)
		}
	}
	return strings.Join(names, " ")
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

// putsExactFirst reports whether a record with exactly the searched name should lead. LFX takes the last word for a
// prefix, and so ranks "Orbit" no higher than "Orbital".
func (q *searchRun) putsExactFirst() bool {
	return q.viewer.exactFields != nil && q.has("name") && q.order() == "best_match"
}

// exactRank is the place among exactFields of the first that is the searched name. It is past the last if none is.
func (q *searchRun) exactRank(resource rawJSON) int {
	for i, field := range q.viewer.exactFields {
		if strings.EqualFold(resource.get("data", field).text(), q.given["name"]) {
			return i
		}
	}
	return len(q.viewer.exactFields)
}

// moveExactFirst keeps LFX's order among the rest.
func (q *searchRun) moveExactFirst(resources []rawJSON) {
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
		missing  int
		key, id  string
		resource rawJSON
	}
	order := q.order()
	fields := usualSortFields
	switch {
	case strings.HasPrefix(order, "updated"):
		fields = []string{"updated_at"}
	case q.viewer.sortFields != nil:
		fields = q.viewer.sortFields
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
	if q.putsExactFirst() {
		q.moveExactFirst(resources)
	}
}
