// Counting with LFX's count route, and refusing a count that could tell more than the caller's view shows.

package main

import (
	"net/url"
	"slices"
	"strings"
)

// termName is the field or tag of "name:value", as LFX reads it.
func termName(term string) string {
	name, _, _ := strings.Cut(term, ":")
	return strings.TrimSpace(name)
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
