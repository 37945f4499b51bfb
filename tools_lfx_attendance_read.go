// What the attendance report reads from LFX: the roster, the meetings and their participants.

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
	bytesPerMeeting         = 150 // in the report
)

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
	seats, err := v.admit(found)
	for _, resource := range slices.Concat(seats...) {
		r.seats = append(r.seats, r.seatFrom(resource))
	}
	c.caveats.partialUnless(!v.onlyOwn, "You may not see this committee's roster, so only your own seat is listed.")
	c.caveats.partialUnless(len(r.seats) > 0, emptyRoster)
	return err
}

// seatFrom takes who someone is from their whole record. The dates of a seat would show in the report, so they are
// taken only from what the caller may see.
func (r *attendanceRun) seatFrom(resource rawJSON) rosterSeat {
	whole, shown := resource.get("data"), r.roster.cut(resource).get("data")
	seat := rosterSeat{person: personIn(whole), isOwn: r.roster.self.owns(whole)}
	seat.person.name = plainName(seat.person.name)
	if seat.isOwn {
		shown = whole
	}
	seat.history = shown.pick([]string{"status", "role", "voting", "created_at"})
	seat.row = memberAttendance{
		Name:  strings.TrimSpace(shown.get("first_name").text() + " " + shown.get("last_name").text()),
		Email: shown.get("email").text(), Inactive: isInactive(shown),
		Votes: !isInactive(shown) && couldVoteOn(shown, time.Now().UTC().Format(time.DateOnly)),
	}
	return seat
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
