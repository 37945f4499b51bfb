// Tests of the demo's data.

package fakelfx

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestMeetingsAreOnWorkingDaysWheneverTheDemoIsRun(t *testing.T) {
	first := time.Date(2026, 12, 18, 0, 0, 0, 0, time.UTC)
	for now := first; now.Before(first.AddDate(0, 0, 20)); now = now.Add(29 * time.Hour) {
		p := newEmpty("http://lfx.example", "http://mcp.example")
		p.seed(now)
		var held, scheduled []string
		for _, r := range p.All("v1_past_meeting") {
			held = append(held, r.Text("start_time"))
		}
		for _, r := range p.All("v1_meeting") {
			starts := Values(r.Data, "occurrences.start_time")
			if starts == nil {
				starts = []string{r.Text("start_time")}
			}
			scheduled = append(scheduled, starts...)
		}
		equal(t, "past meetings", len(held), 17)
		equal(t, "all of them are past", slices.Max(held) < demoTime(now), true)
		for _, start := range slices.Concat(held, scheduled) {
			day := must(time.Parse(time.RFC3339, start)).Format("Mon|Jan 2|")
			for dayOff := range strings.SplitSeq("Sat|,Sun|,Dec 24|,Dec 25|,Dec 26|,Dec 31|,Jan 1|", ",") {
				if strings.Contains(day, dayOff) {
					t.Errorf("on %s the demo has a meeting on %s", now, day)
				}
			}
		}
	}
}
