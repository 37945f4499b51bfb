// Checking the arguments that a model sent, and converting them to the declared types.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	_ "time/tzdata"
	"unicode/utf8"
)

const (
	maxProblems     = 5         // in one error message
	maxExactInteger = 1<<53 - 1 // in a float64
	// kindAny takes any JSON value. It is published as text, since clients need one type.
	kindAny = "any"
)

// isAddedByClient knows the arguments that Gemini CLI and n8n put in every call, whatever the model wrote.
func isAddedByClient(name string) bool {
	return slices.Contains([]string{"wait_for_previous", "toolCallId", "sessionId", "action", "chatInput"}, name)
}

// convertArguments turns arguments as models send them into arguments as they were declared.
func convertArguments(declared []arg, given rawJSON) (rawJSON, error) {
	if isBlank(given) || string(given) == "[]" || string(given) == "0" {
		given = rawJSON("{}")
	}
	converted, err := objectArg("", "", declared...).convert(given, "")
	if err != nil {
		return nil, argumentError(err.Error())
	}
	return converted, nil
}

func isBlank(given rawJSON) bool {
	if given.kind() != kindString {
		return given.kind() == kindNull
	}
	text := strings.TrimSpace(given.text())
	return text == "" || text == "null"
}

// isFiller recognises what models write for an argument that they mean to leave out.
func (a arg) isFiller(given rawJSON) bool {
	if a.literal {
		return isBlank(given) && !a.takes(given)
	}
	given = a.unwrapped(given)
	text := strings.TrimSpace(given.text())
	isZero := text == "0" || text == "0.0"
	switch {
	case given.kind() == kindNull:
		return !a.required || !a.nullable
	case isBlank(given):
		return true
	case a.required:
		return false
	case given.kind() == kindObject && a.items == nil:
		return a.holdsOnlyFiller(given)
	case isZero && a.isNumeric(): // Zero is filler only where it is no valid value.
		return !a.takes(given)
	case isZero && a.kind == kindBoolean:
		return a.offIfAbsent
	case isZero:
		return given.kind() == kindNumber && a.kind != kindAny && !slices.Contains(a.enum, text)
	}
	return isEmptyCollection(given)
}

func isEmptyCollection(value rawJSON) bool { return string(value) == "[]" || string(value) == "{}" }

func (a arg) holdsOnlyFiller(object rawJSON) bool {
	for name, value := range object.members() {
		i := a.fieldIndex(name)
		if i < 0 && value.kind() != kindNull {
			return false
		}
		if i >= 0 && !a.fields[i].isFiller(value) {
			return false
		}
	}
	return true
}

func (a arg) takes(given rawJSON) bool {
	_, err := a.convert(given, a.name)
	return err == nil
}

// unwrapped reads a list or object that was sent as JSON text, and a plain value sent as a list of one.
func (a arg) unwrapped(given rawJSON) rawJSON {
	isPlain := a.kind != kindObject && a.kind != kindArray && a.kind != kindAny
	if isPlain && given.kind() == kindArray {
		if only, after := given.next(1); len(only) > 0 && after == len(given) {
			return only
		}
	}
	if isPlain || given.kind() != kindString {
		return given
	}
	text := strings.TrimSpace(given.text())
	if !strings.HasPrefix(text, "[") && !strings.HasPrefix(text, "{") {
		return given
	}
	inner, _ := parseJSON([]byte(text)) // Other text stays text.
	if _, nesting := inner.scan(0); nesting == 0 || nesting > maxNesting {
		return given
	}
	return inner
}

// convert changes a value's type only where nothing is lost. where names the value in errors.
func (a arg) convert(given rawJSON, where string) (rawJSON, error) {
	switch {
	case given.kind() == kindNull && a.nullable:
		return given, nil
	case a.converter != nil:
		return a.converter(a, given, where)
	}
	return a.convertByKind(given, where)
}

func (a arg) convertByKind(sent rawJSON, where string) (converted rawJSON, err error) {
	given := a.unwrapped(sent)
	if sent.kind() == kindString { // The check of the whole message did not look inside text.
		if name, found := given.repeatedName(); found {
			return nil, fmt.Errorf("%s has %.60q twice; give it once", cmp.Or(where, "arguments"), name)
		}
	}
	switch a.kind {
	case kindAny:
		return given, nil
	case kindObject:
		return a.convertObject(given, where)
	case kindArray:
		return a.convertList(given, where)
	case kindBoolean:
		converted, err = a.convertBoolean(given)
	case kindInteger, kindNumber:
		converted, err = a.convertNumber(strings.TrimSpace(given.text()))
	default:
		converted, err = a.convertText(given)
	}
	if err != nil {
		return nil, fmt.Errorf("%s %w", where, err)
	}
	return converted, nil
}

