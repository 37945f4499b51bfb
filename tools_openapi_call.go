//go:build !minimal

// Sending an operation and reading its answer.

package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxBracketBytes        = 4 << 20  // of the names that one value in deepObject style repeats
	maxPathBytes           = 8 << 10  // Common servers refuse a longer one.
	encodedSlash           = "\x01"   // stands for a decoded %2F, which only some routers take for a separator
	valuePlaceholder       = "\uE000" // stands for any value; no real route contains it
	maxInterpretationBytes = 4 * maxPathBytes
)

var (
	isHeaderValue = lazyMatcher(`^[ -~]*$`)
	unsafeInRoute = regexp.MustCompile(`\{[^}]*\}|[^\w.~!$&'()*+,;=:@/%{-]+`)

	// The reserved characters that cannot end a value: ! $ ' ( ) * , / : ? and @.
	harmlessReserved = regexp.MustCompile(`%(2[14789ACF]|3[AF]|40)`)

	// A variable matches one character or more, and the rest of a route matches only itself.
	asPathPattern = strings.NewReplacer(valuePlaceholder, "?*", `\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`)

	charsetParameter = regexp.MustCompile(`(?i)\bcharset=[^;]*`)
	unsafeInPartName = regexp.MustCompile(`["\\\x00-\x1f]`)
	percentEscape    = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	queryOrEnd       = regexp.MustCompile(`(?s)([^/])[?#\x00].*`)
	segmentOptions   = regexp.MustCompile(`;[^/]*`)
	segmentPadding   = regexp.MustCompile(`[\s.]+(/|$)|(/)\s+`)
	formatSuffix     = regexp.MustCompile(`([^/])\.\w+/*$|/\.(json|xml|csv|html)$`)
	isPagingName     = lazyMatcher(`(?i)page|pagination|next|cursor|continuation|total|count|range|offset`)
	isLatin1         = lazyMatcher(`(?i)charset="?(iso-8859-1|latin-?1|windows-1252)\b`)
)

// run is the handler of every added tool.
func (o *apiOperation) run(c *call) (rawJSON, error) {
	out, _ := o.buildRequest(c.args) // tool.check has already built it without error.
	account, err := o.service.Accounts.choose(c)
	if err == nil && o.method == http.MethodDelete {
		err = c.confirm(o.deleteQuestion(c, account))
	}
	if err != nil {
		return nil, err
	}
	if account != "" {
		out.header.Set(o.service.Accounts.Header, account)
	}
	answer, err := c.client.send(out)
	if o.service.reachesLFX {
		answer.body = linesWithoutSecrets(answer.body)
	}
	failure, failed := errors.AsType[*upstreamError](err)
	if failed && answer.status == http.StatusNotFound && o.service.missingBasePath != "" {
		failure.advice = "If every call fails so, the operator should add " + o.service.missingBasePath +
			" to the service's url. Otherwise, check the id."
	}
	switch {
	case slices.Contains(o.responses.redirects, answer.status):
		answer.body = nil
	case failed && o.service.reachesLFX && answer.status != 0:
		failure.message = answer.failure(c.tool.service.name).message
		failure.withholdIfNaming(hiddenFromEveryone)
		return nil, err
	case err != nil:
		return nil, err
	}
	result := responseAsJSON(answer)
	if result == nil {
		return nil, unreadableAnswerError(c.tool.service, answer, out.writes())
	}
	return o.withHeaders(result, answer), nil
}

// deleteQuestion is what confirm_writes asks before a DELETE.
func (o *apiOperation) deleteQuestion(c *call, account string) string {
	path, _ := o.fillPath(c.args.get("path")) // tool.check has already filled it without error.
	if others := c.args.without("path", "account"); len(others) > len("{}") {
		path += " with " + shorten(string(others), 300)
	}
	return fmt.Sprintf("Delete %s in %s?", path, strings.TrimSpace(c.tool.service.name+" "+account))
}

