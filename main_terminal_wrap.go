// Wrapping text to a terminal's width, for -help and -call.

package main

import (
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

const (
	lineWidth       = 100
	nameColumnWidth = 32
)

// printEntry prints a name, and its explanation in a second column.
func printEntry(out io.Writer, name, explanation string) {
	indent := strings.Repeat(" ", nameColumnWidth)
	start := fmt.Sprintf("  %-*s  ", nameColumnWidth-4, name)
	if len(start) > nameColumnWidth {
		start = "  " + name + "\n" + indent
	}
	fmt.Fprintln(out, start+wrapText(explanation, indent))
}

// wrapText breaks text between words. It indents each line but the first, which the caller has indented already.
func wrapText(text, indent string) string {
	var wrapped strings.Builder
	column := len(indent)
	for i, word := range strings.Fields(text) {
		width := utf8.RuneCountInString(word)
		switch {
		case i == 0:
		case column+1+width > lineWidth:
			wrapped.WriteString("\n" + indent)
			column = len(indent)
		default:
			wrapped.WriteString(" ")
			column++
		}
		wrapped.WriteString(word)
		column += width
	}
	return wrapped.String()
}
