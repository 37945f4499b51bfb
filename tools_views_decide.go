// Choosing a caller's view by asking LFX about their relations to a committee, list or meeting. A failed request is
// an error: falling back to a narrow view would give an empty page, which reads as "nobody".

package main

import (
	"maps"
	"slices"
)

const (
	relationsPerCheck = 100
	maxContainers     = 500 // committees, lists or meetings that one search decides about
)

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
	case len(undecided) > maxContainers:
		return errTooManyToRead
	}
	return v.containerRule.decide(v, undecided)
}

func relationOn(kind, id, name string) string { return kind + ":" + id + "#" + name }

func relationsOn(kind string, ids []string, names ...string) (all []string) {
	for _, id := range ids {
		for _, name := range names {
			all = append(all, relationOn(kind, id, name))
		}
	}
	return all
}

// check asks LFX which relations the caller holds. For a caller who uses the server's token, LFX would answer about
// the server. So such a caller holds none, unless the operator gave it the full view.
func (v *viewer) check(asked []string) (map[string]bool, error) {
	if !v.hasFullView && !v.call.actsAsSelf() {
		return nil, nil
	}
	asked = slices.Compact(slices.Sorted(slices.Values(asked)))
	batches := slices.Collect(slices.Chunk(asked, relationsPerCheck))
	answers := make([]map[string]bool, len(batches))
	err := v.call.inParallel(len(batches), func(i int) (err error) {
		answers[i], err = v.call.client.checkAccess(batches[i])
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

// checkAndFindOwn runs a check beside a search for the containers in which the caller has a record.
func (v *viewer) checkAndFindOwn(asked []string, own querySet) (holds, isIn map[string]bool, err error) {
	isIn = map[string]bool{}
	err = v.call.together(func() (err error) {
		holds, err = v.check(asked)
		return err
	}, func() error {
		records, err := allOrNothing(v.call.gather(own))
		for _, data := range dataOf(records) {
			if v.self.owns(data) {
				isIn[v.containerOf(data)] = true
			}
		}
		return err
	})
	return holds, isIn, err
}
