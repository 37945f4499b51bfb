//go:build !nodemo

// Tests of -demo.

package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestTheDemoMixesWithNothingReal(t *testing.T) {
	realSettings := []string{"LFXMCP_LFX_TOKEN=real", "LFXMCP_CLIENT_ID=real", "LFXMCP_LFX_API_AUDIENCE=real"}
	call := rpcLine(1, "tools/call", callParams("search_projects", "{}"))
	out, err := runProgram(t.Context(), call, realSettings, "-demo")
	equal(t, "error", err, nil)
	contains(t, out, "Orbit")

	_, err = runProgram(t.Context(), "", nil, "-demo", "-mode=http", "-http.host=0.0.0.0")
	contains(t, err.Error(), "loopback")
}

func TestTheDemosPersonOnStdioIsStaff(t *testing.T) {
	calls := rpcLine(1, "tools/call", callParams("get_my_profile", "{}")) + "\n" +
		rpcLine(2, "tools/call", callParams("search_projects", "{}")) + "\n" +
		rpcLine(3, "tools/call", callParams("list_meeting_occurrences", `{"only_mine":true}`))
	out, err := runProgram(t.Context(), calls, nil, "-demo", "-lfx_app_url=https://pages.example")
	equal(t, "error", err, nil)
	contains(t, out, "Sam Staff", "Skunkworks", "https://pages.example/", `!"isError":true`)
}

func TestTheDemosGuideIsShortOnATerminalAndAbsentIfThePortIsTaken(t *testing.T) {
	guide := demoGuide(rigURL, "demo-key", fakelfx.New(platformURL, rigURL), true)
	contains(t, guide, rigURL, "TOKEN=demo-key", "!STAFF=")
	contains(t, demoGuide(rigURL, "demo-key", fakelfx.New(platformURL, rigURL), false), "# Sam Staff. Manages")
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

func TestCallFromTheCommandLine(t *testing.T) {
	if isMinimal {
		t.Skip("the minimal build has no -call")
	}
	for line, want := range map[string][]string{
		"-call search_projects name=orbit fields=slug -demo":                      {"{\n  \"resources\": [\n", `"slug": "orbit"`},
		"-demo -mode=http -call=search_projects count_only=true":                  {`"count": `},
		"-demo -read_only -call":                                                  {"\nprojects:\n", "  get_project ", "!create_"},
		"-demo -call create_committee_member -h":                                  {"  role.name ", "Vice Chair", "required)"},
		"-demo -call search_projects nme=orbit":                                   {"failed: ", "did you mean name?", "-help"},
		"-demo -call serch_projects":                                              {"failed: ", "did you mean search_projects?"},
		"-demo -call search_projects name=orbit tools":                            {"failed: ", "is not name=value"},
		"-demo -read_only -call delete_committee uid=$NEWS":                       {"failed: ", "not available"},
		"-demo -confirm_writes -call delete_committee uid=$NEWS":                  {"failed: ", "no terminal"},
		"-demo -tools=all -call hello_world name=Kim message=Hi=you":              {"Hi=you, Kim!\n", `!"`},
		"-demo -call search_projects --name=orbit":                                {`"slug": "orbit"`, "!aurora"},
		"-call search_projects --name orbit --count-only -result_limit 9KB -demo": {`"count": `, "!resources"},
		"-demo -call search_projects --name":                                      {"failed: ", "is not name=value"},
		"-demo --name=orbit -call search_projects":                                {"failed: ", "put it after -call TOOL", "!did you mean"},
		"-lfx_token_command=lfx auth token -call search_projects":                 {"failed: ", "spaces in quotes"},
		"-demo search_projects":                                                   {"failed: ", "-call"},
	} {
		out, err := runProgram(t.Context(), "", nil, strings.Fields(ids.Replace(line))...)
		if err != nil {
			equal(t, line+" printed", out, "")
			out = "failed: " + err.Error()
		}
		contains(t, out, want...)
		equal(t, line+" failed", err != nil, want[0] == "failed: ")
	}
}
