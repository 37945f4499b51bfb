// One outbound exchange, and its failures.

package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/textproto"
	"strconv"
	"strings"
	"time"
)

const (
	maxDocumentBytes = 1 << 20 // discovery documents, key sets and token answers
	usualReplyBytes  = 7 << 10 // enough for a page of ten records
	minHiddenBytes   = 16      // Shorter text is no real token, and blanking it could damage ordinary data.

	identityProvider = "the identity provider"

	maxAttempts  = 3
	firstBackoff = 200 * time.Millisecond
	maxRetryWait = 10 * time.Second // If Retry-After is longer, the caller is told to wait instead.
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
	if err == nil {
		return httpAnswer{answer.StatusCode, answer.Header, body}, nil
	}
	failure := connectionFailure(exchange.service, err)
	if answer.StatusCode/100 == 4 { // The status still shows that the request was refused, even without the body.
		return httpAnswer{status: answer.StatusCode}, failure
	}
	return httpAnswer{}, failure
}

func (e httpExchange) readBody(ctx context.Context, answer *http.Response) ([]byte, error) {
	if answer.ContentLength > e.limit && e.method != http.MethodHead { // HEAD announces a body that it does not send.
		return nil, e.tooLarge()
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
		return nil, e.tooLarge()
	}
	return data, err
}

func (e httpExchange) tooLarge() error {
	return replyTooLarge(fmt.Sprintf("the limit of %d KiB", e.limit>>10))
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

// upstreamError is any failure of a service or an identity provider. Code decides by its fields, never by its texts.
type upstreamError struct {
	service    string
	problem    string // what went wrong, in our own words, which are safe to log
	message    string // the service's words: for the caller, never for a log
	advice     string // what the caller can do about it
	status     int    // zero if there was no answer
	code       string // an OAuth error code
	transient  bool   // the same request may succeed a moment later
	untrusted  bool   // its certificate did not verify
	unsent     bool   // no connection was made, so nothing happened
	retryAfter time.Duration
	// outcomeUnknown marks a write that failed in such a way that it may still have taken effect.
	outcomeUnknown bool
}

func (e *upstreamError) Error() string {
	text := e.service + " " + e.problem
	if said := strings.Trim(e.code+": "+e.message, ": ."); said != "" {
		text += ": " + said
	}
	return strings.TrimSpace(text + ". " + e.advice)
}

// withholdIfNaming drops the service's message if it names a hidden field, since it may quote the value too.
func (e *upstreamError) withholdIfNaming(hidden []string) {
	if name := firstNamed(hidden, []byte(e.message)); name != "" {
		e.message = "its message is withheld, since it names the hidden field " + name
	}
}

// connectionFailure describes a request that got no complete answer.
func connectionFailure(service string, err error) *upstreamError {
	failure := &upstreamError{service: service, advice: "Try again shortly.", transient: true}
	network, isNetwork := errors.AsType[*net.OpError](err)
	certificate, isUntrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case isError[replyTooLarge](err):
		problem := "sent more than " + err.Error()
		return &upstreamError{service: service, problem: problem, advice: "Ask for less at a time."}
	case isUntrusted:
		problem := fmt.Sprintf("has a certificate that is not trusted (%s); for a private CA, set SSL_CERT_FILE",
			shorten(certificate.Err.Error(), 200))
		return &upstreamError{service: service, problem: problem, untrusted: true, unsent: true}
	case isNetwork && network.Op == "dial":
		failure.problem = fmt.Sprintf("could not be reached (%v)", network.Err)
		failure.unsent = true
	case errors.Is(err, context.DeadlineExceeded):
		failure.problem = "did not answer in time"
		failure.transient = false
	case isError[textproto.ProtocolError](err): // Before Go 1.26.4 it repeats the header, and without the quotes.
		failure.problem = "gave no complete answer"
		failure.message = "a header is malformed"
	default:
		failure.problem = "gave no complete answer"
		// net/http quotes the line that it cannot read, and that line may repeat a token or a hidden field.
		cause, _, _ := strings.Cut(err.Error(), `"`)
		failure.message = shorten(cause, 200)
	}
	return failure
}

