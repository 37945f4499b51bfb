// Tests of warnings, and of cutting a result to size.

package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"lfx-mcp/internal/fakelfx"
)

// fitResult fits a result as for an added tool, which gets the longest advice.
func fitResult(result rawJSON, limit int, pagingAdvice ...string) rawJSON {
	c := &call{tool: &tool{isAdded: true}, resultLimit: limit, caveats: &caveats{pagingAdvice: pagingAdvice}}
	return c.fitToLimit(result)
}

func TestACutResultAdvisesOnlyWhatItsToolTakes(t *testing.T) {
	play(t, func(r *rig) {
		r.addProjects(100)
		r.ok(seatsToolName, `{"b2b_org_uid":"$ORG","include_seats":true}`, "Cut to fit", `"complete":false`,
			"one of: foundation_uid, category.", "!page size", "!cursor")
		r.ok("search_committees", `{"group_by":"uid"}`, "Cut to fit", "one of: name, project_uid, category.")
	}, "result_limit=4KB")
}

func TestOtherResultsAreCutBetweenRecords(t *testing.T) {
	rows := "[" + strings.Repeat(`{"é":"`+strings.Repeat("x", 91)+`"},`, 999) + `{}]`
	long := string(quote(strings.Repeat("a \"line\" é\n", 20_000)))
	wide := "{" + strings.Repeat(`"key":"value",`, 10_000) + `"last":1}`
	for given, says := range map[string][]string{
		`{"rows":` + rows + `,"total":1000}`: {"rows has the first 588 of 1000 entries", `x"}],"total":1000`},
		rows:                                 {`{"items":[`},
		long:                                 {`é\n\nCut to fit 60 KB`},
		`{"a":[{"text":` + long + `,"id":7},{}]}`: {"text ends early", `"id":7`},
		`{"a":` + long + `,"b":` + rows + `}`:     {"a ends early", "b has the first"},
		wide:                                      {"Cut to fit"},
	} {
		cut := fitResult(rawJSON(given), 60_000)
		equal(t, "valid and within the budget", json.Valid(cut) && len(cut) <= 60_000 && len(cut) > 60_000/2, true)
		contains(t, string(cut), says...)
	}
	play(t, func(r *rig) {
		r.on(searches, always, answering(200, `{"resources":`+rows+`,"page_token":"x"}`))
		r.ok("search_projects", `{"page_size":100}`, "Cut to fit", "page_size, fields.", "!page_token")
		r.wantSent(searches, 1) // Asking a service that ignores page_size again would not help.
		r.on("POST /lens", 1, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, rows) })
		r.ok("query_lfx_semantic_layer", `{"metrics":"m"}`, "one of: limit.")
	})
}

func TestACutResultGivesOnePieceOfAdvice(t *testing.T) {
	large := `{"text":"` + strings.Repeat("x", 5000) + `"}`
	const paging = `"page_token":"next","warnings":["Names are loose."],"advice":["Continue with page_token."]`
	for _, row := range []struct {
		name, given string
		says        []string
	}{
		{"a shortened record keeps the token", `{"resources":[` + large + `],` + paging + `}`,
			[]string{`"page_token":"next"`, "Continue with", "text ends early", "!Do not follow"}},
		{"a lost record loses it", `{"resources":[{},` + large + `],` + paging + `}`,
			[]string{"!page_token", "Names are loose", "Do not follow"}},
		{"a lost row loses it", `{"rows":[[1],[` + large + `]],` + paging + `}`, []string{"!page_token"}},
		{"a cut tally is not complete", `{"groups":[{},` + large + `],"complete":true}`, []string{`"complete":false`}},
		{"warnings outlast other fields", `{` + strings.Repeat(`"a":1,`, 2000) + paging + `}`,
			[]string{"Names are loose"}},
	} {
		t.Run(row.name, func(t *testing.T) {
			contains(t, string(fitResult(rawJSON(row.given), 4000, "Continue with page_token.")), row.says...)
		})
	}
}

