// Every setting, its default and help, and the checks across them.

package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	modeStdio           = "stdio"
	modeHTTP            = "http"
	tokenCommandSetting = "lfx_token_command"
	lineWidth           = 100
	nameColumnWidth     = 32
)

var isRoutePath = lazyMatcher(`^(/[\w~-][\w.~-]*)+$`)

// config is the settings, parsed and with their defaults filled in. settingGroups describes each.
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

type settingGroup struct {
	title    string
	settings []setting
}

// settingGroups lists every setting. Each is a flag and, as LFXMCP_ and its name in capitals, a variable.
func (c *config) settingGroups() []settingGroup {
	groups := []settingGroup{{"Getting started", []setting{
		{"demo", "", switchSetting(&c.demo), "use a built-in fake of LFX with fictional data; nothing else is needed"},
		{"mode", modeStdio, choiceSetting(&c.mode, modeStdio, modeHTTP),
			"stdio, for one person on their own computer; or http, for a shared server"},
		{"lfx_api_url", "", parsedSetting(&c.lfxURL, parseURL), "base URL of the LFX API"},
		{"lfx_token", "", secretSetting(&c.lfxToken, parseToken),
			"on stdio, your LFX token itself; a file that holds it is read again when it changes"},
		{tokenCommandSetting, "", parsedSetting(&c.lfxTokenCommand, parseCommand),
			"on stdio, a command that prints your LFX token, such as 'lfx auth token'; it is run again when needed. " +
				"Give it the same --insecure-storage or --backend that 'lfx auth login' had"},
	}}, {"Which tools, and how they answer", []setting{
		{"tools", "", listSetting(&c.catalog.tools, parseAnyText),
			"which tools to offer: their names, areas such as meetings, or all " +
				"(default: all but hello_world, user_info and the two for standard metrics)"},
		{"read_only", "", switchSetting(&c.catalog.readOnly), "offer only tools that change nothing"},
		{"confirm_writes", "", switchSetting(&c.confirmWrites),
			"ask the person before a delete, send_email, a change that mails everyone invited to a meeting, " +
				"a subscription that also gives a seat, or an application to a committee"},
		{"committees_as_groups", "", switchSetting(&c.catalog.asGroups),
			"say group in place of committee in tool names, arguments and descriptions"},
		{"lfx_app_url", "", parsedSetting(&c.appURL, parseURL),
			"base URL of LFX's web pages; with it, each meeting has the url from which people join"},
		{"apps", "true", switchSetting(&c.catalog.withPictures),
			"offer pictures of the reports to assistants that can show them; the minimal build has none"},
		{"result_limit", "36KB", parsedSetting(&c.resultLimit, parseResultLimit),
			"the most that a tool returns at once, from 4KB to 1000KB; common assistants cut longer results"},
		{"rate_limit", "6000/m", parsedSetting(&c.rateLimit, parseRate),
			"how many calls one caller may make on one replica, per s, m, h or d; or off"},
		{"policy", "", textSetting(&c.policyPath), "path of the policy file, which says who may use which tools"},
	}}, {"Other services", []setting{
		{"lens_api_url", "", parsedSetting(&c.lensURL, parseURL), "base URL of Lens, LFX's analytics service"},
		{"lens_api_audience", "", textSetting(&c.lensAudience), "audience of tokens for Lens"},
		{"lens_timeout", "120s", parsedSetting(&c.lensTimeout, parseDuration), "how long a Lens call may take"},
		{"onboarding_api_url", "", parsedSetting(&c.onboardingURL, parseURL),
			"base URL of Member Onboarding, the service behind the Discord and email tools"},
		{"onboarding_api_audience", "", textSetting(&c.onboardingAudience), "audience of tokens for Member Onboarding"},
	}}, {"Listening on HTTP", []setting{
		{"http.host", "127.0.0.1", textSetting(&c.host), "address to listen on"},
		{"http.port", "8080", parsedSetting(&c.port, parsePort), "port to listen on"},
		{"http.allowed_hosts", "", listSetting(&c.allowedHosts, parseHost),
			"more host names to answer to; the public URL's, localhost and IP addresses always work"},
		{"http.allowed_origins", "", listSetting(&c.allowedOrigins, parseOrigin),
			"origins of web pages that may call /mcp, or * for any"},
		{"http.drain_delay", "0s", parsedSetting(&c.drainDelay, parseDuration),
			"how long to go on serving after SIGTERM, so that a load balancer has time to stop sending requests"},
		{"http.client_ip_header", "", textSetting(&c.clientIPHeader),
			"the header in which your proxy gives the caller's IP address; " +
				"failed sign-ins are counted by that address, and token exchanges pass it to the provider"},
	}}, {"Which tokens are accepted over HTTP", []setting{
		{"mcp_api.public_url", "", parsedSetting(&c.givenPublicURL, parseURL),
			"the URL that clients use, which is also the audience of their tokens; " +
				"if it has no path, /mcp is added (default: http://HOST:PORT/mcp)"},
		{"mcp_api.auth_servers", "", listSetting(&c.authServers, parseSecureURL),
			"issuer URLs of the identity providers whose tokens are accepted"},
		{"mcp_api.audiences", "", listSetting(&c.audiences, parseAnyText), "more audiences to accept"},
		{"mcp_api.jwks_urls", "", listSetting(&c.jwksURLs, parseSecureURL),
			"URL of each auth server's signing keys, in the same order (default: from its discovery document)"},
		{"mcp_api.introspection_url", "", parsedSetting(&c.introspectionURL, parseSecureURL),
			"the provider's introspection endpoint (RFC 7662); set it to accept tokens that are not JWTs"},
		{"mcp_api.scopes", "openid,profile,email,read:all,manage:all", listSetting(&c.scopes, parseScope),
			"scopes that clients are told to ask for"},
	}}, {"How the server gets tokens for the services", []setting{
		{"lfx_api_audience", "", textSetting(&c.lfxAudience),
			"audience of tokens for LFX (default: lfx_api_url exactly as given)"},
		{"token_endpoint", "", parsedSetting(&c.client.tokenEndpoint, parseSecureURL),
			"the provider's token endpoint (default: from the first auth server's discovery document)"},
		{"client_id", "", textSetting(&c.client.id), "the server's client id at the identity provider"},
		{"client_secret", "", secretSetting(&c.client.secret, parseAnyText), "the server's client secret"},
		{"client_auth", "", parsedSetting(&c.client.authMethod, parseClientAuth),
			"how the secret is sent: form, in the body; or basic, in a header " +
				"(default: form, unless the provider offers only basic)"},
		{"client_assertion_signing_key", "", secretSetting(&c.client.signingKey, parseSigningKey),
			"an RSA, EC or Ed25519 key in PEM; the server then sends a signed assertion in place of the secret"},
		{"client_assertion_key_id", "", textSetting(&c.client.keyID), "that key's id at the provider, sent as kid"},
		{"client_assertion_certificate", "", withFileVariant(parsedSetting(&c.client.certificate, parseCertificate)),
			"that key's certificate in PEM, whose hash is sent as x5t (default: one in the key's PEM)"},
		{"client_assertion_audience", "", textSetting(&c.client.assertionAudience),
			"audience of the assertion (default: the tenant's URL for Auth0, and otherwise token_endpoint)"},
		{"client_credentials.params", "", parsedSetting(&c.tokens.forms.clientCredentials, parseClientCredentialsForm),
			"replaces the form that asks for the server's own token; write it as a URL query, using {audience}"},
		{"token_exchange.params", "", parsedSetting(&c.tokens.forms.exchange, parseExchangeForm),
			"replaces the form that exchanges a person's token; write it as a URL query, " +
				"using {token} and {audience}; or off, if the provider has no token exchange"},
		{"token_exchange.subject_token_type", "", textSetting(&c.tokens.subjectTokenType),
			"the subject_token_type to send in exchanges (default: the public URL)"},
		{"token_exchange.requested_token_type", "", textSetting(&c.tokens.requestedTokenType),
			"the requested_token_type to send in exchanges, if the provider wants one"},
		{"token_exchange.issuers", "", listSetting(&c.tokens.issuers, parseSecureURL),
			"auth servers whose tokens may be sent to token_endpoint " +
				"(default: the one whose URL token_endpoint starts with, and otherwise the first)"},
	}}, {
		"Issuer mode, in which this server signs people in", c.issuerSettings(),
	}, {"Logs, metrics and checks", []setting{
		{"audit", auditPseudonyms, choiceSetting(&c.audit, auditPseudonyms, auditNames, auditOff),
			"how the audit log shows callers: pseudonyms, names, or off"},
		{"audit_key", "", secretSetting(&c.auditKey, parseAnyText),
			"secret from which pseudonyms are made (default: one derived from the client's secret or signing key)"},
		{"admin.addr", "", parsedSetting(&c.adminAddr, parseAddress), "HOST:PORT at which to serve /metrics"},
		{"security_contact", "", parsedSetting(&c.securityContact, parseContact),
			"email address or https URL for /.well-known/security.txt"},
		{"check_token", "", secretSetting(&c.checkToken, parseToken), "a person's access token, for -check to try"},
		{"debug", "", switchSetting(&c.debug), "log requests for tokens, and requests to services that fail"},
		{"debug_traffic", "", switchSetting(&c.debugTraffic), "log the route and status of every request, in and out"},
	}}}
	return slices.DeleteFunc(groups, func(group settingGroup) bool { return group.settings == nil })
}

