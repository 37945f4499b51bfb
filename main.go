// Command lfx-mcp is an MCP server for the Linux Foundation's LFX platform, and the authorization
// gateway in front of it. This file reads the settings, builds each layer, and joins a caller to their tools.
// docs/architecture.md follows one call from here to LFX.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
)

const (
	// The live heap is so small that the default of 100 spends a tenth of the time collecting.
	gcPercent = 200
	// Near this, garbage is collected sooner. With maxBytesInFlight, it keeps the process within 512 MB.
	softMemoryLimit = 384 << 20
)

// server is the layers, wired together.
type server struct {
	config   *config
	observer *observer
	auth     *authenticator
	issuer   *issuer // nil unless in issuer mode
	client   *providerClient
	upstream *upstream
	runner   *toolRunner
	mcp      *mcpServer

	lens, onboarding  *service
	loadedPolicy      atomic.Pointer[loadedPolicy]
	draining, closing atomic.Bool
}

// processInputs is what the program gets from outside, so that tests can run all of it.
type processInputs struct {
	args, environ  []string
	stdin          io.Reader
	stdout, stderr io.Writer
}

func main() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(softMemoryLimit)
	}
	signal.Ignore(syscall.SIGPIPE) // Or a closed stderr would end the process at its next log line.
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	if err := run(ctx, processInputs{os.Args[1:], os.Environ(), os.Stdin, os.Stdout, os.Stderr}); err != nil {
		last := &logQueue{out: os.Stderr}
		fmt.Fprintln(last, "lfx-mcp:", strings.ReplaceAll(err.Error(), "\n", "\nlfx-mcp: "))
		last.flush()
		os.Exit(1)
	}
}

func run(ctx context.Context, p processInputs) error {
	log.SetOutput(io.Discard) // net/http quotes stray bytes of a reply there, and would wait for an unread stderr.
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
	case given.has("learn"):
		return runLearnCommand(given.values["learn"], p.stdout)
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
	o := newObserver(cfg, p.stderr)
	defer o.queue.flush()
	defer o.sumUpFloods()
	s, err := newServer(cfg, o, newTransport())
	if given.asksFor("check") {
		return s.check(ctx, err, p.stdout)
	}
	if err != nil {
		return err
	}
	return s.serve(ctx, p)
}

func newObserver(cfg *config, out io.Writer) *observer {
	level := slog.LevelInfo
	if cfg.debug {
		level = slog.LevelDebug
	}
	queue := &logQueue{out: out}
	o := &observer{
		log: slog.New(slog.NewJSONHandler(queue, &slog.HandlerOptions{Level: level})), queue: queue,
		auditMode: cfg.audit, debug: cfg.debug, debugTraffic: cfg.debugTraffic,
	}
	if cfg.adminAddr != "" {
		o.metrics = &metrics{series: map[string]*metricSeries{}}
	}
	for _, warning := range cfg.warnings {
		o.log.Warn(warning)
	}
	return o
}

