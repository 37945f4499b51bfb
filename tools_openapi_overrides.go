//go:build !minimal

// The policy's overrides, which rename an added tool, describe it anew, or change the schemas of its arguments.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// operationOverride is the policy's changes to one operation. Arguments holds a JSON Schema for each changed
// argument.
type operationOverride struct {
	Name        string             `json:"name"`
	Description string             `json:"description"`
	Needs       string             `json:"needs"`
	Arguments   map[string]rawJSON `json:"arguments"`
}

// overrideError is a mistake in an override. It makes the whole policy invalid, whereas any other error in building a
// tool only leaves that operation out.
type overrideError struct{ error }

// overrideOf finds an operation's override, and its path in the policy file. An operation has two names, so it could
// have two overrides; that is an error, since one of them would be ignored.
func (spec *serviceSpec) overrideOf(f *jsonFile, path string, op *apiOperation) (operationOverride, string) {
	isOther := func(name string) bool { return !slices.Contains(op.policyNames(), normalizedOperationName(name)) }
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(spec.Overrides)), isOther)
	if len(names) == 0 {
		return operationOverride{}, path
	}
	where := path + "." + names[0]
	f.require(len(names) == 1, where, "%q is the same operation; join the two overrides", op.methodAndPath())
	change := spec.Overrides[names[0]]
	f.require(change.Name == "" || isToolName(change.Name), where,
		"%q is not a tool name: use at most 40 small letters, digits, - and _", change.Name)
	if change.Needs != "" {
		change.Needs = readCapability(f, where, change.Needs)
	}
	return change, where
}

// applyOverride changes an argument by the schema that the policy gives for it. A schema with a type replaces the
// described one, a schema without a type is merged over it, and false removes the argument.
func (d *openAPI) applyOverride(in operationInput, schema rawJSON) (operationInput, error) {
	described, own := in.apiSchema, d.readComposed(schema, nil, 0)
	switch {
	case d.whyLeftOut != nil:
		return in, d.whyLeftOut
	case own.neverSent && described.required:
		return in, errors.New("it is required, so it cannot be taken away; give it an enum of one value")
	case schema.get("type") == nil && schema.get("$ref") == nil:
		if err := described.checkOverlay(own); err != nil {
			return in, err
		}
		in.apiSchema = described.overlaid(own)
	default:
		in.apiSchema = d.readSchema(schema, nil, 0)
	}
	in.name = described.name
	in.required = described.required
	in.neverSent = own.neverSent
	in.description = cmp.Or(own.description, described.description)
	in.policyDefault = schema.get("default")
	if err := checkOverride(schema, in.inMedium(in.medium)); err != nil {
		return in, err
	}
	if in.policyDefault != nil {
		if _, err := in.argument().convert(in.policyDefault, "its default"); err != nil {
			return in, err
		}
	}
	return in, nil
}

// checkedKeywords are the JSON Schema keywords that this server enforces. Each has the type of value that it applies
// to, and the JSON type that the keyword itself takes.
var checkedKeywords = map[string]struct{ appliesTo, takes string }{
	"minimum": {kindNumber, kindNumber}, "maximum": {kindNumber, kindNumber}, "multipleOf": {kindNumber, kindNumber},
	"exclusiveMinimum": {kindNumber, kindNumber}, "exclusiveMaximum": {kindNumber, kindNumber},
	"minLength": {kindString, kindNumber}, "maxLength": {kindString, kindNumber}, "pattern": {kindString, kindString},
	"minItems": {kindArray, kindNumber}, "maxItems": {kindArray, kindNumber}, "uniqueItems": {kindArray, kindBoolean},
	"minProperties": {kindObject, kindNumber}, "maxProperties": {kindObject, kindNumber},
	"properties": {kindObject, kindObject}, "required": {kindObject, kindArray}, "items": {kindArray, kindObject},
}

