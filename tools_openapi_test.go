//go:build !minimal

// Tests of added services as the policy declares them.

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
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
		contains(t, string(catalog.byName["control_put_route"].define()), `"required":["name","body_name"]`,
			`"weight":{"type":"number","maximum":1}`,
			`"fallback":{"type":"object","properties":{}}`, `"enum":["web","queue"]`, `"required":["kind"]`,
			`"destructiveHint":true`,
			`"enum":["script","weight","fallback","setting","target"]`)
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
		r.ok("x_export", `{}`, "withheld")
	}, describedPolicy(t, notes, "", ""))

	other := &apiOperation{method: "GET", route: "/hosts"}
	contains(t, string(must(runOperation(other, httpAnswer{200, nil, []byte(meeting)}))),
		"654321") // It means something else there.
}
