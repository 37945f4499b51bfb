// Merging the records that one person has for one past meeting. LFX keeps one record for the invitation, and one
// for each visit, which is a time that the person joined the call.

package main

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// participantRecord is one record while it is merged.
type participantRecord struct {
	personKeys
	resource, data rawJSON
	person         int // the same number in all records that were found to be one person's
}

// partitionRecords groups records by a key, in order of first appearance. A record whose key is empty is a
// group by itself.
func partitionRecords(records []participantRecord, key func(participantRecord) string) (groups [][]participantRecord) {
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

// mergeParticipants makes one resource of each person's records. Records for which key differs are never merged.
func mergeParticipants(resources []rawJSON, key func(data rawJSON) string) (merged []rawJSON) {
	var records []participantRecord
	for i, data := range dataOf(resources) {
		records = append(records, participantRecord{personIn(data), resources[i], data, i})
	}
	for _, candidates := range partitionRecords(records, func(p participantRecord) string { return key(p.data) }) {
		linkSamePerson(candidates)
		byPerson := func(p participantRecord) string { return strconv.Itoa(p.person) }
		for _, chained := range partitionRecords(candidates, byPerson) {
			for _, one := range splitNamesakes(chained) {
				merged = append(merged, mergeRecords(one))
			}
		}
	}
	return merged
}

// linkSamePerson gives the same person number to records that match, directly or through other records.
func linkSamePerson(records []participantRecord) {
	for i := range records {
		for _, earlier := range records[:i] {
			joining := records[i].person
			if earlier.person == joining || !earlier.isSameAs(records[i].personKeys) {
				continue
			}
			for j := range records[:i+1] {
				if records[j].person == joining {
					records[j].person = earlier.person
				}
			}
		}
	}
}

// splitNamesakes separates two people who were linked through a record that matches both, such as one with only
// the name that they share.
func splitNamesakes(records []participantRecord) [][]participantRecord {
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
		return partitionRecords(records, func(p participantRecord) string { return p.username })
	case len(bareEmails) > 1:
		return partitionRecords(records, func(p participantRecord) string { return p.email })
	}
	return [][]participantRecord{records}
}

// mergeRecords starts from the first visit, and fills in what the other records add.
func mergeRecords(records []participantRecord) rawJSON {
	isVisit := func(p participantRecord) bool { return p.data.get("is_attended").isTrue() }
	base := records[max(slices.IndexFunc(records, isVisit), 0)]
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
	if emails := except(emails, []string{""}); len(emails) > 1 { // A search by any of them finds the person.
		data = data.with("emails", encode(emails))
	}
	return base.resource.with("data", data).with("merged_records", encode(len(records)))
}
