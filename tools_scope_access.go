// Whether LFX may be hiding records from a caller. LFX leaves out what a caller may not see without saying so, so an
// answer can state a zero as a fact only for someone who is known to see everything in its scope.

package main

import (
	"maps"
	"slices"
)

func relationOn(kind, id, name string) string { return kind + ":" + id + "#" + name }

func relationsOn(kind string, ids []string, names ...string) (all []string) {
	for _, id := range ids {
		for _, name := range names {
			all = append(all, relationOn(kind, id, name))
		}
	}
	return all
}

// checkRelations asks LFX which relations the caller holds. For a caller who uses the server's token, LFX would answer
// about the server. So such a caller holds none, unless the operator gave it the full view.
func (c *call) checkRelations(asked []string) (map[string]bool, error) {
	if !c.caller.holds(hasFullView) && !c.actsAsSelf() {
		return nil, nil
	}
	asked = slices.Compact(slices.Sorted(slices.Values(asked)))
	batches := slices.Collect(slices.Chunk(asked, c.reads.bounds.relationsPerCheck))
	answers := make([]map[string]bool, len(batches))
	err := c.inParallel(len(batches), func(i int) (err error) {
		answers[i], err = c.client.checkAccess(batches[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	holds := map[string]bool{}
	for _, answer := range answers {
		maps.Copy(holds, answer)
	}
	for _, question := range asked {
		if _, answered := holds[question]; !answered {
			return nil, &upstreamError{service: serviceLFX, problem: "left an access check open", advice: "Try again."}
		}
	}
	return holds, nil
}

// seesEverything is true for staff and for the server's own identity, which LFX lets audit every project. The full
// view is not enough: on stdio everyone has it, whatever LFX lets them see.
func (c *call) seesEverything() bool {
	switch c.client.sender.actingAs(c.client.lfxService) {
	case asServer:
		return true
	case asUser:
		return c.caller.holds(isStaff)
	}
	return false
}

// seesAllIn reports whether LFX is known to show the caller every record in a scope. That is so for an auditor of its
// project, and for anyone who holds one of the other relations. If LFX cannot be asked, it is not known.
func (c *call) seesAllIn(scope callScope, others ...string) bool {
	if c.seesEverything() {
		return true
	}
	if !c.actsAsSelf() {
		return false
	}
	projects := scope.projects[:min(len(scope.projects), 1)]
	if len(projects) == 0 && scope.committee != "" && len(others) == 0 {
		committee, _ := c.client.findResource("committee", "uid", scope.committee)
		projects = committee.textsAt("data.project_uid")
		others = []string{relationOn("committee", scope.committee, "writer")}
	}
	holds, _ := c.checkRelations(append(relationsOn("project", projects, "auditor"), others...))
	return slices.Contains(slices.Collect(maps.Values(holds)), true)
}

// recordHidden marks the answer as partial where LFX may have hidden records that would change it: always for a type
// that only auditors see, and for any type if nothing was found. named gives the id that the call has for an argument.
func (v *viewer) recordHidden(scope callScope, named func(arg string) string, isEmpty bool) {
	c := v.call
	var relations []string
	for arg, kind := range v.auditedThrough {
		if id := named(arg); id != "" {
			relations = append(relations, relationOn(kind, id, "auditor"))
		}
	}
	if rule := v.containerRule; rule != nil && named(rule.arg) != "" {
		relations = append(relations, relationOn(rule.container, named(rule.arg), "viewer"))
	}
	switch {
	case v.auditedThrough != nil:
		const notice = "You have these records only where you have auditor access to the project or the " +
			"organisation. Others may exist, which LFX leaves out."
		c.caveats.partialUnless(c.seesAllIn(scope, relations...), c.caveats.aboutHidden(notice))
	case isEmpty && !c.caveats.hasGap():
		const notice = "None was found that you may see. That is no proof, since LFX leaves out private records."
		c.caveats.partialUnless(c.seesAllIn(scope, relations...), c.caveats.aboutHidden(notice))
	}
}
