//go:build !nodemo

package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// The rig, which runs the server against the demo's fake platform on an in-memory network.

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
	"$PAST", demoPastMeetingID, "$PARTICIPANT", demoParticipantUID, "$PROJECT", demoProjectUID, "$FOUNDATION",
	demoFoundationUID,
	"$TSC", demoCommitteeUID, "$NEWS", demoNewsletterUID, "$CHAIR", demoMemberUID, "$LIST", demoListID, "$SUBSCRIBER",
	demoListMemberID,
	"$SERVICE", demoListServiceUID, "$ORG", demoOrgUID, "$GOLD", demoMembershipUID, "$CONTACT", demoContactUID,
	"$MEETING", demoMeetingID,
	"$REGISTRANT", demoRegistrantUID, "$SUMMARY", demoSummaryID, "$USER", demoDiscordUserID, "$ROLE", demoDiscordRoleID,
	"$PLATFORM", platformURL)

func init() { expand = ids.Replace }

// rig is the real server and the fake platform, joined by real HTTP over pipes, under a fake clock.
type rig struct {
	*testing.T
	server   *server
	platform *fakePlatform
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
			go watchRules(ctx, &r.server.rules, r.server.ruleSettings(), r.server.observer)
		}
		r.stop = sync.OnceValue(func() error { cancel(); return <-stopped })
		defer func() { _ = r.stop() }()
		synctest.Wait()
		test(r.as("staff"))
	})
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, platform: newFakePlatform(platformURL, rigURL), network: newPipeNetwork(), url: rigURL}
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
	environ := []string{"LFXMCP_MODE=http", "LFXMCP_API_CREDENTIALS_ROBOT=" + rigAPIKey}
	for name, value := range r.platform.settings() {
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
	r.bearer = r.platform.token(person, append(changes, nil)[0])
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
func (a answer) code() string    { return a.message().get("error", "code").text() }
func (a answer) failed() bool    { return a.result() == nil || a.result().get("isError").isTrue() }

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

func (l *pipeListener) Close() error   { l.close(); return nil }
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

func (w *discardingWriter) Header() http.Header    { return w.header }
func (w *discardingWriter) WriteHeader(status int) { w.status = status }

func (w *discardingWriter) Write(data []byte) (int, error) {
	w.size += len(data)
	return len(data), nil
}

func BenchmarkStart(b *testing.B) {
	for b.Loop() {
		if out, err := runProgram(b.Context(), rpcLine(1, "tools/list", "{}"), nil); err != nil ||
			!strings.Contains(out, "search_projects") {
			b.Fatal(out, err)
		}
	}
}

func BenchmarkRequest(b *testing.B) {
	platform := newFakePlatform(platformURL, rigURL)
	record := fmt.Sprintf(`{"type":"project","id":"project:1","data":{"name":"Orbit","description":%q}}`,
		strings.Repeat(`An "open" project. `, 25))
	page := `{"resources":[` + strings.Repeat(record+",", 9) + record + `]}`
	values := platform.settings()
	values["mode"], values["rate_limit"] = modeHTTP, "off"
	s := serverWith(inMemory{platform, page}, values)
	routes, token := s.routes(), platform.token("staff", jwt.MapClaims{})
	for _, work := range []struct {
		name, body string
		atLeast    int
		forgetting bool
	}{
		{"list", rpcLine(1, "tools/list", "{}"), 30_000, false},
		{"search", rpcLine(1, "tools/call", callParams("search_projects", `{"name":"orbit"}`)), len(page), false},
		{"search with fields", rpcLine(1, "tools/call", callParams("search_projects", `{"fields":["description"]}`)),
			5000, false},
		{"ping with an unseen token", rpcLine(1, "ping", "{}"), 30, true},
	} {
		b.Run(work.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if work.forgetting {
					clear(s.auth.verified.entries)
				}
				req, _ := http.NewRequestWithContext(b.Context(), http.MethodPost, rigURL, strings.NewReader(work.body))
				req.Header.Set("Authorization", "Bearer "+token)
				w := &discardingWriter{header: http.Header{}}
				if routes.ServeHTTP(w, req); w.status != http.StatusOK || w.size < work.atLeast {
					b.Fatalf("status %d with %d bytes", w.status, w.size)
				}
			}
		})
	}
}

