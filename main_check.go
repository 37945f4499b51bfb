// The -check and -healthcheck commands.

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
)

const madeUpToken = "lfx-mcp-check-made-up-token"

// checkRun is one run of -check. It gets tokens and reads, and changes nothing.
type checkRun struct {
	server      *server
	ctx         context.Context
	out         io.Writer
	causes      []string // one for each FAIL line so far
	serverToken secret   // a token that the provider gave the server
}

// check runs the steps in the order in which they depend on each other. It stops where a failure would only make
// the later steps fail too.
func (s *server) check(ctx context.Context, startErr error, out io.Writer) error {
	c := &checkRun{server: s, ctx: ctx, out: out}
	for _, warning := range slices.Concat(s.config.warnings, s.loadedPolicy.Load().file.warnings) {
		c.print("warn", warning)
	}
	if startErr != nil {
		for problem := range strings.Lines(startErr.Error()) { // Each names its setting, or its place in the policy.
			c.print("FAIL", problem)
		}
		return errors.New("the server would not start, so nothing else was tried")
	}
	c.print("ok", "settings and policy")
	for _, p := range s.auth.resource.providers {
		c.checkProvider(p)
	}
	if c.causes != nil {
		return errors.New("a provider cannot be used, so nothing else was tried")
	}
	c.checkIntrospection()
	services := s.servicesInUse()
	for _, to := range services {
		c.checkService(to)
	}
	if s.issuer != nil {
		s.issuer.check(c)
	}
	switch {
	case c.causes != nil:
	case s.config.checkToken.isSet():
		c.checkPerson(s.config.checkToken, services)
	case c.signsPeopleIn():
		c.print("note", "no person's token was tried; put one in a file, and add -check_token_file=FILE")
	}
	if c.causes != nil {
		return errors.New("the check failed; mend what the FAIL lines say, and run it again")
	}
	return nil
}

func (c *checkRun) signsPeopleIn() bool {
	return c.server.config.mode == modeHTTP && c.server.auth.resource.providers != nil
}

// print keeps the text to one line, even if it quotes another system's message.
func (c *checkRun) print(label, text string) {
	fmt.Fprintf(c.out, "%-5s %s\n", label, strings.Join(strings.FieldsFunc(text, unicode.IsControl), " "))
}

// step reports the outcome of one step. A failure with the same fix as an earlier one has the same cause, and is not
// reported again. An empty fix means that the error itself says what to do.
func (c *checkRun) step(name string, err error, fix string) (passed bool) {
	if err == nil {
		c.print("ok", name)
		return true
	}
	problem := err.Error()
	if failure := upstreamFailureOf(err); failure.problem != "" && fix != "" {
		failure.advice = "" // The advice is meant for a model. An operator gets fix.
		problem = failure.Error()
		if failure.untrusted {
			fix = "if a private CA signed it, put that CA's certificate in a file and name the file in SSL_CERT_FILE"
		}
	}
	if cause := cmp.Or(fix, problem); !slices.Contains(c.causes, cause) {
		c.causes = append(c.causes, cause)
		if fix != "" {
			problem = strings.TrimSuffix(problem, ".") + ". Fix: " + fix
		}
		c.print("FAIL", name+": "+problem)
	}
	return false
}

// upstreamFailureOf returns a copy of the failure in err, which is empty if no other system failed.
func upstreamFailureOf(err error) upstreamError {
	failure, _ := errors.AsType[*upstreamError](err)
	return *cmp.Or(failure, &upstreamError{})
}

// requireOffered fails if discovery has the list and the value is not in it. Many providers publish no list.
func (c *checkRun) requireOffered(what, value string, offered []string, fix string) (passed bool) {
	if offered == nil {
		return true
	}
	var err error
	if !slices.Contains(offered, value) {
		err = fmt.Errorf("the provider offers only %.300q", offered)
	}
	return c.step(what+" "+value, err, fix)
}

