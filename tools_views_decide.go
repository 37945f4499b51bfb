// Choosing a caller's view by asking LFX about their relations to a committee, list or meeting. A failed request is
// an error: falling back to a narrow view would give an empty page, which reads as "nobody".

package main

import "cmp"

// decide settles the views of the containers that have none yet.
func (v *viewer) decide(containers []string) error {
	if v.onlyOwn || !v.isLimited() {
		return nil
	}
	var undecided []string
	for _, id := range containers {
		if v.views[id] == nil && isPlainID(id) {
			v.views[id] = v.containerRule.defaultView
			undecided = append(undecided, id)
		}
	}
	switch {
	case undecided == nil:
		return nil
	case len(undecided) > v.maxContainers():
		return v.call.tooManyToRead()
	}
	return v.containerRule.decide(v, undecided)
}

// maxContainers is the number of containers for which one call decides the view.
func (v *viewer) maxContainers() int {
	bound := v.call.reads.bounds.containers
	return min(bound, cmp.Or(v.containerRule.atMost, bound))
}

// listContainers returns the ids of the committees, lists or meetings in a scope, the latest first.
func (v *viewer) listContainers(scope callScope) ([]string, error) {
	found, complete, err := v.call.findSome(scope.queriesIn(v.containerRule.container).and("sort", "name_desc"))
	v.call.caveats.partialUnless(complete && len(found) <= v.maxContainers(),
		"This is partial: the scope is too wide to tell whom you may see. "+v.call.howToNarrow())
	v.knownContainers = dataOf(found[:min(len(found), v.maxContainers())])
	return idsOf(v.knownContainers), err
}
