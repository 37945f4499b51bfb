// The meeting service.

package fakelfx

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

func getPastMeeting(c *call) reply {
	return replyOK(Pick(c.record.Data, "id meeting_id occurrence_id project_uid committees title start_time "+
		"duration timezone visibility meeting_type recording_enabled transcript_enabled meeting_password"))
}

// downloadAttachment serves both scheduled and past meetings. Only an uploaded file can be downloaded.
func (p *Platform) downloadAttachment(c *call) reply {
	if !p.descend(c, c.record.Kind+"_attachment") {
		return replyError(http.StatusNotFound, "attachment not found")
	}
	if c.record.Text("file_url") == "" {
		return replyError(http.StatusBadRequest, "the attachment has no file")
	}
	return replyOK(Data{"download_url": "https://files.example/" + c.record.Text("file_name") + "?signature=demo"})
}

func (p *Platform) meetingWriteRoutes(lfx func(route string, h handler)) {
	const meeting = " /itx/meetings/{id}"
	organizer := func(next handler) handler { return p.gateway("v1_meeting#organizer", next) }
	lfx("POST /itx/meetings", p.createMeeting)
	lfx("GET"+meeting, p.gateway("v1_meeting#viewer", getMeeting))
	lfx("PUT"+meeting, organizer(p.updateMeeting))
	lfx("DELETE"+meeting, organizer(p.deleteMeeting))
	lfx("PUT"+meeting+"/occurrences/{child}", organizer(p.updateOccurrence))
	lfx("DELETE"+meeting+"/occurrences/{child}", organizer(p.deleteOccurrence))
	lfx("POST"+meeting+"/registrants", organizer(p.createRegistrant))
	lfx("GET"+meeting+"/registrants/{child}", p.gateway("v1_meeting#auditor", p.registrant(getRegistrant)))
	lfx("DELETE"+meeting+"/registrants/{child}", organizer(p.registrant(p.deleteRegistrant)))
	lfx("POST"+meeting+"/responses", p.gateway("v1_meeting#viewer", p.respondToMeeting))
}

// meetingError is the meeting service's error, which repeats the status as text.
func meetingError(status int, message string) reply {
	return reply{status: status, body: Data{"code": strconv.Itoa(status), "message": message}}
}

// A meetingFields is the body of a create or an update.
type meetingFields struct {
	ProjectUID         string             `json:"project_uid"`
	Title              string             `json:"title"`
	Description        string             `json:"description"`
	StartTime          time.Time          `json:"start_time"`
	Duration           int                `json:"duration"`
	Timezone           string             `json:"timezone"`
	Visibility         string             `json:"visibility"`
	Restricted         bool               `json:"restricted"`
	MeetingType        string             `json:"meeting_type,omitempty"`
	EarlyJoinMinutes   int                `json:"early_join_time_minutes,omitempty"`
	Committees         []meetingCommittee `json:"committees,omitempty"`
	Recurrence         *recurrenceFields  `json:"recurrence,omitzero"`
	Recording          bool               `json:"recording_enabled"`
	Transcript         bool               `json:"transcript_enabled"`
	YouTubeUpload      bool               `json:"youtube_upload_enabled"`
	Summary            bool               `json:"ai_summary_enabled"`
	SummaryApproval    bool               `json:"require_ai_summary_approval"`
	ArtifactVisibility string             `json:"artifact_visibility,omitempty"`

	// These are kept when left out.
	Reminder        *bool `json:"auto_email_reminder_enabled,omitzero"`
	ReminderMinutes int   `json:"auto_email_reminder_time,omitempty"`
	Owner           Data  `json:"owner,omitzero"`
}

type meetingCommittee struct {
	UID            string   `json:"uid"`
	VotingStatuses []string `json:"allowed_voting_statuses,omitempty"`
}

