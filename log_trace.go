// W3C trace context, which is passed on to services and named in the log.

package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
)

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
	if parent == "" || !isTraceParent(parent) {
		return traceContext{}
	}
	isZero := func(id string) bool { return strings.Trim(id, "0") == "" }
	if isZero(parent[3:35]) || isZero(parent[36:52]) {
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
