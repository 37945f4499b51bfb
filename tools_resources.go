// MCP resources: lfx:// URIs that a client can read, each answered by running a tool.

package main

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// projectResource has a name because completion suggests values for its {uid}.
const projectResource = "lfx://projects/{uid}"

// mcpResource offers a tool's result under a URI. Reading it runs the tool, so it needs the same access, counts
// against the same limits, and is logged as a call of that tool.
type mcpResource struct {
	uri         string // fixed, or a template that ends in a placeholder for the tool's first argument
	name        string
	description string
	tool        string
	arguments   string // the tool's arguments as JSON; empty for a template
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

// mayUse reports whether the caller may use every one of these built-in tools.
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

// describeResources lists either the templates or the fixed URIs, leaving out those that the caller may not read.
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

// describe adds the name, title and description that every resource and prompt has in its list.
func (c *catalog) describe(entry rawJSON, name, description string) rawJSON {
	name = c.reword(name)
	entry = entry.with("name", quote(name)).with("title", quote(titleOf(name)))
	return entry.with("description", quote(c.reword(description)))
}

// readResource answers resources/read by running the tool that stands behind the URI.
func (b *toolbox) readResource(request requestInfo, uri string) (rawJSON, error) {
	for _, candidate := range mcpResources {
		t := b.catalog.builtIn(candidate.tool)
		arguments := candidate.argumentsFor(uri, t)
		if arguments == nil {
			continue
		}
		result, err := b.runTool(request, t, arguments)
		if meansNoSuchResource(err) {
			return nil, &missingResource{uri, err.Error()}
		}
		content := objectOf("uri", quote(uri)).with("mimeType", quote(candidate.mimeType))
		return objectOf("contents", arrayOf(content.with("text", appendAsText(nil, result)))), err
	}
	// No tool ran, so the request has not yet been counted against the caller's rate limit.
	if err := b.spendRateLimit(); err != nil {
		return nil, err
	}
	if page := b.readPicturePage(uri); page != nil {
		return objectOf("contents", arrayOf(page)), nil
	}
	return nil, &missingResource{uri, "resources/list and resources/templates/list show what there is"}
}

// argumentsFor returns the arguments for the resource's tool, or nil if the URI is not this resource's.
func (r mcpResource) argumentsFor(uri string, t *tool) rawJSON {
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

// meansNoSuchResource reports whether a tool failed because the id in the URI is malformed or unknown. That includes
// a 403, which is how the LFX gateway answers for an id that does not exist.
func meansNoSuchResource(err error) bool {
	status := lfxStatus(err)
	return isError[argumentError](err) || status == http.StatusNotFound || status == http.StatusForbidden
}

// missingResource is the error that MCP calls "resource not found".
type missingResource struct{ uri, why string }

func (e *missingResource) Error() string { return "resource not found: " + e.why }
