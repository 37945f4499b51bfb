//go:build !nodemo

// LFX's permission model, which says who holds which relation on a record. It follows the OpenFGA model in
// linuxfoundation/lfx-v2-helm at 64e0217, for the relations that this server depends on.

package main

import (
	"slices"
	"strings"
)

// fakeModel lists the ways to hold a relation, besides a direct grant. A way is "public", for anyone if the record
// is public; another relation on the same record; or a relation "from" a linked record, as fakeLinks names them.
//
// Writers and auditors come down the tree of projects, and viewers do not. So a hidden project can have a public child.
var fakeModel = map[string][]string{
	"project#writer":           {"writer from parent"},
	"project#auditor":          {"writer", "auditor from parent"},
	"project#meetings_creator": {"writer", "meeting_coordinator"},
	"project#viewer":           {"public", "auditor", "meeting_coordinator"},

	"committee#writer":  {"writer from project"},
	"committee#auditor": {"writer", "auditor from project", "meeting_coordinator from project"},
	"committee#viewer":  {"public", "member", "auditor"},

	"groupsio_service#writer":  {"writer from project"},
	"groupsio_service#auditor": {"writer", "auditor from project"},
	"groupsio_service#viewer":  {"public", "auditor"},

	// LFX reaches a list's project by way of its service. The writer of one list is not thereby its auditor.
	"groupsio_mailing_list#writer":  {"writer from project", "writer from committee"},
	"groupsio_mailing_list#auditor": {"auditor from project", "auditor from committee"},
	"groupsio_mailing_list#viewer":  {"public", "writer", "auditor", "member"},

	"v1_meeting#organizer":   {"meeting_coordinator from project", "writer from project", "writer from committee"},
	"v1_meeting#auditor":     {"organizer", "auditor from project"},
	"v1_meeting#host":        {"auditor"},
	"v1_meeting#participant": {"host"},
	"v1_meeting#viewer":      {"public", "participant"},

	// Sitting on a past meeting's committee gives no relation on it.
	"v1_past_meeting#organizer": {"meeting_coordinator from project", "writer from project", "organizer from meeting"},
	"v1_past_meeting#auditor":   {"organizer", "auditor from project", "auditor from meeting"},
	"v1_past_meeting#viewer":    {"public", "host", "invitee", "attendee", "auditor"},

	"vote#writer":         {"writer from project", "writer from committee"},
	"vote#auditor":        {"writer", "auditor from project", "auditor from committee"},
	"vote#viewer":         {"auditor", "participant"},
	"vote#results_viewer": {"auditor"},

	// A project's writers can read its memberships, but only the organization's writers can change one.
	"b2b_org#auditor":            {"writer"},
	"project_membership#writer":  {"writer from organization"},
	"project_membership#auditor": {"auditor from organization", "auditor from project"},
}

// fakeLinks says which type of record a link leads to, and which fields may hold its id.
var fakeLinks = map[string]struct{ kind, fields string }{
	"parent":       {"project", "parent_uid"},
	"project":      {"project", "project_uid"},
	"committee":    {"committee", "committee_uid committees.uid"},
	"meeting":      {"v1_meeting", "meeting_id"},
	"organization": {"b2b_org", "b2b_org_uid"},
}

// A fakeRelation says that a user holds a relation on an object, which is "type:id".
type fakeRelation struct{ username, object, name string }

// A fakeRoster is a type of record that grants the person in it a relation on the record that it belongs to. It
// goes by the username alone, so an invitation to a bare address grants nothing, and an inactive seat still does.
type fakeRoster struct {
	kind string
	flag string // if set, a field that must be true
}

// fakeRosters has the relations that come from taking part, by "type#relation".
var fakeRosters = map[string]fakeRoster{
	"committee#member":             {kind: "committee_member"},
	"groupsio_mailing_list#member": {kind: "groupsio_member"},
	"v1_meeting#participant":       {kind: "v1_meeting_registrant"},
	"v1_meeting#host":              {"v1_meeting_registrant", "host"},
	"v1_past_meeting#host":         {"v1_past_meeting_participant", "host"},
	"v1_past_meeting#invitee":      {"v1_past_meeting_participant", "is_invited"},
	"v1_past_meeting#attendee":     {"v1_past_meeting_participant", "is_attended"},
	"vote#participant":             {kind: "vote_response"},
}

// fakeAdminRelations are what staff and the MCP server hold on every record. In LFX they get them from teams.
var fakeAdminRelations = []string{"writer", "auditor", "organizer"}

// allows says whether principal holds a relation on r, in any way.
func (p *fakePlatform) allows(principal, relation string, r *fakeRecord) bool {
	if r == nil || r.data == nil {
		return false
	}
	isAdmin := principal == demoServer || principal == demoPeople["staff"].sub
	if isAdmin && slices.Contains(fakeAdminRelations, relation) || p.holdsDirectly(principal, relation, r) {
		return true
	}
	return slices.ContainsFunc(fakeModel[r.kind+"#"+relation], func(way string) bool {
		other, link, isInherited := strings.Cut(way, " from ")
		switch {
		case way == "public":
			return r.public()
		case isInherited:
			return slices.ContainsFunc(p.linked(r, link), func(to *fakeRecord) bool {
				return p.allows(principal, other, to)
			})
		}
		return p.allows(principal, other, r)
	})
}

// linked returns the records that one of r's links leads to. One that is missing is nil.
func (p *fakePlatform) linked(r *fakeRecord, link string) []*fakeRecord {
	var records []*fakeRecord
	for field := range strings.FieldsSeq(fakeLinks[link].fields) {
		for _, id := range fakeValues(r.data, field) {
			records = append(records, p.find(fakeLinks[link].kind, id))
		}
	}
	return records
}

// holdsDirectly says whether principal has a relation on r itself, by a grant or by taking part.
func (p *fakePlatform) holdsDirectly(principal, relation string, r *fakeRecord) bool {
	username := fakeUsername(principal)
	if username == "" {
		return false
	}
	if p.relations[fakeRelation{username, r.ref(), relation}] {
		return true
	}
	roster, ok := fakeRosters[r.kind+"#"+relation]
	return ok && slices.ContainsFunc(p.where(roster.kind, "username", username), func(entry *fakeRecord) bool {
		return p.owner(entry) == r && (roster.flag == "" || entry.data[roster.flag] == true)
	})
}

// hasDirectGrant says whether filter_grants=direct finds r. Organizing a meeting is not enough.
func (p *fakePlatform) hasDirectGrant(principal string, r *fakeRecord) bool {
	direct := []string{"writer", "auditor", "viewer", "member", "participant", "host", "invitee", "attendee"}
	return slices.ContainsFunc(direct, func(relation string) bool { return p.holdsDirectly(principal, relation, r) })
}
