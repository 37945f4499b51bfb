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

// fakeCountOptions asks a count to group its records, or to count distinct values. Both go by tags, never by fields.
type fakeCountOptions struct {
	groupBy, distinct string // tag prefixes
	size              int
}

func newFakeCountOptions(v url.Values) (options fakeCountOptions, problem string) {
	distinct, cardinality := strings.CutPrefix(v.Get("metric"), "cardinality:")
	size, err := strconv.Atoi(cmp.Or(v.Get("group_by_size"), strconv.Itoa(fakeDefaultGroups)))
	options = fakeCountOptions{groupBy: v.Get("group_by"), distinct: distinct, size: size}
	switch {
	case options.groupBy != "" && !fakeTagPrefix.MatchString(options.groupBy):
		problem = "group_by must match " + fakeTagPrefix.String()
	case v.Get("metric") != "" && (!cardinality || !fakeTagPrefix.MatchString(distinct)):
		problem = "metric must be cardinality:<tag prefix>"
	case options.groupBy != "" && distinct != "":
		problem = "group_by and metric cannot be combined"
	case options.groupBy == "" && v.Get("group_by_size") != "":
		problem = "group_by_size needs group_by"
	case err != nil || size < 1 || size > fakeMaxGroups:
		problem = "group_by_size must be from 1 to " + strconv.Itoa(fakeMaxGroups)
	}
	return options, problem
}

// count ignores filter_grants, as the real route ignores any parameter that it does not have.
func (p *fakePlatform) count(c *fakeCall) fakeReply {
	q, refusal := newFakeQuery(c.URL.Query())
	if refusal != nil {
		return *refusal
	}
	options, problem := newFakeCountOptions(c.URL.Query())
	if p.olderQuery {
		options = fakeCountOptions{}
	} else if problem != "" {
		return fakeError(http.StatusBadRequest, problem)
	}
	records, more := p.recordsToCount(c.principal, q)
	body := fakeData{"count": len(records), "has_more": more}
	if options.groupBy != "" {
		groups := fakeGroups(records, options.groupBy)
		body["groups_complete"] = !more && len(groups) <= options.size
		body["group_count_error_upper_bound"] = 0
		if len(groups) > 0 {
			body["groups"] = groups[:min(len(groups), options.size)]
		}
	}
	if options.distinct != "" {
		body["metric_value"] = len(fakeGroups(records, options.distinct))
		body["metric_complete"] = !more
	}
	return fakeQueryReply(c, body)
}

// recordsToCount returns the matches that principal may see. LFX checks access once for each record that private
// matches belong to, such as a committee, and stops at a limit. more says that it stopped.
func (p *fakePlatform) recordsToCount(principal string, q fakeQuery) (records []*fakeRecord, more bool) {
	private := map[string][]*fakeRecord{}
	for _, r := range p.candidates(q) {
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
		records = append(records, fakeFilter(private[owner], p.visibleTo(principal))...)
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
