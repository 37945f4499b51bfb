//go:build !minimal

// Tests of added services: which operations become tools, and with which arguments.

package main

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"iter"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"lfx-mcp/internal/fakelfx"

	"github.com/golang-jwt/jwt/v5"
)

// controlPolicy exposes all of testdata/control.json, from a copy beside the policy.
func controlPolicy(t *testing.T) (policy, description string) {
	description = writeFile(t, "control.json", readFile(t, "testdata/control.json"))
	return writeFile(t, filepath.Join(filepath.Dir(description), "policy.json"),
		`{"version":1,"services":[{"name":"control",
		"openapi":"control.json","url":"$PLATFORM/control","audience":"$PLATFORM/lfx","tokens":"exchange",
		"operations":["*"]}]}`), description
}

func TestOperationsBecomeTools(t *testing.T) {
	policy, _ := controlPolicy(t)
	play(t, func(r *rig) {
		equal(t, "tools", r.listed(),
			" get_my_profile control_list_routes control_create_many_routes_at_onc_5c172d "+
				"control_put_route control_delete_routes_name control_deep ")
		checkDefinitions(t, r.rpc("tools/list", "{}").result().get("tools"))
		catalog := r.server.loadedPolicy.Load().catalog
		arguments := func(name string) string {
			return fmt.Sprint(objectArg("", "", catalog.byName[name].args...).fieldNames())
		}
		equal(t, "parameters", arguments("control_list_routes"), "[v tag ids offset X-Note X_Active_Account]")
		equal(t, "body", arguments("control_put_route"), "[name body_name script weight fallback setting target clear]")
		contains(t, string(catalog.byName["control_put_route"].define()), `"required":["name"]`,
			`"weight":{"type":"number","maximum":1}`,
			`"fallback":{"type":"object","properties":{}}`, `"enum":["web","queue"]`, `"required":["kind"]`,
			`"destructiveHint":true`,
			`"enum":["name","script","weight","fallback","setting","target"]`)
		var report strings.Builder
		_ = r.server.check(r.Context(), nil, &report)
		r.server.loadedPolicy.Load().logWarnings(r.server.observer.log)
		for _, why := range []string{
			"upload is left out: its body is multipart/form-data", "archive is left out", "remote is left out",
			"keyed is left out", "loose is left out", "far is left out", "* /moved is left out",
		} {
			contains(t, report.String(), why)
			contains(t, r.logs.String(), why)
		}
		equal(t, "a reader's", r.as("reader").listed(), " get_my_profile control_list_routes control_deep ")
	}, "policy="+policy, "tools=control")
}

func TestOperationsAreSentAsDescribed(t *testing.T) {
	policy, _ := controlPolicy(t)
	play(t, func(r *rig) {
		r.on("GET /control", 1, answering(200, `[{"n":1234567890123456789}]`))
		r.ok("control_list_routes", `{"tag":"a,b&c=d","ids":"[1,\"2\"]","offset":0,"X-Note":"hi"}`,
			"1234567890123456789")
		sent := r.last("GET /control/routes")
		equal(t, "request", fmt.Sprint(sent.query, sent.header.Get("X-Note")),
			"map[ids[]:[1,2] offset:[0] tag:[a,b&c=d] v:[1]]hi")
		equal(t, "token", holder(sent), "demo|staff for "+platformURL+"/lfx")

		r.on("PUT /control", 1, answering(204, ""))
		r.ok("control_put_route",
			`{"name":"a/b","body_name":"c","script":" x\n","weight":"0.50","fallback":{"any":[null]},"setting":"7",`+
				`"target":{"kind":"QUEUE","since":"4 March 2026"}}`, `{"status":204}`)
		sent = r.last("PUT /control/routes/a%2Fb")
		equal(t, "body", sent.body,
			`{"name":"c","script":" x\n","weight":0.50,"fallback":{"any":[null]},"setting":"7",`+
				`"target":{"kind":"queue","since":"2026-03-04"}}`)
		equal(t, "its type", sent.header.Get("Content-Type"), "application/merge-patch+json")

		r.on("PUT /control", 1, answering(200, `[1]`, "ETag", "7"))
		r.ok("control_put_route",
			`{"name":"a","body_name":null,"script":"","fallback":{"k":null},"setting":"[1]","clear":"weight"}`,
			`{"items":[1],"_headers":{"ETag":"7"}}`)
		equal(t, "null and clear", r.last("PUT /control").body,
			`{"name":null,"fallback":{"k":null},"setting":"[1]","weight":null}`)
		r.on("PUT /control", 1, answering(422, `{"message":"Invalid","errors":[{"field":"name"}]}`))
		r.fails("control_put_route", `{"name":"a","body_name":"b"}`, `"field":"name"`)

		r.on("POST /control", 1, answering(201, "made", "Content-Type", "text/plain"))
		r.ok("control_create_many_routes_at_onc_5c172d", `{"body":[{"name":"a"}]}`, "made")
		equal(t, "a list as the body", r.last("POST /control").body, `[{"name":"a"}]`)
		r.on("GET /control", 1, answering(200, `{"broken`, "Content-Type", "application/vnd.api+json"))
		r.fails("control_list_routes", `{}`, "other than the JSON")
		r.on("GET /control", 1, answering(500, "\x1f\x8b\x00\x01"))
		r.fails("control_list_routes", `{}`, "answered 500. ")
		r.on("DELETE /control", 1, answering(200, "<html>", "Content-Type", "text/html"))
		r.fails("control_delete_routes_name", `{"name":"a"}`, "outcome is unknown")

		r.forget()
		r.fails("control_list_routes", `{"X-Note":"a\r\nHost: b"}`, "plain ASCII")
		r.fails("control_put_route", `{"name":"a","body_name":"b","script":"x","clear":["script"]}`, "choose one")
		r.fails("control_list_routes", `{"Authorization":"x"}`, "unknown")
		r.fails("control_delete_routes_name", `{"name":".."}`, "not a path")
		r.wantSent("", 0)
	}, "policy="+policy)
}

func TestChangedDescriptionIsReloaded(t *testing.T) {
	policy, description := controlPolicy(t)
	play(t, func(r *rig) {
		contains(t, r.listed(), "control_list_routes")
		if err := os.WriteFile(description, []byte(`{"openapi":"3.0.3","paths":{"/status":{"get":{}}}}`),
			0o600); err != nil {
			t.Fatal(err)
		}
		elapse(10 * time.Second)
		contains(t, r.listed(), "control_get_status", "!control_list_routes")
	}, "policy="+policy)
}

// FuzzOpenAPI checks that any description gives tools that every client takes, or none.
func FuzzOpenAPI(f *testing.F) {
	f.Add([]byte(readFile(f, "testdata/control.json")))
	f.Add([]byte(`{"paths":{"/a":{"post":{"requestBody":{"content":{"application/json":{"schema":{"$ref":"#/s"}}}}}}},
		"s":{"allOf":[{"$ref":"#/s"}],"properties":{"a":{"$ref":"#/t"},"b":true,"c":{"type":"array"}}},
		"t":{"type":"null"}}`))
	f.Add([]byte(`{"paths":{"/a":{"get":{"parameters":[{"$ref":"#/p"}]}}},"p":{"$ref":"#/p"}}`))
	f.Add([]byte(readFile(f, "e2e/openapi/garden.json")))
	f.Fuzz(func(t *testing.T, data []byte) {
		root, _ := parseJSON(data)
		document := newOpenAPI(root)
		for _, op := range listOperations(document, "svc") {
			if tool, err := op.tool(document, serviceSpec{}, operationOverride{}); err == nil {
				checkDefinitions(t, arrayOf(tool.define()))
				if args, err := convertArguments(tool.args, nil); err == nil {
					_ = tool.check(args)
				}
			}
		}
	})
}

