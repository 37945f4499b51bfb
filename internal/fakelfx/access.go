// LFX's permissions.

package fakelfx

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// Permit gives a user a relation, written "type:id#relation". Their token's subject is "demo|" and the username.
func (p *Platform) Permit(username, relation string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	object, name, _ := strings.Cut(relation, "#")
	p.relations[heldRelation{username, object, name}] = true
}

// Allows says whether the subject of a token holds a relation on r, in any way.
func (p *Platform) Allows(subject, relation string, r *Record) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.allows(subject, relation, r)
}

// Shows says whether searches show r to the subject of a token.
func (p *Platform) Shows(subject string, r *Record) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.visibleTo(subject)(r)
}

// Owner returns the record whose relations decide who sees r.
func (p *Platform) Owner(r *Record) *Record {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.owner(r)
}

// gateway checks a rule, "type#relation", on the record in the path. It cannot
// tell an unknown id from a forbidden one.
func (p *Platform) gateway(rule string, next handler) handler {
	kind, relation, _ := strings.Cut(rule, "#")
	return func(c *call) reply {
		c.record = p.find(kind, c.PathValue("id"))
		// The members of a public committee or list are not public themselves.
		if !p.allows(c.principal, relation, c.record) || c.principal == "" && c.PathValue("child") != "" {
			return replyDenied(c)
		}
		return next(c)
	}
}

func replyDenied(c *call) reply {
	if c.principal == "" {
		return reply{status: http.StatusUnauthorized}
	}
	return reply{status: http.StatusForbidden}
}

func (p *Platform) checkAccess(c *call) reply {
	if c.principal == "" {
		return replyDenied(c)
	}
	var in struct {
		Requests []string `json:"requests"`
	}
	if problem := c.decode(&in); problem != "" || len(in.Requests) == 0 {
		return replyInvalid(cmp.Or(problem, "body.requests must not be empty"))
	}
	results := []string{}
	// The real order is arbitrary; going backwards exposes a caller that relies on it.
	for _, request := range slices.Backward(in.Requests) {
		if request == "" {
			continue
		}
		ref, relation, ok := strings.Cut(request, "#")
		if !ok {
			return replyFault(http.StatusInternalServerError, "invalid check: expected object#relation")
		}
		verdict := p.allows(c.principal, relation, p.records[ref])
		results = append(results, fmt.Sprintf("%s@user:%s\t%t", request, c.principal, verdict))
	}
	return replyOK(Data{"results": results})
}

// visibleTo returns a test of whether searches show a record to principal. Whoever may view a committee, list or
// meeting sees its people whole. The test remembers its verdicts, so it is good for one request.
func (p *Platform) visibleTo(principal string) func(*Record) bool {
	verdicts := map[*Record]bool{}
	return func(r *Record) bool {
		if r.public() || principal == "" {
			return r.public()
		}
		owner, relation := p.owner(r), "viewer"
		if owner == nil { // It has outlived its owner, and only staff still see it.
			return p.allows(principal, "auditor", r)
		}
		if indexRuleOf(r.Kind).needsAuditor {
			relation = "auditor"
		}
		if _, known := verdicts[owner]; !known {
			verdicts[owner] = p.allows(principal, relation, owner)
		}
		return verdicts[owner]
	}
}

// owner returns the record that r's access is checked on, often r itself.
func (p *Platform) owner(r *Record) *Record {
	if kind, field, ok := strings.Cut(indexRuleOf(r.Kind).owner, "="); ok {
		return p.find(kind, r.Text(field))
	}
	return r
}

