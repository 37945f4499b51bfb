//go:build !nodemo

// The demo's fictional meetings, with their invitees, participants and recordings.

package main

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	demoIndexedDay     = -30 // when LFX last indexed each series
	demoMaxOccurrences = 100
)

// A demoMeeting invites those who sit on its committee, and anyone listed. Days count from today.
type demoMeeting struct {
	Title, About, Project, Committee, Type, Visibility, Timezone string
	Organizer, Host                                              string

	Invited   []string
	ByAddress []string              // invitees whom LFX has not linked to their account
	Once      map[string]int        // people who are invited to one day only
	JoinsAs   map[string]demoPerson // profiles that differ from what the organiser typed on the invitation

	Restricted, Recorded bool
	First                time.Time
	Weeks                int   // 0 for a one-off meeting
	Cancelled            []int // days
	Held                 []demoSitting
	demoAttachments
}

// A demoSitting is an occurrence that took place. Guests came without an invitation. Those in
// ByName joined without signing in, so their visits have only a display name.
type demoSitting struct {
	Day                    int
	Absent, Guests, ByName []string
	Summary                string
	Unapproved             bool
	demoAttachments
}

// demoAttachments has the names of a link and a file; either may be empty.
type demoAttachments struct{ Link, File string }

// on returns the time at which the meeting starts on a day.
func (m demoMeeting) on(day time.Time) time.Time {
	return day.Add(m.First.Sub(m.First.Truncate(24 * time.Hour)))
}

func (s *demoSeeder) addMeeting(m demoMeeting) {
	id := s.nextID(demoMeetingID)
	scope := fakeData{"meeting_id": id, "project_uid": s.projects[m.Project].id, "project_slug": m.Project}
	if m.Committee != "" {
		uid := s.committees[m.Committee].id
		scope["committee_uid"] = uid
		scope["committees"] = []any{fakeData{"uid": uid}}
	}
	registrants := slices.Concat(s.invitedOn(0, m), m.ByAddress, slices.Sorted(maps.Keys(m.Once)))
	organizer := s.person(m.Organizer).Username
	r := s.store("v1_meeting", fakePick(scope, "id=meeting_id project_uid committee_uid committees"),
		s.details(m), s.schedule(m), fakeData{
			"organizers": []any{organizer}, "user_id": "zoom-" + organizer, "owner": s.user(m.Organizer),
			"registrant_count": len(registrants), "host_key": "654321", "password": demoJoinPassword,
			"join_url": "https://meet.example/j/" + id + "?password=" + demoJoinPassword,
		})
	s.grant(r, "organizer", m.Organizer)
	s.attach("v1_meeting_attachment", m, m.demoAttachments, scope)
	for _, key := range registrants {
		s.addRegistrant(m, key, scope)
	}
	for _, sitting := range m.Held {
		s.addSitting(m, sitting, scope)
	}
}

// invitedOn returns those who are listed, and those whose term on the meeting's committee includes the day.
func (s *demoSeeder) invitedOn(day int, m demoMeeting) []string {
	invited := slices.Clone(m.Invited)
	for _, committee := range s.Committees {
		for _, seat := range committee.Seats {
			isInTerm := seat.Ends == 0 || (seat.Ends-demoTermDays <= day && day <= seat.Ends)
			if committee.Key == m.Committee && isInTerm {
				invited = append(invited, seat.Who)
			}
		}
	}
	return invited
}

func (s *demoSeeder) addRegistrant(m demoMeeting, key string, scope fakeData) {
	fields := fakeMerge(s.profile(key, "org_name"), fakeData{
		"uid": s.nextID(demoRegistrantUID), "meeting_id": scope["meeting_id"], "type": "direct", "host": key == m.Host,
		"case_insensitive_email": strings.ToLower(s.person(key).Email),
	})
	if day, isOnce := m.Once[key]; isOnce {
		fields["occurrence"] = demoOccurrenceID(m.on(s.day(day)))
	} else if slices.Contains(m.ByAddress, key) {
		delete(fields, "username")
	} else if m.Committee != "" {
		fields["type"], fields["committee_uid"] = "committee", scope["committee_uid"]
	}
	if fields["type"] == "direct" { // The organiser made it by hand.
		maps.Copy(fields, s.editors(m))
	}
	s.store("v1_meeting_registrant", fields)
}

func demoOccurrenceID(start time.Time) string { return strconv.FormatInt(start.Unix(), 10) }

