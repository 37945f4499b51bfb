//go:build !minimal

// Turning the parameters and body of an OpenAPI operation into a tool's arguments.

package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// valueMedium is the part of a request that carries a value. It decides which types, and whether null, can be sent.
type valueMedium int

const (
	inURL valueMedium = iota // a path, a query or a header
	inForm
	inJSON
	inMergePatch // where null removes any member (RFC 7396)
)

// inMedium gives an untyped value in a URL the type string, since a URL holds only text.
func (s apiSchema) inMedium(in valueMedium) apiSchema {
	if s.kind == kindAny && s.variants == nil && in == inURL {
		s.kind = kindString
	}
	return s
}

// argument converts a schema to a tool's argument. Models often send null or "" for an argument that they mean to
// leave out, so at the top level those count as absent. Inside a list or object they are sent as given.
func (s apiSchema) argument(in valueMedium) arg {
	s = s.inMedium(in)
	a := arg{
		name: s.name, kind: s.kind, required: s.required, nullable: s.nullable && in >= inJSON,
		minimum: s.publishedBound("minimum"), maximum: s.publishedBound("maximum"),
	}
	inner := func(part apiSchema) arg {
		converted := part.argument(in)
		if in == inURL && s.kind == kindObject && part.kind == kindAny {
			converted = part.argument(inForm) // In deepObject style it may be a list or object.
		}
		converted.literal = true
		converted.nullable = (part.nullable && in != inURL) || (in == inMergePatch && s.kind == kindObject)
		return converted
	}
	switch s.kind {
	case kindString:
		s.setTextRules(&a, in)
	case kindInteger, kindNumber:
		a.enum = s.enum
	case kindArray:
		a.maxLength = s.sizeLimit("maxItems")
		a.items = new(inner(*s.withDefaultItems().items))
	case kindObject:
		s = s.withDefaultItems()
		for _, field := range s.sentFields() {
			a.fields = append(a.fields, inner(field))
		}
		if s.items != nil {
			a.items = new(inner(*s.items))
		}
	}
	constraints := s.constraints()
	notes := s.descriptionNotes(constraints)
	switch {
	case s.variants != nil:
		var variants []arg
		for _, variant := range s.variants {
			variant.name, variant.description = "", ""
			variants = append(variants, variant.argument(in))
		}
		a.converter = convertingToOneOf(variants)
		notes = append(notes, describeVariants(variants))
	case s.kind == kindAny:
		notes = append(notes, "Any JSON value; a list or object may be JSON text")
	case constraints != nil:
		a.converter = s.constraintChecker(constraints)
	}
	if s.kind == kindArray && !a.items.takes(rawJSON("null")) {
		a.converter = refusingNullEntries(s.constraintChecker(constraints))
	}
	a.description = withNote(s.description, strings.Join(notes, ". "))
	return a
}

// setTextRules sets how a string argument is checked and tidied.
func (s apiSchema) setTextRules(a *arg, in valueMedium) {
	format := s.keywords["format"].text()
	_, isChecked := formatConstraints[format]
	isDate := format == "date" || format == "date-time"
	a.enum = s.enum
	a.maxLength = s.sizeLimit("maxLength")
	a.verbatim = in != inURL && !isChecked && !isDate // Spaces may matter in a body's text.
	switch {
	case s.enum != nil:
		a.normalize = newChooser(s.enum)
	case format == "date":
		a.normalize = s.dateNormalizer(time.DateOnly, calendarDate)
	case format == "date-time":
		a.format = format
		a.normalize = s.dateNormalizer(time.RFC3339, normalizeTimestamp)
	}
}

// dateNormalizer returns a function that rewrites a loosely written date with tidy. A date that is already valid
// stays as it is, since a service may compare it as text. So does one in the service's own format, such as a time
// without a zone, if the schema's example or pattern shows that format.
func (s apiSchema) dateNormalizer(layout string, tidy func(string) (string, error)) func(string) (string, error) {
	outline := func(text string) string { return anyDigit.ReplaceAllString(text, "0") }
	example, pattern := s.keywords["example"].text(), s.keywords["pattern"].text()
	fitsPattern := matchingPattern(pattern)
	isStandard := func(text string) bool {
		_, err := time.Parse(layout, text)
		return err == nil && (layout == time.DateOnly || isStrictRFC3339(text))
	}
	hasOwnSpelling := anyDigit.MatchString(example) && !isStandard(example)
	return func(text string) (string, error) {
		if isStandard(text) || (hasOwnSpelling && outline(text) == outline(example)) {
			return text, nil
		}
		tidied, err := tidy(text)
		if fitsPattern(quote(text)) && !fitsPattern(quote(tidied)) {
			return text, nil
		}
		return tidied, err
	}
}

