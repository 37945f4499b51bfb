// The identity provider's signing keys (JWKS): fetching, caching and reading them.

package main

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	keyRefreshInterval = 5 * time.Minute
	keyRefetchPause    = 10 * time.Second // between fetches, so that made-up key ids cannot flood the provider
	minRSABits         = 2048
	maxRSABits         = 8192 // bounds the cost of checking one signature
)

var publicKeyMethods = strings.Fields("RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA")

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
