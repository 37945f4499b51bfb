//go:build !minimal

// From an operation's description to arguments.

package main

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxArgumentName = 64
	mediaMultipart  = "multipart/form-data"
	schemesPointer  = "#/components/securitySchemes"

	// The headers that no argument may set, by what they could change.
	credentialHeaders = `authorization|cookie|.*api-?key|.*secret|.*token`
	connectionHeaders = `connection|keep-alive|upgrade|te|trailer|transfer-encoding|expect|proxy-.*`
	senderHeaders     = `via|origin|user-agent|forwarded|traceparent|tracestate|(sec|x-forwarded|x-real)-.*`
	formatHeaders     = `accept(-encoding|-charset)?|content-.*`
	reroutingHeaders  = `host|(x-original|x-rewrite)-.*|x-(http-|override-)?method(-override)?`

	reservedMemberFormat = "%s cannot have a member named %.60q, which means something else there"
)

var (
	isHeaderName = lazyMatcher(`^[A-Za-z0-9_-]+$`)
	isBinaryType = lazyMatcher(`^(image|audio|video)/|^application/(pdf|g?zip)$`)
	isPlainJSON  = lazyMatcher(`(?i)^application/json\s*(;\s*charset=[\w"-]+)?$`)
	isJSONLines  = lazyMatcher(`ndjson|jsonl|json-seq`)

	isReservedHeader = lazyMatcher(`(?i)^(` + strings.Join([]string{
		credentialHeaders, connectionHeaders, senderHeaders, formatHeaders, reroutingHeaders,
	}, "|") + `)$`)
	isSetByServer  = lazyMatcher(`(?i)^(authorization|accept|content-type|content-length|user-agent|host)$`)
	isPagingHeader = lazyMatcher(`(?i)(page|next|continuation|sync)-?token$`)
	// Query names that carry credentials, or that make a framework run another method.
	isReservedQuery = lazyMatcher(`(?i)^(api[-_]?key|access_token|client_secret|_method)$`)
)

// operationInput is a parameter or body field on its way to becoming an argument. The policy can still override it.
type operationInput struct {
	apiSchema
	location      []string // where its value goes, such as {"query", "limit"} or {"body"}
	medium        valueMedium
	literal       bool    // an empty value is sent, and not taken for absent
	policyDefault rawJSON // the default that an override gives
}

func (in operationInput) isBodyField() bool { return len(in.location) == 2 && in.location[0] == "body" }

func (in operationInput) argument() arg {
	a := in.apiSchema.argument(in.medium).storedAt(in.location...)
	// "null" and "" usually mean that the argument is absent, but not if the enum has them.
	a.literal = in.literal || slices.Contains(a.enum, "null") || (a.required && slices.Contains(a.enum, ""))
	if in.policyDefault != nil {
		return a.withDefault(in.policyDefault)
	}
	if !a.required || in.location[0] == "body" { // A default in a body would change a field nobody named.
		return a
	}
	// A required parameter with a default or with one possible value, such as LFX's v=1, is filled in.
	preset := in.keywords["default"]
	if len(in.enum) == 1 {
		preset = quote(in.enum[0])
	} else if in.location[0] == "path" || isBlank(preset) {
		return a
	}
	return a.withDefault(preset)
}

// withDefault makes the argument optional, with preset as its default, unless preset is not a valid value for it.
func (a arg) withDefault(preset rawJSON) arg {
	if value, err := a.convert(preset, a.name); err == nil {
		a.required = false
		a.defaultValue = value
		if a.kind == kindAny { // It is published as text.
			a.defaultValue = quote(cmp.Or(value.text(), string(value)))
		}
	}
	return a
}

// valueMedium is the part of a request that carries a value. It decides which types, and whether null, can be sent.
type valueMedium int

const (
	inURL valueMedium = iota // a path, a query or a header
	inForm
	inJSON
	inMergePatch // where null removes any member (RFC 7396)
)

// inMedium gives an untyped value in a URL the type string, since a URL holds only text.
func (s apiSchema) inMedium(in valueMedium) apiSchema {
	if s.kind == kindAny && s.variants == nil && in == inURL {
		s.kind = kindString
	}
	return s
}

