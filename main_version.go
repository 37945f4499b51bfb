// The version that the program reports.

package main

import (
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
)

const (
	// sourceVersion ends in -dev between releases. It is in the source because some builds record nothing else.
	sourceVersion = "v0.2.0-dev"
	// git archive writes the commit here, as .gitattributes asks.
	archivedCommit = "$Format:%H$"
)

// version is the source's version, followed by the commit if the build recorded one.
func version() string {
	if !strings.HasPrefix(archivedCommit, "$") {
		return fmt.Sprintf("%s+%.12s", sourceVersion, archivedCommit)
	}
	info, known := debug.ReadBuildInfo()
	// Go gives the module a version only if the repository that it found is the module's own.
	if !known || !strings.HasPrefix(info.Main.Version, "v") {
		return sourceVersion
	}
	i := slices.IndexFunc(info.Settings, func(setting debug.BuildSetting) bool { return setting.Key == "vcs.revision" })
	switch {
	case i < 0:
		return sourceVersion
	case slices.Contains(info.Settings, debug.BuildSetting{Key: "vcs.modified", Value: "true"}):
		return fmt.Sprintf("%s+%.12s.dirty", sourceVersion, info.Settings[i].Value)
	}
	return fmt.Sprintf("%s+%.12s", sourceVersion, info.Settings[i].Value)
}
