//go:build !minimal

// Tests of sending an added service's operation and reading its answer.

package main

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
)

// answeringSender gives one reply to every request.
type answeringSender struct {
	serviceSender
	httpAnswer
}

func (s answeringSender) send(context.Context, requestLog, *service, serviceRequest) (httpAnswer, error) {
	if s.status/100 != 2 {
		return s.httpAnswer, s.failure("x")
	}
	return s.httpAnswer, nil
}

func runOperation(op *apiOperation, answer httpAnswer) (rawJSON, error) {
	return op.run(&call{client: &serviceClient{sender: answeringSender{httpAnswer: answer}}, tool: &tool{service: &service{}}})
}

const pets = `"Pet":{"required":["kind"],"properties":{"kind":{"type":"string"}},
		"discriminator":{"propertyName":"kind","mapping":{"fish":"#/components/schemas/Fish"}}},
	"Fish":{"properties":{"fins":{"type":"integer"}}},
	"Cat":{"allOf":[{"$ref":"#/components/schemas/Pet"},
		{"required":["lives"],"properties":{"lives":{"type":"integer"}}}]}`

// convertOperation makes the tool of the operation whose id is op.
func convertOperation(paths string, change operationOverride) (*apiOperation, *tool, error) {
	document := newOpenAPI(mustParse(`{"paths":{` + paths + `},"components":{"schemas":{` + pets + `}}}`))
	operations := listOperations(document, "x")
	op := operations[slices.IndexFunc(operations, func(o *apiOperation) bool { return o.toolName == "x_op" })]
	tool, err := op.tool(document, serviceSpec{}, change)
	return op, tool, err
}

// requestFor is the request as text, or ! and the error.
func requestFor(paths, arguments string, change operationOverride) string {
	op, tool, err := convertOperation(paths, change)
	if err != nil {
		return "!left out: " + err.Error()
	}
	args, err := convertArguments(tool.args, mustParse(arguments))
	if err != nil {
		return "!" + err.Error()
	}
	out, err := op.buildRequest(args)
	if err != nil {
		return "!" + err.Error()
	}
	parts := []string{out.target}
	for _, name := range slices.Sorted(maps.Keys(out.header)) {
		if value := out.header.Get(name); name != "Content-Type" || value != mediaJSON {
			parts = append(parts, value)
		}
	}
	return strings.TrimSpace(strings.Join(append(parts, string(out.body)), " "))
}

func wantRequest(t *testing.T, name, paths, arguments, want string) {
	t.Helper()
	got := requestFor(paths, arguments, operationOverride{})
	says, isError := strings.CutPrefix(want, "!")
	if isError && strings.HasPrefix(got, "!") && strings.Contains(got, says) {
		return
	}
	equal(t, name, got, want)
}

func withKeys(keys string) string { return `"/t":{"patch":{"operationId":"op",` + keys + `}}` }

func withParameter(in, keys string) string {
	paths := withKeys(`"parameters":[{"name":"p","in":"` + in + `",` + keys + `}]`)
	if in == "path" {
		return strings.Replace(paths, "/t", "/t/{p}", 1)
	}
	return paths
}

func withBody(media, schema string) string {
	return withKeys(`"requestBody":{"content":{"` + media + `":{"schema":` + schema + `}}}`)
}

func withField(schema string) string { return withBody(mediaJSON, `{"properties":{"p":`+schema+`}}`) }

