//go:build minimal

// What stands in for the tools and prompts that the minimal build leaves out.

package main

func (*call) meetingURL(rawJSON) string { return "" }

func withTextSearch(s searchTool) searchTool { return s }

func fullBuildTools() map[string][]*tool { return nil }
func fullBuildPrompts() []mcpPrompt      { return nil }
