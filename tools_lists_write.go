//go:build !minimal

// The tools that put a person on a mailing list, and take them off it.

package main

import (
	"net/http"
	"strings"
)

func mailingListWriteTools() []*tool {
	subscriber := mailSendingType{
		writableType: writableType{
			recordType: subscriberRecord(),
			createFields: []arg{
				emailArg("email", "").require(), textArg("name", ""), textArg("organization", ""),
				textArg("job_title", ""), deliveryModeArg(), enumArg("mod_status", "", "none", "moderator", "owner"),
			},
			hasNoETag:   true,
			afterWrite:  explainSubscription,
			afterDelete: explainRemovedSubscriber,
			label:       subscriberLabel,
		},
		removalQuestion: askAboutUnsubscribing,
		findCreated:     findCreatedSubscriber,
	}
	return []*tool{
		subscriber.createTool("create_mailing_list_member",
			"Subscribe one person to a list that you run. They may be mailed a welcome, and an invitation to LFX."),
		subscriber.deleteTool("delete_mailing_list_member",
			"Unsubscribe one person from a list that you run. Groups.io may mail them."),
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

// findCreatedSubscriber asks the index, since LFX's gateway does not admit the route that lists a list's members.
func findCreatedSubscriber(c *call, sent rawJSON) ([]rawJSON, error) {
	const kind = "groupsio_member"
	onList := queriesFor(kind).and("tags_all", "mailing_list_uid:"+c.text("mailing_list_id"))
	return c.viewerOf(kind).showAll(onList.anyOf("filters_or", "email:", spellingsOf(sent.get("email").text())))
}

func subscriberLabel(subscriber rawJSON) string {
	return strings.TrimSpace(subscriber.get("name").text() + " " + personLabel(subscriber))
}

// listInWords names the call's mailing list, so that a wrong id shows at once.
func listInWords(c *call) string {
	list, _, err := c.client.lfx(serviceRequest{
		method: http.MethodGet, route: "/groupsio/mailing-lists/{mailing_list_id}",
	})
	if name := list.get("name").text(); err == nil && name != "" {
		return "the list " + nameInQuotes(name)
	}
	return "list " + c.text("mailing_list_id")
}

func explainSubscription(c *call, _ recordChange, result rawJSON) rawJSON {
	return withResultNote(result.without("created_at", "updated_at"), "Subscribed to "+listInWords(c)+".")
}

func askAboutUnsubscribing(c *call, subscriber rawJSON) string {
	return "Take " + nameInQuotes(subscriberLabel(subscriber)) + " off " + listInWords(c) + "? Groups.io may mail them."
}

func explainRemovedSubscriber(c *call, old, result rawJSON) rawJSON {
	result = briefRemoval(result)
	if old.get("member_type").text() != "committee" {
		return result
	}
	return withResultNote(result,
		c.catalog.reword("They were subscribed by way of a committee, which is unchanged."))
}
