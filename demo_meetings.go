//go:build !nodemo

// The fake of the routes on which LFX's meeting service gives past meetings and attachments.

package main

import (
	"net/http"
)

func fakeGetPastMeeting(c *fakeCall) fakeReply {
	return fakeOK(fakePick(c.record.data, "id meeting_id occurrence_id project_uid committees title start_time "+
		"duration timezone visibility meeting_type recording_enabled transcript_enabled meeting_password"))
}

// downloadAttachment serves both scheduled and past meetings. Only an uploaded file can be downloaded.
func (p *fakePlatform) downloadAttachment(c *fakeCall) fakeReply {
	if !p.descend(c, c.record.kind+"_attachment") {
		return fakeError(http.StatusNotFound, "attachment not found")
	}
	if c.record.text("file_url") == "" {
		return fakeError(http.StatusBadRequest, "the attachment has no file")
	}
	return fakeOK(fakeData{"download_url": "https://files.example/" + c.record.text("file_name") + "?signature=demo"})
}
