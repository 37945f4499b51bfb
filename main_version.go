// The version that the program reports.

package main

import (
	"runtime/debug"
	"slices"
	"strings"
)

const (
	// sourceVersion ends in -dev between releases. It is in the source because some builds record nothing else.
	sourceVersion = "v0.2.0-dev"
	// git archive writes the commit here, as .gitattributes asks.
	archivedCommit = "$Format:%H$"
	commitDigits   = 12
)

// version is the source's version, followed by the commit if the build recorded one.
func version() string {
	if !strings.HasPrefix(archivedCommit, "$") {
		return sourceVersion + "+" + shortCommit(archivedCommit)
	}
	info, known := debug.ReadBuildInfo()
	// Go gives the module a version only if the repository that it found is the module's own.
	if !known || !strings.HasPrefix(info.Main.Version, "v") {
		return sourceVersion
	}
	for _, setting := range info.Settings {
		if setting.Key != "vcs.revision" {
			continue
		}
		if slices.Contains(info.Settings, debug.BuildSetting{Key: "vcs.modified", Value: "true"}) {
			return sourceVersion + "+" + shortCommit(setting.Value) + ".dirty"
		}
		return sourceVersion + "+" + shortCommit(setting.Value)
	}
	return sourceVersion
}

func shortCommit(commit string) string {
	return commit[:min(len(commit), commitDigits)]
}
