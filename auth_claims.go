// Who a caller is, and how that is read from the claims of a token.

package main

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	// The capabilities that the server itself gives a meaning to. The first two are also OAuth scopes.
	canRead     = "read:all"
	canManage   = "manage:all"
	isStaff     = "staff"
	hasFullView = "full_view" // sees every person whom LFX shows

	apiKeySubject = "api-key:" // an API key's subject is this, followed by the key's name
	machineSuffix = "@clients" // at Auth0, a machine's subject is its client id, followed by this
	staffClaim    = "http://lfx.dev/claims/lf_staff"

	// How a caller signed in.
	signInUser    = "user"
	signInMachine = "machine"
	signInAPIKey  = "api_key"
	signInPartner = "partner"
	signInLocal   = "stdio"

	clockLeeway        = 10 * time.Second // how far an issuer's clock may differ from ours
	maxPartnerLifetime = 15 * time.Minute
)

var apiScopes = []string{canRead, canManage}

type sha256Digest = [sha256.Size]byte

// identity is what a verified bearer says about its holder. It never changes, so it can be cached.
type identity struct {
	kind                    string
	issuer, subject, client string
	pseudonym               string
	bearer                  sha256Digest // a salted digest, for use as a cache key
	scopes                  []string     // nil if the token has no such claim
	claims                  rawJSON
	expiry                  time.Time
	partnerCapabilities     []string // from the partner's entry in the policy
	withheldCapabilities    []string // capabilities that no grant can add
	ignoresStaffClaim       bool     // its issuer is not trusted to say who is staff
	refusedByProvider       []string // scopes that the person approved, and the provider did not give
}

// localIdentity is the caller on stdio. Whoever started the process already holds its credentials, so there is
// nothing to verify.
func localIdentity() *identity { return &identity{kind: signInLocal, pseudonym: signInLocal} }

func (id *identity) actor() auditActor {
	return auditActor{id.pseudonym, id.subject, id.client, id.kind}
}

// partner is the issuer of a partner's token, and empty for any other.
func (id *identity) partner() string {
	if id.kind == signInPartner {
		return id.issuer
	}
	return ""
}

// shareKey names the party whose share of calls and memory this caller uses. A partner can invent any number of
// subjects, so all of them count as one party.
func (id *identity) shareKey() string { return cmp.Or(id.partner(), id.name()) }

// name is unique to a caller. A pseudonym alone is not: a person and a machine may have the same subject.
func (id *identity) name() string { return id.kind + id.pseudonym }

// hasProvider reports whether the caller signed in at an identity provider, and so could sign in again to ask for
// more scopes.
func (id *identity) hasProvider() bool { return id.kind == signInUser || id.kind == signInMachine }

// hasSubjectOfOtherKind reports whether the subject looks like an API key's or a machine's although the caller is
// not one. A person who chose such a subject must not match a grant that was meant for the real one.
func (id *identity) hasSubjectOfOtherKind() bool {
	if strings.HasPrefix(id.subject, apiKeySubject) {
		return id.kind != signInAPIKey
	}
	return strings.HasSuffix(id.subject, machineSuffix) && id.kind != signInMachine
}

// caller is an identity plus what the policy gives it, for one request.
type caller struct {
	*identity
	capabilities []string
	rate         rateLimit
}

func (c *caller) holds(capability string) bool {
	return c.kind == signInLocal || slices.Contains(c.capabilities, capability)
}

func isAPIScope(name string) bool { return slices.Contains(apiScopes, name) }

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
	iat := claims.IssuedAt
	if iat == nil || time.Until(iat.Time) > clockLeeway || claims.ExpiresAt.Sub(iat.Time) > maxPartnerLifetime {
		const message = "a partner token needs an iat that has passed, and an exp at most 15 minutes after it"
		return &signInError{"lifetime", message}
	}
	return nil
}

// claimRules is an entry under issuers in the policy: how one issuer's tokens are read. The zero value suits
// Auth0, Okta and RFC 9068. docs/access.md describes each field.
type claimRules struct {
	Issuer        string             `json:"issuer"`
	Type          string             `json:"type"`    // the typ that a JWT's header must have
	Require       map[string]rawJSON `json:"require"` // claims that a token must have, and their values
	AudienceClaim string             `json:"audience_claim"`
	ClientClaim   string             `json:"client_claim"`
	TokenIDClaim  string             `json:"token_id_claim"`
	ScopeClaim    string             `json:"scope_claim"`
	ScopePrefix   string             `json:"scope_prefix"`
	Machine       *claimTest         `json:"machine"`
	Machines      *bool              `json:"machines"` // whether its machines act as the server
	Staff         *bool              `json:"staff"`    // whether its staff claim counts

	required []claimTest // Require, prepared
}

