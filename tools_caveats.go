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

// howToNarrow advises on asking for less, and names only arguments that this tool has and the call did not use.
func (c *call) howToNarrow() string {
	var unused []string
	for _, a := range c.tool.args {
		stored := a.path()[0]
		isScope := strings.HasSuffix(stored, "_uid") || strings.HasSuffix(stored, "_id")
		narrows := isScope || slices.Contains([]string{"parent", "name", "email", "date_from", "date_to"}, stored)
		if narrows && c.args.get(stored) == nil {
			unused = append(unused, a.name)
		}
	}
	advice := ""
	if unused != nil {
		advice = "To ask for less, add one of: " + strings.Join(unused, ", ") + "."
	}
	if c.args.get("include_subprojects").isTrue() {
		advice += " You can ask for each child project in turn."
	}
	return strings.TrimSpace(advice)
}
