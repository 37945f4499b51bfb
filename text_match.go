// Matching text: patterns, choices among allowed values, and suggestions for a mistyped name.

package main

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// lazyMatcher compiles its pattern on first use, since compiling them all would double the time to start.
func lazyMatcher(pattern string) func(string) bool {
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
	return func(text string) bool { return compiled().MatchString(text) }
}

var (
	isPlainID = lazyMatcher(`^[A-Za-z0-9_-]{1,128}$`)
	isEmail   = lazyMatcher(`^[^\s@<>,;"\pC]+@[^\s@<>,;"\pC.]+(\.[^\s@<>,;"\pC.]+)+$`)
)

// withinOnePart keeps a * from reaching from a URL's host into its path, or across its path.
const withinOnePart = `[^/\\?#]*`

// wildcardPattern compiles a pattern in which * stands for the given expression.
func wildcardPattern(pattern, star string) *regexp.Regexp {
	return regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, star) + "$")
}

// nearestName returns the candidate that a mistyped word most likely meant.
func nearestName(word string, candidates []string) (best string) {
	word = strings.ToLower(shorten(word, 80))
	fewest := -1
	for _, candidate := range candidates {
		edits := 3 * editDistance(word, strings.ToLower(candidate))
		if strings.Contains(strings.ToLower(candidate), word) {
			edits /= 4 // "project" is nearer to "project_uid" than to "subject".
		}
		if fewest < 0 || edits < fewest {
			best, fewest = candidate, edits
		}
	}
	return best
}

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

// endsOutsideWord also knows the escapes that end in a letter or digit: %3F, %253F, \n, \x22, \042 and \u0022.
var endsOutsideWord = lazyMatcher(`(^|\W|%(25)?[0-9a-f]{2}|\\([a-z]|x[0-9a-f]{2}|[0-7]{1,3}|u[0-9a-f]{4}))$`)

// firstNamed returns the first of some lower-case names that the text has as a whole word, in any letter case.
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

func chooseOne(values []string, text string) (string, error) {
	if slices.Contains(values, text) {
		return text, nil
	}
	loose := func(text string) string {
		return strings.ToLower(strings.Join(strings.Fields(strings.ReplaceAll(text, "_", " ")), " "))
	}
	wanted := loose(text)
	matches := slices.DeleteFunc(slices.Clone(values), func(value string) bool { return loose(value) != wanted })
	if len(matches) == 1 {
		return matches[0], nil
	}
	return "", errors.New("takes one of: " + strings.Join(values, ", "))
}
