//go:build !minimal

// The accounts that a caller may act for at an added service.

package main

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// accountRule is for a service that keeps several customers' data apart by a request header. It says which accounts a
// caller holds, and which header names the chosen one.
type accountRule struct {
	Claim         string `json:"claim"`
	ScopePattern  string `json:"scope_pattern"`
	AnyCapability string `json:"any_capability"`
	Header        string `json:"header"`

	scopeRegexp *regexp.Regexp
}

// prepare checks the rule as the policy is loaded, and compiles its pattern.
func (a *accountRule) prepare(f *jsonFile, path string) {
	a.Claim = strings.TrimSpace(a.Claim)
	a.Header = strings.TrimSpace(a.Header)
	f.require(isHeaderName(a.Header) && !isReservedHeader(a.Header), path, "needs a header such as X-Active-Account")
	f.require(a.Claim != "" || a.ScopePattern != "", path, "needs a claim or a scope_pattern")
	if a.ScopePattern != "" {
		hasOneName := strings.Count(a.ScopePattern, "{name}") == 1
		f.require(hasOneName, path, "scope_pattern needs {name} once, as in team:{name}:*")
		pattern := wildcardPattern(strings.TrimSpace(a.ScopePattern), ".*").String()
		a.scopeRegexp = regexp.MustCompile(strings.Replace(pattern, `\{name\}`, `([^:]+)`, 1))
	}
	if a.AnyCapability != "" {
		a.AnyCapability = readCapability(f, path, a.AnyCapability)
	}
}

// accountsOf lists the caller's accounts. A partner signs its own tokens and could write any claim, so only its
// scopes count, which the policy limits.
func (a *accountRule) accountsOf(who *caller) (held []string) {
	if a.Claim != "" && who.kind != signInPartner {
		// A string is one account and is not split, or "Acme Labs" would give the account "Acme".
		claim := findClaim(who.claims, a.Claim)
		for _, value := range append(slices.Collect(claim.elements()), claim) {
			if value.kind() == kindString || value.kind() == kindNumber { // Some providers write false for "none".
				held = union(held, value.text())
			}
		}
	}
	for _, scope := range who.scopes {
		if a.scopeRegexp != nil && a.scopeRegexp.MatchString(scope) {
			held = union(held, a.scopeRegexp.FindStringSubmatch(scope)[1])
		}
	}
	return slices.DeleteFunc(held, func(name string) bool { return name == "" })
}

// shownTo is the list of accounts in get_my_profile. It ends with * if the caller may act for any account.
func (a *accountRule) shownTo(who *caller) []string {
	shown := append([]string{}, a.accountsOf(who)...)
	if who.holds(a.AnyCapability) {
		shown = append(shown, "*")
	}
	return shown
}

// choose picks the account that a call acts for, and returns "" if the service has no accounts. Names are compared
// exactly, since the service may take "Acme" and "acme" for two accounts.
func (a *accountRule) choose(c *call) (string, error) {
	if a == nil {
		return "", nil
	}
	wanted := cmp.Or(c.text("account"), c.account)
	held := a.accountsOf(c.caller)
	yours := "yours: " + cmp.Or(strings.Join(held, ", "), "none")
	switch mayUseAny := c.caller.holds(a.AnyCapability); {
	case wanted == "" && len(held) == 1:
		wanted = held[0]
	case wanted == "" && (len(held) > 0 || mayUseAny):
		return "", argumentError("account is required (" + yours + ")")
	case wanted == "":
		return "", deniedError("access denied: this service acts for an account, and you hold none")
	case !mayUseAny && !slices.Contains(held, wanted):
		return "", deniedError(fmt.Sprintf("access denied: you do not hold the account %.80q (%s)", wanted, yours))
	}
	if err := checkHeaderValue(wanted); err != nil {
		return "", argumentError("account " + err.Error())
	}
	return wanted, nil
}
