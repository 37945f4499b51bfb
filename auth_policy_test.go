// Tests of grants, tool rules and partners.

package main

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

func TestGrants(t *testing.T) {
	play(t, func(r *rig) {
		const agent = "https://agent.example/abc/client.json"
		for _, test := range []struct {
			claims jwt.MapClaims
			want   string
		}{
			{jwt.MapClaims{"realm_access": map[string][]string{"roles": {"x", "lfx-admin"}}},
				"[manage:all paid free read:all]"},
			{jwt.MapClaims{"realm_access.roles": "lfx-admins"}, "[free]"},
			{jwt.MapClaims{"https://claims.example/plan": "trial pro"}, "[paid free]"},
			{jwt.MapClaims{"beta": true}, "[beta free]"},
			{jwt.MapClaims{"beta": "true", "scope": "paid"}, "[free]"},
			{jwt.MapClaims{"azp": agent}, "[read:all free]"},
			{jwt.MapClaims{"azp": "https://agent.example/a/b/client.json"}, "[free]"},
			{jwt.MapClaims{"azp": agent, "scope": canManage}, "[manage:all free read:all]"},
			{jwt.MapClaims{"sub": "reports@clients", "azp": "reports", "scope": canRead},
				"[read:all staff free full_view]"},
			{jwt.MapClaims{"sub": "reports@clients"}, "[free]"},
			{jwt.MapClaims{"realm_access.roles": "lfx-admin", "realm_access": map[string]string{"roles": "x"}},
				"[free]"},
			{jwt.MapClaims{"sub": "reports@clients x"}, "[free]"},
		} {
			if test.claims["scope"] == nil {
				test.claims["scope"] = nil
			}
			equal(t, fmt.Sprint(test.claims), r.as("reader", test.claims).capabilities(), test.want)
		}
		contains(t, fmt.Sprint(r.server.loadedPolicy.Load().file.warnings), "grants[6] never matches")
		r.as("machine", jwt.MapClaims{"sub": "reports@clients"}).ok("query_lfx_lens", lensQuestion)
	}, samplePolicy(t)...)
	play(t, func(r *rig) {
		equal(t, "an API key", r.with(rigAPIKey).capabilities(), "[read:all manage:all paid full_view]")
	}, "policy="+writeFile(t, "p.json",
		`{"version":1,"grants":[{"claim":"sub","value":"api-key:ROBOT","capabilities":[" Paid","staff"]}]}`))
}

func TestToolRules(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, r.listed(), " search_members ", "! get_meeting ")
		a := r.fails("search_members", `{}`, "needs the Pro plan", `"link":"https://plans.example/"`,
			`"retryable":false`)
		equal(t, "a result that the model reads", a.result().get("isError").isTrue(), true)
		r.fails("get_meeting", `{"uid":"$MEETING"}`, "needs beta")
		equal(t, "as a resource", r.rpc("resources/read", `{"uri":"lfx://memberships/$GOLD"}`).failed(), true)
		contains(t, r.as("reader").listed(), "!create_membership_key_contact")
		equal(t, "no step-up that would not be enough", r.call("create_membership_key_contact", `{}`).status, 200)
		r.wantSent(grants, 0)
		r.as("staff", jwt.MapClaims{"https://claims.example/plan": "pro"}).ok("search_members", `{}`, "Acme")
	}, samplePolicy(t)...)
}

