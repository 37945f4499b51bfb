//go:build !minimal

// Issuer mode: routes, metadata and the browser's sign-in.

package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	_ "embed"
	"errors"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

const (
	maxFormBytes   = 64 << 10
	callbackPath   = "/callback"
	signInLifetime = 10 * time.Minute
	codeLifetime   = 2 * time.Minute
	maxStateBytes  = 1500 // so that the state cookie stays within a browser's 4 KiB
)

// standardOAuthErrors are those of RFC 6749 section 4.1.2.1, RFC 8707 and OpenID Connect.
var standardOAuthErrors = strings.Fields("invalid_request unauthorized_client unsupported_response_type " +
	"invalid_scope server_error invalid_target login_required consent_required interaction_required")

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

// issuer is the OAuth authorization server of issuer mode.
type issuer struct {
	issuerSettings
	auth            *authenticator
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
	return &issuer{
		issuerSettings: settings, auth: auth, provider: client.provider, client: client,
		observer: auth.observer, ring: ring, clients: newClientDirectory(settings, ring, auth.observer),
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

// openIDMetadata is served when the issuer URL has a path. Of the places where clients look for metadata, only
// OpenID Connect's is under that path. Clients then insist on the fields that OpenID Connect requires, although we
// issue no ID token.
func (i *issuer) openIDMetadata(ctx context.Context) (rawJSON, error) {
	metadata, err := i.metadata(ctx)
	required := rawJSON(`{"subject_types_supported":["public"],"id_token_signing_alg_values_supported":["RS256"]}`)
	return metadata.merged(required).with("jwks_uri", quote(i.url+"/jwks")), err
}

//go:embed auth_issuer_consent.html
var consentHTML string

// signInFlow is one authorization request. It is sealed first into the consent form, then into the state cookie,
// and last into the code. There are two separate PKCE exchanges: challenge is the client's with us, and
// providerVerifier is ours with the provider.
type signInFlow struct {
	client, redirectURI, state, challenge, scopes string
	nonce                                         string // ties this step to the browser's cookie
	providerVerifier, providerCode                string
	consentNonce                                  string // names the consent page's cookie, for the last step to clear
}

func (f *signInFlow) fields() []*string {
	return []*string{
		&f.client, &f.redirectURI, &f.state, &f.challenge, &f.scopes, &f.nonce, &f.providerVerifier, &f.providerCode,
		&f.consentNonce,
	}
}

type consentPage struct {
	Server, Problem                             string
	Client, Publisher, Destination, RedirectURI string
	Prefix                                      string
	Provider, Request                           string
	ToThisComputer, AsksToManage                bool
	Services                                    []consentService
}

// consentService is a service beyond LFX's own records that a client may reach, for the page to name.
type consentService struct {
	Name                         string
	ForStaff, Changes, AsAccount bool
}

// serveAuthorize shows the consent page, at every sign-in. The provider sees only one client, this server, so its
// own consent would let any MCP client sign in without the person noticing.
func (i *issuer) serveAuthorize(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	client, err := i.clients.find(r.Context(), query.Get("client_id"))
	flow := signInFlow{state: query.Get("state"), challenge: query.Get("code_challenge"), nonce: rand.Text()}
	if err == nil {
		flow.redirectURI, err = i.clients.redirectFor(client, query.Get("redirect_uri"))
	}
	if err == nil && len(flow.state) > maxStateBytes {
		err = &oauthError{"invalid_request", "state is longer than 1,500 bytes"}
	}
	if err != nil { // RFC 6749 section 4.1.2.1: never redirect to an address that is not the client's.
		i.showPage(w, err.status(), consentPage{Problem: err.description})
		return
	}
	destination, _ := url.Parse(flow.redirectURI) // It was checked.
	toLoopback := isWebURL(destination) && isLoopback(destination.Hostname())
	if err := i.checkAuthorization(query); err != nil {
		// Anyone can register a redirect URI. Sending visitors there without a click would be an open
		// redirect, so that is done only for loopback and for URIs that the operator has listed.
		if toLoopback || i.allowedRedirects != nil {
			i.returnToClient(w, r, flow, err.values())
		} else {
			i.showPage(w, err.status(), consentPage{Problem: err.description})
		}
		return
	}
	// Unknown scopes are ignored. A client that asks for neither of ours is offered both.
	scopes := intersect(apiScopes, strings.Fields(query.Get("scope")))
	if scopes == nil {
		scopes = apiScopes
	}
	flow.client = client.ref
	flow.scopes = strings.Join(scopes, " ")
	providerURL, _ := url.Parse(i.provider.issuer)
	http.SetCookie(w, i.cookie(sealedConsent, flow.nonce, flow.nonce))
	i.showPage(w, http.StatusOK, consentPage{
		Client: client.Name, Publisher: client.publisher, Provider: providerURL.Host,
		Destination: strings.TrimPrefix(originOf(destination), "https://"), RedirectURI: flow.redirectURI,
		ToThisComputer: toLoopback || !isWebURL(destination),
		Services:       i.consentServices(),
		AsksToManage:   slices.Contains(scopes, canManage),
		Request:        i.ring.seal(sealedConsent, time.Now().Add(signInLifetime), flow.fields()...),
	})
}

func (i *issuer) checkAuthorization(query url.Values) *oauthError {
	challenge, err := sealEncoding.DecodeString(query.Get("code_challenge"))
	isChallenge := err == nil && len(challenge) == sha256.Size
	switch {
	case query.Get("response_type") != "code":
		return &oauthError{"unsupported_response_type", "response_type must be code"}
	case query.Get("code_challenge_method") != "S256" || !isChallenge:
		return &oauthError{"invalid_request", "PKCE is required, with code_challenge_method S256"}
	}
	return i.checkParameters(query)
}

// checkParameters refuses a repeated parameter (RFC 6749 section 3.1), and a resource other than this server (RFC
// 8707). A request need not name a resource.
func (i *issuer) checkParameters(form url.Values) *oauthError {
	for name, values := range form {
		if len(values) > 1 && name != "resource" {
			return &oauthError{"invalid_request", "a parameter is repeated"}
		}
	}
	ours := []string{i.resource, i.url, originOf(i.auth.resource.url)}
	for _, resource := range form["resource"] {
		if resource != "" && !containsURL(ours, withoutQuery(resource)) {
			return &oauthError{"invalid_target", "the only resource here is " + i.resource}
		}
	}
	return nil
}

// serveConsent takes the person's answer, and sends them on to the provider. The form carries a sealed nonce that
// must match the browser's cookie, so another site cannot submit it (CSRF).
func (i *issuer) serveConsent(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	var flow signInFlow
	_, valid := i.ring.open(sealedConsent, r.PostFormValue("request"), flow.fields()...)
	if !valid {
		i.showExpired(w)
		return
	}
	// A second click cancels what the first began, so it must work too. Approving therefore keeps the cookie until
	// the callback. Denying clears it, and can be repeated if the browser vouches that the click was on our own page.
	hasCookie := subtle.ConstantTimeCompare([]byte(i.readCookie(r, sealedConsent, flow.nonce)), []byte(flow.nonce)) == 1
	decision := strings.Join(r.PostForm["decision"], " ")
	denies := decision != "approve" && decision != "read"
	switch {
	case denies && (hasCookie || r.Header.Get("Sec-Fetch-Site") == "same-origin"):
		i.clearCookie(w, sealedConsent, flow.nonce)
		i.returnToClient(w, r, flow, (&oauthError{"access_denied", "the person declined"}).values())
		return
	case !hasCookie:
		i.showExpired(w)
		return
	case decision == "read":
		flow.scopes = canRead
	}
	metadata, _ := i.provider.metadata(r.Context()) // Without it, there is no endpoint either.
	endpoint := i.provider.endpoint(metadata.AuthorizationEndpoint, "")
	if endpoint == "" {
		i.returnToClient(w, r, flow, providerUnavailable().values())
		return
	}
	flow.consentNonce, flow.nonce = flow.nonce, rand.Text()
	flow.providerVerifier = rand.Text() + rand.Text()
	state := i.ring.seal(sealedState, time.Now().Add(signInLifetime), flow.fields()...)
	http.SetCookie(w, i.cookie(sealedState, flow.nonce, state))
	query := maps.Clone(i.providerParams)
	maps.Copy(query, url.Values{
		"response_type": {"code"}, "client_id": {i.client.id}, "redirect_uri": {i.url + callbackPath},
		"scope": {strings.Join(i.scopes, " ")}, "state": {flow.nonce},
		"code_challenge": {hashOf(flow.providerVerifier)}, "code_challenge_method": {"S256"},
	})
	redirectWithQuery(w, r, endpoint, query)
}

// serveCallback receives the provider's answer, and returns to the client with our own code. It works only in the
// browser that gave consent, since no other has the state cookie.
func (i *issuer) serveCallback(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	var flow signInFlow
	_, valid := i.ring.open(sealedState, i.readCookie(r, sealedState, query.Get("state")), flow.fields()...)
	if !valid || flow.nonce != query.Get("state") {
		i.showExpired(w)
		return
	}
	i.clearCookie(w, sealedState, flow.nonce) // so that the provider's answer is taken once
	i.clearCookie(w, sealedConsent, flow.consentNonce)
	metadata, err := i.provider.metadata(r.Context())
	expectsIss := query.Has("iss") || metadata.SendsIss
	var answer url.Values
	flow.providerCode = query.Get("code")
	switch {
	case err != nil, query.Get("error") == "temporarily_unavailable":
		answer = providerUnavailable().values()
	case i.checkParameters(query) != nil:
		answer = (&oauthError{"server_error", "the identity provider's answer repeats a parameter"}).values()
	case expectsIss && query.Get("iss") != i.provider.publishedIssuer(r.Context()): // RFC 9207 section 2.4
		answer = (&oauthError{"server_error", "the answer did not come from the expected identity provider"}).values()
	case query.Get("error") == "access_denied":
		answer = (&oauthError{"access_denied", "the identity provider denied access"}).values()
	case query.Has("error") || flow.providerCode == "":
		// Anyone can write this query, so only a standard code is logged.
		i.observer.warn("the provider refused a sign-in; check issuer.scopes and issuer.provider_params",
			"error", strings.Join(intersect(standardOAuthErrors, query["error"]), ""))
		answer = (&oauthError{"server_error", "the identity provider refused the sign-in"}).values()
	default:
		code := flow
		code.state, code.nonce, code.consentNonce = "", "", ""
		answer = url.Values{"code": {i.ring.seal(sealedCode, time.Now().Add(codeLifetime), code.fields()...)}}
	}
	i.returnToClient(w, r, flow, answer)
}

func (i *issuer) returnToClient(w http.ResponseWriter, r *http.Request, flow signInFlow, answer url.Values) {
	answer.Set("iss", i.url)
	if flow.state != "" {
		answer.Set("state", flow.state)
	}
	redirectWithQuery(w, r, flow.redirectURI, answer)
}

func redirectWithQuery(w http.ResponseWriter, r *http.Request, address string, query url.Values) {
	separator := "?"
	if strings.Contains(address, "?") {
		separator = "&"
	}
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer")
	http.Redirect(w, r, address+separator+query.Encode(), http.StatusSeeOther)
}

// cookie gives each sign-in's cookie its own name, so that two sign-ins in one browser do not interfere.
func (i *issuer) cookie(purpose sealPurpose, nonce, value string) *http.Cookie {
	cookie := &http.Cookie{
		Name: "lfx-" + string(purpose) + "-" + hashOf(nonce)[:12], Value: value, Path: "/",
		MaxAge: int(signInLifetime.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
	if strings.HasPrefix(i.url, "https:") { // Otherwise it is loopback.
		cookie.Name = "__Host-" + cookie.Name
		cookie.Secure = true
	}
	return cookie
}

func (i *issuer) readCookie(r *http.Request, purpose sealPurpose, nonce string) string {
	sent, _ := r.Cookie(i.cookie(purpose, nonce, "").Name)
	return cmp.Or(sent, &http.Cookie{}).Value
}

func (i *issuer) clearCookie(w http.ResponseWriter, purpose sealPurpose, nonce string) {
	cleared := i.cookie(purpose, nonce, "")
	cleared.MaxAge = -1
	http.SetCookie(w, cleared)
}

func (i *issuer) showExpired(w http.ResponseWriter) {
	const problem = "this sign-in has already finished, is over ten minutes old, " +
		"or began in another browser (it needs cookies)"
	i.showPage(w, http.StatusBadRequest, consentPage{Problem: problem})
}

func (i *issuer) showPage(w http.ResponseWriter, status int, page consentPage) {
	page.Prefix = i.prefix
	page.Server = i.auth.resource.url.Host
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Cache-Control", "no-store")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Frame-Options", "DENY")
	// There is no form-action, because Chromium applies it to the redirects that follow, and so blocks Approve.
	header.Set("Content-Security-Policy",
		"default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'")
	w.WriteHeader(status)
	_ = i.page.Execute(w, page) // It fails only when the browser has left.
}

// oauthError is an error of RFC 6749, with a description that is safe to show.
type oauthError struct{ code, description string }

func (e *oauthError) Error() string { return e.description }

func (e *oauthError) status() int {
	special := map[string]int{
		"invalid_client":          http.StatusUnauthorized,
		"temporarily_unavailable": http.StatusServiceUnavailable,
		"server_error":            http.StatusBadGateway,
	}
	return cmp.Or(special[e.code], http.StatusBadRequest)
}

func (e *oauthError) values() url.Values {
	return url.Values{"error": {e.code}, "error_description": {e.description}}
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
