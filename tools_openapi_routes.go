//go:build !minimal

// Keeping a value in a path from selecting another operation of the service.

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

// A path value must not select another operation, which may need more than this one, or not be exposed.
// Gateways and frameworks read a path in many ways, so every reading is compared with every other route.

const (
	encodedSlash     = "\x01"   // in a reading: a slash that does not yet separate segments
	valuePlaceholder = "\uE000" // a value that no route spells out

	maxInterpretationBytes = 4 * maxPathBytes
)

var (
	percentEscape  = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	queryOrEnd     = regexp.MustCompile(`(?s)([^/])[?#\x00].*`)
	segmentOptions = regexp.MustCompile(`;[^/]*`)
	segmentPadding = regexp.MustCompile(`[\s.]+(/|$)|(/)\s+`)
	formatSuffix   = regexp.MustCompile(`([^/])\.\w+/*$|/\.(json|xml|csv|html)$`)
)

// checkPath refuses a path that a route matches only because of the values in it.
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
	readings, neutral := pathInterpretations(path), pathInterpretations(neutralPath)
	if readings == nil {
		return errors.New(names + " is too long for a value with so many escapes, slashes and dots; give an id")
	}
	for _, segments := range readings {
		if slices.Contains(segments, "..") || slices.Contains(segments, ".") {
			return errors.New(names + ` takes a name or id, not a path with "." or ".."`)
		}
	}
	for _, rival := range o.competingRoutes {
		if slices.ContainsFunc(readings, rival.matches) && !slices.ContainsFunc(neutral, rival.matches) {
			return errors.New(names + " has a value that would select another operation of the service; " +
				"give an id, or use the tool for that operation if there is one")
		}
	}
	return nil
}

// pathInterpretations applies every combination of the things that are done to a path on its way. It returns
// nil if they would be too much to compare.
func pathInterpretations(path string) (readings [][]string) {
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
		readings = append(readings, pathSegments(text))
	}
	return readings
}

// routePattern matches the segments of a path. A nil entry matches any.
type routePattern []func(string) bool

// setCompetingRoutes tells each operation the routes that a router could choose for its method.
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

// pathSegments drops empty segments and letter case, as lenient routers do.
func pathSegments(path string) []string {
	return strings.FieldsFunc(strings.ToLower(strings.ToUpper(path)), func(char rune) bool { return char == '/' })
}

func decodedOnce(path string) string {
	return percentEscape.ReplaceAllStringFunc(path, func(escape string) string {
		return strings.Replace(percentDecoded(escape), "/", encodedSlash, 1)
	})
}
