// Warning of the capabilities in the policy file that look misspelt.

package main

import "slices"

// warnOfLoneCapabilities warns of a capability that is needed and never granted, or granted and never needed. Any
// word is a valid name, so that is the only sign of a typing mistake.
func (p *policy) warnOfLoneCapabilities(f *jsonFile) {
	needed := union(slices.Clone(builtInCapabilities), f.neededCapabilities...)
	granted := slices.Clone(builtInCapabilities)
	for _, grant := range p.Grants {
		granted = union(granted, grant.Capabilities...)
	}
	for _, partner := range p.Partners {
		granted = union(granted, partner.Capabilities...)
	}
	warn := func(name, problem string, candidates []string) string {
		suggested, standsOut := suggestName(name, candidates)
		if !standsOut && editDistance(name, suggested) > 2 { // Two swapped letters are two edits.
			f.warn("policy: %s the capability %q; correct its name, or remove it", problem, name)
			return ""
		}
		f.warn("policy: %s the capability %q; did you mean %s?", problem, name, suggested)
		return suggested
	}
	var explained []string // One mistake leaves both spellings alone, and gets one warning.
	for _, name := range slices.Sorted(slices.Values(except(needed, granted))) {
		explained = append(explained, warn(name, "nothing grants", granted))
	}
	for _, name := range except(except(granted, needed), explained) {
		warn(name, "no tool rule, service or rate limit needs", needed)
	}
}
