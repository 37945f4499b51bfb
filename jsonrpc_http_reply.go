// Writing the answer to one POST, as JSON or as an event stream. Nothing here can reach the request or its
// bearer.

package main

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"
)

// acceptedMediaTypes reads the Accept header. Only a client that names the event stream gets one. All others get
// JSON, even if they did not ask for it.
func acceptedMediaTypes(accept []string) (acceptsJSON, acceptsSSE bool) {
	for entry := range strings.SplitSeq(strings.Join(accept, ","), ",") {
		if _, weight, found := strings.Cut(entry, "q="); found && strings.Trim(weight, "0. ") == "" {
			continue // q=0 means "not this one".
		}
		switch mediaType(entry) {
		case mediaSSE:
			acceptsSSE = true
		case mediaJSON, "application/*", "*/*":
			acceptsJSON = true
		}
	}
	return acceptsJSON || !acceptsSSE, acceptsSSE
}

// httpReply answers one POST. It stays plain JSON unless something is sent ahead of the response.
type httpReply struct {
	transport               *httpTransport
	acceptsJSON, acceptsSSE bool

	started time.Time

	mu        sync.Mutex // guards the fields below
	w         http.ResponseWriter
	heldBack  []byte // events that are not sent yet
	streaming bool
}

// notify sends a message as an event, or for nil a comment. Starting the stream fixes the HTTP status at 200, so
// events are held back until the call ends or turns out to be slow. An error can then still have its own status.
func (h *httpReply) notify(message rawJSON) {
	if !h.acceptsSSE {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.addEvent(message)
	if time.Since(h.started) >= firstProgressAfter {
		h.sendEvents()
	}
}

func (h *httpReply) addEvent(message rawJSON) {
	if message == nil {
		h.heldBack = append(h.heldBack, ": working\n\n"...)
		return
	}
	h.heldBack = fmt.Appendf(h.heldBack, "event: message\ndata: %s\n\n", []byte(message))
}

func (h *httpReply) sendEvents() {
	if !h.streaming {
		h.streaming = true
		h.w.Header().Set("Content-Type", mediaSSE+"; charset=utf-8") // Python would read it as Latin-1.
		h.w.Header().Set("Cache-Control", "no-store")
		h.w.Header().Set("X-Accel-Buffering", "no")
	}
	// A failed write means that the caller left, which cancels the request's context.
	_, _ = h.w.Write(h.heldBack)
	_ = http.NewResponseController(h.w).Flush()
	h.heldBack = nil
}

// finish sends the response. It needs no lock, since the tool has returned and no more notifications can come.
func (h *httpReply) finish(reply *rpcResponse) {
	if reply == nil {
		h.write(0, nil)
		return
	}
	status := 0
	if reply.err != nil {
		status = reply.err.status
		h.setRefusalHeaders(reply.err)
	}
	buffer, reused := h.transport.buffers.Get().(*[]byte)
	if !reused {
		buffer = new([]byte)
	}
	defer h.transport.buffers.Put(buffer)
	*buffer = reply.appendTo((*buffer)[:0])
	h.write(status, *buffer)
}

// write sends the last message in the form that the client accepts. A status of zero means 200.
func (h *httpReply) write(status int, message rawJSON) {
	switch {
	case message == nil:
		h.w.WriteHeader(http.StatusAccepted)
	case h.streaming, status == 0 && (h.heldBack != nil || !h.acceptsJSON):
		h.addEvent(message)
		h.sendEvents()
	default:
		writeJSON(h.w, cmp.Or(status, http.StatusOK), message)
	}
}

func (h *httpReply) setRefusalHeaders(err *rpcError) {
	if err.retryAfter > 0 {
		setRetryAfter(h.w, err.retryAfter)
	}
	challenge := h.transport.resource.challenge
	switch err.status {
	case http.StatusUnauthorized:
		h.w.Header().Set("WWW-Authenticate", challenge("invalid_token", err.Message))
	case http.StatusForbidden:
		scopes := err.Data.get("scopes").texts()
		h.w.Header().Set("WWW-Authenticate", challenge("insufficient_scope", err.Message, scopes...))
	}
}
