// The tools of Member Onboarding: Discord roles and welcome emails.

package main

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

const (
	maxUnfilled       = 20     // variables named in one message
	maxVariableLength = 20_000 // A variable can hold several paragraphs.
)

func onboardingTools() []*tool {
	userID := idArg("user_id", "From find_discord_user", "user").require()
	roleID := idArg("role_id", "From find_discord_role", "role").require()
	variables := objectArg("variables", "Values for the template, by name")
	variables.items = &arg{kind: kindString, verbatim: true, maxLength: maxVariableLength}
	return []*tool{
		onboardingTool("list_discord_roles", "List the roles on a project's Discord server.",
			effectReads, "GET /discord/{project_slug}/roles"),
		onboardingTool("find_discord_role", "Find a Discord role's id by its name.",
			effectReads, "GET /discord/{project_slug}/roles/{role_name}",
			textArg("role_name", "").checkedBy(pathSegment).require()),
		onboardingTool("find_discord_user",
			"Find a person on a project's Discord server. Gives scored candidates: ask if none is clearly right.",
			effectReads, "POST /discord/{project_slug}/find-user",
			textArg("name", "").require(), emailArg("email", "")),
		onboardingTool("check_discord_user_role", "Check whether a Discord user has a role.",
			effectReads, "GET /discord/{project_slug}/users/{user_id}/roles/{role_id}", userID, roleID),
		onboardingTool("assign_discord_role",
			"Give a Discord user a role. First find the user and the role, and check that it is not held already.",
			effectEnsures, "POST /discord/{project_slug}/assign-role",
			userID, textArg("user_name", "").require(), roleID, textArg("role_name", "").require()),
		onboardingTool("list_email_templates", "List a project's onboarding email templates.",
			effectReads, "GET /email/{project_slug}/templates"),
		{
			name: "send_email",
			description: "Render or send an onboarding email. Use mode draft first and show it to the person; " +
				"mode send really sends it, and needs to_email, to_name and every variable.",
			access: accessManage, effect: effectCreates,
			args: []arg{
				slugArg().require(),
				enumArg("mode", "", "draft", "send").require(),
				textArg("template_name", "From list_email_templates").require(),
				variables,
				emailArg("to_email", ""),
				textArg("to_name", ""),
			},
			check: checkRecipient, run: sendEmail,
		},
	}
}

// onboardingTool makes a tool that sends one request about a project. A POST has the other arguments as its body, and
// a GET has them in its route.
func onboardingTool(name, description string, effect toolEffect, request string, args ...arg) *tool {
	method, route, _ := strings.Cut(request, " ")
	run := func(c *call) (rawJSON, error) {
		send, err := c.onboarding()
		if err != nil {
			return nil, err
		}
		out := serviceRequest{method: method, route: route, isReadOnly: effect == effectReads}
		if method == http.MethodPost {
			out.body = c.args.without("project_slug")
		}
		return send(out)
	}
	args = append([]arg{slugArg().require()}, args...)
	return &tool{name: name, description: description, access: accessManage, effect: effect, args: args, run: run}
}

// onboardingSender sends to the onboarding service, for a caller whose rights have been checked.
type onboardingSender func(serviceRequest) (rawJSON, error)

// onboarding is the only way to the Onboarding service. That service gets the server's token and cannot check the
// caller, so this first asks LFX whether the caller may change the project.
func (c *call) onboarding() (onboardingSender, error) {
	if err := c.client.requireWriter(c.text("project_slug")); err != nil {
		return nil, err
	}
	return func(out serviceRequest) (rawJSON, error) {
		out.route = "/member-onboarding/tools" + out.route
		return c.client.sendForJSON(out, "")
	}, nil
}

func checkRecipient(args rawJSON) error {
	hasRecipient := args.get("to_email") != nil && args.get("to_name") != nil
	if args.get("mode").text() == "send" && !hasRecipient {
		return errors.New("mode send needs both to_email and to_name")
	}
	return nil
}

// sendEmail always renders a draft first, since the service would send an email that still has an unfilled
// placeholder. So nobody is asked to confirm an email that would then be refused.
func sendEmail(c *call) (rawJSON, error) {
	send, err := c.onboarding()
	if err != nil {
		return nil, err
	}
	body := c.args.without("project_slug", "mode")
	draft, err := send(serviceRequest{
		method: http.MethodPost, route: "/email/{project_slug}/render", isReadOnly: true,
		body: body.without("to_email", "to_name"),
	})
	if err != nil {
		return nil, err
	}
	unfilled := strings.Join(unfilledVariables(draft, c.args.get("variables")), ", ")
	isDraft := c.text("mode") == "draft"
	switch {
	case isDraft && unfilled == "":
		return draft, nil
	case isDraft:
		c.caveats.warn("It cannot be sent: give variables, or mend the template, for: " + unfilled + ".")
		return draft, nil
	case unfilled != "":
		return nil, argumentError("nothing was sent: give variables, or mend the template, for: " + unfilled)
	}
	question := fmt.Sprintf("Send the %s email of project %s to %s <%s>, with the subject %s?",
		nameInQuotes(c.text("template_name")), c.text("project_slug"), nameInQuotes(c.text("to_name")),
		c.text("to_email"), nameInQuotes(shorten(draft.get("subject").text(), 200)))
	if err := c.confirm(question); err != nil {
		return nil, err
	}
	return send(serviceRequest{method: http.MethodPost, route: "/email/{project_slug}/send", body: body})
}

// templatePlaceholder matches ${name}, {name} and {{ name }}, since the service does not say which it uses.
var templatePlaceholder = regexp.MustCompile(`\{\{[ .]*([A-Za-z_][\w.-]*)[^{}]*\}\}|\{([A-Za-z_][\w.-]*)\}`)

// unfilledVariables names the first few placeholders that a draft still shows. One that is part of a variable's
// value was put there on purpose, and does not count.
func unfilledVariables(draft, variables rawJSON) (unfilled []string) {
	quoted := placeholdersIn(variables)
	slices.Sort(quoted)
	for _, name := range placeholdersIn(draft) {
		if _, isQuoted := slices.BinarySearch(quoted, name); !isQuoted && len(unfilled) < maxUnfilled {
			unfilled = union(unfilled, name)
		}
	}
	return unfilled
}

// placeholdersIn lists the placeholders anywhere in a JSON value. JSON's own braces never match, since they never
// enclose a bare name.
func placeholdersIn(value rawJSON) (names []string) {
	for _, match := range templatePlaceholder.FindAllSubmatch(value, -1) {
		names = append(names, shorten(string(match[1])+string(match[2]), 60))
	}
	return names
}
