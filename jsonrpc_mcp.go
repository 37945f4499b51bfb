// MCP's methods, revisions and notifications.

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

const (
	// The server never announces a change, so listChanged and subscribe are not offered.
	serverCapabilities = `{"tools":{},"resources":{},"prompts":{},"completions":{},"logging":{}}`
	picturesExtension  = "io.modelcontextprotocol/ui" // MCP Apps

	// How long a client may cache a result. What a caller sees depends on its token, so no cache may be shared.
	cacheBriefly = `{"ttlMs":60000,"cacheScope":"private"}`
	cacheNever   = `{"ttlMs":0,"cacheScope":"private"}`

	firstProgressAfter = 3 * time.Second
	progressEvery      = 5 * time.Second
	logLevelLifetime   = 24 * time.Hour
)

// The revisions of MCP. They are dates, so they can be compared as text.
const (
	modernVersion            = "2026-07-28" // no handshake: each request describes itself in _meta
	lastVersionWithHandshake = "2025-11-25"
	lastVersionWithNullID    = "2025-06-18"
	lastVersionWithBatches   = "2025-03-26"
	versionWithoutHeader     = "2025-03-26" // what the specification says to assume of a request that names none
)

// The keys of _meta.
const (
	metaVersion      = "io.modelcontextprotocol/protocolVersion"
	metaCapabilities = "io.modelcontextprotocol/clientCapabilities"
	metaLogLevel     = "io.modelcontextprotocol/logLevel"
	metaServerInfo   = "io.modelcontextprotocol/serverInfo"
	metaSubscription = "io.modelcontextprotocol/subscriptionId"
)

var supportedVersions = []string{modernVersion, lastVersionWithHandshake, "2025-06-18", "2025-03-26", "2024-11-05"}

var logLevels = []string{"debug", "info", "notice", "warning", "error", "critical", "alert", "emergency"}

// mcpServer answers the MCP methods, for both transports.
type mcpServer struct {
	observer     *observer
	info         rawJSON                      // the server's name and version
	resultFields rawJSON                      // what 2026-07-28 adds to every result
	listFields   rawJSON                      // the same, with the cache hints of a list
	logLevels    *cache[sha256Digest, string] // what logging/setLevel asked for, by bearer token
}

func newMCPServer(version string, o *observer) *mcpServer {
	info := rawJSON(`{"name":"lfx-mcp","title":"LFX"}`).with("version", quote(version))
	complete := rawJSON(`{"resultType":"complete"}`).with("_meta", objectOf(metaServerInfo, info))
	return &mcpServer{
		observer: o, info: info, resultFields: complete, listFields: complete.merged(rawJSON(cacheBriefly)),
		logLevels: newCache[sha256Digest, string](maxCacheEntries),
	}
}

// runsTool reports whether the request runs a tool, and so may wait for a service.
func (r *rpcRequest) runsTool() bool {
	return r.method == "tools/call" || r.method == "resources/read" || r.method == "completion/complete"
}

// dispatch runs a method, and fills in the reply.
func (s *mcpServer) dispatch(ctx context.Context, r *rpcRequest, reply *rpcResponse) (err error) {
	if failure := s.checkRevision(r); failure != nil {
		if r.runsTool() {
			return r.countRejection(failure)
		}
		return failure
	}
	if r.runsTool() {
		stopProgress := r.reportProgress()
		defer stopProgress()
	}
	isList := strings.HasSuffix(r.method, "/list")
	commonFields := s.resultFields
	switch modern := r.isModern(); {
	case r.method == "tools/call":
		name := r.params.get("name").text()
		reply.toolResult, err = r.tools.callTool(r.info(ctx), name, r.params.get("arguments"))
		if asked, isQuestion := errors.AsType[*confirmationQuestion](err); isQuestion {
			reply.result = asked.result()
			reply.commonFields = commonFields.with("resultType", quote("input_required"))
			return nil
		}
	case r.method == "tools/list":
		reply.result = r.listTools()
	case r.method == "resources/list":
		reply.result = r.tools.listResources()
	case r.method == "resources/templates/list":
		reply.result = r.tools.listResourceTemplates()
	case r.method == "resources/read":
		reply.result, err = r.tools.readResource(r.info(ctx), r.params.get("uri").text())
		commonFields = commonFields.merged(rawJSON(cacheNever))
	case r.method == "prompts/list":
		reply.result = r.tools.listPrompts()
	case r.method == "prompts/get":
		reply.result, err = r.tools.getPrompt(r.params)
	case r.method == "completion/complete":
		reply.result, err = r.tools.complete(r.info(ctx), r.params)
	case r.method == "server/discover":
		reply.result = describeServer(r).with("supportedVersions", encode(supportedVersions))
		reply.commonFields = s.listFields
		return nil
	case r.method == "subscriptions/listen" && modern:
		reply.result = commonFields.merged(acknowledgeSubscription(r))
		return nil
	case r.method == "initialize" && !modern:
		reply.result = describeServer(r).with("protocolVersion", quote(r.version)).with("serverInfo", s.info)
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
		commonFields = s.listFields
	}
	if r.isModern() {
		reply.commonFields = commonFields
	}
	return err
}

