//go:build !nodemo && !minimal

package main

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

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
		catalog := r.server.rules.Load().catalog
		arguments := func(name string) string {
			return fmt.Sprint(objectArg("", "", catalog.byName[name].args...).fieldNames())
		}
		equal(t, "parameters", arguments("control_list_routes"), "[v tag ids offset X-Note X_Active_Account]")
		equal(t, "body", arguments("control_put_route"), "[name body_name script weight fallback setting target clear]")
		contains(t, string(catalog.byName["control_put_route"].define()), `"required":["name","body_name"]`,
			`"weight":{"type":"number","maximum":1}`,
			`"fallback":{"type":"object","properties":{}}`, `"enum":["web","queue"]`, `"required":["kind"]`,
			`"destructiveHint":true`,
			`"enum":["script","weight","fallback","setting","target"]`)
		var report strings.Builder
		_ = r.server.check(r.Context(), nil, &report)
		r.server.rules.Load().logWarnings(r.server.observer.log)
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
		equal(t, "token", holder(r.last("GET /control")), demoServer+" for "+demoLensAudience)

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
			if tool, err := op.tool(document, serviceSpec{}, override{}); err == nil {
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
			change := override{Arguments: map[string]rawJSON{"p": mustParse(test.override)}}
			contains(t, requestFor(test.paths, test.arguments, change), test.says)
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
			contains(t, strings.Join(s.rules.Load().file.warnings, "\n"), says)
		})
	}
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
			warnings := strings.Join(s.rules.Load().file.warnings, "\n")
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
		r.ok("x_export", `{}`, "withheld")
	}, describedPolicy(t, notes, "", ""))

	other := &operation{method: "GET", route: "/hosts"}
	contains(t, string(must(runOperation(other, reply{200, nil, []byte(meeting)}))),
		"654321") // It means something else there.
}

// answeringSender gives one reply to every request.
type answeringSender struct {
	sender
	reply
}

func (s answeringSender) send(context.Context, requestLog, *service, outbound) (reply, error) {
	if s.status/100 != 2 {
		return s.reply, s.failure("x")
	}
	return s.reply, nil
}

func runOperation(op *operation, answer reply) (rawJSON, error) {
	return op.run(&call{courier: &courier{sender: answeringSender{reply: answer}}, tool: &tool{service: &service{}}})
}

const pets = `"Pet":{"required":["kind"],"properties":{"kind":{"type":"string"}},
		"discriminator":{"propertyName":"kind","mapping":{"fish":"#/components/schemas/Fish"}}},
	"Fish":{"properties":{"fins":{"type":"integer"}}},
	"Cat":{"allOf":[{"$ref":"#/components/schemas/Pet"},
		{"required":["lives"],"properties":{"lives":{"type":"integer"}}}]}`

// convertOperation makes the tool of the operation whose id is op.
func convertOperation(paths string, change override) (*operation, *tool, error) {
	document := newOpenAPI(mustParse(`{"paths":{` + paths + `},"components":{"schemas":{` + pets + `}}}`))
	operations := listOperations(document, "x")
	op := operations[slices.IndexFunc(operations, func(o *operation) bool { return o.toolName == "x_op" })]
	tool, err := op.tool(document, serviceSpec{}, change)
	return op, tool, err
}

// requestFor is the request as text, or ! and the error.
func requestFor(paths, arguments string, change override) string {
	op, tool, err := convertOperation(paths, change)
	if err != nil {
		return "!left out: " + err.Error()
	}
	args, err := convertArguments(tool.args, mustParse(arguments))
	if err != nil {
		return "!" + err.Error()
	}
	out, err := op.request(args)
	if err != nil {
		return "!" + err.Error()
	}
	parts := []string{out.target}
	for _, name := range slices.Sorted(maps.Keys(out.header)) {
		if value := out.header.Get(name); name != "Content-Type" || value != mediaJSON {
			parts = append(parts, value)
		}
	}
	return strings.TrimSpace(strings.Join(append(parts, string(out.body)), " "))
}

