// The tokens that go upstream: a person's by exchange, the server's own by client credentials, or on stdio the one
// that the person gave.

package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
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

	// Whose identity a service sees.
	asUser       = "user"
	asServer     = "server"
	asConfigured = "lfx_token"
	asAnonymous  = "anonymous"

	// stdioTokenSettings names, for advice, the ways to give a token on stdio.
	stdioTokenSettings = "lfx_token_command or lfx_token"

	// The LF's command line gives a new token only in the last 30 s of the old one, so asking sooner is useless.
	renewBeforeExpiry = 20 * time.Second
	minRenewalPause   = 2 * time.Second // for a command that keeps printing a token which is about to expire
)

var formPlaceholder = regexp.MustCompile(`\{[^{}]*\}`)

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
	if latest := who.expiry.Add(keepForCallsUnderWay); entry.expiry.After(latest) {
		entry.expiry = latest
	}
	return entry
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

// obtain runs a grant that is safe to repeat, and says how long its outcome may be kept.
func (t *tokenSource) obtain(ctx context.Context, to tokenRecipient, form providerForm) cacheEntry[secret] {
	ctx, cancel := context.WithTimeout(ctx, grantTimeout)
	defer cancel()
	asked := time.Now()
	answer, err := withRetries(ctx, func() (tokenAnswer, error) { return t.client.grant(ctx, form) })
	if err != nil {
		memory := failureMemory(form.request(), err)
		if blameFor(form.request(), err) != blameToken { // The time spent waiting for a hung provider counts too.
			memory = min(memory, recoveryTime-time.Since(asked))
		}
		err = fmt.Errorf("no token for %s: %w", to.audience, err)
		return cacheEntry[secret]{err: err, expiry: time.Now().Add(memory)}
	}
	lifetime := answer.lifetime(assumedTokenLifetime, maxTokenLifetime)
	return cacheEntry[secret]{
		value:   answer.AccessToken,
		renewAt: asked.Add(lifetime * 80 / 100),
		expiry:  asked.Add(lifetime * 95 / 100),
	}
}

