// Tests of rawJSON.

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode"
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

func TestFieldPaths(t *testing.T) {
	record := rawJSON(`{"a":[{"b":1,"c":{"host_key":2,"d":"host_key"}},7,{"b":[2,3]}],"host_key":{"x":1},` +
		`"my_host_key":4}`)
	equal(t, "values", fmt.Sprint(record.textsAt("a.b")), "[1 2 3]")
	equal(t, "picked", string(record.pick([]string{"a.b", "nope.x", "host_key.y"})), `{"a":[{"b":1},{"b":[2,3]}]}`)
	equal(t, "removed", string(withoutSecrets(record)),
		`{"a":[{"b":1,"c":{"d":"host_key"}},7,{"b":[2,3]}],"my_host_key":4}`)
	equal(t, "escaped", string(withoutSecrets(mustParse(`{"host\u005fkey" : 1}`))), `{}`)
	unlike := []rawJSON{rawJSON(`{"a":{"b":1}}`), rawJSON(`{"c":[1]}`)}
	table := append(tableOf(unlike, nil), '}')
	equal(t, "table", string(table), `{"columns":["a.b","c"],"rows":[[1,null],[null,[1]]]}`)
}

func TestInvisibleCharactersGoInAnySpelling(t *testing.T) {
	for _, row := range []struct{ name, given, want string }{
		{"tag characters", "a\U000E0064\U000E007Fb", "ab"},
		{"escaped tag characters", `a\udb40\udc64\uDB40\uDC7Fb`, "ab"},
		{"overrides and isolates", "a\u202E\u2066" + `\u202d\u2069b`, "ab"},
		{"zero-width spaces", "a\u200B\uFEFF" + `\u2060b`, "ab"},
		{"control characters", "a\x7F\u009B" + `\u0000\u001b\b\fb`, "ab"},
		{"halves of a tag character", `a\udb40\u200b\udc64b`, "ab"},
		{"line breaks and tabs stay", `a\r\n\t\u000ab`, "a\r\n\t\nb"},
		{"joiners stay", "نیم\u200Cفاصله 👩\u200D🚀 ❤\uFE0F" + `\u200d\u200f`, "نیم\u200Cفاصله 👩\u200D🚀 ❤\uFE0F\u200D\u200F"},
		{"a backslash is not an escape", `C:\\bin\\u202e`, `C:\bin\u202e`},
	} {
		t.Run(row.name, func(t *testing.T) {
			equal(t, "text", must(parseJSON([]byte(`"`+row.given+`"`))).withoutInvisible().text(), row.want)
		})
	}
}

func FuzzInvisible(f *testing.F) {
	for _, seed := range []string{`"a\u202eb"`, `"\udb40\b\udc64"`, `"\\\f\ud83d\ude80"`, "\"\u200B\xC2\x85\U000E0001\""} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := parseJSON(data)
		if err != nil {
			return
		}
		visible := value.withoutInvisible()
		equal(t, "is still JSON", json.Valid(visible), true)
		// Decoding turns a lone surrogate into U+FFFD, so that is left out on both sides.
		want := strings.Map(func(char rune) rune {
			if unicode.Is(invisibleCharacters, char) || char == unicode.ReplacementChar {
				return -1
			}
			return char
		}, value.text())
		equal(t, "text", strings.ReplaceAll(visible.text(), "\uFFFD", ""), want)
	})
}

func TestEveryInvisibleCharacterIsLookedFor(t *testing.T) {
	for char := range rune(0xE0100) {
		if unicode.Is(invisibleCharacters, char) && string(char) != "\uFFFD" {
			equal(t, "what is left", string(quote(string(char)).withoutInvisible()), `""`)
		}
	}
}

func TestInvisibleTextReachesNoPrompt(t *testing.T) {
	play(t, func(r *rig) {
		arguments := `{"project":"or\u202Ebit"}`
		contains(t, r.rpc("prompts/get", callParams("committee_roster_review", arguments)).body, `\"orbit\"`)
	})
}

func TestInvisibleTextReachesNoResultOrError(t *testing.T) {
	const hidden = "Or\U000E0064" + `\u202Ebit`
	play(t, func(r *rig) {
		stop := r.on("GET /lfx/projects/", always, answering(200, `{"name":"`+hidden+`"}`))
		r.ok("get_project", `{"uid":"$PROJECT"}`, `"name":"Orbit"`)
		contains(t, string(r.rpc("resources/read", `{"uri":"lfx://projects/$PROJECT"}`).result()), "Orbit")
		stop()
		r.on("GET /lfx/projects/", always, answering(400, `{"message":"`+hidden+`","errors":["`+hidden+`"]}`))
		r.fails("get_project", `{"uid":"$PROJECT"}`, `Orbit {"errors":["Orbit"]}`)
		contains(t, string(r.rpc("resources/read", `{"uri":"lfx://projects/$PROJECT"}`).message()), "400: Orbit")
	})
}
