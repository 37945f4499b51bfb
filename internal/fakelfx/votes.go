// The voting service.

package fakelfx

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	OpenVoteUID   = "90000000-0000-4000-8000-000000000001"
	ClosedVoteUID = "90000000-0000-4000-8000-000000000002"
	TSCVoteUID    = "90000000-0000-4000-8000-000000000003"
	boothVoteUID  = "90000000-0000-4000-8000-000000000004"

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
		uid: OpenVoteUID, committee: BoardUID, votingStatus: "Voting Rep", endDay: 4, isAnonymous: true,
		name: "Silver dues", about: "The finance committee proposes the first rise in five years.",
		prompt: "Raise the Silver dues to $6,000?", choices: []string{"Yes", "No"}, ballots: "001-0-0-10-0-",
	},
	{
		uid: ClosedVoteUID, committee: BoardUID, votingStatus: "Voting Rep", endDay: -8,
		name: "Next year's summit", about: "Three cities have offered to host it.",
		prompt: "Where shall the summit be held?", choices: []string{"Lisbon", "Nairobi", "Osaka"},
		ballots: "0010201a0100-",
	},
	{
		uid: TSCVoteUID, committee: CommitteeUID, endDay: 2,
		name: "Scheduler rewrite", about: "Whether release 3.0 gets a new scheduler.",
		prompt: "Rewrite the scheduler?", choices: []string{"Yes", "No"}, ballots: "0-01-",
	},
	{
		uid: boothVoteUID, committee: MarketingUID, endDay: 3,
		name: "Conference booth", about: "A booth would take a third of this year's marketing budget.",
		prompt: "Book a booth at the spring conference?", choices: []string{"Yes", "No"}, ballots: "01--",
	},
}

func init() { lfxServices = append(lfxServices, (*Platform).voteRoutes) }

func (p *Platform) voteRoutes(lfx router) {
	lfx("GET /votes/{id}", p.gateway("vote#viewer", getVote))
	lfx("GET /votes/{id}/results", p.gateway("vote#results_viewer", p.voteResults))
}

// addVoting adds the demo's votes.
func (p *Platform) addVoting(now time.Time) {
	for _, vote := range demoVotes {
		p.addVote(vote, now.UTC().Truncate(24*time.Hour))
	}
}

// sortedByID returns records in the order in which the demo made them.
func sortedByID(records []*Record) []*Record {
	slices.SortFunc(records, func(a, b *Record) int { return strings.Compare(a.ID, b.ID) })
	return records
}

func (p *Platform) addVote(v demoVote, today time.Time) {
	committee := p.find("committee", v.committee)
	end := today.AddDate(0, 0, v.endDay).Add(17 * time.Hour)
	var choices []any
	for i, text := range v.choices {
		choices = append(choices, Data{"choice_id": fmt.Sprint("choice-", i), "choice_text": text})
	}
	question := Data{"question_id": "question-0", "prompt": v.prompt, "type": "single_choice"}
	status := "active"
	if v.endDay < 0 {
		status = "ended"
	}
	r := p.store("vote", Pick(committee.Data, "committee_uid=uid committee_name=name project_uid"), Data{
		"vote_uid": v.uid, "poll_id": v.uid, "name": v.name, "description": v.about, "status": status,
		"creation_time": demoTime(end.AddDate(0, 0, -7)), "end_time": demoTime(end),
		"poll_type": "generic", "pseudo_anonymity": v.isAnonymous, "allow_abstain": true,
		"poll_questions":                   []any{Merge(question, Data{"choices": choices})},
		"total_voting_request_invitations": len(v.ballots),
		"num_response_received":            len(v.ballots) - strings.Count(v.ballots, string(demoNotVoted)),
	})

	voters := slices.DeleteFunc(p.where("committee_member", "committee_uid", v.committee), func(seat *Record) bool {
		return v.votingStatus != "" && seat.Text("voting.status") != v.votingStatus
	})
	for i, seat := range sortedByID(voters)[:len(v.ballots)] {
		response := Data{"vote_status": "responded", "abstained": v.ballots[i] == demoAbstains}
		switch v.ballots[i] {
		case demoNotVoted:
			response["vote_status"] = "awaiting_response"
		case demoAbstains:
		default:
			choice := choices[v.ballots[i]-'0']
			response["poll_answers"] = []any{Merge(question, Data{"user_choice": []any{choice}})}
			response["comment_responses"] = []any{Data{"comment_text": "A private remark."}}
		}
		p.store("vote_response", response, Pick(r.Data, "vote_uid project_uid"), Pick(seat.Data, "username"),
			Data{
				"uid":       fmt.Sprintf("91000000-0000-4000-8000-%s%08d", v.uid[len(v.uid)-4:], i),
				"user_name": seat.Text("first_name") + " " + seat.Text("last_name"), "voter_removed": false,
				"user_email": strings.ToLower(seat.Text("email")), "user_org_name": seat.Text("organization.name"),
				"ses_message_id": "demo-mail", "ses_email_opened": i%2 == 0,
			})
	}
}

func getVote(c *call) reply {
	vote := Merge(c.record.Data, Data{"uid": c.record.ID})
	delete(vote, "vote_uid")
	return replyOK(vote)
}

// voteResults counts the ballots. As in LFX, the comments come with their authors, and the totals of an anonymous
// vote are held until it ends.
func (p *Platform) voteResults(c *call) reply {
	vote := c.record
	results := Pick(vote.Data,
		"num_recipients=total_voting_request_invitations num_votes_cast=num_response_received poll_end_time=end_time")
	if vote.Data["pseudo_anonymity"] == true && vote.Text("status") != "ended" {
		return replyOK(Merge(results, Data{"results_held": true}))
	}
	counts := map[string]int{}
	abstained := 0
	var comments, totals []Data
	for _, response := range sortedByID(p.where("vote_response", "vote_uid", vote.ID)) {
		counts[response.Text("poll_answers.user_choice.choice_id")]++
		if response.Data["abstained"] == true {
			abstained++
		}
		for _, text := range Values(response.Data, "comment_responses.comment_text") {
			comments = append(comments, Data{"comment_text": text, "user_name": response.Text("user_name")})
		}
	}
	for _, id := range Values(vote.Data, "poll_questions.choices.choice_id") {
		totals = append(totals, Data{"choice_id": id, "vote_count": counts[id]})
	}
	questions, _ := vote.Data["poll_questions"].([]any)
	return replyOK(Merge(results, Data{
		"num_abstained": abstained, "comment_results": []Data{{"responses": comments}},
		"poll_results": []Data{{"question": questions[0], "generic_choice_votes": totals}},
	}))
}
