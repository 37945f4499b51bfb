//go:build !minimal

// Finding votes, and the report on one. Nobody sees a ballot.

package main

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	voteKind  = "vote"
	voterKind = "vote_response" // LFX keeps one for each person who may vote, with their ballot once it is cast
)

func voteTools() []*tool {
	from, to := dateRange()
	search := searchTool{
		name: "search_votes",
		description: "Find committees' votes. Dates are closing dates. " +
			"only_mine gives those that you may vote in, each with you_voted.",
		kind: voteKind,
		filters: []searchFilter{
			byName("name", ""), byParent(committeeArg("committee_uid"), "committee"),
			byParent(projectArg("project_uid"), "project"),
			{arg: orSeveral(enumArg("status", "disabled is a draft", "active", "ended", "disabled"))},
			{arg: onlyMineArg()}, {arg: from}, {arg: to},
		},
		prepare: prepareVotes,
		reshape: func(_ *searchRun, vote rawJSON) rawJSON { return vote.without("poll_questions") },
	}.tool()
	return []*tool{search, {
		name: "get_vote",
		description: "Get a vote's questions, deadline, turnout and totals, and whether you have voted. " +
			"Its managers also see who has, and totals only once it ends. Nobody sees how someone voted.",
		access: accessRead, effect: effectReads,
		args: []arg{uuidArg("uid", "vote_uid from search_votes", voteKind).require(), textArg("page_token", "")},
		run:  getVote,
	}}
}

func voteTypes() indexedTypeSet {
	return indexedTypeSet{
		voteKind: {
			reduce:    reduceVote,
			emptyNote: "LFX shows a vote only to its voters, and to the auditors of its project or committee.",
		},
		voterKind: {
			reduce: reduceVoter,
			containerRule: &containerRule{
				container: voteKind, parent: voteKind, field: "vote_uid", arg: "uid",
				defaultView: voterView, decide: wholeViewFor("writer"),
			},
		},
	}
}

var voterView = &peopleView{
	own: true, notice: "Who has voted is shown only to those who manage the vote's committee or project.",
}

// wholeViewFor gives the whole view of a container to those who hold one relation on it.
func wholeViewFor(relation string) func(v *viewer, ids []string) error {
	return func(v *viewer, ids []string) error {
		holds, err := v.call.checkRelations(relationsOn(v.containerRule.container, ids, relation))
		for _, id := range ids {
			if holds[relationOn(v.containerRule.container, id, relation)] {
				v.views[id] = wholeView
			}
		}
		return err
	}
}

// voteFields is a list of what may be shown, so that a field which LFX adds later cannot bring ballots with it.
var voteFields = strings.Fields("vote_uid name description status creation_time end_time early_end_time " +
	"project_uid committee_uid committee_name poll_type num_winners pseudo_anonymity " +
	"total_voting_request_invitations num_response_received poll_questions")

// reduceVote also corrects the status as LFX's own pages do. The index has it in mixed letter case, and can still
// call a vote active after its deadline.
func reduceVote(vote rawJSON) rawJSON {
	status := strings.ToLower(vote.get("status").text())
	if timeIn(vote, "early_end_time").IsZero() || status == "active" {
		vote = vote.without("early_end_time")
	}
	if end := closingTimeOf(vote); status == "active" && !end.IsZero() && !end.After(time.Now()) {
		status = "ended"
	}
	return vote.pick(voteFields).with("status", quote(status))
}

// reduceVoter keeps who a voter is and whether they have voted. Their ballot, their comments and the tracking of
// their mail are in the same record, and end here.
func reduceVoter(response rawJSON) rawJSON {
	voter := response.pick([]string{"vote_uid", "username", "voter_removed"})
	voter = voter.with("name", response.get("user_name")).with("email", response.get("user_email"))
	switch strings.ToLower(response.get("vote_status").text()) {
	case "responded", "ended": // The second is a cast ballot in a vote that has ended.
		return voter.with("voted", encode(true))
	case "awaiting_response", "awaiting_response_but_poll_ended":
		return voter.with("voted", encode(false))
	}
	return voter
}

