// The HTTP transport.

package main

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	allowedMethods = "POST, OPTIONS"
	// Checking and converting a request, and passing it on, take up to this many times its size.
	copiesOfRequest  = 16
	copiesOfBatch    = 3        // of a batch's answers, while they are joined
	smallAnswerBytes = 16 << 10 // such as a prompt, or the answer to initialize
)

// httpTransport is stateless Streamable HTTP: one POST in, one JSON body or event stream out.
type httpTransport struct {
	server                       *mcpServer
	resource                     protectedResource
	allowedHosts, allowedOrigins []string
	// signIn returns the caller's tools, or answers with the refusal and returns nil.
	signIn  func(http.ResponseWriter, *http.Request) *toolbox
	buffers sync.Pool // of *[]byte, in which responses are built
}

// serveMCP answers a request to the MCP endpoint.
func (t *httpTransport) serveMCP(w http.ResponseWriter, r *http.Request) {
	if !t.checkHostAndOrigin(w, r) {
		return
	}
	tools := t.signIn(w, r)
	if tools == nil {
		return
	}
	if r.Method != http.MethodPost { // After signIn, since some clients send a GET to get the 401 and its challenge.
		w.Header().Set("Allow", allowedMethods)
		writeOAuthError(w, http.StatusMethodNotAllowed, "method_not_allowed",
			"this MCP endpoint takes POST only; it has no sessions and no standing stream")
		return
	}
	memory := &poolHolding{pool: tools.runner.limiter.memory, holder: tools.caller.shareKey()}
	defer memory.resize(0) // It is held until the client has read the answer.
	out := &httpReply{transport: t, w: w, started: time.Now()}
	out.acceptsJSON, out.acceptsSSE = acceptedMediaTypes(r.Header.Values("Accept"))
	headers := &mirroredHeaders{versionInHeader(r.Header), r.Header["Mcp-Method"], r.Header["Mcp-Name"]}
	from := &rpcPeer{
		tools: tools, headers: headers, trace: traceFromHeader(r.Header), notify: out.notify,
		assumedVersion: cmp.Or(headers.version, versionWithoutHeader),
	}
	body, failure := readBody(r, memory)
	requests, isBatch := readRequests(from, body)
	if err := tools.readURLOptions(r.URL.RawQuery); err != nil && failure == nil {
		failure = badRequest(codeInvalidRequest, "in the server's URL, %v", err)
	}
	// Room for the answers is taken first, so that no write is done and then goes unreported.
	if failure == nil && !memory.resize(memory.amount+sizeOfAnswers(requests)) {
		failure = outOfMemory()
	}
	answer := func(one *rpcRequest) *rpcResponse { return t.server.answer(r.Context(), one) }
	switch {
	case failure != nil:
		out.finish(requests[0].errorResponse(from.countRejection(failure)))
	case isBatch:
		out.write(0, answerBatch(requests, answer))
	default:
		out.finish(answer(requests[0]))
	}
}

// versionInHeader reads MCP-Protocol-Version. Clients and proxies may repeat it, and equal values count as one.
// Conflicting values are joined, so the version check rejects them.
func versionInHeader(header http.Header) string {
	versions := splitList(strings.Join(header["Mcp-Protocol-Version"], ","))
	return strings.Join(union(nil, versions...), ", ")
}

// checkHostAndOrigin guards against DNS rebinding and answers CORS preflights. It returns false if it has written
// the response.
func (t *httpTransport) checkHostAndOrigin(w http.ResponseWriter, r *http.Request) bool {
	if !t.allowsHost(hostName(r.Host)) {
		writeOAuthError(w, http.StatusForbidden, "forbidden",
			"unknown Host; set mcp_api.public_url, or add the name to http.allowed_hosts")
		return false
	}
	if origin := r.Header.Get("Origin"); origin != "" {
		if !t.allowsOrigin(strings.ToLower(origin), r.Host) {
			writeOAuthError(w, http.StatusForbidden, "forbidden", "unknown Origin; add it to http.allowed_origins")
			return false
		}
		allowCORS(w, r, origin)
	}
	if r.Method == http.MethodOptions {
		w.Header().Set("Allow", allowedMethods)
		w.WriteHeader(http.StatusNoContent)
		return false
	}
	return true
}

// allowsHost lets any IP address pass, because rebinding needs a name that the attacker controls.
func (t *httpTransport) allowsHost(name string) bool {
	if name == "localhost" || name == t.resource.url.Hostname() {
		return true
	}
	return slices.Contains(t.allowedHosts, name) || net.ParseIP(name) != nil
}

func (t *httpTransport) allowsOrigin(origin, host string) bool {
	isOwnLoopback := origin == "http://"+host && isLoopback(hostName(host))
	if isOwnLoopback || sameURL(origin, originOf(t.resource.url)) {
		return true
	}
	return slices.Contains(t.allowedOrigins, origin) || slices.Contains(t.allowedOrigins, "*")
}

// readBody reserves memory before it is used: first for the body, and then for the copies that a call makes of it.
func readBody(r *http.Request, memory *poolHolding) ([]byte, *rpcError) {
	if media := mediaType(r.Header.Get("Content-Type")); media != mediaJSON && media != "" {
		err := badRequest(codeInvalidRequest, "send the message with Content-Type: application/json")
		err.status = http.StatusUnsupportedMediaType
		return nil, err
	}
	length := r.ContentLength
	if length < 0 {
		length = maxMessageBytes
	}
	if length > maxMessageBytes {
		return nil, messageTooLarge()
	}
	if !memory.resize(length) {
		return nil, outOfMemory()
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, maxMessageBytes+1))
	switch {
	case len(body) > maxMessageBytes:
		return nil, messageTooLarge()
	case err != nil:
		return nil, badRequest(codeParseError, "the body did not arrive whole; send it again")
	case !memory.resize(int64(len(body)) * copiesOfRequest):
		return nil, outOfMemory()
	}
	return decodeText(body), nil
}

// sizeOfAnswers is the most memory that the answers to the requests can take.
func sizeOfAnswers(requests []*rpcRequest) (size int64) {
	for _, r := range requests {
		switch {
		case r.runsTool():
			size += int64(r.tools.runner.resultLimit)
		case r.method == "tools/list":
			size += int64(len(r.listTools()))
		default:
			size += smallAnswerBytes
		}
	}
	if len(requests) > 1 {
		size *= copiesOfBatch
	}
	return size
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
