// What an answer says about itself: its warnings, and whether it is complete.

package main

import (
	"slices"
	"strings"
	"sync"
)

// caveats are what one call has to say about its answer. Whatever may leave something out records that here, and the
// runner adds it to the result. So a handler cannot forget a gap, and "complete" cannot disagree with the warnings.
type caveats struct {
	mu        sync.Mutex
	warnings  []string
	isPartial bool // something may have been left out
	// saysComplete has the result say "complete" even if nothing was left out.
	saysComplete bool
	// pagingAdvice are the warnings that stop being true if the result loses its page token.
	pagingAdvice []string
	// inPlaceOfHidden is said once in place of every notice about what the caller may not see. A tool that runs several
	// searches sets it, since their notices do not say which part of its answer they are about.
	inPlaceOfHidden string
}

// aboutHidden gives the words for a notice about what the caller may not see.
func (c *caveats) aboutHidden(notice string) string {
	if notice == "" || c.inPlaceOfHidden == "" {
		return notice
	}
	return c.inPlaceOfHidden
}

// warn adds something that the reader should know. An empty warning is ignored.
func (c *caveats) warn(warning string) { c.add(warning, false) }

// partial records that the answer may lack something. The warning says what, and how to get it.
func (c *caveats) partial(warning string) { c.add(warning, true) }

func (c *caveats) partialUnless(complete bool, warning string) {
	if !complete {
		c.partial(warning)
	}
}

func (c *caveats) add(warning string, isGap bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.isPartial = c.isPartial || isGap
	if warning = strings.TrimSpace(warning); warning != "" {
		c.warnings = union(c.warnings, warning)
	}
}

// statesComplete is for a count or a report. A page of a search says "complete" only when it is false, since true
// would read as "there is no next page".
func (c *caveats) statesComplete() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.saysComplete = true
}

func (c *caveats) hasGap() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.isPartial
}

// addTo puts the caveats in a result, once its handler has returned.
func (c *caveats) addTo(result rawJSON) rawJSON {
	if result.kind() == kindObject && (c.isPartial || c.saysComplete) {
		result = result.with("complete", encode(!c.isPartial))
	}
	for _, warning := range c.warnings {
		result = withWarning(result, warning)
	}
	return result
}

// howToNarrow advises on asking for less. It names only what this tool takes and the call has not used up, and then
// any other ways that it is given.
func (c *call) howToNarrow(otherWays ...string) string {
	var ways []string
	for _, a := range c.tool.args {
		stored := a.path()[0]
		isScope := strings.HasSuffix(stored, "_uid") || strings.HasSuffix(stored, "_id") || stored == "parent"
		isFilter := slices.Contains([]string{"name", "email", "category", "date_from", "date_to"}, stored)
		if c.args.get(stored) == nil && (isFilter || isScope && !c.namesContainer()) {
			ways = append(ways, a.name)
		}
	}
	if c.args.get("date_from") != nil || c.args.get("date_to") != nil {
		ways = append(ways, "a shorter range of dates")
	}
	if c.args.get("include_subprojects").isTrue() {
		ways = append(ways, "one child project at a time")
	}
	if ways = append(ways, otherWays...); ways == nil {
		return ""
	}
	return "To ask for less, use one of: " + strings.Join(ways, ", ") + "."
}
