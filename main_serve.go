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
	idleTimeout       = 120 * time.Second // longer than a load balancer's, so that it closes first
	maxHeaderBytes    = 64 << 10
	// After the listener closes, open connections get this long to be told, in a response, to close.
	retireConnections = 500 * time.Millisecond
)

func (s *server) serve(ctx context.Context, p processInputs) error {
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
		return s.mcp.serveStdio(ctx, s.stdioToolbox, p.stdin, p.stdout)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(s.config.host, strconv.Itoa(s.config.port)))
	if err != nil {
		return fmt.Errorf("%w; choose another http.host or http.port", err)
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
		go p.publishedIssuer(ctx) // so that a misspelt issuer is warned of now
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
	// Shutdown alone would close a connection just as a proxy sends a call on it, and a proxy does
	// not send a POST twice. So refuse new connections first, then let the open ones retire.
	_ = listener.Close()
	s.observer.log.Debug("no longer listening", "cause", <-stopped)
	s.closing.Store(true)
	time.Sleep(retireConnections)
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), public.WriteTimeout)
	defer cancel()
	return public.Shutdown(patience)
}
