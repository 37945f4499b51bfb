// The one way in which a record of LFX is created, updated or deleted: read what is there, plan the change, refuse
// what the call did not ask for, confirm, send once, and read back.

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	maxTurnWait      = 20 * time.Second // leaves most of a call's time for the change itself
	maxWriteAttempts = 5
	briefTime        = 5 * time.Second // for all the reads after a change, or for those that only word a note
	readBackPause    = 500 * time.Millisecond
	// maxIndexLag is how long LFX's index and permissions are expected to take, at most, to follow a change.
	maxIndexLag = time.Minute
)

// writableRecord declares a type of record that tools can change. Its methods make those tools. Of its functions, only
// find is required, and only for a create.
type writableRecord struct {
	recordType
	noun         string // as in "Delete the committee"
	createFields []arg  // the fields of a new record
	options      []arg  // arguments that every change takes, but that are not part of the record
	// label returns the name by which a person would know a record.
	label func(record rawJSON) string

	partialPut bool // the service's PUT changes only the fields that are sent, and needs no If-Match
	hasNoETag  bool // the service cannot notice that someone else wrote first

	// read returns the record as it is in force, where its route's GET does not. sent is the update that is being read
	// back, or nil.
	read func(c *call, sent rawJSON) (record rawJSON, etag string, err error)
	// plan corrects the body of a change, refuses the change, or says what follows from it. If it finds that a create
	// is needless, it sets stored to what the caller may see of the record that is there.
	plan func(p *changePlan) error
	// dependents reads what a delete destroys with the record, as members for the result.
	dependents func(p *changePlan) (rawJSON, error)
	// howToSave says how to keep a copy of what a delete cannot return. It gives the tool the argument without_undo.
	howToSave string

	// find searches, through the caller's view, for the records that a create would repeat.
	find func(p *changePlan) ([]rawJSON, error)
	// identity is equal for a body and for the record that it would repeat. With it, what find returns is read again
	// by its id, since the index lags. Without it, what find returns is taken as proof.
	identity func(record rawJSON) string
	// allowsTwins is true if LFX does not refuse a repeat, so that the record must be looked for before sending.
	allowsTwins bool

	// present reshapes a record for a result, after the caller's view has been applied.
	present func(c *call, record rawJSON) rawJSON
	// report adds to a result. For a delete it runs before the request is sent.
	report func(p *changePlan, result rawJSON) rawJSON
}

// changePlan is one change, worked out before it is sent. The question, the result and the undo are worded from it.
type changePlan struct {
	*call
	viewer *viewer
	// seesWhole is false if the caller's view hides the record or a part of it. Nothing may then be said of old.
	seesWhole bool

	old    rawJSON // as LFX has it; nil for a create, and for a partial PUT
	shown  rawJSON // what the caller may see of old
	route  string
	header http.Header
	body   rawJSON // nil for a delete; for an update, old with the call's changes
	stored rawJSON // nil until LFX has shown the outcome of a create or update

	// These three hold fields by their paths, such as role.end_date. A path covers the fields below it.
	differences []string // in which an update's body differs from old
	implied     []string // that may differ although the call did not name them
	unverified  []string // that LFX does not give back as they were sent

	verb, done   string   // such as Delete and Deleted
	subject      string   // such as the committee "Steering"
	changes      []string // the differences in words; if nil, each field is given with its new value
	consequences []string // sentences that are as true before the change as after it
	undo         string
	needsYes     bool // with confirm_writes, the person is asked
	onlyApplies  bool // the request asks others for the record, and does not make it
}

func (p *changePlan) describe(verb, done, subject string) {
	p.verb, p.done, p.subject = verb, done, subject
}

func (p *changePlan) expect(consequence string) { p.consequences = union(p.consequences, consequence) }

func (p *changePlan) implies(paths ...string) { p.implied = append(p.implied, paths...) }

func (w writableRecord) createTool(name, description string) *tool {
	return &tool{
		name: name, description: description, access: accessManage, effect: effectCreates,
		args: slices.Concat(w.createArgs(), w.options), run: w.change,
	}
}

// createArgs is the ids of the records that a new one belongs to, followed by its fields.
func (w writableRecord) createArgs() []arg {
	return slices.Concat(w.ids[:len(w.ids)-1], w.createFields)
}

