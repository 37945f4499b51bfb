package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"slices"
	"strconv"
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

// effect is what a tool does to the world. The hints that clients see follow from it.
type effect int

const (
	reads effect = iota + 1
	creates
	ensures // adds something that exists only once, so that repeating it is harmless
	updates
	deletes
	alters // may destroy and may not be repeated: an operation that we know little about
)

// tool is one declaration. Its schema, validation, listing, gate and reference page come from it.
type tool struct {
	name        string
	description string
	access      []string
	effect      effect
	optIn       bool // off unless the tools setting names it
	args        []arg
	check       func(args rawJSON) error    // rules across arguments; it runs before any upstream call
	confirm     func(*call) (string, error) // what to ask under confirm_writes; "" for nothing
	run         handler
	route       string // of an added tool, such as GET /notes/{id}

	// The catalog fills in the rest.
	key        string // the name with committees spelled as committees
	area       string
	isAdded    bool
	service    *service
	accounts   func(*caller) []string // those that the caller may act for, if its service has any
	off        string                 // why nobody can use it
	rules      []toolRule
	definition func() rawJSON
}

func (t *tool) isForAnyone() bool { return len(t.access) == 0 }

// handler returns JSON for the model to read, or a JSON string for plain text.
type handler func(*call) (rawJSON, error)

// runner holds what all calls share.
type runner struct {
	platform      *service
	slugs         *cache[slugKey, string]
	limiter       *limiter
	observer      *observer
	resultLimit   int // in bytes
	confirmWrites bool
	sign          func(message []byte) []byte // for the state of a confirmation
}

// toolbox is the catalog as one caller has it, for one request.
type toolbox struct {
	runner  *runner
	catalog *catalog
	caller  *caller
	sender  sender

	narrowed selection // by the URL
	account  string    // the URL's default
}

// occasion is what the protocol knows of one message.
type occasion struct {
	ctx          context.Context
	log          requestLog
	confirmation confirmation
}

// call is all that a handler gets: its converted arguments, its caller, a way to its service, and what it
// needs to word and size its result.
type call struct {
	*courier
	args   rawJSON
	caller *caller
	tool   *tool

	account     string // the URL's default
	resultLimit int
	catalog     *catalog
	gate        func(*tool) verdict

	pagesRead atomic.Int32
}

func (c *call) text(name string) string { return c.args.get(name).text() }

// requestError is a request that names a tool or prompt which the caller does not have, or that is
// malformed around its arguments. The model cannot mend it, so it is no tool result.
type requestError string

func (e requestError) Error() string { return string(e) }

// verdict is the gate's decision. The zero verdict allows.
type verdict struct {
	off     string
	missing []string  // capabilities
	notice  *toolRule // the operator's answer, for a tool that stays listed
}

func (v verdict) allows() bool { return v.off == "" && v.missing == nil }

func (v verdict) lists() bool { return v.allows() || v.notice != nil }

func (v verdict) reason() string {
	if v.off != "" {
		return v.off
	}
	return "needs " + strings.Join(v.missing, " and ")
}

