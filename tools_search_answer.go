// The answers of a search: a page of records, a count, or counts by a field.

package main

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
)

const (
	// offsetToken begins a page token of our own, for a result that is paged here.
	offsetToken = "o1."
	noValue     = "(none)"

	maxGroupedValues = 200_000
)

func (q *searchRun) answer() (rawJSON, error) {
	switch {
	case q.has("group_by"):
		return q.groups()
	case q.has("count_only"):
		return q.count()
	case q.isPagedByLFX():
		return q.upstreamPage()
	}
	return q.gatheredPage()
}

// allMatches reads every page, within the bounds.
func (q *searchRun) allMatches() ([]rawJSON, error) {
	qs := q.queries
	if q.has("name") { // If there are too many, the best are among those read.
		qs = qs.and("sort", "best_match")
	}
	var found, wider []rawJSON
	var complete, widerIsComplete bool
	err := q.call.together(func() (err error) {
		found, complete, err = q.call.findSome(slices.Concat(q.limitedQueries, qs))
		return err
	}, func() (err error) {
		wider, widerIsComplete, err = q.call.findSome(q.widerQueries)
		return err
	})
	if err != nil {
		return nil, err
	}
	q.truncatedRecords = !complete
	q.call.recordBound(complete)
	q.caveats.partialUnless(widerIsComplete, oddCapitals+q.call.howToNarrow())
	return q.matches(withoutRepeats(append(found, wider...)))
}

// total asks LFX's count route if that can apply every filter, and otherwise counts the records.
func (q *searchRun) total() (int, error) {
	qualifiers := q.countedQualifiers()
	needsRecords := q.readAllPages && !q.countsHidden || q.localFilters != nil ||
		q.queries.uses("filter_grants") || // which the count route ignores
		slices.ContainsFunc(qualifiers, func(f fieldQualifier) bool { return f.term == "" })
	if needsRecords {
		resources, err := q.allMatches()
		q.explainQualifiedIn(resources)
		return len(resources), err
	}
	counts := make([]int, len(qualifiers)+1)
	err := q.call.inParallel(len(counts), func(i int) (err error) {
		qs := q.queries
		if i < len(qualifiers) {
			qs = qs.and("filters_all", qualifiers[i].term)
		}
		answers, err := q.call.countEach(qs)
		for _, answer := range answers {
			counts[i] += answer.get("count").integer()
		}
		return err
	})
	for i, qualifier := range qualifiers {
		q.explainQualified(qualifier, counts[i])
	}
	return counts[len(qualifiers)], err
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
	q.explainQualifiedIn(resources)
	q.explainTally(len(resources))
	q.caveats.statesComplete()
	return objectOf("groups", encode(groups)), nil
}

// upstreamPage asks again with a smaller size when a page is over the budget. Dropping records from
// the end instead would leave a token that points past them.
func (q *searchRun) upstreamPage() (rawJSON, error) {
	query := q.firstQuery()
	for size := q.call.args.get("page_size").integer(); ; {
		query.Set("page_size", strconv.Itoa(size))
		found, err := q.call.client.queryPage(query)
		if err != nil {
			return nil, err
		}
		sent := len(found.records)
		resources, err := q.matches(found.records)
		if err != nil {
			return nil, err
		}
		if q.viewer.nameMatchesContainer && q.order() == "best_match" {
			q.sortLocally(resources) // LFX gives the container's name as much weight as the person's.
		}
		if q.putsExactFirst() {
			q.moveExactFirst(resources)
		}
		result := q.render(resources, found.next)
		if smaller := q.sizeThatFits(result, len(resources)); smaller < len(resources) && sent <= size {
			size = smaller
			continue
		}
		if found.next != "" && q.missesExactMatch(resources) {
			return q.gatheredPage()
		}
		if found.next != "" && sent < size {
			q.advisePaging("The page is short because records that you may not see were left out. " +
				"More may exist: continue with page_token.")
		}
		return q.finishPage(result, resources, resources), nil
	}
}

// missesExactMatch reports whether a first page lacks a record that has exactly the searched name. If LFX cannot
// say, the page stands as it is.
func (q *searchRun) missesExactMatch(page []rawJSON) bool {
	if !q.putsExactFirst() || q.has("page_token") {
		return false
	}
	exact, _, _ := q.call.findSome(q.exactQueries())
	return slices.ContainsFunc(exact, func(record rawJSON) bool {
		isIt := func(r rawJSON) bool { return bytes.Equal(r.get("id"), record.get("id")) }
		return !slices.ContainsFunc(page, isIt) && q.exactRank(record) < len(q.viewer.exactFields)
	})
}

// gatheredPage reads all the matches, and gives the part of them that the call asks for.
func (q *searchRun) gatheredPage() (rawJSON, error) {
	digits, isOurs := strings.CutPrefix(cmp.Or(q.given["page_token"], offsetToken+"0"), offsetToken)
	offset, err := strconv.ParseUint(digits, 10, 31)
	if !isOurs || err != nil {
		return nil, argumentError("page_token belongs to another search; repeat that one's filters, or leave it out")
	}
	all, err := q.allMatches()
	if err != nil {
		return nil, err
	}
	q.readAllPages = true
	q.sortLocally(all)
	rest := all[min(int(offset), len(all)):]
	for size := min(q.call.args.get("page_size").integer(), len(rest)); ; {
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

// advisePaging adds a warning that is true only while the result has its page token.
func (q *searchRun) advisePaging(warning string) {
	q.caveats.warn(warning)
	q.caveats.pagingAdvice = union(q.caveats.pagingAdvice, warning)
}

// sizeThatFits is the number of records to try for, given a page of so many.
func (q *searchRun) sizeThatFits(result rawJSON, size int) int {
	budget := q.call.resultLimit - 3*roomForWarning
	if resultSize(result) <= budget || size <= 1 {
		return size
	}
	q.advisePaging("The page was made smaller to fit the size limit. " +
		"Continue with page_token; fields makes records smaller.")
	return max(1, min(size*budget/resultSize(result), size*19/20))
}

func (q *searchRun) finishPage(result rawJSON, shown, matched []rawJSON) rawJSON {
	q.explainPage(shown, len(matched) == 0 && !q.has("page_token"))
	if q.search.finish != nil {
		result = q.search.finish(q, result, matched)
	}
	return result
}
