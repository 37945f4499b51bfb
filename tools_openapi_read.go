//go:build !minimal

// Reading the operations of an OpenAPI file.

package main

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxArgumentName = 64
	mediaMultipart  = "multipart/form-data"
)

// The headers that no argument may set, by what they could change.
const (
	credentialHeaders = `authorization|cookie|.*api-?key|.*secret|.*token`
	connectionHeaders = `connection|keep-alive|upgrade|te|trailer|transfer-encoding|expect|proxy-.*`
	senderHeaders     = `via|origin|user-agent|forwarded|traceparent|tracestate|(sec|x-forwarded|x-real)-.*`
	formatHeaders     = `accept(-encoding|-charset)?|content-.*`
	reroutingHeaders  = `host|(x-original|x-rewrite)-.*|x-(http-|override-)?method(-override)?`
)

var (
	isReservedHeader = lazyMatcher(`(?i)^(` + strings.Join([]string{
		credentialHeaders, connectionHeaders, senderHeaders, formatHeaders, reroutingHeaders,
	}, "|") + `)$`)
	isSentAnyway   = lazyMatcher(`(?i)^(authorization|accept|content-type|content-length|user-agent|host)$`)
	isPagingHeader = lazyMatcher(`(?i)(page|next|continuation|sync)-?token$`)
	// Query names that carry credentials, or that make a framework run another method.
	isReservedQuery = lazyMatcher(`(?i)^(api[-_]?key|access_token|client_secret|_method)$`)
	isBinaryType    = lazyMatcher(`^(image|audio|video)/|^application/(pdf|g?zip)$`)
	isHeaderName    = lazyMatcher(`^[A-Za-z0-9_-]+$`)
	nonName         = regexp.MustCompile(`[^\w.-]+`)
	wordBoundary    = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	nonWord         = regexp.MustCompile(`[^a-z0-9]+`)
	routeVariable   = regexp.MustCompile(`\{[^}]*\}`)
	httpMethods     = []string{"GET", "HEAD", "POST", "PATCH", "PUT", "DELETE", "OPTIONS", "TRACE"}
)

// openAPI is a description, and the state of converting one of its operations.
type openAPI struct {
	root        rawJSON
	children    map[string]map[string]rawJSON // by JSON pointer, so that a large file is scanned once
	server      string
	isNotUTF8   bool
	credentials []string // such as "query key", from the security schemes

	steps   int
	problem error
}

func newOpenAPI(root rawJSON) *openAPI {
	d := &openAPI{root: root, children: map[string]map[string]rawJSON{}, server: firstServer(root)}
	for scheme := range valuesOf(d.lookUp("#/components/securitySchemes")) {
		scheme, _ = d.resolve(scheme) // One that is elsewhere names no parameter here.
		d.credentials = append(d.credentials, placeOf(scheme))
	}
	return d
}

func placeOf(parameter rawJSON) string {
	return place(parameter.get("in").text(), parameter.get("name").text())
}

func place(in, name string) string {
	if in == "header" {
		name = plainHeader(name)
	}
	return in + " " + name
}

// plainHeader is a header's name as any gateway might read it.
func plainHeader(name string) string { return strings.ToLower(strings.ReplaceAll(name, "_", "-")) }

// resolve follows local references. What stands beside a $ref is laid over its target.
func (d *openAPI) resolve(node rawJSON) (rawJSON, error) {
	for hops := 0; node.get("$ref").kind() == kindString; hops++ {
		ref := node.get("$ref").text()
		pointer, _ := url.PathUnescape(ref) // A malformed one is found nowhere.
		target := d.lookUp(pointer)
		if target == nil || hops == maxNesting {
			return nil, fmt.Errorf("%.100q is not in this file; bundle the description into one", ref)
		}
		beside := node.without("$ref")
		node = target.merged(beside)
		for _, keyword := range []string{"required", "allOf"} { // Both lists apply.
			if own := beside.get(keyword); own.kind() == kindArray {
				both := slices.AppendSeq(slices.Collect(target.get(keyword).elements()), own.elements())
				node = node.with(keyword, arrayOf(both...))
			}
		}
	}
	return node, nil
}

func (d *openAPI) lookUp(pointer string) rawJSON {
	last := strings.LastIndexByte(pointer, '/')
	if pointer == "#" {
		return d.root
	}
	if last < 0 {
		return nil
	}
	parent := pointer[:last]
	if d.children[parent] == nil {
		node := d.lookUp(parent)
		children := maps.Collect(node.members())
		for child := range node.elements() {
			children[strconv.Itoa(len(children))] = child
		}
		d.children[parent] = children
	}
	return d.children[parent][strings.NewReplacer("~1", "/", "~0", "~").Replace(pointer[last+1:])]
}

