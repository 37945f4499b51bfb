//go:build !minimal

// Reading the JSON Schemas of an OpenAPI file.

package main

import (
	"cmp"
	"maps"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

const (
	maxSchemaDepth = 4    // Deeper objects are published as taking any members.
	maxSchemaSteps = 5000 // The most schemas that are read for one operation.
	maxNoteBytes   = 300
)

var (
	valueKinds  = []string{kindString, kindInteger, kindNumber, kindBoolean, kindObject, kindArray}
	lowerLimits = []string{"minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"}
	upperLimits = []string{"maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"}
	// scalarKeywords hold no schema, and are copied to apiSchema.keywords as they are.
	scalarKeywords = slices.Concat(lowerLimits, upperLimits, []string{
		"multipleOf", "uniqueItems", "pattern", "format", "contentEncoding", "contentMediaType",
		"default", "example", "deprecated",
	})
	// uncheckedKeywords are shown to the model as they are written, and checked by the service.
	uncheckedKeywords = []string{
		"not", "if", "then", "else", "dependentRequired", "dependentSchemas", "propertyNames", "patternProperties",
		"prefixItems", "contains", "minContains", "maxContains",
	}
)

// apiSchema is a JSON Schema with its references followed, and its allOf, oneOf and anyOf merged in.
type apiSchema struct {
	name, description  string
	kind               string
	required, nullable bool
	neverSent          bool // it is readOnly, or forbidden
	forbidden          bool // its schema is false
	enum               []string
	keywords           schemaKeywords
	notes              []string
	fields             []apiSchema
	items              *apiSchema  // a list's entries, or an object's undeclared members
	variants           []apiSchema // if it has several types, a schema for each
}

// schemaKeywords is the members of a schema's JSON object.
type schemaKeywords map[string]rawJSON

// readSchema reads a schema. refs lists the references that are being followed, to detect a cycle.
func (d *openAPI) readSchema(schema rawJSON, refs []string, depth int) apiSchema {
	s := d.readComposed(schema, refs, depth)
	if ref := schema.get("$ref").text(); ref != "" && s.fields != nil { // In a cycle of references, fields is nil.
		s = d.withSubtypes(s, ref, refs, depth)
	}
	return s.withDefaultItems()
}

// withSubtypes lets a schema with a discriminator take the fields of the schemas that extend it.
func (d *openAPI) withSubtypes(parent apiSchema, ref string, refs []string, depth int) apiSchema {
	s := parent
	widen := func(first, next apiSchema) apiSchema {
		if parent.field(first.name) != nil {
			return first
		}
		return mergeAnyOf(first, next)
	}
	definition := d.resolveOrLeaveOutOperation(objectOf("$ref", quote(ref)))
	subtypes := d.subtypesOf(definition, ref)
	for _, subtype := range except(subtypes, refs) {
		reference := objectOf("$ref", quote(subtype))
		d.checkReferences(reference) // Nothing in the operation needs to point at a schema that extends another.
		added := d.readComposed(reference, union(refs, ref), depth).fields
		s.fields = mergeFields(s.fields, madeOptional(added), widen)
	}
	return s.withDiscriminatorNote(definition.get("discriminator"), subtypes)
}

// subtypesOf lists the schemas that a discriminator can choose when it has no oneOf or anyOf beside it: those in its
// mapping, and those that extend its schema with allOf.
func (d *openAPI) subtypesOf(parent rawJSON, ref string) (subtypes []string) {
	if parent.get("discriminator") == nil || parent.get("oneOf") != nil || parent.get("anyOf") != nil {
		return nil
	}
	isParent := func(other string) bool { return d.lastReference(other) == d.lastReference(ref) }
	mapped := d.mappedSchemas(parent.get("discriminator"))
	for name, schema := range d.lookUp(schemasPointer).members() {
		candidate := schemasPointer + "/" + name
		if slices.Contains(mapped, candidate) || slices.ContainsFunc(schema.get("allOf").textsAt("$ref"), isParent) {
			subtypes = append(subtypes, candidate)
		}
	}
	return union(subtypes, mapped...)
}

func (s apiSchema) field(name string) *apiSchema {
	if i := slices.IndexFunc(s.fields, func(field apiSchema) bool { return field.name == name }); i >= 0 {
		return &s.fields[i]
	}
	return nil
}

// sentFields lists the fields that a request may have. The others stay in s.fields, so that they are not added back
// when the schema is merged with one that requires them.
func (s apiSchema) sentFields() []apiSchema {
	return slices.DeleteFunc(slices.Clone(s.fields), func(field apiSchema) bool { return field.neverSent })
}

// withDefaultItems lets a list with no declared entries, or an object with no declared fields, hold anything.
func (s apiSchema) withDefaultItems() apiSchema {
	isOpen := s.kind == kindArray || (s.kind == kindObject && len(s.sentFields()) == 0)
	if isOpen && s.items == nil {
		s.items = &apiSchema{kind: kindAny}
	}
	return s
}

// readComposed merges a schema's own keywords with its allOf, oneOf and anyOf.
func (d *openAPI) readComposed(schema rawJSON, refs []string, depth int) apiSchema {
	d.schemaSteps++
	if d.schemaSteps > maxSchemaSteps {
		d.leaveOut("its schema is too large")
		return apiSchema{kind: kindAny}
	}
	ref := schema.get("$ref").text()
	isCycle := ref != "" && slices.Contains(refs, ref)
	refs = union(refs, ref)
	schema = d.resolveOrLeaveOutOperation(schema)
	has := schemaKeywords(maps.Collect(schema.members()))
	s := d.readKeywords(has)
	s.forbidden = string(schema) == "false"
	s.neverSent = s.neverSent || s.forbidden
	if isCycle || depth > maxSchemaDepth {
		for part := range has["allOf"].elements() {
			s = mergeAllOf(s, d.readKeywords(maps.Collect(d.resolveOrLeaveOutOperation(part).members())))
		}
		if names := memberNames(has["properties"]); names != nil {
			s.notes = union(s.notes, "Its fields are "+strings.Join(names, ", "))
		}
		return s
	}
	if kinds := has.kinds(); len(kinds) > 1 {
		for _, kind := range kinds {
			s.variants = addVariant(s.variants, d.readSchema(narrowedToKind(schema, kind), refs, depth))
		}
		shared := apiSchema{description: s.description, nullable: s.nullable, neverSent: s.neverSent}
		return shared.withVariants(s.variants)
	}
	s = d.withChildSchemas(s, has, refs, depth)
	for part := range has["allOf"].elements() {
		s = mergeAllOf(s, d.readComposed(part, refs, depth))
	}
	choice := d.readAlternatives(has, refs, depth)
	for i, field := range choice.fields {
		// The alternatives often list only some of the values that the service takes, so the field's own enum wins.
		if own := s.field(field.name); own != nil && own.enum != nil {
			choice.fields[i].enum = nil
		}
	}
	return mergeAllOf(s, choice)
}

// kinds lists the schema's types other than null. If it names none, they are inferred from its other keywords.
func (has schemaKeywords) kinds() (kinds []string) {
	if has["type"] != nil {
		return intersect(has["type"].words(), valueKinds)
	}
	switch {
	case has["properties"] != nil, has["additionalProperties"] != nil:
		return []string{kindObject}
	case has["items"] != nil, has["prefixItems"] != nil:
		return []string{kindArray}
	}
	for _, value := range has.values() {
		kinds = union(kinds, value.kind())
	}
	return intersect(kinds, valueKinds)
}

// values lists what const or enum allows.
func (has schemaKeywords) values() []rawJSON {
	if has["const"] != nil {
		return []rawJSON{has["const"]}
	}
	return slices.Collect(has["enum"].elements())
}

// narrowedToKind rewrites a schema that has several types as the schema for one of them.
func narrowedToKind(schema rawJSON, kind string) rawJSON {
	if schema.get("enum") != nil {
		isOtherKind := func(v rawJSON) bool { return v.kind() != strings.Replace(kind, kindInteger, kindNumber, 1) }
		values := slices.DeleteFunc(slices.Collect(schema.get("enum").elements()), isOtherKind)
		schema = schema.with("enum", arrayOf(values...))
	}
	return schema.with("type", quote(kind)).without("description")
}

// readKeywords reads the keywords that need no other schema to be read.
func (d *openAPI) readKeywords(has schemaKeywords) apiSchema {
	s := apiSchema{
		kind: kindAny, keywords: schemaKeywords{}, neverSent: has["readOnly"].isTrue(),
		description: shorten(cmp.Or(has["description"].text(), has["title"].text()), maxNoteBytes),
		nullable:    has["nullable"].isTrue() || slices.Contains(has["type"].words(), kindNull),
	}
	if kinds := has.kinds(); len(kinds) == 1 {
		s.kind = kinds[0]
	}
	for _, value := range has.values() {
		switch value.kind() {
		case kindNull:
			s.nullable = true
		case kindObject, kindArray:
			s.notes = append(s.notes, "May be "+string(value))
		default:
			text := value.text()
			if s.isNumeric() && isWholeNumber(text) { // Clients write 2.0 as 2.
				text, _, _ = strings.Cut(text, ".")
			}
			s.enum = union(s.enum, text)
		}
	}
	for example := range has["examples"].elements() {
		s.keywords["example"] = example
		break
	}
	for name, value := range has {
		if slices.Contains(scalarKeywords, name) && value.kind() != kindNull {
			s.keywords[name] = value
		}
	}
	for _, name := range uncheckedKeywords {
		if has[name] != nil {
			s.notes = append(s.notes, name+": "+string(has[name]))
		}
	}
	for _, name := range slices.Concat(lowerLimits, upperLimits) {
		if limit, err := strconv.ParseFloat(has[name].text(), 64); err == nil && !(math.Abs(limit) <= math.MaxFloat64) {
			d.leaveOut("its schema has a %s that is not a finite number", name)
		}
	}
	for exclusive, bound := range map[string]string{"exclusiveMinimum": "minimum", "exclusiveMaximum": "maximum"} {
		if has[exclusive].isTrue() { // as OpenAPI 3.0 writes it
			s.keywords[exclusive] = has[bound]
			delete(s.keywords, bound)
		}
	}
	return s
}

// withChildSchemas adds the schemas of a list's entries and of an object's members.
func (d *openAPI) withChildSchemas(s apiSchema, has schemaKeywords, refs []string, depth int) apiSchema {
	if s.kind == kindArray && has["items"] != nil && has["prefixItems"] == nil {
		s.items = new(d.readSchema(has["items"], refs, depth+1))
	}
	if s.kind != kindObject && s.kind != kindAny {
		return s
	}
	for _, others := range []rawJSON{has["unevaluatedProperties"], has["additionalProperties"]} {
		if others.isTrue() || others.kind() == kindObject {
			s.items = new(d.readSchema(others, refs, depth+1))
		}
	}
	if has["patternProperties"] != nil {
		s.items = &apiSchema{kind: kindAny}
	}
	for name, property := range has["properties"].members() {
		field := d.readSchema(property, refs, depth+1)
		field.name = name
		s.fields = append(s.fields, field)
	}
	var required []apiSchema
	for _, name := range union(nil, has["required"].texts()...) {
		required = append(required, apiSchema{name: name, kind: kindAny, required: true})
	}
	if required != nil {
		s = mergeAllOf(s, apiSchema{kind: kindObject, fields: required})
	}
	// Fields that only a condition declares can be given too.
	conditional := slices.AppendSeq([]rawJSON{has["then"], has["else"]}, memberValues(has["dependentSchemas"]))
	for _, part := range conditional {
		if part != nil && s.kind == kindObject {
			s.fields = mergeFields(s.fields, madeOptional(d.readComposed(part, refs, depth).fields), keepFirst)
		}
	}
	return s
}

// readAlternatives merges the alternatives of oneOf and anyOf into one schema that accepts any of them.
func (d *openAPI) readAlternatives(has schemaKeywords, refs []string, depth int) apiSchema {
	choice := apiSchema{kind: kindAny}
	var choices int
	var needs, targets []string
	mayBeNull := false
	for _, variant := range slices.AppendSeq(slices.Collect(has["oneOf"].elements()), has["anyOf"].elements()) {
		if takesOnlyNull(d.resolveOrLeaveOutOperation(variant)) {
			mayBeNull = true
			continue
		}
		next := d.readSchema(variant, refs, depth)
		needs = union(needs, next.requiredNames())
		if ref := variant.get("$ref").text(); ref != "" {
			targets = append(targets, ref)
		}
		if choices > 0 {
			next = mergeAnyOf(choice, next)
		}
		choice = next
		choices++
	}
	choice.nullable = choice.nullable || mayBeNull
	if len(needs) > 1 && !slices.Contains(needs, "") {
		choice.notes = union(choice.notes, "Needs "+strings.Join(needs, ", or "))
	}
	return choice.withDiscriminatorNote(has["discriminator"], targets)
}

// withDiscriminatorNote tells the model which values of the discriminator select the schemas at refs.
func (s apiSchema) withDiscriminatorNote(discriminator rawJSON, refs []string) apiSchema {
	var values []string
	for _, ref := range refs {
		values = append(values, discriminatorValue(discriminator, ref))
	}
	if field := discriminator.get("propertyName").text(); field != "" && values != nil {
		s.notes = union(s.notes, field+" is one of "+strings.Join(values, ", "))
	}
	return s
}

func takesOnlyNull(schema rawJSON) bool {
	has := schemaKeywords(maps.Collect(schema.members()))
	return slices.Equal(has["type"].words(), []string{kindNull}) || string(arrayOf(has.values()...)) == "[null]"
}

func discriminatorValue(discriminator rawJSON, ref string) string {
	for value, target := range discriminator.get("mapping").members() {
		if path.Base(target.text()) == path.Base(ref) {
			return value
		}
	}
	return path.Base(ref)
}

func (s apiSchema) requiredNames() string {
	var names []string
	for _, field := range s.sentFields() {
		if field.required {
			names = append(names, field.name)
		}
	}
	return strings.Join(names, " and ")
}

func (s apiSchema) isNumeric() bool { return s.kind == kindInteger || s.kind == kindNumber }

func (s apiSchema) isCollection() bool { return s.kind == kindObject || s.kind == kindArray }

func (s apiSchema) hasSameKind(other apiSchema) bool {
	return s.kind == other.kind || (s.isNumeric() && other.isNumeric())
}
