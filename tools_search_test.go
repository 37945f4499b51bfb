//go:build !nodemo

package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// Each row is a question, how to ask it, and what the answer must and must not say.
func TestFurtherQuestions(t *testing.T) {
	const board = `"committee_uid":"` + demoBoardUID + `"`
	for _, test := range []struct {
		question, person, tool, arguments string
		says                              []string
	}{
		{"a project by its everyday name", "reader", "search_projects",
			`{"name":"Zephyr Foundation","fields":["slug"],"format":"table"}`,
			[]string{`"rows":[["zephyr-wind"]`, "only a part of the name"}},
		{"the subprojects at every depth, counted", "staff", "search_projects",
			`{"parent_uid":"example-foundation","include_subprojects":true,"include_total":true,"page_size":1}`,
			[]string{`"total":6,"total_complete":true`}},
		{"where Mark sits", "staff", "search_committee_members",
			`{"name":"Mark","fields":["last_name"],"format":"table"}`,
			[]string{`"rows":[["Ellis"]`}},
		{"which of two namesakes", "staff", "search_committee_members", `{` + board + `,"name":"ALEX@dune.example"}`,
			[]string{"Dune Robotics", "!Acme", "!warnings"}},
		{"a name, and not a domain", "member", "search_committee_members", `{"committee_uid":"$TSC","name":"Gale"}`,
			[]string{`"resources":[]`}},
		{"how many may vote", "staff", "search_committee_members",
			`{` + board + `,"voting_status":"voting rep","count_only":true}`,
			[]string{`"count":13,`}},
		{"every board's chair, as an outsider", "outsider", "search_committee_members",
			`{"project_uid":"example-foundation","role":"chair"}`,
			[]string{"Okafor", "!Nair", "!@"}},
		{"which projects have a board", "reader", "search_committees", `{"category":"board","group_by":"project_slug"}`,
			[]string{`{"key":"aurora","count":1},{"key":"example-foundation","count":1},{"key":"meadow","count":1}],` +
				`"complete":true`}},
		{"members by tier", "staff", "search_members", `{"project_uid":"orbit","group_by":"tier_name"}`,
			[]string{`{"key":"Gold","count":1}`, "include_inactive", "include_subprojects"}},
		{"a membership that ends on the very day", "staff", "search_members",
			`{"end_date_from":"2000-01-21","end_date_to":"2000-01-21","count_only":true}`,
			[]string{`"count":1,`}},
		{"and not the day before", "staff", "search_members",
			`{"end_date_from":"2000-01-22","end_date_to":"2000-01-23"}`,
			[]string{`"resources":[]`}},
		{"a role by some of its words", "staff", "get_membership_key_contacts",
			`{"name":"Priya","role":"voting contact"}`, []string{"Representative/Voting Contact"}},
		{"whose contact this is", "staff", "get_membership_key_contacts", `{"email":"Dara@Dune.example"}`,
			[]string{"Billing Contact", "!acme"}},
		{"which companies came", "staff", "search_past_meeting_participants",
			`{"past_meeting_id":"$PAST","attended_only":true,"group_by":"org_name"}`,
			[]string{`"groups":[{"key":"Acme Rockets","count":2},{"key":"Bramble Labs","count":2},{"key":"(none)",` +
				`"count":1}]`}},
		{"who came uninvited", "staff", "search_past_meeting_participants",
			`{"past_meeting_id":"$PAST","attended_only":true,"fields":["first_name","is_invited"],"format":"table"}`,
			[]string{`["Devon",true],["Gus",false]`}},
		{"how often I came", "member", "get_committee_attendance", `{"committee_uid":"$TSC"}`,
			[]string{`"members":[{"name":"Devon Developer","email":"devon@bramble.example","attended":5}]`,
				"!voting_present", `"complete":false`}},
		{"a meeting's agenda", "reader", "search_meeting_attachments",
			`{"meeting_kind":"upcoming","project_uid":"orbit","type":"link"}`,
			[]string{"notes.example/agenda", "!Roadmap"}},
		{"which series meet next week", "reader", "search_meetings",
			`{"date_field":"occurrences.start_time","date_from":"2000-01-17","date_to":"2000-01-17",` +
				`"fields":["occurrences.start_time","occurrences_omitted"]}`,
			[]string{`"data":{"occurrences":[{"start_time":"2000-01-17T14:00:00Z"}],"occurrences_omitted":99}`}},
		{"how many meetings are mine", "member", "search_meetings", `{"only_mine":true,"count_only":true}`,
			[]string{`"count":4,`}},
		{"who speaks for a company", "staff", "get_org_committee_seats",
			`{"b2b_org_uid":"$ORG","foundation_uid":"example-foundation","include_subprojects":true,` +
				`"category":"board","include_membership_contacts":true}`,
			[]string{`"seats_total":4,`, `"voting_contacts":[{"kind":"membership_contact"`, `"kind":"committee_seat"`}},
	} {
		t.Run(test.question, func(t *testing.T) {
			play(t, func(r *rig) { r.as(test.person).ok(test.tool, test.arguments, test.says...) })
		})
	}
}