func TestAResultFullOfQuotesFitsWhenEscapedAgain(t *testing.T) {
	const codexLimit = 40_000
	play(t, func(r *rig) {
		r.on(searches, always, func(w http.ResponseWriter, req *http.Request) {
			record := rawJSON(`{"data":{"tags":[` + strings.Repeat(`"a",`, 120) + `"z"]}}`)
			size, _ := strconv.Atoi(req.FormValue("page_size"))
			fmt.Fprintf(w, `{"resources":%s,"page_token":"x"}`, arrayOf(slices.Repeat([]rawJSON{record}, size)...))
		})
		page := r.call("search_projects", `{"page_size":100}`)
		contains(t, page.said(), `"page_token":"x"`, "!Cut to fit")
		equal(t, "a page's excess", max(0, len(page.result())-codexLimit), 0)

		r.on("POST /lens", 1, answering(200, `[`+strings.Repeat(`"a",`, 8000)+`"z"]`))
		rows := r.call("query_lfx_semantic_layer", `{"metrics":"m"}`)
		equal(t, "another result's excess", max(0, len(rows.result())-codexLimit), 0)
	})
}

// largeShapes has results of about the size, each hard on another part of fitResult.
func largeShapes(size int) map[string]string {
	many := func(piece string) string { return strings.Repeat(piece, size/len(piece)) }
	return map[string]string{
		"text":          `"` + many("é word") + `"`,
		"escapes":       `"` + many(`\t\u0001\"`) + `"`,
		"number":        many("1"),
		"list":          `[` + many(`1,`) + `1]`,
		"fields":        `{` + many(`"a":1,"b":"cc",`) + `"z":1}`,
		"large fields":  `{` + many(`"\u0001\u0002":"`+strings.Repeat("x", 600)+`",`) + `"z":1}`,
		"one long name": `{"` + many(`\u0001`) + `":1}`,
		"warnings":      `{"warnings":[` + many(`"w",`) + `1],"a":1}`,
		"one warning":   `{"warnings":"` + many("w") + `"}`,
		"nested":        strings.Repeat(`{"a":[`, 30) + many(`1,`) + "1" + strings.Repeat(`]}`, 30),
	}
}