// argument converts a schema to a tool's argument. Models often send null or "" for an argument that they mean to
// leave out, so at the top level those count as absent. Inside a list or object they are sent as given.
func (s apiSchema) argument(in valueMedium) arg {
	s = s.inMedium(in)
	a := arg{
		name: s.name, kind: s.kind, required: s.required, nullable: s.nullable && in >= inJSON,
		minimum: s.publishedBound("minimum"), maximum: s.publishedBound("maximum"), maxLength: anyLength,
	}
	inner := func(part apiSchema) arg {
		converted := part.argument(in)
		if in == inURL && s.kind == kindObject && part.kind == kindAny {
			converted = part.argument(inForm) // In deepObject style it may be a list or object.
		}
		converted.literal = true
		converted.nullable = (part.nullable && in != inURL) || (in == inMergePatch && s.kind == kindObject)
		return converted
	}
	switch s.kind {
	case kindString:
		s.setTextRules(&a, in)
	case kindInteger, kindNumber:
		a.enum = s.enum
	case kindArray:
		a.maxLength = cmp.Or(s.sizeLimit("maxItems"), anyLength)
		a.items = new(inner(*s.withDefaultItems().items))
	case kindObject:
		s = s.withDefaultItems()
		for _, field := range s.sentFields() {
			converted := inner(field)
			if field.needsNull(in) {
				converted.required, converted.defaultValue = false, rawJSON("null")
				converted.description = withNote(converted.description, "Sent as null if left out")
			}
			a.fields = append(a.fields, converted)
		}
		if s.items != nil {
			a.items = new(inner(*s.items))
		}
	}
	constraints := s.constraints()
	notes := s.descriptionNotes(constraints)
	switch {
	case s.variants != nil:
		variants := mapEach(s.variants, func(variant apiSchema) arg {
			variant.name, variant.description = "", ""
			return variant.argument(in)
		})
		a.converter = convertingToOneOf(variants)
		notes = append(notes, describeVariants(variants))
	case s.kind == kindAny:
		notes = append(notes, "Any JSON value; a list or object may be JSON text")
	case constraints != nil:
		a.converter = s.constraintChecker(constraints)
	}
	if s.kind == kindArray && !a.items.takes(rawJSON("null")) {
		a.converter = refusingNullEntries(s.constraintChecker(constraints))
	}
	a.description = withNote(s.description, strings.Join(notes, ". "))
	return a
}

// needsNull reports whether a field must be sent and may be null. A published schema has only one type, so it needs
// another way to say null.
func (s apiSchema) needsNull(in valueMedium) bool { return s.required && s.nullable && in >= inJSON }

// setTextRules sets how a string argument is checked and tidied.
func (s apiSchema) setTextRules(a *arg, in valueMedium) {
	format := s.keywords["format"].text()
	_, isChecked := formatConstraints[format]
	isDate := format == "date" || format == "date-time"
	a.enum = s.enum
	a.maxLength = cmp.Or(s.sizeLimit("maxLength"), anyLength)
	a.verbatim = in != inURL && !isChecked && !isDate // Spaces may matter in a body's text.
	switch {
	case s.enum != nil:
		a.normalize = newChooser(s.enum)
	case format == "date":
		a.normalize = s.dateNormalizer(time.DateOnly, calendarDate)
	case format == "date-time":
		a.format = format
		a.normalize = s.dateNormalizer(time.RFC3339, normalizeTimestamp)
	}
}

// dateNormalizer returns a function that rewrites a loosely written date with tidy. A date that is already valid
// stays as it is, since a service may compare it as text. So does one in the service's own format, such as a time
// without a zone, if the schema's example or pattern shows that format.
func (s apiSchema) dateNormalizer(layout string, tidy func(string) (string, error)) func(string) (string, error) {
	outline := func(text string) string { return anyDigit.ReplaceAllString(text, "0") }
	example, pattern := s.keywords["example"].text(), s.keywords["pattern"].text()
	fitsPattern := matchingPattern(pattern)
	isStandard := func(text string) bool {
		_, err := time.Parse(layout, text)
		return err == nil && (layout == time.DateOnly || isStrictRFC3339(text))
	}
	hasOwnSpelling := anyDigit.MatchString(example) && !isStandard(example)
	return func(text string) (string, error) {
		if isStandard(text) || (hasOwnSpelling && outline(text) == outline(example)) {
			return text, nil
		}
		tidied, err := tidy(text)
		if fitsPattern(quote(text)) && !fitsPattern(quote(tidied)) {
			return text, nil
		}
		return tidied, err
	}
}

