// Lists of strings used as sets.

package main

import (
	"slices"
)

// union returns list and the additions that it lacks. It leaves list as it was.
func union(list []string, additions ...string) []string {
	list = slices.Clip(list)
	for _, addition := range additions {
		if !slices.Contains(list, addition) {
			list = append(list, addition)
		}
	}
	return list
}

// intersect returns the entries of a that are in b, once each.
func intersect(a, b []string) (both []string) {
	for _, entry := range a {
		if slices.Contains(b, entry) {
			both = union(both, entry)
		}
	}
	return both
}

// except returns the entries of a that are not in b.
func except(a, b []string) []string {
	return slices.DeleteFunc(slices.Clone(a), func(entry string) bool { return slices.Contains(b, entry) })
}
