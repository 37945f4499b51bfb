// The everyday jobs on larger foundations: how long they wait for LFX, and their benchmarks.

package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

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
	const tree = `"project_uid":"example-foundation","include_subprojects":true`
	const family = `"foundation_uid":"example-foundation","include_subprojects":true`
	const lastSubscriber = `"email":"filler19999@crowd.example"`
	job := func(name, person, tool, arguments, paths, answer string) everydayJob {
		return everydayJob{name: name, person: person, answer: answer, ask: func(call toolCaller) string {
			return cells(arrayOf(call(tool, "{"+arguments+"}")), strings.Fields(paths)...)
		}, isWide: strings.Contains(arguments, "include_subprojects")}
	}
	return []everydayJob{
		job("count the committees", "staff", "search_committees", tree+`,"count_only":true`, "count complete", "757 true"),
		job("count the seats", "staff", "search_committee_members", tree+`,"count_only":true`, "count complete", "6613 true"),
		job("count the chairs, as an outsider", "outsider", "search_committee_members",
			tree+`,"role":"Chair","count_only":true`, "count", "752"),
		job("tally the memberships", "staff", "search_members", tree+`,"group_by":"status"`, "groups.count complete",
			"1514 true"),
		job("a company's seats", "staff", "get_org_committee_seats", family+`,"b2b_org_uid":"`+fakelfx.OrgUID+`"`,
			"seats_total complete", "759 true"),
		job("audit the coverage", "staff", "audit_committee_coverage", family, "projects_in_scope", "1507"),
		job("an address among all seats", "staff", "search_committee_members", tree+`,"email":"filler801@crowd.example"`,
			"resources.data.last_name", "No801"),
		job("an address on all lists", "staff", "search_mailing_list_members", tree+","+lastSubscriber,
			"resources.data.last_name", "No19999"),
		job("an address, for the list's owner", "manager", "search_mailing_list_members",
			`"project_uid":"orbit",`+lastSubscriber, "resources.data.last_name", "No19999"),
		job("count a list, for its owner", "manager", "search_mailing_list_members",
			`"mailing_list_id":"`+fakelfx.ListID+`","count_only":true`, "count complete", "20004 true"),
		job("count a project's subscribers, for its writer", "manager", "search_mailing_list_members",
			`"project_uid":"orbit","count_only":true`, "count complete", "20007 true"),
		job("whose people come to the board", "staff", "search_past_meeting_participants",
			`"committee_uid":"`+fakelfx.BoardUID+`","attended_only":true,"group_by":"org_name"`, "complete", "true"),
		job("one day's meetings", "staff", "list_meeting_occurrences",
			tree+`,"date_from":"`+day(7)+`","date_to":"`+day(7)+`"`, "occurrences.title complete",
			strings.Repeat("Filler ", 15)+"true"),
		job("a foundation's week, too long for one answer", "staff", "list_meeting_occurrences",
			tree+`,"date_from":"`+day(0)+`"`, "date_to complete", day(5)+"T23:59:59Z false"),
	}
}

// In a larger foundation, a question about one project, committee or person still waits for five requests in
// sequence at most, and one across the whole foundation for 3 s. The clock is fake, so only the waiting counts.
func TestJobsInLargerFoundations(t *testing.T) {
	for _, size := range []foundationSize{tenTimesTheDemo, sizeOfTheLF} {
		t.Run(size.name, func(t *testing.T) {
			play(t, func(r *rig) {
				size.addTo(r.platform)
				r.delayLFX()
				for _, job := range questionsAmong(everydayJobs()) {
					r.checkWaiting(job)
				}
				for _, job := range scaleJobs() {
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
	if job.isWide && cost.time > maxWideJobTime || !job.isWide && cost.waits() > job.maxWaits() {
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