// discard forgets a token that a service rejected, so that the next request gets a new one.
func (t *tokenSource) discard(who credential, to tokenRecipient, rejected secret) {
	if t.actingAs(who, to) == asConfigured {
		forgetRejectedToken(t.stdioToken.kept, t.stdioToken.setting, rejected)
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

// grantForms holds the forms that are posted to get tokens. nil means the default form, and an empty one turns
// that grant off.
type grantForms struct {
	endpoint                    string     // if it is not the token endpoint
	exchange, clientCredentials url.Values // for a person's token, and for the server's own
}

// exchangeForm is empty if exchange is off.
func (t *tokenSource) exchangeForm(to tokenRecipient) url.Values {
	usual := url.Values{
		"grant_type":         {"urn:ietf:params:oauth:grant-type:token-exchange"},
		"subject_token":      {"{token}"},
		"subject_token_type": {t.settings.subjectTokenType},
		"audience":           {"{audience}"},
	}
	if t.settings.requestedTokenType != "" {
		usual.Set("requested_token_type", t.settings.requestedTokenType)
	}
	return firstForm(to.grants.exchange, t.settings.forms.exchange, usual)
}

// isExchangeOff does not build the usual form, since it is asked for every tool in a list.
func (t *tokenSource) isExchangeOff(to tokenRecipient) bool {
	form := to.grants.exchange
	if form == nil {
		form = t.settings.forms.exchange
	}
	return form != nil && len(form) == 0
}

func (t *tokenSource) clientCredentialsForm(to tokenRecipient) url.Values {
	usual := url.Values{"grant_type": {"client_credentials"}, "audience": {"{audience}"}}
	return firstForm(to.grants.clientCredentials, t.settings.forms.clientCredentials, usual)
}

// firstForm returns the first form that is not nil.
func firstForm(forms ...url.Values) url.Values {
	return forms[slices.IndexFunc(forms, func(form url.Values) bool { return form != nil })]
}

// fillForm replaces a form's {audience} and {token}.
func fillForm(template url.Values, to tokenRecipient, token secret) providerForm {
	form := providerForm{endpoint: to.grants.endpoint, plain: url.Values{}, secrets: map[string]secret{}}
	for name, values := range template {
		for _, value := range values {
			if value == "{token}" {
				form.secrets[name] = token
			} else {
				form.plain.Add(name, strings.ReplaceAll(value, "{audience}", to.audience))
			}
		}
	}
	return form
}

// parseExchangeForm reads the form that trades a person's token, or off for a provider that has none.
func parseExchangeForm(text string) (url.Values, error) {
	if strings.EqualFold(strings.TrimSpace(text), "off") {
		return url.Values{}, nil
	}
	return parseForm(text, 1, "give {token} once, as the whole value of a field such as subject_token")
}

// parseClientCredentialsForm reads the form that gets the server's own token.
func parseClientCredentialsForm(text string) (url.Values, error) {
	return parseForm(text, 0, "this grant has no person's token, so remove {token}")
}

// parseForm reads a form that must have {token} wantedTokens times. Its errors never quote the text, which might
// hold a secret.
func parseForm(text string, wantedTokens int, wrongCountMessage string) (url.Values, error) {
	given, err := url.ParseQuery(strings.TrimPrefix(strings.TrimSpace(text), "?"))
	form := url.Values{}
	tokens := 0
	for name, values := range given {
		for _, value := range values {
			value = strings.TrimSpace(value)
			form.Add(strings.TrimSpace(name), value)
			if value == "{token}" {
				tokens++
			} else if formPlaceholder.MatchString(strings.ReplaceAll(value, "{audience}", "")) {
				return nil, errors.New("only {audience} can stand within a value, and {token} for a whole one")
			}
		}
	}
	switch {
	case err != nil || form.Get("grant_type") == "":
		return nil, errors.New("give the whole form as a query, such as grant_type=…&scope={audience}")
	case form.Has("client_secret") || form.Has("client_assertion"):
		return nil, errors.New("leave the client's credentials out; they are added as client_auth says")
	case tokens != wantedTokens:
		return nil, errors.New(wrongCountMessage)
	}
	return form, nil
}

// stdioToken gives the person's own token, and never one that is known to have expired. LFX would take that for no
// token at all, and answer with only what is public. The main layer makes it, since only main reads files and runs
// commands.
type stdioToken struct {
	setting  string                                // where it comes from, for messages
	fix      string                                // what to do about a token that has expired or is rejected
	read     func(context.Context) (secret, error) // gets the token as it is now, and must bound its own time
	kept     *cache[string, secret]                // what a command last printed
	audience string                                // that LFX expects
	log      *slog.Logger

	warnOfAudience sync.Once
}

func (s *stdioToken) get(ctx context.Context) (secret, error) {
	token, err := s.read(ctx)
	if err != nil {
		return secret{}, err
	}
	claims := unverifiedClaims(token)
	if expired := describeExpiry(claims); expired != "" {
		return secret{}, fmt.Errorf("the LFX token from %s %s. %s", s.setting, expired, s.fix)
	}
	if mismatch := describeAudience(claims, s.audience); mismatch != "" {
		s.warnOfAudience.Do(func() { // It is still sent, since lfx_api_url may be a proxy in front of LFX.
			s.log.Warn("the LFX token from " + s.setting + " " + mismatch + "; check lfx_api_url or lfx_api_audience")
		})
	}
	return token, nil
}

// identify adds to the stdio caller what their token says of them. The claims need no verifying: they grant nothing
// here, and only tell which of the records that LFX shows are the person's own.
func (s *stdioToken) identify(ctx context.Context, local identity) (*identity, error) {
	token, err := s.get(ctx)
	local.claims = unverifiedClaims(token)
	local.issuer = local.claims.get("iss").text()
	local.subject = local.claims.get("sub").text()
	local.expiry = claimedExpiry(local.claims)
	return &local, err
}

// keeping returns a read that runs the command once at a time, and again when its token is about to expire or is
// rejected.
func (s *stdioToken) keeping(run func(context.Context) (secret, error)) func(context.Context) (secret, error) {
	fetch := func(ctx context.Context) cacheEntry[secret] {
		token, err := run(ctx)
		if err != nil { // It is not remembered, so a call works as soon as the person has signed in.
			return cacheEntry[secret]{err: err}
		}
		expiry := claimedExpiry(unverifiedClaims(token))
		if expiry.IsZero() {
			return cacheEntry[secret]{value: token, expiry: time.Now().Add(assumedTokenLifetime)}
		}
		renewAt := time.Now().Add(max(time.Until(expiry)-renewBeforeExpiry, minRenewalPause))
		return cacheEntry[secret]{value: token, renewAt: renewAt, expiry: expiry}
	}
	return func(ctx context.Context) (secret, error) { return s.kept.load(ctx, s.setting, fetch) }
}

// claimedExpiry is zero if the claims name none, as for a token that is not a JWT.
func claimedExpiry(claims rawJSON) time.Time {
	const year9999 = 253_370_764_800 // JSON cannot show a later time.
	seconds, err := strconv.ParseFloat(string(claims.get("exp")), 64)
	if err != nil {
		return time.Time{}
	}
	return time.Unix(int64(min(max(seconds, 0), year9999)), 0)
}

// describeExpiry is empty unless the token has expired.
func describeExpiry(claims rawJSON) string {
	expiry := claimedExpiry(claims)
	if expiry.IsZero() || time.Now().Before(expiry) {
		return ""
	}
	return "expired at " + expiry.UTC().Format(time.RFC3339)
}

// describeAudience is empty unless the token names audiences, and the wanted one is not among them.
func describeAudience(claims rawJSON, wanted string) string {
	audiences := claimRules{}.audiencesOf(claims)
	if len(audiences) == 0 || wanted == "" || containsURL(audiences, wanted) {
		return ""
	}
	return fmt.Sprintf("was made for %.200q, and not for %q", audiences[:min(len(audiences), 3)], wanted)
}