// describedPolicy adds the service x, with these paths and further keys, to a policy with further keys.
func describedPolicy(t *testing.T, paths, serviceKeys, policyKeys string) string {
	description := writeFile(t, "api.json", `{"openapi":"3.1.0","paths":{`+paths+`}}`)
	service := rawJSON(`{"name":"x","url":"$PLATFORM/x","audience":"$PLATFORM/lfx","tokens":"exchange",` +
		`"operations":["*"]}`)
	service = service.with("openapi", quote(description)).merged(mustParse("{" + serviceKeys + "}"))
	policy := mustParse("{"+policyKeys+"}").with("version", rawJSON("1")).with("services", arrayOf(service))
	return "policy=" + writeFile(t, "policy.json", string(policy))
}

const (
	takesID = `"parameters":[{"name":"id","in":"path"}]`
	notes   = `"/notes":{"get":{"operationId":"list","parameters":[
		{"name":"limit","in":"query","description":"How many","schema":{"type":"integer","maximum":1000,"default":500}},
		{"name":"state","in":"query","schema":{"type":"integer"}},{"name":"debug","in":"query"},
		{"name":"tags","in":"query","schema":{"items":{"type":"string","example":"b"}}}]}},
		"/notes/export":{"get":{"operationId":"export"}},
		"/notes/{id}":{` + takesID + `,"get":{"operationId":"get"},"delete":{"operationId":"delete"}},
		"/files":{"get":{"operationId":"files","responses":{"200":{"content":{"image/png":{}}}}}}`
)

func TestFaultsOfAServiceRejectThePolicy(t *testing.T) {
	for keys, says := range map[string]string{
		`"overrides":{"export":{"description":"a"},"GET /notes/export":{"needs":"staff"}}`: "join the two overrides",
		`"disabled":["exprt"]`:                                           "the nearest is export",
		`"overrides":{"list":{"arguments":{"limt":{}}}}`:                 `no argument "limt"; there are: limit, state`,
		`"overrides":{"list":{"arguments":{"limit":{"maximun":5}}}}`:     "did you mean maximum?",
		`"overrides":{"list":{"arguments":{"limit":{"type":"int"}}}}`:    "type takes one of",
		`"overrides":{"list":{"arguments":{"limit":"integer"}}}`:         "give a JSON Schema",
		`"overrides":{"list":{"arguments":{"limit":{"$ref":"#/none"}}}}`: "is not in this file",
		`"overrides":{"get":{"arguments":{"id":false}}}`:                 "cannot be taken away",
		`"token_params":"grant_type=g"`:                                  "token_params: give {token} once",
		`"client_credentials_params":"grant_type=g&t={token}"`:           "remove {token}",
		`"token_endpoint":"http://id.example/token"`:                     "use https",
		`"tokens":"client_credentials","capability":"c","token_params":"grant_type=a",
			"client_credentials_params":"grant_type=b"`: "keep one",
	} {
		synctest.Test(t, func(t *testing.T) {
			_, err := newRig(t).build(describedPolicy(t, notes, keys, ""))
			contains(t, fmt.Sprint(err), says)
		})
	}
}

func TestOperationsAreNamedAsPeopleTypeThem(t *testing.T) {
	play(t, func(r *rig) {
		equal(t, "tools", r.listed(), " get_my_profile x_list x_export one_note ")
	}, "tools=x", describedPolicy(t, notes, `"operations":["get  /notes*","Delete /notes/{id}"],"disabled":["delete *"],
		"overrides":{" get /notes/{id}":{"name":"one_note"}}`, ""))
}

func TestWarningsOfADescription(t *testing.T) {
	for paths, says := range map[string]string{
		`"/a":{"get":{"summary":"Caf` + "\xe9" + `"}}`: "save it as UTF-8",
		`"/a":{"get":{"summary":"Café"}}`:              "!UTF-8",
		`"/a":{"get":{}},"x-note":{"get":{}}`:          "!left out",
	} {
		synctest.Test(t, func(t *testing.T) {
			s := must(newRig(t).build(describedPolicy(t, paths, "", "")))
			contains(t, strings.Join(s.loadedPolicy.Load().file.warnings, "\n"), says)
		})
	}
}

func TestServiceHasItsOwnGrants(t *testing.T) {
	const endpoint = `"token_endpoint":"$PLATFORM/own/token",`
	grantOf := func(r *rig) string {
		r.on("POST /own/token", 1, answering(200, `{"access_token":"its-own"}`))
		r.on("GET /x", 1, answering(200, `{}`))
		r.ok("x_export", `{}`)
		equal(t, "token", r.last("GET /x").header.Get("Authorization"), "Bearer its-own")
		form := r.last("POST /own/token").form()
		return fmt.Sprint(form.Get("grant_type"), " ", form.Get("scope"), " ", form.Get("assertion") == r.bearer)
	}
	play(t, func(r *rig) {
		equal(t, "a person's", grantOf(r), "obo api/.default true")
		equal(t, "a machine's", grantOf(r.with(rigAPIKey)), "machine api false")
	}, describedPolicy(t, notes, endpoint+`"audience":"api",
		"client_credentials_params":"grant_type=machine&scope={audience}",
		"token_params":"grant_type=obo&assertion={token}&scope={audience}/.default"`, ""))
	play(t, func(r *rig) {
		equal(t, "the server's", grantOf(r), "own notes false")
	}, describedPolicy(t, notes, endpoint+`"tokens":"client_credentials","capability":"staff",
		"token_params":"grant_type=own&scope=notes"`, ""))
}

func TestServiceThatPointsAtLFXIsWarnedOf(t *testing.T) {
	const elsewhere = `"url":"https://notes.example","audience":"notes"`
	for _, test := range []struct {
		name, serviceKeys, policyKeys string
		warns                         bool
	}{
		{"by its host", `"url":"http://localhost:9000/lfx/query","audience":"other"`, "", true},
		{"by its audience", `"url":"https://notes.example"`, "", true},
		{"one tool needs no full view", `"overrides":{"get":{"needs":"full_view"}}`, "", true},
		{"another service", elsewhere, "", false},
		{"the service needs a full view", `"capability":"full_view"`, "", false},
		{"its only tool does", `"operations":["get"],"overrides":{"get":{"needs":"full_view"}}`, "", false},
		{"a rule does", "", `"tool_rules":[{"tools":["x"],"needs":"full_view"}]`, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := must(newRig(t).build(describedPolicy(t, notes, test.serviceKeys, test.policyKeys)))
			warnings := strings.Join(s.loadedPolicy.Load().file.warnings, "\n")
			equal(t, test.name, strings.Contains(warnings, "service x points at LFX"), test.warns)
		})
	}
}

