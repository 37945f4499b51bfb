// How a tool describes a request, and LFX's query and access routes.

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	// An argument can be repeated within a request, so bounds on the arguments alone would not bound this.
	maxRequestBytes = 1 << 20
	maxReplyBytes   = 16 << 20
	upstreamTimeout = 30 * time.Second

	serviceLFX        = "LFX"
	serviceLens       = "Lens"
	serviceOnboarding = "Onboarding"

	searchRoute   = "/query/resources"
	maxEmptyPages = 10
	// LFX promises at most 1,000 records in a page. Millions of tiny ones would take far more memory than their text.
	maxRecordsInPage = 10_000
	// A slug can be renamed and reused, after which rights would be checked on the wrong project.
	slugLifetime = 30 * time.Second

	// unknownOutcome is the advice after a write of which the service did not say whether it took effect.
	unknownOutcome = "The outcome is unknown: it may have taken effect, and was not sent again. " +
		"Check before repeating it."
)

// service is an API that tools call. Its fields decide where tokens are sent, so only the main layer sets them.
type service struct {
	tokenRecipient
	url           string // with no final slash; empty if not configured
	onlyStatus200 bool   // its API promises 200 for success, so any other 2xx is a failure
	timeout       time.Duration
	hiddenFields  []string // names of fields that callers may not see, not even in an error message
}

// isOffered reports whether the service's tools are listed. Those of LFX are listed even without a URL, so that
// a call can say which setting is missing.
func (s *service) isOffered() bool { return s.isLFX || s.url != "" }

func (s *service) isSuccess(request serviceRequest, status int) bool {
	if s.onlyStatus200 && !request.acceptsAny2xx {
		return status == http.StatusOK
	}
	return status/100 == 2
}

// requestURL returns the URL to which a request is sent.
func (s *service) requestURL(request serviceRequest) (string, error) {
	if s.url == "" {
		return "", errors.New("no LFX URL is configured: set LFXMCP_LFX_API_URL (or -lfx_api_url), " +
			"or try the server with -demo")
	}
	// A path with no leading slash would become part of the host name, and send the token to another host.
	if !strings.HasPrefix(cmp.Or(request.target, request.route), "/") {
		return "", errors.New("the tool's path does not begin with a slash")
	}
	if request.target != "" {
		return s.url + request.target, nil
	}
	path, err := fillRoute(request.route, request.values)
	if len(request.query) > 0 {
		path += "?" + strings.ReplaceAll(request.query.Encode(), "+", "%20") // Some services take + literally.
	}
	return s.url + path, err
}

// serviceRequest is one request to a service.
type serviceRequest struct {
	method string
	route  string  // a path with {placeholders}; logs show this, and never the values
	values rawJSON // for the placeholders; if nil, the call's arguments are used
	query  url.Values
	// target is a ready-made, escaped path and query. If it is set, route is used only in logs.
	target        string
	header        http.Header
	body          []byte             // JSON, unless the header says otherwise
	isReadOnly    bool               // it changes nothing although it is a POST, so it can be retried
	noRetry       bool               // it is too expensive to retry, even though it changes nothing
	acceptsAny2xx bool               // every 2xx is a success, even from a service that otherwise promises 200
	memory        *memoryReservation // what the reply's size is charged to; set by serviceClient
}

func (request serviceRequest) writes() bool {
	return request.method != http.MethodGet && request.method != http.MethodHead && !request.isReadOnly
}

// serviceSender sends requests on behalf of one caller. It adds the tokens, so the code that uses it never sees one.
type serviceSender interface {
	send(ctx context.Context, log requestLog, to *service, request serviceRequest) (httpAnswer, error)
	actingAs(to *service) string
	checkReachable(to *service) error
	identify(ctx context.Context) (*identity, error)
	userInfo(ctx context.Context) (rawJSON, error)
}

// serviceClient is what one tool call uses to reach the tool's own service and the LFX platform.
type serviceClient struct {
	ctx                     context.Context
	sender                  serviceSender
	log                     requestLog
	observer                *observer
	toolService, lfxService *service
	routeValues             rawJSON            // the call's arguments, which fill a route's placeholders
	memory                  *memoryReservation // covers every reply, and is released when the call ends
	slugs                   *cache[slugKey, string]
	bearerDigest            sha256Digest // of the caller's token, which keeps their cached slugs apart
}

// argumentError is a mistake in the arguments, found before anything is changed.
type argumentError string

func (e argumentError) Error() string { return "Invalid arguments: " + string(e) + "." }

// deniedError refuses a caller who may use the tool, but not with these arguments.
type deniedError string

func (e deniedError) Error() string { return string(e) }

func (c *serviceClient) send(request serviceRequest) (httpAnswer, error) {
	return c.sendTo(c.toolService, request)
}

// sendForJSON is send for a route that answers with JSON of the given kind, such as an object. "" allows any kind.
func (c *serviceClient) sendForJSON(request serviceRequest, kind string) (rawJSON, error) {
	value, _, err := c.fetchJSON(c.toolService, request, kind)
	return value, err
}

