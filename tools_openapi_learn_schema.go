//go:build !minimal

// Inferring a JSON Schema from recorded values, for -learn.

package main

import (
	"bytes"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	maxLearnedDepth  = 8
	maxLearnedFields = 200 // An object with more is taken for a map.
)

var isPlainInteger = lazyMatcher(`^(0|-?[1-9]\d{0,14})$`)

// schema returns a schema that all the values satisfy. A nil value is a body that was not recorded.
func (l *harLearner) schema(values []rawJSON, depth int) rawJSON {
	byKind := map[string][]rawJSON{}
	for _, value := range values {
		if value != nil {
			byKind[value.kind()] = append(byKind[value.kind()], value)
		}
	}
	kinds := slices.Sorted(maps.Keys(byKind))
	if len(except(kinds, []string{kindNull})) == 0 || depth > maxLearnedDepth {
		return rawJSON("{}")
	}
	hasFraction := slices.ContainsFunc(byKind[kindNumber], func(v rawJSON) bool { return bytes.ContainsAny(v, ".eE") })
	if i := slices.Index(kinds, kindNumber); i >= 0 && !hasFraction {
		kinds[i] = kindInteger
	}
	schema := objectOf("type", encode(kinds))
	if len(kinds) == 1 {
		schema = objectOf("type", quote(kinds[0]))
	}
	for format, layout := range map[string]string{"date": time.DateOnly, "date-time": time.RFC3339} {
		isOther := func(value rawJSON) bool {
			_, err := time.Parse(layout, value.text())
			return err != nil
		}
		if byKind[kindString] != nil && !slices.ContainsFunc(byKind[kindString], isOther) {
			schema = schema.with("format", quote(format))
		}
	}
	if byKind[kindArray] != nil {
		var entries []rawJSON
		for _, list := range byKind[kindArray] {
			entries = slices.AppendSeq(entries, list.elements())
		}
		schema = schema.with("items", l.schema(entries, depth+1))
	}
	if byKind[kindObject] != nil {
		schema = l.withProperties(schema, byKind[kindObject], depth)
	}
	return schema
}

func (l *harLearner) withProperties(schema rawJSON, objects []rawJSON, depth int) rawJSON {
	fields, others := l.splitFields(learnedFieldsOf(objects))
	if others != nil {
		var values []rawJSON
		for _, field := range others {
			values = append(values, field.values...)
		}
		schema = schema.with("additionalProperties", l.schema(values, depth+1))
	}
	if fields == nil {
		return schema
	}
	properties := rawJSON("{")
	var required []string
	for _, field := range fields {
		properties = appendMember(properties, field.name, l.schema(field.values, depth+1))
		if len(field.values) == len(objects) {
			required = append(required, field.name)
		}
	}
	schema = schema.with("properties", append(properties, '}'))
	if required != nil {
		schema = schema.with("required", encode(required))
	}
	return schema
}

// textSchema is schema for the values of a URL or form. Values of mixed types become a string, and if any value is a
// list, the schema is a list.
func (l *harLearner) textSchema(values []rawJSON) rawJSON {
	var entries []rawJSON
	isList := false
	for _, value := range values {
		if value.kind() == kindArray {
			isList = true
			entries = slices.AppendSeq(entries, value.elements())
		} else {
			entries = append(entries, value)
		}
	}
	schema := l.schema(entries, 0)
	if schema.get("type").kind() != kindString {
		schema = objectOf("type", quote(kindString))
	}
	if isList {
		return objectOf("type", quote(kindArray)).with("items", schema)
	}
	return schema
}

// typedText reads text from a URL or form as the value that it most likely is.
func typedText(text string) rawJSON {
	isDecimal := strings.Contains(text, ".") && isJSONNumber(text)
	if isPlainInteger(text) || isDecimal || text == "true" || text == "false" {
		return rawJSON(text)
	}
	return quote(text)
}

func typedForm(form url.Values) rawJSON {
	object := rawJSON("{")
	for _, name := range slices.Sorted(maps.Keys(form)) {
		var values []rawJSON
		for _, text := range form[name] {
			values = append(values, typedText(text))
		}
		value := values[0]
		if len(values) > 1 || strings.HasSuffix(name, "[]") {
			value = arrayOf(values...)
		}
		object = appendMember(object, strings.ToValidUTF8(name, "?"), value)
	}
	return append(object, '}')
}

// learnedField is a key, with all the values that it was seen with. Keys that cannot be field names are gathered in
// one learnedField whose name is empty.
type learnedField struct {
	name   string
	values []rawJSON
}

func learnedFieldsOf(objects []rawJSON) (fields []learnedField) {
	positions := map[string]int{}
	for _, object := range objects {
		for name, value := range object.members() {
			if _, known := positions[name]; !known && !looksLikeIdentifier(name) {
				name = ""
			}
			if _, known := positions[name]; !known {
				positions[name] = len(fields)
				fields = append(fields, learnedField{name: name})
			}
			field := &fields[positions[name]]
			field.values = append(field.values, value)
		}
	}
	return fields
}
