//go:build !minimal

// Issuer mode's token endpoint: redeeming codes, and wrapping the provider's tokens in our own.

package main

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"
)

// redeemTimeout is long, because giving up on a slow answer would lose a code or refresh token that is spent.
const redeemTimeout = 30 * time.Second

var isPKCEVerifier = lazyMatcher(`^[A-Za-z0-9._~-]{43,128}$`)

// authenticateClient reads the form of a request to /token or /revoke, and says which client sent it.
func (i *issuer) authenticateClient(r *http.Request) (*oauthClient, *oauthError) {
	if mediaType(r.Header.Get("Content-Type")) != mediaForm || r.ParseForm() != nil {
		return nil, &oauthError{"invalid_request", "send a form of at most 64 KiB, as " + mediaForm}
	}
	if err := i.checkParameters(r.PostForm); err != nil {
		return nil, err
	}
	if s, valid := i.ring.openRefresh(r.PostForm.Get("refresh_token")); valid {
		i.clients.trust(s.client) // Someone has signed in with it, perhaps at another replica.
	}
	return i.clients.authenticate(r)
}

func (i *issuer) serveToken(r *http.Request) (rawJSON, *oauthError) {
	client, err := i.authenticateClient(r)
	if err != nil {
		return nil, err
	}
	// The request to the provider is finished even if the client hangs up, since it spends a single-use token.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), redeemTimeout)
	defer cancel()
	switch r.PostForm.Get("grant_type") {
	case "authorization_code":
		return i.redeemCode(ctx, client, r.PostForm, i.auth.senderAddress(r))
	case "refresh_token":
		return i.refresh(ctx, client, r)
	}
	return nil, &oauthError{"unsupported_grant_type", "use authorization_code or refresh_token"}
}

// redeemCode trades our code for tokens. It checks the client's PKCE before it asks the provider, so a thief
// without the verifier cannot even use the code up. The provider accepts each code once, which stops a replay on
// any replica.
func (i *issuer) redeemCode(
	ctx context.Context, client *oauthClient, form url.Values, address string,
) (rawJSON, *oauthError) {
	var flow signInFlow
	_, valid := i.ring.open(sealedCode, form.Get("code"), flow.fields()...)
	switch verifier := form.Get("code_verifier"); {
	case !valid || flow.client != client.ref: // RFC 6749 section 4.1.3
		return nil, &oauthError{"invalid_grant", "the code is unknown, expired or another client's; sign in again"}
	case form.Has("redirect_uri") && form.Get("redirect_uri") != flow.redirectURI:
		return nil, &oauthError{"invalid_grant", "redirect_uri differs from the one that the code was sent to"}
	case !isPKCEVerifier(verifier) || hashOf(verifier) != flow.challenge: // RFC 7636 section 4.6
		return nil, &oauthError{"invalid_grant", "code_verifier does not match the challenge"}
	}
	answer, failure := i.spendCode(ctx, flow, address)
	if failure != nil {
		return nil, failure
	}
	i.clients.trust(client.ref)
	s := &signInSession{
		id: rand.Text()[:12], client: client.ref, consented: flow.scopes, granted: flow.scopes,
		end: time.Now().Add(i.refreshLifetime),
	}
	// Public clients may have refresh tokens only if those are rotated, and no metadata says whether a provider
	// does that. Until we have seen it rotate one, we refresh at once to find out.
	if answer.RefreshToken.isSet() && !i.rotates.Load() {
		renewed, err := i.rotate(ctx, answer.RefreshToken)
		if blameFor(requestWithToken, err) != blameOutage { // After an outage, the old token may still be good.
			answer.RefreshToken = renewed.RefreshToken
		}
		if err == nil { // The refresh may have ended the first access token, so use the new one.
			answer.AccessToken = renewed.AccessToken
			answer.ExpiresIn = renewed.ExpiresIn
		}
		if renewed.Scope != nil {
			answer.Scope = renewed.Scope
		}
	}
	return i.issue(ctx, s, answer, false)
}