func wantRequest(t *testing.T, name, paths, arguments, want string) {
	t.Helper()
	got := requestFor(paths, arguments, override{})
	says, isError := strings.CutPrefix(want, "!")
	if isError && strings.HasPrefix(got, "!") && strings.Contains(got, says) {
		return
	}
	equal(t, name, got, want)
}

func withKeys(keys string) string { return `"/t":{"patch":{"operationId":"op",` + keys + `}}` }

func withParameter(in, keys string) string {
	paths := withKeys(`"parameters":[{"name":"p","in":"` + in + `",` + keys + `}]`)
	if in == "path" {
		return strings.Replace(paths, "/t", "/t/{p}", 1)
	}
	return paths
}

func withBody(media, schema string) string {
	return withKeys(`"requestBody":{"content":{"` + media + `":{"schema":` + schema + `}}}`)
}

func withField(schema string) string { return withBody(mediaJSON, `{"properties":{"p":`+schema+`}}`) }

// The expected texts are those of the table of style examples in OpenAPI 3.1.1.
func TestParameterStyles(t *testing.T) {
	for _, test := range []struct {
		in, style    string
		explode      bool
		list, object string
	}{
		{"path", "simple", false, "/t/a,b", "/t/R,1,G,2"},
		{"path", "simple", true, "/t/a,b", "/t/R=1,G=2"},
		{"path", "label", false, "/t/.a,b", "/t/.R,1,G,2"},
		{"path", "label", true, "/t/.a.b", "/t/.R=1.G=2"},
		{"path", "matrix", false, "/t/;p=a,b", "/t/;p=R,1,G,2"},
		{"path", "matrix", true, "/t/;p=a;p=b", "/t/;R=1;G=2"},
		{"query", "form", false, "/t?p=a,b", "/t?p=R,1,G,2"},
		{"query", "form", true, "/t?p=a&p=b", "/t?R=1&G=2"},
		{"query", "spaceDelimited", false, "/t?p=a%20b", "/t?p=R%201%20G%202"},
		{"query", "pipeDelimited", false, "/t?p=a%7Cb", "/t?p=R%7C1%7CG%7C2"},
		{"query", "deepObject", true, "/t?p%5B0%5D=a&p%5B1%5D=b", "/t?p%5BR%5D=1&p%5BG%5D=2"},
		{"header", "simple", false, "/t a,b", "/t R,1,G,2"},
		{"header", "simple", true, "/t a,b", "/t R=1,G=2"},
	} {
		keys := fmt.Sprintf(`"style":%q,"explode":%v,"schema":`, test.style, test.explode)
		wantRequest(t, keys, withParameter(test.in, keys+`{"type":"array"}`), `{"p":["a","b"]}`, test.list)
		wantRequest(t, keys, withParameter(test.in, keys+`{"type":"object"}`), `{"p":{"R":1,"G":2}}`, test.object)
	}
}

