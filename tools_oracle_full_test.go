//go:build !minimal

// The oracle's answers for the tools that the minimal build leaves out: votes, answers to invitations, the text of
// summaries, and all that one person is on.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// oracleBallot is in every cast ballot, and nobody may see it.
const oracleBallot = "secret-ballot"

// fullBuildOracleSubjects also adds their records to the world.
func fullBuildOracleSubjects(w *oracleWorld) []oracleSubject {
	for range 5 {
		w.addVote()
	}
	for _, invitation := range w.byKind["v1_meeting_registrant"] {
		w.addAnswers(invitation)
	}
	votes := oracleSearch{
		tool: "search_votes", kind: "vote", project: "project_uid", filters: "committee_uid", name: "name",
		groups: "committee_uid", more: voteFilters,
	}
	return []oracleSubject{votes.randomCase, voteCase, rsvpCase, summaryTextCase, personCase}
}

// addVote has, as LFX's index does, a status in mixed letter case that can still be active after the deadline.
func (w *oracleWorld) addVote() {
	voters := w.somePeople(7)
	vote := w.put("vote", fakelfx.Pick(w.any("committee").Data, "committee_uid=uid project_uid"), fakeData{
		"vote_uid": w.newID(), "name": oneOf(w, oracleWords...), "status": oneOf(w, "active", "Active", "ended"),
		"end_time": w.day(oneOf(w, -2, 2, 9)) + "T12:00:00Z", "poll_questions": []any{fakeData{"prompt": "Agreed?"}},
		"total_voting_request_invitations": len(voters),
	})
	for _, p := range voters {
		response := fakelfx.Merge(fakelfx.Pick(w.named(p), "username user_email=email"), fakeData{
			"uid": w.newID(), "user_name": p.first + " " + p.last, "vote_status": "awaiting_response",
			"voter_removed": w.oneIn(8),
		})
		if w.oneIn(2) {
			response["vote_status"] = "responded"
			response["comment_responses"] = []any{fakeData{"comment_text": oracleBallot}}
		}
		w.put("vote_response", fakelfx.Pick(vote.Data, "vote_uid project_uid"), response)
	}
}

func (w *oracleWorld) votersIn(vote *fakeRecord) []*fakeRecord {
	return keepIf(w.recordsIn(vote, "vote_response"), func(r *fakeRecord) bool { return r.Data["voter_removed"] != true })
}

func (w *oracleWorld) isOwnVoter(r *fakeRecord) bool {
	return w.isOwn(fakelfx.Pick(r.Data, "username email=user_email"))
}

func voteFilters(q *oracleQuery) {
	w := q.w
	if status := oneOf(w, "", "active", "ended"); status != "" {
		q.args["status"] = status
		q.filters = append(q.filters, func(vote fakeData) bool {
			isOpen := vote["status"] != "ended" && fakelfx.Text(vote, "end_time") > rfc3339(w.now)
			return isOpen == (status == "active")
		})
	}
	if w.caller.username != "" && w.oneIn(2) {
		q.args["only_mine"] = true
		q.inScope = append(q.inScope, func(vote *fakeRecord) bool {
			return slices.ContainsFunc(w.votersIn(vote), w.isOwnVoter)
		})
	}
}

func voteCase(w *oracleWorld) oracleCase {
	vote := w.any("vote")
	c := oracleCase{tool: "get_vote", args: fakeData{"uid": vote.ID}, mustNotMention: oracleBallot}
	c.mustFail = because(!w.lfxShows(vote), "the vote is hidden")
	for _, voter := range w.votersIn(vote) {
		hasVoted := voter.Data["vote_status"] == "responded"
		if w.isOwnVoter(voter) {
			c.facts = append(c.facts, fmt.Sprint("you voted: ", hasVoted))
		}
		if w.holds("writer", vote) {
			c.facts = append(c.facts, fmt.Sprint(voter.Text("user_email"), " voted: ", hasVoted))
		}
	}
	c.mustBePartial = because(!w.holds("writer", vote), "only a vote's writers see its voters")
	c.read = func(answer fakeData) (facts []string) {
		for _, voter := range objectsAt(answer, "voters") {
			facts = append(facts, fakelfx.Text(voter, "email")+" voted: "+fakelfx.Text(voter, "voted"))
		}
		if answer["you_voted"] != nil {
			facts = append(facts, "you voted: "+fakelfx.Text(answer, "you_voted"))
		}
		return facts
	}
	return c
}

// addAnswers gives an invitation several answers, the latest last. One in eight answers an invitation that is gone.
func (w *oracleWorld) addAnswers(invitation *fakeRecord) {
	dates := w.upcomingDates(w.Owner(invitation))
	for i := range w.random.IntN(4) {
		answer := fakeData{
			"id": w.newID(), "registrant_id": invitation.ID, "scope": "all", "modified_at": w.day(i-9) + "T00:00:00Z",
			"response_type": oneOf(w, "accepted", "declined", "maybe"),
		}
		if len(dates) > 1 && !w.oneIn(3) {
			date := oneOf(w, dates...)
			answer["scope"] = oneOf(w, "single", "this_and_following")
			answer["occurrence_id"] = fmt.Sprint(oneOf(w, date.Unix(), date.UnixMilli()))
		}
		if w.oneIn(8) {
			answer["registrant_id"] = w.newID()
		}
		w.put("v1_meeting_rsvp", fakelfx.Pick(invitation.Data, "meeting_id email username"), answer)
	}
}

