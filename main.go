// Start-up and wiring: builds each layer, loads the policy, joins a caller to their tools.

package main

import (
	"cmp"
	"context"
	"errors"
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
	"time"
)

const (
	// The heap is usually so small that Go's default of 100 would spend a tenth of the CPU time on garbage collection.
	gcPercent = 400
	// Go collects garbage more often as the heap nears this size. Together with the limits in limit.go,
	// that keeps the process within 512 MB.
	softMemoryLimit = 320 << 20

	pseudonymPurpose   = "lfx-mcp/v1/pseudonyms"
	policyVersion      = 1
	policyPollInterval = 2 * time.Second
)

func main() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(softMemoryLimit)
	}
	signal.Ignore(syscall.SIGPIPE) // Otherwise a closed stderr would end the process at its next log line.
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	if err := run(ctx, processInputs{os.Args[1:], os.Environ(), os.Stdin, os.Stdout, os.Stderr}); err != nil {
		stderr := &logQueue{out: os.Stderr} // The queue lets the process exit even if nobody reads stderr.
		fmt.Fprintln(stderr, "lfx-mcp:", strings.ReplaceAll(err.Error(), "\n", "\nlfx-mcp: "))
		stderr.flush()
		os.Exit(1)
	}
}

// processInputs is what the program gets from outside, so that tests can run all of it.
type processInputs struct {
	args, environ  []string
	stdin          io.Reader
	stdout, stderr io.Writer
}

// run is the whole program: it runs a command such as -version, or serves until ctx ends.
func run(ctx context.Context, p processInputs) error {
	// net/http writes parts of malformed replies to the standard logger, and those could hold a token.
	log.SetOutput(io.Discard)
	given, err := readSettings(p.args, p.environ)
	if err != nil {
		return fmt.Errorf("%w (-h lists the settings)", err)
	}
	cfg := newConfig(given)
	var demoGuide string
	switch {
	case given.asksFor("help") && given.callWords == nil:
		printHelp(p.stdout)
		return nil
	case given.asksFor("version"):
		fmt.Fprintln(p.stdout, "lfx-mcp", version())
		return nil
	case given.has("learn"):
		return runLearnCommand(expandHome(given.values["learn"]), p.stdout)
	case given.asksFor("healthcheck"):
		return checkHealth(ctx, cfg)
	case cfg.demo:
		var stopDemo func()
		if demoGuide, stopDemo, err = startDemo(given, isTerminal(p.stderr)); err != nil {
			return err
		}
		defer stopDemo()
		cfg = newConfig(given) // The demo has pointed the settings at its fake platform.
	}
	logs := p.stderr
	if given.asksFor("check") && !cfg.debug && !cfg.debugTraffic { // Its report has the warnings and failures.
		logs = io.Discard
	}
	o := newObserver(cfg, logs)
	defer o.queue.flush()
	defer o.sumUpFloods()
	s, err := newServer(cfg, o, newTransport())
	switch {
	case given.asksFor("check"):
		return s.check(ctx, err, p.stdout)
	case err != nil:
		return err
	case given.asksFor("call"):
		return s.runCallCommand(ctx, given, p)
	}
	return s.serve(ctx, p, demoGuide)
}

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

	lens, onboarding *service
	loadedPolicy     atomic.Pointer[loadedPolicy] // replaced whenever the policy file changes

	// The two steps of a shutdown.
	draining atomic.Bool // /readyz fails, so that a load balancer stops sending requests
	closing  atomic.Bool // each response closes its connection
}

