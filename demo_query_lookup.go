//go:build !nodemo

// Finding records without reading them all, so that the fake stays quick at the size of the Linux Foundation.

package main

import (
	"maps"
	"slices"
	"strings"
)

// fakeKeyFields are the fields by which a filter finds records quickly. Any other field is searched record by record.
var fakeKeyFields = []string{
	"uid", "id", "slug", "parent_uid", "project_uid", "committee_uid", "mailing_list_uid", "meeting_id",
	"meeting_and_occurrence_id", "membership_uid", "b2b_org_uid", "username", "email",
}

// fakeAnyKey is a key that every record has.
const fakeAnyKey = "*"

type fakeLookupKey struct{ kind, key string }

// A fakeLookup has the refs of the records that have a key, or once had it. Nothing is ever removed from it, so what
// it gives are candidates that still have to be tested.
type fakeLookup map[fakeLookupKey][]string

// reindex brings the index up to date with a record that was just stored.
func (p *fakePlatform) reindex(r *fakeRecord) {
	known := r.index.keys
	r.index = newFakeIndex(r)
	ref := r.ref()
	for _, key := range r.index.keys {
		if at := (fakeLookupKey{r.kind, key}); !slices.Contains(known, key) {
			p.lookup[at] = append(p.lookup[at], ref)
		}
	}
}

// candidates returns each record that q might match, once. It goes by the selector that leaves the fewest.
func (p *fakePlatform) candidates(q fakeQuery) []*fakeRecord {
	if q.kind == "" {
		return slices.Collect(maps.Values(p.records))
	}
	fewest := p.lookup[fakeLookupKey{q.kind, fakeAnyKey}]
	for _, keys := range q.requiredKeys() {
		var refs []string
		for _, key := range keys {
			refs = append(refs, p.lookup[fakeLookupKey{q.kind, key}]...)
		}
		if len(refs) < len(fewest) {
			fewest = refs
		}
	}
	var records []*fakeRecord
	seen := make(map[string]bool, len(fewest))
	for _, ref := range fewest {
		if !seen[ref] {
			seen[ref] = true
			records = append(records, p.records[ref])
		}
	}
	return records
}

// requiredKeys returns lists of keys. A record that matches q has at least one key from each list.
func (q fakeQuery) requiredKeys() [][]string {
	isKey := func(filter string) bool {
		field, value, _ := strings.Cut(filter, ":")
		return slices.Contains(fakeKeyFields, field) && value == strings.TrimSpace(value)
	}
	lists := slices.Collect(slices.Chunk(slices.Concat(q.allTags, fakeFilter(q.allFilters, isKey)), 1))
	if q.parent != "" {
		lists = append(lists, []string{q.parent})
	}
	if q.anyTag != nil {
		lists = append(lists, q.anyTag)
	}
	if q.anyFilter != nil && fakeAll(q.anyFilter, isKey) {
		lists = append(lists, q.anyFilter)
	}
	return lists
}
