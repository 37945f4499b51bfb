// How a type of record that tools can change is declared, and how one is created and updated.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// writableType declares a type of record that tools can change. Its methods make those tools. Of its functions,
// only label is required, and only for a delete.
type writableType struct {
	recordType
	createFields []arg // the fields of a new record
	// options are arguments that every write takes, but that are not part of the record.
	options []arg
	// header returns the request headers that carry the options.
	header func(c *call) http.Header

	// partialPut is true if the service's PUT changes only the fields that are sent, and needs no If-Match.
	partialPut bool
	// hasNoETag is true if the service sends no ETag, so its PUT cannot notice that someone else wrote first.
	hasNoETag bool
	// staleMessages are phrases by which the service says, in a 409 or 500, that someone else wrote first.
	staleMessages []string

	// read returns the record, for a type whose route has no GET. sent is the update just made, or nil.
	read func(c *call, sent rawJSON) (rawJSON, error)
	// prepare corrects or refuses the body of a create or update. For a create, old is nil. For an update, body
	// is the old record with the call's changes applied.
	prepare func(c *call, old, body rawJSON) (rawJSON, error)

	// present reshapes a record for a result, after the caller's view has been applied.
	present func(c *call, record rawJSON) rawJSON
	// afterWrite adds notes and warnings to the result of a create or update.
	afterWrite func(c *call, change recordChange, result rawJSON) rawJSON
	// afterDelete does the same for a delete. old is what the caller may see of the record.
	afterDelete func(c *call, old, result rawJSON) rawJSON
	// label returns the name by which a person would know the record.
	label func(record rawJSON) string
}

// recordChange is one write, with its records as LFX has them, before any view.
type recordChange struct {
	old    rawJSON // nil for a create
	sent   rawJSON // nil for a delete
	stored rawJSON // nil until LFX has answered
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
	body, err := w.requestBody(c, nil)
	if err != nil {
		return nil, err
	}
	stored, err := w.send(c, http.MethodPost, "", body)
	if err != nil {
		return nil, err
	}
	return w.writeResult(c, recordChange{sent: body, stored: stored}), nil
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
	put := func(old rawJSON, etag string) (rawJSON, error) {
		body, err := w.requestBody(c, old)
		if err != nil {
			return nil, err
		}
		stored, err := w.send(c, http.MethodPut, etag, body)
		switch {
		case err != nil:
			return nil, err
		case stored == nil:
			return rawJSON(`{"updated":true}`).merged(c.args), nil
		}
		return w.writeResult(c, recordChange{old: old, sent: body, stored: stored}), nil
	}
	if w.partialPut {
		return put(nil, "")
	}
	result, err := w.readThenWrite(c, put)
	if err == nil || !c.actsAsSelf() || w.unclearOutcome(err) != nil {
		return result, err
	}
	// LFX lets people read a record that their view hides, and how the update failed can tell what is in it. Only
	// those with the whole view may make the change, so everyone else gets the same refusal.
	if view, viewErr := c.viewerOf(w.kind).viewOfNamed(); view != wholeView {
		return nil, cmp.Or(viewErr, error(statusFailure(serviceLFX, http.StatusForbidden, nil, "")))
	}
	return nil, err
}

// requestBody is the call's changes, laid over the old record if there is one.
func (w writableType) requestBody(c *call, old rawJSON) (rawJSON, error) {
	body := w.changedFields(c.args)
	if old != nil {
		body = old.merged(body)
	}
	for _, field := range c.args.get("clear").texts() {
		body = body.withPath(strings.Split(field, "."), nil)
	}
	if w.prepare == nil {
		return body, nil
	}
	return w.prepare(c, old, body)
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

// send makes one change, and returns the record if LFX answers with one. With no etag it sends no If-Match.
func (w writableType) send(c *call, method, etag string, body rawJSON) (rawJSON, error) {
	request := serviceRequest{method: method, route: w.route, header: http.Header{}, body: body}
	if method == http.MethodPost {
		request.route = w.route[:strings.LastIndexByte(w.route, '/')]
	}
	if w.header != nil {
		request.header = w.header(c)
	}
	if etag != "" {
		request.header.Set("If-Match", etag)
	}
	stored, _, err := c.client.lfx(request)
	return stored, err
}

// writeResult is what the caller may see of a record that was created or updated.
func (w writableType) writeResult(c *call, change recordChange) rawJSON {
	v := c.viewerOf(w.kind)
	if c.actsAsSelf() { // LFX accepted the change, so the caller is a writer, who may see the whole record.
		v.containerRule = nil
	}
	result := w.presented(c, v.showWritten(change.stored))
	for _, field := range c.args.get("clear").texts() {
		if !isEmptyValue(change.stored.get(strings.Split(field, ".")...)) {
			result = withWarning(result, field+" was cleared, but LFX filled it again from a profile or a default.")
		}
	}
	if w.afterWrite != nil {
		result = w.afterWrite(c, change, result)
	}
	return result
}

func (w writableType) presented(c *call, record rawJSON) rawJSON {
	if w.present == nil {
		return record
	}
	return w.present(c, record)
}

// withResultNote says what follows from a change. Unlike a warning, a note does not mean that anything is amiss.
func withResultNote(result rawJSON, note string) rawJSON {
	return result.with("note", quote(note))
}

// readStored returns the whole record and its ETag. The caller's view is not applied.
func (w writableType) readStored(c *call, sent rawJSON) (record rawJSON, etag string, err error) {
	if w.read != nil {
		record, err = w.read(c, sent)
		return record, "", err
	}
	return c.client.lfx(serviceRequest{method: http.MethodGet, route: w.route})
}

const maxWriteAttempts = 5

// readThenWrite reads the record and its ETag, and calls write with them. If the service refuses the write because
// someone else changed the record in between, it starts again.
func (w writableType) readThenWrite(c *call, write func(old rawJSON, etag string) (rawJSON, error)) (rawJSON, error) {
	for tries := 1; ; tries++ {
		old, etag, err := w.readStored(c, nil)
		if err != nil {
			return nil, err
		}
		if etag == "" && !w.hasNoETag {
			return nil, errors.New("LFX sent the record without an ETag, so it cannot be changed safely and was not; " +
				"the operator should check for a proxy that removes it")
		}
		result, err := write(old, etag)
		if !w.isStale(err) {
			return result, err
		}
		if tries == maxWriteAttempts || !sleepWithinDeadline(c.client.ctx, retryBackoff(tries)/2) {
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

// unclearOutcome returns the error of a write that may or may not have taken effect, and nil for any other.
func (w writableType) unclearOutcome(err error) *upstreamError {
	if failure, failed := errors.AsType[*upstreamError](err); failed && failure.outcomeUnknown && !w.isStale(err) {
		return failure
	}
	return nil
}

func isEmptyValue(value rawJSON) bool {
	return slices.Contains([]string{"", `""`, "0", "false", "[]", "{}"}, string(value))
}
