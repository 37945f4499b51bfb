// Log, audit, metrics and traces.

package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/http"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	floodWindow      = 10 * time.Second
	linesBeforeFlood = 10

	maxQueuedLogBytes = 1 << 20
	logBatchPause     = time.Millisecond // so that a busy server writes many lines at a time
	maxFlushWait      = time.Second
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

// logQueue stands between the log and stderr, which nobody may be reading. Writing to it never waits:
// a line that finds it full is dropped and counted.
type logQueue struct {
	out     io.Writer
	dropped atomic.Int64

	mu       sync.Mutex // guards the fields below
	pending  []byte
	reported int64         // how many of the dropped lines the log has mentioned
	writing  chan struct{} // closed when drain ends; nil if drain is not running
}

func (q *logQueue) Write(line []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.pending) > maxQueuedLogBytes {
		q.dropped.Add(1)
		return len(line), nil
	}
	q.pending = append(q.pending, line...)
	if q.writing == nil {
		q.writing = make(chan struct{})
		go q.drain()
	}
	return len(line), nil
}

func (q *logQueue) drain() {
	for lines := q.next(); lines != nil; lines = q.next() {
		_, _ = q.out.Write(lines) // There is nowhere to report a failure.
		time.Sleep(logBatchPause)
	}
}

// next takes the queued lines. If there are none, it returns nil and drain ends.
func (q *logQueue) next() []byte {
	q.mu.Lock()
	defer q.mu.Unlock()
	lines := bytes.NewBuffer(q.pending)
	q.pending = nil
	if dropped := q.dropped.Load(); dropped > q.reported {
		log := slog.New(slog.NewJSONHandler(lines, nil))
		log.Warn("log lines were dropped, because stderr was not read", "count", dropped-q.reported)
		q.reported = dropped
	}
	if lines.Len() == 0 {
		close(q.writing)
		q.writing = nil
	}
	return lines.Bytes()
}

// flush waits for the queue to empty, for at most maxFlushWait.
func (q *logQueue) flush() {
	q.mu.Lock()
	writing := q.writing
	q.mu.Unlock()
	if writing == nil {
		return
	}
	select {
	case <-writing:
	case <-time.After(maxFlushWait):
	}
}

// metrics holds Prometheus series. Every label value is one of our own words, a tool's or service's
// name or an HTTP status, so their number is bounded. A nil metrics records nothing.
type metrics struct {
	mu     sync.Mutex // guards series
	series map[string]*metricSeries
}

type metricSeries struct {
	count   int
	sum     float64
	buckets []int // for a histogram
}

var (
	latencyBuckets = []float64{0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120}
	metricHelp     = map[string]string{
		"lfxmcp_tool_calls_total":           "Tool calls, refused ones included.",
		"lfxmcp_tool_call_duration_seconds": "Time taken by tool calls.",
		"lfxmcp_upstream_responses_total":   "Requests to services, by status; 0 is no answer.",
		"lfxmcp_token_grants_total":         "Requests to the token endpoint.",
		"lfxmcp_cache_lookups_total":        "Lookups of verified tokens, upstream tokens and slugs.",
		"lfxmcp_sign_in_failures_total":     "Requests whose bearer was refused.",
	}
)

func (m *metrics) count(name string, labels ...string) { m.observe(name, 0, labels...) }

func (m *metrics) observe(name string, took time.Duration, labels ...string) {
	if m == nil {
		return
	}
	key := []byte(name + "{")
	for pair := range slices.Chunk(labels, 2) {
		key = append(strconv.AppendQuote(append(append(key, pair[0]...), '='), pair[1]), ',')
	}
	key = key[:len(key)-1]
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.series[string(key)]
	if s == nil {
		s = &metricSeries{buckets: make([]int, len(latencyBuckets))}
		m.series[string(key)] = s
	}
	s.count++
	s.sum += took.Seconds()
	for i, bound := range latencyBuckets {
		if took.Seconds() <= bound {
			s.buckets[i]++
		}
	}
}

// sampledMetric is a metric with no labels, whose value is read from elsewhere at each scrape.
type sampledMetric struct {
	name, kind, help string
	value            int64
}

func (m *metrics) text(sampled ...sampledMetric) string {
	var out strings.Builder
	for _, r := range sampled {
		fmt.Fprintf(&out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n%[1]s %[4]d\n", r.name, r.help, r.kind, r.value)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	previous := ""
	for _, key := range slices.Sorted(maps.Keys(m.series)) {
		name, labels, _ := strings.Cut(key, "{")
		s, kind := m.series[key], "histogram"
		if strings.HasSuffix(name, "_total") {
			kind = "counter"
		}
		if name != previous {
			fmt.Fprintf(&out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, metricHelp[name], kind)
		}
		previous = name
		if kind == "counter" {
			fmt.Fprintf(&out, "%s{%s} %d\n", name, labels, s.count)
			continue
		}
		for i, bound := range latencyBuckets {
			fmt.Fprintf(&out, "%s_bucket{%s,le=\"%g\"} %d\n", name, labels, bound, s.buckets[i])
		}
		fmt.Fprintf(&out, "%s_bucket{%s,le=\"+Inf\"} %d\n", name, labels, s.count)
		fmt.Fprintf(&out, "%s_sum{%s} %g\n", name, labels, s.sum)
		fmt.Fprintf(&out, "%s_count{%s} %d\n", name, labels, s.count)
	}
	return out.String()
}

// traceContext is the traceparent and tracestate headers. We export no spans, so a caller's go to services unchanged.
type traceContext struct {
	parent, state string
	isOurs        bool // the caller sent none, so we made up an id for the log
}

var (
	isTraceParent = lazyMatcher(`^00-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$`)
	isTraceState  = lazyMatcher(`^[ -~]{1,512}$`)
)

// parseTrace returns the zero context for one that is malformed.
func parseTrace(parent, state string) traceContext {
	isZero := func(id string) bool { return strings.Trim(id, "0") == "" }
	if parent == "" || !isTraceParent(parent) || isZero(parent[3:35]) || isZero(parent[36:52]) {
		return traceContext{}
	}
	if !isTraceState(state) {
		state = ""
	}
	return traceContext{parent: parent, state: state}
}

func newTrace() traceContext {
	parent := fmt.Sprintf("00-%016x%016x-%016x-00", rand.Uint64(), rand.Uint64()|1, rand.Uint64()|1)
	return traceContext{parent: parent, isOurs: true}
}

// addTo passes the trace on to a service. A traceparent always says whether to sample, and services obey it. That is
// not for us to decide, so our own id goes as X-Request-Id, which LFX's services write in their logs.
func (t traceContext) addTo(header http.Header) {
	if t.isOurs {
		header.Set("X-Request-Id", cmp.Or(header.Get("X-Request-Id"), t.id()))
		return
	}
	header.Set("Traceparent", t.parent)
	if t.state != "" {
		header.Set("Tracestate", t.state)
	}
}

func (t traceContext) id() string {
	if t.parent == "" {
		return ""
	}
	return t.parent[3:35]
}
