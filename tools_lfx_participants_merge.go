// Merging the records that one person has for one past meeting: an invitation, and each visit.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// participant is one record while it is merged.
type participant struct {
	person
	resource, data rawJSON
	group          int
}

// partition groups by a key, in order of first appearance. Whoever has no key stands alone.
func partition(records []participant, key func(participant) string) (groups [][]participant) {
	places := map[string]int{}
	for _, record := range records {
		place, known := places[key(record)]
		if !known || key(record) == "" {
			place = len(groups)
			places[key(record)] = place
			groups = append(groups, nil)
		}
		groups[place] = append(groups[place], record)
	}
	return groups
}

// mergeParticipants makes one resource of each person's records. Those with different keys stay apart.
func mergeParticipants(resources []rawJSON, key func(data rawJSON) string) (merged []rawJSON) {
	var records []participant
	for i, data := range dataOf(resources) {
		records = append(records, participant{personIn(data), resources[i], data, i})
	}
	for _, candidates := range partition(records, func(p participant) string { return key(p.data) }) {
		chain(candidates)
		for _, chained := range partition(candidates, func(p participant) string { return fmt.Sprint(p.group) }) {
			for _, one := range splitNamesakes(chained) {
				merged = append(merged, mergeRecords(one))
			}
		}
	}
	return merged
}

// chain gives one group to all records that a series of matches connects.
func chain(records []participant) {
	for i := range records {
		for _, earlier := range records[:i] {
			joining := records[i].group
			if earlier.group == joining || !earlier.isSameAs(records[i].person) {
				continue
			}
			for j := range records[:i+1] {
				if records[j].group == joining {
					records[j].group = earlier.group
				}
			}
		}
	}
}

// splitNamesakes undoes a chain that joined two people through a record that could be either's.
func splitNamesakes(records []participant) [][]participant {
	var usernames, bareEmails []string
	for _, record := range records {
		if record.username != "" {
			usernames = union(usernames, record.username)
		} else if record.email != "" {
			bareEmails = union(bareEmails, record.email)
		}
	}
	switch {
	case len(usernames) > 1:
		return partition(records, func(p participant) string { return p.username })
	case len(bareEmails) > 1:
		return partition(records, func(p participant) string { return p.email })
	}
	return [][]participant{records}
}

func mergeRecords(records []participant) rawJSON {
	firstVisit := slices.IndexFunc(records, func(p participant) bool { return p.data.get("is_attended").isTrue() })
	base := records[max(firstVisit, 0)]
	if len(records) == 1 {
		return base.resource
	}
	data := base.data
	var invitedAs, knownAs string
	var emails []string
	for _, record := range records {
		for _, flag := range []string{"is_attended", "is_invited", "host", "org_is_member", "org_is_project_member"} {
			if record.data.get(flag).isTrue() {
				data = data.with(flag, encode(true))
			}
		}
		for _, field := range []string{"avatar_url", "job_title", "org_name", "username"} {
			if data.get(field).text() == "" && record.data.get(field).text() != "" {
				data = data.with(field, record.data.get(field))
			}
		}
		email := strings.TrimSpace(record.data.get("email").text())
		knownAs = cmp.Or(knownAs, email)
		emails = union(emails, record.email)
		if record.data.get("is_invited").isTrue() {
			invitedAs = cmp.Or(invitedAs, email)
		}
	}
	if email := cmp.Or(invitedAs, knownAs); email != "" {
		data = data.with("email", quote(email))
	}
	if emails := except(emails, []string{""}); len(emails) > 1 { // so that each of them still finds the person
		data = data.with("emails", encode(emails))
	}
	return base.resource.with("data", data).with("merged_records", encode(len(records)))
}
