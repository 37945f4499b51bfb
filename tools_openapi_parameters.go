//go:build !minimal

// Reading an operation's path, query and header parameters.

package main

import (
	"cmp"
	"slices"
)

var isHeaderName = lazyMatcher(`^[A-Za-z0-9_-]+$`)

// readParameters lists the operation's parameters, except those that no argument may set.
func (d *openAPI) readParameters(op *apiOperation) (inputs []operationInput) {
	var seen []string
	if op.accounts != nil {
		seen = []string{parameterKey("header", op.accounts.Header)}
	}
	for _, declared := range []rawJSON{op.definition, op.pathItem} { // An operation's own parameter wins.
		if memberNames(declared.get("parameters")) != nil {
			d.leaveOut("its parameters are not written as a list")
		}
		for parameter := range declared.get("parameters").elements() {
			parameter = d.queryStringAsObject(d.resolveOrLeaveOutOperation(parameter))
			if slices.Contains(seen, keyOfParameter(parameter)) {
				continue
			}
			seen = append(seen, keyOfParameter(parameter))
			in, name := parameter.get("in").text(), parameter.get("name").text()
			isSent := in == "header" && isSetByServer(name)
			switch {
			case !d.isReserved(in, name):
				inputs = append(inputs, d.readParameter(op, parameter))
			case parameter.get("required").isTrue() && !isSent:
				d.leaveOut("it requires the %s %s, which is never an argument", in, name)
			}
		}
	}
	op.parameterKeys = slices.Concat(seen, d.credentialKeys)
	return inputs
}

// queryStringAsObject rewrites a parameter that describes the whole query as a form (OpenAPI 3.2). An object in the
// default style is written in just the same way. Any other parameter is returned as it is.
func (d *openAPI) queryStringAsObject(parameter rawJSON) rawJSON {
	form := d.resolveOrLeaveOutOperation(parameter.get("content", mediaForm))
	if parameter.get("in").text() != "querystring" || form == nil || form.get("encoding") != nil {
		return parameter
	}
	schema := objectOf("type", quote(kindObject)).merged(form.get("schema"))
	return parameter.without("content").with("in", quote("query")).with("schema", schema)
}

// readParameter reads one Parameter Object, and records in op how its value is written.
func (d *openAPI) readParameter(op *apiOperation, spec rawJSON) operationInput {
	p := d.readSerialization(spec.get("in").text(), spec.get("name").text(), spec)
	holder, in := spec, inURL
	for media, content := range spec.get("content").members() {
		holder = d.resolveOrLeaveOutOperation(content)
		if isJSONType(mediaType(media)) {
			p.mediaType, in = mediaJSON, inJSON
		}
	}
	s := d.withExample(d.withExample(d.readSchema(holder.get("schema"), nil, 0), holder), spec)
	s.name = p.name
	s.description = shorten(cmp.Or(spec.get("description").text(), s.description), maxNoteBytes)
	s.required = spec.get("required").isTrue() || p.in == "path"
	s.nullable = false
	if spec.get("deprecated").isTrue() {
		s.keywords["deprecated"] = rawJSON("true")
	}
	switch {
	case !slices.Contains([]string{"path", "query", "header"}, p.in):
		d.leaveOut("its parameter %s is in %q", p.name, p.in)
	case p.in == "header" && !isHeaderName(p.name):
		d.leaveOut("%q is not the name of a header", p.name)
	case p.mediaType == "" && spec.get("content") != nil && s.isCollection():
		d.leaveOut("its parameter %s is a document that is not JSON", p.name)
	case p.mediaType == "" && p.style != "deepObject" && !p.canWrite(s):
		d.leaveOut("its parameter %s has lists or objects inside one another, which its style cannot write", p.name)
	}
	op.parameters = append(op.parameters, p)
	mayBeEmpty := s.required && spec.get("allowEmptyValue").isTrue()
	return operationInput{apiSchema: s, location: []string{p.in, p.name}, medium: in, literal: mayBeEmpty}
}

// canWrite reports whether a style other than deepObject can write everything that a value may contain.
func (p valueSerialization) canWrite(s apiSchema) bool {
	contents := s.sentFields()
	if s.items != nil {
		contents = append(contents, *s.items)
	}
	return !slices.ContainsFunc(contents, func(inner apiSchema) bool {
		if inner.kind == kindArray && s.kind == kindObject && p.repeatsListMembers() {
			inner = *inner.withDefaultItems().items
		}
		return inner.isCollection()
	})
}

// readSerialization reads a style, and leaves the operation out if the style makes no sense in that location.
func (d *openAPI) readSerialization(in, name string, spec rawJSON) valueSerialization {
	p := newSerialization(in, name, spec)
	// Descriptions often use these four where OpenAPI does not allow them, and the meaning is still clear.
	known := []string{"simple", "form", "spaceDelimited", "pipeDelimited"}
	known = append(known, map[string][]string{
		"path": {"label", "matrix"}, "query": {"deepObject"}, "body": {"deepObject"},
	}[in]...)
	if !slices.Contains(known, p.style) {
		d.leaveOut("its %s value %s has the style %q, which is not for that place", in, name, p.style)
	}
	return p
}

// withExample copies into a schema the example of the Parameter or Media Type Object that holds it.
func (d *openAPI) withExample(s apiSchema, holder rawJSON) apiSchema {
	example := holder.get("example")
	for named := range memberValues(holder.get("examples")) {
		named = d.resolveOrLeaveOutOperation(named)
		example = named.get("value")
		if example == nil {
			example = named.get("dataValue") // its name since OpenAPI 3.2
		}
		break
	}
	return s.withExample(example)
}

func (s apiSchema) withExample(example rawJSON) apiSchema {
	s.keywords = stricterKeywords(s.keywords, nil) // a copy
	if example != nil {
		s.keywords["example"] = example
	}
	return s
}