// updateTool makes a tool that changes the given fields. Models send null or "" for arguments that they mean to
// leave alone, so those values erase nothing. A field is emptied by naming it in clear, if it is clearable.
func (w writableRecord) updateTool(name, description string, fields []arg, clearable ...string) *tool {
	args := slices.Concat(w.ids, fields, w.options)
	if clearable != nil {
		args = append(args, listArg("clear", "Fields to empty", enumArg("", "", clearable...)).upTo(maxFields))
	}
	return &tool{
		name: name, description: description, access: accessManage, effect: effectUpdates,
		args: args, check: w.checkUpdate, run: w.change,
	}
}

func (w writableRecord) checkUpdate(args rawJSON) error {
	if args.get("clear") == nil && string(w.changedFields(args)) == "{}" {
		return errors.New("nothing to change; name a field with its new value " +
			`(null and "" change nothing; clear empties a field)`)
	}
	for _, field := range args.get("clear").texts() {
		if valueAt(args, field) != nil {
			return fmt.Errorf("%s is both given a value and named in clear; choose one", field)
		}
	}
	return nil
}

// rewordClearable is for the entries of clear, which are names of arguments and so follow committees_as_groups.
// The handler still gets each name as it was declared.
func (c *catalog) rewordClearable(entry arg) arg {
	declared, reworded := entry.enum, strings.Fields(c.reword(strings.Join(entry.enum, " ")))
	entry.enum = reworded
	return entry.checkedBy(func(text string) (string, error) {
		name, err := chooseOne(reworded, c.reword(text))
		if err != nil {
			return "", err
		}
		return declared[slices.Index(reworded, name)], nil
	})
}

func (w writableRecord) deleteTool(name, description string) *tool {
	args := slices.Concat(w.ids, w.options)
	if w.howToSave != "" {
		args = append(args, switchArg("without_undo", "Only after a refusal that names it"))
	}
	return &tool{
		name: name, description: description, access: accessManage, effect: effectDeletes, args: args, run: w.change,
	}
}

// change is the handler of every create, update and delete. If the service refuses the change because someone else
// wrote first, it is read and planned again.
func (w writableRecord) change(c *call) (rawJSON, error) {
	start := changePlan{call: c, viewer: c.viewerOf(w.kind), seesWhole: true}
	if !start.creates() {
		view, err := start.viewer.viewOfNamed()
		if err != nil {
			return nil, fmt.Errorf("nothing was changed: %w", err)
		}
		start.seesWhole = view == wholeView
	}
	if len(w.ids) > 1 || !start.creates() { // A new top-level record waits for its turn once its identity is known.
		endTurn, err := c.takeTurn(w.topRecord(c))
		if err != nil {
			return nil, err
		}
		defer endTurn()
	}
	for tries := 1; ; tries++ {
		p := start
		p.header = http.Header{}
		result, err := w.attempt(&p)
		if !isStale(err) {
			return result, p.masked(err)
		}
		if tries == maxWriteAttempts || !sleepWithinDeadline(c.client.ctx, retryBackoff(tries)/2) {
			return nil, withAdvice(err, "Others kept changing the record, so this call changed nothing. Try again.")
		}
	}
}

func (p *changePlan) creates() bool { return p.tool.effect != effectUpdates && !p.deletes() }

func (p *changePlan) deletes() bool { return p.tool.effect == effectDeletes }

func (w writableRecord) attempt(p *changePlan) (rawJSON, error) {
	if err := w.readOld(p); err != nil {
		return nil, err
	}
	switch err := w.workOut(p); {
	case err != nil:
		return nil, err
	case p.creates():
		return w.create(p)
	case p.deletes():
		return w.delete(p)
	}
	return w.update(p)
}

// masked hides how a change failed from a caller who may not see the whole record. LFX lets more people read a record
// than this server shows it to, and a refusal can tell that it exists, or what is in it.
func (p *changePlan) masked(err error) error {
	failure, isUpstream := errors.AsType[*upstreamError](err)
	isOutage := isUpstream && failure.status/100 != 4 ||
		hasStatus(err, http.StatusUnauthorized, http.StatusTooManyRequests)
	if err == nil || p.seesWhole || isOutage || isForClient(err) || isError[deniedError](err) {
		return err
	}
	return forbidden()
}

func forbidden() error { return statusFailure(serviceLFX, http.StatusForbidden, nil, "") }

func (w writableRecord) readOld(p *changePlan) error {
	if p.creates() || w.partialPut && !p.deletes() {
		return nil
	}
	old, etag, err := w.readStored(p.call, nil)
	switch {
	case err != nil && w.partialPut && !hasStatus(err, http.StatusForbidden, http.StatusNotFound):
		return w.refuseLoss(p, "it"+couldNotBeRead(err))
	case err != nil:
		return err
	case w.partialPut || w.hasNoETag:
	case etag != "":
		p.header.Set("If-Match", etag)
	default:
		return errors.New("LFX sent the record without an ETag, so it cannot be changed safely and was not; " +
			"the operator should check for a proxy that removes it")
	}
	p.old, p.shown = old, p.viewer.showWritten(old)
	return nil
}

