// The attendance report.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// The characters of a member's by_meeting and could_vote.
const (
	markCame      = "Y"
	markAbsent    = "N"
	markNotSeated = "-"
	markUnknown   = "?"
	markVoter     = "Y"
	markNoVoter   = "N"
)

const (
	defaultMeetingsAttended = 6
	bytesPerMeeting         = 160 // in the report

	emeritus       = "Emeritus"
	votingRep      = "Voting Rep"
	attendanceNote = "Only Voting Reps count, not alternates."
)

func attendanceTool() *tool {
	from, to := dateRange()
	return &tool{
		name: "get_committee_attendance",
		description: "Show which of a committee's last meetings each member came to, and how many voters were " +
			"present. by_meeting has a character for each meeting: Y came, N absent, - not seated then, ? unknown. " +
			"It is left out if all are Y or all N, and could_vote if votes (today) held at each. " +
			"For who missed the last one, set max_meetings to 1.",
		access: accessRead, effect: effectReads,
		args: []arg{
			committeeArg("committee_uid").require(), from, to,
			intArg("max_meetings", "The latest so many; default 6, or 50 with dates", 1, maxMeetingsInRange),
			textArg("page_token", ""),
		},
		check: checkDateOrder, run: getAttendance,
	}
}

type attendanceReport struct {
	Committee     string             `json:"committee_uid"`
	CommitteeName string             `json:"committee_name,omitempty"`
	ProjectName   string             `json:"project_name,omitempty"`
	From          string             `json:"date_from,omitempty"`
	To            string             `json:"date_to,omitempty"`
	Meetings      []attendedMeeting  `json:"meetings"`
	MembersTotal  int                `json:"members_total"` // on all pages
	Members       []memberAttendance `json:"members"`
	PageToken     string             `json:"page_token,omitempty"`
	Note          string             `json:"note"`
}

type attendedMeeting struct {
	ID            string    `json:"past_meeting_id"`
	Start         time.Time `json:"start_time"`
	*votesPresent           // nil unless both figures can be established
	WhyNoFigures  string    `json:"voting_unknown,omitempty"`
	Guests        int       `json:"guests,omitempty"` // who came, and had no seat
}

type votesPresent struct {
	Present int `json:"voting_present"`
	Total   int `json:"voting_total"`
}

type memberAttendance struct {
	Name      string `json:"name"`
	Email     string `json:"email,omitempty"`
	Votes     bool   `json:"votes,omitempty"` // today
	Inactive  bool   `json:"inactive,omitempty"`
	Attended  int    `json:"attended"`
	Unknown   int    `json:"unknown,omitempty"`
	ByMeeting string `json:"by_meeting,omitempty"`
	CouldVote string `json:"could_vote,omitempty"`
}

// attendanceRun is one call of the report.
type attendanceRun struct {
	call                 *call
	roster, participants *viewer
	seats                []rosterSeat
	allSeats, ownSeats   peopleIndex // A seat has the same place in each as in seats.
	rosterView           *peopleView
	isRosterWhole        bool
	meetings             []rawJSON // latest first
	meetingsLeftOut      []rawJSON // earlier ones that were asked for, and are beyond a limit
	committee            rawJSON
	seesAllMeetings      bool
}

// rosterSeat is a seat while its attendance is worked out.
type rosterSeat struct {
	row     memberAttendance
	person  personKeys
	history seatHistory // as far as the caller may see it
	isOwn   bool
}

func getAttendance(c *call) (rawJSON, error) {
	r := &attendanceRun{call: c, roster: c.viewerOf(seatKind), participants: c.viewerOf(participantKind)}
	if err := c.together(r.readRoster, r.readMeetings, r.readCommittee); err != nil {
		return nil, err
	}
	r.noteMissingMeetings()
	records, err := r.readParticipants()
	if err != nil {
		return nil, err
	}
	report := attendanceReport{
		Committee: c.text("committee_uid"), CommitteeName: r.committee.get("name").text(),
		ProjectName: r.committee.get("project_name").text(), From: c.text("date_from"), To: c.text("date_to"),
		Meetings: []attendedMeeting{}, Note: attendanceNote,
	}
	for _, meeting := range r.meetings {
		report.Meetings = append(report.Meetings, r.countMeeting(r.sittingOf(meeting, records[idOf(meeting)])))
	}
	rows := r.rows()
	report.MembersTotal = len(rows)
	c.caveats.statesComplete()
	const more = "There are more members than fit the size limit. Continue with page_token."
	result, _, err := pageOf(c, rows, more, func(page []memberAttendance, nextToken string) rawJSON {
		report.Members, report.PageToken = page, nextToken
		return encode(report)
	})
	return result, err
}

