// Tests of reading and counting everything in a scope.

package main

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// addProjects gives the foundation many more children, each with a committee and a seat of Acme's.
func (r *rig) addProjects(n int) {
	for i := range n {
		uid := fmt.Sprintf("99999999-0000-4000-8000-%012d", i)
		project := fmt.Sprintf("88888888-0000-4000-8000-%012d", i)
		r.platform.Add("project", fakeData{"uid": project, "parent_uid": fakelfx.FoundationUID, "public": true})
		r.platform.Add("committee", fakeData{
			"uid": uid, "project_uid": project, "name": fmt.Sprintf("Wide %03d", n-i), "public": true,
		})
		r.platform.Add("committee_member", fakeData{
			"uid": uid, "committee_uid": uid, "project_uid": project, "organization": fakeData{"id": fakelfx.OrgUID},
			"role": fakeData{"name": "Chair"}, "first_name": "Wide",
		})
	}
}

func (r *rig) limitReads(change func(*readBounds)) {
	r.server.runner.bounds = defaultReadBounds()
	change(&r.server.runner.bounds)
}

func TestAWideFoundationIsReadInChunks(t *testing.T) {
	play(t, func(r *rig) {
		const wide = `{"project_uid":"example-foundation","include_subprojects":true,"name":"Wide"`
		r.addProjects(300)
		var running, most atomic.Int32
		stop := r.on(searches, always, func(w http.ResponseWriter, req *http.Request) {
			most.Store(max(most.Load(), running.Add(1)))
			time.Sleep(time.Second)
			running.Add(-1)
			r.platform.ServeHTTP(w, req)
		})
		r.ok("search_committees", wide+`,"count_only":true}`, `"count":300,`, `"complete":true`)
		equal(t, "several at once, within the bound", most.Load() > 1 && most.Load() <= requestsAtOnce, true)
		stop()
		var names []string
		for token := rawJSON(`""`); token != nil; {
			page := r.ok("search_committees", wide+`,"page_size":100,"page_token":`+string(token)+`}`)
			names = append(names, page.textsAt("resources.data.name")...)
			token = page.get("page_token")
		}
		equal(t, "each once", len(names) == 300 && len(union(nil, names...)) == 300, true)
		r.ok("get_org_committee_seats", `{"b2b_org_uid":"$ORG","foundation_uid":"$FOUNDATION"}`, `"seats_total":308`)
		r.ok("audit_committee_coverage", `{"foundation_uid":"$FOUNDATION"}`, "To fit the size limit", "empty_board",
			"no_committee", "!Wide")
		r.as("outsider").ok("search_committee_members", wide+`,"count_only":true}`, `"count":300,`)
		r.permit("kim", "project:$FOUNDATION#writer")
		r.asKim().forget()
		r.ok("search_committee_members", wide+`,"count_only":true}`, `"count":300,`)
		equal(t, "a writer's chunks are added, not multiplied", len(r.seen(searches)) < 45, true)
		r.limitReads(func(b *readBounds) { b.treeSize = 100 })
		r.as("staff").ok("search_committees", wide+`,"count_only":true}`, `"complete":false`, "more subprojects")
		r.ok("get_org_committee_seats", `{"b2b_org_uid":"$ORG","foundation_uid":"$FOUNDATION"}`, `"complete":false`,
			"more subprojects")
	})
}

func TestReadingEveryPageHasBounds(t *testing.T) {
	play(t, func(r *rig) {
		const tally = `{"committee_uid":"$TSC","group_by":"organization.name"}`
		r.platform.PageLimit = 2
		r.ok("search_committee_members", tally, `{"key":"Acme Rockets","count":2}`, `"complete":true`)
		r.ok("get_org_committee_seats", `{"b2b_org_uid":"$ORG"}`, `"seats_total":10`)
		r.limitReads(func(b *readBounds) { b.pagesPerCall, b.records = 20, 50 })
		for name, test := range map[string]struct {
			records, pages int
			delay          time.Duration
		}{
			"pages": {0, 20, 0}, "records": {10, 5, 0}, "time": {0, 9, 5 * time.Second},
		} {
			page := `{"page_token":"more","resources":[` + strings.TrimSuffix(strings.Repeat(`{"data":{}},`,
				test.records), ",") + `]}`
			stop := r.on(searches, always, func(w http.ResponseWriter, req *http.Request) {
				time.Sleep(test.delay)
				answering(200, page)(w, req)
			})
			r.forget()
			r.ok("search_committee_members", tally, `"complete":false`, "This is partial")
			equal(t, "pages until the bound on "+name, len(r.seen(searches)), test.pages)
			stop()
		}
	})
}

func TestAPageOfCountlessRecordsIsRefused(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, 1, answering(200, `{"resources":[`+strings.Repeat(`{},`, maxRecordsInPage)+`{}]}`))
		r.fails("search_projects", `{}`, "other than the JSON that it promises")
	})
}

