// Tests of past meetings, their participants and their summaries.

package main

import (
	"fmt"
	"strings"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestASecondScopeOfSummariesIsATag(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("search_past_meeting_summaries", `{"past_meeting_id":"$PAST","committee_uid":"$TSC"}`, "version 2.0")
		contains(t, r.last(searches).query.Encode(), "tags_all=committee_uid", "!filters_all")
	})
}

func TestAPastMeetingNamesItsAttachments(t *testing.T) {
	play(t, func(r *rig) {
		r.as("member").ok("get_past_meeting", `{"uid":"`+fakelfx.BoardMeetingID+`-946483200000"}`,
			`"category":"Meeting Minutes"`, "https://notes.example/minutes", "!created_by")
		r.ok("get_past_meeting", `{"uid":"$MEETING-945698400000"}`, `"attachments":[]`)
		r.plant("v1_past_meeting_recording", "second", fakeData{"title": "After the break"})
		r.as("staff").ok("get_past_meeting", `{"uid":"$PAST"}`, "After the break", `"others":[`, "!warnings")
	})
}

func TestOneMeetingsParticipantsTakeLFXsTokensAndNames(t *testing.T) {
	play(t, func(r *rig) {
		const tool, meeting = "search_past_meeting_participants", `{"past_meeting_id":"$PAST",`
		token := string(r.ok(tool, meeting+`"dedupe":false,"page_size":2}`, "!"+ownPageToken).get("page_token"))
		r.ok(tool, meeting+`"page_token":`+token+`}`, `"records":8`, "wrongly shown as absent")
		r.ok(tool, meeting+`"name":"Priya Bramble"}`, `"people":0`)
		r.ok(tool, meeting+`"name":"Priya Nair"}`, `"people":1`, "!warnings")
		r.ok(tool, meeting+`"name":"No Body"}`, `"people":0`)
		r.ok(tool, meeting+`"name":"?"}`, `"people":0`)
		r.ok(tool, meeting+`"name":"Priya Bramble","group_by":"org_name"}`, `"groups":[]`)
		r.as("outsider").fails(tool, meeting+`"page_token":`+token+`}`, "another search")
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
		"a display name":               {"a/x/Kim Lee/invited; //kim lee (Acme)/came; //Kim Lee - phone/came", "3"},
		"a display name of two people": {"a/x/Kim/invited; /y/Kim/invited; //Kim/came", "1 1 1"},
		"a display name of a guest":    {"a/x/Kim/came; //Kim/came", "1 1"},
		"a visit that LFX matched":     {"a/x/Kim/invited; /y/iPad/came/Kim; b/z/Lee/came/Kim", "2 1"},
		"one account may have several": {"a/x/Kim; a/y/Kim; /y/Kim", "3"},
	} {
		var resources []rawJSON
		for record := range strings.SplitSeq(test.records, "; ") {
			parts := strings.Split(record+"//", "/")
			resources = append(resources, objectOf("data", encode(fakeData{
				"username": parts[0], "email": parts[1], "first_name": parts[2], "mapped_invitee_name": parts[4],
				"is_invited": parts[3] == "invited", "is_attended": parts[3] == "came",
			})))
		}
		var sizes []string
		for _, records := range groupParticipants(resources) {
			sizes = append(sizes, fmt.Sprint(len(records)))
		}
		equal(t, name, strings.Join(sizes, " "), test.people)
	}
	merged := mergeParticipant([]rawJSON{
		rawJSON(`{"id":1,"data":{"username":"a","email":"Work@x","is_invited":true,"host":true,"job_title":"CTO",` +
			`"org_name":"Old"}}`),
		rawJSON(`{"id":2,"data":{"username":"a","email":"home@x","is_attended":true,"is_invited":false,` +
			`"org_name":"New"}}`),
	})
	equal(t, "fields", string(merged),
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
		r.fails(tool, `{"date_from":"1999-12-15"}`, "committee_uid, project_uid")
		r.fails(tool, december+`,"past_meeting_id":"$PAST"}`, "one meeting already")
		r.as("outsider").ok(tool, `{"committee_uid":"`+fakelfx.BoardUID+`","date_from":"1999-01-01"}`, `"resources":[]`,
			`"meetings":0`)
	})
}

