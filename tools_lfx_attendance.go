// The attendance report: a committee's roster, joined to the people who came to its meetings.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	defaultMeetingsAttended = 6
	votingRep               = "Voting Rep"
)

func attendanceTool() *tool {
	from, to := dateRange()
	return &tool{
		name: "get_committee_attendance",
		description: "Show who came to a committee's last meetings and how many voters were present, " +
			"by today's roster. For who missed the last one, set max_meetings to 1.",
		access: accessRead, effect: effectReads,
		args: []arg{
			committeeArg("committee_uid").require(), from, to,
			intArg("max_meetings", "The latest so many; default 6, or 50 with dates", 1, maxMeetingsInRange),
		},
		check: checkDateOrder, run: getAttendance,
	}
}

type attendanceReport struct {
	Meetings        []attendedMeeting  `json:"meetings"`
	Members         []memberAttendance `json:"members"`
	Complete        bool               `json:"complete"`
	Note            string             `json:"note"`
	unmatchedVisits int                // visits that match no seat, or more than one
}

type attendedMeeting struct {
	ID            string    `json:"past_meeting_id"`
	Start         time.Time `json:"start_time"`
	*votesPresent           // nil if the meeting has no records, or the caller may not see them
}

type votesPresent struct {
	Present int `json:"voting_present"`
	Total   int `json:"voting_total"`
}

type memberAttendance struct {
	Name     string `json:"name"`
	Email    string `json:"email,omitempty"`
	Votes    bool   `json:"votes,omitempty"`
	Attended int    `json:"attended"`
	Unknown  int    `json:"unknown,omitempty"` // meetings that have no records that the caller may see
	person   personKeys
	isOwn    bool
}

func getAttendance(c *call) (rawJSON, error) {
	var notes caveats
	var seats, meetings, records []rawJSON
	roster := c.viewerOf("committee_member")
	participants := c.viewerOf(participantKind)
	err := c.together(func() (err error) {
		seats, err = roster.readRoster()
		return err
	}, func() (err error) {
		meetings, records, err = participants.readPastMeetings(&notes)
		return err
	})
	if err != nil {
		return nil, err
	}
	notes.partialUnless(!roster.onlyOwn, "You may not see this committee's roster, so only your own seat is listed.")
	notes.partialUnless(roster.viewOf(c.text("committee_uid")) != basicView, "You see only basic profiles, so "+
		"inactive seats are counted, and whoever came under another address counts as absent.")
	notes.partialUnless(len(seats) > 0, emptyRoster)
	report := attendanceReport{Meetings: []attendedMeeting{}, Members: activeMembers(seats, roster.self),
		Note: "By today's roster, not that of the day. Only Voting Reps vote; alternates are not counted."}
	for _, meeting := range meetings {
		isElsewhere := func(record rawJSON) bool { return participants.containerOf(record) != idOf(meeting) }
		seesAll := participants.viewOf(idOf(meeting)) == wholeView
		figures := report.countMeeting(slices.DeleteFunc(slices.Clone(records), isElsewhere), seesAll, &notes)
		if roster.onlyOwn || len(seats) == 0 {
			figures = nil
		}
		report.Meetings = append(report.Meetings, attendedMeeting{idOf(meeting), startOf(meeting), figures})
	}
	if report.unmatchedVisits > 0 && !roster.onlyOwn {
		notes.warn(fmt.Sprintf("Visits that fit no single seat, and count for nobody: %d.", report.unmatchedVisits))
	}
	// Members of whom nothing is known are left out, since "attended": 0 would say that they were absent.
	report.Members = slices.DeleteFunc(report.Members, func(m memberAttendance) bool {
		return m.Unknown > 0 && m.Unknown == len(meetings)
	})
	if len(meetings) == 0 {
		notes.warn("No past meeting of this committee was found that you may see.")
	}
	report.Complete = !notes.isPartial
	return notes.addTo(encode(report)), nil
}

// readRoster returns the committee's seats. A caller who may see only the chairs' names gets their own seat
// instead, since names alone cannot be matched to visits.
func (v *viewer) readRoster() ([]rawJSON, error) {
	view, err := v.viewOfNamed()
	if err != nil {
		return nil, err
	}
	qs := queriesFor(v.kind).and("tags_all", "committee_uid:"+v.call.text("committee_uid"))
	if !view.everyone {
		v.onlyOwn = true
		qs = qs.anyOf("filters_or", "", v.self.terms())
	}
	return v.showAll(qs)
}

