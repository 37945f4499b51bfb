//go:build !minimal

// Inviting people to a meeting, saying who will get mail, and answering an invitation.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	registrantKind = "v1_meeting_registrant"
	responseKind   = "v1_meeting_rsvp"
	allDates       = "all" // as the occurrence_id of an invitation, or the scope of an answer
)

func registrantWriteTools() []*tool {
	registrantID := idArg("registrant_uid", "From search_meeting_registrants", registrantKind).require()
	registrant := writableRecord{
		recordType: recordType{
			kind: registrantKind, route: meetingRoute + "/registrants/{registrant_uid}",
			ids: []arg{meetingIDArg(), registrantID},
		},
		noun:         "invitation of",
		createFields: registrantFields(),
		hasNoETag:    true,
		label:        personLabel,
		plan:         planRegistrant,
		find:         findSameRegistrant,
		identity:     registrantIdentity,
		allowsTwins:  true,
		present:      presentRegistrant,
		report:       reportRegistrant,
	}
	return []*tool{
		registrant.createTool("create_meeting_registrant", "Invite one person to a meeting. LFX mails them."),
		registrant.deleteTool("delete_meeting_registrant",
			"Withdraw one person's invitation, for all its dates. LFX may mail them."),
	}
}

func registrantFields() []arg {
	return []arg{
		emailArg("email", "").require(), textArg("first_name", "").require(), textArg("last_name", "").require(),
		invitedDateArg(), boolArg("host", ""), textArg("org", ""), textArg("job_title", ""),
	}
}

// invitedDateArg keeps a null or empty value, which other arguments take for absent. Here that would widen an
// invitation from one date to all, so planInvitation refuses it.
func invitedDateArg() arg {
	a := occurrenceIDArg("One date of a series, or all").storedAt("occurrence")
	a.literal = true
	a.converter = func(a arg, given rawJSON, where string) (rawJSON, error) {
		if isBlank(given) {
			return quote(""), nil
		}
		return a.convertByKind(given, where)
	}
	return a
}

func planRegistrant(p *changePlan) error {
	if p.deletes() {
		planWithdrawal(p)
		return nil
	}
	return planInvitation(p)
}

func planInvitation(p *changePlan) error {
	meeting, err := readMeetingInForce(p.call)
	if err != nil {
		return err
	}
	id := p.text("occurrence")
	isClosed := meeting.get("visibility").text() != "public" || meeting.get("restricted").isTrue()
	switch {
	case id != "" && !strings.EqualFold(id, allDates):
		if _, err := findOccurrence(meeting, id); err != nil {
			return err
		}
	case datesToCome(meeting) == nil:
		return argumentError(meetingInWords(meeting) + " has no date to come, so there is nothing to invite anyone to")
	case id == "" && isSeries(meeting) && (isClosed || p.args.get("occurrence") != nil):
		return argumentError(`this series needs an occurrence_id: that of one date, or "all" for every date. ` +
			"The next are " + string(nextDates(meeting)))
	default:
		id, p.body = "", p.body.without("occurrence")
	}
	p.unverified = []string{"occurrence"} // LFX may give it in milliseconds. The identity covers it.
	p.describe("Invite", "Invited", nameInQuotes(personLabel(p.body))+" to "+datesInWords(meeting, id))
	return nil
}

// planWithdrawal reads the meeting only to name it and the date, so it goes on if that fails.
func planWithdrawal(p *changePlan) {
	id, dates := invitedDate(p.shown), "meeting "+p.text("meeting_id")
	if meeting, err := readMeetingInForce(p.briefly()); err == nil {
		id = currentInvitedDate(scheduledMeetingOf(meeting), p.shown)
		if dates = nameInQuotes(meetingTitle(meeting)); id != "" {
			dates = datesInWords(meeting, id)
		}
	}
	p.shown = p.shown.with("occurrence", quote(cmp.Or(id, allDates))) // as create_meeting_registrant takes it
	p.describe("Withdraw", "Withdrew", p.subject+" to "+dates)
	p.expect("LFX may mail them.")
	if p.shown.get("type").text() == "committee" {
		p.expect(p.catalog.reword("They were invited by way of a committee, which is unchanged."))
	}
}