// follow is resolve within an operation, where the first problem leaves the whole of it out.
func (d *openAPI) follow(node rawJSON) rawJSON {
	node, err := d.resolve(node)
	d.problem = cmp.Or(d.problem, err)
	return node
}

func (d *openAPI) refuse(format string, values ...any) {
	d.problem = cmp.Or(d.problem, fmt.Errorf(format, values...))
}

func readOpenAPI(files watchedFiles, path string) (*openAPI, error) {
	data, err := files.read(path)
	if err != nil {
		return nil, err
	}
	root, err := parseJSON(data)
	version := root.get("openapi").text()
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s is not JSON (%w); convert YAML with: yq -o=json api.yaml > api.json", path, err)
	case root.get("swagger") != nil:
		return nil, fmt.Errorf("%s is Swagger 2; convert it with: npx swagger2openapi old.json -o api.json", path)
	case !strings.HasPrefix(version, "3.0") && !strings.HasPrefix(version, "3.1"):
		return nil, fmt.Errorf(`%s does not say "openapi": "3.0.x" or "3.1.x"`, path)
	}
	document := newOpenAPI(root)
	document.isNotUTF8 = !utf8.Valid(data)
	return document, nil
}

// apiOperation is one method on one path.
type apiOperation struct {
	method, route, toolName string
	spec, pathItem          rawJSON
	problem                 error

	parameters   []valuePlacement
	body         requestBody
	answers      answerFormats
	rivals       []routePattern // that a router could choose for the same method
	reserved     []string       // query names that no member of an object may take
	accounts     *accountRule
	hidesSecrets bool // it is LFX's
}

// valuePlacement is how one value is written: a Parameter Object, or the Encoding Object of a form's field.
type valuePlacement struct {
	name, in, style        string
	explode, allowReserved bool
	mediaType              string // mediaJSON, for a value that is written as a document
}

type requestBody struct {
	contentType string
	encoding    rawJSON            // by field, for a form
	empty       rawJSON            // what to send if none of its fields is given
	cleared     map[string]rawJSON // what to send for each field that clear names
	needed      []string           // the required fields of an optional body
	notes       []string           // on the body as a whole
	declared    []string           // the names of its fields, sent or not
}

type answerFormats struct {
	accept   string
	statuses []int // redirects that are the operation's answer
	headers  []string
}

// operationInput is an argument, while its schema can still be overridden.
type operationInput struct {
	apiSchema
	at      []string
	carrier valueCarrier
	literal bool
	preset  rawJSON // the policy's default
}

func (o *apiOperation) line() string { return o.method + " " + o.route }

// names are the two ways in which a policy can refer to the operation.
func (o *apiOperation) names() []string {
	return []string{cmp.Or(o.spec.get("operationId").text(), o.line()), o.line()}
}

// listOperations names every operation, exposed or not, so that exposing one renames no other.
func listOperations(document *openAPI, serviceName string) (operations []*apiOperation) {
	taken := map[string]bool{}
	for route, item := range document.root.get("paths").members() {
		if strings.HasPrefix(route, "x-") { // an extension
			continue
		}
		item, err := document.resolve(item)
		if err != nil { // Its operations cannot be seen, so one stands for them all, to be reported.
			operations = append(operations, &apiOperation{method: "*", route: route, problem: err})
		}
		for method, spec := range item.members() {
			op := &apiOperation{method: strings.ToUpper(method), route: route, spec: spec, pathItem: item}
			if !slices.Contains(httpMethods, op.method) {
				continue
			}
			id := op.names()[0]
			id = id[strings.LastIndexByte(id, '#')+1:] // Goa writes service#method.
			op.toolName = serviceName + "_" + strings.TrimPrefix(snakeCase(id), serviceName+"_")
			if len(op.toolName) > maxToolName || taken[op.toolName] {
				op.toolName = fmt.Sprintf("%.33s_%.3x", op.toolName, sha256.Sum256([]byte(op.line())))
			}
			taken[op.toolName] = true
			operations = append(operations, op)
		}
	}
	noteRivals(operations)
	return operations
}

func snakeCase(text string) string {
	words := strings.ToLower(wordBoundary.ReplaceAllString(text, "${1}_$2"))
	return strings.Trim(nonWord.ReplaceAllString(words, "_"), "_")
}

