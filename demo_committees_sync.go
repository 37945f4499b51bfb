//go:build !nodemo

// What LFX does by itself to a committee's mailing lists and meetings when a seat is added or removed. The real one
// does it a little later.

package main

import (
	"slices"
	"strings"
)

// fakeMeetingStatuses has the meeting service's names for voting statuses.
var fakeMeetingStatuses = map[string]string{
	"Voting Rep": "voting_rep", "Alternate Voting Rep": "alt_voting_rep", "Observer": "observer",
	"Emeritus": "emeritus", "None": "none", "": "none",
}

// fakeAdmitsSeat says whether a list or meeting is linked to the seat's committee, and takes its voting status.
func fakeAdmitsSeat(r, seat *fakeRecord) bool {
	links, _ := r.data["committees"].([]any)
	return slices.ContainsFunc(links, func(link any) bool {
		allowed, status := fakeValues(link, "allowed_voting_statuses"), seat.text("voting.status")
		isAllowed := allowed == nil || slices.Contains(allowed, status) ||
			slices.Contains(allowed, fakeMeetingStatuses[status])
		return isAllowed && slices.Contains(fakeValues(link, "uid"), seat.text("committee_uid"))
	})
}

func (p *fakePlatform) followNewSeat(seat *fakeRecord) {
	committee := seat.text("committee_uid")
	for _, list := range p.where("groupsio_mailing_list", "committees.uid", committee) {
		if fakeAdmitsSeat(list, seat) && p.subscription(list, seat.text("email")) == nil {
			name := seat.text("first_name") + " " + seat.text("last_name")
			person := fakeSubscriber{Email: seat.text("email"), Name: name}
			p.subscribe(list, person, fakeData{"member_type": "committee", "committee_id": committee})
		}
	}
	for _, meeting := range p.where("v1_meeting", "committees.uid", committee) {
		p.registerSeat(meeting, seat)
	}
}

// followRemovedSeat leaves the person on public lists. It leaves their invitations too, since LFX's open source
// does not promise to withdraw them.
func (p *fakePlatform) followRemovedSeat(seat *fakeRecord) {
	for _, list := range p.where("groupsio_mailing_list", "committees.uid", seat.text("committee_uid")) {
		if subscription := p.subscription(list, seat.text("email")); subscription != nil && !list.public() {
			p.remove(subscription)
		}
	}
}

// registerCommittees invites the members of those of a meeting's committees that are new to it.
func (p *fakePlatform) registerCommittees(meeting *fakeRecord, former []string) {
	for _, committee := range fakeValues(meeting.data, "committees.uid") {
		if slices.Contains(former, committee) {
			continue
		}
		for _, seat := range p.where("committee_member", "committee_uid", committee) {
			p.registerSeat(meeting, seat)
		}
	}
}

func (p *fakePlatform) registerSeat(meeting, seat *fakeRecord) {
	person := fakeRegistrant{
		Email: seat.text("email"), FirstName: seat.text("first_name"), LastName: seat.text("last_name"),
		Organization: seat.text("organization.name"), JobTitle: seat.text("job_title"),
	}
	isActive := !strings.EqualFold(seat.text("status"), "Inactive")
	if isActive && fakeAdmitsSeat(meeting, seat) && !p.isInvited(meeting, person) {
		p.invite(meeting, person, fakeData{"type": "committee", "committee_uid": seat.text("committee_uid")})
	}
}
