// Tests of the write engine, on committees, seats and key contacts.

package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
)

// tryWritesAndOtherServices is a part of TestEveryToolWorksAgainstTheFake. try returns the result's uid.
func tryWritesAndOtherServices(r *rig, try func(tool, arguments string, says ...string) string) {
	t := r.T
	created := try("create_committee", `{"project_uid":"orbit","name":"Docs","category":"Working Group",`+
		`"calendar_public":true,"member_visibility":"basic_profile"}`, `"calendar":{"public":true}`)
	committee := `"uid":"` + created + `"`
	try("search_committees", `{"project_uid":"$PROJECT","name":"docs"}`, committee, "!Newsletter")
	try("update_committee", `{`+committee+`,"description":"Writes things"}`, "Writes things")
	try("update_committee_settings", `{`+committee+`,"show_meeting_attendees":true}`, `"show_meeting_attendees":true`)
	try("get_committee", `{`+committee+`}`, "Writes things", "basic_profile")
	seat := try("create_committee_member", `{"committee_`+committee[1:]+`,"email":"kim@acme.example",`+
		`"appointed_by":"Community","status":"Active","role":{"name":"Chair"}}`)
	member := `"committee_` + committee[1:] + `,"member_uid":"` + seat + `"`
	try("update_committee_member", `{`+member+`,"job_title":"Writer"}`, "Writer", "Chair")
	try("search_committee_members", `{"committee_`+committee[1:]+`}`, "kim@acme.example", "!Morgan")
	try("get_committee_member", `{`+member+`}`, "Writer")
	try("delete_committee_member", `{`+member+`}`, `"deleted":true`, seat, "kim@acme.example")
	try("delete_committee", `{`+committee+`}`, `"name":"Docs"`, created)
	try("search_committees", `{"name":"docs"}`, `"resources":[]`)

	added := try("create_membership_key_contact", `{"membership_uid":"$GOLD","email":"lee@acme.example",`+
		`"first_name":"Lee","last_name":"Ledger","role":"Billing Contact"}`, "!project_sfid")
	contact := `"membership_uid":"$GOLD","contact_uid":"` + added + `"`
	try("update_membership_key_contact", `{`+contact+`,"board_member":true}`, `"board_member":true`, "Billing Contact")
	try("get_membership_key_contact", `{`+contact+`}`, "Ledger", "!project_sfid")
	try("delete_membership_key_contact", `{`+contact+`}`, added)

	if !isMinimal {
		tryFullBuildWrites(r, try)
	}

	const holds = `"project_slug":"orbit","user_id":$USER,"role_id":$ROLE`
	try("list_discord_roles", `{"project_slug":"Orbit"}`, "Maintainers")
	try("find_discord_role", `{"project_slug":"orbit","role_name":"Core Team/EU"}`, "Core Team/EU")
	try("find_discord_user", `{"project_slug":"orbit","name":"Morgan"}`, "$USER")
	try("check_discord_user_role", `{`+holds+`}`, `"has_role":false`)
	try("assign_discord_role", `{`+holds+`,"user_name":"Morgan Manager","role_name":"Maintainers"}`)
	try("check_discord_user_role", `{`+holds+`}`, `"has_role":true`)
	try("list_email_templates", `{"project_slug":"orbit"}`, "welcome")
	try("send_email", strings.Replace(welcomeEmail, `"send"`, `"draft"`, 1), "Kim")
	equal(t, "emails after a draft", r.platform.SentEmails(), 0)
	try("send_email", welcomeEmail)
	equal(t, "emails", r.platform.SentEmails(), 1)

	try("query_lfx_lens", lensQuestion, "orbit")
	try("explore_lfx_semantic_layer", `{"action":"list_metrics","search":"contrib"}`, "total_contributors")
	try("explore_lfx_semantic_layer", `{"action":"get_dimensions","metrics":["total_contributors"]}`,
		"country__lf_region")
	try("explore_lfx_semantic_layer",
		`{"action":"get_dimension_values","metrics":"total_contributors","dimension":"country__lf_region"}`, "Japan")
	try("explore_lfx_semantic_layer", `{"action":"describe","target":"query"}`, "MetricFlow")
	try("read_lfx_semantic_layer_guidance", `{}`, "project__foundation_slug")
	try("read_lfx_standard_metrics_guidance", `{}`, "member_organizations")
	try("query_lfx_standard_metrics", `{"metric":"contributors","by":"org"}`, "Acme Rockets")
	try("query_lfx_semantic_layer", `{"metrics":"total_contributors, ","group_by":"[\"country__lf_region\"]",`+
		`"order_by":"-total_contributors","limit":"5","project_slug":""}`, "Japan")
	equal(t, "query", r.last("POST /lens/lfx-lens").body, `{"metrics":["total_contributors"],`+
		`"group_by":["country__lf_region"],"order_by":["-total_contributors"],"limit":5}`)
}

