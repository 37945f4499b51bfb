// What this server asks the provider as its client: grants, introspection, userinfo.

package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	grantTimeout      = 10 * time.Second
	assertionLifetime = time.Minute
	jwtAssertionType  = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

	// The values of client_auth: how the client's secret is sent.
	authInForm  = "form"
	authByBasic = "basic"

	maxOpaqueTokenBytes   = 4 << 10
	introspectionLifetime = time.Minute
	maxAttemptsAtOnce     = 400 // and half as many for one sender
	provenFor             = 24 * time.Hour
)

var (
	hasBearerSyntax = lazyMatcher(`^[A-Za-z0-9._~+/-]{8,}=*$`) // RFC 6750 section 2.1

	// This is generous, since a whole office may share an address, and all its tokens may expire over a weekend.
	refusalsOfSender = rateLimit{300, recoveryTime}
	refusalsOfAll    = rateLimit{600, recoveryTime}
	// A failure of the provider counts against no sender. This limit only keeps us from flooding one that is down.
	outagesOfAll = rateLimit{50, minOutageMemory}

	errTooManyFailures = errors.New("too many attempts have failed just now; try again in a few seconds")
)

// providerClient is this server as a client of the identity provider. It holds the server's own
// credentials, and is the one path to the token endpoint.
type providerClient struct {
	id            string
	secret        secret
	authMethod    string // empty to follow the discovery document
	tokenEndpoint string // empty to use the discovered one

	signingKey        secret // DER; signs a private_key_jwt assertion, which replaces the secret
	keyID             string
	certificate       []byte // DER
	assertionAudience string

	provider  *provider // whose discovery document applies, if any
	transport http.RoundTripper
	observer  *observer
}

// providerForm is a request to the provider, with the fields that are credentials kept apart.
type providerForm struct {
	endpoint    string // empty for the token endpoint
	plain       url.Values
	secrets     map[string]secret
	userAddress string // the person's IP address, so that Auth0 blocks that one and not this server's
}

// request says which kind of grant the form asks for.
func (f providerForm) request() providerRequest {
	switch {
	case len(f.secrets) == 0:
		return requestWithoutToken
	case f.plain.Get("grant_type") == "authorization_code":
		return requestWithCode
	}
	return requestWithToken
}

// tokenAnswer is RFC 6749 sections 5.1 and 5.2, and OpenID Connect's ID token.
type tokenAnswer struct {
	AccessToken  secret      `json:"access_token"`
	ExpiresIn    json.Number `json:"expires_in"`
	RefreshToken secret      `json:"refresh_token"`
	IDToken      secret      `json:"id_token"`
	Scope        rawJSON     `json:"scope"` // text, or from some providers a list
	Error        string      `json:"error"`
}

// lifetime is how long the access token lasts, up to limit. ifUnknown applies if the provider does not say.
func (a tokenAnswer) lifetime(ifUnknown, limit time.Duration) time.Duration {
	seconds, err := a.ExpiresIn.Float64()
	if err != nil {
		return ifUnknown
	}
	return time.Duration(min(seconds, limit.Seconds()) * float64(time.Second))
}

func (c *providerClient) isConfigured() bool {
	hasCredential := c.secret.isSet() || c.signingKey.isSet()
	hasEndpoint := c.tokenEndpoint != "" || c.provider != nil
	return hasCredential && hasEndpoint && c.id != ""
}

func (c *providerClient) findTokenEndpoint(ctx context.Context) (string, error) {
	if c.tokenEndpoint != "" {
		return c.tokenEndpoint, nil
	}
	return c.provider.tokenEndpoint(ctx)
}

// authMethodAt returns how the client's secret is sent to an endpoint: authInForm or authByBasic.
func (c *providerClient) authMethodAt(ctx context.Context, endpoint string) string {
	if c.authMethod != "" {
		return c.authMethod
	}
	offered := c.provider.clientAuthMethods(ctx, endpoint)
	if slices.Contains(offered, "client_secret_basic") && !slices.Contains(offered, "client_secret_post") {
		return authByBasic
	}
	return authInForm
}