func TestRequestsFollowTheDescription(t *testing.T) {
	query := func(keys string) string { return withParameter("query", keys) }
	const (
		list   = `"schema":{"type":"array"}`
		nested = `{"properties":{"s":{"type":"string"},"l":{"type":"array"},"n":{"type":"integer","minimum":1},` +
			`"z":{"type":["string","null"]},"b":{"type":"boolean"}}}`
		patch        = `{"type":"array","items":{"properties":{"op":{"type":"string"},"value":{}}}}`
		optionalBody = `"requestBody":{"required":false,"content":{"application/json":{"schema":` +
			`{"required":["a"],"properties":{"a":{"type":"array"},"b":{}}}}}}`
		form = `{"properties":{"s":{"type":"string"},"l":{"type":"array"},"o":{"type":"object"},` +
			`"n":{"type":"integer"}}}`
		styledForm = `"requestBody":{"content":{"` + mediaForm + `":{"schema":` + form +
			`,"encoding":{"l":{"explode":false},"o":{"style":"deepObject"}}}}}`
		flagOrCount = `{"oneOf":[{"type":"boolean"},{"type":"integer"}]}`
		int64Field  = `{"type":"integer","maximum":9223372036854775807}`
	)
	for _, test := range []struct{ name, paths, arguments, want string }{
		{"a space and a plus", query(`"schema":{}`), `{"p":"a b+c&é"}`, "/t?p=a%20b%2Bc%26%C3%A9"},
		{"the same in a path", withParameter("path", `"schema":{}`), `{"p":"a b+c/d"}`, "/t/a%20b%2Bc%2Fd"},
		{"a route that needs escaping", `"/é a/{id}":{` + takesID + `,"get":{"operationId":"op"}}`, `{"id":"a/b"}`,
			"/%C3%A9%20a/a%2Fb"},
		{"reserved characters", query(`"allowReserved":true`), `{"p":"a/b:c&d#"}`, "/t?p=a/b:c%26d%23"},
		{"a comma in an entry", query(`"explode":false,` + list), `{"p":["a,b","c"]}`, "/t?p=a%2Cb,c"},
		{"a separator in an entry", query(`"style":"pipeDelimited",` + list), `{"p":["a|b","c"]}`, `!can hold "|"`},
		{"a comma in an enum", query(`"schema":{"items":{"enum":["a,b","c"]}}`), `{"p":["a,b","c,c"]}`,
			"/t?p=a%2Cb&p=c&p=c"},
		{"JSON in a query", query(`"content":{"application/json":{}}`), `{"p":{"a":[1]}}`,
			"/t?p=%7B%22a%22%3A%5B1%5D%7D"},
		{"a member as a credential", query(`"schema":{"type":"object"}`), `{"p":{"Access_Token":"x"}}`,
			"!means something else"},
		{"a member as a parameter", query(`"schema":{"type":"object"}},{"name":"q","in":"query"`), `{"p":{"q":1}}`,
			"!means something else"},
		{"a nested member", query(`"schema":{"type":"object"}`), `{"p":{"a":{}}}`, "!cannot hold a nested object"},
		{"a required default", query(`"required":true,"schema":{"default":"2026"}`), `{}`, "/t?p=2026"},
		{"an optional default", query(`"schema":{"default":"2026"}`), `{}`, "/t"},
		{"one possible number", query(`"required":true,"schema":{"enum":[2]}`), `{}`, "/t?p=2"},
		{"an empty value", query(`"required":true,"allowEmptyValue":true`), `{"p":""}`, "/t?p="},
		{"a declared sessionId", withKeys(`"parameters":[{"name":"sessionId","in":"query"}]`),
			`{"sessionId":"s","action":"a"}`, "/t?sessionId=s"},

		{"a vendor's type", withKeys(`"responses":{"200":{"content":{"text/csv":{},"application/a+json;v=2":{}}}}`),
			`{}`, "/t application/a+json;v=2"},
		{"text only", withKeys(`"responses":{"2XX":{"content":{"text/csv":{}}}}`), `{}`, "/t text/csv"},
		{"plain JSON first",
			withKeys(`"responses":{"200":{"content":{"application/a+json":{},"application/json":{}}}}`), `{}`, "/t"},
		{"a body's version", withBody("application/json; v=2", `{}`), `{"body":1}`, "/t application/json; v=2 1"},
		{"a body of any type", withBody("*/*", `{}`), `{"body":[1]}`, "/t [1]"},

		{"patch values", withBody(mediaJSON, patch),
			`{"body":[{"value":null},{"value":""},{"value":[]},{"value":{}},{"value":0},{"value":"null"}]}`,
			`/t [{"value":null},{"value":""},{"value":[]},{"value":{}},{"value":0},{"value":"null"}]`},
		{"nested empties", withField(nested), `{"p":{"s":"","l":[],"z":null,"b":0}}`,
			`/t {"p":{"s":"","l":[],"z":null,"b":false}}`},
		{"nested blanks that are no value", withField(nested), `{"p":{"s":null,"l":"","n":"","z":"a"}}`,
			`/t {"p":{"z":"a"}}`},
		{"a nested zero", withField(nested), `{"p":{"n":0}}`, "!at least 1"},
		{"top-level filler", withBody(mediaJSON, nested), `{"s":"","l":[],"n":0,"z":null}`, `/t {}`},
		{"null in a merge patch", withBody("application/merge-patch+json", `{"properties":{"p":`+nested+`}}`),
			`{"p":{"s":null}}`,
			`/t application/merge-patch+json {"p":{"s":null}}`},
		{"null in a map", withField(`{"additionalProperties":{"type":["integer","null"]}}`), `{"p":{"a":null}}`,
			`/t {"p":{"a":null}}`},
		{"clear", withBody(mediaJSON, nested), `{"clear":"s,l,z,s"}`, `/t {"l":[],"s":"","z":null}`},
		{"clear where empty is invalid", withField(`{"type":"string","format":"uri"}`), `{"clear":"p"}`, "!unknown"},
		{"clear below a least length", withField(`{"type":"array","minItems":1}`), `{"clear":"p"}`, `/t {"p":[]}`},
		{"an enum beside its variants", withBody(mediaJSON, `{"properties":{"p":{"enum":["a","b"]}},
			"oneOf":[{"properties":{"p":{"const":"a"}}}]}`), `{"p":"b"}`, `/t {"p":"b"}`},
		{"no optional body", withKeys(optionalBody), `{}`, "/t"},
		{"part of an optional body", withKeys(optionalBody), `{"b":1}`, "!a is required when"},
		{"an optional body", withKeys(optionalBody), `{"a":[]}`, `/t {"a":[]}`},

		{"a boolean as text", withField(flagOrCount), `{"p":"true"}`, `/t {"p":true}`},
		{"a number as text", withField(flagOrCount), `{"p":"1"}`, `/t {"p":1}`},
		{"neither", withField(flagOrCount), `{"p":"often"}`, "!or another kind"},
		{"text stays text", withField(`{"type":["string","integer"]}`), `{"p":"7"}`, `/t {"p":"7"}`},
		{"a list as text", withField(`{"type":["string","array"],"items":{"type":"integer"}}`), `{"p":"[\"7\"]"}`,
			`/t {"p":[7]}`},
		{"a mixed enum", withField(`{"enum":["auto",5]}`), `{"p":"5"}`, `/t {"p":5}`},
		{"a tuple", withField(`{"prefixItems":[{"type":"integer"}],"items":{"type":"string"}}`), `{"p":[1,"a"]}`,
			`/t {"p":[1,"a"]}`},
		{"a conditional field", withBody(mediaJSON, `{"properties":{"a":{}},"then":{"properties":{"b":{}}}}`),
			`{"b":1}`, `/t {"b":1}`},
		{"a timestamp as written", withField(`{"type":"string","format":"date-time"}`),
			`{"p":"2026-03-04T05:06:07.000+00:00"}`,
			`/t {"p":"2026-03-04T05:06:07.000+00:00"}`},

		{"the largest int64", withField(int64Field), `{"p":"9223372036854775807"}`, `/t {"p":9223372036854775807}`},
		{"one more", withField(int64Field), `{"p":9223372036854775808}`, "!at most 9223372036854775807"},
		{"an exclusive bound of 3.0", withField(`{"type":"number","maximum":1,"exclusiveMaximum":true}`), `{"p":1}`,
			"!less than 1"},
		{"an exclusive bound of 3.1", withField(`{"type":"number","exclusiveMinimum":1}`), `{"p":1}`, "!more than 1"},
		{"the stricter bound", withField(`{"allOf":[{"type":"number","maximum":9},{"maximum":5}]}`), `{"p":6}`,
			"!at most 5"},
		{"a multiple", withField(`{"type":"number","multipleOf":0.1}`), `{"p":0.3}`, `/t {"p":0.3}`},
		{"no multiple", withField(`{"type":"number","multipleOf":0.1}`), `{"p":0.35}`, "!a multiple of 0.1"},
		{"a pattern", withField(`{"type":"string","pattern":"^a"}`), `{"p":"b"}`, "!matching ^a"},
		{"a pattern that Go lacks", withField(`{"type":"string","pattern":"^(?!b)"}`), `{"p":"b"}`, `/t {"p":"b"}`},
		{"a pattern that its example breaks", withField(`{"type":"string","pattern":"^a","example":"c"}`), `{"p":"b"}`,
			`/t {"p":"b"}`},
		{"an email address", withField(`{"type":"string","format":"email"}`), `{"p":"kim"}`, "!an email address"},
		{"a URL", withField(`{"type":"string","format":"uri"}`), `{"p":"a.example"}`, "!a URL"},
		{"a UUID", withField(`{"type":"string","format":"uuid"}`), `{"p":"7"}`, "!a UUID"},
		{"too few entries", withField(`{"type":"array","minItems":2}`), `{"p":[1]}`, "!at least 2 entries"},
		{"an entry twice", withField(`{"type":"array","uniqueItems":true}`), `{"p":[1,1]}`, "!no entry twice"},

		{"a form", withBody(mediaForm, form), `{"s":"a b+&","l":[1,"é"],"o":{"k":1},"n":0}`,
			"/t " + mediaForm + " s=a%20b%2B%26&l=1&l=%C3%A9&o=%7B%22k%22%3A1%7D&n=0"},
		{"a form's styles", withKeys(styledForm), `{"l":[1,2],"o":{"k":[{"a":1}]},"clear":"s"}`,
			"/t " + mediaForm + " l=1,2&o%5Bk%5D%5B0%5D%5Ba%5D=1&s="},
		{"a form that names a method", withBody(mediaForm, `{}`), `{"body":{"_method":"DELETE"}}`,
			"!another operation"},
		{"text", withBody("text/markdown", `{"type":"string"}`), `{"body":"# é"}`,
			"/t text/markdown; charset=utf-8 # é"},

		{"a bound that is no number", withField(`{"type":"number","maximum":"NaN"}`), `{}`,
			"!left out: its schema has a maximum"},
		{"a file", withBody(mediaMultipart, `{"properties":{"f":{"type":"string","format":"binary"}}}`), `{}`,
			"!left out: its body is multipart"},
		{"XML", withBody("application/xml", `{}`), `{}`, "!left out: its body is application/xml"},
		{"a list as a form", withBody(mediaForm, `{"type":"array"}`), `{}`, "!left out: its body is"},
		{"a style out of place", query(`"style":"matrix"`), `{}`, "!left out: its query value p has the style"},
		{"lists of lists", query(`"schema":{"items":{"type":"array"}}`), `{}`, "!left out: its parameter p has lists"},
	} {
		wantRequest(t, test.name, test.paths, test.arguments, test.want)
	}
}

