// What the search, view and count engines need to know about a type of record. tools_lfx_types.go declares each type.

package main

// indexedType is one type of record in LFX's index. The zero value suits a small record that is about nobody.
type indexedType struct {
	// These four protect people from callers who lack full_view.
	containerRule *containerRule // for a person in a committee, list or meeting
	removed       []string       // fields that are removed, at any depth
	namesOnly     []string       // fields that hold a person, who is cut to name and email
	countable     countRule      // the counts that are allowed, since others could test for a person

	// withhold removes from records, in place, what needs an access check of its own. It applies to every caller.
	withhold func(v *viewer, resources []rawJSON)
	// merge makes one record of each person's several. Records with different keys stay apart.
	merge func(resources []rawJSON, key func(data rawJSON) string) []rawJSON

	// How LFX indexes the type.
	hasEmail             bool     // a record is a person, who can be found by address
	nameLacksEmail       bool     // the name parameter does not search that address
	nameMatchesContainer bool     // the name parameter also searches the name of the person's container
	tagsOnly             []string // ids that are tags, and not fields of the data
	projectIsNoParent    bool     // a record's project is a tag, and not one of its parents
	isBulky              bool     // a record can have 20 KB, so fewer are read in a page
	sortFields           []string // the fields that stand for LFX's order by name; nil for the usual ones

	// What an answer has to explain.
	emptyNote string               // when nothing is found
	countNote string               // with a count
	idHint    func(c *call) string // when nothing is found, and the call seems to have an id of the wrong kind
}

func (t indexedType) hintAboutID(c *call) string {
	if t.idHint == nil {
		return ""
	}
	return t.idHint(c)
}