func registrantsOf(c *call) querySet {
	return queriesFor(registrantKind).and("parent", "meeting:"+c.text("meeting_id"))
}

// invitedDate is the id of the one date that an invitation is for, or "" if it is for all.
func invitedDate(registrant rawJSON) string {
	return occurrenceIDInSeconds(registrant.get("occurrence").text())
}

// currentInvitedDate is invitedDate with the id that the date has now, if that is sure.
func currentInvitedDate(m scheduledMeeting, registrant rawJSON) string {
	if ids, isSure := m.follow(invitedDate(registrant)); invitedDate(registrant) != "" && isSure {
		return ids[0]
	}
	return invitedDate(registrant)
}

// datesInWords names a meeting, and the date that has the id or else its schedule.
func datesInWords(meeting rawJSON, occurrenceID string) string {
	if occurrenceID == "" {
		return meetingInWords(meeting)
	}
	date := "a date that is over, moved or cancelled"
	if occurrence, err := findOccurrence(meeting, occurrenceID); err == nil {
		date = dateInWords(occurrence.start.In(zoneOf(meeting)))
	}
	return nameInQuotes(meetingTitle(meeting)) + " on " + date
}

func registrantIdentity(registrant rawJSON) string {
	return invitedDate(registrant) + " " + strings.ToLower(registrant.get("email").text())
}

func findSameRegistrant(p *changePlan) ([]rawJSON, error) {
	email := p.text("email")
	terms := append(withPrefix("email:", spellingsOf(email)), "case_insensitive_email:"+strings.ToLower(email))
	found, err := p.viewer.showAll(registrantsOf(p.call).anyOf("filters_or", "", terms))
	isOther := func(registrant rawJSON) bool { return registrantIdentity(registrant) != registrantIdentity(p.body) }
	return slices.DeleteFunc(found, isOther), err
}

func presentRegistrant(_ *call, registrant rawJSON) rawJSON {
	if invitedDate(registrant) == "" {
		registrant = registrant.without("occurrence")
	}
	return registrant.without("created_by", "updated_by", "created_at", "modified_at", "updated_at")
}

// reportRegistrant remembers who was invited, since a delete of the meeting must return them, and the index lags.
func reportRegistrant(p *changePlan, result rawJSON) rawJSON {
	if p.deletes() {
		return briefRemoval(result)
	}
	p.remember(lastInvitationKey(p), recordID(p.stored))
	return result
}

func lastInvitationKey(p *changePlan) string { return "last invitation to " + p.text("meeting_id") }

// registrantsAsArguments returns those who were invited one by one, to the meeting or to that date alone, as
// create_meeting_registrant takes them. It is nil if there are none.
func registrantsAsArguments(p *changePlan, meeting rawJSON, onlyTo string) (rawJSON, error) {
	v := p.viewerOf(registrantKind)
	switch view, err := v.viewOfNamed(); {
	case err != nil || view != wholeView && p.actsAsSelf(): // LFX refuses the delete to anyone but an organiser.
		return nil, err
	case view != wholeView:
		return nil, errors.New("you may not see who is invited")
	}
	found, err := v.showAll(registrantsOf(p.call))
	isWithdrawn := func(uid string) bool {
		_, wasDeleted := p.recall(registrantKind + " deleted " + uid)
		return wasDeleted
	}
	last, _ := p.recall(lastInvitationKey(p))
	if err == nil && last != "" && !isWithdrawn(last) && !slices.Contains(idsOf(found), last) {
		err = errors.New("LFX does not show its newest invitation yet, but should in a minute")
	}
	var registrants []rawJSON
	m, cancelled := scheduledMeetingOf(meeting), cancelledIDs(meeting)
	for _, registrant := range found {
		date := currentInvitedDate(m, registrant)
		isToCome := momentOfID(date).After(time.Now()) && !slices.Contains(cancelled, date)
		isNamed := onlyTo == date || onlyTo == "" && isToCome
		if isNamed && registrant.get("type").text() != "committee" && !isWithdrawn(idOf(registrant)) {
			registrant = registrant.with("org", registrant.get("org_name"))
			registrant = registrant.with("occurrence", quote(cmp.Or(date, allDates)))
			registrants = append(registrants, asArguments(registrantFields(), registrant))
		}
	}
	if registrants == nil {
		return nil, err
	}
	return arrayOf(registrants...), err
}

