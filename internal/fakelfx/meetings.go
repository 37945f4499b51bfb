// The meeting service. As in LFX, no route has an ETag, and a meeting's PUT replaces it whole and answers 204. Where
// the closed system behind that service decides, the fake takes the case that is harder for a client.

package fakelfx

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

func init() { lfxServices = append(lfxServices, (*Platform).meetingWriteRoutes) }

func (p *Platform) meetingWriteRoutes(lfx router) {
	const meeting = " /itx/meetings/{id}"
	organizer := func(next handler) handler { return p.gateway("v1_meeting#organizer", next) }
	lfx("POST /itx/meetings", p.createMeeting)
	lfx("GET"+meeting, p.gateway("v1_meeting#viewer", getMeeting))
	lfx("PUT"+meeting, organizer(p.updateMeeting))
	lfx("DELETE"+meeting, organizer(p.deleteMeeting))
	lfx("PUT"+meeting+"/occurrences/{child}", organizer(p.updateOccurrence))
	lfx("DELETE"+meeting+"/occurrences/{child}", organizer(p.deleteOccurrence))
	lfx("POST"+meeting+"/registrants", organizer(p.createRegistrant))
	lfx("POST"+meeting+"/registrants/self", p.gateway("v1_meeting#viewer", p.registerSelf))
	lfx("GET"+meeting+"/registrants/{child}", p.gateway("v1_meeting#auditor", p.registrant(getRegistrant)))
	lfx("DELETE"+meeting+"/registrants/{child}", organizer(p.registrant(p.deleteRegistrant)))
	lfx("POST"+meeting+"/responses", p.gateway("v1_meeting#viewer", p.respondToMeeting))

	const download = "/{id}/attachments/{child}/download"
	lfx("GET /itx/past_meetings/{id}", p.gateway("v1_past_meeting#viewer", getPastMeeting))
	lfx("GET /itx/past_meetings"+download, p.gateway("v1_past_meeting#viewer", p.downloadAttachment))
	lfx("GET /itx/meetings"+download, p.gateway("v1_meeting#viewer", p.downloadAttachment))
}

// meetingError is the meeting service's error, which repeats the status as text.
func meetingError(status int, message string) reply {
	return reply{status: status, body: Data{"code": strconv.Itoa(status), "message": message}}
}

