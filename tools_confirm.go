// Having the person confirm a change before it is made (confirm_writes).

package main

import (
	"crypto/hmac"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

const (
	confirmationLifetime = 10 * time.Minute
	confirmationVersion  = "v1"
	confirmationPurpose  = "lfx-mcp/v1/confirmation"
	confirmationSchema   = `{"type":"object","properties":{"confirm":{"type":"boolean","title":"Yes, go ahead"}},` +
		`"required":["confirm"]}`
)

const cannotAsk = "Nothing was done: this server has the person confirm deletes and emails (confirm_writes), " +
	"and your client cannot ask them. Use a client that supports MCP 2026-07-28 with form elicitation."

// notConfirmed does not say that the person declined: a client with nobody to ask answers the same.
const notConfirmed = "Nothing was done: your client sent back no confirmation. Either the person " +
	"did not confirm, or the client could not ask them, as when it runs unattended. " +
	"Do not try again unless they ask."

var errNoElicitation = errors.New("the client cannot show a form")

// confirmationInput is what a request says about asking the person.
type confirmationInput struct {
	revisionAsks bool    // the protocol revision can carry a question
	clientAsks   bool    // the client can show a form
	reply        rawJSON // to an earlier question
	state        string  // that came with that question
}

// confirmationQuestion interrupts a call with an input_required result. The client repeats the call with the answer.
type confirmationQuestion struct{ result rawJSON }

func (*confirmationQuestion) Error() string { return "the person must confirm this" }

// confirm returns nil only if there is nothing to ask, or the person said yes to this very call.
func (r *toolRunner) confirm(c *call, given confirmationInput) error {
	if given.reply != nil && r.isOwnState(c, given.state) {
		if given.reply.get("action").text() == "accept" && given.reply.get("content", "confirm").isTrue() {
			return nil
		}
		return deniedError(notConfirmed)
	}
	message, err := c.tool.confirm(c)
	switch {
	case err != nil || message == "":
		return err
	case !given.revisionAsks:
		return deniedError(cannotAsk)
	case !given.clientAsks:
		return errNoElicitation
	}
	form := rawJSON(`{"mode":"form"}`).with("message", quote(message))
	form = form.with("requestedSchema", rawJSON(confirmationSchema))
	requests := objectOf("confirm", rawJSON(`{"method":"elicitation/create"}`).with("params", form))
	state := r.state(c, time.Now().Add(confirmationLifetime).Unix())
	return &confirmationQuestion{objectOf("inputRequests", requests).with("requestState", quote(state))}
}

// state ties an answer to the caller, the tool, its arguments and a deadline, with nothing stored.
func (r *toolRunner) state(c *call, deadline int64) string {
	signed := arrayOf(encode(deadline), quote(c.caller.issuer), quote(c.caller.subject), quote(c.account),
		quote(c.tool.key), c.args)
	return fmt.Sprintf("%s.%d.%x", confirmationVersion, deadline, r.sign(signed))
}

func (r *toolRunner) isOwnState(c *call, state string) bool {
	digits, _, _ := strings.Cut(strings.TrimPrefix(state, confirmationVersion+"."), ".")
	deadline, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || time.Now().Unix() >= deadline {
		return false
	}
	return hmac.Equal([]byte(state), []byte(r.state(c, deadline)))
}
