// Names wherever ids go.

package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	maxWordsCounted = 5
	// pagesForOtherSpellings are read to compare names here when LFX, to which accents matter, has found none.
	pagesForOtherSpellings = 3
)

// naming is how a type of record is known by name.
type naming struct {
	noun    string
	search  string // the tool that finds such records
	idField string
	fields  []string          // that hold its names; the first is the one to show
	isID    func(string) bool // tells an id from a name
}

var (
	isNumberOrUUID = lazyMatcher(`^\d[\d-]*$|^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
	isSalesforceID = lazyMatcher(`^00[0-9A-Za-z]{16}$`)
)

// namingOf is the zero value for a type that is known only by id.
func namingOf(kind string) naming {
	switch kind {
	case "project":
		return naming{"project", "search_projects", "uid", []string{"name", "slug"}, isUUID}
	case "committee":
		return naming{"committee", "search_committees", "uid", []string{"name", "display_name"}, isUUID}
	case "groupsio_mailing_list":
		return naming{"mailing list", "search_mailing_lists", "uid", []string{"group_name", "title"}, isNumberOrUUID}
	case "v1_meeting":
		return naming{"meeting", "search_meetings", "id", []string{"title"}, isNumberOrUUID}
	case "b2b_org":
		return naming{"organisation", "search_b2b_orgs", "uid", []string{"name"}, isSalesforceID}
	}
	return naming{}
}

func (n naming) nameOf(data rawJSON) string { return cmp.Or(textsIn(data, n.fields)...) }

// resolveNames replaces each project slug among the arguments by the project's uid.
func (c *call) resolveNames() error {
	for _, a := range c.tool.args {
		if a.refersTo != "project" {
			continue
		}
		if slug := c.args.get(a.path()...).text(); slug != "" && !isUUID(slug) {
			uid, err := c.client.projectUID(slug)
			if err != nil {
				return fmt.Errorf("%s: %w", a.name, err)
			}
			c.args = c.args.withPath(a.path(), quote(uid))
		}
	}
	return nil
}

// recordNames returns the names of some projects, committees, lists, meetings or organisations, by id. It lacks those
// that the caller may not see, or that could not be read.
func (c *call) recordNames(kind string, ids ...string) map[string]string {
	names, n := map[string]string{}, namingOf(kind)
	var unread []string
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		if name, known := c.reads.names.Load(id); known {
			names[id] = name.(string)
		} else if isPlainID(id) {
			unread = append(unread, id)
		}
	}
	records, _ := c.viewerOf(kind).showAll(queriesFor(kind).anyOf("filters_or", n.idField+":", unread))
	for _, data := range records {
		names[idOf(data)] = n.nameOf(data)
	}
	return names
}

// isPlainWord reports whether a name is one word, with no accents or punctuation.
func isPlainWord(name string) bool {
	return slices.Equal(wordsOf(name), []string{strings.ToLower(name)})
}

// findFitting returns the data of the records with a name that fits. If LFX finds none, the name may be spelled with
// other accents there, so the first pages of all the records are tried too.
func (c *call) findFitting(qs querySet, name string, fits func(data rawJSON) bool) ([]rawJSON, bool, error) {
	misfits := func(data rawJSON) bool { return !fits(data) }
	found, complete, err := c.findNamed(qs, name)
	if fitting := slices.DeleteFunc(dataOf(found), misfits); err != nil || len(fitting) > 0 || !complete || name == "" {
		return fitting, complete, err
	}
	found, complete, err = c.findWithin(qs, pagesForOtherSpellings)
	fitting := slices.DeleteFunc(dataOf(found), misfits)
	return fitting, complete || len(fitting) == 0, err
}

// findNamed is findSome for the records that may have every word of a name. LFX takes any one word, so where that gives
// more than a page, only the records with the rarest word are read on.
func (c *call) findNamed(qs querySet, name string) (resources []rawJSON, complete bool, err error) {
	named := func(text string) querySet {
		spellings := []string{text}
		if folded := foldAccents(text); folded != strings.ToLower(text) {
			spellings = append(spellings, folded)
		}
		return qs.eachOf("name", "", spellings).and("sort", "best_match")
	}
	words := strings.Fields(name)
	switch len(words) {
	case 0:
		return c.findSome(qs)
	case 1:
		return c.findSome(named(name))
	}
	if resources, complete, err = c.findWithin(named(name), 1); complete || err != nil {
		return resources, complete, err
	}
	counts := make([]int, min(len(words), maxWordsCounted))
	err = c.inParallel(len(counts), func(i int) error {
		count, err := c.countSome(qs.and("name", words[i]))
		counts[i] = cmp.Or(count.total, math.MaxInt) // A word that LFX spells otherwise is no guide.
		return err
	})
	if err != nil {
		return nil, false, err
	}
	more, complete, err := c.findSome(named(words[slices.Index(counts, slices.Min(counts))]))
	return withoutRepeats(append(resources, more...)), complete, err
}

// hasName reports whether a record, or a person's several, have every word of a name, or a word that begins so.
// Of a seat's committee only whole words count, or Mark would find the Marketing Committee.
func (t indexedType) hasName(name string, records ...rawJSON) bool {
	words := wordsOf(name)
	if len(words) == 0 {
		return false
	}
	if t.nameMatchesContainer {
		words = except(words, wordsOf(records[0].get("committee_name").text()))
	}
	if t.hasEmail {
		return wordsMissing(words, namesOf(records...)) == 0
	}
	return wordsMissing(words, strings.Join(textsIn(records[0], titleFields), " ")) == 0
}

// titleFields are those that LFX searches by name, in any type that is not a person.
var titleFields = strings.Fields("name display_name slug title group_name subject zoom_meeting_topic file_name link " +
	"company_name company_domain primary_domain domain_aliases")

func textsIn(data rawJSON, fields []string) (texts []string) {
	for _, field := range fields {
		texts = append(texts, data.textsAt(field)...)
	}
	return texts
}

// namesOf is the words by which a person is found. An address's domain is left out, since it would find all their
// colleagues too.
func namesOf(records ...rawJSON) string {
	var names []string
	for _, data := range records {
		for _, field := range []string{"first_name", "last_name", "username", "email"} {
			name, _, _ := strings.Cut(data.get(field).text(), "@")
			names = append(names, name)
		}
	}
	return strings.Join(names, " ")
}

// wordsMissing counts the words with which no word of the text begins. O'Brien has the words o, brien and obrien.
func wordsMissing(words []string, text string) (missing int) {
	var known []string
	for part := range strings.FieldsSeq(text) {
		inPart := wordsOf(part)
		known = append(append(known, inPart...), strings.Join(inPart, ""))
	}
	for _, prefix := range words {
		if !slices.ContainsFunc(known, func(word string) bool { return strings.HasPrefix(word, prefix) }) {
			missing++
		}
	}
	return missing
}