// readStored returns the whole record and its ETag. The caller's view is not applied.
func (w writableRecord) readStored(c *call, sent rawJSON) (record rawJSON, etag string, err error) {
	if w.read != nil {
		return w.read(c, sent)
	}
	return c.client.lfx(serviceRequest{method: http.MethodGet, route: w.route})
}

// workOut makes the plan, and refuses an update that would change a field which the call did not ask for.
func (w writableRecord) workOut(p *changePlan) error {
	asked, cleared := w.changedFields(p.args), p.args.get("clear").texts()
	switch {
	case p.creates():
		p.route, p.body = w.route[:strings.LastIndexByte(w.route, '/')], asked
		p.describe("Create", "Created", w.inWords(p, asked))
	case p.deletes():
		p.route, p.needsYes = w.route, true
		p.describe("Delete", "Deleted", w.inWords(p, p.shown))
	default: // A PUT resets any field that is left out.
		p.route, p.body = w.route, p.old.merged(asked)
		for _, field := range cleared {
			p.body = p.body.withPath(strings.Split(field, "."), nil)
		}
		p.describe("Change", "Changed", w.inWords(p, p.shown))
	}
	if w.plan != nil {
		if err := w.plan(p); err != nil {
			return err
		}
	}
	if p.tool.effect != effectUpdates {
		return nil
	}
	fields := withoutArgs(p.body, w.options)
	p.differences = leafPaths(fields)
	if p.old != nil { // A field that the plan leaves out, and that was not cleared, is one that LFX keeps by itself.
		former := leafPaths(p.old.pick(slices.Concat(fieldsOf(fields), cleared)))
		p.differences = pathsUnlike(union(p.differences, former...), fields, p.old)
	}
	if unasked := pathsOutside(p.differences, slices.Concat(leafPaths(asked), cleared, p.implied)); unasked != nil {
		return fmt.Errorf("nothing was changed, since the update would also change %s; if that is wanted, give "+
			"the new value too", strings.Join(unasked, ", "))
	}
	return nil
}

// changedFields returns the arguments that are fields of the record.
func (w writableRecord) changedFields(args rawJSON) rawJSON {
	return withoutArgs(args, slices.Concat(w.ids, w.options)).without("clear")
}

// inWords names a record by its label or, if it has none, by the id that the call gives.
func (w writableRecord) inWords(p *changePlan, record rawJSON) string {
	name := p.text(w.idName())
	if w.label != nil && w.label(record) != "" {
		name = nameInQuotes(w.label(record))
	}
	return strings.TrimSpace("the " + p.catalog.reword(w.noun) + " " + name)
}

func (w writableRecord) idName() string { return w.ids[len(w.ids)-1].name }

func (p *changePlan) question() string {
	return strings.TrimSpace(p.verb + " " + p.inWords() + "? " + strings.Join(p.consequences, " "))
}

func (p *changePlan) note() string {
	return strings.TrimSpace(p.done + " " + p.inWords() + ". " + strings.Join(append(p.consequences, p.undo), " "))
}

// inWords is the subject of the change, with an update's differences.
func (p *changePlan) inWords() string {
	changes := p.changes
	if changes == nil {
		for _, path := range p.differences {
			if value := valueAt(p.body, path); value == nil {
				changes = append(changes, path+" emptied")
			} else {
				changes = append(changes, path+" to "+shorten(string(value), 100))
			}
		}
	}
	if changes == nil || !p.seesWhole {
		return p.subject
	}
	return p.subject + ": " + strings.Join(changes, "; ")
}

// send has the plan confirmed, and makes its one request. Every later read of the call is short of time.
func (p *changePlan) send(method string) error {
	if p.needsYes && p.confirmsWrites {
		if !p.seesWhole {
			if shown, _ := p.viewer.showRecord(p.old); shown == nil { // Even a question would tell that it exists.
				return forbidden()
			}
		}
		if err := p.confirm(p.question()); err != nil {
			return err
		}
	}
	client := *p.client
	if err := client.ctx.Err(); err != nil {
		return fmt.Errorf("nothing was sent: %w", err)
	}
	// LFX goes on with a change when the client hangs up. So does this call, to keep its turn and learn the outcome.
	deadline, _ := client.ctx.Deadline()
	ctx, cancel := context.WithDeadline(context.WithoutCancel(client.ctx), deadline)
	defer cancel()
	client.ctx = ctx
	stored, _, err := client.lfx(serviceRequest{method: method, route: p.route, header: p.header, body: p.body})
	p.stored, p.call = stored, p.briefly()
	if hasStatus(err, http.StatusConflict) && !isStale(err) {
		return withAdvice(err, "It conflicts with a record that exists, so the same call would fail again.")
	}
	return err
}

