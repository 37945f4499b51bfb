//go:build !nodemo

package main

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/mail"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// A fakeRecord serves the REST routes and the index alike, so a write shows in
// searches at once. Deleting it leaves a stub, as the real index does.
type fakeRecord struct {
	kind, id         string
	data             fakeData // nil in a stub
	index            fakeIndex
	revision         int
	settings         fakeData // of projects and committees
	settingsRevision int
}

func (r *fakeRecord) ref() string { return r.kind + ":" + r.id }

func (r *fakeRecord) text(path string) string { return fakeText(r.data, path) }

func (r *fakeRecord) public() bool {
	return r.data["public"] == true || r.data["visibility"] == "public"
}

func (p *fakePlatform) find(kind, id string) *fakeRecord {
	if r := p.records[kind+":"+id]; r != nil && r.data != nil {
		return r
	}
	return nil
}

// where returns the records of a kind that have value in field, in no order.
func (p *fakePlatform) where(kind, field, value string) []*fakeRecord {
	var found []*fakeRecord
	for _, r := range p.records {
		if r.kind == kind && slices.Contains(fakeValues(r.data, field), value) {
			found = append(found, r)
		}
	}
	return found
}

// store replaces or adds the record that the merged layers make.
func (p *fakePlatform) store(kind string, layers ...any) *fakeRecord {
	data := fakeMerge(layers...)
	id := cmp.Or(fakeText(data, "uid"), fakeText(data, "id"))
	r := cmp.Or(p.find(kind, id), &fakeRecord{kind: kind, id: id})
	p.revision++
	r.data, r.revision = data, p.revision
	r.index = newFakeIndex(r)
	p.records[kind+":"+id] = r
	return r
}

func (p *fakePlatform) storeSettings(r *fakeRecord, layers ...any) {
	p.revision++
	r.settings, r.settingsRevision = fakeMerge(layers...), p.revision
	r.settings["uid"] = r.id
}

func (p *fakePlatform) remove(r *fakeRecord) {
	p.revision++
	p.records[r.kind+":"+r.id] = &fakeRecord{kind: r.kind, id: r.id, revision: p.revision}
}

// fakeStamps returns the timestamps for a write over old, which is nil for a new record.
func fakeStamps(old fakeData) fakeData {
	now := time.Now().UTC().Format(time.RFC3339)
	return fakeData{"created_at": cmp.Or(fakeText(old, "created_at"), now), "updated_at": now}
}

// fakePick copies the listed fields, renaming those written "name=field".
func fakePick(data fakeData, list string) fakeData {
	picked := fakeData{}
	for entry := range strings.FieldsSeq(list) {
		if name, field := fakeField(entry); data[field] != nil {
			picked[name] = data[field]
		}
	}
	return picked
}

// gateway checks a rule, "type#relation", on the record in the path. It cannot
// tell an unknown id from a forbidden one.
func (p *fakePlatform) gateway(rule string, next fakeHandler) fakeHandler {
	kind, relation, _ := strings.Cut(rule, "#")
	return func(c *fakeCall) fakeReply {
		c.record = p.find(kind, c.PathValue("id"))
		// The members of a public committee or list are not public themselves.
		if !p.allows(c.principal, relation, c.record) || c.principal == "" && c.PathValue("child") != "" {
			return fakeDenied(c)
		}
		return next(c)
	}
}

func fakeDenied(c *fakeCall) fakeReply {
	if c.principal == "" {
		return fakeReply{status: http.StatusUnauthorized}
	}
	return fakeReply{status: http.StatusForbidden}
}

func fakeVersioned(next fakeHandler) fakeHandler {
	return func(c *fakeCall) fakeReply {
		if c.URL.Query().Get("v") != "1" {
			return fakeInvalid(`"v" must be 1 in the query string`)
		}
		return next(c)
	}
}

// descend moves a call on to the child in its path, if the call's record owns it.
func (p *fakePlatform) descend(c *fakeCall, kind string) bool {
	child := p.find(kind, c.PathValue("child"))
	if child == nil || p.owner(child) != c.record {
		return false
	}
	c.record = child
	return true
}

// rest returns a record without the fields that only the index has.
func (r *fakeRecord) rest() fakeData {
	data := maps.Clone(r.data)
	switch r.kind {
	case "committee":
		delete(data, "project_slug")
		delete(data, "created_at")
		delete(data, "updated_at")
	case "committee_member":
		delete(data, "project_slug")
		delete(data, "project_uid")
	}
	return data
}

func fakeGetBase(c *fakeCall) fakeReply { return fakeRevised(c.record.rest(), c.record.revision) }

func fakeGetSettings(c *fakeCall) fakeReply {
	return fakeRevised(c.record.settings, c.record.settingsRevision)
}