// buildRequest writes the HTTP request. Conversion has already grouped args by location, under "path", "query",
// "header" and "body".
func (o *apiOperation) buildRequest(args rawJSON) (out serviceRequest, err error) {
	out = serviceRequest{method: o.method, route: o.route, header: http.Header{}}
	out.isReadOnly = effectOfMethod[o.method] == effectReads
	out.target, err = o.fillPath(args.get("path"))
	if err != nil {
		return out, err
	}
	if err := o.checkPath(out.target); err != nil {
		return out, err
	}
	var query []string
	for name, value := range args.get("query").members() {
		pairs, err := o.parameters[parameterKey("query", name)].queryPairs(value)
		err = cmp.Or(err, o.checkMemberNames(name, pairs))
		if err != nil {
			return out, err
		}
		query = append(query, pairs...)
	}
	if query != nil {
		out.target += "?" + strings.Join(query, "&")
	}
	for name, value := range args.get("header").members() {
		text, err := o.parameters[parameterKey("header", name)].inlineText(value)
		if err != nil {
			return out, err
		}
		if err := checkHeaderValue(text); err != nil {
			return out, fmt.Errorf("%s %w", name, err)
		}
		out.header.Set(name, text)
	}
	if o.responses.accept != "" {
		out.header.Set("Accept", o.responses.accept)
	}
	body, err := o.body.assemble(args)
	if body == nil {
		return out, err
	}
	out.body, err = o.body.write(body, out.header)
	return out, err
}

// checkHeaderValue checks text that is to go in a header.
func checkHeaderValue(text string) error {
	if !isHeaderValue(text) || text != strings.TrimSpace(text) { // A header would lose the spaces.
		return errors.New("takes one line of plain ASCII, with no space at either end")
	}
	return nil
}

// fillPath puts the values in the route's {variables}, and escapes the rest of the route.
func (o *apiOperation) fillPath(values rawJSON) (path string, err error) {
	path = unsafeInRoute.ReplaceAllStringFunc(o.route, func(part string) string {
		if part[0] != '{' {
			return url.PathEscape(part)
		}
		name := strings.Trim(part, "{}")
		text, problem := o.parameters[parameterKey("path", name)].inlineText(values.get(name))
		plain, _ := url.PathUnescape(text) // We escaped it.
		if _, notSegment := pathSegment(plain); notSegment != nil {
			problem = cmp.Or(problem, fmt.Errorf("%s %w", name, notSegment))
		}
		err = cmp.Or(err, problem)
		return text
	})
	return path, err
}

// checkPath refuses a filled-in path that another operation's route matches because of the values in it. For example,
// the id "export" would turn GET /notes/{id} into GET /notes/export.
func (o *apiOperation) checkPath(path string) error {
	if len(path) > maxPathBytes {
		return fmt.Errorf("the values in the path are longer than %d KiB", maxPathBytes>>10)
	}
	placeholders := rawJSON("{}")
	for _, variable := range routeVariable.FindAllString(o.route, -1) {
		placeholders = placeholders.with(strings.Trim(variable, "{}"), quote(valuePlaceholder))
	}
	neutralPath, _ := o.fillPath(placeholders) // These values are valid anywhere.
	if path == neutralPath {
		return nil
	}
	names := strings.Join(memberNames(placeholders), " or ")
	interpretations, neutral := pathInterpretations(path), pathInterpretations(neutralPath)
	if interpretations == nil {
		return errors.New(names + " is too long for a value with so many escapes, slashes and dots; give an id")
	}
	for _, segments := range interpretations {
		if slices.Contains(segments, "..") || slices.Contains(segments, ".") {
			return errors.New(names + ` takes a name or id, not a path with "." or ".."`)
		}
	}
	for _, route := range o.competingRoutes {
		if slices.ContainsFunc(interpretations, route.matches) && !slices.ContainsFunc(neutral, route.matches) {
			return errors.New(names + " has a value that would select another operation of the service; " +
				"give an id, or use the tool for that operation if there is one")
		}
	}
	return nil
}

// pathInterpretations lists the segments that a router might see in a path, after any combination of what gateways
// and frameworks do to one: decoding it again, or dropping a query, options, padding or a suffix such as .json. It is
// nil if there are too many to compare.
func pathInterpretations(path string) [][]string {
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
		if len(texts)*len(path) > maxInterpretationBytes {
			return nil
		}
	}
	return mapEach(texts, pathSegments)
}

// routePattern has a pattern in the syntax of path.Match for each segment of a route.
type routePattern []string

