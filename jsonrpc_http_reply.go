// Writing the answer to one POST, as JSON or as an event stream. Nothing here can reach the request or its
// bearer.

package main

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"sync"
)

const copiesOfBatch = 3 // of its answers, as they are joined

// answerWithin counts an answer against the memory budget, where it stays until the client has read
// it. A call gets its room beforehand, since a write must not be done and then go unreported.
func (t *httpTransport) answerWithin(
	ctx context.Context, r *rpcRequest, memory *memoryReservation, isBatch bool,
) *rpcResponse {
	copies := int64(1)
	if isBatch {
		copies = copiesOfBatch
	}
	isCall := r.runsTool() && r.id != nil
	if isCall && !memory.grow(copies*int64(r.tools.runner.resultLimit)) {
		return &rpcResponse{id: r.id, err: r.countIfToolCall(outOfMemory())}
	}
	reply := t.server.answer(ctx, r)
	if reply == nil {
		return nil
	}
	size := len(reply.result)
	if reply.err != nil {
		size = len(reply.err.Message) + len(reply.err.Data)
	} else if isCall {
		return reply
	}
	if !memory.grow(copies * int64(size)) {
		return &rpcResponse{id: r.id, err: outOfMemory()}
	}
	return reply
}

func outOfMemory() *rpcError { return refusalError(tooBusy("memory for calls in flight")) }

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

	mu        sync.Mutex // guards w and streaming
	w         http.ResponseWriter
	streaming bool
}

// notify sends a message as an event, and starts the stream if it is the first. For nil it sends a comment.
func (h *httpReply) notify(message rawJSON) {
	if !h.acceptsSSE {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.streaming {
		h.streaming = true
		h.w.Header().Set("Content-Type", mediaSSE+"; charset=utf-8") // Python would read it as Latin-1.
		h.w.Header().Set("Cache-Control", "no-store")
		h.w.Header().Set("X-Accel-Buffering", "no")
	}
	event := []byte(": working\n\n")
	if message != nil {
		event = slices.Concat([]byte("event: message\ndata: "), message, []byte("\n\n"))
	}
	// A failed write means that the caller left, which cancels the request's context.
	_, _ = h.w.Write(event)
	_ = http.NewResponseController(h.w).Flush()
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
	case h.streaming, !h.acceptsJSON && status == 0:
		h.notify(message)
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
