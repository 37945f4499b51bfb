// Projects, and the tree of them that a call is about.

package main

import (
	"fmt"
	"slices"
	"sync"
)

const (
	maxTreeDepth = 10

	hiddenSubprojects = "You are no auditor of this project, so LFX may hide some of its subprojects from you. " +
		"What lies in or below a hidden one is left out, even if it is public. Ask for such a project directly."
	treeIsTooLarge = "This is partial: the project has more subprojects than one call covers. Ask for each child."
)

func projectTypes() indexedTypeSet {
	return indexedTypeSet{"project": {exactFields: []string{"slug", "name"}}, "project_settings": {}}
}

func projectTools() []*tool {
	project := recordType{kind: "project", route: "/projects/{uid}", ids: []arg{projectArg("uid").require()}}
	return []*tool{
		searchTool{
			name:        "search_projects",
			description: "Find projects and foundations by name, or a project's children with parent_uid.",
			kind:        "project",
			filters: []searchFilter{
				byName("name", "Name or slug"),
				byParent(projectArg("parent_uid"), "project"),
				{arg: textArg("slug", "").checkedBy(lowerCase), parameter: "tags", prefix: "project_slug:"},
				byField(textArg("name_exact", ""), "name"),
				byID(projectArg("legal_parent_uid")),
				{arg: switchArg("include_total", "")},
			},
			finish: addTotal,
		}.tool(),
		project.withSettingsTool("get_project",
			"Get one project, with its settings (mission, writers, auditors) if you may read them."),
		countTool(),
	}
}

func addTotal(q *searchRun, result rawJSON, _ []rawJSON) rawJSON {
	if !q.has("include_total") {
		return result
	}
	total, err := q.total()
	if err != nil {
		return result.with("note", quote("The total could not be counted. "+shorten(err.Error(), 200)))
	}
	return result.with("total", encode(total)).with("total_complete", encode(!q.caveats.hasGap()))
}

// callScope is the committee and the projects that a call is about. Either may be empty. The project that the call
// named comes first.
type callScope struct {
	committee   string
	projects    []string
	isMostOfLFX bool // the projects are over half of all that the caller can see
}

// readScope gives the call's committee_uid and a project, with those below it if the call has include_subprojects.
func (c *call) readScope(project string) (callScope, error) {
	scope := callScope{committee: c.text("committee_uid")}
	if project == "" {
		return scope, nil
	}
	if !c.args.get("include_subprojects").isTrue() {
		scope.projects = []string{project}
		return scope, nil
	}
	tree, err := c.readTree(project, maxTreeDepth)
	c.caveats.partialUnless(tree.isAudited, hiddenSubprojects)
	scope.projects, scope.isMostOfLFX = tree.uids, tree.isMostOfLFX
	return scope, err
}

// noteSubprojects says so if the scope is one project without the subprojects that it has. That takes a request, so it
// is for the answers that would mislead: an empty one, or a total. Other work is done meanwhile.
func (c *call) noteSubprojects(scope callScope, meanwhile func() error) error {
	isOneProject := len(scope.projects) == 1 && scope.committee == "" && !c.namesContainer()
	if !isOneProject || c.args.get("include_subprojects").isTrue() || c.text("parent_uid") != "" {
		return meanwhile()
	}
	var hasChildren bool
	err := c.together(meanwhile, func() error {
		hasChildren = c.mayHaveChildren(scope.projects)
		return nil
	})
	if hasChildren {
		c.caveats.warn("The projects below this one are not included.")
		c.caveats.advise("include_subprojects on a search adds the projects below.")
	}
	return err
}

// withSubprojectsNoted is noteSubprojects for work that gives the call's result.
func (c *call) withSubprojectsNoted(scope callScope, answer func() (rawJSON, error)) (result rawJSON, err error) {
	err = c.noteSubprojects(scope, func() (err error) {
		result, err = answer()
		return err
	})
	return result, err
}

func (c *call) mayHaveChildren(projects []string) bool {
	children, err := c.countSome(queriesFor("project").anyOf("filters_or", "parent_uid:", projects))
	return err != nil || children.total > 0
}

