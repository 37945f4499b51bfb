//go:build !minimal

// Tests of the -call command.

package main

import (
	"fmt"
	"io"
	"strings"
	"testing"
)

func TestCallAsksOnATerminalBeforeADelete(t *testing.T) {
	play(t, func(r *rig) {
		for _, test := range []struct {
			typed   string
			deletes int
		}{{"\n", 0}, {"no\n", 0}, {"", 0}, {" Y\r\n", 1}} {
			terminal := &fakeTerminal{Reader: strings.NewReader(test.typed)}
			given := &givenSettings{callWords: []string{"delete_committee", ids.Replace("uid=$NEWS")}}
			err := r.server.runCallCommand(r.Context(), given, processInputs{nil, nil, terminal, io.Discard, terminal})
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
		"name      tags  n\nZoë \uFFFD[2J  a     1\n          b\n                20\n\nSome are hidden.\n")
	var piped strings.Builder
	equal(t, "error", printResult(&piped, &tool{}, table), nil)
	equal(t, "in a pipe", string(mustParse(piped.String())), string(table))
}

func TestReportsAreTablesOnATerminal(t *testing.T) {
	for name, test := range map[string]struct{ result, want string }{
		"list_meeting_occurrences": {`{"person_name":"Kim","occurrences":[{"meeting_id":"1","title":"Board",` +
			`"start_time":"2031-03-03T09:00:00Z","duration":30},{"title":"Call","start_time":"2031-03-04T10:00:00Z"}],` +
			`"timezone":"UTC","complete":false,"warnings":["Some are hidden."]}`, `Kim

start_time                 title  duration
Mon 03 Mar 2031 09:00 UTC  Board  30
Tue 04 Mar 2031 10:00 UTC  Call

timezone: UTC; complete: no
Some are hidden.
`},
		"get_committee_attendance": {`{"committee_name":"Board","meetings":[{"start_time":"2031-03-10T09:00:00Z",` +
			`"voting_present":0,"voting_total":1},{"start_time":"2031-03-03T09:00:00Z","voting_unknown":"No record."}],` +
			`"members":[{"name":"Al","email":"a@a.example","votes":true,"attended":0,"by_meeting":"N-"},` +
			`{"name":"Al","email":"b@b.example","attended":2},{"name":"Bo","inactive":true,"attended":0}],` +
			`"complete":true}`, `Board

member                votes  came  Mar 10  Mar 3
Al a@a.example        yes    0     no      -
Al b@b.example               2     yes     yes
Bo (former)                  0     no      no
Voting seats present               0 of 1  ?

meetings: 3 Mar 2031 to 10 Mar 2031; a dash means not a member then
Mar 3: No record.
`},
		"search_members": {`{"count":3,"groups":[{"key":"Gold","count":3}],"resolved":[{"given":"orb","name":"Orbit"}]}`,
			"Orbit\n\nkey   count\nGold  3\n\ncount: 3\n"},
		"get_meeting_rsvps": {`{"title":"Call","counts":{"accepted":2},"people":[]}`,
			"Call\n\ncounts\naccepted  2\n\npeople: none\n"},
		seatsToolName: {`{"by_project":{"a":2,"b":1},"project_names":{"a":"Orbit","b":"Orbit"},` +
			`"seats":[{"uid":"1","project_slug":"b"}]}`, "by_project\nOrbit       2\nOrbit (b)   1\n\nseats:\nproject\nOrbit (b)\n"},
		"get_project": {`{"uid":"1"}`, "{\n  \"uid\": \"1\"\n}\n"},
	} {
		var terminal fakeTerminal
		equal(t, "error", printResult(&terminal, &tool{key: name}, mustParse(test.result)), nil)
		equal(t, name, terminal.String(), test.want)
	}
}

func TestACommitteeThatDoesNotVoteHasNoRowOfVoters(t *testing.T) {
	grid := withAttendanceGrid(mustParse(`{"meetings":[{"start_time":"2031-03-03T09:00:00Z","voting_present":0,` +
		`"voting_total":0}],"members":[{"name":"Al","attended":1}],"note":"Only Voting Reps count."}`))
	contains(t, string(grid), `["Al","","1","yes"]`, `"3 Mar 2031;`, "!Voting")
}

func TestAToolsHelpCannotRewriteTheScreen(t *testing.T) {
	var out strings.Builder
	printArguments(&out, mustParse(`{"properties":{"p":{"description":"a\u001b[2J","enum":["b\u001b[H"]}}}`), "", true)
	contains(t, out.String(), "a\uFFFD[2J", "b\uFFFD[H", "!\x1b")
}
