// Tests of loading and reloading the policy file.

package main

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func TestPolicyReloadsAndRevokesRememberedTokens(t *testing.T) {
	path := writeFile(t, "policy.json", `{"version":1}`)
	play(t, func(r *rig) {
		edit := func(content string) {
			writeFile(t, path, content)
			elapse(10 * time.Second)
		}
		leaked, departed := r.platform.Token("staff", jwt.MapClaims{"jti": "leaked"}), r.platform.Token("reader", nil)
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
			"openapi: 3.0.0") + `"}]}`: "npx @redocly/cli",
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

func TestRevocationsApplyWhateverElseIsBroken(t *testing.T) {
	const revoked = `"revoked":{"jti":["leaked"],"subjects":["a}\"b","demo|reader"]}`
	for name, content := range map[string]string{
		"a list around them":     `{"version":1,"revoked":[{"jti":["leaked"]},{"subjects":["demo|reader"]}]}`,
		"entries of other types": `{"version":1,"revoked":{"jti":[7,null,"leaked"],"subjects":[{},"demo|reader"]}}`,
		"an unknown key":         `{"version":1,"grnats":[],` + revoked + `}`,
		"another version":        `{"version":2,` + revoked + `}`,
		"a wrong type":           `{"version":1,"grants":{},` + revoked + `}`,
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
			contains(t, fmt.Sprint(r.server.sampledMetrics()), "in force. 1}")
			writeFile(t, path, `{"version":1}`)
			elapse(2 * policyPollInterval)
			contains(t, fmt.Sprint(r.server.sampledMetrics()), "in force. 0}")
		}, "policy="+path)
	}
}

func TestABrokenPolicyRevokesOnlyWhatItLists(t *testing.T) {
	for name, file := range map[string]string{
		"a number":             `{"revoked":{"subjects":[583231]}}`,
		"an empty entry":       `{"revoked":{"subjects":["", null, " 583231"]}}`,
		"another key":          `{"revoked":{"note":"kept","subjects":["583231"]}}`,
		"a nested list":        `{"revoked":{"subjects":["583231"],"restored":{"subjects":["kept"]}}}`,
		"an object as entry":   `{"revoked":{"subjects":[{"by":"kept"},"583231"]}}`,
		"a list set aside":     `{"old":{"revoked":{"subjects":["kept"]}},"revoked":{"subjects":["583231"]}}`,
		"text not in UTF-8":    `{"by":"zo` + "\xeb" + `","revoked":{"subjects":["583231"]}}`,
		"an escape in the key": `{"r\u0065voked":{"subjects":["583231"]}}`,
	} {
		before := policy{revokedTokens: map[string]bool{}, revokedSubjects: map[string]bool{}}
		after := before.withRevocationsOf([]byte(file))
		equal(t, name, fmt.Sprint(after.revokedTokens, after.revokedSubjects), "map[] map[583231:true]")
	}
}

func TestAPolicyThatIsNotJSONChangesNothingAndIsReported(t *testing.T) {
	path := writeFile(t, "policy.json", `{"version":1,"revoked":{"subjects":["demo|manager"]}}`)
	play(t, func(r *rig) {
		writeFile(t, path, `{"version":1,"revoked":{"subjects":["demo|reader",]}}`)
		elapse(2 * policyPollInterval)
		equal(t, "listed in the broken file", r.as("reader").status(), 200)
		equal(t, "revoked earlier", r.as("manager").status(), 401)
		contains(t, r.logs.String(), `"level":"ERROR"`, "line 1, column 51")
		contains(t, fmt.Sprint(r.server.sampledMetrics()), "in force. 1}")
	}, "policy="+path)
}

func TestAPolicyInALegacyEncodingIsWarnedOf(t *testing.T) {
	for subject, want := range map[string]string{"zo\xeb": "line 2, column 27: this is not UTF-8", "zoë": "!UTF-8"} {
		path := writeFile(t, "p.json", "{\"version\":1,\n"+`"revoked":{"subjects":["`+subject+`"]}}`)
		play(t, func(r *rig) { contains(t, fmt.Sprint(r.server.loadedPolicy.Load().file.warnings), want) }, "policy="+path)
	}
}