func TestAddedServiceShowsNoSecretOfLFX(t *testing.T) {
	const meeting = `{"data":[{"title":"Weekly","host_key":"654321"}]}`
	play(t, func(r *rig) {
		r.on("GET /x", 1, answering(200, meeting))
		r.ok("x_export", `{}`, "Weekly", "!654321")
		r.on("GET /x", 1, answering(200, meeting+"\n"+meeting, "Content-Type", "application/x-ndjson"))
		r.ok("x_export", `{}`, "Weekly", "!654321")
		r.on("GET /x", 1, answering(409, meeting))
		r.fails("x_export", `{}`, "Weekly", "!654321")
		r.on("GET /x", 1, answering(409, `{"message":"conflict with {\"host_key\":\"654321\"}"}`))
		r.fails("x_export", `{}`, "withheld", "!654321")

		r.on("GET /x", 1, answering(200, "title,profile_url\nWeekly,\n", "Content-Type", "text/csv"))
		r.ok("x_export", `{}`, "Weekly", "!withheld")
		for _, unreadable := range []struct{ contentType, body string }{
			{"text/csv", "title,host_key\nWeekly,654321\n"},
			{"application/json; charset=iso-8859-1", "{\"title\":\"Caf\xe9\",\"host_key\":\"654321\"}"},
			{"text/plain", `{"host_key":"654321","title":"cut of`},
			{"text/plain", "host_key=654321 {}"},
			{"text/csv", "profile_url,link\n,https://a.example/?to=b%3Fpasscode%3D654321\n"},
			{"text/plain", `a\nhost_key: 654321`},
			{"text/plain", `\u007bhost_key: 654321`},
			{"text/plain", "profile_url file_url=654321"},
			{"text/csv", "\"host_key\"\r\n\"654321\"\r\n"},
			{"text/csv", "TITLE,HOST_KEY\nWeekly,654321\n"},
			{"text/plain", "{\n\"host_key\"\n:\n\"654321\"\n"},
			{"application/x-ndjson", `["title","host_key"]` + "\n" + `["Weekly","654321"]`},
			{"text/event-stream", "data: {\ndata: \"host_key\": \"654321\"\ndata: }\n\n"},
		} {
			r.on("GET /x", 1, answering(200, unreadable.body, "Content-Type", unreadable.contentType))
			r.ok("x_export", `{}`, "!654321")
			r.on("GET /x", 1, answering(409, unreadable.body, "Content-Type", unreadable.contentType))
			r.fails("x_export", `{}`, "!654321")
		}
		r.on("GET /x", 1, answering(200, "host_key\n654321\n", "Content-Type", "text/csv"))
		r.ok("x_export", `{}`, "withheld", "host_key", "JSON")
		const inUTF16 = "h\x00o\x00s\x00t\x00_\x00k\x00e\x00y\x00=\x006\x00"
		r.on("GET /x", 1, answering(200, inUTF16, "Content-Type", "text/plain"))
		r.fails("x_export", `{}`, "cannot be shown")
	}, describedPolicy(t, notes, "", ""))

	other := &apiOperation{method: "GET", route: "/hosts"}
	contains(t, string(must(runOperation(other, httpAnswer{200, nil, []byte(meeting)}))),
		"654321") // It means something else there.
}

func TestPolicyOverridesAnArgument(t *testing.T) {
	play(t, func(r *rig) {
		r.on("GET /x", always, answering(200, `{}`))
		contains(t, r.rpc("tools/list", "{}").body, `"limit":{"type":"integer","description":"How many","maximum":50}`,
			`"state":{"type":"string","enum":["open","shut"]}`, "!debug")
		r.ok("x_list", `{"limit":50,"state":"Open"}`)
		equal(t, "query", r.last("GET /x").query.Encode(), "limit=50&state=open")
		r.fails("x_list", `{"limit":51}`, "at most 50")
		r.fails("x_list", `{"debug":"1"}`, "unknown")
		r.fails("x_get", `{"id":"é"}`, `matching ^\d+$`)
		r.fails("x_list", `{"tags":["b"]}`, "matching ^a")
	}, "tools=x", describedPolicy(t, notes, `"overrides":{"get":{"arguments":{"id":{"pattern":"^\\d+$"}}},
		"list":{"arguments":{"limit":{"maximum":50},"state":{"type":"string","enum":["open","shut"]},"debug":false,
		"tags":{"items":{"pattern":"^a"}}}}}`, ""))
}

func TestOverrideDoesWhatItSaysOrIsRefused(t *testing.T) {
	count := withParameter("query", `"schema":{"type":"integer"}`)
	text := withParameter("query", `"schema":{"type":"string"}`)
	closed := withField(`{"properties":{"role":{"type":"string"},"n":{"type":"integer"}}}`)
	open := withField(`{"properties":{"role":{"type":"string"}},"additionalProperties":true,"example":{"role":"a"}}`)
	for _, test := range []struct{ name, override, paths, arguments, says string }{
		{"a default", `{"default":20}`, count, `{}`, "/t?p=20"},
		{"a value in place of the default", `{"default":20}`, count, `{"p":5}`, "/t?p=5"},
		{"a default that is no value", `{"default":"many"}`, count, `{}`, "its default takes a whole number"},
		{"a bound on text", `{"maximum":50}`, text, `{}`, "maximum is for the type number, not string"},
		{"a bound that is no number", `{"maxLength":"n/a"}`, text, `{}`, "maxLength takes a JSON number"},
		{"an enum that is no list", `{"enum":"a"}`, text, `{}`, "enum takes a list"},
		{"a pattern that Go lacks", `{"pattern":"^(?!a)"}`, text, `{}`, "pattern: error parsing"},
		{"a rule that nobody checks", `{"not":{"const":"a"}}`, text, `{}`, "not is not checked here"},
		{"a mistyped inner keyword", `{"properties":{"n":{"maximun":5}}}`, closed, `{}`, "did you mean maximum?"},
		{"a mistyped field", `{"properties":{"rol":false}}`, closed, `{}`, `there is no field "rol"`},
		{"a field's type", `{"properties":{"n":{"type":"string"}}}`, closed, `{}`, "give the whole argument's type"},
		{"a field taken away", `{"properties":{"role":false}}`, closed, `{"p":{"role":"a"}}`, "is unknown"},
		{"also from an open object", `{"properties":{"role":false}}`, open, `{"p":{"Role":"a"}}`, "no field role"},
		{"which takes the others", `{"properties":{"role":false}}`, open, `{"p":{"a":1}}`, `/t {"p":{"a":1}}`},
	} {
		t.Run(test.name, func(t *testing.T) {
			change := operationOverride{Arguments: map[string]rawJSON{"p": mustParse(test.override)}}
			contains(t, requestFor(test.paths, test.arguments, change), test.says)
		})
	}
}

