//go:build !minimal

// The oracle of changes. It makes random changes to untidy records, and after each call compares all that the fake
// stores, and all its mail, with what the call named. It uses nothing of the tools' code. Four things must hold:
//
//   - A success is true, and nothing else differs.
//   - A refusal changes nothing, and has a reason.
//   - Nobody gets mail that the change does not call for.
//   - What a delete returns makes the record again.
//
// `go test -run Changes -change-seeds 500` tries more worlds, and `go test -run 'Changes/seed=7$'` repeats one.

package main

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"lfx-mcp/internal/fakelfx"
)

var changeSeeds = flag.Int("change-seeds", defaultChangeSeeds, "how many random worlds the oracle of changes makes")

const (
	defaultChangeSeeds = 20
	episodesPerSeed    = 15                    // few, since changes wear away what makes a world untidy
	wireDelay          = 20 * time.Millisecond // each way, so that calls in parallel overlap
)

func TestChangesDoOnlyWhatWasAsked(t *testing.T) {
	var tally changeTally
	t.Cleanup(func() { tally.check(t) })
	for seed := range uint64(*changeSeeds) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			play(t, func(r *rig) {
				w := newChangeWorld(r, seed, &tally)
				r.on("", always, w.serveSlowly)
				for i := 0; i < episodesPerSeed && !r.Failed(); i++ {
					w.playEpisode()
				}
				tally.seeds.Add(1)
			}, "rate_limit=off")
		})
	}
}

// A changeTally keeps the tools from passing by refusing, and the oracle from excusing everything.
type changeTally struct {
	seeds     atomic.Int64
	mu        sync.Mutex
	calls     map[string]int
	effective map[string]int // the calls that changed something
}

func (c *changeTally) add(tool string, isEffective bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.calls == nil {
		c.calls, c.effective = map[string]int{}, map[string]int{}
	}
	c.calls[tool]++
	if isEffective {
		c.effective[tool]++
	}
}

func (c *changeTally) check(t *testing.T) {
	if t.Failed() || c.seeds.Load() < defaultChangeSeeds { // Too few calls to judge by.
		return
	}
	for _, tool := range changingTools {
		t.Logf("%s: %d of %d calls changed something", tool, c.effective[tool], c.calls[tool])
		if c.effective[tool] == 0 || c.effective[tool]*6 < c.calls[tool] {
			t.Errorf("only %d of %d calls of %s changed anything", c.effective[tool], c.calls[tool], tool)
		}
	}
}

var changingTools = strings.Fields(`create_committee update_committee update_committee_settings delete_committee
	create_committee_member update_committee_member delete_committee_member create_mailing_list_member
	delete_mailing_list_member create_membership_key_contact update_membership_key_contact delete_membership_key_contact
	create_meeting update_meeting delete_meeting update_meeting_occurrence delete_meeting_occurrence
	create_meeting_registrant delete_meeting_registrant respond_to_meeting sign_up`)

// A new tool that changes LFX fails this test until the oracle makes calls of it.
func TestEveryChangeHasAnOracle(t *testing.T) {
	play(t, func(r *rig) {
		catalog := r.server.loadedPolicy.Load().catalog
		for _, tool := range catalog.tools {
			changesLFX := tool.effect != effectReads && tool.service == catalog.byName["get_project"].service
			if changesLFX && !slices.Contains(changingTools, tool.name) {
				r.Errorf("%s has no oracle", tool.name)
			}
		}
	})
}

// Episodes.

// A changeWorld is a rig whose fake holds a few random records, and what the oracle knows of them.
type changeWorld struct {
	*rig
	random  *rand.Rand
	tally   *changeTally
	bearers map[string]string // by username
	horizon string            // dates after this day are left out, since a series may have no end

	facts           lfxFacts         // after the latest call
	things          map[string]thing // by "type:id"; a record stays the same thing while a call renames it
	isMisnamed      bool             // a record has changed so that it would now get another name
	history         []string         // of the episode, for a failure's message
	isBehind        bool             // the index lacks an earlier call of the episode
	hasOtherManager bool             // the second manager has made a call in the episode
	wasLost         bool             // an earlier call of the episode got no clear answer

	movedNames map[string]bool // by project and name, of the committees that may have left that project

	mishap atomic.Pointer[writeMishap] // befalls the next write
}

// A writeMishap is a way in which a write gets no clear answer.
type writeMishap struct {
	about    string
	isStored bool
	answer   http.HandlerFunc
}

// An askedChange is a call, with what it means to the person who makes it.
type askedChange struct {
	tool   string
	args   fakeData
	caller string // a username; the manager if empty
	means  func(*expectation)
	made   thing // the record whose id a success must give, if any
}

// playEpisode makes a few calls about one committee, meeting, list or membership, and then lets LFX catch up.
func (w *changeWorld) playEpisode() {
	w.history, w.isBehind, w.hasOtherManager, w.wasLost = nil, false, false, false
	w.platform.IndexLag, w.platform.PermissionLag = 0, 0
	if w.oneIn(2) {
		w.platform.IndexLag, w.platform.PermissionLag = draw(w, 3*time.Second, 30*time.Second), 2*time.Second
		w.note("the index lags by %s", w.platform.IndexLag)
	}
	topic := w.anyOf(draw(w, "meeting", "meeting", "meeting", "meeting", "committee", "committee", "committee",
		draw(w, "meeting", "committee"), "list", "membership"), thing{})
	for range 1 + w.random.IntN(3) {
		c := w.changeAbout(topic)
		way := w.random.IntN(10)
		if c.tool == "respond_to_meeting" && w.oneIn(2) { // LFX has no route by which to read an answer back.
			way = 4
		}
		switch way {
		case 0: // repeated
			w.perform(c)
			w.perform(c)
		case 1: // repeated while it is on its way
			w.perform(c, c)
		case 2, 3: // beside another change
			// LFX cannot tell which of two answers in one second is the later.
			if other := w.changeAbout(topic); other.tool != "respond_to_meeting" {
				w.perform(c, other)
			}
		case 4: // repeated after it got no clear answer
			w.mishap.Store(draw(w,
				&writeMishap{"LFX stores the write and answers 503", true, answering(503, `{"message":"busy"}`)},
				&writeMishap{"LFX stores the write and hangs up", true, hangingUp},
				&writeMishap{"LFX drops the write and answers 503", false, answering(503, `{"message":"busy"}`)}))
			w.perform(c)
			w.perform(c)
		default:
			before := w.facts
			if answer := w.perform(c); !answer.failed() && strings.HasPrefix(c.tool, "delete_") {
				w.undo(c, answer, before)
			}
		}
		if c.made.kind == topic.kind { // As in "schedule it, and invite Bo".
			topic = c.made
		}
		ref := w.facts.get(topic, "_ref")
		w.nameAfresh()
		if topic = w.things[ref]; topic == (thing{}) || w.Failed() {
			break
		}
	}
	elapse(2 * time.Minute)
	w.forget()
}

func (w *changeWorld) note(format string, values ...any) {
	w.history = append(w.history, fmt.Sprintf(format, values...))
}

func (w *changeWorld) serveSlowly(out http.ResponseWriter, req *http.Request) {
	time.Sleep(wireDelay)
	defer time.Sleep(wireDelay)
	var mishap *writeMishap
	if req.Method != http.MethodGet && strings.HasPrefix(req.URL.Path, "/lfx/") && req.URL.Path != "/lfx/access-check" {
		mishap = w.mishap.Swap(nil)
	}
	if mishap == nil {
		w.platform.ServeHTTP(out, req)
		return
	}
	if mishap.isStored {
		w.platform.ServeHTTP(httptest.NewRecorder(), req)
	}
	mishap.answer(out, req)
}

func (w *changeWorld) ask(caller, tool string, args fakeData) answer {
	return w.rpc("tools/call", callParams(tool, string(must(json.Marshal(args)))),
		"Authorization", "Bearer "+w.bearers[cmp.Or(caller, "manager")])
}

// perform makes the calls in parallel, judges what came of them, and returns the first one's answer.
func (w *changeWorld) perform(changes ...askedChange) answer {
	mishap, outcomes := w.mishap.Load(), make([]callOutcome, len(changes))
	together(len(changes), func(i int) {
		c := changes[i]
		time.Sleep(time.Second + time.Duration(i)*wireDelay/3)
		// The second of two managers' calls comes from another manager.
		caller := cmp.Or(c.caller, []string{"manager", "aokafor"}[i])
		outcomes[i] = callOutcome{askedChange: c, answer: w.ask(caller, c.tool, c.args)}
	})
	if w.mishap.Swap(nil) == nil && mishap != nil {
		w.note("%s:", mishap.about)
		outcomes[0].mishap, w.wasLost = mishap, true
	}
	before := w.facts
	w.look()
	isEffective := !maps.Equal(before, w.facts)
	for i, o := range outcomes {
		w.note("%s%s %s %s\n      failed: %t, %.700s", because(i > 0, "in parallel, "), cmp.Or(o.caller, "a manager"),
			o.tool, must(json.Marshal(o.args)), o.failed(), o.said())
		w.hasOtherManager = w.hasOtherManager || i > 0 && o.caller == ""
		w.tally.add(o.tool, isEffective && !o.failed())
	}
	w.report(w.judge(before, outcomes, w.platform.TakeNotifications()))
	w.isBehind = w.platform.IndexLag > 0
	return outcomes[0].answer
}

func (w *changeWorld) report(faults []string) {
	if len(faults) > 0 && !w.Failed() {
		w.Errorf("%s\n  after:\n    %s", strings.Join(faults[:min(len(faults), 8)], "\n"),
			strings.Join(w.history, "\n    "))
	}
}

// Judging.

type callOutcome struct {
	askedChange
	answer
	mishap *writeMishap
}

var claimsNoChange = regexp.MustCompile(`(?i)nothing was|changed nothing|not deleted`)

