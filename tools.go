// What a tool is, the gate, and how a call runs and is confirmed.

package main

import (
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// callTimeout is a little under the 60 s at which clients and load balancers give up. A call gets longer only if
	// its service has a longer timeout.
	callTimeout = 55 * time.Second

	confirmationLifetime = 10 * time.Minute
	confirmationVersion  = "v2"
	confirmationPurpose  = "lfx-mcp/v1/confirmation"
	confirmationSchema   = `{"type":"object","properties":{"confirm":{"type":"boolean","title":"Yes, go ahead"}},` +
		`"required":["confirm"]}`

	cannotAskMessage = "Nothing was done: this server has the person confirm deletes and emails (confirm_writes), " +
		"and your client cannot ask them. Use a client that supports MCP 2026-07-28 with form elicitation."

	// notConfirmedMessage does not say that the person declined, because an unattended client sends the same answer.
	notConfirmedMessage = "Nothing was done: your client sent back no confirmation. Either the person " +
		"did not confirm, or the client could not ask them, as when it runs unattended. " +
		"Do not try again unless they ask."

	alreadySpentMessage = "Nothing was done this time: that confirmation was already used by an earlier call, " +
		"which may have taken effect. Check before you ask the person again."
)

// The capabilities that a tool needs.
var (
	accessAnyone = []string{}
	accessRead   = []string{canRead}
	accessManage = []string{canManage}
	accessStaff  = []string{canRead, isStaff}
)

// toolEffect is what a tool does to the world. The hints that clients see follow from it.
type toolEffect int

const (
	effectReads toolEffect = iota + 1
	effectCreates
	effectEnsures // adds something that exists only once, so that repeating it is harmless
	effectUpdates
	effectDeletes
	effectUnknown // an added service's POST or PATCH, which might destroy data and might not be safe to repeat
)

// tool declares one tool. Its schema, the checks of its arguments, its entry in tools/list and in the reference,
// and who may use it all come from this.
type tool struct {
	name        string
	description string
	access      []string
	effect      toolEffect
	optIn       bool // off unless the tools setting names it
	args        []arg
	check       func(args rawJSON) error // checks across arguments, before any request to a service
	run         toolHandler
	route       string      // of an added tool, such as GET /notes/{id}
	search      *searchTool // its declaration, if it is a search

	// The catalog fills in the rest.
	key             string // the name, the same with or without committees_as_groups
	area            string
	isAdded         bool // it belongs to a service that the operator added
	service         *service
	alsoAsks        *service // a second service, which is asked whether the caller may use the first
	step            areaStep
	isFullBuildOnly bool
	accounts        func(*caller) []string // the accounts that a caller may act for, if its service has any
	offReason       string                 // why nobody can use it
	meta            rawJSON                // the _meta of its definition, which names its picture if it has one
	rules           []toolRule
	definition      func() rawJSON
}

func (t *tool) isForAnyone() bool { return len(t.access) == 0 }

// toolHandler returns JSON for the model to read, or a JSON string for plain text.
type toolHandler func(*call) (rawJSON, error)

// areaStep is what an area does around each call of its tools. It gets checked arguments, and may change them before
// it calls next, which runs the handler.
type areaStep func(c *call, next toolHandler) (rawJSON, error)

// toolRunner holds what all calls share.
type toolRunner struct {
	lfxService    *service
	slugs         *cache[slugKey, string]
	limiter       *limiter
	observer      *observer
	resultLimit   int        // in bytes
	bounds        readBounds // zero for the defaults
	appURL        string     // of LFX's web pages, or empty
	confirmWrites bool
	sign          func(message []byte) []byte // signs the state that goes out with a confirmation's question

	spentConfirmations *cache[string, bool] // by that state
	ledger             changeLedger
}

// toolbox is the catalog as one caller may use it, for the length of one request.
type toolbox struct {
	runner  *toolRunner
	catalog *catalog
	caller  *caller
	sender  serviceSender

	// A client can choose these two in the query of the URL that it connects to.
	urlSelection toolSelection
	account      string // the default for the tools that act for an account
}

