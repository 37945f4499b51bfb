//go:build !nodemo

// Filling the fake with the demo's fictional foundation, which demo_data.json describes.

package main

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Everything here and in demo_data.json is fictional. Ids are fixed, so that documents and tests can name them.
const (
	demoRootUID           = "10000000-0000-4000-8000-000000000000" // above the foundations, and hidden from everyone
	demoFoundationUID     = "10000000-0000-4000-8000-000000000001"
	demoProjectUID        = "10000000-0000-4000-8000-000000000002"
	demoPrivateProjectUID = "10000000-0000-4000-8000-000000000003"
	demoSubprojectUID     = "10000000-0000-4000-8000-000000000007"

	demoCommitteeUID    = "20000000-0000-4000-8000-000000000001"
	demoNewsletterUID   = "20000000-0000-4000-8000-000000000002"
	demoBoardUID        = "20000000-0000-4000-8000-000000000003"
	demoMarketingUID    = "20000000-0000-4000-8000-000000000004"
	demoWorkingGroupUID = "20000000-0000-4000-8000-000000000005"
	demoMemberUID       = "30000000-0000-4000-8000-000000000001"

	demoListServiceUID = "40000000-0000-4000-8000-000000000001"
	demoListID         = "145601"
	demoListMemberID   = "8800001"

	demoOrgUID        = "001000000000001AAA"
	demoMembershipUID = "02i000000000001AAA"
	demoContactUID    = "a0C000000000001AAA"

	demoMeetingID      = "91400000001"
	demoBoardMeetingID = "91400000003"
	demoPastMeetingID  = demoMeetingID + "-1771596000000"
	demoRegistrantUID  = "50000000-0000-4000-8000-000000000001"
	demoParticipantUID = "60000000-0000-4000-8000-000000000001"
	demoSummaryID      = "70000000-0000-4000-8000-000000000001"

	demoDiscordUserID = "1100000000000000101"
	demoDiscordRoleID = "1200000000000000201"
)

// A fakePerson is an account at the demo's identity provider.
type fakePerson struct {
	sub, name, email, scope string
	staff                   bool
	about                   string // shown on the sign-in page; empty for a machine, which does not sign in there
}

var demoPeople = map[string]fakePerson{
	"reader": {
		sub: "demo|reader", name: "Riley Reader", email: "riley@reader.example", scope: "read:all",
		about: "Reads public projects, committees, mailing lists and meetings",
	},
	"outsider": {
		sub: "demo|outsider", name: "Olive Outsider", email: "olive@outside.example", scope: "read:all",
		about: "Has an account and takes part in nothing",
	},
	"member": {
		sub: "demo|member", name: "Devon Developer", email: "devon@bramble.example", scope: "read:all",
		about: "Sits on three committees and goes to their meetings",
	},
	"manager": {
		sub: "demo|manager", name: "Morgan Manager", email: "morgan@acme.example", scope: "read:all manage:all",
		about: "Manages the Orbit project and organizes its meetings",
	},
	"staff": {
		sub: "demo|staff", name: "Sam Staff", email: "sam@foundation.example", scope: "read:all manage:all",
		staff: true,
		about: "Manages every project and can use Lens",
	},
	"machine": {sub: "demo-robot@clients", name: "Demo Robot", email: "robot@foundation.example",
		scope: "read:all manage:all"},
}

// fakeUsername returns the LFX username behind a subject, or "" for a machine.
func fakeUsername(subject string) string {
	if username, ok := strings.CutPrefix(subject, "demo|"); ok {
		return username
	}
	return ""
}

// demoSibling returns the id of the nth record after the one with this id.
func demoSibling(id string, n byte) string {
	i := strings.LastIndexAny(id, "0123456789")
	return id[:i] + string(id[i]+n) + id[i+1:]
}

// demoLensAnswer is a format, which takes the projects asked about and the question.
const demoLensAnswer = `Demo answer for %s to: %s

| Maintainer | Organization | Commits |
|---|---|---|
| Morgan Manager | Acme Rockets | 412 |
| Devon Developer | Bramble Labs | 187 |`

var (
	demoDimensions = map[string][]string{
		"country__lf_region":       {"Europe", "India", "Japan", "North America"},
		"membership__tier_name":    {"Gold", "Silver"},
		"metric_time__year":        {"2024", "2025", "2026"},
		"project__foundation_slug": {"example-foundation"},
		"project__slug":            {"meadow", "orbit"},
	}
	demoMetrics = []fakeMetric{
		{"total_contributors", "People who contributed", []string{
			"country__lf_region", "metric_time__year", "project__foundation_slug", "project__slug",
		}},
		{"total_event_registrations", "Registrations for conferences", []string{
			"country__lf_region", "metric_time__year", "project__foundation_slug", "project__slug",
		}},
		{"current_membership_count", "Active memberships", []string{
			"membership__tier_name", "project__foundation_slug", "project__slug",
		}},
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
		{"welcome", "Welcome aboard", []string{"name", "company"},
			"Hello ${name}, we are glad that ${company} has joined."},
		{"renewal", "Time to renew", []string{"name"}, "Hello ${name}, your membership ends soon."},
	}
)

