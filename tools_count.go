// Counting with LFX's count route, and refusing a count that could tell more than the caller's view shows.

package main

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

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

// countEach asks the count route about each query. If LFX did not count exactly, the answer is marked as partial.
func (c *call) countEach(qs querySet) ([]rawJSON, error) {
	qs = qs.split(c.reads.bounds.termsPerRequest)
	answers := make([]rawJSON, len(qs))
	return answers, c.inParallel(len(qs), func(i int) (err error) {
		answers[i], err = c.client.queryCount(qs[i])
		c.recordInexact(answers[i])
		return err
	})
}

func (c *call) countAll(qs querySet) (total int, err error) {
	answers, err := c.countEach(qs)
	for _, answer := range answers {
		total += answer.get("count").integer()
	}
	return total, err
}

func (c *call) recordInexact(count rawJSON) {
	if count.get("has_more").isTrue() {
		c.caveats.partial("The count may be too low, since LFX examines a limited number of private records. " +
			c.howToNarrow())
		return
	}
	isCut := count.get("groups_complete").text() == "false" || count.get("metric_complete").text() == "false"
	if isCut || count.get("group_count_error_upper_bound").integer() > 0 {
		advice := c.howToNarrow()
		if c.args.get("group_by") != nil && c.args.get("group_by_size").integer() < maxGroups {
			advice = "Raise group_by_size."
		}
		c.caveats.partial("LFX did not count every group exactly, so counts may be too low. " + advice)
	}
}

func (c *call) describeCount(result rawJSON) rawJSON {
	c.caveats.statesComplete()
	result = result.with("visibility", quote("caller"))
	return result.with("note", quote("Records that LFX hides from you are not counted."))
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

// countRule is the counts of one type that a caller without full_view may have. The zero rule allows all.
type countRule struct {
	form string // describes the allowed counts, for the refusal
	// inOneContainer requires a parent that names a container in which the caller's view allows counting everyone.
	inOneContainer bool
	// allows judges one parameter of the query. in is the view of that container, if one is required.
	allows func(parameter, value string, in *peopleView) bool
}

// mayCount refuses a count that could tell more than the views show. LFX does the counting, so hidden people cannot
// be left out of it.
func (v *viewer) mayCount(query url.Values) error {
	rule := v.countable
	if v.hasFullView || rule.allows == nil {
		return nil
	}
	refusal := deniedError("That count could reveal people whom you may not see. A count of " + v.kind +
		" can have " + rule.form + ". A search with count_only counts what you see.")
	var in *peopleView
	if rule.inOneContainer {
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
