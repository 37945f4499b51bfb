// Which revision of MCP a request uses, and what that revision requires of it.

package main

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"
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
