//go:build !minimal

// Reading a record back to learn what a write did, when LFX's answer is empty or unclear. A write is never sent
// again to find out.

package main

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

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
			return withWarning(result, "LFX "+failure.problem+", but the record is there. Do not send it again."), nil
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
		return withWarning(result, "LFX accepted the change, so do not send it again. It could not be read back: "+
			err.Error())
	}
	result := w.writeResult(c, change)
	if missing := w.missingChanges(c, change); missing != nil {
		result = withWarning(result, "LFX accepted the change, but does not show the new "+strings.Join(missing, ", ")+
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
	return withWarning(w.writeResult(c, change), warning), nil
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

// isSameValue compares as LFX would: a field that is absent equals an empty one, and a time may be in any zone.
func isSameValue(a, b rawJSON) bool {
	switch {
	case isEmptyValue(a) || isEmptyValue(b):
		return isEmptyValue(a) && isEmptyValue(b)
	case a.kind() == kindArray:
		return slices.EqualFunc(slices.Collect(a.elements()), slices.Collect(b.elements()), isSameValue)
	case a.kind() == kindObject:
		for name := range a.merged(b).members() {
			if !isSameValue(a.get(name), b.get(name)) {
				return false
			}
		}
		return true
	}
	first, firstErr := time.Parse(time.RFC3339, a.text())
	second, secondErr := time.Parse(time.RFC3339, b.text())
	return a.text() == b.text() || (firstErr == nil && secondErr == nil && first.Equal(second))
}
