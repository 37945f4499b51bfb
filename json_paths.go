// Fields named by dotted paths, which reach through lists, as in "occurrences.start_time".

package main

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
)

// valuesAt returns every value at a path, with lists flattened.
func (v rawJSON) valuesAt(path string) []rawJSON { return v.appendValuesAt(nil, path) }

func (v rawJSON) appendValuesAt(values []rawJSON, path string) []rawJSON {
	switch {
	case v.kind() == kindNull:
		return values
	case v.kind() == kindArray:
		for element := range v.elements() {
			values = element.appendValuesAt(values, path)
		}
		return values
	case path == "":
		return append(values, v)
	}
	name, rest, _ := strings.Cut(path, ".")
	return v.get(name).appendValuesAt(values, rest)
}

// textsAt returns the text of each value at a path that has any.
func (v rawJSON) textsAt(path string) (texts []string) {
	for _, value := range v.valuesAt(path) {
		if text := value.text(); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

// integer is zero for anything but a whole number.
func (v rawJSON) integer() int {
	number, _ := strconv.Atoi(v.text())
	return number
}

// mapElements changes each element of an array, and drops those that become nil.
func (v rawJSON) mapElements(change func(rawJSON) rawJSON) rawJSON {
	out := rawJSON("[")
	for element := range v.elements() {
		if changed := change(element); changed != nil {
			out = append(out.separated(), changed...)
		}
	}
	return append(out, ']')
}

// pick keeps only the fields at the given paths. For a value that is neither an object nor a list, it is nil.
func (v rawJSON) pick(paths []string) rawJSON {
	if v.kind() == kindArray {
		return v.mapElements(func(element rawJSON) rawJSON { return element.pick(paths) })
	}
	if v.kind() != kindObject {
		return nil
	}
	var names []string
	inner := map[string][]string{}
	for _, path := range paths {
		name, rest, _ := strings.Cut(path, ".")
		names = union(names, name)
		inner[name] = append(inner[name], rest)
	}
	kept := rawJSON("{")
	for _, name := range names {
		member := v.get(name)
		if !slices.Contains(inner[name], "") {
			member = member.pick(inner[name])
			if string(member) == "{}" {
				continue
			}
		}
		kept = appendMember(kept, name, member)
	}
	return append(kept, '}')
}

// withoutAnywhere removes the named members at any depth. A value that has none is not copied.
func (v rawJSON) withoutAnywhere(names []string) rawJSON {
	if !v.mayHave(names) {
		return v
	}
	switch v.kind() {
	case kindObject:
		kept := rawJSON("{")
		for name, member := range v.members() {
			if !slices.Contains(names, name) {
				kept = appendMember(kept, name, member.withoutAnywhere(names))
			}
		}
		return append(kept, '}')
	case kindArray:
		return v.mapElements(func(element rawJSON) rawJSON { return element.withoutAnywhere(names) })
	}
	return v
}

// mayHave is a quick test that is false only if no member, at any depth, has one of the names. It looks just
// before each colon, which is many times faster than a search for each name.
func (v rawJSON) mayHave(names []string) bool {
	for {
		colon := bytes.IndexByte(v, ':')
		if colon < 0 {
			return false
		}
		for _, name := range names {
			opening := colon - len(name) - len(`""`)
			if byteAt(v, opening) == '"' && string(v[opening+1:colon-1]) == name {
				return true
			}
		}
		v = v[colon+1:]
	}
}
