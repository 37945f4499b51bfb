// The oracle's answers about meetings: the calendar, and who came.

package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"lfx-mcp/internal/fakelfx"
)

// chooseMeetings narrows to the meetings of a committee or of a project.
func (q *oracleQuery) chooseMeetings() {
	if q.w.oneIn(2) {
		q.chooseProject("project_uid", "project_uid")
		return
	}
	committee := oneOf(q.w, q.w.byKind["committee"][:4]...)
	q.args["committee_uid"], q.project = committee.ID, q.w.projectOf(committee)
	q.inScope = append(q.inScope, func(r *fakeRecord) bool { return r.Text("committee_uid") == committee.ID })
}

// chooseRange returns the times that a call to the calendar asks about, and the zone that it asks in.
func (q *oracleQuery) chooseRange() (from, to time.Time, zone *time.Location) {
	w := q.w
	name, meant := nameAndField(oneOf(w, "UTC", "Asia/Tokyo", "Europe/London", "EST=America/New_York"))
	q.args["timezone"], zone = name, must(time.LoadLocation(meant))
	if w.oneIn(3) {
		return w.now, w.now.AddDate(0, 0, 7).Add(-time.Second), zone
	}
	first := oneOf(w, -20, -9, -3, 0, 2, 84, 95) // The last two are when the clocks change, and after.
	last := first + oneOf(w, 0, 6, 20)
	q.args["date_from"], q.args["date_to"] = w.day(first), w.day(last)
	midnight := func(days int) time.Time { return must(time.ParseInLocation(time.DateOnly, w.day(days), zone)) }
	return midnight(first), midnight(last + 1).Add(-time.Second), zone
}

func calendarCase(w *oracleWorld) oracleCase {
	q := newOracleQuery(w, "list_meeting_occurrences")
	onlyMine := w.caller.username != "" && w.oneIn(2)
	q.args["only_mine"] = onlyMine
	switch {
	case onlyMine && !w.oneIn(3):
	case w.oneIn(6):
		q.mayFallShort = because(!onlyMine, "all the meetings of LFX are too many to read")
	default:
		q.chooseMeetings()
	}
	from, to, zone := q.chooseRange()
	isAnyHidden := false
	for _, meeting := range keepIf(w.byKind["v1_meeting"], q.isInScope) {
		listed := fakelfx.Values(meeting.Data, "occurrences.start_time")
		if w.lfxShows(meeting) && meeting.Data["recurrence"] != nil && !listsAllBetween(meeting, from, to) {
			q.mayBePartial = "the range is outside the dates that LFX lists for a series"
		}
		for _, start := range w.dates[meeting.ID] {
			isInvited := slices.ContainsFunc(w.ownInvitations(meeting), func(invitation *fakeRecord) bool {
				return slices.Contains([]string{"", fmt.Sprint(start.Unix())}, invitation.Text("occurrence"))
			})
			fact := meeting.ID + " at " + start.In(zone).Format(time.RFC3339)
			isUnderWay := q.args["date_from"] == nil && start.Add(time.Hour).After(from)
			held := w.Find("v1_past_meeting", fmt.Sprint(meeting.ID, "-", start.UnixMilli()))
			isRecorded := held != nil && w.lfxShows(held) && (!onlyMine || w.tookPartIn(held))
			switch {
			case start.After(to) || from.Sub(start) > 2*time.Hour:
			case onlyMine && !isInvited:
				if held != nil && w.tookPartIn(held) { // as a guest
					q.eitherWay = append(q.eitherWay, fact)
				}
			case start.Before(from) && !isUnderWay: // It ended just now, or runs into a range of days.
				q.eitherWay = append(q.eitherWay, fact)
			case !w.lfxShows(meeting) && !isRecorded:
				isAnyHidden = true
			default:
				q.facts = append(q.facts, fact)
				if meeting.Data["recurrence"] != nil && !slices.Contains(listed, rfc3339(start)) && !isRecorded {
					q.mayFallShort = "LFX does not list a date"
				}
			}
		}
	}
	if w.isTight && len(q.facts) > 6 {
		q.mayFallShort = "so many dates may not fit the size limit"
	}
	q.mustBePartial = because(isAnyHidden && len(q.facts)+len(q.eitherWay) == 0, "LFX hides all the matches")
	q.mayBePartial = cmp.Or(q.mayBePartial, because(!q.auditsScope(), "the caller may not see everything here"))
	q.mustMention = strings.ToLower(from.In(zone).Format(time.RFC3339))
	q.read = func(answer fakeData) (facts []string) {
		for _, entry := range objectsAt(answer, "occurrences") {
			facts = append(facts, fakelfx.Text(entry, "meeting_id")+" at "+fakelfx.Text(entry, "start_time"))
		}
		return facts
	}
	return q.oracleCase
}

func (w *oracleWorld) tookPartIn(pastMeeting *fakeRecord) bool {
	return len(w.ownAmong(w.recordsIn(pastMeeting, "v1_past_meeting_participant"))) > 0
}

// listsAllBetween says whether a series' own record shows that its list of dates lacks none in the range.
func listsAllBetween(series *fakeRecord, from, to time.Time) bool {
	first, listed := series.Text("start_time"), fakelfx.Values(series.Data, "occurrences.start_time")
	since, until := rfc3339(from.Add(-2*time.Hour).UTC()), rfc3339(to.UTC())
	lastEnd := time.Unix(must(series.Data["last_end_time"].(interface{ Int64() (int64, error) }).Int64()), 0)
	if until < first || from.Sub(lastEnd) > 2*time.Hour {
		return true
	}
	return listed != nil && listed[0] <= max(since, first) && (len(listed) < 100 || until <= listed[len(listed)-1])
}

