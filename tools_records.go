// Getting one record by its id, from a REST route or from the query service.

package main

import (
	"cmp"
	"fmt"
	"net/http"
)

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
func indexedTool(name, description, kind, idField string, id arg) *tool {
	run := func(c *call) (rawJSON, error) {
		v := c.viewerOf(kind)
		resource, err := c.client.findResource(kind, idField, c.text(id.name))
		if err != nil {
			return nil, withHint(err, v.hintAboutID(c))
		}
		shown, err := v.showOne(resource)
		if shown == nil {
			return nil, cmp.Or(err, notFound(kind, idField, c.text(id.name)))
		}
		return shown, nil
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
		values := make([]rawJSON, len(parts))
		failures := make([]error, len(parts))
		err := c.inParallel(len(parts), func(i int) error {
			values[i], failures[i] = parts[i].get(c)
			return nil
		})
		if err := cmp.Or(failures[0], err); err != nil {
			return nil, err
		}
		result := rawJSON("{}")
		for i, p := range parts {
			if failures[i] != nil {
				c.caveats.warn(fmt.Sprintf("The %s could not be read. %v", p.name, failures[i]))
			} else {
				result = result.with(p.name, values[i])
			}
		}
		return result, nil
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
