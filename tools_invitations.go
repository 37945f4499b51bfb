//go:build !minimal

// Reading the answers to a meeting's invitation.

package main

import (
	"cmp"
	"fmt"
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
		args:  []arg{meetingArg("meeting_id").require(), occurrenceIDArg("Default: the next date")},
		run:   getRSVPs,
		types: responseTypes(),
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
	var meeting rawJSON
	var invitations, answers []rawJSON
	var view *peopleView
	v := c.viewerOf(responseKind)
	err := c.together(func() error {
		resource, err := c.client.findResource("v1_meeting", "id", c.text("meeting_id"))
		meeting = resource.get("data")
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
	date, err := chosenOccurrence(meeting, c.text("occurrence_id"))
	if err != nil {
		return nil, err
	}
	shown, err := v.show(standingAnswers(meeting, invitations, answers, date))
	if err != nil {
		return nil, err
	}
	report := rsvpReport{
		MeetingID: c.text("meeting_id"), Title: date.Title, OccurrenceID: date.OccurrenceID, Start: date.Start,
		People: listAnswers(dataOf(shown)),
	}
	if view.everyone {
		report.Counts = map[string]int{"accepted": 0, "declined": 0, "maybe": 0, noAnswer: 0}
		for _, person := range report.People {
			report.Counts[person.Response]++
		}
	}
	c.caveats.partialUnless(view.everyone, view.notice)
	if wasMoved(meeting, date.OccurrenceID) {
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

// chosenOccurrence finds the date that has the id or, without one, the first that is not over. Its time is in the
// meeting's zone.
func chosenOccurrence(meeting rawJSON, id string) (calendarEntry, error) {
	dates, recurs := knownDates(meeting), isSeries(meeting)
	slices.SortFunc(dates, func(a, b rawJSON) int { return startOf(a).Compare(startOf(b)) })
	var upcoming []string
	for _, occurrence := range dates {
		date := calendarEntry{
			Title: cmp.Or(occurrence.get("title").text(), meeting.get("title").text()),
			Start: startOf(occurrence).In(zoneOf(meeting)),
		}
		dateID := cmp.Or(occurrenceIDInSeconds(occurrence.get("occurrence_id").text()), fmt.Sprint(date.Start.Unix()))
		if recurs {
			date.OccurrenceID = dateID
		}
		isOver := recurs && time.Since(date.Start) > time.Duration(minutesOf(meeting, occurrence))*time.Minute
		if (id == "" && !isOver) || id == dateID {
			return date, nil
		}
		if !isOver {
			upcoming = append(upcoming, dateID+" on "+date.Start.Format(time.DateOnly))
		}
	}
	if upcoming == nil {
		return calendarEntry{}, argumentError("LFX lists no date to come for this meeting; " +
			"search_past_meeting_participants says who came to earlier ones")
	}
	return calendarEntry{}, argumentError("occurrence_id is not a date that LFX lists for this meeting, or it " +
		"was cancelled. The next are " + strings.Join(upcoming[:min(len(upcoming), occurrencesShown)], ", "))
}

// currentOccurrenceID is the id that a date has now, in seconds. An id is a start time, so a date that is moved gets a
// new one, while answers and invitations can keep the old.
func currentOccurrenceID(meeting rawJSON, id string) string {
	id = occurrenceIDInSeconds(id)
	change := entryWith(meeting.valuesAt("updated_occurrences"), quote(id), "old_occurrence_id")
	return cmp.Or(change.get("new_occurrence_id").text(), id)
}

func wasMoved(meeting rawJSON, id string) bool {
	change := entryWith(meeting.valuesAt("updated_occurrences"), quote(id), "new_occurrence_id")
	return change != nil && change.get("old_occurrence_id").text() != id
}

// standingAnswers makes one resource of the answers' type for each person who is invited to the date. It has the
// latest answer that covers the date, under the invitation's name and address, so that the view goes by whose
// invitation it is and not by who sent the answer. Answers outlive an invitation, and those are dropped.
func standingAnswers(meeting rawJSON, invitations, answers []rawJSON, date calendarEntry) (resources []rawJSON) {
	slices.SortFunc(answers, compareAnswers)
	latest := map[string]rawJSON{} // by invitation
	for _, answer := range answers {
		if answerCovers(meeting, answer, date) {
			latest[answer.get("registrant_id").text()] = answer
		}
	}
	positions := map[string]int{} // by address, since a person can be invited both directly and by a committee
	for _, invitation := range invitations {
		only := currentOccurrenceID(meeting, invitedDate(invitation))
		if only != "" && date.OccurrenceID != "" && only != date.OccurrenceID {
			continue
		}
		name := strings.TrimSpace(invitation.get("first_name").text() + " " + invitation.get("last_name").text())
		answer := latest[idOf(invitation)].pick([]string{"id", "response_type", "scope", "modified_at", "created_at"})
		answer = invitation.pick([]string{"meeting_id", "username", "email"}).with("name", quote(name)).merged(answer)
		person := cmp.Or(personIn(invitation).email, idOf(invitation))
		if i, isListed := positions[person]; !isListed {
			positions[person] = len(resources)
			resources = append(resources, objectOf("data", answer))
		} else if compareAnswers(answer, resources[i].get("data")) > 0 {
			resources[i] = objectOf("data", answer)
		}
	}
	return resources
}

// answerScopes go from the widest to the narrowest.
var answerScopes = []string{"all", "this_and_following", "single"}

// compareAnswers puts the later answer last. Times have whole seconds, so of two at once the narrower wins.
func compareAnswers(a, b rawJSON) int {
	givenAt := func(answer rawJSON) time.Time {
		modified, _ := time.Parse(time.RFC3339, answer.get("modified_at").text())
		if modified.IsZero() {
			modified, _ = time.Parse(time.RFC3339, answer.get("created_at").text())
		}
		return modified
	}
	narrowness := func(answer rawJSON) int { return slices.Index(answerScopes, answer.get("scope").text()) }
	return cmp.Or(givenAt(a).Compare(givenAt(b)), narrowness(a)-narrowness(b),
		strings.Compare(a.get("id").text(), b.get("id").text()))
}

func answerCovers(meeting, answer rawJSON, date calendarEntry) bool {
	scope := answer.get("scope").text()
	if scope == "all" || date.OccurrenceID == "" { // A meeting that does not recur has only the one date.
		return true
	}
	// A date's id is its start, so ids are in the order of the dates.
	named, _ := strconv.Atoi(currentOccurrenceID(meeting, answer.get("occurrence_id").text()))
	wanted, _ := strconv.Atoi(date.OccurrenceID)
	return named == wanted || (scope == "this_and_following" && named != 0 && named < wanted)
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