func TestAnEmptyAnswerSaysWhatItLeftOut(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("search_members", `{"name":"Cinder"}`, `"resources":[]`, "include_inactive")
		r.ok("search_committees", `{"project_uid":"tidepool"}`, `"resources":[]`, "include_subprojects")
		r.ok("search_committee_members", `{"organization_name":"acme rockets"}`, "letter case",
			"group_by organization.name")
		r.ok("search_members", `{"tier_name":"gold","count_only":true}`, "letter case")
		r.ok("search_past_meeting_participants", `{"past_meeting_id":"$MEETING"}`, "id of a series")
		r.ok("search_meeting_registrants", `{"meeting_id":"$PAST"}`, "id of one occurrence")
		r.fails("get_past_meeting", `{"uid":"$MEETING"}`, "id of a series")
		r.ok("search_projects", `{"name":"Nothing Likethis"}`, "fewer words")
		r.ok("search_projects", `{"name":"Foundation","count_only":true}`, "loose")
		r.ok("search_committees", `{"group_by":"nope"}`, "No record has", "They have ", "calendar.public")
		r.ok("search_committee_members", `{"committee_uid":"`+plantedUID+`"}`, "no proof")
		r.fails("get_meeting", `{"uid":"$PAST"}`, "id of one occurrence")
		r.as("reader").ok("search_b2b_orgs", `{"name":"Acme"}`, `"resources":[]`, "auditor access")
		r.as("manager").ok("search_members", `{}`, "Acme", "auditor access")
	})
}

func TestAnAddressIsFoundInAnyCase(t *testing.T) {
	play(t, func(r *rig) {
		for tool, kind := range map[string]string{
			"search_committee_members": "committee_member", "search_mailing_list_members": "groupsio_member",
			"search_meeting_registrants": "v1_meeting_registrant", "search_past_meeting_participants": participantKind,
		} {
			r.plant(kind, "1", fakeData{"first_name": "Jo", "last_name": "McKay", "email": "jo.McKay@acme.example"})
			r.plant(kind, "2", fakeData{"first_name": "Jo", "last_name": "McKay", "email": "jo.mckay@dune.example"})
			r.plant(kind, "3", fakeData{"first_name": "Lee", "email": "XYZ@ACME.EXAMPLE"})
			r.plant(kind, "4", fakeData{"first_name": "Max", "email": "qQq@acme.example"})
			for _, argument := range []string{"email", "name"} {
				found := func(scope, email string) string {
					arguments := mustParse(expand(scope)).with(argument, quote(email))
					return cells(r.ok(tool, string(arguments)).get("resources"), "data.uid")
				}
				equal(t, tool+" by a name in it", found(`{}`, "JO.mckay@acme.example"), "1")
				equal(t, tool+" by a usual spelling", found(`{}`, "xyz@acme.example"), "3")
				equal(t, tool+" within a scope", found(peopleSearches()[tool], "qqq@acme.example"), "4")
				equal(t, tool+" for nobody", found(`{}`, "nemo@acme.example"), "")
			}
		}
		r.ok("search_committee_members", `{"email":"qqq@acme.example"}`, "odd capitals")
		contains(t, fmt.Sprint(spellingsOf("inês.duarte@ember.example")), "Inês.Duarte@Ember.example")
	})
}

