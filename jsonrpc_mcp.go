package main

import (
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
