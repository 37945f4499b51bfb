package main

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	auditPseudonyms = "pseudonyms"
	auditNames      = "names"
	auditOff        = "off"
)

// observer writes the audit log and keeps the metrics. Nothing that it is given holds a token, an
// argument or an upstream body.
type observer struct {
	config  *config
	log     *slog.Logger
	metrics *metrics // nil without admin.addr
}

func (o *observer) pseudonym(issuer, subject string) string {
	mac := hmac.New(sha256.New, []byte(o.config.auditKey))
	mac.Write([]byte(issuer + " " + subject))
	return hex.EncodeToString(mac.Sum(nil)[:8])
}

// toolCall records a call or its refusal. t is nil for a name that is no tool's, which is not logged.
func (o *observer) toolCall(r *request, t *tool, actingAs, outcome string, took time.Duration) {
	name := "unknown"
	if t != nil {
		name = t.name
	}
	switch outcome { // A refusal sends none, since that would start a stream and lose its HTTP status.
	case outcomeOK, outcomeAsked:
		r.logToClient("info", name, "ended:", outcome)
	case outcomeError, outcomeInvalid:
		r.logToClient("error", name, "ended:", outcome)
	}
	o.metrics.observe("lfxmcp_tool_call_duration_seconds", took, "tool", name, "outcome", outcome)
	o.metrics.count("lfxmcp_tool_calls_total", "tool", name, "outcome", outcome)
	if o.config.audit == auditOff {
		return
	}
	who := r.caller.pseudonym
	if o.config.audit == auditNames {
		who = cmp.Or(r.caller.subject, r.caller.kind)
	}
	o.log.LogAttrs(context.Background(), slog.LevelInfo, "audit",
		slog.String("caller", who), slog.String("client", r.caller.client), slog.String("sign_in", r.caller.kind),
		slog.String("upstream_identity", cmp.Or(actingAs, "none")), slog.String("tool", name), slog.String("outcome", outcome),
		slog.Int64("duration_ms", took.Milliseconds()), slog.String("trace_id", r.trace.id()))
}

func (o *observer) signInFailure(reason string, trace traceContext) {
	o.metrics.count("lfxmcp_sign_in_failures_total", "reason", reason)
	if o.config.audit != auditOff && reason != reasonMissing { // Every sign-in starts without a token.
		o.log.Info("audit", "outcome", "sign_in_refused", "reason", reason, "trace_id", trace.id())
	}
}

// upstreamRequest records one attempt. The status is zero if there was no answer.
func (o *observer) upstreamRequest(r *request, to *service, out outbound, status int, took time.Duration) {
	o.metrics.count("lfxmcp_upstream_responses_total", "service", to.name, "status", strconv.Itoa(status))
	r.logToClient("debug", to.name, out.method, out.route, "answered", strconv.Itoa(status))
	failed := status == 0 || status >= http.StatusInternalServerError
	if o.config.debugTraffic || failed && o.config.debug {
		o.log.Info("upstream", "service", to.name, "method", out.method, "route", out.route, "status", status,
			"duration_ms", took.Milliseconds(), "trace_id", r.trace.id())
	}
}

func (o *observer) grant(grantType string, err error) {
	grantType, outcome := grantType[strings.LastIndexByte(grantType, ':')+1:], outcomeOK
	if err != nil {
		outcome = outcomeError
		o.log.Warn("token grant failed", "grant", grantType, "error", loggable(err))
	} else {
		o.log.Debug("token granted", "grant", grantType)
	}
	o.metrics.count("lfxmcp_token_grants_total", "grant", grantType, "outcome", outcome)
}

// countLookup asks whether a cache had the entry only if someone is counting.
func (o *observer) countLookup(cache string, wasHit func() bool) {
	if o.metrics != nil {
		o.metrics.count("lfxmcp_cache_lookups_total", "cache", cache, "hit", strconv.FormatBool(wasHit()))
	}
}

// metrics holds Prometheus series. Every label value is one of our own words, a tool's or service's
// name or an HTTP status, so their number is bounded. A nil metrics records nothing.
type metrics struct {
	mu     sync.Mutex // guards series
	series map[string]*series
}

type series struct {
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
		s = &series{buckets: make([]int, len(latencyBuckets))}
		m.series[string(key)] = s
	}
	s.count, s.sum = s.count+1, s.sum+took.Seconds()
	for i, bound := range latencyBuckets {
		if took.Seconds() <= bound {
			s.buckets[i]++
		}
	}
}

func (m *metrics) text(inFlight int64) string {
	var out strings.Builder
	fmt.Fprintf(&out, "# HELP lfxmcp_calls_in_flight Tool calls now running.\n# TYPE lfxmcp_calls_in_flight gauge\nlfxmcp_calls_in_flight %d\n", inFlight)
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
		if previous = name; kind == "counter" {
			fmt.Fprintf(&out, "%s{%s} %d\n", name, labels, s.count)
			continue
		}
		for i, bound := range latencyBuckets {
			fmt.Fprintf(&out, "%s_bucket{%s,le=\"%g\"} %d\n", name, labels, bound, s.buckets[i])
		}
		fmt.Fprintf(&out, "%s_bucket{%s,le=\"+Inf\"} %d\n%[1]s_sum{%[2]s} %[4]g\n%[1]s_count{%[2]s} %[3]d\n", name, labels, s.count, s.sum)
	}
	return out.String()
}

func (s *server) serveMetrics(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	fmt.Fprint(w, s.observer.metrics.text(s.inFlight.Load()))
}

// traceContext is W3C trace context. We export no spans, so it goes upstream as it came.
type traceContext struct{ parent, state string }

var (
	isTraceParent = regexp.MustCompile(`^00-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$`).MatchString
	isTraceState  = regexp.MustCompile(`^[ -~]{1,512}$`).MatchString
)

func parseTrace(parent, state string) traceContext {
	if parent == "" || !isTraceParent(parent) || strings.Trim(parent[3:35], "0") == "" || strings.Trim(parent[36:52], "0") == "" {
		return traceContext{}
	}
	if !isTraceState(state) {
		state = ""
	}
	return traceContext{parent, state}
}

func traceFromHeader(header http.Header) traceContext {
	return parseTrace(header.Get("Traceparent"), strings.Join(header.Values("Tracestate"), ","))
}

// readTrace prefers _meta, which belongs to this very request, and starts a trace if there is none.
func readTrace(r *request) traceContext {
	trace := cmp.Or(parseTrace(r.meta.get("traceparent").text(), r.meta.get("tracestate").text()), traceFromHeader(r.header))
	if trace.parent == "" {
		trace.parent = fmt.Sprintf("00-%016x%016x-%016x-00", rand.Uint64(), rand.Uint64()|1, rand.Uint64()|1)
	}
	return trace
}

func (t traceContext) id() string {
	if t.parent == "" {
		return ""
	}
	return t.parent[3:35]
}

func (t traceContext) addTo(header http.Header) {
	header.Set("Traceparent", t.parent)
	if t.state != "" {
		header.Set("Tracestate", t.state)
	}
}

// logTraffic logs requests by their route, and so never a query string.
func (o *observer) logTraffic(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		recorder, started := &statusRecorder{w, http.StatusOK}, time.Now()
		next.ServeHTTP(recorder, r)
		o.log.Info("request", "method", shorten(r.Method, 16), "route", r.Pattern, "status", recorder.status, "duration_ms", time.Since(started).Milliseconds())
	})
}

type statusRecorder struct {
	http.ResponseWriter
	status int
}

func (r *statusRecorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *statusRecorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }
