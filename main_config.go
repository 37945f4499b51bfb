package main

import (
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	modeStdio = "stdio"
	modeHTTP  = "http"
)

var isRoutePath = matcher(`^(/[\w~-][\w.~-]*)+$`)

type config struct {
	mode, host     string
	port           int
	allowedHosts   []string
	allowedOrigins []string
	drainDelay     time.Duration
	clientIPHeader string

	givenPublicURL   string
	publicURL        *url.URL
	authServers      []string
	jwksURLs         []string
	introspectionURL string
	audiences        []string
	scopes           []string
	apiKeys          map[string]secret // by name
	partnerSecrets   map[string]secret

	client providerClient
	tokens tokenSettings
	issuer issuerSettings

	lfxURL, lfxAudience               string
	lfxToken                          secret
	lensURL, lensAudience             string
	lensTimeout                       time.Duration
	onboardingURL, onboardingAudience string

	catalog       catalogSettings
	confirmWrites bool
	resultLimit   int
	rateLimit     rate
	policyPath    string

	audit               string
	auditKey            secret
	adminAddr           string
	securityContact     string
	debug, debugTraffic bool
	demo                bool
	personToken         secret

	signsIn  bool // there is a way in that needs no policy
	problems []error
	warnings []string
}

// settings lists every setting. Each is a flag and, as LFXMCP_ and its name in capitals, a variable.
func (c *config) settings() []setting {
	return append([]setting{
		{"mode", modeStdio, oneOf(&c.mode, modeStdio, modeHTTP), "stdio or http"},
		{"demo", "", toggle(&c.demo), "run against a built-in fake of LFX, with nothing else to set"},
		{"http.host", "127.0.0.1", text(&c.host), "address to listen on"},
		{"http.port", "8080", parsed(&c.port, parsePort), "port to listen on"},
		{"http.allowed_hosts", "", list(&c.allowedHosts, parseHost),
			"Host names to answer to, beside the public URL's, localhost and IP addresses"},
		{"http.allowed_origins", "", list(&c.allowedOrigins, parseOrigin),
			"origins of web pages that may call /mcp, or *"},
		{"http.drain_delay", "0s", parsed(&c.drainDelay, parseDuration),
			"how long to go on serving after SIGTERM, while a load balancer notices"},
		{"http.client_ip_header", "", text(&c.clientIPHeader),
			"header in which your proxy gives the caller's address, for the budgets of failed sign-ins " +
				"and to pass on in token exchanges"},

		{"mcp_api.public_url", "", parsed(&c.givenPublicURL, parseURL),
			"the URL that clients use, and the audience of their tokens; " +
				"with no path, /mcp is added (default http://HOST:PORT/mcp)"},
		{"mcp_api.auth_servers", "", list(&c.authServers, parseSecureURL), "issuers whose tokens are accepted"},
		{"mcp_api.audiences", "", list(&c.audiences, asGiven), "further audiences to accept"},
		{"mcp_api.jwks_urls", "", list(&c.jwksURLs, parseSecureURL),
			"URL of each auth server's signing keys, in the same order (default: from discovery)"},
		{"mcp_api.introspection_url", "", parsed(&c.introspectionURL, parseSecureURL),
			"the provider's RFC 7662 endpoint, to accept its opaque tokens"},
		{"mcp_api.scopes", "openid,profile,email,read:all,manage:all", list(&c.scopes, parseScope),
			"scopes that clients are told to ask for"},

		{"token_endpoint", "", parsed(&c.client.tokenEndpoint, parseSecureURL),
			"where the server gets its upstream tokens (default: from the first auth server's discovery)"},
		{"client_id", "", text(&c.client.id), "the server's client id at the identity provider"},
		{"client_secret", "", hidden(&c.client.secret, asGiven), "the server's client secret"},
		{"client_auth", "", parsed(&c.client.authMethod, parseClientAuth),
			"where the secret is sent: form or basic (default: form, unless discovery offers only basic)"},
		{"client_assertion_signing_key", "", hidden(&c.client.signingKey, parseSigningKey),
			"RSA, EC or Ed25519 key in PEM, used in place of the secret"},
		{"client_assertion_key_id", "", text(&c.client.keyID), "that key's id at the provider, sent as kid"},
		{"client_assertion_certificate", "", fromFileToo(parsed(&c.client.certificate, parseCertificate)),
			"that key's certificate in PEM, whose hash is sent as x5t (default: one in the key's PEM)"},
		{"client_assertion_audience", "", text(&c.client.assertionAudience),
			"aud of the assertion (default: the tenant's URL for Auth0, else token_endpoint)"},
		{"client_credentials.params", "", parsed(&c.tokens.forms.own, parseOwnForm),
			"the whole form that gets the server's own token, as a query with {audience}"},
		{"token_exchange.params", "", parsed(&c.tokens.forms.exchange, parseExchangeForm),
			"the whole form that trades a person's token, as a query with {token} and {audience}; " +
				"or off, for a provider that has no exchange"},
		{"token_exchange.subject_token_type", "", text(&c.tokens.subjectTokenType),
			"subject_token_type of exchanges (default: the public URL)"},
		{"token_exchange.requested_token_type", "", text(&c.tokens.requestedTokenType),
			"requested_token_type, if the provider wants one"},
		{"token_exchange.issuers", "", list(&c.tokens.issuers, parseSecureURL),
			"auth servers whose tokens may be sent to token_endpoint " +
				"(default: the one whose URL token_endpoint starts with, else the first)"},

		{"lfx_api_url", "", parsed(&c.lfxURL, parseURL), "base URL of the LFX API"},
		{"lfx_api_audience", "", text(&c.lfxAudience),
			"audience of tokens for LFX (default: lfx_api_url exactly as given)"},
		{"lfx_token", "", hidden(&c.lfxToken, parseToken), "an LFX token to use in stdio mode"},
		{"lens_api_url", "", parsed(&c.lensURL, parseURL), "base URL of LFX Lens"},
		{"lens_api_audience", "", text(&c.lensAudience), "audience of tokens for Lens"},
		{"lens_timeout", "120s", parsed(&c.lensTimeout, parseDuration), "how long a Lens call may take"},
		{"onboarding_api_url", "", parsed(&c.onboardingURL, parseURL), "base URL of Member Onboarding"},
		{"onboarding_api_audience", "", text(&c.onboardingAudience), "audience of tokens for Member Onboarding"},

		{"tools", "", list(&c.catalog.tools, asGiven),
			"tools and areas to offer, or all (default: all but those that docs/tools.md marks as off)"},
		{"read_only", "", toggle(&c.catalog.readOnly), "offer only tools that change nothing"},
		{"committees_as_groups", "", toggle(&c.catalog.asGroups),
			"say group for committee in tool names, arguments and descriptions"},
		{"confirm_writes", "", toggle(&c.confirmWrites), "have the person confirm deletes and emails"},
		{"result_limit", "36KB", parsed(&c.resultLimit, parseResultLimit),
			"the most that a tool returns at once, from 4KB to 1000KB; common assistants cut longer results"},
		{"rate_limit", "6000/m", parsed(&c.rateLimit, parseRate),
			"tool calls, resource reads and completions by one caller on one replica, per s, m, h or d; or off"},
		{"policy", "", text(&c.policyPath), "path of the policy file"},

		{"audit", auditPseudonyms, oneOf(&c.audit, auditPseudonyms, auditNames, auditOff),
			"how the audit log shows callers: pseudonyms, names, or off"},
		{"audit_key", "", hidden(&c.auditKey, asGiven), "secret that keeps pseudonyms from being guessed"},
		{"admin.addr", "", parsed(&c.adminAddr, parseAddress), "HOST:PORT at which to serve /metrics"},
		{"security_contact", "", parsed(&c.securityContact, parseContact),
			"email address or https URL for /.well-known/security.txt"},
		{"check_token", "", hidden(&c.personToken, parseToken), "a person's access token, for -check to try"},
		{"debug", "", toggle(&c.debug), "log token grants and failed upstream requests"},
		{"debug_traffic", "", toggle(&c.debugTraffic), "log the route and status of every request, in and out"},
	}, c.issuerSettings()...)
}

