// The policy: which capabilities and rate limit a caller gets, and who is revoked.

package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

const minPartnerSecretBytes = 32 // RFC 7518 section 3.2

var (
	builtInCapabilities = []string{canRead, canManage, isStaff, hasFullView}
	isCapability        = lazyMatcher(`^[\w:.-]{1,64}$`)
)

// policy says who gets which capabilities and limits. A reload replaces it whole, so it needs no lock.
type policy struct {
	Issuers    []claimRules      `json:"issuers"`
	Grants     []capabilityGrant `json:"grants"`
	Revoked    revocationList    `json:"revoked"`
	Partners   []partnerIssuer   `json:"partners"`
	RateLimits map[string]string `json:"rate_limits"`

	// prepare fills these in.
	revokedTokens, revokedSubjects map[string]bool
	rates                          map[string]rateLimit
	usualRate                      rateLimit
}

// capabilityGrant gives capabilities to callers with a claim.
type capabilityGrant struct {
	claimTest
	Issuer            string   `json:"issuer"`
	SignIn            string   `json:"sign_in"`
	OnlyWithoutScopes bool     `json:"only_without_scopes"`
	Capabilities      []string `json:"capabilities"`
}

type revocationList struct {
	Tokens   []string `json:"jti"`
	Subjects []string `json:"subjects"`
}

// partnerIssuer is an issuer that signs its own short-lived tokens with a shared secret.
type partnerIssuer struct {
	Name         string   `json:"name"`
	Issuer       string   `json:"issuer"`
	Capabilities []string `json:"capabilities"`

	secretName string
}

// callerOf runs on every request, so a changed policy also applies to tokens that were verified earlier.
func (p *policy) callerOf(id *identity) *caller {
	capabilities := p.capabilitiesOf(id)
	return &caller{identity: id, capabilities: capabilities, rate: p.rateOf(capabilities)}
}

func (p *policy) capabilitiesOf(id *identity) []string {
	held := id.partnerCapabilities
	if id.kind != signInPartner { // A partner signs its own tokens, so its claims earn it nothing.
		held = intersect(apiScopes, id.scopes)
		if !id.ignoresStaffClaim && id.claims.get(staffClaim).isTrue() {
			held = union(held, isStaff)
		}
		for _, g := range p.Grants {
			if g.matches(id) {
				held = union(held, g.Capabilities...)
			}
		}
	}
	held = except(withImplied(held), id.withheldCapabilities)
	isProgram := id.kind == signInMachine || id.kind == signInAPIKey
	if isProgram || slices.Contains(held, isStaff) {
		held = union(held, hasFullView)
	}
	return held
}

// withImplied adds read:all where there is manage:all.
func withImplied(capabilities []string) []string {
	if slices.Contains(capabilities, canManage) {
		return union(capabilities, canRead)
	}
	return capabilities
}

func (g capabilityGrant) matches(id *identity) bool {
	namesSubject := g.Claim == "sub" && g.Value.text() != "*"
	switch {
	case g.Issuer != "" && !sameURL(g.Issuer, id.issuer),
		g.SignIn != "" && g.SignIn != id.kind,
		g.OnlyWithoutScopes && slices.ContainsFunc(id.scopes, isAPIScope),
		namesSubject && id.hasSubjectOfOtherKind():
		return false
	}
	return g.matchesClaim(id)
}

// rateOf is the most generous limit among the capabilities, or the usual one if none has any.
func (p *policy) rateOf(capabilities []string) rateLimit {
	var limits []rateLimit
	for _, capability := range capabilities {
		if limit, has := p.rates[capability]; has {
			limits = append(limits, limit)
		}
	}
	if limits == nil {
		return p.usualRate
	}
	return slices.MaxFunc(limits, func(a, b rateLimit) int { return cmp.Compare(a.perSecond(), b.perSecond()) })
}

func (p *policy) revokes(subject, tokenID string) bool {
	return p.revokedTokens[normalizeSubject(tokenID)] || p.revokedSubjects[normalizeSubject(subject)]
}

// policySettings is the server's settings that a policy is checked against.
type policySettings struct {
	authServers []string
	overHTTP    bool
	usualRate   rateLimit
	// describeSecret gives the key of a partner's secret in partnerSecrets (ACME), the environment variable that
	// holds it (LFXMCP_PARTNER_SECRETS_ACME), and its length in bytes.
	describeSecret func(partner string) (name, variable string, size int)
}

// prepare checks a policy that was read from the file, and puts it in the form that requests use.
func (p *policy) prepare(f *jsonFile, settings policySettings) {
	p.prepareIssuers(f, settings)
	p.prepareGrants(f, settings)
	p.preparePartners(f, settings)
	p.prepareRates(f)
	p.revokedTokens = readRevoked(f, "revoked.jti", p.Revoked.Tokens)
	p.revokedSubjects = readRevoked(f, "revoked.subjects", p.Revoked.Subjects)
	p.usualRate = settings.usualRate
}

func (p *policy) prepareGrants(f *jsonFile, settings policySettings) {
	for i := range p.Grants {
		g := &p.Grants[i]
		path := fmt.Sprintf("grants[%d]", i)
		g.prepare(f, path)
		g.Issuer = strings.TrimSpace(g.Issuer)
		g.Capabilities = readGrantedCapabilities(f, path, g.Capabilities)
		if g.SignIn != "" {
			var err error
			g.SignIn, err = chooseOne([]string{signInUser, signInMachine, signInAPIKey}, g.SignIn)
			f.require(err == nil, path+".sign_in", "%v", err)
		}
		isKnownIssuer := g.Issuer == "" || containsURL(settings.authServers, g.Issuer)
		if settings.overHTTP && !isKnownIssuer {
			f.warn("policy: %s never matches, since its issuer is not in mcp_api.auth_servers", path)
		}
	}
}

