//go:build !minimal

// Keeping a value in a path from selecting another operation of the service, which may need more capabilities,
// or not be exposed at all. Gateways and frameworks interpret a path in many ways, so each interpretation is
// compared with every route.

package main

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

const maxPathBytes = 8 << 10 // Common servers refuse a longer one.

const (
	encodedSlash     = "\x01"   // stands for a decoded %2F, which only some routers take for a separator
	valuePlaceholder = "\uE000" // stands for any value; no real route contains it

	maxInterpretationBytes = 4 * maxPathBytes
)

var (
	percentEscape  = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	queryOrEnd     = regexp.MustCompile(`(?s)([^/])[?#\x00].*`)
	segmentOptions = regexp.MustCompile(`;[^/]*`)
	segmentPadding = regexp.MustCompile(`[\s.]+(/|$)|(/)\s+`)
	formatSuffix   = regexp.MustCompile(`([^/])\.\w+/*$|/\.(json|xml|csv|html)$`)
)

// checkPath refuses a filled-in path that another operation's route matches because of the values in it. For example,
// the id "export" would turn GET /notes/{id} into GET /notes/export.
func (o *apiOperation) checkPath(path string) error {
	if len(path) > maxPathBytes {
		return fmt.Errorf("the values in the path are longer than %d KiB", maxPathBytes>>10)
	}
	placeholders := rawJSON("{}")
	for _, variable := range routeVariable.FindAllString(o.route, -1) {
		placeholders = placeholders.with(strings.Trim(variable, "{}"), quote(valuePlaceholder))
	}
	neutralPath, _ := o.fillPath(placeholders) // These values are valid anywhere.
	if path == neutralPath {
		return nil
	}
	names := strings.Join(memberNames(placeholders), " or ")
	interpretations, neutral := pathInterpretations(path), pathInterpretations(neutralPath)
	if interpretations == nil {
		return errors.New(names + " is too long for a value with so many escapes, slashes and dots; give an id")
	}
	for _, segments := range interpretations {
		if slices.Contains(segments, "..") || slices.Contains(segments, ".") {
			return errors.New(names + ` takes a name or id, not a path with "." or ".."`)
		}
	}
	for _, route := range o.competingRoutes {
		if slices.ContainsFunc(interpretations, route.matches) && !slices.ContainsFunc(neutral, route.matches) {
			return errors.New(names + " has a value that would select another operation of the service; " +
				"give an id, or use the tool for that operation if there is one")
		}
	}
	return nil
}

// pathInterpretations lists the segments that a router might see in a path, after any combination of what gateways
// and frameworks do to one: decoding it again, or dropping a query, options, padding or a suffix such as .json. It is
// nil if there are too many to compare.
func pathInterpretations(path string) (interpretations [][]string) {
	texts := []string{decodedOnce(path)}
	for _, step := range []func(string) string{
		decodedOnce, decodedOnce,
		strings.NewReplacer(encodedSlash, "/", `\`, "/").Replace,
		func(text string) string { return queryOrEnd.ReplaceAllString(text, "$1") },
		func(text string) string { return segmentOptions.ReplaceAllString(text, "") },
		func(text string) string { return segmentPadding.ReplaceAllString(text, "/") },
		func(text string) string { return formatSuffix.ReplaceAllString(text, "$1") },
	} {
		for _, text := range texts {
			texts = union(texts, step(text))
		}
		if len(texts)*len(path) > maxInterpretationBytes {
			return nil
		}
	}
	for _, text := range texts {
		interpretations = append(interpretations, pathSegments(text))
	}
	return interpretations
}

// routePattern has a test for each segment of a route. A nil test stands for a {variable}, and matches any segment.
type routePattern []func(string) bool

// setCompetingRoutes gives each operation all the routes that a router chooses among for its method.
func setCompetingRoutes(operations []*apiOperation) {
	byMethod := map[string][]routePattern{}
	for _, op := range operations {
		route := op.route[:strings.IndexAny(op.route+"?", "?#")]
		var patterns []routePattern
		for _, spelling := range union(nil, route, formatSuffix.ReplaceAllString(route, "$1")) {
			patterns = append(patterns, newRoutePattern(spelling))
		}
		for method := range effectOfMethod {
			answersHead := op.method == http.MethodGet && method == http.MethodHead
			if op.method == method || op.method == "*" || answersHead {
				byMethod[method] = append(byMethod[method], patterns...)
			}
		}
	}
	for _, op := range operations {
		op.competingRoutes = byMethod[op.method]
	}
}

func newRoutePattern(route string) (pattern routePattern) {
	for _, segment := range pathSegments(decodedOnce(routeVariable.ReplaceAllString(route, valuePlaceholder))) {
		switch {
		case segment == valuePlaceholder:
			pattern = append(pattern, nil)
		case strings.Contains(segment, valuePlaceholder):
			expression := strings.ReplaceAll(regexp.QuoteMeta(segment), valuePlaceholder, ".+")
			pattern = append(pattern, lazyMatcher("(?s)^"+expression+"$"))
		default:
			pattern = append(pattern, func(given string) bool { return given == segment })
		}
	}
	return pattern
}

func (pattern routePattern) matches(segments []string) bool {
	return slices.EqualFunc(pattern, segments, func(matches func(string) bool, segment string) bool {
		return matches == nil || matches(segment)
	})
}

// pathSegments splits a path, ignoring empty segments and letter case as lenient routers do.
func pathSegments(path string) []string {
	return strings.FieldsFunc(strings.ToLower(strings.ToUpper(path)), func(char rune) bool { return char == '/' })
}

// decodedOnce undoes one level of percent-encoding. An encoded slash stays distinct from a real one.
func decodedOnce(path string) string {
	return percentEscape.ReplaceAllStringFunc(path, func(escape string) string {
		return strings.Replace(percentDecoded(escape), "/", encodedSlash, 1)
	})
}
