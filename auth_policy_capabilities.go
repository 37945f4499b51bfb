// The names of capabilities in the policy file: reading and checking them.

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
