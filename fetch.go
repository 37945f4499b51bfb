// One HTTP exchange with a bounded reply. Every request that the program sends goes through here.

package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"
)

const (
	maxDocumentBytes = 1 << 20 // discovery documents, key sets and token answers
	minHiddenBytes   = 16

	identityProvider = "the identity provider"
)

// httpExchange is one HTTP exchange with a bounded answer.
type httpExchange struct {
	service, method, url string
	header               http.Header
	bearer               secret
	body                 []byte
	limit                int64
	memory               *memoryReservation // that the reply is counted against, if any
}

type httpAnswer struct {
	status int
	header http.Header
	body   []byte
}

func newTransport() *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConns = maxCallsInFlight
	transport.MaxIdleConnsPerHost = maxCallsInFlight
	// Shorter than the 60 s of common load balancers: a write on a connection that they have just
	// closed would have an unknown outcome.
	transport.IdleConnTimeout = 50 * time.Second
	return transport
}

// roundTrip carries every request that this program sends. It uses the transport without an
// http.Client, so no redirect can be followed.
func roundTrip(ctx context.Context, transport http.RoundTripper, t httpExchange) (httpAnswer, error) {
	request, err := http.NewRequestWithContext(ctx, t.method, t.url, bytes.NewReader(t.body))
	if err != nil {
		const problem = "has an address that is not a URL"
		return httpAnswer{}, &upstreamError{service: t.service, problem: problem, unsent: true}
	}
	if t.header != nil {
		request.Header = t.header
	}
	if request.Header.Get("Accept") == "" {
		request.Header.Set("Accept", mediaJSON+", */*;q=0.1")
	}
	request.Header.Set("User-Agent", "lfx-mcp")
	if t.bearer.isSet() {
		request.Header.Set("Authorization", "Bearer "+t.bearer.reveal())
	}
	answer, err := transport.RoundTrip(request)
	if err != nil {
		return httpAnswer{}, connectionFailure(t.service, err)
	}
	defer answer.Body.Close()
	body, err := t.memory.readAll(answer.Body, announcedLength(answer), t.limit)
	failure := &upstreamError{service: t.service, advice: "Ask for less at a time."}
	switch {
	case err == nil:
		return httpAnswer{answer.StatusCode, answer.Header, body}, nil
	case errors.Is(err, errTooLarge):
		failure.problem = fmt.Sprintf("sent more than the limit of %d KiB", t.limit>>10)
	case errors.Is(err, errNoMemory):
		failure.problem = "sent more than this server has memory for just now"
		failure.advice = "Try again shortly, or ask for less at a time."
	default:
		failure = connectionFailure(t.service, err)
	}
	if answer.StatusCode/100 == 4 { // A refusal holds without its page.
		return httpAnswer{status: answer.StatusCode}, failure
	}
	return httpAnswer{}, failure
}

// announcedLength is zero for an answer to HEAD, which announces a body that it does not send.
func announcedLength(answer *http.Response) int64 {
	if answer.Body == http.NoBody {
		return 0
	}
	return answer.ContentLength
}

// getDocument fetches a JSON object that needs no token.
func getDocument(
	ctx context.Context, transport http.RoundTripper, service, address string, limit int64,
) (rawJSON, httpAnswer, error) {
	t := httpExchange{service: service, method: http.MethodGet, url: address, limit: limit}
	answer, err := roundTrip(ctx, transport, t)
	if err != nil {
		return nil, answer, err
	}
	document, _ := parseJSON(decodeText(answer.body)) // What is not JSON is not an object either.
	if answer.status != http.StatusOK || document.kind() != kindObject {
		problem := fmt.Sprintf("answered %d without a JSON document", answer.status)
		return nil, answer, &upstreamError{service: t.service, problem: problem}
	}
	return document, answer, nil
}

// hide blanks our token in a reply, as a service that echoes requests would return it. Text that is
// too short to be a token is left, since it would match ordinary data.
func (r *httpAnswer) hide(token secret) {
	if token.size() < minHiddenBytes {
		return
	}
	// JSON may spell the token's characters as escapes.
	if hasNeedlessEscapes(r.body) {
		if plain, err := parseJSON(decodeText(r.body)); err == nil {
			r.body = plain
		}
	}
	r.body = token.hideIn(r.body)
	for _, values := range r.header {
		for i, value := range values {
			if len(value) >= token.size() {
				values[i] = string(token.hideIn([]byte(value)))
			}
		}
	}
}

// failure describes an unwanted answer. secrets are blanked, in case the service repeats them.
func (r httpAnswer) failure(service string, secrets ...secret) *upstreamError {
	return statusFailure(service, r.status, r.header, hideAll(secrets, r.errorMessage(service)))
}

func hideAll(secrets []secret, said string) string {
	for _, sent := range secrets {
		said = string(sent.hideIn([]byte(said)))
	}
	return said
}

// errorMessage passes a shape that it does not know on whole, if that is plain text in which a
// token would have been blanked. It never does so for the provider, whose answer could hold any token.
func (r httpAnswer) errorMessage(service string) string {
	body, _ := parseJSON(r.body) // A gateway's refusal may be empty or HTML.
	message := cmp.Or(body.get("message").text(), body.get("detail").text(), string(body.get("detail")),
		body.get("error_description").text(), body.get("error", "message").text())
	if service == identityProvider {
		return message
	}
	if message != "" {
		lists := []string{"errors", "invalid-params", "invalid_params", "violations"}
		if body.get("error", "errors") != nil {
			lists = append(lists, "error.errors")
		}
		return strings.TrimSuffix(message+" "+string(body.pick(lists)), " {}")
	}
	if text := bytes.TrimSpace(r.body); http.DetectContentType(text) == "text/plain; charset=utf-8" {
		return strings.TrimSuffix(string(text), "{}")
	}
	return message
}
