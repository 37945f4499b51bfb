//go:build !nodemo

// The fake of LFX's mailing-list service.

package main

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
)

// fakeNoSuchSubscriber has the form of the service's errors, which quote the answer of the system behind it.
const fakeNoSuchSubscriber = `resource not found: {"message":"member not found"}`

func fakeGetListService(c *fakeCall) fakeReply {
	return fakeOK(fakePick(c.record.data,
		"id=uid project_uid type group_id domain prefix status created_at updated_at"))
}

func fakeGetList(c *fakeCall) fakeReply {
	list := fakePick(c.record.data, "id=uid name=group_name service_id=service_uid project_uid group_id "+
		"description type audience_access created_at updated_at")
	list["committee_uid"] = c.record.text("committees.uid")
	return fakeOK(list)
}

func (p *fakePlatform) getListMember(c *fakeCall) fakeReply {
	if !p.descend(c, "groupsio_member") {
		return fakeError(http.StatusNotFound, fakeNoSuchSubscriber)
	}
	return fakeOK(fakeListMember(c.record))
}

func fakeListMember(r *fakeRecord) fakeData {
	member := fakePick(r.data, "id=uid email username organization job_title member_type "+
		"delivery_mode mod_status status created_at updated_at")
	if name := strings.TrimSpace(r.text("first_name") + " " + r.text("last_name")); name != "" {
		member["name"] = name
	}
	return member
}

type fakeSubscriber struct {
	Email        string `json:"email"`
	Name         string `json:"name"`
	Organization string `json:"organization,omitempty"`
	JobTitle     string `json:"job_title,omitempty"`
	DeliveryMode string `json:"delivery_mode,omitempty"`
	ModStatus    string `json:"mod_status,omitempty"`
}

func (p *fakePlatform) createListMember(c *fakeCall) fakeReply {
	person := fakeSubscriber{DeliveryMode: "email_delivery_single", ModStatus: "none"}
	problem := cmp.Or(c.decode(&person), fakeRequired("email", person.Email),
		fakeFormat("email", person.Email, "an email address", fakeIsEmail),
		fakeEnum("mod_status", person.ModStatus, "none", "moderator", "owner"),
		fakeEnum("delivery_mode", person.DeliveryMode, "email_delivery_single", "email_delivery_digest",
			"email_delivery_none", "email_delivery_special", "email_delivery_html_digest", "email_delivery_summary"))
	switch {
	case problem != "":
		return fakeInvalid(problem)
	case p.subscription(c.record, person.Email) != nil:
		return fakeError(http.StatusConflict, `conflict: {"message":"the member already exists"}`)
	}
	r := p.subscribe(c.record, person, fakeData{"member_type": "direct"})
	return fakeReply{status: http.StatusCreated, body: fakeListMember(r)}
}

func (p *fakePlatform) subscription(list *fakeRecord, email string) *fakeRecord {
	for _, r := range p.where("groupsio_member", "mailing_list_uid", list.id) {
		if strings.EqualFold(r.text("email"), email) {
			return r
		}
	}
	return nil
}

// subscribe stores a member as the index has one, with the name in two parts.
func (p *fakePlatform) subscribe(list *fakeRecord, person fakeSubscriber, origin fakeData) *fakeRecord {
	id := 8900000 + p.revision
	first, last, _ := strings.Cut(person.Name, " ")
	data := fakeMerge(fakeData{
		"uid": strconv.Itoa(id), "member_id": id, "first_name": first, "last_name": last, "status": "normal",
		"delivery_mode": "email_delivery_single", "mod_status": "none",
	}, fakePick(list.data, "mailing_list_uid=uid project_uid group_id"), person, origin, fakeStamps(nil))
	delete(data, "name")
	if profile, hasAccount := p.profiles[strings.ToLower(person.Email)]; hasAccount {
		data["username"] = profile.Username
		p.mail("subscribed", person.Email)
	} else {
		p.mail("subscribed and invited to LFX", person.Email)
	}
	return p.store("groupsio_member", data)
}

func (p *fakePlatform) deleteListMember(c *fakeCall) fakeReply {
	if !p.descend(c, "groupsio_member") {
		return fakeError(http.StatusNotFound, fakeNoSuchSubscriber)
	}
	p.mail("unsubscribed", c.record.text("email"))
	p.remove(c.record)
	return fakeReply{status: http.StatusNoContent}
}
