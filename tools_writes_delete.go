// Deleting a record, and returning it in a form from which it can be created again.

package main

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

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
		if !failed || !failure.outcomeUnknown || w.isStale(err) {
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
