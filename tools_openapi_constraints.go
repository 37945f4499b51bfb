//go:build !minimal

// The rules of a schema that are not published as JSON Schema: each is stated in words, and checked here.

package main

import (
	"cmp"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"
)

// valueConstraint is one rule on a value, such as a pattern or a least length.
type valueConstraint struct {
	description string
	isMetBy     func(rawJSON) bool
}

var (
	isStrictRFC3339 = lazyMatcher(`T\d\d:\d\d:\d\d(\.\d+)?[Z+-]`) // Go also takes 5:06:07,5 as a time.
	// The formats are checked loosely, since services differ on the details.
	formatConstraints = map[string]valueConstraint{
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
		limit := s.sizeLimit(keyword)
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
		if format, known := formatConstraints[s.keywords["format"].text()]; known {
			all = append(all, format)
		}
		if pattern := s.keywords["pattern"].text(); pattern != "" {
			all = append(all, valueConstraint{"matching " + pattern, matchingPattern(pattern)})
		}
	case kindInteger, kindNumber:
		return s.numberConstraints()
	case kindBoolean:
		if len(s.enum) == 1 {
			isThatValue := func(v rawJSON) bool { return v.text() == s.enum[0] }
			all = append(all, valueConstraint{"always " + s.enum[0], isThatValue})
		}
	case kindArray:
		entries := func(v rawJSON) int { return len(v.texts()) }
		size("minItems", "entries", entries)
		size("maxItems", "entries", entries)
		if s.keywords["uniqueItems"].isTrue() {
			all = append(all, valueConstraint{"no entry twice", hasNoRepeats})
		}
	case kindObject:
		members := func(v rawJSON) int { return len(slices.Collect(memberValues(v))) }
		size("minProperties", "fields", members)
		size("maxProperties", "fields", members)
		for _, field := range s.fields {
			if field.forbidden && s.items != nil { // Otherwise it would be accepted as an undeclared member.
				isAbsent := func(v rawJSON) bool { return !containsFold(memberNames(v), field.name) }
				all = append(all, valueConstraint{"no field " + field.name, isAbsent})
			}
		}
	}
	return all
}

// matchingPattern returns a test of a value against a schema's pattern. Where Go's regular expressions might differ
// from the service's, the test passes and the service decides: for a pattern that Go cannot compile or that is
// written between slashes, and for non-ASCII text against classes such as \w.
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
	if s.publishedBound("minimum") == nil {
		add("minimum", "at least ", func(value, limit *big.Rat) bool { return value.Cmp(limit) >= 0 })
	}
	if s.publishedBound("maximum") == nil {
		add("maximum", "at most ", func(value, limit *big.Rat) bool { return value.Cmp(limit) <= 0 })
	}
	add("exclusiveMinimum", "more than ", func(value, limit *big.Rat) bool { return value.Cmp(limit) > 0 })
	add("exclusiveMaximum", "less than ", func(value, limit *big.Rat) bool { return value.Cmp(limit) < 0 })
	add("multipleOf", "a multiple of ", func(value, limit *big.Rat) bool {
		return limit.Sign() == 0 || value.Quo(value, limit).IsInt()
	})
	return all
}

// exactNumber parses a number without rounding. It is nil for anything else, and for a number so long that arithmetic
// on it would be slow.
func exactNumber(value rawJSON) *big.Rat {
	if !isSmallNumber(value.text()) {
		return nil
	}
	number, _ := new(big.Rat).SetString(value.text())
	return number
}

// constraintChecker returns a converter that enforces the constraints. It skips any that the schema's own example or
// default violates, since the service evidently does not enforce that one.
func (s apiSchema) constraintChecker(constraints []valueConstraint) argConverter {
	enforced := slices.DeleteFunc(slices.Clone(constraints), func(c valueConstraint) bool {
		return s.sampleViolates("example", c) || s.sampleViolates("default", c)
	})
	return func(a arg, given rawJSON, where string) (rawJSON, error) {
		value, err := a.convertByKind(given, where)
		if err != nil {
			return nil, err
		}
		for _, c := range enforced {
			if !c.isMetBy(value) {
				return nil, fmt.Errorf("%s breaks its rule: %s", where, shorten(c.description, maxNoteBytes))
			}
		}
		return value, nil
	}
}

// sampleViolates reports whether the schema's "example" or "default" fails the constraint.
func (s apiSchema) sampleViolates(keyword string, c valueConstraint) bool {
	sample := s.keywords[keyword]
	return !isBlank(sample) && s.hasSameKind(apiSchema{kind: sample.kind()}) && !c.isMetBy(sample)
}

// descriptionNotes lists, for the argument's description, what the published schema cannot say.
func (s apiSchema) descriptionNotes(constraints []valueConstraint) (notes []string) {
	if s.keywords["deprecated"].isTrue() {
		notes = append(notes, "Deprecated")
	}
	for _, c := range constraints {
		notes = append(notes, strings.ToUpper(c.description[:1])+c.description[1:])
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
			return s.sampleViolates("example", c)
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