func TestAccounts(t *testing.T) {
	play(t, func(r *rig) {
		r.on("GET /control", always, answering(200, `{}`))
		signIn := func(person string, claims jwt.MapClaims) {
			claims["https://claims.example/plan"] = "pro"
			r.as(person, claims)
		}
		actsFor := func(arguments, want string) {
			r.Helper()
			r.ok("list_routes", arguments)
			equal(t, "account", fmt.Sprint(r.last("GET /control").header.Values("X-Active-Account")), "["+want+"]")
		}
		contains(t, r.as("manager").listed(), "!routes")
		signIn("reader", jwt.MapClaims{})
		contains(t, r.listed(), "!routes")
		signIn("manager", jwt.MapClaims{"teams": []string{"red"}})
		contains(t, r.listed(), " list_routes control_delete_routes_name ", "!put_route")
		actsFor(`{}`, "red")
		equal(t, "token", holder(r.last("GET /control")), fakelfx.ServerSubject+" for "+fakelfx.LensAudience)

		signIn("manager", jwt.MapClaims{"teams": "red", "scope": "manage:all team:blue:admin other:green:x"})
		r.ok("get_my_profile", `{}`, `"accounts":{"control":["red","blue"]}`)
		actsFor(`{"account":"blue"}`, "blue")
		r.url = rigURL + "?account=blue"
		actsFor(`{}`, "blue")
		actsFor(`{"account":"red"}`, "red")
		contains(t, r.confirming("control_delete_routes_name", `{"name":"old"}`, nil, "").body,
			"Delete /routes/old in control blue?")

		r.forget()
		r.url = rigURL + "?account=green"
		r.fails("list_routes", `{}`, `do not hold the account "green" (yours: red, blue)`)
		r.url = rigURL
		r.fails("list_routes", `{"account":"Blue"}`, `do not hold the account "Blue"`)
		r.fails("list_routes", `{}`, "account is required (yours: red, blue)")
		r.fails("list_routes", `{"X_Active_Account":"green"}`, "unknown")
		signIn("manager", jwt.MapClaims{})
		r.fails("list_routes", `{}`, "you hold none")
		signIn("manager", jwt.MapClaims{"teams": false})
		r.fails("list_routes", `{}`, "you hold none")
		signIn("manager", jwt.MapClaims{"teams": []any{true, nil, 7}})
		r.fails("list_routes", `{"account":"true"}`, "(yours: 7)")
		signIn("manager", jwt.MapClaims{"teams": "Acme Labs"})
		r.fails("list_routes", `{"account":"Acme"}`, "yours: Acme Labs")
		signIn("manager", jwt.MapClaims{"teams": "red "})
		r.fails("list_routes", `{}`, "no space at either end")
		signIn("staff", jwt.MapClaims{})
		r.fails("list_routes", `{"account":"a\nb"}`, "plain ASCII")
		r.wantSent("", 0)
		actsFor(`{"account":"green"}`, "green")
	}, samplePolicy(t, "confirm_writes=true")...)
}

func TestAdminPortShowsTools(t *testing.T) {
	play(t, func(r *rig) {
		admin := func(method, path string) string {
			recorder := httptest.NewRecorder()
			r.server.adminRoutes().ServeHTTP(recorder, httptest.NewRequest(method, path, nil))
			return fmt.Sprint(recorder.Code, " ", recorder.Body)
		}
		contains(t, admin("GET", "/tools"), "200 ", `"name":"search_projects","area":"projects","on":true`,
			`{"name":"x_get","area":"x","on":true,"needs":["read:all","paid"],"service":"x","route":"GET /notes/{id}"}`,
			`"name":"x_delete","area":"x","on":false,"reason":"switched off by the server's policy`,
			`"left_out":["service x: operation files is left out: it answers with neither JSON nor text"]`,
			"!inputSchema")
		equal(t, "with a final slash", admin("GET", "/tools/"), admin("GET", "/tools"))
		contains(t, admin("GET", "/tools/x_get"), "200 ", `"route":"GET /notes/{id}"`, `"required":["id"]`)
		contains(t, admin("GET", "/tools/x_gett"), "404 ", "the nearest is x_get")
		contains(t, admin("DELETE", "/tools/x_get"), "405 ")
		equal(t, "on the public port", r.get("/tools").status, 404)

		contains(t, r.listed(), " x_list ", "!x_delete", "!x_export")
		r.fails("x_delete", `{"id":"7"}`, "switched off")
		r.wantSent("DELETE", 0)
	}, describedPolicy(t, notes, `"disabled":["DELETE *","exp*"]`, `"tool_rules":[{"tools":["x_get"],"needs":"paid"}]`))
}

func TestCheckOfAnAddedService(t *testing.T) {
	const paths = `"/a":{"get":{"operationId":"op"}}`
	withKeys := func(keys string) []string { return []string{"tools=x", describedPolicy(t, paths, keys, "")} }
	const ownEndpoint = `"token_endpoint":"$PLATFORM/nowhere"`
	refusesTheForm := answeringAt("POST /nowhere", 400, `{"error":"invalid_scope"}`)
	for name, test := range map[string]checkCase{
		"a description in YAML": {fails: "policy", says: []string{bundleOpenAPI},
			settings: withKeys(`"openapi":` + string(quote(writeFile(t, "api.yaml", "openapi: 3.0.3"))))},
		"a mistyped operation": {settings: withKeys(`"operations":["po"]`), fails: "policy",
			says: []string{"the nearest is op"}},
		"the form for its own endpoint": {settings: withKeys(ownEndpoint), script: refusesTheForm,
			fails: "grant for", says: []string{"the client_credentials_params of x in the policy"}},
		"that form, if it has no exchange": {
			settings: withKeys(ownEndpoint + `,"tokens":"client_credentials","capability":"staff"`),
			script:   refusesTheForm, fails: "grant for", says: []string{"the token_params of x in the policy"}},
	} {
		t.Run(name, test.run)
	}
}

func TestADescriptionLoadsOrSaysHowToConvertIt(t *testing.T) {
	for text, says := range map[string]string{
		`{"openapi":"3.0.3"}`:                           "<nil>",
		`{"openapi":"3.2.0"}`:                           "<nil>",
		`{"openapi":"3.10.0"}`:                          "does not say",
		`{"swagger":"2.0"}`:                             convertSwagger,
		"# Depot\r\nswagger: '2.0'\r\n":                 convertSwagger,
		"openapi: 3.1.0\ninfo:\n  swagger: no\n":        bundleOpenAPI,
		`{"openapi":"3.1.0","paths":{"$ref":"a.json"}}`: bundleOpenAPI,
	} {
		_, err := readOpenAPI(watchedFiles{}, writeFile(t, "api", text))
		contains(t, fmt.Sprint(err), says)
	}
	contains(t, bundlingAdvice("Kim's api.yaml"),
		` bundle 'Kim'\''s api.yaml' -o 'Kim'\''s api.bundled.json'`)
}

func TestMissingBasePath(t *testing.T) {
	for servers, want := range map[string]string{
		``:                                   "",
		`{"url":"/"}`:                        "",
		`{"url":"https://a.example"}`:        "",
		`{"url":"https://a.example/depot/"}`: "",
		`{"url":"/v2"},{"url":"/depot"}`:     "",
		`{"url":"/depot/v2"}`:                "/depot/v2",
		`{"url":"https://{host}/{v}","variables":{"host":{"default":"a.example"},"v":{"default":"v2"}}}`: "/v2",
	} {
		document := newOpenAPI(mustParse(`{"servers":[` + servers + `]}`))
		equal(t, servers, document.missingBasePath("https://b.example/depot"), want)
	}
}

func TestAMissingBasePathIsNamed(t *testing.T) {
	description := writeFile(t, "api.json",
		`{"openapi":"3.2.0","servers":[{"url":"/depot/v2"}],"paths":{"/a":{"get":{"operationId":"op"}}}}`)
	play(t, func(r *rig) {
		contains(t, strings.Join(r.server.loadedPolicy.Load().file.warnings, "\n"), "base path /depot/v2")
		r.on("GET /x", always, answering(404, ""))
		r.fails("x_op", `{}`, "add /depot/v2 to the service's url")
	}, describedPolicy(t, "", `"openapi":`+string(quote(description)), ""))
}

