// Searching the text of summaries. LFX searches only their titles, so they are read and searched here.

package main

import (
	"cmp"
	"fmt"
	"strings"
)

// withTextSearch adds the argument contains to the search for summaries.
func withTextSearch(s searchTool) searchTool {
	s.filters = append(s.filters, byTag(meetingArg("meeting_id"), "meeting_id"),
		searchFilter{arg: textArg("contains", "A phrase in the text. Gives start_time, latest first").upTo(200)})
	s.check = func(args rawJSON) error {
		if args.get("contains") == nil {
			return nil
		}
		if err := needsOneOf("committee_uid", "project_uid", "meeting_id", "past_meeting_id")(args); err != nil {
			return fmt.Errorf("with contains, %w", err)
		}
		return nil
	}
	s.prepare = prepareTextSearch
	return s
}

// foldText makes letter case, line breaks and Markdown's emphasis count for nothing.
func foldText(text string) string {
	return strings.Join(strings.Fields(strings.ToLower(strings.ReplaceAll(text, "*", ""))), " ")
}

func prepareTextSearch(q *searchRun) error {
	if !q.has("contains") {
		return nil
	}
	phrase := foldText(q.given["contains"])
	q.addLocalFilter(func(summary rawJSON) bool {
		q.caveats.partialUnless(!summary.get("content_withheld").isTrue(),
			"Summaries that await approval were not searched, since only their meeting's organisers may read them.")
		return strings.Contains(foldText(summary.get("edited_content").text()), phrase) ||
			strings.Contains(foldText(summary.get("content").text()), phrase)
	})
	q.search.annotate = addStartTimes
	q.viewer.sortFields = []string{"start_time"}
	q.given["sort"] = cmp.Or(q.given["sort"], "name_desc")
	return nil
}

// addStartTimes gives each summary the start of its meeting. LFX can show a summary and hide the meeting, and then
// the time at which Zoom began the summary stands in.
func addStartTimes(q *searchRun, summaries []rawJSON) error {
	const idField = "meeting_and_occurrence_id"
	var ids []string
	for _, summary := range dataOf(summaries) {
		ids = append(ids, summary.textsAt(idField)...)
	}
	meetings, err := q.call.findAll(queriesFor("v1_past_meeting").anyOf("filters_or", idField+":", ids))
	starts := map[string]string{}
	for _, meeting := range dataOf(meetings) {
		starts[idOf(meeting)] = meeting.get("start_time").text()
	}
	for i, summary := range dataOf(summaries) {
		if start := cmp.Or(starts[summary.get(idField).text()], summary.get("summary_start_time").text()); start != "" {
			summaries[i] = summaries[i].with("data", summary.with("start_time", quote(start)))
		}
	}
	return err
}