// The hosted server gets each of these wrong.
func TestWriteFaultsOfTheHostedServer(t *testing.T) {
	const chair = `"committee_uid":"$TSC","member_uid":"$CHAIR"`
	for name, check := range map[string]func(r *rig){
		"an update keeps a committee's other fields": func(r *rig) {
			r.ok("update_committee", `{"uid":"$TSC","name":"Renamed"}`)
			r.ok("get_committee", `{"uid":"$TSC"}`, "Renamed", `"join_mode":"open"`, "orbit-tsc@", "chat.orbit",
				"git.orbit", "Releases", "Yearly roadmap", "Chair election")
		},
		"an update keeps who last reviewed": func(r *rig) {
			r.ok("update_committee_settings", `{"uid":"$TSC","show_meeting_attendees":true}`,
				`"last_reviewed_by":"manager"`, "1999-12-02T10:00:00Z", "Morgan")
			contains(r.T, r.last("PUT").body, "!writers")
		},
		"an update merges a member's nested fields": func(r *rig) {
			r.ok("update_committee_member", `{`+chair+`,"role":{"end_date":"2002-03-31"},`+
				`"organization":{"website":"https://new.example"}}`, `"Chair","start_date":"1999-04-01"`, "$ORG")
			r.ok("update_committee_member",
				`{`+chair+`,"organization":{"name":"Newco","website":"https://newco.example"}}`, "Newco", "!$ORG")
		},
		"unknown categories and fields survive": func(r *rig) {
			r.on("GET /lfx/committees/$NEWS", 1, answering(200, `{"project_uid":"$PROJECT","name":"N",`+
				`"category":"Newsletter","novel":{"n":12345678901234567890}}`, "ETag", `W/"1"`))
			r.ok("update_committee", `{"uid":"$NEWS","public":true}`, "Newsletter")
			contains(r.T, r.seen("PUT")[0].body, `"novel":{"n":12345678901234567890}`)
			equal(r.T, "If-Match", r.seen("PUT")[0].header.Get("If-Match"), "1")
		},
		"a timestamp becomes a date": func(r *rig) {
			r.ok("update_committee_member", `{`+chair+`,"role":{"end_date":"2028-01-31T23:00:00-08:00"}}`,
				`"end_date":"2028-01-31"`)
		},
		"a wrong role is told the real ones": func(r *rig) {
			r.fails("update_membership_key_contact", `{"membership_uid":"$GOLD","contact_uid":"$CONTACT",`+
				`"role":"Voting Representative"}`, "Representative/Voting Contact")
			r.wantSent("PUT", 0)
		},
		"a slug is not cached for ever": func(r *rig) {
			r.as("manager").ok("list_discord_roles", `{"project_slug":"orbit"}`)
			r.ok("list_discord_roles", `{"project_slug":"orbit"}`)
			r.wantSent(searches, 1)
			r.on(searches, 1, answering(200, `{"resources":[{"data":{"uid":"$FOUNDATION","slug":"orbit"}}]}`))
			elapse(time.Minute)
			r.fails("list_discord_roles", `{"project_slug":"orbit"}`, "access denied")
		},
	} {
		t.Run(name, func(t *testing.T) { play(t, check) })
	}
}

func TestTwoCallersChangeDifferentFields(t *testing.T) {
	play(t, func(r *rig) {
		r.on("PUT", always, r.after(time.Second))
		changes := []string{`"name":"Renamed"`, `"description":"Changed"`, `"public":false`}
		together(len(changes), func(i int) {
			equal(t, changes[i], r.call("update_committee", `{"uid":"$TSC",`+changes[i]+`}`).failed(), false)
		})
		r.ok("get_committee", `{"uid":"$TSC"}`, changes...)
	})
	play(t, func(r *rig) {
		r.fails("update_committee", `{"uid":"$TSC","name":"Orbit Newsletter"}`, "409")
		r.wantSent("PUT", 1)
		r.on("DELETE", always, answering(409, `{"message":"modified by another process"}`))
		r.fails("delete_committee", `{"uid":"$TSC"}`, "modified by another process")
		r.wantSent("DELETE", maxWriteAttempts)
		r.on("GET /lfx/committees", 1, answering(200, `{}`))
		r.fails("update_committee", `{"uid":"$TSC","name":"x"}`, "without an ETag")
	})
}

const chairSeat = `"committee_uid":"$TSC","member_uid":"$CHAIR"`

func TestALostRaceIsTriedAgain(t *testing.T) {
	for tool, arguments := range map[string]string{
		"update_committee":          `{"uid":"$TSC","description":"Changed"}`,
		"update_committee_settings": `{"uid":"$TSC","show_meeting_attendees":true}`,
		"update_committee_member":   `{` + chairSeat + `,"job_title":"Changed"}`,
	} {
		play(t, func(r *rig) {
			r.platform.RacesToLose = maxWriteAttempts
			r.fails(tool, arguments, "changed nothing", "!unknown")
			r.forget()
			r.on("PUT", 1, answering(500, `{"message":"broken"}`))
			r.fails(tool, arguments, "outcome is unknown", "did not show the change")
			r.wantSent("PUT", 1)
			r.forget()
			r.platform.RacesToLose = 2
			r.ok(tool, arguments)
			r.ok(tool, arguments, "already so")
			r.wantSent("PUT", 3)
		})
	}
}

func TestClearAndAValueClash(t *testing.T) {
	play(t, func(r *rig) {
		const change = `{` + chairSeat + `,"role":{"end_date":"2002-01-01"},"clear":`
		r.fails("update_committee_member", change+`["role"]}`, "role is both given a value")
		r.fails("update_committee_member", change+`["job_title","role.end_date"]}`, "role.end_date is both")
		r.ok("update_committee_member", change+`["role.start_date"]}`, "2002-01-01")
	})
}

// Results lose the characters that people cannot see. What is sent back to LFX must not.
func TestAnUpdateLeavesOtherFieldsExactlyAsTheyWere(t *testing.T) {
	const text = " Plans\u200b for \u202ethe\u202c year\U000e0041\x07 <&>\r\n"
	rows := []struct{ tool, ids, kind, id, change, field string }{
		{"update_committee", `"uid":"$TSC"`, "committee", fakelfx.CommitteeUID, `"public":false`, "description"},
		{"update_committee_member", chairSeat, "committee_member", fakelfx.MemberUID, `"status":"Inactive"`, "job_title"},
		{"update_membership_key_contact", `"membership_uid":"$GOLD","contact_uid":"$CONTACT"`, "key_contact",
			fakelfx.ContactUID, `"board_member":false`, "title"},
		{"update_meeting", `"meeting_id":"$MEETING"`, "v1_meeting", fakelfx.MeetingID, `"duration":90`, "title"},
	}
	if isMinimal {
		rows = rows[:len(rows)-1]
	}
	play(t, func(r *rig) {
		for _, row := range rows {
			r.platform.Add(row.kind, r.platform.Find(row.kind, row.id).Data, fakeData{row.field: text})
			r.ok(row.tool, `{`+row.ids+`,`+row.change+`}`, row.change)
			equal(t, row.tool, r.platform.Find(row.kind, row.id).Text(row.field), text)
		}
		r.wantSent("PUT", len(rows))
	})
}

