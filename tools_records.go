// What the server knows about each type of record, and getting one record.

package main

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// indexedTypeSet holds types by their names in LFX's index.
type indexedTypeSet = map[string]indexedType

// indexedTypes joins the types that each subject declares beside its tools. A record of any other type is never shown.
func indexedTypes() indexedTypeSet {
	return joinTypes(projectTypes(), committeeTypes(), mailingListTypes(), memberTypes(),
		meetingTypes(), pastMeetingTypes())
}

func joinTypes(sets ...indexedTypeSet) indexedTypeSet {
	all := indexedTypeSet{}
	for _, set := range sets {
		maps.Copy(all, set)
	}
	return all
}

// indexedType is one type of record in LFX's index. The zero value suits a small record that is about nobody.
type indexedType struct {
	// These four protect people from callers who lack full_view.
	containerRule *containerRule // for a person in a committee, list or meeting
	removed       []string       // fields that are removed, at any depth
	namesOnly     []string       // fields that hold a person, who is cut to name and email
	countable     countRule      // the counts that are allowed, since others could test for a person

	// reduce keeps only the fields that may ever be shown, under the names that the views read. It applies to every
	// caller, before anything else.
	reduce func(data rawJSON) rawJSON
	// withhold removes from records, in place, what needs an access check of its own. It applies to every caller.
	withhold func(v *viewer, resources []rawJSON)
	// group and merge are for a type in which one person can have several records. group puts each person's together,
	// and merge makes one resource of them.
	group func(resources []rawJSON) [][]rawJSON
	merge func(records []rawJSON) rawJSON

	// A search or count means today's records, unless it has include_inactive. These say which those are.
	current       string                     // field:value of the records that have not ended
	ended         string                     // or else, field:value of those that have
	withoutLapsed func(data rawJSON) rawJSON // removes the parts of a record whose dates do not include today

	// recount corrects LFX's answer to count_lfx_resources, where a record is not what a person counts.
	recount func(c *call, query url.Values, answer rawJSON) (rawJSON, error)

	// auditedThrough marks a type that LFX shows only to auditors. Its project's auditors see it, and those of the
	// other records listed here, as the type of each by the argument that names it.
	auditedThrough map[string]string

	// How LFX indexes the type.
	hasEmail             bool     // a record is a person, who can be found by address
	nameLacksEmail       bool     // the name parameter does not search that address
	nameMatchesContainer bool     // the name parameter also searches the name of the person's container
	tagsOnly             []string // ids that are tags, and not fields of the data
	isFoundByCommittee   bool     // an old record does not name its project, but each names its committee
	isBulky              bool     // a record can have 20 KB, so fewer are read in a page
	sortFields           []string // the fields that stand for LFX's order by name; nil for usualSortFields
	exactFields          []string // a record that has the searched name, whole, in one of these comes first

	// What an answer has to explain.
	qualifiers []fieldQualifier
	emptyNote  string               // when nothing is found
	idHint     func(c *call) string // when nothing is found, and the call seems to have an id of the wrong kind
}

func (t indexedType) hintAboutID(c *call) string {
	if t.idHint == nil {
		return ""
	}
	return t.idHint(c)
}

// asOfToday is what holds of a record today. It is nil for a record that has ended.
func (t indexedType) asOfToday(data rawJSON) rawJSON {
	if field, value := cutTerm(t.ended); field != "" && strings.EqualFold(data.get(field).text(), value) {
		return nil
	}
	if t.withoutLapsed != nil {
		return t.withoutLapsed(data)
	}
	return data
}

// fieldQualifier is a field without which the rest of a record can mislead, such as the status of a former chair.
// Where it applies, a search returns it even if fields does not name it.
type fieldQualifier struct {
	fields  []string
	applies func(data rawJSON) bool
	of      string // the field that it qualifies, such as "role"; empty for the whole record
}

// qualifies reports whether the qualifier matters to someone who asked for these fields, or filtered by them.
func (f fieldQualifier) qualifies(fields []string) bool {
	return f.of == "" || slices.ContainsFunc(fields, func(field string) bool {
		return field == f.of || strings.HasPrefix(field, f.of+".")
	})
}

// maxMeetingsDecided is low because each past meeting takes five or more relations to decide.
const maxMeetingsDecided = 500

