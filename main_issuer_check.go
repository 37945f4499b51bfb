//go:build !minimal

// The steps of -check that try issuer mode.

package main

import (
	"errors"
	"maps"
	"slices"
)

// check looks at whether the provider offers what a sign-in needs.
func (i *issuer) check(c *checkRun) {
	c.note("the provider's client must have the redirect URI " + i.url + callbackPath)
	for _, id := range slices.Sorted(maps.Keys(i.pinnedClients)) {
		if _, failure := i.clients.find(c.ctx, id); failure != nil {
			c.step("the pinned client "+id, failure, "mend its document in the file that issuer.pinned_clients names")
		}
	}
	metadata, err := i.provider.metadata(c.ctx)
	if err == nil && i.provider.endpoint(metadata.AuthorizationEndpoint, "") == "" {
		err = errors.New("the provider names none")
	}
	if !c.step("a sign-in page", err, "set issuer.authorization_endpoint") {
		return
	}
	c.requireOffered("sign-in by", "authorization_code", metadata.GrantTypes, "allow that grant, or unset issuer.keys")
	c.requireOffered("PKCE by", "S256", metadata.ChallengeMethods, "turn PKCE on at the provider, or unset issuer.keys")
	// Any refusal of a made-up code will do, unless it is about our client.
	_, err = i.client.post(c.ctx, i.codeForm(signInFlow{providerCode: madeUpToken, providerVerifier: hashOf("")}))
	refused, answered := errors.AsType[*upstreamError](err)
	isOAuthError := answered && refused.code != ""
	if isOAuthError && !isAboutOurClient(refused) {
		err = nil
	}
	// zitadel looks at a code before the client, but at the client before a refresh token.
	_, refreshErr := i.client.post(c.ctx, refreshForm(newSecret(madeUpToken)))
	if failure, answered := errors.AsType[*upstreamError](refreshErr); answered && failure.code == "invalid_client" {
		err = refreshErr
	}
	c.step("the client that redeems sign-ins", err,
		"check issuer.token_endpoint, issuer.client_id and issuer.client_secret")

	isOpaque := c.serverToken.isSet() && unverifiedClaims(c.serverToken) == nil && c.client.id == i.client.id
	hasProfile := metadata.UserinfoEndpoint != "" || slices.Contains(i.scopes, "openid")
	err = nil
	switch {
	case isOpaque && i.claimsFrom == claimsOfToken:
		err = errors.New("the provider's access tokens are opaque")
	case (isOpaque || i.claimsFrom == claimsOfProfile) && !hasProfile:
		err = errors.New("there is neither an ID token nor a user route to take them from")
	}
	c.step("a source of people's claims", err,
		"set issuer.claims_from to profile, with openid in issuer.scopes or with issuer.userinfo_endpoint")
}
