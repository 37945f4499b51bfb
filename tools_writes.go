// Creating, updating and deleting a record: what every tool that changes LFX shares.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

const maxWriteAttempts = 5

// writableType is a kind of record that tools change. Its methods declare them.
type writableType struct {
	recordType
	fields  []arg // that make a new one
	options []arg // that every write takes, and that are not stored
	// partialPut marks a service whose PUT changes only what is sent, and which needs no If-Match.
	partialPut bool
	// prepare corrects or refuses the merged record before it is written.
	prepare func(c *call, old, merged rawJSON) (rawJSON, error)
	// afterDelete is a warning for every delete.
	afterDelete string
}

// createArgs is the ids of the record's owners, and its fields.
func (w writableType) createArgs() []arg { return slices.Concat(w.ids[:len(w.ids)-1], w.fields) }

func (w writableType) createTool(name, description string) *tool {
	return &tool{
		name: name, description: description, access: accessManage, effect: effectCreates,
		args: slices.Concat(w.createArgs(), w.options), run: w.create,
	}
}

// updateTool takes the fields that can be emptied, since no value of an argument ever erases.
func (w writableType) updateTool(name, description string, fields []arg, clearable ...string) *tool {
	args := slices.Concat(w.ids, fields, w.options)
	if clearable != nil {
		args = append(args, listArg("clear", "Fields to empty", enumArg("", "", clearable...)).upTo(maxFields))
	}
	return &tool{
		name: name, description: description, access: accessManage, effect: effectUpdates,
		args: args, check: w.checkUpdate, run: w.update,
	}
}

func (w writableType) deleteTool(name, description string) *tool {
	return &tool{
		name: name, description: description, access: accessManage, effect: effectDeletes,
		args: slices.Concat(w.ids, w.options), confirm: w.confirmDelete, run: w.remove,
	}
}

// changes is the arguments that are fields of the record.
func (w writableType) changes(args rawJSON) rawJSON {
	for _, a := range slices.Concat(w.ids, w.options) {
		args = args.without(a.name)
	}
	return args.without("clear")
}

// write sends one change, and returns what the caller may see of the answer. etag is empty if it need not match.
func (w writableType) write(c *call, method, route, etag string, body, old rawJSON) (rawJSON, error) {
	header := http.Header{}
	if etag != "" {
		header.Set("If-Match", etag)
	}
	if c.text("notify") == "false" {
		header.Set("X-Skip-Notification", "true")
	}
	stored, _, err := c.client.lfx(serviceRequest{method: method, route: route, header: header, body: body})
	if err != nil || stored == nil {
		return nil, err
	}
	v := c.viewerOf(w.kind)
	if c.actsAsSelf() { // LFX gives this answer only to a writer.
		v.containerRule = nil
	}
	return writeWarnings(c, old, stored).addTo(v.showWritten(stored)), nil
}

func (w writableType) create(c *call) (rawJSON, error) {
	collection := w.route[:strings.LastIndexByte(w.route, '/')]
	return w.write(c, http.MethodPost, collection, "", w.changes(c.args), nil)
}

func (w writableType) checkUpdate(args rawJSON) error {
	if args.get("clear") == nil && string(w.changes(args)) == "{}" {
		return errors.New("nothing to change; name a field with its new value " +
			`(null and "" change nothing; clear empties a field)`)
	}
	for _, field := range args.get("clear").texts() {
		if args.get(strings.Split(field, ".")...) != nil {
			return fmt.Errorf("%s is both given a value and named in clear; choose one", field)
		}
	}
	return nil
}

// update sends back all that it read, because PUT resets whatever is left out.
func (w writableType) update(c *call) (rawJSON, error) {
	if w.partialPut {
		return w.write(c, http.MethodPut, w.route, "", w.changes(c.args), nil)
	}
	return w.readThenWrite(c, func(old rawJSON, etag string) (rawJSON, error) {
		merged := old.merged(w.changes(c.args))
		for _, field := range c.args.get("clear").texts() {
			merged = merged.withPath(strings.Split(field, "."), nil)
		}
		body, err := w.prepare(c, old, merged)
		if err != nil {
			return nil, err
		}
		return w.write(c, http.MethodPut, w.route, etag, body, old)
	})
}

// writeWarnings are where LFX did other than what the call asked, without saying so.
func writeWarnings(c *call, old, stored rawJSON) *caveats {
	notes := &caveats{}
	for _, field := range c.args.get("clear").texts() {
		value := string(stored.get(strings.Split(field, ".")...))
		if !slices.Contains([]string{"", `""`, "{}"}, value) {
			notes.warn(field + " was cleared, but LFX filled it again from a profile or a default.")
		}
	}
	if c.args.get("organization", "id") != nil && stored.get("organization", "id").text() == "" {
		notes.warn("LFX dropped organization.id, which it does not know. Find it with search_b2b_orgs.")
	}
	if isMove(c, old) {
		notes.warn(fmt.Sprintf("LFX may keep the name %q blocked in the former project.", old.get("name").text()))
	}
	return notes
}