func (a arg) convertBoolean(given rawJSON) (rawJSON, error) {
	mayBeFiller := given.kind() == kindNumber && !a.required && !a.literal
	switch text := strings.ToLower(strings.TrimSpace(given.text())); {
	case text == "true", text == "1":
		return rawJSON("true"), nil
	case text == "false", text == "0" && !mayBeFiller:
		return rawJSON("false"), nil
	}
	return nil, errors.New("takes true or false")
}

var (
	isJSONNumber  = lazyMatcher(`^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$`)
	isWholeNumber = lazyMatcher(`^-?\d+(\.0+)?$`)
)

func (a arg) convertNumber(text string) (rawJSON, error) {
	value, err := strconv.ParseFloat(text, 64)
	tooLow := a.minimum != nil && value < *a.minimum
	tooHigh := a.maximum != nil && value > *a.maximum
	if err != nil || !isJSONNumber(text) || tooLow || tooHigh {
		return nil, a.numberError()
	}
	switch {
	case a.kind == kindNumber:
	case isWholeNumber(text):
		text, _, _ = strings.Cut(text, ".")
	case isExactlyWhole(text, value): // such as 1e2
		text = strconv.FormatFloat(value, 'f', 0, 64)
	default:
		return nil, a.numberError()
	}
	if a.enum != nil && !slices.Contains(a.enum, text) {
		return nil, a.numberError()
	}
	return rawJSON(text), nil
}

// isExactlyWhole also compares the digits, since a float64 loses a very small fraction.
func isExactlyWhole(text string, value float64) bool {
	if value != math.Trunc(value) || math.Abs(value) > maxExactInteger {
		return false
	}
	mantissa, _, _ := strings.Cut(strings.ToLower(text), "e")
	written := strings.Trim(strings.Replace(mantissa, ".", "", 1), "-0")
	return written == strings.Trim(strconv.FormatFloat(value, 'f', 0, 64), "-0")
}

func (a arg) numberError() error {
	if a.enum != nil {
		return errors.New("takes one of " + a.choices())
	}
	wanted := map[string]string{kindInteger: "a whole number", kindNumber: "a number"}[a.kind]
	if a.minimum != nil {
		wanted += fmt.Sprintf(", at least %s", encode(a.minimum))
	}
	if a.maximum != nil {
		wanted += fmt.Sprintf(", at most %s", encode(a.maximum))
	}
	return errors.New("takes " + wanted)
}

func (a arg) convertText(given rawJSON) (converted rawJSON, err error) {
	// In a named argument, a boolean is more likely a mistake than the word.
	isWord := given.kind() == kindBoolean && (a.name == "" || a.enum != nil)
	if given.kind() != kindString && given.kind() != kindNumber && !isWord {
		return nil, errors.New("takes one piece of text")
	}
	text := given.text()
	if !a.verbatim {
		text = strings.TrimSpace(text)
	}
	switch {
	case a.normalize != nil:
		text, err = a.normalize(text)
	case a.enum != nil:
		text, err = chooseOne(a.enum, text)
	}
	if err == nil && a.maxLength > 0 && utf8.RuneCountInString(text) > a.maxLength {
		err = fmt.Errorf("takes at most %d characters", a.maxLength)
	}
	return quote(text), err
}

func (a arg) convertList(given rawJSON, where string) (rawJSON, error) {
	if isBlank(given) || strings.HasPrefix(strings.TrimSpace(given.text()), "[") {
		return nil, fmt.Errorf(`%s takes a JSON list, such as ["a","b"]`, where)
	}
	entries := []rawJSON{given}
	if given.kind() == kindArray {
		entries = slices.Collect(given.elements())
	}
	if item := a.items; item.enum != nil || item.normalize != nil || item.kind == kindInteger {
		entries = item.splitEntries(entries)
	}
	if a.maxLength > 0 && len(entries) > a.maxLength {
		return nil, fmt.Errorf("%s takes at most %d entries", where, a.maxLength)
	}
	if a.commaSeparated && a.required && len(entries) == 0 {
		return nil, fmt.Errorf("%s takes at least one entry", where)
	}
	where = "each entry of " + where
	for i, entry := range entries {
		converted, err := a.items.convert(entry, where)
		if err != nil {
			return nil, err
		}
		entries[i] = converted
	}
	return arrayOf(entries...), nil
}

// splitEntries is for entries that seldom hold a comma: commas separate them, and empty ones are filler.
func (a arg) splitEntries(entries []rawJSON) (split []rawJSON) {
	for _, entry := range entries {
		mayBeSplit := isBlank(entry) || strings.Contains(entry.text(), ",")
		if !mayBeSplit || (a.literal && a.takes(entry)) {
			split = append(split, entry)
			continue
		}
		for part := range strings.SplitSeq(entry.text(), ",") {
			if strings.TrimSpace(part) != "" {
				split = append(split, quote(part))
			}
		}
	}
	return split
}

