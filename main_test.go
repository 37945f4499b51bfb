package main

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"encoding/pem"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf16"
)

// What every build is tested with. Tests that need the demo's fake platform are tagged !nodemo.

var update = flag.Bool("update", false, "rewrite the snapshots, transcripts and generated docs")

// expand fills in the ids of the fake platform, in builds that have it.
var expand = func(text string) string { return text }

func mustParse(text string) rawJSON {
	value, err := parseJSON([]byte(text))
	if err != nil {
		panic(text + ": " + err.Error())
	}
	return value
}

// contains checks for each text, or for its absence if it starts with !.
func contains(t *testing.T, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		text, absent := strings.CutPrefix(expand(want), "!")
		if strings.Contains(got, text) == absent {
			t.Errorf("want %q in: %s", want, shorten(got, 1500))
		}
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func together(n int, work func(i int)) {
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { work(i) })
	}
	running.Wait()
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if !filepath.IsAbs(path) {
		path = filepath.Join(t.TempDir(), path)
	}
	if err := os.WriteFile(path, []byte(expand(content)), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func matchesFile(t *testing.T, path, got string) {
	t.Helper()
	if *update {
		if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if readFile(t, path) != got {
		t.Errorf("%s is out of date; run go test -update and review the difference", path)
	}
}

type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// elapse moves the fake clock.
func elapse(d time.Duration) {
	<-time.After(d)
	synctest.Wait()
}

func rpcLine(id int, method, params string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":%q,"params":%s}`, id, method, expand(params))
}

func callParams(tool, arguments string) string {
	return fmt.Sprintf(`{"name":%q,"arguments":%s}`, tool, arguments)
}

func column(list rawJSON, path ...string) string {
	values := " "
	for entry := range list.elements() {
		values += entry.get(path...).text() + " "
	}
	return values
}

func runProgram(ctx context.Context, stdin string, environ []string, args ...string) (stdout string, err error) {
	var out strings.Builder
	err = run(ctx, process{args, environ, strings.NewReader(stdin), &out, io.Discard})
	return out.String(), err
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const partnerSecret = "fictional-partner-secret-0123456789"

// serverWith is a server that has no services to call, or reaches them through transport.
func serverWith(transport http.RoundTripper, values map[string]string) *server {
	cfg := newConfig(&givenSettings{values: values})
	return must(newServer(cfg, newObserver(cfg, io.Discard), transport))
}

func TestStdioCallsAService(t *testing.T) {
	lfx := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		equal(t, "token", r.Header.Get("Authorization"), "Bearer pasted")
		fmt.Fprintf(w, `{"resources":[{"data":{"name":%q}}]}`, r.URL.Query().Get("name"))
	}))
	defer lfx.Close()
	line := rpcLine(1, "tools/call", callParams("search_projects", `{"name":"Orbit"}`))
	out, err := runProgram(t.Context(), line, nil, "-lfx_api_url="+lfx.URL, "-lfx_token=pasted")
	equal(t, "error", err, nil)
	contains(t, out, "Orbit", "!isError")
}

func TestStrayBytesOfAReplyReachNoLog(t *testing.T) {
	var standardLog lockedBuffer
	defer log.SetOutput(log.Writer())
	log.SetOutput(&standardLog)
	dropped := make(chan struct{})
	lfx := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		fmt.Fprint(conn, "HTTP/1.1 200 OK\r\nContent-Length: 16\r\n\r\n"+`{"resources":[]}{"host_key":"654321"}`)
		_, _ = io.Copy(io.Discard, conn) // net/http hangs up once it has seen them.
		close(dropped)
	}))
	defer lfx.Close()
	call := rpcLine(1, "tools/call", callParams("search_projects", "{}"))
	out, _ := runProgram(t.Context(), call, nil, "-lfx_api_url="+lfx.URL)
	<-dropped
	contains(t, out+standardLog.String(), "resources", "!654321")
}

