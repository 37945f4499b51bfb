//go:build !nodemo

package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

// Everything here is fictional. Ids and dates are fixed, so that documents and
// tests can name them.
const (
	demoFoundationUID     = "10000000-0000-4000-8000-000000000001"
	demoProjectUID        = "10000000-0000-4000-8000-000000000002"
	demoPrivateProjectUID = "10000000-0000-4000-8000-000000000003"

	demoCommitteeUID  = "20000000-0000-4000-8000-000000000001"
	demoNewsletterUID = "20000000-0000-4000-8000-000000000002"
	demoBoardUID      = "20000000-0000-4000-8000-000000000003"
	demoMemberUID     = "30000000-0000-4000-8000-000000000001"

	demoListServiceUID = "40000000-0000-4000-8000-000000000001"
	demoListID         = "145601"
	demoListMemberID   = "8800001"

	demoOrgUID        = "001000000000001AAA"
	demoMembershipUID = "02i000000000001AAA"
	demoContactUID    = "a0C000000000001AAA"

	demoMeetingID      = "91400000001"
	demoPastMeetingID  = demoMeetingID + "-1771596000000"
	demoRegistrantUID  = "50000000-0000-4000-8000-000000000001"
	demoParticipantUID = "60000000-0000-4000-8000-000000000001"
	demoSummaryID      = "70000000-0000-4000-8000-000000000001"

	demoDiscordUserID = "1100000000000000101"
	demoDiscordRoleID = "1200000000000000201"
)

type fakePerson struct {
	sub, name, email, scope string
	staff                   bool
	about                   string // for the sign-in page; empty for one who cannot sign in
}

var demoPeople = map[string]fakePerson{
	"reader": {
		sub: "demo|reader", name: "Riley Reader", email: "riley@reader.example", scope: "read:all",
		about: "Reads public projects, committees, mailing lists and meetings",
	},
	"manager": {
		sub: "demo|manager", name: "Morgan Manager", email: "morgan@acme.example", scope: "read:all manage:all",
		about: "Also manages the Orbit project",
	},
	"staff": {
		sub: "demo|staff", name: "Sam Staff", email: "sam@foundation.example", scope: "read:all manage:all", staff: true,
		about: "Manages every project and can use Lens",
	},
	"machine": {sub: "demo-robot@clients", name: "Demo Robot", email: "robot@foundation.example", scope: "read:all manage:all"},
}

var demoStamps = fakeData{"created_at": "2025-01-15T09:00:00Z", "updated_at": "2026-03-01T09:00:00Z"}

func (p *fakePlatform) seed() {
	p.seedProjects()
	p.seedMemberships()
	p.seedLists()
	p.seedCommittees()
	p.seedMeetings()
}

// demoSibling returns the id of the nth record after the one with this id.
func demoSibling(id string, n byte) string {
	i := strings.LastIndexAny(id, "0123456789")
	return id[:i] + string(id[i]+n) + id[i+1:]
}

// demoProfile returns the fields that name one of demoPeople in a record.
func demoProfile(person string) fakeData {
	first, last, _ := strings.Cut(demoPeople[person].name, " ")
	return fakeData{"username": person, "first_name": first, "last_name": last, "email": demoPeople[person].email}
}

// demoWriters returns a settings record's list of writers.
func demoWriters(person string) []fakeData {
	return []fakeData{{"username": person, "name": demoPeople[person].name, "email": demoPeople[person].email}}
}

func (p *fakePlatform) seedProjects() {
	for _, s := range []struct{ uid, parent, slug, name, writer, description string }{
		{demoFoundationUID, "", "example-foundation", "Example Foundation", "staff", "A home for imaginary open source."},
		{demoProjectUID, demoFoundationUID, "orbit", "Orbit", "manager", "Open R&D on satellite scheduling."},
		{demoPrivateProjectUID, demoFoundationUID, "skunkworks", "Skunkworks", "staff", "Not announced yet."},
		{demoSibling(demoFoundationUID, 3), demoFoundationUID, "harbor-light", "Harbor Light", "staff", "Firmware for lighthouses."},
		{demoSibling(demoFoundationUID, 4), demoFoundationUID, "meadow", "Meadow", "staff", "Soil sensors for small farms."},
		{demoSibling(demoFoundationUID, 5), demoFoundationUID, "tidepool", "Tidepool", "staff", "A store for ocean readings."},
		{demoSibling(demoFoundationUID, 6), demoProjectUID, "ground-station", "Ground Station", "manager", "Antenna control for Orbit."},
	} {
		project := p.store("project", demoStamps, fakeData{
			"uid": s.uid, "parent_uid": s.parent, "slug": s.slug, "name": s.name, "description": s.description,
			"public": s.uid != demoPrivateProjectUID, "is_foundation": s.parent == "", "stage": "Active",
			"funding_model": []string{"Membership"}, "formation_date": "2025-01-15", "website_url": "https://" + s.slug + ".example",
		})
		p.storeSettings(project, demoStamps, fakeData{
			"mission_statement": "Build " + s.name + " in the open.", "writers": demoWriters(s.writer),
		})
	}
}

