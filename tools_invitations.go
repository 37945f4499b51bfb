//go:build !minimal

// Reading the answers to a meeting's invitation.

package main

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const noAnswer = "none"

var inviteeView = &peopleView{own: true, notice: "Others' answers are shown only to the meeting's organisers."}

func rsvpsTool() *tool {
	return &tool{
		name: "get_meeting_rsvps",
		description: "Show who accepted, declined or has not answered the invitation to one date of a meeting. " +
			"Organisers see everyone, others only themselves.",
		access: accessRead, effect: effectReads,
		args: []arg{meetingArg("meeting_id").require(), occurrenceIDArg("Default: the next date")},
		run:  getRSVPs,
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
	MeetingID    string         `json:"meeting_id"`
	Title        string         `json:"title"`
	OccurrenceID string         `json:"occurrence_id,omitempty"`
	Start        time.Time      `json:"start_time"`
	Counts       map[string]int `json:"counts,omitempty"` // only for those who see everyone
	People       []rsvpPerson   `json:"people"`
}

type rsvpPerson struct {
	Name     string `json:"name"`
	Email    string `json:"email"`
	Response string `json:"response"`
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
	report := rsvpReport{
		MeetingID: c.text("meeting_id"), Title: date.title, Start: date.start.In(zoneOf(meeting.record)),
		People: listAnswers(dataOf(shown)),
	}
	if meeting.isSeries {
		report.OccurrenceID = date.id
	}
	if view.everyone {
		report.Counts = map[string]int{"accepted": 0, "declined": 0, "maybe": 0, noAnswer: 0}
		for _, person := range report.People {
			report.Counts[person.Response]++
		}
	}
	c.caveats.partialUnless(view.everyone, view.notice)
	if meeting.wasMoved(report.OccurrenceID) {
		c.caveats.warn("This date was moved, and some answers may have been given for its former time.")
	}
	if len(report.People) > 1 && report.Counts[noAnswer] == len(report.People) {
		c.caveats.warn("Nobody has answered. LFX does not collect answers for every meeting, so this may mean little.")
	}
	return encode(report), nil
}

// readInvitations returns the invitations that the view shows, and the answers to them, as LFX sent them.
func readInvitations(v *viewer, view *peopleView) (invitations, answers []rawJSON, err error) {
	qs := registrantsOf(v.call)
	if !view.everyone {
		qs = qs.anyOf("filters_or", "", v.self.terms())
	}
	if invitations, err = v.call.findAllOrFail(qs); err != nil {
		return nil, nil, err
	}
	qs = queriesFor(responseKind).and("parent", "meeting:"+v.call.text("meeting_id"))
	if !view.everyone {
		qs = qs.anyOf("tags", "registrant_uid:", idsOf(dataOf(invitations)))
	}
	answers, err = v.call.findAllOrFail(qs)
	return dataOf(invitations), dataOf(answers), err
}

// chosenDate finds the date that has the id or, without one, the first that is not over.
func chosenDate(m scheduledMeeting, id string) (meetingDate, error) {
	var upcoming []string
	zone := zoneOf(m.record)
	for _, date := range m.dates {
		isOver := m.isSeries && date.end().Before(time.Now())
		if (id == "" && !isOver) || id == date.id {
			return date, nil
		}
		if !isOver {
			upcoming = append(upcoming, date.id+" on "+date.start.In(zone).Format(time.DateOnly))
		}
	}
	if upcoming == nil {
		return meetingDate{}, argumentError("LFX lists no date to come for this meeting; " +
			"search_past_meeting_participants says who came to earlier ones")
	}
	return meetingDate{}, argumentError("occurrence_id is not a date that LFX lists for this meeting, or it " +
		"was cancelled. The next are " + strings.Join(upcoming[:min(len(upcoming), occurrencesShown)], ", "))
}

func (m scheduledMeeting) wasMoved(id string) bool {
	for former, current := range m.moves {
		if current == id && former != id {
			return true
		}
	}
	return false
}

// standingAnswers makes one resource of the answers' type for each person who is invited to the date. It has the
// latest answer that covers the date, under the invitation's name and address, so that the view goes by whose
// invitation it is and not by who sent the answer. Answers outlive an invitation, and those are dropped.
func standingAnswers(m scheduledMeeting, invitations, answers []rawJSON, dateID string) (resources []rawJSON) {
	latest := map[string]invitationAnswer{} // by invitation
	for _, data := range answers {
		if answer := answerOf(data); answer.covers(m, dateID) && answer.compare(latest[answer.invitation]) >= 0 {
			latest[answer.invitation] = answer
		}
	}
	invitations = slices.DeleteFunc(invitations, func(invitation rawJSON) bool {
		only := m.currentID(invitedDate(invitation))
		return m.isSeries && only != "" && only != dateID
	})
	// A person can be invited both directly and by a committee.
	for _, own := range groupByPerson(invitations, personIn) {
		invitation := slices.MaxFunc(own, func(a, b rawJSON) int { return latest[idOf(a)].compare(latest[idOf(b)]) })
		data := invitation.pick([]string{"meeting_id", "username", "email"})
		data = data.with("name", quote(nameOfPerson(invitation)))
		data = data.with("response_type", quote(latest[idOf(invitation)].response))
		resources = append(resources, objectOf("data", data))
	}
	return resources
}

// invitationAnswer is one answer to an invitation. The zero value is earlier than any.
type invitationAnswer struct {
	id, invitation, response, scope, dateID string
	givenAt                                 time.Time
}

func answerOf(data rawJSON) invitationAnswer {
	modified, _ := time.Parse(time.RFC3339, data.get("modified_at").text())
	created, _ := time.Parse(time.RFC3339, data.get("created_at").text())
	return invitationAnswer{
		id: data.get("id").text(), invitation: data.get("registrant_id").text(),
		response: data.get("response_type").text(), scope: data.get("scope").text(),
		dateID: data.get("occurrence_id").text(), givenAt: cmp.Or(modified, created),
	}
}

// answerScopes go from the widest to the narrowest.
var answerScopes = []string{"all", "this_and_following", "single"}

// compare puts the later answer last. Times have whole seconds, so of two at once the narrower wins.
func (a invitationAnswer) compare(b invitationAnswer) int {
	byScope := slices.Index(answerScopes, a.scope) - slices.Index(answerScopes, b.scope)
	return cmp.Or(a.givenAt.Compare(b.givenAt), byScope, strings.Compare(a.id, b.id))
}

func (a invitationAnswer) covers(m scheduledMeeting, dateID string) bool {
	if a.scope == "all" || !m.isSeries { // A meeting that does not recur has only the one date.
		return true
	}
	// A date's id is its start, so ids are in the order of the dates.
	named, _ := strconv.Atoi(m.currentID(a.dateID))
	wanted, _ := strconv.Atoi(dateID)
	return named == wanted || (a.scope == "this_and_following" && named != 0 && named < wanted)
}

// listAnswers puts those who have not answered first, so that they remain if the result is cut to size.
func listAnswers(answers []rawJSON) []rsvpPerson {
	people := []rsvpPerson{}
	for _, answer := range answers {
		response := cmp.Or(answer.get("response_type").text(), noAnswer)
		people = append(people, rsvpPerson{answer.get("name").text(), answer.get("email").text(), response})
	}
	order := []string{noAnswer, "declined", "maybe", "accepted"}
	slices.SortFunc(people, func(a, b rsvpPerson) int {
		return cmp.Or(slices.Index(order, a.Response)-slices.Index(order, b.Response),
			strings.Compare(a.Name, b.Name), strings.Compare(a.Email, b.Email))
	})
	return people
}
