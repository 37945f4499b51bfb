// How the claims of a verified token become an identity or a refusal, under each issuer's rules.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	clockLeeway        = 10 * time.Second
	maxPartnerLifetime = 15 * time.Minute
)

// signInError is why a bearer was refused. reason is one of a few words, for metrics and logs.
type signInError struct{ reason, message string }

func (e *signInError) Error() string { return e.message }

const (
	reasonMissing      = "missing"
	reasonMalformed    = "malformed"
	reasonAudience     = "audience"
	reasonClaims       = "claims"
	reasonSignature    = "signature"
	reasonIssuer       = "issuer"
	reasonUnknownKey   = "unknown_key"
	reasonProviderDown = "provider_unavailable"
)

func notAJWT() *signInError {
	return &signInError{reasonMalformed, "the bearer is neither a known API key nor a JWT; " +
		"a provider may issue an opaque token when the client names no resource or audience"}
}

func explainSignIn(err error) *signInError {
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

// tokenClaims keeps every claim beside the registered ones, for the policy to read.
type tokenClaims struct {
	jwt.RegisteredClaims
	all rawJSON
}

func (c *tokenClaims) UnmarshalJSON(data []byte) (err error) {
	if err := c.all.UnmarshalJSON(data); err != nil {
		return err
	}
	if _, hasRepeats := c.all.repeatedName(); hasRepeats {
		return &signInError{reasonMalformed, "the token has one claim twice"}
	}
	c.RegisteredClaims, err = decodeObject[jwt.RegisteredClaims](c.all)
	return err
}

func checkPartnerLifetime(claims jwt.RegisteredClaims) error {
	failure := &signInError{"lifetime",
		"a partner token needs an iat that has passed, and an exp at most 15 minutes after it"}
	switch {
	case claims.IssuedAt == nil:
		return failure
	case time.Until(claims.IssuedAt.Time) > clockLeeway:
		return failure
	case claims.ExpiresAt.Sub(claims.IssuedAt.Time) > maxPartnerLifetime:
		return failure
	}
	return nil
}

// claimRules says how one issuer's tokens are read. The zero rules suit Auth0, Okta and RFC 9068.
type claimRules struct {
	Issuer        string             `json:"issuer"`
	Type          string             `json:"type"`    // that a JWT's header must have
	Require       map[string]rawJSON `json:"require"` // claims and their values
	AudienceClaim string             `json:"audience_claim"`
	ClientClaim   string             `json:"client_claim"`
	TokenIDClaim  string             `json:"token_id_claim"`
	ScopeClaim    string             `json:"scope_claim"`
	ScopePrefix   string             `json:"scope_prefix"`
	Machine       *claimTest         `json:"machine"`
	Machines      *bool              `json:"machines"` // whether its machines act as the server
	Staff         *bool              `json:"staff"`    // whether its staff claim counts

	required []claimTest
}

// claimTest holds if a claim has a value.
type claimTest struct {
	Claim string  `json:"claim"`
	Value rawJSON `json:"value"`

	pattern *regexp.Regexp // if Value has a *
}

func (t *claimTest) prepare(f *jsonFile, path string) {
	t.Claim = strings.TrimSpace(t.Claim)
	value := strings.TrimSpace(t.Value.text())
	if t.Claim == "sub" {
		value = tidySubject(value)
	}
	f.require(t.Claim != "" && value != "", path, "needs a claim, and a value that is text or a boolean")
	if t.Value.kind() == kindString {
		t.Value = quote(value)
	}
	if strings.Contains(value, "*") {
		t.pattern = wildcardPattern(value, withinOnePart)
	}
}

func (t claimTest) holdsFor(id *identity) bool {
	if t.Value.kind() == kindBoolean { // The text "true" is not the boolean.
		return string(findClaim(id.claims, t.Claim)) == string(t.Value)
	}
	return slices.ContainsFunc(id.claimValues(t.Claim), t.matchesValue)
}

// holdsExactlyFor is for what decides who a caller is. It reads the very claim that is named, and
// never a word within it. Only scopes are words.
func (t claimTest) holdsExactlyFor(id *identity) bool {
	if t.Claim == "scope" || t.Value.kind() == kindBoolean {
		return t.holdsFor(id)
	}
	claim := findClaim(id.claims, t.Claim)
	return slices.ContainsFunc(append(claim.texts(), claim.text()), t.matchesValue)
}

func (t claimTest) matchesValue(value string) bool {
	switch wanted := t.Value.text(); {
	case wanted == "*":
		return value != ""
	case t.pattern != nil:
		return t.pattern.MatchString(value)
	default:
		return value == wanted
	}
}

func isOff(setting *bool) bool { return setting != nil && !*setting }

// read fills in the identity from its claims.
func (r claimRules) read(id *identity) {
	id.ignoresStaffClaim = isOff(r.Staff)
	id.client = cmp.Or(r.clientsOf(id.claims)...)
	if id.kind == signInPartner { // It writes its own claims, so they give it nothing.
		return
	}
	for _, name := range namesOr(r.ScopeClaim, "scope", "scopes", "scp") {
		if claim := findClaim(id.claims, name); claim != nil {
			id.scopes = union(append([]string{}, id.scopes...), r.withoutPrefix(claim.words())...)
		}
	}
	id.kind = signInUser
	if !isOff(r.Machines) && r.isMachine(id) {
		id.kind = signInMachine
	}
}

func (r claimRules) tokenIDOf(claims rawJSON) string {
	return findClaim(claims, cmp.Or(r.TokenIDClaim, "jti")).text()
}

// clientsOf is every different client that the claims name. One that is not text counts as "".
func (r claimRules) clientsOf(claims rawJSON) (clients []string) {
	// RFC 9068, Auth0, Okta, Entra v1
	for _, name := range namesOr(r.ClientClaim, "client_id", "azp", "cid", "appid") {
		if claim := findClaim(claims, name); claim != nil {
			clients = union(clients, claim.text())
		}
	}
	return clients
}

func namesOr(configured string, usual ...string) []string {
	if configured != "" {
		return []string{configured}
	}
	return usual
}

// withoutPrefix drops a bare read:all or manage:all where ours have a prefix: it is another API's.
func (r claimRules) withoutPrefix(scopes []string) []string {
	if r.ScopePrefix == "" {
		return scopes
	}
	scopes = except(scopes, apiScopes)
	for i, scope := range scopes {
		scopes[i] = strings.TrimPrefix(scope, r.ScopePrefix)
	}
	return scopes
}

// isMachine goes by what the provider says of the grant. Only if it says nothing does the subject
// decide, since at some providers people choose their own. Signs that disagree make a person.
func (r claimRules) isMachine(id *identity) bool {
	if r.Machine != nil {
		return r.Machine.holdsExactlyFor(id)
	}
	var signs []bool
	if grant := id.claims.get("gty"); grant != nil { // Auth0
		signs = append(signs, strings.ReplaceAll(grant.text(), "_", "-") == "client-credentials")
	}
	if kind := id.claims.get("idtyp"); kind != nil { // Entra
		signs = append(signs, kind.text() == "app")
	}
	if signs != nil {
		return !slices.Contains(signs, false)
	}
	switch len(r.clientsOf(id.claims)) {
	case 0:
		return strings.HasSuffix(id.subject, machineSuffix)
	case 1:
		return id.subject == id.client || id.subject == id.client+machineSuffix
	}
	return false
}

func (r claimRules) audiencesOf(claims rawJSON) []string {
	claim := findClaim(claims, cmp.Or(r.AudienceClaim, "aud"))
	if claim.kind() == kindString { // One audience, even with spaces in it.
		return []string{claim.text()}
	}
	return claim.texts()
}

// unmet names a required claim that the identity lacks, if there is one.
func (r claimRules) unmet(id *identity, skipped ...string) string {
	for _, test := range r.required {
		if !slices.Contains(skipped, test.Claim) && !test.holdsExactlyFor(id) {
			return test.Claim
		}
	}
	return ""
}

// takesType compares as RFC 7515 section 4.1.9 says.
func (r claimRules) takesType(headerType string) bool {
	plain := func(text string) string { return strings.TrimPrefix(strings.ToLower(text), "application/") }
	return r.Type == "" || plain(r.Type) == plain(headerType)
}

func (p *policy) rulesOf(issuer string) claimRules {
	for _, rules := range p.Issuers {
		if sameURL(rules.Issuer, issuer) {
			return rules
		}
	}
	return claimRules{}
}

func (p *policy) prepareIssuers(f *jsonFile, settings policySettings) {
	var seen []string
	for i := range p.Issuers {
		r := &p.Issuers[i]
		path := fmt.Sprintf("issuers[%d]", i)
		for _, text := range []*string{
			&r.Issuer, &r.Type, &r.AudienceClaim, &r.ClientClaim, &r.TokenIDClaim, &r.ScopeClaim, &r.ScopePrefix,
		} {
			*text = strings.TrimSpace(*text)
		}
		// A misspelt issuer would leave the real one without its rules, so that is an error.
		f.require(!settings.overHTTP || containsURL(settings.authServers, r.Issuer), path,
			"needs an issuer that is in mcp_api.auth_servers")
		f.require(!containsURL(seen, r.Issuer), path, "this issuer has another entry; join the two")
		seen = append(seen, r.Issuer)
		if r.Machine != nil {
			r.Machine.prepare(f, path+".machine")
		}
		for _, claim := range slices.Sorted(maps.Keys(r.Require)) {
			test := claimTest{Claim: claim, Value: r.Require[claim]}
			test.prepare(f, path+".require."+claim)
			r.required = append(r.required, test)
		}
	}
	for i, issuer := range settings.authServers {
		if i == 0 || !settings.overHTTP {
			continue
		}
		const advice = `say "%s": false, or true, in its entry under issuers in the policy`
		if p.rulesOf(issuer).Machines == nil {
			f.warn("the machines of %s act as this server; "+advice, issuer, "machines")
		}
		if p.rulesOf(issuer).Staff == nil {
			f.warn("the staff claim of %s opens the staff tools, such as Lens; "+advice, issuer, "staff")
		}
	}
}

// claimValues reads sub, client_id and scope as the server understood them, whatever the provider
// calls them. A subject or client is never split at its spaces.
func (id *identity) claimValues(path string) []string {
	switch path {
	case "sub":
		return []string{id.subject}
	case "client_id":
		return []string{id.client}
	case "scope":
		return id.scopes
	}
	claim := findClaim(id.claims, path)
	if claim.kind() == kindString {
		return union(claim.words(), claim.text())
	}
	return claim.words()
}

// findClaim reads a name that holds dots, as a URL does, or the same text as a path. If the token has
// both, neither counts.
func findClaim(claims rawJSON, path string) rawJSON {
	if readings := readingsOf(claims, path); len(readings) == 1 {
		return readings[0]
	}
	return nil
}

func readingsOf(claims rawJSON, path string) (readings []rawJSON) {
	for name, value := range claims.members() {
		rest, isPrefix := strings.CutPrefix(path, name)
		switch {
		case name == path && value.kind() != kindNull:
			readings = append(readings, value)
		case isPrefix && strings.HasPrefix(rest, "."):
			readings = append(readings, readingsOf(value, rest[1:])...)
		}
	}
	return readings
}
