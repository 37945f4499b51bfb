// The -check command, which tries the configuration against the real provider and services.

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
)

const (
	fixClient = "check client_id, client_secret and client_auth, " +
		"or client_assertion_signing_key, client_assertion_key_id and client_assertion_audience"
	fixExchange = "write the provider's form in token_exchange.params, or off if it has no exchange; " +
		"docs/providers.md has recipes"
	madeUpToken = "lfx-mcp-check-made-up-token"
)

// checkRun is one run of -check. It gets tokens and reads, and no more, and prints a line for each step.
type checkRun struct {
	*server
	ctx         context.Context
	out         io.Writer
	failed      int
	serverToken secret // a token that the provider gave the server
}

func (c *checkRun) step(name string, err error, fix string) bool {
	if err == nil {
		fmt.Fprintf(c.out, "ok    %s\n", name)
		return true
	}
	c.failed++
	if failure, isUpstream := errors.AsType[*upstreamError](err); isUpstream {
		bare := *failure
		bare.advice = "" // The advice is meant for a model. An operator gets fix.
		err = &bare
		switch {
		case failure.untrusted:
			fix = "if a private CA signed it, put that CA's certificate in a file and name the file in SSL_CERT_FILE"
		case failure.service == identityProvider && isAboutOurClient(failure):
			fix = fixClient + "; also " + fix
		}
	}
	fmt.Fprintf(c.out, "FAIL  %s: %s\n      Fix: %s\n", name, strings.ReplaceAll(err.Error(), "\n", "\n      "), fix)
	return false
}

func (c *checkRun) note(text string) { fmt.Fprintf(c.out, "note  %s\n", text) }

// requireOffered fails if discovery has the list and the value is not in it. Many providers publish no list.
func (c *checkRun) requireOffered(what, value string, offered []string, fix string) {
	if offered == nil {
		return
	}
	var err error
	if !slices.Contains(offered, value) {
		err = fmt.Errorf("the provider offers only %.300q", offered)
	}
	c.step(what+" "+value, err, fix)
}

// check tries the configuration against the real systems.
func (s *server) check(ctx context.Context, startErr error, out io.Writer) error {
	c := &checkRun{server: s, ctx: ctx, out: out}
	c.step("settings", errors.Join(s.config.problems...), "correct them; -h describes each")
	if _, err := loadPolicy(s.policyLoadSettings()); s.config.policyPath != "" || err != nil {
		c.step("policy and tools", err, "correct it; docs/policy.md describes the file")
	}
	if startErr != nil {
		return errors.New("the server would not start, so nothing else was tried")
	}
	for _, why := range s.loadedPolicy.Load().file.warnings {
		c.note(why)
	}
	for _, p := range s.auth.resource.providers {
		c.checkProvider(p)
	}
	if s.auth.introspection != nil {
		_, err := s.auth.introspection.ask(ctx, newSecret(madeUpToken))
		c.step("introspection", err, "give the provider's RFC 7662 endpoint in mcp_api.introspection_url")
	}
	var services []*service
	for _, t := range s.loadedPolicy.Load().catalog.tools {
		if t.offReason == "" && t.service != nil {
			if !slices.Contains(services, t.service) {
				services = append(services, t.service)
				c.checkService(t.service)
			}
		}
	}
	if s.issuer != nil {
		s.issuer.check(c)
	}
	if s.config.personToken.isSet() {
		c.checkPerson(s.config.personToken, services)
	} else if s.config.mode == modeHTTP && s.auth.resource.providers != nil {
		c.note("no person's token was tried; put one in a file, and add -check_token_file=FILE")
	}
	if c.failed > 0 {
		return fmt.Errorf("%d of the steps failed", c.failed)
	}
	return nil
}

func (c *checkRun) checkProvider(p *provider) {
	metadata, err := p.metadata(c.ctx)
	switch {
	case err == nil && metadata.document == nil:
		c.note(p.issuer + " has no discovery document, so the endpoints are those given by hand")
		return
	case err != nil && p.jwksURL != "":
		c.note(p.issuer + " has no discovery document, which clients need to sign in")
	case c.step("discovery at "+p.issuer, err, "give the provider's issuer URL in mcp_api.auth_servers"):
		if metadata.Issuer != p.issuer {
			err = fmt.Errorf("the provider calls itself %.200q", metadata.Issuer)
		}
		c.step("issuer spelling", err, "write it exactly so in mcp_api.auth_servers")
	}
	set, err := p.refetch(c.ctx)
	if err == nil && len(set.keys) == 0 {
		err = errors.New("it publishes none that can be used")
	}
	if err != nil && c.auth.introspection != nil && c.auth.introspection.client.provider == p {
		c.note(p.issuer + " has no signing keys to go by, so only its opaque tokens will work")
		return
	}
	c.step("signing keys of "+p.issuer, err,
		"have the provider sign with RSA, EC or Ed25519 keys, or set mcp_api.jwks_urls")
}

func (c *checkRun) checkService(to *service) {
	if to.url == "" {
		c.step(to.name, errors.New("no URL is configured"), "set lfx_api_url")
		return
	}
	who := credential{identity: localIdentity()}
	if c.config.mode == modeHTTP {
		who.identity = &identity{kind: signInMachine}
	}
	if c.upstream.tokens.actingAs(who, to.tokenRecipient) != asServer || c.checkGrant(who, to) {
		c.step(to.name+" at "+to.url, c.readService(who, to), "check the service's URL and "+audienceSetting(to))
	}
	takesPeople := c.config.mode == modeHTTP && c.auth.resource.providers != nil
	if takesPeople && to.exchanges {
		c.checkExchange(to)
	}
}

