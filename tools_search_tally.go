// Answering a search with a count, or with counts by the values of a field.

package main

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

const (
	noValue          = "(none)"
	maxGroupedValues = 200_000
)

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

// total leaves to LFX what it can count, and reads and counts the rest here.
func (q *searchRun) total() (int, error) {
	if !q.isCountedByLFX() {
		resources, err := q.allMatches()
		q.explainQualified(q.countQualified(resources))
		return len(resources), err
	}
	var limited []rawJSON
	var total int
	qualifiers := q.countedQualifiers()
	qualified := make([]int, len(qualifiers))
	jobs := []func() error{func() (err error) {
		total, err = q.call.countAll(q.queries)
		return err
	}, func() (err error) {
		limited, err = q.limitedMatches()
		return err
	}}
	for i, qualifier := range qualifiers {
		jobs = append(jobs, func() (err error) {
			qualified[i], err = q.call.countAll(q.queries.and("filters_all", qualifier.term))
			return err
		})
	}
	err := q.call.together(jobs...)
	for i, count := range q.countQualified(limited) {
		qualified[i] += count
	}
	q.explainQualified(qualified)
	return total + len(limited), err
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

func (q *searchRun) count() (rawJSON, error) {
	count, err := q.total()
	if err != nil {
		return nil, err
	}
	q.explainTally(count)
	return q.call.describeCount(objectOf("count", encode(count)).with("has_more", encode(q.caveats.hasGap()))), nil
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