// requestInfo is what the transport passes on about one request.
type requestInfo struct {
	ctx          context.Context
	log          requestLog
	confirmation confirmationInput
}

// call is all that a handler gets: its converted arguments, its caller, a way to its service, and what it
// needs to word and size its result.
type call struct {
	client *serviceClient
	args   rawJSON
	caller *caller
	tool   *tool

	account     string // the default from the client's URL
	resultLimit int
	appURL      string
	catalog     *catalog
	gate        func(*tool) gateVerdict

	// confirm returns nil only if confirm_writes is off, or the person said yes to this very call and question.
	confirm        func(question string) error
	confirmsWrites bool
	ledger         *changeLedger

	caveats *caveats
	reads   *callReads
}

func (c *call) text(name string) string { return c.args.get(name).text() }

// requestError is a request that names a tool or prompt which the caller does not have, or that is malformed
// outside its arguments. The model cannot correct that, so it becomes a JSON-RPC error and not a tool result.
type requestError string

func (e requestError) Error() string { return string(e) }

// gateVerdict says whether a caller may use a tool, and if not, why. The zero value allows it.
type gateVerdict struct {
	offReason   string
	missing     []string  // the capabilities that the caller lacks
	unreachable error     // why the caller can get no token for a service that the tool needs
	notice      *toolRule // a rule with a message: the tool stays listed, and a call gets the message
}

func (v gateVerdict) allows() bool {
	return v.offReason == "" && v.missing == nil && v.unreachable == nil
}

// lists reports whether the tool appears in tools/list.
func (v gateVerdict) lists() bool { return v.allows() || v.notice != nil }

func (v gateVerdict) reason() string {
	switch {
	case v.offReason != "":
		return v.offReason
	case v.unreachable != nil:
		return v.unreachable.Error()
	}
	return "needs " + strings.Join(v.missing, " and ")
}

// gate is the one decision on whether a caller may use a tool: the tool must be switched on and be
// within what the URL asked for, and the caller must hold every capability that it or a rule needs, and have a way
// to its service.
func (b *toolbox) gate(t *tool) (v gateVerdict) {
	if t.offReason != "" {
		return gateVerdict{offReason: t.offReason}
	}
	if !b.urlSelection.admits(t) {
		return gateVerdict{offReason: "left out by tools or read_only in the URL that your client connects to"}
	}
	for _, capability := range t.access {
		if !b.caller.holds(capability) {
			v.missing = append(v.missing, capability)
		}
	}
	// A person who approved only reading cannot change anything, even if the policy asks less of the tool.
	if t.effect != effectReads && slices.Contains(b.caller.withheldCapabilities, canManage) {
		v.missing = union(v.missing, canManage)
	}
	hidden := v.missing != nil
	for i, rule := range t.rules {
		if !b.caller.holds(rule.Needs) {
			v.missing = union(v.missing, rule.Needs)
			v.notice = &t.rules[i]
			hidden = hidden || rule.Message == ""
		}
	}
	if hidden {
		v.notice = nil
	}
	if v.missing == nil && t.service != nil {
		v.unreachable = b.sender.checkReachable(t.service)
		if v.unreachable == nil && t.alsoAsks != nil {
			v.unreachable = b.sender.checkReachable(t.alsoAsks)
		}
	}
	return v
}

// denialError is the error for a call that the gate refused. If signing in again with more scopes would help, it
// is a 403, which makes the client do that.
func (b *toolbox) denialError(t *tool, v gateVerdict) error {
	if v.notice != nil {
		return v.notice
	}
	message := fmt.Sprintf("%s is not available: %s; get_my_profile shows your access", t.name, v.reason())
	lacksOnlyScopes := v.missing != nil && len(except(v.missing, apiScopes)) == 0
	switch {
	case v.unreachable != nil:
		return deniedError(message)
	case !lacksOnlyScopes || !b.caller.hasProvider():
		return requestError(message)
	case intersect(v.missing, b.caller.refusedByProvider) != nil: // A 403 would reopen the browser in vain.
		return deniedError(message + ". Signing in again will not help: your identity provider does not give " +
			"your account that access. Ask its administrator.")
	}
	return &httpRefusal{status: http.StatusForbidden, message: message, scopes: v.missing}
}

