//go:build !nodemo

// The fake of LFX's member service, which has memberships and key contacts.

package main

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

// fakeHash is the member service's kind of ETag.
func fakeHash(r *fakeRecord) string {
	return fmt.Sprintf("%.16x", sha256.Sum256(fmt.Append(nil, r.id, r.revision)))
}

func fakeGetHashed(c *fakeCall) fakeReply {
	updated := fakeMust(time.Parse(time.RFC3339, c.record.text("updated_at")))
	header := map[string]string{"ETag": fakeHash(c.record), "Last-Modified": updated.Format(http.TimeFormat)}
	return fakeReply{status: http.StatusOK, header: header, body: c.record.data}
}

const fakeVotingContact = "Representative/Voting Contact"

// fakeContactLimits has the most active holders of each role in one membership.
var fakeContactLimits = map[string]int{
	fakeVotingContact: 1, "Authorized Signatory": 1, "Billing Contact": 3, "Legal Contact": 3,
	"Event Sponsorship Contact": 3, "PO Contact": 3, "PR Contact": 3, "Marketing Contact": 10, "Technical Contact": 10,
}

// A fakeContact holds the fields of a key contact that an update can change.
type fakeContact struct {
	Email          string `json:"email"`
	Role           string `json:"role"`
	Status         string `json:"status"`
	BoardMember    bool   `json:"board_member"`
	PrimaryContact bool   `json:"primary_contact"`
}

// clean normalizes the contact and returns what is wrong with it.
func (k *fakeContact) clean() string {
	k.Email = strings.ToLower(k.Email)
	return cmp.Or(
		fakeRequired("email", k.Email), fakeFormat("email", k.Email, "an email address", fakeIsEmail),
		fakeEnum("role", k.Role, slices.Sorted(maps.Keys(fakeContactLimits))...),
		fakeEnum("status", k.Status, "Active", "Inactive"),
	)
}

// contact finds the key contact in the path. If-Match is optional on a write.
func (p *fakePlatform) contact(next fakeHandler) fakeHandler {
	return func(c *fakeCall) fakeReply {
		if !p.descend(c, "key_contact") {
			return fakeFault(http.StatusNotFound, "key contact not found")
		}
		if etag := c.Header.Get("If-Match"); etag != "" && etag != fakeHash(c.record) {
			return fakeFault(http.StatusPreconditionFailed, "the key contact has changed since it was read")
		}
		return next(c)
	}
}

// otherHolders looks among a membership's other active holders of k's role for one
// with k's email, and says whether the role has room for k.
func (p *fakePlatform) otherHolders(membership, self string, k fakeContact) (duplicate *fakeRecord, full bool) {
	holders := 0
	for _, r := range p.where("key_contact", "membership_uid", membership) {
		if r.id != self && k.Status == "Active" && r.text("status") == "Active" && r.text("role") == k.Role {
			holders++
			if r.text("email") == k.Email {
				duplicate = r
			}
		}
	}
	return duplicate, holders >= fakeContactLimits[k.Role]
}

func fakeRoleFull(role string) fakeReply {
	return fakeFault(http.StatusConflict, fmt.Sprintf("the limit of %d for the role %s is reached",
		fakeContactLimits[role], role))
}

func (p *fakePlatform) createContact(c *fakeCall) fakeReply {
	contact := fakeContact{Status: "Active"}
	var person struct {
		FirstName string `json:"first_name"`
		LastName  string `json:"last_name"`
		Title     string `json:"title,omitempty"`
	}
	problem := c.decode(&contact, &person)
	problem = cmp.Or(problem, contact.clean(), fakeRequired("first_name", person.FirstName),
		fakeRequired("last_name", person.LastName))
	if problem != "" {
		return fakeInvalid(problem)
	}
	switch duplicate, full := p.otherHolders(c.record.id, "", contact); {
	case duplicate != nil:
		return fakeReply{status: http.StatusCreated, body: duplicate.data}
	case full:
		return fakeRoleFull(contact.Role)
	}
	r := p.storeContact(c.record, fakeData{"uid": "a0C" + rand.Text()[:12] + "AAA"}, contact, person, fakeStamps(nil))
	p.openDashboard(r)
	return fakeReply{status: http.StatusCreated, body: r.data}
}

// openDashboard gives a new key contact who has an LFX account access to their organization.
func (p *fakePlatform) openDashboard(contact *fakeRecord) {
	profile, ok := p.profiles[contact.text("email")]
	if !ok {
		return
	}
	relation := "auditor"
	if contact.text("role") == fakeVotingContact {
		relation = "writer"
	}
	p.relations[fakeRelation{profile.Username, "b2b_org:" + contact.text("b2b_org_uid"), relation}] = true
}

func (p *fakePlatform) storeContact(membership *fakeRecord, layers ...any) *fakeRecord {
	inherited := fakePick(membership.data,
		"membership_uid=uid tier_uid project_uid project_sfid b2b_org_uid company_name")
	return p.store("key_contact", append(layers, inherited)...)
}

// updateContact is partial, unlike the committee service's PUT.
func (p *fakePlatform) updateContact(c *fakeCall) fakeReply {
	old := c.record
	contact := fakeContact{
		Email: old.text("email"), Role: old.text("role"), Status: old.text("status"),
		BoardMember: old.data["board_member"] == true, PrimaryContact: old.data["primary_contact"] == true,
	}
	if problem := cmp.Or(c.decode(&contact), contact.clean()); problem != "" {
		return fakeInvalid(problem)
	}
	switch duplicate, full := p.otherHolders(old.text("membership_uid"), old.id, contact); {
	case duplicate != nil:
		return fakeFault(http.StatusConflict, "a key contact with this email and role already exists")
	case full:
		return fakeRoleFull(contact.Role)
	}
	return fakeOK(p.store("key_contact", old.data, contact, fakeStamps(old.data)).data)
}

func (p *fakePlatform) deleteContact(c *fakeCall) fakeReply {
	p.remove(c.record)
	return fakeReply{status: http.StatusNoContent}
}
