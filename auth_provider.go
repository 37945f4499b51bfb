// The identity provider: its discovery document, its signing keys (JWKS), and whose fault it is when it fails.

package main

import (
	"cmp"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	resourceMetadataPath = "/.well-known/oauth-protected-resource"
	openIDMetadataPath   = "/.well-known/openid-configuration"
	serverMetadataPath   = "/.well-known/oauth-authorization-server"

	providerTimeout          = 5 * time.Second
	discoveryRefreshInterval = time.Hour
	keepThroughOutage        = 24 * time.Hour // how long the last good document or keys serve if fetching fails
	// If the token endpoint is configured, discovery only tells how to send the secret, so we wait little for it.
	discoveryHintTimeout = time.Second

	keyRefreshInterval = 5 * time.Minute
	keyRefetchPause    = 10 * time.Second // between fetches, so that made-up key ids cannot flood the provider
	minRSABits         = 2048
	maxRSABits         = 8192 // bounds the cost of checking one signature

	// Auth0 blocks an address, and so all our users, after ten refused subject tokens, and forgives one every
	// ten minutes. So a refused token is not offered again for that long.
	refusalMemory = 10 * time.Minute
	// Any other failure is remembered only so that a busy server does not ask again for every call.
	minOutageMemory = time.Second
	maxOutageMemory = 5 * time.Second
	// recoveryTime is the longest that a fault may still affect callers after it has passed.
	recoveryTime = 10 * time.Second
)

var (
	publicKeyMethods = strings.Fields("RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA")

	errUnusableKey = errors.New("not a usable public key")
)

// provider is one trusted issuer: its discovery document and its signing keys.
type provider struct {
	issuer  string
	jwksURL string // overrides discovery if set
	// In issuer mode these override discovery too. With authorizationURL, a provider need not offer discovery.
	authorizationURL, userinfoURL string
	transport                     http.RoundTripper
	log                           *slog.Logger
	discovery                     *cache[string, providerMetadata]

	keys      *cache[string, *keySet] // the last set that arrived
	lastFetch *cache[string, *keySet] // the outcome of the latest fetch, kept until the next one is allowed
}

func newProvider(issuer string, transport http.RoundTripper, log *slog.Logger) *provider {
	return &provider{
		issuer: issuer, transport: transport, log: log,
		discovery: newCache[string, providerMetadata](1),
		keys:      newCache[string, *keySet](1),
		lastFetch: newCache[string, *keySet](1),
	}
}

// providerMetadata is what we use of RFC 8414 section 2 and OpenID Connect Discovery section 3.
type providerMetadata struct {
	Issuer                   string   `json:"issuer"`
	AuthorizationEndpoint    string   `json:"authorization_endpoint"`
	TokenEndpoint            string   `json:"token_endpoint"`
	TokenAuthMethods         []string `json:"token_endpoint_auth_methods_supported"`
	GrantTypes               []string `json:"grant_types_supported"`
	ChallengeMethods         []string `json:"code_challenge_methods_supported"`
	IntrospectionEndpoint    string   `json:"introspection_endpoint"`
	IntrospectionAuthMethods []string `json:"introspection_endpoint_auth_methods_supported"`
	JWKSURI                  string   `json:"jwks_uri"`
	RevocationEndpoint       string   `json:"revocation_endpoint"`
	UserinfoEndpoint         string   `json:"userinfo_endpoint"`
	SendsIss                 bool     `json:"authorization_response_iss_parameter_supported"` // RFC 9207

	document rawJSON // the whole document, unchanged
}

// metadata is the provider's discovery document.
func (p *provider) metadata(ctx context.Context) (providerMetadata, error) {
	return p.discovery.load(ctx, p.issuer, func(ctx context.Context) cacheEntry[providerMetadata] {
		asked := time.Now()
		metadata, err := p.discover(ctx)
		metadata.AuthorizationEndpoint = cmp.Or(p.authorizationURL, metadata.AuthorizationEndpoint)
		metadata.UserinfoEndpoint = cmp.Or(p.userinfoURL, metadata.UserinfoEndpoint)
		now := time.Now()
		if cached, _ := p.discovery.get(p.issuer); err != nil && p.authorizationURL != "" && cached.document == nil {
			// This provider may have no discovery at all, or it may be down. The settings serve until we know more.
			return cacheEntry[providerMetadata]{
				value: metadata, renewAt: asked.Add(maxOutageMemory), expiry: now.Add(keepThroughOutage),
			}
		}
		if err != nil {
			p.log.Warn("discovery failed", "issuer", p.issuer, "error", errorForLog(err))
			return cacheEntry[providerMetadata]{err: err, expiry: now.Add(failureMemory(requestWithoutToken, err))}
		}
		if metadata.Issuer != p.issuer {
			p.log.Warn("mcp_api.auth_servers disagrees with the provider's discovery document; "+
				"use the provider's spelling of the issuer",
				"configured", p.issuer, "discovered", shorten(metadata.Issuer, 200))
		}
		return cacheEntry[providerMetadata]{
			value: metadata, renewAt: now.Add(discoveryRefreshInterval), expiry: now.Add(keepThroughOutage),
		}
	})
}

