//go:build !minimal

// From a browser's recording to a description.

package main

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxHARBytes      = 128 << 20
	maxLearnedDepth  = 8
	maxLearnedFields = 200 // An object with more is taken for a map.
)

var (
	isSecretName = lazyMatcher(`(?i)(token|secret|password|signature|api[-_]?key|^key|^sig|^auth|^jwt|session(_?id)?)$`)
	isMediaType  = lazyMatcher(`^[a-z]+/[a-z][a-z0-9.+-]{0,80}$`)

	// What a path has after its last value: a format, or a custom method as in /notes/7:archive.
	pathSuffix = regexp.MustCompile(`^[A-Z]+ .*(\.json)$|^POST [0-9a-f-]*\d[0-9a-f-]*(:[a-z][A-Za-z]{2,20})$`)

	isPlainInteger = lazyMatcher(`^(0|-?[1-9]\d{0,14})$`)
)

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
	var parameters []rawJSON
	for i, name := range calls[0].namedTemplate() {
		if calls[0].template[i] == valuePlaceholder {
			values := mapEach(calls, func(call *recordedCall) rawJSON { return typedText(call.segments[i]) })
			name = strings.Trim(name, "{}")
			parameters = append(parameters, learnedParameter("path", name, true, l.textSchema(values)))
		}
	}
	queries := mapEach(calls, func(call *recordedCall) rawJSON { return typedForm(call.query) })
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
	withBody := keepIf(calls, func(call *recordedCall) bool { return call.hasBody })
	if len(withBody) == 0 {
		return nil
	}
	byType := map[string][]rawJSON{}
	for _, call := range withBody {
		media, body := learnedMediaType(mediaType(call.sent.MimeType)), call.body
		if media == mediaForm {
			body = typedForm(call.sent.form())
		}
		byType[media] = append(byType[media], body)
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
	return objectOf("required", encode(len(withBody) == len(calls))).with("content", content)
}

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
		answers := mapEach(byStatus[status], func(call *recordedCall) rawJSON { return call.answer })
		if media := byStatus[status][0].answerType; isJSONType(media) && status != http.StatusNoContent {
			schema := strict.schema(answers, 0)
			response = response.with("content", objectOf(learnedMediaType(media), objectOf("schema", schema)))
		}
		responses = responses.with(strconv.Itoa(status), response)
	}
	return responses
}

// harEntry is the part of an HTTP Archive 1.2 entry that we read. Headers and cookies are never copied to the
// description; they only show which words are someone's data.
type harEntry struct {
	ResourceType string `json:"_resourceType"` // Chromium's
	Request      struct {
		Method   string     `json:"method"`
		URL      string     `json:"url"`
		Headers  []harPair  `json:"headers"`
		Cookies  []harPair  `json:"cookies"`
		PostData harContent `json:"postData"`
		BodySize int        `json:"bodySize"`
	} `json:"request"`
	Response struct {
		Status  int        `json:"status"`
		Content harContent `json:"content"`
	} `json:"response"`
}

type harContent struct {
	MimeType string    `json:"mimeType"`
	Text     string    `json:"text"`
	Encoding string    `json:"encoding"`
	Params   []harPair `json:"params"`
}

type harPair struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

func (c harContent) json() rawJSON {
	data := []byte(c.Text)
	if c.Encoding == "base64" {
		data, _ = base64.StdEncoding.DecodeString(c.Text) // What is left of a broken one is not JSON.
	}
	value, _ := parseJSON(decodeText(data)) // Browsers leave out or cut large bodies.
	return value
}

func (c harContent) form() url.Values {
	form, _ := url.ParseQuery(c.Text) // The pairs that can be read are kept.
	if c.Text == "" {
		for _, param := range c.Params {
			name, _ := url.QueryUnescape(param.Name) // Some browsers decode it, and some do not.
			form.Add(name, param.Value)
		}
	}
	return form
}

// recordedCall is one recorded request, with its response.
type recordedCall struct {
	method, origin string
	segments       []string
	template       []string // segments, with valuePlaceholder in place of each value
	suffix         string   // such as .json, cut from the last segment
	query          url.Values
	sent           harContent
	hasBody        bool // even if the browser did not record it
	status         int
	answerType     string
	body, answer   rawJSON
}

