// From a bearer to a caller or a refusal, and where to sign in.

package main

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/golang-jwt/jwt/v5"
)

const (
	// sealPrefix starts every token that issuer mode hands out. The digit is the version of their format.
	sealPrefix     = "lfx1."
	maxBearerBytes = 16 << 10

	reasonMissing      = "missing"
	reasonMalformed    = "malformed"
	reasonAudience     = "audience"
	reasonClaims       = "claims"
	reasonSignature    = "signature"
	reasonIssuer       = "issuer"
	reasonUnknownKey   = "unknown_key"
	reasonProviderDown = "provider_unavailable"
)

// credential is a verified bearer: the identity that it proves, plus the token and what verified it. Only this
// layer and the token source use a credential. Tools get just the identity.
type credential struct {
	*identity
	provider    *provider    // that issued the token; nil for an API key, a partner and stdio
	token       secret       // is sent to that provider and nowhere else
	tokenDigest sha256Digest // of token; in issuer mode the bearer wraps the token, so their digests differ
	tokenID     string       // for revocation; kept from tools, since some providers use the token itself as its id
	keys        *keySet      // the key set that verified the token, if it is a JWT
	policy      *policy      // the policy under which its claims were read
	address     string       // the caller's IP address, if a trusted proxy reports it
}

// authenticator turns a bearer into a caller or a refusal.
type authenticator struct {
	resource       protectedResource
	audiences      []string      // accepted besides the resource's URL
	introspection  *introspector // nil without mcp_api.introspection_url
	partnerSecrets map[string]secret
	pseudonymKey   secret
	clientIPHeader string
	observer       *observer
	// openOwnToken verifies an access token that this server issued. It is nil except in issuer mode.
	openOwnToken func(ctx context.Context, active *policy, bearer secret) (credential, error)

	parser     *jwt.Parser
	salt       string // goes into every digest, so that a leaked digest does not help to guess a short API key
	apiKeys    map[sha256Digest]*identity
	apiKeyEnds []sha256Digest                   // see digestsOfEnds
	verified   *cache[sha256Digest, credential] // JWTs by their bearer's digest, to save checking signatures
}

// start prepares an authenticator for use, once its settings are filled in.
func (a *authenticator) start(apiKeys map[string]secret) {
	a.parser = jwt.NewParser(jwt.WithValidMethods(union(publicKeyMethods, "HS256")), jwt.WithStrictDecoding(),
		jwt.WithExpirationRequired(), jwt.WithLeeway(clockLeeway))
	a.salt = rand.Text()
	a.verified = newCache[sha256Digest, credential](maxCacheEntries)
	a.apiKeys = map[sha256Digest]*identity{}
	for name, key := range apiKeys {
		a.apiKeyEnds = append(a.apiKeyEnds, a.digestsOfEnds(key)...)
		subject := apiKeySubject + strings.ToLower(name)
		a.apiKeys[a.digestOf(key)] = &identity{
			kind: signInAPIKey, subject: subject, pseudonym: a.pseudonym("", subject), bearer: a.digestOf(key),
			scopes: apiScopes, withheldCapabilities: []string{isStaff},
		}
	}
}

// authenticate verifies the request's bearer, or answers with the refusal and reports false. There
// is no anonymous outcome.
func (a *authenticator) authenticate(w http.ResponseWriter, r *http.Request, active *policy) (credential, bool) {
	var who credential
	bearer, err := readBearer(r.Header)
	if err == nil {
		who, err = a.admit(r.Context(), active, bearer, a.senderAddress(r))
	}
	if err != nil {
		a.refuse(w, r, who.identity, asSignInError(err))
		return credential{}, false
	}
	who.address = a.clientAddress(r)
	return who, true
}

func readBearer(header http.Header) (secret, error) {
	scheme, bearer, _ := strings.Cut(header.Get("Authorization"), " ")
	bearer = strings.TrimSpace(bearer)
	var problem string
	switch {
	case !strings.EqualFold(scheme, "Bearer") || bearer == "":
		return secret{}, &signInError{reasonMissing, "sign in, or send a token or API key as Authorization: Bearer"}
	case isRepeatedBearer(bearer):
		problem = "the Authorization header has the word Bearer or the token more than once; " +
			"send it once, and check that the client does not both sign in and set the header itself"
	case len(bearer) > maxBearerBytes:
		problem = "the token is larger than 16 KiB; ask the provider for one with fewer claims"
	case len(header.Values("Authorization")) > 1: // A proxy and this server might each read a different one.
		problem = "send one Authorization header"
	default:
		return newSecret(bearer), nil
	}
	return secret{}, &signInError{reasonMalformed, problem}
}

