package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
)

const maxWriteAttempts = 5

// record is a kind of LFX record with a REST route. Its methods declare the usual tools.
type record struct {
	kind  string // as the index names it
	route string
	ids   []arg // that fill the route, the record's own last
	// partial marks a service whose PUT changes only what is sent, and which needs no If-Match.
	partial bool
	// adjust corrects the merged record before it is written.
	adjust func(old, merged rawJSON) rawJSON
}

func (r record) getTool(name, description string) *tool {
	return &tool{name: name, description: description, access: accessRead, effect: reads, args: r.ids, run: r.get}
}

func (r record) createTool(name, description string, args ...arg) *tool {
	args = slices.Concat(r.ids[:len(r.ids)-1], args)
	return &tool{name: name, description: description, access: accessManage, effect: creates, args: args, run: r.create}
}

// updateTool takes the fields that can be emptied, since no value of an argument ever erases.
func (r record) updateTool(name, description string, clearable []string, args ...arg) *tool {
	args = slices.Concat(r.ids, args)
	if clearable != nil {
		args = append(args, listArg("clear", "Fields to empty", enumArg("", "", clearable...)).upTo(maxFields))
	}
	return &tool{name: name, description: description, access: accessManage, effect: updates, args: args, check: r.checkUpdate, run: r.update}
}

func (r record) deleteTool(name, description string) *tool {
	return &tool{name: name, description: description, access: accessManage, effect: deletes, args: r.ids, confirm: r.confirmDelete, run: r.remove}
}

func (r record) send(c *call, out outbound) (rawJSON, error) {
	answer, _, err := c.lfx(out)
	return withoutHidden(r.kind, answer), err
}

func (r record) get(c *call) (rawJSON, error) {
	return r.send(c, outbound{method: http.MethodGet, route: r.route})
}

// changes is the arguments that are fields of the record.
func (r record) changes(args rawJSON) rawJSON {
	for _, id := range r.ids {
		args = args.without(id.name)
	}
	return args.without("clear")
}

func (r record) create(c *call) (rawJSON, error) {
	collection := r.route[:strings.LastIndexByte(r.route, '/')]
	return r.send(c, outbound{method: http.MethodPost, route: collection, body: r.changes(c.args)})
}

func (r record) checkUpdate(args rawJSON) error {
	if args.get("clear") == nil && string(r.changes(args)) == "{}" {
		return errors.New(`nothing to change; name a field with its new value (null and "" change nothing; clear empties a field)`)
	}
	return checkClear(args.get("clear"), args)
}

func checkClear(cleared, changes rawJSON) error {
	for _, field := range cleared.texts() {
		if changes.get(field) != nil || changes.get(strings.Split(field, ".")...) != nil {
			return fmt.Errorf("%s is both given a value and named in clear; choose one", field)
		}
	}
	return nil
}

// update sends back all that it read, because PUT resets whatever is left out.
func (r record) update(c *call) (rawJSON, error) {
	if r.partial {
		return r.send(c, outbound{method: http.MethodPut, route: r.route, body: r.changes(c.args)})
	}
	return r.readThenWrite(c, func(old rawJSON, ifMatch http.Header) (rawJSON, error) {
		merged := old.merged(r.changes(c.args))
		for _, field := range c.args.get("clear").texts() {
			merged = merged.withPath(strings.Split(field, "."), nil)
		}
		if r.adjust != nil {
			merged = r.adjust(old, merged)
		}
		return r.send(c, outbound{method: http.MethodPut, route: r.route, header: ifMatch, body: merged})
	})
}

func (r record) remove(c *call) (rawJSON, error) {
	remove := func(old rawJSON, ifMatch http.Header) (rawJSON, error) {
		_, err := r.send(c, outbound{method: http.MethodDelete, route: r.route, header: ifMatch})
		result := rawJSON(`{"deleted":true}`).with("type", quote(r.kind)).merged(c.args)
		if label := labelOf(old); label != "" {
			result = result.with("name", quote(label))
		}
		return result, err
	}
	if r.partial {
		return remove(nil, nil)
	}
	return r.readThenWrite(c, remove)
}

// readThenWrite starts again when someone else wrote in between, which the service then refused.
func (r record) readThenWrite(c *call, write func(old rawJSON, ifMatch http.Header) (rawJSON, error)) (rawJSON, error) {
	for tries := 1; ; tries++ {
		old, etag, err := c.lfx(outbound{method: http.MethodGet, route: r.route})
		if err != nil {
			return nil, err
		}
		if etag == "" {
			return nil, errors.New("LFX sent the record without an ETag, so it cannot be changed safely and was not; the operator should check for a proxy that removes it")
		}
		result, err := write(old, http.Header{"If-Match": {etag}})
		if !isStale(err) || tries == maxWriteAttempts || !pause(c.ctx, backoff(tries)/2) {
			return result, err
		}
	}
}

// isStale has to read the message: the committee service answers 409 for a duplicate too.
func isStale(err error) bool {
	failure, failed := errors.AsType[*upstreamError](err)
	return failed && failure.service == serviceLFX && (failure.status == http.StatusPreconditionFailed ||
		failure.status == http.StatusConflict && strings.Contains(failure.message, "modified by another process"))
}

func (r record) confirmDelete(c *call) (string, error) {
	found, err := r.get(c)
	what := c.caller.catalog.reword(strings.ReplaceAll(r.kind, "_", " "))
	return fmt.Sprintf("Delete the %s %q (%s)? This cannot be undone.", what, labelOf(found), c.text(r.ids[len(r.ids)-1].name)), err
}

func labelOf(record rawJSON) string {
	person := record.get("first_name").text() + " " + record.get("last_name").text() + " " + record.get("email").text()
	return cmp.Or(record.get("name").text(), strings.Join(strings.Fields(person), " "))
}

// indexedTool gets a record that has no REST route from the index, by the field that holds its id.
func indexedTool(name, description, kind, idField string, id arg) *tool {
	run := func(c *call) (rawJSON, error) {
		resource, err := c.findResource(kind, idField, c.text(id.name))
		return search{kind: kind}.present(resource, nil), err
	}
	return &tool{name: name, description: description, access: accessRead, effect: reads, args: []arg{id.must()}, run: run}
}

// part is one member of a result that is made of several.
type part struct {
	name string
	get  handler
}

// sideBySide fetches all parts at once. Only the first is essential: the failure of another is a warning.
func sideBySide(parts ...part) handler {
	return func(c *call) (rawJSON, error) {
		values, failures := make([]rawJSON, len(parts)), make([]error, len(parts))
		var running sync.WaitGroup
		for i, p := range parts {
			running.Go(func() {
				failures[i] = c.server.survive(func() (err error) {
					values[i], err = p.get(c)
					return err
				})
			})
		}
		running.Wait()
		if failures[0] != nil {
			return nil, failures[0]
		}
		result := rawJSON("{}")
		for i, p := range parts {
			if failures[i] != nil {
				result = withWarning(result, fmt.Sprintf("The %s could not be read. %v", p.name, failures[i]))
			} else {
				result = result.with(p.name, values[i])
			}
		}
		return result, nil
	}
}

// withSettingsTool gets a record together with its settings, which fewer people may read.
func (r record) withSettingsTool(name, description string) *tool {
	t := r.getTool(name, description)
	t.run = sideBySide(part{"base", r.get}, part{"settings", record{route: r.route + "/settings"}.get})
	return t
}
