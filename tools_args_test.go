// Tests of arguments as models send them.

package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"lfx-mcp/internal/fakelfx"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// Each row is a tool, its arguments, and what they become, or after ! what the error says.
var argumentCases = [][3]string{
	{"search_projects", `null`, defaultPage},
	{"search_projects", `"{\"page_size\":\" 5 \"}"`, `{"page_size":5}`},
	{"search_projects",
		`{"name":"null","parent_uid":0,"page_size":0,"page_token":" ","fields":[],"count_only":null,"other":null}`,
		defaultPage},
	{"search_projects", `{"page_size":"0","fields":"[]","count_only":0}`, defaultPage},
	{"search_projects", `{"Name ":2048,"page_size":5.0,"count_only":"False"}`,
		`{"name":"2048","page_size":5,"count_only":false}`},
	{"search_projects", `{"page_size":1e2,"parent_uid":" Project:Orbit "}`, `{"parent_uid":"orbit","page_size":100}`},
	{"search_projects", `{"page_size":0.25E2}`, `{"page_size":25}`},
	{"search_projects", `{"page_size":1.0000000000000000001}`, "!page_size takes a whole number"},
	{"search_projects", `{"page_size":19e-1}`, "!page_size takes a whole number"},
	{"search_projects", `{"page_size":2.5}`, "!page_size takes a whole number, at least 1, at most 100"},
	{"search_projects", `{"page_size":"0x10"}`, "!page_size takes"},
	{"search_projects", `{"page_size":-1,"count_only":"yes"}`, "!at most 100; count_only takes true or false"},
	{"search_projects", `{"name":["a","b"]}`, "!name takes one piece of text"},
	{"search_projects", `{"name":["a"],"fields":["b,c","",null]}`, `{"name":"a","page_size":10,"fields":["b","c"]}`},
	{"search_projects", `{"fields":"['a','b']"}`, "!fields takes a JSON list"},
	{"get_mailing_list", `{"id":1456.0}`, `{"id":"1456"}`},
	{"update_committee", `{"uid":"$TSC","public":0}`, "!public takes true or false"},
	{"update_committee_member", `{` + aSeat + `,"linkedin_profile":"LinkedIn.com/in/x","role":"{}","clear":[""]}`,
		`{` + aSeat + `,"linkedin_profile":"https://linkedin.com/in/x"}`},
	{"update_committee_member", `{` + aSeat + `,"linkedin_profile":"https://other.example/x"}`,
		"!takes a profile's URL"},
	{"search_projects", `{"name":false}`, "!name takes one piece of text"},
	{"search_projects", `{"name":"a","NAME":"b"}`, "!name is given twice"},
	{"get_member_membership", `{"membership_uid":"committee:$TSC"}`, "!takes the id of a project_membership"},
	{"search_projects", `[1]`, "!arguments takes an object"},
	{"search_committees", `{"project":"orbit"}`, "!did you mean project_uid?"},
	{"search_committees", `{"page_szie":1}`, "!did you mean page_size?"},
	{"search_committees", `{"page":1}`, `!"page" is unknown (known: `},
	{"search_committees", `{"colour":1}`, `!"colour" is unknown (known: `},
	{"search_members", `{"b2b_org_uid":"001A0000006Vm9r"}`, `{"b2b_org_uid":"001A0000006Vm9rIAC","page_size":10}`},
	{"get_committee", `{"uid":"ABCDEF00-0000-4000-8000-000000000001"}`,
		`{"uid":"abcdef00-0000-4000-8000-000000000001"}`},
	{"get_committee", `{"uid":" Steering "}`, `{"uid":"Steering"}`},
	{"get_committee_member", `{"committee_uid":"$TSC","member_uid":"Kim"}`, "!takes the UUID of a committee_member"},
	{"get_committee", `{"uid":""}`, "!uid is required: Name or id"},
	{"check_discord_user_role", `{"project_slug":"orbit","user_id":1234567890123456789,"role_id":"2"}`,
		`{"project_slug":"orbit","user_id":"1234567890123456789","role_id":"2"}`},
	{"check_discord_user_role", `{"project_slug":"orbit","user_id":1.2345678901234568e18,"role_id":"2"}`,
		"!user_id takes"},
	{"list_discord_roles", `{"project_slug":"$PROJECT"}`, "!not its uid"},
	{"search_meetings", `{"date_from":"2026-03-04T01:30:00.5+02:00","date_to":"2026/3/4","sort":"NAME DESC"}`,
		`{"sort":"name_desc","date_from":"2026-03-03T23:30:00Z","date_to":"2026-03-04","page_size":10}`},
	{"search_meetings", `{"date_from":"2026-03-04 10:00","date_to":20260304}`,
		`{"date_from":"2026-03-04T10:00:00Z","date_to":"2026-03-04","page_size":10}`},
	{"search_meetings", `{"date_from":"March 4th, 2026","date_to":"25.12.2026"}`,
		`{"date_from":"2026-03-04","date_to":"2026-12-25","page_size":10}`},
	{"search_meetings", `{"date_from":"03/04/2026"}`, "!date_from could be day/month or month/day"},
	{"search_meetings", `{"date_to":"2026-02-30"}`, "!date_to takes a date"},
	{"search_meetings", `{"date_from":"2026-03-05","date_to":"2026-03-04T23:00:00Z"}`, "!swap them"},
	{"update_committee", `{"uid":"$TSC","description":"","website":null,"display_name":0,"public":""}`,
		"!nothing to change"},
	{"update_committee", `{"uid":"$TSC","description":"x","clear":"description"}`,
		"!both given a value and named in clear"},
	{"update_committee", `{"uid":"$TSC","clear":["name"]}`, "!each entry of clear takes one of: description"},
	{"update_committee", `{"uid":"$TSC","category":"TSC"}`, "!Technical Steering Committee"},
	{"update_committee", `{"uid":"$TSC","website":"orbit.example"}`, "!website takes a full URL"},
	{"update_committee", `{"uid":"$TSC","name":"` + strings.Repeat("é", 101) + `"}`, "!at most 100 characters"},
	{"update_committee_member",
		`{` + aSeat + `,"role":"{\"name\":\"vice  chair\"}","voting":{"status":"","end_date":null},"last_name":"Null"}`,
		`{` + aSeat + `,"last_name":"Null","role":{"name":"Vice Chair"}}`},
	{"update_committee_member", `{` + aSeat + `,"role":"Chair"}`, `!role takes an object, such as {"name"`},
	{"update_committee_member", `{` + aSeat + `,"role":{"title":"x"}}`, `!"role.title" is unknown`},
	{"update_committee_member", `{` + aSeat + `,"email":"a@b.example, c@d.example"}`, "!one bare email address"},
	{"create_committee_member",
		`{"committee_uid":"$TSC","email":"a@b.example","appointed_by":"none","status":"active","role":{"end_date":"2027-01-01"}}`, "!role.name is required: Chair"},
	{"send_email", `{` + aDraft + `,"variables":"{\"a\":\" \",\"n\":10,\"b\":true,\"c\":null}"}`,
		`{` + aDraft + `,"variables":{"a":" ","n":"10","b":"true"}}`},
	{"send_email", `{` + aDraft + `,"variables":{"a":{}}}`, "!variables.a takes one piece of text"},
	{"send_email", `{"project_slug":"orbit","mode":"SEND","template_name":"t","to_name":"Kim"}`,
		"!needs both to_email and to_name"},
	{"explore_lfx_semantic_layer", `{"action":"get_dimensions"}`, "!needs metrics"},
	{"query_lfx_semantic_layer", `{"metrics":" , "}`, "!at least one entry"},
	{"query_lfx_semantic_layer", `{"metrics":"a","limit":-1}`, "!at least 1"},
	{"get_my_profile", `{"a":1}`, "!there are no arguments"},

	// What clients add is ignored, unless the tool declares it or it is inside an argument.
	{"get_my_profile", `{"wait_for_previous":true}`, `{}`},
	{"search_projects", `{"toolCallId":"c","sessionId":"s","action":"sendMessage","chatInput":{"a":1}}`, defaultPage},
	{"search_projects", `{"toolCallId":"c","tool":"x"}`, `!"tool" is unknown`},
	{"explore_lfx_semantic_layer", `{"action":"list_metrics","sessionId":"s"}`, `{"action":"list_metrics"}`},
	{"update_committee_member", `{` + aSeat + `,"role":{"action":"x"}}`, `!"role.action" is unknown`},
	{"send_email", `{` + aDraft + `,"variables":{"action":"vote"}}`, `{` + aDraft + `,"variables":{"action":"vote"}}`},

	{"update_committee", `{"uid":"$TSC","public":"1"}`, `{"uid":"$TSC","public":true}`},
	{"update_committee", `{"uid":"$TSC","public":1}`, `{"uid":"$TSC","public":true}`},
	{"update_committee", `{"uid":"$TSC","public":" 0"}`, `{"uid":"$TSC","public":false}`},
	{"update_committee", `{"uid":"$TSC","public":[0]}`, "!public takes true or false"},
	{"update_committee", `{"uid":"$TSC","public":2}`, "!public takes true or false"},
	{"search_projects", `{"page_size":["5"],"count_only":[true],"fields":"a"}`,
		`{"page_size":5,"fields":["a"],"count_only":true}`},

	// An argument whose declaration gives no bound has the usual one.
	{"hello_world", `{"name":"` + strings.Repeat("é", 4000) + `"}`, `{"name":"` + strings.Repeat("é", 4000) + `"}`},
	{"hello_world", `{"name":"` + strings.Repeat("é", 4001) + `"}`, "!name takes at most 4000 characters"},
	{"get_membership_key_contacts", `{"email":"a@b.` + strings.Repeat("x", 251) + `"}`, "!takes one bare email address"},
	{"query_lfx_lens", `{"input":"x","project_slugs":"` + strings.Repeat("a,", 101) + `"}`,
		"!project_slugs takes at most 100 entries"},
	{"send_email", `{` + aDraft + `,"variables":{` + repeated(`"n#":1,`, 2000) + `}}`,
		"!variables takes at most 100 entries"},

	// JSON text with a name twice has two readings.
	{"search_projects", `"{\"name\":\"\",\"name\":\"b\"}"`, `!arguments has "name" twice`},
	{"send_email", `{` + aDraft + `,"variables":"{\"a\":\"1\",\"\\u0061\":\"2\"}"}`, `!variables has "a" twice`},
}

