//go:build !minimal

// sign_up, by which people put themselves on a committee, a meeting or a mailing list.

package main

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"
)

func signUpTool() *tool {
	return &tool{
		name: "sign_up",
		description: "Sign yourself up for one committee, public meeting or public mailing list. LFX may mail you. " +
			"Where a committee takes applications, this applies and mails its managers.",
		access: accessManage, effect: effectEnsures,
		args: []arg{
			committeeArg("committee_uid"), meetingArg("meeting_id"), mailingListArg("mailing_list_id"),
			textArg("message", "For an application").upTo(2000), occurrenceIDArg("One date; default all"),
			deliveryModeArg(),
		},
		check: checkSignUp, run: signUp,
	}
}

func checkSignUp(args rawJSON) error {
	switch {
	case len(intersect(fieldsOf(args), []string{"committee_uid", "meeting_id", "mailing_list_id"})) != 1:
		return errors.New("name exactly one committee, meeting or mailing list")
	case args.get("occurrence_id") != nil && args.get("meeting_id") == nil:
		return errors.New("occurrence_id is only for a meeting")
	case args.get("delivery_mode") != nil && args.get("mailing_list_id") == nil:
		return errors.New("delivery_mode is only for a mailing list")
	case args.get("message") != nil && args.get("committee_uid") == nil:
		return errors.New("message is only for an application to a committee")
	}
	return nil
}

func signUp(c *call) (rawJSON, error) {
	var w writableRecord
	switch {
	case c.text("committee_uid") != "":
		w = writableRecord{recordType: seatRecord(), plan: planJoining, find: findOwnActiveSeats}
	case c.text("meeting_id") != "":
		registrant := recordType{
			kind: registrantKind, route: meetingRoute + "/registrants/{uid}", ids: []arg{meetingIDArg(), {name: "uid"}},
		}
		w = writableRecord{recordType: registrant, plan: planRegistering, find: findOwnRegistrations}
		w.present = presentRegistrant
	default:
		w = writableSubscriber()
		w.plan = planSubscribingSelf
	}
	if self := c.viewerOf(w.kind).self; self.username == "" || self.email == "" {
		return nil, deniedError("this needs a person whose sign-in names their LFX username and address; " +
			"machines and partners cannot sign up")
	}
	result, err := w.change(c)
	switch {
	case hasStatus(err, http.StatusConflict) && !isStale(err):
		return explainEarlierSignUp(c)
	case hasStatus(err, http.StatusForbidden) && c.text("mailing_list_id") != "":
		return nil, withAdvice(err, "Not every LFX lets people subscribe themselves. Try the list's page on Groups.io.")
	}
	return result, err
}

// explainEarlierSignUp answers a 409. A plan has already looked for a record that covers all that was asked.
func explainEarlierSignUp(c *call) (rawJSON, error) {
	note := "You have signed up or applied before. Nothing was changed."
	if c.text("meeting_id") != "" {
		if own, _ := findOwn(c.briefly(), registrantsOf(c)); len(own) > 0 {
			dates := strings.Join(mapEach(own, invitedDate), ", ")
			return nil, errors.New("nothing was changed: you are signed up only for other dates, and LFX refuses " +
				"a second sign-up. An organiser can invite you. Yours have the occurrence_id " + dates)
		}
		note += " LFX does not show yet for which dates."
	}
	return objectOf("note", quote(note)), nil
}

// planJoining reads the committee first, since LFX would let someone join a private one that they may not even see.
func planJoining(p *changePlan) error {
	var committee rawJSON
	var seats []rawJSON
	err := p.together(func() (err error) {
		committee, _, err = p.client.lfx(serviceRequest{method: http.MethodGet, route: "/committees/{committee_uid}"})
		return err
	}, func() (err error) {
		seats, err = findOwn(p.call, seatsOn(p.text("committee_uid")))
		return err
	})
	name, mode := nameInQuotes(committee.get("name").text()), committee.get("join_mode").text()
	switch active := slices.IndexFunc(seats, func(seat rawJSON) bool { return !isInactive(seat) }); {
	case err != nil:
		return err
	case active >= 0:
		p.stored = seats[active]
	case mode == "application":
		p.route, p.needsYes = "/committees/{committee_uid}/applications", true
		p.body = objectOf("message", p.args.get("message")).with("notify", encode(true))
		p.onlyApplies = true
		p.describe("Apply", "Applied", "to join "+name)
		p.expect("LFX mails its managers. You have no seat until one of them approves.")
	case mode != "open":
		return refuseJoining(p, name+" cannot be joined without an invitation")
	case len(seats) > 0:
		return refuseJoining(p, "your seat on "+name+" has ended, and only its managers can renew it")
	case committee.get("enable_voting").isTrue():
		return refuseJoining(p, name+" votes, so a seat needs your employer, which only its managers can enter")
	default:
		p.route, p.body = "/committees/{committee_uid}/join", nil
		p.describe("Join", "Joined", name)
		p.expect("LFX mails you, and may add you to its lists and meetings. You can leave on its page in LFX.")
		if p.args.get("message") != nil {
			p.expect("It needs no application, so your message goes to nobody.")
		}
	}
	return nil
}

