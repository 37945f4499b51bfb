//go:build !minimal

// The former write engines, which only the tools of meetings still use.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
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
			c.caveats.warn(field + " was cleared, but LFX filled it again from a profile or a default.")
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
		c.caveats.warn("LFX " + failure.problem + ", but the record is gone. Searches may still show it.")
		return result, nil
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
		c.caveats.warn("It could not be read beforehand, so there is no record to undo this with.")
		return result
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
		c.caveats.warn("To create it again, record needs a correction. " + err.Error())
	}
	if w.afterDelete != nil {
		result = w.afterDelete(c, shown, result)
	}
	return result
}

// mailSendingType is a writableType whose changes make LFX send mail, so that repeating one does harm.
type mailSendingType struct {
	writableType
	// question is what to ask about any change under confirm_writes, or "" for nothing.
	question func(c *call, change recordChange) (string, error)
	// removalQuestion is used instead for a record about one person, where only a delete is confirmed. It gets
	// what the caller may see of the record.
	removalQuestion func(c *call, shown rawJSON) string
	// findCreated looks for what a create with an unclear answer may have made, among what the caller may see.
	findCreated func(c *call, sent rawJSON) ([]rawJSON, error)
}

func (w mailSendingType) createTool(name, description string) *tool {
	return w.adapt(w.writableType.createTool(name, description), w.create)
}

func (w mailSendingType) updateTool(name, description string, fields []arg, clearable ...string) *tool {
	return w.adapt(w.writableType.updateTool(name, description, fields, clearable...), w.update)
}

func (w mailSendingType) deleteTool(name, description string) *tool {
	t := w.adapt(w.writableType.deleteTool(name, description), w.delete)
	if w.removalQuestion != nil {
		t.confirm = w.askAboutRemoval
	}
	return t
}

// adapt gives an ordinary write tool this type's handler and question.
func (w mailSendingType) adapt(t *tool, run toolHandler) *tool {
	t.run = run
	if w.question != nil {
		t.confirm = w.ask
	}
	return t
}

// ask prepares the write first, so that nobody is asked to confirm what would then be refused.
func (w mailSendingType) ask(c *call) (question string, err error) {
	var change recordChange
	if c.tool.effect != effectCreates {
		if change.old, _, err = w.readStored(c, nil); err != nil {
			return "", err
		}
	}
	if c.tool.effect != effectDeletes {
		if change.sent, err = w.requestBody(c, change.old); err != nil {
			return "", err
		}
	}
	return w.question(c, change)
}

func (w mailSendingType) askAboutRemoval(c *call) (string, error) {
	shown, err := w.get(c)
	if err != nil {
		return "", err
	}
	return w.removalQuestion(c, shown), nil
}

func (w mailSendingType) create(c *call) (rawJSON, error) {
	body, err := w.requestBody(c, nil)
	if err != nil {
		return nil, err
	}
	stored, err := w.send(c, http.MethodPost, "", body)
	switch failure := w.unclearOutcome(err); {
	case failure != nil:
		return w.readBackCreate(c, body, failure)
	case err != nil:
		return nil, err
	}
	return w.writeResult(c, recordChange{sent: body, stored: stored}), nil
}

func (w mailSendingType) update(c *call) (rawJSON, error) {
	return w.readThenWrite(c, func(old rawJSON, etag string) (rawJSON, error) {
		body, err := w.requestBody(c, old)
		if err != nil {
			return nil, err
		}
		change := recordChange{old: old, sent: body}
		if w.fieldsUnlike(c, body, old) == nil {
			change.stored = old
			c.caveats.warn("It was already so. Nothing was sent, and nobody mailed.")
			return w.writeResult(c, change), nil
		}
		change.stored, err = w.send(c, http.MethodPut, etag, body)
		switch failure := w.unclearOutcome(err); {
		case failure != nil:
			return w.readBackUnclearUpdate(c, change, failure)
		case err != nil:
			return nil, err
		case change.stored == nil:
			return w.readBackUpdate(c, change), nil
		}
		return w.writeResult(c, change), nil
	})
}

const (
	// A new record reaches the index a little later, so the search for it is repeated.
	createdLookups     = 3
	createdLookupPause = time.Second
	// A matching record that is older than this was there before the call. It allows for clocks that differ.
	maxCreatedAge = callTimeout + time.Minute
)

func (w mailSendingType) readBackCreate(c *call, sent rawJSON, failure *upstreamError) (rawJSON, error) {
	for tries := 1; ; tries++ {
		found, err := w.findCreated(c, sent)
		if i := slices.IndexFunc(found, isJustWritten); i >= 0 {
			result := w.writeResult(c, recordChange{sent: sent, stored: found[i]})
			c.caveats.warn("LFX " + failure.problem + ", but the record is there. Do not send it again.")
			return result, nil
		}
		if err != nil {
			return nil, failure
		}
		if tries == createdLookups || !sleepWithinDeadline(c.client.ctx, createdLookupPause) {
			failure.advice += " It was not found just afterwards, but LFX can lag: search again in a minute."
			return nil, failure
		}
	}
}

// isJustWritten is also true of a record that does not say when it was written.
func isJustWritten(record rawJSON) bool {
	written, err := time.Parse(time.RFC3339, cmp.Or(record.get("modified_at").text(), record.get("created_at").text()))
	return err != nil || time.Since(written) < maxCreatedAge
}

// readBackUpdate makes the result of an update that LFX accepted without returning the record.
func (w mailSendingType) readBackUpdate(c *call, change recordChange) rawJSON {
	var err error
	if change.stored, _, err = w.readStored(c, change.sent); err != nil {
		result := rawJSON(`{"updated":true}`).merged(withoutArgs(c.args, w.options))
		c.caveats.warn("LFX accepted the change, so do not send it again. It could not be read back: " +
			err.Error())
		return result
	}
	result := w.writeResult(c, change)
	if missing := w.missingChanges(c, change); missing != nil {
		c.caveats.warn("LFX accepted the change, but does not show the new " + strings.Join(missing, ", ") +
			". It may lag, or someone else wrote too. Look again before you repeat this.")
	}
	return result
}

func (w mailSendingType) readBackUnclearUpdate(c *call, change recordChange, failure *upstreamError) (rawJSON, error) {
	var err error
	if change.stored, _, err = w.readStored(c, change.sent); err != nil {
		return nil, failure
	}
	if w.missingChanges(c, change) != nil {
		failure.advice += " The record did not show the change just afterwards."
		return nil, failure
	}
	warning := "LFX " + failure.problem + ", but the change is there. Do not send it again."
	c.caveats.warn(warning)
	return w.writeResult(c, change), nil
}

// missingChanges names the fields that an update was to change, and that the stored record does not have as sent.
func (w mailSendingType) missingChanges(c *call, change recordChange) []string {
	return intersect(w.fieldsUnlike(c, change.sent, change.old), w.fieldsUnlike(c, change.sent, change.stored))
}

// fieldsUnlike names the fields that an update's body sets or clears, and in which a record differs from it.
func (w mailSendingType) fieldsUnlike(c *call, body, record rawJSON) (unlike []string) {
	fields := c.args.get("clear").texts()
	for name := range withoutArgs(body, w.options).members() {
		fields = union(fields, name)
	}
	for _, name := range fields {
		if !isSameValue(body.get(name), record.get(name)) {
			unlike = append(unlike, name)
		}
	}
	return unlike
}