// read parses the entry. The origin is empty if its URL is not http or https.
func (e harEntry) read() *recordedCall {
	sent := e.Request.PostData
	call := &recordedCall{
		method: strings.ToUpper(e.Request.Method), sent: sent, body: sent.json(),
		hasBody: sent.Text != "" || len(sent.Params) > 0 || e.Request.BodySize > 0,
		status:  e.Response.Status, answerType: mediaType(e.Response.Content.MimeType),
	}
	if isJSONType(call.answerType) {
		call.answer = e.Response.Content.json()
	}
	if call.status == http.StatusNotModified {
		call.status = http.StatusOK
	}
	address, err := url.Parse(e.Request.URL)
	if err != nil || !isWebURL(address) {
		return call
	}
	call.origin = strings.ToLower(originOf(address))
	hasNoName := func(pair string) bool { return !strings.Contains(pair, "=") } // It may be a token.
	address.RawQuery = strings.Join(slices.DeleteFunc(strings.Split(address.RawQuery, "&"), hasNoName), "&")
	call.query = address.Query()
	call.segments = strings.Split(strings.TrimPrefix(address.EscapedPath(), "/"), "/")
	last := &call.segments[len(call.segments)-1]
	if found := pathSuffix.FindStringSubmatch(call.method + " " + *last); found != nil {
		call.suffix = found[1] + found[2]
		*last = strings.TrimSuffix(*last, call.suffix)
	}
	return call
}

// isAPICall is false for pages, scripts, images, preflights and failures.
func (e harEntry) isAPICall(call *recordedCall) bool {
	isAsset := slices.Contains([]string{"script", "manifest", "ping", "stylesheet", "image", "font"}, e.ResourceType)
	switch {
	case call.origin == "", len(call.segments) > maxNesting, isAsset:
		return false
	case effectOfMethod[call.method] == 0, call.status/100 != 2:
		return false
	case isJSONType(call.answerType), isJSONType(mediaType(call.sent.MimeType)):
		return true
	}
	return effectOfMethod[call.method] != effectReads && e.Response.Content.Text == "" && call.answerType != "text/html"
}

// schema returns a schema that all the values satisfy. A nil value is a body that was not recorded.
func (l *harLearner) schema(values []rawJSON, depth int) rawJSON {
	byKind := map[string][]rawJSON{}
	for _, value := range keepIf(values, func(value rawJSON) bool { return value != nil }) {
		byKind[value.kind()] = append(byKind[value.kind()], value)
	}
	kinds := slices.Sorted(maps.Keys(byKind))
	if len(except(kinds, []string{kindNull})) == 0 || depth > maxLearnedDepth {
		return rawJSON("{}")
	}
	hasFraction := slices.ContainsFunc(byKind[kindNumber], func(v rawJSON) bool { return bytes.ContainsAny(v, ".eE") })
	if i := slices.Index(kinds, kindNumber); i >= 0 && !hasFraction {
		kinds[i] = kindInteger
	}
	schema := objectOf("type", encode(kinds))
	if len(kinds) == 1 {
		schema = objectOf("type", quote(kinds[0]))
	}
	for format, layout := range map[string]string{"date": time.DateOnly, "date-time": time.RFC3339} {
		isOther := func(value rawJSON) bool {
			_, err := time.Parse(layout, value.text())
			return err != nil
		}
		if byKind[kindString] != nil && !slices.ContainsFunc(byKind[kindString], isOther) {
			schema = schema.with("format", quote(format))
		}
	}
	if byKind[kindArray] != nil {
		var entries []rawJSON
		for _, list := range byKind[kindArray] {
			entries = slices.AppendSeq(entries, list.elements())
		}
		schema = schema.with("items", l.schema(entries, depth+1))
	}
	if byKind[kindObject] != nil {
		schema = l.withProperties(schema, byKind[kindObject], depth)
	}
	return schema
}

func (l *harLearner) withProperties(schema rawJSON, objects []rawJSON, depth int) rawJSON {
	fields, others := l.splitFields(learnedFieldsOf(objects))
	if others != nil {
		values := slices.Concat(mapEach(others, func(field learnedField) []rawJSON { return field.values })...)
		schema = schema.with("additionalProperties", l.schema(values, depth+1))
	}
	if fields == nil {
		return schema
	}
	properties := rawJSON("{")
	var required []string
	for _, field := range fields {
		properties = appendMember(properties, field.name, l.schema(field.values, depth+1))
		if len(field.values) == len(objects) {
			required = append(required, field.name)
		}
	}
	schema = schema.with("properties", append(properties, '}'))
	if required != nil {
		schema = schema.with("required", encode(required))
	}
	return schema
}

