//go:build !minimal

// The tool with which people answer their own invitation to a meeting.

package main

import (
	"slices"
)

const responseKind = "v1_meeting_rsvp"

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
