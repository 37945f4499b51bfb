//go:build !minimal

// The steps of -check that try issuer mode.

package main

import (
	"cmp"
	"errors"
	"maps"
	"slices"
)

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