// textSchema is schema for the values of a URL or form. Values of mixed types become a string, and if any value is a
// list, the schema is a list.
func (l *harLearner) textSchema(values []rawJSON) rawJSON {
	schema := l.schema(arrayOf(values...).valuesAt(""), 0) // A list counts as its entries.
	if schema.get("type").kind() != kindString {
		schema = objectOf("type", quote(kindString))
	}
	if slices.ContainsFunc(values, isCollection) {
		return objectOf("type", quote(kindArray)).with("items", schema)
	}
	return schema
}

// typedText reads text from a URL or form as the value that it most likely is.
func typedText(text string) rawJSON {
	isDecimal := strings.Contains(text, ".") && isJSONNumber(text)
	if isPlainInteger(text) || isDecimal || text == "true" || text == "false" {
		return rawJSON(text)
	}
	return quote(text)
}

func typedForm(form url.Values) rawJSON {
	object := rawJSON("{")
	for _, name := range slices.Sorted(maps.Keys(form)) {
		values := mapEach(form[name], typedText)
		value := values[0]
		if len(values) > 1 || strings.HasSuffix(name, "[]") {
			value = arrayOf(values...)
		}
		object = appendMember(object, strings.ToValidUTF8(name, "?"), value)
	}
	return append(object, '}')
}

// learnedField is a key, with all the values that it was seen with. Keys that cannot be field names are gathered in
// one learnedField whose name is empty.
type learnedField struct {
	name   string
	values []rawJSON
}

func learnedFieldsOf(objects []rawJSON) (fields []learnedField) {
	positions := map[string]int{}
	for _, object := range objects {
		for name, value := range object.members() {
			if _, known := positions[name]; !known && !looksLikeIdentifier(name) {
				name = ""
			}
			if _, known := positions[name]; !known {
				positions[name] = len(fields)
				fields = append(fields, learnedField{name: name})
			}
			field := &fields[positions[name]]
			field.values = append(field.values, value)
		}
	}
	return fields
}

var (
	// An identifier is made of words, perhaps with small numbers. Anything else might be somebody's id.
	isMadeOfWords = lazyMatcher(`^[$@_.]?([A-Za-z]+\d{0,3}[-_.:]{0,2}){1,8}(\[[A-Za-z_]*\])*$`)
	looksRandom   = lazyMatcher(`\d.*[A-Za-z].*\d.*[A-Za-z].*\d|^[0-9a-fA-F-]{16,}$|[A-Za-z]{31}|` +
		`[A-Z]([a-z]{1,2}[A-Z]){3}`)
	isHostName     = lazyMatcher(`(?i)\.(com|org|net|io|dev|edu|gov|example)$`)
	isNumbered     = lazyMatcher(`\d\d|^[A-Za-z]\d$`)
	namesAStandard = lazyMatcher(`(?i)(sha|base|int|utf|iso|x)\d+|^v\d$`)
	isCommonField  = lazyMatcher(`^(?i:id|uid|slug|name|key|type|title|status|email|user|project|description|` +
		`data|items|results|total|count|ok|message|error|url|value)$|` +
		`[a-z][_.](id|uid|name|at|url|count|token|type)$|[a-z](Id|ID|Name|At|Url|Count|Token|Type)$`)
	isHandleField = lazyMatcher(`(?i)(slug|login|handle|project|owner|user(_?name)?|org|team|tenant|account)s?$`)
	isNameField   = lazyMatcher(`(?i)(id|name|key|code|token|tag)s?$`)
	// These fields hold the service's own words, such as a status or the name of a field to sort by.
	isVocabularyField = lazyMatcher(`(?i)(sort|order|field|column|include|expand|select|type|kind|status|state|` +
		`action|event|role|category|mode|method|format|platform)s?(_?by|_?key)?$`)
	isOwnerWord = lazyMatcher(`(?i)^(user|member|person|profile|author|owner|account|team|group|org|organi[sz]ation|` +
		`company|customer|tenant|workspace|project|repo|invite)$`)
	endsLikePlural = lazyMatcher(`(?i)([a-z][^su]s|people)$`)
	isSectionWord  = lazyMatcher(`(?i)(^|[-_])(lens|tools|apis|settings|analytics|news|stats|docs|ops)$`)
	isVersionWord  = lazyMatcher(`^v\d{1,2}((alpha|beta)\d?)?$`)
	isActionWord   = lazyMatcher(`(?i)^(me|self|current|all|new|search|count|export|import|batch|bulk|query|` +
		`list|latest|summary|stats|status|settings|suggest|validate)(\.\w+)?$`)
)

