// The tools that tell a caller about their own access, such as get_my_profile.

package main

import (
	"cmp"
	"slices"
	"time"
)

func diagnosticTools() []*tool {
	return []*tool{
		{
			name: "get_my_profile",
			description: "Show who this server takes you for, your scopes and capabilities, " +
				"and which tools you lack and why. Use it when a tool is missing or refused.",
			access: accessAnyone, effect: effectReads,
			run: getProfile,
		},
		{
			name:        "user_info",
			description: "Get your profile from the identity provider that you signed in with.",
			access:      accessRead, effect: effectReads, optIn: true,
			run: func(c *call) (rawJSON, error) { return c.client.sender.userInfo(c.client.ctx) },
		},
		{
			name:        "hello_world",
			description: "Return a greeting, to test the connection.",
			access:      accessRead, effect: effectReads, optIn: true,
			args: []arg{textArg("name", "Default World"), textArg("message", "Default Hello")},
			run: func(c *call) (rawJSON, error) {
				return quote(cmp.Or(c.text("message"), "Hello") + ", " + cmp.Or(c.text("name"), "World") + "!"), nil
			},
		},
	}
}

type callerProfile struct {
	Subject           string              `json:"subject,omitempty"`
	Name              string              `json:"name,omitempty"`
	Username          string              `json:"username,omitempty"`
	Email             string              `json:"email,omitempty"`
	FullView          bool                `json:"full_view,omitempty"`
	Issuer            string              `json:"issuer,omitempty"`
	Client            string              `json:"client,omitempty"`
	SignIn            string              `json:"sign_in"`
	Scopes            []string            `json:"scopes"`
	Capabilities      []string            `json:"capabilities"`
	ExpiresAt         time.Time           `json:"expires_at,omitzero"`
	ActingAsByService map[string]string   `json:"upstream_identity"`
	Accounts          map[string][]string `json:"accounts,omitempty"`
	RateLimit         string              `json:"rate_limit"`
	AuditPseudonym    string              `json:"audit_pseudonym"`
	Unavailable       []unavailableTools  `json:"unavailable_tools"`
	Warnings          []string            `json:"warnings,omitempty"`
}

type unavailableTools struct {
	Reason string   `json:"reason"`
	Tools  []string `json:"tools"`
}

func getProfile(c *call) (rawJSON, error) {
	noToken := c.identifyCaller()
	who := c.caller
	p := callerProfile{
		Subject: who.subject, Name: who.claims.get("name").text(), Issuer: who.issuer, Client: who.client,
		SignIn: who.kind, FullView: who.holds(hasFullView), ExpiresAt: who.expiry.UTC(),
		Scopes: append([]string{}, who.scopes...), Capabilities: append([]string{}, who.capabilities...),
		ActingAsByService: map[string]string{}, Accounts: map[string][]string{}, Unavailable: []unavailableTools{},
		RateLimit: who.rate.String(), AuditPseudonym: who.pseudonym,
	}
	if c.actsAsSelf() {
		self := claimedPerson(who.claims)
		p.Username = self.username
		p.Email = self.email
	}
	if who.kind == signInLocal {
		p.Capabilities = []string{"*"}
	}
	for _, t := range c.catalog.tools {
		v := c.gate(t)
		if !v.allows() {
			p.addUnavailable(t.name, v.reason())
		} else if t.service != nil {
			p.ActingAsByService[t.service.name] = c.client.sender.actingAs(t.service)
			if t.accounts != nil {
				p.Accounts[t.service.name] = t.accounts(who)
			}
		}
	}
	if !who.holds(canRead) {
		p.Warnings = []string{"Your token has neither read:all nor manage:all. Sign in again asking for them; " +
			"if your client asks for no scopes, or your account lacks the role, " +
			"the operator can add a grant to the policy."}
	}
	if noToken != nil {
		p.Warnings = append(p.Warnings, noToken.Error())
	}
	return encode(p), nil
}

func (p *callerProfile) addUnavailable(name, reason string) {
	i := slices.IndexFunc(p.Unavailable, func(group unavailableTools) bool { return group.Reason == reason })
	if i < 0 {
		i = len(p.Unavailable)
		p.Unavailable = append(p.Unavailable, unavailableTools{Reason: reason})
	}
	p.Unavailable[i].Tools = append(p.Unavailable[i].Tools, name)
}