func TestAnAddressIsFoundInsideAName(t *testing.T) {
	play(t, func(r *rig) {
		const tool = "search_mailing_list_members"
		for _, form := range []string{"<%s>", "Some One <%s>", "%s.", "mailto:%s", "%s?", "'%s'", "(%s)"} {
			named := func(email string) string { return `{"name":"` + fmt.Sprintf(form, email) + `"}` }
			found := r.ok(tool, named("devon@bramble.example")).get("resources")
			equal(t, form, cells(found, "data.username"), "member")
			r.ok(tool, named("nemo@bramble.example"), `"resources":[]`)
		}
		r.ok(tool, `{"name":"devon@bramble.example, kofi@gale.example"}`, "one at a time")
		r.fails("count_lfx_resources", `{"type":"groupsio_member","name":"nemo@bramble.example"}`, "count_only")
		r.fails("count_lfx_resources", `{"type":"groupsio_member","name":"<nemo@bramble.example>"}`, "count_only")
	})
}

func TestAnUnknownAnswerIsNotComplete(t *testing.T) {
	const partial = `"complete":false`
	const yuki = `"email":"yuki@gale.example","count_only":true}`
	play(t, func(r *rig) {
		r.ok("search_committee_members", `{`+yuki, partial, "odd capitals")
		r.ok("search_committee_members", `{"committee_uid":"$TSC",`+yuki, `"count":1`, `"complete":true`)
		r.ok("search_past_meeting_participants", `{"project_uid":"orbit","attended_only":true,"group_by":"is_invited"}`,
			partial, "is_invited may be false")
		r.ok("audit_committee_coverage", `{"foundation_uid":"`+plantedUID+`"}`, partial, "whether it exists")
		r.as("member").ok("search_meeting_registrants", `{"meeting_id":"$MEETING",`+yuki, partial, "their email")
		r.ok("search_committee_members", `{"committee_uid":"$TSC","group_by":"status"}`, partial, "their status")
		r.ok("search_committee_members", `{"committee_uid":"$TSC","group_by":"role.name"}`, `"complete":true`)
		r.as("outsider").ok("search_members", `{"project_uid":"orbit","count_only":true}`, `"count":0`, partial)

		r.asKim().ok("search_mailing_list_members", `{"mailing_list_id":"$LIST"}`, "odd capitals")
		r.plant("groupsio_member", "1", fakeData{"email": "kim@Acme.example"})
		r.plant("groupsio_member", "2", fakeData{"email": "kim@ACME.EXAMPLE"})
		r.ok("search_mailing_list_members", `{"mailing_list_id":"$LIST","count_only":true}`, `"count":2`)
	})
}

func TestASecondScopeOfSummariesIsATag(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("search_past_meeting_summaries", `{"past_meeting_id":"$PAST","committee_uid":"$TSC"}`, "version 2.0")
		contains(t, r.last(searches).query.Encode(), "tags_all=committee_uid", "!filters_all")
	})
}

func TestOneMeetingsParticipantsTakeLFXsTokensAndPartNames(t *testing.T) {
	play(t, func(r *rig) {
		const tool, meeting = "search_past_meeting_participants", `{"past_meeting_id":"$PAST",`
		token := string(r.ok(tool, meeting+`"dedupe":false,"page_size":2}`, "!"+offsetToken).get("page_token"))
		r.ok(tool, meeting+`"page_token":`+token+`}`, `"records":8`, "is_invited may be false")
		r.ok(tool, meeting+`"name":"Priya Bramble"}`, `"people":1`, "Nair", "only a part of the name")
		r.ok(tool, meeting+`"name":"Priya Nair"}`, `"people":1`, "!warnings")
		r.ok(tool, meeting+`"name":"No Body"}`, `"people":0`)
		r.ok(tool, meeting+`"name":"?"}`, `"people":0`)
		r.ok(tool, meeting+`"name":"Priya Bramble","group_by":"org_name"}`, `"groups":[]`)
		r.as("outsider").fails(tool, meeting+`"page_token":`+token+`}`, "another search")
	})
}

