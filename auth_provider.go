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

	providerTimeout   = 5 * time.Second
	keyRefresh        = 5 * time.Minute
	keyRefetchPause   = 10 * time.Second // so that made-up key ids cannot flood the provider
	outageRetryPause  = 2 * time.Second  // while there is nothing at all to go by
	discoveryRefresh  = time.Hour
	keepThroughOutage = 24 * time.Hour
	minRSABits        = 2048
	maxRSABits        = 8192 // bounds the cost of checking one signature
	// With a configured endpoint, discovery only says how to send the secret, and is not waited for long.
	hintPatience = time.Second
)

var publicKeyMethods = strings.Fields("RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA")

// provider is one trusted issuer: its discovery document and its signing keys.
type provider struct {
	issuer  string
	jwksURL string // overrides discovery if set
	// In issuer mode these override discovery too, and with the first the provider needs none.
	authorizationURL, userinfoURL string
	transport                     http.RoundTripper
	log                           *slog.Logger
	discovery                     *cache[string, providerMetadata]

	keys    *cache[string, *keySet] // the last set that arrived
	attempt *cache[string, *keySet] // the outcome of the last fetch, for as long as it holds off the next
}

type keySet struct {
	keys    []signingKey
	fetched time.Time
}

type signingKey struct {
	id, method string
	public     crypto.PublicKey
}

