// The argument only_mine: which meetings, and which of their dates, the caller is invited to.

package main

import (
	"slices"
	"strings"
	"time"
)

func onlyMineArg() arg { return switchArg("only_mine", "") }

// invitedDates has the occurrence id of each of the caller's invitations, by meeting. An invitation to a whole
// series has an empty one.
type invitedDates map[string][]string

// testFor returns a test of a meeting's dates. A date fails only if all the caller's invitations are for others.
func (d invitedDates) testFor(meeting rawJSON) func(start time.Time) bool {
	ids := slices.Clone(d[idOf(meeting)])
	if ids == nil || slices.Contains(ids, "") {
		return func(time.Time) bool { return true }
	}
	for _, change := range meeting.valuesAt("updated_occurrences") { // A date that is moved gets a new id.
		if slices.Contains(ids, change.get("old_occurrence_id").text()) {
			ids = append(ids, change.get("new_occurrence_id").text())
		}
	}
	return func(start time.Time) bool { return slices.Contains(ids, occurrenceIDAt(start)) }
}

// onlyMine narrows queries for scheduled or past meetings to the caller's own, if the call asks for that. LFX finds
// those on which the caller's username has a relation, such as host or invitee. An invitation to a bare address
// gives no relation, so those meetings are found through the invitations.
func (c *call) onlyMine(kind string, qs querySet) (querySet, invitedDates, error) {
	if !c.args.get("only_mine").isTrue() {
		return qs, nil, nil
	}
	if !c.actsAsSelf() {
		return nil, nil, deniedError("only_mine needs a person whom LFX knows; machines and partners have no meetings.")
	}
	self := claimedPerson(c.caller.claims)
	c.caveats.partialUnless(self.email != "", "Your sign-in does not tell this server your address, so only_mine "+
		"misses invitations to a bare address, and can take one for a single date as one for the whole series.")
	own := queriesFor(participantKind).anyOf("filters_or", "email:", spellingsOf(self.email))
	field, tag := "meeting_and_occurrence_id", "past_meeting_id:"
	if kind == "v1_meeting" {
		terms := self.terms()
		if self.email != "" {
			terms = append(terms, "case_insensitive_email:"+strings.ToLower(self.email))
		}
		own = queriesFor("v1_meeting_registrant").anyOf("filters_or", "", terms)
		field, tag = "meeting_id", "meeting_id:"
	}
	records, complete, err := c.findSome(own)
	c.caveats.partialUnless(complete, "You have more invitations than one call can read, so some may be missed.")
	invited := invitedDates{}
	var byAddress []string
	for _, data := range dataOf(records) {
		if meeting := data.get(field).text(); self.owns(data) {
			invited[meeting] = append(invited[meeting], occurrenceIDInSeconds(data.get("occurrence").text()))
			if username := data.get("username").text(); username == "" || username != self.username {
				byAddress = union(byAddress, meeting)
			}
		}
	}
	return append(qs.and("filter_grants", "direct"), qs.anyOf("tags", tag, byAddress)...), invited, err
}
