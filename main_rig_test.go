// The shared rig, which runs the real server against the fake platform, over an in-memory network and on a fake clock,
// and the assertions that all tests use.

package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf16"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
)

const (
	rigOrigin   = "http://127.0.0.1:8080"
	rigURL      = rigOrigin + "/mcp"
	platformURL = "http://127.0.0.1:9000"
	rigAPIKey   = "fictional-key-0123456789abcdef"

	searches  = "GET /lfx/query/resources"
	grants    = "POST /oauth/token"
	discovery = "GET " + openIDMetadataPath
	keySets   = "GET /.well-known/jwks.json"
)

// ids lets tests write the seeded records' ids briefly.
var ids = strings.NewReplacer(
	"$PAST", fakelfx.PastMeetingID, "$PARTICIPANT", fakelfx.ParticipantUID, "$PROJECT", fakelfx.ProjectUID, "$FOUNDATION",
	fakelfx.FoundationUID,
	"$TSC", fakelfx.CommitteeUID, "$NEWS", fakelfx.NewsletterUID, "$CHAIR", fakelfx.MemberUID, "$LIST", fakelfx.ListID, "$SUBSCRIBER",
	fakelfx.ListMemberID,
	"$SERVICE", fakelfx.ListServiceUID, "$ORG", fakelfx.OrgUID, "$GOLD", fakelfx.MembershipUID, "$CONTACT", fakelfx.ContactUID,
	"$MEETING", fakelfx.MeetingID,
	"$REGISTRANT", fakelfx.RegistrantUID, "$SUMMARY", fakelfx.SummaryID, "$USER", fakelfx.DiscordUserID, "$ROLE", fakelfx.DiscordRoleID,
	"$PLATFORM", platformURL)

type (
	fakeData   = fakelfx.Data
	fakeRecord = fakelfx.Record
)

// seededPlatform is made once, and copied for each test. The fake clock starts at the same time in all of them.
var seededPlatform = sync.OnceValue(func() *fakelfx.Platform { return fakelfx.New(platformURL, rigURL) })

// rig is the real server and the fake platform, joined by real HTTP over pipes, under a fake clock.
type rig struct {
	*testing.T
	server   *server
	platform *fakelfx.Platform
	network  *pipeNetwork
	logs     writtenLogs
	bearer   string
	url      string
	stop     func() error

	mu     sync.Mutex // guards the two below
	sent   []sentRequest
	script []*scripted
}

type sentRequest struct {
	line   string // method and escaped path
	query  url.Values
	header http.Header
	body   string
}

func (s sentRequest) form() url.Values {
	form, _ := url.ParseQuery(s.body)
	return form
}

type scripted struct {
	prefix string
	times  int
	serve  http.HandlerFunc
}

// play runs a test against a started server. A setting is name=value, or a variable as it is.
func play(t *testing.T, test func(r *rig), settings ...string) {
	t.Helper()
	runInParallel(t)
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		var err error
		if r.server, err = r.build(settings...); err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithCancel(context.Background())
		stopped, listener := make(chan error), r.network.listen("127.0.0.1:8080")
		go func() { stopped <- r.server.serveHTTP(ctx, listener) }()
		if r.server.config.policyPath != "" {
			go r.server.watchPolicy(ctx)
		}
		r.stop = sync.OnceValue(func() error { cancel(); return <-stopped })
		defer func() { _ = r.stop() }()
		synctest.Wait()
		test(r.as("staff"))
	})
}

var parallelTests sync.Map

// runInParallel lets a top-level test run beside the others. A test may play several times, and its subtests may
// share state.
func runInParallel(t *testing.T) {
	if _, already := parallelTests.LoadOrStore(t, true); !already && !strings.Contains(t.Name(), "/") {
		t.Parallel()
	}
}

func TestMain(m *testing.M) {
	// The tests keep little and make much garbage, so it is collected only when it reaches this size.
	debug.SetGCPercent(-1)
	debug.SetMemoryLimit(700 << 20)
	m.Run()
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, platform: seededPlatform().Copy(), network: newPipeNetwork(), url: rigURL}
	fake := &httptest.Server{Listener: r.network.listen("127.0.0.1:9000"),
		Config: &http.Server{Handler: http.HandlerFunc(r.servePlatform)}}
	fake.Start()
	t.Cleanup(func() {
		fake.CloseClientConnections()
		fake.Close()
		r.network.CloseIdleConnections()
		elapse(time.Hour) // The clock stops with the test, so let every timer run out first.
	})
	return r
}

