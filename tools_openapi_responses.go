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
	redirects []int // redirects that are the operation's answer
	headers   []string
}

func (d *openAPI) readResponses(responses rawJSON) (found declaredResponses) {
	var succeeds bool
	var declared, otherwise []string
	for status, response := range responses.members() {
		response, _ = d.resolve(response) // An unknown answer is judged when it comes.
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
	if succeeds { // Then other redirects mean that nothing was done.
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
		found.accept = "" // The usual header asks for these.
	}
	return found
}

var isPlainJSON = lazyMatcher(`(?i)^application/json\s*(;\s*charset=[\w"-]+)?$`)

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
