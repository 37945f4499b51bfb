package main

func mailingListTools() []*tool {
	listID := func(name string) arg {
		return idArg(name, "Groups.io number, from search_mailing_lists", "groupsio_mailing_list")
	}
	list := record{route: "/groupsio/mailing-lists/{id}", ids: []arg{listID("id").must()}}
	member := record{
		route: "/groupsio/mailing-lists/{mailing_list_id}/members/{member_id}",
		ids:   []arg{listID("mailing_list_id").must(), idArg("member_id", "From search_mailing_list_members", "groupsio_member").must()},
	}
	listService := record{route: "/groupsio/services/{uid}", ids: []arg{idArg("uid", "A list's service_uid", "groupsio_service").must()}}
	return []*tool{
		search{
			name:        "search_mailing_lists",
			description: "Find Groups.io mailing lists by name or project.",
			kind:        "groupsio_mailing_list",
			filters:     []filter{byName("name", ""), byParent(projectArg("project_uid"), "project")},
		}.tool(),
		list.getTool("get_mailing_list", "Get one mailing list."),
		listService.getTool("get_mailing_list_service", "Get the Groups.io service (the domain and its owner project) that hosts a mailing list."),
		search{
			name:        "search_mailing_list_members",
			description: "Find the subscribers of a mailing list, or of any list of a project.",
			kind:        "groupsio_member",
			filters: []filter{
				byTag(listID("mailing_list_id"), "mailing_list_uid"),
				byTag(projectArg("project_uid"), "project_uid"),
				byName("name", "Name, username or email"),
			},
		}.tool(),
		member.getTool("get_mailing_list_member", "Get one subscription to a mailing list."),
	}
}