// demoJSON decodes into a demoFile. Its entries refer to each other by key or slug. They get their ids in the order
// written, so add new ones at the end of a list. Dates are numbers of days from today in UTC: "@-3 14:00" is three
// days ago at 14:00, and "@+90 month" is the month that it will be in 90 days.
//
//go:embed demo_data.json
var demoJSON string

var demoRelativeTime = regexp.MustCompile(`@[+-]\d+ (month|\d\d:\d\d)`)

// demoTermDays is the length of a term on a committee.
const demoTermDays = 730

type demoFile struct {
	People        map[string]demoPerson
	Projects      []demoProject
	Organizations []demoOrganization
	Tiers         []demoTier
	Memberships   []demoMembership
	Committees    []demoCommittee
	Lists         []demoList
	Meetings      []demoMeeting
}

// A demoPerson without a username has no LFX account.
type demoPerson struct{ Name, Email, Username, Org, Title string }

type demoProject struct {
	Slug, Name, Parent, About string
	Writer, ProgramManager    string
	Private                   bool
}

type demoOrganization struct {
	Key, Name, Employees string
	Writers, Auditors    []string
}

type demoTier struct {
	Name  string
	Price int
}

type demoMembership struct {
	Org, Project, Tier, Status string
	Ends                       int
	Contacts                   []struct{ Who, Role string }
}

type demoCommittee struct {
	Key, Project string
	Base         fakeCommittee
	Settings     fakeSettings
	Auditors     []string
	Seats        []demoSeat
}

type demoSeat struct {
	Who, Role, Votes string
	Ends             int  // days until the term ends; 0 if the seat has no term
	Inactive         bool // the person has left, and LFX keeps the seat with its role and vote
	Entitled         bool // the seat comes with the organization's membership
}

type demoList struct {
	Name, Title, Type, Project, Committee string
	Auditors, Members                     []string
}

// A demoSeeder turns the file into records.
type demoSeeder struct {
	demoFile
	platform                   *fakePlatform
	today                      time.Time
	stamps                     fakeData
	issued                     map[string]int // how many ids have been given out, by the first id of their series
	projects, orgs, committees map[string]*fakeRecord
}

func (p *fakePlatform) seed(now time.Time) {
	s := &demoSeeder{
		platform: p, today: now.UTC().Truncate(24 * time.Hour), issued: map[string]int{},
		projects: map[string]*fakeRecord{}, orgs: map[string]*fakeRecord{}, committees: map[string]*fakeRecord{},
	}
	s.stamps = fakeData{"created_at": demoTime(s.day(-700)), "updated_at": demoTime(s.day(-30))}
	decoder := json.NewDecoder(strings.NewReader(demoRelativeTime.ReplaceAllStringFunc(demoJSON, s.resolve)))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&s.demoFile); err != nil {
		panic(err)
	}
	for _, who := range s.People {
		if who.Username != "" {
			p.profiles[strings.ToLower(who.Email)] = who
		}
	}
	s.addProjects()
	s.addOrganizations()
	for _, membership := range s.Memberships {
		s.addMembership(membership)
	}
	for _, committee := range s.Committees {
		s.addCommittee(committee)
	}
	for _, list := range s.Lists {
		s.addList(list)
	}
	for _, meeting := range s.Meetings {
		s.addMeeting(meeting)
	}
}

func demoTime(t time.Time) string { return t.Format(time.RFC3339) }

func (s *demoSeeder) day(days int) time.Time { return s.today.AddDate(0, 0, days) }

func (s *demoSeeder) date(days int) string { return s.day(days).Format(time.DateOnly) }

// resolve turns a relative time, such as "@-3 14:00", into a real one.
func (s *demoSeeder) resolve(relative string) string {
	offset, clock, _ := strings.Cut(relative[1:], " ")
	days := fakeMust(strconv.Atoi(offset))
	if clock == "month" {
		return s.day(days).Format("2006-01")
	}
	return s.date(days) + "T" + clock + ":00Z"
}

// nextID returns first on its first call, and on each later call the next id of the same series.
func (s *demoSeeder) nextID(first string) string {
	const digits = 4
	end := strings.LastIndexAny(first, "0123456789") + 1
	number := fakeMust(strconv.Atoi(first[end-digits:end])) + s.issued[first]
	s.issued[first]++
	return fmt.Sprintf("%s%0*d%s", first[:end-digits], digits, number, first[end:])
}

