package main

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	minPartnerSecretBytes = 32 // RFC 7518 section 3.2
	maxRateWindows        = 20_000
)

// policy is the policy file, and the tools that exist under it. It is replaced whole, never changed.
type policy struct {
	Version    int               `json:"version"`
	Grants     []grant           `json:"grants"`
	ToolRules  []toolRule        `json:"tool_rules"`
	Revoked    revocations       `json:"revoked"`
	Partners   []partner         `json:"partners"`
	RateLimits map[string]string `json:"rate_limits"`
	Services   []serviceSpec     `json:"services"`

	catalog                        *catalog
	revokedTokens, revokedSubjects map[string]bool
	rates                          map[string]rate
	warnings                       []string // such as operations that cannot be tools
	files                          watchedFiles
}

// grant gives capabilities to callers with a claim.
type grant struct {
	Claim             string   `json:"claim"`
	Value             rawJSON  `json:"value"`
	Issuer            string   `json:"issuer"`
	OnlyWithoutScopes bool     `json:"only_without_scopes"`
	Capabilities      []string `json:"capabilities"`

	pattern *regexp.Regexp // if Value has a *
}

// toolRule makes tools need one more capability. With a message, it is also the error for a call.
type toolRule struct {
	Tools   []string `json:"tools"`
	Needs   string   `json:"needs"`
	Message string   `json:"message"`
	Link    string   `json:"link"`
}

func (r *toolRule) Error() string {
	notice := objectOf("error", quote(r.Message))
	if r.Link != "" {
		notice = notice.with("link", quote(r.Link))
	}
	return string(notice.with("retryable", rawJSON("false")).with("advice", quote("Do not retry; pass this message on to the person.")))
}

type revocations struct {
	Tokens   []string `json:"jti"`
	Subjects []string `json:"subjects"`
}

// partner is an issuer that signs its own short-lived tokens with a shared secret.
type partner struct {
	Name         string   `json:"name"`
	Issuer       string   `json:"issuer"`
	Capabilities []string `json:"capabilities"`

	secret []byte
}

// loadPolicy reads the policy file, if there is one, and builds the tools that exist under it.
// Even with an error, the policy names the files to watch.
func (s *server) loadPolicy() (p *policy, err error) {
	p, areas := &policy{files: watchedFiles{}}, s.builtInAreas()
	file := &policyFile{path: s.config.policyPath}
	if file.path != "" {
		if err := file.read(p); err != nil {
			return p, err
		}
		areas = append(areas, file.prepareServices(p)...)
	}
	if p.catalog, err = newCatalog(s.config, areas); p.catalog != nil && file.path != "" {
		file.prepare(p, s.config)
	}
	p.Grants = append(builtInGrants(), p.Grants...)
	return p, errors.Join(append(file.problems, err)...)
}

// builtInGrants are the gates that hold with no policy file.
func builtInGrants() []grant {
	return []grant{
		{Claim: "scope", Value: quote(canRead), Capabilities: []string{canRead}},
		{Claim: "scope", Value: quote(canManage), Capabilities: []string{canManage}},
		{Claim: staffClaim, Value: rawJSON("true"), Capabilities: []string{isStaff}},
	}
}

// capabilitiesOf runs on every request, so a changed policy holds for remembered tokens too.
func (p *policy) capabilitiesOf(id *identity) []string {
	held := id.fixed
	for _, g := range p.Grants {
		if id.kind != signInPartner && g.matches(id) {
			held = union(held, g.Capabilities...)
		}
	}
	return slices.DeleteFunc(slices.Clone(withImplied(held)), func(capability string) bool {
		return slices.Contains(id.withheld, capability)
	})
}

func withImplied(capabilities []string) []string {
	if slices.Contains(capabilities, canManage) {
		return union(capabilities, canRead)
	}
	return capabilities
}

func (g grant) matches(id *identity) bool {
	if g.Issuer != "" && !sameURL(g.Issuer, id.issuer) || g.OnlyWithoutScopes && slices.ContainsFunc(id.scopes, isAPIScope) {
		return false
	}
	if g.Value.kind() == kindBoolean { // The text "true" is not the boolean.
		return string(findClaim(id.claims, g.Claim)) == string(g.Value)
	}
	wanted := g.Value.text()
	return slices.ContainsFunc(id.claimValues(g.Claim), func(value string) bool {
		return value == wanted || wanted == "*" && value != "" || g.pattern != nil && g.pattern.MatchString(value)
	})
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
		return union(claimValues(claim), claim.text())
	}
	return claimValues(claim)
}

// findClaim takes a name that holds dots, as a URL does, before it takes them as a path.
func findClaim(claims rawJSON, path string) rawJSON {
	if whole := claims.get(path); whole != nil {
		return whole
	}
	for name, inner := range claims.members() {
		if rest, found := strings.CutPrefix(path, name+"."); found {
			if claim := findClaim(inner, rest); claim != nil {
				return claim
			}
		}
	}
	return nil
}

func (p *policy) revokes(id *identity) bool {
	return p.revokedTokens[id.tokenID] || p.revokedSubjects[id.subject]
}

// rate is a number of calls in a fixed window. The zero rate is no limit.
type rate struct {
	calls  int
	window time.Duration
}

var (
	rateSyntax  = regexp.MustCompile(`^([1-9]\d{0,8}) */ *(s|sec|second|m|min|minute|h|hour|d|day)$`)
	rateWindows = map[byte]time.Duration{'s': time.Second, 'm': time.Minute, 'h': time.Hour, 'd': 24 * time.Hour}
)

func parseRate(text string) (rate, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "off" {
		return rate{}, nil
	}
	parts := rateSyntax.FindStringSubmatch(text)
	if parts == nil {
		return rate{}, errors.New("write calls per s, m, h or d, such as 6000/m or 1000/d, or off")
	}
	calls, err := strconv.Atoi(parts[1])
	return rate{calls, rateWindows[parts[2][0]]}, err
}

func (r rate) String() string {
	for unit, window := range rateWindows {
		if window == r.window {
			return fmt.Sprintf("%d/%c", r.calls, unit)
		}
	}
	return "off"
}

func (r rate) exceeds(other rate) bool {
	return other.calls != 0 && (r.calls == 0 || float64(r.calls)/r.window.Seconds() > float64(other.calls)/other.window.Seconds())
}

// rate is the most generous limit among the caller's capabilities, or the usual one if none has any.
func (c *caller) rate(usual rate) rate {
	best, found := usual, false
	for _, capability := range c.capabilities {
		if limit, has := c.rates[capability]; has && (!found || limit.exceeds(best)) {
			best, found = limit, true
		}
	}
	return best
}

// rateKey is a caller and not a token, so that signing in again brings no new allowance.
type rateKey struct {
	pseudonym string
	window    time.Duration
}

func (s *server) spendCall(who *caller) error {
	limit := who.rate(s.config.rateLimit)
	if limit.calls == 0 {
		return nil
	}
	var wait time.Duration
	s.spent.change(rateKey{who.pseudonym, limit.window}, func(calls cached[int]) cached[int] {
		if calls.expiry.IsZero() {
			calls.expiry = time.Now().Add(limit.window)
		}
		if calls.value++; calls.value > limit.calls {
			wait = max(time.Until(calls.expiry), time.Second)
		}
		return calls
	})
	if wait > 0 {
		return refusal(http.StatusTooManyRequests, wait, fmt.Sprintf("you have used your rate limit of %s calls; try again in %s", limit, wait.Round(time.Second)))
	}
	return nil
}