func TestOpenAPI32(t *testing.T) {
	const filter = `{"schema":{"properties":{"tag":{"items":{"type":"string"}},"n":{"type":"integer"}}}}`
	search := `"/t":{"query":{"operationId":"op","requestBody":{"content":{"application/json":` + filter + `}}}}`
	wantRequest(t, "QUERY", search, `{}`, "/t {}")
	op, tool, _ := convertOperation(search, operationOverride{})
	equal(t, "QUERY needs", fmt.Sprint(tool.access), "[read:all]")
	equal(t, "QUERY writes", must(op.buildRequest(nil)).writes(), false)

	wholeQuery := func(media string) string {
		return withParameter("querystring", `"content":{"`+media+`":`+filter+`}`)
	}
	wantRequest(t, "the query as a form", wholeQuery(mediaForm), `{"p":{"tag":["a","b"],"n":1}}`, "/t?tag=a&tag=b&n=1")
	wantRequest(t, "the query as JSON", wholeQuery(mediaJSON), `{}`, `!is in "querystring"`)
	wantRequest(t, "another method", `"/t":{"additionalOperations":{"LINK":{"operationId":"op"}}}`, `{}`,
		"!its method is not one that tools use")
	contains(t, definitionsOf(mustParse(`{"paths":{`+withParameter("query", `"examples":{"a":{"dataValue":"b7"}}`)+`}}`)),
		"Example: b7")
}

// wholeOperation has most of what an operation can have, and the security schemes and schemas that it leads to.
const wholeOperation = `{"security":[{"key":[]}],"paths":{"/crates/{id}":{
	"parameters":[{"name":"id","in":"path","schema":{"type":"string"}}],
	"patch":{"operationId":"op","parameters":[
		{"name":"label","in":"query","required":true,"schema":{"type":"string","enum":["a","b"]},
			"examples":{"one":{"summary":"s"}}},
		{"name":"filter","in":"query","content":{"application/json":{"schema":{"type":"object"}}}}],
	"requestBody":{"content":{"multipart/form-data":{"schema":{"$ref":"#/components/schemas/Crate"},
		"encoding":{"size":{"contentType":"text/plain","headers":{"X-Unit":{"schema":{"type":"string"}}}}}}}},
	"responses":{"200":{"headers":{"X-Next":{"schema":{"type":"string"}}},
		"content":{"application/json":{"schema":{"type":"array","items":{"type":"string"}}}}},
		"default":{"description":"d"}}}}},
	"components":{"securitySchemes":{"key":{"type":"apiKey","in":"query","name":"key"}},"schemas":{
		"Crate":{"required":["size"],"allOf":[{"title":"t"}],"not":{"title":"t"},"if":{"title":"t"},
			"then":{"title":"t"},"dependentSchemas":{"size":{"title":"t"}},"propertyNames":{"title":"t"},
			"discriminator":{"propertyName":"kind","mapping":{"box":"Box"}},
			"properties":{"size":{"type":"integer"},"default":{"type":"string"},
				"mixed":{"oneOf":[{"type":"integer"},{"type":"string"}]},
				"deep":{"type":"object","patternProperties":{"^a":{"title":"t"}},
					"additionalProperties":{"items":{"items":{"items":{"items":{"items":{"title":"t"}}}}}}}}},
		"Box":{"properties":{"lid":{"type":"boolean"}}},
		"Cask":{"allOf":[{"$ref":"#/components/schemas/Crate"},{"properties":{"tap":{"type":"boolean"}}}]}}}}`

// eachReplacement yields the document once for each object or list in it, with that one replaced.
func eachReplacement(node rawJSON, at string, replacement rawJSON, yield func(at string, old, changed rawJSON)) {
	for key, child := range keyedChildren(node) {
		withChild := func(changed rawJSON) rawJSON {
			if node.kind() == kindObject {
				return node.with(key, changed)
			}
			entries := slices.Collect(node.elements())
			entries[must(strconv.Atoi(key))] = changed
			return arrayOf(entries...)
		}
		if isCollection(child) {
			yield(at+"/"+key, child, withChild(replacement))
			eachReplacement(child, at+"/"+key, replacement, func(at string, old, changed rawJSON) {
				yield(at, old, withChild(changed))
			})
		}
	}
}

// keyedChildren yields an object's members by name, or a list's entries by position.
func keyedChildren(value rawJSON) iter.Seq2[string, rawJSON] {
	if value.kind() == kindObject {
		return value.members()
	}
	return func(yield func(string, rawJSON) bool) {
		for i, entry := range slices.Collect(value.elements()) {
			if !yield(strconv.Itoa(i), entry) {
				return
			}
		}
	}
}

// definitionsOf is the tools of a description, with ! and the reason for each operation that is left out.
func definitionsOf(root rawJSON) (all string) {
	document := newOpenAPI(root)
	for _, op := range listOperations(document, "x") {
		if tool, err := op.tool(document, serviceSpec{}, operationOverride{}); err != nil {
			all += "!" + err.Error()
		} else {
			all += string(tool.define())
		}
	}
	return all
}

func TestAReferenceAnywhereIsFollowedOrLeavesTheOperationOut(t *testing.T) {
	whole := mustParse(wholeOperation)
	want := definitionsOf(whole)
	contains(t, want, `"required":["label","id","size"]`, `"lid"`, `"tap"`)
	// Nothing in the operation points at Cask, so nothing shows that it belongs there.
	isOutside := lazyMatcher(`^/paths$|^/components/schemas/Cask(/allOf(/0)?)?$`)
	for _, ref := range []string{"other.json#/a", "https://files.example/a.json", "#/absent", "#/moved", "#"} {
		eachReplacement(whole, "", objectOf("$ref", quote(ref)), func(at string, old, changed rawJSON) {
			got := definitionsOf(changed.with("moved", old))
			isFollowed := ref == "#/moved" && got == want
			// A rule that the service checks is quoted as it is written, so its reference shows.
			isQuoted := ref == "#/moved" && strings.Contains(got, ref)
			if !isOutside(at) && !isFollowed && !isQuoted && !strings.HasPrefix(got, "!") {
				t.Errorf("with %s at %s, the tool is %s", ref, at, got)
			}
		})
	}
}

