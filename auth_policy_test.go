//go:build !nodemo

package main

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// samplePolicy is a stored version 1 file, which every release must go on reading. The minimal build
// gets it without its added service.
func samplePolicy(t *testing.T, more ...string) []string {
	path := "testdata/policy-v1.json"
	if isMinimal {
		path = writeFile(t, "p.json", string(mustParse(readFile(t, path)).without("services")))
	}
	return append(more, "policy="+path, "LFXMCP_PARTNER_SECRETS_ACME="+partnerSecret)
}

func (r *rig) capabilities() string {
	return fmt.Sprint(r.ok("get_my_profile", `{}`).get("capabilities").texts())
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
		contains(t, fmt.Sprint(r.server.rules.Load().file.warnings), "grants[6] never matches")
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
		equal(t, "upstream", holder(r.last(searches)), demoServer+" for "+platformURL+"/lfx")
		for name, bearer := range map[string]string{
			"another secret":   partnerToken(partnerSecret+"x", nil),
			"another issuer":   partnerToken(partnerSecret, jwt.MapClaims{"iss": platformURL + "/"}),
			"another audience": partnerToken(partnerSecret, jwt.MapClaims{"aud": "other"}),
			"too long a life":  partnerToken(partnerSecret, jwt.MapClaims{"iat": time.Now().Unix() - 1}),
			"issued in advance": partnerToken(partnerSecret,
				jwt.MapClaims{"iat": time.Now().Unix() + 3600, "exp": time.Now().Unix() + 3700}),
			"no iat":           partnerToken(partnerSecret, jwt.MapClaims{"iat": nil}),
			"a provider's key": r.platform.token("staff", jwt.MapClaims{"iss": "https://acme.example"}),
			"revoked":          partnerToken(partnerSecret, jwt.MapClaims{"jti": "leaked-token"}),
		} {
			equal(t, name, r.with(bearer).status(), 401)
		}
		r.as("staff", jwt.MapClaims{"iss": "https://acme.example"})
		r.fails("get_my_profile", `{}`, "as that issuer signs")
	}, samplePolicy(t)...)
}

func TestRateLimits(t *testing.T) {
	spend := func(r *rig, calls int) (allowed int) {
		for range calls {
			if !r.call("get_my_profile", `{}`).failed() {
				allowed++
			}
		}
		return allowed
	}
	play(t, func(r *rig) {
		equal(t, "allowed", spend(r, 5), 3)
		elapse(20 * time.Second)
		a := r.as("staff").fails("search_projects", `{}`, "3/m", "40s")
		equal(t, "with a new token", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "429 40")
		equal(t, "another caller", spend(r.as("reader"), 1), 1)
		elapse(40 * time.Second)
		equal(t, "the next window", spend(r.as("staff"), 1), 1)
	}, "rate_limit=3/m")
	play(t, func(r *rig) {
		equal(t, "free", spend(r, 101), 100)
		elapse(11 * time.Hour)
		equal(t, "free, later that day", spend(r, 1), 0)
		equal(t, "paid too", spend(r.as("staff", jwt.MapClaims{"https://claims.example/plan": "pro"}), 201), 200)
		partner := signed("HS256", "", []byte(partnerSecret),
			jwt.MapClaims{"iss": "https://acme.example", "iat": time.Now().Unix(), "exp": time.Now().Unix() + 60})
		equal(t, "a partner", spend(r.with(partner), 5), 5)
	}, samplePolicy(t, "rate_limit=3/m")...)
}

func TestPolicyReloadsAndRevokesRememberedTokens(t *testing.T) {
	path := writeFile(t, "policy.json", `{"version":1}`)
	play(t, func(r *rig) {
		edit := func(content string) {
			writeFile(t, path, content)
			elapse(10 * time.Second)
		}
		leaked, departed := r.platform.token("staff", jwt.MapClaims{"jti": "leaked"}), r.platform.token("reader", nil)
		statuses := func() string {
			return fmt.Sprint(r.with(leaked).status(), r.with(departed).status(), r.as("staff").status())
		}
		equal(t, "before", statuses(), "200 200 200")
		for name, content := range savedForms("{\"version\":1,\n\"revoked\":{\"jti\":[\" leaked\"],\"subjects\":[\"demo|reader\"]}}") {
			edit(content)
			equal(t, name, statuses(), "401 401 200")
		}
		contains(t, r.logs.String(), "!ERROR", `"sign_in":"user","outcome":"sign_in_refused"`)
		edit("{\"version\":1,\n  \"revoked\": {,}}")
		contains(t, r.logs.String(), "line 2, column 15", "last good one")
		_ = os.Remove(path)
		elapse(10 * time.Second)
		equal(t, "after a broken edit", statuses(), "401 401 200")
		edit(`{"version":1}`)
		equal(t, "mended", statuses(), "200 200 200")
	}, "policy="+path)
}

