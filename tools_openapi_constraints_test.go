//go:build !minimal

// Tests of the rules of a schema that are stated in words.

package main

import "testing"

func TestDeclarationsAreSaidInWords(t *testing.T) {
	for paths, says := range map[string][]string{
		withParameter("query",
			`"example":"202603","deprecated":true,"schema":{"type":"string","pattern":"^[0-9]{6}$"}`): {
			"Deprecated. Matching ^[0-9]{6}$. Example: 202603", `!"pattern"`},
		withParameter("query", `"examples":{"one":{"value":[1]}},"schema":{"type":"array","maxItems":3}`): {
			"At most 3 entries. Example: [1]"},
		withField(`{"type":"integer","minimum":-9223372036854775808,"default":5}`): {
			"At least -9223372036854775808. Default: 5", `!"minimum"`, `!"default"`},
		withField(`{"type":"string","format":"uri","minimum":1}`):                    {"URL", `!"format"`, "!minimum"},
		withField(`{"type":"string","format":"byte"}`):                               {"Format: base64"},
		withField(`{"type":["boolean","integer"]}`):                                  {"Takes boolean or integer"},
		withField(`{"type":"string","not":{"const":"root"}}`):                        {`not: {\"const\":\"root\"}`},
		withBody(mediaJSON, `{"oneOf":[{"required":["a","b"]},{"required":["c"]}]}`): {"Needs a and b, or c"},
		withField(`{"properties":{"next":
			{"$ref":"#/paths/~1t/patch/requestBody/content/application~1json/schema"}}}`): {
			"Its fields are p"},
		withField(`{"type":"string","pattern":"^a","example":"b"}`): {"Matching ^a", "!Example"},
		withField(`{"$ref":"#/components/schemas/Pet"}`):            {"kind is one of fish, Cat"},
		withKeys(`"summary":"Old","deprecated":true`):               {"Old (Deprecated)"},
	} {
		_, tool, _ := convertOperation(paths, operationOverride{})
		contains(t, string(tool.define()), says...)
		checkDefinitions(t, arrayOf(tool.define()))
	}
}
