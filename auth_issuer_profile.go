//go:build !minimal

// Who has signed in, in issuer mode: by the provider's JWT or, if its tokens are opaque, by the person's
// profile.

package main

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"
)

// The values of issuer.claims_from.
const (
	claimsAuto      = "auto"
	claimsOfToken   = "access_token"
	claimsOfProfile = "profile"
)

const (
	// A profile is the person's claims, copied into our access token. It cannot be checked with the provider
	// afterwards, so the token is short-lived, and each refresh reads the profile again.
	profileLifetime = 10 * time.Minute
	// Without a refresh token the person must sign in again when the token expires, so it lasts longer.
	profileLifetimeWithoutRefresh = time.Hour
	reasonNotAllowed              = "not_allowed" // the policy does not accept the account
	reasonNoProfile               = "no_profile"  // the userinfo endpoint refused the access token
	maxProfileBytes               = 8 << 10
)

// protocolClaims describe a token and not the person. They are left out of a profile, so that an ID token's scope
// or client is never taken for the access token's.
var protocolClaims = strings.Fields("iss aud exp iat nbf rat jti nonce at_hash c_hash sid auth_time " +
	"azp client_id cid appid scope scopes scp gty idtyp typ token_use")

// personOf returns the person whom a session belongs to. They signed in with a browser, so they are never taken
// for a machine, whatever their subject looks like.
func (i *issuer) personOf(ctx context.Context, active *policy, s *signInSession) (who credential, err error) {
	if s.profile != "" {
		claims := rawJSON(s.profile)
		subject := claims.get("sub").text()
		issuerRules := active.claimRulesOf(i.provider.issuer)
		who = credential{provider: i.provider, token: s.providerAccess, identity: &identity{
			kind: signInUser, issuer: i.provider.issuer, subject: subject, claims: claims, expiry: s.expiry,
			pseudonym:         i.auth.pseudonym(i.provider.issuer, subject),
			ignoresStaffClaim: isOff(issuerRules.Staff),
		}}
		if claim := issuerRules.missingClaim(who.identity, protocolClaims...); claim != "" {
			return credential{}, &signInError{reasonNotAllowed,
				"this server does not take this account: see its claim " + claim}
		}
		return who, nil
	}
	err = i.withNewestKeys(ctx, s.providerAccess, func() (err error) {
		who, err = i.auth.verifyJWT(ctx, active, s.providerAccess, []*provider{i.provider}, nil)
		return err
	})
	if err == nil {
		who.kind = signInUser
	}
	return who, err
}

// withNewestKeys runs verify on a token that came straight from the provider. If no cached key fits, the provider
// has just changed its keys, so they are fetched at once. One token can cause only one such fetch.
func (i *issuer) withNewestKeys(ctx context.Context, token secret, verify func() error) error {
	err := verify()
	if err == nil {
		return nil
	}
	if reason := asSignInError(err).reason; reason != reasonUnknownKey && reason != reasonSignature {
		return err
	}
	_, _ = i.keysRefetchedFor.load(ctx, i.auth.digestOf(token), func(ctx context.Context) cacheEntry[bool] {
		// Skip the usual pause between fetches. The token came straight from the provider, and not from a stranger.
		i.provider.lastFetch.forget(i.provider.issuer)
		_, _ = i.provider.refetch(ctx) // The next verification reports a failure.
		return cacheEntry[bool]{expiry: time.Now().Add(keepThroughOutage)}
	})
	return verify()
}

func (i *issuer) usesProfile(providerAccess secret) bool {
	if i.claimsFrom == claimsAuto {
		return unverifiedClaims(providerAccess) == nil
	}
	return i.claimsFrom == claimsOfProfile
}

// profileLifetimeOf is how long an access token lasts if it carries a profile, or is unverified.
func profileLifetimeOf(answer tokenAnswer) time.Duration {
	if answer.RefreshToken.isSet() {
		return answer.lifetime(profileLifetime, profileLifetime)
	}
	return answer.lifetime(profileLifetimeWithoutRefresh, profileLifetimeWithoutRefresh)
}

