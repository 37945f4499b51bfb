//go:build !minimal

// Tests of get_person.

package main

import (
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestAllThatOnePersonIsOn(t *testing.T) {
	play(t, func(r *rig) {
		const kim = "kim@acme.example"
		const former = `{"email":"` + kim + `","include_inactive":true,`
		r.plant(seatKind, "kims-seat", fakeData{
			"email": kim, "first_name": "Kim", "last_name": "Sample", "committee_name": "Steering", "status": "Inactive",
			"role": fakeData{"name": "Chair", "end_date": "1999-01-01"}, "voting": fakeData{"status": "None"},
			"project_slug": "orbit",
		})
		r.plant("groupsio_member", "77", fakeData{"email": "Kim@Acme.example", "member_type": "committee"})
		r.plant("v1_meeting_registrant", "by-seat", fakeData{"email": kim, "type": "committee"})
		r.plant("v1_meeting_registrant", "as-guest", fakeData{"email": kim, "type": "direct", "occurrence": "946908000", "host": true})
		r.plant("v1_meeting_registrant", "namesake", fakeData{"email": "kim@bramble.example"})
		r.plant("key_contact", "billing", fakeData{
			"email": kim, "role": "Billing Contact", "company_name": "Acme", "membership_uid": fakelfx.MembershipUID,
			"b2b_org_uid": fakelfx.OrgUID,
		})
		entries := []string{
			`"name":"Kim Sample"`,
			`"seats":[{"committee":"Steering","project":"orbit","role":"Chair","role_end_date":"1999-01-01",` +
				`"inactive":true,"committee_uid":"$TSC","member_uid":"kims-seat"}]`,
			`"subscriptions":[{"list":"orbit-tsc","via":"committee","mailing_list_id":"$LIST","member_id":"77"}]`,
			`{"meeting":"Orbit TSC Weekly","via":"committee","meeting_id":"$MEETING","registrant_uid":"by-seat"}`,
			`"occurrence_id":"946908000","host":true,"meeting_id":"$MEETING","registrant_uid":"as-guest"}`,
			`"key_contacts":[{"role":"Billing Contact","company_name":"Acme","membership_uid":"$GOLD",`, "!namesake",
		}
		r.ok("get_person", `{"email":"KIM@acme.example","include_inactive":true}`, entries...)
		r.ok("get_person", former+`"project_uid":"example-foundation","include_subprojects":true}`,
			append(entries, `"complete":true`)...)
		r.ok("get_person", `{"email":"`+kim+`","project_uid":"meadow"}`,
			`"seats":[],"subscriptions":[],"invitations":[],"key_contacts":[]`)

		// Someone who runs the project, and is not staff, has to name it.
		r.as("manager").ok("get_person", former+`"project_uid":"orbit"}`, entries[:5]...)
		r.ok("get_person", `{"email":"`+kim+`"}`, `!"seats"`, `!"subscriptions"`, `!"invitations"`, `"complete":false`,
			"give project_uid", "!give committee_uid")
		r.as("reader").ok("get_person", `{"email":"riley@reader.example"}`, `"seats":[{`)
	})
}

func TestAPersonSaysOnceForEachListWhatMayBeMissing(t *testing.T) {
	play(t, func(r *rig) {
		person := r.as("manager").ok("get_person",
			`{"email":"mark@dune.example","project_uid":"example-foundation","include_subprojects":true}`,
			`"complete":false`)
		var subjects []string
		for _, warning := range except(person.get("warnings").texts(), []string{hiddenSubprojects}) {
			subject, _, _ := strings.Cut(warning, " may be missing")
			subjects = append(subjects, subject)
		}
		equal(t, "warnings", strings.Join(subjects, ", "), "Seats, Subscriptions, Invitations, Key contact roles")
	})
}

func TestAnInvitationToOneDateEndsWithThatDate(t *testing.T) {
	play(t, func(r *rig) {
		addWeeklySeries(r)
		for uid, week := range map[string]int{"over": -1, "coming": 1} {
			inviteToSeries(r, uid, uid+"@acme.example", fakeData{"occurrence": fmt.Sprint(weekOf(week).UnixMilli())})
		}
		r.ok("get_person", `{"email":"over@acme.example"}`, `"`+occurrenceIDAt(weekOf(-1))+`","ended":true`)
		r.ok("get_person", `{"email":"coming@acme.example"}`, `"`+occurrenceIDAt(weekOf(1))+`"`, "!ended")
	})
}

func TestAPersonShowsNoMoreThanTheSearches(t *testing.T) {
	searches := map[string]string{
		"seats.member_uid":           `search_committee_members {"project_uid":"orbit"`,
		"subscriptions.member_id":    `search_mailing_list_members {"project_uid":"orbit"`,
		"key_contacts.contact_uid":   `get_membership_key_contacts {"project_uid":"orbit"`,
		"invitations.registrant_uid": `search_meeting_registrants {"meeting_id":"$MEETING"`,
	}
	play(t, func(r *rig) {
		shown := 0
		own := map[string]string{"manager": "morgan@acme.example", "member": "devon@bramble.example"}
		for _, who := range []string{"outsider", "reader", "member", "manager"} {
			for _, email := range []string{
				"morgan@acme.example", "devon@bramble.example", "alex@acme.example",
				"casey@acme.example",
			} {
				if own[who] == email {
					continue // People see their own records wherever those are.
				}
				person := r.as(who).ok("get_person", `{"email":"`+email+`","project_uid":"orbit"}`)
				person = person.with("invitations", person.get("invitations").mapElements(func(entry rawJSON) rawJSON {
					return map[bool]rawJSON{true: entry}[entry.get("meeting_id").text() == fakelfx.MeetingID]
				}))
				for path, search := range searches {
					tool, scope, _ := strings.Cut(search, " ")
					found := r.ok(tool, scope+`,"page_size":100,"email":"`+email+`"}`).textsAt("resources.data.uid")
					equal(t, fmt.Sprint(who, " asks for ", path, " of ", email),
						fmt.Sprint(slices.Sorted(slices.Values(person.textsAt(path)))),
						fmt.Sprint(slices.Sorted(slices.Values(found))))
					shown += len(found)
				}
			}
		}
		equal(t, "some were shown", shown > 5, true)
	})
}

func TestAPersonLacksWhatTheGateWithholds(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("get_person", `{"email":"morgan@acme.example"}`, "$CHAIR", "!subscriptions", "!$SUBSCRIBER",
			`"complete":false`, "Subscriptions are left out", "search_mailing_list_members is not available")
	}, "tools=committees")
}

