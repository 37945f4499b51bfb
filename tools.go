// What a tool is, who may use it, and how a call runs.

package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Clients and load balancers give up at 60 s. Only a service that is allowed longer gets longer.
const callTimeout = 55 * time.Second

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
	effectUnknown // may destroy and may not be repeated: an operation that we know little about
)

// tool is one declaration. Its schema, validation, listing, gate and reference page come from it.
type tool struct {
	name        string
	description string
	access      []string
	effect      toolEffect
	optIn       bool // off unless the tools setting names it
	args        []arg
	check       func(args rawJSON) error    // rules across arguments; it runs before any upstream call
	confirm     func(*call) (string, error) // what to ask under confirm_writes; "" for nothing
	run         toolHandler
	route       string // of an added tool, such as GET /notes/{id}

	// The catalog fills in the rest.
	key        string // the name with committees spelled as committees
	area       string
	isAdded    bool
	service    *service
	accounts   func(*caller) []string // those that the caller may act for, if its service has any
	offReason  string                 // why nobody can use it
	rules      []toolRule
	definition func() rawJSON
}

func (t *tool) isForAnyone() bool { return len(t.access) == 0 }

// toolHandler returns JSON for the model to read, or a JSON string for plain text.
type toolHandler func(*call) (rawJSON, error)

// toolRunner holds what all calls share.
type toolRunner struct {
	lfxService    *service
	slugs         *cache[slugKey, string]
	limiter       *limiter
	observer      *observer
	resultLimit   int // in bytes
	confirmWrites bool
	sign          func(message []byte) []byte // for the state of a confirmation
}

// toolbox is the catalog as one caller has it, for one request.
type toolbox struct {
	runner  *toolRunner
	catalog *catalog
	caller  *caller
	sender  serviceSender

	urlSelection toolSelection // by the URL
	account      string        // the URL's default
}

// requestInfo is what the protocol knows of one message.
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

	account     string // the URL's default
	resultLimit int
	catalog     *catalog
	gate        func(*tool) gateVerdict

	pagesRead atomic.Int32
}

func (c *call) text(name string) string { return c.args.get(name).text() }

// requestError is a request that names a tool or prompt which the caller does not have, or that is
// malformed around its arguments. The model cannot mend it, so it is no tool result.
type requestError string

func (e requestError) Error() string { return string(e) }

// gateVerdict is the gate's decision. The zero verdict allows.
type gateVerdict struct {
	offReason string
	missing   []string  // capabilities
	notice    *toolRule // the operator's answer, for a tool that stays listed
}

func (v gateVerdict) allows() bool { return v.offReason == "" && v.missing == nil }

func (v gateVerdict) lists() bool { return v.allows() || v.notice != nil }

func (v gateVerdict) reason() string {
	if v.offReason != "" {
		return v.offReason
	}
	return "needs " + strings.Join(v.missing, " and ")
}

// gate is the one decision on whether a caller may use a tool: the tool must be switched on, be
// within what the URL asked for, and the caller must hold every capability that it or a rule needs.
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
	// What the person did not approve caps a tool by its effect, whatever the policy says it needs.
	if t.effect != effectReads && slices.Contains(b.caller.withheld, canManage) {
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
	return v
}

