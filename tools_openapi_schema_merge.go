//go:build !minimal

// Merging two schemas into one, for allOf (both apply) and for oneOf and anyOf (either does).

package main

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
)

// mergeAllOf returns the schema of a value that must satisfy both a and b.
func mergeAllOf(a, b apiSchema) apiSchema {
	description := cmp.Or(a.description, b.description)
	if a.kind == kindAny {
		a, b = b, a
	}
	a.description = description
	a.required = a.required || b.required
	a.nullable = a.nullable || b.nullable
	a.neverSent = a.neverSent || b.neverSent
	a.forbidden = a.forbidden || b.forbidden
	if i := slices.IndexFunc(b.variants, a.hasSameKind); i >= 0 {
		b = b.variants[i]
	}
	if b.kind != kindAny && !a.hasSameKind(b) {
		return a
	}
	if b.kind == kindInteger {
		a.kind = kindInteger
	}
	if a.kind == kindAny && a.variants == nil {
		a.variants = b.variants
	}
	if shared := intersect(a.enum, b.enum); shared != nil {
		a.enum = shared
	} else if a.enum == nil {
		a.enum = b.enum
	}
	if a.items != nil && b.items != nil {
		a.items = new(mergeAllOf(*a.items, *b.items).withDefaultItems())
	}
	a.items = cmp.Or(a.items, b.items)
	a.keywords = stricterKeywords(a.keywords, b.keywords)
	a.notes = union(a.notes, b.notes...)
	a.fields = mergeFields(a.fields, b.fields, mergeAllOf)
	return a
}

// stricterKeywords merges two sets of keywords into a new one. Of two limits the tighter wins; otherwise a's value
// does.
func stricterKeywords(a, b schemaKeywords) schemaKeywords {
	joined := schemaKeywords{}
	maps.Copy(joined, a)
	for name, value := range b {
		old, _ := strconv.ParseFloat(a[name].text(), 64)
		next, _ := strconv.ParseFloat(value.text(), 64)
		raises := slices.Contains(lowerLimits, name) && next > old
		lowers := slices.Contains(upperLimits, name) && next < old
		if a[name] == nil || raises || lowers {
			joined[name] = value
		}
	}
	return joined
}

// mergeAnyOf returns one schema that accepts whatever a or b accepts. It may accept more, which the service then
// refuses.
func mergeAnyOf(a, b apiSchema) apiSchema {
	if a.neverSent {
		a, b = b, a
	}
	if b.neverSent {
		a.required = false
		return a
	}
	wide := apiSchema{
		name: a.name, description: a.description, kind: a.kind, keywords: schemaKeywords{},
		required: a.required && b.required, nullable: a.nullable || b.nullable,
	}
	if a.kind == kindAny || !a.hasSameKind(b) {
		var variants []apiSchema
		for _, variant := range slices.Concat(a.alternatives(), b.alternatives()) {
			variants = addVariant(variants, variant)
		}
		return wide.withVariants(variants)
	}
	if a.kind != b.kind {
		wide.kind = kindNumber
	}
	if a.enum != nil && b.enum != nil {
		wide.enum = union(a.enum, b.enum...)
	}
	for name, value := range a.keywords {
		if string(value) == string(b.keywords[name]) {
			wide.keywords[name] = value
		}
	}
	wide.notes = intersect(a.notes, b.notes)
	wide.items = cmp.Or(a.items, b.items)
	if a.items != nil && b.items != nil {
		wide.items = new(mergeAnyOf(*a.items, *b.items))
	}
	wide.fields = mergeFields(a.fields, b.fields, mergeAnyOf)
	for i, field := range wide.fields {
		inBoth := a.field(field.name) != nil && b.field(field.name) != nil
		wide.fields[i].required = field.required && inBoth
		wide.fields[i].forbidden = field.forbidden && inBoth
	}
	return wide
}

func (s apiSchema) alternatives() []apiSchema {
	if s.variants != nil {
		return s.variants
	}
	return []apiSchema{s}
}

// addVariant adds a schema to a list that has at most one for each type, merging it with that of its own type.
func addVariant(variants []apiSchema, next apiSchema) []apiSchema {
	if i := slices.IndexFunc(variants, next.hasSameKind); i < 0 {
		variants = append(variants, next)
	} else if next.kind != kindAny {
		variants[i] = mergeAnyOf(variants[i], next)
	}
	return variants
}

// withVariants makes s accept the types of the variants. If one of them accepts anything, so does s.
func (s apiSchema) withVariants(variants []apiSchema) apiSchema {
	s.kind = kindAny
	if !slices.ContainsFunc(variants, s.hasSameKind) {
		s.variants = variants
	}
	return s
}

// mergeFields joins two lists of fields, using join for a name that is in both.
func mergeFields(a, b []apiSchema, join func(apiSchema, apiSchema) apiSchema) []apiSchema {
	joined := slices.Clone(a)
	for _, field := range b {
		if i := slices.IndexFunc(joined, func(other apiSchema) bool { return other.name == field.name }); i >= 0 {
			joined[i] = join(joined[i], field)
		} else {
			joined = append(joined, field)
		}
	}
	return joined
}

func keepFirst(first, _ apiSchema) apiSchema { return first }

func madeOptional(fields []apiSchema) []apiSchema {
	for i := range fields {
		fields[i].required = false
	}
	return fields
}