// read fills in the identity from its claims.
func (r claimRules) read(id *identity) {
	id.ignoresStaffClaim = isOff(r.Staff)
	id.client = cmp.Or(r.clientsOf(id.claims)...)
	if id.kind == signInPartner { // A partner signs its own tokens, so it could claim any scope.
		return
	}
	for _, name := range claimNames(r.ScopeClaim, "scope", "scopes", "scp") {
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

// clientsOf lists the distinct clients that the claims name. A claim that is not text is listed as "".
func (r claimRules) clientsOf(claims rawJSON) (clients []string) {
	// These are the names used by RFC 9068, Auth0, Okta and Entra v1.
	for _, name := range claimNames(r.ClientClaim, "client_id", "azp", "cid", "appid") {
		if claim := findClaim(claims, name); claim != nil {
			clients = union(clients, claim.text())
		}
	}
	return clients
}

// claimNames returns the claim that the operator configured, or else the usual ones.
func claimNames(configured string, usual ...string) []string {
	if configured != "" {
		return []string{configured}
	}
	return usual
}

// withoutPrefix removes scope_prefix from each scope. If there is a prefix, a read:all or manage:all without it
// belongs to another API, and is dropped.
func (r claimRules) withoutPrefix(scopes []string) []string {
	if r.ScopePrefix == "" {
		return scopes
	}
	trim := func(scope string) string { return strings.TrimPrefix(scope, r.ScopePrefix) }
	return mapEach(except(scopes, apiScopes), trim)
}

// isMachine reports whether a program got the token for itself, with no person involved. Claims about the grant
// type decide first. The subject decides only if there are none, since some providers let people choose their own
// subject. If claims disagree, the caller counts as a person, which gives less access.
func (r claimRules) isMachine(id *identity) bool {
	if r.Machine != nil {
		return r.Machine.matchesWholeClaim(id)
	}
	var indicators []bool
	if grant := id.claims.get("gty"); grant != nil { // Auth0
		indicators = append(indicators, strings.ReplaceAll(grant.text(), "_", "-") == "client-credentials")
	}
	if kind := id.claims.get("idtyp"); kind != nil { // Entra
		indicators = append(indicators, kind.text() == "app")
	}
	if indicators != nil {
		return !slices.Contains(indicators, false)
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

// missingClaim returns the name of a required claim that is absent or has the wrong value, or "" if all are met.
func (r claimRules) missingClaim(id *identity, skipped ...string) string {
	for _, test := range r.required {
		if !slices.Contains(skipped, test.Claim) && !test.matchesWholeClaim(id) {
			return test.Claim
		}
	}
	return ""
}

// acceptsType checks a JWT's typ header, ignoring letter case and "application/" (RFC 7515 section 4.1.9).
func (r claimRules) acceptsType(headerType string) bool {
	plain := func(text string) string { return strings.TrimPrefix(strings.ToLower(text), "application/") }
	return r.Type == "" || plain(r.Type) == plain(headerType)
}

func isOff(setting *bool) bool { return setting != nil && !*setting }

// claimTest is a condition in the policy: that a claim has a given value.
type claimTest struct {
	Claim string  `json:"claim"`
	Value rawJSON `json:"value"`

	pattern *regexp.Regexp // if Value has a *
}

func (t *claimTest) prepare(f *jsonFile, path string) {
	t.Claim = strings.TrimSpace(t.Claim)
	value := strings.TrimSpace(t.Value.text())
	if t.Claim == "sub" {
		value = normalizeSubject(value)
	}
	f.require(t.Claim != "" && value != "", path, "needs a claim, and a value that is text or a boolean")
	if t.Value.kind() == kindString {
		t.Value = quote(value)
	}
	if strings.Contains(value, "*") {
		t.pattern = wildcardPattern(value, withinOnePart)
	}
}

// matchesClaim reports whether the value is the claim, one of its space-separated words, or an entry of its list.
func (t claimTest) matchesClaim(id *identity) bool {
	if t.Value.kind() == kindBoolean { // The text "true" is not the boolean.
		return string(findClaim(id.claims, t.Claim)) == string(t.Value)
	}
	return slices.ContainsFunc(id.claimValues(t.Claim), t.matchesValue)
}

// matchesWholeClaim is the stricter test for rules that decide who a caller is. It reads exactly the claim that is
// named, and does not split it into words, except for scope, which is a list of words by definition.
func (t claimTest) matchesWholeClaim(id *identity) bool {
	if t.Claim == "scope" || t.Value.kind() == kindBoolean {
		return t.matchesClaim(id)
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

// claimValues returns the values that a grant can match. For sub, client_id and scope they come from the identity,
// so a grant works whatever the provider calls those claims. A subject or client is never split at its spaces.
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

// findClaim returns the claim at a dotted path. A dot may also be part of a claim's name, as in a URL. If the
// token has a claim for both meanings, the path is ambiguous and the result is nil.
func findClaim(claims rawJSON, path string) rawJSON {
	if found := claimsAtPath(claims, path); len(found) == 1 {
		return found[0]
	}
	return nil
}

func claimsAtPath(claims rawJSON, path string) (found []rawJSON) {
	for name, value := range claims.members() {
		rest, isPrefix := strings.CutPrefix(path, name)
		switch {
		case name == path && value.kind() != kindNull:
			found = append(found, value)
		case isPrefix && strings.HasPrefix(rest, "."):
			found = append(found, claimsAtPath(value, rest[1:])...)
		}
	}
	return found
}

func (p *policy) claimRulesOf(issuer string) claimRules {
	if i := slices.IndexFunc(p.Issuers, func(rules claimRules) bool { return sameURL(rules.Issuer, issuer) }); i >= 0 {
		return p.Issuers[i]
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
		if p.claimRulesOf(issuer).Machines == nil {
			f.warn("the machines of %s act as this server; "+advice, issuer, "machines")
		}
		if p.claimRulesOf(issuer).Staff == nil {
			f.warn("the staff claim of %s opens the staff tools, such as Lens; "+advice, issuer, "staff")
		}
	}
}
