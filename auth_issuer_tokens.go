//go:build !minimal

// Issuer mode's token endpoint: redeeming codes, refreshing and revoking.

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

const (
	redeemTimeout = 30 * time.Second
	// Several open copies of a client may send the same refresh token at about the same time. The provider would
	// take the second use for theft, so for this long they all get the answer that the first one got.
	repeatWindow = 10 * time.Second
	// An answer that we could not use yet is kept for the client's next attempt, as is a refusal.
	answerMemory = 5 * time.Minute
)

var (
	isPKCEVerifier = lazyMatcher(`^[A-Za-z0-9._~-]{43,128}$`)
	// How often someone who is signed in may have us go to the provider.
	refreshesOfSignIn  = burstLimit{20, issuerRetryAfter}
	revocationsOfToken = burstLimit{3, issuerRetryAfter} // while they fail; a success or a clear no is remembered
)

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
		return i.refresh(ctx, client, r.PostForm)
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
		renewed, failure := i.rotate(ctx, answer.RefreshToken)
		answer.RefreshToken = renewed.RefreshToken
		if failure == nil { // The first access token may have died with its refresh token.
			answer.AccessToken = renewed.AccessToken
			answer.ExpiresIn = renewed.ExpiresIn
		}
		if renewed.Scope != nil {
			answer.Scope = renewed.Scope
		}
	}
	return i.issue(ctx, s, answer)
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
	err := i.failures.try(ctx, address, address+" "+flow.client, func() bool {
		answer, failure = i.askProvider(ctx, i.codeForm(flow))
		return failure == nil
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

func refreshForm(token secret) providerForm {
	return providerForm{
		plain: url.Values{"grant_type": {"refresh_token"}}, secrets: map[string]secret{"refresh_token": token},
	}
}

func (i *issuer) refresh(ctx context.Context, client *oauthClient, form url.Values) (rawJSON, *oauthError) {
	s, valid := i.ring.openRefresh(form.Get("refresh_token"))
	if !valid || s.client != client.ref { // RFC 6749 section 6
		return nil, &oauthError{"invalid_grant",
			"the refresh token is unknown, expired or another client's; sign in again"}
	}
	if asked := intersect(strings.Fields(form.Get("scope")), apiScopes); asked != nil {
		s.consented = strings.Join(intersect(asked, scopesOf(s.consented)), " ")
		if s.consented == "" {
			return nil, &oauthError{"invalid_scope", "a refresh cannot add scopes; sign in again"}
		}
	}
	if _, hasEnded := i.ended.get(s.id); hasEnded {
		return nil, &oauthError{"invalid_grant", "this sign-in has been ended; sign in again"}
	}
	if failure := i.pace(s.id, refreshesOfSignIn); failure != nil {
		return nil, failure
	}
	spent := i.auth.digestOf(s.providerRefresh)
	answer, err := i.answers.load(ctx, spent, func(ctx context.Context) cacheEntry[tokenAnswer] {
		return i.spendRefreshToken(ctx, *s)
	})
	if err != nil {
		return nil, asOAuthError(err)
	}
	tokens, failure := i.issue(ctx, s, answer)
	if failure == nil {
		i.answers.change(spent, func(entry cacheEntry[tokenAnswer]) cacheEntry[tokenAnswer] {
			entry.expiry = time.Now().Add(min(time.Until(entry.expiry), repeatWindow))
			return entry
		})
	}
	return tokens, failure
}

func (i *issuer) spendRefreshToken(ctx context.Context, s signInSession) cacheEntry[tokenAnswer] {
	ctx, cancel := context.WithTimeout(ctx, redeemTimeout)
	defer cancel()
	answer, failure := i.rotate(ctx, s.providerRefresh)
	switch {
	case failure == nil:
		return cacheEntry[tokenAnswer]{value: answer, expiry: time.Now().Add(answerMemory)}
	case failure.code == "invalid_grant":
		return cacheEntry[tokenAnswer]{err: failure, expiry: time.Now().Add(answerMemory)}
	}
	return cacheEntry[tokenAnswer]{err: failure}
}

func (i *issuer) pace(key string, limit burstLimit) *oauthError {
	if !i.requests.allows(key, limit) {
		return &oauthError{"temporarily_unavailable", "this sign-in has made too many requests; try again later"}
	}
	i.requests.count(key, limit, 1)
	return nil
}

func scopesOf(text string) []string { return withImplied(strings.Fields(text)) }

// rotate uses the provider's refresh token. If the provider sends the same one back, the answer is left without.
func (i *issuer) rotate(ctx context.Context, spent secret) (tokenAnswer, *oauthError) {
	answer, err := i.askProvider(ctx, refreshForm(spent))
	if answer.RefreshToken.equals(spent) {
		answer.RefreshToken = secret{}
	}
	if err == nil {
		i.rotates.Store(answer.RefreshToken.isSet())
		if !answer.RefreshToken.isSet() {
			i.observer.warn("the provider does not rotate refresh tokens, so clients get none, " +
				"and people sign in again when their token ends; turn rotation on at the provider")
		}
	}
	return answer, err
}

// askProvider makes one attempt: to the provider, a second would look like theft.
func (i *issuer) askProvider(ctx context.Context, form providerForm) (tokenAnswer, *oauthError) {
	// Nothing is spent on an answer that could not be verified.
	if i.claimsFrom != claimsOfProfile && i.userinfoURL == "" {
		if _, _, err := i.provider.keysFor(ctx, "", ""); err != nil {
			return tokenAnswer{}, providerUnavailable()
		}
	}
	if resource := i.providerParams["resource"]; resource != nil {
		form.plain["resource"] = resource
	}
	if i.sendsScope {
		form.plain.Set("scope", strings.Join(i.scopes, " "))
	}
	answer, err := i.client.grant(ctx, form)
	return answer, providerErrorForClient(err, "invalid_grant", func(refused *upstreamError) bool {
		switch {
		case isAboutOurClient(refused):
			return false
		case refused.status == http.StatusOK: // GitHub refuses so, with codes of its own.
			return true
		case refused.status == http.StatusBadRequest && form.secrets["refresh_token"].isSet():
			return true // Dex calls a dead refresh token an invalid request.
		}
		return refused.code == "invalid_grant" || refused.code == "access_denied"
	})
}

// providerErrorForClient answers with code if the provider's refusal is the client's fault. Any other failure is not,
// and the client should keep what it has.
func providerErrorForClient(err error, code string, isClientsFault func(*upstreamError) bool) *oauthError {
	failure, answered := errors.AsType[*upstreamError](err)
	switch {
	case err == nil:
		return nil
	case !answered || failure.status == 0:
		return providerUnavailable()
	case failure.status >= 500 || failure.status == http.StatusTooManyRequests:
		return providerUnavailable()
	case isClientsFault(failure):
		return &oauthError{code, "the identity provider refused it (" + failure.code + "); sign in again"}
	}
	return &oauthError{"server_error",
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
func (i *issuer) issue(ctx context.Context, s *signInSession, answer tokenAnswer) (rawJSON, *oauthError) {
	s.providerAccess = answer.AccessToken
	s.providerRefresh = answer.RefreshToken
	active := i.policy()
	var err error
	if i.usesProfile(answer) {
		err = i.readProfile(ctx, active, s, answer)
	}
	var who credential
	if err == nil {
		who, err = i.personOf(ctx, active, s)
	}
	switch {
	case err != nil && explainSignIn(err).reason == reasonProviderDown:
		return nil, providerUnavailable()
	case err != nil && explainSignIn(err).reason == reasonNotAllowed:
		return nil, &oauthError{"invalid_grant", err.Error()}
	case err != nil:
		i.observer.warn("the provider's answer to a sign-in cannot be used; "+
			"check issuer.provider_params and issuer.claims_from", "error", errorForLog(err))
		return nil, &oauthError{"server_error",
			"the identity provider's token is not usable here; the operator should check the log"}
	case active.revokes(who.subject, who.tokenID):
		return nil, &oauthError{"invalid_grant", "the operator has revoked this account's access"}
	}
	allowed := intersect(scopesOf(s.consented), scopesOf(s.granted))
	granted := i.grantedByProvider(answer, who.identity, active.claimRulesOf(who.issuer))
	s.granted = strings.Join(intersect(allowed, granted), " ")
	s.expiry = who.expiry
	tokens := issuedTokens{
		AccessToken: i.ring.sealAccess(s), TokenType: "Bearer",
		ExpiresIn: int(time.Until(s.expiry).Seconds()), Scope: s.granted,
	}
	if s.providerRefresh.isSet() {
		tokens.RefreshToken = i.ring.sealRefresh(s)
	}
	return encode(tokens), nil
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
	who, err := i.personOf(ctx, active, s)
	if err != nil {
		return who, err
	}
	who.client = s.client
	who.scopes = union(except(who.scopes, apiScopes), strings.Fields(s.granted)...)
	who.withheld = except(apiScopes, scopesOf(s.consented))
	who.refusedByProvider = except(scopesOf(s.consented), scopesOf(s.granted))
	return who, nil
}

// serveRevoke passes a revocation on to the provider. An unknown token is no error (RFC 7009).
func (i *issuer) serveRevoke(r *http.Request) (rawJSON, *oauthError) {
	client, err := i.authenticateClient(r)
	if err != nil {
		return nil, err
	}
	s, valid := i.ring.openRefresh(r.PostForm.Get("token"))
	token, hint := s.providerRefresh, "refresh_token"
	if !valid {
		s, valid = i.ring.openAccess(r.PostForm.Get("token"))
		token, hint = s.providerAccess, "access_token"
	}
	if !valid || s.client != client.ref {
		return rawJSON("{}"), nil
	}
	digest := i.auth.digestOf(token) // Many of our tokens can hold one of the provider's.
	key := string(digest[:])
	_, outcome := i.ended.load(r.Context(), key, func(ctx context.Context) cacheEntry[bool] {
		if failure := i.pace(key, revocationsOfToken); failure != nil {
			return cacheEntry[bool]{err: failure}
		}
		switch failure := i.revokeAtProvider(ctx, token, hint); {
		case failure == nil:
			i.ended.put(s.id, true, time.Now().Add(answerMemory)) // Or a repeated refresh would bring the sign-in back.
			return cacheEntry[bool]{expiry: time.Now().Add(i.refreshLifetime)}
		case failure.code == "unsupported_token_type":
			return cacheEntry[bool]{err: failure, expiry: time.Now().Add(answerMemory)}
		default:
			return cacheEntry[bool]{err: failure}
		}
	})
	return rawJSON("{}"), asOAuthError(outcome)
}

func (i *issuer) revokeAtProvider(ctx context.Context, token secret, hint string) *oauthError {
	ctx, cancel := context.WithTimeout(ctx, grantTimeout)
	defer cancel()
	metadata, err := i.provider.metadata(ctx)
	if err != nil {
		return providerUnavailable()
	}
	endpoint := i.provider.endpoint(metadata.RevocationEndpoint, "")
	if endpoint == "" {
		return &oauthError{"unsupported_token_type", "the identity provider offers no revocation"}
	}
	_, err = i.client.post(ctx, providerForm{
		endpoint: endpoint, plain: url.Values{"token_type_hint": {hint}}, secrets: map[string]secret{"token": token},
	})
	return providerErrorForClient(err, "unsupported_token_type", func(refused *upstreamError) bool {
		return refused.code == "unsupported_token_type"
	})
}
