//go:build !minimal

// Tests of the changes that only the full build has, apart from those to meetings.

package main

import (
	"lfx-mcp/internal/fakelfx"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// For random callers who do not run a committee, list or meeting, no write's result, error or question changes when
// a hidden person is added to it. That holds when LFX fails unclearly too, and the server then reads records back.
func TestNoWriteDependsOnWhatAViewHides(t *testing.T) {
	const hidden = `"email":"secret@secret.example"`
	seatCount := regexp.MustCompile(`up to \d+ people on`) // Anyone who may see a committee may count its seats.
	const contact = `"membership_uid":"$GOLD","contact_uid":"$CONTACT"`
	calls := [][2]string{
		{"create_committee", `{"project_uid":"orbit","name":"Docs","category":"Other"}`},
		{"update_committee", `{"uid":"$TSC","project_uid":"meadow"}`},
		{"update_committee_settings", `{"uid":"$TSC","member_visibility":"basic_profile"}`},
		{"delete_committee", `{"uid":"$TSC"}`},
		{"create_committee_member", `{"committee_uid":"$TSC",` + hidden + `,"appointed_by":"None","status":"Active"}`},
		{"update_committee_member", `{"committee_uid":"$TSC","member_uid":"` + plantedUID + `","job_title":"A"}`},
		{"create_membership_key_contact",
			`{"membership_uid":"$GOLD",` + hidden + `,"first_name":"A","last_name":"B","role":"PR Contact"}`},
		{"update_membership_key_contact", `{` + contact + `,"board_member":true}`},
		{"delete_membership_key_contact", `{` + contact + `}`},
		{"create_meeting", newMeeting(`"committee_uids":"$TSC"`)},
		{"delete_committee_member", `{"committee_uid":"$TSC","member_uid":"` + plantedUID + `"}`},
		{"create_mailing_list_member", `{` + tscList + `,` + hidden + `}`},
		{"delete_mailing_list_member", `{` + tscList + `,"member_id":"` + plantedUID + `"}`},
		{"create_meeting_registrant", `{` + tscCall + `,` + hidden + `,"first_name":"A","last_name":"B"}`},
		{"delete_meeting_registrant", `{` + tscCall + `,"registrant_uid":"` + plantedUID + `"}`},
		{"sign_up", `{"committee_uid":"$TSC"}`},
		{"respond_to_meeting", `{` + nextTSCDate + `,` + decline + `}`},
		{"update_meeting", `{` + tscCall + `,"duration":90}`},
		{"update_meeting", `{` + tscCall + `,"duration":60}`},
		{"delete_meeting", `{` + tscCall + `}`},
		{"update_meeting_occurrence", `{` + nextTSCDate + `,"duration":90}`},
		{"delete_meeting_occurrence", `{` + nextTSCDate + `}`},
	}
	play(t, func(r *rig) {
		for _, tool := range r.server.loadedPolicy.Load().catalog.tools {
			isTried := slices.ContainsFunc(calls, func(call [2]string) bool { return call[0] == tool.name })
			if tool.effect != effectReads && tool.service.isLFX && !isTried {
				t.Errorf("add a call of %s", tool.name)
			}
		}
	})
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 2))
		settings := partnerPolicy(t, `"manage:all"`)
		isAsked, isUnclear, isPartner := seed%3 == 0, seed%3 == 1, seed%6 == 3
		if isAsked {
			settings = append(settings, "confirm_writes=true")
		}
		play(t, func(r *rig) {
			for _, relation := range []string{"groupsio_mailing_list:$LIST#member", "v1_meeting:$MEETING#auditor"} {
				if random.IntN(2) == 0 {
					r.permit("kim", relation)
				}
			}
			secret := fakeData{"first_name": "Secret", "username": "secret", "email": "secret@secret.example"}
			later := map[string]fakeData{"committee_member": secret, "groupsio_member": secret, registrantKind: secret}
			if random.IntN(2) == 0 && !isPartner { // Invitees see each other's names, but no addresses.
				r.plant(registrantKind, "99999999-0000-4000-8000-000000000002", fakeData{"username": "kim"})
				r.plant(registrantKind, plantedUID, fakeData{"first_name": "Secret", "email": "a@a.example"})
			}
			if isUnclear || isPartner {
				for _, prefix := range []string{
					"POST /lfx/itx", "POST /lfx/groupsio", "POST /lfx/committees", "POST /lfx/project", "PUT", "DELETE",
				} {
					r.on(prefix, always, answering(503, ""))
				}
			}
			answers := func() (said []string) {
				for _, call := range calls {
					r.as("outsider", jwt.MapClaims{"sub": "demo|kim", usernameClaim: "kim", "scope": canManage})
					if isPartner {
						r.asPartner()
					}
					answer := r.confirming(call[0], call[1], nil, "")
					result := string(answer.result().without("requestState"))
					said = append(said, seatCount.ReplaceAllString(result, ""))
					contains(t, answer.body, "!secret@", "!passcode", "!zoom-manager")
				}
				return said
			}
			before := answers()
			elapse(maxIndexLag) // A create with an unknown outcome is not sent again at once.
			for kind, fields := range later {
				r.plant(kind, plantedUID, fields)
			}
			for i, after := range answers() {
				// Only a record that exists gets as far as its write, which here fails. That confirms the id alone.
				isSent := isUnclear || (isPartner && strings.HasPrefix(calls[i][0], "update"))
				namesHiddenID := isSent && strings.Contains(calls[i][1], plantedUID)
				if after != before[i] && !namesHiddenID {
					t.Errorf("seed %d, %v:\nbefore %s\nafter  %s", seed, calls[i], before[i], after)
				}
			}
		}, settings...)
	}
}