// newServer hands each layer its part of the settings, and connects to nothing. Its error is every
// problem with the settings and the policy.
func newServer(cfg *config, o *observer, transport http.RoundTripper) (*server, error) {
	s := &server{config: cfg, observer: o, mcp: newMCPServer(version(), o), auth: newAuthenticator(cfg, o, transport)}
	firstIssuer := cmp.Or(slices.Concat(cfg.tokens.issuers, cfg.authServers)...)
	s.client = s.newProviderClient(cfg.client, firstIssuer, transport)
	if cfg.introspectionURL != "" && cfg.authServers != nil {
		owner := cfg.authServerOwning(cfg.introspectionURL)
		s.auth.introspection = &introspector{
			url:      cfg.introspectionURL,
			client:   s.newProviderClient(cfg.client, cfg.authServers[max(owner, 0)], transport),
			needsIss: owner < 0 && len(cfg.authServers) > 1,
			answers:  newCache[sha256Digest, rawJSON](maxCacheEntries), failures: newFailureBudget(),
		}
	}
	s.upstream = &upstream{newTokenSource(s.client, cfg.tokens, cfg.lfxToken, o), transport, o}

	lfx := tokenRecipient{name: serviceLFX, audience: cfg.lfxAudience, exchanges: true, isLFX: true}
	s.runner = &toolRunner{
		lfxService: &service{
			tokenRecipient: lfx, url: strings.TrimRight(cfg.lfxURL, "/"),
			timeout: upstreamTimeout, hidden: hiddenFromEveryone,
		},
		slugs:   newCache[slugKey, string](maxCacheEntries),
		limiter: newLimiter(), observer: o,
		resultLimit: cfg.resultLimit, confirmWrites: cfg.confirmWrites, sign: s.client.newSigner(confirmationPurpose),
	}
	s.lens = &service{
		tokenRecipient: tokenRecipient{name: serviceLens, audience: cfg.lensAudience},
		url:            strings.TrimRight(cfg.lensURL, "/"), only200: true, timeout: cfg.lensTimeout,
	}
	s.onboarding = &service{
		tokenRecipient: tokenRecipient{name: serviceOnboarding, audience: cfg.onboardingAudience},
		url:            strings.TrimRight(cfg.onboardingURL, "/"), only200: true, timeout: upstreamTimeout,
	}
	s.setUpIssuer()

	loaded, err := loadPolicy(s.policyLoadSettings())
	s.loadedPolicy.Store(loaded)
	// A policy that cannot be read may name partners, so its own error is the one to show.
	mayHavePartners := err != nil && len(cfg.partnerSecrets) > 0
	hasPartners := len(loaded.policy.Partners) > 0 || mayHavePartners
	canAuthenticate := cfg.hasSignInWithoutPolicy || hasPartners
	cfg.require(cfg.mode == modeStdio || canAuthenticate, "mcp_api.auth_servers",
		"HTTP mode has no anonymous access: name an issuer, or set an API key in "+apiKeyPrefix+"<NAME>")
	return s, errors.Join(append(cfg.problems, err)...)
}

// newProviderClient completes a client from its settings, and ties it to the auth server with that issuer,
// if there is one.
func (s *server) newProviderClient(client providerClient, issuer string, transport http.RoundTripper) *providerClient {
	client.transport = transport
	client.observer = s.observer
	for _, p := range s.auth.resource.providers {
		if sameURL(p.issuer, issuer) {
			client.provider = p
		}
	}
	return &client
}

func newAuthenticator(cfg *config, o *observer, transport http.RoundTripper) *authenticator {
	a := &authenticator{
		resource: protectedResource{
			url: cfg.publicURL, scopes: cfg.scopes,
			metadataURL: originOf(cfg.publicURL) + resourceMetadataPath + cfg.publicURL.EscapedPath(),
		},
		audiences:      cfg.audiences,
		partnerSecrets: cfg.partnerSecrets, pseudonymKey: cfg.auditKey, clientIPHeader: cfg.clientIPHeader, observer: o,
	}
	for i, issuer := range cfg.authServers {
		p := newProvider(issuer, transport, o.log)
		if i < len(cfg.jwksURLs) {
			p.jwksURL = cfg.jwksURLs[i]
		}
		a.resource.providers = append(a.resource.providers, p)
	}
	a.start(cfg.apiKeys)
	return a
}

func (s *server) policyLoadSettings() policyLoadSettings {
	cfg := s.config
	return policyLoadSettings{
		path:    cfg.policyPath,
		catalog: cfg.catalog,
		lfx:     s.runner.lfxService,
		builtIn: func() []toolArea { return builtInAreas(s.runner.lfxService, s.lens, s.onboarding) },
		policy: policySettings{
			authServers: cfg.authServers, overHTTP: cfg.mode == modeHTTP, usualRate: cfg.rateLimit,
			partnerSecret: cfg.describePartnerSecret,
		},
	}
}

// toolboxFor is where a credential leaves the request's path: from here on it is behind the sender.
func (s *server) toolboxFor(who credential, under *loadedPolicy) *toolbox {
	return &toolbox{
		runner: s.runner, catalog: under.catalog,
		caller: under.policy.callerOf(who.identity), sender: s.upstream.senderFor(who),
	}
}

func (s *server) stdioToolbox() *toolbox {
	return s.toolboxFor(credential{identity: localIdentity()}, s.loadedPolicy.Load())
}

func (s *server) signIn(w http.ResponseWriter, r *http.Request) *toolbox {
	current := s.loadedPolicy.Load()
	who, signedIn := s.auth.authenticate(w, r, current.policy)
	if !signedIn {
		return nil
	}
	return s.toolboxFor(who, current)
}