// statusFailure describes an answer with an error status, and advises the caller by that status.
func statusFailure(service string, status int, header http.Header, message string) *upstreamError {
	failure := &upstreamError{
		service: service, status: status,
		problem: "answered " + strconv.Itoa(status), message: shorten(message, 1000),
	}
	switch status {
	case http.StatusBadRequest, http.StatusUnprocessableEntity:
		failure.advice = "Correct the arguments and try again."
	case http.StatusUnauthorized:
		failure.advice = "It wants a valid token: the operator should check the service's audience " +
			"and the client credentials."
	case http.StatusForbidden:
		failure.advice = "Access is denied, or the id does not exist. " +
			"Check the id with a search, or ask a project administrator for access."
	case http.StatusNotFound:
		failure.advice = "Check the id with a search."
	case http.StatusRequestEntityTooLarge, http.StatusRequestURITooLong:
		failure.advice = "The request was too long for it. Give fewer or shorter values."
	case http.StatusConflict, http.StatusPreconditionFailed:
		failure.advice = "Read the current state before trying again."
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		failure.transient = true
		failure.retryAfter = retryAfter(status, header)
		seconds := max(1, int(failure.retryAfter.Round(time.Second).Seconds()))
		failure.advice = fmt.Sprintf("Try again in %d s or later.", seconds)
	default:
		failure.advice = "If it persists, tell the operator."
		if status/100 == 3 {
			failure.advice = "Redirects are not followed; the operator should check the service's URL."
		}
	}
	return failure
}

// retryAfter reads both forms of Retry-After, and the reset time that Auth0 sends in its place.
func retryAfter(status int, header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 31); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(value); err == nil {
		return max(0, time.Until(at))
	}
	unix, err := strconv.ParseInt(header.Get("X-Ratelimit-Reset"), 10, 40)
	if err == nil && status == http.StatusTooManyRequests {
		return max(0, time.Until(time.Unix(unix, 0)))
	}
	return 0
}

var isOAuthCode = lazyMatcher(`^[A-Za-z_]{1,64}$`)

// errorForLog is the text of an error without the other system's message, which may hold private data.
func errorForLog(err error) string {
	if err == nil {
		return ""
	}
	failure, isUpstream := errors.AsType[*upstreamError](err)
	switch {
	case !isUpstream:
		return err.Error()
	case isOAuthCode(failure.code): // Some providers put free text in the code, and that is not logged.
		return failure.service + " " + failure.problem + " " + failure.code
	}
	return failure.service + " " + failure.problem
}

// withRetries repeats an attempt after a transient failure, up to maxAttempts times and while ctx leaves time.
func withRetries[T any](ctx context.Context, attempt func() (T, error)) (T, error) {
	for tries := 1; ; tries++ {
		result, err := attempt()
		failure, failed := errors.AsType[*upstreamError](err)
		mayRetry := failed && failure.transient && tries < maxAttempts
		if !mayRetry || !sleepWithinDeadline(ctx, failure.retryAfter+retryBackoff(tries)) {
			return result, err
		}
	}
}

func retryBackoff(tries int) time.Duration {
	ceiling := firstBackoff << (tries - 1)
	return ceiling/2 + rand.N(ceiling/2)
}

// sleepWithinDeadline waits, unless that would use up the time that is left.
func sleepWithinDeadline(ctx context.Context, wait time.Duration) bool {
	deadline, bounded := ctx.Deadline()
	if wait > maxRetryWait || (bounded && time.Until(deadline) < wait) {
		return false
	}
	select {
	case <-time.After(wait):
		return true
	case <-ctx.Done():
		return false
	}
}

func isError[E error](err error) bool {
	_, is := errors.AsType[E](err)
	return is
}
