// The tools that read projects.

package main

func projectTools() []*tool {
	project := recordType{kind: "project", route: "/projects/{uid}", ids: []arg{projectArg("uid").require()}}
	return []*tool{
		searchTool{
			name: "search_projects",
			description: "Find projects and foundations by name, or a project's children with parent_uid. " +
				"Gives the uid and slug that other tools take.",
			kind: "project",
			filters: []searchFilter{
				byName("name", "Name or slug; the last word may be a prefix"),
				byParent(projectArg("parent_uid"), "project"),
				{arg: textArg("slug", "").checkedBy(lowerCase), parameter: "tags", prefix: "project_slug:"},
				byField(textArg("name_exact", ""), "name"),
				byID(projectArg("legal_parent_uid")),
				{arg: switchArg("include_total", "")},
			},
			finish: addTotal,
		}.tool(),
		project.withSettingsTool("get_project",
			"Get one project, with its settings (mission, writers, auditors) if you may read them."),
		countTool(),
	}
}

func addTotal(q *searchRun, result rawJSON, _ []rawJSON) rawJSON {
	if !q.has("include_total") {
		return result
	}
	total, err := q.total()
	if err != nil {
		return result.with("note", quote("The total could not be counted. "+shorten(err.Error(), 200)))
	}
	q.explainTally(total)
	return result.with("total", encode(total)).with("total_complete", encode(!q.caveats.hasGap()))
}
