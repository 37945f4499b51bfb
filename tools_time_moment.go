//go:build !minimal

// Reading the one moment at which a meeting is to start.

package main

import (
	"errors"
	"fmt"
	"time"
)

// parseMoment reads a date with a time of day, in the zone unless it has an offset of its own. It refuses a time
// that the clocks skip or repeat, since any choice would be a guess.
func parseMoment(text string, zone *time.Location) (time.Time, error) {
	clock, hasTime, err := parseDate(text, time.UTC)
	if err != nil || !hasTime {
		return time.Time{}, errors.New("takes a date and a time of day, such as 2031-01-09T09:00")
	}
	first, last := momentsOf(text, zone)
	switch {
	case !first.Equal(last):
		return time.Time{}, fmt.Errorf("comes twice in %s, as the clocks go back; write %s or %s",
			zone, first.Format(time.RFC3339), last.Format(time.RFC3339))
	case !hasOffset(text) && first.Format(time.DateTime) != clock.Format(time.DateTime):
		return time.Time{}, fmt.Errorf("does not exist in %s, where the clocks go forward to %s; choose another time",
			zone, first.Format("15:04"))
	}
	return first, nil
}
