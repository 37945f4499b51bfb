// Tests of the search engine.

package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

func TestSearchOptions(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("search_committees", `{"name":"steering","fields":"name, calendar.public,nope"}`,
			`"data":{"name":"Orbit Technical Steering Committee","calendar":{"public":true}}`,
			"No record here has nope")
		r.ok("search_meetings", `{"fields":["host_key"]}`, "!654321")
		r.ok("search_members", `{"count_only":true}`, `"count":15`)
		r.on(searches+"/count", 1, answering(200, `{"count":100,"has_more":true}`))
		r.ok("search_meetings", `{"count_only":"true","sort":"name_asc","page_token":"x"}`, "may be too low")
		equal(t, "count query", r.last(searches).query.Encode(), "type=v1_meeting&v=1")
		r.ok("get_project", `{"uid":"skunkworks"}`)
		r.as("reader").fails("search_committees", `{"project_uid":"skunkworks"}`, "project_uid: ",
			`no project with the name "skunkworks"`)
		r.on(searches, always, answering(500, `{"message":"index down"}`))
		r.ok("get_past_meeting", `{"uid":"$PAST"}`, "Weekly", "The recording could not be read", "index down")
	})
}

func TestPagingSkipsNothing(t *testing.T) {
	play(t, func(r *rig) {
		const created = 70
		for i := range created {
			r.ok("create_committee",
				fmt.Sprintf(`{"project_uid":"skunkworks","name":"Big %d hidden","category":"Other"}`, i))
			r.ok("create_committee",
				fmt.Sprintf(`{"project_uid":"meadow","name":"Big %d","category":"Other","public":true,"description":%q}`,
					i, strings.Repeat("x", 2000)))
		}
		for person, want := range map[string]int{"staff": 2 * created, "reader": created} {
			found, pages := map[string]bool{}, 0
			for token := rawJSON(`""`); token != nil; pages++ {
				page := r.as(person).ok("search_committees",
					`{"name":"big","page_size":100,"page_token":`+string(token)+`}`, "!Cut to fit")
				equal(t, "within the budget", len(page) <= 36_000, true)
				for id := range strings.FieldsSeq(column(page.get("resources"), "id")) {
					equal(t, "repeated", found[id], false)
					found[id] = true
				}
				token = page.get("page_token")
			}
			equal(t, "records", len(found), want)
			equal(t, "more pages than the page size alone needs", pages > 2, true)
		}
	})
}