// namesContainer reports whether the call is about one committee, list or meeting.
func (c *call) namesContainer() bool {
	for _, t := range c.catalog.types {
		if t.containerRule != nil && c.text(t.containerRule.arg) != "" {
			return true
		}
	}
	return false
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

// projectTree is a project, followed by those under it that the caller can see.
type projectTree struct {
	uids []string
	// isAudited says that none can be hidden: the auditor of a project audits all those below it.
	isAudited   bool
	isMostOfLFX bool
}

// readTree reads a tree to a depth, once for each call. If a bound cuts it, the answer is marked as partial.
func (c *call) readTree(root string, depth int) (projectTree, error) {
	read := sync.OnceValues(func() (tree projectTree, err error) {
		err = c.together(func() (err error) {
			tree.uids, tree.isMostOfLFX, err = c.readLevels(root, depth)
			return err
		}, func() error {
			tree.isAudited = c.seesAllIn(callScope{projects: []string{root}})
			return nil
		})
		return tree, err
	})
	first, _ := c.reads.trees.LoadOrStore(fmt.Sprint(root, " ", depth), read)
	return first.(func() (projectTree, error))()
}

// readLevels reads a tree from the top. Once a level is too wide for one request, it reads every project instead,
// which takes fewer requests in sequence than the levels to come.
func (c *call) readLevels(root string, depth int) (uids []string, isMostOfLFX bool, err error) {
	bounds := c.reads.bounds
	readEveryProject := sync.OnceValues(func() ([]rawJSON, error) {
		projects, complete, err := c.findWithin(queriesFor("project"), bounds.treeSize/bounds.pageSize)
		if !complete {
			return nil, err
		}
		return projects, err
	})
	var everyProject []rawJSON
	uids = []string{root}
	depthOf := map[string]int{root: 1}
	level := queriesFor("project").and("parent", "project:"+root)
	for parentDepth := 1; parentDepth <= depth && level != nil; parentDepth++ {
		if len(level.split(bounds.termsPerRequest)) > 1 {
			everyProject, err = readEveryProject()
		}
		candidates, complete := everyProject, true
		if everyProject == nil && err == nil {
			candidates, complete, err = c.findSome(level)
		}
		if err != nil {
			return nil, false, err
		}
		levelStart := len(uids)
		for _, project := range dataOf(candidates) {
			isChild := everyProject == nil || depthOf[project.get("parent_uid").text()] == parentDepth
			isLFXRoot := project.get("slug").text() == "ROOT" // a record above all projects, which is not one itself
			if uid := idOf(project); isChild && !isLFXRoot && isPlainID(uid) && depthOf[uid] == 0 {
				depthOf[uid] = parentDepth + 1
				uids = append(uids, uid)
				c.reads.names.Store(uid, project.get("name").text())
			}
		}
		if !complete || len(uids) > bounds.treeSize {
			c.caveats.partial(treeIsTooLarge)
			return uids[:min(len(uids), bounds.treeSize)], false, nil
		}
		level = queriesFor("project").anyOf("filters_or", "parent_uid:", uids[levelStart:])
	}
	c.caveats.partialUnless(depth < maxTreeDepth || level == nil, treeIsTooLarge)
	return uids, everyProject != nil && 2*len(uids) > len(everyProject), nil
}

// readFoundation gives foundation_uid and its direct children, or with include_subprojects all below it. They are
// sorted by uid after the first.
func (c *call) readFoundation() (projectTree, error) {
	depth := maxTreeDepth
	if !c.args.get("include_subprojects").isTrue() {
		depth = 1
	}
	tree, err := c.readTree(c.text("foundation_uid"), depth)
	if err != nil {
		return tree, err
	}
	if len(tree.uids) == 1 && len(c.recordNames("project", tree.uids...)) == 0 {
		c.caveats.warn("Neither this foundation nor any project under it was found.")
		c.caveats.advise("get_project says whether it exists.")
	} else if depth == 1 && c.mayHaveChildren(tree.uids[1:]) {
		c.caveats.warn("Projects below the foundation's direct children are left out.")
		c.caveats.advise("include_subprojects adds the projects below.")
	}
	tree.uids = slices.Concat(tree.uids[:1], slices.Sorted(slices.Values(tree.uids[1:])))
	return tree, nil
}
