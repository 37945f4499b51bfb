//go:build !minimal

// Thirty requests that program managers, chairs, board members, companies and newcomers bring, as everyday jobs.

package main

import (
	"slices"
	"strings"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

// The arguments that name what a job is about.
const (
	ofTSC          = `"committee_uid":"` + fakelfx.CommitteeUID + `"`
	ofBoard        = `"committee_uid":"` + fakelfx.BoardUID + `"`
	ofTSCMeeting   = `"meeting_id":"` + fakelfx.MeetingID + `"`
	ofBoardMeeting = `"meeting_id":"` + fakelfx.BoardMeetingID + `"`
)

func fullBuildJobs() []everydayJob {
	return slices.Concat(programManagerJobs(), chairJobs(), boardMemberJobs(), companyJobs(), newcomerJobs())
}

// searchRows runs a search for some fields, and lists its rows.
func searchRows(call toolCaller, tool, arguments, fields string) string {
	names := string(encode(strings.Fields(fields)))
	return rowsOf(call(tool, `{`+arguments+`,"format":"table","page_size":100,"fields":`+names+`}`))
}

// rowsWhere keeps the rows of a table that pass a test, as a reader would.
func rowsWhere(rows string, test func(row string) bool) string {
	return strings.Join(keepIf(strings.Split(rows, "; "), test), "; ")
}

// cellsWhere is cells for the entries that have a value in a field.
func cellsWhere(list rawJSON, field, value string, paths ...string) string {
	entries := keepIf(slices.Collect(list.elements()), func(entry rawJSON) bool {
		return slices.Contains(entry.textsAt(field), value)
	})
	return cells(arrayOf(entries...), paths...)
}

func lastWord(row string) string { return row[strings.LastIndex(row, " ")+1:] }

// nextTSCCall returns the arguments that name the TSC's next date.
func nextTSCCall(call toolCaller) string {
	return ofTSCMeeting + `,"occurrence_id":"` + cells(call("list_meeting_occurrences", `{`+ofTSC+`}`).get("occurrences"),
		"occurrence_id") + `"`
}

func tscCalendar(call toolCaller) string {
	return cells(call("list_meeting_occurrences", `{`+ofTSC+`,"date_to":"`+day(17)+`"}`).get("occurrences"), "start_time")
}

// entriesOf lists all that an address is on.
func entriesOf(call toolCaller, email string) string {
	return cells(arrayOf(call("get_person", `{"email":"`+email+`"}`)),
		"seats.committee", "subscriptions.list", "invitations.meeting", "key_contacts.role")
}

func programManagerJobs() []everydayJob {
	const newcomer = `"email":"nia@gale.example","first_name":"Nia","last_name":"Park","status":"Active",` +
		`"appointed_by":"Community","organization":{"name":"Gale Energy","website":"https://gale.example"}`
	return []everydayJob{
		{name: "cancel just the next call", person: "manager", changes: 1, ask: func(call toolCaller) string {
			call("delete_meeting_occurrence", `{`+nextTSCCall(call)+`}`)
			return "done"
		}, readBack: tscCalendar, answer: "done | 2000-01-17T14:00:00Z"},
		{name: "set up a call every other Thursday", person: "manager", changes: 1, ask: func(call toolCaller) string {
			return cells(arrayOf(call("create_meeting", `{"project_uid":"orbit","title":"Security","visibility":"public",`+
				`"start_time":"2000-03-23T09:00","timezone":"America/Los_Angeles","duration":60,`+
				`"recording_enabled":true,"artifact_visibility":"public","committee_uids":["$TSC"],`+
				`"recurrence":{"type":"weekly","repeat_interval":2,"weekly_days":"Thursday","end_times":3}}`)),
				"recording_enabled", "next_dates.start_time")
		}, readBack: func(call toolCaller) string {
			meeting := searchRows(call, "search_meetings", `"name":"Security"`, "id")
			return searchRows(call, "search_meeting_registrants", `"meeting_id":"`+meeting+`"`, "first_name")
		}, answer: "true 2000-03-23T09:00:00-08:00 2000-04-06T09:00:00-07:00 2000-04-20T09:00:00-07:00 | " +
			"Alex; Devon; Morgan; Priya; Yuki"},
		{name: "put a new member on the roster, list and invitation", person: "staff", changes: 1,
			ask: func(call toolCaller) string {
				return call("create_committee_member", `{`+ofTSC+`,`+newcomer+`}`).get("email").text()
			}, readBack: func(call toolCaller) string { return entriesOf(call, "nia@gale.example") },
			answer: "nia@gale.example | Orbit Technical Steering Committee orbit-tsc Orbit TSC Weekly"},
		{name: "replace a representative", person: "staff", changes: 4, ask: func(call toolCaller) string {
			leaver := call("get_person", `{"email":"mark@dune.example"}`)
			remove := func(tool, list string, ids ...string) {
				for entry := range leaver.get(list).elements() {
					call(tool, string(entry.pick(ids)))
				}
			}
			remove("delete_meeting_registrant", "invitations", "meeting_id", "registrant_uid")
			remove("delete_mailing_list_member", "subscriptions", "mailing_list_id", "member_id")
			remove("delete_committee_member", "seats", "committee_uid", "member_uid")
			return call("create_committee_member", `{`+ofBoard+`,"email":"dara@dune.example","first_name":"Dara",`+
				`"last_name":"Quinn","status":"Active","appointed_by":"Membership Entitlement",`+
				`"voting":{"status":"Voting Rep"},"organization":{"name":"Dune Robotics","website":"https://dune.example"}}`).
				get("email").text()
		}, readBack: func(call toolCaller) string {
			return entriesOf(call, "mark@dune.example") + " | " + entriesOf(call, "dara@dune.example")
		}, answer: "dara@dune.example |  | Example Foundation Governing Board board Governing Board Weekly Billing Contact"},
		{name: "who has answered, and whom do I chase", person: "staff", ask: func(call toolCaller) string {
			answers := call("get_meeting_rsvps", `{`+ofBoardMeeting+`}`)
			return string(answers.get("counts")) + " " + cellsWhere(answers.get("people"), "response", "none", "email")
		}, answer: `{"accepted":15,"declined":3,"maybe":2,"none":5} alex@dune.example; felix@iris.example; ` +
			"lucia@kestrel.example; ravi@juniper.example; theo@kestrel.example"},
		{name: "who has not voted, and when does it close", person: "staff", ask: func(call toolCaller) string {
			vote := call("get_vote", `{"uid":"`+searchRows(call, "search_votes", ofBoard+`,"status":"active"`, "vote_uid")+`"}`)
			return vote.get("end_time").text() + " " + cellsWhere(vote.get("voters"), "voted", "false", "name")
		}, answer: "2000-01-05T17:00:00Z Alex Kim; Elena Rossi; Inês Duarte; Lucia Vega; Sigrid Moen"},
		{name: "whose terms end in six months", person: "staff", ask: func(call toolCaller) string {
			return rowsWhere(searchRows(call, "search_committee_members", ofBoard, "last_name voting.end_date"),
				func(row string) bool { return day(0) <= lastWord(row) && lastWord(row) <= day(182) })
		}, answer: "Okafor 2000-02-10; Ellis 2000-03-11; Moen 2000-01-26"},
		{name: "who joined in the last year", person: "staff", ask: func(call toolCaller) string {
			terms := searchRows(call, "search_members", `"project_uid":"example-foundation","include_inactive":true`,
				"company_name status start_date")
			var joined []string
			for term := range strings.SplitSeq(terms, "; ") { // A company with an earlier term has only renewed.
				if company := strings.Fields(term)[0]; lastWord(term) >= day(-365) && strings.Count(terms, company) == 1 {
					joined = append(joined, company)
				}
			}
			return strings.Join(joined, " ")
		}, answer: "Acme Bramble Ember Fjord Gale Halo Iris Juniper Kestrel"},
		{name: "does the list match the roster", person: "manager", ask: func(call toolCaller) string {
			seats := strings.Split(searchRows(call, "search_committee_members", ofTSC, "email"), "; ")
			list := strings.Split(searchRows(call, "search_mailing_list_members", `"mailing_list_id":"$LIST"`, "email"), "; ")
			return strings.Join(slices.Concat(except(seats, list), []string{"|"}, except(list, seats)), " ")
		}, answer: "devon@bramble.example yuki@gale.example | tomas@bramble.example"},
	}
}

func chairJobs() []everydayJob {
	return []everydayJob{
		{name: "draft the minutes", person: "manager", ask: func(call toolCaller) string {
			last := call("get_committee_attendance", `{`+ofTSC+`,"max_meetings":1}`)
			meeting := `"past_meeting_id":"` + cells(last.get("meetings"), "past_meeting_id") + `"`
			return cellsWhere(last.get("members"), "attended", "0", "name") + " | " +
				searchRows(call, "search_past_meeting_summaries", meeting, "edited_content")
		}, answer: "Yuki Sato | The committee agreed to release version 2.0 in April."},
		{name: "move our next call an hour later", person: "manager", changes: 1, ask: func(call toolCaller) string {
			call("update_meeting_occurrence", `{`+nextTSCCall(call)+`,"start_time":"2000-01-03T15:00"}`)
			return "done"
		}, readBack: tscCalendar, answer: "done | 2000-01-03T15:00:00Z; 2000-01-17T14:00:00Z"},
		{name: "invite a guest to the next one", person: "manager", changes: 1, ask: func(call toolCaller) string {
			call("create_meeting_registrant",
				`{`+nextTSCCall(call)+`,"email":"gus@visitor.example","first_name":"Gus","last_name":"Visitor"}`)
			return "done"
		}, readBack: func(call toolCaller) string {
			return searchRows(call, "search_meeting_registrants", ofTSCMeeting+`,"name":"Gus"`, "email occurrence")
		}, answer: "done | gus@visitor.example 946908000"},
		{name: "when did we last discuss this", person: "staff", ask: func(call toolCaller) string {
			return searchRows(call, "search_past_meeting_summaries", ofBoard+`,"contains":"budget"`, "start_time edited_content")
		}, answer: "1999-12-22T16:00:00Z The board approved the budget."},
		{name: "mark someone emeritus", person: "manager", changes: 1, ask: func(call toolCaller) string {
			seat := searchRows(call, "search_committee_members", ofTSC+`,"name":"Priya"`, "uid")
			return cells(arrayOf(call("update_committee_member",
				`{`+ofTSC+`,"member_uid":"`+seat+`","voting":{"status":"Emeritus"}}`)), "last_name", "voting.status", "role.name")
		}, answer: "Nair Emeritus Vice Chair"},
		{name: "who is our program manager", person: "manager", ask: func(call toolCaller) string {
			return call("get_project", `{"uid":"orbit"}`).get("settings", "program_manager", "name").text()
		}, answer: "Paz Moreno"},
	}
}

func boardMemberJobs() []everydayJob {
	return []everydayJob{
		{name: "the next meeting in my zone, and its pre-read", person: "member", ask: func(call toolCaller) string {
			next := call("list_meeting_occurrences", `{`+ofBoard+`,"timezone":"America/New_York"}`).get("occurrences")
			meeting := `"meeting_kind":"upcoming","meeting_id":"` + cells(next, "meeting_id") + `"`
			return cells(next, "start_time") + " " + searchRows(call, "search_meeting_attachments", meeting+`,"type":"link"`, "link")
		}, answer: "2000-01-05T11:00:00-05:00 https://notes.example/pre-read"},
		{name: "catch me up", person: "member", ask: func(call toolCaller) string {
			last := call("search_past_meetings", `{`+ofBoard+`,"sort":"name_desc","page_size":1,"fields":["id"]}`)
			meeting := call("get_past_meeting", `{"uid":"`+cells(last.get("resources"), "data.id")+`"}`)
			return cells(arrayOf(meeting), "meeting.start_time", "attachments.name", "attachments.link")
		}, answer: "1999-12-29T16:00:00Z Minutes https://notes.example/minutes"},
		{name: "is a vote waiting on me", person: "member", ask: func(call toolCaller) string {
			open := searchRows(call, "search_votes", `"only_mine":true,"status":"active"`, "vote_uid")
			return cells(arrayOf(call("get_vote", `{"uid":"`+open+`"}`)), "name", "you_voted", "end_time")
		}, answer: "Scheduler rewrite false 2000-01-03T17:00:00Z"},
		{name: "decline for me, and who is my alternate", person: "staff", changes: 1, ask: func(call toolCaller) string {
			call("respond_to_meeting", `{`+ofBoardMeeting+`,"response":"declined","scope":"all"}`)
			return searchRows(call, "search_committee_members",
				ofBoard+`,"organization_name":"Ember Cloud","voting_status":"Alternate Voting Rep"`, "email")
		}, readBack: func(call toolCaller) string {
			return cellsWhere(call("get_meeting_rsvps", `{`+ofBoardMeeting+`}`).get("people"), "name", "Sam Staff", "response")
		}, answer: "jonas@ember.example | declined"},
		{name: "what did we vote on", person: "member", ask: func(call toolCaller) string {
			ended := searchRows(call, "search_votes", ofBoard+`,"status":"ended"`, "vote_uid")
			question := call("get_vote", `{"uid":"`+ended+`"}`).valuesAt("questions")[0]
			return question.get("prompt").text() + " " + cells(question.get("choices"), "choice_text", "vote_count")
		}, answer: "Where shall the summit be held? Lisbon 7; Nairobi 3; Osaka 1"},
	}
}

func companyJobs() []everydayJob {
	const acme = `"b2b_org_uid":"` + fakelfx.OrgUID + `"`
	return []everydayJob{
		{name: "what do we pay for", person: "manager", ask: func(call toolCaller) string {
			return searchRows(call, "search_members", acme, "project_slug tier_name price")
		}, answer: "orbit Gold 100000; example-foundation Gold 100000"},
		{name: "do our people show up", person: "manager", ask: func(call toolCaller) string {
			return rowsWhere(cells(call("get_committee_attendance", `{`+ofTSC+`}`).get("members"), "email", "attended"),
				func(row string) bool { return strings.Contains(row, "@acme.") })
		}, answer: "alex@acme.example 5; morgan@acme.example 6"},
		{name: "change our billing contact", person: "staff", changes: 2, ask: func(call toolCaller) string {
			old := call("get_membership_key_contacts", `{`+acme+`,"role":"Billing Contact","fields":["uid","membership_uid"]}`)
			membership := `"membership_uid":"` + cells(old.get("resources"), "data.membership_uid") + `"`
			call("create_membership_key_contact", `{`+membership+`,"role":"Billing Contact",`+
				`"email":"noor@acme.example","first_name":"Noor","last_name":"Haddad"}`)
			call("delete_membership_key_contact",
				`{`+membership+`,"contact_uid":"`+cells(old.get("resources"), "data.uid")+`"}`)
			return "done"
		}, readBack: func(call toolCaller) string {
			return searchRows(call, "get_membership_key_contacts", acme+`,"role":"Billing Contact"`, "project_uid email")
		}, answer: "done | " + fakelfx.FoundationUID + " noor@acme.example"},
		{name: "what must a leaver hand over", person: "staff", ask: func(call toolCaller) string {
			return entriesOf(call, "priya.nair@bramble.example")
		}, answer: "Orbit Technical Steering Committee Example Foundation Governing Board orbit-tsc board " +
			"Orbit TSC Weekly Governing Board Weekly Release Review Representative/Voting Contact"},
	}
}

// LFX lets nobody subscribe themselves or read a list's messages, so the answer to both is the list's own page.
func newcomerJobs() []everydayJob {
	listPage := func(call toolCaller) string {
		return searchRows(call, "search_mailing_lists", `"project_uid":"orbit","name":"Announcements"`, "url")
	}
	return []everydayJob{
		{name: "how do I get involved", person: "outsider", ask: func(call toolCaller) string {
			return searchRows(call, "search_committees", `"project_uid":"orbit"`, "name join_mode chat_channel") + " | " +
				searchRows(call, "search_mailing_lists", `"project_uid":"orbit"`, "group_name")
		}, answer: "Orbit Newsletter open; Orbit Technical Steering Committee open https://chat.orbit.example/tsc | " +
			"orbit-announce; orbit-tsc"},
		{name: "how do I join the next call", person: "outsider", ask: func(call toolCaller) string {
			return cells(call("list_meeting_occurrences", `{`+ofTSC+`}`).get("occurrences"), "start_time", "url")
		}, answer: "2000-01-03T14:00:00Z https://lfx.example/meetings/" + fakelfx.MeetingID},
		{name: "subscribe me", person: "outsider", ask: listPage, answer: "https://lists.orbit.example/g/orbit-announce"},
		{name: "is there a security group", person: "outsider", ask: func(call toolCaller) string {
			found := call("search_committees", `{"project_uid":"orbit","name":"security"}`)
			return string(found.pick([]string{"resources", "complete"}))
		}, answer: `{"resources":[],"complete":false}`}, // An outsider cannot rule out a private one.
		{name: "what is on the list lately", person: "outsider", ask: listPage,
			answer: "https://lists.orbit.example/g/orbit-announce"},
	}
}

// No tool does these, so a model has to be told not to look for one.
func TestTheInstructionsAnswerRequestsThatNoToolCan(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, r.server.loadedPolicy.Load().catalog.instructions,
			"read a list's messages", "subscribe themselves", "starts or casts a vote")
	})
}
