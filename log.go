// The log and the audit log. They take only plain values, so no token or argument can reach them.

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"time"
)

// How the audit log shows callers.
const (
	auditPseudonyms = "pseudonyms"
	auditNames      = "names"
	auditOff        = "off"
)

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

// observer writes the log and keeps the metrics. It takes only plain values, so it cannot reach a
// token, an argument or an upstream body.
type observer struct {
	log                 *slog.Logger
	queue               *logQueue // that the log writes to
	metrics             *metrics  // nil without admin.addr
	auditMode           string
	debug, debugTraffic bool
	floods              *rateCounter // for isFlood
}

const (
	floodWindow      = 10 * time.Second
	linesBeforeFlood = 10
)

// isFlood is for log lines that a caller or stranger can cause at will. It counts one, and reports whether it
// should be left out because too many of its kind have come. One line gives their number when the window ends.
func (o *observer) isFlood(kind string) bool {
	window, excess := rateLimit{linesBeforeFlood, floodWindow}.count(o.floods, kind)
	if excess == 1 {
		time.AfterFunc(time.Until(window.end), func() { o.sumUpFlood(kind, window) })
	}
	return excess > 0
}

func (o *observer) sumUpFlood(kind string, window *rateWindow) {
	if leftOut := window.events.Swap(0) - linesBeforeFlood; leftOut > 0 {
		o.log.Warn("similar lines were left out", "kind", kind, "count", leftOut)
	}
}

// sumUpFloods is for shutdown, when there is no time to wait for the windows to end.
func (o *observer) sumUpFloods() {
	for key, entry := range o.floods.snapshot() {
		o.sumUpFlood(key.name, entry.value)
	}
}

// warn logs a warning that a stranger could cause again and again, and so limits how often it appears.
func (o *observer) warn(message string, details ...any) {
	if !o.isFlood(message) {
		o.log.Warn(message, details...)
	}
}

// auditActor is a caller as the audit log knows it.
type auditActor struct{ pseudonym, subject, client, kind string }

// requestLog goes with one request: its trace, and the way to send log notifications to its client.
type requestLog struct {
	trace    traceContext
	toClient func(level string, words ...string)
}

// toolCall records a call or its refusal.
func (o *observer) toolCall(who auditActor, trace traceContext, tool, actingAs, outcome string, took time.Duration) {
	o.metrics.observe("lfxmcp_tool_call_duration_seconds", took, "tool", tool, "outcome", outcome)
	o.metrics.count("lfxmcp_tool_calls_total", "tool", tool, "outcome", outcome)
	if o.auditMode == auditOff { // Return before isFlood, whose summary would name the caller.
		return
	}
	wasTurnedAway := outcome == outcomeRateLimited || outcome == outcomeBusy
	if wasTurnedAway && o.isFlood(outcome+" "+who.pseudonym) {
		return
	}
	o.audit(who, trace, outcome, slog.String("upstream_identity", cmp.Or(actingAs, "none")),
		slog.String("tool", tool), slog.Int64("duration_ms", took.Milliseconds()))
}

func (o *observer) audit(who auditActor, trace traceContext, outcome string, details ...slog.Attr) {
	if o.auditMode == auditOff {
		return
	}
	shown := who.pseudonym
	if o.auditMode == auditNames {
		shown = cmp.Or(who.subject, who.kind)
	}
	client, _, _ := strings.Cut(who.client, "?")
	// The handler is called directly, as a Logger would spend time finding a source line that is never shown.
	line := slog.NewRecord(time.Now(), slog.LevelInfo, "audit", 0)
	line.AddAttrs(slog.String("caller", shown), slog.String("client", client), slog.String("sign_in", who.kind),
		slog.String("outcome", outcome), slog.String("trace_id", trace.id()))
	line.AddAttrs(details...)
	_ = o.log.Handler().Handle(context.Background(), line) // The queue never fails.
}

// upstreamRequest records one attempt. The status is zero if there was no answer.
func (o *observer) upstreamRequest(r requestLog, service, method, route string, status int, took time.Duration) {
	o.metrics.count("lfxmcp_upstream_responses_total", "service", service, "status", strconv.Itoa(status))
	r.toClient("debug", service, method, route, "answered", strconv.Itoa(status))
	failed := status == 0 || status >= 500
	if o.debugTraffic || (failed && o.debug) {
		o.log.Info("upstream", "service", service, "method", method, "route", route, "status", status,
			"duration_ms", took.Milliseconds(), "trace_id", r.trace.id())
	}
}

// grant records a request to the token endpoint. problem is empty if it gave a token.
func (o *observer) grant(grantType, problem string) {
	name := grantType[strings.LastIndexByte(grantType, ':')+1:]
	outcome := outcomeOK
	if problem != "" {
		outcome = outcomeError
		o.warn("token grant failed", "grant", name, "error", problem)
	} else {
		o.log.Debug("token granted", "grant", name)
	}
	o.metrics.count("lfxmcp_token_grants_total", "grant", name, "outcome", outcome)
}

func (o *observer) countLookup(cache string, hit bool) {
	o.metrics.count("lfxmcp_cache_lookups_total", "cache", cache, "hit", strconv.FormatBool(hit))
}

var errPanic = errors.New("internal error; the server's log has the details")

// recoverPanic turns a panic into the failure of one call.
func (o *observer) recoverPanic(work func() error) (err error) {
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		if _, isRuntime := cause.(runtime.Error); !isRuntime {
			cause = fmt.Sprintf("a value of type %T", cause) // It could hold a caller's data.
		}
		o.log.Error("panic", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
		err = errPanic
	}()
	return work()
}
