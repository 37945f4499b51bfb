//go:build !nodemo

// The fake of LFX's permissions: the gateway's checks and the access-check service.

package main

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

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

// A fakeRelation says that a user holds a relation on an object, which is "type:id".
type fakeRelation struct{ username, object, name string }

// A fakeRoster is a type of record that gives the person in it a relation on its owner.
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
	if fakeKinds[r.kind].needsAuditor {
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
	shared := r.kind != "project" && !fakeKinds[r.kind].needsAuditor && !p.under(r, demoPrivateProjectUID)
	if shared && principal != "" {
		return true
	}
	return p.allows(principal, "auditor", r) || p.holds(principal, "organizer", r) || p.hasDirectGrant(principal, r)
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
	roster, ok := fakeRosters[r.kind+"#"+relation]
	if !ok {
		return false
	}
	return slices.ContainsFunc(p.where(roster.kind, "username", username), func(entry *fakeRecord) bool {
		return p.owner(entry) == r && (roster.flag == "" || entry.data[roster.flag] == true)
	})
}

// hasDirectGrant says whether filter_grants=direct finds r. Organizing a meeting is not enough.
func (p *fakePlatform) hasDirectGrant(principal string, r *fakeRecord) bool {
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
