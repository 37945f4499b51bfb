// An identity provider, and the discovery document that names its endpoints.

package main

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"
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
