// Everyday jobs, each done in few calls and bytes, at the demo's size and at the Linux Foundation's.

package main

import (
	"cmp"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// An everydayJob is something that people often ask for, with its answer. It starts from names, as people do. Under
// the fake clock, today is Saturday 2000-01-01.
type everydayJob struct {
	name, person string
	// ask makes the calls, and returns the part of the results that answers the question.
	ask func(call toolCaller) string
	// readBack says what LFX holds after a change. It is added to the answer, and its calls are not counted.
	readBack func(call toolCaller) string
	answer   string
	changes  int  // how many records it creates, changes or removes
	isWide   bool // it covers a whole foundation
	waits    int  // if set, the most requests in sequence that it may wait for
}

// cells lists some fields of each entry, as "a b; c d".
func cells(list rawJSON, paths ...string) string {
	var lines []string
	for entry := range list.elements() {
		var texts []string
		for _, path := range paths {
			texts = append(texts, entry.textsAt(path)...)
		}
		lines = append(lines, strings.Join(texts, " "))
	}
	return strings.Join(lines, "; ")
}

func rowsOf(table rawJSON) string { return cells(table.get("rows"), "") }

func day(days int) string { return time.Now().UTC().AddDate(0, 0, days).Format(time.DateOnly) }

type toolCaller = func(tool, arguments string) rawJSON

func everydayJobs() []everydayJob { return append(commonJobs(), fullBuildJobs()...) }

func commonJobs() []everydayJob {
	return []everydayJob{
		{name: "my week", person: "member", ask: func(call toolCaller) string {
			week := call("list_meeting_occurrences", `{"only_mine":true,"timezone":"Asia/Tokyo"}`)
			return cells(week.get("occurrences"), "start_time", "title")
		}, answer: "2000-01-03T23:00:00+09:00 Orbit TSC Weekly; 2000-01-06T01:00:00+09:00 Governing Board Weekly; " +
			"2000-01-06T18:00:00+09:00 Release Review"},
		{name: "my committees", person: "member", ask: func(call toolCaller) string {
			return rowsOf(call("search_committee_members",
				`{"only_mine":true,"fields":["committee_name"],"format":"table"}`))
		}, answer: "Orbit Technical Steering Committee; Example Foundation Governing Board; Antenna Working Group"},
		{name: "who chairs it and whose term ends", person: "staff", ask: func(call toolCaller) string {
			seats := call("search_committee_members", `{`+ofBoard+`,"page_size":100,"format":"table",`+
				`"fields":["last_name","role.name","voting.end_date"]}`)
			var found []string
			for row := range seats.get("rows").elements() {
				seat := row.texts()
				if seat[1] == "Chair" || (seat[2] != "" && seat[2] <= day(90)) {
					found = append(found, strings.Join(row.textsAt(""), " "))
				}
			}
			return strings.Join(found, "; ")
		}, answer: "Okafor Chair 2000-02-10; Ellis Treasurer 2000-03-11; Moen Director 2000-01-26"},
		{name: "seats by company", person: "staff", ask: func(call toolCaller) string {
			return cells(call("search_committee_members", `{`+ofBoard+`,"group_by":"organization.name"}`).get("groups"),
				"key", "count")
		}, answer: "Acme Rockets 4; Bramble Labs 3; Dune Robotics 3; Ember Cloud 2; Fjord Marine 2; Gale Energy 2; " +
			"Halo Optics 2; Iris Imaging 2; Juniper Farms 2; Kestrel Air 2; Example Foundation 1"},
		{name: "one company's seats everywhere", person: "staff", isWide: true, ask: func(call toolCaller) string {
			return string(call("get_org_committee_seats", `{`+ofAcme+`}`).pick([]string{"seats_total", "people", "board_seats"}))
		}, answer: `{"seats_total":10,"people":4,"board_seats":5}`},
		{name: "who missed the last meeting", person: "staff", ask: func(call toolCaller) string {
			var absent []string
			last := call("get_committee_attendance", `{`+ofBoard+`,"max_meetings":1}`)
			for member := range last.get("members").elements() {
				if member.get("attended").integer() == 0 {
					absent = append(absent, member.get("email").text())
				}
			}
			return strings.Join(absent, " ")
		}, answer: "alex@dune.example lucia@kestrel.example noor@acme.example Sigrid@Fjord.example theo@kestrel.example"},
		{name: "quorum over six", person: "staff", ask: func(call toolCaller) string {
			return cells(call("get_committee_attendance", `{`+ofBoard+`}`).get("meetings"), "voting_present",
				"voting_total")
		}, answer: "10 13; 11 13; 6 13; 12 13; 9 13; 11 13"},
		{name: "is this address on any list", person: "staff", ask: func(call toolCaller) string {
			found := call("search_mailing_list_members", `{"email":"devon@bramble.example"}`).get("resources")
			list := call("get_mailing_list", `{"id":"`+cells(found, "data.mailing_list_uid")+`"}`)
			return list.get("name").text()
		}, answer: "antennas"},
		{name: "lapsing memberships and their billing contacts", person: "staff", ask: func(call toolCaller) string {
			const table = `"project_uid":"Example Foundation","format":"table"`
			lapsing := call("search_members", `{`+table+`,"end_date_from":"`+day(0)+`","end_date_to":"`+day(90)+`",`+
				`"fields":["company_name","end_date"]}`)
			contacts := call("get_membership_key_contacts",
				`{`+table+`,"role":"billing contact","fields":["company_name","email"]}`)
			return rowsOf(lapsing) + " | " + rowsOf(contacts)
		}, answer: "Dune Robotics 2000-01-21; Fjord Marine 2000-02-15; Halo Optics 2000-03-16 | " +
			"Fjord Marine finn@fjord.example; " +
			"Cinder Systems cal@cinder.example Expired; Acme Rockets bea@acme.example; Dune Robotics dara@dune.example"},
		{name: "all committees of a foundation", person: "staff", isWide: true, ask: func(call toolCaller) string {
			return rowsOf(call("search_committees", `{"project_uid":"Example Foundation","include_subprojects":true,`+
				`"fields":["name"],"format":"table"}`))
		}, answer: "Antenna Working Group; Example Foundation Governing Board; Marketing Committee; Meadow Governing Board; " +
			"Orbit Newsletter; Orbit Technical Steering Committee; Prototype Review"},
		{name: "was this company ever a member", person: "staff", ask: func(call toolCaller) string {
			const cinder = `"name":"Cinder","fields":["project_slug","status"],"format":"table"`
			if !strings.Contains(string(call("search_members", `{`+cinder+`}`)), "include_inactive") {
				return "never"
			}
			return rowsOf(call("search_members", `{`+cinder+`,"include_inactive":true}`))
		}, answer: "orbit Inactive; example-foundation Expired"},
		{name: "undo a removal", person: "manager", changes: 2, ask: func(call toolCaller) string {
			chair := call("search_committee_members", `{`+ofTSC+`,"role":"Chair","fields":["uid","committee_uid"]}`)
			seat := fmt.Sprintf(`{"committee_uid":%q,"member_uid":%q}`,
				cells(chair.get("resources"), "data.committee_uid"), cells(chair.get("resources"), "data.uid"))
			again := call("create_committee_member", string(call("delete_committee_member", seat).get("record")))
			return cells(arrayOf(again), "email", "role.name", "role.end_date", "voting.status", "organization.id")
		}, answer: "morgan@acme.example Chair 2001-03-31 Voting Rep " + fakelfx.OrgUID},
	}
}

// A jobCost is what a job took, with a delay added to each request to LFX.
type jobCost struct {
	calls, bytes, requests int
	time                   time.Duration
}

func (c jobCost) String() string {
	return fmt.Sprintf("%d calls, %d bytes, %d requests, %d in sequence", c.calls, c.bytes, c.requests, c.waits())
}

// waits is the number of requests that were made one after another.
func (c jobCost) waits() int { return int(c.time / upstreamDelay) }

func (r *rig) delayLFX() {
	for _, method := range []string{"GET", "POST", "PUT", "DELETE"} {
		r.on(method+" /lfx", always, r.after(upstreamDelay))
	}
}

var holdsID = lazyMatcher(`"\$|\d{6}`)

func (r *rig) runJob(job everydayJob) (answer string, cost jobCost) {
	r.as(job.person).forget()
	started := time.Now()
	answer = job.ask(func(tool, arguments string) rawJSON {
		if cost.calls == 0 && holdsID(arguments) {
			r.Errorf("%s starts from an id: %s", job.name, arguments)
		}
		result := r.ok(tool, arguments)
		cost.calls++
		cost.bytes += len(result)
		return result
	})
	cost.time = time.Since(started)
	cost.requests = len(keepIf(r.seen(""), func(sent sentRequest) bool { return strings.Contains(sent.line, " /lfx/") }))
	if job.readBack != nil {
		answer += " | " + job.readBack(func(tool, arguments string) rawJSON { return r.ok(tool, arguments) })
	}
	return answer, cost
}

// maxWaits allows five requests in sequence for each call, or 3 s across a whole foundation.
func (job everydayJob) maxWaits(calls int) int {
	if job.isWide {
		return cmp.Or(job.waits, int(maxWideJobTime/upstreamDelay))
	}
	return cmp.Or(job.waits, maxJobWaits*calls)
}

// A question or one change takes at most two calls and 3.5 KB, and most take one call. Each further change may take one
// more call and 1 KB.
func TestEverydayJobs(t *testing.T) {
	t.Parallel()
	single, inOneCall := 0, 0
	for _, job := range everydayJobs() {
		t.Run(job.name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.delayLFX()
				answer, cost := r.runJob(job)
				t.Log(cost)
				further := max(0, job.changes-1)
				equal(t, "the answer", answer, job.answer)
				equal(t, "few calls", cost.calls <= 2+further, true)
				equal(t, "few bytes", cost.bytes <= 3500+1000*further, true)
				equal(t, "few waits", cost.waits() >= 1 && cost.waits() <= job.maxWaits(cost.calls), true)
				single += oneIf(further == 0)
				inOneCall += oneIf(cost.calls == 1)
			})
		})
	}
	t.Log(inOneCall, "of", single, "questions and single changes take one call")
	equal(t, "most take one call", 2*inOneCall > single, true)
}

