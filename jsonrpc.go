package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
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

	status     int // zero for 200
	retryAfter time.Duration
}

func (e *rpcError) Error() string { return e.Message }

func invalidParams(format string, values ...any) *rpcError {
	return &rpcError{Code: codeInvalidParams, Message: fmt.Sprintf(format, values...)}
}

func badRequest(code int, format string, values ...any) *rpcError {
	return &rpcError{Code: code, Message: fmt.Sprintf(format, values...), status: http.StatusBadRequest}
}

// refusalError has the HTTP status as its code. MCP has no codes for refusals, and asks applications
// to stay out of the reserved range.
func refusalError(r *refusal) *rpcError {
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

// peer is what a transport knows of the other end.
type peer struct {
	tools   *toolbox
	headers *mirroredHeaders // nil on stdio
	trace   traceContext     // from the headers
	// assumedVersion holds for messages that name none: it is from the header or the handshake.
	assumedVersion string
	// notify sends a notification ahead of the response, or for nil a bare sign of life.
	notify func(message rawJSON)
}

// request is a JSON-RPC request, or without an id a notification.
type request struct {
	*peer
	id      rawJSON // as it was written, so that it is echoed exactly
	method  string
	params  rawJSON
	meta    rawJSON
	invalid *rpcError // why the message is no request at all

	version  string
	logLevel string
}

type response struct {
	id       rawJSON
	result   rawJSON
	ofTool   *toolResult // in place of result
	envelope rawJSON     // further members of the result, kept apart so that a long list is copied once
	err      *rpcError
}

// readRequests parses one message or a batch. What cannot be parsed becomes an invalid request.
func readRequests(from *peer, data []byte) (requests []*request, isBatch bool) {
	reject := func(code int, format string, values ...any) ([]*request, bool) {
		return []*request{{peer: from, invalid: badRequest(code, format, values...)}}, false
	}
	message, err := parseJSON(bytes.TrimPrefix(data, []byte(byteOrderMark)))
	if err != nil {
		return reject(codeParseError, "the message is not JSON: %v", err)
	}
	if message.kind() != kindArray {
		return []*request{readRequest(from, message)}, false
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
		standsAlone := r.method == "initialize" || r.meta.get(metaVersion) != nil
		if r.invalid == nil && standsAlone {
			r.invalid = badRequest(codeInvalidRequest, "this request cannot be part of a batch; send it alone")
		}
		requests = append(requests, r)
	}
	if len(requests) == 0 {
		return reject(codeInvalidRequest, "the batch is empty")
	}
	return requests, true
}

func readRequest(from *peer, message rawJSON) *request {
	r := &request{peer: from}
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
		repeated, hasRepeats = caseTwin(message, r.params)
	}
	switch {
	case isResponse && method == nil:
		r.id = nil // We ask clients nothing, so a response is dropped like an unknown notification.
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

// caseTwin finds keys of one object that differ only in letter case, which a proxy written in Go
// takes for the same.
func caseTwin(objects ...rawJSON) (name string, found bool) {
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
func (s *mcpServer) answer(ctx context.Context, r *request) *response {
	if r.invalid != nil {
		return &response{id: r.id, err: r.turnAway(r.invalid)} // Nobody can say whether it was a call.
	}
	if r.id == nil {
		return nil
	}
	reply := &response{id: r.id}
	if err := s.observer.survive(func() error { return s.dispatch(ctx, r, reply) }); err != nil {
		reply.err = r.asRPCError(err)
	}
	return reply
}

// refuse counts a request that would have run a tool.
func (r *request) refuse(failure *rpcError) *rpcError {
	if r.mayWait() {
		return r.turnAway(failure)
	}
	return failure
}

// turnAway counts a message that fails before it gets to the tools. It may also be over the rate limit.
func (p *peer) turnAway(failure *rpcError) *rpcError {
	outcome := outcomeInvalid
	if failure.status == http.StatusServiceUnavailable {
		outcome = outcomeBusy
	}
	if overLimit, isOver := errors.AsType[*refusal](p.tools.turnAway(p.trace, outcome)); isOver {
		return refusalError(overLimit)
	}
	return failure
}

// asRPCError gives each error of the layers below its code and status.
func (r *request) asRPCError(err error) *rpcError {
	if own, isOwn := errors.AsType[*rpcError](err); isOwn {
		return own
	}
	if refused, isRefusal := errors.AsType[*refusal](err); isRefusal {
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
		failure := badRequest(codeMissingClientCapability, cannotAsk)
		failure.Data = rawJSON(`{"requiredCapabilities":{"elicitation":{"form":{}}}}`)
		return failure
	}
	if isError[requestError](err) {
		return invalidParams("%v", err)
	}
	return &rpcError{Code: codeInternalError, Message: err.Error()}
}

// answerBatch answers side by side, and returns nil if there were only notifications.
func answerBatch(requests []*request, answer func(*request) *response) rawJSON {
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

func (r *response) appendTo(out []byte) []byte {
	id := r.id
	if id == nil {
		id = rawJSON("null")
	}
	out = append(append(out, `{"jsonrpc":"2.0","id":`...), id...)
	if r.err != nil {
		return append(append(append(out, `,"error":`...), encode(r.err)...), '}')
	}
	out = append(append(out, `,"result":`...), r.result...)
	if r.ofTool != nil {
		out = r.ofTool.appendTo(out)
	}
	if r.envelope != nil {
		out[len(out)-1] = ',' // No result that gets an envelope is empty.
		out = append(out, r.envelope[1:]...)
	}
	return append(out, '}')
}

func notification(method string, params rawJSON) rawJSON {
	return rawJSON(`{"jsonrpc":"2.0"}`).with("method", quote(method)).with("params", params)
}

// The MCP methods, and what each revision asks of a request.

// Revisions are dates, so they compare as text.
const (
	modernVersion            = "2026-07-28" // no handshake: each request describes itself in _meta
	lastVersionWithHandshake = "2025-11-25"
	lastVersionWithBatches   = "2025-03-26"
	versionWithoutHeader     = "2025-03-26"

	metaVersion      = "io.modelcontextprotocol/protocolVersion"
	metaCapabilities = "io.modelcontextprotocol/clientCapabilities"
	metaLogLevel     = "io.modelcontextprotocol/logLevel"
	metaServerInfo   = "io.modelcontextprotocol/serverInfo"
	metaSubscription = "io.modelcontextprotocol/subscriptionId"

	// Nothing announces changes, so listChanged and subscribe are not offered.
	serverCapabilities = `{"tools":{},"resources":{},"prompts":{},"completions":{},"logging":{}}`

	// What a caller sees depends on its token, so nothing may be shared between callers.
	cacheBriefly = `{"ttlMs":60000,"cacheScope":"private"}`
	cacheNever   = `{"ttlMs":0,"cacheScope":"private"}`

	firstProgressAfter = 3 * time.Second
	progressEvery      = 5 * time.Second
	logLevelLifetime   = 24 * time.Hour
)

var (
	supportedVersions = []string{modernVersion, lastVersionWithHandshake, "2025-06-18", "2025-03-26", "2024-11-05"}
	logLevels         = []string{"debug", "info", "notice", "warning", "error", "critical", "alert", "emergency"}
)

func (r *request) isModern() bool { return r.version == modernVersion }

// mcpServer answers the MCP methods, for both transports.
type mcpServer struct {
	observer                       *observer
	info                           rawJSON
	completeEnvelope, listEnvelope rawJSON
	logLevels                      *cache[digest, string]
}

func newMCPServer(version string, o *observer) *mcpServer {
	info := rawJSON(`{"name":"lfx-mcp","title":"LFX"}`).with("version", quote(version))
	complete := rawJSON(`{"resultType":"complete"}`).with("_meta", objectOf(metaServerInfo, info))
	return &mcpServer{
		observer: o, info: info, completeEnvelope: complete, listEnvelope: complete.merged(rawJSON(cacheBriefly)),
		logLevels: newCache[digest, string](maxCacheEntries),
	}
}

// mayWait reports whether the request runs a tool, and so may wait for a service.
func (r *request) mayWait() bool {
	return r.method == "tools/call" || r.method == "resources/read" || r.method == "completion/complete"
}

// dispatch runs a method, and fills in its result and the envelope that 2026-07-28 adds to that.
func (s *mcpServer) dispatch(ctx context.Context, r *request, reply *response) (err error) {
	if err := s.readMeta(r); err != nil {
		return r.refuse(err)
	}
	if r.mayWait() {
		stopProgress := r.reportProgress()
		defer stopProgress()
	}
	isList := strings.HasSuffix(r.method, "/list")
	envelope := s.completeEnvelope
	switch modern := r.isModern(); {
	case r.method == "tools/call":
		name := r.params.get("name").text()
		reply.ofTool, err = r.tools.callTool(r.occasion(ctx), name, r.params.get("arguments"))
		if asked, isQuestion := errors.AsType[*question](err); isQuestion {
			reply.result = asked.result
			reply.envelope = envelope.with("resultType", quote("input_required"))
			return nil
		}
	case r.method == "tools/list":
		reply.result = r.tools.listTools()
	case r.method == "resources/list":
		reply.result = r.tools.listResources()
	case r.method == "resources/templates/list":
		reply.result = r.tools.listResourceTemplates()
	case r.method == "resources/read":
		reply.result, err = r.tools.readResource(r.occasion(ctx), r.params.get("uri").text())
		envelope = envelope.merged(rawJSON(cacheNever))
	case r.method == "prompts/list":
		reply.result = r.tools.listPrompts()
	case r.method == "prompts/get":
		reply.result, err = r.tools.getPrompt(r.params)
	case r.method == "completion/complete":
		reply.result, err = r.tools.complete(r.occasion(ctx), r.params)
	case r.method == "server/discover":
		reply.result = introduction(r).with("supportedVersions", encode(supportedVersions))
		reply.envelope = s.listEnvelope
		return nil
	case r.method == "subscriptions/listen" && modern:
		reply.result = envelope.merged(acknowledgeSubscription(r))
		return nil
	case r.method == "initialize" && !modern:
		reply.result = introduction(r).with("protocolVersion", quote(r.version)).with("serverInfo", s.info)
	case r.method == "ping" && !modern:
		reply.result = rawJSON("{}")
	case r.method == "logging/setLevel" && !modern:
		reply.result = rawJSON("{}")
		err = s.setLogLevel(r)
	default:
		return methodNotFound(r)
	}
	if isList && r.params.get("cursor").text() != "" {
		return invalidParams("this server issues no cursors: every list is one page")
	}
	if isList {
		envelope = s.listEnvelope
	}
	if r.isModern() {
		reply.envelope = envelope
	}
	return err
}

// occasion is what the tools need of a request. The trace in _meta belongs to this very request, so
// it comes before the one in the headers.
func (r *request) occasion(ctx context.Context) occasion {
	trace := cmp.Or(parseTrace(r.meta.get("traceparent").text(), r.meta.get("tracestate").text()), r.trace)
	if trace.parent == "" {
		trace = newTrace()
	}
	modes := r.meta.get(metaCapabilities, "elicitation")
	return occasion{ctx, requestLog{trace, r.logToClient}, confirmation{
		revisionAsks: r.isModern(),
		clientAsks:   string(modes) == "{}" || modes.get("form") != nil,
		reply:        r.params.get("inputResponses", "confirm"),
		state:        r.params.get("requestState").text(),
	}}
}

func methodNotFound(r *request) *rpcError {
	message := fmt.Sprintf("revision %s has no method %.80q here", r.version, r.method)
	err := &rpcError{Code: codeMethodNotFound, Message: message}
	if r.isModern() {
		err.status = http.StatusNotFound
	}
	return err
}

func introduction(r *request) rawJSON {
	instructions := quote(r.tools.catalog.instructions)
	return objectOf("capabilities", rawJSON(serverCapabilities)).with("instructions", instructions)
}

// negotiate echoes a version that we can shake hands on, and otherwise offers our newest.
func negotiate(initialize *request) string {
	wanted := initialize.params.get("protocolVersion").text()
	if wanted != modernVersion && slices.Contains(supportedVersions, wanted) {
		return wanted
	}
	return lastVersionWithHandshake
}

// readMeta settles the request's revision and log level, and checks what the revision requires.
func (s *mcpServer) readMeta(r *request) *rpcError {
	declared := r.meta.get(metaVersion).text()
	r.version = cmp.Or(declared, r.assumedVersion)
	switch {
	case declared == "" && r.method == "initialize":
		r.version = negotiate(r)
	case declared != "" && r.headers != nil && r.headers.version != declared:
		return badRequest(codeHeaderMismatch, "the MCP-Protocol-Version header must equal the version in _meta")
	case !slices.Contains(supportedVersions, r.version):
		err := badRequest(codeUnsupportedVersion,
			"unsupported protocol version; use one of %s", strings.Join(supportedVersions, ", "))
		err.Data = objectOf("supported", encode(supportedVersions)).with("requested", quote(shorten(r.version, 40)))
		return err
	}
	if !r.isModern() {
		r.logLevel, _ = s.logLevels.get(r.tools.caller.bearer)
		return nil
	}
	if declared == "" || r.meta.get(metaCapabilities).kind() != kindObject {
		return badRequest(codeInvalidParams,
			"revision %s needs %s and %s in params._meta", modernVersion, metaVersion, metaCapabilities)
	}
	if level := r.meta.get(metaLogLevel); level != nil {
		r.logLevel = level.text()
		if !slices.Contains(logLevels, r.logLevel) {
			return badRequest(codeInvalidParams, "%s takes one of %s", metaLogLevel, strings.Join(logLevels, ", "))
		}
	}
	return checkMirroredHeaders(r)
}

// mirroredHeaders are those that repeat a part of the message, for proxies to route by.
type mirroredHeaders struct {
	version        string
	methods, names []string
}

// checkMirroredHeaders stops a request from showing a proxy one thing and asking us for another.
func checkMirroredHeaders(r *request) *rpcError {
	if r.headers == nil {
		return nil
	}
	if !slices.Equal(r.headers.methods, []string{r.method}) {
		return badRequest(codeHeaderMismatch,
			"the Mcp-Method header must be sent once and equal the method in the body")
	}
	var field string
	switch r.method {
	case "tools/call", "prompts/get":
		field = "name"
	case "resources/read":
		field = "uri"
	default:
		return nil
	}
	names := r.headers.names
	if len(names) != 1 || decodeHeaderValue(names[0]) != r.params.get(field).text() {
		return badRequest(codeHeaderMismatch, "the Mcp-Name header must be sent once and equal params.%s", field)
	}
	return nil
}

func decodeHeaderValue(value string) string {
	encoded, opens := strings.CutPrefix(value, "=?base64?")
	encoded, closes := strings.CutSuffix(encoded, "?=")
	if decoded, err := base64.StdEncoding.DecodeString(encoded); opens && closes && err == nil {
		return string(decoded)
	}
	return value
}

// acknowledgeSubscription agrees to no notifications and returns the result that ends the stream,
// so that no client holds a connection open for nothing.
func acknowledgeSubscription(r *request) rawJSON {
	tagged := objectOf("_meta", objectOf(metaSubscription, r.id))
	r.notify(notification("notifications/subscriptions/acknowledged", tagged.with("notifications", rawJSON("{}"))))
	return tagged
}

// setLogLevel remembers the level for this bearer. A replica that never heard it sends no logs.
func (s *mcpServer) setLogLevel(r *request) error {
	level := r.params.get("level").text()
	if !slices.Contains(logLevels, level) {
		return invalidParams("level takes one of %s", strings.Join(logLevels, ", "))
	}
	s.logLevels.put(r.tools.caller.bearer, level, time.Now().Add(logLevelLifetime))
	return nil
}

// logToClient sends a log notification, if the client asked for that level.
func (r *request) logToClient(level string, words ...string) {
	if r.logLevel != "" && slices.Index(logLevels, level) >= slices.Index(logLevels, r.logLevel) {
		params := rawJSON(`{"logger":"lfx-mcp"}`).with("level", quote(level))
		r.notify(notification("notifications/message", params.with("data", quote(strings.Join(words, " ")))))
	}
}

// reportProgress keeps a slow call from looking dead to proxies and clients, until stop returns.
func (r *request) reportProgress() (stop func()) {
	var mu sync.Mutex // guards timer, which is nil once stopped
	var timer *time.Timer
	started := time.Now()
	mu.Lock()
	defer mu.Unlock()
	timer = time.AfterFunc(firstProgressAfter, func() {
		mu.Lock()
		defer mu.Unlock()
		if timer != nil {
			r.notify(progress(r.meta.get("progressToken"), time.Since(started)))
			timer.Reset(progressEvery)
		}
	})
	return func() {
		mu.Lock()
		defer mu.Unlock()
		timer.Stop()
		timer = nil
	}
}

func progress(token rawJSON, elapsed time.Duration) rawJSON {
	if token.kind() != kindString && token.kind() != kindNumber {
		return nil
	}
	seconds := int(elapsed.Seconds())
	params := objectOf("progressToken", token).with("progress", encode(seconds))
	message := quote(fmt.Sprintf("Still working after %d s", seconds))
	return notification("notifications/progress", params.with("message", message))
}