// Each row is a question, how to ask it, and what the answer must and must not say.
func TestFurtherQuestions(t *testing.T) {
	const board = `"committee_uid":"` + fakelfx.BoardUID + `"`
	for _, test := range []struct {
		question, person, tool, arguments string
		says                              []string
	}{
		{"a project by its everyday name", "reader", "search_projects",
			`{"name":"Zephyr Foundation","fields":["slug"],"format":"table"}`,
			[]string{`"rows":[["zephyr-wind"]]`, "!warnings"}},
		{"the subprojects at every depth, counted", "staff", "search_projects",
			`{"parent_uid":"example-foundation","include_subprojects":true,"include_total":true,"page_size":1}`,
			[]string{`"total":6,"total_complete":true`}},
		{"where Mark sits", "staff", "search_committee_members",
			`{"name":"Mark","fields":["last_name"],"format":"table"}`,
			[]string{`"rows":[["Ellis"]]`}},
		{"which of two namesakes", "staff", "search_committee_members", `{` + board + `,"name":"ALEX@dune.example"}`,
			[]string{"Dune Robotics", "!Acme", "!warnings"}},
		{"a name, and not a domain", "member", "search_committee_members", `{"committee_uid":"$TSC","name":"Gale"}`,
			[]string{`"resources":[]`}},
		{"how many may vote", "staff", "search_committee_members",
			`{` + board + `,"voting_status":"voting rep","count_only":true}`,
			[]string{`"count":13,`}},
		{"every board's chair, as a member", "member", "search_committee_members",
			`{"project_uid":"example-foundation","role":"chair"}`,
			[]string{"Okafor", "!Nair", "!@"}},
		{"which projects have a board", "staff", "search_committees", `{"category":"board","group_by":"project_slug"}`,
			[]string{`{"key":"aurora","count":1},{"key":"example-foundation","count":1},{"key":"meadow","count":1},` +
				`{"key":"zephyr-wind","count":1}],"complete":true`}},
		{"members by tier", "staff", "search_members", `{"project_uid":"orbit","group_by":"tier_name"}`,
			[]string{`{"key":"Gold","count":1}`, "include_subprojects"}},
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
			[]string{`"members":[{"name":"Devon Developer","email":"devon@bramble.example","attended":5`,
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
		r.ok("search_committees", `{"project_uid":"tidepool"}`, `"resources":[]`, "!below")
		r.ok("search_committees", `{"project_uid":"orbit"}`, "!below")
		r.ok("search_committees", `{"project_uid":"orbit","category":"Board"}`, `"resources":[]`, "projects below")
		r.ok("search_committee_members", `{"organization_name":"acme rockets"}`, "Acme Rockets", "!complete")
		r.ok("search_past_meeting_participants", `{"past_meeting_id":"$MEETING"}`, "id of a series")
		r.ok("search_meeting_registrants", `{"meeting_id":"$PAST"}`, "id of one occurrence")
		r.fails("get_past_meeting", `{"uid":"$MEETING"}`, "id of a series")
		r.ok("search_projects", `{"name":"Nothing Likethis"}`, "fewer words")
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
					arguments := mustParse(ids.Replace(scope)).with(argument, quote(email))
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
		r.ok("search_past_meeting_participants", `{"attended_only":true,"group_by":"is_invited"}`,
			partial, "people can be missing")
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

const (
	upstreamDelay = 50 * time.Millisecond
	maxJobWaits   = 5
)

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

func TestFiltersGoToLFXOnlyForWhatIsSeenWhole(t *testing.T) {
	const tool = "search_mailing_list_members"
	play(t, func(r *rig) {
		for i := range 60 {
			r.plant("groupsio_member", fmt.Sprint("crowd", i), fakeData{"email": fmt.Sprintf("a%d@crowd.example", i)})
		}
		r.plant("groupsio_member", "kim", fakeData{"username": "kim"})
		r.plant("groupsio_member", "elsewhere", fakeData{"username": "kim", "mailing_list_uid": "145602"})
		onTheList := r.ok(tool, `{"mailing_list_id":"$LIST","count_only":true}`).get("count").integer()
		r.permit("kim", "groupsio_mailing_list:$LIST#writer")
		r.limitReads(func(b *readBounds) { b.pageSize, b.records = 10, 20 })
		r.asKim().forget()
		const withinBounds = "!so many records"
		r.ok(tool, `{"project_uid":"orbit","email":"TOMAS@bramble.example"}`, "tomas@", withinBounds, "!odd capitals")
		r.ok(tool, `{"project_uid":"orbit","name":"Tomas"}`, "tomas@", withinBounds)
		r.ok(tool, `{"project_uid":"orbit","count_only":true}`, fmt.Sprintf(`"count":%d,`, onTheList+1), withinBounds)
		for _, sent := range r.seen(searches) {
			if strings.Contains(strings.ToLower(sent.query.Encode()), "tomas") {
				equal(t, "a person is asked for only in the caller's own list",
					slices.Equal(sent.query["filters_or"], []string{"mailing_list_uid:" + fakelfx.ListID}), true)
			}
		}
		r.as("staff").ok(tool, `{"project_uid":"orbit","email":"a@crowd.example"}`, `"complete":false`, "odd capitals")
	})
}

func TestAContactIsFoundByAnyOfTheirAddresses(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.Add("key_contact", r.platform.Find("key_contact", fakelfx.ContactUID).Data,
			fakeData{"emails": []any{"second@home.example"}})
		r.ok("get_membership_key_contacts", `{"email":"Second@home.example"}`, fakelfx.ContactUID)
	})
}

func TestAPersonMatchesIfAnyOfTheirRecordsDoes(t *testing.T) {
	const tool = "search_past_meeting_participants"
	play(t, func(r *rig) {
		r.plant(participantKind, "invitation", fakeData{"username": "jo", "first_name": "Joanna", "last_name": "Typed",
			"org_name": "Typed Inc", "is_attended": false, "is_invited": true, "host": true})
		r.plant(participantKind, "visit", fakeData{"username": "jo", "first_name": "Jo", "last_name": "Profile",
			"org_name": "Profile Ltd", "host": false})
		for _, filter := range []string{`"name":"Typed"`, `"name":"Profile"`, `"org_name":"Typed Inc"`} {
			r.ok(tool, `{"past_meeting_id":"$PAST","attended_only":true,`+filter+`}`, `"people":1,"records":2`)
		}
		r.as("outsider").ok(tool, `{"past_meeting_id":"$PAST","name":"Typed"}`, `"host":true,"is_attended":true`)
		r.ok(tool, `{"past_meeting_id":"$PAST","org_name":"Typed Inc"}`, `"resources":[]`, "their org_name")
		r.ok(tool, `{"past_meeting_id":"$PAST","committee_uid":"$TSC"}`, `"resources":[]`, "their committee_uid")
	})
}

func TestAnExactSlugOrNameComesFirst(t *testing.T) {
	play(t, func(r *rig) {
		for i := range 25 {
			r.platform.Add("project", fakeData{"uid": fmt.Sprint("a", i), "name": fmt.Sprint("Arcade ", i),
				"slug": fmt.Sprint("arcade-", i)})
		}
		r.platform.Add("project", fakeData{"uid": "y", "name": "Arc", "slug": "other"})
		r.platform.Add("project", fakeData{"uid": "z", "name": "Zenith", "slug": "arc"})
		var uids []string
		for token := rawJSON(`""`); token != nil; {
			page := r.ok("search_projects", `{"name":"ARC","page_token":`+string(token)+`}`)
			uids = append(uids, page.textsAt("resources.data.uid")...)
			token = page.get("page_token")
		}
		equal(t, "first", fmt.Sprint(uids[:2]), "[z y]")
		equal(t, "each once", fmt.Sprint(len(uids), len(union(nil, uids...))), "27 27")
		r.forget()
		r.ok("search_projects", `{"name":"arc","page_size":100}`, `{"resources":[{"type":"project","id":"project:z"`)
		r.wantSent(searches, 1)
		r.ok("search_projects", `{"name":"arcade"}`, `!"page_token":"o1.`)

		r.forget()
		r.on(searches, always, answering(200, `{"resources":[{"id":"a","data":{"name":"Arcade"}}],"page_token":"more"}`))
		r.ok("search_projects", `{"name":"arc"}`, `"page_token":"more"`)
		r.wantSent(searches, 2)
	})
}

func TestAnExactNameIsLookedForOnlyIfThePageLacksIt(t *testing.T) {
	play(t, func(r *rig) {
		const page = `{"resources":[{"id":"a","data":{"name":"Arcade"}},{"id":"b","data":{"slug":"arc"}}],"page_token":"more"}`
		r.on(searches, 1, answering(200, page))
		r.ok("search_projects", `{"name":"arc"}`, `{"resources":[{"id":"b"`, "!complete")
		r.wantSent(searches, 1)
		for _, fault := range []http.HandlerFunc{answering(500, ""), r.after(time.Minute)} {
			stop := r.on(searches, always, func(w http.ResponseWriter, req *http.Request) {
				if req.URL.Query().Has("filters_or") {
					fault(w, req)
				} else {
					answering(200, page)(w, req)
				}
			})
			started := time.Now()
			r.ok("search_projects", `{"name":"arca"}`, "Arcade", `"complete":false`, "exactly this name")
			equal(t, "the page in hand is not held up", time.Since(started) <= briefTime, true)
			stop()
		}
	})
}

func TestAHiddenNameCountsAsAWholeWord(t *testing.T) {
	for text, want := range map[string]string{
		"passcode": "passcode", "a,HOST_KEY\n": "host_key", "\xffjoin_url\xff": "join_url",
		"?a%3Fpasscode%3D1": "passcode", "%253Fpasscode": "passcode", `a\nhost_key`: "host_key",
		`\u0022host_key\u0022`: "host_key", "profile_url,file_url": "file_url",
		`\x22host_key\x22`: "host_key", `\042host_key\042`: "host_key",
		"passcode_required": "", "has_passcode": "", "passcodes": "", "logo_file_url": "", `\"profile_url\"`: "",
	} {
		equal(t, text, firstNamed(hiddenFromEveryone, []byte(text)), want)
	}
}

// listAndCounts returns the uids or slugs that a search lists, once it has checked that both counts agree with them.
func (r *rig) listAndCounts(tool, arguments, field, countArguments string) string {
	r.Helper()
	given := mustParse(ids.Replace(arguments))
	var found []string
	for token := rawJSON(`""`); token != nil; {
		page := r.ok(tool, string(given.with("page_token", token)))
		found = append(found, page.textsAt("resources.data."+field)...)
		token = page.get("page_token")
	}
	count := fmt.Sprintf(`"count":%d,`, len(found))
	r.ok(tool, string(given.with("count_only", encode(true))), count)
	if countArguments != "" {
		r.ok("count_lfx_resources", countArguments, count)
	}
	slices.Sort(found)
	return strings.Join(found, " ")
}

// addSeats gives the private project a committee with the seats, each of which is known by its first name.
func (r *rig) addSeats(seats ...fakeData) {
	r.platform.Add("committee", fakeData{"uid": plantedUID, "project_uid": fakelfx.PrivateProjectUID, "name": "Marketing"})
	for i, seat := range seats {
		r.platform.Add(seatKind, fakeData{
			"uid": fmt.Sprint("seat", i), "committee_uid": plantedUID, "committee_name": "Marketing",
			"voting": fakeData{"status": "Voting Rep"},
		}, seat)
	}
}

func TestSeatsAreTodaysUnlessMoreIsAsked(t *testing.T) {
	const in, parent = `{"committee_uid":"` + plantedUID + `"`, `{"type":"committee_member","parent":"committee:` + plantedUID + `"`
	const voters = `,"tags":["voting_status:Voting Rep"]`
	play(t, func(r *rig) {
		r.addSeats(fakeData{"first_name": "Active", "status": "Active"}, fakeData{"first_name": "Blank"},
			fakeData{"first_name": "Gone", "status": "Inactive"},
			fakeData{"first_name": "Lapsed", "voting": fakeData{"status": "Voting Rep", "end_date": "1999-12-31"}},
			fakeData{"first_name": "Soon", "voting": fakeData{"status": "Voting Rep", "start_date": "2000-02-01"}})
		for _, test := range []struct{ search, count, want string }{
			{``, ``, "Active Blank Lapsed Soon"},
			{`,"status":"active"`, ``, "Active Blank Lapsed Soon"},
			{`,"voting_status":"Voting Rep"`, voters, "Active Blank"},
			{`,"status":"Inactive"`, `,"filters_all":["status:Inactive"]`, "Gone"},
			{`,"include_inactive":true`, `,"include_inactive":true`, "Active Blank Gone Lapsed Soon"},
			{`,"voting_status":"Voting Rep","include_inactive":true`, voters + `,"include_inactive":true`,
				"Active Blank Gone Lapsed Soon"},
			{`,"status":"Active,Inactive"`, `,"include_inactive":true`, "Active Blank Gone Lapsed Soon"},
		} {
			found := r.listAndCounts("search_committee_members", in+test.search+"}", "first_name", parent+test.count+"}")
			equal(t, test.search, found, test.want)
		}
		r.ok("search_committee_members", in+`,"group_by":"voting.status"}`,
			`[{"key":"(none)","count":2},{"key":"Voting Rep","count":2}]`)
		r.ok("search_committee_members", in+`,"group_by":"voting_status"}`, `{"key":"Voting Rep","count":2}`)
		r.ok("search_committee_members", in+`,"group_by":"status","voting_status":"Voting Rep"}`,
			`[{"key":"(none)","count":1},{"key":"Active","count":1},{"key":"Inactive","count":1}]`)
		r.ok("search_committee_members", in+`,"group_by":"status"}`, `{"key":"Inactive","count":1}`)
		r.ok("count_lfx_resources", parent+`,"group_by":"voting_status"}`, `[{"key":"Voting Rep","count":2}]`)
		r.ok("count_lfx_resources", parent+`,"group_by":"committee_uid"}`, `"count":4}]`, `"complete":true`)
		r.ok("count_lfx_resources", parent+`,"metric":"cardinality:committee_uid"}`, `"metric_value":1,`)
	})
}

func TestAPageIsFilledWhereSeatsAreDropped(t *testing.T) {
	play(t, func(r *rig) {
		var seats []fakeData
		for i := range 80 {
			seats = append(seats, fakeData{"first_name": fmt.Sprintf("N%02d", i), "status": "Active"})
			if i == 1 || i >= 10 && i < 70 {
				seats[i]["status"] = "Inactive"
			}
		}
		r.addSeats(seats...)
		const in = `{"committee_uid":"` + plantedUID + `"`
		page := r.ok("search_committee_members", in+`,"page_size":3}`, `!"o1.`)
		equal(t, "topped up", cells(page.get("resources"), "data.first_name"), "N00; N02; N03")
		equal(t, "all", len(strings.Fields(r.listAndCounts("search_committee_members", in+"}", "first_name", ""))), 19)
		for i := range 10 {
			r.platform.Add(seatKind, r.platform.Find(seatKind, fmt.Sprint("seat", i)).Data, fakeData{"status": "Inactive"})
		}
		r.ok("search_committee_members", in+"}", "N70", "N79", "!page_token")
	})
}

func TestAProjectsSeatsAreThoseOfItsCommittees(t *testing.T) {
	play(t, func(r *rig) {
		const project = fakelfx.PrivateProjectUID
		before := len(strings.Fields(r.listAndCounts("search_committee_members", `{"project_uid":"skunkworks"}`, "uid", "")))
		r.addSeats(fakeData{"first_name": "Old"}, fakeData{"first_name": "Moved", "project_uid": fakelfx.ProjectUID})
		for _, count := range []string{
			`"parent":"project:skunkworks"`, `"tags":["project_uid:` + project + `"]`,
			`"filters_all":["project_uid:` + project + `"],"group_by":"committee_uid"`,
		} {
			found := r.listAndCounts("search_committee_members", `{"project_uid":"skunkworks"}`, "uid",
				`{"type":"committee_member",`+count+`}`)
			equal(t, count, len(strings.Fields(found)), before+2)
		}
		inProject := fmt.Sprintf(`{"key":%q,"count":%d}`, project, before+1)
		r.ok("search_committee_members", `{"project_uid":"skunkworks","group_by":"project_uid"}`, inProject)
		r.ok("count_lfx_resources", `{"type":"committee_member","group_by":"project_uid"}`, inProject)
		r.ok("search_committee_members", `{"project_uid":"orbit","name":"Moved"}`, `"resources":[]`)
		r.ok("search_committee_members", `{"project_uid":"orbit","committee_uid":"`+plantedUID+`"}`, `"resources":[]`)
		r.permit("kim", "committee:"+plantedUID+"#writer")
		r.asKim().ok("search_committee_members", `{"project_uid":"`+project+`"}`, "Old", "Moved")
	})
}

func TestSeveralChoicesMeanAnyOfThem(t *testing.T) {
	play(t, func(r *rig) {
		for _, person := range []string{"staff", "outsider"} {
			for _, roles := range []string{`"Chair,Vice Chair"`, `["vice chair","chair"]`, `"Chair or Vice Chair, "`} {
				found := r.as(person).listAndCounts("search_committee_members", `{"committee_uid":"$TSC","role":`+roles+`}`,
					"role.name", "")
				equal(t, roles, found, "Chair Vice Chair")
			}
		}
		r.as("staff").ok("search_committees", `{"category":"Board; Newsletter","group_by":"category"}`, "Board", "Newsletter")
		r.ok("search_meeting_attachments", `{"meeting_kind":"upcoming","project_uid":"orbit","type":"file,link"}`,
			`"type":"file"`, `"type":"link"`)
		r.fails("search_committee_members", `{"role":"Chair/Vice Chair"}`, "commas")
		r.fails("search_committee_members", `{"role":"Chair Vice Chair"}`, "commas")
		r.fails("search_committee_members", `{"role":"Chair,Wizard"}`, "takes one of")
		r.fails("search_committee_members", `{"role":","}`, "takes one of")
		r.ok("search_committee_members", `{"role":"TAC/TOC Representative"}`)
	})
}

func TestANameNeedsEveryWordAndNoAccents(t *testing.T) {
	play(t, func(r *rig) {
		for slug, name := range map[string]string{"a": "Fundación Río", "b": "Rio Tools", "c": "Node.js Foundation"} {
			r.platform.Add("project", fakeData{"uid": slug, "slug": slug, "name": name})
		}
		for name, want := range map[string]string{
			"fundacion rio": "a", "Fundacio\u0301n": "a", "fundacion": "a", "Río": "a b", "foundation node": "c", "nodejs": "c",
			"Rio Foundation": "", "& &": "",
		} {
			count := `{"type":"project","name":"` + name + `"}`
			equal(t, name, r.listAndCounts("search_projects", `{"name":"`+name+`"}`, "slug", count), want)
		}
		r.fails("count_lfx_resources", `{"type":"project","name":"Rio Tools","group_by":"project_slug"}`, "a search")

		r.addSeats(fakeData{"first_name": "Léa", "organization": fakeData{"name": "Åbo, Inc."}},
			fakeData{"first_name": "Leah"}, fakeData{"first_name": "Mark"})
		for filter, want := range map[string]string{
			`"name":"lea"`: "Leah Léa", `"name":"Mark"`: "Mark", `"name":"marketing lea"`: "Leah Léa",
			`"organization_name":"abo inc"`: "Léa",
		} {
			found := r.listAndCounts("search_committee_members", `{"committee_uid":"`+plantedUID+`",`+filter+`}`, "first_name", "")
			equal(t, filter, found, want)
		}
		r.addSeats(fakeData{"last_name": "Börjesson", "email": "lea@abo.example", "organization": fakeData{"name": "Åbo"}})
		for filter, count := range map[string]int{
			`"name":"borjesson"`: 1, `"name":"nemo"`: 0, `"organization_name":"abo"`: 1, `"organization_name":"acme"`: 0,
		} {
			r.ok("search_committee_members", `{"email":"lea@abo.example","count_only":true,`+filter+`}`,
				fmt.Sprintf(`"count":%d,`, count))
		}
		r.ok("search_members", `{"tier_name":"gold","count_only":true}`, `"count":4,`)
	})
}

func TestOneSpellingDoesNotHideAnother(t *testing.T) {
	play(t, func(r *rig) {
		for tool, kind := range map[string]string{
			"search_committee_members": seatKind, "search_mailing_list_members": "groupsio_member",
			"search_meeting_registrants": "v1_meeting_registrant",
		} {
			r.plant(kind, "1", fakeData{"first_name": "Jose", "organization": fakeData{"name": "Kiln"}})
			r.plant(kind, "2", fakeData{"first_name": "José", "organization": fakeData{"name": "KILN"}})
			scoped := mustParse(ids.Replace(peopleSearches()[tool])).with("name", quote("Jose"))
			equal(t, tool, r.listAndCounts(tool, string(scoped), "uid", `{"type":"`+kind+`","name":"Jose"}`), "1 2")
		}
		const kiln = `{"project_uid":"$FOUNDATION","include_subprojects":true,"organization_name":"Kiln","count_only":true}`
		r.ok("search_committee_members", kiln, `"count":2,`, `"complete":true`)
		r.limitReads(func(b *readBounds) { b.pageSize = 20 })
		r.ok("search_committee_members", kiln, `"complete":false`, "letter case")
	})
}

func TestACommonWordIsNotReadToItsEnd(t *testing.T) {
	play(t, func(r *rig) {
		r.addProjects(60)
		r.limitReads(func(b *readBounds) { b.pageSize, b.records = 10, 30 })
		r.ok("search_committees", `{"name":"Wide 007","count_only":true}`, `"count":1,`, `"complete":true`)
	})
}

func TestNamesAreComparedWithoutAccents(t *testing.T) {
	for _, same := range [][2]string{
		{"Börjesson", "BORJESSON"}, {"Bo\u0308rjesson", "Börjesson"}, {"Nguyễn Đức", "nguyen duc"}, {"Groß", "Gross"},
		{"Łukasz Søren", "Lukasz Soren"}, {"İpek", "ipek"}, {"Ёлка", "елка"}, {"O’Brien", "o'brien"}, {"Node.js", "NodeJS"},
	} {
		equal(t, same[0], sameName(same[0], same[1]), true)
	}
	for _, other := range [][2]string{{"C++ Group", "C# Group"}, {"कम", "काम"}, {"?", "!"}, {"Ada", "Adam"}} {
		equal(t, other[0], sameName(other[0], other[1]), false)
	}
}

func TestOtherSpellingsAreTriedInEachQuery(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.Add("v1_meeting_attachment", fakeData{
			"uid": plantedUID, "meeting_id": fakelfx.MeetingID, "type": "link", "name": "Résumé",
		})
		const either = `{"meeting_kind":"upcoming","meeting_id":"$MEETING","type":"file,link"`
		r.ok("search_meeting_attachments", either+`,"name":"resume"}`, "Résumé")
		r.ok("search_meeting_attachments", either+`,"name":"nothing"}`, `"resources":[]`, "!complete")
	})
}

func TestAskingForEndedSeatsThatAViewHidesIsPartial(t *testing.T) {
	play(t, func(r *rig) {
		const count = `{"committee_uid":"$TSC","count_only":true`
		r.as("member").ok("search_committee_members", count+"}", "basic profiles", `"complete":true`)
		r.ok("search_committee_members", count+`,"include_inactive":true}`, `!"count":0`, `"complete":false`)
	})
}