// newServer builds each layer from its part of the settings. It makes no connections. Its error lists every
// problem with the settings and the policy file.
func newServer(cfg *config, o *observer, transport http.RoundTripper) (*server, error) {
	s := &server{config: cfg, observer: o, mcp: newMCPServer(version(), o), auth: newAuthenticator(cfg, o, transport)}
	firstIssuer := cmp.Or(slices.Concat(cfg.tokens.issuers, cfg.authServers)...)
	s.client = s.newProviderClient(cfg.client, firstIssuer, transport)
	s.upstream = &upstream{newTokenSource(s.client, cfg.tokens, cfg.stdioToken(o.log), o), transport, o}
	s.setUpIntrospection(transport)
	s.setUpTools()
	s.setUpIssuer()

	loaded, err := s.loadPolicy()
	s.loadedPolicy.Store(loaded)
	// A policy that cannot be read may name partners, so its own error is the one to show.
	mayHavePartners := err != nil && len(cfg.partnerSecrets) > 0
	hasPartners := len(loaded.policy.Partners) > 0 || mayHavePartners
	canAuthenticate := cfg.hasSignInWithoutPolicy || hasPartners
	cfg.require(cfg.mode == modeStdio || canAuthenticate, "mcp_api.auth_servers",
		"HTTP mode has no anonymous access: name an issuer, or set an API key in "+apiKeyPrefix+"<NAME>")
	return s, errors.Join(append(cfg.problems, err)...)
}

// signIn returns the tools of the caller of an HTTP request. If it refuses the caller, it writes the response
// and returns nil.
func (s *server) signIn(w http.ResponseWriter, r *http.Request) *toolbox {
	current := s.loadedPolicy.Load()
	who, signedIn := s.auth.authenticate(w, r, current.policy)
	if !signedIn {
		return nil
	}
	return s.toolboxFor(who, current)
}

// stdioToolbox returns the tools of the person who started the program.
func (s *server) stdioToolbox() *toolbox {
	return s.toolboxFor(credential{identity: localIdentity()}, s.loadedPolicy.Load())
}

// toolboxFor gives a caller their tools. The credential goes only to the sender, which the tools see as an
// interface, so no tool can read a token.
func (s *server) toolboxFor(who credential, current *loadedPolicy) *toolbox {
	return &toolbox{
		runner: s.runner, catalog: current.catalog,
		caller: current.policy.callerOf(who.identity), sender: s.upstream.senderFor(who),
	}
}