// briefly is the call with only a few seconds left, for reads that must not hold back its answer.
func (c *call) briefly() *call {
	brief, client := *c, *c.client
	ctx, cancel := context.WithCancel(client.ctx) // With so near a deadline, no search would begin.
	timer := time.AfterFunc(briefTime, cancel)
	context.AfterFunc(ctx, func() { timer.Stop() }) // or it would keep the whole request in memory until it fires
	client.ctx, brief.client = ctx, &client
	return &brief
}

// isStale reports whether LFX refused a change because the record had changed since it was read. The committee service
// says so with a 409, as for a duplicate, or passes on its store's refusal as a 500. Only the message tells.
func isStale(err error) bool {
	if hasStatus(err, http.StatusConflict, http.StatusInternalServerError) {
		said := err.Error()
		return strings.Contains(said, "wrong last sequence") || strings.Contains(said, "modified by another process")
	}
	return hasStatus(err, http.StatusPreconditionFailed)
}

// unclearOutcome returns the error of a change that may or may not have taken effect, and nil for any other.
func unclearOutcome(err error) *upstreamError {
	if failure, failed := errors.AsType[*upstreamError](err); failed && failure.outcomeUnknown && !isStale(err) {
		return failure
	}
	return nil
}

func withAdvice(err error, advice string) error {
	if failure, failed := errors.AsType[*upstreamError](err); failed {
		failure.advice = advice
	}
	return err
}

func (w writableRecord) create(p *changePlan) (rawJSON, error) {
	if p.stored != nil {
		return w.unchanged(p), nil
	}
	p.unverified = append(p.unverified, "email") // LFX may change its letter case.
	if len(w.ids) == 1 && w.identity != nil {
		endTurn, err := p.takeTurn(w.identityKey(p, p.body))
		if err != nil {
			return nil, err
		}
		defer endTurn()
	}
	if w.allowsTwins {
		if twin, err := w.findTwin(p); err != nil {
			return nil, fmt.Errorf("nothing was sent, since that could make it twice: %w", err)
		} else if twin != nil {
			return w.repeated(p, twin)
		}
	}
	err := p.send(http.MethodPost)
	if hasStatus(err, http.StatusConflict) {
		if twin, _ := w.findTwin(p); twin != nil {
			return w.repeated(p, twin)
		}
	}
	if failure := unclearOutcome(err); failure != nil {
		err = w.awaitCreated(p, failure)
	}
	if err != nil {
		return nil, err
	}
	w.rememberCreated(p, recordID(p.stored))
	if len(w.ids) == 1 {
		w.awaitAccess(p)
	} else if !p.onlyApplies {
		p.remember(w.kind+" last in "+p.text(w.ids[0].name), recordID(p.stored))
	}
	p.warnOf(p.unlikeStored(leafPaths(p.stored.pick(leafPaths(p.body))))) // Not every field is given back.
	return w.written(p), nil
}

// repeated gives the record that a create would have made again, if it is what the call asks for.
func (w writableRecord) repeated(p *changePlan, twin rawJSON) (rawJSON, error) {
	p.stored = twin
	w.rememberCreated(p, recordID(twin))
	if unlike := p.unlikeStored(leafPaths(p.body)); unlike != nil && w.identity != nil {
		return nil, fmt.Errorf("nothing was created: %s exists already, with the id %s and another %s. Change or "+
			"remove that one instead", w.inWords(p, twin), recordID(twin), strings.Join(unlike, ", "))
	}
	return w.unchanged(p), nil
}

// awaitCreated learns what came of a create with an unclear answer, without sending it again.
func (w writableRecord) awaitCreated(p *changePlan, failure *upstreamError) error {
	for {
		twin, err := w.findTwin(p)
		p.stored = twin
		if twin != nil && (w.identity == nil || p.unlikeStored(leafPaths(p.body)) == nil) {
			p.caveats.warn("LFX " + failure.problem + ", but the record is there. Do not send it again.")
			return nil
		}
		if twin != nil || err != nil || !sleepWithinDeadline(p.client.ctx, 2*readBackPause) {
			failure.advice += " It was not found just afterwards, but LFX can lag: search again in a minute."
			w.rememberCreated(p, "")
			p.rememberName(w.kind, "", p.body)
			return failure
		}
	}
}

