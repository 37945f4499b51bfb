// Declaring, checking and converting arguments.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	// These bound every argument whose declaration gives no bound, so that none can be forgotten. They are not
	// published, since honest calls stay far below them.
	usualMaxCharacters = 4000
	usualMaxEntries    = 100
	// anyLength, as a maxLength, leaves only the bound on a whole message.
	anyLength = math.MaxInt

	maxProblems     = 5         // in one error message
	maxEmailBytes   = 254       // by RFC 5321
	maxExactInteger = 1<<53 - 1 // in a float64
	// kindAny takes any JSON value. It is published as text, since clients need one type.
	kindAny = "any"
)

// arg declares an argument of a tool, or a field or list entry within one.
type arg struct {
	name, description string
	kind              string
	storedPath        []string // where the converted value goes, if not under the name
	required          bool
	defaultValue      rawJSON

	enum             []string
	format           string
	minimum, maximum *float64
	maxLength        int // characters of a text, or entries of a list or object; zero for the usual bound
	fields           []arg
	items            *arg // a list's entries, or an object's undeclared members

	normalize      func(string) (string, error) // checks text and returns its standard form
	verbatim       bool                         // spaces around the text are kept
	commaSeparated bool                         // a list that is published as comma-separated text
	refersTo       string                       // the type of record whose id it takes, if it takes one
	offIfAbsent    bool                         // for a boolean, leaving it out is the same as false

	// Only the arguments of an operator's added services use these.
	nullable  bool         // null is passed on as a value
	literal   bool         // "", 0 and [] are values, and not placeholders for an absent argument
	converter argConverter // if set, it is used in place of convertByKind
}

type argConverter func(a arg, given rawJSON, where string) (rawJSON, error)

func textArg(name, description string) arg {
	return arg{name: name, description: description, kind: kindString}
}

func boolArg(name, description string) arg {
	return arg{name: name, description: description, kind: kindBoolean}
}

// switchArg is a boolean for which false and absent mean the same.
func switchArg(name, description string) arg {
	return arg{name: name, description: description, kind: kindBoolean, offIfAbsent: true}
}

func intArg(name, description string, minimum, maximum float64) arg {
	return arg{name: name, description: description, kind: kindInteger, minimum: &minimum, maximum: &maximum}
}

func enumArg(name, description string, values ...string) arg {
	return arg{name: name, description: description, kind: kindString, enum: values}
}

func listArg(name, description string, items arg) arg {
	return arg{name: name, description: description, kind: kindArray, items: &items}
}

func objectArg(name, description string, fields ...arg) arg {
	return arg{name: name, description: description, kind: kindObject, fields: fields}
}

func (a arg) require() arg {
	a.required = true
	return a
}

// upTo limits the characters of a text, or the entries of a list.
func (a arg) upTo(length int) arg {
	a.maxLength = length
	return a
}

// bound is the most characters or entries that the argument takes.
func (a arg) bound() int {
	if a.kind == kindArray || a.kind == kindObject {
		return cmp.Or(a.maxLength, usualMaxEntries)
	}
	return cmp.Or(a.maxLength, usualMaxCharacters)
}

// storedAt puts the converted value under another name, or inside an object, where the handler expects it.
func (a arg) storedAt(path ...string) arg {
	a.storedPath = path
	return a
}

func (a arg) checkedBy(normalize func(string) (string, error)) arg {
	a.normalize = normalize
	return a
}

func (a arg) isNumeric() bool { return a.kind == kindInteger || a.kind == kindNumber }

// path is where the handler finds the converted value.
func (a arg) path() []string {
	if a.storedPath == nil {
		return []string{a.name}
	}
	return a.storedPath
}

// schema is the argument's JSON Schema. It uses only what every client and model API accepts: a single type, no
// unions or references, enums only of text, and no format but date-time. An object always has properties, and a
// list always has items.
func (a arg) schema() rawJSON {
	kind := a.kind
	if kind == kindAny || a.commaSeparated {
		kind = kindString
	}
	schema := objectOf("type", quote(kind))
	add := func(keyword string, present bool, value rawJSON) {
		if present {
			schema = schema.with(keyword, value)
		}
	}
	inWords := map[string]string{"date": "YYYY-MM-DD", "email": "Email address", "uri": "URL"}[a.format]
	showsEnum := a.enum != nil && kind == kindString && !slices.Contains(a.enum, "")
	if a.enum != nil && !showsEnum {
		inWords = "One of " + listChoices(a.enum)
	}
	description := withNote(a.description, inWords)
	add("description", description != "", quote(description))
	add("enum", showsEnum, encode(a.enum))
	add("format", a.format == "date-time", quote(a.format))
	add("minimum", a.minimum != nil, encode(a.minimum))
	add("maximum", a.maximum != nil, encode(a.maximum))
	add("maxLength", a.maxLength > 0 && a.maxLength < anyLength && a.kind == kindString, encode(a.maxLength))
	add("default", a.defaultValue.kind() != kindNull, a.defaultValue)
	switch kind {
	case kindArray:
		add("items", true, a.items.schema())
	case kindObject:
		properties := rawJSON("{")
		var required []string
		for _, field := range a.fields {
			properties = appendMember(properties, field.name, field.schema())
			if field.required {
				required = append(required, field.name)
			}
		}
		add("properties", true, append(properties, '}'))
		add("required", required != nil, encode(required))
		if a.items == nil {
			add("additionalProperties", true, rawJSON("false"))
		} else if a.items.kind != kindAny {
			add("additionalProperties", true, a.items.schema())
		}
	}
	return schema
}