// read fills in the operation and lists its inputs. d.problem then says if it cannot be a tool.
func (d *openAPI) read(op *apiOperation) []operationInput {
	d.steps = 0
	d.problem = op.problem
	switch {
	case effectOfMethod[op.method] == 0:
		d.refuse("its method is not one that tools use")
	case !strings.HasPrefix(op.route, "/") || strings.ContainsAny(routeVariable.ReplaceAllString(op.route, ""), "?#{"):
		d.refuse("its path is not a plain path")
	case !sameURL(cmp.Or(firstServer(op.spec), firstServer(op.pathItem), d.server), d.server):
		d.refuse("it is on another server")
	}
	op.answers = d.readAnswers(op.spec.get("responses"))
	inputs := append(d.readParameters(op), d.readBody(op)...)
	for _, variable := range routeVariable.FindAllString(op.route, -1) {
		if op.parameter("path", strings.Trim(variable, "{}")) == nil {
			d.refuse("its path has a parameter that is not declared")
		}
	}
	for _, p := range op.parameters {
		if p.in == "path" && !strings.Contains(op.route, "{"+p.name+"}") {
			d.refuse("its path has no place for the parameter %s", p.name)
		}
	}
	return inputs
}

func firstServer(level rawJSON) string {
	for server := range level.get("servers").elements() {
		return server.get("url").text()
	}
	return ""
}

// takesBearer reports whether one of the ways to authorize the operation is a bearer token, or nothing.
func (d *openAPI) takesBearer(op *apiOperation) bool {
	ways := op.spec.get("security")
	if ways == nil {
		ways = d.lookUp("#/security")
	}
	for way := range ways.elements() {
		needsMore := false
		for name := range way.members() {
			scheme, _ := d.resolve(d.lookUp("#/components/securitySchemes/" + name)) // An unknown one is no bearer.
			isBearer := slices.Contains([]string{"oauth2", "openIdConnect"}, scheme.get("type").text()) ||
				strings.EqualFold(scheme.get("scheme").text(), "bearer") || placeOf(scheme) == "header authorization"
			needsMore = needsMore || !isBearer
		}
		if !needsMore {
			return true
		}
	}
	return ways.texts() == nil
}

func isJSONType(media string) bool { return media == mediaJSON || strings.HasSuffix(media, "+json") }

var isJSONLines = lazyMatcher(`ndjson|jsonl|json-seq`)

func isTextType(media string) bool {
	return isJSONLines(media) || (strings.HasPrefix(media, "text/") && media != "text/html")
}

func (d *openAPI) readAnswers(responses rawJSON) (found answerFormats) {
	var succeeds bool
	var declared, otherwise []string
	for status, response := range responses.members() {
		response, _ = d.resolve(response) // An unknown answer is judged when it comes.
		types := memberNames(response.get("content"))
		code, _ := strconv.Atoi(status) // zero for a range, and for default
		switch {
		case strings.HasPrefix(status, "2"):
			succeeds = true
			declared = append(declared, types...)
		case code/100 == 3:
			found.statuses = append(found.statuses, code)
		case strings.EqualFold(status, "3XX"):
			found.statuses = append(found.statuses, http.StatusFound, http.StatusSeeOther, http.StatusNotModified)
		case status == "default":
			otherwise = except(types, []string{"application/problem+json"})
		}
		if strings.HasPrefix(status, "2") || strings.HasPrefix(status, "3") {
			found.headers = union(found.headers, memberNames(response.get("headers"))...)
		}
	}
	if succeeds { // Then other redirects mean that nothing was done.
		found.statuses = slices.DeleteFunc(found.statuses, func(code int) bool {
			return code != http.StatusSeeOther && code != http.StatusNotModified
		})
		otherwise = nil
	}
	found.headers = slices.DeleteFunc(found.headers, func(name string) bool {
		isReserved := d.isReserved("header", name) || strings.EqualFold(name, "Set-Cookie")
		return isReserved && !strings.EqualFold(name, "Content-Range")
	})
	found.accept = preferredAnswer(append(declared, otherwise...))
	if declared != nil && found.accept == "" {
		d.refuse("it answers with neither JSON nor text")
	}
	if strings.Contains(found.accept, "*") || isPlainJSON(found.accept) {
		found.accept = "" // The usual header asks for these.
	}
	return found
}

var isPlainJSON = lazyMatcher(`(?i)^application/json\s*(;\s*charset=[\w"-]+)?$`)

