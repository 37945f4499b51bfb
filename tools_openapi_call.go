//go:build !minimal

// Calling an operation of an added service: writing the request, and reading the answer.

package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxPathBytes    = 8 << 10 // Common servers refuse a longer one.
	maxBracketBytes = 4 << 20 // of the names that a nested value repeats

	meansSomethingElse = "%s cannot have a member named %.60q, which means something else there"
)

var (
	isHeaderValue    = lazyMatcher(`^[ -~]*$`)
	isPagingName     = lazyMatcher(`(?i)page|pagination|next|cursor|continuation|total|count|range|offset`)
	isLatin1         = lazyMatcher(`(?i)charset="?(iso-8859-1|latin-?1|windows-1252)\b`)
	charset          = regexp.MustCompile(`(?i)\bcharset=[^;]*`)
	unsafeInPartName = regexp.MustCompile(`["\\\x00-\x1f]`)
	unsafeInRoute    = regexp.MustCompile(`\{[^}]*\}|[^\w.~!$&'()*+,;=:@/%{-]+`)
)

func (o *apiOperation) parameter(in, name string) *valuePlacement {
	for i, p := range o.parameters {
		if p.in == in && p.name == name {
			return &o.parameters[i]
		}
	}
	return nil
}

func (o *apiOperation) confirmDelete(c *call) (string, error) {
	account, err := o.accounts.choose(c)
	path, _ := o.fillPath(c.args.get("path")) // The arguments were checked.
	if others := c.args.without("path", "account"); len(others) > len("{}") {
		path += " with " + shorten(string(others), 300)
	}
	return fmt.Sprintf("Delete %s in %s?", path, strings.TrimSpace(c.tool.service.name+" "+account)), err
}

func (o *apiOperation) run(c *call) (rawJSON, error) {
	out, _ := o.request(c.args) // The arguments were checked.
	account, err := o.accounts.choose(c)
	if err != nil {
		return nil, err
	}
	if account != "" {
		out.header.Set(o.accounts.Header, account)
	}
	answer, err := c.client.send(out)
	if o.hidesSecrets {
		answer.body = linesWithoutSecrets(answer.body)
	}
	failure, failed := errors.AsType[*upstreamError](err)
	switch {
	case slices.Contains(o.answers.statuses, answer.status):
		answer.body = nil
	case failed && o.hidesSecrets && answer.status != 0:
		failure.message = answer.failure(c.tool.service.name).message
		failure.withholdIfNaming(hiddenFromEveryone)
		return nil, err
	case err != nil:
		return nil, err
	}
	result := answerValue(answer)
	if result == nil {
		return nil, unreadable(c.tool.service, answer, out.writes())
	}
	return o.withHeaders(result, answer), nil
}

// request finds the converted arguments under where they go: path, query, header and body.
func (o *apiOperation) request(args rawJSON) (out serviceRequest, err error) {
	out = serviceRequest{method: o.method, route: o.route, header: http.Header{}}
	out.target, err = o.fillPath(args.get("path"))
	if err != nil {
		return out, err
	}
	if err := o.checkPath(out.target); err != nil {
		return out, err
	}
	var query []string
	for name, value := range args.get("query").members() {
		pairs, err := o.parameter("query", name).pairs(value)
		err = cmp.Or(err, o.checkOwnNames(name, pairs))
		if err != nil {
			return out, err
		}
		query = append(query, pairs...)
	}
	if query != nil {
		out.target += "?" + strings.Join(query, "&")
	}
	for name, value := range args.get("header").members() {
		text, err := o.parameter("header", name).inline(value)
		if err != nil {
			return out, err
		}
		if err := headerValue(text); err != nil {
			return out, fmt.Errorf("%s %w", name, err)
		}
		out.header.Set(name, text)
	}
	if o.answers.accept != "" {
		out.header.Set("Accept", o.answers.accept)
	}
	body, err := o.body.value(args)
	if body == nil {
		return out, err
	}
	out.body, err = o.body.write(body, out.header)
	return out, err
}

// headerValue checks text that is to go in a header.
func headerValue(text string) error {
	if !isHeaderValue(text) || text != strings.TrimSpace(text) { // A header would lose the spaces.
		return errors.New("takes one line of plain ASCII, with no space at either end")
	}
	return nil
}

