// Reading every record that matches, within bounds, and knowing whether LFX may have hidden some.

package main

import (
	"cmp"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	requestsAtOnce     = 20
	maxGatheredRecords = 25_000
	timeToAnswer       = 10 * time.Second
)

// readBounds limit what one call reads from LFX. Tests make them small.
type readBounds struct {
	termsPerRequest         int // more would overflow the request line
	pagesPerCall            int
	records, bytes          int // of one set of queries
	pageSize, bulkyPageSize int
	treeSize                int // projects under one project
	containers              int // committees, lists or meetings for which one search decides the view
	relationsPerCheck       int
}

func defaultReadBounds() readBounds {
	return readBounds{
		termsPerRequest: 40, pagesPerCall: 500, records: maxGatheredRecords, bytes: 24 << 20,
		pageSize: 1000, bulkyPageSize: 100, treeSize: 5000, containers: 4000, relationsPerCheck: 100,
	}
}

// callReads is what all the reads of one call share.
type callReads struct {
	bounds readBounds
	pages  atomic.Int32
	names  sync.Map // of the records that were read already, by id
	trees  sync.Map // of func() (projectTree, error), by root and depth, so that each is read once
}

func newCallReads(bounds readBounds) *callReads {
	return &callReads{bounds: cmp.Or(bounds, defaultReadBounds())}
}

// inParallel runs work for 0 to n-1, a few at a time. After a failure it starts no more.
func (c *call) inParallel(n int, work func(i int) error) error {
	if n == 1 {
		return work(0)
	}
	failures := make([]error, n+1)
	slots := make(chan struct{}, requestsAtOnce)
	var failed atomic.Bool
	var running sync.WaitGroup
	for i := 0; i < n && !failed.Load(); i++ {
		slots <- struct{}{}
		running.Go(func() {
			failures[i] = c.client.observer.recoverPanic(func() error { return work(i) })
			failed.CompareAndSwap(false, failures[i] != nil)
			<-slots
		})
	}
	running.Wait()
	return cmp.Or(failures...)
}

func (c *call) together(jobs ...func() error) error {
	return c.inParallel(len(jobs), func(i int) error { return jobs[i]() })
}

// mapInParallel lists what read gives for each entry, reading a few at a time.
func mapInParallel[T, U any](c *call, list []T, read func(T) (U, error)) ([]U, error) {
	results := make([]U, len(list))
	return results, c.inParallel(len(list), func(i int) (err error) {
		results[i], err = read(list[i])
		return err
	})
}

// findAll returns every resource that matches, as LFX sent it: each still has to pass a viewer. If a bound stops the
// reading, the call's answer is marked as partial.
func (c *call) findAll(qs querySet) ([]rawJSON, error) {
	resources, complete, err := c.findSome(qs)
	c.recordBound(complete)
	return resources, err
}

// findAllOrFail is findAll for an answer that would be wrong, and not just partial, if some records were missing.
func (c *call) findAllOrFail(qs querySet) ([]rawJSON, error) {
	resources, complete, err := c.findSome(qs)
	if err != nil || !complete {
		return nil, cmp.Or(err, c.tooManyToRead())
	}
	return resources, nil
}

// findSome is findAll for code that says more exactly what is missing when the reading is not complete.
func (c *call) findSome(qs querySet) (resources []rawJSON, complete bool, err error) {
	return c.findWithin(qs, c.reads.bounds.pagesPerCall)
}

// findWithin is findSome for at most so many pages of each query.
func (c *call) findWithin(qs querySet, pages int) (resources []rawJSON, complete bool, err error) {
	qs = qs.split(c.reads.bounds.termsPerRequest)
	for i, query := range qs {
		size := c.reads.bounds.pageSize
		if c.catalog.types[query.Get("type")].isBulky {
			size = c.reads.bounds.bulkyPageSize
		}
		qs[i] = querySet{query}.and("page_size", strconv.Itoa(size))[0]
	}
	return c.readFirstPages(searchRoute, "resources", qs, pages)
}

func (c *call) recordBound(complete bool) {
	c.partialUnless(complete, "This is partial: one call cannot read so many records.")
}

// partialUnless marks the answer as partial, if it is not complete, for a reason that asking for less would remove.
func (c *call) partialUnless(complete bool, warning string) {
	if !complete {
		c.caveats.partial(warning)
		c.caveats.advise(c.howToNarrow())
	}
}