// grant makes one attempt to get a token.
func (c *providerClient) grant(ctx context.Context, form providerForm) (tokenAnswer, error) {
	body, err := c.post(ctx, form)
	answer, _ := decodeObject[tokenAnswer](body) // A field of the wrong type counts as absent.
	if err == nil && !answer.AccessToken.isSet() {
		err = &upstreamError{
			service: identityProvider, problem: "answered without an access token", advice: "Check token_endpoint.",
		}
	}
	c.observer.grant(form.plain.Get("grant_type"), errorForLog(err))
	return answer, err
}

// post sends a form to the provider, authenticated as this server.
func (c *providerClient) post(ctx context.Context, form providerForm) (body rawJSON, err error) {
	if form.endpoint == "" {
		form.endpoint, err = c.findTokenEndpoint(ctx)
		if err != nil {
			return nil, err
		}
	}
	answer, sent, err := c.send(ctx, form)
	if err != nil {
		return nil, err
	}
	body = readProviderAnswer(answer)
	outcome, _ := decodeObject[tokenAnswer](body)
	if answer.status == http.StatusOK && outcome.Error == "" {
		return body, nil
	}
	failure := answer.failure(identityProvider, sent...)
	if isOAuthCode(outcome.Error) { // We go by the code, and a short secret can be part of one by chance.
		sent = slices.DeleteFunc(sent, func(s secret) bool { return s.size() < minHiddenBytes })
	}
	failure.code = shorten(hideAll(sent, outcome.Error), 64)
	if failure.code == "too_many_attempts" { // Auth0 has blocked our address, and a retry prolongs that.
		failure.transient = false
	}
	switch blame := blameFor(form.request(), failure); {
	case blame == blameToken:
		failure.advice = "Sign in again; if that does not help, " +
			"the operator should check the provider's token exchange."
	case blame != blameOutage:
		failure.advice = "The operator should run lfx-mcp -check."
	case !failure.transient && answer.status != http.StatusTooManyRequests: // Those already say how long to wait.
		failure.advice = "Try again shortly. If it persists, the operator should run lfx-mcp -check."
	}
	return nil, failure
}

// send adds the client's authentication to the form and posts it. It also returns the secrets that it sent, so
// that they can be blanked if the provider repeats them. The encoded request holds them as plain text, and never
// leaves this function.
func (c *providerClient) send(ctx context.Context, form providerForm) (httpAnswer, []secret, error) {
	fields := url.Values{"client_id": {c.id}}
	maps.Copy(fields, form.plain)
	secrets := map[string]secret{}
	maps.Copy(secrets, form.secrets)
	header := http.Header{"Content-Type": {mediaForm}}
	if form.userAddress != "" {
		header.Set("Auth0-Forwarded-For", form.userAddress)
	}
	sent := []secret{c.secret}
	switch {
	case c.signingKey.isSet():
		assertion, err := c.signAssertion(c.audienceFor(ctx, form))
		if err != nil {
			return httpAnswer{}, nil, err
		}
		fields.Set("client_assertion_type", jwtAssertionType)
		secrets["client_assertion"] = assertion
	case c.authMethodAt(ctx, form.endpoint) == authByBasic: // RFC 6749 section 2.3.1 has both parts escaped first.
		pair := url.QueryEscape(c.id) + ":" + url.QueryEscape(c.secret.reveal())
		encoded := base64.StdEncoding.EncodeToString([]byte(pair))
		header.Set("Authorization", "Basic "+encoded)
		fields.Del("client_id") // Okta refuses a client that is named in both places.
		sent = append(sent, newSecret(encoded))
	default:
		secrets["client_secret"] = c.secret
	}
	for name, value := range secrets {
		fields.Set(name, value.reveal())
		sent = append(sent, value)
	}
	answer, err := roundTrip(ctx, c.transport, httpExchange{
		service: identityProvider, method: http.MethodPost, url: form.endpoint,
		header: header, body: []byte(fields.Encode()), limit: maxDocumentBytes,
	})
	return answer, sent, err
}

