//go:build !nodemo

// The fake's search index: the parents, tags and words by which each type of record can be found.

package main

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
)

// A fakeKind says how one type of record is indexed, and who may see it. Each string is a list of the record's
// fields, separated by spaces. An entry "name=field" indexes the field under another name.
type fakeKind struct {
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
	fakePastOwner   = "v1_past_meeting=meeting_and_occurrence_id"
	fakePastParents = "past_meeting=meeting_and_occurrence_id project=project_uid committee=committee_uid"
	fakePastTags    = "meeting_and_occurrence_id committee_uid "
)

var fakeKinds = map[string]fakeKind{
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
		parents: fakePastParents, owner: fakePastOwner, names: "first_name last_name username", sortBy: "email",
		tags:     fakePastTags + "past_meeting_participant_uid=uid project_uid project_slug username email",
		trueTags: "is_invited is_attended",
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
		parents: fakePastParents, owner: fakePastOwner, idIsTag: true, names: "zoom_meeting_topic",
		tags: fakePastTags + "past_meeting_summary_id=id meeting_id title=summary_title platform",
	},
	"v1_past_meeting_recording": {
		parents: fakePastParents, owner: fakePastOwner, idIsTag: true, names: "title",
		tags: fakePastTags + "past_meeting_recording_id=id platform platform_meeting_id " +
			"platform_meeting_instance_id=sessions.uuid",
	},
	"v1_past_meeting_transcript": {
		parents: fakePastParents, owner: fakePastOwner, idIsTag: true, names: "title",
		tags: fakePastTags + "past_meeting_transcript_id=id platform platform_meeting_instance_id=sessions.uuid",
	},
}

// fakeFullBuildKinds are the types that no tool of the minimal build reads.
var fakeFullBuildKinds = map[string]fakeKind{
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

func fakeKindOf(name string) fakeKind { return cmp.Or(fakeKinds[name], fakeFullBuildKinds[name]) }

// fakeField splits an entry of a fakeKind's list, which is "field" or "name=field".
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

// fakeLowerText returns the listed fields as one lower-case text.
func fakeLowerText(data fakeData, list string) string {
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
	keys                 []string // the record's parents and tags, and its fakeKeyFields as "field:value"
}

func newFakeIndex(r *fakeRecord) fakeIndex {
	kind := fakeKindOf(r.kind)
	firstName, _, _ := strings.Cut(kind.names, " ")
	index := fakeIndex{
		parents:  fakeLabels(r.data, kind.parents),
		tags:     fakeLabels(r.data, kind.tags),
		words:    fakeWords(fakeLowerText(r.data, kind.names)),
		sortName: fakeLowerText(r.data, cmp.Or(kind.sortBy, firstName)),
	}
	for flag := range strings.FieldsSeq(kind.trueTags) {
		if r.data[flag] == true {
			index.tags = append(index.tags, flag+":true")
		}
	}
	if kind.idIsTag {
		index.tags = append(index.tags, r.id)
	}
	index.keys = slices.Concat([]string{fakeAnyKey}, index.parents, index.tags)
	for _, field := range fakeKeyFields {
		if value, _ := r.data[field].(string); value != "" && !slices.Contains(index.keys, field+":"+value) {
			index.keys = append(index.keys, field+":"+value)
		}
	}
	return index
}

// score ranks a record for a search by name. Each word of the search that the record has scores 1, or 2 if it also
// follows the same word in both. The last word may be a prefix. As in OpenSearch, "orb" then scores the same for
// "orb" as for "orbit".
func (x fakeIndex) score(words []string) int {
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
