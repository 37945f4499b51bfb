//go:build !nodemo

// The fake of LFX's voting service, and the demo's fictional votes.

package main

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	demoOpenVoteUID   = "90000000-0000-4000-8000-000000000001"
	demoClosedVoteUID = "90000000-0000-4000-8000-000000000002"
	demoTSCVoteUID    = "90000000-0000-4000-8000-000000000003"

	demoAbstains = 'a'
	demoNotVoted = '-'
)

// A demoVote asks one question of a committee.
type demoVote struct {
	uid, committee, name, about, prompt string
	choices                             []string
	endDay                              int    // counted from today
	votingStatus                        string // that a seat needs in order to vote; empty for any
	isAnonymous                         bool
	// ballots has a character for each voter in the order of the roster: the index of their choice, demoAbstains
	// or demoNotVoted.
	ballots string
}

var demoVotes = []demoVote{
	{
		uid: demoOpenVoteUID, committee: demoBoardUID, votingStatus: "Voting Rep", endDay: 4, isAnonymous: true,
		name: "Silver dues", about: "The finance committee proposes the first rise in five years.",
		prompt: "Raise the Silver dues to $6,000?", choices: []string{"Yes", "No"}, ballots: "001-0-0-10-0-",
	},
	{
		uid: demoClosedVoteUID, committee: demoBoardUID, votingStatus: "Voting Rep", endDay: -8,
		name: "Next year's summit", about: "Three cities have offered to host it.",
		prompt: "Where shall the summit be held?", choices: []string{"Lisbon", "Nairobi", "Osaka"},
		ballots: "0010201a0100-",
	},
	{
		uid: demoTSCVoteUID, committee: demoCommitteeUID, endDay: 2,
		name: "Scheduler rewrite", about: "Whether release 3.0 gets a new scheduler.",
		prompt: "Rewrite the scheduler?", choices: []string{"Yes", "No"}, ballots: "0-01-",
	},
}

// addVoting adds the voting service's routes and the demo's votes.
func (p *fakePlatform) addVoting(now time.Time) {
	lfx := p.service("/lfx", p.lfxURL())
	lfx("GET /votes/{id}", p.gateway("vote#viewer", fakeGetVote))
	lfx("GET /votes/{id}/results", p.gateway("vote#results_viewer", p.voteResults))
	for _, vote := range demoVotes {
		p.addVote(vote, now.UTC().Truncate(24*time.Hour))
	}
}

// sortedByID returns records in the order in which the demo made them.
func sortedByID(records []*fakeRecord) []*fakeRecord {
	slices.SortFunc(records, func(a, b *fakeRecord) int { return strings.Compare(a.id, b.id) })
	return records
}

func (p *fakePlatform) addVote(v demoVote, today time.Time) {
	committee := p.find("committee", v.committee)
	end := today.AddDate(0, 0, v.endDay).Add(17 * time.Hour)
	var choices []any
	for i, text := range v.choices {
		choices = append(choices, fakeData{"choice_id": fmt.Sprint("choice-", i), "choice_text": text})
	}
	question := fakeData{"question_id": "question-0", "prompt": v.prompt, "type": "single_choice"}
	status := "active"
	if v.endDay < 0 {
		status = "ended"
	}
	r := p.store("vote", fakePick(committee.data, "committee_uid=uid committee_name=name project_uid"), fakeData{
		"vote_uid": v.uid, "poll_id": v.uid, "name": v.name, "description": v.about, "status": status,
		"creation_time": demoTime(end.AddDate(0, 0, -7)), "end_time": demoTime(end),
		"poll_type": "generic", "pseudo_anonymity": v.isAnonymous, "allow_abstain": true,
		"poll_questions":                   []any{fakeMerge(question, fakeData{"choices": choices})},
		"total_voting_request_invitations": len(v.ballots),
		"num_response_received":            len(v.ballots) - strings.Count(v.ballots, string(demoNotVoted)),
	})

	voters := slices.DeleteFunc(p.where("committee_member", "committee_uid", v.committee), func(seat *fakeRecord) bool {
		return v.votingStatus != "" && seat.text("voting.status") != v.votingStatus
	})
	for i, seat := range sortedByID(voters)[:len(v.ballots)] {
		response := fakeData{"vote_status": "responded", "abstained": v.ballots[i] == demoAbstains}
		switch v.ballots[i] {
		case demoNotVoted:
			response["vote_status"] = "awaiting_response"
		case demoAbstains:
		default:
			choice := choices[v.ballots[i]-'0']
			response["poll_answers"] = []any{fakeMerge(question, fakeData{"user_choice": []any{choice}})}
			response["comment_responses"] = []any{fakeData{"comment_text": "A private remark."}}
		}
		p.store("vote_response", response, fakePick(r.data, "vote_uid project_uid"), fakePick(seat.data, "username"),
			fakeData{
				"uid":       fmt.Sprintf("91000000-0000-4000-8000-%s%08d", v.uid[len(v.uid)-4:], i),
				"user_name": seat.text("first_name") + " " + seat.text("last_name"), "voter_removed": false,
				"user_email": strings.ToLower(seat.text("email")), "user_org_name": seat.text("organization.name"),
				"ses_message_id": "demo-mail", "ses_email_opened": i%2 == 0,
			})
	}
}

func fakeGetVote(c *fakeCall) fakeReply {
	vote := fakeMerge(c.record.data, fakeData{"uid": c.record.id})
	delete(vote, "vote_uid")
	return fakeOK(vote)
}

// voteResults counts the ballots. As in LFX, the comments come with their authors, and the totals of an anonymous
// vote are held until it ends.
func (p *fakePlatform) voteResults(c *fakeCall) fakeReply {
	vote := c.record
	results := fakePick(vote.data,
		"num_recipients=total_voting_request_invitations num_votes_cast=num_response_received poll_end_time=end_time")
	if vote.data["pseudo_anonymity"] == true && vote.text("status") != "ended" {
		return fakeOK(fakeMerge(results, fakeData{"results_held": true}))
	}
	counts := map[string]int{}
	abstained := 0
	var comments, totals []fakeData
	for _, response := range sortedByID(p.where("vote_response", "vote_uid", vote.id)) {
		counts[response.text("poll_answers.user_choice.choice_id")]++
		if response.data["abstained"] == true {
			abstained++
		}
		for _, text := range fakeValues(response.data, "comment_responses.comment_text") {
			comments = append(comments, fakeData{"comment_text": text, "user_name": response.text("user_name")})
		}
	}
	for _, id := range fakeValues(vote.data, "poll_questions.choices.choice_id") {
		totals = append(totals, fakeData{"choice_id": id, "vote_count": counts[id]})
	}
	questions, _ := vote.data["poll_questions"].([]any)
	return fakeOK(fakeMerge(results, fakeData{
		"num_abstained": abstained, "comment_results": []fakeData{{"responses": comments}},
		"poll_results": []fakeData{{"question": questions[0], "generic_choice_votes": totals}},
	}))
}
