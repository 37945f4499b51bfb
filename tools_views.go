// Applying a caller's view to records. LFX shows the people of a committee, meeting or list to anyone who may view
// it, so this is all that protects them. The views themselves are declared in tools_lfx_views.go.

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// peopleView is what a caller sees of the people of one committee, list or meeting. The zero view is nobody.
type peopleView struct {
	everyone bool
	only     []string // or else only the people whose record has one of these, each as field:value
	fields   []string // the fields that are shown of those people; nil for all
	own      bool     // the caller also sees their own records, with all fields
	counts   bool     // the caller may count everyone, including those who are not shown
	notice   string   // tells the caller what is left out, and why
}

var (
	wholeView = &peopleView{everyone: true, counts: true}
	ownView   = &peopleView{own: true}
)

// containerRule is how the view is chosen for a type of record that describes a person. Each such record belongs to
// a container: a committee, list or meeting. The caller's relation to that container decides the view.
type containerRule struct {
	container   string      // the container's type
	parent      string      // its prefix in a parent reference, such as "meeting" in meeting:123
	field       string      // the field of a person's record that holds the container's id
	arg         string      // the argument by which a call names one container
	defaultView *peopleView // for a caller to whom decide gives no other view
	// decide sets v.views for those of the containers where the caller gets more than the default.
	decide func(v *viewer, ids []string) error
}

// viewer applies one caller's views to one type of record. What it learns is forgotten when the call ends.
type viewer struct {
	call *call
	indexedType
	kind               string
	isDeclared         bool
	hasFullView        bool
	self               personKeys             // empty unless LFX takes the caller for that person
	views              map[string]*peopleView // by the container's id
	knownContainers    []rawJSON              // containers that were read already, which decide need not read again
	onlyOwn            bool                   // nothing but the caller's own records was asked for
	mergesParticipants bool                   // a participant's records become one
}

func (c *call) viewerOf(kind string) *viewer {
	v := &viewer{call: c, kind: kind, hasFullView: c.caller.holds(hasFullView), views: map[string]*peopleView{}}
	v.indexedType, v.isDeclared = c.catalog.types[kind]
	if v.containerRule != nil && c.actsAsSelf() {
		v.self = claimedPerson(c.caller.claims)
	}
	return v
}

// actsAsSelf reports whether LFX sees the caller's own identity. It does not for a partner, which writes its own
// claims and reaches LFX with the server's token.
func (c *call) actsAsSelf() bool { return c.client.sender.actingAs(c.client.lfxService) == asUser }

// requireOwnAccess refuses a partner the records that have no view, and that only LFX's access check protects.
// LFX would check the server's access, not the partner's.
func (c *call) requireOwnAccess(what string) error {
	if !c.caller.holds(hasFullView) && !c.actsAsSelf() {
		return deniedError("access denied: " + what + " need full_view, or an auditor's own sign-in")
	}
	return nil
}

// isLimited reports whether some people may be left out.
func (v *viewer) isLimited() bool { return v.containerRule != nil && (v.onlyOwn || !v.hasFullView) }

func (v *viewer) viewOf(container string) *peopleView {
	switch {
	case !v.isLimited():
		return wholeView
	case v.onlyOwn:
		return ownView
	}
	return cmp.Or(v.views[container], v.containerRule.defaultView)
}

// viewOfNamed decides the view of the committee, list or meeting that the call names.
func (v *viewer) viewOfNamed() (*peopleView, error) {
	if !v.isLimited() {
		return wholeView, nil
	}
	err := v.decide([]string{v.call.text(v.containerRule.arg)})
	return v.viewOf(v.call.text(v.containerRule.arg)), err
}

func (v *viewer) containerOf(data rawJSON) string { return data.get(v.containerRule.field).text() }

// show is the one way out for records of LFX, given as the index's resources. It drops the people
// whom the caller may not see, then merges, then cuts fields. Filter, count and tally only its result.
func (v *viewer) show(resources []rawJSON) ([]rawJSON, error) {
	if !v.isDeclared {
		return nil, fmt.Errorf("this server has no rule for who may see a record of the type %q", v.kind)
	}
	if v.isLimited() {
		var containers []string
		for _, data := range dataOf(resources) {
			containers = append(containers, v.containerOf(data))
		}
		if err := v.decide(containers); err != nil {
			return nil, err
		}
		resources = slices.DeleteFunc(resources, func(r rawJSON) bool { return !v.mayShow(r.get("data")) })
	}
	if v.mergesParticipants {
		resources = v.merge(resources, v.mergeKey)
	}
	if v.withhold != nil {
		v.withhold(v, resources)
	}
	for i, resource := range resources {
		resources[i] = v.cutFields(withoutSecrets(resource))
	}
	return resources, nil
}

func (v *viewer) mayShow(data rawJSON) bool {
	view := v.viewOf(v.containerOf(data))
	isListed := slices.ContainsFunc(view.only, func(term string) bool {
		field, value, _ := strings.Cut(term, ":")
		return slices.Contains(data.textsAt(field), value)
	})
	if view.everyone || isListed {
		return true
	}
	return view.own && v.self.owns(data)
}

func (v *viewer) cutFields(resource rawJSON) rawJSON {
	if v.hasFullView || (v.containerRule == nil && v.removed == nil) {
		return resource
	}
	data := resource.get("data").withoutAnywhere(v.removed)
	for _, name := range v.namesOnly {
		data = data.with(name, data.get(name).pick([]string{"name", "email"}))
	}
	if v.containerRule != nil {
		view := v.viewOf(v.containerOf(data))
		isOwn := view.own && v.self.owns(data)
		if view.fields != nil && !isOwn {
			data = data.pick(view.fields)
		}
	}
	return resource.with("data", data)
}

// mergeKey is equal for records that may be merged. The caller's own record is shown whole, so merging it with
// someone else's would reveal that person's hidden fields.
func (v *viewer) mergeKey(data rawJSON) string {
	container := v.containerOf(data)
	return fmt.Sprint(container, v.viewOf(container) != wholeView && v.self.owns(data))
}

// showRecord is show for the answer of a REST route. It is nil if the caller may not see it.
func (v *viewer) showRecord(data rawJSON) (rawJSON, error) {
	if v.isLimited() && v.containerOf(data) == "" { // Not every REST record names its container.
		data = data.with(v.containerRule.field, v.call.args.get(v.containerRule.arg))
	}
	shown, err := v.show([]rawJSON{objectOf("data", data)})
	if len(shown) == 0 {
		return nil, err
	}
	return shown[0].get("data"), nil
}

// showWritten is show for a record that was just written or deleted. If the view hides it, only its id is given.
func (v *viewer) showWritten(data rawJSON) rawJSON {
	if shown, _ := v.showRecord(data); shown != nil {
		return shown
	}
	return data.pick([]string{"uid"})
}

// showAll returns the data of every match that the caller may see, or fails.
func (v *viewer) showAll(qs querySet) ([]rawJSON, error) {
	resources, err := allOrNothing(v.call.gather(qs))
	if err != nil {
		return nil, err
	}
	resources, err = v.show(resources)
	return dataOf(resources), err
}

// terms is the filters_or of a query that finds all that some containers' views show.
func (v *viewer) terms(containers []string, notes *caveats) (terms []string) {
	for _, id := range containers {
		view := v.viewOf(id)
		notes.warn(view.notice)
		notes.partialUnless(view.everyone || view == ownView, view.notice)
		terms = union(terms, view.only...)
		if view.everyone {
			terms = append(terms, v.containerRule.field+":"+id)
		} else if view.own {
			terms = union(terms, v.self.terms()...)
		}
	}
	return terms
}