func withEncoding(media, schema, encoding string) string {
	return withKeys(`"requestBody":{"content":{"` + media + `":{"schema":{"properties":{"role":{"type":"string"},"p":` +
		schema + `}},"encoding":{"p":` + encoding + `}}}}`)
}

func TestNoValueIsLostOnTheWay(t *testing.T) {
	const (
		texts     = `{"items":{"type":"string"}}`
		object    = `{"type":"object"}`
		pet       = `{"$ref":"#/components/schemas/Pet"}`
		cannotBe  = "!no way to write"
		localTime = `{"type":"string","format":"date-time","example":"2020-01-02T03:04:05"}`
	)
	for _, test := range []struct{ name, paths, arguments, want string }{
		{"an empty list as a required filter", withParameter("query", `"required":true,"schema":`+texts), `{"p":[]}`,
			cannotBe},
		{"an empty list in a form", withEncoding(mediaForm, object, `{"style":"deepObject"}`), `{"p":{"a":[],"b":1}}`,
			cannotBe},
		{"an empty list as the body", withBody(mediaJSON, texts), `{"body":[]}`, "/t []"},
		{"null in place of that body", withBody(mediaJSON, `{"type":["array","null"]}`), `{"body":null}`, "/t"},
		{"a gap in a list", withField(`{"items":{"type":"integer"}}`), `{"p":[1,null,2]}`, "!can be null"},
		{"a gap that the list takes", withField(`{"items":{"type":["integer","null"]}}`), `{"p":[1,null,2]}`,
			`/t {"p":[1,null,2]}`},
		{"null in a form's JSON", withEncoding(mediaForm, `{"properties":{"a":{"type":["string","null"]}}}`, `{}`),
			`{"p":{"a":null}}`, "/t " + mediaForm + " p=%7B%22a%22%3Anull%7D"},
		{"the word null in an enum", withField(`{"enum":["null","a"]}`), `{"p":"null"}`, `/t {"p":"null"}`},
		{"empty text in a required enum", withParameter("query", `"required":true,"schema":{"enum":["","a"]}`),
			`{"p":""}`, "/t?p="},
		{"a whole number with a point in an enum", withField(`{"type":"integer","enum":[1.0]}`), `{"p":1}`,
			`/t {"p":1}`},
		{"a number or null, as 3.0 has it", withField(`{"oneOf":[{"type":"integer"},{"enum":[null]}]}`), `{"p":"5"}`,
			`/t {"p":5}`},
		{"a separator in the only entry", withParameter("query", `"style":"pipeDelimited","schema":`+texts),
			`{"p":["a|b"]}`, "!which separates them"},
		{"a comma in a part's entry", withEncoding(mediaMultipart, texts, `{"explode":false}`), `{"p":["a,b","c"]}`,
			"!which separates them"},
		{"a member as another field", withEncoding(mediaForm, object, `{"explode":true}`), `{"p":{"role":"a"}}`,
			"!means something else"},
		{"a local time like the example", withField(localTime), `{"p":"2026-03-04T10:00:00"}`,
			`/t {"p":"2026-03-04T10:00:00"}`},
		{"a date that fits the pattern", withField(`{"type":"string","format":"date","pattern":"^[0-9]{8}$"}`),
			`{"p":"20260304"}`, `/t {"p":"20260304"}`},
		{"another encoding", withBody("application/json;charset=latin1", `{}`), `{"body":"é"}`,
			`/t application/json;charset=utf-8 "é"`},
		{"a text type's option", withBody("text/csv; header=present", `{}`), `{"body":"a"}`,
			"/t text/csv; header=present; charset=utf-8 a"},
		{"no body on a read", strings.Replace(withField(`{}`), "patch", "get", 1), `{}`, "/t"},

		{"a subtype's field", withBody(mediaJSON, pet), `{"kind":"Cat","lives":"9"}`, `/t {"kind":"Cat","lives":9}`},
		{"a mapped subtype's field", withField(pet), `{"p":{"kind":"fish","fins":2}}`,
			`/t {"p":{"kind":"fish","fins":2}}`},
		{"another subtype's field", withField(`{"$ref":"#/components/schemas/Cat"}`), `{"p":{"fins":2}}`,
			"!is unknown"},
		{"required beside a $ref", withBody(mediaJSON, `{"$ref":"#/components/schemas/Pet","required":["a"]}`),
			`{"a":1}`, "!kind is required"},
		{"a read-only field that another schema requires",
			withBody(mediaJSON, `{"required":["id"],"oneOf":[{"properties":{"id":{"readOnly":true},"a":{}}}]}`),
			`{"a":1}`, `/t {"a":1}`},
		{"a field that only one variant forbids",
			withBody(mediaJSON, `{"oneOf":[{"properties":{"a":false,"b":{}}},`+
				`{"properties":{"a":{"type":"integer"}}}]}`),
			`{"a":"1"}`, `/t {"a":1}`},

		{"a path with no place", withKeys(takesID), `{}`, "!left out: its path has no place for the parameter id"},
		{"a cookie named like a header", withKeys(`"parameters":[{"name":"host","in":"cookie","required":true}]`), `{}`,
			"!left out: it requires the cookie"},
		{"an object as XML", withEncoding(mediaForm, object, `{"contentType":"application/xml"}`), `{}`,
			"!left out: the field p"},
		{"a picture as text", withEncoding(mediaMultipart, texts, `{"contentType":"image/png"}`), `{}`,
			"!left out: the field p"},
	} {
		wantRequest(t, test.name, test.paths, test.arguments, test.want)
	}
}

