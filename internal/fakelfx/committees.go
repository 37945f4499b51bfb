// The committee service.

package fakelfx

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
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

// entitlement is the appointed_by of a seat that a member organization fills itself.
const entitlement = "Membership Entitlement"

// SeatInherits lists the committee's fields that each member has a copy of.
const SeatInherits = "committee_uid=uid committee_name=name committee_category=category project_uid project_slug"

var (
	categories = []string{
		"Ambassador", "Board", "Code of Conduct", "Committers", "Expert Group", "Finance Committee",
		"Government Advisory Council", "Legal Committee", "Maintainers", "Marketing Committee/Sub Committee",
		"Marketing Mailing List", "Marketing Oversight Committee/Marketing Advisory Committee", "Newsletter", "Other",
		"Product Security", "Special Interest Group", "Technical Advisory Committee", "Technical Mailing List",
		"Technical Oversight Committee", "Technical Steering Committee", "Working Group",
	}
	roles = []string{
		"Chair", "Vice Chair", "Secretary", "Treasurer", "Director", "Lead", "Technical Lead", "Developer Seat",
		"TAC/TOC Representative", "LF Staff", "None",
	}
	votingStatuses = []string{"Voting Rep", "Alternate Voting Rep", "Observer", "Emeritus", "None"}
	appointments   = []string{
		"None", "Community", entitlement, "Vote of Governing Board", "Vote of TSC Committee",
		"Vote of TAC Committee", "Vote of TOC Committee", "Vote of Marketing Committee", "Vote of End User Committee",
		"Vote of End User Member Class", "Vote of Academic Member Class", "Vote of Lab Member Class",
		"Vote of General Member Class", "Vote of Gold Member Class", "Vote of Silver Member Class",
		"Vote of Strategic Membership Class",
	}
	urlPattern = regexp.MustCompile(`^https?://\S+$`)
)

type committeeFields struct {
	ProjectUID      string         `json:"project_uid"`
	ParentUID       string         `json:"parent_uid,omitempty"`
	Name            string         `json:"name"`
	DisplayName     string         `json:"display_name,omitempty"`
	Category        string         `json:"category"`
	Description     string         `json:"description,omitempty"`
	Website         string         `json:"website,omitempty"`
	Repository      string         `json:"repository,omitempty"`
	MailingList     string         `json:"mailing_list,omitempty"`
	ChatChannel     string         `json:"chat_channel,omitempty"`
	JoinMode        string         `json:"join_mode"`
	EnableVoting    bool           `json:"enable_voting"`
	SSOGroupEnabled bool           `json:"sso_group_enabled"`
	RequiresReview  bool           `json:"requires_review"`
	Public          bool           `json:"public"`
	Calendar        calendarFields `json:"calendar"`
	Scope           []string       `json:"scope,omitempty"`
	Deliverables    []string       `json:"deliverables,omitempty"`
	KeyDates        []keyDate      `json:"key_dates,omitempty"`
	ExternalSources []Data         `json:"external_sources,omitempty"`
}

type calendarFields struct {
	Public bool `json:"public"`
}

type keyDate struct {
	Date  string `json:"date"`
	Label string `json:"label"`
}

func (b *committeeFields) problem() string {
	problems := []string{
		checkRequired("project_uid", b.ProjectUID),
		checkRequired("name", b.Name),
		checkEnum("category", b.Category, categories...),
		checkEnum("join_mode", b.JoinMode, "open", "invite_only", "application", "closed"),
		checkFormat("website", b.Website, "a URL", urlPattern.MatchString),
		checkFormat("repository", b.Repository, "a URL", urlPattern.MatchString),
		checkFormat("mailing_list", b.MailingList, "an email address", isEmail),
		checkAtMost("name", utf8.RuneCountInString(b.Name), 100),
		checkAtMost("display_name", utf8.RuneCountInString(b.DisplayName), 100),
		checkAtMost("description", utf8.RuneCountInString(b.Description), 2000),
		checkAtMost("each list", max(len(b.Scope), len(b.Deliverables), len(b.KeyDates), len(b.ExternalSources)), 50),
	}
	for _, d := range b.KeyDates {
		problems = append(problems, checkDate("key_dates.date", d.Date, "2006-01"))
	}
	return cmp.Or(problems...)
}

