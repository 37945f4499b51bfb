package main

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const (
	projectResource = "lfx://projects/{uid}"
	maxCompletions  = 20
)

// resource is a tool's result under a URI, so it has that tool's gate, limits and audit line.
type resource struct {
	uri         string // a template if it ends in {name}
	name        string
	description string
	tool        string
	arguments   string // JSON, for a fixed URI
	mimeType    string
}

var resources = []resource{
	{"lfx://me", "my_profile", "Who you are here, and which tools you lack", "get_my_profile", `{}`, mediaJSON},
	{"lfx://projects", "projects", "The first projects by name, with their slugs", "search_projects", `{"page_size":100,"fields":["name","slug"]}`, mediaJSON},
	{"lfx://guides/semantic-layer", "semantic_layer_guide", "How to find and query metrics", "explore_lfx_semantic_layer", `{"action":"help"}`, "text/markdown"},
	{projectResource, "project", "A project, by uid or slug", "get_project", "", mediaJSON},
	{"lfx://committees/{uid}", "committee", "A committee and its settings", "get_committee", "", mediaJSON},
	{"lfx://meetings/{id}", "meeting", "A scheduled meeting", "get_meeting", "", mediaJSON},
	{"lfx://past-meetings/{id}", "past_meeting", "A past meeting, with links to its recording and transcript", "get_past_meeting", "", mediaJSON},
	{"lfx://mailing-lists/{id}", "mailing_list", "A mailing list", "get_mailing_list", "", mediaJSON},
	{"lfx://memberships/{uid}", "membership", "An organisation's membership of a project", "get_member_membership", "", mediaJSON},
}

func (r resource) isTemplate() bool { return r.arguments == "" }

func (c *caller) mayUse(toolNames ...string) bool {
	return !slices.ContainsFunc(toolNames, func(name string) bool { return !c.gate(c.catalog.builtIn(name)).allows() })
}

func (c *caller) listResources() rawJSON {
	return objectOf("resources", c.describeResources("uri", false))
}

func (c *caller) listResourceTemplates() rawJSON {
	return objectOf("resourceTemplates", c.describeResources("uriTemplate", true))
}

func (c *caller) describeResources(uriField string, templates bool) rawJSON {
	var entries []rawJSON
	for _, r := range resources {
		if r.isTemplate() == templates && c.mayUse(r.tool) {
			entry := objectOf(uriField, quote(r.uri)).with("mimeType", quote(r.mimeType))
			entries = append(entries, c.catalog.describe(entry, r.name, r.description))
		}
	}
	return arrayOf(entries...)
}

func (c *catalog) describe(entry rawJSON, name, description string) rawJSON {
	name = c.reword(name)
	return entry.with("name", quote(name)).with("title", quote(titleOf(name))).with("description", quote(c.reword(description)))
}

// match returns the arguments for the resource's tool, or nil if the URI is not this resource's.
func (r resource) match(uri string, t *tool) rawJSON {
	prefix, _, _ := strings.Cut(r.uri, "{")
	rest, found := strings.CutPrefix(strings.TrimSuffix(strings.TrimSpace(uri), "/"), prefix)
	id, err := url.PathUnescape(rest)
	switch {
	case !found || err != nil || r.isTemplate() == (id == ""):
		return nil
	case r.isTemplate():
		return objectOf(t.args[0].name, quote(id))
	}
	return rawJSON(r.arguments)
}

func (s *server) readResource(ctx context.Context, r *request) (rawJSON, error) {
	uri := r.params.get("uri").text()
	for _, candidate := range resources {
		t := r.caller.catalog.builtIn(candidate.tool)
		arguments := candidate.match(uri, t)
		if arguments == nil {
			continue
		}
		result, err := s.runTool(ctx, r, t, arguments)
		if isAbsence(err) {
			return nil, resourceNotFound(r, uri, err.Error())
		}
		content := objectOf("uri", quote(uri)).with("mimeType", quote(candidate.mimeType)).with("text", appendAsText(nil, result))
		return objectOf("contents", arrayOf(content)), err
	}
	return nil, resourceNotFound(r, uri, "resources/list and resources/templates/list show what there is")
}

// isAbsence counts a 403, which is how the LFX gateway answers for an id that does not exist.
func isAbsence(err error) bool {
	_, invalid := errors.AsType[argumentError](err)
	failure, failed := errors.AsType[*upstreamError](err)
	return invalid || failed && failure.service == serviceLFX && (failure.status == http.StatusNotFound || failure.status == http.StatusForbidden)
}

func resourceNotFound(r *request, uri, why string) *rpcError {
	err := invalidParams("resource not found: %s", why)
	if err.Data = objectOf("uri", quote(uri)); !r.isModern() {
		err.Code = codeResourceNotFound
	}
	return err
}

// complete suggests slugs for a project argument, and nothing for any other.
func (s *server) complete(ctx context.Context, r *request) (rawJSON, error) {
	takesProject, err := completesProject(r.caller, r.params.get("ref"), r.params.get("argument", "name").text())
	if err != nil {
		return nil, err
	}
	var found rawJSON
	if takesProject && r.caller.mayUse("search_projects") {
		arguments := rawJSON(`{"fields":["slug"]}`).with("page_size", encode(maxCompletions)).with("name", r.params.get("argument", "value"))
		if found, err = s.runTool(ctx, r, r.caller.catalog.builtIn("search_projects"), arguments); err != nil {
			return nil, err
		}
	}
	var slugs []rawJSON
	for project := range found.get("resources").elements() {
		if slug := project.get("data", "slug"); slug.kind() == kindString {
			slugs = append(slugs, slug)
		}
	}
	return objectOf("completion", objectOf("values", arrayOf(slugs...)).with("hasMore", encode(found.get("page_token") != nil))), nil
}

func completesProject(who *caller, ref rawJSON, argument string) (bool, error) {
	switch ref.get("type").text() {
	case "ref/resource":
		return ref.get("uri").text() == projectResource && argument == "uid" && who.mayUse("get_project"), nil
	case "ref/prompt":
		_, err := who.findPrompt(ref.get("name").text())
		return argument == "project", err
	}
	return false, invalidParams("ref.type takes ref/prompt or ref/resource")
}
