//go:build !nodemo

// The records that the fake services store, and what their routes share.

package main

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/mail"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A fakeRecord serves the REST routes and the index alike, so a write shows in
// searches at once. Deleting it leaves a stub, as the real index does.
type fakeRecord struct {
	kind, id         string
	data             fakeData // nil in a stub
	index            fakeIndex
	revision         int
	settings         fakeData // of projects and committees
	settingsRevision int
}

func (r *fakeRecord) ref() string { return r.kind + ":" + r.id }

func (r *fakeRecord) text(path string) string { return fakeText(r.data, path) }

func (r *fakeRecord) public() bool {
	return r.data["public"] == true || r.data["visibility"] == "public"
}

func (p *fakePlatform) find(kind, id string) *fakeRecord {
	if r := p.records[kind+":"+id]; r != nil && r.data != nil {
		return r
	}
	return nil
}

// where returns the records of a kind that have value in field, in no order.
func (p *fakePlatform) where(kind, field, value string) []*fakeRecord {
	var found []*fakeRecord
	for _, r := range p.candidates(fakeQuery{kind: kind, allFilters: []string{field + ":" + value}}) {
		if slices.Contains(fakeValues(r.data, field), value) {
			found = append(found, r)
		}
	}
	return found
}

// store replaces or adds the record that the merged layers make.
func (p *fakePlatform) store(kind string, layers ...any) *fakeRecord {
	data := fakeMerge(layers...)
	id := cmp.Or(fakeText(data, "uid"), fakeText(data, "id"), fakeText(data, "vote_uid"))
	r := cmp.Or(p.find(kind, id), &fakeRecord{kind: kind, id: id})
	p.revision++
	r.data, r.revision = data, p.revision
	p.reindex(r)
	p.records[kind+":"+id] = r
	return r
}

func (p *fakePlatform) storeSettings(r *fakeRecord, layers ...any) {
	p.revision++
	r.settings, r.settingsRevision = fakeMerge(layers...), p.revision
	r.settings["uid"] = r.id
}

func (p *fakePlatform) remove(r *fakeRecord) {
	p.revision++
	p.records[r.kind+":"+r.id] = &fakeRecord{kind: r.kind, id: r.id, revision: p.revision}
}

// fakeStamps returns the timestamps for a write over old, which is nil for a new record.
func fakeStamps(old fakeData) fakeData {
	now := time.Now().UTC().Format(time.RFC3339)
	return fakeData{"created_at": cmp.Or(fakeText(old, "created_at"), now), "updated_at": now}
}

// fakePick copies the listed fields, renaming those written "name=field".
func fakePick(data fakeData, list string) fakeData {
	picked := fakeData{}
	for entry := range strings.FieldsSeq(list) {
		if name, field := fakeField(entry); data[field] != nil {
			picked[name] = data[field]
		}
	}
	return picked
}

func fakeVersioned(next fakeHandler) fakeHandler {
	return func(c *fakeCall) fakeReply {
		if c.URL.Query().Get("v") != "1" {
			return fakeInvalid(`"v" must be 1 in the query string`)
		}
		return next(c)
	}
}

// descend moves a call on to the child in its path, if the call's record owns it.
func (p *fakePlatform) descend(c *fakeCall, kind string) bool {
	child := p.find(kind, c.PathValue("child"))
	if child == nil || p.owner(child) != c.record {
		return false
	}
	c.record = child
	return true
}

// rest returns a record without the fields that only the index has.
func (r *fakeRecord) rest() fakeData {
	data := maps.Clone(r.data)
	switch r.kind {
	case "committee":
		delete(data, "project_slug")
		delete(data, "created_at")
		delete(data, "updated_at")
	case "committee_member":
		delete(data, "project_slug")
		delete(data, "project_uid")
	}
	return data
}

func fakeGetBase(c *fakeCall) fakeReply { return fakeRevised(c.record.rest(), c.record.revision) }

func fakeGetSettings(c *fakeCall) fakeReply {
	return fakeRevised(c.record.settings, c.record.settingsRevision)
}

// fakeRevised answers with an ETag that, against RFC 9110, is not quoted.
func fakeRevised(body fakeData, revision int) fakeReply {
	return fakeReply{status: http.StatusOK, header: map[string]string{"ETag": strconv.Itoa(revision)}, body: body}
}

func fakeRequired(field, value string) string {
	if value == "" {
		return fmt.Sprintf("%q is missing from the request", field)
	}
	return ""
}

func fakeEnum(field, value string, allowed ...string) string {
	if !slices.Contains(allowed, value) {
		return fmt.Sprintf("%s must be one of %q, not %q", field, allowed, value)
	}
	return ""
}

// fakeFormat checks an optional value.
func fakeFormat(field, value, format string, valid func(string) bool) string {
	if value != "" && !valid(value) {
		return fmt.Sprintf("%s must be %s, not %q", field, format, value)
	}
	return ""
}

func fakeIsEmail(s string) bool {
	_, err := mail.ParseAddress(s)
	return err == nil
}

const (
	fakeDefaultPage = 50
	fakeMaxPage     = 1000
	fakeMaxClauses  = 1024
)
