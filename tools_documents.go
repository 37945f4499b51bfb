//go:build !minimal

// What a project has written down: its documents and links, and the messages on its mailing lists.

package main

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

const messageKind = "groupsio_mailing_list_message"

// documentTypes list the fields that may be shown, since the others name whoever added the record.
func documentTypes() indexedTypeSet {
	only := func(fields string) func(rawJSON) rawJSON {
		return func(data rawJSON) rawJSON { return data.pick(strings.Fields(fields)) }
	}
	document := indexedType{reduce: only("uid committee_uid project_uid folder_uid name description url " +
		"file_name file_size content_type created_at updated_at")}
	return indexedTypeSet{
		"committee_document": document, "committee_link": document,
		"project_document": document, "project_link": document,
		messageKind: {
			reduce: only("message_id mailing_list_uid topic_id subject snippet sender_name is_reply created_at " +
				"group_domain group_name"),
			sortFields: []string{"created_at"},
		},
	}
}

func documentsTool() *tool {
	return searchTool{
		name: "search_documents",
		description: "Find the files and links, such as a charter, of a committee or a project. " +
			"A file's content is not available.",
		kind: "committee_document",
		filters: []searchFilter{
			{arg: committeeArg("committee_uid")}, {arg: projectArg("project_uid")}, byName("name", ""),
		},
		check:   needsOneOf("committee_uid", "project_uid"),
		prepare: prepareDocuments,
	}.tool()
}

// prepareDocuments asks for four types at once. A project's documents include those of its committees.
func prepareDocuments(q *searchRun) (err error) {
	if err := q.call.requireOwnAccess("documents"); err != nil {
		return err
	}
	q.queries, q.filterLocally = nil, true // LFX cannot search a project's own by name.
	committees := []string{q.scope.committee}
	if q.scope.committee == "" {
		q.queries = slices.Concat(q.scope.queriesIn("project_document"), q.scope.queriesIn("project_link"))
		committees, err = q.call.committeesIn(q.scope)
	}
	ofCommittees := slices.Concat(queriesFor("committee_document"), queriesFor("committee_link"))
	q.queries = append(q.queries, ofCommittees.anyOf("tags", "committee_uid:", committees)...)
	return err
}

func messagesTool() *tool {
	from, to := dateRange()
	return searchTool{
		name:        "search_mailing_list_messages",
		description: "Find a mailing list's messages, newest first: subject, snippet, sender and a link.",
		kind:        messageKind,
		filters: []searchFilter{
			byParent(mailingListArg("mailing_list_id").require(), "groupsio_mailing_list"), byName("name", "Subject"),
			asParameter(from, "date_from"), asParameter(to, "date_to"),
		},
		prepare: prepareMessages, reshape: withTopicURL,
	}.tool()
}

// prepareMessages has the messages sorted here, since LFX sorts them only by subject.
func prepareMessages(q *searchRun) error {
	if err := q.call.requireOwnAccess("a list's messages"); err != nil {
		return err
	}
	q.queries = q.queries.without("date_field").and("date_field", "created_at")
	q.given["sort"], q.readAllPages = "name_desc", true
	q.whenEmpty = "LFX may not have this list's messages, so finding none is no proof. Its own archive has them all."
	if q.has("name") || q.has("date_from") || q.has("date_to") || q.has("count_only") || q.has("group_by") {
		return nil
	}
	return narrowToLatest(q)
}

// narrowToLatest spares reading a list's whole archive, if a recent period has more messages than are needed.
func narrowToLatest(q *searchRun) error {
	skipped, _ := strconv.Atoi(strings.TrimPrefix(q.given["page_token"], ownPageToken)) // pageOf refuses a wrong one.
	needed := skipped + q.call.args.get("page_size").integer()
	periods := mapEach([]int{14, 120, 1000}, func(days int) querySet {
		return q.queries.and("date_from", time.Now().UTC().AddDate(0, 0, -days).Format(time.DateOnly))
	})
	counts, err := mapInParallel(q.call, periods, q.call.countSome)
	if i := slices.IndexFunc(counts, func(count recordCount) bool { return count.total > needed }); i >= 0 {
		q.queries = periods[i]
	}
	return err
}

func withTopicURL(_ *searchRun, message rawJSON) rawJSON {
	domain, group, topic := message.get("group_domain"), message.get("group_name"), message.get("topic_id")
	if domain.text() != "" && group.text() != "" && topic != nil {
		page := url.URL{Scheme: "https", Host: domain.text(), Path: "/g/" + group.text() + "/topic/" + topic.text()}
		message = message.with("url", quote(page.String()))
	}
	return message.without("group_domain", "group_name")
}
