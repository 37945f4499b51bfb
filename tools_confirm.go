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

const cannotAskMessage = "Nothing was done: this server has the person confirm deletes and emails (confirm_writes), " +
	"and your client cannot ask them. Use a client that supports MCP 2026-07-28 with form elicitation."

// notConfirmedMessage does not say that the person declined, because an unattended client sends the same answer.
const notConfirmedMessage = "Nothing was done: your client sent back no confirmation. Either the person " +
	"did not confirm, or the client could not ask them, as when it runs unattended. " +
	"Do not try again unless they ask."

const alreadySpentMessage = "Nothing was done this time: that confirmation was already used by an earlier call, " +
	"which may have taken effect. Check before you ask the person again."

var errNoElicitation = errors.New("the client cannot show a form")

// confirmationInput is what a request says about asking the person.
type confirmationInput struct {
	revisionHasForms bool    // the revision of MCP lets a result ask the person something
	clientShowsForms bool    // the client can show a form
	reply            rawJSON // the person's answer, if this call repeats one that asked
	state            string  // the requestState that we sent with the question
}

// confirmationQuestion interrupts a call with an input_required result. The client repeats the call with the answer.
type confirmationQuestion struct{ message, state string }

func (*confirmationQuestion) Error() string { return "the person must confirm this" }

// result is the question as a form for the client to show.
func (q *confirmationQuestion) result() rawJSON {
	form := rawJSON(`{"mode":"form"}`).with("message", quote(q.message))
	form = form.with("requestedSchema", rawJSON(confirmationSchema))
	requests := objectOf("confirm", rawJSON(`{"method":"elicitation/create"}`).with("params", form))
	return objectOf("inputRequests", requests).with("requestState", quote(q.state))
}

// confirm returns nil only if there is nothing to ask, or the person said yes to this very call.
func (r *toolRunner) confirm(c *call, given confirmationInput) error {
	if given.reply != nil && r.isValidState(c, given.state) {
		if given.reply.get("action").text() == "accept" && given.reply.get("content", "confirm").isTrue() {
			return r.spendConfirmation(given.state)
		}
		return deniedError(notConfirmedMessage)
	}
	message, err := c.tool.confirm(c)
	switch {
	case err != nil || message == "":
		return err
	case !given.revisionHasForms:
		return deniedError(cannotAskMessage)
	case !given.clientShowsForms:
		return errNoElicitation
	}
	// The same call in the same second has the same state. If that is spent, a later deadline makes a new one.
	for deadline := time.Now().Add(confirmationLifetime).Unix(); ; deadline++ {
		state := r.state(c, deadline)
		if spent, _ := r.spentConfirmations.get(state); !spent {
			return &confirmationQuestion{quote(message).withoutInvisible().text(), state}
		}
	}
}

// nameInQuotes puts a record's name in quotes, for a question or a note. %q would spell out its invisible characters,
// and a model can read them in that form too.
func nameInQuotes(name string) string { return string(quote(name).withoutInvisible()) }

// spendConfirmation lets one yes allow one change. Replicas share no memory, so each of them would accept it once.
func (r *toolRunner) spendConfirmation(state string) (err error) {
	r.spentConfirmations.change(state, func(entry cacheEntry[bool]) cacheEntry[bool] {
		if entry.value {
			err = deniedError(alreadySpentMessage)
		}
		return cacheEntry[bool]{value: true, expiry: time.Unix(confirmationDeadline(state), 0)}
	})
	return err
}

// state is the requestState of a question. It signs the caller, the tool, its arguments and a deadline, so any
// replica can check that an answer belongs to this call.
func (r *toolRunner) state(c *call, deadline int64) string {
	signed := arrayOf(encode(deadline), quote(c.caller.issuer), quote(c.caller.subject), quote(c.account),
		quote(c.tool.key), c.args)
	return fmt.Sprintf("%s.%d.%x", confirmationVersion, deadline, r.sign(signed))
}

func (r *toolRunner) isValidState(c *call, state string) bool {
	deadline := confirmationDeadline(state)
	return time.Now().Unix() < deadline && hmac.Equal([]byte(state), []byte(r.state(c, deadline)))
}

// confirmationDeadline reads the Unix time in a state. For a malformed one it is zero, which has passed.
func confirmationDeadline(state string) int64 {
	digits, _, _ := strings.Cut(strings.TrimPrefix(state, confirmationVersion+"."), ".")
	deadline, err := strconv.ParseInt(digits, 10, 64)
	if err != nil {
		return 0
	}
	return deadline
}