// newConfig reads the settings. It goes on after a problem, so that all are reported at once.
func newConfig(given *givenSettings) *config {
	c := &config{
		apiKeys: asSecrets(given.apiKeys), partnerSecrets: asSecrets(given.partnerSecrets),
		problems: slices.Clone(given.problems), warnings: slices.Clone(given.warnings),
	}
	for _, s := range c.settings() {
		for _, value := range []string{s.fallback, given.values[s.name]} {
			if value == "" {
				continue
			}
			if err := s.set(value); err != nil {
				c.problems = append(c.problems, fmt.Errorf("%s (%s): %w", s.name, variableName(s.name), err))
			}
		}
	}
	c.fillAddresses()
	c.fillProviderDefaults(given)
	c.checkTogether(given)
	if c.mode == modeHTTP {
		c.checkForHTTP(given)
	}
	c.completeIssuer(given)
	return c
}

func asSecrets(texts map[string]string) map[string]secret {
	secrets := map[string]secret{}
	for name, text := range texts {
		secrets[name] = newSecret(text)
	}
	return secrets
}

func (c *config) describePartnerSecret(partner string) (name, variable string, size int) {
	name = strings.TrimPrefix(variableName(partner), variablePrefix)
	return name, partnerSecretPrefix + name, c.partnerSecrets[name].size()
}

func (c *config) fillAddresses() {
	c.host = strings.Trim(c.host, "[]")
	c.givenPublicURL = cmp.Or(c.givenPublicURL, "http://"+c.dialAddress()+"/mcp")
	address, err := url.Parse(strings.TrimRight(c.givenPublicURL, "/"))
	c.require(err == nil, "http.host", "give a host name or an IP address")
	c.publicURL = cmp.Or(address, &url.URL{})
	c.publicURL.Host = strings.ToLower(c.publicURL.Host)
	c.publicURL.Path = cmp.Or(c.publicURL.Path, "/mcp")
	c.audiences = union(c.audiences, c.resource(), c.givenPublicURL)
	c.lfxAudience = cmp.Or(c.lfxAudience, c.lfxURL) // A provider compares audiences exactly, final slash and all.
}

func (c *config) fillProviderDefaults(given *givenSettings) {
	client := &c.client
	if bare := strings.TrimSuffix(client.tokenEndpoint, "/"); strings.HasSuffix(bare, "/oauth/token") {
		client.tokenEndpoint = bare
	}
	if client.certificate == nil {
		// A key's file often holds its certificate, or a whole chain.
		client.certificate, _ = parseCertificate(given.values["client_assertion_signing_key"])
		if client.certificate != nil && !client.certifiesOwnKey() {
			client.certificate = nil
		}
	}
	c.tokens.subjectTokenType = cmp.Or(c.tokens.subjectTokenType, c.givenPublicURL)
	if c.tokens.issuers != nil || c.authServers == nil {
		return
	}
	// With an endpoint of its own for signing in, the first auth server need not own token_endpoint.
	owner := c.ownerOf(client.tokenEndpoint)
	isElsewhere := given.has("issuer.token_endpoint") && given.has("token_endpoint")
	if owner >= 0 || !isElsewhere {
		c.tokens.issuers = []string{c.authServers[max(owner, 0)]}
	}
}

// ownerOf is the index of the auth server with the longest URL that the endpoint starts with, or -1.
func (c *config) ownerOf(endpoint string) int {
	owner, longest := -1, 0
	for i, issuer := range c.authServers {
		if len(issuer) > longest && strings.HasPrefix(endpoint, strings.TrimSuffix(issuer, "/")+"/") {
			owner, longest = i, len(issuer)
		}
	}
	return owner
}

