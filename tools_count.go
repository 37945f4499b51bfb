// The count_lfx_resources tool, and the rules that keep a count from telling more than a view shows.

package main

import (
	"errors"
	"fmt"
	"net/url"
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
			enumArg("type", "", "project", "committee", "committee_member", "project_membership", "b2b_org",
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

// parentReference also takes an id as a search shows it, though LFX's parents have no "v1_".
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

// termName is the field or tag of "name:value", as LFX reads it.
func termName(term string) string {
	name, _, _ := strings.Cut(term, ":")
	return strings.TrimSpace(name)
}

func checkCount(args rawJSON) error {
	filters := append(args.textsAt("filters_all"), args.textsAt("filters_or")...)
	if slices.ContainsFunc(filters, func(filter string) bool { return !strings.Contains(filter, ":") }) {
		return errors.New("each filter takes field:value")
	}
	for _, term := range append(filters, args.textsAt("date_field")...) {
		if hidden := intersect(strings.Split(termName(term), "."), hiddenFromEveryone); hidden != nil {
			return fmt.Errorf("%s is hidden, so nothing is counted by it", hidden[0])
		}
	}
	hasBound := args.get("date_from") != nil || args.get("date_to") != nil
	switch {
	case hasBound && args.get("date_field") == nil:
		return errors.New("date_from and date_to need date_field, such as start_time")
	case args.get("group_by") != nil && args.get("metric") != nil:
		return errors.New("group_by and metric exclude each other")
	case args.get("group_by") == nil && args.get("group_by_size") != nil:
		return errors.New("group_by_size needs group_by")
	}
	return checkDateOrder(args)
}

func runCount(c *call) (rawJSON, error) {
	query := url.Values{}
	for name := range c.args.members() {
		query[name] = c.args.textsAt(name)
	}
	if err := c.viewerOf(query.Get("type")).mayCount(query); err != nil {
		return nil, err
	}
	if privacyOf[query.Get("type")].containerRule != nil && emailInText.MatchString(query.Get("name")) {
		return nil, argumentError("name would match others too; give the address to a search, with count_only")
	}
	if project, inProject := strings.CutPrefix(query.Get("parent"), "project:"); inProject {
		if err := c.countInProject(query, strings.ToLower(project)); err != nil {
			return nil, err
		}
	}
	answer, err := c.client.queryCount(query)
	if err != nil {
		return nil, err
	}
	var notes caveats
	notes.partialUnless(!answer.get("has_more").isTrue(), countTooLow)
	notes.partialUnless(isExact(answer), "This is not exact. Narrow the filters, or raise group_by_size.")
	if query.Has("name") {
		notes.warn(looseCount)
	}
	if query.Get("type") == participantKind {
		notes.warn(countsRecords)
	}
	if query.Has("group_by") && answer.get("groups") == nil {
		answer = answer.with("groups", arrayOf())
		notes.warn("No record has that tag. To group by a field, use group_by on a search.")
	}
	if answer.get("count").integer() == 0 {
		notes.warn("Values must match exactly, and a field, tag or parent that the type lacks also gives 0.")
	}
	return notes.addTo(notes.describeCount(answer.without("has_more"))), nil
}

// countInProject mends two parents that would count as 0: a slug, and the project of a seat.
func (c *call) countInProject(query url.Values, project string) (err error) {
	if !isUUID(project) {
		project, err = c.client.projectUID(project)
	}
	query.Set("parent", "project:"+project)
	if query.Get("type") == "committee_member" {
		query.Del("parent")
		query.Add("tags_all", "project_uid:"+project)
	}
	return err
}

func isExact(count rawJSON) bool {
	isCut := count.get("groups_complete").text() == "false" || count.get("metric_complete").text() == "false"
	return !isCut && !count.get("has_more").isTrue() && count.get("group_count_error_upper_bound").integer() == 0
}

// countRule is the counts of one type that a caller without full_view may have. The zero rule allows all.
type countRule struct {
	form   string // for the error
	allows func(parameter, value string, in *peopleView) bool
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
		"the parent groupsio_mailing_list:<id> of a list that you run or audit",
		func(string, string, *peopleView) bool { return true },
	}
	countableInOneMeeting = countRule{
		"only the parent meeting:<id> of a meeting that you organise or are invited to",
		func(parameter, _ string, _ *peopleView) bool { return parameter == "parent" },
	}
	countableInOnePastMeeting = countRule{
		"the parent past_meeting:<id> of a public meeting or one of yours, and at most the tag is_attended:true",
		func(parameter, value string, in *peopleView) bool {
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

// mayCount refuses a count that could tell more than the views show. No part of one could be given.
func (v *viewer) mayCount(query url.Values) error {
	rule := v.countable
	if v.hasFullView || rule.allows == nil {
		return nil
	}
	refusal := deniedError("That count could reveal people whom you may not see. A count of " + v.kind +
		" can have " + rule.form + ". A search with count_only counts what you see.")
	var in *peopleView
	if v.containerRule != nil && v.containerRule.container != "committee" { // The parent must be one whose view counts.
		id, found := strings.CutPrefix(query.Get("parent"), v.containerRule.parent+":")
		if !found {
			return refusal
		}
		if err := v.decide([]string{id}); err != nil {
			return err
		}
		in = v.viewOf(id)
		if !in.counts {
			return refusal
		}
	}
	for parameter, values := range query {
		isNeutral := parameter == "type" || parameter == "group_by_size"
		isRefused := func(value string) bool { return !rule.allows(parameter, value, in) }
		if !isNeutral && slices.ContainsFunc(values, isRefused) {
			return refusal
		}
	}
	return nil
}
