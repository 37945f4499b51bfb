// The HTTP transport: it checks a request's host and origin, signs the caller in, and reads the body.

package main

import (
	"cmp"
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
			size += int64(len(r.tools.listTools()))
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