// readInvitedDates returns the date that each of the meeting's invitations is for. They are not all if there are too
// many to read, and none if the caller may not see everyone.
func readInvitedDates(c *call) (ids []string, areAll bool, err error) {
	view, err := c.viewerOf(registrantKind).viewOfNamed()
	if err != nil || !view.everyone {
		return nil, false, err
	}
	found, areAll, err := c.findSome(registrantsOf(c))
	for _, registrant := range dataOf(found) {
		ids = append(ids, invitedDate(registrant))
	}
	return ids, areAll, err
}

// expectMail says whom a change to the meeting, or to one date, mails. They are counted only for a question.
func expectMail(p *changePlan, format string, meeting rawJSON, dateID string) error {
	invitees := "everyone invited"
	if p.confirmsWrites {
		ids, areAll, err := readInvitedDates(p.call)
		if err != nil {
			return err
		}
		m := scheduledMeetingOf(meeting)
		ids = slices.DeleteFunc(ids, func(id string) bool { return dateID != "" && !m.isFor(id, dateID) })
		if areAll {
			invitees = "the " + peopleInWords(len(ids)) + " invited"
		} else if len(ids) > 0 {
			invitees += ", over " + peopleInWords(len(ids))
		}
	}
	p.expect(fmt.Sprintf(format, invitees))
	return nil
}

// expectGuestsLeftBehind tells of invitations to single dates that a new schedule moves or drops.
func expectGuestsLeftBehind(p *changePlan, formerIDs []string) error {
	if formerIDs == nil {
		return nil
	}
	ids, _, err := readInvitedDates(p.call)
	if days := intersect(union(nil, ids...), formerIDs); len(days) > 0 {
		p.expect("LFX may not move the invitations of guests who come only on " + daysInWords(days, p.old) + ".")
	}
	return err
}

// expectMembersInvited says whom a meeting invites by way of its committees. They are named and counted only for a
// question. LFX counts no seats on a committee that it hides from the caller, so then there is no number.
func expectMembersInvited(p *changePlan, format string, uids []string) error {
	members := p.catalog.reword("the committee members")
	if p.confirmsWrites {
		var err error
		if members, err = committeeMembersInWords(p.call, uids); err != nil {
			return err
		}
	}
	p.expect(fmt.Sprintf(format, members))
	return nil
}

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
	response := writableRecord{
		recordType: recordType{
			kind: responseKind, route: meetingRoute + "/responses/{id}",
			ids: []arg{meetingIDArg(), textArg("id", "")},
		},
		createFields: []arg{
			enumArg("response", "", "accepted", "declined", "maybe").require(),
			enumArg("scope", "", "single", "this_and_following", allDates).require(),
			occurrenceIDArg("The date, unless scope is all"),
		},
		plan: planResponse,
		find: findSentResponse,
		// The answer can come from the meeting service or from the index, which have different forms.
		report: func(p *changePlan, _ rawJSON) rawJSON {
			sent := objectOf("meeting_id", p.args.get("meeting_id")).merged(p.body)
			return sent.merged(p.stored.pick([]string{"response", "scope"}))
		},
	}
	return response.createTool("respond_to_meeting",
		"Answer your own invitation to a meeting. Its organisers see the answer; LFX documents no mail for it.")
}