// checkOverride refuses an override that would have no effect on result, the argument's final schema. The service
// knows nothing of the policy, so a keyword that this server does not enforce would be enforced nowhere.
func checkOverride(schema rawJSON, result apiSchema) error {
	known := slices.AppendSeq(slices.Concat(scalarKeywords, strings.Fields(`type description title enum const
		nullable examples additionalProperties allOf oneOf anyOf discriminator $ref`)), maps.Keys(checkedKeywords))
	slices.Sort(known)
	kind := schema.get("type").text()
	hasThatKind := slices.ContainsFunc(result.alternatives(), apiSchema{kind: kind}.hasSameKind)
	_, notPattern := regexp.Compile(schema.get("pattern").text())
	switch {
	case schema.kind() != kindObject && string(schema) != "false":
		return errors.New("give a JSON Schema, or false to take the argument away")
	case len(except(schema.get("type").words(), union(valueKinds, kindNull))) > 0:
		return errors.New("type takes one of: " + strings.Join(valueKinds, ", "))
	case slices.Contains(valueKinds, kind) && !hasThatKind:
		return fmt.Errorf("to make a part of it a JSON %s, give the whole argument's type", kind)
	case notPattern != nil:
		return fmt.Errorf("pattern: %w", notPattern)
	case schema.get("enum") != nil && schema.get("enum").texts() == nil:
		return errors.New("enum takes a list of values")
	}
	var problem error
	for keyword, value := range schema.members() {
		rule, isRule := checkedKeywords[keyword]
		subject := slices.IndexFunc(result.alternatives(), apiSchema{kind: rule.appliesTo}.hasSameKind)
		switch {
		case slices.Contains(uncheckedKeywords, keyword):
			return fmt.Errorf("%s is not checked here; use enum or pattern, or say it in the description", keyword)
		case !slices.Contains(known, keyword):
			return fmt.Errorf("unknown keyword %q; did you mean %s?", keyword, nearestName(keyword, known))
		case isRule && value.kind() != rule.takes:
			return fmt.Errorf("%s takes a JSON %s", keyword, rule.takes)
		case isRule && subject < 0:
			return fmt.Errorf("%s is for the type %s, not %s; give the type too", keyword, rule.appliesTo, result.kind)
		case keyword == "items":
			problem = cmp.Or(problem, checkOverride(value, *result.alternatives()[subject].withDefaultItems().items))
		case keyword == "properties":
			for name, property := range value.members() {
				if field := result.alternatives()[subject].field(name); field != nil {
					problem = cmp.Or(problem, checkOverride(property, *field))
				}
			}
		}
	}
	return problem
}

// checkOverlay finds a change to a field that is not there, as when its name is mistyped.
func (s apiSchema) checkOverlay(changes apiSchema) (err error) {
	for _, change := range changes.fields {
		field := s.field(change.name)
		isClosed := s.kind == kindObject && s.items == nil
		switch {
		case field != nil:
			err = cmp.Or(err, field.checkOverlay(change))
		case isClosed && change.kind == kindAny:
			return fmt.Errorf("there is no field %q; to add one, give its type", change.name)
		}
	}
	if s.items != nil && changes.items != nil {
		err = cmp.Or(err, s.items.checkOverlay(*changes.items))
	}
	return err
}

// overlaid merges an override into a described schema; the override wins. If a constraint changes, the described
// example and default are dropped, because constraintChecker skips any constraint that they violate.
func (s apiSchema) overlaid(changes apiSchema) apiSchema {
	s.keywords = stricterKeywords(s.keywords, nil) // a copy
	if len(changes.keywords) > 0 || changes.enum != nil || changes.fields != nil {
		delete(s.keywords, "example")
		delete(s.keywords, "default")
	}
	maps.Copy(s.keywords, changes.keywords)
	if changes.enum != nil {
		s.enum = changes.enum
	}
	if s.items != nil && changes.items != nil {
		s.items = new(s.items.overlaid(*changes.items))
	}
	s.fields = mergeFields(s.fields, changes.fields, apiSchema.overlaid)
	variants := s.variants
	s.variants = nil
	for _, variant := range variants {
		s.variants = append(s.variants, variant.overlaid(changes))
	}
	return mergeAllOf(s, changes).withDefaultItems()
}