func preferredAnswer(declared []string) string {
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

func memberNames(object rawJSON) (names []string) {
	for name := range object.members() {
		names = append(names, name)
	}
	return names
}

func (d *openAPI) readParameters(op *apiOperation) (inputs []operationInput) {
	var seen []string
	if op.accounts != nil {
		seen = []string{place("header", op.accounts.Header)}
	}
	for _, declared := range []rawJSON{op.spec, op.pathItem} { // An operation's own parameter wins.
		for parameter := range declared.get("parameters").elements() {
			parameter = d.follow(parameter)
			if slices.Contains(seen, placeOf(parameter)) {
				continue
			}
			seen = append(seen, placeOf(parameter))
			in, name := parameter.get("in").text(), parameter.get("name").text()
			isSent := in == "header" && isSentAnyway(name)
			switch {
			case !d.isReserved(in, name):
				inputs = append(inputs, d.readParameter(op, parameter))
			case parameter.get("required").isTrue() && !isSent:
				d.refuse("it requires the %s %s, which is never an argument", in, name)
			}
		}
	}
	op.reserved = slices.Concat(seen, d.credentials)
	return inputs
}

// isReserved reports whether a parameter carries a credential or steers the transport. A model must
// never set one.
func (d *openAPI) isReserved(in, name string) bool {
	switch {
	case in == "cookie", slices.Contains(d.credentials, place(in, name)):
		return true
	case in == "header":
		return isReservedHeader(plainHeader(name)) && !isPagingHeader(name)
	}
	return in == "query" && isReservedQuery(name)
}

func (d *openAPI) readParameter(op *apiOperation, spec rawJSON) operationInput {
	p := d.placementOf(spec.get("in").text(), spec.get("name").text(), spec)
	holder, in := spec, inURL
	for media, content := range spec.get("content").members() {
		holder = content
		if isJSONType(mediaType(media)) {
			p.mediaType, in = mediaJSON, inJSON
		}
	}
	s := d.withExample(d.withExample(d.shapeOf(holder.get("schema"), nil, 0), holder), spec)
	s.name = p.name
	s.description = shorten(cmp.Or(spec.get("description").text(), s.description), maxNoteBytes)
	s.required = spec.get("required").isTrue() || p.in == "path"
	s.nullable = false
	if spec.get("deprecated").isTrue() {
		s.keywords["deprecated"] = rawJSON("true")
	}
	switch {
	case !slices.Contains([]string{"path", "query", "header"}, p.in):
		d.refuse("its parameter %s is in %q", p.name, p.in)
	case p.in == "header" && !isHeaderName(p.name):
		d.refuse("%q is not the name of a header", p.name)
	case p.mediaType == "" && spec.get("content") != nil && s.isCollection():
		d.refuse("its parameter %s is a document that is not JSON", p.name)
	case p.mediaType == "" && p.style != "deepObject" && s.nests():
		d.refuse("its parameter %s has lists or objects inside one another, which its style cannot write", p.name)
	}
	op.parameters = append(op.parameters, p)
	mayBeEmpty := s.required && spec.get("allowEmptyValue").isTrue()
	return operationInput{apiSchema: s, at: []string{p.in, p.name}, carrier: in, literal: mayBeEmpty}
}

func (s apiSchema) nests() bool {
	return slices.ContainsFunc(s.sentFields(), apiSchema.isCollection) || (s.items != nil && s.items.isCollection())
}

func (d *openAPI) placementOf(in, name string, spec rawJSON) valuePlacement {
	p := newPlacement(in, name, spec)
	known := []string{"simple", "form", "spaceDelimited", "pipeDelimited"} // These are often put in the wrong place.
	known = append(known, map[string][]string{
		"path": {"label", "matrix"}, "query": {"deepObject"}, "body": {"deepObject"},
	}[in]...)
	if !slices.Contains(known, p.style) {
		d.refuse("its %s value %s has the style %q, which is not for that place", in, name, p.style)
	}
	return p
}

func newPlacement(in, name string, spec rawJSON) valuePlacement {
	p := valuePlacement{name: name, in: in, style: cmp.Or(spec.get("style").text(), "simple")}
	p.allowReserved = spec.get("allowReserved").isTrue()
	p.explode = spec.get("explode").isTrue()
	if spec.get("explode") == nil && (in == "query" || in == "body") {
		p.explode = !strings.HasSuffix(p.style, "Delimited")
	}
	return p
}

// withExample gives a shape the example of the Parameter or Media Type Object that holds it.
func (d *openAPI) withExample(s apiSchema, holder rawJSON) apiSchema {
	example := holder.get("example")
	for named := range valuesOf(holder.get("examples")) {
		named, _ = d.resolve(named) // An example that is elsewhere is not missed.
		example = named.get("value")
		break
	}
	return s.withExample(example)
}

func (s apiSchema) withExample(example rawJSON) apiSchema {
	s.keywords = stricterOf(s.keywords, nil) // a copy
	if example != nil {
		s.keywords["example"] = example
	}
	return s
}

// readBody spreads an object's properties among the arguments. Any other body is one argument.
func (d *openAPI) readBody(op *apiOperation) []operationInput {
	spec := d.follow(op.spec.get("requestBody"))
	declared := memberNames(spec.get("content"))
	if declared == nil {
		return nil
	}
	chosen := preferredBody(declared)
	if chosen == "" {
		d.refuse("its body is %s, not JSON, a form or text", mediaType(declared[0]))
		return nil
	}
	content := spec.get("content", chosen)
	op.body = requestBody{contentType: chosen, encoding: content.get("encoding")}
	whole := d.withExample(d.shapeOf(content.get("schema"), nil, 0), content)
	if strings.Contains(chosen, "*") {
		op.body.contentType = mediaJSON
		if whole.isFile() {
			d.refuse("its body is a file")
		}
	}
	whole, in := d.fitToBody(whole, op.body)
	for _, field := range whole.fields {
		op.body.declared = append(op.body.declared, field.name)
	}
	// Most descriptions that say nothing mean a required body, whatever the standard's default.
	isOptional := string(spec.get("required")) == "false"
	if whole.kind != kindObject || whole.items != nil {
		whole.name = "body"
		whole.description = shorten(cmp.Or(spec.get("description").text(), whole.description), maxNoteBytes)
		whole.required = spec.get("required").isTrue()
		mayBeEmpty := whole.isCollection() && !whole.required && !isOptional
		whole.nullable = whole.nullable && !mayBeEmpty // Null stays filler.
		return []operationInput{{apiSchema: whole, at: []string{"body"}, carrier: in, literal: mayBeEmpty}}
	}
	needsBody := !isOptional && effectOfMethod[op.method] != effectReads // Some proxies refuse a GET that has one.
	if needsBody || spec.get("required").isTrue() {
		op.body.empty = rawJSON("{}")
	}
	op.body.notes = apiSchema{notes: whole.notes}.words(whole.constraints())
	var inputs []operationInput
	for _, field := range whole.sentFields() {
		if field.keywords["example"] == nil {
			field = field.withExample(whole.keywords["example"].get(field.name))
		}
		next := operationInput{apiSchema: field, at: []string{"body", field.name}, carrier: in}
		if isOptional && field.required {
			op.body.needed = append(op.body.needed, field.name)
			next.notes = union(next.notes, "Required if any field of the body is given")
			next.required, next.literal = false, true
		}
		inputs = append(inputs, next)
	}
	return inputs
}

func preferredBody(declared []string) string {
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

// fitToBody holds a body's schema to what its media type can carry.
func (d *openAPI) fitToBody(whole apiSchema, body requestBody) (apiSchema, valueCarrier) {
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
	whole = both(whole, apiSchema{kind: kind}).finished()
	// OpenAPI 3.1 declares a file as a part with no type.
	mayBeFile := func(part apiSchema) bool { return part.isFile() || (part.kind == kindAny && part.variants == nil) }
	hasFiles := len(whole.sentFields()) == 0 || slices.ContainsFunc(whole.sentFields(), func(field apiSchema) bool {
		return mayBeFile(field) || (field.kind == kindArray && mayBeFile(*field.items))
	})
	switch {
	case whole.kind != kind:
		d.refuse("its body is %s, which cannot hold its schema's %s", media, whole.kind)
	case media == mediaMultipart && hasFiles:
		d.refuse("its body is %s with a file", media)
	}
	for name, encoding := range body.encoding.members() {
		d.placementOf("body", name, encoding)
		if field := whole.field(name); field != nil && !field.unsent && !field.canBeWrittenAs(partType(encoding)) {
			d.refuse("the field %s of its body is %s, which cannot be written here", name, partType(encoding))
		}
		for header, spec := range encoding.get("headers").members() {
			if spec.get("required").isTrue() {
				d.refuse("the part %s of its body requires the header %s", name, header)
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
		s = *s.finished().items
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
