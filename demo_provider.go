//go:build !nodemo

// The fake identity provider, which behaves as Auth0 does.

package main

import (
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

// A fakeGrant is one sign-in: first behind a code, then behind refresh tokens.
type fakeGrant struct {
	person    fakePerson
	audience  string
	asked     []string
	challenge string
	expires   time.Time // of the code
	refresh   string    // the one refresh token not yet spent
}

// token returns a 12-hour access token for the MCP server. Changes override its
// claims, and a nil value removes one.
func (p *fakePlatform) token(person string, changes jwt.MapClaims) string {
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
func (p *fakePlatform) trustAssertions(key *rsa.PublicKey) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.clientKey = key
}

func (p *fakePlatform) claims(who fakePerson, audience string, life time.Duration) jwt.MapClaims {
	now := time.Now()
	claims := jwt.MapClaims{
		"iss": p.issuer(), "aud": audience, "sub": who.sub, "azp": "demo-app", "scope": who.scope,
		"iat": now.Unix(), "exp": now.Add(life).Unix(), "jti": rand.Text(), "name": who.name, "email": who.email,
	}
	if username := fakeUsername(who.sub); username != "" {
		claims["http://lfx.dev/claims/username"] = username
		claims["http://lfx.dev/claims/email"] = who.email
	}
	if who.staff {
		claims["http://lfx.dev/claims/lf_staff"] = true
	}
	if client, ok := strings.CutSuffix(who.sub, "@clients"); ok {
		claims["azp"], claims["gty"] = client, fakeMachineGrant
	}
	return claims
}

func (p *fakePlatform) sign(claims jwt.MapClaims) string {
	token := jwt.NewWithClaims(jwt.SigningMethodES256, claims)
	token.Header["kid"] = fakeKeyID
	return fakeMust(token.SignedString(p.key))
}

// verify checks one of the provider's own tokens. With no audience, any will do.
func (p *fakePlatform) verify(token string, audience ...string) (jwt.MapClaims, error) {
	claims := jwt.MapClaims{}
	_, err := jwt.ParseWithClaims(token, claims, func(*jwt.Token) (any, error) { return &p.key.PublicKey, nil },
		jwt.WithValidMethods([]string{"ES256"}), jwt.WithExpirationRequired(),
		jwt.WithIssuer(p.issuer()), jwt.WithAudience(audience...))
	return claims, err
}

func (p *fakePlatform) discovery(*fakeCall) fakeReply {
	return fakeOK(fakeData{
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
			fakeExchangeGrant},

		"code_challenge_methods_supported":               []string{"S256"},
		"id_token_signing_alg_values_supported":          []string{"ES256"},
		"token_endpoint_auth_methods_supported":          []string{"client_secret_post", "private_key_jwt"},
		"authorization_response_iss_parameter_supported": true,
	})
}

func (p *fakePlatform) jwks(*fakeCall) fakeReply {
	point := fakeMust(p.key.PublicKey.Bytes()) // a format byte, then X and Y
	return fakeOK(fakeData{"keys": []fakeData{{
		"kty": "EC", "crv": "P-256", "alg": "ES256", "use": "sig", "kid": fakeKeyID,
		"x": base64.RawURLEncoding.EncodeToString(point[1:33]),
		"y": base64.RawURLEncoding.EncodeToString(point[33:]),
	}}})
}

func (p *fakePlatform) userinfo(c *fakeCall) fakeReply {
	claims, err := p.verify(fakeBearer(c.Request))
	if err != nil || fakeIsMachine(claims) {
		return fakeOAuthError(http.StatusUnauthorized, "invalid_token", "a person's access token is required")
	}
	return fakeOK(fakePick(claims, "sub name email"))
}

func fakeIsMachine(claims jwt.MapClaims) bool {
	return claims["gty"] == fakeMachineGrant || strings.HasSuffix(fakeText(claims, "sub"), "@clients")
}

// callback is the client's only registered redirect URI.
func (p *fakePlatform) callback() string {
	resource := fakeMust(url.Parse(p.resource))
	return resource.Scheme + "://" + resource.Host + "/callback"
}

