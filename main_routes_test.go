// Tests of the routes beside the MCP endpoint.

package main

import (
	"testing"
)

func TestSecurityContact(t *testing.T) {
	play(t, func(r *rig) { equal(t, "unset", r.get("/.well-known/security.txt").status, 404) })
	play(t, func(r *rig) {
		equal(t, "at the old place", r.get("/security.txt").body, r.get("/.well-known/security.txt").body)
		contains(t, r.get("/.well-known/security.txt").body, "Contact: mailto:security@foundation.example\n",
			"Expires: 2000-07-01T00:00:00Z\n")
	}, "security_contact=security@foundation.example")
}

func TestTheRootNamesTheURLToUse(t *testing.T) {
	play(t, func(r *rig) {
		for method, status := range map[string]int{"GET": 200, "POST": 404} {
			a := r.do(r.Context(), method, rigOrigin+"/", "")
			equal(t, method, a.status, status)
			contains(t, a.body, "https://mcp.example/mcp")
		}
		contains(t, r.get("/other").body, "not found")
	}, "mcp_api.public_url=https://mcp.example")
}