func TestEachChoiceKeepsItsLabel(t *testing.T) {
	const sizes = `"oneOf":[{"title":"SMALL","const":1},{"title":"MEDIUM","const":2,"description":"For two."},` +
		`{"title":"LARGE","const":3}]`
	for schema, want := range map[string]string{
		`{"type":"integer","description":"Size",` + sizes + `}`:                                 "Size (1 = SMALL. 2 = MEDIUM: For two. 3 = LARGE)",
		`{"enum":[3],"allOf":[{` + sizes + `}]}`:                                                "3 = LARGE",
		`{"anyOf":[{"title":"OFF","const":0},{"type":"integer","title":"Seconds"}]}`:            "Seconds (0 = OFF)",
		`{"oneOf":[{"description":"Kind","const":"cat"},{"description":"Kind","const":"dog"}]}`: "Kind",
	} {
		_, made, err := convertOperation(withField(schema), operationOverride{})
		equal(t, "error", err, nil)
		equal(t, schema, made.args[0].description, want)
	}
}

func TestARequiredFieldCanBeNullWithinThePublishedSchema(t *testing.T) {
	const object = `{"type":"object","required":["n"],"properties":{"n":{"type":["integer","null"]},"s":{"type":"string"}}}`
	post := strings.Replace(withBody(mediaJSON, object), "patch", "post", 1)
	for _, paths := range []string{withBody(mediaJSON, object), post} {
		_, made, _ := convertOperation(paths, operationOverride{})
		contains(t, string(objectArg("", "", made.args...).schema()), `"clear"`, `!"required"`)
		for arguments, want := range map[string]string{
			`{"clear":["n"]}`: `{"n":null}`, `{"n":null}`: `{"n":null}`, `{"n":0}`: `{"n":0}`,
			`{}`: "n is required", `{"s":"x"}`: "name it in clear", `{"n":null,"clear":["n"]}`: "choose one",
		} {
			contains(t, requestFor(paths, arguments, operationOverride{}), want)
		}
	}
	contains(t, requestFor(post, `{"n":1,"clear":["s"]}`, operationOverride{}), "clear", `!"s":""`)
	contains(t, requestFor(withField(object), `{"p":{"s":"x"}}`, operationOverride{}), `{"p":{"n":null,"s":"x"}}`)
}