// checkOwnNames keeps the members of an object from standing for another parameter, or a credential.
func (o *apiOperation) checkOwnNames(parameter string, pairs []string) error {
	for _, pair := range pairs {
		name := nameOfPair(pair)
		if name != parameter && (isReservedQuery(name) || containsFold(o.reserved, place("query", name))) {
			return fmt.Errorf(meansSomethingElse, parameter, name)
		}
	}
	return nil
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

func nameOfPair(pair string) string {
	name, _, _ := strings.Cut(pair, "=")
	name, _ = url.QueryUnescape(name) // We escaped it.
	return name
}

func (o *apiOperation) fillPath(values rawJSON) (path string, err error) {
	path = unsafeInRoute.ReplaceAllStringFunc(o.route, func(part string) string {
		if part[0] != '{' {
			return url.PathEscape(part)
		}
		name := strings.Trim(part, "{}")
		text, problem := o.parameter("path", name).inline(values.get(name))
		plain, _ := url.PathUnescape(text) // We escaped it.
		if _, notSegment := pathSegment(plain); notSegment != nil {
			problem = cmp.Or(problem, fmt.Errorf("%s %w", name, notSegment))
		}
		err = cmp.Or(err, problem)
		return text
	})
	return path, err
}

// escape writes a space as %20 and a plus as %2B, which every reader takes.
func (p valuePlacement) escape(text string) string {
	switch p.in {
	case "header":
		return text
	case "path":
		return strings.ReplaceAll(url.PathEscape(text), "+", "%2B")
	}
	text = strings.ReplaceAll(url.QueryEscape(text), "+", "%20")
	if p.allowReserved {
		return harmlessReserved.ReplaceAllStringFunc(text, percentDecoded)
	}
	return text
}

// The reserved characters that cannot end a value: ! $ ' ( ) * , / : ? and @.
var harmlessReserved = regexp.MustCompile(`%(2[14789ACF]|3[AF]|40)`)

func percentDecoded(escape string) string {
	char, _ := url.PathUnescape(escape) // It is % and two hexadecimal digits.
	return char
}

func isCollection(value rawJSON) bool { return value.kind() == kindObject || value.kind() == kindArray }

// text is one value. Only a form can hold a list or object there, as JSON.
func (p valuePlacement) text(value rawJSON) (string, error) {
	switch kind := value.kind(); {
	case !isCollection(value) && kind != kindNull:
		return p.escape(value.text()), nil
	case kind == kindNull || p.in != "body":
		return "", fmt.Errorf("%s cannot hold a nested %s, which its format has no way to write", p.name, kind)
	}
	return p.escape(string(value)), nil
}

// parts are a value's escaped pieces, as RFC 6570 takes lists and objects apart.
func (p valuePlacement) parts(value rawJSON) (parts []string, err error) {
	if p.mediaType == mediaJSON {
		return []string{p.escape(string(value))}, nil
	}
	add := func(prefix string, piece rawJSON) {
		text, problem := p.text(piece)
		parts = append(parts, prefix+text)
		err = cmp.Or(err, problem)
	}
	switch value.kind() {
	case kindArray:
		for entry := range value.elements() {
			add("", entry)
		}
	case kindObject:
		for name, member := range value.members() {
			if p.explode {
				add(p.escape(name)+"=", member)
			} else {
				add("", quote(name))
				add("", member)
			}
		}
	default:
		add("", value)
	}
	return parts, err
}

// join refuses an entry that could not be told from two. A comma is escaped, where escapes are read.
func (p valuePlacement) join(value rawJSON, parts []string, separator string) (string, error) {
	holdsSeparator := func(part string) bool { return strings.Contains(part, separator) }
	if isCollection(value) && p.mediaType == "" && slices.ContainsFunc(parts, holdsSeparator) {
		return "", fmt.Errorf("no entry of %s can hold %q, which separates them", p.name, percentDecoded(separator))
	}
	return strings.Join(parts, separator), nil
}

// inline writes a value for a path or a header.
func (p valuePlacement) inline(value rawJSON) (string, error) {
	if p.style == "matrix" {
		pairs, err := p.pairs(value)
		return ";" + strings.Join(pairs, ";"), err
	}
	parts, err := p.parts(value)
	prefix, separator := "", ","
	if p.style == "label" {
		prefix = "."
		if p.explode {
			separator = "."
		}
	}
	text, problem := p.join(value, parts, separator)
	return prefix + text, cmp.Or(err, problem)
}

// pairs writes a value as name=value, once or several times.
func (p valuePlacement) pairs(value rawJSON) ([]string, error) {
	name := p.escape(p.name)
	if p.style == "deepObject" && p.mediaType == "" {
		return p.bracketed(nil, name, value, new(maxBracketBytes))
	}
	parts, err := p.parts(value)
	isSpread := p.explode && p.mediaType == ""
	switch {
	case err != nil:
		return nil, err
	case isSpread && parts == nil:
		return nil, p.emptyError(value)
	case isSpread && value.kind() == kindObject:
		return parts, nil
	case !isSpread:
		separator := cmp.Or(map[string]string{"spaceDelimited": "%20", "pipeDelimited": "%7C"}[p.style], ",")
		text, err := p.join(value, parts, separator)
		return []string{name + "=" + text}, err
	}
	for i, part := range parts {
		parts[i] = name + "=" + part
	}
	return parts, nil
}

// emptyError is for a value that would leave no trace, so that a filter or a change would be lost.
func (p valuePlacement) emptyError(value rawJSON) error {
	return fmt.Errorf("%s cannot be or hold %s, which its format has no way to write", p.name, value)
}

// bracketed writes a[b][0]=c. Each pair repeats the names above it, so room bounds the whole.
func (p valuePlacement) bracketed(pairs []string, name string, value rawJSON, room *int) (_ []string, err error) {
	*room -= len(name)
	if *room < 0 {
		return nil, errors.New(p.name + " is too large to write")
	}
	if isEmptyCollection(value) {
		return nil, p.emptyError(value)
	}
	if !isCollection(value) {
		text, err := p.text(value)
		return append(pairs, name+"="+text), err
	}
	for key, member := range keyed(value) {
		if strings.ContainsAny(key, "[]") {
			return nil, fmt.Errorf("no name inside %s can hold a square bracket", p.name)
		}
		pairs, err = p.bracketed(pairs, name+"%5B"+p.escape(key)+"%5D", member, room)
		if err != nil {
			return nil, err
		}
	}
	return pairs, nil
}

// keyed walks an object by name, or a list by position.
func keyed(value rawJSON) iter.Seq2[string, rawJSON] {
	if value.kind() == kindObject {
		return value.members()
	}
	return func(yield func(string, rawJSON) bool) {
		for i, entry := range slices.Collect(value.elements()) {
			if !yield(strconv.Itoa(i), entry) {
				return
			}
		}
	}
}

// value is the body as JSON, or nil for none.
func (b requestBody) value(args rawJSON) (rawJSON, error) {
	members := maps.Collect(args.members())
	body := members["body"]
	given := maps.Collect(body.members())
	emptied := map[string]bool{}
	for _, name := range members["clear"].texts() {
		if given[name] != nil {
			return nil, fmt.Errorf("%s is both given a value and named in clear; choose one", name)
		}
		emptied[name] = true
	}
	if len(emptied) > 0 {
		body = append(rawJSON{}, cmp.Or(string(body), "{}")...)
		for _, name := range slices.Sorted(maps.Keys(emptied)) {
			body = append(appendMember(body[:len(body)-1], name, b.cleared[name]), '}')
		}
	}
	if body == nil {
		return b.empty, nil
	}
	for _, name := range b.needed {
		if given[name] == nil {
			return nil, errors.New(name + " is required when any field of the body is given")
		}
	}
	return body, nil
}

// write encodes the body, and names its type in the header.
func (b requestBody) write(body rawJSON, header http.Header) ([]byte, error) {
	header.Set("Content-Type", inUTF8(b.contentType))
	media := mediaType(b.contentType)
	switch {
	case isJSONType(media):
		return body, nil
	case strings.HasPrefix(media, "text/"):
		return []byte(body.text()), nil
	}
	var all []string
	var parts bytes.Buffer
	form := multipart.NewWriter(&parts)
	for name, value := range body.members() {
		pairs, err := b.field(name, value).pairs(value)
		if err != nil {
			return nil, err
		}
		contentType := b.typeOfParts(name, value)
		for _, pair := range pairs {
			if strings.EqualFold(nameOfPair(pair), "_method") {
				return nil, errors.New("a form cannot have the field _method, which would select another operation")
			}
			if own := nameOfPair(pair); own != name && containsFold(b.declared, own) {
				return nil, fmt.Errorf(meansSomethingElse, name, own)
			}
			if media == mediaMultipart {
				writePart(form, pair, contentType)
			}
		}
		all = append(all, pairs...)
	}
	if media == mediaForm {
		return []byte(strings.Join(all, "&")), nil
	}
	header.Set("Content-Type", form.FormDataContentType())
	err := form.Close()
	return parts.Bytes(), err
}

func writePart(form *multipart.Writer, pair, contentType string) {
	name := unsafeInPartName.ReplaceAllStringFunc(nameOfPair(pair), url.QueryEscape) // as browsers do
	header := textproto.MIMEHeader{"Content-Disposition": {`form-data; name="` + name + `"`}}
	if contentType != "" {
		header.Set("Content-Type", contentType)
	}
	_, text, _ := strings.Cut(pair, "=")
	text, _ = url.QueryUnescape(text)  // We escaped it.
	part, _ := form.CreatePart(header) // Writing to memory cannot fail.
	_, _ = io.WriteString(part, text)
}

// field is how a form's field is written. An object is JSON unless the description gives it a style.
func (b requestBody) field(name string, value rawJSON) valuePlacement {
	encoding := b.encoding.get(name)
	p := newPlacement("body", name, encoding)
	if isJSONType(mediaType(partType(encoding))) || (value.kind() == kindObject && !hasStyle(encoding)) {
		p.mediaType = mediaJSON
	}
	p.allowReserved = p.allowReserved || mediaType(b.contentType) == mediaMultipart // A part has no escapes.
	return p
}

// typeOfParts is empty for plain text, which needs no label.
func (b requestBody) typeOfParts(name string, value rawJSON) string {
	encoding := b.encoding.get(name)
	holdsJSON := value.kind() == kindObject || slices.ContainsFunc(slices.Collect(value.elements()), isCollection)
	if holdsJSON && !hasStyle(encoding) {
		return cmp.Or(partType(encoding), mediaJSON)
	}
	return inUTF8(partType(encoding))
}

// inUTF8 makes a media type name the one encoding that is sent, if it is text or names any.
func inUTF8(contentType string) string {
	if strings.HasPrefix(mediaType(contentType), "text/") && !charset.MatchString(contentType) {
		return contentType + "; charset=utf-8"
	}
	return charset.ReplaceAllStringFunc(contentType, func(named string) string {
		if strings.Contains(strings.ToLower(named), "utf-8") {
			return named
		}
		return "charset=utf-8"
	})
}

// answerValue is nil for an answer that is neither JSON nor text.
func answerValue(answer httpAnswer) rawJSON {
	contentType := answer.header.Get("Content-Type")
	body := answer.body
	if isLatin1(contentType) && !utf8.Valid(body) {
		body = fromLatin1(body)
	}
	body = bytes.TrimPrefix(body, []byte(byteOrderMark))
	value, _ := parseJSON(body)                                // nil if it is not JSON
	isUTF8 := utf8.Valid(body) && bytes.IndexByte(body, 0) < 0 // UTF-16 can pass for it.
	isText := isTextType(mediaType(contentType)) && isUTF8
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		return objectOf("status", encode(answer.status))
	case isText && !isCollection(value): // Services often mislabel JSON.
		return quote(string(body))
	}
	return value
}

