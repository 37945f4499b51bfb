// Rewording the names that an update's clear argument takes, when committees_as_groups is set.

package main

import (
	"slices"
	"strings"
)

// rewordClearable is for the entries of clear, which are names of arguments and so follow committees_as_groups.
// The handler still gets each name as it was declared.
func (c *catalog) rewordClearable(entry arg) arg {
	declared, reworded := entry.enum, strings.Fields(c.reword(strings.Join(entry.enum, " ")))
	entry.enum = reworded
	return entry.checkedBy(func(text string) (string, error) {
		name, err := chooseOne(reworded, c.reword(text))
		if err != nil {
			return "", err
		}
		return declared[slices.Index(reworded, name)], nil
	})
}
