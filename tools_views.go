// Applying a caller's view to records. LFX shows the people of a committee, meeting or list to anyone who may view
// it, so this is all that protects them. The views themselves are declared in tools_lfx_views.go.

package main

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// peopleView is what a caller sees of the people of one committee, list or meeting. The zero view is nobody.
type peopleView struct {
	everyone bool
	only     []string // or else only the people with a record that has one of these, each as field:value
	fields   []string // the fields that are shown of those people; nil for all
	// current is for a view whose fields cannot show that something has ended. It removes from a record what no longer
	// holds, and returns nil if that is the whole record.
	current func(data rawJSON) rawJSON
	own     bool   // the caller also sees their own records, with all fields
	counts  bool   // the caller may count everyone, including those who are not shown
	notice  string // tells the caller what is left out, and why
}

// lists reports whether the view shows a record of someone other than the caller.
func (p *peopleView) lists(data rawJSON) bool {
	if p.current != nil {
		if data = p.current(data); data == nil {
			return false
		}
	}
	return p.everyone || slices.ContainsFunc(p.only, func(term string) bool {
		field, value, _ := strings.Cut(term, ":")
		return slices.Contains(data.textsAt(field), value)
	})
}

// shows reports whether the view gives a field of the people whom it lists.
func (p *peopleView) shows(field string) bool {
	return p.fields == nil || slices.Contains(p.fields, field)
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
	atMost      int         // containers in one search, if deciding for so many as the usual bound costs too much
	// personalArg is an argument that chooses containers, but that LFX tests on each person's own record. Sent as it
	// is, it would reveal that field of someone whose view hides it.
	personalArg string
	// decide sets v.views for those of the containers where the caller gets more than the default.
	decide func(v *viewer, ids []string) error
}