// dataEvidence is how sure we are that a word is someone's data. It depends on where else in the recording it
// appears.
type dataEvidence int

const (
	seenAsValue  dataEvidence = iota + 1
	seenAsName                // in a field such as id or name, or as a value in a path
	seenAsHandle              // in a field such as slug or login
)

// harLearner knows which words of a recording are data.
type harLearner struct {
	evidence map[string]dataEvidence // by word, in lower case
	byField  map[string]dataEvidence // caches evidenceOfField, whose patterns are slow
	inAnswer bool                    // the values are from responses
}

func (l *harLearner) noteWord(word string, found dataEvidence) {
	if len(word) <= maxArgumentName && !strings.Contains(word, " ") { // Other text cannot be a key or a segment.
		word = strings.ToLower(word)
		l.evidence[word] = max(l.evidence[word], found)
	}
}

func (l *harLearner) evidenceOn(word string) dataEvidence {
	return l.evidence[strings.ToLower(word)]
}

// noteEntry collects the values in an entry. Every entry counts, since even a failed call or another host can show
// that a word is someone's name.
func (l *harLearner) noteEntry(entry harEntry, call *recordedCall) {
	for _, value := range []rawJSON{call.body, call.answer, typedForm(call.query)} {
		l.noteValues("", value, 0)
	}
	if mediaType(call.sent.MimeType) == mediaForm {
		l.noteValues("", typedForm(call.sent.form()), 0)
	}
	for _, header := range entry.Request.Headers {
		if strings.HasPrefix(strings.ToLower(header.Name), "x-") {
			l.noteValues(header.Name, quote(header.Value), 0)
		}
	}
	for _, cookie := range entry.Request.Cookies {
		l.noteValues(cookie.Name, quote(cookie.Value), 0)
	}
}

func (l *harLearner) findValuesInPaths(calls []*recordedCall) {
	for _, call := range calls {
		call.template = l.templateOf(call.segments)
	}
	markVaryingSegments(calls)
	for _, call := range calls {
		for i, segment := range call.segments {
			if call.template[i] == valuePlaceholder {
				l.noteWord(segment, seenAsName)
			}
		}
	}
}

func (l *harLearner) noteValues(name string, value rawJSON, depth int) {
	if value.kind() == kindString {
		l.noteWord(value.text(), l.evidenceOfField(name))
	}
	if depth == maxLearnedDepth {
		return
	}
	for entry := range value.elements() {
		l.noteValues(name, entry, depth+1)
	}
	for name, member := range value.members() {
		l.noteValues(name, member, depth+1)
	}
}

func (l *harLearner) evidenceOfField(name string) dataEvidence {
	found, isKnown := l.byField[name]
	switch {
	case isKnown:
		return found
	case isVocabularyField(name):
	case isHandleField(name):
		found = seenAsHandle
	case isNameField(name):
		found = seenAsName
	default:
		found = seenAsValue
	}
	l.byField[name] = found
	return found
}

// looksLikeIdentifier reports whether text could be a name that a programmer chose, rather than an id, token or host.
func looksLikeIdentifier(text string) bool {
	if len(text) > maxArgumentName || !isMadeOfWords(text) || looksRandom(text) || isHostName(text) {
		return false
	}
	return !isNumbered(text) || namesAStandard(text)
}

func isPluralWord(word string) bool { return endsLikePlural(word) && !isSectionWord(word) }

// followsOnlyPrefix reports whether only a prefix such as /api/v1 comes before the position.
func followsOnlyPrefix(template []string, position int) bool {
	isOwnWord := func(word string) bool { return word != "api" && !isVersionWord(word) }
	return !slices.ContainsFunc(template[:position], isOwnWord)
}

