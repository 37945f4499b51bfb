// How a tool describes a request to a service and reads the reply. Nothing here can reach a credential.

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

// unknownOutcome is the advice after a write of which the service did not say whether it took effect.
const unknownOutcome = "The outcome is unknown: it may have taken effect, and was not sent again. " +
	"Check before repeating it."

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