// checkTogether goes by what was given, so that a wrong value is not also reported as missing.
func (c *config) checkTogether(given *givenSettings) {
	for _, name := range []string{"lens", "onboarding"} {
		if given.has(name + "_api_url") {
			c.require(given.has(name+"_api_audience"), name+"_api_audience", "needed with "+name+"_api_url")
		}
	}
	if given.has("onboarding_api_url") {
		c.advise(given.has("lfx_api_url"),
			"the Discord and email tools need lfx_api_url too, since LFX says who may use them")
	}
	if c.jwksURLs != nil {
		c.require(len(c.jwksURLs) == len(c.authServers), "mcp_api.jwks_urls",
			"give one for each of mcp_api.auth_servers")
	}
	for _, name := range []string{"client_assertion_key_id", "client_assertion_certificate"} {
		c.require(!given.has(name) || given.has("client_assertion_signing_key"), name,
			"needs client_assertion_signing_key")
	}
	if c.client.certificate != nil && c.client.signingKey.isSet() {
		c.require(c.client.certifiesOwnKey(), "client_assertion_certificate",
			"is not that of client_assertion_signing_key")
	}
	if given.has("token_exchange.params") {
		c.require(!given.has("token_exchange.subject_token_type", "token_exchange.requested_token_type"),
			"token_exchange.params", "is the whole form, so move subject_token_type and requested_token_type into it")
	}
	if given.has("mcp_api.introspection_url") {
		c.require(given.has("mcp_api.auth_servers"), "mcp_api.auth_servers", "needed with mcp_api.introspection_url")
	}
	c.require(c.lensTimeout > 0, "lens_timeout", "must be more than zero")
	c.require(isRoutePath(c.publicURL.Path), "mcp_api.public_url", "give it a plain path such as /mcp")
	for _, issuer := range c.tokens.issuers {
		c.require(containsURL(c.authServers, issuer), "token_exchange.issuers",
			"name only issuers that are in mcp_api.auth_servers")
	}
	for name, address := range map[string]string{"lfx": c.lfxURL, "lens": c.lensURL, "onboarding": c.onboardingURL} {
		c.advise(address == "" || isSecureURL(address),
			name+"_api_url is plain http, so tokens travel to it unencrypted")
	}
	hasProof := given.has("client_secret", "client_assertion_signing_key")
	if c.mode == modeStdio && (hasProof || given.has("token_endpoint", "client_id")) {
		isComplete := given.has("client_id") && given.has("token_endpoint", "mcp_api.auth_servers")
		c.advise(isComplete && hasProof, "client credentials are not used: "+
			"they need token_endpoint, client_id, and client_secret or client_assertion_signing_key")
	}
}

func (c *config) checkForHTTP(given *givenSettings) {
	c.signsIn = given.has("mcp_api.auth_servers") || len(c.apiKeys) > 0
	signsPeopleIn := given.has("issuer.keys") && !given.has("issuer.client_id")
	if signsPeopleIn || given.has("lfx_api_url", "lens_api_url", "mcp_api.introspection_url") {
		c.require(given.has("token_endpoint", "mcp_api.auth_servers"), "token_endpoint",
			"needed in HTTP mode, to get upstream tokens")
		c.require(given.has("client_id"), "client_id", "needed in HTTP mode, to get upstream tokens")
		c.require(given.has("client_secret", "client_assertion_signing_key"), "client_secret",
			"needed in HTTP mode, unless client_assertion_signing_key is set")
	}
	c.advise(!given.has("lfx_token"), "lfx_token is ignored in HTTP mode, where each caller gets a token of their own")
	if given.has("mcp_api.auth_servers") && !isLoopback(c.host) {
		c.advise(given.has("mcp_api.public_url"),
			"mcp_api.public_url is not set, so tokens must have the audience "+c.resource())
	}
	for name, key := range c.apiKeys {
		for otherName, other := range c.apiKeys {
			if name < otherName && key.equals(other) {
				c.problems = append(c.problems, fmt.Errorf("%s%s and %[1]s%[3]s are the same key, "+
					"so it is unclear who signs in with it; remove or change one", apiKeyPrefix, name, otherName))
			}
		}
		c.advise(key.size() >= 20, apiKeyPrefix+name+" is short enough to guess; make one with: openssl rand -hex 32")
	}
}