func prepareVotes(q *searchRun) error {
	if err := q.call.requireOwnAccess("votes"); err != nil {
		return err
	}
	if q.has("status") { // It is tested here, since reduceVote may have corrected it.
		statuses := choicesIn(q.given["status"])
		q.addLocalFilter(func(vote rawJSON) bool { return slices.Contains(statuses, vote.get("status").text()) })
	}
	wanted := readTimeRange(q.call.args, time.UTC)
	if hasDates(q.call.args) {
		q.addLocalFilter(func(vote rawJSON) bool { return wanted.overlaps(closingTimeOf(vote), 0) })
	}
	switch {
	case q.given["status"] == "active": // This saves reading every vote that ever ended.
		q.queries = timeRange{cmp.Or(wanted.from, time.Now()), wanted.to}.near(q.queries, "end_time")
	case hasDates(q.call.args):
		q.queries = append(wanted.near(q.queries, "end_time"), wanted.near(q.queries, "early_end_time")...)
	}
	if q.has("only_mine") {
		return narrowToOwnVotes(q)
	}
	return nil
}

// closingTimeOf is a vote's deadline, unless it was closed before that.
func closingTimeOf(vote rawJSON) time.Time {
	return cmp.Or(timeIn(vote, "early_end_time"), timeIn(vote, "end_time"))
}

// narrowToOwnVotes finds the caller's votes by their records as a voter. LFX's filter_grants would miss most of
// them, since it does not always give voters a relation on the vote.
func narrowToOwnVotes(q *searchRun) error {
	v := q.call.viewerOf(voterKind)
	if v.self.terms() == nil {
		return deniedError("only_mine needs a person's own sign-in, with their username or address; " +
			"without it, search by committee_uid or project_uid.")
	}
	v.onlyOwn = true
	roll, err := readVoters(v, ownView, queriesFor(voterKind))
	if err != nil {
		return err
	}
	uids := slices.Sorted(maps.Keys(roll.own))
	if len(q.scope.projects) <= 1 || uids == nil { // Several projects take the one filters_or that a query has.
		q.queries = q.queries.anyOf("filters_or", "vote_uid:", uids)
	}
	q.addLocalFilter(func(vote rawJSON) bool { return slices.Contains(uids, vote.get("vote_uid").text()) })
	reshape := q.search.reshape
	q.search.reshape = func(q *searchRun, vote rawJSON) rawJSON {
		return reshape(q, vote).with("you_voted", roll.own[vote.get("vote_uid").text()])
	}
	if uids != nil && !q.call.seesEverything() {
		visible, err := q.call.countSome(queriesFor(voteKind).anyOf("filters_or", "vote_uid:", uids))
		q.caveats.partialUnless(err == nil && visible.total >= len(uids),
			"LFX may be hiding a vote that you can vote in. The mail that invited you to it has its link.")
	}
	return nil
}

