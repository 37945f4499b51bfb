// The fictional foundation.

package fakelfx

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Everything here and in data.json is fictional. Ids are fixed, so that documents and tests can name them.
const (
	RootUID           = "10000000-0000-4000-8000-000000000000" // above the foundations, and hidden from everyone
	FoundationUID     = "10000000-0000-4000-8000-000000000001"
	ProjectUID        = "10000000-0000-4000-8000-000000000002"
	PrivateProjectUID = "10000000-0000-4000-8000-000000000003"
	SubprojectUID     = "10000000-0000-4000-8000-000000000007"

	CommitteeUID    = "20000000-0000-4000-8000-000000000001"
	NewsletterUID   = "20000000-0000-4000-8000-000000000002"
	BoardUID        = "20000000-0000-4000-8000-000000000003"
	MarketingUID    = "20000000-0000-4000-8000-000000000004"
	WorkingGroupUID = "20000000-0000-4000-8000-000000000005"
	MemberUID       = "30000000-0000-4000-8000-000000000001"

	ListServiceUID = "40000000-0000-4000-8000-000000000001"
	ListID         = "145601"
	ListMemberID   = "8800001"

	OrgUID        = "001000000000001AAA"
	MembershipUID = "02i000000000001AAA"
	ContactUID    = "a0C000000000001AAA"

	MeetingID      = "91400000001"
	BoardMeetingID = "91400000003"
	PastMeetingID  = MeetingID + "-1771596000000"
	RegistrantUID  = "50000000-0000-4000-8000-000000000001"
	ParticipantUID = "60000000-0000-4000-8000-000000000001"
	SummaryID      = "70000000-0000-4000-8000-000000000001"

	DiscordUserID = "1100000000000000101"
	DiscordRoleID = "1200000000000000201"
)

// A account is an account at the demo's identity provider.
type account struct {
	sub, name, email, scope string
	staff                   bool
	about                   string // shown on the sign-in page; empty for a machine, which does not sign in there
}

var demoPeople = map[string]account{
	"reader": {
		sub: "demo|reader", name: "Riley Reader", email: "riley@reader.example", scope: "read:all",
		about: "Reads public projects, committees, mailing lists and meetings",
	},
	"outsider": {
		sub: "demo|outsider", name: "Olive Outsider", email: "olive@outside.example", scope: "read:all",
		about: "Has an account and takes part in nothing",
	},
	"member": {
		sub: "demo|member", name: "Devon Developer", email: "devon@bramble.example", scope: "read:all manage:all",
		about: "Sits on three committees, answers invitations and can sign up for more",
	},
	"manager": {
		sub: "demo|manager", name: "Morgan Manager", email: "morgan@acme.example", scope: "read:all manage:all",
		about: "Manages the Orbit project and organizes its meetings",
	},
	"staff": {
		sub: "demo|staff", name: "Sam Staff", email: "sam@foundation.example", scope: "read:all manage:all",
		staff: true,
		about: "Manages every project, can use Lens, and has a vote waiting",
	},
	"machine": {sub: "demo-robot@clients", name: "Demo Robot", email: "robot@foundation.example",
		scope: "read:all manage:all"},
}

// usernameOf returns the LFX username behind a subject, or "" for a machine.
func usernameOf(subject string) string {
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
	demoMetrics = []lensMetric{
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

	demoDiscordUsers = []discordEntry{
		{DiscordUserID, "Morgan Manager"},
		{demoSibling(DiscordUserID, 1), "Riley Reader"},
	}
	demoDiscordRoles = []discordEntry{
		{DiscordRoleID, "Maintainers"},
		{demoSibling(DiscordRoleID, 1), "Core Team/EU"},
	}
	demoTemplates = []emailTemplate{
		{"welcome", "Welcome aboard", []string{"name", "company"},
			"Hello ${name}, we are glad that ${company} has joined."},
		{"renewal", "Time to renew", []string{"name"}, "Hello ${name}, your membership ends soon."},
	}
)

// demoJSON decodes into a demoFile. Its entries refer to each other by key or slug. They get their ids in the order
// written, so add new ones at the end of a list. Dates are numbers of days from today in UTC: "@+90 month" is the
// month that it will be in 90 days. The days of meetings keep their weekday, as demoSeeder.weekdayAt explains:
// "@-3 14:00" is last Wednesday at 14:00.
//
//go:embed data.json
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
	Base         committeeFields
	Settings     settingsFields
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
	platform                   *Platform
	now, today                 time.Time
	stamps                     Data
	issued                     map[string]int // how many ids have been given out, by the first id of their series
	projects, orgs, committees map[string]*Record
}

