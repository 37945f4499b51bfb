//go:build !minimal

// Turning an added service's response into a tool's result.

package main

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"
)

var (
	isPagingName = lazyMatcher(`(?i)page|pagination|next|cursor|continuation|total|count|range|offset`)
	isLatin1     = lazyMatcher(`(?i)charset="?(iso-8859-1|latin-?1|windows-1252)\b`)
)

// responseAsJSON returns a JSON body as it is, a text body as a JSON string, and the status for an empty body. It is
// nil for anything else.
func responseAsJSON(answer httpAnswer) rawJSON {
	contentType := answer.header.Get("Content-Type")
	body := answer.body
	if isLatin1(contentType) && !utf8.Valid(body) {
		body = fromLatin1(body)
	}
	body = bytes.TrimPrefix(body, []byte(byteOrderMark))
	value, _ := parseJSON(body)                                // nil if it is not JSON
	isUTF8 := utf8.Valid(body) && bytes.IndexByte(body, 0) < 0 // UTF-16 can be valid UTF-8, but has NULs.
	isText := isTextType(mediaType(contentType)) && isUTF8
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		return objectOf("status", encode(answer.status))
	case isText && !isCollection(value): // Services often mislabel JSON.
		return quote(string(body))
	}
	return value
}

// fromLatin1 converts Latin-1 to UTF-8. As in browsers, the codes 0x80 to 0x9F are read as in Windows-1252.
func fromLatin1(data []byte) (text []byte) {
	const firstControl = 0x80
	controls := []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f" +
		"\u0090‘’“”•–—˜™š›œ\u009džŸ")
	for _, code := range data {
		char := rune(code)
		if i := int(code) - firstControl; i >= 0 && i < len(controls) {
			char = controls[i]
		}
		text = utf8.AppendRune(text, char)
	}
	return text
}

// unreadableAnswerError explains a successful answer that is neither JSON nor text. HTML or broken JSON is a fault of
// the service or a proxy; any other media type is a file, which a result cannot hold.
func unreadableAnswerError(from *service, answer httpAnswer, wrote bool) error {
	contentType := answer.header.Get("Content-Type")
	if media := mediaType(contentType); media == "" || media == "text/html" || isJSONType(media) {
		return unexpectedReply(from, wrote)
	}
	return &upstreamError{
		service: from.name, message: shorten(contentType, 100),
		problem: fmt.Sprintf("answered %d with something other than JSON or UTF-8 text", answer.status),
		advice:  "The request was accepted, but its answer cannot be shown.",
	}
}

// linesWithoutSecrets removes the fields that are hidden from everyone, from a body that is JSON or has a JSON value
// on each line. They cannot be removed from other text, such as CSV, so a body that names one there is withheld.
func linesWithoutSecrets(body []byte) (cleaned []byte) {
	body = bytes.TrimPrefix(body, []byte(byteOrderMark))
	if value, _ := parseJSON(body); isCollection(value) {
		return withoutSecrets(value)
	}
	var otherText []byte
	for line := range bytes.Lines(body) {
		start := max(0, bytes.IndexAny(line, "{[")) // Skip a prefix, such as "data:" in an event stream.
		value, _ := parseJSON(line[start:])
		if kept := withoutSecrets(value); len(kept) < len(value) {
			line = slices.Concat(line[:start], []byte(kept), []byte("\n"))
		}
		cleaned = append(cleaned, line...)
		if value.kind() == kindObject {
			line = line[:start]
		}
		otherText = append(otherText, line...)
	}
	if name := firstNamed(hiddenFromEveryone, decodeText(otherText)); name != "" {
		return objectOf("withheld", quote("The answer names "+name+
			", which is hidden from everyone and can be removed only from JSON. Ask for JSON."))
	}
	return cleaned
}

// withHeaders adds response headers to the result, under _headers: those that the description declares, and those
// that a next call may need, such as Link. A result that is no object has no place for them, so it is wrapped in one,
// but only for a header that a next call may need.
func (o *apiOperation) withHeaders(result rawJSON, answer httpAnswer) rawJSON {
	found := rawJSON("{}")
	isNeeded := false
	usual := []string{"ETag", "Link", "Location"}
	if answer.status == http.StatusPartialContent {
		usual = append(usual, "Content-Range")
	}
	for _, name := range slices.Concat(usual, o.responses.headers) {
		value := strings.Join(answer.header.Values(name), ", ")
		if value != "" && !containsFold(memberNames(found), name) {
			found = found.with(name, quote(value))
			isNeeded = isNeeded || slices.Contains(usual, name) || isPagingName(name)
		}
	}
	wouldOverwrite := result.get("_headers") != nil && !isEmptyCollection(found)
	if wouldOverwrite || (result.kind() != kindObject && isNeeded) {
		result = objectOf("items", result)
	}
	if result.kind() != kindObject || isEmptyCollection(found) {
		return result
	}
	return result.merged(objectOf("_headers", found))
}
