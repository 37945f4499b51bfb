//go:build !minimal

// Issuer mode: our own tokens, from redeeming a code through refreshing and use to revoking.

package main

import (
	"cmp"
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
	// redeemTimeout is long, because giving up on a slow answer would lose a code or refresh token that is spent.
	redeemTimeout = 30 * time.Second

	// The values of issuer.claims_from.
	claimsAuto      = "auto"
	claimsOfToken   = "access_token"
	claimsOfProfile = "profile"

	// A profile is the person's claims, copied into our access token. It cannot be checked with the provider
	// afterwards, so the token is short-lived, and each refresh reads the profile again.
	profileLifetime = 10 * time.Minute
	// Without a refresh token the person must sign in again when the token expires, so it lasts longer.
	profileLifetimeWithoutRefresh = time.Hour
	reasonNotAllowed              = "not_allowed" // the policy does not accept the account
	reasonNoProfile               = "no_profile"  // the userinfo endpoint refused the access token
	maxProfileBytes               = 8 << 10

	// The provider's answer to a refresh holds the only copy of the new refresh token, and the old one is spent. So
	// the answer is kept, and a repeat of the request gets it again, until we know that the client has it.
	unsentAnswerMemory = 24 * time.Hour  // the client hung up before the answer was ready
	sentAnswerMemory   = 5 * time.Minute // it was sent, but a proxy may have lost it
	// The client has used the new tokens, but other open copies of it may still send the old refresh token.
	repeatWindow = 10 * time.Second
)

var (
	isPKCEVerifier = lazyMatcher(`^[A-Za-z0-9._~-]{43,128}$`)

	// protocolClaims describe a token and not the person. They are left out of a profile, so that an ID token's scope
	// or client is never taken for the access token's.
	protocolClaims = strings.Fields("iss aud exp iat nbf rat jti nonce at_hash c_hash sid auth_time " +
		"azp client_id cid appid scope scopes scp gty idtyp typ token_use")

	// How often someone who is signed in may make us go to the provider.
	refreshesOfSignIn  = rateLimit{20, recoveryTime}
	revocationsOfToken = rateLimit{3, recoveryTime} // while they fail; a success or a refusal is remembered
)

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

func (i *issuer) refresh(ctx context.Context, client *oauthClient, r *http.Request) (rawJSON, *oauthError) {
	s, valid := i.ring.openRefresh(r.PostForm.Get("refresh_token"))
	if !valid || s.client != client.ref { // RFC 6749 section 6
		return nil, &oauthError{"invalid_grant",
			"the refresh token is unknown, expired or another client's; sign in again"}
	}
	if asked := intersect(strings.Fields(r.PostForm.Get("scope")), apiScopes); asked != nil {
		s.consented = strings.Join(intersect(asked, scopesOf(s.consented)), " ")
		if s.consented == "" {
			return nil, &oauthError{"invalid_scope", "a refresh cannot add scopes; sign in again"}
		}
	}
	if _, hasEnded := i.ended.get(s.id); hasEnded {
		return nil, &oauthError{"invalid_grant", "this sign-in has been ended; sign in again"}
	}
	if failure := i.limitRequests(s.id, refreshesOfSignIn); failure != nil {
		return nil, failure
	}
	token := s.providerRefresh
	i.confirmReceipt(token)
	spent := i.auth.digestOf(token)
	answer, err := i.answers.load(ctx, spent, func(ctx context.Context) cacheEntry[tokenAnswer] {
		return i.spendRefreshToken(ctx, token)
	})
	if err != nil {
		return nil, asOAuthError(err)
	}
	tokens, failure := i.issue(ctx, s, answer, true)
	if hasHungUp := r.Context().Err() != nil; !hasHungUp {
		i.forgetAnswerWithin(spent, sentAnswerMemory)
	}
	for _, issued := range []secret{answer.AccessToken, answer.RefreshToken} {
		i.unconfirmed.put(i.auth.digestOf(issued), spent, time.Now().Add(sentAnswerMemory))
	}
	return tokens, failure
}

// confirmReceipt is called when a client uses one of the provider's tokens. That shows that the answer with the
// token has arrived, so the refresh token that was spent on it soon stops working. unconfirmed leads from the
// token to that answer.
func (i *issuer) confirmReceipt(token secret) {
	if spent, found := i.unconfirmed.get(i.auth.digestOf(token)); found {
		i.forgetAnswerWithin(spent, repeatWindow)
	}
}

// forgetAnswerWithin brings the expiry of a kept answer forward, if it is further away than this.
func (i *issuer) forgetAnswerWithin(spent sha256Digest, limit time.Duration) {
	i.answers.change(spent, func(entry cacheEntry[tokenAnswer]) cacheEntry[tokenAnswer] {
		if time.Until(entry.expiry) > limit {
			entry.expiry = time.Now().Add(limit)
		}
		return entry
	})
}

// spendRefreshToken remembers a refusal, and no other failure, so that the client's next attempt can succeed.
func (i *issuer) spendRefreshToken(ctx context.Context, token secret) cacheEntry[tokenAnswer] {
	ctx, cancel := context.WithTimeout(ctx, redeemTimeout)
	defer cancel()
	answer, err := i.rotate(ctx, token)
	failure := providerErrorForClient(requestWithToken, err, "invalid_grant")
	switch {
	case failure == nil:
		return cacheEntry[tokenAnswer]{value: answer, expiry: time.Now().Add(unsentAnswerMemory)}
	case failure.code == "invalid_grant":
		return cacheEntry[tokenAnswer]{err: failure, expiry: time.Now().Add(refusalMemory)}
	}
	return cacheEntry[tokenAnswer]{err: failure}
}

// rotate uses the provider's refresh token. If the provider sends the same one back, that is removed from
// the answer.
func (i *issuer) rotate(ctx context.Context, spent secret) (tokenAnswer, error) {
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

func refreshForm(token secret) providerForm {
	return providerForm{
		plain: url.Values{"grant_type": {"refresh_token"}}, secrets: map[string]secret{"refresh_token": token},
	}
}

func (i *issuer) limitRequests(name string, limit rateLimit) *oauthError {
	if _, excess := limit.count(i.requests, name); excess > 0 {
		return &oauthError{"temporarily_unavailable", "this sign-in has made too many requests; try again later"}
	}
	return nil
}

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

func scopesOf(text string) []string { return withImplied(strings.Fields(text)) }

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
		if failure := i.limitRequests(key, revocationsOfToken); failure != nil {
			return cacheEntry[bool]{err: failure}
		}
		switch failure := i.revokeAtProvider(ctx, token, hint); {
		case failure == nil:
			// Otherwise a repeated refresh could get a cached answer, and bring the sign-in back.
			i.ended.put(s.id, true, time.Now().Add(unsentAnswerMemory))
			return cacheEntry[bool]{expiry: time.Now().Add(i.refreshLifetime)}
		case failure.code == "unsupported_token_type":
			return cacheEntry[bool]{err: failure, expiry: time.Now().Add(refusalMemory)}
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
	return providerErrorForClient(requestToRevoke, err, "unsupported_token_type")
}
