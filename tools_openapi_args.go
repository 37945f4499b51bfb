//go:build !minimal

// Turning the parameters and body of an OpenAPI operation into a tool's arguments.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/big"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"
)

// valueCarrier is what a value travels in.
type valueCarrier int

const (
	inURL valueCarrier = iota // or in a header
	inForm
	inJSON
	inMergePatch // where null removes any member (RFC 7396)
)

// carriedBy makes text of a value with no type in a URL.
func (s apiSchema) carriedBy(in valueCarrier) apiSchema {
	if s.kind == kindAny && s.variants == nil && in == inURL {
		s.kind = kindString
	}
	return s
}

// argument makes a top-level argument. Only there is anything taken for filler.
func (s apiSchema) argument(in valueCarrier) arg {
	s = s.carriedBy(in)
	a := arg{
		name: s.name, kind: s.kind, required: s.required, nullable: s.nullable && in >= inJSON,
		minimum: s.bound("minimum"), maximum: s.bound("maximum"),
	}
	inner := func(part apiSchema) arg {
		converted := part.argument(in)
		if in == inURL && s.kind == kindObject && part.kind == kindAny {
			converted = part.argument(inForm) // Some styles can write more than text there.
		}
		converted.literal = true
		converted.nullable = (part.nullable && in != inURL) || (in == inMergePatch && s.kind == kindObject)
		return converted
	}
	switch s.kind {
	case kindString:
		s.completeText(&a, in)
	case kindInteger, kindNumber:
		a.enum = s.enum
	case kindArray:
		a.maxLength = s.count("maxItems")
		a.items = new(inner(*s.finished().items))
	case kindObject:
		s = s.finished()
		for _, field := range s.sentFields() {
			a.fields = append(a.fields, inner(field))
		}
		if s.items != nil {
			a.items = new(inner(*s.items))
		}
	}
	constraints := s.constraints()
	notes := s.words(constraints)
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
		a.converter = s.enforcing(constraints)
	}
	if s.kind == kindArray && !a.items.takes(rawJSON("null")) {
		a.converter = refusingGaps(s.enforcing(constraints))
	}
	a.description = withNote(s.description, strings.Join(notes, ". "))
	return a
}

func (s apiSchema) completeText(a *arg, in valueCarrier) {
	format := s.keywords["format"].text()
	_, isChecked := looksLike[format]
	isDate := format == "date" || format == "date-time"
	a.enum = s.enum
	a.maxLength = s.count("maxLength")
	a.verbatim = in != inURL && !isChecked && !isDate // A body's text may be a file or a message.
	switch {
	case s.enum != nil:
		a.normalize = chooser(s.enum)
	case format == "date":
		a.normalize = s.unlessWrittenAs(time.DateOnly, calendarDate)
	case format == "date-time":
		a.format = format
		a.normalize = s.unlessWrittenAs(time.RFC3339, normalizeTimestamp)
	}
}

