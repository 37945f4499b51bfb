// JSON-RPC 2.0: reading requests and batches, and writing responses and errors.

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
)

const maxBatch = 20

// The error codes of JSON-RPC 2.0, then those of MCP.
const (
	codeParseError     = -32700
	codeInvalidRequest = -32600
	codeMethodNotFound = -32601
	codeInvalidParams  = -32602
	codeInternalError  = -32603

	codeResourceNotFound        = -32002 // before 2026-07-28
	codeHeaderMismatch          = -32020
	codeMissingClientCapability = -32021
	codeUnsupportedVersion      = -32022
)

// rpcError is a JSON-RPC error object, and what it means over HTTP.
type rpcError struct {
	Code    int     `json:"code"`
	Message string  `json:"message"`
	Data    rawJSON `json:"data,omitempty"`

	status     int           // of the HTTP response; zero for 200
	retryAfter time.Duration // for the Retry-After header
}

func (e *rpcError) Error() string { return e.Message }

func invalidParams(format string, values ...any) *rpcError {
	return &rpcError{Code: codeInvalidParams, Message: fmt.Sprintf(format, values...)}
}

func badRequest(code int, format string, values ...any) *rpcError {
	return &rpcError{Code: code, Message: fmt.Sprintf(format, values...), status: http.StatusBadRequest}
}

// refusalError turns a refusal, such as a 429, into an error with the HTTP status as its code. MCP defines no codes
// for these, and asks applications not to use the range that JSON-RPC reserves.
func refusalError(r *httpRefusal) *rpcError {
	failure := &rpcError{Code: r.status, Message: r.message, status: r.status, retryAfter: r.retryAfter}
	if r.scopes != nil {
		failure.Data = objectOf("scopes", encode(r.scopes))
	}
	return failure
}

func messageTooLarge() *rpcError {
	err := badRequest(codeInvalidRequest, "the message is larger than 1 MiB; send less in one call")
	err.status = http.StatusRequestEntityTooLarge
	return err
}

// rpcPeer is the client at the other end of a transport.
type rpcPeer struct {
	tools   *toolbox
	headers *mirroredHeaders // nil on stdio
	trace   traceContext     // from the headers
	// assumedVersion is the MCP revision of messages that name none. It comes from the HTTP header or from initialize.
	assumedVersion string
	// declaredBefore is the revision that an earlier message named in _meta, on stdio.
	declaredBefore string
	// notify sends a notification ahead of the response. Given nil, it only keeps the connection from looking idle.
	notify func(message rawJSON)
}

// rpcRequest is a JSON-RPC request. If it has no id, it is a notification.
type rpcRequest struct {
	*rpcPeer
	id      rawJSON // as it was written, so that it is echoed exactly
	method  string
	params  rawJSON
	meta    rawJSON   // params._meta
	invalid *rpcError // set if the message is not a valid request

	// checkRevision fills these in.
	version  string
	logLevel string

	toolList rawJSON // see listTools
}

// rpcResponse is the answer to one request: a result or an error.
type rpcResponse struct {
	id         rawJSON
	result     rawJSON
	toolResult *toolResult // in place of result
	err        *rpcError
	// commonFields are what 2026-07-28 adds to every result. They are joined to it only as it is written, to save
	// copying a long list.
	commonFields rawJSON
}

// readRequests parses one message or a batch. What cannot be parsed becomes an invalid request.
func readRequests(from *rpcPeer, data []byte) (requests []*rpcRequest, isBatch bool) {
	reject := func(code int, format string, values ...any) ([]*rpcRequest, bool) {
		return []*rpcRequest{{rpcPeer: from, invalid: badRequest(code, format, values...)}}, false
	}
	message, err := parseJSON(bytes.TrimPrefix(data, []byte(byteOrderMark)))
	if err != nil {
		return reject(codeParseError, "the message is not JSON in UTF-8: %v", err)
	}
	if message.kind() != kindArray {
		return []*rpcRequest{readRequest(from, message)}, false
	}
	if from.assumedVersion > lastVersionWithBatches {
		return reject(codeInvalidRequest,
			"batches ended with revision %s; send one message at a time", lastVersionWithBatches)
	}
	for element := range message.elements() {
		if len(requests) == maxBatch {
			return reject(codeInvalidRequest, "a batch holds at most %d messages; split it", maxBatch)
		}
		r := readRequest(from, element)
		cannotBeBatched := r.method == "initialize" || r.meta.get(metaVersion) != nil
		if r.invalid == nil && cannotBeBatched {
			r.invalid = badRequest(codeInvalidRequest, "this request cannot be part of a batch; send it alone")
		}
		requests = append(requests, r)
	}
	if len(requests) == 0 {
		return reject(codeInvalidRequest, "the batch is empty")
	}
	return requests, true
}

// readRequest reads one message, and marks it as invalid if it breaks the rules of JSON-RPC or our limits.
func readRequest(from *rpcPeer, message rawJSON) *rpcRequest {
	r := &rpcRequest{rpcPeer: from}
	var version, method rawJSON
	isResponse := false
	for name, value := range message.members() {
		switch name {
		case "jsonrpc":
			version = value
		case "id":
			r.id = value
		case "method":
			method = value
		case "params":
			r.params = value
		case "result", "error":
			isResponse = true
		}
	}
	_, nesting := message.scan(0)
	repeated, hasRepeats := message.repeatedName()
	if !hasRepeats {
		repeated, hasRepeats = keyRepeatedInOtherCase(message, r.params)
	}
	switch {
	case isResponse && method == nil:
		r.id = nil // This server sends no requests, so it drops a response as it does an unknown notification.
	case r.id != nil && r.id.kind() != kindString && r.id.kind() != kindNumber:
		r.id = nil
		r.invalid = badRequest(codeInvalidRequest, "id must be a string or a number")
	case string(version) != `"2.0"` || method.kind() != kindString:
		r.invalid = badRequest(codeInvalidRequest, `a request is an object with "jsonrpc":"2.0" and a method`)
	case r.params.kind() != kindObject && r.params.kind() != kindNull:
		r.invalid = badRequest(codeInvalidRequest, "params must be an object")
	case nesting > maxNesting:
		r.invalid = badRequest(codeInvalidRequest,
			"the message nests more than %d levels deep; flatten it", maxNesting)
	case hasRepeats:
		r.invalid = badRequest(codeInvalidRequest, "an object has the key %.60q twice; send it once", repeated)
	}
	r.method = method.text()
	r.meta = r.params.get("_meta")
	return r
}

