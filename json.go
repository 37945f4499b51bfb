package main

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// rawJSON is one valid, compact JSON value; nil means absent. Messages, claims, arguments and
// upstream records all stay in this form, so unknown fields, their order and exact numbers survive.
// parseJSON validates the text once; the methods here only walk it, and none
// changes its receiver.
type rawJSON []byte

var _ json.Marshaler = rawJSON(nil)

const maxNesting = 64

// The kinds of value, named as JSON Schema names them.
const (
	kindNull    = "null"
	kindString  = "string"
	kindNumber  = "number"
	kindInteger = "integer"
	kindBoolean = "boolean"
	kindObject  = "object"
	kindArray   = "array"
)

// encode marshals one of our own types.
func encode[T any](value T) rawJSON {
	var data bytes.Buffer
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false) // Or a text full of < would take six times its size.
	if err := encoder.Encode(value); err != nil {
		panic(err) // Only a type with no JSON form fails, which is a bug and not bad input.
	}
	return unescapePrintable(slices.Clip(bytes.TrimSuffix(data.Bytes(), []byte("\n"))))
}

func quote(text string) rawJSON {
	return appendQuoted(nil, []byte(strings.ToValidUTF8(text, "\uFFFD")))
}

// appendQuoted appends valid UTF-8 as a JSON string.
func appendQuoted(out, text []byte) []byte {
	out = append(slices.Grow(out, len(text)+len(text)/4+8), '"')
	plain := 0 // where the run of text that needs no escape began
	for at, char := range text {
		if char >= ' ' && char != '"' && char != '\\' {
			continue
		}
		out, plain = append(out, text[plain:at]...), at+1
		switch {
		case char >= ' ':
			out = append(out, '\\', char)
		case char == '\n':
			out = append(out, `\n`...)
		default:
			out = fmt.Appendf(out, `\u%04x`, char)
		}
	}
	return append(append(out, text[plain:]...), '"')
}

// appendAsText appends a string as it is, and any other value quoted as a string. Compact JSON has no
// control characters, so unlike appendQuoted this needs no branch for each byte.
func appendAsText(out, value rawJSON) rawJSON {
	if value.kind() == kindString {
		return append(out, value...)
	}
	out = append(slices.Grow(out, 2*len(value)+len(`""`)), '"')
	end := len(out)
	out = out[:cap(out)]
	for _, char := range value {
		out[end] = '\\' // Overwritten, unless the character needs it.
		end += backslashesBefore[char]
		out[end] = char
		end++
	}
	return append(out[:end], '"')
}

var backslashesBefore = [256]int{'"': 1, '\\': 1}

func objectOf(name string, value rawJSON) rawJSON { return rawJSON("{}").with(name, value) }

func arrayOf(values ...rawJSON) rawJSON {
	out := rawJSON("[")
	for _, value := range values {
		out = append(out.separated(), value...)
	}
	return append(out, ']')
}

// separated adds a comma to an open array or object that already has an entry.
func (v rawJSON) separated() rawJSON {
	if len(v) > 1 {
		return append(v, ',')
	}
	return v
}

func (v rawJSON) MarshalJSON() ([]byte, error) {
	if v == nil {
		return []byte("null"), nil
	}
	return v, nil
}

func (v *rawJSON) UnmarshalJSON(data []byte) (err error) {
	*v, err = parseJSON(bytes.Clone(data))
	return err
}

func (v rawJSON) kind() string {
	if len(v) == 0 {
		return kindNull
	}
	switch v[0] {
	case '{':
		return kindObject
	case '[':
		return kindArray
	case '"':
		return kindString
	case 't', 'f':
		return kindBoolean
	case 'n':
		return kindNull
	}
	return kindNumber
}

func (v rawJSON) isTrue() bool { return string(v) == "true" }

