//go:build !minimal

// Reading the answers to a meeting's invitation.

package main

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

const (
	noAnswer      = "none"
	unknownAnswer = "unknown" // The person's invitation, or their latest answer, may be for another date.
)

var inviteeView = &peopleView{own: true, notice: "Others' answers are shown only to the meeting's organisers."}

func rsvpsTool() *tool {
	return &tool{
		name: "get_meeting_rsvps",
		description: "Show who accepted, declined or has not answered the invitation to one date of a meeting. " +
			"Organisers see everyone, others only themselves.",
		access: accessRead, effect: effectReads,
		args: []arg{
			meetingArg("meeting_id").require(), occurrenceIDArg("Default: the next date"), textArg("page_token", ""),
		},
		run: getRSVPs,
	}
}

func responseTypes() indexedTypeSet {
	fields := strings.Fields("id meeting_id registrant_id name username email response_type scope occurrence_id " +
		"created_at modified_at")
	return indexedTypeSet{responseKind: {
		reduce: func(answer rawJSON) rawJSON { return answer.pick(fields) },
		containerRule: &containerRule{
			container: "v1_meeting", parent: "meeting", field: "meeting_id", arg: "meeting_id",
			defaultView: inviteeView, decide: wholeViewFor("organizer"),
		},
	}}
}

type rsvpReport struct {
	MeetingID       string         `json:"meeting_id"`
	Title           string         `json:"title"`
	OccurrenceID    string         `json:"occurrence_id,omitempty"`
	Start           time.Time      `json:"start_time"`
	IsOver          bool           `json:"is_over,omitempty"`
	CollectsAnswers *bool          `json:"collects_answers,omitempty"` // only if it is false
	Counts          map[string]int `json:"counts,omitempty"`           // only for those who see everyone
	People          []rsvpPerson   `json:"people"`
	PageToken       string         `json:"page_token,omitempty"`
}

type rsvpPerson struct {
	Name     string `json:"name"`
	Email    string `json:"email"`
	Response string `json:"response,omitempty"`
}

