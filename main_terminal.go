// Noticing whether a person at a terminal, and not a program, is at the other end of a stream.

package main

import (
	"io/fs"
	"os"
)

// isTerminal reports whether stdin, stdout or stderr is a terminal. The null device is a character device too.
func isTerminal(stream any) bool {
	file, isFile := stream.(interface{ Stat() (fs.FileInfo, error) })
	if !isFile {
		return false
	}
	info, err := file.Stat()
	null, _ := os.Stat(os.DevNull) // If that fails, nothing is the same file.
	return err == nil && info.Mode()&fs.ModeCharDevice != 0 && !os.SameFile(info, null)
}
