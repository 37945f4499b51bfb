//go:build !minimal

// Tests of turning an added service's response into a result.

package main

import (
	"fmt"
	"net/http"
	"testing"
)

func TestUnreadableAnswerNamesItsType(t *testing.T) {
	for contentType, body := range map[string]string{"image/png": "\x89PNG", "text/csv; charset=utf-16le": "a\x00"} {
		_, err := runOperation(&apiOperation{method: "POST", route: "/"},
			httpAnswer{201, http.Header{"Content-Type": {contentType}}, []byte(body)})
		contains(t, fmt.Sprint(err), "answered 201", contentType, "!proxy")
	}
}

func TestAnswersAreReadAsDeclared(t *testing.T) {
	const declared = `"responses":{"200":{"headers":{"X-Next-Cursor":{},"X-Region":{},"Set-Cookie":{}}},"301":{},` +
		`"303":{}}`
	for _, test := range []struct {
		name, responses string
		status          int
		body            string
		header          []string
		want            string
	}{
		{"a cursor", declared, 200, `[1]`, []string{"X-Next-Cursor", "c"},
			`{"items":[1],"_headers":{"X-Next-Cursor":"c"}}`},
		{"another header", declared, 200, `{}`, []string{"X-Region", "eu"}, `{"_headers":{"X-Region":"eu"}}`},
		{"which leaves a list a list", declared, 200, `[1]`, []string{"X-Region", "eu"}, `[1]`},
		{"the service's own _headers", declared, 200, `{"_headers":1}`, []string{"X-Region", "eu"},
			`{"items":{"_headers":1},"_headers":{"X-Region":"eu"}}`},
		{"a cookie", declared, 200, `{}`, []string{"Set-Cookie", "a=b"}, `{}`},
		{"see other", declared, 303, `<a>`, []string{"Location", "/7"}, `{"status":303,"_headers":{"Location":"/7"}}`},
		{"moved, so not done", declared, 301, ``, []string{"Location", "/7"}, ""},
		{"only a redirect", `"responses":{"302":{}}`, 302, ``, []string{"Location", "/7"},
			`{"status":302,"_headers":{"Location":"/7"}}`},
		{"a byte-order mark", declared, 200, byteOrderMark + `{"a":1}`, []string{"Content-Type", mediaJSON}, `{"a":1}`},
		{"Latin-1", declared, 200, "caf\xe9", []string{"Content-Type", "text/csv; charset=ISO-8859-1"}, `"café"`},
		{"Windows-1252", declared, 200, "\x80 \xe9\x9f", []string{"Content-Type", "text/csv; charset=windows-1252"},
			`"€ éŸ"`},
		{"a part of a list", declared, 206, `[1]`, []string{"Content-Range", "items 0-0/9"},
			`{"items":[1],"_headers":{"Content-Range":"items 0-0/9"}}`},
		{"a range of redirects", `"responses":{"3XX":{"headers":{"X-Job":{}}}}`, 302, ``, []string{"X-Job", "7"},
			`{"status":302,"_headers":{"X-Job":"7"}}`},
		{"text that is also JSON", declared, 200, `"a"`, []string{"Content-Type", "text/csv"}, `"\"a\""`},
	} {
		op, _, _ := convertOperation(withKeys(test.responses), operationOverride{})
		got, err := runOperation(op,
			httpAnswer{test.status, http.Header{test.header[0]: {test.header[1]}}, []byte(test.body)})
		equal(t, fmt.Sprint(test.name, err), string(got), test.want)
	}
}

func TestAnErrorsDetailsArePassedOn(t *testing.T) {
	op, _, _ := convertOperation(withKeys(`"responses":{}`), operationOverride{})
	for _, body := range []string{
		`{"error":{"message":"Bad input","details":[{"message":"needs an aisle"}]}}`,
		`{"message":"Bad input","details":"needs an aisle"}`,
	} {
		_, err := runOperation(op, httpAnswer{status: http.StatusBadRequest, body: []byte(body)})
		contains(t, fmt.Sprint(err), "Bad input", "needs an aisle")
	}
}
