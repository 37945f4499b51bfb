//go:build !minimal

// Tests of the arguments of added tools.

package main

import (
	"strings"
	"testing"
)

func TestAChangedNameIsGivenInTheDescription(t *testing.T) {
	const id = "read_crate_labels_crates__crate_id__labels_get"
	contains(t, definitionsOf(mustParse(`{"paths":{"/a":{"get":{"operationId":"`+id+`","summary":"Labels","parameters":[
		{"name":"Packed","in":"query"},{"name":"Packed<","in":"query"},{"name":"Packed>","in":"query"}]}}}}`)),
		`"Labels (The service's name for it: `+id+`, GET /a)"`, `"Packed":{"type":"string"}`,
		`"query_Packed":{"type":"string","description":"The service's name for it: Packed<"}`,
		`"query_Packed_2":{"type":"string","description":"The service's name for it: Packed>"}`)
}

func BenchmarkAddedArgumentShapes(b *testing.B) {
	schema := `{"properties":{"text":{"type":"string","pattern":"^(a|b)*$"},"t":{"type":"string"},"any":{},
		"number":{"type":"number","multipleOf":0.1},"mixed":{"items":{"type":["boolean","integer"]}},
		"enums":{"items":{"enum":[` + repeated(`"value_#",`, 5000) + `]}},"unique":{"type":"array","uniqueItems":true},
		"numbers":{"items":{"type":"number"}},
		"dates":{"items":{"type":"string","format":"date"}},"map":{"additionalProperties":{"type":"string"}},
		"records":{"items":{"properties":{` + repeated(`"f#":{},`, 150) + `}}}}}`
	tools := map[string]*tool{}
	for name, paths := range map[string]string{
		"json": withBody(mediaJSON, schema), "form": withBody(mediaForm, schema),
		"query": withParameter("query", `"schema":{"type":"object"}`),
		"deep":  withParameter("query", `"style":"deepObject","schema":{"type":"object"}`),
		"path":  withParameter("path", `"schema":{}`),
	} {
		_, tools[name], _ = convertOperation(paths, operationOverride{})
	}
	benchmarkShapes(b, []argumentShape{
		{"pattern", "json", `{"text":"…"}`, "ab"},
		{"clear", "json", `{"any":[` + repeated("1,", 100_000) + `],"clear":"…"}`, "t,"},
		{"number", "json", `{"number":0.…}`, "1"},
		{"mixed", "json", `{"mixed":[…]}`, `"true",`},
		{"enums", "json", `{"enums":[…]}`, `"VALUE 300",`},
		{"unique", "json", `{"unique":[…]}`, `#,`},
		{"tiniest numbers", "json", `{"numbers":[…]}`, "5e-324,"},
		{"dates", "json", `{"dates":[…]}`, `"2026-03-04",`},
		{"map", "json", `{"map":{…}}`, `"n#":1,`},
		{"records", "json", `{"records":[…]}`, `{},`},
		{"form", "form", `{"unique":[…]}`, `#,`},
		{"query", "query", `{"p":{…}}`, `"n#":1,`},
		{"deep", "deep", `{"p":{"` + strings.Repeat("n", 10_000) + `":[…]}}`, `1,`},
		{"path", "path", `{"p":"…"}`, `%41;`},
	}, func(name string, given rawJSON) {
		if converted, err := convertArguments(tools[name].args, given); err == nil {
			_ = tools[name].check(converted)
		}
	})
}