// unlessWrittenAs leaves a valid date as it is, since a service may compare it as text. So it does with
// one in the service's own spelling, such as a local time, which the example or the pattern shows.
func (s apiSchema) unlessWrittenAs(layout string, tidy func(string) (string, error)) func(string) (string, error) {
	outline := func(text string) string { return anyDigit.ReplaceAllString(text, "0") }
	example, pattern := s.keywords["example"].text(), s.keywords["pattern"].text()
	fitsPattern := matchingPattern(pattern)
	isStandard := func(text string) bool {
		_, err := time.Parse(layout, text)
		return err == nil && (layout == time.DateOnly || isStrictTime(text))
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

// refusingGaps keeps a null from being passed over in a list, where the later entries would move up.
func refusingGaps(next argConverter) argConverter {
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

// chooser is chooseOne with an index, since an enum may be long and a list may name it many times.
func chooser(values []string) func(string) (string, error) {
	key := func(text string) string {
		return strings.Join(strings.Fields(strings.ToLower(strings.ReplaceAll(text, "_", " "))), "")
	}
	exact := map[string]bool{}
	alike := map[string][]string{}
	for _, value := range values {
		exact[value] = true
		alike[key(value)] = append(alike[key(value)], value)
	}
	refusal := errors.New("takes one of: " + arg{enum: values}.choices())
	return func(text string) (string, error) {
		if exact[text] {
			return text, nil
		}
		for _, spelling := range []string{text, strings.TrimSpace(text)} {
			if value, err := chooseOne(alike[key(text)], spelling); err == nil {
				return value, nil
			}
		}
		return "", refusal
	}
}

// bound is a limit that can be published. Anthropic's API refuses one that a float64 cannot hold exactly.
func (s apiSchema) bound(keyword string) *float64 {
	value, err := strconv.ParseFloat(s.keywords[keyword].text(), 64)
	if err == nil && s.isNumeric() && math.Abs(value) <= maxExactInteger {
		return &value
	}
	return nil
}

func (s apiSchema) count(keyword string) int {
	value, _ := strconv.ParseFloat(s.keywords[keyword].text(), 64) // Zero is no limit.
	return int(max(0, min(value, maxMessageBytes)))
}

// valueConstraint is a rule that is said in words, and checked here.
type valueConstraint struct {
	words string
	holds func(rawJSON) bool
}

var (
	isStrictTime = lazyMatcher(`T\d\d:\d\d:\d\d(\.\d+)?[Z+-]`) // Go also parses 5:06:07,5
	// The formats are checked loosely, since services differ on the details.
	looksLike = map[string]valueConstraint{
		"email": {"an email address", textMatching(`.@.`)},
		"uri":   {"a URL", textMatching(`^([A-Za-z][A-Za-z0-9+.-]*:|/)`)},
		"uuid":  {"a UUID", textMatching(`^(?i)(urn:uuid:|\{)?[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}\}?$`)},
	}
	anyDigit        = regexp.MustCompile(`\d`)
	hasVaryingClass = lazyMatcher(`\\[wWsSbB]`)
	isASCII         = lazyMatcher(`^[[:ascii:]]*$`)
	isSmallNumber   = lazyMatcher(`^-?[\d.]{1,400}([eE][-+]?\d{1,3})?$`)
)

func textMatching(pattern string) func(rawJSON) bool {
	matches := lazyMatcher(pattern)
	return func(value rawJSON) bool { return matches(value.text()) }
}

func (s apiSchema) constraints() (all []valueConstraint) {
	size := func(keyword, unit string, measure func(rawJSON) int) {
		limit := s.count(keyword)
		switch {
		case limit == 0:
		case strings.HasPrefix(keyword, "min"):
			words := fmt.Sprintf("at least %d %s", limit, unit)
			all = append(all, valueConstraint{words, func(v rawJSON) bool { return measure(v) >= limit }})
		default:
			words := fmt.Sprintf("at most %d %s", limit, unit)
			all = append(all, valueConstraint{words, func(v rawJSON) bool { return measure(v) <= limit }})
		}
	}
	switch s.kind {
	case kindString:
		size("minLength", "characters", func(v rawJSON) int { return utf8.RuneCountInString(v.text()) })
		if format, known := looksLike[s.keywords["format"].text()]; known {
			all = append(all, format)
		}
		if pattern := s.keywords["pattern"].text(); pattern != "" {
			all = append(all, valueConstraint{"matching " + pattern, matchingPattern(pattern)})
		}
	case kindInteger, kindNumber:
		return s.numberConstraints()
	case kindBoolean:
		if len(s.enum) == 1 {
			all = append(all, valueConstraint{"always " + s.enum[0], func(v rawJSON) bool { return v.text() == s.enum[0] }})
		}
	case kindArray:
		entries := func(v rawJSON) int { return len(v.texts()) }
		size("minItems", "entries", entries)
		size("maxItems", "entries", entries)
		if s.keywords["uniqueItems"].isTrue() {
			all = append(all, valueConstraint{"no entry twice", hasNoRepeats})
		}
	case kindObject:
		members := func(v rawJSON) int { return len(slices.Collect(valuesOf(v))) }
		size("minProperties", "fields", members)
		size("maxProperties", "fields", members)
		for _, field := range s.fields {
			if field.forbidden && s.items != nil { // It would pass for an undeclared member.
				isAbsent := func(v rawJSON) bool { return !containsFold(memberNames(v), field.name) }
				all = append(all, valueConstraint{"no field " + field.name, isAbsent})
			}
		}
	}
	return all
}

// matchingPattern leaves to the service what Go might judge differently: a pattern that it cannot
// compile or that is written between slashes, and text beyond ASCII, where \w and its like vary.
func matchingPattern(pattern string) func(rawJSON) bool {
	compiled := sync.OnceValues(func() (*regexp.Regexp, error) { return regexp.Compile(pattern) })
	return func(value rawJSON) bool {
		expression, err := compiled()
		text := value.text()
		mayDiffer := strings.HasPrefix(pattern, "/") || (hasVaryingClass(pattern) && !isASCII(text))
		return err != nil || mayDiffer || expression.MatchString(text)
	}
}

func hasNoRepeats(list rawJSON) bool {
	seen := map[string]bool{}
	for entry := range list.elements() {
		if seen[string(entry)] {
			return false
		}
		seen[string(entry)] = true
	}
	return true
}

func (s apiSchema) numberConstraints() (all []valueConstraint) {
	add := func(keyword, words string, holds func(value, limit *big.Rat) bool) {
		if limit := exactNumber(s.keywords[keyword]); limit != nil {
			all = append(all, valueConstraint{words + s.keywords[keyword].text(), func(given rawJSON) bool {
				value := exactNumber(given)
				return value != nil && holds(value, limit)
			}})
		}
	}
	if s.bound("minimum") == nil {
		add("minimum", "at least ", func(value, limit *big.Rat) bool { return value.Cmp(limit) >= 0 })
	}
	if s.bound("maximum") == nil {
		add("maximum", "at most ", func(value, limit *big.Rat) bool { return value.Cmp(limit) <= 0 })
	}
	add("exclusiveMinimum", "more than ", func(value, limit *big.Rat) bool { return value.Cmp(limit) > 0 })
	add("exclusiveMaximum", "less than ", func(value, limit *big.Rat) bool { return value.Cmp(limit) < 0 })
	add("multipleOf", "a multiple of ", func(value, limit *big.Rat) bool {
		return limit.Sign() == 0 || value.Quo(value, limit).IsInt()
	})
	return all
}

// exactNumber is nil for what is no number, or so long that arithmetic on it would be slow.
func exactNumber(value rawJSON) *big.Rat {
	if !isSmallNumber(value.text()) {
		return nil
	}
	number, _ := new(big.Rat).SetString(value.text())
	return number
}

// enforcing checks the constraints, except one that the description's own example or default breaks.
func (s apiSchema) enforcing(constraints []valueConstraint) argConverter {
	enforced := slices.DeleteFunc(slices.Clone(constraints), func(c valueConstraint) bool {
		return s.breaks("example", c) || s.breaks("default", c)
	})
	return func(a arg, given rawJSON, where string) (rawJSON, error) {
		value, err := a.convertByKind(given, where)
		if err != nil {
			return nil, err
		}
		for _, c := range enforced {
			if !c.holds(value) {
				return nil, fmt.Errorf("%s breaks its rule: %s", where, shorten(c.words, maxNoteBytes))
			}
		}
		return value, nil
	}
}

// breaks reports whether the shape's own example or default is against the constraint.
func (s apiSchema) breaks(keyword string, c valueConstraint) bool {
	sample := s.keywords[keyword]
	return !isBlank(sample) && s.isLike(apiSchema{kind: sample.kind()}) && !c.holds(sample)
}

// words says what the published schema does not.
func (s apiSchema) words(constraints []valueConstraint) (notes []string) {
	if s.keywords["deprecated"].isTrue() {
		notes = append(notes, "Deprecated")
	}
	for _, c := range constraints {
		notes = append(notes, strings.ToUpper(c.words[:1])+c.words[1:])
	}
	format := s.keywords["format"].text()
	isSaid := slices.Contains([]string{"", "date-time", "email", "uri", "uuid"}, format)
	if !isSaid && !slices.Contains([]string{"int32", "int64", "float", "double"}, format) {
		plainer := map[string]string{"byte": "base64", "date": "YYYY-MM-DD"}
		notes = append(notes, "Format: "+cmp.Or(plainer[format], format))
	}
	for _, label := range [][2]string{
		{"contentEncoding", "Encoding"}, {"contentMediaType", "Holds"}, {"default", "Default"}, {"example", "Example"},
	} {
		misleads := label[0] == "example" && slices.ContainsFunc(constraints, func(c valueConstraint) bool {
			return s.breaks("example", c)
		})
		if value := s.keywords[label[0]]; value != nil && !misleads {
			notes = append(notes, label[1]+": "+cmp.Or(value.text(), string(value)))
		}
	}
	notes = append(notes, s.notes...)
	for i, note := range notes {
		notes[i] = shorten(note, maxNoteBytes)
	}
	return notes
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

// convertingToOneOf reads a value of mixed kind. It is published as text, since clients need one type,
// so text stays text only where text is taken, and is no list or object that is taken too.
func convertingToOneOf(variants []arg) argConverter {
	return func(a arg, given rawJSON, where string) (rawJSON, error) {
		meant := apiSchema{kind: a.unwrapped(given).kind()}
		if meant.isCollection() {
			if i := slices.IndexFunc(variants, func(v arg) bool { return v.kind == meant.kind }); i >= 0 {
				return variants[i].convert(given, where)
			}
		}
		// Its own kind is tried first, then a number, since "1" is also a boolean, and a list of one last.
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

// argumentNamer gives out names that every model API takes, and that differ in more than letter case.
type argumentNamer map[string]bool

func (taken argumentNamer) name(wanted, place string) string {
	plain := cmp.Or(strings.Trim(nonName.ReplaceAllString(wanted, "_"), "_"), "value")
	base := fmt.Sprintf("%.*s", maxArgumentName-len("header_00_"), plain)
	name := base
	for n := 1; taken[strings.ToLower(name)]; n++ {
		name = place + "_" + base
		if n > 1 {
			name += "_" + strconv.Itoa(n)
		}
	}
	taken[strings.ToLower(name)] = true
	return name
}

func (in operationInput) argument() arg {
	a := in.apiSchema.argument(in.carrier).storedAt(in.at...)
	// These look like filler, but the description names them as values.
	a.literal = in.literal || slices.Contains(a.enum, "null") || (a.required && slices.Contains(a.enum, ""))
	if in.preset != nil {
		return a.filledWith(in.preset)
	}
	if !a.required || in.at[0] == "body" { // A write changes only what was named.
		return a
	}
	// A required parameter with a default or with one possible value, such as LFX's v=1, is filled in.
	preset := in.keywords["default"]
	if len(in.enum) == 1 {
		preset = quote(in.enum[0])
	} else if in.at[0] == "path" || isBlank(preset) {
		return a
	}
	return a.filledWith(preset)
}

// filledWith makes the preset stand for an absent argument, if it is a valid value.
func (a arg) filledWith(preset rawJSON) arg {
	if value, err := a.convert(preset, a.name); err == nil {
		a.required = false
		a.defaultValue = value
		if a.kind == kindAny { // It is published as text.
			a.defaultValue = quote(cmp.Or(value.text(), string(value)))
		}
	}
	return a
}

// clearArgument lets an update empty a field, which no value of an argument does.
func (o *apiOperation) clearArgument(inputs []operationInput) (a arg, isOffered bool) {
	if o.method != http.MethodPut && o.method != http.MethodPatch {
		return a, false
	}
	var names []string
	o.body.cleared = map[string]rawJSON{}
	for _, in := range inputs {
		isField := len(in.at) == 2 && in.at[0] == "body"
		if !isField || in.required || slices.Contains(o.body.needed, in.at[1]) {
			continue
		}
		if empty := in.emptyValue(); empty != nil {
			names = append(names, in.at[1])
			o.body.cleared[in.at[1]] = empty
		}
	}
	entry := enumArg("", "", names...).checkedBy(chooser(names))
	return listArg("clear", "Fields of the body to empty", entry).storedAt("clear"), names != nil
}

// emptyValue is nil for a field that has no valid one.
func (in operationInput) emptyValue() rawJSON {
	a := in.argument()
	// Services take an empty value in spite of a least length or a pattern, but not in place of a format.
	if _, hasFormat := looksLike[in.keywords["format"].text()]; !hasFormat && in.variants == nil {
		a.converter = nil
	}
	var candidates []string
	switch {
	case in.carrier == inForm && a.kind != kindString:
	case a.nullable && a.kind == kindArray:
		candidates = []string{"[]", "null"}
	case a.nullable:
		candidates = []string{"null"}
	default:
		candidates = []string{`""`, "[]", "{}"}
	}
	for _, candidate := range candidates {
		if value, err := a.convert(rawJSON(candidate), a.name); err == nil && string(value) == candidate {
			return value
		}
	}
	if in.carrier == inMergePatch {
		return rawJSON("null")
	}
	return nil
}
