// The table of LFX's record types: how each is indexed, and what of it is private.

package main

const seatKind = "committee_member"

// indexedTypes has every type that the minimal build shows, by its name in LFX's index. A tool that needs another
// lists it in tool.types. A record of a type that is declared nowhere is never shown.
func indexedTypes() map[string]indexedType {
	editors := []string{"created_by", "updated_by"}
	meetingIDs := func(c *call) string { return mistakenMeetingID(c.text("meeting_id"), c.text("past_meeting_id")) }
	recording := indexedType{removed: union(editors, "host_email", "host_id")}
	attachment := indexedType{
		removed: union(editors, "file_uploaded_by"), countable: countableAttachments, idHint: meetingIDs,
	}
	return map[string]indexedType{
		// These are not about people.
		"project": {}, "committee": {}, "groupsio_service": {}, "groupsio_mailing_list": {},

		// LFX shows these only to auditors.
		"project_settings": {}, "project_membership": {}, "b2b_org": {}, "organization_seat": {},
		"key_contact": {hasEmail: true},

		"committee_settings": {removed: []string{"writers", "auditors", "last_reviewed_by"}},
		seatKind: {
			containerRule: &containerRule{
				container: "committee", parent: "committee", field: "committee_uid", arg: "committee_uid",
				defaultView: chairsView, decide: decideSeats,
			},
			countable: countableByTags("committee_uid", "project_uid", "committee_category", "voting_status"),
			hasEmail:  true, nameLacksEmail: true, nameMatchesContainer: true, projectIsNoParent: true,
			emptyNote: emptyRoster,
		},
		"groupsio_member": {
			containerRule: &containerRule{
				container: "groupsio_mailing_list", parent: "groupsio_mailing_list", field: "mailing_list_uid",
				arg: "mailing_list_id", defaultView: subscriberView, decide: decideSubscribers,
			},
			countable: countableInOneList, hasEmail: true,
		},

		"v1_meeting": {
			removed:   []string{"organizers", "user_id", "updated_by", "updated_by_list", "registrant_count"},
			namesOnly: []string{"created_by", "owner"},
			countable: countableMeetings, isBulky: true,
			idHint: func(c *call) string { return mistakenMeetingID(c.text("uid"), "") },
		},
		"v1_meeting_registrant": {
			containerRule: &containerRule{
				container: "v1_meeting", parent: "meeting", field: "meeting_id", arg: "meeting_id",
				defaultView: uninvitedView, decide: decideRegistrants,
			},
			countable: countableInOneMeeting, hasEmail: true, idHint: meetingIDs,
		},
		"v1_meeting_attachment": attachment,

		"v1_past_meeting": {
			removed: []string{"updated_by", "updated_by_list"}, namesOnly: []string{"created_by"},
			countable: countableMeetings, sortFields: []string{"start_time", "title"}, idHint: meetingIDs,
		},
		participantKind: {
			containerRule: &containerRule{
				container: "v1_past_meeting", parent: "past_meeting", field: "meeting_and_occurrence_id",
				arg: "past_meeting_id", defaultView: strangerView, decide: decideParticipants,
			},
			countable: countableInOnePastMeeting, merge: mergeParticipants, hasEmail: true, nameLacksEmail: true,
			sortFields: []string{"meeting_and_occurrence_id", "first_name", "last_name"},
			countNote:  countsRecords, idHint: meetingIDs,
		},
		summaryKind: {
			removed:  union(editors, "zoom_meeting_host_email", "zoom_meeting_host_id"),
			withhold: withholdUnapproved, tagsOnly: []string{"committee_uid"}, isBulky: true, idHint: meetingIDs,
		},
		"v1_past_meeting_recording":  recording,
		"v1_past_meeting_transcript": recording,
		"v1_past_meeting_attachment": attachment,
	}
}
