//go:build !minimal

// Tests of writing multipart bodies.

package main

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestPartsNameTheirType(t *testing.T) {
	for _, test := range []struct{ schema, encoding, value, says string }{
		{`{"type":"string"}`, `{}`, `"a"`, "!Content-Type"},
		{`{"type":"string"}`, `{"contentType":"text/markdown"}`, `"a"`, "Content-Type: text/markdown; charset=utf-8"},
		{`{"type":"object"}`, `{"contentType":"application/a+json"}`, `{"a":1}`, "Content-Type: application/a+json"},
		{`{"items":{"type":"object"}}`, `{}`, `[{"a":1}]`, "Content-Type: application/json"},
	} {
		paths := withEncoding(mediaMultipart, test.schema, test.encoding)
		contains(t, requestFor(paths, `{"p":`+test.value+`}`, operationOverride{}), `name="p"`, test.says)
	}
}

func TestMultipartBodyIsReadBack(t *testing.T) {
	op, tool, _ := convertOperation(withBody(mediaMultipart, `{"properties":{"a \"b":{"type":"string"},
		"l":{"items":{"type":"integer"}},"o":{"type":"object"}}}`), operationOverride{})
	out := must(op.buildRequest(must(convertArguments(tool.args, mustParse(`{"a_b":"é+\r\n","l":[1,2],"o":{"k":1}}`)))))
	request := httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(out.body))
	request.Header = out.header
	form := must(must(request.MultipartReader()).ReadForm(maxMessageBytes))
	equal(t, "parts", fmt.Sprint(form.Value), "map[a %22b:[é+\r\n] l:[1 2] o:[{\"k\":1}]]")
}
