// Reading every page of several queries, a few at a time, within bounds.

package main

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	requestsAtOnce     = 8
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
	qs = qs.split(c.reads.bounds.termsPerRequest)
	for i, query := range qs {
		size := c.reads.bounds.pageSize
		if c.catalog.types[query.Get("type")].isBulky {
			size = c.reads.bounds.bulkyPageSize
		}
		qs[i] = querySet{query}.and("page_size", strconv.Itoa(size))[0]
	}
	return c.readPages(searchRoute, "resources", qs)
}

func (c *call) recordBound(complete bool) {
	if !complete {
		c.caveats.partial("This is partial: one call cannot read so many records. " + c.howToNarrow())
	}
}

func (c *call) tooManyToRead() error {
	const problem = "the answer needs more records from LFX than one call may read. "
	return errors.New(strings.TrimSpace(problem + c.howToNarrow()))
}

// mayReadOn counts one more page against the call's bound. It also stops before the deadline, so that there is
// time to answer with what was read.
func (c *call) mayReadOn() bool {
	deadline, _ := c.client.ctx.Deadline()
	return int(c.reads.pages.Add(1)) <= c.reads.bounds.pagesPerCall && time.Until(deadline) > timeToAnswer
}

// readPages reads every page of each query, as far as the bounds allow. No record is returned twice.
func (c *call) readPages(route, list string, qs querySet) (records []rawJSON, complete bool, err error) {
	found := make([][]rawJSON, len(qs))
	var count, size atomic.Int64
	var stopped atomic.Bool
	hasRoom := func() bool {
		return int(count.Load()) < c.reads.bounds.records && int(size.Load()) < c.reads.bounds.bytes
	}
	err = c.inParallel(len(qs), func(i int) error {
		query := maps.Clone(qs[i])
		for hasRoom() && c.mayReadOn() {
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
		if id == "" {
			id = record.get("uid").text()
		}
		repeated := seen[id]
		seen[id] = id != ""
		return repeated
	})
}

func dataOf(resources []rawJSON) (data []rawJSON) {
	for _, resource := range resources {
		data = append(data, resource.get("data"))
	}
	return data
}

func idsOf(records []rawJSON) []string {
	ids := []string{}
	for _, data := range records {
		ids = append(ids, idOf(data))
	}
	return ids
}