func TestAttendanceSaysWhatItCannotTell(t *testing.T) {
	const tool, last = "get_committee_attendance", `{"committee_uid":"$TSC","max_meetings":1}`
	play(t, func(r *rig) {
		r.ok(tool, last, `"complete":true`, "count for nobody: 1.")
		r.platform.permit("member", "v1_past_meeting:$PAST#organizer")
		r.as("member").ok(tool, last, `"complete":false`, "inactive seats are counted")

		r.plant(participantKind, "1", fakeData{"first_name": "Morgan", "last_name": "Manager"})
		r.as("staff").ok(tool, last, `"complete":false`, "count for nobody: 2.", "in a member's name")

		r.platform.add("v1_past_meeting", fakeData{
			"id": "7-7", "meeting_and_occurrence_id": "7-7", "start_time": "1999-12-31T10:00:00Z",
			"committees": []any{fakeData{"uid": demoCommitteeUID}},
		})
		r.ok(tool, last, `"members":[]`, "!voting_present", `"complete":false`, "no visit at all")
		r.ok(tool, `{"committee_uid":"$TSC","max_meetings":2}`, `"attended":1,"unknown":1`)
		r.ok(tool, `{"committee_uid":"`+plantedUID+`"}`, `"complete":false`, "no proof")
	})
}

func TestTheCalendarsEdges(t *testing.T) {
	const tool = "list_meeting_occurrences"
	addMeeting := func(r *rig, id string, fields fakeData) {
		r.platform.add("v1_meeting", fakeData{"id": id, "title": "Edge " + id, "project_uid": demoProjectUID}, fields)
	}
	play(t, func(r *rig) {
		r.ok(tool, `{}`, `"complete":false`, "is missed")
		addMeeting(r, "1", fakeData{"start_time": "2027-09-04T23:30:00-04:00"})
		addMeeting(r, "2", fakeData{"start_time": "2027-09-05T23:30:00-03:00"})
		const santiago = `{"project_uid":"orbit","timezone":"America/Santiago",`
		r.ok(tool, santiago+`"date_from":"2027-09-05","date_to":"2027-09-05"}`, "!Edge 1", "Edge 2")
		r.ok(tool, santiago+`"date_from":"2027-09-04","date_to":"2027-09-04"}`, "Edge 1", "!Edge 2")
		r.ok(tool, santiago+`"date_from":"2027-08-29"}`, "Edge 1", "!Edge 2")

		addMeeting(r, "3", fakeData{
			"start_time": "2000-01-02T10:00:00Z", "next_occurrence_start_time": "2000-01-02T10:00:00.000Z",
		})
		equal(t, "one instant", strings.Count(string(r.ok(tool, `{"project_uid":"orbit"}`)), "Edge 3"), 1)
		addMeeting(r, "4", fakeData{"recurrence": fakeData{"type": 2}, "occurrences": []any{}})
		r.ok(tool, `{"project_uid":"orbit"}`, `"complete":false`, "for: Edge 4")
	})
	play(t, func(r *rig) {
		for i := range 300 {
			start := time.Now().Add(time.Duration(i/3) * time.Hour)
			addMeeting(r, fmt.Sprint(i), fakeData{"start_time": demoTime(start.UTC())})
		}
		first := r.ok(tool, `{}`, "!Cut to fit")
		end, _ := time.Parse(time.RFC3339, first.get("date_to").text())
		next := demoTime(end.Add(time.Second))
		contains(t, string(first), "Continue with date_from "+next)
		rest := r.ok(tool, `{"date_from":"`+next+`"}`, "!Continue")
		equal(t, "each once", strings.Count(string(first)+string(rest), "Edge "), 300)
	})
}

func TestAWideAuditKeepsEveryGap(t *testing.T) {
	play(t, func(r *rig) {
		r.addProjects(300)
		for i := range 300 {
			project := fmt.Sprintf("88888888-0000-4000-8000-%012d", i)
			r.platform.add("project_membership", fakeData{"uid": project, "project_uid": project, "status": "Active"})
		}
		report := r.ok("audit_committee_coverage", `{"foundation_uid":"$FOUNDATION"}`, `"complete":true`, "empty_board")
		equal(t, "Orbit and the new ones", len(report.textsAt("gaps.no_board_committee")), 301)
	})
}

