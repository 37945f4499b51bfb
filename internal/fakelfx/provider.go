// The fake identity provider.

package fakelfx

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// A signInGrant is one sign-in: first behind a code, then behind refresh tokens.
type signInGrant struct {
	person    account
	audience  string
	asked     []string
	challenge string
	expires   time.Time // of the code
	refresh   string    // the one refresh token not yet spent
}

// About says who one of People is.
func About(person string) string {
	who := demoPeople[person]
	return who.name + ". " + cmp.Or(who.about, "A program, which acts as the server")
}

// Token returns a 12-hour access token for the MCP server. Changes override its
// claims, and a nil value removes one.
func (p *Platform) Token(person string, changes jwt.MapClaims) string {
	who, ok := demoPeople[person]
	if !ok {
		panic("no demo person is called " + person)
	}
	claims := p.claims(who, p.resource, 12*time.Hour)
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return p.sign(claims)
}

// trustAssertions lets the MCP server authenticate with private_key_jwt.
func (p *Platform) TrustAssertions(key *rsa.PublicKey) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.clientKey = key
}

// PublicKey is the key by which the provider's tokens are verified.
func (p *Platform) PublicKey() *ecdsa.PublicKey { return &p.key.PublicKey }

// People are the names that Token takes.
func People() []string { return slices.Sorted(maps.Keys(demoPeople)) }

func (p *Platform) claims(who account, audience string, life time.Duration) jwt.MapClaims {
	now := time.Now()
	claims := jwt.MapClaims{
		"iss": p.issuer(), "aud": audience, "sub": who.sub, "azp": "demo-app", "scope": who.scope,
		"iat": now.Unix(), "exp": now.Add(life).Unix(), "jti": rand.Text(), "name": who.name, "email": who.email,
	}
	if username := usernameOf(who.sub); username != "" {
		claims["http://lfx.dev/claims/username"] = username
		claims["http://lfx.dev/claims/email"] = who.email
	}
	if who.staff {
		claims["http://lfx.dev/claims/lf_staff"] = true
	}
	if client, ok := strings.CutSuffix(who.sub, "@clients"); ok {
		claims["azp"], claims["gty"] = client, machineGrant
	}
	return claims
}

func (p *Platform) sign(claims jwt.MapClaims) string {
	token := jwt.NewWithClaims(jwt.SigningMethodES256, claims)
	token.Header["kid"] = KeyID
	return must(token.SignedString(p.key))
}

// verify checks one of the provider's own tokens. With no audience, any will do.
func (p *Platform) verify(token string, audience ...string) (jwt.MapClaims, error) {
	rules := []jwt.ParserOption{
		jwt.WithValidMethods([]string{"ES256"}), jwt.WithExpirationRequired(),
		jwt.WithIssuer(p.issuer()), jwt.WithAudience(audience...),
	}
	if last := p.lastVerified.Load(); last != nil && last.token == token {
		return maps.Clone(last.claims), jwt.NewValidator(rules...).Validate(last.claims)
	}
	claims := jwt.MapClaims{}
	_, err := jwt.ParseWithClaims(token, claims, func(*jwt.Token) (any, error) { return p.PublicKey(), nil }, rules...)
	if err == nil {
		p.lastVerified.Store(&verifiedToken{token, maps.Clone(claims)})
	}
	return claims, err
}

// A verifiedToken spares checking the same signature for each request of a call.
type verifiedToken struct {
	token  string
	claims jwt.MapClaims
}

func (p *Platform) discovery(*call) reply {
	return replyOK(Data{
		"issuer":                 p.issuer(),
		"authorization_endpoint": p.base + "/authorize",
		"token_endpoint":         p.base + "/oauth/token",
		"revocation_endpoint":    p.base + "/oauth/revoke",
		"userinfo_endpoint":      p.base + "/userinfo",
		"jwks_uri":               p.base + "/.well-known/jwks.json",

		"scopes_supported":         []string{"read:all", "manage:all", "offline_access"},
		"response_types_supported": []string{"code"},
		"subject_types_supported":  []string{"public"},
		"grant_types_supported": []string{"authorization_code", "refresh_token", "client_credentials",
			exchangeGrant},

		"code_challenge_methods_supported":               []string{"S256"},
		"id_token_signing_alg_values_supported":          []string{"ES256"},
		"token_endpoint_auth_methods_supported":          []string{"client_secret_post", "private_key_jwt"},
		"authorization_response_iss_parameter_supported": true,
	})
}

func (p *Platform) jwks(*call) reply {
	point := must(p.key.PublicKey.Bytes()) // a format byte, then X and Y
	return replyOK(Data{"keys": []Data{{
		"kty": "EC", "crv": "P-256", "alg": "ES256", "use": "sig", "kid": KeyID,
		"x": base64.RawURLEncoding.EncodeToString(point[1:33]),
		"y": base64.RawURLEncoding.EncodeToString(point[33:]),
	}}})
}

