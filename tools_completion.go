// Suggesting project slugs as a person types an argument (completion/complete).

package main

import (
	"cmp"
)

const maxCompletions = 20

// complete suggests slugs for a project argument, and nothing for any other.
func (b *toolbox) complete(on requestInfo, params rawJSON) (rawJSON, error) {
	takesProject, err := b.completesProject(params.get("ref"), params.get("argument", "name").text())
	var found rawJSON
	if err == nil && takesProject && b.mayUse("search_projects") {
		arguments := rawJSON(`{"fields":["slug"]}`).with("page_size", encode(maxCompletions))
		arguments = arguments.with("name", params.get("argument", "value"))
		found, err = b.runTool(on, b.catalog.builtIn("search_projects"), arguments)
	} else {
		err = cmp.Or(b.spendRateLimit(), err) // It counts against the rate limit, as it would in runTool.
	}
	if err != nil {
		return nil, err
	}
	var slugs []rawJSON
	for project := range found.get("resources").elements() {
		if slug := project.get("data", "slug"); slug.kind() == kindString {
			slugs = append(slugs, slug)
		}
	}
	hasMore := found.get("page_token") != nil
	return objectOf("completion", objectOf("values", arrayOf(slugs...)).with("hasMore", encode(hasMore))), nil
}

func (b *toolbox) completesProject(ref rawJSON, argument string) (bool, error) {
	switch ref.get("type").text() {
	case "ref/resource":
		isProjectID := ref.get("uri").text() == projectResource && argument == "uid"
		return isProjectID && b.mayUse("get_project"), nil
	case "ref/prompt":
		_, err := b.findPrompt(ref.get("name").text())
		return argument == "project", err
	}
	return false, requestError("ref.type takes ref/prompt or ref/resource")
}
