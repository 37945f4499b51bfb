// Tests of names wherever ids go, and of the searches for documents and messages.

package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"lfx-mcp/internal/fakelfx"
)

func (r *rig) addCommitteeNamed(n int, name, project string) string {
	uid := fmt.Sprintf("77777777-0000-4000-8000-%012d", n)
	r.platform.Add("committee", fakeData{
		"uid": uid, "name": name, "project_uid": project, "category": "Other", "public": true,
	})
	return uid
}

func (r *rig) has(tool string) bool { return strings.Contains(r.listed(), tool) }

func TestANameStandsForAnID(t *testing.T) {
	for _, test := range []struct{ tool, arguments, id string }{
		{"get_project", `{"uid":"example foundation!"}`, "$FOUNDATION"},
		{"get_project", `{"uid":"ORBIT"}`, "$PROJECT"},
		{"get_committee", `{"uid":"orbit-tsc"}`, "$TSC"},
		{"get_committee_attendance", `{"committee_uid":"steering, technical orbit"}`, "$TSC"},
		{"get_mailing_list", `{"id":"orbit-tsc"}`, "$LIST"},
		{"search_meeting_registrants", `{"meeting_id":"Orbit TSC Weekly"}`, "$MEETING"},
		{"search_members", `{"b2b_org_uid":"Acme"}`, "$ORG"},
		{"count_lfx_resources", `{"type":"committee_member","parent":"committee: Orbit TSC"}`, "$TSC"},
		{"count_lfx_resources", `{"type":"v1_meeting_registrant","parent":"v1_meeting:Orbit TSC Weekly"}`, "$MEETING"},
		{"count_lfx_resources", `{"type":"committee","parent":"project:Example Foundation"}`, "$FOUNDATION"},
	} {
		play(t, func(r *rig) {
			byName := r.ok(test.tool, test.arguments, `"id":"`+test.id+`"`)
			requests := len(r.seen("GET /lfx/"))
			resolved := byName.valuesAt("resolved")[0]
			r.forget()
			byID := r.ok(test.tool, strings.Replace(test.arguments, resolved.get("given").text(), test.id, 1))
			equal(t, test.arguments, string(byName.without("resolved")), string(byID))
			more := requests - len(r.seen("GET /lfx/"))
			isPart := strings.Contains(test.arguments, "steering") || strings.Contains(test.arguments, "Acme")
			equal(t, "one more request, or two for a part of a name", more <= 1 || isPart && more == 2, true)
		})
	}
}

func TestEveryIDOfANamedRecordTakesItsName(t *testing.T) {
	play(t, func(r *rig) {
		checked := 0
		for _, tool := range r.server.loadedPolicy.Load().catalog.tools {
			for _, a := range tool.args {
				if a.kind == kindArray {
					a = *a.items
				}
				if namingOf(a.refersTo).isID != nil {
					equal(t, tool.name+" "+a.name, a.takes(quote("Some Name")), tool.effect != effectDeletes)
					checked++
				}
			}
		}
		equal(t, "arguments found", checked > 40, true)
	})
}

func TestANameIsNeverGuessed(t *testing.T) {
	play(t, func(r *rig) {
		r.limitReads(func(b *readBounds) { b.pageSize = 3 })
		for i := range 8 {
			r.addCommitteeNamed(10+i, fmt.Sprint("Docs Team ", i), fakelfx.ProjectUID)
		}
		first := r.addCommitteeNamed(1, "Docs Team", fakelfx.ProjectUID)
		last := r.addCommitteeNamed(99, "docs-team", fakelfx.SubprojectUID)
		r.fails("get_committee", `{"uid":"Docs Team"}`, "2 committees fit", `"Docs Team" of "Orbit", `+first, last)
		r.fails("get_committee", `{"uid":"Docs"}`, "10 committees fit")
		r.ok("search_committee_members", `{"committee_uid":"Docs Team","project_uid":"Orbit"}`, `"id":"`+first)
		r.fails("search_committee_members", `{"committee_uid":"Docs Team","project_uid":"orbit","include_subprojects":true}`,
			first, last)
		r.fails("search_committee_members", `{"committee_uid":"Docs Team","project_uid":"meadow"}`, "of that project")
		r.fails("search_committee_members", `{"committee_uid":"Doc","count_only":true}`, `committee_uid: `, `"Doc"`)
		r.fails("search_mailing_list_members", `{"mailing_list_id":"orbit-nope"}`, "no mailing list")
		r.fails("get_mailing_list", `{"id":"1/members/2"}`, "takes the id of the mailing list, or its name")

		r.addCommitteeNamed(2, "C# Group", fakelfx.ProjectUID)
		r.fails("get_committee", `{"uid":"C++ Group"}`, "no committee")
		r.fails("get_committee", `{"uid":"C Group"}`, "no committee")
		r.addCommitteeNamed(3, "Release 1.2 Leads", fakelfx.ProjectUID)
		r.fails("get_committee", `{"uid":"Release 12 Leads"}`, "no committee")
		r.fails("get_committee", `{"uid":"Release 2.1 Leads"}`, "no committee")
		r.fails("search_past_meetings", `{"meeting_id":"Weekly"}`, "meetings fit", "next on 2000-01-03")
		r.ok("search_past_meetings", `{"meeting_id":"Weekly","committee_uid":"Orbit TSC"}`, `"id":"$MEETING"`)
		r.limitReads(func(b *readBounds) { b.pageSize, b.records = 2, 2 })
		r.fails("get_committee", `{"uid":"Docs Team"}`, "too many records to tell")
	})
}