// editors returns the fields that say who made and changed one of a meeting's records.
func (s *demoSeeder) editors(m demoMeeting) fakeData {
	editor := s.user(m.Organizer)
	editor["user_id"] = "zoom-" + s.person(m.Organizer).Username
	return fakeData{"created_by": editor, "updated_by": editor}
}

// details returns the fields that a series and its past meetings share.
func (s *demoSeeder) details(m demoMeeting) fakeData {
	editors := s.editors(m)
	return fakeMerge(editors, fakeData{
		"title": m.Title, "description": m.About, "meeting_type": m.Type, "visibility": m.Visibility,
		"restricted": m.Restricted, "duration": demoMeetingMinutes, "timezone": cmp.Or(m.Timezone, "UTC"),
		"recording_enabled": m.Recorded, "transcript_enabled": m.Recorded, "platform": "Zoom",
		"zoom_config":     fakeData{"passcode": demoPasscode, "ai_companion_enabled": true},
		"updated_by_list": []any{editors["updated_by"]},
	})
}

// schedule returns a meeting's times. As in LFX, a series lists only the occurrences that were still to come
// when it was last indexed, without the cancelled ones, and a one-off meeting lists none.
func (s *demoSeeder) schedule(m demoMeeting) fakeData {
	lastEnd := m.First.AddDate(0, 0, 7*max(m.Weeks-1, 0)).Add(demoMeetingMinutes * time.Minute)
	fields := fakeData{"start_time": demoTime(m.First), "last_end_time": lastEnd.Unix()}
	if m.Weeks == 0 {
		return fields
	}
	var occurrences, cancelled []any
	for week := range m.Weeks {
		start := m.First.AddDate(0, 0, 7*week)
		if slices.ContainsFunc(m.Cancelled, func(day int) bool { return m.on(s.day(day)).Equal(start) }) {
			cancelled = append(cancelled, demoOccurrenceID(start))
			fields["cancelled_occurrences"] = cancelled
			continue
		}
		if start.Before(s.day(demoIndexedDay)) || len(occurrences) == demoMaxOccurrences {
			continue
		}
		occurrence := fakeData{
			"occurrence_id": demoOccurrenceID(start), "start_time": demoTime(start), "duration": demoMeetingMinutes,
			"is_cancelled": false, "title": m.Title, "description": m.About, "registrant_count": 0,
		}
		if start.After(s.today) && fields["next_occurrence_start_time"] == nil {
			fields["next_occurrence_start_time"] = demoTime(start)
			// The index has no schema, so a secret can turn up at any depth.
			occurrence["zoom_config"] = fakeData{"passcode": demoPasscode}
		}
		occurrences = append(occurrences, occurrence)
	}
	fields["occurrences"] = occurrences
	local := m.First.In(fakeMust(time.LoadLocation(m.Timezone)))
	fields["recurrence"] = fakeData{
		"type": 2, "repeat_interval": 1, "weekly_days": strconv.Itoa(int(local.Weekday()) + 1), "end_times": m.Weeks,
	}
	return fields
}

func (s *demoSeeder) addSitting(m demoMeeting, sitting demoSitting, series fakeData) {
	start := m.on(s.day(sitting.Day))
	id := fakeText(series, "meeting_id") + "-" + strconv.FormatInt(start.UnixMilli(), 10)
	if s.platform.find("v1_past_meeting", demoPastMeetingID) == nil {
		id = demoPastMeetingID // The first in the file keeps its id from day to day.
	}
	_, occurrence, _ := strings.Cut(id, "-")
	scope := fakeMerge(series, fakeData{"meeting_and_occurrence_id": id})
	r := s.store("v1_past_meeting", scope, s.details(m), fakeData{
		"id": id, "occurrence_id": occurrence,
		"start_time": demoTime(start), "end_time": demoTime(start.Add(demoMeetingMinutes * time.Minute)),
		"meeting_password": demoJoinPassword, "recording_password": "demo-recording-password",
	})
	s.grant(r, "organizer", m.Organizer)
	s.attach("v1_past_meeting_attachment", m, sitting.demoAttachments, scope)
	delete(scope, "committees")

	invited := s.invitedOn(sitting.Day, m)
	for _, key := range slices.Concat(invited, sitting.Guests) {
		if !slices.Contains(sitting.Absent, key) {
			s.addParticipant(scope, s.visit(m, sitting, key))
		}
		if slices.Contains(invited, key) {
			s.addParticipant(scope, s.profile(key, "org_name"), fakeData{"is_invited": true, "host": key == m.Host})
		}
	}
	if sitting.Summary != "" {
		s.addArtifacts(m, sitting, scope)
	}
}