func (s *demoSeeder) store(kind string, layers ...any) *fakeRecord {
	return s.platform.store(kind, append([]any{s.stamps}, layers...)...)
}

func (s *demoSeeder) person(key string) demoPerson {
	who, ok := s.People[key]
	if !ok {
		panic("the demo's data has no person " + key)
	}
	return who
}

// profile returns the fields that name a person in a record, with their employer under orgField.
func (s *demoSeeder) profile(key, orgField string) fakeData {
	who := s.person(key)
	first, last, _ := strings.Cut(who.Name, " ")
	fields := fakeData{"first_name": first, "last_name": last, "email": who.Email}
	if who.Username != "" {
		fields["username"] = who.Username
	}
	if who.Title != "" {
		fields["job_title"] = who.Title
	}
	if who.Org != "" {
		fields[orgField] = s.orgs[who.Org].text("name")
	}
	return fields
}

// user returns a person in the form that settings, created_by and updated_by use.
func (s *demoSeeder) user(key string) fakeData {
	who := s.person(key)
	return fakeData{"username": who.Username, "name": who.Name, "email": who.Email}
}

// grant gives people a relation on r, and returns them as its settings list them.
func (s *demoSeeder) grant(r *fakeRecord, relation string, people ...string) []fakeData {
	var users []fakeData
	for _, key := range people {
		s.platform.relations[fakeRelation{s.person(key).Username, r.ref(), relation}] = true
		users = append(users, s.user(key))
	}
	return users
}

func (s *demoSeeder) writerOf(slug string) string {
	i := slices.IndexFunc(s.Projects, func(project demoProject) bool { return project.Slug == slug })
	return cmp.Or(s.Projects[i].Writer, "sam")
}

func (s *demoSeeder) addProjects() {
	for _, project := range s.Projects {
		parent, legalParent := demoRootUID, ""
		if project.Parent != "" {
			parent = s.projects[project.Parent].id
			legalParent = parent
		}
		r := s.store("project", fakeData{
			"uid": s.nextID(demoFoundationUID), "parent_uid": parent, "legal_parent_uid": legalParent,
			"slug": project.Slug, "name": project.Name, "description": project.About,
			"public": !project.Private, "is_foundation": parent == demoRootUID, "stage": "Active",
			"funding_model": []any{"Membership"}, "formation_date": s.date(-800),
			"website_url": "https://" + project.Slug + ".example",
		})
		settings := fakeData{
			"mission_statement": "Build " + project.Name + " in the open.",
			"writers":           s.grant(r, "writer", s.writerOf(project.Slug)),
		}
		if project.ProgramManager != "" {
			settings["program_manager"] = fakeMerge(s.user(project.ProgramManager), fakeData{"avatar": ""})
		}
		s.platform.storeSettings(r, s.stamps, settings)
		s.projects[project.Slug] = r
	}
}

func (s *demoSeeder) addOrganizations() {
	for _, org := range s.Organizations {
		active := func(m demoMembership) bool { return m.Org == org.Key && m.Status == "" }
		s.orgs[org.Key] = s.store("b2b_org", fakeData{
			"uid": s.nextID(demoOrgUID), "name": org.Name, "primary_domain": org.Key + ".example",
			"website": "https://" + org.Key + ".example", "industry": "Technology",
			"number_of_employees": org.Employees, "is_member": slices.ContainsFunc(s.Memberships, active),
		})
		s.grant(s.orgs[org.Key], "writer", org.Writers...)
		s.grant(s.orgs[org.Key], "auditor", org.Auditors...)
	}
}

func (s *demoSeeder) addMembership(m demoMembership) {
	project := s.projects[m.Project]
	tier := slices.IndexFunc(s.Tiers, func(t demoTier) bool { return t.Name == m.Tier })
	starts := m.Ends - 364
	company := fakePick(s.orgs[m.Org].data,
		"b2b_org_uid=uid company_name=name company_domain=primary_domain tier=number_of_employees")
	r := s.store("project_membership", company, fakeData{
		"uid": s.nextID(demoMembershipUID), "status": cmp.Or(m.Status, "Active"),
		"project_uid": project.id, "project_slug": m.Project, "project_sfid": "a09" + project.id[24:] + "AAA",
		"tier_name": m.Tier, "tier_uid": fmt.Sprintf("01t%012dAAA", tier+1), "tier_family": "Membership",
		"price": s.Tiers[tier].Price, "year": s.day(starts).Format("2006"),
		"start_date": s.date(starts), "end_date": s.date(m.Ends),
	})
	for _, contact := range m.Contacts {
		votes := contact.Role == fakeVotingContact
		s.platform.storeContact(r, s.stamps,
			fakePick(s.profile(contact.Who, "company_name"), "first_name last_name username title=job_title"),
			fakeData{"uid": s.nextID(demoContactUID), "project_name": project.text("name")},
			fakeContact{
				Email: strings.ToLower(s.person(contact.Who).Email), Role: contact.Role, Status: "Active",
				BoardMember: votes, PrimaryContact: votes,
			})
	}
}

