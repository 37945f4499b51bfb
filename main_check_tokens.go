// The steps of -check that get a token for a service and use it: as the server, and as a person.

package main

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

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
		return "check token_exchange.subject_token_type against the recipe in docs/providers.md"
	}
	return "write the form that the provider expects in " + setting + "; docs/providers.md has recipes"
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