func audienceSetting(to *service) string {
	if slices.Contains([]string{serviceLFX, serviceLens, serviceOnboarding}, to.name) {
		return strings.ToLower(to.name) + "_api_audience"
	}
	return "the audience of " + to.name + " in the policy"
}

// checkGrant gets a token, and looks at whom it is for: many providers ignore what was asked.
func (c *checkRun) checkGrant(who credential, to *service) bool {
	name, setting := "grant for ", "client_credentials.params"
	if who.kind == signInUser {
		name, setting = "exchange for ", "token_exchange.params"
	}
	fix := fmt.Sprintf("check token_endpoint, %s and %s, and allow the client this audience at the provider",
		audienceSetting(to), setting)
	token, err := c.upstream.tokens.token(c.ctx, who, to.tokenRecipient)
	if !c.step(name+to.audience, err, fix) {
		return false
	}
	c.serverToken = token
	claims := unverifiedClaims(token)
	if claims == nil && c.auth.introspection != nil {
		claims, _ = c.auth.introspection.ask(c.ctx, token) // A provider may not tell us of another API's token.
	}
	if claims.get("aud") == nil {
		c.note("that token does not show its audience, which was not checked")
		return true
	}
	audiences := claimRules{}.audiencesOf(claims)
	// Entra is asked for api://ID, and writes the bare ID.
	if !containsURL(audiences, to.audience) && !containsURL(audiences, strings.TrimPrefix(to.audience, "api://")) {
		err = fmt.Errorf("the provider made it for %.300q", audiences)
	}
	return c.step("audience of that token", err, fix)
}

// checkExchange does what it can without a person's token.
func (c *checkRun) checkExchange(to *service) {
	tokens := c.upstream.tokens
	template := tokens.exchangeForm(to.tokenRecipient)
	if len(template) == 0 {
		c.note("token exchange is off, so people cannot use " + to.name)
		return
	}
	err := tokens.checkEndpoint(c.client.provider.issuer, to.tokenRecipient)
	c.step("the endpoint of exchanges for "+to.name, err,
		"correct that token_endpoint or token_exchange.issuers, or set token_exchange.params=off")
	if err != nil || to.grants.endpoint != "" {
		return
	}
	endpoint, err := c.client.findTokenEndpoint(c.ctx)
	if err != nil {
		return
	}
	if metadata, _ := c.client.provider.metadata(c.ctx); sameURL(endpoint, metadata.TokenEndpoint) {
		method := c.client.methodAt(c.ctx, endpoint)
		c.requireOffered("client authentication by", method, metadata.TokenAuthMethods, fixClient)
		c.requireOffered("exchange by", template.Get("grant_type"), metadata.GrantTypes, fixExchange)
	}
	// A provider may want other client authentication for an exchange than for other grants. Only a
	// written form is tried so, since Auth0 holds a made-up token against our address.
	if tokens.settings.forms.exchange != nil && !c.config.personToken.isSet() {
		_, err = c.client.post(c.ctx, fillForm(template, to.tokenRecipient, newSecret(madeUpToken)))
		if failure, answered := errors.AsType[*upstreamError](err); answered && isAboutOurClient(failure) {
			c.step("the client's right to exchange", err, fixExchange)
		}
	}
}

// checkPerson follows a person's token along the whole path of a call.
func (c *checkRun) checkPerson(bearer secret, services []*service) {
	current := c.loadedPolicy.Load()
	who, err := c.auth.admit(c.ctx, current.policy, bearer, "")
	if err != nil {
		failure := explainSignIn(err)
		fixes := map[string]string{
			reasonAudience: "add the token's audience to mcp_api.audiences, " +
				"or name audience_claim in the policy's issuers",
			reasonClaims:    "check mcp_api.audiences, and audience_claim, require and type in the policy's issuers",
			reasonMalformed: "for opaque tokens, set mcp_api.introspection_url",
			reasonIssuer:    "add the token's iss to mcp_api.auth_servers",
		}
		c.step("the person's token", failure,
			cmp.Or(fixes[failure.reason], "put a new access token in check_token_file"))
		return
	}
	if who.kind != signInUser {
		err = fmt.Errorf("it is taken for that of a %s", who.kind)
	}
	const fix = "give a person's token, or name what marks a machine in the policy's issuers"
	if !c.step("the person's token", err, fix) {
		return
	}
	person := current.policy.callerOf(who.identity)
	if !person.holds(canRead) {
		err = fmt.Errorf("its scopes are %.300q, so no tool can be used", who.scopes)
	}
	c.step(fmt.Sprint("capabilities ", person.capabilities), err,
		"ask for the scopes in mcp_api.scopes; or in the policy, name scope_claim or scope_prefix, or add a grant")
	for _, to := range services {
		takesPeople := to.exchanges && len(c.upstream.tokens.exchangeForm(to.tokenRecipient)) > 0
		if takesPeople && c.checkGrant(who, to) {
			c.step("a read of "+to.name+" as that person", c.readService(who, to),
				"check "+audienceSetting(to)+" and token_exchange.params")
		}
	}
}

// readService asks a service for something harmless. Where no such route is known, it asks for the root,
// and any answer will do that neither rejects the token nor is a fault.
func (c *checkRun) readService(who credential, to *service) (err error) {
	log := requestLog{newTrace(), func(string, ...string) {}}
	call := c.toolboxFor(who, c.loadedPolicy.Load()).newCall(c.ctx, log, &tool{service: to})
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
		if answer.status/100 == 4 && answer.status != http.StatusUnauthorized {
			return nil
		}
	}
	return err
}
