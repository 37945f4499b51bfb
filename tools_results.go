// What a result says about itself, and how it is kept within the size limit: by pages, or else by cutting.

package main

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"
)

const (
	roomForWarning = 500
	maxCutNote     = 200 // the part of that room that says what was cut
	maxCutDepth    = 8

	// ownPageToken begins a page token of our own, for a list that is paged here.
	ownPageToken = "o1."
)

// caveats are what one call has to say about its answer. Whatever may leave something out records that here, and the
// runner adds it to the result. So a handler cannot forget a gap, and "complete" cannot disagree with the warnings.
type caveats struct {
	mu        sync.Mutex
	warnings  []string // for the person, so pictures draw them
	advice    []string // for the model: which arguments would give more, or something else
	isPartial bool     // something may have been left out
	// saysComplete has the result say "complete" even if nothing was left out.
	saysComplete bool
	// pagingAdvice is the advice that stops being true if the result loses its page token.
	pagingAdvice []string
	// inPlaceOfHidden is said once in place of every notice about what the caller may not see. A tool that runs several
	// searches sets it, since their notices do not say which part of its answer they are about.
	inPlaceOfHidden string
}

// aboutHidden gives the words for a notice about what the caller may not see.
func (c *caveats) aboutHidden(notice string) string {
	if notice == "" || c.inPlaceOfHidden == "" {
		return notice
	}
	return c.inPlaceOfHidden
}

// warn adds something that the person should know, in words that need no knowledge of the tools. An empty warning
// is ignored.
func (c *caveats) warn(warning string) { c.add(warning, false) }

// partial records that the answer may lack something. The warning says what.
func (c *caveats) partial(warning string) { c.add(warning, true) }

func (c *caveats) partialUnless(complete bool, warning string) {
	if !complete {
		c.partial(warning)
	}
}

func (c *caveats) add(warning string, isGap bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.isPartial = c.isPartial || isGap
	c.warnings = withRemark(c.warnings, warning)
}

// advise adds a remark about the tools' arguments, such as how to get the rest. An empty one is ignored.
func (c *caveats) advise(advice string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advice = withRemark(c.advice, advice)
}

// advisePaging adds advice that is true only while the result has its page token.
func (c *caveats) advisePaging(advice string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advice, c.pagingAdvice = withRemark(c.advice, advice), withRemark(c.pagingAdvice, advice)
}

func withRemark(remarks []string, remark string) []string {
	if remark = strings.TrimSpace(remark); remark == "" {
		return remarks
	}
	return union(remarks, remark)
}

// statesComplete is for a count or a report. A page of a search says "complete" only when it is false, since true
// would read as "there is no next page".
func (c *caveats) statesComplete() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.saysComplete = true
}

func (c *caveats) hasGap() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.isPartial
}

// addTo puts the caveats in a result, once its handler has returned.
func (c *caveats) addTo(result rawJSON) rawJSON {
	if result.kind() == kindObject && (c.isPartial || c.saysComplete) {
		result = result.with("complete", encode(!c.isPartial))
	}
	return addRemarks(addRemarks(result, "warnings", c.warnings...), "advice", c.advice...)
}

// addRemarks adds to the warnings or the advice of any result. Text gets them as last paragraphs. A list has no place
// for them, so it moves under "items".
func addRemarks(result rawJSON, member string, remarks ...string) rawJSON {
	if len(remarks) == 0 {
		return result
	}
	if result.kind() == kindString {
		return quote(result.text() + "\n\n" + strings.Join(remarks, "\n\n"))
	}
	result = asObject(result)
	list := result.valuesAt(member) // A service may have a member of that name, of any shape.
	return result.with(member, arrayOf(append(list, mapEach(remarks, quote)...)...))
}

func asObject(result rawJSON) rawJSON {
	if result.kind() == kindObject {
		return result
	}
	return objectOf("items", result)
}