// listTools encodes the list once for each distinct set of tools.
func (b *toolbox) listTools() rawJSON {
	listed := make([]byte, len(b.catalog.tools))
	for i, t := range b.catalog.tools {
		if b.gate(t).lists() {
			listed[i] = 1
		}
	}
	list, known := b.catalog.lists.get(string(listed))
	if !known {
		definitions := mapEach(b.listedTools(), func(t *tool) rawJSON { return t.definition() })
		list = objectOf("tools", arrayOf(definitions...))
		b.catalog.lists.put(string(listed), list, time.Now().Add(time.Hour))
	}
	return list
}

// toolResult is the result of tools/call. It is put into JSON only as it is sent, which saves a copy.
type toolResult struct {
	value   rawJSON
	isError bool
}

// appendTo writes the result as text content only. Given structuredContent as well, clients differ on which of the
// two they show.
func (r *toolResult) appendTo(out rawJSON) rawJSON {
	out = appendAsText(append(out, `{"content":[{"type":"text","text":`...), r.value)
	if r.isError {
		return append(out, `}],"isError":true}`...)
	}
	return append(out, `}]}`...)
}

// callTool is tools/call. A failure that the model can act on is a result, and the rest are errors.
func (b *toolbox) callTool(on requestInfo, name string, arguments rawJSON) (*toolResult, error) {
	t := b.catalog.byName[name]
	if t == nil {
		if err := b.countRejection(on.log.trace, outcomeDenied); err != nil {
			return nil, err
		}
		message := fmt.Sprintf("there is no tool %.80q; the nearest is %s", name, nearestName(name, b.listedNames()))
		return nil, requestError(message)
	}
	value, err := b.runTool(on, t, arguments)
	switch {
	case err == nil:
		return &toolResult{value: value}, nil
	case isForClient(err):
		return nil, err
	}
	return &toolResult{value: quote(err.Error()), isError: true}, nil
}

// isForClient reports whether an error is for the client program to handle, and not for the model to read.
func isForClient(err error) bool {
	return isError[*httpRefusal](err) || isError[requestError](err) || isError[*confirmationQuestion](err) ||
		errors.Is(err, errPanic) || errors.Is(err, errNoElicitation)
}

// runTool is the only way to a handler, for tool calls, resources and completion alike.
func (b *toolbox) runTool(on requestInfo, t *tool, arguments rawJSON) (rawJSON, error) {
	started := time.Now()
	outcome, actingAs := outcomeError, ""
	defer func() { b.logCall(on, t.name, actingAs, outcome, time.Since(started)) }()

	if err := b.spendRateLimit(); err != nil { // A call that is then refused counts too.
		outcome = outcomeRateLimited
		return nil, err
	}
	if v := b.gate(t); !v.allows() {
		outcome = outcomeDenied
		return nil, b.denialError(t, v)
	}
	slots := b.runner.limiter.calls
	if !slots.take(b.caller.shareKey(), 1) {
		outcome = outcomeBusy
		return nil, tooBusy("calls in flight")
	}
	defer slots.giveBack(b.caller.shareKey(), 1)
	timeout := callTimeout
	if t.service != nil {
		timeout = max(timeout, t.service.timeout)
		actingAs = b.sender.actingAs(t.service)
	}
	result, room, err := b.attempt(on, t, arguments, started.Add(timeout), 0)
	for room > 0 {
		result, room, err = b.attempt(on, t, arguments, started.Add(timeout), room)
	}
	outcome = outcomeOf(on.ctx, err)
	if outcome == outcomeBusy {
		return nil, tooBusy("memory for replies")
	}
	if err != nil {
		return nil, visibleError{err}
	}
	return result, nil
}