func (c *call) tooManyToRead() error {
	const problem = "the answer needs more records from LFX than one call may read. "
	return errors.New(strings.TrimSpace(problem + c.howToNarrow()))
}

// readPages reads every page of each query, as far as the bounds allow. No record is returned twice.
func (c *call) readPages(route, list string, qs querySet) (records []rawJSON, complete bool, err error) {
	return c.readFirstPages(route, list, qs, c.reads.bounds.pagesPerCall)
}

func (c *call) readFirstPages(route, list string, qs querySet, pages int) ([]rawJSON, bool, error) {
	found := make([][]rawJSON, len(qs))
	var count, size atomic.Int64
	var stopped atomic.Bool
	bounds := c.reads.bounds
	deadline, _ := c.client.ctx.Deadline()
	mayReadOn := func() bool { // It stops before the deadline, so that there is time to answer with what was read.
		return int(count.Load()) < bounds.records && int(size.Load()) < bounds.bytes &&
			int(c.reads.pages.Add(1)) <= bounds.pagesPerCall && time.Until(deadline) > timeToAnswer
	}
	err := c.inParallel(len(qs), func(i int) error {
		query := maps.Clone(qs[i])
		for read := 0; read < pages && mayReadOn(); read++ {
			page, err := c.client.readPage(route, list, query)
			found[i] = append(found[i], page.records...)
			for _, record := range page.records {
				count.Add(1)
				size.Add(int64(len(record)))
			}
			if page.next == "" {
				return err
			}
			query.Set("page_token", page.next)
		}
		stopped.Store(true)
		return nil
	})
	return withoutRepeats(slices.Concat(found...)), !stopped.Load(), err
}

func withoutRepeats(records []rawJSON) []rawJSON {
	seen := map[string]bool{}
	return slices.DeleteFunc(records, func(record rawJSON) bool {
		id := record.get("id").text()
		if id == "" { // A REST route's records have only a uid.
			id = record.get("uid").text()
		}
		repeated := seen[id]
		seen[id] = id != ""
		return repeated
	})
}

func dataOf(resources []rawJSON) []rawJSON {
	return mapEach(resources, func(resource rawJSON) rawJSON { return resource.get("data") })
}

// idsOf is never nil, so that "none" differs from "not looked for".
func idsOf(records []rawJSON) []string { return append([]string{}, mapEach(records, idOf)...) }

// querySet is several queries, and matches whatever any of them matches. An empty set matches nothing.
type querySet []url.Values

func queriesFor(kind string) querySet { return querySet{{"type": {kind}}} }

// and narrows every query by the values of one parameter.
func (qs querySet) and(parameter string, values ...string) querySet {
	return mapEach(qs, func(query url.Values) url.Values {
		query = maps.Clone(query)
		query[parameter] = slices.Concat(query[parameter], values)
		return query
	})
}

// anyOf narrows every query to records that have one of the values. The parameter is tags or filters_or. LFX reads
// each as one list of alternatives, so a query can be narrowed by each only once.
func (qs querySet) anyOf(parameter, prefix string, values []string) querySet {
	if len(values) == 0 {
		return nil
	}
	return qs.and(parameter, withPrefix(prefix, values)...)
}

// eachOf is anyOf for a parameter whose values all have to match. It makes a query for each of the values.
func (qs querySet) eachOf(parameter, prefix string, values []string) (narrowed querySet) {
	for _, value := range values {
		narrowed = append(narrowed, qs.and(parameter, prefix+value)...)
	}
	return narrowed
}

// without widens every query by dropping some parameters.
func (qs querySet) without(parameters ...string) querySet {
	return mapEach(qs, func(query url.Values) url.Values {
		query = maps.Clone(query)
		for _, parameter := range parameters {
			query.Del(parameter)
		}
		return query
	})
}

func (qs querySet) uses(parameter string) bool {
	return slices.ContainsFunc(qs, func(query url.Values) bool { return query.Has(parameter) })
}