func TestArgumentsAsModelsSendThem(t *testing.T) {
	tools := builtInTools()
	for _, row := range argumentCases {
		tool := tools.byName[row[0]]
		got, err := convertArguments(tool.args, mustParse(ids.Replace(row[1])))
		if err == nil && tool.check != nil {
			err = tool.check(got)
		}
		if says, isError := strings.CutPrefix(row[2], "!"); isError {
			contains(t, fmt.Sprint(err), says)
		} else {
			equal(t, fmt.Sprint(row[1], err), string(got), ids.Replace(row[2]))
		}
	}
}

// fullestValue is about the largest value that an argument takes, or nil if none is found. An id is one of the demo's,
// so that the call gets as far as it can.
func fullestValue(a arg, isInList bool, serial int) rawJSON {
	bound := min(a.bound(), maxMessageBytes)
	switch a.kind {
	case kindObject:
		object := rawJSON("{}")
		for _, field := range a.fields {
			object = object.with(field.name, fullestValue(field, false, 0))
		}
		for i := 0; a.items != nil && i < bound; i++ {
			object = object.with(fmt.Sprint("name", i), quote(strings.Repeat("x", usualMaxCharacters)))
		}
		return object
	case kindArray:
		var entries []rawJSON
		for i := range bound {
			entries = append(entries, fullestValue(*a.items, true, i))
		}
		return arrayOf(entries...)
	case kindBoolean:
		return rawJSON("true")
	case kindInteger:
		return encode(cmp.Or(a.maximum, new(2.0)))
	}
	known := map[string]string{
		"project": "$PROJECT", "committee": "$TSC", "committee_member": "$CHAIR", "v1_meeting": "$MEETING",
		"v1_meeting_registrant": "$REGISTRANT", "groupsio_mailing_list": "$LIST", "groupsio_member": "$SUBSCRIBER",
		"project_membership": "$GOLD", "key_contact": "$CONTACT", "b2b_org": "$ORG", "v1_past_meeting": "$PAST",
	}
	candidates := []string{ids.Replace(known[a.refersTo])}
	if a.refersTo != "" {
		candidates = append(candidates, fakelfx.SummaryID, fakelfx.CommitteeUID)
	}
	if isInList && a.refersTo != "" {
		candidates = []string{fmt.Sprintf("90000000-0000-4000-8000-%012d", serial)}
	}
	if a.enum != nil {
		candidates = a.enum[serial%len(a.enum):]
	}
	padded := func(start string) string { return start + strings.Repeat("x", max(0, min(bound, 4000)-len(start))) }
	for _, text := range append(candidates, "f:"+strings.Repeat("𝒳", max(0, bound-2)), "a@b."+strings.Repeat("x", 250),
		padded("https://linkedin.com/"), strings.Repeat("x", 200), "orbit", "2000-06-01T10:00:00Z", "UTC") {
		if text != "" && a.takes(quote(text)) {
			return quote(text)
		}
	}
	return nil
}

