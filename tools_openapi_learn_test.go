//go:build !minimal

// Tests of -learn.

package main

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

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
				if tool, err := op.tool(document, serviceSpec{}, operationOverride{}); err == nil {
					checkDefinitions(t, arrayOf(tool.define()))
				}
			}
		}
	})
}
