//go:build minimal

// What stands in for the tools that the minimal build leaves out.

package main

func fullBuildTools() map[string][]*tool { return nil }
