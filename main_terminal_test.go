// Tests of what is written for a person at a terminal.

package main

import (
	"io"
	"io/fs"
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

// fakeTerminal is a stream that says it is a character device.
type fakeTerminal struct {
	io.Reader
	lockedBuffer
}

func (*fakeTerminal) Stat() (fs.FileInfo, error) {
	return fstest.MapFS{"tty": {Mode: fs.ModeDevice | fs.ModeCharDevice}}.Stat("tty")
}

func TestStdioSaysWhatItWaitsForOnlyOnATerminal(t *testing.T) {
	null := must(os.Open(os.DevNull))
	defer null.Close()
	for stdin, want := range map[io.Reader]string{
		&fakeTerminal{Reader: strings.NewReader("")}: waitingMessage + "\n", strings.NewReader(""): "", null: "",
	} {
		var stdout, stderr lockedBuffer
		equal(t, "error", run(t.Context(), processInputs{stdin: stdin, stdout: &stdout, stderr: &stderr}), nil)
		equal(t, "stderr", stderr.String(), want)
		equal(t, "stdout", stdout.String(), "")
	}
}
