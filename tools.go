package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	maxCallsInFlight = 1024
	// Clients and load balancers give up at 60 s. Only a service that is allowed longer gets longer.
	callTimeout = 55 * time.Second
)

// The capabilities that a tool needs, separated by spaces.
const (
	accessAnyone = ""
	accessRead   = canRead
	accessManage = canManage
	accessStaff  = canRead + " " + isStaff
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
	access      string
	effect      effect
	optIn       bool // off unless the tools setting names it
	args        []arg
	check       func(args rawJSON) error    // rules across arguments; it runs before any upstream call
	confirm     func(*call) (string, error) // what to ask under confirm_writes; "" for nothing
	run         handler

	// The catalog fills in the rest.
	key        string // the name with committees spelled as committees
	area       string
	service    *service
	off        string // why nobody can use it
	rules      []toolRule
	definition func() rawJSON
}

// handler returns JSON for the model to read, or a JSON string for plain text.
type handler func(*call) (rawJSON, error)

// call is one run of a tool, with converted arguments.
type call struct {
	*request
	ctx    context.Context
	server *server
	tool   *tool
	args   rawJSON
}

func (c *call) text(name string) string { return c.args.get(name).text() }

// verdict is the gate's decision. The zero verdict allows.
type verdict struct {
	off     string
	missing []string  // capabilities
	notice  *toolRule // the operator's answer, for a tool that stays listed
}

func (v verdict) allows() bool { return v.off == "" && v.missing == nil }
func (v verdict) lists() bool  { return v.allows() || v.notice != nil }

// gate is the one decision on whether a caller may use a tool: the tool must be switched on, be
// within what the URL asked for, and the caller must hold every capability that it or a rule needs.
func (c *caller) gate(t *tool) (v verdict) {
	if t.off != "" {
		return verdict{off: t.off}
	}
	if !c.narrowed.admits(t) {
		return verdict{off: "left out by tools or read_only in the URL that your client connects to"}
	}
	for capability := range strings.FieldsSeq(t.access) {
		if !c.holds(capability) {
			v.missing = append(v.missing, capability)
		}
	}
	hidden := v.missing != nil
	for i, rule := range t.rules {
		if !c.holds(rule.Needs) {
			v.missing, v.notice = union(v.missing, rule.Needs), &t.rules[i]
			hidden = hidden || rule.Message == ""
		}
	}
	if hidden {
		v.notice = nil
	}
	return v
}

func (v verdict) reason() string {
	if v.off != "" {
		return v.off
	}
	return "needs " + strings.Join(v.missing, " and ")
}

// denial is the error for a refused call: a challenge where a wider scope would help.
func (c *caller) denial(t *tool, v verdict) error {
	if v.notice != nil {
		return v.notice
	}
	message := fmt.Sprintf("%s is not available: %s; get_my_profile shows your access", t.name, v.reason())
	onlyScopes := v.missing != nil && !slices.ContainsFunc(v.missing, func(name string) bool { return !isAPIScope(name) })
	if !onlyScopes || c.provider == nil {
		return invalidParams("%s", message)
	}
	err := refusal(http.StatusForbidden, 0, message)
	err.Data = objectOf("scopes", encode(v.missing))
	return err
}

func isAPIScope(name string) bool { return slices.Contains(apiScopes, name) }

// listTools encodes the list once for each distinct set of tools.
func (c *caller) listTools() rawJSON {
	listed := make([]byte, len(c.catalog.tools))
	for i, t := range c.catalog.tools {
		if c.gate(t).lists() {
			listed[i] = 1
		}
	}
	list, known := c.catalog.lists.get(string(listed))
	if !known {
		var definitions []rawJSON
		for i, t := range c.catalog.tools {
			if listed[i] == 1 {
				definitions = append(definitions, t.definition())
			}
		}
		list = objectOf("tools", arrayOf(definitions...))
		c.catalog.lists.put(string(listed), list, time.Now().Add(time.Hour))
	}
	return list
}

