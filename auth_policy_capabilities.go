// The names of capabilities in the policy file: reading them, and warning of those that look misspelt.

package main

import (
	"slices"
	"strings"
)

var (
	builtInCapabilities = []string{canRead, canManage, isStaff, hasFullView}
	isCapability        = lazyMatcher(`^[\w:.-]{1,64}$`)
)

// readCapability reads the name of a capability that a tool, a service or a rate limit asks for.
func readCapability(f *jsonFile, path, written string) string {
	name := normalizeCapability(f, path, written)
	f.neededCapabilities = union(f.neededCapabilities, name)
	return name
}

func readGrantedCapabilities(f *jsonFile, path string, written []string) (names []string) {
	f.require(len(written) > 0, path, "name at least one capability")
	for _, one := range written {
		names = append(names, normalizeCapability(f, path, one))
	}
	return names
}

func normalizeCapability(f *jsonFile, path, written string) string {
	written = strings.TrimSpace(written)
	name := strings.ToLower(written)
	f.require(isCapability(name), path, "needs the name of a capability: one word, such as read:all or paid")
	// An operator who writes Staff may mean a group of their own, and would open Lens and everyone's records to it.
	if name != written && slices.Contains(builtInCapabilities, name) {
		f.warn("policy: %s: %q is read as the built-in capability %s; write it so, or choose another name "+
			"if you mean one of your own", path, written, name)
	}
	return name
}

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