// The arguments that name what a job is about.
const (
	ofTSC          = `"committee_uid":"Orbit TSC"`
	ofBoard        = `"committee_uid":"Example Foundation Governing Board"`
	ofTSCMeeting   = `"meeting_id":"Orbit TSC Weekly"`
	ofBoardMeeting = `"meeting_id":"Governing Board Weekly"`
	ofAcme         = `"b2b_org_uid":"Acme"`
)

func fullBuildJobs() []everydayJob {
	if isMinimal {
		return nil
	}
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
	next := call("list_meeting_occurrences", `{`+ofTSC+`}`).valuesAt("occurrences")[0]
	return strings.Trim(string(next.pick([]string{"meeting_id", "occurrence_id"})), "{}")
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
			return cells(arrayOf(call("create_meeting", `{"project_uid":"Orbit","title":"Security","visibility":"public",`+
				`"start_time":"2000-03-23T09:00","timezone":"America/Los_Angeles","duration":60,`+
				`"recording_enabled":true,"artifact_visibility":"public","committee_uids":["Orbit TSC"],`+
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
			terms := searchRows(call, "search_members", `"project_uid":"Example Foundation","include_inactive":true`,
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
			list := strings.Split(searchRows(call, "search_mailing_list_members", `"mailing_list_id":"orbit-tsc"`, "email"), "; ")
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
			return call("get_project", `{"uid":"Orbit"}`).get("settings", "program_manager", "name").text()
		}, answer: "Paz Moreno"},
	}
}

func boardMemberJobs() []everydayJob {
	return []everydayJob{
		{name: "the next meeting in my zone, and its pre-read", person: "member", ask: func(call toolCaller) string {
			next := call("list_meeting_occurrences", `{`+ofBoard+`,"timezone":"America/New_York"}`).get("occurrences")
			return cells(next, "start_time") + " " +
				searchRows(call, "search_meeting_attachments", ofBoardMeeting+`,"meeting_kind":"upcoming","type":"link"`, "link")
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
	return []everydayJob{
		{name: "what do we pay for", person: "manager", ask: func(call toolCaller) string {
			return searchRows(call, "search_members", ofAcme, "project_slug tier_name price")
		}, answer: "orbit Gold 100000; example-foundation Gold 100000"},
		{name: "do our people show up", person: "manager", ask: func(call toolCaller) string {
			return rowsWhere(cells(call("get_committee_attendance", `{`+ofTSC+`}`).get("members"), "email", "attended"),
				func(row string) bool { return strings.Contains(row, "@acme.") })
		}, answer: "alex@acme.example 5; morgan@acme.example 6"},
		{name: "change our billing contact", person: "staff", changes: 2, ask: func(call toolCaller) string {
			old := call("get_membership_key_contacts", `{`+ofAcme+`,"role":"Billing Contact","fields":["uid","membership_uid"]}`)
			membership := `"membership_uid":"` + cells(old.get("resources"), "data.membership_uid") + `"`
			call("create_membership_key_contact", `{`+membership+`,"role":"Billing Contact",`+
				`"email":"noor@acme.example","first_name":"Noor","last_name":"Haddad"}`)
			call("delete_membership_key_contact",
				`{`+membership+`,"contact_uid":"`+cells(old.get("resources"), "data.uid")+`"}`)
			return "done"
		}, readBack: func(call toolCaller) string {
			return searchRows(call, "get_membership_key_contacts", ofAcme+`,"role":"Billing Contact"`, "project_uid email")
		}, answer: "done | " + fakelfx.FoundationUID + " noor@acme.example"},
		{name: "what must a leaver hand over", person: "staff", ask: func(call toolCaller) string {
			return entriesOf(call, "priya.nair@bramble.example")
		}, answer: "Orbit Technical Steering Committee Example Foundation Governing Board orbit-tsc board " +
			"Orbit TSC Weekly Governing Board Weekly Release Review Representative/Voting Contact"},
	}
}

func newcomerJobs() []everydayJob {
	devons := func(path string) func(call toolCaller) string {
		return func(call toolCaller) string {
			return cells(arrayOf(call("get_person", `{"email":"devon@bramble.example"}`)), path)
		}
	}
	signUp := func(target string) func(call toolCaller) string {
		return func(call toolCaller) string { return cells(call("sign_up", `{`+target+`}`).get("resolved"), "name") }
	}
	return []everydayJob{
		{name: "how do I get involved", person: "outsider", ask: func(call toolCaller) string {
			return searchRows(call, "search_committees", `"project_uid":"Orbit"`, "name join_mode chat_channel") + " | " +
				searchRows(call, "search_mailing_lists", `"project_uid":"Orbit"`, "group_name")
		}, answer: "Orbit Newsletter open; Orbit Technical Steering Committee open https://chat.orbit.example/tsc | " +
			"orbit-announce; orbit-tsc"},
		{name: "how do I join the next call", person: "outsider", ask: func(call toolCaller) string {
			return cells(call("list_meeting_occurrences", `{`+ofTSC+`}`).get("occurrences"), "start_time", "url")
		}, answer: "2000-01-03T14:00:00Z https://lfx.example/meetings/" + fakelfx.MeetingID},
		{name: "subscribe me", person: "member", changes: 1, ask: signUp(`"mailing_list_id":"orbit-announce"`),
			readBack: devons("subscriptions.list"), answer: "orbit-announce | orbit-announce antennas"},
		{name: "join a group", person: "member", changes: 1, ask: signUp(`"committee_uid":"Orbit Newsletter"`),
			readBack: devons("seats.committee"), answer: "Orbit Newsletter | Orbit Technical Steering Committee " +
				"Example Foundation Governing Board Antenna Working Group Orbit Newsletter"},
		{name: "where is the charter", person: "outsider", ask: func(call toolCaller) string {
			return searchRows(call, "search_documents", ofTSC+`,"name":"charter"`, "url")
		}, answer: "https://orbit.example/tsc/charter"},
		{name: "is there a security group", person: "outsider", ask: func(call toolCaller) string {
			found := call("search_committees", `{"project_uid":"Orbit","name":"security"}`)
			return string(found.pick([]string{"resources", "complete"}))
		}, answer: `{"resources":[],"complete":false}`}, // An outsider cannot rule out a private one.
		{name: "what is on the list lately", person: "outsider", ask: func(call toolCaller) string {
			return searchRows(call, "search_mailing_list_messages", `"mailing_list_id":"orbit-tsc"`, "subject")
		}, answer: "Release candidate is ready; Re: Proposal: rewrite the scheduler; Proposal: rewrite the scheduler; " +
			"Agenda for the next call"},
	}
}

// No tool does these, so a model has to be told not to look for one.
func TestTheInstructionsAnswerRequestsThatNoToolCan(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, r.server.loadedPolicy.Load().catalog.instructions,
			"CLA", "survey", "vote", "!read a list's messages", "!subscribe themselves")
	})
}

const maxWideJobTime = 3 * time.Second

// A foundationSize is what is added to the demo's foundation.
type foundationSize struct {
	name                    string
	projects                int // four levels deep, each with a membership, and every other one with a committee
	boardSeats, subscribers int // added to the governing board and its meetings, and to the TSC's list
}

var (
	tenTimesTheDemo = foundationSize{"ten times the demo", 100, 225, 120}
	sizeOfTheLF     = foundationSize{"the LF", 1500, 575, 20_000}
)

func fillerID(series, i int) string { return fmt.Sprintf("f%07d-0000-4000-8000-%012d", series, i) }

func fillerPerson(i int) fakeData {
	return fakeData{
		"first_name": "Filler", "last_name": fmt.Sprint("No", i), "username": fmt.Sprint("filler", i),
		"email": fmt.Sprintf("filler%d@crowd.example", i), "status": "Active",
	}
}

func (size foundationSize) addTo(p *fakelfx.Platform) {
	for i := range size.projects {
		addFillerProject(p, i)
	}
	board := fakelfx.Pick(p.Find("committee", fakelfx.BoardUID).Data, fakelfx.SeatInherits)
	meetings := keepIf(p.All("v1_past_meeting"), func(m *fakeRecord) bool {
		return m.Text("committee_uid") == fakelfx.BoardUID
	})
	visits := 0
	for i := range size.boardSeats {
		p.Add("committee_member", board, fillerPerson(i), fakeData{"uid": fillerID(1, i)})
		for _, meeting := range meetings {
			for _, flag := range []string{"is_invited", "is_attended"} {
				visits++
				p.Add("v1_past_meeting_participant", fillerPerson(i), fakeData{"uid": fillerID(2, visits), flag: true},
					fakelfx.Pick(meeting.Data, "meeting_and_occurrence_id meeting_id committee_uid project_uid"))
			}
		}
	}
	for i := range size.subscribers {
		p.Add("groupsio_member", fillerPerson(i),
			fakeData{"uid": fmt.Sprint(i + 1), "mailing_list_uid": fakelfx.ListID, "project_uid": fakelfx.ProjectUID})
	}
}

// addFillerProject makes a tree with seven children to a project. Acme has one of each committee's eight seats.
func addFillerProject(p *fakelfx.Platform, i int) {
	parent, project := fakelfx.FoundationUID, fakeData{"project_uid": fillerID(3, i)}
	if i >= 7 {
		parent = fillerID(3, i/7-1)
	}
	p.Add("project", fakeData{
		"uid": fillerID(3, i), "parent_uid": parent, "slug": fmt.Sprint("filler-", i), "name": "Filler", "public": true,
	})
	p.Add("project_membership", project, fakeData{
		"uid": fmt.Sprintf("02if%011dAAA", i), "company_name": "Filler", "status": "Active", "end_date": day(200),
	})
	if i%2 == 1 {
		return
	}
	committee := p.Add("committee", project,
		fakeData{"uid": fillerID(4, i), "name": "Filler Board", "category": "Board", "public": true})
	for seat := range 8 {
		fields := fakeData{"uid": fillerID(5, 8*i+seat)}
		if seat == 0 {
			fields["organization"], fields["role"] = fakeData{"id": fakelfx.OrgUID}, fakeData{"name": "Chair"}
		}
		p.Add("committee_member", fakelfx.Pick(committee.Data, fakelfx.SeatInherits), fillerPerson(8*i+seat), fields)
	}
	p.Add("groupsio_mailing_list", project, fakeData{"uid": fmt.Sprint(900_000 + i), "title": "Filler", "public": true})
	p.Add("v1_meeting", project, fakeData{
		"id": fmt.Sprint(99_000_000_000 + i), "title": "Filler", "visibility": "public", "duration": 60,
		"start_time": day(1+i%100) + "T10:00:00Z",
	})
	addFillerSeries(p, project, fmt.Sprint(98_000_000_000+i))
}

// addFillerSeries adds a weekly call that was held yesterday, and lists as many dates to come as LFX ever does.
func addFillerSeries(p *fakelfx.Platform, project fakeData, id string) {
	first := time.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, -1)
	shared := fakeData{"title": "Weekly", "visibility": "public", "duration": 60, "start_time": rfc3339(first)}
	var occurrences []any
	for week := range maxOccurrencesIndexed {
		start := first.AddDate(0, 0, 7*(week+1))
		occurrences = append(occurrences, fakeData{
			"occurrence_id": fmt.Sprint(start.Unix()), "start_time": rfc3339(start), "duration": 60, "title": "Weekly",
		})
	}
	p.Add("v1_meeting", project, shared,
		fakeData{"id": id, "recurrence": fakeData{"type": repeatsWeekly}, "occurrences": occurrences})
	held := fmt.Sprint(id, "-", first.UnixMilli())
	p.Add("v1_past_meeting", project, shared, fakeData{"id": held, "meeting_and_occurrence_id": held, "meeting_id": id})
}