// fakeRevised answers with an ETag that, against RFC 9110, is not quoted.
func fakeRevised(body fakeData, revision int) fakeReply {
	return fakeReply{status: http.StatusOK, header: map[string]string{"ETag": strconv.Itoa(revision)}, body: body}
}

func fakeGetListService(c *fakeCall) fakeReply {
	return fakeOK(fakePick(c.record.data,
		"id=uid project_uid type group_id domain prefix status created_at updated_at"))
}

func fakeGetList(c *fakeCall) fakeReply {
	list := fakePick(c.record.data, "id=uid name=group_name service_id=service_uid project_uid group_id "+
		"description type audience_access created_at updated_at")
	list["committee_uid"] = c.record.text("committees.uid")
	return fakeOK(list)
}

func (p *fakePlatform) getListMember(c *fakeCall) fakeReply {
	if !p.descend(c, "groupsio_member") {
		return fakeError(http.StatusNotFound, "member not found")
	}
	member := fakePick(c.record.data, "id=uid email username organization job_title member_type "+
		"delivery_mode mod_status status created_at updated_at")
	member["name"] = c.record.text("first_name") + " " + c.record.text("last_name")
	return fakeOK(member)
}

func fakeGetPastMeeting(c *fakeCall) fakeReply {
	return fakeOK(fakePick(c.record.data, "id meeting_id occurrence_id project_uid committees title start_time "+
		"duration timezone visibility meeting_type recording_enabled transcript_enabled meeting_password"))
}

// fakeHash is the member service's kind of ETag.
func fakeHash(r *fakeRecord) string {
	return fmt.Sprintf("%.16x", sha256.Sum256(fmt.Append(nil, r.id, r.revision)))
}

func fakeGetHashed(c *fakeCall) fakeReply {
	updated := fakeMust(time.Parse(time.RFC3339, c.record.text("updated_at")))
	header := map[string]string{"ETag": fakeHash(c.record), "Last-Modified": updated.Format(http.TimeFormat)}
	return fakeReply{status: http.StatusOK, header: header, body: c.record.data}
}

const fakeVotingContact = "Representative/Voting Contact"

// fakeContactLimits has the most active holders of each role in one membership.
var fakeContactLimits = map[string]int{
	fakeVotingContact: 1, "Authorized Signatory": 1, "Billing Contact": 3, "Legal Contact": 3,
	"Event Sponsorship Contact": 3, "PO Contact": 3, "PR Contact": 3, "Marketing Contact": 10, "Technical Contact": 10,
}

// A fakeContact holds the fields of a key contact that an update can change.
type fakeContact struct {
	Email          string `json:"email"`
	Role           string `json:"role"`
	Status         string `json:"status"`
	BoardMember    bool   `json:"board_member"`
	PrimaryContact bool   `json:"primary_contact"`
}

// clean normalizes the contact and returns what is wrong with it.
func (k *fakeContact) clean() string {
	k.Email = strings.ToLower(k.Email)
	return cmp.Or(
		fakeRequired("email", k.Email), fakeFormat("email", k.Email, "an email address", fakeIsEmail),
		fakeEnum("role", k.Role, slices.Sorted(maps.Keys(fakeContactLimits))...),
		fakeEnum("status", k.Status, "Active", "Inactive"),
	)
}

// contact finds the key contact in the path. If-Match is optional on a write.
func (p *fakePlatform) contact(next fakeHandler) fakeHandler {
	return func(c *fakeCall) fakeReply {
		if !p.descend(c, "key_contact") {
			return fakeFault(http.StatusNotFound, "key contact not found")
		}
		if etag := c.Header.Get("If-Match"); etag != "" && etag != fakeHash(c.record) {
			return fakeFault(http.StatusPreconditionFailed, "the key contact has changed since it was read")
		}
		return next(c)
	}
}

// rivals looks among a membership's other active holders of k's role for one
// with k's email, and says whether the role has room for k.
func (p *fakePlatform) rivals(membership, self string, k fakeContact) (twin *fakeRecord, full bool) {
	holders := 0
	for _, r := range p.where("key_contact", "membership_uid", membership) {
		if r.id != self && k.Status == "Active" && r.text("status") == "Active" && r.text("role") == k.Role {
			holders++
			if r.text("email") == k.Email {
				twin = r
			}
		}
	}
	return twin, holders >= fakeContactLimits[k.Role]
}

func fakeRoleFull(role string) fakeReply {
	return fakeFault(http.StatusConflict, fmt.Sprintf("the limit of %d for the role %s is reached",
		fakeContactLimits[role], role))
}