// refuseJoining says whom to ask. Everyone may see who chairs a committee.
func refuseJoining(p *changePlan, reason string) error {
	areChairs := seatsOn(p.text("committee_uid")).and("filters_all", "role.name:Chair")
	chairs, _ := p.briefly().viewerOf(seatKind).showAll(areChairs)
	var names []string
	for _, chair := range chairs {
		if name := nameOfPerson(chair); name != "" && currentSeat(chair).get("role") != nil {
			names = append(names, nameInQuotes(name))
		}
	}
	whom := "the staff of its project"
	if names != nil {
		whom = "its chair, " + strings.Join(names, " or ")
	}
	return deniedError("Nothing was done: " + reason + ". Ask " + whom + ".")
}

func findOwnActiveSeats(p *changePlan) ([]rawJSON, error) {
	seats, err := findOwn(p.call, seatsOn(p.text("committee_uid")))
	return slices.DeleteFunc(seats, isInactive), err
}

// findOwn returns those of the matching records that are about the caller, by username or address. LFX goes by the
// address alone, and so would sign up again someone whom it knows under another.
func findOwn(c *call, qs querySet) ([]rawJSON, error) {
	v := c.viewerOf(qs[0].Get("type"))
	v.onlyOwn = true
	return v.showAll(qs.anyOf("filters_or", "", v.self.terms()))
}

// planRegistering is all that keeps people out of a restricted meeting, since LFX checks only that it is public.
func planRegistering(p *changePlan) error {
	meeting, err := readMeetingInForce(p.call)
	if err != nil {
		return err
	}
	if !isOpenToAll(meeting) {
		return deniedError("Nothing was done: " + nameInQuotes(meetingTitle(meeting)) + " is only for those whom its " +
			"organisers invite. Ask one of them.")
	}
	id, err := dateToInviteTo(meeting, p.text("occurrence_id"))
	if err != nil {
		return err
	}
	// The route needs both names, and then replaces them by those of the person's profile.
	name := func(claim string) rawJSON {
		return quote(cmp.Or(p.caller.claims.get(claim).text(), p.viewer.self.username))
	}
	p.route, p.body = meetingRoute+"/registrants/self", objectOf("first_name", name("given_name"))
	if p.body = p.body.with("last_name", name("family_name")); id != "" {
		p.body = p.body.with("occurrence", quote(id))
	}
	p.unverified = fieldsOf(p.body)
	p.describe("Sign you up", "Signed you up", "for "+datesInWords(meeting, id))
	p.expect("LFX mails you the invitation.")
	return p.skipIfFound(findOwnRegistrations(p))
}

// skipIfFound makes a create needless if the caller has a record that gives what they ask for.
func (p *changePlan) skipIfFound(own []rawJSON, err error) error {
	if own = p.withoutDeleted(p.viewer.kind, own); len(own) > 0 {
		p.stored = own[0]
	}
	return err
}

func findOwnRegistrations(p *changePlan) ([]rawJSON, error) {
	own, err := findOwn(p.call, registrantsOf(p.call))
	covers := func(r rawJSON) bool { return invitedDate(r) == "" || invitedDate(r) == invitedDate(p.body) }
	return keepIf(own, covers), err
}

// planSubscribingSelf sends only the caller's own address, since one version of LFX would take anyone's.
func planSubscribingSelf(p *changePlan) error {
	list, err := readList(p.call, p.text("mailing_list_id"))
	if err != nil {
		return err
	}
	if list.get("audience_access").text() != "public" {
		return deniedError("Nothing was done: the list " + nameInQuotes(list.get("name").text()) + " is not open to " +
			"everyone. Ask its owners.")
	}
	p.body = objectOf("email", quote(p.viewer.self.email)).with("delivery_mode", p.args.get("delivery_mode"))
	describeSubscription(p, list)
	p.expect("You can unsubscribe on Groups.io, but not with these tools.")
	own, err := findOwn(p.call, subscribersOf(p.call))
	// For the same address LFX's own answer is surer than the index, which lags when someone leaves on Groups.io.
	return p.skipIfFound(keepIf(own, func(r rawJSON) bool { return addressOf(r) != addressOf(p.body) }), err)
}
