// Tests of reading the names of capabilities.

package main

import (
	"fmt"
	"testing"
)

func TestABuiltInCapabilityInCapitalsIsWarnedOf(t *testing.T) {
	var file jsonFile
	names := readGrantedCapabilities(&file, "grants[0]", []string{"Staff", "Paid"})
	equal(t, "names", fmt.Sprint(names), "[staff paid]")
	contains(t, fmt.Sprint(file.warnings), `grants[0]: "Staff" is read as the built-in capability staff`, "!Paid")
}
