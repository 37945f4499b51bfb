// How a type of record that tools can change is declared, and how one is created and updated.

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
