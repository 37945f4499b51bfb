// Listening and stopping: the HTTP servers, their timeouts, and finishing calls at shutdown.

package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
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
)

const waitingMessage = "lfx-mcp: waiting for an assistant's MCP messages on stdin; " + adviceOnTerminal

// serve starts the policy watcher and the admin port, and then runs the transport that the mode names.
// It prints the demo's guide, if there is one, once the port is known to be free.
func (s *server) serve(ctx context.Context, p processInputs, demoGuide string) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s.loadedPolicy.Load().logWarnings(s.observer.log)
	if s.config.policyPath != "" {
		go watchPolicy(ctx, &s.loadedPolicy, s.policyLoadSettings(), s.observer)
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
