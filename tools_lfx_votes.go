//go:build !minimal

// The tools that read votes, and what of a vote and its voters may ever be shown.

package main

import (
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
			{arg: enumArg("status", "disabled is a draft", "active", "ended", "disabled")}, {arg: onlyMineArg()},
			asParameter(from, "date_from"), asParameter(to, "date_to"),
		},
		prepare: prepareVotes,
		reshape: func(_ *searchRun, vote rawJSON) rawJSON { return vote.without("poll_questions") },
	}.tool()
	search.types = map[string]indexedType{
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
	return []*tool{search, {
		name: "get_vote",
		description: "Get a vote's questions, deadline, turnout and totals, and whether you have voted. " +
			"Its managers also see who has. Nobody sees how someone voted.",
		access: accessRead, effect: effectReads,
		args: []arg{uuidArg("uid", "vote_uid from search_votes", voteKind).require()},
		run:  getVote, types: search.types,
	}}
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
	end, err := time.Parse(time.RFC3339, vote.get("end_time").text())
	if status == "active" && err == nil && !end.After(time.Now()) {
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

// ownVoterQueries narrows queries for voters to the caller's own records, whose address is in user_email.
func ownVoterQueries(v *viewer, qs querySet) querySet {
	terms := v.self.terms()
	for i, term := range terms {
		if strings.HasPrefix(term, "email:") {
			terms[i] = "user_" + term
		}
	}
	return qs.anyOf("filters_or", "", terms)
}

func isRemovedVoter(voter rawJSON) bool { return voter.get("voter_removed").isTrue() }

// ownStanding says, by vote_uid, whether the caller has voted: true, false, or nil if LFX does not say. It has no
// entry for a vote that they may not vote in.
func ownStanding(v *viewer, voters []rawJSON) map[string]rawJSON {
	standing := map[string]rawJSON{}
	for _, voter := range voters {
		uid := voter.get("vote_uid").text()
		if v.self.owns(voter) && !isRemovedVoter(voter) && !standing[uid].isTrue() {
			standing[uid] = voter.get("voted")
		}
	}
	return standing
}

func prepareVotes(q *searchRun) error {
	if err := q.call.requireOwnAccess("votes"); err != nil {
		return err
	}
	if q.has("status") { // It is tested here, since reduceVote may have corrected it.
		q.addLocalFilter(func(vote rawJSON) bool { return vote.get("status").text() == q.given["status"] })
	}
	if q.given["status"] == "active" && !q.has("date_from") {
		// This saves reading every vote that ever ended. The index compares times as text, whatever their zones.
		q.queries = q.queries.and("date_from", time.Now().UTC().AddDate(0, 0, -1).Format(time.DateOnly))
	}
	for _, query := range q.queries {
		if query.Has("date_from") || query.Has("date_to") {
			query.Set("date_field", "end_time")
		}
	}
	if q.has("only_mine") {
		return narrowToOwnVotes(q)
	}
	return nil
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
	voters, err := v.showAll(ownVoterQueries(v, queriesFor(voterKind)))
	if err != nil {
		return err
	}
	standing := ownStanding(v, voters)
	var uids []string
	for uid := range standing {
		uids = append(uids, uid)
	}
	slices.Sort(uids)
	if len(q.scope.projects) <= 1 || uids == nil { // Several projects take the one filters_or that a query has.
		q.queries = q.queries.anyOf("filters_or", "vote_uid:", uids)
	}
	q.addLocalFilter(func(vote rawJSON) bool { return slices.Contains(uids, vote.get("vote_uid").text()) })
	reshape := q.search.reshape
	q.search.reshape = func(q *searchRun, vote rawJSON) rawJSON {
		return reshape(q, vote).with("you_voted", standing[vote.get("vote_uid").text()])
	}
	q.caveats.warn("LFX can hide a vote from a voter who is no auditor of its committee. Its mail has the link.")
	return nil
}