// keyRepeatedInOtherCase finds two keys of one object that differ only in letter case. Go's encoding/json treats them
// as one key, so a proxy could read a different method or tool from the message than we do.
func keyRepeatedInOtherCase(objects ...rawJSON) (name string, found bool) {
	for _, object := range objects {
		seen := map[string]bool{}
		for name := range object.members() {
			folded := strings.ToUpper(strings.ToLower(name))
			if seen[folded] {
				return name, true
			}
			seen[folded] = true
		}
	}
	return "", false
}

// answer returns the response to a request, and nil for a notification.
func (s *mcpServer) answer(ctx context.Context, r *rpcRequest) *rpcResponse {
	if r.invalid != nil {
		// It may have been meant as a tool call, so it is counted as one.
		return r.errorResponse(r.countRejection(r.invalid))
	}
	if r.id == nil {
		if !slices.Contains(supportedVersions, r.assumedVersion) { // Over HTTP, a notification can be refused too.
			return r.errorResponse(unsupportedVersion(r.assumedVersion))
		}
		return nil
	}
	reply := &rpcResponse{id: r.id}
	if err := s.observer.recoverPanic(func() error { return s.dispatch(ctx, r, reply) }); err != nil {
		reply.err = r.asRPCError(err)
	}
	return reply
}

// errorResponse answers a message that may have no readable id. JSON-RPC then wants a null id, but MCP's schemas
// forbid that from 2025-11-25 on, and leave the id out.
func (r *rpcRequest) errorResponse(failure *rpcError) *rpcResponse {
	if r.id == nil && max(r.assumedVersion, r.declaredBefore, r.meta.get(metaVersion).text()) <= lastVersionWithNullID {
		return &rpcResponse{id: rawJSON("null"), err: failure}
	}
	return &rpcResponse{id: r.id, err: failure}
}

// countRejection records a message that fails before it reaches a tool, and counts it against the caller's rate
// limit. It returns the error to send: the failure, or a 429 if the caller is over that limit.
func (p *rpcPeer) countRejection(failure *rpcError) *rpcError {
	outcome := outcomeInvalid
	if failure.status == http.StatusServiceUnavailable {
		outcome = outcomeBusy
	}
	if overLimit, isOver := errors.AsType[*httpRefusal](p.tools.countRejection(p.trace, outcome)); isOver {
		return refusalError(overLimit)
	}
	return failure
}

// asRPCError gives a JSON-RPC code and an HTTP status to an error from a lower layer.
func (r *rpcRequest) asRPCError(err error) *rpcError {
	if own, isOwn := errors.AsType[*rpcError](err); isOwn {
		return own
	}
	if refused, isRefusal := errors.AsType[*httpRefusal](err); isRefusal {
		return refusalError(refused)
	}
	if missing, isMissing := errors.AsType[*missingResource](err); isMissing {
		failure := invalidParams("%v", err)
		failure.Data = objectOf("uri", quote(missing.uri))
		if !r.isModern() {
			failure.Code = codeResourceNotFound
		}
		return failure
	}
	if errors.Is(err, errNoElicitation) {
		failure := badRequest(codeMissingClientCapability, cannotAskMessage)
		failure.Data = rawJSON(`{"requiredCapabilities":{"elicitation":{"form":{}}}}`)
		return failure
	}
	if isError[requestError](err) || isError[argumentError](err) {
		return invalidParams("%v", err)
	}
	return &rpcError{Code: codeInternalError, Message: err.Error()}
}

// answerBatch answers the requests concurrently. It returns nil if there were only notifications.
func answerBatch(requests []*rpcRequest, answer func(*rpcRequest) *rpcResponse) rawJSON {
	replies := make([]rawJSON, len(requests))
	var running sync.WaitGroup
	for i, r := range requests {
		running.Go(func() {
			if reply := answer(r); reply != nil {
				replies[i] = reply.appendTo(nil)
			}
		})
	}
	running.Wait()
	replies = slices.DeleteFunc(replies, func(reply rawJSON) bool { return reply == nil })
	if len(replies) == 0 {
		return nil
	}
	return arrayOf(replies...)
}

// appendTo appends the response as JSON.
func (r *rpcResponse) appendTo(out []byte) []byte {
	out = append(out, `{"jsonrpc":"2.0"`...)
	if r.id != nil {
		out = append(append(out, `,"id":`...), r.id...)
	}
	if r.err != nil {
		return append(append(append(out, `,"error":`...), encode(r.err)...), '}')
	}
	out = append(append(out, `,"result":`...), r.result...)
	if r.toolResult != nil {
		out = r.toolResult.appendTo(out)
	}
	if r.commonFields != nil {
		out[len(out)-1] = ',' // This replaces the closing brace. No result that gets these fields is empty.
		out = append(out, r.commonFields[1:]...)
	}
	return append(out, '}')
}

func rpcNotification(method string, params rawJSON) rawJSON {
	return rawJSON(`{"jsonrpc":"2.0"}`).with("method", quote(method)).with("params", params)
}
