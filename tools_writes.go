// Creating, updating and deleting a record: what every tool that changes LFX shares.

package main

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// writableType declares a type of record that tools can change. Its methods make those tools.
type writableType struct {
	recordType
	createFields []arg // the fields of a new record
	// options are arguments that every write takes, but that are not part of the record.
	options []arg
	// header returns the request headers that carry the options. It may be nil.
	header func(c *call) http.Header
	// partialPut is true if the service's PUT changes only the fields that are sent, and needs no If-Match.
	partialPut bool
	// staleMessages are phrases by which the service says, in a 409 or 500, that someone else wrote first.
	staleMessages []string
	// prepareUpdate corrects or refuses an update. merged is the old record with the call's changes applied.
	prepareUpdate func(c *call, old, merged rawJSON) (rawJSON, error)
	// warnAfterWrite returns a warning about a create or update, or "". old is nil for a create. It may be nil.
	warnAfterWrite func(c *call, old, stored rawJSON) string
	// deleteWarning is added to the result of every delete.
	deleteWarning string
	// label returns the name by which a person would know the record.
	label func(record rawJSON) string
}

// createArgs is the ids of the records that a new one belongs to, followed by its fields.
func (w writableType) createArgs() []arg { return slices.Concat(w.ids[:len(w.ids)-1], w.createFields) }

func (w writableType) createTool(name, description string) *tool {
	return &tool{
		name: name, description: description, access: accessManage, effect: effectCreates,
		args: slices.Concat(w.createArgs(), w.options), run: w.create,
	}
}

// updateTool makes a tool that changes the given fields. Models send null or "" for arguments that they mean to
// leave alone, so those values erase nothing. A field is emptied by naming it in clear, if it is clearable.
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

func (w writableType) create(c *call) (rawJSON, error) {
	collection := w.route[:strings.LastIndexByte(w.route, '/')]
	return w.write(c, http.MethodPost, collection, "", w.changedFields(c.args), nil)
}

func (w writableType) checkUpdate(args rawJSON) error {
	if args.get("clear") == nil && string(w.changedFields(args)) == "{}" {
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

// update reads the record and sends all of it back with the changes, because a PUT resets any field left out.
func (w writableType) update(c *call) (rawJSON, error) {
	if w.partialPut {
		return w.write(c, http.MethodPut, w.route, "", w.changedFields(c.args), nil)
	}
	return w.readThenWrite(c, func(old rawJSON, etag string) (rawJSON, error) {
		merged := old.merged(w.changedFields(c.args))
		for _, field := range c.args.get("clear").texts() {
			merged = merged.withPath(strings.Split(field, "."), nil)
		}
		body, err := w.prepareUpdate(c, old, merged)
		if err != nil {
			return nil, err
		}
		return w.write(c, http.MethodPut, w.route, etag, body, old)
	})
}

// changedFields returns the arguments that are fields of the record.
func (w writableType) changedFields(args rawJSON) rawJSON {
	return withoutArgs(args, slices.Concat(w.ids, w.options)).without("clear")
}

func withoutArgs(values rawJSON, args []arg) rawJSON {
	for _, a := range args {
		values = values.without(a.name)
	}
	return values
}

// write sends one change, and returns what the caller may see of the answer. With no etag it sends no If-Match.
func (w writableType) write(c *call, method, route, etag string, body, old rawJSON) (rawJSON, error) {
	header := http.Header{}
	if w.header != nil {
		header = w.header(c)
	}
	if etag != "" {
		header.Set("If-Match", etag)
	}
	stored, _, err := c.client.lfx(serviceRequest{method: method, route: route, header: header, body: body})
	if err != nil || stored == nil {
		return nil, err
	}
	v := c.viewerOf(w.kind)
	if c.actsAsSelf() { // LFX accepted the change, so the caller is a writer, who may see the whole record.
		v.containerRule = nil
	}
	return w.warnings(c, old, stored).addTo(v.showWritten(stored)), nil
}

// warnings point out where LFX silently did something other than what the call asked for.
func (w writableType) warnings(c *call, old, stored rawJSON) *caveats {
	notes := &caveats{}
	for _, field := range c.args.get("clear").texts() {
		value := string(stored.get(strings.Split(field, ".")...))
		if !slices.Contains([]string{"", `""`, "{}"}, value) {
			notes.warn(field + " was cleared, but LFX filled it again from a profile or a default.")
		}
	}
	if w.warnAfterWrite != nil {
		notes.warn(w.warnAfterWrite(c, old, stored))
	}
	return notes
}

const maxWriteAttempts = 5

// readThenWrite reads the record and its ETag, and calls write with them. If the service refuses the write because
// someone else changed the record in between, it starts again.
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
		if !w.isStale(err) {
			return result, err
		}
		if tries == maxWriteAttempts || !sleepWithinDeadline(c.client.ctx, backoff(tries)/2) {
			failure, _ := errors.AsType[*upstreamError](err)
			failure.advice = "Others kept changing the record, so this call changed nothing. Try again."
			return nil, failure
		}
	}
}

