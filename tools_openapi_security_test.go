//go:build !minimal

// Tests of operations that ask for a credential other than a bearer token.

package main

import "testing"

func TestOtherCredentialsAreNoticed(t *testing.T) {
	const schemes = `"components":{"securitySchemes":{"basic":{"type":"http","scheme":"basic"},` +
		`"oauth":{"type":"oauth2"}}}`
	for ways, takesBearer := range map[string]bool{
		`[]`: true, `[{"basic":[]},{}]`: true, `[{"basic":[]},{"oauth":[]}]`: true,
		`[{"basic":[]}]`: false, `[{"basic":[],"oauth":[]}]`: false,
	} {
		document := newOpenAPI(mustParse(`{"security":` + ways + `,` + schemes + `}`))
		equal(t, ways, document.takesBearer(&apiOperation{}), takesBearer)
	}
}
