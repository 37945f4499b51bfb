//go:build !minimal

// Tests of the commands that only the full build has: -call and the token command.

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestCallFromTheCommandLine(t *testing.T) {
	for line, want := range map[string][]string{
		"-call search_projects name=orbit fields=slug -demo":         {"{\n  \"resources\": [\n", `"slug": "orbit"`},
		"-demo -mode=http -call=search_projects count_only=true":     {`"count": `},
		"-demo -read_only -call":                                     {"\nprojects:\n", "  get_project ", "!create_"},
		"-demo -call create_committee_member -h":                     {"  role.name ", "Vice Chair", "required)"},
		"-demo -call search_projects nme=orbit":                      {"failed: ", "did you mean name?", "-help"},
		"-demo -call serch_projects":                                 {"failed: ", "did you mean search_projects?"},
		"-demo -call search_projects name=orbit tools":               {"failed: ", "is not name=value"},
		"-demo -read_only -call delete_committee uid=$NEWS":          {"failed: ", "not available"},
		"-demo -confirm_writes -call delete_committee uid=$NEWS":     {"failed: ", "no terminal"},
		"-demo -tools=all -call hello_world name=Kim message=Hi=you": {"Hi=you, Kim!\n", `!"`},
		"-demo -call search_projects --name=orbit":                   {"failed: ", "name=value, with no dash"},
		"-lfx_token_command=lfx auth token -call search_projects":    {"failed: ", "spaces in quotes"},
		"-demo search_projects":                                      {"failed: ", "-call"},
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

func TestCallAsksOnATerminalBeforeADelete(t *testing.T) {
	play(t, func(r *rig) {
		for _, test := range []struct {
			typed   string
			deletes int
		}{{"\n", 0}, {"no\n", 0}, {"", 0}, {" Y\r\n", 1}} {
			terminal := &fakeTerminal{Reader: strings.NewReader(test.typed)}
			command := callCommand{r.server.stdioToolbox(), terminal, io.Discard, terminal}
			err := command.run(r.Context(), []string{"delete_committee", ids.Replace("uid=$NEWS")}, false)
			contains(t, terminal.String(), "Orbit Newsletter", "[y/N]")
			equal(t, "succeeded", err == nil, test.deletes == 1)
			r.wantSent("DELETE", test.deletes)
		}
	}, "confirm_writes=true")
}

func TestArgumentsFromWords(t *testing.T) {
	declared := []arg{textArg("page.size", "")}
	for words, want := range map[string]string{
		"a=1 b=":                `{"a":"1","b":""}`,
		"tags=x tags=y":         `{"tags":["x","y"]}`,
		"role.name=x role.to=y": `{"role":{"name":"x","to":"y"}}`,
		"page.size=5":           `{"page.size":"5"}`,
		"role=x role.name=y":    "both whole and field by field",
		"role.name=y role=x":    "both whole and field by field",
		"=x":                    "not name=value",
	} {
		got, err := argumentsFromWords(declared, strings.Fields(words))
		contains(t, fmt.Sprint(string(got), err), want)
	}
}

func TestATableIsAlignedOnATerminalAndKeepsItsWarnings(t *testing.T) {
	table := mustParse(`{"columns":["name","tags","n"],"rows":[["Zoë\n\u001b[2J",["a","b"],1],[null,[],20]],` +
		`"warnings":["Some are hidden."]}`)
	var terminal fakeTerminal
	equal(t, "error", printResult(&terminal, table), nil)
	equal(t, "on a terminal", terminal.String(),
		"name      tags  n\nZoë \uFFFD[2J  a; b  1\n                20\n\nwarnings: Some are hidden.\n")
	var piped strings.Builder
	equal(t, "error", printResult(&piped, table), nil)
	equal(t, "in a pipe", string(mustParse(piped.String())), string(table))
}

func TestAToolsHelpCannotRewriteTheScreen(t *testing.T) {
	var out strings.Builder
	printArguments(&out, mustParse(`{"properties":{"p":{"description":"a\u001b[2J","enum":["b\u001b[H"]}}}`), "", true)
	contains(t, out.String(), "a\uFFFD[2J", "b\uFFFD[H", "!\x1b")
}

func TestACommandIsSplitWithoutAShell(t *testing.T) {
	spaced := writeFile(t, "kim's own token", "")
	for text, want := range map[string][]string{
		" lfx  auth token\r\n":                    {"lfx", "auth", "token"},
		`"lfx auth token"`:                        {"lfx", "auth", "token"},
		`"C:\Program Files\lfx.exe" auth "token"`: {`C:\Program Files\lfx.exe`, "auth", "token"},
		`get --name="a b" '' '$HOME' ; x`:         {"get", "--name=a b", "", "$HOME", ";", "x"},
		`~/bin/lfx auth`:                          {expandHome("~") + "/bin/lfx", "auth"},
		spaced:                                    {spaced},
		`"` + spaced + `"`:                        {spaced},
		`""`:                                      nil,
	} {
		for _, cfg := range []*config{
			configOf(t, nil, "LFXMCP_LFX_TOKEN_COMMAND="+text), configOf(t, []string{"-lfx_token_command", text}),
		} {
			equal(t, text, fmt.Sprintf("%q %v", cfg.lfxTokenCommand, cfg.problems), fmt.Sprintf("%q []", want))
		}
	}
	contains(t, fmt.Sprint(configOf(t, []string{`-lfx_token_command=lfx "auth`}).problems), "not closed")
	contains(t, fmt.Sprint(configOf(t, []string{"-lfx_token_command=lfx", "-lfx_token=a"}).problems), "not both")
}

func TestWhatATokenCommandMayDo(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("the commands are shell scripts")
	}
	const token = "eyJhbGciOiJub25lIn0.eyJzdWIiOiJraW0ifQ.c2lnbmF0dXJl"
	for script, want := range map[string][]string{
		`echo note >&2; cat; printf 'Bearer good\r\n'`:     {"good<nil>"},
		`echo "no session; run lfx auth login" >&2; false`: {"(sh) failed (exit status 1): no session; run lfx auth login"},
		`echo "please sign in"; false`:                     {"please sign in"},
		`echo short-one; false`:                            {"failed", "!short-one"},
		`echo "bad token ` + token + `" >&2; false`:        {"bad token [hidden]", "!eyJ", "!c2ln"},
		`echo "your token is short-one"`:                   {"a token and nothing else", "!short-one"},
		`echo '{"refresh_token":"short-one"}'`:             {"a token and nothing else", "!short-one"},
		`true`:                                             {"a token and nothing else"},
		`exec yes`:                                         {"more than 64 KiB"},
	} {
		got, err := runTokenCommand(t.Context(), []string{"sh", "-c", script}, time.Minute)
		contains(t, got.reveal()+fmt.Sprint(err), want...)
	}
	_, err := runTokenCommand(t.Context(), []string{"sh", "-c", "exec sleep 60"}, 10*time.Millisecond)
	contains(t, fmt.Sprint(err), "did not finish within")
	for _, missing := range []string{"no-such-program", t.TempDir() + "/lfx", token} {
		_, err = runTokenCommand(t.Context(), []string{missing}, time.Minute)
		contains(t, fmt.Sprint(err), "not found", "full path", "!eyJ")
	}

	lfx := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"resources":[{"data":{"name":%q}}]}`, r.Header.Get("Authorization"))
	}))
	defer lfx.Close()
	out, err := runProgram(t.Context(), "", nil, "-lfx_api_url="+lfx.URL, "-lfx_token_command=sh -c 'echo printed'",
		"-call", "search_projects")
	contains(t, out+fmt.Sprint(err), "Bearer printed")
}

func TestComplaintsKeepTheirWordsAndLoseTheirTokens(t *testing.T) {
	const plain = "unauthenticated: see https://docs.example/command-line/authentication or --insecure-storage"
	equal(t, "plain words", hideTokens(plain), plain)
	for _, token := range []string{
		"3f2b8c1e-9d4a-4e7b-a6c5-0d1e2f3a4b5c", "v1.MXkq-Tr_Zp/ab+CDef==", "gho_AbCdEfGhIjKl", strings.Repeat("q", 20),
	} {
		equal(t, token, hideTokens(`refused "`+token+`"`), `refused "[hidden]"`)
	}
}

// FuzzParseCommand checks that any words, each put in quotes, come back as they were.
func FuzzParseCommand(f *testing.F) {
	f.Add(`C:\a b\`, "it's")
	f.Fuzz(func(t *testing.T, first, second string) {
		_, _ = parseCommand(first)
		words := []string{"x" + strings.ToValidUTF8(first, ""), "x" + strings.ToValidUTF8(second, "")}
		got, err := parseCommand(`"` + strings.Join(words, `" "`) + `"`)
		if !strings.Contains(first+second, `"`) && (err != nil || !slices.Equal(got, words)) {
			t.Errorf("%q became %q, %v", words, got, err)
		}
	})
}