// setCompetingRoutes gives each operation all the routes that a router chooses among for its method.
func setCompetingRoutes(operations []*apiOperation) {
	byMethod := map[string][]routePattern{}
	for _, op := range operations {
		route := op.route[:strings.IndexAny(op.route+"?", "?#")]
		patterns := mapEach(union(nil, route, formatSuffix.ReplaceAllString(route, "$1")), newRoutePattern)
		for method := range effectOfMethod {
			answersHead := op.method == http.MethodGet && method == http.MethodHead
			if op.method == method || op.method == "*" || answersHead {
				byMethod[method] = append(byMethod[method], patterns...)
			}
		}
	}
	for _, op := range operations {
		op.competingRoutes = byMethod[op.method]
	}
}

func newRoutePattern(route string) routePattern {
	return pathSegments(asPathPattern.Replace(decodedOnce(routeVariable.ReplaceAllString(route, valuePlaceholder))))
}

func (pattern routePattern) matches(segments []string) bool {
	return slices.EqualFunc(pattern, segments, func(wanted, segment string) bool {
		isMatch, _ := path.Match(wanted, segment) // asPathPattern writes no malformed pattern.
		return isMatch
	})
}

// pathSegments splits a path, ignoring empty segments and letter case as lenient routers do.
func pathSegments(path string) []string {
	return strings.FieldsFunc(strings.ToLower(strings.ToUpper(path)), func(char rune) bool { return char == '/' })
}

// decodedOnce undoes one level of percent-encoding. An encoded slash stays distinct from a real one.
func decodedOnce(path string) string {
	return percentEscape.ReplaceAllStringFunc(path, func(escape string) string {
		return strings.Replace(percentDecoded(escape), "/", encodedSlash, 1)
	})
}

// valueSerialization is how one value is written in a request. It comes from a Parameter Object, or from the Encoding
// Object of a form's field.
type valueSerialization struct {
	name, in, style        string
	explode, allowReserved bool
	mediaType              string // mediaJSON if the value is written as JSON text, in place of a style
}

func newSerialization(in, name string, spec rawJSON) valueSerialization {
	p := valueSerialization{name: name, in: in, style: cmp.Or(spec.get("style").text(), "simple")}
	p.allowReserved = spec.get("allowReserved").isTrue()
	p.explode = spec.get("explode").isTrue()
	if spec.get("explode") == nil && (in == "query" || in == "body") {
		p.explode = !strings.HasSuffix(p.style, "Delimited")
	}
	return p
}

