// The count_lfx_resources tool, and the counts of each type that a caller without full_view may have.

package main

import (
	"errors"
	"slices"
	"strings"
)

const (
	maxCountTerms = 40
	maxGroups     = 1000
)

func countTool() *tool {
	terms := func(name, description string) arg {
		return listArg(name, description, textArg("", "").upTo(200)).upTo(maxCountTerms)
	}
	from, to := dateRange()
	return &tool{
		name: "count_lfx_resources",
		description: "Count indexed records of one type across LFX, exactly and by tag. " +
			"A search's count_only and group_by are simpler.",
		access: accessRead, effect: effectReads,
		args: []arg{
			enumArg("type", "", "project", "committee", seatKind, "project_membership", "b2b_org",
				"groupsio_mailing_list", "groupsio_member", "v1_meeting", "v1_meeting_registrant", "v1_past_meeting",
				participantKind, "v1_meeting_attachment", "v1_past_meeting_attachment").require(),
			textArg("parent", "project:<uid>, committee:, meeting:, past_meeting: or groupsio_mailing_list:").
				checkedBy(parentReference),
			textArg("name", "").upTo(200),
			terms("tags", "Any of, as project_uid:<uid>"), terms("tags_all", ""),
			terms("filters_all", "field:value, exact"), terms("filters_or", ""),
			textArg("date_field", "").checkedBy(fieldName), from, to,
			textArg("group_by", "A tag's name").upTo(64), intArg("group_by_size", "", 1, maxGroups),
			textArg("metric", "cardinality:<tag name>").upTo(80),
		},
		check: checkCount, run: runCount,
	}
}

// parentReference checks a parent such as committee:<uid>. It also takes an id as a search shows it, with the
// "v1_" that LFX's parents do not have.
func parentReference(text string) (string, error) {
	kind, id, _ := strings.Cut(text, ":")
	id = strings.TrimSpace(id)
	if !isPlainID(kind) || !isPlainID(id) {
		return "", errors.New("takes a type and an id, such as committee:<uid>")
	}
	kind = strings.TrimPrefix(strings.ToLower(kind), "v1_")
	if kind == "group" { // as committees_as_groups describes it
		kind = "committee"
	}
	return kind + ":" + id, nil
}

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
