// Tests of serving and stopping.

package main

import (
	"context"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"
)

func TestShutdownFinishesCallsInFlight(t *testing.T) {
	play(t, func(r *rig) {
		r.on(lensRuns, 1, r.after(100*time.Second))
		answered := make(chan answer)
		go func() { answered <- r.call("query_lfx_lens", lensQuestion) }()
		synctest.Wait()
		equal(t, "ready", r.get("/readyz").status, 200)
		stopped := make(chan error)
		go func() { stopped <- r.stop() }()
		elapse(time.Second)
		equal(t, "ready while draining", r.get("/readyz").status, 503)
		equal(t, "alive while draining", r.get("/livez").status, 200)
		r.ok("search_projects", `{}`)
		elapse(5 * time.Second)
		contains(t, r.get("/livez").body, "refused")
		contains(t, (<-answered).said(), "Who maintains it?")
		equal(t, "shutdown", <-stopped, nil)
	}, "http.drain_delay=5s")
}

func TestHangingUpCancelsUpstreamWork(t *testing.T) {
	play(t, func(r *rig) {
		ctx, hangUp := context.WithCancel(r.Context())
		ended := make(chan time.Time, 1)
		r.on(searches, 1, func(_ http.ResponseWriter, req *http.Request) {
			hangUp()
			<-req.Context().Done()
			ended <- time.Now()
		})
		started := time.Now()
		r.do(ctx, "POST", rigURL, rpcLine(1, "tools/call", callParams("search_projects", `{}`)), "Authorization",
			"Bearer "+r.bearer)
		equal(t, "upstream ran for", (<-ended).Sub(started), 0)
		synctest.Wait()
		contains(t, r.logs.String(), `"outcome":"cancelled"`)
	})
}

func TestSlowClientsAreDisconnected(t *testing.T) {
	play(t, func(r *rig) {
		head := "POST /mcp HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer " + rigAPIKey +
			"\r\nContent-Length: 100\r\n"
		for sent, want := range map[string]time.Duration{
			head: 10 * time.Second, head + "\r\n{": 30 * time.Second,
			"GET /livez HTTP/1.1\r\nHost: localhost\r\n\r\n": 120 * time.Second,
		} {
			conn, started := must(r.network.DialContext(r.Context(), "tcp", "127.0.0.1:8080")), time.Now()
			_ = conn.SetDeadline(started.Add(time.Hour))
			_, _ = io.WriteString(conn, sent)
			_, _ = io.Copy(io.Discard, conn)
			equal(t, "connection held for", time.Since(started).Truncate(time.Second), want)
			conn.Close()
		}
	})
}