type settingsFields struct {
	BusinessEmailRequired *bool  `json:"business_email_required"`
	MemberVisibility      string `json:"member_visibility"`
	ShowMeetingAttendees  bool   `json:"show_meeting_attendees"`
	LastReviewedAt        string `json:"last_reviewed_at,omitempty"`
	LastReviewedBy        string `json:"last_reviewed_by,omitempty"`

	// These are kept when left out.
	Writers        []Data  `json:"writers,omitzero"`
	Auditors       []Data  `json:"auditors,omitzero"`
	ChatWebhookURL *string `json:"chat_webhook_url,omitzero"`
}

func (s *settingsFields) problem() string {
	if s.BusinessEmailRequired == nil {
		return checkRequired("business_email_required", "")
	}
	return cmp.Or(
		checkEnum("member_visibility", s.MemberVisibility, "hidden", "basic_profile"),
		checkDate("last_reviewed_at", s.LastReviewedAt, time.RFC3339),
	)
}

type seatFields struct {
	Email           string             `json:"email"`
	FirstName       string             `json:"first_name,omitempty"`
	LastName        string             `json:"last_name,omitempty"`
	JobTitle        string             `json:"job_title,omitempty"`
	LinkedInProfile string             `json:"linkedin_profile,omitempty"`
	AppointedBy     string             `json:"appointed_by"`
	Status          string             `json:"status"`
	Role            *seatRole          `json:"role,omitzero"`
	Voting          *seatVoting        `json:"voting,omitzero"`
	Organization    organizationFields `json:"organization,omitzero"`
}

type seatRole struct {
	Name string `json:"name"`
	seatTerm
}

type seatVoting struct {
	Status string `json:"status"`
	seatTerm
}

type seatTerm struct {
	StartDate string `json:"start_date,omitempty"`
	EndDate   string `json:"end_date,omitempty"`
}

type organizationFields struct {
	ID      string `json:"id,omitempty"`
	Name    string `json:"name,omitempty"`
	Website string `json:"website,omitempty"`
}

// clean fills in the nested defaults and returns what is wrong with the member.
func (m *seatFields) clean() string {
	problems := []string{
		checkRequired("email", m.Email),
		checkFormat("email", m.Email, "an email address", isEmail),
		checkEnum("appointed_by", m.AppointedBy, appointments...),
		checkEnum("status", m.Status, "Active", "Inactive"),
	}
	if m.Role != nil {
		m.Role.Name = cmp.Or(m.Role.Name, "None")
		problems = append(problems, checkEnum("role.name", m.Role.Name, roles...), m.Role.problem("role"))
	}
	if m.Voting != nil {
		m.Voting.Status = cmp.Or(m.Voting.Status, "None")
		problems = append(problems, checkEnum("voting.status", m.Voting.Status, votingStatuses...),
			m.Voting.problem("voting"))
	}
	return cmp.Or(problems...)
}

func (t seatTerm) problem(field string) string {
	return cmp.Or(checkDate(field+".start_date", t.StartDate, time.DateOnly),
		checkDate(field+".end_date", t.EndDate, time.DateOnly))
}

func checkDate(field, value, layout string) string {
	return checkFormat(field, value, "a date like "+layout, func(s string) bool {
		_, err := time.Parse(layout, s)
		return err == nil
	})
}

func checkAtMost(field string, length, limit int) string {
	if length > limit {
		return fmt.Sprintf("the length of %s must be at most %d", field, limit)
	}
	return ""
}