// judge returns no faults if the calls, taken in some order, explain the facts and the mail.
func (w *changeWorld) judge(before lfxFacts, outcomes []callOutcome, mail []string) (faults []string) {
	orders := [][]callOutcome{outcomes}
	if len(outcomes) == 2 {
		orders = append(orders, []callOutcome{outcomes[1], outcomes[0]})
	}
	// A write that was stored may be reported as unknown, but not as undone.
	if o := outcomes[0]; o.failed() && o.mishap != nil && o.mishap.isStored && !claimsNoChange.MatchString(o.said()) {
		o.made, o.answer = thing{}, answer{messages: []rawJSON{[]byte(`{"result":{}}`)}}
		orders = append(orders, []callOutcome{o})
	}
	for _, order := range orders {
		e := newExpectation(w, before)
		e.isParallel = len(order) > 1
		var found []string
		for _, o := range order {
			found = append(found, e.follow(o)...)
		}
		found = slices.Concat(found, e.unmetBy(w.facts), e.mailFaults(before, w.facts, mail))
		if faults == nil || len(found) < len(faults) {
			faults = found
		}
		if len(found) == 0 {
			return nil
		}
	}
	return faults
}

// An expectation is what LFX should hold after some calls.
type expectation struct {
	*changeWorld
	want       lfxFacts
	also       map[fact][]string // other values that would be right too
	isOpen     []func(fact) bool // facts that LFX decides by itself
	mayMail    map[string]int    // by event and address, beyond the mail for joining and leaving; below 0 forbids that
	mustMail   []string
	moves      map[string]int // like mayMail, for those whom the calls put on or take off
	isParallel bool

	// Of the latest call, each in words.
	excuse string // why it may be refused
	veto   string // why it must be refused
}

func newExpectation(w *changeWorld, before lfxFacts) *expectation {
	return &expectation{
		changeWorld: w, want: maps.Clone(before),
		also: map[fact][]string{}, mayMail: map[string]int{}, moves: map[string]int{},
	}
}

func (e *expectation) mayRefuse(applies bool, reason string) {
	e.excuse = cmp.Or(e.excuse, because(applies, reason))
}

func (e *expectation) mustRefuse(applies bool, reason string) {
	e.veto = cmp.Or(e.veto, because(applies, reason))
}

// needsIndex marks a change that cannot be worked out from an index that is behind.
func (e *expectation) needsIndex() {
	e.mayRefuse(e.isBehind || e.isParallel && e.platform.IndexLag > 0, "the index is behind")
}

// needs says whether the records are still there, as they must be for the change to be made.
func (e *expectation) needs(things ...thing) bool {
	areThere := !slices.ContainsFunc(things, func(t thing) bool { return !e.want.has(t) })
	e.mustRefuse(!areThere, "the record is gone")
	return areThere
}

// follow adds what one call should have done.
func (e *expectation) follow(o callOutcome) (faults []string) {
	if o.failed() {
		trial := newExpectation(e.changeWorld, e.want)
		trial.isParallel = e.isParallel
		o.means(trial)
		if trial.excuse+trial.veto == "" && !e.wasLost {
			return []string{o.tool + " was refused with no reason"}
		}
		return nil
	}
	e.veto = ""
	o.means(e)
	if e.veto != "" {
		faults = append(faults, o.tool+" should have been refused, since "+e.veto)
	}
	if id := e.facts.get(o.made, "_id"); !strings.Contains(o.said(), id) {
		faults = append(faults, o.tool+" does not give the id "+id)
	}
	return faults
}

// allow lets a field keep its value, or take one of the others.
func (e *expectation) allow(t thing, field string, others ...string) {
	at := fact{t, field}
	e.also[at] = append(e.also[at], others...)
}

// leaveOpen lets LFX add, change or remove the things of a kind that belong to owner and whose name has this start.
func (e *expectation) leaveOpen(kind, nameStart string, owner thing) {
	e.isOpen = append(e.isOpen, func(f fact) bool {
		return f.kind == kind && strings.HasPrefix(f.name, nameStart) && f.owner == owner.String()
	})
}

// create expects a new record with the given fields, and any value in those that LFX fills by itself. If the record is
// there already, a success is true only if it is as asked.
func (e *expectation) create(t thing, fields fakeData, filledByLFX ...string) (isNew bool) {
	asked := lfxFacts{}
	asked.setAll(t, "", fields)
	if e.want.has(t) {
		for at, value := range asked {
			e.mustRefuse(e.want[at] != value, "it exists with another "+at.field)
		}
		e.needsIndex()
		return false
	}
	maps.Copy(e.want, asked)
	e.want.set(t, "exists", true)
	e.moves[rosterMail[t.kind][0]+" "+t.address()]++
	e.isOpen = append(e.isOpen, func(f fact) bool {
		return f.thing == t && asked[f] == "" && slices.Contains(filledByLFX, f.field)
	})
	return true
}

// remove expects a record to be gone, with all that belongs to it. To delete it twice is harmless.
func (e *expectation) remove(t thing) (wasThere bool) {
	wasThere = e.want.has(t)
	e.mayRefuse(!wasThere, "it is gone already")
	if wasThere {
		e.moves[rosterMail[t.kind][1]+" "+t.address()]++
	}
	owner := t.String()
	maps.DeleteFunc(e.want, func(f fact, _ string) bool { return f.thing == t || f.owner == owner })
	return wasThere
}

// tellInvitees lets a change mail a meeting's invitees once, if it makes any difference.
func (e *expectation) tellInvitees(meeting thing, event string, change func()) {
	before := newExpectation(e.changeWorld, e.want)
	change()
	if len(before.unmetBy(e.want)) > 0 {
		invitations := before.want.all("invitation", meeting)
		for _, invitation := range e.facts.all("invitation", meeting) {
			if e.isParallel && !before.want.has(invitation) { // The other call may have invited a committee.
				invitations = append(invitations, invitation)
			}
		}
		for _, invitation := range invitations {
			e.mayMail[event+" "+invitation.address()]++
		}
	}
}

// unmetBy lists the facts that are not as expected.
func (e *expectation) unmetBy(got lfxFacts) (faults []string) {
	check := func(at fact) {
		if got[at] == e.want[at] || at.field[0] == '_' || slices.Contains(e.also[at], got[at]) ||
			slices.ContainsFunc(e.isOpen, func(isOpen func(fact) bool) bool { return isOpen(at) }) {
			return
		}
		if at.field == "exists" || got.has(at.thing) == e.want.has(at.thing) {
			faults = append(faults, fmt.Sprintf("%s: %s is %q, want %q", at.thing, at.field, got[at], e.want[at]))
		}
	}
	for at := range got {
		check(at)
	}
	for at := range e.want {
		if got[at] == "" {
			check(at)
		}
	}
	slices.Sort(faults)
	return faults
}

// rosterMail has the events of which LFX tells a person who is put on, or taken off, a committee, list or meeting.
var rosterMail = map[string][2]string{
	"seat": {"added", "removed"}, "subscription": {"subscribed", "unsubscribed"},
	"invitation": {"invited", "uninvited"},
}

func (e *expectation) mailFaults(before, after lfxFacts, mail []string) (faults []string) {
	allowed := map[string]int{}
	for i, pair := range [][2]lfxFacts{{after, before}, {before, after}} {
		for at := range pair[0] {
			if at.field == "exists" && !pair[1].has(at.thing) {
				allowed[rosterMail[at.kind][i]+" "+at.address()]++
			}
		}
	}
	for key, count := range e.moves { // Of two calls in parallel, one may undo the other.
		allowed[key] = max(allowed[key], count)
	}
	for key, count := range e.mayMail {
		allowed[key] += count
	}
	var sent []string
	for _, message := range mail {
		words := strings.Fields(strings.ToLower(message))
		key := words[0] + " " + words[len(words)-1]
		sent = append(sent, key)
		if allowed[key]--; allowed[key] < 0 {
			faults = append(faults, "this mail was not called for: "+message)
		}
	}
	for _, missing := range factsBeyond(e.mustMail, sent) {
		faults = append(faults, "this mail was not sent: "+missing)
	}
	return faults
}

// undo gives what a delete returned to the tools that create, which must bring back all that was there.
func (w *changeWorld) undo(c askedChange, deleted answer, before lfxFacts) {
	if c.tool == "delete_meeting_occurrence" { // LFX has no way to bring a date back.
		return
	}
	elapse(2 * time.Minute)
	var result struct {
		Record  fakeData
		Members []fakeData
		Guests  []fakeData `json:"registrants"`
		Note    string
		Others  fakeData `json:"other_fields"`
	}
	_ = json.Unmarshal([]byte(deleted.said()), &result) // What is missing shows below.
	create := func(tool string, args fakeData) (made fakeData) {
		a := w.ask("", tool, args)
		w.note("to undo it, %s %s\n      failed: %t, %.500s", tool, must(json.Marshal(args)), a.failed(), a.said())
		_ = json.Unmarshal([]byte(a.said()), &made)
		return made
	}
	meeting := w.things["v1_meeting:"+fakelfx.Text(c.args, "meeting_id")]
	if audience := before.get(meeting, "transcript_access"); c.tool == "delete_meeting" &&
		audience != before.get(meeting, "recording_access") { // A create takes one audience, so a person must choose.
		result.Record = fakelfx.Merge(fakeData{"artifact_visibility": audience}, result.Record)
	}
	made := create(strings.Replace(c.tool, "delete_", "create_", 1), result.Record)
	for _, member := range result.Members {
		create("create_committee_member",
			fakelfx.Merge(member, fakeData{"committee_uid": made["uid"], "notify": false}))
	}
	for _, guest := range result.Guests {
		create("create_meeting_registrant", fakelfx.Merge(guest, fakeData{"meeting_id": made["id"]}))
	}
	e, left := newExpectation(w, before), w.facts
	w.look()
	w.isBehind = w.platform.IndexLag > 0
	for at := range before {
		if at.field == "exists" && !left.has(at.thing) {
			e.allowForUndo(at.thing, deleted.said())
			// No tool sets these. The result must hold a copy, or tell of what the caller may not see.
			if result.Others["scope"] != nil {
				e.allow(at.thing, "scope", "")
			}
			if fakelfx.Text(result.Others, "early_join_time_minutes") == "5" {
				e.allow(at.thing, "early_join_time_minutes", "")
			}
			if result.Others["writers"] != nil || strings.Contains(result.Note, "writers") {
				e.allow(at.thing, "writers", "")
			}
		}
	}
	w.platform.TakeNotifications()
	w.report(e.unmetBy(w.facts))
}

