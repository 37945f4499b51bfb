// Member Onboarding.

package fakelfx

import (
	"cmp"
	"net/http"
	"os"
	"slices"
	"strings"
)

type discordEntry struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

type assignment struct{ slug, user, role string }

type emailTemplate struct {
	Name      string   `json:"name"`
	Subject   string   `json:"subject"`
	Variables []string `json:"variables"`
	Body      string   `json:"-"`
}

// onboarded refuses an unknown project. Like the real service it checks no
// permission: that is the MCP server's job.
func (p *Platform) onboarded(next handler) handler {
	return func(c *call) reply {
		if len(p.where("project", "slug", c.PathValue("slug"))) == 0 {
			return replyDetail(http.StatusNotFound, "project not found")
		}
		return next(c)
	}
}

func listRoles(*call) reply { return replyOK(Data{"roles": demoDiscordRoles}) }

func findRole(c *call) reply {
	for _, role := range demoDiscordRoles {
		if strings.EqualFold(role.Name, c.PathValue("name")) {
			return replyOK(role)
		}
	}
	return replyDetail(http.StatusNotFound, "role not found")
}

func findUser(c *call) reply {
	var in discordEntry
	if problem := c.decode(&in); problem != "" || in.Name == "" {
		return replyDetail(http.StatusUnprocessableEntity, cmp.Or(problem, checkRequired("name", in.Name)))
	}
	candidates := []Data{}
	for _, user := range demoDiscordUsers {
		if containsText(user.Name, in.Name) {
			score := 100 * len(in.Name) / len(user.Name)
			candidates = append(candidates, Data{"id": user.ID, "name": user.Name, "score": score})
		}
	}
	return replyOK(Data{"candidates": candidates})
}

// known says whether the Discord server has both the user and the role.
func (a assignment) known() bool {
	return slices.ContainsFunc(demoDiscordUsers, func(e discordEntry) bool { return e.ID == a.user }) &&
		slices.ContainsFunc(demoDiscordRoles, func(e discordEntry) bool { return e.ID == a.role })
}

func (p *Platform) checkRole(c *call) reply {
	a := assignment{c.PathValue("slug"), c.PathValue("user"), c.PathValue("role")}
	if !a.known() {
		return replyDetail(http.StatusNotFound, "user or role not found")
	}
	return replyOK(Data{"user_id": a.user, "role_id": a.role, "has_role": p.discordRoles[a]})
}

func (p *Platform) assignRole(c *call) reply {
	var in map[string]string
	problem := c.decode(&in)
	for _, field := range []string{"user_id", "user_name", "role_id", "role_name"} {
		problem = cmp.Or(problem, checkRequired(field, in[field]))
	}
	if problem != "" {
		return replyDetail(http.StatusUnprocessableEntity, problem)
	}
	a := assignment{c.PathValue("slug"), in["user_id"], in["role_id"]}
	if !a.known() {
		return replyDetail(http.StatusNotFound, "user or role not found")
	}
	status := "assigned"
	if p.discordRoles[a] {
		status = "already_assigned"
	}
	p.discordRoles[a] = true
	return replyOK(Data{"status": status, "user_id": a.user, "role_id": a.role})
}

func listTemplates(*call) reply { return replyOK(Data{"templates": demoTemplates}) }

type emailRequest struct {
	ToEmail      string            `json:"to_email"`
	ToName       string            `json:"to_name"`
	TemplateName string            `json:"template_name"`
	Variables    map[string]string `json:"variables"`
}

func renderEmail(c *call) reply {
	var in emailRequest
	if problem := c.decode(&in); problem != "" {
		return replyDetail(http.StatusUnprocessableEntity, problem)
	}
	// A variable with no value stays visible in the draft.
	fill := func(name string) string { return cmp.Or(in.Variables[name], "${"+name+"}") }
	for _, t := range demoTemplates {
		if t.Name == in.TemplateName {
			return replyOK(Data{"template_name": t.Name, "subject": t.Subject, "body": os.Expand(t.Body, fill)})
		}
	}
	return replyDetail(http.StatusNotFound, "template not found")
}

// sendEmail only counts: nothing leaves the process.
func (p *Platform) sendEmail(c *call) reply {
	var in emailRequest
	if problem := c.decode(&in); problem != "" || !isEmail(in.ToEmail) || in.ToName == "" {
		return replyDetail(http.StatusUnprocessableEntity, cmp.Or(problem, "to_name and a valid to_email are required"))
	}
	if draft := renderEmail(c); draft.status != http.StatusOK {
		return draft
	}
	p.emails++
	p.mail("onboarding email", in.ToEmail)
	return replyOK(Data{"status": "sent", "to_email": in.ToEmail, "template_name": in.TemplateName})
}

func (p *Platform) SentEmails() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.emails
}