// readRoster reads the committee's seats. A caller who may see only the chairs' names gets their own seat instead,
// since the rest of the report would tell more about a chair than that view does.
func (r *attendanceRun) readRoster() error {
	v, c := r.roster, r.call
	view, err := v.viewOfNamed()
	if err != nil {
		return err
	}
	qs := queriesFor(seatKind).and("tags_all", "committee_uid:"+c.text("committee_uid"))
	if !view.everyone {
		v.onlyOwn = true
		qs = qs.anyOf("filters_or", "", v.self.terms())
	}
	found, complete, err := c.findSome(qs)
	if err != nil {
		return err
	}
	c.caveats.partialUnless(complete, "The committee has more seats than one call can read, so some are left out.")
	r.rosterView, r.isRosterWhole = view, complete && view == wholeView && len(found) > 0
	seats, err := v.admitRecords(found)
	for _, seat := range seats {
		r.addSeat(seat)
	}
	c.caveats.partialUnless(!v.onlyOwn, "You may not see this committee's roster, so only your own seat is listed.")
	c.caveats.partialUnless(len(r.seats) > 0, emptyRoster)
	return err
}

// addSeat takes who someone is from their whole record. The dates of a seat would show in the report, so they are
// taken only from what the caller may see.
func (r *attendanceRun) addSeat(record admitted) {
	seat, shown := rosterSeat{person: record.person()}, record.ownData()
	if seat.isOwn = shown != nil; seat.isOwn {
		r.allSeats.add(seat.person, r.roster.self)
		r.ownSeats.add(seat.person, r.roster.self)
	} else {
		shown = record.shown().get("data")
		r.allSeats.add(seat.person)
		r.ownSeats.add(personKeys{})
	}
	seat.history = seatHistoryOf(shown)
	seat.row = memberAttendance{
		Name: nameOfPerson(shown), Email: shown.get("email").text(), Inactive: isInactive(shown),
		Votes: !isInactive(shown) && seat.history.couldVoteOn(time.Now().UTC().Format(time.DateOnly)),
	}
	r.seats = append(r.seats, seat)
}

// readMeetings finds the committee's latest meetings, and decides whom the caller may see at each.
func (r *attendanceRun) readMeetings() error {
	c := r.call
	meetings, complete, err := r.participants.listPastMeetings(callScope{committee: c.text("committee_uid")})
	if err != nil || !complete {
		return cmp.Or[error](err, argumentError("the committee has more past meetings than one call may read; "+
			"give date_from and date_to, closer together"))
	}
	slices.Reverse(meetings)
	asked := defaultMeetingsAttended
	if hasDates(c.args) {
		asked = defaultMeetingsInRange
	}
	asked = min(cmp.Or(c.args.get("max_meetings").integer(), asked), len(meetings))
	fitting := max(1, (c.resultLimit-5*roomForWarning)/bytesPerMeeting)
	r.meetings = meetings[:min(asked, fitting)]
	if hasDates(c.args) || fitting < asked {
		r.meetingsLeftOut = meetings[len(r.meetings):]
	}
	return r.participants.decide(idsOf(r.meetings))
}

// readCommittee also checks the caller's access, since a seat gives none to a committee's private past meetings.
func (r *attendanceRun) readCommittee() error {
	uid := r.call.text("committee_uid")
	found, err := r.call.viewerOf("committee").showByID("uid", []string{uid})
	r.committee = found[uid]
	r.seesAllMeetings = r.call.seesAllIn(callScope{projects: r.committee.textsAt("project_uid")},
		relationOn("committee", uid, "writer"))
	return err
}

func (r *attendanceRun) noteMissingMeetings() {
	c := r.call
	if left := r.meetingsLeftOut; len(left) > 0 {
		c.caveats.partial(fmt.Sprintf("Only the latest %d meetings are here.", len(r.meetings)))
		latestLeftOut := startOf(left[0]).UTC().Format(time.RFC3339)
		c.caveats.advise("For the earlier meetings, set date_to to " + latestLeftOut + ".")
	}
	if len(r.meetings) == 0 {
		c.caveats.warn("No past meeting of this committee was found that you may see.")
	}
	c.caveats.partialUnless(r.seesAllMeetings, "LFX may hide from you private meetings that you were not invited to.")
}