// spendCode lets one request for a code go to the provider, and remembers a refusal. Any other request
// for it, at the same time or later, is a replay.
func (i *issuer) spendCode(
	ctx context.Context, flow signInFlow, address string,
) (answer tokenAnswer, failure *oauthError) {
	key := i.auth.digestOf(newSecret(flow.providerVerifier))
	isFirst := false
	i.codes.change(key, func(entry cacheEntry[bool]) cacheEntry[bool] {
		isFirst = entry.expiry.IsZero()
		return cacheEntry[bool]{expiry: time.Now().Add(signInLifetime + codeLifetime)}
	})
	if !isFirst {
		return answer, &oauthError{"invalid_grant", "the code has been used, or was refused; sign in again"}
	}
	err := i.failures.try(address, address+" "+flow.client, func() providerBlame {
		var err error
		answer, err = i.askProvider(ctx, i.codeForm(flow))
		failure = providerErrorForClient(requestWithCode, err, "invalid_grant")
		return blameFor(requestWithCode, err)
	})
	if err != nil {
		failure = &oauthError{"temporarily_unavailable", err.Error()}
	}
	// The client may try again. A replay of a code that worked goes to the provider, which may then
	// end the sign-in (RFC 6749 section 4.1.2).
	if failure == nil || failure.code != "invalid_grant" {
		i.codes.forget(key)
	}
	return answer, failure
}

func (i *issuer) codeForm(flow signInFlow) providerForm {
	return providerForm{
		plain: url.Values{"grant_type": {"authorization_code"}, "redirect_uri": {i.url + callbackPath}},
		secrets: map[string]secret{
			"code": newSecret(flow.providerCode), "code_verifier": newSecret(flow.providerVerifier),
		},
	}
}

func scopesOf(text string) []string { return withImplied(strings.Fields(text)) }

// askProvider sends a code or refresh token only once, since the provider would take a second use for a stolen copy.
func (i *issuer) askProvider(ctx context.Context, form providerForm) (tokenAnswer, error) {
	// Fetch the keys first. Without them, a code or token would be used up on an answer that cannot be verified.
	if i.claimsFrom != claimsOfProfile && i.userinfoURL == "" {
		if _, _, err := i.provider.keysFor(ctx, "", ""); err != nil {
			return tokenAnswer{}, err
		}
	}
	if resource := i.providerParams["resource"]; resource != nil {
		form.plain["resource"] = resource
	}
	if i.sendsScope {
		form.plain.Set("scope", strings.Join(i.scopes, " "))
	}
	return i.client.grant(ctx, form)
}

// providerErrorForClient answers with refusalCode if the provider refused the client's code or token. Any other
// failure gets temporarily_unavailable, since clients answer server_error by starting a new sign-in.
func providerErrorForClient(request providerRequest, err error, refusalCode string) *oauthError {
	switch blameFor(request, err) {
	case blameNobody:
		return nil
	case blameToken:
		refused, _ := errors.AsType[*upstreamError](err)
		return &oauthError{refusalCode, "the identity provider refused it (" + refused.code + "); sign in again"}
	case blameOutage:
		return providerUnavailable()
	}
	return &oauthError{"temporarily_unavailable",
		"the identity provider refused this server's request; the operator should check the log"}
}

// issuedTokens is RFC 6749 section 5.1.
type issuedTokens struct {
	AccessToken  string `json:"access_token"`
	TokenType    string `json:"token_type"`
	RefreshToken string `json:"refresh_token,omitempty"`
	ExpiresIn    int    `json:"expires_in"`
	Scope        string `json:"scope"`
}

// issue wraps the provider's answer in our own tokens.
func (i *issuer) issue(
	ctx context.Context, s *signInSession, answer tokenAnswer, isRefresh bool,
) (rawJSON, *oauthError) {
	s.providerAccess = answer.AccessToken
	s.providerRefresh = answer.RefreshToken
	s.expiry = time.Now().Add(profileLifetimeOf(answer))
	active := i.policy()
	rules := active.claimRulesOf(i.provider.issuer)
	who, err := i.verifyAnswer(ctx, active, s, answer)
	if err == nil {
		s.granted = i.grantedScopes(s, answer, who.identity, rules)
		s.expiry = who.expiry
		return i.sealTokens(s, s), nil
	}
	reason := asSignInError(err).reason
	if reason == reasonNotAllowed || (reason == reasonNoProfile && !isRefresh) {
		return nil, &oauthError{"invalid_grant", err.Error()}
	}
	i.observer.warn("the provider's answer to a sign-in cannot be used; "+
		"if that persists, check issuer.provider_params and issuer.claims_from", "error", errorForLog(err))
	if reason != reasonProviderDown && !isRefresh {
		return nil, &oauthError{"server_error",
			"the identity provider's token is not usable here; the operator should check the log"}
	}
	// The code or refresh token is spent, so an error now would end the sign-in. The client gets its tokens, and
	// the access token opens nothing until openAccessToken has verified what is in it.
	access := *s
	access.isUnverified, access.idToken = true, answer.IDToken
	claimed := &identity{}
	if !i.usesProfile(answer.AccessToken) {
		claimed.claims = unverifiedClaims(answer.AccessToken)
		rules.read(claimed)
	}
	access.granted = i.grantedScopes(s, answer, claimed, rules)
	return i.sealTokens(&access, s), nil
}