// upcomingDates returns the first three dates of a meeting that are not over.
func (w *oracleWorld) upcomingDates(meeting *fakeRecord) []time.Time {
	dates := keepIf(w.dates[meeting.ID], func(start time.Time) bool { return start.Add(time.Hour).After(w.now) })
	return dates[:min(len(dates), 3)]
}

// rsvpCase wants, for each invitee, the latest answer that covers the date.
func rsvpCase(w *oracleWorld) oracleCase {
	meeting := w.any("v1_meeting")
	dates := w.upcomingDates(meeting)
	if len(dates) == 0 {
		return voteCase(w)
	}
	c, date := oracleCase{tool: "get_meeting_rsvps", args: fakeData{"meeting_id": meeting.ID}}, dates[0]
	if len(dates) > 1 && w.oneIn(2) {
		date = oneOf(w, dates...)
		c.args["occurrence_id"] = fmt.Sprint(date.Unix())
	}
	id, isOrganizer := fmt.Sprint(date.Unix()), w.holds("organizer", meeting)
	c.mustFail = because(!w.lfxShows(meeting), "the meeting is hidden")
	c.mustBePartial = because(!isOrganizer, "only organisers see others' answers")
	for _, invitation := range w.recordsIn(meeting, "v1_meeting_registrant") {
		response := "none"
		for _, answer := range w.byKind["v1_meeting_rsvp"] {
			named, scope := (answer.Text("occurrence_id") + id)[:len(id)], answer.Text("scope")
			if answer.Text("registrant_id") == invitation.ID && (named == id || scope != "single" && named < id) {
				response = answer.Text("response_type")
			}
		}
		if cmp.Or(invitation.Text("occurrence"), id) == id && (isOrganizer || w.isOwn(invitation.Data)) {
			c.facts = append(c.facts, invitation.Text("email")+" "+response)
			if isOrganizer {
				c.facts = append(c.facts, response)
			}
		}
	}
	c.read = func(answer fakeData) (facts []string) {
		for _, person := range objectsAt(answer, "people") {
			facts = append(facts, fakelfx.Text(person, "email")+" "+fakelfx.Text(person, "response"))
		}
		counts, _ := answer["counts"].(fakeData)
		for response := range counts {
			facts = append(facts, slices.Repeat([]string{response}, numberAt(counts, response))...)
		}
		return facts
	}
	return c
}

// summaryTextCase searches the text that the caller may read. Until a summary is approved, only organisers may.
func summaryTextCase(w *oracleWorld) oracleCase {
	q := newOracleQuery(w, "search_past_meeting_summaries")
	q.chooseMeetings()
	word := oneOf(w, "dues", "Licences")
	q.args["contains"], q.isDerived = word, true // A bound can leave a match without its date.
	isAnyHidden := false
	for _, summary := range keepIf(w.byKind["v1_past_meeting_summary"], q.isInScope) {
		switch meeting := w.Owner(summary); {
		case !strings.Contains(summary.Text("content"), strings.ToLower(word)):
		case !w.lfxShows(summary):
			isAnyHidden = true
		case summary.Data["approved"] != true && !w.holds("organizer", meeting):
			q.mustBePartial = "the text of a match is withheld"
		default:
			q.facts = append(q.facts, summary.ID+" of "+meeting.Text("start_time"))
		}
	}
	q.mustBePartial = cmp.Or(q.mustBePartial, because(isAnyHidden && q.facts == nil, "LFX hides all the matches"))
	q.mayBePartial = because(!w.holds("writer", q.project), "the caller may not see everything here")
	q.read = func(answer fakeData) (facts []string) {
		for _, resource := range objectsAt(answer, "resources") {
			facts = append(facts, fakelfx.Text(resource, "data.id")+" of "+fakelfx.Text(resource, "data.start_time"))
		}
		return facts
	}
	return q.oracleCase
}

// personCase wants what the caller's four searches for one address would show.
func personCase(w *oracleWorld) oracleCase {
	q, email := newOracleQuery(w, "get_person"), oneOf(w, w.people...).work
	q.addFilter("email", fakeData{"email": email})
	if w.oneIn(3) {
		q.mayFallShort = "LFX cannot find a seat's address in every letter case"
	} else {
		q.chooseProject("project_uid", "project_uid")
	}
	for _, search := range oracleSearches() {
		if search.container == "" && search.kind != "key_contact" {
			continue
		}
		for _, r := range w.byKind[search.kind] {
			switch container := w.Owner(r); {
			case !q.isInScope(container) || !q.passes(r.Data) || !w.lfxShows(r):
			case !q.passes(search.seen(q, r, false)):
				q.mustBePartial = cmp.Or(q.mustBePartial, because(r.Data["status"] != "Inactive", "a view hides an entry"))
			default:
				q.facts = append(q.facts, fmt.Sprint(r.ID, " is inactive: ", r.Data["status"] == "Inactive"))
			}
		}
	}
	q.mayBePartial = because(!w.caller.hasFullView && !w.holds("writer", q.project), "the caller may not see everything here")
	q.read = func(answer fakeData) (facts []string) {
		for list, id := range map[string]string{
			"seats": "member_uid", "subscriptions": "member_id", "invitations": "registrant_uid", "key_contacts": "contact_uid",
		} {
			for _, entry := range objectsAt(answer, list) {
				facts = append(facts, fmt.Sprint(entry[id], " is inactive: ", entry["inactive"] == true))
			}
		}
		return facts
	}
	return q.oracleCase
}