func (c *checkRun) checkProvider(p *provider) {
	metadata, err := p.metadata(c.ctx)
	switch {
	case err == nil && metadata.document == nil:
		c.print("note", p.issuer+" has no discovery document, so the endpoints are those given by hand")
		return
	case err != nil && p.jwksURL != "":
		c.print("note", p.issuer+" has no discovery document, which clients need to sign in")
	default:
		fix := "give the provider's issuer URL in mcp_api.auth_servers"
		if err == nil && metadata.Issuer != p.issuer {
			err = fmt.Errorf("the provider calls itself %.200q", metadata.Issuer)
			fix = "write it exactly so in mcp_api.auth_servers"
		}
		if !c.step("discovery at "+p.issuer, err, fix) {
			return
		}
	}
	set, err := p.refetch(c.ctx)
	if err == nil && len(set.keys) == 0 {
		err = errors.New("it publishes no RSA, EC or Ed25519 key")
	}
	if opaque := c.server.auth.introspection; err != nil && opaque != nil && opaque.client.provider == p {
		c.print("note", p.issuer+" has no signing keys to go by, so only its opaque tokens will work")
		return
	}
	c.step("signing keys of "+p.issuer, err, "give the URL of its public keys in mcp_api.jwks_urls")
}

// checkIntrospection asks about a made-up token, to see that the provider knows the client.
func (c *checkRun) checkIntrospection() {
	opaque := c.server.auth.introspection
	if opaque == nil {
		return
	}
	_, err := opaque.ask(c.ctx, newSecret(madeUpToken))
	checked := checkedClient{opaque.client, "client_id", "client_secret", "mcp_api.introspection_url"}
	form := providerForm{endpoint: opaque.url, secrets: map[string]secret{"token": newSecret(madeUpToken)}}
	c.step("introspection", err,
		cmp.Or(c.fixForClient(checked, form, err), "give the provider's RFC 7662 endpoint in "+checked.endpointSetting))
}

// servicesInUse lists the services that have a tool switched on.
func (s *server) servicesInUse() (services []*service) {
	for _, t := range s.loadedPolicy.Load().catalog.tools {
		if t.offReason == "" && t.service != nil && !slices.Contains(services, t.service) {
			services = append(services, t.service)
		}
	}
	return services
}

// serviceSetting names where a service's key, such as "url", is set.
func serviceSetting(to *service, key string) string {
	if slices.Contains([]string{serviceLFX, serviceLens, serviceOnboarding}, to.name) {
		return strings.ToLower(to.name) + "_api_" + key
	}
	return "the " + key + " of " + to.name + " in the policy"
}

// checkService reaches a service as an API key's holder would, or on stdio as the local user.
func (c *checkRun) checkService(to *service) {
	if to.url == "" {
		c.step(to.name, errors.New("no URL is configured"), "set "+serviceSetting(to, "url"))
		return
	}
	who := credential{identity: localIdentity()}
	if c.server.config.mode == modeHTTP {
		who.identity = &identity{kind: signInMachine}
	}
	acting := c.server.upstream.tokens.actingAs(who, to.tokenRecipient)
	if acting == asAnonymous {
		c.print("note", "no token is set, so LFX shows only public records; set "+stdioTokenSettings)
	}
	if acting == asServer {
		if !c.checkWithGrant(who, to) {
			return
		}
	} else {
		err := c.readService(who, to)
		fix := fixForURL(to)
		if isRejection(err) || !isError[*upstreamError](err) { // It says what is wrong with the user's own token.
			fix = ""
		}
		c.step(to.name+" at "+to.url, err, fix)
	}
	if c.signsPeopleIn() && to.usesTokenExchange {
		c.checkExchange(to)
	}
}

// checkWithGrant gets a token, looks at whom it is for, and reads with it. Many providers ignore the audience that
// they are asked for, so a grant that succeeds proves little.
func (c *checkRun) checkWithGrant(who credential, to *service) (passed bool) {
	grant, read := "grant for "+to.audience, to.name+" at "+to.url
	if who.kind == signInUser {
		grant, read = "exchange for "+to.audience, "a read of "+to.name+" as that person"
	}
	token, err := c.server.upstream.tokens.token(c.ctx, who, to.tokenRecipient)
	if err != nil {
		return c.step(grant, err, c.fixForRefusal(who, to, err))
	}
	if who.kind != signInUser {
		c.serverToken = token
	}
	audiences := claimRules{}.audiencesOf(c.claimsOf(token))
	if audiences != nil && !isAudienceAmong(to.audience, audiences) {
		return c.step(grant, fmt.Errorf("the provider made the token for %.300q", audiences), c.fixForForm(who, to))
	}
	c.print("ok", grant)
	err = c.readService(who, to)
	switch {
	case !isRejection(err):
		return c.step(read, err, fixForURL(to))
	case audiences == nil: // A provider that ignores the audience may issue a token with none.
		return c.step(read, err, c.fixForForm(who, to))
	}
	return c.step(read, err, "check that the service trusts this provider, and that "+
		serviceSetting(to, "audience")+" is the audience that it expects")
}

