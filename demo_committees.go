//go:build !nodemo

// The fake of LFX's committee service.

package main

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// The committee service's PUT replaces a record. Each body is therefore decoded into a fresh struct
// that holds only defaults, so that a field which the body leaves out is lost.

// fakeEntitlement is the appointed_by of a seat that a member organization fills itself.
const fakeEntitlement = "Membership Entitlement"

// fakeMemberInherits lists the committee's fields that each member has a copy of.
const fakeMemberInherits = "committee_uid=uid committee_name=name committee_category=category project_uid project_slug"

var (
	fakeCategories = []string{
		"Ambassador", "Board", "Code of Conduct", "Committers", "Expert Group", "Finance Committee",
		"Government Advisory Council", "Legal Committee", "Maintainers", "Marketing Committee/Sub Committee",
		"Marketing Mailing List", "Marketing Oversight Committee/Marketing Advisory Committee", "Newsletter", "Other",
		"Product Security", "Special Interest Group", "Technical Advisory Committee", "Technical Mailing List",
		"Technical Oversight Committee", "Technical Steering Committee", "Working Group",
	}
	fakeRoles = []string{
		"Chair", "Vice Chair", "Secretary", "Treasurer", "Director", "Lead", "Technical Lead", "Developer Seat",
		"TAC/TOC Representative", "LF Staff", "None",
	}
	fakeVotingStatuses = []string{"Voting Rep", "Alternate Voting Rep", "Observer", "Emeritus", "None"}
	fakeAppointments   = []string{
		"None", "Community", fakeEntitlement, "Vote of Governing Board", "Vote of TSC Committee",
		"Vote of TAC Committee", "Vote of TOC Committee", "Vote of Marketing Committee", "Vote of End User Committee",
		"Vote of End User Member Class", "Vote of Academic Member Class", "Vote of Lab Member Class",
		"Vote of General Member Class", "Vote of Gold Member Class", "Vote of Silver Member Class",
		"Vote of Strategic Membership Class",
	}
	fakeURLPattern = regexp.MustCompile(`^https?://\S+$`)
)

type fakeCommittee struct {
	ProjectUID      string        `json:"project_uid"`
	ParentUID       string        `json:"parent_uid,omitempty"`
	Name            string        `json:"name"`
	DisplayName     string        `json:"display_name,omitempty"`
	Category        string        `json:"category"`
	Description     string        `json:"description,omitempty"`
	Website         string        `json:"website,omitempty"`
	Repository      string        `json:"repository,omitempty"`
	MailingList     string        `json:"mailing_list,omitempty"`
	ChatChannel     string        `json:"chat_channel,omitempty"`
	JoinMode        string        `json:"join_mode"`
	EnableVoting    bool          `json:"enable_voting"`
	SSOGroupEnabled bool          `json:"sso_group_enabled"`
	RequiresReview  bool          `json:"requires_review"`
	Public          bool          `json:"public"`
	Calendar        fakeCalendar  `json:"calendar"`
	Scope           []string      `json:"scope,omitempty"`
	Deliverables    []string      `json:"deliverables,omitempty"`
	KeyDates        []fakeKeyDate `json:"key_dates,omitempty"`
	ExternalSources []fakeData    `json:"external_sources,omitempty"`
}

type fakeCalendar struct {
	Public bool `json:"public"`
}

type fakeKeyDate struct {
	Date  string `json:"date"`
	Label string `json:"label"`
}

func (b *fakeCommittee) problem() string {
	problems := []string{
		fakeRequired("project_uid", b.ProjectUID),
		fakeRequired("name", b.Name),
		fakeEnum("category", b.Category, fakeCategories...),
		fakeEnum("join_mode", b.JoinMode, "open", "invite_only", "application", "closed"),
		fakeFormat("website", b.Website, "a URL", fakeURLPattern.MatchString),
		fakeFormat("repository", b.Repository, "a URL", fakeURLPattern.MatchString),
		fakeFormat("mailing_list", b.MailingList, "an email address", fakeIsEmail),
		fakeAtMost("name", utf8.RuneCountInString(b.Name), 100),
		fakeAtMost("display_name", utf8.RuneCountInString(b.DisplayName), 100),
		fakeAtMost("description", utf8.RuneCountInString(b.Description), 2000),
		fakeAtMost("each list", max(len(b.Scope), len(b.Deliverables), len(b.KeyDates), len(b.ExternalSources)), 50),
	}
	for _, d := range b.KeyDates {
		problems = append(problems, fakeDate("key_dates.date", d.Date, "2006-01"))
	}
	return cmp.Or(problems...)
}