// pageOf gives the page of a list that the call's page_token and page_size ask for, made shorter if the result limit
// needs that. render makes the whole result from a page and the token for the next one, which is empty at the end.
// whenShortened is the advice that comes with a page which was made shorter.
func pageOf[T any](
	c *call, list []T, whenShortened string, render func(page []T, nextToken string) rawJSON,
) (result rawJSON, page []T, err error) {
	digits, isOurs := strings.CutPrefix(cmp.Or(c.text("page_token"), ownPageToken+"0"), ownPageToken)
	offset, err := strconv.ParseUint(digits, 10, 31)
	if !isOurs || err != nil {
		return nil, nil, argumentError("page_token belongs to another search; repeat that one's filters, " +
			"or leave it out")
	}
	rest := list[min(int(offset), len(list)):]
	asked := rest[:min(cmp.Or(c.args.get("page_size").integer(), len(rest)), len(rest))]
	result, page = fitList(c, asked, func(page []T) rawJSON {
		if len(page) == len(rest) {
			return render(page, "")
		}
		return render(page, ownPageToken+strconv.Itoa(int(offset)+len(page)))
	})
	if len(page) < len(asked) {
		c.caveats.advisePaging(whenShortened)
	}
	return result, page, nil
}

// fitList keeps as many of a list's first entries as fit the result limit, and at least one, so that the next call
// gets further. render makes the whole result from them. It may be called several times, so it must not warn.
func fitList[T any](c *call, list []T, render func(kept []T) rawJSON) (result rawJSON, kept []T) {
	if result = render(list); len(list) <= 1 || c.fits(result) {
		return result, list
	}
	fitting := sort.Search(len(list)-1, func(i int) bool { return !c.fits(render(list[:i+1])) })
	kept = list[:max(fitting, 1)]
	return render(kept), kept
}

// fits reports whether a handler's result is within the limit, with room to spare for the caveats.
func (c *call) fits(result rawJSON) bool { return resultSize(result) <= c.resultLimit-3*roomForWarning }