func TestPartners(t *testing.T) {
	play(t, func(r *rig) {
		partnerToken := func(secret string, changes jwt.MapClaims) string {
			claims := jwt.MapClaims{"iss": "https://acme.example", "iat": time.Now().Unix(),
				"exp": time.Now().Add(15 * time.Minute).Unix()}
			maps.Copy(claims, changes)
			return signed("HS256", "", []byte(secret), claims)
		}
		r.with(partnerToken(partnerSecret, jwt.MapClaims{"scope": canManage, staffClaim: true, "beta": true}))
		equal(t, "capabilities", r.capabilities(), "[read:all partner]")
		equal(t, "no step-up", r.call("delete_committee", `{}`).code(), "-32602")
		r.ok("search_projects", `{}`)
		equal(t, "upstream", holder(r.last(searches)), fakelfx.ServerSubject+" for "+platformURL+"/lfx")
		for name, bearer := range map[string]string{
			"another secret":   partnerToken(partnerSecret+"x", nil),
			"another issuer":   partnerToken(partnerSecret, jwt.MapClaims{"iss": platformURL + "/"}),
			"another audience": partnerToken(partnerSecret, jwt.MapClaims{"aud": "other"}),
			"too long a life":  partnerToken(partnerSecret, jwt.MapClaims{"iat": time.Now().Unix() - 1}),
			"issued in advance": partnerToken(partnerSecret,
				jwt.MapClaims{"iat": time.Now().Unix() + 3600, "exp": time.Now().Unix() + 3700}),
			"no iat":           partnerToken(partnerSecret, jwt.MapClaims{"iat": nil}),
			"a provider's key": r.platform.Token("staff", jwt.MapClaims{"iss": "https://acme.example"}),
			"revoked":          partnerToken(partnerSecret, jwt.MapClaims{"jti": "leaked-token"}),
		} {
			equal(t, name, r.with(bearer).status(), 401)
		}
		r.as("staff", jwt.MapClaims{"iss": "https://acme.example"})
		r.fails("get_my_profile", `{}`, "as that issuer signs")
	}, samplePolicy(t)...)
}

func TestWhomAGrantMatches(t *testing.T) {
	const anyone = `"claim":"sub","value":"*"`
	nullInside := rawJSON(`{"b":null}`)
	for name, test := range map[string]struct {
		grant   string
		claims  jwt.MapClaims
		matches bool
	}{
		"* takes any text":        {`"claim":"a","value":"*"`, jwt.MapClaims{"a": "https://b.example/c"}, true},
		"* needs some text":       {`"claim":"client_id","value":"*"`, jwt.MapClaims{"azp": nil}, false},
		"a value with a space":    {`"claim":"a","value":"b c"`, jwt.MapClaims{"a": "b c"}, true},
		"a subject's case":        {`"claim":"sub","value":"Ada"`, jwt.MapClaims{"sub": "ada"}, false},
		"a person's subject":      {`"claim":"sub","value":"Ada"`, jwt.MapClaims{"sub": "Ada"}, true},
		"a path with no start":    {`"claim":".b","value":"c"`, jwt.MapClaims{"a": rawJSON(`{"b":"c"}`)}, false},
		"null is no reading":      {`"claim":"a.b","value":"c"`, jwt.MapClaims{"a.b": "c", "a": nullInside}, true},
		"its own issuer":          {anyone + `,"issuer":"$PLATFORM"`, nil, true},
		"a scope that isn't ours": {anyone + `,"only_without_scopes":true`, jwt.MapClaims{"scope": "x"}, true},
		"a borrowed subject":      {`"claim":"a","value":"b"`, jwt.MapClaims{"a": "b", "sub": "api-key:robot"}, true},
	} {
		policy := `{"version":1,"grants":[{` + test.grant + `,"capabilities":["granted"]}],
			"rate_limits":{"granted":"off"}}`
		play(t, func(r *rig) {
			equal(t, name, strings.Contains(r.as("reader", test.claims).capabilities(), "granted"), test.matches)
			equal(t, name+": warnings", len(r.server.loadedPolicy.Load().file.warnings), 0)
		}, "policy="+writeFile(t, "p.json", policy))
	}
}

func TestPolicyEntriesThatAreRefused(t *testing.T) {
	for says, entries := range map[string]string{
		"needs a claim":           `"grants":[{"value":"b","capabilities":["c"]}]`,
		"a value that is text":    `"grants":[{"claim":"a","value":" ","capabilities":["c"]}]`,
		"at least one capability": `"grants":[{"claim":"a","value":"b"}]`,
		"grants[0].sign_in":       `"grants":[{"claim":"a","value":"b","capabilities":["c"],"sign_in":"robot"}]`,
		"needs an issuer":         `"partners":[{"name":"acme","capabilities":["c"]}]`,
	} {
		synctest.Test(t, func(t *testing.T) {
			path := writeFile(t, "p.json", `{"version":1,`+entries+`}`)
			_, err := newRig(t).build("policy="+path, "LFXMCP_PARTNER_SECRETS_ACME="+partnerSecret)
			contains(t, fmt.Sprint(err), says)
		})
	}
}
