// The answers of a search: a page of records, a count, or counts by a field.

package main

import (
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
	case q.readAllPages:
		return q.gatheredPage()
	}
	return q.upstreamPage()
}

// present passes resources through the view, and only then through the tests.
func (q *searchRun) present(resources []rawJSON) ([]rawJSON, error) {
	resources, err := q.viewer.show(resources)
	for _, passes := range q.localFilters {
		resources = slices.DeleteFunc(resources, func(r rawJSON) bool { return !passes(r.get("data")) })
	}
	if q.filterLocally && q.has("name") {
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
func (q *searchRun) bestNamed(resources []rawJSON) []rawJSON {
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

func (q *searchRun) allMatches() ([]rawJSON, error) {
	qs := q.queries
	if q.has("name") && !q.filterLocally { // If there are too many, the best are among those read.
		qs = qs.and("sort", "best_match")
	}
	resources, complete, err := q.call.gather(qs)
	if err != nil {
		return nil, err
	}
	q.truncatedRecords = q.truncatedRecords || !complete
	q.caveats.partialUnless(complete, readTooMany)
	return q.present(resources)
}

func (q *searchRun) total() (count int, err error) {
	if q.localFilters != nil || q.filterLocally || q.has("only_mine") { // The count route ignores filter_grants.
		resources, err := q.allMatches()
		return len(resources), err
	}
	answers, err := q.call.countEach(q.queries)
	for _, answer := range answers {
		count += answer.get("count").integer()
		q.caveats.partialUnless(!answer.get("has_more").isTrue(), countTooLow)
	}
	return count, err
}

func (c *call) countEach(qs querySet) ([]rawJSON, error) {
	answers := make([]rawJSON, len(qs))
	return answers, c.inParallel(len(qs), func(i int) (err error) {
		answers[i], err = c.client.queryCount(qs[i])
		return err
	})
}

func (q *searchRun) count() (rawJSON, error) {
	count, err := q.total()
	q.explainTally(count)
	return q.caveats.describeCount(objectOf("count", encode(count)).with("has_more", encode(q.caveats.isPartial))), err
}

func (c *caveats) describeCount(result rawJSON) rawJSON {
	result = result.with("complete", encode(!c.isPartial)).with("visibility", quote("caller"))
	return result.with("note", quote("Records that LFX hides from you are not counted."))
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
	q.explainTally(len(resources))
	return objectOf("groups", encode(groups)).with("complete", encode(!q.caveats.isPartial)), err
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
		resources, err := q.present(found.records)
		if err != nil {
			return nil, err
		}
		if q.viewer.nameMatchesContainer && q.order() == "best_match" {
			q.sortLocally(resources) // LFX gives the container's name as much weight as the person's.
		}
		result := q.render(resources, found.next)
		if smaller := q.sizeThatFits(result, len(resources)); smaller < len(resources) && sent <= size {
			size = smaller
			continue
		}
		if found.next != "" && sent < size {
			q.advisePaging("The page is short because records that you may not see were left out. " +
				"More may exist: continue with page_token.")
		}
		return q.finishPage(result, resources, resources), nil
	}
}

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
	q.call.caveats.pagingAdvice = union(q.call.caveats.pagingAdvice, warning)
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

// sortLocally orders by fields that the view shows. LFX sorts some people by their address, which may be hidden.
func (q *searchRun) sortLocally(resources []rawJSON) {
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
}

func (q *searchRun) finishPage(result rawJSON, shown, matched []rawJSON) rawJSON {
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
		if q.filterLocally {
			last = namesOf(shown[len(shown)-1].get("data"))
		}
		if wordsMissing(q.given["name"], last) > 0 {
			q.caveats.warn("Some of these match only a part of the name, and perhaps all do.")
		}
	}
	q.explain(len(matched) == 0 && !q.has("page_token"))
	if q.search.finish != nil {
		result = q.search.finish(q, result, matched)
	}
	return result
}

const looseCount = "A count by name is loose: it includes records that match only one word, or its beginning."

func (q *searchRun) explainTally(count int) {
	if q.has("name") && !q.filterLocally && count > 0 {
		q.caveats.warn(looseCount)
	}
	q.explain(count == 0)
}

// explain says what an answer may lack, so that "none" is not taken for proof.
func (q *searchRun) explain(isEmpty bool) {
	if q.search.forAuditors && (isEmpty || !q.viewer.hasFullView) {
		q.caveats.warn("LFX leaves out these records unless you have auditor access to their project or organisation.")
		q.caveats.isPartial = q.caveats.isPartial || (isEmpty && !q.viewer.hasFullView)
	}
	if !isEmpty {
		return
	}
	q.caveats.warn(q.viewer.emptyNote)
	if q.viewer.isLimited() {
		q.caveats.warn("A record of your own is missed if it has no username, and odd capitals in its address.")
	}
	if len(wordsOf(q.given["name"])) > 1 {
		q.caveats.warn("Every word of a name may have to match. Try fewer words.")
	}
	q.caveats.warn(q.viewer.hintAboutID(q.call))
	for _, f := range q.search.filters {
		isFreeText := f.field != "" && f.kind == kindString && f.normalize == nil
		if isFreeText && q.has(f.name) && !q.filterLocally {
			q.caveats.warn(f.name + " must match exactly, letter case included. Without it, group_by " + f.field +
				" lists the spellings.")
		}
	}
}
