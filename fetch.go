// One HTTP exchange with a bounded reply. Every request that the program sends goes through here.

package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const (
	maxDocumentBytes = 1 << 20 // discovery documents, key sets and token answers
	usualReplyBytes  = 7 << 10 // enough for a page of ten records
	minHiddenBytes   = 16      // Shorter text is no real token, and blanking it could damage ordinary data.

	identityProvider = "the identity provider"
)

// httpExchange is a request to send, and the bounds on its answer.
type httpExchange struct {
	service     string // its name, for errors
	method, url string
	header      http.Header
	bearer      secret
	body        []byte
	limit       int64              // on the size of the answer's body
	memory      *memoryReservation // that the reply is counted against, if any
}

// httpAnswer is a response whose body has been read.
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
	// HTTP/2 would otherwise buffer 4 MB of each reply that is waiting for room.
	transport.HTTP2 = &http.HTTP2Config{MaxReceiveBufferPerStream: 256 << 10}
	return transport
}

// roundTrip carries every request that this program sends. It uses the transport without an
// http.Client, so no redirect can be followed.
func roundTrip(ctx context.Context, transport http.RoundTripper, exchange httpExchange) (httpAnswer, error) {
	request, err := http.NewRequestWithContext(ctx, exchange.method, exchange.url, bytes.NewReader(exchange.body))
	if err != nil {
		const problem = "has an address that is not a URL"
		return httpAnswer{}, &upstreamError{service: exchange.service, problem: problem, unsent: true}
	}
	if exchange.header != nil {
		request.Header = exchange.header
	}
	if request.Header.Get("Accept") == "" {
		request.Header.Set("Accept", mediaJSON+", */*;q=0.1")
	}
	request.Header.Set("User-Agent", "lfx-mcp")
	if exchange.bearer.isSet() {
		request.Header.Set("Authorization", "Bearer "+exchange.bearer.reveal())
	}
	answer, err := transport.RoundTrip(request)
	if err != nil {
		return httpAnswer{}, connectionFailure(exchange.service, err)
	}
	defer answer.Body.Close()
	body, err := exchange.readBody(ctx, answer)
	failure := &upstreamError{service: exchange.service, advice: "Ask for less at a time."}
	switch {
	case err == nil:
		return httpAnswer{answer.StatusCode, answer.Header, body}, nil
	case errors.Is(err, errTooLarge):
		failure.problem = fmt.Sprintf("sent more than the limit of %d KiB", exchange.limit>>10)
	case errors.Is(err, errCallTooLarge):
		failure.problem = "sent more than this server has memory for in one call"
	case errors.Is(err, errNoRoom):
		failure.problem = "sent more than this server has memory for just now"
		failure.advice = "Try again shortly, or ask for less at a time."
		failure.noRoom = true
	default:
		failure = connectionFailure(exchange.service, err)
	}
	if answer.StatusCode/100 == 4 { // The status still shows that the request was refused, even without the body.
		return httpAnswer{status: answer.StatusCode}, failure
	}
	return httpAnswer{}, failure
}

var errTooLarge = errors.New("over the size limit")

func (e httpExchange) readBody(ctx context.Context, answer *http.Response) ([]byte, error) {
	if answer.ContentLength > e.limit && e.method != http.MethodHead { // HEAD announces a body that it does not send.
		return nil, errTooLarge
	}
	body := io.LimitReader(answer.Body, e.limit+1)
	if e.memory != nil {
		body = countedReader{ctx, body, e.memory}
	}
	expected := answer.ContentLength
	if expected < 0 && e.memory != nil { // A service's reply of unknown length. It is not kept beyond its call.
		expected = usualReplyBytes
	}
	data, err := readAll(body, min(max(expected, 0), usualReplyBytes))
	if int64(len(data)) > e.limit {
		return nil, errTooLarge
	}
	return data, err
}

// readAll is io.ReadAll, but does not copy a body that is no longer than expected.
func readAll(body io.Reader, expected int64) ([]byte, error) {
	start := bytes.NewBuffer(make([]byte, 0, expected+bytes.MinRead))
	if size, err := start.ReadFrom(io.LimitReader(body, expected+1)); err != nil || size <= expected {
		return start.Bytes(), err
	}
	return io.ReadAll(io.MultiReader(start, body))
}

// getDocument fetches a JSON object that needs no token.
func getDocument(
	ctx context.Context, transport http.RoundTripper, service, address string, limit int64,
) (rawJSON, httpAnswer, error) {
	exchange := httpExchange{service: service, method: http.MethodGet, url: address, limit: limit}
	answer, err := roundTrip(ctx, transport, exchange)
	if err != nil {
		return nil, answer, err
	}
	document, _ := parseJSON(decodeText(answer.body)) // If it is not JSON, the next check fails.
	if answer.status != http.StatusOK || document.kind() != kindObject {
		problem := fmt.Sprintf("answered %d without a JSON document", answer.status)
		return nil, answer, &upstreamError{service: exchange.service, problem: problem}
	}
	return document, answer, nil
}

// hide blanks our token wherever an answer repeats it, as a service that echoes its requests would.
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

// failure turns an answer into an error. The secrets are blanked, in case the service repeats them.
func (r httpAnswer) failure(service string, secrets ...secret) *upstreamError {
	return statusFailure(service, r.status, r.header, hideAll(secrets, r.errorMessage(service)))
}

func hideAll(secrets []secret, message string) string {
	for _, sent := range secrets {
		message = string(sent.hideIn([]byte(message)))
	}
	return message
}

// errorMessage finds the explanation in the body of an error. A body in an unknown format is returned whole if it is
// plain text, where our token can be found and blanked. That is never done for the identity provider, whose answers
// can hold tokens that we do not know.
func (r httpAnswer) errorMessage(service string) string {
	body, _ := parseJSON(r.body) // A gateway's refusal may be empty or HTML.
	message := cmp.Or(body.get("message").text(), body.get("detail").text(), string(body.get("detail")),
		body.get("error_description").text(), body.get("error", "message").text())
	if service == identityProvider {
		return message
	}
	if message != "" {
		lists := []string{"errors", "details", "invalid-params", "invalid_params", "violations"}
		if body.get("error").kind() == kindObject {
			lists = append(lists, "error.errors", "error.details")
		}
		return strings.TrimSuffix(message+" "+string(body.pick(lists)), " {}")
	}
	if text := bytes.TrimSpace(r.body); http.DetectContentType(text) == "text/plain; charset=utf-8" {
		return strings.TrimSuffix(string(text), "{}")
	}
	return message
}