// isStale reports whether LFX refused a write because the record had changed since it was read.
func (w writableType) isStale(err error) bool {
	if hasStatus(err, http.StatusConflict, http.StatusInternalServerError) {
		failure, _ := errors.AsType[*upstreamError](err)
		isSaid := func(phrase string) bool { return strings.Contains(failure.message, phrase) }
		return slices.ContainsFunc(w.staleMessages, isSaid)
	}
	return hasStatus(err, http.StatusPreconditionFailed)
}

func (w writableType) deleteTool(name, description string) *tool {
	return &tool{
		name: name, description: description, access: accessManage, effect: effectDeletes,
		args: slices.Concat(w.ids, w.options), confirm: w.confirmDelete, run: w.delete,
	}
}

func (w writableType) confirmDelete(c *call) (string, error) {
	found, err := w.get(c)
	what := c.catalog.reword(strings.ReplaceAll(w.kind, "_", " "))
	id := c.text(w.ids[len(w.ids)-1].name)
	const question = "Delete the %s %q (%s)? It can only be made anew, with another id."
	return fmt.Sprintf(question, what, w.label(found), id), err
}

// delete removes the record and returns it. LFX lets more people read a record than this server shows it to, so
// the caller's view applies. The view is decided first, because a check that failed afterwards would lose the record.
func (w writableType) delete(c *call) (rawJSON, error) {
	v := c.viewerOf(w.kind)
	if _, err := v.viewOfNamed(); err != nil {
		return nil, fmt.Errorf("nothing was deleted: %w", err)
	}
	remove := func(old rawJSON, etag string) (rawJSON, error) {
		result := w.deleteResult(v, old)
		_, err := w.write(c, http.MethodDelete, w.route, etag, nil, nil)
		failure, failed := errors.AsType[*upstreamError](err)
		if !failed || failure.advice != unknownOutcome || w.isStale(err) {
			return result, err
		}
		return w.readBackDelete(c, result, failure)
	}
	if !w.partialPut {
		return w.readThenWrite(c, remove)
	}
	old, _ := w.get(c) // This delete needs no ETag, so it goes ahead even if the read fails.
	return remove(old, "")
}

// readBackDelete reads the record to learn whether a delete with an unclear answer took effect. It does not
// apply the caller's view, since a record that the view hides would look deleted.
func (w writableType) readBackDelete(c *call, result rawJSON, failure *upstreamError) (rawJSON, error) {
	_, _, err := c.client.lfx(serviceRequest{method: http.MethodGet, route: w.route})
	// A top-level record's permissions are deleted with it, so LFX's gateway then answers 403 and not 404.
	permissionsAreGone := len(w.ids) == 1 && lfxStatus(err) == http.StatusForbidden
	if permissionsAreGone || lfxStatus(err) == http.StatusNotFound {
		return withWarning(result, "LFX "+failure.problem+", but the record is gone. Searches may still show it."), nil
	}
	if err == nil {
		failure.advice = "The record was still there just afterwards, so it is not deleted so far. You can try again."
	}
	return nil, failure
}

// deleteResult describes what was removed. Its record holds the arguments with which the create tool would make
// it again, and other_fields holds what that tool cannot set. old is nil if the record could not be read.
func (w writableType) deleteResult(v *viewer, old rawJSON) rawJSON {
	ids := withoutArgs(v.call.args, w.options)
	result := rawJSON(`{"deleted":true}`).with("type", quote(w.kind)).merged(ids)
	if old == nil {
		return withWarning(result, "It could not be read beforehand, so there is no record to undo this with.")
	}
	old = v.showWritten(old)
	if label := w.label(old); label != "" {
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
	if w.deleteWarning != "" {
		result = withWarning(result, v.call.catalog.reword(w.deleteWarning))
	}
	return result
}

// asArguments turns a stored record into the values of the arguments that would have created it.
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

// personLabel is the label of a record about a person: their name and address, as far as it has them.
func personLabel(record rawJSON) string {
	person := record.get("first_name").text() + " " + record.get("last_name").text() + " " + record.get("email").text()
	return strings.Join(strings.Fields(person), " ")
}
