// Merging the records that one person has for one past meeting. LFX keeps one record for the invitation, and one
// for each visit, which is a time that the person joined the call.

package main

import (
	"cmp"
	"slices"
	"strings"
)

// participantRecord is one record of a past meeting's participant, with what identifies its person.
type participantRecord struct {
	personKeys
	resource, data rawJSON
	person         string // the same in all records that were found to be one person's
}

func participantRecords(resources []rawJSON) (records []participantRecord) {
	for i, data := range dataOf(resources) {
		keys := personIn(data)
		keys.name = plainName(cmp.Or(keys.name, data.get("zoom_user_name").text()))
		records = append(records, participantRecord{keys, resources[i], data, ""})
	}
	return records
}

// plainName reduces a name to its words in lower case, without what people add in Zoom, as in "Kim Lee (Acme)".
func plainName(name string) string {
	for _, separator := range []string{"(", "[", "|", " - "} {
		name, _, _ = strings.Cut(name, separator)
	}
	return strings.Join(wordsOf(name), " ")
}

func (p participantRecord) hasOnlyName() bool { return p.username == "" && p.email == "" }

func (p participantRecord) isVisit() bool { return p.data.get("is_attended").isTrue() }

func (p participantRecord) isInvited() bool { return p.data.get("is_invited").isTrue() }

// partitionRecords groups records by a key, in order of first appearance. A record whose key is empty is a
// group by itself.
func partitionRecords(records []participantRecord, key func(participantRecord) string) (groups [][]participantRecord) {
	places := map[string]int{}
	for _, record := range records {
		name := key(record)
		place, known := places[name]
		if !known || name == "" {
			place = len(groups)
			places[name] = place
			groups = append(groups, nil)
		}
		groups[place] = append(groups[place], record)
	}
	return groups
}

// groupParticipants returns each person's records of each meeting, in order of first appearance.
func groupParticipants(resources []rawJSON) (people [][]rawJSON) {
	byMeeting := func(p participantRecord) string { return "of " + p.data.get("meeting_and_occurrence_id").text() }
	for _, records := range partitionRecords(participantRecords(resources), byMeeting) {
		for _, person := range peopleAmong(records) {
			var own []rawJSON
			for _, record := range person {
				own = append(own, record.resource)
			}
			people = append(people, own)
		}
	}
	return people
}

// peopleAmong groups the records of one meeting by person: by username, else by address, else by name.
func peopleAmong(records []participantRecord) [][]participantRecord {
	identifyByAccount(records)
	identifyByName(records)
	return partitionRecords(records, func(p participantRecord) string { return p.person })
}

func identifyByAccount(records []participantRecord) {
	usernamesAt := map[string][]string{}
	for _, p := range records {
		if p.username != "" && p.email != "" {
			usernamesAt[p.email] = union(usernamesAt[p.email], p.username)
		}
	}
	for i, p := range records {
		switch {
		case p.username != "":
			records[i].person = "username " + p.username
		case len(usernamesAt[p.email]) == 1: // An address that two accounts share tells neither apart.
			records[i].person = "username " + usernamesAt[p.email][0]
		case p.email != "":
			records[i].person = "address " + p.email
		}
	}
}

// identifyByName gives a record that has only a name to the one person who has that name. Anyone can type any
// name in Zoom, so an account gains only visits that way, and only if it was invited. LFX does some such matching
// itself, and puts the result in mapped_invitee_name.
func identifyByName(records []participantRecord) {
	peopleNamed := map[string][]string{}
	isInvited, hasAccount := map[string]bool{}, map[string]bool{}
	for _, p := range records {
		if p.person != "" && p.name != "" {
			peopleNamed[p.name] = union(peopleNamed[p.name], p.person)
		}
		isInvited[p.person] = isInvited[p.person] || p.isInvited()
		hasAccount[p.person] = hasAccount[p.person] || p.username != ""
	}
	for i, p := range records {
		mapped := plainName(p.data.get("mapped_invitee_name").text())
		name := cmp.Or(mapped, p.name)
		if name == "" || hasAccount[p.person] || (mapped == "" && !p.hasOnlyName()) {
			continue
		}
		others := except(peopleNamed[name], []string{p.person})
		if len(others) == 1 && (!hasAccount[others[0]] || (p.isVisit() && isInvited[others[0]])) {
			records[i].person = others[0]
		} else if p.hasOnlyName() {
			records[i].person = "name " + name
		}
	}
}

// mergeParticipant makes one resource of one person's several. It starts from the first visit, and fills in what the
// other records add.
func mergeParticipant(resources []rawJSON) rawJSON {
	records := participantRecords(resources)
	base := records[max(slices.IndexFunc(records, participantRecord.isVisit), 0)]
	data := base.data
	var invitedEmail, firstEmail string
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
		if record.isInvited() && !record.hasOnlyName() && base.hasOnlyName() { // A full name beats a display name.
			data = data.merged(record.data.pick([]string{"first_name", "last_name"}))
		}
		email := strings.TrimSpace(record.data.get("email").text())
		firstEmail = cmp.Or(firstEmail, email)
		emails = union(emails, record.email)
		if record.isInvited() {
			invitedEmail = cmp.Or(invitedEmail, email)
		}
	}
	if email := cmp.Or(invitedEmail, firstEmail); email != "" {
		data = data.with("email", quote(email))
	}
	if emails := except(emails, []string{""}); len(emails) > 1 { // A search by any of them finds the person.
		data = data.with("emails", encode(emails))
	}
	return base.resource.with("data", data).with("merged_records", encode(len(records)))
}
