package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	grantTimeout      = 10 * time.Second
	assertionLifetime = time.Minute
	assumedLifetime   = 5 * time.Minute // for a provider that sends no expires_in
	maxTokenLifetime  = 24 * time.Hour

	// Auth0 blocks an address, and so all our users, after ten rejected subject tokens, and forgives
	// one every ten minutes. So a refusal is remembered, and a token at its end is never offered.
	refusalMemory     = 10 * time.Minute
	minimumToExchange = 2 * time.Second
	// A 5xx answer may be an outage or an Auth0 Action's denial, so it is remembered only briefly.
	briefMemory  = 30 * time.Second
	futileMemory = 2 * time.Minute

	jwtAssertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
)

// Whose identity a service sees.
const (
	asUser       = "user"
	asServer     = "server"
	asConfigured = "lfx_token"
	asAnonymous  = "anonymous"
)

// tokenSource gets and caches the tokens that go upstream.
type tokenSource struct {
	config    *config
	transport http.RoundTripper
	observer  *observer

	// Users have a cache of their own, so that no number of them evicts the server's tokens.
	users, own *cache[tokenKey, string]
	// futile marks where a fresh token was rejected too. Grants count against a quota.
	futile *cache[tokenKey, bool]
}

type tokenKey struct {
	audience string
	bearer   digest // zero for the server's own tokens
}

func newTokenSource(cfg *config, transport http.RoundTripper, observer *observer) *tokenSource {
	return &tokenSource{
		config: cfg, transport: transport, observer: observer,
		users:  newCache[tokenKey, string](maxCacheEntries),
		own:    newCache[tokenKey, string](maxCacheEntries),
		futile: newCache[tokenKey, bool](maxCacheEntries),
	}
}

// actingAs decides whose identity goes to a service. It depends only on the caller's kind and the
// settings, so no failure can turn a user into the server.
func (t *tokenSource) actingAs(who *caller, to *service) string {
	switch {
	case who.kind == signInUser && to.exchanges:
		return asUser
	case who.kind == signInLocal && to.name == serviceLFX && t.config.lfxToken != "":
		return asConfigured
	case who.kind == signInLocal && to.name == serviceLFX && !t.config.hasClientCredentials():
		return asAnonymous
	}
	return asServer
}

func (t *tokenSource) slot(who *caller, to *service) (*cache[tokenKey, string], tokenKey) {
	if t.actingAs(who, to) == asUser {
		return t.users, tokenKey{to.audience, who.digest}
	}
	return t.own, tokenKey{audience: to.audience}
}

// token returns the bearer for a service, which is empty for an anonymous call.
func (t *tokenSource) token(ctx context.Context, who *caller, to *service) (string, error) {
	acting := t.actingAs(who, to)
	switch {
	case acting == asConfigured:
		return t.config.lfxToken, nil
	case acting == asAnonymous:
		return "", nil
	case !t.config.hasClientCredentials():
		return "", fmt.Errorf("%s needs a token: set token_endpoint, client_id, and client_secret or client_assertion_signing_key", to.name)
	}
	tokens, key := t.slot(who, to)
	t.observer.countLookup("upstream_token", func() bool { _, hit := tokens.get(key); return hit })
	return tokens.load(ctx, key, func(ctx context.Context) cached[string] {
		if acting == asUser {
			return t.exchange(ctx, who, to.audience)
		}
		return t.obtain(ctx, url.Values{"grant_type": {"client_credentials"}, "audience": {to.audience}}, "")
	})
}

// discard forgets a token that a service rejected, unless another call has replaced it already.
func (t *tokenSource) discard(who *caller, to *service, rejected string) {
	tokens, key := t.slot(who, to)
	if futile, _ := t.futile.get(key); futile {
		return
	}
	tokens.change(key, func(entry cached[string]) cached[string] {
		if entry.err == nil && entry.value == rejected {
			return cached[string]{}
		}
		return entry
	})
}

func (t *tokenSource) pauseDiscards(who *caller, to *service) {
	_, key := t.slot(who, to)
	if futile, _ := t.futile.get(key); !futile {
		t.futile.put(key, true, time.Now().Add(futileMemory))
	}
}