func withNote(description, note string) string {
	if description == "" || note == "" {
		return description + note
	}
	return description + " (" + note + ")"
}

// needsOneOf returns a tool's check that at least one of the named arguments was given.
func needsOneOf(names ...string) func(args rawJSON) error {
	return func(args rawJSON) error {
		if !slices.ContainsFunc(names, func(name string) bool { return args.get(name) != nil }) {
			return errors.New("give at least one of " + strings.Join(names, ", "))
		}
		return nil
	}
}

// withRequired marks the named arguments as required. A dot names a field of an object.
func withRequired(args []arg, names ...string) []arg {
	for _, name := range names {
		outer, inner, nested := strings.Cut(name, ".")
		a := &args[slices.IndexFunc(args, func(a arg) bool { return a.name == outer })]
		if nested {
			withRequired(a.fields, inner)
		} else {
			a.required = true
		}
	}
	return args
}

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
		return errors.New("takes one of " + listChoices(a.enum))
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
	if err == nil && utf8.RuneCountInString(text) > a.bound() {
		err = fmt.Errorf("takes at most %d characters", a.bound())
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
	if len(entries) > a.bound() {
		return nil, fmt.Errorf("%s takes at most %d entries", where, a.bound())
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
	if a.items != nil && given.count() > a.bound() {
		return nil, fmt.Errorf("%s takes at most %d entries", where, a.bound())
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
		hint := cmp.Or(listChoices(a.enum), a.description)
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

func (a arg) fieldNames() []string {
	return mapEach(a.fields, func(field arg) string { return field.name })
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

var (
	isUUID      = lazyMatcher(`^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$`)
	isFieldName = lazyMatcher(`^-?\w[\w.-]{0,199}$`)
	isLinkedIn  = lazyMatcher(`^https?://([a-z]{2,3}\.)?linkedin\.com/`)
	anyWord     = regexp.MustCompile(`\pL+`)
	emailInText = regexp.MustCompile(`[\pL\pN_+][^\s@<>,;:"()\[\]]*@[\pL\pN_-]+(\.[\pL\pN_-]+)+`)
	ordinalDay  = regexp.MustCompile(`(?i)(\d)(st|nd|rd|th)\b`)
)

// idArg takes an id. It also takes one with its type in front, such as "committee:ID", since searches show ids
// that way.
func idArg(name, description string, types ...string) arg {
	a := textArg(name, description)
	a.refersTo = types[0]
	return a.checkedBy(func(text string) (string, error) {
		if prefix, id, found := strings.Cut(text, ":"); found && slices.Contains(types, strings.ToLower(prefix)) {
			text = strings.TrimSpace(id)
		}
		text = strings.TrimSuffix(text, ".0") // A whole number can arrive as 1456.0.
		switch {
		case isUUID(text):
			return strings.ToLower(text), nil
		case isPlainID(text):
			return text, nil
		}
		return "", errors.New("takes the id of a " + types[0] + " (letters, digits, - and _), as a search returns it")
	})
}

// then adds a further step to the argument's check.
func (a arg) then(next func(string) (string, error)) arg {
	first := a.normalize
	return a.checkedBy(func(text string) (string, error) {
		text, err := first(text)
		if err != nil {
			return "", err
		}
		return next(text)
	})
}

func uuidArg(name, description, kind string) arg {
	return idArg(name, description, kind).then(func(id string) (string, error) {
		if !isUUID(id) {
			return "", errors.New("takes the UUID of a " + kind + ", not its name; find it with a search")
		}
		return id, nil
	})
}

func lowerCase(text string) (string, error) { return strings.ToLower(text), nil }

// projectArg takes a project's uid or slug. A slug is replaced by the uid before the handler runs.
func projectArg(name string) arg {
	return idArg(name, "Project uid or slug", "project").then(lowerCase)
}

// slugArg takes only a project's slug, for the services that know projects by nothing else.
func slugArg() arg {
	return textArg("project_slug", "Slug from search_projects").checkedBy(func(slug string) (string, error) {
		if isUUID(slug) || !isPlainID(slug) {
			return "", errors.New("takes a project's slug, not its uid or name; search_projects shows it")
		}
		return lowerCase(slug)
	})
}

// longSalesforceID turns a Salesforce id of 15 characters into its form with 18, whose last three record the
// letter case. LFX's search index holds only the long form, so the short one would match nothing.
func longSalesforceID(id string) (string, error) {
	if len(id) != 15 {
		return id, nil
	}
	for group := range 3 {
		capitals := 0
		for i, char := range id[group*5 : group*5+5] {
			if char >= 'A' && char <= 'Z' {
				capitals |= 1 << i
			}
		}
		id += string("ABCDEFGHIJKLMNOPQRSTUVWXYZ012345"[capitals])
	}
	return id, nil
}

func fieldName(text string) (string, error) {
	if !isFieldName(text) {
		return "", errors.New("takes a name made of letters, digits and _ (to sort descending, put - before it)")
	}
	return text, nil
}

// choiceArg is a filter whose values are those of an enum in another tool, found in fields by its path. It does
// not publish the values again, which keeps the tool list small. Part of a value is enough if only one value has
// those words, as in billing for Billing Contact.
func choiceArg(name, description string, fields []arg, path ...string) arg {
	var declared arg
	for _, step := range path {
		declared = fields[slices.IndexFunc(fields, func(a arg) bool { return a.name == step })]
		fields = declared.fields
	}
	return textArg(name, description).checkedBy(func(text string) (string, error) {
		hasWords := func(value string) bool { return len(except(wordsOf(text), wordsOf(value))) == 0 }
		if fitting := keepIf(declared.enum, hasWords); len(fitting) == 1 {
			return fitting[0], nil
		}
		return chooseOne(declared.enum, text)
	})
}

func emailArg(name, description string) arg {
	a := arg{name: name, description: description, kind: kindString, format: "email"}
	return a.checkedBy(func(text string) (string, error) {
		if len(text) > maxEmailBytes || !isEmail(text) {
			return "", errors.New("takes one bare email address, such as name@example.org")
		}
		return text, nil
	})
}

func urlArg(name string) arg {
	return arg{name: name, kind: kindString, format: "uri", normalize: func(text string) (string, error) {
		parsed, err := url.Parse(text)
		if err != nil || !isWebURL(parsed) || strings.Contains(text, " ") {
			return "", errors.New("takes a full URL, such as https://example.org")
		}
		return parsed.Scheme + text[len(parsed.Scheme):], nil
	}}
}

func linkedInArg(name string) arg {
	a := urlArg(name)
	return a.checkedBy(func(text string) (string, error) {
		if !strings.Contains(text, "://") {
			text = "https://" + text
		}
		address, err := url.Parse(text)
		if err != nil || !isLinkedIn(strings.ToLower(text)) {
			return "", errors.New("takes a profile's URL, such as https://www.linkedin.com/in/name")
		}
		origin := strings.ToLower(originOf(address))
		return a.normalize(origin + text[len(origin):])
	})
}

func dateArg(name string) arg {
	return arg{name: name, kind: kindString, format: "date", normalize: calendarDate}
}

// calendarDate returns YYYY-MM-DD. Of a timestamp it keeps the day as it was written, whatever the zone.
func calendarDate(text string) (string, error) {
	moment, _, err := parseDate(text, time.UTC)
	return moment.Format(time.DateOnly), err
}

// dateOrUTC returns a bare date, or a timestamp in UTC. LFX's query service compares timestamps as text, so
// another zone would compare wrongly.
func dateOrUTC(text string) (string, error) {
	moment, hasTime, err := parseDate(text, time.UTC)
	if hasTime {
		return moment.UTC().Format(time.RFC3339), err
	}
	return moment.Format(time.DateOnly), err
}

// parseDate reads a date or timestamp in any common spelling that is not ambiguous. One with no zone is in local.
func parseDate(text string, local *time.Location) (moment time.Time, hasTime bool, err error) {
	stamp := strings.Replace(strings.Replace(strings.ToUpper(text), " UTC", "Z", 1), " ", "T", 1)
	for _, clock := range []string{"15:04:05", "15:04"} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", ""} {
			moment, err := time.ParseInLocation("2006-01-02T"+clock+zone, stamp, local)
			if year := moment.UTC().Year(); err == nil && 0 <= year && year <= 9999 { // A zone can change the year.
				return moment, true, nil
			}
		}
	}
	separators := strings.NewReplacer("/", " ", "-", " ", ".", " ", ",", " ")
	words := strings.Fields(separators.Replace(ordinalDay.ReplaceAllString(text, "$1")))
	var candidates []time.Time
	for _, layout := range []string{
		"2006 1 2", "20060102", "2 1 2006", "1 2 2006", "2 January 2006", "2 Jan 2006", "January 2 2006", "Jan 2 2006",
	} {
		day, err := time.ParseInLocation(layout, strings.Join(words, " "), local)
		if err == nil && !slices.ContainsFunc(candidates, day.Equal) {
			candidates = append(candidates, day)
		}
	}
	switch len(candidates) {
	case 0:
		return moment, false, errors.New("takes a date as YYYY-MM-DD")
	case 1:
		return candidates[0], false, nil
	}
	return moment, false, errors.New("could be day/month or month/day; write it as YYYY-MM-DD")
}