// listTools asks the gate about every tool only once, although the HTTP transport needs the list's size beforehand.
func (r *rpcRequest) listTools() rawJSON {
	if r.toolList == nil {
		r.toolList = r.tools.listTools()
	}
	return r.toolList
}

// info is what the tools layer needs to know of a request. A trace in _meta wins over one in the HTTP headers,
// which may belong to a whole batch or to a proxy.
func (r *rpcRequest) info(ctx context.Context) requestInfo {
	trace := cmp.Or(parseTrace(r.meta.get("traceparent").text(), r.meta.get("tracestate").text()), r.trace)
	if trace.parent == "" {
		trace = newTrace()
	}
	modes := r.meta.get(metaCapabilities, "elicitation")
	return requestInfo{ctx, requestLog{trace, r.logToClient}, confirmationInput{
		revisionHasForms: r.isModern(),
		clientShowsForms: string(modes) == "{}" || modes.get("form") != nil,
		reply:            r.params.get("inputResponses", "confirm"),
		state:            r.params.get("requestState").text(),
	}}
}

func methodNotFound(r *rpcRequest) *rpcError {
	message := fmt.Sprintf("revision %s has no method %.80q here", r.version, r.method)
	err := &rpcError{Code: codeMethodNotFound, Message: message}
	if r.isModern() {
		err.status = http.StatusNotFound
	}
	return err
}

// describeServer is what the results of initialize and server/discover have in common.
func describeServer(r *rpcRequest) rawJSON {
	capabilities := rawJSON(serverCapabilities)
	if slices.ContainsFunc(r.tools.catalog.tools, func(t *tool) bool { return t.meta.get("ui") != nil }) {
		capabilities = capabilities.with("extensions", objectOf(picturesExtension, rawJSON("{}")))
	}
	return objectOf("capabilities", capabilities).with("instructions", quote(r.tools.catalog.instructions))
}

func (r *rpcRequest) isModern() bool { return r.version == modernVersion }

// negotiateVersion answers initialize with the version that the client wants. If we do not support that one, or it
// has no handshake, it offers the newest that has.
func negotiateVersion(initialize *rpcRequest) string {
	wanted := initialize.params.get("protocolVersion").text()
	if wanted != modernVersion && slices.Contains(supportedVersions, wanted) {
		return wanted
	}
	return lastVersionWithHandshake
}

