//go:build !nodemo

package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

// inMemory serves requests with no network, so that a benchmark measures this program alone.
type inMemory struct {
	platform http.Handler
	page     string
}

func (m inMemory) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL.Path == "/lfx/query/resources" {
		return &http.Response{StatusCode: http.StatusOK, ContentLength: int64(len(m.page)), Body: io.NopCloser(strings.NewReader(m.page))}, nil
	}
	recorder := httptest.NewRecorder()
	m.platform.ServeHTTP(recorder, req)
	return recorder.Result(), nil
}

type discardingWriter struct {
	header       http.Header
	status, size int
}

func (w *discardingWriter) Header() http.Header    { return w.header }
func (w *discardingWriter) WriteHeader(status int) { w.status = status }

func (w *discardingWriter) Write(data []byte) (int, error) {
	w.size += len(data)
	return len(data), nil
}

func BenchmarkStart(b *testing.B) {
	for b.Loop() {
		if out, err := runProgram(b.Context(), rpcLine(1, "tools/list", "{}"), nil); err != nil || !strings.Contains(out, "search_projects") {
			b.Fatal(out, err)
		}
	}
}

func BenchmarkRequest(b *testing.B) {
	platform := newFakePlatform(platformURL, rigURL)
	record := fmt.Sprintf(`{"type":"project","id":"project:1","data":{"name":"Orbit","description":%q}}`, strings.Repeat(`An "open" project. `, 25))
	page := `{"resources":[` + strings.Repeat(record+",", 9) + record + `]}`
	given := &givenSettings{values: platform.settings()}
	given.values["mode"], given.values["rate_limit"] = modeHTTP, "off"
	cfg := newConfig(given)
	s := fakeMust(newServer(cfg, newLogger(cfg, io.Discard), inMemory{platform, page}))
	routes, token := s.routes(), platform.token("staff", jwt.MapClaims{})
	for _, work := range []struct {
		name, body string
		atLeast    int
		forgetting bool
	}{
		{"list", rpcLine(1, "tools/list", "{}"), 30_000, false},
		{"search", rpcLine(1, "tools/call", callParams("search_projects", `{"name":"orbit"}`)), len(page), false},
		{"search with fields", rpcLine(1, "tools/call", callParams("search_projects", `{"fields":["description"]}`)), 5000, false},
		{"ping with an unseen token", rpcLine(1, "ping", "{}"), 30, true},
	} {
		b.Run(work.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if work.forgetting {
					clear(s.verified.entries)
				}
				req, _ := http.NewRequestWithContext(b.Context(), http.MethodPost, rigURL, strings.NewReader(work.body))
				req.Header.Set("Authorization", "Bearer "+token)
				w := &discardingWriter{header: http.Header{}}
				if routes.ServeHTTP(w, req); w.status != http.StatusOK || w.size < work.atLeast {
					b.Fatalf("status %d with %d bytes", w.status, w.size)
				}
			}
		})
	}
}
