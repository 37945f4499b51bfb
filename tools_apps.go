//go:build !minimal

// Pictures inside the assistant (the MCP Apps extension): which tools have one, and serving the page that draws them.

package main

import (
	_ "embed"
	"slices"
)

const (
	picturePageURI  = "ui://lfx/pictures"
	mediaMCPAppHTML = "text/html;profile=mcp-app"
)

//go:embed tools_apps_page.html
var picturePage string

// toolsWithPictures are the reports. A look-up has no picture, since a frame at every step would be noise.
var toolsWithPictures = []string{
	"list_meeting_occurrences", "get_committee_attendance", "get_meeting_rsvps", "get_vote", seatsToolName,
}

// addPictures names the page in the reports' definitions. Every client gets that, since the server keeps no record
// of which ones declared the extension, and the others ignore it.
func (c *catalog) addPictures() {
	for _, t := range c.tools {
		if !t.isAdded && slices.Contains(toolsWithPictures, t.key) {
			t.meta = objectOf("ui", objectOf("resourceUri", quote(picturePageURI)))
		}
	}
}

// readPicturePage returns the page as the content of a resource. It returns nil for any other URI, and for a caller
// who is offered no tool with a picture. The page is not in resources/list, where a person would be asked to attach it.
func (b *toolbox) readPicturePage(uri string) rawJSON {
	offersPicture := func(t *tool) bool { return t.meta != nil && b.gate(t).lists() }
	if uri != picturePageURI || !slices.ContainsFunc(b.catalog.tools, offersPicture) {
		return nil
	}
	// With no csp in _meta, the host allows the page no network at all.
	content := objectOf("uri", quote(uri)).with("mimeType", quote(mediaMCPAppHTML))
	return content.with("text", quote(picturePage)).with("_meta", rawJSON(`{"ui":{"prefersBorder":true}}`))
}