func TestAPersonsSearchesShareOneTree(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("get_person", `{"email":"yuki@gale.example","project_uid":"$PROJECT","include_subprojects":true}`, "Sato")
		isTree := func(sent sentRequest) bool { return sent.query.Get("type") == "project" }
		equal(t, "requests for the tree's two levels", len(keepIf(r.seen(searches), isTree)), 2)
	})
}

func TestAPersonHasTodaysSeatsOldOnesIncluded(t *testing.T) {
	play(t, func(r *rig) {
		const vito = `{"email":"vito@nimbus.example"`
		r.ok("get_person", vito+`}`, "Zephyr Governing Board", "!Wind Maintainers")
		r.ok("get_person", vito+`,"include_inactive":true}`, "Wind Maintainers", `"inactive":true`)
		r.platform.Add(seatKind, fakeData{
			"uid": "old", "committee_uid": fakelfx.CommitteeUID, "committee_name": "TSC", "email": "vito@nimbus.example",
		})
		r.ok("get_person", vito+`,"project_uid":"orbit"}`, `"seats":[{"committee":"TSC","project":"orbit",`)
		r.plant(seatKind, "elect", fakeData{
			"email": "vito@nimbus.example", "role": fakeData{"name": "Chair", "start_date": "2000-02-01"},
			"voting": fakeData{"status": "Voting Rep", "start_date": "1999-01-01"},
		})
		r.ok("get_person", vito+`}`, `"role":"Chair","role_start_date":"2000-02-01"`, "!voting_start_date")
	})
}

func TestAContactRoleShowsThatItsMembershipHasEnded(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("get_person", `{"email":"cal@cinder.example"}`, `"membership_status":"Expired"`)
		r.ok("get_person", `{"email":"bea@acme.example"}`, "Billing Contact", "!membership_status")
	})
}

func TestPeopleSeeTheirOwnSeatsInAProject(t *testing.T) {
	play(t, func(r *rig) {
		const riley = `{"email":"riley@reader.example","project_uid":"orbit"}`
		r.as("reader").ok("get_person", riley, `"committee":"Orbit Newsletter"`, "!Seats may be missing")
		r.as("outsider").ok("get_person", riley, `"seats":[]`, "Seats may be missing")
	})
}

// BenchmarkMeetingReports shows how the cost of each report grows: ten times the records should take at most twelve
// times as long. Run it with -cpu 1, so that time is CPU.
func BenchmarkMeetingReports(b *testing.B) {
	for _, size := range []int{100, 1000} {
		platform := fakelfx.New(platformURL, rigURL)
		for i := range size {
			id := fmt.Sprint(98_000_000_000 + i)
			addFillerSeries(platform, fakeData{"project_uid": fakelfx.ProjectUID}, id)
			platform.Add(registrantKind, fakeData{"uid": "own" + id, "meeting_id": id, "email": "kim@acme.example"})
			person := fakeData{"uid": id, "id": id, "meeting_id": fakelfx.MeetingID, "vote_uid": fakelfx.TSCVoteUID}
			platform.Add(registrantKind, person, fillerPerson(i))
			platform.Add(responseKind, person, fakeData{"registrant_id": id, "scope": "single", "occurrence_id": id[1:]})
			platform.Add(voterKind, person, fakeData{"user_name": id, "vote_status": "responded"})
		}
		values := platform.Settings()
		values["mode"], values["rate_limit"] = modeHTTP, "off"
		routes, token := serverWith(&replaying{platform: platform}, values).routes(), platform.Token("staff", nil)
		days := `{"project_uid":"$PROJECT","date_from":"` + day(-2) + `","date_to":"` + day(7) + `"}`
		for tool, arguments := range map[string]string{
			calendarTool: days, "search_meetings": days, "get_meeting_rsvps": `{"meeting_id":"$MEETING"}`,
			"get_vote": voteNamed(fakelfx.TSCVoteUID), "get_person": `{"email":"kim@acme.example"}`,
		} {
			ask := func(b *testing.B) {
				body := strings.NewReader(ids.Replace(rpcLine(1, "tools/call", callParams(tool, arguments))))
				req, recorder := httptest.NewRequestWithContext(b.Context(), "POST", rigURL, body), httptest.NewRecorder()
				req.Header.Set("Authorization", "Bearer "+token)
				routes.ServeHTTP(recorder, req)
				if (answer{messages: []rawJSON{mustParse(recorder.Body.String())}}).failed() {
					b.Fatal(recorder.Body.String())
				}
			}
			b.Run(fmt.Sprint(tool, "/", size), func(b *testing.B) {
				ask(b)
				for b.Loop() {
					ask(b)
				}
			})
		}
	}
}