// viewer applies one caller's views to one type of record. What it learns is forgotten when the call ends.
type viewer struct {
	call *call
	indexedType
	kind            string
	isDeclared      bool
	hasFullView     bool
	self            personKeys             // empty unless LFX takes the caller for that person
	views           map[string]*peopleView // by the container's id
	knownContainers []rawJSON              // containers that were read already, which decide need not read again
	onlyOwn         bool                   // nothing but the caller's own records was asked for
	getsOne         bool                   // a record was asked for by its id, so an own one is shown whole
	mergesPeople    bool                   // show makes one record of each person's several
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
func (c *call) actsAsSelf() bool {
	actingAs := c.client.sender.actingAs(c.client.lfxService)
	return actingAs == asUser || actingAs == asConfigured
}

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

// recordView says what a view leaves out.
func (v *viewer) recordView(view *peopleView) {
	notice := v.call.caveats.aboutHidden(view.notice)
	if view.everyone || view == ownView {
		v.call.caveats.warn(notice)
	} else {
		v.call.caveats.partial(notice)
	}
}

// show is the one way out for records of LFX, given as the index's resources. Code that has to filter or tally first
// takes its two steps apart: admit, and then present or cut.
func (v *viewer) show(resources []rawJSON) ([]rawJSON, error) {
	people, err := v.admit(resources)
	return v.present(people), err
}

// admit drops the records that the caller may not see. It returns the rest whole, with each person's together.
// They must pass cut before they reach the caller, and no test on a field that cut removes may change the answer.
func (v *viewer) admit(resources []rawJSON) (people [][]rawJSON, err error) {
	if !v.isDeclared {
		return nil, fmt.Errorf("this server has no rule for who may see a record of the type %q", v.kind)
	}
	if v.reduce != nil {
		for i, resource := range resources {
			resources[i] = resource.with("data", v.reduce(resource.get("data")))
		}
	}
	if v.withhold != nil {
		v.withhold(v, resources)
	}
	if !v.isLimited() {
		return v.byPerson(resources, false), nil
	}
	var containers []string
	for _, data := range dataOf(resources) {
		containers = append(containers, v.containerOf(data))
	}
	if err := v.decide(containers); err != nil {
		return nil, err
	}
	hidesSome := slices.ContainsFunc(containers, func(id string) bool { return v.viewOf(id) != wholeView })
	for _, records := range v.byPerson(resources, hidesSome) {
		view := v.viewOf(v.containerOf(records[0].get("data")))
		if !slices.ContainsFunc(dataOf(records), view.lists) {
			records = slices.DeleteFunc(records, func(r rawJSON) bool { return !v.showsAsOwn(r.get("data")) })
		}
		if len(records) > 0 {
			people = append(people, records)
		} else if !view.everyone && !v.getsOne && !v.call.caveats.hasGap() {
			v.recordView(view) // A search has done so before reading. This is for code that did not.
		}
	}
	return people, nil
}

// byPerson groups records if they are to be merged, or if one of a person's records may admit the others.
func (v *viewer) byPerson(resources []rawJSON, hidesSome bool) [][]rawJSON {
	if v.group == nil || !v.mergesPeople && !hidesSome {
		return slices.Collect(slices.Chunk(resources, 1))
	}
	if hidesSome { // LFX's order can follow a hidden field, and the first of a person's records gives their id.
		slices.SortStableFunc(resources, func(a, b rawJSON) int { return bytes.Compare(a.get("id"), b.get("id")) })
	}
	return v.group(resources)
}

// showsAsOwn reports whether a record is the caller's own, in a view that shows those with all their fields.
func (v *viewer) showsAsOwn(data rawJSON) bool {
	return (v.getsOne || v.viewOf(v.containerOf(data)).own) && v.self.owns(data)
}

// present makes the resources that the caller gets from those that admit returned.
func (v *viewer) present(people [][]rawJSON) []rawJSON {
	shown := make([]rawJSON, 0, len(people))
	for _, records := range people {
		switch {
		case len(records) == 1 || !v.mergesPeople:
			shown = append(shown, v.cutEach(records)...)
		case v.isLimited() && slices.ContainsFunc(dataOf(records), v.showsAsOwn):
			// The result is shown whole. A namesake's record may be among these, and must add no hidden field to it.
			shown = append(shown, v.merge(v.cutEach(records)))
		default:
			shown = append(shown, v.cut(v.merge(records)))
		}
	}
	return shown
}

func (v *viewer) cutEach(resources []rawJSON) []rawJSON {
	cut := make([]rawJSON, len(resources))
	for i, resource := range resources {
		cut[i] = v.cut(resource)
	}
	return cut
}

// cut removes from an admitted resource the fields that the caller may not see.
func (v *viewer) cut(resource rawJSON) rawJSON {
	resource = withoutSecrets(resource)
	if v.hasFullView || (v.containerRule == nil && v.removed == nil) {
		return resource
	}
	data := resource.get("data").withoutAnywhere(v.removed)
	for _, name := range v.namesOnly {
		data = data.with(name, data.get(name).pick([]string{"name", "email"}))
	}
	if v.containerRule != nil && !v.showsAsOwn(data) {
		view := v.viewOf(v.containerOf(data))
		if view.current != nil {
			data = view.current(data)
		}
		if view.fields != nil {
			data = data.pick(view.fields)
		}
	}
	return resource.with("data", data)
}

// showRecord is show for the answer of a REST route. It is nil if the caller may not see it.
func (v *viewer) showRecord(data rawJSON) (rawJSON, error) {
	if v.isLimited() && v.containerOf(data) == "" { // Not every REST record names its container.
		data = data.with(v.containerRule.field, v.call.args.get(v.containerRule.arg))
	}
	shown, err := v.showOne(objectOf("data", data))
	return shown.get("data"), err
}

// showOne is show for a resource that was asked for by its id. It is nil if the caller may not see it.
func (v *viewer) showOne(resource rawJSON) (rawJSON, error) {
	one := *v
	one.getsOne = true
	shown, err := one.show([]rawJSON{resource})
	if len(shown) == 0 {
		return nil, err
	}
	return shown[0], nil
}

// showWritten is show for a record that was just written or deleted. If the view hides it, only its id is given.
func (v *viewer) showWritten(data rawJSON) rawJSON {
	if shown, _ := v.showRecord(data); shown != nil {
		return shown
	}
	return data.pick([]string{"uid", "id"})
}

// showAll returns the data of every match that the caller may see, or fails.
func (v *viewer) showAll(qs querySet) ([]rawJSON, error) {
	resources, err := v.call.findAllOrFail(qs)
	if err != nil {
		return nil, err
	}
	resources, err = v.show(resources)
	return dataOf(resources), err
}
