// Tests of choosing a revision of MCP.

package main

import (
	"testing"
)

func TestHandshakeNegotiates(t *testing.T) {
	play(t, func(r *rig) {
		for asked, want := range map[string]string{
			"2024-11-05": "2024-11-05", "2025-03-26": "2025-03-26", "2025-06-18": "2025-06-18",
			"2025-11-25": "2025-11-25",
			"2026-07-28": "2025-11-25", "2031-01-01": "2025-11-25",
		} {
			a := r.rpc("initialize", `{"protocolVersion":"`+asked+`"}`, "MCP-Protocol-Version", asked)
			equal(t, asked, a.result().get("protocolVersion").text(), want)
			equal(t, "session", a.header.Get("Mcp-Session-Id"), "")
		}
	})
}