// fullestArguments has as many of a tool's arguments as go together, each at its bound.
func fullestArguments(t *tool) rawJSON {
	// Any other value of these would end the call before it sends anything.
	fixed := map[string]rawJSON{
		"start_time": quote("2000-06-01T10:00"), "timezone": quote("UTC"),
		"page_token": nil, "occurrence_id": nil, "parent_uid": nil, "recurrence": nil,
	}
	all, converted := rawJSON("{}"), rawJSON("{}")
	for _, a := range slices.Concat(keepIf(t.args, func(a arg) bool { return a.required }), t.args) {
		value, isFixed := fixed[a.name]
		if !isFixed && all.get(a.name) == nil {
			value = fullestValue(a, false, 0)
		}
		one, err := convertArguments([]arg{a}, objectOf(a.name, value))
		if more := converted.merged(one); err == nil && (a.required || t.check == nil || t.check(more) == nil) {
			all, converted = all.merged(objectOf(a.name, value)), more
		}
	}
	return all
}

func TestArgumentsAtTheirBoundsSendLittleUpstream(t *testing.T) {
	play(t, func(r *rig) {
		var called, reached int
		for _, tool := range r.server.loadedPolicy.Load().catalog.tools {
			if tool.service == nil || tool.args == nil || tool.effect == effectDeletes {
				continue
			}
			r.forget()
			arguments := fullestArguments(tool)
			said := r.call(tool.name, string(arguments)).said()
			contains(t, said, "!larger than 1 MiB", "!internal error")
			sent := 0
			for _, request := range r.seen("") {
				sent += len(request.line) + len(request.query.Encode()) + len(request.body)
			}
			if called++; sent > 0 {
				reached++
			}
			if sent > maxRequestBytes {
				t.Errorf("%s sent %d bytes for %d bytes of arguments", tool.name, sent, len(arguments))
			}
			t.Log(tool.name, "sent", sent, "bytes for", len(arguments), "and said", shorten(said, 100))
		}
		equal(t, fmt.Sprint(reached, " of ", called, " tools got as far as a request"), reached > called*3/4, true)
	}, "tools=all")
}

