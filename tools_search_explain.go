// The warnings of a search, which say what its answer may lack or be mistaken for.

package main

import (
	"fmt"
	"slices"
	"strings"
)

const looseCount = "A count by name is loose: it includes records that match only one word, or its beginning."

// explainPage is given the records on the page, and whether the whole search found nothing.
func (q *searchRun) explainPage(shown []rawJSON, isEmpty bool) {
	absent := slices.DeleteFunc(q.call.args.get("fields").texts(), func(field string) bool {
		return slices.ContainsFunc(shown, func(r rawJSON) bool { return r.get("data").valuesAt(field) != nil })
	})
	if len(absent) > 0 && len(shown) > 0 {
		names := shorten(strings.Join(absent, ", "), 200)
		q.caveats.warn("No record here has " + names + ". " + theirFields(shown))
	}
	showsAllFields := q.given["format"] == "table" && q.call.args.get("fields") == nil
	if showsAllFields && len(pathsOf(dataOf(shown))) > maxColumns {
		q.caveats.warn("The records have more fields than a table shows. Name those that you need in fields.")
	}
	if len(wordsOf(q.given["name"])) > 1 && len(shown) > 0 {
		last := string(shown[len(shown)-1])
		if q.testsLocally() {
			last = namesOf(shown[len(shown)-1].get("data"))
		}
		if wordsMissing(q.given["name"], last) > 0 {
			q.caveats.warn("Some of these match only a part of the name, and perhaps all do.")
		}
	}
	q.explain(isEmpty)
}

func (q *searchRun) explainTally(count int) {
	if q.has("name") && !q.testsLocally() && count > 0 {
		q.caveats.warn(looseCount)
	}
	q.explain(count == 0)
}

func (q *searchRun) filteredFields() (fields []string) {
	for _, f := range q.fieldFilters {
		fields = append(fields, f.field)
	}
	return fields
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

// recordHidden marks the answer as partial where LFX may have hidden matches. An empty answer is also partial if a
// view leaves out what has ended, unless the call asks only for what is current.
func (q *searchRun) recordHidden(isEmpty bool) {
	asksForAssumed := func(f searchFilter) bool { return q.given[f.name] == f.assumed } // such as status=Active
	wantsCurrent := slices.ContainsFunc(q.fieldFilters, asksForAssumed)
	for _, id := range q.containers {
		if view := q.viewer.viewOf(id); isEmpty && view.current != nil && !wantsCurrent {
			q.caveats.partial(q.caveats.aboutHidden(view.notice))
		}
	}
	q.viewer.recordHidden(q.scope, q.call.text, isEmpty)
}

// explain says why an answer may lack something, so that "none" is not taken for proof.
func (q *searchRun) explain(isEmpty bool) {
	q.recordHidden(isEmpty)
	if !isEmpty {
		return
	}
	if !q.viewer.onlyOwn && len(q.fieldFilters) == 0 && q.localFilters == nil && !q.has("name") {
		q.caveats.warn(q.viewer.emptyNote)
	}
	showsOwn := func(id string) bool { return q.viewer.viewOf(id).own }
	if q.viewer.onlyOwn || slices.ContainsFunc(q.containers, showsOwn) {
		q.caveats.warn("A record of your own is missed if it has no username, and odd capitals in its address.")
	}
	if len(wordsOf(q.given["name"])) > 1 {
		q.caveats.warn("Every word of a name may have to match. Try fewer words.")
	}
	q.caveats.warn(q.viewer.hintAboutID(q.call))
	for _, f := range q.fieldFilters {
		isFreeText := f.kind == kindString && f.normalize == nil && f.enum == nil
		if isFreeText && len(q.queries) > 0 {
			q.caveats.warn(f.name + " must match exactly, letter case included. Without it, group_by " + f.field +
				" lists the spellings.")
		}
	}
}