type fakeSettings struct {
	BusinessEmailRequired *bool  `json:"business_email_required"`
	MemberVisibility      string `json:"member_visibility"`
	ShowMeetingAttendees  bool   `json:"show_meeting_attendees"`
	LastReviewedAt        string `json:"last_reviewed_at,omitempty"`
	LastReviewedBy        string `json:"last_reviewed_by,omitempty"`

	// These are kept when left out.
	Writers        []fakeData `json:"writers,omitzero"`
	Auditors       []fakeData `json:"auditors,omitzero"`
	ChatWebhookURL *string    `json:"chat_webhook_url,omitzero"`
}

func (s *fakeSettings) problem() string {
	if s.BusinessEmailRequired == nil {
		return fakeRequired("business_email_required", "")
	}
	return cmp.Or(
		fakeEnum("member_visibility", s.MemberVisibility, "hidden", "basic_profile"),
		fakeDate("last_reviewed_at", s.LastReviewedAt, time.RFC3339),
	)
}

type fakeMember struct {
	Email           string           `json:"email"`
	FirstName       string           `json:"first_name,omitempty"`
	LastName        string           `json:"last_name,omitempty"`
	JobTitle        string           `json:"job_title,omitempty"`
	LinkedInProfile string           `json:"linkedin_profile,omitempty"`
	AppointedBy     string           `json:"appointed_by"`
	Status          string           `json:"status"`
	Role            *fakeRole        `json:"role,omitzero"`
	Voting          *fakeVoting      `json:"voting,omitzero"`
	Organization    fakeOrganization `json:"organization,omitzero"`
}

type fakeRole struct {
	Name string `json:"name"`
	fakeTerm
}

type fakeVoting struct {
	Status string `json:"status"`
	fakeTerm
}

type fakeTerm struct {
	StartDate string `json:"start_date,omitempty"`
	EndDate   string `json:"end_date,omitempty"`
}

type fakeOrganization struct {
	ID      string `json:"id,omitempty"`
	Name    string `json:"name,omitempty"`
	Website string `json:"website,omitempty"`
}

// clean fills in the nested defaults and returns what is wrong with the member.
func (m *fakeMember) clean() string {
	problems := []string{
		fakeRequired("email", m.Email),
		fakeFormat("email", m.Email, "an email address", fakeIsEmail),
		fakeEnum("appointed_by", m.AppointedBy, fakeAppointments...),
		fakeEnum("status", m.Status, "Active", "Inactive"),
	}
	if m.Role != nil {
		m.Role.Name = cmp.Or(m.Role.Name, "None")
		problems = append(problems, fakeEnum("role.name", m.Role.Name, fakeRoles...), m.Role.problem("role"))
	}
	if m.Voting != nil {
		m.Voting.Status = cmp.Or(m.Voting.Status, "None")
		problems = append(problems, fakeEnum("voting.status", m.Voting.Status, fakeVotingStatuses...),
			m.Voting.problem("voting"))
	}
	return cmp.Or(problems...)
}

func (t fakeTerm) problem(field string) string {
	return cmp.Or(fakeDate(field+".start_date", t.StartDate, time.DateOnly),
		fakeDate(field+".end_date", t.EndDate, time.DateOnly))
}

func fakeDate(field, value, layout string) string {
	return fakeFormat(field, value, "a date like "+layout, func(s string) bool {
		_, err := time.Parse(layout, s)
		return err == nil
	})
}

func fakeAtMost(field string, length, limit int) string {
	if length > limit {
		return fmt.Sprintf("the length of %s must be at most %d", field, limit)
	}
	return ""
}