func TestRequestsFollowTheDescription(t *testing.T) {
	query := func(keys string) string { return withParameter("query", keys) }
	const (
		list   = `"schema":{"type":"array"}`
		nested = `{"properties":{"s":{"type":"string"},"l":{"type":"array"},"n":{"type":"integer","minimum":1},` +
			`"z":{"type":["string","null"]},"b":{"type":"boolean"}}}`
		patch        = `{"type":"array","items":{"properties":{"op":{"type":"string"},"value":{}}}}`
		optionalBody = `"requestBody":{"required":false,"content":{"application/json":{"schema":` +
			`{"required":["a"],"properties":{"a":{"type":"array"},"b":{}}}}}}`
		form = `{"properties":{"s":{"type":"string"},"l":{"type":"array"},"o":{"type":"object"},` +
			`"n":{"type":"integer"}}}`
		styledForm = `"requestBody":{"content":{"` + mediaForm + `":{"schema":` + form +
			`,"encoding":{"l":{"explode":false},"o":{"style":"deepObject"}}}}}`
		flagOrCount = `{"oneOf":[{"type":"boolean"},{"type":"integer"}]}`
		int64Field  = `{"type":"integer","maximum":9223372036854775807}`
	)
	for _, test := range []struct{ name, paths, arguments, want string }{
		{"a space and a plus", query(`"schema":{}`), `{"p":"a b+c&é"}`, "/t?p=a%20b%2Bc%26%C3%A9"},
		{"the same in a path", withParameter("path", `"schema":{}`), `{"p":"a b+c/d"}`, "/t/a%20b%2Bc%2Fd"},
		{"a route that needs escaping", `"/é a/{id}":{` + takesID + `,"get":{"operationId":"op"}}`, `{"id":"a/b"}`,
			"/%C3%A9%20a/a%2Fb"},
		{"reserved characters", query(`"allowReserved":true`), `{"p":"a/b:c&d#"}`, "/t?p=a/b:c%26d%23"},
		{"a comma in an entry", query(`"explode":false,` + list), `{"p":["a,b","c"]}`, "/t?p=a%2Cb,c"},
		{"a separator in an entry", query(`"style":"pipeDelimited",` + list), `{"p":["a|b","c"]}`, `!can hold "|"`},
		{"a comma in an enum", query(`"schema":{"items":{"enum":["a,b","c"]}}`), `{"p":["a,b","c,c"]}`,
			"/t?p=a%2Cb&p=c&p=c"},
		{"JSON in a query", query(`"content":{"application/json":{}}`), `{"p":{"a":[1]}}`,
			"/t?p=%7B%22a%22%3A%5B1%5D%7D"},
		{"a member as a credential", query(`"schema":{"type":"object"}`), `{"p":{"Access_Token":"x"}}`,
			"!means something else"},
		{"a member as a parameter", query(`"schema":{"type":"object"}},{"name":"q","in":"query"`), `{"p":{"q":1}}`,
			"!means something else"},
		{"a nested member", query(`"schema":{"type":"object"}`), `{"p":{"a":{}}}`, "!cannot hold a nested object"},
		{"a required default", query(`"required":true,"schema":{"default":"2026"}`), `{}`, "/t?p=2026"},
		{"an optional default", query(`"schema":{"default":"2026"}`), `{}`, "/t"},
		{"one possible number", query(`"required":true,"schema":{"enum":[2]}`), `{}`, "/t?p=2"},
		{"an empty value", query(`"required":true,"allowEmptyValue":true`), `{"p":""}`, "/t?p="},
		{"a declared sessionId", withKeys(`"parameters":[{"name":"sessionId","in":"query"}]`),
			`{"sessionId":"s","action":"a"}`, "/t?sessionId=s"},

		{"a vendor's type", withKeys(`"responses":{"200":{"content":{"text/csv":{},"application/a+json;v=2":{}}}}`),
			`{}`, "/t application/a+json;v=2"},
		{"text only", withKeys(`"responses":{"2XX":{"content":{"text/csv":{}}}}`), `{}`, "/t text/csv"},
		{"plain JSON first",
			withKeys(`"responses":{"200":{"content":{"application/a+json":{},"application/json":{}}}}`), `{}`, "/t"},
		{"a body's version", withBody("application/json; v=2", `{}`), `{"body":1}`, "/t application/json; v=2 1"},
		{"a body of any type", withBody("*/*", `{}`), `{"body":[1]}`, "/t [1]"},

		{"patch values", withBody(mediaJSON, patch),
			`{"body":[{"value":null},{"value":""},{"value":[]},{"value":{}},{"value":0},{"value":"null"}]}`,
			`/t [{"value":null},{"value":""},{"value":[]},{"value":{}},{"value":0},{"value":"null"}]`},
		{"nested empties", withField(nested), `{"p":{"s":"","l":[],"z":null,"b":0}}`,
			`/t {"p":{"s":"","l":[],"z":null,"b":false}}`},
		{"nested blanks that are no value", withField(nested), `{"p":{"s":null,"l":"","n":"","z":"a"}}`,
			`/t {"p":{"z":"a"}}`},
		{"a nested zero", withField(nested), `{"p":{"n":0}}`, "!at least 1"},
		{"top-level filler", withBody(mediaJSON, nested), `{"s":"","l":[],"n":0,"z":null}`, `/t {}`},
		{"null in a merge patch", withBody("application/merge-patch+json", `{"properties":{"p":`+nested+`}}`),
			`{"p":{"s":null}}`,
			`/t application/merge-patch+json {"p":{"s":null}}`},
		{"null in a map", withField(`{"additionalProperties":{"type":["integer","null"]}}`), `{"p":{"a":null}}`,
			`/t {"p":{"a":null}}`},
		{"clear", withBody(mediaJSON, nested), `{"clear":"s,l,z,s"}`, `/t {"l":[],"s":"","z":null}`},
		{"clear where empty is invalid", withField(`{"type":"string","format":"uri"}`), `{"clear":"p"}`, "!unknown"},
		{"clear below a least length", withField(`{"type":"array","minItems":1}`), `{"clear":"p"}`, `/t {"p":[]}`},
		{"an enum beside its variants", withBody(mediaJSON, `{"properties":{"p":{"enum":["a","b"]}},
			"oneOf":[{"properties":{"p":{"const":"a"}}}]}`), `{"p":"b"}`, `/t {"p":"b"}`},
		{"no optional body", withKeys(optionalBody), `{}`, "/t"},
		{"part of an optional body", withKeys(optionalBody), `{"b":1}`, "!a is required when"},
		{"an optional body", withKeys(optionalBody), `{"a":[]}`, `/t {"a":[]}`},

		{"a boolean as text", withField(flagOrCount), `{"p":"true"}`, `/t {"p":true}`},
		{"a number as text", withField(flagOrCount), `{"p":"1"}`, `/t {"p":1}`},
		{"neither", withField(flagOrCount), `{"p":"often"}`, "!or another kind"},
		{"text stays text", withField(`{"type":["string","integer"]}`), `{"p":"7"}`, `/t {"p":"7"}`},
		{"a list as text", withField(`{"type":["string","array"],"items":{"type":"integer"}}`), `{"p":"[\"7\"]"}`,
			`/t {"p":[7]}`},
		{"a mixed enum", withField(`{"enum":["auto",5]}`), `{"p":"5"}`, `/t {"p":5}`},
		{"a tuple", withField(`{"prefixItems":[{"type":"integer"}],"items":{"type":"string"}}`), `{"p":[1,"a"]}`,
			`/t {"p":[1,"a"]}`},
		{"a conditional field", withBody(mediaJSON, `{"properties":{"a":{}},"then":{"properties":{"b":{}}}}`),
			`{"b":1}`, `/t {"b":1}`},
		{"a timestamp as written", withField(`{"type":"string","format":"date-time"}`),
			`{"p":"2026-03-04T05:06:07.000+00:00"}`,
			`/t {"p":"2026-03-04T05:06:07.000+00:00"}`},

		{"the largest int64", withField(int64Field), `{"p":"9223372036854775807"}`, `/t {"p":9223372036854775807}`},
		{"one more", withField(int64Field), `{"p":9223372036854775808}`, "!at most 9223372036854775807"},
		{"an exclusive bound of 3.0", withField(`{"type":"number","maximum":1,"exclusiveMaximum":true}`), `{"p":1}`,
			"!less than 1"},
		{"an exclusive bound of 3.1", withField(`{"type":"number","exclusiveMinimum":1}`), `{"p":1}`, "!more than 1"},
		{"the stricter bound", withField(`{"allOf":[{"type":"number","maximum":9},{"maximum":5}]}`), `{"p":6}`,
			"!at most 5"},
		{"a multiple", withField(`{"type":"number","multipleOf":0.1}`), `{"p":0.3}`, `/t {"p":0.3}`},
		{"no multiple", withField(`{"type":"number","multipleOf":0.1}`), `{"p":0.35}`, "!a multiple of 0.1"},
		{"a pattern", withField(`{"type":"string","pattern":"^a"}`), `{"p":"b"}`, "!matching ^a"},
		{"a pattern that Go lacks", withField(`{"type":"string","pattern":"^(?!b)"}`), `{"p":"b"}`, `/t {"p":"b"}`},
		{"a pattern that its example breaks", withField(`{"type":"string","pattern":"^a","example":"c"}`), `{"p":"b"}`,
			`/t {"p":"b"}`},
		{"an email address", withField(`{"type":"string","format":"email"}`), `{"p":"kim"}`, "!an email address"},
		{"a URL", withField(`{"type":"string","format":"uri"}`), `{"p":"a.example"}`, "!a URL"},
		{"a UUID", withField(`{"type":"string","format":"uuid"}`), `{"p":"7"}`, "!a UUID"},
		{"too few entries", withField(`{"type":"array","minItems":2}`), `{"p":[1]}`, "!at least 2 entries"},
		{"an entry twice", withField(`{"type":"array","uniqueItems":true}`), `{"p":[1,1]}`, "!no entry twice"},

		{"a form", withBody(mediaForm, form), `{"s":"a b+&","l":[1,"é"],"o":{"k":1},"n":0}`,
			"/t " + mediaForm + " s=a%20b%2B%26&l=1&l=%C3%A9&o=%7B%22k%22%3A1%7D&n=0"},
		{"a form's styles", withKeys(styledForm), `{"l":[1,2],"o":{"k":[{"a":1}]},"clear":"s"}`,
			"/t " + mediaForm + " l=1,2&o%5Bk%5D%5B0%5D%5Ba%5D=1&s="},
		{"a form that names a method", withBody(mediaForm, `{}`), `{"body":{"_method":"DELETE"}}`,
			"!another operation"},
		{"text", withBody("text/markdown", `{"type":"string"}`), `{"body":"# é"}`,
			"/t text/markdown; charset=utf-8 # é"},

		{"a bound that is no number", withField(`{"type":"number","maximum":"NaN"}`), `{}`,
			"!left out: its schema has a maximum"},
		{"a file", withBody(mediaMultipart, `{"properties":{"f":{"type":"string","format":"binary"}}}`), `{}`,
			"!left out: its body is multipart"},
		{"XML", withBody("application/xml", `{}`), `{}`, "!left out: its body is application/xml"},
		{"a list as a form", withBody(mediaForm, `{"type":"array"}`), `{}`, "!left out: its body is"},
		{"a style out of place", query(`"style":"matrix"`), `{}`, "!left out: its query value p has the style"},
		{"lists of lists", query(`"schema":{"items":{"type":"array"}}`), `{}`, "!left out: its parameter p has lists"},
	} {
		wantRequest(t, test.name, test.paths, test.arguments, test.want)
	}
}

