// Tests of the Lens tools.

package main

import (
	"lfx-mcp/internal/fakelfx"
	"strings"
	"testing"
)

func TestLensScope(t *testing.T) {
	play(t, func(r *rig) {
		for scope, sent := range map[string]string{
			`"project_slugs":[]`:                                        `[]`,
			`"project_slug":"Orbit"`:                                    `["orbit"]`,
			`"project_slugs":[" orbit ","","meadow","orbit"]`:           `["orbit","meadow"]`,
			`"project_slugs":"meadow, orbit","project_slug":"tidepool"`: `["meadow","orbit","tidepool"]`,
			`"project_slugs":"` + strings.Repeat("orbit,", 30) + `"`:    `["orbit"]`,
		} {
			r.ok("query_lfx_lens", `{"input":"x",`+scope+`}`)
			contains(t, r.last(lensRuns).body, `{"project_slugs":`+sent+`}`)
		}
		r.fails("query_lfx_lens", `{"input":"x","project_slugs":["Orbit"]}`, "Unknown project slug", "search_projects")
		for _, refusal := range []string{"Invalid project_slugs: no", " Project scope could not be resolved"} {
			r.on(lensRuns, 1, answering(200, `{"status":"COMPLETED","content":"`+refusal+`"}`))
			r.fails("query_lfx_lens", lensQuestion, refusal)
		}
		r.on(lensRuns, 1, answering(200, `{"status":"ERROR","content":"too wide"}`))
		r.fails("query_lfx_lens", lensQuestion, "too wide", "Rephrase")

		r.forget()
		alphabet := string(encode(strings.Split("abcdefghijklmnopqrstuvwxyz", "")))
		r.fails("query_lfx_lens", `{"input":"x","project_slugs":`+alphabet+`}`, "at most 25")
		r.fails("query_lfx_lens", `{"input":"x","project_slugs":["a\u0007b"]}`, "takes a project's slug")
		r.wantSent(lensRuns, 0)
	})
}

func TestSemanticLayerAppliesProjectSlug(t *testing.T) {
	play(t, func(r *rig) {
		const tool = "query_lfx_semantic_layer"
		const byProject = `{"metrics":"total_contributors","group_by":"project__slug,country__lf_region",`
		const inJapan = `"where":"{{ Dimension('country__lf_region') }} = 'Japan'"`
		r.ok(tool, byProject+`"limit":5000}`, "meadow", "orbit", "!warnings")
		const foundation = `"project_slug":"example-foundation"`
		const applied = `{{ Dimension('project__foundation_slug') }} = 'example-foundation'`
		r.ok(tool, byProject+foundation+`}`, "meadow", "orbit", "project_slug was applied")
		contains(t, r.last("POST /lens").body, `"where":["`+applied+`"]`)
		r.ok(tool, byProject+foundation+`,`+inJapan+`}`, "Japan", "!India")
		r.ok(tool, byProject+`"project_slug":"orbit"}`, "!meadow", "only a foundation matches")
		r.fails(tool, `{"metrics":"nothing",`+foundation+`}`, "unknown metric", "name the project in where")

		r.on("POST /lens", always, answering(200, `{}`))
		for where, setsScope := range map[string]bool{
			"{{ Dimension('project__slug') }} IN ('example-foundation','aurora')": true,
			"{{ Dimension('asset_id__project_name') }} = 'Example Foundation'":    true,
			"{{ Entity( 'project' ) }} = 'a09'":                                   true,
			"{{ Dimension('org__name') }} = 'Example-Foundation'":                 false,
			"{{ Dimension('project__health') }} = 'Good'":                         false,
			"{{ Dimension('org__kind') }} IN ('foundation')":                      false,
		} {
			says, sent := "was applied", "("+where+") AND "+applied
			if setsScope {
				says, sent = "was not applied", where
			}
			r.ok(tool, byProject+foundation+`,"where":"`+where+`"}`, says)
			contains(t, r.last("POST /lens").body, `"where":["`+sent+`"]`, `!"project_slug"`)
		}
	})
}

func TestStandardMetrics(t *testing.T) {
	const tool = "query_lfx_standard_metrics"
	play(t, func(r *rig) {
		contains(t, r.listed(), "read_lfx_semantic_layer_guidance", "!standard_metrics")
	})
	play(t, func(r *rig) {
		r.ok(tool, `{"metric":"Contributors","by":"org","order_by":"-contributors, org","limit":"2"}`,
			`"truncated":true`)
		equal(t, "request", r.last("POST /lens").body,
			`{"metric":"contributors","by":"org","order_by":["-contributors","org"],"limit":2}`)
		r.fails(tool, `{"metric":"contributors","org":"Acme"}`, "candidates", "Acme Rockets")
		r.fails(tool, `{"metric":"contributors","subprojects":"separate"}`, "need by=project")
		r.on("POST /lens", 1, answering(422, `{"detail":[{"loc":["body","by"],"msg":"not allowed"}]}`))
		r.fails(tool, `{"metric":"contributors"}`, `"by"`, "not allowed")
		r.on("POST /lens", 1, answering(206, `{"data":[{"n":7}]}`))
		r.ok(tool, `{"metric":"contributors"}`, `"n":7`)
		for _, metric := range fakelfx.StandardMetrics() {
			contains(t, standardMetricsGuide, " "+metric)
		}
		contains(t, r.as("manager").listed(), "!standard_metrics", "!guidance")
	}, "tools=all")
}