func TestOnlyClearErases(t *testing.T) {
	play(t, func(r *rig) {
		r.ok("update_committee",
			`{"uid":"$TSC","name":"Renamed","description":"","website":null,"public":"","calendar_public":null}`,
			"technical direction", "orbit.example/tsc", `"calendar":{"public":true}`, `!"public":false`)
		for _, filler := range []string{`[""]`, `[" "]`, `["null"]`, `[null]`, `[0]`, `[[""]]`, `0.0`, `[]`, `{}`,
			`false`} {
			r.fails("update_committee", `{"uid":"$TSC","description":`+filler+`}`, "Invalid arguments")
		}
		r.ok("update_committee", `{"uid":"$TSC","clear":["description"]}`, "!technical direction",
			"https://orbit.example/tsc")
		member := r.ok("update_committee_member", `{`+aSeat+`,"clear":"role.end_date, job_title"}`, "!Principal")
		equal(t, "role", string(member.get("role")), `{"end_date":null,"name":"Chair","start_date":"1999-04-01"}`)
	})
}

// FuzzArguments checks that conversion gives valid JSON of the declared types, and settles at once.
func FuzzArguments(f *testing.F) {
	for _, row := range argumentCases {
		f.Add(row[0], []byte(ids.Replace(row[1])))
	}
	tools := builtInTools()
	f.Fuzz(func(t *testing.T, name string, data []byte) {
		tool := tools.byName[name]
		given, err := parseJSON(data)
		if tool == nil || err != nil {
			return
		}
		converted, err := convertArguments(tool.args, given)
		if err != nil {
			return
		}
		equal(t, "valid JSON", json.Valid(converted), true)
		for _, a := range tool.args {
			value := converted.get(a.path()...)
			if value == nil {
				equal(t, a.name+" is required", a.required, false)
				continue
			}
			equal(t, "kind of "+a.name, value.kind(), strings.Replace(a.kind, kindInteger, kindNumber, 1))
			again, err := a.convert(value, a.name)
			equal(t, fmt.Sprint("converted again: ", err), string(again), string(value))
		}
	})
}