// randomShape is a value of roughly the size, with the names that fitResult treats specially.
func randomShape(random *rand.Rand, size int) rawJSON {
	words := []string{"resources", "rows", "page_token", "warnings", "advice", "complete", "é\n", `"\`, "\x01"}
	word := func() string { return words[random.IntN(len(words))] }
	if size < 10 || random.IntN(5) == 0 {
		return quote(strings.Repeat(word(), size/6))
	}
	var entries []rawJSON
	object := rawJSON("{")
	for largest := 1 + random.IntN(size); size > 0; {
		entry := randomShape(random, random.IntN(largest))
		entries = append(entries, entry)
		object = appendMember(object, word(), entry)
		size -= len(entry)
	}
	if random.IntN(2) == 0 {
		return arrayOf(entries...)
	}
	return append(object, '}')
}

func FuzzFitResult(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 200 {
		f.Add(string(randomShape(random, 6000)), uint8(i))
	}
	for _, shape := range largeShapes(9000) {
		f.Add(shape, uint8(0))
	}
	f.Fuzz(func(t *testing.T, text string, more uint8) {
		value, err := parseJSON([]byte(text))
		if err != nil {
			return
		}
		limit := 4000 + 10*int(more)
		twice := objectOf("warnings", value).with("advice", value).with("rows", arrayOf(value, value))
		for _, result := range []rawJSON{value, twice} {
			cut := fitResult(result, limit)
			equal(t, "valid", json.Valid(cut), true)
			equal(t, "bytes over the limit", max(0, resultSize(cut)-limit), 0)
			if resultSize(result) > limit {
				contains(t, string(cut), "Cut to fit")
			}
		}
	})
}

func BenchmarkFitResult(b *testing.B) {
	for _, mebibytes := range []int{1, 16} {
		shapes := largeShapes(mebibytes << 20)
		for _, name := range slices.Sorted(maps.Keys(shapes)) {
			result := rawJSON(shapes[name])
			b.Run(fmt.Sprintf("%s/%dMiB", name, mebibytes), func(b *testing.B) {
				b.SetBytes(int64(len(result)))
				for b.Loop() {
					fitResult(result, 36_000)
				}
			})
		}
	}
}

func TestAdviceIsKeptApartFromWarnings(t *testing.T) {
	var about caveats
	about.advise("Set more to true.")
	about.partial("Some are missing.")
	about.advise(" ")
	about.advise("Set more to true.")
	const remarks = `"warnings":["Some are missing."],"advice":["Set more to true."]}`
	for given, want := range map[string]string{
		`{"a":1}`:      `{"a":1,"complete":false,` + remarks,
		`[1]`:          `{"items":[1],` + remarks,
		`"Text"`:       `"Text\n\nSome are missing.\n\nSet more to true."`,
		`{"advice":7}`: `{"advice":[7,"Set more to true."],"complete":false,"warnings":["Some are missing."]}`,
	} {
		equal(t, given, string(about.addTo(rawJSON(given))), want)
	}
	cut := fitResult(rawJSON(`{"rows":[`+strings.Repeat(`"row",`, 1000)+`1]}`), 4000)
	contains(t, string(cut.get("warnings")), "Cut to fit 4 KB", "!ask for less")
	contains(t, string(cut.get("advice")), "ask for less")
}

func TestPagesHoldEveryEntryOnceAndAreAsFullAsFits(t *testing.T) {
	list := make([]string, 300)
	for i := range list {
		list[i] = fmt.Sprint(i, strings.Repeat("x", i%50))
	}
	list[150] = strings.Repeat("too large for any page", 500)
	render := func(page []string, next string) rawJSON {
		return objectOf("rows", encode(page)).with("page_token", quote(next))
	}
	for _, size := range []int{0, 7, 200} {
		var seen []string
		for token := ownPageToken + "0"; token != ""; {
			args := objectOf("page_token", quote(token)).with("page_size", encode(size))
			c := &call{args: args, resultLimit: 4000, caveats: &caveats{}}
			result, page, err := pageOf(c, list, "Shortened.", render)
			if err != nil || len(page) == 0 {
				t.Fatalf("a page of %d entries, and %v", len(page), err)
			}
			rest := list[len(seen):]
			isShort := len(page) < min(len(rest), cmp.Or(size, len(rest)))
			equal(t, "it fits", c.fits(result), !slices.Contains(page, list[150]))
			equal(t, "it says that it was shortened", c.caveats.advice != nil, isShort)
			equal(t, "one more would fit", isShort && c.fits(render(rest[:len(page)+1], "o1.000")), false)
			seen, token = append(seen, page...), result.get("page_token").text()
		}
		equal(t, "every entry once", slices.Equal(seen, list), true)
	}
	for _, token := range []string{"abc", "o1.", "o1.-1", "o1.99999999999"} {
		_, _, err := pageOf(&call{args: objectOf("page_token", quote(token))}, list, "", render)
		equal(t, token+" is refused", isError[argumentError](err), true)
	}
}

func TestAHandlerCannotForgetAGap(t *testing.T) {
	forgetful := func(c *call) (rawJSON, error) {
		found, err := c.findAll(queriesFor(seatKind).and("tags_all", "committee_uid:"+fakelfx.CommitteeUID))
		if err == nil {
			found, err = c.viewerOf(seatKind).show(found)
		}
		return objectOf("seats", encode(len(found))).with("complete", encode(true)), err
	}
	play(t, func(r *rig) {
		r.server.loadedPolicy.Load().catalog.byName["search_projects"].run = forgetful
		r.ok("search_projects", `{}`, `{"seats":5,"complete":true}`)
		r.as("outsider").ok("search_projects", `{}`, `{"seats":2,"complete":false`, "only its chairs")
		r.limitReads(func(b *readBounds) { b.pageSize, b.records = 2, 2 })
		r.as("staff").ok("search_projects", `{}`, `{"seats":2,"complete":false`, "so many records")
	})
}

func TestAdviceNamesOnlyWhatTheCallCanStillDo(t *testing.T) {
	play(t, func(r *rig) {
		r.limitReads(func(b *readBounds) { b.pageSize, b.records = 1, 1 })
		r.ok("search_group_members", `{"group_by":"status"}`, "one of: group_uid, project_uid, name, email.")
		r.ok("search_group_members", `{"group_uid":"$TSC","group_by":"status"}`, "one of: name, email.")
		r.ok("search_past_meetings", `{"group_uid":"$TSC","date_from":"1999-01-01","group_by":"title"}`,
			"a shorter range of dates", "!date_from")
	}, "committees_as_groups=true")
}