func fakeUUID() string {
	var b [16]byte
	rand.Read(b[:])
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80 // version 4, RFC 9562
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// stale returns the refusal, if any, of a write over the given revision. The real service says 409, not 412.
func (p *fakePlatform) stale(c *fakeCall, revision int) *fakeReply {
	sent, err := strconv.Atoi(c.Header.Get("If-Match"))
	if err != nil {
		return new(fakeError(http.StatusBadRequest, "If-Match must hold the record's ETag, without quotes"))
	}
	put := c.Method == http.MethodPut
	noun := strings.ReplaceAll(c.record.kind, "_", " ")
	switch {
	case put && sent != revision && p.closeRaces:
		return fakeLostRace(noun, revision)
	case sent != revision:
		return new(fakeError(http.StatusConflict, noun+" has been modified by another process"))
	case put && p.racesToLose > 0:
		p.racesToLose--
		return fakeLostRace(noun, revision)
	}
	return nil
}

// fakeLostRace is the store's own refusal, which comes through when another write lands after the ETag is checked.
func fakeLostRace(noun string, revision int) *fakeReply {
	const text = "failed to update %s: nats: API error: code=400 err_code=10071 description=wrong last sequence: %d"
	status := http.StatusInternalServerError
	if noun == "committee member" {
		status = http.StatusConflict
	}
	return new(fakeError(status, fmt.Sprintf(text, noun, revision)))
}

func (p *fakePlatform) ifMatch(next fakeHandler) fakeHandler {
	return func(c *fakeCall) fakeReply {
		if refusal := p.stale(c, c.record.revision); refusal != nil {
			return *refusal
		}
		return next(c)
	}
}

func (p *fakePlatform) createCommittee(c *fakeCall) fakeReply {
	base := fakeCommittee{JoinMode: "invite_only"}
	settings := fakeSettings{BusinessEmailRequired: new(false), MemberVisibility: "hidden"}
	problem := c.decode(&base, &settings)
	if !p.allows(c.principal, "writer", p.find("project", base.ProjectUID)) {
		return fakeDenied(c)
	}
	if problem = cmp.Or(problem, base.problem(), settings.problem()); problem != "" {
		return fakeInvalid(problem)
	}
	if refusal := p.misplaced("", base); refusal != nil {
		return *refusal
	}
	r := p.storeCommittee(fakeUUID(), base, fakeStamps(nil))
	p.storeCommitteeSettings(r, settings, fakeStamps(nil))
	return fakeReply{status: http.StatusCreated, body: fakeMerge(r.rest(), r.settings)}
}

func (p *fakePlatform) updateCommittee(c *fakeCall) fakeReply {
	base := fakeCommittee{JoinMode: "invite_only"}
	if problem := cmp.Or(c.decode(&base), base.problem()); problem != "" {
		return fakeInvalid(problem)
	}
	if refusal := p.misplaced(c.record.id, base); refusal != nil {
		return *refusal
	}
	if home := c.record.text("project_uid"); home != base.ProjectUID {
		p.blockedNames[fakeCommitteeName{home, c.record.text("name")}] = true
	}
	before := fakePick(c.record.data, fakeMemberInherits)
	r := p.storeCommittee(c.record.id, base, fakeStamps(c.record.data))
	if after := fakePick(r.data, fakeMemberInherits); !maps.Equal(before, after) {
		for _, member := range p.where("committee_member", "committee_uid", r.id) {
			p.store("committee_member", member.data, after)
		}
	}
	return fakeOK(r.rest())
}

type fakeCommitteeName struct{ project, name string }

// nameTaken looks only at a name that is new or has changed, so a committee can move in beside its namesake.
func (p *fakePlatform) nameTaken(uid string, base fakeCommittee) bool {
	if old := p.find("committee", uid); old != nil && old.text("name") == base.Name {
		return false
	}
	namesake := func(r *fakeRecord) bool { return r.text("name") == base.Name }
	return p.blockedNames[fakeCommitteeName{base.ProjectUID, base.Name}] ||
		slices.ContainsFunc(p.where("committee", "project_uid", base.ProjectUID), namesake)
}

// misplaced refuses a committee whose project or parent is missing or whose name is taken. Like the real service,
// it lets one be its own parent.
func (p *fakePlatform) misplaced(uid string, base fakeCommittee) *fakeReply {
	switch {
	case p.find("project", base.ProjectUID) == nil:
		return new(fakeError(http.StatusNotFound, "project not found"))
	case base.ParentUID != "" && p.find("committee", base.ParentUID) == nil:
		return new(fakeError(http.StatusNotFound, "parent committee not found"))
	case p.nameTaken(uid, base):
		return new(fakeError(http.StatusConflict, "a committee with this name already exists in the project"))
	}
	return nil
}

func (p *fakePlatform) storeCommittee(uid string, base fakeCommittee, stamps fakeData) *fakeRecord {
	project := p.find("project", base.ProjectUID)
	derived := fakeData{
		"uid": uid, "project_name": project.text("name"), "project_slug": project.text("slug"),
		"has_mailing_list": len(p.where("groupsio_mailing_list", "committees.uid", uid)) > 0,
	}
	if base.SSOGroupEnabled {
		derived["sso_group_name"] = strings.Join(fakeWords(project.text("slug")+" "+base.Name), "-")
	}
	return p.recount(uid, base, derived, stamps)
}

// recount stores a committee with its present number of members, which changes its ETag.
func (p *fakePlatform) recount(uid string, layers ...any) *fakeRecord {
	data := fakeMerge(layers...)
	delete(data, "total_members")
	if total := len(p.where("committee_member", "committee_uid", uid)); total > 0 {
		data["total_members"] = total
	}
	return p.store("committee", data)
}

// deleteCommittee leaves the members in the index, as the real service does.
func (p *fakePlatform) deleteCommittee(c *fakeCall) fakeReply {
	p.remove(c.record)
	return p.deleted(c)
}

// deleted answers a delete that has taken effect.
func (p *fakePlatform) deleted(c *fakeCall) fakeReply {
	if p.indexerDown && c.Header.Get("X-Sync") == "true" {
		return fakeError(http.StatusServiceUnavailable, "the indexer did not answer")
	}
	return fakeReply{status: http.StatusNoContent}
}

// mail notes an email that someone would get. Nothing leaves the process.
func (p *fakePlatform) mail(event, email string) {
	p.notifications = append(p.notifications, event+" "+email)
}

// notify mails a member about being added or removed. An update mails nobody.
func (p *fakePlatform) notify(c *fakeCall, event, email string) {
	if c.Header.Get("X-Skip-Notification") != "true" {
		p.mail(event, email)
	}
}

func (p *fakePlatform) updateCommitteeSettings(c *fakeCall) fakeReply {
	if refusal := p.stale(c, c.record.settingsRevision); refusal != nil {
		return *refusal
	}
	settings := fakeSettings{MemberVisibility: "hidden"}
	if problem := cmp.Or(c.decode(&settings), settings.problem()); problem != "" {
		return fakeInvalid(problem)
	}
	p.storeCommitteeSettings(c.record, settings, fakeStamps(c.record.settings))
	return fakeOK(c.record.settings)
}

func (p *fakePlatform) storeCommitteeSettings(r *fakeRecord, settings fakeSettings, stamps fakeData) {
	kept := fakePick(r.settings, "writers auditors")
	kept["has_chat_webhook"] = r.settings["has_chat_webhook"] == true
	if settings.ChatWebhookURL != nil { // write-only
		kept["has_chat_webhook"], settings.ChatWebhookURL = *settings.ChatWebhookURL != "", nil
	}
	p.storeSettings(r, kept, settings, stamps)
}

// member finds the committee member in the path.
func (p *fakePlatform) member(next fakeHandler) fakeHandler {
	return fakeVersioned(func(c *fakeCall) fakeReply {
		if !p.descend(c, "committee_member") {
			return fakeError(http.StatusNotFound, "committee member not found")
		}
		return next(c)
	})
}

func (p *fakePlatform) createMember(c *fakeCall) fakeReply {
	return p.writeMember(c, c.record, &fakeRecord{id: fakeUUID()}, http.StatusCreated)
}

func (p *fakePlatform) updateMember(c *fakeCall) fakeReply {
	return p.writeMember(c, p.owner(c.record), c.record, http.StatusOK)
}

// writeMember replaces old, which for a new member has only an id.
func (p *fakePlatform) writeMember(c *fakeCall, committee, old *fakeRecord, status int) fakeReply {
	m := fakeMember{AppointedBy: "None", Status: "Active"}
	if problem := cmp.Or(c.decode(&m), m.clean()); problem != "" {
		return fakeInvalid(problem)
	}
	if p.find("b2b_org", m.Organization.ID) == nil {
		m.Organization.ID = ""
	}
	votes := committee.data["enable_voting"] == true
	employed := m.Organization.ID != "" || m.Organization.Name != "" && m.Organization.Website != ""
	isDuplicate := func(r *fakeRecord) bool { return r.id != old.id && strings.EqualFold(r.text("email"), m.Email) }
	switch {
	case !employed && (votes || committee.settings["business_email_required"] == true):
		return fakeError(http.StatusBadRequest,
			"this committee needs a member's organization id, or its name and website")
	case votes && m.Voting != nil && m.Voting.Status == "None" && old.text("voting.status") != "None":
		return fakeError(http.StatusBadRequest, `the voting status cannot be "None" in a committee that votes`)
	case slices.ContainsFunc(p.where("committee_member", "committee_uid", committee.id), isDuplicate):
		return fakeError(http.StatusConflict, "a member with this email already exists in the committee")
	}
	r := p.storeMember(committee, old.id, m, fakeStamps(old.data))
	if status == http.StatusCreated {
		p.recount(committee.id, committee.data)
		p.notify(c, "added", m.Email)
		p.followNewSeat(r)
	}
	return fakeReply{status: status, body: r.rest()}
}

// storeMember fills blank names from the person's profile. It does not check that a website is the organization's.
func (p *fakePlatform) storeMember(committee *fakeRecord, uid string, m fakeMember, stamps fakeData) *fakeRecord {
	derived := fakeData{"uid": uid}
	if profile, ok := p.profiles[strings.ToLower(m.Email)]; ok {
		first, last, _ := strings.Cut(profile.Name, " ")
		m.FirstName = cmp.Or(m.FirstName, first)
		m.LastName = cmp.Or(m.LastName, last)
		derived["username"] = profile.Username
	}
	return p.store("committee_member", m, derived, fakePick(committee.data, fakeMemberInherits), stamps)
}

func (p *fakePlatform) deleteMember(c *fakeCall) fakeReply {
	committee := p.owner(c.record)
	p.remove(c.record)
	p.recount(committee.id, committee.data)
	p.notify(c, "removed", c.record.text("email"))
	p.followRemovedSeat(c.record)
	return p.deleted(c)
}

const (
	fakeDefaultSeatPage = 100
	fakeMaxSeatPage     = 500
)

// fakeSeatsOnly admits /committees/b2b-org/{id}/seats among the paths of that shape.
func fakeSeatsOnly(next fakeHandler) fakeHandler {
	return func(c *fakeCall) fakeReply {
		if c.PathValue("group") != "b2b-org" || c.PathValue("part") != "seats" {
			return fakeReply{status: http.StatusNotFound}
		}
		return next(c)
	}
}

// listSeats lists an organization's seats, in private committees too. Only organization.id links a seat to it.
// Inactive seats are among them, and nothing in the answer says which they are.
func (p *fakePlatform) listSeats(c *fakeCall) fakeReply {
	v := c.URL.Query()
	size, err := strconv.Atoi(cmp.Or(v.Get("page_size"), strconv.Itoa(fakeDefaultSeatPage)))
	if err != nil || size < 1 || size > fakeMaxSeatPage {
		return fakeInvalid("page_size must be from 1 to " + strconv.Itoa(fakeMaxSeatPage))
	}
	size = min(size, cmp.Or(p.pageLimit, size))
	after, err := base64.RawURLEncoding.DecodeString(v.Get("page_token"))
	if err != nil {
		return fakeError(http.StatusBadRequest, "invalid page token")
	}
	members := fakeFilter(p.where("committee_member", "organization.id", c.record.id), func(r *fakeRecord) bool {
		inScope := !v.Has("project_uids") || slices.Contains(v["project_uids"], r.text("project_uid"))
		return inScope && r.id > string(after) && p.owner(r) != nil
	})
	slices.SortFunc(members, func(a, b *fakeRecord) int { return strings.Compare(a.id, b.id) })
	body := fakeData{}
	if len(members) > size {
		members = members[:size]
		body["page_token"] = base64.RawURLEncoding.EncodeToString([]byte(members[size-1].id))
	}
	seats := []fakeData{}
	for _, member := range members {
		seats = append(seats, fakeSeat(member))
	}
	body["seats"] = seats
	return fakeOK(body)
}

func fakeSeat(member *fakeRecord) fakeData {
	seat := fakePick(member.data, "uid committee_uid committee_name committee_category project_uid project_slug "+
		"email username job_title appointed_by")
	seat["first_name"] = member.text("first_name")
	seat["last_name"] = member.text("last_name")
	seat["organization_id"] = member.text("organization.id")
	seat["role_name"] = cmp.Or(member.text("role.name"), "None")
	seat["voting_status"] = cmp.Or(member.text("voting.status"), "None")
	editable := member.text("appointed_by") == fakeEntitlement
	seat["is_org_editable"] = editable
	if !editable {
		seat["reason"] = "The foundation fills this seat."
	}
	return seat
}