// isRepeatedBearer recognises what follows the first "Bearer " in "Bearer a, Bearer b", in "Bearer Bearer a" and
// in "Bearer a, a". Clients and proxies join repeated headers with a comma.
func isRepeatedBearer(text string) bool {
	if !strings.ContainsAny(text, ", ") {
		return false
	}
	first, rest, _ := strings.Cut(text, ",")
	return strings.Contains(strings.ToLower(text), "bearer ") || strings.TrimSpace(rest) == first
}

// admit identifies the bearer and then checks the policy's revocations, which therefore apply to cached tokens
// too. address is where the request came from.
func (a *authenticator) admit(ctx context.Context, active *policy, bearer secret, address string) (credential, error) {
	who, err := a.identify(ctx, active, bearer, address)
	if err == nil && active.revokes(who.subject, who.tokenID) {
		err = &signInError{"revoked", "the operator has revoked this token or its subject"}
	}
	return who, err
}

// identify finds the bearer among the API keys or the tokens verified earlier, or else verifies it.
func (a *authenticator) identify(
	ctx context.Context, active *policy, bearer secret, address string,
) (credential, error) {
	digest := a.digestOf(bearer)
	if holder := a.apiKeyHolder(digest); holder != nil {
		return credential{identity: holder}, nil
	}
	who, isRemembered := a.verified.get(digest)
	known := isRemembered && who.isCurrent(ctx, active)
	a.observer.countLookup("verified_token", known)
	if known {
		return who, nil
	}
	who, err := a.verify(ctx, active, bearer, address)
	if err != nil {
		return who, err
	}
	who.bearer = digest
	who.tokenDigest = a.digestOf(who.token)
	who.policy = active
	if who.keys != nil {
		a.verified.put(digest, who, who.expiry)
	}
	return who, nil
}

// isCurrent reports whether the policy and the keys that verified a token are still those in force.
func (c credential) isCurrent(ctx context.Context, active *policy) bool {
	return c.policy == active && c.provider.currentKeys(ctx) == c.keys
}

// apiKeyHolder returns the identity of the API key with this digest, or nil. It compares with every key in
// constant time, so the time taken reveals nothing about them.
func (a *authenticator) apiKeyHolder(digest sha256Digest) (holder *identity) {
	for keyDigest, candidate := range a.apiKeys {
		if subtle.ConstantTimeCompare(keyDigest[:], digest[:]) == 1 {
			holder = candidate
		}
	}
	return holder
}

// verify chooses how to check a bearer from its format, so that a token is never sent to a party that cannot have
// issued it.
func (a *authenticator) verify(ctx context.Context, active *policy, bearer secret, address string) (credential, error) {
	isSealed := strings.HasPrefix(bearer.reveal(), sealPrefix)
	switch {
	case isSealed && a.openOwnToken != nil:
		return a.openOwnToken(ctx, active, bearer)
	case isSealed:
		return credential{}, notAJWT()
	case a.introspection != nil && a.mayBeOpaqueToken(bearer):
		return a.introspect(ctx, active, bearer, address)
	}
	return a.verifyJWT(ctx, active, bearer, a.resource.providers, active.Partners)
}

// verifyJWT checks an access token that is a JWT.
func (a *authenticator) verifyJWT(
	ctx context.Context, active *policy, bearer secret, providers []*provider, partners []partnerIssuer,
) (credential, error) {
	who, token, err := a.verifySignature(ctx, bearer, providers, partners)
	if err != nil {
		return credential{}, err
	}
	claims := token.Claims.(*tokenClaims)
	issuerRules := active.claimRulesOf(who.issuer)
	if headerType, _ := token.Header["typ"].(string); !issuerRules.acceptsType(headerType) {
		return credential{}, &signInError{reasonClaims,
			"this is not an access token: its typ is not " + issuerRules.Type}
	}
	if err := a.readClaims(&who, claims, issuerRules); err != nil {
		return credential{}, err
	}
	if who.kind == signInPartner {
		return who, checkPartnerLifetime(claims.RegisteredClaims)
	}
	return who, nil
}