// newUUID gives ids that look random but are the same in every run, so that no test's order is left to chance.
func (p *Platform) newUUID() string {
	p.idsIssued++
	sum := sha256.Sum256(fmt.Append(nil, p.idsIssued))
	b := sum[:16]
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80 // version 4, RFC 9562
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// stale returns the refusal, if any, of a write over the given revision. The real service says 409, not 412.
func (p *Platform) stale(c *call, revision int) *reply {
	sent, err := strconv.Atoi(c.Header.Get("If-Match"))
	if err != nil {
		return new(replyError(http.StatusBadRequest, "If-Match must hold the record's ETag, without quotes"))
	}
	put := c.Method == http.MethodPut
	noun := strings.ReplaceAll(c.record.Kind, "_", " ")
	switch {
	case put && sent != revision && p.CloseRaces:
		return lostRace(noun, revision)
	case sent != revision:
		return new(replyError(http.StatusConflict, noun+" has been modified by another process"))
	case put && p.RacesToLose > 0:
		p.RacesToLose--
		return lostRace(noun, revision)
	}
	return nil
}

// lostRace is the store's own refusal, which comes through when another write lands after the ETag is checked.
func lostRace(noun string, revision int) *reply {
	const text = "failed to update %s: nats: API error: code=400 err_code=10071 description=wrong last sequence: %d"
	status := http.StatusInternalServerError
	if noun == "committee member" {
		status = http.StatusConflict
	}
	return new(replyError(status, fmt.Sprintf(text, noun, revision)))
}

func (p *Platform) ifMatch(next handler) handler {
	return func(c *call) reply {
		if refusal := p.stale(c, c.record.revision); refusal != nil {
			return *refusal
		}
		return next(c)
	}
}

func init() { lfxServices = append(lfxServices, (*Platform).committeeRoutes) }

func (p *Platform) committeeRoutes(lfx router) {
	const members = "/committees/{id}/members"
	lfx("POST /committees", p.createCommittee)
	lfx("GET /committees/{id}", p.gateway("committee#viewer", getBase))
	lfx("PUT /committees/{id}", p.gateway("committee#writer", p.ifMatch(p.updateCommittee)))
	lfx("DELETE /committees/{id}", p.gateway("committee#writer", p.ifMatch(p.deleteCommittee)))
	lfx("GET /committees/{id}/settings", p.gateway("committee#auditor", getSettings))
	lfx("PUT /committees/{id}/settings", p.gateway("committee#writer", p.updateCommitteeSettings))
	lfx("POST "+members, p.gateway("committee#writer", versioned(p.createMember)))
	lfx("GET "+members+"/{child}", p.gateway("committee#viewer", p.member(getMember)))
	lfx("PUT "+members+"/{child}", p.gateway("committee#writer", p.member(p.ifMatch(p.updateMember))))
	lfx("DELETE "+members+"/{child}", p.gateway("committee#writer", p.member(p.ifMatch(p.deleteMember))))
	lfx("POST /committees/{id}/join", p.takingPart("open", "committee join_mode is not open", p.join))
	lfx("POST /committees/{id}/applications",
		p.takingPart("application", "committee does not accept applications", p.apply))
	// A literal b2b-org/{id}/seats would overlap the members' route, which ServeMux refuses.
	lfx("GET /committees/{group}/{id}/{part}", seatsOnly(p.gateway("b2b_org#auditor", versioned(p.listSeats))))
}

func (p *Platform) createCommittee(c *call) reply {
	base := committeeFields{JoinMode: "invite_only"}
	settings := settingsFields{BusinessEmailRequired: new(false), MemberVisibility: "hidden"}
	problem := c.decode(&base, &settings)
	if !p.allows(c.principal, "writer", p.find("project", base.ProjectUID)) {
		return replyDenied(c)
	}
	if problem = cmp.Or(problem, base.problem(), settings.problem()); problem != "" {
		return replyInvalid(problem)
	}
	if refusal := p.misplaced("", base); refusal != nil {
		return *refusal
	}
	r := p.storeCommittee(p.newUUID(), base, stampsOver(nil))
	p.storeCommitteeSettings(r, settings, stampsOver(nil))
	return reply{status: http.StatusCreated, body: Merge(r.rest(), r.Settings)}
}

func (p *Platform) updateCommittee(c *call) reply {
	base := committeeFields{JoinMode: "invite_only"}
	if problem := cmp.Or(c.decode(&base), base.problem()); problem != "" {
		return replyInvalid(problem)
	}
	if refusal := p.misplaced(c.record.ID, base); refusal != nil {
		return *refusal
	}
	if home := c.record.Text("project_uid"); home != base.ProjectUID {
		p.blockedNames[committeeName{home, c.record.Text("name")}] = true
	}
	before := Pick(c.record.Data, SeatInherits)
	r := p.storeCommittee(c.record.ID, base, stampsOver(c.record.Data))
	if after := Pick(r.Data, SeatInherits); !maps.Equal(before, after) {
		for _, member := range p.where("committee_member", "committee_uid", r.ID) {
			p.store("committee_member", member.Data, after)
		}
	}
	return replyOK(r.rest())
}

type committeeName struct{ project, name string }

// nameTaken looks only at a name that is new or has changed, so a committee can move in beside its namesake.
func (p *Platform) nameTaken(uid string, base committeeFields) bool {
	if old := p.find("committee", uid); old != nil && old.Text("name") == base.Name {
		return false
	}
	namesake := func(r *Record) bool { return r.Text("name") == base.Name }
	return p.blockedNames[committeeName{base.ProjectUID, base.Name}] ||
		slices.ContainsFunc(p.where("committee", "project_uid", base.ProjectUID), namesake)
}

// misplaced refuses a committee whose project or parent is missing or whose name is taken. Like the real service,
// it lets one be its own parent.
func (p *Platform) misplaced(uid string, base committeeFields) *reply {
	switch {
	case p.find("project", base.ProjectUID) == nil:
		return new(replyError(http.StatusNotFound, "project not found"))
	case base.ParentUID != "" && p.find("committee", base.ParentUID) == nil:
		return new(replyError(http.StatusNotFound, "parent committee not found"))
	case p.nameTaken(uid, base):
		return new(replyError(http.StatusConflict, "a committee with this name already exists in the project"))
	}
	return nil
}

func (p *Platform) storeCommittee(uid string, base committeeFields, stamps Data) *Record {
	project := p.find("project", base.ProjectUID)
	derived := Data{
		"uid": uid, "project_name": project.Text("name"), "project_slug": project.Text("slug"),
		"has_mailing_list": len(p.where("groupsio_mailing_list", "committees.uid", uid)) > 0,
	}
	if base.SSOGroupEnabled {
		derived["sso_group_name"] = strings.Join(wordsOf(project.Text("slug")+" "+base.Name), "-")
	}
	return p.recount(uid, base, derived, stamps)
}

// recount stores a committee with its present number of members, which changes its ETag.
func (p *Platform) recount(uid string, layers ...any) *Record {
	data := Merge(layers...)
	delete(data, "total_members")
	if total := len(p.where("committee_member", "committee_uid", uid)); total > 0 {
		data["total_members"] = total
	}
	return p.store("committee", data)
}

// deleteCommittee leaves the members in the index, as the real service does.
func (p *Platform) deleteCommittee(c *call) reply {
	p.remove(c.record)
	return p.deleted(c)
}

// deleted answers a delete that has taken effect.
func (p *Platform) deleted(c *call) reply {
	if p.IndexerDown && c.Header.Get("X-Sync") == "true" {
		return replyError(http.StatusServiceUnavailable, "the indexer did not answer")
	}
	return reply{status: http.StatusNoContent}
}

// mail notes an email that someone would get. Nothing leaves the process.
func (p *Platform) mail(event, email string) {
	p.notifications = append(p.notifications, event+" "+email)
}

// notify mails a member about being added or removed. An update mails nobody.
func (p *Platform) notify(c *call, event, email string) {
	if c.Header.Get("X-Skip-Notification") != "true" {
		p.mail(event, email)
	}
}

func (p *Platform) updateCommitteeSettings(c *call) reply {
	if refusal := p.stale(c, c.record.settingsRevision); refusal != nil {
		return *refusal
	}
	settings := settingsFields{MemberVisibility: "hidden"}
	if problem := cmp.Or(c.decode(&settings), settings.problem()); problem != "" {
		return replyInvalid(problem)
	}
	p.storeCommitteeSettings(c.record, settings, stampsOver(c.record.Settings))
	return replyOK(c.record.Settings)
}

func (p *Platform) storeCommitteeSettings(r *Record, settings settingsFields, stamps Data) {
	kept := Pick(r.Settings, "writers auditors")
	kept["has_chat_webhook"] = r.Settings["has_chat_webhook"] == true
	if settings.ChatWebhookURL != nil { // write-only
		kept["has_chat_webhook"], settings.ChatWebhookURL = *settings.ChatWebhookURL != "", nil
	}
	p.storeSettings(r, kept, settings, stamps)
}

// member finds the committee member in the path.
func (p *Platform) member(next handler) handler {
	return versioned(func(c *call) reply {
		if !p.descend(c, "committee_member") {
			return replyError(http.StatusNotFound, "committee member not found")
		}
		return next(c)
	})
}

func (p *Platform) createMember(c *call) reply {
	return p.writeMember(c, c.record, &Record{ID: p.newUUID()}, http.StatusCreated)
}

func (p *Platform) updateMember(c *call) reply {
	return p.writeMember(c, p.owner(c.record), c.record, http.StatusOK)
}

// writeMember replaces old, which for a new member has only an id.
func (p *Platform) writeMember(c *call, committee, old *Record, status int) reply {
	m := seatFields{AppointedBy: "None", Status: "Active"}
	if problem := cmp.Or(c.decode(&m), m.clean()); problem != "" {
		return replyInvalid(problem)
	}
	if p.find("b2b_org", m.Organization.ID) == nil {
		m.Organization.ID = ""
	}
	votes := committee.Data["enable_voting"] == true
	employed := m.Organization.ID != "" || m.Organization.Name != "" && m.Organization.Website != ""
	isDuplicate := func(r *Record) bool { return r.ID != old.ID && strings.EqualFold(r.Text("email"), m.Email) }
	switch {
	case !employed && (votes || committee.Settings["business_email_required"] == true):
		return replyError(http.StatusBadRequest,
			"this committee needs a member's organization id, or its name and website")
	case votes && m.Voting != nil && m.Voting.Status == "None" && old.Text("voting.status") != "None":
		return replyError(http.StatusBadRequest, `the voting status cannot be "None" in a committee that votes`)
	case slices.ContainsFunc(p.where("committee_member", "committee_uid", committee.ID), isDuplicate):
		return replyError(http.StatusConflict, "a member with this email already exists in the committee")
	}
	r := p.storeMember(committee, old.ID, m, stampsOver(old.Data))
	if status == http.StatusCreated {
		p.recount(committee.ID, committee.Data)
		p.notify(c, "added", m.Email)
		p.followNewSeat(r)
	}
	return reply{status: status, body: seatBody(r)}
}

func getMember(c *call) reply { return revised(seatBody(c.record), c.record.revision) }

// seatBody has null for what is not set in a role, vote or organization.
func seatBody(r *Record) Data {
	body := r.rest()
	term := Data{"start_date": nil, "end_date": nil}
	employer := Data{"id": nil, "website": nil}
	for part, unset := range map[string]Data{"role": term, "voting": term, "organization": employer} {
		if body[part] != nil {
			body[part] = Merge(unset, body[part])
		}
	}
	return body
}

// storeMember fills blank names from the person's profile. It does not check that a website is the organization's.
func (p *Platform) storeMember(committee *Record, uid string, m seatFields, stamps Data) *Record {
	derived := Data{"uid": uid}
	if profile, ok := p.profiles[strings.ToLower(m.Email)]; ok {
		first, last, _ := strings.Cut(profile.Name, " ")
		m.FirstName = cmp.Or(m.FirstName, first)
		m.LastName = cmp.Or(m.LastName, last)
		derived["username"] = profile.Username
	}
	return p.store("committee_member", m, derived, Pick(committee.Data, SeatInherits), stamps)
}

func (p *Platform) deleteMember(c *call) reply {
	committee := p.owner(c.record)
	p.remove(c.record)
	p.recount(committee.ID, committee.Data)
	p.notify(c, "removed", c.record.Text("email"))
	p.followRemovedSeat(c.record)
	return p.deleted(c)
}

// takingPart admits any person to a committee with the join_mode, even one who may not see it.
func (p *Platform) takingPart(mode, refusal string, next func(*call, demoPerson) reply) handler {
	return versioned(func(c *call) reply {
		c.record = p.find("committee", c.PathValue("id"))
		person, isPerson := p.accountOf(c.principal)
		switch {
		case c.principal == "":
			return replyDenied(c)
		case !isPerson:
			return replyError(http.StatusBadRequest, "the caller has no email address")
		case c.record == nil:
			return replyError(http.StatusNotFound, "committee not found")
		case c.record.Text("join_mode") != mode:
			return replyError(http.StatusForbidden, refusal)
		}
		return next(c, person)
	})
}

func (p *Platform) accountOf(principal string) (demoPerson, bool) {
	for _, person := range p.profiles {
		if "demo|"+person.Username == principal {
			return person, true
		}
	}
	return demoPerson{}, false
}

// join takes the account's own address, and only the name of its employer, which is too little where one is needed.
// It does not notice a seat that the person has under another address.
func (p *Platform) join(c *call, person demoPerson) reply {
	seat := seatFields{Email: person.Email, AppointedBy: "None", Status: "Active"}
	_, domain, _ := strings.Cut(strings.ToLower(person.Email), "@")
	for _, employer := range p.where("b2b_org", "primary_domain", domain) {
		seat.Organization.Name = employer.Text("name")
	}
	c.body = must(json.Marshal(seat))
	return p.createMember(c)
}

// apply does not notice that the applicant has a seat.
func (p *Platform) apply(c *call, person demoPerson) reply {
	var in struct {
		Message string `json:"message"`
		Notify  bool   `json:"notify"`
	}
	problem := cmp.Or(c.decode(&in), checkAtMost("message", utf8.RuneCountInString(in.Message), 2000))
	id := c.record.ID + "-" + person.Username
	switch {
	case problem != "":
		return replyInvalid(problem)
	case p.find("committee_application", id) != nil:
		return replyError(http.StatusConflict, "application from the same user already exists in the committee")
	}
	for _, email := range slices.Sorted(maps.Keys(p.profiles)) {
		writer := heldRelation{p.profiles[email].Username, "project:" + c.record.Text("project_uid"), "writer"}
		if in.Notify && p.relations[writer] {
			p.mail("application", email)
		}
	}
	r := p.store("committee_application", stampsOver(nil), Data{
		"uid": id, "committee_uid": c.record.ID, "applicant_email": person.Email, "message": in.Message,
		"status": "pending",
	})
	return reply{status: http.StatusCreated, body: r.Data}
}

const (
	defaultSeatPage = 100
	maxSeatPage     = 500
)

// seatsOnly admits /committees/b2b-org/{id}/seats among the paths of that shape.
func seatsOnly(next handler) handler {
	return func(c *call) reply {
		if c.PathValue("group") != "b2b-org" || c.PathValue("part") != "seats" {
			return reply{status: http.StatusNotFound}
		}
		return next(c)
	}
}

// listSeats lists an organization's seats, in private committees too. Only organization.id links a seat to it.
// Inactive seats are among them, and nothing in the answer says which they are.
func (p *Platform) listSeats(c *call) reply {
	v := c.URL.Query()
	size, err := strconv.Atoi(cmp.Or(v.Get("page_size"), strconv.Itoa(defaultSeatPage)))
	if err != nil || size < 1 || size > maxSeatPage {
		return replyInvalid("page_size must be from 1 to " + strconv.Itoa(maxSeatPage))
	}
	size = min(size, cmp.Or(p.PageLimit, size))
	after, err := base64.RawURLEncoding.DecodeString(v.Get("page_token"))
	if err != nil {
		return replyError(http.StatusBadRequest, "invalid page token")
	}
	members := keepIf(p.where("committee_member", "organization.id", c.record.ID), func(r *Record) bool {
		inScope := !v.Has("project_uids") || slices.Contains(v["project_uids"], r.Text("project_uid"))
		return inScope && r.ID > string(after) && p.owner(r) != nil
	})
	slices.SortFunc(members, func(a, b *Record) int { return strings.Compare(a.ID, b.ID) })
	body := Data{}
	if len(members) > size {
		members = members[:size]
		body["page_token"] = base64.RawURLEncoding.EncodeToString([]byte(members[size-1].ID))
	}
	seats := []Data{}
	for _, member := range members {
		seats = append(seats, seatOf(member))
	}
	body["seats"] = seats
	return replyOK(body)
}

func seatOf(member *Record) Data {
	seat := Pick(member.Data, "uid committee_uid committee_name committee_category project_uid project_slug "+
		"email username job_title appointed_by")
	seat["first_name"] = member.Text("first_name")
	seat["last_name"] = member.Text("last_name")
	seat["organization_id"] = member.Text("organization.id")
	seat["role_name"] = cmp.Or(member.Text("role.name"), "None")
	seat["voting_status"] = cmp.Or(member.Text("voting.status"), "None")
	editable := member.Text("appointed_by") == entitlement
	seat["is_org_editable"] = editable
	if !editable {
		seat["reason"] = "The foundation fills this seat."
	}
	return seat
}

// meetingStatuses has the meeting service's names for voting statuses.
var meetingStatuses = map[string]string{
	"Voting Rep": "voting_rep", "Alternate Voting Rep": "alt_voting_rep", "Observer": "observer",
	"Emeritus": "emeritus", "None": "none", "": "none",
}

// admitsSeat says whether a list or meeting is linked to the seat's committee, and takes its voting status.
func admitsSeat(r, seat *Record) bool {
	links, _ := r.Data["committees"].([]any)
	return slices.ContainsFunc(links, func(link any) bool {
		allowed, status := Values(link, "allowed_voting_statuses"), seat.Text("voting.status")
		isAllowed := allowed == nil || slices.Contains(allowed, status) ||
			slices.Contains(allowed, meetingStatuses[status])
		return isAllowed && slices.Contains(Values(link, "uid"), seat.Text("committee_uid"))
	})
}

func (p *Platform) followNewSeat(seat *Record) {
	committee := seat.Text("committee_uid")
	for _, list := range p.where("groupsio_mailing_list", "committees.uid", committee) {
		if followsCommittee(list) && admitsSeat(list, seat) && p.subscription(list, seat.Text("email")) == nil {
			name := seat.Text("first_name") + " " + seat.Text("last_name")
			person := subscriberFields{Email: seat.Text("email"), Name: name}
			p.subscribe(list, person, Data{"member_type": "committee", "committee_id": committee})
		}
	}
	for _, meeting := range p.where("v1_meeting", "committees.uid", committee) {
		p.registerSeat(meeting, seat)
	}
}

// followRemovedSeat leaves the person on public lists. It leaves their invitations too, since LFX's open source
// does not promise to withdraw them.
func (p *Platform) followRemovedSeat(seat *Record) {
	for _, list := range p.where("groupsio_mailing_list", "committees.uid", seat.Text("committee_uid")) {
		subscription := p.subscription(list, seat.Text("email"))
		if subscription != nil && followsCommittee(list) && !list.public() {
			p.remove(subscription)
		}
	}
}

// registerCommittees invites the members of those of a meeting's committees that are new to it.
func (p *Platform) registerCommittees(meeting *Record, former []string) {
	for _, committee := range Values(meeting.Data, "committees.uid") {
		if slices.Contains(former, committee) {
			continue
		}
		for _, seat := range p.where("committee_member", "committee_uid", committee) {
			p.registerSeat(meeting, seat)
		}
	}
}

func (p *Platform) registerSeat(meeting, seat *Record) {
	person := registrantFields{
		Email: seat.Text("email"), FirstName: seat.Text("first_name"), LastName: seat.Text("last_name"),
		Organization: seat.Text("organization.name"), JobTitle: seat.Text("job_title"),
	}
	isActive := !strings.EqualFold(seat.Text("status"), "Inactive")
	if isActive && admitsSeat(meeting, seat) && !p.isInvited(meeting, person) {
		p.invite(meeting, person, Data{"type": "committee", "committee_uid": seat.Text("committee_uid")})
	}
}
