// Removing the characters that people cannot see from what a model reads. Someone who can write a record could
// otherwise hide instructions in it, which no person looking at that record would notice.

package main

import (
	"bytes"
	"slices"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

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