// verifySignature checks a JWT's signature and its period of validity. The token's iss only selects one of the
// configured issuers, so a token cannot make this server connect to an address of its choosing.
func (a *authenticator) verifySignature(
	ctx context.Context, bearer secret, providers []*provider, partners []partnerIssuer,
) (who credential, token *jwt.Token, err error) {
	var claims tokenClaims
	token, err = a.parser.ParseWithClaims(bearer.reveal(), &claims, func(token *jwt.Token) (any, error) {
		if _, critical := token.Header["crit"]; critical { // RFC 7515 section 4.1.11
			return nil, &signInError{reasonMalformed, "the token has a crit header, and no extension is supported"}
		}
		method := token.Method.Alg()
		for _, p := range providers {
			if sameURL(p.issuer, claims.Issuer) && method != "HS256" {
				keyID, _ := token.Header["kid"].(string)
				keys, set, err := p.keysFor(ctx, keyID, method)
				who = credential{identity: &identity{issuer: p.issuer}, provider: p, token: bearer, keys: set}
				return keys, err
			}
		}
		for _, p := range partners {
			if sameURL(p.Issuer, claims.Issuer) && method == "HS256" {
				who.identity = &identity{issuer: p.Issuer, kind: signInPartner, partnerCapabilities: p.Capabilities}
				return []byte(a.partnerSecrets[p.secretName].reveal()), nil
			}
		}
		return nil, &signInError{reasonIssuer,
			"the token is not from an issuer that this server trusts, or not signed as that issuer signs"}
	})
	if err != nil {
		return credential{}, nil, asSignInError(err)
	}
	return who, token, nil
}

// readClaims checks that a verified token is meant for this server, and fills in the identity from its claims.
func (a *authenticator) readClaims(who *credential, claims *tokenClaims, rules claimRules) error {
	isOurs := func(audience string) bool {
		return containsURL(a.audiences, audience) || sameURL(withoutQuery(audience), a.resource.url.String())
	}
	audiences := rules.audiencesOf(claims.all)
	switch {
	case len(audiences) == 0:
		return &signInError{reasonClaims, "the token needs the audience " + a.resource.url.String()}
	case !slices.ContainsFunc(audiences, isOurs):
		return &signInError{reasonAudience,
			"the token is for another audience; ask for one with resource=" + a.resource.url.String()}
	case claims.Subject == "":
		return &signInError{reasonMalformed, "the token has no sub claim"}
	}
	who.subject = claims.Subject
	who.expiry = claims.ExpiresAt.Time
	who.pseudonym = a.pseudonym(who.issuer, who.subject)
	who.claims = claims.all
	who.tokenID = rules.tokenIDOf(claims.all)
	rules.read(who.identity)
	if claim := rules.missingClaim(who.identity); claim != "" {
		return &signInError{reasonClaims, "this is not an access token for this server: check its claim " + claim}
	}
	return nil
}

// unverifiedClaims returns a JWT's claims without checking its signature, and nil for anything that is not a JWT.
func unverifiedClaims(token secret) rawJSON {
	parts := strings.Split(token.reveal(), ".")
	if len(parts) < 3 {
		return nil
	}
	decoded, _ := base64.RawURLEncoding.DecodeString(strings.TrimRight(parts[1], "=")) // Bad text is no JSON either.
	if claims, _ := parseJSON(decoded); claims.kind() == kindObject {
		return claims
	}
	return nil
}

// digestOf returns a salted hash, which stands for a secret in caches and comparisons.
func (a *authenticator) digestOf(bearer secret) sha256Digest {
	const typicalBearerBytes = 2 << 10
	salted := make([]byte, 0, typicalBearerBytes) // A constant size keeps it on the stack; every request comes here.
	return sha256.Sum256(append(append(salted, a.salt...), bearer.reveal()...))
}

// digestsOfEnds hashes the first 16 characters and the last 16. A mistyped API key still matches one of the two,
// and so is recognised and not sent to the provider for introspection.
func (a *authenticator) digestsOfEnds(bearer secret) []sha256Digest {
	text := bearer.reveal()
	size := min(len(text), 16)
	return []sha256Digest{a.digestOf(newSecret(text[:size])), a.digestOf(newSecret(text[len(text)-size:]))}
}

// pseudonym is the name by which the audit log shows a caller without saying who they are.
func (a *authenticator) pseudonym(issuer, subject string) string {
	mac := hmac.New(sha256.New, []byte(a.pseudonymKey.reveal()))
	mac.Write([]byte(issuer + " " + subject))
	return hex.EncodeToString(mac.Sum(nil)[:8])
}

