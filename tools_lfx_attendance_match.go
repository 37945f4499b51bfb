// Matching the people at one past meeting to a committee's seats.

package main

import (
	"slices"
)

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

// seatsOf returns the indexes of the seats that have one of a person's usernames or addresses. If there are none,
// or they belong to different people, it returns the seats that could be this person's instead.
func (r *attendanceRun) seatsOf(person []participantRecord, seesAll bool) (sure, possible []int) {
	var username string
	var emails, names, holders []string
	for _, record := range person {
		username = max(username, record.username)
		emails = append(emails, record.email)
		names = append(names, plainName(record.data.get("mapped_invitee_name").text()))
		if seesAll || record.hasOnlyName() { // Otherwise the caller would learn of a namesake who is hidden.
			names = append(names, record.name)
		}
	}
	isCaller := r.roster.self.owns(person[0].data)
	for i, seat := range r.seats {
		isOtherAccount := username != "" && seat.person.username != "" && username != seat.person.username
		hasAddress := seat.person.email != "" && slices.Contains(emails, seat.person.email)
		switch {
		case isOtherAccount || (!seesAll && !seat.isOwn):
		case hasAddress || (username != "" && username == seat.person.username) || (seat.isOwn && isCaller):
			sure = append(sure, i)
			holders = union(holders, seat.person.username)
		case seat.person.name != "" && slices.Contains(names, seat.person.name):
			possible = append(possible, i)
		}
	}
	switch {
	case len(except(holders, []string{""})) > 1: // They share an address.
		return nil, sure
	case sure != nil:
		return sure, nil
	}
	return nil, possible
}