func (p *fakePlatform) seedMemberships() {
	for i, s := range []struct {
		company, domain, status, tier, tierUID, employees string
		price                                             int
	}{
		{"Acme Rockets", "acme.example", "Active", "Gold", "01t000000000001AAA", "500-4999", 100000},
		{"Bramble Labs", "bramble.example", "Active", "Silver", "01t000000000002AAA", "1-99", 5000},
		{"Cinder Systems", "cinder.example", "Inactive", "Gold", "01t000000000001AAA", "100-499", 50000},
	} {
		org := p.store("b2b_org", demoStamps, fakeData{
			"uid": demoSibling(demoOrgUID, byte(i)), "name": s.company, "primary_domain": s.domain,
			"website": "https://" + s.domain, "industry": "Technology", "is_member": s.status == "Active",
		})
		p.store("project_membership", demoStamps, fakeData{
			"uid": demoSibling(demoMembershipUID, byte(i)), "b2b_org_uid": org.id, "company_name": s.company, "company_domain": s.domain,
			"project_uid": demoProjectUID, "project_slug": "orbit", "project_sfid": "a09000000000001AAA",
			"status": s.status, "tier": s.employees, "tier_name": s.tier, "tier_uid": s.tierUID, "tier_family": "Membership",
			"price": s.price, "year": "2026", "start_date": "2026-01-01", "end_date": "2026-12-31",
		})
	}
	p.storeContact(p.find("project_membership", demoMembershipUID), demoStamps,
		fakeData{"uid": demoContactUID, "first_name": "Casey", "last_name": "Contact", "title": "Head of Open Source"},
		fakeContact{Email: "casey@acme.example", Role: "Representative/Voting Contact", Status: "Active", BoardMember: true, PrimaryContact: true})
}

func (p *fakePlatform) seedLists() {
	orbit := fakeData{"project_uid": demoProjectUID}
	p.store("groupsio_service", demoStamps, orbit, fakeData{
		"uid": demoListServiceUID, "type": "v2_primary", "group_id": 145600, "domain": "lists.orbit.example",
		"prefix": "orbit", "status": "active",
	})
	for i, s := range []struct{ name, title, kind, committee, person string }{
		{"orbit-tsc", "Orbit TSC", "discussion_open", demoCommitteeUID, "manager"},
		{"orbit-announce", "Orbit Announcements", "announcement", demoNewsletterUID, "reader"},
	} {
		list, member := demoSibling(demoListID, byte(i)), demoSibling(demoListMemberID, byte(i))
		p.store("groupsio_mailing_list", demoStamps, orbit, fakeData{
			"uid": list, "group_id": json.Number(list), "group_name": s.name, "title": s.title, "type": s.kind,
			"description": "Mail for " + s.title + ".", "public": true, "audience_access": "public", "subscriber_count": 1,
			"service_uid": demoListServiceUID, "committees": []fakeData{{"uid": s.committee}}, "url": "https://lists.orbit.example/g/" + s.name,
		})
		p.store("groupsio_member", demoStamps, orbit, demoProfile(s.person), fakeData{
			"uid": member, "member_id": json.Number(member), "mailing_list_uid": list, "group_id": json.Number(list),
			"member_type": "direct", "delivery_mode": "email_delivery_single", "mod_status": "none", "status": "normal",
		})
	}
}