func normalizeTimestamp(text string) (string, error) {
	moment, _, err := parseDate(text, time.UTC)
	return moment.Format(time.RFC3339Nano), err
}

// refusingNullEntries refuses a list that has a null before another entry. Conversion would drop the null, and the
// later entries would change position.
func refusingNullEntries(next argConverter) argConverter {
	return func(a arg, given rawJSON, where string) (rawJSON, error) {
		hasGap := false
		for entry := range a.unwrapped(given).elements() {
			if hasGap && !isBlank(entry) {
				return nil, fmt.Errorf("no entry of %s can be null", where)
			}
			hasGap = hasGap || entry.kind() == kindNull
		}
		return next(a, given, where)
	}
}

// publishedBound is a minimum or maximum that can go in the tool's schema, or nil. Anthropic's API refuses a number
// that a float64 cannot hold exactly.
func (s apiSchema) publishedBound(keyword string) *float64 {
	value, err := strconv.ParseFloat(s.keywords[keyword].text(), 64)
	if err == nil && s.isNumeric() && math.Abs(value) <= maxExactInteger {
		return &value
	}
	return nil
}

// sizeLimit reads a keyword such as maxLength. Zero means no limit.
func (s apiSchema) sizeLimit(keyword string) int {
	value, _ := strconv.ParseFloat(s.keywords[keyword].text(), 64)
	return int(max(0, min(value, maxMessageBytes)))
}

func describeVariants(variants []arg) string {
	var schemas []string
	for _, variant := range variants {
		schema := strings.Replace(string(variant.schema()), `,"additionalProperties":false`, "", 1)
		if schema == string(objectOf("type", quote(variant.kind))) {
			schema = variant.kind
		}
		schemas = append(schemas, shorten(schema, 2*maxNoteBytes))
	}
	return "Takes " + strings.Join(schemas, " or ") + "; any of them may be written as JSON text"
}

// convertingToOneOf converts an argument that may have one of several types. Some clients accept only one type for an
// argument, so it is published as a string. A string that holds a JSON list or object is therefore read as that, if
// the argument may be one.
func convertingToOneOf(variants []arg) argConverter {
	return func(a arg, given rawJSON, where string) (rawJSON, error) {
		meant := apiSchema{kind: a.unwrapped(given).kind()}
		if meant.isCollection() {
			if i := slices.IndexFunc(variants, func(v arg) bool { return v.kind == meant.kind }); i >= 0 {
				return variants[i].convert(given, where)
			}
		}
		// Try the type as given first. Numbers come before booleans, since "1" converts to both. Lists come
		// last, since any value converts to a list of one.
		var firstErr error
		for _, kind := range union(nil, given.kind(), kindInteger, kindNumber, kindBoolean, kindString, kindArray) {
			i := slices.IndexFunc(variants, func(v arg) bool { return v.kind == kind })
			if i < 0 {
				continue
			}
			value, err := variants[i].convert(given, where)
			if err == nil {
				return value, nil
			}
			firstErr = cmp.Or(firstErr, err)
		}
		return nil, fmt.Errorf("%w, or another kind of value that its description names", firstErr)
	}
}

