// The tools that read mailing lists and their subscribers.

package main

func mailingListTypes() indexedTypeSet {
	return indexedTypeSet{
		"groupsio_mailing_list": {exactFields: []string{"group_name", "title"}},
		"groupsio_service":      {},
		"groupsio_member": {
			containerRule: &containerRule{
				container: "groupsio_mailing_list", parent: "groupsio_mailing_list", field: "mailing_list_uid",
				arg: "mailing_list_id", defaultView: subscriberView, decide: decideSubscribers,
			},
			countable: countableInOneList, hasEmail: true,
			qualifiers: []fieldQualifier{unlessStatusIs("normal")},
		},
	}
}

func mailingListArg(name string) arg {
	return idArg(name, "Groups.io number, from search_mailing_lists", "groupsio_mailing_list")
}

func subscriberRecord() recordType {
	memberID := idArg("member_id", "From search_mailing_list_members", "groupsio_member")
	return recordType{
		kind: "groupsio_member", route: "/groupsio/mailing-lists/{mailing_list_id}/members/{member_id}",
		ids: []arg{mailingListArg("mailing_list_id").require(), memberID.require()},
	}
}

func mailingListTools() []*tool {
	list := recordType{
		kind: "groupsio_mailing_list", route: "/groupsio/mailing-lists/{id}",
		ids: []arg{mailingListArg("id").require()},
	}
	member := subscriberRecord()
	serviceID := idArg("uid", "A list's service_uid", "groupsio_service")
	listService := recordType{
		kind: "groupsio_service", route: "/groupsio/services/{uid}", ids: []arg{serviceID.require()},
	}
	return []*tool{
		searchTool{
			name:        "search_mailing_lists",
			description: "Find Groups.io mailing lists by name or project.",
			kind:        list.kind,
			filters:     []searchFilter{byName("name", ""), byParent(projectArg("project_uid"), "project")},
		}.tool(),
		list.getTool("get_mailing_list", "Get one mailing list."),
		listService.getTool("get_mailing_list_service",
			"Get the Groups.io service (the domain and its owner project) that hosts a mailing list."),
		searchTool{
			name: "search_mailing_list_members",
			description: "Find the subscribers of a list or a project, or the lists that an email is on. " +
				"Each names its list only by mailing_list_uid, the uid in search_mailing_lists.",
			kind: member.kind,
			filters: []searchFilter{
				byTag(mailingListArg("mailing_list_id"), "mailing_list_uid"),
				byTag(projectArg("project_uid"), "project_uid"),
				byName("name", "Name or username"), byEmail(),
			},
		}.tool(),
		member.getTool("get_mailing_list_member", "Get one subscription to a mailing list."),
	}
}
