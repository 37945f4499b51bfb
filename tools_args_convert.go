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
	"unicode/utf8"
)

const (
	maxProblems     = 5         // in one error message
	maxExactInteger = 1<<53 - 1 // in a float64
	// kindAny takes any JSON value. It is published as text, since clients need one type.
	kindAny = "any"
)

// isAddedByClient reports whether an argument is one that Gemini CLI or n8n adds to every call, whatever the model
// wrote.
func isAddedByClient(name string) bool {
	return slices.Contains([]string{"wait_for_previous", "toolCallId", "sessionId", "action", "chatInput"}, name)
}

// convertArguments turns arguments as models send them into arguments as they were declared.
func convertArguments(declared []arg, given rawJSON) (rawJSON, error) {
	if isBlank(given) || string(given) == "[]" || string(given) == "0" {
		given = rawJSON("{}")
	}
	all := objectArg("", "", declared...)
	converted, err := all.convert(given, "")
	if err != nil && all.unwrapped(given).kind() != kindObject { // MCP calls this a malformed request.
		return nil, requestError(err.Error())
	}
	if err != nil {
		return nil, argumentError(err.Error())
	}
	return converted, nil
}

// isBlank reports whether a value is null, empty text, or the word "null".
func isBlank(given rawJSON) bool {
	if given.kind() != kindString {
		return given.kind() == kindNull
	}
	text := strings.TrimSpace(given.text())
	return text == "" || text == "null"
}

// isFiller reports whether a value is a placeholder for an argument that the model meant to leave out. Many models
// fill every optional argument, with null, "", 0, [] or {}.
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
	case isZero && a.isNumeric(): // Where zero is a valid value, it is meant.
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

// takes reports whether the argument would accept the value.
func (a arg) takes(given rawJSON) bool {
	_, err := a.convert(given, a.name)
	return err == nil
}

// unwrapped undoes two habits of models: sending a list or object as JSON text, and sending a single value as a
// list of one.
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
	inner, _ := parseJSON([]byte(text)) // Text that is not JSON is kept as text.
	if _, nesting := inner.scan(0); nesting == 0 || nesting > maxNesting {
		return given
	}
	return inner
}

// convert checks a value and gives it the declared type, provided that nothing is lost by that. where is the
// value's name in error messages.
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
	if sent.kind() == kindString { // JSON inside a string escaped the transport's check for repeated keys.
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

// isExactlyWhole reports whether a number such as 1e2 is a whole number. It also compares the digits, since a
// float64 drops a very small fraction.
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
	// true or false for a text argument is probably a mistake, except in a list or where the choices are fixed.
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

// splitEntries turns ["a,b"] into ["a","b"], and drops empty entries. It is only for lists whose entries seldom
// hold a comma.
func (a arg) splitEntries(entries []rawJSON) (split []rawJSON) {
	for _, entry := range entries {
		mayBeSplit := isBlank(entry) || strings.Contains(entry.text(), ",")
		if !mayBeSplit || (a.literal && a.takes(entry)) {
			split = append(split, entry)
			continue
		}
		for part := range strings.SplitSeq(entry.text(), ",") {
			if !isBlank(quote(part)) {
				split = append(split, quote(part))
			}
		}
	}
	return split
}

// convertObject converts an object field by field, and reports several problems at once. where is empty for the
// object that holds all of a call's arguments.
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
		case field.storedPath == nil: // Appending in place avoids copying the object once for each field.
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

// sortMembers splits an object into the value of each declared field, and an object of the other members,
// converted.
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

// convertField converts one field, or gives its default. It returns nil for an optional field that is absent or
// empty.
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

// fieldIndex finds a declared field by its name, or returns -1.
func (a arg) fieldIndex(name string) int {
	if i := slices.IndexFunc(a.fields, func(field arg) bool { return field.name == name }); i >= 0 || a.items != nil {
		return i
	}
	return slices.IndexFunc(a.fields, func(field arg) bool { // An argument that was renamed also takes its old name.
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
	if guess, standsOut := suggestName(name, names); standsOut { // A model would follow a wrong suggestion.
		suggestion = "; did you mean " + where + guess + "?"
	}
	return fmt.Errorf("%.60q is unknown%s (known: %s)", where+name, suggestion, strings.Join(names, ", "))
}