func TestWhatLFXMayHideIsNotAbsent(t *testing.T) {
	const zephyr = `{"project_uid":"zephyr-wind","include_subprojects":true,"count_only":true}`
	for _, test := range []struct {
		tool, arguments string
		relation        string // which makes the answer certain
	}{
		{"search_committees", `{"project_uid":"$FOUNDATION","include_subprojects":true,"count_only":true}`,
			"project:$FOUNDATION#auditor"},
		{"search_committees", `{"project_uid":"meadow"}`, "project:$FOUNDATION#auditor"},
		{"search_committee_members", `{"committee_uid":"` + fakelfx.BoardUID + `"}`, "project:$FOUNDATION#writer"},
		{"search_past_meetings", `{"committee_uid":"$TSC","name":"nothing"}`, "project:$PROJECT#auditor"},
		{"search_members", `{"project_uid":"orbit"}`, "project:$PROJECT#auditor"},
		{"search_members", `{"b2b_org_uid":"$ORG"}`, "b2b_org:$ORG#auditor"},
		{"get_membership_key_contacts", `{"membership_uid":"$GOLD"}`, "b2b_org:$ORG#auditor"},
		{"count_lfx_resources", `{"type":"project_membership","parent":"project:orbit"}`, "project:$PROJECT#auditor"},
		{"count_lfx_resources", `{"type":"committee_member","tags":["committee_uid:` + fakelfx.BoardUID + `"]}`,
			"committee:" + fakelfx.BoardUID + "#member"},
		{coverageToolName, `{"foundation_uid":"$FOUNDATION"}`, "project:$FOUNDATION#auditor"},
	} {
		play(t, func(r *rig) {
			r.ok(test.tool, test.arguments, `!"complete":false`)
			r.wantSent(accessChecks, 0)
			r.asKim().ok(test.tool, test.arguments, `"complete":false`, "warnings")
			r.permit("kim", test.relation)
			r.ok(test.tool, test.arguments, `!"complete":false`, "!auditor")
		})
	}
	play(t, func(r *rig) {
		r.ok("search_committees", zephyr, `"count":2,`, `"complete":true`)
		r.as("outsider").ok("search_committees", zephyr, `"count":0,`, `"has_more":true`, "even if it is public")
		r.on(accessChecks, always, answering(500, ""))
		r.as("manager").ok("search_members", `{"project_uid":"orbit"}`, "Acme", `"complete":false`)
	})
}

// The full view says nothing about what LFX shows its holder.
func TestTheFullViewIsNoProofOfSeeingEverything(t *testing.T) {
	const policy = `{"version":1,"grants":[{"claim":"scope","value":"read:all","capabilities":["full_view"]}]}`
	play(t, func(r *rig) {
		r.as("outsider").ok("search_committee_members", `{"committee_uid":"`+fakelfx.BoardUID+`","count_only":true}`,
			`"count":0,`, `"complete":false`)
		r.ok("search_committee_members", `{"committee_uid":"$TSC","name":"Nemo","count_only":true}`,
			`"count":0,`, `"complete":true`)
	}, "policy="+writeFile(t, "p.json", policy))
}

func TestATreeOfMoreThanAThousandProjects(t *testing.T) {
	play(t, func(r *rig) {
		uid := func(i int) string { return fmt.Sprintf("88888888-0000-4000-8000-%012d", i) }
		for i := range 1100 {
			parent := uid(i / 40)
			if i == 0 {
				parent = fakelfx.ProjectUID
			}
			r.platform.Add("project", fakeData{"uid": uid(i), "parent_uid": parent})
		}
		r.platform.Add("committee", fakeData{"uid": plantedUID, "project_uid": uid(1099), "name": "Farthest"})
		r.ok("search_committees", `{"project_uid":"`+uid(0)+`","include_subprojects":true,"group_by":"name"}`,
			`{"groups":[{"key":"Farthest","count":1}],"complete":true}`)
	})
}

func TestACountOfHiddenParticipantsCannotBeNarrowed(t *testing.T) {
	play(t, func(r *rig) {
		r.plant(participantKind, plantedUID, fakeData{"committee_uid": fakelfx.NewsletterUID})
		const count = `{"past_meeting_id":"$PAST","committee_uid":"$NEWS","attended_only":true,"count_only":true}`
		r.ok("search_past_meeting_participants", count, `"count":1`)
		r.as("member").ok("search_past_meeting_participants", count, `"count":0`, `"complete":false`)
	})
}

func TestACountExplainsWhatLFXWouldAnswerWithZero(t *testing.T) {
	const tool = "count_lfx_resources"
	play(t, func(r *rig) {
		r.fails(tool, `{"type":"committee","tags":["project_uid:orbit"]}`, "takes a uid", "parent")
		r.ok(tool, `{"type":"committee","tags":["project_uid:$PROJECT"]}`, `"count":2,`)
		r.ok(tool, `{"type":"committee","parent":"project:orbit"}`, `"count":2,`, "projects below")
		r.ok(tool, `{"type":"committee","metric":"cardinality:name"}`, "No record has that tag")
		r.ok(tool, `{"type":"committee","metric":"cardinality:category"}`, "!warnings")
	})
}

