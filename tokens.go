// Getting and caching the tokens that go to services, by token exchange or by client credentials.

package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"
)

const (
	assumedTokenLifetime = 5 * time.Minute // for a provider that sends no expires_in
	maxTokenLifetime     = 24 * time.Hour

	// Auth0 blocks an IP address that sends it expired tokens, so one that is about to expire is not exchanged.
	minLifetimeToExchange = 2 * time.Second
	// An exchanged token is kept this long after the person's own has expired, so that calls under way can finish.
	// New calls cannot use it, as their bearer is refused first.
	keepForCallsUnderWay  = 15 * time.Minute
	freshTokenRejectedFor = recoveryTime
)

// Whose identity a service sees.
const (
	asUser       = "user"
	asServer     = "server"
	asConfigured = "lfx_token"
	asAnonymous  = "anonymous"
)

// tokenRecipient is what the token source needs to know about a service.
type tokenRecipient struct {
	name              string
	audience          string
	usesTokenExchange bool       // people reach it as themselves, and not as the server
	grants            grantForms // overrides the usual forms, for a service that the operator added
	isLFX             bool       // on stdio it takes lfx_token, or no token at all
}

type tokenSettings struct {
	forms                                grantForms
	issuers                              []string // whose tokens may go to the token endpoint
	subjectTokenType, requestedTokenType string
}

// tokenSource gets and caches the tokens that go upstream.
type tokenSource struct {
	client     *providerClient
	settings   tokenSettings
	stdioToken *stdioToken // nil unless the person gave a token of their own
	observer   *observer

	// People's tokens have their own cache, so that a crowd of people cannot evict the server's tokens.
	userTokens, serverTokens *cache[tokenKey, secret]
	// freshTokenRejected notes that a service rejected even a new token. Getting yet another would not help,
	// and providers charge for grants, so discard does nothing for a while.
	freshTokenRejected *cache[tokenKey, bool]
}

type tokenKey struct {
	audience string
	grants   string       // two services with one audience may ask for different scopes
	bearer   sha256Digest // zero for the server's own tokens
}

func newTokenSource(client *providerClient, settings tokenSettings, own *stdioToken, o *observer) *tokenSource {
	return &tokenSource{
		client: client, settings: settings, stdioToken: own, observer: o,
		userTokens:         newCache[tokenKey, secret](maxCacheEntries),
		serverTokens:       newCache[tokenKey, secret](maxCacheEntries),
		freshTokenRejected: newCache[tokenKey, bool](maxCacheEntries),
	}
}

// actingAs decides whose identity goes to a service. It depends only on the caller's kind and the
// settings, so no failure can turn a person into the server.
func (t *tokenSource) actingAs(who credential, to tokenRecipient) string {
	localToLFX := who.kind == signInLocal && to.isLFX
	switch {
	case who.kind == signInUser && to.usesTokenExchange:
		return asUser
	case localToLFX && t.stdioToken != nil:
		return asConfigured
	case localToLFX && !t.client.isConfigured():
		return asAnonymous
	}
	return asServer
}

func (t *tokenSource) cacheFor(who credential, to tokenRecipient) (*cache[tokenKey, secret], tokenKey) {
	key := tokenKey{audience: to.audience}
	if t.actingAs(who, to) != asUser {
		key.grants = to.grants.endpoint + to.grants.clientCredentials.Encode()
		return t.serverTokens, key
	}
	key.grants = to.grants.endpoint + to.grants.exchange.Encode()
	key.bearer = who.tokenDigest
	return t.userTokens, key
}

// token returns the bearer for a service, which is unset for an anonymous call.
func (t *tokenSource) token(ctx context.Context, who credential, to tokenRecipient) (secret, error) {
	acting := t.actingAs(who, to)
	switch {
	case acting == asConfigured:
		return t.stdioToken.get(ctx)
	case acting == asAnonymous:
		return secret{}, nil
	case !t.client.isConfigured():
		return secret{}, fmt.Errorf("%s needs a token: set token_endpoint, client_id, "+
			"and client_secret or client_assertion_signing_key", to.name)
	}
	tokens, key := t.cacheFor(who, to)
	_, held := tokens.get(key)
	t.observer.countLookup("upstream_token", held)
	token, err := tokens.load(ctx, key, func(ctx context.Context) cacheEntry[secret] {
		if acting == asUser {
			return t.exchange(ctx, who, to)
		}
		return t.obtain(ctx, to, fillForm(t.clientCredentialsForm(to), to, secret{}))
	})
	if errors.Is(err, context.DeadlineExceeded) {
		err = connectionFailure(identityProvider, err)
	}
	return token, err
}

