//go:build !nodemo

// Tests of the demo as a whole, and a client for testing the fake on its own.

package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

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

func BenchmarkFakeStart(b *testing.B) {
	for b.Loop() {
		newFakePlatform(platformURL, rigURL)
	}
}

func TestTheDemoMixesWithNothingReal(t *testing.T) {
	realSettings := []string{"LFXMCP_LFX_TOKEN=real", "LFXMCP_CLIENT_ID=real", "LFXMCP_LFX_API_AUDIENCE=real"}
	call := rpcLine(1, "tools/call", callParams("search_projects", "{}"))
	out, err := runProgram(t.Context(), call, realSettings, "-demo")
	equal(t, "error", err, nil)
	contains(t, out, "Orbit")

	_, err = runProgram(t.Context(), "", nil, "-demo", "-mode=http", "-http.host=0.0.0.0")
	contains(t, err.Error(), "loopback")
}

func TestTheDemosGuideIsShortOnATerminalAndAbsentIfThePortIsTaken(t *testing.T) {
	guide := demoGuide(rigURL, "demo-key", newFakePlatform(platformURL, rigURL), true)
	contains(t, guide, rigURL, "TOKEN=demo-key", "!STAFF=")
	equal(t, "fits a screen", len(guide) < 600, true)

	taken := must(net.Listen("tcp", "127.0.0.1:0"))
	defer taken.Close()
	_, port, _ := net.SplitHostPort(taken.Addr().String())
	var stderr lockedBuffer
	err := run(t.Context(), processInputs{args: []string{"-demo", "-mode=http", "-http.port=" + port}, stderr: &stderr})
	contains(t, err.Error(), "choose another")
	equal(t, "printed", stderr.String(), "")
}

func TestDemoOverRealSockets(t *testing.T) {
	spare, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	_, port, _ := net.SplitHostPort(spare.Addr().String())
	spare.Close()
	if _, err := runProgram(t.Context(), "", nil, "-healthcheck", "-http.port="+port); err == nil {
		t.Error("the health check passed with no server")
	}
	ctx, stop := context.WithCancel(t.Context())
	printed, stderr := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		ended <- run(ctx, processInputs{args: []string{"-demo", "-mode=http", "-http.port=" + port}, stderr: stderr})
		stderr.Close()
	}()
	shell := map[string]string{}
	for lines := bufio.NewScanner(printed); lines.Scan() && !strings.Contains(lines.Text(), "listening"); {
		name, value, _ := strings.Cut(lines.Text(), "=")
		shell[name] = value
	}
	go func() { _, _ = io.Copy(io.Discard, printed) }()

	r := &rig{T: t, network: &pipeNetwork{Transport: &http.Transport{}}, url: "http://127.0.0.1:" + port + "/mcp"}
	for person, want := range map[string]string{"READER": "!Skunkworks", "MANAGER": "!Skunkworks",
		"STAFF": "Skunkworks", "MACHINE": "Skunkworks", "TOKEN": "Skunkworks"} {
		r.with(shell[person]).ok("search_projects", `{}`, "Orbit", want)
	}
	_, err = runProgram(t.Context(), "", nil, "-healthcheck", "-http.port="+port)
	equal(t, "health check", err, nil)
	stop()
	equal(t, "exit", <-ended, nil)
}