// templateOf replaces the segments of a path that are values with valuePlaceholder. A segment is a value if it does
// not look like an identifier, appears as a value elsewhere in the recording, or follows the name of a collection.
// More evidence is needed for a plural or a first segment, which is usually the service's own word.
func (l *harLearner) templateOf(segments []string) []string {
	template := slices.Clone(segments)
	for i, segment := range segments {
		if segment == "" || isVersionWord(segment) || isActionWord(segment) {
			continue
		}
		isCollection := isPluralWord(segment) || isSectionWord(segment) || isOwnerWord(segment) || segment == "api"
		enough := seenAsValue
		if isCollection {
			enough++
		}
		if followsOnlyPrefix(template, i) {
			enough++
		}
		isMember := i > 0 && isPluralWord(template[i-1])
		isOwner := i > 0 && isOwnerWord(template[i-1]) && !isCollection
		isData := !looksLikeIdentifier(segment) || strings.HasPrefix(segment, "@") || l.evidenceOn(segment) >= enough
		if isData || isMember || isOwner {
			template[i] = valuePlaceholder
		}
	}
	return template
}

// markVaryingSegments finds more values by comparing paths. If /org/a/notes and /org/b/notes were both called, a and
// b are values. So is a word that stands where an otherwise equal path has a value.
func markVaryingSegments(calls []*recordedCall) {
	for position := 1; position < maxNesting; position++ {
		alike := map[string][]*recordedCall{}
		for _, call := range calls {
			if position >= len(call.template) || followsOnlyPrefix(call.template, position) {
				continue
			}
			word := call.template[position]
			if word != "" && !isPluralWord(word) && !isVersionWord(word) && !isActionWord(word) {
				rest := fmt.Sprintf("%q %q", call.template[:position], call.template[position+1:])
				alike[rest] = append(alike[rest], call)
			}
		}
		for _, group := range alike {
			words := distinct(mapEach(group, func(call *recordedCall) string { return call.template[position] }))
			hasLaterWord := len(except(group[0].template[position+1:], []string{valuePlaceholder, ""})) > 0
			if slices.Contains(words, valuePlaceholder) || (len(words) > 1 && hasLaterWord) {
				for _, call := range group {
					call.template[position] = valuePlaceholder
				}
			}
		}
	}
}

// isData reports whether a key, or a part of a key such as user:kim or role[kim], is someone's data.
func (l *harLearner) isData(name string, enough dataEvidence) bool {
	parts := strings.FieldsFunc(name, func(char rune) bool { return strings.ContainsRune(".:[]", char) })
	isRecorded := func(word string) bool { return l.evidenceOn(word) >= enough && !isCommonField(word) }
	return name == "" || slices.ContainsFunc(append(parts, name), isRecorded)
}

// splitFields separates an object's keys into field names, which may be written to the description, and data, as in a
// map by username. If one key is data the others probably are too, unless the object looks like a record: it has a
// common field such as id, and values of several types.
func (l *harLearner) splitFields(fields []learnedField) (named, others []learnedField) {
	if len(fields) > maxLearnedFields || haveSameFields(fields) {
		return nil, fields
	}
	hasUsualField := false
	var kinds []string
	for _, field := range fields {
		hasUsualField = hasUsualField || isCommonField(field.name)
		kinds = union(kinds, mapEach(field.values, rawJSON.kind)...)
	}
	isMixed := len(except(kinds, []string{kindNull})) > 1
	mayBeMap := !hasUsualField && !isMixed
	enough := seenAsName
	if mayBeMap {
		enough = seenAsValue
	}
	isData := func(field learnedField) bool { return l.isData(field.name, enough) }
	isRecord := hasUsualField && isMixed
	isInDoubt := !isRecord && slices.ContainsFunc(fields, isData)
	// No tool needs the keys of a response, so in doubt keep only a lone plural key, such as "notes".
	if mayBeMap && l.inAnswer {
		isWrapper := len(fields) == 1 && isPluralWord(fields[0].name)
		isInDoubt = isInDoubt || !isWrapper
	}
	for _, field := range fields {
		isKept := !isInDoubt || isCommonField(field.name)
		if isKept && !isData(field) {
			named = append(named, field)
		} else {
			others = append(others, field)
		}
	}
	return named, others
}

// haveSameFields reports whether there are three or more values, all objects with the same fields. That marks a map.
func haveSameFields(fields []learnedField) bool {
	if len(fields) < 3 {
		return false
	}
	names := memberNames(fields[0].values[0])
	differs := func(field learnedField) bool { return !slices.Equal(memberNames(field.values[0]), names) }
	return names != nil && !slices.ContainsFunc(fields, differs)
}