const tscList = `"mailing_list_id":"$LIST"`

func TestOnAndOffAList(t *testing.T) {
	play(t, func(r *rig) {
		added := r.as("manager").ok("create_mailing_list_member", `{`+tscList+`,"email":"gil@guest.example",`+
			`"name":"Gil Guest","organization":"Guestco","job_title":"Guest","delivery_mode":"Digest",`+
			`"mod_status":"moderator"}`, "email_delivery_digest", `to the list \"orbit-tsc\"`, "!seat")
		sent := r.last("POST /lfx/groupsio").body
		r.wantMail("subscribed and invited to LFX", "gil@guest.example")
		r.ok("search_mailing_list_members", `{`+tscList+`}`, "gil@guest.example")
		r.ok("create_mailing_list_member", `{`+tscList+`,"email":"GIL@guest.example"}`, "already so")
		r.fails("create_mailing_list_member", `{`+tscList+`,"email":"a@guest.example, b@guest.example"}`, "one bare")

		removed := r.ok("delete_mailing_list_member", `{`+tscList+`,"member_id":`+added.get("id").text()+`}`,
			`"name":"Gil Guest gil@guest.example"`, "!other_fields", "!warnings")
		r.wantMail("unsubscribed", "gil@guest.example")
		r.ok("search_mailing_list_members", `{`+tscList+`}`, "!gil@guest.example")

		r.on("POST /lfx/groupsio", 1, r.losingTheAnswer)
		r.ok("create_mailing_list_member", string(removed.get("record")), "504, but the record is there")
		equal(t, "made again with", r.last("POST /lfx/groupsio").body, sent)
		r.wantMail("subscribed and invited to LFX", "gil@guest.example")
	})
}

func init() { tryFullBuildWrites = tryMeetingAndListWrites }

// tryMeetingAndListWrites is a part of TestEveryToolWorksAgainstTheFake.
func tryMeetingAndListWrites(r *rig, try func(tool, arguments string, says ...string) string) {
	try("get_meeting_attachment", `{"uid":"`+fakelfx.AttachmentUID+`"}`, "https://notes.example/agenda")
	try("create_meeting", newMeeting(``), "Thursday")
	try("update_meeting", `{`+tscCall+`,"duration":45}`, `"duration":45`)
	try("update_meeting_occurrence", `{`+nextTSCDate+`,"duration":30}`, `"duration":30`)
	own := try("create_meeting_registrant",
		`{`+tscCall+`,"email":"sam@foundation.example","first_name":"Sam","last_name":"Staff"}`, "Invited ")
	try("respond_to_meeting", `{`+tscCall+`,"response":"accepted","scope":"all"}`, own)
	try("delete_meeting_registrant", `{`+tscCall+`,"registrant_uid":"`+own+`"}`, "Sam Staff")
	try("delete_meeting_occurrence", `{`+nextTSCDate+`}`, "2000-01-03")
	try("delete_meeting", `{`+r.schedule(``)+`}`, "Security")
	try("create_mailing_list_member", `{`+tscList+`,"email":"gil@guest.example"}`, "gil@guest.example")
	try("sign_up", `{`+tscList+`}`, "sam@foundation.example")
	try("delete_mailing_list_member", `{`+tscList+`,"member_id":"$SUBSCRIBER"}`, "morgan@acme.example")
}

