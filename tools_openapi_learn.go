//go:build !minimal

// Writing an OpenAPI description from the traffic that a browser recorded (-learn).

package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

const maxHARBytes = 128 << 20

var isSecretName = lazyMatcher(`(?i)(token|secret|password|signature|api[-_]?key|^key|^sig|^auth|^jwt|session(_?id)?)$`)

// learnOpenAPI describes the origin that the recording uses most.
func learnOpenAPI(har []byte) (rawJSON, error) {
	if len(har) > maxHARBytes {
		return nil, fmt.Errorf("it is over %d MiB; save only the service's calls", maxHARBytes>>20)
	}
	var file struct {
		Log struct {
			Entries []harEntry `json:"entries"`
		} `json:"log"`
	}
	err := json.Unmarshal(decodeText(har), &file)
	if syntax, isBroken := errors.AsType[*json.SyntaxError](err); isBroken { // Its message would quote the file.
		return nil, fmt.Errorf("it is not JSON from byte %d on; save the recording again as HAR", syntax.Offset)
	}
	if file.Log.Entries == nil { // Other errors are fields of an unexpected type, which are skipped.
		return nil, errors.New("it has no log.entries; save the recording as HAR from a browser's network panel")
	}
	l := &harLearner{evidence: map[string]dataEvidence{}, byField: map[string]dataEvidence{}}
	byOrigin := map[string][]*recordedCall{}
	for _, entry := range file.Log.Entries {
		call := entry.read()
		l.noteEntry(entry, call)
		if entry.isAPICall(call) {
			byOrigin[call.origin] = append(byOrigin[call.origin], call)
		}
	}
	calls := callsOfMainOrigin(byOrigin)
	if calls == nil {
		return nil, errors.New("it has no successful call that sends or gets JSON; record the service while you use it")
	}
	about := fmt.Sprintf("Learned from %d recorded calls. Review the paths, and add summaries.", len(calls))
	if len(byOrigin) > 1 {
		about += fmt.Sprintf(" Calls to %d other origins were left out.", len(byOrigin)-1)
	}
	info := rawJSON(`{"title":"Recorded service","version":"1"}`).with("description", quote(about))
	document := rawJSON(`{"openapi":"3.1.0"}`).with("info", info)
	document = document.with("servers", arrayOf(objectOf("url", quote(calls[0].origin))))
	l.findValuesInPaths(calls)
	l.findValuesInPaths(calls) // Again, since a value found in one path counts in the others.
	return document.with("paths", l.paths(calls)), nil
}

// callsOfMainOrigin picks the origin that answered the most calls with JSON, and returns its calls. All POSTs to one
// path count as one, since analytics scripts send many.
func callsOfMainOrigin(byOrigin map[string][]*recordedCall) (chosen []*recordedCall) {
	most := 0
	for _, origin := range slices.Sorted(maps.Keys(byOrigin)) {
		calls := byOrigin[origin]
		others, posts := 0, map[string]bool{}
		for _, call := range calls {
			switch {
			case !isJSONType(call.answerType):
			case call.method == http.MethodPost:
				posts[strings.Join(call.segments, "/")] = true
			default:
				others++
			}
		}
		if uses := others + len(posts); cmp.Or(uses-most, len(calls)-len(chosen)) > 0 {
			most = uses
			chosen = calls
		}
	}
	return chosen
}

func (l *harLearner) paths(calls []*recordedCall) rawJSON {
	byRoute := map[string]map[string][]*recordedCall{}
	for _, call := range calls {
		route := "/" + strings.Join(call.namedTemplate(), "/") + call.suffix
		if byRoute[route] == nil {
			byRoute[route] = map[string][]*recordedCall{}
		}
		byRoute[route][call.method] = append(byRoute[route][call.method], call)
	}
	paths := rawJSON("{")
	ids := map[string]int{}
	for _, route := range slices.Sorted(maps.Keys(byRoute)) {
		item := rawJSON("{}")
		for _, method := range intersect(httpMethods, slices.Collect(maps.Keys(byRoute[route]))) {
			samples := byRoute[route][method]
			id := samples[0].operationID()
			ids[id]++
			if ids[id] > 1 {
				id += "_" + strconv.Itoa(ids[id])
			}
			item = item.with(strings.ToLower(method), l.operation(id, samples))
		}
		paths = appendMember(paths, route, item)
	}
	return append(paths, '}')
}

// namedTemplate names each value after the word before it.
func (c *recordedCall) namedTemplate() []string {
	named := slices.Clone(c.template)
	for i, segment := range c.template {
		if segment != valuePlaceholder {
			continue
		}
		name := "id"
		if i > 0 && (isPluralWord(c.template[i-1]) || isOwnerWord(c.template[i-1])) {
			name = singularOf(snakeCase(c.template[i-1])) + "_id"
		}
		if slices.Contains(named, "{"+name+"}") {
			name += strconv.Itoa(i + 1)
		}
		named[i] = "{" + name + "}"
	}
	return named
}