// claimsOf is nil for an opaque token that the provider will not describe, as when it is for another API.
func (c *checkRun) claimsOf(token secret) rawJSON {
	claims := unverifiedClaims(token)
	if claims == nil && c.server.auth.introspection != nil {
		claims, _ = c.server.auth.introspection.ask(c.ctx, token)
	}
	return claims
}

// isAudienceAmong allows for Entra, which is asked for api://ID and writes the bare ID.
func isAudienceAmong(wanted string, audiences []string) bool {
	return containsURL(audiences, wanted) || containsURL(audiences, strings.TrimPrefix(wanted, "api://"))
}

func fixForURL(to *service) string {
	return "check that the service is up, and that " + serviceSetting(to, "url") + " is its base URL"
}

// isRejection reports whether a service was reached, and would not take the token.
func isRejection(err error) bool {
	return slices.Contains([]int{http.StatusUnauthorized, http.StatusForbidden}, upstreamFailureOf(err).status)
}

// readService asks a service for something harmless. Where no such route is known, it asks for the root, and any
// answer will do that does not reject the token, report a fault or redirect to another origin.
func (c *checkRun) readService(who credential, to *service) (err error) {
	log := requestLog{newTrace(), func(string, ...string) {}}
	call := c.server.toolboxFor(who, c.server.loadedPolicy.Load()).newCall(c.ctx, log, &tool{service: to})
	defer call.client.memory.release()
	switch to.name {
	case serviceLFX:
		_, _, err = call.client.lfx(serviceRequest{
			method: http.MethodGet, route: "/query/resources/count", query: url.Values{"type": {"project"}},
		})
	case serviceLens:
		_, err = call.client.sendForJSON(serviceRequest{method: http.MethodGet, route: semanticLayer + "/metrics"}, "")
	default:
		var answer httpAnswer
		answer, err = call.client.send(serviceRequest{method: http.MethodGet, route: "/"})
		location := answer.header.Get("Location")
		redirectsWithin := answer.status/100 == 3 && (!strings.Contains(location, "//") || sameOrigin(location, to.url))
		if redirectsWithin || (answer.status/100 == 4 && answer.status != http.StatusUnauthorized) {
			return nil
		}
	}
	return err
}

// checkExchange checks as much of token exchange as it can without a person's token.
func (c *checkRun) checkExchange(to *service) {
	tokens, client := c.server.upstream.tokens, c.server.client
	if tokens.isExchangeOff(to.tokenRecipient) {
		c.print("note", "token exchange is off, so people cannot use "+to.name)
		return
	}
	template := tokens.exchangeForm(to.tokenRecipient)
	issuer := cmp.Or(slices.Concat(tokens.settings.issuers, c.server.config.authServers)...)
	if err := tokens.checkEndpoint(issuer, to.tokenRecipient); err != nil {
		c.step("the endpoint of exchanges for "+to.name, err, "")
		return
	}
	endpoint, _ := client.findTokenEndpoint(c.ctx) // The server's own grant went there.
	metadata, _ := client.provider.metadata(c.ctx) // Without it, no list of grants is known.
	isDiscovered := to.grants.endpoint == "" && sameURL(endpoint, metadata.TokenEndpoint)
	fix := "set token_exchange.params to the provider's own form, or to off if it has no exchange"
	if isDiscovered && !c.requireOffered("exchange by", template.Get("grant_type"), metadata.GrantTypes, fix) {
		return
	}
	// A provider may want other client authentication for an exchange than for other grants. The default form is
	// not tried in this way, since it is Auth0's, and Auth0 blocks an IP address that sends made-up tokens.
	if tokens.settings.forms.exchange == nil || to.grants.endpoint != "" || c.server.config.checkToken.isSet() {
		return
	}
	form := fillForm(template, to.tokenRecipient, newSecret(madeUpToken))
	_, err := client.post(c.ctx, form)
	if code := upstreamFailureOf(err).code; code == "unsupported_grant_type" {
		c.step("the client's right to exchange", err, fix)
	} else if code == "unauthorized_client" || blameFor(form.request(), err) == blameCredentials {
		c.step("the client's right to exchange", err, c.fixForClient(c.mainClientFor(to), form, err))
	}
}

