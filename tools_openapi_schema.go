//go:build !minimal

// Reading an OpenAPI file, its references and its schemas.

package main

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/big"
	"net/url"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"
)

const (
	// The programs that write a description as one JSON file. e2e/openapi runs these versions.
	bundleOpenAPI  = "npx @redocly/cli@2.77.0 bundle"
	convertSwagger = "npx swagger2openapi@7.0.8 --patch"

	schemasPointer = "#/components/schemas"
	maxSchemaDepth = 4    // Deeper objects are published as taking any members.
	maxSchemaSteps = 5000 // The most schemas that are read for one operation.
	maxNoteBytes   = 300
)

var (
	isKnownOpenAPIVersion = lazyMatcher(`^3\.[012]\b`)
	isSwaggerYAML         = lazyMatcher(`(?m)^["']?swagger["']?\s*:`)
	isSafeInShell         = lazyMatcher(`^[\w./:-]+$`)
	looksLikeURI          = lazyMatcher(`[/#]|\.(json|ya?ml)$`)
	valueKinds            = []string{kindString, kindInteger, kindNumber, kindBoolean, kindObject, kindArray}
	lowerLimits           = []string{"minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"}
	upperLimits           = []string{"maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"}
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

	isStrictRFC3339 = lazyMatcher(`T\d\d:\d\d:\d\d(\.\d+)?[Z+-]`) // Go also takes 5:06:07,5 as a time.
	// The formats are checked loosely, since services differ on the details.
	formatConstraints = map[string]valueConstraint{
		"email": {"an email address", matchingPattern(`.@.`)},
		"uri":   {"a URL", matchingPattern(`^([A-Za-z][A-Za-z0-9+.-]*:|/)`)},
		"uuid":  {"a UUID", matchingPattern(`^(?i)(urn:uuid:|\{)?[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}\}?$`)},
	}
	anyDigit        = regexp.MustCompile(`\d`)
	hasVaryingClass = lazyMatcher(`\\[wWsSbB]`)
	isASCII         = lazyMatcher(`^[[:ascii:]]*$`)
	isSmallNumber   = lazyMatcher(`^-?[\d.]{1,400}([eE][-+]?\d{1,3})?$`)
)

// openAPI is a loaded description. It also holds the state of the one operation that is being read.
type openAPI struct {
	root           rawJSON
	children       map[string]map[string]rawJSON // by JSON pointer, so that a large file is scanned once
	walked         map[string]error              // by reference: why something that it leads to cannot be read, or nil
	ownURI         string                        // $self, by which the file may refer to itself
	serverURL      string
	isNotUTF8      bool
	credentialKeys []string // the parameterKey of each parameter that a security scheme names

	// These two are reset for each operation.
	schemaSteps int // how many schemas have been read
	whyLeftOut  error
}

func readOpenAPI(files watchedFiles, path string) (*openAPI, error) {
	data, err := files.read(path)
	if err != nil {
		return nil, err
	}
	root, err := parseJSON(data)
	switch {
	case root.get("swagger") != nil, err != nil && isSwaggerYAML(string(data)):
		// The converter can read other files itself, but not if their path has a space in it.
		return nil, fmt.Errorf("%s is Swagger 2; %s && %s %s -o %[4]s",
			path, bundlingAdvice(path), convertSwagger, bundledPath(path))
	case err != nil:
		return nil, fmt.Errorf("%s is not JSON (%w); if it is YAML, %s", path, err, bundlingAdvice(path))
	case !isKnownOpenAPIVersion(root.get("openapi").text()):
		return nil, fmt.Errorf(`%s does not say "openapi": "3.0.x", "3.1.x" or "3.2.x"`, path)
	case root.get("paths", "$ref") != nil:
		return nil, fmt.Errorf("%s keeps its paths elsewhere; %s", path, bundlingAdvice(path))
	}
	document := newOpenAPI(root)
	document.isNotUTF8 = !utf8.Valid(data)
	return document, nil
}

// bundlingAdvice ends with a command that can be pasted into a shell as it is.
func bundlingAdvice(path string) string {
	command := fmt.Sprintf("%s %s -o %s", bundleOpenAPI, shellWord(path), bundledPath(path))
	return "use the file that this command writes: " + command
}