func TestACountOfParticipantsIsTheLengthOfTheirList(t *testing.T) {
	const tool = "search_past_meeting_participants"
	play(t, func(r *rig) {
		r.plant(participantKind, "guest", fakeData{"email": "gil@guest.example", "committee_uid": ""})
		for _, scope := range []string{
			`"past_meeting_id":"$PAST"`, `"committee_uid":"$TSC"`, `"project_uid":"orbit"`,
			`"committee_uid":"$TSC","date_from":"1999-12-15"`,
		} {
			for _, filter := range []string{``, `,"attended_only":true`, `,"name":"gil"`, `,"dedupe":false`} {
				asked := `{` + scope + filter
				list := r.ok(tool, asked+`,"page_size":100,"fields":["email"]}`, "gil@", `!"complete"`, "!page_token")
				r.ok(tool, asked+`,"count_only":true}`, fmt.Sprintf(`"count":%d,`, len(list.valuesAt("resources"))),
					`"complete":true`)
			}
		}
		const one = `{"past_meeting_id":"$PAST","count_only":true`
		r.as("outsider").ok(tool, one+`}`, `"count":7,`, `"complete":true`)
		r.ok(tool, one+`,"attended_only":true}`, `"count":6,`, `"complete":true`)
		r.ok(tool, one+`,"name":"gil"}`, `"count":0,`, `"complete":false`)
		byCommittee := r.ok(tool, `{"committee_uid":"$TSC","count_only":true}`).get("count")
		r.ok(tool, `{"project_uid":"orbit","count_only":true}`, `"count":`+string(byCommittee))
		r.as("staff").ok(tool, `{"committee_uid":"$TSC","max_meetings":1}`, `"complete":false`, "!$PAST")
	})
}

func TestTheCountToolCountsParticipantsAsPeople(t *testing.T) {
	const tool, kind = "count_lfx_resources", `{"type":"` + participantKind + `",`
	play(t, func(r *rig) {
		r.as("outsider").ok(tool, kind+`"parent":"past_meeting:$PAST"}`, `"count":6,`, `"records":10`, "!warnings")
		r.plant(participantKind, "again", fakeData{"zoom_user_name": "Morgan Manager (phone)"})
		r.ok(tool, kind+`"parent":"past_meeting:$PAST","tags":["is_attended:true"]}`, `"count":5,`, `"records":6`)
		r.as("staff").ok(tool, kind+`"parent":"project:orbit","group_by":"meeting_and_occurrence_id"}`,
			`{"key":"$PAST","count":6}`, `"complete":true`)
		r.plant(participantKind, "guest", fakeData{"email": "gil@guest.example", "committee_uid": ""})
		people := r.ok("search_past_meeting_participants", `{"committee_uid":"$TSC","count_only":true}`).get("count")
		r.ok(tool, kind+`"parent":"committee:$TSC"}`, `"count":`+string(people)+",")
		r.limitReads(func(b *readBounds) { b.records = 5 })
		r.ok(tool, kind+`"parent":"past_meeting:$PAST"}`, `!"count"`, `"records":12`, `"complete":false`)
	})
}

func TestAccentsDoNotKeepAPersonsRecordsApart(t *testing.T) {
	play(t, func(r *rig) {
		lea := fakeData{"first_name": "Léa", "last_name": "Börjesson", "username": "lb", "is_attended": false}
		r.plant(seatKind, "lea", lea)
		r.plant(participantKind, "invited", fakelfx.Merge(lea, fakeData{"is_invited": true}))
		r.plant(participantKind, "came", fakeData{"zoom_user_name": "Le\u0301a Borjesson"})
		r.ok("search_past_meeting_participants", `{"past_meeting_id":"$PAST","name":"borjesson"}`,
			`"people":1,"records":2`, `"is_attended":true`)
		r.ok(attendanceToolName, lastOfTheTSC, `"name":"Léa Börjesson","attended":1`)
		r.plantSummaries("Léa Börjesson objected.")
		r.ok("search_past_meeting_summaries", `{"past_meeting_id":"$PAST","contains":"lea borjesson"}`, "objected")
	})
}

func TestAFilterAcrossAProjectMatchesWholePeople(t *testing.T) {
	play(t, func(r *rig) {
		const tool, orbit = "search_past_meeting_participants", `{"project_uid":"orbit",`
		zed := fakeData{"username": "zed", "first_name": "Zed"}
		r.plant(participantKind, "z1", fakelfx.Merge(zed, fakeData{
			"email": "zed@zinc.example", "org_name": "Zinc", "is_invited": true, "is_attended": false,
		}))
		r.plant(participantKind, "z2", fakelfx.Merge(zed, fakeData{"email": "zed@home.example", "committee_uid": ""}))
		r.ok(tool, orbit+`"attended_only":true,"group_by":"org_name"}`, `{"key":"Zinc","count":1}`, `"complete":true`)
		r.ok(tool, orbit+`"org_name":"Zinc"}`, `"people":1`, `"is_attended":true`, `!"complete"`)
		r.ok(tool, `{"committee_uid":"$TSC","email":"zed@zinc.example"}`, `"is_attended":true`, `!"complete"`)
		r.as("manager").ok(tool, `{"committee_uid":"$TSC","org_name":"Zinc"}`, `"is_attended":true`, `!"complete"`)

		r.as("staff")
		for i := range maxMeetingsInRange {
			id := fmt.Sprint("8-", i)
			r.platform.Add("v1_past_meeting", fakeData{"id": id, "meeting_and_occurrence_id": id, "project_uid": fakelfx.ProjectUID})
		}
		r.ok(tool, orbit+`"org_name":"Zinc"}`, `"people":1`, `"complete":false`, "wrongly shown as absent")
		r.ok(tool, orbit+`"page_size":3}`, `"complete":false`, "wrongly shown as absent")
	})
}

