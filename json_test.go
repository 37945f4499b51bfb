// Tests of reading and building JSON.

package main

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

func hasRepeats(v rawJSON) bool {
	seen := map[string]bool{}
	for name, member := range v.members() {
		if seen[name] || hasRepeats(member) {
			return true
		}
		seen[name] = true
	}
	return slices.ContainsFunc(slices.Collect(v.elements()), hasRepeats)
}

// FuzzRawJSON holds the walker to encoding/json.
func FuzzRawJSON(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,{"b":"\\"},"\"]"], "\u0026":"\\u0026\u003c\ud83d\ude80\ud83d\u0022\u0000\u2028"}`, `[]`, `{}`,
		`"\\\\"`, ` 1e400 `, "\"\xff\"", `{"":null}`, `{"a":[[],[1]],"b":[],"c":["]"]}`,
		`{"a\"b":1,"a\nb":2,"host\u005fkey":"c:d"}`, `[{"a":{"b":1,"b":2}}]`,
		`[1,]`, `{"a":1,}`, `{"a"}`, `{1:2}`, `[1}`, `[01]`, `[tru]`, `"\x"`, `"\u12g4"`, "\"\t\"", `"a`, `[`, `{"a":`,
		`1 2`, ``, `{"a":[{},[],-1.5E+3,true,"\/\u00e9"]}`,
	} {
		f.Add([]byte(seed))
	}
	decode := func(data []byte) (value any) {
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.UseNumber()
		_ = decoder.Decode(&value)
		return value
	}
	var rebuild func(rawJSON) rawJSON
	rebuild = func(v rawJSON) rawJSON {
		switch v.kind() {
		case kindString:
			return quote(v.text())
		case kindArray:
			var elements []rawJSON
			for element := range v.elements() {
				elements = append(elements, rebuild(element))
			}
			return arrayOf(elements...)
		case kindObject:
			object := rawJSON("{}")
			for name, member := range v.members() {
				object = object.with(name, rebuild(member))
			}
			return object
		}
		return v
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := parseJSON(data)
		if !utf8.Valid(data) {
			data = bytes.ToValidUTF8(data, []byte("\uFFFD"))
		}
		if (err == nil) != json.Valid(data) {
			t.Fatalf("%q: %v", data, err)
		}
		if _, repeats := value.repeatedName(); repeats != hasRepeats(value) {
			t.Fatalf("%q: repeats is %v", data, repeats)
		}
		if err == nil && !reflect.DeepEqual(decode(rebuild(value)), decode(data)) {
			t.Fatalf("%q became %q", data, rebuild(value))
		}
		if value != nil && value.kind() != kindString {
			equal(t, "as text", string(appendAsText(nil, value)), string(quote(string(value))))
		}
		_, repeats := value.repeatedName()
		for name, member := range value.members() {
			if !repeats && !bytes.Equal(value.member(name), member) {
				t.Fatalf("%q: %q is not found", data, name)
			}
			elements, rest := value.cutElements(name)
			if member.kind() == kindArray && !repeats {
				equal(t, "cut elements", string(arrayOf(elements...)), string(member))
				equal(t, "the rest", string(rebuild(rest)), string(rebuild(value.with(name, arrayOf()))))
			}
			if isPlainID(name) && !value.mayHave([]string{name}) {
				t.Fatalf("%q: %q would not be removed", data, name)
			}
		}
	})
}

func TestAPathStaysInsideEachObject(t *testing.T) {
	value := rawJSON(`{"a":{"b":1,"c":{}},"d":{"e":null},"f":["g",{"g":2}],"h":"{\"i\":3}","g":4}`)
	for path, want := range map[string]string{
		"a.b": "1", "a.c": "{}", "g": "4", "d": `{"e":null}`,
		"a.d": "", "a.c.d": "", "a.b.c": "", "d.e": "", "f.g": "", "h.i": "", "z": "",
	} {
		equal(t, path, string(value.get(strings.Split(path, ".")...)), want)
	}
}
