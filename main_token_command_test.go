//go:build !minimal

// Tests of lfx_token_command.

package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
)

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
