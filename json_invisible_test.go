// Tests that text which people cannot see does not reach a model.

package main

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
)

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
