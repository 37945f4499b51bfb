//go:build !nodemo

// The everyday jobs that people bring, each with its right answer, and their benchmarks.

package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

// An everydayJob is a question that people often ask, with its answer.
// Under the fake clock, today is Saturday 2000-01-01.
type everydayJob struct {
	name, person string
	// ask makes the calls, and returns the part of the results that answers the question.
	ask    func(call toolCaller) string
	answer string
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

func everydayJobs() []everydayJob {
	const board = `"committee_uid":"` + demoBoardUID + `"`
	return []everydayJob{
		{"my week", "member", func(call toolCaller) string {
			week := call("list_meeting_occurrences", `{"only_mine":true,"timezone":"Asia/Tokyo"}`)
			return cells(week.get("occurrences"), "start_time", "title")
		}, "2000-01-03T23:00:00+09:00 Orbit TSC Weekly; 2000-01-06T01:00:00+09:00 Governing Board Weekly; " +
			"2000-01-06T18:00:00+09:00 Release Review"},
		{"my committees", "member", func(call toolCaller) string {
			return rowsOf(call("search_committee_members",
				`{"only_mine":true,"fields":["committee_name"],"format":"table"}`))
		}, "Orbit Technical Steering Committee; Example Foundation Governing Board; Antenna Working Group"},
		{"who chairs it and whose term ends", "staff", func(call toolCaller) string {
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
		}, "Okafor Chair 2000-02-10; Ellis Treasurer 2000-03-11; Moen Director 2000-01-26"},
		{"seats by company", "staff", func(call toolCaller) string {
			return cells(call("search_committee_members", `{`+board+`,"group_by":"organization.name"}`).get("groups"),
				"key", "count")
		}, "Acme Rockets 4; Bramble Labs 3; Dune Robotics 3; Ember Cloud 2; Fjord Marine 2; Gale Energy 2; " +
			"Halo Optics 2; Iris Imaging 2; Juniper Farms 2; Kestrel Air 2; Example Foundation 1"},
		{"one company's seats everywhere", "staff", func(call toolCaller) string {
			acme := cells(call("search_b2b_orgs", `{"search_name":"Acme"}`).get("resources"), "data.uid")
			return string(call("get_org_committee_seats",
				`{"b2b_org_uid":"`+acme+`"}`).pick([]string{"seats_total", "people", "board_seats"}))
		}, `{"seats_total":10,"people":4,"board_seats":5}`},
		{"who missed the last meeting", "staff", func(call toolCaller) string {
			var absent []string
			last := call("get_committee_attendance", `{`+board+`,"max_meetings":1}`)
			for member := range last.get("members").elements() {
				if member.get("attended").integer() == 0 {
					absent = append(absent, member.get("email").text())
				}
			}
			return strings.Join(absent, " ")
		}, "alex@dune.example lucia@kestrel.example noor@acme.example Sigrid@Fjord.example theo@kestrel.example"},
		{"quorum over six", "staff", func(call toolCaller) string {
			return cells(call("get_committee_attendance", `{`+board+`}`).get("meetings"), "voting_present",
				"voting_total")
		}, "10 13; 11 13; 6 13; 12 13; 9 13; 11 13"},
		{"is this address on any list", "staff", func(call toolCaller) string {
			found := call("search_mailing_list_members", `{"email":"devon@bramble.example"}`).get("resources")
			list := call("get_mailing_list", `{"id":"`+cells(found, "data.mailing_list_uid")+`"}`)
			return list.get("name").text()
		}, "antennas"},
		{"lapsing memberships and their billing contacts", "staff", func(call toolCaller) string {
			const table = `"project_uid":"example-foundation","format":"table"`
			lapsing := call("search_members", `{`+table+`,"end_date_from":"`+day(0)+`","end_date_to":"`+day(90)+`",`+
				`"fields":["company_name","end_date"]}`)
			contacts := call("get_membership_key_contacts",
				`{`+table+`,"role":"billing contact","fields":["company_name","email"]}`)
			return rowsOf(lapsing) + " | " + rowsOf(contacts)
		}, "Dune Robotics 2000-01-21; Fjord Marine 2000-02-15; Halo Optics 2000-03-16 | " +
			"Fjord Marine finn@fjord.example; " +
			"Cinder Systems cal@cinder.example; Acme Rockets bea@acme.example; Dune Robotics dara@dune.example"},
		{"all committees of a foundation", "staff", func(call toolCaller) string {
			return rowsOf(call("search_committees", `{"project_uid":"example-foundation","include_subprojects":true,`+
				`"fields":["name"],"format":"table"}`))
		}, "Antenna Working Group; Example Foundation Governing Board; Marketing Committee; Meadow Governing Board; " +
			"Orbit Newsletter; Orbit Technical Steering Committee; Prototype Review"},
		{"was this company ever a member", "staff", func(call toolCaller) string {
			const cinder = `"name":"Cinder","fields":["project_slug","status"],"format":"table"`
			if !strings.Contains(string(call("search_members", `{`+cinder+`}`)), "include_inactive") {
				return "never"
			}
			return rowsOf(call("search_members", `{`+cinder+`,"include_inactive":true}`))
		}, "orbit Inactive; example-foundation Expired"},
		{"undo a removal", "manager", func(call toolCaller) string {
			seat := `{"committee_uid":"` + demoCommitteeUID + `","member_uid":"` + demoMemberUID + `"}`
			again := call("create_committee_member", string(call("delete_committee_member", seat).get("record")))
			return cells(arrayOf(again), "email", "role.name", "role.end_date", "voting.status", "organization.id")
		}, "morgan@acme.example Chair 2001-03-31 Voting Rep " + demoOrgUID},
	}
}

// Each job has its right answer in two calls and 3 KB, and waits for five requests in sequence at most.
func TestEverydayJobs(t *testing.T) {
	for _, j := range everydayJobs() {
		t.Run(j.name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.as(j.person)
				for _, method := range []string{"GET", "POST", "DELETE"} {
					r.on(method+" /lfx", always, r.after(upstreamDelay))
				}
				calls, size, started := 0, 0, time.Now()
				answer := j.ask(func(tool, arguments string) rawJSON {
					result := r.ok(tool, arguments)
					calls++
					size += len(result)
					return result
				})
				waits := int(time.Since(started) / upstreamDelay)
				t.Logf("%d calls, %d bytes, %d waits", calls, size, waits)
				equal(t, "the answer", answer, j.answer)
				equal(t, "two calls at most", calls <= 2, true)
				equal(t, "3 KB at most", size <= maxJobBytes, true)
				equal(t, "five waits at most", waits >= 1 && waits <= maxJobWaits, true)
			})
		})
	}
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

// BenchmarkJob runs each job on a new server, so that no slug is remembered.
func BenchmarkJob(b *testing.B) {
	for _, j := range everydayJobs() {
		b.Run(j.name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				platform := newFakePlatform(platformURL, rigURL)
				values := platform.settings()
				values["mode"] = modeHTTP
				routes := serverWith(slowPlatform{platform}, values).routes()
				token := platform.token(j.person, nil)
				b.StartTimer()
				j.ask(func(tool, arguments string) rawJSON {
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
			b.ReportMetric(float64(b.Elapsed()/time.Duration(b.N))/float64(upstreamDelay), "waits/op")
		})
	}
}
