// Tests of wrapping text.

package main

import (
	"strings"
	"testing"
)

func TestHelpFitsTheTerminal(t *testing.T) {
	out, err := runProgram(t.Context(), "", nil, "-h")
	equal(t, "help", err, nil)
	for line := range strings.Lines(out) {
		equal(t, line+" fits", len([]rune(line)) <= lineWidth+1, true)
	}
}