// text is a string's content, or a number or boolean as written. For other kinds it is empty.
func (v rawJSON) text() string {
	switch v.kind() {
	case kindNumber, kindBoolean:
		return string(v)
	case kindString:
		if bytes.IndexByte(v, '\\') < 0 {
			return string(v[1 : len(v)-1])
		}
		var text string
		_ = json.Unmarshal(v, &text) // The JSON is valid.
		return text
	}
	return ""
}

// texts is the text of each element of an array.
func (v rawJSON) texts() (texts []string) {
	for element := range v.elements() {
		texts = append(texts, element.text())
	}
	return texts
}

// words reads a list, a space-separated string or a single value, as claims and scopes are written.
func (v rawJSON) words() []string {
	if v.kind() == kindArray {
		return v.texts()
	}
	return strings.Fields(v.text())
}

// decodeObject fills a struct from the members that its json tags name. Unlike encoding/json, it
// compares names exactly, so "SUB" is never read as "sub". It fills all that it can before an error.
func decodeObject[T any](object rawJSON) (decoded T, err error) {
	if object.kind() != kindObject {
		return decoded, errors.New("not a JSON object")
	}
	for field, value := range reflect.ValueOf(&decoded).Elem().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if member := object.get(name); member != nil && field.IsExported() {
			if json.Unmarshal(member, value.Addr().Interface()) != nil {
				err = fmt.Errorf("%s has the wrong type", name)
			}
		}
	}
	return decoded, err
}

// scan finds the end of the value or member name that begins at start, and how deeply it nests.
func (v rawJSON) scan(start int) (end, deepest int) {
	depth := 0
	for end = start; end < len(v); end++ {
		switch v[end] {
		case '"':
			for end++; v[end] != '"'; end++ {
				if v[end] == '\\' {
					end++
				}
			}
		case '{', '[':
			depth++
			deepest = max(deepest, depth)
		case '}', ']':
			depth--
			if depth < 0 {
				return end, deepest
			}
		case ',', ':':
			if depth == 0 {
				return end, deepest
			}
		}
	}
	return end, deepest
}

// repeatedName finds a name that one object has twice, at any depth. Readers differ on which of the
// two counts, so a proxy could be shown one request and this server asked for another.
func (v rawJSON) repeatedName() (name string, found bool) {
	type member struct {
		object int // where it begins
		name   string
	}
	seen := map[member]bool{}
	var open []int
	for at := 0; at < len(v); at++ {
		switch v[at] {
		case '{':
			open = append(open, at)
		case '}':
			open = open[:len(open)-1]
		case '"':
			end := stringEnd(v, at)
			if byteAt(v, end) == ':' {
				next := member{open[len(open)-1], v[at:end].text()}
				if seen[next] {
					return next.name, true
				}
				seen[next] = true
			}
			at = end - 1
		}
	}
	return "", false
}

// next returns the value or member name at start, and where the one after it begins.
func (v rawJSON) next(start int) (rawJSON, int) {
	end, _ := v.scan(start)
	return v[start:end:end], end + 1
}

// elements walks an array. Other kinds have none.
func (v rawJSON) elements() iter.Seq[rawJSON] {
	return func(yield func(rawJSON) bool) {
		for at := 1; v.kind() == kindArray && at < len(v)-1; {
			var element rawJSON
			element, at = v.next(at)
			if !yield(element) {
				return
			}
		}
	}
}

// members walks an object. Other kinds have none.
func (v rawJSON) members() iter.Seq2[string, rawJSON] {
	return func(yield func(string, rawJSON) bool) {
		for at := 1; v.kind() == kindObject && at < len(v)-1; {
			var name, value rawJSON
			name, at = v.next(at)
			value, at = v.next(at)
			if !yield(name.text(), value) {
				return
			}
		}
	}
}

