// Sets of queries to LFX's index, and splitting them into requests that LFX accepts.

package main

import (
	"maps"
	"net/url"
	"slices"
)

// querySet is several queries, and matches whatever any of them matches. An empty set matches nothing.
type querySet []url.Values

func queriesFor(kind string) querySet { return querySet{{"type": {kind}}} }

// and narrows every query by the values of one parameter.
func (qs querySet) and(parameter string, values ...string) (narrowed querySet) {
	for _, query := range qs {
		query = maps.Clone(query)
		query[parameter] = slices.Concat(query[parameter], values)
		narrowed = append(narrowed, query)
	}
	return narrowed
}

// anyOf narrows every query to records that have one of the values. The parameter is tags or filters_or. LFX reads
// each as one list of alternatives, so a query can be narrowed by each only once.
func (qs querySet) anyOf(parameter, prefix string, values []string) querySet {
	if len(values) == 0 {
		return nil
	}
	return qs.and(parameter, withPrefix(prefix, values)...)
}

// without widens every query by dropping a parameter.
func (qs querySet) without(parameter string) (widened querySet) {
	for _, query := range qs {
		query = maps.Clone(query)
		query.Del(parameter)
		widened = append(widened, query)
	}
	return widened
}

func (qs querySet) uses(parameter string) bool {
	return slices.ContainsFunc(qs, func(query url.Values) bool { return query.Has(parameter) })
}

// split divides each query whose lists of alternatives are too long for one request line.
func (qs querySet) split(termsPerRequest int) querySet {
	for _, parameter := range []string{"tags", "filters_or"} {
		var parts querySet
		for _, query := range qs {
			if len(query[parameter]) <= termsPerRequest {
				parts = append(parts, query)
				continue
			}
			rest := querySet{query}.without(parameter)
			for chunk := range slices.Chunk(query[parameter], termsPerRequest) {
				parts = append(parts, rest.and(parameter, chunk...)...)
			}
		}
		qs = parts
	}
	return qs
}

func withPrefix(prefix string, values []string) (terms []string) {
	for _, value := range values {
		terms = append(terms, prefix+value)
	}
	return terms
}
