// The MCP methods, such as tools/call, and which function answers each.

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// Revisions are dates, so they compare as text.
const (

	// Nothing announces changes, so listChanged and subscribe are not offered.
	serverCapabilities = `{"tools":{},"resources":{},"prompts":{},"completions":{},"logging":{}}`

	// What a caller sees depends on its token, so nothing may be shared between callers.
	cacheBriefly = `{"ttlMs":60000,"cacheScope":"private"}`
	cacheNever   = `{"ttlMs":0,"cacheScope":"private"}`
)

// mcpServer answers the MCP methods, for both transports.
type mcpServer struct {
	observer                       *observer
	info                           rawJSON
	completeEnvelope, listEnvelope rawJSON
	logLevels                      *cache[sha256Digest, string]
}

func newMCPServer(version string, o *observer) *mcpServer {
	info := rawJSON(`{"name":"lfx-mcp","title":"LFX"}`).with("version", quote(version))
	complete := rawJSON(`{"resultType":"complete"}`).with("_meta", objectOf(metaServerInfo, info))
	return &mcpServer{
		observer: o, info: info, completeEnvelope: complete, listEnvelope: complete.merged(rawJSON(cacheBriefly)),
		logLevels: newCache[sha256Digest, string](maxCacheEntries),
	}
}

// runsTool reports whether the request runs a tool, and so may wait for a service.
func (r *rpcRequest) runsTool() bool {
	return r.method == "tools/call" || r.method == "resources/read" || r.method == "completion/complete"
}

// dispatch runs a method, and fills in its result and the envelope that 2026-07-28 adds to that.
func (s *mcpServer) dispatch(ctx context.Context, r *rpcRequest, reply *rpcResponse) (err error) {
	if err := s.readMeta(r); err != nil {
		return r.countIfToolCall(err)
	}
	if r.runsTool() {
		stopProgress := r.reportProgress()
		defer stopProgress()
	}
	isList := strings.HasSuffix(r.method, "/list")
	envelope := s.completeEnvelope
	switch modern := r.isModern(); {
	case r.method == "tools/call":
		name := r.params.get("name").text()
		reply.toolResult, err = r.tools.callTool(r.info(ctx), name, r.params.get("arguments"))
		if asked, isQuestion := errors.AsType[*confirmationQuestion](err); isQuestion {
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
		reply.result, err = r.tools.readResource(r.info(ctx), r.params.get("uri").text())
		envelope = envelope.merged(rawJSON(cacheNever))
	case r.method == "prompts/list":
		reply.result = r.tools.listPrompts()
	case r.method == "prompts/get":
		reply.result, err = r.tools.getPrompt(r.params)
	case r.method == "completion/complete":
		reply.result, err = r.tools.complete(r.info(ctx), r.params)
	case r.method == "server/discover":
		reply.result = serverIntroduction(r).with("supportedVersions", encode(supportedVersions))
		reply.envelope = s.listEnvelope
		return nil
	case r.method == "subscriptions/listen" && modern:
		reply.result = envelope.merged(acknowledgeSubscription(r))
		return nil
	case r.method == "initialize" && !modern:
		reply.result = serverIntroduction(r).with("protocolVersion", quote(r.version)).with("serverInfo", s.info)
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

// info is what the tools need of a request. The trace in _meta belongs to this very request, so
// it comes before the one in the headers.
func (r *rpcRequest) info(ctx context.Context) requestInfo {
	trace := cmp.Or(parseTrace(r.meta.get("traceparent").text(), r.meta.get("tracestate").text()), r.trace)
	if trace.parent == "" {
		trace = newTrace()
	}
	modes := r.meta.get(metaCapabilities, "elicitation")
	return requestInfo{ctx, requestLog{trace, r.logToClient}, confirmationInput{
		revisionAsks: r.isModern(),
		clientAsks:   string(modes) == "{}" || modes.get("form") != nil,
		reply:        r.params.get("inputResponses", "confirm"),
		state:        r.params.get("requestState").text(),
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

func serverIntroduction(r *rpcRequest) rawJSON {
	instructions := quote(r.tools.catalog.instructions)
	return objectOf("capabilities", rawJSON(serverCapabilities)).with("instructions", instructions)
}
