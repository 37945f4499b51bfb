//go:build !minimal

// Issuer mode, in which this server is the authorization server that clients see, and is itself one client of
// the first identity provider. This file has its settings, routes and metadata.

package main

import (
	"context"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const maxFormBytes = 64 << 10

type issuerSettings struct {
	url, resource                  string
	prefix                         string         // the path of url
	ownClient                      providerClient // overrides the main client's id and credentials
	authorizationURL, userinfoURL  string
	claimsFrom                     string // claimsAuto, claimsOfToken or claimsOfProfile
	sendsScope, advertiseDocuments bool
	keys                           []sealKey
	scopes                         []string // to ask of the provider
	providerParams                 url.Values
	allowedRedirects               []*regexp.Regexp
	pinnedClients                  map[string]rawJSON
	refreshLifetime                time.Duration
	advertiseIss                   bool
}

// tokenVerifier is the part of the authenticator that issuer mode uses. It gives no access to partners' secrets or
// API keys.
type tokenVerifier interface {
	verifyJWT(context.Context, *policy, secret, []*provider, []partnerIssuer) (credential, error)
	verifySignature(context.Context, secret, []*provider, []partnerIssuer) (credential, *jwt.Token, error)
	digestOf(secret) sha256Digest
	pseudonym(issuer, subject string) string
	senderAddress(*http.Request) string
}

// issuer is the OAuth authorization server of issuer mode.
type issuer struct {
	issuerSettings
	publicURL       *url.URL
	auth            tokenVerifier
	provider        *provider
	client          *providerClient
	policy          func() *policy
	consentServices func() []consentService
	observer        *observer
	ring            keyRing
	clients         *clientDirectory
	page            *template.Template
	rotates         atomic.Bool // the provider's last refresh gave a new refresh token

	answers          *cache[sha256Digest, tokenAnswer]  // to refreshes, by the provider's refresh token that was spent
	unconfirmed      *cache[sha256Digest, sha256Digest] // see confirmReceipt
	lateProfiles     *cache[sha256Digest, string]       // by bearer; see readLateProfile
	codes            *cache[sha256Digest, bool]         // that are being redeemed, or were refused
	ended            *cache[string, bool]               // revoked sign-ins, and the outcome of revoking each token
	keysRefetchedFor *cache[sha256Digest, bool]         // tokens that have already made us fetch the keys early
	failures         *failureBudget
	requests         *rateCounter // of refreshes and revocations
}

func newIssuer(settings issuerSettings, auth *authenticator, client *providerClient) *issuer {
	// issuer.url is not part of the binding, so client ids and tokens stay valid if the routes move.
	ring := keyRing{keys: settings.keys, binding: originOf(auth.resource.url) + " " + settings.resource}
	client.provider.authorizationURL = settings.authorizationURL
	client.provider.userinfoURL = settings.userinfoURL
	clients := clientSettings{
		issuerURL: settings.url, allowedRedirects: settings.allowedRedirects,
		pinnedClients: settings.pinnedClients, refreshLifetime: settings.refreshLifetime,
	}
	return &issuer{
		issuerSettings: settings, publicURL: auth.resource.url, auth: auth, provider: client.provider, client: client,
		observer: auth.observer, ring: ring, clients: newClientDirectory(clients, ring, auth.observer),
		page:             template.Must(template.New("").Parse(consentHTML)),
		answers:          newCache[sha256Digest, tokenAnswer](maxCacheEntries),
		codes:            newCache[sha256Digest, bool](maxCacheEntries),
		ended:            newCache[string, bool](maxCacheEntries),
		keysRefetchedFor: newCache[sha256Digest, bool](maxCacheEntries),
		failures:         newFailureBudget(), requests: newRateCounter(),
		unconfirmed:  newCache[sha256Digest, sha256Digest](2 * maxCacheEntries),
		lateProfiles: newCache[sha256Digest, string](maxCacheEntries),
	}
}

// addRoutes serves each route with and without the prefix, since an ingress may or may not remove it.
func (i *issuer) addRoutes(routes map[string]http.HandlerFunc) {
	for _, prefix := range []string{"", i.prefix} {
		routes[serverMetadataPath+prefix] = serveDocument(i.metadata)
		routes[prefix+serverMetadataPath] = serveDocument(i.metadata)
		routes[prefix+"/register"] = oauthEndpoint(http.StatusCreated, i.clients.register)
		routes["GET "+prefix+"/authorize"] = i.serveAuthorize
		routes["POST "+prefix+"/consent"] = i.serveConsent
		routes["GET "+prefix+callbackPath] = i.serveCallback
		routes[prefix+"/token"] = oauthEndpoint(http.StatusOK, i.serveToken)
		routes[prefix+"/revoke"] = oauthEndpoint(http.StatusOK, i.serveRevoke)
		if i.prefix != "" {
			routes[prefix+openIDMetadataPath] = serveDocument(i.openIDMetadata)
			noKeys := func(context.Context) (rawJSON, error) { return rawJSON(`{"keys":[]}`), nil }
			routes[prefix+"/jwks"] = serveDocument(noKeys)
		}
	}
}

// openIDMetadata is served when the issuer URL has a path. Of the places where clients look for metadata, only
// OpenID Connect's is under that path. Clients then insist on the fields that OpenID Connect requires, although we
// issue no ID token.
func (i *issuer) openIDMetadata(ctx context.Context) (rawJSON, error) {
	metadata, err := i.metadata(ctx)
	required := rawJSON(`{"subject_types_supported":["public"],"id_token_signing_alg_values_supported":["RS256"]}`)
	return metadata.merged(required).with("jwks_uri", quote(i.url+"/jwks")), err
}

// oauthError is an error of RFC 6749, with a description that is safe to show.
type oauthError struct{ code, description string }

func (e *oauthError) Error() string { return e.description }

func (e *oauthError) status() int {
	switch e.code {
	case "invalid_client":
		return http.StatusUnauthorized
	case "temporarily_unavailable":
		return http.StatusServiceUnavailable
	case "server_error":
		return http.StatusBadGateway
	}
	return http.StatusBadRequest
}

func providerUnavailable() *oauthError {
	return &oauthError{"temporarily_unavailable", "the identity provider is not answering; try again shortly"}
}

// asOAuthError converts an error from cache.load. That is an oauthError, unless the wait for it was cut short.
func asOAuthError(err error) *oauthError {
	if failure, isOAuth := errors.AsType[*oauthError](err); isOAuth || err == nil {
		return failure
	}
	return providerUnavailable()
}

// oauthEndpoint serves a POST that answers in JSON.
func oauthEndpoint(success int, serve func(*http.Request) (rawJSON, *oauthError)) http.HandlerFunc {
	return fromAnyOrigin(http.MethodPost, func(w http.ResponseWriter, r *http.Request) {
		r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
		answer, err := serve(r)
		if err == nil {
			writeJSON(w, success, answer)
			return
		}
		if err.status() == http.StatusServiceUnavailable {
			setRetryAfter(w, recoveryTime)
		}
		scheme, _, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if err.status() == http.StatusUnauthorized && strings.EqualFold(scheme, "Basic") { // RFC 6749 section 5.2
			w.Header().Set("WWW-Authenticate", `Basic realm="lfx-mcp"`)
		}
		writeOAuthError(w, err.status(), err.code, err.description)
	})
}

// serverMetadata is RFC 8414 section 2.
type serverMetadata struct {
	Issuer                string   `json:"issuer"`
	ResponseTypes         []string `json:"response_types_supported"`
	GrantTypes            []string `json:"grant_types_supported"`
	ChallengeMethods      []string `json:"code_challenge_methods_supported"`
	Scopes                []string `json:"scopes_supported"`
	TakesClientDocuments  bool     `json:"client_id_metadata_document_supported"`
	AuthorizationEndpoint string   `json:"authorization_endpoint"`
	TokenEndpoint         string   `json:"token_endpoint"`
	RegistrationEndpoint  string   `json:"registration_endpoint"`
	RevocationEndpoint    string   `json:"revocation_endpoint"`
	TokenAuthMethods      []string `json:"token_endpoint_auth_methods_supported"`
	TokenAlgorithms       []string `json:"token_endpoint_auth_signing_alg_values_supported"`
	RevocationAuthMethods []string `json:"revocation_endpoint_auth_methods_supported"`
	RevocationAlgorithms  []string `json:"revocation_endpoint_auth_signing_alg_values_supported"`
	SendsIss              bool     `json:"authorization_response_iss_parameter_supported"` // RFC 9207
}

func (i *issuer) metadata(context.Context) (rawJSON, error) {
	authMethods := []string{"none", "private_key_jwt"}
	return encode(serverMetadata{
		Issuer:                i.url,
		ResponseTypes:         []string{"code"},
		GrantTypes:            []string{"authorization_code", "refresh_token"},
		ChallengeMethods:      []string{"S256"},
		Scopes:                union(apiScopes, "offline_access"),
		TakesClientDocuments:  i.advertiseDocuments,
		AuthorizationEndpoint: i.url + "/authorize",
		TokenEndpoint:         i.url + "/token",
		RegistrationEndpoint:  i.url + "/register",
		RevocationEndpoint:    i.url + "/revoke",
		TokenAuthMethods:      authMethods,
		TokenAlgorithms:       publicKeyMethods,
		RevocationAuthMethods: authMethods,
		RevocationAlgorithms:  publicKeyMethods,
		SendsIss:              i.advertiseIss,
	}), nil
}

// checkParameters refuses a repeated parameter (RFC 6749 section 3.1), and a resource other than this server (RFC
// 8707). A request need not name a resource.
func (i *issuer) checkParameters(form url.Values) *oauthError {
	for name, values := range form {
		if len(values) > 1 && name != "resource" {
			return &oauthError{"invalid_request", "a parameter is repeated"}
		}
	}
	ours := []string{i.resource, i.url, originOf(i.publicURL)}
	for _, resource := range form["resource"] {
		if resource != "" && !containsURL(ours, withoutQuery(resource)) {
			return &oauthError{"invalid_target", "the only resource here is " + i.resource}
		}
	}
	return nil
}