// fromLatin1 reads its control codes as Windows-1252, as browsers do.
func fromLatin1(data []byte) (text []byte) {
	const firstControl = 0x80
	controls := []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f" +
		"\u0090‘’“”•–—˜™š›œ\u009džŸ")
	for _, code := range data {
		char := rune(code)
		if i := int(code) - firstControl; i >= 0 && i < len(controls) {
			char = controls[i]
		}
		text = utf8.AppendRune(text, char)
	}
	return text
}

// unreadable tells a file, or text in another encoding, from a broken answer or a proxy's page.
func unreadable(from *service, answer httpAnswer, wrote bool) error {
	contentType := answer.header.Get("Content-Type")
	if media := mediaType(contentType); media == "" || media == "text/html" || isJSONType(media) {
		return unexpectedReply(from, wrote)
	}
	return &upstreamError{
		service: from.name, message: shorten(contentType, 100),
		problem: fmt.Sprintf("answered %d with something other than JSON or UTF-8 text", answer.status),
		advice:  "The request was accepted, but its answer cannot be shown.",
	}
}

// linesWithoutSecrets is withoutSecrets for a body that may be JSON, or lines of it. A body of
// lines is withheld if one that is no object, as of CSV, names a hidden field.
func linesWithoutSecrets(body []byte) (cleaned []byte) {
	body = bytes.TrimPrefix(body, []byte(byteOrderMark))
	if value, _ := parseJSON(body); isCollection(value) {
		return withoutSecrets(value)
	}
	var otherText []byte
	for line := range bytes.Lines(body) {
		start := max(0, bytes.IndexAny(line, "{[")) // An event stream or a JSON sequence puts a mark first.
		value, _ := parseJSON(line[start:])
		if kept := withoutSecrets(value); len(kept) < len(value) {
			line = slices.Concat(line[:start], []byte(kept), []byte("\n"))
		}
		cleaned = append(cleaned, line...)
		if value.kind() == kindObject {
			line = line[:start]
		}
		otherText = append(otherText, line...)
	}
	if name := firstNamed(hiddenFromEveryone, decodeText(otherText)); name != "" {
		return objectOf("withheld", quote("The answer names "+name+
			", which is hidden from everyone and can be removed only from JSON. Ask for JSON."))
	}
	return cleaned
}

