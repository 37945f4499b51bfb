// Text as people save and paste it: encodings, lists and switches.

package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = "\uFEFF"

func readTextFile(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	return decodeText(data), err
}

// decodeText returns UTF-8 with no byte-order mark.
func decodeText(data []byte) []byte {
	if utf16Order(data) != nil {
		data, _ = io.ReadAll(newTextReader(bytes.NewReader(data))) // Reading memory cannot fail.
	}
	return bytes.TrimPrefix(data, []byte(byteOrderMark))
}

// utf16Order recognises UTF-16, which Windows PowerShell writes, by its mark or a first ASCII letter.
func utf16Order(start []byte) binary.ByteOrder {
	switch {
	case len(start) < 2:
		return nil
	case start[0] == 0xFF && start[1] == 0xFE, start[0] != 0 && start[1] == 0:
		return binary.LittleEndian
	case start[0] == 0xFE && start[1] == 0xFF, start[0] == 0 && start[1] != 0:
		return binary.BigEndian
	}
	return nil
}

func newTextReader(in io.Reader) io.Reader {
	buffered := bufio.NewReader(in)
	start, _ := buffered.Peek(2) // A shorter input is not UTF-16.
	if order := utf16Order(start); order != nil {
		return &utf16Reader{in: buffered, order: order}
	}
	return buffered
}

type utf16Reader struct {
	in      io.Reader
	order   binary.ByteOrder
	pending []byte
}

func (r *utf16Reader) Read(out []byte) (int, error) {
	if len(r.pending) == 0 {
		char, err := r.readUnit()
		if err != nil {
			return 0, io.EOF
		}
		if utf16.IsSurrogate(char) {
			low, _ := r.readUnit() // Half a pair decodes as U+FFFD.
			char = utf16.DecodeRune(char, low)
		}
		r.pending = utf8.AppendRune(nil, char)
	}
	n := copy(out, r.pending)
	r.pending = r.pending[n:]
	return n, nil
}

func (r *utf16Reader) readUnit() (rune, error) {
	var unit [2]byte
	_, err := io.ReadFull(r.in, unit[:])
	return rune(r.order.Uint16(unit[:])), err
}

// splitList takes commas, white space or both between entries.
func splitList(text string) []string {
	return strings.FieldsFunc(text, func(char rune) bool { return char == ',' || unicode.IsSpace(char) })
}

func parseSwitch(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "t", "1", "yes", "on":
		return true, nil
	case "false", "f", "0", "no", "off", "":
		return false, nil
	}
	return false, fmt.Errorf("%.40q is neither true nor false", text)
}

// shorten cuts text to at most limit bytes, between characters, and marks the cut.
func shorten(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit-len("…")], "") + "…"
}