func (s *demoSeeder) addCommittee(c demoCommittee) {
	c.Base.ProjectUID = s.projects[c.Project].id
	c.Base.JoinMode = cmp.Or(c.Base.JoinMode, "invite_only")
	r := s.platform.storeCommittee(s.nextID(demoCommitteeUID), c.Base, s.stamps)
	s.committees[c.Key] = r

	c.Settings.BusinessEmailRequired = cmp.Or(c.Settings.BusinessEmailRequired, new(false))
	c.Settings.MemberVisibility = cmp.Or(c.Settings.MemberVisibility, "hidden")
	c.Settings.Writers = s.grant(r, "writer", s.writerOf(c.Project))
	c.Settings.Auditors = s.grant(r, "auditor", c.Auditors...)
	s.platform.storeCommitteeSettings(r, c.Settings, s.stamps)

	for _, seat := range c.Seats {
		s.platform.storeMember(r, s.nextID(demoMemberUID), s.member(seat), s.stamps)
	}
	s.platform.recount(r.id, r.data)
}

func (s *demoSeeder) member(seat demoSeat) fakeMember {
	who := s.person(seat.Who)
	m := fakeMember{Email: who.Email, JobTitle: who.Title, AppointedBy: "Community", Status: "Active"}
	m.FirstName, m.LastName, _ = strings.Cut(who.Name, " ")
	if seat.Inactive {
		m.Status = "Inactive"
	}
	if seat.Entitled {
		m.AppointedBy = fakeEntitlement
	}
	var term fakeTerm
	if seat.Ends != 0 {
		term = fakeTerm{StartDate: s.date(seat.Ends - demoTermDays), EndDate: s.date(seat.Ends)}
	}
	if seat.Role != "" {
		m.Role = &fakeRole{seat.Role, term}
	}
	if seat.Votes != "" {
		m.Voting = &fakeVoting{seat.Votes, term}
	}
	if org := s.orgs[who.Org]; org != nil {
		m.Organization = fakeOrganization{ID: org.id, Name: org.text("name"), Website: org.text("website")}
	}
	return m
}

// listService returns a project's Groups.io service, and creates it for the project's first list.
func (s *demoSeeder) listService(slug string) *fakeRecord {
	project := s.projects[slug].id
	if services := s.platform.where("groupsio_service", "project_uid", project); len(services) > 0 {
		return services[0]
	}
	return s.store("groupsio_service", fakeData{
		"uid": s.nextID(demoListServiceUID), "project_uid": project, "group_id": json.Number(s.nextID("145500")),
		"type": "v2_primary", "domain": "lists." + slug + ".example", "prefix": slug, "status": "active",
		"public": true,
	})
}

func (s *demoSeeder) addList(list demoList) {
	service := s.listService(list.Project)
	committee := s.committees[list.Committee]
	id := s.nextID(demoListID)
	group := fakeData{"project_uid": s.projects[list.Project].id, "group_id": json.Number(id)}
	r := s.store("groupsio_mailing_list", group, fakeData{
		"uid": id, "group_name": list.Name, "title": list.Title, "type": list.Type,
		"description": "Mail for " + list.Title + ".", "public": true, "audience_access": "public",
		"subscriber_count": len(list.Members), "service_uid": service.id,
		"committees": []any{fakeData{"uid": committee.id}},
		"url":        "https://" + service.text("domain") + "/g/" + list.Name,
	})
	s.store("committee", committee.data, fakeData{"has_mailing_list": true})
	s.grant(r, "auditor", list.Auditors...)
	for _, key := range list.Members {
		member := s.nextID(demoListMemberID)
		s.store("groupsio_member", group, s.profile(key, "organization"), fakeData{
			"uid": member, "member_id": json.Number(member), "mailing_list_uid": id, "member_type": "direct",
			"delivery_mode": "email_delivery_single", "mod_status": "none", "status": "normal",
		})
	}
}

const (
	demoMeetingMinutes = 60
	demoAttachmentUID  = "80000000-0000-4000-8000-000000000001"
	demoJoinPassword   = "de300000-0000-4000-8000-000000000001" // LFX makes it a UUID
	demoPasscode       = "demo-passcode"
)
