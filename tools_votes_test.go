//go:build !minimal

// Tests of votes, and of who may see a ballot or an answer to an invitation.

package main

import (
	"fmt"
	"math/rand/v2"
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
			`{"status":"active"}`:                                "Conference booth, Scheduler rewrite, Silver dues",
			`{"status":"ended"}`:                                 "Next year's summit, Stale",
			`{"status":"ended,active","name":"s"}`:               "Next year's summit, Scheduler rewrite, Silver dues, Stale",
			`{"name":"dues"}`:                                    "Silver dues",
			`{"project_uid":"orbit"}`:                            "Scheduler rewrite",
			`{"project_uid":"orbit","include_subprojects":true}`: "Scheduler rewrite, Stale",
			`{"committee_uid":"` + fakelfx.BoardUID + `","date_to":"` + today + `"}`: "Next year's summit",
		} {
			equal(t, arguments, namesOfVotes(r, arguments, "!poll_questions"), want)
		}
		r.ok("search_votes", `{"group_by":"status"}`, `{"key":"active","count":3},{"key":"ended","count":2}`)
		r.ok("search_votes", `{"status":"ended","count_only":true}`, `"count":2`)
		r.as("outsider").ok("search_votes", `{}`, `"resources":[]`, "only to its voters")
	})
}

func TestAVoteThatClosedEarlyIsFoundOnThatDay(t *testing.T) {
	play(t, func(r *rig) {
		for name, early := range map[string]string{"Early": "1999-12-29T10:00:00Z", "On time": "0001-01-01T00:00:00Z"} {
			r.platform.Add("vote", fakeData{
				"vote_uid": name, "project_uid": fakelfx.SubprojectUID, "name": name, "status": "ended",
				"end_time": "1999-12-31T23:00:00-08:00", "early_end_time": early,
			})
		}
		on := func(day string) string { return `{"status":"ended","date_from":"` + day + `","date_to":"` + day + `"}` }
		equal(t, "when it closed", namesOfVotes(r, on("1999-12-29")), "Early")
		equal(t, "at the deadline, in UTC", namesOfVotes(r, on("2000-01-01"), "!early_end_time"), "On time")
		equal(t, "on the day before that", namesOfVotes(r, on("1999-12-31")), "")
	})
}

func TestALongListOfVotersGoesOnToItsEnd(t *testing.T) {
	play(t, func(r *rig) {
		for i := range 600 {
			r.platform.Add(voterKind, fakeData{
				"uid": fmt.Sprint(i), "vote_uid": fakelfx.TSCVoteUID, "user_name": fmt.Sprint("Voter ", i),
				"user_email": fmt.Sprintf("voter%d@crowd.example", i), "vote_status": "responded",
			})
		}
		emails, pages := allPages(r, "get_vote", voteNamed(fakelfx.TSCVoteUID), "voters.email")
		equal(t, "entries, people and pages", fmt.Sprint(len(emails), len(union(nil, emails...)), pages), "605 605 2")
	})
}

