// The count_lfx_resources tool, which passes a caller's own query to LFX's count route.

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
