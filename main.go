// Command lfx-mcp is an MCP server for the Linux Foundation's LFX platform, and the authorization
// gateway in front of it. docs/security.md gives an order in which to read the code.
package main

import (
	"context"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	readHeaderTimeout = 10 * time.Second
	readTimeout       = 30 * time.Second
	idleTimeout       = 120 * time.Second // longer than a load balancer's, so that it closes first
	maxHeaderBytes    = 64 << 10
	// After the listener closes, open connections get this long to be told, in a response, to close.
	retireConnections = 500 * time.Millisecond
	// The live heap is so small that the default of 100 spends a tenth of the time collecting.
	gcPercent = 175
)

// server holds all that requests share. Only the caches, counters and the policy pointer change.
type server struct {
	config    *config
	log       *slog.Logger
	observer  *observer
	transport http.RoundTripper
	policy    atomic.Pointer[policy]

	providers []*provider
	jwtParser *jwt.Parser
	apiKeys   map[digest]*identity
	local     *identity
	issuer    *issuer // nil unless in issuer mode

	tokens                *tokenSource
	lfx, lens, onboarding *service
	confirmationKey       []byte

	verified  *cache[digest, *identity]
	slugs     *cache[slugKey, string]
	spent     *cache[rateKey, int]
	logLevels *cache[digest, string]

	completeEnvelope, listEnvelope rawJSON
	buffers                        sync.Pool
	inFlight                       atomic.Int64
	draining, closing              atomic.Bool
}

// process is what the program gets from outside, so that tests can run all of it.
type process struct {
	args, environ  []string
	stdin          io.Reader
	stdout, stderr io.Writer
}

func main() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	if err := run(ctx, process{os.Args[1:], os.Environ(), os.Stdin, os.Stdout, os.Stderr}); err != nil {
		fmt.Fprintln(os.Stderr, "lfx-mcp:", strings.ReplaceAll(err.Error(), "\n", "\nlfx-mcp: "))
		os.Exit(1)
	}
}

func run(ctx context.Context, p process) error {
	given, err := readSettings(p.args, p.environ)
	if errors.Is(err, flag.ErrHelp) {
		printHelp(p.stdout)
		return nil
	}
	if err != nil {
		return fmt.Errorf("%w (-h lists the settings)", err)
	}
	cfg := newConfig(given)
	switch {
	case given.asksFor("version"):
		fmt.Fprintln(p.stdout, "lfx-mcp", version())
		return nil
	case given.asksFor("healthcheck"):
		return checkHealth(ctx, cfg)
	case cfg.demo:
		stopDemo, err := startDemo(given, p.stderr)
		if err != nil {
			return err
		}
		defer stopDemo()
		cfg = newConfig(given)
	}
	s, err := newServer(cfg, newLogger(cfg, p.stderr), newTransport())
	if given.asksFor("check") {
		return s.check(ctx, err, p.stdout)
	}
	if err != nil {
		return err
	}
	return s.serve(ctx, p)
}

func version() string {
	if info, known := debug.ReadBuildInfo(); known && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "devel"
}

func newLogger(cfg *config, out io.Writer) *slog.Logger {
	level := slog.LevelInfo
	if cfg.debug {
		level = slog.LevelDebug
	}
	log := slog.New(slog.NewJSONHandler(out, &slog.HandlerOptions{Level: level}))
	for _, warning := range cfg.warnings {
		log.Warn(warning)
	}
	return log
}