func withEncoding(media, schema, encoding string) string {
	return withKeys(`"requestBody":{"content":{"` + media + `":{"schema":{"properties":{"role":{"type":"string"},"p":` +
		schema + `}},"encoding":{"p":` + encoding + `}}}}`)
}

func TestNoValueIsLostOnTheWay(t *testing.T) {
	const (
		texts     = `{"items":{"type":"string"}}`
		object    = `{"type":"object"}`
		pet       = `{"$ref":"#/components/schemas/Pet"}`
		cannotBe  = "!no way to write"
		localTime = `{"type":"string","format":"date-time","example":"2020-01-02T03:04:05"}`
	)
	for _, test := range []struct{ name, paths, arguments, want string }{
		{"an empty list as a required filter", withParameter("query", `"required":true,"schema":`+texts), `{"p":[]}`,
			cannotBe},
		{"an empty list in a form", withEncoding(mediaForm, object, `{"style":"deepObject"}`), `{"p":{"a":[],"b":1}}`,
			cannotBe},
		{"an empty list as the body", withBody(mediaJSON, texts), `{"body":[]}`, "/t []"},
		{"null in place of that body", withBody(mediaJSON, `{"type":["array","null"]}`), `{"body":null}`, "/t"},
		{"a gap in a list", withField(`{"items":{"type":"integer"}}`), `{"p":[1,null,2]}`, "!can be null"},
		{"a gap that the list takes", withField(`{"items":{"type":["integer","null"]}}`), `{"p":[1,null,2]}`,
			`/t {"p":[1,null,2]}`},
		{"null in a form's JSON", withEncoding(mediaForm, `{"properties":{"a":{"type":["string","null"]}}}`, `{}`),
			`{"p":{"a":null}}`, "/t " + mediaForm + " p=%7B%22a%22%3Anull%7D"},
		{"the word null in an enum", withField(`{"enum":["null","a"]}`), `{"p":"null"}`, `/t {"p":"null"}`},
		{"empty text in a required enum", withParameter("query", `"required":true,"schema":{"enum":["","a"]}`),
			`{"p":""}`, "/t?p="},
		{"a whole number with a point in an enum", withField(`{"type":"integer","enum":[1.0]}`), `{"p":1}`,
			`/t {"p":1}`},
		{"a number or null, as 3.0 has it", withField(`{"oneOf":[{"type":"integer"},{"enum":[null]}]}`), `{"p":"5"}`,
			`/t {"p":5}`},
		{"a separator in the only entry", withParameter("query", `"style":"pipeDelimited","schema":`+texts),
			`{"p":["a|b"]}`, "!which separates them"},
		{"a comma in a part's entry", withEncoding(mediaMultipart, texts, `{"explode":false}`), `{"p":["a,b","c"]}`,
			"!which separates them"},
		{"a member as another field", withEncoding(mediaForm, object, `{"explode":true}`), `{"p":{"role":"a"}}`,
			"!means something else"},
		{"a local time like the example", withField(localTime), `{"p":"2026-03-04T10:00:00"}`,
			`/t {"p":"2026-03-04T10:00:00"}`},
		{"a date that fits the pattern", withField(`{"type":"string","format":"date","pattern":"^[0-9]{8}$"}`),
			`{"p":"20260304"}`, `/t {"p":"20260304"}`},
		{"another encoding", withBody("application/json;charset=latin1", `{}`), `{"body":"é"}`,
			`/t application/json;charset=utf-8 "é"`},
		{"a text type's option", withBody("text/csv; header=present", `{}`), `{"body":"a"}`,
			"/t text/csv; header=present; charset=utf-8 a"},
		{"no body on a read", strings.Replace(withField(`{}`), "patch", "get", 1), `{}`, "/t"},

		{"a subtype's field", withBody(mediaJSON, pet), `{"kind":"Cat","lives":"9"}`, `/t {"kind":"Cat","lives":9}`},
		{"a mapped subtype's field", withField(pet), `{"p":{"kind":"fish","fins":2}}`,
			`/t {"p":{"kind":"fish","fins":2}}`},
		{"another subtype's field", withField(`{"$ref":"#/components/schemas/Cat"}`), `{"p":{"fins":2}}`,
			"!is unknown"},
		{"required beside a $ref", withBody(mediaJSON, `{"$ref":"#/components/schemas/Pet","required":["a"]}`),
			`{"a":1}`, "!kind is required"},
		{"a read-only field that another schema requires",
			withBody(mediaJSON, `{"required":["id"],"oneOf":[{"properties":{"id":{"readOnly":true},"a":{}}}]}`),
			`{"a":1}`, `/t {"a":1}`},
		{"a field that only one variant forbids",
			withBody(mediaJSON, `{"oneOf":[{"properties":{"a":false,"b":{}}},`+
				`{"properties":{"a":{"type":"integer"}}}]}`),
			`{"a":"1"}`, `/t {"a":1}`},

		{"a path with no place", withKeys(takesID), `{}`, "!left out: its path has no place for the parameter id"},
		{"a cookie named like a header", withKeys(`"parameters":[{"name":"host","in":"cookie","required":true}]`), `{}`,
			"!left out: it requires the cookie"},
		{"an object as XML", withEncoding(mediaForm, object, `{"contentType":"application/xml"}`), `{}`,
			"!left out: the field p"},
		{"a picture as text", withEncoding(mediaMultipart, texts, `{"contentType":"image/png"}`), `{}`,
			"!left out: the field p"},
	} {
		wantRequest(t, test.name, test.paths, test.arguments, test.want)
	}
}