// checkPerson follows a person's token along the whole path of a call.
func (c *checkRun) checkPerson(bearer secret, services []*service) {
	active := c.server.loadedPolicy.Load().policy
	who, err := c.server.auth.admit(c.ctx, active, bearer, "")
	if err != nil {
		failure := asSignInError(err)
		c.step("the person's token", failure, c.fixForPersonToken(bearer, failure.reason))
		return
	}
	if who.kind != signInUser {
		err = fmt.Errorf("it is taken for that of a %s", who.kind)
	}
	const fix = "if it is a person's, say what marks a machine with machine, under issuers in the policy"
	if !c.step("the person's token", err, fix) {
		return
	}
	person := active.callerOf(who.identity)
	if !person.holds(canRead) {
		err = fmt.Errorf("its scopes are %.300q, so no tool can be used", who.scopes)
	}
	c.step(fmt.Sprint("capabilities ", person.capabilities), err,
		"have the provider grant the scopes in mcp_api.scopes, or give read:all by a grant in the policy")
	if who.claims.get(usernameClaim) == nil && who.claims.get(emailClaim) == nil {
		c.print("warn", "the token has neither "+usernameClaim+" nor "+emailClaim+", so only_mine will not work")
	}
	for _, to := range services {
		if to.usesTokenExchange && !c.server.upstream.tokens.isExchangeOff(to.tokenRecipient) {
			c.checkWithGrant(who, to)
		}
	}
}

func (c *checkRun) fixForPersonToken(bearer secret, reason string) string {
	switch reason {
	case reasonMalformed:
		return "if the provider's tokens are opaque, set mcp_api.introspection_url"
	case reasonIssuer:
		return "add the token's iss to mcp_api.auth_servers"
	case reasonAudience:
		return "if the token's audience stands for this server, add it to mcp_api.audiences"
	case reasonClaims:
		if c.claimsOf(bearer).get("aud") == nil {
			return "have the provider set aud, or name another claim as audience_claim, under issuers in the policy"
		}
		return "compare the token with what its entry under issuers in the policy requires"
	}
	return "put a new access token in check_token_file"
}

// checkedClient is a client at the provider, with the names of the settings that it comes from.
type checkedClient struct {
	client                                    *providerClient
	idSetting, secretSetting, endpointSetting string
}

// mainClientFor returns the server's main client, as it gets tokens for a service.
func (c *checkRun) mainClientFor(to *service) checkedClient {
	checked := checkedClient{c.server.client, "client_id", "client_secret", "token_endpoint"}
	if to.grants.endpoint != "" {
		checked.endpointSetting = "the token_endpoint of " + to.name + " in the policy"
	}
	return checked
}

// fixForClient says what to change if the provider refused a request because of the client or the endpoint.
// For any other cause it returns "".
func (c *checkRun) fixForClient(checked checkedClient, form providerForm, err error) string {
	switch blame := blameFor(form.request(), err); {
	case blame == blameOutage:
		return "check that the provider is up, and that " + checked.endpointSetting + " is right"
	case blame == blameCredentials:
		return c.fixForCredentials(checked, form)
	case upstreamFailureOf(err).code == "unauthorized_client":
		return fmt.Sprintf("at the provider, allow the client in %s to use %s",
			checked.idSetting, cmp.Or(form.plain.Get("grant_type"), "this endpoint"))
	}
	return ""
}

// fixForCredentials explains why the provider did not accept the client's secret or assertion.
func (c *checkRun) fixForCredentials(checked checkedClient, form providerForm) string {
	if setting := c.findWorkingClientSetting(checked.client, form); setting != "" {
		return "set " + setting
	}
	if checked.client.signingKey.isSet() {
		return fmt.Sprintf("check that the client %.100q has the public half of the signing key, "+
			"and that client_assertion_key_id is that key's id at the provider", checked.client.id)
	}
	return fmt.Sprintf("check that the provider has a client %.100q, and that %s is its current secret",
		checked.client.id, checked.secretSetting)
}

