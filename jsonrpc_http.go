// The HTTP transport: it checks a request's host and origin, signs the caller in, and reads the body.

package main

import (
	"cmp"
	"errors"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
)

const (
	allowedMethods = "POST, OPTIONS"
	// Checking and converting a request, and passing it on, take up to this many times its size.
	copiesOfRequest = 15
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
	memory := tools.reserveMemory()
	defer memory.release()
	out := &httpReply{transport: t, w: w}
	out.acceptsJSON, out.acceptsSSE = acceptedMediaTypes(r.Header.Values("Accept"))
	// Conflicting headers are joined, so the version check rejects them.
	version := strings.Join(union(nil, r.Header["Mcp-Protocol-Version"]...), ", ")
	headers := &mirroredHeaders{version, r.Header["Mcp-Method"], r.Header["Mcp-Name"]}
	from := &rpcPeer{
		tools: tools, headers: headers, trace: traceFromHeader(r.Header), notify: out.notify,
		assumedVersion: cmp.Or(headers.version, versionWithoutHeader),
	}
	body, failure := readBody(r, memory)
	requests, isBatch := readRequests(from, body)
	if err := tools.readURLOptions(r.URL.RawQuery); err != nil && failure == nil {
		failure = badRequest(codeInvalidRequest, "in the server's URL, %v", err)
	}
	if failure != nil {
		out.finish(&rpcResponse{id: requests[0].id, err: from.countRejection(failure)})
		return
	}
	answer := func(one *rpcRequest) *rpcResponse { return t.answerWithin(r.Context(), one, memory, isBatch) }
	if isBatch {
		out.write(0, answerBatch(requests, answer))
		return
	}
	out.finish(answer(requests[0]))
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

func readBody(r *http.Request, memory *memoryReservation) ([]byte, *rpcError) {
	if media := mediaType(r.Header.Get("Content-Type")); media != mediaJSON && media != "" {
		err := badRequest(codeInvalidRequest, "send the message with Content-Type: application/json")
		err.status = http.StatusUnsupportedMediaType
		return nil, err
	}
	body, err := memory.readAll(r.Body, r.ContentLength, maxMessageBytes)
	if err == nil && !memory.grow(int64(len(body))*copiesOfRequest) {
		err = errNoMemory
	}
	switch {
	case errors.Is(err, errTooLarge):
		return nil, messageTooLarge()
	case errors.Is(err, errNoMemory):
		return nil, outOfMemory()
	case err != nil:
		return nil, badRequest(codeParseError, "the body did not arrive whole; send it again")
	}
	return decodeText(body), nil
}
