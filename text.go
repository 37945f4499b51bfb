// Decoding, matching and listing text.

package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf16"
)

const byteOrderMark = "\uFEFF"

func readTextFile(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	return decodeText(data), err
}

// decodeText returns UTF-8 with no byte-order mark. It also takes UTF-16 that has one, as Windows PowerShell writes.
func decodeText(data []byte) []byte {
	var order binary.ByteOrder
	switch {
	case bytes.HasPrefix(data, []byte("\xFF\xFE")):
		order = binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xFE\xFF")):
		order = binary.BigEndian
	default:
		return bytes.TrimPrefix(data, []byte(byteOrderMark))
	}
	units := make([]uint16, len(data)/2)
	_, _ = binary.Decode(data, order, units) // It fails only if data is too short for units.
	return []byte(string(utf16.Decode(units[1:])))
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

// accentedLetters lists, after each plain spelling, the lower-case letters that stand for it. The standard library
// cannot take a letter apart from its accent.
const accentedLetters = "" +
	"a:àáâãäåāăąǎǟǡǻȁȃȧḁạảấầẩẫậắằẳẵặ ae:æǣǽ b:ḃḅḇ c:çćĉċčḉ d:ďḋḍḏḑḓđð e:èéêëēĕėęěȅȇȩḕḗḙḛḝẹẻẽếềểễệ f:ḟ " +
	"g:ĝğġģǧǵḡ h:ĥȟḣḥḧḩḫẖħ i:ìíîïĩīĭįǐȉȋḭḯỉịı j:ĵǰ k:ķǩḱḳḵ l:ĺļľḷḹḻḽł m:ḿṁṃ n:ñńņňǹṅṇṉṋ " +
	"o:òóôõöōŏőơǒǫǭȍȏȫȭȯȱṍṏṑṓọỏốồổỗộớờởỡợøǿ oe:œ p:ṕṗ r:ŕŗřȑȓṙṛṝṟ s:śŝşšșṡṣṥṧṩ ss:ß t:ţťțṫṭṯṱẗŧ th:þ " +
	"u:ùúûüũūŭůűųưǔǖǘǚǜȕȗṳṵṷṹṻụủứừửữự v:ṽṿ w:ŵẁẃẅẇẉẘ x:ẋẍ y:ýÿŷȳẏẙỳỵỷỹ z:źżžẑẓẕ α:ά ε:έ η:ή ι:ΐίϊ ο:ό σ:ς " +
	"υ:ΰϋύ ω:ώ г:ѓ е:ѐё и:йѝ к:ќ у:ў і:ї"

var accentRemover = sync.OnceValue(func() *strings.Replacer {
	var pairs []string
	for entry := range strings.FieldsSeq(accentedLetters) {
		plain, letters, _ := strings.Cut(entry, ":")
		for _, letter := range letters {
			pairs = append(pairs, string(letter), plain)
		}
	}
	for accent := '\u0300'; accent <= '\u036F'; accent++ { // These are written after their letter.
		pairs = append(pairs, string(accent), "")
	}
	return strings.NewReplacer(pairs...)
})

// foldAccents returns a text in lower case and without accents.
func foldAccents(text string) string { return accentRemover().Replace(strings.ToLower(text)) }

// wordPattern keeps 1.2, C++ and C# whole, since without their signs they would be other words.
var wordPattern = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`((\d+\.)+\d|[\pL\pM\pN])+[+#]*`)
})

// wordsOf splits a text into the words by which names are compared: without letter case, accents or punctuation.
func wordsOf(text string) []string { return wordPattern().FindAllString(foldAccents(text), -1) }

// sameName reports whether two names differ at most in letter case, accents, spaces and punctuation.
func sameName(a, b string) bool {
	letters := strings.Join(wordsOf(a), "")
	return letters != "" && letters == strings.Join(wordsOf(b), "")
}

// union returns list and the additions that it lacks. It leaves list as it was.
func union(list []string, additions ...string) []string {
	list = slices.Clip(list)
	for _, addition := range additions {
		if !slices.Contains(list, addition) {
			list = append(list, addition)
		}
	}
	return list
}

// intersect returns the entries of a that are in b, once each.
func intersect(a, b []string) (both []string) {
	for _, entry := range a {
		if slices.Contains(b, entry) {
			both = union(both, entry)
		}
	}
	return both
}

// except returns the entries of a that are not in b.
func except(a, b []string) []string {
	return slices.DeleteFunc(slices.Clone(a), func(entry string) bool { return slices.Contains(b, entry) })
}

// lazyMatcher returns a test for a regular expression. The expression is compiled on first use, since compiling
// all of them at the start would double the time that the program takes to start.
func lazyMatcher(pattern string) func(string) bool {
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
	return func(text string) bool { return compiled().MatchString(text) }
}

var (
	isPlainID = lazyMatcher(`^[A-Za-z0-9_-]{1,128}$`)
	isEmail   = lazyMatcher(`^[^\s@<>,;"\pC]+@[^\s@<>,;"\pC.]+(\.[^\s@<>,;"\pC.]+)+$`)
)

