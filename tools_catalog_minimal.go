//go:build minimal

// What stands in for the tools and prompts that the minimal build leaves out.

package main

func (*call) meetingURL(rawJSON) string              { return "" }
func (*call) withMeetingURL(meeting rawJSON) rawJSON { return meeting }
func withPageURL(t *tool) *tool                      { return t }

func withTextSearch(s searchTool) searchTool { return s }

func fullBuildTools() map[string][]*tool { return nil }
func fullBuildPrompts() []mcpPrompt      { return nil }

// rewordClearable has nothing to do, since only the full build can clear a field that is named for committees.
func (*catalog) rewordClearable(entry arg) arg { return entry }
