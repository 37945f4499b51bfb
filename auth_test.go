// Tests of turning a bearer into a caller or a refusal, and of the policy's grants.

package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
)

// signed makes a reader's token with any method and key.
func signed(method, keyID string, key any, changes jwt.MapClaims) string {
	claims := jwt.MapClaims{"iss": platformURL + "/", "aud": rigURL, "sub": "demo|reader", "scope": canRead,
		"exp": time.Now().Add(48 * time.Hour).Unix()}
	maps.Copy(claims, changes)
	token := jwt.NewWithClaims(jwt.GetSigningMethod(method), claims)
	token.Header["kid"] = keyID
	return must(token.SignedString(key))
}

func TestBadTokensAreRefusedWithTheirCause(t *testing.T) {
	play(t, func(r *rig) {
		token := func(changes jwt.MapClaims) string { return r.platform.Token("reader", changes) }
		in := func(d time.Duration) int64 { return time.Now().Add(d).Unix() }
		otherKey := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
		for bearer, cause := range map[string]string{
			token(jwt.MapClaims{"exp": in(-11 * time.Second)}):             "expired",
			token(jwt.MapClaims{"nbf": in(time.Minute)}):                   "not valid yet",
			token(jwt.MapClaims{"exp": nil}):                               "exp claim",
			token(jwt.MapClaims{"aud": platformURL + "/lfx"}):              "another audience",
			token(jwt.MapClaims{"aud": nil}):                               "audience",
			token(jwt.MapClaims{"sub": nil}):                               "no sub",
			token(jwt.MapClaims{"iss": platformURL + "/lens"}):             "issuer",
			token(jwt.MapClaims{"pad": strings.Repeat("x", 16<<10)}):       "16 KiB",
			signed("ES256", "", otherKey, nil):                             "signature",
			signed("ES256", "made-up", otherKey, nil):                      "does not publish",
			signed("none", "", jwt.UnsafeAllowNoneSignatureType, nil):      "signature",
			signed("HS256", "", must(r.platform.PublicKey().Bytes()), nil): "as that issuer signs",
			rigAPIKey + "x": "neither a known API key",
		} {
			a := r.with(bearer).rpc("tools/list", "{}")
			equal(t, cause, a.status, 401)
			contains(t, a.header.Get("WWW-Authenticate"), `error="invalid_token"`, "resource_metadata=", cause)
		}
		r.wantSent("GET /lens", 0)
		for _, changes := range []jwt.MapClaims{
			{"exp": in(-5 * time.Second)}, {"nbf": in(5 * time.Second)}, {"aud": rigURL + "/"},
			{"aud": []string{"x", "api://extra"}}, {"iss": platformURL},
		} {
			equal(t, fmt.Sprint(changes), r.as("reader", changes).status(), 200)
		}
	}, "mcp_api.audiences=api://extra")
}

func TestNoAnonymousAccess(t *testing.T) {
	for _, servers := range []string{"$PLATFORM/", ""} {
		play(t, func(r *rig) {
			for _, header := range []string{"", "Bearer", "Basic " + rigAPIKey, rigAPIKey} {
				a := r.rpc("initialize", "{}", "Authorization", header)
				equal(t, "status", a.status, 401)
				equal(t, "challenge", a.header.Get("WWW-Authenticate"),
					`Bearer resource_metadata="`+rigOrigin+
						`/.well-known/oauth-protected-resource/mcp", scope="openid profile email read:all manage:all"`)
			}
			equal(t, "an API key", r.rpc("ping", "{}", "Authorization", "bearer  "+rigAPIKey).status, 200)
		}, "mcp_api.auth_servers="+servers)
	}
}

func TestRememberedTokenExpires(t *testing.T) {
	play(t, func(r *rig) {
		equal(t, "fresh", r.as("reader", jwt.MapClaims{"exp": time.Now().Add(time.Minute).Unix()}).status(), 200)
		elapse(time.Minute + clockLeeway)
		equal(t, "expired", r.status(), 401)
	})
}

func TestRequestsWithTwoReadingsAreRefused(t *testing.T) {
	play(t, func(r *rig) {
		r.on(keySets, always, answering(200, keySetOf(jwkOf("k", testKey().Public()))))
		claims := fmt.Sprintf(`{"iss":"%s/","aud":%q,"sub":"a","exp":%d`, platformURL, rigURL, time.Now().Unix()+60)
		for name, test := range map[string]struct {
			header, more string
			want         int
		}{
			"a plain token":    {`{"alg":"RS256"}`, `}`, 200},
			"a crit header":    {`{"alg":"RS256","crit":["x"]}`, `}`, 401},
			"a repeated claim": {`{"alg":"RS256"}`, `,"sub":"b"}`, 401},
		} {
			encoded := base64.RawURLEncoding.EncodeToString
			text := encoded([]byte(test.header)) + "." + encoded([]byte(claims+test.more))
			equal(t, name, r.with(text+"."+encoded(must(jwt.SigningMethodRS256.Sign(text, testKey())))).status(),
				test.want)
		}
		respelt := []byte(signed("RS256", "k", testKey(), nil))
		respelt[len(respelt)-1]++ // Only bits that base64 leaves over change.
		equal(t, "a second spelling of a signature", r.with(string(respelt)).status(), 401)
		_, err := readBearer(http.Header{"Authorization": {"Bearer " + rigAPIKey, "Bearer other"}})
		contains(t, fmt.Sprint(err), "one Authorization header")
	})
}

