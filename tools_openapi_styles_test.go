//go:build !minimal

// Tests of writing a value in each of OpenAPI's styles.

package main

import (
	"fmt"
	"testing"
)

// The expected texts are those of the table of style examples in OpenAPI 3.1.1.
func TestParameterStyles(t *testing.T) {
	for _, test := range []struct {
		in, style    string
		explode      bool
		list, object string
	}{
		{"path", "simple", false, "/t/a,b", "/t/R,1,G,2"},
		{"path", "simple", true, "/t/a,b", "/t/R=1,G=2"},
		{"path", "label", false, "/t/.a,b", "/t/.R,1,G,2"},
		{"path", "label", true, "/t/.a.b", "/t/.R=1.G=2"},
		{"path", "matrix", false, "/t/;p=a,b", "/t/;p=R,1,G,2"},
		{"path", "matrix", true, "/t/;p=a;p=b", "/t/;R=1;G=2"},
		{"query", "form", false, "/t?p=a,b", "/t?p=R,1,G,2"},
		{"query", "form", true, "/t?p=a&p=b", "/t?R=1&G=2"},
		{"query", "spaceDelimited", false, "/t?p=a%20b", "/t?p=R%201%20G%202"},
		{"query", "pipeDelimited", false, "/t?p=a%7Cb", "/t?p=R%7C1%7CG%7C2"},
		{"query", "deepObject", true, "/t?p%5B0%5D=a&p%5B1%5D=b", "/t?p%5BR%5D=1&p%5BG%5D=2"},
		{"header", "simple", false, "/t a,b", "/t R,1,G,2"},
		{"header", "simple", true, "/t a,b", "/t R=1,G=2"},
	} {
		keys := fmt.Sprintf(`"style":%q,"explode":%v,"schema":`, test.style, test.explode)
		wantRequest(t, keys, withParameter(test.in, keys+`{"type":"array"}`), `{"p":["a","b"]}`, test.list)
		wantRequest(t, keys, withParameter(test.in, keys+`{"type":"object"}`), `{"p":{"R":1,"G":2}}`, test.object)
	}
}

func TestAListInsideAQueryObjectRepeatsItsName(t *testing.T) {
	const paging = `"schema":{"properties":{"page":{"type":"integer"},"sort":{"items":{"type":"string"}}}}`
	const sorted = `{"p":{"page":2,"sort":["name,desc","age"]}}`
	wantRequest(t, "exploded", withParameter("query", paging), sorted, "/t?page=2&sort=name%2Cdesc&sort=age")
	wantRequest(t, "empty", withParameter("query", paging), `{"p":{"page":2,"sort":[]}}`, "!no way to write")
	wantRequest(t, "not exploded", withParameter("query", paging+`,"explode":false`), sorted, "!left out")
	wantRequest(t, "in a header", withParameter("header", paging+`,"explode":true`), sorted, "!left out")
	wantRequest(t, "a list of objects", withParameter("query", `"schema":{"properties":{"a":{"items":{"type":"object"}}}}`),
		`{}`, "!left out")
}