func (c *config) settings() []setting {
	return slices.Concat(mapEach(c.settingGroups(), func(group settingGroup) []setting { return group.settings })...)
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

// stdioToken is nil if the person gave no token of their own.
func (c *config) stdioToken(log *slog.Logger) *stdioToken {
	const orUseCommand = ", or set lfx_token_command='lfx auth token', which keeps it fresh."
	own := &stdioToken{audience: c.lfxAudience, log: log, kept: newCache[string, secret](1)}
	file, err := os.Stat(expandHome(c.lfxTokenPath))
	switch {
	case c.lfxTokenCommand != nil:
		own.setting, own.fix = tokenCommandSetting, "Sign in again, as with: lfx auth login. No restart is needed."
		own.read = own.keeping(func(ctx context.Context) (secret, error) {
			return runTokenCommand(ctx, c.lfxTokenCommand, tokenCommandTimeout)
		})
	case !c.lfxToken.isSet():
		return nil
	case err == nil && file.Mode().IsRegular(): // A pipe, such as a shell's <(command), can be read only once.
		own.setting, own.fix = "lfx_token_file", "Save a new token in that file"+orUseCommand
		own.read = func(context.Context) (secret, error) { return readTokenFile(c.lfxTokenPath) }
	default:
		own.setting, own.fix = "lfx_token", "Put a new token in lfx_token and restart"+orUseCommand
		own.read = func(context.Context) (secret, error) { return c.lfxToken, nil }
	}
	return own
}

func readTokenFile(path string) (secret, error) {
	text, err := readSettingFile(path)
	if err == nil {
		text, err = parseToken(text)
	}
	if err != nil {
		return secret{}, fmt.Errorf("there is no LFX token in lfx_token_file: %w", err)
	}
	return newSecret(text), nil
}

const helpIntroduction = `lfx-mcp gives AI assistants the Linux Foundation's LFX platform, as MCP tools.

` + helpOnDemo + `Give an assistant your LFX: lfx-mcp -lfx_api_url=URL -lfx_token_command='lfx auth token'
Serve many people:          lfx-mcp -mode=http, with the settings in docs/settings.md

Each setting is also a variable: -http.port is LFXMCP_HTTP_PORT. A flag wins. Lists take commas.
Those marked * can come from a file: -client_secret_file or LFXMCP_CLIENT_SECRET_FILE.
API keys are variables only: ` + apiKeyPrefix + `<NAME>=<secret>.
`

func printHelp(out io.Writer) {
	fmt.Fprint(out, helpIntroduction, "\nCommands:\n")
	for _, command := range commandFlags {
		if leftOutOfBuild(command.name) == nil {
			printEntry(out, strings.TrimSpace("-"+command.name+" "+command.operands), command.help)
		}
	}
	for _, group := range new(config).settingGroups() {
		fmt.Fprintf(out, "\n%s:\n", group.title)
		for _, s := range group.settings {
			if s.defaultValue != "" {
				s.help += " (default " + s.defaultValue + ")"
			}
			if s.takesFile {
				s.name += " *"
			}
			printEntry(out, "-"+s.name, s.help)
		}
	}
}

// printEntry prints a name, and its explanation in a second column.
func printEntry(out io.Writer, name, explanation string) {
	indent := strings.Repeat(" ", nameColumnWidth)
	start := fmt.Sprintf("  %-*s  ", nameColumnWidth-4, name)
	if len(start) > nameColumnWidth {
		start = "  " + name + "\n" + indent
	}
	fmt.Fprintln(out, start+wrapText(explanation, indent))
}

// wrapText breaks text between words. It indents each line but the first, which the caller has indented already.
func wrapText(text, indent string) string {
	var lines []string
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && utf8.RuneCountInString(indent+lines[last]+" "+word) <= lineWidth {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return strings.Join(lines, "\n"+indent)
}