// cutElements takes the elements out of one member that is an array, and returns the rest of the
// object too. It walks them once, where get and then elements would walk them twice.
func (v rawJSON) cutElements(member string) (elements []rawJSON, rest rawJSON) {
	for at := 1; v.kind() == kindObject && at < len(v)-1; {
		name, start := v.next(at)
		if !name.isText(member) || v[start] != '[' || v[start+1] == ']' {
			_, at = v.next(start)
			continue
		}
		for at = start + 1; v[at-1] != ']'; {
			var element rawJSON
			element, at = v.next(at)
			elements = append(elements, element)
		}
		return elements, slices.Concat(v[:start+1], v[at-1:])
	}
	return nil, v
}

// get follows a path of member names. Null counts as absent.
func (v rawJSON) get(path ...string) rawJSON {
	for _, name := range path {
		v = v.member(name)
	}
	if v.kind() == kindNull {
		return nil
	}
	return v
}

// member does without members, which makes a string of every name that it passes.
func (v rawJSON) member(wanted string) rawJSON {
	for at := 1; v.kind() == kindObject && at < len(v)-1; {
		var name, value rawJSON
		name, at = v.next(at)
		value, at = v.next(at)
		if name.isText(wanted) {
			return value
		}
	}
	return nil
}

// isText compares a string's content.
func (v rawJSON) isText(wanted string) bool {
	if bytes.IndexByte(v, '\\') >= 0 {
		return v.text() == wanted
	}
	return string(v[1:len(v)-1]) == wanted
}

// with returns the object with one member replaced in place, added at the end, or, for nil, removed.
func (v rawJSON) with(name string, value rawJSON) rawJSON {
	out := append(make(rawJSON, 0, len(v)+len(name)+len(value)+8), '{')
	for existing, kept := range v.members() {
		if existing == name {
			kept, value = value, nil
		}
		out = appendMember(out, existing, kept)
	}
	return append(appendMember(out, name, value), '}')
}

// appendMember adds a value, unless it is nil, to an object that is still open.
func appendMember(open rawJSON, name string, value rawJSON) rawJSON {
	if value == nil {
		return open
	}
	return append(append(appendQuoted(open.separated(), []byte(name)), ':'), value...)
}

// withPath is with for a member of a nested object.
func (v rawJSON) withPath(path []string, value rawJSON) rawJSON {
	if len(path) > 1 {
		inner := v.get(path[0])
		if inner == nil && value == nil {
			return v
		}
		value = inner.withPath(path[1:], value)
	}
	return v.with(path[0], value)
}

func (v rawJSON) without(names ...string) rawJSON {
	for _, name := range names {
		v = v.with(name, nil)
	}
	return v
}

// merged lays changes over the object, keeping the other members of nested objects too.
func (v rawJSON) merged(changes rawJSON) rawJSON {
	for name, change := range changes.members() {
		if old := v.get(name); old.kind() == kindObject && change.kind() == kindObject {
			change = old.merged(change)
		}
		v = v.with(name, change)
	}
	return v
}

// parseJSON is the only way from outside text to rawJSON. The result may share data's memory.
// Text that is compact already, as services send it, is only checked: json.Compact would be a fifth
// of the cost of a search. All other text, and every error, is left to encoding/json.
func parseJSON(data []byte) (rawJSON, error) {
	if !utf8.Valid(data) {
		data = bytes.ToValidUTF8(data, []byte("\uFFFD"))
	}
	if line := bytes.TrimRight(data, "\r\n"); compactValueEnd(line, 0, maxNesting) == len(line) {
		return unescapePrintable(slices.Clip(line)), nil
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, data); err != nil {
		return nil, err
	}
	return unescapePrintable(compact.Bytes()), nil
}

const notCompact = -1

func byteAt(data []byte, at int) byte {
	if at < 0 || at >= len(data) {
		return 0
	}
	return data[at]
}

