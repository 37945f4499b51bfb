// Tests of what clients are told about signing in.

package main

import (
	"testing"
)

func TestMetadata(t *testing.T) {
	play(t, func(r *rig) {
		for _, path := range []string{resourceMetadataPath, resourceMetadataPath + "/mcp",
			"/mcp" + resourceMetadataPath} {
			a := r.get(path, "Host", "internal.example")
			contains(t, a.body, `"resource":"https://mcp.example/mcp"`, `"authorization_servers":["$PLATFORM/"]`,
				`"scopes_supported":["read:all","offline_access"]`)
			equal(t, "CORS", a.header.Get("Access-Control-Allow-Origin"), "*")
		}
		contains(t, r.get(serverMetadataPath).body, `"token_endpoint":"$PLATFORM/oauth/token"`)
		contains(t, r.logs.String(), "disagrees with the provider's discovery document")
	}, "mcp_api.public_url=https://mcp.example/mcp/", "mcp_api.auth_servers=$PLATFORM",
		"mcp_api.scopes=read:all, offline_access")
}