// readParticipants returns whole records, by meeting. Of a meeting that the caller does not organise it reads only
// those that may be their own, and sittingOf uses them only for the caller's own seat.
func (r *attendanceRun) readParticipants() (map[string][]participantRecord, error) {
	ids := idsOf(r.meetings)
	hidesSome := func(id string) bool { return r.participants.viewOf(id) != wholeView }
	whole := slices.DeleteFunc(slices.Clone(ids), hidesSome)
	qs := participantsOf(except(ids, whole)).anyOf("filters_or", "", r.ownTerms())
	found, complete, err := r.call.findSome(append(qs, participantsInParallel(whole)...))
	if err != nil || !complete {
		return nil, cmp.Or[error](err, argumentError(fmt.Sprintf("these %d meetings have more participants than one "+
			"call may read; lower max_meetings, and move date_to back for the earlier ones", len(ids))))
	}
	records := map[string][]participantRecord{}
	for _, record := range participantRecords(found) {
		meeting := r.participants.containerOf(record.data)
		records[meeting] = append(records[meeting], record)
	}
	return records, nil
}

// ownTerms finds the records that have the caller's username or address, or the address or name on their seat.
func (r *attendanceRun) ownTerms() (terms []string) {
	for _, seat := range r.seats {
		if seat.isOwn {
			name := seat.row.Name
			terms = union(terms, slices.Concat(r.roster.self.terms(), seat.person.terms(),
				[]string{"email:" + seat.row.Email, "zoom_user_name:" + name, "mapped_invitee_name:" + name})...)
		}
	}
	return terms
}

// sitting is what the records of one meeting say, as far as the caller may see them.
type sitting struct {
	attendedMeeting
	day                           string         // in the meeting's zone
	seats                         []seatPresence // in the order of the roster
	seesAll, hasVisits            bool
	invitesMembers, hasLostMember bool // someone was invited as a member of the committee; one of those has no seat
}

type seatPresence struct {
	tookPart    bool // was invited, or came
	wasMember   bool // was invited as a member of the committee
	came        bool
	mayHaveCome bool // a visit could be theirs, or someone else's
}

// sittingOf matches a meeting's people to the seats. If the caller does not see everyone there, it tells only of
// their own seat, and merges no records by name, since a namesake may be hidden.
func (r *attendanceRun) sittingOf(meeting rawJSON, records []participantRecord) *sitting {
	at := &sitting{
		attendedMeeting: attendedMeeting{ID: idOf(meeting), Start: startOf(meeting)},
		day:             startOf(meeting).In(zoneOf(meeting)).Format(time.DateOnly),
		seats:           make([]seatPresence, len(r.seats)),
		seesAll:         r.participants.viewOf(idOf(meeting)) == wholeView,
	}
	people := slices.Collect(slices.Chunk(records, 1))
	if at.seesAll {
		people = peopleAmong(records)
	}
	committee := r.call.text("committee_uid") // A participant's record has their own committee, not the meeting's.
	isMember := func(p participantRecord) bool {
		return p.isInvited() && p.data.get("committee_uid").text() == committee
	}
	isSignedIn := func(p participantRecord) bool { return p.isVisit() && !p.hasOnlyName() }
	for _, person := range people {
		came, wasMember := slices.ContainsFunc(person, participantRecord.isVisit), slices.ContainsFunc(person, isMember)
		sure, possible := r.seatsOf(person, at)
		for _, i := range sure {
			seat := &at.seats[i]
			seat.tookPart, seat.wasMember, seat.came = true, seat.wasMember || wasMember, seat.came || came
		}
		for _, i := range possible {
			at.seats[i].mayHaveCome = at.seats[i].mayHaveCome || came
		}
		at.hasVisits, at.invitesMembers = at.hasVisits || came, at.invitesMembers || wasMember
		switch {
		case sure == nil && wasMember:
			at.hasLostMember = true
		case sure == nil && len(possible) == 0 && came && at.seesAll && r.isRosterWhole:
			at.Guests++
		case sure != nil && came && !slices.ContainsFunc(person, isSignedIn):
			r.call.caveats.warn("Some members joined without signing in, and were recognised by their name.")
		}
	}
	return at
}