// allowForUndo leaves open what no create can set, and what LFX does by itself for a new record.
func (e *expectation) allowForUndo(t thing, result string) {
	switch t.kind {
	case "seat":
		e.followSeat(t, e.want.ownerOf(t))
	case "subscription":
		e.followSubscription(t, e.want.ownerOf(t))
		e.allow(t, "member_type", "direct")
	case "invitation":
		e.allow(t, "type", "direct", "committee")
	case "contact":
		e.followContact(t)
	case "committee":
		e.leaveOpen("application", "", t)
	case "meeting":
		e.allow(t, "use_new_invite_email_address", "true")
		e.allow(t, "owner.username", "manager")
		e.allow(t, "owner.email", "")
		e.allow(t, "recording_access", e.want.get(t, "transcript_access"))
		e.leaveOpen("answers", "", t)
		e.isOpen = append(e.isOpen, func(f fact) bool { // Its committees' seats may have changed since it was made.
			return f.kind == "invitation" && f.owner == t.String() && e.want.get(f.thing, "type") != "direct"
		})
		for _, invitation := range e.want.all("invitation", t) {
			date := t.child("date", e.want.get(invitation, "occurrence"))
			isNeedless := !e.want.has(date) || e.want.has(t.child("invitation", invitation.address()+" for all dates"))
			if date.name != "" && (isNeedless || e.want.is(date, "_changed")) {
				e.leaveOpen("invitation", invitation.name, t)
			}
		}
		for _, invitation := range e.facts.all("invitation", t) {
			if e.facts.get(invitation, "type") == "committee" {
				e.leaveOpen("invitation", invitation.address(), t)
			}
		}
		if e.want.is(t, "_changed midway") { // It comes back with the rule that was in force.
			e.allow(t, "duration", "90")
		}
		if e.want.is(t, "_has exceptions") && strings.Contains(result, "ed_occurrences") {
			e.leaveOpen("date", "", t)
		}
	}
}

// Facts.

// A thing is a record, or one date of a meeting, by the name that a person would give it. LFX's ids are random, and
// differ for a record that is made again.
type thing struct{ kind, name, owner string }

func (t thing) String() string { return t.kind + " " + t.name + because(t.owner != "", " of "+t.owner) }

func (t thing) child(kind, name string) thing { return thing{kind, name, t.String()} }

// address is for the things that are about a person.
func (t thing) address() string { return strings.Fields(t.name)[0] }

type fact struct {
	thing
	field string
}

// lfxFacts has all that LFX stores, but for empty values. A field that starts with _ helps to make calls, and is not
// compared.
type lfxFacts map[fact]string

func (f lfxFacts) get(t thing, field string) string { return f[fact{t, field}] }

func (f lfxFacts) is(t thing, field string) bool { return f.get(t, field) != "" }

func (f lfxFacts) has(t thing) bool { return f.is(t, "exists") }

func (f lfxFacts) set(t thing, field string, value any) {
	text, isText := value.(string)
	if !isText {
		text = fmt.Sprint(value)
	}
	if field == "email" || field == "meeting_type" {
		text = strings.ToLower(text)
	}
	if slices.Contains([]string{"", "false", "0", "None", "none", "<nil>", "[]"}, text) {
		delete(f, fact{t, field})
	} else {
		f[fact{t, field}] = text
	}
}

// setAll gives nested fields dotted names.
func (f lfxFacts) setAll(t thing, prefix string, fields fakeData) {
	for field, value := range fields {
		if nested, isObject := value.(fakeData); isObject {
			f.setAll(t, prefix+field+".", nested)
		} else {
			f.set(t, prefix+field, value)
		}
	}
}

// all returns the things of a kind that belong to owner, or with no owner all of them, by name.
func (f lfxFacts) all(kind string, owner thing) (found []thing) {
	ownerName := owner.String()
	for at := range f {
		if at.field == "exists" && at.kind == kind && (owner == thing{} || at.owner == ownerName) {
			found = append(found, at.thing)
		}
	}
	slices.SortFunc(found, func(a, b thing) int { return cmp.Compare(a.name+a.owner, b.name+b.owner) })
	return found
}

func (f lfxFacts) ownerOf(t thing) thing {
	kind, name, _ := strings.Cut(t.owner, " ")
	return thing{kind: kind, name: name}
}

// linkedTo returns the lists or meetings of a committee.
func (f lfxFacts) linkedTo(committee thing, kind string) []thing {
	return slices.DeleteFunc(f.all(kind, thing{}), func(t thing) bool {
		return !strings.Contains(f.get(t, "committees"), committee.String()+":")
	})
}

// storedKinds says how to name each type of record. Owners come first.
var storedKinds = []struct{ stored, kind, names, owner string }{
	{"project", "project", "slug", ""},
	{"committee", "committee", "project_slug name", ""},
	{"groupsio_mailing_list", "list", "group_name", ""},
	{"project_membership", "membership", "company_name", ""},
	{"v1_meeting", "meeting", "title", ""},
	{"committee_member", "seat", "email", "committee:committee_uid"},
	{"committee_application", "application", "applicant_email", "committee:committee_uid"},
	{"groupsio_member", "subscription", "email", "groupsio_mailing_list:mailing_list_uid"},
	{"key_contact", "contact", "email role", "project_membership:membership_uid"},
	{"v1_meeting_registrant", "invitation", "email", "v1_meeting:meeting_id"},
}

// uncomparedFields are ids, timestamps, copies of other fields, and a meeting's schedule, which is compared as dates.
var uncomparedFields = strings.Fields(`uid id member_id password host_key created_at updated_at created_by updated_by
	committee_uid committee_id mailing_list_uid membership_uid meeting_id committee_name committee_category
	project_name project_slug total_members has_mailing_list subscriber_count case_insensitive_email username
	applicant_email start_time recurrence occurrences cancelled_occurrences updated_occurrences
	next_occurrence_start_time artifact_visibility`)

// nameAfresh names each record by what it now holds.
func (w *changeWorld) nameAfresh() {
	if w.isMisnamed {
		w.things, w.isMisnamed = map[string]thing{}, false
		w.look()
	}
}

// look takes all that the fake now stores.
func (w *changeWorld) look() {
	state := w.platform.State()
	maps.DeleteFunc(state, func(_ string, data fakeData) bool { // LFX keeps these, but nobody can reach them.
		committee := fakelfx.Text(data, "committee_uid")
		return committee != "" && state["committee:"+committee] == nil && data["meeting_id"] == nil && data["id"] == nil
	})
	facts, refs := make(lfxFacts, len(w.facts)), slices.Sorted(maps.Keys(state))
	for _, rule := range storedKinds {
		for _, ref := range refs {
			id, isOfKind := strings.CutPrefix(ref, rule.stored+":")
			if !isOfKind {
				continue
			}
			data := fakeData{}
			maps.Copy(data, state["settings of "+ref])
			maps.Copy(data, state[ref])
			t := thing{kind: rule.kind}
			for field := range strings.FieldsSeq(rule.names) {
				t.name = strings.TrimSpace(t.name + " " + strings.ToLower(fakelfx.Text(data, field)))
			}
			ownerKind, ownerField, isOwned := strings.Cut(rule.owner, ":")
			ownerRef := ownerKind + ":" + fakelfx.Text(data, ownerField)
			if isOwned {
				t.owner = w.things[ownerRef].String()
			}
			switch rule.kind {
			case "meeting":
				t.name += meetingSuffix(fakelfx.Text(data, "recurrence.type") != "", startOfDate(data, "UTC"))
			case "invitation":
				zone := facts.get(w.things[ownerRef], "timezone")
				data["occurrence"] = dayOfOccurrence(fakelfx.Text(data, "occurrence"), zone)
				t.name += " for " + cmp.Or(fakelfx.Text(data, "occurrence"), "all dates")
			}
			if w.things[ref] == (thing{}) {
				w.things[ref] = w.unusedName(t, state)
			}
			w.isMisnamed = w.isMisnamed || w.things[ref] != t
			t = w.things[ref]
			facts.setAll(t, "", fakeData{"exists": true, "_id": id, "_ref": ref})
			if rule.kind == "meeting" {
				w.readDates(facts, t, data)
			}
			w.readFields(facts, t, data, state)
		}
	}
	w.readTheRest(facts, state, refs)
	w.facts = facts
}

// unusedName marks the second of two records that a person could not tell apart.
func (w *changeWorld) unusedName(t thing, state map[string]fakeData) thing {
	for ref, other := range w.things {
		if other == t && state[ref] != nil {
			t.name += " again"
			return w.unusedName(t, state)
		}
	}
	return t
}

func (w *changeWorld) readFields(facts lfxFacts, t thing, data fakeData, state map[string]fakeData) {
	var links []string
	for _, link := range objectsAt(data, "committees") {
		ref := "committee:" + fakelfx.Text(link, "uid")
		committee := cmp.Or(w.things[ref], thing{"committee", "that was deleted", ""})
		facts.set(t, "_committee is gone", state[ref] == nil)
		w.isMisnamed = w.isMisnamed || state[ref] == nil && w.things[ref] != thing{}
		links = append(links, committee.String()+":"+fakelfx.Text(link, "allowed_voting_statuses"))
	}
	data["committees"] = strings.Join(slices.Sorted(slices.Values(links)), ",")
	for _, field := range uncomparedFields {
		delete(data, field)
	}
	facts.setAll(t, "", data)
}