// usualSortFields stand for LFX's order by name, in a type that declares no sortFields.
var usualSortFields = strings.Fields("first_name last_name name company_name title group_name zoom_meeting_topic")

// idOf is the id of a project, committee, list, meeting or past meeting.
func idOf(data rawJSON) string {
	return cmp.Or(data.get("uid").text(), data.get("meeting_and_occurrence_id").text(), data.get("id").text())
}

// unlessStatusIs qualifies a record by its status, if that is not the usual one.
func unlessStatusIs(usual string) fieldQualifier {
	return fieldQualifier{fields: []string{"status"}, applies: func(data rawJSON) bool {
		return !strings.EqualFold(cmp.Or(data.get("status").text(), usual), usual)
	}}
}

// wherePresent qualifies another field, or the whole record, by a field that has any value.
func wherePresent(field, of string) fieldQualifier {
	return fieldQualifier{
		fields: []string{field}, of: of, applies: func(data rawJSON) bool { return data.get(field).text() != "" },
	}
}

// recordType is a kind of LFX record with a REST route. Its methods declare the usual tools.
type recordType struct {
	kind  string // as the index names it
	route string
	ids   []arg // the arguments that fill the route; the record's own id comes last
}

func (r recordType) getTool(name, description string) *tool {
	return &tool{
		name: name, description: description, access: accessRead, effect: effectReads, args: r.ids, run: r.get,
	}
}

// get decides the view before it reads the record. So a missing person and a hidden one give the same error, even
// if the access check fails.
func (r recordType) get(c *call) (rawJSON, error) {
	v := c.viewerOf(r.kind)
	view, err := v.viewOfNamed()
	if err != nil {
		return nil, err
	}
	answer, _, err := c.client.lfx(serviceRequest{method: http.MethodGet, route: r.route})
	if err == nil {
		answer, err = v.showRecord(answer)
	}
	isMissing := !view.everyone && hasStatus(err, http.StatusNotFound, http.StatusBadRequest)
	if isMissing || (err == nil && answer == nil) {
		return nil, notFound(r.kind, "id", c.text(r.ids[len(r.ids)-1].name))
	}
	return answer, err
}

// indexedTool gets a record that has no REST route from the index, by the field that holds its id.
func indexedTool(name, description, kind, idField string, id arg, marks ...marker) *tool {
	run := func(c *call) (rawJSON, error) {
		v := c.viewerOf(kind)
		resource, err := c.client.findResource(kind, idField, c.text(id.name))
		if err != nil {
			return nil, withHint(err, v.hintAboutID(c))
		}
		resource, err = v.showOne(resource)
		if resource == nil {
			return nil, cmp.Or(err, notFound(kind, idField, c.text(id.name)))
		}
		shown := []rawJSON{resource}
		for _, mark := range marks {
			err = cmp.Or(err, mark(c, shown))
		}
		return shown[0], err
	}
	args := []arg{id.require()}
	return &tool{name: name, description: description, access: accessRead, effect: effectReads, args: args, run: run}
}

// resultPart is one member of a result that is made of several.
type resultPart struct {
	name string
	get  toolHandler
}

// combineParts fetches all parts at once. Only the first is essential: the failure of another is a warning.
func combineParts(parts ...resultPart) toolHandler {
	return func(c *call) (rawJSON, error) {
		values, failures := make([]rawJSON, len(parts)), make([]error, len(parts))
		err := c.inParallel(len(parts), func(i int) error {
			values[i], failures[i] = parts[i].get(c)
			return nil
		})
		result := rawJSON("{}")
		for i, p := range parts {
			if failures[i] != nil {
				c.caveats.warn(fmt.Sprintf("The %s could not be read. %v", p.name, failures[i]))
			} else {
				result = result.with(p.name, values[i])
			}
		}
		return result, cmp.Or(failures[0], err)
	}
}

// withSettingsTool gets a record together with its settings, which fewer people may read.
func (r recordType) withSettingsTool(name, description string) *tool {
	t := r.getTool(name, description)
	settings := recordType{kind: r.kind + "_settings", route: r.route + "/settings"}
	t.run = combineParts(resultPart{"base", r.get}, resultPart{"settings", settings.get})
	return t
}

// withHint adds a hint to an error, if it is one that a wrong id can cause.
func withHint(err error, hint string) error {
	if hint != "" && hasStatus(err, http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound) {
		return fmt.Errorf("%w %s", err, hint)
	}
	return err
}