// convertObject takes an empty where for the arguments themselves.
func (a arg) convertObject(given rawJSON, where string) (rawJSON, error) {
	if given.kind() != kindObject {
		example := append(a.fieldNames(), "name")[0]
		return nil, fmt.Errorf("%s takes an object, such as {%q: …}", cmp.Or(where, "arguments"), example)
	}
	if where != "" {
		where += "."
	}
	values, converted, problems := a.sortMembers(given, where)
	for i := range a.fields {
		field := &a.fields[i]
		if values[i] == nil && !field.required && field.defaultValue == nil {
			continue
		}
		value, err := field.convertField(values[i], where)
		switch {
		case err != nil:
			problems = append(problems, err.Error())
		case field.storedPath == nil: // Added in place, so that many fields cost no more than one.
			converted = append(appendMember(converted[:len(converted)-1], field.name, value), '}')
		case value != nil:
			converted = converted.withPath(field.storedPath, value)
		}
	}
	if problems != nil {
		return nil, errors.New(strings.Join(problems, "; "))
	}
	return converted, nil
}

// sortMembers finds each field's value, and converts the undeclared members into an object.
func (a arg) sortMembers(given rawJSON, where string) (values []rawJSON, others rawJSON, problems []string) {
	values = make([]rawJSON, len(a.fields))
	others = rawJSON("{")
	for name, value := range given.members() {
		var err error
		switch i := a.fieldIndex(name); {
		case i >= 0 && a.fields[i].isFiller(value):
		case i >= 0 && values[i] != nil:
			err = fmt.Errorf("%s%s is given twice", where, a.fields[i].name)
		case i >= 0:
			values[i] = value
		case where == "" && isAddedByClient(name):
		case a.items != nil && a.items.kind == kindAny && a.items.converter == nil:
			others = appendMember(others, name, value)
		case value.kind() == kindNull && (a.items == nil || !a.items.nullable):
		case a.items == nil:
			err = a.unknownField(where, name)
		default:
			value, err = a.items.convert(value, where+shorten(name, 60))
			others = appendMember(others, name, value)
		}
		if err != nil {
			problems = append(problems, err.Error())
		}
		if len(problems) == maxProblems {
			break
		}
	}
	return values, append(others, '}'), problems
}

// convertField returns nil for an optional field that is absent or has only filler in it.
func (a arg) convertField(given rawJSON, within string) (rawJSON, error) {
	switch {
	case given == nil && a.required:
		hint := cmp.Or(a.choices(), a.description)
		return nil, errors.New(strings.TrimSuffix(within+a.name+" is required: "+hint, ": "))
	case given == nil:
		return a.defaultValue, nil
	}
	value, err := a.convert(given, within+a.name)
	if !a.required && !a.literal && isEmptyCollection(value) {
		return nil, err
	}
	return value, err
}

func (a arg) fieldIndex(name string) int {
	if i := slices.IndexFunc(a.fields, func(field arg) bool { return field.name == name }); i >= 0 || a.items != nil {
		return i
	}
	return slices.IndexFunc(a.fields, func(field arg) bool { // A renamed argument answers to its old name too.
		return strings.EqualFold(field.name, strings.TrimSpace(name)) || slices.Equal(field.storedPath, []string{name})
	})
}

func (a arg) fieldNames() (names []string) {
	for _, field := range a.fields {
		names = append(names, field.name)
	}
	return names
}

func (a arg) unknownField(where, name string) error {
	names := a.fieldNames()
	if names == nil {
		return fmt.Errorf("%.60q is not taken: there are no arguments", where+name)
	}
	suggestion := ""
	if guess := likelyName(strings.ToLower(shorten(name, 80)), names); guess != "" {
		suggestion = "; did you mean " + where + guess + "?"
	}
	return fmt.Errorf("%.60q is unknown%s (known: %s)", where+name, suggestion, strings.Join(names, ", "))
}

// likelyName is empty unless one name stands out, since a model follows a wrong suggestion.
func likelyName(word string, names []string) string {
	for _, fits := range []func(name string) bool{
		func(name string) bool { return editDistance(word, name) <= min(2, len(word)/3) },
		func(name string) bool { return strings.HasPrefix(name, word) },
		func(name string) bool { return strings.Contains(name, word) },
	} {
		misfits := func(name string) bool { return !fits(strings.ToLower(name)) }
		if fitting := slices.DeleteFunc(slices.Clone(names), misfits); len(fitting) == 1 {
			return fitting[0]
		}
	}
	return ""
}
