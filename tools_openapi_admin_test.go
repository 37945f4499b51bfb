//go:build !minimal

// Tests of what the admin port shows of each tool.

package main

import (
	"fmt"
	"net/http/httptest"
	"testing"
)

func TestAdminPortShowsTools(t *testing.T) {
	play(t, func(r *rig) {
		admin := func(method, path string) string {
			recorder := httptest.NewRecorder()
			r.server.adminRoutes().ServeHTTP(recorder, httptest.NewRequest(method, path, nil))
			return fmt.Sprint(recorder.Code, " ", recorder.Body)
		}
		contains(t, admin("GET", "/tools"), "200 ", `"name":"search_projects","area":"projects","on":true`,
			`{"name":"x_get","area":"x","on":true,"needs":["read:all","paid"],"service":"x","route":"GET /notes/{id}"}`,
			`"name":"x_delete","area":"x","on":false,"reason":"switched off by the server's policy`,
			`"left_out":["service x: operation files is left out: it answers with neither JSON nor text"]`,
			"!inputSchema")
		equal(t, "with a final slash", admin("GET", "/tools/"), admin("GET", "/tools"))
		contains(t, admin("GET", "/tools/x_get"), "200 ", `"route":"GET /notes/{id}"`, `"required":["id"]`)
		contains(t, admin("GET", "/tools/x_gett"), "404 ", "the nearest is x_get")
		contains(t, admin("DELETE", "/tools/x_get"), "405 ")
		equal(t, "on the public port", r.get("/tools").status, 404)

		contains(t, r.listed(), " x_list ", "!x_delete", "!x_export")
		r.fails("x_delete", `{"id":"7"}`, "switched off")
		r.wantSent("DELETE", 0)
	}, describedPolicy(t, notes, `"disabled":["DELETE *","exp*"]`, `"tool_rules":[{"tools":["x_get"],"needs":"paid"}]`))
}
