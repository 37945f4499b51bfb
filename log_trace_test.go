// Tests of trace context.

package main

import (
	"strings"
	"testing"
)

func TestTraceContextGoesUpstreamAndIntoLogs(t *testing.T) {
	const inHeader, inMeta = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01",
		"00-11111111111111111111111111111111-2222222222222222-00"
	play(t, func(r *rig) {
		r.rpc("tools/call", `{"name":"search_projects"}`, "traceparent", inHeader, "tracestate", "a=b")
		equal(t, "from the header",
			r.last(searches).header.Get("traceparent")+r.last(searches).header.Get("tracestate"), inHeader+"a=b")
		r.rpc("tools/call", `{"name":"search_projects","_meta":{"traceparent":"`+inMeta+`","tracestate":"a\r\nX: y"}}`,
			"traceparent", inHeader)
		equal(t, "from _meta", r.last(searches).header.Get("traceparent")+r.last(searches).header.Get("tracestate"),
			inMeta)
		equal(t, "logged", column(arrayOf(r.auditLines()...), "trace_id"), " "+inHeader[3:35]+" "+inMeta[3:35]+" ")
		for _, bad := range []string{"", "nonsense", strings.Replace(inMeta, "1", "0", 32)} {
			r.rpc("tools/call", `{"name":"search_projects"}`, "traceparent", bad)
			sent, lines := r.last(searches).header, r.auditLines()
			equal(t, "a decision on sampling", len(sent.Values("Traceparent")), 0)
			equal(t, "the length of our own id", len(sent.Get("X-Request-Id")), 32)
			equal(t, "its line in the log", lines[len(lines)-1].get("trace_id").text(), sent.Get("X-Request-Id"))
		}
	})
}

func TestMalformedTracesAreDropped(t *testing.T) {
	for name, parent := range map[string]string{
		"a span of zeros":  "00-11111111111111111111111111111111-0000000000000000-00",
		"text of any kind": "00-11111111111111111111111111111111-2222222222222222-00 and more",
	} {
		equal(t, name, parseTrace(parent, "a=b"), traceContext{})
	}
}