func TestEverySpellingOfOurURLIsOurAudience(t *testing.T) {
	play(t, func(r *rig) {
		for audience, want := range map[string]int{
			"HTTPS://MCP.example:443/mcp/": 200, "https://mcp.example/mcp?tools=projects": 200,
			"https://mcp.example/%6Dcp": 200,
			"https://mcp.example/MCP":   401, "https://mcp.example:8443/mcp": 401, "http://mcp.example/mcp": 401,
			"https://mcp.example": 401, "other https://mcp.example/mcp": 401,
			"https://other.example/?https://mcp.example/mcp": 401,
		} {
			equal(t, audience, r.as("reader", jwt.MapClaims{"aud": audience}).status(), want)
		}
	}, "mcp_api.public_url=https://mcp.example/mcp")
}

func TestWhereARequestComesFrom(t *testing.T) {
	for name, test := range map[string]struct{ trusted, forwarded, want string }{
		"no header is trusted":     {"", "192.0.2.1", "192.0.2.9"},
		"the proxy's own entry":    {"X-Forwarded-For", "192.0.2.1, 192.0.2.2", "192.0.2.2"},
		"an entry that is no host": {"X-Forwarded-For", "192.0.2.1, unknown", "192.0.2.9"},
		"an IPv6 host":             {"X-Forwarded-For", "2001:db8:1:2:3::4", "2001:db8:1:2::/64"},
	} {
		request := &http.Request{RemoteAddr: "192.0.2.9:1234", Header: http.Header{"X-Forwarded-For": {test.forwarded}}}
		equal(t, name, (&authenticator{clientIPHeader: test.trusted}).senderAddress(request), test.want)
	}
}

func TestATokenIsVerifiedOnce(t *testing.T) {
	play(t, func(r *rig) {
		first := r.admitted()
		equal(t, "the identity, a second time", r.admitted().identity, first.identity)
	})
}

func TestDigestsAreSalted(t *testing.T) {
	var one, other authenticator
	one.start(nil)
	other.start(nil)
	equal(t, "alike in two processes", one.digestOf(newSecret("key")) == other.digestOf(newSecret("key")), false)
}

func TestARepeatedBearerIsNamed(t *testing.T) {
	play(t, func(r *rig) {
		for _, form := range []string{
			"Bearer %s, Bearer %[1]s", "Bearer %s,bearer x", "Bearer Bearer %s", "Bearer %s, %[1]s",
		} {
			a := r.rpc("ping", "{}", "Authorization", fmt.Sprintf(form, r.bearer))
			equal(t, form, a.status, 401)
			contains(t, a.body, "more than once", "!opaque")
		}
	})
}

func TestMetadata(t *testing.T) {
	play(t, func(r *rig) {
		for _, path := range []string{resourceMetadataPath, resourceMetadataPath + "/mcp",
			"/mcp" + resourceMetadataPath} {
			a := r.get(path, "Host", "internal.example")
			contains(t, a.body, `"resource":"https://mcp.example/mcp"`, `"authorization_servers":["$PLATFORM/"]`,
				`"scopes_supported":["read:all","offline_access"]`)
			equal(t, "CORS", a.header.Get("Access-Control-Allow-Origin"), "*")
		}
		contains(t, r.get(serverMetadataPath).body, `"token_endpoint":"$PLATFORM/oauth/token"`)
		contains(t, r.logs.String(), "disagrees with the provider's discovery document")
	}, "mcp_api.public_url=https://mcp.example/mcp/", "mcp_api.auth_servers=$PLATFORM",
		"mcp_api.scopes=read:all, offline_access")
}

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

func TestABuiltInCapabilityInCapitalsIsWarnedOf(t *testing.T) {
	var file jsonFile
	names := readGrantedCapabilities(&file, "grants[0]", []string{"Staff", "Paid"})
	equal(t, "names", fmt.Sprint(names), "[staff paid]")
	contains(t, fmt.Sprint(file.warnings), `grants[0]: "Staff" is read as the built-in capability staff`, "!Paid")
}

func TestMisspeltCapabilitiesAreWarnedOf(t *testing.T) {
	for _, test := range []struct{ granted, needed, want string }{
		{"paid", "paid", ""},
		{"Paid", " PAID", ""},
		{"staff", "full_view", ""},
		{"paid", "piad", `nothing grants the capability "piad"; did you mean paid?`},
		{"read-all", "staff", `needs the capability "read-all"; did you mean read:all?`},
		{"fullview", "staff", `did you mean full_view?`},
		{"gardener", "staff", `needs the capability "gardener"; correct its name`},
		{"staff", "gardener", `nothing grants the capability "gardener"; correct its name`},
	} {
		path := writeFile(t, "p.json", fmt.Sprintf(`{"version":1,"tool_rules":[{"tools":["members"],"needs":%q}],
			"grants":[{"claim":"sub","value":"*","capabilities":[%q]}]}`, test.needed, test.granted))
		play(t, func(r *rig) {
			warnings := r.server.loadedPolicy.Load().file.warnings
			equal(t, fmt.Sprint(test, warnings), len(warnings), min(len(test.want), 1))
			contains(t, fmt.Sprint(warnings), test.want)
		}, "policy="+path)
	}
}