func (r *rig) build(settings ...string) (*server, error) {
	environ := []string{"LFXMCP_MODE=http", "LFXMCP_LFX_APP_URL=https://lfx.example", "LFXMCP_API_CREDENTIALS_ROBOT=" + rigAPIKey}
	for name, value := range r.platform.Settings() {
		environ = append(environ, variableName(name)+"="+value)
	}
	latest := map[string]string{}
	for _, setting := range append(environ, settings...) {
		name, value, _ := strings.Cut(ids.Replace(setting), "=")
		if !strings.HasPrefix(name, variablePrefix) {
			name = variableName(name)
		}
		latest[name] = value
	}
	environ = nil
	for name, value := range latest {
		environ = append(environ, name+"="+value)
	}
	given, err := readSettings(nil, environ)
	if err != nil {
		return nil, err
	}
	cfg := newConfig(given)
	o := newObserver(cfg, &r.logs.lockedBuffer)
	r.logs.queue = cmp.Or(r.logs.queue, o.queue)
	return newServer(cfg, o, r.network)
}

// writtenLogs is the log, once its queue has emptied.
type writtenLogs struct {
	lockedBuffer
	queue *logQueue
}

func (l *writtenLogs) String() string {
	l.queue.flush()
	return l.lockedBuffer.String()
}

func (r *rig) servePlatform(w http.ResponseWriter, req *http.Request) {
	body, _ := io.ReadAll(req.Body)
	req.Body = io.NopCloser(bytes.NewReader(body))
	line, serve := req.Method+" "+req.URL.EscapedPath(), r.platform.ServeHTTP
	r.mu.Lock()
	r.sent = append(r.sent, sentRequest{line, req.URL.Query(), req.Header, string(body)})
	for _, s := range r.script {
		if s.times != 0 && strings.HasPrefix(line, s.prefix) {
			s.times, serve = s.times-1, s.serve
			break
		}
	}
	r.mu.Unlock()
	serve(w, req)
}

const always = -1

// on answers matching requests in place of the platform, until the returned function is called.
func (r *rig) on(prefix string, times int, serve http.HandlerFunc) (stop func()) {
	s := &scripted{ids.Replace(prefix), times, serve}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.script = append(r.script, s)
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		s.times = 0
	}
}

func answering(status int, body string, headers ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, ids.Replace(body))
	}
}

func hangingUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

// after lets the platform answer late, unless the request is cancelled first.
func (r *rig) after(delay time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		select {
		case <-time.After(delay):
			r.platform.ServeHTTP(w, req)
		case <-req.Context().Done():
		}
	}
}

func (r *rig) seen(prefix string) (matching []sentRequest) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range r.sent {
		if strings.HasPrefix(s.line, ids.Replace(prefix)) {
			matching = append(matching, s)
		}
	}
	return matching
}

func (r *rig) last(prefix string) sentRequest {
	r.Helper()
	matching := r.seen(prefix)
	if len(matching) == 0 {
		r.Fatalf("nothing was sent to %s", prefix)
	}
	return matching[len(matching)-1]
}

func (r *rig) forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sent = nil
}

func (r *rig) wantSent(prefix string, want int) {
	r.Helper()
	if got := len(r.seen(prefix)); got != want {
		r.Errorf("%d requests to %q, want %d", got, prefix, want)
	}
}

// as signs in as one of the demo's people, with changed claims if any are given.
func (r *rig) as(person string, changes ...jwt.MapClaims) *rig {
	r.bearer = r.platform.Token(person, append(changes, nil)[0])
	return r
}

func (r *rig) with(bearer string) *rig {
	r.bearer = bearer
	return r
}

type answer struct {
	status   int
	header   http.Header
	body     string
	messages []rawJSON // of a JSON body or an event stream
}

func (a answer) message() rawJSON {
	if len(a.messages) == 0 {
		return nil
	}
	return a.messages[len(a.messages)-1]
}

func (a answer) result() rawJSON { return a.message().get("result") }

func (a answer) code() string { return a.message().get("error", "code").text() }

func (a answer) failed() bool { return a.result() == nil || a.result().get("isError").isTrue() }

// said is what a model would read.
func (a answer) said() string {
	for content := range a.result().get("content").elements() {
		return content.get("text").text()
	}
	return a.body
}