// newServer connects to nothing. Its error is every problem with the settings and the policy.
func newServer(cfg *config, log *slog.Logger, transport http.RoundTripper) (*server, error) {
	s := &server{
		config: cfg, log: log, transport: transport, observer: &observer{config: cfg, log: log},
		jwtParser: jwt.NewParser(jwt.WithValidMethods(union(publicKeyMethods, "HS256")), jwt.WithStrictDecoding(),
			jwt.WithAudience(cfg.audiences...), jwt.WithExpirationRequired(), jwt.WithLeeway(clockLeeway)),
		apiKeys:         map[digest]*identity{},
		confirmationKey: confirmationKey(cfg),
		verified:        newCache[digest, *identity](maxCacheEntries),
		slugs:           newCache[slugKey, string](maxCacheEntries),
		spent:           newCache[rateKey, int](maxRateWindows),
		logLevels:       newCache[digest, string](maxCacheEntries),
		buffers:         sync.Pool{New: func() any { return new([]byte) }},
	}
	if cfg.adminAddr != "" {
		s.observer.metrics = &metrics{series: map[string]*series{}}
	}
	s.tokens = newTokenSource(cfg, transport, s.observer)
	base := func(address string) string { return strings.TrimRight(address, "/") }
	s.lfx = &service{name: serviceLFX, url: base(cfg.lfxURL), audience: cfg.lfxAudience, exchanges: true, timeout: upstreamTimeout}
	s.lens = &service{name: serviceLens, url: base(cfg.lensURL), audience: cfg.lensAudience, only200: true, timeout: cfg.lensTimeout}
	s.onboarding = &service{name: serviceOnboarding, url: base(cfg.onboardingURL), audience: cfg.onboardingAudience, only200: true, timeout: upstreamTimeout}
	s.completeEnvelope = rawJSON(`{"resultType":"complete"}`).with("_meta", objectOf(metaServerInfo, serverInfo()))
	s.listEnvelope = s.completeEnvelope.merged(rawJSON(cacheBriefly))
	s.setUpSignIn()

	rules, err := s.loadPolicy()
	s.policy.Store(rules)
	cfg.require(cfg.mode == modeStdio || cfg.signsIn || len(rules.Partners) > 0 || err != nil && len(cfg.partnerSecrets) > 0, "mcp_api.auth_servers",
		"HTTP mode has no anonymous access: name an issuer, or set an API key in "+apiKeyPrefix+"<NAME>")
	return s, errors.Join(append(cfg.problems, err)...)
}

func (s *server) setUpSignIn() {
	for i, issuer := range s.config.authServers {
		s.providers = append(s.providers, newProvider(issuer, s.transport, s.log))
		if i < len(s.config.jwksURLs) {
			s.providers[i].jwksURL = s.config.jwksURLs[i]
		}
	}
	for name, key := range s.config.apiKeys {
		subject := apiKeySubject + strings.ToLower(name)
		s.apiKeys[sha256.Sum256([]byte(key))] = &identity{
			kind: signInAPIKey, subject: subject, pseudonym: s.observer.pseudonym("", subject),
			scopes: apiScopes, withheld: []string{isStaff},
		}
	}
	if s.config.sealKeys != nil && s.providers != nil {
		s.issuer = newIssuer(s)
	}
	s.local = &identity{kind: signInLocal, pseudonym: signInLocal}
}

// confirmationKey comes from a secret that every replica has, so that any of them takes an answer.
func confirmationKey(cfg *config) []byte {
	shared := []byte(cfg.clientSecret)
	if cfg.signingKey != nil {
		shared = x509.MarshalPKCS1PrivateKey(cfg.signingKey)
	} else if cfg.clientSecret == "" {
		shared = []byte(rand.Text())
	}
	key, _ := hkdf.Key(sha256.New, shared, nil, "lfx-mcp/v1/confirmation", sha256.Size) // It fails only for far longer keys.
	return key
}

