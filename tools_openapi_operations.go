//go:build !minimal

// Listing and naming the operations of an OpenAPI file, and deciding which of them can be tools.

package main

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	nonName       = regexp.MustCompile(`[^\w.-]+`)
	wordBoundary  = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	nonWord       = regexp.MustCompile(`[^a-z0-9]+`)
	routeVariable = regexp.MustCompile(`\{[^}]*\}`)
	httpMethods   = []string{"GET", "HEAD", "POST", "PATCH", "PUT", "DELETE", "OPTIONS", "TRACE"}
)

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
