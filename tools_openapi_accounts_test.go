//go:build !minimal

// Tests of the accounts that a caller may act for.

package main

import (
	"fmt"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

func TestAccounts(t *testing.T) {
	play(t, func(r *rig) {
		r.on("GET /control", always, answering(200, `{}`))
		signIn := func(person string, claims jwt.MapClaims) {
			claims["https://claims.example/plan"] = "pro"
			r.as(person, claims)
		}
		actsFor := func(arguments, want string) {
			r.Helper()
			r.ok("list_routes", arguments)
			equal(t, "account", fmt.Sprint(r.last("GET /control").header.Values("X-Active-Account")), "["+want+"]")
		}
		contains(t, r.as("manager").listed(), "!routes")
		signIn("reader", jwt.MapClaims{})
		contains(t, r.listed(), "!routes")
		signIn("manager", jwt.MapClaims{"teams": []string{"red"}})
		contains(t, r.listed(), " list_routes control_delete_routes_name ", "!put_route")
		actsFor(`{}`, "red")
		equal(t, "token", holder(r.last("GET /control")), fakelfx.ServerSubject+" for "+fakelfx.LensAudience)

		signIn("manager", jwt.MapClaims{"teams": "red", "scope": "manage:all team:blue:admin other:green:x"})
		r.ok("get_my_profile", `{}`, `"accounts":{"control":["red","blue"]}`)
		actsFor(`{"account":"blue"}`, "blue")
		r.url = rigURL + "?account=blue"
		actsFor(`{}`, "blue")
		actsFor(`{"account":"red"}`, "red")
		contains(t, r.confirming("control_delete_routes_name", `{"name":"old"}`, nil, "").body,
			"Delete /routes/old in control blue?")

		r.forget()
		r.url = rigURL + "?account=green"
		r.fails("list_routes", `{}`, `do not hold the account "green" (yours: red, blue)`)
		r.url = rigURL
		r.fails("list_routes", `{"account":"Blue"}`, `do not hold the account "Blue"`)
		r.fails("list_routes", `{}`, "account is required (yours: red, blue)")
		r.fails("list_routes", `{"X_Active_Account":"green"}`, "unknown")
		signIn("manager", jwt.MapClaims{})
		r.fails("list_routes", `{}`, "you hold none")
		signIn("manager", jwt.MapClaims{"teams": false})
		r.fails("list_routes", `{}`, "you hold none")
		signIn("manager", jwt.MapClaims{"teams": []any{true, nil, 7}})
		r.fails("list_routes", `{"account":"true"}`, "(yours: 7)")
		signIn("manager", jwt.MapClaims{"teams": "Acme Labs"})
		r.fails("list_routes", `{"account":"Acme"}`, "yours: Acme Labs")
		signIn("manager", jwt.MapClaims{"teams": "red "})
		r.fails("list_routes", `{}`, "no space at either end")
		signIn("staff", jwt.MapClaims{})
		r.fails("list_routes", `{"account":"a\nb"}`, "plain ASCII")
		r.wantSent("", 0)
		actsFor(`{"account":"green"}`, "green")
	}, samplePolicy(t, "confirm_writes=true")...)
}