// routes lists all that the public port serves.
func (s *server) routes() http.Handler {
	get := func(serve http.HandlerFunc) http.HandlerFunc { return fromAnyOrigin(http.MethodGet, serve) }
	routes := map[string]http.HandlerFunc{
		"/livez":             get(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }),
		"/readyz":            get(s.serveReadiness),
		resourceMetadataPath: get(s.serveResourceMetadata),
	}
	for _, path := range []string{"/mcp", s.config.publicURL.Path} {
		routes[path] = s.serveMCP
		routes[path+resourceMetadataPath] = routes[resourceMetadataPath]
		routes[resourceMetadataPath+path] = routes[resourceMetadataPath]
	}
	if s.providers != nil {
		routes[serverMetadataPath] = get(s.serveProviderMetadata)
	}
	if i := s.issuer; i != nil {
		routes[serverMetadataPath] = get(i.serveMetadata)
		routes["/register"] = oauthEndpoint(http.StatusCreated, i.clients.register)
		routes["GET /authorize"] = i.serveAuthorize
		routes["POST /consent"] = i.serveConsent
		routes["GET "+callbackPath] = i.serveCallback
		routes["/token"] = oauthEndpoint(http.StatusOK, i.serveToken)
		routes["/revoke"] = oauthEndpoint(http.StatusOK, i.serveRevoke)
	}
	if s.config.securityContact != "" {
		routes["/.well-known/security.txt"] = get(s.serveSecurityContact)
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
		mux.HandleFunc(path+"/{$}", handler) // A redirect to the other form would lose the token.
	}
	if s.config.debugTraffic {
		return s.observer.logTraffic(mux)
	}
	return mux
}

// serveReadiness does not depend on other systems: their outage would take every replica out at once.
func (s *server) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if s.draining.Load() {
		http.Error(w, "stopping", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// serveSecurityContact is RFC 9116.
func (s *server) serveSecurityContact(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	expires := time.Now().UTC().AddDate(0, 6, 0).Truncate(24 * time.Hour)
	fmt.Fprintf(w, "Contact: %s\nExpires: %s\nCanonical: %s/.well-known/security.txt\n", s.config.securityContact, expires.Format(time.RFC3339), s.config.origin())
}

func (s *server) serve(ctx context.Context, p process) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if s.config.policyPath != "" {
		s.logPolicyWarnings()
		go s.watchPolicy(ctx)
	}
	if s.config.adminAddr != "" {
		listener, err := net.Listen("tcp", s.config.adminAddr)
		if err != nil {
			return fmt.Errorf("admin.addr: %w", err)
		}
		mux := http.NewServeMux()
		mux.HandleFunc("GET /metrics", s.serveMetrics)
		admin := s.newHTTPServer(mux)
		defer func() { _ = admin.Close() }()
		go func() { _ = admin.Serve(listener) }() // It ends when it is closed.
	}
	if s.config.mode == modeStdio {
		return s.serveStdio(ctx, p.stdin, p.stdout)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(s.config.host, strconv.Itoa(s.config.port)))
	if err != nil {
		return fmt.Errorf("%w; choose another http.host or http.port", err)
	}
	return s.serveHTTP(ctx, listener)
}

func (s *server) newHTTPServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler: handler, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn), MaxHeaderBytes: maxHeaderBytes,
		ReadHeaderTimeout: readHeaderTimeout, ReadTimeout: readTimeout, IdleTimeout: idleTimeout,
		WriteTimeout: readTimeout + max(callTimeout, s.lens.timeout),
	}
}

// serveHTTP serves until ctx ends, and then finishes the calls in flight.
func (s *server) serveHTTP(ctx context.Context, listener net.Listener) error {
	public := s.newHTTPServer(s.routes())
	stopped := make(chan error, 1)
	go func() { stopped <- public.Serve(listener) }()
	for _, p := range s.providers {
		go p.spelling(ctx) // so that a misspelt issuer is warned of now
	}
	s.log.Info("listening", "address", listener.Addr().String(), "public_url", s.config.resource(), "version", version())
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
	}
	s.log.Info("stopping", "calls_in_flight", s.inFlight.Load())
	s.draining.Store(true)
	time.Sleep(s.config.drainDelay)
	// Shutdown alone would close a connection just as a proxy sends a call on it, and a proxy does
	// not send a POST twice. So refuse new connections first, then let the open ones retire.
	_ = listener.Close()
	s.log.Debug("no longer listening", "cause", <-stopped)
	s.closing.Store(true)
	time.Sleep(retireConnections)
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), public.WriteTimeout)
	defer cancel()
	return public.Shutdown(patience)
}
