// The everyday jobs that people bring, each with its right answer.

package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// An everydayJob is something that people often ask for, with its answer. The id of the committee, series or list
// that it is about is taken as known. Under the fake clock, today is Saturday 2000-01-01.
type everydayJob struct {
	name, person string
	// ask makes the calls, and returns the part of the results that answers the question.
	ask func(call toolCaller) string
	// readBack says what LFX holds after a change. It is added to the answer, and its calls are not counted.
	readBack func(call toolCaller) string
	answer   string
	changes  int  // how many records it creates, changes or removes
	isWide   bool // it covers a whole foundation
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
	const board = `"committee_uid":"` + fakelfx.BoardUID + `"`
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
			seats := call("search_committee_members", `{`+board+`,"page_size":100,"format":"table",`+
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
			return cells(call("search_committee_members", `{`+board+`,"group_by":"organization.name"}`).get("groups"),
				"key", "count")
		}, answer: "Acme Rockets 4; Bramble Labs 3; Dune Robotics 3; Ember Cloud 2; Fjord Marine 2; Gale Energy 2; " +
			"Halo Optics 2; Iris Imaging 2; Juniper Farms 2; Kestrel Air 2; Example Foundation 1"},
		{name: "one company's seats everywhere", person: "staff", isWide: true, ask: func(call toolCaller) string {
			acme := cells(call("search_b2b_orgs", `{"search_name":"Acme"}`).get("resources"), "data.uid")
			return string(call("get_org_committee_seats",
				`{"b2b_org_uid":"`+acme+`"}`).pick([]string{"seats_total", "people", "board_seats"}))
		}, answer: `{"seats_total":10,"people":4,"board_seats":5}`},
		{name: "who missed the last meeting", person: "staff", ask: func(call toolCaller) string {
			var absent []string
			last := call("get_committee_attendance", `{`+board+`,"max_meetings":1}`)
			for member := range last.get("members").elements() {
				if member.get("attended").integer() == 0 {
					absent = append(absent, member.get("email").text())
				}
			}
			return strings.Join(absent, " ")
		}, answer: "alex@dune.example lucia@kestrel.example noor@acme.example Sigrid@Fjord.example theo@kestrel.example"},
		{name: "quorum over six", person: "staff", ask: func(call toolCaller) string {
			return cells(call("get_committee_attendance", `{`+board+`}`).get("meetings"), "voting_present",
				"voting_total")
		}, answer: "10 13; 11 13; 6 13; 12 13; 9 13; 11 13"},
		{name: "is this address on any list", person: "staff", ask: func(call toolCaller) string {
			found := call("search_mailing_list_members", `{"email":"devon@bramble.example"}`).get("resources")
			list := call("get_mailing_list", `{"id":"`+cells(found, "data.mailing_list_uid")+`"}`)
			return list.get("name").text()
		}, answer: "antennas"},
		{name: "lapsing memberships and their billing contacts", person: "staff", ask: func(call toolCaller) string {
			const table = `"project_uid":"example-foundation","format":"table"`
			lapsing := call("search_members", `{`+table+`,"end_date_from":"`+day(0)+`","end_date_to":"`+day(90)+`",`+
				`"fields":["company_name","end_date"]}`)
			contacts := call("get_membership_key_contacts",
				`{`+table+`,"role":"billing contact","fields":["company_name","email"]}`)
			return rowsOf(lapsing) + " | " + rowsOf(contacts)
		}, answer: "Dune Robotics 2000-01-21; Fjord Marine 2000-02-15; Halo Optics 2000-03-16 | " +
			"Fjord Marine finn@fjord.example; " +
			"Cinder Systems cal@cinder.example; Acme Rockets bea@acme.example; Dune Robotics dara@dune.example"},
		{name: "all committees of a foundation", person: "staff", isWide: true, ask: func(call toolCaller) string {
			return rowsOf(call("search_committees", `{"project_uid":"example-foundation","include_subprojects":true,`+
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
			seat := `{"committee_uid":"` + fakelfx.CommitteeUID + `","member_uid":"` + fakelfx.MemberUID + `"}`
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

func (r *rig) runJob(job everydayJob) (answer string, cost jobCost) {
	r.as(job.person).forget()
	started := time.Now()
	answer = job.ask(func(tool, arguments string) rawJSON {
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

// maxWaits allows five requests in sequence for a question, and for each record that is changed.
func (job everydayJob) maxWaits() int { return maxJobWaits * max(1, job.changes) }

// A job takes two calls and 3 KB at most, and one more call for each record that it changes after the first.
func TestEverydayJobs(t *testing.T) {
	for _, job := range everydayJobs() {
		t.Run(job.name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.delayLFX()
				answer, cost := r.runJob(job)
				t.Log(cost)
				equal(t, "the answer", answer, job.answer)
				equal(t, "few calls", cost.calls <= 1+max(1, job.changes), true)
				equal(t, "few bytes", cost.bytes <= maxJobBytes, true)
				equal(t, "few waits", cost.waits() >= 1 && cost.waits() <= job.maxWaits(), true)
			})
		})
	}
}