func TestADeleteCanBeUndone(t *testing.T) {
	for _, row := range []struct {
		noun, ids, setting string
		keeps              []string
	}{
		{"committee_member", chairSeat, "tools=all",
			[]string{"Chair", "1999-04-01", "2001-03-31", "$ORG", "job_title"}},
		{"group_member", chairSeat, "committees_as_groups=true", []string{`"group_uid":"$TSC"`}},
		{"committee", `"uid":"$TSC"`, "tools=all", []string{`"join_mode":"open"`, "calendar_public", "git.orbit"}},
		{"membership_key_contact", `"membership_uid":"$GOLD","contact_uid":"$CONTACT"`, "tools=all", []string{"Casey"}},
	} {
		play(t, func(r *rig) {
			deleted := r.as("manager").ok("delete_"+row.noun, `{`+row.ids+`}`, "!project_sfid", "!correction")
			contains(t, string(deleted.get("record")), row.keeps...)
			contains(t, string(deleted.get("other_fields")), `"uid":`, "!email")

			restored := r.ok("create_"+row.noun, string(deleted.get("record")), "!warnings")
			sameIDs := mustParse(`{` + ids.Replace(row.ids) + `}`)
			for name := range sameIDs.members() {
				if name != "committee_uid" && name != "membership_uid" {
					sameIDs = sameIDs.with(name, restored.get("uid"))
				}
			}
			again := r.ok("delete_"+row.noun, string(sameIDs))
			equal(t, row.noun, string(again.get("record")), string(deleted.get("record")))
		}, row.setting)
	}
	play(t, func(r *rig) {
		r.on("GET /lfx/committees", 1, answering(200, `{"appointed_by":"None","linkedin_profile":"x y"}`, "ETag", "1"))
		r.on("DELETE", 1, answering(204, ""))
		r.ok("delete_committee_member", `{`+chairSeat+`}`, "needs a correction", "email is required",
			`"other_fields":{"linkedin_profile":"x y"`)
	})
}

func TestADeleteThatCouldNotBeUndoneIsRefused(t *testing.T) {
	const contact = `"membership_uid":"$GOLD","contact_uid":"$CONTACT"`
	for _, row := range []struct{ tool, ids, failing, setting, says string }{
		{"delete_membership_key_contact", contact, "GET /lfx/project_memberships", "tools=all", "could not be read"},
		{"delete_committee", `"uid":"$TSC"`, searches, "tools=all", "Try again first"},
		{"delete_committee", `"uid":"$TSC"`, "GET /lfx/committees/$TSC/settings", "tools=all", "could not be read"},
		{"delete_committee", `"uid":"$TSC"`, "nothing", "result_limit=4KB", "too much for one result"},
	} {
		play(t, func(r *rig) {
			r.on(row.failing, always, answering(500, ""))
			r.fails(row.tool, `{`+row.ids+`}`, row.says, "Save what", "without_undo")
			r.wantSent("DELETE", 0)
			r.ok(row.tool, `{`+row.ids+`,"without_undo":true}`, "cannot be undone", "!To undo", `!"members"`)
			r.wantSent("DELETE", 1)
		}, row.setting)
	}
	play(t, func(r *rig) {
		r.platform.IndexLag = time.Minute
		r.platform.Add("committee", r.platform.Find("committee", fakelfx.CommitteeUID).Data, fakeData{"total_members": 99})
		r.fails("delete_committee", `{"uid":"$TSC"}`, "of its 99 seats")
		r.asPartner().fails("delete_committee", `{"uid":"$NEWS"}`, "shown only to its writers")
		r.as("member").fails("delete_committee", `{"uid":"$TSC"}`, "needs writer access", "!without_undo")
	}, partnerPolicy(t, `"manage:all"`)...)
}

func TestADeletedCommitteeComesBackWithItsSeatsAndSettings(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.Add(seatKind, r.platform.Find(seatKind, fakelfx.MemberUID).Data, fakeData{
			"role": fakeData{"name": ""}, "voting": fakeData{"status": "None"},
		})
		r.as("manager").ok("update_committee_settings", `{"uid":"$TSC","business_email_required":true}`)
		deleted := r.ok("delete_committee", `{"uid":"$TSC"}`, "Yearly roadmap", "morgan@acme.example", "!correction",
			"not in the copy")
		contains(t, string(deleted.get("record")), `"business_email_required":true`, "member_visibility")
		uid := r.ok("create_committee", string(deleted.get("record")), "Created").get("uid")
		for seat := range deleted.get("members").elements() {
			r.ok("create_committee_member", string(seat.with("committee_uid", uid)))
		}
		again := r.ok("delete_committee", `{"uid":`+string(uid)+`}`)
		equal(t, "record", string(again.get("record")), string(deleted.get("record")))
		seats := func(result rawJSON) []rawJSON {
			return slices.SortedFunc(result.get("members").elements(), func(a, b rawJSON) int {
				return strings.Compare(addressOf(a), addressOf(b))
			})
		}
		equal(t, "the same seats", slices.EqualFunc(seats(again), seats(deleted), isSameValue), true)
	})
}

