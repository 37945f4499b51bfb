// Tests of how claims are read, and of who is a machine.

package main

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/golang-jwt/jwt/v5"
)

func TestEachIssuersClaims(t *testing.T) {
	for name, test := range map[string]struct {
		entry  string
		claims jwt.MapClaims
		says   string
	}{
		"a machine's mark": {`"machine":{"claim":"clientHost","value":"*"}`, jwt.MapClaims{"clientHost": "h"},
			`"sign_in":"machine"`},
		"and no other mark": {`"machine":{"claim":"clientHost","value":"*"}`, jwt.MapClaims{"sub": "a", "azp": "a"},
			`"sign_in":"user"`},
		"machines off": {`"machines":false`, jwt.MapClaims{"gty": "client-credentials"}, `"LFX":"user"`},
		"staff off":    {`"staff":false`, jwt.MapClaims{staffClaim: true}, `"capabilities":["read:all"]`},
		"where scopes are": {`"scope_claim":"app.roles"`, jwt.MapClaims{"app": map[string]string{"roles": "x"}},
			`"scopes":["x"]`},
		"a prefix": {`"scope_prefix":"mcp/"`,
			jwt.MapClaims{"scope": "manage:all other/manage:all mcp/read:all"}, `"capabilities":["read:all"]`},
		"where the client is": {`"client_claim":"app"`, jwt.MapClaims{"app": "one"}, `"client":"one"`},
		"where the id is":     {`"token_id_claim":"uti"`, jwt.MapClaims{"uti": "leaked"}, "revoked"},
		"the audience's claim": {`"audience_claim":"client_id"`, jwt.MapClaims{"aud": nil, "client_id": rigURL},
			`"sign_in":"user"`},
		"and not aud":      {`"audience_claim":"client_id"`, nil, "needs the audience"},
		"another type":     {`"type":"at+jwt"`, nil, "its typ is not at+jwt"},
		"staff on":         {`"staff":true`, jwt.MapClaims{staffClaim: true}, `"read:all","staff"`},
		"a mark with a *":  {`"machine":{"claim":"a","value":"b*"}`, jwt.MapClaims{"a": "b1"}, `:"machine"`},
		"a required scope": {`"require":{"scope":"b"}`, jwt.MapClaims{"scope": "a b"}, `"sign_in":"user"`},
		"a scope lacking":  {`"require":{"scope":"b"}`, jwt.MapClaims{"scope": "a"}, "check its claim scope"},
		"true as text":     {`"require":{"a":true}`, jwt.MapClaims{"a": "true"}, "check its claim a"},
		"the type":         {`"type":"application/jwt"`, nil, `"sign_in":"user"`},
		"a claim lacking": {`"require":{"token_use":"access"}`, jwt.MapClaims{"token_use": "id"},
			"check its claim token_use"},
		"the claim": {`"require":{"token_use":"access"}`, jwt.MapClaims{"token_use": "access"},
			`"sign_in":"user"`},
	} {
		t.Run(name, func(t *testing.T) {
			path := writeFile(t, "p.json", `{"version":1}`)
			play(t, func(r *rig) {
				r.as("reader", test.claims).status() // A remembered token is read again under a new policy.
				writeFile(t, path,
					`{"version":1,"revoked":{"jti":["leaked"]},"issuers":[{"issuer":"$PLATFORM",`+test.entry+`}]}`)
				elapse(2 * policyPollInterval)
				contains(t, r.call("get_my_profile", `{}`).said(), test.says)
			}, "policy="+path)
		})
	}
}

func TestASecondIssuersReachIsAnnounced(t *testing.T) {
	for entries, says := range map[string][]string{
		``: {"the machines of https://b.example/ act as this server", "the staff claim of https://b.example/",
			"!of $PLATFORM"},
		`{"issuer":"https://b.example","machines":true,"staff":false}`: {"[] <nil>"},
		`{"issuer":"https://c.example"}`:                               {"needs an issuer that is in mcp_api.auth_servers"},
		`{"issuer":"$PLATFORM"},{"issuer":"$PLATFORM/"}`:               {"has another entry"},
	} {
		synctest.Test(t, func(t *testing.T) {
			policy := writeFile(t, "p.json", `{"version":1,"issuers":[`+entries+`]}`)
			s, err := newRig(t).build("mcp_api.auth_servers=$PLATFORM/,https://b.example/", "policy="+policy)
			contains(t, fmt.Sprintln(s.loadedPolicy.Load().file.warnings, err), says...)
		})
	}
}