// awaitAccess waits until LFX has set up the permissions of a new top-level record, so that the next call works.
func (w writableRecord) awaitAccess(p *changePlan) {
	client := w.about(p, recordID(p.stored)).client
	for {
		_, _, err := client.lfx(serviceRequest{method: http.MethodGet, route: w.route})
		if !hasStatus(err, http.StatusForbidden) && client.ctx.Err() == nil {
			return
		}
		if !sleepWithinDeadline(client.ctx, readBackPause) {
			p.caveats.advise("LFX may not yet have given you access to it. Wait a moment before you use its id.")
			return
		}
	}
}

// findTwin returns the record that a create would repeat, if there is one that the caller may see.
func (w writableRecord) findTwin(p *changePlan) (rawJSON, error) {
	indexed, err := w.find(p)
	indexed = p.withoutDeleted(w.kind, indexed)
	if w.identity == nil {
		if len(indexed) > 0 {
			return indexed[0], nil
		}
		return nil, err
	}
	key := w.identityKey(p, p.body)
	recent, _ := p.recall(key)
	_, isUnsettled := p.recall(p.caller.shareKey() + key) // This caller has just sent it, and it has not shown yet.
	if p.wasDeleted(w.kind, recent) {
		isUnsettled = false
	} else if recent != "" && !slices.Contains(mapEach(indexed, recordID), recent) {
		indexed = append(indexed, objectOf("id", quote(recent)))
	}
	for _, candidate := range indexed {
		stored, _, readErr := w.readStored(w.about(p, recordID(candidate)), nil)
		switch {
		case readErr == nil:
			isUnsettled = isUnsettled && recordID(candidate) != recent
			if p.viewer.isLimited() {
				stored, readErr = p.viewer.showRecord(stored)
			}
			if stored != nil && w.identity(stored) == w.identity(p.body) {
				return stored, nil
			}
			err = cmp.Or(err, readErr)
		case !hasStatus(readErr, http.StatusForbidden, http.StatusNotFound):
			err = cmp.Or(err, readErr)
		case len(w.ids) > 1: // Its permissions are its parent's, so it is gone.
			isUnsettled = isUnsettled && recordID(candidate) != recent
		case w.allowsTwins && isJustCreated(candidate): // It is in the index before its permissions are in force.
			p.unverified = fieldsOf(p.body) // The index has other forms of many fields.
			return candidate, nil
		}
	}
	if err == nil && isUnsettled && w.allowsTwins {
		err = errors.New("the same was sent a moment ago, and LFX does not show it yet. Try again in a minute")
	}
	return nil, err
}

func (c *call) wasDeleted(kind, id string) bool {
	_, found := c.ledger.facts().get(kind + " deleted " + id)
	return found
}

// withoutDeleted leaves out of what the index gave the records that this replica has just deleted.
func (p *changePlan) withoutDeleted(kind string, indexed []rawJSON) []rawJSON {
	return slices.DeleteFunc(indexed, func(record rawJSON) bool { return p.wasDeleted(kind, recordID(record)) })
}

// checkIndexed fails if the index lacks the record that this replica last created in a committee or meeting.
func (p *changePlan) checkIndexed(kind, parent string, indexed []rawJSON) error {
	last, _ := p.recall(kind + " last in " + parent)
	if last != "" && !p.wasDeleted(kind, last) && !slices.Contains(mapEach(indexed, recordID), last) {
		return errors.New("a search does not yet find someone who was added just now, but should in a minute")
	}
	return nil
}

func isJustCreated(record rawJSON) bool {
	created, err := time.Parse(time.RFC3339, record.get("created_at").text())
	return err == nil && time.Since(created) < maxIndexLag
}

// rememberCreated keeps the id of a record until the index has it. The id is empty if the outcome is unknown.
func (w writableRecord) rememberCreated(p *changePlan, id string) {
	if w.identity != nil {
		key := w.identityKey(p, p.body)
		p.remember(key, id)
		p.remember(p.caller.shareKey()+key, "")
	}
}

func (w writableRecord) identityKey(p *changePlan, record rawJSON) string {
	if len(w.ids) == 1 {
		return w.kind + " " + w.identity(record)
	}
	return w.kind + " " + w.topRecord(p.call) + " " + w.identity(record)
}

