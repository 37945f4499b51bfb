//go:build !minimal

// Inviting people to a meeting, and answering an invitation.

package main

import (
	"fmt"
	"slices"
	"strings"
)

const (
	registrantKind = "v1_meeting_registrant"
	responseKind   = "v1_meeting_rsvp"
	allDates       = "all" // as the occurrence_id of an invitation, or the scope of an answer
)

func registrantWriteTools() []*tool {
	registrantID := idArg("registrant_uid", "From search_meeting_registrants", registrantKind).require()
	registrant := mailSendingType{
		writableType: writableType{
			recordType: recordType{
				kind: registrantKind, route: meetingRoute + "/registrants/{registrant_uid}",
				ids: []arg{meetingIDArg(), registrantID},
			},
			createFields: []arg{
				emailArg("email", "").require(),
				textArg("first_name", "").require(), textArg("last_name", "").require(),
				invitedDateArg(), boolArg("host", ""), textArg("org", ""), textArg("job_title", ""),
			},
			hasNoETag:   true,
			prepare:     prepareRegistrant,
			present:     presentRegistrant,
			afterWrite:  explainInvitation,
			afterDelete: explainWithdrawnInvitation,
			label:       personLabel,
		},
		removalQuestion: askAboutWithdrawal,
		findCreated:     findCreatedRegistrant,
	}
	return []*tool{
		registrant.createTool("create_meeting_registrant", "Invite one person to a meeting. LFX mails them."),
		registrant.deleteTool("delete_meeting_registrant",
			"Withdraw one person's invitation, for all its dates. LFX may mail them."),
	}
}

// invitedDateArg keeps a null or empty value, which other arguments take for absent. Here that would widen an
// invitation from one date to all, so prepareRegistrant refuses it.
func invitedDateArg() arg {
	a := occurrenceIDArg("One date of a series, or all (the default)").storedAt("occurrence")
	a.literal = true
	a.converter = func(a arg, given rawJSON, where string) (rawJSON, error) {
		if isBlank(given) {
			return quote(""), nil
		}
		return a.convertByKind(given, where)
	}
	return a
}

func prepareRegistrant(c *call, _, body rawJSON) (rawJSON, error) {
	id := c.text("occurrence")
	if c.args.get("occurrence") == nil || strings.EqualFold(id, allDates) {
		return body.without("occurrence"), nil
	}
	meeting, err := readMeeting(c)
	switch {
	case err != nil:
		return nil, err
	case id == "" && isSeries(meeting):
		return nil, argumentError(`occurrence_id is empty; give the id of one date, or "all" for the whole series`)
	case id == "":
		return body.without("occurrence"), nil
	}
	occurrence, err := findOccurrence(meeting, id)
	return body.with("occurrence", occurrence.get("occurrence_id")), err
}

func registrantsOf(c *call) querySet {
	return queriesFor(registrantKind).and("parent", "meeting:"+c.text("meeting_id"))
}

// invitedDate is the id of the one date that an invitation is for, or "" if it is for all.
func invitedDate(registrant rawJSON) string {
	return occurrenceIDInSeconds(registrant.get("occurrence").text())
}

func findCreatedRegistrant(c *call, sent rawJSON) ([]rawJSON, error) {
	email := sent.get("email").text()
	found, err := c.viewerOf(registrantKind).showAll(registrantsOf(c).anyOf("filters_or", "email:", spellingsOf(email)))
	return slices.DeleteFunc(found, func(registrant rawJSON) bool {
		return !sameAddress(registrant.get("email").text(), email) || invitedDate(registrant) != invitedDate(sent)
	}), err
}

func presentRegistrant(_ *call, registrant rawJSON) rawJSON {
	if invitedDate(registrant) == "" {
		registrant = registrant.without("occurrence")
	}
	return registrant.without("created_by", "updated_by", "created_at", "modified_at", "updated_at")
}

// explainInvitation names the meeting and the date, so that a wrong id shows at once.
func explainInvitation(c *call, change recordChange, result rawJSON) rawJSON {
	return withResultNote(result, "Invited to "+datesInWords(c, invitedDate(change.sent))+".")
}

// datesInWords names the call's meeting, and the date that has the id or else its schedule.
func datesInWords(c *call, occurrenceID string) string {
	meeting, err := readMeeting(c)
	if err != nil {
		return "meeting " + c.text("meeting_id")
	}
	if occurrence, err := findOccurrence(meeting, occurrenceID); err == nil {
		return nameInQuotes(meetingTitle(meeting)) + " on " + dateInWords(startOf(occurrence).In(zoneOf(meeting)))
	}
	if occurrenceID != "" {
		return nameInQuotes(meetingTitle(meeting)) + " on a date that is over, moved or cancelled"
	}
	return meetingInWords(meeting)
}

func askAboutWithdrawal(c *call, registrant rawJSON) string {
	return fmt.Sprintf("Withdraw the invitation of %s to %s? LFX may mail them.",
		nameInQuotes(personLabel(registrant)), datesInWords(c, invitedDate(registrant)))
}

func explainWithdrawnInvitation(c *call, old, result rawJSON) rawJSON {
	result = briefRemoval(result)
	if old.get("type").text() != "committee" {
		return result
	}
	return withResultNote(result,
		c.catalog.reword("They were invited by way of a committee, which is unchanged."))
}

// inviteesInWords says how many people a change to the meeting, or to one date, will mail. It gives no number to
// a caller who may not see them.
func inviteesInWords(c *call, occurrenceID string) (string, error) {
	view, err := c.viewerOf(registrantKind).viewOfNamed()
	if err != nil || !view.everyone {
		return "everyone invited", err
	}
	found, complete, err := c.findSome(registrantsOf(c))
	registrants := slices.DeleteFunc(dataOf(found), func(registrant rawJSON) bool {
		return occurrenceID != "" && invitedDate(registrant) != "" && invitedDate(registrant) != occurrenceID
	})
	if !complete {
		return "everyone invited, over " + peopleInWords(len(registrants)), err
	}
	return "the " + peopleInWords(len(registrants)) + " invited", err
}

