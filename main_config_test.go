// Tests of the checks across settings.

package main

import (
	"context"
	"fmt"
	"testing"
)

func TestEveryWrongSettingIsReportedAtOnce(t *testing.T) {
	_, err := runProgram(t.Context(), "", []string{
		"LFXMCP_MODE=http", "LFXMCP_HTTP_PORT=99999", "LFXMCP_TOKEN_ENDPOINT=http://idp.example/token",
		"LFXMCP_LFX_API_URL=https://u:hunter2@api.example",
		"LFXMCP_CLIENT_ASSERTION_SIGNING_KEY=hunter2", "LFXMCP_LENS_API_URL=https://lens.example", "LFXMCP_DEBUG=maybe",
		"LFXMCP_RATE_LIMIT=fast",
		"LFXMCP_TOOLS=serch_projects,commitees", "LFXMCP_ADMIN_ADDR=9090",
		"LFXMCP_MCP_API_PUBLIC_URL=https://a.example/%09",
	})
	contains(t, fmt.Sprint(err), "LFXMCP_HTTP_PORT", "token_endpoint (LFXMCP_TOKEN_ENDPOINT): plain http",
		"lfx_api_url", "client_assertion_signing_key",
		"lens_api_audience", "debug", "rate_limit", "client_id", "did you mean search_projects?",
		"did you mean committees?",
		"admin.addr", "a plain path", "!hunter2")
}

func TestHTTPNeedsAWayToAuthenticate(t *testing.T) {
	stopped, stop := context.WithCancel(t.Context())
	stop() // A server that wrongly starts then ends by itself, and the test fails without hanging.
	_, err := runProgram(stopped, "", []string{"LFXMCP_API_CREDENTIALS_EMPTY= "}, "-mode=http")
	contains(t, fmt.Sprint(err), "mcp_api.auth_servers", "no anonymous access")
	_, err = runProgram(stopped, "", []string{"LFXMCP_PARTNER_SECRETS_UNUSED=" + partnerSecret}, "-mode=http",
		"-policy="+writeFile(t, "p.json", `{"version":1}`))
	contains(t, fmt.Sprint(err), "no anonymous access")
	_, err = runProgram(stopped, "", nil, "-mode=http", "-mcp_api.auth_servers=http://idp.example/")
	contains(t, fmt.Sprint(err), "use https")
}
