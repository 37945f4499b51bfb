// Tests of get_my_profile.

package main

import (
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

func TestProfileSaysWhyTheListIsEmpty(t *testing.T) {
	play(t, func(r *rig) {
		r.as("reader", jwt.MapClaims{"scope": "offline_access", "azp": "codex"}).ok("get_my_profile", `{}`,
			`"subject":"demo|reader"`, `"client":"codex"`, `"sign_in":"user"`, `"scopes":["offline_access"]`,
			`"capabilities":[]`, `"expires_at":"2000-01-01T12:00:00Z"`,
			`{"reason":"needs read:all","tools":["search_projects"`, `"needs read:all and staff"`,
			"neither read:all nor manage:all")
		r.as("staff").ok("get_my_profile", `{}`,
			`"upstream_identity":{"LFX":"user","Lens":"server","Onboarding":"server"}`, "!warnings")
		r.with(rigAPIKey).ok("get_my_profile", `{}`, `"sign_in":"api_key"`, `"LFX":"server"`, "!expires_at",
			"!"+rigAPIKey)
		r.wantSent(grants, 0)
	})
}
