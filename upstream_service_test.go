// Tests of how a request to a service is written, and its reply read.

package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestAPathCannotLeaveItsServicesHost(t *testing.T) {
	to := &service{url: "https://lfx.example"}
	const refused = "does not begin with a slash"
	for name, test := range map[string]struct {
		out  serviceRequest
		says string
	}{
		"a route":                        {serviceRequest{route: "/a"}, "https://lfx.example/a"},
		"a target":                       {serviceRequest{route: "/{a}", target: "/b"}, "https://lfx.example/b"},
		"a route that extends the host":  {serviceRequest{route: ".other.example/a"}, refused},
		"a route that starts with data":  {serviceRequest{route: "{a}", values: rawJSON(`{"a":".other.example"}`)}, refused},
		"a target that makes it a login": {serviceRequest{route: "/a", target: "@other.example/a"}, refused},
	} {
		address, err := to.requestURL(test.out)
		contains(t, fmt.Sprint(name, ": ", address, err), test.says)
	}
}

func TestRepliesThatBreakThePromise(t *testing.T) {
	play(t, func(r *rig) {
		for _, body := range []string{"<html>Sign in</html>", "", `[]`, `{"resources":{}}`, `{"ok":true}`,
			`{"resources":[]} x`} {
			r.on(searches, 1, answering(200, body))
			r.fails("search_projects", `{}`, "other than the JSON")
		}
		r.on(searches, 1, answering(200, `{"resources":[]}`+strings.Repeat(" ", maxReplyBytes)))
		r.fails("search_projects", `{}`, "more than the limit")
		r.on("GET /onboarding", 1, answering(404, `{"detail":"no such server"}`))
		r.fails("list_discord_roles", `{"project_slug":"orbit"}`, "no such server")
		r.on("GET /lens", 1, func(w http.ResponseWriter, req *http.Request) {
			answering(400, `{"message":"bad `+req.Header.Get("Authorization")+`"}`)(w, req)
		})
		r.fails("explore_lfx_semantic_layer", `{"action":"list_metrics"}`, "bad Bearer [hidden]")
	})
}

func TestTextStaysData(t *testing.T) {
	play(t, func(r *rig) {
		for _, id := range []string{"..", "../../projects", "1/members/2", "1?x=y", "1#", "%2e%2e", "1 2", "a:b"} {
			r.fails("get_mailing_list", `{"id":"`+id+`"}`, "Invalid arguments: id")
			r.fails("search_members", `{"tier_uid":"`+id+`"}`, "Invalid arguments: tier_uid")
		}
		for _, name := range []string{".", "..", "a/../../b", `..\\x`} {
			r.fails("find_discord_role", `{"project_slug":"orbit","role_name":"`+name+`"}`,
				"Invalid arguments: role_name")
		}
		r.wantSent(grants, 0)
		r.call("find_discord_role", `{"project_slug":"orbit","role_name":"a/b?c#{role_name}"}`)
		contains(t, r.last("GET /onboarding").line, "/roles/a%2Fb%3Fc%23%7Brole_name%7D")
		r.ok("search_members", `{"search_name":"x&type=project","tier_name":"Gold,status:Inactive"}`)
		equal(t, "query", fmt.Sprint(r.last(searches).query),
			"map[filters_all:[status:Active tier_name:Gold,status:Inactive] name:[x&type=project] page_size:[10] sort:[best_match] type:[project_membership] v:[1]]")
	})
}