// attempt runs a call once it has so much room for replies. If the call is a read, it can be stopped to make way for
// smaller ones. It must then start again with roomToRestart, which is otherwise zero.
func (b *toolbox) attempt(
	on requestInfo, t *tool, arguments rawJSON, deadline time.Time, room int64,
) (result rawJSON, roomToRestart int64, err error) {
	ctx, cancel := context.WithDeadline(on.ctx, deadline)
	defer cancel()
	c := b.newCall(ctx, on.log, t)
	memory := c.client.memory
	defer memory.release()
	if t.effect == effectReads {
		memory.cancel = cancel
	}
	if !memory.waitForRoom(ctx, room) {
		return nil, 0, errNoRoom
	}
	result, err = b.runner.run(c, arguments, on.confirmation)
	if memory.isStopped.Load() { // Its result may lack what it was reading, even if there is no error.
		return nil, min(max(room, 2*memory.size.Load(), minRoomToRestart), maxReplyBytesInCall), nil
	}
	return result, 0, err
}

func (b *toolbox) spendRateLimit() error {
	return b.runner.limiter.spend(b.caller.partner(), b.caller.name(), b.caller.rate)
}

// countRejection counts and logs a call that was rejected before it reached a tool. It returns an error only if
// the caller is over the rate limit. The tool's name is not logged, since the caller could have written anything
// there.
func (b *toolbox) countRejection(trace traceContext, outcome string) error {
	err := b.spendRateLimit()
	if err != nil {
		outcome = outcomeRateLimited
	}
	b.runner.observer.toolCall(b.caller.actor(), trace, "unknown", "", outcome, 0)
	return err
}

func (b *toolbox) newCall(ctx context.Context, log requestLog, t *tool) *call {
	return &call{
		caller: b.caller, tool: t, ledger: &b.runner.ledger,
		account: b.account, resultLimit: b.runner.resultLimit, catalog: b.catalog, gate: b.gate,
		caveats: &caveats{}, reads: newCallReads(b.runner.bounds), appURL: b.runner.appURL,
		client: &serviceClient{
			ctx: ctx, sender: b.sender, log: log, observer: b.runner.observer,
			toolService: t.service, lfxService: b.runner.lfxService, slugs: b.runner.slugs,
			bearerDigest: b.caller.bearer, memory: b.runner.limiter.reserveMemory(b.caller.shareKey()),
		},
	}
}

func (b *toolbox) logCall(on requestInfo, name, actingAs, outcome string, took time.Duration) {
	switch outcome { // A refusal sends no log to the client: that would start a stream with the status 200.
	case outcomeOK, outcomeAsked:
		on.log.toClient("info", name, "ended:", outcome)
	case outcomeError, outcomeInvalid:
		on.log.toClient("error", name, "ended:", outcome)
	}
	b.runner.observer.toolCall(b.caller.actor(), on.log.trace, name, actingAs, outcome, took)
}

// run takes a call that the gate allowed through its steps: check the arguments, pass through the area's step,
// run the handler, add the caveats, and fit the result to the size limit.
func (r *toolRunner) run(c *call, arguments rawJSON, answer confirmationInput) (result rawJSON, err error) {
	c.args, err = convertArguments(c.tool.args, arguments)
	if err != nil {
		return nil, err
	}
	if c.tool.check != nil {
		if err := c.tool.check(c.args); err != nil {
			return nil, argumentError(err.Error())
		}
	}
	handle := func(c *call) (rawJSON, error) {
		c.client.routeValues = c.args
		c.confirmsWrites, c.confirm = r.confirmWrites, r.confirmer(c, answer)
		if err := r.checkAnswer(answer); err != nil {
			return nil, err
		}
		return c.tool.run(c)
	}
	if c.tool.step == nil {
		result, err = handle(c)
	} else {
		result, err = c.tool.step(c, handle)
	}
	if err != nil {
		return nil, err
	}
	return c.fitToLimit(c.caveats.addTo(result).withoutInvisible()), nil
}

