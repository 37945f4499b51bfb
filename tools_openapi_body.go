//go:build !minimal

// Reading the description of an operation's request body.

package main

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

const mediaMultipart = "multipart/form-data"

var isBinaryType = lazyMatcher(`^(image|audio|video)/|^application/(pdf|g?zip)$`)

// requestBody is what is needed to write an operation's body from a call's arguments.
type requestBody struct {
	contentType    string
	encoding       rawJSON            // the Encoding Objects of a form's fields
	whenNoFields   rawJSON            // the body to send if no field is given; nil for none
	emptyValues    map[string]rawJSON // what to send for each field that clear names
	requiredIfSent []string           // the required fields of an optional body
	notes          []string           // for the tool's description: rules on the body as a whole
	fieldNames     []string           // of all its fields, even the read-only ones
}

// readBody makes an argument of each property of an object body. Any other body is one argument, named body.
func (d *openAPI) readBody(op *apiOperation) []operationInput {
	spec := d.resolveOrLeaveOutOperation(op.definition.get("requestBody"))
	declared := memberNames(spec.get("content"))
	if declared == nil {
		if memberNames(spec.pick([]string{"schema", "type", "properties", "allOf"})) != nil {
			d.leaveOut("its requestBody has a schema that is not under content and a media type")
		}
		return nil
	}
	chosen := preferredBodyType(declared)
	if chosen == "" {
		d.leaveOut("its body is %s, not JSON, a form or text", mediaType(declared[0]))
		return nil
	}
	content := d.resolveOrLeaveOutOperation(spec.get("content", chosen))
	op.body = requestBody{contentType: chosen}
	for name, encoding := range content.get("encoding").members() {
		op.body.encoding = op.body.encoding.with(name, d.resolveOrLeaveOutOperation(encoding))
	}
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
	// By the standard a body is optional by default, but most descriptions that omit "required" need one.
	isOptional := string(spec.get("required")) == "false"
	if whole.kind != kindObject || whole.items != nil {
		whole.name = "body"
		whole.description = shorten(cmp.Or(spec.get("description").text(), whole.description), maxNoteBytes)
		whole.required = spec.get("required").isTrue()
		mayBeEmpty := whole.isCollection() && !whole.required && !isOptional
		whole.nullable = whole.nullable && !mayBeEmpty // A null argument still means "no body".
		return []operationInput{{apiSchema: whole, location: []string{"body"}, medium: in, literal: mayBeEmpty}}
	}
	mayHaveBody := op.method != http.MethodGet && op.method != http.MethodHead // Some proxies refuse one there.
	if (mayHaveBody && !isOptional) || spec.get("required").isTrue() {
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

// preferredBodyType picks, of the media types that an operation takes, the one to send. It is "" if we can write
// none.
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

// fitToMediaType narrows a body's schema to what its media type can carry: text is a string, and a form is an object.
// It leaves the operation out if the body cannot be written, as with a file upload.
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
			if d.resolveOrLeaveOutOperation(spec).get("required").isTrue() {
				d.leaveOut("the part %s of its body requires the header %s", name, header)
			}
		}
	}
	return whole, inForm
}

// partType is the first media type that an Encoding Object names for a form's field. It is "" if the object gives a
// style, since OpenAPI then ignores the media type.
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

// canBeWrittenAs reports whether a field with this schema can be sent as a form part of that media type.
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
	return !isBinaryType(media) || s.keywords["contentEncoding"] != nil || s.keywords["format"] != nil // as base64
}

func (s apiSchema) isFile() bool {
	isRaw := s.keywords["contentMediaType"] != nil && s.keywords["contentEncoding"] == nil
	media := s.keywords["contentMediaType"].text()
	return s.keywords["format"].text() == "binary" || (isRaw && !isJSONType(media) && !isTextType(media))
}