func TestPartsNameTheirType(t *testing.T) {
	for _, test := range []struct{ schema, encoding, value, says string }{
		{`{"type":"string"}`, `{}`, `"a"`, "!Content-Type"},
		{`{"type":"string"}`, `{"contentType":"text/markdown"}`, `"a"`, "Content-Type: text/markdown; charset=utf-8"},
		{`{"type":"object"}`, `{"contentType":"application/a+json"}`, `{"a":1}`, "Content-Type: application/a+json"},
		{`{"items":{"type":"object"}}`, `{}`, `[{"a":1}]`, "Content-Type: application/json"},
	} {
		paths := withEncoding(mediaMultipart, test.schema, test.encoding)
		contains(t, requestFor(paths, `{"p":`+test.value+`}`, override{}), `name="p"`, test.says)
	}
}

func TestUnreadableAnswerNamesItsType(t *testing.T) {
	for contentType, body := range map[string]string{"image/png": "\x89PNG", "text/csv; charset=utf-16le": "a\x00"} {
		_, err := runOperation(&operation{method: "POST", route: "/"},
			reply{201, http.Header{"Content-Type": {contentType}}, []byte(body)})
		contains(t, fmt.Sprint(err), "answered 201", contentType, "!proxy")
	}
}

func TestMultipartBodyIsReadBack(t *testing.T) {
	op, tool, _ := convertOperation(withBody(mediaMultipart, `{"properties":{"a \"b":{"type":"string"},
		"l":{"items":{"type":"integer"}},"o":{"type":"object"}}}`), override{})
	out := must(op.request(must(convertArguments(tool.args, mustParse(`{"a_b":"é+\r\n","l":[1,2],"o":{"k":1}}`)))))
	request := httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(out.body))
	request.Header = out.header
	form := must(must(request.MultipartReader()).ReadForm(maxMessageBytes))
	equal(t, "parts", fmt.Sprint(form.Value), "map[a %22b:[é+\r\n] l:[1 2] o:[{\"k\":1}]]")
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
		_, tool, _ := convertOperation(paths, override{})
		contains(t, string(tool.define()), says...)
		checkDefinitions(t, arrayOf(tool.define()))
	}
}

