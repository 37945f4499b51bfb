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
			hasEmail:  true, nameLacksEmail: true, nameMatchesContainer: true, isFoundByCommittee: true,
			qualifiers: seatQualifiers(), emptyNote: emptyRoster,
			ended: "status:Inactive", withoutLapsed: currentSeat,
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
			description: "Find today's seats on committees. Fields include committee_name, first_name, last_name, " +
				"email, organization.name, role.name, role.end_date, voting.status and voting.end_date.",
			kind: "committee_member",
			filters: []searchFilter{
				byTag(committeeArg("committee_uid"), "committee_uid"),
				byTag(projectArg("project_uid"), "project_uid"),
				byName("name", "Name or username"), byEmail(),
				byField(choiceArg("role", "Such as Chair", memberFields(), "role", "name"), "role.name"),
				byField(choiceArg("voting_status", "Such as Voting Rep", memberFields(), "voting", "status"),
					"voting.status"),
				byField(textArg("organization_name", ""), "organization.name").asTag("organization_name"),
				byField(enumArg("status", "", "Active", "Inactive"), "status"),
				includeInactive(), {arg: switchArg("only_mine", "Your own seats")},
			},
			prepare: prepareSeats,
		}.tool(),
		seatRecord().getTool("get_committee_member", "Get one person's seat on a committee."),
	}
}

func prepareSeats(q *searchRun) error {
	q.viewer.onlyOwn = q.has("only_mine")
	if q.viewer.onlyOwn && q.viewer.self.terms() == nil {
		return deniedError("only_mine needs a person whose sign-in names their LFX username or email. " +
			"Use email instead.")
	}
	return nil
}

// committeesIn returns the uids of a scope's committees, by which its seats are found.
func (c *call) committeesIn(scope callScope) ([]string, error) {
	qs := callScope{projects: scope.projects}.queriesIn("committee")
	if scope.committee != "" {
		qs = qs.and("filters_all", "uid:"+scope.committee)
	}
	committees, err := c.findAll(qs)
	return idsOf(dataOf(committees)), err
}

// fillInProjects gives the old seats, which name no project, that of their committee.
func fillInProjects(c *call, seats []rawJSON) error {
	isOld := func(seat rawJSON) bool { return seat.get("project_uid").text() == "" }
	uids := arrayOf(keepIf(seats, isOld)...).textsAt("committee_uid")
	committees, err := c.viewerOf("committee").showByID("uid", uids)
	for i, seat := range seats {
		if isOld(seat) {
			seats[i] = seat.merged(committees[seat.get("committee_uid").text()].pick(projectFields))
		}
	}
	return err
}

var projectFields = []string{"project_uid", "project_slug"}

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
	dates := func(part string) fieldQualifier {
		return fieldQualifier{
			fields: []string{part + ".start_date", part + ".end_date"}, of: part,
			applies: func(seat rawJSON) bool { return !isInactive(seat) && !holdsToday(seat, part) },
		}
	}
	return []fieldQualifier{unlessStatusIs("Active"), dates("role"), dates("voting")}
}