// readProfile returns the person's claims as JSON: those of the userinfo endpoint, overlaid with the ID token's.
func (i *issuer) readProfile(ctx context.Context, active *policy, accessToken, idToken secret) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, grantTimeout)
	defer cancel()
	signed, err := i.readIDToken(ctx, idToken)
	if err != nil {
		return "", err
	}
	claims, err := i.readUserinfo(ctx, accessToken, signed != nil)
	if err != nil {
		return "", err
	}
	subject := cmp.Or(claims.get("sub").text(), claims.get("id").text()) // GitHub has only an id.
	hasBoth := signed != nil && claims != nil
	if hasBoth && subject != signed.get("sub").text() { // OpenID Connect Core 5.3.2
		return "", errors.New("the ID token and the userinfo endpoint describe different people")
	}
	subject = cmp.Or(signed.get("sub").text(), subject)
	if subject == "" {
		return "", errors.New("neither an ID token nor the userinfo endpoint says who signed in; " +
			"see issuer.scopes and issuer.userinfo_endpoint")
	}
	claims = claims.with("sub", quote(subject)).merged(signed)
	profile := claimsToKeep(active, active.claimRulesOf(i.provider.issuer), claims)
	if len(profile) > maxProfileBytes {
		return "", errors.New("the person's claims are over 8 KiB; ask for fewer in issuer.scopes")
	}
	return string(profile), nil
}

// readLateProfile reads the profile that could not be read when an access token was issued. Each replica does that
// once, when it first sees the token.
func (i *issuer) readLateProfile(ctx context.Context, active *policy, bearer secret, s *signInSession) (string, error) {
	profile, err := i.lateProfiles.load(ctx, i.auth.digestOf(bearer), func(ctx context.Context) cacheEntry[string] {
		asked := time.Now()
		profile, err := i.readProfile(ctx, active, s.providerAccess, s.idToken)
		if err != nil {
			i.observer.warn("cannot read a person's profile from the provider", "error", errorForLog(err))
			return cacheEntry[string]{err: err, expiry: asked.Add(minOutageMemory)}
		}
		return cacheEntry[string]{value: profile, expiry: s.expiry}
	})
	if err != nil && !isError[*signInError](err) {
		return "", &signInError{reasonProviderDown, "your profile cannot be read just now; try again shortly"}
	}
	return profile, err
}

// readIDToken verifies an ID token (OpenID Connect Core 3.1.3.7) and returns its claims, or nil if it is unset.
func (i *issuer) readIDToken(ctx context.Context, idToken secret) (claims rawJSON, err error) {
	if !idToken.isSet() {
		return nil, nil
	}
	err = i.withNewestKeys(ctx, idToken, func() error {
		_, _, err := i.auth.verifySignature(ctx, idToken, []*provider{i.provider}, nil)
		return err
	})
	if err != nil {
		return nil, err
	}
	claims = unverifiedClaims(idToken) // They are verified now.
	isForUs := slices.Contains(claimRules{}.audiencesOf(claims), i.client.id)
	if !isForUs || cmp.Or(claims.get("azp").text(), i.client.id) != i.client.id {
		return nil, errors.New("the ID token is for another client")
	}
	return claims, nil
}

// readUserinfo asks the provider's userinfo endpoint for the person's claims. It returns nil if there is no such
// endpoint, or if the endpoint refuses and an ID token can be used instead.
func (i *issuer) readUserinfo(ctx context.Context, token secret, hasIDToken bool) (rawJSON, error) {
	unavailable := &signInError{reasonProviderDown, "the provider's userinfo endpoint is not answering"}
	metadata, err := i.provider.metadata(ctx)
	if err != nil {
		return nil, unavailable
	}
	if i.provider.endpoint(metadata.UserinfoEndpoint, "") == "" {
		return nil, nil
	}
	claims, err := withRetries(ctx, func() (rawJSON, error) {
		return credential{provider: i.provider, token: token}.userInfo(ctx)
	})
	failure, failed := errors.AsType[*upstreamError](err)
	switch {
	case failed && blameFor(requestForUserinfo, err) != blameToken:
		return nil, unavailable
	case failed && hasIDToken:
		return nil, nil
	case failed && failure.status == http.StatusUnauthorized:
		return nil, &signInError{reasonNoProfile, "the identity provider no longer takes this sign-in; sign in again"}
	}
	if _, hasRepeats := claims.repeatedName(); hasRepeats {
		return nil, errors.New("the userinfo endpoint gives one claim twice")
	}
	return claims, err
}

// claimsToKeep chooses the claims that go into our token. To keep it short, it drops URLs that the policy does not
// read, of which GitHub sends a dozen. It drops an unverified email address, since anyone could have typed it.
func claimsToKeep(active *policy, issuerRules claimRules, claims rawJSON) rawJSON {
	if claims.get("email_verified").text() == "false" {
		claims = claims.without("email")
	}
	kept := rawJSON("{")
	for name, value := range claims.members() {
		isGranted := slices.ContainsFunc(active.Grants, func(g capabilityGrant) bool { return g.Claim == name })
		isRead := name == "sub" || isGranted || issuerRules.Require[name] != nil
		isLink := strings.HasPrefix(value.text(), "https://")
		switch {
		case slices.Contains(protocolClaims, name), value.kind() == kindNull:
		case isRead || !isLink:
			kept = appendMember(kept, name, value)
		}
	}
	return append(kept, '}')
}
