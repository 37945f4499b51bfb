// Answering a search with a page of records, which either LFX or this server cuts from the matches.

package main

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// offsetToken begins a page token of our own, for a result that is paged here.
const offsetToken = "o1."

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

// missesExactMatch reports whether a first page lacks a record that has exactly the searched name. One page of such
// records is enough to tell. If LFX cannot say, the first page stands as it is.
func (q *searchRun) missesExactMatch(page []rawJSON) bool {
	if !q.putsExactFirst() || q.has("page_token") {
		return false
	}
	isMissed := func(record rawJSON) bool {
		isIt := func(r rawJSON) bool { return bytes.Equal(r.get("id"), record.get("id")) }
		return q.exactRank(record) < len(q.viewer.exactFields) && !slices.ContainsFunc(page, isIt)
	}
	for _, query := range q.exactQueries().and("page_size", strconv.Itoa(maxPageSize)) {
		if exact, _ := q.call.client.queryPage(query); slices.ContainsFunc(exact.records, isMissed) {
			return true
		}
	}
	return false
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