// readProviderAnswer reads a JSON answer, or a form-encoded one as GitHub may send. It is nil for anything else.
func readProviderAnswer(answer httpAnswer) rawJSON {
	body, err := parseJSON(answer.body)
	if err != nil && mediaType(answer.header.Get("Content-Type")) == mediaForm {
		fields, _ := url.ParseQuery(string(answer.body)) // What can be read is enough.
		for name := range fields {
			body = body.with(name, quote(fields.Get(name)))
		}
	}
	return body
}

// audienceFor returns the aud of the client assertion: the token endpoint, or for Auth0 the tenant's URL.
func (c *providerClient) audienceFor(ctx context.Context, form providerForm) string {
	endpoint := form.endpoint
	if !form.plain.Has("grant_type") { // Revocation and introspection take the same audience as grants.
		tokenEndpoint, _ := c.findTokenEndpoint(ctx)
		endpoint = cmp.Or(tokenEndpoint, endpoint)
	}
	if tenant, isAuth0 := strings.CutSuffix(endpoint, "/oauth/token"); isAuth0 {
		endpoint = tenant + "/"
	}
	return cmp.Or(c.assertionAudience, endpoint)
}

// signAssertion makes a new client assertion for each request, since a provider accepts each once (RFC 7523).
func (c *providerClient) signAssertion(audience string) (secret, error) {
	key, method := readPrivateKey([]byte(c.signingKey.reveal()))
	now := time.Now()
	token := jwt.NewWithClaims(method, jwt.MapClaims{
		"iss": c.id, "sub": c.id, "aud": audience,
		"jti": rand.Text(), "iat": now.Unix(), "exp": now.Add(assertionLifetime).Unix(),
	})
	if c.keyID != "" {
		token.Header["kid"] = c.keyID
	}
	if c.certificate != nil { // RFC 7515 sections 4.1.7 and 4.1.8
		oldSum, sum := sha1.Sum(c.certificate), sha256.Sum256(c.certificate)
		token.Header["x5t"] = base64.RawURLEncoding.EncodeToString(oldSum[:])
		token.Header["x5t#S256"] = base64.RawURLEncoding.EncodeToString(sum[:])
	}
	assertion, err := token.SignedString(key)
	return newSecret(assertion), err
}

// readPrivateKey parses a DER key and picks its signing algorithm. If the key is unusable, both are nil.
func readPrivateKey(der []byte) (crypto.Signer, jwt.SigningMethod) {
	parsed, _ := x509.ParsePKCS8PrivateKey(der)
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		parsed = key
	} else if key, err := x509.ParseECPrivateKey(der); err == nil {
		parsed = key
	}
	switch key := parsed.(type) {
	case *rsa.PrivateKey:
		if key.N.BitLen() >= minRSABits {
			return key, jwt.SigningMethodRS256
		}
	case *ecdsa.PrivateKey:
		methods := map[int]jwt.SigningMethod{
			256: jwt.SigningMethodES256, 384: jwt.SigningMethodES384, 521: jwt.SigningMethodES512,
		}
		if method := methods[key.Params().BitSize]; method != nil {
			return key, method
		}
	case ed25519.PrivateKey:
		return key, jwt.SigningMethodEdDSA
	}
	return nil, nil
}

// certifiesOwnKey reports whether the certificate is that of the signing key.
func (c *providerClient) certifiesOwnKey() bool {
	key, _ := readPrivateKey([]byte(c.signingKey.reveal()))
	certificate, err := x509.ParseCertificate(c.certificate)
	if key == nil || err != nil {
		return false
	}
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	return err == nil && bytes.Equal(public, certificate.RawSubjectPublicKeyInfo)
}

// newSigner returns a MAC for one purpose. Its key comes from the client's credentials, which every
// replica has, so any replica can check what another has signed.
func (c *providerClient) newSigner(purpose string) func(message []byte) []byte {
	shared := cmp.Or(c.signingKey, c.secret, newSecret(rand.Text()))
	// HKDF fails only when asked for a far longer key.
	key, _ := hkdf.Key(sha256.New, []byte(shared.reveal()), nil, purpose, sha256.Size)
	return func(message []byte) []byte {
		mac := hmac.New(sha256.New, key)
		mac.Write(message)
		return mac.Sum(nil)
	}
}

