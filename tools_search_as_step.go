//go:build !minimal

// Running a built-in search as one step of another tool.

package main

// searchAll runs a built-in search within this call, and returns the data of all its matches as that search would
// show them. args are as a handler gets them, so a project is a uid. Others that the search lacks are dropped.
func (c *call) searchAll(toolName string, args rawJSON) ([]rawJSON, error) {
	t := c.catalog.builtIn(toolName)
	taken := []string{"project_uid", "include_subprojects"} // They also say where a view is looked for.
	for _, a := range t.args {
		taken = append(taken, a.path()[0])
	}
	inner := *c
	inner.args = args.pick(taken)
	q, err := t.search.start(&inner)
	if err != nil {
		return nil, err
	}
	resources, err := q.allMatches()
	if err != nil {
		return nil, err
	}
	q.sortLocally(resources)
	q.recordHidden(len(resources) == 0)
	return dataOf(resources), nil
}
