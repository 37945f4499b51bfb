// MCP resources: the results of some tools under lfx:// URIs.

package main

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const projectResource = "lfx://projects/{uid}"

// mcpResource is a tool's result under a URI, so it has that tool's gate, limits and audit line.
type mcpResource struct {
	uri         string // a template if it ends in {name}
	name        string
	description string
	tool        string
	arguments   string // JSON, for a fixed URI
	mimeType    string
}

var mcpResources = []mcpResource{
	{"lfx://me", "my_profile", "Who you are here, and which tools you lack", "get_my_profile", `{}`, mediaJSON},
	{
		"lfx://projects", "projects", "The first projects by name, with their slugs",
		"search_projects", `{"page_size":100,"fields":["name","slug"]}`, mediaJSON,
	},
	{
		"lfx://guides/semantic-layer", "semantic_layer_guide", "How to find and query metrics",
		"explore_lfx_semantic_layer", `{"action":"help"}`, "text/markdown",
	},
	{projectResource, "project", "A project, by uid or slug", "get_project", "", mediaJSON},
	{"lfx://committees/{uid}", "committee", "A committee and its settings", "get_committee", "", mediaJSON},
	{"lfx://meetings/{id}", "meeting", "A scheduled meeting", "get_meeting", "", mediaJSON},
	{
		"lfx://past-meetings/{id}", "past_meeting", "A past meeting, with links to its recording and transcript",
		"get_past_meeting", "", mediaJSON,
	},
	{"lfx://mailing-lists/{id}", "mailing_list", "A mailing list", "get_mailing_list", "", mediaJSON},
	{
		"lfx://memberships/{uid}", "membership", "An organisation's membership of a project",
		"get_member_membership", "", mediaJSON,
	},
}

func (r mcpResource) isTemplate() bool { return r.arguments == "" }

func (b *toolbox) mayUse(toolNames ...string) bool {
	isRefused := func(name string) bool { return !b.gate(b.catalog.builtIn(name)).allows() }
	return !slices.ContainsFunc(toolNames, isRefused)
}

func (b *toolbox) listResources() rawJSON {
	return objectOf("resources", b.describeResources("uri", false))
}

func (b *toolbox) listResourceTemplates() rawJSON {
	return objectOf("resourceTemplates", b.describeResources("uriTemplate", true))
}

func (b *toolbox) describeResources(uriField string, templates bool) rawJSON {
	var entries []rawJSON
	for _, r := range mcpResources {
		if r.isTemplate() == templates && b.mayUse(r.tool) {
			entry := objectOf(uriField, quote(r.uri)).with("mimeType", quote(r.mimeType))
			entries = append(entries, b.catalog.describe(entry, r.name, r.description))
		}
	}
	return arrayOf(entries...)
}

func (c *catalog) describe(entry rawJSON, name, description string) rawJSON {
	name = c.reword(name)
	entry = entry.with("name", quote(name)).with("title", quote(titleOf(name)))
	return entry.with("description", quote(c.reword(description)))
}

// match returns the arguments for the resource's tool, or nil if the URI is not this resource's.
func (r mcpResource) match(uri string, t *tool) rawJSON {
	prefix, _, _ := strings.Cut(r.uri, "{")
	rest, found := strings.CutPrefix(strings.TrimSuffix(strings.TrimSpace(uri), "/"), prefix)
	id, err := url.PathUnescape(rest)
	switch {
	case !found || err != nil:
		return nil
	case r.isTemplate() && id != "":
		return objectOf(t.args[0].name, quote(id))
	case !r.isTemplate() && id == "":
		return rawJSON(r.arguments)
	}
	return nil
}

func (b *toolbox) readResource(on requestInfo, uri string) (rawJSON, error) {
	for _, candidate := range mcpResources {
		t := b.catalog.builtIn(candidate.tool)
		arguments := candidate.match(uri, t)
		if arguments == nil {
			continue
		}
		result, err := b.runTool(on, t, arguments)
		if isAbsence(err) {
			return nil, &missingResource{uri, err.Error()}
		}
		content := objectOf("uri", quote(uri)).with("mimeType", quote(candidate.mimeType))
		return objectOf("contents", arrayOf(content.with("text", appendAsText(nil, result)))), err
	}
	if err := b.spendRateLimit(); err != nil {
		return nil, err
	}
	return nil, &missingResource{uri, "resources/list and resources/templates/list show what there is"}
}

// isAbsence counts a 403, which is how the LFX gateway answers for an id that does not exist.
func isAbsence(err error) bool {
	status := lfxStatus(err)
	return isError[argumentError](err) || status == http.StatusNotFound || status == http.StatusForbidden
}

type missingResource struct{ uri, why string }

func (e *missingResource) Error() string { return "resource not found: " + e.why }
