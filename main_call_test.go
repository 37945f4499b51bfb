//go:build !minimal

// Tests of the -call command.

package main

import (
	"fmt"
	"io"
	"strings"
	"testing"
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
	equal(t, "error", printResult(&terminal, &tool{}, table), nil)
	equal(t, "on a terminal", terminal.String(),
		"name      tags  n\nZoë \uFFFD[2J  a; b  1\n                20\n\nwarnings: Some are hidden.\n")
	var piped strings.Builder
	equal(t, "error", printResult(&piped, &tool{}, table), nil)
	equal(t, "in a pipe", string(mustParse(piped.String())), string(table))
}

func TestAToolsHelpCannotRewriteTheScreen(t *testing.T) {
	var out strings.Builder
	printArguments(&out, mustParse(`{"properties":{"p":{"description":"a\u001b[2J","enum":["b\u001b[H"]}}}`), "", true)
	contains(t, out.String(), "a\uFFFD[2J", "b\uFFFD[H", "!\x1b")
}