// about is the call as it would be if it named the record with this id.
func (w writableRecord) about(p *changePlan, id string) *call {
	c, client := *p.call, *p.client
	c.args = c.args.with(w.idName(), quote(id))
	client.routeValues, c.client = c.args, &client
	return &c
}

func recordID(record rawJSON) string {
	return cmp.Or(record.get("uid").text(), record.get("id").text())
}

func (w writableRecord) update(p *changePlan) (rawJSON, error) {
	if p.differences == nil && p.seesWhole { // Anyone else could use this answer to test a guess.
		p.stored = p.old
		return w.unchanged(p), nil
	}
	err := p.send(http.MethodPut)
	failure := unclearOutcome(err)
	if err != nil && (failure == nil || !p.seesWhole) {
		return nil, err
	}
	if p.stored == nil {
		if err := w.readBackUpdate(p, failure); err != nil {
			return nil, err
		}
	}
	if p.stored == nil {
		return rawJSON(`{"updated":true}`).merged(withoutArgs(p.args, w.options)).with("note", quote(p.note())), nil
	}
	if w.identity != nil {
		p.remember(w.identityKey(p, p.stored), p.text(w.idName()))
	}
	if p.seesWhole {
		p.warnOf(p.unlikeStored(p.differences))
	}
	return w.written(p), nil
}

// readBackUpdate learns what came of an update whose answer had no record, or was the unclear failure.
func (w writableRecord) readBackUpdate(p *changePlan, failure *upstreamError) (err error) {
	p.stored, _, err = w.readStored(p.call, p.body)
	verifiable, missing := pathsOutside(p.differences, p.unverified), p.unlikeStored(p.differences)
	switch {
	case failure != nil && (err != nil || verifiable == nil):
		return failure
	case failure != nil && missing != nil:
		failure.advice += " The record did not show the change just afterwards."
		return failure
	case failure != nil:
		p.caveats.warn("LFX " + failure.problem + ", but the change is there. Do not send it again.")
	case err != nil:
		p.stored = nil
		p.caveats.warn("LFX accepted the change, so do not send it again. It could not be read back: " + err.Error())
	case missing != nil && len(missing) == len(p.differences):
		return errors.New("LFX accepted the change and may have sent mail about it, but does not show the new " +
			strings.Join(missing, ", ") + ". It may lag, or someone else wrote too. Look again before you repeat this")
	}
	return nil
}

// unlikeStored returns those of the paths in which the stored record is not as the body has it.
func (p *changePlan) unlikeStored(paths []string) []string {
	return pathsUnlike(pathsOutside(paths, p.unverified), p.body, p.stored)
}

// warnOf says which fields LFX stored otherwise than they were sent, and keeps the note from claiming them.
func (p *changePlan) warnOf(missing []string) {
	if missing != nil {
		p.differences, p.changes = except(p.differences, missing), nil
		p.caveats.partial("Not all is as you asked: LFX stored another " + strings.Join(missing, ", ") +
			". It fills some fields from a profile or a default.")
	}
}

// unchanged is the result of a change that had nothing to do.
func (w writableRecord) unchanged(p *changePlan) rawJSON {
	return w.written(p).with("note", quote("It was already so. Nothing was changed, and nobody was mailed."))
}

// written is what the caller may see of a record that was created or updated.
func (w writableRecord) written(p *changePlan) rawJSON {
	if len(w.ids) == 1 {
		p.rememberName(w.kind, cmp.Or(recordID(p.stored), p.text(w.idName())), p.body.merged(p.stored))
	}
	v := *p.viewer
	if p.actsAsSelf() { // LFX accepted the change, so the caller is a writer, who may see the whole record.
		v.containerRule = nil
	}
	return w.reported(p, w.presented(p.call, v.showWritten(p.stored)))
}

func (w writableRecord) presented(c *call, record rawJSON) rawJSON {
	if w.present == nil {
		return record
	}
	return w.present(c, record)
}

func (w writableRecord) reported(p *changePlan, result rawJSON) rawJSON {
	if w.report != nil {
		result = w.report(p, result)
	}
	return result.with("note", quote(p.note()))
}

// delete makes its whole result first, since afterwards nothing could be read, and no failure could be mended.
func (w writableRecord) delete(p *changePlan) (rawJSON, error) {
	result, err := w.deleteResult(p)
	if err != nil {
		return nil, err
	}
	err = p.send(http.MethodDelete)
	if failure := unclearOutcome(err); failure != nil && p.seesWhole {
		err = w.readBackDelete(p, failure)
	}
	if err != nil {
		return nil, err
	}
	p.remember(w.kind+" deleted "+p.text(w.idName()), "")
	return result, nil
}