// denialError is the error for a refused call: a challenge where a wider scope would help.
func (b *toolbox) denialError(t *tool, v gateVerdict) error {
	if v.notice != nil {
		return v.notice
	}
	message := fmt.Sprintf("%s is not available: %s; get_my_profile shows your access", t.name, v.reason())
	lacksOnlyScopes := v.missing != nil && len(except(v.missing, apiScopes)) == 0
	switch {
	case !lacksOnlyScopes || !b.caller.hasProvider():
		return requestError(message)
	case intersect(v.missing, b.caller.refusedByProvider) != nil: // A challenge would only reopen the browser.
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
		var definitions []rawJSON
		for i, t := range b.catalog.tools {
			if listed[i] == 1 {
				definitions = append(definitions, t.definition())
			}
		}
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

// appendTo writes text only: clients differ on whether they show text or structuredContent when given both.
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

// isForClient tells the errors that the client has to handle from those that the model should read.
func isForClient(err error) bool {
	switch {
	case isError[*httpRefusal](err), isError[requestError](err), isError[*confirmationQuestion](err):
		return true
	}
	return errors.Is(err, errPanic) || errors.Is(err, errNoElicitation)
}

// runTool is the only way to a handler, for tool calls, resources and completion alike.
func (b *toolbox) runTool(on requestInfo, t *tool, arguments rawJSON) (rawJSON, error) {
	started := time.Now()
	outcome := outcomeError
	actingAs := ""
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
	ctx, cancel := context.WithTimeout(on.ctx, timeout)
	defer cancel()

	c := b.newCall(ctx, on.log, t)
	defer c.client.memory.release()
	result, err := b.runner.run(c, arguments, on.confirmation)
	outcome = outcomeOf(on.ctx, err)
	return result, err
}

func (b *toolbox) spendRateLimit() error {
	return b.runner.limiter.spend(b.caller.partner(), b.caller.name(), b.caller.rate)
}

// countRejection counts and records a call that reaches no tool. Its error is that of the rate limit. Any
// name in the call is the caller's text, and so is not logged.
func (b *toolbox) countRejection(trace traceContext, outcome string) error {
	err := b.spendRateLimit()
	if err != nil {
		outcome = outcomeRateLimited
	}
	b.runner.observer.toolCall(b.caller.actor(), trace, "unknown", "", outcome, 0)
	return err
}

// reserveMemory opens an account with the memory budget, in the caller's name.
func (b *toolbox) reserveMemory() *memoryReservation {
	return &memoryReservation{pool: b.runner.limiter.memory, party: b.caller.shareKey()}
}

func (b *toolbox) newCall(ctx context.Context, log requestLog, t *tool) *call {
	return &call{
		caller: b.caller, tool: t,
		account: b.account, resultLimit: b.runner.resultLimit, catalog: b.catalog, gate: b.gate,
		client: &serviceClient{
			ctx: ctx, sender: b.sender, log: log, observer: b.runner.observer,
			toolService: t.service, lfxService: b.runner.lfxService, slugs: b.runner.slugs, bearer: b.caller.bearer,
			memory: b.reserveMemory(),
		},
	}
}

func (b *toolbox) logCall(on requestInfo, name, actingAs, outcome string, took time.Duration) {
	switch outcome { // A refusal sends none, since that would start a stream and lose its HTTP status.
	case outcomeOK, outcomeAsked:
		on.log.toClient("info", name, "ended:", outcome)
	case outcomeError, outcomeInvalid:
		on.log.toClient("error", name, "ended:", outcome)
	}
	b.runner.observer.toolCall(b.caller.actor(), on.log.trace, name, actingAs, outcome, took)
}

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
	if err := c.resolveSlugs(); err != nil {
		return nil, err
	}
	c.client.routeValues = c.args
	if r.confirmWrites && c.tool.confirm != nil {
		if err := r.confirm(c, answer); err != nil {
			return nil, err
		}
	}
	result, err = c.tool.run(c)
	if err != nil {
		return nil, err
	}
	if c.tool.service != nil && c.client.sender.actingAs(c.tool.service) == asAnonymous {
		result = withWarning(result, "LFX was asked without signing in, so only public records are here. "+
			"For the rest, set lfx_token (LFXMCP_LFX_TOKEN) in the server's entry in your client's settings.")
	}
	return fitResult(result, c.resultLimit), nil
}

func (c *call) resolveSlugs() error {
	for _, a := range c.tool.args {
		if !a.takesSlug {
			continue
		}
		if slug := c.args.get(a.path()...).text(); slug != "" && !isUUID(slug) {
			uid, err := c.client.projectUID(slug)
			if err != nil {
				return fmt.Errorf("%s: %w", a.name, err)
			}
			c.args = c.args.withPath(a.path(), quote(uid))
		}
	}
	return nil
}

func outcomeOf(ctx context.Context, err error) string {
	switch {
	case err == nil:
		return outcomeOK
	case isError[argumentError](err):
		return outcomeInvalid
	case isError[deniedError](err), isError[*httpRefusal](err), errors.Is(err, errNoElicitation):
		return outcomeDenied
	case isError[*confirmationQuestion](err):
		return outcomeAsked
	case ctx.Err() != nil:
		return outcomeCancelled
	}
	return outcomeError
}