// withHeaders adds the declared headers, and those that a next call may need. A list or text is put
// inside an object only for the second sort.
func (o *apiOperation) withHeaders(result rawJSON, answer httpAnswer) rawJSON {
	found := rawJSON("{}")
	isNeeded := false
	usual := []string{"ETag", "Link", "Location"}
	if answer.status == http.StatusPartialContent {
		usual = append(usual, "Content-Range")
	}
	for _, name := range slices.Concat(usual, o.answers.headers) {
		value := strings.Join(answer.header.Values(name), ", ")
		if value != "" && !containsFold(memberNames(found), name) {
			found = found.with(name, quote(value))
			isNeeded = isNeeded || slices.Contains(usual, name) || isPagingName(name)
		}
	}
	wouldOverwrite := result.get("_headers") != nil && !isEmptyCollection(found)
	if wouldOverwrite || (result.kind() != kindObject && isNeeded) {
		result = objectOf("items", result)
	}
	if result.kind() != kindObject || isEmptyCollection(found) {
		return result
	}
	return result.merged(objectOf("_headers", found))
}

// A path value must not select another operation, which may need more than this one, or not be exposed.
// Gateways and frameworks read a path in many ways, so every reading is compared with every other route.

const (
	encodedSlash = "\x01"   // in a reading: a slash that does not yet separate segments
	anyValue     = "\uE000" // a value that no route spells out

	maxReadingsBytes = 4 * maxPathBytes
)