// scaleJobs are single calls that are hard only in a large foundation. Their answers are those at the LF's size.
func scaleJobs() []everydayJob {
	const tree = `"project_uid":"Example Foundation","include_subprojects":true`
	const family = `"foundation_uid":"Example Foundation","include_subprojects":true`
	const lastSubscriber = `"email":"filler19999@crowd.example"`
	job := func(name, person, tool, arguments, paths, answer string) everydayJob {
		return everydayJob{name: name, person: person, answer: answer, ask: func(call toolCaller) string {
			return cells(arrayOf(call(tool, "{"+arguments+"}")), strings.Fields(paths)...)
		}, isWide: strings.Contains(arguments, "include_subprojects")}
	}
	within := func(waits int, job everydayJob) everydayJob {
		job.waits = waits
		return job
	}
	return []everydayJob{
		job("count the committees", "staff", "search_committees", tree+`,"count_only":true`, "count complete", "757 true"),
		job("count the seats", "staff", "search_committee_members", tree+`,"count_only":true`, "count complete", "6614 true"),
		job("count the chairs, as an outsider", "outsider", "search_committee_members",
			tree+`,"role":"Chair","count_only":true`, "count", "752"),
		job("tally the memberships", "staff", "search_members", tree+`,"group_by":"status"`, "groups.count complete",
			"1514 2 1 true"),
		job("a company's seats", "staff", "get_org_committee_seats", family+","+ofAcme,
			"seats_total complete", "759 true"),
		job("audit the coverage", "staff", "audit_committee_coverage", family, "projects_in_scope", "1507"),
		job("an address among all seats", "staff", "search_committee_members", tree+`,"email":"filler801@crowd.example"`,
			"resources.data.last_name", "No801"),
		job("an address on all lists", "staff", "search_mailing_list_members", tree+","+lastSubscriber,
			"resources.data.last_name", "No19999"),
		job("an address, for the list's owner", "manager", "search_mailing_list_members",
			`"project_uid":"Orbit",`+lastSubscriber, "resources.data.last_name", "No19999"),
		job("count a list, for its owner", "manager", "search_mailing_list_members",
			`"mailing_list_id":"orbit-tsc","count_only":true`, "count complete", "20004 true"),
		job("count a project's subscribers, for its writer", "manager", "search_mailing_list_members",
			`"project_uid":"Orbit","count_only":true`, "count complete", "20007 true"),
		job("whose people come to the board", "staff", "search_past_meeting_participants",
			ofBoard+`,"attended_only":true,"group_by":"org_name"`, "complete", "true"),
		within(10, job("one person across the foundation, for a manager", "manager", "get_person",
			tree+`,"email":"yuki@gale.example"`, "invitations.meeting", "Orbit TSC Weekly")),
		within(8, job("one day's meetings", "staff", "list_meeting_occurrences",
			tree+`,"date_from":"`+day(7)+`","date_to":"`+day(7)+`"`, "occurrences.title complete",
			strings.Repeat("Filler ", 15)+"true")),
		within(8, job("a foundation's week, too long for one answer", "staff", "list_meeting_occurrences",
			tree+`,"date_from":"`+day(0)+`"`, "date_to complete", day(5)+"T23:59:59Z false")),
	}
}

