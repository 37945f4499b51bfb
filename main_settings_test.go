// Tests that the docs list every setting.

package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestConfigurationPageListsEverySetting(t *testing.T) {
	if isMinimal {
		t.Skip("the page lists the full build's settings")
	}
	var table strings.Builder
	for _, group := range new(config).settingGroups() {
		fmt.Fprintf(&table, "\n### %s\n\n| Setting | Meaning |\n|---|---|\n", group.title)
		for _, s := range group.settings {
			if s.defaultValue != "" {
				s.help += " (default `" + s.defaultValue + "`)"
			}
			fmt.Fprintf(&table, "| `%s`%s | %s |\n", s.name, map[bool]string{true: " *"}[s.takesFile], s.help)
		}
	}
	matchesGeneratedPart(t, "docs/configuration.md", table.String()+"\n")
}
