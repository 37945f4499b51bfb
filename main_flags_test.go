// Tests of reading settings from flags, variables and files.

package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestSettingsAsPeoplePasteThem(t *testing.T) {
	cfg := configOf(t, []string{"-http.port", "9001", "--client_secret=flag", "-debug=false"},
		"LFXMCP_HTTP_PORT=9002", "LFXMCP_MODE= HTTP\r\n", "LFXMCP_DEBUG=true", "LFXMCP_READ_ONLY=Yes",
		"LFXMCP_CLIENT_SECRET_FILE=/nowhere",
		`LFXMCP_MCP_API_AUTH_SERVERS="https://a.example/, HTTPS://B.example/Realm ,"`,
		"LFXMCP_MCP_API_PUBLIC_URL=https://MCP.example/",
		"LFXMCP_RATE_LIMIT=10 / Day", "LFXMCP_LENS_API_URL=", "LFXMCP_HTTP_PROT=1", "PATH=/bin")
	equal(t, "problems", fmt.Sprint(cfg.problems), "[]")
	equal(t, "values", fmt.Sprint(cfg.port, cfg.debug, cfg.catalog.readOnly, cfg.authServers, cfg.rateLimit),
		"9001 false true [https://a.example/ HTTPS://B.example/Realm] 10/d")
	equal(t, "mode, secret, resource", cfg.mode+" "+cfg.client.secret.reveal()+" "+cfg.resource(),
		"http flag https://mcp.example/mcp")
	equal(t, "warnings", fmt.Sprint(cfg.warnings),
		"[LFXMCP_HTTP_PROT is not a setting; did you mean LFXMCP_HTTP_PORT?]")
}

func TestSecretsFromFiles(t *testing.T) {
	for name, content := range savedForms("sécret\n") {
		path := writeFile(t, "secret", content)
		cfg := configOf(t, []string{"-lfx_token_file", path}, "LFXMCP_CLIENT_SECRET_FILE="+path,
			"LFXMCP_API_CREDENTIALS_BOT_FILE="+path)
		for _, value := range []secret{cfg.client.secret, cfg.lfxToken, cfg.apiKeys["BOT"]} {
			equal(t, name, value.reveal(), "sécret")
		}
	}
	cfg := configOf(t, nil, "LFXMCP_CLIENT_SECRET=a", "LFXMCP_CLIENT_SECRET_FILE="+writeFile(t, "s", "b"),
		"LFXMCP_LFX_TOKEN_FILE=/nowhere", "LFXMCP_AUDIT_KEY_FILE="+writeFile(t, "s", "\n"))
	contains(t, fmt.Sprint(cfg.problems), "not both", "lfx_token_file (LFXMCP_LFX_TOKEN_FILE): give the path",
		"!/nowhere", "the file is empty")
}

func TestOpenTelemetrySettingsGetOneWarning(t *testing.T) {
	cfg := configOf(t, nil, "OTEL_SERVICE_NAME=lfx", "OTEL_TRACES_EXPORTER=otlp")
	equal(t, "warnings", len(cfg.warnings), 1)
	contains(t, cfg.warnings[0], "OTEL_*", "exports no traces")
	equal(t, "for an empty one", len(configOf(t, nil, "OTEL_SERVICE_NAME=").warnings), 0)
}

func TestCommandLine(t *testing.T) {
	out, err := runProgram(t.Context(), "", nil, "-h")
	equal(t, "help", err, nil)
	contains(t, out, "-mcp_api.public_url", "-check", "(default 8080)", "\nListening on HTTP:\n  -http.host")
	for _, name := range []string{"-learn", "-call", "-lfx_token_command", "-lfx_app_url"} {
		equal(t, "help offers "+name, strings.Contains(out, name+" ") || strings.Contains(out, name+"="), !isMinimal)
	}
	out, _ = runProgram(t.Context(), "", nil, "-version")
	equal(t, "version", out, "lfx-mcp "+version()+"\n")
	_, err = runProgram(t.Context(), "", nil, "-http_port=1")
	contains(t, fmt.Sprint(err), "did you mean -http.port?")
	_, err = runProgram(t.Context(), "", nil, testKeyPEM())
	contains(t, fmt.Sprint(err), "not a flag", "!BEGIN")
	_, err = runProgram(t.Context(), "", nil, "-debug", "false")
	contains(t, fmt.Sprint(err), "-name=false")
}