// peopleAt groups a past meeting's records by person. Records that share a username or an address are one person's.
// A visit with only a display name is that of the one person who has the name.
func (w *oracleWorld) peopleAt(meeting *fakeRecord) (people [][]*fakeRecord) {
	records := w.recordsIn(meeting, "v1_past_meeting_participant")
	for _, r := range keepIf(records, func(r *fakeRecord) bool { return r.Text("email") != "" }) {
		person := []*fakeRecord{r}
		people = slices.DeleteFunc(people, func(other []*fakeRecord) bool {
			isSame := slices.ContainsFunc(other, func(o *fakeRecord) bool { return sharesKey(o, r) })
			if isSame {
				person = append(person, other...)
			}
			return isSame
		})
		people = append(people, person)
	}
	unplaced := map[string][]*fakeRecord{}
	for _, r := range keepIf(records, func(r *fakeRecord) bool { return r.Text("email") == "" }) {
		name := r.Text("zoom_user_name")
		hasName := func(person []*fakeRecord) bool { return fullName(person[0].Data) == name }
		if i := slices.IndexFunc(people, hasName); len(keepIf(people, hasName)) == 1 {
			people[i] = append(people[i], r)
		} else {
			unplaced[name] = append(unplaced[name], r)
		}
	}
	return slices.AppendSeq(people, maps.Values(unplaced))
}

func sharesKey(a, b *fakeRecord) bool {
	same := func(field string) bool { return a.Text(field) != "" && strings.EqualFold(a.Text(field), b.Text(field)) }
	return same("username") || same("email")
}

func fullName(data fakeData) string {
	return fakelfx.Text(data, "first_name") + " " + fakelfx.Text(data, "last_name")
}

func anyHas(records []*fakeRecord, field, value string) bool {
	return slices.ContainsFunc(records, func(r *fakeRecord) bool { return strings.EqualFold(r.Text(field), value) })
}

// participantsCase searches for merged people, of whom each matches if any of their records does.
func participantsCase(w *oracleWorld) oracleCase {
	const kind = "v1_past_meeting_participant"
	if len(w.byKind[kind]) == 0 {
		return calendarCase(w)
	}
	q, sample := newOracleQuery(w, "search_past_meeting_participants"), w.any(kind)
	argument, field := nameAndField(oneOf(w, "", "", "attended_only=is_attended", "email", "org_name", "name=last_name"))
	value := sample.Text(field)
	if field == "is_attended" {
		value = "true"
	}
	if value != "" {
		q.args[argument] = value
	}
	if meeting := w.Owner(sample); w.oneIn(2) {
		q.args["past_meeting_id"], q.project = meeting.ID, w.projectOf(meeting)
		q.inScope = append(q.inScope, func(r *fakeRecord) bool { return r == meeting })
	} else {
		q.chooseMeetings()
		if value == "" || w.oneIn(3) { // With no filter and no dates, LFX pages records, which is partial.
			q.addDays("date_from", "date_to", -15, func(data fakeData) []string { return fakelfx.Values(data, "start_time") })
		}
	}

	personOf := map[string]string{} // by the id of each record
	for _, meeting := range keepIf(w.byKind["v1_past_meeting"], q.isInScope) {
		for _, records := range w.peopleAt(meeting) {
			for _, r := range records {
				personOf[r.ID] = records[0].ID
			}
			if !q.passes(meeting.Data) || value != "" && !anyHas(records, field, value) {
				continue
			}
			own, view := w.ownAmong(records), w.viewOf(meeting)
			host := fakeData{"host": anyHas(records, "host", "true"), "is_attended": true, "last_name": "", field: value}
			seen, shown := w.throughView(view, host, len(own) > 0), records
			if w.throughView(view, host, false) == nil {
				shown = own // A visit with only their name on it is not the caller's own.
			}
			tested := shown
			if _, isShownOfOthers := w.throughView(view, host, false)[field]; !isShownOfOthers {
				tested = own // A host's visit under another address is not known to be the caller's.
			}
			switch _, showsField := seen[field]; {
			case !w.lfxShows(meeting):
				q.mustBePartial = cmp.Or(q.mustBePartial, "LFX hides all the matches")
			case seen == nil || value != "" && (!showsField || !anyHas(tested, field, value)):
				q.mustBePartial = "a view hides some of the matches"
			default:
				q.facts = append(q.facts, fmt.Sprint(records[0].ID, " came: ", anyHas(shown, "is_attended", "true")))
			}
		}
	}
	if len(q.facts) > 0 && strings.HasPrefix(q.mustBePartial, "LFX") {
		q.mustBePartial = ""
	}
	q.mayBePartial = because(!w.holds("writer", q.project), "the caller may not see everything here")
	q.isDerived, q.args["page_size"] = true, oneOf(w, 3, 100)
	q.read = func(answer fakeData) (facts []string) {
		for _, resource := range objectsAt(answer, "resources") {
			person := personOf[fakelfx.Text(resource, "data.uid")]
			facts = append(facts, person+" came: "+fakelfx.Text(resource, "data.is_attended"))
		}
		return facts
	}
	return q.oracleCase
}
