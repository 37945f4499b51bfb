// The member service.

package fakelfx

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

func init() { lfxServices = append(lfxServices, (*Platform).memberRoutes) }

func (p *Platform) memberRoutes(lfx router) {
	const contacts = "/project_memberships/{id}/key_contacts"
	lfx("GET /project_memberships/{id}", p.gateway("project_membership#auditor", getHashed))
	lfx("POST "+contacts, p.gateway("project_membership#writer", p.createContact))
	lfx("GET "+contacts+"/{child}", p.gateway("project_membership#auditor", p.contact(getHashed)))
	lfx("PUT "+contacts+"/{child}", p.gateway("project_membership#writer", p.contact(p.updateContact)))
	lfx("DELETE "+contacts+"/{child}", p.gateway("project_membership#writer", p.contact(p.deleteContact)))
}

// hashOf is the member service's kind of ETag.
func hashOf(r *Record) string {
	return fmt.Sprintf("%.16x", sha256.Sum256(fmt.Append(nil, r.ID, r.revision)))
}

func getHashed(c *call) reply {
	updated := must(time.Parse(time.RFC3339, c.record.Text("updated_at")))
	header := map[string]string{"ETag": hashOf(c.record), "Last-Modified": updated.Format(http.TimeFormat)}
	return reply{status: http.StatusOK, header: header, body: c.record.Data}
}

const votingContact = "Representative/Voting Contact"

// contactLimits has the most active holders of each role in one membership.
var contactLimits = map[string]int{
	votingContact: 1, "Authorized Signatory": 1, "Billing Contact": 3, "Legal Contact": 3,
	"Event Sponsorship Contact": 3, "PO Contact": 3, "PR Contact": 3, "Marketing Contact": 10, "Technical Contact": 10,
}

// A contactFields holds the fields of a key contact that an update can change.
type contactFields struct {
	Email          string `json:"email"`
	Role           string `json:"role"`
	Status         string `json:"status"`
	BoardMember    bool   `json:"board_member"`
	PrimaryContact bool   `json:"primary_contact"`
}

// clean normalizes the contact and returns what is wrong with it.
func (k *contactFields) clean() string {
	k.Email = strings.ToLower(k.Email)
	return cmp.Or(
		checkRequired("email", k.Email), checkFormat("email", k.Email, "an email address", isEmail),
		checkEnum("role", k.Role, slices.Sorted(maps.Keys(contactLimits))...),
		checkEnum("status", k.Status, "Active", "Inactive"),
	)
}

// contact finds the key contact in the path. If-Match is optional on a write.
func (p *Platform) contact(next handler) handler {
	return func(c *call) reply {
		if !p.descend(c, "key_contact") {
			return replyFault(http.StatusNotFound, "key contact not found")
		}
		if etag := c.Header.Get("If-Match"); etag != "" && etag != hashOf(c.record) {
			return replyFault(http.StatusPreconditionFailed, "the key contact has changed since it was read")
		}
		return next(c)
	}
}

// otherHolders looks among a membership's other active holders of k's role for one
// with k's email, and says whether the role has room for k.
func (p *Platform) otherHolders(membership, self string, k contactFields) (duplicate *Record, full bool) {
	holders := 0
	for _, r := range p.where("key_contact", "membership_uid", membership) {
		if r.ID != self && k.Status == "Active" && r.Text("status") == "Active" && r.Text("role") == k.Role {
			holders++
			if r.Text("email") == k.Email {
				duplicate = r
			}
		}
	}
	return duplicate, holders >= contactLimits[k.Role]
}

func roleFull(role string) reply {
	return replyFault(http.StatusConflict, fmt.Sprintf("the limit of %d for the role %s is reached",
		contactLimits[role], role))
}

func (p *Platform) createContact(c *call) reply {
	contact := contactFields{Status: "Active"}
	var person struct {
		FirstName string `json:"first_name"`
		LastName  string `json:"last_name"`
		Title     string `json:"title,omitempty"`
	}
	problem := c.decode(&contact, &person)
	problem = cmp.Or(problem, contact.clean(), checkRequired("first_name", person.FirstName),
		checkRequired("last_name", person.LastName))
	if problem != "" {
		return replyInvalid(problem)
	}
	switch duplicate, full := p.otherHolders(c.record.ID, "", contact); {
	case duplicate != nil:
		return reply{status: http.StatusCreated, body: duplicate.Data}
	case full:
		return roleFull(contact.Role)
	}
	uid := "a0C" + strings.ToUpper(p.newUUID()[24:]) + "AAA"
	r := p.storeContact(c.record, Data{"uid": uid}, contact, person, stampsOver(nil))
	p.openDashboard(r)
	return reply{status: http.StatusCreated, body: r.Data}
}

// openDashboard gives a new key contact who has an LFX account access to their organization.
func (p *Platform) openDashboard(contact *Record) {
	profile, ok := p.profiles[contact.Text("email")]
	if !ok {
		return
	}
	relation := "auditor"
	if contact.Text("role") == votingContact {
		relation = "writer"
	}
	p.relations[heldRelation{profile.Username, "b2b_org:" + contact.Text("b2b_org_uid"), relation}] = true
}

func (p *Platform) storeContact(membership *Record, layers ...any) *Record {
	inherited := Pick(membership.Data,
		"membership_uid=uid tier_uid project_uid project_sfid b2b_org_uid company_name")
	return p.store("key_contact", append(layers, inherited)...)
}

// updateContact is partial, unlike the committee service's PUT.
func (p *Platform) updateContact(c *call) reply {
	old := c.record
	contact := contactFields{
		Email: old.Text("email"), Role: old.Text("role"), Status: old.Text("status"),
		BoardMember: old.Data["board_member"] == true, PrimaryContact: old.Data["primary_contact"] == true,
	}
	if problem := cmp.Or(c.decode(&contact), contact.clean()); problem != "" {
		return replyInvalid(problem)
	}
	switch duplicate, full := p.otherHolders(old.Text("membership_uid"), old.ID, contact); {
	case duplicate != nil:
		return replyFault(http.StatusConflict, "a key contact with this email and role already exists")
	case full:
		return roleFull(contact.Role)
	}
	return replyOK(p.store("key_contact", old.Data, contact, stampsOver(old.Data)).Data)
}

func (p *Platform) deleteContact(c *call) reply {
	p.remove(c.record)
	return reply{status: http.StatusNoContent}
}
