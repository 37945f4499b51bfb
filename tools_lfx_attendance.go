// The attendance report: who sat on a committee at each of its last meetings, and who of them came.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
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

const attendanceNote = "Only Voting Reps count, not alternates."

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
	history rawJSON // its status, role, vote and creation, as far as the caller may see them
	isOwn   bool
}

func getAttendance(c *call) (rawJSON, error) {
	digits, isOurs := strings.CutPrefix(cmp.Or(c.text("page_token"), offsetToken+"0"), offsetToken)
	offset, err := strconv.ParseUint(digits, 10, 31)
	if !isOurs || err != nil {
		return nil, argumentError("page_token belongs to another call; repeat that one's arguments, or leave it out")
	}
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
	report.setPage(r.rows(), int(offset), c)
	c.caveats.statesComplete()
	return encode(report), nil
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
		case !satOn(seat.history, day, found.tookPart || !isKnown):
			mark = markNotSeated
			if found.came && !seat.row.Inactive {
				r.call.caveats.warn("Some came on a day outside their seat's dates, which is marked - and not counted.")
			}
			r.call.caveats.partialUnless(!found.tookPart || !seat.row.Inactive || leftOn(seat.history) != "",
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
		if mark != markNotSeated && couldVoteOn(seat.history, day) {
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

// setPage gives the report as many members as fit the size limit, and a token for the rest.
func (a *attendanceReport) setPage(rows []memberAttendance, offset int, c *call) {
	rows = rows[min(offset, len(rows)):]
	room := c.resultLimit - resultSize(encode(a)) - 3*roomForWarning
	kept, _, _ := countFitting(encode(rows).elements(), room)
	a.Members = rows[:min(max(kept, 1), len(rows))]
	if len(a.Members) < len(rows) {
		a.PageToken = offsetToken + strconv.Itoa(offset+len(a.Members))
		c.caveats.warn("There are more members than fit the size limit. Continue with page_token.")
	}
}