// discard forgets a token that a service rejected, so that the next request gets a new one.
func (t *tokenSource) discard(who credential, to tokenRecipient, rejected secret) {
	if t.actingAs(who, to) == asConfigured {
		t.stdioToken.discard(rejected)
		return
	}
	tokens, key := t.cacheFor(who, to)
	if isPaused, _ := t.freshTokenRejected.get(key); !isPaused {
		forgetRejectedToken(tokens, key, rejected)
	}
}

// forgetRejectedToken removes a token from a cache, unless another call has replaced it already.
func forgetRejectedToken[K comparable](tokens *cache[K, secret], key K, rejected secret) {
	tokens.change(key, func(entry cacheEntry[secret]) cacheEntry[secret] {
		if entry.err == nil && entry.value.equals(rejected) {
			return cacheEntry[secret]{}
		}
		return entry
	})
}

// pauseDiscards is called when a service has rejected a new token too. See freshTokenRejected.
func (t *tokenSource) pauseDiscards(who credential, to tokenRecipient) {
	_, key := t.cacheFor(who, to)
	if isPaused, _ := t.freshTokenRejected.get(key); !isPaused {
		t.freshTokenRejected.put(key, true, time.Now().Add(freshTokenRejectedFor))
	}
}

// checkExchange refuses a person whose token the settings rule out exchanging for this service. It sends nothing.
func (t *tokenSource) checkExchange(who credential, to tokenRecipient) error {
	if t.actingAs(who, to) != asUser {
		return nil
	}
	if t.isExchangeOff(to) {
		return fmt.Errorf("people cannot use %s through this server, "+
			"because their identity provider cannot exchange tokens (token_exchange.params is off)", to.name)
	}
	return t.checkEndpoint(who.issuer, to)
}

// checkEndpoint refuses an exchange whose endpoint does not belong to the issuer of the person's token.
func (t *tokenSource) checkEndpoint(issuer string, to tokenRecipient) error {
	if !containsURL(t.settings.issuers, issuer) {
		return errors.New("token_endpoint does not belong to your token's issuer, so the token is not sent there; " +
			"if both are one provider, the operator can add the issuer to token_exchange.issuers")
	}
	own := to.grants.endpoint
	if own != "" && !sameOrigin(own, issuer) && !sameOrigin(own, t.client.tokenEndpoint) {
		return fmt.Errorf("the token_endpoint of %s is not on the host of the identity provider, "+
			"so a person's token is not sent there", to.name)
	}
	return nil
}

// exchange trades a person's token for one with the service as its audience (RFC 8693).
func (t *tokenSource) exchange(ctx context.Context, who credential, to tokenRecipient) cacheEntry[secret] {
	if err := t.checkExchange(who, to); err != nil {
		return cacheEntry[secret]{err: err}
	}
	if time.Until(who.expiry) < minLifetimeToExchange {
		const message = "the token has expired or is about to; refresh it"
		return cacheEntry[secret]{err: &httpRefusal{status: http.StatusUnauthorized, message: message}}
	}
	form := fillForm(t.exchangeForm(to), to, who.token)
	form.userAddress = who.address
	entry := t.obtain(ctx, to, form)
	entry.expiry = earlierTime(entry.expiry, who.expiry.Add(keepForCallsUnderWay))
	return entry
}

// obtain runs a grant that is safe to repeat, and says how long its outcome may be kept.
func (t *tokenSource) obtain(ctx context.Context, to tokenRecipient, form providerForm) cacheEntry[secret] {
	ctx, cancel := context.WithTimeout(ctx, grantTimeout)
	defer cancel()
	asked := time.Now()
	answer, err := withRetries(ctx, func() (tokenAnswer, error) { return t.client.grant(ctx, form) })
	if err != nil {
		expiry := time.Now().Add(failureMemory(form.request(), err))
		if blameFor(form.request(), err) != blameToken { // The time spent waiting for a hung provider counts too.
			expiry = earlierTime(expiry, asked.Add(recoveryTime))
		}
		return cacheEntry[secret]{err: fmt.Errorf("no token for %s: %w", to.audience, err), expiry: expiry}
	}
	lifetime := answer.lifetime(assumedTokenLifetime, maxTokenLifetime)
	return cacheEntry[secret]{
		value:   answer.AccessToken,
		renewAt: asked.Add(lifetime * 80 / 100),
		expiry:  asked.Add(lifetime * 95 / 100),
	}
}
