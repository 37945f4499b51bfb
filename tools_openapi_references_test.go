//go:build !minimal

// Tests that a reference is followed, or leaves its operation out, wherever it stands.

package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
)

// wholeOperation has most of what an operation can have, and the security schemes and schemas that it leads to.
const wholeOperation = `{"security":[{"key":[]}],"paths":{"/crates/{id}":{
	"parameters":[{"name":"id","in":"path","schema":{"type":"string"}}],
	"patch":{"operationId":"op","parameters":[
		{"name":"label","in":"query","required":true,"schema":{"type":"string","enum":["a","b"]},
			"examples":{"one":{"summary":"s"}}},
		{"name":"filter","in":"query","content":{"application/json":{"schema":{"type":"object"}}}}],
	"requestBody":{"content":{"multipart/form-data":{"schema":{"$ref":"#/components/schemas/Crate"},
		"encoding":{"size":{"contentType":"text/plain","headers":{"X-Unit":{"schema":{"type":"string"}}}}}}}},
	"responses":{"200":{"headers":{"X-Next":{"schema":{"type":"string"}}},
		"content":{"application/json":{"schema":{"type":"array","items":{"type":"string"}}}}},
		"default":{"description":"d"}}}}},
	"components":{"securitySchemes":{"key":{"type":"apiKey","in":"query","name":"key"}},"schemas":{
		"Crate":{"required":["size"],"allOf":[{"title":"t"}],"not":{"title":"t"},"if":{"title":"t"},
			"then":{"title":"t"},"dependentSchemas":{"size":{"title":"t"}},"propertyNames":{"title":"t"},
			"discriminator":{"propertyName":"kind","mapping":{"box":"Box"}},
			"properties":{"size":{"type":"integer"},"default":{"type":"string"},
				"mixed":{"oneOf":[{"type":"integer"},{"type":"string"}]},
				"deep":{"type":"object","patternProperties":{"^a":{"title":"t"}},
					"additionalProperties":{"items":{"items":{"items":{"items":{"items":{"title":"t"}}}}}}}}},
		"Box":{"properties":{"lid":{"type":"boolean"}}},
		"Cask":{"allOf":[{"$ref":"#/components/schemas/Crate"},{"properties":{"tap":{"type":"boolean"}}}]}}}}`

// eachReplacement yields the document once for each object or list in it, with that one replaced.
func eachReplacement(node rawJSON, at string, replacement rawJSON, yield func(at string, old, changed rawJSON)) {
	for key, child := range keyedChildren(node) {
		withChild := func(changed rawJSON) rawJSON {
			if node.kind() == kindObject {
				return node.with(key, changed)
			}
			entries := slices.Collect(node.elements())
			entries[must(strconv.Atoi(key))] = changed
			return arrayOf(entries...)
		}
		if isCollection(child) {
			yield(at+"/"+key, child, withChild(replacement))
			eachReplacement(child, at+"/"+key, replacement, func(at string, old, changed rawJSON) {
				yield(at, old, withChild(changed))
			})
		}
	}
}

// definitionsOf is the tools of a description, with ! and the reason for each operation that is left out.
func definitionsOf(root rawJSON) (all string) {
	document := newOpenAPI(root)
	for _, op := range listOperations(document, "x") {
		if tool, err := op.tool(document, serviceSpec{}, operationOverride{}); err != nil {
			all += "!" + err.Error()
		} else {
			all += string(tool.define())
		}
	}
	return all
}

func TestAReferenceAnywhereIsFollowedOrLeavesTheOperationOut(t *testing.T) {
	whole := mustParse(wholeOperation)
	want := definitionsOf(whole)
	contains(t, want, `"required":["label","id","size"]`, `"lid"`, `"tap"`)
	// Nothing in the operation points at Cask, so nothing shows that it belongs there.
	isOutside := lazyMatcher(`^/paths$|^/components/schemas/Cask(/allOf(/0)?)?$`)
	for _, ref := range []string{"other.json#/a", "https://files.example/a.json", "#/absent", "#/moved", "#"} {
		eachReplacement(whole, "", objectOf("$ref", quote(ref)), func(at string, old, changed rawJSON) {
			got := definitionsOf(changed.with("moved", old))
			isFollowed := ref == "#/moved" && got == want
			// A rule that the service checks is quoted as it is written, so its reference shows.
			isQuoted := ref == "#/moved" && strings.Contains(got, ref)
			if !isOutside(at) && !isFollowed && !isQuoted && !strings.HasPrefix(got, "!") {
				t.Errorf("with %s at %s, the tool is %s", ref, at, got)
			}
		})
	}
}

