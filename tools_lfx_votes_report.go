//go:build !minimal

// The report on one vote: its questions, LFX's totals, and who has voted.

package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// voteQuestion has totals only where LFX gives them. It is a struct so that nothing else of the results can pass:
// they also hold comments, with their authors.
type voteQuestion struct {
	Prompt  string       `json:"prompt"`
	Choices []voteChoice `json:"choices"`
	Ranked  bool         `json:"ranked,omitempty"` // then the totals are first choices
	Winners []string     `json:"winners,omitempty"`
}

type voteChoice struct {
	Text  string `json:"choice_text"`
	Count *int   `json:"vote_count,omitempty"`
}

func getVote(c *call) (rawJSON, error) {
	if err := c.requireOwnAccess("votes"); err != nil {
		return nil, err
	}
	c.caveats.statesComplete()
	var vote, results rawJSON
	var voters []rawJSON
	var resultsErr, votersErr error // The vote is still of use without either.
	v := c.viewerOf(voterKind)
	err := c.together(func() (err error) {
		vote, err = recordType{kind: voteKind, route: "/votes/{uid}", ids: c.tool.args}.get(c)
		return err
	}, func() error {
		results, _, resultsErr = c.client.lfx(serviceRequest{method: http.MethodGet, route: "/votes/{uid}/results"})
		return nil
	}, func() error {
		voters, votersErr = readVoters(v)
		return nil
	})
	if err != nil {
		return nil, err
	}
	results = resultsToShow(results, resultsErr, c.caveats)
	report := objectOf("vote_uid", c.args.get("uid")).merged(vote.without("poll_questions"))
	report = report.with("questions", encode(questionsOf(vote, results)))
	if abstained := results.get("num_abstained"); abstained != nil {
		report = report.with("num_abstained", encode(abstained.integer()))
	}
	report = report.with("you_voted", ownStanding(v, voters)[c.text("uid")])
	switch view := v.viewOf(c.text("uid")); {
	case votersErr != nil:
		c.caveats.partial("Who has voted could not be read from LFX. Try again.")
	case view.everyone:
		invited := vote.get("total_voting_request_invitations").integer()
		c.caveats.partialUnless(len(voters) >= invited,
			fmt.Sprintf("LFX lists only %d of the %d voters.", len(voters), invited))
		report = report.with("voters", listVoters(voters))
	default:
		c.caveats.partial(view.notice)
	}
	return report, nil
}

// readVoters asks LFX only for the voters whom the caller may see.
func readVoters(v *viewer) ([]rawJSON, error) {
	view, err := v.viewOfNamed()
	if err != nil {
		return nil, err
	}
	qs := queriesFor(voterKind).and("parent", "vote:"+v.call.text("uid"))
	if !view.everyone {
		qs = ownVoterQueries(v, qs)
	}
	return v.showAll(qs)
}

// listVoters puts those who have not voted first, so that they remain if the result is cut to size. Then it goes by
// name, since LFX's order might tell who voted when.
func listVoters(voters []rawJSON) rawJSON {
	voters = slices.DeleteFunc(voters, isRemovedVoter)
	key := func(voter rawJSON) string {
		return fmt.Sprint(voter.get("voted").isTrue(), voter.get("name").text(), voter.get("email").text())
	}
	slices.SortFunc(voters, func(a, b rawJSON) int { return strings.Compare(key(a), key(b)) })
	fields := []string{"name", "email", "voted"}
	return arrayOf(voters...).mapElements(func(voter rawJSON) rawJSON { return voter.pick(fields) })
}

// resultsToShow returns nil, and says why, if there are no totals to show. It does not repeat LFX's words for a
// failure, which could quote what it failed on.
func resultsToShow(results rawJSON, err error, notes *caveats) rawJSON {
	switch {
	case hasStatus(err, http.StatusForbidden):
		notes.partial("LFX does not show you this vote's totals. Its committee's auditors see them.")
	case err != nil:
		notes.partial("The totals could not be read from LFX. Try again.")
	case results.get("results_held").isTrue():
		notes.warn("LFX holds back the totals of an anonymous vote until it ends.")
	case results.get("num_votes_cast").integer() == 1:
		notes.warn("The totals are held back while only one person has voted, since they would show that ballot.")
	default:
		return results
	}
	return nil
}

func questionsOf(vote, results rawJSON) []voteQuestion {
	asked := vote.valuesAt("poll_questions")
	if asked == nil {
		asked = results.valuesAt("poll_results.question")
	}
	questions := []voteQuestion{}
	for _, question := range asked {
		totals := entryWith(results.valuesAt("poll_results"), question.get("question_id"), "question", "question_id")
		generic, ranked := totals.valuesAt("generic_choice_votes"), totals.valuesAt("ranked_choice_votes")
		shown := voteQuestion{
			Prompt: question.get("prompt").text(), Choices: []voteChoice{}, Ranked: ranked != nil,
			Winners: totals.textsAt("ranked_choice_winner_info.poll_choices.choice_text"),
		}
		for _, choice := range question.valuesAt("choices") {
			entry := voteChoice{Text: choice.get("choice_text").text()}
			id := choice.get("choice_id")
			if shown.Ranked {
				ranks := entryWith(ranked, id, "choice_id").valuesAt("rank_counts")
				entry.Count = new(entryWith(ranks, encode(1), "rank").get("count").integer())
			} else if generic != nil {
				entry.Count = new(entryWith(generic, id, "choice_id").get("vote_count").integer())
			}
			shown.Choices = append(shown.Choices, entry)
		}
		questions = append(questions, shown)
	}
	return questions
}

// entryWith returns the first entry that has the value at a path, or nil.
func entryWith(entries []rawJSON, value rawJSON, path ...string) rawJSON {
	for _, entry := range entries {
		if entry.get(path...).text() == value.text() {
			return entry
		}
	}
	return nil
}