func (p *Platform) seed(now time.Time) {
	s := &demoSeeder{
		platform: p, now: now.UTC(), today: now.UTC().Truncate(24 * time.Hour), issued: map[string]int{},
		projects: map[string]*Record{}, orgs: map[string]*Record{}, committees: map[string]*Record{},
	}
	s.stamps = Data{"created_at": demoTime(s.day(-700)), "updated_at": demoTime(s.day(-30))}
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
	s.addDocuments()
}

func demoTime(t time.Time) string { return t.Format(time.RFC3339) }

func (s *demoSeeder) day(days int) time.Time { return s.today.AddDate(0, 0, days) }

func (s *demoSeeder) date(days int) string { return s.day(days).Format(time.DateOnly) }

// resolve turns a relative time, such as "@-3 14:00", into a real one.
func (s *demoSeeder) resolve(relative string) string {
	offset, clock, _ := strings.Cut(relative[1:], " ")
	days := must(strconv.Atoi(offset))
	if clock == "month" {
		return s.day(days).Format("2006-01")
	}
	return demoTime(s.weekdayAt(days, must(time.Parse("15:04", clock))))
}

// weekdayAt counts days as if today were a Saturday, so that a meeting has the same weekday whenever the demo is run.
// Day 2 is the coming Monday, 9 the Monday after that, and -5 the latest Monday. Only the time of day of clock is used.
func (s *demoSeeder) weekdayAt(day int, clock time.Time) time.Time {
	inWeek := (day%7 + 7) % 7
	coming := s.today.Add(clock.Sub(clock.Truncate(24 * time.Hour)))
	for coming.Before(s.now) || coming.Weekday() != (time.Saturday+time.Weekday(inWeek))%7 {
		coming = coming.AddDate(0, 0, 1)
	}
	return coming.AddDate(0, 0, day-inWeek)
}

// nextID returns first on its first call, and on each later call the next id of the same series.
func (s *demoSeeder) nextID(first string) string {
	const digits = 4
	end := strings.LastIndexAny(first, "0123456789") + 1
	number := must(strconv.Atoi(first[end-digits:end])) + s.issued[first]
	s.issued[first]++
	return fmt.Sprintf("%s%0*d%s", first[:end-digits], digits, number, first[end:])
}

