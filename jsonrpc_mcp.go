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

const (
	// The server never announces a change, so listChanged and subscribe are not offered.
	serverCapabilities = `{"tools":{},"resources":{},"prompts":{},"completions":{},"logging":{}}`

	// How long a client may cache a result. What a caller sees depends on its token, so no cache may be shared.
	cacheBriefly = `{"ttlMs":60000,"cacheScope":"private"}`
	cacheNever   = `{"ttlMs":0,"cacheScope":"private"}`
)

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
	if err := s.checkRevision(r); err != nil {
		return r.countIfToolCall(err)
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
		reply.result = r.tools.listTools()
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
	instructions := quote(r.tools.catalog.instructions)
	return objectOf("capabilities", rawJSON(serverCapabilities)).with("instructions", instructions)
}
