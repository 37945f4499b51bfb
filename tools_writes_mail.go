//go:build !minimal

// Changing records about which LFX mails people. Such a change is confirmed first, is not sent if it would change
// nothing, and is read back if its outcome is unclear.

package main

import "net/http"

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
			return withWarning(w.writeResult(c, change), "It was already so. Nothing was sent, and nobody mailed."), nil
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
