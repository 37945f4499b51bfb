//go:build !minimal

// Reading which credentials an operation asks for. A bearer token is the only one that we send.

package main

import (
	"path"
	"slices"
	"strings"
)

const schemesPointer = "#/components/securitySchemes"

// takesBearer reports whether one of the ways to authorize the operation is a bearer token, or nothing. It leaves
// the operation out if a scheme cannot be read, since that may name a parameter that must not become an argument.
func (d *openAPI) takesBearer(op *apiOperation) bool {
	ways := op.definition.get("security")
	if ways == nil {
		ways = d.lookUp("#/security")
	}
	d.checkReferences(objectOf("security", ways))
	takesIt := ways.texts() == nil
	for way := range ways.elements() {
		needsMore := false
		for name := range way.members() {
			needsMore = !isBearerScheme(d.readScheme(name)) || needsMore
		}
		takesIt = takesIt || !needsMore
	}
	return takesIt
}

// readScheme is nil for a scheme that the description names but does not declare, which is a common slip.
func (d *openAPI) readScheme(name string) rawJSON {
	ref := d.componentRef(schemesPointer, name)
	if ref == name || d.lookUp(ref) != nil {
		return d.resolveOrLeaveOutOperation(objectOf("$ref", quote(ref)))
	}
	for _, section := range []string{"#/components", schemesPointer} { // The whole section may be a reference.
		d.checkReferences(objectOf(path.Base(section), objectOf("$ref", d.lookUp(section+"/$ref"))))
	}
	return nil
}

func isBearerScheme(scheme rawJSON) bool {
	return slices.Contains([]string{"oauth2", "openIdConnect"}, scheme.get("type").text()) ||
		strings.EqualFold(scheme.get("scheme").text(), "bearer") || keyOfParameter(scheme) == "header authorization"
}