func activeMembers(seats []rawJSON, self personKeys) []memberAttendance {
	members := []memberAttendance{}
	for _, seat := range seats {
		if seat.get("status").text() != "Inactive" {
			members = append(members, memberAttendance{
				Name:  strings.TrimSpace(seat.get("first_name").text() + " " + seat.get("last_name").text()),
				Email: seat.get("email").text(), Votes: seat.get("voting", "status").text() == votingRep,
				person: personIn(seat), isOwn: self.owns(seat),
			})
		}
	}
	return members
}

// readPastMeetings returns the committee's latest meetings, latest first, and their participants.
func (v *viewer) readPastMeetings(notes *caveats) (meetings, records []rawJSON, err error) {
	limit := defaultMeetingsAttended
	if hasDates(v.call.args) {
		limit = defaultMeetingsInRange
	}
	limit = cmp.Or(v.call.args.get("max_meetings").integer(), limit)
	meetings, err = allOrNothing(v.listPastMeetings(callScope{committee: v.call.text("committee_uid")}))
	if err != nil {
		return nil, nil, err
	}
	slices.Reverse(meetings)
	notes.partialUnless(len(meetings) <= limit || !hasDates(v.call.args),
		"The range has more meetings than max_meetings, so the earlier ones are left out.")
	meetings = meetings[:min(len(meetings), limit)]
	if err := v.decide(idsOf(meetings)); err != nil {
		return nil, nil, err
	}
	whole := slices.DeleteFunc(idsOf(meetings), func(id string) bool { return v.viewOf(id) != wholeView })
	own := participantsOf(except(idsOf(meetings), whole)).anyOf("filters_or", "", v.self.terms())
	v.mergesParticipants = true
	records, err = v.showAll(append(participantsOf(whole), own...))
	return meetings, records, err
}

// countMeeting adds one meeting to each member's totals. records are its participants that the caller may see.
func (a *attendanceReport) countMeeting(records []rawJSON, seesAll bool, notes *caveats) *votesPresent {
	isKnown := seesAll && len(records) > 0
	visits := slices.DeleteFunc(records, func(record rawJSON) bool { return !record.get("is_attended").isTrue() })
	notes.partialUnless(seesAll, "Only a meeting's organisers see who else came, so others are left out.")
	notes.partialUnless(!seesAll || len(visits) > 0,
		"LFX has no visit at all for some meetings. They may not have been held, or not recorded.")
	came := a.matchVisits(visits, notes)
	var figures votesPresent
	for i, member := range a.Members {
		isOwnRow := !seesAll && member.isOwn // Then the visits are the caller's own.
		switch {
		case !isKnown && !isOwnRow:
			a.Members[i].Unknown++
		case came[i] || (isOwnRow && len(visits) > 0):
			a.Members[i].Attended++
		}
		if member.Votes {
			figures.Total++
		}
		if member.Votes && came[i] {
			figures.Present++
		}
	}
	if !isKnown {
		return nil
	}
	return &figures
}

// matchVisits returns the indexes of the members who came. A visit that matches two seats counts for neither.
func (a *attendanceReport) matchVisits(visits []rawJSON, notes *caveats) map[int]bool {
	came := map[int]bool{}
	for _, visit := range visits {
		visitor := personIn(visit)
		fits := func(m memberAttendance) bool {
			isKnownAs := m.person.username == "" && slices.Contains(visit.textsAt("emails"), m.person.email)
			return isKnownAs || m.person.isSameAs(visitor)
		}
		if first := slices.IndexFunc(a.Members, fits); first >= 0 && !slices.ContainsFunc(a.Members[first+1:], fits) {
			came[first] = true
			continue
		}
		a.unmatchedVisits++
		isNamesake := func(m memberAttendance) bool { return visitor.name != "" && visitor.name == m.person.name }
		notes.partialUnless(!slices.ContainsFunc(a.Members, isNamesake),
			"A visit in a member's name has no username or address that ties it to one seat, so is not counted.")
	}
	return came
}
