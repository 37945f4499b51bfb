//go:build !minimal

// Tests that a value in a path cannot select another operation.

package main

import (
	"net/url"
	"strings"
	"testing"
)

func TestPathValueCannotSelectAnotherOperation(t *testing.T) {
	const paths = `"/notes/{id}":{` + takesID + `,"get":{"operationId":"op"}},
		"/notes":{"get":{}},"/notes/export":{"get":{}},
		"/notes/{id}/drafts/":{"get":{}},"/notes/{id}:lock":{"get":{}},"/notes/{id}.pdf":{"get":{}},
		"/notes/secrets.json":{"get":{}},"/notes/moved":{"$ref":"other.json"},"/notes/import":{"post":{}},
		"/{kind}/{id}":{"get":{}}`
	for _, id := range []string{
		"export", "EXPORT", "ſecrets", "%65xport", "%2565xport", "export.csv", "export.", "export;v=1", "export/",
		"/export", `export\`, "export?a", "export#", "export\x00", "export%20", "Export.JSON;a", "7/drafts",
		`7\Drafts`, "7%2Fdrafts", "7/drafts.json", "7:lock", "7.pdf", "secrets", "moved", ";a", ".json",
	} {
		wantRequest(t, id, paths, string(objectOf("id", quote(id))), "!select another operation")
	}
	wantRequest(t, "hidden dots", paths, `{"id":"%2e%2e/admin"}`, "!not a path")
	wantRequest(t, "a long value", paths, `{"id":"`+strings.Repeat("a", maxPathBytes)+`"}`, "!longer than 8 KiB")
	const odd = `%2541 .\b;c\d.e?f.json`
	wantRequest(t, "a long and odd value", paths, string(objectOf("id", quote(strings.Repeat("a", 8000)+odd))),
		"!too long for a value with so many")
	for _, id := range []string{"7", "exports", strings.Repeat("a", 8000) + ".json", strings.Repeat("a", 200) + odd,
		"export-2", "my.export", "import", "a/b", "v1.2", "urn:note:7", "#7",
		".env"} {
		wantRequest(t, id, paths, string(objectOf("id", quote(id))), "/notes/"+url.PathEscape(id))
	}
}
