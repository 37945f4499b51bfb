// W3C trace context, which is passed on to services and named in the log.

package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// traceContext is the traceparent and tracestate headers. We export no spans, so they go to services unchanged.
type traceContext struct{ parent, state string }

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
	return traceContext{parent, state}
}

func newTrace() traceContext {
	return traceContext{parent: fmt.Sprintf("00-%016x%016x-%016x-00", rand.Uint64(), rand.Uint64()|1, rand.Uint64()|1)}
}

func (t traceContext) id() string {
	if t.parent == "" {
		return ""
	}
	return t.parent[3:35]
}