func TestReferences(t *testing.T) {
	const label = `{"operationId":"op","parameters":[{"name":"label","in":"query","required":true}]}`
	const page = `{"name":"page","in":"query","required":true}`
	withSchema := func(schema string) string { return `{"paths":{` + withField(schema) + `}}` }
	for name, test := range map[string]struct{ description, says string }{
		"an operation in this file": {`{"paths":{"/a":{"delete":{"$ref":"#/op"}}},"op":` + label + `}`,
			`"required":["label"]`},
		"an operation in another": {`{"paths":{"/a":{"delete":{"$ref":"op.json"}}}}`, `"op.json" is in another file`},
		"no operation at all":     {`{"paths":{"/a":{"delete":"op.json"}}}`, "not described by a JSON object"},
		"the file's own URI": {`{"$self":"https://a.example/api","op":` + label +
			`,"paths":{"/a":{"delete":{"$ref":"https://a.example/api#/op"}}}}`, `"required":["label"]`},
		"parameters beside one": {`{"paths":{"/a":{"delete":{"$ref":"#/op","parameters":[` + page + `]}}},"op":` +
			label + `}`, `"required":["page","label"]`},
		"the same parameter beside one": {`{"paths":{"/a":{"$ref":"#/item","parameters":[` + page + `]}},
			"item":{"get":{},"parameters":[{"name":"page","in":"query"}]}}`, `"required":["page"]`},
		"parameters by name": {`{"paths":{"/a":{"delete":{"parameters":{"page":` + page + `}}}}}`, "as a list"},
		"a schema in place of a body": {`{"paths":{"/a":{"delete":{"requestBody":{"$ref":"#/filter"}}}},
			"filter":{"properties":{"label":{}}}}`, "not under content"},
		"a section in another file": {`{"components":{"schemas":{"$ref":"index.json"}},"paths":{` +
			withField(`{"$ref":"#/components/schemas/Cat"}`) + `}}`, `"index.json" is in another file`},
		"a loop":        {`{"paths":{"/a":{"get":{"$ref":"#/p"}}},"p":{"$ref":"#/p"}}`, "only to further references"},
		"a dynamic one": {withSchema(`{"$dynamicRef":"#node"}`), "$dynamicRef"},
		"a mapping to a file": {withSchema(`{"discriminator":{"mapping":{"a":"cat.yaml"}}}`),
			`"cat.yaml" is in another file`},
		"a default mapping": {withSchema(`{"discriminator":{"defaultMapping":"Cat"}}`), "is not in this file"},
		"a scheme by its URI": {`{"paths":{"/a":{"get":{"security":[{"keys.json#/key":[]}]}}}}`,
			"is in another file"},
		"a scheme that is not declared": {`{"paths":{"/a":{"get":{"security":[{"API key":[]}]}}}}`, "x_get_a"},
		"data that looks like one": {withSchema(`{"example":{"$ref":"a"},"enum":[{"$ref":"a"}],"x-b":{"$ref":"a"},
			"properties":{"$ref":{"type":"string"}}}`), "x_op"},
		"a cycle that passed before the fault was seen": {`{"paths":{
			"/a":{"get":{"responses":{"200":{"$ref":"#/a"}}}},"/b":{"get":{"responses":{"200":{"$ref":"#/b"}}}}},
			"a":{"allOf":[{"$ref":"#/b"},{"$ref":"far.json"}]},"b":{"items":{"$ref":"#/a"}}}`, "!x_get"},
	} {
		t.Run(name, func(t *testing.T) { contains(t, definitionsOf(mustParse(test.description)), test.says) })
	}
}

func TestWhatIsLeftOutIsNotCalledUnknown(t *testing.T) {
	const paths = `"/a":{"get":{"operationId":"list","parameters":[{"$ref":"p.json"}]},"delete":{"$ref":"drop.json"}}`
	const cause = `operation list is left out: "p.json" is in another file`
	for _, test := range []struct{ tools, keys, says string }{
		{"x", "", cause},
		{"X-List", "", cause},
		{"all", `"disabled":["drop"]`, "may be among those in other files); use the file that this command writes"},
		{"all", `"overrides":{"drop":{}}`, bundleOpenAPI},
	} {
		synctest.Test(t, func(t *testing.T) {
			_, err := newRig(t).build("tools="+test.tools, describedPolicy(t, paths, test.keys, ""))
			contains(t, fmt.Sprint(err), test.says)
		})
	}
}

func TestDeclarationsAreSaidInWords(t *testing.T) {
	for paths, says := range map[string][]string{
		withParameter("query",
			`"example":"202603","deprecated":true,"schema":{"type":"string","pattern":"^[0-9]{6}$"}`): {
			"Deprecated. Matching ^[0-9]{6}$. Example: 202603", `!"pattern"`},
		withParameter("query", `"examples":{"one":{"value":[1]}},"schema":{"type":"array","maxItems":3}`): {
			"At most 3 entries. Example: [1]"},
		withField(`{"type":"integer","minimum":-9223372036854775808,"default":5}`): {
			"At least -9223372036854775808. Default: 5", `!"minimum"`, `!"default"`},
		withField(`{"type":"string","format":"uri","minimum":1}`):                    {"URL", `!"format"`, "!minimum"},
		withField(`{"type":"string","format":"byte"}`):                               {"Format: base64"},
		withField(`{"type":["boolean","integer"]}`):                                  {"Takes boolean or integer"},
		withField(`{"type":"string","not":{"const":"root"}}`):                        {`not: {\"const\":\"root\"}`},
		withBody(mediaJSON, `{"oneOf":[{"required":["a","b"]},{"required":["c"]}]}`): {"Needs a and b, or c"},
		withField(`{"properties":{"next":
			{"$ref":"#/paths/~1t/patch/requestBody/content/application~1json/schema"}}}`): {
			"Its fields are p"},
		withField(`{"type":"string","pattern":"^a","example":"b"}`): {"Matching ^a", "!Example"},
		withField(`{"$ref":"#/components/schemas/Pet"}`):            {"kind is one of fish, Cat"},
		withKeys(`"summary":"Old","deprecated":true`):               {"Old (Deprecated)"},
	} {
		_, tool, _ := convertOperation(paths, operationOverride{})
		contains(t, string(tool.define()), says...)
		checkDefinitions(t, arrayOf(tool.define()))
	}
}

func TestAChangedNameIsGivenInTheDescription(t *testing.T) {
	const id = "read_crate_labels_crates__crate_id__labels_get"
	contains(t, definitionsOf(mustParse(`{"paths":{"/a":{"get":{"operationId":"`+id+`","summary":"Labels","parameters":[
		{"name":"Packed","in":"query"},{"name":"Packed<","in":"query"},{"name":"Packed>","in":"query"}]}}}}`)),
		`"Labels (The service's name for it: `+id+`, GET /a)"`, `"Packed":{"type":"string"}`,
		`"query_Packed":{"type":"string","description":"The service's name for it: Packed<"}`,
		`"query_Packed_2":{"type":"string","description":"The service's name for it: Packed>"}`)
}

func BenchmarkAddedArgumentShapes(b *testing.B) {
	schema := `{"properties":{"text":{"type":"string","pattern":"^(a|b)*$"},"t":{"type":"string"},"any":{},
		"number":{"type":"number","multipleOf":0.1},"mixed":{"items":{"type":["boolean","integer"]}},
		"enums":{"items":{"enum":[` + repeated(`"value_#",`, 5000) + `]}},"unique":{"type":"array","uniqueItems":true},
		"numbers":{"items":{"type":"number"}},
		"dates":{"items":{"type":"string","format":"date"}},"map":{"additionalProperties":{"type":"string"}},
		"records":{"items":{"properties":{` + repeated(`"f#":{},`, 150) + `}}}}}`
	tools := map[string]*tool{}
	for name, paths := range map[string]string{
		"json": withBody(mediaJSON, schema), "form": withBody(mediaForm, schema),
		"query": withParameter("query", `"schema":{"type":"object"}`),
		"deep":  withParameter("query", `"style":"deepObject","schema":{"type":"object"}`),
		"path":  withParameter("path", `"schema":{}`),
	} {
		_, tools[name], _ = convertOperation(paths, operationOverride{})
	}
	benchmarkShapes(b, []argumentShape{
		{"pattern", "json", `{"text":"…"}`, "ab"},
		{"clear", "json", `{"any":[` + repeated("1,", 100_000) + `],"clear":"…"}`, "t,"},
		{"number", "json", `{"number":0.…}`, "1"},
		{"mixed", "json", `{"mixed":[…]}`, `"true",`},
		{"enums", "json", `{"enums":[…]}`, `"VALUE 300",`},
		{"unique", "json", `{"unique":[…]}`, `#,`},
		{"tiniest numbers", "json", `{"numbers":[…]}`, "5e-324,"},
		{"dates", "json", `{"dates":[…]}`, `"2026-03-04",`},
		{"map", "json", `{"map":{…}}`, `"n#":1,`},
		{"records", "json", `{"records":[…]}`, `{},`},
		{"form", "form", `{"unique":[…]}`, `#,`},
		{"query", "query", `{"p":{…}}`, `"n#":1,`},
		{"deep", "deep", `{"p":{"` + strings.Repeat("n", 10_000) + `":[…]}}`, `1,`},
		{"path", "path", `{"p":"…"}`, `%41;`},
	}, func(name string, given rawJSON) {
		if converted, err := convertArguments(tools[name].args, given); err == nil {
			_ = tools[name].check(converted)
		}
	})
}