// discover looks where OpenID Connect puts the document, and then where RFC 8414 does.
func (p *provider) discover(ctx context.Context) (providerMetadata, error) {
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	base := strings.TrimSuffix(p.issuer, "/")
	document, err := p.getDocument(ctx, base+openIDMetadataPath)
	if err != nil {
		parsed, _ := url.Parse(base) // The setting was checked.
		document, err = p.getDocument(ctx, originOf(parsed)+serverMetadataPath+parsed.EscapedPath())
	}
	metadata, _ := decodeObject[providerMetadata](document) // A field of the wrong type counts as absent.
	// A gateway's maintenance notice must not replace the real document.
	if err == nil && metadata.Issuer == "" {
		const problem = "answered with JSON that names no issuer, and so is no discovery document"
		return providerMetadata{}, &upstreamError{service: identityProvider, problem: problem}
	}
	metadata.document = document
	return metadata, err
}

func (p *provider) getDocument(ctx context.Context, address string) (rawJSON, error) {
	document, _, err := getDocument(ctx, p.transport, identityProvider, address, maxDocumentBytes)
	return document, err
}

// publishedIssuer is the issuer as the provider spells it. Clients compare it exactly, down to a final slash.
func (p *provider) publishedIssuer(ctx context.Context) string {
	metadata, _ := p.metadata(ctx) // Without it, the configured spelling is all there is.
	if sameURL(metadata.Issuer, p.issuer) {
		return metadata.Issuer
	}
	return p.issuer
}

// endpoint returns the discovered URL if it is safe to send tokens to (https or loopback). Otherwise it returns
// the conventional path under the issuer, or "" if none is given.
func (p *provider) endpoint(discovered, conventionalPath string) string {
	if isSecureURL(discovered) {
		return discovered
	}
	if conventionalPath == "" {
		return ""
	}
	return strings.TrimSuffix(p.issuer, "/") + conventionalPath
}

// tokenEndpoint is the discovered one, if the document is this issuer's own (RFC 8414 section 3.3).
func (p *provider) tokenEndpoint(ctx context.Context) (string, error) {
	metadata, err := p.metadata(ctx)
	if err != nil {
		return "", err
	}
	if !sameURL(metadata.Issuer, p.issuer) || !isSecureURL(metadata.TokenEndpoint) {
		return "", &upstreamError{
			service: identityProvider, problem: "names no https token endpoint of its own",
			advice: "Set token_endpoint.",
		}
	}
	return metadata.TokenEndpoint, nil
}

// clientAuthMethods is how discovery says that a client may authenticate at an endpoint. It is nil if
// discovery does not say, or there is no provider.
func (p *provider) clientAuthMethods(ctx context.Context, endpoint string) []string {
	if p == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, discoveryHintTimeout)
	defer cancel()
	metadata, _ := p.metadata(ctx)
	if sameURL(endpoint, metadata.IntrospectionEndpoint) && metadata.IntrospectionAuthMethods != nil {
		return metadata.IntrospectionAuthMethods
	}
	if sameOrigin(endpoint, metadata.TokenEndpoint) {
		return metadata.TokenAuthMethods
	}
	return nil
}

type keySet struct {
	keys    []signingKey
	fetched time.Time
}

type signingKey struct {
	id, method string // kid and alg; either may be empty
	public     crypto.PublicKey
}

// currentKeys returns the provider's key set, which is empty if none could be fetched.
func (p *provider) currentKeys(ctx context.Context) *keySet {
	set, err := p.keys.load(ctx, p.issuer, func(ctx context.Context) cacheEntry[*keySet] {
		set, err := p.refetch(ctx)
		if err != nil {
			return cacheEntry[*keySet]{err: err}
		}
		return set.entry()
	})
	if err != nil {
		return &keySet{}
	}
	return set
}

func (s *keySet) entry() cacheEntry[*keySet] {
	return cacheEntry[*keySet]{
		value: s, renewAt: s.fetched.Add(keyRefreshInterval), expiry: s.fetched.Add(keepThroughOutage),
	}
}

