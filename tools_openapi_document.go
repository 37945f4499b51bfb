//go:build !minimal

// Loading an OpenAPI file, and following the references ($ref) within it.

package main

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// openAPI is a loaded description. It also holds the state of the one operation that is being read.
type openAPI struct {
	root           rawJSON
	children       map[string]map[string]rawJSON // by JSON pointer, so that a large file is scanned once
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

func newOpenAPI(root rawJSON) *openAPI {
	d := &openAPI{root: root, children: map[string]map[string]rawJSON{}, serverURL: firstServer(root)}
	for scheme := range memberValues(d.lookUp("#/components/securitySchemes")) {
		scheme, _ = d.resolve(scheme) // A scheme in another file names no parameter that we could see.
		d.credentialKeys = append(d.credentialKeys, keyOfParameter(scheme))
	}
	return d
}

// resolve follows references within the file. Members written beside a $ref take the place of the target's.
func (d *openAPI) resolve(node rawJSON) (rawJSON, error) {
	for hops := 0; node.get("$ref").kind() == kindString; hops++ {
		ref := node.get("$ref").text()
		pointer, _ := url.PathUnescape(ref) // If it is malformed, the lookup fails.
		target := d.lookUp(pointer)
		if target == nil || hops == maxNesting {
			return nil, fmt.Errorf("%.100q is not in this file; bundle the description into one", ref)
		}
		beside := node.without("$ref")
		node = target.merged(beside)
		for _, keyword := range []string{"required", "allOf"} { // Here both lists apply, so they are joined.
			if own := beside.get(keyword); own.kind() == kindArray {
				both := slices.AppendSeq(slices.Collect(target.get(keyword).elements()), own.elements())
				node = node.with(keyword, arrayOf(both...))
			}
		}
	}
	return node, nil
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

// resolveOrLeaveOut is resolve for something that the current operation cannot do without.
func (d *openAPI) resolveOrLeaveOut(node rawJSON) rawJSON {
	node, err := d.resolve(node)
	d.whyLeftOut = cmp.Or(d.whyLeftOut, err)
	return node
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