func TestADeletedCommitteeListsItsDocuments(t *testing.T) {
	play(t, func(r *rig) {
		r.platform.Add("committee_link", fakeData{
			"uid": plantedUID, "committee_uid": fakelfx.NewsletterUID, "name": "Style", "url": "https://style.example",
		})
		r.ok("delete_committee", `{"uid":"$NEWS"}`, `{"name":"Style","url":"https://style.example"}`, "are lost")
	})
}

func TestAListThatGivesSeatsSaysSo(t *testing.T) {
	play(t, func(r *rig) {
		r.setOnList(fakeData{"sync_mode": "auto_ml_to_c"})
		confirmed := func(tool, arguments, says string) rawJSON {
			asked := r.confirming(tool, arguments, nil, "")
			contains(t, asked.body, "input_required", says)
			said := r.confirming(tool, arguments, asked.result().get("requestState"), yes).said()
			contains(t, said, says)
			return mustParse(said)
		}
		const seats = `{"committee_uid":"$TSC"}`
		added := confirmed("create_mailing_list_member", `{`+tscList+`,"email":"gil@guest.example"}`, "gives them a seat")
		r.ok("search_committee_members", seats, "gil@guest.example")
		confirmed("delete_mailing_list_member", `{`+tscList+`,"member_id":`+added.get("id").text()+`}`, "lose their seat")
		r.ok("search_committee_members", seats, "!gil@guest.example")
	}, "confirm_writes=true")
}

func TestASubscriptionIsRepeatedAndUndoneWhileTheIndexLags(t *testing.T) {
	play(t, func(r *rig) {
		const gil = `{` + tscList + `,"email":"gil@guest.example"}`
		r.platform.IndexLag = 30 * time.Second
		id := r.ok("create_mailing_list_member", gil).get("id").text()
		r.ok("create_mailing_list_member", gil, id, "already so")
		elapse(time.Minute)
		r.ok("delete_mailing_list_member", `{`+tscList+`,"member_id":`+id+`}`)
		r.on("POST /lfx/groupsio", 1, answering(503, ""))
		r.fails("create_mailing_list_member", gil, "outcome is unknown")
		r.ok("create_mailing_list_member", gil, "Subscribed", "!"+id)
	})
}

func (r *rig) asNewcomer() *rig { return r.as("outsider", jwt.MapClaims{"scope": canManage}) }

func TestSigningUpForACommittee(t *testing.T) {
	const tsc, newsletter = `{"committee_uid":"$TSC"}`, `{"committee_uid":"$NEWS","message":"Hello"}`
	play(t, func(r *rig) {
		r.asNewcomer().fails("sign_up", tsc, "votes", `Ask its chair, "Morgan Manager"`)
		r.setOn("committee", fakelfx.NewsletterUID, fakeData{"join_mode": "invite_only", "public": true})
		r.fails("sign_up", newsletter, "without an invitation", "Ask ")
		r.setOn("committee", fakelfx.NewsletterUID, fakeData{"join_mode": "open", "public": false})
		r.fails("sign_up", newsletter, "403")
		r.wantSent("POST /lfx/committees", 0)

		r.setOn("committee", fakelfx.NewsletterUID, fakeData{"join_mode": "application", "public": true})
		r.ok("sign_up", newsletter, "Applied", "no seat until", `"status":"pending"`, `"message":"Hello"`)
		r.wantMail("application", "morgan@acme.example")
		r.ok("sign_up", newsletter, "or applied before")
		r.wantMail("", "")

		r.setOn("committee", fakelfx.NewsletterUID, fakeData{"join_mode": "open"})
		seat := r.ok("sign_up", newsletter, "Joined", `"username":"outsider"`, "goes to nobody").get("uid").text()
		r.forget()
		r.setOn(seatKind, seat, fakeData{"email": "elsewhere@acme.example"}) // LFX would now give a second seat.
		r.ok("sign_up", newsletter, seat, "already so")
		r.setOn(seatKind, seat, fakeData{"status": "Inactive"})
		r.fails("sign_up", newsletter, "has ended")
		r.wantSent("POST /lfx/committees", 0)
	})
}