// refusingNullEntries refuses a list that has a null before another entry. Conversion would drop the null, and the
// later entries would change position.
func refusingNullEntries(next argConverter) argConverter {
	return func(a arg, given rawJSON, where string) (rawJSON, error) {
		hasGap := false
		for entry := range a.unwrapped(given).elements() {
			if hasGap && !isBlank(entry) {
				return nil, fmt.Errorf("no entry of %s can be null", where)
			}
			hasGap = hasGap || entry.kind() == kindNull
		}
		return next(a, given, where)
	}
}

// publishedBound is a minimum or maximum that can go in the tool's schema, or nil. Anthropic's API refuses a number
// that a float64 cannot hold exactly.
func (s apiSchema) publishedBound(keyword string) *float64 {
	value, err := strconv.ParseFloat(s.keywords[keyword].text(), 64)
	if err == nil && s.isNumeric() && math.Abs(value) <= maxExactInteger {
		return &value
	}
	return nil
}

// sizeLimit reads a keyword such as maxLength. Zero means no limit.
func (s apiSchema) sizeLimit(keyword string) int {
	value, _ := strconv.ParseFloat(s.keywords[keyword].text(), 64)
	return int(max(0, min(value, maxMessageBytes)))
}

func describeVariants(variants []arg) string {
	var schemas []string
	for _, variant := range variants {
		schema := strings.Replace(string(variant.schema()), `,"additionalProperties":false`, "", 1)
		if schema == string(objectOf("type", quote(variant.kind))) {
			schema = variant.kind
		}
		schemas = append(schemas, shorten(schema, 2*maxNoteBytes))
	}
	return "Takes " + strings.Join(schemas, " or ") + "; any of them may be written as JSON text"
}

// convertingToOneOf converts an argument that may have one of several types. Some clients accept only one type for an
// argument, so it is published as a string. A string that holds a JSON list or object is therefore read as that, if
// the argument may be one.
func convertingToOneOf(variants []arg) argConverter {
	return func(a arg, given rawJSON, where string) (rawJSON, error) {
		meant := apiSchema{kind: a.unwrapped(given).kind()}
		if meant.isCollection() {
			if i := slices.IndexFunc(variants, func(v arg) bool { return v.kind == meant.kind }); i >= 0 {
				return variants[i].convert(given, where)
			}
		}
		// Try the type as given first. Numbers come before booleans, since "1" converts to both. Lists come
		// last, since any value converts to a list of one.
		var firstErr error
		for _, kind := range union(nil, given.kind(), kindInteger, kindNumber, kindBoolean, kindString, kindArray) {
			i := slices.IndexFunc(variants, func(v arg) bool { return v.kind == kind })
			if i < 0 {
				continue
			}
			value, err := variants[i].convert(given, where)
			if err == nil {
				return value, nil
			}
			firstErr = cmp.Or(firstErr, err)
		}
		return nil, fmt.Errorf("%w, or another kind of value that its description names", firstErr)
	}
}

const maxArgumentName = 64

// argumentNamer is the set of argument names that a tool has so far, in lower case.
type argumentNamer map[string]bool

// name returns a name that every model API accepts, and that differs from the earlier ones in more than letter case.
// A name that is taken gets its location as a prefix, as in query_id.
func (taken argumentNamer) name(wanted, location string) string {
	plain := cmp.Or(strings.Trim(notInArgumentName.ReplaceAllString(wanted, "_"), "_"), "value")
	base := fmt.Sprintf("%.*s", maxArgumentName-len("header_00_"), plain)
	name := base
	for n := 1; taken[strings.ToLower(name)]; n++ {
		name = location + "_" + base
		if n > 1 {
			name += "_" + strconv.Itoa(n)
		}
	}
	taken[strings.ToLower(name)] = true
	return name
}

func (in operationInput) argument() arg {
	a := in.apiSchema.argument(in.medium).storedAt(in.location...)
	// "null" and "" usually mean that the argument is absent, but not if the enum has them.
	a.literal = in.literal || slices.Contains(a.enum, "null") || (a.required && slices.Contains(a.enum, ""))
	if in.policyDefault != nil {
		return a.withDefault(in.policyDefault)
	}
	if !a.required || in.location[0] == "body" { // A default in a body would change a field nobody named.
		return a
	}
	// A required parameter with a default or with one possible value, such as LFX's v=1, is filled in.
	preset := in.keywords["default"]
	if len(in.enum) == 1 {
		preset = quote(in.enum[0])
	} else if in.location[0] == "path" || isBlank(preset) {
		return a
	}
	return a.withDefault(preset)
}

// withDefault makes the argument optional, with preset as its default, unless preset is not a valid value for it.
func (a arg) withDefault(preset rawJSON) arg {
	if value, err := a.convert(preset, a.name); err == nil {
		a.required = false
		a.defaultValue = value
		if a.kind == kindAny { // It is published as text.
			a.defaultValue = quote(cmp.Or(value.text(), string(value)))
		}
	}
	return a
}

func normalizeTimestamp(text string) (string, error) {
	moment, _, err := parseDate(text, time.UTC)
	return moment.Format(time.RFC3339Nano), err
}