func bundledPath(path string) string {
	return shellWord(strings.TrimSuffix(path, filepath.Ext(path)) + ".bundled.json")
}

func shellWord(text string) string {
	if isSafeInShell(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

func newOpenAPI(root rawJSON) *openAPI {
	d := &openAPI{
		root: root, children: map[string]map[string]rawJSON{}, walked: map[string]error{},
		ownURI: root.get("$self").text(), serverURL: firstServer(root),
	}
	for _, scheme := range memberValues(d.lookUp(schemesPointer)) {
		scheme, _ = d.resolve(scheme) // An operation that uses an unreadable scheme is left out.
		d.credentialKeys = append(d.credentialKeys, keyOfParameter(scheme))
	}
	return d
}

// missingBasePath returns the path that the description's servers put before every route, such as /api/v2, if
// serviceURL does not end with it.
func (d *openAPI) missingBasePath(serviceURL string) (missing string) {
	for server := range d.lookUp("#/servers").elements() {
		filled := routeVariable.ReplaceAllStringFunc(server.get("url").text(), func(variable string) string {
			return server.get("variables", strings.Trim(variable, "{}"), "default").text()
		})
		address, err := url.Parse(filled)
		if err != nil {
			continue
		}
		basePath := strings.TrimRight(address.EscapedPath(), "/")
		if !strings.HasPrefix(basePath, "/") || strings.HasSuffix(serviceURL, basePath) {
			return ""
		}
		missing = cmp.Or(missing, basePath)
	}
	return missing
}

// leaveOut records why the current operation cannot be a tool. Only the first reason is kept.
func (d *openAPI) leaveOut(format string, values ...any) {
	d.whyLeftOut = cmp.Or(d.whyLeftOut, fmt.Errorf(format, values...))
}

func memberNames(object rawJSON) (names []string) {
	for name := range object.members() {
		names = append(names, name)
	}
	return names
}

func memberValues(object rawJSON) (values []rawJSON) {
	for _, value := range object.members() {
		values = append(values, value)
	}
	return values
}

// otherFileError is a reference to another file or a URL. Only the one file is ever read.
type otherFileError string

func (e otherFileError) Error() string {
	return fmt.Sprintf("%.100q is in another file; bundle the description into one", string(e))
}

// resolve follows references within the file. Members written beside a $ref take the place of the target's, except
// that some lists, such as parameters, are joined.
func (d *openAPI) resolve(node rawJSON) (rawJSON, error) {
	for hops := 0; node.get("$ref").kind() == kindString; hops++ {
		ref := node.get("$ref").text()
		target, err := d.targetOf(ref)
		if err != nil {
			return nil, err
		}
		if hops == maxNesting {
			return nil, fmt.Errorf("%.100q leads only to further references", ref)
		}
		beside := node.without("$ref")
		node = target.merged(beside)
		join := func(key string, first, second rawJSON) {
			if beside.get(key).kind() == kindArray {
				joined := slices.AppendSeq(slices.Collect(first.get(key).elements()), second.get(key).elements())
				node = node.with(key, arrayOf(joined...))
			}
		}
		join("required", target, beside)
		join("allOf", target, beside)
		join("parameters", beside, target) // Of two parameters with one name, the first is read.
	}
	return node, nil
}

// resolveOrLeaveOutOperation is resolve for a part of the current operation. If the reference cannot be followed,
// the whole operation is left out of the tools.
func (d *openAPI) resolveOrLeaveOutOperation(node rawJSON) rawJSON {
	node, err := d.resolve(node)
	d.whyLeftOut = cmp.Or(d.whyLeftOut, err)
	return node
}

// targetOf returns what one reference points at.
func (d *openAPI) targetOf(ref string) (rawJSON, error) {
	fragment := strings.TrimPrefix(ref, d.ownURI)
	if !strings.HasPrefix(fragment, "#") {
		return nil, otherFileError(ref)
	}
	pointer, _ := url.PathUnescape(fragment) // If it is malformed, the lookup fails.
	target := d.lookUp(pointer)
	isDescription := target.kind() == kindObject || target.kind() == kindBoolean // true and false are schemas
	if pointer != "#" && isDescription {
		return target, nil
	}
	for section := path.Dir(pointer); strings.HasPrefix(section, "#/"); section = path.Dir(section) {
		if file := d.lookUp(section + "/$ref").text(); file != "" && file[0] != '#' { // such as schemas/index.json
			return nil, otherFileError(file)
		}
	}
	return nil, fmt.Errorf("%.100q is not in this file", ref)
}

// lastReference follows a reference to a reference, so that two names for one schema can be compared.
func (d *openAPI) lastReference(ref string) string {
	for range maxNesting {
		target, _ := d.targetOf(ref) // nil ends the chain
		if target.get("$ref") == nil {
			break
		}
		ref = target.get("$ref").text()
	}
	return ref
}

// lookUp returns the value at a JSON pointer such as #/components/schemas/Note, or nil.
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

// componentRef turns the name of a component into a reference. Discriminators and security requirements may give
// either.
func (d *openAPI) componentRef(section, nameOrRef string) string {
	local := section + "/" + nameOrRef
	if d.lookUp(local) != nil || !looksLikeURI(nameOrRef) {
		return local
	}
	return nameOrRef
}

// mappedSchemas lists the references in a Discriminator Object.
func (d *openAPI) mappedSchemas(discriminator rawJSON) (refs []string) {
	targets := memberValues(discriminator.get("mapping"))
	for _, target := range append(targets, discriminator.get("defaultMapping")) {
		if target != nil {
			refs = union(refs, d.componentRef(schemasPointer, target.text()))
		}
	}
	return refs
}

// What the walk must know of the keys of a description.
var (
	// A "$ref" under one of these is data, or belongs to something that has no bearing on a call.
	unwalkedKeys = strings.Fields(`example default const value dataValue callbacks links $defs definitions`)
	// These hold objects under names that the author chose. A property may well be named "default" or "$ref".
	keysOfMaps = strings.Fields(`properties patternProperties dependentSchemas responses content headers examples
		encoding`)
	// The value of one of these may be a reference: the reader follows it, or has no need of it.
	keysOfReferences = strings.Fields(`schema itemSchema requestBody items additionalProperties propertyNames
		unevaluatedProperties unevaluatedItems not if then else contains contentSchema description externalDocs`)
)

// checkReferences leaves the current operation out if node leads to a reference that cannot be followed.
func (d *openAPI) checkReferences(node rawJSON) {
	walk := referenceWalk{document: d}
	err := walk.visit(node)
	if err != nil {
		// A reference in a cycle may have passed only because the rest of the cycle was still being walked.
		for _, ref := range walk.entered {
			if d.walked[ref] == nil {
				delete(d.walked, ref)
			}
		}
	}
	d.whyLeftOut = cmp.Or(d.whyLeftOut, err)
}

// referenceWalk visits everything that one part of a description leads to, and stops at the first fault.
type referenceWalk struct {
	document *openAPI
	entered  []string // the references whose targets it has visited
}

func (w *referenceWalk) visit(node rawJSON) error {
	for entry := range node.elements() {
		if err := w.visit(entry); err != nil {
			return err
		}
	}
	for key, value := range node.members() {
		if err := w.visitMember(key, value); err != nil {
			return err
		}
	}
	return nil
}

func (w *referenceWalk) visitMember(key string, value rawJSON) (err error) {
	switch ref := value.get("$ref"); {
	case key == "$ref":
		return w.visitTarget(value.text())
	case key == "$dynamicRef", key == "$recursiveRef":
		return fmt.Errorf("it has a %s, which is not followed", key)
	case !isCollection(value), slices.Contains(unwalkedKeys, key), strings.HasPrefix(key, "x-"):
	case ref.kind() == kindString && !slices.Contains(keysOfReferences, key):
		if _, err := w.document.targetOf(ref.text()); isError[otherFileError](err) {
			return err
		}
		return fmt.Errorf("it has a reference in place of %.60q, where OpenAPI allows none", key)
	case key == "enum", key == "examples" && value.kind() == kindArray: // lists of data
	case key == "discriminator":
		err = w.visit(value)
		for _, mapped := range w.document.mappedSchemas(value) {
			err = cmp.Or(err, w.visitTarget(mapped))
		}
	case slices.Contains(keysOfMaps, key):
		for name, member := range value.members() {
			if isExtension := key == "responses" && strings.HasPrefix(name, "x-"); err == nil && !isExtension {
				err = w.visit(member)
			}
		}
	default:
		err = w.visit(value)
	}
	return err
}

// visitTarget remembers its outcome, since the operations of a large file share most of their schemas.
func (w *referenceWalk) visitTarget(ref string) error {
	d := w.document
	if err, isKnown := d.walked[ref]; isKnown {
		return err
	}
	d.walked[ref] = nil // A cycle that comes back to ref then stops here.
	w.entered = append(w.entered, ref)
	target, err := d.targetOf(ref)
	if err == nil {
		err = w.visit(target)
	}
	d.walked[ref] = err
	return err
}

// apiSchema is a JSON Schema with its references followed, and its allOf, oneOf and anyOf merged in.
type apiSchema struct {
	name, description  string
	kind               string
	required, nullable bool
	neverSent          bool // it is readOnly, or forbidden
	forbidden          bool // its schema is false
	enum               []string
	labels             []valueLabel
	keywords           schemaKeywords
	notes              []string
	fields             []apiSchema
	items              *apiSchema  // a list's entries, or an object's undeclared members
	variants           []apiSchema // if it has several types, a schema for each
}

// valueLabel is what an alternative of a oneOf or anyOf says of its own values.
type valueLabel struct {
	values []string
	text   string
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
	return keepIf(s.fields, func(field apiSchema) bool { return !field.neverSent })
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
func (has schemaKeywords) kinds() []string {
	if has["type"] != nil {
		return intersect(has["type"].words(), valueKinds)
	}
	switch {
	case has["properties"] != nil, has["additionalProperties"] != nil:
		return []string{kindObject}
	case has["items"] != nil, has["prefixItems"] != nil:
		return []string{kindArray}
	}
	return intersect(union(nil, mapEach(has.values(), rawJSON.kind)...), valueKinds)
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
	if has["const"] != nil && has["title"] != nil && has["description"] != nil {
		s.description = shorten(has["title"].text()+": "+has["description"].text(), maxNoteBytes)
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
	if names := union(nil, has["required"].texts()...); names != nil {
		require := func(name string) apiSchema { return apiSchema{name: name, kind: kindAny, required: true} }
		s = mergeAllOf(s, apiSchema{kind: kindObject, fields: mapEach(names, require)})
	}
	// Fields that only a condition declares can be given too.
	conditional := append([]rawJSON{has["then"], has["else"]}, memberValues(has["dependentSchemas"])...)
	for _, part := range conditional {
		if part != nil && s.kind == kindObject {
			s.fields = mergeFields(s.fields, madeOptional(d.readComposed(part, refs, depth).fields), keepFirst)
		}
	}
	return s
}

// readAlternatives merges the alternatives of oneOf and anyOf into one schema that accepts any of them.
func (d *openAPI) readAlternatives(has schemaKeywords, refs []string, depth int) apiSchema {
	all := slices.AppendSeq(slices.Collect(has["oneOf"].elements()), has["anyOf"].elements())
	variants := keepIf(all, func(variant rawJSON) bool { return !takesOnlyNull(d.resolveOrLeaveOutOperation(variant)) })
	choice := apiSchema{kind: kindAny}
	var needs []string
	for i, variant := range variants {
		next := d.readSchema(variant, refs, depth)
		needs = union(needs, next.requiredNames())
		if i > 0 {
			next = mergeAnyOf(choice, next)
		}
		choice = next
	}
	choice.nullable = choice.nullable || len(variants) < len(all)
	if len(needs) > 1 && !slices.Contains(needs, "") {
		choice.notes = union(choice.notes, "Needs "+strings.Join(needs, ", or "))
	}
	return choice.withDiscriminatorNote(has["discriminator"], arrayOf(variants...).textsAt("$ref"))
}

// withDiscriminatorNote tells the model which values of the discriminator select the schemas at refs.
func (s apiSchema) withDiscriminatorNote(discriminator rawJSON, refs []string) apiSchema {
	values := mapEach(refs, func(ref string) string { return discriminatorValue(discriminator, ref) })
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
	required := keepIf(s.sentFields(), func(field apiSchema) bool { return field.required })
	return strings.Join(mapEach(required, func(field apiSchema) string { return field.name }), " and ")
}

func (s apiSchema) isNumeric() bool { return s.kind == kindInteger || s.kind == kindNumber }

func (s apiSchema) isCollection() bool { return s.kind == kindObject || s.kind == kindArray }

func (s apiSchema) hasSameKind(other apiSchema) bool {
	return s.kind == other.kind || (s.isNumeric() && other.isNumeric())
}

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
	a.labels = slices.Concat(a.labels, b.labels)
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
	if a.description != b.description {
		a, b = a.withDescriptionAsLabel(), b.withDescriptionAsLabel()
	}
	wide := apiSchema{
		name: a.name, description: cmp.Or(a.description, b.description), kind: a.kind, keywords: schemaKeywords{},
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
	wide.labels = slices.Concat(a.labels, b.labels)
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

// withDescriptionAsLabel ties the description to the schema's own values, before others are merged in.
func (s apiSchema) withDescriptionAsLabel() apiSchema {
	if s.enum != nil && s.description != "" {
		s.labels = slices.Concat(s.labels, []valueLabel{{s.enum, s.description}})
		s.description = ""
	}
	return s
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

// valueConstraint is one rule on a value, such as a pattern or a least length.
type valueConstraint struct {
	description string
	isMetBy     func(rawJSON) bool
}

func (s apiSchema) constraints() (all []valueConstraint) {
	size := func(keyword, unit string, measure func(rawJSON) int) {
		limit := s.sizeLimit(keyword)
		words, isMet := "at most", func(v rawJSON) bool { return measure(v) <= limit }
		if strings.HasPrefix(keyword, "min") {
			words, isMet = "at least", func(v rawJSON) bool { return measure(v) >= limit }
		}
		if limit > 0 {
			all = append(all, valueConstraint{fmt.Sprintf("%s %d %s", words, limit, unit), isMet})
		}
	}
	switch s.kind {
	case kindString:
		size("minLength", "characters", func(v rawJSON) int { return utf8.RuneCountInString(v.text()) })
		if format, known := formatConstraints[s.keywords["format"].text()]; known {
			all = append(all, format)
		}
		if pattern := s.keywords["pattern"].text(); pattern != "" {
			all = append(all, valueConstraint{"matching " + pattern, matchingPattern(pattern)})
		}
	case kindInteger, kindNumber:
		return s.numberConstraints()
	case kindBoolean:
		if len(s.enum) == 1 {
			isThatValue := func(v rawJSON) bool { return v.text() == s.enum[0] }
			all = append(all, valueConstraint{"always " + s.enum[0], isThatValue})
		}
	case kindArray:
		size("minItems", "entries", rawJSON.count)
		size("maxItems", "entries", rawJSON.count)
		if s.keywords["uniqueItems"].isTrue() {
			all = append(all, valueConstraint{"no entry twice", hasNoRepeats})
		}
	case kindObject:
		size("minProperties", "fields", rawJSON.count)
		size("maxProperties", "fields", rawJSON.count)
		for _, field := range s.fields {
			if field.forbidden && s.items != nil { // Otherwise it would be accepted as an undeclared member.
				isAbsent := func(v rawJSON) bool { return !containsFold(memberNames(v), field.name) }
				all = append(all, valueConstraint{"no field " + field.name, isAbsent})
			}
		}
	}
	return all
}

// matchingPattern returns a test of a value against a schema's pattern. Where Go's regular expressions might differ
// from the service's, the test passes and the service decides: for a pattern that Go cannot compile or that is
// written between slashes, and for non-ASCII text against classes such as \w.
func matchingPattern(pattern string) func(rawJSON) bool {
	compiled := sync.OnceValues(func() (*regexp.Regexp, error) { return regexp.Compile(pattern) })
	return func(value rawJSON) bool {
		expression, err := compiled()
		text := value.text()
		mayDiffer := strings.HasPrefix(pattern, "/") || (hasVaryingClass(pattern) && !isASCII(text))
		return err != nil || mayDiffer || expression.MatchString(text)
	}
}

func hasNoRepeats(list rawJSON) bool {
	entries := mapEach(slices.Collect(list.elements()), func(entry rawJSON) string { return string(entry) })
	return len(distinct(entries)) == len(entries)
}

func (s apiSchema) numberConstraints() (all []valueConstraint) {
	add := func(keyword, words string, holds func(value, limit *big.Rat) bool) {
		if limit := exactNumber(s.keywords[keyword]); limit != nil {
			all = append(all, valueConstraint{words + s.keywords[keyword].text(), func(given rawJSON) bool {
				value := exactNumber(given)
				return value != nil && holds(value, limit)
			}})
		}
	}
	if s.publishedBound("minimum") == nil {
		add("minimum", "at least ", func(value, limit *big.Rat) bool { return value.Cmp(limit) >= 0 })
	}
	if s.publishedBound("maximum") == nil {
		add("maximum", "at most ", func(value, limit *big.Rat) bool { return value.Cmp(limit) <= 0 })
	}
	add("exclusiveMinimum", "more than ", func(value, limit *big.Rat) bool { return value.Cmp(limit) > 0 })
	add("exclusiveMaximum", "less than ", func(value, limit *big.Rat) bool { return value.Cmp(limit) < 0 })
	add("multipleOf", "a multiple of ", func(value, limit *big.Rat) bool {
		return limit.Sign() == 0 || value.Quo(value, limit).IsInt()
	})
	return all
}

// exactNumber parses a number without rounding. It is nil for anything else, and for a number so long that arithmetic
// on it would be slow.
func exactNumber(value rawJSON) *big.Rat {
	if !isSmallNumber(value.text()) {
		return nil
	}
	number, _ := new(big.Rat).SetString(value.text())
	return number
}

// constraintChecker returns a converter that enforces the constraints. It skips any that the schema's own example or
// default violates, since the service evidently does not enforce that one.
func (s apiSchema) constraintChecker(constraints []valueConstraint) argConverter {
	enforced := keepIf(constraints, func(c valueConstraint) bool {
		return !s.sampleViolates("example", c) && !s.sampleViolates("default", c)
	})
	return func(a arg, given rawJSON, where string) (rawJSON, error) {
		value, err := a.convertByKind(given, where)
		if err != nil {
			return nil, err
		}
		for _, c := range enforced {
			if !c.isMetBy(value) {
				return nil, fmt.Errorf("%s breaks its rule: %s", where, shorten(c.description, maxNoteBytes))
			}
		}
		return value, nil
	}
}

// sampleViolates reports whether the schema's "example" or "default" fails the constraint.
func (s apiSchema) sampleViolates(keyword string, c valueConstraint) bool {
	sample := s.keywords[keyword]
	return !isBlank(sample) && s.hasSameKind(apiSchema{kind: sample.kind()}) && !c.isMetBy(sample)
}

// descriptionNotes lists, for the argument's description, what the published schema cannot say.
func (s apiSchema) descriptionNotes(constraints []valueConstraint) (notes []string) {
	if s.keywords["deprecated"].isTrue() {
		notes = append(notes, "Deprecated")
	}
	for _, c := range constraints {
		notes = append(notes, strings.ToUpper(c.description[:1])+c.description[1:])
	}
	format := s.keywords["format"].text()
	isSaid := slices.Contains([]string{"", "date-time", "email", "uri", "uuid"}, format)
	if !isSaid && !slices.Contains([]string{"int32", "int64", "float", "double"}, format) {
		plainer := map[string]string{"byte": "base64", "date": "YYYY-MM-DD"}
		notes = append(notes, "Format: "+cmp.Or(plainer[format], format))
	}
	for _, label := range [][2]string{
		{"contentEncoding", "Encoding"}, {"contentMediaType", "Holds"}, {"default", "Default"}, {"example", "Example"},
	} {
		misleads := label[0] == "example" && slices.ContainsFunc(constraints, func(c valueConstraint) bool {
			return s.sampleViolates("example", c)
		})
		if value := s.keywords[label[0]]; value != nil && !misleads {
			notes = append(notes, label[1]+": "+cmp.Or(value.text(), string(value)))
		}
	}
	for _, label := range s.labels {
		if s.enum != nil { // An allOf may have ruled some values out.
			label.values = intersect(label.values, s.enum)
		}
		if len(label.values) > 0 {
			values := shorten(strings.Join(label.values, ", "), maxNoteBytes/3)
			notes = union(notes, values+" = "+strings.TrimSuffix(label.text, "."))
		}
	}
	notes = append(notes, s.notes...)
	return mapEach(notes, func(note string) string { return shorten(note, maxNoteBytes) })
}