func getVote(c *call) (rawJSON, error) {
	if err := c.requireOwnAccess("votes"); err != nil {
		return nil, err
	}
	c.caveats.statesComplete()
	var stored, vote, results rawJSON
	var roll voterRoll
	var view *peopleView
	var resultsErr, votersErr error // The vote is still of use without either.
	v := c.viewerOf(voterKind)
	err := c.together(func() (err error) {
		if stored, _, err = c.client.lfx(serviceRequest{method: http.MethodGet, route: "/votes/{uid}"}); err == nil {
			vote, err = c.viewerOf(voteKind).showRecord(stored)
		}
		return err
	}, func() error {
		results, _, resultsErr = c.client.lfx(serviceRequest{method: http.MethodGet, route: "/votes/{uid}/results"})
		return nil
	}, func() error {
		if view, votersErr = v.viewOfNamed(); votersErr == nil {
			roll, votersErr = readVoters(v, view, queriesFor(voterKind).and("parent", "vote:"+c.text("uid")))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	results = resultsToShow(results, resultsErr, c.caveats)
	// If the view could not be decided, the caller may be one who gets the voters on another try.
	if votersErr != nil || view.everyone {
		mayHaveVoted := votersErr != nil || roll.own[c.text("uid")].isTrue()
		results = resultsBesideVoters(results, stored, mayHaveVoted, c.caveats)
	}
	report := objectOf("vote_uid", c.args.get("uid")).merged(vote.without("poll_questions"))
	report = report.with("questions", encode(questionsOf(vote, results)))
	if abstained := results.get("num_abstained"); abstained != nil {
		report = report.with("num_abstained", encode(abstained.integer()))
	}
	report = report.with("you_voted", roll.own[c.text("uid")])
	switch {
	case votersErr != nil:
		c.caveats.partial("Who has voted could not be read from LFX. Try again.")
	case !view.everyone:
		c.caveats.partial(view.notice)
	default:
		return withVoters(c, report, roll)
	}
	return report, nil
}

// withVoters adds the page of voters that the call asks for.
func withVoters(c *call, report rawJSON, roll voterRoll) (rawJSON, error) {
	invited := report.get("total_voting_request_invitations").integer()
	c.caveats.partialUnless(roll.records >= invited,
		fmt.Sprintf("LFX lists only %d of the %d voters.", roll.records, invited))
	const more = "There are more voters than fit the size limit. Continue with page_token."
	result, _, err := pageOf(c, roll.voters, more, func(page []voter, nextToken string) rawJSON {
		if nextToken == "" {
			return report.with("voters", encode(page))
		}
		return report.with("voters", encode(page)).with("page_token", quote(nextToken))
	})
	return result, err
}

// resultsBesideVoters holds back the totals where they would show a ballot to someone who also sees who has voted.
// It goes by LFX's own status and not by the deadline, after which LFX may still take a ballot.
func resultsBesideVoters(results, storedVote rawJSON, callerHasVoted bool, notes *caveats) rawJSON {
	switch {
	case results == nil:
	case !strings.EqualFold(storedVote.get("status").text(), "ended"):
		// Between two looks, one more name and one higher total would be that person's ballot.
		notes.warn("The totals are held back until LFX has closed the vote. Beside the list of who has voted, they " +
			"would show how someone voted.")
	case callerHasVoted && results.get("num_votes_cast").integer() == 2:
		notes.warn("The totals are held back, since they would show you the only ballot besides your own.")
	default:
		return results
	}
	return nil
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

type voter struct {
	Name  string  `json:"name,omitempty"`
	Email string  `json:"email,omitempty"`
	Voted rawJSON `json:"voted,omitempty"` // true, false, or nil if LFX does not say
}

// voterRoll is the voters whom the caller may see.
type voterRoll struct {
	// voters has first those who have not voted, since they are the ones to remind. Then it goes by name, since LFX's
	// order might tell who voted when.
	voters  []voter
	records int                // how many LFX lists, with those who were removed
	own     map[string]rawJSON // the caller's Voted, for each vote_uid that they may vote in
}

// readVoters asks LFX only for the voters whom the view shows.
func readVoters(v *viewer, view *peopleView, qs querySet) (voterRoll, error) {
	if !view.everyone {
		inUserEmail := func(term string) string { return strings.Replace(term, "email:", "user_email:", 1) }
		qs = qs.anyOf("filters_or", "", mapEach(v.self.terms(), inUserEmail))
	}
	records, err := v.showAll(qs)
	roll := voterRoll{voters: []voter{}, records: len(records), own: map[string]rawJSON{}}
	for _, data := range slices.DeleteFunc(records, func(r rawJSON) bool { return r.get("voter_removed").isTrue() }) {
		roll.voters = append(roll.voters, voter{data.get("name").text(), data.get("email").text(), data.get("voted")})
		if uid := data.get("vote_uid").text(); v.self.owns(data) && !roll.own[uid].isTrue() {
			roll.own[uid] = data.get("voted")
		}
	}
	slices.SortFunc(roll.voters, func(a, b voter) int {
		return cmp.Or(bytes.Compare(a.Voted, b.Voted),
			strings.Compare(a.Name, b.Name), strings.Compare(a.Email, b.Email))
	})
	return roll, err
}
