//go:build !minimal

// Tests of finding votes, and of the report on one. Their views are tested in tools_lfx_votes_views_test.go.

package main

import (
	"slices"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

func voteNamed(uid string) string { return `{"uid":"` + uid + `"}` }

func namesOfVotes(r *rig, arguments string, says ...string) string {
	r.Helper()
	names := r.ok("search_votes", arguments, says...).textsAt("resources.data.name")
	slices.Sort(names)
	return strings.Join(names, ", ")
}

func TestSearchingVotes(t *testing.T) {
	play(t, func(r *rig) {
		today := time.Now().UTC().Format(time.DateOnly)
		r.platform.Add("vote", fakeData{
			"vote_uid": "stale", "project_uid": fakelfx.SubprojectUID, "name": "Stale", "status": "Active",
			"end_time": rfc3339(time.Now().Add(-time.Minute)),
		})
		for arguments, want := range map[string]string{
			`{"status":"active"}`:     "Scheduler rewrite, Silver dues",
			`{"status":"ended"}`:      "Next year's summit, Stale",
			`{"name":"dues"}`:         "Silver dues",
			`{"project_uid":"orbit"}`: "Scheduler rewrite",
			`{"project_uid":"orbit","include_subprojects":true}`:                     "Scheduler rewrite, Stale",
			`{"committee_uid":"` + fakelfx.BoardUID + `","date_to":"` + today + `"}`: "Next year's summit",
		} {
			equal(t, arguments, namesOfVotes(r, arguments, "!poll_questions"), want)
		}
		r.ok("search_votes", `{"group_by":"status"}`, `{"key":"active","count":2},{"key":"ended","count":2}`)
		r.ok("search_votes", `{"status":"ended","count_only":true}`, `"count":2`)
		r.as("outsider").ok("search_votes", `{}`, `"resources":[]`, "only to its voters")
	})
}

func TestIsAVoteWaitingOnMe(t *testing.T) {
	play(t, func(r *rig) {
		const mine = `{"only_mine":true,"status":"active"}`
		equal(t, "not yet voted", namesOfVotes(r.as("member"), mine, `"you_voted":false`), "Scheduler rewrite")
		equal(t, "voted", namesOfVotes(r.as("manager"), mine, `"you_voted":true`), "Scheduler rewrite")
		equal(t, "in a tree of projects", namesOfVotes(r,
			`{"only_mine":true,"project_uid":"example-foundation","include_subprojects":true}`), "Scheduler rewrite")
		equal(t, "in none", namesOfVotes(r.as("staff"), mine), "")

		byAddress := fakeData{
			"uid": "sam", "vote_uid": fakelfx.OpenVoteUID, "user_email": "sam@foundation.example",
			"vote_status": "awaiting_response",
		}
		r.platform.Add("vote_response", byAddress)
		equal(t, "by address alone", namesOfVotes(r, mine), "Silver dues")
		r.ok("get_vote", voteNamed(fakelfx.OpenVoteUID), `"you_voted":false`, "sam@")
		r.platform.Add("vote_response", byAddress, fakeData{"voter_removed": true})
		equal(t, "removed", namesOfVotes(r, mine), "")
		r.ok("get_vote", voteNamed(fakelfx.OpenVoteUID), "!you_voted", "!sam@")

		r.with(rigAPIKey).fails("search_votes", mine, "sign-in")
	})
}

func TestTheReportOnAVote(t *testing.T) {
	play(t, func(r *rig) {
		closed := r.ok("get_vote", voteNamed(fakelfx.ClosedVoteUID), `"status":"ended"`, `"num_abstained":1`,
			`"num_response_received":12`, `"complete":true`, "!warnings")
		equal(t, "totals", strings.Join(closed.textsAt("questions.choices.vote_count"), " "), "7 3 1")
		equal(t, "the first voter", string(closed.valuesAt("voters")[0]),
			`{"name":"Lucia Vega","email":"lucia@kestrel.example","voted":false}`)
		r.ok("get_vote", voteNamed(fakelfx.OpenVoteUID), "until it ends", `{"choice_text":"Yes"}`, "!vote_count")
		r.as("member").ok("get_vote", voteNamed(fakelfx.TSCVoteUID), `"you_voted":false`, `!"voters"`,
			`"complete":false`, "only to those who manage")
		r.as("outsider").fails("get_vote", voteNamed(fakelfx.TSCVoteUID), "403")

		r.as("staff").on(searches, 1, answering(200, `{"resources":[]}`))
		r.ok("get_vote", voteNamed(fakelfx.ClosedVoteUID), "only 0 of the 13 voters", `"complete":false`)
	})
}

func TestWhatIsMadeOfAVotesResults(t *testing.T) {
	const question = `"question":{"question_id":"question-0"}`
	for _, row := range []struct {
		status  int
		results string
		says    []string
	}{
		{200, `{"num_votes_cast":1,"num_abstained":0,"poll_results":[{` + question +
			`,"generic_choice_votes":[{"choice_id":"choice-1","vote_count":1}]}]}`,
			[]string{"only one person", "!vote_count", "!num_abstained"}},
		{200, `{"num_votes_cast":5,"poll_results":[{` + question + `,"ranked_choice_votes":[` +
			`{"choice_id":"choice-2","rank_counts":[{"rank":2,"count":3},{"rank":1,"count":2}]}],` +
			`"ranked_choice_winner_info":{"poll_choices":[{"choice_text":"Osaka"}]}}]}`,
			[]string{`"Lisbon","vote_count":0`, `"Osaka","vote_count":2}],"ranked":true,"winners":["Osaka"]`}},
		{403, `{}`, []string{"does not show you", `"complete":false`, "!vote_count"}},
		{500, `{"message":"cannot count Ada's ballot"}`, []string{"could not be read", `"complete":false`, "!count Ada"}},
	} {
		play(t, func(r *rig) {
			r.on("GET /lfx/votes/"+fakelfx.ClosedVoteUID+"/results", always, answering(row.status, row.results))
			r.ok("get_vote", voteNamed(fakelfx.ClosedVoteUID), row.says...)
		})
	}
}
