// Tests of reading and checking the settings.

package main

import (
	"context"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

func TestConfigurationPageListsEverySetting(t *testing.T) {
	if isMinimal {
		t.Skip("the page lists the full build's settings")
	}
	var table strings.Builder
	for _, group := range new(config).settingGroups() {
		fmt.Fprintf(&table, "\n### %s\n\n| Setting | Meaning |\n|---|---|\n", group.title)
		for _, s := range group.settings {
			if s.defaultValue != "" {
				s.help += " (default `" + s.defaultValue + "`)"
			}
			fmt.Fprintf(&table, "| `%s`%s | %s |\n", s.name, map[bool]string{true: " *"}[s.takesFile], s.help)
		}
	}
	matchesGeneratedPart(t, "docs/settings.md", table.String()+"\n")
}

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
	for _, name := range []string{"-learn", "-call"} {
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

func TestSigningKeyForms(t *testing.T) {
	pkcs8 := testKeyPEM()
	for name, text := range map[string]string{
		"PKCS#8": pkcs8, `literal \n`: strings.ReplaceAll(pkcs8, "\n", `\n`),
		"spaces": strings.ReplaceAll(pkcs8, "\n", " "),
		"CRLF":   strings.ReplaceAll(pkcs8, "\n", "\r\n"), "base64": base64.StdEncoding.EncodeToString([]byte(pkcs8)),
		"PKCS#1": string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY",
			Bytes: x509.MarshalPKCS1PrivateKey(testKey())})),
	} {
		key, err := parseSigningKey(text)
		equal(t, name, err == nil && key == string(x509.MarshalPKCS1PrivateKey(testKey())), true)
	}
}

func TestResultLimitForms(t *testing.T) {
	for text, want := range map[string]int{"36KB": 36_000, "60 kb": 60_000, "8k": 8000, "50000": 50_000, "36": 0,
		"2MB": 0, "1001KB": 0} {
		size, _ := parseResultLimit(text)
		equal(t, text, size, want)
	}
}

func TestPathsMayStartWithATilde(t *testing.T) {
	home := filepath.Dir(writeFile(t, "token", "from-home"))
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	cfg := configOf(t, []string{"-client_secret_file=~/token", "-policy=~/p.json", "-audit_key=~/no-path"})
	equal(t, "secret", cfg.client.secret.reveal(), "from-home")
	equal(t, "policy", cfg.policyPath, home+"/p.json")
	equal(t, "a secret that starts so", cfg.auditKey.reveal(), "~/no-path")
	equal(t, "another person's home", expandHome("~kim/token"), "~kim/token")

	for _, secret := range []string{"hunter2", "/hunter2", "/k9Zq/hunter2", "k9Zq/hunter2"} {
		contains(t, fmt.Sprint(configOf(t, []string{"-lfx_token_file=" + secret}).problems), "readable", "!hunter2")
	}
}

func TestHelpFitsTheTerminal(t *testing.T) {
	out, err := runProgram(t.Context(), "", nil, "-h")
	equal(t, "help", err, nil)
	for line := range strings.Lines(out) {
		equal(t, line+" fits", len([]rune(line)) <= lineWidth+1, true)
	}
}
