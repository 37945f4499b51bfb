// Reading and building JSON without decoding it, so that unknown fields and exact numbers survive.

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"
)

// rawJSON is one valid JSON value with no white space, or nil for an absent one. Messages, claims, arguments and
// services' records all stay in this form, so that unknown fields, their order and exact numbers survive.
// parseJSON validates the text once. The methods here rely on that, and none changes its receiver.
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