var (
	percentEscape  = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	queryOrEnd     = regexp.MustCompile(`(?s)([^/])[?#\x00].*`)
	segmentOptions = regexp.MustCompile(`;[^/]*`)
	segmentPadding = regexp.MustCompile(`[\s.]+(/|$)|(/)\s+`)
	formatSuffix   = regexp.MustCompile(`([^/])\.\w+/*$|/\.(json|xml|csv|html)$`)
)

// routePattern matches the segments of a path. A nil entry matches any.
type routePattern []func(string) bool

// noteRivals tells each operation the routes that a router could choose for its method.
func noteRivals(operations []*apiOperation) {
	byMethod := map[string][]routePattern{}
	for _, op := range operations {
		route := op.route[:strings.IndexAny(op.route+"?", "?#")]
		var patterns []routePattern
		for _, spelling := range union(nil, route, formatSuffix.ReplaceAllString(route, "$1")) {
			patterns = append(patterns, patternOf(spelling))
		}
		for method := range effectOfMethod {
			answersHead := op.method == http.MethodGet && method == http.MethodHead
			if op.method == method || op.method == "*" || answersHead {
				byMethod[method] = append(byMethod[method], patterns...)
			}
		}
	}
	for _, op := range operations {
		op.rivals = byMethod[op.method]
	}
}

