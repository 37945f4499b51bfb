// The attendance report.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// The characters of a member's by_meeting.
const (
	markCame      = "Y"
	markAbsent    = "N"
	markNotSeated = "-"
	markUnknown   = "?"
)

const (
	defaultMeetingsAttended = 6
	bytesPerMeeting         = 150 // in the report

	votingRep      = "Voting Rep"
	attendanceNote = "Only Voting Reps count, not alternates."
)

func attendanceTool() *tool {
	from, to := dateRange()
	return &tool{
		name: "get_committee_attendance",
		description: "Show which of a committee's last meetings each member came to, and how many voters were " +
			"present. by_meeting has a character for each meeting: Y came, N absent, - not seated then, ? unknown. " +
			"It is left out if all are Y or all N. For who missed the last one, set max_meetings to 1.",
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
	Meetings  []attendedMeeting  `json:"meetings"`
	Members   []memberAttendance `json:"members"`
	PageToken string             `json:"page_token,omitempty"`
	Note      string             `json:"note"`
}

type attendedMeeting struct {
	ID            string    `json:"past_meeting_id"`
	Start         time.Time `json:"start_time"`
	*votesPresent           // nil if the meeting has no visits, or the caller may not see them or the roster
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
}

// attendanceRun is one call of the report.
type attendanceRun struct {
	call                 *call
	roster, participants *viewer
	seats                []rosterSeat
	allSeats, ownSeats   peopleIndex // A seat has the same place in each as in seats.
	isRosterWhole        bool
	meetings             []rawJSON // latest first
	meetingsLeftOut      []rawJSON // earlier ones that were asked for, and are beyond a limit
	seesAllMeetings      bool

	// These count a person once for each meeting that they came to.
	timesGuestsCame, timesKnownByName int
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
	if err := c.together(r.readRoster, r.readMeetings, r.checkAccess); err != nil {
		return nil, err
	}
	r.noteMissingMeetings()
	records, err := r.readParticipants()
	if err != nil {
		return nil, err
	}
	report := attendanceReport{Meetings: []attendedMeeting{}, Note: attendanceNote}
	for _, meeting := range r.meetings {
		figures := r.countMeeting(meeting, records[idOf(meeting)])
		report.Meetings = append(report.Meetings, attendedMeeting{idOf(meeting), startOf(meeting), figures})
	}
	if r.timesGuestsCame > 0 && r.isRosterWhole {
		c.caveats.warn(fmt.Sprintf("Times a guest or deleted member came: %d.", r.timesGuestsCame))
	}
	if r.timesKnownByName > 0 {
		c.caveats.warn(fmt.Sprintf("Times that a member was recognised by their display name alone: %d.",
			r.timesKnownByName))
	}
	c.caveats.statesComplete()
	const more = "There are more members than fit the size limit. Continue with page_token."
	result, _, err := pageOf(c, r.rows(), more, func(page []memberAttendance, nextToken string) rawJSON {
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
	r.isRosterWhole = complete && view == wholeView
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

// checkAccess is needed since a seat gives no access to a committee's private past meetings.
func (r *attendanceRun) checkAccess() error {
	r.seesAllMeetings = r.call.seesAllIn(callScope{committee: r.call.text("committee_uid")})
	return nil
}

func (r *attendanceRun) noteMissingMeetings() {
	c := r.call
	if left := r.meetingsLeftOut; len(left) > 0 {
		c.caveats.partial(fmt.Sprintf("Only the latest %d meetings are here, by max_meetings or the size limit. For "+
			"the earlier ones, set date_to to %s.", len(r.meetings), startOf(left[0]).UTC().Format(time.RFC3339)))
	}
	if len(r.meetings) == 0 {
		c.caveats.warn("No past meeting of this committee was found that you may see.")
	}
	c.caveats.partialUnless(r.seesAllMeetings, "LFX may hide from you private meetings that you were not invited to.")
}

// readParticipants returns whole records, by meeting. Of a meeting that the caller does not organise it reads only
// those that may be their own, and matchToSeats uses them only for the caller's own seat.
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

// countMeeting adds one meeting to each member's row.
func (r *attendanceRun) countMeeting(meeting rawJSON, records []participantRecord) *votesPresent {
	seesAll := r.participants.viewOf(idOf(meeting)) == wholeView
	hasVisits := slices.ContainsFunc(records, participantRecord.isVisit)
	r.call.caveats.partialUnless(seesAll, "Only a meeting's organisers see who else came, so others are left out.")
	r.call.caveats.partialUnless(!seesAll || hasVisits,
		"LFX has no visit at all for some meetings. They may not have been held, or not recorded.")
	r.call.caveats.partialUnless(!seesAll || r.roster.viewOf(r.call.text("committee_uid")) != basicView,
		"You see only basic profiles, so others count as they sit and vote today.")
	day := startOf(meeting).In(zoneOf(meeting)).Format(time.DateOnly)
	var figures votesPresent
	for i, found := range r.matchToSeats(records, seesAll) {
		seat := &r.seats[i]
		isKnown := (seesAll && hasVisits) || (!seesAll && seat.isOwn)
		mark := markAbsent
		switch {
		case !seat.history.satOn(day, found.tookPart || !isKnown):
			mark = markNotSeated
			if found.came && !seat.row.Inactive {
				r.call.caveats.warn("Some came on a day outside their seat's dates, which is marked - and not counted.")
			}
			r.call.caveats.partialUnless(!found.tookPart || !seat.row.Inactive || seat.history.leftOn() != "",
				"An inactive seat that has no end date is not counted, although its holder may have sat then.")
		case found.came:
			mark = markCame
		case !isKnown:
			mark = markUnknown
		case found.mayHaveCome:
			mark = markUnknown
			r.call.caveats.partial("A visit in a member's name has no username or address that ties it " +
				"to one seat, so is not counted.")
		case !seesAll:
			r.call.caveats.partial(ownVisitHidden)
		}
		seat.row.ByMeeting += mark
		if mark != markNotSeated && seat.history.couldVoteOn(day) {
			figures.Total++
			if mark == markCame {
				figures.Present++
			}
		}
	}
	if !seesAll || !hasVisits || r.roster.onlyOwn || len(r.seats) == 0 {
		return nil
	}
	return &figures
}

// seatPresence is what one meeting's records say of the holder of a seat.
type seatPresence struct {
	tookPart    bool // was invited, or came
	came        bool
	mayHaveCome bool // a visit could be theirs, or someone else's
}

// matchToSeats returns the presence of each seat. If the caller does not see everyone at the meeting, it tells
// only of their own seat, and merges no records by name, since a namesake may be hidden.
func (r *attendanceRun) matchToSeats(records []participantRecord, seesAll bool) []seatPresence {
	people := slices.Collect(slices.Chunk(records, 1))
	if seesAll {
		people = peopleAmong(records)
	}
	presence := make([]seatPresence, len(r.seats))
	for _, person := range people {
		came := slices.ContainsFunc(person, participantRecord.isVisit)
		sure, possible := r.seatsOf(person, seesAll)
		for _, i := range sure {
			presence[i].tookPart = true
			presence[i].came = presence[i].came || came
		}
		for _, i := range possible {
			presence[i].mayHaveCome = presence[i].mayHaveCome || came
		}
		isSignedIn := func(p participantRecord) bool { return p.isVisit() && !p.hasOnlyName() }
		if seesAll && came && sure == nil {
			r.timesGuestsCame++
		} else if seesAll && came && !slices.ContainsFunc(person, isSignedIn) {
			r.timesKnownByName++
		}
	}
	return presence
}

// seatsOf returns the places of the seats that are surely one person's, or else of those that could be.
func (r *attendanceRun) seatsOf(person []participantRecord, seesAll bool) (sure, possible []int) {
	var keys []personKeys
	for _, record := range person {
		if !seesAll && !record.hasOnlyName() { // The caller would learn of a namesake who is hidden.
			record.name = ""
		}
		keys = append(keys, record.personKeys, personKeys{name: record.mappedName()})
	}
	if seesAll {
		return r.allSeats.match(keys...)
	}
	return r.ownSeats.match(keys...)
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
		if row.Attended == len(r.meetings) || strings.Count(row.ByMeeting, markAbsent) == len(r.meetings) {
			row.ByMeeting = "" // The number attended says it all, and a large roster stays short.
		}
		rows = append(rows, row)
	}
	return rows
}

// seatHistory is what a seat's record says of its past. Days are YYYY-MM-DD, in which form they compare as text.
type seatHistory struct {
	isInactive   bool
	role, vote   seatTerm // LFX keeps only the latest of each
	votingStatus string
	created      string
}

// seatTerm is the first and last day of a role or a vote. Either may be empty.
type seatTerm struct{ start, end string }

func (t seatTerm) includes(day string) bool { return t.start <= day && (t.end == "" || day <= t.end) }

func seatHistoryOf(seat rawJSON) seatHistory {
	dayAt := func(path ...string) string {
		day, _, _ := strings.Cut(seat.get(path...).text(), "T")
		return day
	}
	return seatHistory{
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

// leftOn is the last day of an inactive seat. It is empty if neither its role nor its vote has ended.
func (h seatHistory) leftOn() (day string) {
	for _, end := range []string{h.role.end, h.vote.end} {
		if end <= time.Now().UTC().Format(time.DateOnly) {
			day = max(day, end)
		}
	}
	return day
}
