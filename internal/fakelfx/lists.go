// The mailing-list service.

package fakelfx

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
)

// noSuchSubscriber has the form of the service's errors, which quote the answer of the system behind it.
const noSuchSubscriber = `resource not found: {"message":"member not found"}`

func init() { lfxServices = append(lfxServices, (*Platform).listRoutes) }

func (p *Platform) listRoutes(lfx router) {
	const list = "/groupsio/mailing-lists/{id}"
	lfx("GET /groupsio/services/{id}", p.gateway("groupsio_service#viewer", getListService))
	lfx("GET "+list, p.gateway("groupsio_mailing_list#viewer", getList))
	lfx("POST "+list+"/members", p.gateway("groupsio_mailing_list#viewer", p.createListMember))
	lfx("GET "+list+"/members/{child}", p.gateway("groupsio_mailing_list#viewer", p.getListMember))
	lfx("DELETE "+list+"/members/{child}", p.gateway("groupsio_mailing_list#writer", p.deleteListMember))
}

// followsCommittee takes a list with no sync_mode for one of an older LFX, where every list does.
func followsCommittee(list *Record) bool {
	return list.Text("sync_mode") == "" || list.Text("sync_mode") == "auto_c_to_ml"
}

// followingCommittee returns the committee whose seats follow a list's subscribers, if there is one.
func (p *Platform) followingCommittee(list *Record) *Record {
	if list.Text("sync_mode") != "auto_ml_to_c" {
		return nil
	}
	return p.find("committee", list.Text("committees.uid"))
}

func (p *Platform) seatsAt(committee *Record, email string) []*Record {
	return keepIf(p.where("committee_member", "committee_uid", committee.ID), func(seat *Record) bool {
		return strings.EqualFold(seat.Text("email"), email)
	})
}

func getListService(c *call) reply {
	return replyOK(Pick(c.record.Data,
		"id=uid project_uid type group_id domain prefix status created_at updated_at"))
}

func getList(c *call) reply {
	list := Pick(c.record.Data, "id=uid name=group_name service_id=service_uid project_uid group_id "+
		"description type audience_access sync_mode created_at updated_at")
	list["committee_uid"] = c.record.Text("committees.uid")
	return replyOK(list)
}

func (p *Platform) getListMember(c *call) reply {
	if !p.descend(c, "groupsio_member") {
		return replyError(http.StatusNotFound, noSuchSubscriber)
	}
	return replyOK(listMember(c.record))
}

func listMember(r *Record) Data {
	member := Pick(r.Data, "id=uid email username organization job_title member_type "+
		"delivery_mode mod_status status created_at updated_at")
	if name := strings.TrimSpace(r.Text("first_name") + " " + r.Text("last_name")); name != "" {
		member["name"] = name
	}
	return member
}

type subscriberFields struct {
	Email        string `json:"email"`
	Name         string `json:"name"`
	Organization string `json:"organization,omitempty"`
	JobTitle     string `json:"job_title,omitempty"`
	DeliveryMode string `json:"delivery_mode,omitempty"`
	ModStatus    string `json:"mod_status,omitempty"`
}

// createListMember lets any person add to a public list, as a later LFX does. Like one version of that, it takes
// anyone's address.
func (p *Platform) createListMember(c *call) reply {
	_, isPerson := p.accountOf(c.principal)
	isOpen := isPerson && c.record.Text("audience_access") == "public"
	if !isOpen && !p.allows(c.principal, "writer", c.record) {
		return replyDenied(c)
	}
	person := subscriberFields{DeliveryMode: "email_delivery_single", ModStatus: "none"}
	problem := cmp.Or(c.decode(&person), checkRequired("email", person.Email),
		checkFormat("email", person.Email, "an email address", isEmail),
		checkEnum("mod_status", person.ModStatus, "none", "moderator", "owner"),
		checkEnum("delivery_mode", person.DeliveryMode, "email_delivery_single", "email_delivery_digest",
			"email_delivery_none", "email_delivery_special", "email_delivery_html_digest", "email_delivery_summary"))
	switch {
	case problem != "":
		return replyInvalid(problem)
	case p.subscription(c.record, person.Email) != nil:
		return replyError(http.StatusConflict, `conflict: {"message":"the member already exists"}`)
	}
	r := p.subscribe(c.record, person, Data{"member_type": "direct"})
	if committee := p.followingCommittee(c.record); committee != nil && len(p.seatsAt(committee, person.Email)) == 0 {
		seat := seatFields{Email: person.Email, AppointedBy: "None", Status: "Active"}
		p.storeMember(committee, p.newUUID(), seat, stampsOver(nil))
		p.recount(committee.ID, committee.Data)
	}
	return reply{status: http.StatusCreated, body: listMember(r)}
}

func (p *Platform) subscription(list *Record, email string) *Record {
	for _, r := range p.where("groupsio_member", "mailing_list_uid", list.ID) {
		if strings.EqualFold(r.Text("email"), email) {
			return r
		}
	}
	return nil
}

// subscribe stores a member as the index has one, with the name in two parts.
func (p *Platform) subscribe(list *Record, person subscriberFields, origin Data) *Record {
	id := 8900000 + p.revision
	first, last, _ := strings.Cut(person.Name, " ")
	data := Merge(Data{
		"uid": strconv.Itoa(id), "member_id": id, "first_name": first, "last_name": last, "status": "normal",
		"delivery_mode": "email_delivery_single", "mod_status": "none",
	}, Pick(list.Data, "mailing_list_uid=uid project_uid group_id"), person, origin, stampsOver(nil))
	delete(data, "name")
	if profile, hasAccount := p.profiles[strings.ToLower(person.Email)]; hasAccount {
		data["username"] = profile.Username
		p.mail("subscribed", person.Email)
	} else {
		p.mail("subscribed and invited to LFX", person.Email)
	}
	return p.store("groupsio_member", data)
}

func (p *Platform) deleteListMember(c *call) reply {
	if !p.descend(c, "groupsio_member") {
		return replyError(http.StatusNotFound, noSuchSubscriber)
	}
	if committee := p.followingCommittee(p.owner(c.record)); committee != nil {
		for _, seat := range p.seatsAt(committee, c.record.Text("email")) {
			p.remove(seat)
			p.recount(committee.ID, committee.Data)
		}
	}
	p.mail("unsubscribed", c.record.Text("email"))
	p.remove(c.record)
	return reply{status: http.StatusNoContent}
}
