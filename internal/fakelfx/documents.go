// The documents and links of the fictional foundation, and the messages on one of its lists.

package fakelfx

import (
	"strconv"
	"strings"
	"time"
)

// documentIndexRules say how those are indexed. LFX gives a project's documents and links no words to be found by.
var documentIndexRules = map[string]indexRule{
	"committee_document": committeeDocumentRule, "committee_link": committeeDocumentRule,
	"project_document": projectDocumentRule, "project_link": projectDocumentRule,
	"groupsio_mailing_list_message": {
		parents: "groupsio_mailing_list=mailing_list_uid", owner: "groupsio_mailing_list=mailing_list_uid",
		tags: "mailing_list=mailing_list_uid", names: "subject",
	},
}

var (
	committeeDocumentRule = indexRule{
		parents: "committee=committee_uid", owner: "committee=committee_uid", idIsTag: true, names: "name",
		tags: "committee_uid folder_uid uploaded_by=created_by.username",
	}
	projectDocumentRule = indexRule{
		parents: "project=project_uid", owner: "project=project_uid", idIsTag: true, sortBy: "name",
		tags: "project_uid folder_uid uploaded_by=created_by.username",
	}
)

func (s *demoSeeder) addDocuments() {
	add := func(kind, ownerUID, name string, content Data) {
		owner, _, _ := strings.Cut(kind, "_")
		s.store(kind, content, Data{
			"uid": s.nextID("d0000000-0000-4000-8000-000000000001"), owner + "_uid": ownerUID, "name": name,
			"created_by": s.user("morgan"), "updated_by": s.user("morgan"),
		})
	}
	pdf := func(name string) Data {
		return Data{"file_name": name, "file_size": 48_000, "content_type": "application/pdf"}
	}
	add("committee_link", CommitteeUID, "Charter", Data{"url": "https://orbit.example/tsc/charter"})
	add("committee_document", CommitteeUID, "Roadmap", pdf("roadmap.pdf"))
	add("committee_document", BoardUID, "Budget", pdf("budget.pdf"))
	add("project_link", ProjectUID, "How to contribute", Data{"url": "https://orbit.example/contribute"})
	add("project_document", ProjectUID, "Code of conduct", pdf("conduct.pdf"))

	list := s.platform.find("groupsio_mailing_list", ListID)
	for i, message := range []struct {
		daysAgo, topic           int
		sender, subject, snippet string
	}{
		{20, 1, "morgan", "Agenda for the next call", "Please add your topics by Friday."},
		{9, 2, "priya", "Proposal: rewrite the scheduler", "The scheduler is hard to change. Here is a plan."},
		{8, 2, "devon", "Re: Proposal: rewrite the scheduler", "I can take the first part."},
		{2, 3, "morgan", "Release candidate is ready", "Please test it before the vote."},
	} {
		id := strconv.Itoa(7001 + i)
		s.store("groupsio_mailing_list_message", Data{
			"id": id, "message_id": id, "mailing_list_uid": ListID, "topic_id": 500 + message.topic,
			"subject": message.subject, "snippet": message.snippet, "sender_name": s.person(message.sender).Name,
			"is_reply": strings.HasPrefix(message.subject, "Re:"), "group_domain": "lists.orbit.example",
			"group_name": list.Text("group_name"), "created_at": demoTime(s.day(-message.daysAgo).Add(10 * time.Hour)),
		})
	}
}