// remove returns what it read, which others than writers can read too. So the view is decided first.
func (w writableType) remove(c *call) (rawJSON, error) {
	v := c.viewerOf(w.kind)
	if _, err := v.viewOfNamed(); err != nil {
		return nil, fmt.Errorf("nothing was deleted: %w", err)
	}
	remove := func(old rawJSON, etag string) (rawJSON, error) {
		result := w.deleted(v, old)
		_, err := w.write(c, http.MethodDelete, w.route, etag, nil, nil)
		failure, failed := errors.AsType[*upstreamError](err)
		if !failed || failure.advice != unknownOutcome || isStale(err) {
			return result, err
		}
		return w.settleDelete(c, result, failure)
	}
	if !w.partialPut {
		return w.readThenWrite(c, remove)
	}
	old, _ := w.get(c) // This delete needs no ETag, so it can do without the read.
	return remove(old, "")
}

// settleDelete reads the record to learn what a delete with an unclear answer did. The read goes
// round the caller's view, in which a hidden record would look deleted.
func (w writableType) settleDelete(c *call, result rawJSON, failure *upstreamError) (rawJSON, error) {
	_, _, err := c.client.lfx(serviceRequest{method: http.MethodGet, route: w.route})
	// A top-level record's permissions are deleted with it, so LFX's gateway then answers 403 and not 404.
	tookItsRights := len(w.ids) == 1 && lfxStatus(err) == http.StatusForbidden
	if tookItsRights || lfxStatus(err) == http.StatusNotFound {
		return withWarning(result, "LFX "+failure.problem+", but the record is gone. Searches may still show it."), nil
	}
	if err == nil {
		failure.advice = "The record was still there just afterwards, so it is not deleted so far. You can try again."
	}
	return nil, failure
}

// deleted gives what was removed: as the create tool's arguments, and the fields that it cannot set.
func (w writableType) deleted(v *viewer, old rawJSON) rawJSON {
	ids := v.call.args.without("notify")
	result := rawJSON(`{"deleted":true}`).with("type", quote(w.kind)).merged(ids)
	if old == nil {
		return withWarning(result, "It could not be read beforehand, so there is no record to undo this with.")
	}
	old = v.showWritten(old)
	if label := labelOf(old); label != "" {
		result = result.with("name", quote(label))
	}
	args := v.call.catalog.rewordArgs(w.createArgs())
	restorable := asArguments(args, old.merged(ids))
	for _, a := range args {
		old = old.without(a.path()[0])
	}
	result = result.with("record", restorable).with("other_fields", old)
	if _, err := convertArguments(args, restorable); err != nil {
		result = withWarning(result, "To create it again, record needs a correction. "+err.Error())
	}
	if w.afterDelete != "" {
		result = withWarning(result, v.call.catalog.reword(w.afterDelete))
	}
	return result
}

// asArguments picks from a stored record the values that the arguments would have set.
func asArguments(args []arg, stored rawJSON) rawJSON {
	arguments := rawJSON("{}")
	for _, a := range args {
		value := stored.get(a.path()...)
		if a.fields != nil && value != nil {
			value = asArguments(a.fields, value)
		}
		arguments = arguments.with(a.name, value)
	}
	return arguments
}

// readThenWrite starts again when someone else wrote in between, which the service then refused.
func (w writableType) readThenWrite(c *call, write func(old rawJSON, etag string) (rawJSON, error)) (rawJSON, error) {
	for tries := 1; ; tries++ {
		old, etag, err := c.client.lfx(serviceRequest{method: http.MethodGet, route: w.route})
		if err != nil {
			return nil, err
		}
		if etag == "" {
			return nil, errors.New("LFX sent the record without an ETag, so it cannot be changed safely and was not; " +
				"the operator should check for a proxy that removes it")
		}
		result, err := write(old, etag)
		if !isStale(err) {
			return result, err
		}
		if tries == maxWriteAttempts || !sleepWithinDeadline(c.client.ctx, backoff(tries)/2) {
			failure, _ := errors.AsType[*upstreamError](err)
			failure.advice = "Others kept changing the record, so this call changed nothing. Try again."
			return nil, failure
		}
	}
}

// isStale has to read the message. The committee service answers 409 for a duplicate too, and passes
// on its store's refusal of a write that lost a close race as 409 or 500.
func isStale(err error) bool {
	switch lfxStatus(err) {
	case http.StatusPreconditionFailed:
		return true
	case http.StatusConflict, http.StatusInternalServerError:
		lostRace := strings.Contains(err.Error(), "wrong last sequence")
		return lostRace || strings.Contains(err.Error(), "modified by another process")
	}
	return false
}

func (w writableType) confirmDelete(c *call) (string, error) {
	found, err := w.get(c)
	what := c.catalog.reword(strings.ReplaceAll(w.kind, "_", " "))
	id := c.text(w.ids[len(w.ids)-1].name)
	const question = "Delete the %s %q (%s)? It can only be made anew, with another id."
	return fmt.Sprintf(question, what, labelOf(found), id), err
}

func labelOf(record rawJSON) string {
	person := record.get("first_name").text() + " " + record.get("last_name").text() + " " + record.get("email").text()
	return cmp.Or(record.get("name").text(), strings.Join(strings.Fields(person), " "))
}