func TestAnAddedServiceTakesLongValues(t *testing.T) {
	long := `{"p":[` + strings.Repeat(`"x",`, usualMaxEntries) + `"` + strings.Repeat("y", usualMaxCharacters+1) + `"]}`
	contains(t, requestFor(withField(`{"type":"array","items":{"type":"string"}}`), long, operationOverride{}), long)
}

func TestADeepObjectCannotForgeOrMultiplyItsNames(t *testing.T) {
	paths := withParameter("query", `"style":"deepObject","schema":{"type":"object"}`)
	wantRequest(t, "a bracket", paths, `{"p":{"a][b":1}}`, "!square bracket")
	repeated := `{"p":{"` + strings.Repeat("k", maxBracketBytes/100) + `":[` + strings.Repeat("1,", 100) + `1]}}`
	wantRequest(t, "a long name over many entries", paths, repeated, "!too large to write")
}

func TestAnOperationWithTooManySchemasIsLeftOut(t *testing.T) {
	wantRequest(t, "many parts", withField(`{"allOf":[`+strings.Repeat("{},", maxSchemaSteps)+`{}]}`), `{}`,
		"!its schema is too large")
}

// The expected texts are those of the table of style examples in OpenAPI 3.1.1.
func TestParameterStyles(t *testing.T) {
	for _, test := range []struct {
		in, style    string
		explode      bool
		list, object string
	}{
		{"path", "simple", false, "/t/a,b", "/t/R,1,G,2"},
		{"path", "simple", true, "/t/a,b", "/t/R=1,G=2"},
		{"path", "label", false, "/t/.a,b", "/t/.R,1,G,2"},
		{"path", "label", true, "/t/.a.b", "/t/.R=1.G=2"},
		{"path", "matrix", false, "/t/;p=a,b", "/t/;p=R,1,G,2"},
		{"path", "matrix", true, "/t/;p=a;p=b", "/t/;R=1;G=2"},
		{"query", "form", false, "/t?p=a,b", "/t?p=R,1,G,2"},
		{"query", "form", true, "/t?p=a&p=b", "/t?R=1&G=2"},
		{"query", "spaceDelimited", false, "/t?p=a%20b", "/t?p=R%201%20G%202"},
		{"query", "pipeDelimited", false, "/t?p=a%7Cb", "/t?p=R%7C1%7CG%7C2"},
		{"query", "deepObject", true, "/t?p%5B0%5D=a&p%5B1%5D=b", "/t?p%5BR%5D=1&p%5BG%5D=2"},
		{"header", "simple", false, "/t a,b", "/t R,1,G,2"},
		{"header", "simple", true, "/t a,b", "/t R=1,G=2"},
	} {
		keys := fmt.Sprintf(`"style":%q,"explode":%v,"schema":`, test.style, test.explode)
		wantRequest(t, keys, withParameter(test.in, keys+`{"type":"array"}`), `{"p":["a","b"]}`, test.list)
		wantRequest(t, keys, withParameter(test.in, keys+`{"type":"object"}`), `{"p":{"R":1,"G":2}}`, test.object)
	}
}