// In a larger foundation, a question about one project, committee or person still waits for five requests in
// sequence at most, and one across the whole foundation for 3 s. The clock is fake, so only the waiting counts.
func TestJobsInLargerFoundations(t *testing.T) {
	for _, size := range []foundationSize{tenTimesTheDemo, sizeOfTheLF} {
		t.Run(size.name, func(t *testing.T) {
			if size == sizeOfTheLF && testing.Short() {
				t.Skip("the smaller foundation runs the same code")
			}
			play(t, func(r *rig) {
				size.addTo(r.platform)
				r.delayLFX()
				for _, job := range questionsAmong(everydayJobs()) {
					r.checkWaiting(job)
				}
				for _, job := range scaleJobs() {
					if isMinimal && strings.HasPrefix(job.name, "one person") {
						continue
					}
					if answer := r.checkWaiting(job); size == sizeOfTheLF {
						equal(r.T, job.name, answer, job.answer)
					}
				}
			})
		})
	}
}

func questionsAmong(jobs []everydayJob) []everydayJob {
	return keepIf(jobs, func(job everydayJob) bool { return job.changes == 0 })
}

func (r *rig) checkWaiting(job everydayJob) (answer string) {
	elapse(slugLifetime) // so that no slug is remembered
	answer, cost := r.runJob(job)
	r.Logf("%s: %s", job.name, cost)
	if cost.waits() > job.maxWaits(cost.calls) {
		r.Errorf("%s waited for %d requests in sequence", job.name, cost.waits())
	}
	return answer
}

