// Tests of which filters are sent to LFX, and which are kept from it.

package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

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