func (c *config) require(holds bool, name, fix string) {
	if !holds {
		c.problems = append(c.problems, fmt.Errorf("%s (%s): %s", name, variableName(name), fix))
	}
}

func (c *config) advise(holds bool, warning string) {
	if !holds {
		c.warnings = append(c.warnings, warning)
	}
}

func (c *config) resource() string { return c.publicURL.String() }

// dialAddress is where this machine reaches the server, which a wildcard address is not.
func (c *config) dialAddress() string {
	host := c.host
	if net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, strconv.Itoa(c.port))
}

// Reading the settings from flags, variables and files.

const (
	variablePrefix      = "LFXMCP_"
	apiKeyPrefix        = variablePrefix + "API_CREDENTIALS_"
	partnerSecretPrefix = variablePrefix + "PARTNER_SECRETS_"
	fileSuffix          = "_file"

	leftOutOfBuild = "this binary was built with -tags minimal, which leaves out issuer mode and added services; " +
		"use the full build, or remove the setting"
)

type setting struct {
	name, fallback string
	settingValue
	help string
}

type settingValue struct {
	set                 func(string) error
	isSwitch, takesFile bool
}

// Commands are flags that do one thing and exit. They have no variables.
var commands = []struct{ name, value, help string }{
	{"check", "", "try the configuration for real, print a line for each step, and exit"},
	{"healthcheck", "", "exit 0 if the server on http.port is alive"},
	{"learn", "FILE.har", "print an OpenAPI description of the traffic that a browser recorded"},
	{"version", "", "print the version"},
}

// givenSettings is what the flags and the environment say, still as text.
type givenSettings struct {
	values                  map[string]string // by the name of the setting or command
	apiKeys, partnerSecrets map[string]string
	problems                []error
	warnings                []string
}

// has reports whether any of the settings was given.
func (g *givenSettings) has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return g.values[name] != "" })
}

func (g *givenSettings) asksFor(command string) bool {
	on, err := parseSwitch(g.values[command])
	return on || err != nil // Nobody who typed it meant to start the server.
}

func variableName(setting string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(strings.ReplaceAll(setting, ".", "_"), "-", "_"))
}