// compactValueEnd finds the end of a value that is valid, has no white space, and nests within depth.
func compactValueEnd(data []byte, at, depth int) int {
	opening := byteAt(data, at)
	if opening != '{' && opening != '[' {
		return scalarEnd(data, at)
	}
	closing := opening + '}' - '{' // The square brackets lie as far apart.
	if byteAt(data, at+1) == closing {
		return at + 2
	}
	for depth > 0 {
		if opening == '{' {
			at = stringEnd(data, at+1)
			if byteAt(data, at) != ':' {
				break
			}
		}
		at = compactValueEnd(data, at+1, depth-1)
		if byteAt(data, at) == closing {
			return at + 1
		}
		if byteAt(data, at) != ',' {
			break
		}
	}
	return notCompact
}

func scalarEnd(data []byte, start int) int {
	if byteAt(data, start) == '"' {
		return stringEnd(data, start)
	}
	end := start
	for strings.IndexByte("0123456789+-.Eetrufalsn", byteAt(data, end)) >= 0 {
		end++
	}
	if !json.Valid(data[start:end]) {
		return notCompact
	}
	return end
}

func stringEnd(data []byte, start int) int {
	if byteAt(data, start) != '"' {
		return notCompact
	}
	for at := start + 1; at < len(data) && data[at] >= ' '; at++ {
		switch data[at] {
		case '"':
			return at + 1
		case '\\':
			_, isCode := escapedRune(data[at:])
			if !isCode && strings.IndexByte(`"\/bfnrt`, byteAt(data, at+1)) < 0 {
				return notCompact
			}
			at++
		}
	}
	return notCompact
}

// escapedRune reads a leading \uXXXX.
func escapedRune(data []byte) (char rune, found bool) {
	if len(data) < len(`\uXXXX`) || data[0] != '\\' || data[1] != 'u' {
		return 0, false
	}
	code, err := strconv.ParseUint(string(data[2:6]), 16, 16)
	return rune(code), err == nil
}

// hasNeedlessEscapes looks for \u and \/, the escapes that can stand for a printable character.
func hasNeedlessEscapes(data []byte) bool {
	for {
		at := bytes.IndexByte(data, '\\')
		if at < 0 || at+1 == len(data) {
			return false
		}
		if data[at+1] == 'u' || data[at+1] == '/' {
			return true
		}
		data = data[at+2:]
	}
}

// unescapePrintable writes "R\u0026D" as "R&D": Go services escape such text, and models copy it.
func unescapePrintable(data []byte) []byte {
	if !hasNeedlessEscapes(data) {
		return data
	}
	out := make([]byte, 0, len(data))
	for {
		at := bytes.IndexByte(data, '\\')
		if at < 0 {
			return append(out, data...)
		}
		out, data = append(out, data[:at]...), data[at:]
		char, _ := escapedRune(data)
		size := len(`\uXXXX`)
		if data[1] == '/' {
			char, size = '/', len(`\/`)
		}
		if utf16.IsSurrogate(char) {
			low, _ := escapedRune(data[size:])
			char, size = utf16.DecodeRune(char, low), 2*size
		}
		if unicode.IsPrint(char) && char != '"' && char != '\\' && char != utf8.RuneError {
			out, data = utf8.AppendRune(out, char), data[size:]
		} else {
			out, data = append(out, data[:2]...), data[2:]
		}
	}
}

// Fields named by dotted paths, which reach through lists: "occurrences.start_time".

// valuesAt returns every value at a path, with lists flattened.
func (v rawJSON) valuesAt(path string) []rawJSON { return v.appendValuesAt(nil, path) }

func (v rawJSON) appendValuesAt(values []rawJSON, path string) []rawJSON {
	switch {
	case v.kind() == kindNull:
		return values
	case v.kind() == kindArray:
		for element := range v.elements() {
			values = element.appendValuesAt(values, path)
		}
		return values
	case path == "":
		return append(values, v)
	}
	name, rest, _ := strings.Cut(path, ".")
	return v.get(name).appendValuesAt(values, rest)
}

