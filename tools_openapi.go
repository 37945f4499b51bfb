//go:build !minimal

// Added services: which operations become tools.

package main

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

const (
	maxToolName         = 40 // Cursor hides a tool if its name and the server's name come to 60 characters.
	maxDescriptionBytes = 1024
)

var (
	isToolName     = lazyMatcher(`^[a-z][a-z0-9_-]{0,39}$`)
	effectOfMethod = map[string]toolEffect{
		"GET": effectReads, "HEAD": effectReads, "QUERY": effectReads,
		"POST": effectUnknown, "PATCH": effectUnknown, "PUT": effectUpdates, "DELETE": effectDeletes,
	}

	notInArgumentName = regexp.MustCompile(`[^\w.-]+`)
	wordBoundary      = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	notInSnakeCase    = regexp.MustCompile(`[^a-z0-9]+`)
	routeVariable     = regexp.MustCompile(`\{[^}]*\}`)
	httpMethods       = []string{"GET", "HEAD", "POST", "PATCH", "PUT", "DELETE", "OPTIONS", "TRACE", "QUERY"}
)

// serviceSpec is one entry of the policy's "services" list. docs/services.md describes each key.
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

	missingBasePath string // the path prefix that the description has and URL lacks
	reachesLFX      bool   // by its URL or audience; the fields that are hidden from everyone are then removed
}

// area makes a tool of each operation that the policy exposes, and lists those that cannot be tools. path is where
// the service stands in the policy file.
func (spec *serviceSpec) area(f *jsonFile, path string, document *openAPI) toolArea {
	area := toolArea{name: spec.Name}
	operations := listOperations(document, spec.Name)
	spec.checkOperationNames(f, path, operations)
	isExposed, isDisabled := operationMatcher(spec.Operations), operationMatcher(spec.Disabled)
	var needOtherCredential []string
	needsBundling := false
	for _, op := range operations {
		override, where := spec.overrideOf(f, path+".overrides", op)
		if !isExposed(op) {
			continue
		}
		t, err := op.tool(document, *spec, override)
		switch {
		case isError[overrideError](err):
			f.require(false, where+".arguments", "%v", err)
		case err != nil && !isDisabled(op):
			why := fmt.Sprintf("service %s: operation %s is left out: %v", spec.Name, op.policyNames()[0], err)
			area.leftOut = append(area.leftOut, leftOutOperation{cmp.Or(override.Name, op.toolName), why})
			f.warn("%s", why)
			needsBundling = needsBundling || isError[otherFileError](err)
		case err != nil:
		case isDisabled(op):
			t.offReason = "switched off by the server's policy, under disabled"
		case !op.takesBearer:
			needOtherCredential = append(needOtherCredential, op.policyNames()[0])
		}
		if err == nil {
			area.tools = append(area.tools, t)
		}
	}
	if needsBundling {
		f.warn("service %s: its description refers to other files; %s",
			spec.Name, bundlingAdvice(spec.OpenAPI))
	}
	if needOtherCredential != nil {
		f.warn("service %s: the description asks for a credential other than a bearer token, "+
			"which is all that is sent, in %d of its operations, such as %s",
			spec.Name, len(needOtherCredential), needOtherCredential[0])
	}
	return area
}

// checkOperationNames makes it an error in the policy to name an operation that the description does not have.
func (spec *serviceSpec) checkOperationNames(f *jsonFile, path string, operations []*apiOperation) {
	var known []string
	hint := ""
	for _, op := range operations {
		known = append(known, op.policyNames()...)
		if isError[otherFileError](op.unreadable) {
			hint = " (it may be among those in other files); " + bundlingAdvice(spec.OpenAPI)
		}
	}
	checkPatterns := func(key string, patterns []string) {
		for _, text := range patterns {
			if !slices.ContainsFunc(operations, operationMatcher([]string{text})) {
				guess := cmp.Or(nearestName(text, known), "none: the file has no paths")
				f.require(false, path+key, "%q matches no operation; the nearest is %s%s", text, guess, hint)
			}
		}
	}
	checkPatterns(".operations", spec.Operations)
	checkPatterns(".disabled", spec.Disabled)
	for _, name := range slices.Sorted(maps.Keys(spec.Overrides)) {
		if !slices.Contains(known, normalizedOperationName(name)) {
			guess := nearestName(name, known)
			f.require(false, path+".overrides."+name, "there is no such operation; did you mean %q?%s", guess, hint)
		}
	}
}