// outcomeOf is the word for how a call ended, in the audit log and the metrics.
func outcomeOf(ctx context.Context, err error) string {
	switch {
	case err == nil:
		return outcomeOK
	case isError[argumentError](err), isError[requestError](err):
		return outcomeInvalid
	case isError[deniedError](err), isError[*httpRefusal](err), errors.Is(err, errNoElicitation):
		return outcomeDenied
	case isError[*confirmationQuestion](err):
		return outcomeAsked
	case ctx.Err() != nil:
		return outcomeCancelled
	case errors.Is(err, errNoRoom): // Only a read that has to start again ends so. Clients repeat it after a 503.
		return outcomeBusy
	}
	return outcomeError
}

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

// checkAnswer ends a call that comes with a no, or with a yes that was used before. It needs no plan, which may have
// changed since the question, or may now fail because the first call took effect.
func (r *toolRunner) checkAnswer(given confirmationInput) error {
	if given.reply == nil {
		return nil
	}
	if given.reply.get("action").text() != "accept" || !given.reply.get("content", "confirm").isTrue() {
		return deniedError(notConfirmedMessage)
	}
	if spent, _ := r.spentConfirmations.get(given.state); spent {
		return deniedError(alreadySpentMessage)
	}
	return nil
}

// confirmer makes a call's confirm function. Its reply has passed checkAnswer, and so is a yes.
func (r *toolRunner) confirmer(c *call, given confirmationInput) func(question string) error {
	confirmed := "" // A call that has to plan again may ask the same again.
	return func(question string) error {
		switch {
		case !r.confirmWrites || question == "" || question == confirmed:
			return nil
		case given.reply != nil && r.isValidState(c, given.state, question):
			confirmed = question
			return r.spendConfirmation(given.state)
		case !given.revisionHasForms:
			return deniedError(cannotAskMessage)
		case !given.clientShowsForms:
			return errNoElicitation
		}
		// The same call in the same second has the same state. If that is spent, a later deadline makes a new one.
		for deadline := time.Now().Add(confirmationLifetime).Unix(); ; deadline++ {
			state := r.state(c, confirmationVersion, deadline, question)
			if spent, _ := r.spentConfirmations.get(state); !spent {
				return &confirmationQuestion{quote(question).withoutInvisible().text(), state}
			}
		}
	}
}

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

// state is the requestState of a question. It signs the caller, the tool, its arguments, a deadline and the question,
// so any replica can check that an answer belongs to this call and to what it would now do. A v1 state, which is no
// longer issued, lacks the question.
func (r *toolRunner) state(c *call, version string, deadline int64, question string) string {
	signed := []rawJSON{
		encode(deadline), quote(c.caller.issuer), quote(c.caller.subject), quote(c.account), quote(c.tool.key), c.args,
	}
	if version != "v1" {
		signed = append(signed, quote(version), quote(question))
	}
	return fmt.Sprintf("%s.%d.%x", version, deadline, r.sign(arrayOf(signed...)))
}

func (r *toolRunner) isValidState(c *call, state, question string) bool {
	version, _, _ := strings.Cut(state, ".")
	deadline := confirmationDeadline(state)
	return time.Now().Unix() < deadline && hmac.Equal([]byte(state), []byte(r.state(c, version, deadline, question)))
}

// confirmationDeadline reads the Unix time in a state. It can be trusted only once the signature is checked.
func confirmationDeadline(state string) int64 {
	_, rest, _ := strings.Cut(state, ".")
	digits, _, _ := strings.Cut(rest, ".")
	deadline, _ := strconv.ParseInt(digits, 10, 64)
	return deadline
}

// nameInQuotes puts a record's name in quotes, for a question or a note. %q would spell out its invisible characters,
// and a model can read them in that form too.
func nameInQuotes(name string) string { return string(quote(name).withoutInvisible()) }
