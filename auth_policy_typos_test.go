// Tests of the warnings about capabilities that look misspelt.

package main

import (
	"fmt"
	"testing"
)

func TestMisspeltCapabilitiesAreWarnedOf(t *testing.T) {
	for _, test := range []struct{ granted, needed, want string }{
		{"paid", "paid", ""},
		{"Paid", " PAID", ""},
		{"staff", "full_view", ""},
		{"paid", "piad", `nothing grants the capability "piad"; did you mean paid?`},
		{"read-all", "staff", `needs the capability "read-all"; did you mean read:all?`},
		{"fullview", "staff", `did you mean full_view?`},
		{"gardener", "staff", `needs the capability "gardener"; correct its name`},
		{"staff", "gardener", `nothing grants the capability "gardener"; correct its name`},
	} {
		path := writeFile(t, "p.json", fmt.Sprintf(`{"version":1,"tool_rules":[{"tools":["members"],"needs":%q}],
			"grants":[{"claim":"sub","value":"*","capabilities":[%q]}]}`, test.needed, test.granted))
		play(t, func(r *rig) {
			warnings := r.server.loadedPolicy.Load().file.warnings
			equal(t, fmt.Sprint(test, warnings), len(warnings), min(len(test.want), 1))
			contains(t, fmt.Sprint(warnings), test.want)
		}, "policy="+path)
	}
}

func TestTheSamplePolicysCapabilitiesAreAllInUse(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, fmt.Sprint(r.server.loadedPolicy.Load().file.warnings), "!the capability")
	}, samplePolicy(t)...)
}