func (p *Platform) userinfo(c *call) reply {
	claims, err := p.verify(bearerOf(c.Request))
	if err != nil || isMachine(claims) {
		return replyOAuthError(http.StatusUnauthorized, "invalid_token", "a person's access token is required")
	}
	return replyOK(Pick(claims, "sub name email"))
}

func isMachine(claims jwt.MapClaims) bool {
	return claims["gty"] == machineGrant || strings.HasSuffix(Text(claims, "sub"), "@clients")
}

// callback is the client's only registered redirect URI.
func (p *Platform) callback() string {
	resource := must(url.Parse(p.resource))
	return resource.Scheme + "://" + resource.Host + "/callback"
}

func (p *Platform) authorize(c *call) reply {
	query := c.URL.Query()
	// RFC 6749 section 4.1.2.1: an unverified address gets no redirect.
	if query.Get("client_id") != ClientID || query.Get("redirect_uri") != p.callback() {
		return replyOAuthError(http.StatusBadRequest, "invalid_request", "unknown client_id or redirect_uri")
	}
	back := url.Values{"iss": {p.issuer()}}
	if query.Has("state") {
		back.Set("state", query.Get("state"))
	}
	who, known := demoPeople[query.Get("person")]
	switch {
	case query.Get("response_type") != "code":
		back.Set("error", "unsupported_response_type")
	case query.Get("code_challenge_method") != "S256" || query.Get("code_challenge") == "" ||
		query.Get("audience") == "":
		back.Set("error", "invalid_request")
		back.Set("error_description", "audience and an S256 code_challenge are required")
	case !query.Has("person"):
		return signInPage(c.URL.RawQuery)
	case !known || who.about == "":
		back.Set("error", "access_denied")
	default:
		now, code := time.Now(), rand.Text()
		maps.DeleteFunc(p.codes, func(_ string, g *signInGrant) bool { return now.After(g.expires) })
		p.codes[code] = &signInGrant{
			person: who, audience: query.Get("audience"), asked: strings.Fields(query.Get("scope")),
			challenge: query.Get("code_challenge"), expires: now.Add(codeLife),
		}
		back.Set("code", code)
	}
	return reply{status: http.StatusFound,
		header: map[string]string{"Location": p.callback() + "?" + back.Encode()}}
}

const signInHTML = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Demo sign-in</title>
<style>
:root { color-scheme: light dark }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 28rem; margin: 12vh auto; padding: 0 1rem }
a { display: block; margin: .75rem 0; padding: .75rem 1rem; border: 1px solid #8888; border-radius: .5rem;
    color: inherit; text-decoration: none }