// operationMatcher returns a test of whether an operation is among those listed, where * stands for any text.
func operationMatcher(texts []string) func(*apiOperation) bool {
	patterns := mapEach(texts, func(text string) *regexp.Regexp {
		return wildcardPattern(normalizedOperationName(text), ".*")
	})
	return func(op *apiOperation) bool {
		names := op.policyNames()
		matches := func(pattern *regexp.Regexp) bool { return slices.ContainsFunc(names, pattern.MatchString) }
		return slices.ContainsFunc(patterns, matches)
	}
}

// normalizedOperationName rewrites "get  /notes" as "GET /notes". An operationId is only trimmed.
func normalizedOperationName(text string) string {
	text = strings.TrimSpace(text)
	method, route, _ := strings.Cut(text, " ")
	route = strings.TrimSpace(route)
	if containsFold(httpMethods, method) && strings.IndexAny(route, "/*") == 0 {
		return strings.ToUpper(method) + " " + route
	}
	return text
}

// apiOperation is one method on one path.
type apiOperation struct {
	method, route, toolName string
	definition, pathItem    rawJSON
	isNameCut               bool  // toolName ends in a hash
	unreadable              error // why its definition, or its whole path item, cannot be read

	parameters      map[string]valueSerialization // by parameterKey
	body            requestBody
	responses       declaredResponses
	competingRoutes []routePattern // all routes with the same method
	parameterKeys   []string       // of its parameters, and of the credentials
	takesBearer     bool
	service         serviceSpec
}

func (o *apiOperation) methodAndPath() string { return o.method + " " + o.route }

// policyNames are the two ways in which a policy can refer to the operation: its operationId, and METHOD /path.
func (o *apiOperation) policyNames() []string {
	return []string{cmp.Or(o.definition.get("operationId").text(), o.methodAndPath()), o.methodAndPath()}
}

// listOperations finds all operations and gives each a tool name. It names even those that are not exposed, so that
// exposing one later does not change the name of another.
func listOperations(document *openAPI, serviceName string) (operations []*apiOperation) {
	taken := map[string]bool{}
	for route, item := range document.root.get("paths").members() {
		if strings.HasPrefix(route, "x-") { // an extension
			continue
		}
		for _, op := range document.operationsAt(route, item) {
			id := op.policyNames()[0]
			id = id[strings.LastIndexByte(id, '#')+1:] // Goa, the framework of LFX, writes service#method.
			op.toolName = serviceName + "_" + strings.TrimPrefix(snakeCase(id), serviceName+"_")
			op.isNameCut = len(op.toolName) > maxToolName || taken[op.toolName]
			if op.isNameCut {
				op.toolName = fmt.Sprintf("%.33s_%.3x", op.toolName, sha256.Sum256([]byte(op.methodAndPath())))
			}
			taken[op.toolName] = true
			operations = append(operations, op)
		}
	}
	setCompetingRoutes(operations)
	return operations
}

// operationsAt lists the operations of one Path Item Object.
func (d *openAPI) operationsAt(route string, item rawJSON) (operations []*apiOperation) {
	item, err := d.resolve(item)
	if err != nil { // We cannot see its methods, so one entry reports them all as left out.
		return []*apiOperation{{method: "*", route: route, unreadable: err}}
	}
	add := func(method string, definition rawJSON) {
		op := &apiOperation{method: method, route: route, pathItem: item}
		// OpenAPI allows no reference in place of an operation, but large descriptions often have one.
		op.definition, op.unreadable = d.resolve(definition)
		operations = append(operations, op)
	}
	for key, definition := range item.members() {
		if method := strings.ToUpper(key); slices.Contains(httpMethods, method) {
			add(method, definition)
		}
	}
	for method, definition := range item.get("additionalOperations").members() {
		add(method, definition)
	}
	return operations
}

func snakeCase(text string) string {
	words := strings.ToLower(wordBoundary.ReplaceAllString(text, "${1}_$2"))
	return strings.Trim(notInSnakeCase.ReplaceAllString(words, "_"), "_")
}

