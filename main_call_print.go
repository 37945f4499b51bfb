//go:build !minimal

// Printing tools and their results for a person to read, for -call.

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"
)

// printToolList prints the tools that the caller can use, area by area, each with the start of its description.
func printToolList(out io.Writer, tools *toolbox) {
	fmt.Fprint(out, "Call a tool with -call TOOL name=value. -call TOOL -help lists its arguments.\n")
	area := ""
	for _, t := range tools.catalog.tools {
		if !tools.gate(t).lists() {
			continue
		}
		if t.area != area {
			area = t.area
			fmt.Fprintf(out, "\n%s:\n", area)
		}
		sentence, _, _ := strings.Cut(printableDescription(t.definition()), ". ")
		printEntry(out, t.name, strings.TrimSuffix(sentence, "."))
	}
}

// printToolHelp prints the description and the arguments that an assistant is shown.
func printToolHelp(out io.Writer, t *tool) {
	fmt.Fprintf(out, "%s\n\n%s\n\n", t.name, wrapText(printableDescription(t.definition()), ""))
	printArguments(out, t.definition().get("inputSchema"), "", true)
}

// printArguments lists the fields of an object. None is called required if the object itself is optional.
func printArguments(out io.Writer, schema rawJSON, prefix string, objectIsRequired bool) {
	for name, property := range schema.get("properties").members() {
		isRequired := objectIsRequired && slices.Contains(schema.get("required").texts(), name)
		if property.get("properties") != nil {
			printArguments(out, property, prefix+name+".", isRequired)
			continue
		}
		notes := []string{property.get("type").text()}
		choices := slices.Concat(property.get("enum").texts(), property.get("items", "enum").texts())
		if len(choices) > 0 {
			notes = append(notes, "one of "+strings.Join(choices, ", "))
		}
		if isRequired {
			notes = append(notes, "required")
		}
		summary := replaceControlCharacters(strings.Join(notes, "; "))
		printEntry(out, prefix+name, printableDescription(property)+" ("+summary+")")
	}
}

// printableDescription is that of a tool or an argument. An added service's comes from someone else's file.
func printableDescription(described rawJSON) string {
	return replaceControlCharacters(described.get("description").text())
}

// printResult prints text as it is, and JSON indented. On a terminal a table is aligned; anywhere else it stays
// JSON, for the program that reads it.
func printResult(out io.Writer, result rawJSON) error {
	var text bytes.Buffer
	switch {
	case result.kind() == kindString:
		text.WriteString(result.text())
	case isTerminal(out) && result.get("columns").kind() == kindArray && result.get("rows").kind() == kindArray:
		text.WriteString(alignedTable(result))
	default:
		if err := json.Indent(&text, result, "", "  "); err != nil {
			return err
		}
	}
	shown := text.String()
	if isTerminal(out) {
		shown = replaceControlCharacters(shown)
	}
	_, err := fmt.Fprintln(out, strings.TrimRight(shown, "\n"))
	return err
}

// alignedTable lays out the columns and rows of a result. Its other members, such as warnings, follow below.
func alignedTable(result rawJSON) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range slices.AppendSeq([]rawJSON{result.get("columns")}, result.get("rows").elements()) {
		var cells []string
		for cell := range row.elements() {
			cells = append(cells, oneLineOf(cell))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	_ = table.Flush() // Writing to memory cannot fail.
	text.WriteString("\n")
	for name, value := range result.without("columns").without("rows").members() {
		fmt.Fprintln(&text, wrapText(name+": "+oneLineOf(value), ""))
	}
	return text.String()
}

// oneLineOf is a value as plain text with no line breaks or tabs, which would break the table.
func oneLineOf(value rawJSON) string {
	switch value.kind() {
	case kindNull:
		return ""
	case kindObject:
		return string(value)
	case kindArray:
		var entries []string
		for entry := range value.elements() {
			entries = append(entries, oneLineOf(entry))
		}
		return strings.Join(entries, "; ")
	}
	return strings.Join(strings.Fields(value.text()), " ")
}

// replaceControlCharacters keeps text from a service from rewriting the screen.
func replaceControlCharacters(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return utf8.RuneError
		}
		return r
	}, strings.ReplaceAll(text, "\r\n", "\n"))
}
