//go:build !minimal

// Reading the description of an operation's request body.

package main

import (
	"cmp"
	"slices"
	"strings"
)

const mediaMultipart = "multipart/form-data"

var isBinaryType = lazyMatcher(`^(image|audio|video)/|^application/(pdf|g?zip)$`)

type requestBody struct {
	contentType    string
	encoding       rawJSON            // by field, for a form
	whenNoFields   rawJSON            // what to send if none of its fields is given
	emptyValues    map[string]rawJSON // what to send for each field that clear names
	requiredIfSent []string           // the required fields of an optional body
	notes          []string           // on the body as a whole
	fieldNames     []string           // the names of its fields, sent or not
}

// readBody spreads an object's properties among the arguments. Any other body is one argument.
func (d *openAPI) readBody(op *apiOperation) []operationInput {
	spec := d.resolveOrLeaveOut(op.definition.get("requestBody"))
	declared := memberNames(spec.get("content"))
	if declared == nil {
		return nil
	}
	chosen := preferredBodyType(declared)
	if chosen == "" {
		d.leaveOut("its body is %s, not JSON, a form or text", mediaType(declared[0]))
		return nil
	}
	content := spec.get("content", chosen)
	op.body = requestBody{contentType: chosen, encoding: content.get("encoding")}
	whole := d.withExample(d.readSchema(content.get("schema"), nil, 0), content)
	if strings.Contains(chosen, "*") {
		op.body.contentType = mediaJSON
		if whole.isFile() {
			d.leaveOut("its body is a file")
		}
	}
	whole, in := d.fitToMediaType(whole, op.body)
	for _, field := range whole.fields {
		op.body.fieldNames = append(op.body.fieldNames, field.name)
	}
	// Most descriptions that say nothing mean a required body, whatever the standard's default.
	isOptional := string(spec.get("required")) == "false"
	if whole.kind != kindObject || whole.items != nil {
		whole.name = "body"
		whole.description = shorten(cmp.Or(spec.get("description").text(), whole.description), maxNoteBytes)
		whole.required = spec.get("required").isTrue()
		mayBeEmpty := whole.isCollection() && !whole.required && !isOptional
		whole.nullable = whole.nullable && !mayBeEmpty // Null stays filler.
		return []operationInput{{apiSchema: whole, location: []string{"body"}, medium: in, literal: mayBeEmpty}}
	}
	needsBody := !isOptional && effectOfMethod[op.method] != effectReads // Some proxies refuse a GET that has one.
	if needsBody || spec.get("required").isTrue() {
		op.body.whenNoFields = rawJSON("{}")
	}
	op.body.notes = apiSchema{notes: whole.notes}.descriptionNotes(whole.constraints())
	var inputs []operationInput
	for _, field := range whole.sentFields() {
		if field.keywords["example"] == nil {
			field = field.withExample(whole.keywords["example"].get(field.name))
		}
		next := operationInput{apiSchema: field, location: []string{"body", field.name}, medium: in}
		if isOptional && field.required {
			op.body.requiredIfSent = append(op.body.requiredIfSent, field.name)
			next.notes = union(next.notes, "Required if any field of the body is given")
			next.required, next.literal = false, true
		}
		inputs = append(inputs, next)
	}
	return inputs
}

func preferredBodyType(declared []string) string {
	for _, isWanted := range []func(string) bool{
		func(media string) bool { return isJSONType(media) && !strings.Contains(media, "*") },
		func(media string) bool {
			return slices.Contains([]string{"*/*", "application/*", "application/*+json"}, media)
		},
		func(media string) bool { return media == mediaForm },
		func(media string) bool { return media == mediaMultipart },
		func(media string) bool { return strings.HasPrefix(media, "text/") && media != "text/*" },
	} {
		for _, media := range declared {
			if isWanted(mediaType(media)) && isHeaderValue(media) {
				return media
			}
		}
	}
	return ""
}

// fitToMediaType holds a body's schema to what its media type can carry.
func (d *openAPI) fitToMediaType(whole apiSchema, body requestBody) (apiSchema, valueMedium) {
	media := mediaType(body.contentType)
	if isJSONType(media) {
		if media == "application/merge-patch+json" {
			return whole, inMergePatch
		}
		return whole, inJSON
	}
	kind := kindObject
	if strings.HasPrefix(media, "text/") {
		kind = kindString
	}
	whole = mergeAllOf(whole, apiSchema{kind: kind}).withDefaultItems()
	// OpenAPI 3.1 declares a file as a part with no type.
	mayBeFile := func(part apiSchema) bool { return part.isFile() || (part.kind == kindAny && part.variants == nil) }
	hasFiles := len(whole.sentFields()) == 0 || slices.ContainsFunc(whole.sentFields(), func(field apiSchema) bool {
		return mayBeFile(field) || (field.kind == kindArray && mayBeFile(*field.items))
	})
	switch {
	case whole.kind != kind:
		d.leaveOut("its body is %s, which cannot hold its schema's %s", media, whole.kind)
	case media == mediaMultipart && hasFiles:
		d.leaveOut("its body is %s with a file", media)
	}
	for name, encoding := range body.encoding.members() {
		d.readSerialization("body", name, encoding)
		if field := whole.field(name); field != nil && !field.neverSent && !field.canBeWrittenAs(partType(encoding)) {
			d.leaveOut("the field %s of its body is %s, which cannot be written here", name, partType(encoding))
		}
		for header, spec := range encoding.get("headers").members() {
			if spec.get("required").isTrue() {
				d.leaveOut("the part %s of its body requires the header %s", name, header)
			}
		}
	}
	return whole, inForm
}

// partType is the first media type that an Encoding Object names, or empty. A style takes its place.
func partType(encoding rawJSON) string {
	first, _, _ := strings.Cut(encoding.get("contentType").text(), ",")
	if hasStyle(encoding) || strings.Contains(first, "*") || !isHeaderValue(first) {
		return ""
	}
	return strings.TrimSpace(first)
}

func hasStyle(encoding rawJSON) bool {
	return encoding.get("style") != nil || encoding.get("explode") != nil || encoding.get("allowReserved") != nil
}

func (s apiSchema) canBeWrittenAs(contentType string) bool {
	media := mediaType(contentType)
	if s.kind == kindArray {
		s = *s.withDefaultItems().items
	}
	switch {
	case media == "", media == "text/plain", isJSONType(media):
		return true
	case s.isCollection():
		return false
	}
	return !isBinaryType(media) || s.keywords["contentEncoding"] != nil || s.keywords["format"] != nil // base64
}

func (s apiSchema) isFile() bool {
	isRaw := s.keywords["contentMediaType"] != nil && s.keywords["contentEncoding"] == nil
	media := s.keywords["contentMediaType"].text()
	return s.keywords["format"].text() == "binary" || (isRaw && !isJSONType(media) && !isTextType(media))
}
