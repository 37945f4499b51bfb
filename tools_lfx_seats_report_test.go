// Tests of the report of an organisation's seats.

package main

import (
	"testing"

	"lfx-mcp/internal/fakelfx"
)

func TestTheSeatsReportCountsOnlyActiveSeats(t *testing.T) {
	const orbit = `{"b2b_org_uid":"$ORG","foundation_uid":"orbit","include_seats":true}`
	play(t, func(r *rig) {
		before := r.ok(seatsToolName, orbit, `"complete":true`, "!inactive").get("seats_total").integer()
		r.plantFormerChairs()
		after := r.ok(seatsToolName, orbit, `"inactive_seats":1`, "!Gone", `"role_is_current":false`,
			"In 2 of these seats the dates of the voting", `"complete":true`)
		equal(t, "seats added", after.get("seats_total").integer()-before, 2)
	})
}

func TestASeatWithoutAProjectIsNotDroppedSilently(t *testing.T) {
	play(t, func(r *rig) {
		r.plant(seatKind, plantedUID, fakeData{"project_uid": "", "organization": fakeData{"id": fakelfx.OrgUID}})
		r.ok(seatsToolName, `{"b2b_org_uid":"$ORG","foundation_uid":"orbit"}`, `"complete":false`,
			"1 of the organisation's seats or contacts name no project")
		r.ok(seatsToolName, `{"b2b_org_uid":"$ORG"}`, `"seats_total":11`, `"complete":true`)
	})
}

func TestTheSeatsReportSaysWhatACompanysAuditorCannotSee(t *testing.T) {
	play(t, func(r *rig) {
		r.permit("kim", "b2b_org:$ORG#auditor")
		r.asKim().ok(seatsToolName, `{"b2b_org_uid":"$ORG","include_seats":true}`, `"seats_total":10`,
			`"status":"Unknown"`, "whether they are still active", `"complete":false`, "!no auditor")
		const family = `{"b2b_org_uid":"$ORG","foundation_uid":"$FOUNDATION","include_subprojects":true}`
		r.ok(seatsToolName, family, `"seats_total":8`, "Leave out foundation_uid", `"complete":false`)
		r.permit("kim", "project:$FOUNDATION#auditor")
		r.ok(seatsToolName, family, `"seats_total":9`, `"complete":true`, "!warnings")
	})
}