// FuzzTimes checks that a time which is taken has one standard form, which LFX can compare as text.
func FuzzTimes(f *testing.F) {
	for _, seed := range []string{
		"2026-03-04", "2026-03-04T01:30:00.5+02:00", "2026-03-04 10:00 utc", "March 4th, 2026", "25.12.2026", "03/04/2026",
		"20260304", "2026-02-30", "0000-01-01T00:00+14", "9999-12-31T23:59-12:00", "2026-03-04T10:00+24:60", "",
	} {
		f.Add(seed)
	}
	isStandard := lazyMatcher(`^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\dZ)?$`)
	f.Fuzz(func(t *testing.T, text string) {
		for _, normalize := range []func(string) (string, error){calendarDate, dateOrUTC} {
			if standard, err := normalize(text); err == nil {
				equal(t, text+" as "+standard+" is in the standard form", isStandard(standard), true)
				again, err := normalize(standard)
				equal(t, fmt.Sprint(text, " read again: ", err), again, standard)
			}
		}
	})
}

// repeated joins numbered copies of an entry, up to a size in bytes. # stands for the number.
func repeated(entry string, size int) string {
	var out strings.Builder
	for i := 0; out.Len() < size; i++ {
		out.WriteString(strings.ReplaceAll(entry, "#", strconv.Itoa(i)))
	}
	return strings.TrimSuffix(out.String(), ",")
}

// argumentShape is a tool and its arguments, in which … stands for many copies of the entry.
type argumentShape struct{ name, tool, arguments, entry string }

// benchmarkShapes reports MB/s at two sizes. The two agree when the cost is linear.
func benchmarkShapes(b *testing.B, shapes []argumentShape, run func(tool string, given rawJSON)) {
	for _, shape := range shapes {
		for _, size := range []int{100_000, maxMessageBytes} {
			given := mustParse(strings.Replace(ids.Replace(shape.arguments), "…", repeated(shape.entry, size), 1))
			b.Run(fmt.Sprint(shape.name, "/", size), func(b *testing.B) {
				b.SetBytes(int64(len(given)))
				for b.Loop() {
					run(shape.tool, given)
				}
			})
		}
	}
}

func BenchmarkArgumentShapes(b *testing.B) {
	tools := builtInTools()
	benchmarkShapes(b, []argumentShape{
		{"text", "search_projects", `{"name":"…"}`, `é\n`},
		{"id", "get_project", `{"uid":"…"}`, "a:"},
		{"number", "search_projects", `{"page_size":1.…}`, "0"},
		{"enum", "search_meetings", `{"sort":"…"}`, "a_ "},
		{"date", "search_meetings", `{"date_from":"…"}`, "1st "},
		{"email", "update_committee_member", `{` + aSeat + `,"email":"a@…"}`, "b."},
		{"url", "update_committee_member", `{` + aSeat + `,"linkedin_profile":"linkedin.com/…"}`, "%41"},
		{"list", "search_projects", `{"fields":[…]}`, `"a",`},
		{"list-of-filler", "search_projects", `{"fields":[…]}`, `null,`},
		{"list-as-text", "search_projects", `{"fields":"[…]"}`, `\"a\",`},
		{"clear", "update_committee", `{"uid":"$TSC","name":"a","clear":"…"}`, "website,"},
		{"unknown-name", "search_projects", `{"…":1}`, "n"},
		{"unknown-nulls", "create_committee", `{…}`, `"n#":null,`},
		{"object-of-filler", "update_committee_member", `{` + aSeat + `,"role":{…}}`, `"n#":null,`},
		{"map", "send_email", `{` + aDraft + `,"variables":{…}}`, `"n#":1,`},
		{"map-as-text", "send_email", `{` + aDraft + `,"variables":"{…}"}`, `\"n#\":1,`},
		{"brackets-as-text", "send_email", `{` + aDraft + `,"variables":"…"}`, `[`},
	}, func(name string, given rawJSON) {
		tool := tools.byName[name]
		if converted, err := convertArguments(tool.args, given); err == nil && tool.check != nil {
			_ = tool.check(converted)
		}
	})
}

func TestZeroIsFillerOnlyWhereItIsNoValue(t *testing.T) {
	declared := []arg{intArg("offset", "", 0, 9), intArg("limit", "", 1, 9)}
	equal(t, "converted", string(must(convertArguments(declared, rawJSON(`{"offset":0,"limit":0}`)))), `{"offset":0}`)
}

func TestTheWordNullIsNoEntryOfAList(t *testing.T) {
	declared := []arg{listArg("fields", "", textArg("", "").checkedBy(fieldName))}
	for given, want := range map[string]string{
		`["null"]`: `{}`, `[" null ",null,""]`: `{}`, `["name","null"]`: `{"fields":["name"]}`,
		`"name,null"`: `{"fields":["name"]}`,
	} {
		equal(t, given, string(must(convertArguments(declared, objectOf("fields", rawJSON(given))))), want)
	}
}