func TestADeletedCommitteesSeatsAreNotTakenFromALaggingIndex(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.IndexLag = 30 * time.Second
		r.on("", always, func(w http.ResponseWriter, req *http.Request) {
			req.Header.Del("X-Sync")
			r.platform.ServeHTTP(w, req)
		})
		added := r.ok("create_committee_member", `{"committee_uid":"$TSC","email":"kim@acme.example",`+
			`"appointed_by":"None","status":"Active","organization":{"id":"$ORG"}}`).get("uid").text()
		r.fails("delete_committee", `{"uid":"$TSC"}`, "added just now")
		elapse(r.platform.IndexLag)
		r.ok("delete_committee_member", `{`+chairSeat+`}`)
		r.ok("update_committee_member", `{"committee_uid":"$TSC","member_uid":"`+added+`","job_title":"Newer"}`)
		contains(t, string(r.ok("delete_committee", `{"uid":"$TSC"}`).get("members")), "Newer", "!morgan@", "!{}")
	})
}

func TestARepeatedCreateGivesTheFirstRecord(t *testing.T) {
	for tool, row := range map[string][2]string{
		"create_membership_key_contact": {`{"membership_uid":"$GOLD","email":"lee@acme.example","first_name":"Lee",` +
			`"last_name":"Ledger","role":"PR Contact"`, `"board_member":true`},
		"create_committee": {`{"project_uid":"orbit","name":"Docs","category":"Other","member_visibility":"hidden"`,
			`"description":"Other"`},
		"create_committee_member": {`{"committee_uid":"$NEWS","email":"Kim@acme.example","appointed_by":"None",` +
			`"status":"Active"`, `"job_title":"Other"`},
	} {
		play(t, func(r *rig) {
			r.platform.IndexLag, r.platform.PermissionLag = time.Minute, time.Second
			first := r.as("manager").ok(tool, row[0]+`}`, "Created").get("uid").text()
			r.ok(tool, row[0]+`}`, first, "already so")
			r.fails(tool, row[0]+`,`+row[1]+`}`, first, "exists already", strings.Split(row[1], `"`)[1])
			elapse(2 * maxIndexLag)
			r.ok(tool, row[0]+`}`, first, "already so")
		})
		play(t, func(r *rig) {
			route := "POST /lfx/committees"
			if strings.Contains(tool, "contact") {
				route = "POST /lfx/project_memberships"
			}
			r.on(route, 1, answering(503, ""))
			r.fails(tool, row[0]+`}`, "outcome is unknown", "not found just afterwards")
			elapse(maxIndexLag)
			r.on(route, 1, func(w http.ResponseWriter, req *http.Request) {
				r.platform.ServeHTTP(&discardingWriter{header: http.Header{}}, req)
				w.WriteHeader(http.StatusGatewayTimeout)
			})
			r.ok(tool, row[0]+`}`, "504, but the record is there")
			r.wantSent(route, 2)
		})
	}
	play(t, func(r *rig) {
		r.fails("update_committee", `{"uid":"$TSC","name":"Orbit Newsletter"}`, "would fail again", "!trying again")
	})
}

func TestANewCommitteeCanBeUsedAtOnce(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.PermissionLag = 2 * time.Second
		uid := r.as("manager").ok("create_committee", `{"project_uid":"orbit","name":"Docs","category":"Other",`+
			`"mailing_list":"docs@lists.example"}`, "no list is made", "!advice").get("uid")
		r.ok("update_committee", `{"uid":`+string(uid)+`,"public":true}`)
		r.platform.PermissionLag = time.Hour
		r.ok("create_committee", `{"project_uid":"orbit","name":"More","category":"Other"}`, "not yet have given you access")
	})
}

func TestChangesToOneRecordTakeTurns(t *testing.T) {
	play(t, func(r *rig) {
		r.on("PUT", always, r.after(maxTurnWait+time.Second))
		answers := make([]string, 3)
		together(3, func(i int) {
			time.Sleep(time.Duration(i) * time.Millisecond)
			call := [][2]string{
				{"update_committee", `{"uid":"$TSC","description":"First"}`},
				{"update_committee_member", `{` + chairSeat + `,"job_title":"Second"}`},
				{"update_committee", `{"uid":"$NEWS","description":"Elsewhere"}`},
			}[i]
			answers[i] = r.call(call[0], call[1]).said()
		})
		contains(t, answers[0], "Changed")
		contains(t, answers[1], "another change to this record is under way")
		contains(t, answers[2], "Changed")
		r.wantSent("PUT", 2)
		r.ok("update_committee_member", `{`+chairSeat+`,"job_title":"Second"}`)
	})
}

func TestAReadThatOnlyWordsANoteHoldsNothingUp(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, always, r.after(time.Hour))
		for tool, arguments := range map[string]string{
			"delete_committee_member":       `{` + chairSeat + `}`,
			"update_membership_key_contact": `{"membership_uid":"$GOLD","contact_uid":"$CONTACT","board_member":true}`,
		} {
			started := time.Now()
			r.ok(tool, arguments)
			equal(t, tool, time.Since(started), briefTime)
		}
	})
}

func TestAPlanThatChangesWhatWasNotAskedForIsRefused(t *testing.T) {
	play(t, func(r *rig) {
		committee := writableRecord{recordType: committeeRecord(), plan: func(p *changePlan) error {
			p.body = p.body.withPath([]string{"calendar", "public"}, nil)
			return nil
		}}
		r.server.loadedPolicy.Load().catalog.byName["update_committee"].run = committee.change
		r.fails("update_committee", `{"uid":"$TSC","name":"Renamed"}`, "would also change calendar.public")
		r.wantSent("PUT", 0)
	})
}

