// The prompts that clients offer to people, each the steps of a piece of LFX work.

package main

import (
	"fmt"
	"regexp"
	"slices"
)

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

const rosterFields = "first_name,last_name,status,organization.name,role.name,role.end_date,voting.status," +
	"voting.end_date"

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
		steps: "Review the roster. Find the committee with `search_committees` and read its rules with " +
			"`get_committee`. Get its seats from `search_committee_members` with format table, page_size 100 and " +
			"fields " + rosterFields + ". Follow any page_token. Get each organisation's votes with status Active, " +
			"voting_status Voting Rep and group_by organization.name. If you have get_committee_attendance, see " +
			"who stays away. Report terms that have ended or end within 90 days, inactive members, absentees, a " +
			"missing chair and the shares of votes. If a warning says that you see only part of the roster, say " +
			"so and draw no conclusion from what is missing. Propose changes, but make none.",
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
	args := slices.Concat([]arg{textArg("project", "Project slug or uid").require()}, p.args)
	return c.rewordArgs(args)
}

func (p mcpPrompt) tools() (names []string) {
	for _, match := range namedTool.FindAllStringSubmatch(p.steps, -1) {
		names = append(names, match[1])
	}
	return names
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