// deleteResult describes what is removed. Its record holds the arguments with which the create tool would make it
// again, and other_fields holds what that tool cannot set.
func (w writableRecord) deleteResult(p *changePlan) (rawJSON, error) {
	ids := withoutArgs(p.args, w.options).without("without_undo")
	result := rawJSON(`{"deleted":true}`).with("type", quote(w.kind)).merged(ids)
	if p.old == nil {
		return w.reported(p, result), nil
	}
	if w.label != nil && w.label(p.shown) != "" {
		result = result.with("name", quote(w.label(p.shown)))
	}
	args := p.catalog.rewordArgs(w.createArgs())
	others := w.presented(p.call, p.shown)
	restorable := asArguments(args, others.merged(ids))
	for _, a := range args {
		// A list or object is never left out, since the undo could then invite or admit more people.
		_, err := convertArguments([]arg{a}, restorable.pick([]string{a.name}))
		if err != nil && !a.required && a.kind != kindArray && a.kind != kindObject {
			restorable = restorable.without(a.name)
			p.caveats.advise("A create would refuse the stored " + a.name + ", so it is in other_fields.")
		} else {
			others = others.without(a.path()[0])
		}
	}
	if _, err := convertArguments(args, restorable); err != nil && w.createFields != nil {
		p.caveats.advise("To create it again, record needs a correction. " + err.Error())
	}
	result = result.with("record", restorable).with("other_fields", others)
	if w.dependents == nil {
		return w.reported(p, result), nil
	}
	dependents, err := w.dependents(p)
	switch {
	case isError[deniedError](err) && !p.args.get("without_undo").isTrue():
	case err != nil:
		err = w.refuseLoss(p, "what goes with it"+couldNotBeRead(err))
	case !p.fits(result.merged(dependents)):
		err = w.refuseLoss(p, "what goes with it is too much for one result")
	default:
		result = result.merged(dependents)
	}
	return w.reported(p, result), err
}

// refuseLoss refuses a delete that could not be undone, unless the call accepts that.
func (w writableRecord) refuseLoss(p *changePlan, cause string) error {
	if !p.args.get("without_undo").isTrue() {
		return fmt.Errorf("nothing was deleted, since it could not be undone: %s. %s Then add without_undo",
			cause, p.catalog.reword(w.howToSave))
	}
	p.expect("No full copy is kept, so this cannot be undone.")
	p.undo = ""
	return nil
}

// couldNotBeRead steers towards another try, since most such failures pass and a delete does not.
func couldNotBeRead(err error) string {
	return " could not be read (" + withAdvice(err, "").Error() + "). Try again first; go on only if that keeps failing"
}

// readBackDelete learns what came of a delete with an unclear answer, without sending it again.
func (w writableRecord) readBackDelete(p *changePlan, failure *upstreamError) error {
	_, _, err := w.readStored(p.call, nil)
	// A top-level record's permissions are deleted with it, so LFX's gateway then answers 403 and not 404.
	if hasStatus(err, http.StatusNotFound) || len(w.ids) == 1 && hasStatus(err, http.StatusForbidden) {
		p.caveats.warn("LFX " + failure.problem + ", but the record is gone. Searches may still show it.")
		return nil
	}
	if err == nil {
		failure.advice = "The record was still there just afterwards, so it is not deleted so far. You can try again."
	}
	return failure
}

// asArguments turns a stored record into the values of the arguments that would have created it.
func asArguments(args []arg, stored rawJSON) rawJSON {
	arguments := rawJSON("{}")
	for _, a := range args {
		value := stored.get(a.path()...)
		if a.fields != nil && value != nil {
			value = asArguments(a.fields, value)
		}
		if string(value) != `""` && string(value) != "{}" { // The index has these for what is not set.
			arguments = arguments.with(a.name, value)
		}
	}
	return arguments
}

// briefRemoval shortens the result of taking a person off a meeting or list, of which one job can have many. What
// it leaves out is what the call itself says, and the fields that LFX would fill in again.
func briefRemoval(result rawJSON) rawJSON {
	return result.without("type", "other_fields", "meeting_id", "registrant_uid", "mailing_list_id", "member_id")
}

// changeLedger is what one replica knows of the changes that are under way, or were just made. Its zero value is ready.
type changeLedger struct {
	lastInLine sync.Map // by lock, a channel that is closed when the last call that asked for it is done

	once   sync.Once
	recent *cache[string, string]
}