// textsAt returns the text of each value at a path that has any.
func (v rawJSON) textsAt(path string) (texts []string) {
	for _, value := range v.valuesAt(path) {
		if text := value.text(); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

// integer is zero for anything but a whole number.
func (v rawJSON) integer() int {
	number, _ := strconv.Atoi(v.text())
	return number
}

// mapElements changes each element of an array, and drops those that become nil.
func (v rawJSON) mapElements(change func(rawJSON) rawJSON) rawJSON {
	out := rawJSON("[")
	for element := range v.elements() {
		if changed := change(element); changed != nil {
			out = append(out.separated(), changed...)
		}
	}
	return append(out, ']')
}

// pick keeps only what lies at the paths. It is nil for a value that has no members.
func (v rawJSON) pick(paths []string) rawJSON {
	if v.kind() == kindArray {
		return v.mapElements(func(element rawJSON) rawJSON { return element.pick(paths) })
	}
	if v.kind() != kindObject {
		return nil
	}
	var names []string
	inner := map[string][]string{}
	for _, path := range paths {
		name, rest, _ := strings.Cut(path, ".")
		names = union(names, name)
		inner[name] = append(inner[name], rest)
	}
	kept := rawJSON("{")
	for _, name := range names {
		member := v.get(name)
		if !slices.Contains(inner[name], "") {
			member = member.pick(inner[name])
			if string(member) == "{}" {
				continue
			}
		}
		kept = appendMember(kept, name, member)
	}
	return append(kept, '}')
}

// withoutAnywhere removes the named members at any depth. A value that has none is not copied.
func (v rawJSON) withoutAnywhere(names []string) rawJSON {
	if !v.mayHave(names) {
		return v
	}
	switch v.kind() {
	case kindObject:
		kept := rawJSON("{")
		for name, member := range v.members() {
			if !slices.Contains(names, name) {
				kept = appendMember(kept, name, member.withoutAnywhere(names))
			}
		}
		return append(kept, '}')
	case kindArray:
		return v.mapElements(func(element rawJSON) rawJSON { return element.withoutAnywhere(names) })
	}
	return v
}

// mayHave looks only before colons, which is many times faster than a search for each name.
func (v rawJSON) mayHave(names []string) bool {
	for {
		colon := bytes.IndexByte(v, ':')
		if colon < 0 {
			return false
		}
		for _, name := range names {
			opening := colon - len(name) - len(`""`)
			if byteAt(v, opening) == '"' && string(v[opening+1:colon-1]) == name {
				return true
			}
		}
		v = v[colon+1:]
	}
}

// jsonFile is the text of the policy file, kept to say where in it each problem is. Each layer checks
// its own part against it.
type jsonFile struct {
	path     string
	watched  watchedFiles // this file, and those that it names
	data     []byte
	offsets  map[string]int // by lower-case path, such as .grants[0].claim
	problems []error
	warnings []string
}

// readInto decodes the file into a pointer to a struct.
func (f *jsonFile) readInto(target any) (err error) {
	f.data, err = f.watched.read(f.path)
	if err != nil {
		return fmt.Errorf("policy: %w", err)
	}
	if syntax, broken := errors.AsType[*json.SyntaxError](json.Unmarshal(f.data, new(json.RawMessage))); broken {
		const fix = "; the file must be plain JSON, with no comments or final commas"
		return f.errorAt(int(syntax.Offset)-1, syntax.Error()+fix)
	}
	if mistyped, isType := errors.AsType[*json.UnmarshalTypeError](json.Unmarshal(f.data, target)); isType {
		key := cmp.Or(mistyped.Field[strings.LastIndexByte(mistyped.Field, '.')+1:], "the policy")
		message := fmt.Sprintf("%s cannot be a JSON %s; see docs/policy.md", key, mistyped.Value)
		return f.errorAt(int(mistyped.Offset)-1, message)
	}
	if !utf8.Valid(f.data) { // Only a warning, since the rest of the file still holds.
		offset := bytes.IndexRune(f.data, utf8.RuneError)
		f.warn("%v", f.errorAt(offset, "this is not UTF-8, so a name with it matches nothing; save the file as UTF-8"))
	}
	f.offsets = map[string]int{}
	f.index(json.NewDecoder(bytes.NewReader(f.data)), "", reflect.TypeOf(target))
	return nil
}

// index notes where each value begins. It refuses the keys that encoding/json would pass over in
// silence: those that the shape lacks, and repeated ones.
func (f *jsonFile) index(decoder *json.Decoder, path string, shape reflect.Type) {
	_, repeated := f.offsets[path]
	f.offsets[path] = len(f.data) - len(bytes.TrimLeft(f.data[decoder.InputOffset():], " \t\r\n,:"))
	f.require(!repeated, strings.TrimPrefix(path, "."), "this key appears twice; join the two")
	opening, _ := decoder.Token() // The JSON is valid.
	if opening != json.Delim('{') && opening != json.Delim('[') {
		return
	}
	if shape.Kind() == reflect.Pointer {
		shape = shape.Elem()
	}
	for i := 0; decoder.More(); i++ {
		step := fmt.Sprintf("[%d]", i)
		if opening == json.Delim('{') {
			key, _ := decoder.Token()
			step = "." + strings.ToLower(fmt.Sprint(key))
		}
		inner := reflect.TypeFor[rawJSON]()
		switch shape.Kind() {
		case reflect.Slice, reflect.Map:
			inner = shape.Elem()
		case reflect.Struct:
			inner = f.typeOfKey(shape, step[1:], int(decoder.InputOffset())-len(step)-1)
		}
		f.index(decoder, path+step, inner)
	}
	_, _ = decoder.Token()
}

func (f *jsonFile) typeOfKey(shape reflect.Type, key string, offset int) reflect.Type {
	var known []string
	for _, field := range reflect.VisibleFields(shape) {
		if !field.IsExported() {
			continue
		}
		if field.Tag.Get("json") == key {
			return field.Type
		}
		known = append(known, field.Tag.Get("json"))
	}
	message := fmt.Sprintf("unknown key %q; did you mean %s?", key, nearest(key, known))
	f.problems = append(f.problems, f.errorAt(offset, message))
	return reflect.TypeFor[rawJSON]()
}

func (f *jsonFile) errorAt(offset int, message string) error {
	before := f.data[:min(max(offset, 0), len(f.data))]
	line := bytes.Count(before, []byte("\n")) + 1
	column := utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]) + 1
	return fmt.Errorf("policy: %s, line %d, column %d: %s", f.path, line, column, message)
}