// meetingFields is the body of a create or an update.
type meetingFields struct {
	ProjectUID         string             `json:"project_uid"`
	Title              string             `json:"title"`
	Description        string             `json:"description,omitempty"`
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

var (
	meetingTypes   = []string{"Board", "Maintainers", "Marketing", "Technical", "Legal", "Other", "None"}
	inviteeFilters = []string{"voting_rep", "alt_voting_rep", "observer", "emeritus", "none"}
)

// decodeMeeting returns what is wrong with the body. That includes values which a stored meeting can have.
func (p *Platform) decodeMeeting(c *call, m *meetingFields) string {
	var sent Data // Unlike m, it tells a field that is empty from one that is left out.
	if problem := c.decode(m, &sent); problem != "" {
		return problem
	}
	var problems []string
	for _, field := range []string{"project_uid", "title", "start_time", "duration", "timezone", "visibility"} {
		if sent[field] == nil {
			problems = append(problems, checkRequired(field, ""))
		}
	}
	for field, allowed := range map[string][]string{
		"visibility": {"public", "private"}, "meeting_type": meetingTypes,
		"artifact_visibility": {"meeting_hosts", "meeting_participants", "public"},
	} {
		if sent[field] != nil {
			problems = append(problems, checkEnum(field, Text(sent, field), allowed...))
		}
	}
	problems = append(problems,
		checkRange(sent, "duration", 0, 600), checkRange(sent, "early_join_time_minutes", 10, 60),
		checkRange(sent, "auto_email_reminder_time", 120, 1440),
		checkAtMost("description", utf8.RuneCountInString(m.Description), 2000),
		checkAtMost("update_note", utf8.RuneCountInString(Text(sent, "update_note")), 500),
		checkFormat("owner.email", Text(m.Owner, "email"), "an address", isEmail),
		checkFormat("timezone", m.Timezone, "an IANA name", func(name string) bool {
			_, err := time.LoadLocation(name)
			return err == nil
		}))
	if p.find("project", m.ProjectUID) == nil {
		problems = append(problems, "the project is unknown")
	}
	if (m.Recording || m.Transcript || m.Summary) && m.ArtifactVisibility == "" {
		problems = append(problems, "a recording, transcript or summary needs artifact_visibility")
	}
	switch rule := m.Recurrence; {
	case rule == nil:
	case !rule.repeats() || rule.Interval < 1:
		problems = append(problems, "recurrence needs a type from 1 to 3, and a repeat_interval")
	case rule.EndTimes == 0 && rule.End.IsZero():
		problems = append(problems, "recurrence needs end_times or end_date_time")
	}
	for _, committee := range m.Committees {
		if p.find("committee", committee.UID) == nil {
			problems = append(problems, "a committee is unknown")
		}
		for _, status := range committee.VotingStatuses {
			problems = append(problems, checkEnum("allowed_voting_statuses", status, inviteeFilters...))
		}
	}
	return cmp.Or(problems...)
}

// checkRange checks an optional number.
func checkRange(sent Data, field string, least, most float64) string {
	if value, isSent := sent[field].(float64); isSent && (value < least || value > most) {
		return fmt.Sprintf("body.%s must be from %v to %v, not %v", field, least, most, value)
	}
	return ""
}

func (p *Platform) createMeeting(c *call) reply {
	var m meetingFields
	problem := p.decodeMeeting(c, &m)
	runsFirstCommittee := len(m.Committees) > 0 &&
		p.allows(c.principal, "writer", p.find("committee", m.Committees[0].UID))
	if !runsFirstCommittee && !p.allows(c.principal, "meetings_creator", p.find("project", m.ProjectUID)) {
		return replyDenied(c)
	}
	if problem != "" {
		return replyInvalid(problem)
	}
	id := strconv.Itoa(91500000000 + p.revision)
	creator := Data{"username": usernameOf(c.principal)}
	r := p.storeMeeting(Data{
		"id": id, "password": p.newUUID(), "host_key": "654321", "owner": creator, "created_by": creator,
		"use_new_invite_email_address": true,
	}, m)
	p.registerCommittees(r, nil)
	reply := getMeeting(&call{record: r})
	reply.status = http.StatusCreated
	return reply
}

func (p *Platform) updateMeeting(c *call) reply {
	var m meetingFields
	if problem := p.decodeMeeting(c, &m); problem != "" {
		return replyInvalid(problem)
	}
	p.mailRegistrants(c.record, "", "updated")
	var unchanged []string // Any other committee's members are invited, as far as its filter admits them.
	for _, former := range scheduleOf(c.record.Data).Committees {
		isSame := func(next meetingCommittee) bool { return reflect.DeepEqual(former, next) }
		if slices.ContainsFunc(m.Committees, isSame) {
			unchanged = append(unchanged, former.UID)
		}
	}
	p.registerCommittees(p.storeMeeting(c.record.Data, m), unchanged)
	return reply{status: http.StatusNoContent}
}

// storeMeeting replaces all that a body can set. Like LFX, it gives every kind of artifact the same audience. Dates
// that were cancelled or changed stay stored under their former starts, whatever the new schedule is.
func (p *Platform) storeMeeting(old Data, m meetingFields) *Record {
	kept := Pick(old, "id password host_key join_url user_id organizers registrant_count owner created_by "+
		"updated_by updated_by_list platform cancelled_occurrences updated_occurrences use_new_invite_email_address "+
		"auto_email_reminder_enabled auto_email_reminder_time")
	m.StartTime = m.StartTime.UTC()
	data := Merge(kept, m, Pick(old, "created_at"), Data{
		"zoom_config": Data{"passcode": Passcode, "ai_companion_enabled": m.Summary},
	})
	delete(data, "ai_summary_enabled")
	if m.Reminder != nil && !*m.Reminder {
		delete(data, "auto_email_reminder_time")
	}
	for artifact, isMade := range map[string]bool{
		"recording": m.Recording, "transcript": m.Transcript, "ai_summary": m.Summary,
	} {
		if isMade {
			data[artifact+"_access"] = m.ArtifactVisibility
		}
	}
	data["artifact_visibility"] = cmp.Or(Text(data, "recording_access"), Text(data, "transcript_access"),
		Text(data, "ai_summary_access"), "meeting_hosts")
	if len(m.Committees) > 0 {
		data["committee_uid"] = m.Committees[0].UID
	}
	return p.indexMeeting(data)
}

// indexMeeting stores a meeting that has changed, with the occurrences that are still to come and not cancelled. The
// index gets the recurrence that is in force now, and the first one is kept apart for GET.
func (p *Platform) indexMeeting(data Data) *Record {
	data = Merge(data, stampsOver(data))
	delete(data, "occurrences")
	delete(data, "next_occurrence_start_time")
	delete(data, "last_end_time")
	occurrences := slices.DeleteFunc(occurrencesOf(data), func(o occurrenceFields) bool { return o.IsCancelled })
	if len(occurrences) > 0 {
		data["occurrences"], data["next_occurrence_start_time"] = occurrences, occurrences[0].StartTime
	}
	var apart Data
	for _, part := range scheduleOf(data).parts()[1:] {
		if part.start.Before(time.Now()) {
			apart = Merge(Pick(data, "recurrence"), apart)
			data["recurrence"] = part.Recurrence
		}
	}
	r := p.store("v1_meeting", data)
	r.Settings = apart
	return r
}

// asScheduled is a meeting with its first recurrence, as the service itself has it.
func asScheduled(meeting *Record) Data { return Merge(meeting.Data, meeting.Settings) }

// getMeeting answers with more than a PUT takes, secrets included. It leaves out most switches that are off, and
// filters that it does not know. Its occurrences have no titles, and nothing tells of a change to following dates.
func getMeeting(c *call) reply {
	r, stored := c.record, asScheduled(c.record)
	meeting := Pick(stored, "id project_uid title description start_time duration timezone visibility restricted "+
		"meeting_type early_join_time_minutes recurrence recording_enabled transcript_enabled "+
		"youtube_upload_enabled require_ai_summary_approval auto_email_reminder_enabled auto_email_reminder_time "+
		"owner password registrant_count created_at modified_at=updated_at")
	meeting["passcode"] = Passcode
	meeting["public_link"] = "https://meet.example/j/" + r.ID
	meeting["is_invite_responses_enabled"] = stored["use_new_invite_email_address"] != false
	for _, name := range []string{
		"restricted", "require_ai_summary_approval", "auto_email_reminder_enabled", "is_invite_responses_enabled",
	} {
		if meeting[name] == false {
			delete(meeting, name)
		}
	}
	schedule := scheduleOf(stored)
	for i, committee := range schedule.Committees {
		schedule.Committees[i].VotingStatuses = slices.DeleteFunc(committee.VotingStatuses, func(status string) bool {
			return !slices.Contains(inviteeFilters, status)
		})
		meeting["committees"] = schedule.Committees
	}
	if schedule.Recurrence != nil && !schedule.Recurrence.repeats() {
		meeting["recurrence"] = Data{}
	}
	hasSummary := r.Text("zoom_config.ai_companion_enabled") == "true"
	meeting["ai_summary_enabled"] = hasSummary
	if hasSummary || r.Data["recording_enabled"] == true || r.Data["transcript_enabled"] == true {
		meeting["artifact_visibility"] = cmp.Or(r.Text("recording_access"), r.Text("transcript_access"),
			r.Text("ai_summary_access"), "meeting_participants")
	}
	var occurrences []Data
	for _, o := range occurrencesOf(stored) {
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
	for _, kind := range []string{"v1_meeting_registrant", "v1_meeting_attachment"} {
		for _, dependent := range p.where(kind, "meeting_id", c.record.ID) {
			p.remove(dependent)
		}
	}
	p.remove(c.record)
	return reply{status: http.StatusNoContent}
}

func hasOccurrence(meeting *Record, id string) bool {
	return slices.ContainsFunc(occurrencesOf(asScheduled(meeting)), func(o occurrenceFields) bool {
		return o.ID == id && !o.IsCancelled
	})
}

// updateOccurrence does not merge: what the body leaves out goes back to that of the series. LFX does not say
// which it does. With a recurrence, the change is for this and all following dates.
func (p *Platform) updateOccurrence(c *call) reply {
	var body struct {
		StartTime time.Time `json:"start_time"`
		Duration  int       `json:"duration"`
		Topic     string    `json:"topic"`
		Agenda    string    `json:"agenda"`

		Recurrence *recurrenceFields `json:"recurrence"`
	}
	var sent Data
	if problem := cmp.Or(c.decode(&body, &sent), checkRange(sent, "duration", 1, math.MaxInt32)); problem != "" {
		return replyInvalid(problem)
	}
	id := c.PathValue("child")
	if !hasOccurrence(c.record, id) {
		return meetingError(http.StatusNotFound, "occurrence not found")
	}
	p.mailRegistrants(c.record, id, "updated")
	change := occurrenceChange{
		OldID: id, Duration: body.Duration, Title: body.Topic, Description: body.Agenda,
		Recurrence: body.Recurrence, AllFollowing: body.Recurrence != nil,
	}
	changes := scheduleOf(c.record.Data).Changes
	isReplaced := func(earlier occurrenceChange) bool { return earlier.NewID == id && !earlier.AllFollowing }
	if i := slices.IndexFunc(changes, isReplaced); i >= 0 {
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
	p.indexMeeting(Merge(asScheduled(c.record), Data{"updated_occurrences": append(changes, change)}))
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
	cancelled := slices.Concat(scheduleOf(c.record.Data).Cancelled, []string{id})
	p.indexMeeting(Merge(asScheduled(c.record), Data{"cancelled_occurrences": cancelled}))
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

func (r *recurrenceFields) repeats() bool { return r != nil && r.Type >= 1 && r.Type <= 3 }

// scheduleFields is the part of an indexed meeting from which its dates follow.
type scheduleFields struct {
	meetingFields
	Cancelled []string           `json:"cancelled_occurrences"`
	Changes   []occurrenceChange `json:"updated_occurrences"`
}

// An occurrenceChange overrides one date, or that and all following. An id is a start time, so a move gives the date
// a new one.
type occurrenceChange struct {
	OldID        string            `json:"old_occurrence_id"`
	NewID        string            `json:"new_occurrence_id"`
	Duration     int               `json:"duration"`
	Title        string            `json:"title"`
	Description  string            `json:"description"`
	Timezone     string            `json:"timezone,omitempty"`
	Recurrence   *recurrenceFields `json:"recurrence,omitzero"`
	AllFollowing bool              `json:"all_following,omitempty"`
}

// over fills in from an earlier change what this one leaves as it is.
func (c occurrenceChange) over(earlier occurrenceChange) occurrenceChange {
	c.Duration, c.Title = cmp.Or(c.Duration, earlier.Duration), cmp.Or(c.Title, earlier.Title)
	c.Description, c.Timezone = cmp.Or(c.Description, earlier.Description), cmp.Or(c.Timezone, earlier.Timezone)
	c.Recurrence = cmp.Or(c.Recurrence, earlier.Recurrence)
	return c
}

// A seriesPart is the dates that follow one recurrence, from start up to the date that the next part replaces.
type seriesPart struct {
	occurrenceChange
	start, until time.Time
}

func (s scheduleFields) parts() []seriesPart {
	parts := []seriesPart{{start: s.StartTime, occurrenceChange: occurrenceChange{
		Duration: s.Duration, Title: s.Title, Description: s.Description,
		Timezone: s.Timezone, Recurrence: s.Recurrence,
	}}}
	byStart := func(a, b occurrenceChange) int { return startOfID(a.NewID).Compare(startOfID(b.NewID)) }
	for _, change := range slices.SortedFunc(slices.Values(s.Changes), byStart) {
		if last := &parts[len(parts)-1]; change.AllFollowing {
			last.until = startOfID(change.OldID)
			fields := change.over(last.occurrenceChange)
			parts = append(parts, seriesPart{occurrenceChange: fields, start: startOfID(change.NewID)})
		}
	}
	return parts
}

func startOfID(id string) time.Time {
	seconds, _ := strconv.ParseInt(id, 10, 64)
	return time.Unix(seconds, 0).UTC()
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

// occurrencesOf returns a series' dates that are not over, cancelled ones included. A single meeting has none. A date
// that was changed by itself is there even if the recurrence no longer gives the one that it replaced.
func occurrencesOf(meeting Data) []occurrenceFields {
	s := scheduleOf(meeting)
	if !s.Recurrence.repeats() {
		return nil
	}
	byID := map[string]occurrenceFields{}
	add := func(start time.Time, fields occurrenceChange) {
		if id := demoOccurrenceID(start); time.Since(start) < time.Duration(fields.Duration)*time.Minute {
			byID[id] = occurrenceFields{
				id, start.UTC(), fields.Duration, fields.Title, fields.Description, slices.Contains(s.Cancelled, id),
			}
		}
	}
	parts := s.parts()
	for _, part := range parts {
		for _, start := range part.starts(demoMaxOccurrences + len(s.Changes)) {
			add(start, part.occurrenceChange)
		}
	}
	for _, change := range s.Changes {
		if change.AllFollowing {
			continue
		}
		start, inForce := startOfID(change.NewID), parts[0]
		for _, part := range parts {
			if !part.start.After(start) || part.NewID == change.OldID {
				inForce = part
			}
		}
		delete(byID, change.OldID)
		add(start, change.over(inForce.occurrenceChange))
	}
	occurrences := slices.SortedFunc(maps.Values(byID), func(a, b occurrenceFields) int {
		return a.StartTime.Compare(b.StartTime)
	})
	return occurrences[:min(len(occurrences), demoMaxOccurrences)]
}

// starts returns the part's starts from yesterday on, until it has so many that are still to come. end_times counts
// from the part's start, and does not count at all beside an end_date_time.
func (part seriesPart) starts(wanted int) (starts []time.Time) {
	const horizonDays = 20 * 365
	zone, err := time.LoadLocation(part.Timezone)
	if err != nil {
		return nil
	}
	rule, first, count, now := part.Recurrence, part.start.In(zone), 0, time.Now()
	for day := 0; day < horizonDays && wanted > 0; day++ {
		start := first.AddDate(0, 0, day) // This keeps the time of day when the clocks change.
		isOver := start.After(rule.End)
		if rule.End.IsZero() {
			isOver = rule.EndTimes > 0 && count == rule.EndTimes
		}
		if isOver || (!part.until.IsZero() && !start.Before(part.until)) {
			break
		}
		if !rule.includes(first, start, day) {
			continue
		}
		count++
		if now.Sub(start) < 24*time.Hour {
			starts = append(starts, start)
		}
		if start.After(now) {
			wanted--
		}
	}
	return starts
}

// includes says whether a series that begins at first takes place on date, which is so many days later. As in LFX,
// weekly_days count whatever the type is.
func (r *recurrenceFields) includes(first, date time.Time, days int) bool {
	interval, weekday := max(r.Interval, 1), int(date.Weekday())+1
	isChosenWeekday := strings.Contains(r.WeeklyDays, strconv.Itoa(weekday))
	switch r.Type {
	case 1:
		return days%interval == 0 && (r.WeeklyDays == "" || isChosenWeekday)
	case 2:
		weeks := (days + int(first.Weekday())) / 7
		return weeks%interval == 0 && (isChosenWeekday || (r.WeeklyDays == "" && date.Weekday() == first.Weekday()))
	}
	months := (date.Year()-first.Year())*12 + int(date.Month()-first.Month())
	isChosen := date.Day() == first.Day()
	switch {
	case r.WeeklyDays != "":
		isChosen = isChosenWeekday
	case r.MonthlyWeek != 0:
		isLastWeek := date.AddDate(0, 0, 7).Month() != date.Month()
		isInWeek := r.MonthlyWeek == (date.Day()+6)/7 || (r.MonthlyWeek == -1 && isLastWeek)
		isChosen = isInWeek && weekday == r.MonthlyWeekDay
	case r.MonthlyDay != 0: // A short month has it on its last day.
		isChosen = date.Day() == r.MonthlyDay || (date.Day() < r.MonthlyDay && date.AddDate(0, 0, 1).Day() == 1)
	}
	return months%interval == 0 && isChosen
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

// getRegistrant does not name the meeting, has org where the index has org_name, and leaves out what is empty.
func getRegistrant(c *call) reply {
	registrant := Pick(c.record.Data, "uid type committee_uid email username first_name last_name org=org_name "+
		"job_title host occurrence created_at modified_at=updated_at created_by updated_by")
	maps.DeleteFunc(registrant, func(_ string, value any) bool { return value == false || value == "" })
	return replyOK(registrant)
}

func (p *Platform) createRegistrant(c *call) reply {
	var guest registrantFields
	problem := c.decode(&guest)
	return p.register(c, guest, problem)
}

// registerSelf takes the caller from their profile. Like the real service, it does not look at restricted.
func (p *Platform) registerSelf(c *call) reply {
	if c.record.Text("visibility") != "public" {
		return meetingError(http.StatusForbidden, "self-registration is only available for public meetings")
	}
	var guest registrantFields
	problem := cmp.Or(c.decode(&guest), checkRequired("first_name", guest.FirstName),
		checkRequired("last_name", guest.LastName))
	guest.Email, guest.Host = "", false
	for _, profile := range p.profiles {
		if profile.Username == usernameOf(c.principal) {
			guest.Email, guest.Organization = profile.Email, cmp.Or(profile.Org, guest.Organization)
			guest.FirstName, guest.LastName, _ = strings.Cut(profile.Name, " ")
		}
	}
	if guest.Email == "" {
		problem = "self-registration requires a user with an address"
	}
	return p.register(c, guest, problem)
}

func (p *Platform) register(c *call, guest registrantFields, problem string) reply {
	problem = cmp.Or(problem, checkRequired("email", guest.Email),
		checkFormat("email", guest.Email, "an address", isEmail),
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
		"uid": p.newUUID(), "meeting_id": meeting.ID, "org_name": guest.Organization,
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
		Data{"id": p.newUUID()})
	p.store("v1_meeting_rsvp", Pick(answer, "id meeting_id occurrence_id registrant_id username email scope "+
		"response_type=response created_at modified_at=updated_at"), Data{
		"name":        registrant.Text("first_name") + " " + registrant.Text("last_name"),
		"project_uid": c.record.Text("project_uid"), "is_recurring": body.Scope != "single",
		"meeting_and_occurrence_id": strings.TrimSuffix(c.record.ID+"-"+body.OccurrenceID, "-"),
	})
	return reply{status: http.StatusCreated, body: answer}
}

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
