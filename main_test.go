// Tests of the whole program that need no demo, and so run in every build.

package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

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
		"-call":           {args: []string{"-call", "no_such_tool"}},
		"the web pages":   {environ: []string{"LFXMCP_LFX_APP_URL=no-url"}},
		"a token command": {args: []string{"-lfx_token_command=a", "-lfx_token=b"}},
		"its variable":    {environ: []string{"LFXMCP_LFX_TOKEN_COMMAND=a", "LFXMCP_LFX_TOKEN=b"}},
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