// readSettings returns flag.ErrHelp for -h. A flag wins over a variable, and an empty variable is unset.
func readSettings(args, environ []string) (*givenSettings, error) {
	given := &givenSettings{
		values: map[string]string{}, apiKeys: map[string]string{}, partnerSecrets: map[string]string{},
	}
	fromFlags := map[string]string{}
	flags := flag.NewFlagSet("lfx-mcp", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	byVariable := map[string]string{}
	define := func(name string, isSwitch bool) {
		record := func(value string) error { fromFlags[name] = unpasted(value); return nil }
		if isSwitch {
			flags.BoolFunc(name, "", record)
		} else {
			flags.Func(name, "", record)
		}
	}
	for _, s := range new(config).settings() {
		define(s.name, s.isSwitch)
		byVariable[variableName(s.name)] = s.name
		if s.takesFile {
			define(s.name+fileSuffix, false)
			byVariable[variableName(s.name+fileSuffix)] = s.name + fileSuffix
		}
	}
	for _, command := range commands {
		define(command.name, command.value == "")
	}
	if err := flags.Parse(args); err != nil {
		return nil, explainFlagError(err, slices.Sorted(maps.Values(byVariable)))
	}
	if flags.NArg() > 0 {
		return nil, errors.New("only flags are taken; write a switch as -name or -name=false")
	}
	given.readEnvironment(environ, byVariable)
	for name := range fromFlags {
		name = strings.TrimSuffix(name, fileSuffix)
		delete(given.values, name)
		delete(given.values, name+fileSuffix)
	}
	maps.Copy(given.values, fromFlags)
	given.readFiles(given.values, func(name string) string { return name + " (" + variableName(name) + ")" })
	given.readFiles(given.apiKeys, func(name string) string { return apiKeyPrefix + name })
	given.readFiles(given.partnerSecrets, func(name string) string { return partnerSecretPrefix + name })
	return given, nil
}

func explainFlagError(err error, known []string) error {
	_, name, isUnknown := strings.Cut(err.Error(), "not defined: -")
	switch {
	case isUnknown && isLeftOut(variableName(name)):
		return fmt.Errorf("-%s: %s", name, leftOutOfBuild)
	case isUnknown:
		return fmt.Errorf("%w; did you mean -%s?", err, nearest(name, known))
	case strings.HasPrefix(err.Error(), "bad flag syntax"): // It quotes the argument, which may be a key.
		return errors.New("an argument is not a flag; write each as -name=value")
	}
	return err
}

func (g *givenSettings) readEnvironment(environ []string, byVariable map[string]string) {
	for _, entry := range environ {
		variable, value, _ := strings.Cut(entry, "=")
		variable = strings.ToUpper(variable)
		value = unpasted(value)
		keyName, isKey := strings.CutPrefix(variable, apiKeyPrefix)
		partnerName, isPartner := strings.CutPrefix(variable, partnerSecretPrefix)
		switch {
		case !strings.HasPrefix(variable, variablePrefix), value == "":
		case isKey:
			g.apiKeys[keyName] = value
		case isPartner:
			g.partnerSecrets[partnerName] = value
		case byVariable[variable] != "":
			g.values[byVariable[variable]] = value
		case isLeftOut(variable):
			g.problems = append(g.problems, fmt.Errorf("%s: %s", variable, leftOutOfBuild))
		default:
			meant := nearest(variable, slices.Sorted(maps.Keys(byVariable)))
			g.warnings = append(g.warnings, fmt.Sprintf("%s is not a setting; did you mean %s?", variable, meant))
		}
	}
}

// readFiles replaces each NAME_file by NAME, with the content of the file.
func (g *givenSettings) readFiles(values map[string]string, variable func(string) string) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !strings.HasSuffix(strings.ToLower(name), fileSuffix) {
			continue
		}
		target := name[:len(name)-len(fileSuffix)]
		data, err := readTextFile(values[name])
		content := unpasted(string(data))
		delete(values, name)
		switch {
		case values[target] != "":
			err = fmt.Errorf("set this or %s, not both", variable(target))
		case err != nil: // The value is not repeated: it may be the secret itself, put here by mistake.
			err = fmt.Errorf("give the path of a readable file (%w)", errors.Unwrap(err))
		case content == "":
			err = errors.New("the file is empty")
		default:
			values[target] = content
			continue
		}
		g.problems = append(g.problems, fmt.Errorf("%s: %w", variable(name), err))
	}
}

// unpasted removes what pasting and env files add around a value.
func unpasted(value string) string {
	value = strings.TrimSpace(strings.TrimPrefix(value, byteOrderMark))
	for _, mark := range []string{`"`, "'"} {
		inner, opens := strings.CutPrefix(value, mark)
		inner, closes := strings.CutSuffix(inner, mark)
		if opens && closes {
			return strings.TrimSpace(inner)
		}
	}
	return value
}

func isLeftOut(variable string) bool {
	return isMinimal && strings.HasPrefix(variable, variableName("issuer."))
}

func printHelp(out io.Writer) {
	fmt.Fprint(out, "lfx-mcp gives AI assistants the LFX platform as MCP tools. Try: ", demoCommand, "\n\n",
		"Each setting is also a variable: -http.port is LFXMCP_HTTP_PORT. A flag wins. Lists take commas.\n",
		"Those marked * can come from a file: -client_secret_file or LFXMCP_CLIENT_SECRET_FILE.\n",
		"API keys are variables only: ", apiKeyPrefix, "<NAME>=<secret>.\n\n")
	for _, s := range new(config).settings() {
		if s.fallback != "" {
			s.help += " (default " + s.fallback + ")"
		}
		if s.takesFile {
			s.name += " *"
		}
		fmt.Fprintf(out, "  -%-36s %s\n", s.name, s.help)
	}
	fmt.Fprintln(out)
	for _, command := range commands {
		if command.name != "learn" || !isMinimal {
			fmt.Fprintf(out, "  -%-36s %s\n", command.name+" "+command.value, command.help)
		}
	}
}