func (p *fakePlatform) createContact(c *fakeCall) fakeReply {
	contact := fakeContact{Status: "Active"}
	var person struct {
		FirstName string `json:"first_name"`
		LastName  string `json:"last_name"`
		Title     string `json:"title,omitempty"`
	}
	problem := c.decode(&contact, &person)
	problem = cmp.Or(problem, contact.clean(), fakeRequired("first_name", person.FirstName),
		fakeRequired("last_name", person.LastName))
	if problem != "" {
		return fakeInvalid(problem)
	}
	switch twin, full := p.rivals(c.record.id, "", contact); {
	case twin != nil:
		return fakeReply{status: http.StatusCreated, body: twin.data}
	case full:
		return fakeRoleFull(contact.Role)
	}
	r := p.storeContact(c.record, fakeData{"uid": "a0C" + rand.Text()[:12] + "AAA"}, contact, person, fakeStamps(nil))
	p.openDashboard(r)
	return fakeReply{status: http.StatusCreated, body: r.data}
}

// openDashboard gives a new key contact who has an LFX account access to their organization.
func (p *fakePlatform) openDashboard(contact *fakeRecord) {
	profile, ok := p.profiles[contact.text("email")]
	if !ok {
		return
	}
	relation := "auditor"
	if contact.text("role") == fakeVotingContact {
		relation = "writer"
	}
	p.relations[fakeRelation{profile.Username, "b2b_org:" + contact.text("b2b_org_uid"), relation}] = true
}

func (p *fakePlatform) storeContact(membership *fakeRecord, layers ...any) *fakeRecord {
	inherited := fakePick(membership.data,
		"membership_uid=uid tier_uid project_uid project_sfid b2b_org_uid company_name")
	return p.store("key_contact", append(layers, inherited)...)
}

// updateContact is partial, unlike the committee service's PUT.
func (p *fakePlatform) updateContact(c *fakeCall) fakeReply {
	old := c.record
	contact := fakeContact{
		Email: old.text("email"), Role: old.text("role"), Status: old.text("status"),
		BoardMember: old.data["board_member"] == true, PrimaryContact: old.data["primary_contact"] == true,
	}
	if problem := cmp.Or(c.decode(&contact), contact.clean()); problem != "" {
		return fakeInvalid(problem)
	}
	switch twin, full := p.rivals(old.text("membership_uid"), old.id, contact); {
	case twin != nil:
		return fakeFault(http.StatusConflict, "a key contact with this email and role already exists")
	case full:
		return fakeRoleFull(contact.Role)
	}
	return fakeOK(p.store("key_contact", old.data, contact, fakeStamps(old.data)).data)
}

func (p *fakePlatform) deleteContact(c *fakeCall) fakeReply {
	p.remove(c.record)
	return fakeReply{status: http.StatusNoContent}
}

func fakeRequired(field, value string) string {
	if value == "" {
		return fmt.Sprintf("%q is missing from the request", field)
	}
	return ""
}

func fakeEnum(field, value string, allowed ...string) string {
	if !slices.Contains(allowed, value) {
		return fmt.Sprintf("%s must be one of %q, not %q", field, allowed, value)
	}
	return ""
}

// fakeFormat checks an optional value.
func fakeFormat(field, value, format string, valid func(string) bool) string {
	if value != "" && !valid(value) {
		return fmt.Sprintf("%s must be %s, not %q", field, format, value)
	}
	return ""
}

func fakeIsEmail(s string) bool {
	_, err := mail.ParseAddress(s)
	return err == nil
}

// The query service, which searches and counts the records.

