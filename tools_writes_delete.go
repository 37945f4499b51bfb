// Deleting a record, and returning it in a form from which it can be created again.

package main

import (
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
	noun := c.catalog.reword(strings.ReplaceAll(w.kind, "_", " "))
	id := c.text(w.ids[len(w.ids)-1].name)
	const question = "Delete the %s %s (%s)? It can only be made anew, with another id."
	return fmt.Sprintf(question, noun, nameInQuotes(w.label(found)), id), err
}

// delete removes the record and returns it. LFX lets more people read a record than this server shows it to, so
// the caller's view applies. The view is decided first, because a check that failed afterwards would lose the record.
func (w writableType) delete(c *call) (result rawJSON, err error) {
	v := c.viewerOf(w.kind)
	view, err := v.viewOfNamed()
	if err != nil {
		return nil, fmt.Errorf("nothing was deleted: %w", err)
	}
	remove := func(old rawJSON, etag string) (rawJSON, error) {
		result := w.deleteResult(v, old)
		_, err := w.send(c, http.MethodDelete, etag, nil)
		if failure := w.unclearOutcome(err); failure != nil {
			return w.readBackDelete(c, result, failure)
		}
		return result, err
	}
	if w.partialPut {
		old, _ := w.get(c) // This delete needs no ETag, so it goes ahead even if the read fails.
		return remove(old, "")
	}
	result, err = w.readThenWrite(c, remove)
	// A missing record fails at the read, and a hidden one at the delete. The error must not tell which it was.
	if !view.everyone && hasStatus(err, http.StatusNotFound, http.StatusForbidden) {
		return nil, statusFailure(serviceLFX, http.StatusForbidden, nil, "")
	}
	return result, err
}

// readBackDelete learns what came of a delete with an unclear answer, without sending it again.
func (w writableType) readBackDelete(c *call, result rawJSON, failure *upstreamError) (rawJSON, error) {
	_, _, err := w.readStored(c, nil) // Through the caller's view, a hidden record would look deleted.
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
	c := v.call
	ids := withoutArgs(c.args, w.options)
	result := rawJSON(`{"deleted":true}`).with("type", quote(w.kind)).merged(ids)
	if old == nil {
		return withWarning(result, "It could not be read beforehand, so there is no record to undo this with.")
	}
	shown := v.showWritten(old)
	if label := w.label(shown); label != "" {
		result = result.with("name", quote(label))
	}
	args := c.catalog.rewordArgs(w.createArgs())
	others := w.presented(c, shown)
	restorable := asArguments(args, others.merged(ids))
	for _, a := range args {
		others = others.without(a.path()[0])
	}
	result = result.with("record", restorable).with("other_fields", others)
	if _, err := convertArguments(args, restorable); err != nil {
		result = withWarning(result, "To create it again, record needs a correction. "+err.Error())
	}
	if w.afterDelete != nil {
		result = w.afterDelete(c, shown, result)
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
