// Declaring a tool's arguments, and the JSON Schema that clients get for them.

package main

import (
	"errors"
	"slices"
	"strings"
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
	maxLength        int // characters of a string, or entries of a list
	fields           []arg
	items            *arg // a list's entries, or an object's undeclared members

	normalize      func(string) (string, error) // checks text and returns its standard form
	verbatim       bool                         // spaces around the text are kept
	commaSeparated bool                         // a list that is published as comma-separated text
	takesSlug      bool                         // a project's slug may stand for its uid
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
		inWords = "One of " + a.choices()
	}
	description := withNote(a.description, inWords)
	add("description", description != "", quote(description))
	add("enum", showsEnum, encode(a.enum))
	add("format", a.format == "date-time", quote(a.format))
	add("minimum", a.minimum != nil, encode(a.minimum))
	add("maximum", a.maximum != nil, encode(a.maximum))
	add("maxLength", a.maxLength > 0 && a.kind == kindString, encode(a.maxLength))
	add("default", a.defaultValue != nil, a.defaultValue)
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

// choices lists an enum's values for a reader.
func (a arg) choices() string { return listChoices(a.enum) }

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
