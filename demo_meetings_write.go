//go:build !nodemo

// The fake of the routes on which LFX's meeting service schedules meetings and changes their dates. As there, no
// route has an ETag, and a meeting's PUT replaces it whole and answers 204.

package main

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"
)

func (p *fakePlatform) meetingWriteRoutes(lfx func(route string, h fakeHandler)) {
	const meeting = " /itx/meetings/{id}"
	organizer := func(next fakeHandler) fakeHandler { return p.gateway("v1_meeting#organizer", next) }
	lfx("POST /itx/meetings", p.createMeeting)
	lfx("GET"+meeting, p.gateway("v1_meeting#viewer", fakeGetMeeting))
	lfx("PUT"+meeting, organizer(p.updateMeeting))
	lfx("DELETE"+meeting, organizer(p.deleteMeeting))
	lfx("PUT"+meeting+"/occurrences/{child}", organizer(p.updateOccurrence))
	lfx("DELETE"+meeting+"/occurrences/{child}", organizer(p.deleteOccurrence))
	lfx("POST"+meeting+"/registrants", organizer(p.createRegistrant))
	lfx("GET"+meeting+"/registrants/{child}", p.gateway("v1_meeting#auditor", p.registrant(fakeGetRegistrant)))
	lfx("DELETE"+meeting+"/registrants/{child}", organizer(p.registrant(p.deleteRegistrant)))
	lfx("POST"+meeting+"/responses", p.gateway("v1_meeting#viewer", p.respondToMeeting))
}

// fakeMeetingError is the meeting service's error, which repeats the status as text.
func fakeMeetingError(status int, message string) fakeReply {
	return fakeReply{status: status, body: fakeData{"code": strconv.Itoa(status), "message": message}}
}

// A fakeMeeting is the body of a create or an update.
type fakeMeeting struct {
	ProjectUID         string                 `json:"project_uid"`
	Title              string                 `json:"title"`
	Description        string                 `json:"description"`
	StartTime          time.Time              `json:"start_time"`
	Duration           int                    `json:"duration"`
	Timezone           string                 `json:"timezone"`
	Visibility         string                 `json:"visibility"`
	Restricted         bool                   `json:"restricted"`
	MeetingType        string                 `json:"meeting_type,omitempty"`
	EarlyJoinMinutes   int                    `json:"early_join_time_minutes,omitempty"`
	Committees         []fakeMeetingCommittee `json:"committees,omitempty"`
	Recurrence         *fakeRecurrence        `json:"recurrence,omitzero"`
	Recording          bool                   `json:"recording_enabled"`
	Transcript         bool                   `json:"transcript_enabled"`
	YouTubeUpload      bool                   `json:"youtube_upload_enabled"`
	Summary            bool                   `json:"ai_summary_enabled"`
	SummaryApproval    bool                   `json:"require_ai_summary_approval"`
	ArtifactVisibility string                 `json:"artifact_visibility,omitempty"`

	// These are kept when left out.
	Reminder        *bool    `json:"auto_email_reminder_enabled,omitzero"`
	ReminderMinutes int      `json:"auto_email_reminder_time,omitempty"`
	Owner           fakeData `json:"owner,omitzero"`
}

type fakeMeetingCommittee struct {
	UID            string   `json:"uid"`
	VotingStatuses []string `json:"allowed_voting_statuses,omitempty"`
}

func (p *fakePlatform) meetingProblem(m *fakeMeeting) string {
	problems := []string{
		fakeRequired("title", m.Title), fakeRequired("timezone", m.Timezone),
		fakeEnum("visibility", m.Visibility, "public", "private"),
		fakeAtMost("duration", m.Duration, 600),
		fakeFormat("timezone", m.Timezone, "an IANA name", func(name string) bool {
			_, err := time.LoadLocation(name)
			return err == nil
		}),
	}
	if m.StartTime.IsZero() || p.find("project", m.ProjectUID) == nil {
		problems = append(problems, "start_time and a known project_uid are required")
	}
	if m.Recording || m.Transcript || m.Summary {
		problems = append(problems,
			fakeEnum("artifact_visibility", m.ArtifactVisibility, "meeting_hosts", "meeting_participants", "public"))
	}
	if m.Recurrence != nil && (m.Recurrence.Type < 1 || m.Recurrence.Type > 3 || m.Recurrence.Interval < 1) {
		problems = append(problems, "recurrence needs a type from 1 to 3, and a repeat_interval")
	}
	for _, committee := range m.Committees {
		if p.find("committee", committee.UID) == nil {
			problems = append(problems, "a committee is unknown")
		}
	}
	return cmp.Or(problems...)
}