// clientAddress reads the caller's IP address from http.client_ip_header. It takes the last entry, which the
// operator's own proxy wrote; the caller can forge earlier ones.
func (a *authenticator) clientAddress(r *http.Request) string {
	if a.clientIPHeader == "" {
		return ""
	}
	entries := strings.Join(r.Header.Values(a.clientIPHeader), ",")
	address, err := netip.ParseAddr(strings.TrimSpace(entries[strings.LastIndex(entries, ",")+1:]))
	if err != nil {
		return ""
	}
	return address.String()
}

// senderAddress is the address that limits count a request under: the proxy's report, or else the connection's
// peer. For IPv6 it is the /64 network, since one host can use any address in that.
func (a *authenticator) senderAddress(r *http.Request) string {
	address, err := netip.ParseAddr(cmp.Or(a.clientAddress(r), hostName(r.RemoteAddr)))
	if err == nil && address.Unmap().Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}

// refuse answers a request whose bearer was not accepted. It sends 401 only if the token is at fault, since
// clients react to 401 by signing in again. id is nil unless the token's signature was good.
func (a *authenticator) refuse(w http.ResponseWriter, r *http.Request, id *identity, failure *signInError) {
	a.observer.metrics.count("lfxmcp_sign_in_failures_total", "reason", failure.reason)
	var who auditActor
	var trace traceContext // An unknown sender chooses its own trace id, so that is not logged.
	if id != nil {
		who = id.actor()
		trace = traceFromHeader(r.Header)
	}
	// Every sign-in starts with a request that has no token, so that is not worth a line in the log.
	if failure.reason != reasonMissing && !a.observer.isFlood("sign_in_refused "+failure.reason) {
		a.observer.audit(who, trace, "sign_in_refused", slog.String("reason", failure.reason))
	}
	switch failure.reason {
	case reasonProviderDown:
		setRetryAfter(w, recoveryTime)
		writeOAuthError(w, http.StatusServiceUnavailable, "temporarily_unavailable", failure.message)
	case reasonMissing: // RFC 6750 section 3.1: no error code when nothing was offered.
		w.Header().Set("WWW-Authenticate", a.resource.challenge("", ""))
		writeOAuthError(w, http.StatusUnauthorized, "unauthorized", failure.message)
	default:
		w.Header().Set("WWW-Authenticate", a.resource.challenge("invalid_token", failure.message))
		writeOAuthError(w, http.StatusUnauthorized, "invalid_token", failure.message)
	}
}

// signInError is why a bearer was refused. reason is one of a few words, for metrics and logs.
type signInError struct{ reason, message string }

func (e *signInError) Error() string { return e.message }

func notAJWT() *signInError {
	return &signInError{reasonMalformed, "the bearer is neither a known API key nor a JWT; " +
		"a provider may issue an opaque token when the client names no resource or audience"}
}

// asSignInError turns an error of the JWT library into a reason and a message for the caller.
func asSignInError(err error) *signInError {
	if ours, isOurs := errors.AsType[*signInError](err); isOurs {
		return ours
	}
	switch {
	case errors.Is(err, jwt.ErrTokenMalformed):
		return notAJWT()
	case errors.Is(err, jwt.ErrTokenExpired):
		return &signInError{"expired", "the token has expired; refresh it or sign in again"}
	case errors.Is(err, jwt.ErrTokenNotValidYet):
		return &signInError{"lifetime", "the token is not valid yet; check the clocks"}
	case errors.Is(err, jwt.ErrTokenRequiredClaimMissing):
		return &signInError{reasonClaims, "the token needs an exp claim"}
	}
	return &signInError{reasonSignature, "the token's signature does not verify"}
}

// protectedResource tells clients what this server is called, and where to sign in.
type protectedResource struct {
	url         *url.URL
	scopes      []string
	metadataURL string
	ownIssuer   string // this server's own issuer URL, in issuer mode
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
	issuers := mapEach(p.providers, func(provider *provider) string { return provider.publishedIssuer(ctx) })
	if p.ownIssuer != "" {
		issuers = slices.Insert(issuers, 0, p.ownIssuer) // Clients take the first.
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

// challenge is the value of WWW-Authenticate. It always names every advertised scope, because many clients ask for
// scopes only at their first sign-in.
func (p protectedResource) challenge(code, description string, neededScopes ...string) string {
	scopes := strings.Join(union(p.scopes, neededScopes...), " ")
	challenge := fmt.Sprintf("Bearer resource_metadata=%q, scope=%q", p.metadataURL, scopes)
	if code != "" {
		challenge += fmt.Sprintf(", error=%q, error_description=%+q", code, description)
	}
	return challenge
}
