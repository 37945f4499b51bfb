// Reading committees and seats.

package main

import (
	"slices"
	"strings"
	"time"
)

const (
	seatKind    = "committee_member"
	emptyRoster = "That no seat was found is no proof: a committee's roster may not have been brought into LFX yet."
)

func committeeTypes() indexedTypeSet {
	return indexedTypeSet{
		"committee":          {exactFields: []string{"name"}},
		"committee_settings": {removed: []string{"writers", "auditors", "last_reviewed_by"}},
		seatKind: {
			containerRule: &containerRule{
				container: "committee", parent: "committee", field: "committee_uid", arg: "committee_uid",
				defaultView: chairsView, decide: decideSeats,
			},
			countable: countableByTags("committee_uid", "project_uid", "committee_category", "voting_status"),
			hasEmail:  true, nameLacksEmail: true, nameMatchesContainer: true, projectIsNoParent: true,
			qualifiers: seatQualifiers(), emptyNote: emptyRoster,
			countNote: "This counts inactive seats too, and roles and votes whose dates do not include today.",
		},
		"organization_seat": {}, // LFX shows these only to auditors.
	}
}

func committeeArg(name string) arg { return uuidArg(name, "From search_committees", "committee") }

func committeeRecord() recordType {
	return recordType{kind: "committee", route: "/committees/{uid}", ids: []arg{committeeArg("uid").require()}}
}

func seatRecord() recordType {
	seatID := uuidArg("member_uid", "From search_committee_members", "committee_member")
	return recordType{
		kind: "committee_member", route: "/committees/{committee_uid}/members/{member_uid}",
		ids: []arg{committeeArg("committee_uid").require(), seatID.require()},
	}
}

func categoryArg() arg {
	return choiceArg("category", "Such as Board or Working Group", committeeFields(), "category")
}

func committeeTools() []*tool {
	return []*tool{
		searchTool{
			name: "search_committees",
			description: "Find committees (boards, steering bodies, working groups) by name, project or category. " +
				"For your own, use search_committee_members.",
			kind: "committee",
			filters: []searchFilter{
				byName("name", ""), byParent(projectArg("project_uid"), "project"),
				byField(categoryArg(), "category").asTag("category"),
			},
		}.tool(),
		committeeRecord().withSettingsTool("get_committee",
			"Get one committee, with its settings if you may read them. total_members includes inactive seats, "+
				"and can lag."),
		searchTool{
			name: "search_committee_members",
			description: "Find seats on committees. Fields include committee_name, first_name, last_name, email, " +
				"organization.name, role.name, role.end_date, voting.status and voting.end_date.",
			kind: "committee_member",
			filters: []searchFilter{
				byTag(committeeArg("committee_uid"), "committee_uid"),
				byTag(projectArg("project_uid"), "project_uid"),
				byName("name", "Name or username; it also matches the committee's name"), byEmail(),
				byField(choiceArg("role", "Such as Chair", memberFields(), "role", "name"), "role.name"),
				byField(choiceArg("voting_status", "Such as Voting Rep", memberFields(), "voting", "status"),
					"voting.status").asTag("voting_status"),
				byField(textArg("organization_name", "Exact"), "organization.name").asTag("organization_name"),
				byField(enumArg("status", "Default both; a former member's seat is Inactive", "Active", "Inactive"),
					"status").assuming("Active"),
				{arg: switchArg("only_mine", "Your own seats")},
			},
			prepare: onlyOwnSeats,
		}.tool(),
		seatRecord().getTool("get_committee_member", "Get one person's seat on a committee."),
	}
}

func onlyOwnSeats(q *searchRun) error {
	q.viewer.onlyOwn = q.has("only_mine")
	if q.viewer.onlyOwn && q.viewer.self.terms() == nil {
		return deniedError("only_mine needs a person whose sign-in names their LFX username or email. " +
			"Use email instead.")
	}
	if name := q.given["name"]; q.viewer.onlyOwn && name != "" && !emailInText.MatchString(name) {
		// The usual filter compares only the person's names, which are the same on all of their own seats.
		delete(q.given, "name")
		q.addLocalFilter(func(seat rawJSON) bool {
			return wordsMissing(name, seat.get("committee_name").text()+" "+namesOf(seat)) == 0
		})
	}
	return nil
}

func isInactive(data rawJSON) bool { return strings.EqualFold(data.get("status").text(), "Inactive") }

// holdsOn reports whether the dates of a seat's "role" or "voting" include a day, given as YYYY-MM-DD.
func holdsOn(seat rawJSON, part, day string) bool {
	start, _, _ := strings.Cut(seat.get(part, "start_date").text(), "T")
	end, _, _ := strings.Cut(seat.get(part, "end_date").text(), "T")
	return start <= day && (end == "" || day <= end)
}

func holdsToday(seat rawJSON, part string) bool {
	return holdsOn(seat, part, time.Now().UTC().Format(time.DateOnly))
}

// currentSeat is a seat without a role or vote that does not hold today. It is nil for an inactive seat.
func currentSeat(seat rawJSON) rawJSON {
	if isInactive(seat) {
		return nil
	}
	holds := func(part string) bool { return holdsToday(seat, part) }
	return seat.without(slices.DeleteFunc([]string{"role", "voting"}, holds)...)
}

func seatQualifiers() []fieldQualifier {
	dates := func(part, counted string) fieldQualifier {
		return fieldQualifier{
			fields: []string{part + ".start_date", part + ".end_date"}, of: part,
			applies: func(seat rawJSON) bool { return !isInactive(seat) && !holdsToday(seat, part) },
			counted: counted + " that has ended or not yet begun. List them to see " + part + ".end_date.",
		}
	}
	return []fieldQualifier{
		{
			fields: []string{"status"}, applies: isInactive, term: "status:Inactive",
			counted: "are inactive seats. To leave those out, set status to Active.",
		},
		dates("role", "have a role"), dates("voting", "have a voting status"),
	}
}
