// Reading every page of several queries, a few at a time, within bounds.

package main

import (
	"cmp"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

const (
	termsPerRequest    = 40 // More would overflow the request line.
	requestsAtOnce     = 6
	maxPagesPerCall    = 200
	maxGatheredRecords = 5000
	maxGatheredBytes   = 24 << 20
	gatherPageSize     = 500
	bulkyPageSize      = 100 // for records that can have 20 KB each
	timeToAnswer       = 10 * time.Second
)

var errTooManyToRead = errors.New("the answer needs more records from LFX than one call may read; " +
	"name a smaller project, or one committee, list or meeting")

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

// querySet is several queries, and matches whatever any of them matches. An empty set matches nothing.
type querySet []url.Values

func queriesFor(kind string) querySet { return querySet{{"type": {kind}}} }

// and narrows every query by the values of one parameter.
func (qs querySet) and(parameter string, values ...string) (narrowed querySet) {
	for _, query := range qs {
		query = maps.Clone(query)
		query[parameter] = slices.Concat(query[parameter], values)
		narrowed = append(narrowed, query)
	}
	return narrowed
}

// anyOf narrows every query to records that have one of the values, splitting it if there are many. The parameter
// is tags or filters_or, and a query can use each of them only once.
func (qs querySet) anyOf(parameter, prefix string, values []string) (narrowed querySet) {
	for chunk := range slices.Chunk(prefixed(prefix, values), termsPerRequest) {
		narrowed = append(narrowed, qs.and(parameter, chunk...)...)
	}
	return narrowed
}

func prefixed(prefix string, values []string) (terms []string) {
	for _, value := range values {
		terms = append(terms, prefix+value)
	}
	return terms
}

// mayReadOn counts one more page against the call's bound. It also stops before the deadline, so that there is
// time to answer with what was read.
func (c *call) mayReadOn() bool {
	deadline, _ := c.client.ctx.Deadline()
	return c.pagesRead.Add(1) <= maxPagesPerCall && time.Until(deadline) > timeToAnswer
}

// readAll reads every page of each query, as far as the bounds allow. No record is returned twice.
func (c *call) readAll(route, list string, qs querySet) (records []rawJSON, complete bool, err error) {
	found := make([][]rawJSON, len(qs))
	var count, size atomic.Int64
	var stopped atomic.Bool
	err = c.inParallel(len(qs), func(i int) error {
		query := maps.Clone(qs[i])
		query.Set("page_size", strconv.Itoa(c.pageSizeFor(query.Get("type"))))
		for count.Load() < maxGatheredRecords && size.Load() < maxGatheredBytes && c.mayReadOn() {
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
	seen := map[string]bool{}
	records = slices.DeleteFunc(slices.Concat(found...), func(record rawJSON) bool {
		id := cmp.Or(record.get("id").text(), record.get("uid").text())
		repeated := seen[id]
		seen[id] = id != ""
		return repeated
	})
	return records, !stopped.Load(), err
}

func (c *call) pageSizeFor(kind string) int {
	if c.catalog.types[kind].isBulky {
		return bulkyPageSize
	}
	return gatherPageSize
}

// gather returns the index's resources as LFX sent them: they still have to pass a viewer.
func (c *call) gather(qs querySet) (resources []rawJSON, complete bool, err error) {
	return c.readAll(searchRoute, "resources", qs)
}

// allOrNothing turns an incomplete read into an error, for an answer that would be wrong if made from a part.
func allOrNothing[T any](found []T, complete bool, err error) ([]T, error) {
	if err != nil || !complete {
		return nil, cmp.Or(err, errTooManyToRead)
	}
	return found, nil
}

func dataOf(resources []rawJSON) (data []rawJSON) {
	for _, resource := range resources {
		data = append(data, resource.get("data"))
	}
	return data
}

// idOf is the id of a project, committee, list, meeting or past meeting.
func idOf(data rawJSON) string {
	return cmp.Or(data.get("uid").text(), data.get("meeting_and_occurrence_id").text(), data.get("id").text())
}

func idsOf(records []rawJSON) []string {
	ids := []string{}
	for _, data := range records {
		ids = append(ids, idOf(data))
	}
	return ids
}
