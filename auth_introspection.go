// Verifying an opaque token by asking the identity provider about it (RFC 7662).

package main

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const maxOpaqueTokenBytes = 4 << 10

// introspector asks the provider about opaque tokens (RFC 7662).
type introspector struct {
	url              string
	client           *providerClient
	requiresIssClaim bool                          // answers must have iss, as url could belong to any auth server
	answers          *cache[sha256Digest, rawJSON] // nil for a token that is not active
	failures         *failureBudget
}

const introspectionLifetime = time.Minute

var hasBearerSyntax = lazyMatcher(`^[A-Za-z0-9._~+/-]{8,}=*$`) // RFC 6750 section 2.1

// mayBeOpaqueToken reports whether a bearer may be sent to the provider. A JWT may not, since it could be another
// issuer's, and nor may one of our API keys with a typing mistake in it.
func (a *authenticator) mayBeOpaqueToken(bearer secret) bool {
	isKeyEnd := func(end sha256Digest) bool { return slices.Contains(a.apiKeyEnds, end) }
	if unverifiedClaims(bearer) != nil || slices.ContainsFunc(a.digestsOfEnds(bearer), isKeyEnd) {
		return false
	}
	return bearer.size() <= maxOpaqueTokenBytes && hasBearerSyntax(bearer.reveal())
}

// ask returns the claims of an active access token, and nil for any other.
func (i *introspector) ask(ctx context.Context, token secret) (rawJSON, error) {
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	answer, err := i.client.post(ctx, providerForm{
		endpoint: i.url, plain: url.Values{"token_type_hint": {"access_token"}},
		secrets: map[string]secret{"token": token},
	})
	if blameFor(requestToIntrospect, err) == blameToken {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return activeClaims(answer)
}

// introspect verifies an opaque token by the provider's description of it, which is cached briefly.
func (a *authenticator) introspect(
	ctx context.Context, active *policy, bearer secret, address string,
) (credential, error) {
	i, digest := a.introspection, a.digestOf(bearer)
	answer, err := i.answers.load(ctx, digest, func(ctx context.Context) (entry cacheEntry[rawJSON]) {
		asked := time.Now()
		overBudget := i.failures.try(address, string(digest[:]), func() providerBlame {
			entry.value, entry.err = i.ask(ctx, bearer)
			if entry.err == nil && entry.value == nil {
				return blameToken
			}
			return blameFor(requestToIntrospect, entry.err)
		})
		switch {
		case overBudget != nil:
			entry.err = overBudget
		case entry.err != nil:
			a.observer.warn("introspection failed; run lfx-mcp -check", "error", errorForLog(entry.err))
		default:
			entry.expiry = asked.Add(introspectionLifetime)
		}
		return entry
	})
	if err != nil {
		return credential{}, &signInError{reasonProviderDown, "the token cannot be checked just now; try again shortly"}
	}
	if answer == nil {
		return credential{}, &signInError{"inactive",
			"the bearer is neither a known API key nor an active access token"}
	}
	p := i.client.provider
	var claims tokenClaims
	malformed := &signInError{reasonClaims, "the provider's description of the token is malformed"}
	// The provider may repeat the token in its answer. It is blanked, because tools and the audit log get the claims.
	err = claims.UnmarshalJSON(bearer.hideIn(answer))
	if err != nil || claims.Subject != answer.get("sub").text() { // Blanking must not merge two subjects.
		return credential{}, malformed
	}
	mayOmitIssuer := claims.Issuer == "" && !i.requiresIssClaim // RFC 7662 lets it be left out.
	if !mayOmitIssuer && !sameURL(claims.Issuer, p.issuer) {
		return credential{}, &signInError{reasonIssuer, "the token is not from an issuer that this server trusts"}
	}
	if err := jwt.NewValidator(jwt.WithExpirationRequired(), jwt.WithLeeway(clockLeeway)).Validate(claims); err != nil {
		return credential{}, asSignInError(err)
	}
	rules := active.claimRulesOf(p.issuer)
	if claims.Subject == "" {
		if claims.Subject = rules.subjectOfMachine(claims.all); claims.Subject == "" {
			return credential{}, &signInError{reasonClaims, "the token has no sub claim; if it is a machine's, " +
				"it needs a client_id, and must match the machine rule of its issuer in the policy"}
		}
		if !slices.Equal(rules.clientsOf(claims.all), rules.clientsOf(answer)) {
			return credential{}, malformed
		}
	}
	who := credential{identity: &identity{issuer: p.issuer}, provider: p, token: bearer}
	if err := a.readClaims(&who, &claims, rules); err != nil {
		return credential{}, err
	}
	who.tokenID = rules.tokenIDOf(answer)
	return who, nil
}

// subjectOfMachine names a machine whose token has no sub, as with oidc-provider, in the way that Auth0 would. It
// is empty unless the issuer's machine rule matches, since a person's token may lack a sub too.
func (r claimRules) subjectOfMachine(claims rawJSON) string {
	id := &identity{claims: claims}
	r.read(id)
	if r.Machine == nil || id.kind != signInMachine || id.client == "" {
		return ""
	}
	return id.client + machineSuffix
}

// activeClaims reads an answer of RFC 7662. It is nil for anything but an active access token.
func activeClaims(answer rawJSON) (rawJSON, error) {
	switch {
	case answer.get("active").kind() != kindBoolean:
		return nil, errors.New("the answer is not that of an introspection endpoint")
	case !answer.get("active").isTrue():
		return nil, nil
	}
	// Hydra calls a refresh token active too, and only token_use tells.
	use := strings.ToLower(answer.get("token_use").text() + " " + answer.get("token_type").text())
	if strings.Contains(use, "refresh") || strings.Contains(use, "id") {
		return nil, nil
	}
	return answer, nil
}