// permissionModel lists the ways to hold a relation, besides a direct grant. A way is "public", for anyone if the
// record is public; another relation on the same record; or a relation "from" a linked record, as links names them.
//
// Writers and auditors come down the tree of projects, and viewers do not. So a hidden project can have a public child.
var permissionModel = map[string][]string{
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

// links says which type of record a link leads to, and which fields may hold its id.
var links = map[string]struct{ kind, fields string }{
	"parent":       {"project", "parent_uid"},
	"project":      {"project", "project_uid"},
	"committee":    {"committee", "committee_uid committees.uid"},
	"meeting":      {"v1_meeting", "meeting_id"},
	"organization": {"b2b_org", "b2b_org_uid"},
}

// A heldRelation says that a user holds a relation on an object, which is "type:id".
type heldRelation struct{ username, object, name string }

// A rosterRule is a type of record that grants the person in it a relation on the record that it belongs to. It
// goes by the username alone, so an invitation to a bare address grants nothing, and an inactive seat still does.
type rosterRule struct {
	kind string
	flag string // if set, a field that must be true
}

// rosters has the relations that come from taking part, by "type#relation".
var rosters = map[string]rosterRule{
	"committee#member":             {kind: "committee_member"},
	"groupsio_mailing_list#member": {kind: "groupsio_member"},
	"v1_meeting#participant":       {kind: "v1_meeting_registrant"},
	"v1_meeting#host":              {"v1_meeting_registrant", "host"},
	"v1_past_meeting#host":         {"v1_past_meeting_participant", "host"},
	"v1_past_meeting#invitee":      {"v1_past_meeting_participant", "is_invited"},
	"v1_past_meeting#attendee":     {"v1_past_meeting_participant", "is_attended"},
	"vote#participant":             {kind: "vote_response"},
}

// adminRelations are what staff and the MCP server hold on every record. In LFX they get them from teams.
var adminRelations = []string{"writer", "auditor", "organizer"}

// allows says whether principal holds a relation on r, in any way.
func (p *Platform) allows(principal, relation string, r *Record) bool {
	if r == nil || r.Data == nil || r.awaitsPermissions() {
		return false
	}
	isAdmin := principal == ServerSubject || principal == demoPeople["staff"].sub
	if isAdmin && slices.Contains(adminRelations, relation) || p.holdsDirectly(principal, relation, r) {
		return true
	}
	return slices.ContainsFunc(permissionModel[r.Kind+"#"+relation], func(way string) bool {
		other, link, isInherited := strings.Cut(way, " from ")
		switch {
		case way == "public":
			return r.public()
		case isInherited:
			return slices.ContainsFunc(p.linked(r, link), func(to *Record) bool {
				return p.allows(principal, other, to)
			})
		}
		return p.allows(principal, other, r)
	})
}

func (r *Record) awaitsPermissions() bool {
	return !r.permittedFrom.IsZero() && time.Now().Before(r.permittedFrom)
}

// linked returns the records that one of r's links leads to. One that is missing is nil.
func (p *Platform) linked(r *Record, link string) []*Record {
	var records []*Record
	for field := range strings.FieldsSeq(links[link].fields) {
		for _, id := range Values(r.Data, field) {
			records = append(records, p.find(links[link].kind, id))
		}
	}
	return records
}

// holdsDirectly says whether principal has a relation on r itself, by a grant or by taking part.
func (p *Platform) holdsDirectly(principal, relation string, r *Record) bool {
	username := usernameOf(principal)
	if username == "" {
		return false
	}
	if p.relations[heldRelation{username, r.Ref(), relation}] {
		return true
	}
	roster, ok := rosters[r.Kind+"#"+relation]
	return ok && slices.ContainsFunc(p.where(roster.kind, "username", username), func(entry *Record) bool {
		return p.owner(entry) == r && !entry.awaitsPermissions() &&
			(roster.flag == "" || entry.Data[roster.flag] == true)
	})
}

// hasDirectGrant says whether filter_grants=direct finds r. Organizing a meeting is not enough.
func (p *Platform) hasDirectGrant(principal string, r *Record) bool {
	direct := []string{"writer", "auditor", "viewer", "member", "participant", "host", "invitee", "attendee"}
	return slices.ContainsFunc(direct, func(relation string) bool { return p.holdsDirectly(principal, relation, r) })
}