// findWorkingClientSetting tries the other ways to send the client's secret, or the other audiences of its assertion.
// It returns the first that the provider accepts, as name=value, or "" if it accepts none.
func (c *checkRun) findWorkingClientSetting(configured *providerClient, form providerForm) string {
	client := *configured
	endpoint := form.endpoint
	if endpoint == "" {
		endpoint, _ = client.findTokenEndpoint(c.ctx) // It was found before, for the request that was refused.
	}
	isAcceptedAs := func(changed providerClient) bool {
		_, err := changed.post(c.ctx, form)
		blame := blameFor(form.request(), err)
		return blame != blameCredentials && blame != blameOutage
	}
	if !client.signingKey.isSet() {
		client.authMethod = authByBasic
		if configured.authMethodAt(c.ctx, endpoint) == authByBasic {
			client.authMethod = authInForm
		}
		if isAcceptedAs(client) {
			return "client_auth=" + client.authMethod
		}
		return ""
	}
	audiences := []string{endpoint}
	if client.provider != nil {
		audiences = append(audiences, client.provider.issuer)
	}
	for _, audience := range audiences {
		client.assertionAudience = audience
		if isAcceptedAs(client) {
			return "client_assertion_audience=" + audience
		}
	}
	return ""
}

// fixForRefusal explains why the provider gave no token for a service.
func (c *checkRun) fixForRefusal(who credential, to *service, err error) string {
	if !isError[*upstreamError](err) { // Nothing was sent, and the error says what to set.
		return ""
	}
	tokens := c.server.upstream.tokens
	template := tokens.clientCredentialsForm(to.tokenRecipient)
	if who.kind == signInUser {
		template = tokens.exchangeForm(to.tokenRecipient)
	}
	if fix := c.fixForClient(c.mainClientFor(to), fillForm(template, to.tokenRecipient, who.token), err); fix != "" {
		return fix
	}
	var isAboutAudience bool
	switch upstreamFailureOf(err).code {
	case "invalid_target":
		isAboutAudience = true
	case "invalid_scope":
		isAboutAudience = strings.Contains(template.Get("scope"), "{audience}")
	case "access_denied", "invalid_request": // In an exchange these are more often about the person's token.
		isAboutAudience = who.kind != signInUser && strings.Contains(template.Encode(), url.QueryEscape("{audience}"))
	}
	if isAboutAudience && (who.kind == signInUser || c.findWorkingForm(to) == "") {
		return "check that " + serviceSetting(to, "audience") +
			" names an API at the provider that the client may use"
	}
	return c.fixForForm(who, to)
}

// fixForForm says what to change if the cause is the form that was posted to ask for the token.
func (c *checkRun) fixForForm(who credential, to *service) string {
	cfg, setting := c.server.config, formSetting(who, to)
	if who.kind != signInUser {
		if form := c.findWorkingForm(to); form != "" {
			return "set " + setting + " to " + form
		}
	} else if to.grants.exchange == nil && cfg.tokens.subjectTokenType != cfg.givenPublicURL {
		return "check token_exchange.subject_token_type against your provider's file in deploy/providers"
	}
	return "write the form that the provider expects in " + setting + "; deploy/providers has examples"
}

// formSetting names the setting that changes that form. For a service with its own form or token endpoint it is never
// the common setting, since a change to that would break the other services.
func formSetting(who credential, to *service) string {
	switch isExchange := who.kind == signInUser; {
	case isExchange && to.grants.exchange == nil && to.grants.endpoint == "":
		return "token_exchange.params"
	case !isExchange && to.grants.clientCredentials == nil && to.grants.endpoint == "":
		return "client_credentials.params"
	case !isExchange && to.usesTokenExchange:
		return serviceSetting(to, "client_credentials_params")
	}
	return serviceSetting(to, "token_params")
}

// findWorkingForm tries the other common ways to ask for an audience. It returns the first that gives a token for
// that audience, or "".
func (c *checkRun) findWorkingForm(to *service) string {
	for _, field := range []string{"resource={audience}", "scope={audience}", "scope={audience}/.default"} {
		text := "grant_type=client_credentials&" + field
		template, _ := parseClientCredentialsForm(text) // These are valid.
		answer, err := c.server.client.grant(c.ctx, fillForm(template, to.tokenRecipient, secret{}))
		if err == nil && isAudienceAmong(to.audience, claimRules{}.audiencesOf(c.claimsOf(answer.AccessToken))) {
			return text
		}
	}
	return ""
}

// checkHealth exists because the container image has no shell and no curl to probe with.
func checkHealth(ctx context.Context, cfg *config) error {
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	address := "http://" + cfg.dialAddress() + "/livez"
	probe := httpExchange{service: "the server", method: http.MethodGet, url: address, limit: maxDocumentBytes}
	answer, err := roundTrip(ctx, &http.Transport{}, probe)
	if err == nil && answer.status != http.StatusOK {
		return answer.failure(probe.service)
	}
	return err
}
