//go:build !nodemo

// The fake of Member Onboarding.

package main

import (
	"cmp"
	"net/http"
	"os"
	"slices"
	"strings"
)

type fakeDiscordEntry struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

type fakeAssignment struct{ slug, user, role string }

type fakeTemplate struct {
	Name      string   `json:"name"`
	Subject   string   `json:"subject"`
	Variables []string `json:"variables"`
	Body      string   `json:"-"`
}

// onboarded refuses an unknown project. Like the real service it checks no
// permission: that is the MCP server's job.
func (p *fakePlatform) onboarded(next fakeHandler) fakeHandler {
	return func(c *fakeCall) fakeReply {
		if len(p.where("project", "slug", c.PathValue("slug"))) == 0 {
			return fakeDetail(http.StatusNotFound, "project not found")
		}
		return next(c)
	}
}

func fakeListRoles(*fakeCall) fakeReply { return fakeOK(fakeData{"roles": demoDiscordRoles}) }

func fakeFindRole(c *fakeCall) fakeReply {
	for _, role := range demoDiscordRoles {
		if strings.EqualFold(role.Name, c.PathValue("name")) {
			return fakeOK(role)
		}
	}
	return fakeDetail(http.StatusNotFound, "role not found")
}

func fakeFindUser(c *fakeCall) fakeReply {
	var in fakeDiscordEntry
	if problem := c.decode(&in); problem != "" || in.Name == "" {
		return fakeDetail(http.StatusUnprocessableEntity, cmp.Or(problem, fakeRequired("name", in.Name)))
	}
	candidates := []fakeData{}
	for _, user := range demoDiscordUsers {
		if fakeContains(user.Name, in.Name) {
			score := 100 * len(in.Name) / len(user.Name)
			candidates = append(candidates, fakeData{"id": user.ID, "name": user.Name, "score": score})
		}
	}
	return fakeOK(fakeData{"candidates": candidates})
}

// known says whether the Discord server has both the user and the role.
func (a fakeAssignment) known() bool {
	return slices.ContainsFunc(demoDiscordUsers, func(e fakeDiscordEntry) bool { return e.ID == a.user }) &&
		slices.ContainsFunc(demoDiscordRoles, func(e fakeDiscordEntry) bool { return e.ID == a.role })
}

func (p *fakePlatform) checkRole(c *fakeCall) fakeReply {
	a := fakeAssignment{c.PathValue("slug"), c.PathValue("user"), c.PathValue("role")}
	if !a.known() {
		return fakeDetail(http.StatusNotFound, "user or role not found")
	}
	return fakeOK(fakeData{"user_id": a.user, "role_id": a.role, "has_role": p.discordRoles[a]})
}

func (p *fakePlatform) assignRole(c *fakeCall) fakeReply {
	var in map[string]string
	problem := c.decode(&in)
	for _, field := range []string{"user_id", "user_name", "role_id", "role_name"} {
		problem = cmp.Or(problem, fakeRequired(field, in[field]))
	}
	if problem != "" {
		return fakeDetail(http.StatusUnprocessableEntity, problem)
	}
	a := fakeAssignment{c.PathValue("slug"), in["user_id"], in["role_id"]}
	if !a.known() {
		return fakeDetail(http.StatusNotFound, "user or role not found")
	}
	status := "assigned"
	if p.discordRoles[a] {
		status = "already_assigned"
	}
	p.discordRoles[a] = true
	return fakeOK(fakeData{"status": status, "user_id": a.user, "role_id": a.role})
}

func fakeListTemplates(*fakeCall) fakeReply { return fakeOK(fakeData{"templates": demoTemplates}) }

type fakeEmail struct {
	ToEmail      string            `json:"to_email"`
	ToName       string            `json:"to_name"`
	TemplateName string            `json:"template_name"`
	Variables    map[string]string `json:"variables"`
}

func fakeRenderEmail(c *fakeCall) fakeReply {
	var in fakeEmail
	if problem := c.decode(&in); problem != "" {
		return fakeDetail(http.StatusUnprocessableEntity, problem)
	}
	// A variable with no value stays visible in the draft.
	fill := func(name string) string { return cmp.Or(in.Variables[name], "${"+name+"}") }
	for _, t := range demoTemplates {
		if t.Name == in.TemplateName {
			return fakeOK(fakeData{"template_name": t.Name, "subject": t.Subject, "body": os.Expand(t.Body, fill)})
		}
	}
	return fakeDetail(http.StatusNotFound, "template not found")
}

// sendEmail only counts: nothing leaves the process.
func (p *fakePlatform) sendEmail(c *fakeCall) fakeReply {
	var in fakeEmail
	if problem := c.decode(&in); problem != "" || !fakeIsEmail(in.ToEmail) || in.ToName == "" {
		return fakeDetail(http.StatusUnprocessableEntity, cmp.Or(problem, "to_name and a valid to_email are required"))
	}
	if draft := fakeRenderEmail(c); draft.status != http.StatusOK {
		return draft
	}
	p.emails++
	return fakeOK(fakeData{"status": "sent", "to_email": in.ToEmail, "template_name": in.TemplateName})
}

func (p *fakePlatform) sentEmails() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.emails
}
