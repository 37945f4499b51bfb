// JSON kept as text: making it, walking it, parsing it, and removing what a reader should not get.

package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// rawJSON is one valid JSON value with no white space, or nil for an absent one. Messages, claims, arguments and
// services' records all stay in this form, so that unknown fields, their order and exact numbers survive.
// parseJSON validates the text once. The methods here rely on that, and none changes its receiver.
type rawJSON []byte

var _ json.Marshaler = rawJSON(nil)

const (
	maxNesting = 64
	notCompact = -1 // in place of the index at which a value ends
)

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

// appendAsText appends a value as a JSON string: a string as it is, and anything else in quotes. Every result
// passes through here. Compact JSON has no control characters, so a table can replace appendQuoted's test of each
// byte.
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

// separated adds a comma to an array or object that is still being written, unless it has no entry yet.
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
func (v rawJSON) texts() []string { return mapEach(slices.Collect(v.elements()), rawJSON.text) }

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
			end = v.closingQuote(end)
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

// closingQuote finds the end of the string that opens at an index. A quote is escaped if an odd number of backslashes
// stand before it.
func (v rawJSON) closingQuote(at int) int {
	for {
		at += 1 + bytes.IndexByte(v[at+1:], '"')
		backslashes := 0
		for v[at-1-backslashes] == '\\' {
			backslashes++
		}
		if backslashes%2 == 0 {
			return at
		}
	}
}

// repeatedName finds a key that appears twice in one object, at any depth. JSON parsers differ on which of the two
// counts, so a proxy could read one request where this server reads another.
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

// count is the number of an array's elements, or of an object's members.
func (v rawJSON) count() (count int) {
	for range v.elements() {
		count++
	}
	for range v.members() {
		count++
	}
	return count
}

// cutElements returns the elements of one member that is an array, and the object with that array emptied. It
// passes over them once, where get and then elements would do so twice.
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
	if v = v.member(path...); v.kind() == kindNull {
		return nil
	}
	return v
}

// member is get, but returns a null too. It reads no further than the end of the value that it finds.
func (v rawJSON) member(path ...string) rawJSON {
	if len(path) == 0 {
		return v
	}
	at := 0
	for _, name := range path {
		var found bool
		if at, found = v.startOfMember(at, name); !found {
			return nil
		}
	}
	value, _ := v.next(at)
	return value
}

// startOfMember finds where a member's value starts, in the object that starts at the given index.
func (v rawJSON) startOfMember(object int, wanted string) (start int, found bool) {
	hasMore := byteAt(v, object) == '{' && byteAt(v, object+1) == '"'
	for at := object + 1; hasMore; hasMore = byteAt(v, at-1) == ',' {
		var name rawJSON
		if name, at = v.next(at); name.isText(wanted) {
			return at, true
		}
		_, at = v.next(at)
	}
	return 0, false
}

// isText reports whether a JSON string has the wanted content.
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

// appendMember adds a member to an object that has no closing brace yet. A nil value adds nothing.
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

// merged returns the object with the changes applied. Where both have an object under one name, those are merged
// too.
func (v rawJSON) merged(changes rawJSON) rawJSON {
	for name, change := range changes.members() {
		if old := v.get(name); old.kind() == kindObject && change.kind() == kindObject {
			change = old.merged(change)
		}
		v = v.with(name, change)
	}
	return v
}

// parseJSON validates text from outside, and is the only way from such text to rawJSON. The result may share
// memory with data. Text with no white space, as services send it, is only checked, because json.Compact would be
// a fifth of the cost of a search. Other text, and every error, is left to encoding/json.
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

// byteAt is the byte at an index, or zero outside the data.
func byteAt(data []byte, at int) byte {
	if at < 0 || at >= len(data) {
		return 0
	}
	return data[at]
}

// compactValueEnd returns where the value that starts at the given index ends. It returns notCompact if the value
// is invalid, has white space, or nests deeper than depth.
func compactValueEnd(data []byte, at, depth int) int {
	opening := byteAt(data, at)
	if opening != '{' && opening != '[' {
		return scalarEnd(data, at)
	}
	closing := opening + '}' - '{' // In ASCII, ] is as far from [ as } is from {.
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
	for at := start + 1; ; at += len(`\n`) {
		for uint(at) < uint(len(data)) && standsForItself[data[at]] {
			at++
		}
		if byteAt(data, at) == '"' {
			return at + 1
		}
		if byteAt(data, at) != '\\' {
			return notCompact
		}
		if strings.IndexByte(`"\/bfnrt`, byteAt(data, at+1)) < 0 {
			if _, isCode := escapedRune(data[at:]); !isCode {
				return notCompact
			}
		}
	}
}

// standsForItself has the bytes that a JSON string can hold with no escape.
var standsForItself = func() (table [256]bool) {
	for char := range table {
		table[char] = char >= ' ' && char != '"' && char != '\\'
	}
	return table
}()

// escapedRune reads a leading \uXXXX.
func escapedRune(data []byte) (char rune, found bool) {
	if len(data) < len(`\uXXXX`) || data[0] != '\\' || data[1] != 'u' {
		return 0, false
	}
	code, err := strconv.ParseUint(string(data[2:6]), 16, 16)
	return rune(code), err == nil
}

// hasNeedlessEscapes looks for \u and \/, the escapes that can stand for a printable character.
func hasNeedlessEscapes(data []byte) bool { return hasEscape(data, "u/") }