// checkRevision settles the request's revision and log level, and checks what the revision requires.
func (s *mcpServer) checkRevision(r *rpcRequest) *rpcError {
	declared := r.meta.get(metaVersion).text()
	r.version = cmp.Or(declared, r.assumedVersion)
	switch {
	case declared == "" && r.method == "initialize":
		r.version = negotiateVersion(r)
	case declared != "" && r.headers != nil && r.headers.version != declared && !r.hasOutdatedHeader():
		return badRequest(codeHeaderMismatch, "the MCP-Protocol-Version header must equal the version in _meta")
	case !slices.Contains(supportedVersions, r.version):
		return unsupportedVersion(r.version)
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

func unsupportedVersion(requested string) *rpcError {
	err := badRequest(codeUnsupportedVersion,
		"unsupported protocol version; use one of %s", strings.Join(supportedVersions, ", "))
	err.Data = objectOf("supported", encode(supportedVersions)).with("requested", quote(shorten(requested, 40)))
	return err
}

// hasOutdatedHeader reports a request of 2026-07-28 whose header says 2025-11-25, as claude.ai's connectors have sent.
// The specification says to refuse it. We serve it, since it can do nothing that a request of 2025-11-25 cannot.
func (r *rpcRequest) hasOutdatedHeader() bool {
	return r.isModern() && r.headers.version == lastVersionWithHandshake
}

// mirroredHeaders are MCP-Protocol-Version, Mcp-Method and Mcp-Name. They repeat parts of the message, so that a
// proxy can route it without reading the body.
type mirroredHeaders struct {
	version        string
	methods, names []string
}

// checkMirroredHeaders stops a request from showing a proxy one thing and asking us for another.
func checkMirroredHeaders(r *rpcRequest) *rpcError {
	if r.headers == nil {
		return nil
	}
	if r.hasOutdatedHeader() && r.headers.methods == nil && r.headers.names == nil {
		return nil // 2025-11-25 has no such headers, so no proxy expects them.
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

// decodeHeaderValue decodes =?base64?...?=, which is how MCP puts text that is not plain ASCII in a header.
func decodeHeaderValue(value string) string {
	encoded, opens := strings.CutPrefix(value, "=?base64?")
	encoded, closes := strings.CutSuffix(encoded, "?=")
	if decoded, err := base64.StdEncoding.DecodeString(encoded); opens && closes && err == nil {
		return string(decoded)
	}
	return value
}

// acknowledgeSubscription answers subscriptions/listen. It tells the client that no notifications will come, and
// returns the result that ends the stream, so that the client does not hold a connection open for nothing.
func acknowledgeSubscription(r *rpcRequest) rawJSON {
	tagged := objectOf("_meta", objectOf(metaSubscription, r.id))
	r.notify(rpcNotification("notifications/subscriptions/acknowledged", tagged.with("notifications", rawJSON("{}"))))
	return tagged
}

// setLogLevel remembers the level for the caller's token. Only this replica knows it, so the others send no logs.
func (s *mcpServer) setLogLevel(r *rpcRequest) error {
	level := r.params.get("level").text()
	if !slices.Contains(logLevels, level) {
		return invalidParams("level takes one of %s", strings.Join(logLevels, ", "))
	}
	s.logLevels.put(r.tools.caller.bearer, level, time.Now().Add(logLevelLifetime))
	return nil
}

// logToClient sends a log notification, if the client asked for that level.
func (r *rpcRequest) logToClient(level string, words ...string) {
	if r.logLevel != "" && slices.Index(logLevels, level) >= slices.Index(logLevels, r.logLevel) {
		params := rawJSON(`{"logger":"lfx-mcp"}`).with("level", quote(level))
		r.notify(rpcNotification("notifications/message", params.with("data", quote(strings.Join(words, " ")))))
	}
}

// reportProgress sends a notification every few seconds until stop is called, so that proxies and clients do not
// give up on a slow call.
func (r *rpcRequest) reportProgress() (stop func()) {
	var mu sync.Mutex // guards timer, which is nil once stopped
	var timer *time.Timer
	started := time.Now()
	mu.Lock()
	defer mu.Unlock()
	timer = time.AfterFunc(firstProgressAfter, func() {
		mu.Lock()
		defer mu.Unlock()
		if timer != nil {
			r.notify(progressNotification(r.meta.get("progressToken"), time.Since(started)))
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

// progressNotification is nil if the client gave no progress token.
func progressNotification(token rawJSON, elapsed time.Duration) rawJSON {
	if token.kind() != kindString && token.kind() != kindNumber {
		return nil
	}
	seconds := int(elapsed.Seconds())
	params := objectOf("progressToken", token).with("progress", encode(seconds))
	message := quote(fmt.Sprintf("Still working after %d s", seconds))
	return rpcNotification("notifications/progress", params.with("message", message))
}
