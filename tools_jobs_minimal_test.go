//go:build minimal

// The minimal build has no further everyday jobs.

package main

func fullBuildJobs() []everydayJob { return nil }