func TestAConfirmationCoversOnlyThePlanThatWasShown(t *testing.T) {
	play(t, func(r *rig) {
		const newsletter = `{"uid":"$NEWS"}`
		asked := r.confirming("delete_committee", newsletter, nil, "")
		contains(t, asked.body, "its seats (1)?", `"requestState":"v2.`)
		r.ok("create_committee_member",
			`{"committee_uid":"$NEWS","email":"kim@acme.example","appointed_by":"None","status":"Active"}`)
		state := asked.result().get("requestState")
		asked = r.confirming("delete_committee", newsletter, state, yes)
		contains(t, asked.body, "its seats (2)?")
		asOlder := quote("v1" + strings.TrimPrefix(state.text(), "v2"))
		contains(t, r.confirming("delete_committee", newsletter, asOlder, yes).body, "input_required")
		r.wantSent("DELETE", 0)

		state = asked.result().get("requestState")
		r.on("DELETE", 1, answering(409, `{"message":"modified by another process"}`)) // The same plan is made again.
		contains(t, r.confirming("delete_committee", newsletter, state, yes).said(), `"deleted":true`)
		contains(t, r.confirming("delete_committee", newsletter, state, yes).said(), "already used")
	}, "confirm_writes=true")
}

// The fake clock starts on 1 January 2000.
func TestASeatsDatesStayTrue(t *testing.T) {
	const running, over = `"start_date":"1999-04-01","end_date":"2001-03-31"`, `"end_date":"1999-10-01"`
	const today = `"2000-01-01"`
	for _, row := range []struct{ name, status, term, change, role, voting string }{
		{"a new role starts today", "Active", running, `"role":{"name":"Lead"}`,
			`"start_date":` + today + `,"end_date":"2001-03-31"`, running},
		{"and inherits no term that is over", "Active", over, `"role":{"name":"Lead"}`, `"start_date":` + today, over},
		{"so does a new vote", "Active", over, `"voting":{"status":"Emeritus"}`, over, `"start_date":` + today},
		{"a past term can be told", "Active", running, `"role":{"name":"Lead",` + over + `}`,
			`"start_date":"1999-04-01",` + over, running},
		{"a given start holds", "Active", over, `"role":{"name":"Lead","start_date":"1999-12-01"}`,
			`"start_date":"1999-12-01"`, over},
		{"a term to come drops an earlier end", "Active", running, `"role":{"name":"Lead","start_date":"2002-01-01"}`,
			`"start_date":"2002-01-01"`, running},
		{"so does a re-election", "Active", over, `"role":{"name":"Chair","start_date":` + today + `}`,
			`"start_date":` + today, over},
		{"a term that had not begun", "Active", `"start_date":"2002-01-01"`, `"status":"Inactive"`,
			`"start_date":` + today + `,"end_date":` + today, `"start_date":` + today + `,"end_date":` + today},
		{"a seat ends today", "Active", ``, `"status":"Inactive"`, `"end_date":` + today, `"end_date":` + today},
		{"or on the day given", "Active", ``, `"status":"Inactive","voting":{` + over + `}`, over, over},
		{"an earlier end holds", "Active", over, `"status":"Inactive"`, over, over},
		{"an end of today is taken back", "Inactive", `"end_date":` + today, `"status":"Active"`, ``, ``},
		{"an older one only as asked", "Inactive", over,
			`"status":"Active","role":{` + over + `},"clear":"voting.end_date"`, over, ``},
	} {
		play(t, func(r *rig) {
			term := mustParse(`{` + row.term + `}`)
			r.platform.Add(seatKind, r.platform.Find(seatKind, fakelfx.MemberUID).Data, fakeData{
				"status": row.status, "role": term.with("name", quote("Chair")),
				"voting": term.with("status", quote("Voting Rep")),
			})
			switch {
			case row.status == "Inactive" && row.term == over:
				r.fails("update_committee_member", `{`+chairSeat+`,"status":"Active"}`, "Chair ended on 1999-10-01")
			case row.term == over:
				r.fails("update_committee_member", `{`+chairSeat+`,"role":{"name":"Chair"}}`, "to renew it")
			case row.term == running:
				r.fails("update_committee_member", `{`+chairSeat+`,"role":{"end_date":"1990-01-01"}}`, "before its start")
			}
			seat := r.ok("update_committee_member", `{`+chairSeat+`,`+row.change+`}`, "!warnings")
			for part, want := range map[string]string{"role": row.role, "voting": row.voting} {
				if got := seat.get(part).without("name", "status"); !isSameValue(got, mustParse(`{`+want+`}`)) {
					t.Errorf("%s: %s has %s, want %s", row.name, part, got, want)
				}
			}
		})
	}
}

func TestANewAddressThatUnlinksAnAccountSaysSo(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("update_committee_member", `{`+chairSeat+`,"email":"MORGAN@acme.example"}`, "!warnings")
		r.ok("update_committee_member", `{`+chairSeat+`,"email":"m@new.example"}`, `account \"manager\"`, "lost this seat")
	})
}

func TestASeatSaysWhatEachListWillDo(t *testing.T) {
	for _, row := range []struct{ mode, says, subscribers string }{
		{"auto_c_to_ml", "itself adds them to the list", "kim@"},
		{"manual", "does not add them to the list", "!kim@"},
		{"auto_ml_to_c", "does not add them to the list", "!kim@"},
	} {
		play(t, func(r *rig) {
			r.setOnList(fakeData{"sync_mode": row.mode})
			r.ok("create_committee_member", `{"committee_uid":"$TSC","email":"kim@acme.example",`+
				`"appointed_by":"None","status":"Active","organization":{"id":"$ORG"}}`, row.says)
			r.ok("search_mailing_list_members", `{"mailing_list_id":"$LIST"}`, row.subscribers)
		})
	}
}

