// Benchmarks of the start of the program and of one request.

package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

func BenchmarkStart(b *testing.B) {
	for b.Loop() {
		if out, err := runProgram(b.Context(), rpcLine(1, "tools/list", "{}"), nil); err != nil ||
			!strings.Contains(out, "search_projects") {
			b.Fatal(out, err)
		}
	}
}

func BenchmarkRequest(b *testing.B) {
	platform := fakelfx.New(platformURL, rigURL)
	record := fmt.Sprintf(`{"type":"project","id":"project:1","data":{"name":"Orbit","description":%q}}`,
		strings.Repeat(`An "open" project. `, 25))
	page := `{"resources":[` + strings.Repeat(record+",", 9) + record + `]}`
	values := platform.Settings()
	values["mode"], values["rate_limit"] = modeHTTP, "off"
	s := serverWith(inMemory{platform, page}, values)
	routes, token := s.routes(), platform.Token("staff", jwt.MapClaims{})
	for _, work := range []struct {
		name, body string
		atLeast    int
		forgetting bool
	}{
		{"list", rpcLine(1, "tools/list", "{}"), 30_000, false},
		{"search", rpcLine(1, "tools/call", callParams("search_projects", `{"name":"orbit"}`)), len(page), false},
		{"search with fields", rpcLine(1, "tools/call", callParams("search_projects", `{"fields":["description"]}`)),
			5000, false},
		{"ping with an unseen token", rpcLine(1, "ping", "{}"), 30, true},
	} {
		b.Run(work.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if work.forgetting {
					clear(s.auth.verified.entries)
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
