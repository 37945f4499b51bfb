//go:build !minimal

// The built-in tools that the minimal build leaves out.

package main

// fullBuildTools returns them by the area that they join.
func fullBuildTools() map[string][]*tool {
	return map[string][]*tool{
		"committees":    {personTool()},
		"mailing_lists": mailingListWriteTools(),
		"meetings":      append(meetingWriteTools(), attachmentTool(), rsvpsTool()),
		"votes":         voteTools(),
	}
}
