//go:build !minimal

// Services that the operator adds: each operation of an OpenAPI file becomes an ordinary tool, as the policy
// says.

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

const (
	maxToolName         = 40 // Cursor hides a tool whose name and its server's reach 60.
	maxDescriptionBytes = 1024
	isLeftOutBecause    = " is left out: "
)

var (
	isToolName     = lazyMatcher(`^[a-z][a-z0-9_-]{0,39}$`)
	effectOfMethod = map[string]toolEffect{
		"GET": effectReads, "HEAD": effectReads, "POST": effectUnknown, "PATCH": effectUnknown, "PUT": effectUpdates, "DELETE": effectDeletes,
	}
)

// serviceSpec is one entry of the policy's services.
type serviceSpec struct {
	Name       string                       `json:"name"`
	OpenAPI    string                       `json:"openapi"`
	URL        string                       `json:"url"`
	Audience   string                       `json:"audience"`
	Tokens     string                       `json:"tokens"`
	Capability string                       `json:"capability"`
	Operations []string                     `json:"operations"`
	Disabled   []string                     `json:"disabled"`
	Overrides  map[string]operationOverride `json:"overrides"`
	Accounts   *accountRule                 `json:"accounts"`

	TokenEndpoint           string `json:"token_endpoint"`
	TokenParams             string `json:"token_params"`
	ClientCredentialsParams string `json:"client_credentials_params"`

	reachesLFX bool
}

type operationOverride struct {
	Name        string             `json:"name"`
	Description string             `json:"description"`
	Needs       string             `json:"needs"`
	Arguments   map[string]rawJSON `json:"arguments"`
}

// overrideError is a fault of the policy, where any other only leaves its operation out.
type overrideError struct{ error }

func (t *tool) needs() []string {
	needs := t.access
	for _, rule := range t.rules {
		needs = union(needs, rule.Needs)
	}
	return needs
}

func (spec *serviceSpec) tools(f *jsonFile, path string, document *openAPI) (tools []*tool) {
	operations := listOperations(document, spec.Name)
	var known []string
	for _, op := range operations {
		known = append(known, op.names()...)
	}
	isExposed := operationMatcher(f, path+".operations", spec.Operations, known)
	isDisabled := operationMatcher(f, path+".disabled", spec.Disabled, known)
	for _, name := range slices.Sorted(maps.Keys(spec.Overrides)) {
		if !slices.Contains(known, operationName(name)) {
			guess := nearestName(name, known)
			f.require(false, path+".overrides."+name, "there is no such operation; did you mean %q?", guess)
		}
	}
	var unauthorized []string
	for _, op := range operations {
		change, where := spec.overrideOf(f, path+".overrides", op)
		if !isExposed(op) {
			continue
		}
		t, err := op.tool(document, *spec, change)
		switch {
		case isError[overrideError](err):
			f.require(false, where+".arguments", "%v", err)
		case err != nil && !isDisabled(op):
			f.warn("service %s: operation %s%s%v", spec.Name, op.names()[0], isLeftOutBecause, err)
		case err != nil:
		case isDisabled(op):
			t.offReason = "switched off by the server's policy, under disabled"
		case !document.takesBearer(op):
			unauthorized = append(unauthorized, op.names()[0])
		}
		if err == nil {
			tools = append(tools, t)
		}
	}
	if unauthorized != nil {
		f.warn("service %s: the description asks for a credential other than a bearer token, "+
			"which is all that is sent, in %d of its operations, such as %s",
			spec.Name, len(unauthorized), unauthorized[0])
	}
	return tools
}

func operationMatcher(f *jsonFile, path string, texts, known []string) func(*apiOperation) bool {
	var patterns []*regexp.Regexp
	for _, text := range texts {
		pattern := wildcardPattern(operationName(text), ".*")
		patterns = append(patterns, pattern)
		if !slices.ContainsFunc(known, pattern.MatchString) {
			guess := cmp.Or(nearestName(text, known), "none: the file has no paths")
			f.require(false, path, "%q matches no operation; the nearest is %s", text, guess)
		}
	}
	return func(op *apiOperation) bool {
		names := op.names()
		matches := func(pattern *regexp.Regexp) bool { return slices.ContainsFunc(names, pattern.MatchString) }
		return slices.ContainsFunc(patterns, matches)
	}
}

