// Names: taking one wherever an id goes, and finding the records that have one.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const (
	// anyParent is what an argument refers to if it takes a type with each id, as in committee:<uid>.
	anyParent = "parent"

	maxNameLength       = 200
	maxCandidatesListed = 5
	maxNamesRemembered  = 20
	maxWordsCounted     = 5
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
	// isNoName is true for a text with no letter, or one that starts like a path.
	isNoName = lazyMatcher(`^\PL*$|^[\d.]*[/?]\S*$`)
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
		return naming{"organisation", "search_b2b_orgs", "uid", []string{"name", "primary_domain"}, isSalesforceID}
	}
	return naming{}
}

func (n naming) nameOf(data rawJSON) string { return cmp.Or(textsIn(data, n.fields)...) }

// argsTakingNames returns a tool's arguments, with those that take the id of a named record taking its name too.
func argsTakingNames(t *tool) []arg {
	args := slices.Clone(t.args)
	for i := range args {
		id := &args[i]
		if id.kind == kindArray {
			id.items = new(*id.items)
			id = id.items
		}
		n := namingOf(id.refersTo)
		if n.isID == nil {
			continue
		}
		id.normalize = n.idOrName(id.normalize)
		if t.effect == effectDeletes {
			*id = id.then(n.refuseName)
		} else if own := args[i].description; own == "" || n.noun == "project" || strings.Contains(own, "search_") {
			args[i].description = "Name or id"
		}
	}
	return args
}

func (n naming) idOrName(asID func(string) (string, error)) func(string) (string, error) {
	return func(text string) (string, error) {
		switch id, err := asID(text); {
		case err == nil && (n.isID(id) || strings.Contains(text, ":") || isNoName(text)):
			return id, nil
		case isNoName(text) || utf8.RuneCountInString(text) > maxNameLength:
			return "", fmt.Errorf("takes the id of the %s, or its name of at most %d characters", n.noun, maxNameLength)
		}
		return text, nil
	}
}

func (n naming) refuseName(text string) (string, error) {
	if !n.isID(text) {
		return "", fmt.Errorf("takes the id of the %s, since nothing is deleted by name; a search gives it", n.noun)
	}
	return text, nil
}

// resolvedName tells the caller which record a name was taken for.
type resolvedName struct {
	Argument string `json:"argument"`
	Given    string `json:"given"`
	Name     string `json:"name"`
	ID       string `json:"id"`
	Project  string `json:"project,omitempty"`
}

// withNamesResolved runs a handler with ids in place of the names among its arguments.
func (c *call) withNamesResolved(next toolHandler) (rawJSON, error) {
	var resolved []resolvedName
	first := []string{"project_uid", "committee_uid"} // They narrow the search for the rest.
	for _, turn := range []int{0, 1, -1} {
		for i := range c.tool.args {
			a := &c.tool.args[i]
			kind := cmp.Or(a.items, a).refersTo
			if kind == "" || slices.Index(first, a.path()[0]) != turn {
				continue
			}
			found, err := c.resolveArgument(a, kind)
			if mistake, isMistake := errors.AsType[argumentError](err); isMistake {
				return nil, argumentError(a.name+": ") + mistake
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", a.name, err)
			}
			resolved = append(resolved, found...)
		}
	}
	result, err := next(c)
	if err != nil || resolved == nil {
		return result, err
	}
	return result.with("resolved", encode(resolved)), nil
}

// resolveArgument puts ids in place of the names in one argument, which may be a list or a parent such as
// committee:Orbit TSC.
func (c *call) resolveArgument(a *arg, kind string) ([]resolvedName, error) {
	given, prefix := c.args.get(a.path()...).textsAt(""), ""
	if kind == anyParent && given != nil {
		prefix, given[0], _ = strings.Cut(given[0], ":")
		kind, prefix = typeOfParent(prefix), prefix+":"
	}
	n := namingOf(kind)
	if n.isID == nil || !slices.ContainsFunc(given, func(text string) bool { return !n.isID(text) }) {
		return nil, nil
	}
	found, err := mapInParallel(c, given, func(text string) (resolvedName, error) { return c.resolveName(kind, text) })
	var ids []string
	for i, record := range found {
		found[i].Argument, found[i].Given = a.name, given[i]
		ids = union(ids, prefix+record.ID)
	}
	value := quote(ids[0])
	if a.kind == kindArray {
		value = encode(ids)
	}
	c.args = c.args.withPath(a.path(), value)
	return slices.DeleteFunc(found, func(record resolvedName) bool { return record.Name == "" }), err
}