// committeeMembersInWords says whom a meeting invites by way of its committees. LFX counts no seats on a committee
// that it hides from the caller, so then there is no number.
func committeeMembersInWords(c *call, uids []string) (string, error) {
	committees, err := c.viewerOf("committee").showAll(queriesFor("committee").anyOf("filters_or", "uid:", uids))
	if err != nil || len(committees) < len(uids) {
		return c.catalog.reword("an unknown number of people, since you cannot see every committee"), err
	}
	var names []string
	for _, committee := range committees {
		names = append(names, nameInQuotes(committee.get("name").text()))
	}
	seats, err := c.countSome(queriesFor(seatKind).anyOf("tags", "committee_uid:", uids))
	bound := "up to "
	if seats.hasMore {
		bound = "over "
	}
	return bound + peopleInWords(seats.total) + " on " + strings.Join(names, " and "), err
}

func peopleInWords(count int) string {
	if count == 1 {
		return "1 person"
	}
	return fmt.Sprint(count, " people")
}

func respondTool() *tool {
	response := mailSendingType{
		writableType: writableType{
			recordType: recordType{
				kind: responseKind, route: meetingRoute + "/responses/{id}",
				ids: []arg{meetingIDArg(), textArg("id", "")},
			},
			createFields: []arg{
				enumArg("response", "", "accepted", "declined", "maybe").require(),
				enumArg("scope", "", "single", "this_and_following", allDates).require(),
				occurrenceIDArg("The date, unless scope is all"),
			},
			prepare:    prepareResponse,
			afterWrite: describeResponse,
		},
		findCreated: findCreatedResponse,
	}
	return response.createTool("respond_to_meeting",
		"Answer your own invitation to a meeting. Its organisers see the answer; LFX documents no mail for it.")
}

func prepareResponse(c *call, _, body rawJSON) (rawJSON, error) {
	id, isForAll := c.text("occurrence_id"), c.text("scope") == allDates
	if isForAll && id != "" {
		return nil, argumentError("scope all answers for every date; leave out occurrence_id, or use scope single")
	}
	meeting, err := readMeeting(c)
	switch {
	case err != nil:
		return nil, err
	case id != "":
		occurrence, err := findOccurrence(meeting, id)
		if err != nil {
			return nil, err
		}
		body = body.with("occurrence_id", occurrence.get("occurrence_id"))
	case !isSeries(meeting): // Its one date has no id.
		body = body.with("scope", quote(allDates))
	case !isForAll:
		return nil, argumentError("this scope needs an occurrence_id; the next dates are " + string(nextDates(meeting)))
	}
	if c.text("scope") != "single" { // An invitation to one date cannot carry an answer for others.
		id = ""
	}
	invitation, err := findOwnInvitation(c, id)
	return body.with("registrant_id", invitation.get("uid")), err
}

// findOwnInvitation is all that keeps a caller from answering for someone else, since LFX takes any registrant_id
// from anyone who may view the meeting. An invitation to that very date is preferred to one for the series.
func findOwnInvitation(c *call, occurrenceID string) (rawJSON, error) {
	v := c.viewerOf(registrantKind)
	if v.self.terms() == nil {
		return nil, deniedError("this needs a person whom LFX knows; machines and partners have no invitations")
	}
	found, err := v.showAll(registrantsOf(c).anyOf("filters_or", "", v.self.terms()))
	if err != nil {
		return nil, err
	}
	own := slices.DeleteFunc(found, func(registrant rawJSON) bool { return !v.self.owns(registrant) })
	for _, date := range []string{occurrenceID, ""} {
		if i := slices.IndexFunc(own, func(r rawJSON) bool { return invitedDate(r) == date }); i >= 0 {
			return own[i], nil
		}
	}
	if len(own) > 0 {
		return nil, deniedError("you are invited only to single dates of this meeting; use scope single and " +
			"an occurrence_id from these: " + string(encode(arrayOf(own...).textsAt("occurrence"))))
	}
	return nil, deniedError("no invitation to this meeting has your LFX username or address, and people answer only " +
		"their own. An organiser can invite you.")
}

// findCreatedResponse needs no view, as it keeps only answers to the caller's own invitation.
func findCreatedResponse(c *call, sent rawJSON) ([]rawJSON, error) {
	inMeeting := queriesFor(responseKind).and("parent", "meeting:"+c.text("meeting_id"))
	found, err := c.findAllOrFail(inMeeting.and("tags_all", "registrant_uid:"+sent.get("registrant_id").text()))
	return slices.DeleteFunc(dataOf(found), func(answer rawJSON) bool {
		asSent := answer.pick([]string{"registrant_id", "scope"}).with("response", answer.get("response_type"))
		isSameDate := occurrenceIDInSeconds(answer.get("occurrence_id").text()) == c.text("occurrence_id")
		return !isSameDate || !isSameValue(asSent, sent.without("occurrence_id"))
	}), err
}

// describeResponse gives one form of result, whether the answer came from the meeting service or from the index.
func describeResponse(c *call, change recordChange, _ rawJSON) rawJSON {
	result := objectOf("meeting_id", c.args.get("meeting_id")).merged(change.sent)
	result = result.merged(change.stored.pick([]string{"response", "scope"}))
	dates := datesInWords(c, c.text("occurrence_id"))
	if c.text("scope") == "this_and_following" {
		dates += ", and its later dates"
	}
	return withResultNote(result, "Your answer is for "+dates+".")
}
