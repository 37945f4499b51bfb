//go:build !minimal

// Writing a value in a path, query, header or form, in the style that OpenAPI declares for it.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const maxBracketBytes = 4 << 20 // of the names that one value in deepObject style repeats

// valueSerialization is how one value is written in a request. It comes from a Parameter Object, or from the Encoding
// Object of a form's field.
type valueSerialization struct {
	name, in, style        string
	explode, allowReserved bool
	mediaType              string // mediaJSON if the value is written as JSON text, in place of a style
}

func newSerialization(in, name string, spec rawJSON) valueSerialization {
	p := valueSerialization{name: name, in: in, style: cmp.Or(spec.get("style").text(), "simple")}
	p.allowReserved = spec.get("allowReserved").isTrue()
	p.explode = spec.get("explode").isTrue()
	if spec.get("explode") == nil && (in == "query" || in == "body") {
		p.explode = !strings.HasSuffix(p.style, "Delimited")
	}
	return p
}

// inlineText writes a value for a path or a header, where it is one piece of text.
func (p valueSerialization) inlineText(value rawJSON) (string, error) {
	if p.style == "matrix" {
		pairs, err := p.queryPairs(value)
		return ";" + strings.Join(pairs, ";"), err
	}
	parts, err := p.parts(value)
	prefix, separator := "", ","
	if p.style == "label" {
		prefix = "."
		if p.explode {
			separator = "."
		}
	}
	text, problem := p.join(value, parts, separator)
	return prefix + text, cmp.Or(err, problem)
}

// queryPairs writes a value for a query or a form, as one name=value pair or several.
func (p valueSerialization) queryPairs(value rawJSON) ([]string, error) {
	name := p.escape(p.name)
	if p.style == "deepObject" && p.mediaType == "" {
		return p.deepObjectPairs(nil, name, value, new(maxBracketBytes))
	}
	parts, err := p.parts(value)
	isSpread := p.explode && p.mediaType == ""
	switch {
	case err != nil:
		return nil, err
	case isSpread && parts == nil:
		return nil, p.emptyError(value)
	case isSpread && value.kind() == kindObject:
		return parts, nil
	case !isSpread:
		separator := cmp.Or(map[string]string{"spaceDelimited": "%20", "pipeDelimited": "%7C"}[p.style], ",")
		text, err := p.join(value, parts, separator)
		return []string{name + "=" + text}, err
	}
	for i, part := range parts {
		parts[i] = name + "=" + part
	}
	return parts, nil
}

// parts splits a list or object into escaped pieces, as RFC 6570 does. Any other value is one piece.
func (p valueSerialization) parts(value rawJSON) (parts []string, err error) {
	if p.mediaType == mediaJSON {
		return []string{p.escape(string(value))}, nil
	}
	add := func(prefix string, piece rawJSON) {
		text, problem := p.scalarText(piece)
		parts = append(parts, prefix+text)
		err = cmp.Or(err, problem)
	}
	switch value.kind() {
	case kindArray:
		for entry := range value.elements() {
			add("", entry)
		}
	case kindObject:
		for name, member := range value.members() {
			switch {
			case member.kind() == kindArray && p.repeatsListMembers():
				if isEmptyCollection(member) {
					return nil, p.emptyError(member)
				}
				for entry := range member.elements() {
					add(p.escape(name)+"=", entry)
				}
			case p.explode:
				add(p.escape(name)+"=", member)
			default:
				add("", quote(name))
				add("", member)
			}
		}
	default:
		add("", value)
	}
	return parts, err
}

// repeatsListMembers reports whether a list inside an object is written by repeating its name, as in
// page=2&sort=name&sort=age. OpenAPI leaves that case undefined, and Spring's paging object relies on it.
func (p valueSerialization) repeatsListMembers() bool { return p.in == "query" && p.explode }

// join puts parts together. It refuses a part that contains the separator, which the service would read as two parts.
// In a URL a comma is already escaped, so it passes.
func (p valueSerialization) join(value rawJSON, parts []string, separator string) (string, error) {
	holdsSeparator := func(part string) bool { return strings.Contains(part, separator) }
	if isCollection(value) && p.mediaType == "" && slices.ContainsFunc(parts, holdsSeparator) {
		return "", fmt.Errorf("no entry of %s can hold %q, which separates them", p.name, percentDecoded(separator))
	}
	return strings.Join(parts, separator), nil
}

// scalarText writes a value that is not split further. A nested list or object can be written only in a form, as
// JSON.
func (p valueSerialization) scalarText(value rawJSON) (string, error) {
	switch kind := value.kind(); {
	case !isCollection(value) && kind != kindNull:
		return p.escape(value.text()), nil
	case kind == kindNull || p.in != "body":
		return "", fmt.Errorf("%s cannot hold a nested %s, which its format has no way to write", p.name, kind)
	}
	return p.escape(string(value)), nil
}

// deepObjectPairs writes the deepObject style, a[b][0]=c. Each pair repeats all the names above it, so a small value
// can become very large; room is how many more bytes of names may be written.
func (p valueSerialization) deepObjectPairs(
	pairs []string, name string, value rawJSON, room *int,
) (_ []string, err error) {
	*room -= len(name)
	if *room < 0 {
		return nil, errors.New(p.name + " is too large to write")
	}
	if isEmptyCollection(value) {
		return nil, p.emptyError(value)
	}
	if !isCollection(value) {
		text, err := p.scalarText(value)
		return append(pairs, name+"="+text), err
	}
	for key, member := range keyedChildren(value) {
		if strings.ContainsAny(key, "[]") {
			return nil, fmt.Errorf("no name inside %s can hold a square bracket", p.name)
		}
		pairs, err = p.deepObjectPairs(pairs, name+"%5B"+p.escape(key)+"%5D", member, room)
		if err != nil {
			return nil, err
		}
	}
	return pairs, nil
}

// keyedChildren yields an object's members by name, or a list's entries by position.
func keyedChildren(value rawJSON) iter.Seq2[string, rawJSON] {
	if value.kind() == kindObject {
		return value.members()
	}
	return func(yield func(string, rawJSON) bool) {
		for i, entry := range slices.Collect(value.elements()) {
			if !yield(strconv.Itoa(i), entry) {
				return
			}
		}
	}
}

// emptyError refuses an empty list or object in a style that would write nothing for it. The service would then never
// see the filter or change that the caller meant.
func (p valueSerialization) emptyError(value rawJSON) error {
	return fmt.Errorf("%s cannot be or hold %s, which its format has no way to write", p.name, value)
}

// escape writes a space as %20 and a plus as %2B, which every reader takes.
func (p valueSerialization) escape(text string) string {
	switch p.in {
	case "header":
		return text
	case "path":
		return strings.ReplaceAll(url.PathEscape(text), "+", "%2B")
	}
	text = strings.ReplaceAll(url.QueryEscape(text), "+", "%20")
	if p.allowReserved {
		return harmlessReserved.ReplaceAllStringFunc(text, percentDecoded)
	}
	return text
}

// The reserved characters that cannot end a value: ! $ ' ( ) * , / : ? and @.
var harmlessReserved = regexp.MustCompile(`%(2[14789ACF]|3[AF]|40)`)

func percentDecoded(escape string) string {
	char, _ := url.PathUnescape(escape) // It is % and two hexadecimal digits.
	return char
}

func isCollection(value rawJSON) bool { return value.kind() == kindObject || value.kind() == kindArray }