// split divides each query whose lists of alternatives are too long for one request line.
func (qs querySet) split(termsPerRequest int) querySet {
	for _, parameter := range []string{"tags", "filters_or"} {
		var parts querySet
		for _, query := range qs {
			if len(query[parameter]) <= termsPerRequest {
				parts = append(parts, query)
				continue
			}
			rest := querySet{query}.without(parameter)
			for chunk := range slices.Chunk(query[parameter], termsPerRequest) {
				parts = append(parts, rest.and(parameter, chunk...)...)
			}
		}
		qs = parts
	}
	return qs
}

func withPrefix(prefix string, values []string) []string {
	return mapEach(values, func(value string) string { return prefix + value })
}

// cutTerm splits "name:value" as LFX does. The name is that of a field, a tag or a parent's type.
func cutTerm(term string) (name, value string) {
	name, value, _ = strings.Cut(term, ":")
	return strings.TrimSpace(name), strings.TrimSpace(value)
}

func termName(term string) string {
	name, _ := cutTerm(term)
	return name
}

func relationOn(kind, id, name string) string { return kind + ":" + id + "#" + name }

func relationsOn(kind string, ids []string, names ...string) (all []string) {
	for _, id := range ids {
		for _, name := range names {
			all = append(all, relationOn(kind, id, name))
		}
	}
	return all
}

// checkRelations asks LFX which relations the caller holds. For a caller who uses the server's token, LFX would answer
// about the server. So such a caller holds none, unless the operator gave it the full view.
func (c *call) checkRelations(asked []string) (map[string]bool, error) {
	if !c.caller.holds(hasFullView) && !c.actsAsSelf() {
		return nil, nil
	}
	batches := slices.Collect(slices.Chunk(distinct(asked), c.reads.bounds.relationsPerCheck))
	answers, err := mapInParallel(c, batches, c.client.checkAccess)
	if err != nil {
		return nil, err
	}
	holds := map[string]bool{}
	for _, answer := range answers {
		maps.Copy(holds, answer)
	}
	for _, question := range asked {
		if _, answered := holds[question]; !answered {
			return nil, &upstreamError{service: serviceLFX, problem: "left an access check open", advice: "Try again."}
		}
	}
	return holds, nil
}

// seesEverything is true for staff and for the server's own identity, which LFX lets audit every project. The full
// view is not enough: on stdio everyone has it, whatever LFX lets them see.
func (c *call) seesEverything() bool {
	actingAs := c.client.sender.actingAs(c.client.lfxService)
	return actingAs == asServer || actingAs == asUser && c.caller.holds(isStaff)
}

// seesAllIn reports whether LFX is known to show the caller every record in a scope. That is so for an auditor of its
// project, and for anyone who holds one of the other relations. If LFX cannot be asked, it is not known.
func (c *call) seesAllIn(scope callScope, others ...string) bool {
	if c.seesEverything() {
		return true
	}
	if !c.actsAsSelf() {
		return false
	}
	projects := scope.projects[:min(len(scope.projects), 1)]
	if len(projects) == 0 && scope.committee != "" && len(others) == 0 {
		committee, _ := c.client.findResource("committee", "uid", scope.committee)
		projects = committee.textsAt("data.project_uid")
		others = []string{relationOn("committee", scope.committee, "writer")}
	}
	holds, _ := c.checkRelations(append(relationsOn("project", projects, "auditor"), others...))
	return slices.Contains(slices.Collect(maps.Values(holds)), true)
}

// recordHidden marks the answer as partial where LFX may have hidden records that would change it: always for a type
// that only auditors see, and for any type if nothing was found. named gives the id that the call has for an argument.
func (v *viewer) recordHidden(scope callScope, named func(arg string) string, isEmpty bool) {
	c, notice := v.call, "None was found that you may see. That is no proof, since LFX leaves out private records."
	if v.auditedThrough != nil {
		notice = "You have these records only where you have auditor access to the project or the organisation. " +
			"Others may exist, which LFX leaves out."
	} else if !isEmpty || c.caveats.hasGap() {
		return
	}
	var relations []string
	for arg, kind := range v.auditedThrough {
		if id := named(arg); id != "" {
			relations = append(relations, relationOn(kind, id, "auditor"))
		}
	}
	if rule := v.containerRule; rule != nil && named(rule.arg) != "" {
		relations = append(relations, relationOn(rule.container, named(rule.arg), "viewer"))
	}
	c.caveats.partialUnless(c.seesAllIn(scope, relations...), c.caveats.aboutHidden(notice))
}
