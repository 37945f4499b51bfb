//go:build !minimal

// Following the references ($ref) of an OpenAPI file, and finding those that cannot be followed. Such a reference
// may hide anything, even the filter that a DELETE requires, so no operation that leads to one becomes a tool.

package main

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
)

const schemasPointer = "#/components/schemas"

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

var looksLikeURI = lazyMatcher(`[/#]|\.(json|ya?ml)$`)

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
	targets := slices.Collect(memberValues(discriminator.get("mapping")))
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