// newObserver sets up the log and the metrics.
func newObserver(cfg *config, out io.Writer) *observer {
	level := slog.LevelInfo
	if cfg.debug {
		level = slog.LevelDebug
	}
	queue := &logQueue{out: out}
	o := &observer{
		floods: newRateCounter(),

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

func newAuthenticator(cfg *config, o *observer, transport http.RoundTripper) *authenticator {
	a := &authenticator{
		resource: protectedResource{
			url: cfg.publicURL, scopes: cfg.scopes,
			metadataURL: originOf(cfg.publicURL) + resourceMetadataPath + cfg.publicURL.EscapedPath(),
		},
		audiences:      cfg.audiences,
		partnerSecrets: cfg.partnerSecrets, clientIPHeader: cfg.clientIPHeader, observer: o,
		// With an empty key, whoever reads the log could confirm a guess at a caller.
		pseudonymKey: cmp.Or(cfg.auditKey, newSecret(string(cfg.client.newSigner(pseudonymPurpose)(nil)))),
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

// setUpIntrospection lets the authenticator ask the identity provider about opaque tokens (RFC 7662).
func (s *server) setUpIntrospection(transport http.RoundTripper) {
	cfg := s.config
	if cfg.introspectionURL == "" || cfg.authServers == nil {
		return
	}
	owner := cfg.authServerOwning(cfg.introspectionURL)
	s.auth.introspection = &introspector{
		url: cfg.introspectionURL, client: s.newProviderClient(cfg.client, cfg.authServers[max(owner, 0)], transport),
		requiresIssClaim: owner < 0 && len(cfg.authServers) > 1,
		answers:          newCache[sha256Digest, rawJSON](maxCacheEntries), failures: newFailureBudget(),
	}
}

// setUpTools describes the three built-in services, and builds the runner that all tool calls share.
func (s *server) setUpTools() {
	cfg := s.config
	lfx := &service{
		tokenRecipient: tokenRecipient{
			name: serviceLFX, audience: cfg.lfxAudience, usesTokenExchange: true, isLFX: true,
		},
		url: strings.TrimRight(cfg.lfxURL, "/"), timeout: upstreamTimeout, hiddenFields: hiddenFromEveryone,
	}
	s.lens = &service{
		tokenRecipient: tokenRecipient{name: serviceLens, audience: cfg.lensAudience},
		url:            strings.TrimRight(cfg.lensURL, "/"), onlyStatus200: true, timeout: cfg.lensTimeout,
	}
	s.onboarding = &service{
		tokenRecipient: tokenRecipient{name: serviceOnboarding, audience: cfg.onboardingAudience},
		url:            strings.TrimRight(cfg.onboardingURL, "/"), onlyStatus200: true, timeout: upstreamTimeout,
	}
	s.runner = &toolRunner{
		lfxService: lfx, slugs: newCache[slugKey, string](maxCacheEntries),
		limiter: newLimiter(), observer: s.observer,
		resultLimit: cfg.resultLimit, confirmWrites: cfg.confirmWrites, sign: s.client.newSigner(confirmationPurpose),
		appURL:             cfg.appURL,
		spentConfirmations: newCache[string, bool](maxCacheEntries),
	}
}

// policyFile is the file that the policy setting names. docs/access.md describes it.
type policyFile struct {
	Version int `json:"version"`
	policy
	ToolRules []toolRule    `json:"tool_rules"`
	Services  []serviceSpec `json:"services"`
}

// loadedPolicy is the result of reading the policy file once. A reload replaces it whole, so it needs no lock.
type loadedPolicy struct {
	policy  *policy
	catalog *catalog
	file    *jsonFile
	isStale bool // the file has since been changed, and the change was rejected
}

// loadPolicy reads the policy file, if there is one, and builds the tools that exist under it. Even with an error,
// the result names the files to watch.
func (s *server) loadPolicy() (*loadedPolicy, error) {
	cfg, lfx := s.config, s.runner.lfxService
	var content policyFile
	file := &jsonFile{path: cfg.policyPath, watched: watchedFiles{}}
	loaded := &loadedPolicy{policy: &content.policy, file: file}
	if file.path != "" {
		if err := file.readInto(&content); err != nil {
			return loaded, err
		}
		file.require(content.Version == policyVersion, "version", `this release reads "version": %d`, policyVersion)
		if file.problems != nil {
			return loaded, errors.Join(file.problems...)
		}
	}
	content.prepare(file, policySettings{
		authServers: cfg.authServers, overHTTP: cfg.mode == modeHTTP, usualRate: cfg.rateLimit,
		describeSecret: cfg.describePartnerSecret,
	})
	earlierProblems := len(file.problems)
	added := addedAreas(file, content.Services, lfx)
	if len(file.problems) > earlierProblems { // The tools of a broken service would be reported as unknown too.
		return loaded, errors.Join(file.problems...)
	}
	var err error
	loaded.catalog, err = newCatalog(cfg.catalog, builtInAreas(lfx, s.lens, s.onboarding), added)
	if loaded.catalog != nil {
		loaded.catalog.addRules(file, content.ToolRules)
		warnOfLFX(file, loaded.catalog, lfx)
		content.warnOfLoneCapabilities(file)
	}
	return loaded, errors.Join(append(file.problems, err)...)
}

// watchPolicy reloads the policy when its files change. It polls, because Kubernetes updates a ConfigMap by
// swapping symbolic links, which file notifications miss.
func (s *server) watchPolicy(ctx context.Context) {
	current, o := &s.loadedPolicy, s.observer
	watched := current.Load().file.watched
	for sleepWithinDeadline(ctx, policyPollInterval) {
		if !watched.changed() {
			continue
		}
		loaded, err := s.loadPolicy()
		watched = loaded.file.watched
		if err != nil {
			kept := *current.Load()
			kept.policy = kept.policy.withRevocationsOf(loaded.file.data)
			kept.isStale = true
			current.Store(&kept)
			o.log.Error("the policy was not reloaded: the last good one stays in force, "+
				"with any revocations that could be read", "error", err.Error())
			continue
		}
		current.Store(loaded)
		loaded.logWarnings(o.log)
		o.log.Info("policy reloaded")
	}
}

func (p *loadedPolicy) logWarnings(log *slog.Logger) {
	for _, warning := range p.file.warnings {
		log.Warn(warning)
	}
}