// clearArgument builds the argument clear. An empty argument counts as absent, so without it a caller could not empty
// a field with PUT or PATCH, nor send null for a required field with any method.
func (o *apiOperation) clearArgument(inputs []operationInput) (a arg, isOffered bool) {
	var names []string
	o.body.emptyValues = map[string]rawJSON{}
	for _, in := range inputs {
		var empty rawJSON
		switch {
		case !in.isBodyField() || in.required:
		case !slices.Contains(o.body.requiredIfSent, in.location[1]):
			if o.method == http.MethodPut || o.method == http.MethodPatch {
				empty = in.emptyValue()
			}
		case in.nullable && in.medium >= inJSON:
			empty = rawJSON("null")
		}
		if empty != nil {
			names = append(names, in.location[1])
			o.body.emptyValues[in.location[1]] = empty
		}
	}
	entry := enumArg("", "", names...).checkedBy(newChooser(names))
	return listArg("clear", "Fields of the body to empty", entry).upTo(anyLength).storedAt("clear"), names != nil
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

// readParameters lists the operation's parameters, except those that no argument may set.
func (d *openAPI) readParameters(op *apiOperation) (inputs []operationInput) {
	op.parameters = map[string]valueSerialization{}
	var seen []string
	if op.service.Accounts != nil {
		seen = []string{parameterKey("header", op.service.Accounts.Header)}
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
	case p.in == "path" && !strings.Contains(op.route, "{"+p.name+"}"):
		d.leaveOut("its path has no place for the parameter %s", p.name)
	}
	op.parameters[parameterKey(p.in, p.name)] = p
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
	if examples := memberValues(holder.get("examples")); examples != nil {
		named := d.resolveOrLeaveOutOperation(examples[0])
		example = named.get("value")
		if example == nil {
			example = named.get("dataValue") // its name since OpenAPI 3.2
		}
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

// requestBody is what is needed to write an operation's body from a call's arguments.
type requestBody struct {
	contentType    string
	encoding       rawJSON            // the Encoding Objects of a form's fields
	whenNoFields   rawJSON            // the body to send if no field is given; nil for none
	emptyValues    map[string]rawJSON // what to send for each field that clear names
	requiredIfSent []string           // required fields whose arguments are not published as required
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
	op.body.fieldNames = mapEach(whole.fields, func(field apiSchema) string { return field.name })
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

type declaredResponses struct {
	accept    string
	redirects []int // statuses that are this operation's normal answer, and so no error
	headers   []string
}

// readResponses reads a Responses Object. It leaves the operation out if its answers are files.
func (d *openAPI) readResponses(responses rawJSON) (found declaredResponses) {
	var succeeds bool
	var declared, otherwise []string
	for status, response := range responses.members() {
		if strings.HasPrefix(status, "x-") { // an extension
			continue
		}
		response = d.resolveOrLeaveOutOperation(response)
		types := memberNames(response.get("content"))
		code, _ := strconv.Atoi(status) // zero for a range, and for default
		switch {
		case strings.HasPrefix(status, "2"):
			succeeds = true
			declared = append(declared, types...)
		case code/100 == 3:
			found.redirects = append(found.redirects, code)
		case strings.EqualFold(status, "3XX"):
			found.redirects = append(found.redirects, http.StatusFound, http.StatusSeeOther, http.StatusNotModified)
		case status == "default":
			otherwise = except(types, []string{"application/problem+json"})
		}
		if strings.HasPrefix(status, "2") || strings.HasPrefix(status, "3") {
			found.headers = union(found.headers, memberNames(response.get("headers"))...)
		}
	}
	if succeeds { // If success is a 2xx, any redirect but 303 and 304 means that nothing was done.
		found.redirects = slices.DeleteFunc(found.redirects, func(code int) bool {
			return code != http.StatusSeeOther && code != http.StatusNotModified
		})
		otherwise = nil
	}
	found.headers = slices.DeleteFunc(found.headers, func(name string) bool {
		isReserved := d.isReserved("header", name) || strings.EqualFold(name, "Set-Cookie")
		return isReserved && !strings.EqualFold(name, "Content-Range")
	})
	found.accept = preferredResponseType(append(declared, otherwise...))
	if declared != nil && found.accept == "" {
		d.leaveOut("it answers with neither JSON nor text")
	}
	if strings.Contains(found.accept, "*") || isPlainJSON(found.accept) {
		found.accept = "" // The default Accept header covers these.
	}
	return found
}

// preferredResponseType picks the media type to ask for in Accept. It is "" if we can read none of those declared.
func preferredResponseType(declared []string) string {
	for _, isWanted := range []func(string) bool{
		isPlainJSON,
		func(media string) bool { return isJSONType(mediaType(media)) },
		func(media string) bool { return media == "*/*" || media == "application/*" },
		func(media string) bool { return strings.Contains(media, "json") || isTextType(mediaType(media)) },
	} {
		if i := slices.IndexFunc(declared, isWanted); i >= 0 && isHeaderValue(declared[i]) {
			return declared[i]
		}
	}
	return ""
}

func isJSONType(media string) bool { return media == mediaJSON || strings.HasSuffix(media, "+json") }

func isTextType(media string) bool {
	return isJSONLines(media) || (strings.HasPrefix(media, "text/") && media != "text/html")
}

// takesBearer reports whether one of the ways to authorize the operation is a bearer token, or nothing. It leaves
// the operation out if a scheme cannot be read, since that may name a parameter that must not become an argument.
func (d *openAPI) takesBearer(op *apiOperation) bool {
	ways := op.definition.get("security")
	if ways == nil {
		ways = d.lookUp("#/security")
	}
	d.checkReferences(objectOf("security", ways))
	takesIt := ways.texts() == nil
	for way := range ways.elements() {
		needsMore := false
		for name := range way.members() {
			needsMore = !isBearerScheme(d.readScheme(name)) || needsMore
		}
		takesIt = takesIt || !needsMore
	}
	return takesIt
}

// readScheme is nil for a scheme that the description names but does not declare, which is a common slip.
func (d *openAPI) readScheme(name string) rawJSON {
	ref := d.componentRef(schemesPointer, name)
	if ref == name || d.lookUp(ref) != nil {
		return d.resolveOrLeaveOutOperation(objectOf("$ref", quote(ref)))
	}
	for _, section := range []string{"#/components", schemesPointer} { // The whole section may be a reference.
		d.checkReferences(objectOf(path.Base(section), objectOf("$ref", d.lookUp(section+"/$ref"))))
	}
	return nil
}

func isBearerScheme(scheme rawJSON) bool {
	return slices.Contains([]string{"oauth2", "openIdConnect"}, scheme.get("type").text()) ||
		strings.EqualFold(scheme.get("scheme").text(), "bearer") || keyOfParameter(scheme) == "header authorization"
}

// isReserved reports whether a parameter carries a credential or steers the transport. A model must
// never set one.
func (d *openAPI) isReserved(in, name string) bool {
	switch {
	case in == "cookie", slices.Contains(d.credentialKeys, parameterKey(in, name)):
		return true
	case in == "header":
		return isReservedHeader(normalizedHeaderName(name)) && !isPagingHeader(name)
	}
	return in == "query" && isReservedQuery(name)
}

// checkMemberNames refuses an object parameter with a member that is named like another parameter or a credential.
// Such an object is written as one name=value pair for each member, so the service could not tell them apart.
func (o *apiOperation) checkMemberNames(parameter string, pairs []string) error {
	for _, pair := range pairs {
		name := nameOfPair(pair)
		if name != parameter && (isReservedQuery(name) || containsFold(o.parameterKeys, parameterKey("query", name))) {
			return fmt.Errorf(reservedMemberFormat, parameter, name)
		}
	}
	return nil
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// nameOfPair returns the unescaped name of a name=value pair.
func nameOfPair(pair string) string {
	name, _, _ := strings.Cut(pair, "=")
	name, _ = url.QueryUnescape(name) // We escaped it.
	return name
}

func keyOfParameter(parameter rawJSON) string {
	return parameterKey(parameter.get("in").text(), parameter.get("name").text())
}

// parameterKey identifies a parameter by its location and name, as in "header x-team".
func parameterKey(in, name string) string {
	if in == "header" {
		name = normalizedHeaderName(name)
	}
	return in + " " + name
}

// normalizedHeaderName ignores letter case and takes _ for -, as some gateways do.
func normalizedHeaderName(name string) string {
	return strings.ToLower(strings.ReplaceAll(name, "_", "-"))
}

// argumentNamer is the set of argument names that a tool has so far, in lower case.
type argumentNamer map[string]bool

// name returns a name that every model API accepts, and that differs from the earlier ones in more than letter case.
// A name that is taken gets its location as a prefix, as in query_id.
func (taken argumentNamer) name(wanted, location string) string {
	plain := cmp.Or(strings.Trim(notInArgumentName.ReplaceAllString(wanted, "_"), "_"), "value")
	base := fmt.Sprintf("%.*s", maxArgumentName-len("header_00_"), plain)
	name := base
	for n := 1; taken[strings.ToLower(name)]; n++ {
		name = location + "_" + base
		if n > 1 {
			name += "_" + strconv.Itoa(n)
		}
	}
	taken[strings.ToLower(name)] = true
	return name
}