func TestIsAVoteWaitingOnMe(t *testing.T) {
	play(t, func(r *rig) {
		const mine = `{"only_mine":true,"status":"active"}`
		equal(t, "not yet voted", namesOfVotes(r.as("member"), mine, `"you_voted":false`), "Scheduler rewrite")
		equal(t, "voted", namesOfVotes(r.as("manager"), mine, `"you_voted":true`), "Scheduler rewrite")
		equal(t, "in a tree of projects", namesOfVotes(r,
			`{"only_mine":true,"project_uid":"example-foundation","include_subprojects":true}`), "Scheduler rewrite")
		equal(t, "staff", namesOfVotes(r.as("staff"), mine, `"you_voted":false`), "Conference booth")

		byAddress := fakeData{
			"uid": "sam", "vote_uid": fakelfx.OpenVoteUID, "user_email": "sam@foundation.example",
			"vote_status": "awaiting_response",
		}
		r.platform.Add("vote_response", byAddress)
		equal(t, "by address alone", namesOfVotes(r, mine), "Conference booth, Silver dues")
		r.ok("get_vote", voteNamed(fakelfx.OpenVoteUID), `"you_voted":false`, "sam@")
		r.platform.Add("vote_response", byAddress, fakeData{"voter_removed": true})
		equal(t, "removed", namesOfVotes(r, mine), "Conference booth")
		r.ok("get_vote", voteNamed(fakelfx.OpenVoteUID), "!you_voted", "!sam@")

		r.as("member").ok("search_votes", mine, "!warnings")
		r.on(searches+"/count", 1, answering(200, `{"count":0}`))
		r.ok("search_votes", mine, `"complete":false`, "hiding a vote")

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
		r.ok("get_vote", voteNamed(fakelfx.TSCVoteUID), "until LFX has closed", `{"choice_text":"Yes"}`, "!vote_count",
			"!num_abstained", `"voters"`)
		r.as("member").ok("get_vote", voteNamed(fakelfx.OpenVoteUID), "anonymous vote", "!vote_count")
		r.as("member").ok("get_vote", voteNamed(fakelfx.TSCVoteUID), `"you_voted":false`, `!"voters"`,
			`"complete":false`, "only to those who manage", `"vote_count":2`)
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

func TestTotalsBesideVotersShowNoBallot(t *testing.T) {
	play(t, func(r *rig) {
		vote, arguments := r.platform.Find(voteKind, fakelfx.TSCVoteUID).Data, voteNamed(fakelfx.TSCVoteUID)
		r.platform.Add(voteKind, vote, fakeData{"end_time": rfc3339(time.Now().Add(-time.Minute))})
		r.ok("get_vote", arguments, `"status":"ended"`, "until LFX has closed", "!vote_count")

		r.platform.Add(voteKind, vote, fakeData{"status": "Ended", "num_response_received": 2})
		r.ok("get_vote", arguments, "vote_count", `"voters"`)
		r.as("manager").ok("get_vote", arguments, `"you_voted":true`, "besides your own", "!vote_count")
		r.on(searches, always, answering(400, `{"message":"down"}`))
		r.ok("get_vote", arguments, "!vote_count")
	})
}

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

// A caller looks at an open vote again after one more ballot is cast. What they see, in all tools together and whether
// or not LFX fails meanwhile, may depend on who cast it or on what it says, but never on both.
func TestTwoLooksAtAnOpenVoteShowNoBallot(t *testing.T) {
	const devon, yuki = "91000000-0000-4000-8000-000300000001", "91000000-0000-4000-8000-000300000004"
	play(t, func(r *rig) {
		lookAfter := func(voterUID, choice string) map[string]string {
			unused := fakelfx.Merge(r.platform.Find(voterKind, voterUID).Data)
			r.platform.Add(voterKind, unused, fakeData{
				"vote_status": "responded", "abstained": choice == "",
				"poll_answers": []any{fakeData{"user_choice": []any{fakeData{"choice_id": choice}}}},
			})
			defer r.platform.Add(voterKind, unused)
			replies := votingQuestions(r)
			for _, route := range []string{"POST /lfx/access-check", searches} {
				stop := r.on(route, always, answering(400, `{"message":"down"}`))
				replies[route] = r.call("get_vote", voteNamed(fakelfx.TSCVoteUID)).said()
				stop()
			}
			return replies
		}
		check := func(caller, want string) {
			yes := lookAfter(devon, "choice-0")
			var learns []string
			if changedReplies(yes, lookAfter(yuki, "choice-0")) != nil {
				learns = append(learns, "who")
			}
			if changedReplies(yes, lookAfter(devon, "choice-1")) != nil || changedReplies(yes, lookAfter(devon, "")) != nil {
				learns = append(learns, "how")
			}
			equal(t, caller+" learns", strings.Join(learns, " and "), want)
		}
		for person, want := range map[string]string{"staff": "who", "manager": "who", "machine": "who", "reader": ""} {
			r.as(person)
			check(person, want)
		}
		r.asKim().permit("kim", "committee:$TSC#auditor")
		check("an auditor", "how")
		r.permit("kim", "committee:$TSC#writer")
		check("a writer", "who")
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