// verifyAnswer finds out who signed in, and checks that the policy accepts them.
func (i *issuer) verifyAnswer(
	ctx context.Context, active *policy, s *signInSession, answer tokenAnswer,
) (who credential, err error) {
	if i.usesProfile(answer.AccessToken) {
		if s.profile, err = i.readProfile(ctx, active, answer.AccessToken, answer.IDToken); err != nil {
			return credential{}, err
		}
	}
	who, err = i.personOf(ctx, active, s)
	if err == nil && active.revokes(who.subject, who.tokenID) {
		return credential{}, &signInError{reasonNotAllowed, "the operator has revoked this account's access"}
	}
	return who, err
}

func (i *issuer) sealTokens(access, refresh *signInSession) rawJSON {
	tokens := issuedTokens{
		AccessToken: i.ring.sealAccess(access), TokenType: "Bearer",
		ExpiresIn: int(time.Until(access.expiry).Seconds()), Scope: access.granted,
	}
	if refresh.providerRefresh.isSet() {
		tokens.RefreshToken = i.ring.sealRefresh(refresh)
	}
	return encode(tokens)
}

// grantedScopes narrows a sign-in's scopes to those that the provider has granted this time.
func (i *issuer) grantedScopes(s *signInSession, answer tokenAnswer, id *identity, rules claimRules) string {
	allowed := intersect(scopesOf(s.consented), scopesOf(s.granted))
	return strings.Join(intersect(allowed, i.grantedByProvider(answer, id, rules)), " ")
}

// grantedByProvider is the scopes that both the provider's answer and its token allow.
func (i *issuer) grantedByProvider(answer tokenAnswer, id *identity, rules claimRules) []string {
	granted := slices.Clone(i.scopes) // RFC 6749 section 5.1: no scope means as requested.
	if answer.Scope != nil {
		granted = splitList(strings.Join(answer.Scope.words(), " ")) // GitHub writes commas.
	}
	granted = rules.withoutPrefix(granted)
	for n, scope := range granted {
		// Entra writes api://app/read:all. That could be another API's scope, so the prefix is removed only if
		// we asked for this very scope, or if the token's own scopes are checked below.
		if id.scopes != nil || slices.Contains(i.scopes, scope) {
			granted[n] = path.Base(scope)
		}
	}
	if id.scopes == nil {
		return withImplied(granted)
	}
	return intersect(withImplied(granted), withImplied(id.scopes))
}

// openAccessToken verifies one of our access tokens. The caller gets the scopes that the person approved and the
// provider also granted.
func (i *issuer) openAccessToken(ctx context.Context, active *policy, bearer secret) (credential, error) {
	s, valid := i.ring.openAccess(bearer.reveal())
	if !valid {
		return credential{}, &signInError{"expired",
			"this is not a current access token of this server; refresh it or sign in again"}
	}
	i.confirmReceipt(s.providerAccess)
	if s.isUnverified && i.usesProfile(s.providerAccess) {
		var err error
		if s.profile, err = i.readLateProfile(ctx, active, bearer, s); err != nil {
			return credential{}, err
		}
	}
	who, err := i.personOf(ctx, active, s)
	if err != nil {
		return who, err
	}
	who.client = s.client
	who.scopes = union(except(who.scopes, apiScopes), strings.Fields(s.granted)...)
	who.withheldCapabilities = except(apiScopes, scopesOf(s.consented))
	who.refusedByProvider = except(scopesOf(s.consented), scopesOf(s.granted))
	return who, nil
}
