//go:build !minimal

// The property that the views of votes and of answers to invitations must have: whatever a caller may not see can
// change, and no answer to them does.

package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

// votingQuestions asks every way of reaching a ballot, a voter or an answer, and returns the replies by question.
func votingQuestions(r *rig) map[string]string {
	replies := map[string]string{}
	ask := func(tool, arguments string) { replies[tool+" "+arguments] = r.call(tool, arguments).said() }
	for _, uid := range []string{fakelfx.OpenVoteUID, fakelfx.ClosedVoteUID, fakelfx.TSCVoteUID} {
		ask("get_vote", voteNamed(uid))
	}
	for _, id := range []string{fakelfx.MeetingID, fakelfx.BoardMeetingID} {
		ask("get_meeting_rsvps", `{"meeting_id":"`+id+`"}`)
	}
	for _, arguments := range []string{
		`{}`, `{"only_mine":true}`, `{"only_mine":true,"count_only":true}`, `{"group_by":"ballots"}`,
		`{"only_mine":true,"format":"table","fields":["ballots","poll_answers","abstained","ses_email_opened"]}`,
	} {
		ask("search_votes", arguments)
	}
	for _, kind := range []string{voterKind, responseKind} {
		ask("count_lfx_resources", `{"type":"`+kind+`","filters_all":["abstained:true"]}`)
	}
	return replies
}

// rewriteRecords lays changes over each record of a type.
func rewriteRecords(r *rig, kind string, change func(record *fakeRecord) fakeData) {
	for _, record := range r.platform.All(kind) {
		r.platform.Add(kind, record.Data, change(record))
	}
}

// changeBallots changes all that nobody may see. Ballots move from voter to voter, so the totals stay.
func changeBallots(r *rig) {
	previous := map[string]fakeData{} // by vote
	first := map[string]*fakeRecord{}
	ballotOf := func(record *fakeRecord) fakeData {
		return fakeData{"poll_answers": record.Data["poll_answers"], "abstained": record.Data["abstained"]}
	}
	rewriteRecords(r, voterKind, func(voter *fakeRecord) fakeData {
		vote, ballot := voter.Text("vote_uid"), previous[voter.Text("vote_uid")]
		previous[vote] = ballotOf(voter)
		if ballot == nil {
			first[vote] = voter
		}
		return fakelfx.Merge(ballot, fakeData{
			"comment_responses": []any{fakeData{"comment_text": fmt.Sprint(rand.Int())}},
			"ses_email_opened":  rand.IntN(2) == 0, "ses_bounce_type": "Permanent", "added_later": rand.Int(),
		})
	})
	for vote, voter := range first {
		r.platform.Add(voterKind, voter.Data, previous[vote])
	}
	rewriteRecords(r, voteKind, func(*fakeRecord) fakeData { return fakeData{"ballots": rand.Int()} })
}

// get_vote picks its own fields of a voter too, so the test above would not notice if reduceVoter kept a ballot.
func TestAVoterIsReducedToWhoTheyAreAndWhetherTheyVoted(t *testing.T) {
	stored := rawJSON(`{"vote_uid":"v","user_name":"Kim","user_email":"kim@a.example","vote_status":"responded",` +
		`"poll_answers":[{"user_choice":"Yes"}],"abstained":false,"ses_email_opened":true,"added_later":1}`)
	equal(t, "the voter", string(reduceVoter(stored)),
		`{"vote_uid":"v","name":"Kim","email":"kim@a.example","voted":true}`)
}

// changeOthers changes who has voted and answered, for everyone but one person.
func changeOthers(r *rig, username string) {
	oneOf := func(values ...string) string { return values[rand.IntN(len(values))] }
	rewriteRecords(r, voterKind, func(voter *fakeRecord) fakeData {
		if voter.Text("username") == username {
			return nil
		}
		return fakeData{"vote_status": oneOf("responded", "awaiting_response"), "user_name": fmt.Sprint(rand.Int())}
	})
	rewriteRecords(r, responseKind, func(answer *fakeRecord) fakeData {
		if answer.Text("username") == username {
			return nil
		}
		return fakeData{"response_type": oneOf("declined", "maybe")}
	})
	r.platform.Add("v1_meeting_registrant", fakeData{
		"uid": fmt.Sprint(rand.Int()), "meeting_id": fakelfx.MeetingID, "email": username + "-guest@acme.example",
	})
}