func TestOtherCredentialsAreNoticed(t *testing.T) {
	const schemes = `"components":{"securitySchemes":{"basic":{"type":"http","scheme":"basic"},` +
		`"oauth":{"type":"oauth2"}}}`
	for ways, takesBearer := range map[string]bool{
		`[]`: true, `[{"basic":[]},{}]`: true, `[{"basic":[]},{"oauth":[]}]`: true,
		`[{"basic":[]}]`: false, `[{"basic":[],"oauth":[]}]`: false,
	} {
		document := newOpenAPI(mustParse(`{"security":` + ways + `,` + schemes + `}`))
		equal(t, ways, document.takesBearer(&apiOperation{}), takesBearer)
	}
}

func TestWhichHeadersNoArgumentMaySet(t *testing.T) {
	for header, isReserved := range map[string]bool{
		"Authorization": true, "Cookie": true, "X-API-Key": true, "Client-Secret": true, "X-Auth-Token": true,
		"Connection": true, "Transfer-Encoding": true, "Proxy-Authorization": true,
		"X-Forwarded-For": true, "X-Real-IP": true, "Sec-Fetch-Site": true, "Traceparent": true,
		"Accept-Encoding": true, "Content-Length": true,
		"Host": true, "X-Original-URL": true, "X-Rewrite-URL": true, "X-HTTP-Method-Override": true,
		"Accept-Language": false, "If-Match": false, "Idempotency-Key": false, "X-Team": false,
	} {
		equal(t, header, isReservedHeader(header), isReserved)
	}
}

// recorded is a HAR entry as a browser writes it, with a credential in every place that can hold one.
func recorded(method, address, body string, status int, answer string) rawJSON {
	if strings.HasPrefix(address, "/") {
		address = "https://private:private@api.example" + address
	}
	request := mustParse(`{"headers":[{"name":"X-Private","value":"private"}],
		"cookies":[{"name":"private","value":"private"}]}`)
	request = request.with("method", quote(method)).with("url", quote(address))
	if body != "" {
		media := map[bool]string{true: mediaJSON, false: mediaForm}[json.Valid([]byte(body))]
		request = request.with("postData",
			objectOf("mimeType", quote(media+"; charset=UTF-8")).with("text", quote(body)))
	}
	content := rawJSON(`{"mimeType":"application/json","encoding":"base64"}`)
	content = content.with("text", quote(base64.StdEncoding.EncodeToString([]byte(answer))))
	return objectOf("request", request).with("response", objectOf("status", encode(status)).with("content", content))
}

func archive(entries ...rawJSON) string {
	return string(objectOf("log", objectOf("entries", arrayOf(entries...))))
}

func sampleArchive() string {
	return archive(
		recorded("GET", "/v1/members?limit=5&tag=private&tag=b&access_token=private", "", 200,
			`[{"id":41,"slug":"privateco"}]`),
		recorded("GET", "/v1/members?limit=7&active=true&private1234567", "", 200, `[]`),
		recorded("GET", "/v1/members/41", "", 200, `{"id":41,"seats":{"private@people.example":1}}`),
		recorded("GET", "/v1/members/42", "", 304, ``),
		recorded("GET", "/v1/members/search?q=private", "", 200, `{"privateco":2}`),
		recorded("POST", "/v1/members", `{"name":"private","fee":1,"since":"2026-03-04","note":null}`, 201, `{}`),
		recorded("POST", "/v1/members", `{"name":"private","fee":1.5,"note":"private"}`, 201, `{}`),
		recorded("PATCH", "/v1/members/41", `{"name":"private"}`, 200, `{}`),
		recorded("DELETE", "/v1/members/41/contacts/private-person", "", 204, ``),
		recorded("GET", "/v1/discord/privateone/roles", "", 200, `[]`),
		recorded("GET", "/v1/discord/privatetwo/roles", "", 200, `[]`),
		recorded("POST", "/v1/email/privateone/send", "to=private&copies=2", 200, `{}`),
		recorded("GET", "/v1/private-missing", "", 404, `{}`),
		recorded("OPTIONS", "/v1/private-preflight", "", 204, ``),
		recorded("POST", "https://private-tracker.example/collect", `{"private":1}`, 200, `{}`),
		mustParse(`{"request":{"method":"GET","url":"https://api.example/private.png"},
			"response":{"status":200,"content":{"mimeType":"image/png"}}}`),
		mustParse(`{"request":{"method":"GET","url":"data:,private"},"response":{"status":"blocked"}}`),
	)
}

func learnFrom(t *testing.T, har string) (string, error) {
	return runProgram(t.Context(), "", nil, "-learn", writeFile(t, "traffic.har", har))
}

func TestLearnDescribesRecordedTraffic(t *testing.T) {
	printed := must(learnFrom(t, sampleArchive()))
	contains(t, strings.ToLower(printed), "!private", "!41", "!2026", "!access_token", "1 other origins")
	paths := mustParse(printed).get("paths")
	equal(t, "paths", strings.Join(memberNames(paths), " "), "/v1/discord/{id}/roles /v1/email/{id}/send /v1/members "+
		"/v1/members/search /v1/members/{member_id} /v1/members/{member_id}/contacts/{contact_id}")
	contains(t, string(paths.get("/v1/members", "get")),
		`{"name":"limit","in":"query","required":true,"schema":{"type":"integer"}}`,
		`{"name":"tag","in":"query","required":false,"schema":{"type":"array","items":{"type":"string"}}}`,
		`{"name":"active","in":"query","required":false,"schema":{"type":"boolean"}}`)
	equal(t, "a body", string(paths.get("/v1/members", "post", "requestBody", "content", mediaJSON, "schema")),
		`{"type":"object","properties":{"name":{"type":"string"},"fee":{"type":"number"},`+
			`"since":{"type":"string","format":"date"},`+
			`"note":{"type":["null","string"]}},"required":["name","fee","note"]}`)
	contains(t, string(paths.get("/v1/members/{member_id}", "patch", "requestBody", "content")), `"name"`, "!required")
	contains(t, string(paths.get("/v1/members/{member_id}", "get")), `"seats":{"type":"object","additionalProperties":`)

	for form, saved := range savedForms(sampleArchive()) {
		equal(t, form, must(learnFrom(t, saved)), printed)
	}
	play(t, func(r *rig) {
		r.on("POST /x", always, answering(200, `{}`))
		r.ok("x_post_email_send", `{"id":"orbit","to":"a b","copies":"3"}`)
		equal(t, "a learned form", r.last("POST /x/v1/email/orbit/send").body, "copies=3&to=a%20b")
		contains(t, r.listed(), " x_get_members ", " x_create_members ", " x_get_member ", " x_delete_member_contact ")
	}, describedPolicy(t, "", `"openapi":`+string(quote(writeFile(t, "learned.json", printed))), ""))
}

