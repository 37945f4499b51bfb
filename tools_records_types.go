// What the search, view and count engines need to know about a type of record. tools_lfx_types.go declares each type.

package main

import (
	"slices"
	"strings"
)

// indexedType is one type of record in LFX's index. The zero value suits a small record that is about nobody.
type indexedType struct {
	// These four protect people from callers who lack full_view.
	containerRule *containerRule // for a person in a committee, list or meeting
	removed       []string       // fields that are removed, at any depth
	namesOnly     []string       // fields that hold a person, who is cut to name and email
	countable     countRule      // the counts that are allowed, since others could test for a person

	// reduce keeps only the fields that may ever be shown, under the names that the views read. It applies to every
	// caller, before anything else.
	reduce func(data rawJSON) rawJSON
	// withhold removes from records, in place, what needs an access check of its own. It applies to every caller.
	withhold func(v *viewer, resources []rawJSON)
	// group and merge are for a type in which one person can have several records. group puts each person's together,
	// and merge makes one resource of them.
	group func(resources []rawJSON) [][]rawJSON
	merge func(records []rawJSON) rawJSON

	// auditedThrough marks a type that LFX shows only to auditors. Its project's auditors see it, and those of the
	// other records listed here, as the type of each by the argument that names it.
	auditedThrough map[string]string

	// How LFX indexes the type.
	hasEmail             bool     // a record is a person, who can be found by address
	nameLacksEmail       bool     // the name parameter does not search that address
	nameMatchesContainer bool     // the name parameter also searches the name of the person's container
	tagsOnly             []string // ids that are tags, and not fields of the data
	projectIsNoParent    bool     // a record's project is a tag, and not one of its parents
	isBulky              bool     // a record can have 20 KB, so fewer are read in a page
	sortFields           []string // the fields that stand for LFX's order by name; nil for usualSortFields
	exactFields          []string // a record that has the searched name, whole, in one of these comes first

	// What an answer has to explain.
	qualifiers []fieldQualifier
	emptyNote  string               // when nothing is found
	countNote  string               // with a count that does not filter by status
	idHint     func(c *call) string // when nothing is found, and the call seems to have an id of the wrong kind
}

func (t indexedType) hintAboutID(c *call) string {
	if t.idHint == nil {
		return ""
	}
	return t.idHint(c)
}

// fieldQualifier is a field without which the rest of a record can mislead, such as the status of a former chair.
// Where it applies, a search returns it even if fields does not name it, and a count says how often it applies.
type fieldQualifier struct {
	fields  []string
	applies func(data rawJSON) bool
	of      string // the field that it qualifies, such as "role"; empty for the whole record
	// counted completes "Of these, 3 ...", and is empty if a count needs no such warning.
	counted string
	term    string // field:value, if LFX can count the records to which it applies
}

// qualifies reports whether the qualifier matters to someone who asked for these fields, or filtered by them.
func (f fieldQualifier) qualifies(fields []string) bool {
	return f.of == "" || slices.ContainsFunc(fields, func(field string) bool {
		return field == f.of || strings.HasPrefix(field, f.of+".")
	})
}
