//go:build !minimal

// The tools that put a person on a mailing list, and take them off it.

package main

import (
	"net/http"
	"strings"
)

func mailingListWriteTools() []*tool {
	subscriber := writableSubscriber()
	return []*tool{
		subscriber.createTool("create_mailing_list_member",
			"Subscribe one person to a list that you run. They may be mailed a welcome, and an invitation to LFX."),
		subscriber.deleteTool("delete_mailing_list_member",
			"Unsubscribe one person from a list that you run. Groups.io may mail them."),
	}
}

func writableSubscriber() writableRecord {
	return writableRecord{
		recordType: subscriberRecord(), noun: "subscriber",
		createFields: []arg{
			emailArg("email", "").require(), textArg("name", ""), textArg("organization", ""),
			textArg("job_title", ""), deliveryModeArg(), enumArg("mod_status", "", "none", "moderator", "owner"),
		},
		label:     subscriberLabel,
		hasNoETag: true,
		plan:      planSubscription,
		find:      findSubscriberByAddress,
		identity:  addressOf,
		report: func(p *changePlan, result rawJSON) rawJSON {
			if p.deletes() {
				return briefRemoval(result)
			}
			return result.without("created_at", "updated_at")
		},
	}
}

// deliveryModeArg publishes LFX's values without the prefix that they all have, and takes them with it too.
func deliveryModeArg() arg {
	const prefix = "email_delivery_"
	a := enumArg("delivery_mode", "", "single", "digest", "html_digest", "summary", "special", "none")
	return a.checkedBy(func(text string) (string, error) {
		mode, err := chooseOne(a.enum, strings.TrimPrefix(strings.ToLower(text), prefix))
		return prefix + mode, err
	})
}

func subscriberLabel(subscriber rawJSON) string {
	return strings.TrimSpace(subscriber.get("name").text() + " " + personLabel(subscriber))
}

// findSubscriberByAddress asks the index, since LFX's gateway does not admit the route that lists a list's members.
func findSubscriberByAddress(p *changePlan) ([]rawJSON, error) {
	spellings := spellingsOf(p.body.get("email").text())
	return p.viewerOf(p.viewer.kind).showAll(subscribersOf(p.call).anyOf("filters_or", "email:", spellings))
}

func subscribersOf(c *call) querySet {
	return queriesFor("groupsio_member").and("tags_all", "mailing_list_uid:"+c.text("mailing_list_id"))
}

func planSubscription(p *changePlan) error {
	list, err := readList(p.briefly(), p.text("mailing_list_id"))
	if err != nil && !hasStatus(err, http.StatusForbidden, http.StatusNotFound) {
		p.needsYes = true // It may be a list that gives seats.
	}
	describeSubscription(p, list)
	return nil
}

// describeSubscription names the list, so that a wrong id shows at once, and says what it does to its committee.
func describeSubscription(p *changePlan, list rawJSON) {
	name := "the list " + nameInQuotes(list.get("name").text())
	if list == nil {
		name = "list " + p.text("mailing_list_id")
		p.expect(p.catalog.reword("The list could not be read. Some lists give and take seats on a committee."))
	}
	if p.deletes() {
		p.describe("Take", "Took", nameInQuotes(subscriberLabel(p.shown))+" off "+name)
	} else {
		p.describe("Subscribe", "Subscribed", nameInQuotes(subscriberLabel(p.body))+" to "+name)
	}
	p.expect("Groups.io may mail them.")
	switch givesSeats := syncModeOf(list) == committeeFollowsList; {
	case givesSeats && p.deletes():
		p.expect(p.catalog.reword("They can also lose their seat on its committee, which follows this list."))
	case givesSeats:
		p.needsYes = true
		p.expect(p.catalog.reword("This also gives them a seat on its committee, which follows this list."))
	case p.shown.get("member_type").text() == "committee":
		p.expect(p.catalog.reword("They were subscribed by way of a committee, which is unchanged."))
	}
}