// readTheRest adds each person's answers to a meeting, in their order, and whatever else LFX stores.
func (w *changeWorld) readTheRest(facts lfxFacts, state map[string]fakeData, refs []string) {
	refs = slices.DeleteFunc(refs, func(ref string) bool {
		return w.things[strings.TrimPrefix(ref, "settings of ")] != thing{}
	})
	slices.SortStableFunc(refs, func(a, b string) int {
		return cmp.Compare(fakelfx.Text(state[a], "modified_at"), fakelfx.Text(state[b], "modified_at"))
	})
	for _, ref := range refs {
		data := state[ref]
		meetingRef := "v1_meeting:" + fakelfx.Text(data, "meeting_id")
		if meeting := w.things[meetingRef]; !strings.HasPrefix(ref, "v1_meeting_rsvp:") {
			facts.setAll(thing{kind: "record", name: ref}, "", data)
		} else if state[meetingRef] != nil {
			day := dayOfOccurrence(fakelfx.Text(data, "occurrence_id"), facts.get(meeting, "timezone"))
			facts.addAnswer(meeting, fakelfx.Text(data, "email"), data["response_type"], data["scope"], day)
		}
	}
}

// addAnswer leaves out an answer that repeats the one before it.
func (f lfxFacts) addAnswer(meeting thing, email string, response, scope any, day string) {
	t, latest := meeting.child("answers", strings.ToLower(email)), fmt.Sprintf("%s %s %s;", response, scope, day)
	f.set(t, "given", strings.TrimSuffix(f.get(t, "given"), latest)+latest)
}

func inZone(t time.Time, zone string) time.Time { return t.In(changeZones()[zone]) }

var changeZoneNames = []string{"UTC", "America/Los_Angeles", "Asia/Tokyo"}

var changeZones = sync.OnceValue(func() map[string]*time.Location {
	zones := map[string]*time.Location{}
	for _, name := range changeZoneNames {
		zones[name] = must(time.LoadLocation(name))
	}
	return zones
})

func dayOfOccurrence(id, zone string) string {
	if id == "" {
		return ""
	}
	return inZone(time.Unix(must(strconv.ParseInt(id[:min(len(id), 10)], 10, 64)), 0), zone).Format(time.DateOnly)
}

// comingDates are the fake's own. A single meeting is its only date.
func (w *changeWorld) comingDates(meeting fakeData) []fakeData {
	if fakelfx.Text(meeting, "recurrence.type") == "" {
		return []fakeData{meeting}
	}
	now := time.Now().UTC().Format(time.RFC3339)
	return slices.DeleteFunc(objectsAt(meeting, "occurrences"), func(date fakeData) bool {
		return fakelfx.Text(date, "start_time") < now
	})
}

func startOfDate(date fakeData, zone string) time.Time {
	return inZone(must(time.Parse(time.RFC3339, fakelfx.Text(date, "start_time"))), zone)
}

func meetingSuffix(isSeries bool, start time.Time) string {
	return " " + cmp.Or(because(isSeries, "from"), "on") + " " + start.UTC().Format(localMinute) + "Z"
}

const localMinute = "2006-01-02T15:04"

func (w *changeWorld) readDates(facts lfxFacts, meeting thing, data fakeData) {
	zone, dates := fakelfx.Text(data, "timezone"), w.comingDates(data)
	changed := map[string]bool{}
	for _, change := range objectsAt(data, "updated_occurrences") {
		changed[fakelfx.Text(change, "new_occurrence_id")] = change["all_following"] != true
		if change["all_following"] == true {
			facts.set(meeting, "_changed midway", true)
		}
	}
	facts.setAll(meeting, "", fakeData{
		"series": fakelfx.Text(data, "recurrence.type") != "", "endless": len(dates) > 80,
		"_has exceptions": len(changed) > 0 || data["cancelled_occurrences"] != nil,
	})
	for _, date := range dates {
		start, id := startOfDate(date, zone), fakelfx.Text(date, "occurrence_id")
		if start.Format(time.DateOnly) > w.horizon {
			break
		}
		t := meeting.child("date", start.Format(time.DateOnly))
		for facts.has(t) {
			t.name += " again"
		}
		facts.setAll(t, "", fakelfx.Pick(date, "duration title description"))
		facts.setAll(t, "", fakeData{"exists": true, "time": start.Format("15:04"), "_id": id, "_changed": changed[id]})
	}
}

// The world.

type changePerson struct{ email, first, last, username string }

// changePeople have the demo's accounts, but for the last two. The first two sign up and answer invitations.
var changePeople = []changePerson{
	{"devon@bramble.example", "Devon", "Developer", "member"},
	{"olive@outside.example", "Olive", "Outsider", "outsider"},
	{"Priya.Nair@Bramble.example", "Priya", "Nair", "pnair"}, {"ines@ember.example", "Inês", "Duarte", "iduarte"},
	{"kofi@gale.example", "Kofi", "Mensah", "kmensah"},
	{"gus@guest.example", "Gus", "Guest", ""}, {"Bo.Berg@Guest.example", "Bo", "Berg", ""},
}

func (p changePerson) address() string { return strings.ToLower(p.email) }

func (p changePerson) fields() fakeData {
	return fakeData{"email": p.email, "first_name": p.first, "last_name": p.last}
}

const (
	acmeID         = "001000000000001AAA"
	managerAddress = "morgan@acme.example"
)

var (
	// The managers are writers of the first two, and have no rights in the third.
	changeProjects = []thing{{"project", "kiln", ""}, {"project", "tide", ""}, {"project", "moss", ""}}
	committeeNames = []string{"Steering Group", "Sécurité Team", "Docs Team", "Budget Group", "Outreach Team"}
	meetingTitles  = []string{"Release sync", "Board call", "Triage hour", "Design review", "Open house", "Town hall"}
)

func draw[T any](w *changeWorld, choices ...T) T { return choices[w.random.IntN(len(choices))] }

func (w *changeWorld) oneIn(n int) bool { return w.random.IntN(n) == 0 }

// anyOf returns the zero thing if there is none.
func (w *changeWorld) anyOf(kind string, owner thing) thing {
	if all := w.facts.all(kind, owner); all != nil {
		return draw(w, all...)
	}
	return thing{}
}

func (w *changeWorld) id(t thing) string { return w.facts.get(t, "_id") }

func daysFromNow(days int) string { return time.Now().UTC().AddDate(0, 0, days).Format(time.DateOnly) }

func newChangeWorld(r *rig, seed uint64, tally *changeTally) *changeWorld {
	w := &changeWorld{rig: r, random: rand.New(rand.NewPCG(seed, 29)), tally: tally, bearers: map[string]string{}}
	w.movedNames = map[string]bool{}
	r.platform.Clear()
	var projects []string
	for i, project := range changeProjects {
		uid := fmt.Sprintf("00000000-0000-4000-8000-%012d", i+1)
		r.platform.Add("project", fakeData{"uid": uid, "slug": project.name, "name": project.name, "public": true})
		projects = append(projects, uid)
	}
	r.platform.Add("b2b_org", fakeData{"uid": acmeID, "name": "Acme", "website": "https://acme.example"})
	for _, username := range []string{"manager", "aokafor"} {
		for _, object := range []string{"project:" + projects[0], "project:" + projects[1], "b2b_org:" + acmeID} {
			r.permit(username, object+"#writer")
		}
	}
	w.addMembership(projects[0])
	var committees []string
	for i, name := range []string{committeeNames[0], committeeNames[1], draw(w, committeeNames[0], committeeNames[2])} {
		committees = append(committees, w.addCommittee(projects[i/2], name))
	}
	for i := range 2 {
		w.addList(i, projects[0], committees[i])
	}
	for _, title := range meetingTitles[:4] {
		w.addMeeting(projects[0], title, committees)
	}
	elapse(15 * 24 * time.Hour) // Each series has begun, and the index still lists its first dates.
	w.horizon = daysFromNow(100)
	for _, p := range append(changePeople[:2:2], changePerson{managerAddress, "Morgan", "Manager", "manager"},
		changePerson{"ada@acme.example", "Ada", "Okafor", "aokafor"}) {
		w.bearers[p.username] = r.platform.Token("manager", jwt.MapClaims{
			"sub": "demo|" + p.username, "name": p.first + " " + p.last,
			"http://lfx.dev/claims/username": p.username, "http://lfx.dev/claims/email": p.email,
		})
	}
	r.platform.TakeNotifications()
	w.things = map[string]thing{}
	w.look()
	return w
}

// prepare sends a request straight to the fake, as staff.
func (w *changeWorld) prepare(method, path string, body fakeData) (reply fakeData) {
	req := httptest.NewRequest(method, "/lfx"+path+"?v=1", strings.NewReader(string(must(json.Marshal(body)))))
	req.Header.Set("Authorization", "Bearer "+w.platform.Token("staff", jwt.MapClaims{"aud": platformURL + "/lfx"}))
	out := httptest.NewRecorder()
	w.platform.ServeHTTP(out, req)
	if out.Code >= 300 && out.Code != http.StatusConflict { // Some people are there already, through a committee.
		w.Fatalf("%s %s %v: %d %s", method, path, body, out.Code, out.Body)
	}
	_ = json.Unmarshal(out.Body.Bytes(), &reply) // A 204 has no body.
	return reply
}

func (w *changeWorld) somePeople(count int) (people []changePerson) {
	for _, i := range w.random.Perm(len(changePeople))[:count] {
		people = append(people, changePeople[i])
	}
	return people
}

func (w *changeWorld) addMembership(project string) {
	const uid = "a0B000000000001AAA"
	w.platform.Add("project_membership", fakeData{
		"uid": uid, "project_uid": project, "b2b_org_uid": acmeID, "company_name": "Acme", "status": "Active",
		"updated_at": time.Now().UTC().Format(time.RFC3339),
	})
	for i, p := range w.somePeople(3) {
		w.prepare("POST", "/project_memberships/"+uid+"/key_contacts", fakelfx.Merge(p.fields(), fakeData{
			"role": contactRoles[i], "title": "Director", "status": draw(w, "Active", "Active", "Inactive"),
			"board_member": w.oneIn(2), "primary_contact": w.oneIn(2),
		}))
	}
}