const (
	fakeDefaultPage = 50
	fakeMaxPage     = 1000
	fakeMaxClauses  = 1024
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

// A fakeRelation says that a user holds a relation on an object, which is "type:id".
type fakeRelation struct{ username, object, name string }

// A fakeRoll is a type of record that gives the person in it a relation on its owner.
type fakeRoll struct {
	kind string
	flag string // if set, a field that must be true
}

// fakeRolls has the relations that come from taking part, by "type#relation".
var fakeRolls = map[string]fakeRoll{
	"committee#member":             {kind: "committee_member"},
	"groupsio_mailing_list#member": {kind: "groupsio_member"},
	"v1_meeting#participant":       {kind: "v1_meeting_registrant"},
	"v1_meeting#host":              {"v1_meeting_registrant", "host"},
	"v1_past_meeting#host":         {"v1_past_meeting_participant", "host"},
	"v1_past_meeting#invitee":      {"v1_past_meeting_participant", "is_invited"},
	"v1_past_meeting#attendee":     {"v1_past_meeting_participant", "is_attended"},
}

func (p *fakePlatform) checkAccess(c *fakeCall) fakeReply {
	if c.principal == "" {
		return fakeDenied(c)
	}
	var in struct {
		Requests []string `json:"requests"`
	}
	if problem := c.decode(&in); problem != "" || len(in.Requests) == 0 {
		return fakeInvalid(cmp.Or(problem, "body.requests must not be empty"))
	}
	results := []string{}
	// The real order is arbitrary; going backwards exposes a caller that relies on it.
	for _, request := range slices.Backward(in.Requests) {
		if request == "" {
			continue
		}
		ref, relation, ok := strings.Cut(request, "#")
		if !ok {
			return fakeFault(http.StatusInternalServerError, "invalid check: expected object#relation")
		}
		verdict := p.allows(c.principal, relation, p.records[ref])
		results = append(results, fmt.Sprintf("%s@user:%s\t%t", request, c.principal, verdict))
	}
	return fakeOK(fakeData{"results": results})
}

// visible says whether a search shows r to principal. Whoever may view an owner sees its records whole, and a
// record that has outlived its owner stays visible.
func (p *fakePlatform) visible(principal string, r *fakeRecord) bool {
	if principal == "" {
		return r.public()
	}
	guard := cmp.Or(p.owner(r), r)
	if fakeKinds[r.kind].audited {
		return p.allows(principal, "auditor", guard)
	}
	return p.allows(principal, "viewer", guard)
}

// allows is the whole access model. A relation is held directly, or comes down from a project.
func (p *fakePlatform) allows(principal, relation string, r *fakeRecord) bool {
	if r == nil || r.data == nil {
		return false
	}
	switch relation {
	case "writer":
		return p.holds(principal, "writer", r) || p.inherits(principal, "writer", r)
	case "organizer":
		return p.holds(principal, "organizer", r) || p.inherits(principal, "writer", r)
	case "auditor":
		// The writer of one mailing list is not thereby its auditor.
		if r.kind != "groupsio_mailing_list" && p.holds(principal, "writer", r) {
			return true
		}
		inherited := p.inherits(principal, "writer", r) || p.inherits(principal, "auditor", r)
		return inherited || p.holds(principal, "auditor", r)
	case "viewer":
		return p.mayView(principal, r)
	}
	return p.holds(principal, relation, r)
}

// mayView errs towards showing: anyone signed in views the committees, lists and meetings outside the private
// project, so that the MCP server's own rules are all that protects their people.
func (p *fakePlatform) mayView(principal string, r *fakeRecord) bool {
	if r.public() {
		return true
	}
	shared := r.kind != "project" && !fakeKinds[r.kind].audited && !p.under(r, demoPrivateProjectUID)
	if shared && principal != "" {
		return true
	}
	return p.allows(principal, "auditor", r) || p.holds(principal, "organizer", r) || p.granted(principal, r)
}

// inherits says whether principal holds a relation on a project above r. Staff and the MCP server hold them all.
func (p *fakePlatform) inherits(principal, relation string, r *fakeRecord) bool {
	if principal == demoServer || principal == demoPeople["staff"].sub {
		return true
	}
	for held := range p.relations {
		project, onProject := strings.CutPrefix(held.object, "project:")
		theirs := held.username == fakeUsername(principal) && held.name == relation
		if onProject && theirs && p.under(r, project) {
			return true
		}
	}
	return false
}

// holds says whether principal has a relation on r itself, by a grant or by taking part.
func (p *fakePlatform) holds(principal, relation string, r *fakeRecord) bool {
	username := fakeUsername(principal)
	if username == "" {
		return false
	}
	if p.relations[fakeRelation{username, r.ref(), relation}] {
		return true
	}
	roll, ok := fakeRolls[r.kind+"#"+relation]
	if !ok {
		return false
	}
	return slices.ContainsFunc(p.where(roll.kind, "username", username), func(entry *fakeRecord) bool {
		return p.owner(entry) == r && (roll.flag == "" || entry.data[roll.flag] == true)
	})
}

// granted says whether filter_grants=direct finds r. Organizing a meeting is not enough.
func (p *fakePlatform) granted(principal string, r *fakeRecord) bool {
	direct := []string{"writer", "auditor", "viewer", "member", "participant", "host", "invitee", "attendee"}
	return slices.ContainsFunc(direct, func(relation string) bool { return p.holds(principal, relation, r) })
}

// under says whether r belongs to a project or its descendants. An organization
// belongs to the projects that it is a member of.
func (p *fakePlatform) under(r *fakeRecord, project string) bool {
	switch {
	case r == nil:
		return false
	case r.kind == "project":
		return r.id == project || p.under(p.find("project", r.text("parent_uid")), project)
	case r.kind == "b2b_org":
		memberships := p.where("project_membership", "b2b_org_uid", r.id)
		return slices.ContainsFunc(memberships, func(m *fakeRecord) bool { return p.under(m, project) })
	}
	return p.under(p.find("project", r.text("project_uid")), project)
}

// owner returns the record that r's access is checked on, often r itself.
func (p *fakePlatform) owner(r *fakeRecord) *fakeRecord {
	if kind, field, ok := strings.Cut(fakeKinds[r.kind].owner, "="); ok {
		return p.find(kind, r.text(field))
	}
	return r
}
