// The former ways to read, for the tools that have not yet moved to findAll and readScope.

package main

import "cmp"

const readTooMany = "This is partial: one call cannot read so many records. Narrow the filters or the scope."

func (c *call) gather(qs querySet) ([]rawJSON, bool, error) { return c.findSome(qs) }

func (c *call) scopeOf(project string, notes *caveats) (callScope, error) {
	scope, err := c.readScope(project)
	notes.isPartial = notes.isPartial || c.caveats.hasGap()
	return scope, err
}

func allOrNothing[T any](found []T, complete bool, err error) ([]T, error) {
	if err != nil || !complete {
		return nil, cmp.Or(err, error(argumentError(readTooMany)))
	}
	return found, nil
}

func (v *viewer) check(asked []string) (map[string]bool, error) { return v.call.checkRelations(asked) }