// topRecord names the committee, meeting, list or membership that a change is in. LFX copies between such a record
// and what belongs to it, so all their changes share one turn.
func (w writableRecord) topRecord(c *call) string {
	collection, _, _ := strings.Cut(w.route, "{")
	return collection + strings.ToLower(c.text(w.ids[0].name))
}

// takeTurn waits until no other call on this replica is changing the record, whoever its caller is. A caller's own
// calls first wait for each other, so that nobody can crowd others out by sending many.
func (c *call) takeTurn(record string) (endTurn func(), err error) {
	ctx, cancel := context.WithTimeout(c.client.ctx, maxTurnWait)
	defer cancel()
	if leaveQueue := c.ledger.lock(ctx, c.caller.shareKey()+" "+record); leaveQueue != nil {
		if unlock := c.ledger.lock(ctx, record); unlock != nil {
			return func() { unlock(); leaveQueue() }, nil
		}
		leaveQueue()
	}
	return nil, errors.New("nothing was changed: another change to this record is under way. Try again shortly")
}

// lock is given in the order in which it was asked for. It returns nil if the context ends first.
func (l *changeLedger) lock(ctx context.Context, key string) func() {
	done := make(chan struct{})
	unlock := func() {
		l.lastInLine.CompareAndDelete(key, done)
		close(done)
	}
	ahead, mustWait := l.lastInLine.Swap(key, done)
	if !mustWait {
		return unlock
	}
	select {
	case <-ahead.(chan struct{}):
		return unlock
	case <-ctx.Done():
		go func() { // Those behind must still wait for those ahead.
			<-ahead.(chan struct{})
			unlock()
		}()
		return nil
	}
}

// remember keeps a fact about one of this replica's own changes, for as long as LFX's index may lag behind it.
func (p *changePlan) remember(key, value string) {
	p.ledger.facts().put(key, value, time.Now().Add(maxIndexLag))
}

func (p *changePlan) recall(key string) (value string, found bool) { return p.ledger.facts().get(key) }

func (l *changeLedger) facts() *cache[string, string] {
	l.once.Do(func() { l.recent = newCache[string, string](maxCacheEntries) })
	return l.recent
}

func withoutArgs(values rawJSON, args []arg) rawJSON {
	for _, a := range args {
		values = values.without(a.name)
	}
	return values
}

func valueAt(record rawJSON, path string) rawJSON { return record.get(strings.Split(path, ".")...) }

func fieldsOf(object rawJSON) (names []string) {
	for name := range object.members() {
		names = append(names, name)
	}
	return names
}

// leafPaths are the paths of all the values in an object that are not objects themselves.
func leafPaths(object rawJSON) (paths []string) {
	for name, value := range object.members() {
		if value.kind() == kindObject {
			paths = append(paths, withPrefix(name+".", leafPaths(value))...)
		} else {
			paths = append(paths, name)
		}
	}
	return paths
}

// pathsOutside returns the paths that are neither among the others nor below one of them.
func pathsOutside(paths, others []string) (outside []string) {
	for _, path := range paths {
		if !slices.ContainsFunc(others, func(other string) bool { return strings.HasPrefix(path+".", other+".") }) {
			outside = append(outside, path)
		}
	}
	return outside
}

func pathsUnlike(paths []string, a, b rawJSON) (unlike []string) {
	for _, path := range paths {
		if !isSameValue(valueAt(a, path), valueAt(b, path)) {
			unlike = append(unlike, path)
		}
	}
	return unlike
}

// isSameValue compares as LFX would: a field that is absent equals an empty one, and a time may be in any zone.
func isSameValue(a, b rawJSON) bool {
	switch {
	case a.kind() == kindObject && b.kind() == kindObject:
		return pathsUnlike(fieldsOf(a.merged(b)), a, b) == nil
	case isEmptyValue(a) || isEmptyValue(b):
		return isEmptyValue(a) && isEmptyValue(b)
	case a.kind() == kindArray:
		return slices.EqualFunc(slices.Collect(a.elements()), slices.Collect(b.elements()), isSameValue)
	}
	first, firstErr := time.Parse(time.RFC3339, a.text())
	second, secondErr := time.Parse(time.RFC3339, b.text())
	return a.text() == b.text() || (firstErr == nil && secondErr == nil && first.Equal(second))
}

func isEmptyValue(value rawJSON) bool {
	return slices.Contains([]string{"", `""`, "0", "false", "[]", "{}"}, string(value))
}