func (w *changeWorld) addCommittee(project, name string) string {
	uid := fakelfx.Text(w.prepare("POST", "/committees", fakeData{
		"project_uid": project, "name": name, "category": "Working Group", "description": "As it began",
		"join_mode": draw(w, "open", "open", "application", "application", "invite_only"), "public": !w.oneIn(4),
		"enable_voting": w.oneIn(3), "chat_channel": "#chat", "calendar": fakeData{"public": w.oneIn(2)},
		"member_visibility": "basic_profile", "show_meeting_attendees": w.oneIn(2),
		"scope":   []any{"Kilns"},
		"writers": []any{fakeData{"username": "manager", "email": managerAddress}},
	}), "uid")
	for _, p := range w.somePeople(3) {
		term := func() fakeData {
			end := daysFromNow(draw(w, -70, 200))
			return draw(w, fakeData{}, fakeData{"start_date": daysFromNow(-400), "end_date": end})
		}
		w.prepare("POST", "/committees/"+uid+"/members", fakelfx.Merge(p.fields(), fakeData{
			"status":    draw(w, "Active", "Active", "Active", "Inactive"),
			"job_title": "Potter", "appointed_by": "Community",
			"role":   fakelfx.Merge(term(), fakeData{"name": draw(w, "Chair", "Secretary", "None")}),
			"voting": fakelfx.Merge(term(), fakeData{"status": draw(w, "Voting Rep", "Observer")}),
			"organization": fakeData{
				"id": draw(w, acmeID, acmeID, ""), "name": "Acme", "website": "https://acme.example",
			},
		}))
	}
	return uid
}

func (w *changeWorld) addList(i int, project, committee string) {
	id, isPublic := strconv.Itoa(7001+i), !w.oneIn(3)
	modes := []string{"", "manual", "auto_c_to_ml"}
	if w.platform.Find("committee", committee).Data["enable_voting"] != true { // A subscriber's seat has no employer.
		modes = append(modes, "auto_ml_to_c")
	}
	name := []string{"kiln-dev", "kiln-users"}[i]
	w.platform.Add("groupsio_mailing_list", fakeData{
		"uid": id, "group_id": 7001 + i, "group_name": name, "title": name, "project_uid": project,
		"public": isPublic, "audience_access": map[bool]string{true: "public", false: "invite_only"}[isPublic],
		"committees": []any{fakeData{"uid": committee}},
		"sync_mode":  draw(w, modes...),
	})
	for _, p := range w.somePeople(3) {
		w.prepare("POST", "/groupsio/mailing-lists/"+id+"/members", fakeData{
			"email": p.email, "name": p.first + " " + p.last, "organization": "Acme",
			"delivery_mode": draw(w, "email_delivery_single", "email_delivery_digest"),
			"mod_status":    draw(w, "none", "moderator"),
		})
	}
}

func (w *changeWorld) addMeeting(project, title string, committees []string) {
	zone := draw(w, changeZoneNames...)
	first := must(time.ParseInLocation(localMinute, daysFromNow(draw(w, 4, 5, 6))+draw(w, "T08:00", "T17:30"),
		changeZones()[zone]))
	rule := fakeData{"type": 2, "repeat_interval": 1, "weekly_days": strconv.Itoa(int(first.Weekday()) + 1)}
	meeting := fakeData{
		"project_uid": project, "title": title, "description": "As it began", "duration": 60, "timezone": zone,
		"visibility": draw(w, "public", "public", "private"), "restricted": w.oneIn(4), "meeting_type": "Technical",
		"start_time": first, "early_join_time_minutes": 15,
		"committees": []any{fakeData{
			"uid":                     draw(w, committees...),
			"allowed_voting_statuses": draw(w, []any{"voting_rep"}, []any{"voting_rep"}, nil),
		}},
		"recurrence": fakelfx.Merge(rule, draw(w, fakeData{"end_times": 6}, fakeData{"end_times": 6},
			fakeData{"end_date_time": first.AddDate(0, 0, 45).UTC()},
			fakeData{"end_date_time": first.AddDate(100, 0, 0).UTC()})),
		"recording_enabled": true, "transcript_enabled": true, "artifact_visibility": "meeting_participants",
	}
	isSingle := w.oneIn(4)
	if isSingle {
		meeting["start_time"], meeting["recurrence"] = first.AddDate(0, 0, 21), nil
	}
	made := w.prepare("POST", "/itx/meetings", meeting)
	id, dates := fakelfx.Text(made, "id"), fakelfx.Values(made, "occurrences.occurrence_id")
	path := "/itx/meetings/" + id
	for i, p := range []changePerson{changePeople[0], draw(w, changePeople[2:]...)} {
		guest := fakelfx.Merge(p.fields(), fakeData{"host": w.oneIn(3), "org": "Acme"})
		if i > 0 && !isSingle && w.oneIn(2) {
			guest["occurrence"] = dates[2]
		}
		w.prepare("POST", path+"/registrants", guest)
	}
	for _, invitation := range w.platform.All("v1_meeting_registrant") {
		if invitation.Text("meeting_id") == id && invitation.Text("email") == changePeople[0].email {
			for _, response := range []string{"accepted", "declined"} { // The second overrules the first.
				w.prepare("POST", path+"/responses",
					fakeData{"registrant_id": invitation.ID, "response": response, "scope": "all"})
				time.Sleep(time.Second)
			}
		}
	}
	switch way := w.random.IntN(6); {
	case isSingle:
		w.platform.Add("v1_meeting", w.platform.Find("v1_meeting", id).Data, fakeData{"recurrence": fakeData{}})
	case way == 0:
		w.prepare("DELETE", path+"/occurrences/"+dates[3], nil)
	case way == 1:
		w.prepare("PUT", path+"/occurrences/"+dates[3],
			fakeData{"start_time": first.AddDate(0, 0, 22), "topic": "Special"})
	case way == 2:
		w.prepare("PUT", path+"/occurrences/"+dates[0], fakeData{
			"duration": 90, "recurrence": fakelfx.Merge(rule, fakeData{"repeat_interval": 2, "end_times": 5}),
		})
	}
	if w.oneIn(2) { // Older meetings have values that no request could set.
		w.platform.Add("v1_meeting", w.platform.Find("v1_meeting", id).Data, draw(w,
			fakeData{"early_join_time_minutes": 5}, fakeData{"meeting_type": "technical"},
			fakeData{"owner": fakeData{"username": "manager", "email": "unknown"}},
			fakeData{"recording_access": "public"}, fakeData{"use_new_invite_email_address": false}))
	}
}

// Changes.

// changeAbout returns a random change to a record, or to what belongs to it.
func (w *changeWorld) changeAbout(topic thing) askedChange {
	makers := map[string][]func(thing) askedChange{
		"committee": {
			w.createCommittee, w.updateCommittee, w.updateCommittee, w.updateSettings, w.deleteCommittee,
			w.createSeat, w.createSeat, w.updateSeat, w.updateSeat, w.updateSeat, w.updateSeat,
			w.updateSeat, w.deleteSeat, w.joinCommittee, w.joinCommittee,
		},
		"meeting": {
			w.createMeeting, w.createMeeting, w.createMeeting, w.updateMeeting, w.updateMeeting, w.updateMeeting,
			w.moveMeeting, w.moveMeeting, w.moveMeeting, w.moveMeeting, w.changeCommittees, w.endSeries,
			w.deleteMeeting, w.updateDate, w.updateDate, w.updateDate, w.cancelDate,
			w.invite, w.invite, w.invite, w.uninvite, w.respond, w.respond, w.joinMeeting,
		},
		"list":       {w.subscribe, w.unsubscribe, w.joinList},
		"membership": {w.createContact, w.updateContact, w.deleteContact},
	}[topic.kind]
	for {
		if c := draw(w, makers...)(topic); c.tool != "" { // A maker gives none if the topic lacks what it needs.
			return w.sometimesByName(c, topic)
		}
	}
}

// sometimesByName gives the topic's name in place of its id. A change takes only a whole name that is no other's.
func (w *changeWorld) sometimesByName(c askedChange, topic thing) askedChange {
	argument := ""
	for name, value := range c.args {
		if value == any(w.id(topic)) {
			argument = name
		}
	}
	nameOf := func(t thing) string {
		return w.facts.get(t, map[string]string{"committee": "name", "meeting": "title", "list": "group_name"}[t.kind])
	}
	name, isDelete := nameOf(topic), strings.HasPrefix(c.tool, "delete_")
	isShared := slices.ContainsFunc(w.facts.all(topic.kind, thing{}), func(t thing) bool {
		return t != topic && nameOf(t) == name
	})
	// A project in the call narrows the search, and someone who is no manager may not see the namesake.
	isUnclear := c.args["project_uid"] != nil || isShared && c.caller != "" || isDelete && len(c.args) > 1
	isRisky := isShared && w.isBehind // The index may know only the namesake.
	// No replica can tell a caller of a name that someone else has just given.
	if isRisky && w.hasOtherManager || !isRisky && !w.oneIn(4) || argument == "" || name == "" || isUnclear {
		return c
	}
	isPart, means := !isRisky && w.oneIn(5), c.means
	c.caller = cmp.Or(c.caller, "manager")
	c.args = fakelfx.Merge(c.args, fakeData{argument: draw(w, name, strings.ToUpper(name))})
	if isPart {
		c.args[argument] = name[:strings.LastIndexAny(name, " -")]
	}
	c.means = func(e *expectation) {
		e.mustRefuse(isPart, "it gives only a part of a name")
		e.mustRefuse(isDelete, "a delete takes only an id")
		e.mustRefuse(isShared && !e.isParallel, "two records have that name")
		e.mayRefuse(isShared || e.isParallel || nameOf(topic) != name, "the name may not lead to it")
		e.needsIndex()
		means(e)
	}
	return c
}