func (p *fakePlatform) seedCommittees() {
	tsc := p.storeCommittee(demoCommitteeUID, fakeCommittee{
		ProjectUID: demoProjectUID, Name: "Orbit Technical Steering Committee", DisplayName: "Orbit TSC",
		Category: "Technical Steering Committee", Description: "Sets Orbit's technical direction.",
		Public: true, Calendar: fakeCalendar{Public: true}, EnableVoting: true, JoinMode: "open",
		Website: "https://orbit.example/tsc", Repository: "https://git.orbit.example/tsc",
		MailingList: "orbit-tsc@lists.orbit.example", ChatChannel: "https://chat.orbit.example/tsc",
		Scope: []string{"Releases", "Architecture"}, Deliverables: []string{"Yearly roadmap"},
		KeyDates: []fakeKeyDate{{Date: "2027-04", Label: "Chair election"}},
	}, demoStamps)
	p.storeCommitteeSettings(tsc, fakeSettings{
		BusinessEmailRequired: new(true), MemberVisibility: "basic_profile", Writers: demoWriters("manager"),
		LastReviewedAt: "2026-02-01T10:00:00Z", LastReviewedBy: "manager",
	}, demoStamps)

	plain := fakeSettings{BusinessEmailRequired: new(false), MemberVisibility: "hidden"}
	newsletter := p.storeCommittee(demoNewsletterUID, fakeCommittee{
		ProjectUID: demoProjectUID, Name: "Orbit Newsletter", Category: "Newsletter", JoinMode: "open", Public: true,
	}, demoStamps)
	p.storeCommitteeSettings(newsletter, plain, demoStamps)
	board := p.storeCommittee(demoBoardUID, fakeCommittee{
		ProjectUID: demoFoundationUID, Name: "Example Foundation Governing Board", Category: "Board", JoinMode: "invite_only",
	}, demoStamps)
	p.storeCommitteeSettings(board, plain, demoStamps)

	term := fakeTerm{StartDate: "2025-04-01", EndDate: "2027-03-31"}
	for i, s := range []struct {
		committee *fakeRecord
		member    fakeMember
	}{
		{tsc, fakeMember{
			Email: demoPeople["manager"].email, JobTitle: "Principal Engineer",
			Role: &fakeRole{"Chair", term}, Voting: &fakeVoting{"Voting Rep", term},
			Organization: fakeOrganization{ID: demoOrgUID, Name: "Acme Rockets", Website: "https://acme.example"},
		}},
		{tsc, fakeMember{
			Email: "devon@bramble.example", FirstName: "Devon", LastName: "Developer",
			Role: &fakeRole{Name: "Developer Seat"}, Voting: &fakeVoting{Status: "Observer"},
			Organization: fakeOrganization{Name: "Bramble Labs", Website: "https://bramble.example"},
		}},
		{newsletter, fakeMember{Email: demoPeople["reader"].email}},
		{board, fakeMember{Email: demoPeople["staff"].email, Role: &fakeRole{Name: "LF Staff"}}},
	} {
		s.member.AppointedBy, s.member.Status = "Community", "Active"
		p.storeMember(s.committee, demoSibling(demoMemberUID, byte(i)), s.member, demoStamps)
	}
}