// refetch fetches the keys. If that was tried a moment ago, it returns that attempt's outcome instead.
func (p *provider) refetch(ctx context.Context) (*keySet, error) {
	return p.lastFetch.load(ctx, p.issuer, func(ctx context.Context) cacheEntry[*keySet] {
		set, err := p.fetchKeys(ctx)
		if err != nil {
			p.log.Warn("cannot fetch signing keys", "issuer", p.issuer, "error", errorForLog(err))
		} else {
			p.keys.change(p.issuer, func(cacheEntry[*keySet]) cacheEntry[*keySet] { return set.entry() })
		}
		wait := keyRefetchPause
		if err != nil || len(set.keys) == 0 {
			wait = failureMemory(requestWithoutToken, err)
		}
		return cacheEntry[*keySet]{value: set, err: err, expiry: time.Now().Add(wait)}
	})
}

func (p *provider) fetchKeys(ctx context.Context) (*keySet, error) {
	address := p.jwksURL
	if address == "" {
		metadata, _ := p.metadata(ctx) // Without it, the conventional path is tried.
		address = p.endpoint(metadata.JWKSURI, "/.well-known/jwks.json")
	}
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	document, err := p.getDocument(ctx, address)
	if err != nil {
		return nil, err
	}
	if document.get("keys").kind() != kindArray {
		return nil, fmt.Errorf("%s is not a key set", address)
	}
	return parseKeySet(document), nil
}

// keysFor returns the keys that could have signed a token, fetching again if there are none.
func (p *provider) keysFor(ctx context.Context, keyID, method string) (jwt.VerificationKeySet, *keySet, error) {
	set := p.currentKeys(ctx)
	keys := set.matching(keyID, method)
	if keys.Keys != nil {
		return keys, set, nil
	}
	set, err := p.refetch(ctx)
	if err != nil || len(set.keys) == 0 {
		return keys, nil, &signInError{reasonProviderDown,
			"the identity provider's signing keys cannot be fetched; try again shortly"}
	}
	keys = set.matching(keyID, method)
	if keys.Keys == nil {
		return keys, nil, &signInError{reasonUnknownKey,
			"the token is signed with a key that its issuer does not publish; sign in again"}
	}
	return keys, set, nil
}

// matching returns the keys with this id and algorithm. An empty id or algorithm matches every key.
func (s *keySet) matching(keyID, method string) (found jwt.VerificationKeySet) {
	for _, key := range s.keys {
		fitsMethod := key.method == "" || method == "" || key.method == method
		if fitsMethod && (keyID == "" || keyID == key.id) {
			found.Keys = append(found.Keys, key.public)
		}
	}
	return found
}

// jsonWebKey is RFC 7517 section 4, with the public parameters of RFC 7518 section 6.
type jsonWebKey struct {
	Type       string   `json:"kty"`
	Use        string   `json:"use"`
	Operations []string `json:"key_ops"`
	Algorithm  string   `json:"alg"`
	ID         rawJSON  `json:"kid"` // text, or from some providers a number
	Modulus    string   `json:"n"`
	Exponent   string   `json:"e"`
	Curve      string   `json:"crv"`
	X          string   `json:"x"`
	Y          string   `json:"y"`
}

// parseKeySet keeps the signing keys of a set and skips the rest, such as the encryption key that
// Keycloak lists among them.
func parseKeySet(document rawJSON) *keySet {
	set := &keySet{fetched: time.Now()}
	for entry := range document.get("keys").elements() {
		key, err := decodeObject[jsonWebKey](entry)
		if key.Algorithm == "Ed25519" { // RFC 9864's name for it
			key.Algorithm = "EdDSA"
		}
		if err != nil || !key.isForSigning() {
			continue
		}
		if public, err := key.public(); err == nil {
			set.keys = append(set.keys, signingKey{key.ID.text(), key.Algorithm, public})
		}
	}
	return set
}

func (k jsonWebKey) isForSigning() bool {
	hasKnownMethod := k.Algorithm == "" || slices.Contains(publicKeyMethods, k.Algorithm)
	mayVerify := k.Operations == nil || slices.Contains(k.Operations, "verify")
	return (k.Use == "" || k.Use == "sig") && hasKnownMethod && mayVerify
}

func (k jsonWebKey) public() (crypto.PublicKey, error) {
	switch k.Type {
	case "RSA":
		return rsaPublicKey(decodeKeyNumber(k.Modulus), decodeKeyNumber(k.Exponent))
	case "EC":
		return ecPublicKey(k.Curve, decodeKeyNumber(k.X), decodeKeyNumber(k.Y))
	case "OKP": // RFC 8037
		point, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(k.X, "="))
		if err == nil && k.Curve == "Ed25519" && len(point) == ed25519.PublicKeySize {
			return ed25519.PublicKey(point), nil
		}
	}
	return nil, errUnusableKey
}