// countMeeting adds one meeting to each member's row, and counts its voters if they can be established.
func (r *attendanceRun) countMeeting(at *sitting) attendedMeeting {
	var figures votesPresent
	var isVoteUnknown, isVoterUnsure bool
	for i, found := range at.seats {
		seat := &r.seats[i]
		came, couldVote := r.marksOf(seat, found, at)
		seat.row.ByMeeting += came
		seat.row.CouldVote += couldVote
		figures.Total += oneIf(couldVote == markVoter)
		figures.Present += oneIf(couldVote == markVoter && came == markCame)
		isVoteUnknown = isVoteUnknown || couldVote == markUnknown
		isVoterUnsure = isVoterUnsure || (couldVote == markVoter && came == markUnknown)
	}
	notes := r.call.caveats
	switch {
	case !at.seesAll:
		at.WhyNoFigures = "You may not see who came."
		notes.partial("Only a meeting's organisers see who else came, so others are left out.")
	case !at.hasVisits:
		at.WhyNoFigures = "LFX recorded nobody as present."
		notes.partial("LFX recorded nobody at some meetings. They may not have been held.")
	case !r.isRosterWhole: // readRoster has given any other reason.
		at.WhyNoFigures = "The whole roster is not known."
		notes.partialUnless(r.rosterView != basicView, "You see only today's members, and not since when they sit.")
	case at.hasLostMember:
		at.WhyNoFigures = "A member of that time has no seat in LFX now."
		notes.partial("LFX keeps nothing of a deleted seat, so some meetings have no count of voters.")
	case isVoteUnknown:
		at.WhyNoFigures = "A member's vote may have changed since."
		notes.partial("LFX keeps only each member's latest voting status, so some meetings have no count of voters.")
	case isVoterUnsure: // marksOf has said why.
		at.WhyNoFigures = "A voter may have come without signing in."
	default:
		at.votesPresent = &figures
	}
	return at.attendedMeeting
}

// marksOf says whether the holder of a seat came to a meeting, and whether they could vote at it.
func (r *attendanceRun) marksOf(seat *rosterSeat, found seatPresence, at *sitting) (came, couldVote string) {
	notes, history := r.call.caveats, seat.history
	isKnown := (at.seesAll && at.hasVisits) || (!at.seesAll && seat.isOwn)
	wasRenewed := found.wasMember && at.day < max(history.role.start, history.vote.start)
	if !wasRenewed && !history.satOn(at.day, found.tookPart || !isKnown) {
		if history.mayHaveLeftAfter(at) && (found.tookPart || !at.invitesMembers) {
			notes.partial("LFX does not say when a former member left, so their attendance is left out.")
			if history.votingStatus == votingRep || history.votingStatus == emeritus {
				return markNotSeated, markUnknown
			}
		}
		return markNotSeated, markNoVoter
	}
	came, couldVote = markAbsent, markUnknown
	hasDates := seat.isOwn || r.rosterView == wholeView // A basic profile has none.
	if hasDates {
		couldVote = history.voteAt(at)
	}
	switch {
	case found.came:
		came = markCame
	case !isKnown, !hasDates && !found.tookPart: // They may have got their seat later.
		came = markUnknown
	case found.mayHaveCome:
		came = markUnknown
		notes.partial("Someone came under a member's name, but LFX cannot tell whether it was that member.")
	case !at.seesAll:
		notes.partial(ownVisitHidden)
	}
	return came, couldVote
}

// seatsOf returns the places of the seats that are surely one person's, or else of those that could be.
func (r *attendanceRun) seatsOf(person []participantRecord, at *sitting) (sure, possible []int) {
	var keys []personKeys
	for _, record := range person {
		if !at.seesAll && !record.hasOnlyName() { // The caller would learn of a namesake who is hidden.
			record.name = ""
		}
		keys = append(keys, record.personKeys, personKeys{name: record.mappedName()})
	}
	index := &r.ownSeats
	if at.seesAll {
		index = &r.allSeats
	}
	sure, possible = index.match(keys...)
	// Someone who left and came back has two seats. If one fits the day, the meeting says nothing about the other.
	fitsDay := func(place int) bool { return r.seats[place].history.satOn(at.day, false) }
	if slices.ContainsFunc(sure, fitsDay) {
		sure = slices.DeleteFunc(sure, func(place int) bool { return !fitsDay(place) })
	}
	return sure, possible
}

// rows leaves out former members who sat at none of the meetings, and members of whom nothing is known, since
// "attended": 0 would say that they were absent.
func (r *attendanceRun) rows() []memberAttendance {
	rows := []memberAttendance{}
	for _, seat := range r.seats {
		row := seat.row
		row.Attended, row.Unknown = strings.Count(row.ByMeeting, markCame), strings.Count(row.ByMeeting, markUnknown)
		if !strings.ContainsAny(row.ByMeeting, markCame+markAbsent) && (row.Inactive || row.Unknown > 0) {
			continue
		}
		if row.votedAsToday() {
			row.CouldVote = ""
		}
		if row.Attended == len(r.meetings) || strings.Count(row.ByMeeting, markAbsent) == len(r.meetings) {
			row.ByMeeting = "" // The number attended says it all, and a large roster stays short.
		}
		rows = append(rows, row)
	}
	return rows
}

