//go:build !minimal

// Services that the operator adds: each operation of an OpenAPI file that the policy exposes becomes a tool.

package main

import (
	"cmp"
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
	reachesLFX      bool   // its URL or audience is that of LFX itself
}

// needs lists every capability that a caller must hold: the tool's own, and those that tool_rules add.
func (t *tool) needs() []string {
	needs := t.access
	for _, rule := range t.rules {
		needs = union(needs, rule.Needs)
	}
	return needs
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
	var patterns []*regexp.Regexp
	for _, text := range texts {
		patterns = append(patterns, wildcardPattern(normalizedOperationName(text), ".*"))
	}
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

// tool builds the operation's tool, or says why there can be none.
func (o *apiOperation) tool(document *openAPI, spec serviceSpec, override operationOverride) (*tool, error) {
	o.accounts = spec.Accounts
	o.hidesSecrets = spec.reachesLFX
	o.missingBasePath = spec.missingBasePath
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
	if t.effect == effectDeletes {
		t.confirm = o.confirmDelete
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
	if o.accounts != nil {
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
