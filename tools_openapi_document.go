//go:build !minimal

// Loading an OpenAPI file, or saying how to convert one that cannot be loaded.

package main

import (
	"cmp"
	"fmt"
	"iter"
	"net/url"
	"path/filepath"
	"strings"
	"unicode/utf8"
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

// The programs that write a description as one JSON file. e2e/openapi runs these versions.
const (
	bundleOpenAPI  = "npx @redocly/cli@2.77.0 bundle"
	convertSwagger = "npx swagger2openapi@7.0.8 --patch"
)

var (
	isKnownOpenAPIVersion = lazyMatcher(`^3\.[012]\b`)
	isSwaggerYAML         = lazyMatcher(`(?m)^["']?swagger["']?\s*:`)
	isSafeInShell         = lazyMatcher(`^[\w./:-]+$`)
)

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
	for scheme := range memberValues(d.lookUp(schemesPointer)) {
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

func memberValues(object rawJSON) iter.Seq[rawJSON] {
	return func(yield func(rawJSON) bool) {
		for _, value := range object.members() {
			if !yield(value) {
				return
			}
		}
	}
}