// require notes a problem with the value at path, unless the condition holds.
func (f *jsonFile) require(holds bool, path, format string, values ...any) {
	if !holds {
		message := path + ": " + fmt.Sprintf(format, values...)
		f.problems = append(f.problems, f.errorAt(f.offsets["."+strings.ToLower(path)], message))
	}
}

// warn notes something for the log and -check that does not stop the server.
func (f *jsonFile) warn(format string, values ...any) {
	f.warnings = append(f.warnings, fmt.Sprintf(format, values...))
}

// watchedFiles holds a fingerprint of each file, taken before it was read so that no edit is missed.
type watchedFiles map[string]string

func (w watchedFiles) read(path string) ([]byte, error) {
	w[path] = fingerprint(path)
	return readTextFile(path)
}

func (w watchedFiles) changed() bool {
	for path, seen := range w {
		if fingerprint(path) != seen {
			return true
		}
	}
	return false
}

// fingerprint goes by content, except for a file too large to read at every poll.
func fingerprint(path string) string {
	if info, err := os.Stat(path); err == nil && info.Size() > maxDocumentBytes {
		return fmt.Sprint(info.Size(), info.ModTime())
	}
	content, err := os.ReadFile(path)
	return fmt.Sprint(sha256.Sum256(content), err)
}