func parsed[T any](into *T, parse func(string) (T, error)) settingValue {
	return settingValue{set: func(text string) error {
		value, err := parse(text)
		if err == nil {
			*into = value
		}
		return err
	}}
}

func asGiven(text string) (string, error) { return text, nil }
func text(into *string) settingValue      { return parsed(into, asGiven) }

func toggle(into *bool) settingValue {
	return settingValue{set: parsed(into, parseSwitch).set, isSwitch: true}
}

// hidden is a setting whose value is a credential.
func hidden(into *secret, parse func(string) (string, error)) settingValue {
	return fromFileToo(parsed(into, func(text string) (secret, error) {
		text, err := parse(text)
		return newSecret(text), err
	}))
}

func fromFileToo(value settingValue) settingValue {
	value.takesFile = true
	return value
}

func oneOf(into *string, values ...string) settingValue {
	return parsed(into, func(text string) (string, error) { return chooseOne(values, text) })
}

func list[T any](into *[]T, parse func(string) (T, error)) settingValue {
	return parsed(into, func(text string) (values []T, err error) {
		for _, entry := range splitList(text) {
			value, err := parse(entry)
			if err != nil {
				return nil, err
			}
			values = append(values, value)
		}
		return values, nil
	})
}

func parseToken(text string) (string, error) {
	words := strings.Fields(text)
	if len(words) == 2 && strings.EqualFold(words[0], "Bearer") {
		words = words[1:]
	}
	if len(words) != 1 {
		return "", errors.New("give the token alone, on one line")
	}
	return words[0], nil
}

var (
	pemPrivateKey  = regexp.MustCompile(`(?s)-----BEGIN [A-Z ]*PRIVATE KEY-----(.*?)-----END`)
	pemCertificate = regexp.MustCompile(`(?s)-----BEGIN CERTIFICATE-----(.*?)-----END`)
	pemLineBreaks  = regexp.MustCompile(`\\+[rn]|\s`)
)

// decodePEM does without the line breaks, since pasting turns them into \n or spaces. It also takes
// the base64 alone, and a whole PEM in base64.
func decodePEM(text string, block *regexp.Regexp) []byte {
	if found := block.FindStringSubmatch(text); found != nil {
		text = found[1]
	}
	der, _ := base64.StdEncoding.DecodeString(pemLineBreaks.ReplaceAllString(text, "")) // Bad text is no DER either.
	if block.Match(der) {
		return decodePEM(string(der), block)
	}
	return der
}

// parseSigningKey returns DER. An RSA key is always in PKCS#1, since other keys are derived from it.
func parseSigningKey(text string) (string, error) {
	der := decodePEM(text, pemPrivateKey)
	switch key, _ := readPrivateKey(der); key := key.(type) {
	case nil:
		return "", errors.New("give an unencrypted private key in PEM: RSA of 2048 bits or more, EC or Ed25519; " +
			"for a path, use the _file variant")
	case *rsa.PrivateKey:
		der = x509.MarshalPKCS1PrivateKey(key)
	}
	return string(der), nil
}

func parseCertificate(text string) ([]byte, error) {
	der := decodePEM(text, pemCertificate)
	if _, err := x509.ParseCertificate(der); err != nil {
		return nil, errors.New("give an X.509 certificate in PEM; for a path, use the _file variant")
	}
	return der, nil
}

// parseClientAuth also takes the registered names, client_secret_post and client_secret_basic.
func parseClientAuth(text string) (string, error) {
	text = strings.TrimPrefix(strings.ToLower(text), "client_secret_")
	if text == "post" || text == "body" {
		return authInForm, nil
	}
	return chooseOne([]string{authInForm, authByBasic}, text)
}
