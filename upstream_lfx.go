// Requests to the LFX platform that any call can make: pages of the query service, slugs and access checks.

package main

import (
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
	searchRoute   = "/query/resources"
	maxEmptyPages = 10
	// LFX promises at most 1,000 records in a page. Millions of tiny ones would take far more memory than their text.
	maxRecordsInPage = 10_000
	// A slug can be renamed and reused, after which rights would be checked on the wrong project.
	slugLifetime = 30 * time.Second
)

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

// lfxStatus is the status with which LFX refused a request, or zero for any other error.
func lfxStatus(err error) int {
	if failure, failed := errors.AsType[*upstreamError](err); failed && failure.service == serviceLFX {
		return failure.status
	}
	return 0
}

func hasStatus(err error, statuses ...int) bool { return slices.Contains(statuses, lfxStatus(err)) }