func TestAPersonIsFoundInAProjectWithTooManyRecordsToRead(t *testing.T) {
	play(t, func(r *rig) {
		for i := range 100 {
			r.plant(participantKind, fmt.Sprint(i), fakeData{"email": fmt.Sprint(i, "@crowd.example")})
		}
		r.plant(participantKind, "z", fakeData{"first_name": "Zed", "email": "zed@zinc.example"})
		r.limitReads(func(b *readBounds) { b.records, b.pageSize = 50, 10 })
		r.delayLFX() // so that the first page of each query is asked for before any is answered
		for _, filter := range []string{`"name":"Zed"`, `"email":"zed@zinc.example"`} {
			r.ok("search_past_meeting_participants", `{"project_uid":"orbit",`+filter+`}`, `"people":1`, `"complete":false`)
		}
	})
}

func TestOwnRecordGainsNothingByMerging(t *testing.T) {
	play(t, func(r *rig) {
		r.plant(participantKind, "a", fakeData{"first_name": "Kim", "last_name": "Lee", "email": "kim@acme.example"})
		r.plant(participantKind, "b", fakeData{"first_name": "Kim", "last_name": "Lee", "host": true,
			"job_title": "Spy"})
		const kims = `{"past_meeting_id":"$PAST","name":"Kim Lee"}`
		r.ok("search_past_meeting_participants", kims, `"people":1`, "Spy")
		r.asKim().ok("search_past_meeting_participants", kims, `"people":1`, "!Spy")
	})
}

func TestOwnAbsenceMayBeAVisitWithOnlyAName(t *testing.T) {
	const tool, caveat = "search_past_meeting_participants", "joined without signing in"
	const missed = `{"past_meeting_id":"` + fakelfx.MeetingID + `-945698400000"}`
	play(t, func(r *rig) {
		r.ok(tool, missed, "!"+caveat)
		r.as("member").ok(tool, missed, caveat)
		r.ok(tool, `{"past_meeting_id":"$PAST"}`, "Devon", "!"+caveat)
	})
}

func TestAHostWhoCameIsNotShownAsAbsent(t *testing.T) {
	play(t, func(r *rig) {
		people := r.as("outsider").ok("search_past_meeting_participants", `{"past_meeting_id":"$PAST"}`)
		equal(t, "hosts", cells(people.get("resources"), "data.first_name", "data.host", "data.is_attended"),
			"Morgan true true")
	})
}

func TestSearchingTheTextOfSummaries(t *testing.T) {
	const tool, tsc = "search_past_meeting_summaries", `{"committee_uid":"$TSC",`
	play(t, func(r *rig) {
		starts := func(arguments string, says ...string) string {
			return cells(r.ok(tool, arguments, says...).get("resources"), "data.start_time")
		}
		equal(t, "latest first", starts(tsc+`"contains":"THE"}`, `!"complete"`),
			"1999-12-27T14:00:00Z; 1999-12-20T14:00:00Z")
		equal(t, "a phrase", starts(`{"meeting_id":"$MEETING","contains":"release  Version"}`), "1999-12-27T14:00:00Z")
		r.ok(tool, tsc+`"contains":"scheduler","count_only":true}`, `"count":1`)
		r.fails(tool, `{"contains":"release"}`, "with contains", "committee_uid")

		withheld := r.as("member").ok(tool, tsc+`"contains":"scheduler"}`, `"resources":[]`, `"complete":false`)
		equal(t, "withheld text", string(withheld), string(r.ok(tool, tsc+`"contains":"nowhere"}`, "await approval")))
	})
}

func TestOnlyOrganisersGetTheOriginalOfAnEditedSummary(t *testing.T) {
	const search, get = "search_past_meeting_summaries", "get_past_meeting_summary"
	const one, tsc = `{"uid":"` + plantedUID + `"}`, `{"committee_uid":"$TSC",`
	play(t, func(r *rig) {
		r.plantSummaries("Agreed. Counsel advised settling.")
		r.as("member").ok(get, one, `"content":"Agreed."`, "!Counsel", "!warnings")
		r.ok(search, tsc+`"fields":["content"],"format":"table"}`, `"Agreed."`, "!Counsel")
		r.ok(search, tsc+`"group_by":"content"}`, `"key":"Agreed."`, "!Counsel")
		r.ok(search, tsc+`"contains":"counsel","count_only":true}`, `"count":0`)

		r.permit("member", "v1_past_meeting:$PAST#organizer")
		r.ok(get, one, "Counsel", `"edited_content":"Agreed."`)
		r.ok(search, tsc+`"contains":"counsel","count_only":true}`, `"count":2`)
		r.on(accessChecks, always, answering(500, ""))
		r.ok(get, one, "!Counsel", `"complete":false`)
	})
}