// resolveName finds the one record that a text means. For an id or a slug it gives no name, since nothing was chosen.
func (c *call) resolveName(kind, text string) (resolvedName, error) {
	n := namingOf(kind)
	if n.isID(text) {
		return resolvedName{ID: text}, nil
	}
	search := c.catalog.builtIn(n.search)
	maySearch := c.gate(search).allows()
	if slug := strings.ToLower(text); kind == "project" && isPlainID(slug) && (slug == text || !maySearch) {
		uid, err := c.client.projectUID(slug)
		if !maySearch || !hasStatus(err, http.StatusNotFound) {
			return resolvedName{ID: uid}, err
		}
	}
	if !maySearch {
		return resolvedName{}, deniedError("give the id, since a name needs " + search.name + ", which you do not have")
	}
	scope, err := c.scopeOfName(kind, text)
	if err != nil {
		return resolvedName{}, err
	}
	data, err := c.onlyRecordNamed(kind, scope, text)
	if err != nil {
		return resolvedName{}, err
	}
	c.reads.names.Store(idOf(data), n.nameOf(data))
	project := cmp.Or(textsIn(data, []string{"project_name", "project_slug"})...)
	return resolvedName{Name: n.nameOf(data), ID: idOf(data), Project: project}, nil
}

// onlyRecordNamed returns the one record with that whole name. A read also takes the only one with all of its words, or
// with its project's name in front.
func (c *call) onlyRecordNamed(kind string, scope callScope, name string) (rawJSON, error) {
	n, words := namingOf(kind), wordsOf(name)
	isWhole := func(data rawJSON) bool {
		return slices.ContainsFunc(textsIn(data, n.fields), func(text string) bool { return sameName(text, name) })
	}
	fits := func(data rawJSON) bool {
		lacked := except(words, wordsOf(strings.Join(textsIn(data, n.fields), " ")))
		hasWords := len(words) > 0 && len(lacked) == 0
		return hasWords || isWhole(data) || sameName(data.get("project_name").text()+" "+n.nameOf(data), name)
	}
	qs, areFew := scope.queriesIn(kind), len(scope.projects) == 1 && !c.catalog.types[kind].isBulky
	fitting, complete, err := c.findFitting(qs, name, areFew, fits)
	if err == nil && !areFew && len(words) > 0 && len(fitting) > 0 && !slices.ContainsFunc(fitting, isWhole) {
		// LFX misses a whole name that has other accents or punctuation, but finds it by its first letter.
		var alike []rawJSON
		alike, _, err = c.findWithin(qs.and("name", string([]rune(words[0])[:1])), 1)
		fitting = append(fitting, keepIf(dataOf(alike), isWhole)...)
	}
	fitting = keepIf(c.withRememberedNames(kind, scope, fitting), fits)
	whole := keepIf(fitting, isWhole)
	if len(whole) > 0 {
		fitting = whole
	}
	noun := c.catalog.reword(n.noun)
	switch {
	case err != nil:
		return nil, err
	case !complete:
		return nil, c.notTaken("there are too many records to tell which one has this name", n, fitting)
	case len(fitting) == 0 && scope.committee != "":
		return nil, notFound(c.catalog.reword(noun+" of that committee"), "name", name)
	case len(fitting) == 0 && !scope.isEmpty():
		return nil, notFound(noun+" of that project", "name", name)
	case len(fitting) == 0:
		return nil, notFound(noun, "name", name)
	case len(whole) == 0 && c.tool.effect != effectReads:
		return nil, c.notTaken(fmt.Sprintf("a change needs the whole name, and no %s has it", noun), n, fitting)
	case len(fitting) > 1:
		return nil, c.notTaken(fmt.Sprintf("%d %ss fit %s", len(fitting), noun, nameInQuotes(name)), n, fitting)
	case !isPlainID(idOf(fitting[0])):
		return nil, c.notTaken("LFX has not yet given an id to a record with this name", n, nil)
	}
	return fitting[0], nil
}

