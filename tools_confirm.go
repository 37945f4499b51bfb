package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

const (
	confirmationLifetime = 10 * time.Minute
	confirmationVersion  = "v1"
	confirmationSchema   = `{"type":"object","properties":{"confirm":{"type":"boolean","title":"Yes, go ahead"}},"required":["confirm"]}`
)

// question interrupts a call with an input_required result. The client repeats the call with the answer.
type question struct{ result rawJSON }

func (*question) Error() string { return "the person must confirm this" }

func asQuestion(err error) (rawJSON, bool) {
	if asked, isQuestion := errors.AsType[*question](err); isQuestion {
		return asked.result, true
	}
	return nil, false
}

// confirm returns nil only if there is nothing to ask, or the person said yes to this very call.
func (c *call) confirm() error {
	reply := c.params.get("inputResponses", "confirm")
	if reply != nil && c.isOwnState(c.params.get("requestState").text()) {
		if reply.get("action").text() == "accept" && reply.get("content", "confirm").isTrue() {
			return nil
		}
		return deniedError("The person did not confirm, so nothing was done. Do not try again unless they ask.")
	}
	message, err := c.tool.confirm(c)
	if err != nil || message == "" {
		return err
	}
	const cannotAsk = "Nothing was done: this server has the person confirm deletes and emails (confirm_writes), and your client cannot ask them. " +
		"Use a client that supports MCP " + modernVersion + " with form elicitation."
	if !c.isModern() {
		return deniedError(cannotAsk)
	}
	if modes := c.meta.get(metaCapabilities, "elicitation"); string(modes) != "{}" && modes.get("form") == nil {
		err := badRequest(codeMissingClientCapability, cannotAsk)
		err.Data = rawJSON(`{"requiredCapabilities":{"elicitation":{"form":{}}}}`)
		return err
	}
	form := rawJSON(`{"mode":"form"}`).with("message", quote(message)).with("requestedSchema", rawJSON(confirmationSchema))
	requests := objectOf("confirm", rawJSON(`{"method":"elicitation/create"}`).with("params", form))
	return &question{objectOf("inputRequests", requests).with("requestState", quote(c.state(time.Now().Add(confirmationLifetime).Unix())))}
}

// state ties an answer to the caller, the tool, its arguments and a deadline, with nothing stored.
func (c *call) state(deadline int64) string {
	mac := hmac.New(sha256.New, c.server.confirmationKey)
	mac.Write(arrayOf(encode(deadline), quote(c.caller.issuer), quote(c.caller.subject), quote(c.caller.account), quote(c.tool.key), c.args))
	return fmt.Sprintf("%s.%d.%x", confirmationVersion, deadline, mac.Sum(nil))
}

func (c *call) isOwnState(state string) bool {
	digits, _, _ := strings.Cut(strings.TrimPrefix(state, confirmationVersion+"."), ".")
	deadline, err := strconv.ParseInt(digits, 10, 64)
	return err == nil && time.Now().Unix() < deadline && hmac.Equal([]byte(state), []byte(c.state(deadline)))
}