// settingFields is a change that gives fields of one record new values, and does nothing more.
func settingFields(tool string, t thing, ids, fields fakeData) askedChange {
	return askedChange{tool: tool, args: fakelfx.Merge(ids, fields), means: func(e *expectation) {
		if e.needs(t) {
			e.want.setFields(t, fields)
		}
	}}
}

// setFields takes the arguments of an update.
func (f lfxFacts) setFields(t thing, fields fakeData) {
	f.setAll(t, "", fields)
	for _, field := range append(fakelfx.Values(fields, "clear"), "clear") {
		f.set(t, field, "")
	}
}

func clearing(field string) fakeData { return fakeData{"clear": []any{field}} }

// and adds to what a change means. more runs first, so it sees the facts from before the change.
func (c askedChange) and(more func(*expectation)) askedChange {
	means := c.means
	c.means = func(e *expectation) {
		more(e)
		means(e)
	}
	return c
}

func (w *changeWorld) createCommittee(thing) askedChange {
	project, name := draw(w, changeProjects[:2]...), draw(w, committeeNames...)
	t := thing{kind: "committee", name: project.name + " " + strings.ToLower(name)}
	fields := fakeData{
		"project_uid": w.id(project), "name": name, "category": "Other", "public": w.oneIn(2),
		"join_mode": draw(w, "open", "application"), "member_visibility": "basic_profile",
	}
	return askedChange{tool: "create_committee", args: fields, made: t, means: func(e *expectation) {
		e.mayRefuse(e.isNameInUse(project, name, thing{}) && !e.want.has(t), "the name is in use")
		e.create(t, fields)
	}}
}

// isNameInUse also counts the names that LFX keeps blocked after a committee has moved away.
func (e *expectation) isNameInUse(project thing, name string, self thing) bool {
	isNamesake := func(t thing) bool {
		return t != self && e.want.get(t, "name") == name && e.want.get(t, "project_uid") == e.id(project)
	}
	return e.movedNames[project.name+" "+name] || slices.ContainsFunc(e.want.all("committee", thing{}), isNamesake)
}

func (w *changeWorld) updateCommittee(t thing) askedChange {
	destination := draw(w, changeProjects...)
	fields := draw(w, fakeData{"description": draw(w, "Fires kilns", "Keeps time")}, fakeData{"public": w.oneIn(2)},
		clearing("chat_channel"), fakeData{"name": draw(w, committeeNames...)},
		fakeData{"project_uid": w.id(destination)}, fakeData{"project_uid": w.id(destination)})
	return settingFields("update_committee", t, fakeData{"uid": w.id(t)}, fields).and(func(e *expectation) {
		home, name := changeProjects[0], cmp.Or(fakelfx.Text(fields, "name"), e.want.get(t, "name"))
		if e.want.get(t, "project_uid") != e.id(home) {
			home = changeProjects[1]
		}
		switch {
		case fields["name"] != nil:
			e.mayRefuse(e.isNameInUse(home, name, t), "the name is in use")
		case fields["project_uid"] != nil && destination != home:
			e.mustRefuse(destination == changeProjects[2], "the mover has no rights there")
			e.mayRefuse(e.isNameInUse(destination, name, t), "the name is in use")
			e.movedNames[home.name+" "+name] = true
			for _, seat := range e.want.all("seat", t) {
				e.want.set(seat, "project_uid", e.id(destination))
			}
		}
	})
}

func (w *changeWorld) updateSettings(t thing) askedChange {
	return settingFields("update_committee_settings", t, fakeData{"uid": w.id(t)}, draw(w,
		fakeData{"member_visibility": draw(w, "hidden", "basic_profile")},
		fakeData{"show_meeting_attendees": !w.facts.is(t, "show_meeting_attendees")}))
}

func (w *changeWorld) deleteCommittee(t thing) askedChange {
	if len(w.facts.all("committee", thing{})) < 3 {
		return askedChange{}
	}
	return askedChange{tool: "delete_committee", args: fakeData{"uid": w.id(t)}, means: func(e *expectation) {
		e.needsIndex()
		e.remove(t)
	}}
}

// followSeat leaves open what LFX does by itself to a person's lists and meetings when their seat comes or goes.
func (e *expectation) followSeat(seat, committee thing) {
	for _, list := range e.want.linkedTo(committee, "list") {
		e.leaveOpen("subscription", seat.address(), list)
	}
	for _, meeting := range e.want.linkedTo(committee, "meeting") {
		e.leaveOpen("invitation", seat.address(), meeting)
	}
}

// tellMember expects the mail about a seat, or with notify false none.
func (e *expectation) tellMember(event string, seat thing, notify any) {
	if notify == false {
		e.mayMail[event+" "+seat.address()]--
	} else if !e.isParallel {
		e.mustMail = append(e.mustMail, event+" "+seat.address())
	}
}

func (w *changeWorld) createSeat(committee thing) askedChange {
	p, notify := draw(w, changePeople...), draw[any](w, nil, nil, false)
	t := committee.child("seat", p.address())
	fields := fakelfx.Merge(p.fields(), fakeData{
		"status": "Active", "appointed_by": "Community",
		"voting":       fakeData{"status": draw(w, "Voting Rep", "Observer")},
		"organization": fakeData{"name": "Bramble", "website": "https://bramble.example"},
	})
	args := fakelfx.Merge(fields, fakeData{"committee_uid": w.id(committee), "notify": notify})
	return askedChange{tool: "create_committee_member", args: args, made: t, means: func(e *expectation) {
		if e.needs(committee) && e.create(t, fields, "project_uid") {
			e.followSeat(t, committee)
			e.tellMember("added", t, notify)
		}
	}}
}

func (w *changeWorld) updateSeat(committee thing) askedChange {
	t := w.anyOf("seat", committee)
	if t == (thing{}) {
		return askedChange{}
	}
	update := func(fields fakeData, more func(*expectation)) askedChange {
		ids := fakeData{"committee_uid": w.id(committee), "member_uid": w.id(t)}
		return settingFields("update_committee_member", t, ids, fields).and(more).and(func(e *expectation) {
			e.mayRefuse(e.want.is(committee, "enable_voting") && !e.want.is(t, "organization.website"),
				"the seat lacks the employer that its committee needs")
		})
	}
	today, role, status := daysFromNow(0), draw(w, "Chair", "Lead", "Lead"), draw(w, "Inactive", "Inactive", "Active")
	employer := draw(w, fakeData{"name": "Cinder", "website": "https://cinder.example"}, fakeData{"name": "ACME, Inc."})
	return draw(w,
		update(draw(w, fakeData{"job_title": "Glazer"}, clearing("job_title")), func(*expectation) {}),
		update(fakeData{"role": fakeData{"name": role}}, func(e *expectation) {
			isOver := e.want.is(t, "role.end_date") && e.want.get(t, "role.end_date") < today
			e.mayRefuse(isOver && e.want.get(t, "role.name") == role, "they held that role, and its term is over")
			if e.want.has(t) && e.want.get(t, "role.name") != role && e.want.get(t, "status") == "Active" {
				e.allow(t, "role.start_date", today)
				if isOver { // A new role does not inherit a term that is over.
					e.want.set(t, "role.end_date", "")
				}
			}
		}),
		update(fakeData{"status": status}, func(e *expectation) {
			if !e.want.has(t) || e.want.get(t, "status") == status {
				return
			}
			for term, held := range map[string]string{"role": "role.name", "voting": "voting.status"} {
				switch end := e.want.get(t, term+".end_date"); {
				case status == "Active":
					e.mayRefuse(end != "" && end < today, "a term is over")
					e.allow(t, term+".end_date", "")
				case !e.want.is(t, held):
					e.allow(t, term+".end_date", today)
				case end == "" || end > today:
					e.want.set(t, term+".end_date", today)
				}
			}
		}),
		update(fakeData{"organization": employer}, func(e *expectation) {
			former := strings.ToLower(e.want.get(t, "organization.name"))
			if !strings.HasPrefix(former, strings.ToLower(fakelfx.Text(employer, "name")[:4])) {
				e.mayRefuse(employer["website"] == nil, "a committee may need the employer's website")
				e.want.setAll(t, "organization.", fakeData{"id": "", "website": ""})
			}
		}))
}

func (w *changeWorld) deleteSeat(committee thing) askedChange {
	t, notify := w.anyOf("seat", committee), draw[any](w, nil, false)
	if t == (thing{}) {
		return askedChange{}
	}
	args := fakeData{"committee_uid": w.id(committee), "member_uid": w.id(t), "notify": notify}
	return askedChange{tool: "delete_committee_member", args: args, means: func(e *expectation) {
		if e.remove(t) {
			e.followSeat(t, committee)
			e.tellMember("removed", t, notify)
		}
	}}
}

// signingUp is a call of sign_up by someone who runs nothing. A success means that they are in, or have applied.
func (w *changeWorld) signingUp(argument string, t thing, means func(*expectation, changePerson)) askedChange {
	p, args := draw(w, changePeople[:2]...), fakeData{argument: w.id(t)}
	return askedChange{tool: "sign_up", args: args, caller: p.username, means: func(e *expectation) {
		if e.needs(t) {
			e.needsIndex()
			means(e, p)
		}
	}}
}

func (w *changeWorld) joinCommittee(committee thing) askedChange {
	return w.signingUp("committee_uid", committee, func(e *expectation, p changePerson) {
		seat, application := committee.child("seat", p.address()), committee.child("application", p.address())
		e.mayRefuse(!e.want.is(committee, "public"), "the committee is private")
		switch mode := e.want.get(committee, "join_mode"); {
		case e.want.get(seat, "status") == "Active":
			e.mayRefuse(mode != "open", "nobody can join")
		case mode == "application":
			e.mayRefuse(e.want.has(seat), "their seat has ended")
			if e.create(application, fakeData{"status": "pending"}) {
				e.isOpen = append(e.isOpen, func(f fact) bool { return f.thing == application && f.field != "exists" })
				if e.want.is(committee, "writers") {
					e.mustMail = append(e.mustMail, "application "+managerAddress)
				}
				e.mayMail["application "+managerAddress]++
				e.mayMail["application ada@acme.example"]++
			}
		default:
			e.mustRefuse(mode != "open" || e.want.has(seat), "nobody can join, or their seat has ended")
			e.mustRefuse(e.want.is(committee, "enable_voting"), "a voting committee needs their employer")
			e.create(seat, fakelfx.Merge(p.fields(), fakeData{"status": "Active"}), "project_uid", "organization.name")
			e.followSeat(seat, committee)
		}
	})
}