// introspector asks the provider about opaque tokens (RFC 7662).
type introspector struct {
	url              string
	client           *providerClient
	requiresIssClaim bool                          // answers must have iss, as url could belong to any auth server
	answers          *cache[sha256Digest, rawJSON] // nil for a token that is not active
	failures         *failureBudget
}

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

// userInfo asks the caller's own identity provider about the caller's own token.
func (c credential) userInfo(ctx context.Context) (rawJSON, error) {
	if c.provider == nil {
		return nil, errors.New("there is no identity provider to ask, " +
			"since you did not sign in with one of its tokens; use get_my_profile")
	}
	ctx, cancel := context.WithTimeout(ctx, grantTimeout)
	defer cancel()
	metadata, _ := c.provider.metadata(ctx) // Without it, the conventional path is tried.
	answer, err := roundTrip(ctx, c.provider.transport, httpExchange{
		service: identityProvider, method: http.MethodGet, bearer: c.token, limit: maxDocumentBytes,
		url: c.provider.endpoint(metadata.UserinfoEndpoint, "/userinfo"),
	})
	if err != nil {
		return nil, err
	}
	answer.hide(c.token)                 // In issuer mode, the client must not get the provider's token.
	profile, _ := parseJSON(answer.body) // What is not JSON is not an object either.
	if answer.status != http.StatusOK || profile.kind() != kindObject {
		isWebPage := strings.HasPrefix(http.DetectContentType(answer.body), "text/html")
		if isWebPage && answer.header.Get("WWW-Authenticate") == "" { // A gateway wrote it, and not the provider.
			problem := fmt.Sprintf("answered %d with a web page", answer.status)
			return nil, &upstreamError{service: identityProvider, problem: problem, advice: "Try again shortly."}
		}
		failure := answer.failure(identityProvider, c.token)
		failure.advice = "Try again shortly, or use get_my_profile."
		if answer.status == http.StatusOK || blameFor(requestForUserinfo, failure) == blameToken {
			failure.advice = "It gives no profile for this token, which may lack the openid scope; use get_my_profile."
		}
		return nil, failure
	}
	return profile, nil
}

// failureBudget bounds the requests that strangers can make us send to the provider. Only the provider can tell
// a made-up code or token from a real one, so we ask it, and count the attempts that it refuses.
type failureBudget struct {
	failures *rateCounter
	attempts *sharedPool          // those under way, which cannot be counted as failures yet
	proven   *cache[string, bool] // sources that the provider has accepted lately
}

func newFailureBudget() *failureBudget {
	return &failureBudget{
		failures: newRateCounter(), attempts: newSharedPool(maxAttemptsAtOnce, 1),
		proven: newCache[string, bool](maxCacheEntries),
	}
}

// try runs ask, or else fails at once because too many attempts have failed or are under way. source is the most
// exact name that there is for the sender. A source that has succeeded before is counted by itself, so that a
// flood from others does not shut it out.
func (b *failureBudget) try(address, source string, ask func() providerBlame) error {
	sender := "source " + source
	if isProven, _ := b.proven.get(source); !isProven {
		sender = "address " + address
		if refusalsOfAll.isUsedUp(b.failures, "all") || outagesOfAll.isUsedUp(b.failures, "outages") {
			return errTooManyFailures
		}
	}
	if refusalsOfSender.isUsedUp(b.failures, sender) || !b.attempts.take(sender, 1) {
		return errTooManyFailures
	}
	defer b.attempts.giveBack(sender, 1)
	switch ask() {
	case blameNobody:
		b.proven.put(source, true, time.Now().Add(provenFor))
	case blameToken:
		refusalsOfSender.count(b.failures, sender)
		refusalsOfAll.count(b.failures, "all")
	default:
		outagesOfAll.count(b.failures, "outages")
	}
	return nil
}