// fakeTokenCommand replaces the running of lfx_token_command, which would need the real clock.
func (r *rig) fakeTokenCommand(output func() (string, error)) (runs *atomic.Int32) {
	runs = new(atomic.Int32)
	run := func(context.Context) (secret, error) {
		runs.Add(1)
		<-time.After(100 * time.Millisecond)
		text, err := output()
		return newSecret(text), err
	}
	r.server.upstream.tokens.stdioToken.stdioTokenOrigin = newCommandOrigin(tokenCommandSetting, run)
	return runs
}

func TestTheTokenCommandRunsOnceAndAgainNearTheEnd(t *testing.T) {
	play(t, func(r *rig) {
		runs := r.fakeTokenCommand(func() (string, error) { return r.ownToken("staff", time.Hour), nil })
		contains(t, r.stdio(rpcLine(1, "tools/list", "{}")), "search_projects")
		equal(t, "runs for a list", runs.Load(), 0)
		together(5, func(int) { contains(t, r.callOnStdio("search_projects", `{}`), "Skunkworks") })
		elapse(time.Hour - time.Minute)
		r.callOnStdio("search_projects", `{}`)
		equal(t, "runs", runs.Load(), 1)
		elapse(45 * time.Second)
		r.callOnStdio("search_projects", `{}`)
		equal(t, "runs in the token's last seconds", runs.Load(), 2)

		for range 2 { // A rejection does not stop the next one from being mended.
			r.on(searches, 2, answering(401, `{}`))
			contains(t, r.callOnStdio("search_projects", `{}`), "401", "lfx auth login", "!operator")
			r.on(searches, 1, answering(200, `{"resources":[]}`, "Cache-Control", "public"))
			contains(t, r.callOnStdio("search_projects", `{}`), "Skunkworks")
		}
		equal(t, "runs after four rejections", runs.Load(), 6)
	}, "lfx_token_command=never-run")
}

func TestSigningInLaterNeedsNoRestart(t *testing.T) {
	play(t, func(r *rig) {
		token, failure := "", errors.New("run lfx auth login")
		r.fakeTokenCommand(func() (string, error) { return token, failure })
		contains(t, r.callOnStdio("search_meetings", `{"only_mine":true}`), "run lfx auth login")
		contains(t, r.callOnStdio("get_my_profile", `{}`), `"warnings":["run lfx auth login"]`)
		token, failure = r.ownToken("staff", -time.Second), nil
		contains(t, r.callOnStdio("search_projects", `{}`), "lfx_token_command expired at")
		r.wantSent("GET /lfx", 0)
		token = r.ownToken("staff", time.Hour)
		contains(t, r.callOnStdio("search_projects", `{}`), "Skunkworks")
	}, "lfx_token_command=never-run")
}