func TestANameIsFoundInAnySpelling(t *testing.T) {
	play(t, func(r *rig) {
		uid := r.addCommitteeNamed(1, "Comité Técnico", fakelfx.ProjectUID)
		for _, name := range []string{"comite tecnico", `Comite\u0301 Te\u0301cnico`, "COMITÉ", "ComiteTecnico"} {
			r.ok("search_committee_members", `{"committee_uid":"`+name+`"}`, `"name":"Comité Técnico","id":"`+uid)
		}
		r.ok("get_committee", `{"uid":"Órbit TSC"}`, `"id":"$TSC"`)
		r.addCommitteeNamed(2, "Comite Tecnico Archive", fakelfx.ProjectUID)
		r.ok("search_committee_members", `{"committee_uid":"comite tecnico"}`, `"id":"`+uid)

		support := r.addCommitteeNamed(3, "24/7 Support", fakelfx.ProjectUID)
		r.platform.Add("committee", r.platform.Find("committee", support).Data, fakeData{"project_name": "Orbit"})
		r.ok("search_committee_members", `{"committee_uid":"24/7 support"}`, `"id":"`+support)
		r.ok("search_committee_members", `{"committee_uid":"Orbit 24/7 Support"}`, `"id":"`+support)
	})
}

func TestAChangeNeedsTheWholeNameAndADeleteTheID(t *testing.T) {
	play(t, func(r *rig) {
		r.fails("update_committee", `{"uid":"Orbit Technical","description":"New"}`, "whole name", "$TSC")
		r.fails("delete_committee", `{"uid":"Orbit TSC"}`, "nothing is deleted by name")
		r.fails("delete_committee_member", `{"committee_uid":"Orbit TSC","member_uid":"$CHAIR"}`, "nothing is deleted")
		twin := r.addCommitteeNamed(1, "Orbit Newsletter", fakelfx.FoundationUID)
		r.platform.Add("committee", r.platform.Find("committee", fakelfx.NewsletterUID).Data, fakeData{"name": "Orbit Newsletter"})
		r.fails("update_committee", `{"uid":"Orbit Newsletter","project_uid":"$FOUNDATION","description":"New"}`, twin, "$NEWS")
		r.addCommitteeNamed(2, "Elsewhere", fakelfx.FoundationUID)
		r.fails("update_committee", `{"uid":"Orbit TSC","parent_uid":"Elsewhere"}`, "no committee of that project")
		r.wantSent("PUT", 0)
		r.wantSent("DELETE", 0)
		r.ok("update_committee", `{"uid":"orbit tsc","description":"New"}`, `"resolved":[{"argument":"uid"`)
		r.wantSent("PUT /lfx/committees/"+fakelfx.CommitteeUID, 1)
		r.ok("update_committee", `{"uid":"$TSC","parent_uid":"Orbit Newsletter"}`, `"parent_uid":"$NEWS"`)
		if r.has("create_meeting") {
			r.fails("update_meeting", `{"meeting_id":"Orbit TSC Weekly","committee_uids":["Elsewhere"]}`, "of that project")
			r.ok("create_meeting", `{"project_uid":"Orbit","title":"New","start_time":"2000-03-01T10:00:00Z","duration":30,`+
				`"timezone":"UTC","visibility":"public","committee_uids":["Orbit TSC","$TSC","Orbit Newsletter"]}`)
			sent := mustParse(r.last("POST /lfx/itx/meetings").body)
			equal(t, "committees", fmt.Sprint(sent.textsAt("committees.uid")), ids.Replace("[$TSC $NEWS]"))
		}
	})
}

func TestANameGoesByTheCallersChangesWhileTheIndexLags(t *testing.T) {
	play(t, func(r *rig) {
		if !r.has("create_meeting") {
			r.Skip("The minimal build lacks the tool.")
		}
		r.platform.IndexLag = 30 * time.Second
		schedule := func(title string) string {
			return r.ok("create_meeting", `{"project_uid":"orbit","title":"`+title+`","start_time":"2000-03-01T10:00:00Z",`+
				`"duration":30,"timezone":"UTC","visibility":"public"}`).get("id").text()
		}
		twin := schedule("Orbit TSC Weekly")
		r.fails("update_meeting", `{"meeting_id":"Orbit TSC Weekly","duration":45}`, "2 meetings fit", twin, "$MEETING")
		r.ok("update_meeting", `{"meeting_id":"`+twin+`","title":"Kiln"}`)
		r.ok("update_meeting", `{"meeting_id":"Kiln","duration":45}`, `"name":"Kiln","id":"`+twin)
		r.ok("search_meeting_registrants", `{"meeting_id":"Orbit TSC Weekly"}`, `"id":"$MEETING"`)
		r.fails("search_past_meetings", `{"meeting_id":"Kiln","project_uid":"meadow"}`, "no meeting")
		r.as("manager").fails("search_meeting_registrants", `{"meeting_id":"Kiln"}`, "no meeting")
	})
}

