//go:build !nodemo

// The fake of LFX's meeting service.

package main

func fakeGetPastMeeting(c *fakeCall) fakeReply {
	return fakeOK(fakePick(c.record.data, "id meeting_id occurrence_id project_uid committees title start_time "+
		"duration timezone visibility meeting_type recording_enabled transcript_enabled meeting_password"))
}
