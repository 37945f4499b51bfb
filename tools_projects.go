// Projects, and the tree of them that a call is about.

package main

import (
	"fmt"
	"slices"
	"sync"
)

const maxTreeDepth = 10

func projectTypes() indexedTypeSet {
	return indexedTypeSet{"project": {exactFields: []string{"slug", "name"}}, "project_settings": {}}
}

func projectTools() []*tool {
	project := recordType{kind: "project", route: "/projects/{uid}", ids: []arg{projectArg("uid").require()}}
	return []*tool{
		searchTool{
			name: "search_projects",
			description: "Find projects and foundations by name, or a project's children with parent_uid. " +
				"Gives the uid and slug that other tools take.",
			kind: "project",
			filters: []searchFilter{
				byName("name", "Name or slug; the last word may be a prefix"),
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
	q.explainTally(total)
	return result.with("total", encode(total)).with("total_complete", encode(!q.caveats.hasGap()))
}

// callScope is the committee and the projects that a call is about. Either may be empty. The project that the call
// named comes first.
type callScope struct {
	committee string
	projects  []string
}

// readScope gives the call's committee_uid and a project, with those below it if the call has include_subprojects.
func (c *call) readScope(project string) (callScope, error) {
	scope := callScope{committee: c.text("committee_uid")}
	if project == "" {
		return scope, nil
	}
	if !c.args.get("include_subprojects").isTrue() {
		if !c.namesContainer() {
			c.caveats.warn("This goes no further down the tree of projects; include_subprojects does.")
		}
		scope.projects = []string{project}
		return scope, nil
	}
	tree, err := c.readTree(project, maxTreeDepth)
	c.caveats.partialUnless(tree.isAudited, hiddenSubprojects)
	scope.projects = tree.uids
	return scope, err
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

const hiddenSubprojects = "You are no auditor of this project, so LFX may hide some of its subprojects from you. " +
	"What lies in or below a hidden one is left out, even if it is public. Ask for such a project directly."

// projectTree is a project, followed by those under it that the caller can see.
type projectTree struct {
	uids []string
	// isAudited says that none can be hidden: the auditor of a project audits all those below it.
	isAudited bool
}

// readTree reads a tree to a depth, once for each call. If a bound cuts it, the answer is marked as partial.
func (c *call) readTree(root string, depth int) (projectTree, error) {
	read := sync.OnceValues(func() (tree projectTree, err error) {
		err = c.together(func() (err error) {
			tree.uids, err = c.readLevels(root, depth)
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

func (c *call) readLevels(root string, depth int) ([]string, error) {
	const tooLarge = "This is partial: the project has more subprojects than one call covers. Ask for each child."
	uids := []string{root}
	isKnown := map[string]bool{root: true}
	level := queriesFor("project").and("parent", "project:"+root)
	for range depth {
		children, complete, err := c.findSome(level)
		if err != nil {
			return nil, err
		}
		levelStart := len(uids)
		for _, child := range dataOf(children) {
			isLFXRoot := child.get("slug").text() == "ROOT" // a record above all projects, which is not one itself
			if uid := idOf(child); !isLFXRoot && isPlainID(uid) && !isKnown[uid] {
				isKnown[uid] = true
				uids = append(uids, uid)
			}
		}
		if most := c.reads.bounds.treeSize; !complete || len(uids) > most {
			c.caveats.partial(tooLarge)
			return uids[:min(len(uids), most)], nil
		}
		level = queriesFor("project").anyOf("filters_or", "parent_uid:", uids[levelStart:])
	}
	c.caveats.partialUnless(depth < maxTreeDepth || level == nil, tooLarge)
	return uids, nil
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
	if len(tree.uids) == 1 {
		c.caveats.warn("No project was found under foundation_uid. get_project says whether it exists.")
	} else if depth == 1 {
		c.caveats.warn("Projects below the foundation's direct children are left out; include_subprojects adds them.")
	}
	tree.uids = slices.Concat(tree.uids[:1], slices.Sorted(slices.Values(tree.uids[1:])))
	return tree, nil
}