func (r *rig) setOn(kind, id string, fields fakeData) {
	r.platform.Add(kind, r.platform.Find(kind, id).Data, fields)
}

func (r *rig) setOnList(fields fakeData) { r.setOn("groupsio_mailing_list", fakelfx.ListID, fields) }

func TestAnUnclearDeleteIsLookedInto(t *testing.T) {
	play(t, func(r *rig) {
		faults := []http.HandlerFunc{hangingUp, answering(503, ""), answering(200, "<html>"), r.after(time.Hour)}
		for _, fault := range faults {
			r.on("DELETE", 1, fault)
			r.fails("delete_committee_member", `{`+chairSeat+`}`, "still there", "!unknown")
		}
		r.wantSent("DELETE", len(faults))
		r.forget()

		r.on("DELETE", 1, func(w http.ResponseWriter, _ *http.Request) {
			r.on("GET /lfx/committees", 1, answering(403, `{}`))
			w.WriteHeader(http.StatusBadGateway)
		})
		r.fails("delete_committee_member", `{`+chairSeat+`}`, "outcome is unknown")

		r.platform.IndexerDown = true
		r.ok("delete_committee_member", `{`+chairSeat+`}`, `"deleted":true`, "503, but the record is gone", "Chair")
		r.ok("delete_committee", `{"uid":"$TSC"}`, `"deleted":true`, "503, but the record is gone")
		r.wantSent("DELETE", 3)
	})
}

func TestACommitteeIsNotMisplaced(t *testing.T) {
	play(t, func(r *rig) {
		r.fails("update_committee", `{"uid":"$TSC","parent_uid":"committee:$TSC"}`, "its own uid")
		r.ok("create_committee", `{"project_uid":"meadow","name":"Orbit Newsletter","category":"Other"}`, "!warnings")
		r.fails("update_committee", `{"uid":"$NEWS","project_uid":"meadow"}`, "is taken in that project")
		r.on(searches, 1, answering(400, `{"message":"broken"}`))
		r.fails("update_committee", `{"uid":"$NEWS","project_uid":"$FOUNDATION"}`, "could not be checked")
		r.wantSent("PUT", 0)
		r.ok("update_committee", `{"uid":"$NEWS","project_uid":"orbit","parent_uid":"$TSC"}`, "!warnings")
		r.ok("update_committee", `{"uid":"$NEWS","project_uid":"meadow","name":"News"}`, `\"Orbit Newsletter\" blocked`)
	})
}

func TestAMembersOrganization(t *testing.T) {
	const acme = `"website":"https://acme.example"`
	for _, row := range []struct{ name, given, want string }{
		{"a new name drops the id and website", `{"name":"Newco"}`, `{"name":"Newco"}`},
		{"an id alone gets its own name and website", `{"id":"001000000000002AAA"}`,
			`{"name":"Bramble Labs","website":"https://bramble.example","id":"001000000000002AAA"}`},
		{"so does a name in its place", `{"id":"bramble labs"}`,
			`{"name":"Bramble Labs","website":"https://bramble.example","id":"001000000000002AAA"}`},
		{"a rename keeps the website", `{"id":"$ORG","name":"Apex"}`, `{"id":"$ORG","name":"Apex",` + acme + `}`},
		{"letter case is no change", `{"name":"ACME ROCKETS"}`, `{"id":"$ORG","name":"ACME ROCKETS",` + acme + `}`},
		{"nor is a legal form", `{"name":"Acme Rockets, Inc."}`,
			`{"id":"$ORG","name":"Acme Rockets, Inc.",` + acme + `}`},
		{"the website tells a rename", `{"name":"Apex","website":"http://www.acme.example/"}`,
			`{"id":"$ORG","name":"Apex","website":"http://www.acme.example/"}`},
		{"or another company", `{"name":"Acme","website":"https://anvils.example"}`,
			`{"name":"Acme","website":"https://anvils.example"}`},
		{"a short id is the same id", `{"id":"` + fakelfx.OrgUID[:15] + `","name":"Apex"}`,
			`{"id":"$ORG","name":"Apex",` + acme + `}`},
	} {
		play(t, func(r *rig) {
			r.call("update_committee_member", `{`+chairSeat+`,"organization":`+row.given+`}`)
			equal(t, row.name, string(mustParse(r.last("PUT").body).get("organization")), ids.Replace(row.want))
		})
	}
}

func TestAWriteSaysWhatLFXDidOtherwise(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("update_committee_member", `{`+chairSeat+`,"clear":["first_name","job_title"]}`,
			"LFX stored another first_name.", `"complete":false`, ": job_title emptied.", `!"job_title"`)
		const person = `"committee_uid":"$NEWS","appointed_by":"None","status":"Active"`
		r.ok("create_committee_member", `{`+person+`,"email":"a@acme.example","organization":{"id":"$ORG"}}`, "$ORG",
			"!warnings")
		r.ok("create_committee_member", `{`+person+`,"email":"b@acme.example","organization":{"id":"001000000000999AAA"}}`,
			"and dropped it")
	})
}

func TestCommitteeLinksAreSetAndCleared(t *testing.T) {
	play(t, func(r *rig) {
		links := []string{
			`"join_mode":"closed"`, `"mailing_list":"news@lists.example"`, `"chat_channel":"#news"`,
			`"repository":"https://git.example/news"`,
		}
		r.ok("update_committee", `{"uid":"$NEWS",`+strings.Join(links, ",")+`}`, links...)
		r.ok("update_committee", `{"uid":"$NEWS","clear":"mailing_list,chat_channel,repository"}`,
			"closed", "!news@", "!#news", "!git.example", "!warnings")
	})
}