// rememberName keeps the name of a record that the caller has just created or changed, until the index has it too.
// Otherwise the name could be taken for an older record that has the same one. The id is empty if it is not known.
func (c *call) rememberName(kind, id string, record rawJSON) {
	n := namingOf(kind)
	if n.isID == nil {
		return
	}
	named := record.pick(union(n.fields, "project_uid")).with(n.idField, quote(id))
	c.ledger.facts().change(c.caller.shareKey()+" names "+kind, func(old cacheEntry[string]) cacheEntry[string] {
		latest := withoutRepeats(append([]rawJSON{named}, rawJSON(old.value).valuesAt("")...))
		latest = latest[:min(len(latest), maxNamesRemembered)]
		return cacheEntry[string]{value: string(arrayOf(latest...)), expiry: time.Now().Add(maxIndexLag)}
	})
}

// withRememberedNames brings records from the index up to date with those changes, and with deletes.
func (c *call) withRememberedNames(kind string, scope callScope, indexed []rawJSON) []rawJSON {
	remembered, _ := c.ledger.facts().get(c.caller.shareKey() + " names " + kind)
	return keepIf(withoutRepeats(append(rawJSON(remembered).valuesAt(""), indexed...)), func(data rawJSON) bool {
		project := data.get("project_uid").text()
		isInScope := scope.projects == nil || project == "" || slices.Contains(scope.projects, project)
		return isInScope && !c.wasDeleted(kind, idOf(data))
	})
}

// scopeOfName is where a name is looked for. In an update, project_uid is where the record is to go.
// So the record itself may be anywhere, and the others that the call names are in the project that it will have.
func (c *call) scopeOfName(kind, name string) (callScope, error) {
	project, own := c.text("project_uid"), &c.tool.args[0]
	id, isUpdate := c.args.get(own.path()...).text(), c.tool.effect == effectUpdates
	if kind == "project" || kind == "b2b_org" || isUpdate && name == id {
		return callScope{}, nil
	}
	if isUpdate && project == "" {
		indexed, err := c.viewerOf(own.refersTo).showByID(namingOf(own.refersTo).idField, []string{id})
		known := c.withRememberedNames(own.refersTo, callScope{}, slices.Collect(maps.Values(indexed)))
		i := slices.IndexFunc(known, func(data rawJSON) bool { return idOf(data) == id })
		if i < 0 {
			return callScope{}, cmp.Or(err, notFound(own.refersTo, "id", id))
		}
		project = known[i].get("project_uid").text()
	}
	scope, err := c.readScope(project)
	if kind != "v1_meeting" {
		scope.committee = ""
	}
	return scope, err
}

// notTaken refuses a name, and lists a few of the records that it could mean.
func (c *call) notTaken(why string, n naming, candidates []rawJSON) error {
	candidates = candidates[:min(len(candidates), maxCandidatesListed)]
	projects := c.recordNames("project", arrayOf(candidates...).textsAt("project_uid")...)
	var listed []string
	for _, data := range candidates {
		entry := nameInQuotes(shorten(n.nameOf(data), maxNameLength))
		if project := data.get("project_uid").text(); project != "" {
			entry += " of " + nameInQuotes(shorten(cmp.Or(projects[project], project), maxNameLength))
		}
		if next := data.get("next_occurrence_start_time").text(); next != "" {
			entry += ", next on " + next
		} else if start := data.get("start_time").text(); start != "" {
			entry += ", first on " + start
		}
		listed = append(listed, entry+", "+cmp.Or(idOf(data), "which may just have been created"))
	}
	choices := cmp.Or(strings.Join(listed, "; "), "a search finds it")
	return argumentError(why + ". Give the id of the one that is meant: " + choices)
}