// operationName tidies METHOD /path as people type it. An operation's id is left as it is.
func operationName(text string) string {
	text = strings.TrimSpace(text)
	method, route, _ := strings.Cut(text, " ")
	route = strings.TrimSpace(route)
	if containsFold(httpMethods, method) && strings.IndexAny(route, "/*") == 0 {
		return strings.ToUpper(method) + " " + route
	}
	return text
}

// overrideOf also says where in the policy the override is. There is at most one, so that none is dropped.
func (spec *serviceSpec) overrideOf(f *jsonFile, path string, op *apiOperation) (change operationOverride, where string) {
	isOther := func(name string) bool { return !slices.Contains(op.names(), operationName(name)) }
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(spec.Overrides)), isOther)
	if len(names) == 0 {
		return change, path
	}
	where = path + "." + names[0]
	f.require(len(names) == 1, where, "%q is the same operation; join the two overrides", op.line())
	change = spec.Overrides[names[0]]
	f.require(change.Name == "" || isToolName(change.Name), where,
		"%q is not a tool name: use at most 40 small letters, digits, - and _", change.Name)
	if change.Needs != "" {
		change.Needs = readCapability(f, where, change.Needs)
	}
	return change, where
}

func (o *apiOperation) tool(document *openAPI, spec serviceSpec, change operationOverride) (*tool, error) {
	o.accounts = spec.Accounts
	o.hidesSecrets = spec.reachesLFX
	args, err := o.arguments(document, change.Arguments)
	if err != nil {
		return nil, err
	}
	scope := canManage
	if effectOfMethod[o.method] == effectReads {
		scope = canRead
	}
	access := []string{cmp.Or(change.Needs, scope)}
	if spec.Capability != "" {
		access = union(access, spec.Capability)
	}
	t := &tool{
		name: cmp.Or(change.Name, o.toolName), description: o.describe(change.Description), route: o.line(),
		access: access, effect: effectOfMethod[o.method], args: args, run: o.run,
		check: func(args rawJSON) error {
			_, err := o.request(args)
			return err
		},
	}
	if spec.Accounts != nil {
		t.accounts = spec.Accounts.shownTo
	}
	if t.effect == effectDeletes {
		t.confirm = o.confirmDelete
	}
	return t, nil
}

func (o *apiOperation) describe(own string) string {
	if own != "" {
		return shorten(own, maxDescriptionBytes)
	}
	described := strings.TrimSpace(o.spec.get("summary").text() + "\n" + o.spec.get("description").text())
	notes := o.body.notes
	if o.spec.get("deprecated").isTrue() {
		notes = append([]string{"Deprecated"}, notes...)
	}
	described = shorten(cmp.Or(described, o.line()), maxDescriptionBytes)
	return withNote(described, shorten(strings.Join(notes, ". "), 2*maxNoteBytes))
}

// arguments makes one flat list of an operation's parameters and body.
func (o *apiOperation) arguments(document *openAPI, schemas map[string]rawJSON) (args []arg, err error) {
	described := document.read(o)
	if document.problem != nil {
		return nil, document.problem
	}
	namer := argumentNamer{}
	if o.accounts != nil {
		args = append(args, textArg(namer.name("account", ""),
			"The account to act for; get_my_profile lists yours. Needed only if you have several"))
	}
	var inputs []operationInput
	var names []string
	for _, in := range described {
		in.name = namer.name(in.name, in.at[0])
		names = append(names, in.name)
		if schema, isOverridden := schemas[in.name]; isOverridden {
			in, err = document.overridden(in, schema)
			if err != nil {
				return nil, overrideError{fmt.Errorf("%s: %w", in.name, err)}
			}
			if in.unsent {
				continue
			}
		}
		inputs = append(inputs, in)
		args = append(args, in.argument())
	}
	if unknown := except(slices.Sorted(maps.Keys(schemas)), names); len(unknown) > 0 {
		err = fmt.Errorf("there is no argument %q; there are: %s", unknown[0], strings.Join(names, ", "))
		return nil, overrideError{err}
	}
	if a, isOffered := o.clearArgument(inputs); isOffered {
		a.name = namer.name(a.name, a.name)
		args = append(args, a)
	}
	return args, nil
}

