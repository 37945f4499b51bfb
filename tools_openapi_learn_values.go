//go:build !minimal

// Telling a service's own words from people's data in a recording, so that -learn writes no data into a
// description.

package main

import (
	"fmt"
	"slices"
	"strings"
)

var (
	// An identifier is made of words, perhaps with small numbers. Anything else might be somebody's id.
	isMadeOfWords = lazyMatcher(`^[$@_.]?([A-Za-z]+\d{0,3}[-_.:]{0,2}){1,8}(\[[A-Za-z_]*\])*$`)
	looksRandom   = lazyMatcher(`\d.*[A-Za-z].*\d.*[A-Za-z].*\d|^[0-9a-fA-F-]{16,}$|[A-Za-z]{31}|` +
		`[A-Z]([a-z]{1,2}[A-Z]){3}`)
	isHostName     = lazyMatcher(`(?i)\.(com|org|net|io|dev|edu|gov|example)$`)
	isNumbered     = lazyMatcher(`\d\d|^[A-Za-z]\d$`)
	namesAStandard = lazyMatcher(`(?i)(sha|base|int|utf|iso|x)\d+|^v\d$`)
	isCommonField  = lazyMatcher(`^(?i:id|uid|slug|name|key|type|title|status|email|user|project|description|` +
		`data|items|results|total|count|ok|message|error|url|value)$|` +
		`[a-z][_.](id|uid|name|at|url|count|token|type)$|[a-z](Id|ID|Name|At|Url|Count|Token|Type)$`)
	isHandleField = lazyMatcher(`(?i)(slug|login|handle|project|owner|user(_?name)?|org|team|tenant|account)s?$`)
	isNameField   = lazyMatcher(`(?i)(id|name|key|code|token|tag)s?$`)
	// These fields hold the service's own words, such as a status or the name of a field to sort by.
	isVocabularyField = lazyMatcher(`(?i)(sort|order|field|column|include|expand|select|type|kind|status|state|` +
		`action|event|role|category|mode|method|format|platform)s?(_?by|_?key)?$`)
	isOwnerWord = lazyMatcher(`(?i)^(user|member|person|profile|author|owner|account|team|group|org|organi[sz]ation|` +
		`company|customer|tenant|workspace|project|repo|invite)$`)
	endsLikePlural = lazyMatcher(`(?i)([a-z][^su]s|people)$`)
	isSectionWord  = lazyMatcher(`(?i)(^|[-_])(lens|tools|apis|settings|analytics|news|stats|docs|ops)$`)
	isVersionWord  = lazyMatcher(`^v\d{1,2}((alpha|beta)\d?)?$`)
	isActionWord   = lazyMatcher(`(?i)^(me|self|current|all|new|search|count|export|import|batch|bulk|query|` +
		`list|latest|summary|stats|status|settings|suggest|validate)(\.\w+)?$`)
)

// dataEvidence is how sure we are that a word is someone's data. It depends on where else in the recording it
// appears.
type dataEvidence int

const (
	seenAsValue  dataEvidence = iota + 1
	seenAsName                // in a field such as id or name, or as a value in a path
	seenAsHandle              // in a field such as slug or login
)

// harLearner knows which words of a recording are data.
type harLearner struct {
	evidence map[string]dataEvidence // by word, in lower case
	byField  map[string]dataEvidence // caches evidenceOfField, whose patterns are slow
	inAnswer bool                    // the values are from responses
}

func (l *harLearner) noteWord(word string, found dataEvidence) {
	if len(word) <= maxArgumentName && !strings.Contains(word, " ") { // Other text cannot be a key or a segment.
		word = strings.ToLower(word)
		l.evidence[word] = max(l.evidence[word], found)
	}
}

func (l *harLearner) evidenceOn(word string) dataEvidence {
	return l.evidence[strings.ToLower(word)]
}

// noteEntry collects the values in an entry. Every entry counts, since even a failed call or another host can show
// that a word is someone's name.
func (l *harLearner) noteEntry(entry harEntry, call *recordedCall) {
	for _, value := range []rawJSON{call.body, call.answer, typedForm(call.query)} {
		l.noteValues("", value, 0)
	}
	if mediaType(call.sent.MimeType) == mediaForm {
		l.noteValues("", typedForm(call.sent.form()), 0)
	}
	for _, header := range entry.Request.Headers {
		if strings.HasPrefix(strings.ToLower(header.Name), "x-") {
			l.noteValues(header.Name, quote(header.Value), 0)
		}
	}
	for _, cookie := range entry.Request.Cookies {
		l.noteValues(cookie.Name, quote(cookie.Value), 0)
	}
}

func (l *harLearner) findValuesInPaths(calls []*recordedCall) {
	for _, call := range calls {
		call.template = l.templateOf(call.segments)
	}
	markVaryingSegments(calls)
	for _, call := range calls {
		for i, segment := range call.segments {
			if call.template[i] == valuePlaceholder {
				l.noteWord(segment, seenAsName)
			}
		}
	}
}

func (l *harLearner) noteValues(name string, value rawJSON, depth int) {
	if value.kind() == kindString {
		l.noteWord(value.text(), l.evidenceOfField(name))
	}
	if depth == maxLearnedDepth {
		return
	}
	for entry := range value.elements() {
		l.noteValues(name, entry, depth+1)
	}
	for name, member := range value.members() {
		l.noteValues(name, member, depth+1)
	}
}

