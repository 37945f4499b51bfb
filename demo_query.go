//go:build !nodemo

// The fake of LFX's query service, which searches the records of all the other services.

package main

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var fakeParentPattern = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9_]*:[a-zA-Z0-9_-]+$`)

// A fakeQuery holds the selectors that searching and counting share.
type fakeQuery struct {
	kind, name, parent    string
	words                 []string // of the name
	anyTag, allTags       []string
	anyFilter, allFilters []string
	dateField, from, to   string // both bounds are inclusive
	grantee               string // if set, only records granted directly to this principal
}

// newFakeQuery reads the selectors, or returns the refusal. The real service
// answers a malformed filter or date with 500, so this does too.
func newFakeQuery(v url.Values) (fakeQuery, *fakeReply) {
	q := fakeQuery{
		kind: v.Get("type"), name: v.Get("name"), parent: v.Get("parent"), anyTag: v["tags"], allTags: v["tags_all"],
		anyFilter: v["filters_or"], allFilters: slices.Concat(v["filters"], v["filters_all"]),
		dateField: v.Get("date_field"), words: fakeWords(v.Get("name")),
	}
	var fromOK, toOK bool
	q.from, fromOK = fakeDateBound(v.Get("date_from"), "T00:00:00Z")
	q.to, toOK = fakeDateBound(v.Get("date_to"), "T23:59:59Z")
	filters := slices.Concat(q.anyFilter, q.allFilters)
	switch {
	case q.parent != "" && !fakeParentPattern.MatchString(q.parent):
		return q, new(fakeInvalid("parent must match " + fakeParentPattern.String()))
	case v.Get("cel_filter") != "":
		return q, new(fakeError(http.StatusBadRequest, "the demo has no cel_filter"))
	case len(filters)+len(q.anyTag)+len(q.allTags) > fakeMaxClauses:
		return q, new(fakeError(http.StatusBadRequest, "the query has too many clauses"))
	case slices.ContainsFunc(filters, func(f string) bool { return !strings.Contains(f, ":") }):
		return q, new(fakeError(http.StatusInternalServerError, "invalid filter: expected field:value"))
	case !fromOK || !toOK:
		return q, new(fakeError(http.StatusInternalServerError, "invalid date: expected RFC 3339 or YYYY-MM-DD"))
	case q.dateField == "" && q.from+q.to != "":
		return q, new(fakeError(http.StatusInternalServerError, "date_field is required with date_from or date_to"))
	}
	return q, nil
}

// fakeDateBound turns a date bound into the text that the index compares.
func fakeDateBound(bound, clock string) (string, bool) {
	if bound == "" {
		return "", true
	}
	if len(bound) == len(time.DateOnly) {
		bound += clock
	}
	t, err := time.Parse(time.RFC3339, bound)
	return t.Format(time.RFC3339), err == nil
}

func (q fakeQuery) matches(r *fakeRecord) bool {
	tagged := func(tag string) bool { return slices.Contains(r.index.tags, tag) }
	passes := func(filter string) bool {
		field, value, _ := strings.Cut(filter, ":")
		return slices.Contains(fakeValues(r.data, strings.TrimSpace(field)), strings.TrimSpace(value))
	}
	inRange := func(date string) bool { return date >= q.from && (q.to == "" || date <= q.to) }
	return (q.kind == "" || q.kind == r.kind) &&
		(q.name == "" || r.index.score(q.words) > 0) &&
		(q.parent == "" || slices.Contains(r.index.parents, q.parent)) &&
		(q.anyTag == nil || slices.ContainsFunc(q.anyTag, tagged)) && fakeAll(q.allTags, tagged) &&
		(q.anyFilter == nil || slices.ContainsFunc(q.anyFilter, passes)) && fakeAll(q.allFilters, passes) &&
		(q.from+q.to == "" || slices.ContainsFunc(fakeValues(r.data, q.dateField), inRange))
}

func fakeAll[T any](list []T, ok func(T) bool) bool {
	return !slices.ContainsFunc(list, func(item T) bool { return !ok(item) })
}

// A fakeHit is a match and the key that it is sorted by. A page token encodes the last hit of its page.
type fakeHit struct{ Key, Ref string }

// hits returns the matches that sort after the given hit, in order. It does not check who may see them.
func (p *fakePlatform) hits(q fakeQuery, order string, after fakeHit) []fakeHit {
	compare := func(a, b fakeHit) int {
		byKey := strings.Compare(a.Key, b.Key)
		// A missing key goes last in either direction.
		if a.Key == "" || b.Key == "" || !strings.HasSuffix(order, "_asc") {
			byKey = -byKey
		}
		return cmp.Or(byKey, strings.Compare(a.Ref, b.Ref))
	}
	var hits []fakeHit
	for _, r := range p.candidates(q) {
		if !q.matches(r) {
			continue
		}
		if q.grantee != "" && !p.hasDirectGrant(q.grantee, r) {
			continue
		}
		hit := fakeHit{Key: r.index.sortName, Ref: r.ref()}
		switch order {
		case "updated_asc", "updated_desc":
			hit.Key = fmt.Sprintf("%012d", r.revision)
		case "best_match":
			hit.Key = fmt.Sprintf("%012d", r.index.score(q.words))
		}
		if after.Ref == "" || compare(hit, after) > 0 {
			hits = append(hits, hit)
		}
	}
	slices.SortFunc(hits, compare)
	return hits
}

func (p *fakePlatform) search(c *fakeCall) fakeReply {
	v := c.URL.Query()
	q, refusal := newFakeQuery(v)
	if refusal != nil {
		return *refusal
	}
	if grants := v.Get("filter_grants"); grants != "" {
		switch {
		case grants != "direct":
			return fakeInvalid(fakeEnum("filter_grants", grants, "direct"))
		case q.kind == "" || c.principal == "":
			return fakeError(http.StatusBadRequest, "filter_grants needs a type and a signed-in caller")
		}
		q.grantee = c.principal
	}
	if q.kind+q.name+q.parent == "" && q.anyTag == nil {
		return fakeError(http.StatusBadRequest, "one of name, parent, type, tags or filter_grants is required")
	}
	order := cmp.Or(v.Get("sort"), "name_asc")
	orders := []string{"name_asc", "name_desc", "updated_asc", "updated_desc", "best_match"}
	if problem := fakeEnum("sort", order, orders...); problem != "" {
		return fakeInvalid(problem)
	}
	size, err := strconv.Atoi(cmp.Or(v.Get("page_size"), strconv.Itoa(fakeDefaultPage)))
	if err != nil || size < 1 || size > fakeMaxPage {
		return fakeInvalid(fmt.Sprintf("page_size must be from 1 to %d", fakeMaxPage))
	}
	size = min(size, cmp.Or(p.pageLimit, size))
	var after fakeHit
	if token := v.Get("page_token"); token != "" {
		raw, err := base64.RawURLEncoding.DecodeString(token)
		if err != nil || json.Unmarshal(raw, &after) != nil || after.Ref == "" {
			return fakeError(http.StatusBadRequest, "invalid page token")
		}
	}

	// The page is cut before access is checked, so it can be short and still have a token.
	hits, body := p.hits(q, order, after), fakeData{}
	if len(hits) >= size {
		hits = hits[:size]
		body["page_token"] = base64.RawURLEncoding.EncodeToString(fakeMust(json.Marshal(hits[size-1])))
	}
	resources, isVisible := []fakeResource{}, p.visibleTo(c.principal)
	for _, hit := range hits {
		if r := p.records[hit.Ref]; isVisible(r) {
			resources = append(resources, fakeResource{Type: r.kind, ID: hit.Ref, Data: r.data})
		}
	}
	body["resources"] = resources
	return fakeQueryReply(c, body)
}

// fakeQueryReply marks an answer to an anonymous caller as public. That header is the only sign that LFX took an
// expired or unverifiable token for none.
func fakeQueryReply(c *fakeCall, body fakeData) fakeReply {
	reply := fakeOK(body)
	if c.principal == "" {
		reply.header = map[string]string{"Cache-Control": "public, max-age=300"}
	}
	return reply
}

type fakeResource struct {
	Type string   `json:"type"`
	ID   string   `json:"id"`
	Data fakeData `json:"data"`
}