// hasEscape reports whether some JSON has a backslash that is followed by one of the letters.
func hasEscape(data []byte, letters string) bool {
	for {
		at := bytes.IndexByte(data, '\\')
		if at < 0 || at+1 == len(data) {
			return false
		}
		if letter := data[at+1]; letter != '"' && strings.IndexByte(letters, letter) >= 0 { // Most escapes are quotes.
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

// pick keeps only the fields at the given paths. For a value that is neither an object nor a list, it is nil.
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

// mayHave is a quick test that is false only if no member, at any depth, has one of the names. It looks just
// before each colon, which is many times faster than a search for each name.
func (v rawJSON) mayHave(names []string) bool {
	var endsAName [256]bool
	for _, name := range names {
		endsAName[cmp.Or(byteAt([]byte(name), len(name)-1), '"')] = true
	}
	for {
		colon := bytes.IndexByte(v, ':')
		if colon < 0 {
			return false
		}
		hasName := func(name string) bool {
			opening := colon - len(name) - len(`""`)
			return byteAt(v, opening) == '"' && string(v[opening+1:colon-1]) == name
		}
		if endsAName[byteAt(v, colon-len(`x"`))] && slices.ContainsFunc(names, hasName) {
			return true
		}
		v = v[colon+1:]
	}
}

// invisibleCharacters leaves out tabs and line breaks, and what scripts and emoji need: the joiners U+200C and
// U+200D, the direction marks U+200E and U+200F, and variation selectors.
var invisibleCharacters = &unicode.RangeTable{
	R16: []unicode.Range16{
		// Control characters:
		{Lo: 0x00, Hi: 0x08, Stride: 1}, {Lo: 0x0B, Hi: 0x0C, Stride: 1},
		{Lo: 0x0E, Hi: 0x1F, Stride: 1}, {Lo: 0x7F, Hi: 0x9F, Stride: 1},
		{Lo: 0x200B, Hi: 0x200B, Stride: 1}, // zero-width space
		{Lo: 0x202A, Hi: 0x202E, Stride: 1}, // direction embeddings and overrides
		{Lo: 0x2060, Hi: 0x206F, Stride: 1}, // more zero-width spaces, and direction isolates
		{Lo: 0xD800, Hi: 0xDFFF, Stride: 1}, // lone surrogates, which a removal could join into a tag character
		{Lo: 0xFEFF, Hi: 0xFEFF, Stride: 1}, // zero-width no-break space
		{Lo: 0xFFF9, Hi: 0xFFFB, Stride: 1}, // marks around text that is not displayed
	},
	R32: []unicode.Range32{{Lo: 0xE0000, Hi: 0xE007F, Stride: 1}}, // tag characters, an invisible copy of ASCII
}

// In JSON, each of those characters begins with one of these bytes, or is an escape with one of these letters. Most
// results have neither.
const (
	startsOfInvisible  = "\x7F\xC2\xE2\xEF\xF3"
	escapesOfInvisible = "ubf"
)

// withoutInvisible returns the value without invisible characters, whether they are written as they are or as escapes.
func (v rawJSON) withoutInvisible() rawJSON {
	isInValue := func(start byte) bool { return bytes.IndexByte(v, start) >= 0 }
	if !slices.ContainsFunc([]byte(startsOfInvisible), isInValue) && !hasEscape(v, escapesOfInvisible) {
		return v
	}
	return keepVisible(v, nextCharacter)
}

// keepVisible copies the visible characters of a text. next reads its first character, and says how many bytes it has.
func keepVisible(text []byte, next func([]byte) (rune, int)) []byte {
	visible := make([]byte, 0, len(text))
	for rest := text; len(rest) > 0; {
		if first := rest[0]; ' ' <= first && first <= '~' && first != '\\' { // Plain ASCII needs no look-up.
			visible, rest = append(visible, first), rest[1:]
			continue
		}
		char, size := next(rest)
		if !unicode.Is(invisibleCharacters, char) {
			visible = append(visible, rest[:size]...)
		}
		rest = rest[size:]
	}
	return visible
}

// nextCharacter reads the first character of some JSON, and says how many bytes spell it.
func nextCharacter(text []byte) (char rune, size int) {
	if char, isEscaped := escapedRune(text); isEscaped {
		size = len(`\uXXXX`)
		low, _ := escapedRune(text[size:])
		if pair := utf16.DecodeRune(char, low); pair != utf8.RuneError {
			return pair, 2 * size
		}
		return char, size
	}
	if text[0] != '\\' {
		return utf8.DecodeRune(text)
	}
	switch text[1] {
	case 'b':
		return '\b', 2
	case 'f':
		return '\f', 2
	}
	return rune(text[1]), 2 // The other escapes stand for characters that are kept.
}

// visibleError is an error whose text has no invisible characters.
type visibleError struct{ error }

func (e visibleError) Unwrap() error { return e.error }

// Error also removes them where they are written as \uXXXX, since an error can quote a service's JSON.
func (e visibleError) Error() string {
	return string(keepVisible([]byte(e.error.Error()), func(rest []byte) (rune, int) {
		if _, isEscaped := escapedRune(rest); isEscaped {
			return nextCharacter(rest)
		}
		return utf8.DecodeRune(rest)
	}))
}
