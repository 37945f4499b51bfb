package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// What a tool knows of services. Nothing here can reach a credential: that is behind sender.

const (
	maxReplyBytes   = 16 << 20
	upstreamTimeout = 30 * time.Second

	serviceLFX        = "LFX"
	serviceLens       = "Lens"
	serviceOnboarding = "Onboarding"

	unknownOutcome = "The outcome is unknown: it may have taken effect, and was not sent again. " +
		"Check before repeating it."
)

// service is an API that tools call. Its fields say where tokens go, so only main sets them.
type service struct {
	recipient
	url     string // with no final slash; empty if not configured
	only200 bool   // it promises no other status for success
	timeout time.Duration
	hidden  []string // fields that its errors may not show
}

// isOffered is true of LFX even without a URL, so that its tools stay and say what to set.
func (s *service) isOffered() bool { return s.isLFX || s.url != "" }

func (s *service) isSuccess(out outbound, status int) bool {
	if s.only200 && !out.any2xx {
		return status == http.StatusOK
	}
	return status/100 == 2
}

func (s *service) address(out outbound) (string, error) {
	if s.url == "" {
		return "", errors.New("no LFX URL is configured: set LFXMCP_LFX_API_URL (or -lfx_api_url), " +
			"or try the server with -demo")
	}
	// Anything else could run on from the service's host name, and send the token to another host.
	if !strings.HasPrefix(cmp.Or(out.target, out.route), "/") {
		return "", errors.New("the tool's path does not begin with a slash")
	}
	if out.target != "" {
		return s.url + out.target, nil
	}
	path, err := fillRoute(out.route, out.values)
	if len(out.query) > 0 {
		path += "?" + strings.ReplaceAll(out.query.Encode(), "+", "%20") // Strict services read + as a plus.
	}
	return s.url + path, err
}

// outbound is one request to a service.
type outbound struct {
	method string
	route  string  // a path with {names}; logs show this, and never the values
	values rawJSON // fills the route; the call's arguments if nil
	query  url.Values
	target string // the escaped path and query, for a caller that writes its own; route is then only for logs
	header http.Header
	body   []byte // JSON, unless the header says otherwise
	// reads marks a POST that changes nothing, and costly one of those that is still not retried.
	reads, costly bool
	any2xx        bool     // on this route, even from a service that otherwise promises 200
	memory        *holding // the courier sets it
}

func (out outbound) writes() bool {
	return out.method != http.MethodGet && out.method != http.MethodHead && !out.reads
}

// sender sends requests for one caller, with tokens that its user never sees.
type sender interface {
	send(ctx context.Context, log requestLog, to *service, out outbound) (reply, error)
	actingAs(to *service) string
	userInfo(ctx context.Context) (rawJSON, error)
}

// courier is one call's way to its own service, and to the LFX platform.
type courier struct {
	ctx           context.Context
	sender        sender
	log           requestLog
	observer      *observer
	own, platform *service
	routeValues   rawJSON
	memory        *holding // all its replies, until the call ends
	slugs         *cache[slugKey, string]
	bearer        digest
}

// argumentError is a mistake in the arguments, found before any upstream call.
type argumentError string

func (e argumentError) Error() string { return "Invalid arguments: " + string(e) + "." }

// deniedError is a refusal that depends on the arguments, and so comes after the gate.
type deniedError string

func (e deniedError) Error() string { return string(e) }

func (c *courier) send(out outbound) (reply, error) { return c.sendTo(c.own, out) }

// sendForJSON is send for a route that promises JSON: of the given kind, or with "" of any.
func (c *courier) sendForJSON(out outbound, kind string) (rawJSON, error) {
	value, _, err := c.fetchJSON(c.own, out, kind)
	return value, err
}

func (c *courier) sendTo(to *service, out outbound) (reply, error) {
	if out.values == nil {
		out.values = c.routeValues
	}
	out.memory = c.memory
	return c.sender.send(c.ctx, c.log, to, out)
}

