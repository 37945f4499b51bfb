// The oracle's answer to a committee's attendance. It goes by who really came, whatever their visit's record says.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"lfx-mcp/internal/fakelfx"
)

func attendanceCase(w *oracleWorld) oracleCase {
	committees := w.byKind["committee"][:4] // Only these hold meetings.
	hasOwnSeat := func(r *fakeRecord) bool { return len(w.ownAmong(w.recordsIn(r, "committee_member"))) > 0 }
	committee := oneOf(w, append(slices.Repeat(keepIf(committees, hasOwnSeat), 3), committees...)...)
	c := oracleCase{tool: "get_committee_attendance", args: fakeData{"committee_uid": committee.ID}, read: attendanceFacts}
	limit := oneOf(w, 1, 3, 50)
	c.args["max_meetings"] = limit
	held := keepIf(w.byKind["v1_past_meeting"], func(r *fakeRecord) bool { return r.Text("committee_uid") == committee.ID })
	slices.SortFunc(held, func(a, b *fakeRecord) int { return strings.Compare(b.Text("start_time"), a.Text("start_time")) })
	c.mustBePartial = because(!allPass(held[:min(limit, len(held))], w.lfxShows), "LFX hides one of the meetings")
	held = keepIf(held, w.lfxShows)

	seats, view := w.recordsIn(committee, "committee_member"), w.viewOf(committee)
	c.mayBePartial = because(len(seats) == 0 || view != "whole" || !w.holds("writer", w.projectOf(committee)),
		"the roster is empty, or the caller may not see everything here")
	if view == "basic" {
		c.mayFallShort, c.isDerived = "a basic profile has no dates", true
	}
	for _, meeting := range held[:min(limit, len(held))] {
		w.expectAttendance(&c, meeting, seats, view)
	}
	return c
}

// expectAttendance adds the facts of one meeting to c. Only those who see both the roster and everyone at the
// meeting learn of others.
func (w *oracleWorld) expectAttendance(c *oracleCase, meeting *fakeRecord, seats []*fakeRecord, rosterView string) {
	visits := keepIf(w.recordsIn(meeting, "v1_past_meeting_participant"), func(r *fakeRecord) bool {
		return r.Data["is_attended"] == true
	})
	seesVisits := w.viewOf(meeting) == "whole"
	if seesVisits && len(visits) == 0 {
		c.mustBePartial = "LFX has no visit for a meeting"
		return
	}
	voters, present := 0, 0
	for _, seat := range seats {
		came := slices.ContainsFunc(visits, func(visit *fakeRecord) bool { return w.personOf[visit] == w.personOf[seat] })
		isUnclear := slices.ContainsFunc(visits, func(visit *fakeRecord) bool {
			return visit.Text("zoom_user_name") == fullName(seat.Data) && !sharesKey(visit, seat)
		})
		if isUnclear {
			c.mayFallShort = "a visit in a member's name has neither their username nor their address"
		}
		if seat.Data["status"] == "Inactive" && !w.hasEnded(seat) {
			c.mayBePartial = "an inactive seat has no end"
			continue
		}
		if !termIncludes(seat.Data, meeting.Text("start_time")) {
			continue
		}
		fact := attendanceFact(w.personOf[seat].work, came, meeting.ID)
		switch seesAll := seesVisits && rosterView != "chairs"; {
		case !w.lfxShows(seat) || !seesAll && !w.isOwn(seat.Data):
			c.mustBePartial = "a member, or who came, is hidden"
		case len(visits) == 0: // The caller cannot see that nobody's visit was recorded.
			c.eitherWay = append(c.eitherWay, fact)
		default:
			c.facts = append(c.facts, fact)
		}
		if seat.Text("voting.status") == "Voting Rep" {
			voters++
			if came {
				present++
			}
		}
	}
	if seesVisits && rosterView != "chairs" {
		c.facts = append(c.facts, voterFacts(meeting.ID, voters, present)...)
	}
}

func (w *oracleWorld) hasEnded(seat *fakeRecord) bool {
	end := seat.Text("role.end_date")
	return end != "" && end <= w.day(0)
}

func attendanceFact(email string, came bool, meeting string) string {
	return fmt.Sprint(email, " at ", meeting, ": ", came)
}

func voterFacts(meeting string, voters, present int) []string {
	return append(tallyFacts("voter at "+meeting, voters), tallyFacts("voter present at "+meeting, present)...)
}

func attendanceFacts(answer fakeData) (facts []string) {
	meetings := objectsAt(answer, "meetings")
	for _, meeting := range meetings {
		if answer["page_token"] == nil { // Each page repeats them.
			facts = append(facts, voterFacts(fakelfx.Text(meeting, "past_meeting_id"), numberAt(meeting, "voting_total"),
				numberAt(meeting, "voting_present"))...)
		}
	}
	for _, member := range objectsAt(answer, "members") {
		email, marks := strings.ToLower(fakelfx.Text(member, "email")), fakelfx.Text(member, "by_meeting")
		if marks == "" { // They are left out if they are all alike.
			marks = strings.Repeat(cmp.Or(because(numberAt(member, "attended") > 0, "Y"), "N"), len(meetings))
		}
		for i, mark := range marks {
			if mark == 'Y' || mark == 'N' {
				facts = append(facts, attendanceFact(email, mark == 'Y', fakelfx.Text(meetings[i], "past_meeting_id")))
			}
		}
		if numberAt(member, "attended") != strings.Count(marks, "Y") {
			facts = append(facts, email+" has a total that is not the sum")
		}
	}
	return facts
}
