// What a failure of another system means, and when to try again. Nothing here holds a credential.

package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/textproto"
	"strconv"
	"strings"
	"time"
)

const (
	maxAttempts  = 3
	firstBackoff = 200 * time.Millisecond
	maxRetryWait = 10 * time.Second // If Retry-After is longer, the caller is told to wait instead.
)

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
	noRoom     bool   // this server had no memory free for the answer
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

// foundNoRoom reports whether a request failed because this server had no memory free for its answer.
func foundNoRoom(err error) bool {
	failure, failed := errors.AsType[*upstreamError](err)
	return failed && failure.noRoom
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
		if !failed || !failure.transient {
			return result, err
		}
		if tries == maxAttempts || !sleepWithinDeadline(ctx, failure.retryAfter+retryBackoff(tries)) {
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