// decodeKeyNumber reads a base64url integer. Bad text gives zero, which every later check of a key rejects.
func decodeKeyNumber(text string) *big.Int {
	data, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(text, "="))
	if err != nil {
		return new(big.Int)
	}
	return new(big.Int).SetBytes(data)
}

func rsaPublicKey(modulus, exponent *big.Int) (crypto.PublicKey, error) {
	hasUsableExponent := exponent.BitLen() >= 2 && exponent.BitLen() <= 31
	if modulus.BitLen() < minRSABits || modulus.BitLen() > maxRSABits || !hasUsableExponent {
		return nil, errUnusableKey
	}
	return &rsa.PublicKey{N: modulus, E: int(exponent.Int64())}, nil
}

func ecPublicKey(curveName string, x, y *big.Int) (crypto.PublicKey, error) {
	curves := map[string]elliptic.Curve{"P-256": elliptic.P256(), "P-384": elliptic.P384(), "P-521": elliptic.P521()}
	curve := curves[curveName]
	if curve == nil {
		return nil, errUnusableKey
	}
	size := (curve.Params().BitSize + 7) / 8
	if max(x.BitLen(), y.BitLen()) > 8*size {
		return nil, errUnusableKey
	}
	point := slices.Concat([]byte{4}, x.FillBytes(make([]byte, size)), y.FillBytes(make([]byte, size)))
	return ecdsa.ParseUncompressedPublicKey(curve, point)
}

// providerRequest is a kind of request to the provider. Each kind has its own ways of refusing a token.
type providerRequest int

const (
	requestWithoutToken providerRequest = iota // discovery, keys and client credentials
	requestWithCode
	requestWithToken // a refresh or an exchange
	requestToIntrospect
	requestToRevoke
	requestForUserinfo
)

// providerBlame is the cause of a failure. Only blameToken is the caller's fault: it alone ends a
// sign-in, is remembered for long, or counts against the caller's address.
type providerBlame int

const (
	blameNobody      providerBlame = iota // the request succeeded
	blameToken                            // the provider refused the very code or token that was sent
	blameCredentials                      // it refused this server's client id, secret or key
	blameSettings                         // it refused something else in our request, such as the audience
	blameOutage                           // it gave no OAuth answer, or said that it cannot answer now
)

// refusalCodes lists the OAuth error codes that refuse the code or token in a request. Any other code is taken
// to be about this server, since a wrong guess the other way would sign people out.
var refusalCodes = map[providerRequest][]string{
	// GitHub has codes of its own, which start with bad_.
	requestWithCode: strings.Fields("invalid_grant access_denied bad_verification_code"),
	// Dex calls a dead refresh token an invalid request, as RFC 8693 does a bad subject token. The codes that end
	// in _required say that the person must visit the provider again.
	requestWithToken: strings.Fields("invalid_grant access_denied bad_refresh_token invalid_request " +
		"invalid_token expired_token token_inactive " +
		"login_required consent_required interaction_required mfa_required"),
	requestToIntrospect: {"invalid_token"},
	requestToRevoke:     {"unsupported_token_type"},
}

// blameFor decides what caused a request to the provider to fail. No other function judges that.
func blameFor(request providerRequest, err error) providerBlame {
	if err == nil {
		return blameNobody
	}
	failure, answered := errors.AsType[*upstreamError](err)
	if !answered {
		return blameOutage
	}
	isRefusalStatus := slices.Contains([]int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden},
		failure.status)
	switch {
	case request == requestForUserinfo && isRefusalStatus: // The token is that request's only credential.
		return blameToken
	case failure.status == http.StatusUnauthorized: // Whatever the code: for a wrong secret, Auth0's is access_denied.
		return blameCredentials
	case !isRefusalStatus && failure.status != http.StatusOK: // GitHub sends its errors with 200.
		return blameOutage
	case !isOAuthCode(failure.code), failure.code == "server_error", failure.code == "temporarily_unavailable":
		return blameOutage
	case slices.Contains(refusalCodes[request], failure.code):
		return blameToken
	case failure.code == "invalid_client", failure.code == "incorrect_client_credentials":
		return blameCredentials
	}
	return blameSettings
}

// failureMemory is how long a failure is remembered, during which the request is not sent again. For an outage,
// that is never longer than the wait that its error advises.
func failureMemory(request providerRequest, err error) time.Duration {
	if blameFor(request, err) == blameToken {
		return refusalMemory
	}
	var advised time.Duration
	if failure, answered := errors.AsType[*upstreamError](err); answered {
		advised = failure.retryAfter.Truncate(time.Second)
	}
	return min(max(advised, minOutageMemory), maxOutageMemory)
}