func TestBrokenPolicyIsFatalAtStart(t *testing.T) {
	const service = `{"version":1,"services":[{"name":"s","url":"https://s.example","audience":"a",`
	control := must(os.Getwd()) + "/testdata/control.json"
	for content, says := range map[string]string{
		``:                                 "line 1, column 1",
		`[]`:                               "line 1, column 1",
		`{}`:                               `this release reads "version": 1`,
		`{"version":2}`:                    "column 12: version",
		"{\"version\":1,\n \"grnats\":[]}": `line 2, column 2: unknown key "grnats"; did you mean grants?`,
		`{"version":1,"grants":[{"claim":"a","valeu":"b"}]}`:                                 `column 37: unknown key "valeu"`,
		"{\"version\":1,\"tool_rules\":[{\"message\":\"a\"}],\n\"revoked\":{\"message\":1}}": `line 2, column 12: unknown key "message"`,
		`{"version":1,"rate_limits":{"a":"off"," a":"1/d"}}`:                                 "has another limit",
		`{"version":1,"grants":{}}`:                                                          "grants cannot be a JSON object",
		`{"version":1,"revoked":{},"Revoked":{}}`:                                            "appears twice",
		"{\"version\":1,\"grants\":[\n\n{\"claim\":\"a\"}]}":                                 "line 3, column 1: grants[0]",
		`{"version":1,"tool_rules":[{"tools":["lense"],"needs":"x"}]}`:                       "did you mean lens?",
		`{"version":1,"tool_rules":[{"tools":["lens"]}]}`:                                    "name of a capability",
		`{"version":1,"rate_limits":{"free":"lots"}}`:                                        "rate_limits.free",
		`{"version":1,"revoked":{"jti":[""]}}`:                                               "empty entry",
		`{"version":1,"partners":[{"name":"new-co","issuer":"i","capabilities":["x"]}]}`:     "LFXMCP_PARTNER_SECRETS_NEW_CO",
		`{"version":1,"partners":[{"name":"a","issuer":"$PLATFORM","capabilities":["x"]}]}`:  "no other partner or auth server",
		`{"version":1,"partners":[{"secret":"x"}]}`:                                          `unknown key "secret"`,
		service + `"tokens":"client_credentials","operations":["*"],"openapi":"` + control +
			`"}]}`: "name the capability",
		service + `"tokens":"exchange","openapi":"` + control +
			`"}]}`: "nothing is exposed",
		service + `"tokens":"exchange","operations":["listRoute"],"openapi":"` + control +
			`"}]}`: "the nearest is listRoutes",
		service + `"tokens":"exchange","operations":["*"],"overrides":{"listRoutes":{"name":"get_project"}},"openapi":"` + control + `"}]}`: "two tools are named get_project",
		service + `"openapi":"` + writeFile(t, "a.yaml",
			"openapi: 3.0.0") + `"}]}`: "yq -o=json",
		service + `"openapi":"` + writeFile(t, "a.json",
			`{"swagger":"2.0"}`) + `"}]}`: "swagger2openapi",
	} {
		if isMinimal && strings.HasPrefix(content, service) {
			says = "-tags minimal"
		}
		synctest.Test(t, func(t *testing.T) {
			_, err := newRig(t).build("policy=" + writeFile(t, "p.json", content))
			contains(t, fmt.Sprint(err), says)
		})
	}
}