func planResponse(p *changePlan) error {
	id, scope := p.text("occurrence_id"), p.text("scope")
	if scope == allDates && id != "" {
		return argumentError("scope all answers for every date; leave out occurrence_id, or use scope single")
	}
	meeting, err := readMeetingInForce(p.call)
	switch {
	case err != nil:
		return err
	case !collectsAnswers(meeting):
		return errors.New("nothing was sent: LFX collects no answers for this meeting. Tell its organiser instead")
	case id != "":
		if _, err := findOccurrence(meeting, id); err != nil {
			return err
		}
	case !isSeries(meeting): // Its one date has no id.
		p.body = p.body.with("scope", quote(allDates))
	case scope != allDates:
		return argumentError("this scope needs an occurrence_id; the next dates are " + string(nextDates(meeting)))
	}
	dates := datesInWords(meeting, id)
	if scope == "this_and_following" && id != "" {
		dates, id = dates+", and its later dates", "" // An invitation to one date cannot carry an answer for others.
	}
	invitation, err := findOwnInvitation(p.call, scheduledMeetingOf(meeting), id)
	if err != nil {
		return err
	}
	p.body, p.unverified = p.body.with("registrant_id", invitation.get("uid")), []string{"occurrence_id"}
	p.describe("Answer", "Answered", p.text("response")+" for "+dates)
	waitForSecondAfter(p.call, lastAnswerSent(p))
	p.remember(lastAnswerKey(p), time.Now().Format(time.RFC3339))
	return nil
}

func lastAnswerKey(p *changePlan) string {
	return "last answer to " + p.body.get("registrant_id").text()
}

// lastAnswerSent is when this replica last sent an answer to the same invitation, or zero if not lately.
func lastAnswerSent(p *changePlan) time.Time {
	text, _ := p.recall(lastAnswerKey(p))
	sent, _ := time.Parse(time.RFC3339, text)
	return sent
}

// findOwnInvitation is all that keeps a caller from answering for someone else, since LFX takes any registrant_id
// from anyone who may view the meeting. An invitation to that very date is preferred to one for the series.
func findOwnInvitation(c *call, m scheduledMeeting, occurrenceID string) (rawJSON, error) {
	v := c.viewerOf(registrantKind)
	if v.self.terms() == nil {
		return nil, deniedError("this needs a person whom LFX knows; machines and partners have no invitations")
	}
	found, err := v.showAll(registrantsOf(c).anyOf("filters_or", "", v.self.terms()))
	if err != nil {
		return nil, err
	}
	own := slices.DeleteFunc(found, func(registrant rawJSON) bool { return !v.self.owns(registrant) })
	var dates []string
	for _, invitation := range own {
		dates = append(dates, currentInvitedDate(m, invitation))
	}
	for _, date := range []string{occurrenceID, ""} {
		if i := slices.Index(dates, date); i >= 0 {
			return own[i], nil
		}
	}
	if len(own) > 0 {
		return nil, deniedError("you are invited only to single dates of this meeting; use scope single and " +
			"an occurrence_id from these: " + strings.Join(dates, ", "))
	}
	return nil, deniedError("no invitation to this meeting has your LFX username or address, and people answer only " +
		"their own. An organiser can invite you, and a new invitation can take a minute to show.")
}

// findSentResponse takes as proof only an answer that is as new as the call, and that no other has overruled. It
// needs no view, as it reads only answers to the caller's own invitation.
func findSentResponse(p *changePlan) ([]rawJSON, error) {
	invitation := p.body.get("registrant_id").text()
	inMeeting := queriesFor(responseKind).and("parent", "meeting:"+p.text("meeting_id"))
	found, err := p.findAllOrFail(inMeeting.and("tags_all", "registrant_uid:"+invitation))
	isOthers := func(answer rawJSON) bool { return answer.get("registrant_id").text() != invitation }
	answers := slices.DeleteFunc(dataOf(found), isOthers)
	if len(answers) == 0 {
		return nil, err
	}
	newest := slices.MaxFunc(answers, func(a, b rawJSON) int { return answerOf(a).compare(answerOf(b)) })
	answer := answerOf(newest)
	isAsSent := answer.response == p.text("response") && answer.scope == p.body.get("scope").text() &&
		(answer.scope == allDates || occurrenceIDInSeconds(answer.dateID) == p.text("occurrence_id"))
	if !isAsSent || answer.givenAt.Before(lastAnswerSent(p)) {
		return nil, nil
	}
	return []rawJSON{newest}, nil
}
