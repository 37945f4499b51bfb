// What a tool knows of a service, and how it writes a request. Nothing here can reach a credential.

package main

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"
)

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
	tokenRecipient
	url     string // with no final slash; empty if not configured
	only200 bool   // it promises no other status for success
	timeout time.Duration
	hidden  []string // fields that its errors may not show
}

// isOffered is true of LFX even without a URL, so that its tools stay and say what to set.
func (s *service) isOffered() bool { return s.isLFX || s.url != "" }

func (s *service) isSuccess(out serviceRequest, status int) bool {
	if s.only200 && !out.any2xx {
		return status == http.StatusOK
	}
	return status/100 == 2
}

func (s *service) address(out serviceRequest) (string, error) {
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

// serviceRequest is one request to a service.
type serviceRequest struct {
	method string
	route  string  // a path with {names}; logs show this, and never the values
	values rawJSON // fills the route; the call's arguments if nil
	query  url.Values
	target string // the escaped path and query, for a caller that writes its own; route is then only for logs
	header http.Header
	body   []byte // JSON, unless the header says otherwise
	// reads marks a POST that changes nothing, and costly one of those that is still not retried.
	reads, costly bool
	any2xx        bool               // on this route, even from a service that otherwise promises 200
	memory        *memoryReservation // the courier sets it
}

func (out serviceRequest) writes() bool {
	return out.method != http.MethodGet && out.method != http.MethodHead && !out.reads
}

// serviceSender sends requests for one caller, with tokens that its user never sees.
type serviceSender interface {
	send(ctx context.Context, log requestLog, to *service, out serviceRequest) (httpAnswer, error)
	actingAs(to *service) string
	userInfo(ctx context.Context) (rawJSON, error)
}

// serviceClient is one call's way to its own service, and to the LFX platform.
type serviceClient struct {
	ctx                     context.Context
	sender                  serviceSender
	log                     requestLog
	observer                *observer
	toolService, lfxService *service
	routeValues             rawJSON
	memory                  *memoryReservation // all its replies, until the call ends
	slugs                   *cache[slugKey, string]
	bearer                  sha256Digest
}

// argumentError is a mistake in the arguments, found before any upstream call.
type argumentError string

func (e argumentError) Error() string { return "Invalid arguments: " + string(e) + "." }

// deniedError is a refusal that depends on the arguments, and so comes after the gate.
type deniedError string

func (e deniedError) Error() string { return string(e) }

func (c *serviceClient) send(out serviceRequest) (httpAnswer, error) {
	return c.sendTo(c.toolService, out)
}

// sendForJSON is send for a route that promises JSON: of the given kind, or with "" of any.
func (c *serviceClient) sendForJSON(out serviceRequest, kind string) (rawJSON, error) {
	value, _, err := c.fetchJSON(c.toolService, out, kind)
	return value, err
}

func (c *serviceClient) sendTo(to *service, out serviceRequest) (httpAnswer, error) {
	if out.values == nil {
		out.values = c.routeValues
	}
	out.memory = c.memory
	return c.sender.send(c.ctx, c.log, to, out)
}

func (c *serviceClient) fetchJSON(to *service, out serviceRequest, kind string) (rawJSON, httpAnswer, error) {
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
		return nil, answer, unexpectedReply(to, out.writes())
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

func unexpectedReply(from *service, wrote bool) error {
	failure := &upstreamError{
		service: from.name, problem: "answered with something other than the JSON that it promises",
		advice: "A proxy or sign-in page may be in the way; the operator should check the service's URL.",
	}
	if wrote {
		failure.advice = unknownOutcome
	}
	return failure
}
