// The table of LFX's record types: how each is indexed, and what of it is private.

package main

import (
	"cmp"
	"strings"
)

// maxMeetingsDecided is low because each past meeting takes five or more relations to decide.
const maxMeetingsDecided = 500

// usualSortFields stand for LFX's order by name, in a type that declares no sortFields.
var usualSortFields = strings.Fields("first_name last_name name company_name title group_name zoom_meeting_topic")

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
		"project":               {exactFields: []string{"slug", "name"}},
		"committee":             {exactFields: []string{"name"}},
		"groupsio_mailing_list": {exactFields: []string{"group_name", "title"}},
		"groupsio_service":      {},

		// LFX shows these only to auditors.
		"project_settings": {}, "organization_seat": {},
		"b2b_org": {auditedThrough: map[string]string{}, exactFields: []string{"name"}},
		"project_membership": {
			auditedThrough: map[string]string{"b2b_org_uid": "b2b_org"}, exactFields: []string{"company_name"},
			qualifiers: []fieldQualifier{unlessItIs("status", "Active")},
			countNote:  "This counts ended memberships too, unless filters_all has status:Active.",
		},
		"key_contact": {
			auditedThrough: map[string]string{"b2b_org_uid": "b2b_org", "membership_uid": "project_membership"},
			hasEmail:       true,
			qualifiers: []fieldQualifier{{
				fields: []string{"status"}, applies: isInactive, term: "status:Inactive",
				counted: "are inactive contacts. group_by status counts them apart.",
			}},
		},

		"committee_settings": {removed: []string{"writers", "auditors", "last_reviewed_by"}},
		seatKind: {
			containerRule: &containerRule{
				container: "committee", parent: "committee", field: "committee_uid", arg: "committee_uid",
				defaultView: chairsView, decide: decideSeats,
			},
			countable: countableByTags("committee_uid", "project_uid", "committee_category", "voting_status"),
			hasEmail:  true, nameLacksEmail: true, nameMatchesContainer: true, projectIsNoParent: true,
			qualifiers: seatQualifiers(), emptyNote: emptyRoster,
			countNote: "This counts inactive seats too, and roles and votes whose dates do not include today.",
		},
		"groupsio_member": {
			containerRule: &containerRule{
				container: "groupsio_mailing_list", parent: "groupsio_mailing_list", field: "mailing_list_uid",
				arg: "mailing_list_id", defaultView: subscriberView, decide: decideSubscribers,
			},
			countable: countableInOneList, hasEmail: true,
			qualifiers: []fieldQualifier{unlessItIs("status", "normal")},
		},

		"v1_meeting": {
			removed:   []string{"organizers", "user_id", "updated_by", "updated_by_list", "registrant_count"},
			namesOnly: []string{"created_by", "owner"},
			countable: countableMeetings, isBulky: true,
			qualifiers: []fieldQualifier{wherePresent("occurrences_omitted", "occurrences")},
			idHint:     func(c *call) string { return mistakenMeetingID(c.text("uid"), "") },
		},
		"v1_meeting_registrant": {
			containerRule: &containerRule{
				container: "v1_meeting", parent: "meeting", field: "meeting_id", arg: "meeting_id",
				defaultView: uninvitedView, decide: decideRegistrants, atMost: maxMeetingsDecided,
			},
			removed: editors, countable: countableInOneMeeting, hasEmail: true, idHint: meetingIDs,
			qualifiers: []fieldQualifier{wherePresent("occurrence", "")}, // invited to that date only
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
				atMost: maxMeetingsDecided, personalArg: "committee_uid",
			},
			removed: editors, countable: countableInOnePastMeeting,
			group: groupParticipants, merge: mergeParticipant, hasEmail: true, nameLacksEmail: true,
			sortFields: []string{"meeting_and_occurrence_id", "first_name", "last_name"},
			countNote:  countsRecords, idHint: meetingIDs,
		},
		summaryKind: {
			removed:  union(editors, "zoom_meeting_host_email", "zoom_meeting_host_id"),
			withhold: withholdUnapproved, tagsOnly: []string{"committee_uid"}, isBulky: true, idHint: meetingIDs,
			qualifiers: []fieldQualifier{
				wherePresent("content_withheld", ""), wherePresent("edited_content", "content"),
			},
		},
		"v1_past_meeting_recording":  recording,
		"v1_past_meeting_transcript": recording,
		"v1_past_meeting_attachment": attachment,
	}
}

// idOf is the id of a project, committee, list, meeting or past meeting.
func idOf(data rawJSON) string {
	return cmp.Or(data.get("uid").text(), data.get("meeting_and_occurrence_id").text(), data.get("id").text())
}

// unlessItIs qualifies a record by a field that has another value than the usual one.
func unlessItIs(field, usual string) fieldQualifier {
	return fieldQualifier{fields: []string{field}, applies: func(data rawJSON) bool {
		return !strings.EqualFold(cmp.Or(data.get(field).text(), usual), usual)
	}}
}

// wherePresent qualifies another field, or the whole record, by a field that has any value.
func wherePresent(field, of string) fieldQualifier {
	return fieldQualifier{
		fields: []string{field}, of: of, applies: func(data rawJSON) bool { return data.get(field).text() != "" },
	}
}
