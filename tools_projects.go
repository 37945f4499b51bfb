// Projects, and count_lfx_resources.

package main

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

func projectTypes() indexedTypeSet {
	return indexedTypeSet{"project": {exactFields: []string{"slug", "name"}}, "project_settings": {}}
}

func projectTools() []*tool {
	project := recordType{kind: "project", route: "/projects/{uid}", ids: []arg{projectArg("uid").require()}}
	return []*tool{
		searchTool{
			name: "search_projects",
			description: "Find projects and foundations by name, or a project's children with parent_uid. " +
				"Gives the uid and slug that other tools take.",
			kind: "project",
			filters: []searchFilter{
				byName("name", "Name or slug; the last word may be a prefix"),
				byParent(projectArg("parent_uid"), "project"),
				{arg: textArg("slug", "").checkedBy(lowerCase), parameter: "tags", prefix: "project_slug:"},
				byField(textArg("name_exact", ""), "name"),
				byID(projectArg("legal_parent_uid")),
				{arg: switchArg("include_total", "")},
			},
			finish: addTotal,
		}.tool(),
		project.withSettingsTool("get_project",
			"Get one project, with its settings (mission, writers, auditors) if you may read them."),
		countTool(),
	}
}

func addTotal(q *searchRun, result rawJSON, _ []rawJSON) rawJSON {
	if !q.has("include_total") {
		return result
	}
	total, err := q.total()
	if err != nil {
		return result.with("note", quote("The total could not be counted. "+shorten(err.Error(), 200)))
	}
	q.explainTally(total)
	return result.with("total", encode(total)).with("total_complete", encode(!q.caveats.hasGap()))
}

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
	for _, term := range slices.Concat(filters, args.textsAt("tags"), args.textsAt("tags_all")) {
		_, value, _ := strings.Cut(term, ":")
		if termName(term) == "project_uid" && !isUUID(strings.TrimSpace(value)) { // LFX would count 0.
			return errors.New("project_uid in a tag or filter takes a uid; for a slug, set parent to project:<slug>")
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
	v := c.viewerOf(query.Get("type"))
	if err := v.mayCount(query); err != nil {
		return nil, err
	}
	if v.containerRule != nil && emailInText.MatchString(query.Get("name")) {
		return nil, argumentError("name would match others too; give the address to a search, with count_only")
	}
	if project, inProject := strings.CutPrefix(query.Get("parent"), "project:"); inProject {
		if err := v.countInProject(query, strings.ToLower(project)); err != nil {
			return nil, err
		}
	}
	answer, err := c.client.queryCount(query)
	if err != nil {
		return nil, err
	}
	c.recordInexact(answer)
	isEmpty := answer.get("count").integer() == 0
	named := v.idsNamedBy(query)
	scope := callScope{committee: named["committee_uid"], projects: strings.Fields(named["project_uid"])}
	v.recordHidden(scope, func(arg string) string { return named[arg] }, isEmpty)
	if query.Has("name") {
		c.caveats.warn(looseCount)
	}
	if query.Has("group_by") && answer.get("groups") == nil {
		answer = answer.with("groups", arrayOf())
		c.caveats.warn("No record has that tag. To group by a field, use group_by on a search.")
	}
	if !isEmpty && answer.get("metric_value").text() == "0" {
		c.caveats.warn("No record has that tag. For a field's distinct values, use group_by on a search.")
	}
	if isEmpty {
		c.caveats.warn("Values must match exactly, and a field, tag or parent that the type lacks also gives 0.")
	} else if named["status"] == "" {
		c.caveats.warn(v.countNote)
	}
	return c.describeCount(answer.without("has_more")), nil
}

// idsNamedBy gives the values that every counted record must have, by the argument that a search has for each.
func (v *viewer) idsNamedBy(query url.Values) map[string]string {
	named := map[string]string{}
	terms := slices.Concat(query["tags_all"], query["filters_all"])
	for _, alternatives := range [][]string{query["tags"], query["filters_or"]} {
		if len(alternatives) == 1 {
			terms = append(terms, alternatives[0])
		}
	}
	for _, term := range terms {
		if _, value, _ := strings.Cut(term, ":"); isPlainID(value) {
			named[termName(term)] = value
		}
	}
	kind, id, _ := strings.Cut(query.Get("parent"), ":")
	named[kind+"_uid"] = id
	if rule := v.containerRule; rule != nil && kind == rule.parent {
		named[rule.arg] = id
	}
	return named
}

// countInProject corrects two project parents for which LFX would count 0: a slug, and any project for a type whose
// project is only a tag.
func (v *viewer) countInProject(query url.Values, project string) (err error) {
	if !isUUID(project) {
		project, err = v.call.client.projectUID(project)
	}
	v.call.caveats.warn("This goes no further down the tree of projects; a search with include_subprojects does.")
	query.Set("parent", "project:"+project)
	if v.projectIsNoParent {
		query.Del("parent")
		query.Add("tags_all", "project_uid:"+project)
	}
	return err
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
