// The settings as values: parsing them, filling in the defaults, and the checks across them.

package main

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	modeStdio = "stdio"
	modeHTTP  = "http"
)

var isRoutePath = lazyMatcher(`^(/[\w~-][\w.~-]*)+$`)

// config is the settings, parsed and with their defaults filled in. main_settings.go describes each.
type config struct {
	mode, host     string
	port           int
	allowedHosts   []string
	allowedOrigins []string
	drainDelay     time.Duration
	clientIPHeader string

	givenPublicURL   string   // exactly as it was set, since a provider may use that as the audience
	publicURL        *url.URL // the same, in its standard form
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
	lfxTokenPath                      string // if lfxToken came from a file
	lfxTokenCommand                   []string
	lensURL, lensAudience             string
	lensTimeout                       time.Duration
	onboardingURL, onboardingAudience string

	catalog       catalogSettings
	confirmWrites bool
	appURL        string
	resultLimit   int
	rateLimit     rateLimit
	policyPath    string

	audit               string
	auditKey            secret
	adminAddr           string
	securityContact     string
	debug, debugTraffic bool
	demo                bool
	checkToken          secret

	hasSignInWithoutPolicy bool    // an auth server or an API key is set; otherwise only partners can sign in
	problems               []error // any of these stops the server from starting
	warnings               []string
}

// newConfig reads the settings. It goes on after a problem, so that all are reported at once.
func newConfig(given *givenSettings) *config {
	c := &config{
		apiKeys: asSecrets(given.apiKeys), partnerSecrets: asSecrets(given.partnerSecrets),
		lfxTokenPath: given.lfxTokenPath,
		problems:     slices.Clone(given.problems), warnings: slices.Clone(given.warnings),
	}
	for _, s := range c.settings() {
		for _, value := range []string{s.defaultValue, given.values[s.name]} {
			if value == "" {
				continue
			}
			if !s.takesFile && s.name != tokenCommandSetting { // A secret is no path, and a command has several.
				value = expandHome(value)
			}
			if err := s.set(value); err != nil {
				c.problems = append(c.problems, fmt.Errorf("%s: %w", nameAndVariable(s.name), err))
			}
		}
	}
	c.fillAddresses()
	c.fillProviderDefaults(given)
	c.checkCombinations(given)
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

// describePartnerSecret says where a partner's secret is set and how long it is, without giving the secret.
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
	// People's tokens go to token_endpoint only if it belongs to their issuer. When its URL doesn't tell, assume the
	// first auth server, unless issuer mode signs people in at another endpoint: then it may be another provider's.
	owner := c.authServerOwning(client.tokenEndpoint)
	isElsewhere := given.has("issuer.token_endpoint") && given.has("token_endpoint")
	if owner >= 0 || !isElsewhere {
		c.tokens.issuers = []string{c.authServers[max(owner, 0)]}
	}
}

// authServerOwning is the index of the auth server with the longest URL that the endpoint starts with, or -1.
func (c *config) authServerOwning(endpoint string) int {
	owner, longest := -1, 0
	for i, issuer := range c.authServers {
		if len(issuer) > longest && strings.HasPrefix(endpoint, strings.TrimSuffix(issuer, "/")+"/") {
			owner, longest = i, len(issuer)
		}
	}
	return owner
}

// checkCombinations checks the settings that depend on each other. It looks at what was given and not at what was
// parsed, so that a wrong value is not also reported as missing.
func (c *config) checkCombinations(given *givenSettings) {
	for _, name := range []string{"lens", "onboarding"} {
		if given.has(name + "_api_url") {
			c.require(given.has(name+"_api_audience"), name+"_api_audience", "needed with "+name+"_api_url")
		}
	}
	if given.has("onboarding_api_url") {
		c.warnUnless(given.has("lfx_api_url"),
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
	c.require(!given.has(tokenCommandSetting) || !given.has("lfx_token"), tokenCommandSetting,
		"set this or lfx_token (or its file), not both")
	c.require(c.lensTimeout > 0, "lens_timeout", "must be more than zero")
	c.require(isRoutePath(c.publicURL.Path), "mcp_api.public_url", "give it a plain path such as /mcp")
	for _, issuer := range c.tokens.issuers {
		c.require(containsURL(c.authServers, issuer), "token_exchange.issuers",
			"name only issuers that are in mcp_api.auth_servers")
	}
	for name, address := range map[string]string{"lfx": c.lfxURL, "lens": c.lensURL, "onboarding": c.onboardingURL} {
		c.warnUnless(address == "" || isSecureURL(address),
			name+"_api_url is plain http, so tokens travel to it unencrypted")
	}
	hasSecret := given.has("client_secret", "client_assertion_signing_key")
	if c.mode == modeStdio && (hasSecret || given.has("token_endpoint", "client_id")) {
		isComplete := given.has("client_id") && given.has("token_endpoint", "mcp_api.auth_servers")
		c.warnUnless(isComplete && hasSecret, "client credentials are not used: "+
			"they need token_endpoint, client_id, and client_secret or client_assertion_signing_key")
	}
}

func (c *config) checkForHTTP(given *givenSettings) {
	c.hasSignInWithoutPolicy = given.has("mcp_api.auth_servers") || len(c.apiKeys) > 0
	signsPeopleIn := given.has("issuer.keys") && !given.has("issuer.client_id")
	if signsPeopleIn || given.has("lfx_api_url", "lens_api_url", "mcp_api.introspection_url") {
		c.require(given.has("token_endpoint", "mcp_api.auth_servers"), "token_endpoint",
			"needed in HTTP mode, to get upstream tokens")
		c.require(given.has("client_id"), "client_id", "needed in HTTP mode, to get upstream tokens")
		c.require(given.has("client_secret", "client_assertion_signing_key"), "client_secret",
			"needed in HTTP mode, unless client_assertion_signing_key is set")
	}
	for _, name := range []string{"lfx_token", tokenCommandSetting} {
		c.warnUnless(!given.has(name), name+" is ignored in HTTP mode, where each caller gets a token of their own")
	}
	if given.has("mcp_api.auth_servers") && !isLoopback(c.host) {
		c.warnUnless(given.has("mcp_api.public_url"),
			"mcp_api.public_url is not set, so tokens must have the audience "+c.resource())
	}
	for name, key := range c.apiKeys {
		for otherName, other := range c.apiKeys {
			if name < otherName && key.equals(other) {
				c.problems = append(c.problems, fmt.Errorf("%s%s and %[1]s%[3]s are the same key, "+
					"so it is unclear who signs in with it; remove or change one", apiKeyPrefix, name, otherName))
			}
		}
		c.warnUnless(key.size() >= 20,
			apiKeyPrefix+name+" is short enough to guess; make one with: openssl rand -hex 32")
	}
}

// require records a problem with the named setting, unless the condition holds.
func (c *config) require(holds bool, name, fix string) {
	if !holds {
		c.problems = append(c.problems, fmt.Errorf("%s: %s", nameAndVariable(name), fix))
	}
}

func (c *config) warnUnless(holds bool, warning string) {
	if !holds {
		c.warnings = append(c.warnings, warning)
	}
}

// resource is the public URL, which OAuth calls the resource (RFC 8707).
func (c *config) resource() string { return c.publicURL.String() }

// dialAddress is the address at which this machine can reach the server. A wildcard such as 0.0.0.0 becomes loopback.
func (c *config) dialAddress() string {
	host := c.host
	if net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, strconv.Itoa(c.port))
}
