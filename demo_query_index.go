//go:build !nodemo

// The fake's search index: the parents, tags and words by which each type of record can be found.

package main

import (
	"cmp"
	"strings"
	"unicode"
)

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
