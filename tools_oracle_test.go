// The oracle test. It makes random foundations, callers and calls, and holds each answer to the one that an oracle
// works out naively from the fake's records. The oracle uses nothing of the tools' code, not even its JSON reader.
//
// An answer must equal the oracle's or say that it is partial, and may say so only if it has a reason.
// `go test -run Oracle -seeds 500` tries more foundations, and `go test -run 'Oracle/seed=7$'` repeats one.

package main

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

var oracleSeeds = flag.Int("seeds", 12, "how many random foundations the oracle test makes")

const oracleCallsPerSeed = 100

// An oracleCase is a call, and what the oracle expects of its answer. Answers are compared as lists of facts, which
// are short texts such as "seat 12" or "Ada attended #2".
type oracleCase struct {
	tool  string
	args  fakeData
	read  func(answer fakeData) []string // the facts that one page of an answer states
	facts []string                       // the facts that the right answer states

	// Each of these is a reason in words, or empty if there is none.
	mustBePartial string // the right answer leaves out something that the caller may not see
	mayBePartial  string // it leaves out nothing, but the server cannot rule that out
	mayFallShort  string // the server cannot find all the facts, so a partial answer may state fewer
	mustFail      string

	eitherWay []string // facts that an answer may state or not
	// isDerived says that the facts are conclusions, so that a partial answer can have wrong ones and not just fewer.
	isDerived bool
	// mustMention is a text that the answer needs somewhere, to keep its facts from misleading.
	mustMention    string
	mustNotMention string
}

// because returns a reason if it applies.
func because(applies bool, reason string) string {
	if applies {
		return reason
	}
	return ""
}

// tallyFacts writes a number as that many facts, so that a count that is too low states some of the right ones.
func tallyFacts(what string, count int) (facts []string) {
	for i := range count {
		facts = append(facts, fmt.Sprintf("%s #%d", what, i+1))
	}
	return facts
}

func numberAt(data fakeData, field string) int {
	number, _ := data[field].(float64)
	return int(number)
}

func objectsAt(data fakeData, field string) (objects []fakeData) {
	list, _ := data[field].([]any)
	for _, item := range list {
		objects = append(objects, item.(fakeData))
	}
	return objects
}

// factsBeyond returns the facts that are not among others, counting repeats.
func factsBeyond(facts, others []string) []string {
	beyond := slices.Clone(facts)
	for _, other := range others {
		if i := slices.Index(beyond, other); i >= 0 {
			beyond = slices.Delete(beyond, i, i+1)
		}
	}
	return beyond
}

func sameFacts(a, b []string) bool { return len(a) == len(b) && len(factsBeyond(a, b)) == 0 }

// An oracleAnswer is all the pages of a tool's answer.
type oracleAnswer struct {
	facts     []string
	text      string
	failed    bool
	isPartial bool
	isUnclear bool // a page says that it is partial, and gives no warning
	hitBound  bool // it read so much that one of the server's bounds may have stopped it
}

// fault says what is wrong with an answer, if anything.
func (c oracleCase) fault(a oracleAnswer) string {
	if c.mustNotMention != "" && strings.Contains(a.text, c.mustNotMention) {
		return "it shows " + c.mustNotMention
	}
	if a.failed || c.mustFail != "" {
		return cmp.Or(because(!a.failed, "it should fail, since "+c.mustFail),
			because(c.mustFail == "" && !a.hitBound, "it failed"))
	}
	wrong := factsBeyond(a.facts, slices.Concat(c.facts, c.eitherWay))
	missing := factsBeyond(c.facts, slices.Concat(a.facts, c.eitherWay))
	mayFallShort := a.isPartial && (c.mayFallShort != "" || a.hitBound)
	switch {
	case len(wrong) > 0 && (!mayFallShort || !c.isDerived):
		return fmt.Sprintf("it wrongly states %q, and lacks %q", wrong, missing)
	case len(missing) > 0 && !mayFallShort:
		return fmt.Sprintf("it lacks %q", missing)
	case c.mustBePartial != "" && !a.isPartial:
		return "it does not say that it is partial, although " + c.mustBePartial
	case a.isPartial && !mayFallShort && c.mustBePartial+c.mayBePartial == "":
		return "it says that it is partial, with no reason"
	case a.isUnclear:
		return "it says that it is partial, and not why"
	case !mayFallShort && !strings.Contains(strings.ToLower(a.text), c.mustMention):
		return "it does not mention " + c.mustMention
	}
	return ""
}

// An oracleRun puts one world's cases to the real server.
type oracleRun struct {
	*rig
	world             *oracleWorld
	requests, records atomic.Int64 // that the present call has read from LFX
}

func TestAnswersMatchTheOracle(t *testing.T) {
	for seed := range uint64(*oracleSeeds) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			play(t, func(r *rig) {
				elapse(time.Duration(seed*313%1440) * time.Minute)
				run := &oracleRun{rig: r, world: newOracleWorld(r.platform, seed)}
				r.on("GET /lfx", always, run.countReads)
				subjects := slices.Concat(oracleSubjects(), fullBuildOracleSubjects(run.world))
				for range oracleCallsPerSeed {
					run.chooseCaller()
					run.chooseBounds()
					run.check(oneOf(run.world, subjects...)(run.world))
				}
			}, "rate_limit=off")
		})
	}
}