// addParticipant adds a visit or an invitation, which LFX keeps as separate records.
func (s *demoSeeder) addParticipant(layers ...any) {
	defaults := fakeData{"uid": s.nextID(demoParticipantUID), "host": false, "is_attended": false, "is_invited": false}
	s.store("v1_past_meeting_participant", defaults, fakeMerge(layers...))
}

// visit returns the record of someone who came. LFX fills it from their profile, and never marks it as a host's.
func (s *demoSeeder) visit(m demoMeeting, sitting demoSitting, key string) fakeData {
	who := s.person(key)
	fields := s.profile(key, "org_name")
	if other, differs := m.JoinsAs[key]; differs {
		who.Name = other.Name
		fields["first_name"], fields["last_name"], _ = strings.Cut(other.Name, " ")
		fields["email"], fields["org_name"] = other.Email, other.Org
	}
	switch {
	case slices.Contains(sitting.ByName, key):
		fields = fakeData{"first_name": "", "last_name": "", "email": "", "is_unknown": true}
	case who.Username == "": // Someone with no account types their address on joining.
		fields["email"] = strings.ToUpper(who.Email[:1]) + strings.ToLower(who.Email[1:])
	}
	fields["is_attended"], fields["zoom_user_name"] = true, who.Name
	return fields
}

// addArtifacts adds a summary and, if the meeting is recorded, a recording and a transcript.
func (s *demoSeeder) addArtifacts(m demoMeeting, sitting demoSitting, scope fakeData) {
	host := s.person(m.Organizer)
	s.store("v1_past_meeting_summary", scope, s.editors(m), fakeData{
		"id": s.nextID(demoSummaryID), "zoom_meeting_topic": m.Title, "summary_title": "Summary of " + m.Title,
		"content": sitting.Summary, "edited_content": sitting.Summary, "platform": "Zoom",
		"requires_approval": sitting.Unapproved, "approved": !sitting.Unapproved,
		"zoom_meeting_host_email": host.Email, "zoom_meeting_host_id": "zoom-" + host.Username,
		"zoom_webhook_event": `{"event":"meeting.summary_completed"}`,
	})
	if !m.Recorded {
		return
	}
	id := fakeText(scope, "meeting_and_occurrence_id")
	for _, file := range []struct{ kind, format string }{{"recording", "MP4"}, {"transcript", "TRANSCRIPT"}} {
		link := "https://meet.example/" + file.kind + "/" + id
		s.store("v1_past_meeting_"+file.kind, scope, s.editors(m), fakeData{
			"id": id, "title": m.Title, "start_time": demoTime(m.on(s.day(sitting.Day))),
			"platform": "Zoom", "platform_meeting_id": scope["meeting_id"],
			"host_email": host.Email, "host_id": "zoom-" + host.Username,
			"recording_files": []fakeData{
				{"file_type": file.format, "download_url": link + "/download", "play_url": link},
			},
			"sessions": []fakeData{{"uuid": "demo-session", "share_url": link + "/share"}},
		})
	}
}

func demoCategory(name, otherwise string) string {
	if name == "Minutes" {
		return "Meeting Minutes"
	}
	return otherwise
}

func (s *demoSeeder) attach(kind string, m demoMeeting, names demoAttachments, scope fakeData) {
	shared := fakeMerge(
		fakePick(scope, "meeting_id meeting_and_occurrence_id project_uid project_slug committees"),
		fakePick(s.stamps, "created_at modified_at=updated_at"), s.editors(m))
	if names.Link != "" {
		s.platform.store(kind, shared, fakeData{
			"uid": s.nextID(demoAttachmentUID), "type": "link", "name": names.Link,
			"category": demoCategory(names.Link, "Notes"),
			"link":     "https://notes.example/" + strings.ToLower(names.Link),
		})
	}
	if names.File != "" {
		file := strings.Join(fakeWords(names.File), "-") + ".pdf"
		s.platform.store(kind, shared, fakeData{
			"uid": s.nextID(demoAttachmentUID), "type": "file", "name": names.File,
			"category":  demoCategory(names.File, "Presentation"),
			"file_name": file, "file_size": 48000, "file_content_type": "application/pdf",
			"file_url": "storage/" + file, "file_uploaded": true, "file_upload_status": "completed",
			"file_uploaded_by": shared["created_by"], "file_uploaded_at": shared["created_at"],
		})
	}
}