// do sends a request. Headers come in pairs, and an empty value removes one.
func (r *rig) do(ctx context.Context, method, address, body string, headers ...string) answer {
	req, _ := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		if req.Header.Set(headers[i], headers[i+1]); headers[i+1] == "" {
			req.Header.Del(headers[i])
		}
	}
	if host := req.Header.Get("Host"); host != "" {
		req.Host = host
	}
	res, err := r.network.RoundTrip(req)
	if err != nil {
		return answer{body: err.Error()}
	}
	defer res.Body.Close()
	data, _ := io.ReadAll(res.Body)
	a := answer{status: res.StatusCode, header: res.Header, body: string(data)}
	for line := range strings.Lines(a.body) {
		if message, err := parseJSON([]byte(strings.TrimPrefix(line, "data: "))); err == nil {
			a.messages = append(a.messages, message)
		}
	}
	return a
}

func (r *rig) get(path string, headers ...string) answer {
	return r.do(r.Context(), http.MethodGet, rigOrigin+path, "", headers...)
}

func (r *rig) post(body string, headers ...string) answer {
	usual := []string{"Authorization", "Bearer " + r.bearer, "Content-Type", mediaJSON, "Accept",
		mediaJSON + ", " + mediaSSE}
	return r.do(r.Context(), http.MethodPost, r.url, body, append(usual, headers...)...)
}

func (r *rig) rpc(method, params string, headers ...string) answer {
	return r.post(rpcLine(1, method, params), append([]string{"MCP-Protocol-Version", "2025-11-25"}, headers...)...)
}

// modern sends a request of 2026-07-28, adding to its _meta what that revision requires.
func (r *rig) modern(method, params string, headers ...string) answer {
	given := mustParse(ids.Replace(params))
	meta := objectOf(metaVersion, quote(modernVersion)).with(metaCapabilities, rawJSON("{}"))
	usual := []string{"MCP-Protocol-Version", modernVersion, "Mcp-Method", method, "Mcp-Name",
		given.get("name").text() + given.get("uri").text()}
	return r.rpc(method, string(objectOf("_meta", meta).merged(given)), append(usual, headers...)...)
}

func (r *rig) call(tool, arguments string) answer {
	return r.rpc("tools/call", callParams(tool, arguments))
}

// ok runs a call that must succeed and say all the given things, and returns its JSON.
func (r *rig) ok(tool, arguments string, says ...string) rawJSON {
	r.Helper()
	a := r.call(tool, arguments)
	if a.failed() {
		r.Fatalf("%s %s failed: %s", tool, arguments, a.said())
	}
	contains(r.T, a.said(), says...)
	result, _ := parseJSON([]byte(a.said()))
	return result
}

func (r *rig) fails(tool, arguments string, says ...string) answer {
	r.Helper()
	a := r.call(tool, arguments)
	if !a.failed() {
		r.Errorf("%s %s succeeded: %s", tool, arguments, shorten(a.said(), 300))
	}
	contains(r.T, a.said(), says...)
	return a
}

func (r *rig) status() int { return r.rpc("ping", "{}").status }

// listed is the names in tools/list, each between spaces.
func (r *rig) listed() string { return column(r.rpc("tools/list", "{}").result().get("tools"), "name") }

// pipeNetwork stands in for sockets, on which the fake clock would wait for ever.
type pipeNetwork struct {
	*http.Transport
	listeners sync.Map
}

type pipeListener struct {
	accepted chan net.Conn
	closed   chan struct{}
	close    func()
}

func newPipeNetwork() *pipeNetwork {
	n := &pipeNetwork{}
	n.Transport = &http.Transport{DialContext: func(_ context.Context, _, address string) (net.Conn, error) {
		if found, listening := n.listeners.Load(address); listening {
			near, far := net.Pipe()
			select {
			case found.(*pipeListener).accepted <- far:
				return near, nil
			case <-found.(*pipeListener).closed:
			}
		}
		return nil, &net.OpError{Op: "dial", Err: errors.New("connection refused")}
	}}
	return n
}

func (n *pipeNetwork) listen(address string) net.Listener {
	l := &pipeListener{accepted: make(chan net.Conn), closed: make(chan struct{})}
	l.close = sync.OnceFunc(func() { close(l.closed) })
	n.listeners.Store(address, l)
	return l
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error { l.close(); return nil }

func (l *pipeListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)} }

// inMemory serves requests with no network, so that a benchmark measures this program alone.
type inMemory struct {
	platform http.Handler
	page     string
}

func (m inMemory) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL.Path == "/lfx/query/resources" {
		return &http.Response{StatusCode: http.StatusOK, ContentLength: int64(len(m.page)),
			Body: io.NopCloser(strings.NewReader(m.page))}, nil
	}
	recorder := httptest.NewRecorder()
	m.platform.ServeHTTP(recorder, req)
	return recorder.Result(), nil
}