func TestNotifyFalseSendsNoEmail(t *testing.T) {
	play(t, func(r *rig) {
		seat := r.ok("delete_committee_member", `{`+chairSeat+`,"notify":false}`, "!notify").get("record")
		uid := r.ok("create_committee_member", string(seat.with("notify", rawJSON("false")))).get("uid")
		contains(t, r.last("POST /lfx/committees").body, "!notify")
		contains(t, fmt.Sprint(r.platform.TakeNotifications()), "!added", "!removed")
		restored := `{"committee_uid":"$TSC","member_uid":` + string(uid)
		r.fails("update_committee_member", restored+`,"notify":false}`, "nothing to change")
		r.ok("update_committee_member", restored+`,"job_title":"Unannounced"}`)
		r.ok("delete_committee_member", restored+`}`)
		equal(t, "by default", fmt.Sprint(r.platform.TakeNotifications()), "[removed morgan@acme.example]")
	})
}

func TestACommitteeIsNotMovedOutOfItsMoversReach(t *testing.T) {
	play(t, func(r *rig) {
		r.permit("outsider", "project:$PROJECT#writer")
		r.as("outsider", jwt.MapClaims{"scope": canManage})
		r.ok("update_committee", `{"uid":"$NEWS","project_uid":"ground-station"}`)
		r.fails("update_committee", `{"uid":"$NEWS","project_uid":"$FOUNDATION"}`, "move it back")
		r.wantSent("PUT", 1)
		r.permit("outsider", "project:$FOUNDATION#writer_guard")
		r.ok("update_committee", `{"uid":"$NEWS","project_uid":"$FOUNDATION"}`)
	})
}

func TestAnOrganizationsIDAloneLosesNothing(t *testing.T) {
	play(t, func(r *rig) {
		r.fails("update_committee_member", `{`+chairSeat+`,"organization":{"id":"001000000000999AAA"}}`, "would erase",
			"Give its name and website")
		for _, unsure := range []string{`"name":"Acme"`, `"name":"Acme Rockets","website":"https://other.example"`} {
			r.fails("update_committee_member", `{`+chairSeat+`,"organization":{`+unsure+`}}`, "or another company")
		}
		r.wantSent("PUT", 0)
		const person = `{"committee_uid":"$NEWS","appointed_by":"None","status":"Active","organization":{"id":"`
		r.ok("create_committee_member", person+`$ORG"},"email":"a@acme.example"}`, "Acme Rockets", "!warnings")
		// The manager may not read this organisation, which is a member of no project of theirs.
		r.as("manager").ok("create_committee_member", person+`001000000000012AAA"},"email":"b@lumen.example"}`,
			"has an id but no name", "!Lumen Textiles")
	})
}

func TestAFailedUpdateTellsNothingOfAHiddenSeat(t *testing.T) {
	play(t, func(r *rig) {
		r.as("outsider", jwt.MapClaims{"scope": canManage})
		for _, guess := range []string{"$ORG", "001000000000002AAA"} { // The first is the chair's employer.
			r.fails("update_committee_member", `{`+chairSeat+`,"organization":{"id":"`+guess+`"}}`, "403", "!erase")
		}
		r.on("PUT", 1, answering(503, ""))
		r.fails("update_committee_member", `{`+chairSeat+`,"email":"morgan@acme.example"}`, "outcome is unknown", "!show")
		r.asPartner().fails("update_committee_member", `{`+chairSeat+`,"organization":{"name":"Acme"}}`, "403", "!Rockets")
		r.ok("update_committee_member", `{`+chairSeat+`,"organization":{"id":"$ORG"},"status":"Inactive"}`, "!date")
	}, partnerPolicy(t, `"manage:all"`)...)
}

func TestASeatBringsListsAndInvitations(t *testing.T) {
	play(t, func(r *rig) {
		const onList = `{"mailing_list_id":"$LIST","email":"kim@acme.example"}`
		subscribeAndRemove := func(says string) {
			seat := r.ok("create_committee_member", `{"committee_uid":"$TSC","email":"kim@acme.example",`+
				`"appointed_by":"None","status":"Active","organization":{"id":"$ORG"}}`, "may add them to the list")
			r.ok("search_mailing_list_members", onList, `"member_type":"committee"`)
			r.ok("search_meeting_registrants", `{"meeting_id":"$MEETING"}`, "kim@acme.example")
			r.ok("delete_committee_member", `{"committee_uid":"$TSC","member_uid":`+string(seat.get("uid"))+`}`, says)
		}
		subscribeAndRemove("does not take them off the list")
		r.ok("search_mailing_list_members", onList, "kim@acme.example")
		r.setOnList(fakeData{"public": false})
		subscribeAndRemove("may take them off the list")
		r.ok("search_mailing_list_members", onList, `"resources":[]`)
	})
}

func TestANewContactNamesItsMembership(t *testing.T) {
	play(t, func(r *rig) {
		const contact = `"email":"lee@acme.example","first_name":"Lee","last_name":"Ledger","role":"Billing Contact"}`
		added := r.ok("create_membership_key_contact", `{"membership_uid":"$GOLD",`+contact, "!warnings")
		contains(t, string(added.get("membership")), "Acme Rockets", `"project_slug":"orbit"`, "Gold")
		equal(t, "others", column(added.get("other_active_memberships"), "project_slug"), " example-foundation ")
		r.ok("create_membership_key_contact", `{"membership_uid":"02i000000000003AAA",`+contact, "is not active")
		r.on(searches, always, answering(500, ""))
		r.ok("update_membership_key_contact", `{"membership_uid":"$GOLD","contact_uid":"$CONTACT","board_member":true}`,
			"could not be read")
	})
}