func (p *fakePlatform) createMeeting(c *fakeCall) fakeReply {
	var m fakeMeeting
	problem := c.decode(&m)
	runsFirstCommittee := len(m.Committees) > 0 &&
		p.allows(c.principal, "writer", p.find("committee", m.Committees[0].UID))
	if !runsFirstCommittee && !p.allows(c.principal, "meetings_creator", p.find("project", m.ProjectUID)) {
		return fakeDenied(c)
	}
	if problem = cmp.Or(problem, p.meetingProblem(&m)); problem != "" {
		return fakeInvalid(problem)
	}
	id := strconv.Itoa(91500000000 + p.revision)
	creator := fakeData{"username": fakeUsername(c.principal)}
	r := p.storeMeeting(fakeData{
		"id": id, "password": fakeUUID(), "host_key": "654321", "owner": creator, "created_by": creator,
	}, m)
	p.registerCommittees(r, nil)
	reply := fakeGetMeeting(&fakeCall{record: r})
	reply.status = http.StatusCreated
	return reply
}

func (p *fakePlatform) updateMeeting(c *fakeCall) fakeReply {
	var m fakeMeeting
	if problem := cmp.Or(c.decode(&m), p.meetingProblem(&m)); problem != "" {
		return fakeInvalid(problem)
	}
	p.mailRegistrants(c.record, "", "updated")
	former := fakeValues(c.record.data, "committees.uid")
	p.registerCommittees(p.storeMeeting(c.record.data, m), former)
	return fakeReply{status: http.StatusNoContent}
}

// storeMeeting replaces all that a body can set. Like LFX, it gives every kind of artifact the same audience.
func (p *fakePlatform) storeMeeting(old fakeData, m fakeMeeting) *fakeRecord {
	kept := fakePick(old, "id password host_key join_url user_id organizers registrant_count owner created_by "+
		"updated_by updated_by_list platform cancelled_occurrences updated_occurrences "+
		"auto_email_reminder_enabled auto_email_reminder_time")
	m.StartTime = m.StartTime.UTC()
	data := fakeMerge(kept, m, fakeStamps(old), fakeData{
		"zoom_config": fakeData{"passcode": demoPasscode, "ai_companion_enabled": m.Summary},
	})
	delete(data, "ai_summary_enabled")
	for artifact, isMade := range map[string]bool{
		"recording": m.Recording, "transcript": m.Transcript, "ai_summary": m.Summary,
	} {
		if isMade {
			data[artifact+"_access"] = m.ArtifactVisibility
		}
	}
	if len(m.Committees) > 0 {
		data["committee_uid"] = m.Committees[0].UID
	}
	return p.indexMeeting(data)
}

// indexMeeting stores a meeting with the occurrences that are still to come, and not cancelled.
func (p *fakePlatform) indexMeeting(data fakeData) *fakeRecord {
	data = maps.Clone(data)
	delete(data, "occurrences")
	delete(data, "next_occurrence_start_time")
	delete(data, "last_end_time")
	occurrences := slices.DeleteFunc(fakeOccurrencesOf(data), func(o fakeOccurrence) bool { return o.IsCancelled })
	if len(occurrences) > 0 {
		data["occurrences"], data["next_occurrence_start_time"] = occurrences, occurrences[0].StartTime
	}
	return p.store("v1_meeting", data)
}