func TestTheSamplePolicysCapabilitiesAreAllInUse(t *testing.T) {
	play(t, func(r *rig) {
		contains(t, fmt.Sprint(r.server.loadedPolicy.Load().file.warnings), "!the capability")
	}, samplePolicy(t)...)
}

func TestPseudonymsNeedASecretThatReplicasShare(t *testing.T) {
	pseudonymWith := func(args ...string) string {
		cfg := configOf(t, args)
		return newAuthenticator(cfg, newObserver(cfg, io.Discard), nil).pseudonym("https://id.example/", "kim")
	}
	guess := (&authenticator{}).pseudonym("https://id.example/", "kim")
	withSecret := pseudonymWith("-client_secret=one")
	equal(t, "an empty key confirms a guess", withSecret == guess || pseudonymWith() == guess, false)
	equal(t, "on another replica", pseudonymWith("-client_secret=one"), withSecret)
	equal(t, "the same with another secret", pseudonymWith("-client_secret=two") == withSecret, false)
	equal(t, "with audit_key", pseudonymWith("-client_secret=one", "-audit_key=key"),
		(&authenticator{pseudonymKey: newSecret("key")}).pseudonym("https://id.example/", "kim"))
}

// FuzzBearer checks that only the API key is admitted, and that each refusal is one that a caller can be told.
func FuzzBearer(f *testing.F) {
	const key = "a-fictional-api-key-0123456789"
	unsigned := func(header, claims string) string {
		encode := base64.RawURLEncoding.EncodeToString
		return "Bearer " + encode([]byte(header)) + "." + encode([]byte(claims)) + ".c2ln"
	}
	for _, seed := range []string{
		"", "Bearer", "bearer  " + key + " ", "Bearer " + key + ", " + key, "Basic " + key, "Bearer lfx1.k1.AAAA",
		unsigned(`{"alg":"none"}`, `{"iss":"partner","exp":9e99}`),
		unsigned(`{"alg":"HS256","crit":[1]}`, `{"iss":"partner","exp":1,"exp":2}`),
		unsigned(`{"alg":"HS256"}`, `{"iss":"partner","sub":"kim","exp":9999999999}`),
	} {
		f.Add(seed)
	}
	cfg := newConfig(&givenSettings{
		apiKeys: map[string]string{"K": key}, partnerSecrets: map[string]string{"P": strings.Repeat("s", 32)},
	})
	auth := newAuthenticator(cfg, newObserver(cfg, io.Discard), nil)
	active := &policy{Partners: []partnerIssuer{{Issuer: "partner", secretName: "P"}}}
	f.Fuzz(func(t *testing.T, header string) {
		request, reply := httptest.NewRequest(http.MethodPost, "/mcp", nil), httptest.NewRecorder()
		request.Header.Set("Authorization", header)
		_, isAdmitted := auth.authenticate(reply, request, active)
		scheme, bearer, _ := strings.Cut(header, " ")
		equal(t, "admitted", isAdmitted, strings.EqualFold(scheme, "Bearer") && strings.TrimSpace(bearer) == key)
		if !isAdmitted {
			equal(t, "status", reply.Code, 401)
			contains(t, reply.Header().Get("WWW-Authenticate"), "Bearer ", "!\n", "!"+key)
		}
	})
}

// FuzzClaims checks that no claims give a capability which they do not spell, and that a partner's give none.
func FuzzClaims(f *testing.F) {
	for _, seed := range []string{
		`{"scope":"read:all","gty":"client-credentials"}`, `{"scp":["manage:all",7,null]}`, `{"org.team":"a b"}`,
		`{"org":{"team":["paying"]},"org.team":1}`, `{"` + staffClaim + `":"true","azp":"kim","cid":[]}`, `[]`,
	} {
		f.Add(seed)
	}
	paying := capabilityGrant{claimTest: claimTest{Claim: "org.team", Value: quote("paying")}, Capabilities: []string{"paid"}}
	active := &policy{Grants: []capabilityGrant{paying}}
	f.Fuzz(func(t *testing.T, text string) {
		var claims tokenClaims
		if claims.UnmarshalJSON([]byte(text)) != nil {
			return
		}
		person, partner := &identity{claims: claims.all}, &identity{claims: claims.all, kind: signInPartner}
		claimRules{}.read(person)
		claimRules{}.read(partner)
		equal(t, "a partner's capabilities", len(active.capabilitiesOf(partner)), 0)
		for capability, word := range map[string]string{canManage: canManage, isStaff: "lf_staff", "paid": "paying"} {
			if active.callerOf(person).holds(capability) && !strings.Contains(text, `\`) {
				contains(t, text, word)
			}
		}
	})
}