func singularOf(word string) string {
	if stem, found := strings.CutSuffix(word, "ies"); found {
		return stem + "y"
	}
	return strings.TrimSuffix(word, "s")
}

func (c *recordedCall) operationID() string {
	verbs := map[string]string{"POST": "create", "PUT": "replace", "PATCH": "update"}
	words := []string{cmp.Or(verbs[c.method], strings.ToLower(c.method))}
	for i, segment := range c.template {
		if i+1 < len(c.template) && c.template[i+1] == valuePlaceholder {
			segment = singularOf(segment)
		}
		if segment != "api" && !isVersionWord(segment) {
			words = append(words, segment)
		}
	}
	if last := c.template[len(c.template)-1]; c.method == http.MethodPost && !isPluralWord(last) {
		words[0] = "post"
	}
	return snakeCase(strings.Join(words, "_") + strings.TrimSuffix(c.suffix, ".json"))
}

func (l *harLearner) operation(id string, calls []*recordedCall) rawJSON {
	var parameters, queries []rawJSON
	for i, name := range calls[0].namedTemplate() {
		if calls[0].template[i] == valuePlaceholder {
			var values []rawJSON
			for _, call := range calls {
				values = append(values, typedText(call.segments[i]))
			}
			name = strings.Trim(name, "{}")
			parameters = append(parameters, learnedParameter("path", name, true, l.textSchema(values)))
		}
	}
	for _, call := range calls {
		queries = append(queries, typedForm(call.query))
	}
	for _, field := range learnedFieldsOf(queries) {
		isCredential := isSecretName(field.name) && !isPagingName(field.name)
		if !l.isData(field.name, seenAsHandle) && !isCredential {
			required := len(field.values) == len(calls)
			parameters = append(parameters, learnedParameter("query", field.name, required, l.textSchema(field.values)))
		}
	}
	operation := objectOf("operationId", quote(id))
	if parameters != nil {
		operation = operation.with("parameters", arrayOf(parameters...))
	}
	return operation.with("requestBody", l.requestBody(calls)).with("responses", l.responses(calls))
}

func learnedParameter(in, name string, required bool, schema rawJSON) rawJSON {
	return objectOf("name", quote(name)).with("in", quote(in)).with("required", encode(required)).with("schema", schema)
}

func (l *harLearner) requestBody(calls []*recordedCall) rawJSON {
	byType := map[string][]rawJSON{}
	sent := 0
	for _, call := range calls {
		media := learnedMediaType(mediaType(call.sent.MimeType))
		switch {
		case !call.hasBody:
			continue
		case media == mediaForm:
			byType[media] = append(byType[media], typedForm(call.sent.form()))
		default:
			byType[media] = append(byType[media], call.body)
		}
		sent++
	}
	if sent == 0 {
		return nil
	}
	content := rawJSON("{}")
	for _, media := range slices.Sorted(maps.Keys(byType)) {
		schema := rawJSON("{}")
		if media == mediaForm || isJSONType(media) {
			schema = l.schema(byType[media], 0)
		}
		if media == mediaForm {
			for _, field := range learnedFieldsOf(byType[media]) {
				if schema.get("properties", field.name) != nil {
					schema = schema.withPath([]string{"properties", field.name}, l.textSchema(field.values))
				}
			}
		}
		if calls[0].method == http.MethodPatch { // A PATCH may send any of the fields.
			schema = schema.without("required")
		}
		content = content.with(media, objectOf("schema", schema))
	}
	return objectOf("required", encode(sent == len(calls))).with("content", content)
}

var isMediaType = lazyMatcher(`^[a-z]+/[a-z][a-z0-9.+-]{0,80}$`)

func learnedMediaType(media string) string {
	if isMediaType(media) {
		return media
	}
	return mediaJSON
}

func (l *harLearner) responses(calls []*recordedCall) rawJSON {
	byStatus := map[int][]*recordedCall{}
	for _, call := range calls {
		byStatus[call.status] = append(byStatus[call.status], call)
	}
	responses := rawJSON("{}")
	strict := &harLearner{evidence: l.evidence, inAnswer: true}
	for _, status := range slices.Sorted(maps.Keys(byStatus)) {
		response := objectOf("description", quote("Recorded"))
		var answers []rawJSON
		for _, call := range byStatus[status] {
			answers = append(answers, call.answer)
		}
		if media := byStatus[status][0].answerType; isJSONType(media) && status != http.StatusNoContent {
			schema := strict.schema(answers, 0)
			response = response.with("content", objectOf(learnedMediaType(media), objectOf("schema", schema)))
		}
		responses = responses.with(strconv.Itoa(status), response)
	}
	return responses
}