func TestCountsThatTheRulesAllow(t *testing.T) {
	const visits = `"type":"v1_past_meeting_participant","parent":"past_meeting:$PAST"`
	const refused = -1
	for _, test := range []struct {
		person, arguments string
		count             int
	}{
		{"outsider", `"type":"committee_member","parent":"project:orbit","group_by":"voting_status"`, 6},
		{"outsider", `"type":"committee_member","tags":[" voting_status :x","email:yuki@gale.example"]`, refused},
		{"outsider", `"type":"committee_member","metric":"cardinality:committee_uid"`, refused},
		{"manager", `"type":"committee_member","parent":"committee:$TSC","name":"Yuki"`, refused},
		{"staff", `"type":"committee_member","parent":"committee:$TSC","name":"Yuki"`, 1},
		{"member", `"type":"groupsio_member","parent":"groupsio_mailing_list:145603","name":"Kofi"`, 1},
		{"member", `"type":"groupsio_member","parent":"groupsio_mailing_list:145602"`, refused},
		{"manager", `"type":"groupsio_member"`, refused},
		{"member", `"type":"v1_meeting_registrant","parent":"v1_meeting:$MEETING"`, 5},
		{"member", `"type":"v1_meeting_registrant","parent":"meeting:$MEETING","group_by":"email"`, refused},
		{"outsider", `"type":"v1_meeting_registrant","parent":"meeting:$MEETING"`, refused},
		{"outsider", visits + `,"tags":["is_attended:true"]`, 5},
		{"outsider", visits + `,"group_by":"email"`, refused},
		{"manager", visits + `,"group_by":"email"`, 6},
		{"outsider", `"type":"v1_meeting","filters_all":[" title :Release Review"]`, 1},
		{"outsider", `"type":"v1_meeting","filters_or":["organizers:manager"]`, refused},
		{"outsider", `"type":"v1_past_meeting","date_field":"updated_by.email","date_from":"2000-01-01"`, refused},
		{"outsider", `"type":"v1_meeting_attachment","filters_all":["created_by.username:manager"]`, refused},
	} {
		play(t, func(r *rig) {
			if test.count != refused {
				r.as(test.person).ok("count_lfx_resources", "{"+test.arguments+"}",
					fmt.Sprintf(`"count":%d,`, test.count))
				return
			}
			r.as(test.person).fails("count_lfx_resources", "{"+test.arguments+"}", "could reveal people")
			r.wantSent(searches+"/count", 0)
		})
	}
}

func TestAPageOfAWideFoundationReadsAboutAPage(t *testing.T) {
	const wide = `{"project_uid":"example-foundation","include_subprojects":true`
	play(t, func(r *rig) {
		r.addProjects(100)
		r.platform.Add("committee", fakeData{"uid": plantedUID, "project_uid": "elsewhere", "name": "A stranger"})
		r.ok("search_committees", wide+"}", "!stranger", `!"o1.`)
		asked := 0
		for _, sent := range r.seen(searches) {
			if sent.query.Get("type") == "committee" {
				asked += must(strconv.Atoi(sent.query.Get("page_size")))
			}
		}
		equal(t, "committees asked for", asked < 2*defaultPageSize, true)
		contains(t, r.listAndCounts("search_committees", wide+"}", "uid", ""), fakelfx.CommitteeUID, "!"+plantedUID)
		r.listAndCounts("search_committee_members", wide+`,"page_size":50}`, "uid", "")
		r.permit("kim", "project:$FOUNDATION#writer")
		r.asKim().ok("search_committee_members", wide+"}", `"page_token":"o1.`) // LFX's own would depend on hidden people.
	})
}

func TestAWideTreeIsReadAtOnce(t *testing.T) {
	play(t, func(r *rig) {
		r.addProjects(100)
		parent := "88888888-0000-4000-8000-000000000001"
		for depth := range 5 {
			parent = r.platform.Add("project", fakeData{"uid": fmt.Sprint("deep", depth), "parent_uid": parent}).ID
		}
		r.platform.Add("committee", fakeData{"uid": plantedUID, "project_uid": parent, "name": "Deepest"})
		r.ok("search_committees", `{"project_uid":"$FOUNDATION","include_subprojects":true,"name":"Deepest"}`, plantedUID)
		ofProjects := keepIf(r.seen(searches), func(sent sentRequest) bool { return sent.query.Get("type") == "project" })
		equal(t, "requests for the tree", len(ofProjects), 2)
		r.ok(coverageToolName, `{"foundation_uid":"$FOUNDATION"}`, "direct children are left out")
		r.ok(coverageToolName, `{"foundation_uid":"$PROJECT"}`, "!direct children")
		r.ok(seatsToolName, `{"b2b_org_uid":"$ORG","foundation_uid":"aurora"}`, "!was found")
	})
}