func TestMergingParticipants(t *testing.T) {
	for name, test := range map[string]struct{ records, people string }{
		"usernames decide first":       {"a/x/Kim; b/x/Kim; a/y/Lee", "2 1"},
		"then addresses, in any case":  {"a/x/Kim; / X /Lee; /y/Kim", "2 1"},
		"a username is not a name":     {"a//Kim; //Kim", "1 1"},
		"names, if that is all":        {"//Kim; /x/kim", "2"},
		"nobody is not a name":         {"//[Unknown]; //[Unknown]; //; //", "1 1 1 1"},
		"matches chain":                {"a//Kim; /x/Lee; a/x/Max", "3"},
		"two usernames split a chain":  {"a/x/Kim; /x/Kim; b/x/Kim; a//Kim", "2 1 1"},
		"two addresses split a chain":  {"/x/Kim; //Kim; /y/Kim; /x/Kim", "2 1 1"},
		"one account may have several": {"a/x/Kim; a/y/Kim; /y/Kim", "3"},
	} {
		var resources []rawJSON
		for record := range strings.SplitSeq(test.records, "; ") {
			parts := strings.Split(record, "/")
			resources = append(resources, objectOf("data",
				encode(map[string]string{"username": parts[0], "email": parts[1], "first_name": parts[2]})))
		}
		var sizes []string
		for _, merged := range mergeParticipants(resources, func(rawJSON) string { return "one meeting" }) {
			sizes = append(sizes, fmt.Sprint(max(1, merged.get("merged_records").integer())))
		}
		equal(t, name, strings.Join(sizes, " "), test.people)
	}
	merged := mergeParticipants([]rawJSON{
		rawJSON(`{"id":1,"data":{"username":"a","email":"Work@x","is_invited":true,"host":true,"job_title":"CTO",` +
			`"org_name":"Old"}}`),
		rawJSON(`{"id":2,"data":{"username":"a","email":"home@x","is_attended":true,"is_invited":false,` +
			`"org_name":"New"}}`),
	}, func(rawJSON) string { return "one meeting" })
	equal(t, "fields", string(merged[0]),
		`{"id":2,"data":{"username":"a","email":"Work@x","is_attended":true,"is_invited":true,`+
			`"org_name":"New","host":true,"job_title":"CTO","emails":["work@x","home@x"]},"merged_records":2}`)
}

func TestParticipantsOverDates(t *testing.T) {
	play(t, func(r *rig) {
		const december = `{"committee_uid":"$TSC","date_from":"1999-12-15"`
		const tool = "search_past_meeting_participants"
		equal(t, "a range comes whole", len(r.records(tool, december+`}`)), 11)
		r.ok(tool, december+`}`, `"people":11,"records":19`, `"meetings":2`, "!truncated")
		r.ok(tool, december+`,"max_meetings":1}`, `"meetings":1,"truncated_meetings":true`, "!$PAST")
		r.ok(tool, december+`,"dedupe":false}`, "!merged_records", `!"people"`)
		r.ok(tool, december+`,"count_only":true,"attended_only":true}`, `"count":9,`, `"complete":true`)
		r.ok(tool, december+`,"count_only":true,"max_meetings":1}`, `"complete":false`)
		r.ok(tool, `{"committee_uid":"$TSC","date_from":"2001-01-01"}`, `"resources":[]`, `"meetings":0`)
		r.ok(tool, `{"project_uid":"orbit"}`, "Only the records that were read are merged")
		r.fails(tool, `{"date_from":"1999-12-15"}`, "committee_uid, project_uid")
		r.fails(tool, december+`,"past_meeting_id":"$PAST"}`, "one meeting already")
		r.as("outsider").ok(tool, `{"committee_uid":"`+demoBoardUID+`","date_from":"1999-01-01"}`, `"resources":[]`,
			`"meetings":0`)
	})
}