// The fake platform itself, held to what the real services do.

// add stores a record, made of structs or maps laid over each other, and replaces any with its uid or id.
func (p *fakePlatform) add(kind string, layers ...any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.store(kind, layers...)
}

// permit gives a user a relation, written "type:id#relation". Their token's subject is "demo|" and the username.
func (p *fakePlatform) permit(username, relation string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	object, name, _ := strings.Cut(ids.Replace(relation), "#")
	p.relations[fakeRelation{username, object, name}] = true
}

// fakeClient calls the fake's services directly, as the MCP server would.
type fakeClient struct {
	*testing.T
	*fakePlatform
	person string
}

func withFake(t *testing.T, test func(c *fakeClient)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(&fakeClient{t, newFakePlatform(platformURL, rigURL), "staff"}) })
}

// send takes a method and a path. Headers come in pairs.
func (c *fakeClient) send(route, body string, headers ...string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(ids.Replace(route), " ")
	req := httptest.NewRequestWithContext(c.Context(), method, path, strings.NewReader(ids.Replace(body)))
	claims := c.claims(demoPeople[c.person], c.lfxURL(), time.Hour)
	if strings.HasPrefix(path, "/lens") {
		claims = c.claims(fakePerson{sub: demoServer}, demoLensAudience, time.Hour)
	}
	req.Header.Set("Authorization", "Bearer "+c.sign(claims))
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	w := httptest.NewRecorder()
	c.ServeHTTP(w, req)
	return w
}

// said returns an answer's status and body.
func (c *fakeClient) said(route, body string, headers ...string) string {
	w := c.send(route, body, headers...)
	return strconv.Itoa(w.Code) + " " + w.Body.String()
}

// write sends the record's present ETag.
func (c *fakeClient) write(method, path, body string, headers ...string) string {
	etag := c.send("GET "+path, "").Header().Get("ETag")
	return c.said(method+" "+path, body, append(headers, "If-Match", etag)...)
}

// values returns the values at a path of a GET's answer, joined by commas.
func (c *fakeClient) values(path, field string) string {
	c.Helper()
	w := c.send("GET "+path, "")
	var body fakeData
	if err := json.Unmarshal(w.Body.Bytes(), &body); err != nil || w.Code != http.StatusOK {
		c.Fatalf("%s answered %d: %s", path, w.Code, w.Body)
	}
	return strings.Join(fakeValues(body, field), ",")
}

func (c *fakeClient) found(query, field string) string {
	c.Helper()
	return c.values("/lfx/query/resources?v=1&"+query, "resources.data."+field)
}

func (c *fakeClient) counted(query string) string {
	return c.said("GET /lfx/query/resources/count?v=1&"+query, "")
}