// callTool is tools/call. A failure that the model can act on is a result, and the rest are errors.
func (s *server) callTool(ctx context.Context, r *request) (rawJSON, error) {
	name := r.params.get("name").text()
	t := r.caller.catalog.byName[name]
	if t == nil {
		s.observer.toolCall(r, nil, "", outcomeDenied, 0)
		return nil, invalidParams("there is no tool %.80q; the nearest is %s", name, nearest(name, r.caller.listedNames()))
	}
	result, err := s.runTool(ctx, r, t, r.params.get("arguments"))
	_, isProtocolError := errors.AsType[*rpcError](err)
	if _, asked := asQuestion(err); isProtocolError || asked {
		return nil, err
	}
	ending := `}]}`
	if err != nil {
		result, ending = quote(err.Error()), `}],"isError":true}`
	}
	// Text only: clients differ on whether they show text or structuredContent when given both.
	return append(appendAsText(rawJSON(`{"content":[{"type":"text","text":`), result), ending...), nil
}

func appendAsText(out, result rawJSON) rawJSON {
	if result.kind() == kindString {
		return append(out, result...)
	}
	return appendQuoted(out, result)
}

// How a call ended, for the audit log and metrics.
const (
	outcomeOK          = "ok"
	outcomeDenied      = "denied"
	outcomeRateLimited = "rate_limited"
	outcomeBusy        = "busy"
	outcomeInvalid     = "invalid_arguments"
	outcomeAsked       = "input_required"
	outcomeCancelled   = "cancelled"
	outcomeError       = "error"
)

// runTool is the only way to a handler, for tool calls, resources and completion alike.
func (s *server) runTool(ctx context.Context, r *request, t *tool, arguments rawJSON) (rawJSON, error) {
	started, outcome, actingAs := time.Now(), outcomeError, ""
	defer func() { s.observer.toolCall(r, t, actingAs, outcome, time.Since(started)) }()

	if v := r.caller.gate(t); !v.allows() {
		outcome = outcomeDenied
		return nil, r.caller.denial(t, v)
	}
	defer s.inFlight.Add(-1)
	if s.inFlight.Add(1) > maxCallsInFlight {
		outcome = outcomeBusy
		return nil, refusal(http.StatusServiceUnavailable, time.Second, "the server is at its limit of calls in flight; try again in a second")
	}
	if err := s.spendCall(r.caller); err != nil {
		outcome = outcomeRateLimited
		return nil, err
	}
	timeout := callTimeout
	if t.service != nil {
		timeout, actingAs = max(timeout, t.service.timeout), s.tokens.actingAs(r.caller, t.service)
	}
	bounded, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	stopProgress := r.reportProgress()
	defer stopProgress()

	result, err := (&call{request: r, ctx: bounded, server: s, tool: t}).run(arguments)
	outcome = outcomeOf(ctx, err)
	return result, err
}

func (c *call) run(arguments rawJSON) (result rawJSON, err error) {
	if c.args, err = convertArguments(c.tool.args, arguments); err != nil {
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
	if c.server.config.confirmWrites && c.tool.confirm != nil {
		if err := c.confirm(); err != nil {
			return nil, err
		}
	}
	if result, err = c.tool.run(c); err != nil {
		return nil, err
	}
	return fitResult(result), nil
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
	_, invalid := errors.AsType[argumentError](err)
	_, denied := errors.AsType[deniedError](err)
	failure, refused := errors.AsType[*rpcError](err)
	refused = refused && failure.status != 0
	_, asked := asQuestion(err)
	switch {
	case err == nil:
		return outcomeOK
	case invalid:
		return outcomeInvalid
	case denied, refused:
		return outcomeDenied
	case asked:
		return outcomeAsked
	case ctx.Err() != nil:
		return outcomeCancelled
	}
	return outcomeError
}

// deniedError is a refusal that depends on the arguments, and so comes after the gate.
type deniedError string

func (e deniedError) Error() string { return string(e) }
