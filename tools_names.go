// Names wherever ids go.

package main

import "fmt"

// resolveNames replaces each project slug among the arguments by the project's uid.
func (c *call) resolveNames() error {
	for _, a := range c.tool.args {
		if a.refersTo != "project" {
			continue
		}
		if slug := c.args.get(a.path()...).text(); slug != "" && !isUUID(slug) {
			uid, err := c.client.projectUID(slug)
			if err != nil {
				return fmt.Errorf("%s: %w", a.name, err)
			}
			c.args = c.args.withPath(a.path(), quote(uid))
		}
	}
	return nil
}