func TestOtherCredentialsAreNoticed(t *testing.T) {
	const schemes = `"components":{"securitySchemes":{"basic":{"type":"http","scheme":"basic"},` +
		`"oauth":{"type":"oauth2"}}}`
	for ways, takesBearer := range map[string]bool{
		`[]`: true, `[{"basic":[]},{}]`: true, `[{"basic":[]},{"oauth":[]}]`: true,
		`[{"basic":[]}]`: false, `[{"basic":[],"oauth":[]}]`: false,
	} {
		document := newOpenAPI(mustParse(`{"security":` + ways + `,` + schemes + `}`))
		equal(t, ways, document.takesBearer(&operation{}), takesBearer)
	}
}

func TestAnswersAreReadAsDeclared(t *testing.T) {
	const declared = `"responses":{"200":{"headers":{"X-Next-Cursor":{},"X-Region":{},"Set-Cookie":{}}},"301":{},` +
		`"303":{}}`
	for _, test := range []struct {
		name, responses string
		status          int
		body            string
		header          []string
		want            string
	}{
		{"a cursor", declared, 200, `[1]`, []string{"X-Next-Cursor", "c"},
			`{"items":[1],"_headers":{"X-Next-Cursor":"c"}}`},
		{"another header", declared, 200, `{}`, []string{"X-Region", "eu"}, `{"_headers":{"X-Region":"eu"}}`},
		{"which leaves a list a list", declared, 200, `[1]`, []string{"X-Region", "eu"}, `[1]`},
		{"the service's own _headers", declared, 200, `{"_headers":1}`, []string{"X-Region", "eu"},
			`{"items":{"_headers":1},"_headers":{"X-Region":"eu"}}`},
		{"a cookie", declared, 200, `{}`, []string{"Set-Cookie", "a=b"}, `{}`},
		{"see other", declared, 303, `<a>`, []string{"Location", "/7"}, `{"status":303,"_headers":{"Location":"/7"}}`},
		{"moved, so not done", declared, 301, ``, []string{"Location", "/7"}, ""},
		{"only a redirect", `"responses":{"302":{}}`, 302, ``, []string{"Location", "/7"},
			`{"status":302,"_headers":{"Location":"/7"}}`},
		{"a byte-order mark", declared, 200, byteOrderMark + `{"a":1}`, []string{"Content-Type", mediaJSON}, `{"a":1}`},
		{"Latin-1", declared, 200, "caf\xe9", []string{"Content-Type", "text/csv; charset=ISO-8859-1"}, `"café"`},
		{"Windows-1252", declared, 200, "\x80 \xe9\x9f", []string{"Content-Type", "text/csv; charset=windows-1252"},
			`"€ éŸ"`},
		{"a part of a list", declared, 206, `[1]`, []string{"Content-Range", "items 0-0/9"},
			`{"items":[1],"_headers":{"Content-Range":"items 0-0/9"}}`},
		{"a range of redirects", `"responses":{"3XX":{"headers":{"X-Job":{}}}}`, 302, ``, []string{"X-Job", "7"},
			`{"status":302,"_headers":{"X-Job":"7"}}`},
		{"text that is also JSON", declared, 200, `"a"`, []string{"Content-Type", "text/csv"}, `"\"a\""`},
	} {
		op, _, _ := convertOperation(withKeys(test.responses), override{})
		got, err := runOperation(op,
			reply{test.status, http.Header{test.header[0]: {test.header[1]}}, []byte(test.body)})
		equal(t, fmt.Sprint(test.name, err), string(got), test.want)
	}
}

