// Tests of the metrics.

package main

import (
	"strings"
	"testing"
	"time"
)

func TestMetrics(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, 1, r.after(2*time.Second))
		r.ok("search_projects", `{}`)
		r.ok("search_projects", `{}`)
		r.fails("made_up_name", `{}`)
		r.with("wrong").status()
		contains(t, r.server.observer.metrics.text(r.server.sampledMetrics()...), "lfxmcp_calls_in_flight 0\n",
			"lfxmcp_policy_stale 0\n", "!made_up_name",
			`lfxmcp_tool_calls_total{tool="search_projects",outcome="ok"} 2`,
			`lfxmcp_tool_calls_total{tool="unknown",outcome="denied"} 1`,
			`_bucket{tool="search_projects",outcome="ok",le="1"} 1`,
			`_bucket{tool="search_projects",outcome="ok",le="2.5"} 2`,
			`_sum{tool="search_projects",outcome="ok"} 2`,
			`lfxmcp_upstream_responses_total{service="LFX",status="200"} 2`,
			`lfxmcp_token_grants_total{grant="token-exchange",outcome="ok"} 1`, `{cache="upstream_token",hit="true"} 1`,
			`{cache="verified_token",hit="true"} 2`, `lfxmcp_sign_in_failures_total{reason="malformed"} 1`)
		equal(t, "on the public port", r.get("/metrics").status, 404)
	}, "admin.addr=127.0.0.1:9090")
}

func TestEachMetricIsDescribedOnce(t *testing.T) {
	m := &metrics{series: map[string]*metricSeries{}}
	m.count("a_total", "b", "1")
	m.count("a_total", "b", "2")
	equal(t, "TYPE lines", strings.Count(m.text(), "# TYPE a_total counter"), 1)
}