func TestFakeSearches(t *testing.T) {
	const week = "&date_field=occurrences.start_time&date_from=2000-01-01&date_to=2000-01-07"
	withFake(t, func(c *fakeClient) {
		for _, test := range []struct{ name, person, query, field, want string }{
			{
				"any word matches, alphabetically", "staff", "type=project&name=Zephyr+Foundation",
				"slug", "aurora,example-foundation,zephyr-wind",
			},
			{
				"the best match comes first", "staff", "type=project&name=Zephyr+Foundation&sort=best_match",
				"slug", "zephyr-wind,example-foundation,aurora",
			},
			{
				"an address is several words", "staff",
				"parent=groupsio_mailing_list:$LIST&name=devon@bramble.example",
				"first_name", "Alex,Morgan,Priya,Tomas",
			},
			{"a tag keeps its case", "staff", "type=groupsio_member&tags=email:priya.nair@bramble.example", "uid", ""},
			{
				"a member matches by the committee's name", "staff", "type=committee_member&name=Mark",
				"first_name", "Elena,Mark,Noor,Omar",
			},
			{
				"dates reach into lists, where cancelled occurrences stay", "member",
				"type=v1_meeting&filter_grants=direct" + week,
				"title", "Antenna Sync,Governing Board Weekly,Orbit TSC Weekly",
			},
			{
				"organizing is no direct grant", "manager", "type=v1_meeting&filter_grants=direct",
				"title", "Governing Board Weekly,Orbit TSC Weekly",
			},
			{
				"an outsider reads addresses", "outsider", "type=committee_member&parent=committee:$NEWS",
				"email", "riley@reader.example",
			},
			{
				"a visit and an invitation are two records", "staff",
				"type=v1_past_meeting_participant&parent=past_meeting:$PAST&name=Morgan", "is_attended", "true,false",
			},
		} {
			c.person = test.person
			equal(t, test.name, c.found(test.query, test.field), test.want)
		}
		contains(t, c.counted("tags="+strings.Repeat("x", fakeMaxRequestLine)), "414")
	})
}

func TestFakeCounts(t *testing.T) {
	const seats = "type=committee_member&group_by=organization_name&group_by_size=2"
	withFake(t, func(c *fakeClient) {
		contains(t, c.counted(seats+"&parent=committee:"+demoBoardUID), `"count":25`, `"groups_complete":false`,
			`[{"key":"Acme Rockets","count":4},{"key":"Bramble Labs","count":3}]`)
		contains(t, c.counted(seats+"&name=nobody"), `"groups_complete":true`, `!"groups":`)
		contains(t, c.counted("parent=past_meeting:$PAST&metric=cardinality:username"), `"metric_value":4`)
		contains(t, c.counted(seats+"&metric=cardinality:email"), "400 ")
		c.countLimit = 1
		contains(t, c.counted(seats), `"count":5`, `"has_more":true`)
		c.olderQuery = true
		contains(t, c.counted(seats), "200 ", "!group")
	})
}

func TestFakeRelations(t *testing.T) {
	withFake(t, func(c *fakeClient) {
		c.permit("outsider", "groupsio_mailing_list:$LIST#writer")
		c.add("committee_member", fakeData{"uid": "added", "committee_uid": demoNewsletterUID, "username": "outsider"})
		for relation, want := range map[string]string{
			"committee:$TSC#writer":               "manager staff",
			"committee:$TSC#auditor":              "member manager staff",
			"committee:$TSC#member":               "member manager",
			"committee:$NEWS#member":              "outsider reader",
			"v1_meeting:$MEETING#organizer":       "manager staff",
			"v1_past_meeting:$PAST#host":          "manager",
			"v1_past_meeting:$PAST#invitee":       "member manager",
			"v1_past_meeting:$PAST#attendee":      "member manager",
			"groupsio_mailing_list:$LIST#writer":  "outsider manager staff",
			"groupsio_mailing_list:$LIST#auditor": "manager staff",
		} {
			var holders []string
			for _, person := range []string{"outsider", "reader", "member", "manager", "staff"} {
				c.person = person
				if strings.Contains(c.said("POST /lfx/access-check?v=1", `{"requests":["`+relation+`"]}`), "true") {
					holders = append(holders, person)
				}
			}
			equal(t, relation, strings.Join(holders, " "), want)
		}
	})
}

func TestFakeSeats(t *testing.T) {
	const seats = "/lfx/committees/b2b-org/$ORG/seats?v=1"
	withFake(t, func(c *fakeClient) {
		orbit := seats + "&project_uids=$PROJECT&page_size=1"
		equal(t, "the first page", c.values(orbit, "seats.first_name"), "Morgan")
		next := orbit + "&page_token=" + c.values(orbit, "page_token")
		contains(t, c.said("GET "+next, ""), "Alex", "!Morgan", "!page_token")
		c.person = "member"
		equal(t, "without a grant", c.said("GET "+seats, ""), "403 ")
	})
}