func TestWhoIsAMachine(t *testing.T) {
	play(t, func(r *rig) {
		for name, test := range map[string]struct {
			claims jwt.MapClaims
			want   string
		}{
			"the client's own subject":          {jwt.MapClaims{"sub": "app@clients", "azp": "app"}, signInMachine},
			"that form, with no client named":   {jwt.MapClaims{"sub": "app@clients", "azp": nil}, signInMachine},
			"that form, through another client": {jwt.MapClaims{"sub": "bob@clients"}, signInUser},
			"the client's id after other text":  {jwt.MapClaims{"sub": "auth0|app@clients", "azp": "app"}, signInUser},
			"the client's id, by a password": {jwt.MapClaims{"sub": "app", "azp": "app", "gty": "password"},
				signInUser},
			"the client's id, marked as a user": {jwt.MapClaims{"sub": "app", "azp": "app", "idtyp": "user"},
				signInUser},
			"a subject in a claim in other case": {jwt.MapClaims{"sub": "bob", "ſub": "app", "SUB": "app",
				"azp": "app"}, signInUser},
		} {
			equal(t, name, r.as("reader", test.claims).ok("get_my_profile", `{}`).get("sign_in").text(), test.want)
		}
	})
}

func TestKindsOfCallerNeverCollide(t *testing.T) {
	policy := `{"version":1,"grants":[{"claim":"sub","value":"api-key:*","capabilities":["key"]},
		{"claim":"sub","value":"job","sign_in":"Machine","capabilities":["job"]},
		{"claim":"team","value":"API-KEY:Team","capabilities":["team"]}]}`
	play(t, func(r *rig) {
		contains(t, r.with(rigAPIKey).capabilities(), "key")
		contains(t, r.as("reader", jwt.MapClaims{"sub": "api-key:robot"}).capabilities(), "!key")
		contains(t, r.as("reader", jwt.MapClaims{"sub": "job", "azp": "job"}).capabilities(), "job")
		contains(t, r.as("reader", jwt.MapClaims{"sub": "job"}).capabilities(), "!job")
		contains(t, r.as("reader", jwt.MapClaims{"team": "API-KEY:Team"}).capabilities(), "team")
	}, "policy="+writeFile(t, "p.json", policy))
	_, err := runProgram(t.Context(), "", []string{"LFXMCP_API_CREDENTIALS_A=" + rigAPIKey,
		"LFXMCP_API_CREDENTIALS_B=" + rigAPIKey}, "-mode=http", "-check")
	equal(t, "one key under two names is refused", err != nil, true)
}

func TestAnIssuersRulesAreItsAlone(t *testing.T) {
	path := writeFile(t, "p.json", `{"version":1,"issuers":[{"issuer":"$PLATFORM/other","staff":false}],
		"grants":[{"issuer":"$PLATFORM/other","claim":"sub","value":"*","capabilities":["other"]}],
		"rate_limits":{"other":"off"}}`)
	play(t, func(r *rig) {
		contains(t, r.capabilities(), isStaff, "!other")
	}, "policy="+path, "mcp_api.auth_servers=$PLATFORM/,$PLATFORM/other")
	synctest.Test(t, func(t *testing.T) {
		s, err := newRig(t).build("mode=stdio", "policy="+path, "mcp_api.auth_servers=$PLATFORM/,https://b.example/")
		equal(t, "on stdio, where no issuer counts", fmt.Sprint(s.loadedPolicy.Load().file.warnings, err), "[] <nil>")
	})
}

func TestAMachineIsToldApartAndCanAskForMore(t *testing.T) {
	play(t, func(r *rig) {
		person := r.as("reader", jwt.MapClaims{"sub": "job"}).admitted()
		machine := r.as("reader", jwt.MapClaims{"sub": "job", "azp": "job"}).admitted()
		equal(t, "it shares a person's slots", machine.shareKey() == person.shareKey(), false)
		contains(t, r.capabilities(), hasFullView)
		equal(t, "a scope that it lacks", r.call("delete_committee", `{}`).status, 403)
	})
}

func TestOnlyAgreeingSignsMakeAMachine(t *testing.T) {
	for name, test := range map[string]struct {
		entry  string
		claims jwt.MapClaims
	}{
		"two clients":               {"", jwt.MapClaims{"sub": "eve", "client_id": "eve"}},
		"a client that is no text":  {"", jwt.MapClaims{"sub": "eve@clients", "azp": []string{"app"}}},
		"a grant against a type":    {"", jwt.MapClaims{"gty": "client-credentials", "idtyp": "user"}},
		"a claim under other names": {`,"machine":{"claim":"client_id","value":"*"}`, nil},
		"a word within the claim": {`,"machine":{"claim":"name","value":"service-*"}`,
			jwt.MapClaims{"name": "eve service-x"}},
	} {
		play(t, func(r *rig) {
			equal(t, name, r.as("reader", test.claims).ok("get_my_profile", `{}`).get("sign_in").text(), signInUser)
		}, "policy="+writeFile(t, "p.json", `{"version":1,"issuers":[{"issuer":"$PLATFORM"`+test.entry+`}]}`))
	}
	play(t, func(r *rig) {
		r.as("reader", jwt.MapClaims{"sub": "job@clients"}).ok("get_my_profile", `{}`)
		r.as("reader", jwt.MapClaims{"sub": "job@clients", "azp": "job"}).ok("get_my_profile", `{}`)
	}, "rate_limit=1/d")
}
