// Tests of time zones.

package main

import (
	"strings"
	"testing"
	"time"
)

func TestZonesAsPeopleNameThem(t *testing.T) {
	july := time.Date(2027, 7, 7, 16, 0, 0, 0, time.UTC)
	for name, want := range map[string]string{
		"EST": "12:00", "edt": "12:00", "Eastern Time": "12:00", "Pacific Standard Time": "09:00", "MST": "10:00",
		"CET": "18:00", "cest": "18:00", "BST": "17:00", "GMT": "16:00", "utc": "16:00", "JST": "01:00",
		"america/new york": "12:00", "America/Phoenix": "09:00",
	} {
		zone, err := loadZone(name)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		equal(t, name, july.In(zone).Format("15:04"), want)
	}
	for abbreviations, region := range zonesByAbbreviation {
		zone, _ := loadZone(strings.Fields(abbreviations)[0])
		equal(t, abbreviations, zone.String(), region)
	}
	for name, want := range map[string]string{
		"cst": "America/Chicago or Asia/Shanghai", "IST": "Asia/Kolkata", "Local": "takes", "Mars/Olympus": "takes",
	} {
		if _, err := loadZone(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}