a:hover, a:focus { border-color: #2b7de9; background: #2b7de91a }
small { display: block; opacity: .75 }
</style>
<h1>Demo sign-in</h1>
<p>This is not the Linux Foundation's login. The people and their data are fictional, and there is no password.
Choose who to be.</p>
%s</html>
`

func signInPage(rawQuery string) reply {
	var links strings.Builder
	for _, person := range []string{"outsider", "reader", "member", "manager", "staff"} {
		fmt.Fprintf(&links, "<a href=\"%s\"><strong>%s</strong><small>%s</small></a>\n",
			html.EscapeString("/authorize?"+rawQuery+"&person="+person), demoPeople[person].name,
			demoPeople[person].about)
	}
	return replyOK(fmt.Sprintf(signInHTML, links.String()))
}

// clientOnly admits the MCP server, by its secret or by an assertion.
func (p *Platform) clientOnly(next handler) handler {
	return func(c *call) reply {
		id, secret := c.PostFormValue("client_id"), c.PostFormValue("client_secret")
		ok := id == ClientID && subtle.ConstantTimeCompare([]byte(secret), []byte(p.secret)) == 1
		if c.PostFormValue("client_assertion_type") == assertionType {
			// RFC 6749 section 2.3: one method of authentication at a time.
			ok = secret == "" && (id == "" || id == ClientID) &&
				p.spendAssertion(c.PostFormValue("client_assertion"))
		}
		switch {
		case !ok && secret != "": // Auth0 does not say invalid_client for a wrong secret.
			return replyOAuthError(http.StatusUnauthorized, "access_denied", "Unauthorized")
		case !ok:
			return replyOAuthError(http.StatusUnauthorized, "invalid_client", "client authentication failed")
		}
		return next(c)
	}
}

// spendAssertion accepts a private_key_jwt once, by Auth0's rules.
func (p *Platform) spendAssertion(assertion string) bool {
	if p.clientKey == nil {
		return false
	}
	var claims jwt.RegisteredClaims
	_, err := jwt.ParseWithClaims(assertion, &claims, func(*jwt.Token) (any, error) { return p.clientKey, nil },
		jwt.WithValidMethods([]string{"RS256", "RS384", "PS256"}), jwt.WithExpirationRequired(),
		jwt.WithIssuer(ClientID), jwt.WithSubject(ClientID), jwt.WithAudience(p.issuer()))
	if err != nil || claims.ID == "" {
		return false
	}
	now, expires := time.Now(), claims.ExpiresAt.Time
	if expires.Sub(now) > assertionLife || claims.IssuedAt != nil &&
		expires.Sub(claims.IssuedAt.Time) > assertionLife {
		return false
	}
	maps.DeleteFunc(p.assertions, func(_ string, until time.Time) bool { return now.After(until) })
	_, spent := p.assertions[claims.ID]
	p.assertions[claims.ID] = expires
	return !spent
}

func (p *Platform) grant(c *call) reply {
	switch c.PostFormValue("grant_type") {
	case "client_credentials":
		return p.grantClient(c.PostForm)
	case exchangeGrant:
		return p.grantExchange(c.PostForm)
	case "authorization_code":
		return p.grantCode(c.PostForm)
	case "refresh_token":
		return p.grantRefresh(c.PostForm)
	}
	return replyOAuthError(http.StatusBadRequest, "unsupported_grant_type", "unknown grant_type")
}

func (p *Platform) grantClient(form url.Values) reply {
	audience := form.Get("audience")
	if !slices.Contains([]string{p.lfxURL(), LensAudience, OnboardingAudience}, audience) {
		return replyOAuthError(http.StatusForbidden, "access_denied", "unknown audience")
	}
	return p.issue(account{sub: ServerSubject}, audience, Data{})
}

// grantExchange follows RFC 8693. Auth0 reports a bad subject token as invalid_request.
func (p *Platform) grantExchange(form url.Values) reply {
	claims, err := p.verify(form.Get("subject_token"), p.resource)
	switch {
	case form.Get("subject_token_type") != p.resource:
		return replyOAuthError(http.StatusBadRequest, "invalid_request", "unknown subject_token_type")
	case err != nil || Text(claims, "sub") == "":
		return replyOAuthError(http.StatusBadRequest, "invalid_request", "the subject token is not valid")
	case isMachine(claims):
		return replyOAuthError(http.StatusBadRequest, "invalid_request", "a machine's token cannot be exchanged")
	case form.Get("audience") != p.lfxURL():
		return replyOAuthError(http.StatusBadRequest, "invalid_target", "only the LFX API takes a person's token")
	}
	who := account{sub: Text(claims, "sub"), name: Text(claims, "name"), email: Text(claims, "email")}
	return p.issue(who, p.lfxURL(), Data{"issued_token_type": "urn:ietf:params:oauth:token-type:access_token"})
}

func (p *Platform) grantCode(form url.Values) reply {
	g := p.codes[form.Get("code")]
	delete(p.codes, form.Get("code")) // a failed attempt spends it too
	digest := sha256.Sum256([]byte(form.Get("code_verifier")))
	if g == nil || time.Now().After(g.expires) || form.Get("redirect_uri") != p.callback() ||
		base64.RawURLEncoding.EncodeToString(digest[:]) != g.challenge {
		return replyOAuthError(http.StatusBadRequest, "invalid_grant",
			"wrong or spent code, code_verifier or redirect_uri")
	}
	return p.renew(g, rand.Text())
}

func (p *Platform) grantRefresh(form url.Values) reply {
	family, _, _ := strings.Cut(form.Get("refresh_token"), ".")
	g := p.families[family]
	if g == nil || g.refresh != form.Get("refresh_token") {
		delete(p.families, family) // a spent token that comes back may have been stolen
		return replyOAuthError(http.StatusForbidden, "invalid_grant", "unknown or spent refresh token")
	}
	return p.renew(g, family)
}

// renew issues a sign-in's access token and, if asked, its next refresh token.
func (p *Platform) renew(g *signInGrant, family string) reply {
	who := g.person
	granted := slices.DeleteFunc(strings.Fields(who.scope), func(s string) bool { return !slices.Contains(g.asked, s) })
	who.scope = strings.Join(granted, " ")
	body := Data{"scope": who.scope}
	if slices.Contains(g.asked, "offline_access") {
		g.refresh = family + "." + rand.Text()
		p.families[family] = g
		body["refresh_token"] = g.refresh
	}
	return p.issue(who, g.audience, body)
}

// issue completes a token response with an access token.
func (p *Platform) issue(who account, audience string, body Data) reply {
	claims := p.claims(who, audience, tokenLife)
	claims["azp"] = ClientID
	body["access_token"], body["token_type"], body["expires_in"] = p.sign(claims), "Bearer", tokenLife.Seconds()
	return reply{status: http.StatusOK, header: map[string]string{"Cache-Control": "no-store"}, body: body}
}

// revoke ends a refresh token's family. By RFC 7009 an unknown token is no error.
func (p *Platform) revoke(c *call) reply {
	family, _, _ := strings.Cut(c.PostFormValue("token"), ".")
	delete(p.families, family)
	return replyOK(nil)
}

func replyOAuthError(status int, code, description string) reply {
	return reply{status: status, body: Data{"error": code, "error_description": description}}
}