// gate is the one decision on whether a caller may use a tool: the tool must be switched on, be
// within what the URL asked for, and the caller must hold every capability that it or a rule needs.
func (b *toolbox) gate(t *tool) (v verdict) {
	if t.off != "" {
		return verdict{off: t.off}
	}
	if !b.narrowed.admits(t) {
		return verdict{off: "left out by tools or read_only in the URL that your client connects to"}
	}
	for _, capability := range t.access {
		if !b.caller.holds(capability) {
			v.missing = append(v.missing, capability)
		}
	}
	// What the person did not approve caps a tool by its effect, whatever the policy says it needs.
	if t.effect != reads && slices.Contains(b.caller.withheld, canManage) {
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

// denial is the error for a refused call: a challenge where a wider scope would help.
func (b *toolbox) denial(t *tool, v verdict) error {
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
	return &refusal{status: http.StatusForbidden, message: message, scopes: v.missing}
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
func (b *toolbox) callTool(on occasion, name string, arguments rawJSON) (*toolResult, error) {
	t := b.catalog.byName[name]
	if t == nil {
		if err := b.turnAway(on.log.trace, outcomeDenied); err != nil {
			return nil, err
		}
		message := fmt.Sprintf("there is no tool %.80q; the nearest is %s", name, nearest(name, b.listedNames()))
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
	case isError[*refusal](err), isError[requestError](err), isError[*question](err):
		return true
	}
	return errors.Is(err, errPanic) || errors.Is(err, errNoElicitation)
}

// runTool is the only way to a handler, for tool calls, resources and completion alike.
func (b *toolbox) runTool(on occasion, t *tool, arguments rawJSON) (rawJSON, error) {
	started := time.Now()
	outcome := outcomeError
	actingAs := ""
	defer func() { b.record(on, t.name, actingAs, outcome, time.Since(started)) }()

	if err := b.spend(); err != nil { // A call that is then refused counts too.
		outcome = outcomeRateLimited
		return nil, err
	}
	if v := b.gate(t); !v.allows() {
		outcome = outcomeDenied
		return nil, b.denial(t, v)
	}
	slots := b.runner.limiter.calls
	if !slots.take(b.caller.party(), 1) {
		outcome = outcomeBusy
		return nil, tooBusy("calls in flight")
	}
	defer slots.giveBack(b.caller.party(), 1)
	timeout := callTimeout
	if t.service != nil {
		timeout = max(timeout, t.service.timeout)
		actingAs = b.sender.actingAs(t.service)
	}
	ctx, cancel := context.WithTimeout(on.ctx, timeout)
	defer cancel()

	c := b.newCall(ctx, on.log, t)
	defer c.memory.release()
	result, err := b.runner.run(c, arguments, on.confirmation)
	outcome = outcomeOf(on.ctx, err)
	return result, err
}

func (b *toolbox) spend() error {
	return b.runner.limiter.spend(b.caller.partner(), b.caller.name(), b.caller.rate)
}

// turnAway counts and records a call that reaches no tool. Its error is that of the rate limit. Any
// name in the call is the caller's text, and so is not logged.
func (b *toolbox) turnAway(trace traceContext, outcome string) error {
	err := b.spend()
	if err != nil {
		outcome = outcomeRateLimited
	}
	b.runner.observer.toolCall(b.caller.actor(), trace, "unknown", "", outcome, 0)
	return err
}

// holdMemory opens an account with the memory budget, in the caller's name.
func (b *toolbox) holdMemory() *holding {
	return &holding{pool: b.runner.limiter.memory, party: b.caller.party()}
}

func (b *toolbox) newCall(ctx context.Context, log requestLog, t *tool) *call {
	return &call{
		caller: b.caller, tool: t,
		account: b.account, resultLimit: b.runner.resultLimit, catalog: b.catalog, gate: b.gate,
		courier: &courier{
			ctx: ctx, sender: b.sender, log: log, observer: b.runner.observer,
			own: t.service, platform: b.runner.platform, slugs: b.runner.slugs, bearer: b.caller.bearer,
			memory: b.holdMemory(),
		},
	}
}

func (b *toolbox) record(on occasion, name, actingAs, outcome string, took time.Duration) {
	switch outcome { // A refusal sends none, since that would start a stream and lose its HTTP status.
	case outcomeOK, outcomeAsked:
		on.log.toClient("info", name, "ended:", outcome)
	case outcomeError, outcomeInvalid:
		on.log.toClient("error", name, "ended:", outcome)
	}
	b.runner.observer.toolCall(b.caller.actor(), on.log.trace, name, actingAs, outcome, took)
}

func (r *runner) run(c *call, arguments rawJSON, answer confirmation) (result rawJSON, err error) {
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
	c.routeValues = c.args
	if r.confirmWrites && c.tool.confirm != nil {
		if err := r.confirm(c, answer); err != nil {
			return nil, err
		}
	}
	result, err = c.tool.run(c)
	if err != nil {
		return nil, err
	}
	if c.tool.service != nil && c.sender.actingAs(c.tool.service) == asAnonymous {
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
			uid, err := c.projectUID(slug)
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
	case isError[deniedError](err), isError[*refusal](err), errors.Is(err, errNoElicitation):
		return outcomeDenied
	case isError[*question](err):
		return outcomeAsked
	case ctx.Err() != nil:
		return outcomeCancelled
	}
	return outcomeError
}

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

// confirmation is what a request says about asking the person.
type confirmation struct {
	revisionAsks bool    // the protocol revision can carry a question
	clientAsks   bool    // the client can show a form
	reply        rawJSON // to an earlier question
	state        string  // that came with that question
}

// question interrupts a call with an input_required result. The client repeats the call with the answer.
type question struct{ result rawJSON }

func (*question) Error() string { return "the person must confirm this" }

// confirm returns nil only if there is nothing to ask, or the person said yes to this very call.
func (r *runner) confirm(c *call, given confirmation) error {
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
	return &question{objectOf("inputRequests", requests).with("requestState", quote(state))}
}

// state ties an answer to the caller, the tool, its arguments and a deadline, with nothing stored.
func (r *runner) state(c *call, deadline int64) string {
	signed := arrayOf(encode(deadline), quote(c.caller.issuer), quote(c.caller.subject), quote(c.account),
		quote(c.tool.key), c.args)
	return fmt.Sprintf("%s.%d.%x", confirmationVersion, deadline, r.sign(signed))
}

func (r *runner) isOwnState(c *call, state string) bool {
	digits, _, _ := strings.Cut(strings.TrimPrefix(state, confirmationVersion+"."), ".")
	deadline, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || time.Now().Unix() >= deadline {
		return false
	}
	return hmac.Equal([]byte(state), []byte(r.state(c, deadline)))
}

// Fitting a result to the size limit.

const (
	roomForWarning = 500
	maxCutNote     = 200 // of that room, for saying what was cut
	maxCutDepth    = 8

	askForLess = "To get the rest, ask for less at a time: add filters, lower the limit or page size, " +
		"or name fields. Do not follow a cursor in this result, which points past what was cut."
)

// withWarning takes any result. Text gets a last paragraph, and a list moves under "items".
func withWarning(result rawJSON, warning string) rawJSON {
	if result.kind() == kindString {
		return quote(result.text() + "\n\n" + warning)
	}
	result = asObject(result)
	return result.with("warnings", arrayOf(append(warningsOf(result), quote(warning))...))
}

func asObject(result rawJSON) rawJSON {
	if result.kind() == kindObject {
		return result
	}
	return objectOf("items", result)
}

func warningsOf(result rawJSON) []rawJSON {
	warnings := result.get("warnings")
	if warnings != nil && warnings.kind() != kindArray { // A service may have its own, of any shape.
		return []rawJSON{warnings}
	}
	return slices.Collect(warnings.elements())
}

// weight is what JSON counts against the limit: its size, or more if over a tenth of it is quotes and
// backslashes. Codex escapes those once more, and cuts at a tenth over our default limit.
func weight(value rawJSON) int {
	escaped := len(value) + bytes.Count(value, []byte(`"`)) + bytes.Count(value, []byte(`\`))
	return max(len(value), escaped-escaped/11)
}

// fitResult cuts a result that is over the limit, between records, and says so within the limit.
// Searches fit their pages beforehand, so that paging on skips nothing.
func fitResult(result rawJSON, limit int) rawJSON {
	if weight(result) <= limit {
		return result
	}
	budget := limit - roomForWarning
	if result.kind() == kindString {
		cut, what := cutValue(result, budget, "the result", maxCutDepth)
		return withWarning(cut, cutWarning(limit, what, askForLess))
	}
	// Earlier warnings are set aside, so that they are not lost to a large neighbour.
	result = asObject(result)
	warnings, whatOfWarnings := cutValue(result.get("warnings"), budget/3, "warnings", maxCutDepth)
	cut, what := cutValue(result.without("warnings"), budget-weight(warnings), "the result", maxCutDepth)
	cut = cut.with("warnings", warnings)
	what = cmp.Or(what, whatOfWarnings)
	if keepsWholePage(result, cut) {
		return withWarning(cut, cutWarning(limit, what, "No record was left out. Name fields to see a part whole."))
	}
	// Whatever says that the result is whole, or leads on from it, is no longer true.
	if cut.get("complete").isTrue() {
		cut = cut.with("complete", rawJSON("false"))
	}
	stillTrue := slices.DeleteFunc(warningsOf(cut), func(warning rawJSON) bool {
		return strings.Contains(warning.text(), "page_token")
	})
	cut = cut.without("page_token").with("warnings", arrayOf(stillTrue...))
	return withWarning(cut, cutWarning(limit, what, askForLess))
}

func cutWarning(limit int, what, advice string) string {
	brief, _ := cutValue(quote(what), maxCutNote, "", 0) // It is measured as JSON, since names can need escapes.
	return fmt.Sprintf("Cut to fit %d KB: %s. %s", limit/1000, brief.text(), advice)
}

// keepsWholePage says whether a search's page still has every record and its token.
func keepsWholePage(result, cut rawJSON) bool {
	records := func(page rawJSON) int {
		_, _, listed := countFitting(page.get("resources").elements(), 0)
		_, _, tabled := countFitting(page.get("rows").elements(), 0)
		return listed + tabled
	}
	token := result.get("page_token")
	if token == nil || !bytes.Equal(token, cut.get("page_token")) {
		return false
	}
	kept := records(cut)
	return kept > 0 && kept == records(result)
}

// cutValue shortens a value to the budget by cutting its largest parts, and says what it cut.
func cutValue(value rawJSON, budget int, where string, depth int) (cut rawJSON, what string) {
	switch kind := value.kind(); {
	case weight(value) <= max(budget, len("null")):
		return value, ""
	case kind == kindString:
		text := value.text()
		for size := weight(value); size > budget && text != ""; size = weight(quote(text)) {
			text = strings.ToValidUTF8(text[:len(text)*max(budget, 0)/size], "")
		}
		if end := strings.LastIndexByte(text, '\n'); end > len(text)/2 {
			text = text[:end]
		}
		return quote(text), where + " ends early"
	case kind == kindArray && depth > 0:
		kept, size, total := countFitting(value.elements(), budget)
		if kept > 0 {
			return append(value[:size:size], ']'), fmt.Sprintf("%s has the first %d of %d entries", where, kept, total)
		}
		first, _ := value.next(1)
		first, what := cutValue(first, budget-len("[]"), where, depth-1)
		if total == 1 {
			return arrayOf(first), what
		}
		return arrayOf(first), fmt.Sprintf("%s has the first of %d entries, and %s", where, total, what)
	case kind == kindObject && depth > 0:
		return cutObject(value, budget, where, depth)
	}
	return rawJSON("null"), where + " is left out"
}

// cutObject keeps the small members whole, and shares what room is left among the large ones.
func cutObject(object rawJSON, budget int, where string, depth int) (cut rawJSON, what string) {
	var sizes []int
	room := budget - len("{}")
	for name, member := range object.members() {
		if len(sizes) > budget { // So many can never fit, and sorting them all would be slow.
			break
		}
		sizes = append(sizes, weight(member))
		room -= nameWeight(name)
	}
	slices.Sort(sizes)
	for len(sizes) > 1 && sizes[0] <= room/len(sizes) {
		room -= sizes[0]
		sizes = sizes[1:]
	}
	// No part is made so small that it says nothing: an object of very many members loses its last.
	share := max(room/max(len(sizes), 1), min(roomForWarning, budget/2))
	var parts []string
	cut = rawJSON("{")
	used := len("{}")
	for name, member := range object.members() {
		member, what := cutValue(member, share, name, depth-1)
		used += nameWeight(name) + weight(member)
		if used > budget {
			parts = append(parts, where+" lacks its fields from "+name+" on")
			break
		}
		cut = appendMember(cut, name, member)
		if what != "" {
			parts = append(parts, what)
		}
	}
	return append(cut, '}'), strings.Join(parts, "; ")
}

func nameWeight(name string) int { return weight(quote(name)) + len(":,") }

// countFitting says how many records fit as a list, and their size up to its closing bracket.
func countFitting(records iter.Seq[rawJSON], budget int) (kept, size, total int) {
	used := len("]")
	for record := range records {
		used += len(",") + weight(record)
		if used <= budget {
			kept++
			size += len(",") + len(record)
		}
		total++
	}
	return kept, size, total
}