func TestAListInsideAQueryObjectRepeatsItsName(t *testing.T) {
	const paging = `"schema":{"properties":{"page":{"type":"integer"},"sort":{"items":{"type":"string"}}}}`
	const sorted = `{"p":{"page":2,"sort":["name,desc","age"]}}`
	wantRequest(t, "exploded", withParameter("query", paging), sorted, "/t?page=2&sort=name%2Cdesc&sort=age")
	wantRequest(t, "empty", withParameter("query", paging), `{"p":{"page":2,"sort":[]}}`, "!no way to write")
	wantRequest(t, "not exploded", withParameter("query", paging+`,"explode":false`), sorted, "!left out")
	wantRequest(t, "in a header", withParameter("header", paging+`,"explode":true`), sorted, "!left out")
	wantRequest(t, "a list of objects", withParameter("query", `"schema":{"properties":{"a":{"items":{"type":"object"}}}}`),
		`{}`, "!left out")
}

func TestPartsNameTheirType(t *testing.T) {
	for _, test := range []struct{ schema, encoding, value, says string }{
		{`{"type":"string"}`, `{}`, `"a"`, "!Content-Type"},
		{`{"type":"string"}`, `{"contentType":"text/markdown"}`, `"a"`, "Content-Type: text/markdown; charset=utf-8"},
		{`{"type":"object"}`, `{"contentType":"application/a+json"}`, `{"a":1}`, "Content-Type: application/a+json"},
		{`{"items":{"type":"object"}}`, `{}`, `[{"a":1}]`, "Content-Type: application/json"},
	} {
		paths := withEncoding(mediaMultipart, test.schema, test.encoding)
		contains(t, requestFor(paths, `{"p":`+test.value+`}`, operationOverride{}), `name="p"`, test.says)
	}
}

