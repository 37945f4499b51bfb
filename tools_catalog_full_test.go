//go:build !minimal

// Tests of the tools and prompts that only the full build has.

package main

import "testing"

func TestAPolicysOwnToolKeepsANameThatWeTookLater(t *testing.T) {
	policy := describedPolicy(t, `"/people":{"get":{"operationId":"people","summary":"Our own people"}}`,
		`"name":"votes","overrides":{"people":{"name":"get_person"}}`, "")
	play(t, func(r *rig) {
		equal(t, "tools", r.listed(), " get_my_profile get_person ")
		contains(t, string(r.rpc("tools/list", "{}").result()), "Our own people")
	}, policy, "tools=votes")
}
