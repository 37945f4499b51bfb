//go:build !minimal

// The tools that change or cancel one date of a series. They are apart from those for the whole series, so that no
// missing argument can widen a change.

package main

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

func occurrenceWriteTools() []*tool {
	occurrence := mailSendingType{
		writableType: writableType{
			recordType: recordType{
				kind: "v1_meeting", route: meetingRoute + "/occurrences/{occurrence_id}",
				ids: []arg{meetingIDArg(), occurrenceIDArg("From list_meeting_occurrences").require()},
			},
			hasNoETag:   true,
			read:        readOccurrence,
			prepare:     prepareOccurrence,
			present:     presentOccurrence,
			afterDelete: explainCancelledOccurrence,
			label:       occurrenceTitle,
		},
		question: askAboutOccurrence,
	}
	return []*tool{
		occurrence.updateTool("update_meeting_occurrence",
			"Move or change one date of a series. LFX may mail everyone invited to it.",
			[]arg{
				textArg("start_time", "In the meeting's time zone, such as 2031-01-09T09:00"),
				intArg("duration", "Minutes", 1, maxMeetingMinutes),
				textArg("title", "").storedAt("topic"),
				textArg("description", "").upTo(2000).storedAt("agenda"),
			}),
		occurrence.deleteTool("delete_meeting_occurrence",
			"Cancel one date of a series, for good. LFX may mail everyone invited to it."),
	}
}

func occurrenceIDArg(description string) arg {
	return textArg("occurrence_id", description).checkedBy(func(id string) (string, error) {
		return occurrenceIDInSeconds(strings.TrimSuffix(id, ".0")), nil
	})
}

// findOccurrence returns the date to come that has this id. Otherwise its error is a 404 that offers the next dates.
func findOccurrence(meeting rawJSON, id string) (rawJSON, error) {
	upcoming := upcomingOccurrences(meeting)
	for _, occurrence := range upcoming {
		if occurrenceIDInSeconds(occurrence.get("occurrence_id").text()) == id {
			return occurrence, nil
		}
	}
	advice := "It may be cancelled, moved or over. The next are " + string(nextDates(meeting))
	switch {
	case !isSeries(meeting):
		advice = "It is a single meeting and not a series, so use the tools that take no occurrence_id."
	case upcoming == nil:
		advice = "It has no dates to come."
	}
	return nil, &upstreamError{
		service: serviceLFX, status: http.StatusNotFound, problem: "has no such occurrence_id", advice: advice,
		message: fmt.Sprintf("%s has none to come with the id %.30q", nameInQuotes(meetingTitle(meeting)), id),
	}
}

func isSeries(meeting rawJSON) bool {
	return meeting.get("recurrence") != nil || meeting.valuesAt("occurrences") != nil
}

// readOccurrence returns the meeting as it is on one date, with topic and agenda if that date has its own.
func readOccurrence(c *call, sent rawJSON) (rawJSON, error) {
	var meeting, indexed rawJSON
	var indexErr error // It matters only if the date is there.
	err := c.together(func() (err error) {
		meeting, err = readMeeting(c)
		return err
	}, func() error {
		indexed, indexErr = readIndexedMeeting(c)
		return nil
	})
	if err != nil {
		return nil, err
	}
	occurrence, err := findOccurrence(meeting, c.text("occurrence_id"))
	if err != nil && sent != nil { // A date's id is its start, so moving it gives it a new one.
		occurrence, err = findOccurrence(meeting, strconv.FormatInt(startOf(sent).Unix(), 10))
	}
	if err != nil {
		return nil, err
	}
	date := meeting.without("recurrence").merged(occurrence.pick([]string{"occurrence_id", "start_time", "duration"}))
	for _, listed := range indexed.valuesAt("occurrences") {
		if !startOf(listed).Equal(startOf(date)) {
			continue
		}
		for _, field := range [][2]string{{"topic", "title"}, {"agenda", "description"}} {
			if own := listed.get(field[1]); !isEmptyValue(own) && !isSameValue(own, indexed.get(field[1])) {
				date = date.with(field[0], own)
			}
		}
	}
	return date, indexErr
}

// prepareOccurrence sends all that the date has of its own, since LFX does not say whether this PUT keeps what is
// left out. It never sends a recurrence, which would change the following dates too.
func prepareOccurrence(c *call, old, body rawJSON) (rawJSON, error) {
	body, err := settleStartTime(c, old, body)
	return body.pick([]string{"start_time", "duration", "topic", "agenda"}), err
}

func askAboutOccurrence(c *call, change recordChange) (string, error) {
	invitees, err := inviteesInWords(c, c.text("occurrence_id"))
	date := nameInQuotes(occurrenceTitle(change.old)) + " on " + scheduleInWords(change.old)
	if change.sent == nil {
		return fmt.Sprintf("Cancel %s? Its other dates stay. LFX may mail %s.", date, invitees), err
	}
	return fmt.Sprintf("Change %s: %s? Its other dates stay. LFX may mail %s.",
		date, changesInWords(c, change), invitees), err
}

// asSingleMeeting puts a date's own title and description in place of those of its series.
func asSingleMeeting(date rawJSON) rawJSON {
	return date.merged(objectOf("title", date.get("topic")).with("description", date.get("agenda")))
}

func occurrenceTitle(date rawJSON) string { return meetingTitle(asSingleMeeting(date)) }

func presentOccurrence(c *call, date rawJSON) rawJSON {
	fields := []string{"title", "description", "start_time", "weekday", "duration", "timezone", "next_dates"}
	ids := objectOf("meeting_id", c.args.get("meeting_id")).with("occurrence_id", date.get("occurrence_id"))
	return ids.merged(presentMeeting(c, asSingleMeeting(date)).pick(fields))
}

// explainCancelledOccurrence gives as the record a single meeting in the date's place, as no route restores a date.
func explainCancelledOccurrence(c *call, date, result rawJSON) rawJSON {
	single := presentMeeting(c, asSingleMeeting(date))
	isCancelled := func(other rawJSON) bool { return startOf(other).Equal(startOf(date)) }
	remaining := date.with("occurrences", arrayOf(slices.DeleteFunc(date.valuesAt("occurrences"), isCancelled)...))
	result = result.without("other_fields").with("type", quote("v1_meeting_occurrence"))
	result = result.merged(single.pick([]string{"start_time", "weekday"}))
	result = result.with("record", asArguments(c.catalog.rewordArgs(newMeetingFields()), single))
	return withResultNote(result.with("next_dates", nextDates(remaining)),
		"A cancelled date cannot be restored. create_meeting takes record, and makes a separate meeting in its place.")
}