func (p *fakePlatform) seedMeetings() {
	for i, s := range []struct {
		id, past, committee, title, visibility, person, first, held, summary string
		series                                                               fakeData
	}{
		{
			id: demoMeetingID, past: demoPastMeetingID, committee: demoCommitteeUID, person: "manager",
			title: "Orbit TSC Weekly", visibility: "public", first: "2026-01-09T14:00:00Z", held: "2026-02-20T14:00:00Z",
			summary: "The committee agreed to release version 2.0 in April.",
			series: fakeData{
				"recurrence": fakeData{"type": 2, "repeat_interval": 1, "weekly_days": "6"},
				"occurrences": []fakeData{
					{"occurrence_id": "1799416800", "start_time": "2027-01-08T14:00:00Z", "duration": 60},
					{"occurrence_id": "1800021600", "start_time": "2027-01-15T14:00:00Z", "duration": 60},
				},
			},
		},
		{
			id: "91400000002", past: "91400000002-1773158400000", committee: demoNewsletterUID, person: "reader",
			title: "Orbit Newsletter Planning", visibility: "private", first: "2026-03-10T16:00:00Z", held: "2026-03-10T16:00:00Z",
			summary: "The spring issue will lead with the release.", series: fakeData{},
		},
	} {
		n := byte(i)
		start := fakeMust(time.Parse(time.RFC3339, s.held))
		_, occurrence, _ := strings.Cut(s.past, "-")
		call := fakeData{
			"project_uid": demoProjectUID, "committee_uid": s.committee, "committees": []fakeData{{"uid": s.committee}},
			"title": s.title, "visibility": s.visibility, "meeting_type": "Technical", "duration": 60, "timezone": "UTC",
			"recording_enabled": s.id == demoMeetingID, "transcript_enabled": s.id == demoMeetingID,
		}
		p.store("v1_meeting", demoStamps, call, s.series, fakeData{
			"id": s.id, "start_time": s.first, "host_key": "654321", "password": "demo-join-password",
			"join_url": fmt.Sprintf("https://meet.example/j/%s?password=demo-join-password", s.id),
		})
		p.store("v1_meeting_registrant", demoStamps, demoProfile(s.person), fakeData{
			"uid": demoSibling(demoRegistrantUID, n), "meeting_id": s.id, "committee_uid": s.committee, "type": "committee", "host": i == 0,
		})

		held := fakeData{
			"meeting_and_occurrence_id": s.past, "meeting_id": s.id, "committee_uid": s.committee,
			"project_uid": demoProjectUID, "project_slug": "orbit", "platform": "Zoom",
		}
		p.store("v1_past_meeting", demoStamps, call, held, fakeData{
			"id": s.past, "occurrence_id": occurrence, "start_time": start, "end_time": start.Add(time.Hour),
			"meeting_password": "demo-join-password",
		})
		p.store("v1_past_meeting_participant", demoStamps, held, demoProfile(s.person), fakeData{
			"uid": demoSibling(demoParticipantUID, n), "host": i == 0, "is_invited": true, "is_attended": true,
		})
		p.store("v1_past_meeting_summary", demoStamps, held, fakeData{
			"id": demoSibling(demoSummaryID, n), "zoom_meeting_topic": s.title, "summary_title": "Summary of " + s.title,
			"content": s.summary, "requires_approval": false, "approved": true,
			"zoom_webhook_event": `{"event":"meeting.summary_completed"}`,
		})
		if s.id != demoMeetingID {
			continue
		}
		for _, f := range []struct{ kind, fileType string }{{"recording", "MP4"}, {"transcript", "TRANSCRIPT"}} {
			link := "https://meet.example/" + f.kind + "/" + s.past
			p.store("v1_past_meeting_"+f.kind, demoStamps, held, fakeData{
				"id": s.past, "title": s.title, "start_time": start, "platform_meeting_id": s.id,
				"recording_files": []fakeData{{"file_type": f.fileType, "download_url": link + "/download", "play_url": link}},
				"sessions":        []fakeData{{"uuid": "demo-session", "share_url": link + "/share"}},
			})
		}
	}
}

// demoLensAnswer takes the project's slug and the question.
const demoLensAnswer = `Demo answer for %s to: %s

| Maintainer | Organization | Commits |
|---|---|---|
| Morgan Manager | Acme Rockets | 412 |
| Devon Developer | Bramble Labs | 187 |`

var (
	demoDimensions = map[string][]string{
		"country__lf_region":    {"Europe", "India", "Japan", "North America"},
		"membership__tier_name": {"Gold", "Silver"},
		"metric_time__year":     {"2024", "2025", "2026"},
		"project__slug":         {"meadow", "orbit"},
	}
	demoMetrics = []fakeMetric{
		{"total_contributors", "People who contributed", []string{"country__lf_region", "metric_time__year", "project__slug"}},
		{"total_event_registrations", "Registrations for conferences", []string{"country__lf_region", "metric_time__year", "project__slug"}},
		{"current_membership_count", "Active memberships", []string{"membership__tier_name", "project__slug"}},
	}

	demoDiscordUsers = []fakeDiscordEntry{
		{demoDiscordUserID, "Morgan Manager"},
		{demoSibling(demoDiscordUserID, 1), "Riley Reader"},
	}
	demoDiscordRoles = []fakeDiscordEntry{
		{demoDiscordRoleID, "Maintainers"},
		{demoSibling(demoDiscordRoleID, 1), "Core Team/EU"},
	}
	demoTemplates = []fakeTemplate{
		{"welcome", "Welcome aboard", []string{"name", "company"}, "Hello ${name}, we are glad that ${company} has joined."},
		{"renewal", "Time to renew", []string{"name"}, "Hello ${name}, your membership ends soon."},
	}
)
