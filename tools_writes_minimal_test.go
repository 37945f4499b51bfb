//go:build minimal

// The minimal build has none of the writes that tools_writes_full_test.go tries.

package main

func tryFullBuildWrites(*rig, func(tool, arguments string, says ...string) string) {}
