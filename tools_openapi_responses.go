//go:build !minimal

// Reading what a description says of an operation's responses: their media types, redirects and headers.

package main

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
)

type declaredResponses struct {
	accept    string
	redirects []int // statuses that are this operation's normal answer, and so no error
	headers   []string
}

// readResponses reads a Responses Object. It leaves the operation out if its answers are files.
func (d *openAPI) readResponses(responses rawJSON) (found declaredResponses) {
	var succeeds bool
	var declared, otherwise []string
	for status, response := range responses.members() {
		if strings.HasPrefix(status, "x-") { // an extension
			continue
		}
		response = d.resolveOrLeaveOutOperation(response)
		types := memberNames(response.get("content"))
		code, _ := strconv.Atoi(status) // zero for a range, and for default
		switch {
		case strings.HasPrefix(status, "2"):
			succeeds = true
			declared = append(declared, types...)
		case code/100 == 3:
			found.redirects = append(found.redirects, code)
		case strings.EqualFold(status, "3XX"):
			found.redirects = append(found.redirects, http.StatusFound, http.StatusSeeOther, http.StatusNotModified)
		case status == "default":
			otherwise = except(types, []string{"application/problem+json"})
		}
		if strings.HasPrefix(status, "2") || strings.HasPrefix(status, "3") {
			found.headers = union(found.headers, memberNames(response.get("headers"))...)
		}
	}
	if succeeds { // If success is a 2xx, any redirect but 303 and 304 means that nothing was done.
		found.redirects = slices.DeleteFunc(found.redirects, func(code int) bool {
			return code != http.StatusSeeOther && code != http.StatusNotModified
		})
		otherwise = nil
	}
	found.headers = slices.DeleteFunc(found.headers, func(name string) bool {
		isReserved := d.isReserved("header", name) || strings.EqualFold(name, "Set-Cookie")
		return isReserved && !strings.EqualFold(name, "Content-Range")
	})
	found.accept = preferredResponseType(append(declared, otherwise...))
	if declared != nil && found.accept == "" {
		d.leaveOut("it answers with neither JSON nor text")
	}
	if strings.Contains(found.accept, "*") || isPlainJSON(found.accept) {
		found.accept = "" // The default Accept header covers these.
	}
	return found
}

var isPlainJSON = lazyMatcher(`(?i)^application/json\s*(;\s*charset=[\w"-]+)?$`)

// preferredResponseType picks the media type to ask for in Accept. It is "" if we can read none of those declared.
func preferredResponseType(declared []string) string {
	for _, isWanted := range []func(string) bool{
		isPlainJSON,
		func(media string) bool { return isJSONType(mediaType(media)) },
		func(media string) bool { return media == "*/*" || media == "application/*" },
		func(media string) bool { return strings.Contains(media, "json") || isTextType(mediaType(media)) },
	} {
		if i := slices.IndexFunc(declared, isWanted); i >= 0 && isHeaderValue(declared[i]) {
			return declared[i]
		}
	}
	return ""
}

func isJSONType(media string) bool { return media == mediaJSON || strings.HasSuffix(media, "+json") }

var isJSONLines = lazyMatcher(`ndjson|jsonl|json-seq`)

func isTextType(media string) bool {
	return isJSONLines(media) || (strings.HasPrefix(media, "text/") && media != "text/html")
}
