// Listening, routes and shutdown.

package main

import (
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strconv"
	"time"
)

const (
	readHeaderTimeout = 10 * time.Second
	readTimeout       = 30 * time.Second
	idleTimeout       = 120 * time.Second // longer than a load balancer's, so that the balancer closes first
	maxHeaderBytes    = 64 << 10
	// After the listener closes, open connections are served for this long, with "Connection: close" on each response.
	connectionGrace = 500 * time.Millisecond

	waitingMessage = "lfx-mcp: waiting for an assistant's MCP messages on stdin; " + adviceOnTerminal
)

// serve starts the policy watcher and the admin port, and then runs the transport that the mode names.
// It prints the demo's guide, if there is one, once the port is known to be free.
func (s *server) serve(ctx context.Context, p processInputs, demoGuide string) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s.loadedPolicy.Load().logWarnings(s.observer.log)
	if s.config.policyPath != "" {
		go s.watchPolicy(ctx)
	}
	if s.config.adminAddr != "" {
		listener, err := net.Listen("tcp", s.config.adminAddr)
		if err != nil {
			return fmt.Errorf("admin.addr: %w", err)
		}
		admin := s.newHTTPServer(s.adminRoutes())
		defer func() { _ = admin.Close() }()
		go func() { _ = admin.Serve(listener) }() // It ends when it is closed.
	}
	if s.config.mode == modeStdio {
		if isTerminal(p.stdin) {
			fmt.Fprintln(s.observer.queue, waitingMessage)
		}
		return s.mcp.serveStdio(ctx, s.stdioToolbox, p.stdin, p.stdout)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(s.config.host, strconv.Itoa(s.config.port)))
	if err != nil {
		return fmt.Errorf("%w; choose another http.host or http.port", err)
	}
	if demoGuide != "" {
		fmt.Fprint(s.observer.queue, demoGuide)
	}
	return s.serveHTTP(ctx, listener)
}

// serveHTTP serves until ctx ends, and then finishes the calls in flight.
func (s *server) serveHTTP(ctx context.Context, listener net.Listener) error {
	public := s.newHTTPServer(s.routes())
	stopped := make(chan error, 1)
	go func() { stopped <- public.Serve(listener) }()
	for _, p := range s.auth.resource.providers {
		go p.publishedIssuer(ctx) // Fetching its discovery document now logs a misspelt issuer at the start.
	}
	s.observer.log.Info("listening",
		"address", listener.Addr().String(), "public_url", s.config.resource(), "version", version())
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
	}
	s.observer.log.Info("stopping", "calls_in_flight", s.runner.limiter.calls.inUse())
	s.draining.Store(true)
	time.Sleep(s.config.drainDelay)
	// Shutdown alone could close an idle connection just as a proxy sends a call on it, and a proxy does not
	// retry a POST. So stop accepting connections first, and then ask the proxy to close the open ones.
	_ = listener.Close()
	s.observer.log.Debug("no longer listening", "cause", <-stopped)
	s.closing.Store(true)
	time.Sleep(connectionGrace)
	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), public.WriteTimeout)
	defer cancel()
	return public.Shutdown(deadline)
}

func (s *server) newHTTPServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		ErrorLog:          slog.NewLogLogger(s.observer.log.Handler(), slog.LevelWarn),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: readHeaderTimeout,
		ReadTimeout:       readTimeout,
		IdleTimeout:       idleTimeout,
		WriteTimeout:      readTimeout + max(callTimeout, s.lens.timeout),
	}
}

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

// isTerminal reports whether stdin, stdout or stderr is a terminal. The null device is a character device too.
func isTerminal(stream any) bool {
	file, isFile := stream.(interface{ Stat() (fs.FileInfo, error) })
	if !isFile {
		return false
	}
	info, err := file.Stat()
	null, _ := os.Stat(os.DevNull) // If that fails, nothing is the same file.
	return err == nil && info.Mode()&fs.ModeCharDevice != 0 && !os.SameFile(info, null)
}
