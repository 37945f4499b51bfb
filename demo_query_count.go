//go:build !nodemo

// The fake query service's count route.

package main

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	fakeCountLimit      = 5000
	fakeOlderCountLimit = 100
	fakeDefaultGroups   = 100
	fakeMaxGroups       = 1000
)

var fakeTagPrefix = regexp.MustCompile(`^[a-z][a-z0-9_]{0,63}$`)

// A fakeTally is what a count is asked for besides its total. Both options work on tags, never on data.
type fakeTally struct {
	groupBy, distinct string // tag prefixes
	size              int
}

func newFakeTally(v url.Values) (tally fakeTally, problem string) {
	distinct, cardinality := strings.CutPrefix(v.Get("metric"), "cardinality:")
	size, err := strconv.Atoi(cmp.Or(v.Get("group_by_size"), strconv.Itoa(fakeDefaultGroups)))
	tally = fakeTally{groupBy: v.Get("group_by"), distinct: distinct, size: size}
	switch {
	case tally.groupBy != "" && !fakeTagPrefix.MatchString(tally.groupBy):
		problem = "group_by must match " + fakeTagPrefix.String()
	case v.Get("metric") != "" && (!cardinality || !fakeTagPrefix.MatchString(distinct)):
		problem = "metric must be cardinality:<tag prefix>"
	case tally.groupBy != "" && distinct != "":
		problem = "group_by and metric cannot be combined"
	case tally.groupBy == "" && v.Get("group_by_size") != "":
		problem = "group_by_size needs group_by"
	case err != nil || size < 1 || size > fakeMaxGroups:
		problem = "group_by_size must be from 1 to " + strconv.Itoa(fakeMaxGroups)
	}
	return tally, problem
}

// count ignores filter_grants, as the real route ignores any parameter that it does not have.
func (p *fakePlatform) count(c *fakeCall) fakeReply {
	q, refusal := newFakeQuery(c.URL.Query())
	if refusal != nil {
		return *refusal
	}
	tally, problem := newFakeTally(c.URL.Query())
	if p.olderQuery {
		tally = fakeTally{}
	} else if problem != "" {
		return fakeError(http.StatusBadRequest, problem)
	}
	records, more := p.countable(c.principal, q)
	body := fakeData{"count": len(records), "has_more": more}
	if tally.groupBy != "" {
		groups := fakeGroups(records, tally.groupBy)
		body["groups_complete"] = !more && len(groups) <= tally.size
		body["group_count_error_upper_bound"] = 0
		if len(groups) > 0 {
			body["groups"] = groups[:min(len(groups), tally.size)]
		}
	}
	if tally.distinct != "" {
		body["metric_value"] = len(fakeGroups(records, tally.distinct))
		body["metric_complete"] = !more
	}
	return fakeOK(body)
}

// countable returns the matches that principal may see. Private ones are checked by owner, and only so many
// owners are examined; more says that some were not.
func (p *fakePlatform) countable(principal string, q fakeQuery) (records []*fakeRecord, more bool) {
	private := map[string][]*fakeRecord{}
	for _, r := range p.records {
		switch {
		case r.data == nil || !q.matches(r):
		case r.public():
			records = append(records, r)
		case principal != "":
			owner := cmp.Or(p.owner(r), r).ref()
			private[owner] = append(private[owner], r)
		}
	}
	limit := cmp.Or(p.countLimit, fakeCountLimit)
	if p.olderQuery {
		limit = min(limit, fakeOlderCountLimit)
	}
	owners := slices.Sorted(maps.Keys(private))
	for _, owner := range owners[:min(limit, len(owners))] {
		seen := fakeFilter(private[owner], func(r *fakeRecord) bool { return p.visible(principal, r) })
		records = append(records, seen...)
	}
	return records, len(owners) > limit
}

type fakeGroup struct {
	Key   string `json:"key"`
	Count int    `json:"count"`
}

// fakeGroups counts the records by the values of one tag, largest first.
func fakeGroups(records []*fakeRecord, prefix string) []fakeGroup {
	counts := map[string]int{}
	for _, r := range records {
		for _, tag := range r.index.tags {
			if key, ok := strings.CutPrefix(tag, prefix+":"); ok {
				counts[key]++
			}
		}
	}
	var groups []fakeGroup
	for key, count := range counts {
		groups = append(groups, fakeGroup{key, count})
	}
	slices.SortFunc(groups, func(a, b fakeGroup) int { return cmp.Or(b.Count-a.Count, strings.Compare(a.Key, b.Key)) })
	return groups
}
