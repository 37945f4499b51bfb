// Tests that a secret cannot be printed.

package main

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func TestSecretPrintsAsNothing(t *testing.T) {
	value := newSecret("fictional-value")
	holder := struct {
		Shown  secret
		hidden secret
		inMap  map[string]*secret
	}{value, value, map[string]*secret{"a": &value}}
	var out strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		equal(t, verb, fmt.Sprintf(verb, value), "")
		fmt.Fprintf(&out, verb, holder)
	}
	out.Write(must(json.Marshal(holder)))
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value, "holder", holder)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value, "holder", holder)
	contains(t, out.String(), "!fictional")
}
