//go:build minimal

// Stand-ins for those.

package main

func (*call) meetingURL(rawJSON) string              { return "" }
func (*call) withMeetingURL(meeting rawJSON) rawJSON { return meeting }
func withPageURL(t *tool) *tool                      { return t }

func fullBuildTools() map[string][]*tool { return nil }
func fullBuildPrompts() []mcpPrompt      { return nil }

func (*catalog) addPictures() {}

func (*toolbox) readPicturePage(string) rawJSON { return nil }