func newProvider(issuer string, transport http.RoundTripper, log *slog.Logger) *provider {
	return &provider{
		issuer: issuer, transport: transport, log: log,
		discovery: newCache[string, providerMetadata](1),
		keys:      newCache[string, *keySet](1),
		attempt:   newCache[string, *keySet](1),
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

	document rawJSON // as it came
}

// metadata is the provider's discovery document.
func (p *provider) metadata(ctx context.Context) (providerMetadata, error) {
	return p.discovery.load(ctx, p.issuer, func(ctx context.Context) cached[providerMetadata] {
		metadata, err := p.discover(ctx)
		metadata.AuthorizationEndpoint = cmp.Or(p.authorizationURL, metadata.AuthorizationEndpoint)
		metadata.UserinfoEndpoint = cmp.Or(p.userinfoURL, metadata.UserinfoEndpoint)
		now := time.Now()
		if err != nil && p.authorizationURL != "" {
			return cached[providerMetadata]{value: metadata, expiry: now.Add(time.Minute)}
		}
		if err != nil {
			p.log.Warn("discovery failed", "issuer", p.issuer, "error", loggable(err))
			return cached[providerMetadata]{err: err, expiry: now.Add(outageRetryPause)}
		}
		if metadata.Issuer != p.issuer {
			p.log.Warn("mcp_api.auth_servers disagrees with the provider's discovery document; "+
				"use the provider's spelling of the issuer",
				"configured", p.issuer, "discovered", shorten(metadata.Issuer, 200))
		}
		return cached[providerMetadata]{
			value: metadata, renew: now.Add(discoveryRefresh), expiry: now.Add(keepThroughOutage),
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
	metadata.document = document
	return metadata, err
}

func (p *provider) getDocument(ctx context.Context, address string) (rawJSON, error) {
	document, _, err := getDocument(ctx, p.transport, identityProvider, address, maxDocumentBytes)
	return document, err
}

// spelling is the issuer as the provider writes it. Clients stop at a difference of one slash.
func (p *provider) spelling(ctx context.Context) string {
	metadata, _ := p.metadata(ctx) // Without it, the configured spelling is all there is.
	if sameURL(metadata.Issuer, p.issuer) {
		return metadata.Issuer
	}
	return p.issuer
}

// endpoint is a discovered URL if it is safe for tokens and keys, or else the conventional path. With
// neither, it is empty.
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

// offeredMethods is how discovery says that a client may authenticate at an endpoint. It is nil if
// discovery does not say, or there is no provider.
func (p *provider) offeredMethods(ctx context.Context, endpoint string) []string {
	if p == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, hintPatience)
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

// isAboutOurClient tells a refusal of this server from one of the token or code that it passed on.
func isAboutOurClient(failure *upstreamError) bool {
	if failure.code == "" {
		return failure.status == http.StatusUnauthorized
	}
	return strings.Contains(failure.code, "client") || failure.code == "unsupported_grant_type"
}

// currentKeys returns the key set, which is empty if there is none to go by.
func (p *provider) currentKeys(ctx context.Context) *keySet {
	set, err := p.keys.load(ctx, p.issuer, func(ctx context.Context) cached[*keySet] {
		set, err := p.refetch(ctx)
		if err != nil {
			return cached[*keySet]{err: err}
		}
		return set.entry()
	})
	if err != nil {
		return &keySet{}
	}
	return set
}

func (s *keySet) entry() cached[*keySet] {
	return cached[*keySet]{value: s, renew: s.fetched.Add(keyRefresh), expiry: s.fetched.Add(keepThroughOutage)}
}

// refetch fetches the keys, unless that was tried a moment ago, and reports the latest outcome.
func (p *provider) refetch(ctx context.Context) (*keySet, error) {
	return p.attempt.load(ctx, p.issuer, func(ctx context.Context) cached[*keySet] {
		set, err := p.fetchKeys(ctx)
		if err != nil {
			p.log.Warn("cannot fetch signing keys", "issuer", p.issuer, "error", loggable(err))
		} else {
			p.keys.change(p.issuer, func(cached[*keySet]) cached[*keySet] { return set.entry() })
		}
		wait := keyRefetchPause
		if held, found := p.keys.get(p.issuer); !found || len(held.keys) == 0 {
			wait = outageRetryPause
		}
		return cached[*keySet]{value: set, err: err, expiry: time.Now().Add(wait)}
	})
}

// refetchNow does not wait for the pause between fetches. It is for a token that is known to be the
// provider's, so that a stranger cannot cause it.
func (p *provider) refetchNow(ctx context.Context) {
	p.attempt.forget(p.issuer)
	_, _ = p.refetch(ctx) // The next verification reports a failure.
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

// matching takes an empty id or method as any.
func (s *keySet) matching(keyID, method string) (found jwt.VerificationKeySet) {
	for _, key := range s.keys {
		if keyID != "" && keyID != key.id {
			continue
		}
		isPinned := key.method != "" && method != ""
		if isPinned && key.method != method {
			continue
		}
		found.Keys = append(found.Keys, key.public)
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
	switch {
	case k.Use != "" && k.Use != "sig":
		return false
	case k.Algorithm != "" && !slices.Contains(publicKeyMethods, k.Algorithm):
		return false
	case k.Operations != nil && !slices.Contains(k.Operations, "verify"):
		return false
	}
	return true
}

var errUnusableKey = errors.New("not a usable public key")

func (k jsonWebKey) public() (crypto.PublicKey, error) {
	switch k.Type {
	case "RSA":
		return rsaPublicKey(keyNumber(k.Modulus), keyNumber(k.Exponent))
	case "EC":
		return ecPublicKey(k.Curve, keyNumber(k.X), keyNumber(k.Y))
	case "OKP": // RFC 8037
		point, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(k.X, "="))
		if err == nil && k.Curve == "Ed25519" && len(point) == ed25519.PublicKeySize {
			return ed25519.PublicKey(point), nil
		}
	}
	return nil, errUnusableKey
}

// keyNumber is zero for bad text, and zero passes no check of a key.
func keyNumber(text string) *big.Int {
	data, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(text, "="))
	if err != nil {
		return new(big.Int)
	}
	return new(big.Int).SetBytes(data)
}

func rsaPublicKey(modulus, exponent *big.Int) (crypto.PublicKey, error) {
	if modulus.BitLen() < minRSABits || modulus.BitLen() > maxRSABits {
		return nil, errUnusableKey
	}
	if exponent.BitLen() < 2 || exponent.BitLen() > 31 {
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

// protectedResource tells clients what this server is called, and where to sign in.
type protectedResource struct {
	url         *url.URL
	scopes      []string
	metadataURL string
	ownIssuer   string // in issuer mode
	providers   []*provider
}

// resourceMetadata is RFC 9728 section 2.
type resourceMetadata struct {
	Resource             string   `json:"resource"`
	Name                 string   `json:"resource_name"`
	AuthorizationServers []string `json:"authorization_servers,omitempty"`
	Scopes               []string `json:"scopes_supported"`
	BearerMethods        []string `json:"bearer_methods_supported"`
}

func (p protectedResource) metadata(ctx context.Context) (rawJSON, error) {
	var issuers []string
	if p.ownIssuer != "" {
		issuers = append(issuers, p.ownIssuer) // Clients take the first.
	}
	for _, provider := range p.providers {
		issuers = append(issuers, provider.spelling(ctx))
	}
	return encode(resourceMetadata{p.url.String(), "LFX", issuers, p.scopes, []string{"header"}}), nil
}

// providerMetadata is for clients of 2025-03-26, which look for the provider on our own host.
func (p protectedResource) providerMetadata(ctx context.Context) (rawJSON, error) {
	metadata, err := p.providers[0].metadata(ctx)
	if err != nil {
		return nil, errors.New("the identity provider's metadata cannot be fetched; try again shortly")
	}
	return metadata.document, nil
}

// challenge names every advertised scope each time, because many clients ask only once.
func (p protectedResource) challenge(code, description string, neededScopes ...string) string {
	scopes := strings.Join(union(p.scopes, neededScopes...), " ")
	challenge := fmt.Sprintf("Bearer resource_metadata=%q, scope=%q", p.metadataURL, scopes)
	if code != "" {
		challenge += fmt.Sprintf(", error=%q, error_description=%+q", code, description)
	}
	return challenge
}