// inlineText writes a value for a path or a header, where it is one piece of text.
func (p valueSerialization) inlineText(value rawJSON) (string, error) {
	if p.style == "matrix" {
		pairs, err := p.queryPairs(value)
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

// queryPairs writes a value for a query or a form, as one name=value pair or several.
func (p valueSerialization) queryPairs(value rawJSON) ([]string, error) {
	name := p.escape(p.name)
	if p.style == "deepObject" && p.mediaType == "" {
		return p.deepObjectPairs(nil, name, value, new(maxBracketBytes))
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
	return mapEach(parts, func(part string) string { return name + "=" + part }), nil
}

// parts splits a list or object into escaped pieces, as RFC 6570 does. Any other value is one piece.
func (p valueSerialization) parts(value rawJSON) (parts []string, err error) {
	if p.mediaType == mediaJSON {
		return []string{p.escape(string(value))}, nil
	}
	add := func(prefix string, piece rawJSON) {
		text, problem := p.scalarText(piece)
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
			switch {
			case member.kind() == kindArray && p.repeatsListMembers():
				if isEmptyCollection(member) {
					return nil, p.emptyError(member)
				}
				for entry := range member.elements() {
					add(p.escape(name)+"=", entry)
				}
			case p.explode:
				add(p.escape(name)+"=", member)
			default:
				add("", quote(name))
				add("", member)
			}
		}
	default:
		add("", value)
	}
	return parts, err
}

// repeatsListMembers reports whether a list inside an object is written by repeating its name, as in
// page=2&sort=name&sort=age. OpenAPI leaves that case undefined, and Spring's paging object relies on it.
func (p valueSerialization) repeatsListMembers() bool { return p.in == "query" && p.explode }

// join puts parts together. It refuses a part that contains the separator, which the service would read as two parts.
// In a URL a comma is already escaped, so it passes.
func (p valueSerialization) join(value rawJSON, parts []string, separator string) (string, error) {
	holdsSeparator := func(part string) bool { return strings.Contains(part, separator) }
	if isCollection(value) && p.mediaType == "" && slices.ContainsFunc(parts, holdsSeparator) {
		return "", fmt.Errorf("no entry of %s can hold %q, which separates them", p.name, percentDecoded(separator))
	}
	return strings.Join(parts, separator), nil
}

// scalarText writes a value that is not split further. A nested list or object can be written only in a form, as
// JSON.
func (p valueSerialization) scalarText(value rawJSON) (string, error) {
	switch kind := value.kind(); {
	case !isCollection(value) && kind != kindNull:
		return p.escape(value.text()), nil
	case kind == kindNull || p.in != "body":
		return "", fmt.Errorf("%s cannot hold a nested %s, which its format has no way to write", p.name, kind)
	}
	return p.escape(string(value)), nil
}

// deepObjectPairs writes the deepObject style, a[b][0]=c. Each pair repeats all the names above it, so a small value
// can become very large; room is how many more bytes of names may be written.
func (p valueSerialization) deepObjectPairs(
	pairs []string, name string, value rawJSON, room *int,
) (_ []string, err error) {
	*room -= len(name)
	if *room < 0 {
		return nil, errors.New(p.name + " is too large to write")
	}
	if isEmptyCollection(value) {
		return nil, p.emptyError(value)
	}
	if !isCollection(value) {
		text, err := p.scalarText(value)
		return append(pairs, name+"="+text), err
	}
	keys := memberNames(value) // A list has none, and its entries go by position.
	for i, member := range slices.AppendSeq(memberValues(value), value.elements()) {
		key := strconv.Itoa(i)
		if keys != nil {
			key = keys[i]
		}
		if strings.ContainsAny(key, "[]") {
			return nil, fmt.Errorf("no name inside %s can hold a square bracket", p.name)
		}
		pairs, err = p.deepObjectPairs(pairs, name+"%5B"+p.escape(key)+"%5D", member, room)
		if err != nil {
			return nil, err
		}
	}
	return pairs, nil
}

// emptyError refuses an empty list or object in a style that would write nothing for it. The service would then never
// see the filter or change that the caller meant.
func (p valueSerialization) emptyError(value rawJSON) error {
	return fmt.Errorf("%s cannot be or hold %s, which its format has no way to write", p.name, value)
}

// escape writes a space as %20 and a plus as %2B, which every reader takes.
func (p valueSerialization) escape(text string) string {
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

func percentDecoded(escape string) string {
	char, _ := url.PathUnescape(escape) // It is % and two hexadecimal digits.
	return char
}

func isCollection(value rawJSON) bool { return value.kind() == kindObject || value.kind() == kindArray }

// assemble builds the body, as JSON, from the given fields and those named in clear. It is nil if no body is to be
// sent.
func (b requestBody) assemble(args rawJSON) (rawJSON, error) {
	body := args.get("body")
	fields := maps.Collect(body.members())
	if emptied := distinct(args.get("clear").texts()); len(emptied) > 0 {
		body = rawJSON(cmp.Or(string(body), "{}"))
		for _, name := range emptied {
			if fields[name] != nil {
				return nil, fmt.Errorf("%s is both given a value and named in clear; choose one", name)
			}
			fields[name] = b.emptyValues[name]
			body = append(appendMember(body[:len(body)-1], name, fields[name]), '}')
		}
	}
	if body == nil {
		body = b.whenNoFields
	}
	for _, name := range b.requiredIfSent {
		switch {
		case body == nil || fields[name] != nil:
		case b.emptyValues[name] != nil:
			return nil, errors.New(name + " is required; give it a value, or name it in clear to send null")
		default:
			return nil, errors.New(name + " is required when any field of the body is given")
		}
	}
	return body, nil
}

// write encodes the body in its media type, and sets Content-Type.
func (b requestBody) write(body rawJSON, header http.Header) ([]byte, error) {
	header.Set("Content-Type", withUTF8Charset(b.contentType))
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
		pairs, err := b.serializationOf(name, value).queryPairs(value)
		if err != nil {
			return nil, err
		}
		contentType := b.typeOfParts(name, value)
		for _, pair := range pairs {
			if strings.EqualFold(nameOfPair(pair), "_method") {
				return nil, errors.New("a form cannot have the field _method, which would select another operation")
			}
			if own := nameOfPair(pair); own != name && containsFold(b.fieldNames, own) {
				return nil, fmt.Errorf(reservedMemberFormat, name, own)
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

// serializationOf says how a form's field is written. An object is JSON unless the description gives it a style.
func (b requestBody) serializationOf(name string, value rawJSON) valueSerialization {
	encoding := b.encoding.get(name)
	p := newSerialization("body", name, encoding)
	if isJSONType(mediaType(partType(encoding))) || (value.kind() == kindObject && !hasStyle(encoding)) {
		p.mediaType = mediaJSON
	}
	p.allowReserved = p.allowReserved || mediaType(b.contentType) == mediaMultipart // A part has no escapes.
	return p
}

// typeOfParts is the Content-Type of a field in a multipart form. It is "" for plain text, which is the default.
func (b requestBody) typeOfParts(name string, value rawJSON) string {
	encoding := b.encoding.get(name)
	holdsJSON := value.kind() == kindObject || slices.ContainsFunc(slices.Collect(value.elements()), isCollection)
	if holdsJSON && !hasStyle(encoding) {
		return cmp.Or(partType(encoding), mediaJSON)
	}
	return withUTF8Charset(partType(encoding))
}

// withUTF8Charset makes a media type say UTF-8, the only encoding that we send, if it is text or names a charset.
func withUTF8Charset(contentType string) string {
	if strings.HasPrefix(mediaType(contentType), "text/") && !charsetParameter.MatchString(contentType) {
		return contentType + "; charset=utf-8"
	}
	return charsetParameter.ReplaceAllStringFunc(contentType, func(named string) string {
		if strings.Contains(strings.ToLower(named), "utf-8") {
			return named
		}
		return "charset=utf-8"
	})
}

// responseAsJSON returns a JSON body as it is, a text body as a JSON string, and the status for an empty body. It is
// nil for anything else.
func responseAsJSON(answer httpAnswer) rawJSON {
	contentType := answer.header.Get("Content-Type")
	body := answer.body
	if isLatin1(contentType) && !utf8.Valid(body) {
		body = fromLatin1(body)
	}
	body = bytes.TrimPrefix(body, []byte(byteOrderMark))
	value, _ := parseJSON(body)                                // nil if it is not JSON
	isUTF8 := utf8.Valid(body) && bytes.IndexByte(body, 0) < 0 // UTF-16 can be valid UTF-8, but has NULs.
	isText := isTextType(mediaType(contentType)) && isUTF8
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		return objectOf("status", encode(answer.status))
	case isText && !isCollection(value): // Services often mislabel JSON.
		return quote(string(body))
	}
	return value
}

// fromLatin1 converts Latin-1 to UTF-8. As in browsers, the codes 0x80 to 0x9F are read as in Windows-1252.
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

// unreadableAnswerError explains a successful answer that is neither JSON nor text. HTML or broken JSON is a fault of
// the service or a proxy; any other media type is a file, which a result cannot hold.
func unreadableAnswerError(from *service, answer httpAnswer, wrote bool) error {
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

// linesWithoutSecrets removes the fields that are hidden from everyone, from a body that is JSON or has a JSON value
// on each line. They cannot be removed from other text, such as CSV, so a body that names one there is withheld.
func linesWithoutSecrets(body []byte) (cleaned []byte) {
	body = bytes.TrimPrefix(body, []byte(byteOrderMark))
	if value, _ := parseJSON(body); isCollection(value) {
		return withoutSecrets(value)
	}
	var otherText []byte
	for line := range bytes.Lines(body) {
		start := max(0, bytes.IndexAny(line, "{[")) // Skip a prefix, such as "data:" in an event stream.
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

// withHeaders adds response headers to the result, under _headers: those that the description declares, and those
// that a next call may need, such as Link. A result that is no object has no place for them, so it is wrapped in one,
// but only for a header that a next call may need.
func (o *apiOperation) withHeaders(result rawJSON, answer httpAnswer) rawJSON {
	found := rawJSON("{}")
	isNeeded := false
	usual := []string{"ETag", "Link", "Location"}
	if answer.status == http.StatusPartialContent {
		usual = append(usual, "Content-Range")
	}
	for _, name := range slices.Concat(usual, o.responses.headers) {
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
