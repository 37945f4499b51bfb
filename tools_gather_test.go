// Tests of reading many pages within bounds.

package main

import (
	"fmt"
	"net/http"
	"slices"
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
		equal(t, "each once, in order", len(slices.Compact(names)) == 300 && slices.IsSorted(names), true)
		r.fails("search_committees", wide+`,"page_token":"other"}`, "another search")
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
