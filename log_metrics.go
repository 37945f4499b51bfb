// The Prometheus metrics.

package main

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// metrics holds Prometheus series. Every label value is one of our own words, a tool's or service's
// name or an HTTP status, so their number is bounded. A nil metrics records nothing.
type metrics struct {
	mu     sync.Mutex // guards series
	series map[string]*metricSeries
}

type metricSeries struct {
	count   int
	sum     float64
	buckets []int // for a histogram
}

var (
	latencyBuckets = []float64{0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120}
	metricHelp     = map[string]string{
		"lfxmcp_tool_calls_total":           "Tool calls, refused ones included.",
		"lfxmcp_tool_call_duration_seconds": "Time taken by tool calls.",
		"lfxmcp_upstream_responses_total":   "Requests to services, by status; 0 is no answer.",
		"lfxmcp_token_grants_total":         "Requests to the token endpoint.",
		"lfxmcp_cache_lookups_total":        "Lookups of verified tokens, upstream tokens and slugs.",
		"lfxmcp_sign_in_failures_total":     "Requests whose bearer was refused.",
	}
)

func (m *metrics) count(name string, labels ...string) { m.observe(name, 0, labels...) }

func (m *metrics) observe(name string, took time.Duration, labels ...string) {
	if m == nil {
		return
	}
	key := []byte(name + "{")
	for pair := range slices.Chunk(labels, 2) {
		key = append(strconv.AppendQuote(append(append(key, pair[0]...), '='), pair[1]), ',')
	}
	key = key[:len(key)-1]
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.series[string(key)]
	if s == nil {
		s = &metricSeries{buckets: make([]int, len(latencyBuckets))}
		m.series[string(key)] = s
	}
	s.count++
	s.sum += took.Seconds()
	for i, bound := range latencyBuckets {
		if took.Seconds() <= bound {
			s.buckets[i]++
		}
	}
}

// sampledMetric is a metric with no labels, whose value is read from elsewhere at each scrape.
type sampledMetric struct {
	name, kind, help string
	value            int64
}

func (m *metrics) text(sampled ...sampledMetric) string {
	var out strings.Builder
	for _, r := range sampled {
		fmt.Fprintf(&out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n%[1]s %[4]d\n", r.name, r.help, r.kind, r.value)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	previous := ""
	for _, key := range slices.Sorted(maps.Keys(m.series)) {
		name, labels, _ := strings.Cut(key, "{")
		s, kind := m.series[key], "histogram"
		if strings.HasSuffix(name, "_total") {
			kind = "counter"
		}
		if name != previous {
			fmt.Fprintf(&out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, metricHelp[name], kind)
		}
		previous = name
		if kind == "counter" {
			fmt.Fprintf(&out, "%s{%s} %d\n", name, labels, s.count)
			continue
		}
		for i, bound := range latencyBuckets {
			fmt.Fprintf(&out, "%s_bucket{%s,le=\"%g\"} %d\n", name, labels, bound, s.buckets[i])
		}
		fmt.Fprintf(&out, "%s_bucket{%s,le=\"+Inf\"} %d\n", name, labels, s.count)
		fmt.Fprintf(&out, "%s_sum{%s} %g\n", name, labels, s.sum)
		fmt.Fprintf(&out, "%s_count{%s} %d\n", name, labels, s.count)
	}
	return out.String()
}