func TestOccurrences(t *testing.T) {
	play(t, func(r *rig) {
		starts := func(arguments string, says ...string) string {
			return cells(r.ok("list_meeting_occurrences", arguments, says...).get("occurrences"), "start_time")
		}
		const tsc = `"committee_uid":"$TSC",`
		equal(t, "a day in a zone", starts(`{"date_from":"6 Jan 2000","date_to":"2000-01-06","timezone":"asia/tokyo"}`),
			"2000-01-06T01:00:00+09:00; 2000-01-06T18:00:00+09:00")
		equal(t, "without the cancelled", starts(`{`+tsc+`"date_to":"2000-01-17"}`, `"complete":true`),
			"2000-01-03T14:00:00Z; 2000-01-17T14:00:00Z")
		equal(t, "into summer time",
			starts(`{`+tsc+`"date_from":"2000-03-27","date_to":"2000-04-03 10:00","timezone":"America/New York"}`),
			"2000-03-27T09:00:00-05:00; 2000-04-03T10:00:00-04:00")
		starts(`{`+tsc+`"date_from":"2005-01-01"}`, `"complete":false`, "Orbit TSC Weekly")
		starts(`{`+tsc+`"date_from":"1999-12-01"}`, "search_past_meetings")
		r.platform.add("v1_meeting", fakeData{
			"id": "5", "title": "Unlisted", "project_uid": demoProjectUID, "recurrence": fakeData{"type": 2},
			"start_time": "1999-01-01T10:00:00Z", "next_occurrence_start_time": "2000-01-07T10:00:00Z",
		})
		contains(t, starts(`{"project_uid":"orbit"}`, `"complete":false`, "for: Unlisted"), "2000-01-07T10:00:00Z")
		r.fails("list_meeting_occurrences", `{"timezone":"Mars/Olympus"}`, "timezone takes")
		r.fails("list_meeting_occurrences", `{"date_to":"1999-01-01"}`, "before date_from")
		r.as("machine").fails("list_meeting_occurrences", `{"only_mine":true}`, "needs a person")

		const next = `{"name":"TSC","fields":["occurrences.start_time","occurrences_omitted"]}`
		elapse(2*24*time.Hour + 15*time.Hour + 39*time.Minute)
		r.as("staff").ok("search_meetings", next, `[{"start_time":"2000-01-03T14:00:00Z"},{"start_time":"2000-01-17`,
			`"occurrences_omitted":95`)
		elapse(2 * time.Minute)
		r.ok("search_meetings", next, `[{"start_time":"2000-01-17`)
		equal(t, "get_meeting keeps all", len(r.ok("get_meeting", `{"uid":"$MEETING"}`).valuesAt("data.occurrences")),
			100)
	})
}

// addProjects gives the foundation many more children, each with a committee and a seat of Acme's.
func (r *rig) addProjects(n int) {
	for i := range n {
		uid := fmt.Sprintf("99999999-0000-4000-8000-%012d", i)
		project := fmt.Sprintf("88888888-0000-4000-8000-%012d", i)
		r.platform.add("project", fakeData{"uid": project, "parent_uid": demoFoundationUID, "public": true})
		r.platform.add("committee", fakeData{"uid": uid, "project_uid": project, "name": fmt.Sprintf("Wide %03d", n-i)})
		r.platform.add("committee_member", fakeData{
			"uid": uid, "committee_uid": uid, "project_uid": project, "organization": fakeData{"id": demoOrgUID},
			"role": fakeData{"name": "Chair"}, "first_name": "Wide",
		})
	}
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
		r.platform.permit("kim", "project:$FOUNDATION#writer")
		r.asKim().forget()
		r.ok("search_committee_members", wide+`,"count_only":true}`, `"count":300,`)
		equal(t, "a writer's chunks are added, not multiplied", len(r.seen(searches)) < 45, true)
		r.addProjects(maxFamilySize)
		r.as("staff").ok("search_committees", wide+`,"count_only":true}`, `"complete":false`, "more subprojects")
		r.fails("get_org_committee_seats", `{"b2b_org_uid":"$ORG","foundation_uid":"$FOUNDATION"}`, "smaller project")
	})
}