func TestAnApplicationIsNoSeatToWaitFor(t *testing.T) {
	play(t, func(r *rig) {
		r.setOn("committee", fakelfx.NewsletterUID, fakeData{"join_mode": "application", "public": true})
		r.asNewcomer().ok("sign_up", `{"committee_uid":"$NEWS"}`, "Applied")
		r.as("manager").ok("delete_committee", `{"uid":"$NEWS"}`)
	})
}

func TestSigningUpForAMeeting(t *testing.T) {
	play(t, func(r *rig) {
		r.setOn("v1_meeting", fakelfx.MeetingID, fakeData{"restricted": true})
		r.asNewcomer().fails("sign_up", `{`+tscCall+`}`, "only for those whom its organisers invite")
		r.setOn("v1_meeting", fakelfx.MeetingID, fakeData{"restricted": false})
		r.fails("sign_up", `{`+tscCall+`,"occurrence_id":"1"}`, "no such occurrence_id")
		r.wantNoWrite()

		r.ok("sign_up", `{`+nextTSCDate+`}`, "Signed you up", "Monday 3 January", "!warnings")
		contains(t, r.last("POST /lfx/itx").body, `"occurrence":"`+nextTSCDateID+`"`, "!email")
		equal(t, "mail", len(r.platform.TakeNotifications()), 1)
		r.ok("sign_up", `{`+nextTSCDate+`}`, "already")
		r.wantMail("", "")
		r.on("POST /lfx/itx", 1, answering(503, ""))
		r.fails("sign_up", `{`+tscCall+`}`, "outcome is unknown") // One date is not all.
		r.on("POST /lfx/itx", 1, answering(409, ""))
		r.fails("sign_up", `{`+tscCall+`}`, "only for other dates", nextTSCDateID)
		r.forget()
		r.as("manager").ok("sign_up", `{`+nextTSCDate+`}`, "already so") // Morgan is invited to all.
		r.wantNoWrite()
	})
}

func TestSigningUpForAList(t *testing.T) {
	play(t, func(r *rig) {
		r.setOnList(fakeData{"audience_access": "approval_required"})
		r.asNewcomer().fails("sign_up", `{`+tscList+`}`, "not open to everyone")
		r.wantNoWrite()
		r.setOnList(fakeData{"audience_access": "public"})
		r.on("POST /lfx/groupsio", 1, answering(403, ""))
		r.fails("sign_up", `{`+tscList+`}`, "Not every LFX", "Groups.io")

		own := r.ok("sign_up", `{`+tscList+`,"delivery_mode":"digest"}`, "Subscribed").get("email").text()
		equal(t, "sent", r.last("POST /lfx/groupsio").body,
			`{"email":"olive@outside.example","delivery_mode":"email_delivery_digest"}`)
		id := r.ok("sign_up", `{`+tscList+`}`, "already").get("id").text()
		r.setOn("groupsio_member", id, fakeData{"email": "elsewhere@acme.example"})
		r.ok("sign_up", `{`+tscList+`}`, "already", "elsewhere@")
		r.wantMail("subscribed", own)
	})
}

func TestOnlyAPersonSignsUpAndForOneThing(t *testing.T) {
	play(t, func(r *rig) {
		for arguments, says := range map[string]string{
			`{}`: "exactly one", `{` + tscList + `,` + tscCall + `}`: "exactly one",
			`{` + tscList + `,"occurrence_id":"1"}`:         "only for a meeting",
			`{` + tscList + `,"message":"Hello"}`:           "only for an application",
			`{` + tscList + `,"email":"gil@guest.example"}`: "email",
		} {
			r.fails("sign_up", arguments, says)
		}
		r.asPartner().fails("sign_up", `{`+tscList+`}`, "needs a person")
		r.wantNoWrite()
	}, partnerPolicy(t, `"manage:all"`)...)
}
