// What the oracle test's caller may see, worked out from the table in docs/people.md.

package main

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// An oracleCaller is who is asking. Staff and machines have the full view.
type oracleCaller struct {
	principal, username, email string
	hasFullView                bool
}

func (w *oracleWorld) holds(relation string, r *fakeRecord) bool {
	return w.Allows(w.caller.principal, relation, r)
}

// lfxShows says whether LFX's searches show a record to the caller.
func (w *oracleWorld) lfxShows(r *fakeRecord) bool { return w.Shows(w.caller.principal, r) }

func (w *oracleWorld) isOwn(data fakeData) bool {
	hasUsername := w.caller.username != "" && data["username"] == w.caller.username
	return hasUsername || w.caller.email != "" && strings.EqualFold(fakelfx.Text(data, "email"), w.caller.email)
}

// recordsIn returns the records of a kind that belong to a committee, list or meeting.
func (w *oracleWorld) recordsIn(container *fakeRecord, kind string) []*fakeRecord {
	return keepIf(w.byKind[kind], func(r *fakeRecord) bool { return w.Owner(r) == container })
}

// subtree returns a project and all below it, hidden or not.
func (w *oracleWorld) subtree(project *fakeRecord) []*fakeRecord {
	projects := []*fakeRecord{project}
	for _, child := range w.byKind["project"] {
		if child.Text("parent_uid") == project.ID {
			projects = append(projects, w.subtree(child)...)
		}
	}
	return projects
}

// viewOf names the caller's view of the people of a committee, list or meeting.
func (w *oracleWorld) viewOf(container *fakeRecord) string {
	if w.caller.hasFullView {
		return "whole"
	}
	holdsAny := func(relations ...string) bool {
		return slices.ContainsFunc(relations, func(relation string) bool { return w.holds(relation, container) })
	}
	switch container.Kind {
	case "committee":
		if holdsAny("writer") {
			return "whole"
		}
		isSitting := slices.ContainsFunc(w.recordsIn(container, "committee_member"), func(seat *fakeRecord) bool {
			return seat.Data["username"] == w.caller.username && seat.Data["status"] == "Active"
		})
		if isSitting && holdsAny("auditor") && container.Settings["member_visibility"] == "basic_profile" {
			return "basic"
		}
		return "chairs"
	case "groupsio_mailing_list":
		if holdsAny("writer", "auditor") {
			return "whole"
		}
	case "v1_meeting":
		if holdsAny("organizer") {
			return "whole"
		}
		if len(w.ownInvitations(container)) > 0 {
			return "guest"
		}
		return "none"
	case "v1_past_meeting":
		if holdsAny("organizer") {
			return "whole"
		}
		isOpen := container.Data["visibility"] == "public" && container.Data["restricted"] != true
		isMember := w.holds("member", w.Find("committee", container.Text("committee_uid")))
		if isOpen || isMember || holdsAny("host", "invitee", "attendee") {
			return "hosts"
		}
	}
	return "own"
}

func (w *oracleWorld) ownInvitations(meeting *fakeRecord) []*fakeRecord {
	return w.ownAmong(w.recordsIn(meeting, "v1_meeting_registrant"))
}

func (w *oracleWorld) ownAmong(records []*fakeRecord) []*fakeRecord {
	return keepIf(records, func(r *fakeRecord) bool { return w.isOwn(r.Data) })
}

// throughView returns the fields of a person that a view shows, or nil if it does not show the person. The views
// that show only active seats thereby tell their status.
func (w *oracleWorld) throughView(view string, data fakeData, isOwn bool) fakeData {
	if view == "basic" || view == "chairs" {
		data, isOwn = w.asOfToday(data), false
	}
	switch {
	case data == nil, view == "whole", isOwn && view != "none":
		return data
	case view == "basic":
		return onlyFields(data, "uid committee_uid committee_name committee_category first_name last_name email "+
			"organization.name role.name voting.status status")
	case view == "chairs" && strings.HasSuffix(fakelfx.Text(data, "role.name"), "Chair"):
		return onlyFields(data, "uid committee_uid committee_name first_name last_name role.name status")
	case view == "guest":
		return onlyFields(data, "uid meeting_id occurrence first_name last_name host org_name type committee_uid")
	case view == "hosts" && data["host"] == true:
		return onlyFields(data, "uid meeting_and_occurrence_id first_name last_name host is_attended")
	}
	return nil
}

// asOfToday returns a seat without a role or vote that is not current, or nil if it is inactive.
func (w *oracleWorld) asOfToday(seat fakeData) fakeData {
	switch {
	case seat["status"] == "Inactive":
		return nil
	case !termIncludes(seat, w.day(0)):
		return fakelfx.Merge(seat, fakeData{"role": nil, "voting": nil})
	}
	return seat
}

// termIncludes says whether a seat's term includes the day of a date. Here a role and a vote have the same term.
func termIncludes(seat fakeData, date string) bool {
	day := date[:len(time.DateOnly)]
	return fakelfx.Text(seat, "role.start_date") <= day && day <= cmp.Or(fakelfx.Text(seat, "role.end_date"), day)
}

func onlyFields(data fakeData, paths string) fakeData {
	kept := fakeData{}
	for path := range strings.FieldsSeq(paths) {
		if outer, inner, isNested := strings.Cut(path, "."); isNested {
			kept[outer] = fakeData{inner: fakelfx.Text(data, path)}
		} else {
			kept[path] = data[path]
		}
	}
	return kept
}