// fakeGetMeeting answers with more than a PUT takes, secrets included. Its occurrences have no titles.
func fakeGetMeeting(c *fakeCall) fakeReply {
	r := c.record
	meeting := fakePick(r.data, "id project_uid title description start_time duration timezone visibility restricted "+
		"meeting_type early_join_time_minutes committees recurrence recording_enabled transcript_enabled "+
		"youtube_upload_enabled require_ai_summary_approval auto_email_reminder_enabled auto_email_reminder_time "+
		"owner password registrant_count created_at modified_at=updated_at")
	meeting["passcode"] = demoPasscode
	meeting["public_link"] = "https://meet.example/j/" + r.id
	hasSummary := r.text("zoom_config.ai_companion_enabled") == "true"
	meeting["ai_summary_enabled"] = hasSummary
	if hasSummary || r.data["recording_enabled"] == true || r.data["transcript_enabled"] == true {
		meeting["artifact_visibility"] = cmp.Or(r.text("recording_access"), r.text("transcript_access"),
			r.text("ai_summary_access"), "meeting_participants")
	}
	var occurrences []fakeData
	for _, o := range fakeOccurrencesOf(r.data) {
		status := "available"
		if o.IsCancelled {
			status = "cancel"
		}
		occurrences = append(occurrences,
			fakeData{"occurrence_id": o.ID, "start_time": o.StartTime, "duration": o.Duration, "status": status})
	}
	if occurrences != nil {
		meeting["occurrences"] = occurrences
	}
	return fakeOK(meeting)
}

func (p *fakePlatform) deleteMeeting(c *fakeCall) fakeReply {
	p.mailRegistrants(c.record, "", "cancelled")
	for _, registrant := range p.where("v1_meeting_registrant", "meeting_id", c.record.id) {
		p.remove(registrant)
	}
	p.remove(c.record)
	return fakeReply{status: http.StatusNoContent}
}

func fakeHasOccurrence(meeting *fakeRecord, id string) bool {
	return slices.ContainsFunc(fakeOccurrencesOf(meeting.data), func(o fakeOccurrence) bool {
		return o.ID == id && !o.IsCancelled
	})
}

// updateOccurrence does not merge: what the body leaves out goes back to that of the series. LFX does not say
// which it does, and this is the harder case.
func (p *fakePlatform) updateOccurrence(c *fakeCall) fakeReply {
	var body struct {
		StartTime time.Time `json:"start_time"`
		Duration  int       `json:"duration"`
		Topic     string    `json:"topic"`
		Agenda    string    `json:"agenda"`
	}
	if problem := c.decode(&body); problem != "" {
		return fakeInvalid(problem)
	}
	id := c.PathValue("child")
	if !fakeHasOccurrence(c.record, id) {
		return fakeMeetingError(http.StatusNotFound, "occurrence not found")
	}
	p.mailRegistrants(c.record, id, "updated")
	change := fakeOccurrenceChange{OldID: id, Duration: body.Duration, Title: body.Topic, Description: body.Agenda}
	changes := fakeScheduleOf(c.record.data).Changes
	if i := slices.IndexFunc(changes, func(earlier fakeOccurrenceChange) bool { return earlier.NewID == id }); i >= 0 {
		change.OldID = changes[i].OldID
		changes = slices.Delete(changes, i, i+1)
	}
	change.NewID = change.OldID
	if !body.StartTime.IsZero() {
		change.NewID = demoOccurrenceID(body.StartTime)
	}
	for _, guest := range p.where("v1_meeting_registrant", "meeting_id", c.record.id) {
		if guest.text("occurrence") == id {
			p.store(guest.kind, guest.data, fakeData{"occurrence": change.NewID})
		}
	}
	p.indexMeeting(fakeMerge(c.record.data, fakeData{"updated_occurrences": append(changes, change)}))
	return fakeReply{status: http.StatusNoContent}
}

// deleteOccurrence also withdraws the invitations that were for that date alone.
func (p *fakePlatform) deleteOccurrence(c *fakeCall) fakeReply {
	id := c.PathValue("child")
	if !fakeHasOccurrence(c.record, id) {
		return fakeMeetingError(http.StatusNotFound, "occurrence not found")
	}
	p.mailRegistrants(c.record, id, "cancelled")
	for _, guest := range p.where("v1_meeting_registrant", "meeting_id", c.record.id) {
		if guest.text("occurrence") == id {
			p.remove(guest)
		}
	}
	cancelled := union(fakeScheduleOf(c.record.data).Cancelled, id)
	p.indexMeeting(fakeMerge(c.record.data, fakeData{"cancelled_occurrences": cancelled}))
	return fakeReply{status: http.StatusNoContent}
}
