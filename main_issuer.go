//go:build !minimal

// Issuer mode's settings, wiring and checks.

package main

import (
	"cmp"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strings"
)

func (c *config) issuerSettings() []setting {
	i := &c.issuer
	return []setting{
		{"issuer.keys", "", withFileVariant(listSetting(&i.keys, parseSealKey)),
			"keys as ID:SECRET, which switch on issuer mode; " +
				"new values are encrypted with the first, and the others are kept to read older values"},
		{"issuer.url", "", parsedSetting(&i.url, parseSecureURL),
			"the URL under which the sign-in routes are reached (default: the public URL without its path)"},
		{"issuer.client_id", "", textSetting(&i.ownClient.id),
			"the client that signs people in, if it is not client_id"},
		{"issuer.client_secret", "", secretSetting(&i.ownClient.secret, parseAnyText),
			"the secret of issuer.client_id"},
		{"issuer.token_endpoint", "", parsedSetting(&i.ownClient.tokenEndpoint, parseSecureURL),
			"where sign-ins are redeemed and refreshed (default: as token_endpoint)"},
		{"issuer.authorization_endpoint", "", parsedSetting(&i.authorizationURL, parseSecureURL),
			"the provider's sign-in page (default: from discovery)"},
		{"issuer.userinfo_endpoint", "", parsedSetting(&i.userinfoURL, parseSecureURL),
			"the provider's route that describes the person (default: from discovery)"},
		{"issuer.claims_from", claimsAuto, choiceSetting(&i.claimsFrom, claimsAuto, claimsOfToken, claimsOfProfile),
			"where to read who signed in: access_token; profile, for the ID token and the userinfo endpoint; " +
				"or auto, which is profile for opaque tokens"},
		{"issuer.send_scope", "", switchSetting(&i.sendsScope), "send issuer.scopes when redeeming and refreshing too"},
		{"issuer.scopes", "openid,profile,email,offline_access,read:all,manage:all", listSetting(&i.scopes, parseScope),
			"scopes to ask of the provider"},
		{"issuer.provider_params", "", parsedSetting(&i.providerParams, url.ParseQuery),
			"query to add to the provider's sign-in URL " +
				"(default: the public URL as audience and resource, and prompt=consent)"},
		{"issuer.redirect_uris", "", listSetting(&i.allowedRedirects, parseRedirectPattern),
			"the only redirect URIs that clients may use; * stands for any text within a host or path segment"},
		{"issuer.client_documents", "true", switchSetting(&i.advertiseDocuments),
			"tell clients that a metadata document's URL can be their id; " +
				"set false if this server cannot reach the internet"},
		{"issuer.pinned_clients", "", parsedSetting(&i.pinnedClients, parsePinnedClients),
			"path of a JSON list of client metadata documents to use without fetching"},
		{"issuer.refresh_lifetime", "720h", parsedSetting(&i.refreshLifetime, parseDuration),
			"how long a sign-in can be refreshed"},
		{"issuer.advertise_iss", "true", switchSetting(&i.advertiseIss),
			"say in our metadata that redirects carry iss (RFC 9207); they carry it even when this is false"},
	}
}

// completeIssuer fills in the defaults that depend on other settings, and checks the settings against each other.
func (c *config) completeIssuer(given *givenSettings) {
	c.issuer.resource = c.resource()
	c.issuer.url = cmp.Or(strings.TrimRight(c.issuer.url, "/"), originOf(c.publicURL))
	if address, err := url.Parse(c.issuer.url); err == nil && address.Path != "" {
		c.issuer.prefix = address.Path
		c.require(isRoutePath(address.Path), "issuer.url", "give it a plain path such as /lfx")
	}
	if c.issuer.providerParams == nil { // OpenID Connect grants offline_access only with prompt=consent.
		c.issuer.providerParams = url.Values{
			"audience": {c.resource()}, "resource": {c.resource()}, "prompt": {"consent"},
		}
	}
	if !given.has("issuer.keys") {
		for name := range given.values {
			c.require(!strings.HasPrefix(name, "issuer."), name,
				"has no effect without issuer.keys, which switches on issuer mode")
		}
		return
	}
	if c.mode != modeHTTP {
		return
	}
	c.require(given.has("mcp_api.auth_servers"), "mcp_api.auth_servers",
		"needed in issuer mode, which signs people in at the first")
	if c.authServers != nil && !given.has("issuer.token_endpoint") {
		c.require(containsURL(c.tokens.issuers, c.authServers[0]), "token_endpoint",
			"must be the first auth server's in issuer mode, since its codes are redeemed there; "+
				"or set issuer.token_endpoint")
	}
	c.require(given.has("issuer.client_id") == given.has("issuer.client_secret"), "issuer.client_secret",
		"goes together with issuer.client_id")
	c.require(isSecureURL(c.resource()), "mcp_api.public_url", "must be https in issuer mode, unless it is loopback")
}