// recordNames returns the names of some projects, committees, lists, meetings or organisations, by id. It lacks those
// that the caller may not see, or that could not be read.
func (c *call) recordNames(kind string, ids ...string) map[string]string {
	names, n := map[string]string{}, namingOf(kind)
	var unread []string
	for _, id := range ids {
		if name, known := c.reads.names.Load(id); known {
			names[id] = name.(string)
		} else if isPlainID(id) {
			unread = append(unread, id)
		}
	}
	records, _ := c.viewerOf(kind).showByID(n.idField, unread)
	for id, data := range records {
		names[id] = n.nameOf(data)
	}
	return names
}

// isPlainWord reports whether a name is one word, with no accents or signs.
func isPlainWord(name string) bool {
	isSign := func(char rune) bool { return !unicode.IsLetter(char) && !unicode.IsDigit(char) }
	return !strings.ContainsFunc(name, isSign) && foldAccents(name) == strings.ToLower(name)
}

// findFitting returns the data of the records with a name that fits. LFX needs the same accents, so the first pages of
// all the records are compared here too: at once if they are likely to be few, and otherwise if LFX finds none.
func (c *call) findFitting(qs querySet, name string, areFew bool, fits func(rawJSON) bool) ([]rawJSON, bool, error) {
	if areFew && name != "" {
		if all, complete, err := c.findWithin(qs, 1); complete || err != nil {
			return keepIf(dataOf(all), fits), complete, err
		}
	}
	found, complete, err := c.findNamed(qs, name)
	if fitting := keepIf(dataOf(found), fits); err != nil || len(fitting) > 0 || !complete || name == "" {
		return fitting, complete, err
	}
	found, complete, err = c.findWithin(qs, pagesForOtherSpellings)
	fitting := keepIf(dataOf(found), fits)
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
	counts, err := mapInParallel(c, words[:min(len(words), maxWordsCounted)], func(word string) (int, error) {
		count, err := c.countSome(qs.and("name", word))
		return cmp.Or(count.total, math.MaxInt), err // A word that LFX spells otherwise is no guide.
	})
	if err != nil {
		return nil, false, err
	}
	more, complete, err := c.findSome(named(words[slices.Index(counts, slices.Min(counts))]))
	return withoutRepeats(append(resources, more...)), complete, err
}

// The fields in which LFX searches for a name: those of a person, and those of any other type.
var (
	personNameFields = strings.Fields("first_name last_name username email")
	titleFields      = strings.Fields("name display_name slug title group_name subject zoom_meeting_topic file_name " +
		"link company_name company_domain primary_domain domain_aliases")
)

// hasName reports whether a record, or a person's several, have every word of a name, or a word that begins so.
func (t indexedType) hasName(name string, records ...rawJSON) bool {
	fields := titleFields
	if t.hasEmail {
		fields = personNameFields
	}
	var known []string
	for part := range strings.FieldsSeq(strings.Join(textsIn(arrayOf(records...), fields), " ")) {
		if t.hasEmail { // An address's domain would find all of a person's colleagues too.
			part, _, _ = strings.Cut(part, "@")
		}
		words := wordsOf(part)
		known = append(append(known, words...), strings.Join(words, "")) // O'Brien is o, brien and obrien.
	}
	var ofCommittee []string // Only its whole words count, or Mark would find the Marketing Committee.
	if t.nameMatchesContainer {
		ofCommittee = wordsOf(records[0].get("committee_name").text())
	}
	return len(wordsOf(name)) > 0 && !slices.ContainsFunc(except(wordsOf(name), ofCommittee), func(wanted string) bool {
		return !slices.ContainsFunc(known, func(word string) bool { return strings.HasPrefix(word, wanted) })
	})
}

func textsIn(data rawJSON, fields []string) (texts []string) {
	for _, field := range fields {
		texts = append(texts, data.textsAt(field)...)
	}
	return texts
}
