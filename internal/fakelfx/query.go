// The query service.

package fakelfx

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

var parentPattern = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9_]*:[a-zA-Z0-9_-]+$`)

// A searchQuery holds the selectors that searching and counting share.
type searchQuery struct {
	kind, name, parent    string
	words                 []string // of the name
	anyTag, allTags       []string
	anyFilter, allFilters []string
	dateField, from, to   string // both bounds are inclusive
	grantee               string // if set, only records granted directly to this principal
}

// newQuery reads the selectors, or returns the refusal. The real service
// answers a malformed filter or date with 500, so this does too.
func newQuery(v url.Values) (searchQuery, *reply) {
	q := searchQuery{
		kind: v.Get("type"), name: v.Get("name"), parent: v.Get("parent"), anyTag: v["tags"], allTags: v["tags_all"],
		anyFilter: v["filters_or"], allFilters: slices.Concat(v["filters"], v["filters_all"]),
		dateField: v.Get("date_field"), words: wordsOf(v.Get("name")),
	}
	var fromOK, toOK bool
	q.from, fromOK = dateBound(v.Get("date_from"), "T00:00:00Z")
	q.to, toOK = dateBound(v.Get("date_to"), "T23:59:59Z")
	filters := slices.Concat(q.anyFilter, q.allFilters)
	switch {
	case q.parent != "" && !parentPattern.MatchString(q.parent):
		return q, new(replyInvalid("parent must match " + parentPattern.String()))
	case v.Get("cel_filter") != "":
		return q, new(replyError(http.StatusBadRequest, "the demo has no cel_filter"))
	case len(filters)+len(q.anyTag)+len(q.allTags) > maxClauses:
		return q, new(replyError(http.StatusBadRequest, "the query has too many clauses"))
	case slices.ContainsFunc(filters, func(f string) bool { return !strings.Contains(f, ":") }):
		return q, new(replyError(http.StatusInternalServerError, "invalid filter: expected field:value"))
	case !fromOK || !toOK:
		return q, new(replyError(http.StatusInternalServerError, "invalid date: expected RFC 3339 or YYYY-MM-DD"))
	case q.dateField == "" && q.from+q.to != "":
		return q, new(replyError(http.StatusInternalServerError, "date_field is required with date_from or date_to"))
	}
	return q, nil
}

// dateBound turns a date bound into the text that the index compares.
func dateBound(bound, clock string) (string, bool) {
	if bound == "" {
		return "", true
	}
	if len(bound) == len(time.DateOnly) {
		bound += clock
	}
	t, err := time.Parse(time.RFC3339, bound)
	return t.Format(time.RFC3339), err == nil
}

func (q searchQuery) matches(r *Record) bool {
	tagged := func(tag string) bool { return slices.Contains(r.index.tags, tag) }
	passes := func(filter string) bool {
		field, value, _ := strings.Cut(filter, ":")
		return slices.Contains(Values(r.Data, strings.TrimSpace(field)), strings.TrimSpace(value))
	}
	inRange := func(date string) bool { return date >= q.from && (q.to == "" || date <= q.to) }
	return (q.kind == "" || q.kind == r.Kind) &&
		(q.name == "" || r.index.score(q.words) > 0) &&
		(q.parent == "" || slices.Contains(r.index.parents, q.parent)) &&
		(q.anyTag == nil || slices.ContainsFunc(q.anyTag, tagged)) && allPass(q.allTags, tagged) &&
		(q.anyFilter == nil || slices.ContainsFunc(q.anyFilter, passes)) && allPass(q.allFilters, passes) &&
		(q.from+q.to == "" || slices.ContainsFunc(Values(r.Data, q.dateField), inRange))
}

func allPass[T any](list []T, ok func(T) bool) bool {
	return !slices.ContainsFunc(list, func(item T) bool { return !ok(item) })
}

// A searchHit is a match and the key that it is sorted by. A page token encodes the last hit of its page.
type searchHit struct{ Key, Ref string }

// hits returns the matches that sort after the given hit, in order. It does not check who may see them.
func (p *Platform) hits(q searchQuery, order string, after searchHit) []searchHit {
	compare := func(a, b searchHit) int {
		byKey := strings.Compare(a.Key, b.Key)
		// A missing key goes last in either direction.
		if a.Key == "" || b.Key == "" || !strings.HasSuffix(order, "_asc") {
			byKey = -byKey
		}
		return cmp.Or(byKey, strings.Compare(a.Ref, b.Ref))
	}
	var hits []searchHit
	for _, r := range p.candidates(q) {
		if !q.matches(r) {
			continue
		}
		if q.grantee != "" && !p.hasDirectGrant(q.grantee, r) {
			continue
		}
		hit := searchHit{Key: r.index.sortName, Ref: r.Ref()}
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

func (p *Platform) search(c *call) reply {
	v := c.URL.Query()
	q, refusal := newQuery(v)
	if refusal != nil {
		return *refusal
	}
	if grants := v.Get("filter_grants"); grants != "" {
		switch {
		case grants != "direct":
			return replyInvalid(checkEnum("filter_grants", grants, "direct"))
		case q.kind == "" || c.principal == "":
			return replyError(http.StatusBadRequest, "filter_grants needs a type and a signed-in caller")
		}
		q.grantee = c.principal
	}
	if q.kind+q.name+q.parent == "" && q.anyTag == nil {
		return replyError(http.StatusBadRequest, "one of name, parent, type, tags or filter_grants is required")
	}
	order := cmp.Or(v.Get("sort"), "name_asc")
	orders := []string{"name_asc", "name_desc", "updated_asc", "updated_desc", "best_match"}
	if problem := checkEnum("sort", order, orders...); problem != "" {
		return replyInvalid(problem)
	}
	size, err := strconv.Atoi(cmp.Or(v.Get("page_size"), strconv.Itoa(defaultPage)))
	if err != nil || size < 1 || size > maxPage {
		return replyInvalid(fmt.Sprintf("page_size must be from 1 to %d", maxPage))
	}
	size = min(size, cmp.Or(p.PageLimit, size))
	var after searchHit
	if token := v.Get("page_token"); token != "" {
		raw, err := base64.RawURLEncoding.DecodeString(token)
		if err != nil || json.Unmarshal(raw, &after) != nil || after.Ref == "" {
			return replyError(http.StatusBadRequest, "invalid page token")
		}
	}

	// The page is cut before access is checked, so it can be short and still have a token.
	hits, body := p.hits(q, order, after), Data{}
	if len(hits) >= size {
		hits = hits[:size]
		body["page_token"] = base64.RawURLEncoding.EncodeToString(must(json.Marshal(hits[size-1])))
	}
	resources, isVisible := []foundResource{}, p.visibleTo(c.principal)
	for _, hit := range hits {
		if r := p.records[hit.Ref]; isVisible(r) {
			resources = append(resources, foundResource{Type: r.Kind, ID: hit.Ref, Data: r.Data})
		}
	}
	body["resources"] = resources
	return queryReply(c, body)
}

// queryReply marks an answer to an anonymous caller as public. That header is the only sign that LFX took an
// expired or unverifiable token for none.
func queryReply(c *call, body Data) reply {
	reply := replyOK(body)
	if c.principal == "" {
		reply.header = map[string]string{"Cache-Control": "public, max-age=300"}
	}
	return reply
}

type foundResource struct {
	Type string `json:"type"`
	ID   string `json:"id"`
	Data Data   `json:"data"`
}

const (
	countLimit      = 5000
	olderCountLimit = 100
	defaultGroups   = 100
	maxGroups       = 1000
)

var tagPrefix = regexp.MustCompile(`^[a-z][a-z0-9_]{0,63}$`)

// countOptions asks a count to group its records, or to count distinct values. Both go by tags, never by fields.
type countOptions struct {
	groupBy, distinct string // tag prefixes
	size              int
}

func newCountOptions(v url.Values) (options countOptions, problem string) {
	distinct, cardinality := strings.CutPrefix(v.Get("metric"), "cardinality:")
	size, err := strconv.Atoi(cmp.Or(v.Get("group_by_size"), strconv.Itoa(defaultGroups)))
	options = countOptions{groupBy: v.Get("group_by"), distinct: distinct, size: size}
	switch {
	case options.groupBy != "" && !tagPrefix.MatchString(options.groupBy):
		problem = "group_by must match " + tagPrefix.String()
	case v.Get("metric") != "" && (!cardinality || !tagPrefix.MatchString(distinct)):
		problem = "metric must be cardinality:<tag prefix>"
	case options.groupBy != "" && distinct != "":
		problem = "group_by and metric cannot be combined"
	case options.groupBy == "" && v.Get("group_by_size") != "":
		problem = "group_by_size needs group_by"
	case err != nil || size < 1 || size > maxGroups:
		problem = "group_by_size must be from 1 to " + strconv.Itoa(maxGroups)
	}
	return options, problem
}

// count ignores filter_grants, as the real route ignores any parameter that it does not have.
func (p *Platform) count(c *call) reply {
	q, refusal := newQuery(c.URL.Query())
	if refusal != nil {
		return *refusal
	}
	options, problem := newCountOptions(c.URL.Query())
	if p.OlderQuery {
		options = countOptions{}
	} else if problem != "" {
		return replyError(http.StatusBadRequest, problem)
	}
	records, more := p.recordsToCount(c.principal, q)
	body := Data{"count": len(records), "has_more": more}
	if options.groupBy != "" {
		groups := groupsOf(records, options.groupBy)
		body["groups_complete"] = !more && len(groups) <= options.size
		body["group_count_error_upper_bound"] = 0
		if len(groups) > 0 {
			body["groups"] = groups[:min(len(groups), options.size)]
		}
	}
	if options.distinct != "" {
		body["metric_value"] = len(groupsOf(records, options.distinct))
		body["metric_complete"] = !more
	}
	return queryReply(c, body)
}

// recordsToCount returns the matches that principal may see. LFX checks access once for each record that private
// matches belong to, such as a committee, and stops at a limit. more says that it stopped.
func (p *Platform) recordsToCount(principal string, q searchQuery) (records []*Record, more bool) {
	private := map[string][]*Record{}
	for _, r := range p.candidates(q) {
		switch {
		case r.Data == nil || !q.matches(r):
		case r.public():
			records = append(records, r)
		case principal != "":
			owner := cmp.Or(p.owner(r), r).Ref()
			private[owner] = append(private[owner], r)
		}
	}
	limit := cmp.Or(p.CountLimit, countLimit)
	if p.OlderQuery {
		limit = min(limit, olderCountLimit)
	}
	owners := slices.Sorted(maps.Keys(private))
	for _, owner := range owners[:min(limit, len(owners))] {
		records = append(records, keepIf(private[owner], p.visibleTo(principal))...)
	}
	return records, len(owners) > limit
}

type countedGroup struct {
	Key   string `json:"key"`
	Count int    `json:"count"`
}

// groupsOf counts the records by the values of one tag, largest first.
func groupsOf(records []*Record, prefix string) []countedGroup {
	counts := map[string]int{}
	for _, r := range records {
		for _, tag := range r.index.tags {
			if key, ok := strings.CutPrefix(tag, prefix+":"); ok {
				counts[key]++
			}
		}
	}
	var groups []countedGroup
	for key, count := range counts {
		groups = append(groups, countedGroup{key, count})
	}
	slices.SortFunc(groups, func(a, b countedGroup) int {
		return cmp.Or(b.Count-a.Count, strings.Compare(a.Key, b.Key))
	})
	return groups
}

// A indexRule says how one type of record is indexed, and who may see it. Each string is a list of the record's
// fields, separated by spaces. An entry "name=field" indexes the field under another name.
type indexRule struct {
	parents      string
	tags         string
	trueTags     string // boolean fields that give a tag only when they are true
	idIsTag      bool   // the id is a tag by itself
	names        string // the fields that the name parameter searches
	sortBy       string // the fields that sorting by name uses; if empty, the first of names
	owner        string // "type=field" of the record whose relations decide access
	needsAuditor bool   // it takes an auditor, not a viewer, to see it
}

const (
	pastOwner   = "v1_past_meeting=meeting_and_occurrence_id"
	pastParents = "past_meeting=meeting_and_occurrence_id project=project_uid committee=committee_uid"
	pastTags    = "meeting_and_occurrence_id committee_uid "
)

var indexRules = map[string]indexRule{
	"project": {parents: "project=parent_uid", tags: "project_slug=slug", names: "name slug"},
	"committee": {
		parents: "project=project_uid committee=parent_uid", idIsTag: true, names: "name display_name",
		tags: "committee_uid=uid project_uid project_slug parent_uid category display_name sso_group_name",
	},
	"committee_member": {
		parents: "committee=committee_uid", owner: "committee=committee_uid", idIsTag: true,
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
		idIsTag: true, names: "first_name last_name username email", sortBy: "last_name first_name",
		tags: "member_uid=uid mailing_list_uid project_uid username email status",
	},
	"project_membership": {
		parents: "b2b_org=b2b_org_uid project=project_uid", needsAuditor: true, idIsTag: true,
		names: "company_name company_domain",
		tags:  "project_membership_uid=uid project_uid project_sfid b2b_org_uid",
	},
	"key_contact": {
		parents: "b2b_org=b2b_org_uid project=project_uid project_membership=membership_uid",
		owner:   "project_membership=membership_uid", needsAuditor: true, idIsTag: true,
		names: "first_name last_name email", sortBy: "last_name first_name",
		tags: "key_contact_uid=uid project_membership_uid=membership_uid project_uid project_sfid " +
			"b2b_org_uid role status",
	},
	"b2b_org": {
		parents: "b2b_org=parent_uid", needsAuditor: true, idIsTag: true, names: "name primary_domain domain_aliases",
		tags: "b2b_org_uid=uid parent_b2b_org_uid=parent_uid is_member",
	},
	"v1_meeting": {
		parents: "project=project_uid committee=committees.uid", idIsTag: true, names: "title",
		tags: "meeting_id=id project_uid committee_uid=committees.uid title visibility meeting_type",
	},
	"v1_meeting_registrant": {
		parents: "meeting=meeting_id committee=committee_uid", owner: "v1_meeting=meeting_id",
		names: "email first_name last_name username", tags: "registrant_uid=uid committee_uid username email",
		trueTags: "host",
	},
	"v1_past_meeting": {
		parents: "project=project_uid committee=committees.uid", names: "title", sortBy: "start_time",
		tags: "past_meeting_id=id meeting_id project_uid project_slug committee_uid=committees.uid title timezone",
	},
	"v1_past_meeting_participant": {
		parents: pastParents, owner: pastOwner, names: "first_name last_name username", sortBy: "email",
		tags:     pastTags + "past_meeting_participant_uid=uid project_uid project_slug username email",
		trueTags: "is_invited is_attended",
	},
	"v1_meeting_attachment": {
		parents: "meeting=meeting_id project=project_uid committee=committees.uid", owner: "v1_meeting=meeting_id",
		names: "name file_name link",
		tags:  "meeting_attachment_uid=uid meeting_id project_uid project_slug type committee_uid=committees.uid",
	},
	"v1_past_meeting_attachment": {
		parents: "past_meeting=meeting_and_occurrence_id project=project_uid committee=committees.uid",
		owner:   pastOwner, names: "name file_name link",
		tags: "past_meeting_attachment_uid=uid meeting_and_occurrence_id meeting_id project_uid project_slug type " +
			"committee_uid=committees.uid",
	},
	"v1_past_meeting_summary": {
		parents: pastParents, owner: pastOwner, idIsTag: true, names: "zoom_meeting_topic",
		tags: pastTags + "past_meeting_summary_id=id meeting_id title=summary_title platform",
	},
	"v1_past_meeting_recording": {
		parents: pastParents, owner: pastOwner, idIsTag: true, names: "title",
		tags: pastTags + "past_meeting_recording_id=id platform platform_meeting_id " +
			"platform_meeting_instance_id=sessions.uuid",
	},
	"v1_past_meeting_transcript": {
		parents: pastParents, owner: pastOwner, idIsTag: true, names: "title",
		tags: pastTags + "past_meeting_transcript_id=id platform platform_meeting_instance_id=sessions.uuid",
	},
}

// fullBuildIndexRules are the types that no tool of the minimal build reads.
var fullBuildIndexRules = map[string]indexRule{
	"v1_meeting_rsvp": {
		parents: "meeting=meeting_id", owner: "v1_meeting=meeting_id", idIsTag: true, names: "email username",
		tags: "invite_response_uid=id meeting_and_occurrence_id meeting_id registrant_uid=registrant_id email username",
	},
	"vote": {parents: "project=project_uid committee=committee_uid", tags: "project_uid committee_uid", names: "name"},
	"vote_response": {
		parents: "project=project_uid vote=vote_uid", owner: "vote=vote_uid", tags: "vote_uid project_uid",
		names: "username",
	},
}

// Kinds has each type of record that the minimal build reads, and says whether it is about a person.
func Kinds() map[string]bool {
	isPerson := map[string]bool{}
	for kind, rule := range indexRules {
		isPerson[kind] = strings.Contains(rule.names, "first_name")
	}
	return isPerson
}

func indexRuleOf(name string) indexRule {
	return cmp.Or(indexRules[name], fullBuildIndexRules[name], documentIndexRules[name])
}

// nameAndField splits an entry of a indexRule's list, which is "field" or "name=field".
func nameAndField(entry string) (name, field string) {
	name, field, _ = strings.Cut(entry, "=")
	return name, cmp.Or(field, name)
}

// labelsOf returns "name:value" for each value of the listed fields.
func labelsOf(data Data, list string) []string {
	var labels []string
	for entry := range strings.FieldsSeq(list) {
		name, field := nameAndField(entry)
		for _, value := range Values(data, field) {
			labels = append(labels, name+":"+value)
		}
	}
	return labels
}

// lowerText returns the listed fields as one lower-case text.
func lowerText(data Data, list string) string {
	var values []string
	for field := range strings.FieldsSeq(list) {
		values = append(values, Values(data, field)...)
	}
	return strings.ToLower(strings.Join(values, " "))
}

func wordsOf(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r)
	})
}

// A indexEntry is what searches see of a record. A deleted record's is empty.
type indexEntry struct {
	parents, tags, words []string
	sortName             string
	keys                 []string // the record's parents and tags, and its keyFields as "field:value"
}

func newIndex(r *Record) indexEntry {
	kind := indexRuleOf(r.Kind)
	firstName, _, _ := strings.Cut(kind.names, " ")
	index := indexEntry{
		parents:  labelsOf(r.Data, kind.parents),
		tags:     labelsOf(r.Data, kind.tags),
		words:    wordsOf(lowerText(r.Data, kind.names)),
		sortName: lowerText(r.Data, cmp.Or(kind.sortBy, firstName)),
	}
	for flag := range strings.FieldsSeq(kind.trueTags) {
		if r.Data[flag] == true {
			index.tags = append(index.tags, flag+":true")
		}
	}
	if kind.idIsTag {
		index.tags = append(index.tags, r.ID)
	}
	index.keys = slices.Concat([]string{anyKey}, index.parents, index.tags)
	for _, field := range keyFields {
		if value, _ := r.Data[field].(string); value != "" && !slices.Contains(index.keys, field+":"+value) {
			index.keys = append(index.keys, field+":"+value)
		}
	}
	return index
}

// score ranks a record for a search by name. Each word of the search that the record has scores 1, or 2 if it also
// follows the same word in both. The last word may be a prefix. As in OpenSearch, "orb" then scores the same for
// "orb" as for "orbit".
func (x indexEntry) score(words []string) int {
	score := 0
	for i, word := range words {
		best := 0
		for j, indexed := range x.words {
			isPrefix := i == len(words)-1 && strings.HasPrefix(indexed, word)
			if indexed != word && !isPrefix {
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

// keyFields are the fields by which a filter finds records quickly. Any other field is searched record by record.
var keyFields = []string{
	"uid", "id", "slug", "parent_uid", "project_uid", "committee_uid", "mailing_list_uid", "meeting_id",
	"meeting_and_occurrence_id", "membership_uid", "b2b_org_uid", "username", "email",
}

// anyKey is a key that every record has.
const anyKey = "*"

type lookupKey struct{ kind, key string }

// A keyLookup has the refs of the records that have a key, or once had it. Nothing is ever removed from it, so what
// it gives are candidates that still have to be tested.
type keyLookup map[lookupKey][]string

// reindex brings the index up to date with a record that was just stored.
func (p *Platform) reindex(r *Record) {
	known := r.index.keys
	r.index = newIndex(r)
	ref := r.Ref()
	for _, key := range r.index.keys {
		if at := (lookupKey{r.Kind, key}); !slices.Contains(known, key) {
			p.lookup[at] = append(p.lookup[at], ref)
		}
	}
}

// candidates returns each record that q might match, once. It goes by the selector that leaves the fewest.
func (p *Platform) candidates(q searchQuery) []*Record {
	if q.kind == "" {
		return slices.Collect(maps.Values(p.records))
	}
	fewest := p.lookup[lookupKey{q.kind, anyKey}]
	for _, keys := range q.requiredKeys() {
		var refs []string
		for _, key := range keys {
			refs = append(refs, p.lookup[lookupKey{q.kind, key}]...)
		}
		if len(refs) < len(fewest) {
			fewest = refs
		}
	}
	var records []*Record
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
func (q searchQuery) requiredKeys() [][]string {
	isKey := func(filter string) bool {
		field, value, _ := strings.Cut(filter, ":")
		return slices.Contains(keyFields, field) && value == strings.TrimSpace(value)
	}
	lists := slices.Collect(slices.Chunk(slices.Concat(q.allTags, keepIf(q.allFilters, isKey)), 1))
	if q.parent != "" {
		lists = append(lists, []string{q.parent})
	}
	if q.anyTag != nil {
		lists = append(lists, q.anyTag)
	}
	if q.anyFilter != nil && allPass(q.anyFilter, isKey) {
		lists = append(lists, q.anyFilter)
	}
	return lists
}
