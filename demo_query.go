//go:build !nodemo

// The fake of LFX's query service, which searches and counts the records of all the others.

package main

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

var fakeParentPattern = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9_]*:[a-zA-Z0-9_-]+$`)

// A fakeKind says how one type of record is indexed and guarded. Its lists are
// space-separated fields, written "name=field" where the two differ.
type fakeKind struct {
	parents string
	tags    string
	flags   string // tags that exist only when true
	bare    bool   // the id is a tag by itself
	names   string // searched by name
	sortBy  string // the first of names if empty
	owner   string // "type=field" of the record whose relations decide access
	audited bool   // it takes an auditor, not a viewer, to see it
}

const (
	fakePastOwner   = "v1_past_meeting=meeting_and_occurrence_id"
	fakePastParents = "past_meeting=meeting_and_occurrence_id project=project_uid committee=committee_uid"
	fakePastTags    = "meeting_and_occurrence_id committee_uid "
)

var fakeKinds = map[string]fakeKind{
	"project": {parents: "project=parent_uid", tags: "project_slug=slug", names: "name slug"},
	"committee": {
		parents: "project=project_uid committee=parent_uid", bare: true, names: "name display_name",
		tags: "committee_uid=uid project_uid project_slug parent_uid category display_name sso_group_name",
	},
	"committee_member": {
		parents: "committee=committee_uid", owner: "committee=committee_uid", bare: true,
		names: "first_name last_name username committee_name",
		tags: "committee_member_uid=uid committee_uid committee_category project_uid project_slug username email " +
			"voting_status=voting.status organization_id=organization.id organization_name=organization.name " +
			"organization_website=organization.website",
	},
	"groupsio_mailing_list": {
		parents: "groupsio_service=service_uid project=project_uid committee=committees.uid", names: "title group_name",
		tags: "groupsio_mailing_list_uid=uid project_uid service_uid type public audience_access group_name " +
			"committee_uid=committees.uid committee_voting_status=committees.allowed_voting_statuses",
	},
	"groupsio_member": {
		parents: "groupsio_mailing_list=mailing_list_uid project=project_uid",
		owner:   "groupsio_mailing_list=mailing_list_uid",
		bare:    true, names: "first_name last_name username email", sortBy: "last_name first_name",
		tags: "member_uid=uid mailing_list_uid project_uid username email status",
	},
	"project_membership": {
		parents: "b2b_org=b2b_org_uid project=project_uid", audited: true, bare: true,
		names: "company_name company_domain",
		tags:  "project_membership_uid=uid project_uid project_sfid b2b_org_uid",
	},
	"key_contact": {
		parents: "b2b_org=b2b_org_uid project=project_uid project_membership=membership_uid",
		owner:   "project_membership=membership_uid", audited: true, bare: true,
		names: "first_name last_name email", sortBy: "last_name first_name",
		tags: "key_contact_uid=uid project_membership_uid=membership_uid project_uid project_sfid " +
			"b2b_org_uid role status",
	},
	"b2b_org": {
		parents: "b2b_org=parent_uid", audited: true, bare: true, names: "name primary_domain domain_aliases",
		tags: "b2b_org_uid=uid parent_b2b_org_uid=parent_uid is_member",
	},
	"v1_meeting": {
		parents: "project=project_uid committee=committees.uid", bare: true, names: "title",
		tags: "meeting_id=id project_uid committee_uid=committees.uid title visibility meeting_type",
	},
	"v1_meeting_registrant": {
		parents: "meeting=meeting_id committee=committee_uid", owner: "v1_meeting=meeting_id",
		names: "email first_name last_name username", tags: "registrant_uid=uid committee_uid username email",
		flags: "host",
	},
	"v1_past_meeting": {
		parents: "project=project_uid committee=committees.uid", names: "title", sortBy: "start_time",
		tags: "past_meeting_id=id meeting_id project_uid project_slug committee_uid=committees.uid title timezone",
	},
	"v1_past_meeting_participant": {
		parents: fakePastParents, owner: fakePastOwner, names: "first_name last_name username", sortBy: "email",
		tags:  fakePastTags + "past_meeting_participant_uid=uid project_uid project_slug username email",
		flags: "is_invited is_attended",
	},
	"v1_meeting_attachment": {
		parents: "meeting=meeting_id project=project_uid committee=committees.uid", owner: "v1_meeting=meeting_id",
		names: "name file_name link",
		tags:  "meeting_attachment_uid=uid meeting_id project_uid project_slug type committee_uid=committees.uid",
	},
	"v1_past_meeting_attachment": {
		parents: "past_meeting=meeting_and_occurrence_id project=project_uid committee=committees.uid",
		owner:   fakePastOwner, names: "name file_name link",
		tags: "past_meeting_attachment_uid=uid meeting_and_occurrence_id meeting_id project_uid project_slug type " +
			"committee_uid=committees.uid",
	},
	"v1_past_meeting_summary": {
		parents: fakePastParents, owner: fakePastOwner, bare: true, names: "zoom_meeting_topic",
		tags: fakePastTags + "past_meeting_summary_id=id meeting_id title=summary_title platform",
	},
	"v1_past_meeting_recording": {
		parents: fakePastParents, owner: fakePastOwner, bare: true, names: "title",
		tags: fakePastTags + "past_meeting_recording_id=id platform platform_meeting_id " +
			"platform_meeting_instance_id=sessions.uuid",
	},
	"v1_past_meeting_transcript": {
		parents: fakePastParents, owner: fakePastOwner, bare: true, names: "title",
		tags: fakePastTags + "past_meeting_transcript_id=id platform platform_meeting_instance_id=sessions.uuid",
	},
}

// fakeField splits an entry of a fakeKind's list.
func fakeField(entry string) (name, field string) {
	name, field, _ = strings.Cut(entry, "=")
	return name, cmp.Or(field, name)
}

// fakeLabels returns "name:value" for each value of the listed fields.
func fakeLabels(data fakeData, list string) []string {
	var labels []string
	for entry := range strings.FieldsSeq(list) {
		name, field := fakeField(entry)
		for _, value := range fakeValues(data, field) {
			labels = append(labels, name+":"+value)
		}
	}
	return labels
}

// fakeJoin returns the listed fields as one lower-case text.
func fakeJoin(data fakeData, list string) string {
	var values []string
	for field := range strings.FieldsSeq(list) {
		values = append(values, fakeValues(data, field)...)
	}
	return strings.ToLower(strings.Join(values, " "))
}

func fakeWords(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r)
	})
}

// A fakeIndex is what searches see of a record. A deleted record's is empty.
type fakeIndex struct {
	parents, tags, words []string
	sortName             string
}

func newFakeIndex(r *fakeRecord) fakeIndex {
	kind := fakeKinds[r.kind]
	firstName, _, _ := strings.Cut(kind.names, " ")
	index := fakeIndex{
		parents:  fakeLabels(r.data, kind.parents),
		tags:     fakeLabels(r.data, kind.tags),
		words:    fakeWords(fakeJoin(r.data, kind.names)),
		sortName: fakeJoin(r.data, cmp.Or(kind.sortBy, firstName)),
	}
	for flag := range strings.FieldsSeq(kind.flags) {
		if r.data[flag] == true {
			index.tags = append(index.tags, flag+":true")
		}
	}
	if kind.bare {
		index.tags = append(index.tags, r.id)
	}
	return index
}

// score counts the words that a record's names contain, and again those that follow each other there. The last
// may be a prefix, and as in OpenSearch a whole word then scores no more than a longer one.
func (x fakeIndex) score(words []string) int {
	score := 0
	for i, word := range words {
		best := 0
		for j, have := range x.words {
			begun := i == len(words)-1 && strings.HasPrefix(have, word)
			if have != word && !begun {
				continue
			}
			best = max(best, 1)
			if i > 0 && j > 0 && x.words[j-1] == words[i-1] {
				best = 2
			}
		}
		score += best
	}
	return score
}

// A fakeQuery holds the selectors that searching and counting share.
type fakeQuery struct {
	kind, name, parent    string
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
		dateField: v.Get("date_field"),
	}
	var fromOK, toOK bool
	q.from, fromOK = fakeBound(v.Get("date_from"), "T00:00:00Z")
	q.to, toOK = fakeBound(v.Get("date_to"), "T23:59:59Z")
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

// fakeBound turns a date bound into the text that the index compares.
func fakeBound(bound, clock string) (string, bool) {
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
		(q.name == "" || r.index.score(fakeWords(q.name)) > 0) &&
		(q.parent == "" || slices.Contains(r.index.parents, q.parent)) &&
		(q.anyTag == nil || slices.ContainsFunc(q.anyTag, tagged)) && fakeAll(q.allTags, tagged) &&
		(q.anyFilter == nil || slices.ContainsFunc(q.anyFilter, passes)) && fakeAll(q.allFilters, passes) &&
		(q.from+q.to == "" || slices.ContainsFunc(fakeValues(r.data, q.dateField), inRange))
}

func fakeAll(list []string, ok func(string) bool) bool {
	return !slices.ContainsFunc(list, func(s string) bool { return !ok(s) })
}

// A fakeHit is a place in a sorted result. A page token is the last one served.
type fakeHit struct{ Key, Ref string }

// hits returns the matches that follow after, in order, whoever may see them.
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
	for ref, r := range p.records {
		if !q.matches(r) {
			continue
		}
		if q.grantee != "" && !p.granted(q.grantee, r) {
			continue
		}
		hit := fakeHit{Key: r.index.sortName, Ref: ref}
		switch order {
		case "updated_asc", "updated_desc":
			hit.Key = fmt.Sprintf("%012d", r.revision)
		case "best_match":
			hit.Key = fmt.Sprintf("%012d", r.index.score(fakeWords(q.name)))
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
	resources := []fakeResource{}
	for _, hit := range hits {
		if r := p.records[hit.Ref]; p.visible(c.principal, r) {
			resources = append(resources, fakeResource{Type: r.kind, ID: hit.Ref, Data: r.data})
		}
	}
	body["resources"] = resources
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
