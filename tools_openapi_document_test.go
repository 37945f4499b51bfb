//go:build !minimal

// Tests of loading a description, and of what its version and servers mean.

package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestADescriptionLoadsOrSaysHowToConvertIt(t *testing.T) {
	for text, says := range map[string]string{
		`{"openapi":"3.0.3"}`:                           "<nil>",
		`{"openapi":"3.2.0"}`:                           "<nil>",
		`{"openapi":"3.10.0"}`:                          "does not say",
		`{"swagger":"2.0"}`:                             convertSwagger,
		"# Depot\r\nswagger: '2.0'\r\n":                 convertSwagger,
		"openapi: 3.1.0\ninfo:\n  swagger: no\n":        bundleOpenAPI,
		`{"openapi":"3.1.0","paths":{"$ref":"a.json"}}`: bundleOpenAPI,
	} {
		_, err := readOpenAPI(watchedFiles{}, writeFile(t, "api", text))
		contains(t, fmt.Sprint(err), says)
	}
	contains(t, bundlingAdvice("Kim's api.yaml"),
		` bundle 'Kim'\''s api.yaml' -o 'Kim'\''s api.bundled.json'`)
}

func TestMissingBasePath(t *testing.T) {
	for servers, want := range map[string]string{
		``:                                   "",
		`{"url":"/"}`:                        "",
		`{"url":"https://a.example"}`:        "",
		`{"url":"https://a.example/depot/"}`: "",
		`{"url":"/v2"},{"url":"/depot"}`:     "",
		`{"url":"/depot/v2"}`:                "/depot/v2",
		`{"url":"https://{host}/{v}","variables":{"host":{"default":"a.example"},"v":{"default":"v2"}}}`: "/v2",
	} {
		document := newOpenAPI(mustParse(`{"servers":[` + servers + `]}`))
		equal(t, servers, document.missingBasePath("https://b.example/depot"), want)
	}
}

func TestAMissingBasePathIsNamed(t *testing.T) {
	description := writeFile(t, "api.json",
		`{"openapi":"3.2.0","servers":[{"url":"/depot/v2"}],"paths":{"/a":{"get":{"operationId":"op"}}}}`)
	play(t, func(r *rig) {
		contains(t, strings.Join(r.server.loadedPolicy.Load().file.warnings, "\n"), "base path /depot/v2")
		r.on("GET /x", always, answering(404, ""))
		r.fails("x_op", `{}`, "add /depot/v2 to the service's url")
	}, describedPolicy(t, "", `"openapi":`+string(quote(description)), ""))
}

func TestOpenAPI32(t *testing.T) {
	const filter = `{"schema":{"properties":{"tag":{"items":{"type":"string"}},"n":{"type":"integer"}}}}`
	search := `"/t":{"query":{"operationId":"op","requestBody":{"content":{"application/json":` + filter + `}}}}`
	wantRequest(t, "QUERY", search, `{}`, "/t {}")
	op, tool, _ := convertOperation(search, operationOverride{})
	equal(t, "QUERY needs", fmt.Sprint(tool.access), "[read:all]")
	equal(t, "QUERY writes", must(op.buildRequest(nil)).writes(), false)

	wholeQuery := func(media string) string {
		return withParameter("querystring", `"content":{"`+media+`":`+filter+`}`)
	}
	wantRequest(t, "the query as a form", wholeQuery(mediaForm), `{"p":{"tag":["a","b"],"n":1}}`, "/t?tag=a&tag=b&n=1")
	wantRequest(t, "the query as JSON", wholeQuery(mediaJSON), `{}`, `!is in "querystring"`)
	wantRequest(t, "another method", `"/t":{"additionalOperations":{"LINK":{"operationId":"op"}}}`, `{}`,
		"!its method is not one that tools use")
	contains(t, definitionsOf(mustParse(`{"paths":{`+withParameter("query", `"examples":{"a":{"dataValue":"b7"}}`)+`}}`)),
		"Example: b7")
}
