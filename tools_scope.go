// Which projects and committee a call is about, and the projects under a project.

package main

const (
	maxTreeSize  = 1000
	maxTreeDepth = 10
)

// callScope is the committee and the projects that a call is about. Either may be empty.
type callScope struct {
	committee string
	projects  []string
}

func (c *call) scopeOf(project string, notes *caveats) (callScope, error) {
	committee := c.text("committee_uid")
	switch {
	case project == "":
		return callScope{committee, nil}, nil
	case !c.args.get("include_subprojects").isTrue():
		if committee+c.text("mailing_list_id")+c.text("meeting_id")+c.text("past_meeting_id") == "" {
			notes.warn("This goes no further down the tree of projects; include_subprojects does.")
		}
		return callScope{committee, []string{project}}, nil
	}
	projects, complete, err := c.projectTree(project, maxTreeDepth)
	notes.partialUnless(complete, "This is partial: the project has more subprojects than one call covers. "+
		"Ask for each child.")
	return callScope{committee, projects}, err
}

func (s callScope) isEmpty() bool { return s.committee == "" && s.projects == nil }

// queriesIn asks for the committees, lists or meetings in the scope.
func (s callScope) queriesIn(kind string) querySet {
	qs := queriesFor(kind)
	if s.committee != "" {
		qs = qs.and("parent", "committee:"+s.committee)
	} else if len(s.projects) == 1 {
		return qs.and("parent", "project:"+s.projects[0])
	}
	if s.projects != nil {
		qs = qs.anyOf("filters_or", "project_uid:", s.projects)
	}
	return qs
}

// projectTree returns a project and those under it, to a depth. It reads one level at a time.
func (c *call) projectTree(root string, depth int) (uids []string, complete bool, err error) {
	uids = []string{root}
	level := queriesFor("project").and("parent", "project:"+root)
	for range depth {
		children, complete, err := c.gather(level)
		known := len(uids)
		for _, child := range dataOf(children) {
			if child.get("slug").text() != "ROOT" && isPlainID(idOf(child)) { // ROOT is LFX's own top record.
				uids = union(uids, idOf(child))
			}
		}
		if err != nil || !complete || len(uids) > maxTreeSize {
			return uids[:min(len(uids), maxTreeSize)], false, err
		}
		level = queriesFor("project").anyOf("filters_or", "parent_uid:", uids[known:])
	}
	return uids, depth < maxTreeDepth || level == nil, nil
}

// foundationProjects is foundation_uid and its direct children, or with include_subprojects all below it.
func (c *call) foundationProjects(notes *caveats) ([]string, error) {
	depth := maxTreeDepth
	if !c.args.get("include_subprojects").isTrue() {
		depth = 1
		notes.warn("Projects below the foundation's direct children are left out; include_subprojects adds them.")
	}
	family, err := allOrNothing(c.projectTree(c.text("foundation_uid"), depth))
	if len(family) == 1 {
		notes.warn("No project was found under foundation_uid. get_project says whether it exists.")
	}
	return family, err
}