func (p *fakePlatform) authorize(c *fakeCall) fakeReply {
	query := c.URL.Query()
	// RFC 6749 section 4.1.2.1: an unverified address gets no redirect.
	if query.Get("client_id") != demoClientID || query.Get("redirect_uri") != p.callback() {
		return fakeOAuthError(http.StatusBadRequest, "invalid_request", "unknown client_id or redirect_uri")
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
		return fakeSignInPage(c.URL.RawQuery)
	case !known || who.about == "":
		back.Set("error", "access_denied")
	default:
		now, code := time.Now(), rand.Text()
		maps.DeleteFunc(p.codes, func(_ string, g *fakeGrant) bool { return now.After(g.expires) })
		p.codes[code] = &fakeGrant{
			person: who, audience: query.Get("audience"), asked: strings.Fields(query.Get("scope")),
			challenge: query.Get("code_challenge"), expires: now.Add(fakeCodeLife),
		}
		back.Set("code", code)
	}
	return fakeReply{status: http.StatusFound,
		header: map[string]string{"Location": p.callback() + "?" + back.Encode()}}
}

const fakeSignInHTML = `<!doctype html>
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

func fakeSignInPage(rawQuery string) fakeReply {
	var links strings.Builder
	for _, person := range []string{"outsider", "reader", "member", "manager", "staff"} {
		fmt.Fprintf(&links, "<a href=\"%s\"><strong>%s</strong><small>%s</small></a>\n",
			html.EscapeString("/authorize?"+rawQuery+"&person="+person), demoPeople[person].name,
			demoPeople[person].about)
	}
	return fakeOK(fmt.Sprintf(fakeSignInHTML, links.String()))
}

// clientOnly admits the MCP server, by its secret or by an assertion.
func (p *fakePlatform) clientOnly(next fakeHandler) fakeHandler {
	return func(c *fakeCall) fakeReply {
		id, secret := c.PostFormValue("client_id"), c.PostFormValue("client_secret")
		ok := id == demoClientID && subtle.ConstantTimeCompare([]byte(secret), []byte(p.secret)) == 1
		if c.PostFormValue("client_assertion_type") == fakeAssertionType {
			// RFC 6749 section 2.3: one method of authentication at a time.
			ok = secret == "" && (id == "" || id == demoClientID) &&
				p.spendAssertion(c.PostFormValue("client_assertion"))
		}
		switch {
		case !ok && secret != "": // Auth0 does not say invalid_client for a wrong secret.
			return fakeOAuthError(http.StatusUnauthorized, "access_denied", "Unauthorized")
		case !ok:
			return fakeOAuthError(http.StatusUnauthorized, "invalid_client", "client authentication failed")
		}
		return next(c)
	}
}

// spendAssertion accepts a private_key_jwt once, by Auth0's rules.
func (p *fakePlatform) spendAssertion(assertion string) bool {
	if p.clientKey == nil {
		return false
	}
	var claims jwt.RegisteredClaims
	_, err := jwt.ParseWithClaims(assertion, &claims, func(*jwt.Token) (any, error) { return p.clientKey, nil },
		jwt.WithValidMethods([]string{"RS256", "RS384", "PS256"}), jwt.WithExpirationRequired(),
		jwt.WithIssuer(demoClientID), jwt.WithSubject(demoClientID), jwt.WithAudience(p.issuer()))
	if err != nil || claims.ID == "" {
		return false
	}
	now, expires := time.Now(), claims.ExpiresAt.Time
	if expires.Sub(now) > fakeAssertionLife || claims.IssuedAt != nil &&
		expires.Sub(claims.IssuedAt.Time) > fakeAssertionLife {
		return false
	}
	maps.DeleteFunc(p.assertions, func(_ string, until time.Time) bool { return now.After(until) })
	_, spent := p.assertions[claims.ID]
	p.assertions[claims.ID] = expires
	return !spent
}

func (p *fakePlatform) grant(c *fakeCall) fakeReply {
	switch c.PostFormValue("grant_type") {
	case "client_credentials":
		return p.grantClient(c.PostForm)
	case fakeExchangeGrant:
		return p.grantExchange(c.PostForm)
	case "authorization_code":
		return p.grantCode(c.PostForm)
	case "refresh_token":
		return p.grantRefresh(c.PostForm)
	}
	return fakeOAuthError(http.StatusBadRequest, "unsupported_grant_type", "unknown grant_type")
}

func (p *fakePlatform) grantClient(form url.Values) fakeReply {
	audience := form.Get("audience")
	if !slices.Contains([]string{p.lfxURL(), demoLensAudience, demoOnboardingAudience}, audience) {
		return fakeOAuthError(http.StatusForbidden, "access_denied", "unknown audience")
	}
	return p.issue(fakePerson{sub: demoServer}, audience, fakeData{})
}

// grantExchange follows RFC 8693. Auth0 reports a bad subject token as invalid_request.
func (p *fakePlatform) grantExchange(form url.Values) fakeReply {
	claims, err := p.verify(form.Get("subject_token"), p.resource)
	switch {
	case form.Get("subject_token_type") != p.resource:
		return fakeOAuthError(http.StatusBadRequest, "invalid_request", "unknown subject_token_type")
	case err != nil || fakeText(claims, "sub") == "":
		return fakeOAuthError(http.StatusBadRequest, "invalid_request", "the subject token is not valid")
	case fakeIsMachine(claims):
		return fakeOAuthError(http.StatusBadRequest, "invalid_request", "a machine's token cannot be exchanged")
	case form.Get("audience") != p.lfxURL():
		return fakeOAuthError(http.StatusBadRequest, "invalid_target", "only the LFX API takes a person's token")
	}
	who := fakePerson{sub: fakeText(claims, "sub"), name: fakeText(claims, "name"), email: fakeText(claims, "email")}
	return p.issue(who, p.lfxURL(), fakeData{"issued_token_type": "urn:ietf:params:oauth:token-type:access_token"})
}

func (p *fakePlatform) grantCode(form url.Values) fakeReply {
	g := p.codes[form.Get("code")]
	delete(p.codes, form.Get("code")) // a failed attempt spends it too
	digest := sha256.Sum256([]byte(form.Get("code_verifier")))
	if g == nil || time.Now().After(g.expires) || form.Get("redirect_uri") != p.callback() ||
		base64.RawURLEncoding.EncodeToString(digest[:]) != g.challenge {
		return fakeOAuthError(http.StatusBadRequest, "invalid_grant",
			"wrong or spent code, code_verifier or redirect_uri")
	}
	return p.renew(g, rand.Text())
}

func (p *fakePlatform) grantRefresh(form url.Values) fakeReply {
	family, _, _ := strings.Cut(form.Get("refresh_token"), ".")
	g := p.families[family]
	if g == nil || g.refresh != form.Get("refresh_token") {
		delete(p.families, family) // a spent token that comes back may have been stolen
		return fakeOAuthError(http.StatusForbidden, "invalid_grant", "unknown or spent refresh token")
	}
	return p.renew(g, family)
}

// renew issues a sign-in's access token and, if asked, its next refresh token.
func (p *fakePlatform) renew(g *fakeGrant, family string) fakeReply {
	who := g.person
	granted := slices.DeleteFunc(strings.Fields(who.scope), func(s string) bool { return !slices.Contains(g.asked, s) })
	who.scope = strings.Join(granted, " ")
	body := fakeData{"scope": who.scope}
	if slices.Contains(g.asked, "offline_access") {
		g.refresh = family + "." + rand.Text()
		p.families[family] = g
		body["refresh_token"] = g.refresh
	}
	return p.issue(who, g.audience, body)
}

// issue completes a token response with an access token.
func (p *fakePlatform) issue(who fakePerson, audience string, body fakeData) fakeReply {
	claims := p.claims(who, audience, fakeTokenLife)
	claims["azp"] = demoClientID
	body["access_token"], body["token_type"], body["expires_in"] = p.sign(claims), "Bearer", fakeTokenLife.Seconds()
	return fakeReply{status: http.StatusOK, header: map[string]string{"Cache-Control": "no-store"}, body: body}
}

// revoke ends a refresh token's family. By RFC 7009 an unknown token is no error.
func (p *fakePlatform) revoke(c *fakeCall) fakeReply {
	family, _, _ := strings.Cut(c.PostFormValue("token"), ".")
	delete(p.families, family)
	return fakeOK(nil)
}

func fakeOAuthError(status int, code, description string) fakeReply {
	return fakeReply{status: status, body: fakeData{"error": code, "error_description": description}}
}