// followSubscription leaves open the seat that some lists give to their subscribers.
func (e *expectation) followSubscription(subscription, list thing) {
	for _, committee := range e.want.all("committee", thing{}) {
		if e.want.get(list, "sync_mode") == "auto_ml_to_c" &&
			slices.Contains(e.want.linkedTo(committee, "list"), list) {
			e.leaveOpen("seat", subscription.address(), committee)
			e.followSeat(subscription, committee)
		}
	}
}

var subscriptionDefaults = strings.Fields("project_uid group_id status member_type delivery_mode first_name last_name")

func (w *changeWorld) subscribe(list thing) askedChange {
	p, mode := draw(w, changePeople...), draw(w, "single", "digest")
	t := list.child("subscription", p.address())
	args := fakeData{
		"mailing_list_id": w.id(list), "email": p.email, "name": p.first + " " + p.last, "delivery_mode": mode,
	}
	fields := fakelfx.Merge(p.fields(), fakeData{"delivery_mode": "email_delivery_" + mode})
	return askedChange{tool: "create_mailing_list_member", args: args, made: t, means: func(e *expectation) {
		if e.create(t, fields, subscriptionDefaults...) {
			e.followSubscription(t, list)
		}
	}}
}

func (w *changeWorld) unsubscribe(list thing) askedChange {
	t := w.anyOf("subscription", list)
	if t == (thing{}) {
		return askedChange{}
	}
	args := fakeData{"mailing_list_id": w.id(list), "member_id": w.id(t)}
	return askedChange{tool: "delete_mailing_list_member", args: args, means: func(e *expectation) {
		if e.remove(t) {
			e.followSubscription(t, list)
		}
	}}
}

func (w *changeWorld) joinList(list thing) askedChange {
	return w.signingUp("mailing_list_id", list, func(e *expectation, p changePerson) {
		t := list.child("subscription", p.address())
		e.mayRefuse(!e.want.is(list, "public"), "the list is private")
		if e.create(t, fakeData{"email": p.email}, subscriptionDefaults...) {
			e.mustRefuse(!e.want.is(list, "public"), "the list is private")
			e.followSubscription(t, list)
		}
	})
}

// contactRoles starts with one that only one person can hold.
var contactRoles = []string{"Authorized Signatory", "Marketing Contact", "Technical Contact"}

// followContact leaves open the access to the organisation that LFX gives to a contact with an account.
func (e *expectation) followContact(contact thing) {
	for _, p := range changePeople {
		if p.address() == contact.address() {
			e.allow(thing{kind: "record", name: "grant b2b_org:" + acmeID + "#auditor"}, p.username, "true")
		}
	}
}

// checkRole refuses a second active signatory, and a second active contact with one address and role.
func (e *expectation) checkRole(t thing, role, status string) {
	for _, other := range e.want.all("contact", e.want.ownerOf(t)) {
		isRival := other != t && e.want.get(other, "role") == role && e.want.get(other, "status") == "Active"
		isExclusive := role == contactRoles[0] || other.address() == t.address()
		e.mustRefuse(status == "Active" && isRival && isExclusive, "the role is taken")
	}
}

func (w *changeWorld) createContact(membership thing) askedChange {
	p, role := draw(w, changePeople...), draw(w, contactRoles...)
	t := membership.child("contact", p.address()+" "+strings.ToLower(role))
	if w.facts.has(t) && w.facts.get(t, "status") != "Active" { // LFX would keep both, which have the same name here.
		return askedChange{}
	}
	fields := fakelfx.Merge(p.fields(), fakeData{"role": role, "status": "Active", "board_member": w.oneIn(2)})
	args := fakelfx.Merge(fields, fakeData{"membership_uid": w.id(membership)})
	return askedChange{tool: "create_membership_key_contact", args: args, made: t, means: func(e *expectation) {
		e.checkRole(t, role, "Active")
		e.mustRefuse(e.want.is(t, "board_member") && fields["board_member"] == false,
			"it exists with another board_member")
		e.create(t, fields, "project_uid", "b2b_org_uid", "company_name")
		e.followContact(t)
	}}
}

func (w *changeWorld) updateContact(membership thing) askedChange {
	t := w.anyOf("contact", membership)
	fields := draw(w, fakeData{"role": draw(w, contactRoles...)}, fakeData{"status": draw(w, "Active", "Inactive")},
		fakeData{"primary_contact": !w.facts.is(t, "primary_contact")})
	role := strings.ToLower(fakelfx.Text(fields, "role"))
	if t == (thing{}) || w.facts.has(membership.child("contact", t.address()+" "+role)) {
		return askedChange{}
	}
	ids := fakeData{"membership_uid": w.id(membership), "contact_uid": w.id(t)}
	return settingFields("update_membership_key_contact", t, ids, fields).and(func(e *expectation) {
		e.checkRole(t, cmp.Or(fakelfx.Text(fields, "role"), e.want.get(t, "role")),
			cmp.Or(fakelfx.Text(fields, "status"), e.want.get(t, "status")))
	})
}

func (w *changeWorld) deleteContact(membership thing) askedChange {
	t := w.anyOf("contact", membership)
	if t == (thing{}) {
		return askedChange{}
	}
	args := fakeData{"membership_uid": w.id(membership), "contact_uid": w.id(t)}
	return askedChange{tool: "delete_membership_key_contact", args: args, means: func(e *expectation) { e.remove(t) }}
}

func (w *changeWorld) createMeeting(thing) askedChange {
	zone, title, committee := draw(w, changeZoneNames...), draw(w, meetingTitles[3:]...), w.anyOf("committee", thing{})
	isPast, count, weeks := w.oneIn(4), draw(w, 1, 4, 4, 0), draw(w, 1, 2) // A count of 0 is no end.
	day := daysFromNow(3 + w.random.IntN(30))
	if isPast {
		day, count = daysFromNow(-365), cmp.Or(count, 4)
	}
	first := must(time.ParseInLocation(localMinute, day+"T09:00", changeZones()[zone]))
	t := thing{kind: "meeting", name: strings.ToLower(title) + meetingSuffix(count != 1, first)}
	fields := fakeData{
		"project_uid": w.id(changeProjects[0]), "title": title, "duration": 45, "timezone": zone,
		"visibility": draw(w, "public", "private"),
	}
	args := fakelfx.Merge(fields, fakeData{
		"start_time": first.Format(localMinute), "committee_uids": []any{w.id(committee)},
		"allowed_voting_statuses": []any{"voting_rep"},
	})
	isOffDay := count != 1 && !isPast && w.oneIn(4)
	if count != 1 {
		rule := fakeData{"type": "weekly", "repeat_interval": weeks}
		if count > 0 {
			rule["end_times"] = count
		}
		if isOffDay { // Its number in ISO 8601 is that of the day before in LFX.
			rule["weekly_days"] = strconv.Itoa(cmp.Or(int(first.Weekday()), 7))
		}
		args["recurrence"] = rule
	}
	fields = fakelfx.Merge(fields, fakeData{
		"committees": committee.String() + ":voting_rep", "series": count != 1, "endless": count == 0,
	})
	return askedChange{tool: "create_meeting", args: args, made: t, means: func(e *expectation) {
		e.mustRefuse(isPast, "it has no dates to come")
		e.mustRefuse(isOffDay, "its start and its weekday disagree")
		if !e.create(t, fields, "owner.username", "zoom_config.passcode", "use_new_invite_email_address") {
			return
		}
		e.leaveOpen("invitation", "", t) // These follow from its committees.
		for i := range cmp.Or(count, 20) {
			if day := first.AddDate(0, 0, 7*weeks*i).Format(time.DateOnly); day <= e.horizon {
				e.create(t.child("date", day), fakeData{"time": "09:00", "duration": 45, "title": title})
			}
		}
	}}
}

// updatingMeeting is a call of update_meeting, which sends the whole meeting back to LFX.
func (w *changeWorld) updatingMeeting(t thing, args fakeData, change func(*expectation)) askedChange {
	args = fakelfx.Merge(args, fakeData{"meeting_id": w.id(t)})
	return askedChange{tool: "update_meeting", args: args, means: func(e *expectation) {
		if !e.needs(t) {
			return
		}
		e.needsIndex()
		e.mayRefuse(e.want.is(t, "_changed midway"), "LFX no longer goes by the series' first rule")
		e.mayRefuse(e.want.all("date", t) == nil, "it has no dates to come")
		e.mayRefuse(e.want.get(t, "early_join_time_minutes") == "5" && args["early_join_time_minutes"] == nil,
			"LFX would refuse a stored value")
		e.mayRefuse(e.want.get(t, "recording_access") != e.want.get(t, "transcript_access"),
			"LFX would give the transcript the recording's audience")
		e.mayRefuse(e.want.is(t, "_committee is gone") && args["committee_uids"] == nil, "its committee is gone")
		e.tellInvitees(t, "updated", func() { change(e) })
	}}
}

// setOnDates expects a field of a series on each of its dates. One that was changed by itself may keep its own value.
func (e *expectation) setOnDates(meeting thing, field string, value any) {
	for _, date := range e.want.all("date", meeting) {
		if e.want.is(date, "_changed") {
			e.allow(date, field, e.want.get(date, field))
		}
		e.want.set(date, field, value)
	}
}

