// Time zones as people name them, and the times that clocks skip or repeat when they change.

package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	_ "time/tzdata"
)

// zonesByAbbreviation maps what people type to the region that they mean. Someone who says EST in July means
// the time in New York, whereas the time zone database's EST stays at UTC-5 all year.
var zonesByAbbreviation = map[string]string{
	"ET EST EDT EASTERN":  "America/New_York",
	"CT CDT CENTRAL":      "America/Chicago",
	"MT MST MDT MOUNTAIN": "America/Denver",
	"PT PST PDT PACIFIC":  "America/Los_Angeles",
	"AKST AKDT":           "America/Anchorage",
	"BRT":                 "America/Sao_Paulo",
	"BST UK":              "Europe/London",
	"WEST":                "Europe/Lisbon",
	"CEST":                "Europe/Paris",
	"EEST":                "Europe/Athens",
	"MSK":                 "Europe/Moscow",
	"SAST":                "Africa/Johannesburg",
	"SGT":                 "Asia/Singapore",
	"HKT":                 "Asia/Hong_Kong",
	"JST":                 "Asia/Tokyo",
	"KST":                 "Asia/Seoul",
	"AET AEST AEDT":       "Australia/Sydney",
	"NZT NZST NZDT":       "Pacific/Auckland",
}

// ambiguousZones are abbreviations that are in common use in regions hours apart.
var ambiguousZones = map[string]string{
	"CST": "America/Chicago or Asia/Shanghai",
	"IST": "Asia/Kolkata, Europe/Dublin or Asia/Jerusalem",
	"AST": "America/Halifax or Asia/Riyadh",
}

// loadZone takes a zone's name in any usual letter case, or a common abbreviation.
func loadZone(name string) (*time.Location, error) {
	short := strings.ToUpper(name)
	for _, suffix := range []string{" TIME", " STANDARD", " DAYLIGHT"} { // as in Pacific Standard Time
		short = strings.TrimSuffix(short, suffix)
	}
	if choices := ambiguousZones[short]; choices != "" {
		return nil, fmt.Errorf("%s could be %s; give the one that you mean", short, choices)
	}
	for abbreviations, region := range zonesByAbbreviation {
		if slices.Contains(strings.Fields(abbreviations), short) {
			return time.LoadLocation(region)
		}
	}
	name = strings.ReplaceAll(name, " ", "_")
	titled := anyWord.ReplaceAllStringFunc(strings.ToLower(name), withCapital)
	for _, spelling := range []string{name, titled, strings.ToUpper(name)} {
		if zone, err := time.LoadLocation(spelling); err == nil && spelling != "Local" {
			return zone, nil
		}
	}
	return nil, errors.New("takes the name of a time zone, such as Europe/Paris or UTC")
}

// momentsOf returns the first and the last moment that a valid date can mean in a zone. A date with no time of
// day means that whole day. A time that comes twice, as the clocks go back, has two moments an hour apart. One
// that is skipped, as they go forward, means the moment at which they do so.
func momentsOf(date string, zone *time.Location) (first, last time.Time) {
	clock, hasTime, _ := parseDate(date, time.UTC)
	switch {
	case hasOffset(date):
		return clock.In(zone), clock.In(zone)
	case hasTime:
		return momentsOnClock(clock, zone)
	}
	first, _ = momentsOnClock(clock, zone)
	nextDay, _ := momentsOnClock(clock.AddDate(0, 0, 1), zone)
	return first, nextDay.Add(-time.Second)
}

// hasOffset reports whether a date gives its own offset from UTC, so that it is the same moment in any zone.
func hasOffset(date string) bool {
	inUTC, _, _ := parseDate(date, time.UTC)
	elsewhere, _, _ := parseDate(date, time.FixedZone("", 3600))
	return inUTC.Equal(elsewhere)
}

// momentsOnClock finds when a zone's clocks first and last show a date and time, which is given as if in UTC.
func momentsOnClock(clock time.Time, zone *time.Location) (first, last time.Time) {
	atOffsetOf := func(other time.Time) (moment time.Time, isShown bool) {
		_, offset := other.In(zone).Zone()
		moment = clock.Add(-time.Duration(offset) * time.Second).In(zone)
		_, actual := moment.Zone()
		return moment, actual == offset
	}
	before, isShownBefore := atOffsetOf(clock.AddDate(0, 0, -1))
	after, isShownAfter := atOffsetOf(clock.AddDate(0, 0, 1))
	switch {
	case isShownBefore && isShownAfter:
		return before, after
	case isShownBefore:
		return before, before
	case isShownAfter:
		return after, after
	}
	change, _ := before.ZoneBounds()
	return change, change
}
