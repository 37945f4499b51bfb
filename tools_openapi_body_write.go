//go:build !minimal

// Writing a request's body as JSON, text, a form or a multipart form.

package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	charsetParameter = regexp.MustCompile(`(?i)\bcharset=[^;]*`)
	unsafeInPartName = regexp.MustCompile(`["\\\x00-\x1f]`)
)

// assemble builds the body, as JSON, from the given fields and those named in clear. It is nil if no body is to be
// sent.
func (b requestBody) assemble(args rawJSON) (rawJSON, error) {
	members := maps.Collect(args.members())
	body := members["body"]
	given := maps.Collect(body.members())
	emptied := map[string]bool{}
	for _, name := range members["clear"].texts() {
		if given[name] != nil {
			return nil, fmt.Errorf("%s is both given a value and named in clear; choose one", name)
		}
		emptied[name] = true
	}
	if len(emptied) > 0 {
		body = append(rawJSON{}, cmp.Or(string(body), "{}")...)
		for _, name := range slices.Sorted(maps.Keys(emptied)) {
			body = append(appendMember(body[:len(body)-1], name, b.emptyValues[name]), '}')
		}
	}
	if body == nil {
		return b.whenNoFields, nil
	}
	for _, name := range b.requiredIfSent {
		if given[name] == nil {
			return nil, errors.New(name + " is required when any field of the body is given")
		}
	}
	return body, nil
}

// write encodes the body in its media type, and sets Content-Type.
func (b requestBody) write(body rawJSON, header http.Header) ([]byte, error) {
	header.Set("Content-Type", withUTF8Charset(b.contentType))
	media := mediaType(b.contentType)
	switch {
	case isJSONType(media):
		return body, nil
	case strings.HasPrefix(media, "text/"):
		return []byte(body.text()), nil
	}
	var all []string
	var parts bytes.Buffer
	form := multipart.NewWriter(&parts)
	for name, value := range body.members() {
		pairs, err := b.serializationOf(name, value).queryPairs(value)
		if err != nil {
			return nil, err
		}
		contentType := b.typeOfParts(name, value)
		for _, pair := range pairs {
			if strings.EqualFold(nameOfPair(pair), "_method") {
				return nil, errors.New("a form cannot have the field _method, which would select another operation")
			}
			if own := nameOfPair(pair); own != name && containsFold(b.fieldNames, own) {
				return nil, fmt.Errorf(reservedMemberFormat, name, own)
			}
			if media == mediaMultipart {
				writePart(form, pair, contentType)
			}
		}
		all = append(all, pairs...)
	}
	if media == mediaForm {
		return []byte(strings.Join(all, "&")), nil
	}
	header.Set("Content-Type", form.FormDataContentType())
	err := form.Close()
	return parts.Bytes(), err
}

func writePart(form *multipart.Writer, pair, contentType string) {
	name := unsafeInPartName.ReplaceAllStringFunc(nameOfPair(pair), url.QueryEscape) // as browsers do
	header := textproto.MIMEHeader{"Content-Disposition": {`form-data; name="` + name + `"`}}
	if contentType != "" {
		header.Set("Content-Type", contentType)
	}
	_, text, _ := strings.Cut(pair, "=")
	text, _ = url.QueryUnescape(text)  // We escaped it.
	part, _ := form.CreatePart(header) // Writing to memory cannot fail.
	_, _ = io.WriteString(part, text)
}

// serializationOf says how a form's field is written. An object is JSON unless the description gives it a style.
func (b requestBody) serializationOf(name string, value rawJSON) valueSerialization {
	encoding := b.encoding.get(name)
	p := newSerialization("body", name, encoding)
	if isJSONType(mediaType(partType(encoding))) || (value.kind() == kindObject && !hasStyle(encoding)) {
		p.mediaType = mediaJSON
	}
	p.allowReserved = p.allowReserved || mediaType(b.contentType) == mediaMultipart // A part has no escapes.
	return p
}

// typeOfParts is the Content-Type of a field in a multipart form. It is "" for plain text, which is the default.
func (b requestBody) typeOfParts(name string, value rawJSON) string {
	encoding := b.encoding.get(name)
	holdsJSON := value.kind() == kindObject || slices.ContainsFunc(slices.Collect(value.elements()), isCollection)
	if holdsJSON && !hasStyle(encoding) {
		return cmp.Or(partType(encoding), mediaJSON)
	}
	return withUTF8Charset(partType(encoding))
}

// withUTF8Charset makes a media type say UTF-8, the only encoding that we send, if it is text or names a charset.
func withUTF8Charset(contentType string) string {
	if strings.HasPrefix(mediaType(contentType), "text/") && !charsetParameter.MatchString(contentType) {
		return contentType + "; charset=utf-8"
	}
	return charsetParameter.ReplaceAllStringFunc(contentType, func(named string) string {
		if strings.Contains(strings.ToLower(named), "utf-8") {
			return named
		}
		return "charset=utf-8"
	})
}