func changedReplies(before, after map[string]string) (changed []string) {
	for question, reply := range before {
		if after[question] != reply {
			changed = append(changed, question+"\n  was "+reply+"\n  now "+after[question])
		}
	}
	return changed
}

func TestNobodySeesABallot(t *testing.T) {
	play(t, func(r *rig) {
		for _, person := range []string{"staff", "manager", "member", "machine"} {
			before := votingQuestions(r.as(person))
			changeBallots(r)
			equal(t, person, fmt.Sprint(changedReplies(before, votingQuestions(r))), "[]")
			for _, reply := range before {
				contains(t, reply, "!private remark", "!demo-mail", "!user_choice")
			}
		}
	})
}

func TestOnlyWritersAndOrganisersSeeWhoVotedOrAnswered(t *testing.T) {
	play(t, func(r *rig) {
		for _, person := range []string{"member", "reader", "outsider", "manager", "staff"} {
			before := votingQuestions(r.as(person))
			changeOthers(r, person)
			changed := changedReplies(before, votingQuestions(r))
			switch person {
			case "manager": // who runs Orbit, and only observes the board
				contains(t, fmt.Sprint(changed), fakelfx.TSCVoteUID, fakelfx.MeetingID, "!Silver", "!summit", "!Board")
			case "staff":
				contains(t, fmt.Sprint(changed), fakelfx.OpenVoteUID, fakelfx.ClosedVoteUID)
			default:
				equal(t, person, fmt.Sprint(changed), "[]")
			}
		}
	})
}

// For random relations and invitations, what others have done changes an answer exactly when the caller may see it.
func TestOnlyTheRightRelationShowsWhoVotedOrAnswered(t *testing.T) {
	const runsCommittee = "committee:$TSC#writer"
	for seed := range uint64(12) {
		play(t, func(r *rig) {
			random := rand.New(rand.NewPCG(seed, 1))
			has := map[string]bool{}
			for _, relation := range []string{
				runsCommittee, "committee:$TSC#auditor", "committee:$TSC#member", "v1_meeting:$MEETING#organizer",
			} {
				if has[relation] = random.IntN(3) == 0; has[relation] {
					r.permit("kim", relation)
				}
			}
			if random.IntN(2) == 0 {
				r.plant("v1_meeting_registrant", plantedUID, fakeData{"username": "kim"})
				r.plant(voterKind, plantedUID, fakeData{"username": "kim", "vote_uid": fakelfx.TSCVoteUID})
			}
			before := votingQuestions(r.asKim())
			changeBallots(r)
			changeOthers(r, "kim")
			changed := fmt.Sprint(changedReplies(before, votingQuestions(r)))
			for tool, isShown := range map[string]bool{
				"get_vote":          has[runsCommittee],
				"get_meeting_rsvps": has[runsCommittee] || has["v1_meeting:$MEETING#organizer"],
				"search_votes":      false, "count_lfx_resources": false,
			} {
				equal(t, fmt.Sprint(tool, " changes with ", has), strings.Contains(changed, tool+" {"), isShown)
			}
		})
	}
}

// The tools ask only for the caller's own records, but must not rely on LFX to have understood.
func TestOthersAreDroppedEvenIfLFXSendsThem(t *testing.T) {
	play(t, func(r *rig) {
		r.as("member").on(searches, always, answering(200, `{"resources":[{"data":{"id":"$MEETING","uid":"1",`+
			`"meeting_id":"$MEETING","start_time":"2031-01-01T00:00:00Z","email":"other@acme.example","vote_uid":"`+
			fakelfx.TSCVoteUID+`","user_email":"other@acme.example","vote_status":"responded"}}]}`))
		r.ok("get_meeting_rsvps", `{"meeting_id":"$MEETING"}`, `"people":[]`)
		r.ok("get_vote", voteNamed(fakelfx.TSCVoteUID), "!other@", "!you_voted")
	})
}

// LFX would check the server's own access for a partner, and show it every vote.
func TestAPartnerGetsNoVotesOrAnswers(t *testing.T) {
	play(t, func(r *rig) {
		r.with(partnerBearer("manager"))
		r.fails("search_votes", `{}`, "full_view")
		r.fails("get_vote", voteNamed(fakelfx.ClosedVoteUID), "full_view")
		r.ok("get_meeting_rsvps", `{"meeting_id":"$MEETING"}`, `"people":[]`, "!counts")
	}, samplePolicy(t)...)
}