func getRSVPs(c *call) (rawJSON, error) {
	c.caveats.statesComplete()
	var meeting scheduledMeeting
	var invitations, answers []rawJSON
	var view *peopleView
	v := c.viewerOf(responseKind)
	err := c.together(func() error {
		resource, err := c.client.findResource("v1_meeting", "id", c.text("meeting_id"))
		meeting = scheduledMeetingOf(resource.get("data"))
		return withHint(err, mistakenMeetingID(c.text("meeting_id"), ""))
	}, func() (err error) {
		if view, err = v.viewOfNamed(); err == nil {
			invitations, answers, err = readInvitations(v, view)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	date, err := chosenDate(meeting, c.text("occurrence_id"))
	if err != nil {
		return nil, err
	}
	shown, err := v.show(standingAnswers(meeting, invitations, answers, date.id))
	if err != nil {
		return nil, err
	}
	c.caveats.partialUnless(view.everyone, view.notice)
	report := rsvpReport{
		MeetingID: c.text("meeting_id"), Title: date.title, Start: date.start.In(meeting.zone()),
		IsOver: date.isOver(),
	}
	if meeting.isSeries {
		report.OccurrenceID = date.id
	}
	people := listAnswers(dataOf(shown), collectsAnswers(meeting.record))
	counts := map[string]int{"accepted": 0, "declined": 0, "maybe": 0, noAnswer: 0}
	for _, person := range people {
		counts[person.Response]++
	}
	if !collectsAnswers(meeting.record) {
		report.CollectsAnswers, counts = new(false), nil
		c.caveats.warn("LFX does not collect answers for this meeting, so this shows only who is invited.")
	} else if cmp.Or(meeting.formerIDs[date.id], date.id) != date.id {
		c.caveats.warn("This date was moved, and some answers may have been given for its former time.")
	}
	c.caveats.partialUnless(counts[unknownAnswer] == 0, "This series was moved, and LFX does not say which date some "+
		"earlier answers or invitations now belong to. Those people are shown as unknown.")
	if view.everyone {
		report.Counts = counts
	}
	const more = "There are more people than fit the size limit. Continue with page_token."
	result, _, err := pageOf(c, people, more, func(page []rsvpPerson, nextToken string) rawJSON {
		report.People, report.PageToken = page, nextToken
		return encode(report)
	})
	return result, err
}

// collectsAnswers is false if LFX says so, as it does of series from before 2024. The meeting service and the index
// have different names for that, and the service leaves its field out when it is false.
func collectsAnswers(meeting rawJSON) bool {
	return meeting.get("is_invite_responses_enabled").text() != "false" &&
		meeting.get("use_new_invite_email_address").text() != "false"
}

// readInvitations returns the invitations that the view shows, and the answers to them, as LFX sent them.
func readInvitations(v *viewer, view *peopleView) (invitations, answers []rawJSON, err error) {
	c := v.call
	invited, answered := registrantsOf(c), queriesFor(responseKind).and("parent", "meeting:"+c.text("meeting_id"))
	read := func(qs querySet, into *[]rawJSON) func() error {
		return func() error {
			found, err := c.findAllOrFail(qs)
			*into = dataOf(found)
			return err
		}
	}
	if view.everyone {
		err = c.together(read(invited, &invitations), read(answered, &answers))
	} else if err = read(invited.anyOf("filters_or", "", v.self.terms()), &invitations)(); err == nil {
		err = read(answered.anyOf("tags", "registrant_uid:", idsOf(invitations)), &answers)()
	}
	return invitations, answers, err
}

// chosenDate finds the date that has the id or, without one, the first that is not over.
func chosenDate(m scheduledMeeting, id string) (meetingDate, error) {
	var upcoming []string
	for _, date := range m.dates {
		isOver := m.isSeries && date.isOver()
		if (id == "" && !isOver) || id == date.id {
			return date, nil
		}
		if !isOver {
			upcoming = append(upcoming, date.id+" on "+date.start.In(m.zone()).Format(time.DateOnly))
		}
	}
	if upcoming == nil {
		return meetingDate{}, argumentError("LFX lists no date to come for this meeting; " +
			"search_past_meeting_participants says who came to earlier ones")
	}
	return meetingDate{}, argumentError("occurrence_id is not a date that LFX lists for this meeting, or it " +
		"was cancelled. The next are " + strings.Join(upcoming[:min(len(upcoming), occurrencesShown)], ", "))
}

// standingAnswers makes one resource of the answers' type for each person who is invited to the date. It has their
// standing answer under the invitation's name and address, so that the view goes by whose invitation it is and not by
// who sent the answer. Answers outlive an invitation, and those are dropped.
func standingAnswers(m scheduledMeeting, invitations, answers []rawJSON, dateID string) (resources []rawJSON) {
	byInvitation := map[string][]invitationAnswer{}
	for _, answer := range answers {
		uid := answer.get("registrant_id").text()
		byInvitation[uid] = append(byInvitation[uid], answerOf(answer))
	}
	invitations = slices.DeleteFunc(invitations, func(invitation rawJSON) bool {
		mayBe, _ := m.mayBeFor(invitedDate(invitation), dateID)
		return !mayBe
	})
	for _, own := range groupByPerson(invitations, personIn) { // One can be invited directly and by a committee.
		response := unknownAnswer
		if slices.ContainsFunc(own, func(invitation rawJSON) bool { return m.isFor(invitedDate(invitation), dateID) }) {
			given := mapEach(own, func(invitation rawJSON) []invitationAnswer { return byInvitation[idOf(invitation)] })
			response = standingAnswer(m, slices.Concat(given...), dateID)
		}
		withAccount := own[max(0, slices.IndexFunc(own, func(r rawJSON) bool { return personIn(r).username != "" }))]
		data := withAccount.pick([]string{"meeting_id", "username", "email"})
		data = data.with("name", quote(nameOfPerson(withAccount))).with("response_type", quote(response))
		resources = append(resources, objectOf("data", data))
	}
	return resources
}

// standingAnswer takes all the answers of one person, and gives the response of the latest that covers the date.
func standingAnswer(m scheduledMeeting, answers []invitationAnswer, dateID string) string {
	slices.SortFunc(answers, invitationAnswer.compare)
	response := noAnswer
	for _, answer := range answers {
		if mayCover, covers := answer.mayCover(m, dateID); covers {
			response = cmp.Or(answer.response, noAnswer)
		} else if mayCover && answer.response != response {
			response = unknownAnswer
		}
	}
	return response
}

// invitationAnswer is one answer to an invitation.
type invitationAnswer struct {
	id, response, scope, dateID string
	givenAt                     time.Time
}

func answerOf(data rawJSON) invitationAnswer {
	return invitationAnswer{
		id: data.get("id").text(), response: data.get("response_type").text(), scope: data.get("scope").text(),
		dateID:  data.get("occurrence_id").text(),
		givenAt: cmp.Or(timeIn(data, "modified_at"), timeIn(data, "created_at")),
	}
}

// mayCover reports whether the answer may hold for a date, and whether it surely does.
func (a invitationAnswer) mayCover(m scheduledMeeting, dateID string) (may, surelyDoes bool) {
	switch {
	case a.scope == allDates || !m.isSeries:
		return true, true
	case momentOfID(a.dateID).Unix() == 0:
		return false, false
	case a.scope != "this_and_following":
		return m.mayBeFor(a.dateID, dateID)
	}
	firstDates, _ := m.follow(a.dateID)
	areLater := mapEach(firstDates, func(id string) bool { return momentOfID(id).After(momentOfID(dateID)) })
	return slices.Contains(areLater, false), !slices.Contains(areLater, true)
}

// answerScopes go from the widest to the narrowest.
var answerScopes = []string{"all", "this_and_following", "single"}

// compare puts the later answer last. Times have whole seconds, so of two at once the narrower wins.
func (a invitationAnswer) compare(b invitationAnswer) int {
	byScope := slices.Index(answerScopes, a.scope) - slices.Index(answerScopes, b.scope)
	return cmp.Or(a.givenAt.Compare(b.givenAt), byScope, strings.Compare(a.id, b.id))
}

// listAnswers puts those who have not answered first, since they are the ones to remind.
func listAnswers(answers []rawJSON, areCollected bool) []rsvpPerson {
	people := []rsvpPerson{}
	for _, answer := range answers {
		person := rsvpPerson{Name: answer.get("name").text(), Email: answer.get("email").text()}
		if areCollected {
			person.Response = answer.get("response_type").text()
		}
		people = append(people, person)
	}
	order := []string{noAnswer, unknownAnswer, "declined", "maybe", "accepted"}
	slices.SortFunc(people, func(a, b rsvpPerson) int {
		return cmp.Or(slices.Index(order, a.Response)-slices.Index(order, b.Response),
			strings.Compare(a.Name, b.Name), strings.Compare(a.Email, b.Email))
	})
	return people
}