// tool builds the operation's tool, or says why there can be none.
func (o *apiOperation) tool(document *openAPI, spec serviceSpec, override operationOverride) (*tool, error) {
	o.service = spec
	args, err := o.arguments(document, override.Arguments)
	if err != nil {
		return nil, err
	}
	scope := canManage
	if effectOfMethod[o.method] == effectReads {
		scope = canRead
	}
	access := []string{cmp.Or(override.Needs, scope)}
	if spec.Capability != "" {
		access = union(access, spec.Capability)
	}
	t := &tool{
		name: cmp.Or(override.Name, o.toolName), description: o.describe(override.Description),
		route: o.methodAndPath(), access: access, effect: effectOfMethod[o.method], args: args, run: o.run,
		check: func(args rawJSON) error {
			_, err := o.buildRequest(args)
			return err
		},
	}
	if spec.Accounts != nil {
		t.accounts = spec.Accounts.shownTo
	}
	return t, nil
}

// describe writes the tool's description. One that the policy gives replaces the file's.
func (o *apiOperation) describe(fromPolicy string) string {
	if fromPolicy != "" {
		return shorten(fromPolicy, maxDescriptionBytes)
	}
	described := strings.TrimSpace(o.definition.get("summary").text() + "\n" + o.definition.get("description").text())
	notes := o.body.notes
	if o.definition.get("deprecated").isTrue() {
		notes = append([]string{"Deprecated"}, notes...)
	}
	if o.isNameCut {
		realName := "The service's name for it: " + strings.Join(slices.Compact(o.policyNames()), ", ")
		notes = append([]string{shorten(realName, maxNoteBytes)}, notes...)
	}
	described = shorten(cmp.Or(described, o.methodAndPath()), maxDescriptionBytes)
	return withNote(described, shorten(strings.Join(notes, ". "), 2*maxNoteBytes))
}