func TestPathValueCannotSelectAnotherOperation(t *testing.T) {
	const paths = `"/notes/{id}":{` + takesID + `,"get":{"operationId":"op"}},
		"/notes":{"get":{}},"/notes/export":{"get":{}},
		"/notes/{id}/drafts/":{"get":{}},"/notes/{id}:lock":{"get":{}},"/notes/{id}.pdf":{"get":{}},
		"/notes/secrets.json":{"get":{}},"/notes/moved":{"$ref":"other.json"},"/notes/import":{"post":{}},
		"/{kind}/{id}":{"get":{}}`
	for _, id := range []string{
		"export", "EXPORT", "ſecrets", "%65xport", "%2565xport", "export.csv", "export.", "export;v=1", "export/",
		"/export", `export\`, "export?a", "export#", "export\x00", "export%20", "Export.JSON;a", "7/drafts",
		`7\Drafts`, "7%2Fdrafts", "7/drafts.json", "7:lock", "7.pdf", "secrets", "moved", ";a", ".json",
	} {
		wantRequest(t, id, paths, string(objectOf("id", quote(id))), "!select another operation")
	}
	wantRequest(t, "hidden dots", paths, `{"id":"%2e%2e/admin"}`, "!not a path")
	wantRequest(t, "a long value", paths, `{"id":"`+strings.Repeat("a", maxPathBytes)+`"}`, "!longer than 8 KiB")
	const odd = `%2541 .\b;c\d.e?f.json`
	wantRequest(t, "a long and odd value", paths, string(objectOf("id", quote(strings.Repeat("a", 8000)+odd))),
		"!too long for a value with so many")
	for _, id := range []string{"7", "exports", strings.Repeat("a", 8000) + ".json", strings.Repeat("a", 200) + odd,
		"export-2", "my.export", "import", "a/b", "v1.2", "urn:note:7", "#7",
		".env"} {
		wantRequest(t, id, paths, string(objectOf("id", quote(id))), "/notes/"+url.PathEscape(id))
	}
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
		_, tools[name], _ = convertOperation(paths, override{})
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

// -learn.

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
				if tool, err := op.tool(document, serviceSpec{}, override{}); err == nil {
					checkDefinitions(t, arrayOf(tool.define()))
				}
			}
		}
	})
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