// withinOnePart is a meaning for * that stops at a slash, so that a pattern for a URL's host cannot match into its
// path.
const withinOnePart = `[^/\\?#]*`

// wildcardPattern compiles a pattern in which * stands for the given expression.
func wildcardPattern(pattern, star string) *regexp.Regexp {
	return regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, star) + "$")
}

// How well a name fits a mistyped word, best first.
const (
	fitsAsTypo = iota
	fitsAsPrefix
	fitsAsPart
	doesNotFit
)

// suggestName returns the candidate that a mistyped word most likely meant. standsOut is true if that candidate
// resembles the word and no other does so equally well.
func suggestName(word string, candidates []string) (best string, standsOut bool) {
	word = strings.ToLower(shorten(word, 80))
	bestFit, fewestEdits := doesNotFit+1, 0
	for _, candidate := range candidates {
		name := strings.ToLower(candidate)
		fit, edits := doesNotFit, editDistance(word, name)
		switch {
		case edits <= min(2, len(word)/3):
			fit = fitsAsTypo
		case strings.HasPrefix(name, word):
			fit = fitsAsPrefix
		case strings.Contains(name, word):
			fit = fitsAsPart
		}
		if fit <= bestFit {
			standsOut = fit < bestFit && fit != doesNotFit
		}
		if fit < bestFit || (fit == bestFit && edits < fewestEdits) {
			best, bestFit, fewestEdits = candidate, fit, edits
		}
	}
	return best, standsOut
}

// nearestName is the suggestion for a person, who can see for themselves whether it fits.
func nearestName(word string, candidates []string) string {
	best, _ := suggestName(word, candidates)
	return best
}

// editDistance is the Levenshtein distance: how many bytes must be added, removed or replaced to turn a into b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// endsOutsideWord reports whether a text ends at a word boundary. An escape counts as one, even if its last
// character is a letter or digit: %3F, %253F, \n, \x22, \042 and \u0022.
var endsOutsideWord = lazyMatcher(`(^|\W|%(25)?[0-9a-f]{2}|\\([a-z]|x[0-9a-f]{2}|[0-7]{1,3}|u[0-9a-f]{4}))$`)

// firstNamed returns the first of the names that the text contains as a whole word, in any letter case. The names
// must be in lower case.
func firstNamed(names []string, text []byte) string {
	text = bytes.Clone(text) // bytes.ToLower would triple the size of what is not UTF-8.
	for i, char := range text {
		if 'A' <= char && char <= 'Z' {
			text[i] += 'a' - 'A'
		}
	}
	for _, name := range names {
		for before, rest, found := bytes.Cut(text, []byte(name)); found; {
			begins := endsOutsideWord(string(before[max(0, len(before)-len(`\uXXXX`)):]))
			if begins && endsOutsideWord(string(rest[:min(1, len(rest))])) {
				return name
			}
			before, rest, found = bytes.Cut(rest, []byte(name))
		}
	}
	return ""
}

// newChooser returns a function that finds which of the allowed values a text means. Letter case, extra spaces and _
// for a space do not matter, unless they are all that tells two values apart. The values are indexed once, since
// there may be thousands of them.
func newChooser(values []string) func(text string) (string, error) {
	loose := func(text string) string {
		return strings.ToLower(strings.Join(strings.Fields(strings.ReplaceAll(text, "_", " ")), " "))
	}
	alike := map[string][]string{}
	for _, value := range values {
		alike[loose(value)] = append(alike[loose(value)], value)
	}
	refusal := sync.OnceValue(func() error { return errors.New("takes one of: " + listChoices(values)) })
	return func(text string) (string, error) {
		switch matches := alike[loose(text)]; {
		case slices.Contains(matches, text):
			return text, nil
		case slices.Contains(matches, strings.TrimSpace(text)):
			return strings.TrimSpace(text), nil
		case len(matches) == 1:
			return matches[0], nil
		}
		return "", refusal()
	}
}

// chooseOne is newChooser for a single use.
func chooseOne(values []string, text string) (string, error) {
	if slices.Contains(values, text) {
		return text, nil
	}
	return newChooser(values)(text)
}

// listChoices writes allowed values for a reader, so that the empty one can be seen too.
func listChoices(values []string) string {
	shown := slices.Clone(values)
	if i := slices.Index(shown, ""); i >= 0 {
		shown[i] = `""`
	}
	return strings.Join(shown, ", ")
}

// mapEach lists what change makes of each entry.
func mapEach[T, U any](list []T, change func(T) U) (changed []U) {
	for _, entry := range list {
		changed = append(changed, change(entry))
	}
	return changed
}

// keepIf lists the entries that pass a test, and leaves the given list as it is.
func keepIf[T any](list []T, passes func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(list), func(entry T) bool { return !passes(entry) })
}

// distinct is sorted, and has each text once.
func distinct(texts []string) []string { return slices.Compact(slices.Sorted(slices.Values(texts))) }
