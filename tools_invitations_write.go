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
		plan:         planInvitation,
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

func planInvitation(p *changePlan) error {
	if p.deletes() {
		planWithdrawal(p)
		return nil
	}
	meeting, err := readMeetingInForce(p.call)
	if err != nil {
		return err
	}
	needsDate := isSeries(meeting) && (!isOpenToAll(meeting) || p.args.get("occurrence") != nil)
	id, err := dateToInviteTo(meeting, p.text("occurrence"))
	switch {
	case err != nil:
		return err
	case p.text("occurrence") == "" && needsDate:
		return argumentError(`this series needs an occurrence_id: that of one date, or "all" for every date. ` +
			"The next are " + string(nextDates(meeting)))
	case id == "":
		p.body = p.body.without("occurrence")
	}
	p.unverified = []string{"occurrence"} // LFX may give it in milliseconds. The identity covers it.
	p.describe("Invite", "Invited", nameInQuotes(personLabel(p.body))+" to "+datesInWords(meeting, id))
	return nil
}

func isOpenToAll(meeting rawJSON) bool {
	return meeting.get("visibility").text() == "public" && !meeting.get("restricted").isTrue()
}

// dateToInviteTo checks that there is something to invite to. It returns the date's id, or "" for every date.
func dateToInviteTo(meeting rawJSON, id string) (string, error) {
	if id != "" && !strings.EqualFold(id, allDates) {
		_, err := findOccurrence(meeting, id)
		return id, err
	}
	if datesToCome(meeting) == nil {
		return "", argumentError(meetingInWords(meeting) + " has no date to come")
	}
	return "", nil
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
	return invitedDate(registrant) + " " + plainAddress(registrant.get("email").text())
}

func findSameRegistrant(p *changePlan) ([]rawJSON, error) {
	email := p.text("email")
	terms := append(withPrefix("email:", spellingsOf(email)), "case_insensitive_email:"+strings.ToLower(email))
	found, err := p.viewer.showAll(registrantsOf(p.call).anyOf("filters_or", "", terms))
	found = p.withoutDeleted(registrantKind, found)
	for _, other := range found {
		coversDate := invitedDate(other) == "" && invitedDate(p.body) != ""
		if coversDate && sameAddress(other.get("email").text(), email) {
			return nil, errors.New("they are invited to every date already, with the registrant_uid " + idOf(other))
		}
	}
	return keepIf(found, func(r rawJSON) bool { return registrantIdentity(r) == registrantIdentity(p.body) }), err
}

func presentRegistrant(_ *call, registrant rawJSON) rawJSON {
	if invitedDate(registrant) == "" {
		registrant = registrant.without("occurrence")
	}
	return registrant.without("created_by", "updated_by", "created_at", "modified_at", "updated_at")
}

func reportRegistrant(p *changePlan, result rawJSON) rawJSON {
	if p.deletes() {
		return briefRemoval(result)
	}
	return result
}

// readGuests gives as registrants those who were invited one by one, to the meeting or to the call's date alone, in
// the form that create_meeting_registrant takes.
func readGuests(p *changePlan) (rawJSON, error) {
	invitations, areAll, err := readAllInvitations(p.call)
	m, onlyTo := scheduledMeetingOf(p.old), p.text("occurrence_id")
	switch {
	case err != nil:
	case !areAll && (invitations != nil || !p.actsAsSelf()): // LFX itself refuses anyone but an organiser.
		err = errors.New("you may not see who is invited, or they are too many to read")
	case areAll && onlyTo == "":
		err = p.checkIndexed(registrantKind, p.text("meeting_id"), invitations)
	}
	var guests []rawJSON
	for _, guest := range p.withoutDeleted(registrantKind, invitations) {
		date := currentInvitedDate(m, guest)
		isToCome := momentOfID(date).After(time.Now()) && !slices.Contains(m.cancelled, date)
		if (date == onlyTo || onlyTo == "" && isToCome) && guest.get("type").text() != "committee" {
			guest = guest.with("org", guest.get("org_name")).with("occurrence", quote(cmp.Or(date, allDates)))
			guests = append(guests, asArguments(registrantFields(), guest))
		}
	}
	if guests == nil {
		return rawJSON("{}"), err
	}
	return objectOf("registrants", arrayOf(guests...)), err
}

// readAllInvitations returns none unless the caller has the whole view of them.
func readAllInvitations(c *call) (invitations []rawJSON, areAll bool, err error) {
	v := c.viewerOf(registrantKind)
	if view, err := v.viewOfNamed(); err != nil || view != wholeView {
		return nil, false, err
	}
	found, areAll, err := c.findSome(registrantsOf(c))
	if err == nil {
		found, err = v.show(found)
	}
	return dataOf(found), areAll, err
}

// expectMail says whom a change to the meeting, or to one date, mails. They are counted only for a question.
func expectMail(p *changePlan, format string) error {
	invitees, dateID := "everyone invited", p.text("occurrence_id")
	if p.confirmsWrites {
		invitations, areAll, err := readAllInvitations(p.call)
		if err != nil {
			return err
		}
		m := scheduledMeetingOf(p.old)
		isForOther := func(invitation rawJSON) bool { return dateID != "" && !m.isFor(invitedDate(invitation), dateID) }
		if count := len(slices.DeleteFunc(invitations, isForOther)); areAll {
			invitees = "the " + peopleInWords(count) + " invited"
		} else if count > 0 {
			invitees += ", over " + peopleInWords(count)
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
	invitations, _, err := readAllInvitations(p.call)
	if days := intersect(distinct(mapEach(invitations, invitedDate)), formerIDs); len(days) > 0 {
		p.expect("LFX may not move the invitations of guests who come only on " + daysInWords(days, p.old) + ".")
	}
	return err
}

// expectMembersInvited says whom a meeting invites by way of its committees. They are named and counted only for a
// question. LFX counts no seats on a committee that it hides from the caller, so then there is no number.
func expectMembersInvited(p *changePlan, format string, uids []string) error {
	if uids == nil {
		return nil
	}
	members := p.catalog.reword("the committee members")
	if p.confirmsWrites {
		names := p.recordNames("committee", uids...)
		seats, err := p.countSome(queriesFor(seatKind).anyOf("tags", "committee_uid:", uids))
		count := peopleInWords(seats.total) + " on " +
			strings.Join(mapEach(uids, func(uid string) string { return nameInQuotes(names[uid]) }), " and ")
		switch {
		case err != nil:
			return err
		case len(names) < len(uids):
			members = p.catalog.reword("an unknown number of people, since you cannot see every committee")
		case seats.hasMore:
			members = "over " + count
		default:
			members = "up to " + count
		}
	}
	p.expect(fmt.Sprintf(format, members))
	return nil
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
	own := keepIf(found, v.self.owns)
	dates := mapEach(own, func(invitation rawJSON) string { return currentInvitedDate(m, invitation) })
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
	answers := keepIf(dataOf(found), func(a rawJSON) bool { return a.get("registrant_id").text() == invitation })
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