func (p *policy) preparePartners(f *jsonFile, settings policySettings) {
	issuers := slices.Clone(settings.authServers)
	for i := range p.Partners {
		partner := &p.Partners[i]
		path := fmt.Sprintf("partners[%d]", i)
		partner.Issuer = strings.TrimSpace(partner.Issuer)
		partner.Capabilities = readGrantedCapabilities(f, path, partner.Capabilities)
		f.require(partner.Issuer != "" && !containsURL(issuers, partner.Issuer), path,
			"needs an issuer that no other partner or auth server has")
		issuers = append(issuers, partner.Issuer)
		name, variable, size := settings.describeSecret(strings.TrimSpace(partner.Name))
		f.require(size >= minPartnerSecretBytes, path,
			"needs a name, and a secret of at least %d bytes in %s", minPartnerSecretBytes, variable)
		partner.secretName = name
	}
}

func (p *policy) prepareRates(f *jsonFile) {
	p.rates = map[string]rateLimit{}
	for capability, text := range p.RateLimits {
		path := "rate_limits." + capability
		limit, err := parseRate(text)
		f.require(err == nil, path, "%v", err)
		name := readCapability(f, path, capability)
		_, repeated := p.rates[name]
		f.require(!repeated, path, "this capability has another limit")
		p.rates[name] = limit
	}
}

func readRevoked(f *jsonFile, path string, values []string) map[string]bool {
	revoked := map[string]bool{}
	for _, value := range values {
		value = normalizeSubject(value)
		f.require(value != "", path, "remove the empty entry")
		revoked[value] = true
	}
	return revoked
}

// normalizeSubject trims a subject. An API key's is put in lower case, so that the policy can spell the key's name
// in capitals, as its environment variable does.
func normalizeSubject(text string) string {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(strings.ToLower(text), apiKeySubject) {
		return strings.ToLower(text)
	}
	return text
}

// withRevocationsOf returns the policy plus the revocations in a file that was rejected. A mistake elsewhere in
// the file must not keep a leaked token valid, so the file need only be JSON. No earlier revocation is undone.
func (p policy) withRevocationsOf(file []byte) *policy {
	p.revokedTokens = maps.Clone(p.revokedTokens)
	p.revokedSubjects = maps.Clone(p.revokedSubjects)
	document, _ := parseJSON(file) // A file that is not JSON revokes nothing.
	for _, revoked := range valuesUnder(document, "revoked") {
		for key, set := range map[string]map[string]bool{"jti": p.revokedTokens, "subjects": p.revokedSubjects} {
			for _, entry := range valuesUnder(revoked, key) {
				if value := normalizeSubject(entry.text()); value != "" {
					set[value] = true
				}
			}
		}
	}
	return &p
}

// valuesUnder returns what an object holds under a key, whether that is one value or a list of them. The key
// may be repeated, and in any letter case.
func valuesUnder(object rawJSON, key string) (values []rawJSON) {
	for name, value := range object.members() {
		if strings.EqualFold(strings.TrimSpace(name), key) {
			values = append(values, value.valuesAt("")...)
		}
	}
	return values
}

// readCapability reads the name of a capability that a tool, a service or a rate limit asks for.
func readCapability(f *jsonFile, path, written string) string {
	name := normalizeCapability(f, path, written)
	f.neededCapabilities = union(f.neededCapabilities, name)
	return name
}

func readGrantedCapabilities(f *jsonFile, path string, written []string) []string {
	f.require(len(written) > 0, path, "name at least one capability")
	return mapEach(written, func(one string) string { return normalizeCapability(f, path, one) })
}

func normalizeCapability(f *jsonFile, path, written string) string {
	written = strings.TrimSpace(written)
	name := strings.ToLower(written)
	f.require(isCapability(name), path, "needs the name of a capability: one word, such as read:all or paid")
	// An operator who writes Staff may mean a group of their own, and would open Lens and everyone's records to it.
	if name != written && slices.Contains(builtInCapabilities, name) {
		f.warn("policy: %s: %q is read as the built-in capability %s; write it so, or choose another name "+
			"if you mean one of your own", path, written, name)
	}
	return name
}

// warnOfLoneCapabilities warns of a capability that is needed and never granted, or granted and never needed. Any
// word is a valid name, so that is the only sign of a typing mistake.
func (p *policy) warnOfLoneCapabilities(f *jsonFile) {
	needed := union(slices.Clone(builtInCapabilities), f.neededCapabilities...)
	granted := slices.Clone(builtInCapabilities)
	for _, grant := range p.Grants {
		granted = union(granted, grant.Capabilities...)
	}
	for _, partner := range p.Partners {
		granted = union(granted, partner.Capabilities...)
	}
	warn := func(name, problem string, candidates []string) string {
		suggested, standsOut := suggestName(name, candidates)
		if !standsOut && editDistance(name, suggested) > 2 { // Two swapped letters are two edits.
			f.warn("policy: %s the capability %q; correct its name, or remove it", problem, name)
			return ""
		}
		f.warn("policy: %s the capability %q; did you mean %s?", problem, name, suggested)
		return suggested
	}
	// One mistake leaves both spellings alone, and gets one warning.
	warnOfUngranted := func(name string) string { return warn(name, "nothing grants", granted) }
	explained := mapEach(distinct(except(needed, granted)), warnOfUngranted)
	for _, name := range except(except(granted, needed), explained) {
		warn(name, "no tool rule, service or rate limit needs", needed)
	}
}
