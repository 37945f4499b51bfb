// Every route of the public port and of the admin port.

package main

import (
	"fmt"
	"net/http"
	"time"
)

// routes lists all that the public port serves.
func (s *server) routes() http.Handler {
	cfg, resource := s.config, s.auth.resource
	transport := &httpTransport{
		server: s.mcp, resource: resource, signIn: s.signIn,
		allowedHosts: cfg.allowedHosts, allowedOrigins: cfg.allowedOrigins,
	}
	get := func(serve http.HandlerFunc) http.HandlerFunc { return fromAnyOrigin(http.MethodGet, serve) }
	routes := map[string]http.HandlerFunc{
		"/livez":             get(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }),
		"/readyz":            get(s.serveReadiness),
		resourceMetadataPath: serveDocument(resource.metadata),
	}
	for _, path := range []string{"/mcp", cfg.publicURL.Path} {
		routes[path] = transport.serveMCP
		routes[path+resourceMetadataPath] = routes[resourceMetadataPath]
		routes[resourceMetadataPath+path] = routes[resourceMetadataPath]
	}
	if resource.providers != nil {
		routes[serverMetadataPath] = serveDocument(resource.providerMetadata)
	}
	if s.issuer != nil {
		s.issuer.addRoutes(routes)
	}
	if cfg.securityContact != "" {
		routes["/.well-known/security.txt"] = get(s.serveSecurityContact)
		routes["/security.txt"] = get(s.serveSecurityContact)
	}
	mux := http.NewServeMux()
	for path, serve := range routes {
		handler := func(w http.ResponseWriter, r *http.Request) {
			if s.closing.Load() {
				w.Header().Set("Connection", "close")
			}
			serve(w, r)
		}
		mux.HandleFunc(path, handler)
		mux.HandleFunc(path+"/{$}", handler) // A redirect would not do: clients drop the token on the way.
	}
	mux.HandleFunc("/{$}", s.serveRoot)
	if cfg.debugTraffic {
		return logTraffic(s.observer.log, mux)
	}
	return mux
}

// adminRoutes lists all that admin.addr serves.
func (s *server) adminRoutes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		fmt.Fprint(w, s.observer.metrics.text(s.sampledMetrics()...))
	})
	s.addToolRoutes(mux)
	return mux
}

func (s *server) sampledMetrics() []sampledMetric {
	limiter := s.runner.limiter
	var stale int64
	if s.loadedPolicy.Load().isStale {
		stale = 1
	}
	return []sampledMetric{
		{"lfxmcp_calls_in_flight", "gauge", "Tool calls now running.", limiter.calls.inUse()},
		{"lfxmcp_in_flight_bytes", "gauge", "Size of the requests and replies now held.",
			limiter.memory.inUse() + limiter.replyBytes.Load()},
		{"lfxmcp_policy_stale", "gauge", "1 while the policy file is broken and an older one is in force.", stale},
		{"lfxmcp_log_lines_dropped_total", "counter", "Lines lost to an unread stderr.",
			s.observer.queue.dropped.Load()},
	}
}

// serveRoot tells a person who opens the bare host, or gives it to a client, which URL to use.
func (s *server) serveRoot(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.WriteHeader(http.StatusNotFound)
	}
	fmt.Fprintf(w, "This is lfx-mcp, an MCP server that gives AI assistants the LFX platform.\n"+
		"To use it, add this URL to your assistant as an MCP server:\n\n%s\n", s.config.resource())
}

// serveSecurityContact serves security.txt (RFC 9116).
func (s *server) serveSecurityContact(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	expires := time.Now().UTC().AddDate(0, 6, 0).Truncate(24 * time.Hour)
	fmt.Fprintf(w, "Contact: %s\nExpires: %s\nCanonical: %s/.well-known/security.txt\n",
		s.config.securityContact, expires.Format(time.RFC3339), originOf(s.config.publicURL))
}

// serveReadiness answers /readyz. It checks no other system, since an outage there would make a load balancer
// remove every replica at once.
func (s *server) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if s.draining.Load() {
		http.Error(w, "stopping", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}
