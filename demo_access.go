//go:build !nodemo

// Where the fake enforces LFX's permissions: in the gateway, in searches, and in the access-check service.

package main

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// gateway checks a rule, "type#relation", on the record in the path. It cannot
// tell an unknown id from a forbidden one.
func (p *fakePlatform) gateway(rule string, next fakeHandler) fakeHandler {
	kind, relation, _ := strings.Cut(rule, "#")
	return func(c *fakeCall) fakeReply {
		c.record = p.find(kind, c.PathValue("id"))
		// The members of a public committee or list are not public themselves.
		if !p.allows(c.principal, relation, c.record) || c.principal == "" && c.PathValue("child") != "" {
			return fakeDenied(c)
		}
		return next(c)
	}
}

func fakeDenied(c *fakeCall) fakeReply {
	if c.principal == "" {
		return fakeReply{status: http.StatusUnauthorized}
	}
	return fakeReply{status: http.StatusForbidden}
}

func (p *fakePlatform) checkAccess(c *fakeCall) fakeReply {
	if c.principal == "" {
		return fakeDenied(c)
	}
	var in struct {
		Requests []string `json:"requests"`
	}
	if problem := c.decode(&in); problem != "" || len(in.Requests) == 0 {
		return fakeInvalid(cmp.Or(problem, "body.requests must not be empty"))
	}
	results := []string{}
	// The real order is arbitrary; going backwards exposes a caller that relies on it.
	for _, request := range slices.Backward(in.Requests) {
		if request == "" {
			continue
		}
		ref, relation, ok := strings.Cut(request, "#")
		if !ok {
			return fakeFault(http.StatusInternalServerError, "invalid check: expected object#relation")
		}
		verdict := p.allows(c.principal, relation, p.records[ref])
		results = append(results, fmt.Sprintf("%s@user:%s\t%t", request, c.principal, verdict))
	}
	return fakeOK(fakeData{"results": results})
}

// visibleTo returns a test of whether searches show a record to principal. Whoever may view a committee, list or
// meeting sees its people whole. The test remembers its verdicts, so it is good for one request.
func (p *fakePlatform) visibleTo(principal string) func(*fakeRecord) bool {
	verdicts := map[*fakeRecord]bool{}
	return func(r *fakeRecord) bool {
		if r.public() || principal == "" {
			return r.public()
		}
		owner, relation := p.owner(r), "viewer"
		if owner == nil { // It has outlived its owner, and only staff still see it.
			return p.allows(principal, "auditor", r)
		}
		if fakeKindOf(r.kind).needsAuditor {
			relation = "auditor"
		}
		if _, known := verdicts[owner]; !known {
			verdicts[owner] = p.allows(principal, relation, owner)
		}
		return verdicts[owner]
	}
}

// owner returns the record that r's access is checked on, often r itself.
func (p *fakePlatform) owner(r *fakeRecord) *fakeRecord {
	if kind, field, ok := strings.Cut(fakeKindOf(r.kind).owner, "="); ok {
		return p.find(kind, r.text(field))
	}
	return r
}