func (s *demoSeeder) store(kind string, layers ...any) *Record {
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
func (s *demoSeeder) profile(key, orgField string) Data {
	who := s.person(key)
	first, last, _ := strings.Cut(who.Name, " ")
	fields := Data{"first_name": first, "last_name": last, "email": who.Email}
	if who.Username != "" {
		fields["username"] = who.Username
	}
	if who.Title != "" {
		fields["job_title"] = who.Title
	}
	if who.Org != "" {
		fields[orgField] = s.orgs[who.Org].Text("name")
	}
	return fields
}

// user returns a person in the form that settings, created_by and updated_by use.
func (s *demoSeeder) user(key string) Data {
	who := s.person(key)
	return Data{"username": who.Username, "name": who.Name, "email": who.Email}
}

// grant gives people a relation on r, and returns them as its settings list them.
func (s *demoSeeder) grant(r *Record, relation string, people ...string) []Data {
	var users []Data
	for _, key := range people {
		s.platform.relations[heldRelation{s.person(key).Username, r.Ref(), relation}] = true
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
		parent, legalParent := RootUID, ""
		if project.Parent != "" {
			parent = s.projects[project.Parent].ID
			legalParent = parent
		}
		r := s.store("project", Data{
			"uid": s.nextID(FoundationUID), "parent_uid": parent, "legal_parent_uid": legalParent,
			"slug": project.Slug, "name": project.Name, "description": project.About,
			"public": !project.Private, "is_foundation": parent == RootUID, "stage": "Active",
			"funding_model": []any{"Membership"}, "formation_date": s.date(-800),
			"website_url": "https://" + project.Slug + ".example",
		})
		settings := Data{
			"mission_statement": "Build " + project.Name + " in the open.",
			"writers":           s.grant(r, "writer", s.writerOf(project.Slug)),
		}
		if project.ProgramManager != "" {
			settings["program_manager"] = Merge(s.user(project.ProgramManager), Data{"avatar": ""})
		}
		s.platform.storeSettings(r, s.stamps, settings)
		s.projects[project.Slug] = r
	}
}

func (s *demoSeeder) addOrganizations() {
	for _, org := range s.Organizations {
		active := func(m demoMembership) bool { return m.Org == org.Key && m.Status == "" }
		s.orgs[org.Key] = s.store("b2b_org", Data{
			"uid": s.nextID(OrgUID), "name": org.Name, "primary_domain": org.Key + ".example",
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
	company := Pick(s.orgs[m.Org].Data,
		"b2b_org_uid=uid company_name=name company_domain=primary_domain tier=number_of_employees")
	r := s.store("project_membership", company, Data{
		"uid": s.nextID(MembershipUID), "status": cmp.Or(m.Status, "Active"),
		"project_uid": project.ID, "project_slug": m.Project, "project_sfid": "a09" + project.ID[24:] + "AAA",
		"tier_name": m.Tier, "tier_uid": fmt.Sprintf("01t%012dAAA", tier+1), "tier_family": "Membership",
		"price": s.Tiers[tier].Price, "year": s.day(starts).Format("2006"),
		"start_date": s.date(starts), "end_date": s.date(m.Ends),
	})
	for _, contact := range m.Contacts {
		votes := contact.Role == votingContact
		s.platform.storeContact(r, s.stamps,
			Pick(s.profile(contact.Who, "company_name"), "first_name last_name username title=job_title"),
			Data{"uid": s.nextID(ContactUID), "project_name": project.Text("name")},
			contactFields{
				Email: strings.ToLower(s.person(contact.Who).Email), Role: contact.Role, Status: "Active",
				BoardMember: votes, PrimaryContact: votes,
			})
	}
}

func (s *demoSeeder) addCommittee(c demoCommittee) {
	c.Base.ProjectUID = s.projects[c.Project].ID
	c.Base.JoinMode = cmp.Or(c.Base.JoinMode, "invite_only")
	r := s.platform.storeCommittee(s.nextID(CommitteeUID), c.Base, s.stamps)
	s.committees[c.Key] = r

	c.Settings.BusinessEmailRequired = cmp.Or(c.Settings.BusinessEmailRequired, new(false))
	c.Settings.MemberVisibility = cmp.Or(c.Settings.MemberVisibility, "hidden")
	c.Settings.Writers = s.grant(r, "writer", s.writerOf(c.Project))
	c.Settings.Auditors = s.grant(r, "auditor", c.Auditors...)
	s.platform.storeCommitteeSettings(r, c.Settings, s.stamps)

	neverEdited := Pick(s.stamps, "created_at updated_at=created_at")
	for _, seat := range c.Seats {
		s.platform.storeMember(r, s.nextID(MemberUID), s.member(seat), neverEdited)
	}
	s.platform.recount(r.ID, r.Data)
}

func (s *demoSeeder) member(seat demoSeat) seatFields {
	who := s.person(seat.Who)
	m := seatFields{Email: who.Email, JobTitle: who.Title, AppointedBy: "Community", Status: "Active"}
	m.FirstName, m.LastName, _ = strings.Cut(who.Name, " ")
	if seat.Inactive {
		m.Status = "Inactive"
	}
	if seat.Entitled {
		m.AppointedBy = entitlement
	}
	var term seatTerm
	if seat.Ends != 0 {
		term = seatTerm{StartDate: s.date(seat.Ends - demoTermDays), EndDate: s.date(seat.Ends)}
	}
	if seat.Role != "" {
		m.Role = &seatRole{seat.Role, term}
	}
	if seat.Votes != "" {
		m.Voting = &seatVoting{seat.Votes, term}
	}
	if org := s.orgs[who.Org]; org != nil {
		m.Organization = organizationFields{ID: org.ID, Name: org.Text("name"), Website: org.Text("website")}
	}
	return m
}

// listService returns a project's Groups.io service, and creates it for the project's first list.
func (s *demoSeeder) listService(slug string) *Record {
	project := s.projects[slug].ID
	if services := s.platform.where("groupsio_service", "project_uid", project); len(services) > 0 {
		return services[0]
	}
	return s.store("groupsio_service", Data{
		"uid": s.nextID(ListServiceUID), "project_uid": project, "group_id": json.Number(s.nextID("145500")),
		"type": "v2_primary", "domain": "lists." + slug + ".example", "prefix": slug, "status": "active",
		"public": true,
	})
}

func (s *demoSeeder) addList(list demoList) {
	service := s.listService(list.Project)
	committee := s.committees[list.Committee]
	id := s.nextID(ListID)
	group := Data{"project_uid": s.projects[list.Project].ID, "group_id": json.Number(id)}
	r := s.store("groupsio_mailing_list", group, Data{
		"uid": id, "group_name": list.Name, "title": list.Title, "type": list.Type,
		"description": "Mail for " + list.Title + ".", "public": true, "audience_access": "public",
		"subscriber_count": len(list.Members), "service_uid": service.ID,
		"committees": []any{Data{"uid": committee.ID}},
		"url":        "https://" + service.Text("domain") + "/g/" + list.Name,
	})
	s.store("committee", committee.Data, Data{"has_mailing_list": true})
	s.grant(r, "auditor", list.Auditors...)
	for _, key := range list.Members {
		member := s.nextID(ListMemberID)
		s.store("groupsio_member", group, s.profile(key, "organization"), Data{
			"uid": member, "member_id": json.Number(member), "mailing_list_uid": id, "member_type": "direct",
			"delivery_mode": "email_delivery_single", "mod_status": "none", "status": "normal",
		})
	}
}

const (
	demoMeetingMinutes = 60
	AttachmentUID      = "80000000-0000-4000-8000-000000000001"
	JoinPassword       = "de300000-0000-4000-8000-000000000001" // LFX makes it a UUID
	Passcode           = "demo-passcode"
)

const (
	demoIndexedDay     = -30 // when LFX last indexed each series
	demoMaxOccurrences = 100
)

// A demoMeeting invites those who sit on its committee, and anyone listed. Its days are those of weekdayAt.
type demoMeeting struct {
	Title, About, Project, Committee, Type, Visibility, Timezone string
	Organizer, Host                                              string

	Invited   []string
	ByAddress []string              // invitees whom LFX has not linked to their account
	Once      map[string]int        // people who are invited to one day only
	JoinsAs   map[string]demoPerson // profiles that differ from what the organiser typed on the invitation

	Restricted, Recorded bool
	First                time.Time
	Weeks                int   // 0 for a one-off meeting
	Cancelled            []int // days
	Held                 []demoSitting
	demoAttachments

	zone *time.Location
}

// A demoSitting is an occurrence that took place. Guests came without an invitation. Those in
// ByName joined without signing in, so their visits have only a display name.
type demoSitting struct {
	Day                    int
	Absent, Guests, ByName []string
	Summary                string
	Unapproved             bool
	demoAttachments
}

// demoAttachments has the names of a link and a file; either may be empty.
type demoAttachments struct{ Link, File string }

// demoHolidays are the days on which the fictional foundation is closed, as month and day.
var demoHolidays = []string{"12-24", "12-25", "12-26", "12-31", "01-01"}

// isDayOff goes by both UTC and the meeting's own zone, since a calendar may show it in either.
func (m demoMeeting) isDayOff(start time.Time) bool {
	return slices.ContainsFunc([]time.Time{start, start.In(m.zone)}, func(day time.Time) bool {
		isWeekend := day.Weekday() == time.Saturday || day.Weekday() == time.Sunday
		return isWeekend || slices.Contains(demoHolidays, day.Format("01-02"))
	})
}

// onWorkday moves a start off a holiday: to an earlier day if it is past, and otherwise to a later one.
func (s *demoSeeder) onWorkday(m demoMeeting, start time.Time) time.Time {
	step := 1
	if start.Before(s.now) {
		step = -1
	}
	for m.isDayOff(start) {
		start = start.AddDate(0, 0, step)
	}
	return start
}

func (s *demoSeeder) startOf(m demoMeeting, sitting demoSitting) time.Time {
	return s.onWorkday(m, s.weekdayAt(sitting.Day, m.First))
}

func (s *demoSeeder) addMeeting(m demoMeeting) {
	id := s.nextID(MeetingID)
	m.zone = must(time.LoadLocation(m.Timezone))
	if m.Weeks == 0 {
		m.First = s.onWorkday(m, m.First)
	}
	scope := Data{"meeting_id": id, "project_uid": s.projects[m.Project].ID, "project_slug": m.Project}
	if m.Committee != "" {
		uid := s.committees[m.Committee].ID
		scope["committee_uid"] = uid
		scope["committees"] = []any{Data{"uid": uid}}
	}
	registrants := slices.Concat(s.invitedOn(0, m), m.ByAddress, slices.Sorted(maps.Keys(m.Once)))
	organizer := s.person(m.Organizer).Username
	r := s.store("v1_meeting", Pick(scope, "id=meeting_id project_uid committee_uid committees"),
		s.details(m), s.schedule(m), Data{
			"organizers": []any{organizer}, "user_id": "zoom-" + organizer, "owner": s.user(m.Organizer),
			"registrant_count": len(registrants), "use_new_invite_email_address": true,
			"host_key": "654321", "password": JoinPassword,
			"join_url": "https://meet.example/j/" + id + "?password=" + JoinPassword,
		})
	s.grant(r, "organizer", m.Organizer)
	s.attach("v1_meeting_attachment", m, m.demoAttachments, scope)
	for _, key := range registrants {
		s.addRegistrant(m, key, scope)
	}
	for _, sitting := range m.Held {
		s.addSitting(m, sitting, scope)
	}
}

// invitedOn returns those who are listed, and those whose term on the meeting's committee includes the day.
func (s *demoSeeder) invitedOn(day int, m demoMeeting) []string {
	invited := slices.Clone(m.Invited)
	for _, committee := range s.Committees {
		for _, seat := range committee.Seats {
			isInTerm := seat.Ends == 0 || (seat.Ends-demoTermDays <= day && day <= seat.Ends)
			if committee.Key == m.Committee && isInTerm {
				invited = append(invited, seat.Who)
			}
		}
	}
	return invited
}

func (s *demoSeeder) addRegistrant(m demoMeeting, key string, scope Data) {
	fields := Merge(s.profile(key, "org_name"), Data{
		"uid": s.nextID(RegistrantUID), "meeting_id": scope["meeting_id"], "type": "direct", "host": key == m.Host,
		"case_insensitive_email": strings.ToLower(s.person(key).Email),
	})
	if day, isOnce := m.Once[key]; isOnce {
		start := s.weekdayAt(day, m.First)
		for m.isDayOff(start) {
			start = start.AddDate(0, 0, 7)
		}
		fields["occurrence"] = demoOccurrenceID(start)
	} else if slices.Contains(m.ByAddress, key) {
		delete(fields, "username")
	} else if m.Committee != "" && !slices.Contains(m.Invited, key) {
		fields["type"], fields["committee_uid"] = "committee", scope["committee_uid"]
	}
	if fields["type"] == "direct" { // The organiser made it by hand.
		maps.Copy(fields, s.editors(m))
	}
	s.store("v1_meeting_registrant", fields)
}

func demoOccurrenceID(start time.Time) string { return strconv.FormatInt(start.Unix(), 10) }

// editors returns the fields that say who made and changed one of a meeting's records.
func (s *demoSeeder) editors(m demoMeeting) Data {
	editor := s.user(m.Organizer)
	editor["user_id"] = "zoom-" + s.person(m.Organizer).Username
	return Data{"created_by": editor, "updated_by": editor}
}

// details returns the fields that a series and its past meetings share.
func (s *demoSeeder) details(m demoMeeting) Data {
	editors := s.editors(m)
	return Merge(editors, Data{
		"title": m.Title, "description": m.About, "meeting_type": m.Type, "visibility": m.Visibility,
		"restricted": m.Restricted, "duration": demoMeetingMinutes, "timezone": cmp.Or(m.Timezone, "UTC"),
		"recording_enabled": m.Recorded, "transcript_enabled": m.Recorded, "platform": "Zoom",
		"zoom_config":     Data{"passcode": Passcode, "ai_companion_enabled": true},
		"updated_by_list": []any{editors["updated_by"]},
	})
}

// schedule returns a meeting's times. As in LFX, a series lists only the occurrences that were still to come
// when it was last indexed, without the cancelled ones, and a one-off meeting lists none.
func (s *demoSeeder) schedule(m demoMeeting) Data {
	lastEnd := m.First.AddDate(0, 0, 7*max(m.Weeks-1, 0)).Add(demoMeetingMinutes * time.Minute)
	fields := Data{"start_time": demoTime(m.First), "last_end_time": lastEnd.Unix()}
	if m.Weeks == 0 {
		return fields
	}
	var occurrences, cancelled []any
	for week := range m.Weeks {
		start := m.First.AddDate(0, 0, 7*week)
		isThisDate := func(day int) bool { return s.weekdayAt(day, m.First).Equal(start) }
		if m.isDayOff(start) || slices.ContainsFunc(m.Cancelled, isThisDate) {
			cancelled = append(cancelled, demoOccurrenceID(start))
			fields["cancelled_occurrences"] = cancelled
			continue
		}
		if start.Before(s.day(demoIndexedDay)) || len(occurrences) == demoMaxOccurrences {
			continue
		}
		occurrence := Data{
			"occurrence_id": demoOccurrenceID(start), "start_time": demoTime(start), "duration": demoMeetingMinutes,
			"is_cancelled": false, "title": m.Title, "description": m.About, "registrant_count": 0,
		}
		if !start.Before(s.now) && fields["next_occurrence_start_time"] == nil {
			fields["next_occurrence_start_time"] = demoTime(start)
			// The index has no schema, so a secret can turn up at any depth.
			occurrence["zoom_config"] = Data{"passcode": Passcode}
		}
		occurrences = append(occurrences, occurrence)
	}
	fields["occurrences"] = occurrences
	local := m.First.In(m.zone)
	fields["recurrence"] = Data{
		"type": 2, "repeat_interval": 1, "weekly_days": strconv.Itoa(int(local.Weekday()) + 1), "end_times": m.Weeks,
	}
	return fields
}

func (s *demoSeeder) addSitting(m demoMeeting, sitting demoSitting, series Data) {
	start := s.startOf(m, sitting)
	id := Text(series, "meeting_id") + "-" + strconv.FormatInt(start.UnixMilli(), 10)
	if s.platform.find("v1_past_meeting", PastMeetingID) == nil {
		id = PastMeetingID // The first in the file keeps its id from day to day.
	}
	_, occurrence, _ := strings.Cut(id, "-")
	scope := Merge(series, Data{"meeting_and_occurrence_id": id})
	r := s.store("v1_past_meeting", scope, s.details(m), Data{
		"id": id, "occurrence_id": occurrence,
		"start_time": demoTime(start), "end_time": demoTime(start.Add(demoMeetingMinutes * time.Minute)),
		"meeting_password": JoinPassword, "recording_password": "demo-recording-password",
	})
	s.grant(r, "organizer", m.Organizer)
	s.attach("v1_past_meeting_attachment", m, sitting.demoAttachments, scope)
	delete(scope, "committees")

	invited := s.invitedOn(int(start.Truncate(24*time.Hour).Sub(s.today).Hours()/24), m)
	for _, key := range slices.Concat(invited, sitting.Guests) {
		own := maps.Clone(scope)
		if slices.Contains(sitting.Guests, key) || slices.Contains(m.Invited, key) {
			delete(own, "committee_uid") // It names the committee by which that person was invited.
		}
		if !slices.Contains(sitting.Absent, key) {
			s.addParticipant(own, s.visit(m, sitting, key))
		}
		if slices.Contains(invited, key) {
			s.addParticipant(own, s.profile(key, "org_name"), Data{"is_invited": true, "host": key == m.Host})
		}
	}
	if sitting.Summary != "" {
		s.addArtifacts(m, sitting, scope)
	}
}

// addParticipant adds a visit or an invitation, which LFX keeps as separate records.
func (s *demoSeeder) addParticipant(layers ...any) {
	defaults := Data{"uid": s.nextID(ParticipantUID), "host": false, "is_attended": false, "is_invited": false}
	s.store("v1_past_meeting_participant", defaults, Merge(layers...))
}

// visit returns the record of someone who came. LFX fills it from their profile, and never marks it as a host's.
func (s *demoSeeder) visit(m demoMeeting, sitting demoSitting, key string) Data {
	who := s.person(key)
	fields := s.profile(key, "org_name")
	if other, differs := m.JoinsAs[key]; differs {
		who.Name = other.Name
		fields["first_name"], fields["last_name"], _ = strings.Cut(other.Name, " ")
		fields["email"], fields["org_name"] = other.Email, other.Org
	}
	switch {
	case slices.Contains(sitting.ByName, key):
		fields = Data{"first_name": "", "last_name": "", "email": "", "is_unknown": true}
	case who.Username == "": // Someone with no account types their address on joining.
		fields["email"] = strings.ToUpper(who.Email[:1]) + strings.ToLower(who.Email[1:])
	}
	fields["is_attended"], fields["zoom_user_name"] = true, who.Name
	return fields
}

// addArtifacts adds a summary and, if the meeting is recorded, a recording and a transcript.
func (s *demoSeeder) addArtifacts(m demoMeeting, sitting demoSitting, scope Data) {
	host := s.person(m.Organizer)
	s.store("v1_past_meeting_summary", scope, s.editors(m), Data{
		"id": s.nextID(SummaryID), "zoom_meeting_topic": m.Title, "summary_title": "Summary of " + m.Title,
		"content": sitting.Summary, "edited_content": sitting.Summary, "platform": "Zoom",
		"requires_approval": sitting.Unapproved, "approved": !sitting.Unapproved,
		"zoom_meeting_host_email": host.Email, "zoom_meeting_host_id": "zoom-" + host.Username,
		"zoom_webhook_event": `{"event":"meeting.summary_completed"}`,
	})
	if !m.Recorded {
		return
	}
	id := Text(scope, "meeting_and_occurrence_id")
	for _, file := range []struct{ kind, format string }{{"recording", "MP4"}, {"transcript", "TRANSCRIPT"}} {
		link := "https://meet.example/" + file.kind + "/" + id
		s.store("v1_past_meeting_"+file.kind, scope, s.editors(m), Data{
			"id": id, "title": m.Title, "start_time": demoTime(s.startOf(m, sitting)),
			"platform": "Zoom", "platform_meeting_id": scope["meeting_id"],
			"host_email": host.Email, "host_id": "zoom-" + host.Username,
			"recording_files": []Data{
				{"file_type": file.format, "download_url": link + "/download", "play_url": link},
			},
			"sessions": []Data{{"uuid": "demo-session", "share_url": link + "/share"}},
		})
	}
}

func demoCategory(name, otherwise string) string {
	if name == "Minutes" {
		return "Meeting Minutes"
	}
	return otherwise
}

func (s *demoSeeder) attach(kind string, m demoMeeting, names demoAttachments, scope Data) {
	shared := Merge(
		Pick(scope, "meeting_id meeting_and_occurrence_id project_uid project_slug committees"),
		Pick(s.stamps, "created_at modified_at=updated_at"), s.editors(m))
	if names.Link != "" {
		s.platform.store(kind, shared, Data{
			"uid": s.nextID(AttachmentUID), "type": "link", "name": names.Link,
			"category": demoCategory(names.Link, "Notes"),
			"link":     "https://notes.example/" + strings.ToLower(names.Link),
		})
	}
	if names.File != "" {
		file := strings.Join(wordsOf(names.File), "-") + ".pdf"
		s.platform.store(kind, shared, Data{
			"uid": s.nextID(AttachmentUID), "type": "file", "name": names.File,
			"category":  demoCategory(names.File, "Presentation"),
			"file_name": file, "file_size": 48000, "file_content_type": "application/pdf",
			"file_url": "storage/" + file, "file_uploaded": true, "file_upload_status": "completed",
			"file_uploaded_by": shared["created_by"], "file_uploaded_at": shared["created_at"],
		})
	}
}

// demoAnswers are given in this order. Each names people by the start of their address.
var demoAnswers = []struct{ meeting, response, scope, people string }{
	{BoardMeetingID, "accepted", "all", "sam@ ada@ priya mark@ ines@ alex@acme tomas@ sigrid@ kofi@ hana@ " +
		"elena@ jonas@ lars@ yuki@ omar@ morgan@ devon@"},
	{BoardMeetingID, "maybe", "all", "grace@ wen@"},
	{BoardMeetingID, "declined", "this_and_following", "noor@"},
	{BoardMeetingID, "declined", "single", "mark@ sigrid@"},
	{MeetingID, "accepted", "all", "morgan@ priya alex@acme"},
	{MeetingID, "declined", "single", "priya"},
}

// addAnswers stores demoAnswers. Those that name a date name the meeting's next one.
func (p *Platform) addAnswers(now time.Time) {
	for i, answer := range demoAnswers {
		meeting := p.find("v1_meeting", answer.meeting)
		fields := Data{
			"project_uid": meeting.Text("project_uid"), "response_type": answer.response, "scope": answer.scope,
			"modified_at": demoTime(now.UTC().AddDate(0, 0, i-len(demoAnswers))),
		}
		if answer.scope != "all" {
			ids := Values(meeting.Data, "occurrences.occurrence_id")
			next := slices.IndexFunc(ids, func(id string) bool { return id > strconv.FormatInt(now.Unix(), 10) })
			fields["occurrence_id"] = ids[next] + "000" // An answer has it in milliseconds.
		}
		for j, invitation := range sortedByID(p.where("v1_meeting_registrant", "meeting_id", meeting.ID)) {
			email := strings.ToLower(invitation.Text("email"))
			isNamed := func(start string) bool { return strings.HasPrefix(email, start) }
			if slices.ContainsFunc(strings.Fields(answer.people), isNamed) {
				p.store("v1_meeting_rsvp", fields,
					Pick(invitation.Data, "registrant_id=uid meeting_id email username"),
					Data{"id": fmt.Sprintf("92000000-0000-4000-8000-%04d%08d", i, j)})
			}
		}
	}
}
