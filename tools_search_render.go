// Writing a page of search results as a list of records or as a table.

package main

import (
	"slices"
	"strings"
)

const (
	maxColumns     = 200
	maxPathOfField = 200 // in bytes; an object that lies deeper is one value
)

func (q *searchRun) render(resources []rawJSON, next string) rawJSON {
	fields := q.call.args.get("fields").texts()
	var open rawJSON
	if q.given["format"] == "table" {
		records := dataOf(resources)
		if fields != nil {
			fields = q.withQualifiers(fields, records...)
		}
		open = tableOf(records, fields)
	} else {
		open = q.listOf(resources, fields)
	}
	if next != "" {
		open = appendMember(open, "page_token", quote(next))
	}
	return append(open, '}')
}

// listOf returns an object without its closing brace. It allocates once, since every search comes through here.
func (q *searchRun) listOf(resources []rawJSON, fields []string) rawJSON {
	size := roomForWarning
	for _, resource := range resources {
		size += len(resource) + len(",")
	}
	open := append(make(rawJSON, 0, size), `{"resources":[`...)
	for i, resource := range resources {
		if fields != nil {
			data := resource.get("data")
			resource = resource.with("data", data.pick(q.withQualifiers(fields, data)))
		}
		if i > 0 {
			open = append(open, ',')
		}
		open = append(open, resource...)
	}
	return append(open, ']')
}

// withQualifiers adds to the fields that were asked for those that any of the records needs beside them. A filter
// counts as asking: the names found with role=Chair read as chairs, whether or not the role is shown.
func (q *searchRun) withQualifiers(fields []string, records ...rawJSON) []string {
	asked := append(q.filteredFields(), fields...)
	for _, qualifier := range q.viewer.qualifiers {
		if qualifier.qualifies(asked) && slices.ContainsFunc(records, qualifier.applies) {
			fields = union(fields, qualifier.fields...)
		}
	}
	return fields
}

// tableOf returns an object without its closing brace. If no columns are given, every field gets one.
func tableOf(records []rawJSON, columns []string) rawJSON {
	if columns == nil {
		columns = pathsOf(records)
		columns = columns[:min(len(columns), maxColumns)]
	}
	rows := make([][]rawJSON, len(records))
	for i, data := range records {
		for _, column := range columns {
			cell := data.get(strings.SplitN(column, ".", maxPathOfField)...)
			if cell == nil {
				if inLists := data.valuesAt(column); inLists != nil {
					cell = arrayOf(inLists...)
				}
			}
			rows[i] = append(rows[i], cell)
		}
	}
	return appendMember(appendMember(rawJSON("{"), "columns", encode(columns)), "rows", encode(rows))
}

// pathsOf lists the fields of some records, up to one more than maxColumns.
func pathsOf(records []rawJSON) []string {
	paths := []string{}
	seen := map[string]bool{}
	var add func(object rawJSON, prefix string)
	add = func(object rawJSON, prefix string) {
		for name, value := range object.members() {
			switch path := prefix + name; {
			case len(paths) > maxColumns:
				return
			case value.kind() == kindObject && len(path) < maxPathOfField:
				add(value, path+".")
			case !seen[path]:
				seen[path] = true
				paths = append(paths, path)
			}
		}
	}
	for _, data := range records {
		add(data, "")
	}
	return paths
}

// theirFields is a sentence that lists the records' fields. It sorts them, since the order of the records can
// depend on what a view hides.
func theirFields(resources []rawJSON) string {
	paths := slices.Sorted(slices.Values(pathsOf(dataOf(resources))))
	return "They have " + shorten(strings.Join(paths, ", "), 400) + "."
}