func (c *courier) fetchJSON(to *service, out outbound, kind string) (rawJSON, reply, error) {
	answer, err := c.sendTo(to, out)
	if failure, failed := errors.AsType[*upstreamError](err); failed && failure.service == to.name {
		failure.withholdIfNaming(to.hidden)
	}
	isDeleted := answer.status == http.StatusNoContent && out.method == http.MethodDelete
	if err != nil || isDeleted {
		return nil, answer, err
	}
	value, err := parseJSON(answer.body)
	if err != nil || (kind != "" && value.kind() != kind) {
		return nil, answer, brokenPromise(to, out.writes())
	}
	return value, answer, nil
}

// fillRoute puts each value into exactly one path segment.
func fillRoute(route string, values rawJSON) (string, error) {
	var path strings.Builder
	for {
		before, rest, found := strings.Cut(route, "{")
		path.WriteString(before)
		if !found {
			return path.String(), nil
		}
		var name string
		name, route, _ = strings.Cut(rest, "}")
		value, err := pathSegment(values.get(name).text())
		if err != nil {
			return "", argumentError(name + " " + err.Error())
		}
		path.WriteString(url.PathEscape(value))
	}
}

func brokenPromise(from *service, wrote bool) error {
	failure := &upstreamError{
		service: from.name, problem: "answered with something other than the JSON that it promises",
		advice: "A proxy or sign-in page may be in the way; the operator should check the service's URL.",
	}
	if wrote {
		failure.advice = unknownOutcome
	}
	return failure
}

// The LFX platform, which every call can reach.

const (
	searchRoute   = "/query/resources"
	maxEmptyPages = 10
	// LFX promises a thousand at most. Millions of tiny ones would take far more memory than their text.
	maxRecordsInPage = 10_000
	// A slug can be renamed and reused, after which rights would be checked on the wrong project.
	slugLifetime = 30 * time.Second
)

// lfx calls the LFX platform and returns the object that it answers with, and its ETag.
func (c *courier) lfx(out outbound) (record rawJSON, etag string, err error) {
	if !strings.HasPrefix(out.route, "/groupsio/") {
		query := url.Values{"v": {"1"}}
		maps.Copy(query, out.query)
		out.query = query
	}
	if out.writes() && strings.HasPrefix(out.route, "/committees") {
		header := http.Header{"X-Sync": {"true"}} // so that a search straight afterwards sees the change
		maps.Copy(header, out.header)
		out.header = header
	}
	record, answer, err := c.fetchJSON(c.platform, out, kindObject)
	// The services want their ETag back bare, though a proxy may have quoted or weakened it.
	return record, strings.Trim(strings.TrimPrefix(answer.header.Get("ETag"), "W/"), `"`), err
}

// page is one answer of a route that pages.
type page struct {
	records []rawJSON
	next    string // empty at the end, and only then
}

// readPage reads one page of a route that answers with the named list and a page_token.
func (c *courier) readPage(route, list string, query url.Values) (page, error) {
	answer, _, err := c.lfx(outbound{method: http.MethodGet, route: route, query: query})
	if err != nil {
		return page{}, err
	}
	records, rest := answer.cutElements(list)
	isEmptied := string(rest.member(list)) == "[]" || string(rest.member(list)) == "null"
	if !isEmptied || len(records) > maxRecordsInPage {
		return page{}, brokenPromise(c.platform, false)
	}
	return page{records, rest.get("page_token").text()}, nil
}

// queryPage returns the first page that has something in it. The service removes what the caller
// may not see after paging, so an empty page is not the end. query is left at the page returned.
func (c *courier) queryPage(query url.Values) (page, error) {
	for tries := 1; ; tries++ {
		found, err := c.readPage(searchRoute, "resources", query)
		if len(found.records) > 0 || found.next == "" || tries == maxEmptyPages {
			return found, err
		}
		query.Set("page_token", found.next)
	}
}