func TestReadingEveryPageHasBounds(t *testing.T) {
	play(t, func(r *rig) {
		const tally = `{"committee_uid":"$TSC","group_by":"organization.name"}`
		r.platform.pageLimit = 2
		r.ok("search_committee_members", tally, `{"key":"Acme Rockets","count":2}`, `"complete":true`)
		r.ok("get_org_committee_seats", `{"b2b_org_uid":"$ORG"}`, `"seats_total":10`)
		for name, test := range map[string]struct {
			records, pages int
			delay          time.Duration
		}{
			"pages": {0, maxPagesPerCall, 0}, "records": {gatherPageSize, maxGatheredRecords / gatherPageSize, 0},
			"time": {0, 9, 5 * time.Second},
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

func TestCoverageAndCounts(t *testing.T) {
	play(t, func(r *rig) {
		const foundation = `{"foundation_uid":"example-foundation"}`
		const byProject = `{"type":"committee","group_by":"project_slug"`
		report := r.ok("audit_committee_coverage", foundation, `"complete":true`)
		equal(t, "gaps", cells(report.get("projects"), "has_board_committee", "gap"),
			"true; false no_board_committee; false; false; true empty_board; false no_committee")
		r.ok("audit_committee_coverage", `{"foundation_uid":"orbit","category":"newsletter"}`, "Newsletter",
			"!Steering", "no_board_committee")
		r.ok("count_lfx_resources", byProject+`}`, `"complete":true`, `{"key":"orbit","count":2}`)
		r.ok("count_lfx_resources", byProject+`,"group_by_size":1}`, `"complete":false`)
		r.ok("count_lfx_resources", `{"type":"committee","group_by":"name"}`, `"groups":[]`, "No record has that tag")
		r.ok("count_lfx_resources", `{"type":"committee","metric":"cardinality:project_uid"}`, `"metric_value":6`)
		for arguments, says := range map[string]string{
			`"date_from":"2000-01-01"`: "need date_field", `"filters_all":["title"]`: "field:value",
			`"parent":"orbit"`:            "a type and an id",
			`"group_by":"a","metric":"b"`: "exclude", `"group_by_size":5`: "needs group_by",
			`"filters_or":["zoom_config.passcode:1"]`: "passcode is hidden",
		} {
			r.fails("count_lfx_resources", `{"type":"v1_meeting",`+arguments+`}`, says)
		}
		r.as("reader").fails("get_org_committee_seats", `{"b2b_org_uid":"$ORG"}`, "does not mean that it has no seats")
		r.as("staff").platform.countLimit = 1
		r.ok("audit_committee_coverage", foundation, `"complete":false`, "too low")
		r.platform.olderQuery = true
		r.fails("audit_committee_coverage", foundation, "too old")
		r.fails("count_lfx_resources", byProject+`}`, "too old")
		r.ok("search_committees", `{"group_by":"project_slug"}`, `{"key":"orbit","count":2}`)
		r.on(searches+"/count", always, answering(500, `{"message":"down"}`))
		r.ok("search_projects", `{"slug":"Orbit","include_total":true}`, "$PROJECT", "could not be counted", `!"total"`)
	})
}

func TestFieldPaths(t *testing.T) {
	record := rawJSON(`{"a":[{"b":1,"c":{"host_key":2,"d":"host_key"}},7,{"b":[2,3]}],"host_key":{"x":1},` +
		`"my_host_key":4}`)
	equal(t, "values", fmt.Sprint(record.textsAt("a.b")), "[1 2 3]")
	equal(t, "picked", string(record.pick([]string{"a.b", "nope.x", "host_key.y"})), `{"a":[{"b":1},{"b":[2,3]}]}`)
	equal(t, "removed", string(withoutSecrets(record)),
		`{"a":[{"b":1,"c":{"d":"host_key"}},7,{"b":[2,3]}],"my_host_key":4}`)
	equal(t, "escaped", string(withoutSecrets(mustParse(`{"host\u005fkey" : 1}`))), `{}`)
	unlike := []rawJSON{rawJSON(`{"a":{"b":1}}`), rawJSON(`{"c":[1]}`)}
	table := append(tableOf(unlike, nil), '}')
	equal(t, "table", string(table), `{"columns":["a.b","c"],"rows":[[1,null],[null,[1]]]}`)
}

const (
	upstreamDelay = 50 * time.Millisecond
	maxJobBytes   = 3000
	maxJobWaits   = 5
)

// job is an everyday question. Under the fake clock, today is Saturday 2000-01-01.
type job struct {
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

func everydayJobs() []job {
	const board = `"committee_uid":"` + demoBoardUID + `"`
	return []job{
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

func TestOddRecordsMakeBoundedTablesAndGroups(t *testing.T) {
	play(t, func(r *rig) {
		pageOf := func(data string) { r.on(searches, 1, answering(200, `{"resources":[{"data":`+data+`}]}`)) }
		var members []string
		for i := range 1000 {
			members = append(members, fmt.Sprintf(`"k%d":1`, i))
		}
		wide := "{" + strings.Join(members, ",") + "}"
		pageOf(wide)
		table := r.ok("search_projects", `{"format":"table"}`, "more fields than a table shows")
		equal(t, "columns", len(table.get("columns").texts()), maxColumns)
		pageOf(`{"` + strings.Repeat("x", maxPathOfField) + `":` + wide + `}`)
		table = r.ok("search_projects", `{"format":"table"}`, `"k999":1`, "!more fields")
		equal(t, "columns under a long name", len(table.get("columns").texts()), 1)
		pageOf(`{"list":[0` + strings.Repeat(",0", maxGroupedValues) + `]}`)
		r.fails("search_projects", `{"group_by":"list"}`, "too many values to group")
	})
}