// overridden applies the policy's schema: with a type it replaces the described one, and without, it is
// laid over it. false takes the argument away.
func (d *openAPI) overridden(in operationInput, schema rawJSON) (operationInput, error) {
	described, own := in.apiSchema, d.combined(schema, nil, 0)
	switch {
	case d.problem != nil:
		return in, d.problem
	case own.unsent && described.required:
		return in, errors.New("it is required, so it cannot be taken away; give it an enum of one value")
	case schema.get("type") == nil && schema.get("$ref") == nil:
		if err := described.checkOverlay(own); err != nil {
			return in, err
		}
		in.apiSchema = described.overlaid(own)
	default:
		in.apiSchema = d.shapeOf(schema, nil, 0)
	}
	in.name = described.name
	in.required = described.required
	in.unsent = own.unsent
	in.description = cmp.Or(own.description, described.description)
	in.preset = schema.get("default")
	if err := checkOverride(schema, in.carriedBy(in.carrier)); err != nil {
		return in, err
	}
	if in.preset != nil {
		if _, err := in.argument().convert(in.preset, "its default"); err != nil {
			return in, err
		}
	}
	return in, nil
}

// ruleKinds gives, for each rule that is checked here, the kind of value that it is about and its own kind.
var ruleKinds = map[string]struct{ about, own string }{
	"minimum": {kindNumber, kindNumber}, "maximum": {kindNumber, kindNumber}, "multipleOf": {kindNumber, kindNumber},
	"exclusiveMinimum": {kindNumber, kindNumber}, "exclusiveMaximum": {kindNumber, kindNumber},
	"minLength": {kindString, kindNumber}, "maxLength": {kindString, kindNumber}, "pattern": {kindString, kindString},
	"minItems": {kindArray, kindNumber}, "maxItems": {kindArray, kindNumber}, "uniqueItems": {kindArray, kindBoolean},
	"minProperties": {kindObject, kindNumber}, "maxProperties": {kindObject, kindNumber},
	"properties": {kindObject, kindObject}, "required": {kindObject, kindArray}, "items": {kindArray, kindObject},
}

// checkOverride refuses a schema that would not do what it says to the resulting shape. The service knows
// nothing of the policy, so a rule that is not checked here is checked nowhere.
func checkOverride(schema rawJSON, result apiSchema) error {
	known := slices.AppendSeq(slices.Concat(plainKeywords, strings.Fields(`type description title enum const
		nullable examples additionalProperties allOf oneOf anyOf discriminator $ref`)), maps.Keys(ruleKinds))
	slices.Sort(known)
	kind := schema.get("type").text()
	_, notPattern := regexp.Compile(schema.get("pattern").text())
	switch {
	case schema.kind() != kindObject && string(schema) != "false":
		return errors.New("give a JSON Schema, or false to take the argument away")
	case len(except(schema.get("type").words(), union(valueKinds, kindNull))) > 0:
		return errors.New("type takes one of: " + strings.Join(valueKinds, ", "))
	case slices.Contains(valueKinds, kind) && !slices.ContainsFunc(result.alternatives(), apiSchema{kind: kind}.isLike):
		return fmt.Errorf("to make a part of it a JSON %s, give the whole argument's type", kind)
	case notPattern != nil:
		return fmt.Errorf("pattern: %w", notPattern)
	case schema.get("enum") != nil && schema.get("enum").texts() == nil:
		return errors.New("enum takes a list of values")
	}
	var problem error
	for keyword, value := range schema.members() {
		rule, isRule := ruleKinds[keyword]
		subject := slices.IndexFunc(result.alternatives(), apiSchema{kind: rule.about}.isLike)
		switch {
		case slices.Contains(quotedKeywords, keyword):
			return fmt.Errorf("%s is not checked here; use enum or pattern, or say it in the description", keyword)
		case !slices.Contains(known, keyword):
			return fmt.Errorf("unknown keyword %q; did you mean %s?", keyword, nearestName(keyword, known))
		case isRule && value.kind() != rule.own:
			return fmt.Errorf("%s takes a JSON %s", keyword, rule.own)
		case isRule && subject < 0:
			return fmt.Errorf("%s is for the type %s, not %s; give the type too", keyword, rule.about, result.kind)
		case keyword == "items":
			problem = cmp.Or(problem, checkOverride(value, *result.alternatives()[subject].finished().items))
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

// overlaid lets the changes win. It drops the described example and default if a rule changes, since a
// rule that they break is not enforced.
func (s apiSchema) overlaid(changes apiSchema) apiSchema {
	s.keywords = stricterOf(s.keywords, nil) // a copy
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
	s.fields = joinFields(s.fields, changes.fields, apiSchema.overlaid)
	variants := s.variants
	s.variants = nil
	for _, variant := range variants {
		s.variants = append(s.variants, variant.overlaid(changes))
	}
	return both(s, changes).finished()
}