func TestMinimalBuildNamesItsTag(t *testing.T) {
	policy := writeFile(t, "p.json", `{"version":1,"services":[{"name":"s"}]}`)
	for name, given := range map[string]struct{ environ, args []string }{
		"a flag":          {args: []string{"-issuer.scopes=openid"}},
		"a variable":      {environ: []string{"LFXMCP_ISSUER_KEYS=short"}},
		"a secret's file": {environ: []string{"LFXMCP_ISSUER_KEYS_FILE=/nowhere"}},
		"added services":  {args: []string{"-policy=" + policy}},
	} {
		_, err := runProgram(t.Context(), "", given.environ, given.args...)
		equal(t, name+" is refused", err != nil, true)
		equal(t, name+" names the tag", strings.Contains(fmt.Sprint(err), "-tags minimal"), isMinimal)
	}
}

func TestDemoNamesItsTag(t *testing.T) {
	info, _ := debug.ReadBuildInfo()
	isLeftOut := slices.ContainsFunc(info.Settings, func(s debug.BuildSetting) bool {
		return s.Key == "-tags" && strings.Contains(s.Value, "nodemo")
	})
	_, err := runProgram(t.Context(), "", nil, "-demo")
	equal(t, "-demo is refused with the tag", strings.Contains(fmt.Sprint(err), "-tags nodemo"), isLeftOut)
}

var testKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })

func testKeyPEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY",
		Bytes: must(x509.MarshalPKCS8PrivateKey(testKey()))}))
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
		"plain": text, "BOM and CRLF": byteOrderMark + windows,
		"UTF-16LE": in16(binary.LittleEndian, byteOrderMark+windows),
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

func TestCommandLine(t *testing.T) {
	out, err := runProgram(t.Context(), "", nil, "-h")
	equal(t, "help", err, nil)
	contains(t, out, "-mcp_api.public_url", "-check", "(default 8080)")
	equal(t, "help offers -learn", strings.Contains(out, "-learn"), !isMinimal)
	out, _ = runProgram(t.Context(), "", nil, "-version")
	equal(t, "version", out, "lfx-mcp "+version()+"\n")
	_, err = runProgram(t.Context(), "", nil, "-http_port=1")
	contains(t, fmt.Sprint(err), "did you mean -http.port?")
	_, err = runProgram(t.Context(), "", nil, testKeyPEM())
	contains(t, fmt.Sprint(err), "not a flag", "!BEGIN")
	_, err = runProgram(t.Context(), "", nil, "-debug", "false")
	contains(t, fmt.Sprint(err), "-name=false")
}

var generatedPart = regexp.MustCompile(`(?s)<!-- generated -->.*<!-- end -->`)

func matchesGeneratedPart(t *testing.T, path, part string) {
	t.Helper()
	page := readFile(t, path)
	equal(t, path+" has a generated part", generatedPart.MatchString(page), true)
	matchesFile(t, path, generatedPart.ReplaceAllLiteralString(page, "<!-- generated -->\n"+part+"<!-- end -->"))
}

func TestConfigurationPageListsEverySetting(t *testing.T) {
	if isMinimal {
		t.Skip("the page lists the full build's settings")
	}
	table := "| Setting | Meaning |\n|---|---|\n"
	for _, s := range new(config).settings() {
		if s.fallback != "" {
			s.help += " (default `" + s.fallback + "`)"
		}
		table += fmt.Sprintf("| `%s`%s | %s |\n", s.name, map[bool]string{true: " *"}[s.takesFile], s.help)
	}
	matchesGeneratedPart(t, "docs/configuration.md", table)
}

func TestResultLimitForms(t *testing.T) {
	for text, want := range map[string]int{"36KB": 36_000, "60 kb": 60_000, "8k": 8000, "50000": 50_000, "36": 0,
		"2MB": 0, "1001KB": 0} {
		size, _ := parseResultLimit(text)
		equal(t, text, size, want)
	}
}
