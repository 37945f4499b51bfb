// MCP resources, prompts and completion.

package main

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

const (
	// projectResource has a name because completion suggests values for its {uid}.
	projectResource = "lfx://projects/{uid}"

	rosterFields = "first_name,last_name,organization.name,role.name,role.end_date,voting.status,voting.end_date"

	maxCompletions = 20
)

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
	{projectResource, "project", "A project, by name, slug or uid", "get_project", "", mediaJSON},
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
	return isError[argumentError](err) || hasStatus(err, http.StatusNotFound, http.StatusForbidden)
}

// missingResource is the error that MCP calls "resource not found".
type missingResource struct{ uri, why string }

func (e *missingResource) Error() string { return "resource not found: " + e.why }

// mcpPrompt is a piece of LFX work. Its steps name the tools that it needs in backticks, and it is
// offered only to callers who may use them all. A tool that it can do without is named bare.
type mcpPrompt struct {
	name, description string
	// args are beside project, which every prompt takes. Their form is not checked, since some clients
	// fetch a prompt with placeholders such as $2 and fill them in later.
	args  []arg
	steps string
}

var namedTool = regexp.MustCompile("`(\\w+)`")

var mcpPrompts = slices.Concat(commonPrompts, fullBuildPrompts())

// commonPrompts are in every build.
var commonPrompts = []mcpPrompt{
	{
		name: "project_overview", description: "Summarise a project: what it is, how it is governed and where it meets",
		steps: "Write a one-page overview of the project. Read it with `get_project`, list its subprojects with " +
			"`search_projects`, its committees with `search_committees` (both with include_subprojects), its " +
			"lists with `search_mailing_lists` and its meetings with `search_meetings`. If you have " +
			"list_meeting_occurrences, add the coming week's meetings. Say what you could not see.",
	},
	{
		name: "committee_roster_review", description: "Check a committee's roster for expired terms and imbalance",
		args: []arg{textArg("committee", "Name of the committee; all of the project's if left out")},
		steps: "Review the roster. Read the committee's rules with `get_committee`; if none is named, list the " +
			"project's with `search_committees`. Get today's seats from `search_committee_members` with format " +
			"table, page_size 100 and fields " + rosterFields + ". Follow any page_token. Get each organisation's " +
			"votes with voting_status Voting Rep and group_by organization.name. If you have " +
			"get_committee_attendance, see who stays away. Report terms that have ended or end within 90 days, " +
			"absentees, a missing chair and the shares of votes. If a warning says that you see only part of the " +
			"roster, say so and draw no conclusion from what is missing. Propose changes, but make none.",
	},
	{
		name: "meeting_recap", description: "Recap a past meeting: decisions, actions and attendance",
		args: []arg{textArg("meeting", "Title or date of the meeting; the latest if left out")},
		steps: "Recap the meeting. Find it with `search_past_meetings` (sort name_desc gives the latest first), then " +
			"use `get_past_meeting`, `search_past_meeting_summaries` and `search_past_meeting_participants`. For " +
			"a committee's meeting, get_committee_attendance, if you have it, gives that day's absentees and " +
			"voters. List decisions, action items with owners, attendance and the recording's link. Say if the " +
			"summary is withheld or not approved, or if you see only some participants. Leave out passwords.",
	},
	{
		name: "membership_review", description: "Review a project's member organisations, renewals and contacts",
		steps: "Review the project's memberships. Count them with `search_members` and group_by tier_name. List " +
			"those that end within 90 days with end_date_from and end_date_to. Get the project's contacts from " +
			"`get_membership_key_contacts` with project_uid and format table, and flag each of those memberships " +
			"that has no active voting or billing contact.",
	},
	{
		name: "onboard_member", description: "Welcome a person: a Discord role and a welcome email",
		args: []arg{
			textArg("name", "The person's name").require(),
			textArg("email", "Their email address").require(),
			textArg("role", "The Discord role to give"),
		},
		steps: "Onboard the person. Get the project's slug with `search_projects` if you need it. Use " +
			"`find_discord_user` and `find_discord_role`, then `check_discord_user_role`; if the match is certain " +
			"and the role is missing, use `assign_discord_role`. Choose a template with `list_email_templates`, " +
			"show me a draft from `send_email`, and send it only when I agree.",
	},
}

func (p mcpPrompt) arguments(c *catalog) []arg {
	args := slices.Concat([]arg{textArg("project", "Project name, slug or uid").require()}, p.args)
	return c.rewordArgs(args)
}

func (p mcpPrompt) tools() []string {
	return mapEach(namedTool.FindAllStringSubmatch(p.steps, -1), func(match []string) string { return match[1] })
}

func (b *toolbox) listPrompts() rawJSON {
	var entries []rawJSON
	for _, p := range mcpPrompts {
		if !b.mayUse(p.tools()...) {
			continue
		}
		var arguments []rawJSON
		for _, a := range p.arguments(b.catalog) {
			argument := objectOf("name", quote(a.name)).with("description", quote(a.description))
			arguments = append(arguments, argument.with("required", encode(a.required)))
		}
		entry := b.catalog.describe(nil, p.name, p.description)
		entries = append(entries, entry.with("arguments", arrayOf(arguments...)))
	}
	return objectOf("prompts", arrayOf(entries...))
}

func (b *toolbox) findPrompt(name string) (mcpPrompt, error) {
	for _, p := range mcpPrompts {
		if b.catalog.reword(p.name) == name && b.mayUse(p.tools()...) {
			return p, nil
		}
	}
	return mcpPrompt{}, requestError(fmt.Sprintf("there is no prompt %.80q for you; prompts/list shows yours", name))
}

func (b *toolbox) getPrompt(params rawJSON) (rawJSON, error) {
	p, err := b.findPrompt(params.get("name").text())
	if err != nil {
		return nil, err
	}
	given, err := convertArguments(p.arguments(b.catalog), params.get("arguments"))
	if err != nil {
		return nil, requestError(err.Error())
	}
	// The arguments stay JSON, so that they read as data and not as further steps.
	text := b.catalog.reword(p.steps) + "\n\nThis is about: " + string(given)
	message := rawJSON(`{"role":"user"}`).with("content", rawJSON(`{"type":"text"}`).with("text", quote(text)))
	result := objectOf("description", quote(b.catalog.reword(p.description))).with("messages", arrayOf(message))
	return result.withoutInvisible(), nil
}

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
	slugs := arrayOf(mapEach(found.textsAt("resources.data.slug"), quote)...)
	hasMore := found.get("page_token") != nil
	return objectOf("completion", objectOf("values", slugs).with("hasMore", encode(hasMore))), nil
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