func TestANameFindsOnlyWhatTheCallersSearchWould(t *testing.T) {
	play(t, func(r *rig) {
		hidden := r.as("outsider").fails("get_project", `{"uid":"Skunkworks"}`, "!"+fakelfx.PrivateProjectUID).said()
		equal(t, "hidden or missing", strings.Replace(hidden, "Skunkworks", "Nothing", 1),
			r.fails("get_project", `{"uid":"Nothing"}`).said())
	})
	play(t, func(r *rig) {
		r.fails("get_committee", `{"uid":"Orbit"}`, "needs search_committees", "!$TSC")
		r.wantSent(searches, 0)
		r.ok("get_project", `{"uid":"Orbit"}`, "!resolved") // A slug is an id.
	}, "tools=get_committee,get_project")
}

func TestDocumentsAreFoundWithoutWhoAddedThem(t *testing.T) {
	const tool = "search_documents"
	play(t, func(r *rig) {
		if !r.has(tool) {
			r.Skip("The minimal build lacks the tool.")
		}
		for _, person := range []string{"staff", "outsider"} {
			for arguments, want := range map[string]string{
				`{"committee_uid":"Orbit TSC"}`:                       "Charter Roadmap",
				`{"committee_uid":"Orbit TSC","project_uid":"orbit"}`: "Charter Roadmap",
				`{"project_uid":"orbit","name":"contrib"}`:            "How to contribute",
				`{"project_uid":"orbit","include_subprojects":true}`:  "Charter Code of conduct How to contribute Roadmap",
			} {
				equal(t, arguments, r.as(person).listAndCounts(tool, arguments, "name", ""), want)
				r.ok(tool, arguments, "!organ", "!manager")
			}
		}
		r.ok(tool, `{"committee_uid":"$TSC","group_by":"created_by.username"}`, "!manager")
		r.ok(tool, `{"committee_uid":"`+fakelfx.BoardUID+`"}`, `"resources":[]`, `"complete":false`)
		r.fails(tool, `{"name":"Charter"}`, "committee_uid, project_uid")
	})
}

func TestAListsMessagesComeNewestFirst(t *testing.T) {
	const tool, list = "search_mailing_list_messages", `{"mailing_list_id":"$LIST"`
	play(t, func(r *rig) {
		if !r.has(tool) {
			r.Skip("The minimal build lacks the tool.")
		}
		idsOf := func(arguments string, says ...string) string {
			return strings.Join(r.ok(tool, list+arguments+"}", says...).textsAt("resources.data.message_id"), " ")
		}
		equal(t, "all", idsOf("", `"url":"https://lists.orbit.example/g/orbit-tsc/topic/503"`, "!complete"), "7004 7003 7002 7001")
		equal(t, "by subject", idsOf(`,"name":"scheduler proposal"`), "7003 7002")
		equal(t, "by date", idsOf(`,"date_from":"1999-12-01","date_to":"1999-12-23"`), "7002 7001")
		r.ok(tool, `{"mailing_list_id":"145602"}`, `"resources":[]`, `"complete":false`, "no proof")
		r.ok(tool, `{"mailing_list_id":"145602","count_only":true}`, `"count":0`, `"complete":false`)

		for i := range 60 {
			r.platform.Add("groupsio_mailing_list_message", fakeData{
				"id": fmt.Sprint(i), "message_id": fmt.Sprint(i), "mailing_list_uid": fakelfx.ListID, "sender_email": "x@y.example",
				"subject": "A", "created_at": rfc3339(time.Now().UTC().AddDate(0, 0, -30*(i+1))),
			})
		}
		equal(t, "each once", len(strings.Fields(r.listAndCounts(tool, list+"}", "message_id", ""))), 64)
		r.limitReads(func(b *readBounds) { b.pageSize, b.records = 5, 20 })
		equal(t, "of a long archive", idsOf(`,"page_size":5`, "!complete", "!x@y"), "7004 7003 7002 7001 0")
	})
}

func TestAPartnerGetsNoDocumentsOrMessages(t *testing.T) {
	play(t, func(r *rig) {
		if !r.has("search_documents") {
			r.Skip("The minimal build lacks the tools.")
		}
		r.with(partnerBearer("someone")).fails("search_documents", `{"committee_uid":"$TSC"}`, "access denied")
		r.fails("search_mailing_list_messages", `{"mailing_list_id":"$LIST"}`, "access denied")
	}, samplePolicy(t)...)
}
