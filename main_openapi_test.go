//go:build !minimal

// Tests of what -check says of an added service.

package main

import "testing"

func TestCheckOfAnAddedService(t *testing.T) {
	const paths = `"/a":{"get":{"operationId":"op"}}`
	withKeys := func(keys string) []string { return []string{"tools=x", describedPolicy(t, paths, keys, "")} }
	const ownEndpoint = `"token_endpoint":"$PLATFORM/nowhere"`
	refusesTheForm := answeringAt("POST /nowhere", 400, `{"error":"invalid_scope"}`)
	for name, test := range map[string]checkCase{
		"a description in YAML": {fails: "policy", says: []string{bundleOpenAPI},
			settings: withKeys(`"openapi":` + string(quote(writeFile(t, "api.yaml", "openapi: 3.0.3"))))},
		"a mistyped operation": {settings: withKeys(`"operations":["po"]`), fails: "policy",
			says: []string{"the nearest is op"}},
		"the form for its own endpoint": {settings: withKeys(ownEndpoint), script: refusesTheForm,
			fails: "grant for", says: []string{"the client_credentials_params of x in the policy"}},
		"that form, if it has no exchange": {
			settings: withKeys(ownEndpoint + `,"tokens":"client_credentials","capability":"staff"`),
			script:   refusesTheForm, fails: "grant for", says: []string{"the token_params of x in the policy"}},
	} {
		t.Run(name, test.run)
	}
}