func (l *harLearner) evidenceOfField(name string) dataEvidence {
	found, isKnown := l.byField[name]
	switch {
	case isKnown:
		return found
	case isVocabularyField(name):
	case isHandleField(name):
		found = seenAsHandle
	case isNameField(name):
		found = seenAsName
	default:
		found = seenAsValue
	}
	l.byField[name] = found
	return found
}

// looksLikeIdentifier reports whether text could be a name that a programmer chose, rather than an id, token or host.
func looksLikeIdentifier(text string) bool {
	if len(text) > maxArgumentName || !isMadeOfWords(text) || looksRandom(text) || isHostName(text) {
		return false
	}
	return !isNumbered(text) || namesAStandard(text)
}

func isPluralWord(word string) bool { return endsLikePlural(word) && !isSectionWord(word) }

// followsOnlyPrefix reports whether only a prefix such as /api/v1 comes before the position.
func followsOnlyPrefix(template []string, position int) bool {
	isOwnWord := func(word string) bool { return word != "api" && !isVersionWord(word) }
	return !slices.ContainsFunc(template[:position], isOwnWord)
}

// templateOf replaces the segments of a path that are values with valuePlaceholder. A segment is a value if it does
// not look like an identifier, appears as a value elsewhere in the recording, or follows the name of a collection.
// More evidence is needed for a plural or a first segment, which is usually the service's own word.
func (l *harLearner) templateOf(segments []string) []string {
	template := slices.Clone(segments)
	for i, segment := range segments {
		if segment == "" || isVersionWord(segment) || isActionWord(segment) {
			continue
		}
		isCollection := isPluralWord(segment) || isSectionWord(segment) || isOwnerWord(segment) || segment == "api"
		enough := seenAsValue
		if isCollection {
			enough++
		}
		if followsOnlyPrefix(template, i) {
			enough++
		}
		isMember := i > 0 && isPluralWord(template[i-1])
		isOwner := i > 0 && isOwnerWord(template[i-1]) && !isCollection
		isData := !looksLikeIdentifier(segment) || strings.HasPrefix(segment, "@") || l.evidenceOn(segment) >= enough
		if isData || isMember || isOwner {
			template[i] = valuePlaceholder
		}
	}
	return template
}

// markVaryingSegments finds more values by comparing paths. If /org/a/notes and /org/b/notes were both called, a and
// b are values. So is a word that stands where an otherwise equal path has a value.
func markVaryingSegments(calls []*recordedCall) {
	for position := 1; position < maxNesting; position++ {
		alike := map[string][]*recordedCall{}
		for _, call := range calls {
			if position >= len(call.template) || followsOnlyPrefix(call.template, position) {
				continue
			}
			word := call.template[position]
			if word != "" && !isPluralWord(word) && !isVersionWord(word) && !isActionWord(word) {
				rest := fmt.Sprintf("%q %q", call.template[:position], call.template[position+1:])
				alike[rest] = append(alike[rest], call)
			}
		}
		for _, group := range alike {
			words := map[string]bool{}
			for _, call := range group {
				words[call.template[position]] = true
			}
			hasLaterWord := len(except(group[0].template[position+1:], []string{valuePlaceholder, ""})) > 0
			if words[valuePlaceholder] || (len(words) > 1 && hasLaterWord) {
				for _, call := range group {
					call.template[position] = valuePlaceholder
				}
			}
		}
	}
}

// isData reports whether a key, or a part of a key such as user:kim or role[kim], is someone's data.
func (l *harLearner) isData(name string, enough dataEvidence) bool {
	parts := strings.FieldsFunc(name, func(char rune) bool { return strings.ContainsRune(".:[]", char) })
	isRecorded := func(word string) bool { return l.evidenceOn(word) >= enough && !isCommonField(word) }
	return name == "" || slices.ContainsFunc(append(parts, name), isRecorded)
}

// splitFields separates an object's keys into field names, which may be written to the description, and data, as in a
// map by username. If one key is data the others probably are too, unless the object looks like a record: it has a
// common field such as id, and values of several types.
func (l *harLearner) splitFields(fields []learnedField) (named, others []learnedField) {
	if len(fields) > maxLearnedFields || haveSameFields(fields) {
		return nil, fields
	}
	hasUsualField := false
	var kinds []string
	for _, field := range fields {
		hasUsualField = hasUsualField || isCommonField(field.name)
		for _, value := range field.values {
			kinds = union(kinds, value.kind())
		}
	}
	isMixed := len(except(kinds, []string{kindNull})) > 1
	mayBeMap := !hasUsualField && !isMixed
	enough := seenAsName
	if mayBeMap {
		enough = seenAsValue
	}
	isData := func(field learnedField) bool { return l.isData(field.name, enough) }
	isRecord := hasUsualField && isMixed
	isInDoubt := !isRecord && slices.ContainsFunc(fields, isData)
	// No tool needs the keys of a response, so in doubt keep only a lone plural key, such as "notes".
	if mayBeMap && l.inAnswer {
		isWrapper := len(fields) == 1 && isPluralWord(fields[0].name)
		isInDoubt = isInDoubt || !isWrapper
	}
	for _, field := range fields {
		isKept := !isInDoubt || isCommonField(field.name)
		if isKept && !isData(field) {
			named = append(named, field)
		} else {
			others = append(others, field)
		}
	}
	return named, others
}

// haveSameFields reports whether there are three or more values, all objects with the same fields. That marks a map.
func haveSameFields(fields []learnedField) bool {
	if len(fields) < 3 {
		return false
	}
	names := memberNames(fields[0].values[0])
	differs := func(field learnedField) bool { return !slices.Equal(memberNames(field.values[0]), names) }
	return names != nil && !slices.ContainsFunc(fields, differs)
}