func TestMultipartBodyIsReadBack(t *testing.T) {
	op, tool, _ := convertOperation(withBody(mediaMultipart, `{"properties":{"a \"b":{"type":"string"},
		"l":{"items":{"type":"integer"}},"o":{"type":"object"}}}`), operationOverride{})
	out := must(op.buildRequest(must(convertArguments(tool.args, mustParse(`{"a_b":"é+\r\n","l":[1,2],"o":{"k":1}}`)))))
	request := httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(out.body))
	request.Header = out.header
	form := must(must(request.MultipartReader()).ReadForm(maxMessageBytes))
	equal(t, "parts", fmt.Sprint(form.Value), "map[a %22b:[é+\r\n] l:[1 2] o:[{\"k\":1}]]")
}

func TestPathValueCannotSelectAnotherOperation(t *testing.T) {
	const paths = `"/notes/{id}":{` + takesID + `,"get":{"operationId":"op"}},
		"/notes":{"get":{}},"/notes/export":{"get":{}},
		"/notes/{id}/drafts/":{"get":{}},"/notes/{id}:lock":{"get":{}},"/notes/{id}.pdf":{"get":{}},
		"/notes/secrets.json":{"get":{}},"/notes/moved":{"$ref":"other.json"},"/notes/import":{"post":{}},
		"/{kind}/{id}":{"get":{}}`
	for _, id := range []string{
		"export", "EXPORT", "ſecrets", "%65xport", "%2565xport", "export.csv", "export.", "export;v=1", "export/",
		"/export", `export\`, "export?a", "export#", "export\x00", "export%20", "Export.JSON;a", "7/drafts",
		`7\Drafts`, "7%2Fdrafts", "7/drafts.json", "7:lock", "7.pdf", "secrets", "moved", ";a", ".json",
	} {
		wantRequest(t, id, paths, string(objectOf("id", quote(id))), "!select another operation")
	}
	wantRequest(t, "hidden dots", paths, `{"id":"%2e%2e/admin"}`, "!not a path")
	wantRequest(t, "a long value", paths, `{"id":"`+strings.Repeat("a", maxPathBytes)+`"}`, "!longer than 8 KiB")
	const odd = `%2541 .\b;c\d.e?f.json`
	wantRequest(t, "a long and odd value", paths, string(objectOf("id", quote(strings.Repeat("a", 8000)+odd))),
		"!too long for a value with so many")
	for _, id := range []string{"7", "exports", strings.Repeat("a", 8000) + ".json", strings.Repeat("a", 200) + odd,
		"export-2", "my.export", "import", "a/b", "v1.2", "urn:note:7", "#7",
		".env"} {
		wantRequest(t, id, paths, string(objectOf("id", quote(id))), "/notes/"+url.PathEscape(id))
	}
}

func TestUnreadableAnswerNamesItsType(t *testing.T) {
	for contentType, body := range map[string]string{"image/png": "\x89PNG", "text/csv; charset=utf-16le": "a\x00"} {
		_, err := runOperation(&apiOperation{method: "POST", route: "/"},
			httpAnswer{201, http.Header{"Content-Type": {contentType}}, []byte(body)})
		contains(t, fmt.Sprint(err), "answered 201", contentType, "!proxy")
	}
}

func TestAnswersAreReadAsDeclared(t *testing.T) {
	const declared = `"responses":{"200":{"headers":{"X-Next-Cursor":{},"X-Region":{},"Set-Cookie":{}}},"301":{},` +
		`"303":{}}`
	for _, test := range []struct {
		name, responses string
		status          int
		body            string
		header          []string
		want            string
	}{
		{"a cursor", declared, 200, `[1]`, []string{"X-Next-Cursor", "c"},
			`{"items":[1],"_headers":{"X-Next-Cursor":"c"}}`},
		{"another header", declared, 200, `{}`, []string{"X-Region", "eu"}, `{"_headers":{"X-Region":"eu"}}`},
		{"which leaves a list a list", declared, 200, `[1]`, []string{"X-Region", "eu"}, `[1]`},
		{"the service's own _headers", declared, 200, `{"_headers":1}`, []string{"X-Region", "eu"},
			`{"items":{"_headers":1},"_headers":{"X-Region":"eu"}}`},
		{"a cookie", declared, 200, `{}`, []string{"Set-Cookie", "a=b"}, `{}`},
		{"see other", declared, 303, `<a>`, []string{"Location", "/7"}, `{"status":303,"_headers":{"Location":"/7"}}`},
		{"moved, so not done", declared, 301, ``, []string{"Location", "/7"}, ""},
		{"only a redirect", `"responses":{"302":{}}`, 302, ``, []string{"Location", "/7"},
			`{"status":302,"_headers":{"Location":"/7"}}`},
		{"a byte-order mark", declared, 200, byteOrderMark + `{"a":1}`, []string{"Content-Type", mediaJSON}, `{"a":1}`},
		{"Latin-1", declared, 200, "caf\xe9", []string{"Content-Type", "text/csv; charset=ISO-8859-1"}, `"café"`},
		{"Windows-1252", declared, 200, "\x80 \xe9\x9f", []string{"Content-Type", "text/csv; charset=windows-1252"},
			`"€ éŸ"`},
		{"a part of a list", declared, 206, `[1]`, []string{"Content-Range", "items 0-0/9"},
			`{"items":[1],"_headers":{"Content-Range":"items 0-0/9"}}`},
		{"a range of redirects", `"responses":{"3XX":{"headers":{"X-Job":{}}}}`, 302, ``, []string{"X-Job", "7"},
			`{"status":302,"_headers":{"X-Job":"7"}}`},
		{"text that is also JSON", declared, 200, `"a"`, []string{"Content-Type", "text/csv"}, `"\"a\""`},
	} {
		op, _, _ := convertOperation(withKeys(test.responses), operationOverride{})
		got, err := runOperation(op,
			httpAnswer{test.status, http.Header{test.header[0]: {test.header[1]}}, []byte(test.body)})
		equal(t, fmt.Sprint(test.name, err), string(got), test.want)
	}
}

func TestAnErrorsDetailsArePassedOn(t *testing.T) {
	op, _, _ := convertOperation(withKeys(`"responses":{}`), operationOverride{})
	for _, body := range []string{
		`{"error":{"message":"Bad input","details":[{"message":"needs an aisle"}]}}`,
		`{"message":"Bad input","details":"needs an aisle"}`,
	} {
		_, err := runOperation(op, httpAnswer{status: http.StatusBadRequest, body: []byte(body)})
		contains(t, fmt.Sprint(err), "Bad input", "needs an aisle")
	}
}