func TestAnEmailWithAGapIsNotSent(t *testing.T) {
	play(t, func(r *rig) {
		incomplete := strings.Replace(welcomeEmail, `,"company":"Acme"`, "", 1)
		r.fails("send_email", incomplete, "nothing was sent", "for: company.")
		r.fails("send_email", strings.Replace(welcomeEmail, `"Acme"`, `""`, 1), "for: company.")
		r.ok("send_email", strings.Replace(incomplete, `"send"`, `"draft"`, 1), "${company}", "cannot be sent")
		r.on("POST /onboarding/member-onboarding/tools/email/orbit/render", 1, answering(500, `{"detail":"broken"}`))
		r.fails("send_email", welcomeEmail, "broken")
		equal(t, "emails", r.platform.SentEmails(), 0)
	})
	const variables = `{"name":"Kim","note":"Write {{ code }} there"}`
	for text, want := range map[string]string{
		"${a} {b} {{c}} {{ d | upper }} {{ .E }} ${a}": "a b c d E",
		"Write {{ code }} there":                       "",
		"Hello {{ name }}":                             "name",
		"$5, {}, {1} and p {color: red}":               "",
	} {
		draft := objectOf("email", objectOf("body", quote(text)))
		equal(t, text, strings.Join(unfilledVariables(draft, rawJSON(variables)), " "), want)
	}
}

// tryFullBuildWrites is set in the build that has those tools.
var tryFullBuildWrites func(r *rig, try func(tool, arguments string, says ...string) string)

func TestEndedMembershipsShowOnTheirContactsAndRenewals(t *testing.T) {
	play(t, func(r *rig) {
		gold := r.platform.Find(membershipKind, fakelfx.MembershipUID).Data
		addTerm := func(uid, start, end string, more fakeData) {
			r.platform.Add(membershipKind, gold,
				fakeData{"uid": uid, "status": "Expired", "start_date": start, "end_date": end}, more)
		}
		addTerm("first", "1990-01-01", "1990-12-31", nil)
		addTerm("elsewhere", "1991-01-01", "1991-12-31", fakeData{"project_uid": fakelfx.FoundationUID})
		addTerm("back", "1995-01-01", "1995-12-31T00:00:00Z", nil)
		addTerm(fakelfx.MembershipUID, "1996-02-01", "1996-12-31", nil)
		addTerm("last", "1996-03-01", "2000-12-31", fakeData{"status": "Active"})
		found := r.ok("search_members", `{"b2b_org_uid":"$ORG","project_uid":"orbit","include_inactive":true}`)
		renewals := map[string]string{}
		for _, term := range found.valuesAt("resources.data") {
			renewals[idOf(term)] = term.get("renewed_as").text()
		}
		equal(t, "renewals", fmt.Sprint(renewals), ids.Replace("map[$GOLD:last back:$GOLD first: last:]"))
		r.ok("get_member_membership", `{"membership_uid":"$GOLD"}`, `"renewed_as":"last"`)

		const lapsed = `"membership_status":"Expired"`
		r.ok("get_membership_key_contacts", `{"membership_uid":"$GOLD","fields":"email"}`, "Expired", "renewed_as")
		const contact = `"membership_uid":"$GOLD","contact_uid":"$CONTACT"`
		r.ok("get_membership_key_contact", `{`+contact+`}`, lapsed, `"membership_end_date":"1996-12-31"`)
		r.platform.Add(membershipKind, gold)
		r.ok("get_membership_key_contacts", `{"membership_uid":"$GOLD"}`, "$CONTACT", "!membership_status")

		r.ok("update_membership_key_contact", `{`+contact+`,"status":"Inactive"}`)
		r.ok("get_membership_key_contacts", `{"membership_uid":"$GOLD"}`, "!$CONTACT")
		r.ok("get_membership_key_contacts", `{"membership_uid":"$GOLD","include_inactive":true}`, "$CONTACT")
	})
}

func TestAChangeTakesOnlyAWholeNameAndADeleteOnlyAnID(t *testing.T) {
	play(t, func(r *rig) {
		r.fails("update_committee", `{"uid":"Newsletter","public":true}`, "needs the whole name")
		r.fails("update_committee", `{"uid":"$TSC","parent_uid":"Newsletter"}`, "needs the whole name")
		r.fails("update_committee", `{"uid":"$NEWS","parent_uid":"Orbit Newsletter"}`, "its own uid")
		r.fails("update_committee_member", `{`+chairSeat+`,"organization":{"id":"Bramble"}}`, "needs the whole name")
		r.fails("delete_committee", `{"uid":"Orbit Newsletter"}`, "nothing is deleted by name")
		r.fails("delete_committee_member", `{"committee_uid":"Orbit TSC","member_uid":"$CHAIR"}`, "deleted by name")
		r.wantSent("PUT", 0)
		r.wantSent("DELETE", 0)
		r.ok("update_committee", `{"uid":"orbit newsletter","public":true}`, `"id":"$NEWS"`)
	})
}

func TestManyCallsOfOneCallerDoNotCrowdOutAnothersChange(t *testing.T) {
	play(t, func(r *rig) {
		r.on("PUT", always, r.after(time.Second))
		outsider := r.as("outsider", jwt.MapClaims{"scope": canManage}).bearer
		manager := r.as("manager").bearer
		started := time.Now()
		together(60, func(i int) {
			time.Sleep(time.Duration(i) * 10 * time.Millisecond)
			bearer := outsider
			if i == 30 {
				bearer = manager
			}
			change := fmt.Sprintf(`{"uid":"$TSC","description":"Number %d"}`, i)
			call := rpcLine(1, "tools/call", callParams("update_committee", change))
			if answer := r.post(ids.Replace(call), "Authorization", "Bearer "+bearer); i == 30 {
				contains(t, answer.said(), "Changed the committee")
				equal(t, "waited for few", time.Since(started) < 8*time.Second, true)
			}
		})
	})
}
