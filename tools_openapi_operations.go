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
	notInArgumentName = regexp.MustCompile(`[^\w.-]+`)
	wordBoundary      = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	notInSnakeCase    = regexp.MustCompile(`[^a-z0-9]+`)
	routeVariable     = regexp.MustCompile(`\{[^}]*\}`)
	httpMethods       = []string{"GET", "HEAD", "POST", "PATCH", "PUT", "DELETE", "OPTIONS", "TRACE", "QUERY"}
)

// apiOperation is one method on one path.
type apiOperation struct {
	method, route, toolName string
	definition, pathItem    rawJSON
	isNameCut               bool  // toolName ends in a hash
	unreadable              error // why its definition, or its whole path item, cannot be read

	parameters      []valueSerialization
	body            requestBody
	responses       declaredResponses
	competingRoutes []routePattern // all routes with the same method
	parameterKeys   []string       // of its parameters, and of the credentials
	takesBearer     bool
	accounts        *accountRule
	missingBasePath string // the path prefix that the description has and the service's URL lacks
	hidesSecrets    bool   // the service is LFX, so the fields that are hidden from everyone are removed
}

// operationInput is a parameter or body field on its way to becoming an argument. The policy can still override it.
type operationInput struct {
	apiSchema
	location      []string // where its value goes, such as {"query", "limit"} or {"body"}
	medium        valueMedium
	literal       bool    // an empty value is sent, and not taken for absent
	policyDefault rawJSON // the default that an override gives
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
		if op.parameter("path", strings.Trim(variable, "{}")) == nil {
			d.leaveOut("its path has a parameter that is not declared")
		}
	}
	for _, p := range op.parameters {
		if p.in == "path" && !strings.Contains(op.route, "{"+p.name+"}") {
			d.leaveOut("its path has no place for the parameter %s", p.name)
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
