//go:build !nodemo

// The fake of LFX's mailing-list service.

package main

import (
	"net/http"
)

func fakeGetListService(c *fakeCall) fakeReply {
	return fakeOK(fakePick(c.record.data,
		"id=uid project_uid type group_id domain prefix status created_at updated_at"))
}

func fakeGetList(c *fakeCall) fakeReply {
	list := fakePick(c.record.data, "id=uid name=group_name service_id=service_uid project_uid group_id "+
		"description type audience_access created_at updated_at")
	list["committee_uid"] = c.record.text("committees.uid")
	return fakeOK(list)
}

func (p *fakePlatform) getListMember(c *fakeCall) fakeReply {
	if !p.descend(c, "groupsio_member") {
		return fakeError(http.StatusNotFound, "member not found")
	}
	member := fakePick(c.record.data, "id=uid email username organization job_title member_type "+
		"delivery_mode mod_status status created_at updated_at")
	member["name"] = c.record.text("first_name") + " " + c.record.text("last_name")
	return fakeOK(member)
}
