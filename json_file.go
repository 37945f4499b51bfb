// Reading the policy file so that each problem has its line and column, and noticing when a file changes.

package main

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"unicode/utf8"
)

// jsonFile is the policy file while it is checked. Each layer checks its own part and reports problems here, where
// the file's text gives them a line and column.
type jsonFile struct {
	path     string
	watched  watchedFiles // this file, and those that it names
	data     []byte
	offsets  map[string]int // by lower-case path, such as .grants[0].claim
	problems []error
	warnings []string
	// neededCapabilities collects what the layers' parts ask of callers, to be compared with what is granted.
	neededCapabilities []string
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
		message := fmt.Sprintf("%s cannot be a JSON %s; see docs/access.md", key, mistyped.Value)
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

// index notes where each value begins. It also reports the keys that encoding/json would ignore in silence:
// unknown ones, and repeated ones.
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
	message := fmt.Sprintf("unknown key %q; did you mean %s?", key, nearestName(key, known))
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
	w[path] = fileFingerprint(path)
	return readTextFile(path)
}

func (w watchedFiles) changed() bool {
	for path, seen := range w {
		if fileFingerprint(path) != seen {
			return true
		}
	}
	return false
}

// fileFingerprint changes when the file does. It is a hash of the content or, for a file too large to read at every
// poll, its size and time.
func fileFingerprint(path string) string {
	if info, err := os.Stat(path); err == nil && info.Size() > maxDocumentBytes {
		return fmt.Sprint(info.Size(), info.ModTime())
	}
	content, err := os.ReadFile(path)
	return fmt.Sprint(sha256.Sum256(content), err)
}
