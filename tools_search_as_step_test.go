//go:build !minimal

// Tests of searches that another tool runs.

package main

import (
	"cmp"
	"slices"
	"testing"
)

func TestSeveralSearchesShareOneCall(t *testing.T) {
	play(t, func(r *rig) {
		r.server.loadedPolicy.Load().catalog.byName["search_projects"].run = func(c *call) (rawJSON, error) {
			args := mustParse(ids.Replace(`{"email":"yuki@gale.example","project_uid":"$PROJECT","include_subprojects":true}`))
			seats, err := c.searchAll("search_committee_members", args)
			_, again := c.searchAll("search_committees", args)
			return objectOf("seats", arrayOf(seats...)), cmp.Or(err, again)
		}
		r.ok("search_projects", `{}`, "Sato", `!"complete"`)
		isTree := func(sent sentRequest) bool { return sent.query.Get("type") == "project" }
		equal(t, "requests that are not for the tree's two levels",
			len(slices.DeleteFunc(r.seen(searches), isTree)), len(r.seen(searches))-2)
		r.as("outsider").ok("search_projects", `{}`, `"seats":[]`, `"complete":false`)
	})
}
