// Checking JSON text from outside, and putting it in the one form that rawJSON holds.

package main

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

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

const notCompact = -1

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