// votedAsToday reports whether the member's vote today also held at each meeting at which they sat.
func (m memberAttendance) votedAsToday() bool {
	for i, mark := range strings.Split(m.CouldVote, "") {
		if mark == markUnknown || (mark == markVoter) != (m.Votes && m.ByMeeting[i:i+1] != markNotSeated) {
			return false
		}
	}
	return true
}

// seatHistory is what a seat's record says of its past. Days are YYYY-MM-DD, in which form they compare as text.
type seatHistory struct {
	isInactive   bool
	role, vote   seatTerm // LFX keeps only the latest of each
	votingStatus string
	created      string
	updated      time.Time // zero if LFX does not say
}

// seatTerm is the first and last day of a role or a vote. Either may be empty.
type seatTerm struct{ start, end string }

func (t seatTerm) includes(day string) bool { return t.start <= day && (t.end == "" || day <= t.end) }

func seatHistoryOf(seat rawJSON) seatHistory {
	dayAt := func(path ...string) string {
		day, _, _ := strings.Cut(seat.get(path...).text(), "T")
		return day
	}
	updated, _ := time.Parse(time.RFC3339, seat.get("updated_at").text())
	return seatHistory{
		updated:    updated,
		isInactive: isInactive(seat), votingStatus: seat.get("voting", "status").text(), created: dayAt("created_at"),
		role: seatTerm{dayAt("role", "start_date"), dayAt("role", "end_date")},
		vote: seatTerm{dayAt("voting", "start_date"), dayAt("voting", "end_date")},
	}
}

// satOn reports whether the member held the seat on a day. The dates of the role or the vote alone do not prove that
// they did not sit: a member can become chair or gain a vote, and a seat can be entered in LFX late. In that case it
// goes by whether they took part in that day's meeting, by being invited or by coming.
func (h seatHistory) satOn(day string, tookPart bool) bool {
	if h.isInactive && day > h.leftOn() {
		return false
	}
	existed := h.created <= day || tookPart || h.isInactive // for want of a start date
	datedTerms := 0
	for _, term := range []seatTerm{h.role, h.vote} {
		if term == (seatTerm{}) {
			continue
		}
		if term.includes(day) && (term.start != "" || existed) {
			return true
		}
		datedTerms++
	}
	return (datedTerms == 0 && existed) || (datedTerms == 1 && tookPart)
}

func (h seatHistory) couldVoteOn(day string) bool {
	return h.votingStatus == votingRep && h.vote.includes(day)
}

// voteAt is the mark for whether a member who sat at a meeting could vote at it. An edit of a seat overwrites its
// voting status, so today's holds for the past only as far as the seat's dates vouch for it.
func (h seatHistory) voteAt(at *sitting) string {
	isDated := h.vote.start != "" || (h.isInactive && h.vote.end != "")
	wasWrittenSince := h.updated.After(at.Start)
	switch {
	case at.day < h.vote.start, wasWrittenSince && !isDated:
		return markUnknown
	case wasWrittenSince && h.votingStatus != votingRep && (!h.isInactive || h.votingStatus == emeritus):
		return markUnknown // A vote can be taken away without a new start date.
	case h.votingStatus == emeritus && !isDated && h.updated.IsZero(): // It follows a vote.
		return markUnknown
	case h.couldVoteOn(at.day):
		return markVoter
	}
	return markNoVoter
}

// mayHaveLeftAfter reports whether a seat became inactive at a time that LFX did not keep, and perhaps after a meeting.
func (h seatHistory) mayHaveLeftAfter(at *sitting) bool {
	hasEnd := h.vote.end != "" && h.vote.end <= h.leftOn()
	return h.isInactive && !hasEnd && h.vote.start <= at.day && (h.updated.IsZero() || h.updated.After(at.Start))
}

// leftOn is the last day of an inactive seat. It is empty if neither its role nor its vote has ended.
func (h seatHistory) leftOn() (day string) {
	for _, end := range []string{h.role.end, h.vote.end} {
		if end <= time.Now().UTC().Format(time.DateOnly) {
			day = max(day, end)
		}
	}
	return day
}