// slowPlatform adds a delay to each request to LFX.
type slowPlatform struct{ platform http.Handler }

func (s slowPlatform) RoundTrip(req *http.Request) (*http.Response, error) {
	if strings.HasPrefix(req.URL.Path, "/lfx/") {
		time.Sleep(upstreamDelay)
	}
	recorder := httptest.NewRecorder()
	s.platform.ServeHTTP(recorder, req)
	return recorder.Result(), nil
}

// BenchmarkJob runs some of the questions on a real clock, and on a new server each time so that no slug is
// remembered. Its times include the fake's own work.
func BenchmarkJob(b *testing.B) {
	for _, size := range []foundationSize{{name: "the demo"}, tenTimesTheDemo, sizeOfTheLF} {
		b.Run(size.name, func(b *testing.B) {
			if size == sizeOfTheLF && testing.Short() {
				b.Skip("the smaller foundations run the same code")
			}
			platform := fakelfx.New(platformURL, rigURL)
			size.addTo(platform)
			jobs := questionsAmong(commonJobs())
			if size == sizeOfTheLF {
				jobs = append(jobs, scaleJobs()...)
			}
			for _, job := range jobs {
				b.Run(job.name, func(b *testing.B) { benchmarkJob(b, platform, job) })
			}
		})
	}
}

func benchmarkJob(b *testing.B, platform *fakelfx.Platform, job everydayJob) {
	values := platform.Settings()
	values["mode"] = modeHTTP
	token := platform.Token(job.person, nil)
	for b.Loop() {
		b.StopTimer()
		routes := serverWith(slowPlatform{platform}, values).routes()
		b.StartTimer()
		job.ask(func(tool, arguments string) rawJSON {
			body := strings.NewReader(rpcLine(1, "tools/call", callParams(tool, arguments)))
			req := httptest.NewRequestWithContext(b.Context(), http.MethodPost, rigURL, body)
			req.Header.Set("Authorization", "Bearer "+token)
			recorder := httptest.NewRecorder()
			routes.ServeHTTP(recorder, req)
			a := answer{messages: []rawJSON{mustParse(recorder.Body.String())}}
			if a.failed() {
				b.Fatal(recorder.Body.String())
			}
			return mustParse(a.said())
		})
	}
}
