package main

func projectTools() []*tool {
	project := record{kind: "project", route: "/projects/{uid}", ids: []arg{projectArg("uid").must()}}
	return []*tool{
		search{
			name:        "search_projects",
			description: "Find projects and foundations by name, or list a project's direct children with parent_uid. Gives the uid and slug that other tools take.",
			kind:        "project",
			filters: []filter{
				byName("name", "Name or slug; the last word may be a prefix"),
				byParent(projectArg("parent_uid"), "project"),
			},
		}.tool(),
		project.withSettingsTool("get_project", "Get one project, with its settings (mission, writers, auditors) if you may read them."),
	}
}