func patternOf(route string) (pattern routePattern) {
	for _, segment := range segmentsOf(decodedOnce(routeVariable.ReplaceAllString(route, anyValue))) {
		switch {
		case segment == anyValue:
			pattern = append(pattern, nil)
		case strings.Contains(segment, anyValue):
			expression := strings.ReplaceAll(regexp.QuoteMeta(segment), anyValue, ".+")
			pattern = append(pattern, lazyMatcher("(?s)^"+expression+"$"))
		default:
			pattern = append(pattern, func(given string) bool { return given == segment })
		}
	}
	return pattern
}

func (pattern routePattern) matches(segments []string) bool {
	return slices.EqualFunc(pattern, segments, func(matches func(string) bool, segment string) bool {
		return matches == nil || matches(segment)
	})
}

// segmentsOf drops empty segments and letter case, as lenient routers do.
func segmentsOf(path string) []string {
	return strings.FieldsFunc(strings.ToLower(strings.ToUpper(path)), func(char rune) bool { return char == '/' })
}

func decodedOnce(path string) string {
	return percentEscape.ReplaceAllStringFunc(path, func(escape string) string {
		return strings.Replace(percentDecoded(escape), "/", encodedSlash, 1)
	})
}

// pathReadings applies every combination of the things that are done to a path on its way. It returns
// nil if they would be too much to compare.
func pathReadings(path string) (readings [][]string) {
	texts := []string{decodedOnce(path)}
	for _, step := range []func(string) string{
		decodedOnce, decodedOnce,
		strings.NewReplacer(encodedSlash, "/", `\`, "/").Replace,
		func(text string) string { return queryOrEnd.ReplaceAllString(text, "$1") },
		func(text string) string { return segmentOptions.ReplaceAllString(text, "") },
		func(text string) string { return segmentPadding.ReplaceAllString(text, "/") },
		func(text string) string { return formatSuffix.ReplaceAllString(text, "$1") },
	} {
		for _, text := range texts {
			texts = union(texts, step(text))
		}
		if len(texts)*len(path) > maxReadingsBytes {
			return nil
		}
	}
	for _, text := range texts {
		readings = append(readings, segmentsOf(text))
	}
	return readings
}

// checkPath refuses a path that a route matches only because of the values in it.
func (o *apiOperation) checkPath(path string) error {
	if len(path) > maxPathBytes {
		return fmt.Errorf("the values in the path are longer than %d KiB", maxPathBytes>>10)
	}
	placeholders := rawJSON("{}")
	for _, variable := range routeVariable.FindAllString(o.route, -1) {
		placeholders = placeholders.with(strings.Trim(variable, "{}"), quote(anyValue))
	}
	neutralPath, _ := o.fillPath(placeholders) // These values are valid anywhere.
	if path == neutralPath {
		return nil
	}
	names := strings.Join(memberNames(placeholders), " or ")
	readings, neutral := pathReadings(path), pathReadings(neutralPath)
	if readings == nil {
		return errors.New(names + " is too long for a value with so many escapes, slashes and dots; give an id")
	}
	for _, segments := range readings {
		if slices.Contains(segments, "..") || slices.Contains(segments, ".") {
			return errors.New(names + ` takes a name or id, not a path with "." or ".."`)
		}
	}
	for _, rival := range o.rivals {
		if slices.ContainsFunc(readings, rival.matches) && !slices.ContainsFunc(neutral, rival.matches) {
			return errors.New(names + " has a value that would select another operation of the service; " +
				"give an id, or use the tool for that operation if there is one")
		}
	}
	return nil
}