func (c *serviceClient) sendTo(to *service, request serviceRequest) (httpAnswer, error) {
	if request.values == nil {
		request.values = c.routeValues
	}
	request.memory = c.memory
	return c.sender.send(c.ctx, c.log, to, request)
}

func (c *serviceClient) fetchJSON(to *service, request serviceRequest, kind string) (rawJSON, httpAnswer, error) {
	answer, err := c.sendTo(to, request)
	if failure, failed := errors.AsType[*upstreamError](err); failed && failure.service == to.name {
		failure.withholdIfNaming(to.hiddenFields)
	}
	needsNoBody := request.method == http.MethodPut || request.method == http.MethodDelete
	if err != nil || (needsNoBody && answer.status == http.StatusNoContent) {
		return nil, answer, err
	}
	value, err := parseJSON(answer.body)
	if err != nil || (kind != "" && value.kind() != kind) {
		return nil, answer, unexpectedReply(to, request.writes())
	}
	return value, answer, nil
}

// fillRoute replaces a route's placeholders. Each value is escaped, so that it stays within one path segment.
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

// unexpectedReply is the error for a success whose body is not what the service's API describes.
func unexpectedReply(from *service, wrote bool) error {
	failure := &upstreamError{
		service: from.name, problem: "answered with something other than the JSON that it promises",
		advice: "A proxy or sign-in page may be in the way; the operator should check the service's URL.",
	}
	if wrote {
		failure.outcomeUnknown = true
		failure.advice = unknownOutcome
	}
	return failure
}

// lfx calls the LFX platform and returns the object that it answers with, and its ETag.
func (c *serviceClient) lfx(out serviceRequest) (record rawJSON, etag string, err error) {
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
	record, answer, err := c.fetchJSON(c.lfxService, out, kindObject)
	// The services want their ETag back bare, though a proxy may have quoted or weakened it.
	return record, strings.Trim(strings.TrimPrefix(answer.header.Get("ETag"), "W/"), `"`), err
}

// queryResultPage is one answer of a route that pages.
type queryResultPage struct {
	records []rawJSON
	next    string // empty at the end, and only then
}

// readPage reads one page of a route that answers with the named list and a page_token.
func (c *serviceClient) readPage(route, list string, query url.Values) (queryResultPage, error) {
	answer, _, err := c.lfx(serviceRequest{method: http.MethodGet, route: route, query: query})
	if err != nil {
		return queryResultPage{}, err
	}
	records, rest := answer.cutElements(list)
	isEmptied := string(rest.member(list)) == "[]" || string(rest.member(list)) == "null"
	if !isEmptied || len(records) > maxRecordsInPage {
		return queryResultPage{}, unexpectedReply(c.lfxService, false)
	}
	return queryResultPage{records, rest.get("page_token").text()}, nil
}

// queryPage returns the first page that has something in it. The service removes what the caller
// may not see after paging, so an empty page is not the end. query is left at the page returned.
func (c *serviceClient) queryPage(query url.Values) (queryResultPage, error) {
	for tries := 1; ; tries++ {
		found, err := c.readPage(searchRoute, "resources", query)
		if len(found.records) > 0 || found.next == "" || tries == maxEmptyPages {
			return found, err
		}
		query.Set("page_token", found.next)
	}
}

// queryCount returns the count route's answer. It fails if the query has group_by or metric and the service is too
// old for them, since such a service would ignore them.
func (c *serviceClient) queryCount(query url.Values) (rawJSON, error) {
	answer, _, err := c.lfx(serviceRequest{method: http.MethodGet, route: searchRoute + "/count", query: query})
	if err != nil {
		return nil, err
	}
	if answer.get("count").kind() != kindNumber {
		return nil, unexpectedReply(c.lfxService, false)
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
func (c *serviceClient) findResource(kind, field, value string) (rawJSON, error) {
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
	bearer sha256Digest
	slug   string
}

func (c *serviceClient) projectUID(slug string) (string, error) {
	key := slugKey{c.bearerDigest, slug}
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
		return "", unexpectedReply(c.lfxService, false)
	}
	c.slugs.put(key, uid, time.Now().Add(slugLifetime))
	return uid, nil
}

// checkAccess asks LFX, with the caller's LFX token, about relations such as "project:<uid>#writer".
// Only the answer "true" grants one. A relation that LFX did not answer is missing from the map.
func (c *serviceClient) checkAccess(relations []string) (map[string]bool, error) {
	body := objectOf("requests", encode(relations))
	out := serviceRequest{method: http.MethodPost, route: "/access-check", body: body, isReadOnly: true}
	answer, _, err := c.lfx(out)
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
func (c *serviceClient) requireWriter(slug string) error {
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

// hasStatus reports whether LFX refused a request with one of the statuses.
func hasStatus(err error, statuses ...int) bool {
	failure, failed := errors.AsType[*upstreamError](err)
	return failed && failure.service == serviceLFX && slices.Contains(statuses, failure.status)
}
