// The counts of each type of record that a caller without full_view may have.

package main

import (
	"slices"
	"strings"
)

func countableByTags(tags ...string) countRule {
	return countRule{
		form: "a committee or project as parent, and tags or group_by among " + strings.Join(tags, ", "),
		allows: func(parameter, value string, _ *peopleView) bool {
			switch parameter {
			case "parent":
				return termName(value) == "committee" || termName(value) == "project"
			case "tags", "tags_all", "group_by":
				return slices.Contains(tags, termName(value))
			}
			return false
		},
	}
}

func countableByFields(fields, dates string) countRule {
	return countRule{
		form: "filters on " + fields + "; and dates on " + dates,
		allows: func(parameter, value string, _ *peopleView) bool {
			switch parameter {
			case "filters_all", "filters_or":
				return slices.Contains(splitList(fields), termName(value))
			case "date_field":
				return slices.Contains(splitList(dates), value)
			}
			return true
		},
	}
}

var (
	countableInOneList = countRule{
		form: "the parent groupsio_mailing_list:<id> of a list that you run or audit", inOneContainer: true,
		allows: func(string, string, *peopleView) bool { return true },
	}
	countableInOneMeeting = countRule{
		form: "only the parent meeting:<id> of a meeting that you organise or are invited to", inOneContainer: true,
		allows: func(parameter, _ string, _ *peopleView) bool { return parameter == "parent" },
	}
	countableInOnePastMeeting = countRule{
		form: "the parent past_meeting:<id> of a public meeting or one of yours, " +
			"and at most the tag is_attended:true",
		inOneContainer: true,
		allows: func(parameter, value string, in *peopleView) bool {
			switch parameter {
			case "tags", "tags_all":
				return value == "is_attended:true"
			case "group_by", "metric":
				return in == wholeView
			}
			return parameter == "parent"
		},
	}
	countableMeetings = countableByFields("id, project_uid, project_slug, committee, committee_uid, meeting_id, "+
		"meeting_and_occurrence_id, occurrence_id, visibility, restricted, meeting_type, platform, title, duration, "+
		"timezone, is_manually_created, show_meeting_attendees, artifact_visibility, recording_enabled, "+
		"recording_access, transcript_enabled, transcript_access, ai_summary_access, zoom_ai_enabled, "+
		"youtube_upload_enabled", "start_time, end_time, created_at, updated_at")
	countableAttachments = countableByFields("uid, meeting_id, meeting_and_occurrence_id, project_uid, project_slug, "+
		"type, category, name, source, file_name, file_content_type, file_upload_status, file_uploaded",
		"created_at, modified_at, file_uploaded_at")
)
