//go:build !minimal

// The clear argument of an added update tool, which names the fields to empty.

package main

import (
	"net/http"
	"slices"
)

// clearArgument builds the clear argument of a PUT or PATCH. An empty argument counts as absent, so without it a
// caller could not empty a field.
func (o *apiOperation) clearArgument(inputs []operationInput) (a arg, isOffered bool) {
	if o.method != http.MethodPut && o.method != http.MethodPatch {
		return a, false
	}
	var names []string
	o.body.emptyValues = map[string]rawJSON{}
	for _, in := range inputs {
		isField := len(in.location) == 2 && in.location[0] == "body"
		if !isField || in.required || slices.Contains(o.body.requiredIfSent, in.location[1]) {
			continue
		}
		if empty := in.emptyValue(); empty != nil {
			names = append(names, in.location[1])
			o.body.emptyValues[in.location[1]] = empty
		}
	}
	entry := enumArg("", "", names...).checkedBy(newChooser(names))
	return listArg("clear", "Fields of the body to empty", entry).storedAt("clear"), names != nil
}

// emptyValue is what to send to empty the field: null, "", [] or {}. It is nil if its schema allows none.
func (in operationInput) emptyValue() rawJSON {
	a := in.argument()
	// Services usually accept an empty value despite minLength or a pattern, but not for an email, URL or UUID.
	if _, hasFormat := formatConstraints[in.keywords["format"].text()]; !hasFormat && in.variants == nil {
		a.converter = nil
	}
	var candidates []string
	switch {
	case in.medium == inForm && a.kind != kindString:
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
	if in.medium == inMergePatch {
		return rawJSON("null")
	}
	return nil
}