func learnedPaths(entries ...rawJSON) string {
	return string(must(learnOpenAPI([]byte(archive(entries...)))).get("paths"))
}

func TestLearnKeepsNoValueThatLooksLikeAName(t *testing.T) {
	get := func(address, answer string) rawJSON { return recorded("GET", address, "", 200, answer) }
	post := func(body, answer string) rawJSON { return recorded("POST", "/v1/votes", body, 200, answer) }
	inTeam := get("/v1/chat/zed/info", `{}`)
	carrying := func(part, name string) rawJSON {
		return inTeam.withPath([]string{"request", part}, mustParse(`[{"name":"`+name+`","value":"zed"}]`))
	}
	for name, entries := range map[string][]rawJSON{
		"keys of an answer":           {get("/v1/votes", `{"zed":1,"kim":2}`)},
		"keys beside a usual field":   {post(`{"total":3,"zed":1,"kim@people.example":2}`, `{}`)},
		"a key that is a value too":   {post(`{"zed":1}`, `{"winner":"Zed"}`)},
		"a key with a prefix":         {post(`{"user:zed":1}`, `{"winner":"zed"}`)},
		"a host as a key":             {post(`{"zed.example":1}`, `{}`)},
		"a token as a key":            {post(`{"zedXwQvKpLm":1}`, `{}`)},
		"a segment after a singular":  {get("/v1/user/zed", `{}`)},
		"a segment that is a value":   {get("/v1/chat/zed", `{"title":"Zed"}`)},
		"a slug that looks plural":    {get("/zed-labs/notes", `{"slug":"zed-labs"}`)},
		"a segment in a form":         {recorded("POST", "/v1/chat/zed", "to=zed", 200, `{}`)},
		"a segment in a header":       {carrying("headers", "X-Team")},
		"a segment in a cookie":       {carrying("cookies", "team")},
		"a segment from another host": {inTeam, inTeam, get("https://id.example/me", `{"nickname":"zed"}`)},
		"a query with no name":        {get("/v1/votes?zed", `{}`)},
		"a value in a query's name":   {get("/v1/votes?role[zed]=a&user=zed", `{}`)},
	} {
		t.Run(name, func(t *testing.T) { contains(t, strings.ToLower(learnedPaths(entries...)), "operationid", "!zed") })
	}
}

func TestLearnTakesKeysWithLikeValuesForData(t *testing.T) {
	const byPerson = `{"roles":{"kim":{"since":1},"lee":{"since":2},"ola":{"since":3}}}`
	paths := learnedPaths(recorded("PUT", "https://notes.example/api/settings", byPerson, 200, `{}`))
	contains(t, paths, `"roles"`, `"since"`, "!kim", "!lee", "!ola")
}

func TestLearnKeepsWhatACallNeeds(t *testing.T) {
	post := func(address, body string) rawJSON { return recorded("POST", address, body, 200, `{}`) }
	beacon := post("https://stats.example/collect", `{}`)
	for _, test := range []struct {
		name    string
		entries []rawJSON
		says    string
	}{
		{"a format", []rawJSON{post("/notes/7.json", `{}`)}, `"/notes/{note_id}.json"`},
		{"a custom method", []rawJSON{post("/notes/7:archive", `{}`)}, `"/notes/{note_id}:archive"`},
		{"an action that is a value too", []rawJSON{post("/notes/7/pin", `{"action":"pin"}`)}, `/{note_id}/pin"`},
		{"a field that is sorted by", []rawJSON{post("/notes?sort_key=due", `{"due":1}`)}, `"properties":{"due":`},
		{"fields beside an odd key", []rawJSON{post("/notes", `{"title":"a","due":1,"line_1":"b"}`)}, `"due":`},
		{"an answer's wrapper", []rawJSON{recorded("GET", "/a", "", 200, `{"notes":[]}`)}, `"properties":{"notes":`},
		{"a body that was too large to save",
			[]rawJSON{post("/notes", "").withPath([]string{"request", "bodySize"}, encode(900_000))}, `"requestBody"`},
		{"no body where an empty one is saved", []rawJSON{post("/notes", "").withPath([]string{"request", "postData"},
			mustParse(`{"mimeType":"","params":[],"text":""}`))}, "!requestBody"},
		{"the service, not a busier tracker",
			[]rawJSON{beacon, beacon, beacon, post("/notes", `{}`), post("/tags", `{}`)}, `"/notes"`},
	} {
		t.Run(test.name, func(t *testing.T) { contains(t, learnedPaths(test.entries...), test.says) })
	}
}

func TestLearnSaysWhatIsWrong(t *testing.T) {
	for har, says := range map[string]string{
		``:                           "not JSON",
		`{"log":{"entries":[private`: "not JSON from byte 20 on",
		`{"openapi":"3.1.0"}`:        "no log.entries",
		archive(recorded("GET", "/a", "", 500, `{}`)): "no successful call",
	} {
		_, err := learnFrom(t, har)
		contains(t, fmt.Sprint(err), says, "traffic.har")
	}
	_, err := learnOpenAPI(make([]byte, maxHARBytes+1))
	contains(t, fmt.Sprint(err), "over 128 MiB")
}

// FuzzLearn checks that whatever is learned is a description whose tools every client takes, and that
// a value stays out of it wherever the recording has it.
func FuzzLearn(f *testing.F) {
	f.Add(sampleArchive(), "/a/$/b?c=$&$", `{"a":[{"$":"$"},null,1]}`)
	f.Add(`{"log":{"entries":[null,{}]}}`, "/{$}//%2F/?%ff=$", `a=$&a[]=1&$=2`)
	f.Fuzz(func(t *testing.T, har, path, body string) {
		const value = "q7x9z42@k"
		fill := strings.NewReplacer("$", value).Replace
		for _, text := range []string{har, archive(recorded("POST", "/"+fill(path), fill(body), 200, fill(body)))} {
			learned, err := learnOpenAPI([]byte(text))
			if err != nil {
				continue
			}
			contains(t, string(must(parseJSON(learned)).get("paths")), "!"+value)
			_, isRepeated := learned.repeatedName()
			equal(t, "a name twice", isRepeated, false)
			document := newOpenAPI(learned)
			for _, op := range listOperations(document, "x") {
				if tool, err := op.tool(document, serviceSpec{}, operationOverride{}); err == nil {
					checkDefinitions(t, arrayOf(tool.define()))
				}
			}
		}
	})
}

func TestAPolicysOwnToolKeepsANameThatWeTookLater(t *testing.T) {
	policy := describedPolicy(t, `"/people":{"get":{"operationId":"people","summary":"Our own people"}}`,
		`"name":"votes","overrides":{"people":{"name":"get_person"}}`, "")
	play(t, func(r *rig) {
		equal(t, "tools", r.listed(), " get_my_profile get_person ")
		contains(t, string(r.rpc("tools/list", "{}").result()), "Our own people")
	}, policy, "tools=votes")
}