func TestFakeWriteQuirks(t *testing.T) {
	const (
		tsc     = "/lfx/committees/$TSC"
		chair   = tsc + "/members/$CHAIR?v=1"
		morgan  = `{"email":"morgan@acme.example","organization":{"id":"$ORG"}}`
		renamed = `{"project_uid":"$PROJECT","name":"Renamed","category":"Other"}`
	)
	for name, test := range map[string]func(c *fakeClient){
		"a lost race": func(c *fakeClient) {
			c.racesToLose = 2
			contains(c.T, c.write("PUT", tsc, renamed), "500 ", "wrong last sequence")
			contains(c.T, c.write("PUT", chair, morgan), "409 ", "wrong last sequence")
			contains(c.T, c.write("PUT", chair, morgan), "200 ", `"first_name":"Morgan"`)
			c.closeRaces = true
			contains(c.T, c.said("PUT "+tsc, renamed, "If-Match", "0"), "500 ", "wrong last sequence")
		},
		"a move skips the check on the name, and blocks it": func(c *fakeClient) {
			const body = `{"project_uid":%q,"name":"Orbit Technical Steering Committee","category":"Other"}`
			contains(c.T, c.said("POST /lfx/committees", fmt.Sprintf(body, demoFoundationUID)), "201 ")
			contains(c.T, c.write("PUT", tsc, fmt.Sprintf(body, demoFoundationUID)), "200 ")
			contains(c.T, c.said("POST /lfx/committees", fmt.Sprintf(body, demoProjectUID)), "409 ")
		},
		"a delete with the indexer down": func(c *fakeClient) {
			c.indexerDown = true
			contains(c.T, c.write("DELETE", tsc, "", "X-Sync", "true"), "503 ")
			equal(c.T, "the committee", c.said("GET "+tsc, ""), "403 ")
			contains(c.T, c.found("parent=committee:$TSC&type=committee_member", "first_name"), "Morgan")
		},
		"notifications": func(c *fakeClient) {
			contains(c.T, c.write("DELETE", chair, "", "X-Skip-Notification", "true"), "204 ")
			contains(c.T, c.said("POST "+tsc+"/members?v=1", morgan), "201 ")
			equal(c.T, "sent", fmt.Sprint(c.notifications), "[added morgan@acme.example]")
		},
	} {
		t.Run(name, func(t *testing.T) { withFake(t, test) })
	}
}

func TestFakeLens(t *testing.T) {
	withFake(t, func(c *fakeClient) {
		for scope, want := range map[string]string{
			`{"project_slugs":[]}`:                 "",
			`{"project_slugs":["orbit","orbt"]}`:   "Unknown project slug",
			`{"project_slugs":"orbit"}`:            "Invalid project_slugs",
			`{"project_slugs":[],"foundation":{}}`: "Project scope could not be resolved",
		} {
			_, refusal := c.lensScope(fakeMerge(json.RawMessage(scope)))
			equal(t, scope+" is refused", refusal != "", want != "")
			contains(t, refusal, want)
		}
		for body, want := range map[string]string{
			`{"metric":"speakers","by":"org","limit":1}`: `"truncated":true`,
			`{"metric":"speakers","by":"tier"}`:          `400 {"detail":"by must be`,
			`{"metric":"speakers","org":"acme"}`:         `{"detail":{"candidates":["Acme Rockets"]`,
			`{"metric":"speakers","since":"1999"}`:       `422 {"detail":[{"loc"`,
		} {
			contains(t, c.said("POST /lens/lfx-lens/semantic-layer/standard-metric", body), want)
		}
	})
}

func BenchmarkFakeStart(b *testing.B) {
	for b.Loop() {
		newFakePlatform(platformURL, rigURL)
	}
}