func (p *Platform) meetingProblem(m *meetingFields) string {
	problems := []string{
		checkRequired("title", m.Title), checkRequired("timezone", m.Timezone),
		checkEnum("visibility", m.Visibility, "public", "private"),
		checkAtMost("duration", m.Duration, 600),
		checkFormat("timezone", m.Timezone, "an IANA name", func(name string) bool {
			_, err := time.LoadLocation(name)
			return err == nil
		}),
	}
	if m.StartTime.IsZero() || p.find("project", m.ProjectUID) == nil {
		problems = append(problems, "start_time and a known project_uid are required")
	}
	if m.Recording || m.Transcript || m.Summary {
		problems = append(problems,
			checkEnum("artifact_visibility", m.ArtifactVisibility, "meeting_hosts", "meeting_participants", "public"))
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

func (p *Platform) createMeeting(c *call) reply {
	var m meetingFields
	problem := c.decode(&m)
	runsFirstCommittee := len(m.Committees) > 0 &&
		p.allows(c.principal, "writer", p.find("committee", m.Committees[0].UID))
	if !runsFirstCommittee && !p.allows(c.principal, "meetings_creator", p.find("project", m.ProjectUID)) {
		return replyDenied(c)
	}
	if problem = cmp.Or(problem, p.meetingProblem(&m)); problem != "" {
		return replyInvalid(problem)
	}
	id := strconv.Itoa(91500000000 + p.revision)
	creator := Data{"username": usernameOf(c.principal)}
	r := p.storeMeeting(Data{
		"id": id, "password": newUUID(), "host_key": "654321", "owner": creator, "created_by": creator,
	}, m)
	p.registerCommittees(r, nil)
	reply := getMeeting(&call{record: r})
	reply.status = http.StatusCreated
	return reply
}

func (p *Platform) updateMeeting(c *call) reply {
	var m meetingFields
	if problem := cmp.Or(c.decode(&m), p.meetingProblem(&m)); problem != "" {
		return replyInvalid(problem)
	}
	p.mailRegistrants(c.record, "", "updated")
	former := Values(c.record.Data, "committees.uid")
	p.registerCommittees(p.storeMeeting(c.record.Data, m), former)
	return reply{status: http.StatusNoContent}
}

// storeMeeting replaces all that a body can set. Like LFX, it gives every kind of artifact the same audience.
func (p *Platform) storeMeeting(old Data, m meetingFields) *Record {
	kept := Pick(old, "id password host_key join_url user_id organizers registrant_count owner created_by "+
		"updated_by updated_by_list platform cancelled_occurrences updated_occurrences "+
		"auto_email_reminder_enabled auto_email_reminder_time")
	m.StartTime = m.StartTime.UTC()
	data := Merge(kept, m, stampsOver(old), Data{
		"zoom_config": Data{"passcode": Passcode, "ai_companion_enabled": m.Summary},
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
func (p *Platform) indexMeeting(data Data) *Record {
	data = maps.Clone(data)
	delete(data, "occurrences")
	delete(data, "next_occurrence_start_time")
	delete(data, "last_end_time")
	occurrences := slices.DeleteFunc(occurrencesOf(data), func(o occurrenceFields) bool { return o.IsCancelled })
	if len(occurrences) > 0 {
		data["occurrences"], data["next_occurrence_start_time"] = occurrences, occurrences[0].StartTime
	}
	return p.store("v1_meeting", data)
}

// getMeeting answers with more than a PUT takes, secrets included. Its occurrences have no titles.
func getMeeting(c *call) reply {
	r := c.record
	meeting := Pick(r.Data, "id project_uid title description start_time duration timezone visibility restricted "+
		"meeting_type early_join_time_minutes committees recurrence recording_enabled transcript_enabled "+
		"youtube_upload_enabled require_ai_summary_approval auto_email_reminder_enabled auto_email_reminder_time "+
		"owner password registrant_count created_at modified_at=updated_at")
	meeting["passcode"] = Passcode
	meeting["public_link"] = "https://meet.example/j/" + r.ID
	hasSummary := r.Text("zoom_config.ai_companion_enabled") == "true"
	meeting["ai_summary_enabled"] = hasSummary
	if hasSummary || r.Data["recording_enabled"] == true || r.Data["transcript_enabled"] == true {
		meeting["artifact_visibility"] = cmp.Or(r.Text("recording_access"), r.Text("transcript_access"),
			r.Text("ai_summary_access"), "meeting_participants")
	}
	var occurrences []Data
	for _, o := range occurrencesOf(r.Data) {
		status := "available"
		if o.IsCancelled {
			status = "cancel"
		}
		occurrences = append(occurrences,
			Data{"occurrence_id": o.ID, "start_time": o.StartTime, "duration": o.Duration, "status": status})
	}
	if occurrences != nil {
		meeting["occurrences"] = occurrences
	}
	return replyOK(meeting)
}

func (p *Platform) deleteMeeting(c *call) reply {
	p.mailRegistrants(c.record, "", "cancelled")
	for _, registrant := range p.where("v1_meeting_registrant", "meeting_id", c.record.ID) {
		p.remove(registrant)
	}
	p.remove(c.record)
	return reply{status: http.StatusNoContent}
}

func hasOccurrence(meeting *Record, id string) bool {
	return slices.ContainsFunc(occurrencesOf(meeting.Data), func(o occurrenceFields) bool {
		return o.ID == id && !o.IsCancelled
	})
}

// updateOccurrence does not merge: what the body leaves out goes back to that of the series. LFX does not say
// which it does, and this is the harder case.
func (p *Platform) updateOccurrence(c *call) reply {
	var body struct {
		StartTime time.Time `json:"start_time"`
		Duration  int       `json:"duration"`
		Topic     string    `json:"topic"`
		Agenda    string    `json:"agenda"`
	}
	if problem := c.decode(&body); problem != "" {
		return replyInvalid(problem)
	}
	id := c.PathValue("child")
	if !hasOccurrence(c.record, id) {
		return meetingError(http.StatusNotFound, "occurrence not found")
	}
	p.mailRegistrants(c.record, id, "updated")
	change := occurrenceChange{OldID: id, Duration: body.Duration, Title: body.Topic, Description: body.Agenda}
	changes := scheduleOf(c.record.Data).Changes
	if i := slices.IndexFunc(changes, func(earlier occurrenceChange) bool { return earlier.NewID == id }); i >= 0 {
		change.OldID = changes[i].OldID
		changes = slices.Delete(changes, i, i+1)
	}
	change.NewID = change.OldID
	if !body.StartTime.IsZero() {
		change.NewID = demoOccurrenceID(body.StartTime)
	}
	for _, guest := range p.where("v1_meeting_registrant", "meeting_id", c.record.ID) {
		if guest.Text("occurrence") == id {
			p.store(guest.Kind, guest.Data, Data{"occurrence": change.NewID})
		}
	}
	p.indexMeeting(Merge(c.record.Data, Data{"updated_occurrences": append(changes, change)}))
	return reply{status: http.StatusNoContent}
}

// deleteOccurrence also withdraws the invitations that were for that date alone.
func (p *Platform) deleteOccurrence(c *call) reply {
	id := c.PathValue("child")
	if !hasOccurrence(c.record, id) {
		return meetingError(http.StatusNotFound, "occurrence not found")
	}
	p.mailRegistrants(c.record, id, "cancelled")
	for _, guest := range p.where("v1_meeting_registrant", "meeting_id", c.record.ID) {
		if guest.Text("occurrence") == id {
			p.remove(guest)
		}
	}
	cancelled := scheduleOf(c.record.Data).Cancelled
	if !slices.Contains(cancelled, id) {
		cancelled = append(cancelled, id)
	}
	p.indexMeeting(Merge(c.record.Data, Data{"cancelled_occurrences": cancelled}))
	return reply{status: http.StatusNoContent}
}

type recurrenceFields struct {
	Type           int       `json:"type"` // 1 is daily, 2 weekly and 3 monthly
	Interval       int       `json:"repeat_interval"`
	WeeklyDays     string    `json:"weekly_days,omitempty"` // 1 is Sunday
	MonthlyDay     int       `json:"monthly_day,omitempty"`
	MonthlyWeek    int       `json:"monthly_week,omitempty"` // -1 is the last
	MonthlyWeekDay int       `json:"monthly_week_day,omitempty"`
	EndTimes       int       `json:"end_times,omitempty"`
	End            time.Time `json:"end_date_time,omitzero"`
}

// A scheduleFields is the part of an indexed meeting from which its dates follow.
type scheduleFields struct {
	meetingFields
	Cancelled []string           `json:"cancelled_occurrences"`
	Changes   []occurrenceChange `json:"updated_occurrences"`
}

// A occurrenceChange overrides one date. An id is a start time, so a move gives the date a new one.
type occurrenceChange struct {
	OldID       string `json:"old_occurrence_id"`
	NewID       string `json:"new_occurrence_id"`
	Duration    int    `json:"duration"`
	Title       string `json:"title"`
	Description string `json:"description"`
}

type occurrenceFields struct {
	ID          string    `json:"occurrence_id"`
	StartTime   time.Time `json:"start_time"`
	Duration    int       `json:"duration"`
	Title       string    `json:"title"`
	Description string    `json:"description"`
	IsCancelled bool      `json:"is_cancelled"`
}

func scheduleOf(meeting Data) (s scheduleFields) {
	_ = json.Unmarshal(must(json.Marshal(meeting)), &s) // A field that a test made malformed stays empty.
	return s
}

// occurrencesOf returns a series' dates that are not over, cancelled ones included. A single meeting has none.
func occurrencesOf(meeting Data) (occurrences []occurrenceFields) {
	const horizonDays = 20 * 365
	s := scheduleOf(meeting)
	zone, err := time.LoadLocation(s.Timezone)
	if s.Recurrence == nil || err != nil {
		return nil
	}
	rule, first, count := s.Recurrence, s.StartTime.In(zone), 0
	for day := 0; day < horizonDays && len(occurrences) < demoMaxOccurrences; day++ {
		start := first.AddDate(0, 0, day) // This keeps the time of day when the clocks change.
		if (rule.EndTimes > 0 && count == rule.EndTimes) || (!rule.End.IsZero() && start.After(rule.End)) {
			break
		}
		if !rule.includes(first, start, day) {
			continue
		}
		count++
		if o := s.occurrenceAt(start); time.Since(o.StartTime) < time.Duration(o.Duration)*time.Minute {
			occurrences = append(occurrences, o)
		}
	}
	slices.SortFunc(occurrences, func(a, b occurrenceFields) int { return a.StartTime.Compare(b.StartTime) })
	return occurrences
}

// includes says whether a series that begins at first takes place on date, which is so many days later.
func (r *recurrenceFields) includes(first, date time.Time, days int) bool {
	interval, weekday := max(r.Interval, 1), int(date.Weekday())+1
	switch r.Type {
	case 1:
		return days%interval == 0
	case 2:
		weeks := (days + int(first.Weekday())) / 7
		chosen := cmp.Or(r.WeeklyDays, strconv.Itoa(int(first.Weekday())+1))
		return weeks%interval == 0 && strings.Contains(chosen, strconv.Itoa(weekday))
	}
	months := (date.Year()-first.Year())*12 + int(date.Month()-first.Month())
	isLastWeek := date.AddDate(0, 0, 7).Month() != date.Month()
	isInWeek := r.MonthlyWeek == (date.Day()+6)/7 || (r.MonthlyWeek == -1 && isLastWeek)
	return months%interval == 0 && (date.Day() == r.MonthlyDay || (isInWeek && weekday == r.MonthlyWeekDay))
}

// occurrenceAt is the date that the recurrence puts at start, after any change to it.
func (s scheduleFields) occurrenceAt(start time.Time) occurrenceFields {
	change := occurrenceChange{NewID: demoOccurrenceID(start)}
	for _, stored := range s.Changes {
		if stored.OldID == demoOccurrenceID(start) {
			change = stored
		}
	}
	return occurrenceFields{
		ID: change.NewID, StartTime: time.Unix(must(strconv.ParseInt(change.NewID, 10, 64)), 0).UTC(),
		Duration: cmp.Or(change.Duration, s.Duration), Title: cmp.Or(change.Title, s.Title),
		Description: cmp.Or(change.Description, s.Description), IsCancelled: slices.Contains(s.Cancelled, change.NewID),
	}
}

type registrantFields struct {
	Email        string `json:"email"`
	FirstName    string `json:"first_name"`
	LastName     string `json:"last_name"`
	Organization string `json:"org,omitempty"`
	JobTitle     string `json:"job_title,omitempty"`
	Host         bool   `json:"host"`
	Occurrence   string `json:"occurrence,omitempty"` // empty for all dates
}

// registrant finds the registrant in the path.
func (p *Platform) registrant(next handler) handler {
	return func(c *call) reply {
		if !p.descend(c, "v1_meeting_registrant") {
			return meetingError(http.StatusNotFound, "registrant not found")
		}
		return next(c)
	}
}

// getRegistrant does not name the meeting, and has org where the index has org_name.
func getRegistrant(c *call) reply {
	return replyOK(Pick(c.record.Data, "uid type committee_uid email username first_name last_name org=org_name "+
		"job_title host occurrence created_at modified_at=updated_at created_by updated_by"))
}

func (p *Platform) createRegistrant(c *call) reply {
	var guest registrantFields
	problem := cmp.Or(c.decode(&guest), checkRequired("email", guest.Email),
		checkRequired("first_name", guest.FirstName), checkRequired("last_name", guest.LastName))
	switch {
	case problem != "":
		return replyInvalid(problem)
	case guest.Occurrence != "" && !hasOccurrence(c.record, guest.Occurrence):
		return meetingError(http.StatusNotFound, "occurrence not found")
	case p.isInvited(c.record, guest):
		return meetingError(http.StatusConflict, "the registrant already exists")
	}
	creator := Data{"username": usernameOf(c.principal)}
	r := p.invite(c.record, guest, Data{"type": "direct", "created_by": creator})
	reply := getRegistrant(&call{record: r})
	reply.status = http.StatusCreated
	return reply
}

func (p *Platform) isInvited(meeting *Record, guest registrantFields) bool {
	return slices.ContainsFunc(p.where("v1_meeting_registrant", "meeting_id", meeting.ID), func(r *Record) bool {
		coversDate := r.Text("occurrence") == "" || r.Text("occurrence") == guest.Occurrence
		return coversDate && strings.EqualFold(r.Text("email"), guest.Email)
	})
}

func (p *Platform) invite(meeting *Record, guest registrantFields, origin Data) *Record {
	data := Merge(guest, origin, stampsOver(nil), Data{
		"uid": newUUID(), "meeting_id": meeting.ID, "org_name": guest.Organization,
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
func (p *Platform) deleteRegistrant(c *call) reply {
	p.mail("uninvited", c.record.Text("email"))
	p.remove(c.record)
	return reply{status: http.StatusNoContent}
}

// mailRegistrants mails those who are invited to one date, or with no occurrenceID to any.
func (p *Platform) mailRegistrants(meeting *Record, occurrenceID, event string) {
	for _, r := range p.where("v1_meeting_registrant", "meeting_id", meeting.ID) {
		if date := r.Text("occurrence"); occurrenceID == "" || date == "" || date == occurrenceID {
			p.mail(event, r.Text("email"))
		}
	}
}

// respondToMeeting, like the real service, lets any viewer of the meeting answer for any of its registrants.
func (p *Platform) respondToMeeting(c *call) reply {
	var body struct {
		RegistrantID string `json:"registrant_id"`
		Response     string `json:"response"`
		Scope        string `json:"scope"`
		OccurrenceID string `json:"occurrence_id,omitempty"`
	}
	problem := cmp.Or(c.decode(&body), checkEnum("response", body.Response, "accepted", "declined", "maybe"),
		checkEnum("scope", body.Scope, "single", "all", "this_and_following"))
	if problem != "" {
		return replyInvalid(problem)
	}
	registrant := p.find("v1_meeting_registrant", body.RegistrantID)
	if registrant == nil || p.owner(registrant) != c.record {
		return meetingError(http.StatusNotFound, "registrant not found")
	}
	answer := Merge(body, stampsOver(nil), Pick(registrant.Data, "meeting_id username email"),
		Data{"id": newUUID()})
	p.store("v1_meeting_rsvp", Pick(answer, "id meeting_id occurrence_id registrant_id username email scope "+
		"response_type=response created_at modified_at=updated_at"), Data{
		"name":        registrant.Text("first_name") + " " + registrant.Text("last_name"),
		"project_uid": c.record.Text("project_uid"), "is_recurring": c.record.Data["recurrence"] != nil,
	})
	return reply{status: http.StatusCreated, body: answer}
}