// arguments makes one flat list of an operation's parameters and body.
func (o *apiOperation) arguments(document *openAPI, schemas map[string]rawJSON) (args []arg, err error) {
	described := document.readOperation(o)
	if document.whyLeftOut != nil {
		return nil, document.whyLeftOut
	}
	namer := argumentNamer{}
	if o.service.Accounts != nil {
		args = append(args, textArg(namer.name("account", ""),
			"The account to act for; get_my_profile lists yours. Needed only if you have several"))
	}
	var inputs []operationInput
	var names []string
	for _, in := range described {
		realName := in.name
		in.name = namer.name(realName, in.location[0])
		names = append(names, in.name)
		if schema, isOverridden := schemas[in.name]; isOverridden {
			in, err = document.applyOverride(in, schema)
			if err != nil {
				return nil, overrideError{fmt.Errorf("%s: %w", in.name, err)}
			}
			if in.neverSent {
				continue
			}
		}
		if in.name != realName && in.name != in.location[0]+"_"+realName {
			in.notes = union(in.notes, "The service's name for it: "+realName)
		}
		if in.isBodyField() && in.needsNull(in.medium) {
			o.body.requiredIfSent = append(o.body.requiredIfSent, in.location[1])
			in.notes = union(in.notes, "Required; to send null, name it in clear")
			in.required, in.literal = false, true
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

// readOperation fills in op and lists its inputs. If it cannot be a tool, d.whyLeftOut then says why.
func (d *openAPI) readOperation(op *apiOperation) []operationInput {
	d.schemaSteps = 0
	d.whyLeftOut = op.unreadable
	d.checkReferences(op.definition.without("security"))
	d.checkReferences(op.pathItem.pick([]string{"parameters", "servers"}))
	op.takesBearer = d.takesBearer(op)
	switch {
	case op.definition.kind() != kindObject:
		d.leaveOut("it is not described by a JSON object")
	case effectOfMethod[op.method] == 0:
		d.leaveOut("its method is not one that tools use")
	case !strings.HasPrefix(op.route, "/") || strings.ContainsAny(routeVariable.ReplaceAllString(op.route, ""), "?#{"):
		d.leaveOut("its path is not a plain path")
	case !sameURL(cmp.Or(firstServer(op.definition), firstServer(op.pathItem), d.serverURL), d.serverURL):
		d.leaveOut("it is on another server")
	}
	op.responses = d.readResponses(op.definition.get("responses"))
	inputs := append(d.readParameters(op), d.readBody(op)...)
	for _, variable := range routeVariable.FindAllString(op.route, -1) {
		if _, isDeclared := op.parameters[parameterKey("path", strings.Trim(variable, "{}"))]; !isDeclared {
			d.leaveOut("its path has a parameter that is not declared")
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
	isItsName := func(name string) bool { return slices.Contains(op.policyNames(), normalizedOperationName(name)) }
	names := keepIf(slices.Sorted(maps.Keys(spec.Overrides)), isItsName)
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
	s.variants = mapEach(s.variants, func(variant apiSchema) apiSchema { return variant.overlaid(changes) })
	return mergeAllOf(s, changes).withDefaultItems()
}

// accountRule is for a service that keeps several customers' data apart by a request header. It says which accounts a
// caller holds, and which header names the chosen one.
type accountRule struct {
	Claim         string `json:"claim"`
	ScopePattern  string `json:"scope_pattern"`
	AnyCapability string `json:"any_capability"`
	Header        string `json:"header"`

	scopeRegexp *regexp.Regexp
}

// prepare checks the rule as the policy is loaded, and compiles its pattern.
func (a *accountRule) prepare(f *jsonFile, path string) {
	a.Claim = strings.TrimSpace(a.Claim)
	a.Header = strings.TrimSpace(a.Header)
	f.require(isHeaderName(a.Header) && !isReservedHeader(a.Header), path, "needs a header such as X-Active-Account")
	f.require(a.Claim != "" || a.ScopePattern != "", path, "needs a claim or a scope_pattern")
	if a.ScopePattern != "" {
		hasOneName := strings.Count(a.ScopePattern, "{name}") == 1
		f.require(hasOneName, path, "scope_pattern needs {name} once, as in team:{name}:*")
		pattern := wildcardPattern(strings.TrimSpace(a.ScopePattern), ".*").String()
		a.scopeRegexp = regexp.MustCompile(strings.Replace(pattern, `\{name\}`, `([^:]+)`, 1))
	}
	if a.AnyCapability != "" {
		a.AnyCapability = readCapability(f, path, a.AnyCapability)
	}
}

// accountsOf lists the caller's accounts. A partner signs its own tokens and could write any claim, so only its
// scopes count, which the policy limits.
func (a *accountRule) accountsOf(who *caller) (held []string) {
	if a.Claim != "" && who.kind != signInPartner {
		// A string is one account and is not split, or "Acme Labs" would give the account "Acme".
		claim := findClaim(who.claims, a.Claim)
		for _, value := range append(slices.Collect(claim.elements()), claim) {
			if value.kind() == kindString || value.kind() == kindNumber { // Some providers write false for "none".
				held = union(held, value.text())
			}
		}
	}
	for _, scope := range who.scopes {
		if a.scopeRegexp != nil && a.scopeRegexp.MatchString(scope) {
			held = union(held, a.scopeRegexp.FindStringSubmatch(scope)[1])
		}
	}
	return slices.DeleteFunc(held, func(name string) bool { return name == "" })
}

// shownTo is the list of accounts in get_my_profile. It ends with * if the caller may act for any account.
func (a *accountRule) shownTo(who *caller) []string {
	shown := append([]string{}, a.accountsOf(who)...)
	if who.holds(a.AnyCapability) {
		shown = append(shown, "*")
	}
	return shown
}

// choose picks the account that a call acts for, and returns "" if the service has no accounts. Names are compared
// exactly, since the service may take "Acme" and "acme" for two accounts.
func (a *accountRule) choose(c *call) (string, error) {
	if a == nil {
		return "", nil
	}
	wanted := cmp.Or(c.text("account"), c.account)
	held := a.accountsOf(c.caller)
	yours := "yours: " + cmp.Or(strings.Join(held, ", "), "none")
	switch mayUseAny := c.caller.holds(a.AnyCapability); {
	case wanted == "" && len(held) == 1:
		wanted = held[0]
	case wanted == "" && (len(held) > 0 || mayUseAny):
		return "", argumentError("account is required (" + yours + ")")
	case wanted == "":
		return "", deniedError("access denied: this service acts for an account, and you hold none")
	case !mayUseAny && !slices.Contains(held, wanted):
		return "", deniedError(fmt.Sprintf("access denied: you do not hold the account %.80q (%s)", wanted, yours))
	}
	if err := checkHeaderValue(wanted); err != nil {
		return "", argumentError("account " + err.Error())
	}
	return wanted, nil
}
