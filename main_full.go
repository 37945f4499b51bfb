//go:build !minimal

// What the full build says of itself. main_minimal.go has the same for the minimal build.

package main

const (
	isMinimal    = false
	helpExamples = "Try it on fictional data:   " + demoCommand + " -call search_projects\n" +
		"Give an assistant your LFX: lfx-mcp -lfx_api_url=URL -lfx_token_command='lfx auth token'"
	adviceOnTerminal = "to call a tool yourself, press Ctrl-C and add -call, or see -help"
)

func leftOutOfBuild(string) error { return nil }