// exchange trades a user's token for one with the service as its audience (RFC 8693).
func (t *tokenSource) exchange(ctx context.Context, who *caller, audience string) cached[string] {
	if !containsURL(t.config.exchangeIssuers, who.issuer) {
		return cached[string]{err: errors.New("token_endpoint does not belong to your token's issuer, so the token is not sent there; " +
			"if both are one provider, the operator can add the issuer to token_exchange.issuers")}
	}
	if time.Until(who.expiry) < minimumToExchange {
		return cached[string]{err: refusal(http.StatusUnauthorized, 0, "the token has expired or is about to; refresh it")}
	}
	form := url.Values{
		"grant_type":         {"urn:ietf:params:oauth:grant-type:token-exchange"},
		"subject_token":      {who.providerToken},
		"subject_token_type": {t.config.subjectTokenType},
		"audience":           {audience},
	}
	if t.config.requestedTokenType != "" {
		form.Set("requested_token_type", t.config.requestedTokenType)
	}
	entry := t.obtain(ctx, form, who.address)
	if failure, answered := errors.AsType[*upstreamError](entry.err); answered && entry.expiry.IsZero() && !failure.transient {
		switch {
		case failure.status >= 400 && failure.status < 500 && failure.code != "invalid_client":
			entry.expiry = time.Now().Add(refusalMemory)
		case failure.code != "":
			entry.expiry = time.Now().Add(briefMemory)
		}
	}
	if entry.expiry.After(who.expiry) {
		entry.expiry = who.expiry
	}
	return entry
}

// obtain runs a grant that is safe to repeat, and says how long its outcome may be kept.
func (t *tokenSource) obtain(ctx context.Context, form url.Values, userAddress string) cached[string] {
	ctx, cancel := context.WithTimeout(ctx, grantTimeout)
	defer cancel()
	asked := time.Now()
	answer, err := retrying(ctx, func() (rawJSON, error) { return t.grant(ctx, form, userAddress) })
	if err != nil {
		entry := cached[string]{err: fmt.Errorf("no token for %s: %w", form.Get("audience"), err)}
		if failure, answered := errors.AsType[*upstreamError](err); answered && failure.status == http.StatusTooManyRequests {
			entry.expiry = time.Now().Add(min(cmp.Or(failure.retryAfter, briefMemory), refusalMemory))
		}
		return entry
	}
	lifetime := assumedLifetime
	if seconds, err := strconv.ParseFloat(answer.get("expires_in").text(), 64); err == nil {
		lifetime = time.Duration(min(seconds, maxTokenLifetime.Seconds()) * float64(time.Second))
	}
	return cached[string]{value: answer.get("access_token").text(), renew: asked.Add(lifetime * 80 / 100), expiry: asked.Add(lifetime * 95 / 100)}
}

// grant is the one path to the token endpoint, and makes one attempt.
func (t *tokenSource) grant(ctx context.Context, form url.Values, userAddress string) (rawJSON, error) {
	answer, err := t.postAsClient(ctx, t.config.tokenEndpoint, form, userAddress)
	if err == nil && answer.get("access_token").text() == "" {
		err = &upstreamError{service: identityProvider, problem: "answered without an access token", advice: "Check token_endpoint."}
	}
	t.observer.grant(form.Get("grant_type"), err)
	return answer, err
}

// postAsClient sends a form to the provider, authenticated as this server.
func (t *tokenSource) postAsClient(ctx context.Context, endpoint string, form url.Values, userAddress string) (rawJSON, error) {
	form = maps.Clone(form)
	if err := t.authenticateClient(form); err != nil {
		return nil, err
	}
	header := http.Header{"Content-Type": {mediaForm}}
	if userAddress != "" {
		header.Set("Auth0-Forwarded-For", userAddress)
	}
	reply, err := roundTrip(ctx, t.transport, transfer{
		service: identityProvider, method: http.MethodPost, url: endpoint,
		header: header, body: []byte(form.Encode()), limit: maxDocumentBytes,
	})
	if err != nil {
		return nil, err
	}
	answer, _ := parseJSON(reply.body) // An answer that is not JSON has neither a token nor a code.
	code := answer.get("error").text()
	if reply.status == http.StatusOK && code == "" {
		return answer, nil
	}
	failure := reply.failure(identityProvider, form.Get("subject_token"), form.Get("client_secret"), form.Get("client_assertion"))
	failure.code = shorten(code, 64)
	failure.transient = failure.transient && code != "too_many_attempts"
	switch {
	case failure.transient || reply.status == http.StatusTooManyRequests:
	case form.Has("subject_token") && code != "invalid_client":
		failure.advice = "Sign in again; if that does not help, the operator should check the provider's token exchange."
	default:
		failure.advice = "The operator should run lfx-mcp -check."
	}
	return nil, failure
}

// authenticateClient signs a new assertion each time, since its jti is single use (RFC 7523).
func (t *tokenSource) authenticateClient(form url.Values) error {
	cfg := t.config
	form.Set("client_id", cfg.clientID)
	if cfg.signingKey == nil {
		form.Set("client_secret", cfg.clientSecret)
		return nil
	}
	now := time.Now()
	assertion, err := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
		"iss": cfg.clientID, "sub": cfg.clientID, "aud": cfg.assertionAudience,
		"jti": rand.Text(), "iat": now.Unix(), "exp": now.Add(assertionLifetime).Unix(),
	}).SignedString(cfg.signingKey)
	form.Set("client_assertion_type", jwtAssertionType)
	form.Set("client_assertion", assertion)
	return err
}
