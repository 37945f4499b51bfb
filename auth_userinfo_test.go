// Tests of asking the identity provider for the caller's profile.

package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestUserInfoIsAProfileOrAnError(t *testing.T) {
	play(t, func(r *rig) {
		for says, serve := range map[string]http.HandlerFunc{
			"answered 403":        answering(403, `{"error":"insufficient_scope"}`),
			"gives no profile":    answering(200, `["ada"]`),
			"more than the limit": answering(200, "{}"+strings.Repeat(" ", maxDocumentBytes)),
		} {
			r.on("GET /userinfo", 1, serve)
			r.fails("user_info", `{}`, says)
		}
	}, "tools=all")
}

func TestAProfileDoesNotEchoTheToken(t *testing.T) {
	play(t, func(r *rig) {
		r.on("GET /userinfo", always, func(w http.ResponseWriter, req *http.Request) {
			fmt.Fprintf(w, `{"sent":%q}`, req.Header.Get("Authorization"))
		})
		r.ok("user_info", `{}`, `{"sent":"Bearer [hidden]"}`)
	}, "tools=user_info")
}
