// What an answer says about itself: its warnings, and whether it is complete.

package main

// caveats are what an answer has to say about itself.
type caveats struct {
	warnings  []string
	isPartial bool // a bound or a view may have left records out
	// pagingAdvice are the warnings that stop being true if the result loses its page token.
	pagingAdvice []string
}

func (c *caveats) warn(warning string) {
	if warning != "" {
		c.warnings = union(c.warnings, warning)
	}
}

func (c *caveats) partialUnless(complete bool, warning string) {
	if !complete {
		c.isPartial = true
		c.warn(warning)
	}
}

func (c *caveats) addTo(result rawJSON) rawJSON {
	if c.warnings == nil {
		return result
	}
	return result.with("warnings", encode(c.warnings))
}

const (
	readTooMany = "This is partial: one call cannot read so many records. Narrow the filters or the scope."
	countTooLow = "The count may be too low, since LFX examines a limited number of private records. " +
		"Narrow the filters, or page through them."
)