func TestPolicyPageExampleLoads(t *testing.T) {
	example := strings.Split(readFile(t, "docs/policy.md"), "```")[1]
	synctest.Test(t, func(t *testing.T) {
		_, err := newRig(t).build("policy="+writeFile(t, "p.json", strings.TrimPrefix(example, "json")),
			samplePolicy(t)[1])
		equal(t, "error", err, nil)
	})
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

func TestRevocationsApplyWhateverElseIsBroken(t *testing.T) {
	const revoked = `"revoked":{"jti":["leaked"],"subjects":["a}\"b","demo|reader"]}`
	for name, content := range map[string]string{
		"an unknown key":         `{"version":1,"grnats":[],` + revoked + `}`,
		"another version":        `{"version":2,` + revoked + `}`,
		"a wrong type":           `{"version":1,"grants":{},` + revoked + `}`,
		"broken JSON before":     `{"version":1 "grants":[,` + revoked + `}`,
		"a file cut short":       `{"version":1,` + strings.TrimSuffix(revoked, "]}"),
		"a final comma":          `{"version":1,` + strings.ReplaceAll(revoked, "]", ",]") + `}`,
		"the key twice":          `{"version":1,` + revoked + `,"Revoked":{}}`,
		"text in place of lists": `{"version":1,"revoked":{"JTI":"leaked","subjects":"demo|reader"}}`,
		"a missing description":  `{"version":1,` + revoked + `,"services":[{"name":"s","openapi":"gone.json"}]}`,
		"a key after the lists":  `{"version":1,` + revoked + `,"subjects":["demo|staff"]}`,
	} {
		path := writeFile(t, "policy.json", `{"version":1,"revoked":{"subjects":["demo|manager"]}}`)
		play(t, func(r *rig) {
			writeFile(t, path, content)
			elapse(2 * policyPollInterval)
			equal(t, name+": the subject", r.as("reader").status(), 401)
			equal(t, name+": the token", r.as("staff", jwt.MapClaims{"jti": "leaked"}).status(), 401)
			equal(t, name+": revoked earlier", r.as("manager").status(), 401)
			equal(t, name+": anyone else", r.as("staff").status(), 200)
			contains(t, fmt.Sprint(r.server.readings()), "in force. 1}")
			writeFile(t, path, `{"version":1}`)
			elapse(2 * policyPollInterval)
			contains(t, fmt.Sprint(r.server.readings()), "in force. 0}")
		}, "policy="+path)
	}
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
		policy := `{"version":1,"grants":[{` + test.grant + `,"capabilities":["granted"]}]}`
		play(t, func(r *rig) {
			equal(t, name, strings.Contains(r.as("reader", test.claims).capabilities(), "granted"), test.matches)
			equal(t, name+": warnings", len(r.server.rules.Load().file.warnings), 0)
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

func TestAnIssuersRulesAreItsAlone(t *testing.T) {
	path := writeFile(t, "p.json", `{"version":1,"issuers":[{"issuer":"$PLATFORM/other","staff":false}],
		"grants":[{"issuer":"$PLATFORM/other","claim":"sub","value":"*","capabilities":["other"]}]}`)
	play(t, func(r *rig) {
		contains(t, r.capabilities(), isStaff, "!other")
	}, "policy="+path, "mcp_api.auth_servers=$PLATFORM/,$PLATFORM/other")
	synctest.Test(t, func(t *testing.T) {
		s, err := newRig(t).build("mode=stdio", "policy="+path, "mcp_api.auth_servers=$PLATFORM/,https://b.example/")
		equal(t, "on stdio, where no issuer counts", fmt.Sprint(s.rules.Load().file.warnings, err), "[] <nil>")
	})
}

func TestABrokenPolicyRevokesOnlyWhatItLists(t *testing.T) {
	before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
	after := before.withRevocationsOf([]byte(`{"revoked":{"note":"ada","jti":["","leaked"]`))
	equal(t, "tokens and subjects", fmt.Sprint(after.revokedTokens, after.revokedSubjects), "map[leaked:true] map[]")
}

func TestAMachineIsToldApartAndCanAskForMore(t *testing.T) {
	play(t, func(r *rig) {
		person := r.as("reader", jwt.MapClaims{"sub": "job"}).admitted()
		machine := r.as("reader", jwt.MapClaims{"sub": "job", "azp": "job"}).admitted()
		equal(t, "it shares a person's slots", machine.party() == person.party(), false)
		contains(t, r.capabilities(), hasFullView)
		equal(t, "a scope that it lacks", r.call("delete_committee", `{}`).status, 403)
	})
}

func TestWhichRevocationsAreReadFromABrokenFile(t *testing.T) {
	for name, file := range map[string]string{
		"a comment straight after":   "\"revoked\":{\"subjects\" /* people */ :[583231// ticket 4711\n]}",
		"an old list in a comment":   `{/* "revoked":{"subjects":["kept"]}, */ "revoked":{"subjects":[583231]}}`,
		"one after other text":       `{"revoked":{"subjects":[583231]}} // "revoked":{"subjects":["kept"]}`,
		"a comment after the colon":  `"revoked":{"subjects":/* ["kept"] */[583231]}`,
		"a comment for a comma":      `"revoked":{"subjects":[583231/* again */583231]}`,
		"a false comment before":     `{"a":'Ask in #help',"revoked":{"subjects":["583231"]}}`,
		"an unclosed comment before": "{/* staff\n" + `"revoked":{"subjects":[/* left */ "583231"]}}`,
		"a comment before the colon": `{"revoked" /* leavers */ :{"subjects":["583231",]}}`,
		"the word as a value":        `{"a":"revoked","subjects":["kept"],"revoked":{"subjects":["583231",]}}`,
		"a comment that ends in CR":  "{\"revoked\":{// left\r\"subjects\":[\"583231\"]}}",
		"no object":                  `{"revoked":/**/false,"subjects":["kept"]},{"revoked":{"subjects":["583231"]}}`,
		"a no-break space":           "{\"revoked\"\u00a0:\u00a0{\"subjects\":[\"583231\"]}}",
		"an object in a list":        `{"revoked":[ {"subjects":["583231"]}]}`,
		"a bare key":                 `"revoked":{"subjects":"583231", by: "kept"}`,
		"URLs with broken quotes":    `"a:"https://a.example/*","b":"c#d","revoked":{"subjects":["583231"]},"e":"*/"`,
		"a bare number":              `"revoked":{"subjects":[583231, auth0|1]}`,
		"no list":                    `"revoked":{"subjects":"583231"}`,
		"no commas, or too many":     `"revoked":{"jti":["a" "b",,] "subjects":["583231",],}`,
		"an unclosed list":           `"revoked":{"jti":["a", "subjects":["583231"}`,
		"the end of the file":        `"revoked":{"subjects":["583231"`,
		"a broken quote before":      `{"version:1, "revoked":{"subjects":["583231"]}`,
		"an object before":           `"revoked":{"why":{"kept":"kept"},"subjects":["583231"]}`,
		"a list within one after":    `"revoked":{"subjects":["583231"],"restored":{"subjects":["kept"]}}`,
		"an object in the list":      `"revoked":{"subjects":[{"by":"kept","jti":["kept"]},"583231"]}`,
		"words after the list":       `"revoked":{"subjects":["583231"] -- asked by "kept", 20 May}`,
		"a list after the object":    `"revoked":{"subjects":["583231"]},"subjects":["kept"]`,
		"a longer key":               `"unrevoked":{"subjects":["kept"]},"revoked":{"subjects":["583231"]}`,
		"comments":                   "\"revoked\":{ # {\n\"subjects\":[ // by \"kept\"\n/* 20 } */ \"583231\"]}",
		"one commented out": `{// "revoked":{"subjects":["kept"]}` + "\n" +
			`"revoked":{"subjects":["583231"]}}`,
	} {
		before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
		equal(t, name, fmt.Sprint(before.withRevocationsOf([]byte(file)).revokedSubjects), "map[583231:true]")
	}
	before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
	after := before.withRevocationsOf([]byte(`"revoked":{"subjects":[007, "a // b", "#c"]}`))
	equal(t, "as written", fmt.Sprint(after.revokedSubjects), "map[#c:true 007:true a // b:true]")
}

func TestAPolicyInALegacyEncodingIsWarnedOf(t *testing.T) {
	for subject, want := range map[string]string{"zo\xeb": "line 2, column 27: this is not UTF-8", "zoë": "!UTF-8"} {
		path := writeFile(t, "p.json", "{\"version\":1,\n"+`"revoked":{"subjects":["`+subject+`"]}}`)
		play(t, func(r *rig) { contains(t, fmt.Sprint(r.server.rules.Load().file.warnings), want) }, "policy="+path)
	}
}

func BenchmarkRevocationsOfALongBrokenFile(b *testing.B) {
	file := []byte(`{"pasted":[` + strings.Repeat(`{"revoked":true,"status":"revoked"},`,
		4000) + `],"revoked":{"jti":["a"]}}`)
	before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
	for b.Loop() {
		if !before.withRevocationsOf(file).revokedTokens["a"] {
			b.Fatal("the revocation was not read")
		}
	}
}