// setUpIssuer switches on issuer mode, if issuer.keys is set.
func (s *server) setUpIssuer() {
	if s.config.issuer.keys == nil || s.auth.resource.providers == nil {
		return
	}
	settings := s.config.issuer
	client := s.config.client
	if settings.ownClient.id != "" {
		client = settings.ownClient
		// client_auth describes one provider, so it does not hold for an endpoint elsewhere.
		if client.tokenEndpoint == "" || sameOrigin(client.tokenEndpoint, s.config.client.tokenEndpoint) {
			client.authMethod = s.config.client.authMethod
		}
	}
	client.tokenEndpoint = cmp.Or(settings.ownClient.tokenEndpoint, s.config.client.tokenEndpoint)
	i := newIssuer(settings, s.auth, s.newProviderClient(client, s.config.authServers[0], s.upstream.transport))
	if settings.prefix != "" { // An ingress may route nothing outside the prefix.
		s.auth.resource.metadataURL = settings.resource + resourceMetadataPath
	}
	i.policy = func() *policy { return s.loadedPolicy.Load().policy }
	i.consentServices = func() []consentService { return consentServicesOf(s.loadedPolicy.Load().catalog) }
	s.auth.resource.ownIssuer = s.config.issuer.url
	s.auth.openOwnToken = i.openAccessToken
	s.issuer = i
}

// consentServicesOf lists the services that the consent page names. LFX and Onboarding are in the page's fixed text.
func consentServicesOf(c *catalog) (services []consentService) {
	for _, t := range c.tools {
		if t.offReason != "" || t.service == nil || t.service.isLFX || t.service.name == serviceOnboarding {
			continue
		}
		if services == nil || services[len(services)-1].Name != t.service.name { // A service's tools are adjacent.
			services = append(services, consentService{Name: t.service.name})
		}
		last := &services[len(services)-1]
		last.ForStaff = last.ForStaff || slices.Contains(t.access, isStaff)
		last.Changes = last.Changes || t.effect != effectReads
		last.AsAccount = last.AsAccount || t.accounts != nil
	}
	return services
}

// check looks at whether the provider offers what a sign-in needs.
func (i *issuer) check(c *checkRun) {
	c.print("note", "the provider's client must have the redirect URI "+i.url+callbackPath)
	for _, id := range slices.Sorted(maps.Keys(i.pinnedClients)) {
		if _, failure := i.clients.find(c.ctx, id); failure != nil {
			c.step("the pinned client "+id, failure, "mend its document in the file that issuer.pinned_clients names")
		}
	}
	metadata, err := i.provider.metadata(c.ctx)
	if err == nil && i.provider.endpoint(metadata.AuthorizationEndpoint, "") == "" {
		err = errors.New("the provider names none")
	}
	canSignIn := c.step("a sign-in page", err, "set issuer.authorization_endpoint") &&
		c.requireOffered("sign-in by", "authorization_code", metadata.GrantTypes,
			"allow that grant at the provider, or unset issuer.keys") &&
		c.requireOffered("PKCE by", "S256", metadata.ChallengeMethods,
			"turn PKCE on at the provider, or unset issuer.keys")
	if canSignIn {
		i.checkClient(c)
		i.checkSourceOfClaims(c, metadata)
	}
}

// checkClient redeems a made-up code and a made-up refresh token. The provider should refuse each of those, and not
// the client. Both are needed to try the secret: zitadel looks at a code before it looks at the client.
func (i *issuer) checkClient(c *checkRun) {
	checked := checkedClient{i.client, "client_id", "client_secret", "token_endpoint"}
	if i.ownClient.id != "" {
		checked.idSetting, checked.secretSetting = "issuer.client_id", "issuer.client_secret"
	}
	if i.ownClient.tokenEndpoint != "" {
		checked.endpointSetting = "issuer.token_endpoint"
	}
	const name = "the client that redeems sign-ins"
	redeem := i.codeForm(signInFlow{providerCode: madeUpToken, providerVerifier: hashOf("")})
	_, err := i.client.post(c.ctx, redeem)
	if fix := c.fixForClient(checked, redeem, err); fix != "" {
		c.step(name, err, fix)
		return
	}
	refresh := refreshForm(newSecret(madeUpToken))
	_, err = i.client.post(c.ctx, refresh)
	if blameFor(refresh.request(), err) == blameCredentials {
		c.step(name, err, c.fixForCredentials(checked, refresh))
		return
	}
	c.print("ok", name)
	switch code := upstreamFailureOf(err).code; {
	case code != "unauthorized_client" && code != "unsupported_grant_type":
	case slices.Contains(i.scopes, "offline_access"):
		c.step("refreshing a sign-in", err, cmp.Or(c.fixForClient(checked, refresh, err),
			"remove offline_access from issuer.scopes, and people will sign in again when their token expires"))
	default:
		c.print("warn", "the client may not use refresh_token, so people must sign in again when their token expires")
	}
}

// checkSourceOfClaims goes by the server's own token, which is likely to have the same format as people's.
func (i *issuer) checkSourceOfClaims(c *checkRun, metadata providerMetadata) {
	const name = "a source of people's claims"
	isSameClient := c.server.client.id == i.client.id
	isOpaque := isSameClient && c.serverToken.isSet() && unverifiedClaims(c.serverToken) == nil
	hasProfile := metadata.UserinfoEndpoint != "" || slices.Contains(i.scopes, "openid")
	switch {
	case isOpaque && i.claimsFrom == claimsOfToken:
		c.step(name, errors.New("the provider's access tokens are opaque"), "set issuer.claims_from=profile")
	case (isOpaque || i.claimsFrom == claimsOfProfile) && !hasProfile:
		c.step(name, errors.New("there is neither an ID token nor a userinfo endpoint to take them from"),
			"add openid to issuer.scopes")
	default:
		c.print("ok", name)
	}
}