type discardingWriter struct {
	header       http.Header
	status, size int
}

func (w *discardingWriter) Header() http.Header { return w.header }

func (w *discardingWriter) WriteHeader(status int) { w.status = status }

func (w *discardingWriter) Write(data []byte) (int, error) {
	w.size += len(data)
	return len(data), nil
}

// permit gives a user a relation, written "type:id#relation".
func (r *rig) permit(username, relation string) { r.platform.Permit(username, ids.Replace(relation)) }

// rediscover has the provider publish another discovery document.
func (r *rig) rediscover(fields string) {
	r.on(discovery, always, answering(200, `{"issuer":"$PLATFORM/",`+fields+`}`))
	elapse(keepThroughOutage)
	r.as("staff")
}

func (r *rig) capabilities() string {
	return fmt.Sprint(r.ok("get_my_profile", `{}`).get("capabilities").texts())
}

// samplePolicy is a stored version 1 file, which every release must go on reading. The minimal build
// gets it without its added service.
func samplePolicy(t *testing.T, more ...string) []string {
	path := "testdata/policy-v1.json"
	if isMinimal {
		path = writeFile(t, "p.json", string(mustParse(readFile(t, path)).without("services")))
	}
	return append(more, "policy="+path, "LFXMCP_PARTNER_SECRETS_ACME="+partnerSecret)
}

func partnerBearer(subject string) string {
	now := time.Now().Unix()
	return signed("HS256", "", []byte(partnerSecret),
		jwt.MapClaims{"iss": "https://acme.example", "sub": subject, "iat": now, "exp": now + 600})
}

// hold starts calls that last until the test ends, and says how many were let in.
func (r *rig) hold(calls int, bearer func(i int) string) int64 {
	before := r.server.runner.limiter.calls.inUse()
	for i := range calls {
		go r.rpc("tools/call", `{"name":"hello_world"}`, "Authorization", "Bearer "+bearer(i))
	}
	synctest.Wait()
	return r.server.runner.limiter.calls.inUse() - before
}

// holder says whose token a request carried, and for which audience.
func holder(sent sentRequest) string {
	claims := jwt.RegisteredClaims{}
	if _, _, err := jwt.NewParser().ParseUnverified(strings.TrimPrefix(sent.header.Get("Authorization"), "Bearer "),
		&claims); err != nil {
		return "nobody"
	}
	return claims.Subject + " for " + strings.Join(claims.Audience, " ")
}

func (r *rig) auditLines() (lines []rawJSON) {
	for line := range strings.Lines(r.logs.String()) {
		if entry := mustParse(line); entry.get("msg").text() == "audit" {
			lines = append(lines, entry)
		}
	}
	return lines
}

func (r *rig) stdio(input string) string {
	r.Helper()
	var out lockedBuffer
	if err := r.server.mcp.serveStdio(r.Context(), r.server.stdioToolbox, strings.NewReader(input), &out); err != nil {
		r.Fatal(err)
	}
	return out.String()
}

var update = flag.Bool("update", false, "rewrite the snapshots, transcripts and generated docs")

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
		text, absent := strings.CutPrefix(ids.Replace(want), "!")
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

func allPass[T any](items []T, passes func(T) bool) bool {
	return len(keepIf(items, passes)) == len(items)
}

// nameAndField splits "name=field". A single word is both.
func nameAndField(entry string) (name, field string) {
	name, field, _ = strings.Cut(entry, "=")
	return name, cmp.Or(field, name)
}

func rfc3339(t time.Time) string { return t.Format(time.RFC3339) }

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
	if err := os.WriteFile(path, []byte(ids.Replace(content)), 0o600); err != nil {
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
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":%q,"params":%s}`, id, method, ids.Replace(params))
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
	err = run(ctx, processInputs{args, environ, strings.NewReader(stdin), &out, io.Discard})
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
		"UTF-16BE": in16(binary.BigEndian, byteOrderMark+text),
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

var generatedPart = regexp.MustCompile(`(?s)<!-- generated -->.*<!-- end -->`)

func matchesGeneratedPart(t *testing.T, path, part string) {
	t.Helper()
	page := readFile(t, path)
	equal(t, path+" has a generated part", generatedPart.MatchString(page), true)
	matchesFile(t, path, generatedPart.ReplaceAllLiteralString(page, "<!-- generated -->\n"+part+"<!-- end -->"))
}