// resultSize is the size that JSON counts for against the limit. That is its length, or more if over a tenth of it
// is quotes and backslashes: Codex escapes those once more, and then cuts a result that is a tenth over our
// default limit.
func resultSize(value rawJSON) int {
	escaped := len(value) + bytes.Count(value, []byte(`"`)) + bytes.Count(value, []byte(`\`))
	return max(len(value), escaped-escaped/11)
}

// fitToLimit cuts a result that is over the limit. Searches make their pages fit beforehand, so that the next page
// skips nothing.
func (c *call) fitToLimit(result rawJSON) rawJSON {
	if resultSize(result) <= c.resultLimit {
		return result
	}
	cut, what, advice := c.cutResult(result)
	brief, _ := cutValue(quote(what), maxCutNote, "", 0) // It is measured as JSON, since names can need escapes.
	var about caveats
	about.warn(fmt.Sprintf("Cut to fit %d KB: %s.", c.resultLimit/1000, brief.text()))
	about.advise(advice)
	return about.addTo(cut)
}

// cutResult cuts a result between records. It says what it cut, and how to get that.
func (c *call) cutResult(result rawJSON) (cut rawJSON, what, advice string) {
	budget := c.resultLimit - roomForWarning
	if result.kind() == kindString {
		cut, what = cutValue(result, budget, "the result", maxCutDepth)
		return cut, what, c.howToGetTheRest()
	}
	// The caveats get room of their own, so that a large member cannot crowd them out.
	result = asObject(result)
	remarks, whatOfRemarks := cutValue(result.pick([]string{"warnings", "advice"}), budget/3, "the result", maxCutDepth)
	cut, what = cutValue(result.without("warnings", "advice"), budget-resultSize(remarks), "the result", maxCutDepth)
	cut, what = cut.merged(remarks), cmp.Or(what, whatOfRemarks)
	if keepsWholePage(result, cut) {
		return cut, what, "No record was left out. Name fields to see a part whole."
	}
	// Records were lost, so the result is not complete, and its page token would skip them.
	if cut.get("complete").isTrue() {
		cut = cut.with("complete", rawJSON("false"))
	}
	if untrue := c.caveats.pagingAdvice; untrue != nil {
		cut = addRemarks(cut.without("advice"), "advice", except(cut.get("advice").texts(), untrue)...)
	}
	return cut.without("page_token"), what, c.howToGetTheRest()
}

// keepsWholePage reports whether a page of a search still has every record, and its page token, after the cut.
func keepsWholePage(result, cut rawJSON) bool {
	records := func(page rawJSON) int { return page.get("resources").count() + page.get("rows").count() }
	token, kept := result.get("page_token"), records(cut)
	return token != nil && bytes.Equal(token, cut.get("page_token")) && kept > 0 && kept == records(result)
}

// cutValue shortens a value to the budget by cutting its largest parts. It also returns a description of what it
// cut, in which the value is called where.
func cutValue(value rawJSON, budget int, where string, depth int) (cut rawJSON, what string) {
	switch kind := value.kind(); {
	case resultSize(value) <= max(budget, len("null")):
		return value, ""
	case kind == kindString:
		text := value.text()
		for size := resultSize(value); size > budget && text != ""; size = resultSize(quote(text)) {
			text = strings.ToValidUTF8(text[:len(text)*max(budget, 0)/size], "")
		}
		if end := strings.LastIndexByte(text, '\n'); end > len(text)/2 {
			text = text[:end]
		}
		return quote(text), where + " ends early"
	case kind == kindArray && depth > 0:
		total := value.count()
		if cut = firstFitting(value, budget); cut.count() > 0 {
			return cut, fmt.Sprintf("%s has the first %d of %d entries", where, cut.count(), total)
		}
		first, _ := value.next(1)
		first, what := cutValue(first, budget-len("[]"), where, depth-1)
		if total == 1 {
			return arrayOf(first), what
		}
		return arrayOf(first), fmt.Sprintf("%s has the first of %d entries, and %s", where, total, what)
	case kind == kindObject && depth > 0:
		return cutObject(value, budget, where, depth)
	}
	return rawJSON("null"), where + " is left out"
}

// cutObject keeps the small members whole, and shares what room is left among the large ones.
func cutObject(object rawJSON, budget int, where string, depth int) (cut rawJSON, what string) {
	var sizes []int
	room := budget - len("{}")
	for name, member := range object.members() {
		if len(sizes) > budget { // So many can never fit, and sorting them all would be slow.
			break
		}
		sizes = append(sizes, resultSize(member))
		room -= nameSize(name)
	}
	slices.Sort(sizes)
	for len(sizes) > 1 && sizes[0] <= room/len(sizes) {
		room -= sizes[0]
		sizes = sizes[1:]
	}
	// No member is cut so short that it is useless. If there are too many for that, the last ones are dropped.
	share := max(room/max(len(sizes), 1), min(roomForWarning, budget/2))
	var parts []string
	cut = rawJSON("{")
	used := len("{}")
	for name, member := range object.members() {
		member, what := cutValue(member, share, name, depth-1)
		used += nameSize(name) + resultSize(member)
		if used > budget {
			parts = append(parts, where+" lacks its fields from "+name+" on")
			break
		}
		cut = appendMember(cut, name, member)
		if what != "" {
			parts = append(parts, what)
		}
	}
	return append(cut, '}'), strings.Join(parts, "; ")
}

func nameSize(name string) int { return resultSize(quote(name)) + len(":,") }

// firstFitting is the list of as many of a list's first entries as fit within the budget.
func firstFitting(list rawJSON, budget int) rawJSON {
	used := len("]")
	return list.mapElements(func(entry rawJSON) rawJSON {
		if used += len(",") + resultSize(entry); used > budget {
			return nil
		}
		return entry
	})
}