// queryCount returns the count route's answer. An older service ignores group_by and metric.
func (c *courier) queryCount(query url.Values) (rawJSON, error) {
	answer, _, err := c.lfx(outbound{method: http.MethodGet, route: searchRoute + "/count", query: query})
	if err != nil {
		return nil, err
	}
	if answer.get("count").kind() != kindNumber {
		return nil, brokenPromise(c.platform, false)
	}
	asked := query.Has("group_by") || query.Has("metric")
	answered := answer.get("groups_complete") != nil || answer.get("metric_value") != nil
	if asked && !answered && answer.get("count").text() != "0" {
		return nil, &upstreamError{
			service: serviceLFX, problem: "has a query service that is too old to group counts (v0.4.28 can)",
			advice: "Use group_by on a search instead.",
		}
	}
	return answer, nil
}

// findResource returns the indexed record of a type whose field has the value.
func (c *courier) findResource(kind, field, value string) (rawJSON, error) {
	found, err := c.queryPage(url.Values{"type": {kind}, "filters_all": {field + ":" + value}})
	if err != nil {
		return nil, err
	}
	for _, resource := range found.records {
		if actual := resource.get("data", field); actual == nil || actual.text() == value {
			return resource, nil
		}
	}
	if found.next != "" {
		return nil, &upstreamError{
			service: serviceLFX, problem: "sent many pages of records that you may not see",
			advice: "The " + kind + " may exist; try a search.",
		}
	}
	return nil, notFound(kind, field, value)
}

// notFound is the one error for a record that is missing and for one that is hidden.
func notFound(kind, field, value string) error {
	return &upstreamError{
		service: serviceLFX, status: http.StatusNotFound, problem: "found nothing",
		message: fmt.Sprintf("no %s with the %s %q exists, or you may not see it", kind, field, value),
		advice:  "Check it with a search.",
	}
}

// slugKey includes who asked, since the lookup shows private projects only to those who may see them.
type slugKey struct {
	bearer digest
	slug   string
}

func (c *courier) projectUID(slug string) (string, error) {
	key := slugKey{c.bearer, slug}
	uid, known := c.slugs.get(key)
	c.observer.countLookup("slug", known)
	if known {
		return uid, nil
	}
	project, err := c.findResource("project", "slug", slug)
	if err != nil {
		return "", err
	}
	uid = project.get("data", "uid").text()
	if !isPlainID(uid) {
		return "", brokenPromise(c.platform, false)
	}
	c.slugs.put(key, uid, time.Now().Add(slugLifetime))
	return uid, nil
}

// checkAccess asks LFX, with the caller's LFX token, about relations such as "project:<uid>#writer".
// Only a plain yes is true, and a relation that LFX says nothing about is absent.
func (c *courier) checkAccess(relations []string) (map[string]bool, error) {
	body := objectOf("requests", encode(relations))
	answer, _, err := c.lfx(outbound{method: http.MethodPost, route: "/access-check", body: body, reads: true})
	verdicts := map[string]bool{}
	for _, result := range answer.get("results").texts() {
		// The principal may hold an @ of its own, as in "user:abc@clients", so cut at the first.
		asked, verdict, _ := strings.Cut(result, "@")
		if allowed, repeated := verdicts[asked]; allowed || !repeated {
			verdicts[asked] = strings.HasSuffix(verdict, "\ttrue")
		}
	}
	return verdicts, err
}

// requireWriter asks, on every call, whether the caller may change a project.
func (c *courier) requireWriter(slug string) error {
	uid, err := c.projectUID(slug)
	if err != nil {
		return err
	}
	question := "project:" + uid + "#writer"
	verdicts, err := c.checkAccess([]string{question})
	if err == nil && !verdicts[question] {
		return deniedError("access denied: this needs writer access to the project in LFX; " +
			"ask one of its administrators")
	}
	return err
}