func TestReferences(t *testing.T) {
	const label = `{"operationId":"op","parameters":[{"name":"label","in":"query","required":true}]}`
	const page = `{"name":"page","in":"query","required":true}`
	withSchema := func(schema string) string { return `{"paths":{` + withField(schema) + `}}` }
	for name, test := range map[string]struct{ description, says string }{
		"an operation in this file": {`{"paths":{"/a":{"delete":{"$ref":"#/op"}}},"op":` + label + `}`,
			`"required":["label"]`},
		"an operation in another": {`{"paths":{"/a":{"delete":{"$ref":"op.json"}}}}`, `"op.json" is in another file`},
		"no operation at all":     {`{"paths":{"/a":{"delete":"op.json"}}}`, "not described by a JSON object"},
		"the file's own URI": {`{"$self":"https://a.example/api","op":` + label +
			`,"paths":{"/a":{"delete":{"$ref":"https://a.example/api#/op"}}}}`, `"required":["label"]`},
		"parameters beside one": {`{"paths":{"/a":{"delete":{"$ref":"#/op","parameters":[` + page + `]}}},"op":` +
			label + `}`, `"required":["page","label"]`},
		"the same parameter beside one": {`{"paths":{"/a":{"$ref":"#/item","parameters":[` + page + `]}},
			"item":{"get":{},"parameters":[{"name":"page","in":"query"}]}}`, `"required":["page"]`},
		"parameters by name": {`{"paths":{"/a":{"delete":{"parameters":{"page":` + page + `}}}}}`, "as a list"},
		"a schema in place of a body": {`{"paths":{"/a":{"delete":{"requestBody":{"$ref":"#/filter"}}}},
			"filter":{"properties":{"label":{}}}}`, "not under content"},
		"a section in another file": {`{"components":{"schemas":{"$ref":"index.json"}},"paths":{` +
			withField(`{"$ref":"#/components/schemas/Cat"}`) + `}}`, `"index.json" is in another file`},
		"a loop":        {`{"paths":{"/a":{"get":{"$ref":"#/p"}}},"p":{"$ref":"#/p"}}`, "only to further references"},
		"a dynamic one": {withSchema(`{"$dynamicRef":"#node"}`), "$dynamicRef"},
		"a mapping to a file": {withSchema(`{"discriminator":{"mapping":{"a":"cat.yaml"}}}`),
			`"cat.yaml" is in another file`},
		"a default mapping": {withSchema(`{"discriminator":{"defaultMapping":"Cat"}}`), "is not in this file"},
		"a scheme by its URI": {`{"paths":{"/a":{"get":{"security":[{"keys.json#/key":[]}]}}}}`,
			"is in another file"},
		"a scheme that is not declared": {`{"paths":{"/a":{"get":{"security":[{"API key":[]}]}}}}`, "x_get_a"},
		"data that looks like one": {withSchema(`{"example":{"$ref":"a"},"enum":[{"$ref":"a"}],"x-b":{"$ref":"a"},
			"properties":{"$ref":{"type":"string"}}}`), "x_op"},
		"a cycle that passed before the fault was seen": {`{"paths":{
			"/a":{"get":{"responses":{"200":{"$ref":"#/a"}}}},"/b":{"get":{"responses":{"200":{"$ref":"#/b"}}}}},
			"a":{"allOf":[{"$ref":"#/b"},{"$ref":"far.json"}]},"b":{"items":{"$ref":"#/a"}}}`, "!x_get"},
	} {
		t.Run(name, func(t *testing.T) { contains(t, definitionsOf(mustParse(test.description)), test.says) })
	}
}

func TestWhatIsLeftOutIsNotCalledUnknown(t *testing.T) {
	const paths = `"/a":{"get":{"operationId":"list","parameters":[{"$ref":"p.json"}]},"delete":{"$ref":"drop.json"}}`
	const cause = `operation list is left out: "p.json" is in another file`
	for _, test := range []struct{ tools, keys, says string }{
		{"x", "", cause},
		{"X-List", "", cause},
		{"all", `"disabled":["drop"]`, "may be among those in other files); use the file that this command writes"},
		{"all", `"overrides":{"drop":{}}`, bundleOpenAPI},
	} {
		synctest.Test(t, func(t *testing.T) {
			_, err := newRig(t).build("tools="+test.tools, describedPolicy(t, paths, test.keys, ""))
			contains(t, fmt.Sprint(err), test.says)
		})
	}
}
