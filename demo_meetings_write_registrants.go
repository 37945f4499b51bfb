//go:build !nodemo

// The fake of the routes on which LFX's meeting service invites people and takes their answers, and of its mail.

package main

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

type fakeRegistrant struct {
	Email        string `json:"email"`
	FirstName    string `json:"first_name"`
	LastName     string `json:"last_name"`
	Organization string `json:"org,omitempty"`
	JobTitle     string `json:"job_title,omitempty"`
	Host         bool   `json:"host"`
	Occurrence   string `json:"occurrence,omitempty"` // empty for all dates
}

// registrant finds the registrant in the path.
func (p *fakePlatform) registrant(next fakeHandler) fakeHandler {
	return func(c *fakeCall) fakeReply {
		if !p.descend(c, "v1_meeting_registrant") {
			return fakeMeetingError(http.StatusNotFound, "registrant not found")
		}
		return next(c)
	}
}

// fakeGetRegistrant does not name the meeting, and has org where the index has org_name.
func fakeGetRegistrant(c *fakeCall) fakeReply {
	return fakeOK(fakePick(c.record.data, "uid type committee_uid email username first_name last_name org=org_name "+
		"job_title host occurrence created_at modified_at=updated_at created_by updated_by"))
}

func (p *fakePlatform) createRegistrant(c *fakeCall) fakeReply {
	var guest fakeRegistrant
	problem := cmp.Or(c.decode(&guest), fakeRequired("email", guest.Email),
		fakeRequired("first_name", guest.FirstName), fakeRequired("last_name", guest.LastName))
	switch {
	case problem != "":
		return fakeInvalid(problem)
	case guest.Occurrence != "" && !fakeHasOccurrence(c.record, guest.Occurrence):
		return fakeMeetingError(http.StatusNotFound, "occurrence not found")
	case p.isInvited(c.record, guest):
		return fakeMeetingError(http.StatusConflict, "the registrant already exists")
	}
	creator := fakeData{"username": fakeUsername(c.principal)}
	r := p.invite(c.record, guest, fakeData{"type": "direct", "created_by": creator})
	reply := fakeGetRegistrant(&fakeCall{record: r})
	reply.status = http.StatusCreated
	return reply
}

func (p *fakePlatform) isInvited(meeting *fakeRecord, guest fakeRegistrant) bool {
	return slices.ContainsFunc(p.where("v1_meeting_registrant", "meeting_id", meeting.id), func(r *fakeRecord) bool {
		coversDate := r.text("occurrence") == "" || r.text("occurrence") == guest.Occurrence
		return coversDate && strings.EqualFold(r.text("email"), guest.Email)
	})
}

func (p *fakePlatform) invite(meeting *fakeRecord, guest fakeRegistrant, origin fakeData) *fakeRecord {
	data := fakeMerge(guest, origin, fakeStamps(nil), fakeData{
		"uid": fakeUUID(), "meeting_id": meeting.id, "org_name": guest.Organization,
		"case_insensitive_email": strings.ToLower(guest.Email),
	})
	delete(data, "org")
	if profile, hasAccount := p.profiles[strings.ToLower(guest.Email)]; hasAccount {
		data["username"] = profile.Username
	}
	p.mail("invited", guest.Email)
	return p.store("v1_meeting_registrant", data)
}

// deleteRegistrant leaves the person's answers in the index, as the real service does.
func (p *fakePlatform) deleteRegistrant(c *fakeCall) fakeReply {
	p.mail("uninvited", c.record.text("email"))
	p.remove(c.record)
	return fakeReply{status: http.StatusNoContent}
}

// mailRegistrants mails those who are invited to one date, or with no occurrenceID to any.
func (p *fakePlatform) mailRegistrants(meeting *fakeRecord, occurrenceID, event string) {
	for _, r := range p.where("v1_meeting_registrant", "meeting_id", meeting.id) {
		if date := r.text("occurrence"); occurrenceID == "" || date == "" || date == occurrenceID {
			p.mail(event, r.text("email"))
		}
	}
}

// respondToMeeting, like the real service, lets any viewer of the meeting answer for any of its registrants.
func (p *fakePlatform) respondToMeeting(c *fakeCall) fakeReply {
	var body struct {
		RegistrantID string `json:"registrant_id"`
		Response     string `json:"response"`
		Scope        string `json:"scope"`
		OccurrenceID string `json:"occurrence_id,omitempty"`
	}
	problem := cmp.Or(c.decode(&body), fakeEnum("response", body.Response, "accepted", "declined", "maybe"),
		fakeEnum("scope", body.Scope, "single", "all", "this_and_following"))
	if problem != "" {
		return fakeInvalid(problem)
	}
	registrant := p.find("v1_meeting_registrant", body.RegistrantID)
	if registrant == nil || p.owner(registrant) != c.record {
		return fakeMeetingError(http.StatusNotFound, "registrant not found")
	}
	answer := fakeMerge(body, fakeStamps(nil), fakePick(registrant.data, "meeting_id username email"),
		fakeData{"id": fakeUUID()})
	p.store("v1_meeting_rsvp", fakePick(answer, "id meeting_id occurrence_id registrant_id username email scope "+
		"response_type=response created_at modified_at=updated_at"), fakeData{
		"name":        registrant.text("first_name") + " " + registrant.text("last_name"),
		"project_uid": c.record.text("project_uid"), "is_recurring": c.record.data["recurrence"] != nil,
	})
	return fakeReply{status: http.StatusCreated, body: answer}
}
