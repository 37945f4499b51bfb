// Tests of who may see whom.

package main

import (
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

const accessChecks = "POST /lfx/access-check"

func (r *rig) lastBoardMeeting() string {
	latest := `{"committee_uid":"` + fakelfx.BoardUID + `","sort":"name_desc","page_size":1}`
	return cells(r.as("staff").ok("search_past_meetings", latest).get("resources"), "data.id")
}

// records is the data of a search's results.
func (r *rig) records(tool, arguments string) []rawJSON {
	r.Helper()
	return r.ok(tool, arguments).valuesAt("resources.data")
}

func sortedLines(records []rawJSON) string {
	var lines []string
	for _, data := range records {
		var cells []string
		for _, path := range pathsOf([]rawJSON{data}) {
			cells = append(cells, path+"="+string(data.get(strings.Split(path, ".")...)))
		}
		slices.Sort(cells)
		lines = append(lines, strings.Join(cells, " "))
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// byTheTable is what a row of docs/access.md leaves of all the records.
func byTheTable(all []rawJSON, username, whom, fields string) (shown []rawJSON) {
	var kept []string
	for _, field := range quotedName.FindAllStringSubmatch(fields, -1) {
		kept = append(kept, field[1])
	}
	for _, data := range all {
		isChair := strings.HasPrefix(whom, "Chairs") && strings.HasSuffix(data.get("role", "name").text(), "Chair")
		isHost := strings.HasPrefix(whom, "Hosts") && data.get("host").isTrue()
		isOwn := strings.Contains(whom, "yourself") && data.get("username").text() == username
		switch {
		case isOwn || fields == "All":
			shown = append(shown, data)
		case isChair || isHost || strings.HasPrefix(whom, "Everyone"):
			shown = append(shown, data.pick(kept))
		}
	}
	return shown
}

func TestEachDemoPersonSeesWhatTheTableSays(t *testing.T) {
	play(t, func(r *rig) {
		asks := map[string][2]string{
			"A committee":    {"search_committee_members", `{"committee_uid":"$TSC","page_size":100}`},
			"A mailing list": {"search_mailing_list_members", `{"mailing_list_id":"145602","page_size":100}`},
			"A meeting":      {"search_meeting_registrants", `{"meeting_id":"$MEETING","page_size":100}`},
			"A past meeting": {"search_past_meeting_participants",
				`{"past_meeting_id":"` + r.lastBoardMeeting() + `","page_size":100}`},
		}
		covered := map[string]int{}
		for line := range strings.Lines(readFile(t, "docs/access.md")) {
			row := strings.Split(strings.Trim(strings.ReplaceAll(line, "| |", "|  |"), "| \n"), " | ")
			ask, isView := asks[row[0]]
			if !isView {
				continue
			}
			all := r.as("staff").records(ask[0], ask[1])
			equal(t, row[0]+" has people", len(all) >= 3, true)
			for _, name := range splitList(row[5]) {
				covered[row[0]+" "+name]++
				want := sortedLines(byTheTable(all, name, row[3], row[4]))
				equal(t, row[0]+" for "+name, sortedLines(r.as(name).records(ask[0], ask[1])), want)
			}
		}
		for people := range asks {
			for _, name := range fakelfx.People() {
				equal(t, "rows for "+people+" and "+name, covered[people+" "+name], 1)
			}
		}
	})
}

func TestEveryTypeHasDeclaredPrivacy(t *testing.T) {
	withoutViews := []string{"key_contact"} // LFX shows them only to auditors.
	for kind, isPerson := range fakelfx.Kinds() {
		rules, isDeclared := indexedTypes()[kind]
		equal(t, kind+" is declared", isDeclared, true)
		isPerson = isPerson && !slices.Contains(withoutViews, kind)
		equal(t, kind+" has views and a rule for counts", rules.containerRule != nil && rules.countable.allows != nil,
			isPerson)
	}
	play(t, func(r *rig) {
		r.server.loadedPolicy.Load().catalog.byName["search_projects"].run = searchTool{kind: "undeclared"}.run
		r.on(searches, always, answering(200, `{"resources":[{"data":{"email":"kim@acme.example"}}]}`))
		r.fails("search_projects", `{"page_size":1}`, "no rule for who may see", "!kim@")
	})
}

func (r *rig) asKim() *rig {
	return r.as("outsider", jwt.MapClaims{"sub": "demo|kim", usernameClaim: "kim", emailClaim: "Kim@Acme.example"})
}

// asPartner claims to be the demo's manager, and reaches LFX with a token that may do anything.
func (r *rig) asPartner() *rig {
	return r.with(signed("HS256", "", []byte(partnerSecret), jwt.MapClaims{
		"iss": "https://acme.example", "iat": time.Now().Unix(), "exp": time.Now().Add(time.Minute).Unix(),
		usernameClaim: "manager", emailClaim: "morgan@acme.example",
	}))
}

func partnerPolicy(t *testing.T, capabilities string) []string {
	policy := `{"version":1,"partners":[{"name":"acme","issuer":"https://acme.example",` +
		`"capabilities":[` + capabilities + `]}]}`
	return []string{"policy=" + writeFile(t, "p.json", policy), "LFXMCP_PARTNER_SECRETS_ACME=" + partnerSecret}
}

// plant stores a person in the TSC, its list, its meeting or one of its past meetings.
func (r *rig) plant(kind, uid string, fields fakeData) {
	r.platform.Add(kind, fakeData{
		"uid": uid, "committee_uid": fakelfx.CommitteeUID, "project_uid": fakelfx.ProjectUID, "mailing_list_uid": fakelfx.ListID,
		"meeting_id": fakelfx.MeetingID, "meeting_and_occurrence_id": fakelfx.PastMeetingID, "is_attended": true,
	}, fields)
}

// randomCall draws each argument of a reading tool from values that could test for a planted person.
func randomCall(random *rand.Rand, tools []*tool) (name, arguments string) {
	values := map[string][]string{
		"committee_uid": {`"$TSC"`, `"$TSC"`, `"$NEWS"`}, "status": {`"Active"`, `"Inactive"`},
		"project_uid": {`"orbit"`, `"$FOUNDATION"`}, "mailing_list_id": {`"$LIST"`},
		"meeting_id": {`"$MEETING"`}, "past_meeting_id": {`"$PAST"`}, "foundation_uid": {`"$FOUNDATION"`},
		"uid": {`"` + plantedUID + `"`}, "member_uid": {`"` + plantedUID + `"`}, "member_id": {`"` + plantedUID + `"`},
		"name": {`"secret"`, `"Secret Person"`, `"secret@secret.example"`, `"a"`}, "email": {`"SECRET@secret.example"`},
		"role": {`"Treasurer"`, `"Chair"`}, "voting_status": {`"Voting Rep"`}, "organization_name": {`"Secret"`},
		"org_name": {`"Secret"`}, "contains": {`"secret"`, `"agreed"`},
		"date_from": {`"1999-12-20"`}, "page_size": {"1", "2", "100"}, "page_token": {`"o1.1"`}, "format": {`"table"`},
		"sort": {`"name_desc"`, `"updated_desc"`}, "dedupe": {"false"}, "max_meetings": {"1"},
		"fields":   {`["email","username","linkedin_profile"]`, `["role","first_name"]`, `["content"]`},
		"group_by": {`"email"`, `"username"`, `"committee_uid"`, `"status"`, `"role.name"`, `"org_name"`, `"content"`},
		"type": {`"committee_member"`, `"groupsio_member"`, `"v1_meeting_registrant"`,
			`"v1_past_meeting_participant"`},
		"parent": {`"committee:$TSC"`, `"groupsio_mailing_list:$LIST"`, `"meeting:$MEETING"`, `"past_meeting:$PAST"`},
		"tags":   {`["username:secret"]`, `["is_attended:true"]`}, "filters_or": {`[" email :secret@secret.example"]`},
	}
	t := tools[random.IntN(len(tools))]
	given := rawJSON("{}")
	for _, a := range t.args {
		choices := values[a.name]
		if choices == nil && a.kind == kindBoolean {
			choices = []string{"true"}
		}
		isScope := strings.HasSuffix(a.name, "id") || a.name == "parent"
		odds := map[bool]int{true: 2, false: 7}[isScope]
		if choices != nil && (a.required || random.IntN(odds) == 0) {
			given = given.with(a.name, rawJSON(choices[random.IntN(len(choices))]))
		}
	}
	return t.name, string(given)
}

const plantedUID = "99999999-0000-4000-8000-000000000001"

// plantHost stores a host's invitation and visit. Only the invitation says that she is a host.
func (r *rig) plantHost(hidden fakeData) {
	for uid, came := range map[string]bool{"invitation": false, "visit": true} {
		r.plant(participantKind, uid, fakelfx.Merge(hidden, fakeData{
			"username": "hedy", "first_name": "Hedy", "host": !came, "is_invited": !came, "is_attended": came,
		}))
	}
}

// plantSummaries stores a summary that was edited and one that awaits approval, with the same original text.
func (r *rig) plantSummaries(original string) {
	r.plant(summaryKind, plantedUID, fakeData{"id": plantedUID, "content": original, "edited_content": "Agreed."})
	r.plant(summaryKind, "waiting", fakeData{"id": "waiting", "content": original, "requires_approval": true})
}

// For random callers, relations and arguments, adding a hidden person, or changing the hidden fields of a person who
// is shown or the hidden text of a summary, changes no answer but the counts that the rules allow.
func TestNothingDependsOnWhatAViewHides(t *testing.T) {
	const seat, subscriber, registrant = "committee_member", "groupsio_member", "v1_meeting_registrant"
	secret := fakeData{
		"first_name": "Secret", "last_name": "Person", "username": "secret", "email": "secret@secret.example",
		"linkedin_profile": "secret", "org_name": "Secret", "organization": fakeData{"name": "Secret"},
		"role": fakeData{"name": "Treasurer"}, "voting": fakeData{"status": "Voting Rep"},
	}
	endedChair := fakeData{"name": "Chair", "end_date": "1999-01-01"}
	for seed := range uint64(16) {
		play(t, func(r *rig) {
			random := rand.New(rand.NewPCG(seed, 1))
			has := map[string]bool{}
			for _, relation := range []string{
				"committee:$TSC#writer", "committee:$TSC#auditor", "groupsio_mailing_list:$LIST#auditor",
				"v1_meeting:$MEETING#organizer", "v1_past_meeting:$PAST#organizer",
			} {
				_, name, _ := strings.Cut(relation, ":")
				has[name] = random.IntN(4) == 0 || (name == "$TSC#auditor" && seed%2 == 0)
				if has[name] {
					r.permit("kim", relation)
				}
			}
			for _, kind := range []string{seat, subscriber, registrant, participantKind} {
				has[kind] = random.IntN(2) == 0
				if has[kind] {
					r.plant(kind, "99999999-0000-4000-8000-000000000002",
						fakeData{"username": "kim", "first_name": "Kim"})
				}
			}
			r.asKim()
			if seed%8 == 7 {
				clear(has)
				r.asPartner()
			}
			var hidden []string // types in which the person is planted later, or gets the secret values
			for kind, isWhole := range map[string]bool{
				// A relation on the committee reaches its list and its meetings.
				seat:            has["$TSC#writer"],
				subscriber:      has["$LIST#auditor"] || has["$TSC#auditor"] || has["$TSC#writer"],
				registrant:      has["$MEETING#organizer"] || has["$TSC#writer"],
				participantKind: has["$PAST#organizer"] || has["$MEETING#organizer"] || has["$TSC#writer"],
			} {
				if !isWhole {
					hidden = append(hidden, kind)
				}
			}
			later := map[string]fakeData{seat: secret, subscriber: secret, registrant: secret, participantKind: secret}
			if has["$TSC#auditor"] && has[seat] {
				r.plant(seat, plantedUID, fakeData{"first_name": "Basil"})
				later[seat] = fakeData{
					"first_name": "Basil", "username": "secret", "linkedin_profile": "secret", "role": endedChair,
				}
			}
			if has[registrant] {
				r.plant(registrant, plantedUID, fakeData{"first_name": "Gwen", "email": "a@a.example"})
				later[registrant] = fakeData{"first_name": "Gwen", "username": "secret",
					"email": "secret@secret.example"}
			}

			r.plantHost(fakeData{"email": "a@a.example"})
			r.plantSummaries("Agreed, at length.")

			tools := slices.DeleteFunc(slices.Clone(r.server.loadedPolicy.Load().catalog.tools), func(t *tool) bool {
				about := lazyMatcher(`(committee|list)_member|registrant|participant|attendance|count|rsvps|person|summ`)
				return t.effect != effectReads || !about(t.name)
			})
			isGet := func(t *tool) bool { return strings.HasPrefix(t.name, "get_") }
			tools = append(tools, slices.DeleteFunc(slices.Clone(tools), isGet)...) // Searches have more to try.
			before := map[[2]string]string{}
			for range 70 {
				name, arguments := randomCall(random, tools)
				before[[2]string{name, arguments}] = r.call(name, arguments).said()
			}
			for _, kind := range hidden {
				r.plant(kind, plantedUID, later[kind])
			}
			if slices.Contains(hidden, seat) {
				r.plant(seat, "former", fakeData{"first_name": "Secret", "status": "Inactive",
					"role": fakeData{"name": "Chair"}})
			}
			if hasBasicView := has["$TSC#auditor"] && has[seat]; slices.Contains(hidden, seat) && !hasBasicView {
				r.plant(seat, "ended", fakeData{"first_name": "Secret", "role": endedChair})
			}
			if slices.Contains(hidden, participantKind) { // The caller does not organise the meeting.
				r.plantSummaries("A secret.")
				r.plantHost(fakeData{"email": "secret@secret.example", "org_name": "Secret",
					"committee_uid": fakelfx.NewsletterUID})
			}
			for asked, want := range before {
				got := r.call(asked[0], asked[1]).said()
				countsSeats := asked[0] == "count_lfx_resources" && strings.Contains(asked[1], `"committee_member"`)
				countsVisits := strings.Contains(asked[0]+asked[1], "participant") && strings.HasPrefix(want, `{"count":`)
				isTest := lazyMatcher(`(?i)secret|"name"|"group_by":"(email|username|org_name)"`)(asked[1])
				if isAllowed := (countsSeats || countsVisits) && !isTest; !isAllowed && got != want {
					t.Errorf("seed %d, %v, %v:\nbefore %s\nafter  %s", seed, has, asked, want, got)
				}
			}
			r.as("staff")
			for _, kind := range hidden {
				r.ok("count_lfx_resources", `{"type":"`+kind+`","tags":["username:secret"]}`, `"count":1`)
			}
		}, partnerPolicy(t, `"read:all"`)...)
	}
}

func peopleSearches() map[string]string {
	return map[string]string{
		"search_committee_members":         `{"committee_uid":"$TSC"}`,
		"search_mailing_list_members":      `{"mailing_list_id":"$LIST"}`,
		"search_meeting_registrants":       `{"meeting_id":"$MEETING"}`,
		"search_past_meeting_participants": `{"past_meeting_id":"$PAST"}`,
	}
}

func TestViewsCostTwoRoundTripsAndAreNeverRemembered(t *testing.T) {
	play(t, func(r *rig) {
		r.on("GET /lfx", always, r.after(time.Second))
		r.on("POST /lfx", always, r.after(time.Second))
		for tool, arguments := range peopleSearches() {
			for person, most := range map[string]time.Duration{
				"staff": 1, "machine": 1, "member": 3, "manager": 3, "outsider": 3,
			} {
				started := time.Now()
				r.as(person).ok(tool, arguments)
				equal(t, tool+" for "+person+" waits little", time.Since(started) <= most*time.Second, true)
			}
		}
		for tool, arguments := range map[string]string{
			"search_past_meeting_participants": `{"committee_uid":"$TSC"}`,
			"get_committee_attendance":         `{"committee_uid":"$TSC"}`,
		} {
			started := time.Now()
			r.as("manager").ok(tool, arguments, "yuki@")
			equal(t, tool+" reads the meetings once", time.Since(started), 3*time.Second)
		}
		r.as("outsider").ok("search_committee_members", `{"committee_uid":"$TSC"}`, "!Yuki", "only its chairs")
		r.permit("outsider", "committee:$TSC#writer")
		r.ok("search_committee_members", `{"committee_uid":"$TSC"}`, "yuki@", "!warnings")
	})
}

func TestAViewThatCannotBeDecidedIsAnError(t *testing.T) {
	checkFails := answering(500, `{"message":"down"}`)
	verdictIsMissing := answering(200, `{"results":[]}`)
	for _, broken := range []http.HandlerFunc{checkFails, verdictIsMissing} {
		play(t, func(r *rig) {
			r.on(accessChecks, always, broken)
			for tool, arguments := range peopleSearches() {
				r.as("manager").fails(tool, arguments, "LFX", "!Morgan")
			}
			r.fails("get_committee_member", `{"committee_uid":"$TSC","member_uid":"$CHAIR"}`, "!Morgan")
			r.as("staff").ok("search_past_meeting_summaries", `{}`, "content_withheld", "!scheduler", "version 2.0")
		})
	}
	play(t, func(r *rig) {
		r.on("GET /lfx/committees/$TSC/settings", 1, answering(403, ""))
		r.as("member").ok("search_committee_members", `{"committee_uid":"$TSC"}`, "!Yuki")
		r.on("GET /lfx/committees/$TSC/settings", 1, answering(500, ""))
		r.fails("search_committee_members", `{"committee_uid":"$TSC"}`, "500")
		r.on(searches, always, answering(200, `{"resources":[],"page_token":"more"}`))
		r.fails("search_committee_members", `{"committee_uid":"$TSC"}`, "more records from LFX than one call may read")
	})
}

func TestWiderScopesAndOwnRecords(t *testing.T) {
	play(t, func(r *rig) {
		const tree = `{"project_uid":"example-foundation","include_subprojects":true,"page_size":100,` +
			`"fields":["email","first_name"]}`
		r.as("manager").ok("search_committee_members", tree, "yuki@", "kofi@", `{"first_name":"Ada"}`, "!Sigrid")
		r.ok("search_meeting_registrants", `{"committee_uid":"$TSC"}`, "yuki@")
		r.ok("search_past_meeting_participants", `{"project_uid":"orbit","name":"yuki"}`, "yuki@")
		r.as("member").ok("search_mailing_list_members", tree, "kofi@", "devon@", "!Riley")
		for tool := range peopleSearches() {
			r.ok(tool, `{"page_size":100}`, "devon@", "!Morgan", "only your own records")
		}
		r.ok("search_committee_members", `{"committee_uid":"`+fakelfx.BoardUID+`"}`, "Okafor", "!Devon")
		r.ok("search_committee_members", `{"committee_uid":"$TSC","email":"YUKI@gale.example"}`, "Sato", "!Morgan")
		r.ok("search_past_meeting_participants", `{"past_meeting_id":"$PAST","count_only":true}`, `"count":6`)
		r.ok("search_committee_members", `{"committee_uid":"`+fakelfx.BoardUID+`","count_only":true}`, `"count":2`,
			`"complete":false`)
		board := r.lastBoardMeeting()
		r.as("outsider").ok("search_past_meeting_participants", `{"past_meeting_id":"`+board+`","count_only":true}`,
			`"count":0`)

		r.plant("groupsio_member", "77", fakeData{"email": "KIM@ACME.EXAMPLE", "first_name": "Kim"})
		r.plant("groupsio_member", "78", fakeData{"email": "\u212aim@acme.example", "first_name": "Kelvin"})
		r.plant("groupsio_member", "79", fakeData{"email": "", "username": "", "first_name": "Blank"})
		r.asKim().ok("search_mailing_list_members", `{"mailing_list_id":"$LIST"}`, "KIM@", "!Blank")
		r.fails("get_mailing_list_member", `{"mailing_list_id":"$LIST","member_id":"78"}`, "found nothing")
		r.ok("get_mailing_list_member", `{"mailing_list_id":"$LIST","member_id":"77"}`, "KIM@")
		r.as("outsider", jwt.MapClaims{usernameClaim: nil, emailClaim: nil}).forget()
		r.ok("search_mailing_list_members", `{"mailing_list_id":"$LIST"}`, `"resources":[]`)
		r.wantSent(searches, 0)
		r.fails("get_mailing_list_member", `{"mailing_list_id":"$LIST","member_id":"79"}`, "found nothing")
	})
}

func TestAPartnerIsAnOutsider(t *testing.T) {
	const chair = `{"committee_uid":"$TSC","member_uid":"$CHAIR"`
	play(t, func(r *rig) {
		for tool, arguments := range peopleSearches() {
			want := r.as("outsider").call(tool, arguments).said()
			r.asPartner().forget()
			equal(t, tool, r.call(tool, arguments).said(), want)
			r.wantSent(accessChecks, 0)
		}
		for _, tool := range []string{
			"search_committee_members", "search_meetings", "search_past_meetings", "list_meeting_occurrences",
		} {
			r.fails(tool, `{"only_mine":true}`, "only_mine needs a person")
		}
		r.fails("get_org_committee_seats", `{"b2b_org_uid":"$ORG"}`, "full_view")
		r.ok("search_past_meeting_summaries", `{}`, "!scheduler")
		r.ok("get_my_profile", `{}`, "!morgan@", "!full_view")
		r.ok("update_committee_member", chair+`,"first_name":"Mo"}`, "Mo", "!morgan@")
		r.ok("update_committee_member", chair+`,"organization":{"id":"$ORG"}}`, "!dropped")
		r.fails("get_membership_key_contacts", `{"role":"Billing Contact"}`, "full_view")
		r.ok("get_membership_key_contacts", `{"membership_uid":"$GOLD"}`, "Casey")
		r.ok("delete_committee_member", chair+`}`, `"deleted":true`, "!morgan@")
	}, partnerPolicy(t, `"manage:all"`)...)
	play(t, func(r *rig) {
		r.asPartner().ok("search_committee_members", `{"committee_uid":"$TSC"}`, "yuki@")
	}, partnerPolicy(t, `"read:all","full_view"`)...)
}

func TestTheDocumentedGrantGivesTheFullView(t *testing.T) {
	_, policy, _ := strings.Cut(readFile(t, "docs/access.md"), "every reader:\n\n")
	policy, _, _ = strings.Cut(policy, "\n\n")
	play(t, func(r *rig) {
		r.as("outsider").ok("search_committee_members", `{}`, "ada@")
		r.ok("get_my_profile", `{}`, `"username":"outsider","email":"olive@outside.example","full_view":true`)
		r.wantSent(accessChecks, 0)
	}, "policy="+writeFile(t, "p.json", policy))
}

func TestConfirmationShowsNoHiddenPerson(t *testing.T) {
	play(t, func(r *rig) {
		r.plant("committee_member", plantedUID, fakeData{"first_name": "Secret", "email": "secret@secret.example"})
		ask := func(uid string) string {
			params := callParams("delete_committee_member", `{"committee_uid":"$TSC","member_uid":"`+uid+`"}`)
			meta := objectOf(metaCapabilities, rawJSON(`{"elicitation":{"form":{}}}`))
			return r.modern("tools/call", string(mustParse(ids.Replace(params)).with("_meta", meta))).body
		}
		contains(t, ask(plantedUID), "secret@")
		r.as("outsider", jwt.MapClaims{"scope": canManage})
		contains(t, ask(plantedUID), "403", "!Secret")
		contains(t, ask(fakelfx.MemberUID), "Morgan Manager", "!morgan@")
	}, "confirm_writes=true")
}

func TestADeleteGoesThroughTheView(t *testing.T) {
	const tool, seat = "delete_committee_member", `{"committee_uid":"$TSC","member_uid":"` + plantedUID + `"}`
	play(t, func(r *rig) {
		r.plant("committee_member", plantedUID, fakeData{"first_name": "Secret", "email": "secret@secret.example"})
		r.on("DELETE", always, answering(204, ""))
		r.ok(tool, seat, "secret@")
		r.wantSent(accessChecks, 0)
		r.as("manager").ok(tool, seat, "secret@")
		r.as("outsider", jwt.MapClaims{"scope": canManage}).ok(tool, seat, `"deleted":true`, "!ecret")
		r.on(accessChecks, always, answering(500, ""))
		r.as("manager").fails(tool, seat, "nothing was changed")
		r.wantSent("DELETE", 3)
	})
}

func TestFieldsOfOtherRecords(t *testing.T) {
	play(t, func(r *rig) {
		asks := map[string]string{
			"search_meetings": `{}`, "get_meeting": `{"uid":"$MEETING"}`, "search_past_meetings": `{}`,
			"get_past_meeting": `{"uid":"$PAST"}`, "search_past_meeting_summaries": `{}`,
			"get_committee":              `{"uid":"$TSC"}`,
			"get_past_meeting_summary":   `{"uid":"$SUMMARY"}`,
			"search_meeting_attachments": `{"meeting_kind":"past","project_uid":"orbit"}`,
		}
		secrets := []string{"!654321", "!meet.example/j/", "!demo-passcode", "!demo-recording-password", "!storage/"}
		private := []string{"zoom-manager", `"organizers"`, "registrant_count", "host_email", `"writers"`,
			"last_reviewed_by"}
		var toStaff string
		for _, tool := range slices.Sorted(maps.Keys(asks)) {
			toStaff += string(r.as("staff").ok(tool, asks[tool], secrets...))
			r.as("manager").ok(tool, asks[tool], slices.Concat(secrets, withPrefix("!", private))...)
		}
		contains(t, toStaff, append(private, fakelfx.JoinPassword, "/download", "scheduler may be")...)
		r.ok("search_meetings", `{"name":"TSC","fields":["owner"]}`,
			`"owner":{"name":"Morgan Manager","email":"morgan@acme.example"}`)
		r.ok("search_meetings", `{"group_by":"organizers"}`, "!manager")
		r.ok("search_past_meeting_summaries", `{}`, "scheduler may be", "!raising the dues", `"content_withheld":true`)
		r.as("member").ok("search_past_meeting_summaries", `{"group_by":"content"}`, "!scheduler", "version 2.0")
		contains(t, r.rpc("resources/read", `{"uri":"lfx://meetings/$MEETING"}`).body, "Weekly", "!zoom-manager",
			"!654321")
	})
}

func TestEachRelationGivesItsView(t *testing.T) {
	const visits = `{"past_meeting_id":"$PAST"}`
	for _, test := range []struct {
		name, relation string
		meeting        fakeData // changes to the past meeting
		tool, asked    string
		says           []string
	}{
		{"an auditor with no seat", "committee:$TSC#auditor", nil, "search_committee_members",
			`{"committee_uid":"$TSC"}`, []string{"!Yuki"}},
		{"a list's writer", "groupsio_mailing_list:$LIST#writer", nil, "search_mailing_list_members",
			`{"mailing_list_id":"$LIST"}`, []string{"tomas@"}},
		{"public", "", nil, "search_past_meeting_participants", visits, []string{"Morgan", "!Yuki"}},
		{"public but restricted", "", fakeData{"restricted": true}, "search_past_meeting_participants", visits,
			[]string{"!Morgan"}},
		{"an invitee", "v1_past_meeting:$PAST#invitee", fakeData{"visibility": "private"},
			"search_past_meeting_participants", visits, []string{"Morgan", "!Yuki"}},
		{"a member of its second committee", "committee:$NEWS#member", fakeData{
			"restricted": true, "committees": []any{fakeData{"uid": fakelfx.CommitteeUID},
				fakeData{"uid": fakelfx.NewsletterUID}},
		}, "search_past_meeting_participants", visits, []string{"Morgan", "!Yuki"}},
	} {
		t.Run(test.name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.permit("kim", test.relation)
				r.platform.Add("v1_past_meeting", r.platform.Find("v1_past_meeting", fakelfx.PastMeetingID).Data,
					test.meeting)
				r.asKim().ok(test.tool, test.asked, test.says...)
				query := r.last(searches).query
				equal(t, "LFX is asked only for what is shown", query.Has("filters_or"), test.name != "a list's writer")
			})
		})
	}
}

func TestAnErrorShowsNoHiddenField(t *testing.T) {
	play(t, func(r *rig) {
		for body, want := range map[string]string{
			`{"data":[{"title":"Weekly","host_key":"654321"}]}`:     "withheld",
			`{"message":"conflict with {\"host_key\":\"654321\"}"}`: "withheld",
			`{"error":"conflict with\nhost_key: 654321"}`:           "withheld",
			"TITLE,HOST_KEY\nWeekly,654321":                         "withheld",
			`{"message":"profile_url is no URL"}`:                   "profile_url is no URL",
		} {
			stop := r.on("GET /lfx/", always, answering(409, body))
			r.fails("search_meetings", `{}`, "409", want, "!654321")
			r.fails("get_committee", `{"uid":"$TSC"}`, "409", want, "!654321")
			stop()
		}
	})
}
