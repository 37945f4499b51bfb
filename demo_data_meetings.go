//go:build !nodemo

// The demo's fictional meetings, with their invitees, participants and recordings.

package main

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A demoMeeting invites its committee, and anyone listed.
type demoMeeting struct {
	Title, About, Project, Committee, Type, Visibility, Timezone string
	Organizer, Host                                              string
	Invited                                                      []string
	Restricted, Recorded                                         bool
	First                                                        time.Time
	Weeks                                                        int   // 0 for a single meeting
	Cancelled                                                    []int // days
	Held                                                         []demoSitting
	demoAttachments
}

// A demoSitting is an occurrence that took place. Guests came without an invitation.
type demoSitting struct {
	Day            int
	Absent, Guests []string
	Summary        string
	Unapproved     bool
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
	for _, committee := range s.Committees {
		if committee.Key != m.Committee {
			continue
		}
		uid := s.committees[committee.Key].id
		scope["committee_uid"] = uid
		scope["committees"] = []any{fakeData{"uid": uid}}
		for _, seat := range committee.Seats {
			m.Invited = append(m.Invited, seat.Who)
		}
	}
	organizer := s.person(m.Organizer).Username
	r := s.store("v1_meeting", fakePick(scope, "id=meeting_id project_uid committee_uid committees"),
		s.details(m), s.schedule(m), fakeData{
			"organizers": []any{organizer}, "user_id": "zoom-" + organizer, "owner": s.user(m.Organizer),
			"registrant_count": len(m.Invited), "host_key": "654321", "password": demoJoinPassword,
			"join_url": "https://meet.example/j/" + id + "?password=" + demoJoinPassword,
		})
	s.grant(r, "organizer", m.Organizer)
	s.attach("v1_meeting_attachment", m, m.demoAttachments, scope)

	kind := "direct"
	if m.Committee != "" {
		kind = "committee"
	}
	for _, key := range m.Invited {
		s.store("v1_meeting_registrant", fakePick(scope, "meeting_id committee_uid"), s.profile(key, "org_name"),
			fakeData{"uid": s.nextID(demoRegistrantUID), "type": kind, "host": key == m.Host})
	}
	for _, sitting := range m.Held {
		s.addSitting(m, sitting, scope)
	}
}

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

// schedule returns a meeting's times. A series lists past and cancelled occurrences too; a single meeting, none.
func (s *demoSeeder) schedule(m demoMeeting) fakeData {
	fields := fakeData{"start_time": demoTime(m.First)}
	if m.Weeks == 0 {
		return fields
	}
	var occurrences, cancelled []any
	for week := range m.Weeks {
		start := m.First.AddDate(0, 0, 7*week)
		id := strconv.FormatInt(start.Unix(), 10)
		off := slices.ContainsFunc(m.Cancelled, func(day int) bool { return m.on(s.day(day)).Equal(start) })
		occurrence := fakeData{
			"occurrence_id": id, "start_time": demoTime(start), "duration": demoMeetingMinutes, "is_cancelled": off,
			"title": m.Title, "description": m.About, "registrant_count": len(m.Invited),
		}
		if off {
			cancelled = append(cancelled, id)
			fields["cancelled_occurrences"] = cancelled
		} else if start.After(s.today) && fields["next_occurrence_start_time"] == nil {
			fields["next_occurrence_start_time"] = demoTime(start)
			// The index has no schema, so a secret can turn up at any depth.
			occurrence["zoom_config"] = fakeData{"passcode": demoPasscode}
		}
		occurrences = append(occurrences, occurrence)
	}
	fields["occurrences"] = occurrences
	fields["recurrence"] = fakeData{"type": 2, "repeat_interval": 1, "end_times": m.Weeks}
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

	for _, key := range slices.Concat(m.Invited, sitting.Guests) {
		if !slices.Contains(sitting.Absent, key) {
			s.addParticipant(m, key, true, scope)
		}
		if slices.Contains(m.Invited, key) {
			s.addParticipant(m, key, false, scope)
		}
	}
	if sitting.Summary != "" {
		s.addArtifacts(m, sitting, scope)
	}
}

// addParticipant adds a visit or an invitation, which LFX keeps as separate records.
func (s *demoSeeder) addParticipant(m demoMeeting, key string, visit bool, scope fakeData) {
	profile := s.profile(key, "org_name")
	if who := s.person(key); visit && who.Username == "" {
		// Someone with no account types their address on joining.
		profile["email"] = strings.ToUpper(who.Email[:1]) + strings.ToLower(who.Email[1:])
	}
	s.store("v1_past_meeting_participant", scope, profile, fakeData{
		"uid": s.nextID(demoParticipantUID), "host": key == m.Host, "is_attended": visit, "is_invited": !visit,
	})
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

func (s *demoSeeder) attach(kind string, m demoMeeting, names demoAttachments, scope fakeData) {
	shared := fakeMerge(
		fakePick(scope, "meeting_id meeting_and_occurrence_id project_uid project_slug committees"),
		fakePick(s.stamps, "created_at modified_at=updated_at"), s.editors(m))
	if names.Link != "" {
		s.platform.store(kind, shared, fakeData{
			"uid": s.nextID(demoAttachmentUID), "type": "link", "name": names.Link, "category": "Notes",
			"link": "https://notes.example/" + strings.ToLower(names.Link),
		})
	}
	if names.File != "" {
		file := strings.Join(fakeWords(names.File), "-") + ".pdf"
		s.platform.store(kind, shared, fakeData{
			"uid": s.nextID(demoAttachmentUID), "type": "file", "name": names.File, "category": "Presentation",
			"file_name": file, "file_size": 48000, "file_content_type": "application/pdf",
			"file_url": "storage/" + file, "file_uploaded": true, "file_upload_status": "completed",
			"file_uploaded_by": shared["created_by"], "file_uploaded_at": shared["created_at"],
		})
	}
}
