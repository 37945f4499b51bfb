// What -help prints.

package main

import (
	"fmt"
	"io"
	"strings"
)

const helpIntroduction = `lfx-mcp gives AI assistants the Linux Foundation's LFX platform, as MCP tools.

` + helpExamples + `
Serve many people:          lfx-mcp -mode=http, with the settings in docs/configuration.md

Each setting is also a variable: -http.port is LFXMCP_HTTP_PORT. A flag wins. Lists take commas.
Those marked * can come from a file: -client_secret_file or LFXMCP_CLIENT_SECRET_FILE.
API keys are variables only: ` + apiKeyPrefix + `<NAME>=<secret>.
`

func printHelp(out io.Writer) {
	fmt.Fprint(out, helpIntroduction, "\nCommands:\n")
	for _, command := range commandFlags {
		if leftOutOfBuild(command.name) == nil {
			printEntry(out, strings.TrimSpace("-"+command.name+" "+command.operands), command.help)
		}
	}
	for _, group := range new(config).settingGroups() {
		fmt.Fprintf(out, "\n%s:\n", group.title)
		for _, s := range group.settings {
			if s.defaultValue != "" {
				s.help += " (default " + s.defaultValue + ")"
			}
			if s.takesFile {
				s.name += " *"
			}
			printEntry(out, "-"+s.name, s.help)
		}
	}
}
