//go:build !minimal

// The built-in tools that the minimal build leaves out.

package main

// fullBuildTools returns them by the area that they join.
func fullBuildTools() map[string][]*tool {
	tools := map[string][]*tool{}
	tools["meetings"] = append(tools["meetings"], meetingWriteTools()...)
	tools["mailing_lists"] = mailingListWriteTools()
	return tools
}
