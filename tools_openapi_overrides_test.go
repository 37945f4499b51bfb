//go:build !minimal

// Tests of the policy's overrides of added tools.

package main

import "testing"

func TestPolicyOverridesAnArgument(t *testing.T) {
	play(t, func(r *rig) {
		r.on("GET /x", always, answering(200, `{}`))
		contains(t, r.rpc("tools/list", "{}").body, `"limit":{"type":"integer","description":"How many","maximum":50}`,
			`"state":{"type":"string","enum":["open","shut"]}`, "!debug")
		r.ok("x_list", `{"limit":50,"state":"Open"}`)
		equal(t, "query", r.last("GET /x").query.Encode(), "limit=50&state=open")
		r.fails("x_list", `{"limit":51}`, "at most 50")
		r.fails("x_list", `{"debug":"1"}`, "unknown")
		r.fails("x_get", `{"id":"é"}`, `matching ^\d+$`)
		r.fails("x_list", `{"tags":["b"]}`, "matching ^a")
	}, "tools=x", describedPolicy(t, notes, `"overrides":{"get":{"arguments":{"id":{"pattern":"^\\d+$"}}},
		"list":{"arguments":{"limit":{"maximum":50},"state":{"type":"string","enum":["open","shut"]},"debug":false,
		"tags":{"items":{"pattern":"^a"}}}}}`, ""))
}

func TestOverrideDoesWhatItSaysOrIsRefused(t *testing.T) {
	count := withParameter("query", `"schema":{"type":"integer"}`)
	text := withParameter("query", `"schema":{"type":"string"}`)
	closed := withField(`{"properties":{"role":{"type":"string"},"n":{"type":"integer"}}}`)
	open := withField(`{"properties":{"role":{"type":"string"}},"additionalProperties":true,"example":{"role":"a"}}`)
	for _, test := range []struct{ name, override, paths, arguments, says string }{
		{"a default", `{"default":20}`, count, `{}`, "/t?p=20"},
		{"a value in place of the default", `{"default":20}`, count, `{"p":5}`, "/t?p=5"},
		{"a default that is no value", `{"default":"many"}`, count, `{}`, "its default takes a whole number"},
		{"a bound on text", `{"maximum":50}`, text, `{}`, "maximum is for the type number, not string"},
		{"a bound that is no number", `{"maxLength":"n/a"}`, text, `{}`, "maxLength takes a JSON number"},
		{"an enum that is no list", `{"enum":"a"}`, text, `{}`, "enum takes a list"},
		{"a pattern that Go lacks", `{"pattern":"^(?!a)"}`, text, `{}`, "pattern: error parsing"},
		{"a rule that nobody checks", `{"not":{"const":"a"}}`, text, `{}`, "not is not checked here"},
		{"a mistyped inner keyword", `{"properties":{"n":{"maximun":5}}}`, closed, `{}`, "did you mean maximum?"},
		{"a mistyped field", `{"properties":{"rol":false}}`, closed, `{}`, `there is no field "rol"`},
		{"a field's type", `{"properties":{"n":{"type":"string"}}}`, closed, `{}`, "give the whole argument's type"},
		{"a field taken away", `{"properties":{"role":false}}`, closed, `{"p":{"role":"a"}}`, "is unknown"},
		{"also from an open object", `{"properties":{"role":false}}`, open, `{"p":{"Role":"a"}}`, "no field role"},
		{"which takes the others", `{"properties":{"role":false}}`, open, `{"p":{"a":1}}`, `/t {"p":{"a":1}}`},
	} {
		t.Run(test.name, func(t *testing.T) {
			change := operationOverride{Arguments: map[string]rawJSON{"p": mustParse(test.override)}}
			contains(t, requestFor(test.paths, test.arguments, change), test.says)
		})
	}
}
