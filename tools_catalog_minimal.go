//go:build minimal

// What stands in for the tools and prompts that the minimal build leaves out.

package main

func (*call) meetingURL(rawJSON) string              { return "" }
func (*call) withMeetingURL(meeting rawJSON) rawJSON { return meeting }
func withPageURL(t *tool) *tool                      { return t }

func fullBuildTools() map[string][]*tool { return nil }
func fullBuildPrompts() []mcpPrompt      { return nil }
