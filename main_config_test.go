//go:build !nodemo

package main

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"strings"
	"sync"
	"testing"
	"unicode/utf16"
)

var testKey = sync.OnceValue(func() *rsa.PrivateKey { return fakeMust(rsa.GenerateKey(rand.Reader, 2048)) })

func testKeyPEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: fakeMust(x509.MarshalPKCS8PrivateKey(testKey()))}))
}

// savedForms is one text as different editors and shells save it.
func savedForms(text string) map[string]string {
	in16 := func(order binary.AppendByteOrder, text string) string {
		var data []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			data = order.AppendUint16(data, unit)
		}
		return string(data)
	}
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"plain": text, "BOM and CRLF": byteOrderMark + windows, "UTF-16LE": in16(binary.LittleEndian, byteOrderMark+windows),
		"UTF-16BE": in16(binary.BigEndian, byteOrderMark+text), "UTF-16 with no mark": in16(binary.LittleEndian, text),
	}
}

func configOf(t *testing.T, args []string, environ ...string) *config {
	t.Helper()
	given, err := readSettings(args, environ)
	if err != nil {
		t.Fatal(err)
	}
	return newConfig(given)
}

func TestSettingsAsPeoplePasteThem(t *testing.T) {
	cfg := configOf(t, []string{"-http.port", "9001", "--client_secret=flag", "-debug=false"},
		"LFXMCP_HTTP_PORT=9002", "LFXMCP_MODE= HTTP\r\n", "LFXMCP_DEBUG=true", "LFXMCP_READ_ONLY=Yes", "LFXMCP_CLIENT_SECRET_FILE=/nowhere",
		`LFXMCP_MCP_API_AUTH_SERVERS="https://a.example/, HTTPS://B.example/Realm ,"`, "LFXMCP_MCP_API_PUBLIC_URL=https://MCP.example/",
		"LFXMCP_RATE_LIMIT=10 / Day", "LFXMCP_LENS_API_URL=", "LFXMCP_HTTP_PROT=1", "PATH=/bin")
	equal(t, "problems", fmt.Sprint(cfg.problems), "[]")
	equal(t, "values", fmt.Sprint(cfg.port, cfg.debug, cfg.readOnly, cfg.authServers, cfg.rateLimit), "9001 false true [https://a.example/ HTTPS://B.example/Realm] 10/d")
	equal(t, "mode, secret, resource", cfg.mode+" "+cfg.clientSecret+" "+cfg.resource(), "http flag https://mcp.example/mcp")
	equal(t, "warnings", fmt.Sprint(cfg.warnings), "[LFXMCP_HTTP_PROT is not a setting; did you mean LFXMCP_HTTP_PORT?]")
}

func TestSecretsFromFiles(t *testing.T) {
	for name, content := range savedForms("sécret\n") {
		path := writeFile(t, "secret", content)
		cfg := configOf(t, []string{"-lfx_token_file", path}, "LFXMCP_CLIENT_SECRET_FILE="+path, "LFXMCP_API_CREDENTIALS_BOT_FILE="+path)
		equal(t, name, fmt.Sprint(cfg.clientSecret, cfg.lfxToken, cfg.apiKeys), "sécretsécretmap[BOT:sécret]")
	}
	cfg := configOf(t, nil, "LFXMCP_CLIENT_SECRET=a", "LFXMCP_CLIENT_SECRET_FILE="+writeFile(t, "s", "b"), "LFXMCP_LFX_TOKEN_FILE=/nowhere", "LFXMCP_AUDIT_KEY_FILE="+writeFile(t, "s", "\n"))
	contains(t, fmt.Sprint(cfg.problems), "not both", "lfx_token_file (LFXMCP_LFX_TOKEN_FILE): give the path", "!/nowhere", "the file is empty")
}

func TestSigningKeyForms(t *testing.T) {
	pkcs8 := testKeyPEM()
	for name, text := range map[string]string{
		"PKCS#8": pkcs8, `literal \n`: strings.ReplaceAll(pkcs8, "\n", `\n`), "spaces": strings.ReplaceAll(pkcs8, "\n", " "),
		"CRLF": strings.ReplaceAll(pkcs8, "\n", "\r\n"), "base64": base64.StdEncoding.EncodeToString([]byte(pkcs8)),
		"PKCS#1": string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(testKey())})),
	} {
		key, err := parseSigningKey(text)
		equal(t, name, err == nil && key.Equal(testKey()), true)
	}
}

func TestEveryWrongSettingIsReportedAtOnce(t *testing.T) {
	_, err := runProgram(t.Context(), "", []string{
		"LFXMCP_MODE=http", "LFXMCP_HTTP_PORT=99999", "LFXMCP_TOKEN_ENDPOINT=http://idp.example/token", "LFXMCP_LFX_API_URL=https://u:hunter2@api.example",
		"LFXMCP_CLIENT_ASSERTION_SIGNING_KEY=hunter2", "LFXMCP_LENS_API_URL=https://lens.example", "LFXMCP_DEBUG=maybe", "LFXMCP_RATE_LIMIT=fast",
		"LFXMCP_TOOLS=serch_projects,commitees", "LFXMCP_ISSUER_SCOPES=openid", "LFXMCP_ADMIN_ADDR=9090", "LFXMCP_MCP_API_PUBLIC_URL=https://a.example/%09",
	})
	contains(t, fmt.Sprint(err), "LFXMCP_HTTP_PORT", "token_endpoint (LFXMCP_TOKEN_ENDPOINT): plain http", "lfx_api_url", "client_assertion_signing_key",
		"lens_api_audience", "debug", "rate_limit", "client_id", "did you mean search_projects?", "did you mean committees?", "without issuer.keys",
		"admin.addr", "a plain path", "!hunter2")
}

func TestHTTPNeedsAWayToAuthenticate(t *testing.T) {
	_, err := runProgram(t.Context(), "", []string{"LFXMCP_API_CREDENTIALS_EMPTY= "}, "-mode=http")
	contains(t, fmt.Sprint(err), "mcp_api.auth_servers", "no anonymous access")
	_, err = runProgram(t.Context(), "", []string{"LFXMCP_PARTNER_SECRETS_UNUSED=" + partnerSecret}, "-mode=http", "-policy="+writeFile(t, "p.json", `{"version":1}`))
	contains(t, fmt.Sprint(err), "no anonymous access")
	_, err = runProgram(t.Context(), "", nil, "-mode=http", "-mcp_api.auth_servers=https://a.example/,https://b.example/", "-token_endpoint=https://b.example/token", "-"+issuerKeys)
	contains(t, fmt.Sprint(err), "must be the first auth server's")
	_, err = runProgram(t.Context(), "", nil, "-mode=http", "-mcp_api.auth_servers=http://idp.example/")
	contains(t, fmt.Sprint(err), "use https")
}

func TestCommandLine(t *testing.T) {
	out, err := runProgram(t.Context(), "", nil, "-h")
	equal(t, "help", err, nil)
	contains(t, out, "-mcp_api.public_url", "-check", "(default 8080)")
	out, _ = runProgram(t.Context(), "", nil, "-version")
	equal(t, "version", out, "lfx-mcp "+version()+"\n")
	_, err = runProgram(t.Context(), "", nil, "-http_port=1")
	contains(t, fmt.Sprint(err), "did you mean -http.port?")
	_, err = runProgram(t.Context(), "", nil, testKeyPEM())
	contains(t, fmt.Sprint(err), "not a flag", "!BEGIN")
	_, err = runProgram(t.Context(), "", nil, "-debug", "false")
	contains(t, fmt.Sprint(err), "-name=false")
}
