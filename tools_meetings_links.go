//go:build !minimal

// The links to a meeting's attachments.

package main

import (
	"cmp"
	"net/http"
)

func attachmentTool() *tool {
	uid := idArg("uid", "From search_meeting_attachments", "v1_meeting_attachment", "v1_past_meeting_attachment")
	return &tool{
		name:        "get_meeting_attachment",
		description: "Get an attachment of a scheduled or past meeting, with its link. A file's link lasts an hour.",
		access:      accessRead, effect: effectReads,
		args: []arg{uid.require()}, run: getAttachment,
	}
}

func getAttachment(c *call) (rawJSON, error) {
	var scheduled, past rawJSON
	err := c.together(func() (err error) {
		scheduled, err = c.findAttachment("v1_meeting_attachment", "/itx/meetings/{meeting_id}")
		return err
	}, func() (err error) {
		past, err = c.findAttachment("v1_past_meeting_attachment", "/itx/past_meetings/{meeting_and_occurrence_id}")
		return err
	})
	switch {
	case scheduled != nil:
		return scheduled, nil
	case past != nil:
		return past, nil
	}
	return nil, cmp.Or(err, notFound("attachment", "uid", c.text("uid")))
}

// findAttachment returns the attachment with its link, or nil if it is not of this type. A file has no link until
// LFX is asked to make one.
func (c *call) findAttachment(kind, meetingRoute string) (rawJSON, error) {
	resource, err := c.client.findResource(kind, "uid", c.text("uid"))
	if hasStatus(err, http.StatusNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	attachment, err := c.viewerOf(kind).showRecord(resource.get("data"))
	if err != nil || attachment.get("type").text() != "file" {
		return attachment, err
	}
	download, _, err := c.client.lfx(serviceRequest{
		method: http.MethodGet, route: meetingRoute + "/attachments/{uid}/download", values: attachment,
	})
	if err != nil || download.get("download_url").text() == "" {
		return nil, cmp.Or(err, unexpectedReply(c.client.lfxService, false))
	}
	return attachment.with("link", download.get("download_url")), nil
}