// A new tool that reads LFX fails this test until it has an oracle, or is named here as one that gets a single record.
func TestEverySearchAndReportHasAnOracle(t *testing.T) {
	covered := strings.Fields(`get_project get_committee get_mailing_list get_mailing_list_service
		get_mailing_list_member get_member_membership get_membership_key_contact get_meeting get_meeting_registrant
		get_meeting_attachment get_past_meeting get_past_meeting_participant get_past_meeting_summary`)
	play(t, func(r *rig) {
		w := newOracleWorld(r.platform, 0)
		w.caller = oracleCaller{"demo|staff", "staff", w.people[0].work, true}
		for _, subject := range slices.Repeat(slices.Concat(oracleSubjects(), fullBuildOracleSubjects(w)), 20) {
			if c := subject(w); len(c.facts) > 0 {
				covered = append(covered, c.tool)
			}
		}
		catalog := r.server.loadedPolicy.Load().catalog
		for _, tool := range catalog.tools {
			readsLFX := tool.effect == effectReads && tool.service == catalog.byName["get_project"].service
			if readsLFX && !slices.Contains(covered, tool.name) {
				r.Errorf("%s has no oracle that expects any fact of it", tool.name)
			}
		}
	})
}

// An oracleSubject makes random cases for one tool.
type oracleSubject func(*oracleWorld) oracleCase

func oracleSubjects() []oracleSubject {
	subjects := []oracleSubject{
		exactSlugCase, namedCase, ownSeatCase, resourceCountCase, coverageCase, organizationSeatsCase,
		participantsCase, participantsCase, attendanceCase, attendanceCase, attendanceCase, attendanceCase,
	}
	subjects = append(subjects, slices.Repeat([]oracleSubject{calendarCase}, 6)...) // It has the most ways to go wrong.
	for _, search := range oracleSearches() {
		subjects = append(subjects, search.randomCase)
		if search.container != "" { // Views make these the hardest.
			subjects = append(subjects, search.randomCase)
		}
	}
	return subjects
}

func (r *oracleRun) chooseCaller() {
	w := r.world
	switch p := oneOf(w, w.people[:7]...); p.username {
	case "":
		w.caller = oracleCaller{principal: fakelfx.ServerSubject, hasFullView: true}
		r.as("machine")
	case "staff":
		w.caller = oracleCaller{"demo|staff", p.username, p.work, true}
		r.as("staff", jwt.MapClaims{"http://lfx.dev/claims/email": p.work})
	default:
		w.caller = oracleCaller{"demo|" + p.username, p.username, cmp.Or(p.home, p.work), false}
		r.as("outsider", jwt.MapClaims{
			"sub": w.caller.principal, "http://lfx.dev/claims/username": p.username,
			"http://lfx.dev/claims/email": w.caller.email,
		})
	}
}

// The tight bounds. A call that stays below both has no excuse.
const (
	oracleTightRequests = 6
	oracleTightRecords  = 3
)

// chooseBounds often makes pages and batches small, which must change no answer. One call in four also gets bounds
// so tight that they cut answers short.
func (r *oracleRun) chooseBounds() {
	w := r.world
	bounds := defaultReadBounds()
	w.PageLimit, w.CountLimit = 0, 0
	if w.hasSmallPages = w.oneIn(2); w.hasSmallPages {
		bounds.termsPerRequest, bounds.relationsPerCheck = oneOf(w, 3, 15), 8
		bounds.pageSize, bounds.bulkyPageSize, w.PageLimit = 9, 3, oneOf(w, 0, 7)
	}
	r.server.runner.resultLimit = 36_000
	if w.isTight = w.oneIn(4); w.isTight {
		r.server.runner.resultLimit = oneOf(w, 4000, 36_000)
		*oneOf(w, &bounds.records, &bounds.treeSize, &bounds.containers, &w.CountLimit) = oracleTightRecords
		bounds.pagesPerCall = oneOf(w, oracleTightRequests, bounds.pagesPerCall)
	}
	r.server.runner.bounds = bounds
}

func (r *oracleRun) countReads(w http.ResponseWriter, req *http.Request) {
	reply := httptest.NewRecorder()
	r.platform.ServeHTTP(reply, req)
	var page struct {
		Resources, Seats []struct{}
		HasMore          bool `json:"has_more"`
	}
	_ = json.Unmarshal(reply.Body.Bytes(), &page) // A refusal has no body.
	r.requests.Add(1)
	r.records.Add(int64(len(page.Resources) + len(page.Seats)))
	if page.HasMore {
		r.records.Add(math.MaxInt32)
	}
	maps.Copy(w.Header(), reply.Header())
	w.WriteHeader(reply.Code)
	_, _ = w.Write(reply.Body.Bytes())
}

func (r *oracleRun) ask(c oracleCase) (a oracleAnswer) {
	args := maps.Clone(c.args)
	for {
		r.requests.Store(0)
		r.records.Store(0)
		reply := r.call(c.tool, string(must(json.Marshal(args))))
		readMuch := r.requests.Load() >= oracleTightRequests || r.records.Load() >= oracleTightRecords
		a.hitBound = a.hitBound || r.world.isTight && readMuch
		a.text += reply.said() + "\n"
		var page fakeData
		if a.failed = reply.failed() || json.Unmarshal([]byte(reply.said()), &page) != nil; a.failed {
			return a
		}
		a.facts = append(a.facts, c.read(page)...)
		if page["complete"] == false {
			a.isPartial = true
			a.isUnclear = a.isUnclear || page["warnings"] == nil
		}
		if args["page_token"] = page["page_token"]; page["page_token"] == nil {
			return a
		}
	}
}

func (r *oracleRun) check(c oracleCase) {
	a, caller := r.ask(c), r.world.caller
	c.mustNotMention = cmp.Or(c.mustNotMention, because(!caller.hasFullView, oracleEditorID))
	if fault := c.fault(a); fault != "" {
		r.Errorf("%s: %.600s\n  caller: %s; tight bounds: %t\n  arguments: %s\n  answer: %.1500s",
			c.tool, fault, caller.principal, r.world.isTight, must(json.Marshal(c.args)), a.text)
	}
	r.forget()
}