func (w *changeWorld) updateMeeting(t thing) askedChange {
	fields := draw(w, fakeData{"title": draw(w, meetingTitles...)}, fakeData{"duration": draw(w, 30, 60, 90)},
		fakeData{"description": "Bring clay"}, clearing("description"), fakeData{"early_join_time_minutes": 20},
		fakeData{"visibility": draw(w, "public", "private")}, fakeData{"restricted": !w.facts.is(t, "restricted")})
	if w.facts.is(t, "_changed midway") {
		fields = fakeData{"duration": 60} // which it had at first
	}
	return w.updatingMeeting(t, fields, func(e *expectation) {
		e.want.setFields(t, fields)
		for _, field := range []string{"title", "duration", "description"} {
			if fields[field] != nil || fakelfx.Text(fields, "clear") == field {
				e.setOnDates(t, field, fields[field])
			}
		}
	})
}

// moveMeeting gives the next date a new time of day, which means the same dates at that time.
func (w *changeWorld) moveMeeting(t thing) askedChange {
	dates, clock := w.facts.all("date", t), draw(w, "07:00", "10:30", "19:00")
	if dates == nil {
		return askedChange{}
	}
	if !w.facts.is(t, "series") && w.oneIn(2) {
		return w.updatingMeeting(t, fakeData{"start_time": daysFromNow(-365) + "T" + clock}, func(e *expectation) {
			e.mustRefuse(true, "that time is past")
		})
	}
	return w.updatingMeeting(t, fakeData{"start_time": dates[0].name + "T" + clock}, func(e *expectation) {
		e.mayRefuse(e.want.is(t, "_has exceptions"), "LFX knows cancelled and changed dates by their former time")
		e.mayRefuse(slices.ContainsFunc(e.want.all("invitation", t), func(invitation thing) bool {
			return e.want.is(invitation, "occurrence")
		}), "LFX knows a guest's date by its former time")
		e.setOnDates(t, "time", clock)
	})
}

func (w *changeWorld) changeCommittees(t thing) askedChange {
	committee := w.anyOf("committee", thing{})
	return w.updatingMeeting(t, fakeData{"committee_uids": []any{w.id(committee)}}, func(e *expectation) {
		_, filter, _ := strings.Cut(e.want.get(t, "committees"), ":")
		if link := committee.String() + ":" + filter; link != e.want.get(t, "committees") {
			e.want.set(t, "committees", link)
			for _, seat := range e.want.all("seat", committee) {
				e.leaveOpen("invitation", seat.address(), t)
			}
		}
	})
}

// endSeries makes one of a series' dates its last.
func (w *changeWorld) endSeries(t thing) askedChange {
	dates := w.facts.all("date", t)
	if len(dates) < 3 {
		return askedChange{}
	}
	last := draw(w, dates[1:len(dates)-1]...)
	args := fakeData{"recurrence": fakeData{"end_date_time": last.name + "T23:00"}}
	return w.updatingMeeting(t, args, func(e *expectation) {
		e.mayRefuse(e.want.is(t, "_has exceptions"), "a date that was changed by itself would outlast the series")
		e.want.set(t, "endless", false)
		for _, date := range e.want.all("date", t) {
			if date.name > last.name {
				e.remove(date)
			}
		}
	})
}

func (w *changeWorld) deleteMeeting(t thing) askedChange {
	if len(w.facts.all("meeting", thing{})) < 3 || w.facts.is(t, "_committee is gone") {
		return askedChange{}
	}
	return askedChange{tool: "delete_meeting", args: fakeData{"meeting_id": w.id(t)}, means: func(e *expectation) {
		e.needsIndex()
		e.tellInvitees(t, "cancelled", func() { e.remove(t) })
	}}
}

// A datePlan gives the arguments of a change to one date, and what they mean.
type datePlan = func(date thing) (fakeData, func(*expectation))

// changingDate is a change to one of a series' first dates, so that an episode often changes one twice.
func (w *changeWorld) changingDate(tool, event string, meeting thing, plan datePlan) askedChange {
	dates := w.facts.all("date", meeting)
	if !w.facts.is(meeting, "series") || len(dates) < 2 {
		return askedChange{}
	}
	date := draw(w, dates[0], dates[0], dates[1])
	fields, change := plan(date)
	id, clock := w.id(date), w.facts.get(date, "time")
	args := fakelfx.Merge(fields, fakeData{"meeting_id": w.id(meeting), "occurrence_id": id})
	return askedChange{tool: tool, args: args, means: func(e *expectation) {
		e.needsIndex()
		e.mayRefuse(e.want.get(date, "time") != clock, "the date has moved or is gone")
		if e.want.has(date) {
			e.tellInvitees(meeting, event, func() { change(e) })
			e.want.set(meeting, "_has exceptions", true)
		}
	}}
}

func (w *changeWorld) updateDate(meeting thing) askedChange {
	const tool = "update_meeting_occurrence"
	return w.changingDate(tool, "updated", meeting, func(date thing) (fakeData, func(*expectation)) {
		clock := draw(w, "06:00", "21:00")
		fields := draw(w, fakeData{"title": draw(w, "Budget vote", "Election")}, fakeData{"duration": draw(w, 25, 120)},
			fakeData{"description": "Bring glaze"}, fakeData{"start_time": date.name + "T" + clock})
		return fields, func(e *expectation) {
			e.want.set(date, "_changed", true)
			if fields["start_time"] != nil {
				e.want.set(date, "time", clock)
			} else {
				e.want.setAll(date, "", fields)
			}
		}
	})
}

func (w *changeWorld) cancelDate(meeting thing) askedChange {
	const tool = "delete_meeting_occurrence"
	return w.changingDate(tool, "cancelled", meeting, func(date thing) (fakeData, func(*expectation)) {
		return nil, func(e *expectation) {
			e.remove(date)
			for _, invitation := range e.want.all("invitation", meeting) {
				if e.want.get(invitation, "occurrence") == date.name {
					e.leaveOpen("invitation", invitation.name, meeting)
				}
			}
		}
	})
}

// expectInvitation is for one day, or with none for all dates.
func (e *expectation) expectInvitation(meeting thing, p changePerson, day string, fields fakeData) {
	forAll := meeting.child("invitation", p.address()+" for all dates")
	t := meeting.child("invitation", p.address()+" for "+day)
	e.mayRefuse(e.want.all("date", meeting) == nil, "it has no dates to come")
	e.mayRefuse(e.isParallel && e.facts.get(forAll, "type") == "committee", "a committee has just brought them in")
	if day == "" || e.want.has(forAll) {
		e.mayRefuse(day != "", "they are invited to all dates")
		t, day = forAll, ""
	}
	e.create(t, fakelfx.Merge(fields, fakeData{"occurrence": day}), "type", "first_name", "last_name", "org_name")
}

func (w *changeWorld) invite(meeting thing) askedChange {
	p, date := draw(w, changePeople[1:]...), thing{}
	args := fakelfx.Merge(p.fields(), fakeData{"meeting_id": w.id(meeting)},
		draw(w, nil, nil, fakeData{"occurrence_id": "all"}))
	if w.facts.is(meeting, "series") && w.oneIn(3) {
		date = w.anyOf("date", meeting)
		args["occurrence_id"] = cmp.Or(w.id(date), "all")
	}
	if w.facts.has(meeting.child("invitation", p.address()+" for "+date.name)) {
		return askedChange{} // If the series has moved since, LFX does not say whether that invitation still holds.
	}
	clock := w.facts.get(date, "time")
	return askedChange{tool: "create_meeting_registrant", args: args, means: func(e *expectation) {
		if !e.needs(meeting) {
			return
		}
		isClosed := e.want.is(meeting, "restricted") || e.want.get(meeting, "visibility") == "private"
		e.mustRefuse(isClosed && e.want.is(meeting, "series") && args["occurrence_id"] == nil,
			"it does not say that the guest may come to every date of a closed series")
		e.mayRefuse(e.want.get(date, "time") != clock, "the date has moved or is gone")
		e.expectInvitation(meeting, p, date.name, p.fields())
	}}
}

func (w *changeWorld) uninvite(meeting thing) askedChange {
	t := w.anyOf("invitation", meeting)
	if !w.facts.is(t, "first_name") { // Only a committee can bring about an invitation with no name.
		return askedChange{}
	}
	args := fakeData{"meeting_id": w.id(meeting), "registrant_uid": w.id(t)}
	return askedChange{tool: "delete_meeting_registrant", args: args, means: func(e *expectation) {
		day := e.want.get(t, "occurrence")
		e.mayRefuse(day != "" && !e.want.has(meeting.child("date", day)), "it went with its date")
		e.remove(t)
	}}
}

func (w *changeWorld) joinMeeting(meeting thing) askedChange {
	return w.signingUp("meeting_id", meeting, func(e *expectation, p changePerson) {
		isClosed := e.want.is(meeting, "restricted") || e.want.get(meeting, "visibility") == "private"
		e.mayRefuse(isClosed, "it is private or restricted")
		e.mustRefuse(isClosed && !e.want.has(meeting.child("invitation", p.address()+" for all dates")),
			"it is private or restricted")
		e.expectInvitation(meeting, p, "", fakeData{"email": p.email})
	})
}

func (w *changeWorld) respond(meeting thing) askedChange {
	p, date := changePeople[0], thing{}
	args := fakeData{"meeting_id": w.id(meeting), "response": draw(w, "accepted", "declined"), "scope": "all"}
	if dates := w.facts.all("date", meeting); w.facts.is(meeting, "series") && dates != nil && w.oneIn(2) {
		date = dates[0]
		args["scope"], args["occurrence_id"] = draw(w, "single", "this_and_following"), w.id(date)
	}
	clock := w.facts.get(date, "time")
	return askedChange{tool: "respond_to_meeting", args: args, caller: p.username, means: func(e *expectation) {
		e.needsIndex()
		e.mayRefuse(e.want.get(date, "time") != clock, "the date has moved or is gone")
		e.mayRefuse(e.want.all("date", meeting) == nil, "it has no dates to come")
		e.mustRefuse(!e.want.is(meeting, "use_new_invite_email_address"), "the meeting collects no answers")
		if e.needs(meeting, meeting.child("invitation", p.address()+" for all dates")) {
			e.want.addAnswer(meeting, p.email, args["response"], args["scope"], date.name)
		}
	}}
}
