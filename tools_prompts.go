package main

import (
	"regexp"
	"slices"
)

// prompt is a piece of LFX work. Its steps name tools in backticks, and it is offered only to
// callers who may use them all.
type prompt struct {
	name, description string
	args              []arg // beside project, which every prompt takes
	steps             string
}

var namedTool = regexp.MustCompile("`(\\w+)`")

var prompts = []prompt{
	{
		name: "project_overview", description: "Summarise a project: what it is, how it is governed and where it meets",
		steps: "Write a one-page overview of the project. Read it with `get_project`, list its subprojects with `search_projects`, " +
			"its committees with `search_committees`, its lists with `search_mailing_lists` and its meetings with `search_meetings`. " +
			"Say what you could not see.",
	},
	{
		name: "committee_roster_review", description: "Check a committee's roster for expired terms and imbalance",
		args: []arg{textArg("committee", "Name of the committee; all of the project's if left out")},
		steps: "Review the roster. Find the committee with `search_committees`, read its rules with `get_committee` and page through " +
			"`search_committee_members`. Report terms that have ended or end within 90 days, inactive members, a missing chair, " +
			"and the share of votes that each organisation holds. Propose changes, but make none.",
	},
	{
		name: "meeting_recap", description: "Recap a past meeting: decisions, actions and attendance",
		args: []arg{textArg("meeting", "Title or date of the meeting; the latest if left out")},
		steps: "Recap the meeting. Find it with `search_past_meetings` (sort name_desc gives the latest first), then use `get_past_meeting`, " +
			"`search_past_meeting_summaries` and `search_past_meeting_participants`. List decisions, action items with owners, attendance " +
			"and the recording's link. Say if the summary is not approved, and leave out passwords.",
	},
	{
		name: "membership_review", description: "Review a project's member organisations, renewals and contacts",
		steps: "Review the project's memberships. Page through `search_members` and count them by tier. For those that end within 90 days, " +
			"use `get_membership_key_contacts` and flag any with no active voting or billing contact.",
	},
	{
		name: "onboard_member", description: "Welcome a person: a Discord role and a welcome email",
		args: []arg{textArg("name", "The person's name").must(), emailArg("email", "Their email address").must(), textArg("role", "The Discord role to give")},
		steps: "Onboard the person. Get the project's slug with `search_projects` if you need it. Use `find_discord_user` and `find_discord_role`, " +
			"then `check_discord_user_role`; if the match is certain and the role is missing, use `assign_discord_role`. " +
			"Choose a template with `list_email_templates`, show me a draft from `send_email`, and send it only when I agree.",
	},
}

func (p prompt) arguments(c *catalog) []arg {
	args := slices.Concat([]arg{textArg("project", "Project slug or uid").must()}, p.args)
	return c.rewordArgs(args)
}

func (p prompt) tools() (names []string) {
	for _, match := range namedTool.FindAllStringSubmatch(p.steps, -1) {
		names = append(names, match[1])
	}
	return names
}

func (c *caller) listPrompts() rawJSON {
	var entries []rawJSON
	for _, p := range prompts {
		if !c.mayUse(p.tools()...) {
			continue
		}
		var arguments []rawJSON
		for _, a := range p.arguments(c.catalog) {
			arguments = append(arguments, objectOf("name", quote(a.name)).with("description", quote(a.description)).with("required", encode(a.required)))
		}
		entries = append(entries, c.catalog.describe(nil, p.name, p.description).with("arguments", arrayOf(arguments...)))
	}
	return objectOf("prompts", arrayOf(entries...))
}

func (c *caller) findPrompt(name string) (prompt, error) {
	for _, p := range prompts {
		if c.catalog.reword(p.name) == name && c.mayUse(p.tools()...) {
			return p, nil
		}
	}
	return prompt{}, invalidParams("there is no prompt %.80q for you; prompts/list shows yours", name)
}

func getPrompt(r *request) (rawJSON, error) {
	p, err := r.caller.findPrompt(r.params.get("name").text())
	if err != nil {
		return nil, err
	}
	names := r.caller.catalog
	given, err := convertArguments(p.arguments(names), r.params.get("arguments"))
	if err != nil {
		return nil, invalidParams("%v", err)
	}
	// The arguments stay JSON, so that they read as data and not as further steps.
	content := rawJSON(`{"type":"text"}`).with("text", quote(names.reword(p.steps)+"\n\nThis is about: "+string(given)))
	return objectOf("description", quote(names.reword(p.description))).with("messages", arrayOf(rawJSON(`{"role":"user"}`).with("content", content))), nil
}
