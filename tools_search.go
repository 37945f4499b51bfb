// How a search is declared, and the steps by which one runs.

package main

import (
	"errors"
)

const (
	defaultPageSize = 10
	maxPageSize     = 100
	maxFields       = 50
)

// searchTool declares a tool over the query service.
type searchTool struct {
	name, description string
	kind              string // the indexed type
	filters           []searchFilter
	check             func(args rawJSON) error
	// prepare adds to the queries whatever the filters cannot express, before the view narrows them.
	prepare func(*searchRun) error
	// reshape changes a record's data, after the view.
	reshape func(q *searchRun, data rawJSON) rawJSON
	// annotate changes all the matches at once, in place, for what would otherwise take a request for each.
	annotate func(q *searchRun, resources []rawJSON) error
	// finish adds to a page, given its records or, if all were read, all that matched.
	finish func(q *searchRun, result rawJSON, resources []rawJSON) rawJSON
}

// searchFilter is an argument and the query parameter that it feeds, if it feeds one directly.
type searchFilter struct {
	arg
	parameter, prefix string
	// field is what the filter tests in a record, so that it can be tested here when a view applies. A filter
	// without a field is always sent to LFX, so it must reveal nothing about a person.
	field string
	// assumed is the value that a record counts as having if it lacks the field.
	assumed string
}

func asParameter(a arg, parameter string) searchFilter {
	return searchFilter{arg: a, parameter: parameter}
}

func byParent(a arg, kind string) searchFilter {
	return searchFilter{arg: a, parameter: "parent", prefix: kind + ":"}
}

func byTag(a arg, tag string) searchFilter { return searchFilter{arg: a}.asTag(tag) }

func byID(a arg) searchFilter {
	return searchFilter{arg: a, parameter: "filters_all", prefix: a.name + ":"}
}

func byField(a arg, field string) searchFilter {
	return searchFilter{arg: a, parameter: "filters_all", prefix: field + ":", field: field}
}

func (f searchFilter) asTag(tag string) searchFilter {
	f.parameter, f.prefix = "tags_all", tag+":"
	return f
}

func (f searchFilter) assuming(value string) searchFilter {
	f.assumed = value
	return f
}

// byName is the search by name. Whatever the argument is called, the engine reads it as "name".
func byName(name, searches string) searchFilter {
	return searchFilter{arg: textArg(name, searches).upTo(200).storedAt("name")}
}

func byEmail() searchFilter { return searchFilter{arg: emailArg("email", "")} }

func bySort() searchFilter {
	return searchFilter{arg: enumArg("sort", "", "name_asc", "name_desc", "updated_asc", "updated_desc", "best_match")}
}

func dateRange() (from, to arg) {
	from = textArg("date_from", "YYYY-MM-DD or RFC 3339, inclusive").checkedBy(dateOrUTC)
	return from, textArg("date_to", "").checkedBy(dateOrUTC)
}

func byDates(fields ...string) []searchFilter {
	from, to := dateRange()
	return []searchFilter{
		asParameter(enumArg("date_field", "Default start_time", fields...), "date_field"),
		asParameter(from, "date_from"), asParameter(to, "date_to"),
	}
}

// isProject reports whether the filter is the one that include_subprojects widens.
func (f searchFilter) isProject() bool { return f.name == "project_uid" || f.name == "parent_uid" }

func subprojectsArg() arg { return switchArg("include_subprojects", "") }

func (s searchTool) tool() *tool {
	var args []arg
	for _, f := range s.filters {
		args = append(args, f.arg)
		if f.isProject() {
			args = append(args, subprojectsArg())
		}
	}
	pageSize := intArg("page_size", "", 1, maxPageSize)
	pageSize.defaultValue = encode(defaultPageSize)
	args = append(args, pageSize, textArg("page_token", ""),
		listArg("fields", "Only these data fields", textArg("", "").checkedBy(fieldName)).upTo(maxFields),
		enumArg("format", "", "records", "table"),
		textArg("group_by", "Count all matches by this field").checkedBy(fieldName),
		switchArg("count_only", ""))
	check := func(args rawJSON) error {
		if err := checkDateOrder(args); err != nil || s.check == nil {
			return err
		}
		return s.check(args)
	}
	return &tool{
		name: s.name, description: s.description, access: accessRead, effect: effectReads,
		args: args, check: check, run: s.run, search: &s,
	}
}

func checkDateOrder(args rawJSON) error {
	from := args.get("date_from").text()
	to := args.get("date_to").text()
	if to != "" && from[:min(len(from), len(to))] > to { // A bare date_to stands for its whole day.
		return errors.New("date_from is after date_to; swap them")
	}
	return nil
}

// searchRun is one run of a search.
type searchRun struct {
	call    *call
	caveats *caveats // the call's
	search  searchTool
	viewer  *viewer
	given   map[string]string // the arguments' text, without switches that are off
	scope   callScope
	// queries ask for records of which the caller sees every field, so LFX may test any filter on them.
	queries querySet
	// limitedQueries ask for what the other views show. No filter that could test for a person is added to them.
	limitedQueries querySet
	// widerQueries may hold the address that was asked for, in a spelling that the other queries miss.
	widerQueries querySet
	// containers are the committees, lists or meetings that the people are in, if that is known.
	containers []string
	// fieldFilters are the filters that were given and that test a field.
	fieldFilters []searchFilter
	// localFilters are tested here, on what the view shows of each record.
	localFilters []func(data rawJSON) bool
	// readAllPages has every page read, and the result paged or counted here. filterLocally also keeps from LFX the
	// filters that could test for a person.
	readAllPages, filterLocally bool
	countsHidden                bool // every view in scope allows a count of all
	// truncatedContainers and truncatedRecords say that a bound left out containers, or matching records.
	truncatedContainers, truncatedRecords bool
}

func (s searchTool) run(c *call) (rawJSON, error) {
	q, err := s.start(c)
	if err != nil {
		return nil, err
	}
	return q.answer()
}

// start turns a call's arguments into queries.
func (s searchTool) start(c *call) (*searchRun, error) {
	q := &searchRun{call: c, caveats: c.caveats, search: s, viewer: c.viewerOf(s.kind), given: map[string]string{}}
	for name, value := range c.args.members() {
		if string(value) != "false" {
			q.given[name] = value.text()
		}
	}
	if err := q.setScope(); err != nil {
		return nil, err
	}
	if s.prepare != nil {
		if err := s.prepare(q); err != nil {
			return nil, err
		}
	}
	if err := q.narrowToView(); err != nil {
		return nil, err
	}
	q.addFilters()
	return q, nil
}

func (q *searchRun) has(name string) bool { return q.given[name] != "" }
